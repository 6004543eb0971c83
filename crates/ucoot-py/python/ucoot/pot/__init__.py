"""POT's co-optimal and fused unbalanced solvers, with its signatures, returns and log keys.

``import ucoot.pot as ot`` keeps ``ot.coot.co_optimal_transport`` and its like working. Each
function makes one local descent in f64, and ``search="anneal"`` or ``"thorough"`` opts in to more.
Arrays of PyTorch or JAX come back in their own kind, and the functions that end in 2 are
differentiable. docs/python.md lists where the numbers differ from POT's.
"""

from . import coot, gromov
from .coot import co_optimal_transport, co_optimal_transport2
from .gromov import (
    fused_unbalanced_across_spaces_divergence,
    fused_unbalanced_gromov_wasserstein,
    fused_unbalanced_gromov_wasserstein2,
    unbalanced_co_optimal_transport,
    unbalanced_co_optimal_transport2,
)

__all__ = [
    "co_optimal_transport",
    "co_optimal_transport2",
    "coot",
    "fused_unbalanced_across_spaces_divergence",
    "fused_unbalanced_gromov_wasserstein",
    "fused_unbalanced_gromov_wasserstein2",
    "gromov",
    "unbalanced_co_optimal_transport",
    "unbalanced_co_optimal_transport2",
]
