//! What a forward pass returns.

use burn::tensor::Tensor;

use crate::{Error, Solution};

/// A loss with the solutions behind it. Pass it to the next step as a warm start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LossOutput {
    /// The reduced loss, `[1]`, over the items that were solved.
    pub loss: Tensor<1>,
    /// The loss of each item, `[batch]`. A skipped item has 0.
    pub item_losses: Tensor<1>,
    /// The plans and the convergence status of each item that was solved, in order.
    pub solutions: Vec<Solution>,
    /// An [`Error::BatchItem`] for each item that was [skipped](crate::UcootLossConfig::skip_failures).
    pub failures: Vec<Error>,
    /// The debiased form's solutions of each side against itself, by item.
    pub(super) mirrored: [Vec<Option<Solution>>; 2],
    /// The steps since the plans were last found with no warm start, this one included.
    pub(super) steps: usize,
}

impl LossOutput {
    /// Whether every solve met its tolerance. A skipped item did not.
    pub fn converged(&self) -> bool {
        let mirrored = self.mirrored.iter().flatten().flatten();
        self.failures.is_empty()
            && self
                .solutions
                .iter()
                .chain(mirrored)
                .all(Solution::converged)
    }

    /// The solution of the batch's `item`, unless it was skipped.
    pub fn solution(&self, item: usize) -> Option<&Solution> {
        let skipped = self.failures.iter().filter_map(|error| match error {
            Error::BatchItem { item, .. } => Some(*item),
            _ => None,
        });
        if skipped.clone().any(|other| other == item) {
            return None;
        }
        let before = skipped.filter(|&other| other < item).count();
        self.solutions.get(item.checked_sub(before)?)
    }
}
