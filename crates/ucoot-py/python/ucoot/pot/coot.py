"""Co-optimal transport, as in ``ot.coot``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._arrays import SIDES, Array
from . import _descent

__all__ = ["co_optimal_transport", "co_optimal_transport2"]


def co_optimal_transport(
    X: Any,
    Y: Any,
    wx_samp: Any = None,
    wx_feat: Any = None,
    wy_samp: Any = None,
    wy_feat: Any = None,
    epsilon: Any = 0,
    alpha: Any = 0,
    M_samp: Any = None,
    M_feat: Any = None,
    warmstart: Mapping[str, Any] | None = None,
    nits_bcd: int = 100,
    tol_bcd: float = 1e-7,
    eval_bcd: int = 1,
    nits_ot: int = 500,
    tol_sinkhorn: float = 1e-7,
    method_sinkhorn: str = "sinkhorn",
    early_stopping_tol: float = 1e-6,
    log: bool = False,
    verbose: bool = False,
    *,
    search: str = "local",
) -> tuple[Any, ...]:
    """The sample plan and the feature plan between two tables, with all marginals fixed.

    Parameters
    ----------
    X, Y
        The tables, a row per sample.
    wx_samp, wx_feat, wy_samp, wy_feat
        Weights on each table's samples and features. The default is uniform.
    epsilon
        The entropy on the sample plan and on the feature plan: one number or two.
    alpha, M_samp, M_feat
        Linear costs on the two plans, and their factors: one number or two.
    warmstart
        A dict whose ``"pi_feature"`` the descent starts from.
    nits_bcd, tol_bcd, early_stopping_tol
        The descent stops after this many iterations, or once one moves the sample plan or the
        objective by less than this.
    eval_bcd, nits_ot, tol_sinkhorn, method_sinkhorn
        Without effect: the inner solver and its tolerance follow from `epsilon` and `tol_bcd`.
    log
        Also return a dict of ``duals_sample``, ``duals_feature`` and ``distances``.
    verbose
        Print the objective at each iteration.
    search
        ``"anneal"`` or ``"thorough"`` looks for a lower minimum.
    """
    return _translate(locals()).plans(log)


def co_optimal_transport2(
    X: Any,
    Y: Any,
    wx_samp: Any = None,
    wx_feat: Any = None,
    wy_samp: Any = None,
    wy_feat: Any = None,
    epsilon: Any = 0,
    alpha: Any = 0,
    M_samp: Any = None,
    M_feat: Any = None,
    warmstart: Mapping[str, Any] | None = None,
    log: bool = False,
    verbose: bool = False,
    early_stopping_tol: float = 1e-6,
    nits_bcd: int = 100,
    tol_bcd: float = 1e-7,
    eval_bcd: int = 1,
    nits_ot: int = 500,
    tol_sinkhorn: float = 1e-7,
    method_sinkhorn: str = "sinkhorn",
    *,
    search: str = "local",
) -> Any:
    """The objective of `co_optimal_transport`, differentiable in every array."""
    return _translate(locals()).value(log)


def _translate(given: Mapping[str, Any]) -> _descent.Descent:
    if given["method_sinkhorn"] not in ("sinkhorn", "sinkhorn_log"):
        raise ValueError(f"unknown method_sinkhorn {given['method_sinkhorn']!r}")
    epsilon, alpha = (_descent.pair(given[name], name, (2,)) for name in ("epsilon", "alpha"))
    is_local, warmstart = given["search"] == "local", given["warmstart"]
    if warmstart is not None and "pi_feature" not in warmstart:
        raise ValueError("warmstart needs the key 'pi_feature'")

    def start(arrays: dict[str, Array]) -> dict[str, Any]:
        if warmstart is not None:
            return {"features": warmstart["pi_feature"]}
        # POT solves for the sample plan first, and so does a descent from a feature plan.
        source, target = (
            arrays.get(f"{side}_feature_weights", np.ones(arrays[side].shape[1])) for side in SIDES
        )
        return {"features": np.outer(source, target)} if is_local else {}

    config = {
        "method": "coot",
        "entropy": epsilon,
        "search": given["search"],
        "tolerance": given["tol_bcd"],
        "max_iterations": given["nits_bcd"],
    }
    # In a search, it would end every later descent too.
    least_gain = given["early_stopping_tol"] if is_local else 0.0
    inputs = _descent.inputs(given, alpha)
    return _descent.Descent(inputs, config, start, _log, given["verbose"], least_gain)


def _log(solution: _core.Solution, convert: _descent.Convert) -> dict[str, Any]:
    return {
        "duals_sample": _descent.duals(solution, "samples", convert),
        "duals_feature": _descent.duals(solution, "features", convert),
        "distances": [convert(objective) for objective, _ in solution.history],
    }
