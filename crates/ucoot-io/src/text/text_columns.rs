//! Columns of words among the columns of numbers.

use super::layout::{Judge, Role, is_number, is_text};
use super::number::loosely;
use super::records::{Cell, Record, is_error_value};
use crate::table::name_or_index;

impl Judge<'_> {
    /// Takes out of the features each column that has words and no number in `rows`.
    pub(super) fn leave_out_text(
        &mut self,
        roles: &mut [Role],
        names: Option<&[String]>,
        rows: &[Record],
    ) {
        for (j, role) in roles.iter_mut().enumerate() {
            let mut column = rows.iter().filter_map(|row| row.cells.get(j));
            if *role == Role::Feature && !column.clone().any(is_number) && column.any(is_word) {
                *role = Role::Text;
                self.reading
                    .text_columns
                    .push(name_or_index(names, j).into());
            }
        }
        self.reading
            .note_text_columns(&self.input.flag("label-column"));
    }
}

/// A failed formula or a number with a unit is meant as a value, so it is an error and not a word.
fn is_word(cell: &Cell) -> bool {
    let signs = ['<', '>', '≤', '≥', '~', '$', '€', '£', '¥', '%', '°', ' '];
    let bare = cell.text.trim_matches(signs);
    is_text(cell) && !is_error_value(cell.text) && loosely(bare).is_none()
}
