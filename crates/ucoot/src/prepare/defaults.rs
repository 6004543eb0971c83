//! `λ` and `ε` from the spread of the data.

use burn::tensor::Tensor;

use super::{Items, TablePair};
use crate::{
    Axis, Divergence, Entropy, MarginalPenalty, Method, Problem, Result, SolverConfig,
    dense::quantile, kernels::tensors,
};

/// A column whose typical square is this many times that of the upper columns is an outlier.
const OUTLYING_COLUMN: f64 = 30.0;

/// The sizes that the defaults are proportional to, in cost units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    /// The cost of a blind match, `v1 + v2`, which an outlier is judged against.
    pub total: f64,
    /// The part of it that a match can change, `2 √(v1 v2)`, which the entropy competes with.
    pub shared: f64,
}

impl Spread {
    /// The weighted sum over the tables and their distances.
    pub fn of_pairs(
        pairs: [&Option<TablePair>; 2],
        shares: [f64; 2],
        scale: f64,
        power: f64,
    ) -> Result<Self> {
        let mut spread = Self::default();
        for (pair, share) in pairs.into_iter().zip(shares) {
            if let Some(pair) = pair {
                spread = spread.plus(share, Self::of_tables(pair, scale, power)?);
            }
        }
        Ok(spread)
    }

    fn of_tables(pair: &TablePair, scale: f64, power: f64) -> Result<Self> {
        let [first, second] =
            [0, 1].map(|side| variance(&pair.tensors[side], pair.centers[side], scale));
        let (first, second) = (first?, second?);
        let total = if first + second > 0.0 {
            first + second
        } else {
            1.0
        };
        let shared = if first * second > 0.0 {
            2.0 * first.sqrt() * second.sqrt()
        } else {
            total
        };
        let cost = |square: f64| (square.sqrt() * scale).powf(power);
        Ok(Self {
            total: cost(total),
            shared: cost(shared),
        })
    }

    /// From a bare cost matrix: the median excess of a cost over the least in its row.
    pub fn of_cost(cost: &Tensor<2>) -> Result<Self> {
        let mut excesses = Vec::new();
        for row in tensors::read(cost)?.chunks(cost.dims()[1]) {
            let least = row.iter().copied().fold(f64::INFINITY, f64::min);
            excesses.extend(
                row.iter()
                    .map(|value| value - least)
                    .filter(|excess| (1e-300..1e30).contains(excess)),
            );
        }
        let size = if excesses.is_empty() {
            1.0
        } else {
            quantile(&mut excesses, 0.5)
        };
        Ok(Self {
            total: size,
            shared: size,
        })
    }

    /// From this spread of the tables' entries, that of all that `method` charges for a pair of samples.
    pub fn of_whole_cost(self, problem: &Problem, method: Method) -> Result<Self> {
        // OT sums over the columns where the others average.
        let [columns, _] = problem.plan_dims(Axis::Features);
        let count = if method.is_convex() { columns } else { 1 };
        let bare = problem.bare_cost().map(Self::of_cost).transpose()?;
        Ok(bare.unwrap_or_default().plus(count as f64, self))
    }

    /// The spread whose defaults are this `λ` and `ε`.
    pub fn giving(marginal_penalty: f64, entropy: f64) -> Self {
        let unit = Self {
            total: 1.0,
            shared: 1.0,
        };
        Self {
            total: marginal_penalty / unit.marginal_penalty(),
            shared: entropy / unit.entropy(),
        }
    }

    pub fn plus(self, weight: f64, other: Self) -> Self {
        Self {
            total: self.total + weight * other.total,
            shared: self.shared + weight * other.shared,
        }
    }

    /// An item is dropped once it costs about as much as a blind match.
    pub fn marginal_penalty(self) -> f64 {
        0.7 * self.total
    }

    /// Plans take shape at a tenth to a third of the shared spread, and are sharp well below that.
    pub fn entropy(self) -> f64 {
        0.01 * self.shared
    }
}

/// `λ` and `ε` as given, or else from the data's spread.
pub(crate) fn strengths(
    config: &SolverConfig,
    items: &[[Items; 2]; 2],
    spread: impl Fn() -> Result<Spread>,
) -> Result<(MarginalPenalty, Entropy)> {
    let balanced = config
        .method
        .is_balanced()
        .then_some(MarginalPenalty::BALANCED);
    let penalty = config.marginal_penalty.or(balanced);
    if let (Some(penalty), Some(entropy)) = (penalty, config.entropy) {
        return Ok((penalty, entropy));
    }
    let spread = spread()?;
    // Near its weights, L2 is KL times a weight, so it needs strengths larger by the number of items.
    let counts = [0, 1].map(|side| {
        let [samples, features] = items.each_ref().map(|pair| pair[side].weights.len() as f64);
        match config.divergence {
            Divergence::Kl => 1.0,
            Divergence::L2 if config.method.is_convex() => 4.0 * samples,
            Divergence::L2 => {
                4.0 * samples
                    * if config.method.has_feature_plan() {
                        features
                    } else {
                        samples
                    }
            }
        }
    });
    let sparsity = if config.divergence == Divergence::L2 {
        10.0
    } else {
        1.0
    };
    let [source, target] = counts.map(|count| count * spread.marginal_penalty());
    Ok((
        penalty.unwrap_or(MarginalPenalty::new(source, target)),
        config.entropy.unwrap_or(Entropy::Joint(
            spread.entropy() * sparsity * (counts[0] * counts[1]).sqrt(),
        )),
    ))
}

/// The variance of a table's entries over `scale²`, taken so that a few outlying rows and columns do
/// not move it: the median row's mean square, over the columns that are not outliers.
fn variance(table: &Tensor<2>, center: f64, scale: f64) -> Result<f64> {
    let table = Scaled {
        table,
        center,
        scale,
    };
    let mut kept = vec![true; table.table.dims()[1]];
    let mut rows = table.row_squares(&kept)?;
    // Outlying rows would make every column look alike, so the columns are judged without them.
    let limit = quantile(&mut rows.clone(), 0.8);
    let mut columns = vec![0.0; kept.len()];
    table.visit_rows(|i, row| {
        if rows[i] <= limit {
            columns
                .iter_mut()
                .zip(row)
                .for_each(|(sum, value)| *sum += value * value);
        }
    })?;
    let ceiling = OUTLYING_COLUMN * quantile(&mut columns.clone(), 0.85);
    if ceiling > 0.0 && columns.iter().any(|&sum| sum > ceiling) {
        kept.iter_mut()
            .zip(&columns)
            .for_each(|(keep, &sum)| *keep = sum <= ceiling);
        rows = table.row_squares(&kept)?;
    }
    rows.retain(|&square| square > 0.0);
    Ok(quantile(&mut rows, 0.5))
}

/// A table less its centre, over its scale.
struct Scaled<'a> {
    table: &'a Tensor<2>,
    center: f64,
    scale: f64,
}

impl Scaled<'_> {
    /// Reads a band at a time, since a whole copy would add to the solve's peak memory.
    fn visit_rows(&self, mut visit: impl FnMut(usize, &[f64])) -> Result<()> {
        let [rows, width] = self.table.dims();
        for band in tensors::ranges(rows, (1 << 15) / width) {
            let mut values = tensors::read(&self.table.clone().narrow(0, band.start, band.len()))?;
            values
                .iter_mut()
                .for_each(|value| *value = (*value - self.center) / self.scale);
            band.zip(values.chunks(width))
                .for_each(|(i, row)| visit(i, row));
        }
        Ok(())
    }

    /// Each row's mean square about the median of the rows' means, over the `kept` columns.
    fn row_squares(&self, kept: &[bool]) -> Result<Vec<f64>> {
        let count = kept.iter().filter(|&&keep| keep).count() as f64;
        let (mut means, mut variances) = (Vec::new(), Vec::new());
        self.visit_rows(|_, row| {
            let values = || {
                row.iter()
                    .zip(kept)
                    .filter(|(_, keep)| **keep)
                    .map(|(value, _)| value)
            };
            let mean = values().sum::<f64>() / count;
            variances.push(values().map(|value| (value - mean).powi(2)).sum::<f64>() / count);
            means.push(mean);
        })?;
        let middle = quantile(&mut means.clone(), 0.5);
        Ok(means
            .iter()
            .zip(variances)
            .map(|(mean, variance)| variance + (mean - middle).powi(2))
            .collect())
    }
}
