//! Distances along the nearest-neighbour graph.

use rayon::prelude::*;

use super::Points;
use crate::Result;

/// The steps between each two points over the largest such number, and 1 where there is no path.
///
/// Two points are joined if either is among the other's `neighbors` nearest. Every point that ties
/// with the last neighbour counts, so the order of the rows does not matter.
pub(super) fn hop_distances(points: &Points, neighbors: usize) -> Result<Vec<f64>> {
    let count = points.count();
    let all: Vec<usize> = (0..count).collect();
    // A point is its own nearest, so it takes one more.
    let nearest = points.map_rows(&all, 0..count, |_, row| {
        row.nearest(neighbors.min(count - 1) + 1)
    })?;

    // Equal points have the same edges, so a search follows only the first one's. Otherwise a table
    // of mostly equal rows would take cubic time.
    let first_equal: Vec<usize> = nearest.iter().map(|found| found[0].1).collect();
    let mut edges = vec![Vec::new(); count];
    for (i, found) in nearest.into_iter().enumerate() {
        for (_, j) in found {
            edges[i].push(j);
            edges[j].push(i);
        }
    }
    for list in &mut edges {
        list.sort_unstable();
        list.dedup();
    }

    let mut matrix = vec![f64::INFINITY; count * count];
    let longest = matrix
        .par_chunks_mut(count)
        .enumerate()
        .map(|(start, hops)| {
            let (mut queue, mut next) = (vec![start], 0);
            let mut followed = vec![false; count];
            hops[start] = 0.0;
            while next < queue.len() && queue.len() < count {
                let point = queue[next];
                next += 1;
                if std::mem::replace(&mut followed[first_equal[point]], true) {
                    continue;
                }
                for &other in &edges[point] {
                    if hops[other].is_infinite() {
                        hops[other] = hops[point] + 1.0;
                        queue.push(other);
                    }
                }
            }
            hops[queue[queue.len() - 1]]
        });
    let longest = longest.reduce(|| 1.0, f64::max);
    matrix
        .iter_mut()
        .for_each(|hops| *hops = (*hops / longest).min(1.0));
    Ok(matrix)
}
