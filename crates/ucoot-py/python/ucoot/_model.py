"""An alignment as a rule for rows that it has not seen."""

import os
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from . import _core, _dask, _tables
from ._arrays import SIDES, Array, is_a, is_dask, is_path, to_json
from ._names import Columns, Side, objects, other_side, pick, restored
from ._watcher import Watcher, warn


class Model:
    """Places new rows of either table, without solving again. `Alignment.model` is one.

    Each method takes `rows` in any form that `ucoot.align` does, as they were before `normalize`,
    and the reading options for them. Columns are matched by name, or by position if either side
    has none. For a Dask array it gives Dask arrays, and nothing is computed until they are.
    """

    def __init__(
        self, rule: _core.Model, names: dict[str, Array], readings: dict[str, _tables.Reading]
    ) -> None:
        self._rule, self._names, self._readings = rule, names, readings

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The model of a result folder that was saved with `save_model`, or of a model's file."""
        rule = _core.Model.load(os.fsdecode(path))
        for doubt in rule.warnings():
            warn(doubt)
        names = {s: restored(rule.names(s, "samples"), None, rule.shape(s)[0]) for s in SIDES}
        return cls(rule, names, {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file, for `load` and for ``ucoot apply``."""
        self._rule.save(os.fsdecode(path))

    def __repr__(self) -> str:
        source, target = ("{} x {}".format(*self._rule.shape(side)) for side in SIDES)
        return f"<ucoot.Model of {source} against {target}>"

    def project(self, rows: Any, side: Side = "source", **options: Any) -> Any:
        """Each row as the mean of its partners, in the other table's normalised features."""
        return self._place(rows, side, options, projects=True)["projection"]

    def kept(self, rows: Any, side: Side = "source", **options: Any) -> Any:
        """Near 1 for a row like the fitted ones, and near 0 for an outlier."""
        return self._place(rows, side, options)["kept"]

    def matches(self, rows: Any, side: Side = "source", **options: Any) -> dict[str, Any]:
        """Each row's best partner among the fitted rows, that one's `share`, and its `kept`."""
        placed = self._place(rows, side, options)
        return {key: placed[key] for key in (side, other_side(side), "share", "kept")}

    def predicted_labels(self, rows: Any, side: Side = "source", **options: Any) -> dict[str, Any]:
        """The `label` that each row's partners vote for, as text, and its `confidence`."""
        if not self._rule.predicts_labels(side):
            raise ValueError(f"the {other_side(side)} had no labels; align with `label_column`")
        placed = self._place(rows, side, options)
        return {key: placed[key] for key in (side, "label", "confidence")}

    def _place(
        self, rows: Any, side: Side, options: dict[str, Any], projects: bool = False
    ) -> dict[str, Any]:
        other_side(side)
        options = {name: value for name, value in options.items() if value is not None}
        if is_path(rows):
            return self._answers(os.fsdecode(rows), None, side, options, projects)
        parts = _tables.choose(rows, "the new rows", self._reading(rows, side, options))
        if is_dask(parts.matrix):
            return self._lazily(parts, side, options, projects)
        table = _tables.table_of(parts, "the new rows")
        return self._answers(table, parts.rows, side, options, projects)

    def _reading(self, rows: Any, side: Side, options: dict[str, Any]) -> _tables.Reading:
        """Take the options that choose a part of `rows`, by default the one that was fitted."""
        given = {name: options.pop(name) for name in _tables.Reading._fields if name in options}
        fitted = self._readings.get(side, _tables.Reading())
        if is_multimodal := is_a(rows, "mudata", "MuData"):
            given.setdefault("modality", fitted.modality)
        is_annotated = is_multimodal or is_a(rows, "anndata", "AnnData")
        if is_annotated and not given.keys() & {"layer", "obsm"}:
            given.update(layer=fitted.layer, obsm=fitted.obsm)
            given.setdefault("feature_type", fitted.feature_type)
        return _tables.Reading(**given)

    def _answers(
        self,
        rows: str | _tables.Table,
        given: Sequence[Any] | None,
        side: Side,
        options: dict[str, Any],
        projects: bool,
    ) -> Columns:
        other, settings = other_side(side), to_json({**options, "projections": projects})
        with Watcher() as watcher:
            names, matches, labels, projection = self._rule.place(side, rows, settings, watcher)
        partners, share, kept = matches
        return {
            side: restored(names, given, len(kept)),
            other: pick(self._names[other], partners),
            "share": share,
            "kept": kept,
            "label": objects(labels[0]),
            "confidence": labels[1],
            "projection": projection.reshape(-1, self._rule.shape(other)[1]),
        }

    def _block(
        self, block: Any, columns: Sequence[Any], side: Side, options: Any, projects: bool
    ) -> Columns:
        table = _dask.chunk_of(block, columns, "the new rows")
        return self._answers(table, None, side, dict(options), projects)

    def _lazily(
        self, parts: _tables.Parts, side: Side, options: dict[str, Any], projects: bool
    ) -> dict[str, Any]:
        import dask.array
        from dask.delayed import delayed

        if str(options.get("missing")).lower() == "drop-rows":
            raise ValueError("a Dask array keeps its rows, so `missing` can be 'mean' or 'zero'")
        # One row shows a fault in the columns or the options now, and gives each answer's type.
        specimen = self._block(np.ones((1, len(parts.columns))), parts.columns, side, options, True)
        model, columns = _dask.constant(self), _dask.constant(parts.columns)
        blocks = zip(_dask.row_blocks(parts.matrix), parts.matrix.chunks[0], strict=True)
        placed = [
            (delayed(Model._block)(model, block, columns, side, options, projects), count)
            for block, count in blocks
            if count
        ]

        def joined(key: str, like: Array) -> Any:
            shape, kind = like.shape[1:], like.dtype
            pieces = [dask.array.from_delayed(one[key], (n, *shape), kind) for one, n in placed]
            return dask.array.concatenate(pieces)

        rows, sizes = parts.rows, tuple(count for _, count in placed)
        wanted = ["projection"] if projects else list(specimen.keys() - {side, "projection"})
        return {
            **{key: joined(key, specimen[key]) for key in wanted},
            side: dask.array.arange(len(rows), chunks=(sizes,))
            if isinstance(rows, range)
            else dask.array.from_array(objects(rows), chunks=(sizes,), name=False),
        }
