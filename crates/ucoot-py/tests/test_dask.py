"""Dask arrays and clients. Each result is held against that of one process."""

import os
import signal

import anndata
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from distributed import Client, LocalCluster, WorkerPlugin

import ucoot

pytestmark = pytest.mark.filterwarnings("ignore::ucoot.UcootWarning")

OPTIONS = dict(landmarks=60, normalize="zscore", no_verdict=True, lam=1, eps=0.05)
GRID = dict(score_pairs="order", lam_grid=[3, 0.5], eps_grid=[0.3, 0.1, 0.03], no_verdict=True)


@pytest.fixture(scope="module")
def client():
    local = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address=None)
    # Without a dashboard the scheduler still serves its health, by default on a fixed port.
    scheduler = dict(dashboard=False, dashboard_address="127.0.0.1:0")
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local) as own,
        Client(own, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def tables(rng):
    centres = rng.normal(size=(6, 5)) * np.arange(1, 6)
    classes = rng.choice(6, 3000, p=np.arange(1, 7) / 21)
    source, target = centres[classes] + 0.3 * rng.normal(size=(2, 3000, 5))
    return source, target[:, ::-1]


def lazily(tables):
    return [da.from_array(table, chunks=(700, 3)) for table in tables]


def assert_same(found, expected):
    assert found.summary["objective"] == pytest.approx(expected.summary["objective"], rel=1e-6)
    np.testing.assert_allclose(found.feature_plan, expected.feature_plan, atol=1e-5)
    np.testing.assert_allclose(found.project(), expected.project(), atol=1e-3)
    assert (found.sample_matches["target"] == expected.sample_matches["target"]).mean() > 0.99


class Saboteur(WorkerPlugin):
    """Kills one worker once, as it starts the task after `count` of a kind."""

    def __init__(self, kind, count, mark):
        self.kind, self.count, self.mark = kind, count, mark

    def transition(self, key, start, finish, **_):
        if finish == "executing" and str(key).lstrip("_").startswith(self.kind):
            self.count -= 1
            if self.count < 0 and not os.path.exists(self.mark):
                open(self.mark, "x").close()
                os.kill(os.getpid(), signal.SIGKILL)


def test_a_cluster_gives_the_result_of_one_process_also_if_a_worker_dies(client, tables, tmp_path):
    expected = ucoot.align(*tables, **OPTIONS)
    assert_same(ucoot.align(*lazily(tables), client=client, **OPTIONS), expected)
    client.register_plugin(Saboteur("sum", 3, str(tmp_path / "killed")), name="saboteur")
    found = ucoot.align(*lazily(tables), client=client, **OPTIONS)
    client.unregister_worker_plugin("saboteur")
    assert (tmp_path / "killed").exists()
    assert_same(found, expected)


def test_tuning_spreads_its_trials_and_survives_a_kill(client, tables, tmp_path):
    small = [table[:150] for table in tables]
    client.register_plugin(Saboteur("trial", 1, str(tmp_path / "killed")), name="saboteur")
    found, expected = ucoot.tune(*small, client=client, **GRID), ucoot.tune(*small, **GRID)
    client.unregister_worker_plugin("saboteur")
    assert (tmp_path / "killed").exists()
    trials = [result.summary["tuning"]["trials"] for result in (found, expected)]
    for spread, here in zip(*trials, strict=True):
        assert {**spread, "seconds": 0} == {**here, "seconds": 0}
    np.testing.assert_array_equal(found.sample_plan, expected.sample_plan)


def test_dask_needs_no_client_and_one_thread_is_enough(tables):
    sparse = lazily(tables)[0].map_blocks(scipy.sparse.csr_matrix)
    ucoot.set_threads(1)
    try:
        found = ucoot.align(anndata.AnnData(sparse), tables[1], **OPTIONS)
    finally:
        ucoot.set_threads(None)
    assert_same(found, ucoot.align(*tables, **OPTIONS))
    small = [table[:100] for table in tables]
    exact = ucoot.align(*lazily(small)).sample_plan
    np.testing.assert_array_equal(exact, ucoot.align(*small).sample_plan)


def test_rows_that_stay_on_the_workers_count(client, tables, rng):
    options = {**OPTIONS, "normalize": None}
    with pytest.warns(ucoot.UcootWarning, match="cover 400 of the"):
        first = ucoot.align(*lazily(tables), client=client, client_rows=400, **options)
    names = first.sample_matches["source"]
    assert len(names) == 400
    assert names[-1] > 2900
    np.testing.assert_allclose(first.model.project(tables[0][names]), first.project(), atol=1e-4)

    noisy = tables[0] + rng.normal(size=(3000, 5))
    noisy[names] = tables[0][names]
    found = ucoot.align(*lazily([noisy, tables[1]]), client=client, client_rows=400, **options)
    whole = ucoot.align(noisy, tables[1], **options).summary["objective"]
    assert found.summary["objective"] == pytest.approx(whole, rel=0.02)
    assert first.summary["objective"] < 0.8 * whole


def test_a_model_gives_dask_arrays_for_a_dask_array(client, tables):
    labels = (tables[1][:, 0] > 0).astype(int)
    model, rows = ucoot.align(*tables, target_labels=labels, **OPTIONS).model, lazily(tables)[0]
    projected = model.project(rows, side="source")
    assert isinstance(projected, da.Array)
    np.testing.assert_array_equal(projected.compute(scheduler=client), model.project(tables[0]))
    for method in (model.matches, model.predicted_labels):
        found, expected = method(rows), method(tables[0])
        assert list(found) == list(expected)
        for key, column in expected.items():
            np.testing.assert_array_equal(found[key].compute(), column)
    chosen = rows[rows[:, 0] > 0]
    np.testing.assert_array_equal(model.kept(chosen).compute(), model.kept(chosen.compute()))


def test_faults_are_raised_in_the_caller(client, tables):
    source, target = lazily(tables)
    model = ucoot.align(*tables, **OPTIONS).model
    with pytest.raises(ValueError, match="columns"):
        model.project(source[:, :4])
    with pytest.raises(ValueError, match="`client` is for Dask arrays"):
        ucoot.align(*tables, client=client)
    with pytest.raises(ValueError, match="`source_sample_weights` needs every row"):
        ucoot.align(source, target, client_rows=400, source_sample_weights=np.ones(3000))
    spoilt = tables[0].copy()
    spoilt[1234, 2] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        ucoot.align(*lazily([spoilt, tables[1]]), client=client, client_rows=100, **OPTIONS)
