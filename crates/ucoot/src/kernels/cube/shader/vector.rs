//! The instructions on vectors.

use cubecl::prelude::*;

use super::{
    code::{Dot, Each, Normalize, each},
    quad::*,
};

/// The bits of an infinity. Those of a NaN's magnitude are above them.
const INFINITE: u32 = f32::INFINITY.to_bits();
const LARGEST: f32 = f32::MAX;

#[cube]
fn exp_m1(value: Quad) -> Quad {
    let small = bounded(value, 0.1);
    let mut series = splat(1.0);
    #[unroll]
    for k in 0..5usize {
        series = series * small * splat(comptime![1.0 / (6 - k) as f32]) + splat(1.0);
    }
    let near = value.abs().less_than(&splat(0.1));
    select_many(near, series * small, safe_exp(value) - splat(1.0))
}

#[cube]
fn entries(kind: usize, a: Quad, b: Quad, x: Quad, y: Quad) -> Quad {
    let mut out = y;
    if kind == each::AFFINE {
        out = a * x + y;
    } else if kind == each::ADD {
        out = a + b * x;
    } else if kind == each::MULTIPLY {
        out = a * b;
    } else if kind == each::CLAMP {
        out = min(max(a, x), y);
    } else if kind == each::MAXIMUM {
        out = max(a, b);
    } else if kind == each::ABOVE {
        out = masked(a.greater_than(&x), splat(1.0));
    } else if kind == each::EXP {
        out = safe_exp(a);
    } else if kind == each::EXP_M1 {
        out = exp_m1(a);
    } else if kind == each::LOG {
        out = safe_log(a);
    } else if kind == each::SQRT {
        out = a.sqrt();
    } else if kind == each::INVERT {
        out = splat(1.0) / max(a, x);
    }
    out
}

#[cube]
pub fn run_each(memory: &mut [Quad], op: &Each, team: &Team) {
    for q in range_stepped(team.first, quads(op.len), team.step) {
        let a = memory[op.first + q];
        let b = memory[op.second + q];
        let out = entries(op.kind, a, b, splat(op.x), splat(op.y));
        memory[op.out + q] = masked(within(q, op.len), out);
    }
}

/// It looks at the bits, since fast maths may drop any comparison that would show a NaN.
#[cube]
fn magnitude(value: Quad) -> Quad {
    let bits = Words::reinterpret(value) & Words::new(0x7fff_ffffu32);
    let finite = bits.less_than(&Words::new(INFINITE));
    select_many(finite, Quad::reinterpret(bits), splat(LARGEST))
}

/// This workgroup's part of the result.
#[cube]
pub fn run_dot(memory: &[Quad], board: &mut Board, op: &Dot, team: &Team) -> f32 {
    let largest = op.largest != 0;
    let mut part = splat(0.0);
    for q in range_stepped(team.first, op.quads, team.step) {
        let first = memory[op.first + q];
        let sum = part + first * memory[op.second + q];
        part = select(largest, max(part, magnitude(first)), sum);
    }
    let whole = reduce(board, part, largest);
    select(largest, largest_entry(whole), whole.vector_sum())
}

#[cube]
pub fn run_normalize(memory: &mut [Quad], board: &mut Board, op: &Normalize, team: &Team) {
    let logs = op.logs != 0;
    let mut own = LogSum::empty();
    for q in range_stepped(team.first, quads(op.len), team.step) {
        let value = memory[op.values + q];
        if logs {
            own.add_where(within(q, op.len), value);
        } else {
            own.sum += value * memory[op.shares + q];
        }
    }
    let whole = own.joined(board);
    for q in range_stepped(team.first, quads(op.len), team.step) {
        let value = memory[op.values + q];
        let mask = within(q, op.len);
        memory[op.values + q] = masked(
            mask,
            select(logs, whole.log_share(value), value - whole.sum),
        );
        if logs {
            memory[op.shares + q] = masked(mask, whole.share(value));
        }
    }
}
