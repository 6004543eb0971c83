//! The steps that make a file's matrix a table.

use super::sparse::{densify, merge_repeats};
use super::{Data, Raw};
use crate::input::Input;
use crate::names::{flag_label, number_label, quote, tidy_labels};
use crate::places::Places;
use crate::table::name_or_index;
use crate::{Result, Table, variance};

/// What [`reduce_sparse_above`](crate::ReadOptions::reduce_sparse_above) keeps.
const REDUCED_FEATURES: usize = 2000;

impl Raw {
    pub(crate) fn into_table(mut self, input: &Input) -> Result<Table> {
        self.arrange(input)?;
        if let Some(policy) = input.options.missing {
            self.settle_missing(input, policy)?;
        }
        let top = input.options.top_features.or_else(|| self.reduce(input));
        if let Some(count) = top {
            self.keep_most_variable_if_sparse(count);
        }
        let mut table = self.into_dense(input)?;
        if let Some(count) = top {
            table.keep_most_variable(count)?;
        }
        Ok(table)
    }

    /// Leaves a row per sample, with its label, and a column per feature.
    pub(super) fn arrange(&mut self, input: &Input) -> Result<()> {
        self.check_shape(input)?;
        if !self.columns_taken {
            self.reading.header = self.column_names.is_some();
            self.reading.row_names = self.row_names.is_some();
            self.take_columns(input)?;
        }
        if input.options.transpose {
            self.transpose(input)?;
        }
        self.check_labels(input)?;
        if let Some(labels) = &mut self.labels {
            tidy_labels(labels);
        }
        Ok(())
    }

    /// How many features to keep unasked, with a warning.
    fn reduce(&mut self, input: &Input) -> Option<usize> {
        let (rows, columns) = (self.rows, self.columns);
        let is_huge = rows.saturating_mul(columns) > input.options.reduce_sparse_above?;
        if !is_huge || columns <= REDUCED_FEATURES || !matches!(self.data, Data::Sparse(_)) {
            return None;
        }
        self.reading.warnings.push(format!(
            "it is sparse and large ({rows} x {columns}), so only its {REDUCED_FEATURES} most \
             variable features were kept; {} sets how many",
            input.flag("top-features")
        ));
        Some(REDUCED_FEATURES)
    }

    pub(crate) fn check_shape(&self, input: &Input) -> Result<()> {
        if self.rows == 0 || self.columns == 0 {
            return Err(input.error(format!(
                "the table is empty ({} x {})",
                self.rows, self.columns
            )));
        }
        for (names, count) in [
            (&self.row_names, self.rows),
            (&self.column_names, self.columns),
        ] {
            if let Some(names) = names.as_ref().filter(|names| names.len() != count) {
                return Err(input.damaged(format!("{} names for {count} items", names.len())));
            }
        }
        let Data::Sparse(entries) = &self.data else {
            return Ok(());
        };
        // Selecting columns keeps a few words for each, however few entries there are.
        input.afford(self.rows.max(self.columns), 64)?;
        if self.rows.max(self.columns) > u32::MAX as usize
            || entries
                .iter()
                .any(|&(i, j, _)| i as usize >= self.rows || j as usize >= self.columns)
        {
            return Err(input.damaged("an entry lies outside the matrix"));
        }
        Ok(())
    }

    /// Takes out the label column and the dropped ones, and checks the values of the others.
    fn take_columns(&mut self, input: &Input) -> Result<()> {
        let names = self.column_names.as_deref();
        let mut gone = input.dropped_columns(names, self.columns)?;
        let dropped = gone.iter().map(|&j| name_or_index(names, j).into());
        self.reading.dropped_columns.extend(dropped);
        if self.labels.is_none()
            && let Some(j) = input.label_column(names, self.columns)?
        {
            self.reading.labels = Some(name_or_index(names, j).into());
            self.labels = Some(self.column_as_labels(input, j)?);
            gone.push(j);
            gone.sort_unstable();
        }
        let is_kept = |j: &usize| gone.binary_search(j).is_err();
        self.check_values(input, is_kept)?;
        if !gone.is_empty() {
            let keep: Vec<_> = (0..self.columns).filter(is_kept).collect();
            if keep.is_empty() {
                return Err(input.error("no column of numbers is left"));
            }
            if self.column_names.is_none() {
                self.places.get_or_insert_with(|| Places::all(self.columns));
            }
            self.places
                .iter_mut()
                .for_each(|places| places.leave_out(&gone));
            self.keep(&keep, keep.last() != Some(&(keep.len() - 1)));
        }
        Ok(())
    }

    fn column_as_labels(&self, input: &Input, j: usize) -> Result<Vec<Option<String>>> {
        input.afford(self.rows, 64)?;
        let mut column = vec![0.0; self.rows];
        self.each_cell(|i, k, value| column[i] += if k == j { value } else { 0.0 });
        let spell = if self.is_boolean {
            flag_label
        } else {
            number_label
        };
        Ok(column.into_iter().map(spell).collect())
    }

    pub(crate) fn check_values(
        &self,
        input: &Input,
        is_kept: impl Fn(&usize) -> bool,
    ) -> Result<()> {
        // Of new rows, only the wanted columns are checked, once they are found.
        if input.wanted.is_some() {
            return Ok(());
        }
        let is_refused =
            |_, j, value: f64| !value.is_finite() && !input.accepts(value) && is_kept(&j);
        let Some((i, j, value)) = self.find_cell(is_refused) else {
            return Ok(());
        };
        let (what, remedy) = input.fault_of(value);
        let name = self.column_names.as_ref().map(|names| quote(&names[j]));
        let column = name.unwrap_or_else(|| j.to_string());
        let flag = input.flag("drop-columns");
        let problem =
            format!("the value is {what}; {remedy}, or leave the column out with {flag} {column}");
        Err(input.error_at(i + 1, Some(j), problem))
    }

    fn check_labels(&self, input: &Input) -> Result<()> {
        if let Some(labels) = self
            .labels
            .as_ref()
            .filter(|labels| labels.len() != self.rows)
        {
            let hint = if labels.len() == self.columns {
                format!(
                    "; if the samples run the other way, switch {}",
                    input.flag("transpose")
                )
            } else {
                String::new()
            };
            return Err(input.error(format!(
                "it has {} labels for {} samples{hint}",
                labels.len(),
                self.rows
            )));
        }
        Ok(())
    }

    /// Choosing now means that only the chosen features are ever dense.
    fn keep_most_variable_if_sparse(&mut self, count: usize) {
        if count < self.columns
            && let Data::Sparse(entries) = &mut self.data
        {
            merge_repeats(entries);
            let cells = entries.iter().map(|&(_, j, value)| (j as usize, value));
            let spreads =
                variance::of_cells(cells, self.rows, std::iter::repeat_n(0.0, self.columns));
            self.reading.selected_from = Some(self.columns);
            self.keep(
                &variance::largest(spreads.iter().map(variance::Spread::deviation), count),
                true,
            );
        }
    }

    pub(super) fn into_dense(self, input: &Input) -> Result<Table> {
        let values = match self.data {
            Data::Dense(values) => values,
            Data::Sparse(entries) => densify(input, &entries, 0..self.rows, self.columns)?,
        };
        Ok(Table {
            values,
            rows: self.rows,
            columns: self.columns,
            row_names: self.row_names,
            column_names: self.column_names,
            labels: self.labels,
            kept_rows: self.kept_rows,
            kept_columns: self.kept_columns,
            places: self.places,
            reading: self.reading,
        })
    }
}
