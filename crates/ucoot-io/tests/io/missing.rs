//! Missing values, in files and in memory, and the lists that follow the rows that stay.

use ucoot_io::{Matrix, Table, read_labels_for, read_pairs, read_vector_for};

use crate::{assert_refused, options, read, spelled, with_file};

const NAN: f64 = f64::NAN;
const GAPS: [f64; 12] = [1.5, 0.0, 2.0, 0.0, NAN, 0.0, 7.0, 6.0, 0.0, 0.0, 3.0, 5.0];
const NAMED: &str = "id,a,b,c\nw,1.5,0,2\nx,0,NA,0\ny,7,6,0\nz,0,3,5\n";
const UNNAMED: &str = "1.5,0,2\n0,,0\n7,6,0\n0,3,5\n";

fn in_memory() -> [Matrix; 3] {
    let by_row = [1.5, 2.0, NAN, 6.0, 7.0, 3.0, 4.0, 1.0];
    let by_column = [1.5f32, 7.0, f32::NAN, 6.0, 3.0, 2.0, 5.0];
    [
        Matrix::dense(GAPS.into(), 4, 3),
        // One row is not sorted, and one repeats an entry.
        Matrix::csr(&[0, 2, 3, 5, 8], &[0, 2, 1, 1, 0, 1, 2, 2], &by_row, 4, 3),
        Matrix::csc(&[0u64, 2, 5, 7], &[0, 2, 1, 2, 3, 0, 3], &by_column, 4, 3),
    ]
    .map(Result::unwrap)
}

#[test]
fn each_policy_gives_the_same_table_from_every_source() {
    let filled = |with: f64| GAPS.map(|x| if x.is_nan() { with } else { x }).to_vec();
    for (toml, expected) in [
        (
            "missing = 'drop-rows'",
            vec![1.5, 0.0, 2.0, 7.0, 6.0, 0.0, 0.0, 3.0, 5.0],
        ),
        (
            "missing = 'Drop-Columns'",
            vec![1.5, 2.0, 0.0, 0.0, 7.0, 0.0, 0.0, 5.0],
        ),
        ("missing = 'mean'", filled(3.0)),
        ("missing = 'zero'", filled(0.0)),
        (
            "missing = 'zero'; top-features = 2",
            vec![1.5, 0.0, 0.0, 0.0, 7.0, 6.0, 0.0, 3.0],
        ),
        (
            "missing = 'drop-rows'; transpose = true",
            vec![1.5, 0.0, 7.0, 0.0, 2.0, 0.0, 0.0, 5.0],
        ),
    ] {
        let files = [NAMED, UNNAMED].map(|text| read(text, toml));
        let matrices = in_memory().map(|matrix| matrix.into_table(&options(toml)));
        for table in files.into_iter().chain(matrices).map(Result::unwrap) {
            assert_eq!(table.values(), expected, "{toml}");
            assert_eq!(table.reading().missing_values, 1);
        }
    }
}

#[test]
fn what_cannot_be_settled_is_refused() {
    assert_refused(read(NAMED, ""), &["row 3, column 3", "--source-missing"]);
    for matrix in in_memory() {
        let parts = ["the source table, row 2, column 2", "--source-missing"];
        assert_refused(matrix.into_table(&options("")), &parts);
    }
    assert_refused(
        read(NAMED.replace("NA", "inf"), "missing = 'zero'"),
        &["finite"],
    );
    let hollow = "id,a,b\nx,1.5,NA\ny,2,NA\n";
    assert_refused(read(hollow, "missing = 'drop-rows'"), &["every sample"]);
    assert_refused(read(hollow, "missing = 'mean'"), &["\"b\" has no values"]);
    assert_refused(
        Matrix::csr(&[0, 2, 1], &[0, 1], &[1.0; 2], 2, 2),
        &["pointers"],
    );
    assert_refused(
        Matrix::csr(&[0, 1, 2], &[0, -1], &[1.0; 2], 2, 2),
        &["indices"],
    );
}

#[test]
fn a_sparse_matrix_in_memory_stays_sparse_until_features_are_chosen() {
    let pointers: Vec<_> = (0..=1000).map(|row: i32| row.min(2)).collect();
    let wide = Matrix::csr(&pointers, &[5, 7], &[1.0, 9.0], 1000, 10_000).unwrap();
    let limit = "max-memory = 1000000";
    assert_refused(
        wide.clone().into_table(&options(limit)),
        &["--source-top-features"],
    );
    let table = wide
        .into_table(&options(&format!("{limit}; top-features = 1")))
        .unwrap();
    assert_eq!((&*table.column_name(0), table.row(1)), ("7", &[9.0][..]));
}

#[test]
fn what_was_dropped_is_listed_and_the_rest_keep_their_indices() {
    assert_eq!(
        read(NAMED, "missing = 'drop-rows'")
            .unwrap()
            .reading()
            .dropped_rows,
        ["x"]
    );
    assert_eq!(
        read(NAMED, "missing = 'drop-columns'")
            .unwrap()
            .reading()
            .dropped_columns,
        ["b"]
    );
    for text in [UNNAMED, &UNNAMED.replace("0,,0", ",,")] {
        let table = read(text, "missing = 'drop-rows'").unwrap();
        assert_eq!(table.row_names().unwrap(), ["0", "2", "3"]);
    }
    let table = read(NAMED, "missing = 'drop-rows'; label-column = 'c'").unwrap();
    assert_eq!(spelled(table.labels().unwrap()), "2 0 5");
}

#[test]
fn weights_labels_and_pairs_follow_the_rows_that_stay() {
    let [named, unnamed] =
        [NAMED, UNNAMED].map(|text| read(text, "missing = 'drop-rows'").unwrap());
    let none = options("");
    for (table, text) in [
        (&named, "5\n6\n7\n8\n"),
        (&named, "5\n7\n8\n"),
        (&named, "z,8\nx,6\ny,7\nw,5\n"),
        (&named, "z,8\ny,7\nw,5\n"),
        (&unnamed, "5\n6\n7\n8\n"),
        (&unnamed, "\"\",\"x\"\n\"1\",5\n\"2\",6\n\"3\",7\n\"4\",8\n"),
    ] {
        with_file(text, |path| {
            assert_eq!(
                read_vector_for(path, table.samples(), &none).unwrap(),
                [5.0, 7.0, 8.0],
                "{text:?}"
            );
            assert_eq!(
                spelled(&read_labels_for(path, table.samples(), &none).unwrap()),
                "5 7 8",
                "{text:?}"
            );
        });
    }
    let pairs = |text, target: &Table| {
        with_file(text, |path| {
            read_pairs(path, &none)?.of_samples(&named, target)
        })
    };
    assert_eq!(pairs("x,0\nz,2\nw,1\n", &unnamed).unwrap(), [(2, 1)]);
    assert_refused(pairs("x,x\n", &named), &["dropped"]);

    let narrow = read(NAMED, "missing = 'drop-columns'; top-features = 1").unwrap();
    let weights = with_file("4\n5\n6\n", |path| {
        read_vector_for(path, narrow.features(), &none)
    });
    assert_eq!(weights.unwrap(), [4.0]);
}
