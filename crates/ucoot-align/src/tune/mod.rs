//! Choosing `λ` and `ε` by a score.

mod resume;
mod spread;
mod trial;
mod trials;

use std::time::Instant;

use ucoot::{Axis, analysis};

use resume::Keeper;
pub use trial::Trial;
use trials::Trials;

use crate::alignment::Alignment;
use crate::checkpoint::Checkpoint;
use crate::cluster::Cluster;
use crate::error::{Result, refuse};
use crate::event::{self, Event, Listener, Observer};
use crate::folder::Folder;
use crate::job::Job;
use crate::measure::Measure;
use crate::options::Grid;
use crate::setup::Setup;
use crate::solve::Solved;

/// The outcome of [`Job::tune`].
#[non_exhaustive]
pub struct Tuning {
    /// What the trials were scored on.
    pub measure: Measure,
    /// The trials in the order they ran: each `λ` as given, from the highest `ε` to the lowest.
    pub trials: Vec<Trial>,
    /// The position of the best one.
    pub best: usize,
    /// Its result. The summary lists the trials, and so does `trials.csv` when it is saved.
    pub alignment: Alignment,
}

impl Tuning {
    /// The trials as a table for people.
    pub fn table(&self) -> String {
        trial::table(&self.trials, self.best, self.measure)
    }
}

impl Grid {
    /// [`Job::check`], and the same for every setting of this grid.
    pub fn check(&self, job: &Job) -> Result<()> {
        job.check()?;
        let has_plan = |&axis: &Axis| job.start.plan(axis).is_some();
        if job.start.warm_start.is_some() || Axis::BOTH.iter().any(has_plan) {
            refuse!(
                "tune does not take --warm-start or a plan to start from: each trial starts from its neighbour"
            );
        }
        for &penalty in &self.lambda_grid {
            let config = job.solver.config().with_marginal_penalty(penalty);
            config.validate()?;
        }
        Ok(())
    }
}

impl Job {
    /// Solves at every setting of `grid`, and keeps the one that scores best on the job's labels or
    /// true pairs. Nothing is written.
    pub fn tune(self, grid: &Grid) -> Result<Tuning> {
        self.tune_with(grid, event::ignore)
    }

    /// [`tune`](Self::tune), with a callback that follows the trials and can stop after any of them.
    pub fn tune_with(self, grid: &Grid, observer: impl Observer) -> Result<Tuning> {
        self.tune_here(grid, None, &mut Listener::new(observer))
    }

    /// [`tune_with`](Self::tune_with), keeping a checkpoint in `folder` and continuing from one that
    /// the same job and grid left there. [`Alignment::save_in`] removes it once every trial has ended.
    pub fn tune_in(
        self,
        grid: &Grid,
        folder: &mut Folder,
        observer: impl Observer,
    ) -> Result<Tuning> {
        self.tune_here(
            grid,
            Some(folder.checkpoint()),
            &mut Listener::new(observer),
        )
    }

    /// [`tune_with`](Self::tune_with), where a `cluster` runs the trials and the best is solved again
    /// here. The outcome is the same, but a run that is stopped has none.
    pub fn tune_on(
        self,
        cluster: &dyn Cluster,
        grid: &Grid,
        observer: impl Observer,
    ) -> Result<Tuning> {
        let (started, listener) = (Instant::now(), &mut Listener::new(observer));
        let mut trials = Trials::load(self, grid, listener)?;
        hold_spare_plans(&mut trials.setup)?;
        listener.start(Some(trials.count()))?;
        let state = spread::gather(&mut trials, cluster, listener)?;
        let tried = try_rest(&trials, state, None, listener)?;
        conclude(trials, tried, started, listener)
    }

    /// Runs one trial for [`tune_on`](Self::tune_on), given what this gave for its predecessor.
    pub fn run_trial(self, grid: &Grid, trial: usize, before: Option<&[u8]>) -> Result<Vec<u8>> {
        let trials = Trials::load(self, grid, &mut Listener::new(event::ignore))?;
        spread::run(trials, trial, before)
    }

    fn tune_here(
        self,
        grid: &Grid,
        checkpoint: Option<&mut Checkpoint>,
        listener: &mut Listener<'_>,
    ) -> Result<Tuning> {
        let (started, every) = (Instant::now(), self.start.checkpoint_every.get());
        let mut trials = Trials::load(self, grid, listener)?;
        let mut keeper =
            checkpoint.map(|checkpoint| Keeper::new(checkpoint, every, trials.purpose()));
        let resumed = keeper
            .as_mut()
            .map(|keeper| keeper.resume(&mut trials.setup, listener));
        let state = resumed.transpose()?.unwrap_or_default();
        hold_spare_plans(&mut trials.setup)?;

        listener.start(Some(trials.count()))?;
        for trial in &state.trials {
            listener.tell(trials.ended(trial));
        }
        let tried = try_rest(&trials, state, keeper, listener)?;
        conclude(trials, tried, started, listener)
    }
}

/// Runs the trials that `state` lacks.
fn try_rest(
    trials: &Trials,
    state: analysis::TuningState,
    mut keeper: Option<Keeper<'_>>,
    listener: &mut Listener<'_>,
) -> Result<analysis::Tuning> {
    let setup = &trials.setup;
    let on_trial = |state: &analysis::TuningState| {
        listener.tell(trials.ended(&state.trials[state.trials.len() - 1]));
        if let Some(keeper) = &mut keeper {
            keeper.after_trial(setup, state, listener);
        }
        listener.flow()
    };
    let tried = analysis::tune_from(
        &setup.problem,
        setup.solver().config(),
        &trials.penalties,
        &trials.entropies,
        state,
        |solution| trials.score(solution),
        on_trial,
    );
    listener.tell(Event::Solved);
    tried.map_err(|error| setup.budget.explain(error))
}

/// Makes an alignment of the best trial, with the record of them all.
fn conclude(
    trials: Trials,
    tried: analysis::Tuning,
    started: Instant,
    listener: &mut Listener<'_>,
) -> Result<Tuning> {
    let (planned, measure, mut setup) = (trials.count(), trials.measure, trials.setup);
    let trials = tried.trials.iter().map(|trial| Trial::new(trial, measure));
    let (trials, best) = (trials.collect::<Vec<_>>(), tried.best);
    let is_cut_short = trials.len() < planned;
    if is_cut_short {
        let warning = format!("interrupted after {} of {planned} trials", trials.len());
        listener.warn(&warning);
        setup.warnings.push(warning);
    }
    setup.config.marginal_penalty = Some(trials[best].lambda);
    setup.config.entropy = Some(trials[best].eps);
    let solved = Solved {
        solution: tried.solution,
        seconds: trials.iter().map(|trial| trial.seconds).sum(),
    };
    let mut alignment = Alignment::new(setup, solved, started, listener)?;
    alignment.is_cut_short = is_cut_short;
    alignment.add_field("tuning", trial::json(&trials, best, measure));
    alignment.add_file("trials.csv", trial::csv(&trials, best, measure));
    Ok(Tuning {
        measure,
        trials,
        best,
        alignment,
    })
}

/// Five earlier solutions can be in memory during a solve: the best and its start, the first of its
/// row, the one that it starts from, and the one that it is compared with.
fn hold_spare_plans(setup: &mut Setup) -> Result<()> {
    let has_cost = setup.problem.linear_cost(Axis::Samples).is_some();
    let entry_bytes = if setup.config.precision == Some(ucoot::Precision::F64) {
        8
    } else {
        4
    };
    let bytes =
        |axis| 5 * entry_bytes * setup.data.plan_dims(axis).iter().product::<usize>() as u64;
    let (samples, features) = (bytes(Axis::Samples), bytes(Axis::Features));
    setup
        .budget
        .hold(features, "the feature plans of earlier trials")?;
    if setup.stores_sample_plan(has_cost)? {
        // Where they do not fit, what is left is too little to store any sample plan.
        let spare = samples.min(setup.budget.left() / 4 * 3);
        setup
            .budget
            .hold(spare, "the sample plans of earlier trials")?;
    }
    Ok(())
}
