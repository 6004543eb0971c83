"""Arrays, sparse matrices, frames and AnnData, as tables with names and labels."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, is_a, is_dask, is_sparse, numbers, on_host


class Table(NamedTuple):
    """What the extension reads. The names are text, and `None` stands for counting from 0."""

    shape: tuple[int, int]
    values: Array
    sparsity: tuple[Array, Array] | None
    row_names: list[str] | None
    column_names: list[str] | None
    labels: list[str | None] | None

    def aligned(self) -> "Table":
        """The same table. An array that has crossed a network may start at any byte."""
        values, *parts = (np.require(a, None, "A") for a in (self.values, *(self.sparsity or ())))
        return self._replace(values=values, sparsity=(parts[0], parts[1]) if parts else None)


class Reading(NamedTuple):
    """The reading options that choose a part of an object. The extension applies the others."""

    modality: str | None = None
    layer: str | None = None
    obsm: str | None = None
    feature_type: str | Sequence[str] | None = None
    transpose: bool | None = None
    label_column: str | int | None = None
    drop_columns: str | int | Sequence[str | int] | None = None


class Parts(NamedTuple):
    """A matrix of any kind, with its owner's names for the items, which may be any objects."""

    matrix: Any
    rows: Sequence[Any]
    columns: Sequence[Any]
    labels: Any = None

    def keep_columns(self, keep: list[int]) -> "Parts":
        matrix = self.matrix.iloc[:, keep] if _is_frame(self.matrix) else self.matrix[:, keep]
        return self._replace(matrix=matrix, columns=[self.columns[at] for at in keep])

    def keep_rows(self, keep: Array) -> "Parts":
        if self.labels is not None and len(self.labels) != len(self.rows):
            raise ValueError(f"there are {len(self.labels)} labels for {len(self.rows)} samples")
        positions = keep.tolist()
        labels = None if self.labels is None else [self.labels[at] for at in positions]
        return Parts(self.matrix[keep], [self.rows[at] for at in positions], self.columns, labels)


def _is_frame(value: object) -> bool:
    return is_a(value, "pandas", "DataFrame")


def as_labels(labels: Any, name: str) -> list[str | None]:
    """Labels as text. `None`, NaN and a blank are unknown."""
    is_series = is_a(labels, "pandas", "Series")
    array = labels.to_numpy(dtype=object, na_value=None) if is_series else labels
    array = np.asarray(array, dtype=object) if isinstance(array, list | tuple) else on_host(array)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one label per sample, but its shape is {array.shape}")

    def text(label: Any) -> str | None:
        if label is None or is_a(label, "pandas.api.typing", "NAType") or label != label:
            return None
        # A column of whole numbers turns to floats as soon as one is missing.
        is_whole = isinstance(label, float) and label.is_integer()
        return str(int(label) if is_whole else label) or None

    return [text(label) for label in array.tolist()]


def in_order_of(items: Sequence[Any] | None, values: Any, name: str) -> Any:
    """`values`, matched to `items` by name if it is a series and both have names."""
    if not is_a(values, "pandas", "Series") or items is None or isinstance(items, range):
        return values
    own = _names(values.index)
    if isinstance(own, range) or own == list(items):
        return values
    lacking = [item for item in items if item not in values.index]
    if lacking or not values.index.is_unique:
        problem = f"has no entry for {lacking[0]!r}" if lacking else "repeats a name"
        raise ValueError(f"{name} {problem}; pass its .to_numpy() to match by position")
    return values.loc[list(items)]


def _names(index: Any) -> Sequence[Any]:
    names: list[Any] = index.tolist()
    return range(len(names)) if names == list(range(len(names))) else names


def _as_text(items: Sequence[Any]) -> list[str] | None:
    return None if isinstance(items, range) else [str(item) for item in items]


def _entry(mapping: Any, key: object, what: str, name: str) -> Any:
    if key not in mapping:
        raise ValueError(f"{name} has no {what} {key!r}; it has {_listed(mapping)}")
    return mapping[key]


def _listed(names: Iterable[Any]) -> str:
    shown = [repr(name) for name in names]
    return ", ".join(shown[:10]) + (", ..." if shown[10:] else "") or "none"


def _items_of(option: Any) -> list[Any]:
    if isinstance(option, str):
        return option.split(",")
    return list(option) if isinstance(option, Iterable) else [option]


def _plain(data: Any, name: str) -> Parts:
    if _is_frame(data):
        return Parts(data, _names(data.index), _names(data.columns))
    if is_a(data, "anndata.abc", "CSRDataset", "CSCDataset"):
        data = data.to_memory()
    if is_dask(data) and np.isnan(data.shape).any():
        data = data.copy().compute_chunk_sizes()
    matrix: Any = data if is_sparse(data) or is_dask(data) else numbers(data, name)
    if matrix.ndim != 2:
        raise ValueError(
            f"{name} must have a row per sample and a column per feature, but its shape is "
            f"{matrix.shape}"
        )
    rows, columns = map(range, matrix.shape)
    names = data.columns if is_a(data, "polars", "DataFrame") else columns
    return Parts(matrix.tocsr() if is_sparse(matrix) else matrix, rows, names)


def _annotated(data: Any, reading: Reading, name: str) -> Parts:
    if reading.obsm is not None:
        if reading.layer is not None or reading.feature_type is not None:
            raise ValueError(f"`obsm` goes with neither `layer` nor `feature_type`, for {name}")
        parts = _plain(_entry(data.obsm, reading.obsm, "obsm entry", name), name)
    else:
        is_raw = reading.layer == "raw" and "raw" not in data.layers and data.raw is not None
        owner = data.raw if is_raw else data
        is_layer = reading.layer is not None and not is_raw
        matrix = _entry(data.layers, reading.layer, "layer", name) if is_layer else owner.X
        if matrix is None:
            raise ValueError(f"{name} has no X; choose a `layer` or an `obsm` entry")
        parts = _plain(matrix, name)._replace(columns=owner.var_names.tolist())
        if reading.feature_type not in (None, "all"):
            parts = parts.keep_columns(_of_types(owner.var, reading.feature_type, name))
    if reading.label_column is not None:
        parts = parts._replace(labels=_entry(data.obs, reading.label_column, "obs column", name))
    return parts._replace(rows=data.obs_names.tolist())


def _of_types(var: Any, wanted: Any, name: str) -> list[int]:
    types = _entry(var, "feature_types", "var column", name).tolist()
    chosen = _items_of(wanted)
    for one in chosen:
        _entry(dict.fromkeys(types), one, "feature type", name)
    return [at for at, found in enumerate(types) if found in chosen]


def _position(parts: Parts, column: Any, name: str) -> int:
    names, count = [str(item) for item in parts.columns], len(parts.columns)
    if str(column) in names:
        return names.index(str(column))
    if str(column).removeprefix("-").isdecimal() and -count <= int(column) < count:
        return int(column) % count
    raise ValueError(f"{name} has no column {column!r}; it has {_listed(parts.columns)}")


def _without_columns(parts: Parts, label: Any, dropped: Any, name: str) -> Parts:
    gone = set() if dropped is None else {_position(parts, c, name) for c in _items_of(dropped)}
    if label is not None:
        at = _position(parts, label, name)
        gone.add(at)
        column = parts.keep_columns([at]).matrix
        parts = parts._replace(
            labels=column.iloc[:, 0] if _is_frame(column) else on_host(column)[:, 0]
        )
    if not gone:
        return parts
    return parts.keep_columns([at for at in range(len(parts.columns)) if at not in gone])


def _values(matrix: Any, name: str) -> tuple[Array, tuple[Array, Array] | None]:
    if is_sparse(matrix):
        rows = matrix.tocsr()
        pointers, indices = (
            np.require(part, np.int64, ("C", "A")) for part in (rows.indptr, rows.indices)
        )
        return numbers(rows.data, name), (pointers, indices)
    if _is_frame(matrix):
        kinds = matrix.infer_objects().dtypes.items()
        if text := [column for column, dtype in kinds if dtype.kind not in "biuf"]:
            raise TypeError(
                f"{name} has columns that are not real numbers: {_listed(text)}; name them in "
                "`label_column` or `drop_columns`"
            )
    return numbers(matrix, name), None


def _parts(data: Any, reading: Reading, name: str) -> Parts:
    if is_a(data, "mudata", "MuData"):
        if reading.modality is None:
            raise ValueError(f"choose a `modality` of {name}: {_listed(data.mod)}")
        data = _entry(data.mod, reading.modality, "modality", name)
    elif reading.modality is not None:
        raise ValueError(f"`modality` is for MuData, and {name} is none")
    if is_annotated := is_a(data, "anndata", "AnnData"):
        parts = _annotated(data, reading, name)
    else:
        for option in ("layer", "obsm", "feature_type"):
            if getattr(reading, option) is not None:
                raise ValueError(f"`{option}` is for AnnData, and {name} is none")
        parts = _plain(data, name)
    label = None if is_annotated else reading.label_column
    parts = _without_columns(parts, label, reading.drop_columns, name)
    if reading.transpose not in (None, False, True):
        raise TypeError(f"`transpose` must be True or False, not {reading.transpose!r}")
    if not reading.transpose:
        return parts
    if parts.labels is not None:
        raise ValueError(
            f"`label_column` labels the rows of {name}, which `transpose` makes features"
        )
    return Parts(parts.matrix.T, parts.columns, parts.rows)


def choose(data: Any, name: str, reading: Reading, labels: Any = None) -> Parts:
    """The part of `data` that `reading` chooses. `name` stands for it in messages."""
    parts = _parts(data, reading, name)
    if labels is not None and parts.labels is not None:
        raise ValueError(f"{name} has both labels of its own and a `label_column`")
    about = f"the labels of {name}"
    labels = parts.labels if labels is None else in_order_of(parts.rows, labels, about)
    if 0 in (shape := (len(parts.rows), len(parts.columns))):
        raise ValueError(f"{name} is empty: its shape is {shape}")
    return parts._replace(labels=None if labels is None else as_labels(labels, about))


def table_of(parts: Parts, name: str) -> Table:
    """What the extension reads of `parts`."""
    matrix = parts.matrix.compute() if is_dask(parts.matrix) else parts.matrix
    shape = len(parts.rows), len(parts.columns)
    names = _as_text(parts.rows), _as_text(parts.columns)
    return Table(shape, *_values(matrix, name), *names, parts.labels)
