//! Scores for two sets of points in one space, such as a projected source and its target.

use std::collections::BTreeMap;

use burn::tensor::Tensor;

use super::{check_labels, check_pairs};
use crate::{Error, Input, Result, kernels::tensors, metric::Points};

/// The fraction of samples closer than the true match (Liu et al., 2019): 0 is perfect, 0.5 is chance.
///
/// For each of the known `pairs` and in both directions, it is the share of the other points
/// opposite that are nearer than the partner. A point exactly as near counts half, so a projection
/// that collapses to one point scores 0.5. Memory is linear in the number of points.
pub fn foscttm(first: Tensor<2>, second: Tensor<2>, pairs: &[(usize, usize)]) -> Result<f64> {
    let (split, count) = (first.dims()[0], second.dims()[0]);
    let points = joined(("first point set", &first), ("second point set", &second))?;
    check_pairs(pairs, [split, count])?;
    if split.min(count) < 2 {
        return Err(Error::setting(
            "point sets",
            "FOSCTTM needs at least 2 points in each",
        ));
    }
    let (firsts, seconds): (Vec<_>, Vec<_>) = pairs.iter().map(|&(i, j)| (i, split + j)).unzip();
    let mut total = 0.0;
    for (rows, partners, others) in [
        (&firsts, &seconds, split..split + count),
        (&seconds, &firsts, 0..split),
    ] {
        let rivals = (others.len() - 1) as f64;
        let closer = points.map_rows(rows, others, |pair, row| {
            let (nearer, level) = row.count_within(points.distance(row.index, partners[pair]));
            // The partner itself is among the level points.
            nearer as f64 + level.saturating_sub(1) as f64 / 2.0
        })?;
        total += closer.iter().sum::<f64>() / rivals;
    }
    Ok(total / (2 * pairs.len()) as f64)
}

/// The share of the labelled `test` points whose `k` nearest labelled `train` points vote for their
/// class. `k` is capped at the number of labelled training points.
///
/// Points that tie for the last places share those votes, and classes that tie share the credit, so
/// the order of the rows does not matter. Memory is linear in the number of points.
pub fn knn_accuracy(
    train: Tensor<2>,
    train_labels: &[Option<usize>],
    test: Tensor<2>,
    test_labels: &[Option<usize>],
    k: usize,
) -> Result<f64> {
    if k == 0 {
        return Err(Error::setting("k", "there must be at least 1 neighbour"));
    }
    let (mut values, width) = read_both(("training set", &train), ("test set", &test))?;
    check_labels("training labels", train_labels, train.dims()[0])?;
    check_labels("test labels", test_labels, test.dims()[0])?;
    let mut labelled = train_labels
        .iter()
        .chain(test_labels)
        .flat_map(|label| std::iter::repeat_n(label.is_some(), width));
    values.retain(|_| labelled.next() == Some(true));
    let points = Points::new(values, width, &train.device())?;
    let labels: Vec<usize> = train_labels
        .iter()
        .chain(test_labels)
        .flatten()
        .copied()
        .collect();
    let split = train_labels.iter().flatten().count();
    let k = k.min(split);

    let rows: Vec<usize> = (split..labels.len()).collect();
    let credits = points.map_rows(&rows, 0..split, |_, row| {
        let nearest = row.nearest(k);
        let certain = nearest.partition_point(|&(distance, _)| distance < nearest[k - 1].0);
        // Whole numbers, in units of one over the tied points, so that equal votes are equal.
        let mut votes = BTreeMap::<usize, usize>::new();
        for (rank, &(_, other)) in nearest.iter().enumerate() {
            let vote = if rank < certain {
                nearest.len() - certain
            } else {
                k - certain
            };
            *votes.entry(labels[other]).or_default() += vote;
        }
        let most = votes.values().max();
        let winners = votes.values().filter(|&vote| Some(vote) == most).count();
        f64::from(votes.get(&labels[row.index]) == most) / winners as f64
    })?;
    Ok(credits.iter().sum::<f64>() / credits.len() as f64)
}

type Named<'a> = (&'static str, &'a Tensor<2>);

fn joined(first: Named<'_>, second: Named<'_>) -> Result<Points> {
    let (values, width) = read_both(first, second)?;
    Points::new(values, width, &first.1.device())
}

/// The rows of one set and then of the other, and their common width.
fn read_both(first: Named<'_>, second: Named<'_>) -> Result<(Vec<f64>, usize)> {
    let read = |(name, points): Named<'_>| {
        tensors::read_checked(points, Input::Argument(name), f64::is_finite)
    };
    let (mut values, width, dims) = (read(first)?, first.1.dims()[1], second.1.dims());
    Error::check_shape(Input::Argument(second.0), &[dims[0], width], &dims)?;
    values.extend(read(second)?);
    Ok((values, width))
}
