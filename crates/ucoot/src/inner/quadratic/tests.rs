//! Checks against optimality certificates, projected gradients and the exact solver.

use super::{ExactError, ExactPlan, ExactSolver, Quadratic, QuadraticSolver};
use crate::forbidden::FORBIDDEN;
use crate::inner::random::Random;

const INF: f64 = f64::INFINITY;

impl Random {
    fn pick(&mut self, values: &[f64]) -> f64 {
        values[self.below(values.len())]
    }

    /// Uniform, uneven, or spread over many orders of magnitude.
    fn positive_weights(&mut self, count: usize, kind: usize) -> Vec<f64> {
        let spread: f64 = [1.0, 0.1, 1e-9][kind];
        let weights: Vec<f64> = (0..count).map(|_| spread.powf(self.unit())).collect();
        let sum: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / sum).collect()
    }

    /// Random, squared distances, few values, constant, negative, or distances on a line.
    fn cost_matrix(&mut self, rows: usize, columns: usize, kind: usize) -> Vec<f64> {
        let points: Vec<[f64; 2]> = (0..rows + columns)
            .map(|_| [self.unit(), self.unit()])
            .collect();
        let draw = |cell: usize| {
            let (x, y) = (points[cell / columns], points[rows + cell % columns]);
            match kind {
                0 => self.unit(),
                1 => (x[0] - y[0]).powi(2) + (x[1] - y[1]).powi(2),
                2 => self.below(3) as f64,
                3 => 0.7,
                4 => self.unit() - 5.0,
                _ => (x[0] - y[0]).abs(),
            }
        };
        (0..rows * columns).map(draw).collect()
    }

    fn case(&mut self, largest: usize, rhos: &[f64], etas: &[f64]) -> Case {
        let (rows, columns) = (1 + self.below(largest), 1 + self.below(largest));
        let (weights, costs) = (self.below(3), self.below(6));
        Case {
            cost: self.cost_matrix(rows, columns, costs),
            a: self.positive_weights(rows, weights),
            b: self.positive_weights(columns, weights),
            terms: Quadratic {
                strengths: [self.pick(rhos), self.pick(rhos), self.pick(etas)],
                anchors: [(); 3].map(|()| self.pick(&[0.0, 0.6, 1.0, 1.0, 3.0])),
            },
        }
    }
}

#[derive(Clone, Debug)]
struct Case {
    cost: Vec<f64>,
    a: Vec<f64>,
    b: Vec<f64>,
    terms: Quadratic,
}

impl Case {
    fn attempt(
        &self,
        solver: &mut QuadraticSolver,
        tolerance: f64,
    ) -> Result<(ExactPlan, bool), ExactError> {
        solver.solve(&self.cost, &self.a, &self.b, self.terms, tolerance)
    }

    /// A converged and certified plan.
    fn solve(&self, solver: &mut QuadraticSolver) -> Vec<f64> {
        let (plan, converged) = self.attempt(solver, 1e-13).unwrap();
        assert!(converged, "{:?}", self.terms);
        self.certify(&plan);
        self.dense(&plan)
    }

    fn cold(&self) -> Vec<f64> {
        self.solve(&mut QuadraticSolver::default())
    }

    fn dense(&self, plan: &ExactPlan) -> Vec<f64> {
        let mut dense = vec![0.0; self.cost.len()];
        for &(i, j, mass) in &plan.entries {
            assert!(mass > 0.0);
            dense[i as usize * self.b.len() + j as usize] += mass;
        }
        dense
    }

    fn marginals(&self, dense: &[f64]) -> [Vec<f64>; 2] {
        let columns = self.b.len();
        [
            dense.chunks(columns).map(|row| row.iter().sum()).collect(),
            (0..columns)
                .map(|j| dense[j..].iter().step_by(columns).sum())
                .collect(),
        ]
    }

    /// Asserts the optimality conditions, each to the rounding of its own terms.
    fn certify(&self, plan: &ExactPlan) {
        let Quadratic { strengths, anchors } = self.terms;
        let (dense, eta) = (self.dense(plan), strengths[2]);
        assert!((dense.iter().sum::<f64>() - 1.0).abs() < 1e-13);
        let allowed = self
            .cost
            .iter()
            .map(|cost| cost.abs())
            .filter(|&cost| cost > 0.0);
        let unit = allowed.fold(INF, f64::min).min(1e10);
        for (cell, (&cost, &mass)) in self.cost.iter().zip(&dense).enumerate() {
            let (i, j) = (cell / self.b.len(), cell % self.b.len());
            let (f, g) = (plan.f[i], plan.g[j]);
            let slack = cost + eta * (mass - anchors[2] * self.a[i] * self.b[j]) - f - g;
            let margin = 1e-12 * (unit + cost.abs() + f.abs() + g.abs() + eta);
            assert!(
                if cost >= FORBIDDEN {
                    mass == 0.0
                } else {
                    slack >= -margin
                },
                "slack {slack}"
            );
            assert!(
                mass == 0.0 || slack <= margin,
                "slack {slack} under mass {mass}"
            );
        }
        let sides = [(&self.a, &plan.f), (&self.b, &plan.g)];
        for (side, (marginal, (weights, duals))) in
            self.marginals(&dense).iter().zip(sides).enumerate()
        {
            let rho = strengths[side];
            if rho == INF {
                assert!(distance(marginal, weights) < 1e-12);
                continue;
            }
            // Every node must name the same multiplier of the total.
            let (mut low, mut high) = (-INF, INF);
            for ((mass, weight), dual) in marginal.iter().zip(weights).zip(duals) {
                let multiplier = dual + rho * (mass - anchors[side] * weight);
                let margin = 1e-12 * (rho + dual.abs() + eta + unit);
                (low, high) = (low.max(multiplier - margin), high.min(multiplier + margin));
            }
            assert!(low <= high, "multipliers {low} and {high}");
        }
    }

    /// Plain projected gradient descent, for finite strengths.
    fn descend(&self) -> Vec<f64> {
        let ([rho1, rho2, eta], [t1, t2, t]) = (self.terms.strengths, self.terms.anchors);
        let (a, b) = (&self.a, &self.b);
        let rate = 1.0 / (rho1 * b.len() as f64 + rho2 * a.len() as f64 + eta);
        let mut plan = vec![0.0; self.cost.len()];
        for _ in 0..2000 {
            let [p, q] = self.marginals(&plan);
            for (cell, mass) in plan.iter_mut().enumerate() {
                let (i, j) = (cell / b.len(), cell % b.len());
                let penalties = rho1 * (p[i] - t1 * a[i]) + rho2 * (q[j] - t2 * b[j]);
                *mass -= rate * (self.cost[cell] + penalties + eta * (*mass - t * a[i] * b[j]));
            }
            let mut cut = -INF;
            for _ in 0..plan.len() {
                let kept = plan.iter().filter(|&&mass| mass > cut);
                cut = (kept.clone().sum::<f64>() - 1.0) / kept.count() as f64;
            }
            plan.iter_mut()
                .for_each(|mass| *mass = (*mass - cut).max(0.0));
        }
        plan
    }
}

fn distance(p: &[f64], q: &[f64]) -> f64 {
    p.iter().zip(q).map(|(p, q)| (p - q).abs()).sum()
}

const RHOS: [f64; 9] = [1e-30, 1e-9, 0.1, 10.0, 1e3, 1e8, 1e15, INF, INF];
const ETAS: [f64; 9] = [0.0, 0.0, 0.0, 1e-25, 1e-9, 1e-2, 10.0, 1e4, 1e12];

#[test]
fn matches_projected_gradients() {
    let mut random = Random(1);
    for _ in 0..30 {
        let case = random.case(5, &[0.1, 1.0, 3.0], &[1.0, 5.0]);
        assert!(distance(&case.cold(), &case.descend()) < 1e-11);
    }
}

#[test]
fn is_certified_at_every_strength() {
    let mut random = Random(2);
    for _ in 0..400 {
        random.case(16, &RHOS, &ETAS).cold();
    }
}

#[test]
fn tends_to_the_exact_plan() {
    let mut random = Random(3);
    for strengths in [
        [INF, INF, 0.0],
        [INF, INF, 1e-9],
        [1e15, INF, 0.0],
        [1e15, 1e15, 0.0],
    ] {
        let case = Case {
            cost: random.cost_matrix(30, 40, 1),
            a: random.positive_weights(30, 1),
            b: random.positive_weights(40, 1),
            terms: Quadratic {
                strengths,
                anchors: [1.0; 3],
            },
        };
        let exact = ExactSolver::new().solve(&case.cost, &case.a, &case.b, [INF; 2]);
        assert!(distance(&case.cold(), &case.dense(&exact.unwrap())) < 1e-11);
    }
}

#[test]
fn ignores_a_common_scale() {
    let mut random = Random(4);
    for _ in 0..40 {
        let mut case = random.case(12, &[1.0, 100.0, INF], &[0.01, 10.0]);
        let (plan, scale) = (case.cold(), random.pick(&[1e-150, 1e-20, 1e25]));
        let values = case.cost.iter_mut().chain(&mut case.terms.strengths);
        values.for_each(|value| *value *= scale);
        assert!(distance(&plan, &case.cold()) < 1e-10);
    }
}

#[test]
fn far_rows_get_mass_only_under_a_fixed_marginal() {
    let mut random = Random(5);
    for _ in 0..100 {
        let mut case = random.case(12, &RHOS, &ETAS);
        let far = random.below(case.a.len());
        for cost in &mut case.cost[..far * case.b.len()] {
            *cost = 1e20 * (1.0 + cost.abs());
        }
        let [rows, _] = case.marginals(&case.cold());
        assert!(case.terms.strengths[0] == INF || rows[..far].iter().all(|&mass| mass == 0.0));
    }
}

#[test]
fn avoids_forbidden_cells_or_reports_that_it_cannot() {
    let mut random = Random(6);
    for _ in 0..200 {
        let mut case = random.case(8, &RHOS, &ETAS);
        for cost in &mut case.cost {
            *cost = random.pick(&[*cost, *cost, FORBIDDEN, INF]);
        }
        let penalties = [0, 1].map(|side| {
            if case.terms.strengths[side] == INF {
                INF
            } else {
                1.0
            }
        });
        if ExactSolver::new()
            .solve(&case.cost, &case.a, &case.b, penalties)
            .is_ok()
        {
            case.cold();
        } else {
            let outcome = case.attempt(&mut QuadraticSolver::default(), 1e-9);
            assert_eq!(outcome.err(), Some(ExactError::Infeasible));
        }
    }
}

#[test]
fn warm_starts_follow_small_and_large_changes() {
    let (mut random, mut solver) = (Random(7), QuadraticSolver::default());
    for _ in 0..50 {
        let mut case = random.case(12, &RHOS, &ETAS);
        for change in [0.0, 0.0, 1e-9, 1e-3, 0.1, 10.0] {
            let Quadratic { strengths, anchors } = &mut case.terms;
            for value in case.cost.iter_mut().chain(strengths).chain(anchors) {
                *value *= 1.0 + change * random.unit();
            }
            case.solve(&mut solver);
        }
    }
}

#[test]
fn a_loose_tolerance_bounds_the_error() {
    let mut random = Random(8);
    for _ in 0..40 {
        let mut case = random.case(30, &[10.0, 1e3, INF], &[0.0, 1e-3, 30.0]);
        case.cost = random.cost_matrix(case.a.len(), case.b.len(), 1);
        let best = case.cold();
        for tolerance in [1e-2, 1e-6] {
            let (plan, converged) = case
                .attempt(&mut QuadraticSolver::default(), tolerance)
                .unwrap();
            assert!(converged && distance(&case.dense(&plan), &best) <= tolerance);
        }
    }
}

#[test]
fn solves_a_nearly_degenerate_assignment() {
    let mut random = Random(10);
    for strengths in [[1e4, 1e4, 0.0], [1e9, INF, 0.0], [1e9, 1e9, 1e-5]] {
        let case = Case {
            cost: random.cost_matrix(100, 100, 1),
            a: random.positive_weights(100, 0),
            b: random.positive_weights(100, 0),
            terms: Quadratic {
                strengths,
                anchors: [0.9; 3],
            },
        };
        case.cold();
    }
}

#[test]
fn admits_when_huge_duals_hide_the_optimum() {
    // The last column needs mass from a cell of cost 1e20, far above what `eta` decides.
    let mut random = Random(11);
    for _ in 0..10 {
        let mut case = Case {
            cost: random.cost_matrix(5, 5, 0),
            a: vec![0.2; 5],
            b: vec![0.175, 0.175, 0.175, 0.175, 0.3],
            terms: Quadratic {
                strengths: [INF, INF, 1.0],
                anchors: [1.0; 3],
            },
        };
        let mut mild = case.clone();
        for row in 1..5 {
            (case.cost[5 * row + 4], mild.cost[5 * row + 4]) = (INF, INF);
        }
        (case.cost[9], mild.cost[9]) = (1e20, 100.0);
        for tolerance in [1e-2, 1e-6, 1e-12] {
            let (plan, converged) = case
                .attempt(&mut QuadraticSolver::default(), tolerance)
                .unwrap();
            assert!(!converged || distance(&case.dense(&plan), &mild.cold()) < tolerance);
        }
    }
}

#[test]
fn rejects_bad_input() {
    let faults: [fn(&mut Case); 7] = [
        |case| case.cost.push(0.0),
        |case| case.cost[0] = f64::NAN,
        |case| case.a[0] = 0.0,
        |case| (case.a, case.cost) = (Vec::new(), Vec::new()),
        |case| case.terms.strengths[1] = 0.0,
        |case| case.terms.strengths[2] = INF,
        |case| case.terms.anchors[0] = -1.0,
    ];
    for fault in faults {
        let mut case = Random(9).case(4, &[1.0], &[1.0]);
        fault(&mut case);
        let outcome = case.attempt(&mut QuadraticSolver::default(), 1e-9);
        assert!(matches!(outcome, Err(ExactError::InvalidInput(_))));
    }
}
