"""Work on Dask, which does all the scheduling and repeats what a lost worker held.

Dask is optional, so it is imported only once it has been given an array or a client.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

import numpy as np

from . import _core, _tables
from ._arrays import SIDES, Array, is_a, is_dask
from ._request import Job, Request
from ._watcher import warn

CLIENT_ROWS = 1_000_000
_LEAST_DRAWN = 10_000

# A pass sends back up to 37 MB for each chunk, so chunks are joined: to at most this many entries,
# and to at least this many chunks for each thread.
_CHUNK_ENTRIES = 1 << 24
_CHUNKS_PER_THREAD = 2


def constant(value: Any) -> Any:
    """`value` as a node of a graph, which reaches each worker once."""
    from dask.delayed import delayed

    return delayed(value, name=f"ucoot-{uuid4().hex}", traverse=False)


def row_blocks(array: Any) -> list[Any]:
    """The blocks of `array` with all their columns, as delayed matrices."""
    return list(array.rechunk({1: -1}).to_delayed().ravel())


def chunk_of(block: Any, columns: Sequence[Any], name: str) -> _tables.Table:
    return _tables.table_of(_tables.Parts(block, range(block.shape[0]), columns), name)


def _sum(task: bytes, block: Any, columns: Sequence[Any], side: str) -> bytes:
    return _core.sum_chunk(task, chunk_of(block, columns, f"the {side}"))


def _add(first: bytes, second: bytes) -> bytes:
    return _core.add_sums(first, second)


def _trial(request: Request, trial: int, before: bytes | None) -> bytes:
    tables = {name: table.aligned() for name, table in request.tables.items()}
    return _core.run_trial(request._replace(tables=tables), trial, before)


class Cluster:
    """Answers the extension's calls for passes and for trials."""

    def __init__(self, client: Any, tables: dict[str, _tables.Parts] | None = None) -> None:
        if client is not None and not is_a(client, "distributed", "Client"):
            raise TypeError(f"`client` must be a Dask client, not {type(client).__name__}")
        self._client, self._tables = client, tables or {}
        self._request: Request | None = None
        self._chunks: dict[str, tuple[list[Any], Any]] = {}
        self._trials: list[Any] = []

    @contextmanager
    def serving(self, request: Request) -> Iterator[None]:
        """Serve one job. The workers let go of it afterwards."""
        self._request = request
        try:
            yield
        finally:
            self._request, self._chunks, self._trials = None, {}, []

    def sum(self, side: str, task: bytes) -> bytes | None:
        from dask.delayed import delayed

        if side not in self._tables:
            return None
        if side not in self._chunks:
            parts = self._tables[side]
            self._chunks[side] = self._spread(parts.matrix), constant(parts.columns)
        (blocks, columns), shared = self._chunks[side], constant(task)
        sums = [delayed(_sum)(shared, block, columns, side) for block in blocks]
        # A fixed tree, so that the rounding does not depend on which worker is first.
        while len(sums) > 1:
            pairs = zip(sums[::2], sums[1::2], strict=False)
            sums = [delayed(_add)(*pair) for pair in pairs] + sums[len(sums) // 2 * 2 :]
        total: bytes = sums[0].compute(scheduler=self._client)
        return total

    def trial(self, trial: int, predecessors: list[int | None]) -> bytes:
        if not self._trials:
            request = self._client.compute(constant(self._request))
            for at, earlier in enumerate(predecessors):
                before = None if earlier is None else self._trials[earlier]
                self._trials.append(self._client.submit(_trial, request, at, before, pure=False))
        outcome: bytes = self._trials[trial].result()
        return outcome

    def _spread(self, array: Any) -> list[Any]:
        """`array` in chunks that suit a pass. A cluster keeps them, since there are many passes."""
        threads = 1 if self._client is None else max(1, sum(self._client.nthreads().values()))
        rows, columns = array.shape
        most = min(max(1, _CHUNK_ENTRIES // columns), -(-rows // (_CHUNKS_PER_THREAD * threads)))
        blocks = row_blocks(array.rechunk((most, -1)))
        return blocks if self._client is None else list(self._client.compute(blocks))


def _current_client() -> Any:
    import dask.base

    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if is_a(owner, "distributed", "Client") else None


def _drawn(count: int, most: int) -> Array:
    """One position from each of `most` stretches. Tables of one length get the same ones."""
    edges = np.arange(most + 1) * count // most
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def _check_drawn(job: Job, most: int) -> None:
    """Refuse what cannot follow a draw of the rows."""
    given = {**job.values, **job.paths, **job.tables}
    counts = {len(job.tables[side].rows) if side in job.tables else None for side in SIDES}
    if given.get("score_pairs") in ("names", "order") and len(counts) == 1:
        del given["score_pairs"]
    by_position = ("_sample_weights", "_pairs", "_labels", "sample_cost", "sample_start")
    for name in given:
        if name.endswith(by_position) and "feature" not in name:
            raise ValueError(f"`{name}` needs every row in this process; raise `client_rows`")
    count = str(job.values.setdefault("landmarks", "auto")).lower()
    if most < (int(count) + 1 if count.isdecimal() else _LEAST_DRAWN):
        raise ValueError(f"`client_rows` of {most} leaves too few rows to find the landmarks on")


def for_passes(job: Job, client: Any, most: int) -> Cluster | None:
    """What makes the passes over the Dask arrays of `job`, which keeps at `most` rows of each."""
    lazy = {side: job.tables[side] for side in SIDES if side in job.tables}
    lazy = {side: parts for side, parts in lazy.items() if is_dask(parts.matrix)}
    if not lazy:
        if client is not None:
            raise ValueError("`client` is for Dask arrays, and neither table is one")
        return None
    client = _current_client() if client is None else client
    cluster = Cluster(client, lazy)
    is_exact = str(job.values.get("landmarks", "")).lower() == "none"
    large = [side for side, parts in lazy.items() if len(parts.rows) > most and not is_exact]
    if large:
        _check_drawn(job, most)
    for side, parts in lazy.items():
        if side in large:
            parts = parts.keep_rows(_drawn(len(parts.rows), most))
            warn(
                f"the plan and the match tables cover {most} of the {side}'s "
                f"{len(lazy[side].rows)} rows (`client_rows`); the model is fitted on all of "
                "them, and `result.model` places any"
            )
        job.tables[side] = parts._replace(matrix=parts.matrix.compute(scheduler=client))
    # On the workers all rows weigh the same.
    is_weighted = any(f"{side}_sample_weights" in {**job.values, **job.paths} for side in SIDES)
    return None if is_weighted else cluster
