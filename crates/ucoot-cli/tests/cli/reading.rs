//! The reading options, from the flag to the result.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, assert_mentions, number};

const SOLVE: &str = "--lambda 1 --eps 0.05 --search local --precision f64 --no-report";

fn assert_same_problem(found: &Value, expected: &Value) {
    assert_close(
        number(&found["objective"]),
        number(&expected["objective"]),
        1e-9,
    );
    for (name, value) in expected["measures"].as_object().unwrap() {
        assert_close(number(&found["measures"][name]), number(value), 1e-9);
    }
}

#[test]
fn normalisations_are_applied_in_their_order() {
    let folder = Folder::new();
    // The logarithms of 1 more than these are 3 and 4, and 0 and 2, times that of 2.
    folder.write("counts.csv", "a,b\n7,15\n0,3\n");
    folder.write("unit.csv", "a,b\n0.6,0.8\n0,1\n");
    let align = |rest: &str| folder.json(&format!("align {rest} {SOLVE}"));
    let chained = align("counts.csv unit.csv --source-normalize log1p,L2");
    assert_same_problem(&chained, &align("unit.csv unit.csv"));
    assert_eq!(chained["source"]["reading"]["normalizations"], "log1p,l2");

    folder.write("run.toml", "[source]\nnormalize = ['log1p', 'l2']");
    assert_same_problem(&align("counts.csv unit.csv --config run.toml"), &chained);
    assert_eq!(
        folder.json("inspect counts.csv --normalize total")["max"],
        1e4
    );
    folder.refuses("inspect counts.csv --normalize l2,sqrt", &["sqrt", "total"]);
}

#[test]
fn everything_follows_the_rows_that_stay() {
    let folder = Folder::new();
    for (name, lines) in [
        ("x.csv", ["0.5,1.5", "NA,1", "2.5,0.5", "1,3.5"]),
        ("weights.txt", ["0.2", "9", "0.3", "0.5"]),
        ("labels.txt", ["T", "NK", "B", "T"]),
        (
            "cost.csv",
            ["0.5,0,1,0.5", "9,9,9,9", "0,0.5,0,1", "1,0,0.5,0"],
        ),
    ] {
        folder.write(name, lines.join("\n"));
        folder.write(
            &format!("less-{name}"),
            [lines[0], lines[2], lines[3]].join("\n"),
        );
    }
    folder.write("y.csv", "0.5,1.5\n3,3\n2.5,0.25\n1,3\n");
    folder.write("pairs.csv", "0,0\n1,1\n2,2\n3,3\n");
    folder.write("less-pairs.csv", "0,0\n1,2\n2,3\n");
    let align = |less: &str, rest: &str| {
        folder.json(&format!(
            "align {less}x.csv y.csv {SOLVE} --source-sample-weights {less}weights.txt \
             --sample-cost {less}cost.csv --source-label-file {less}labels.txt \
             --target-label-file labels.txt --supervise-source-labels {less}labels.txt \
             --supervise-target-labels table --supervision 0.5 {rest}"
        ))
    };
    let expected = align("less-", "--score-pairs less-pairs.csv");
    assert!(expected["measures"]["foscttm"].is_number());
    for pairs in ["pairs.csv", "order"] {
        let found = align("", &format!("--missing drop-rows --score-pairs {pairs}"));
        assert_same_problem(&found, &expected);
        assert_eq!(found["source"]["reading"]["dropped_rows"], json!(["1"]));
    }
    let matches = folder.csv("ucoot-out/sample_matches.csv");
    assert_eq!(matches[matches.len() - 2][0], "2");
    folder.refuses(
        "align x.csv y.csv",
        &["row 2, column 1", "--source-missing"],
    );
}

#[test]
fn fixed_values_mean_the_same_in_any_letter_case() {
    let folder = Folder::with_twins();
    let options = "ucoot --search local --precision f64 --device cpu --divergence kl --normalize zscore \
                   --missing mean --separator comma --header yes --lambda inf,1 --score-pairs order";
    let shouted = |word: &str| {
        if word.starts_with("--") {
            word.into()
        } else {
            word.to_uppercase()
        }
    };
    let upper: Vec<String> = options.split_whitespace().map(shouted).collect();
    let align =
        |options: &str| folder.json(&format!("align a.csv b.csv --no-report --method {options}"));
    assert_same_problem(&align(&upper.join(" ")), &align(options));
}

#[test]
fn a_config_file_may_be_in_utf_16_or_a_code_page() {
    let folder = Folder::new();
    folder.write("größe.csv", "µ,b\n0.5,1\n2,0.25\n");
    let text =
        "# Maße\r\nsource = 'größe.csv'\r\ntarget = 'größe.csv'\r\nsource-drop-columns = ['µ']\r\n";
    let utf16 = "\u{feff}".encode_utf16().chain(text.encode_utf16());
    for bytes in [
        utf16.flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        text.chars().map(|c| c as u8).collect(),
    ] {
        folder.write("run.toml", bytes);
        assert_eq!(
            folder.json("align --config run.toml --no-report")["source"]["features"],
            1
        );
    }
}

#[test]
fn inspect_lists_the_types_of_feature_that_align_needs_a_choice_of() {
    let folder = Folder::new();
    folder.write(
        "matrix.mtx",
        "%%MatrixMarket matrix coordinate integer general\n2 3 2\n1 1 5\n2 3 7\n",
    );
    folder.write("features.tsv", "E1\ta\tGenes\nE2\tb\tPeaks\n");
    assert_mentions(
        &folder.run("inspect .").stdout,
        &["--feature-type", "Genes, Peaks"],
    );
    assert_eq!(
        folder.json("inspect .")["reading"]["choices"][0]["names"],
        json!(["Genes", "Peaks"])
    );
    let chosen = folder.run("inspect . --feature-type peaks").stdout;
    assert_mentions(&chosen, &["3 samples x 1 feature", "Genes, Peaks"]);
    folder.refuses(
        "align . . --source-feature-type Genes",
        &["--target-feature-type", "Peaks"],
    );
}

#[test]
fn two_modalities_of_one_file_are_listed_and_aligned() {
    let folder = Folder::new();
    let file = include_bytes!("../../../ucoot-io/tests/fixtures/containers/both.h5mu");
    folder.write("x.h5mu", file);
    let listing = folder.run("inspect x.h5mu").stdout;
    assert_mentions(
        &listing,
        &[
            "--modality",
            "prot, rna",
            "--layer",
            "double (in rna)",
            "GEX, ADT",
        ],
    );
    let summary = folder.json("align x.h5mu x.h5mu --source-modality rna --target-modality prot");
    let shape = |side: &str| ["samples", "features"].map(|axis| number(&summary[side][axis]));
    assert_eq!([shape("source"), shape("target")], [[4.0, 3.0], [2.0, 1.0]]);
}
