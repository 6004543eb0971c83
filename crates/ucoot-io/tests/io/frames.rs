//! Parquet and Feather give the table that `fixtures/make_containers.py` put in them.

use crate::{VALUES, assert_named, assert_refused, container, fixture, spelled};

#[test]
fn every_writer_and_compressor_gives_the_same_table() {
    for name in [
        "brotli.parquet",
        "gzip.parquet",
        "lz4.parquet",
        "zstd.parquet",
        "zstd.feather",
        "polars.arrow",
        "polars.arrows",
    ] {
        let table = container(name, "").unwrap();
        assert_named(&table);
        assert_eq!(table.reading().text_columns, ["type"], "{name}");
        let table = container(name, "label-column = 'type'; drop-columns = ['CD8']").unwrap();
        assert_eq!(spelled(table.labels().unwrap()), "T B - T", "{name}");
        assert_eq!(table.row(2), [7.0, 0.5], "{name}");
    }
}

#[test]
fn an_index_that_is_not_stored_still_names_the_rows() {
    let table = container("sliced.parquet", "").unwrap();
    assert_eq!(table.values(), &VALUES[3..]);
    assert_eq!(table.row_names().unwrap(), ["1", "2", "3"]);
}

#[test]
fn lists_of_one_length_are_features_and_other_types_are_left_out() {
    for name in ["typed.parquet", "typed.feather"] {
        let table = container(name, "drop-columns = ['gaps']; label-column = 'serial'").unwrap();
        assert_eq!(table.values(), VALUES, "{name}");
        assert_eq!(table.column_names().unwrap(), ["emb[0]", "emb[1]", "price"]);
        assert_eq!(table.row_name(2), "a name too long for its cell, cé");
        assert_eq!(table.reading().text_columns, ["about", "tokens", "day"]);
        assert_eq!(table.labels().unwrap()[0], Some(u64::MAX.to_string()));

        assert_refused(
            container(name, ""),
            &["row 2", "gaps[0]", "--source-missing"],
        );
        let only_gaps =
            "drop-columns = ['emb', 'price', 'serial']; missing = 'zero'; label-column = 'day'";
        let table = container(name, only_gaps).unwrap();
        assert_eq!(
            table.values(),
            [1.0, 2.0, 0.0, 0.0, 3.0, 0.0, 5.0, 6.0],
            "{name}"
        );
        assert_eq!(table.labels().unwrap()[0].as_deref(), Some("1960-01-02"));
    }
}

#[test]
fn a_frame_can_be_the_label_file() {
    let file = fixture("containers/labels.parquet");
    for (column, expected) in [("flag", "true false false true"), ("dose", "0.1 0.2 2 0.1")] {
        let toml = format!(
            "label-file = '{}'; label-column = '{column}'",
            file.display()
        );
        assert_eq!(
            spelled(container("small.loom", &toml).unwrap().labels().unwrap()),
            expected
        );
    }
}
