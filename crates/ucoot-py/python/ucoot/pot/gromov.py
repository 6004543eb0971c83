"""The unbalanced solvers of ``ot.gromov``."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import _core
from .._watcher import warn
from . import _descent

__all__ = [
    "fused_unbalanced_across_spaces_divergence",
    "fused_unbalanced_gromov_wasserstein",
    "fused_unbalanced_gromov_wasserstein2",
    "unbalanced_co_optimal_transport",
    "unbalanced_co_optimal_transport2",
]


class _Unset(float):
    """A default that equals POT's, and can be told from the same number passed on purpose."""


_UNSET_TOL = _Unset(1e-7)
# The library's default. The objective's error is about the square of the plan's, so a tighter one
# doubles the time for digits that a large problem has no use for.
_LOOSEST_TOL = 1e-3

_CHOICES = {
    "reg_type": ("joint", "independent"),
    "divergence": ("kl", "l2"),
    "unbalanced_solver": ("sinkhorn", "sinkhorn_log", "mm", "lbfgsb"),
}


def fused_unbalanced_across_spaces_divergence(
    X: Any,
    Y: Any,
    wx_samp: Any = None,
    wx_feat: Any = None,
    wy_samp: Any = None,
    wy_feat: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    reg_type: str = "joint",
    divergence: str = "kl",
    unbalanced_solver: str = "sinkhorn",
    alpha: Any = 0,
    M_samp: Any = None,
    M_feat: Any = None,
    rescale_plan: bool = True,
    init_pi: Any = None,
    init_duals: Any = None,
    max_iter: int = 100,
    tol: float = _UNSET_TOL,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    *,
    search: str = "local",
    **kwargs_solver: Any,
) -> tuple[Any, ...]:
    """The sample plan and the feature plan between two tables, with penalised marginals.

    Parameters
    ----------
    X, Y
        The tables, a row per sample.
    wx_samp, wx_feat, wy_samp, wy_feat
        Weights on each table's samples and features. The default is uniform.
    reg_marginals
        The price of changing the weights of `X` and of `Y`: one number or two.
    epsilon, reg_type
        The entropy: ``"joint"`` on the product of the plans, or ``"independent"`` on each, when it
        may be two numbers.
    divergence
        ``"kl"`` or ``"l2"``.
    alpha, M_samp, M_feat
        Linear costs on the two plans, and their factors: one number or two.
    init_pi
        A sample plan and a feature plan. The descent starts from the first that is not `None`.
    max_iter, tol
        The descent stops after this many iterations, or once one moves the unit-mass sample plan by
        less than `tol`. If that is not passed, it is 1e-7 for each entry of the plan, and at most
        1e-3 in all.
    unbalanced_solver, rescale_plan, init_duals, max_iter_ot, tol_ot
        Without effect: the inner solver and its tolerance follow from the other arguments, and the
        plans always have equal masses.
    log
        Also return a dict of ``error``, ``duals_sample``, ``duals_feature``, ``linear_cost``,
        ``ucoot_cost`` and ``backend``.
    verbose
        Print the objective at each iteration.
    search
        ``"anneal"`` or ``"thorough"`` looks for a lower minimum, and takes `seed` and
        `search_budget` as further keywords. Any others are ignored, as in POT.
    """
    return _translate({**locals(), "kwargs_solve": kwargs_solver}).plans(log)


def unbalanced_co_optimal_transport(
    X: Any,
    Y: Any,
    wx_samp: Any = None,
    wx_feat: Any = None,
    wy_samp: Any = None,
    wy_feat: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M_samp: Any = None,
    M_feat: Any = None,
    rescale_plan: bool = True,
    init_pi: Any = None,
    init_duals: Any = None,
    max_iter: int = 100,
    tol: float = _UNSET_TOL,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    *,
    search: str = "local",
    **kwargs_solve: Any,
) -> tuple[Any, ...]:
    """`fused_unbalanced_across_spaces_divergence` with an entropy on each plan."""
    return _translate({**locals(), "reg_type": "independent"}).plans(log)


def unbalanced_co_optimal_transport2(
    X: Any,
    Y: Any,
    wx_samp: Any = None,
    wx_feat: Any = None,
    wy_samp: Any = None,
    wy_feat: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "sinkhorn",
    alpha: Any = 0,
    M_samp: Any = None,
    M_feat: Any = None,
    rescale_plan: bool = True,
    init_pi: Any = None,
    init_duals: Any = None,
    max_iter: int = 100,
    tol: float = _UNSET_TOL,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    *,
    search: str = "local",
    **kwargs_solve: Any,
) -> Any:
    """The objective of `unbalanced_co_optimal_transport`, differentiable in every array."""
    return _translate({**locals(), "reg_type": "independent"}).value(log)


def fused_unbalanced_gromov_wasserstein(
    Cx: Any,
    Cy: Any,
    wx: Any = None,
    wy: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M: Any = None,
    init_duals: Any = None,
    init_pi: Any = None,
    max_iter: int = 100,
    tol: float = _UNSET_TOL,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    *,
    search: str = "local",
    **kwargs_solve: Any,
) -> tuple[Any, ...]:
    """Two plans between the samples of two similarity matrices, of which the first is the answer.

    It is `fused_unbalanced_across_spaces_divergence` with joint entropy, the weights `wx` and `wy`
    on both axes, and half of ``alpha * M`` on each plan. `init_pi` is one plan. The log has
    ``error``, ``duals``, ``linear_cost``, ``fugw_cost`` and ``backend``.
    """
    return _translate_fused(locals()).plans(log)


def fused_unbalanced_gromov_wasserstein2(
    Cx: Any,
    Cy: Any,
    wx: Any = None,
    wy: Any = None,
    reg_marginals: Any = 10,
    epsilon: Any = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M: Any = None,
    init_duals: Any = None,
    init_pi: Any = None,
    max_iter: int = 100,
    tol: float = _UNSET_TOL,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    *,
    search: str = "local",
    **kwargs_solve: Any,
) -> Any:
    """The objective of `fused_unbalanced_gromov_wasserstein`, differentiable in every array."""
    return _translate_fused(locals()).value(log)


def _translate(given: Mapping[str, Any]) -> _descent.Descent:
    for name, known in _CHOICES.items():
        if given[name] not in known:
            # POT's choice of exception, which its callers catch.
            raise NotImplementedError(f"{name} must be one of {known}, not {given[name]!r}")
    penalty, epsilon, alpha = (
        _descent.pair(given[name], name) for name in ("reg_marginals", "epsilon", "alpha")
    )
    if given["M_samp"] is None and given["M_feat"] is None and any(alpha):
        warn("alpha has no effect without a cost matrix")
    start, inputs, tol = _start(given["init_pi"]), _descent.inputs(given, alpha), given["tol"]
    if tol is _UNSET_TOL:
        tol = min(tol * len(inputs["source"]) * len(inputs["target"]), _LOOSEST_TOL)
    config = {
        "marginal_penalty": penalty,
        "entropy": epsilon[0] if given["reg_type"] == "joint" else epsilon,
        "divergence": given["divergence"],
        "search": given["search"],
        "tolerance": tol,
        "max_iterations": given["max_iter"],
        **{name: given["kwargs_solve"].get(name) for name in ("seed", "search_budget")},
    }

    def log(solution: _core.Solution, convert: _descent.Convert) -> dict[str, Any]:
        return {
            "backend": _backend(convert([0.0])),
            "error": [convert(solution.mass * change) for _, change in solution.history],
            "duals_sample": _descent.duals(solution, "samples", convert),
            "duals_feature": _descent.duals(solution, "features", convert),
            "linear_cost": convert(solution.transport_cost),
            "ucoot_cost": convert(solution.objective),
        }

    return _descent.Descent(inputs, config, lambda _: start, log, given["verbose"])


def _backend(array: Any) -> Any:
    """POT's backend for `array`, unless POT is not imported or has that backend turned off."""
    try:
        return sys.modules["ot.backend"].get_backend(array)
    except (KeyError, ValueError):
        return None


def _start(plans: Any) -> dict[str, Any]:
    if plans is None:
        return {}
    if len(plans) != 2:
        raise ValueError("init_pi must be a sample plan and a feature plan")
    samples, features = plans
    if samples is not None:
        return {"samples": samples}
    return {} if features is None else {"features": features}


def _translate_fused(given: Mapping[str, Any]) -> _descent.Descent:
    descent = _translate(
        {
            **given,
            "X": given["Cx"],
            "Y": given["Cy"],
            **{f"{w}_{axis}": given[w] for w in ("wx", "wy") for axis in ("samp", "feat")},
            **dict.fromkeys(("M_samp", "M_feat"), given["M"]),
            "alpha": [half / 2 for half in _descent.pair(given["alpha"], "alpha", (1,))],
            "reg_type": "joint",
            "init_pi": (given["init_pi"], None),
        }
    )
    for name, side in (("Cx", "source"), ("Cy", "target")):
        rows, columns = descent.inputs[side].shape
        if rows != columns:
            raise ValueError(f"{name} must be square, but it is {rows} x {columns}")

    def log(solution: _core.Solution, convert: _descent.Convert) -> dict[str, Any]:
        both = descent.log(solution, convert)
        del both["duals_feature"]
        both["duals"], both["fugw_cost"] = both.pop("duals_sample"), both.pop("ucoot_cost")
        return both

    return replace(descent, log=log)
