//! Finds out whether one graph is a renumbered copy of another.
//!
//! Descents are poor at this: on a cycle they match arcs that turn opposite ways, and stay there. So the
//! nodes are sorted into classes by the classes that their edges lead to (colour refinement). Where that
//! leaves a class of several nodes, one pair in it is tried, and the sorting goes on.

/// A square matrix, row-major, and the weight of each node.
#[derive(Clone, Copy)]
pub(super) struct Graph<'a> {
    pub entries: &'a [f64],
    pub weights: &'a [f64],
}

/// The entries that a search may visit beyond `n³`, which is the work of an iteration of a descent.
const SPARE_WORK: usize = 10_000_000;
/// What sorting a node counts as, in entries.
const SORTING: usize = 16;

/// By side, the class of each node. Classes of one number are alike on both sides.
type Classes = [Vec<u32>; 2];

/// A scrambled combination of two numbers (the finaliser of SplitMix64).
fn mix(first: u64, second: u64) -> u64 {
    let mut bits = (first ^ second.rotate_left(32)).wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The leading digits of a value, so that rounding does not tell equal ones apart.
fn digits(value: f64) -> u64 {
    ((value + 0.0).to_bits() + (1 << 31)) >> 32
}

impl Graph<'_> {
    /// A digest of the edges between each node and the nodes in `news`, with the classes of those.
    fn marks(&self, classes: &[u32], news: &[usize]) -> Vec<u64> {
        let count = classes.len();
        let edge = |i: usize, k: usize| digits(self.entries[i * count + k]);
        let mark = |i| {
            let each = news
                .iter()
                .map(|&k| mix(mix(edge(i, k), edge(k, i)), classes[k].into()));
            each.fold(0, u64::wrapping_add)
        };
        (0..count).map(mark).collect()
    }
}

/// Splits the classes by the nodes' marks. Returns the nodes whose class is news, or none if the two
/// sides split differently.
fn split(classes: &mut Classes, marks: [Vec<u64>; 2]) -> Option<[Vec<usize>; 2]> {
    let sorted = [0, 1].map(|side| {
        let keys = classes[side]
            .iter()
            .copied()
            .zip(marks[side].iter().copied());
        let mut nodes: Vec<_> = keys.zip(0_usize..).collect();
        nodes.sort_unstable();
        nodes
    });
    if sorted[0].iter().zip(&sorted[1]).any(|(a, b)| a.0 != b.0) {
        return None;
    }
    Some([0, 1].map(|side| {
        let (mut news, mut number) = (Vec::new(), 0);
        for class in sorted[side].chunk_by(|a, b| a.0.0 == b.0.0) {
            let parts = || class.chunk_by(|a, b| a.0 == b.0);
            // The edges to the largest part follow from those to the whole class and to the other parts.
            let largest = parts().max_by_key(|part| part.len()).map(|part| part[0].0);
            for part in parts() {
                part.iter()
                    .for_each(|&(_, node)| classes[side][node] = number);
                news.extend(
                    part.iter()
                        .filter(|(key, _)| Some(*key) != largest)
                        .map(|&(_, node)| node),
                );
                number += 1;
            }
        }
        news
    }))
}

struct Search<'a> {
    graphs: [Graph<'a>; 2],
    work_left: usize,
}

impl Search<'_> {
    /// Splits the classes until no edge tells two nodes of one class apart.
    fn refine(&mut self, mut classes: Classes, mut news: [Vec<usize>; 2]) -> Option<Classes> {
        while !news[0].is_empty() {
            let work = classes[0].len() * (news[0].len() + SORTING);
            self.work_left = self.work_left.saturating_sub(work);
            let marks = [0, 1].map(|side| self.graphs[side].marks(&classes[side], &news[side]));
            news = split(&mut classes, marks)?;
        }
        Some(classes)
    }

    /// The classes that follow from matching one pair of nodes.
    fn suppose(&mut self, mut classes: Classes, pair: [usize; 2]) -> Option<Classes> {
        for (classes, node) in classes.iter_mut().zip(pair) {
            classes[node] = u32::MAX;
        }
        self.refine(classes, pair.map(|node| vec![node]))
    }
}

/// A source node that shares its class, and the target nodes that it may be.
fn open_choice([source, target]: &Classes) -> Option<(usize, Vec<usize>)> {
    let mut seen = vec![false; source.len()];
    let node = source
        .iter()
        .position(|&class| std::mem::replace(&mut seen[class as usize], true))?;
    let partners = (0..target.len()).filter(|&other| target[other] == source[node]);
    Some((node, partners.collect()))
}

/// The target node of each source node, if the graphs are the same. It gives up on the rare pair that
/// would take much longer than a descent.
pub(super) fn renumbering(graphs: [Graph; 2]) -> Option<Vec<usize>> {
    let count = graphs[0].weights.len();
    if graphs[1].weights.len() != count {
        return None;
    }
    let mut classes = [vec![0; count], vec![0; count]];
    // Most graphs differ in their rows' values, which is the quickest thing to compare.
    let own = graphs.map(|graph| {
        let rows = graph.entries.chunks(count).zip(graph.weights).enumerate();
        let mark = |(i, (row, &weight)): (usize, (&[f64], &f64))| {
            let sum = row
                .iter()
                .map(|&value| digits(value))
                .fold(0, u64::wrapping_add);
            mix(mix(digits(row[i]), digits(weight)), sum)
        };
        rows.map(mark).collect()
    });
    split(&mut classes, own)?;
    let mut search = Search {
        graphs,
        work_left: count.saturating_pow(3).saturating_add(SPARE_WORK),
    };
    let mut next = search.refine(classes, [0, 1].map(|_| (0..count).collect()));
    let mut choices = Vec::new();
    while search.work_left > 0 {
        if let Some(classes) = next.take() {
            let Some(choice) = open_choice(&classes) else {
                let mut nodes = vec![0; count];
                (0..count).for_each(|node| nodes[classes[1][node] as usize] = node);
                return Some(
                    classes[0]
                        .iter()
                        .map(|&class| nodes[class as usize])
                        .collect(),
                );
            };
            choices.push((classes, choice));
        }
        let (classes, (node, partners)) = choices.last_mut()?;
        match partners.pop() {
            Some(partner) => next = search.suppose(classes.clone(), [*node, partner]),
            None => drop(choices.pop()),
        }
    }
    None
}
