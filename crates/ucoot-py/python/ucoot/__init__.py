"""Unbalanced co-optimal transport: match the rows and the columns of two tables at once.

`align` is the whole job of the ``ucoot`` command. `ucoot.pot` has POT's functions, and
`ucoot.torch` and `ucoot.jax` have the training loss.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import _core, pot
from ._alignment import Alignment
from ._core import get_threads, set_threads
from ._job import align, tune
from ._model import Model
from ._watcher import ConvergenceWarning, UcootWarning

__version__: str = _core.VERSION
__all__ = [
    "Alignment",
    "ConvergenceWarning",
    "Model",
    "UcootWarning",
    "align",
    "get_threads",
    "pot",
    "set_threads",
    "tune",
]

if TYPE_CHECKING:
    from . import jax as jax
    from . import torch as torch
else:

    def __getattr__(name: str) -> ModuleType:
        # Each imports its framework, which is optional and takes seconds.
        if name in ("jax", "torch"):
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
