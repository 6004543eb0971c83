"""The loss on NumPy arrays, which is all that PyTorch and JAX need of the extension."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import AXES, SIDES, Array, numbers, to_json
from ._watcher import warn

# The dimensions of each input, without those of a batch.
RANKS = {
    **dict.fromkeys(SIDES, 2),
    **{f"{side}_{axis}_weights": 1 for side in SIDES for axis in ("sample", "feature")},
    "sample_cost": 2,
    "feature_cost": 2,
}
# The plans to start from, which have no gradient.
STARTS = {f"start_{axis}": axis for axis in AXES}

_SETTINGS = {"tol": "tolerance", "max_iter": "max_iterations"}
_OF_THE_LAYER = ("form", "challenge_steps")


class Plans(NamedTuple):
    """The plans behind a loss, each summing to 1, with the batch's dimensions first."""

    samples: Any
    features: Any
    """`None` if the method matches no features."""


class Evaluated(NamedTuple):
    """A value for each item of a batch, its gradient in some inputs, and perhaps the plans."""

    values: Any
    gradients: dict[str, Any]
    plans: Plans | None = None


# From the inputs, and the names of those whose gradients are wanted.
Evaluate = Callable[[dict[str, Array], list[str]], Evaluated]


def rank(name: str) -> int:
    return RANKS.get(name, 2)


def named(source: Any, target: Any, terms: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs that are given."""
    if unknown := [name for name in terms if name not in RANKS or name in SIDES]:
        raise TypeError(f"unknown input {unknown[0]!r}; there are {', '.join(list(RANKS)[2:])}")
    given = {name: value for name, value in terms.items() if value is not None}
    return {"source": source, "target": target, **given}


def batch_shape(inputs: Mapping[str, Any]) -> tuple[int, ...]:
    """The dimensions before those of one item, which broadcast."""
    shapes = {name: tuple(array.shape) for name, array in inputs.items()}
    for name, shape in shapes.items():
        if len(shape) < rank(name):
            raise ValueError(f"{name} needs at least {rank(name)} dimensions, not {shape}")
        if 0 in shape:
            raise ValueError(f"{name} is empty: its shape is {shape}")
    try:
        return np.broadcast_shapes(*(shape[: -rank(name)] for name, shape in shapes.items()))
    except ValueError:
        raise ValueError(f"the inputs disagree on the size of the batch: {shapes}") from None


def check_reduction(reduction: str) -> None:
    if reduction not in ("mean", "sum", "none"):
        raise ValueError(f"reduction must be 'mean', 'sum' or 'none', not {reduction!r}")


def reduce(values: Any, reduction: str) -> Any:
    return values if reduction == "none" else getattr(values, reduction)()


def config(lam: Any, eps: Any, settings: Mapping[str, Any]) -> str:
    """The library's `UcootLossConfig`. It makes one descent unless `search` says otherwise."""
    solver = {_SETTINGS.get(name, name): value for name, value in settings.items()}
    layer = {name: solver.pop(name, None) for name in _OF_THE_LAYER}
    solver.update(marginal_penalty=lam, entropy=eps, search=solver.get("search") or "local")
    return to_json({"solver": solver, **layer})


def evaluate(
    loss: _core.Loss, inputs: Mapping[str, Array], wanted: Sequence[str], with_plans: bool
) -> Evaluated:
    """The loss of each item. A gradient has the whole batch's shape, even for a shared input."""
    batch = batch_shape(inputs)
    dtype = np.float64 if any(inputs[side].dtype == np.float64 for side in SIDES) else np.float32

    def flat(name: str, is_shareable: bool) -> Array:
        array, item = inputs[name], inputs[name].shape[-rank(name) :]
        if not (is_shareable and array.size == math.prod(item)):
            array = np.broadcast_to(array, batch + item)
        return numbers(array.reshape(-1, *item), name, dtype=dtype)

    # The source sets the size of the batch where only the starts have one.
    arrays = {name: flat(name, name not in ("source", *wanted)) for name in inputs if name in RANKS}
    given = {axis: flat(name, False) for name, axis in STARTS.items() if name in inputs}
    starts = [
        {axis: plans[item] for axis, plans in given.items() if plans[item].any()}
        for item in range(math.prod(batch) if given else 0)
    ]
    values, gradients, solutions, converged = loss.step(arrays, list(wanted), starts)
    # These texts do not vary, so that Python shows each once in a training run.
    if not converged:
        warn("not converged: a solve of the loss stopped early; raise max_iter, tol or eps")
    if any(solution.is_faint for solution in solutions):
        warn("almost no mass was kept, so the loss is flat; raise lam, or use form='energy'")
    return Evaluated(
        values.reshape(batch),
        {name: array.reshape(batch + array.shape[1:]) for name, array in gradients.items()},
        Plans(*(_stacked(solutions, axis, batch, dtype) for axis in AXES)) if with_plans else None,
    )


def _stacked(
    solutions: list[_core.Solution], axis: str, batch: tuple[int, ...], dtype: type
) -> Array | None:
    matrices = []
    for solution in solutions:
        if (plan := solution.plan(axis)) is None:
            return None
        if (matrix := plan.to_array(unit_mass=True)) is None:
            raise ValueError("the sample plan does not fit max_memory, so it cannot be returned")
        matrices.append(matrix)
    return np.stack(matrices).astype(dtype, copy=False).reshape(batch + matrices[0].shape)
