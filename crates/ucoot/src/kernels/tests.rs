//! Holds each fused operation equal to its portable form, on every instruction set that this CPU has.

use burn::tensor::{DType, Device};
use pulp::Arch;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

/// Shapes with ragged edges. The last ones are split among threads and take the sparse product.
pub(super) const SHAPES: [[usize; 3]; 5] = [
    [1, 1, 1],
    [5, 3, 17],
    [37, 70, 2],
    [300, 1100, 150],
    [530, 21, 610],
];

fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

pub(super) type Outputs = Vec<(&'static str, Vec<f64>)>;

/// Every operation's output on seeded inputs, by name.
pub(super) fn outputs<K: Kernels>(kernels: &K, [rows, depth, columns]: [usize; 3]) -> Outputs {
    let mut rng = StdRng::seed_from_u64(7);
    let mut values = |len: usize, density: f64| -> Vec<f64> {
        (0..len)
            .map(|_| {
                if rng.random_bool(density) {
                    rng.random_range(-1.0..1.0)
                } else {
                    0.0
                }
            })
            .collect()
    };
    let mut matrix = |dims: [usize; 2], density| {
        let tensor = tensors::write(
            values(dims[0] * dims[1], density),
            dims,
            &Device::flex(),
            DType::F64,
        );
        kernels.import(&tensor.add_scalar(3.0), 3.0, 0.5).unwrap()
    };
    let (sparse, left) = (matrix([rows, depth], 0.1), matrix([rows, depth], 1.0));
    let (right, other, thin) = (
        matrix([depth, columns], 1.0),
        matrix([rows, columns], 1.0),
        matrix([columns, 3], 1.0),
    );
    let [base, absorbed, logs] =
        [rows, columns, columns].map(|len| kernels.vector(values(len, 1.0)));
    let read = |vector: &K::Vector| kernels.read_vector(vector).unwrap();
    let entries = |matrix: &K::Matrix| kernels.read_matrix(matrix).unwrap();
    let (mut found, mut out) = (Vec::new(), kernels.empty());

    kernels.combine(0.0, Factors::product(&left, &right).times(2.0), &mut out);
    kernels.combine(0.5, Factors::product(&sparse, &right).times(-3.0), &mut out);
    kernels.combine(-1.0, Factors::dense(&other), &mut out);
    found.push(("combine", entries(&out)));
    found.push(("transposed", entries(&kernels.transposed(&other))));
    found.push(("inner", vec![kernels.inner(&out, &out).unwrap()]));
    found.push((
        "moments",
        kernels
            .moments(&other, &logs)
            .iter()
            .flat_map(read)
            .collect(),
    ));

    let maps = [
        Map::Affine(2.0, 1.0),
        Map::Exp,
        Map::ExpM1,
        Map::Clamp(-0.2, 0.4),
        Map::Above(0.1),
    ];
    found.extend(maps.map(|map| ("map", read(&logs.clone().mapped(map)))));
    let scaling = logs.clone().mapped(Map::Exp);
    found.extend([Map::Log, Map::Sqrt].map(|map| ("map", read(&scaling.clone().mapped(map)))));
    let (mut mixed, mut shares) = (logs.clone(), logs.clone());
    mixed
        .maximum(&absorbed)
        .multiply(&scaling)
        .add_scaled(3.0, &logs)
        .log_normalize(&mut shares);
    found.extend([("log_normalize", read(&mixed)), ("shares", read(&shares))]);
    found.push((
        "dots",
        kernels
            .dots([[&mixed, &shares], [&base, &base]])
            .unwrap()
            .to_vec(),
    ));

    found.push(("center", read(mixed.center(&shares))));

    let exponent = Factors::product(&sparse, &right).times(4.0);
    let mut sums = Sums {
        row_peaks: base.clone(),
        row_logs: base.clone(),
        columns: logs.clone(),
        column_peaks: logs.clone(),
    };
    let (mut kernel, mut scratch) = (kernels.empty(), K::Scratch::default());
    for (build, store) in [(true, false), (true, true), (false, true)] {
        let exponent = build.then_some(exponent);
        let pass = Pass {
            exponent,
            absorbed: &absorbed,
            scaling: &scaling,
            base: &base,
            damping: 0.3,
        };
        kernels.pass(pass, store.then_some(&mut kernel), &mut scratch, &mut sums);
        let Sums {
            row_peaks,
            row_logs,
            columns,
            column_peaks,
        } = &sums;
        found.extend(
            [row_peaks, row_logs, columns, column_peaks].map(|vector| ("pass", read(vector))),
        );
    }

    let row_scaling = base
        .clone()
        .mapped(Map::Exp)
        .mapped(Map::Affine(1.0 / (rows * columns) as f64, 0.0));
    kernels.outer(&row_scaling, &shares, &mut out);
    let settled = kernels
        .settle(&mut kernel, [&row_scaling, &scaling], &out, 0.0)
        .unwrap();
    found.extend([
        ("settle", entries(&kernel)),
        ("measures", vec![settled.negentropy, settled.change]),
    ]);
    let conditional = kernels
        .export_conditional(&kernel, &Device::flex(), DType::F64)
        .unwrap();
    found.push(("conditional", tensors::read(&conditional).unwrap()));

    let shifts = base.clone().mapped(Map::Affine(1.0, -20.0));
    kernels.tiled_product(exponent, [&shifts, &absorbed], &thin, &mut out);
    found.push(("tiled_product", entries(&out)));
    if rows * depth * columns < 100_000 {
        for power in [1.0, 1.5, 3.0] {
            kernels.power_cost(
                [&kernels.transposed(&left), &thin],
                &kernel,
                0.25,
                power,
                &mut out,
            );
            found.push(("power_cost", entries(&out)));
        }
    }
    found
}

fn assert_equal_forms<T: fused::Real>(tolerance: f64) {
    let mut portable = Portable::new(&Device::flex(), DType::F64);
    portable.tile_entries = 20_000;
    for shape in SHAPES {
        let expected = outputs(&portable, shape);
        for arch in instruction_sets() {
            let mut fused = Fused::<T>::new();
            fused.arch = arch;
            let place = format!("{shape:?} on {arch:?}");
            assert_close(&outputs(&fused, shape), &expected, tolerance, &place);
        }
    }
}

/// Each output must be within `tolerance` of the one expected, relative to that one's largest value.
pub(super) fn assert_close(found: &Outputs, expected: &Outputs, tolerance: f64, place: &str) {
    assert_eq!(found.len(), expected.len());
    for ((name, found), (_, expected)) in found.iter().zip(expected) {
        assert_eq!(found.len(), expected.len(), "{name} at {place}");
        let size = expected
            .iter()
            .fold(0.0, |size: f64, value| size.max(value.abs()));
        for (found, expected) in found.iter().zip(expected) {
            let close = (found - expected).abs() <= tolerance * size.max(1e-30);
            assert!(close, "{name} at {place}: {found} against {expected}");
        }
    }
}

#[test]
fn fused_f64_equals_portable() {
    assert_equal_forms::<f64>(1e-12);
}

#[test]
fn fused_f32_equals_portable() {
    assert_equal_forms::<f32>(1e-5);
}
