"""`Alignment.model`."""

import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import ucoot

pytestmark = pytest.mark.filterwarnings("ignore::ucoot.UcootWarning")


@pytest.fixture
def frames(pair):
    source = pd.DataFrame(pair.source, [f"s{i}" for i in range(45)], list("abcdef"))
    return source, pd.DataFrame(pair.target, 100 + pair.rows, list("uvwxyz"))


@pytest.fixture
def result(frames, pair):
    return ucoot.align(*frames, normalize="max", target_labels=pair.classes[pair.rows])


def test_fitted_rows_get_their_own_answers(result, frames):
    for side, rows in zip(("source", "target"), frames, strict=True):
        found, expected = result.model.matches(rows, side), result.matches(side)
        assert list(found) == list(expected)
        assert all((found[key] == expected[key]).all() for key in ("source", "target"))
        np.testing.assert_allclose(result.model.kept(rows, side), expected["kept"], rtol=0.02)
        projected = result.model.project(rows, side=side)
        np.testing.assert_allclose(projected, result.project(side), atol=0.01)
    labels = result.model.predicted_labels(frames[0])
    assert (labels["label"] == result.predicted_labels("source")["label"]).all()


def test_every_form_of_the_rows_gives_the_same(result, frames, tmp_path):
    source, expected = frames[0], result.model.project(frames[0])
    source.to_csv(tmp_path / "rows.csv")
    reordered = source[list("fdbace")].assign(other=np.nan)
    forms = [source.to_numpy(), scipy.sparse.csr_array(source), tmp_path / "rows.csv", reordered]
    for rows in [*forms, anndata.AnnData(reordered)]:
        np.testing.assert_array_equal(result.model.project(rows), expected)


def test_an_unknown_row_is_an_outlier_and_a_dropped_one_is_absent(result):
    rows = np.array([[np.nan] * 6, [900, 0, 900, 0, 900, 0]])
    matches = result.model.matches(rows, missing="drop-rows")
    assert matches["source"].tolist() == [1]
    assert matches["kept"][0] < 1e-3


def test_new_annotated_rows_come_from_the_fitted_layer(frames):
    data = anndata.AnnData(frames[0] * 0, layers={"counts": frames[0].to_numpy()})
    model = ucoot.align(data, frames[1], source_layer="counts").model
    np.testing.assert_array_equal(model.project(data), model.project(frames[0]))


def test_it_pickles_and_saves(result, frames, tmp_path):
    expected = result.model.project(frames[0])
    result.model.save(tmp_path / "one.ucoot")
    ucoot.align(*frames, normalize="max", save_model=True, out=tmp_path / "out")
    copies = [pickle.loads(pickle.dumps(result.model)), pickle.loads(pickle.dumps(result)).model]
    for model in copies + [ucoot.Model.load(tmp_path / name) for name in ("one.ucoot", "out")]:
        np.testing.assert_array_equal(model.project(frames[0]), expected)


def test_faults_are_named(result, frames, tmp_path):
    with pytest.raises(ValueError, match=r"\bb\b.*\be\b"):
        result.model.project(frames[0].drop(columns=["b", "e"]))
    with pytest.raises(ValueError, match="side must be"):
        result.model.project(frames[0], side="left")
    with pytest.raises(ValueError, match="no labels"):
        result.model.predicted_labels(frames[1], "target")
    with pytest.raises(ValueError, match="`normalize`"):
        result.model.project(frames[0], normalize="l2")
    graphs = ucoot.align(*frames, method="ugw")
    for alignment in (graphs, pickle.loads(pickle.dumps(graphs))):
        with pytest.raises(ValueError, match="distances"):
            _ = alignment.model
    (tmp_path / "bad").write_bytes(b"ucoot model\n\x01\0\0\0 and more")
    with pytest.raises(ValueError, match="damaged"):
        ucoot.Model.load(tmp_path / "bad")
