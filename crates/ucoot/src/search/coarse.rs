//! A smaller problem whose items on one axis are weighted cluster centres.
//!
//! The plan on the other axis has the same shape in both problems, so it carries over.

use super::perturb::smaller_axis;
use crate::{
    Axis, Divergence, Result,
    cluster::Clustering,
    kernels::tensors,
    prepare::{Items, Prepared},
};

/// A problem whose iteration takes no more multiply-adds than this is cheap as it is.
const CHEAP_WORK: f64 = 2e6;
/// A coarse problem keeps one item in this many, but no fewer than [`FEWEST_CENTERS`].
const THINNING: usize = 4;
const FEWEST_CENTERS: usize = 200;
/// It is worth making only if an iteration on it is this many times cheaper.
const LEAST_SAVING: f64 = 10.0;
/// Where the sample plan is tiled, so is any coarser one with more entries than this. Storing each
/// that fits would make the peak memory follow the limit, and not the number of samples.
const MOST_STORED: usize = 1 << 20;

/// A problem with the same plan on the smaller axis and cheap iterations, if there is one: the problem
/// itself, or one with far fewer items on the other axis. Its minima are in much the same order.
pub(super) fn cheap_problem(prepared: &Prepared) -> Result<Option<Prepared>> {
    let kept = smaller_axis(prepared);
    let [items, others] =
        [kept.other(), kept].map(|axis| prepared.dims().map(|dims| dims[axis.index()]));
    // An entry of a plan takes about as long as 30 multiply-adds of a product.
    let work = |items: [usize; 2]| {
        let items = if prepared.distances.is_some() {
            [0, 1].map(|side| items[side].max(others[side]))
        } else {
            items
        };
        let plan = |[rows, columns]: [usize; 2], [first, second]: [usize; 2]| {
            (rows * columns) as f64 * (30 + first.min(second)) as f64
        };
        plan(items, others) + plan(others, items)
    };
    if work(items) <= CHEAP_WORK
        && prepared.power == 2.0
        && prepared.config.divergence == Divergence::Kl
    {
        return Ok(Some(prepared.clone()));
    }
    let sizes = items.map(|len| (len / THINNING).max(FEWEST_CENTERS).min(len));
    let coarsener = Coarsener::new(prepared, kept.other())
        .filter(|_| LEAST_SAVING * work(sizes) <= work(items));
    coarsener
        .map(|mut coarsener| coarsener.problem(sizes))
        .transpose()
}

pub(super) struct Coarsener<'a> {
    fine: &'a Prepared,
    axis: Axis,
    /// By side. Each is made when it is first needed.
    clusterings: [Option<Clustering<'a>>; 2],
}

impl<'a> Coarsener<'a> {
    /// There is none if anything but the tables and weights tells the items on `axis` apart.
    pub fn new(fine: &'a Prepared, axis: Axis) -> Option<Self> {
        let plain = fine.has_feature_plan
            && fine.distances.is_none()
            && fine.linear[axis.index()].is_none();
        // L2 changes its meaning when items merge.
        (plain && fine.config.divergence == Divergence::Kl).then_some(Self {
            fine,
            axis,
            clusterings: [None, None],
        })
    }

    /// The problem with at most `sizes` items on each side. Sizes must not shrink between calls.
    pub fn problem(&mut self, sizes: [usize; 2]) -> Result<Prepared> {
        let (fine, axis) = (self.fine, self.axis);
        let mut coarse = fine.clone();
        let (Some(tables), Some(pair)) = (&fine.tables, &mut coarse.tables) else {
            return Ok(coarse);
        };
        let oriented = |table: burn::tensor::Tensor<2>| {
            if axis == Axis::Features {
                table.t()
            } else {
                table
            }
        };
        for (side, items) in fine.items[axis.index()].iter().enumerate() {
            if sizes[side] >= items.weights.len() {
                continue;
            }
            let table = oriented(tables.tensors[side].clone());
            let clustering = match &mut self.clusterings[side] {
                Some(clustering) => clustering,
                empty => empty.insert(Clustering::new(tensors::read(&table)?, &items.weights)),
            };
            let (centers, weights) = clustering.refine(sizes[side]);
            let dims = [weights.len(), table.dims()[1]];
            pair.tensors[side] = oriented(tensors::write(
                centers,
                dims,
                &table.device(),
                table.dtype(),
            ));
            coarse.items[axis.index()][side] = Items::from_weights(weights, items.total);
        }
        let [[rows, _], [columns, _]] = coarse.dims();
        coarse.tiled &= rows * columns > MOST_STORED;
        Ok(coarse)
    }

    /// The mean square by which the last problem's entries differ from those that they stand for, over
    /// both tables, in the solver's units.
    pub fn error(&self) -> f64 {
        self.clusterings
            .iter()
            .flatten()
            .map(Clustering::mean_square)
            .sum::<f64>()
            / self.fine.scale.powi(2)
    }
}
