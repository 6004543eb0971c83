//! A smaller Gromov-Wasserstein problem whose nodes are groups of samples.
//!
//! The distance between two groups is the mean of those between their members. For plans that treat the
//! members of a group alike, the two problems then have the same cross term.

use crate::{
    Axis, Divergence, Result,
    cluster::Clustering,
    kernels::tensors,
    prepare::{Items, Prepared},
};

/// One side's groups.
struct Groups {
    /// Each sample's group, and its part of that group's weight.
    members: Vec<(usize, f64)>,
    count: usize,
}

pub(super) struct Grouped {
    pub problem: Prepared,
    sides: [Groups; 2],
}

impl Grouped {
    /// With at most `size` groups a side. There is none if anything but the distances and the weights
    /// tells the samples apart.
    pub fn new(fine: &Prepared, size: usize) -> Result<Option<Self>> {
        let mut problem = fine.clone();
        let plain = fine.tables.is_none() && fine.linear[Axis::Samples.index()].is_none();
        // L2 changes its meaning when items merge.
        let Some(pair) = problem
            .distances
            .as_mut()
            .filter(|_| plain && fine.config.divergence == Divergence::Kl)
        else {
            return Ok(None);
        };
        let mut group = |side: usize| -> Result<Groups> {
            let (matrix, items) = (
                &mut pair.tensors[side],
                &fine.items[Axis::Samples.index()][side],
            );
            let mut clustering = Clustering::new(tensors::read(matrix)?, &items.weights);
            let (centers, weights) = clustering.refine(size);
            let members = clustering.assignment().into_iter().zip(&items.weights);
            let members: Vec<_> = members
                .map(|(group, weight)| (group, weight / weights[group]))
                .collect();
            let count = weights.len();
            let mut means = vec![0.0; count * count];
            for (row, center) in means.chunks_mut(count).zip(centers.chunks(members.len())) {
                center
                    .iter()
                    .zip(&members)
                    .for_each(|(distance, &(group, part))| row[group] += part * distance);
            }
            *matrix = tensors::write(means, [count; 2], &matrix.device(), matrix.dtype());
            problem.items[Axis::Samples.index()][side] = Items::from_weights(weights, items.total);
            Ok(Groups { members, count })
        };
        let sides = [group(0)?, group(1)?];
        Ok(Some(Self { problem, sides }))
    }

    /// For each entry of a plan between samples, its place in one between groups and its part of that.
    fn cells(&self) -> impl Iterator<Item = (usize, f64)> {
        let [rows, columns] = &self.sides;
        rows.members.iter().flat_map(move |&(row, a)| {
            columns
                .members
                .iter()
                .map(move |&(column, b)| (row * columns.count + column, a * b))
        })
    }

    /// The plan between groups that a plan between samples sums to.
    pub fn gather(&self, plan: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.sides[0].count * self.sides[1].count];
        self.cells()
            .zip(plan)
            .for_each(|((cell, _), mass)| sums[cell] += mass);
        sums
    }

    /// The plan between samples that shares out a plan between groups.
    pub fn spread(&self, plan: &[f64]) -> Vec<f64> {
        self.cells().map(|(cell, part)| part * plan[cell]).collect()
    }
}
