//! Running the solver with progress, interruption and checkpoints.

use std::time::Instant;

use ucoot::{Progress, Solution, WarmStart, Workers};

use crate::cluster::{Cluster, Passes};
use crate::device;
use crate::error::Result;
use crate::event::{Event, Listener};
use crate::setup::Setup;

/// A solution and the time it took.
pub struct Solved {
    pub solution: Solution,
    pub seconds: f64,
}

/// What to do with the solve's state, and how many seconds apart.
pub struct Saving<'a> {
    pub every: f64,
    pub save: &'a mut (dyn FnMut(WarmStart, &mut Listener<'_>) + Send),
}

pub fn solve(
    setup: &Setup,
    (start, cluster): (Option<&WarmStart>, Option<&dyn Cluster>),
    mut saving: Option<Saving<'_>>,
    listener: &mut Listener<'_>,
) -> Result<Solved> {
    listener.start(None)?;
    let started = Instant::now();
    let mut last_saved = started;
    let observe = |progress: &Progress<'_>| {
        let done = done(progress.latest.change, setup.config.tolerance);
        listener.tell(Event::Iteration { progress, done });
        let stop = listener.flow().is_break();
        if let Some(saving) = &mut saving
            && (stop || last_saved.elapsed().as_secs_f64() >= saving.every)
            && let Some(state) = progress.checkpoint()
        {
            (saving.save)(state, listener);
            last_saved = Instant::now();
        }
        listener.flow()
    };
    let passes = cluster.map(|cluster| Passes { setup, cluster });
    let workers = passes.as_ref().map(|passes| passes as &dyn Workers);
    let solution = setup
        .solver()
        .solve_on(workers, &setup.problem, start, observe);
    let seconds = started.elapsed().as_secs_f64();
    listener.tell(Event::Solved);
    let solution = solution.map_err(|error| setup.budget.explain(error))?;
    // All that follows reads the plans a few rows at a time, and a GPU would be waited for each time.
    let solution = solution.to_device(&device::host());
    Ok(Solved { solution, seconds })
}

/// The number of iterations is unknown, so this is the share that the descent has gained of the
/// digits between the largest possible change and the tolerance.
fn done(change: f64, tolerance: f64) -> f64 {
    let digits = |change: f64| (2.0 / change.max(f64::EPSILON)).ln();
    (digits(change) / digits(tolerance)).clamp(0.0, 1.0)
}
