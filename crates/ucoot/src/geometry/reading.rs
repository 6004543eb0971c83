//! What kind of table this is, and the points that its rows stand for.

use super::{Recipe, Step};
use crate::{
    Result,
    dense::{Dense, Eigen, length, product, quantile},
};

/// With fewer negative entries than this share, a table holds amounts, and "more" means something.
const NEGATIVE_SHARE: f64 = 0.05;
/// With fewer columns, a row's length is too large a part of what it says to be scaled away.
const LEAST_AMOUNTS: usize = 5;
/// A table with over twice this many columns is reduced to this many principal components.
const COMPONENTS: usize = 30;
/// Signed rows are pulled in to this many times the upper quartile of their distances from the centre.
const REACH: f64 = 3.0;
/// A column this many times as wide as the median one may be in other units.
const UNLIKE_UNITS: f64 = 4.0;
/// The mean squared correlation, beyond that of chance, from which columns are not principal components.
const CORRELATED: f64 = 0.03;

/// How a table is read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// Whether its entries are amounts, such as counts or activations, and not coordinates.
    pub amounts: bool,
    /// Whether it is reduced to principal components.
    pub wide: bool,
    /// Whether its columns were put on one scale.
    pub standardized: bool,
}

impl Reading {
    /// Finds how to read `table`, and takes out of it what says nothing about a row: its depth if the
    /// entries are amounts, and the table's offset and unit otherwise. The steps go into `recipe`.
    pub fn normalize(table: &mut Dense, recipe: &mut Recipe) -> Self {
        let negative = table.values.iter().filter(|&&value| value < 0.0).count();
        let unsigned = (negative as f64) < NEGATIVE_SHARE * table.values.len() as f64;
        let mut reading = Self {
            amounts: unsigned && table.width >= LEAST_AMOUNTS,
            ..Self::coordinates(table)
        };
        if !reading.amounts {
            center_robustly(table, recipe);
            reading.standardized = !reading.wide && standardize_units(table, recipe);
            return reading;
        }
        if reading.wide {
            // The noise of a count grows with it, and a few large ones would stand for the whole row.
            recipe.take(Step::Root, table);
        }
        recipe.take(Step::UnitLength, table);
        reading
    }

    /// The same for a matrix of distances, whose rows are coordinates although none is negative.
    pub fn normalize_distances(table: &mut Dense, recipe: &mut Recipe) -> Self {
        center_robustly(table, recipe);
        Self::coordinates(table)
    }

    fn coordinates(table: &Dense) -> Self {
        Self {
            wide: table.width > 2 * COMPONENTS,
            ..Self::default()
        }
    }

    /// The rows of a [normalised](Self::normalize) table as points of length 1.
    pub fn points(self, mut table: Dense, recipe: &mut Recipe) -> Result<Dense> {
        recipe.take(Step::Subtract(table.means()), &mut table);
        if self.wide && self.amounts {
            // Rare markers count as much as common columns, while those that hardly vary stay small.
            let sizes = table.column_sizes();
            let floor = positive_quantile(sizes.clone(), 0.5);
            let gains: Vec<f64> = sizes.iter().map(|size| (size + floor).recip()).collect();
            recipe.take(Step::Multiply(gains), &mut table);
        }
        if self.wide {
            let axes = Eigen::principal(&table, COMPONENTS, 3)?;
            recipe.take(Step::Project(axes.vectors), &mut table);
        }
        // Seen from a typical row's distance above the centre, near rows keep their distances and far
        // ones only their directions, so no outlier is far enough to matter.
        let height = positive_quantile(table.iter().map(length).collect(), 0.5);
        recipe.take(Step::Append(height), &mut table);
        recipe.take(Step::UnitLength, &mut table);
        Ok(table)
    }

    /// What was done to the table, and why.
    pub fn describe(self) -> String {
        let kind = match (self.amounts, self.wide, self.standardized) {
            (true, true, _) => {
                "has many columns and hardly a negative value, like counts, so it was taken as square \
                 roots, with each row scaled to unit length and the columns' spreads evened out"
            }
            (true, false, _) => {
                "has hardly a negative value, so it was taken as amounts, with each row scaled to unit length"
            }
            (false, _, true) => {
                "has correlated columns on unlike scales, so it was taken as coordinates, with each \
                 column standardised"
            }
            (false, _, false) => {
                "has signed values or few columns, like an embedding, so it was taken as coordinates"
            }
        };
        let reduced = format!(", and reduced to {COMPONENTS} principal components");
        format!("{kind}{}", if self.wide { &reduced } else { "" })
    }
}

/// A quantile of the positive values, or 1 if there are none.
fn positive_quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.retain(|&value| value > 0.0);
    let found = quantile(&mut values, share);
    if found > 0.0 { found } else { 1.0 }
}

/// Centres the rows and scales them to order 1, with far outliers pulled in so that they move neither.
fn center_robustly(table: &mut Dense, recipe: &mut Recipe) {
    let median = |column: usize| {
        let mut values: Vec<f64> = table.iter().map(|row| row[column]).collect();
        quantile(&mut values, 0.5)
    };
    let medians: Vec<f64> = (0..table.width).map(median).collect();
    recipe.take(Step::Subtract(medians), table);
    let unit = positive_quantile(table.iter().map(length).collect(), 0.75);
    recipe.take(Step::PullIn { unit, reach: REACH }, table);
    recipe.take(Step::Subtract(table.means()), table);
}

/// Standardises centred columns if they seem to be in different units, and says whether it did. Principal
/// components also differ in size, but theirs means something, and they are uncorrelated.
fn standardize_units(table: &mut Dense, recipe: &mut Recipe) -> bool {
    let sizes = table.column_sizes();
    let widest = sizes.iter().copied().fold(0.0, f64::max);
    if table.width < LEAST_AMOUNTS || widest < UNLIKE_UNITS * positive_quantile(sizes.clone(), 0.5)
    {
        return false;
    }
    let gain = |&size: &f64| if size > 0.0 { size.recip() } else { 0.0 };
    let (mut standard, gains) = (table.clone(), sizes.iter().map(gain).collect::<Vec<_>>());
    standard.scale_columns(&gains);
    let (rows, width) = (table.rows as f64, table.width as f64);
    let correlations = product(standard.t(), standard.view()).scaled(rows.recip());
    let mean_square = (correlations.inner(&correlations) - width) / (width * (width - 1.0));
    let correlated = mean_square > CORRELATED + rows.recip();
    if correlated {
        recipe.take(Step::Multiply(gains), table);
    }
    correlated
}
