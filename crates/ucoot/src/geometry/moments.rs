//! All that the geometry term needs to know of a plan.
//!
//! With covariances `M` between `U` and `V`, `G` of `U` and `H` of `V`, all under the plan, the agreement
//! is `A = |M|² / (|G| |H|)`: the correlation of the two similarity matrices over matched pairs of rows.
//! The term is `2 - 2A`. It is the Gromov-Wasserstein cost of those matrices once each is centred and
//! scaled over the rows that the plan keeps, so a group that is left out does not distort the rest.

use super::GeometryPair;
use crate::dense::{Dense, add_scaled, dot, product};

/// Keeps the agreement defined when a plan keeps no spread. Covariances are of order 1.
const LEAST_SPREAD: f64 = 1e-3;

/// The second moments of a plan of total 1. The factors end in a column of ones, so the last row and
/// column of each hold means. They are linear in the plan, so a slope has the same form.
#[derive(Clone, Debug, Default)]
pub(crate) struct Moments {
    /// `Uᵀ P V`.
    pub cross: Dense,
    /// `Uᵀ diag(P1) U` and `Vᵀ diag(P2) V`.
    pub own: [Dense; 2],
}

/// The covariance that second moments stand for.
fn covariance(moments: &Dense) -> Dense {
    let [rows, width] = moments.dims().map(|len| len - 1);
    Dense::from_fn(rows, width, |i, k| {
        moments.at(i, k) - moments.at(i, width) * moments.at(rows, k)
    })
}

/// Turns a slope in the [`covariance`] of `moments` into one in the moments themselves.
fn uncentered(slope: &Dense, moments: &Dense) -> Dense {
    let [rows, width] = slope.dims();
    let mut whole = Dense::zeros(rows + 1, width + 1);
    let means = &moments.row(rows)[..width];
    for (i, row) in slope.iter().enumerate() {
        let mut extended = row.to_vec();
        extended.push(-dot(row, means));
        whole.row_mut(i).copy_from_slice(&extended);
        add_scaled(whole.row_mut(rows), -moments.at(i, width), &extended);
    }
    whole
}

impl Moments {
    /// From `P V` and the plan's marginals.
    pub fn new(factors: &[Dense; 2], partners: &Dense, shares: [&[f64]; 2]) -> Self {
        Self {
            cross: product(factors[0].t(), partners.view()),
            own: [0, 1].map(|side| factors[side].gram(shares[side])),
        }
    }

    /// From the plan itself.
    pub fn of_plan(factors: &[Dense; 2], plan: &Dense) -> Self {
        let (rows, columns) = (plan.row_sums(), plan.column_sums());
        let partners = product(plan.view(), factors[1].view());
        Self::new(factors, &partners, [&rows, &columns])
    }

    /// Those of a plan with the weights as its marginals and this covariance. There need be no such plan.
    pub fn suggesting(factors: &[Dense; 2], weights: [&[f64]; 2], covariance: &Dense) -> Self {
        let own = [0, 1].map(|side| factors[side].gram(weights[side]));
        let [rows, width] = covariance.dims();
        let cross = Dense::from_fn(rows + 1, width + 1, |i, k| {
            let suggested = (i < rows && k < width).then(|| covariance.at(i, k));
            own[0].at(i, rows) * own[1].at(k, width) + suggested.unwrap_or(0.0)
        });
        Self { cross, own }
    }

    /// `M`.
    pub fn covariance(&self) -> Dense {
        covariance(&self.cross)
    }

    /// `A`, from 0 for a flat plan to 1 for one that keeps every similarity.
    pub fn agreement(&self) -> f64 {
        let [source, target] = self.spreads().map(|(_, size)| size);
        self.covariance().norm().powi(2) / (source * target)
    }

    fn spreads(&self) -> [(Dense, f64); 2] {
        self.own.each_ref().map(|own| {
            let spread = covariance(own);
            let size = spread.norm().hypot(LEAST_SPREAD);
            (spread, size)
        })
    }

    /// The geometry term.
    pub fn cost(&self, pair: &GeometryPair) -> f64 {
        let pulled = |pull: &Dense| pull.norm() - pull.inner(&self.covariance());
        2.0 - 2.0 * self.agreement() + pair.pull.as_ref().map_or(0.0, pulled)
    }

    /// The gradient of [`cost`](Self::cost).
    pub fn slope(&self, pair: &GeometryPair) -> Self {
        let (spreads, agreement) = (self.spreads(), self.agreement());
        let mut cross = self
            .covariance()
            .scaled(-4.0 / (spreads[0].1 * spreads[1].1));
        if let Some(pull) = &pair.pull {
            add_scaled(&mut cross.values, -1.0, &pull.values);
        }
        let mut own = spreads.map(|(spread, size)| spread.scaled(2.0 * agreement / (size * size)));
        for (slope, moments) in own.iter_mut().zip(&self.own) {
            *slope = uncentered(slope, moments);
        }
        Self {
            cross: uncentered(&cross, &self.cross),
            own,
        }
    }

    pub fn inner(&self, other: &Self) -> f64 {
        self.cross.inner(&other.cross)
            + self.own[0].inner(&other.own[0])
            + self.own[1].inner(&other.own[1])
    }

    /// `self + factor · other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        add_scaled(&mut self.cross.values, factor, &other.cross.values);
        for (own, other) in self.own.iter_mut().zip(&other.own) {
            add_scaled(&mut own.values, factor, &other.values);
        }
        self
    }

    /// Every entry, always in one order.
    pub fn entries_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let parts = [&mut self.cross].into_iter().chain(&mut self.own);
        parts.flat_map(|part| &mut part.values)
    }

    /// One minus the cosine of the two covariances: 0 for plans that match alike.
    pub fn distance(&self, other: &Self) -> f64 {
        let (first, second) = (self.covariance(), other.covariance());
        1.0 - first.inner(&second) / (first.norm() * second.norm()).max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    fn random_case(seed: u64) -> (GeometryPair, [Dense; 2]) {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut random = |rows, width| Dense::from_fn(rows, width, |_, _| rng.random());
        let pair = GeometryPair {
            factors: [(7, 3), (5, 4)].map(|(n, r)| random(n, r).scaled(9.0).with_column(1.0)),
            prices: Default::default(),
            pull: Some(random(3, 4).scaled(0.01)),
            is_held: false,
        };
        let plans = [random(7, 5), random(7, 5)].map(|plan| {
            let total: f64 = plan.values.iter().sum();
            plan.scaled(total.recip())
        });
        (pair, plans)
    }

    #[test]
    fn the_agreement_is_the_correlation_of_the_centred_similarities() {
        let (pair, [plan, _]) = random_case(1);
        let cells: Vec<[usize; 2]> = (0..35).map(|at| [at / 5, at % 5]).collect();
        let similarities = [0, 1].map(|side| {
            let rows: Vec<usize> = cells.iter().map(|cell| cell[side]).collect();
            let mut points = pair.factors[side].select(&rows);
            points.subtract(&points.weighted_sum(&plan.values));
            product(points.view(), points.t())
        });
        let mean = |first: usize, second: usize| -> f64 {
            let term = |at: usize| {
                let mass = plan.values[at / 35] * plan.values[at % 35];
                mass * similarities[first].values[at] * similarities[second].values[at]
            };
            (0..35 * 35).map(term).sum()
        };
        let expected = mean(0, 1) / (mean(0, 0) * mean(1, 1)).sqrt();
        let found = Moments::of_plan(&pair.factors, &plan).agreement();
        assert!((found / expected - 1.0).abs() < 1e-7, "{found} {expected}");
    }

    #[test]
    fn the_slope_is_that_of_finite_differences() {
        for seed in 0..5 {
            let (pair, plans) = random_case(seed);
            let [here, there] = plans.map(|plan| Moments::of_plan(&pair.factors, &plan));
            let way = there.plus(-1.0, &here);
            let cost = |step: f64| here.clone().plus(step, &way).cost(&pair);
            let expected = (cost(1e-5) - cost(-1e-5)) / 2e-5;
            assert!((here.slope(&pair).inner(&way) - expected).abs() < 1e-8);
        }
    }
}
