import runpy
from pathlib import Path

import anndata
import mudata
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import ucoot

SHARP = {"search": "local", "eps": 0.3, "lam": 1000}


@pytest.fixture
def annotated(pair):
    source = anndata.AnnData(scipy.sparse.csr_matrix(pair.source.astype(np.float32)))
    source.obs_names, source.var_names = [f"c{i}" for i in range(45)], list("abcdef")
    source.obs["kind"] = np.array(["B", "T", "NK"])[pair.classes]
    source.var["feature_types"] = ["Peaks"] + ["Gene Expression"] * 5
    source.layers["doubled"] = source.X * 2
    source.obsm["X_part"] = pair.source[:, :4]
    source.raw = source[:, 2:].copy()
    target = anndata.AnnData(pair.target)
    target.obs_names = [f"d{i}" for i in pair.rows]
    return source, target


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({}, lambda x: x),
        ({"source_layer": "doubled"}, lambda x: 2 * x),
        ({"source_layer": "raw"}, lambda x: x[:, 2:]),
        ({"source_feature_type": "Gene Expression"}, lambda x: x[:, 1:]),
        ({"source_obsm": "X_part"}, lambda x: x[:, :4]),
        ({"source_drop_columns": ["a", -1]}, lambda x: x[:, 1:-1]),
    ],
)
def test_the_chosen_part_of_an_object_is_aligned(annotated, pair, tmp_path, options, part):
    source, target = annotated
    source.write_h5ad(tmp_path / "a.h5ad")
    for given in (source, source[:], anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")):
        result = ucoot.align(given, target, **options, **SHARP)
        assert_array_equal(result.table(), part(pair.source))
        assert result.names().tolist() == source.obs_names.tolist()


def test_an_object_and_its_file_give_the_same_result(annotated, tmp_path):
    source, target = annotated
    del source.var["feature_types"]
    source.write_h5ad(tmp_path / "a.h5ad")
    options = {"source_label_column": "kind", "top_features": 4, "search": "local"}
    found, expected = (ucoot.align(x, target, **options) for x in (source, tmp_path / "a.h5ad"))
    assert_array_equal(found.sample_plan, expected.sample_plan)
    assert_array_equal(found.predicted_labels()["label"], expected.predicted_labels()["label"])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_modalities_of_mudata(annotated):
    both = mudata.MuData(dict(zip(["rna", "adt"], annotated, strict=True)))
    result = ucoot.align(both, both, source_modality="rna", target_modality="adt", **SHARP)
    assert_array_equal(
        result.sample_plan, ucoot.align(both["rna"], both["adt"], **SHARP).sample_plan
    )
    with pytest.raises(ValueError, match="'rna', 'adt'"):
        ucoot.align(both, both)


def test_annotations_are_right_and_survive_a_file(annotated, pair, tmp_path):
    source, target = annotated
    result = ucoot.align(source, target, source_label_column="kind", **SHARP)
    assert list(target.obs) == []
    target = target[::-1].copy()
    result.annotate(source, target)
    target.write_h5ad(tmp_path / "b.h5ad")
    target = anndata.read_h5ad(tmp_path / "b.h5ad")

    partners = source[pair.rows[::-1]]
    assert target.obs["ucoot_match"].tolist() == partners.obs_names.tolist()
    assert target.obs["ucoot_label"].tolist() == partners.obs["kind"].tolist()
    assert_allclose(target.obsm["X_ucoot"], partners.obsm["X_ucoot"], atol=0.5)
    assert target.uns["ucoot"]["verdict"] == result.verdict
    assert "ucoot_label" not in source.obs
    with pytest.raises(ValueError, match="is not in this source"):
        result.annotate(target, source)


def test_a_wide_space_is_reduced_to_principal_components(pair):
    _, points = ucoot.align(pair.source, pair.target, **SHARP).embedding(dimensions=2)
    left, sizes, _ = np.linalg.svd(pair.target - pair.target.mean(0), full_matrices=False)
    assert_allclose(abs(points), abs(left * sizes)[:, :2], atol=1e-3)


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial = Path(__file__).parents[1] / "examples" / "joint_picture.py"
    protein = runpy.run_path(str(tutorial))["protein"]
    assert (protein.obs["ucoot_label"].astype(str) == protein.obs["true_type"]).mean() > 0.9
    assert (tmp_path / "joint_picture.png").read_bytes().startswith(b"\x89PNG")
