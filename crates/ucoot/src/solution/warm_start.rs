//! Where a solve begins.

use burn::tensor::Tensor;

use crate::{Axis, Plan, Side, Solution};

/// Plans to descend from, in place of the product of the weights.
///
/// The feature plan is used if its shape fits, since it still holds when the samples change, as
/// between training batches. Otherwise the sample plan is. A plan's total does not matter.
/// [`Search::Thorough`](crate::Search::Thorough) takes the result as its first candidate; the other
/// searches end with it.
#[derive(Clone, Debug, Default)]
pub struct WarmStart {
    pub(crate) plans: [Option<Tensor<2>>; 2],
    pub(crate) potentials: [Option<Vec<f64>>; 2],
    pub(crate) log_mass: Option<f64>,
    pub(crate) search_step: Option<usize>,
    /// Whether the plans need not belong together, so that each is a start of its own.
    pub(crate) tries_each: bool,
}

impl WarmStart {
    /// Starts from one plan.
    pub fn from_plan(axis: Axis, plan: Tensor<2>) -> Self {
        Self::default().with_plan(axis, plan)
    }

    /// Starts from a guess at each plan. Either one decides the other in a single step, so each gets a
    /// descent, and the lower stands. Both must fit the problem.
    pub fn from_plans(samples: Tensor<2>, features: Tensor<2>) -> Self {
        let start = Self::from_plan(Axis::Samples, samples).with_plan(Axis::Features, features);
        Self {
            tries_each: true,
            ..start
        }
    }

    /// Sets the plan on `axis`.
    #[must_use]
    pub fn with_plan(mut self, axis: Axis, plan: Tensor<2>) -> Self {
        self.plans[axis.index()] = Some(plan.without_autodiff());
        self
    }

    /// Sets the target side's [potentials](Plan::potentials) on `axis`, which shorten the first inner
    /// solve.
    #[must_use]
    pub fn with_potentials(mut self, axis: Axis, potentials: Vec<f64>) -> Self {
        self.potentials[axis.index()] = Some(potentials);
        self
    }

    /// Sets the log of the mass, which matters with linear costs or one entropy per plan.
    #[must_use]
    pub fn with_log_mass(mut self, log_mass: f64) -> Self {
        self.log_mass = Some(log_mass);
        self
    }

    /// Marks this as a [checkpoint](crate::Progress::checkpoint): the search goes on from `step`.
    #[must_use]
    pub fn with_search_step(mut self, step: usize) -> Self {
        self.search_step = Some(step);
        self
    }

    /// The plan on `axis`, if it has one.
    pub fn plan(&self, axis: Axis) -> Option<&Tensor<2>> {
        self.plans[axis.index()].as_ref()
    }

    /// The target side's potentials on `axis`, if it has them.
    pub fn potentials(&self, axis: Axis) -> Option<&[f64]> {
        self.potentials[axis.index()].as_deref()
    }

    /// The log of the mass, if it has one.
    pub fn log_mass(&self) -> Option<f64> {
        self.log_mass
    }

    /// How far the search had come, if this is a checkpoint.
    pub fn search_step(&self) -> Option<usize> {
        self.search_step
    }

    /// A start at `solution`, with the plans that `wanted` picks.
    pub(crate) fn of(solution: &Solution, wanted: impl Fn(Axis) -> bool) -> Self {
        Self {
            plans: Axis::BOTH.map(|axis| {
                solution
                    .plan(axis)
                    .filter(|plan| wanted(axis) && plan.is_held())
                    .and_then(Plan::normalized)
            }),
            potentials: Axis::BOTH.map(|axis| {
                solution
                    .plan(axis)
                    .map(|plan| plan.potentials(Side::Target).to_vec())
            }),
            log_mass: Some(solution.log_mass()),
            search_step: None,
            tries_each: false,
        }
    }
}

impl From<&Solution> for WarmStart {
    fn from(solution: &Solution) -> Self {
        Self::of(solution, |_| true)
    }
}
