//! Choosing `λ` and `ε` by a score.

use std::{ops::ControlFlow, time::Instant};

use serde::{Deserialize, Serialize};

use crate::{
    Axis, Entropy, Error, MarginalPenalty, Problem, Result, Search, Solution, SolverConfig,
    WarmStart, search::compact,
};

/// Up to this many entries in the larger plan, a search afresh at every setting is affordable.
const FRESH_SEARCH_ENTRIES: usize = 1 << 22;

/// One setting of a grid, and how it did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// The settings, with `λ` and `ε` filled in.
    pub config: SolverConfig,
    /// The caller's score.
    pub score: f64,
    /// The objective. It does not compare between settings.
    pub objective: f64,
    /// The mass of the plans.
    pub mass: f64,
    /// Whether the plans met the tolerance.
    pub converged: bool,
    /// The time spent solving.
    pub seconds: f64,
}

/// The outcome of [`tune`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// The trials in the order they ran: each `λ` as given, from the highest `ε` to the lowest.
    pub trials: Vec<Trial>,
    /// The position of the highest score; the first of any that tie.
    pub best: usize,
    /// That trial's solution.
    pub solution: Solution,
}

/// How far a grid has come. A caller that keeps it can go on later with [`tune_from`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TuningState {
    /// The trials that have ended.
    pub trials: Vec<Trial>,
    /// The solution of the last one.
    pub last: Option<WarmStart>,
    /// That of the first trial with its `λ`.
    pub first_of_row: Option<WarmStart>,
    /// What the best trial started from. Solving that trial again gives its solution, whole.
    pub before_best: Option<WarmStart>,
}

impl TuningState {
    /// The position of the highest score; the first of any that tie.
    fn best(&self) -> usize {
        let score = |at: usize| self.trials[at].score;
        (0..self.trials.len()).fold(
            0,
            |best, at| if score(at) > score(best) { at } else { best },
        )
    }
}

/// Solves at every combination of `penalties` and `entropies`, and keeps the highest `score`. An
/// empty list leaves that setting as `base` has it. A `Break` from `on_trial` ends the grid there.
///
/// Each setting descends from its neighbour's solution and also runs the search of `base` afresh, and
/// the lower objective stands, so that one poor minimum does not spread. With a plan of over four
/// million entries, only the highest `ε` of each `λ` is searched afresh.
pub fn tune(
    problem: &Problem,
    base: &SolverConfig,
    penalties: &[MarginalPenalty],
    entropies: &[Entropy],
    score: impl FnMut(&Solution) -> Result<f64>,
    mut on_trial: impl FnMut(&Trial) -> ControlFlow<()>,
) -> Result<Tuning> {
    let on_trial = |state: &TuningState| on_trial(&state.trials[state.trials.len() - 1]);
    tune_from(
        problem,
        base,
        penalties,
        entropies,
        TuningState::default(),
        score,
        on_trial,
    )
}

/// [`tune`], going on from a `state` that `on_trial` was given by a call with the same arguments.
/// The outcome is that of a grid that was never stopped. Of the trials that have ended, at most the best
/// is solved again.
pub fn tune_from(
    problem: &Problem,
    base: &SolverConfig,
    penalties: &[MarginalPenalty],
    entropies: &[Entropy],
    mut state: TuningState,
    mut score: impl FnMut(&Solution) -> Result<f64>,
    mut on_trial: impl FnMut(&TuningState) -> ControlFlow<()>,
) -> Result<Tuning> {
    let grid = TuningGrid::new(base, penalties, entropies)?;
    if state.trials.len() > grid.configs.len() {
        return Err(Error::setting(
            "tuning state",
            "it has more trials than the grid",
        ));
    }
    let mut best = None;
    for at in state.trials.len()..grid.configs.len() {
        let start = grid.start_of_next(&mut state).clone();
        let (trial, solution) = grid.scored(problem, at, start, &mut score)?;
        grid.record(&mut state, trial, compact(&solution));
        if state.best() == at {
            best = Some(solution);
        }
        if on_trial(&state).is_break() {
            break;
        }
    }
    let at = state.best();
    Ok(Tuning {
        solution: best.map_or_else(|| grid.solve(problem, at, state.before_best), Ok)?,
        trials: state.trials,
        best: at,
    })
}

impl Trial {
    fn new(config: SolverConfig, solution: &Solution, score: f64, seconds: f64) -> Result<Self> {
        let (lambda, eps) = (solution.marginal_penalty(), solution.entropy());
        if score.is_nan() {
            let reason = format!("it is NaN at lambda {lambda} and eps {eps}");
            return Err(Error::setting("score", reason));
        }
        Ok(Self {
            config: config.with_marginal_penalty(lambda).with_entropy(eps),
            score,
            objective: solution.objective(),
            mass: solution.mass(),
            converged: solution.converged(),
            seconds,
        })
    }
}

/// The trials of [`tune`], for a caller that runs them in several places. With every outcome
/// [recorded](Self::record) in order, [`tune_from`] gives the [`Tuning`].
#[derive(Clone, Debug)]
pub struct TuningGrid {
    /// A row per `λ`, each from high `ε` to low.
    configs: Vec<SolverConfig>,
    width: usize,
}

impl TuningGrid {
    /// Checks every setting, before any time goes into solving.
    pub fn new(
        base: &SolverConfig,
        penalties: &[MarginalPenalty],
        entropies: &[Entropy],
    ) -> Result<Self> {
        fn or_base<T: Copy>(values: &[T], base: Option<T>) -> Vec<Option<T>> {
            if values.is_empty() {
                vec![base]
            } else {
                values.iter().copied().map(Some).collect()
            }
        }
        let total = |entropy: &Entropy| entropy.get(Axis::Samples) + entropy.get(Axis::Features);
        let mut entropies = entropies.to_vec();
        entropies.sort_by(|a, b| total(b).total_cmp(&total(a)));
        let (entropies, mut configs) = (or_base(&entropies, base.entropy), Vec::new());
        for marginal_penalty in or_base(penalties, base.marginal_penalty) {
            configs.extend(entropies.iter().map(|&entropy| SolverConfig {
                marginal_penalty,
                entropy,
                ..base.clone()
            }));
        }
        configs.iter().try_for_each(SolverConfig::validate)?;
        Ok(Self {
            configs,
            width: entropies.len(),
        })
    }

    /// For each trial, the earlier one that it starts from.
    pub fn predecessors(&self) -> Vec<Option<usize>> {
        let back = |at: usize| if self.opens_row(at) { self.width } else { 1 };
        let trials = 0..self.configs.len();
        trials.map(|at| at.checked_sub(back(at))).collect()
    }

    /// Runs the trial numbered `at`, from the `start` that its predecessor gave. Gives its own too.
    pub fn run(
        &self,
        problem: &Problem,
        at: usize,
        start: Option<WarmStart>,
        score: impl FnOnce(&Solution) -> Result<f64>,
    ) -> Result<(Trial, WarmStart)> {
        if at >= self.configs.len() {
            return Err(Error::setting("trial", "the grid has fewer"));
        }
        let (trial, solution) = self.scored(problem, at, start, score)?;
        Ok((trial, compact(&solution)))
    }

    /// Adds to `state` what [`run`](Self::run) gave for its next trial.
    pub fn record(&self, state: &mut TuningState, trial: Trial, end: WarmStart) {
        let (at, start) = (state.trials.len(), self.start_of_next(state).take());
        state.trials.push(trial);
        if self.opens_row(at) {
            state.first_of_row = Some(end.clone());
        }
        state.last = Some(end);
        if state.best() == at {
            state.before_best = start;
        }
    }

    fn opens_row(&self, at: usize) -> bool {
        at.is_multiple_of(self.width)
    }

    fn start_of_next<'a>(&self, state: &'a mut TuningState) -> &'a mut Option<WarmStart> {
        if self.opens_row(state.trials.len()) {
            &mut state.first_of_row
        } else {
            &mut state.last
        }
    }

    fn scored(
        &self,
        problem: &Problem,
        at: usize,
        start: Option<WarmStart>,
        score: impl FnOnce(&Solution) -> Result<f64>,
    ) -> Result<(Trial, Solution)> {
        let clock = Instant::now();
        let solution = self.solve(problem, at, start)?;
        let (config, seconds) = (self.configs[at].clone(), clock.elapsed().as_secs_f64());
        let trial = Trial::new(config, &solution, score(&solution)?, seconds)?;
        Ok((trial, solution))
    }

    fn solve(&self, problem: &Problem, at: usize, start: Option<WarmStart>) -> Result<Solution> {
        let (config, solver) = (&self.configs[at], self.configs[at].init());
        // A sample plan that was not stored leaves nothing to start from when it is the only plan.
        let Some(start) =
            start.filter(|start| Axis::BOTH.iter().any(|&axis| start.plan(axis).is_some()))
        else {
            return solver.solve(problem);
        };
        let warm = solver.solve_from(problem, start)?;
        let entries = Axis::BOTH.map(|axis| problem.plan_dims(axis).iter().product::<usize>());
        let afresh = self.opens_row(at) || entries[0].max(entries[1]) <= FRESH_SEARCH_ENTRIES;
        // A thorough search has tried other starts already, and a convex problem has one minimum.
        if !afresh || config.search == Search::Thorough || config.method.is_convex() {
            return Ok(warm);
        }
        let fresh = solver.solve(problem)?;
        Ok(if warm.objective() < fresh.objective() {
            warm
        } else {
            fresh
        })
    }
}
