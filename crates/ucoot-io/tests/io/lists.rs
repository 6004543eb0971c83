//! Weights, labels and pairs.

use ucoot_io::{read_labels, read_pairs, read_vector, read_vector_by_name};

use crate::{assert_refused, fixture, options, read, spelled, with_file};

#[test]
fn a_vector_is_a_row_or_a_column() {
    let vector = |text| with_file(text, |path| read_vector(path, &options("")));
    for text in [
        "0\n1\n2\n",
        "0,1,2",
        "0 1 2\n",
        "weight\n0\n1\n2",
        ",0\n0,0\n1,1\n2,2\n",
        "a,0\nb,1\nc,2\n",
    ] {
        assert_eq!(vector(text).unwrap(), [0.0, 1.0, 2.0], "{text:?}");
    }
    assert_refused(vector("5,1\n3,4\n"), &["2 rows and 2 columns"]);
}

#[test]
fn a_named_vector_takes_the_order_of_the_names() {
    let vector = |text, names: [&str; 3]| {
        with_file(text, |path| {
            read_vector_by_name(path, &names.map(String::from), &options(""))
        })
    };
    for (text, names) in [
        ("id,weight\nc,2.5\na,0.5\nb,1.5\n", ["a", "b", "c"]),
        ("c,a,b\n2.5,0.5,1.5\n", ["a", "b", "c"]),
        ("x,0.5\ny,1.5\nz,2.5\n", ["a", "b", "c"]),
        ("a,0.5\nb,1.5\na,2.5\n", ["a", "b", "a"]),
        (",0\n0,0.5\n1,1.5\n2,2.5\n", ["2", "0", "1"]),
    ] {
        assert_eq!(vector(text, names).unwrap(), [0.5, 1.5, 2.5], "{text:?}");
    }
    assert_refused(
        vector("a,1\na,2\nb,3\n", ["a", "b", "a"]),
        &["names repeat"],
    );
}

#[test]
fn labels_keep_their_blanks() {
    let labels = |text, count| with_file(text, |path| read_labels(path, count, &options("")));
    for text in [
        "T cell\n\nB\n",
        "T cell\nNA\nB\n\n\n",
        "kind\nT cell\n\"\"\nB\n",
        "T cell,,B\n",
        "id,kind\nx,T cell\ny,\nz,B\n",
        "\"x\"\n\"1\",\"T cell\"\n\"2\",NA\n\"3\",\"B\"\n",
    ] {
        assert_eq!(spelled(&labels(text, 3).unwrap()), "T cell - B", "{text:?}");
    }
    assert_eq!(spelled(&labels("label\na\nb\n\n", 3).unwrap()), "a b -");
    assert_eq!(
        spelled(&labels("1.000e+00\nnan\n2.0\n", 3).unwrap()),
        "1 - 2"
    );
    assert_eq!(
        spelled(&read_labels(fixture("words.npy"), 4, &options("")).unwrap()),
        "T B - T"
    );
    assert_refused(labels("a\nb\n", 3), &["2 labels for 3"]);
    assert_refused(labels("label\na\nb\n", 3), &["2 labels for 3"]);
}

#[test]
fn a_label_file_is_matched_by_name() {
    let labelled = |labels| {
        with_file(labels, |path| {
            read(
                "id,a\nx,1\ny,2\n",
                &format!("label-file = '{}'", path.display()),
            )
        })
    };
    assert_eq!(
        spelled(
            labelled("id,kind\nw,?\ny,B\nx,T\n")
                .unwrap()
                .labels()
                .unwrap()
        ),
        "T B"
    );
    assert_refused(labelled("x,T\nw,B\n"), &["no row for the sample \"y\""]);
}

#[test]
fn pairs_are_names_or_indices() {
    let table = read("a,b,b\n1,2,3\n", "").unwrap();
    let pairs = |text| {
        with_file(text, |path| {
            read_pairs(path, &options(""))?.of_features(&table, &table)
        })
    };
    for text in [
        "0,2\n1,0\n",
        "a 2\n1 a\n",
        "from\tto\na\t2\n1\t0\n",
        "source,target,share\na,2,1\n1,a,0.5\n",
    ] {
        assert_eq!(pairs(text).unwrap(), [(0, 2), (1, 0)], "{text:?}");
    }
    assert_refused(pairs("a,a\nb,a\n"), &["row 2, column 1", "several"]);
    assert_refused(pairs("a,3\n"), &["row 1, column 2", "below 3"]);
}

#[test]
fn a_label_column_chooses_in_a_table_of_metadata() {
    let labelled = |metadata, column| {
        with_file(metadata, |path| {
            let toml = format!(
                "label-file = '{}'; label-column = '{column}'",
                path.display()
            );
            read("id,a,kind\nx,1.5,7\ny,2,8\n", &toml)
        })
    };
    for metadata in [
        "id\tkind\tn\ny\tB cell\t1\nw\tNK\t2\nx\tT cell\t3\n",
        ",n,kind,barcode\n0,1,B cell,y\n1,2,T cell,x\n",
        "\"kind\" \"n\"\n\"y\" \"B cell\" 1\n\"x\" \"T cell\" 2\n",
        "n,kind\n1,T cell\n2,B cell\n",
    ] {
        let table =
            labelled(metadata, "kind").unwrap_or_else(|error| panic!("{metadata:?}: {error}"));
        assert_eq!(
            spelled(table.labels().unwrap()),
            "T cell B cell",
            "{metadata:?}"
        );
        assert_eq!((table.columns(), table.reading().warnings.len()), (2, 0));
    }
    let strangers = labelled("id,kind\ny-1,B\nx-1,T\n", "kind").unwrap();
    assert!(strangers.reading().warnings[0].contains("in their order"));
    assert_refused(
        labelled("id,kind\nx,T\ny,B\n", "type"),
        &["no column \"type\"", "\"kind\""],
    );
}

#[test]
fn a_label_is_spelled_alike_from_text_and_arrays() {
    let labels = |bytes: &[u8]| {
        spelled(&with_file(bytes, |path| read_labels(path, 2, &options(""))).unwrap())
    };
    let mut narrow = Vec::new();
    ucoot_io::write_npy(&mut narrow, &[0.1f32, 2.0], &[2]).unwrap();
    for bytes in [
        &narrow[..],
        b"0.1\n2\n",
        b"0.10\n2.0\n",
        b"1.000000014901161194e-01\n2.0e+00\n",
    ] {
        assert_eq!(labels(bytes), "0.1 2");
    }
    let mut flags = narrow[..128].to_vec();
    let at = flags.windows(3).position(|code| code == b"<f4").unwrap();
    flags[at..at + 3].copy_from_slice(b"|b1");
    flags.extend([1, 0]);
    for bytes in [&flags[..], b"True\nFalse\n", b"TRUE\nFALSE\n"] {
        assert_eq!(labels(bytes), "true false");
    }
    for codes in ["1.1 1.10", "007 1E3"] {
        assert_eq!(labels(codes.replace(' ', "\n").as_bytes()), codes);
    }
}

#[test]
fn a_container_can_be_the_label_file() {
    for (file, toml, expected) in [
        (
            "containers/newest.h5",
            "array = 'flag'",
            "true false false true",
        ),
        ("containers/newest.h5", "array = 'dose'", "0.1 0.2 2 0.1"),
        ("containers/newest.h5", "label-column = 'type'", "T B - T"),
        (
            "types.npz",
            "array = 'flags'; label-column = 1; header = false",
            "false true false true",
        ),
        ("labelled.npz", "label-column = 'types'", "T B - T"),
    ] {
        let labels = read_labels(fixture(file), 4, &options(toml)).unwrap();
        assert_eq!(spelled(&labels), expected, "{file}: {toml}");
    }
    let toml = format!(
        "label-file = '{}'; label-column = 'type'",
        fixture("full.h5ad").display()
    );
    assert_eq!(
        spelled(
            read("id,a\nc2,0.5\nc1,2\n", &toml)
                .unwrap()
                .labels()
                .unwrap()
        ),
        "B T"
    );
}
