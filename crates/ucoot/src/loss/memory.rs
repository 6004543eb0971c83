//! What one step hands to the next.

use super::output::LossOutput;
use crate::{Solution, WarmStart, search::compact};

/// The starts of the next step. It holds nothing that is on the autodiff tape.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory {
    /// By item: for the batch itself, then for each side against itself.
    pub starts: [Vec<Option<WarmStart>>; 3],
    /// The steps that these plans have been carried through. At 0 they are not challenged.
    pub steps: usize,
}

impl Memory {
    /// The memory after the step that gave `output`. An item that it did not solve keeps its start.
    pub fn after(mut self, output: &LossOutput) -> Self {
        let [own, mirrored @ ..] = &mut self.starts;
        let size = output.solutions.len() + output.failures.len();
        renew(own, (0..size).map(|item| output.solution(item)));
        for (starts, solutions) in mirrored.iter_mut().zip(&output.mirrored) {
            renew(starts, solutions.iter().map(Option::as_ref));
        }
        self.steps = output.steps;
        self
    }
}

fn renew<'a>(
    starts: &mut Vec<Option<WarmStart>>,
    solutions: impl ExactSizeIterator<Item = Option<&'a Solution>>,
) {
    starts.resize(starts.len().max(solutions.len()), None);
    for (start, solution) in starts.iter_mut().zip(solutions) {
        if let Some(solution) = solution {
            *start = Some(compact(solution));
        }
    }
}
