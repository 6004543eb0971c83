"""Sides, and the names of items as their owner gave them."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ._arrays import SIDES, Array

Side = Literal["source", "target"]
Axis = Literal["samples", "features"]
Columns = dict[str, Array]


def other_side(side: Side) -> Side:
    if side not in SIDES:
        raise ValueError(f"side must be 'source' or 'target', not {side!r}")
    return "target" if side == "source" else "source"


def objects(items: Sequence[Any]) -> Array:
    return np.fromiter(items, dtype=object, count=len(items))


def pick(items: Array, indices: Array) -> Array:
    """The items at `indices`, with `None` for -1."""
    return items[indices] if (indices >= 0).all() else np.append(items, objects([None]))[indices]


def restored(names: list[str] | None, given: Sequence[Any] | None, count: int) -> Array:
    """`count` items, which the extension knows by `names`, as the `given` objects or as indices."""
    if not names:
        return np.arange(count)
    if given is None:
        return objects(names)
    if isinstance(given, range):
        return np.array([int(name) for name in names])
    originals = {str(item): item for item in given}
    return objects([originals.get(name, name) for name in names])
