//! The multiplicative update for `ε = 0` and finite penalties (Chapel et al., 2021).
//!
//! The update is `P ← P (a/P1)^l1 (b/P2)^l2 exp(-C/λ)` with `λ = λ1 + λ2` and `l = λi/λ`. After `t`
//! of them `P = exp(φ_i + ψ_j - t C_ij/λ)`, so only `φ` and `ψ` are kept and no entry ever rounds to a
//! zero that it cannot leave. For the same reason each solve starts from the weights.
//!
//! The error falls like `1/t`. With Nesterov's momentum on `φ`, `ψ` and `t` together, `k` passes go as
//! far as `k²/16` plain updates.

use super::{Effort, Solved, Subproblem};
use crate::{
    Result,
    kernels::{Kernels, Map, Pass, Sums, Vector},
};

/// The momentum of pass `k` is `k / (k + FRICTION)`. At the usual 3 the marginals ring for too long.
const FRICTION: usize = 7;
const MIN_UPDATES: f64 = 256.0;
const MAX_UPDATES: f64 = (1 << 22) as f64;

/// Makes at least `least` passes, and leaves the plan in `kernel`. Also returns its rounding error,
/// which grows with the `magnitude` of the terms that cancel in the cost.
pub(crate) fn nnpr<K: Kernels>(
    kernels: &K,
    problem: &Subproblem<K>,
    kernel: &mut K::Matrix,
    tolerance: f64,
    least: usize,
    magnitude: f64,
) -> Result<(Solved<K>, f64)> {
    let (limits, weights) = (kernels.limits(), problem.weights);
    let total = problem.penalties[0] + problem.penalties[1];
    let mut shifts = weights.each_ref().map(|weights| weights.logs.clone());
    let (mut logs, mut shares, mut earlier) = (shifts.clone(), shifts.clone(), shifts.clone());
    let mut steps = shifts.clone();
    let mut velocities = problem.dims().map(|len| kernels.filled(len, 0.0));
    let (mut updates, mut pace, mut next_check) = (0.0, 0.0, 8.0);
    let ones = kernels.filled(problem.dims()[1], 1.0);
    let [rows, columns] = shifts.clone();
    let mut sums = Sums {
        row_peaks: rows.clone(),
        row_logs: rows,
        columns: columns.clone(),
        column_peaks: columns,
    };
    let (mut scratch, mut effort) = (
        K::Scratch::default(),
        Effort {
            iterations: 0,
            residual: 2.0,
        },
    );
    let rounding = limits.rounding * (2.0 * magnitude / total).max(1.0);
    // Past this many updates the exponent has too few digits left to gain anything.
    let cap = (1e-3 / rounding).clamp(MIN_UPDATES, MAX_UPDATES);
    let bound = limits.huge / (4.0 * cap);
    let mut earlier_plan = kernels.empty();
    kernels.outer(&weights[0].values, &weights[1].values, &mut earlier_plan);
    loop {
        let momentum = effort.iterations as f64 / (effort.iterations + FRICTION) as f64;
        for side in 0..2 {
            let step = steps[side]
                .assign(&weights[side].logs)
                .add_scaled(-1.0, &logs[side])
                .apply(Map::Affine(problem.penalties[side] / total, 0.0))
                .add_scaled(-total.recip(), &problem.offsets[side])
                .apply(Map::Clamp(-bound, bound));
            // A constant changes no plan, and would only gather speed.
            let velocity = velocities[side]
                .apply(Map::Affine(momentum, 0.0))
                .add_scaled(1.0, step)
                .center(&shares[side]);
            shifts[side]
                .add_scaled(1.0, step)
                .add_scaled(momentum, velocity)
                .log_normalize(&mut shares[side]);
        }
        pace = momentum * pace + 1.0;
        updates += 1.0 + momentum * pace;
        effort.iterations += 1;
        let pass = Pass {
            exponent: Some(problem.matrix.times(-updates / total)),
            absorbed: &shifts[1],
            scaling: &ones,
            base: &shifts[0],
            damping: 1.0,
        };
        kernels.pass(pass, Some(kernel), &mut scratch, &mut sums);
        logs[0]
            .assign(&shifts[0])
            .add_scaled(1.0, &sums.row_peaks)
            .add_scaled(1.0, &sums.row_logs);
        let peaks = sums.column_peaks.apply(Map::Clamp(f64::MIN, -limits.range));
        logs[1].assign(&sums.columns).apply(Map::Log).maximum(peaks);
        for side in 0..2 {
            logs[side].log_normalize(&mut shares[side]);
        }
        // The error falls like 1/t at worst, so the change since t/2 measures what is left.
        if updates < next_check {
            continue;
        }
        next_check = 2.0 * updates;
        let mut rows = sums
            .row_logs
            .clone()
            .mapped(Map::Affine(-1.0, 0.0))
            .mapped(Map::Exp);
        rows.multiply(&shares[0].clone().mapped(Map::Clamp(limits.row_floor, 2.0)));
        let settled = kernels.settle(kernel, [&rows, &ones], &earlier_plan, 0.0)?;
        let moves = [0, 1].map(|side| logs[side].clone().plus(-1.0, &earlier[side]));
        let gaps = [0, 1].map(|side| {
            shares[side]
                .clone()
                .plus(-1.0, &earlier[side].clone().mapped(Map::Exp))
        });
        let [rows, columns] = kernels.dots([[&gaps[0], &moves[0]], [&gaps[1], &moves[1]]])?;
        // The marginals can settle while the plan is still blurred, as if by an entropy of λ/t. That
        // entropy times the plan's move is what the cost has left to fall.
        let blur = (settled.change + limits.rounding) * total / updates;
        effort.residual = (rows.abs() + columns.abs()).sqrt().max(blur);
        let reached = effort.residual <= tolerance.max(rounding * updates);
        if (reached && effort.iterations >= least) || next_check > cap {
            break;
        }
        earlier.clone_from(&logs);
        std::mem::swap(kernel, &mut earlier_plan);
    }
    let potentials = [0, 1].map(|side| {
        let ratios = logs[side].clone().plus(-1.0, &weights[side].logs);
        let ratios = ratios.mapped(Map::Clamp(-limits.huge.ln(), limits.huge));
        ratios
            .mapped(Map::Affine(-problem.penalties[side], 0.0))
            .plus(-1.0, &problem.offsets[side])
    });
    let solved = Solved {
        shares,
        potentials,
        effort,
    };
    Ok((solved, rounding * updates))
}
