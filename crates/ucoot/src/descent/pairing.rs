//! The cost that one plan sets for the other.
//!
//! For `p = 2` it is `(X² q1)_i + (Y² q2)_j - 2 (X Q Yᵀ)_ij`. Each table is centred by itself, and the
//! gap between the centres goes into the offsets, so tables far apart lose no digits.

use std::sync::Arc;

use super::{block::Block, shape::Shape, step::CostTerm};
use crate::{
    Axis, Result,
    kernels::{Factors, Kernels, Map, Vector},
    prepare::TablePair,
};

/// Up to this rank, computing a cost tile by tile is cheaper than writing and reading it.
const THIN_RANK: usize = 192;
/// A cost with no more entries than this stays in cache, so it is always written out.
const CACHED_ENTRIES: usize = 1 << 16;

/// A term-by-term cost whose root mean square is above this has its row and column minima taken out.
const LARGE_COST: f64 = 10.0;

/// Where a message's matrix stands in the cross term `X Q Yᵀ`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    /// It is `X Q`.
    Left,
    /// It is `Q Yᵀ`.
    Right,
    /// It is the whole cost matrix.
    Dense,
}

/// A cost. Every field is linear in the plan that it came from.
pub(super) struct Message<K: Kernels> {
    matrix: K::Matrix,
    layout: Layout,
    pub offsets: [K::Vector; 2],
    pub constant: f64,
    /// Each item's mean square, or else its offset. It sizes the rounding error.
    pub squares: [K::Vector; 2],
    /// Whether the matrix is a cross term, which can cancel the offsets.
    pub factorised: bool,
}

impl<K: Kernels> Message<K> {
    pub fn empty(kernels: &K) -> Self {
        let none = || [0, 1].map(|_| kernels.filled(1, 0.0));
        Self {
            matrix: kernels.empty(),
            layout: Layout::Dense,
            offsets: none(),
            constant: 0.0,
            squares: none(),
            factorised: false,
        }
    }

    /// Makes the dense matrix the whole cost. If it is large, its row and column minima become the
    /// offsets, since an outlier's constant would leave the other potentials no digits.
    fn split_dense(&mut self, kernels: &K, dims: [usize; 2]) -> Result<()> {
        let [rows, columns] = dims;
        let mut minima = dims.map(|len| vec![0.0; len]);
        if kernels.inner(&self.matrix, &self.matrix)? > LARGE_COST.powi(2) * (rows * columns) as f64
        {
            let mut values = kernels.read_matrix(&self.matrix)?;
            let [row_minima, column_minima] = &mut minima;
            column_minima.fill(f64::INFINITY);
            for (row, least) in values.chunks_mut(columns).zip(row_minima) {
                *least = row.iter().copied().fold(f64::INFINITY, f64::min);
                for (value, lowest) in row.iter_mut().zip(&mut *column_minima) {
                    *value -= *least;
                    *lowest = lowest.min(*value);
                }
            }
            for (value, lowest) in values.iter_mut().zip(column_minima.iter().cycle()) {
                *value -= lowest;
            }
            kernels.write_matrix(&values, dims, &mut self.matrix);
        }
        self.offsets = minima.map(|side| kernels.vector(side));
        self.squares.clone_from(&self.offsets);
        (self.layout, self.constant, self.factorised) = (Layout::Dense, 0.0, false);
        Ok(())
    }

    /// Turns the previous message into `current + momentum · (current - previous)`.
    pub fn extrapolate(&mut self, kernels: &K, current: &Self, momentum: f64) {
        kernels.combine(
            -momentum,
            Factors::dense(&current.matrix).times(1.0 + momentum),
            &mut self.matrix,
        );
        for (offsets, now) in self.offsets.iter_mut().zip(&current.offsets) {
            offsets
                .apply(Map::Affine(-momentum, 0.0))
                .add_scaled(1.0 + momentum, now);
        }
        self.squares.clone_from(&current.squares);
    }

    /// Keeps `share` of this message, and takes the rest from `other`.
    pub fn blend(&mut self, kernels: &K, share: f64, other: &Self) {
        self.extrapolate(kernels, other, -share);
    }

    /// The cost of a stored plan. The message must be dense.
    pub fn price(&self, kernels: &K, plan: &K::Matrix, shares: &[K::Vector; 2]) -> Result<f64> {
        let [rows, columns] =
            kernels.dots([0, 1].map(|side| [&self.offsets[side], &shares[side]]))?;
        Ok(kernels.inner(&self.matrix, plan)? + rows + columns + self.constant)
    }
}

/// Two tables, ready to turn a plan into a cost.
pub(super) struct Pairing<K: Kernels> {
    /// By side, then by the axis that runs down the rows.
    tables: [[Arc<K::Matrix>; 2]; 2],
    dims: [[usize; 2]; 2],
    /// The source's centre less the target's.
    gap: f64,
    /// The order, if the cost is to be summed term by term.
    direct: Option<f64>,
    /// Distance matrices: their costs are priced, so they must be dense.
    priced: bool,
    /// Whether a plan sets the same cost on both axes.
    pub symmetric: bool,
    thin: K::Matrix,
}

impl<K: Kernels> Pairing<K> {
    pub fn new(
        kernels: &K,
        pair: &TablePair,
        scale: f64,
        direct: Option<f64>,
        priced: bool,
    ) -> Result<Self> {
        let load = |side: usize| -> Result<_> {
            let table =
                Arc::new(kernels.import(&pair.tensors[side], pair.centers[side], scale.recip())?);
            let transposed = if pair.symmetric {
                table.clone()
            } else {
                Arc::new(kernels.transposed(&table))
            };
            Ok([table, transposed])
        };
        Ok(Self {
            tables: [load(0)?, load(1)?],
            dims: pair.tensors.each_ref().map(|tensor| tensor.dims()),
            gap: (pair.centers[0] - pair.centers[1]) / scale,
            direct,
            priced,
            symmetric: pair.symmetric,
            thin: kernels.empty(),
        })
    }

    /// `X` with a row per item of `axis`, and `Y` with a column per item.
    fn factors(tables: &[[Arc<K::Matrix>; 2]; 2], axis: Axis) -> [&K::Matrix; 2] {
        [&tables[0][axis.index()], &tables[1][1 - axis.index()]]
    }

    /// Computes the cost on `axis` from the plan on the other axis. `stored` is whether the plan that
    /// this cost is for will be stored.
    pub fn send(
        &mut self,
        kernels: &K,
        axis: Axis,
        from: &Block<K>,
        stored: bool,
        out: &mut Message<K>,
    ) -> Result<()> {
        let [left, right] = Self::factors(&self.tables, axis);
        let [rows, columns] = self.dims.map(|dims| dims[axis.index()]);
        if let (Some(power), Shape::Stored(plan)) = (self.direct, &from.shape) {
            kernels.power_cost([left, right], plan, self.gap, power, &mut out.matrix);
            return out.split_dense(kernels, [rows, columns]);
        }
        out.factorised = true;
        for (side, sign) in [(0, 2.0), (1, -2.0)] {
            let [means, squares] =
                kernels.moments(&self.tables[side][axis.index()], &from.shares[side]);
            out.offsets[side] = squares.clone().plus(sign * self.gap, &means);
            out.squares[side] = squares;
        }
        out.constant = self.gap * self.gap * from.total;

        let (layout, rank) = self.cheaper_layout(kernels, axis, &from.shape, stored);
        let dense =
            self.priced || (stored && (rank > THIN_RANK || rows * columns <= CACHED_ENTRIES));
        let thin = if dense {
            &mut self.thin
        } else {
            &mut out.matrix
        };
        match (&from.shape, layout) {
            (Shape::Stored(plan), Layout::Left) => {
                kernels.combine(0.0, Factors::product(left, plan), thin)
            }
            (Shape::Stored(plan), _) => kernels.combine(0.0, Factors::product(plan, right), thin),
            (Shape::Tiled(plan), _) => {
                kernels.tiled_product(plan.exponent(), plan.shifts.each_ref(), right, thin)
            }
        }
        if dense {
            kernels.combine(
                0.0,
                cross(layout, &self.thin, [left, right]),
                &mut out.matrix,
            );
        }
        out.layout = if dense { Layout::Dense } else { layout };
        Ok(())
    }

    /// Which table to multiply the plan `from` into first, and the rank that this leaves the cost.
    fn cheaper_layout(
        &self,
        kernels: &K,
        axis: Axis,
        from: &Shape<K>,
        stored: bool,
    ) -> (Layout, usize) {
        let [left, _] = Self::factors(&self.tables, axis);
        let [rows, columns] = self.dims.map(|dims| dims[axis.index()]);
        let depths = self.dims.map(|dims| dims[1 - axis.index()]);
        let [n1, n2, k1, k2] = [rows, columns, depths[0], depths[1]].map(|len| len as f64);
        let (sparsity, repeats) = (kernels.work_share(left), if stored { 1.2 } else { 20.0 });
        // Plans are often sparse, which only the left operand of a product gains from.
        let left_first = sparsity * n1 * k1 * k2 + repeats * n1 * k2 * n2;
        let right_first = 0.7 * k1 * k2 * n2 + repeats * sparsity * n1 * k1 * n2;
        match from {
            Shape::Stored(_) if left_first < right_first => (Layout::Left, depths[1]),
            _ => (Layout::Right, depths[0]),
        }
    }

    /// A message that this sent on `axis`, as one cost in that plan's problem.
    pub fn cost<'a>(&'a self, axis: Axis, message: &'a Message<K>, weight: f64) -> CostTerm<'a, K> {
        let factors = Self::factors(&self.tables, axis);
        let depths = self.dims.map(|dims| dims[1 - axis.index()]);
        CostTerm {
            weight,
            rank: match message.layout {
                Layout::Left => Some(depths[1]),
                Layout::Right => Some(depths[0]),
                Layout::Dense => None,
            },
            matrix: cross(message.layout, &message.matrix, factors),
            message,
            gap: self.gap,
        }
    }
}

fn cross<'a, M>(layout: Layout, matrix: &'a M, [left, right]: [&'a M; 2]) -> Factors<'a, M> {
    match layout {
        Layout::Left => Factors::product(matrix, right).times(-2.0),
        Layout::Right => Factors::product(left, matrix).times(-2.0),
        Layout::Dense => Factors::dense(matrix),
    }
}
