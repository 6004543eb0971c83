//! The pass that computes the kernel: a tile of the cost, its exponential and its sums, in registers.
//!
//! A column's sum needs every row's scaling, and a workgroup cannot wait for another. So there are
//! two sweeps, along the rows and then along the columns, and neither has to store anything quadratic.

use cubecl::prelude::*;

use super::{
    code::{ColumnPeaks, RowPeaks, WeighRows},
    quad::*,
    tile::{self, Pair, Tile, place},
};

/// The matrix `weight · left · right + absorbed`, whose factors' product is within `bound`.
#[derive(CubeType)]
struct Exponent {
    pair: Pair,
    absorbed: usize,
    width: usize,
    weight: f32,
    bound: f32,
}

#[cube]
impl Exponent {
    /// Tile `(i, j)`. The columns that pad it are lower than any other.
    fn tile(&self, memory: &[Quad], i: usize, j: usize) -> Tile {
        let mut entries = tile::product(memory, &self.pair, i, j, 0usize, 1usize);
        if self.pair.depth == 0 {
            #[unroll]
            for r in 0..4usize {
                entries[r] = memory[place(self.pair.left, self.pair.columns, i, j, r)];
            }
        }
        let absorbed = memory[self.absorbed + j];
        #[unroll]
        for r in 0..4usize {
            let shifted = fma(
                bounded(entries[r], self.bound),
                splat(self.weight),
                absorbed,
            );
            entries[r] = select_many(within(j, self.width), shifted, splat(LOWEST));
        }
        entries
    }
}

#[cube]
pub fn run_row_peaks(memory: &mut [Quad], op: &RowPeaks, team: &Team) {
    let columns = quads(op.width);
    let exponent = Exponent {
        pair: Pair {
            left: op.left,
            right: op.right,
            depth: op.depth,
            columns,
        },
        absorbed: op.absorbed,
        width: op.width,
        weight: op.weight,
        bound: op.bound,
    };
    for job in range_stepped(team.first, op.rows * op.lanes, team.step) {
        let i = job / op.lanes;
        let lane = job - i * op.lanes;
        let mut rows = LogSum::empty();
        for j in range_stepped(lane, columns, op.lanes) {
            let entries = tile::transposed(&exponent.tile(&*memory, i, j));
            let scaling = memory[op.scaling + j];
            #[unroll]
            for c in 0..4usize {
                rows.add(entries[c], splat(scaling.extract(c)));
            }
        }
        memory[op.peaks + lane * op.rows + i] = rows.top;
        memory[op.sums + lane * op.rows + i] = rows.sum;
    }
}

#[cube]
pub fn run_weigh_rows(memory: &mut [Quad], board: &mut Board, op: &WeighRows, team: &Team) {
    let rows = quads(op.height);
    let span = Span::of(rows, op.band, team);
    let first = span.start + span.team.first;
    let damping = splat(op.damping);
    let mut masses = LogSum::empty();
    for i in range_stepped(first, span.start + span.rows, span.team.step) {
        let mut row = LogSum::empty();
        for lane in 0..op.lanes {
            let top = memory[op.lane_peaks + lane * op.peak_stride + i];
            row.add(top, memory[op.lane_sums + lane * rows + i]);
        }
        let mask = within(i, op.height);
        let log = floored_log(row.sum);
        let mass = memory[op.base + i] + damping * (row.top + log);
        masses.add_where(mask, mass);
        memory[op.peaks + i] = masked(mask, row.top);
        memory[op.logs + i] = masked(mask, log);
        // These two wait here for the total mass.
        memory[op.weights + i] = max(row.sum, splat(ENTRY_FLOOR));
        memory[op.lifts + i] = mass;
    }
    let whole = masses.joined(board);
    if op.band != 0 && UNIT_POS == 0 {
        memory[op.masses + 2 * span.band] = whole.top;
        memory[op.masses + 2 * span.band + 1] = whole.sum;
    }
    for i in range_stepped(first, span.start + span.rows, span.team.step) {
        let mask = within(i, op.height);
        let sum = memory[op.weights + i];
        let mass = memory[op.lifts + i];
        memory[op.weights + i] = masked(mask, cut_exp(mass - whole.top) / whole.sum / sum);
        let lift = whole.log_share(mass) - damping * sum.ln();
        memory[op.lifts + i] = select_many(mask, lift, splat(LOWEST));
    }
}

#[cube]
pub fn run_column_peaks(memory: &mut [Quad], op: &ColumnPeaks, team: &Team) {
    let columns = quads(op.width);
    let exponent = Exponent {
        pair: Pair {
            left: op.left,
            right: op.right,
            depth: op.depth,
            columns,
        },
        absorbed: op.absorbed,
        width: op.width,
        weight: op.weight,
        bound: op.bound,
    };
    for job in range_stepped(team.first, op.lanes * columns, team.step) {
        let lane = job / columns;
        let j = job - lane * columns;
        let mut sums = splat(0.0);
        let mut peaks = splat(-HUGE);
        for i in range_stepped(lane, quads(op.height), op.lanes) {
            let mut entries = exponent.tile(&*memory, i, j);
            let tops = memory[op.row_peaks + i];
            let lifts = memory[op.lifts + i];
            #[unroll]
            for r in 0..4usize {
                let shifted = entries[r] - splat(tops.extract(r));
                peaks = max(peaks, shifted + splat(lifts.extract(r)));
                entries[r] = select(4 * i + r < op.height, cut_exp(shifted), splat(0.0));
            }
            sums += tile::mix(splat(0.0), memory[op.weights + i], &entries);
            if op.store != 0 {
                #[unroll]
                for r in 0..4usize {
                    memory[place(op.kernel, columns, i, j, r)] = entries[r];
                }
            }
        }
        memory[op.sums + job] = sums;
        memory[op.peaks + job] = masked(within(j, op.width), peaks);
    }
}
