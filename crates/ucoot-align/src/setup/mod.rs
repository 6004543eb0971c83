//! From options to a problem that is known to fit in memory.

pub mod digest;
mod known;
mod tables;
mod terms;
pub mod warm_start;

use std::path::PathBuf;

use burn::tensor::Tensor;
use ucoot::{
    Axis, Landmarks, MarginalPenalty, Method, Metric, Model, Problem, Side, Solver, SolverConfig,
};

pub use tables::Contents;

use crate::data::Data;
use crate::device::Opened;
use crate::error::Result;
use crate::event::Listener;
use crate::job::Job;
use crate::memory::Budget;
use crate::options::{Options, OutputOptions, Readings, Size};
use crate::tensors;

/// The rows a side above which landmarks are the default. For unequal tables it is their geometric mean.
const MOST_EXACT_ROWS: usize = 200_000;

/// Everything a solve needs, and what its result is described with.
pub struct Setup {
    pub data: Data,
    pub problem: Problem,
    /// As the user gave it: `λ` and `ε` may be unset, and there is no memory limit.
    pub config: SolverConfig,
    pub device: Opened,
    pub budget: Budget,
    /// The strength of the supervision, if there is any.
    pub supervision: Option<f64>,
    /// The neighbours in the k-NN accuracy.
    pub score_neighbors: usize,
    pub output: OutputOptions,
    pub reading: Readings,
    /// The files that were read, which a result must not replace.
    pub files: Vec<PathBuf>,
    /// Doubts about the input.
    pub warnings: Vec<String>,
}

/// The job's settings, with landmarks for large tables unless it says otherwise or rules them out.
fn config(job: &Job, data: &Data) -> SolverConfig {
    let (config, [rows, columns]) = (job.solver.config(), data.plan_dims(Axis::Samples));
    let is_large = rows.saturating_mul(columns).isqrt() > MOST_EXACT_ROWS;
    let is_possible = Model::check(&config).is_ok() && !job.output.gradients;
    match job.solver.landmarks {
        None if is_large && is_possible => config.with_landmarks(Landmarks::Auto),
        _ => config,
    }
}

impl Setup {
    /// Takes over the job's data in memory, so that it is not copied.
    pub fn load(mut job: Job, listener: &mut Listener<'_>) -> Result<Self> {
        let device = job.solver.device.open(job.solver.precision)?;
        let mut budget = Budget::new(job.solver.max_memory.map(Size::get))?;
        let files = job.files().into_iter().map(Into::into).collect();
        let mut warnings = job.idle_options();
        let (data, problem) = tables::load(&mut job, &mut budget, &mut warnings)?;
        let mut setup = Self {
            config: config(&job, &data),
            data,
            problem: problem.with_device(&device.device),
            device,
            budget,
            supervision: None,
            score_neighbors: job.known.score_neighbors.get(),
            output: job.output.clone(),
            reading: job.reading.clone(),
            files,
            warnings,
        };
        // A doubt about a table may explain a failure here, so it is told in either case.
        let added = setup.add_terms(job);
        setup.warnings.iter().for_each(|w| listener.warn(w));
        added.map(|()| setup)
    }

    /// Adds the weights, the true pairs, the supervision and the linear costs.
    fn add_terms(&mut self, job: Job) -> Result<()> {
        self.reserve_for_outputs(&job)?;
        // Shapes are enough to refuse a problem, so no cost matrix is read or built in vain.
        let has_cost = self.problem.linear_cost(Axis::Samples).is_some()
            || job.terms.sample_cost.is_some()
            || job.known.steers_samples();
        self.stores_sample_plan(has_cost)?;
        terms::add_weights(self, &job)?;
        known::read_true_pairs(self, &job)?;
        let supervision = known::supervision(self, &job)?;
        terms::add_costs(self, job, supervision)
    }

    /// A solver that may take whatever memory the run does not hold.
    pub fn solver(&self) -> Solver {
        self.config
            .clone()
            .with_max_memory(self.budget.left())
            .init()
    }

    /// Whether the automatic method makes the geometry, so that no metric has a part in it.
    pub fn chooses_geometry(&self) -> bool {
        self.config.method == Method::Auto && self.config.metric == Metric::default()
    }

    /// Fails if the problem does not fit in memory at all.
    pub fn stores_sample_plan(&self, has_sample_cost: bool) -> Result<bool> {
        let dims = Side::BOTH.map(|side| match self.problem.table(side) {
            Some(table) => table.dims(),
            None => [self.data.items(side, Axis::Samples).count, 0],
        });
        self.solver()
            .stores_sample_plan(dims, has_sample_cost)
            .map_err(|error| self.budget.explain(error))
    }

    /// The `λ` that the data would be given by default, which measures its spread.
    fn natural_penalty(&self) -> Result<MarginalPenalty> {
        let mut config = self.config.clone();
        config.marginal_penalty = None;
        config.method = match config.method {
            Method::Coot => Method::Ucoot,
            Method::Gw => Method::Ugw,
            Method::Ot => Method::Uot,
            Method::Agw => Method::Uagw,
            unbalanced => unbalanced,
        };
        Ok(config
            .init()
            .resolve(&self.problem)?
            .marginal_penalty
            .unwrap_or(MarginalPenalty::BALANCED))
    }

    /// Sets memory aside for what is computed while the plans are still held.
    fn reserve_for_outputs(&mut self, job: &Job) -> Result<()> {
        let Some(tables) = self.data.tables() else {
            return Ok(());
        };
        let both: u64 = tables.into_iter().map(tensors::bytes).sum();
        let [[n1, d1], [n2, d2]] = tables.map(Tensor::dims);
        let projected = 8 * (n1 * d2).max(n2 * d1) as u64;
        let scores = job.known.scored(Axis::Samples).is_some() || self.data.classes().is_some();
        // These run one after another, so the largest decides. Autodiff keeps the centred tables,
        // their squares, a product with a plan, and a gradient for each.
        let needs = [
            (
                job.output.gradients,
                5 * both + 2 * projected,
                "--gradients",
            ),
            (
                job.output.projections,
                both + 3 * projected,
                "--projections",
            ),
            (scores, both + 3 * projected, "the scores"),
            (job.output.save_model, 3 * both, "--save-model"),
        ];
        match needs
            .into_iter()
            .filter(|need| need.0)
            .max_by_key(|need| need.1)
        {
            Some((_, bytes, what)) => self.budget.hold(bytes, what),
            None => Ok(()),
        }
    }
}
