//! The instructions, as the host writes them and the device reads them.
//!
//! Addresses count quads of the device's memory. So do `rows`, `columns` and `depth`: a matrix is made
//! of tiles of four rows by one quad, and whatever pads it or a vector is zero. A `len`, `height` or
//! `width` counts entries. With several `lanes`, a sum is split among that many threads, and each
//! leaves a partial result of its own, one after the other. With a `band`, each workgroup keeps to that
//! many `rows` of its own, so such instructions can follow each other in one launch.

use cubecl::prelude::*;

/// The words of one instruction: its code, its workgroups, its cost and its fields.
pub const WORDS: usize = 20;
const HEAD: usize = 3;

/// An operation with its operands.
pub trait Instruction {
    fn encode(&self, groups: usize, cost: usize) -> [u32; WORDS];
}

fn word_of(fields: &[&str], name: &str) -> usize {
    HEAD + fields.iter().take_while(|&&field| field != name).count()
}

macro_rules! instructions {
    ($($(#[$doc:meta])* $code:literal => $name:ident { $($whole:ident),*; $($real:ident),* })*) => {$(
        $(#[$doc])*
        #[derive(CubeType, Clone, Copy, Default)]
        pub struct $name {
            $(pub $whole: usize,)*
            $(pub $real: f32,)*
        }

        impl $name {
            pub const CODE: u32 = $code;
            const FIELDS: &[&str] = &[$(stringify!($whole),)* $(stringify!($real),)*];
        }

        impl Instruction for $name {
            fn encode(&self, groups: usize, cost: usize) -> [u32; WORDS] {
                const { assert!(HEAD + Self::FIELDS.len() <= WORDS) };
                let fields = [$(self.$whole as u32,)* $(self.$real.to_bits(),)*];
                let mut words = [0; WORDS];
                words[..HEAD].copy_from_slice(&[Self::CODE, groups as u32, cost as u32]);
                words[HEAD..][..fields.len()].copy_from_slice(&fields);
                words
            }
        }

        #[cube]
        impl $name {
            pub fn decode(words: &Array<u32>) -> $name {
                $name {
                    $($whole: words[comptime![word_of($name::FIELDS, stringify!($whole))]] as usize,)*
                    $($real: f32::reinterpret(
                        words[comptime![word_of($name::FIELDS, stringify!($real))]],
                    ),)*
                }
            }
        }
    )*};
}

/// Instructions with a code below this are short and frequent, and get a tight loop of their own.
pub const HEAVY: u32 = 16;

instructions! {
    /// `out = kind(first, second, x, y)` for each entry of a vector. The kinds are in [`each`].
    1 => Each { kind, out, first, second, len; x, y }
    /// Reports each workgroup's part of `Σ first · second`. With `largest`, it reports the largest
    /// magnitude in `first`, which is `f32::MAX` if an entry is not finite.
    2 => Dot { largest, first, second, quads, slot; }
    /// Subtracts the mean under `shares`. With `logs`, it subtracts the log of the sum of the
    /// exponentials, and writes those to `shares`.
    3 => Normalize { logs, values, shares, len; }

    /// `out = keep · out + weight · Σ lanes`, within `bound` before the weight. With `largest`, the
    /// lanes' maximum stands for their sum. With `bands`, each one's lanes count by its share of the `masses`.
    16 => Fold { largest, out, source, quads, lanes, bands, masses; keep, weight, bound }
    /// `out = keep · out + weight · left · right`, with the depth split among the lanes.
    17 => Product { out, left, right, rows, columns, depth, lanes; keep, weight }
    18 => Transpose { out, source, rows, columns; }
    /// Changes each entry of `matrix` by its row's and its column's number, in one of the ways in
    /// [`spread`]. Reports each workgroup's part of `Σ P log P` and of the distance to `previous`.
    19 => Spread { kind, matrix, by_row, by_column, previous, height, width, slot; }
    /// `matrix · weights` and `(matrix ∘ matrix) · weights`.
    20 => RowSums { matrix, weights, sums, squares, rows, columns, lanes, band; }
    /// `weights · matrix`. Each band has `lanes` of its own.
    21 => ColumnSums { matrix, weights, sums, rows, columns, lanes, band; }
    /// Each row's largest exponent, and its sum against `scaling` relative to that. The exponent is
    /// `weight · left · right + absorbed`, with no `right` at a `depth` of 0.
    22 => RowPeaks {
        left, right, depth, absorbed, scaling, peaks, sums, rows, width, lanes; weight, bound
    }
    /// The row update. It joins the lanes of the rows' sums, and writes each row's peak, its log sum,
    /// the scaling that gives the plan a mass of 1, and the log mass that its peak alone would get. A
    /// band gets a mass of 1 by itself, and leaves what it had in `masses`.
    23 => WeighRows {
        lane_peaks, peak_stride, lane_sums, lanes, base, peaks, logs, weights, lifts, height, band,
        masses; damping
    }
    /// The kernel's column sums against `weights`, from the exponent as in [`RowPeaks`]. With `store`,
    /// it also writes the kernel.
    24 => ColumnPeaks {
        left, right, depth, absorbed, row_peaks, weights, lifts, store, kernel, sums, peaks, height,
        width, lanes; weight, bound
    }
    /// The column update and the stopping rule. It goes on at the pass that `builds` the kernel or at
    /// the one that `reads` it, or else at `exit`. Reports the passes, the residual and a stale start.
    25 => Advance {
        state, base, width, built, warm, cap, builds, reads, exit, slot; damping, tolerance
    }
}

/// The kinds of [`Each`], for entries `a` of the first vector and `b` of the second.
pub mod each {
    /// `x a + y`.
    pub const AFFINE: usize = 0;
    /// `y`, whatever the memory held.
    pub const FILL: usize = 1;
    pub const EXP: usize = 2;
    pub const EXP_M1: usize = 3;
    pub const LOG: usize = 4;
    pub const SQRT: usize = 5;
    /// `a` within `x..=y`.
    pub const CLAMP: usize = 6;
    /// 1 where `a > x`.
    pub const ABOVE: usize = 7;
    /// `a + x b`.
    pub const ADD: usize = 8;
    pub const MULTIPLY: usize = 9;
    pub const MAXIMUM: usize = 10;
    /// `1 / max(a, x)`.
    pub const INVERT: usize = 11;
}

/// The kinds of [`Spread`], for an entry `m` whose row has `r` and whose column has `c`.
pub mod spread {
    /// `r c`.
    pub const OUTER: usize = 0;
    /// `m c r`.
    pub const SCALE: usize = 1;
    /// `exp(m + c + r)`.
    pub const EXP: usize = 2;
}
