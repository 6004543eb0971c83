//! Four rows by four columns of a matrix, held in one thread's registers.

use cubecl::prelude::*;

use super::quad::*;

/// A quad for each row.
pub type Tile = Array<Quad>;

#[cube]
pub fn zeros() -> Tile {
    let mut tile = Tile::new(4usize);
    #[unroll]
    for r in 0..4usize {
        tile[r] = splat(0.0);
    }
    tile
}

/// The address of row `r` of tile `(i, j)` in the matrix at `at`.
#[cube]
pub fn place(at: usize, columns: usize, i: usize, j: usize, r: usize) -> usize {
    at + (4 * i + r) * columns + j
}

#[cube]
pub fn load(memory: &[Quad], at: usize, columns: usize, i: usize, j: usize) -> Tile {
    let mut tile = Tile::new(4usize);
    #[unroll]
    for r in 0..4usize {
        tile[r] = memory[place(at, columns, i, j, r)];
    }
    tile
}

#[cube]
pub fn transposed(tile: &Tile) -> Tile {
    let mut out = Tile::new(4usize);
    #[unroll]
    for c in 0..4usize {
        let mut column = splat(0.0);
        #[unroll]
        for r in 0..4usize {
            column.insert(r, tile[r].extract(c));
        }
        out[c] = column;
    }
    out
}

/// `start + weights · tile`. Fused multiply-adds leave a compiler no choice of rounding, so two
/// sweeps over one product see the same numbers.
#[cube]
pub fn mix(start: Quad, weights: Quad, tile: &Tile) -> Quad {
    let mut sum = start;
    #[unroll]
    for r in 0..4usize {
        sum = fma(splat(weights.extract(r)), tile[r], sum);
    }
    sum
}

/// The two factors of a matrix.
#[derive(CubeType, Clone, Copy)]
pub struct Pair {
    pub left: usize,
    pub right: usize,
    pub depth: usize,
    pub columns: usize,
}

/// Tile `(i, j)` of the product, summed over every `step`th quad of the depth from `first`.
#[cube]
pub fn product(
    memory: &[Quad],
    pair: &Pair,
    i: usize,
    j: usize,
    first: usize,
    step: usize,
) -> Tile {
    let mut sums = zeros();
    for k in range_stepped(first, pair.depth, step) {
        let right = load(memory, pair.right, pair.columns, k, j);
        #[unroll]
        for r in 0..4usize {
            let left = memory[place(pair.left, pair.depth, i, k, r)];
            sums[r] = mix(sums[r], left, &right);
        }
    }
    sums
}
