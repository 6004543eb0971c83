//! Checks against brute force, duality certificates and values from POT.

use super::{ExactError, ExactPlan, ExactSolver};
use crate::forbidden::FORBIDDEN;
use crate::inner::random::Random;

const INF: f64 = f64::INFINITY;
const BALANCED: [f64; 2] = [INF; 2];

impl Random {
    fn units(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.unit()).collect()
    }

    /// Uniform, random, tied with zeros, or spread over many orders of magnitude.
    fn weights(&mut self, count: usize, kind: usize) -> Vec<f64> {
        let mut draw = |index| match kind {
            0 => 1.0,
            1 => self.unit(),
            2 => self.below(3).max(usize::from(index == count / 2)) as f64,
            _ => 1e-30_f64.powf(self.unit()),
        };
        let weights: Vec<f64> = (0..count).map(&mut draw).collect();
        let sum: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / sum).collect()
    }

    /// Random, squared distances, few values, constant, negative, or with repeated rows.
    fn costs(&mut self, rows: usize, columns: usize, kind: usize) -> Vec<f64> {
        let (x, y) = (self.units(2 * rows), self.units(2 * columns));
        let mut draw = |i: usize, j: usize| match kind {
            0 => self.unit(),
            1 => (x[2 * i] - y[2 * j]).powi(2) + (x[2 * i + 1] - y[2 * j + 1]).powi(2),
            2 => self.below(3) as f64,
            3 => 0.7,
            4 => self.unit() - 0.8,
            _ => (x[i % 3 % rows] - y[j / 2]).abs(),
        };
        (0..rows * columns)
            .map(|cell| draw(cell / columns, cell % columns))
            .collect()
    }
}

#[derive(Clone, Debug)]
struct Problem {
    cost: Vec<f64>,
    weights: [Vec<f64>; 2],
    penalties: [f64; 2],
}

impl Problem {
    fn new(
        seed: u64,
        [rows, columns]: [usize; 2],
        [costs, weights]: [usize; 2],
        penalties: [f64; 2],
    ) -> Self {
        let mut random = Random(seed);
        let cost = random.costs(rows, columns, costs);
        Self {
            cost,
            weights: [rows, columns].map(|count| random.weights(count, weights)),
            penalties,
        }
    }

    fn solve(&self, solver: &mut ExactSolver) -> Result<ExactPlan, ExactError> {
        solver.solve(
            &self.cost,
            &self.weights[0],
            &self.weights[1],
            self.penalties,
        )
    }

    fn cold(&self) -> ExactPlan {
        self.solve(&mut ExactSolver::new()).unwrap()
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.cost[row * self.weights[1].len() + column]
    }

    fn edit(&mut self, mut change: impl FnMut(usize, usize, f64) -> f64) {
        let columns = self.weights[1].len();
        for (cell, cost) in self.cost.iter_mut().enumerate() {
            *cost = change(cell / columns, cell % columns, *cost);
        }
    }

    fn marginals(&self, plan: &ExactPlan) -> [Vec<f64>; 2] {
        let mut marginals = self
            .weights
            .each_ref()
            .map(|weights| vec![0.0; weights.len()]);
        for &(row, column, mass) in &plan.entries {
            marginals[0][row as usize] += mass;
            marginals[1][column as usize] += mass;
        }
        marginals
    }

    fn value(&self, plan: &ExactPlan) -> f64 {
        let mut value = plan
            .entries
            .iter()
            .map(|&(i, j, mass)| mass * self.at(i as usize, j as usize))
            .sum();
        for (side, marginal) in self.marginals(plan).iter().enumerate() {
            if self.penalties[side].is_finite() {
                let held = marginal
                    .iter()
                    .zip(&self.weights[side])
                    .filter(|(mass, _)| **mass > 0.0);
                value += self.penalties[side] * held.map(|(p, w)| p * (p / w).ln()).sum::<f64>();
            }
        }
        value
    }

    /// Asserts the optimality conditions, with `slack` as the error allowed in a dual.
    fn certify(&self, plan: &ExactPlan, slack: f64) {
        let gap = |i: usize, j: usize| {
            let allowed = slack + 1e-13 * (plan.f[i].abs() + plan.g[j].abs());
            (self.at(i, j) - plan.f[i] - plan.g[j]) / allowed
        };
        assert!(plan.f.iter().chain(&plan.g).all(|dual| dual.is_finite()));
        for (i, j) in (0..plan.f.len()).flat_map(|i| (0..plan.g.len()).map(move |j| (i, j))) {
            assert!(
                self.at(i, j) >= FORBIDDEN || gap(i, j) >= -1.0,
                "cell {i}, {j}: {}",
                gap(i, j)
            );
        }
        for &(i, j, mass) in &plan.entries {
            assert!(
                mass > 0.0 && gap(i as usize, j as usize).abs() <= 1.0,
                "entry {i}, {j}"
            );
        }
        for (side, marginal) in self.marginals(plan).iter().enumerate() {
            let (penalty, duals) = (self.penalties[side], [&plan.f, &plan.g][side]);
            let logs: Vec<f64> = self.weights[side]
                .iter()
                .zip(duals)
                .map(|(w, dual)| w.ln() - dual / penalty)
                .collect();
            let top = logs.iter().copied().fold(-INF, f64::max);
            let sum: f64 = logs.iter().map(|log| (log - top).exp()).sum();
            for (mass, log) in marginal.iter().zip(&logs) {
                let error = (mass - (log - top).exp() / sum).abs();
                assert!(
                    error <= 1e-12 + 10.0 * slack / penalty,
                    "side {side} is off by {error}"
                );
            }
        }
    }
}

/// The least total cost of a permutation of the rows from `row` on.
fn best_assignment(problem: &Problem, row: usize, taken: u32) -> f64 {
    let free = (0..problem.weights[1].len()).filter(|column| taken & (1 << column) == 0);
    let totals = free.map(|column| {
        problem.at(row, column) + best_assignment(problem, row + 1, taken | (1 << column))
    });
    totals.reduce(f64::min).unwrap_or(0.0)
}

#[test]
fn matches_brute_force_beside_huge_costs() {
    let mut solver = ExactSolver::new();
    for seed in 0..600 {
        let mut problem = Problem::new(seed, [6, 6], [seed as usize % 6, 0], BALANCED);
        let mut random = Random(!seed);
        let huge = [1e12, 1e25, 1e30, INF];
        problem.edit(|_, _, cost| match random.below(8) {
            pick @ 0..4 if seed % 5 > 0 => huge[pick] * (1.0 + random.unit()),
            _ => 1e-3 * cost,
        });
        let best = best_assignment(&problem, 0, 0);
        for result in [
            problem.solve(&mut solver),
            problem.solve(&mut ExactSolver::new()),
        ] {
            if best >= FORBIDDEN {
                assert_eq!(result.unwrap_err(), ExactError::Infeasible);
            } else {
                let error = 6.0 * problem.value(&result.unwrap()) - best;
                assert!(
                    error.abs() <= 1e-16 + 1e-13 * best.abs(),
                    "seed {seed}: {error}"
                );
            }
        }
    }
}

#[test]
fn matches_pot() {
    // From POT 0.9.7: `emd2`, and 200,000 steps of `mm_unbalanced` scaled to a total of 1.
    let cases = [
        ([300, 300], [0, 0], BALANCED, 0.00538085285290),
        ([300, 300], [1, 0], BALANCED, 0.00617500375394),
        ([150, 400], [0, 1], BALANCED, 0.00995392710644),
        ([400, 150], [1, 1], BALANCED, 0.00720685570815),
        ([12, 9], [0, 1], [0.5, 0.5], 0.12961167713704),
        ([10, 14], [1, 0], [1.0, 0.05], 0.03706657997557),
    ];
    for (shape, kinds, penalties, expected) in cases {
        let problem = Problem::new(1, shape, kinds, penalties);
        let value = problem.value(&problem.cold());
        assert!(
            (value - expected).abs() < 1e-11,
            "{shape:?}: {value} for {expected}"
        );
    }
}

#[test]
fn meets_the_optimality_conditions_cold_and_warm() {
    let penalties = [INF, INF, 1e-4, 0.02, 1.0, 300.0];
    for seed in 0..1500 {
        let mut random = Random(!seed);
        let largest = [3, 12, 40][random.below(3)];
        let shape = [1 + random.below(largest), 1 + random.below(largest)];
        let shape = if seed % 3 == 0 { [shape[0]; 2] } else { shape };
        let mut problem = Problem::new(seed, shape, [0, random.below(4)], BALANCED);
        let mut solver = ExactSolver::new();
        let scale = [1.0, 1e-40, 1e20][random.below(3)];
        for _ in 0..3 {
            let kind = random.below(6);
            problem.cost = random.costs(shape[0], shape[1], kind);
            problem.edit(|_, _, cost| scale * cost);
            problem.penalties = [0; 2].map(|_| scale * penalties[random.below(6)]);
            println!("seed {seed} {shape:?} {kind} {:?}", problem.penalties);
            problem.certify(&problem.solve(&mut solver).unwrap(), 1e-10 * scale);
        }
    }
}

#[test]
fn rows_long_enough_for_shortlists_end_at_the_optimum() {
    let penalties = [BALANCED, [0.1, 0.1], [INF, 0.1], [1.0, INF]];
    for seed in 0..24 {
        let (mut solver, mut random) = (ExactSolver::new(), Random(!seed));
        let shape = [[40, 523], [150, 512]][random.below(2)];
        for kind in [seed as usize / 4, 1] {
            let mut problem = Problem::new(seed, shape, [0, 1], penalties[seed as usize % 4]);
            problem.cost = random.costs(shape[0], shape[1], kind);
            // Some rows have whole classes of forbidden columns.
            problem.edit(|i, j, cost| if i % 3 == 0 && j % 4 == 0 { INF } else { cost });
            problem.certify(&problem.solve(&mut solver).unwrap(), 1e-10);
        }
    }
}

#[test]
fn far_outliers_and_forbidden_cells_with_finite_penalties() {
    for seed in 0..600 {
        let mut random = Random(!seed);
        let penalties = [[0.1, 0.1], [1.0, 1e-3], [0.1, INF], [INF, 0.1]][random.below(4)];
        let kinds = [random.below(6), random.below(4)];
        let mut solver = ExactSolver::new();
        for _ in 0..2 {
            let mut problem = Problem::new(seed, [14, 11], kinds, penalties);
            let far = [3.0, 30.0, 70.0, 1e5][random.below(4)];
            problem.edit(|i, j, cost| match random.below(4) {
                0 if i % 11 != j => [1e12, 1e30, INF][random.below(3)],
                _ => cost + far * (usize::from(i < 3) + usize::from(j % 5 == 0)) as f64,
            });
            println!("seed {seed} {penalties:?} {kinds:?} {far}");
            match problem.solve(&mut solver) {
                Ok(plan) => problem.certify(&plan, 1e-9),
                Err(error) => assert!(error == ExactError::Infeasible && kinds[1] == 2),
            }
        }
    }
}

#[test]
fn a_huge_constant_on_a_row_or_column_leaves_the_balanced_plan_alone() {
    for seed in 0..20 {
        let mut plain = Problem::new(seed, [30, 23], [0, 1], BALANCED);
        // On this grid, adding 2^40 is exact.
        plain.edit(|_, _, cost| (cost * 1024.0).round() / 1024.0);
        let mut shifted = plain.clone();
        shifted.edit(|i, j, cost| {
            cost + 2f64.powi(40) * f64::from(u8::from(i % 7 == 0) + u8::from(j == 22))
        });
        assert!((plain.value(&shifted.cold()) - plain.value(&plain.cold())).abs() < 1e-14);
    }
}

#[test]
fn a_huge_constant_on_every_cost_leaves_the_unbalanced_plan_alone() {
    for penalties in [[0.01, 0.01], [INF, 0.01], [0.01, INF]] {
        let plain = Problem::new(3, [20, 25], [2, 1], penalties);
        let mut shifted = plain.clone();
        shifted.edit(|_, _, cost| cost + 1e12);
        assert!((plain.value(&shifted.cold()) - plain.value(&plain.cold())).abs() < 1e-13);
    }
}

#[test]
fn extreme_penalties_reach_their_limits() {
    for seed in 0..48 {
        let kinds = [seed as usize % 6, seed as usize / 6 % 4];
        let balanced = Problem::new(seed, [20, 20], kinds, BALANCED);
        let best = balanced.value(&balanced.cold());
        for penalties in [[1e9, 1e9], [INF, 1e9], [1e15, INF], [1e300, f64::MAX]] {
            println!("seed {seed} {penalties:?} {kinds:?}");
            let plan = Problem {
                penalties,
                ..balanced.clone()
            }
            .cold();
            assert!((balanced.value(&plan) - best).abs() < 1e-8);
            let mut solver = ExactSolver::new();
            let stiff = Problem {
                penalties,
                ..balanced.clone()
            };
            Problem {
                cost: Random(!seed).units(400),
                ..stiff.clone()
            }
            .solve(&mut solver)
            .unwrap();
            assert!((balanced.value(&stiff.solve(&mut solver).unwrap()) - best).abs() < 1e-8);
        }
        let free = Problem::new(seed, [20, 20], [kinds[0], 0], BALANCED);
        let least = free.cost.iter().copied().fold(INF, f64::min);
        for penalties in [[0.0, 0.0], [1e-300, 1e-9]] {
            println!("seed {seed} {penalties:?} {kinds:?}");
            let plan = Problem {
                penalties,
                ..free.clone()
            }
            .cold();
            assert!((free.value(&plan) - least).abs() < 1e-7);
        }
        for penalties in [[1e-300, INF], [1e9, 1e-3], [1e-9, 1e9]] {
            println!("seed {seed} {penalties:?} {kinds:?}");
            let problem = Problem {
                penalties,
                ..free.clone()
            };
            problem.certify(&problem.cold(), 1e-9);
        }
    }
}

#[test]
fn mostly_huge_costs_act_as_forbidden_ones() {
    for penalties in [BALANCED, [0.1, 0.1], [INF, 0.1], [1e9, 1e9]] {
        let [huge, forbidden] = [1e20, INF].map(|wall| {
            let mut problem = Problem::new(5, [90, 90], [0, 0], penalties);
            problem.edit(|i, j, cost| if i % 30 == j % 30 { cost } else { wall });
            Problem {
                penalties: BALANCED,
                ..problem.clone()
            }
            .value(&problem.cold())
        });
        assert!((huge - forbidden).abs() < 1e-12);
    }
}

#[test]
fn outliers_get_no_mass_at_any_penalty() {
    for seed in 0..24 {
        let penalty = [1e-3, 1.0, 1e6, 1e9][seed as usize % 4];
        let mut problem = Problem::new(seed, [25, 30], [seed as usize / 4 % 6, 0], [penalty; 2]);
        problem.edit(|i, j, cost| {
            if i == 0 || j == 7 {
                cost + 1e6 * penalty
            } else {
                cost
            }
        });
        let plan = problem.cold();
        assert!(plan.entries.iter().all(|&(i, j, _)| i != 0 && j != 7));
        problem.certify(&plan, 1e-10 + 1e-12 * penalty);
    }
}

#[test]
fn rounding_dust_does_not_cross_between_blocks() {
    // 0.1 + 0.2 is not 0.3 in floating point.
    for wall in [1e12, 1e30, INF] {
        let cost = [1e-3, wall, 2e-3, wall, wall, 3e-3];
        let weights = [vec![0.1, 0.2, 0.7], vec![0.3, 0.7]];
        let problem = Problem {
            cost: cost.to_vec(),
            weights,
            penalties: BALANCED,
        };
        let plan = problem.cold();
        problem.certify(&plan, 1e-15);
        assert!((problem.value(&plan) - 2.6e-3).abs() < 1e-17);
    }
}

#[test]
fn reports_what_cannot_be_solved() {
    let half = [0.5, 0.5];
    let solve = |cost: &[f32], a: &[f64], penalties| {
        ExactSolver::new().solve(cost, a, &half, penalties).err()
    };
    let walled = [1e30, 1e30, 0.0, 1.0];
    assert_eq!(
        solve(&walled, &half, BALANCED),
        Some(ExactError::Infeasible)
    );
    assert_eq!(
        solve(&walled, &half, [INF, 1.0]),
        Some(ExactError::Infeasible)
    );
    assert_eq!(
        solve(&[1e30; 4], &half, [1.0, 1.0]),
        Some(ExactError::Infeasible)
    );
    assert_eq!(solve(&walled, &half, [1.0, INF]), None);
    assert_eq!(solve(&walled, &[0.0, 1.0], BALANCED), None);
    for error in [
        solve(&[0.0, f32::NAN, 0.0, 0.0], &half, BALANCED),
        solve(&[0.0; 3], &half, BALANCED),
        solve(&[], &[], BALANCED),
        solve(&[0.0; 4], &[1.5, -0.5], BALANCED),
        solve(&[0.0; 4], &half, [-1.0, 1.0]),
    ] {
        assert!(matches!(error, Some(ExactError::InvalidInput(_))));
    }
}

#[test]
fn new_sizes_or_weights_start_afresh() {
    for penalties in [BALANCED, [0.5, INF]] {
        let mut solver = ExactSolver::new();
        for (seed, shape) in (0..).zip([[5, 9], [9, 5], [9, 5], [1, 4], [4, 1]]) {
            let problem = Problem::new(seed, shape, [0, 1], penalties);
            problem.certify(&problem.solve(&mut solver).unwrap(), 1e-12);
        }
    }
}
