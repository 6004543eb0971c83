//! The centres and the scale that make typical costs of order 1, and the outliers that still overflow.

use burn::tensor::Tensor;

use super::{
    Spread, TablePair,
    survey::{self, Survey},
};
use crate::{Error, MarginalPenalty, Result};

/// The largest cost, in the solver's units, that f64 is given.
const MAX_COST_F64: f64 = 1e200;

pub(super) struct Scale {
    /// Entries are divided by this.
    pub entry: f64,
    /// Costs are divided by this.
    pub unit: f64,
    /// The largest distance from its centre that an entry may have.
    bound: f64,
    /// The largest distance between the centres of a pair.
    gap: f64,
    /// By pair, then by side.
    surveys: Vec<[Survey; 2]>,
}

impl Scale {
    /// Also sets the centres and the spreads of `pairs`.
    pub fn new(
        pairs: &mut [Option<TablePair>; 2],
        bare_cost: Option<&Tensor<2>>,
        power: f64,
    ) -> Result<Self> {
        let (mut surveys, mut spread, mut gap) = (Vec::new(), 0.0_f64, 0.0_f64);
        for pair in pairs.iter_mut().flatten() {
            let [source, target] = [
                Survey::new(&pair.tensors[0])?,
                Survey::new(&pair.tensors[1])?,
            ];
            pair.centers = [source.center, target.center];
            pair.spreads = [source.spread, target.spread];
            spread = spread.max(source.spread).max(target.spread);
            gap = gap.max((source.center - target.center).abs());
            surveys.push([source, target]);
        }
        // A few rows show the size of the costs well enough to scale by.
        let bare = bare_cost
            .map(|cost| Spread::of_cost(&survey::some_rows(cost)))
            .transpose()?;
        let bare = bare.map_or(0.0, |spread| spread.total.powf(power.recip()));
        let size = [spread, bare, gap].into_iter().find(|&size| size > 0.0);
        // A power of two scales without rounding.
        let entry = size.unwrap_or(1.0).log2().round().exp2();
        let unit = entry.powf(power);
        if !(1e-300..1e300).contains(&unit) {
            return Err(Error::Overflow {
                what: "the cost of a typical pair, or its inverse,",
            });
        }
        let bound = MAX_COST_F64.powf(power.recip()) * entry;
        Ok(Self {
            entry,
            unit,
            bound,
            gap,
            surveys,
        })
    }

    /// Pulls in the outliers whose cost would overflow. They get no mass at either size, unless a fixed
    /// marginal or a like outlier opposite gives them some, which is an error.
    pub fn clamp_outliers(
        &self,
        pairs: &mut [Option<TablePair>; 2],
        penalty: MarginalPenalty,
    ) -> Result<()> {
        let bound = self.bound;
        for (pair, surveys) in pairs.iter_mut().flatten().zip(&self.surveys) {
            let beyond = surveys.map(|survey| survey.extent > bound);
            for side in (0..2).filter(|&side| beyond[side]) {
                if beyond[1 - side] || penalty.pair()[side].is_infinite() {
                    return Err(Error::Overflow {
                        what: "the cost of an outlier that must be matched",
                    });
                }
                let (table, center) = (&mut pair.tensors[side], pair.centers[side]);
                *table = table.clone().clamp(center - bound, center + bound);
            }
        }
        if self.gap > bound {
            return Err(Error::Overflow {
                what: "the distance between the tables",
            });
        }
        Ok(())
    }

    /// The largest centred entry, or gap between centres, over the scale.
    pub fn extent(&self) -> f64 {
        let extents = self.surveys.iter().flatten().map(|survey| survey.extent);
        extents.fold(self.gap, f64::max) / self.entry
    }
}
