//! The items of a batch that have no answer.
//!
//! They are cut out of the inputs before anything goes on the tape. Weighting them by zero would not do,
//! since zero times NaN reaches every input that the items share.

use std::collections::BTreeMap;

use burn::tensor::{DType, Tensor};

use super::{batch::Batch, config::UcootLossConfig, solve::value, subset::select};
use crate::{Error, Result, Solution};

/// The failures of one forward pass, over all of its solves.
pub(super) struct Failures {
    skipped: bool,
    /// The number of items. A solve of fewer is of one input that they all share.
    size: usize,
    causes: BTreeMap<usize, Error>,
}

impl Failures {
    pub fn new(config: &UcootLossConfig) -> Self {
        Self {
            skipped: config.skip_failures,
            size: 0,
            causes: BTreeMap::new(),
        }
    }

    /// Takes the errors out of `results`. It fails with the first, unless they are skipped and an item is
    /// left.
    pub fn sift(
        &mut self,
        batch: &Batch,
        results: Vec<Result<Solution>>,
    ) -> Result<Vec<Option<Solution>>> {
        self.size = self.size.max(results.len());
        let shared = results.len() < self.size;
        let mut solutions = Vec::new();
        for (item, result) in results.into_iter().enumerate() {
            let result = result.and_then(|solution| representable(batch, solution));
            if let Err(cause) = &result {
                if shared || !self.skipped {
                    return Err(named(item, cause.clone()));
                }
                self.causes.entry(item).or_insert_with(|| cause.clone());
            }
            solutions.push(result.ok());
        }
        match self.causes.get(&0) {
            Some(cause) if self.causes.len() == self.size => Err(named(0, cause.clone())),
            _ => Ok(solutions),
        }
    }

    /// `solutions` without those of the items that failed in another solve.
    pub fn clear(&self, mut solutions: Vec<Option<Solution>>) -> Vec<Option<Solution>> {
        if solutions.len() == self.size {
            self.causes.keys().for_each(|&item| solutions[item] = None);
        }
        solutions
    }

    /// `batch` without the failed items, which so get a gradient of zero.
    pub fn leave_out(&self, batch: &Batch) -> Batch {
        if self.causes.is_empty() {
            return batch.clone();
        }
        batch.subset(&self.solved().collect::<Vec<_>>())
    }

    /// The `losses` of the solved items, with 0 in the place of each failed one.
    pub fn pad(&self, losses: Tensor<1>) -> Tensor<1> {
        if self.causes.is_empty() {
            return losses;
        }
        let [zero] = losses.dims();
        let mut places = vec![zero; self.size];
        for (place, item) in self.solved().enumerate() {
            places[item] = place;
        }
        let zeros = losses.zeros_like();
        select(Tensor::cat(vec![losses, zeros], 0), &places)
    }

    /// Each failure with its item's number, in order.
    pub fn into_errors(self) -> Vec<Error> {
        let causes = self.causes.into_iter();
        causes.map(|(item, cause)| named(item, cause)).collect()
    }

    fn solved(&self) -> impl Iterator<Item = usize> {
        (0..self.size).filter(|item| !self.causes.contains_key(item))
    }
}

fn named(item: usize, cause: Error) -> Error {
    let cause = Box::new(cause);
    Error::BatchItem { item, cause }
}

/// Refuses a loss that is beyond f32, unless the batch is in f64.
fn representable(batch: &Batch, solution: Solution) -> Result<Solution> {
    let wide = batch.matrices().any(|input| input.dtype() == DType::F64);
    let largest = if wide { f64::MAX } else { f32::MAX.into() };
    if value(&solution).abs() > largest {
        return Err(Error::Overflow { what: "the loss" });
    }
    Ok(solution)
}
