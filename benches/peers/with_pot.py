"""POT's solvers, set to minimise the same objectives as ours."""

import os
import sys

# POT imports each of these if it is installed, which takes seconds and starts threads.
for backend in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW"):
    if not (backend == "PYTORCH" and "torch" in sys.modules):
        os.environ[f"POT_BACKEND_DISABLE_{backend}"] = "1"

import numpy as np
import ot
import ot.coot

from judge import uniform

VERSIONS = f"POT {ot.__version__} on NumPy {np.__version__}, in f64"

TOLERANCE = 1e-3
LOOSE_DESCENT = {"tol": TOLERANCE, "tol_ot": TOLERANCE, "max_iter_ot": 100}
# The default caps stop the network simplex short of the optimum on large problems.
PIVOTS = 10**9


def loose_sinkhorn(size):
    """POT measures a marginal's error in L2. This bounds it in L1, as our tolerance does."""
    return {"stopThr": TOLERANCE / np.sqrt(size)}


def ucoot(task, settings):
    options = LOOSE_DESCENT if settings == "loosened" else {}
    return lambda: ot.gromov.fused_unbalanced_across_spaces_divergence(
        *task.inputs,
        reg_marginals=tuple(task.penalties),
        epsilon=task.eps,
        reg_type="joint",
        unbalanced_solver="sinkhorn" if task.eps > 0 else "mm",
        **options,
    )


def coot(task, settings):
    if settings != "features first":
        return lambda: ot.coot.co_optimal_transport(*task.inputs, epsilon=task.eps, nits_ot=PIVOTS)
    tables = [np.ascontiguousarray(table.T) for table in task.inputs]
    return lambda: ot.coot.co_optimal_transport(*tables, epsilon=task.eps, nits_ot=PIVOTS)[::-1]


def gw(task, settings):
    if task.eps == 0:
        return lambda: [ot.gromov.gromov_wasserstein(*task.inputs)]
    size = len(task.inputs[0])
    # The change of the plan is a Frobenius norm, which this too turns into a bound in L1.
    loose = {"tol": TOLERANCE / size, **loose_sinkhorn(size)}
    options = loose if settings == "loosened" else {}
    # At unit mass, our eps KL(S*S | ...) is 2 eps KL(S | a*b), and POT has the latter form.
    eps = 2 * task.eps
    return lambda: [ot.gromov.entropic_gromov_wasserstein(*task.inputs, epsilon=eps, **options)]


def ugw(task, settings):
    options = LOOSE_DESCENT if settings == "loosened" else {}
    # Its default inner solver, `mm`, is far slower when there is entropy.
    return lambda: ot.gromov.fused_unbalanced_gromov_wasserstein(
        *task.inputs,
        reg_marginals=tuple(task.penalties),
        epsilon=task.eps,
        unbalanced_solver="sinkhorn",
        **options,
    )[:1]


def balanced(task, settings):
    (cost,) = task.inputs
    a, b = map(uniform, cost.shape)
    if task.eps == 0:
        return lambda: [ot.emd2(a, b, cost, numItermax=PIVOTS, return_matrix=True)[1]["G"]]
    options = loose_sinkhorn(b.size) if settings == "loosened" else {}
    return lambda: [ot.sinkhorn(a, b, cost, task.eps, **options)]


def unbalanced(task, settings):
    (cost,) = task.inputs
    a, b = map(uniform, cost.shape)
    options = {"stopThr": TOLERANCE} if settings == "loosened" else {}
    return lambda: [ot.sinkhorn_unbalanced(a, b, cost, task.eps, tuple(task.penalties), **options)]


def prepare(task, settings):
    solvers = dict(ucoot=ucoot, coot=coot, gw=gw, ugw=ugw, ot=balanced, uot=unbalanced)
    return solvers[task.method](task, settings)
