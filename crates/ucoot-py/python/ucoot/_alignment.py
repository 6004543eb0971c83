"""The result of a job, and the questions that it answers."""

import html
import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from . import _annotate, _core, _tables
from ._arrays import AXES, Array, numbers
from ._frozen import Frozen
from ._model import Model
from ._names import Axis, Columns, Side, objects, other_side, pick, restored
from ._watcher import warn

# Beyond this log of a mass, f32 has no room left for a plan's small entries.
_F32_RANGE = 40


class Alignment:
    """The plans between two tables, and what follows from them. `ucoot.align` makes one.

    It prints as a summary, shows its report in a notebook, and pickles. A table of results is a
    dict of the columns of its CSV file, which `pandas.DataFrame` takes as it is.
    """

    def __init__(
        self,
        run: _core.Alignment,
        given: dict[tuple[str, str], Sequence[Any]],
        readings: dict[str, _tables.Reading],
    ) -> None:
        self._run: _core.Alignment | Frozen = run
        self._given = given
        self._readings = readings

    def __getstate__(self) -> dict[str, Any]:
        run = self._run if isinstance(self._run, Frozen) else Frozen(self._run)
        return {"_run": run, "_given": self._given, "_readings": self._readings}

    def __repr__(self) -> str:
        return self._run.text()

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles out of the notebook.
        page, style = html.escape(self.report()), "width:100%;height:720px;border:0"
        return f'<iframe title="ucoot report" sandbox style="{style}" srcdoc="{page}"></iframe>'

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of ``summary.json``: the objective, settings, measures and warnings."""
        summary: dict[str, Any] = json.loads(self._run.summary())
        return summary

    @property
    def verdict(self) -> str:
        """Whether to trust the match: ``good``, ``ambiguous``, ``chance`` or ``unchecked``."""
        return str(self.summary["verdict"])

    @cached_property
    def sample_plan(self) -> Array | None:
        """A row per source sample and a column per target sample. `None` if it was not stored."""
        return self._matrix("samples")

    @cached_property
    def feature_plan(self) -> Array | None:
        """The same for the features. `None` if the method matches none."""
        return self._matrix("features")

    @cached_property
    def sample_matches(self) -> Columns:
        """Each `source` sample's best `target`, that match's `share`, and how much it `kept`."""
        return self.matches("source", "samples")

    @cached_property
    def feature_matches(self) -> Columns | None:
        """The same for the features. `None` if the method matches none."""
        return None if self._run.plan("features") is None else self.matches("source", "features")

    @cached_property
    def model(self) -> Model:
        """What places new rows. It raises `ValueError` for a method that has no rule for them."""
        rule = self._run.model()
        if (caveat := rule.caveat()) is not None:
            warn(caveat)
        names = {"source": self.names("source"), "target": self.names("target")}
        return Model(rule, names, self._readings)

    def matches(self, side: Side = "source", axis: Axis = "samples") -> Columns:
        """The match table of either side. An item with no mass has the partner `None`."""
        names, partners = self.names(side, axis), self.names(other_side(side), axis)
        indices, share, kept = self._run.matches(side, axis)
        if not len(indices):
            raise ValueError(f"method {self.summary['method']} has no feature plan")
        return {
            side: names,
            other_side(side): pick(partners, indices),
            "share": share,
            "kept": kept,
        }

    def names(self, side: Side = "source", axis: Axis = "samples") -> Array:
        """The items along one side of a plan, by their names or else their indices in the input."""
        other_side(side)
        if axis not in AXES:
            raise ValueError(f"axis must be 'samples' or 'features', not {axis!r}")
        given, names = self._given.get((side, axis)), self._run.names(side, axis)
        return restored(names, given, self.summary[side][axis])

    def outliers(self, side: Side = "source", axis: Axis = "samples") -> Array:
        """The names of the items that the plan has mostly left out, the least kept first."""
        names: Array = self.names(side, axis)[self._run.outliers(side, axis)]
        return names

    def table(self, side: Side = "source") -> Array:
        """One table as it was solved: after `normalize`, `missing` and any choice of columns."""
        other_side(side)
        table = self._run.table(side)
        if table is None:
            raise ValueError("this alignment has a cost matrix and no tables")
        return table.copy() if isinstance(self._run, Frozen) else table

    def project(
        self, side: Side = "source", values: Any = None, *, axis: Axis = "samples"
    ) -> Array:
        """Each item of `side` as the mean of its partners, weighted by the plan.

        `values` has a row per item of the other side, such as its embedding. By default it is the
        other `table`, so that the samples of `side` come out in the other's features.
        """
        other = other_side(side)
        if values is None:
            values = self.table(other) if axis == "samples" else self.table(other).T
        array = numbers(values, "`values`")
        if array.ndim == 1:
            return self.project(side, array[:, None], axis=axis)[:, 0]
        rows = numbers(array, "`values`", rank=2)[self._kept(other, axis, len(array))]
        return self._plan(axis).project(side, rows)

    def predicted_labels(self, side: Side = "target", labels: Any = None) -> Columns:
        """The `label` that the plan carries to each sample of `side`, and its `confidence`.

        `labels` has one per sample of the other side, `None` or NaN where it is unknown. By default
        they are those that the other table came with, as text.
        """
        other = other_side(side)
        if labels is not None:
            return {side: self.names(side), **self._carry(side, labels)}
        predicted = self._run.predicted_labels(side)
        if predicted is None:
            raise ValueError(f"the {other} has no labels; pass some, or align with `label_column`")
        found, confidence, own = predicted
        columns = {side: self.names(side), "label": objects(found), "confidence": confidence}
        return {**columns, "given_label": objects(own)} if any(own) else columns

    def embedding(self, space: Side = "target", dimensions: int = 50) -> tuple[Array, Array]:
        """The source's samples and the target's in one space, for neighbours or a picture.

        That is the `table` of `space`, with the other side projected into it. A table of more than
        `dimensions` columns is reduced to that many principal components.
        """
        if dimensions < 1:
            raise ValueError(f"there must be at least 1 dimension, not {dimensions}")
        own = self.table(space)
        if own.shape[1] > dimensions:
            axes = np.reshape(_core.principal_axes(own, dimensions), (-1, own.shape[1]))
            own = (own - own.mean(axis=0)) @ axes.T
        moved = self.project(other_side(space), own)
        return (moved, own) if space == "target" else (own, moved)

    def annotate(
        self,
        source: Any,
        target: Any,
        *,
        key_added: str = "ucoot",
        space: Side = "target",
        dimensions: int = 50,
    ) -> None:
        """Write the alignment into the two AnnData objects that were aligned, as scanpy's tools do.

        With the default `key_added`, each gains:

        - ``obsm["X_ucoot"]``: its part of the `embedding`.
        - ``obs["ucoot_match"]``, ``obs["ucoot_share"]``, ``obs["ucoot_kept"]``: its `matches`.
        - ``obs["ucoot_label"]``, ``obs["ucoot_confidence"]``: if the other table had labels.
        - ``uns["ucoot"]``: the verdict and the settings.
        """
        sides: dict[Side, Any] = {"source": source, "target": target}
        rows = {
            side: _annotate.rows(data, side, self.names(side), self._given.get((side, "samples")))
            for side, data in sides.items()
        }
        embedding = self.embedding(space, dimensions)
        for (side, data), points in zip(sides.items(), embedding, strict=True):
            matches = self.matches(side)
            columns = {
                "match": matches[other_side(side)],
                "share": matches["share"],
                "kept": matches["kept"],
            }
            if self._run.predicted_labels(side) is not None:
                labels = self.predicted_labels(side)
                columns.update(label=labels["label"], confidence=labels["confidence"])
            _annotate.write(data, key_added, rows[side], points, columns)
            data.uns[key_added] = _annotate.record(self.summary, side, space)

    def report(self) -> str:
        """The text of ``report.html``."""
        return self._run.report()

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the command's result folder, whole or not at all, in place of an earlier one."""
        return self._run.save(os.fsdecode(path))

    def _matrix(self, axis: Axis) -> Array | None:
        if isinstance(self._run, Frozen):
            return self._run.matrix(axis)
        plan = self._run.plan(axis)
        matrix = None if plan is None else plan.to_array(unit_mass=True)
        if matrix is None:
            return None
        if abs(float(self.summary["log_mass"])) >= _F32_RANGE:
            matrix = matrix.astype(np.float64, copy=False)
        matrix *= matrix.dtype.type(self.summary["mass"])
        return matrix

    def _plan(self, axis: Axis) -> _core.Plan:
        plan = self._run.plan(axis)
        if plan is None and axis == "samples":
            raise ValueError("a sample plan that was not stored does not survive pickling")
        if plan is None:
            raise ValueError(f"method {self.summary['method']} has no feature plan")
        return plan

    def _kept(self, side: Side, axis: Axis, count: int) -> Array | slice:
        """Which of `count` rows belong to the plan, since they may be those of the whole input."""
        given, names = self._given.get((side, axis), ()), self.names(side, axis)
        if count == len(names) or count != len(given):
            return slice(None)
        return _annotate.positions(names.tolist(), given, side)

    def _carry(self, side: Side, labels: Any) -> Columns:
        other = other_side(side)
        labels = _tables.in_order_of(self._given.get((other, "samples")), labels, "`labels`")
        texts = _tables.as_labels(labels, "`labels`")
        classes = {text: label for text, label in zip(texts, labels, strict=True) if text}
        numbered = {text: number for number, text in enumerate(classes)}
        given = objects([numbered.get(text or "") for text in texts])
        kept = given[self._kept(other, "samples", len(given))]
        found, confidence = self._plan("samples").propagate(side, kept.tolist())
        return {"label": pick(objects(list(classes.values())), found), "confidence": confidence}
