//! Matrices on the device, and the instructions that each operation on them takes.

use std::{ops::Range, sync::Arc};

use super::{
    Cube,
    shader::{
        code::{Dot, Fold, Product, RowSums, Spread, spread},
        transfer::Transfer,
    },
    tape::{Block, Pending, Tape},
    vector::{Vector, single},
};
use crate::kernels::{Factors, Limits, tensors::ranges};

/// The entries of the band of a plan that is written out at once, when the plan is not stored.
const BAND_ENTRIES: usize = 1 << 22;

/// A matrix, or a band of one.
#[derive(Clone, Copy)]
pub struct View {
    pub at: usize,
    pub dims: [usize; 2],
}

impl View {
    /// Its size in tiles.
    pub fn tiles(self) -> [usize; 2] {
        self.dims.map(|len| len.div_ceil(4))
    }

    pub fn quads(self) -> usize {
        4 * self.tiles()[0] * self.tiles()[1]
    }

    /// `rows` must start on a tile, and end on one or with the matrix.
    fn band(self, rows: &Range<usize>) -> Self {
        Self {
            at: self.at + rows.start * self.tiles()[1],
            dims: [rows.len(), self.dims[1]],
        }
    }

    /// The copy of its entries, without the padding.
    pub fn entries(self) -> Transfer {
        Transfer::plain(4 * self.at, [4 * self.tiles()[1], 1], self.dims)
    }
}

pub struct Matrix {
    block: Block,
    pub dims: [usize; 2],
}

impl Matrix {
    pub fn of(block: Block, dims: [usize; 2]) -> Self {
        Self { block, dims }
    }

    /// A matrix that may hold anything.
    pub fn new(tape: &Arc<Tape>, dims: [usize; 2]) -> Self {
        Self::of(tape.block(View { at: 0, dims }.quads()), dims)
    }

    pub fn view(&self) -> View {
        View {
            at: self.block.at,
            dims: self.dims,
        }
    }

    /// Readies the matrix to be overwritten. If it has this shape already, it keeps its values.
    pub fn reuse(&mut self, dims: [usize; 2]) -> View {
        if self.dims != dims {
            *self = Self::new(&self.block.tape, dims);
        }
        self.view()
    }
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        let (copy, view) = (Self::new(&self.block.tape, self.dims), self.view());
        let fold = Fold::sum(copy.block.at, view.at, view.quads(), 1);
        fold.record(&self.block.tape);
        copy
    }
}

impl Fold {
    pub fn sum(out: usize, source: usize, quads: usize, lanes: usize) -> Self {
        Self {
            out,
            source,
            quads,
            lanes,
            weight: 1.0,
            bound: f32::MAX,
            ..Self::default()
        }
    }

    pub fn record(&self, tape: &Tape) {
        let placement = match self.bands {
            0 => tape.hardware().place(self.quads, 1 + self.lanes),
            // Bands are chosen so that this is short, and it then shares its launch.
            _ => tape.hardware().narrow(self.quads, 1 + 2 * self.lanes),
        };
        tape.push(self, placement);
    }
}

/// [`Factors`] as addresses.
#[derive(Clone, Copy)]
pub struct Operand {
    pub weight: f64,
    pub left: View,
    pub right: Option<View>,
}

impl Operand {
    pub fn of(factors: Factors<Matrix>) -> Self {
        let (left, right) = (factors.left.view(), factors.right.map(Matrix::view));
        assert!(right.is_none_or(|right| right.dims[0] == left.dims[1]));
        Self {
            weight: factors.weight,
            left,
            right,
        }
    }

    pub fn dims(self) -> [usize; 2] {
        [self.left.dims[0], self.right.unwrap_or(self.left).dims[1]]
    }

    /// Entries are kept within this, so that the weight cannot take them past the huge value.
    pub fn bound(self) -> f32 {
        single(Limits::F32.huge / self.weight.abs().max(1.0))
    }
}

/// Where the lanes of a sum go: straight to `out` if there is one, and else to a block of their own.
pub struct Lanes {
    pub at: usize,
    spare: Option<Block>,
    fold: Fold,
}

impl Lanes {
    pub fn new(tape: &Arc<Tape>, out: usize, quads: usize, lanes: usize) -> Self {
        let spare = (lanes > 1).then(|| tape.block(lanes * quads));
        let at = spare.as_ref().map_or(out, |block| block.at);
        Self {
            at,
            spare,
            fold: Fold::sum(out, at, quads, lanes),
        }
    }

    /// Adds them up in `out`.
    pub fn join(self) {
        self.join_with(|fold| fold);
    }

    pub fn join_with(self, change: impl FnOnce(Fold) -> Fold) {
        if let Some(block) = &self.spare {
            change(self.fold).record(&block.tape);
        }
    }
}

impl Cube {
    /// `out = keep · out + operand`.
    pub(super) fn add_to(&self, keep: f64, operand: Operand, out: View) {
        assert_eq!(operand.dims(), out.dims);
        let (keep, weight) = (single(keep), single(operand.weight));
        let Some(right) = operand.right else {
            let fold = Fold::sum(out.at, operand.left.at, out.quads(), 1);
            return Fold {
                keep,
                weight,
                bound: operand.bound(),
                ..fold
            }
            .record(&self.tape);
        };
        let ([rows, columns], [depth, _]) = (out.tiles(), right.tiles());
        let (lanes, placement) = self.tape.hardware().split(rows * columns, depth, 1);
        let parts = Lanes::new(&self.tape, out.at, out.quads(), lanes);
        let product = Product {
            out: parts.at,
            left: operand.left.at,
            right: right.at,
            rows,
            columns,
            depth,
            lanes,
            keep: if lanes == 1 { keep } else { 0.0 },
            weight,
        };
        self.tape.push(&product, placement);
        parts.join_with(|fold| Fold { keep, ..fold });
    }

    /// The slots of a [`Dot`] over `quads`.
    pub(super) fn dot(
        &self,
        [first, second]: [usize; 2],
        quads: usize,
        largest: bool,
    ) -> Range<usize> {
        let placement = self.tape.hardware().place(quads, 1);
        let slots = self.tape.slots(placement.groups);
        let (largest, slot) = (largest.into(), slots.start);
        self.tape.push(
            &Dot {
                largest,
                first,
                second,
                quads,
                slot,
            },
            placement,
        );
        slots
    }

    /// A [`Spread`] of the numbers at `by_row` and of `by_column` over `matrix`.
    pub(super) fn spread(
        &self,
        kind: usize,
        matrix: View,
        by_row: usize,
        by_column: &Vector,
        previous: View,
    ) -> Pending {
        assert!(by_column.len == matrix.dims[1] && previous.dims == matrix.dims);
        let placement = self.tape.hardware().place(matrix.quads(), 1);
        let slots = [0, 1].map(|_| self.tape.slots(placement.groups));
        let instruction = Spread {
            kind,
            matrix: matrix.at,
            by_row,
            by_column: by_column.at,
            previous: previous.at,
            height: matrix.dims[0],
            width: matrix.dims[1],
            slot: slots[0].start,
        };
        self.tape.push(&instruction, placement);
        self.tape.pending(slots.into())
    }

    /// `matrix · weights` and `(matrix ∘ matrix) · weights`.
    pub(super) fn row_moments(&self, matrix: View, weights: &Vector) -> [Vector; 2] {
        assert_eq!(weights.len, matrix.dims[1]);
        let [rows, columns] = matrix.tiles();
        let (lanes, placement) = self.tape.hardware().split(rows, columns, 1);
        let moments = [0, 1].map(|_| Vector::new(&self.tape, matrix.dims[0]));
        let parts = moments
            .each_ref()
            .map(|out| Lanes::new(&self.tape, out.at, rows, lanes));
        let instruction = RowSums {
            matrix: matrix.at,
            weights: weights.at,
            sums: parts[0].at,
            squares: parts[1].at,
            rows,
            columns,
            lanes,
            band: 0,
        };
        self.tape.push(&instruction, placement);
        parts.into_iter().for_each(Lanes::join);
        moments
    }

    /// `out = exp(exponent + shifts) · right`, a band of rows at a time.
    pub(super) fn banded_product(
        &self,
        exponent: Operand,
        [by_row, by_column]: [&Vector; 2],
        right: View,
        out: View,
    ) {
        let [rows, columns] = exponent.dims();
        assert!(by_row.len == rows && right.dims[0] == columns);
        let height = (BAND_ENTRIES / columns).clamp(1, rows).next_multiple_of(4);
        let spare = Matrix::new(&self.tape, [height, columns]);
        for band in ranges(rows, height) {
            let tile = spare.view().band(&(0..band.len()));
            let left = exponent.left.band(&band);
            self.add_to(0.0, Operand { left, ..exponent }, tile);
            self.spread(
                spread::EXP,
                tile,
                by_row.at + band.start / 4,
                by_column,
                tile,
            );
            let product = Operand {
                weight: 1.0,
                left: tile,
                right: Some(right),
            };
            self.add_to(0.0, product, out.band(&band));
        }
    }
}
