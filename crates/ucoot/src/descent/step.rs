//! The problem that one plan solves in one iteration, and the costs that add up to it.

use super::pairing::Message;
use crate::{
    Axis, Divergence, Result,
    dense::Dense,
    inner::Subproblem,
    kernels::{Factors, Kernels, Map, Vector},
    objective::{BlockTerms, Strengths, WHOLE},
    prepare::LinearCost,
};

/// What the steps of an iteration minimise, and how closely.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub strengths: Strengths,
    pub divergence: Divergence,
    pub nnpr: bool,
    pub tolerance: f64,
    /// The rounding noise in the exponent above which the precision must be raised.
    pub max_noise: f64,
    /// The tolerance of the whole descent.
    pub asked: f64,
}

/// One weighted cost in a plan's problem.
pub(super) struct CostTerm<'a, K: Kernels> {
    pub weight: f64,
    pub matrix: Factors<'a, K::Matrix>,
    /// The length that the matrix's two factors share, if it has two.
    pub rank: Option<usize>,
    pub message: &'a Message<K>,
    pub gap: f64,
}

/// A plan's [`LinearCost`], on the kernels.
pub(super) struct Linear<K: Kernels> {
    pub matrix: K::Matrix,
    pub offsets: [K::Vector; 2],
    /// The largest entry of the matrix.
    pub extent: f64,
}

impl<K: Kernels> Linear<K> {
    pub fn new(kernels: &K, cost: &LinearCost) -> Result<Self> {
        Ok(Self {
            matrix: kernels.import(&cost.matrix, 0.0, 1.0)?,
            offsets: cost.offsets.clone().map(|side| kernels.vector(side)),
            extent: cost.extent,
        })
    }
}

/// One plan's step. `problem` holds the sum of `costs` and `linear`.
pub(super) struct Step<'a, K: Kernels> {
    pub kernels: &'a K,
    pub axis: Axis,
    pub problem: Subproblem<'a, K>,
    pub costs: &'a [CostTerm<'a, K>],
    pub linear: Option<&'a Linear<K>>,
    pub terms: &'a BlockTerms,
    pub request: &'a Request,
}

/// What the host knows of a step. It outlasts the step's costs.
#[derive(Clone, Copy)]
pub(super) struct Facts {
    pub axis: Axis,
    /// Both penalties and the entropy.
    pub strengths: [f64; 3],
    pub linear_weight: f64,
    /// The largest entry of the linear cost's matrix, or 0.
    pub linear_extent: f64,
    pub request: Request,
    /// The relative error of one rounding.
    pub rounding: f64,
}

impl Facts {
    /// Whether the scaling solver suits the step.
    pub fn is_entropic(&self) -> bool {
        self.strengths[WHOLE] > 0.0 && self.request.divergence == Divergence::Kl
    }
}

impl<K: Kernels> Step<'_, K> {
    pub fn facts(&self) -> Facts {
        Facts {
            axis: self.axis,
            strengths: self.terms.strengths,
            linear_weight: self.terms.linear_weight,
            linear_extent: self.linear.map_or(0.0, |cost| cost.extent),
            request: *self.request,
            rounding: self.kernels.limits().rounding,
        }
    }
}

/// The matrix and the offsets of the sum of the costs and a weighted linear cost. A lone matrix keeps
/// its factors. Several are added up in the first of `sum`, or joined in both if the plan is not `stored`.
pub(super) fn total_cost<'a, K: Kernels>(
    kernels: &K,
    costs: &[CostTerm<'a, K>],
    linear: Option<(f64, &'a Linear<K>)>,
    dims: [usize; 2],
    stored: bool,
    sum: &'a mut [K::Matrix; 2],
) -> (Factors<'a, K::Matrix>, [K::Vector; 2]) {
    let mut offsets = dims.map(|len| kernels.filled(len, 0.0));
    let mut matrices = Vec::with_capacity(3);
    let messages = costs
        .iter()
        .map(|cost| (cost.weight, cost.matrix, &cost.message.offsets));
    let linear = linear.map(|(weight, cost)| (weight, Factors::dense(&cost.matrix), &cost.offsets));
    for (weight, matrix, parts) in messages.chain(linear) {
        matrices.push(matrix.times(weight));
        let bound = kernels.limits().huge / weight.max(1.0);
        for (offsets, part) in offsets.iter_mut().zip(parts) {
            offsets.add_scaled(weight, &part.clone().mapped(Map::Clamp(-bound, bound)));
        }
    }
    if let [only] = matrices[..] {
        return (only, offsets);
    }
    let ranks: Option<Vec<usize>> = costs.iter().map(|cost| cost.rank).collect();
    if let Some(ranks) = ranks.filter(|_| !stored && linear.is_none()) {
        join(kernels, &matrices, &ranks, sum);
        return (Factors::product(&sum[0], &sum[1]), offsets);
    }
    for (index, &matrix) in matrices.iter().enumerate() {
        kernels.combine(if index == 0 { 0.0 } else { 1.0 }, matrix, &mut sum[0]);
    }
    (Factors::dense(&sum[0]), offsets)
}

/// Writes a sum of products as one product, with their left factors side by side and their right factors
/// one below the other. Each is moved to its place by a product with a part of the identity.
fn join<K: Kernels>(
    kernels: &K,
    products: &[Factors<K::Matrix>],
    ranks: &[usize],
    [left, right]: &mut [K::Matrix; 2],
) {
    let (total, mut first, mut place) = (ranks.iter().sum(), 0, kernels.empty());
    for (product, &rank) in products.iter().zip(ranks) {
        let part = Dense::from_fn(rank, total, |row, column| f64::from(first + row == column));
        kernels.write_matrix(&part.values, part.dims(), &mut place);
        let keep = if first == 0 { 0.0 } else { 1.0 };
        let moved = Factors::product(product.left, &place).times(product.weight);
        kernels.combine(keep, moved, left);
        if let Some(factor) = product.right {
            kernels.combine(
                keep,
                Factors::product(&kernels.transposed(&place), factor),
                right,
            );
        }
        first += rank;
    }
}
