import json
from pathlib import Path

import numpy as np
import pytest

REFERENCE = Path(__file__).parents[3] / "tests" / "reference"
WITH_GRADIENTS = [
    "coot_entropic",
    "ucoot_joint",
    "ucoot_linear_costs",
    "ucoot_one_side_fixed",
    "ucoot_small_eps",
    "ucoot_two_eps",
    "ucoot_weighted",
]


class Reference:
    """A small problem, with the answers of an independent solver."""

    def __init__(self, name):
        case = json.loads((REFERENCE / f"{name}.json").read_text())
        self.lam, self.eps = tuple(map(float, case["lambda"])), case["eps"]
        self.terms = {k: np.array(v) for k, v in case.items() if k.endswith(("weights", "_cost"))}
        self.source, self.target = np.array(case["source"]), np.array(case["target"])
        self.objective = case["objective"]
        self.plans = np.array(case["sample_plan"]), np.array(case["feature_plan"])
        self.gradients = np.array(case["source_gradient"]), np.array(case["target_gradient"])


@pytest.fixture(params=WITH_GRADIENTS)
def reference(request):
    return Reference(request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Shuffled:
    """Three classes, and the same table with row `rows[j]` and column `columns[l]` at j and l."""

    def __init__(self, rng):
        self.classes = np.arange(45) % 3
        centres = rng.uniform(0, 6, (3, 6)) * np.linspace(0.5, 2, 6)
        self.source = np.round(4 * (centres[self.classes] + rng.uniform(0, 3, (45, 6))))
        self.rows, self.columns = rng.permutation(45), rng.permutation(6)
        self.target = self.source[self.rows][:, self.columns]


@pytest.fixture
def pair(rng):
    return Shuffled(rng)


@pytest.fixture
def reference_tables():
    case = Reference("ucoot_joint")
    return case.source, case.target
