"""Side by side with the installed POT."""

import inspect
import itertools

import numpy as np
import ot
import ot.coot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ucoot
from ucoot import pot

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning:ot")

NAMES = [name for name in pot.__all__ if name not in ("coot", "gromov")]
TIGHT = {"tol": 1e-10, "tol_ot": 1e-12, "max_iter": 1000, "max_iter_ot": 5000}


def theirs(name):
    return getattr(ot.coot if name.startswith("co_") else ot.gromov, name)


@pytest.fixture
def tables(rng):
    x = np.sort(rng.uniform(size=(12, 4)), axis=1) * rng.uniform(0.5, 3, (12, 1))
    return x, x[rng.permutation(12)[:9], :3] + 0.05 * rng.normal(size=(9, 3))


@pytest.fixture
def weights(rng):
    sizes = {"wx_samp": 12, "wx_feat": 4, "wy_samp": 9, "wy_feat": 3}
    return {name: rng.dirichlet(np.full(size, 10)) for name, size in sizes.items()}


def distances(tables):
    return [ot.dist(table, table, "euclidean") for table in tables]


@pytest.mark.parametrize("name", NAMES)
def test_signatures_and_logs_are_pots(name, tables):
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [(p.name, p.kind, p.default) for p in parameters if p.name != "search"]

    assert described(getattr(pot, name)) == described(theirs(name))
    given = distances(tables) if "wasserstein" in name else tables
    (*ours, log), (*expected, their_log) = (
        function(*given, epsilon=0.1, log=True) for function in (getattr(pot, name), theirs(name))
    )
    assert [np.shape(part) for part in ours] == [np.shape(part) for part in expected]
    assert log.keys() == their_log.keys()
    assert type(log.get("backend")) is type(their_log.get("backend"))


@pytest.mark.parametrize("epsilon", [0, 0.05, (0.1, 0.02), (0, 0.05)])
def test_coot_equals_pot(tables, weights, rng, epsilon):
    costs = {"M_samp": rng.uniform(size=(12, 9)), "M_feat": rng.uniform(size=(4, 3))}
    tight = {"early_stopping_tol": 0, "tol_bcd": 1e-9, "tol_sinkhorn": 1e-12, "nits_ot": 10**5}
    options = {"epsilon": epsilon, "alpha": (0.2, 0.1), "log": True, **costs, **weights, **tight}
    (*ours, log), (*expected, their_log) = (
        module.coot.co_optimal_transport(*tables, **options) for module in (pot, ot)
    )
    for plan, their_plan in zip(ours, expected, strict=True):
        assert_allclose(plan, their_plan, atol=1e-7)
    assert log["distances"][-1] == pytest.approx(their_log["distances"][-1], rel=1e-7)


def test_joint_entropy_equals_pot(tables, weights):
    options = {"reg_marginals": (2, 0.5), "epsilon": 0.05, "log": True, **weights, **TIGHT}
    (*ours, log), (*expected, their_log) = (
        module.gromov.fused_unbalanced_across_spaces_divergence(*tables, **options)
        for module in (pot, ot)
    )
    for plan, their_plan in zip(ours, expected, strict=True):
        assert_allclose(plan, their_plan, atol=1e-7)
    for key in ("ucoot_cost", "linear_cost"):
        assert log[key] == pytest.approx(their_log[key], rel=1e-7)


def test_the_default_tolerance_keeps_the_objective(tables):
    ours, expected = (
        module.gromov.fused_unbalanced_across_spaces_divergence(*tables, epsilon=0.05, log=True)[2]
        for module in (pot, ot)
    )
    assert ours["ucoot_cost"] <= expected["ucoot_cost"] * (1 + 1e-6)


def test_fused_gromov_wasserstein_equals_pot_on_a_directed_graph(tables, rng):
    cx, cy = (matrix + 0.1 * rng.uniform(size=matrix.shape) for matrix in distances(tables))
    options = {"reg_marginals": 3, "epsilon": 0.1, "unbalanced_solver": "sinkhorn", **TIGHT}
    ours, expected = (
        module.gromov.fused_unbalanced_gromov_wasserstein(cx, cy, **options) for module in (pot, ot)
    )
    assert_allclose(ours, expected, atol=1e-7)


def kl(p, q):
    return np.sum(p * np.log(np.where(p > 0, p / q, 1)) - p + q)


def objective(x, y, plans, lam, eps, costs, divergence):
    """From the definition, with uniform weights and an entropy on each plan."""
    compare = kl if divergence == "kl" else lambda p, q: np.sum((p - q) ** 2) / 2
    total = np.einsum("ijkl,ij,kl", (x[:, None, :, None] - y[None, :, None, :]) ** 2, *plans)
    for side, table in enumerate((x, y)):
        marginal = np.outer(*(plan.sum(1 - side) for plan in plans))
        total += lam[side] * compare(marginal, 1 / table.size)
    for plan, strength, cost in zip(plans, eps, costs, strict=True):
        total += strength * compare(plan, 1 / plan.size) + np.vdot(cost, plan)
    return total


@pytest.mark.parametrize(("divergence", "lam"), [("kl", (2, 1)), ("l2", (200, 100))])
@pytest.mark.parametrize("eps", [(0, 0), (0.1, 0.02)])
def test_the_value_is_the_definitions_and_no_higher_than_at_pots_plans(
    tables, rng, divergence, lam, eps
):
    costs = rng.uniform(size=(12, 9)), rng.uniform(size=(4, 3))
    options = {"reg_marginals": lam, "epsilon": eps, "divergence": divergence, "alpha": 0.1}
    options.update(M_samp=costs[0], M_feat=costs[1], unbalanced_solver="mm", max_iter=50)
    # POT's two masses differ, which the problem forbids and which linear costs reward.
    their_plans = ot.gromov.unbalanced_co_optimal_transport(*tables, **options)
    mass = np.sqrt(their_plans[0].sum() * their_plans[1].sum())
    their_plans = [plan * mass / plan.sum() for plan in their_plans]
    ours, expected = (
        objective(*tables, plans, lam, eps, [0.1 * cost for cost in costs], divergence)
        for plans in (pot.unbalanced_co_optimal_transport(*tables, **options), their_plans)
    )
    assert pot.unbalanced_co_optimal_transport2(*tables, **options) == pytest.approx(ours, rel=1e-6)
    assert ours <= expected


@pytest.mark.parametrize(
    ("divergence", "epsilon"), list(itertools.product(["kl", "l2"], [0, 0.01]))
)
def test_loose_spellings_give_one_answer(tables, divergence, epsilon):
    def solve(**options):
        usual = {"reg_marginals": 100, "epsilon": epsilon, "divergence": divergence, "tol": 1e-10}
        return pot.unbalanced_co_optimal_transport(*tables, **{**usual, **options})[0]

    for options in [
        {"unbalanced_solver": "sinkhorn"},
        {"unbalanced_solver": "lbfgsb", "unheard_of": 1},
        {"alpha": (0.1, 0.2)},
        {"reg_marginals": [100], "epsilon": [epsilon], "alpha": np.float32(0)},
        {"init_pi": (np.full((12, 9), 1 / 108), np.full((4, 3), 1 / 12))},
        {"init_duals": ((np.zeros(12), np.zeros(9)), (np.zeros(4), np.zeros(3)))},
    ]:
        assert_allclose(solve(**options), solve(), atol=1e-9, err_msg=str(options))


def test_a_start_is_used_and_a_search_is_no_worse(rng):
    x, y = rng.normal(size=(20, 6)), rng.normal(size=(20, 6))
    *_, local = pot.unbalanced_co_optimal_transport(x, y, epsilon=0.02, log=True)
    *plans, best = pot.unbalanced_co_optimal_transport(
        x, y, epsilon=0.02, log=True, search="thorough"
    )
    assert best["ucoot_cost"] < local["ucoot_cost"] - 1e-3
    again = pot.unbalanced_co_optimal_transport2(x, y, epsilon=0.02, init_pi=plans)
    assert again == pytest.approx(best["ucoot_cost"], rel=1e-5)

    _, features = pot.co_optimal_transport(x, x[:, ::-1], warmstart={"pi_feature": np.eye(6)[::-1]})
    assert_allclose(features, np.eye(6)[::-1] / 6)


def test_a_stiff_penalty_that_overflows_in_pot_is_solved(tables):
    plan, _ = pot.fused_unbalanced_across_spaces_divergence(
        *tables, reg_marginals=1e6, epsilon=0.01
    )
    assert_allclose(plan.sum(1), 1 / 12, atol=1e-4)


def test_single_precision_comes_back_and_inputs_are_left_alone(tables):
    x, y = (table.astype(np.float32) for table in tables)
    weights = np.full(12, 1 / 12, np.float32)
    assert pot.co_optimal_transport(x, y, weights)[0].dtype == np.float32
    assert_array_equal(x, tables[0].astype(np.float32))


def test_stopping_early_is_reported(tables):
    with pytest.warns(ucoot.ConvergenceWarning):
        pot.unbalanced_co_optimal_transport(*tables, max_iter=1)


@pytest.mark.parametrize(
    ("name", "options", "error"),
    [
        ("co_optimal_transport", {"method_sinkhorn": "other"}, ValueError),
        ("co_optimal_transport", {"epsilon": (1, 2, 3)}, ValueError),
        ("co_optimal_transport", {"alpha": [1]}, ValueError),
        ("unbalanced_co_optimal_transport", {"divergence": "tv"}, NotImplementedError),
        ("unbalanced_co_optimal_transport", {"unbalanced_solver": "other"}, NotImplementedError),
        ("unbalanced_co_optimal_transport", {"wx_samp": np.ones(3)}, ValueError),
        ("fused_unbalanced_across_spaces_divergence", {"reg_type": "other"}, NotImplementedError),
    ],
)
def test_what_pot_refuses_is_refused_alike(tables, name, options, error):
    for function in (getattr(pot, name), theirs(name)):
        with pytest.raises(error):
            function(*tables, **options)


def test_a_plan_too_large_for_memory_is_an_exception():
    tall = np.zeros((10**7, 1))
    with pytest.raises(MemoryError, match="10000000 x 10000000"):
        pot.unbalanced_co_optimal_transport(tall, tall)
