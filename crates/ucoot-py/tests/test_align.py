import csv
import json
import os
import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import ucoot

SHARP = {"search": "local", "eps": 0.3, "lam": 1000}


def frames(pair):
    source = pd.DataFrame(pair.source, [f"c{i}" for i in range(45)], list("abcdef"))
    target = pd.DataFrame(pair.target, [f"d{i}" for i in pair.rows], source.columns[pair.columns])
    return source, target


def test_the_reference_problems(reference):
    result = ucoot.align(
        reference.source,
        reference.target,
        lam=reference.lam,
        eps=reference.eps,
        search="local",
        precision="f64",
        tol=1e-9,
        **reference.terms,
    )
    assert result.summary["objective"] == pytest.approx(reference.objective, rel=1e-7)
    assert_allclose(result.sample_plan, reference.plans[0], atol=1e-6)
    assert_allclose(result.feature_plan, reference.plans[1], atol=1e-6)
    assert result.verdict == "unchecked"


@pytest.mark.skipif("UCOOT_BIN" not in os.environ, reason="UCOOT_BIN names the command")
@pytest.mark.filterwarnings("ignore::ucoot.UcootWarning")
@pytest.mark.parametrize("method", ["ucoot", "auto", "ugw"])
def test_the_command_gives_the_same_result(pair, tmp_path, method):
    source, target = frames(pair)
    source["kind"] = pair.classes
    source.to_csv(tmp_path / "a.csv")
    target.to_csv(tmp_path / "b.csv")
    flags = f"--method {method} --source-label-column kind --normalize log1p,l2 --projections"
    command = [os.environ["UCOOT_BIN"], "align", "a.csv", "b.csv", "--out", "theirs"]
    subprocess.run([*command, *flags.split()], cwd=tmp_path, check=True, capture_output=True)
    options = {"source_label_column": "kind", "normalize": ["log1p", "l2"], "projections": True}
    result = ucoot.align(source, target, method=method, **options)
    ours, theirs = result.save(tmp_path / "ours"), tmp_path / "theirs"

    summary = json.loads((theirs / "summary.json").read_text())
    assert result.verdict == summary["verdict"] != "unchecked"
    assert result.summary.keys() == summary.keys()
    assert sorted(os.listdir(ours)) == sorted(os.listdir(theirs))
    assert_array_equal(result.sample_plan, np.load(theirs / "sample_plan.npy"))
    assert_allclose(result.project(), np.load(theirs / "source_samples_projected.npy"))
    for name, columns in [
        ("sample_matches", result.sample_matches),
        ("sample_matches_reverse", result.matches("target")),
        ("target_predicted_labels", result.predicted_labels()),
    ]:
        header, *rows = csv.reader((theirs / f"{name}.csv").read_text().splitlines())
        assert list(columns) == header
        for column, written in zip(columns.values(), zip(*rows, strict=True), strict=True):
            if column.dtype == float:
                assert_allclose(column, np.array(written, float), rtol=1e-6)
            else:
                assert column.tolist() == list(written)


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        unaligned,
        lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
        lambda x: x.astype(">f8"),
        lambda x: x.astype(np.float16),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.longdouble),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(object),
        lambda x: x.tolist(),
        np.ma.masked_array,
        scipy.sparse.csr_matrix,
        scipy.sparse.csc_array,
        lambda x: scipy.sparse.coo_array(x.astype(np.int32)),
        scipy.sparse.lil_matrix,
        pd.DataFrame,
        lambda x: pd.DataFrame(x).astype("Int64"),
    ],
)
def test_every_form_of_a_table_gives_the_same_plans_and_is_left_alone(pair, form):
    given = form(pair.source.copy())
    found, expected = (
        ucoot.align(x, pair.target, normalize="l2", search="local") for x in (given, pair.source)
    )
    assert_array_equal(found.sample_plan, expected.sample_plan)
    assert_array_equal(found.feature_plan, expected.feature_plan)
    assert_array_equal(given.toarray() if scipy.sparse.issparse(given) else given, pair.source)


def test_a_path_and_a_frame_take_the_same_reading_options(pair, tmp_path):
    source, target = frames(pair)
    source.T.to_csv(tmp_path / "a.csv")
    options = {"transpose": True, "source_drop_columns": ["c1"], **SHARP}
    from_file = ucoot.align(tmp_path / "a.csv", target.T, **options)
    in_memory = ucoot.align(source.T, target.T, **options)
    assert_array_equal(from_file.sample_plan, in_memory.sample_plan)
    assert (
        in_memory.names().tolist() == from_file.names().tolist() == source.index.drop("c1").tolist()
    )


def test_matches_have_the_users_names(pair):
    source, target = frames(pair)
    target.index = pair.rows + 100
    result = ucoot.align(source, target, **SHARP)
    assert result.sample_matches["source"].tolist() == source.index.tolist()
    assert result.sample_matches["target"].tolist() == list(range(100, 145))
    assert result.feature_matches["target"].tolist() == list("abcdef")
    unnamed = ucoot.align(pair.source, pair.target, **SHARP)
    assert_array_equal(pair.rows[unnamed.sample_matches["target"]], np.arange(45))


def test_an_outlier_is_named(pair):
    source, target = frames(pair)
    target.loc["odd"] = 5000
    assert ucoot.align(source, target, **SHARP).outliers("target").tolist() == ["odd"]


def test_projections_are_means_under_the_plan(pair, rng):
    result = ucoot.align(pair.source, pair.target, precision="f64", search="local")
    plan, values = result.sample_plan, rng.normal(size=45)
    assert_allclose(result.project(), plan @ pair.target / plan.sum(1, keepdims=True))
    assert_allclose(result.project("target", values), values @ plan / plan.sum(0))
    plan = result.feature_plan
    expected = plan @ pair.target.T / plan.sum(1, keepdims=True)
    assert_allclose(result.project(axis="features"), expected)


def test_labels_cross_the_plan(pair):
    source, target = frames(pair)
    labels = pd.Series(pair.classes, source.index)[::-1]
    result = ucoot.align(source, target, source_labels=labels, **SHARP)
    expected = pair.classes[pair.rows]
    assert result.predicted_labels()["label"].tolist() == [str(label) for label in expected]
    assert result.predicted_labels(labels=labels)["label"].tolist() == expected.tolist()
    partial = result.predicted_labels(labels=["x", *[None] * 43, np.nan])
    assert set(partial["label"]) <= {"x", None}
    with pytest.raises(ValueError, match="the target has no labels"):
        result.predicted_labels("source")


def test_dropped_rows_and_columns_keep_their_indices(pair):
    source = np.c_[np.zeros(45), pair.source]
    source[3, 2] = np.nan
    result = ucoot.align(
        scipy.sparse.csr_array(source),
        pair.target,
        missing="drop-rows",
        top_features=6,
        **SHARP,
    )
    assert result.names().tolist() == [i for i in range(45) if i != 3]
    assert result.names(axis="features").tolist() == [1, 2, 3, 4, 5, 6]
    found = result.predicted_labels(labels=pair.classes)["label"]
    assert_array_equal(found, pair.classes[pair.rows])


def test_pairs_and_weights_are_taken_by_name(pair):
    source, target = frames(pair)
    weights = pd.Series(1 / 44, source.index[::-1])
    weights["c0"] = 0
    pairs = [(f"c{i}", f"d{i}") for i in range(1, 45)]
    result = ucoot.align(source, target, source_sample_weights=weights, score_pairs=pairs, **SHARP)
    assert result.summary["measures"]["sample_match_accuracy"] == 1
    assert result.sample_matches["target"][0] is None


def test_an_array_is_a_start(rng):
    table, reverse = rng.normal(size=(20, 6)), np.eye(6)[::-1]
    result = ucoot.align(table, table[:, ::-1], feature_start=reverse, search="local")
    assert result.feature_matches["target"].tolist() == [5, 4, 3, 2, 1, 0]
    assert "warm start" in result.summary["candidates"][0]["origin"]


def test_a_cost_needs_no_tables():
    result = ucoot.align(cost=[[np.inf, 1], [2, 0]], method="ot", eps=0)
    assert_allclose(result.sample_plan, [[0, 0.5], [0.5, 0]])
    assert result.feature_plan is None
    assert result.feature_matches is None


def test_a_result_pickles_whole(pair, tmp_path):
    result = ucoot.align(*frames(pair), source_labels=pair.classes, **SHARP)
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert (copy.summary, repr(copy), copy.report()) == (
        result.summary,
        repr(result),
        result.report(),
    )
    assert_array_equal(copy.sample_plan, result.sample_plan)
    assert_array_equal(copy.feature_plan, result.feature_plan)
    assert_allclose(copy.project("target"), result.project("target"), rtol=1e-5)
    for ask in (lambda r: r.sample_matches, lambda r: r.predicted_labels()):
        pd.testing.assert_frame_equal(pd.DataFrame(ask(copy)), pd.DataFrame(ask(result)))
    first, second = result.save(tmp_path / "a"), copy.save(tmp_path / "b")
    assert sorted(os.listdir(first)) == sorted(os.listdir(second))
    again = ucoot.align(*frames(pair), warm_start=second, **SHARP)
    assert again.summary["iterations"] < result.summary["iterations"]


def test_a_notebook_gets_the_report_in_a_frame(pair):
    shown = ucoot.align(pair.source, pair.target, **SHARP)._repr_html_()
    assert shown.startswith("<iframe")
    assert "&lt;title&gt;ucoot report" in shown


def test_tuning_saves_its_trials(pair, tmp_path):
    grid = {"lam_grid": [1000, (100, np.inf)], "eps_grid": [30, 0.3], "search": "local"}
    pairs = np.c_[pair.rows, np.arange(45)]
    result = ucoot.tune(pair.source, pair.target, score_pairs=pairs, out=tmp_path / "r", **grid)
    assert len(pd.read_csv(tmp_path / "r" / "trials.csv")) == 4
    assert result.summary["eps"] == 0.3


def test_warnings_have_their_class_and_point_at_the_caller(pair):
    with pytest.warns(ucoot.ConvergenceWarning, match="raise `max_iter`") as caught:
        ucoot.align(pair.source, pair.target, max_iter=1, search="local")
    assert {warning.filename for warning in caught} == {__file__}


GOOD = np.arange(12.0).reshape(4, 3)


@pytest.mark.parametrize(
    ("source", "options", "error", "cause"),
    [
        (None, {}, TypeError, "two tables"),
        (object(), {}, TypeError, "not object"),
        (GOOD + 1j, {}, TypeError, "complex"),
        ([["a", "b"]], {}, TypeError, "real numbers"),
        ([[1, 2], [3]], {}, ValueError, "not an array"),
        (GOOD[0], {}, ValueError, r"shape is \(3,\)"),
        (GOOD[:0], {}, ValueError, "empty"),
        (np.where(GOOD == 4, np.nan, GOOD), {}, ValueError, "`source_missing`"),
        (np.ma.masked_equal(GOOD, 4), {}, ValueError, "`source_missing`"),
        (np.where(GOOD == 4, np.inf, GOOD), {}, ValueError, "inf"),
        (pd.DataFrame({"a": [1, 2], "id": ["x", "y"]}), {}, TypeError, "'id'"),
        ("no-such-file.csv", {}, ValueError, "no-such-file.csv"),
        (GOOD, {"metod": "gw"}, TypeError, "did you mean 'method'"),
        (GOOD, {"method": "best"}, ValueError, "ucoot, coot"),
        (GOOD, {"lam": -1}, ValueError, "`lam`"),
        (GOOD, {"eps": object()}, TypeError, "`eps`"),
        (GOOD, {"layer": "counts"}, ValueError, "AnnData"),
        (GOOD, {"header": True}, ValueError, "is for files"),
        (GOOD, {"source_labels": ["a"]}, ValueError, "label"),
        (GOOD, {"source_sample_weights": [1, 2]}, ValueError, "`source_sample_weights`"),
        (GOOD, {"sample_cost": GOOD}, ValueError, "4 x 4"),
        (GOOD, {"score_pairs": [1, 2]}, ValueError, "pairs"),
        (GOOD, {"score_pairs": [(0, 9)]}, ValueError, r"\(0, 9\)"),
    ],
)
def test_bad_input_names_its_cause(source, options, error, cause):
    with pytest.raises(error, match=cause):
        ucoot.align(source, GOOD, **options)


def test_the_help_lists_the_options():
    assert "gw_weight\n" in ucoot.align.__doc__
    assert "lam_grid\n" in ucoot.tune.__doc__
