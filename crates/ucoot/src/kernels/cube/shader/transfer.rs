//! The two kernels that work on tensors as Burn lays them out.

use cubecl::prelude::*;

/// One matrix to copy: `target = (source - center) · gains`, padded with zeros. Places count entries.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    pub from: usize,
    pub strides: [usize; 2],
    pub dims: [usize; 2],
    pub to: usize,
    pub padded: [usize; 2],
    pub center: f32,
    /// Two factors keep each within range for data near the type's limits.
    pub gains: [f32; 2],
}

const FIELDS: usize = 11;

impl Transfer {
    /// A copy that changes no value and pads nothing.
    pub fn plain(from: usize, strides: [usize; 2], dims: [usize; 2]) -> Self {
        Self {
            from,
            strides,
            dims,
            to: 0,
            padded: dims,
            center: 0.0,
            gains: [1.0; 2],
        }
    }

    /// The entries that it writes.
    pub fn entries(&self) -> usize {
        self.padded[0] * self.padded[1]
    }

    pub fn encode(&self) -> [u32; FIELDS] {
        let places = [
            self.from,
            self.strides[0],
            self.strides[1],
            self.dims[0],
            self.dims[1],
            self.to,
            self.padded[0],
            self.padded[1],
        ];
        let numbers = [self.center, self.gains[0], self.gains[1]];
        std::array::from_fn(|at| match places.get(at) {
            Some(&place) => place as u32,
            None => numbers[at - places.len()].to_bits(),
        })
    }
}

/// Makes the [`Transfer`] that each row of the grid stands for.
#[cube(launch_unchecked)]
pub fn copy(source: &[f32], target: &mut [f32], transfers: &[u32]) {
    let at = CUBE_POS_Y as usize * FIELDS;
    let from = transfers[at];
    let row_stride = transfers[at + 1];
    let column_stride = transfers[at + 2];
    let height = transfers[at + 3];
    let width = transfers[at + 4];
    let to = transfers[at + 5];
    let pitch = transfers[at + 7];
    let entries = transfers[at + 6] * pitch;
    let center = f32::reinterpret(transfers[at + 8]);
    let gain = f32::reinterpret(transfers[at + 9]);
    let further = f32::reinterpret(transfers[at + 10]);
    let first = CUBE_POS_X * CUBE_DIM + UNIT_POS;
    for entry in range_stepped(first, entries, CUBE_COUNT_X * CUBE_DIM) {
        let i = entry / pitch;
        let j = entry - i * pitch;
        let mut value = 0.0f32;
        if i < height && j < width {
            let held = source[(from + i * row_stride + j * column_stride) as usize];
            value = (held - center) * gain * further;
        }
        target[(to + entry) as usize] = value;
    }
}

/// The terms of a sum that one trip round the loop takes.
const UNROLLED: u32 = 8;

/// A batch of matrix products in true f32. `layout` holds the batch, the rows, the columns and the
/// depth, then the three strides of `left` and those of `right`.
#[cube(launch_unchecked)]
pub fn multiply(left: &[f32], right: &[f32], out: &mut [f32], layout: &[u32]) {
    let rows = layout[1];
    let columns = layout[2];
    let depth = layout[3];
    let along_left = layout[6];
    let along_right = layout[8];
    let first = CUBE_POS_X * CUBE_DIM + UNIT_POS;
    for entry in range_stepped(first, layout[0] * rows * columns, CUBE_COUNT_X * CUBE_DIM) {
        let row = entry / columns;
        let item = row / rows;
        let from_left = item * layout[4] + (row - item * rows) * layout[5];
        let from_right = item * layout[7] + (entry - row * columns) * layout[9];
        let mut sum = 0.0f32;
        for start in range_stepped(0u32, depth, UNROLLED) {
            let mut part = 0.0f32;
            #[unroll]
            for offset in 0..UNROLLED {
                let k = start + offset;
                if k < depth {
                    part += left[(from_left + k * along_left) as usize]
                        * right[(from_right + k * along_right) as usize];
                }
            }
            sum += part;
        }
        out[entry as usize] = sum;
    }
}
