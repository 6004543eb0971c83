//! Weighted cluster centres, by splitting the loosest cluster in two until there are enough.

use std::{cmp::Ordering, collections::BinaryHeap};

/// The rounds of 2-means in one split.
const ROUNDS: usize = 4;

struct Cluster {
    members: Vec<usize>,
    center: Vec<f64>,
    weight: f64,
    /// The weighted sum of squared distances to the centre.
    scatter: f64,
    /// The most urgent is split first.
    urgency: f64,
}

impl PartialEq for Cluster {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cluster {}

impl PartialOrd for Cluster {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Cluster {
    fn cmp(&self, other: &Self) -> Ordering {
        self.urgency.total_cmp(&other.urgency)
    }
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first
        .iter()
        .zip(second)
        .map(|(a, b)| (a - b) * (a - b))
        .sum()
}

/// A clustering of a table's rows that can be refined.
pub(crate) struct Clustering<'a> {
    values: Vec<f64>,
    weights: &'a [f64],
    clusters: BinaryHeap<Cluster>,
    /// The most that a unit of weight adds to a cluster's urgency.
    ceiling: f64,
}

impl<'a> Clustering<'a> {
    /// One cluster of all the row-major `values`. The weights are positive.
    pub fn new(values: Vec<f64>, weights: &'a [f64]) -> Self {
        let mut clustering = Self {
            values,
            weights,
            clusters: BinaryHeap::new(),
            ceiling: f64::INFINITY,
        };
        let all = clustering.cluster((0..weights.len()).collect());
        clustering.clusters.push(all);
        clustering
    }

    fn row(&self, index: usize) -> &[f64] {
        let width = self.values.len() / self.weights.len();
        &self.values[index * width..][..width]
    }

    fn cluster(&self, members: Vec<usize>) -> Cluster {
        let weight: f64 = members.iter().map(|&i| self.weights[i]).sum();
        let mut center = vec![0.0; self.row(0).len()];
        for &i in &members {
            let share = self.weights[i] / weight;
            center
                .iter_mut()
                .zip(self.row(i))
                .for_each(|(sum, value)| *sum += share * value);
        }
        let scatter = members
            .iter()
            .map(|&i| self.weights[i] * distance(self.row(i), &center))
            .sum();
        Cluster {
            members,
            center,
            weight,
            scatter,
            urgency: scatter.min(weight * self.ceiling),
        }
    }

    /// The two halves, unless the members are all alike.
    fn split(&self, whole: &Cluster) -> Option<[Cluster; 2]> {
        let pull = |&i: &usize| self.weights[i] * distance(self.row(i), &whole.center);
        // The member at the median of the scatter is far out, yet no lone outlier unless that is all there is.
        let mut left = whole.scatter / 2.0;
        let seed = whole.members.iter().find(|i| {
            left -= pull(i);
            left < 0.0
        })?;
        let mut centers = [self.row(*seed).to_vec(), whole.center.clone()];
        let mut halves = None;
        for _ in 0..ROUNDS {
            let nearer = |&i: &usize| {
                distance(self.row(i), &centers[0]) < distance(self.row(i), &centers[1])
            };
            let (first, second): (Vec<_>, Vec<_>) = whole.members.iter().copied().partition(nearer);
            if first.is_empty() || second.is_empty() {
                break;
            }
            let pair = [self.cluster(first), self.cluster(second)];
            centers = pair.each_ref().map(|half| half.center.clone());
            halves = Some(pair);
        }
        halves
    }

    /// The weighted mean square of an entry's distance from its centre's.
    pub fn mean_square(&self) -> f64 {
        self.clusters
            .iter()
            .map(|cluster| cluster.scatter)
            .sum::<f64>()
            / self.row(0).len() as f64
    }

    /// From now on, no cluster counts as much looser than the typical one. Outliers, which are loose however
    /// often they are split, then take no more than their weight's share of the further centres.
    pub fn level(&mut self) {
        let mut clusters = std::mem::take(&mut self.clusters).into_vec();
        let looseness = |cluster: &Cluster| cluster.scatter / cluster.weight;
        clusters.sort_by(|a, b| looseness(a).total_cmp(&looseness(b)));
        let loose = clusters.iter().filter(|cluster| cluster.scatter > 0.0);
        let mut left = loose.clone().map(|cluster| cluster.weight).sum::<f64>() / 2.0;
        let typical = loose.clone().find(|cluster| {
            left -= cluster.weight;
            left <= 0.0
        });
        self.ceiling = typical.map_or(f64::INFINITY, |cluster| 2.0 * looseness(cluster));
        for cluster in &mut clusters {
            cluster.urgency = cluster.scatter.min(cluster.weight * self.ceiling);
        }
        self.clusters = clusters.into();
    }

    /// Each row's cluster, in the order of the last [`refine`](Self::refine).
    pub fn assignment(&self) -> Vec<usize> {
        let mut clusters = vec![0; self.weights.len()];
        for (index, cluster) in self.clusters.iter().enumerate() {
            cluster.members.iter().for_each(|&i| clusters[i] = index);
        }
        clusters
    }

    /// Refines to at most `count` clusters. Returns their row-major centres and their weights.
    pub fn refine(&mut self, count: usize) -> (Vec<f64>, Vec<f64>) {
        while self.clusters.len() < count
            && self
                .clusters
                .peek()
                .is_some_and(|loosest| loosest.scatter > 0.0)
        {
            let Some(loosest) = self.clusters.pop() else {
                break;
            };
            match self.split(&loosest) {
                Some(halves) => self.clusters.extend(halves),
                None => self.clusters.push(Cluster {
                    scatter: 0.0,
                    urgency: 0.0,
                    ..loosest
                }),
            }
        }
        let centers = self
            .clusters
            .iter()
            .flat_map(|cluster| cluster.center.iter().copied());
        (
            centers.collect(),
            self.clusters.iter().map(|cluster| cluster.weight).collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separate_groups_become_the_clusters_with_their_weights() {
        let values = vec![0.0, 0.2, 10.0, 10.4, 1e6];
        let weights = [0.1, 0.3, 0.25, 0.25, 0.1];
        let (centers, weights) = Clustering::new(values, &weights).refine(3);
        let mut found: Vec<_> = centers.into_iter().zip(weights).collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        for ((center, weight), expected) in
            found
                .into_iter()
                .zip([(0.15, 0.4), (10.2, 0.5), (1e6, 0.1)])
        {
            assert!((center - expected.0).abs() < 1e-9 && (weight - expected.1).abs() < 1e-12);
        }
    }

    #[test]
    fn equal_rows_stay_one_cluster() {
        let (centers, _) = Clustering::new(vec![0.1; 6], &[1.0 / 3.0; 3]).refine(3);
        assert_eq!(centers.len(), 2);
    }
}
