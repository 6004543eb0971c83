//! Sparse matrices as lists of their stored cells.

use std::ops::Range;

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
    let majors = if by_row { rows } else { columns };
    let stored = stored_count(pointers, majors, indices.len().min(values.len()))
        .ok_or_else(|| input.damaged("the sparse matrix's arrays do not agree"))?;
    input.afford(stored, 32)?;
    let mut entries = input.room(stored)?;
    entries.extend(expand(pointers, by_row, |k| (index(indices[k]), values[k])));
    Ok(Raw::new(
        Format::Memory,
        Data::Sparse(entries),
        rows,
        columns,
    ))
}

/// The number of entries, if `pointers` divide at most `available` among `majors` rows or columns.
pub(crate) fn stored_count(pointers: &[f64], majors: usize, available: usize) -> Option<usize> {
    let stored = *pointers.last()? as usize;
    (pointers.len() - 1 == majors
        && pointers[0] == 0.0
        && pointers.is_sorted()
        && stored <= available)
        .then_some(stored)
}

/// The entries that `pointers` span, given the other index and the value of each.
pub(crate) fn expand(
    pointers: &[f64],
    by_row: bool,
    cell: impl Fn(usize) -> (u32, f64) + Copy,
) -> impl Iterator<Item = Entry> {
    pointers
        .windows(2)
        .zip(0u32..)
        .flat_map(move |(span, major)| {
            (span[0] as usize..span[1] as usize)
                .map(cell)
                .map(move |(minor, value)| {
                    if by_row {
                        (major, minor, value)
                    } else {
                        (minor, major, value)
                    }
                })
        })
}

/// Keeps the rows or columns in `keep`, out of `count`, and numbers them anew.
pub(super) fn keep_along(
    entries: &mut Vec<Entry>,
    count: usize,
    keep: &[usize],
    axis: fn(&mut Entry) -> &mut u32,
) {
    let mut place = vec![None; count];
    keep.iter()
        .zip(0u32..)
        .for_each(|(&k, new)| place[k] = Some(new));
    entries.retain_mut(|entry| {
        let index = axis(entry);
        place[*index as usize].map(|new| *index = new).is_some()
    });
    entries.shrink_to_fit();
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

/// The dense form of `rows`, in which all the `entries` lie.
pub(super) fn densify(
    input: &Input,
    entries: &[Entry],
    rows: Range<usize>,
    columns: usize,
) -> Result<Vec<f64>> {
    let count = rows.len().saturating_mul(columns);
    let mut values = input.room(count).map_err(|mut error| {
        if let (Error::TooLarge { advice, .. }, None) = (&mut error, input.wanted) {
            *advice = format!(
                "keep fewer features with {}, or raise --max-memory",
                input.flag("top-features")
            );
        }
        error
    })?;
    values.resize(count, 0.0);
    for &(i, j, value) in entries {
        let cell = &mut values[(i as usize - rows.start) * columns + j as usize];
        *cell += value;
        if value.is_finite() && !cell.is_finite() {
            return Err(input.damaged("repeated entries add up to infinity"));
        }
    }
    Ok(values)
}
