"""Times a peer on some tasks, and scores its plans.

A peer is a module with `VERSIONS` and `prepare(task, settings)`, which does whatever is left out of
the time and returns a call that gives the plans.
"""

import importlib
import importlib.util
import json
import sys

import judge
import timing

MODULES = {"POT": "with_pot", "POT on PyTorch": "with_torch", "OTT-JAX": "with_ott"}
# The package that a peer needs beyond requirements.txt.
OPTIONAL = {"POT on PyTorch": "torch", "OTT-JAX": "ott"}


def main(library, settings, tasks, repeats):
    if library in OPTIONAL and importlib.util.find_spec(OPTIONAL[library]) is None:
        return None
    peer = importlib.import_module(MODULES[library])
    tasks = [judge.Task(**task) for task in tasks]
    calls = [peer.prepare(task, settings) for task in tasks]
    results, seconds = timing.median(lambda: [call() for call in calls], **repeats)
    scores = [judge.score(task, plans) for task, plans in zip(tasks, results)]
    return {"seconds": seconds, "scores": scores, "versions": peer.VERSIONS}


if __name__ == "__main__":
    print(json.dumps(main(**json.load(sys.stdin))))
