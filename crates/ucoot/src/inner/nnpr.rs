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
    let mut state = State::new(kernels, problem);
    let rounding = limits.rounding * (2.0 * magnitude / state.total).max(1.0);
    // Past this many updates the exponent has too few digits left to gain anything.
    let cap = (1e-3 / rounding).clamp(MIN_UPDATES, MAX_UPDATES);
    let (mut earlier, mut earlier_plan) = (state.logs.clone(), kernels.empty());
    kernels.outer(&weights[0].values, &weights[1].values, &mut earlier_plan);
    let mut next_check = 8.0;
    let residual = loop {
        state.advance(limits.huge / (4.0 * cap));
        state.pass(kernel);
        // The error falls like 1/t at worst, so the change since t/2 measures what is left.
        if state.updates < next_check {
            continue;
        }
        next_check = 2.0 * state.updates;
        let residual = state.settle(kernel, &earlier, &earlier_plan)?;
        let reached = residual <= tolerance.max(rounding * state.updates);
        if (reached && state.passes >= least) || next_check > cap {
            break residual;
        }
        earlier.clone_from(&state.logs);
        std::mem::swap(kernel, &mut earlier_plan);
    };
    let solved = Solved {
        potentials: [0, 1].map(|side| state.potentials(side)),
        shares: state.shares,
        effort: Effort {
            iterations: state.passes,
            residual,
        }
        .into(),
    };
    Ok((solved, rounding * state.updates))
}

struct State<'a, K: Kernels> {
    kernels: &'a K,
    problem: &'a Subproblem<'a, K>,
    /// `λ`.
    total: f64,
    /// `φ` and `ψ`, their plain steps and their velocities.
    shifts: [K::Vector; 2],
    steps: [K::Vector; 2],
    velocities: [K::Vector; 2],
    /// `t` and its velocity.
    updates: f64,
    pace: f64,
    passes: usize,
    /// The marginals and their logs.
    shares: [K::Vector; 2],
    logs: [K::Vector; 2],
    ones: K::Vector,
    sums: Sums<K::Vector>,
    scratch: K::Scratch,
}

impl<'a, K: Kernels> State<'a, K> {
    fn new(kernels: &'a K, problem: &'a Subproblem<'a, K>) -> Self {
        let logs = problem
            .weights
            .each_ref()
            .map(|weights| weights.logs.clone());
        Self {
            kernels,
            problem,
            total: problem.penalties[0] + problem.penalties[1],
            shifts: logs.clone(),
            steps: logs.clone(),
            velocities: problem.dims().map(|len| kernels.filled(len, 0.0)),
            updates: 0.0,
            pace: 0.0,
            passes: 0,
            shares: logs.clone(),
            ones: kernels.filled(problem.dims()[1], 1.0),
            sums: Sums {
                row_peaks: logs[0].clone(),
                row_logs: logs[0].clone(),
                columns: logs[1].clone(),
                column_peaks: logs[1].clone(),
            },
            logs,
            scratch: K::Scratch::default(),
        }
    }

    /// One update of `φ`, `ψ` and `t`, with no entry's plain step above `bound`.
    fn advance(&mut self, bound: f64) {
        let problem = self.problem;
        let momentum = self.passes as f64 / (self.passes + FRICTION) as f64;
        for side in 0..2 {
            let step = self.steps[side]
                .assign(&problem.weights[side].logs)
                .add_scaled(-1.0, &self.logs[side])
                .apply(Map::Affine(problem.penalties[side] / self.total, 0.0))
                .add_scaled(-self.total.recip(), &problem.offsets[side])
                .apply(Map::Clamp(-bound, bound));
            // A constant changes no plan, and would only gather speed.
            let velocity = self.velocities[side]
                .apply(Map::Affine(momentum, 0.0))
                .add_scaled(1.0, step)
                .center(&self.shares[side]);
            self.shifts[side]
                .add_scaled(1.0, step)
                .add_scaled(momentum, velocity)
                .log_normalize(&mut self.shares[side]);
        }
        self.pace = momentum * self.pace + 1.0;
        self.updates += 1.0 + momentum * self.pace;
        self.passes += 1;
    }

    /// Computes the kernel and the marginals.
    fn pass(&mut self, kernel: &mut K::Matrix) {
        let (kernels, limits) = (self.kernels, self.kernels.limits());
        let pass = Pass {
            exponent: Some(self.problem.matrix.times(-self.updates / self.total)),
            absorbed: &self.shifts[1],
            scaling: &self.ones,
            base: &self.shifts[0],
            damping: 1.0,
        };
        kernels.pass(pass, Some(kernel), &mut self.scratch, &mut self.sums);
        self.logs[0]
            .assign(&self.shifts[0])
            .add_scaled(1.0, &self.sums.row_peaks)
            .add_scaled(1.0, &self.sums.row_logs);
        let peaks = self
            .sums
            .column_peaks
            .apply(Map::Clamp(f64::MIN, -limits.range));
        self.logs[1]
            .assign(&self.sums.columns)
            .apply(Map::Log)
            .maximum(peaks);
        for side in 0..2 {
            self.logs[side].log_normalize(&mut self.shares[side]);
        }
    }

    /// Turns the kernel into the plan, and bounds its error from the log marginals and the plan of the
    /// last check.
    fn settle(
        &self,
        kernel: &mut K::Matrix,
        earlier: &[K::Vector; 2],
        earlier_plan: &K::Matrix,
    ) -> Result<f64> {
        let (kernels, limits) = (self.kernels, self.kernels.limits());
        let mut rows = self
            .sums
            .row_logs
            .clone()
            .mapped(Map::Affine(-1.0, 0.0))
            .mapped(Map::Exp);
        rows.multiply(
            &self.shares[0]
                .clone()
                .mapped(Map::Clamp(limits.row_floor, 2.0)),
        );
        let settled = kernels.settle(kernel, [&rows, &self.ones], earlier_plan, 0.0)?;
        let moves = [0, 1].map(|side| self.logs[side].clone().plus(-1.0, &earlier[side]));
        let gaps = [0, 1].map(|side| {
            self.shares[side]
                .clone()
                .plus(-1.0, &earlier[side].clone().mapped(Map::Exp))
        });
        let [rows, columns] = kernels.dots([[&gaps[0], &moves[0]], [&gaps[1], &moves[1]]])?;
        // The marginals can settle while the plan is still blurred, as if by an entropy of λ/t. That
        // entropy times the plan's move is what the cost has left to fall.
        let blur = (settled.change + limits.rounding) * self.total / self.updates;
        Ok((rows.abs() + columns.abs()).sqrt().max(blur))
    }

    fn potentials(&self, side: usize) -> K::Vector {
        let (problem, huge) = (self.problem, self.kernels.limits().huge);
        self.logs[side]
            .clone()
            .plus(-1.0, &problem.weights[side].logs)
            .mapped(Map::Clamp(-huge.ln(), huge))
            .mapped(Map::Affine(-problem.penalties[side], 0.0))
            .plus(-1.0, &problem.offsets[side])
    }
}
