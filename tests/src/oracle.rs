//! The objective of every method, summed term by term in f64.
//!
//! Nothing here factorises or separates the mass from the shapes, so it shares no shortcut, and no
//! mistake, with the library. It takes `n1 n2 d1 d2` operations and suits only small problems.

use rand::RngExt;
use ucoot::{Axis, Divergence, Entropy, Input, Method, Metric, Side, SolverConfig};

use crate::{Case, Matrix, Plans, SOURCE, rng};

/// The terms of the objective: transport, the two marginal penalties, entropy and the linear costs.
pub type Parts = [f64; 5];

/// The objective at `plans`. `config` must give `ε`, and `λ` unless the method is balanced.
pub fn objective(case: &Case, config: &SolverConfig, plans: &Plans) -> f64 {
    parts(case, config, plans).iter().sum()
}

/// Its terms.
pub fn parts(case: &Case, config: &SolverConfig, plans: &Plans) -> Parts {
    let pointwise = match config.divergence {
        Divergence::Kl => |p, q| log_ratio(p, q) - p + q,
        _ => half_square,
    };
    evaluate(case, config, &plans.scaled(), pointwise)
}

/// The energy: the objective of the unit-mass plans, with `Σ p log(p/q)` for each KL.
pub fn energy(case: &Case, config: &SolverConfig, plans: &Plans) -> f64 {
    let pointwise = match config.divergence {
        Divergence::Kl => log_ratio,
        _ => half_square,
    };
    evaluate(case, config, &plans.shapes, pointwise)
        .iter()
        .sum()
}

fn log_ratio(p: f64, q: f64) -> f64 {
    if p > 0.0 { p * (p.ln() - q.ln()) } else { 0.0 }
}

fn half_square(p: f64, q: f64) -> f64 {
    (p - q) * (p - q) / 2.0
}

/// A pair with no mass costs nothing, even if it is forbidden.
fn charge(mass: f64, price: f64) -> f64 {
    if mass > 0.0 { mass * price } else { 0.0 }
}

fn outer(first: &[f64], second: &[f64]) -> Vec<f64> {
    first
        .iter()
        .flat_map(|a| second.iter().map(move |b| a * b))
        .collect()
}

fn penalties(config: &SolverConfig) -> [f64; 2] {
    Side::BOTH.map(|side| match config.marginal_penalty {
        _ if config.method.is_balanced() => f64::INFINITY,
        given => given.expect("lambda is given").get(side),
    })
}

/// A plan's row sums, column sums and entries, each beside the weights that it is compared with.
fn comparisons(case: &Case, axis: Axis, plan: &Matrix) -> [[Vec<f64>; 2]; 3] {
    let ([rows, columns], [a, b]) = (plan.marginals(), case.weights(axis));
    let whole = [plan.values.clone(), outer(&a, &b)];
    [[rows, a], [columns, b], whole]
}

fn evaluate(
    case: &Case,
    config: &SolverConfig,
    plans: &[Matrix],
    pointwise: fn(f64, f64) -> f64,
) -> Parts {
    let divergence =
        |p: &[f64], q: &[f64]| p.iter().zip(q).map(|(&p, &q)| pointwise(p, q)).sum::<f64>();
    let compared: Vec<_> = Axis::BOTH
        .iter()
        .zip(plans)
        .map(|(&axis, plan)| comparisons(case, axis, plan))
        .collect();
    let entropy = config.entropy.expect("eps is given");
    let [source, target] =
        penalties(config).map(|lambda| if lambda.is_finite() { lambda } else { 0.0 });
    let strengths = [
        source,
        target,
        if let Entropy::Joint(joint) = entropy {
            joint
        } else {
            0.0
        },
    ];

    // One method's objective, given its transport cost and the plan that stands beside the sample plan.
    let single = |transport: f64, second: Option<usize>| {
        let mut parts = [transport, 0.0, 0.0, 0.0, 0.0];
        for (term, [p, q]) in compared[0].iter().enumerate() {
            parts[1 + term] = strengths[term]
                * match second.map(|plan| &compared[plan][term]) {
                    Some([r, s]) => divergence(&outer(p, r), &outer(q, s)),
                    None => divergence(p, q),
                };
        }
        for (axis, [_, _, [p, q]]) in Axis::BOTH
            .into_iter()
            .zip(&compared[..=second.unwrap_or(0)])
        {
            if matches!(entropy, Entropy::PerPlan { .. }) {
                parts[3] += entropy.get(axis) * divergence(p, q);
            }
            if let Some(cost) = case.get(Input::LinearCost(axis)) {
                parts[4] += p
                    .iter()
                    .zip(&cost.values)
                    .map(|(&mass, &price)| charge(mass, price))
                    .sum::<f64>();
            }
        }
        parts
    };
    let coot = || {
        single(
            four_index(case.tables(), &plans[0], &plans[1], config.power),
            Some(1),
        )
    };
    let gw = || {
        let [first, second] = case.tables().map(|table| distances(table, config));
        single(
            four_index([&first, &second], &plans[0], &plans[0], config.power),
            Some(0),
        )
    };
    match config.method {
        Method::Ucoot | Method::Coot => coot(),
        Method::Ugw | Method::Gw => gw(),
        Method::Uagw | Method::Agw => {
            let (gw, coot, alpha) = (gw(), coot(), config.gw_weight);
            std::array::from_fn(|term| alpha * gw[term] + (1.0 - alpha) * coot[term])
        }
        _ if case.get(SOURCE).is_none() => {
            let mut parts = single(0.0, None);
            parts.swap(0, 4);
            parts
        }
        _ => {
            let [width, _] = case.plan_dims(Axis::Features);
            let identity = Matrix::from_fn(width, width, |k, l| f64::from(k == l));
            single(
                four_index(case.tables(), &plans[0], &identity, config.power),
                None,
            )
        }
    }
}

/// `Σ |X_ik - Y_jl|^p S_ij F_kl`.
fn four_index([x, y]: [&Matrix; 2], samples: &Matrix, features: &Matrix, power: f64) -> f64 {
    let mut sum = 0.0;
    for i in 0..x.rows {
        for j in 0..y.rows {
            for k in 0..x.columns {
                for l in 0..y.columns {
                    let price = (x[(i, k)] - y[(j, l)]).abs().powf(power);
                    sum += charge(samples[(i, j)] * features[(k, l)], price);
                }
            }
        }
    }
    sum
}

/// The distances between the rows of `table` under the metric of `config`.
pub fn distances(table: &Matrix, config: &SolverConfig) -> Matrix {
    let pairs = |i: usize, j: usize| table.row(i).iter().zip(table.row(j));
    let square = |i, j| pairs(i, j).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
    let dot = |i, j| pairs(i, j).map(|(a, b)| a * b).sum::<f64>();
    let all =
        |distance: &dyn Fn(usize, usize) -> f64| Matrix::from_fn(table.rows, table.rows, distance);
    match config.metric {
        Metric::Euclidean => all(&|i, j| square(i, j).sqrt()),
        Metric::SquaredEuclidean => all(&square),
        Metric::Cosine => all(&|i, j| 1.0 - dot(i, j) / (dot(i, i) * dot(j, j)).sqrt()),
        Metric::Knn => hops(&all(&square), config.neighbors),
        Metric::Correlation => {
            let mean = |i| table.row(i).iter().sum::<f64>() / table.columns as f64;
            let centered =
                Matrix::from_fn(table.rows, table.columns, |i, k| table[(i, k)] - mean(i));
            distances(&centered, &config.clone().with_metric(Metric::Cosine))
        }
        Metric::KnnCorrelation => {
            let correlation = config.clone().with_metric(Metric::Correlation);
            hops(&distances(table, &correlation), config.neighbors)
        }
        _ => table.clone(),
    }
}

/// Floyd and Warshall's shortest paths on the neighbour graph, over the longest of them.
fn hops(distances: &Matrix, neighbors: usize) -> Matrix {
    let count = distances.rows;
    let mut steps = Matrix::from_fn(
        count,
        count,
        |i, j| if i == j { 0.0 } else { f64::INFINITY },
    );
    for i in 0..count {
        let mut others: Vec<usize> = (0..count).filter(|&j| j != i).collect();
        others.sort_by(|&a, &b| distances[(i, a)].total_cmp(&distances[(i, b)]));
        for &j in others.iter().take(neighbors) {
            (steps[(i, j)], steps[(j, i)]) = (1.0, 1.0);
        }
    }
    for k in 0..count {
        steps = Matrix::from_fn(count, count, |i, j| {
            steps[(i, j)].min(steps[(i, k)] + steps[(k, j)])
        });
    }
    let longest = steps
        .values
        .iter()
        .filter(|value| value.is_finite())
        .fold(1.0, |a: f64, &b| a.max(b));
    steps.map(|value| (value / longest).min(1.0))
}

/// The largest L1 error, as a share of the weights, of a marginal that an infinite `λ` fixes. The
/// objective cannot see this error.
pub fn infeasibility(case: &Case, config: &SolverConfig, plans: &Plans) -> f64 {
    let scaled = plans.scaled();
    let partner = usize::from(config.method.has_feature_plan());
    let mut worst = 0.0_f64;
    for side in (0..2).filter(|&side| penalties(config)[side].is_infinite()) {
        let of = |plan: usize| comparisons(case, Axis::BOTH[plan], &scaled[plan])[side].clone();
        let ([mut p, mut q], [r, s]) = (of(0), of(partner));
        if !matches!(config.method, Method::Ot | Method::Uot) {
            (p, q) = (outer(&p, &r), outer(&q, &s));
        }
        let error: f64 = p.iter().zip(&q).map(|(p, q)| (p - q).abs()).sum();
        worst = worst.max(error / q.iter().sum::<f64>());
    }
    worst
}

/// The steepest fall of the objective, per unit of mass moved, over `count` small moves that keep the
/// fixed marginals and the equal masses. It is 0 at a local minimum.
pub fn steepest_fall(case: &Case, config: &SolverConfig, plans: &Plans, count: usize) -> f64 {
    const STEP: f64 = 1e-6;
    let (start, fixed) = (
        objective(case, config, plans),
        penalties(config).map(f64::is_infinite),
    );
    let (rng, mut steepest) = (&mut rng(0), 0.0_f64);
    for attempt in 0..count {
        let mut moved = plans.clone();
        if attempt < 2 && fixed == [false; 2] {
            moved.mass *= 1.0 + [STEP, -STEP][attempt];
        } else {
            let shape = &mut moved.shapes[attempt % plans.shapes.len()];
            let held: Vec<_> = (0..shape.values.len())
                .filter(|&at| shape.values[at] > 2.0 * STEP)
                .collect();
            let [(i, j), (k, l)] = [(); 2].map(|()| {
                let at = held[rng.random_range(0..held.len())];
                (at / shape.columns, at % shape.columns)
            });
            // An item of zero weight is left out of the problem, even under L2, which could afford it.
            let [row, column] =
                case.weights(Axis::BOTH[attempt % plans.shapes.len()])
                    .map(|weights| {
                        let present: Vec<_> =
                            (0..weights.len()).filter(|&at| weights[at] > 0.0).collect();
                        present[rng.random_range(0..present.len())]
                    });
            let transfers = match fixed {
                [true, true] => vec![[(i, j), (i, l)], [(k, l), (k, j)]],
                _ => vec![[
                    (i, j),
                    (
                        if fixed[0] { i } else { row },
                        if fixed[1] { j } else { column },
                    ),
                ]],
            };
            for [from, to] in transfers {
                shape[from] -= STEP;
                shape[to] += STEP;
            }
        }
        steepest = steepest.max((start - objective(case, config, &moved)) / STEP);
    }
    steepest
}
