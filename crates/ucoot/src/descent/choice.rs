//! The choice of inner solver for a step, and what each is asked for.

use super::{
    Halt,
    measure::Quadratics,
    precision::{self, Rounding},
    shape::Scalings,
    step::Step,
};
use crate::{
    Divergence, Result,
    inner::{Backstop, Effort, HostSolvers, PATIENCE, Quadratic, Scaling, Solved, nnpr},
    kernels::Kernels,
};

/// Where the exponent's rounding error passes this in f64, `ε` is as good as 0.
const NEGLIGIBLE_ENTROPY: f64 = 1e-4;
/// The L2 penalty that stands for 0, since the quadratic solver divides by it. Costs are of order 1.
const NEXT_TO_FREE: f64 = 1e-9;

/// How `<matrix, P>` is found after a solve.
#[derive(Clone, Copy)]
pub(super) enum MatrixCost {
    Known(f64),
    /// It is the value of the potentials less the entropy.
    Dual,
    Unknown,
}

/// What a solve gives besides the plan.
pub(super) struct Answer<K: Kernels> {
    pub solved: Solved<K>,
    pub matrix_cost: MatrixCost,
    /// With the noise that the chosen solver left.
    pub rounding: Rounding,
    /// The matrix cost of an exact plan that restarted the solve, or 0.
    pub paid: f64,
    /// Whether the plan has no entropy, and so may not be unique.
    pub unregularized: bool,
    /// Only under L2.
    pub quadratics: Option<Quadratics>,
}

/// What is known of a step before it is solved.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    pub rounding: Rounding,
    /// Whether the host sees how the solve goes, and so can step in if it crawls.
    pub watched: bool,
    /// The iterations of the last solve.
    pub spent: usize,
}

/// The inner solvers of one plan. Each starts from its last answer.
pub(super) struct Solvers<K: Kernels> {
    scaling: Scaling<K>,
    host: HostSolvers,
}

impl<K: Kernels> Solvers<K> {
    pub fn new(kernels: &K, dims: [usize; 2]) -> Self {
        Self {
            scaling: Scaling::new(kernels, dims),
            host: HostSolvers::default(),
        }
    }

    /// Makes the next solve start from these target potentials, or from none.
    pub fn restart(&mut self, potentials: Option<K::Vector>) {
        self.scaling.seed(potentials);
        self.host.forget();
    }

    /// Solves `step` with the solver that suits it. If the plan is `stored`, its kernel is left in `kernel`.
    pub fn solve(
        &mut self,
        step: &Step<K>,
        outlook: Outlook,
        stored: bool,
        kernel: &mut K::Matrix,
    ) -> Result<(Scalings<K>, Answer<K>), Halt> {
        let rounding = outlook.rounding;
        let [source, target, entropy] = step.terms.strengths;
        let negligible =
            stored && !precision::is_single(step.kernels) && rounding.noise > NEGLIGIBLE_ENTROPY;
        let unregularized = entropy == 0.0 || negligible;
        let multiplicative = step.request.nnpr && entropy == 0.0 && (source + target).is_finite();
        let (scalings, answer) = match step.request.divergence {
            Divergence::Kl if multiplicative => by_nnpr(step, outlook, kernel)?,
            Divergence::Kl if !unregularized => self.by_scaling(step, outlook, stored, kernel)?,
            Divergence::Kl | Divergence::L2 => self.on_host(step, rounding, kernel)?,
        };
        Ok((
            scalings,
            Answer {
                unregularized,
                ..answer
            },
        ))
    }

    fn by_scaling(
        &mut self,
        step: &Step<K>,
        Outlook {
            rounding, watched, ..
        }: Outlook,
        stored: bool,
        kernel: &mut K::Matrix,
    ) -> Result<(Scalings<K>, Answer<K>)> {
        let (kernels, problem) = (step.kernels, &step.problem);
        let tolerance = (step.request.tolerance / rounding.leverage)
            .max(rounding.noise)
            .max(10.0 * kernels.limits().rounding);
        let (effort, paid) = if watched {
            let mut backstop = Backstop {
                kernels,
                problem,
                axis: step.axis,
                kernel,
                host: &mut self.host,
            };
            let (effort, paid) =
                backstop.scale(&mut self.scaling, stored, tolerance, rounding.sharpness)?;
            (effort.into(), paid)
        } else {
            let kernel = stored.then_some(kernel);
            (
                self.scaling
                    .iterate(kernels, problem, kernel, tolerance, PATIENCE)?,
                0.0,
            )
        };
        let (solved, shifts) = self.scaling.finish(problem, effort);
        let scalings = if stored {
            Scalings::Factors(self.scaling.scalings(kernels, &solved.shares[0]))
        } else {
            Scalings::Shifts(shifts)
        };
        let answer = Answer::new(solved, MatrixCost::Dual, rounding);
        Ok((scalings, Answer { paid, ..answer }))
    }

    /// The exact solver under KL, and the quadratic one under L2.
    fn on_host(
        &mut self,
        step: &Step<K>,
        mut rounding: Rounding,
        kernel: &mut K::Matrix,
    ) -> Result<(Scalings<K>, Answer<K>)> {
        let (kernels, problem) = (step.kernels, &step.problem);
        let [source, target, entropy] = step.terms.strengths;
        let held = |penalty: f64| if penalty > 0.0 { penalty } else { NEXT_TO_FREE };
        let terms = Quadratic {
            strengths: [held(source), held(target), entropy],
            anchors: step.terms.anchors,
        };
        let quadratic =
            (step.request.divergence == Divergence::L2).then_some((terms, step.request.tolerance));
        let plan = self
            .host
            .solve(kernels, problem, quadratic, step.axis, kernel)?;
        let quadratics = quadratic.map(|_| {
            let entries = plan
                .entries
                .iter()
                .map(|&(i, j, mass)| (i as usize, j as usize, mass));
            Quadratics::measure(entries, problem.weights).1
        });
        let cost = MatrixCost::Known(plan.matrix_cost);
        rounding.noise = 0.0;
        let answer = Answer::new(plan.upload(kernels, kernel), cost, rounding);
        Ok((
            unscaled(step),
            Answer {
                quadratics,
                ..answer
            },
        ))
    }
}

fn by_nnpr<K: Kernels>(
    step: &Step<K>,
    Outlook {
        mut rounding,
        spent,
        ..
    }: Outlook,
    kernel: &mut K::Matrix,
) -> Result<(Scalings<K>, Answer<K>), Halt> {
    let (kernels, problem, request) = (step.kernels, &step.problem, step.request);
    // Stopping early blurs the plan as entropy would, and so changes the problem. The blur must
    // stay slight, and must not come back, for the descent to settle.
    let (tolerance, least) = (request.tolerance.min(0.25 * request.asked), spent);
    let (solved, noise) = nnpr(
        kernels,
        problem,
        kernel,
        tolerance,
        least,
        rounding.magnitude,
    )?;
    rounding.noise += noise;
    // It stops short only where the exponent has run out of digits.
    if Effort::read(&solved.effort)?.residual
        > (1.5 * tolerance.max(rounding.noise)).max(request.max_noise)
    {
        return Err(Halt::Precision);
    }
    Ok((
        unscaled(step),
        Answer::new(solved, MatrixCost::Unknown, rounding),
    ))
}

impl<K: Kernels> Answer<K> {
    fn new(solved: Solved<K>, matrix_cost: MatrixCost, rounding: Rounding) -> Self {
        Self {
            solved,
            matrix_cost,
            rounding,
            paid: 0.0,
            unregularized: false,
            quadratics: None,
        }
    }
}

/// For a kernel that already is the plan.
fn unscaled<K: Kernels>(step: &Step<K>) -> Scalings<K> {
    Scalings::Factors(step.problem.dims().map(|len| step.kernels.filled(len, 1.0)))
}
