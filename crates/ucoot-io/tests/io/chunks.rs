//! A file that is read in chunks gives what it gives when it is read whole.

use std::fs;
use std::path::Path;

use ucoot_io::{Error, Preparation, Reading, Table, read_table, write_npy};

use crate::preparation::fit;
use crate::{assert_refused, fixture, gzip, options, spelled, with_file};

/// Too little for any of the long tables.
const SMALL: &str = "max-memory = 20000";

pub(crate) fn chunks(
    preparation: &Preparation,
    path: &Path,
    toml: &str,
) -> Result<(Vec<Table>, Reading), Error> {
    let mut tables = Vec::new();
    let reading = preparation.read_chunks(path, &options(toml), |table| {
        tables.push(table);
        Ok::<_, Error>(())
    })?;
    Ok((tables, reading))
}

fn of_bytes(
    preparation: &Preparation,
    bytes: impl AsRef<[u8]>,
    toml: &str,
) -> Result<(Vec<Table>, Reading), Error> {
    with_file(bytes, |path| {
        chunks(preparation, path, &format!("{SMALL}; {toml}"))
    })
}

/// Each row's name, label and values.
fn rows(tables: &[Table]) -> Vec<String> {
    let row = |table: &Table, i| {
        let label = table.labels().map(|labels| spelled(&labels[i..=i]));
        format!("{} {label:?} {:?}", table.row_name(i), table.row(i))
    };
    tables
        .iter()
        .flat_map(|table| (0..table.rows()).map(move |i| row(table, i)))
        .collect()
}

/// Compares chunks under `limit` with the whole table, and gives their number and both readings.
#[track_caller]
fn compare(path: &Path, toml: &str, limit: &str) -> (usize, Reading, Reading) {
    let mut whole = read_table(path, &options(toml)).unwrap();
    let preparation = Preparation::fit(&mut whole, &"zscore,max".parse().unwrap()).unwrap();
    let (tables, mut reading) = chunks(&preparation, path, &format!("{limit}; {toml}")).unwrap();
    assert!(tables.iter().all(|table| table.row_names().is_some()));
    let expected = whole.reading().clone();
    assert_eq!(rows(&tables), rows(&[whole]), "{} {toml}", path.display());
    reading.selected_from = expected.selected_from;
    (tables.len(), reading, expected)
}

#[track_caller]
fn assert_streams(path: &Path, toml: &str) {
    let refused = read_table(path, &options(&format!("{SMALL}; {toml}")));
    assert!(
        refused.is_err_and(|error| error.to_string().contains("limit")),
        "{toml}"
    );
    let (count, mut reading, mut expected) = compare(path, toml, SMALL);
    reading.warnings.sort();
    expected.warnings.sort();
    assert!(count > 8, "{count} chunks");
    assert_eq!(reading, expected);
}

fn value(i: usize, j: usize) -> f64 {
    ((i * 7919 + j * 104_729) % 997 * (2 * j + 1)) as f64 / 4.0
}

/// 1,000 lines, made from each one's index and its four numbers.
fn lines(line: impl Fn(usize, String) -> String) -> String {
    let numbers = |i| [0, 1, 2, 3].map(|j| value(i, j).to_string()).join(",");
    (0..1000).map(|i| line(i, numbers(i))).collect()
}

fn csv() -> String {
    "id,a,b,c,d,type\n".to_owned() + &lines(|i, numbers| format!("r{i},{numbers},T{}\n", i % 3))
}

fn npy(change: impl Fn(usize, usize) -> f64) -> Vec<u8> {
    let (values, mut bytes) = (
        Vec::from_iter((0..4000).map(|k| change(k / 4, k % 4))),
        Vec::new(),
    );
    write_npy(&mut bytes, &values, &[1000, 4]).unwrap();
    bytes
}

#[test]
fn text_streams() {
    let quoted = lines(|i, numbers| format!("\"é\n{i},\n\",{numbers}\r\n# note\r\n\r\n"));
    let sums = [0, 1, 2, 3].map(|j| (0..1000).map(|i| value(i, j)).sum::<f64>().to_string());
    let totals = lines(|i, numbers| format!("r{i},{numbers}\n")) + "Total," + &sums.join(",");
    let gaps = lines(|i, numbers| match i {
        300..500 => ",,,\n".into(),
        _ => numbers + "\n",
    });
    let utf16 = format!("\u{feff}{quoted}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let late_latin = [csv().as_bytes(), b"caf\xe9,1,2,3,4,T\n"].concat();
    for (bytes, toml) in [
        (
            csv().into_bytes(),
            "label-column = 'type'; top-features = 2",
        ),
        (gzip(csv().as_bytes()), "drop-columns = ['b']"),
        (csv().replace('\n', "\r").into(), ""),
        (csv().replace(',', ";").replace('.', ",").into(), ""),
        (("title\n".repeat(300) + &csv()).into(), "skip-lines = 300"),
        (quoted.into(), ""),
        (utf16, ""),
        (late_latin, ""),
        (totals.into(), ""),
        (gaps.clone().into(), "label-column = 1; top-features = 2"),
        (
            (gaps + &",,,\n".repeat(200)).into(),
            "missing = 'drop-rows'",
        ),
    ] {
        with_file(bytes, |path| assert_streams(path, toml));
    }
}

#[test]
fn binary_formats_stream() {
    with_file(npy(value), |path| assert_streams(path, "label-column = 1"));
    with_file(gzip(&npy(value)), |path| {
        assert_streams(path, "top-features = 2")
    });
    for (name, toml) in [
        ("fortran.npy", "drop-columns = [2]"),
        ("cells.h5ad", "label-column = 'type'; top-features = 5"),
        ("cells.h5ad", "layer = 'dense'; feature-type = 'GEX'"),
        ("cells.h5ad", "layer = 'raw'"),
        ("cells.h5ad", "obsm = 'pca'; label-column = 'type'"),
        (
            "one-group.parquet",
            "label-column = 'type'; top-features = 3",
        ),
        (
            "groups.parquet",
            "label-column = 'type'; missing = 'drop-rows'",
        ),
    ] {
        assert_streams(&fixture("long").join(name), toml);
    }
}

#[test]
fn every_other_file_gives_the_same_and_says_if_it_was_read_whole() {
    for (name, toml, is_whole) in [
        ("csr-gzip.h5ad", "label-column = 'type'", false),
        ("full.h5ad", "label-column = 'nullable'", false),
        ("users/ordinary.h5ad", "", false),
        ("users/before-0.7.h5ad", "", false),
        ("containers/records.h5ad", "", false),
        ("users/cite.h5mu", "modality = 'rna'", false),
        ("containers/typed.parquet", "missing = 'zero'", false),
        ("containers/sliced.parquet", "", false),
        ("containers/lz4.parquet", "", false),
        ("long/cells.h5ad", "layer = 'csc'; top-features = 3", true),
        (
            "long/fortran.npy",
            "transpose = true; top-features = 9",
            true,
        ),
        ("coo.npz", "", true),
        ("one.xlsx", "top-features = 2", true),
        ("tenx", "", true),
        ("users/cells.zarr", "", true),
        (
            "users/GSE0000000_series_matrix.txt",
            "label-column = 'title'",
            true,
        ),
        ("containers/zstd.feather", "label-column = 'type'", true),
    ] {
        let (_, reading, _) = compare(&fixture(name), toml, "max-memory = 200000");
        let says = reading.notes.iter().any(|note| note.contains("read whole"));
        assert_eq!(says, is_whole, "{name}");
    }
    let csc = compare(
        &fixture("long/cells.h5ad"),
        "layer = 'csc'",
        "max-memory = 100000",
    );
    assert!(csc.0 > 3);
}

#[test]
fn columns_of_a_file_are_matched_and_others_may_hold_anything() {
    let preparation = fit("b,cell,b\n1.5,2,3\n", "", "none");
    let junk = |i: usize| ["1", "NA", "oops", "inf", ""][i % 5];
    let text = "cell,junk,b,b\n".to_owned() + &lines(|i, _| format!("{i},{},2.5,3\n", junk(i)));
    let (tables, reading) = of_bytes(&preparation, text, "").unwrap();
    assert_eq!(rows(&tables)[999], "999 None [2.5, 999.0, 3.0]");
    assert_eq!(reading.warnings, [""; 0]);

    let unnamed = lines(|_, _| "1.5,2,3\n".into());
    let (_, reading) = of_bytes(&preparation, unnamed, "").unwrap();
    assert!(matches!(&reading.warnings[..], [only] if only.contains("by position")));
    assert_refused(
        of_bytes(&preparation, "b,cell\n1,x\n", ""),
        &["lacks 2", "\"cell\", but not as numbers"],
    );
    assert_refused(
        of_bytes(&preparation, npy(value), ""),
        &["has 4 columns", "has 3"],
    );
    assert_refused(
        chunks(&preparation, &fixture("long/groups.parquet"), ""),
        &["lacks 3"],
    );
    let turned = of_bytes(
        &preparation,
        ",s\nx,NA\nb,1\ncell,2\nb,3\n",
        "transpose = true",
    );
    assert_eq!(rows(&turned.unwrap().0), ["s None [1.0, 2.0, 3.0]"]);
}

#[test]
fn a_late_fault_is_refused_with_its_place_in_the_file() {
    let preparation = fit(&csv(), "", "none");
    for (last, parts) in [
        ("z,1,x,3,4,T\n", ["row 1002, column 3", "not a number"]),
        ("z,1,2,,4,T\n", ["row 1002, column 4", "--source-missing"]),
        ("z,1,2,3\n", ["row 1002", "wrong number of cells"]),
        ("z,1,\"2,5\",3,4,T\n", ["row 1002", "decimal mark"]),
        ("\"z,1,2,3,4,T\n", ["row 1002", "never closed"]),
    ] {
        assert_refused(
            of_bytes(&preparation, csv() + last + &csv()[16..], ""),
            &parts,
        );
    }
    let holed = npy(|i, j| if (i, j) == (900, 2) { f64::NAN } else { 1.0 });
    assert_refused(
        of_bytes(&preparation, holed, ""),
        &["row 901, column 3", "missing"],
    );
    let empty = npy(|_, _| f64::NAN);
    assert_refused(
        of_bytes(&preparation, empty, "missing = 'drop-rows'"),
        &["none would be left"],
    );
    for whole in [npy(value), gzip(&npy(value)), gzip(csv().as_bytes())] {
        assert_refused(
            of_bytes(&preparation, &whole[..whole.len() - 3], ""),
            &["cut short"],
        );
    }
    let lists = fit("a,pca[0],pca[1]\n1,2,3\n", "", "none");
    assert_refused(
        chunks(&lists, &fixture("long/ragged.parquet"), SMALL),
        &["another length"],
    );
}

#[test]
fn a_label_file_follows_the_rows_that_stay() {
    let by_name: String = (0..1000).rev().map(|i| format!("r{i},L{i}\n")).collect();
    let holed = npy(|i, j| if i % 300 < 200 { f64::NAN } else { value(i, j) });
    for (table, labels) in [
        (
            csv()
                .replace("\nr7,", "\nr7,NA,1,1,1,T\nr1000,")
                .into_bytes(),
            by_name + "r1000,M\n",
        ),
        (holed, lines(|i, _| format!("L{i}\n"))),
    ] {
        let (count, reading, expected) = with_file(labels, |labels| {
            let toml = format!("missing = 'drop-rows'; label-file = '{}'", labels.display());
            with_file(table, |path| compare(path, &toml, "max-memory = 200000"))
        });
        assert!(count > 1);
        assert_eq!(reading, expected);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_pipe_streams() {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    let preparation = fit(&csv(), "", "l2");
    let parquet = fs::read(fixture("containers/gzip.parquet")).unwrap();
    let other = fit("CD8,CD4\n1,2\n", "", "none");
    with_file(lines(|i, _| format!("L{i}\n")), |labels| {
        let labelled = format!("label-file = '{}'", labels.display());
        for (preparation, bytes, toml) in [
            (&preparation, csv().into_bytes(), SMALL),
            (&preparation, gzip(&npy(value)), SMALL),
            (&preparation, csv().into_bytes(), &labelled),
            (&other, parquet, ""),
        ] {
            let expected = with_file(&bytes, |path| chunks(preparation, path, toml)).unwrap();
            let (reader, mut writer) = std::io::pipe().unwrap();
            let feeding = std::thread::spawn(move || writer.write_all(&bytes));
            let path = format!("/dev/fd/{}", reader.as_raw_fd());
            let found = chunks(preparation, Path::new(&path), toml).unwrap();
            feeding.join().unwrap().unwrap();
            assert_eq!(rows(&found.0), rows(&expected.0));
        }
    });
}

#[test]
fn a_failure_of_the_sink_is_not_blamed_on_the_file() {
    let (preparation, path) = (fit("g1,g0\n1,2\n", "", "none"), fixture("long/cells.h5ad"));
    let mut calls = 0;
    let stopped = preparation.read_chunks(&path, &options(SMALL), |_| {
        calls += 1;
        Err(Box::<dyn std::error::Error>::from("enough"))
    });
    assert_eq!(
        (stopped.unwrap_err().to_string(), calls),
        ("enough".into(), 1)
    );
    let panic = std::panic::catch_unwind(|| {
        preparation.read_chunks::<Error>(&path, &options(""), |_| panic!("a bug"))
    });
    assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"a bug"));
}
