//! Moving values between tensors and the host.

use std::{
    ops::Range,
    sync::{Mutex, PoisonError},
};

use burn::tensor::{DType, Device, Int, Slice, Tensor, TensorData};

use crate::{Error, Input, Result};

pub(crate) fn device_error(cause: impl std::fmt::Display) -> Error {
    Error::Device {
        reason: cause.to_string(),
    }
}

/// The type that a tensor of `dtype` is computed in: half precision becomes f32.
pub(crate) fn widened(dtype: DType) -> DType {
    if dtype == DType::F64 {
        DType::F64
    } else {
        DType::F32
    }
}

/// Whether a device computes in f64. Some adapters store it and multiply it, yet have no exponential or
/// log to that precision, so those are tried, once for each device.
pub(crate) fn has_f64(device: &Device) -> bool {
    static KNOWN: Mutex<Vec<(Device, bool)>> = Mutex::new(Vec::new());
    if super::has_fused_path(device) {
        return true;
    }
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, answer)) = known.iter().find(|(tried, _)| tried == device) {
        return *answer;
    }
    let works = |on_device: fn(Tensor<1>) -> Tensor<1>, on_host: fn(f64) -> f64| {
        let inputs = [0.3, 200.7];
        let found = read(&on_device(write(inputs.to_vec(), [2], device, DType::F64)));
        found.is_ok_and(|found| {
            found
                .iter()
                .zip(inputs)
                .all(|(y, x)| (y / on_host(x) - 1.0).abs() < 1e-13)
        })
    };
    let answer = device.supports_dtype(DType::F64)
        && works(Tensor::exp, f64::exp)
        && works(Tensor::log, f64::ln);
    known.push((device.clone(), answer));
    answer
}

/// `dtype` if the device has it, and f32 otherwise.
pub(crate) fn available(dtype: DType, device: &Device) -> DType {
    if dtype != DType::F64 || has_f64(device) {
        dtype
    } else {
        DType::F32
    }
}

/// Moves and casts, in the order that never asks a device for a type it lacks.
pub(crate) fn convert<const D: usize>(
    tensor: Tensor<D>,
    device: &Device,
    dtype: DType,
) -> Tensor<D> {
    let cast = |tensor: Tensor<D>| {
        if tensor.dtype() == dtype {
            tensor
        } else {
            tensor.cast(dtype)
        }
    };
    if tensor.device() == *device {
        cast(tensor)
    } else if dtype == DType::F64 {
        cast(tensor.to_device(device))
    } else {
        cast(tensor).to_device(device)
    }
}

pub(crate) fn write<const D: usize>(
    values: Vec<f64>,
    dims: [usize; D],
    device: &Device,
    dtype: DType,
) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, dims), (device, dtype))
}

pub(crate) fn read<const D: usize>(tensor: &Tensor<D>) -> Result<Vec<f64>> {
    tensor.try_to_vec_as::<f64>().map_err(device_error)
}

/// The product of two matrices, or of two batches. On a GPU with tensor cores, Burn's own would round
/// f32 to the ten bits of TF32.
pub(crate) fn matmul<const D: usize>(left: Tensor<D>, right: Tensor<D>) -> Tensor<D> {
    #[cfg(feature = "cubecl")]
    if let Some(product) = super::cube::multiply(&left, &right) {
        return product;
    }
    left.matmul(right)
}

/// The items of a batch. On a GPU this takes one launch, however many there are.
pub(crate) fn unstack(batch: &Tensor<3>) -> Vec<Tensor<2>> {
    let [size, ..] = batch.dims();
    if size == 1 {
        return vec![batch.clone().squeeze_dim(0)];
    }
    #[cfg(feature = "cubecl")]
    if let Some(items) = super::cube::unstack(batch) {
        return items;
    }
    (0..size)
        .map(|index| batch.clone().narrow(0, index, 1).squeeze_dim(0))
        .collect()
}

/// The batch of these `rows` of each matrix. On a GPU this takes one launch for those that share a buffer.
pub(crate) fn stack(matrices: Vec<Tensor<2>>, rows: Range<usize>) -> Tensor<3> {
    #[cfg(feature = "cubecl")]
    if let Some(batch) = super::cube::stack(&matrices, rows.clone()) {
        return batch;
    }
    let mut parts: Vec<_> = matrices
        .into_iter()
        .map(|matrix| matrix.narrow(0, rows.start, rows.len()))
        .collect();
    if parts.len() == 1 {
        parts.remove(0).unsqueeze_dim(0)
    } else {
        Tensor::stack(parts, 0)
    }
}

/// Every `step`th entry of a matrix, in row-major order.
pub(crate) fn sample(table: &Tensor<2>, step: usize) -> Result<Vec<f64>> {
    #[cfg(feature = "cubecl")]
    if let Some(values) =
        super::Cube::new(&table.device(), 0).and_then(|cube| cube.sample(table, step))
    {
        return values;
    }
    let every = Slice::new(0, None, step as isize);
    read(&table.clone().flatten::<1>(0, 1).slice([every]))
}

/// The largest distance of an entry from `center`, which is itself an entry. All must be finite.
pub(crate) fn reach(table: &Tensor<2>, center: f64) -> Result<f64> {
    if let Some(reach) = reach_on_gpu(table, center)?.filter(|reach| reach.is_finite()) {
        return Ok(reach);
    }
    let range = read(&Tensor::cat(
        vec![table.clone().min(), table.clone().max()],
        0,
    ))?;
    Ok((center - range[0]).max(range[1] - center))
}

/// [`reach`] on the CubeCL kernels, which serve a whole batch at once. It is infinite if an entry is
/// not finite, or if the distance overflows.
fn reach_on_gpu(table: &Tensor<2>, center: f64) -> Result<Option<f64>> {
    #[cfg(feature = "cubecl")]
    return super::Cube::new(&table.device(), 0)
        .and_then(|cube| cube.reach(table, center))
        .transpose();
    #[cfg(not(feature = "cubecl"))]
    {
        let _ = (table, center);
        Ok(None)
    }
}

/// Reads a tensor, and fails at the first value that `allowed` refuses.
pub(crate) fn read_checked<const D: usize>(
    tensor: &Tensor<D>,
    input: Input,
    allowed: fn(f64) -> bool,
) -> Result<Vec<f64>> {
    let dims = tensor.dims();
    if dims.contains(&0) {
        return Err(Error::Empty { input });
    }
    let values = read(tensor)?;
    let Some(flat) = values.iter().position(|&value| !allowed(value)) else {
        return Ok(values);
    };
    let index = (0..D).map(|axis| flat / dims[axis + 1..].iter().product::<usize>() % dims[axis]);
    Err(Error::NotFinite {
        input,
        index: index.collect(),
        value: values[flat],
    })
}

/// Fails, saying where, unless every entry is finite.
pub(crate) fn check_finite(table: &Tensor<2>, input: Input) -> Result<()> {
    if table.dims().contains(&0) {
        return Err(Error::Empty { input });
    }
    // One finite number clears the table without reading it back. An overflow only costs the reading.
    let size = match reach_on_gpu(table, 0.0)? {
        Some(reach) => reach,
        None => read(&table.clone().sum())?[0],
    };
    if !size.is_finite() {
        read_checked(table, input, f64::is_finite)?;
    }
    Ok(())
}

/// Reads non-negative values as shares that sum to 1, and their total.
pub(crate) fn read_shares<const D: usize>(
    tensor: &Tensor<D>,
    input: Input,
) -> Result<(Vec<f64>, f64)> {
    let mut values = read_checked(tensor, input, f64::is_finite)?;
    if let Some(index) = values.iter().position(|&value| value < 0.0) {
        return Err(Error::Negative {
            input,
            index,
            value: values[index],
        });
    }
    let total: f64 = values.iter().sum();
    if total == 0.0 {
        return Err(Error::AllZero { input });
    }
    if !total.is_finite() {
        return Err(Error::Overflow {
            what: "the total of the weights",
        });
    }
    values.iter_mut().for_each(|value| *value /= total);
    Ok((values, total))
}

/// Whether a gradient may flow to `tensor`. Burn can tell only with its `autodiff` feature.
pub(crate) fn is_tracked<const D: usize>(tensor: &Tensor<D>) -> bool {
    #[cfg(feature = "autodiff")]
    return tensor.is_tracked();
    #[cfg(not(feature = "autodiff"))]
    tensor.is_autodiff()
}

/// The slices of `tensor` along `dim` at `indices`.
pub(crate) fn select<const D: usize>(
    tensor: Tensor<D>,
    dim: usize,
    indices: &[usize],
) -> Tensor<D> {
    let data = TensorData::new(indices.iter().map(|&i| i as i64).collect(), [indices.len()]);
    let indices = Tensor::<1, Int>::from_data(data, &tensor.device());
    tensor.select(dim, indices)
}

/// `0..len` in pieces of at most `step`.
#[inline(always)]
pub(crate) fn ranges(len: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    // `step_by` would divide, which costs as much as a short loop over the piece.
    let mut end = 0usize;
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let start = end;
            end = len.min(start.saturating_add(step.max(1)));
            (start < end).then_some(start..end)
        },
    )
}
