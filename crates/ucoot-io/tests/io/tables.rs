//! Normalisation, feature selection, and the writers.

use ucoot_io::{
    Normalizations, Normalize, ReadOptions, Table, csv_cell, printable, write_npy, write_npy_parts,
};

use crate::{VALUES, assert_refused, read};

#[test]
fn normalisations_match_their_definitions() {
    let (ln4, ln5) = (4f64.ln(), 5f64.ln());
    for (name, expected) in [
        ("none", [3.0, 4.0, 0.0, 0.0, 0.0, 0.0]),
        ("l2", [0.6, 0.8, 0.0, 0.0, 0.0, 0.0]),
        ("zscore", [1.0, 1.0, 0.0, -1.0, -1.0, 0.0]),
        ("max", [0.75, 1.0, 0.0, 0.0, 0.0, 0.0]),
        ("log1p", [ln4, ln5, 0.0, 0.0, 0.0, 0.0]),
        (
            "clr",
            [
                (2.0 * ln4 - ln5) / 3.0,
                (2.0 * ln5 - ln4) / 3.0,
                -(ln4 + ln5) / 3.0,
                0.0,
                0.0,
                0.0,
            ],
        ),
    ] {
        let scales: &[f64] = if ["l2", "zscore", "max"].contains(&name) {
            &[1.0, 1e-300, 4e307]
        } else {
            &[1.0]
        };
        for scale in scales {
            let values = [3.0, 4.0, 0.0, 0.0, 0.0, 0.0].map(|x| x * scale);
            let mut table = Table::new(values.into(), 2, 3).unwrap();
            table.normalize(name.parse().unwrap()).unwrap();
            assert!(
                table
                    .values()
                    .iter()
                    .zip(expected)
                    .all(|(x, y)| (x - y).abs() < 1e-14),
                "{name}: {table:?}"
            );
        }
    }
}

#[test]
fn an_offset_is_not_variance() {
    let mut table = Table::new(vec![0.1, 1e15, 0.1, 1e15 + 1.0, 0.1, 1e15 + 2.0], 3, 2).unwrap();
    table.normalize(Normalize::Zscore).unwrap();
    assert_eq!(table.row(1), [0.0, 0.0]);
    assert!((table.row(2)[1] - 1.5f64.sqrt()).abs() < 1e-14);
    table.keep_most_variable(1).unwrap();
    assert_eq!(table.column_name(0), "1");
}

#[test]
fn logarithms_refuse_negative_values() {
    for how in [Normalize::Log1p, Normalize::Clr] {
        let mut table = read("id,a,b\nx,1,-2\n", "").unwrap();
        assert_refused(
            table.normalize(how),
            &["table.CSV", "sample \"x\", feature \"b\" is -2"],
        );
        assert_eq!(table.values(), [1.0, -2.0]);
    }
}

#[test]
fn options_round_trip_through_toml_and_reject_typos() {
    let options = crate::options("row-names = true; separator = ';'; drop-columns = ['a', -1]")
        .with_prefix("");
    assert_eq!(
        toml::from_str::<ReadOptions>(&toml::to_string(&options).unwrap()).unwrap(),
        options
    );
    assert!(toml::from_str::<ReadOptions>("row_names = true").is_err());
}

#[test]
fn written_arrays_read_back() {
    let (mut single, mut double) = (Vec::new(), Vec::new());
    write_npy(&mut single, &VALUES.map(|x| x as f32), &[4, 3]).unwrap();
    write_npy(&mut double, &VALUES, &[12]).unwrap();
    let mut in_parts = Vec::new();
    write_npy_parts(&mut in_parts, VALUES.chunks(5).map(Ok), &[12]).unwrap();
    assert_eq!(in_parts, double);
    assert!(write_npy_parts(Vec::new(), VALUES.chunks(5).map(Ok), &[13]).is_err());
    assert_eq!((single.len(), double.len()), (128 + 48, 128 + 96));
    assert_eq!(read(single, "").unwrap().row(3), [0.0, 1.0, 30.0]);
    assert_eq!(read(double, "").unwrap().values(), VALUES);
    assert!(write_npy(Vec::new(), &VALUES, &[5, 3]).is_err());
}

#[test]
fn names_stay_text() {
    for (name, cell) in [
        ("CD4-1", "CD4-1"),
        ("-3", "-3"),
        ("=1+1", "'=1+1"),
        ("@A1", "'@A1"),
        ("-2+3", "'-2+3"),
        (" +A1", "' +A1"),
        ("\t=A1", "\\t=A1"),
        ("a;=A1", "\"a;'=A1\""),
        ("a \"b\"", "\"a \"\"b\"\"\""),
    ] {
        assert_eq!(csv_cell(name), cell);
    }
    assert_eq!(printable("γ\u{202e}\u{9b}\r"), "γ\\u{202e}\\u{9b}\\r");
}

#[test]
fn normalisations_are_applied_in_their_order() {
    let normalized = |steps: &str| {
        let mut table = Table::new(vec![1.0, 3.0, 0.0, 0.0, 8e307, 8e307], 3, 2).unwrap();
        table.normalize_in_turn(&steps.parse()?).map(|()| table)
    };
    let expected = [2500.0, 7500.0, 0.0, 0.0, 5000.0, 5000.0];
    for (found, expected) in normalized("total").unwrap().values().iter().zip(expected) {
        assert!((found - expected).abs() <= 1e-15 * expected);
    }
    // ln 4 is twice ln 2.
    let table = normalized("log1p, L2").unwrap();
    assert!((table.row(0)[1] - 2.0 / 5f64.sqrt()).abs() < 1e-15);
    assert!(
        table
            .reading()
            .to_string()
            .ends_with("normalized by log1p,l2")
    );
    assert_refused(
        normalized("zscore,total"),
        &["after zscore", "not negative"],
    );
    assert_refused(normalized("l2,"), &["is not one of"]);

    let parsed = |json| serde_json::from_str::<Normalizations>(json).unwrap();
    assert_eq!(
        parsed(r#"["Total", "none", "log1p"]"#),
        parsed(r#""total,log1p""#)
    );
    assert_eq!(serde_json::to_string(&parsed("[]")).unwrap(), r#""none""#);
}
