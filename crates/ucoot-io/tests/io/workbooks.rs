//! Workbooks that people lay out by hand, or programs leave unfinished.

use ucoot_io::{Error, Table, read_table};

use crate::{COLUMNS, ROWS, VALUES, assert_refused, fixture, options, spelled};

fn sheet(name: &str, toml: &str) -> Result<Table, Error> {
    read_table(
        fixture("layouts.xlsx"),
        &options(&format!("sheet = '{name}'; {toml}")),
    )
}

#[test]
fn further_header_rows_are_not_samples() {
    for (name, columns) in [
        ("doses", COLUMNS),
        ("corner", COLUMNS),
        ("units", COLUMNS),
        ("levels", ["T CD4", "T CD8", "other γδ"]),
        ("groups", ["A 1", "A 10", "B 1"]),
    ] {
        let table =
            sheet(name, "missing = 'zero'").unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(table.values(), VALUES, "{name}");
        assert_eq!(table.row_names().unwrap(), ROWS, "{name}");
        assert_eq!(table.column_names().unwrap(), columns, "{name}");
        assert!(table.reading().warnings[0].contains("header"), "{name}");
    }
}

#[test]
fn a_merged_cell_labels_every_row_that_it_spans() {
    let table = sheet("merged", "label-column = 'dose'").unwrap();
    assert_eq!(spelled(table.labels().unwrap()), "5 5 5 0.1");
}

#[test]
fn a_name_may_start_with_a_hash() {
    let table = sheet("hash", "").unwrap();
    assert_eq!(table.values(), VALUES);
    assert_eq!(table.row_names().unwrap(), ["# 1", "#2", "cé", "c4"]);
}

#[test]
fn formulas_without_values_are_refused_unless_dropped() {
    for toml in [
        "",
        "missing = 'zero'",
        "drop-columns = ['CD4']",
        "drop-columns = [1]; label-column = 'sum'",
    ] {
        assert_refused(sheet("formulas", toml), &["row 2, column 5", "formula"]);
    }
    assert_eq!(
        sheet("formulas", "drop-columns = ['sum']")
            .unwrap()
            .values(),
        VALUES
    );
    assert_refused(sheet("formula row", ""), &["row 6, column 2", "formula"]);

    let written = |toml| read_table(fixture("placeholders.xlsx"), &options(toml));
    assert_refused(written("sheet = 'zeros'"), &["row 1, column 3", "formula"]);
    assert_eq!(written("sheet = 'saved'").unwrap().row(1), [1.5, 0.5, 7.0]);
}
