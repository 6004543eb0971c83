//! The loss layer that remembers its last step.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use burn::{module::Module, nn::loss::Reduction, tensor::Tensor};

use super::{Batch, LossOutput, Memory, UcootLoss, UcootLossConfig, unwrap, without_item};
use crate::{Problem, Result};

/// A [`UcootLoss`] that starts each step from the plans of the one before. Its calls take `&self`, so it
/// can be a field of a model that Burn's learner trains.
///
/// - As with batch normalisation, only input on an autodiff device changes what it remembers. Validation
///   starts from the training plans and leaves them as they are.
/// - Clones share one memory, so make a layer for each pair of tables that a model compares.
/// - The memory is not part of a record. After a checkpoint is loaded, a new layer searches afresh.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use ucoot::{Search, UcootLossConfig};
///
/// let device = Device::default().autodiff();
/// let loss = UcootLossConfig::new(1.0, 0.01).with_search(Search::Anneal).init_warm();
/// for _step in 0..3 {
///     let output = Tensor::<2>::random([16, 4], Distribution::Default, &device).require_grad();
///     let target = Tensor::<2>::random([20, 6], Distribution::Default, &device);
///     let gradients = loss.forward(output.clone(), target).backward();
///     assert!(output.grad(&gradients).is_some());
/// }
/// ```
#[derive(Module, Debug)]
pub struct WarmUcootLoss {
    loss: UcootLoss,
    // Shared, because a learner steps on clones of its model.
    #[module(skip)]
    memory: SharedMemory,
}

#[derive(Clone, Default)]
struct SharedMemory(Arc<Mutex<Memory>>);

impl SharedMemory {
    fn lock(&self) -> MutexGuard<'_, Memory> {
        // It is only ever replaced whole, so a panic cannot leave it half written.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A model prints its fields, and the plans would fill the screen.
impl std::fmt::Debug for SharedMemory {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} steps", self.lock().steps)
    }
}

impl UcootLossConfig {
    /// Initialize a [UCOOT loss that remembers its last step](WarmUcootLoss).
    pub fn init_warm(&self) -> WarmUcootLoss {
        WarmUcootLoss {
            loss: self.init(),
            memory: SharedMemory::default(),
        }
    }
}

impl WarmUcootLoss {
    /// The settings.
    pub fn config(&self) -> &UcootLossConfig {
        self.loss.config()
    }

    /// Forgets the plans, here and in every clone.
    pub fn reset(&self) {
        *self.memory.lock() = Memory::default();
    }

    /// [`UcootLoss::forward`], from the last step's plans.
    ///
    /// # Panics
    ///
    /// On bad input or settings. [`try_forward`](Self::try_forward) returns the error instead.
    pub fn forward(&self, source: Tensor<2>, target: Tensor<2>) -> Tensor<1> {
        unwrap(self.try_forward(source, target))
    }

    /// [`UcootLoss::forward_batch`], from the last step's plans.
    ///
    /// # Panics
    ///
    /// On bad input or settings. [`try_forward_batch`](Self::try_forward_batch) returns the error instead.
    pub fn forward_batch<const D: usize>(
        &self,
        source: Tensor<3>,
        target: Tensor<D>,
        reduction: Reduction,
    ) -> Tensor<1> {
        unwrap(self.try_forward_batch(&Batch::new(source, target), reduction))
    }

    /// [`forward`](Self::forward), with the solution and with errors as values.
    pub fn try_forward(&self, source: Tensor<2>, target: Tensor<2>) -> Result<LossOutput> {
        self.try_forward_problem(&Problem::new(source, target))
    }

    /// The loss of a problem with weights or linear costs.
    pub fn try_forward_problem(&self, problem: &Problem) -> Result<LossOutput> {
        self.try_forward_batch(&Batch::of(problem), Reduction::Sum)
            .map_err(without_item)
    }

    /// The loss of a batch. Each item starts from the last plans at its position. A call that fails
    /// leaves them as they were.
    pub fn try_forward_batch(&self, batch: &Batch, reduction: Reduction) -> Result<LossOutput> {
        // The lock is not held through the solve, so that steps on several devices run side by side.
        let memory = self.memory.lock().clone();
        if !is_training(batch) {
            // Unchallenged, so that it scores the matching that the network is being taught.
            return self
                .loss
                .step(batch, reduction, &Memory { steps: 0, ..memory });
        }
        let output = self.loss.step(batch, reduction, &memory)?;
        let memory = memory.after(&output);
        *self.memory.lock() = memory;
        Ok(output)
    }
}

fn is_training(batch: &Batch) -> bool {
    let mut weights = batch.weights.iter().flatten().flatten();
    batch.matrices().any(Tensor::is_autodiff) || weights.any(Tensor::is_autodiff)
}
