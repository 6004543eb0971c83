//! Choosing `λ` and `ε` by a score.

use std::{ops::ControlFlow, time::Instant};

use crate::{
    Axis, Entropy, Error, MarginalPenalty, Problem, Result, Search, Solution, SolverConfig,
    WarmStart,
};

/// Up to this many entries in the larger plan, a search afresh at every setting is affordable.
const FRESH_SEARCH_ENTRIES: usize = 1 << 22;

/// One setting of a grid, and how it did.
#[derive(Clone, Debug, PartialEq)]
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
    mut score: impl FnMut(&Solution) -> Result<f64>,
    mut on_trial: impl FnMut(&Trial) -> ControlFlow<()>,
) -> Result<Tuning> {
    let grid = grid(base, penalties, entropies)?;
    let entries = Axis::BOTH.map(|axis| problem.plan_dims(axis).iter().product::<usize>());
    let small = entries
        .iter()
        .all(|&entries| entries <= FRESH_SEARCH_ENTRIES);

    let mut trials = Vec::<Trial>::new();
    let mut best = None::<(usize, Solution)>;
    let mut first_of_row = None::<WarmStart>;
    'grid: for row in grid {
        let mut start = first_of_row.take();
        for (column, config) in row.into_iter().enumerate() {
            let clock = Instant::now();
            let solution = solve(problem, &config, start.take(), small || column == 0)?;
            let seconds = clock.elapsed().as_secs_f64();
            let trial = Trial::new(config, &solution, score(&solution)?, seconds)?;
            start = Some(WarmStart::from(&solution));
            if column == 0 {
                first_of_row.clone_from(&start);
            }
            if best
                .as_ref()
                .is_none_or(|(at, _)| trial.score > trials[*at].score)
            {
                best = Some((trials.len(), solution));
            }
            let flow = on_trial(&trial);
            trials.push(trial);
            if flow.is_break() {
                break 'grid;
            }
        }
    }
    let (best, solution) = best.expect("a grid has at least one setting");
    Ok(Tuning {
        trials,
        best,
        solution,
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

/// A row per `λ`, each from high `ε` to low. All are checked before any time goes into solving.
fn grid(
    base: &SolverConfig,
    penalties: &[MarginalPenalty],
    entropies: &[Entropy],
) -> Result<Vec<Vec<SolverConfig>>> {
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
    let entropies = or_base(&entropies, base.entropy);
    let row = |marginal_penalty: Option<MarginalPenalty>| {
        let setting = |&entropy: &Option<Entropy>| {
            let config = SolverConfig {
                marginal_penalty,
                entropy,
                ..base.clone()
            };
            config.validate().map(|()| config)
        };
        entropies.iter().map(setting).collect::<Result<Vec<_>>>()
    };
    or_base(penalties, base.marginal_penalty)
        .into_iter()
        .map(row)
        .collect()
}

fn solve(
    problem: &Problem,
    config: &SolverConfig,
    start: Option<WarmStart>,
    afresh: bool,
) -> Result<Solution> {
    let solver = config.init();
    // A sample plan that was not stored leaves nothing to start from when it is the only plan.
    let Some(start) =
        start.filter(|start| Axis::BOTH.iter().any(|&axis| start.plan(axis).is_some()))
    else {
        return solver.solve(problem);
    };
    let warm = solver.solve_from(problem, start)?;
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
