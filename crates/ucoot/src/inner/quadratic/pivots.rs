//! A primal active-set method for `eta = 0`, whose support Newton steps then confirm.
//!
//! A nearly degenerate optimum joins its heavy cells by long chains of very light ones. Newton's
//! method finds about one link per scan of the costs, where a pivot takes one pass over the nodes.

use super::cells::Cell;
use super::forest::Forest;
use super::problem::{Problem, SIGN};
use super::start::{Point, Scales};
use crate::inner::wide::Wide;

/// The largest strength used, relative to the first proximal one. A larger one would turn the
/// rounding of masses into wrong prices, so it is reached by the method of multipliers.
const STIFFEST: f64 = 1e6;
const ROUNDS: usize = 3;
/// Passes over the forest allowed per node.
const PASSES: usize = 60;
/// Rows priced per pivot, which takes about as long as the pivot.
const BLOCK: usize = 16;

/// Sums over one tree, with its root's potential unmoved.
#[derive(Clone, Copy, Default)]
struct Tree {
    /// The rows' wanted mass less the columns'.
    excess: f64,
    counts: [f64; 2],
    /// The moves of the rows' potentials, and of the columns'.
    moves: [f64; 2],
}

struct Pivots<'a> {
    problem: &'a Problem<'a>,
    forest: Forest,
    /// The potentials at which the nodes want `wanted`.
    origin: Vec<f64>,
    wanted: Vec<f64>,
    /// The inverse strengths.
    give: [f64; 2],
    /// The potentials, rows' multiplier and masses that are optimal on the forest, signs aside.
    potentials: Vec<f64>,
    multiplier: f64,
    targets: Vec<f64>,
    roots: Vec<usize>,
    trees: Vec<Tree>,
    next_row: usize,
    passes_left: usize,
}

/// Moves `point` to the optimum without the plan's penalty, or returns false and leaves it alone.
pub(super) fn solve(problem: &Problem, point: &mut Point, scales: Scales) -> bool {
    let nodes = problem.nodes();
    let blur = |cell: &Cell| {
        f64::EPSILON
            * point.potentials[cell.ends().0]
                .high
                .abs()
                .max(point.potentials[cell.ends().1].high.abs())
    };
    // Pivots use plain floats, whose rounding a weak penalty would turn into mass.
    if point
        .cells
        .iter()
        .any(|cell| blur(cell) > 1e-10 * scales.first)
    {
        return false;
    }
    let stiffest = STIFFEST * scales.first;
    let mut pivots = Pivots {
        problem,
        forest: Forest::heaviest(problem.rows, nodes, &point.cells, |i, j| problem.cost(i, j)),
        origin: point
            .potentials
            .iter()
            .map(|potential| potential.high)
            .collect(),
        wanted: point.wanted.clone(),
        give: problem.rho.map(|rho| rho.min(stiffest).recip()),
        potentials: vec![0.0; nodes],
        multiplier: 0.0,
        targets: vec![0.0; nodes],
        roots: vec![0; nodes],
        trees: vec![Tree::default(); nodes],
        next_row: 0,
        passes_left: PASSES * nodes,
    };
    let capped = problem.rho.iter().any(|&rho| rho > stiffest);
    let mut multiplier = 0.0;
    for _ in 0..if capped { ROUNDS } else { 1 } {
        if !pivots.optimise() {
            return false;
        }
        for side in 0..2 {
            for node in problem.side(side) {
                pivots.wanted[node] += pivots.lead(side, node) / problem.rho[side];
            }
        }
        multiplier += pivots.multiplier;
        pivots.origin.clone_from(&pivots.potentials);
    }
    pivots.store(point, multiplier);
    true
}

impl Pivots<'_> {
    fn optimise(&mut self) -> bool {
        while self.passes_left > 0 {
            self.passes_left -= 1;
            self.aim();
            if !self.multiplier.is_finite() {
                return false;
            }
            if self.advance() {
                let Some((row, column)) = self.entering() else {
                    return true;
                };
                self.forest
                    .enter(row, column, self.problem.cost(row, column));
            }
        }
        false
    }

    /// The fall in a node's price since the origin, which raises the mass that it wants.
    fn lead(&self, side: usize, node: usize) -> f64 {
        let moved = self.potentials[node] - self.origin[node];
        if side == 0 {
            self.multiplier - moved
        } else {
            moved
        }
    }

    /// Solves the problem on the forest. Each tree shifts until it balances, and the multiplier
    /// until the total is 1.
    fn aim(&mut self) {
        let (forest, problem, give) = (&self.forest, self.problem, self.give);
        let mut tops = Vec::new();
        for &node in &forest.order {
            let parent = forest.parent[node];
            if parent == node {
                (self.potentials[node], self.roots[node]) = (self.origin[node], node);
                self.trees[node] = Tree::default();
                tops.push(node);
            } else {
                self.potentials[node] = self.potentials[parent] + forest.rise[node];
                self.roots[node] = self.roots[parent];
            }
            let (tree, side) = (
                &mut self.trees[self.roots[node]],
                usize::from(node >= problem.rows),
            );
            tree.excess += SIGN[side] * self.wanted[node];
            tree.counts[side] += 1.0;
            tree.moves[side] += self.potentials[node] - self.origin[node];
        }
        // A tree's shift, and its derivative in the multiplier.
        let shift = |tree: &Tree| {
            let yielding = give[0] * tree.counts[0] + give[1] * tree.counts[1];
            let excess = tree.excess - give[0] * tree.moves[0] - give[1] * tree.moves[1];
            (excess / yielding, give[0] * tree.counts[0] / yielding)
        };
        let (mut moved, mut rate) = (0.0, 0.0);
        for tree in tops.iter().map(|&top| &self.trees[top]) {
            let (base, slope) = shift(tree);
            moved += tree.moves[1] + tree.counts[1] * base;
            rate += tree.counts[1] * slope;
        }
        self.multiplier = -moved / rate;
        let mut shifts = vec![0.0; problem.nodes()];
        for &top in &tops {
            let (base, slope) = shift(&self.trees[top]);
            shifts[top] = base + slope * self.multiplier;
        }
        for (side, give) in give.into_iter().enumerate() {
            for node in problem.side(side) {
                self.potentials[node] += shifts[self.roots[node]];
                self.targets[node] = self.wanted[node] + give * self.lead(side, node);
            }
        }
        for &node in forest.order.iter().rev() {
            let (parent, mass) = (forest.parent[node], self.targets[node]);
            // A root is its own parent, so this also clears its target.
            self.targets[parent] -= mass;
        }
    }

    /// Moves the masses toward their targets. Returns whether they got there with no cell leaving.
    fn advance(&mut self) -> bool {
        // Cutting a cell for a mass that is only rounding would have it enter again for ever.
        let dust = 16.0 * f64::EPSILON / self.problem.nodes() as f64;
        let (mut length, mut leaving) = (1.0, None);
        for (node, (&mass, &target)) in self.forest.mass.iter().zip(&self.targets).enumerate() {
            if target < -dust && mass < length * (mass - target) {
                (length, leaving) = (mass / (mass - target), Some(node));
            }
        }
        for (mass, target) in self.forest.mass.iter_mut().zip(&self.targets) {
            *mass = (*mass + length * (target - *mass)).max(0.0);
        }
        leaving.inspect(|&node| self.forest.cut(node)).is_none()
    }

    /// The most violated cell in the next block of rows that has one.
    fn entering(&mut self) -> Option<(usize, usize)> {
        let rows = self.problem.rows;
        let others = &self.potentials[rows..];
        let (mut best, mut least) = (None, 0.0);
        for scanned in 1..=rows {
            let row = self.next_row;
            self.next_row = (row + 1) % rows;
            let (own, costs) = (self.potentials[row], self.problem.row(row));
            if least_sum(costs, others) - own < least {
                for (j, (cost, other)) in costs.iter().zip(others).enumerate() {
                    let price = cost + other - own;
                    if price < least
                        && price < -1e-13 * (own.abs() + other.abs() + self.origin[row].abs())
                    {
                        (best, least) = (Some((row, rows + j)), price);
                    }
                }
            }
            if scanned >= BLOCK && best.is_some() {
                break;
            }
        }
        best
    }

    /// Hands over the forest, with potentials that fit its cells to their full precision.
    fn store(self, point: &mut Point, multiplier: f64) {
        let (problem, forest) = (self.problem, &self.forest);
        let before = point.potentials.clone();
        point.cells.clear();
        for &node in &forest.order {
            let (parent, level) = (forest.parent[node], forest.mass[node]);
            if parent == node {
                point.potentials[node] = Wide::default().plus(self.potentials[node]);
                continue;
            }
            let (i, j) = (node.min(parent), node.max(parent));
            let penalty = problem.eta * level - problem.pull(i) * problem.weights[j];
            point.potentials[node] = point.potentials[parent]
                .plus(forest.rise[node])
                .plus(SIGN[usize::from(node == j)] * penalty);
            point.cells.push(Cell {
                level,
                ..Cell::empty(i, j)
            });
        }
        point.cells.sort_unstable_by_key(Cell::ends);
        for (side, hub) in [multiplier, 0.0].into_iter().enumerate() {
            for node in problem.side(side) {
                let moved = point.potentials[node].above(before[node], hub);
                point.wanted[node] -= SIGN[side] * moved / problem.rho[side];
            }
        }
    }
}

/// The least `x[k] + y[k]`, in independent lanes so that it vectorises.
fn least_sum(x: &[f64], y: &[f64]) -> f64 {
    let lesser = |p: f64, q: f64| if p < q { p } else { q };
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut lanes = [f64::INFINITY; 8];
    for (x, y) in x.iter().zip(y) {
        lanes = std::array::from_fn(|k| lesser(x[k] + y[k], lanes[k]));
    }
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| x + y);
    rest.chain(lanes).fold(f64::INFINITY, lesser)
}
