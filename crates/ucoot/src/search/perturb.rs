//! Plans to start a thorough search's descents from.

use rand::{RngExt, rngs::StdRng};
use rand_distr::StandardNormal;

use crate::{
    Axis, Result,
    kernels::tensors,
    prepare::{Prepared, Start},
};

/// The quantiles that stand for an item's distribution of values.
const QUANTILES: usize = 16;

/// The axis whose plan has fewer stored entries to search over.
pub(super) fn smaller_axis(prepared: &Prepared) -> Axis {
    let [[n1, d1], [n2, d2]] = prepared.dims();
    if prepared.has_feature_plan && (prepared.tiled || d1 * d2 <= n1 * n2) {
        Axis::Features
    } else {
        Axis::Samples
    }
}

/// The product of the weights, row-major.
pub(super) fn product(prepared: &Prepared, axis: Axis) -> Vec<f64> {
    let [rows, columns] = &prepared.items[axis.index()];
    rows.weights
        .iter()
        .flat_map(|a| columns.weights.iter().map(move |b| a * b))
        .collect()
}

/// Each side's items on `axis`, as rows of values in the solver's units.
fn profiles(prepared: &Prepared, axis: Axis) -> Result<[Vec<Vec<f64>>; 2]> {
    let Some(pair) = prepared.tables.as_ref().or(prepared.distances.as_ref()) else {
        return Ok(Default::default());
    };
    let [source, target] = pair.tensors.clone().map(|table| -> Result<_> {
        let table = if axis == Axis::Features {
            table.t()
        } else {
            table
        };
        let scaled = |row: &[f64]| {
            row.iter()
                .map(|value| (value - pair.centers[0]) / prepared.scale)
                .collect()
        };
        Ok(tensors::read(&table)?
            .chunks(table.dims()[1])
            .map(scaled)
            .collect())
    });
    Ok([source?, target?])
}

/// A start whose row `i` is the softmax of `affinity(i, ·)` about the weights.
fn from_affinity(prepared: &Prepared, axis: Axis, affinity: impl Fn(usize, usize) -> f64) -> Start {
    let [rows, columns] = &prepared.items[axis.index()];
    let mut plan = Vec::with_capacity(rows.weights.len() * columns.weights.len());
    for (i, weight) in rows.weights.iter().enumerate() {
        let mut row: Vec<f64> = columns
            .weights
            .iter()
            .enumerate()
            .map(|(j, b)| b.ln() + affinity(i, j))
            .collect();
        let top = row.iter().copied().fold(f64::MIN, f64::max);
        row.iter_mut()
            .for_each(|value| *value = (*value - top).max(-30.0).exp());
        let total: f64 = row.iter().sum();
        plan.extend(row.iter().map(|value| weight * value / total));
    }
    Start {
        plan: Some((axis, plan)),
        ..Start::default()
    }
}

/// Matches the items whose own values are distributed alike, which needs no other plan.
pub(super) fn from_distributions(prepared: &Prepared) -> Result<Start> {
    let axis = smaller_axis(prepared);
    let [source, target] = profiles(prepared, axis)?.map(|items| {
        let quantiles = |mut values: Vec<f64>| -> [f64; QUANTILES] {
            values.sort_by(f64::total_cmp);
            std::array::from_fn(|k| values[(2 * k + 1) * values.len() / (2 * QUANTILES)])
        };
        items.into_iter().map(quantiles).collect::<Vec<_>>()
    });
    let distance = |i: usize, j: usize| {
        source[i]
            .iter()
            .zip(&target[j])
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
    };
    let mut nearest: Vec<f64> = (0..source.len())
        .map(|i| {
            (0..target.len())
                .map(|j| distance(i, j))
                .fold(f64::MAX, f64::min)
        })
        .collect();
    nearest.sort_by(f64::total_cmp);
    let width = nearest[nearest.len() / 2].max(1e-6);
    Ok(from_affinity(prepared, axis, |i, j| {
        -distance(i, j) / width
    }))
}

/// Matches a few random directions of one table with a few of the other. Noise drawn entry by entry
/// would average out in a large plan; this does not.
pub(super) fn at_random(prepared: &Prepared, rng: &mut StdRng) -> Result<Start> {
    const DIRECTIONS: usize = 4;
    let axis = smaller_axis(prepared);
    let [source, target] = profiles(prepared, axis)?.map(|items| {
        let direction = |_| {
            let normal: Vec<f64> = items[0]
                .iter()
                .map(|_| rng.sample(StandardNormal))
                .collect();
            let scores: Vec<f64> = items
                .iter()
                .map(|item| item.iter().zip(&normal).map(|(x, z)| x * z).sum())
                .collect();
            // Ranks, spread to unit variance, are proof against outliers.
            let mut order: Vec<usize> = (0..scores.len()).collect();
            order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
            let mut ranks = scores;
            for (rank, &item) in order.iter().enumerate() {
                ranks[item] = ((rank as f64 + 0.5) / order.len() as f64 - 0.5) * 12f64.sqrt();
            }
            ranks
        };
        std::array::from_fn::<_, DIRECTIONS, _>(direction)
    });
    Ok(from_affinity(prepared, axis, |i, j| {
        source.iter().zip(&target).map(|(u, v)| u[i] * v[j]).sum()
    }))
}

/// A plan as each row's mass and its shares of the columns.
struct Rows {
    shares: Vec<Vec<f64>>,
    masses: Vec<f64>,
}

impl Rows {
    fn new(plan: &[f64], columns: usize) -> Self {
        let masses: Vec<f64> = plan.chunks(columns).map(|row| row.iter().sum()).collect();
        let shares = plan.chunks(columns).zip(&masses).map(|(row, &mass)| {
            row.iter()
                .map(|value| {
                    if mass > 0.0 {
                        value / mass
                    } else {
                        1.0 / columns as f64
                    }
                })
                .collect()
        });
        Self {
            shares: shares.collect(),
            masses,
        }
    }

    /// A random row, and which rows share its partners. In a permutation that is the row alone.
    fn pick_group(&self, rng: &mut StdRng) -> (usize, Vec<bool>) {
        let leader = rng.random_range(0..self.masses.len());
        let overlap = |row: &Vec<f64>| {
            row.iter()
                .zip(&self.shares[leader])
                .map(|(a, b)| (a * b).sqrt())
                .sum::<f64>()
        };
        (
            leader,
            self.shares.iter().map(|row| overlap(row) > 0.6).collect(),
        )
    }

    fn into_plan(self) -> Vec<f64> {
        let rows = self.shares.into_iter().zip(self.masses);
        rows.flat_map(|(row, mass)| row.into_iter().map(move |share| share * mass))
            .collect()
    }
}

/// Exchanges the partners of one or two pairs of groups of rows.
fn swap_groups(plan: &[f64], columns: usize, rng: &mut StdRng) -> Vec<f64> {
    let mut rows = Rows::new(plan, columns);
    for _ in 0..rng.random_range(1..=2) {
        let [(first, in_first), (second, in_second)] = [0, 1].map(|_| rows.pick_group(rng));
        let partners = [first, second].map(|leader| rows.shares[leader].clone());
        for (i, row) in rows
            .shares
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| in_first[*i] != in_second[*i])
        {
            row.clone_from(&partners[usize::from(in_first[i])]);
        }
    }
    rows.into_plan()
}

/// Unmatches about `share` of the rows, in groups, and spreads them over the columns that the others
/// leave free. A wrong match holds itself in place through the other plan; without it, the matches that
/// stay decide where those rows go.
fn forget_groups(plan: &[f64], column_weights: &[f64], share: f64, rng: &mut StdRng) -> Vec<f64> {
    let mut rows = Rows::new(plan, column_weights.len());
    let mut forgotten = vec![false; rows.masses.len()];
    while (forgotten.iter().filter(|&&gone| gone).count() as f64) < share * forgotten.len() as f64 {
        let (leader, group) = rows.pick_group(rng);
        forgotten
            .iter_mut()
            .zip(group)
            .for_each(|(gone, member)| *gone |= member);
        forgotten[leader] = true;
    }
    let mut free = column_weights.to_vec();
    for (row, _) in plan
        .chunks(free.len())
        .zip(&forgotten)
        .filter(|(_, gone)| !**gone)
    {
        free.iter_mut()
            .zip(row)
            .for_each(|(room, taken)| *room -= taken);
    }
    free.iter_mut()
        .zip(column_weights)
        .for_each(|(room, weight)| *room = room.max(1e-3 * weight));
    for (row, _) in rows
        .shares
        .iter_mut()
        .zip(&forgotten)
        .filter(|(_, gone)| **gone)
    {
        // The row's old partners are barred, or the search would mostly walk back to them.
        let top = row.iter().copied().fold(0.0, f64::max);
        let bar = if rng.random_bool(0.5) {
            0.999 / top
        } else {
            0.0
        };
        for (share, room) in row.iter_mut().zip(&free) {
            *share = room * (1.0 - bar * *share) * rng.sample::<f64, _>(StandardNormal).exp();
        }
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|share| *share /= total);
    }
    rows.into_plan()
}

/// The transpose of a row-major plan.
fn transposed(plan: &[f64], columns: usize) -> Vec<f64> {
    (0..columns)
        .flat_map(|j| plan[j..].iter().step_by(columns).copied())
        .collect()
}

/// One random move away from `plan`, among its rows or its columns.
pub(super) fn shake(plan: &[f64], [rows, columns]: [&[f64]; 2], rng: &mut StdRng) -> Vec<f64> {
    let by_columns = rng.random_bool(0.5);
    let mut change = |plan: &[f64], weights: &[f64]| {
        if rng.random_bool(0.3) {
            swap_groups(plan, weights.len(), rng)
        } else {
            forget_groups(plan, weights, rng.random_range(0.15..0.7), rng)
        }
    };
    if by_columns {
        transposed(&change(&transposed(plan, columns.len()), rows), rows.len())
    } else {
        change(plan, columns)
    }
}
