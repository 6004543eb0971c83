//! One device: its limits, how work is split on it, and the launches themselves.

use burn::{backend::DispatchDevice, tensor::Device};
use burn_cubecl::CubeDevice;
use cubecl::{client::Client, prelude::*, server::Handle};

use super::shader::{self, BUDGET, transfer::Transfer};
use crate::{
    Result,
    kernels::{Capacity, tensors::device_error},
};

/// The most workgroups along one side of a grid that every device allows.
const MAX_GROUPS: usize = 65_535;
/// An instruction of up to this many trips round its loops is not worth a launch of its own.
const NARROW: usize = 8192;
/// The trips that fetching an instruction is counted as. A software driver makes one round every loop.
const OVERHEAD: usize = 100;
/// The most terms that one thread adds up in a row, which bounds their rounding error.
const LONGEST_RUN: usize = 1024;
/// Runs get longer where they would leave more partial results than this.
const MAX_PARTS: usize = 1 << 18;
/// Up to this many items on a side, a software adapter's workgroup is one vector register of threads.
const SHORT: usize = 2048;
/// A pass over up to this many tiles costs little more than its launches, and is made in this many bands.
const BANDED_TILES: usize = 1 << 18;
const BANDS: usize = 64;
/// The threads in a workgroup of the kernels on tensors.
const PLAIN_UNITS: usize = 64;

#[cfg(test)]
pub(crate) static READ_BACKS: std::sync::atomic::AtomicUsize =
    std::sync::atomic::AtomicUsize::new(0);

/// How an instruction is run.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub groups: usize,
    /// In trips by one thread. That of a wide instruction is the whole budget.
    pub cost: usize,
}

/// How a pass is made in one launch, where each workgroup sweeps some rows of tiles both ways.
#[derive(Clone, Copy, Debug)]
pub struct Bands {
    pub count: usize,
    pub rows: usize,
    /// Along the rows, and along the columns.
    pub lanes: [usize; 2],
}

#[derive(Clone)]
pub struct Hardware {
    pub client: Client,
    pub device: CubeDevice,
    /// Whether the threads are emulated on the CPU.
    pub software: bool,
    /// The threads in a workgroup, a power of two.
    pub units: usize,
    /// The workgroups that keep the device busy.
    groups: usize,
}

impl Hardware {
    /// For problems with at most `longest` items on any side. None unless CubeCL drives `device`.
    pub fn of(device: &Device, longest: usize) -> Option<Self> {
        #[allow(irrefutable_let_patterns, reason = "a build may have no other backend")]
        let DispatchDevice::Cube(device) = device.clone().without_autodiff().as_dispatch().clone()
        else {
            return None;
        };
        let client = device.client();
        let properties = client.properties();
        let software = properties.identity.physical.is_none();
        let wanted = if software && longest <= SHORT { 8 } else { 256 };
        let units = 1 << properties.hardware.max_units_per_cube.min(wanted).ilog2();
        // The least squares take a thread for each row.
        (units >= 8).then(|| Self {
            groups: if software { 16 } else { 1024 },
            client: client.clone(),
            device,
            software,
            units,
        })
    }

    pub fn capacity(&self) -> Capacity {
        let memory = &self.client.properties().memory;
        Capacity {
            // Kernels count entries in 32 bits.
            buffer: memory.max_page_size.min(1 << 33),
            total: memory.max_memory(),
        }
    }

    /// The entries that a tensor's start must be a multiple of.
    pub fn alignment(&self) -> usize {
        (self.client.properties().memory.alignment as usize).div_ceil(4)
    }

    /// For `jobs` that one workgroup must do, each of `trips`.
    pub fn narrow(&self, jobs: usize, trips: usize) -> Placement {
        Placement {
            groups: 1,
            cost: jobs.div_ceil(self.units) * trips + OVERHEAD,
        }
    }

    /// For `jobs` that any number of workgroups may share, each of `trips`.
    pub fn place(&self, jobs: usize, trips: usize) -> Placement {
        if jobs * trips <= NARROW {
            return self.narrow(jobs, trips);
        }
        let needed = (jobs * trips).div_ceil(self.units * BUDGET / 2);
        Placement {
            groups: needed
                .max(self.groups)
                .min(jobs.div_ceil(self.units))
                .min(MAX_GROUPS),
            cost: BUDGET,
        }
    }

    /// The lanes for `sums` of `terms` each, where a term takes `trips`, and their placement.
    pub fn split(&self, sums: usize, terms: usize, trips: usize) -> (usize, Placement) {
        let groups = if sums * terms * trips <= NARROW {
            1
        } else {
            self.groups
        };
        let busy = (groups * self.units / sums).min(terms / 8);
        let accurate = terms.div_ceil(LONGEST_RUN).min(MAX_PARTS / sums);
        let bounded = if self.software {
            (terms * trips).div_ceil(BUDGET / 4)
        } else {
            1
        };
        let lanes = busy.max(accurate).max(bounded).clamp(1, terms);
        (
            lanes,
            self.place(sums * lanes, terms.div_ceil(lanes) * trips),
        )
    }

    /// The bands for a matrix of so many tiles, if it is too large for one workgroup and small enough for few.
    pub fn bands(&self, [rows, columns]: [usize; 2]) -> Option<Bands> {
        let each = rows.div_ceil(self.groups.min(BANDS));
        let lanes = |sums: usize, terms: usize| {
            let busy = (self.units / sums).min(terms / 8);
            busy.max(terms.div_ceil(LONGEST_RUN))
        };
        let bands = Bands {
            count: rows.div_ceil(each),
            rows: each,
            lanes: [lanes(each, columns), lanes(columns, each)],
        };
        // One workgroup adds the bands up.
        let joining = self.narrow(columns, bands.count * bands.lanes[1]).cost;
        ((NARROW + 1..=BANDED_TILES).contains(&(rows * columns))
            && bands.count >= 8
            && joining <= NARROW)
            .then_some(bands)
    }

    pub fn upload<T: bytemuck::NoUninit>(&self, values: &[T]) -> Handle {
        self.client.create_from_slice(bytemuck::cast_slice(values))
    }

    /// Waits for the device, and copies a buffer from it.
    pub fn download(&self, buffer: &Handle) -> Result<Vec<f32>> {
        #[cfg(test)]
        READ_BACKS.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let bytes = self.client.read_one(buffer.clone()).map_err(device_error)?;
        let (words, _) = bytes.as_chunks::<4>();
        Ok(words.iter().map(|&word| f32::from_ne_bytes(word)).collect())
    }
}

/// The whole of `buffer`, as entries of `bytes` each.
#[allow(unsafe_code)]
fn argument(buffer: &Handle, bytes: usize) -> BufferArg {
    // SAFETY: CubeCL has no safe way to pass a bare buffer. The length is the buffer's own.
    unsafe { BufferArg::from_raw_parts(buffer.clone(), buffer.size_in_used() as usize / bytes) }
}

/// The grid of the kernels on tensors, for `entries` in each of its `rows`.
fn plain_grid(entries: usize, each: usize, rows: usize) -> (CubeCount, CubeDim) {
    let groups = entries.div_ceil(PLAIN_UNITS * each).clamp(1, MAX_GROUPS);
    (
        CubeCount::Static(groups as u32, rows as u32, 1),
        CubeDim::new_1d(PLAIN_UNITS as u32),
    )
}

// Checked launches would test every address in the innermost loops.
#[allow(unsafe_code)]
impl Hardware {
    /// Launch number `launch` of [`shader::run`], on a grid of workgroups by items.
    pub fn run(
        &self,
        [memory, code, report]: [&Handle; 3],
        launch: usize,
        [groups, items]: [usize; 2],
    ) {
        // SAFETY: each address in a program is that of a block which `memory` was grown to hold, the
        // operations assert that their operands' shapes fit, and `report` has every slot handed out.
        unsafe {
            shader::run::launch_unchecked(
                &self.client,
                CubeCount::Static(groups as u32, items as u32, 1),
                CubeDim::new_1d(self.units as u32),
                argument(memory, 16),
                argument(code, 16),
                argument(report, 4),
                launch as u32 % 2,
                self.units,
            );
        }
    }

    /// Makes all of `transfers` in one launch.
    pub fn copy(&self, source: &Handle, target: &Handle, transfers: &[Transfer]) {
        let holds = |buffer: &Handle, entries: usize| 4 * entries as u64 <= buffer.size_in_used();
        for transfers in transfers.chunks(MAX_GROUPS) {
            assert!(transfers.iter().all(|transfer| {
                let reach =
                    |axis: usize| transfer.dims[axis].saturating_sub(1) * transfer.strides[axis];
                holds(source, transfer.from + reach(0) + reach(1) + 1)
                    && holds(target, transfer.to + transfer.entries())
            }));
            let largest = transfers.iter().map(Transfer::entries).max().unwrap_or(0);
            let (count, dim) = plain_grid(largest, 16, transfers.len());
            let words: Vec<u32> = transfers.iter().flat_map(Transfer::encode).collect();
            // SAFETY: the assertion puts every transfer within both buffers.
            unsafe {
                shader::transfer::copy::launch_unchecked(
                    &self.client,
                    count,
                    dim,
                    argument(source, 4),
                    argument(target, 4),
                    argument(&self.upload(&words), 4),
                );
            }
        }
    }

    /// The products that `layout` describes, as [`shader::transfer::multiply`] reads it.
    pub fn multiply(&self, left: &Handle, right: &Handle, layout: [usize; 10]) -> Handle {
        let entries = layout[..3].iter().product::<usize>();
        let out = self.client.empty(4 * entries);
        let (count, dim) = plain_grid(entries, 1, 1);
        // SAFETY: `out` has the product's size, and the shapes and strides are those of two tensors.
        unsafe {
            shader::transfer::multiply::launch_unchecked(
                &self.client,
                count,
                dim,
                argument(left, 4),
                argument(right, 4),
                argument(&out, 4),
                argument(&self.upload(&layout.map(|len| len as u32)), 4),
            );
        }
        out
    }
}
