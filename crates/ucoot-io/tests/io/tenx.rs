//! Cell Ranger's matrix folders.

use std::fs;

use ucoot_io::{Error, Table, read_table};

use crate::{VALUES, assert_refused, fixture, options};

/// Reads a folder that has the fixture's matrix and barcodes in `inner`, with other features.
fn folder(inner: &str, name: &str, features: &str, toml: &str) -> Result<Table, Error> {
    let dir = tempfile::tempdir().unwrap();
    let inner = dir.path().join(inner);
    fs::create_dir_all(&inner).unwrap();
    for file in ["matrix.mtx.gz", "barcodes.tsv.gz"] {
        fs::copy(fixture("tenx").join(file), inner.join(file)).unwrap();
    }
    fs::write(inner.join(name), features).unwrap();
    read_table(dir.path(), &options(toml))
}

#[test]
fn a_folder_stands_for_its_matrix() {
    for (inner, name, features, last) in [
        (
            "",
            "features.tsv",
            "E1\ta\tPeaks\nE2\tb\tPeaks\nE3\tc\tPeaks\n",
            "c",
        ),
        ("hg19", "genes.tsv", "E1\ta\nE2\tb\nE3\tc\n", "c"),
        (
            "",
            "peaks.bed",
            "chr1\t1\t5\nchr1\t7\t9\nchrX\t2\t4\n",
            "chrX:2-4",
        ),
    ] {
        let table = folder(inner, name, features, "").unwrap();
        assert_eq!(
            (table.values(), &*table.column_name(2)),
            (&VALUES[..], last)
        );
    }
    let empty = tempfile::tempdir().unwrap();
    assert_refused(read_table(empty.path(), &options("")), &["is a folder"]);
}

#[test]
fn feature_types_are_merged_only_on_request() {
    let features = "E1\ta\tGene Expression\nE2\tb\tAntibody Capture\nE3\tc\tGene Expression\n";
    let read = |toml| folder("", "features.tsv", features, toml);
    assert_refused(
        read(""),
        &[
            "\"Gene Expression\", \"Antibody Capture\"",
            "--source-feature-type",
        ],
    );
    assert_refused(
        read("feature-type = 'Peaks'"),
        &["\"Peaks\"", "\"Gene Expression\""],
    );
    assert_eq!(
        read("feature-type = 'antibody capture'").unwrap().values(),
        [0.0, 4.25, 0.0, 1.0]
    );
    let genes = read("feature-type = 'Gene Expression'; top-features = 1").unwrap();
    assert_eq!(genes.column_names().unwrap(), ["c"]);
    for both in [
        "feature-type = 'all'",
        "feature-type = 'Antibody Capture, Gene Expression'",
    ] {
        assert_eq!(read(both).unwrap().values(), VALUES);
    }
}
