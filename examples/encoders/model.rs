//! The two encoders, and their training step.

use burn::{
    module::{Module, Param},
    nn::Linear,
    tensor::{
        Device, Tensor,
        activation::{log_softmax, relu},
    },
    train::{InferenceStep, TrainOutput, TrainStep},
};
use rand::rngs::StdRng;
use ucoot::{Axis, Problem, UcootLossConfig, WarmUcootLoss, analysis::foscttm};
use ucoot_examples::{Result, datasets::Data};

use crate::{
    data::{CellBatch, Cells},
    metric::{Solve, StepOutput},
};

const HIDDEN: usize = 64;
/// The dimensions of the shared space.
const SHARED: usize = 16;
/// The cosine by which one cell must be nearer than another to be `e` times as likely a partner.
const TEMPERATURE: f64 = 0.1;
/// The weight of the encoders' cost against that of the tables. It is below `ε`, so that the encoders cannot
/// talk the plan into their own mistakes.
const INFLUENCE: f64 = 2e-4;

/// Maps the rows of one table onto the unit sphere of the shared space.
#[derive(Module, Debug)]
struct Encoder {
    hidden: Linear,
    output: Linear,
}

impl Encoder {
    /// The weights come from `rng` and not from the device, so a seed means the same on every backend.
    fn new(columns: usize, rng: &mut StdRng, device: &Device) -> Self {
        let mut layer = |inputs: usize, outputs: usize| Linear {
            weight: Param::from_tensor(
                Data::normal(inputs, outputs, rng).tensor(device) / (inputs as f64).sqrt(),
            ),
            bias: Some(Param::from_tensor(Tensor::zeros([outputs], device))),
        };
        Self {
            hidden: layer(columns, HIDDEN),
            output: layer(HIDDEN, SHARED),
        }
    }

    fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        let points = self.output.forward(relu(self.hidden.forward(rows)));
        let squares = (points.clone() * points.clone()).sum_dim(1);
        points / (squares + 1e-12).sqrt()
    }
}

#[derive(Module, Debug)]
pub struct Encoders {
    rna: Encoder,
    antibodies: Encoder,
    /// It carries the match of genes with antibodies from one minibatch to the next.
    loss: WarmUcootLoss,
}

impl Encoders {
    /// Random encoders for the columns of `cells`.
    pub fn new(cells: &Cells, loss: &UcootLossConfig, rng: &mut StdRng, device: &Device) -> Self {
        Self {
            rna: Encoder::new(cells.rna.columns, rng, device),
            antibodies: Encoder::new(cells.antibodies.columns, rng, device),
            loss: loss.init_warm(),
        }
    }

    /// The FOSCTTM of paired `cells` in the shared space.
    pub fn score(&self, cells: &Cells, device: &Device) -> Result<f64> {
        let model = self.valid();
        let pairs: Vec<_> = (0..cells.rna.rows).map(|row| (row, row)).collect();
        Ok(foscttm(
            model.rna.forward(cells.rna.tensor(device)),
            model.antibodies.forward(cells.antibodies.tensor(device)),
            &pairs,
        )?)
    }

    /// UCOOT between the two minibatches, where matching two cells also costs the encoders' surprise at that
    /// pair. The gradient in that cost is the plan, so the encoders learn to expect the pairs that it makes.
    ///
    /// UCOOT between the encoders' outputs would not do: it ignores the order of columns, so the two spaces
    /// need never be the same one, and it is lowest when both encoders are constant.
    fn forward(&self, batch: CellBatch) -> StepOutput {
        let rna = self.rna.forward(batch.rna.clone());
        let antibodies = self.antibodies.forward(batch.antibodies.clone());
        let scores = rna.matmul(antibodies.t()) / TEMPERATURE;
        // Measured from a blind guess, so that the size of the minibatch does not move the mass.
        let blind = (scores.dims()[0] as f64).ln();
        let surprise = (log_softmax(scores.clone(), 0) + log_softmax(scores, 1)) * -0.5 - blind;
        let problem = Problem::new(batch.rna, batch.antibodies)
            .with_linear_cost(Axis::Samples, surprise * INFLUENCE);
        // A learner's step has no way to return an error.
        let output = self.loss.try_forward_problem(&problem);
        let output = output.unwrap_or_else(|error| panic!("UCOOT loss: {error}"));
        StepOutput {
            solve: Solve {
                mass: output.solutions[0].mass(),
                converged: output.converged(),
            },
            // In the units of the surprise, or the gradients would be lost under Adam's epsilon.
            loss: output.loss / INFLUENCE,
        }
    }
}

impl TrainStep for Encoders {
    type Input = CellBatch;
    type Output = StepOutput;

    fn step(&self, batch: CellBatch) -> TrainOutput<StepOutput> {
        let output = self.forward(batch);
        TrainOutput::new(self, output.loss.backward(), output)
    }
}

impl InferenceStep for Encoders {
    type Input = CellBatch;
    type Output = StepOutput;

    fn step(&self, batch: CellBatch) -> StepOutput {
        self.forward(batch)
    }
}
