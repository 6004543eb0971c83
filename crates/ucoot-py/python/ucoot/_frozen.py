"""An alignment as plain data, which is how it pickles."""

import io
import json
import os
import tempfile
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._arrays import AXES, SIDES, Array


class Frozen:
    """Answers as the extension's `Alignment` does, from its answers and the files that it saves."""

    def __init__(self, run: _core.Alignment) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            folder = run.save(os.path.join(scratch, "result"))
            self._saved_summary = (folder / "summary.json").read_text(encoding="utf-8")
            names = json.loads(self._saved_summary)["files"]
            self._files: dict[str, bytes] = {name: (folder / name).read_bytes() for name in names}
        self._text, self._summary = run.text(), run.summary()
        page = self._files.get("report.html")
        self._report = run.report() if page is None else page.decode()
        margins = list(product(SIDES, AXES))
        self._names = {margin: run.names(*margin) for margin in margins}
        self._matches = {margin: run.matches(*margin) for margin in margins}
        self._outliers = {margin: run.outliers(*margin) for margin in margins}
        self._labels = {side: run.predicted_labels(side) for side in SIDES}
        self._tables = {side: run.table(side) for side in SIDES}
        self._model: _core.Model | str
        try:
            self._model = run.model()
        except ValueError as refusal:
            self._model = str(refusal)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_plans"}

    @cached_property
    def _plans(self) -> dict[str, _core.Plan]:
        return {}

    def matrix(self, axis: str, suffix: str = "") -> Array | None:
        """A plan as it was saved."""
        file = self._files.get(f"{axis.removesuffix('s')}_plan{suffix}.npy")
        return None if file is None else np.asarray(np.load(io.BytesIO(file)))

    def plan(self, axis: str) -> _core.Plan | None:
        if axis not in self._plans:
            normalized = self.matrix(axis, "_normalized")
            matrix = self.matrix(axis) if normalized is None else normalized
            if matrix is None:
                return None
            self._plans[axis] = _core.Plan(matrix)
        return self._plans[axis]

    def text(self) -> str:
        return self._text

    def summary(self) -> str:
        return self._summary

    def report(self) -> str:
        return self._report

    def names(self, side: str, axis: str) -> list[str] | None:
        return self._names[side, axis]

    def matches(self, side: str, axis: str) -> tuple[Array, Array, Array]:
        return self._matches[side, axis]

    def outliers(self, side: str, axis: str) -> Array:
        return self._outliers[side, axis]

    def predicted_labels(
        self, side: str
    ) -> tuple[list[str | None], Array, list[str | None]] | None:
        return self._labels[side]

    def table(self, side: str) -> Array | None:
        return self._tables[side]

    def model(self) -> _core.Model:
        if isinstance(self._model, str):
            raise ValueError(self._model)
        return self._model

    def save(self, path: str) -> Path:
        return _core.save_files(path, self._saved_summary, list(self._files.items()))
