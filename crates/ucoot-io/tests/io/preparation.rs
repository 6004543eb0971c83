//! New rows in memory get the columns and the scale of a fitted table.

use serde_json::{Value, json};
use ucoot_io::{Error, Matrix, Preparation, Table};

use crate::{assert_refused, options, read};

const NAN: f64 = f64::NAN;

fn names(names: &str) -> Vec<String> {
    names.split(' ').map(Into::into).collect()
}

pub(crate) fn fit(text: &str, toml: &str, steps: &str) -> Preparation {
    Preparation::fit(&mut read(text, toml).unwrap(), &steps.parse().unwrap()).unwrap()
}

fn row(values: &[f64]) -> Matrix {
    Matrix::dense(values.to_vec(), 1, values.len()).unwrap()
}

fn named(columns: &str, values: &[f64]) -> Matrix {
    let columns = names(columns);
    let matrix = Matrix::dense(values.to_vec(), values.len() / columns.len(), columns.len());
    matrix.unwrap().with_column_names(columns).unwrap()
}

fn table(preparation: &Preparation, new: Matrix, toml: &str) -> Result<Table, Error> {
    Ok(preparation.table_of(new, &options(toml))?.unwrap())
}

#[track_caller]
fn values(preparation: &Preparation, new: Matrix, toml: &str) -> Vec<f64> {
    table(preparation, new, toml).unwrap().into_values()
}

#[test]
fn fitting_normalises_as_a_table_does_and_repeats_exactly() {
    for steps in [
        "none",
        "l2",
        "total,log1p,zscore",
        "clr,max",
        "zscore,max,l2",
    ] {
        let raw = read("a,b,c\n1.5,0,7\n0.25,3,7\n9,1e3,7\n", "").unwrap();
        let (mut plain, mut fitted) = (raw.clone(), raw.clone());
        plain.normalize_in_turn(&steps.parse().unwrap()).unwrap();
        let preparation = Preparation::fit(&mut fitted, &steps.parse().unwrap()).unwrap();
        assert_eq!(fitted, plain);
        assert_eq!(values(&preparation, raw.into(), ""), plain.values());
    }
}

#[test]
fn new_rows_are_scaled_by_the_fitted_statistics() {
    // The means are 2, 0 and 5, and the deviations 1, 8 and 0.
    let text = "a,b,c\n1,-8,5\n3,8,5\n";
    let zscore = fit(text, "", "zscore");
    assert_eq!(values(&zscore, row(&[5.0, 4.0, 9.0]), ""), [3.0, 0.5, 0.0]);
    assert_eq!(
        values(&fit(text, "", "max"), row(&[16.0, -2.0, 0.0]), ""),
        [2.0, -0.25, 0.0]
    );
    let tiny = fit("a,b\n1e-300,0\n0,0\n", "", "max");
    assert_refused(table(&tiny, row(&[1e300, 0.0]), ""), &["\"a\"", "too far"]);
    assert_refused(
        table(
            &fit(text, "drop-columns = ['b']", "log1p"),
            row(&[-1.0, 0.0]),
            "",
        ),
        &["not negative"],
    );
}

#[test]
fn columns_are_matched_by_name() {
    let preparation = fit("a,PTPRC,b,PTPRC\n1,2,3,4\n5,6,7,9\n", "", "none");
    let shuffled = named(
        "PTPRC x b PTPRC a PTPRC",
        &[2.0, NAN, 3.0, 4.0, 1.0, f64::INFINITY],
    );
    let new = table(&preparation, shuffled, "top-features = 1").unwrap();
    assert_eq!(new.values(), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(new.column_names(), preparation.column_names());
    assert_refused(
        table(&preparation, named("PTPRC a", &[1.0, 2.0]), ""),
        &["lacks 2 of the model's 4 columns: \"b\", \"PTPRC\""],
    );
    assert_eq!(
        values(&preparation, row(&[4.0, 3.0, 2.0, 1.0]), ""),
        [4.0, 3.0, 2.0, 1.0]
    );
    assert_refused(
        table(&preparation, row(&[1.0; 5]), ""),
        &["has 5 columns", "has 4"],
    );

    let many = (0..60).map(|j| format!("g{j}")).collect();
    let mut wide = Table::new(vec![0.0; 60], 1, 60)
        .unwrap()
        .with_column_names(many)
        .unwrap();
    let wide = Preparation::fit(&mut wide, &"none".parse().unwrap()).unwrap();
    assert_refused(
        table(&wide, named("x", &[1.0]), ""),
        &["lacks 60", "\"g49\" and 10 more"],
    );
}

#[test]
fn unnamed_columns_are_narrowed_as_the_fitted_ones_were() {
    let text = "0.5,7,1.5,90.5,3\n0.5,8,9.5,10.5,4\n";
    let taken = "label-column = 1; drop-columns = [-1]";
    let preparation = fit(text, &format!("{taken}; top-features = 2"), "none");
    assert_eq!(preparation.column_names().unwrap(), ["2", "3"]);
    let whole = || row(&[NAN, 1.0, 2.0, 3.0, NAN]);
    assert_eq!(values(&preparation, whole(), ""), [2.0, 3.0]);
    assert_eq!(values(&preparation, whole(), taken), [2.0, 3.0]);
    assert_eq!(values(&preparation, row(&[0.0, 2.0, 3.0]), ""), [2.0, 3.0]);
    assert_eq!(values(&preparation, row(&[2.0, 3.0]), ""), [2.0, 3.0]);
    assert_eq!(
        values(&preparation, named("3 2", &[3.0, 2.0]), ""),
        [2.0, 3.0]
    );
    assert_refused(
        table(&preparation, whole(), "drop-columns = [3]"),
        &["lacks 1", "\"3\""],
    );
    assert_refused(
        table(&preparation, row(&[1.0; 4]), ""),
        &["has 4", "2, chosen from 5"],
    );

    let mut last_gone = row(&[1.0, 2.0, 0.0])
        .into_table(&options("label-column = -1"))
        .unwrap();
    let last_gone = Preparation::fit(&mut last_gone, &"none".parse().unwrap()).unwrap();
    assert_eq!(values(&last_gone, row(&[4.0, 5.0, NAN]), ""), [4.0, 5.0]);
    let new = table(&last_gone, named("x y", &[4.0, 5.0]), "").unwrap();
    assert!(new.reading().warnings[0].contains("by position"));
}

#[test]
fn missing_values_get_the_fitted_means() {
    let preparation = fit("a,b\n1,10\n3,30\n", "", "none");
    let new = || named("b x a", &[NAN, NAN, 7.0, 100.0, NAN, 8.0]);
    let with = |policy| table(&preparation, new(), &format!("missing = '{policy}'"));
    assert_eq!(with("mean").unwrap().values(), [7.0, 20.0, 8.0, 100.0]);
    assert_eq!(with("zero").unwrap().values(), [7.0, 0.0, 8.0, 100.0]);
    let left = with("drop-rows").unwrap();
    assert_eq!(
        (left.values(), &*left.row_name(0)),
        (&[8.0, 100.0][..], "1")
    );
    assert_refused(
        with("drop-columns"),
        &["row 1, column 1", "\"b\"", "needs this column"],
    );
    assert_refused(
        table(&preparation, new(), ""),
        &["missing (NaN)", "--source-missing"],
    );
    let unwanted = named("b x a", &[1.0, NAN, 2.0]);
    assert_eq!(
        values(&preparation, unwanted, "missing = 'drop-columns'"),
        [2.0, 1.0]
    );
    let none = preparation.table_of(row(&[NAN, 1.0]), &options("missing = 'drop-rows'"));
    assert!(none.unwrap().is_none());
}

/// A matrix far too large to be dense, whose entry in row `i` and column `3i` is `i + 1`.
fn huge_sparse(rows: usize) -> Matrix {
    let pointers: Vec<_> = (0..=rows).collect();
    let indices: Vec<_> = (0..rows).map(|i| 3 * i).collect();
    let entries: Vec<_> = (1..=rows).map(|value| value as f64).collect();
    Matrix::csr(&pointers, &indices, &entries, rows, 140_000).unwrap()
}

#[test]
fn a_large_sparse_table_is_never_dense_at_full_width() {
    const LIMIT: &str = "max-memory = 40000000";
    assert_refused(
        huge_sparse(2010).into_table(&options(LIMIT)),
        &["top-features"],
    );
    let reducing = options(&format!("{LIMIT}; reduce-sparse-above = 268435456"));
    let mut reduced = huge_sparse(2010).into_table(&reducing).unwrap();
    assert_eq!((reduced.columns(), &*reduced.column_name(0)), (2000, "30"));
    assert!(reduced.reading().warnings[0].contains("--source-top-features"));
    assert_eq!(
        huge_sparse(2).into_table(&reducing).unwrap().columns(),
        140_000
    );

    let preparation = Preparation::fit(&mut reduced, &"none".parse().unwrap()).unwrap();
    assert!(values(&preparation, huge_sparse(2010), LIMIT) == reduced.values());
}

#[test]
fn the_stored_form_is_stable_and_checked() {
    let stored = json!({
        "columns": {
            "count": 1,
            "names": ["1"],
            "places": {"width": 2, "indices": [1], "left_out": [0]},
        },
        "means": [2.5],
        "steps": [{
            "normalize": "zscore",
            "spreads": [{"origin": 1.5, "scale": 1.0, "mean": 0.5, "deviation": 0.5}],
            "largest": 0.0,
        }],
    });
    let preparation = fit("7,1.5\n7,3.5\n", "drop-columns = [0]", "zscore");
    assert_eq!(serde_json::to_value(&preparation).unwrap(), stored);
    let load = |stored: Value| serde_json::from_value::<Preparation>(stored).unwrap();
    assert_eq!(load(stored.clone()), preparation);
    preparation.check().unwrap();
    for (place, damage) in [
        ("/columns/count", json!(0)),
        ("/columns/names", json!([])),
        ("/columns/places/indices", json!([2])),
        ("/columns/places/left_out", json!([0, 0, 0])),
        ("/means", json!([])),
        ("/steps/0/spreads", json!([])),
        ("/steps/0/largest", json!(-1.0)),
    ] {
        let mut damaged = stored.clone();
        *damaged.pointer_mut(place).unwrap() = damage;
        assert_refused(load(damaged.clone()).check(), &["damaged"]);
        assert_refused(table(&load(damaged), row(&[1.0]), ""), &["damaged"]);
    }
}
