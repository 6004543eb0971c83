//! The kernels in CubeCL, for every GPU that Burn runs on.
//!
//! A launch costs more than most of the solver's operations. So an operation only writes an
//! instruction on a [`Tape`], and one kernel works through them all when the host needs a number.
//!
//! | File | Job |
//! | --- | --- |
//! | `vector`, `matrix`, `scaling` | The instructions that each operation takes |
//! | `tape` | One solve's program and memory |
//! | `crew`, `lockstep` | Runs the programs of a batch in the same launches |
//! | `hardware`, `bridge` | The device's limits, the launches, and Burn's tensors |
//! | `shader` | The code on the device |

mod bridge;
mod crew;
pub(super) mod hardware;
mod lockstep;
mod matrix;
mod scaling;
mod shader;
mod tape;
#[cfg(all(test, feature = "wgpu", feature = "flex"))]
pub(crate) mod tests;
mod vector;

use std::sync::Arc;

use burn::tensor::{DType, Device, Tensor};

pub(super) use bridge::{multiply, stack, unstack};
use crew::{Destination, Source};
pub(super) use hardware::Hardware;
pub(crate) use lockstep::{Item, lockstep};
use matrix::{Matrix, Operand, View};
use shader::{
    code::{Transpose, each, spread},
    transfer::Transfer,
};
pub(crate) use tape::Pending;
use tape::Tape;
use vector::{Vector, single};

use super::{Factors, Kernels, Later, Limits, Pass, Portable, Settled, Sums, tensors};
use crate::Result;

/// The kernels on one CubeCL device, in f32.
pub(crate) struct Cube {
    tape: Arc<Tape>,
    device: Device,
}

impl Cube {
    /// For problems with at most `longest` items on any side. None unless CubeCL drives `device`.
    pub fn new(device: &Device, longest: usize) -> Option<Self> {
        Some(Self {
            tape: lockstep::tape(Hardware::of(device, longest)?),
            device: device.clone().without_autodiff(),
        })
    }

    /// A matrix of what `transfer` reads from `source`.
    fn load(&self, source: Source, transfer: Transfer) -> Matrix {
        let padded = transfer.dims.map(|len| len.next_multiple_of(4));
        Matrix::of(
            self.tape.import(source, Transfer { padded, ..transfer }),
            transfer.dims,
        )
    }

    /// [`import`](Kernels::import), for an f32 tensor that is on this device already.
    fn borrow(&self, tensor: &Tensor<2>, center: f64, gain: f64) -> Option<Matrix> {
        let layout = bridge::Layout::of(self.tape.hardware(), tensor)?;
        // A power of two stays exact when it is split like this.
        let half = (gain.log2() / 2.0).floor().exp2();
        let transfer = Transfer {
            center: center as f32,
            gains: [half as f32, (gain / half) as f32],
            ..Transfer::plain(layout.from, layout.strides, tensor.dims())
        };
        Some(self.load(Source::Device(layout.buffer), transfer))
    }

    fn read(&self, transfer: Transfer) -> Result<Vec<f64>> {
        let reply = self.tape.run(Some((transfer, Destination::Host)))?;
        Ok(reply.values.into_iter().map(f64::from).collect())
    }

    fn tensor(&self, matrix: &Matrix) -> Result<Tensor<2>> {
        let reply = self
            .tape
            .run(Some((matrix.view().entries(), Destination::Device)))?;
        Ok(reply
            .tensor
            .expect("an export to the device gives a tensor"))
    }

    /// Every `step`th entry of an f32 table on this device, in row-major order.
    pub(super) fn sample(&self, table: &Tensor<2>, step: usize) -> Option<Result<Vec<f64>>> {
        let [rows, columns] = table.dims();
        let layout = bridge::Layout::of(self.tape.hardware(), table)?;
        let count = (rows * columns).div_ceil(step);
        let transfer = Transfer::plain(layout.from, [step, 0], [count, 1]);
        (layout.strides == [columns, 1])
            .then(|| self.read_matrix(&self.load(Source::Device(layout.buffer), transfer)))
    }

    /// The largest distance of an entry of such a table from `center`, which is infinite if an entry
    /// is not finite.
    pub(super) fn reach(&self, table: &Tensor<2>, center: f64) -> Option<Result<f64>> {
        // At this gain no finite entry comes near the number that stands for the others.
        const GAIN: f64 = 0.5;
        let matrix = self.borrow(table, center, GAIN)?;
        let view = matrix.view();
        let largest = self
            .tape
            .pending(vec![self.dot([view.at; 2], view.quads(), true)]);
        Some(largest.parts().map(|parts| {
            let largest = parts.flatten().fold(0.0, |top: f32, &part| top.max(part));
            if largest == f32::MAX {
                f64::INFINITY
            } else {
                f64::from(largest) / GAIN
            }
        }))
    }
}

impl Kernels for Cube {
    type Vector = Vector;
    type Matrix = Matrix;
    type Scratch = ();
    type Scaler = scaling::Resident;

    const DEFERS: bool = true;

    fn limits(&self) -> Limits {
        Limits::F32
    }

    fn vector(&self, values: Vec<f64>) -> Vector {
        let len = values.len();
        let transfer = Transfer {
            padded: [1, len.next_multiple_of(4)],
            ..Transfer::plain(0, [0, 1], [1, len])
        };
        let source = Source::Host(values.into_iter().map(single).collect());
        Vector::within(Arc::new(self.tape.import(source, transfer)), 0, len)
    }

    fn filled(&self, len: usize, value: f64) -> Vector {
        let mut vector = Vector::new(&self.tape, len);
        vector.fill(value);
        vector
    }

    fn read_vector(&self, vector: &Vector) -> Result<Vec<f64>> {
        self.read(
            View {
                at: vector.at,
                dims: [1, vector.len],
            }
            .entries(),
        )
    }

    fn dots_into(&self, pairs: &[[&Vector; 2]], out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(&self.dots_later(pairs)?.read()?);
        Ok(())
    }

    fn dots_later(&self, pairs: &[[&Vector; 2]]) -> Result<Later> {
        let slots = pairs.iter().map(|[first, second]| {
            assert_eq!(first.len, second.len);
            self.dot([first.at, second.at], first.quads(), false)
        });
        Ok(Later::Pending(self.tape.pending(slots.collect())))
    }

    fn empty(&self) -> Matrix {
        Matrix::new(&self.tape, [0, 0])
    }

    fn import(&self, tensor: &Tensor<2>, center: f64, gain: f64) -> Result<Matrix> {
        let exact = f64::from(center as f32) == center;
        if let Some(matrix) = exact.then(|| self.borrow(tensor, center, gain)).flatten() {
            return Ok(matrix);
        }
        let scaled = Portable::new(&self.device, DType::F32).import(tensor, center, gain)?;
        self.borrow(&scaled, 0.0, 1.0).ok_or_else(|| {
            tensors::device_error("a tensor's layout is not one that the kernels read")
        })
    }

    fn export(&self, matrix: &Matrix, device: &Device, dtype: DType) -> Result<Tensor<2>> {
        Ok(tensors::convert(self.tensor(matrix)?, device, dtype))
    }

    fn export_conditional(
        &self,
        plan: &Matrix,
        device: &Device,
        dtype: DType,
    ) -> Result<Tensor<2>> {
        let (ones, scaled) = (self.filled(plan.dims[1], 1.0), plan.clone());
        let [mut factors, _] = self.row_moments(plan.view(), &ones);
        factors.each(each::INVERT, [None; 2], Limits::F32.entry_floor, 0.0);
        self.spread(spread::SCALE, scaled.view(), factors.at, &ones, plan.view());
        self.export(&scaled, device, dtype)
    }

    fn write_matrix(&self, values: &[f64], dims: [usize; 2], out: &mut Matrix) {
        let source = Source::Host(values.iter().copied().map(single).collect());
        *out = self.load(source, Transfer::plain(0, [dims[1], 1], dims));
    }

    fn read_matrix(&self, matrix: &Matrix) -> Result<Vec<f64>> {
        self.read(matrix.view().entries())
    }

    fn transposed(&self, matrix: &Matrix) -> Matrix {
        let (source, turned) = (
            matrix.view(),
            Matrix::new(&self.tape, [matrix.dims[1], matrix.dims[0]]),
        );
        let [rows, columns] = source.tiles();
        let instruction = Transpose {
            out: turned.view().at,
            source: source.at,
            rows,
            columns,
        };
        self.tape
            .push(&instruction, self.tape.hardware().place(rows * columns, 1));
        turned
    }

    fn work_share(&self, _left: &Matrix) -> f64 {
        1.0
    }

    fn combine(&self, keep: f64, factors: Factors<Matrix>, out: &mut Matrix) {
        let operand = Operand::of(factors);
        self.add_to(keep, operand, out.reuse(operand.dims()));
    }

    fn outer(&self, rows: &Vector, columns: &Vector, out: &mut Matrix) {
        let out = out.reuse([rows.len, columns.len]);
        self.spread(spread::OUTER, out, rows.at, columns, out);
    }

    fn inner(&self, first: &Matrix, second: &Matrix) -> Result<f64> {
        Ok(self.inner_later(first, second)?.read()?[0])
    }

    fn inner_later(&self, first: &Matrix, second: &Matrix) -> Result<Later> {
        assert_eq!(first.dims, second.dims);
        let slots = self.dot(
            [first.view().at, second.view().at],
            first.view().quads(),
            false,
        );
        Ok(Later::Pending(self.tape.pending(vec![slots])))
    }

    fn moments(&self, matrix: &Matrix, weights: &Vector) -> [Vector; 2] {
        self.row_moments(matrix.view(), weights)
    }

    /// In Burn operations: it is rare, and has as many terms as the two plans have pairs of entries.
    fn power_cost(
        &self,
        [left, right]: [&Matrix; 2],
        plan: &Matrix,
        gap: f64,
        power: f64,
        out: &mut Matrix,
    ) {
        let (portable, dims) = (
            Portable::new(&self.device, DType::F32),
            [left.dims[0], right.dims[1]],
        );
        let compute = || {
            let (sides, mut cost) = ([self.tensor(left)?, self.tensor(right)?], portable.empty());
            portable.power_cost(sides.each_ref(), &self.tensor(plan)?, gap, power, &mut cost);
            self.import(&cost, 0.0, 1.0)
        };
        *out = compute().unwrap_or_else(|error| {
            self.tape.fail(error);
            Matrix::new(&self.tape, dims)
        });
    }

    fn pass(
        &self,
        pass: Pass<Self>,
        kernel: Option<&mut Matrix>,
        _: &mut (),
        sums: &mut Sums<Vector>,
    ) {
        self.sweep(&pass, kernel, sums);
    }

    fn settle(
        &self,
        kernel: &mut Matrix,
        scalings: [&Vector; 2],
        previous: &Matrix,
        negligible: f64,
    ) -> Result<Settled> {
        Settled::read(&self.settle_later(kernel, scalings, previous, negligible)?)
    }

    fn settle_later(
        &self,
        kernel: &mut Matrix,
        [rows, columns]: [&Vector; 2],
        previous: &Matrix,
        _: f64,
    ) -> Result<Later> {
        assert_eq!(rows.len, kernel.dims[0]);
        let measures = self.spread(
            spread::SCALE,
            kernel.view(),
            rows.at,
            columns,
            previous.view(),
        );
        Ok(Later::Pending(measures))
    }

    fn tiled_product(
        &self,
        exponent: Factors<Matrix>,
        shifts: [&Vector; 2],
        right: &Matrix,
        out: &mut Matrix,
    ) {
        let out = out.reuse([shifts[0].len, right.dims[1]]);
        self.banded_product(Operand::of(exponent), shifts, right.view(), out);
    }
}
