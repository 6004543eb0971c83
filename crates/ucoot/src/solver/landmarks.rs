//! A solve on landmarks: draw, search, refine, place.

use std::ops::ControlFlow;

use super::{auto::with_feature_plan, rescue::solve_precisely};
use crate::{
    Axis, Error, Landmarks, Method, Problem, Progress, Result, Search, Side, Solution,
    SolverConfig, StopReason, WarmStart, Workers,
    auto::{Found, Tables},
    geometry::Moments,
    landmarks::{Refinement, Round, Template, draw, finish},
    placing::Lens,
    prepare::{self, Prepared, Start, drawn_rows},
    search::{self, Callback, LANDMARK_STEP, Monitor},
};

/// The most rounds of passes over all rows.
const ROUNDS: usize = 100;

/// What a solve on landmarks is asked for, besides its problem.
pub(super) struct Request<'a> {
    pub config: &'a SolverConfig,
    pub counts: [usize; 2],
    pub start: Option<&'a WarmStart>,
    pub workers: Option<&'a dyn Workers>,
    /// Whether there is room for the dense sample plan.
    pub fits: bool,
}

pub(super) fn solve(
    problem: &Problem,
    request: &Request,
    progress: &mut Callback,
) -> Result<Solution> {
    let (problem, items) = prepare::checked(problem, request.config)?;
    let is_weighted = |side| problem.weights(side, Axis::Samples).is_some();
    if request.workers.is_some() && Side::BOTH.into_iter().any(is_weighted) {
        return Err(Error::setting(
            "workers",
            "their rows all weigh the same, so the problem may have no sample weights",
        ));
    }
    let config = request.config.clone().with_landmarks(Landmarks::None);
    let [samples, features] = Axis::BOTH.map(|axis| problem.plan_dims(axis));
    let rows = [0, 1].map(|side| drawn_rows([samples[side], features[side]], request.counts[side]));
    let (drawn, _) = draw(&problem, &items[0], rows, config.seed)?;
    let start = usable(request.start, &config)?;

    let found = (config.method == Method::Auto)
        .then(|| Found::new(&drawn, &config, start.as_ref(), progress));
    let found = found.transpose()?;
    let template = match &found {
        Some(found) => found.prepared.clone(),
        None => Prepared::new(&drawn, &config, false)?,
    };
    let parts = template_of(template, &drawn)?;
    let mut refinement =
        Refinement::new([&problem, &drawn], parts, request.counts, request.workers)?;
    let (mut searched, moments) = search(
        &refinement.problem(),
        found.as_ref(),
        start.as_ref(),
        progress,
    )?;
    let has_own_features = found.is_none_or(|found| found.matches_features);
    drop(drawn);

    let round = refinement.begin(searched.clone(), moments)?;
    let round = refine(
        &mut refinement,
        round,
        &mut searched,
        has_own_features,
        progress,
    )?;
    let mut solution = finish(refinement, round, searched, request.fits);
    solution.config.landmarks = request.config.landmarks;
    if has_own_features {
        return Ok(solution);
    }
    with_feature_plan(solution, &Tables::new(&problem, &config)?, &config)
}

/// The part of a start that holds for landmarks too, which is its feature plan. A convex method needs none.
fn usable(start: Option<&WarmStart>, config: &SolverConfig) -> Result<Option<WarmStart>> {
    let Some(start) = start.filter(|_| !config.method.is_convex()) else {
        return Ok(None);
    };
    if start.plan(Axis::Features).is_none() {
        let reason = "on landmarks it needs a feature plan, since they are not the samples";
        return Err(Error::setting("warm start", reason));
    }
    let mut start = start.clone();
    (start.plans[0], start.potentials[0], start.tries_each) = (None, None, false);
    Ok(Some(start))
}

fn template_of(prepared: Prepared, drawn: &Problem) -> Result<(Template, [Lens; 2])> {
    let lenses = prepare::lenses(drawn, prepared.views.as_deref())?;
    let layouts = lenses
        .each_ref()
        .map(|lens| lens.layout().expect("the lens was made for this table"));
    let table = drawn.table(Side::Source).expect("rows were drawn from it");
    let specimen = table.clone().narrow(0, 0, 1);
    Ok((Template::new(prepared, layouts, specimen)?, lenses))
}

/// The best minimum on the landmarks alone, and its moments. The automatic method has `found` it already.
fn search(
    problem: &Prepared,
    found: Option<&Found>,
    start: Option<&WarmStart>,
    progress: &mut Callback,
) -> Result<(Solution, Option<Moments>)> {
    let config = &problem.config;
    let is_plain = start.is_some() || config.search == Search::Local || config.method.is_convex();
    let mut moments = None;
    let solution = solve_precisely(problem, |engines| match found {
        Some(found) => {
            let solution;
            (solution, moments) = found.finish_on(problem, engines, &mut Monitor::new(progress))?;
            Ok(solution)
        }
        None if is_plain => search::run(problem, start, engines, progress),
        None => search::on_landmarks(
            problem,
            [&engines.on_host(), engines],
            &mut Monitor::new(progress),
        ),
    })?;
    Ok((solution, moments))
}

/// One descent on corrected landmarks. It is short, so it goes unwatched.
fn settle(problem: &Prepared, start: Start) -> Result<(Solution, Option<Moments>)> {
    let mut moments = None;
    let solution = solve_precisely(problem, |engines| {
        let unwatched = &mut |_: &Progress| ControlFlow::Continue(());
        let solution;
        (solution, moments) = search::settle(
            problem,
            start.clone(),
            engines,
            &mut Monitor::new(unwatched),
        )?;
        Ok(solution)
    })?;
    Ok((solution, moments))
}

/// Takes rounds until the rows do what the landmarks foretell, and records them in `searched`.
fn refine(
    refinement: &mut Refinement,
    mut round: Round,
    searched: &mut Solution,
    has_checkpoints: bool,
    progress: &mut Callback,
) -> Result<Round> {
    let (mut monitor, config) = (Monitor::new(progress), &searched.config);
    monitor.iterations = searched
        .candidates
        .iter()
        .map(|found| found.iterations)
        .sum();
    monitor.interrupted = searched.stop_reason == StopReason::Interrupted;
    let mut history = Vec::new();
    let (reason, change) = loop {
        let latest;
        (round, latest) = refinement.next(round, &mut settle)?;
        history.push(latest);
        let checkpoint = || {
            let start = WarmStart::of(&round.solution, |axis| axis == Axis::Features);
            has_checkpoints.then(|| start.with_search_step(LANDMARK_STEP))
        };
        // The first round's problem has no correction yet.
        let has_settled = history.len() > 1 && latest.change <= config.tolerance;
        if !monitor.report_with("passes over all rows", latest, 1, &checkpoint) {
            break (StopReason::Interrupted, latest.change);
        } else if has_settled && round.solution.converged() {
            break (StopReason::Converged, latest.change);
        } else if history.len() >= config.max_iterations {
            break (StopReason::MaxIterations, latest.change);
        } else if history.len() >= ROUNDS {
            break (StopReason::Stalled, latest.change);
        }
    };
    searched.history = history;
    searched.stop(reason, change);
    Ok(round)
}
