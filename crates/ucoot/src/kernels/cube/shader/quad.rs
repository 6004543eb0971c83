//! Arithmetic on four numbers at once, and sums over a workgroup.
//!
//! Nothing here makes an infinity or a NaN, since shader compilers may assume that none occurs.

use cubecl::prelude::*;

use crate::kernels::Limits;

pub type Quad = Vector<f32, Const<4>>;
pub type Mask = Vector<bool, Const<4>>;
pub type Words = Vector<u32, Const<4>>;
/// A workgroup's shared memory: a quad for each thread.
pub type Board = Shared<[Quad]>;

pub const HUGE: f32 = Limits::F32.huge as f32;
/// Below every sum of a few huge values.
pub const LOWEST: f32 = -1e37;
pub const RANGE: f32 = Limits::F32.range as f32;
pub const ENTRY_FLOOR: f32 = Limits::F32.entry_floor as f32;
const CUT: f32 = Limits::F32.cut() as f32;
/// The exponential of this is still below the huge value.
const LARGEST_EXPONENT: f32 = 78.0;

/// The threads that share an instruction. This one takes the jobs `first`, `first + step` and so on.
#[derive(CubeType, Clone, Copy)]
pub struct Team {
    pub first: usize,
    pub step: usize,
}

/// The rows that a workgroup has a part in, and the team that shares them.
#[derive(CubeType)]
pub struct Span {
    pub band: usize,
    pub start: usize,
    pub rows: usize,
    pub team: Team,
}

#[cube]
impl Span {
    /// This workgroup's own `band` of the `rows`. At 0 it is all of them, for the whole `team`.
    pub fn of(rows: usize, band: usize, team: &Team) -> Span {
        let is_own = band != 0;
        let start = CUBE_POS_X as usize * band;
        Span {
            band: select(is_own, CUBE_POS_X as usize, 0usize),
            start,
            rows: select(is_own, min(band, rows - start), rows),
            team: Team {
                first: select(is_own, UNIT_POS as usize, team.first),
                step: select(is_own, CUBE_DIM as usize, team.step),
            },
        }
    }
}

#[cube]
pub fn splat(value: f32) -> Quad {
    Quad::new(value)
}

/// The positions of the entries of quad `index`.
#[cube]
pub fn positions(index: usize) -> Words {
    let mut positions = Words::new(0u32);
    #[unroll]
    for k in 0..4usize {
        positions.insert(k, (4 * index + k) as u32);
    }
    positions
}

/// Which entries of quad `index` are among the first `len`.
#[cube]
pub fn within(index: usize, len: usize) -> Mask {
    positions(index).less_than(&Words::new(len as u32))
}

#[cube]
pub fn quads(len: usize) -> usize {
    (len + 3) >> 2
}

#[cube]
pub fn masked(mask: Mask, value: Quad) -> Quad {
    select_many(mask, value, splat(0.0))
}

#[cube]
pub fn bounded(value: Quad, bound: f32) -> Quad {
    min(max(value, splat(-bound)), splat(bound))
}

#[cube]
pub fn safe_exp(value: Quad) -> Quad {
    min(max(value, splat(-1e3)), splat(LARGEST_EXPONENT)).exp()
}

/// The exponential of a number that is at most 0 but for rounding, with exact zeros in place of
/// negligible values.
#[cube]
pub fn cut_exp(value: Quad) -> Quad {
    let kept = min(max(value, splat(CUT)), splat(0.0)).exp();
    masked(value.greater_equal(&splat(CUT)), kept)
}

#[cube]
pub fn floored_log(value: Quad) -> Quad {
    max(value, splat(ENTRY_FLOOR)).ln()
}

/// The log, with a huge negative number for that of 0.
#[cube]
pub fn safe_log(value: Quad) -> Quad {
    let zero = value.less_than(&splat(ENTRY_FLOOR));
    select_many(zero, splat(-HUGE), floored_log(value))
}

#[cube]
pub fn largest_entry(value: Quad) -> f32 {
    max(
        max(value.extract(0usize), value.extract(1usize)),
        max(value.extract(2usize), value.extract(3usize)),
    )
}

/// The sum or the maximum of every thread's `value`, for all of them. The order is fixed, so that a
/// result never depends on timing.
#[cube]
pub fn reduce(board: &mut Board, value: Quad, largest: bool) -> Quad {
    let unit = UNIT_POS as usize;
    board[unit] = value;
    sync_cube();
    let mut half = CUBE_DIM as usize >> 1;
    while half > 0 {
        if unit < half {
            let own = board[unit];
            let other = board[unit + half];
            board[unit] = select(largest, max(own, other), own + other);
        }
        sync_cube();
        half >>= 1;
    }
    let result = board[0];
    sync_cube();
    result
}

/// The sum of every entry of every thread's `value`.
#[cube]
pub fn total(board: &mut Board, value: Quad) -> f32 {
    reduce(board, value, false).vector_sum()
}

/// The largest entry of any thread's `value`.
#[cube]
pub fn peak(board: &mut Board, value: Quad) -> f32 {
    largest_entry(reduce(board, value, true))
}

/// A sum of exponentials, `e^top · sum`, that grows a term at a time.
#[derive(CubeType, CubeTypeMut, Clone, Copy)]
pub struct LogSum {
    pub top: Quad,
    pub sum: Quad,
}

#[cube]
impl LogSum {
    pub fn empty() -> LogSum {
        LogSum {
            top: splat(LOWEST),
            sum: splat(0.0),
        }
    }

    /// Adds `e^exponent · factor`.
    pub fn add(&mut self, exponent: Quad, factor: Quad) {
        let smaller = cut_exp(-(exponent - self.top).abs());
        let leads = exponent.greater_than(&self.top);
        self.sum = select_many(
            leads,
            self.sum * smaller + factor,
            self.sum + factor * smaller,
        );
        self.top = max(self.top, exponent);
    }

    /// Adds `e^exponent` where `mask` is set.
    pub fn add_where(&mut self, mask: Mask, exponent: Quad) {
        let exponent = select_many(mask, exponent, splat(LOWEST));
        self.add(exponent, masked(mask, splat(1.0)));
    }

    /// The sum over all entries and all threads.
    pub fn joined(&self, board: &mut Board) -> LogSum {
        let top = splat(peak(board, self.top));
        let sum = splat(total(board, self.sum * cut_exp(self.top - top)));
        LogSum { top, sum }
    }

    /// The log of the share of the term `e^exponent`. The top goes first, as it may be huge.
    pub fn log_share(&self, exponent: Quad) -> Quad {
        (exponent - self.top) - floored_log(self.sum)
    }

    pub fn share(&self, exponent: Quad) -> Quad {
        safe_exp(exponent - self.top) / self.sum
    }
}
