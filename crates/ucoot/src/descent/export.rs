//! From the solver's state to a [`Solution`], in the caller's units and over all of its items.

use burn::tensor::{DType, Tensor};

use super::{
    Descent, Outcome, balance, block::Block, precision::is_single, shape::Shape,
    slopes::weight_slopes,
};
use crate::{
    Axis, Error, ObjectiveParts, Plan, Precision, Result, Solution, StopReason, WarmStart, Warning,
    kernels::{Kernels, Tiled, tensors},
    objective::WHOLE,
    placing::Rule,
    prepare::{Items, Stage},
    solution::{Conditional, Margin, Sensitivity},
};

/// Below this mutual information, in nats, a plan says next to nothing about who matches whom.
const UNIFORM_INFORMATION: f64 = 0.05;
/// A mass below this share of the weights' is worth a warning.
const LOW_MASS: f64 = 0.02;

/// The mutual information between a plan's two sides.
pub(super) fn information<K: Kernels>(block: &Block<K>) -> f64 {
    let measures = block.stats.measures;
    measures[WHOLE].kl - measures[0].kl - measures[1].kl
}

fn expand(matrix: Tensor<2>, items: &[Items; 2]) -> Tensor<2> {
    items[1].expand_tensor(items[0].expand_tensor(matrix, 0), 1)
}

impl<K: Kernels> Descent<'_, K> {
    /// The type of the tensors that are handed back.
    fn output_dtype(&self, stored: bool) -> DType {
        // A plan that is recomputed from its factors needs all their digits.
        let wide = !is_single(&self.state.kernels) && (!stored || self.prepared.wide_output);
        tensors::available(
            if wide { DType::F64 } else { DType::F32 },
            &self.prepared.device,
        )
    }

    /// The least that a later solve needs to go on from here.
    pub(super) fn warm_start(&self) -> Result<WarmStart> {
        let (state, prepared) = (&self.state, self.prepared);
        let mut start = WarmStart::default().with_log_mass(state.value.working_log_mass);
        for (axis, block) in Axis::BOTH.into_iter().zip(state.blocks()) {
            let items = &prepared.items[axis.index()];
            let potentials = state.kernels.read_vector(&block.potentials[1])?;
            start = start.with_potentials(axis, items[1].expand(&potentials, prepared.unit));
            let needed = axis == Axis::Features
                || state.features().is_none()
                || prepared.config.method.uses_metric();
            if let Some(plan) = block.stored().filter(|_| needed) {
                let plan = state
                    .kernels
                    .export(plan, &prepared.device, self.output_dtype(true))?;
                start = start.with_plan(axis, expand(plan, items));
            }
        }
        Ok(start)
    }

    fn conditional(&self, block: &Block<K>, items: &[Items; 2]) -> Result<Conditional> {
        let (kernels, device) = (&self.state.kernels, &self.prepared.device);
        let dtype = self.output_dtype(block.stored().is_some());
        let plan = match &block.shape {
            Shape::Stored(plan) => {
                return Ok(Conditional::Stored(Box::new(expand(
                    kernels.export_conditional(plan, device, dtype)?,
                    items,
                ))));
            }
            Shape::Tiled(plan) => plan,
        };
        let shifts = items[1].expand(&kernels.read_vector(&plan.shifts[1])?, 1.0);
        let [totals, present] = items
            .each_ref()
            .map(|items| items.expand(&vec![1.0; items.weights.len()], 1.0));
        let shifts = shifts.iter().zip(present).map(|(&shift, present)| {
            if present > 0.0 {
                shift.max(-1e30)
            } else {
                -1e34
            }
        });
        Ok(Conditional::Tiled(Box::new(Tiled {
            left: items[0]
                .expand_tensor(kernels.export(&plan.factors[0], device, dtype)?, 0)
                .mul_scalar(plan.weight),
            right: items[1].expand_tensor(kernels.export(&plan.factors[1], device, dtype)?, 1),
            shifts: shifts.collect(),
            totals,
        })))
    }

    /// One plan, and by side the objective's gradient in its weights.
    fn export_plan(
        &self,
        stage: &Stage,
        axis: Axis,
        block: &Block<K>,
    ) -> Result<(Plan, [Vec<f64>; 2])> {
        let (state, unit) = (&self.state, self.prepared.unit);
        let items = &self.prepared.items[axis.index()];
        let mut slopes = <[Vec<f64>; 2]>::default();
        let mut margin = |side: usize| -> Result<Margin> {
            let (items, read) = (&items[side], |vector| state.kernels.read_vector(vector));
            let own = Margin {
                weights: items.weights.clone(),
                shares: read(&block.shares[side])?,
                potentials: read(&block.potentials[side])?,
            };
            slopes[side] = items.expand(
                &weight_slopes(state, &stage.strengths, axis, block, side, &own),
                unit,
            );
            Ok(Margin {
                weights: items.expand(&own.weights, 1.0),
                shares: items.expand(&own.shares, 1.0),
                potentials: items.expand(&own.potentials, unit),
            })
        };
        let margins = [margin(0)?, margin(1)?];
        let plan = Plan {
            conditional: self.conditional(block, items)?,
            margins,
            log_mass: state.value.log_mass,
            fits: block.stored().is_some() || self.prepared.fits,
            maxima: Default::default(),
        };
        Ok((plan, slopes))
    }

    fn parts(&self) -> Result<ObjectiveParts> {
        let prepared = self.prepared;
        let mut parts = self.state.value.parts.scaled(prepared.unit);
        if prepared.tables.is_none() && !prepared.config.method.uses_metric() {
            parts.transport_cost = std::mem::take(&mut parts.linear_cost);
        }
        if !parts.total().is_finite() {
            return Err(Error::Overflow {
                what: "the objective",
            });
        }
        Ok(parts)
    }

    fn rule(&self) -> Rule {
        let (state, objective) = (&self.state, &self.state.objective);
        let strengths = state.samples.stats.strengths;
        let multiplicity = objective.multiplicity(Axis::Samples);
        Rule {
            strengths: strengths.map(|strength| strength * self.prepared.unit),
            weights: objective.shares().map(|share| share / multiplicity),
            slope: state.geometry.as_ref().map(|term| term.slope.clone()),
            views: self.prepared.views.clone(),
        }
    }

    pub(super) fn export(&self, stage: &Stage, outcome: &Outcome) -> Result<Solution> {
        let (state, prepared, objective) = (&self.state, self.prepared, &self.state.objective);
        let (sample_plan, sample_slopes) =
            self.export_plan(stage, Axis::Samples, &state.samples)?;
        let features = state
            .features()
            .map(|block| self.export_plan(stage, Axis::Features, block));
        let (feature_plan, feature_slopes) = features.transpose()?.unzip();
        let log_mass = state.stationary_log_mass();
        Ok(Solution {
            sample_plan,
            feature_plan,
            merged_plan: None,
            rule: self.rule(),
            parts: self.parts()?,
            gw_share: balance::gw_share(state),
            energy: prepared.unit * state.value.energy,
            sensitivity: Sensitivity {
                of_energy: objective.unit_mass,
                transport: objective
                    .shares()
                    .map(|share| share * (objective.degree() * log_mass).exp()),
                linear: Axis::BOTH.map(|axis| objective.plan_weight(axis) * log_mass.exp()),
                weights: [sample_slopes, feature_slopes.unwrap_or_default()],
            },
            stop_reason: outcome.stop_reason,
            history: outcome.history.clone(),
            candidates: Vec::new(),
            choices: Vec::new(),
            warnings: self.warnings(stage, outcome),
            config: prepared.config.clone(),
            marginal_penalty: prepared.marginal_penalty,
            entropy: prepared.entropy,
            precision: if is_single(&self.state.kernels) {
                Precision::F32
            } else {
                Precision::F64
            },
        })
    }

    fn warnings(&self, stage: &Stage, outcome: &Outcome) -> Vec<Warning> {
        let (state, mut warnings) = (&self.state, Vec::new());
        let (change, log_mass) = (state.change(), state.value.log_mass);
        if outcome.stop_reason != StopReason::Converged {
            warnings.push(Warning::NotConverged {
                reason: outcome.stop_reason,
                change,
            });
            if state.has_distances() && change > outcome.tolerance {
                warnings.push(Warning::BlocksDidNotMeet { distance: change });
            }
        } else if outcome.tolerance > stage.tolerance {
            warnings.push(Warning::ToleranceRaised {
                tolerance: outcome.tolerance,
            });
        }
        if log_mass == f64::NEG_INFINITY {
            warnings.push(Warning::ZeroMass);
        } else if !stage.strengths.penalties.contains(&f64::INFINITY)
            && log_mass - state.objective.natural_log_mass() < LOW_MASS.ln()
        {
            warnings.push(Warning::LowMass { log_mass });
        }
        for (axis, block) in Axis::BOTH.into_iter().zip(state.blocks()) {
            let smooth = !block.stats.unregularized && !block.dims().contains(&1);
            // A plan that has shrunk to a few items has little information too, but is far from uniform.
            let spread_out = block.stats.measures[WHOLE].kl < 1.0;
            if smooth && spread_out && information(block) < UNIFORM_INFORMATION {
                warnings.push(Warning::NearlyUniform { axis });
            }
        }
        warnings.extend(balance::scales_apart(self.prepared));
        warnings.extend(balance::negligible_term(self.prepared, state));
        warnings
    }
}
