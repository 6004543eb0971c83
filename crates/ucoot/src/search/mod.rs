//! Looking for a good local minimum. Candidates are compared by the objective alone.

mod anneal;
mod coarse;
mod copy;
mod explorer;
mod graphs;
mod grouped;
mod multiscale;
mod perturb;
mod thorough;
mod walk;

use std::{
    borrow::Cow,
    ops::{ControlFlow, Range},
};

pub(crate) use explorer::{Explorer, Monitor, compact};
pub(crate) use multiscale::{LANDMARK_STEP, on_landmarks};

use crate::{
    Progress, Result, Search, Solution, WarmStart,
    descent::{Descend, Halt},
    geometry::Moments,
    prepare::{Prepared, Start},
};

/// The caller's progress callback.
pub(crate) type Callback<'a> = dyn FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'a;

/// Makes descents on whichever kernels the solve runs on.
pub(crate) trait Engines {
    /// Whether a descent on this problem stores its sample plan.
    fn stores(&self, prepared: &Prepared) -> Result<bool>;
    fn open<'a>(&self, prepared: &'a Prepared) -> Result<Box<dyn Descend + 'a>>;
}

pub(crate) fn run(
    prepared: &Prepared,
    warm: Option<&WarmStart>,
    engines: &dyn Engines,
    callback: &mut Callback,
) -> Result<Solution, Halt> {
    let search = if prepared.config.method.is_convex() {
        Search::Local
    } else {
        prepared.config.search
    };
    let mut fitted = fitted(Cow::Borrowed(prepared), engines)?;
    let resumed = warm.and_then(WarmStart::search_step);
    let by_levels = search != Search::Local && (warm.is_none() || resumed.is_some());
    if by_levels && multiscale::is_faster_tiled(&fitted) {
        (fitted.to_mut().tiled, fitted.to_mut().fits) = (true, true);
    }
    let prepared = fitted.as_ref();
    let start = warm.map(|warm| prepared.start(warm)).transpose()?;
    let second = warm
        .map(|warm| prepared.second_start(warm))
        .transpose()?
        .flatten();
    let mut monitor = Monitor::new(callback);
    if by_levels && let Some(coarsener) = multiscale::coarsener(prepared) {
        return multiscale::run(
            prepared,
            coarsener,
            start.zip(resumed),
            engines,
            &mut monitor,
        );
    }
    let steps = steps(search, prepared.config.search_budget);
    let mut explorer = Explorer::new(prepared, engines.open(prepared)?, &mut monitor);
    match start {
        Some(start) => {
            explorer.step = resumed.unwrap_or(0);
            explorer.descend_from("the warm start", start)?;
            if let Some(second) = second {
                explorer.descend_from("the warm start's other plan", second)?;
            }
            if resumed.is_some() || search == Search::Thorough {
                explore(&mut explorer, engines, resumed.unwrap_or(0)..steps)?;
            }
        }
        None => explore(&mut explorer, engines, 0..steps)?,
    }
    Ok(explorer.finish())
}

/// One descent on landmarks. It also gives the moments of a geometry term.
pub(crate) fn settle(
    prepared: &Prepared,
    start: Start,
    engines: &dyn Engines,
    monitor: &mut Monitor,
) -> Result<(Solution, Option<Moments>), Halt> {
    let prepared = fitted(Cow::Borrowed(prepared), engines)?;
    let mut explorer = Explorer::new(&prepared, engines.open(&prepared)?, monitor);
    explorer.checkpoints = false;
    explorer.descend_from("the landmarks", start)?;
    let moments = explorer.engine.moments();
    Ok((explorer.finish(), moments))
}

/// The problem, marked as tiled if its sample plan does not fit in memory.
pub(crate) fn fitted<'a>(
    mut prepared: Cow<'a, Prepared>,
    engines: &dyn Engines,
) -> Result<Cow<'a, Prepared>> {
    if !engines.stores(&prepared)? {
        prepared.to_mut().tiled = true;
    }
    Ok(prepared)
}

/// The number of steps in a search. Each search begins with the steps of the one below it, which is why
/// it is never worse.
fn steps(search: Search, budget: usize) -> usize {
    match search {
        Search::Local => 1,
        Search::Anneal => 2,
        Search::Thorough => budget.saturating_add(2),
    }
}

fn explore(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    steps: Range<usize>,
) -> Result<(), Halt> {
    let ground = (steps.end > 2)
        .then(|| walk::Ground::new(explorer.prepared))
        .transpose()?;
    for step in steps {
        if explorer.is_interrupted() {
            break;
        }
        explorer.step = step;
        match (step, &ground) {
            (0, _) => explorer.descend_plainly()?,
            (2.., Some(ground)) => thorough::run(explorer, engines, ground, step - 2)?,
            _ => {
                anneal::run(explorer, engines)?;
                graphs::run(explorer, engines)?;
            }
        }
    }
    Ok(())
}
