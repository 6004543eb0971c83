//! Dropping or filling in missing values, which are NaN until then.

use super::sparse::{keep_along, merge_repeats};
use super::{Data, Raw};
use crate::input::Input;
use crate::names::quote;
use crate::roster::pick;
use crate::table::name_or_index;
use crate::{Error, Kept, Missing, Result};

impl Raw {
    pub(super) fn settle_missing(&mut self, input: &Input, policy: Missing) -> Result<()> {
        if let Data::Sparse(entries) = &mut self.data {
            merge_repeats(entries);
        }
        let Some([in_row, in_column]) = self.count_missing(policy) else {
            return Ok(());
        };
        match policy {
            Missing::DropRows => self.drop_rows(input, &in_row)?,
            Missing::DropColumns => self.drop_columns(input, &in_column)?,
            Missing::Mean => self.fill(&self.means(input, &in_column)?),
            Missing::Zero => self.fill(&vec![0.0; self.columns]),
        }
        Ok(())
    }

    /// The same for new rows, with the `means` of a fitted table. False if no row is left.
    pub(super) fn settle_as_fitted(&mut self, input: &Input, means: &[f64]) -> Result<bool> {
        let policy = input.options.missing;
        let Some([in_row, _]) = policy.and_then(|policy| self.count_missing(policy)) else {
            return Ok(true);
        };
        match policy {
            Some(Missing::Mean) => self.fill(means),
            Some(Missing::Zero) => self.fill(&vec![0.0; self.columns]),
            _ if in_row.contains(&0) => self.drop_rows(input, &in_row)?,
            _ => {
                self.reading.dropped_rows = self.row_names.take().unwrap_or_default();
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// How many values each row and each column misses, if any does. The reading records it.
    fn count_missing(&mut self, policy: Missing) -> Option<[Vec<usize>; 2]> {
        let (mut in_row, mut in_column) = (vec![0; self.rows], vec![0; self.columns]);
        self.each_cell(|i, j, value| {
            in_row[i] += usize::from(value.is_nan());
            in_column[j] += usize::from(value.is_nan());
        });
        match in_row.iter().sum() {
            0 => return None,
            count => self.reading.missing_values = count,
        }
        self.reading.missing = Some(policy);
        Some([in_row, in_column])
    }

    fn drop_rows(&mut self, input: &Input, missing: &[usize]) -> Result<()> {
        let (keep, dropped) = complete(input, "sample", missing, self.row_names.as_deref())?;
        match &mut self.data {
            Data::Dense(values) => {
                let width = self.columns;
                for (new, &i) in keep.iter().enumerate() {
                    values.copy_within(i * width..(i + 1) * width, new * width);
                }
                values.truncate(keep.len() * width);
            }
            Data::Sparse(entries) => keep_along(entries, self.rows, &keep, |(i, _, _)| i),
        }
        // Unnamed rows keep the index that they have in the file.
        let all = self.row_names.take();
        let name = |&i: &usize| name_or_index(all.as_deref(), i).into();
        self.row_names = Some(keep.iter().map(name).collect());
        self.labels = self.labels.as_ref().map(|labels| pick(labels, &keep));
        self.rows = keep.len();
        self.kept_rows = Some(Kept::new(missing.len(), keep, all));
        self.reading.dropped_rows = dropped;
        Ok(())
    }

    fn drop_columns(&mut self, input: &Input, missing: &[usize]) -> Result<()> {
        let all = self.column_names.clone();
        let (keep, dropped) = complete(input, "feature", missing, all.as_deref())?;
        self.keep(&keep, true);
        self.kept_columns = Some(Kept::new(missing.len(), keep, all));
        self.reading.dropped_columns.extend(dropped);
        Ok(())
    }

    /// Each column's mean over the values that it has, the zeros of a sparse matrix included.
    fn means(&self, input: &Input, missing: &[usize]) -> Result<Vec<f64>> {
        if let Some(j) = missing.iter().position(|&count| count == self.rows) {
            return Err(input.error(format!(
                "the feature {} has no values, so it has no mean; leave it out, or pass {} \
                 drop-columns or zero",
                quote(&name_or_index(self.column_names.as_deref(), j)),
                input.flag("missing")
            )));
        }
        let mut means = vec![0.0; self.columns];
        self.each_cell(|_, j, value| {
            if !value.is_nan() {
                // Dividing first keeps the sum in range.
                means[j] += value / (self.rows - missing[j]) as f64;
            }
        });
        Ok(means)
    }

    fn fill(&mut self, by_column: &[f64]) {
        let fill = |value: &mut f64, with: f64| *value = if value.is_nan() { with } else { *value };
        match &mut self.data {
            Data::Dense(values) => {
                let cells = values.iter_mut().zip(by_column.iter().cycle());
                cells.for_each(|(value, &with)| fill(value, with));
            }
            Data::Sparse(entries) => {
                entries
                    .iter_mut()
                    .for_each(|(_, j, value)| fill(value, by_column[*j as usize]));
            }
        }
    }
}

pub(crate) fn none_left(input: &Input, item: &str) -> Error {
    input.error(format!(
        "every {item} has a missing value, so none would be left; choose another {}",
        input.flag("missing")
    ))
}

/// The indices of the items that miss nothing, and the names of the others.
fn complete(
    input: &Input,
    item: &str,
    missing: &[usize],
    names: Option<&[String]>,
) -> Result<(Vec<usize>, Vec<String>)> {
    let (keep, gone): (Vec<_>, Vec<_>) = (0..missing.len()).partition(|&k| missing[k] == 0);
    if keep.is_empty() {
        return Err(none_left(input, item));
    }
    let name = |k| name_or_index(names, k).into();
    Ok((keep, gone.into_iter().map(name).collect()))
}
