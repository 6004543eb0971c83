//! Hands a subproblem to the solvers that run on the host in f64.

use super::{
    Effort, Quadratic, Solved, Subproblem,
    exact::{ExactError, ExactPlan, ExactSolver},
    quadratic::QuadraticSolver,
};
use crate::{Axis, Error, Result, forbidden::FORBIDDEN, kernels::Kernels};

/// The host solvers of one plan. Each starts from its last answer.
#[derive(Default)]
pub(crate) struct HostSolvers {
    exact: ExactSolver,
    quadratic: QuadraticSolver,
}

/// A sparse plan and the cost that it was solved for.
pub(crate) struct HostPlan {
    /// Row, column and mass.
    pub entries: Vec<(u32, u32, f64)>,
    /// The dual potentials less the offsets.
    pub potentials: [Vec<f64>; 2],
    /// `<matrix, P>`.
    pub matrix_cost: f64,
    converged: bool,
    cost: Vec<f64>,
}

impl HostSolvers {
    pub fn forget(&mut self) {
        *self = Self {
            exact: ExactSolver::new(),
            ..Self::default()
        };
    }

    /// Solves with L2 `terms` and a tolerance, or else exactly with KL penalties and no entropy.
    /// `scratch` is overwritten.
    pub fn solve<K: Kernels>(
        &mut self,
        kernels: &K,
        problem: &Subproblem<K>,
        terms: Option<(Quadratic, f64)>,
        axis: Axis,
        scratch: &mut K::Matrix,
    ) -> Result<HostPlan> {
        kernels.combine(0.0, problem.matrix, scratch);
        let mut cost = HostCost::read(kernels, problem, scratch)?;
        let gain = cost.gain;
        let [a, b] = problem.weights.each_ref().map(|weights| &weights.host[..]);
        let mut attempt = |cost: &[f64]| match terms {
            Some((terms, tolerance)) => {
                let terms = Quadratic {
                    strengths: terms.strengths.map(|x| x * gain),
                    ..terms
                };
                self.quadratic.solve(cost, a, b, terms, tolerance)
            }
            None => self
                .exact
                .solve(cost, a, b, problem.penalties.map(|x| x * gain))
                .map(|plan| (plan, true)),
        };
        let mut result = attempt(&cost.values);
        if matches!(result, Err(ExactError::Infeasible))
            && problem.penalties.iter().all(|x| x.is_finite())
        {
            // With no marginal fixed there is a shape even so, and the mass step gives it no mass.
            cost.values
                .iter_mut()
                .for_each(|value| *value = value.min(FORBIDDEN / 2.0));
            result = attempt(&cost.values);
        }
        let (ExactPlan { entries, f, g }, converged) = result.map_err(|error| match error {
            ExactError::Infeasible => Error::Infeasible { axis },
            other => Error::Unsolved {
                axis,
                reason: other.to_string(),
            },
        })?;
        Ok(HostPlan {
            matrix_cost: cost.of_matrix(&entries),
            potentials: [cost.potentials(0, &f), cost.potentials(1, &g)],
            entries,
            converged,
            cost: cost.values,
        })
    }
}

/// A subproblem's whole cost, as the host solvers take it: `gain · (matrix + offsets)`.
struct HostCost {
    values: Vec<f64>,
    offsets: [Vec<f64>; 2],
    gain: f64,
}

impl HostCost {
    fn read<K: Kernels>(kernels: &K, problem: &Subproblem<K>, matrix: &K::Matrix) -> Result<Self> {
        let mut values = kernels.read_matrix(matrix)?;
        let columns = problem.dims()[1];
        let mut offsets = [
            kernels.read_vector(&problem.offsets[0])?,
            kernels.read_vector(&problem.offsets[1])?,
        ];
        for (offsets, penalty) in offsets.iter_mut().zip(problem.penalties) {
            // A fixed marginal pays its offsets whatever the plan, and any marginal pays the least.
            let least = offsets.iter().copied().fold(f64::INFINITY, f64::min);
            offsets
                .iter_mut()
                .for_each(|x| *x = if penalty.is_finite() { *x - least } else { 0.0 });
        }
        // Far outliers can make real costs as large as forbidden ones. Their cross terms show it.
        let lowest = values
            .iter()
            .fold(0.0, |lowest: f64, &value| lowest.min(value));
        let gain = (1e15 / lowest.abs()).min(1.0);
        let gain = if problem.penalties.contains(&f64::INFINITY) {
            gain
        } else {
            1.0
        };
        for (row, offset) in values.chunks_mut(columns).zip(&offsets[0]) {
            for (value, other) in row.iter_mut().zip(&offsets[1]) {
                *value = (gain * (*value + offset + other)).clamp(-FORBIDDEN / 2.0, FORBIDDEN);
            }
        }
        Ok(Self {
            values,
            offsets,
            gain,
        })
    }

    /// What a plan pays of the subproblem's matrix.
    fn of_matrix(&self, entries: &[(u32, u32, f64)]) -> f64 {
        let [rows, columns] = &self.offsets;
        let paid = entries.iter().map(|&(i, j, mass)| {
            let (i, j) = (i as usize, j as usize);
            mass * (self.values[i * columns.len() + j] / self.gain - rows[i] - columns[j])
        });
        paid.sum()
    }

    /// One side's potentials for the subproblem's matrix, from its duals for this cost.
    fn potentials(&self, side: usize, duals: &[f64]) -> Vec<f64> {
        let pairs = duals.iter().zip(&self.offsets[side]);
        pairs.map(|(dual, x)| dual / self.gain - x).collect()
    }
}

impl HostPlan {
    /// The row and column sums.
    pub fn shares(&self) -> [Vec<f64>; 2] {
        let mut shares = self.potentials.each_ref().map(|side| vec![0.0; side.len()]);
        for &(i, j, mass) in &self.entries {
            shares[0][i as usize] += mass;
            shares[1][j as usize] += mass;
        }
        shares
    }

    /// Writes the plan to `out`.
    pub fn upload<K: Kernels>(self, kernels: &K, out: &mut K::Matrix) -> Solved<K> {
        let (shares, floor) = (self.shares(), kernels.limits().row_floor);
        let Self {
            entries,
            potentials,
            mut cost,
            converged,
            ..
        } = self;
        let dims = shares.each_ref().map(Vec::len);
        let rows = cost.chunks_mut(dims[1]).zip(&shares[0]);
        for (row, &share) in rows {
            // A row with no mass still has a cheapest partner, which is its best match.
            let reduced = |j: &usize| row[*j] - potentials[1][*j];
            let best = (share == 0.0)
                .then(|| (0..dims[1]).min_by(|a, b| reduced(a).total_cmp(&reduced(b))));
            row.fill(0.0);
            if let Some(j) = best.flatten() {
                row[j] = floor;
            }
        }
        for (i, j, mass) in entries {
            let share = shares[0][i as usize];
            cost[i as usize * dims[1] + j as usize] = if share < floor {
                floor * (mass / share)
            } else {
                mass
            };
        }
        kernels.write_matrix(&cost, dims, out);
        Solved {
            shares: shares.map(|side| kernels.vector(side)),
            potentials: potentials.map(|side| kernels.vector(side)),
            effort: Effort {
                iterations: 1,
                residual: if converged { 0.0 } else { 2.0 },
            }
            .into(),
        }
    }
}
