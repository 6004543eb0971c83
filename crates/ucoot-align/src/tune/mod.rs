//! Choosing `λ` and `ε` by a score.

mod resume;
mod trial;

use std::time::Instant;

use ucoot::{Axis, Entropy, MarginalPenalty, Side, Solution, analysis};

use resume::Keeper;
pub use trial::Trial;

use crate::alignment::Alignment;
use crate::checkpoint::Checkpoint;
use crate::error::{Result, refuse};
use crate::event::{self, Event, Listener, Observer};
use crate::folder::Folder;
use crate::job::Job;
use crate::measure::Measure;
use crate::options::Grid;
use crate::scores::{self, Scorer};
use crate::setup::Setup;
use crate::show;
use crate::solve::Solved;

/// The default grid, as multiples of the values that the data would be given.
const FACTORS: [f64; 4] = [3.0, 1.0, 0.3, 0.1];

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
        self.run_grid(grid, None, &mut Listener::new(observer))
    }

    /// [`tune_with`](Self::tune_with), keeping a checkpoint in `folder` and continuing from one that
    /// the same job and grid left there. [`Alignment::save_in`] removes it once every trial has ended.
    pub fn tune_in(
        self,
        grid: &Grid,
        folder: &mut Folder,
        observer: impl Observer,
    ) -> Result<Tuning> {
        self.run_grid(
            grid,
            Some(folder.checkpoint()),
            &mut Listener::new(observer),
        )
    }

    fn run_grid(
        self,
        grid: &Grid,
        checkpoint: Option<&mut Checkpoint>,
        listener: &mut Listener<'_>,
    ) -> Result<Tuning> {
        let (started, every) = (Instant::now(), self.start.checkpoint_every.get());
        grid.check(&self)?;
        let mut setup = Setup::load(self, listener)?;
        let measure = choose_measure(grid, &setup)?;
        let (penalties, entropies) = settings(grid, &setup)?;
        let mut keeper =
            checkpoint.map(|checkpoint| Keeper::new(checkpoint, every, &setup, grid, measure));
        let resumed = keeper
            .as_mut()
            .map(|keeper| keeper.resume(&mut setup, listener));
        let state = resumed.transpose()?.unwrap_or_default();
        hold_spare_plans(&mut setup)?;

        let planned = penalties.len() * entropies.len();
        listener.start(Some(planned))?;
        let tried = try_all(
            &setup, &penalties, &entropies, measure, state, keeper, listener,
        )?;
        conclude(setup, tried, planned, measure, started, listener)
    }
}

fn try_all(
    setup: &Setup,
    penalties: &[MarginalPenalty],
    entropies: &[Entropy],
    measure: Measure,
    state: analysis::TuningState,
    mut keeper: Option<Keeper<'_>>,
    listener: &mut Listener<'_>,
) -> Result<analysis::Tuning> {
    let score = |solution: &Solution| {
        let score = Scorer::new(setup, solution)
            .score(measure)
            .expect("the measure was found to be available");
        Ok(measure.direction() * score?)
    };
    let ended = |trial: &analysis::Trial| Event::Trial {
        measure,
        score: measure.direction() * trial.score,
    };
    state
        .trials
        .iter()
        .for_each(|trial| listener.tell(ended(trial)));
    let on_trial = |state: &analysis::TuningState| {
        listener.tell(ended(&state.trials[state.trials.len() - 1]));
        if let Some(keeper) = &mut keeper {
            keeper.after_trial(setup, state, listener);
        }
        listener.flow()
    };
    let (problem, solver) = (&setup.problem, setup.solver());
    let tried = analysis::tune_from(
        problem,
        solver.config(),
        penalties,
        entropies,
        state,
        score,
        on_trial,
    );
    listener.tell(Event::Solved);
    tried.map_err(|error| setup.budget.explain(error))
}

/// Makes an alignment of the best trial, with the record of them all.
fn conclude(
    mut setup: Setup,
    tried: analysis::Tuning,
    planned: usize,
    measure: Measure,
    started: Instant,
    listener: &mut Listener<'_>,
) -> Result<Tuning> {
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

fn choose_measure(grid: &Grid, setup: &Setup) -> Result<Measure> {
    let available = scores::available(&setup.data);
    match (grid.score, available.first()) {
        (Some(asked), _) if available.contains(&asked) => Ok(asked),
        (None, Some(&first)) => Ok(first),
        (_, None) => refuse!(
            "tune needs something to score on: --score-pairs, --score-feature-pairs, or labels \
             for both tables from --label-column or --label-file"
        ),
        (Some(_), Some(_)) => {
            let names: Vec<_> = available.iter().map(Measure::to_string).collect();
            refuse!(
                "with these pairs and labels, --score can only be {}",
                names.join(" or ")
            )
        }
    }
}

/// A grid option wins over a single value, which wins over the default grid.
fn settings(grid: &Grid, setup: &Setup) -> Result<(Vec<MarginalPenalty>, Vec<Entropy>)> {
    let (given, resolved) = (&setup.config, setup.solver().resolve(&setup.problem)?);
    // Round values are easier to read and to type again.
    let around = |centre: f64| {
        FACTORS.map(|factor| {
            show::significant(factor * centre, 2)
                .parse()
                .unwrap_or(centre)
        })
    };
    let penalty = resolved
        .marginal_penalty
        .unwrap_or(MarginalPenalty::BALANCED);
    let penalties = if !grid.lambda_grid.is_empty() {
        grid.lambda_grid.clone()
    } else if given.marginal_penalty.is_some() || given.method.is_balanced() {
        vec![penalty]
    } else {
        let [source, target] = Side::BOTH.map(|side| around(penalty.get(side)));
        source.into_iter().zip(target).map(Into::into).collect()
    };
    let entropies = match (given.entropy, resolved.entropy) {
        _ if !grid.eps_grid.is_empty() => grid.eps_grid.clone(),
        (None, Some(natural)) => around(natural.get(Axis::Samples)).map(Entropy::from).into(),
        (_, fixed) => fixed.into_iter().collect(),
    };
    Ok((penalties, entropies))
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
