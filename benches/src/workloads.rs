//! Timed work on a device: a solve, and a training step of the loss layer.

use burn::{
    nn::loss::Reduction,
    tensor::{Device, Tensor},
};
use ucoot::{Batch, Problem, Solution, SolverConfig, UcootLossConfig};

use crate::{
    Repeats, Result, Timed,
    datasets::{Benchmark, Data},
};

/// Times a step as far as having both gradients on the host.
pub fn train_step(
    problems: &[Benchmark],
    device: &Device,
    repeats: Repeats,
) -> Result<Timed<Vec<Solution>>> {
    let device = device.clone().autodiff();
    let stack = |table: fn(&Benchmark) -> &Data| -> Tensor<3> {
        Tensor::stack(
            problems
                .iter()
                .map(|problem| table(problem).tensor(&device))
                .collect(),
            0,
        )
    };
    let tables = [
        stack(|problem| &problem.source),
        stack(|problem| &problem.target),
    ];
    let loss = UcootLossConfig::new(problems[0].marginal_penalty, problems[0].entropy).init();
    repeats.time(|| {
        let [source, target] = tables.clone().map(|table| table.detach().require_grad());
        let batch = Batch::new(source.clone(), target.clone());
        let output = loss.try_forward_batch(&batch, Reduction::Mean, None)?;
        let gradients = output.loss.backward();
        for table in [source, target] {
            let gradient = table.grad(&gradients).ok_or("a table has no gradient")?;
            if !gradient
                .try_into_vec_as::<f32>()?
                .iter()
                .all(|value| value.is_finite())
            {
                return Err("a gradient is not finite".into());
            }
        }
        Ok(output.solutions)
    })
}

/// Times a solve as far as the device having finished it, after two iterations of warm-up.
pub fn timed_solve(
    problem: &Problem,
    config: &SolverConfig,
    repeats: Repeats,
) -> Result<Timed<Solution>> {
    // A GPU backend compiles its kernels when it first meets them.
    config
        .clone()
        .with_max_iterations(2)
        .init()
        .solve(problem)?;
    let solver = config.init();
    repeats.time(|| {
        let solution = solver.solve(problem)?;
        solution
            .sample_plan()
            .device()
            .sync()
            .map_err(|error| error.to_string())?;
        Ok(solution)
    })
}
