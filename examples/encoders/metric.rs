//! What a step reports to the dashboard.

use burn::{
    tensor::{ExecutionError, Tensor, TensorReadError},
    train::{
        ItemLazy,
        metric::{
            Adaptor, LossInput, Metric, MetricAttributes, MetricMetadata, MetricName, Numeric,
            NumericAttributes, NumericEntry, SerializedEntry,
            state::{FormatOptions, NumericMetricState},
        },
    },
};

/// How a step's solve went.
#[derive(Clone, Copy)]
pub struct Solve {
    /// The total of the plans, out of 1. It falls as UCOOT gives up cells that have no partner.
    pub mass: f64,
    pub converged: bool,
}

pub struct StepOutput {
    pub loss: Tensor<1>,
    pub solve: Solve,
}

impl ItemLazy for StepOutput {
    fn sync(self) -> Result<Self, ExecutionError> {
        self.loss.device().flush()?;
        Ok(Self {
            loss: self.loss.without_autodiff(),
            ..self
        })
    }
}

impl Adaptor<LossInput> for StepOutput {
    fn adapt(&self) -> LossInput {
        LossInput::new(self.loss.clone())
    }
}

impl Adaptor<Solve> for StepOutput {
    fn adapt(&self) -> Solve {
        self.solve
    }
}

/// A percentage that is read off each solve.
#[derive(Clone)]
pub struct SolveMetric {
    name: MetricName,
    share: fn(&Solve) -> f64,
    state: NumericMetricState,
}

impl SolveMetric {
    pub fn kept_mass() -> Self {
        Self::new("Kept mass", |solve| solve.mass)
    }

    pub fn converged() -> Self {
        Self::new("Converged", |solve| solve.converged.into())
    }

    fn new(name: &str, share: fn(&Solve) -> f64) -> Self {
        Self {
            name: name.to_owned().into(),
            share,
            state: NumericMetricState::default(),
        }
    }

    fn format(&self) -> FormatOptions {
        FormatOptions::new(self.name()).unit("%").precision(1)
    }
}

impl Metric for SolveMetric {
    type Input = Solve;

    fn name(&self) -> MetricName {
        self.name.clone()
    }

    fn attributes(&self) -> MetricAttributes {
        MetricAttributes::Numeric(NumericAttributes {
            unit: Some("%".into()),
            higher_is_better: true,
        })
    }

    fn update(
        &mut self,
        solve: &Solve,
        _: &MetricMetadata,
    ) -> Result<SerializedEntry, TensorReadError> {
        self.state.update(100.0 * (self.share)(solve), 1);
        Ok(self.state.compute_update(self.format()))
    }

    fn compute(&mut self) -> Result<SerializedEntry, TensorReadError> {
        Ok(self.state.compute_final(self.format()))
    }

    fn clear(&mut self) {
        self.state.reset();
    }
}

impl Numeric for SolveMetric {
    fn value(&self) -> Option<NumericEntry> {
        Some(self.state.current_value())
    }

    fn running_value(&self) -> Option<NumericEntry> {
        Some(self.state.running_value())
    }

    fn final_value(&self) -> NumericEntry {
        self.state.final_value()
    }
}
