//! Tests of `ucoot-io` through its public interface.

mod chunks;
mod containers;
mod damage;
mod formats;
mod frames;
mod lists;
mod missing;
mod preparation;
mod real_data;
mod results;
mod tables;
mod tenx;
mod text;
mod users;
mod workbooks;

use std::path::{Path, PathBuf};

use ucoot_io::{Error, ReadOptions, Table, read_table};

/// The table that every fixture holds.
const VALUES: [f64; 12] = [
    1.5, 0.0, -2.0, 0.0, 4.25, 0.0, 7.0, 0.0, 0.5, 0.0, 1.0, 30.0,
];
const ROWS: [&str; 4] = ["c1", "c2", "cé", "c4"];
const COLUMNS: [&str; 3] = ["CD4", "CD8", "γδ"];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

fn container(name: &str, toml: &str) -> Result<Table, Error> {
    read_table(fixture("containers").join(name), &options(toml))
}

/// The Zarr store in a zipped fixture as a folder, which lasts as long as the first value.
fn unzipped(name: &str) -> (tempfile::TempDir, PathBuf) {
    let dir = tempfile::tempdir().unwrap();
    let file = std::fs::File::open(fixture("containers").join(name)).unwrap();
    zip::ZipArchive::new(file)
        .unwrap()
        .extract(dir.path())
        .unwrap();
    let store = dir.path().join("store");
    (dir, store)
}

#[track_caller]
fn assert_named(table: &Table) {
    let file = &table.reading().file;
    assert_eq!(table.values(), VALUES, "{file}");
    assert_eq!(table.row_names().expect(file), ROWS, "{file}");
    assert_eq!(table.column_names().expect(file), COLUMNS, "{file}");
}

/// Options from TOML, with `; ` between keys.
fn options(toml: &str) -> ReadOptions {
    toml::from_str::<ReadOptions>(&toml.replace("; ", "\n"))
        .unwrap()
        .with_prefix("source")
}

fn with_file<T>(bytes: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> T) -> T {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("table.CSV");
    std::fs::write(&path, bytes).unwrap();
    read(&path)
}

fn read(bytes: impl AsRef<[u8]>, toml: &str) -> Result<Table, Error> {
    with_file(bytes, |path| read_table(path, &options(toml)))
}

/// Labels as one line, with `-` for none.
fn spelled(labels: &[Option<String>]) -> String {
    labels
        .iter()
        .map(|label| label.as_deref().unwrap_or("-"))
        .collect::<Vec<_>>()
        .join(" ")
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, parts: &[&str]) {
    let error = result.expect_err(&parts.join(" "));
    assert!(error.is_bad_input(), "{error}");
    for part in parts {
        assert!(
            error.to_string().contains(part),
            "{part:?} is not in: {error}"
        );
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
