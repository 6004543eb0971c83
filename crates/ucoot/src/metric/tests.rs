#![cfg(feature = "flex")]

use burn::tensor::{DType, Device, Tensor};

use crate::{Error, Metric, kernels::tensors};

fn table(values: &[f64], width: usize, dtype: DType) -> Tensor<2> {
    tensors::write(
        values.to_vec(),
        [values.len() / width, width],
        &Device::flex(),
        dtype,
    )
}

fn distances(metric: Metric, values: &[f64], width: usize, neighbors: usize) -> Vec<f64> {
    tensors::read(
        &metric
            .distances(table(values, width, DType::F64), neighbors)
            .unwrap(),
    )
    .unwrap()
}

fn scattered(count: usize) -> Vec<f64> {
    (0..count)
        .map(|i| ((i * i) as f64 * 0.7 + 1.0).sin())
        .collect()
}

fn assert_close(found: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(found.len(), expected.len());
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= relative * expected.abs(),
            "{found} != {expected} at {at}"
        );
    }
}

#[test]
fn known_distances() {
    let rows = [3.0, 0.0, 0.0, 4.0, 0.0, 0.0];
    let lengths = [0.0, 5.0, 3.0, 5.0, 0.0, 4.0, 3.0, 4.0, 0.0];
    assert_close(&distances(Metric::Euclidean, &rows, 2, 1), &lengths, 1e-14);
    assert_close(
        &distances(Metric::SquaredEuclidean, &rows, 2, 1),
        &lengths.map(|d| d * d),
        1e-14,
    );
    let rows = [3.0, 0.0, -1.0, 0.0, 0.0, 0.0];
    let cosines = [0.0, 2.0, 1.0, 2.0, 0.0, 1.0, 1.0, 1.0, 0.0];
    assert_close(&distances(Metric::Cosine, &rows, 2, 1), &cosines, 1e-14);
}

#[test]
fn correlation_ignores_each_rows_level_and_scale() {
    let rows = [
        1.0,
        2.0,
        3.0,
        1e6,
        1e6 + 20.0,
        1e6 + 10.0,
        6.0,
        4.0,
        2.0,
        0.1,
        0.1,
        0.1,
    ];
    let found = distances(Metric::Correlation, &rows, 3, 1);
    assert_close(
        &found[..8],
        &[0.0, 0.5, 2.0, 1.0, 0.5, 0.0, 1.5, 1.0],
        1e-14,
    );
    let found = distances(Metric::KnnCorrelation, &rows[..9], 3, 1);
    assert_eq!(found[..3], [0.0, 0.5, 1.0]);
}

#[test]
fn f32_is_accurate_at_any_offset_unit_and_outlier() {
    let (count, width) = (400, 5);
    for (offset, unit, outlier) in [
        (1e5, 1.0, 0.0),
        (0.0, 1e-25, 0.0),
        (0.0, 1e25, 0.0),
        (3.0, 1.0, 1e35),
    ] {
        let mut values: Vec<f64> = scattered(count * width)
            .iter()
            .map(|v| offset + unit * v)
            .collect();
        values[2 * width] += outlier;
        values.copy_within(..width, width);
        let table = table(&values, width, DType::F32);
        let values = tensors::read(&table).unwrap();
        let found = Metric::Euclidean.distances(table, 1).unwrap();
        assert_eq!(found.dtype(), DType::F32);
        let between =
            |a: &[f64], b: &[f64]| a.iter().zip(b).fold(0.0, |d, (a, b)| f64::hypot(d, a - b));
        let rows = || values.chunks(width);
        let expected: Vec<f64> = rows()
            .flat_map(|a| rows().map(move |b| between(a, b)))
            .collect();
        assert_close(&tensors::read(&found).unwrap(), &expected, 2e-7);
        assert_eq!(
            tensors::read(&found).unwrap(),
            tensors::read(&found.t()).unwrap()
        );
    }
}

#[test]
fn squares_beyond_f32_come_back_in_f64() {
    let found = Metric::SquaredEuclidean
        .distances(table(&[0.0, 1e30], 1, DType::F32), 1)
        .unwrap();
    assert_close(
        &tensors::read(&found).unwrap(),
        &[0.0, 1e60, 1e60, 0.0],
        1e-6,
    );
    let beyond_f64 = Metric::SquaredEuclidean.distances(table(&[0.0, 1e200], 1, DType::F64), 1);
    assert!(matches!(beyond_f64, Err(Error::Overflow { .. })));
}

#[test]
fn knn_counts_steps_and_joins_ties() {
    // A chain of three and, far away, a pair.
    let found = distances(Metric::Knn, &[0.0, 1.0, 3.0, 100.0, 101.0], 1, 1);
    assert_eq!(found[..5], [0.0, 0.5, 1.0, 1.0, 1.0]);
    assert_eq!(found[15..20], [1.0, 1.0, 1.0, 0.0, 0.5]);
    // The middle point is as near to one pair as to the other, and joins both.
    let found = distances(Metric::Knn, &[0.0, -4.0, -3.0, 3.0, 4.0], 1, 1);
    assert_eq!(found[..5], [0.0, 0.5, 0.25, 0.25, 0.5]);
    let found = distances(Metric::Knn, &[0.0, 0.0, 1.0, 3.0], 1, 1);
    assert_eq!(found[4..8], [0.5, 0.0, 0.5, 1.0]);
    assert_eq!(
        distances(Metric::Knn, &[0.0, 1.0], 1, usize::MAX),
        [0.0, 1.0, 1.0, 0.0]
    );
    assert_eq!(distances(Metric::Knn, &[7.0], 1, 10), [0.0]);
}

#[test]
fn precomputed_must_be_square_and_may_be_directed() {
    let found = distances(Metric::Precomputed, &[0.0, 1.0, 1.0002, 0.0], 2, 1);
    assert_close(&found, &[0.0, 1.0001, 1.0001, 0.0], 1e-14);
    let error = |values: &[f64]| {
        Metric::Precomputed
            .distances(table(values, 2, DType::F64), 1)
            .unwrap_err()
    };
    assert!(error(&[0.0, 1.0]).to_string().contains("square"));
    let directed = [0.0, 1.0, 2.0, 0.0];
    assert_eq!(distances(Metric::Precomputed, &directed, 2, 1), directed);
    assert!(
        matches!(error(&[0.0, 1.0, f64::NAN, 0.0]), Error::NotFinite { index, .. } if index == [1, 0])
    );
}

#[cfg(feature = "autodiff")]
#[test]
fn gradients_match_central_differences() {
    let weights: Vec<f64> = scattered(46).split_off(10);
    let gradient = |metric: Metric, values: &[f64]| {
        let rows = table(values, 3, DType::F64).autodiff().require_grad();
        let sum =
            (metric.distances(rows.clone(), 1).unwrap() * table(&weights, 6, DType::F64)).sum();
        tensors::read(&rows.grad(&sum.backward()).unwrap()).unwrap()
    };
    for metric in [
        Metric::Euclidean,
        Metric::SquaredEuclidean,
        Metric::Cosine,
        Metric::Correlation,
    ] {
        let mut values = scattered(18);
        let moved = |at: usize, step: f64| {
            let mut values = values.clone();
            values[at] += step;
            distances(metric, &values, 3, 1)
                .iter()
                .zip(&weights)
                .map(|(d, w)| d * w)
                .sum::<f64>()
        };
        let expected: Vec<f64> = (0..18)
            .map(|at| (moved(at, 1e-5) - moved(at, -1e-5)) / 2e-5)
            .collect();
        assert_close(&gradient(metric, &values), &expected, 1e-6);

        values.copy_within(..3, 3);
        values[6..9].fill(0.0);
        assert!(
            gradient(metric, &values)
                .iter()
                .all(|slope| slope.is_finite()),
            "{metric}"
        );
    }
}
