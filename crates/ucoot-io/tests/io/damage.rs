//! Cut, damaged and oversized files end in a table or an error about the input.

use std::fs;
use std::path::{Path, PathBuf};

use ucoot_io::{Error, Preparation, read_labels, read_pairs, read_table, write_npy};

use crate::chunks::chunks;
use crate::{assert_refused, container, fixture, gzip, options, read, unzipped, with_file};

/// A xorshift generator: the next number below a bound.
fn seeded(mut state: u64) -> impl FnMut(usize) -> usize {
    move |bound| {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state % bound as u64) as usize
    }
}

/// Set `UCOOT_DAMAGE_ROUNDS` for a longer search.
fn rounds() -> usize {
    std::env::var("UCOOT_DAMAGE_ROUNDS").map_or(150, |rounds| rounds.parse().unwrap())
}

/// `own_parser` says that no other crate's parser is involved, so not even a caught panic may occur.
fn check(result: Result<ucoot_io::Table, Error>, own_parser: bool) {
    match result {
        Ok(table) => {
            assert_eq!(table.values().len(), table.rows() * table.columns());
            assert!(table.rows() > 0 && table.values().iter().all(|x| x.is_finite()));
            assert!(
                table
                    .row_names()
                    .is_none_or(|names| names.len() == table.rows())
            );
        }
        Err(error) => {
            let message = error.to_string();
            assert!(
                error.is_bad_input() && !message.contains(char::is_control),
                "{message:?}"
            );
            assert!(!(own_parser && message.contains("gave up")), "{message}");
        }
    }
}

/// Copies of `whole`, a quarter of them cut short and the others with a few bytes changed.
fn damaged(whole: &[u8], count: usize, seed: u64) -> impl Iterator<Item = Vec<u8>> {
    let mut below = seeded(seed);
    // HDF5 files are mostly padding, where damage tests nothing.
    let used: Vec<_> = (0..whole.len())
        .filter(|&k| k == 0 || whole[k.saturating_sub(7)..=k].iter().any(|&b| b != 0))
        .collect();
    (0..count).map(move |round| {
        let mut bytes = whole.to_vec();
        if round % 4 == 0 {
            bytes.truncate(below(whole.len()));
        } else {
            for _ in 0..=below(3) {
                bytes[used[below(used.len())]] = [0, 0xff, 0x7f, below(256) as u8][below(4)];
            }
        }
        bytes
    })
}

const LIMIT: &str = "max-memory = 8000000";

/// Each file is given with its label column and any other options.
fn damage_each(files: &[(&str, &str, &str)], own_parser: bool) {
    for ((name, labels, more), seed) in files.iter().zip(1..) {
        let (whole, toml) = (
            fs::read(fixture(name)).unwrap(),
            format!("{LIMIT}; label-column = '{labels}'; {more}"),
        );
        read(&whole, &toml).unwrap_or_else(|error| panic!("{name}: {error}"));
        damaged(&whole, rounds(), seed).for_each(|bytes| check(read(bytes, &toml), own_parser));
    }
}

#[test]
fn damaged_files_that_are_streamed_never_panic() {
    let files = [
        ("users/text-last.csv", "", true),
        ("users/names-cp932.csv", "", true),
        ("long/fortran.npy", "", true),
        ("csr-gzip.h5ad", "label-column = 'type'", false),
        ("long/cells.h5ad", "layer = 'dense'", false),
        ("long/groups.parquet", "missing = 'mean'", false),
    ];
    for ((name, toml, own_parser), seed) in files.into_iter().zip(1..) {
        let whole = fs::read(fixture(name)).unwrap();
        let mut table = read(&whole, toml).unwrap();
        let preparation = Preparation::fit(&mut table, &"l2".parse().unwrap()).unwrap();
        let toml = format!("max-memory = 100000; {toml}");
        for bytes in damaged(&whole, rounds() / 2, seed) {
            match with_file(bytes, |path| chunks(&preparation, path, &toml)) {
                Ok((tables, _)) => tables
                    .into_iter()
                    .for_each(|table| check(Ok(table), own_parser)),
                Err(error) => check(Err(error), own_parser),
            }
        }
    }
}

#[test]
fn damaged_binary_files_never_panic() {
    let files = [
        ("fortran.npy", "-1", ""),
        ("labelled.npz", "types", ""),
        ("csr.npz", "0", ""),
        ("plain.mat", "cells", ""),
        ("sparse.mat", "codes", ""),
        ("users/logical-sparse.mat", "0", ""),
        ("dense.mtx", "0", ""),
        ("tenx/matrix.mtx.gz", "0", ""),
        ("users/GSE0000000_series_matrix.txt", "title", ""),
        ("containers/anndata-3.zarr.zip", "type", ""),
        ("containers/zstd.feather", "type", ""),
        ("containers/polars.arrows", "type", ""),
        ("containers/typed.feather", "day", "missing = 'zero'"),
    ];
    damage_each(&files, true);
}

#[test]
fn damaged_containers_end_in_a_table_or_an_error() {
    let files = [
        ("one.xlsx", "CD4", ""),
        ("v73.mat", "codes", ""),
        ("csr-gzip.h5ad", "type", ""),
        ("csc-lzf.h5ad", "type", ""),
        ("full.h5ad", "nullable", ""),
        ("users/10x-two-types.h5", "0", "feature-type = 'all'"),
        ("containers/newest.h5", "type", ""),
        ("containers/newest.h5", "flag", "array = 'stored/roomy-lzf'"),
        ("containers/records.h5ad", "type", "obsm = 'pca'"),
        ("containers/both.h5mu", "donor", "modality = 'prot'"),
        ("containers/small.loom", "type", ""),
        ("containers/zstd.parquet", "type", ""),
        ("containers/lz4.parquet", "type", ""),
        ("containers/typed.parquet", "day", "missing = 'zero'"),
    ];
    damage_each(&files, false);
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths
        .flat_map(|path| {
            if path.is_dir() {
                files_under(&path)
            } else {
                vec![path]
            }
        })
        .collect();
    files.sort();
    files
}

#[test]
fn a_damaged_file_of_a_zarr_store_never_panics() {
    for (name, folder, toml) in [
        ("anndata-2.zarr.zip", "", "label-column = 'type'"),
        ("anndata-3.zarr.zip", "", "label-column = 'type'"),
        ("shards.zarr.zip", "", ""),
        ("codecs.zarr.zip", "blosclz-1", ""),
        ("codecs.zarr.zip", "lz4-2", ""),
    ] {
        let (_dir, store) = unzipped(name);
        let (store, options) = (store.join(folder), options(&format!("{LIMIT}; {toml}")));
        let (files, intact) = (files_under(&store), read_table(&store, &options).unwrap());
        for (file, seed) in files.iter().zip(1..) {
            let whole = fs::read(file).unwrap();
            for bytes in damaged(&whole, rounds().div_ceil(files.len()).max(4), seed) {
                fs::write(file, &bytes).unwrap();
                let outcome = read_table(&store, &options);
                if let (Ok(table), true) = (&outcome, bytes.len() < whole.len()) {
                    assert_eq!(*table, intact, "{} cut at {}", file.display(), bytes.len());
                }
                check(outcome, true);
            }
            fs::write(file, whole).unwrap();
        }
    }
}

#[test]
fn a_cut_binary_file_is_never_a_smaller_table() {
    for name in [
        "fortran.npy",
        "labelled.npz",
        "sparse.mat",
        "tenx/matrix.mtx.gz",
        "one.xlsx",
        "users/10x-v3.h5",
        "containers/small.loom",
        "containers/shards.zarr.zip",
        "containers/zstd.parquet",
        "containers/zstd.feather",
        "containers/polars.arrows",
    ] {
        let whole = fs::read(fixture(name)).unwrap();
        let intact = read(&whole, "").unwrap();
        for length in (1..whole.len()).step_by(1 + whole.len() / 150) {
            if let Ok(table) = read(&whole[..length], "") {
                assert_eq!(table.values(), intact.values(), "{name} cut at {length}");
            }
        }
    }
}

#[test]
fn every_container_obeys_the_limit() {
    for (name, toml) in [
        ("newest.h5", "max-memory = 100"),
        ("both.h5mu", "max-memory = 200; modality = 'rna'"),
        ("genomes.h5", "max-memory = 200; array = 'hg19'"),
        ("codecs.zarr.zip", "max-memory = 30000; array = 'zstd-1'"),
        ("zeros.parquet", "max-memory = 1000000"),
        ("zeros.feather", "max-memory = 1000000"),
    ] {
        let outcome = container(name, toml);
        assert!(
            matches!(outcome, Err(Error::TooLarge { .. })),
            "{name}: {outcome:?}"
        );
        assert!(
            container(
                name,
                &toml.replacen("max-memory = ", "max-memory = 9999", 1)
            )
            .is_ok(),
            "{name}"
        );
    }
}

#[test]
fn random_text_never_panics() {
    let pieces = [
        ",", ",", ",", ";", "\t", " ", "\n", "\n", "\r", "\"", "#", "0", "1", "2", "2.5", "a", "é",
        "NA", "-", "id",
    ];
    let settings = [
        "",
        "",
        "header = true",
        "header = false",
        "row-names = true",
        "label-column = 1",
        "transpose = true",
    ];
    let mut below = seeded(2);
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("random.csv");
    for _ in 0..20 * rounds() {
        let text: String = (0..below(30))
            .map(|_| pieces[below(pieces.len())])
            .collect();
        std::fs::write(&path, &text).unwrap();
        let options = options(settings[below(settings.len())]);
        check(read_table(&path, &options), true);
        assert!(
            read_labels(&path, 3, &options)
                .ok()
                .is_none_or(|labels| labels.len() == 3),
            "{text:?}"
        );
        let pairs =
            read_pairs(&path, &options).and_then(|pairs| pairs.resolve((None, 3), (None, 3)));
        assert!(
            pairs
                .unwrap_or_default()
                .iter()
                .all(|&(i, j)| i < 3 && j < 3),
            "{text:?}"
        );
    }
}

#[test]
fn random_tables_of_numbers_read_back_exactly() {
    let mut below = seeded(3);
    for _ in 0..4 * rounds() {
        let (rows, columns) = (1 + below(12), 1 + below(6));
        let values: Vec<_> = (0..rows * columns)
            .map(|_| (below(1 << 40) as f64 - 5e11) * 1.1f64.powi(below(600) as i32 - 500))
            .collect();
        let separator = [",", ";", "\t", " ", ", "][below(5)];
        let line = |row: &[f64]| {
            row.iter()
                .map(|x| format!("{x:?}"))
                .collect::<Vec<_>>()
                .join(separator)
                + "\n"
        };
        let text: String = values.chunks(columns).map(line).collect();
        let table = read(&text, "").unwrap_or_else(|error| panic!("{text}{error}"));
        assert_eq!(
            (table.values(), table.columns()),
            (&values[..], columns),
            "{text}"
        );
    }
}

#[test]
fn oversized_files_are_refused_from_their_headers() {
    let too_large = |result| matches!(result, Err(Error::TooLarge { .. }));
    let mut npy = Vec::new();
    write_npy(&mut npy, &[1.0], &[1, 1]).unwrap();
    let at = npy.windows(2).position(|pair| pair == b"(1").unwrap();
    npy[at..at + 20].copy_from_slice(b"(9999999, 9999999),}");
    assert!(too_large(read(npy, "")));

    let zeros = "0,0\n".repeat(100_000);
    assert!(too_large(read(
        gzip(zeros.as_bytes()),
        "max-memory = 100000"
    )));
    assert!(too_large(read(&zeros, "max-memory = 1000000")));
    assert_eq!(
        read(&zeros, "max-memory = 2100000").unwrap().rows(),
        100_000
    );
    assert!(too_large(read_table(
        fixture("one.xlsx"),
        &options("max-memory = 8000")
    )));

    let sparse = "%%MatrixMarket matrix coordinate real general\n100000 100000 2\n1 7 5\n2 9 1\n";
    assert_refused(read(sparse, ""), &["74.5 GiB", "--source-top-features"]);
    assert_eq!(
        read(sparse, "top-features = 1").unwrap().column_name(0),
        "6"
    );
}
