//! Files of one number per row or column of a table, such as weights.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::input::Input;
use crate::read::table_from;
use crate::text::counts_up;
use crate::{ReadOptions, Result, Roster, formats};

/// Reads one row or one column of numbers, such as weights, in any format of [`crate::read_table`].
///
/// A header and a column of names may be present. The order is the file's; [`read_vector_by_name`]
/// also matches the numbers by name.
pub fn read_vector(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<f64>> {
    read_vector_by_name(path, &[], options)
}

/// Like [`read_vector`], but a file that gives `names` in another order is put in theirs. Names that
/// only count the entries, as pandas and R write them, do not reorder anything.
pub fn read_vector_by_name(
    path: impl AsRef<Path>,
    names: &[String],
    options: &ReadOptions,
) -> Result<Vec<f64>> {
    read_vector_for(path, Roster::new(Some(names), names.len()), options)
}

/// Like [`read_vector_by_name`], and the numbers of items that were dropped are left out.
///
/// A file of another length than the items had or have is returned as it is.
pub fn read_vector_for(
    path: impl AsRef<Path>,
    items: Roster,
    options: &ReadOptions,
) -> Result<Vec<f64>> {
    let mut input = Input::new(path.as_ref(), options);
    input.wants_vector = true;
    let table = table_from(&input, formats::read)?;
    if table.rows > 1 && table.columns > 1 {
        return Err(input.error(format!(
            "expected one row or one column of numbers, but found {} rows and {} columns",
            table.rows, table.columns
        )));
    }
    let own = if table.rows > 1 {
        table.row_names()
    } else {
        table.column_names()
    };
    if table.values.len() == items.total() {
        Ok(items.select(in_order(&input, &table.values, own, items.whole().names)?))
    } else {
        in_order(&input, &table.values, own, items.left().names)
    }
}

/// `values`, which are named `own`, in the order of `names` if those are the same names.
fn in_order(
    input: &Input,
    values: &[f64],
    own: Option<&[String]>,
    names: Option<&[String]>,
) -> Result<Vec<f64>> {
    let Some((own, names)) = own
        .zip(names)
        .filter(|(own, names)| is_reordering(own, names))
    else {
        return Ok(values.to_vec());
    };
    let by_name: HashMap<_, _> = own.iter().zip(values).collect();
    if by_name.len() < own.len() {
        return Err(input.error("its names repeat, and are not in the table's order"));
    }
    Ok(names.iter().map(|name| *by_name[name]).collect())
}

fn is_reordering(own: &[String], names: &[String]) -> bool {
    own != names
        && own.len() == names.len()
        && !counts_up(own.iter().map(|name| name.parse().unwrap_or(-1.0)))
        && HashSet::<_>::from_iter(own) == HashSet::from_iter(names)
}
