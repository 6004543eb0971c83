//! The few operations that the solvers are written in, and the only place that knows a backend.
//!
//! [`Portable`] does each with Burn operations on any device. [`Fused`] does each with vector code on
//! the host. `Cube` does them in CubeCL on a GPU.

#[cfg(test)]
pub(crate) mod allocations;
pub(crate) mod anderson;
mod capacity;
#[cfg(feature = "cubecl")]
mod cube;
mod fused;
mod later;
mod portable;
mod scaler;
mod stepwise;
pub(crate) mod tensors;
#[cfg(all(test, feature = "flex"))]
mod tests;
mod tiled;
mod update;

use burn::tensor::{DType, Device, Tensor};

pub(crate) use capacity::Capacity;
#[cfg(feature = "cubecl")]
pub(crate) use cube::{Cube, Item, lockstep};
#[cfg(all(test, feature = "wgpu", feature = "flex"))]
pub(crate) use cube::{hardware::READ_BACKS, tests as cube_tests};
pub(crate) use fused::{Fused, Softmax, Tile, Total, best_column, raise_maxima, vectorize};
pub(crate) use later::Later;
pub(crate) use portable::Portable;
pub(crate) use scaler::{Iterate, Marginal, Opening, Scaler, Task};
use stepwise::Stepwise;
pub(crate) use tiled::Tiled;

use crate::Result;

/// Whether tensors on `device` are plain host memory that the fused kernels should take over.
pub(crate) fn has_fused_path(device: &Device) -> bool {
    #[cfg(feature = "flex")]
    return *device == Device::flex();
    #[cfg(not(feature = "flex"))]
    {
        let _ = device;
        false
    }
}

/// What a floating-point type can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The relative error of one rounding.
    pub rounding: f64,
    /// A scaling stays within `e^±range`, and a mass below `e^-range` counts as none.
    pub range: f64,
    /// Stands for infinity, with room left to add a few.
    pub huge: f64,
    /// The least mass that a stored row is given, so that it keeps its shape.
    pub row_floor: f64,
    /// Plan entries below this become 0, since subnormal numbers slow most CPUs down.
    pub entry_floor: f64,
}

impl Limits {
    pub const F32: Self = Self {
        rounding: 6e-8,
        range: 30.0,
        huge: 1e34,
        row_floor: 1e-22,
        entry_floor: 1e-32,
    };
    pub const F64: Self = Self {
        rounding: 1.1e-16,
        range: 150.0,
        huge: 1e290,
        row_floor: 1e-250,
        entry_floor: 1e-290,
    };

    pub fn of(dtype: DType) -> Self {
        if dtype == DType::F64 {
            Self::F64
        } else {
            Self::F32
        }
    }

    /// Kernel entries whose exponent is below this are exactly 0. Times a scaling, the rest stay normal.
    pub const fn cut(self) -> f64 {
        -1.85 * self.range
    }
}

/// A function of each entry of a vector.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Map {
    /// `a x + b`.
    Affine(f64, f64),
    Exp,
    /// `e^x - 1`, accurate near 0.
    ExpM1,
    /// The log, with a huge negative number for that of 0.
    Log,
    Sqrt,
    Clamp(f64, f64),
    /// 1 above the threshold, else 0.
    Above(f64),
}

/// A vector that is updated in place, so that the scaling loop allocates nothing on the host.
pub(crate) trait Vector: Clone + Send + Sync {
    fn apply(&mut self, map: Map) -> &mut Self;
    fn add_scaled(&mut self, factor: f64, other: &Self) -> &mut Self;
    fn multiply(&mut self, other: &Self) -> &mut Self;
    fn maximum(&mut self, other: &Self) -> &mut Self;
    /// Subtracts the mean under `shares`, which sum to 1.
    fn center(&mut self, shares: &Self) -> &mut Self;
    /// Subtracts the constant that makes the exponentials sum to 1, and writes those to `shares`.
    fn log_normalize(&mut self, shares: &mut Self) -> &mut Self;

    fn assign(&mut self, other: &Self) -> &mut Self {
        self.clone_from(other);
        self
    }

    fn mapped(mut self, map: Map) -> Self {
        self.apply(map);
        self
    }

    fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.add_scaled(factor, other);
        self
    }
}

/// The matrix `weight · left · right`, or `weight · left` when there is no right factor.
pub(crate) struct Factors<'a, M> {
    pub weight: f64,
    pub left: &'a M,
    pub right: Option<&'a M>,
}

impl<M> Clone for Factors<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Factors<'_, M> {}

impl<'a, M> Factors<'a, M> {
    pub fn dense(matrix: &'a M) -> Self {
        Self {
            weight: 1.0,
            left: matrix,
            right: None,
        }
    }

    pub fn product(left: &'a M, right: &'a M) -> Self {
        Self {
            weight: 1.0,
            left,
            right: Some(right),
        }
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            weight: self.weight * factor,
            ..self
        }
    }
}

/// The inputs of one pass over the kernel `K_ij = exp(E_ij + absorbed_j - row_peak_i)`.
///
/// With `s = K · scaling`, row `i` gets a mass proportional to
/// `exp(base_i + damping (row_peak_i + log s_i))`.
pub(crate) struct Pass<'a, K: Kernels> {
    /// `E`, when the kernel is to be computed rather than read.
    pub exponent: Option<Factors<'a, K::Matrix>>,
    pub absorbed: &'a K::Vector,
    pub scaling: &'a K::Vector,
    pub base: &'a K::Vector,
    pub damping: f64,
}

/// The outputs of a pass. The peaks change only when the kernel is computed.
#[derive(Clone)]
pub(crate) struct Sums<V> {
    /// The largest `E_ij + absorbed_j` of each row.
    pub row_peaks: V,
    /// `log s`.
    pub row_logs: V,
    /// The unit-mass plan's column sums, over `scaling`.
    pub columns: V,
    /// Close to the log of `columns`, even where that has underflowed.
    pub column_peaks: V,
}

/// What is measured while a kernel becomes a plan.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settled {
    /// `Σ P log P`.
    pub negentropy: f64,
    /// The L1 distance to the previous plan.
    pub change: f64,
}

impl Settled {
    /// From what [`Kernels::settle_later`] gave.
    pub fn read(measures: &Later) -> Result<Self> {
        let [negentropy, change] = measures.array()?;
        Ok(Self { negentropy, change })
    }
}

/// Matrix operations. Each writes to an `out` whose memory it reuses where it can.
pub(crate) trait Kernels: Sized + Send + Sync {
    type Vector: Vector;
    type Matrix: Clone + Send + Sync;
    /// Memory that one pass leaves for the next.
    type Scratch: Default + Send;
    type Scaler: Scaler<Self>;

    /// Whether a [`Later`] is worth reading later, since the host then waits for the device less often.
    const DEFERS: bool = false;

    fn limits(&self) -> Limits;

    fn vector(&self, values: Vec<f64>) -> Self::Vector;
    fn read_vector(&self, vector: &Self::Vector) -> Result<Vec<f64>>;
    /// The dot product of each pair, in one readback.
    fn dots_into(&self, pairs: &[[&Self::Vector; 2]], out: &mut [f64]) -> Result<()>;

    /// A placeholder to pass as `out`.
    fn empty(&self) -> Self::Matrix;
    /// `(tensor - center) · gain`, computed in the tensor's own precision or better.
    fn import(&self, tensor: &Tensor<2>, center: f64, gain: f64) -> Result<Self::Matrix>;
    fn export(&self, matrix: &Self::Matrix, device: &Device, dtype: DType) -> Result<Tensor<2>>;
    /// [`export`](Self::export) with each row scaled to sum to 1.
    fn export_conditional(
        &self,
        plan: &Self::Matrix,
        device: &Device,
        dtype: DType,
    ) -> Result<Tensor<2>>;
    /// Copies row-major values from the host.
    fn write_matrix(&self, values: &[f64], dims: [usize; 2], out: &mut Self::Matrix);
    fn read_matrix(&self, matrix: &Self::Matrix) -> Result<Vec<f64>>;
    fn transposed(&self, matrix: &Self::Matrix) -> Self::Matrix;
    /// The time of a product with `left` on the left, as a share of the time of a dense one.
    fn work_share(&self, left: &Self::Matrix) -> f64;

    /// `out = keep · out + factors`, clamped to the huge value. `out` is not read when `keep` is 0.
    fn combine(&self, keep: f64, factors: Factors<Self::Matrix>, out: &mut Self::Matrix);
    fn outer(&self, rows: &Self::Vector, columns: &Self::Vector, out: &mut Self::Matrix);
    /// `Σ first_ij second_ij`.
    fn inner(&self, first: &Self::Matrix, second: &Self::Matrix) -> Result<f64>;
    /// `matrix · weights` and `(matrix ∘ matrix) · weights`.
    fn moments(&self, matrix: &Self::Matrix, weights: &Self::Vector) -> [Self::Vector; 2];
    /// `out_ij = Σ_kl |left_ik + gap - right_lj|^power plan_kl`.
    fn power_cost(
        &self,
        sides: [&Self::Matrix; 2],
        plan: &Self::Matrix,
        gap: f64,
        power: f64,
        out: &mut Self::Matrix,
    );

    /// One row update and the column sums that follow from it. With no `kernel` to store into, the
    /// kernel is computed a tile at a time.
    fn pass(
        &self,
        pass: Pass<Self>,
        kernel: Option<&mut Self::Matrix>,
        scratch: &mut Self::Scratch,
        sums: &mut Sums<Self::Vector>,
    );
    /// Scales the kernel's rows and columns in place, which makes it the plan. Later products may skip
    /// entries whose total is below `negligible`.
    fn settle(
        &self,
        kernel: &mut Self::Matrix,
        scalings: [&Self::Vector; 2],
        previous: &Self::Matrix,
        negligible: f64,
    ) -> Result<Settled>;
    /// `exp(exponent + row shift + column shift) · right`, a tile at a time.
    fn tiled_product(
        &self,
        exponent: Factors<Self::Matrix>,
        shifts: [&Self::Vector; 2],
        right: &Self::Matrix,
        out: &mut Self::Matrix,
    );

    fn dots<const N: usize>(&self, pairs: [[&Self::Vector; 2]; N]) -> Result<[f64; N]> {
        let mut out = [0.0; N];
        self.dots_into(&pairs, &mut out)?;
        Ok(out)
    }

    fn dots_later(&self, pairs: &[[&Self::Vector; 2]]) -> Result<Later> {
        let mut out = vec![0.0; pairs.len()];
        self.dots_into(pairs, &mut out)?;
        Ok(Later::Known(out))
    }

    fn inner_later(&self, first: &Self::Matrix, second: &Self::Matrix) -> Result<Later> {
        Ok(Later::Known(vec![self.inner(first, second)?]))
    }

    fn settle_later(
        &self,
        kernel: &mut Self::Matrix,
        scalings: [&Self::Vector; 2],
        previous: &Self::Matrix,
        negligible: f64,
    ) -> Result<Later> {
        let settled = self.settle(kernel, scalings, previous, negligible)?;
        Ok(Later::Known(vec![settled.negentropy, settled.change]))
    }

    fn filled(&self, len: usize, value: f64) -> Self::Vector {
        self.vector(vec![value; len])
    }
}
