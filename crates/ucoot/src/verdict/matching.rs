//! A plan, as the geometries see it.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{
    Plan, Result, Side,
    auto::Views,
    dense::{Dense, product},
    geometry::Moments,
    kernels::tensors,
};

/// The pairs of samples whose distances are reported.
const PAIRS: usize = 1500;

pub(super) struct Matching {
    pub moments: Moments,
    /// `P V` and `Pᵀ U`. The last column of each holds the marginal.
    pub partners: [Dense; 2],
}

impl Matching {
    pub fn of_plan(views: &Views, plan: &Plan) -> Result<Self> {
        let (factors, items) = (&views.geometry.factors, &views.tables.items[0]);
        let partners = |onto: Side| -> Result<Dense> {
            let (own, other) = (onto.index(), onto.other().index());
            let (values, dims) = (factors[other].values.clone(), factors[other].dims());
            let values = tensors::write(values, dims, &plan.device(), plan.dtype());
            let sums = plan.apply(onto, items[other].expand_tensor(values, 0))?;
            let sums = items[own].select(sums, 0);
            Ok(Dense::new(tensors::read(&sums)?, sums.dims()))
        };
        Ok(Self::new(
            factors,
            [partners(Side::Source)?, partners(Side::Target)?],
        ))
    }

    pub fn of_matrix(factors: &[Dense; 2], plan: &Dense) -> Self {
        let source = product(plan.view(), factors[1].view());
        Self::new(factors, [source, product(plan.t(), factors[0].view())])
    }

    fn new(factors: &[Dense; 2], partners: [Dense; 2]) -> Self {
        let [rows, columns] = partners.each_ref().map(masses);
        Self {
            moments: Moments::new(factors, &partners[0], [&rows, &columns]),
            partners,
        }
    }

    /// For random pairs of the source samples that keep their mass: their distance, and that of their
    /// partners' means.
    pub fn distances(&self, source: &Dense) -> Vec<[f64; 2]> {
        let (partners, masses) = (&self.partners[0], masses(&self.partners[0]));
        let add = |total: &mut f64, mass: &f64| {
            *total += mass;
            Some(*total)
        };
        let totals: Vec<f64> = masses.iter().scan(0.0, add).collect();
        let mut rng = StdRng::seed_from_u64(0);
        let mut draw = || {
            let at = rng.random::<f64>() * totals[totals.len() - 1];
            totals
                .partition_point(|&total| total <= at)
                .min(totals.len() - 1)
        };
        let distance = |rows: &Dense, [i, k]: [usize; 2], [a, b]: [f64; 2]| {
            let gaps = rows
                .row(i)
                .iter()
                .zip(rows.row(k))
                .map(|(x, y)| x / a - y / b);
            gaps.map(|gap| gap * gap).sum::<f64>().sqrt()
        };
        let pairs = (0..PAIRS).map(|_| [draw(), draw()]);
        let pairs = pairs.filter(|&[i, k]| i != k && masses[i].min(masses[k]) > 0.0);
        let both = |pair: [usize; 2]| {
            let matched = distance(partners, pair, pair.map(|at| masses[at]));
            [distance(source, pair, [1.0; 2]), matched]
        };
        pairs.map(both).collect()
    }
}

fn masses(partners: &Dense) -> Vec<f64> {
    partners.iter().map(|row| row[row.len() - 1]).collect()
}
