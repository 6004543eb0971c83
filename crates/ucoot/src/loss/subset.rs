//! Some of the items of a batch.

use burn::tensor::{Int, Tensor, TensorData};

use super::batch::Batch;

impl Batch {
    /// The batch of these `items`. The others get a gradient of zero.
    pub(super) fn subset(&self, items: &[usize]) -> Self {
        fn cut<const D: usize>(input: &mut Tensor<D>, items: &[usize]) {
            // A shared input stays as it is.
            if input.dims()[0] > 1 {
                *input = select(input.clone(), items);
            }
        }
        let mut subset = self.clone();
        let tables = subset.tables.iter_mut().flatten();
        for matrix in tables.chain(subset.linear_costs.iter_mut().flatten()) {
            cut(matrix, items);
        }
        for weights in subset.weights.iter_mut().flatten().flatten() {
            cut(weights, items);
        }
        subset
    }
}

/// The entries of `tensor` at `items` on its first dimension.
pub(super) fn select<const D: usize>(tensor: Tensor<D>, items: &[usize]) -> Tensor<D> {
    let items: Vec<i64> = items.iter().map(|&item| item as i64).collect();
    let items = Tensor::<1, Int>::from_data(TensorData::from(&items[..]), &tensor.device());
    tensor.select(0, items)
}
