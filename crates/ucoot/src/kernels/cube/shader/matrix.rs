//! The instructions on matrices.

use cubecl::prelude::*;

use super::{
    code::{ColumnSums, Fold, Product, RowSums, Spread, Transpose, spread},
    quad::*,
    tile::{self, Pair, place},
};

/// `keep · memory[at] + term`. New memory may hold anything, so it is not read when `keep` is 0.
#[cube]
fn blend(memory: &mut [Quad], at: usize, keep: f32, term: Quad) {
    let mut sum = term;
    if keep != 0.0 {
        sum = bounded(memory[at] * splat(keep) + term, HUGE);
    }
    memory[at] = sum;
}

#[cube]
pub fn run_fold(memory: &mut [Quad], op: &Fold, team: &Team) {
    let largest = op.largest != 0;
    let mut whole = LogSum::empty();
    for band in 0..op.bands {
        whole.add(
            memory[op.masses + 2 * band],
            memory[op.masses + 2 * band + 1],
        );
    }
    for q in range_stepped(team.first, op.quads, team.step) {
        let mut sum = splat(select(largest, LOWEST, 0.0));
        for lane in 0..op.lanes {
            let mut part = memory[op.source + lane * op.quads + q];
            if op.bands != 0 {
                let mass = op.masses + 2 * (lane * op.bands / op.lanes);
                part *= cut_exp(memory[mass] - whole.top) * memory[mass + 1] / whole.sum;
            }
            sum = select(largest, max(sum, part), sum + part);
        }
        blend(
            memory,
            op.out + q,
            op.keep,
            bounded(sum, op.bound) * splat(op.weight),
        );
    }
}

#[cube]
pub fn run_product(memory: &mut [Quad], op: &Product, team: &Team) {
    let pair = Pair {
        left: op.left,
        right: op.right,
        depth: op.depth,
        columns: op.columns,
    };
    for job in range_stepped(team.first, op.lanes * op.rows * op.columns, team.step) {
        // The lanes' results lie one below the other, like the bands of one tall matrix.
        let band = job / op.columns;
        let j = job - band * op.columns;
        let lane = band / op.rows;
        let sums = tile::product(&*memory, &pair, band - lane * op.rows, j, lane, op.lanes);
        #[unroll]
        for r in 0..4usize {
            let at = place(op.out, op.columns, band, j, r);
            blend(memory, at, op.keep, sums[r] * splat(op.weight));
        }
    }
}

#[cube]
pub fn run_transpose(memory: &mut [Quad], op: &Transpose, team: &Team) {
    for job in range_stepped(team.first, op.rows * op.columns, team.step) {
        let i = job / op.columns;
        let j = job - i * op.columns;
        let turned = tile::transposed(&tile::load(&*memory, op.source, op.columns, i, j));
        #[unroll]
        for r in 0..4usize {
            memory[place(op.out, op.rows, j, i, r)] = turned[r];
        }
    }
}

/// This workgroup's parts of the two measures, in the first two entries.
#[cube]
pub fn run_spread(memory: &mut [Quad], board: &mut Board, op: &Spread, team: &Team) -> Quad {
    let columns = quads(op.width);
    let mut negentropy = splat(0.0);
    let mut change = splat(0.0);
    for job in range_stepped(team.first, 4 * quads(op.height) * columns, team.step) {
        let i = job / columns;
        let j = job - i * columns;
        let own = positions(i >> 2).equal(&Words::new(i as u32));
        let row = splat(masked(own, memory[op.by_row + (i >> 2)]).vector_sum());
        let column = memory[op.by_column + j];
        let held = memory[op.matrix + job];
        let mut entry = select(op.kind == spread::OUTER, column, held * column) * row;
        entry = masked(entry.abs().greater_equal(&splat(ENTRY_FLOOR)), entry);
        if op.kind == spread::EXP {
            entry = cut_exp((held + column) + row);
        }
        entry = masked(within(j, select(i < op.height, op.width, 0usize)), entry);
        negentropy += entry * floored_log(entry);
        change += (entry - memory[op.previous + job]).abs();
        memory[op.matrix + job] = entry;
    }
    let mut measures = splat(0.0);
    measures.insert(0usize, negentropy.vector_sum());
    measures.insert(1usize, change.vector_sum());
    reduce(board, measures, false)
}

#[cube]
pub fn run_row_sums(memory: &mut [Quad], op: &RowSums, team: &Team) {
    // Neighbouring threads take neighbouring tiles of one row, which a GPU reads in one go.
    let span = Span::of(op.rows, op.band, team);
    for job in range_stepped(span.team.first, span.rows * op.lanes, span.team.step) {
        let i = span.start + job / op.lanes;
        let lane = job % op.lanes;
        let mut sums = splat(0.0);
        let mut squares = splat(0.0);
        for j in range_stepped(lane, op.columns, op.lanes) {
            let columns = tile::transposed(&tile::load(&*memory, op.matrix, op.columns, i, j));
            let weights = memory[op.weights + j];
            #[unroll]
            for c in 0..4usize {
                let weighted = columns[c] * splat(weights.extract(c));
                sums += weighted;
                squares += weighted * columns[c];
            }
        }
        memory[op.sums + lane * op.rows + i] = sums;
        memory[op.squares + lane * op.rows + i] = squares;
    }
}

#[cube]
pub fn run_column_sums(memory: &mut [Quad], op: &ColumnSums, team: &Team) {
    let span = Span::of(op.rows, op.band, team);
    let jobs = op.lanes * op.columns;
    for job in range_stepped(span.team.first, jobs, span.team.step) {
        let lane = job / op.columns;
        let j = job - lane * op.columns;
        let mut sums = splat(0.0);
        for i in range_stepped(span.start + lane, span.start + span.rows, op.lanes) {
            let rows = tile::load(&*memory, op.matrix, op.columns, i, j);
            sums += tile::mix(splat(0.0), memory[op.weights + i], &rows);
        }
        memory[op.sums + span.band * jobs + job] = sums;
    }
}
