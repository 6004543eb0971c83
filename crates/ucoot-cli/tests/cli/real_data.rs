//! Runs on published data sets, in the folder that `UCOOT_DATA` names.

use std::path::PathBuf;

use serde_json::Value;

use crate::support::{Folder, assert_close, expect_status, number};

fn path(file: &str) -> PathBuf {
    let data = std::env::var_os("UCOOT_DATA").expect("set UCOOT_DATA to the data folder");
    std::path::absolute(PathBuf::from(data).join(file)).unwrap()
}

fn align(files: [&str; 2], options: &str) -> Value {
    let (folder, paths) = (Folder::new(), files.map(path));
    expect_status(folder.command(&format!("align {options}")).args(paths), 0);
    assert!(folder.read("ucoot-out/report.html").len() < 5_000_000);
    folder.summary("ucoot-out")
}

const CITESEQ: [&str; 2] = ["citeseq/rna.csv", "citeseq/adt.csv"];

#[test]
#[ignore = "needs UCOOT_DATA"]
fn citeseq_aligns_with_no_option_but_normalization() {
    let measures = &align(
        CITESEQ,
        "--normalize l2 --score-pairs order --score-feature-pairs order",
    )["measures"];
    assert!(number(&measures["foscttm"]) <= 0.08, "{measures}");
    assert!(
        number(&measures["feature_match_accuracy"]) >= 0.8,
        "{measures}"
    );
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn citeseq_reaches_the_objective_of_the_true_matching() {
    assert_close(
        number(&align(CITESEQ, "--normalize l2 --lambda 0.1 --eps 1e-3")["objective"]),
        0.011099,
        5e-3,
    );
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn office_labels_cross_between_networks() {
    let files = ["office/caffenet_dslr.mat", "office/googlenet_webcam.mat"];
    let summary = align(
        files,
        "--array fts --label-column labels --lambda 50,1 --eps 0.1 --search local",
    );
    assert_eq!(
        (
            summary["source"]["features"].as_u64(),
            summary["target"]["features"].as_u64()
        ),
        (Some(4096), Some(1024))
    );
    // Chance is one in ten.
    assert!(
        number(&summary["measures"]["label_accuracy"]) > 0.2,
        "{}",
        summary["measures"]
    );
}

/// The FOSCTTM of projected rows against the rows that they were measured with, both ways.
fn foscttm(first: &[f64], second: &[f64]) -> f64 {
    let [first, second] = [first, second].map(|values| Vec::from_iter(values.chunks(25)));
    let gap = |i: usize, j: usize| {
        first[i]
            .iter()
            .zip(second[j])
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
    };
    let count = first.len();
    let closer = |i: usize| {
        (0..count)
            .map(move |j| usize::from(gap(i, j) < gap(i, i)) + usize::from(gap(j, i) < gap(i, i)))
    };
    (0..count).flat_map(closer).sum::<usize>() as f64 / (2 * count * (count - 1)) as f64
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn a_model_of_800_citeseq_cells_places_the_other_200() {
    let folder = Folder::new();
    for (file, name) in CITESEQ.into_iter().zip(["rna", "adt"]) {
        let text = std::fs::read_to_string(path(file)).unwrap();
        for (part, is_new) in [("old", false), ("new", true)] {
            let lines = text
                .lines()
                .enumerate()
                .filter(|(i, _)| *i == 0 || (i % 5 == 0) == is_new);
            folder.write(
                &format!("{part}_{name}.csv"),
                String::from_iter(lines.flat_map(|(_, line)| [line, "\n"])),
            );
        }
    }
    let unit_rows = |file: &str| {
        let mut table = ucoot_io::read_table(folder.path(file), &Default::default()).unwrap();
        table.normalize(ucoot_io::Normalize::L2).unwrap();
        table.into_values()
    };
    for options in ["--method ucoot", "--method auto", "--landmarks 200"] {
        folder.run(&format!(
            "align old_rna.csv old_adt.csv --normalize l2 --save-model --projections {options}"
        ));
        folder.run("apply ucoot-out new_rna.csv --side source --projections");
        let [fitted, new] = [
            ("ucoot-out", "old_adt.csv"),
            ("ucoot-applied", "new_adt.csv"),
        ]
        .map(|(out, file)| {
            foscttm(
                &folder.array(out, "source_samples_projected").values,
                &unit_rows(file),
            )
        });
        println!("{options}: fitted {fitted:.3}, new {new:.3}");
        assert!(
            fitted < 0.12 && new <= fitted + 0.03,
            "{options}: {fitted} {new}"
        );
    }
}
