"""Keywords, sorted by the form in which the extension takes them."""

import difflib
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _core, _tables
from ._arrays import AXES, SIDES, is_path, is_sparse, numbers, on_host, to_json

OPTIONS = dict(_core.options(of_grid=False))
_OWN_LABELS = [f"{side}_labels" for side in SIDES]
_MATRICES = ("cost", "sample_cost", "feature_cost", "sample_start", "feature_start")
_PAIRS = {
    f"{use}_{word}pairs": axis
    for use in ("score", "supervise")
    for word, axis in zip(("", "feature_"), AXES, strict=True)
}


class Request(NamedTuple):
    """What the extension reads. `values` and `grid` are JSON."""

    values: str
    paths: dict[str, str]
    tables: dict[str, _tables.Table]
    grid: str | None


def _check_names(options: dict[str, Any]) -> None:
    for name in options:
        if name not in OPTIONS and name not in _OWN_LABELS:
            close = difflib.get_close_matches(name, [*OPTIONS, *_OWN_LABELS], n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"unknown option {name!r}{hint}")


class Job:
    """The options of one call. A table in memory is not read until the `request` is made."""

    def __init__(self, options: dict[str, Any]) -> None:
        _check_names(options)
        self.values = {name: value for name, value in options.items() if value is not None}
        self.paths: dict[str, str] = {}
        self.tables: dict[str, _tables.Parts] = {}
        # By side, for the tables in memory, and then by axis.
        self.readings: dict[str, _tables.Reading] = {}
        self.items: dict[tuple[str, str], Sequence[Any]] = {}

        if "cost" not in self.values and not all(side in self.values for side in SIDES):
            raise TypeError("give two tables, or a matrix as `cost`")
        self._split_shared_reading()
        for side in SIDES:
            self._take_table(side)
        for name, value in list(self.values.items()):
            if isinstance(value, os.PathLike):
                self.paths[name] = os.fsdecode(self.values.pop(name))
            elif not is_path(value):
                self._take_data(name, value)

    def request(self, grid: str | None) -> Request:
        tables = {
            name: _tables.table_of(parts, f"the {name}" if name in SIDES else f"`{name}`")
            for name, parts in self.tables.items()
        }
        return Request(to_json(self.values), self.paths, tables, grid)

    def _split_shared_reading(self) -> None:
        """Give each table its own copy of the options that this side acts on for one in memory."""
        if all(is_path(self.values.get(side, "")) for side in SIDES):
            return
        for option in _tables.Reading._fields:
            if (shared := self.values.pop(option, None)) is not None:
                for side in SIDES:
                    self.values.setdefault(f"{side}_{option}", shared)

    def _take_table(self, side: str) -> None:
        data, labels = (self.values.pop(name, None) for name in (side, f"{side}_labels"))
        if data is None or is_path(data):
            if labels is not None:
                raise ValueError(f"`{side}_labels` is for a table in memory; use `label_file`")
            if data is not None:
                self.paths[side] = os.fsdecode(data)
            return
        taken = set(_tables.Reading._fields)
        if "label_file" in self.values or f"{side}_label_file" in self.values:
            # It then names a column of that file.
            taken.remove("label_column")
        reading = _tables.Reading(
            **{name: self.values.pop(f"{side}_{name}", None) for name in taken}
        )
        parts = self.tables[side] = _tables.choose(data, f"the {side}", reading, labels)
        self.readings[side] = reading
        self.items[side, "samples"], self.items[side, "features"] = parts.rows, parts.columns

    def _take_data(self, name: str, data: Any) -> None:
        """Convert an option that holds data in place of a file's name."""
        words, about = name.split("_"), f"`{name}`"
        if name in _MATRICES:
            dense = data.toarray() if is_sparse(data) else data
            self.tables[name] = _tables.choose(dense, about, _tables.Reading())
            del self.values[name]
        elif name in _PAIRS:
            self.values[name] = self._pairs(data, _PAIRS[name], about)
        elif words[-1] == "weights":
            weights = _tables.in_order_of(self.items.get((words[0], f"{words[1]}s")), data, about)
            self.values[name] = numbers(weights, about, rank=1)
        elif words[0] == "supervise" and words[-1] == "labels":
            labels = _tables.in_order_of(self.items.get((words[1], "samples")), data, about)
            self.values[name] = [label or "" for label in _tables.as_labels(labels, about)]

    def _pairs(self, data: Any, axis: str, about: str) -> list[tuple[int, int]]:
        """Pairs of indices. Whole numbers are indices already, and anything else is a name."""
        if isinstance(data, dict):
            data = list(data.items())
        pairs = data if isinstance(data, list | tuple) else on_host(data).tolist()
        if not isinstance(pairs, list | tuple) or not all(_is_pair(pair) for pair in pairs):
            raise ValueError(f"{about} must be pairs of a source item and a target item")
        source, target = (
            {item: at for at, item in enumerate(self.items.get((side, axis), ()))} for side in SIDES
        )

        def index(item: Any, positions: dict[Any, int], side: str) -> int:
            if hasattr(item, "__index__"):
                return int(item)
            if item not in positions:
                raise ValueError(f"{about}: the {side} in memory has no {item!r} among its {axis}")
            return positions[item]

        return [(index(a, source, "source"), index(b, target, "target")) for a, b in pairs]


def _is_pair(value: Any) -> bool:
    return not isinstance(value, str) and hasattr(value, "__len__") and len(value) == 2
