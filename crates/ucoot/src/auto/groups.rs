//! Whole groups of samples, and the ways to pair them up.
//!
//! A descent cannot carry one group past another, so most minima differ in which group meets which. That
//! choice is a small assignment problem, in which thousands of pairings are tried in the time of one descent.

use rand::{rngs::StdRng, seq::SliceRandom};

use crate::{
    dense::{Dense, dot, product},
    geometry::Moments,
};

/// The random pairings that are improved by swaps, for each group.
const TRIES_PER_GROUP: usize = 8;

/// Ward's hierarchy of weighted points.
pub(super) struct Hierarchy {
    len: usize,
    /// In order. The second of each pair joins the first.
    merges: Vec<[usize; 2]>,
}

impl Hierarchy {
    pub fn new(points: &Dense, weights: &[f64]) -> Self {
        let (len, mut weights) = (points.rows, weights.to_vec());
        let gram = product(points.view(), points.t());
        let mut costs = Dense::from_fn(len, len, |i, j| {
            let square = gram.at(i, i) + gram.at(j, j) - 2.0 * gram.at(i, j);
            square * weights[i] * weights[j] / (weights[i] + weights[j])
        });
        let (mut alive, mut merges): (Vec<usize>, _) = ((0..len).collect(), Vec::new());
        while alive.len() > 1 {
            let mut least = (f64::INFINITY, [alive[0], alive[1]]);
            for (at, &i) in alive.iter().enumerate() {
                let row = costs.row(i);
                for &j in &alive[at + 1..] {
                    if row[j] < least.0 {
                        least = (row[j], [i, j]);
                    }
                }
            }
            let (cost, [i, j]) = least;
            alive.retain(|&k| k != j);
            for &k in &alive {
                // The update of Lance and Williams.
                let [a, b, c] = [weights[i], weights[j], weights[k]];
                let joined =
                    ((a + c) * costs.at(i, k) + (b + c) * costs.at(j, k) - c * cost) / (a + b + c);
                (costs.row_mut(i)[k], costs.row_mut(k)[i]) = (joined, joined);
            }
            weights[i] += weights[j];
            merges.push([i, j]);
        }
        Self { len, merges }
    }

    /// Each point's group, out of `count`, if there are that many points.
    pub fn cut(&self, count: usize) -> Option<Vec<usize>> {
        let (kept, undone) = self.merges.split_at(self.len.checked_sub(count)?);
        let mut groups = vec![0; self.len];
        for (at, &[_, root]) in undone.iter().enumerate() {
            groups[root] = at + 1;
        }
        for &[first, second] in kept.iter().rev() {
            groups[second] = groups[first];
        }
        Some(groups)
    }
}

/// One side's groups: the mean factor and the weight of each.
pub(super) struct Groups {
    means: Dense,
    weights: Vec<f64>,
}

impl Groups {
    /// `count` groups of these weighted rows. Some may be empty.
    pub fn new(factors: &Dense, weights: &[f64], groups: &[usize], count: usize) -> Self {
        let mut totals = vec![f64::MIN_POSITIVE; count];
        for (&group, weight) in groups.iter().zip(weights) {
            totals[group] += weight;
        }
        Self {
            means: factors.group_means(weights, groups, &totals),
            weights: totals,
        }
    }

    /// The similarities of the groups, each times the root of their weights.
    fn similarities(&self) -> Dense {
        let (count, rank) = (self.means.rows, self.means.width - 1);
        Dense::from_fn(count, count, |g, h| {
            let similarity = dot(&self.means.row(g)[..rank], &self.means.row(h)[..rank]);
            similarity * (self.weights[g] * self.weights[h]).sqrt()
        })
    }
}

/// The `count` best pairings of two sides with as many groups, as starts.
pub(super) fn pairings(sides: [&Groups; 2], count: usize, rng: &mut StdRng) -> Vec<Moments> {
    let puzzle = Puzzle(sides.map(Groups::similarities));
    let size = sides[0].weights.len();
    let mut order: Vec<usize> = (0..size).collect();
    let mut found = Vec::new();
    for _ in 0..TRIES_PER_GROUP * size {
        puzzle.improve(&mut order);
        found.push((puzzle.value(&order), order.clone()));
        order.shuffle(rng);
    }
    let rank = |found: &mut Vec<(f64, Vec<usize>)>| {
        found.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
        found.dedup_by(|a, b| a.1 == b.1);
    };
    rank(&mut found);
    // One swap away from the best is worse here, yet may be the better minimum on the samples.
    let best = found[0].1.clone();
    for (g, h) in (0..size).flat_map(|g| (0..g).map(move |h| (g, h))) {
        let mut swapped = best.clone();
        swapped.swap(g, h);
        found.push((puzzle.value(&swapped), swapped));
    }
    rank(&mut found);
    let start = |(_, order): &(f64, Vec<usize>)| {
        let [source, target] = sides;
        let plan = Dense::from_fn(size, size, |g, h| {
            f64::from(order[g] == h) * (source.weights[g] * target.weights[h]).sqrt()
        });
        let total: f64 = plan.values.iter().sum();
        let means = sides.map(|side| side.means.clone());
        Moments::of_plan(&means, &plan.scaled(total.recip()))
    };
    found.iter().take(count).map(start).collect()
}

/// Two matrices of similarities, whose rows and columns are to be ordered alike.
struct Puzzle([Dense; 2]);

impl Puzzle {
    fn value(&self, order: &[usize]) -> f64 {
        let row = |(row, &partner): (&[f64], &usize)| -> f64 {
            let opposite = self.0[1].row(partner);
            row.iter().zip(order).map(|(a, &k)| a * opposite[k]).sum()
        };
        self.0[0].iter().zip(order).map(row).sum()
    }

    /// What swapping the partners of `g` and `h` adds to the value.
    fn gain(&self, order: &[usize], g: usize, h: usize) -> f64 {
        let [a, b] = &self.0;
        let (ag, ah, bg, bh) = (a.row(g), a.row(h), b.row(order[g]), b.row(order[h]));
        let change = |k: usize| (ag[k] - ah[k]) * (bh[order[k]] - bg[order[k]]);
        let others = (0..order.len()).map(change).sum::<f64>() - change(g) - change(h);
        2.0 * others + (ag[g] - ah[h]) * (bh[order[h]] - bg[order[g]])
    }

    /// Swaps until no swap gains.
    fn improve(&self, order: &mut [usize]) {
        let mut improved = true;
        while std::mem::take(&mut improved) {
            for (g, h) in (0..order.len()).flat_map(|g| (0..g).map(move |h| (g, h))) {
                if self.gain(order, g, h) > 1e-12 {
                    order.swap(g, h);
                    improved = true;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_hierarchy_cuts_between_far_groups_first() {
        let points = Dense::new(vec![0.0, 20.0, 0.5, 5.0, 20.1, 5.2], [6, 1]);
        let hierarchy = Hierarchy::new(&points, &[1.0; 6]);
        assert_eq!(hierarchy.cut(2), Some(vec![0, 1, 0, 0, 1, 0]));
        assert_eq!(hierarchy.cut(3), Some(vec![0, 2, 0, 1, 2, 1]));
        assert_eq!(hierarchy.cut(7), None);
    }

    #[test]
    fn the_gain_of_a_swap_is_the_change_of_the_value() {
        let mut rng = StdRng::seed_from_u64(0);
        let puzzle = Puzzle([(); 2].map(|()| {
            let points = Dense::from_fn(6, 3, |_, _| rng.random());
            product(points.view(), points.t())
        }));
        let mut order = [3, 0, 5, 1, 4, 2];
        for (g, h) in [(0, 1), (4, 2), (5, 0)] {
            let expected = puzzle.value(&order) + puzzle.gain(&order, g, h);
            order.swap(g, h);
            assert!((puzzle.value(&order) - expected).abs() < 1e-12);
        }
    }
}
