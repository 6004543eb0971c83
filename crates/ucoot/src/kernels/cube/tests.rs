//! Holds each CubeCL kernel equal to its portable form.

use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::tensor::{DType, Device, DeviceKind, Tensor};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

use super::Cube;
use crate::kernels::{
    Factors, Fused, Kernels, Marginal, Opening, Portable, Scaler, Task, Vector, tensors,
    tests::{Outputs, SHAPES, assert_close, outputs},
};

/// The device, to one test at a time, since the counts are of the whole process.
pub(crate) fn device() -> (Device, MutexGuard<'static, ()>) {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    (Device::wgpu(DeviceKind::DefaultDevice), turn)
}

/// With the small workgroups of a software adapter, and with those that every GPU gets.
fn both_sizes(device: &Device) -> impl Iterator<Item = (Cube, usize)> {
    [0, usize::MAX].into_iter().map(|longest| {
        let cube = Cube::new(device, longest).unwrap();
        let units = cube.tape.hardware().units;
        (cube, units)
    })
}

pub(crate) fn normal<const D: usize>(dims: [usize; D], seed: u64, device: &Device) -> Tensor<D> {
    let mut rng = StdRng::seed_from_u64(seed);
    let values = (0..dims.iter().product()).map(|_| rng.sample(StandardNormal));
    tensors::write(values.collect(), dims, device, DType::F32)
}

#[test]
fn wgpu_operations_equal_portable() {
    let (device, _turn) = device();
    let portable = Portable::new(&Device::flex(), DType::F64);
    for shape in SHAPES {
        let expected = outputs(&portable, shape);
        for (cube, units) in both_sizes(&device) {
            let place = format!("{shape:?} with {units} threads");
            assert_close(&outputs(&cube, shape), &expected, 1e-5, &place);
        }
    }
}

/// The state after solves that stop at their cap, of which the last two go on from the one before.
fn iterates<K: Kernels>(kernels: &K, [rows, columns]: [usize; 2], stored: bool) -> Outputs {
    let import = |dims, seed| {
        kernels
            .import(&normal(dims, seed, &Device::flex()), 0.0, 1.0)
            .unwrap()
    };
    let (left, right) = (import([rows, 5], 1), import([5, columns], 2));
    let bases = [rows, columns].map(|len| {
        let mut base = kernels.vector((0..len).map(|at| (at as f64).sin()).collect());
        base.log_normalize(&mut kernels.filled(len, 0.0));
        base
    });
    let (mut scaler, mut kernel) = (K::Scaler::new(kernels, [rows, columns]), kernels.empty());
    scaler.potential().assign(&bases[1]);
    let mut found = Outputs::new();
    for (opening, cap) in [
        (Opening::Cold, 1),
        (Opening::Seeded, 4),
        (Opening::Continued, 5),
    ] {
        let task = Task {
            exponent: Factors::product(&left, &right).times(3.0),
            sides: bases.each_ref().map(|base| Marginal {
                base,
                damping: 0.02,
            }),
            opening,
            tolerance: 0.0,
            cap,
        };
        let progress = scaler
            .run(kernels, &task, stored.then_some(&mut kernel))
            .unwrap();
        let (state, read) = (scaler.iterate(), |vector| {
            kernels.read_vector(vector).unwrap()
        });
        let [passes, residual] = progress.array().unwrap();
        found.extend([
            ("passes", vec![passes]),
            ("residual", vec![residual]),
            ("potential", read(state.potential)),
            ("log sums", read(state.log_sums)),
            ("shares", read(state.shares)),
        ]);
    }
    found
}

#[test]
fn wgpu_scaling_takes_the_steps_of_the_host() {
    let (device, _turn) = device();
    for (dims, stored) in [
        ([37, 22], true),
        ([37, 22], false),
        ([450, 401], true),
        ([450, 401], false),
    ] {
        // The fused kernels check after every pass, as these do, and are held equal to the portable ones.
        let expected = iterates(&Fused::<f64>::new(), dims, stored);
        for (cube, units) in both_sizes(&device) {
            let place = format!("{dims:?}, stored: {stored}, with {units} threads");
            assert_close(&iterates(&cube, dims, stored), &expected, 2e-3, &place);
        }
    }
}

#[test]
fn wgpu_tensor_kernels_equal_burn() {
    let (device, _turn) = device();
    let [found, expected] = [device, Device::flex()].map(|device| {
        let (batch, shared) = (
            normal([3, 7, 21], 1, &device),
            normal([1, 5, 21], 2, &device),
        );
        let items = tensors::unstack(&batch);
        let product = tensors::matmul(items[1].clone().t(), items[2].clone());
        vec![
            ("sample", tensors::sample(&items[1], 4).unwrap()),
            ("reach", vec![tensors::reach(&items[2], 0.5).unwrap()]),
            ("product", tensors::read(&product).unwrap()),
            (
                "products",
                tensors::read(&tensors::matmul(batch, shared.t())).unwrap(),
            ),
            (
                "stack",
                tensors::read(&tensors::stack(items, 2..6)).unwrap(),
            ),
        ]
    });
    assert_close(&found, &expected, 1e-6, "a batch of 3");
}
