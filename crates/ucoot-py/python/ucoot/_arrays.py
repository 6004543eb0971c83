"""Arrays and settings of any library, in the forms that the extension reads."""

import json
import math
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

SIDES = ("source", "target")
AXES = ("samples", "features")

_EXACT_INTEGERS = 2**63


def is_a(value: object, module: str, *names: str) -> bool:
    """`isinstance` for a library that need not be installed, and that this never imports."""
    if type(value) is np.ndarray or (loaded := sys.modules.get(module)) is None:
        return False
    return isinstance(value, tuple(getattr(loaded, name, ()) for name in names))


def is_sparse(value: object) -> bool:
    return is_a(value, "scipy.sparse", "spmatrix", "sparray")


def is_dask(value: object) -> bool:
    return is_a(value, "dask.array", "Array")


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def on_host(value: Any) -> Array:
    """`value` as a NumPy array of any type, with NaN where a number is marked as missing."""
    if is_a(value, "torch", "Tensor"):
        tensor = value.detach().cpu()
        # NumPy has no bfloat16.
        is_half = tensor.is_floating_point() and tensor.element_size() < 4
        value = (tensor.float() if is_half else tensor).numpy()
    elif is_a(value, "pandas", "DataFrame", "Series"):
        plain = value.to_numpy()
        value = np.where(value.isna().to_numpy(), np.nan, plain) if plain.dtype == object else plain
    elif is_sparse(value):
        value = value.toarray()
    elif isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "biuf":
        value = np.ma.filled(value.astype(np.float64), np.nan)
    return np.asarray(value)


def numbers(value: Any, name: str, *, rank: int | None = None, dtype: DTypeLike = float) -> Array:
    """`value` as a contiguous array. It may be `value` itself, which must not be written to."""
    try:
        array = on_host(value)
    except ValueError as cause:
        raise ValueError(f"{name} is not an array: {cause}") from cause
    is_one_object = array.ndim == 0 and array.dtype == object
    # The small floats of JAX have the kind of raw bytes, but no fields.
    if array.dtype.kind not in "biufOV" or array.dtype.names or is_one_object:
        found = array.dtype if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be an array of real numbers, not {found}")
    if rank is not None and array.ndim != rank:
        raise ValueError(f"{name} must be {rank}-dimensional, but its shape is {array.shape}")
    try:
        return np.require(array, dtype, ("C", "A", "E"))
    except (TypeError, ValueError, OverflowError) as cause:
        raise TypeError(f"{name} must be an array of real numbers: {cause}") from cause


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int):
        return value if abs(value) < _EXACT_INTEGERS else str(value)
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item, name) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item, key) for key, item in value.items() if item is not None}
    if isinstance(value, np.floating):
        return _plain(float(value), name)
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), name)
    raise TypeError(f"`{name}` takes text, numbers or a list of them, not {type(value).__name__}")


def to_json(settings: dict[str, Any]) -> str:
    """The settings other than `None`. JSON has no infinity, so that becomes text."""
    return json.dumps(_plain(settings, "settings"))
