//! The scaling solver, with the exact one behind it for when it crawls.

use super::{Effort, HostSolvers, Scaling, Subproblem};
use crate::{
    Axis, Result,
    kernels::{Kernels, Vector},
};

/// The passes after which a scaling solve at a small `ε` restarts from the exact potentials.
pub(crate) const PATIENCE: usize = 150;
const MAX_PASSES: usize = 1500;
/// A cost this many times `ε` makes scaling crawl from any but a very good start.
const SHARP: f64 = 300.0;
/// The largest plan that is handed to the exact solver unasked.
const MAX_RESCUE_ENTRIES: usize = 1 << 23;

/// What the exact solver needs to step in.
pub(crate) struct Backstop<'a, K: Kernels> {
    pub kernels: &'a K,
    pub problem: &'a Subproblem<'a, K>,
    pub axis: Axis,
    pub kernel: &'a mut K::Matrix,
    pub host: &'a mut HostSolvers,
}

impl<K: Kernels> Backstop<'_, K> {
    /// Runs the scaling solver. If it crawls because `ε` is tiny beside the cost, the exact potentials,
    /// which are then within a few `ε` of the answer, give it a new start. Also returns the
    /// exact plan's matrix cost, or 0 if none was needed.
    pub fn scale(
        &mut self,
        scaling: &mut Scaling<K>,
        stored: bool,
        tolerance: f64,
        sharpness: f64,
    ) -> Result<(Effort, f64)> {
        let Self {
            kernels, problem, ..
        } = *self;
        let mut effort = Effort::read(&scaling.iterate(
            kernels,
            problem,
            stored.then_some(self.kernel),
            tolerance,
            PATIENCE,
        )?)?;
        if effort.residual <= tolerance || !stored {
            return Ok((effort, 0.0));
        }
        let [rows, columns] = problem.dims();
        // The exact potentials leave the marginals about `1 / sharpness` out.
        let far = effort.residual > sharpness.recip().min(1e-4);
        let (mut paid, mut offsets) = (0.0, problem.offsets.clone());
        if sharpness > SHARP && far && rows * columns <= MAX_RESCUE_ENTRIES {
            let exact = self
                .host
                .solve(kernels, problem, None, self.axis, self.kernel)?;
            paid = exact.matrix_cost.max(0.0);
            let [_, potentials] = exact.potentials;
            // A fixed marginal ignores its offsets, and an outlier's would round its potential away.
            if problem.penalties[1].is_infinite() {
                offsets[1] = kernels.filled(columns, 0.0);
            }
            scaling.seed(Some(kernels.vector(potentials).plus(1.0, &offsets[1])));
        }
        let spent = effort.iterations;
        let problem = Subproblem {
            offsets: &offsets,
            ..*problem
        };
        effort = Effort::read(&scaling.iterate(
            kernels,
            &problem,
            Some(self.kernel),
            tolerance,
            MAX_PASSES,
        )?)?;
        effort.iterations += spent;
        Ok((effort, paid))
    }
}
