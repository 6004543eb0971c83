//! A last row that is the sum of the others.

/// For each column, the sum of its values and that of their magnitudes.
pub(super) struct Sums(Vec<[f64; 2]>);

impl Sums {
    pub(super) fn new(columns: usize) -> Self {
        Self(vec![[0.0; 2]; columns])
    }

    /// Adds rows, without their missing values.
    pub(super) fn add(&mut self, values: &[f64]) {
        for row in values.chunks_exact(self.0.len()) {
            let cells = self.0.iter_mut().zip(row).filter(|(_, x)| !x.is_nan());
            cells.for_each(|([sum, size], x)| (*sum, *size) = (*sum + x, *size + x.abs()));
        }
    }

    /// Whether `row` holds the sums, up to rounding.
    pub(super) fn equal(&self, row: &[f64]) -> bool {
        let mut cells = self.0.iter().zip(row);
        cells.all(|([sum, size], total)| (sum - total).abs() <= 1e-3 * size)
    }
}

pub(super) fn names_a_total(name: &str) -> bool {
    ["total", "totals", "grand total", "sum", "all"]
        .contains(&name.trim_end_matches(':').to_lowercase().as_str())
}
