"""One solve on arrays of any library, with results in that library's kind."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from .. import _core, _loss
from .._arrays import AXES, SIDES, Array, is_a, numbers, on_host, to_json
from .._watcher import Watcher

Pair = tuple[float, float]
Convert = Callable[[Any], Any]

# POT's name for each input.
_ARGUMENTS = {
    "source": "X",
    "target": "Y",
    "source_sample_weights": "wx_samp",
    "source_feature_weights": "wx_feat",
    "target_sample_weights": "wy_samp",
    "target_feature_weights": "wy_feat",
    "sample_cost": "M_samp",
    "feature_cost": "M_feat",
}


def pair(value: Any, name: str, lengths: tuple[int, ...] = (1, 2)) -> Pair:
    """Two numbers, from one or from a sequence of one of the `lengths`."""
    array = numbers(value, name)
    if array.ndim and array.shape not in [(length,) for length in lengths]:
        counts = " or ".join(map(str, lengths))
        raise ValueError(f"{name} must be a number or a sequence of length {counts}, not {value!r}")
    return float(array.flat[0]), float(array.flat[-1])


def _framework(value: object) -> str | None:
    if is_a(value, "torch", "Tensor"):
        return "torch"
    return "jax" if is_a(value, "jax", "Array") or is_a(value, "jax.core", "Tracer") else None


def inputs(arguments: Mapping[str, Any], alpha: Pair) -> dict[str, Any]:
    """The arrays among POT's arguments, with each linear cost times its `alpha`."""
    given = {}
    for name, argument in _ARGUMENTS.items():
        if (value := arguments[argument]) is None and name not in SIDES:
            continue
        if _framework(value) is None:
            is_single = getattr(value, "dtype", None) == np.float32
            value = numbers(value, argument, dtype=np.float32 if is_single else np.float64)
        if value.ndim != _loss.rank(name):
            problem = f"{_loss.rank(name)}-dimensional, but its shape is {tuple(value.shape)}"
            raise ValueError(f"{argument} must be {problem}")
        given[name] = value
    for name, factor in zip(("sample_cost", "feature_cost"), alpha, strict=True):
        if (cost := given.pop(name, None)) is not None and factor != 0:
            given[name] = factor * cost
    return given


def duals(solution: _core.Solution, axis: str, convert: Convert) -> tuple[Any, ...]:
    plan = solution.plan(axis)
    assert plan is not None, "both methods have both plans"
    return tuple(convert(plan.potentials(side)) for side in SIDES)


@dataclass
class Descent:
    """A call of POT's, in the library's terms."""

    inputs: dict[str, Any]
    config: dict[str, Any]
    # The plans to descend from, given the inputs on the host.
    start: Callable[[dict[str, Array]], dict[str, Any]]
    log: Callable[[_core.Solution, Convert], dict[str, Any]]
    verbose: bool
    least_gain: float = 0.0

    def plans(self, with_log: bool) -> tuple[Any, ...]:
        """Both plans, and the log if it is wanted."""
        if self._is_traced():
            raise TypeError("only the functions that end in 2 run under a JAX transformation")
        solution, _ = self._solve(self.inputs, [])
        convert = self._converter()
        found = (solution.plan(axis) for axis in AXES)
        plans = tuple(convert(plan.to_array(unit_mass=False)) for plan in found if plan is not None)
        return (*plans, self.log(solution, convert)) if with_log else plans

    def value(self, with_log: bool) -> Any:
        """The objective, differentiable in its framework, and the log if it is wanted."""
        solutions = []

        def evaluate(arrays: dict[str, Array], wanted: list[str]) -> _loss.Evaluated:
            solution, gradients = self._solve(arrays, wanted)
            if with_log:
                solutions.append(solution)
            return _loss.Evaluated(
                solution.objective, {name: gradients[name][0] for name in wanted}
            )

        if (bridge := self._bridge()) is None:
            value = self._converter()(evaluate(self.inputs, []).values)
        else:
            value, _ = bridge._differentiate(evaluate, self.inputs)
        if not with_log:
            return value
        if not solutions:
            raise TypeError("log=True does not go with jit or vmap, since a log's size varies")
        return value, self.log(solutions[0], self._converter())

    def _solve(
        self, given: dict[str, Any], wanted: list[str]
    ) -> tuple[_core.Solution, dict[str, Array]]:
        arrays = {name: numbers(value, _ARGUMENTS[name]) for name, value in given.items()}
        plans = self.start(arrays).items()
        start = {axis: numbers(plan, "a starting plan", rank=2) for axis, plan in plans}
        config = to_json({**self.config, "precision": "f64"})
        batch = {name: array[None] for name, array in arrays.items()}
        with Watcher() as watcher:
            solution, gradients = _core.solve(
                config, batch, wanted, start, self.least_gain, watcher
            )
        if self.verbose:
            for count, (objective, change) in enumerate(solution.history, start=1):
                print(f"iteration {count}: objective {objective:.8g}, change {change:.2e}")
        return solution, gradients

    def _bridge(self) -> ModuleType | None:
        frameworks = {_framework(value) for value in self.inputs.values()} - {None}
        if len(frameworks) > 1:
            raise TypeError("the arrays are of both PyTorch and JAX")
        return importlib.import_module(f"ucoot.{frameworks.pop()}") if frameworks else None

    def _is_traced(self) -> bool:
        return any(is_a(value, "jax.core", "Tracer") for value in self.inputs.values())

    def _converter(self) -> Convert:
        if (bridge := self._bridge()) is not None:
            convert: Convert = bridge._converter(self.inputs)
            return convert
        dtype = np.result_type(*(on_host(self.inputs[side]) for side in SIDES))
        # The empty index turns an array of no dimensions into a scalar.
        return lambda array: np.asarray(array, dtype)[()]
