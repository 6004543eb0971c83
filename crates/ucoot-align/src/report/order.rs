//! The order of one table's items in a heat map.
//!
//! Nothing here sees a plan or the other table. An order that followed the plan would draw any
//! sharp plan as a diagonal, however wrong it is.

use burn::tensor::Tensor;
use ucoot::{Axis, Side};

use super::pca::{self, Pca};
use crate::data::{Classes, Data, Items};
use crate::error::Result;

/// The principal components that items are clustered on.
const COMPONENTS: usize = 10;
/// The rounds of 2-means in one split.
const ROUNDS: usize = 4;
/// No cluster is split more often than this, which bounds the time.
const DEPTH: usize = 24;
/// Nor is one of less than this part of the items, which is far less than a pixel.
const FINEST: usize = 1000;

/// One side's items in the order drawn.
pub struct Order<'a> {
    pub items: &'a Items,
    pub sorted: Vec<usize>,
    pub classes: Option<&'a Classes>,
}

impl<'a> Order<'a> {
    /// The orders of one table, by axis. Without a table, items stay as they were given.
    pub fn of(data: &'a Data, side: Side) -> Result<[Self; 2]> {
        let own = data.side(side);
        let points = own.values.as_ref().map(points).transpose()?;
        Ok(Axis::BOTH.map(|axis| {
            let classes = own.classes.as_ref().filter(|_| axis == Axis::Samples);
            let points = points.as_ref().map(|points| &points[axis as usize][..]);
            Self::new(data.items(side, axis), classes, points)
        }))
    }

    fn new(items: &'a Items, classes: Option<&'a Classes>, points: Option<&[Vec<f64>]>) -> Self {
        let class = |&index: &usize| classes.and_then(|all| all[index]).unwrap_or(usize::MAX);
        let mut sorted: Vec<_> = (0..items.count).collect();
        sorted.sort_by_key(class);
        if let Some(points) = points {
            for members in sorted.chunk_by_mut(|a, b| class(a) == class(b)) {
                arrange(members, points, None, DEPTH);
            }
        }
        Self {
            items,
            sorted,
            classes,
        }
    }

    /// By item: its place in the order.
    pub fn ranks(&self) -> Vec<usize> {
        let mut ranks = vec![0; self.sorted.len()];
        for (rank, &index) in self.sorted.iter().enumerate() {
            ranks[index] = rank;
        }
        ranks
    }

    /// Each class with the number of its items, in order. The unlabelled come last.
    pub fn runs(&self) -> Vec<(Option<usize>, usize)> {
        let Some(classes) = self.classes else {
            return Vec::new();
        };
        let runs = self.sorted.chunk_by(|&a, &b| classes[a] == classes[b]);
        runs.map(|run| (classes[run[0]], run.len())).collect()
    }
}

/// By axis, a point for each item. Far rows are pulled in, so that a few cannot decide the order.
fn points(table: &Tensor<2>) -> Result<[Vec<Vec<f64>>; 2]> {
    let [rows, columns] = table.dims();
    let all: Vec<_> = (0..rows).collect();
    let sample = pca::sample(table, &super::evenly(&all, 500))?;
    let column = |j: usize| sample.iter().skip(j).step_by(columns).copied();
    let centre: Vec<_> = (0..columns).map(|j| median(column(j))).collect();
    // Halves cannot overflow.
    let offset = |value: f64, centre: f64| value / 2.0 - centre / 2.0;
    let reach = |row: &[f64]| -> f64 {
        let offsets = row.iter().zip(&centre).map(|(&x, &c)| offset(x, c).abs());
        offsets.map(|size| size / columns as f64).sum()
    };
    let usual = median(sample.chunks(columns).map(reach));
    drop(sample);
    let pull_in = |row: &mut [f64]| {
        let scale = reach(row).max(usual).max(f64::MIN_POSITIVE);
        for (value, &centre) in row.iter_mut().zip(&centre) {
            *value = offset(*value, centre) / scale;
        }
    };
    let pca = Pca::fit(table, COMPONENTS, &all, pull_in)?;
    let loadings = pca.loadings();
    Ok([pca.scores, loadings])
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// Splits `members` in two again and again. Of two halves, the one nearer to the cluster `before`
/// them goes first, so that a gradient stays in one piece.
fn arrange(members: &mut [usize], points: &[Vec<f64>], before: Option<&[f64]>, depth: usize) {
    let Some(mut halves) = (depth > 0 && members.len() * FINEST > points.len())
        .then(|| split(members, points))
        .flatten()
    else {
        return;
    };
    let gap = |half: &Half, to: &[f64]| distance(&half.centre, to);
    if before.is_some_and(|before| gap(&halves[1], before) < gap(&halves[0], before)) {
        halves.swap(0, 1);
    }
    let (first, second) = members.split_at_mut(halves[0].members.len());
    first.copy_from_slice(&halves[0].members);
    second.copy_from_slice(&halves[1].members);
    arrange(first, points, before, depth - 1);
    if before.is_none() {
        face(first, points, &halves[1].centre);
    }
    arrange(second, points, Some(&halves[0].centre), depth - 1);
}

/// Turns `members` so that their end, and not their start, is nearer to `next`.
fn face(members: &mut [usize], points: &[Vec<f64>], next: &[f64]) {
    let gap = |member: usize| distance(&points[member], next);
    if gap(members[0]) < gap(members[members.len() - 1]) {
        members.reverse();
    }
}

struct Half {
    members: Vec<usize>,
    centre: Vec<f64>,
}

/// Two clusters by 2-means, from a cut across the widest coordinate. `None` if all are alike.
fn split(members: &[usize], points: &[Vec<f64>]) -> Option<[Half; 2]> {
    let halve = |is_first: &dyn Fn(&[f64]) -> bool| {
        let (first, second): (Vec<_>, Vec<_>) =
            members.iter().partition(|&&i| is_first(&points[i]));
        (!first.is_empty() && !second.is_empty()).then(|| {
            [first, second].map(|members| Half {
                centre: mean(&members, points),
                members,
            })
        })
    };
    let centre = mean(members, points);
    let spread = |k: usize| -> f64 {
        let offsets = members.iter().map(|&i| points[i][k] - centre[k]);
        offsets.map(|offset| offset * offset).sum()
    };
    let spreads = (0..centre.len()).map(|k| (spread(k), k));
    let (_, widest) = spreads.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut halves = halve(&|point| point[widest] < centre[widest])?;
    for _ in 0..ROUNDS {
        let [first, second] = [&halves[0].centre, &halves[1].centre];
        match halve(&|point| distance(point, first) < distance(point, second)) {
            Some(better) if better[0].members != halves[0].members => halves = better,
            _ => break,
        }
    }
    Some(halves)
}

fn mean(members: &[usize], points: &[Vec<f64>]) -> Vec<f64> {
    let total = |k: usize| members.iter().map(|&i| points[i][k]).sum::<f64>();
    let width = points[members[0]].len();
    (0..width)
        .map(|k| total(k) / members.len() as f64)
        .collect()
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    let gaps = first.iter().zip(second).map(|(a, b)| a - b);
    gaps.map(|gap| gap * gap).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tensors;

    fn sorted(rows: &[[f64; 2]], classes: Option<&Classes>) -> Vec<usize> {
        let table = tensors::on_host(rows.as_flattened().to_vec(), [rows.len(), 2]);
        let mut items = Items::default();
        items.count = rows.len();
        Order::new(&items, classes, Some(&points(&table).unwrap()[0])).sorted
    }

    #[test]
    fn clusters_stay_together_beside_a_far_outlier() {
        let centres = [[0.0, 0.0], [10.0, 1.0], [4.0, 9.0]];
        let jitter = |i: usize| (i * 37 % 41) as f64 / 41.0;
        let row = |i: usize| [0, 1].map(|k| centres[i % 3][k] + jitter(i + 7 * k * i));
        let mut rows: Vec<_> = (0..60).map(row).collect();
        rows.push([-1e300, 1e300]);
        let mut order = sorted(&rows, None);
        order.retain(|&i| i < 60);
        assert_eq!(order.chunk_by(|a, b| a % 3 == b % 3).count(), 3);
    }

    #[test]
    fn labels_come_before_similarity_and_the_unlabelled_last() {
        let rows = [[0.0, 0.0], [0.1, 0.0], [0.2, 0.1], [9.0, 9.0], [9.1, 9.0]];
        let classes = vec![None, Some(1), Some(0), Some(1), Some(0)];
        let order = sorted(&rows, Some(&classes));
        let found: Vec<_> = order.into_iter().map(|i| classes[i]).collect();
        assert_eq!(found, [Some(0), Some(0), Some(1), Some(1), None]);
    }
}
