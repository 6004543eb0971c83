//! Checks a warm start and puts it in the solver's units.

use super::{Items, Prepared};
use crate::{Axis, Error, Input, Result, WarmStart, geometry::Moments};

/// Where a descent begins, over the items of positive weight and in the solver's units.
#[derive(Clone, Debug, Default)]
pub(crate) struct Start {
    /// Row-major, of total 1. Without one, the product of the weights.
    pub plan: Option<(Axis, Vec<f64>)>,
    /// By axis, on the target side.
    pub potentials: [Option<Vec<f64>>; 2],
    pub log_mass: Option<f64>,
    /// For a geometry term. They hold at any number of cluster centres.
    pub moments: Option<Moments>,
}

impl From<Moments> for Start {
    fn from(moments: Moments) -> Self {
        Self {
            moments: Some(moments),
            ..Self::default()
        }
    }
}

impl Prepared {
    fn plan_dims(&self, axis: Axis) -> [usize; 2] {
        self.items[axis.index()].each_ref().map(|items| items.len)
    }

    /// The plans that the method can start from, the more useful first.
    fn start_axes(&self) -> &'static [Axis] {
        match (self.has_feature_plan, self.distances.is_some()) {
            (false, _) => &[Axis::Samples],
            (true, true) => &[Axis::Samples, Axis::Features],
            (true, false) => &[Axis::Features, Axis::Samples],
        }
    }

    /// The first of the warm start's plans that has the right shape.
    pub fn fitting_axis(&self, warm: &WarmStart) -> Option<Axis> {
        let fits = |axis: &Axis| {
            warm.plan(*axis)
                .is_some_and(|plan| plan.dims() == self.plan_dims(*axis))
        };
        self.start_axes().iter().copied().find(fits)
    }

    /// The start from the plan that [`start`](Self::start) passes over, if that is to be tried too.
    pub fn second_start(&self, warm: &WarmStart) -> Result<Option<Start>> {
        let axis = self
            .fitting_axis(warm)
            .filter(|_| warm.tries_each)
            .map(Axis::other);
        let alone =
            axis.and_then(|axis| Some(WarmStart::from_plan(axis, warm.plan(axis)?.clone())));
        alone.map(|alone| self.start(&alone)).transpose()
    }

    pub fn start(&self, warm: &WarmStart) -> Result<Start> {
        let input = Input::WarmStart;
        let plan = match self
            .fitting_axis(warm)
            .and_then(|axis| Some((axis, warm.plan(axis)?)))
        {
            Some((axis, plan)) => {
                Items::restrict(&self.items[axis.index()], plan)?.map(|values| (axis, values))
            }
            None => {
                for &axis in self.start_axes() {
                    if let Some(plan) = warm.plan(axis) {
                        Error::check_shape(input, &self.plan_dims(axis), &plan.dims())?;
                    }
                }
                if warm
                    .potentials(Axis::Samples)
                    .is_none_or(|given| given.len() != self.plan_dims(Axis::Samples)[1])
                {
                    return Err(Error::setting(
                        "warm start",
                        format!("it holds no plan that {} can use", self.config.method),
                    ));
                }
                None
            }
        };
        let potentials = Axis::BOTH.map(|axis| {
            let items = &self.items[axis.index()][1];
            let given = warm
                .potentials(axis)
                .filter(|given| given.len() == items.len)?;
            let scaled: Vec<f64> = items.positions().map(|at| given[at] / self.unit).collect();
            scaled
                .iter()
                .all(|value| value.is_finite())
                .then_some(scaled)
        });
        Ok(Start {
            plan,
            potentials,
            log_mass: warm.log_mass().filter(|log_mass| log_mass.abs() < 700.0),
            moments: None,
        })
    }
}
