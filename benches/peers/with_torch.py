"""POT's UCOOT on PyTorch tensors, on a GPU if there is one."""

import copy
from collections.abc import Callable

import numpy as np
import torch  # Before `with_pot`, which otherwise keeps POT from loading it.

import with_pot
from judge import Task


def best_device() -> tuple[torch.device, str]:
    if torch.cuda.is_available():
        return torch.device("cuda"), torch.cuda.get_device_name()
    if torch.backends.mps.is_available():
        return torch.device("mps"), "Apple's GPU"
    return torch.device("cpu"), "the CPU, since it found no GPU"


DEVICE, NAME = best_device()
# POT's scaling underflows in f32 at a small eps, but Apple's GPUs have nothing else.
BITS = 32 if DEVICE.type == "mps" else 64
DTYPE = {32: torch.float32, 64: torch.float64}[BITS]
VERSIONS = f"POT {with_pot.ot.__version__} on PyTorch {torch.__version__}, in f{BITS} on {NAME}"


def prepare(task: Task, settings: str) -> Callable[[], list[np.ndarray]]:
    """The tables go to the device, and its libraries load, before the time starts."""
    moved = copy.copy(task)
    moved.inputs = [torch.tensor(table, dtype=DTYPE, device=DEVICE) for table in task.inputs]
    (moved.inputs[0].T @ moved.inputs[0]).exp().sum().item()
    solve = with_pot.prepare(moved, settings)
    return lambda: [plan.cpu().numpy() for plan in solve()]
