//! A few promising columns for each row.
//!
//! Most pivots enter a cell that was already nearly tight, so pricing these first saves most of the
//! scans of the whole matrix. They only suggest pivots: a full scan still proves the optimum.

use super::costs::{Costs, lesser};
use crate::forbidden::FORBIDDEN;
use crate::kernels::vectorize;

/// The columns listed for one row: the cheapest of each residue class modulo this number. Unlike the
/// cheapest overall, those are found in one vectorised pass.
const LISTED: usize = 16;
/// With fewer columns, the extra pivots take as long as the scans that they save.
const LEAST_COLUMNS: usize = 32 * LISTED;

/// A cell's column, and its cost: infinite if it is forbidden.
type Entry = (usize, f64);

#[derive(Clone, Debug)]
pub(super) struct Shortlist(Vec<[Entry; LISTED]>);

impl Shortlist {
    /// Lists columns of low `cost + tolls[j]`, unless the rows are too short to gain from it.
    pub fn new<T: Copy + Into<f64>>(costs: Costs<T>, tolls: &[f64]) -> Option<Self> {
        let list = |row: usize| {
            let costs = costs.row(row);
            let columns = vectorize(
                #[inline(always)]
                || cheapest_of_each_class(costs, tolls),
            );
            columns.map(|column| match costs[column].into() {
                FORBIDDEN.. => (column, f64::INFINITY),
                cost => (column, cost),
            })
        };
        (costs.columns >= LEAST_COLUMNS).then(|| Self((0..costs.rows).map(list).collect()))
    }

    /// [`Costs::cheapest`] over the listed columns.
    #[inline]
    pub fn cheapest(
        &self,
        row: usize,
        [x, y]: [&[f64]; 2],
        bound: f64,
        price: impl Fn(f64, f64, f64) -> f64,
    ) -> Option<(usize, f64)> {
        let (mut best, mut least) = (0, bound);
        for &(column, cost) in &self.0[row] {
            let value = price(cost, x[column], y[column]);
            if value < least {
                (best, least) = (column, value);
            }
        }
        (least < bound).then_some((best, least))
    }
}

#[inline(always)]
fn cheapest_of_each_class<T: Copy + Into<f64>>(costs: &[T], tolls: &[f64]) -> [usize; LISTED] {
    let (costs, tolls) = (costs.as_chunks::<LISTED>(), tolls.as_chunks::<LISTED>());
    let (mut least, mut chunks) = ([f64::INFINITY; LISTED], [0; LISTED]);
    for (chunk, (costs, tolls)) in costs.0.iter().zip(tolls.0).enumerate() {
        for k in 0..LISTED {
            let price = costs[k].into() + tolls[k];
            chunks[k] = if price < least[k] { chunk } else { chunks[k] };
            least[k] = lesser(price, least[k]);
        }
    }
    for (k, (&cost, toll)) in costs.1.iter().zip(tolls.1).enumerate() {
        if cost.into() + toll < least[k] {
            chunks[k] = costs.0.len();
        }
    }
    std::array::from_fn(|k| chunks[k] * LISTED + k)
}
