//! UCOOT as a loss for training networks.

mod batch;
mod challenge;
mod config;
mod failures;
mod gradient;
mod memory;
mod output;
mod solve;
mod subset;
mod tape;
mod warm;

use burn::{
    module::{Content, DisplaySettings, Module, ModuleDisplay},
    nn::loss::Reduction,
    tensor::Tensor,
};

pub use batch::Batch;
pub use config::UcootLossConfig;
use failures::Failures;
use memory::Memory;
pub use output::LossOutput;
pub use warm::WarmUcootLoss;

use crate::{
    Axis, Error, Input, LossForm, MarginalPenalty, Problem, Result, Side, Solution, WarmStart,
    kernels::tensors,
};

/// Calculate the unbalanced co-optimal transport between two tables whose rows and columns both differ.
///
/// ```text
/// L(X, Y) = min over S, F of  Σ (X_ik - Y_jl)² S_ij F_kl
///           + λ1 KL(S1⊗F1 | a⊗c) + λ2 KL(S2⊗F2 | b⊗d) + ε KL(S⊗F | a⊗b⊗c⊗d)
/// ```
///
/// The solve is not on the autodiff tape: the gradient is taken at the solved plans, where it is exact,
/// so memory does not grow with the iterations. Gradients flow to both tables, the weights and the
/// linear costs. A weight of zero leaves its item out, and gets a gradient of zero. Half-precision
/// input is solved in f32.
///
/// This layer keeps nothing between calls. [`WarmUcootLoss`] starts each step from the one before.
///
/// See also: Tran et al., *Unbalanced CO-Optimal Transport*, AAAI 2023.
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct UcootLoss {
    #[module(skip)]
    config: UcootLossConfig,
}

impl UcootLossConfig {
    /// Initialize a [UCOOT loss](UcootLoss). A bad setting is reported by its first forward pass.
    pub fn init(&self) -> UcootLoss {
        UcootLoss {
            config: self.clone(),
        }
    }
}

impl ModuleDisplay for UcootLoss {
    fn custom_settings(&self) -> Option<DisplaySettings> {
        DisplaySettings::new()
            .with_new_line_after_attribute(false)
            .optional()
    }

    fn custom_content(&self, content: Content) -> Option<Content> {
        let solver = &self.config.solver;
        content
            .add("method", &solver.method.to_string())
            .add(
                "marginal_penalty",
                &solver
                    .marginal_penalty
                    .unwrap_or(MarginalPenalty::BALANCED)
                    .to_string(),
            )
            .add(
                "entropy",
                &solver
                    .entropy
                    .map_or("unset".into(), |entropy| entropy.to_string()),
            )
            .add("form", &self.config.form.to_string())
            .optional()
    }
}

impl UcootLoss {
    /// The settings.
    pub fn config(&self) -> &UcootLossConfig {
        &self.config
    }

    /// Compute the loss between two tables.
    ///
    /// # Shapes
    ///
    /// - source: `[n1, d1]`
    /// - target: `[n2, d2]`
    /// - output: `[1]`
    ///
    /// # Panics
    ///
    /// On bad input or settings, as Burn's losses do. [`try_forward`](Self::try_forward) returns the
    /// error instead, and also says whether the solve converged.
    pub fn forward(&self, source: Tensor<2>, target: Tensor<2>) -> Tensor<1> {
        unwrap(self.try_forward(source, target))
    }

    /// Compute the loss of each item of a batch, then reduce. `Reduction::Sum` adds the items, and every
    /// other reduction averages them.
    ///
    /// # Shapes
    ///
    /// - source: `[batch, n1, d1]`
    /// - target: `[batch, n2, d2]`, or `[n2, d2]` to share it
    /// - output: `[1]`
    ///
    /// # Panics
    ///
    /// On bad input or settings. [`try_forward_batch`](Self::try_forward_batch) returns the error instead.
    pub fn forward_batch<const D: usize>(
        &self,
        source: Tensor<3>,
        target: Tensor<D>,
        reduction: Reduction,
    ) -> Tensor<1> {
        unwrap(self.try_forward_batch(&Batch::new(source, target), reduction, None))
    }

    /// [`forward`](Self::forward), with the solution and with errors as values.
    pub fn try_forward(&self, source: Tensor<2>, target: Tensor<2>) -> Result<LossOutput> {
        self.try_forward_problem(&Problem::new(source, target), None)
    }

    /// The loss of a problem with weights or linear costs, starting from the `previous` step's plans
    /// where their shapes still fit.
    pub fn try_forward_problem(
        &self,
        problem: &Problem,
        previous: Option<&LossOutput>,
    ) -> Result<LossOutput> {
        self.try_forward_batch(&Batch::of(problem), Reduction::Sum, previous)
            .map_err(without_item)
    }

    /// The loss of a batch, starting from the `previous` step's plans where their shapes still fit. Each
    /// item is solved by itself, with its own scale and stopping rule. Now and then a fresh search
    /// [challenges](UcootLossConfig::challenge_steps) those plans.
    pub fn try_forward_batch(
        &self,
        batch: &Batch,
        reduction: Reduction,
        previous: Option<&LossOutput>,
    ) -> Result<LossOutput> {
        let memory =
            previous.map_or_else(Memory::default, |output| Memory::default().after(output));
        self.step(batch, reduction, &memory)
    }

    /// The loss of a batch, with each item descending from its entry in `starts` if that fits. No search
    /// challenges them.
    pub fn try_forward_from(
        &self,
        batch: &Batch,
        reduction: Reduction,
        starts: Vec<Option<WarmStart>>,
    ) -> Result<LossOutput> {
        let starts = [starts, Vec::new(), Vec::new()];
        self.step(batch, reduction, &Memory { starts, steps: 0 })
    }

    /// The objective of a problem that is solved already, differentiable in the problem's tensors. For a
    /// solution of the [energy form](LossForm::Energy), it is the energy.
    pub fn attach(problem: &Problem, solution: &Solution) -> Result<Tensor<1>> {
        if solution.landmarks().is_some() {
            return Err(Error::setting("loss", config::NO_GRADIENT));
        }
        let batch = Batch::of(problem);
        batch.problems()?;
        for axis in Axis::BOTH {
            if let Some(plan) = solution.plan(axis) {
                Error::check_shape(
                    Input::Argument("solution"),
                    &problem.plan_dims(axis),
                    &plan.dims(),
                )?;
            }
        }
        crate::prepare::check(problem, solution.config())?;
        Ok(in_input_type(
            tape::record(&batch, std::slice::from_ref(solution))?,
            &batch,
        ))
    }

    /// One forward pass, from the plans in `memory`.
    fn step(&self, batch: &Batch, reduction: Reduction, memory: &Memory) -> Result<LossOutput> {
        let config = &self.config;
        config.check(batch)?;
        // The batch itself, then for the debiased form each side against itself.
        let mut terms = vec![batch.clone()];
        if config.form == LossForm::Debiased {
            terms.extend(Side::BOTH.map(|side| batch.mirrored(side)));
        }
        let (mut failures, mut solved, mut warm) = (Failures::new(config), Vec::new(), false);
        for (term, starts) in terms.iter().zip(&memory.starts) {
            let round = challenge::solve(config, term, starts, memory.steps)?;
            warm |= round.warm;
            solved.push(failures.sift(term, round.results)?);
        }

        let mut recorded = terms.iter().zip(solved).map(|(term, solutions)| {
            let solutions = failures.clear(solutions);
            let rest: Vec<_> = solutions.iter().flatten().cloned().collect();
            Ok::<_, Error>((tape::record(&failures.leave_out(term), &rest)?, solutions))
        });
        let (mut losses, solutions) = recorded.next().expect("the batch itself is a term")?;
        let mut mirrored = [Vec::new(), Vec::new()];
        for (slot, term) in mirrored.iter_mut().zip(recorded) {
            let own;
            (own, *slot) = term?;
            let own = tensors::convert(own, &losses.device(), losses.dtype());
            losses = losses - own.mul_scalar(0.5);
        }
        let loss = match reduction {
            Reduction::Sum => losses.clone().sum(),
            Reduction::Mean | Reduction::BatchMean | Reduction::Auto => losses.clone().mean(),
        };
        Ok(LossOutput {
            loss: in_input_type(loss, batch),
            item_losses: in_input_type(failures.pad(losses), batch),
            solutions: solutions.into_iter().flatten().collect(),
            failures: failures.into_errors(),
            mirrored,
            steps: if warm { memory.steps + 1 } else { 1 },
        })
    }
}

/// The error of a batch of one, which has no use for the item's number.
fn without_item(error: Error) -> Error {
    match error {
        Error::BatchItem { cause, .. } => *cause,
        other => other,
    }
}

impl Batch {
    /// The tables and the linear costs.
    fn matrices(&self) -> impl Iterator<Item = &Tensor<3>> {
        let costs = self.linear_costs.iter().flatten();
        self.tables.iter().flatten().chain(costs)
    }
}

/// Casts a loss to the type of the batch's first input, so that it adds to the caller's other losses.
fn in_input_type(value: Tensor<1>, batch: &Batch) -> Tensor<1> {
    let first = batch.matrices().next();
    let dtype = first.map_or(value.dtype(), Tensor::dtype);
    let device = value.device();
    tensors::convert(value, &device, dtype)
}

#[track_caller]
fn unwrap(output: Result<LossOutput>) -> Tensor<1> {
    output
        .unwrap_or_else(|error| panic!("UCOOT loss: {error}"))
        .loss
}
