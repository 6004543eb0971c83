//! The column update of the scaling iteration, with its Anderson step and its stopping rule.
//!
//! This is the device's form of what [`Stepwise`](crate::kernels::Stepwise) does between two passes.
//! One workgroup runs it. Each thread keeps to its own quads of every vector, and all of them reach
//! the same verdict from the same sums.

use cubecl::prelude::*;

use super::{code::Advance, quad::*};
use crate::kernels::{anderson, stepwise, update};

/// The order of the vectors in the state, each with an entry per column.
pub mod slot {
    use super::DEPTH;

    pub const POTENTIAL: usize = 0;
    pub const ABSORBED: usize = 1;
    pub const SCALING: usize = 2;
    pub const COLUMNS: usize = 3;
    pub const COLUMN_PEAKS: usize = 4;
    pub const LOG_SUMS: usize = 5;
    pub const SHARES: usize = 6;
    pub const LAST_POTENTIAL: usize = 7;
    pub const LAST_GAP: usize = 8;
    pub const LAST_IMAGE: usize = 9;
    pub const LAST_RESIDUAL: usize = 10;
    pub const IMAGES: usize = 11;
    pub const RESIDUALS: usize = IMAGES + DEPTH;
    /// The vectors end here, and the notes begin.
    pub const NOTES: usize = RESIDUALS + DEPTH;
}

/// The order of the quads in the notes.
pub mod note {
    /// The passes, whether the last made a proposal, its residual, and the radius. All 0 at the start.
    pub const RUN: usize = 0;
    /// The differences pushed, and whether there is an image to take the next one from.
    pub const HISTORY: usize = 1;
    /// Two quads for each row of the Gram matrix.
    pub const GRAM: usize = 2;
    pub const QUADS: usize = GRAM + 2 * super::DEPTH;
}

const DEPTH: usize = anderson::DEPTH;
const _: () = assert!(
    DEPTH == 6,
    "a row and its target fill two quads but one entry"
);
const FIRST_RADIUS: f32 = anderson::FIRST_RADIUS as f32;
const GROWTH: f32 = anderson::GROWTH as f32;
const SHRINKAGE: f32 = anderson::SHRINKAGE as f32;
const LEAST_RADIUS: f32 = anderson::RADII[0] as f32;
const MOST_RADIUS: f32 = anderson::RADII[1] as f32;
const RIDGE: f32 = anderson::RIDGE as f32;
const LARGEST_WEIGHT: f32 = anderson::LARGEST_WEIGHT as f32;
const STALE_RESIDUAL: f32 = stepwise::STALE_RESIDUAL as f32;
const SEEN: f32 = update::SEEN as f32;
const FAR: f32 = update::DRIFT as f32 * RANGE;
/// The squares of residuals up to this can be summed.
const LARGEST_RESIDUAL: f32 = 1e15;

/// Where the state lies.
#[derive(CubeType, Clone, Copy)]
struct State {
    at: usize,
    quads: usize,
}

#[cube]
impl State {
    fn of(&self, slot: usize, q: usize) -> usize {
        self.at + slot * self.quads + q
    }
}

/// Eight numbers: one for each past step, and two more.
#[derive(CubeType, CubeTypeMut, Clone, Copy)]
struct Row {
    low: Quad,
    high: Quad,
}

#[cube]
impl Row {
    fn zeros() -> Row {
        Row {
            low: splat(0.0),
            high: splat(0.0),
        }
    }

    fn get(&self, index: usize) -> f32 {
        let wanted = Words::new(index as u32);
        let low = masked(positions(0usize).equal(&wanted), self.low);
        (low + masked(positions(1usize).equal(&wanted), self.high)).vector_sum()
    }

    fn set(&mut self, index: usize, value: f32) {
        let wanted = Words::new(index as u32);
        self.low = select_many(positions(0usize).equal(&wanted), splat(value), self.low);
        self.high = select_many(positions(1usize).equal(&wanted), splat(value), self.high);
    }

    fn add(&mut self, index: usize, terms: Quad) {
        let sum = self.get(index) + terms.vector_sum();
        self.set(index, sum);
    }

    fn joined(&self, board: &mut Board) -> Row {
        Row {
            low: reduce(board, self.low, false),
            high: reduce(board, self.high, false),
        }
    }
}

/// The sums that the verdict rests on.
#[derive(CubeType)]
struct Check {
    /// Each past residual against the newest, then the squared residual and the gain of the dual.
    newest: Row,
    /// Each past residual against the present one, then the number of columns that have drifted.
    targets: Row,
}

#[cube]
fn drifted(potential: Quad, absorbed: Quad) -> Quad {
    let far = (potential - absorbed).abs().greater_than(&splat(FAR));
    masked(far, splat(1.0))
}

/// Writes the columns' log sums, and returns the total of the marginal that they lead to.
#[cube]
fn take_logs(
    memory: &mut [Quad],
    board: &mut Board,
    op: &Advance,
    state: &State,
    team: &Team,
) -> LogSum {
    let mut own = LogSum::empty();
    for q in range_stepped(team.first, state.quads, team.step) {
        // The peaks are rough, so they only stand in for sums that have underflowed.
        let peaks = min(memory[state.of(slot::COLUMN_PEAKS, q)], splat(-RANGE));
        let logs = max(safe_log(memory[state.of(slot::COLUMNS, q)]), peaks);
        let mask = within(q, op.width);
        let log_sums = masked(mask, logs - memory[state.of(slot::ABSORBED, q)]);
        memory[state.of(slot::LOG_SUMS, q)] = log_sums;
        own.add_where(mask, fma(splat(op.damping), log_sums, memory[op.base + q]));
    }
    own.joined(board)
}

/// Takes note of the plain step. With `push`, its difference from the last goes to slot `newest`.
#[cube]
#[allow(
    clippy::too_many_arguments,
    reason = "a shader has no context to bundle its memories in"
)]
fn check(
    memory: &mut [Quad],
    board: &mut Board,
    op: &Advance,
    state: &State,
    team: &Team,
    push: bool,
    newest: usize,
) -> Check {
    let whole = take_logs(memory, board, op, state, team);
    let mut against_newest = Row::zeros();
    let mut targets = Row::zeros();
    for q in range_stepped(team.first, state.quads, team.step) {
        let mask = within(q, op.width);
        let potential = memory[state.of(slot::POTENTIAL, q)];
        let log_sums = memory[state.of(slot::LOG_SUMS, q)];
        let logs = fma(splat(op.damping), log_sums, memory[op.base + q]);
        let shares = masked(mask, whole.share(logs));
        let step = masked(mask, whole.log_share(logs) - log_sums - potential);
        let present = memory[state.of(slot::COLUMNS, q)] * memory[state.of(slot::SCALING, q)];
        let gap = shares - present;
        let image = potential + step;
        let residual = bounded(step * (present + shares).sqrt(), LARGEST_RESIDUAL);
        if push {
            memory[state.of(slot::IMAGES + newest, q)] =
                image - memory[state.of(slot::LAST_IMAGE, q)];
            memory[state.of(slot::RESIDUALS + newest, q)] =
                residual - memory[state.of(slot::LAST_RESIDUAL, q)];
        }
        let latest = memory[state.of(slot::RESIDUALS + newest, q)];
        for past in 0..DEPTH {
            let held = memory[state.of(slot::RESIDUALS + past, q)];
            against_newest.add(past, held * latest);
            targets.add(past, held * residual);
        }
        // The gain comes from the slopes at both ends: the dual's own values would cancel.
        let slopes = gap + memory[state.of(slot::LAST_GAP, q)];
        let moved = potential - memory[state.of(slot::LAST_POTENTIAL, q)];
        against_newest.add(DEPTH, gap * step);
        against_newest.add(DEPTH + 1, slopes * moved);
        targets.add(
            DEPTH,
            drifted(potential, memory[state.of(slot::ABSORBED, q)]),
        );
        memory[state.of(slot::SHARES, q)] = shares;
        memory[state.of(slot::LAST_POTENTIAL, q)] = potential;
        memory[state.of(slot::LAST_GAP, q)] = gap;
        memory[state.of(slot::LAST_IMAGE, q)] = image;
        memory[state.of(slot::LAST_RESIDUAL, q)] = residual;
    }
    Check {
        newest: against_newest.joined(board),
        targets: targets.joined(board),
    }
}

/// Brings the Gram matrix at `gram` up to date and solves the first `count` normal equations, with a
/// thread for each row. After the weights comes the number of rows that failed.
#[cube]
fn least_squares(
    memory: &mut [Quad],
    board: &mut Board,
    gram: usize,
    found: &Check,
    newest: usize,
    count: usize,
) -> Row {
    let own = UNIT_POS as usize;
    let mut row = Row::zeros();
    if own < count {
        row.low = select(own == newest, found.newest.low, memory[gram + 2 * own]);
        row.high = select(own == newest, found.newest.high, memory[gram + 2 * own + 1]);
        row.set(newest, found.newest.get(own));
        memory[gram + 2 * own] = row.low;
        memory[gram + 2 * own + 1] = row.high;
        let diagonal = row.get(own) * (1.0 + RIDGE);
        row.set(own, diagonal);
        row.set(DEPTH, found.targets.get(own));
    }
    // The matrix is positive definite, so elimination needs no pivoting.
    for k in 0..count {
        if own == k {
            board[0] = row.low;
            board[1] = row.high;
        }
        sync_cube();
        let pivot = Row {
            low: board[0],
            high: board[1],
        };
        if own != k && pivot.get(k) > ENTRY_FLOOR {
            let factor = splat(row.get(k) / pivot.get(k));
            row.low -= factor * pivot.low;
            row.high -= factor * pivot.high;
        }
        sync_cube();
    }
    let mut weights = Row::zeros();
    if own < count {
        let diagonal = row.get(own);
        let target = row.get(DEPTH);
        if diagonal > ENTRY_FLOOR && target.abs() / LARGEST_WEIGHT < diagonal {
            weights.set(own, target / diagonal);
        } else {
            weights.set(DEPTH, 1.0);
        }
    }
    weights.joined(board)
}

/// What becomes of the potentials.
#[derive(CubeType)]
struct Move {
    /// The weights of the first `count` past steps, which are taken off the last image.
    weights: Row,
    count: usize,
    /// Whether that is a proposal, which is centred and kept within `radius`.
    proposal: bool,
    radius: f32,
    /// Whether to start again from the weights instead.
    cold: bool,
    /// Whether to stay put instead.
    hold: bool,
}

/// Moves the potentials. Returns whether a column with mass has left the kernel's range.
#[cube]
fn step(
    memory: &mut [Quad],
    board: &mut Board,
    op: &Advance,
    state: &State,
    team: &Team,
    plan: &Move,
) -> bool {
    let mut own_mean = splat(0.0);
    for q in range_stepped(team.first, state.quads, team.step) {
        let mut change = splat(0.0);
        for past in 0..plan.count {
            change -= splat(plan.weights.get(past)) * memory[state.of(slot::IMAGES + past, q)];
        }
        // The residual does not see a column with next to no mass, so it takes plain steps.
        let shares = memory[state.of(slot::SHARES, q)];
        own_mean += masked(shares.greater_than(&splat(0.0)), change * shares);
        memory[state.of(slot::POTENTIAL, q)] = change;
    }
    // The residual cannot see a constant, so nothing else would keep one from growing without bound.
    let mean = splat(total(board, own_mean));
    let mut far = splat(0.0);
    for q in range_stepped(team.first, state.quads, team.step) {
        let shares = memory[state.of(slot::SHARES, q)];
        let change = memory[state.of(slot::POTENTIAL, q)];
        let proposed = masked(
            shares.greater_than(&splat(SEEN)),
            bounded(change - mean, plan.radius),
        );
        let moved = memory[state.of(slot::LAST_IMAGE, q)] + select(plan.proposal, proposed, change);
        let fixed = select(plan.cold, op.base + q, state.of(slot::LAST_POTENTIAL, q));
        let potential = select(plan.cold || plan.hold, memory[fixed], moved);
        memory[state.of(slot::POTENTIAL, q)] = potential;
        let mass = max(shares, memory[state.of(slot::COLUMNS, q)]);
        let alive = mass.greater_than(&splat(comptime![(-RANGE).exp()]));
        far += masked(
            alive,
            drifted(potential, memory[state.of(slot::ABSORBED, q)]),
        );
    }
    total(board, far) > 0.0
}

/// Readies the scaling for the next pass, which may `build` the kernel.
#[cube]
fn rescale(memory: &mut [Quad], op: &Advance, state: &State, team: &Team, build: bool) {
    for q in range_stepped(team.first, state.quads, team.step) {
        let potential = memory[state.of(slot::POTENTIAL, q)];
        let absorbed = select(build, potential, memory[state.of(slot::ABSORBED, q)]);
        memory[state.of(slot::ABSORBED, q)] = absorbed;
        let scaling = bounded(potential - absorbed, RANGE).exp();
        memory[state.of(slot::SCALING, q)] = masked(within(q, op.width), scaling);
    }
}

#[cube]
fn quad_of(first: f32, second: f32, third: f32, fourth: f32) -> Quad {
    let mut quad = splat(first);
    quad.insert(1usize, second);
    quad.insert(2usize, third);
    quad.insert(3usize, fourth);
    quad
}

/// Returns the instruction to go on at. `slot` is where this one's three numbers are in `report`.
#[cube]
pub fn run_advance(
    memory: &mut [Quad],
    board: &mut Board,
    report: &mut [f32],
    slot: usize,
    op: &Advance,
    team: &Team,
) -> usize {
    let state = State {
        at: op.state,
        quads: quads(op.width),
    };
    let notes = state.of(slot::NOTES, 0usize);
    let run = memory[notes + note::RUN];
    let history = memory[notes + note::HISTORY];
    let fresh = run.extract(0usize) == 0.0;
    let passes = run.extract(0usize) + 1.0;
    let radius = select(fresh, FIRST_RADIUS, run.extract(3usize));
    let push = !fresh && history.extract(1usize) != 0.0;
    let pushed = history.extract(0usize) as usize + select(push, 1usize, 0usize);
    let newest = (pushed + DEPTH - 1) % DEPTH;
    let count = min(pushed, DEPTH);

    let found = check(memory, board, op, &state, team, push, newest);
    let mut weights = least_squares(memory, board, notes + note::GRAM, &found, newest, count);
    let residual = found.newest.get(DEPTH).abs().sqrt();
    let worse = found.newest.get(DEPTH + 1) < 0.0 && residual > run.extract(2usize);
    let stale = fresh && op.warm != 0 && residual > STALE_RESIDUAL;
    let retreat = run.extract(1usize) != 0.0 && worse;
    let ends = !stale && !retreat && (residual <= op.tolerance || passes >= op.cap as f32);
    // Columns that had no mass were free to leave the kernel's range. Only a fresh kernel shows
    // whether they have come back to life.
    let recheck = ends && op.built == 0 && found.targets.get(DEPTH) > 0.0;
    let proposal = !stale && !retreat && !ends && count > 0 && weights.get(DEPTH) == 0.0;
    if retreat {
        weights.low = splat(0.0);
        weights.high = splat(0.0);
        weights.set(newest, 1.0);
    }
    let plan = Move {
        weights,
        count: select(proposal || retreat, count, 0usize),
        proposal,
        radius,
        cold: stale,
        hold: ends,
    };
    let far = step(memory, board, op, &state, team, &plan);
    let done = ends && !recheck;
    let build = !done && (stale || recheck || far || op.reads == op.builds);
    rescale(memory, op, &state, team, build);

    if UNIT_POS == 0 {
        let mut next = select(proposal, min(GROWTH * radius, MOST_RADIUS), radius);
        next = select(
            retreat,
            clamp(radius / SHRINKAGE, LEAST_RADIUS, FIRST_RADIUS),
            next,
        );
        next = select(stale || recheck, FIRST_RADIUS, next);
        memory[notes + note::RUN] = quad_of(passes, f32::cast_from(proposal), residual, next);
        let keeps = !(stale || recheck || retreat);
        let kept = select(pushed >= 2 * DEPTH, pushed - DEPTH, pushed) as f32;
        memory[notes + note::HISTORY] = select(keeps, quad_of(kept, 1.0, 0.0, 0.0), splat(0.0));
        report[slot] = passes;
        report[slot + 1] = residual;
        if stale {
            report[slot + 2] = 1.0;
        }
    }
    select(done, op.exit, select(build, op.builds, op.reads))
}
