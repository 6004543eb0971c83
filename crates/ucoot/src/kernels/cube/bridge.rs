//! Between Burn's tensors and the device's buffers.

use std::{collections::HashMap, ops::Range};

use burn::{
    backend::{Backend, TensorMetadata, tensor::FloatTensor},
    tensor::{DType, Tensor},
};
use burn_cubecl::{CubeBackend, tensor::CubeTensor};
use burn_fusion::{Fusion, FusionBackend, NoOp, get_client, stream::StreamId};
use burn_ir::{InitOperationIr, OperationIr, OperationOutput};
use cubecl::server::Handle;

use super::{hardware::Hardware, shader::transfer::Transfer};

/// Burn's CubeCL backend. Any crate in a build may wrap it in fusion, so both forms are served.
trait Buffers: Backend {
    fn open(tensor: FloatTensor<Self>) -> CubeTensor;
    fn wrap(tensor: CubeTensor) -> FloatTensor<Self>;
}

impl Buffers for CubeBackend {
    fn open(tensor: CubeTensor) -> CubeTensor {
        tensor
    }

    fn wrap(tensor: CubeTensor) -> CubeTensor {
        tensor
    }
}

impl<B: FusionBackend<FloatTensorPrimitive = CubeTensor>> Buffers for Fusion<B> {
    fn open(tensor: FloatTensor<Self>) -> CubeTensor {
        tensor.client.clone().resolve_tensor_float::<B>(tensor)
    }

    fn wrap(tensor: CubeTensor) -> FloatTensor<Self> {
        register::<B>(tensor)
    }
}

/// Hands fusion a tensor that it did not make.
fn register<B: FusionBackend>(tensor: FloatTensor<B>) -> FloatTensor<Fusion<B>> {
    let (client, shape, dtype) = (
        get_client::<B>(&tensor.device()),
        tensor.shape(),
        tensor.dtype(),
    );
    let handle = B::float_tensor_handle(tensor);
    let init = InitOperationIr::create(shape, dtype, || client.register_tensor_handle(handle));
    let outputs = client.register(
        StreamId::current(),
        OperationIr::Init(init),
        NoOp::<B>::new(),
    );
    outputs.output()
}

/// Where the entries of an f32 tensor lie.
pub struct Layout<const D: usize> {
    /// The whole allocation, which other tensors may share.
    pub buffer: Handle,
    pub from: usize,
    pub strides: [usize; D],
}

impl<const D: usize> Layout<D> {
    /// None unless `tensor` is f32, off the autodiff tape and on the device of `hardware`.
    pub fn of(hardware: &Hardware, tensor: &Tensor<D>) -> Option<Self> {
        if tensor.dtype() != DType::F32 || tensor.is_autodiff() {
            return None;
        }
        let primitive = tensor
            .clone()
            .try_into_primitive::<burn_cubecl::Cube>()
            .ok()?;
        let tensor = burn_cubecl::Cube::open(primitive);
        if tensor.device != hardware.device || tensor.meta.is_tiled() {
            return None;
        }
        let mut buffer = tensor.handle;
        buffer.offset_end = None;
        Some(Self {
            from: buffer.offset_start.take().unwrap_or(0) as usize / 4,
            strides: std::array::from_fn(|axis| tensor.meta.strides()[axis]),
            buffer,
        })
    }
}

/// The row-major tensor that starts at entry `at` of `buffer`.
pub fn view<const D: usize>(
    hardware: &Hardware,
    buffer: &Handle,
    at: usize,
    dims: [usize; D],
) -> Tensor<D> {
    let (start, end) = (
        4 * at as u64,
        4 * (at + dims.iter().product::<usize>()) as u64,
    );
    let mut handle = buffer.clone();
    (handle.offset_start, handle.offset_end) = (Some(start), Some(buffer.size() - end));
    let (client, device) = (hardware.client.clone(), hardware.device.clone());
    let tensor = CubeTensor::new_contiguous(client, device, dims.into(), handle, DType::F32);
    Tensor::from_primitive::<burn_cubecl::Cube>(burn_cubecl::Cube::wrap(tensor))
}

/// Makes the transfers into `target`, in one launch for each buffer that they read.
pub fn gather(
    hardware: &Hardware,
    sources: impl IntoIterator<Item = (Handle, Transfer)>,
    target: &Handle,
) {
    let mut by_buffer = HashMap::new();
    for (buffer, transfer) in sources {
        let id = buffer.memory.clone().binding().id();
        let (_, transfers) = by_buffer.entry(id).or_insert((buffer, Vec::new()));
        transfers.push(transfer);
    }
    for (buffer, transfers) in by_buffer.values() {
        hardware.copy(buffer, target, transfers);
    }
}

/// Lays the targets of `transfers` out one after another, each where a tensor may start, and makes
/// them from `source`. Returns the new buffer.
pub fn scatter(hardware: &Hardware, source: &Handle, transfers: &mut [Transfer]) -> Handle {
    let mut end = 0;
    for transfer in &mut *transfers {
        transfer.to = end;
        end += transfer.entries().next_multiple_of(hardware.alignment());
    }
    let target = hardware.client.empty(4 * end);
    hardware.copy(source, &target, transfers);
    target
}

/// The items of a batch, as views of one buffer. So one launch can read them all again.
pub fn unstack(batch: &Tensor<3>) -> Option<Vec<Tensor<2>>> {
    let hardware = Hardware::of(&batch.device(), 0)?;
    let Layout {
        buffer,
        from,
        strides: [step, strides @ ..],
    } = Layout::of(&hardware, batch)?;
    let [size, dims @ ..] = batch.dims();
    let item = |index| Transfer::plain(from + index * step, strides, dims);
    let mut transfers: Vec<_> = (0..size).map(item).collect();
    let items = scatter(&hardware, &buffer, &mut transfers);
    Some(
        transfers
            .iter()
            .map(|transfer| view(&hardware, &items, transfer.to, dims))
            .collect(),
    )
}

/// The batch of these `rows` of each matrix.
pub fn stack(matrices: &[Tensor<2>], rows: Range<usize>) -> Option<Tensor<3>> {
    let hardware = Hardware::of(&matrices.first()?.device(), 0)?;
    let dims = [rows.len(), matrices[0].dims()[1]];
    let entries = dims[0] * dims[1];
    let source = |(index, matrix): (usize, &Tensor<2>)| {
        let Layout {
            buffer,
            from,
            strides,
        } = Layout::of(&hardware, matrix)?;
        let transfer = Transfer::plain(from + rows.start * strides[0], strides, dims);
        Some((
            buffer,
            Transfer {
                to: index * entries,
                ..transfer
            },
        ))
    };
    let sources: Vec<_> = matrices
        .iter()
        .enumerate()
        .map(source)
        .collect::<Option<_>>()?;
    let batch = hardware.client.empty(4 * matrices.len() * entries);
    gather(&hardware, sources, &batch);
    Some(view(
        &hardware,
        &batch,
        0,
        [matrices.len(), dims[0], dims[1]],
    ))
}

/// The product of two matrices, or of two batches of which one may have a single item.
pub fn multiply<const D: usize>(left: &Tensor<D>, right: &Tensor<D>) -> Option<Tensor<D>> {
    const { assert!(D == 2 || D == 3) };
    let hardware = Hardware::of(&left.device(), 0)?;
    let operand = |tensor: &Tensor<D>| {
        let Layout {
            buffer,
            from,
            strides,
        } = Layout::of(&hardware, tensor)?;
        let size = if D == 3 { tensor.dims()[0] } else { 1 };
        let strides = [
            if size > 1 { strides[0] } else { 0 },
            strides[D - 2],
            strides[D - 1],
        ];
        Some((buffer.offset_start(4 * from as u64), size, strides))
    };
    let ((first, own, [a, b, c]), (second, other, [d, e, f])) = (operand(left)?, operand(right)?);
    let (size, depth, mut dims) = (own.max(other), left.dims()[D - 1], left.dims());
    assert!(depth == right.dims()[D - 2] && (own == other || own.min(other) == 1));
    (dims[0], dims[D - 2], dims[D - 1]) = (size, dims[D - 2], right.dims()[D - 1]);
    let layout = [size, dims[D - 2], dims[D - 1], depth, a, b, c, d, e, f];
    Some(view(
        &hardware,
        &hardware.multiply(&first, &second, layout),
        0,
        dims,
    ))
}
