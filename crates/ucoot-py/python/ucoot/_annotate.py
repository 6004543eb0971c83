"""Writing results into AnnData."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array, is_a


def positions(names: Sequence[Any], among: Sequence[Any], side: str) -> Array:
    """Where each of the names that were aligned is found."""
    places = {str(name): at for at, name in enumerate(among)}
    if len(places) < len(among):
        raise ValueError(f"the {side}'s names are not unique, and not those that were aligned")
    if lacking := [name for name in names if str(name) not in places]:
        raise ValueError(f"{lacking[0]!r} was aligned, and is not in this {side}")
    return np.array([places[str(name)] for name in names])


def rows(data: Any, side: str, names: Array, given: Sequence[Any] | None) -> Array:
    """The row of `data` for each aligned sample: by name, or by position if the table had none."""
    if not is_a(data, "anndata", "AnnData"):
        raise TypeError(f"the {side} must be an AnnData, not {type(data).__name__}")
    if names.dtype != object:
        count = len(names if given is None else given)
        if count != data.n_obs:
            raise ValueError(f"the {side} had {count} samples, and this one has {data.n_obs}")
        return names
    own = data.obs_names.tolist()
    return np.arange(len(own)) if own == names.tolist() else positions(names.tolist(), own, side)


def write(data: Any, key: str, at: Array, points: Array, columns: dict[str, Array]) -> None:
    """Fill the rows `at`. Those that were not aligned get missing values."""
    import pandas as pd

    def spread(values: Array, missing: Any, dtype: type) -> Array:
        whole: Array = np.full((data.n_obs, *values.shape[1:]), missing, dtype=dtype)
        whole[at] = values
        return whole

    data.obsm[f"X_{key}"] = spread(points, np.nan, np.float32)
    # Labels of an earlier alignment would pass for this one's.
    data.obs = data.obs.drop(columns=[f"{key}_label", f"{key}_confidence"], errors="ignore")
    for name, values in columns.items():
        if values.dtype.kind == "f":
            data.obs[f"{key}_{name}"] = spread(values, np.nan, float)
        else:
            texts = [
                None if value is None else str(value) for value in spread(values, None, object)
            ]
            data.obs[f"{key}_{name}"] = pd.Categorical(texts)


def record(summary: dict[str, Any], side: str, space: str) -> dict[str, Any]:
    """The part of a summary that goes into `uns`, in types that an .h5ad file can hold."""
    return {
        "side": side,
        **{key: summary[key] for key in ("verdict", "converged", "objective", "mass", "version")},
        "params": {
            "method": summary["method"],
            "lam": np.array(summary["lambda"], dtype=float),
            "eps": np.array(summary["eps"], dtype=float, ndmin=1),
            "seed": summary["settings"]["seed"],
            "space": space,
        },
    }
