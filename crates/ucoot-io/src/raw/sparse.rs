//! Sparse matrices as lists of their stored cells.

use super::{Data, Raw};
use crate::input::Input;
use crate::{Error, Format, Result};

/// A stored cell of a sparse matrix: row, column and value. Repeated cells add up.
pub(crate) type Entry = (u32, u32, f64);

/// The entries of a compressed sparse matrix, whose `pointers` run over rows or else columns.
pub(crate) fn decompress(
    input: &Input,
    [pointers, indices, values]: [&[f64]; 3],
    (rows, columns): (usize, usize),
    by_row: bool,
) -> Result<Raw> {
    let stored = pointers.last().map_or(0, |&end| end as usize);
    if pointers.len().checked_sub(1) != Some(if by_row { rows } else { columns })
        || pointers[0] != 0.0
        || !pointers.is_sorted()
        || stored > indices.len().min(values.len())
    {
        return Err(input.damaged("the sparse matrix's arrays do not agree"));
    }
    input.afford(stored, 32)?;
    let mut entries = input.room(stored)?;
    for (span, major) in pointers.windows(2).zip(0u32..) {
        for k in span[0] as usize..span[1] as usize {
            let minor = index(indices[k]);
            entries.push(if by_row {
                (major, minor, values[k])
            } else {
                (minor, major, values[k])
            });
        }
    }
    Ok(Raw::new(
        Format::Memory,
        Data::Sparse(entries),
        rows,
        columns,
    ))
}

/// A stored index. One that is not valid becomes one that no matrix has.
pub(crate) fn index(value: f64) -> u32 {
    if value >= 0.0 && value.fract() == 0.0 {
        value as u32
    } else {
        u32::MAX
    }
}

pub(super) fn merge_repeats(entries: &mut Vec<Entry>) {
    let by_row = |&(i, j, _): &Entry| (i, j);
    if !entries.is_sorted_by_key(|&(i, j, _)| (j, i)) {
        entries.sort_unstable_by_key(by_row);
    }
    entries.dedup_by(|next, kept| {
        let repeats = by_row(next) == by_row(kept);
        kept.2 += if repeats { next.2 } else { 0.0 };
        repeats
    });
}

pub(super) fn densify(
    input: &Input,
    entries: &[Entry],
    rows: usize,
    columns: usize,
) -> Result<Vec<f64>> {
    let count = rows.saturating_mul(columns);
    let mut values = input.room(count).map_err(|mut error| {
        if let Error::TooLarge { advice, .. } = &mut error {
            *advice = format!(
                "keep fewer features with {}, or raise --max-memory",
                input.flag("top-features")
            );
        }
        error
    })?;
    values.resize(count, 0.0);
    for &(i, j, value) in entries {
        let cell = &mut values[i as usize * columns + j as usize];
        *cell += value;
        if value.is_finite() && !cell.is_finite() {
            return Err(input.damaged("repeated entries add up to infinity"));
        }
    }
    Ok(values)
}
