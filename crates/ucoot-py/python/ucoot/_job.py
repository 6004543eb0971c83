"""From tables and keywords to a finished alignment."""

import difflib
import os
import textwrap
from collections.abc import Sequence
from typing import Any

from . import _core, _tables
from ._alignment import Alignment
from ._arrays import AXES, SIDES, is_sparse, numbers, on_host, to_json
from ._watcher import Watcher

_OPTIONS = dict(_core.options(of_grid=False))
_GRID = dict(_core.options(of_grid=True))
_OWN_LABELS = [f"{side}_labels" for side in SIDES]
_MATRICES = ("cost", "sample_cost", "feature_cost", "sample_start", "feature_start")
_PAIRS = {
    f"{use}_{word}pairs": axis
    for use in ("score", "supervise")
    for word, axis in zip(("", "feature_"), AXES, strict=True)
}

_Path = str | os.PathLike[str]


def align(
    source: Any = None,
    target: Any = None,
    *,
    out: _Path | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Alignment:
    """Match the samples and the features of two tables, as ``ucoot align`` does.

    Parameters
    ----------
    source, target
        A row per sample and a column per feature: a NumPy array, a SciPy sparse matrix, a pandas
        frame, an AnnData, a MuData with `modality`, or the path of a file. Neither is changed.
    out
        Also save the result in this folder. It holds a checkpoint meanwhile, from which the same
        call continues after an interrupt or a kill.
    progress
        Whether a run of over a second shows a bar. By default it does in a terminal or a notebook.
    **options
        The command's, with ``_`` for ``-`` and `lam` for ``--lambda``. `None` is the default. An
        option that names a file also takes the data itself. `source_labels` and `target_labels`
        give a label per sample of a table in memory.

    Raises
    ------
    ValueError, TypeError
        If the tables or the options are at fault.

    Warns
    -----
    UcootWarning
        For each doubt about the input or the result.

    Examples
    --------
    >>> result = ucoot.align(rna, protein, method="auto", source_label_column="cell_type")
    >>> result.verdict, result.sample_matches["target"], result.predicted_labels()["label"]

    Other Parameters
    ----------------
    """
    return _run({"source": source, "target": target, **options}, None, out, progress)


def tune(
    source: Any = None,
    target: Any = None,
    *,
    out: _Path | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Alignment:
    """Solve at each of `lam_grid` and `eps_grid`, and keep the best, as ``ucoot tune`` does.

    It takes the arguments of `align`, with labels or true pairs to `score` on. The trials are in
    the result's ``summary["tuning"]``.

    Other Parameters
    ----------------
    """
    grid = {name: options.pop(name, None) for name in _GRID}
    return _run({"source": source, "target": target, **options}, to_json(grid), out, progress)


def _document(function: Any, options: dict[str, str | None]) -> None:
    """List the options as the extension declares them, so that the two cannot part."""
    listed = (
        f"{name}\n    {text}\n" for name, text in options.items() if text and name not in SIDES
    )
    if function.__doc__:
        # Python 3.13 strips a docstring's indent.
        head, _, indent = function.__doc__.rpartition("\n")
        function.__doc__ = f"{head}\n{textwrap.indent(''.join(listed), indent)}"


_document(align, _OPTIONS)
_document(tune, _GRID)


def _run(
    options: dict[str, Any], grid: str | None, out: _Path | None, progress: bool | None
) -> Alignment:
    job = _Job(options)
    folder = None if out is None else os.fsdecode(out)
    with Watcher(progress) as watcher:
        run = _core.align(to_json(job.values), job.paths, job.tables, grid, folder, watcher)
    return Alignment(run, job.items)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _check_names(options: dict[str, Any]) -> None:
    for name in options:
        if name not in _OPTIONS and name not in _OWN_LABELS:
            close = difflib.get_close_matches(name, [*_OPTIONS, *_OWN_LABELS], n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"unknown option {name!r}{hint}")


class _Job:
    """Options, sorted by the form in which the extension takes them."""

    def __init__(self, options: dict[str, Any]) -> None:
        _check_names(options)
        self.values = {name: value for name, value in options.items() if value is not None}
        self.paths: dict[str, str] = {}
        self.tables: dict[str, _tables.Table] = {}
        # By side and axis, for the tables in memory.
        self.items: dict[tuple[str, str], Sequence[Any]] = {}

        if "cost" not in self.values and not all(side in self.values for side in SIDES):
            raise TypeError("give two tables, or a matrix as `cost`")
        self._split_shared_reading()
        for side in SIDES:
            self._take_table(side)
        for name, value in list(self.values.items()):
            if isinstance(value, os.PathLike):
                self.paths[name] = os.fsdecode(self.values.pop(name))
            elif not _is_path(value):
                self._take_data(name, value)

    def _split_shared_reading(self) -> None:
        """Give each table its own copy of the options that this side acts on for one in memory."""
        if all(_is_path(self.values.get(side, "")) for side in SIDES):
            return
        for option in _tables.Reading._fields:
            if (shared := self.values.pop(option, None)) is not None:
                for side in SIDES:
                    self.values.setdefault(f"{side}_{option}", shared)

    def _take_table(self, side: str) -> None:
        data, labels = (self.values.pop(name, None) for name in (side, f"{side}_labels"))
        if data is None or _is_path(data):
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
        self.tables[side], items = _tables.load(data, f"the {side}", reading, labels)
        self.items.update(zip([(side, axis) for axis in AXES], items, strict=True))

    def _take_data(self, name: str, data: Any) -> None:
        """Convert an option that holds data in place of a file's name."""
        words, about = name.split("_"), f"`{name}`"
        if name in _MATRICES:
            dense = data.toarray() if is_sparse(data) else data
            self.tables[name] = _tables.load(dense, about, _tables.Reading()).table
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
