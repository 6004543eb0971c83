//! The plan of the source's rows against the target's landmarks, as a pass has measured it.

use rayon::prelude::*;

use super::{Groups, PassSums, RefiningPass, groups::tally_len};
use crate::{
    Result,
    dense::{Dense, add_scaled, dot, product},
    geometry::Moments,
    objective::Measure,
    placing::{Cost, Layout},
};

/// A share of a landmark's mass below this may have been cut off.
const FAINT: f64 = 1e-12;
/// The range of the factor by which a landmark's weight is corrected.
const REWEIGHTING: [f64; 2] = [1e-12, 1e3];

pub(super) struct Survey {
    pub source: Groups,
    /// The plan summed over the source's landmarks, and its marginal on the target's.
    plan: Dense,
    pub shares: Vec<f64>,
    /// The covariance of the rows' offsets from their landmarks with their partners.
    cross: Dense,
    negentropy: f64,
    /// For each of the source's landmarks, placed as a row: its log sum, and the log of what it keeps.
    placed: Vec<[f64; 2]>,
}

/// What the rows add to the cost of their landmarks.
pub(super) struct Unseen {
    /// By pair of columns.
    pub values: Dense,
    pub geometry: Option<Moments>,
}

impl Survey {
    /// From the sums of a `pass` over the source, against the `partners` that it carried.
    pub fn new(pass: &RefiningPass, partners: &Dense, sums: &PassSums) -> Result<Self> {
        let about = &pass.router.centers;
        let source = Groups::of_tallies(&sums.landmarks, about, pass.layout)?;
        let (gain, sent) = (
            source.mass.recip(),
            tally_len(pass.layout)..sums.landmarks.width,
        );
        let plan = sums.landmarks.columns(sent).scaled(gain);
        // The sums were about the routing centres, and the landmarks are the rows' means.
        let mut moved = source.centers.clone();
        add_scaled(&mut moved.values, -1.0, &about.values);
        let mut cross = sums.cross.clone().scaled(gain);
        let of_moves = product(moved.t(), product(plan.view(), partners.view()).view());
        add_scaled(&mut cross.values, -1.0, &of_moves.values);
        let sweep = pass.placer.sweep(None);
        Ok(Self {
            placed: sweep.map(&source.centers, |placed| [placed.log_sum, placed.log_kept]),
            shares: plan.column_sums(),
            negentropy: sums.negentropy * gain,
            source,
            plan,
            cross,
        })
    }

    /// The logs of the source's landmarks as anchors for the target's rows.
    pub fn logs(&self) -> Vec<f64> {
        let both = self.source.shares.iter().zip(&self.placed);
        both.map(|(share, [log_sum, _])| share.ln() - log_sum)
            .collect()
    }

    /// The weights under which the source's landmarks keep what their rows do.
    pub fn weights(&self) -> Vec<f64> {
        let source = &self.source;
        let weight = |(k, [_, log_kept]): (usize, &[f64; 2])| {
            let kept = source.kept * source.shares[k] / source.weights[k];
            source.weights[k] * (kept / log_kept.exp()).clamp(REWEIGHTING[0], REWEIGHTING[1])
        };
        self.placed.iter().enumerate().map(weight).collect()
    }

    /// The cost that makes each of the source's landmarks go where its rows went in `pass`, over `ε`.
    pub fn detour(&self, pass: &RefiningPass) -> Dense {
        let mut detour = self.plan.clone();
        let rows = detour.values.par_chunks_mut(self.plan.width).enumerate();
        rows.for_each(|(k, row)| {
            let own = pass
                .placer
                .log_shares(self.source.centers.row(k), self.placed[k][0]);
            for (sent, own) in row.iter_mut().zip(own) {
                let share = *sent / self.source.shares[k];
                *sent = match share > FAINT {
                    true => (own - share.ln()).max(-1e6),
                    false => (own - FAINT.ln()).max(0.0),
                };
            }
        });
        detour
    }

    pub fn unseen(&self, target: &Groups, layouts: [Layout; 2]) -> Unseen {
        let sides = [(&self.source, &self.source.shares), (target, &self.shares)];
        let [rows, columns] = sides.map(|(groups, shares)| groups.variances.weighted_sum(shares));
        let [first, second] = layouts.map(|layout| layout.values);
        let geometry = (layouts[0].factors > 0).then(|| Moments {
            cross: Dense::from_fn(layouts[0].factors, layouts[1].factors, |a, b| {
                self.cross.at(first + a, second + b)
            }),
            own: [0, 1].map(|side| {
                let (groups, shares) = sides[side];
                Dense::new(
                    groups.covariances.weighted_sum(shares),
                    [layouts[side].factors; 2],
                )
            }),
        });
        Unseen {
            values: Dense::from_fn(first, second, |k, l| {
                rows[k] + columns[l] - 2.0 * self.cross.at(k, l)
            }),
            geometry,
        }
    }

    /// What the plan pays of the value term, at unit mass.
    pub fn value_cost(&self, target: &Groups, cost: &Cost, unseen: &Unseen) -> f64 {
        let sides = [(&self.source, &self.source.shares), (target, &self.shares)];
        let [(rows, first, x), (columns, second, y)] = [0, 1].map(|side| {
            let (groups, shares) = sides[side];
            let mut values = groups.centers.columns(0..cost.layouts[side].values);
            let means = values.weighted_sum(shares);
            values.subtract(&means);
            let squares = values.values.iter().map(|value| value * value).collect();
            (
                Dense::new(squares, values.dims()).weighted_sum(shares),
                means,
                values,
            )
        });
        let cross = product(x.t(), product(self.plan.view(), y.view()).view());
        let pair = |k: usize, l: usize| {
            let apart = (first[k] - second[l]).powi(2);
            rows[k] + columns[l] - 2.0 * cross.at(k, l) + apart + unseen.values.at(k, l)
        };
        match &cost.features {
            Some(plan) => plan.inner(&Dense::from_fn(plan.rows, plan.width, pair)),
            None => (0..rows.len()).map(|k| pair(k, k)).sum(),
        }
    }

    /// The plan's moments, and what it pays of the rows' prices.
    pub fn geometry(&self, target: &Groups, cost: &Cost, unseen: &Moments) -> (Moments, f64) {
        let sides = [(&self.source, &self.source.shares), (target, &self.shares)];
        let part = |side: usize, range| sides[side].0.centers.columns(range);
        let factors = [0, 1].map(|side| part(side, cost.layouts[side].factor_range()));
        let price = |side: usize| {
            let layout = cost.layouts[side];
            dot(
                &part(side, layout.factor_range().end..layout.width()).values,
                sides[side].1,
            )
        };
        let moments = Moments::of_plan(&factors, &self.plan).plus(1.0, unseen);
        (moments, price(0) + price(1))
    }

    /// The divergences of both marginals, and of the whole plan.
    pub fn measures(&self, target: &Groups) -> [Measure; 3] {
        let rows = self.source.divergence(&self.source.shares);
        let within = target.divergences.iter().zip(&target.weights);
        let logs: Vec<f64> = within.map(|(own, weight)| own - weight.ln()).collect();
        let whole = (rows + self.negentropy + dot(&self.shares, &logs)).max(0.0);
        [rows, target.divergence(&self.shares), whole].map(|kl| Measure {
            kl,
            ..Measure::default()
        })
    }
}
