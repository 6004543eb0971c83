"""Times the Python package: `ucoot.pot` beside POT in one process, and what `ucoot.align` adds."""

import json
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import judge
import timing
import ucoot
import with_pot


def run(task: judge.Task, call: Callable[[], Any], repeats: dict[str, Any]) -> dict[str, Any]:
    plans, seconds = timing.median(call, **repeats)
    return {"seconds": seconds, "scores": [judge.score(task, plans)], "versions": with_pot.VERSIONS}


def overhead(task: judge.Task, search: str, repeats: dict[str, Any]) -> float:
    """The call's time over that of the Rust job inside it, which times itself."""
    ratios = []

    def call() -> None:
        start = time.perf_counter()
        result = ucoot.align(*task.inputs, lam=task.penalties, eps=task.eps, search=search)
        ratios.append((time.perf_counter() - start) / result.summary["total_seconds"])

    timing.median(call, **repeats)
    return statistics.median(ratios)


def main(task: dict[str, Any], repeats: dict[str, Any]) -> dict[str, Any]:
    warnings.simplefilter("ignore", ucoot.UcootWarning)
    problem = judge.Task(**task)

    def ours() -> Any:
        return ucoot.pot.fused_unbalanced_across_spaces_divergence(
            *problem.inputs, reg_marginals=problem.penalties, epsilon=problem.eps
        )

    # POT comes last, since its BLAS threads spin for a while after each product.
    return {
        "overheads": [overhead(problem, search, repeats) for search in ("local", "anneal")],
        "ours": run(problem, ours, repeats),
        "peer": run(problem, with_pot.prepare(problem, "defaults"), repeats),
    }


if __name__ == "__main__":
    print(json.dumps(main(**json.load(sys.stdin))))
