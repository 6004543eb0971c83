"""The UCOOT loss for JAX. It works under `jit`, `vmap`, `grad` and `jvp`.

The solve runs on the CPU. Arrays on a GPU or TPU are copied to the host, and the results back.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from . import _core, _loss
from ._arrays import SIDES
from ._loss import Evaluated, Plans

__all__ = ["Plans", "no_plans", "ucoot_loss"]

_WITHOUT_FEATURE_PLAN = ("gw", "ugw", "ot", "uot")


def ucoot_loss(
    x: Any,
    y: Any,
    lam: float | tuple[float, float] | None = None,
    eps: float | tuple[float, float] | None = None,
    *,
    reduction: str = "mean",
    start: Plans | None = None,
    return_plans: bool = False,
    **options: Any,
) -> Any:
    """The unbalanced co-optimal transport between two tables whose rows and columns both differ.

    The gradient is taken at the solved plans, where it is exact. There is no second derivative.

    Parameters
    ----------
    x, y
        ``[..., n1, d1]`` and ``[..., n2, d2]``. Leading dimensions are a batch, and broadcast.
    lam
        The marginal penalty: one number, or the source's and the target's. ``inf`` is allowed.
    eps
        The entropy: one number for both plans jointly, or the samples' and the features'.
    reduction
        ``"mean"``, ``"sum"`` or ``"none"``, over a batch.
    start
        The plans of an earlier call, to descend from. `no_plans` stands in before the first.
    return_plans
        Return the loss and its `Plans`, as ``has_aux=True`` takes them.
    **options
        Arrays, which have gradients too: `source_sample_weights`, `target_sample_weights`,
        `source_feature_weights`, `target_feature_weights`, `sample_cost` and `feature_cost`.
        Settings, which like `lam` and `eps` are static under `jit`: `form` (``"objective"``,
        ``"energy"`` or ``"debiased"``) and the solver's options, such as `method`, `search`, `tol`
        and `max_iter`. The default is one local descent.

    Examples
    --------
    >>> jax.grad(lambda x: ucoot.jax.ucoot_loss(x, y, lam=(1, 1), eps=0.01))(x)
    """
    _loss.check_reduction(reduction)
    inputs = _loss.named(x, y, {name: options.pop(name) for name in _loss.RANKS if name in options})
    if _is_traced([lam, eps, options]):
        raise TypeError("lam, eps and the other settings must be static under a transformation")
    loss = _core.Loss(_loss.config(lam, eps, options), False)
    for name, plan in zip(_loss.STARTS, start or (), strict=False):
        if plan is not None:
            inputs[name] = jax.lax.stop_gradient(plan)
    values, plans = _differentiate(
        lambda arrays, wanted: _loss.evaluate(loss, arrays, wanted, return_plans),
        inputs,
        no_plans(x, y, method=options.get("method", "ucoot")) if return_plans else None,
        vmap_method="expand_dims",
    )
    value = _loss.reduce(values, reduction)
    return (value, plans) if return_plans else value


def no_plans(x: Any, y: Any, method: str = "ucoot") -> Plans:
    """Plans of zeros, which as a `start` mean none. They give a loop's carry its first value."""
    tables = {"source": jnp.asarray(x), "target": jnp.asarray(y)}
    batch, dtype = _loss.batch_shape(tables), _precision(tables)
    samples, features = (
        jnp.zeros((*batch, *(table.shape[axis] for table in tables.values())), dtype)
        for axis in (-2, -1)
    )
    return Plans(samples, None if method in _WITHOUT_FEATURE_PLAN else features)


def _is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree_util.tree_leaves(tree))


def _own_type(inputs: dict[str, Any]) -> Any:
    return jnp.result_type(*(jnp.asarray(inputs[side]) for side in SIDES), float)


def _precision(inputs: dict[str, Any]) -> Any:
    """The type of the solve, which is never half precision."""
    return jnp.promote_types(_own_type(inputs), jnp.float32)


def _converter(inputs: dict[str, Any]) -> Callable[[Any], Any]:
    """Makes arrays of the tables' type."""
    dtype = _own_type(inputs)
    return lambda array: jnp.asarray(array, dtype)


def _differentiate(
    evaluate: _loss.Evaluate,
    inputs: dict[str, Any],
    plans_like: Plans | None = None,
    vmap_method: str = "sequential",
) -> tuple[Any, Plans | None]:
    """The values that `evaluate` gives, as a function that JAX can transform."""
    dtype = _precision(inputs)
    arrays = {name: jnp.asarray(value, dtype) for name, value in inputs.items()}
    batch = _loss.batch_shape(arrays)
    # With a batch of one rank throughout, the dimension that `vmap` puts in front lines up too.
    arrays = {
        name: array[(None,) * (len(batch) + _loss.rank(name) - array.ndim)]
        for name, array in arrays.items()
    }

    def batched(array: Any, rank: int = 2) -> Any:
        return jax.ShapeDtypeStruct(batch + array.shape[-rank:], dtype)

    def call(arrays: dict[str, Any], wanted: list[str]) -> Any:
        def on_host(arrays: dict[str, Any]) -> Any:
            found = evaluate({name: np.asarray(array) for name, array in arrays.items()}, wanted)
            return jax.tree_util.tree_map(lambda array: np.asarray(array, dtype), found)

        # A direct call keeps its exceptions, its warnings and Ctrl-C.
        if not _is_traced(arrays):
            return jax.tree_util.tree_map(jnp.asarray, on_host(arrays))
        shapes = Evaluated(
            jax.ShapeDtypeStruct(batch, dtype),
            {name: batched(arrays[name], _loss.rank(name)) for name in wanted},
            jax.tree_util.tree_map(batched, plans_like),
        )
        return jax.pure_callback(on_host, shapes, arrays, vmap_method=vmap_method)

    @jax.custom_jvp
    def solved(arrays: dict[str, Any]) -> Any:
        found = call(arrays, [])
        return found.values, found.plans

    def slope(primals: Any, tangents: Any) -> Any:
        zero = jax.custom_derivatives.SymbolicZero
        moved = {name: step for name, step in tangents[0].items() if not isinstance(step, zero)}
        found = call(primals[0], [name for name in moved if name in _loss.RANKS])
        terms = (
            (gradient * moved[name]).sum(tuple(range(-_loss.rank(name), 0)))
            for name, gradient in found.gradients.items()
        )
        still = jax.tree_util.tree_map(jnp.zeros_like, found.plans)
        return (found.values, found.plans), (sum(terms, jnp.zeros(batch, dtype)), still)

    solved.defjvp(slope, symbolic_zeros=True)
    values, plans = solved(arrays) if _is_traced(arrays) else solved.fun(arrays)
    return values.astype(_own_type(inputs)), plans
