//! Rescaling a table before it is aligned.

use serde::{Deserialize, Serialize};

use crate::names::{printable, quote};
use crate::variance::Spread;
use crate::{Error, Normalizations, Normalize, Result, Table, variance};

/// The row sum of [`Normalize::Total`]. It is the usual one for counts before `log1p`, and being
/// fixed, it puts two tables on one scale and rescales a row alike in any company.
const ROW_TOTAL: f64 = 1e4;

/// A normalisation, with what it measured on the table that it was fitted to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Step {
    normalize: Normalize,
    /// For [`Normalize::Zscore`], that of each column.
    spreads: Vec<Spread>,
    /// For [`Normalize::Max`], the largest magnitude.
    largest: f64,
}

impl Step {
    pub(crate) fn is_valid(&self, columns: usize) -> bool {
        let measured = if self.normalize == Normalize::Zscore {
            columns
        } else {
            0
        };
        self.spreads.len() == measured
            && self.spreads.iter().all(Spread::is_valid)
            && (0.0..=f64::MAX).contains(&self.largest)
    }
}

impl Table {
    /// Applies each of `steps` in turn. On an error the steps before it stay applied.
    pub fn normalize_in_turn(&mut self, steps: &Normalizations) -> Result<()> {
        steps
            .steps()
            .iter()
            .try_for_each(|&how| self.normalize(how))
    }

    /// Rescales the values in place. On an error the table is unchanged.
    ///
    /// [`ReadOptions::top_features`](crate::ReadOptions::top_features) acts while reading, so before
    /// this. For the other order, call [`Table::keep_most_variable`] afterwards.
    pub fn normalize(&mut self, how: Normalize) -> Result<()> {
        self.fit_step(how).map(drop)
    }

    /// Measures what `how` needs, and rescales by it.
    pub(crate) fn fit_step(&mut self, how: Normalize) -> Result<Step> {
        self.check_domain(how)?;
        let mut step = Step {
            normalize: how,
            spreads: Vec::new(),
            largest: 0.0,
        };
        match how {
            Normalize::Zscore => step.spreads = variance::of_dense(&self.values, self.columns),
            Normalize::Max => step.largest = largest_magnitude(&self.values),
            _ => {}
        }
        self.rescale(&step);
        Ok(step)
    }

    /// Rescales by what was measured on another table with these columns.
    pub(crate) fn repeat_step(&mut self, step: &Step) -> Result<()> {
        self.check_domain(step.normalize)?;
        self.rescale(step);
        Ok(())
    }

    fn rescale(&mut self, step: &Step) {
        let (values, columns, how) = (&mut self.values, self.columns, step.normalize);
        match how {
            Normalize::None => return,
            Normalize::L2 => values.chunks_exact_mut(columns).for_each(|row| {
                // Scaling first keeps the squares in range.
                divide(row, largest_magnitude(row));
                divide(row, row.iter().map(|x| x * x).sum::<f64>().sqrt());
            }),
            Normalize::Zscore => {
                for (value, spread) in values.iter_mut().zip(step.spreads.iter().cycle()) {
                    *value = spread.z_score(*value);
                }
            }
            Normalize::Max => divide(values, step.largest),
            Normalize::Log1p => values.iter_mut().for_each(|x| *x = x.ln_1p()),
            Normalize::Clr => values.chunks_exact_mut(columns).for_each(|row| {
                row.iter_mut().for_each(|x| *x = x.ln_1p());
                let mean = row.iter().sum::<f64>() / columns as f64;
                row.iter_mut().for_each(|x| *x -= mean);
            }),
            Normalize::Total => values.chunks_exact_mut(columns).for_each(|row| {
                divide(row, largest_magnitude(row));
                divide(row, row.iter().sum::<f64>() / ROW_TOTAL);
            }),
        }
        let earlier = self.reading.normalizations.steps().iter().copied();
        self.reading.normalizations = earlier.chain([how]).collect();
        self.reading.normalize = how;
    }

    fn check_domain(&self, how: Normalize) -> Result<()> {
        let (least, needs) = match how {
            Normalize::None => return Ok(()),
            Normalize::Log1p | Normalize::Clr | Normalize::Total => {
                (0.0, "finite values that are not negative")
            }
            _ => (f64::MIN, "finite values"),
        };
        let Some(at) = self
            .values
            .iter()
            .position(|x| !(least..=f64::MAX).contains(x))
        else {
            return Ok(());
        };
        let file = printable(&self.reading.file);
        let after = match &self.reading.normalizations {
            earlier if earlier.is_empty() => String::new(),
            earlier => format!(" after {earlier}"),
        };
        Err(Error::Invalid(format!(
            "{file}{}sample {}, feature {} is {}{after}, but --normalize {how} needs {needs}",
            if file.is_empty() { "" } else { ": " },
            quote(&self.row_name(at / self.columns)),
            quote(&self.column_name(at % self.columns)),
            self.values[at],
        )))
    }
}

fn largest_magnitude(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, x| x.abs().max(largest))
}

fn divide(values: &mut [f64], by: f64) {
    if by > 0.0 {
        values.iter_mut().for_each(|x| *x /= by);
    }
}
