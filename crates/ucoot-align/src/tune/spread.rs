//! Trials that run in other processes. Each one's outcome travels as a checkpoint.

use ucoot::WarmStart;
use ucoot::analysis::{Trial, TuningGrid, TuningState};

use super::Trials;
use crate::checkpoint::{self, State};
use crate::cluster::Cluster;
use crate::error::{Error, Result, refuse};
use crate::event::Listener;

/// The grid, and the hash by which two processes know that they work on the same one.
fn open(trials: &Trials) -> Result<(TuningGrid, u64)> {
    let solver = trials.setup.solver();
    let grid = TuningGrid::new(solver.config(), &trials.penalties, &trials.entropies)?;
    Ok((
        grid,
        checkpoint::fingerprint(&trials.setup, None, &trials.purpose())?,
    ))
}

fn outcome(bytes: &[u8], fingerprint: u64, trials: &mut Trials) -> Result<(Trial, WarmStart)> {
    // A trial's plans are held only until the next has started from them.
    let budget = trials.setup.budget;
    let state = State::from_bytes(bytes, fingerprint, &mut trials.setup);
    trials.setup.budget = budget;
    let parts = state?.and_then(|mut state| state.trials.pop().zip(state.starts.pop()?));
    let Some(parts) = parts else {
        refuse!("a worker has other input, other options or another build of ucoot")
    };
    Ok(parts)
}

/// Runs the trial numbered `at`, after the outcome `before` it.
pub fn run(mut trials: Trials, at: usize, before: Option<&[u8]>) -> Result<Vec<u8>> {
    let (grid, fingerprint) = open(&trials)?;
    let before = before.map(|bytes| outcome(bytes, fingerprint, &mut trials));
    let (start, setup) = (before.transpose()?.map(|(_, end)| end), &trials.setup);
    let ended = grid.run(&setup.problem, at, start, |solution| trials.score(solution));
    let (trial, end) = ended.map_err(|error| setup.budget.explain(error))?;
    let (state, mut bytes) = (
        State {
            starts: vec![Some(end)],
            trials: vec![trial],
        },
        Vec::new(),
    );
    let written = state.write(&mut bytes, fingerprint);
    written
        .map(|()| bytes)
        .map_err(|cause| Error::Other(cause.to_string()))
}

/// The state after all trials, which `cluster` runs.
pub fn gather(
    trials: &mut Trials,
    cluster: &dyn Cluster,
    listener: &mut Listener<'_>,
) -> Result<TuningState> {
    let (grid, fingerprint) = open(trials)?;
    let (predecessors, mut state) = (grid.predecessors(), TuningState::default());
    for at in 0..predecessors.len() {
        let bytes = cluster.trial(at, &predecessors).map_err(Error::Other)?;
        let (trial, end) = outcome(&bytes, fingerprint, trials)?;
        listener.tell(trials.ended(&trial));
        listener.flow().continue_value().ok_or(Error::Interrupted)?;
        grid.record(&mut state, trial, end);
    }
    Ok(state)
}
