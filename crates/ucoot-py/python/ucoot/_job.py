"""From tables and keywords to a finished alignment."""

import os
import textwrap
from contextlib import nullcontext
from typing import Any

from . import _core
from ._alignment import Alignment
from ._arrays import SIDES, to_json
from ._dask import CLIENT_ROWS, Cluster, for_passes
from ._request import OPTIONS, Job
from ._watcher import Watcher

_GRID = dict(_core.options(of_grid=True))
_Path = str | os.PathLike[str]


def align(
    source: Any = None,
    target: Any = None,
    *,
    out: _Path | None = None,
    progress: bool | None = None,
    client: Any = None,
    client_rows: int = CLIENT_ROWS,
    **options: Any,
) -> Alignment:
    """Match the samples and the features of two tables, as ``ucoot align`` does.

    Parameters
    ----------
    source, target
        A row per sample and a column per feature: a NumPy array, a SciPy sparse matrix, a pandas
        frame, a Dask array, an AnnData, a MuData with `modality`, or the path of a file. Neither is
        changed.
    out
        Also save the result in this folder. It holds a checkpoint meanwhile, from which the same
        call continues after an interrupt or a kill.
    progress
        Whether a run of over a second shows a bar. By default it does in a terminal or a notebook.
    client
        The Dask client whose workers make the passes over a Dask array, in a solve on `landmarks`.
        By default it is Dask's current scheduler.
    client_rows
        The most rows of a Dask array that come to this process. The plans and the match tables are
        among those, and the result's `model` places the others.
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
    job = Job({"source": source, "target": target, **options})
    return _run(job, None, out, progress, for_passes(job, client, client_rows))


def tune(
    source: Any = None,
    target: Any = None,
    *,
    out: _Path | None = None,
    progress: bool | None = None,
    client: Any = None,
    **options: Any,
) -> Alignment:
    """Solve at each of `lam_grid` and `eps_grid`, and keep the best, as ``ucoot tune`` does.

    It takes the arguments of `align`, with labels or true pairs to `score` on. The trials are in
    the result's ``summary["tuning"]``. With a Dask `client` they run on its workers, which must see
    any files by the same paths, and no checkpoint is kept.

    Other Parameters
    ----------------
    """
    grid = {name: options.pop(name, None) for name in _GRID}
    job = Job({"source": source, "target": target, **options})
    return _run(job, to_json(grid), out, progress, None if client is None else Cluster(client))


def _document(function: Any, options: dict[str, str | None]) -> None:
    """List the options as the extension declares them, so that the two cannot part."""
    listed = (
        f"{name}\n    {text}\n" for name, text in options.items() if text and name not in SIDES
    )
    if function.__doc__:
        # Python 3.13 strips a docstring's indent.
        head, _, indent = function.__doc__.rpartition("\n")
        function.__doc__ = f"{head}\n{textwrap.indent(''.join(listed), indent)}"


_document(align, OPTIONS)
_document(tune, _GRID)


def _run(
    job: Job, grid: str | None, out: _Path | None, progress: bool | None, cluster: Cluster | None
) -> Alignment:
    request, folder = job.request(grid), None if out is None else os.fsdecode(out)
    with Watcher(progress) as watcher, cluster.serving(request) if cluster else nullcontext():
        run = _core.align(request, folder, cluster, watcher)
    return Alignment(run, job.items, job.readings)
