//! `--save-model` and `ucoot apply`.

use std::fs;

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::{Folder, SAMPLES, assert_close, assert_mentions, lopsided};

const FIT: &str = "align a.csv b.csv --save-model --projections --source-label-file la.txt \
                   --target-label-file lb.txt --normalize zscore";

fn column(folder: &Folder, file: &str, at: usize) -> Vec<String> {
    folder
        .csv(file)
        .into_iter()
        .map(|row| row[at].clone())
        .collect()
}

/// Asserts that the fitted rows of `side` get their matches and their projections again.
fn places_as_fitted(folder: &Folder, side: &str) {
    let (table, matches) = if side == "source" {
        ("a", "sample_matches")
    } else {
        ("b", "sample_matches_reverse")
    };
    folder.run(&format!(
        "apply ucoot-out {table}.csv --side {side} --projections"
    ));
    let [found, expected] = ["ucoot-applied", "ucoot-out"]
        .map(|out| folder.array(out, &format!("{side}_samples_projected")));
    let norm = |values: &mut dyn Iterator<Item = f64>| values.map(|x| x * x).sum::<f64>().sqrt();
    let error = norm(
        &mut found
            .values
            .iter()
            .zip(&expected.values)
            .map(|(a, b)| a - b),
    );
    assert!(
        found.shape == expected.shape && error <= 0.02 * norm(&mut expected.values.iter().copied())
    );
    let [found, expected] =
        ["ucoot-applied", "ucoot-out"].map(|out| folder.csv(&format!("{out}/{matches}.csv")));
    assert_eq!((&found[0], found.len()), (&expected[0], expected.len()));
    for (found, expected) in found.iter().zip(&expected).skip(1) {
        assert_eq!(found[0], expected[0]);
        for at in [2, 3] {
            assert_close(
                found[at].parse().unwrap(),
                expected[at].parse().unwrap(),
                0.02,
            );
        }
    }
}

#[test]
fn fitted_rows_get_the_files_that_align_wrote() {
    for method in ["ucoot", "coot", "ot", "uot", "ucoot --landmarks 10"] {
        let folder = Folder::with_twins();
        folder.run(&format!("{FIT} --method {method}"));
        for side in ["source", "target"] {
            places_as_fitted(&folder, side);
            let [found, expected] = ["ucoot-applied", "ucoot-out"]
                .map(|out| column(&folder, &format!("{out}/{side}_predicted_labels.csv"), 1));
            assert_eq!(found, expected);
        }
        assert!(!folder.has("ucoot-applied/sample_matches.csv"));
    }
}

#[test]
fn the_automatic_method_places_rows_and_shows_an_unknown_kind() {
    let mut points = lopsided(150);
    points.push(vec![-4.0, 5.0, -6.0]);
    let folder = Folder::with_views(&points);
    let [source, target] = ["a.csv", "b.csv"].map(|name| folder.read(name));
    folder.write("new.csv", &source);
    for (name, text) in [("a.csv", source), ("b.csv", target)] {
        let known = text.lines().filter(|line| !line[1..].starts_with("150,"));
        folder.write(name, known.collect::<Vec<_>>().join("\n"));
    }
    folder.run("align a.csv b.csv --method auto --save-model --projections");
    places_as_fitted(&folder, "source");
    places_as_fitted(&folder, "target");
    let summary = folder.json("apply ucoot-out new.csv --side source");
    assert!(
        column(&folder, "ucoot-applied/sample_matches.csv", 3)[151]
            .parse::<f64>()
            .unwrap()
            < 0.25
    );
    assert_eq!(
        (&summary["source"]["samples"], &summary["applied"]),
        (&151.into(), &"source".into())
    );
}

#[test]
fn columns_are_matched_by_name_and_missing_ones_are_listed() {
    let folder = Folder::with_twins();
    folder.run(FIT);
    folder.run("apply ucoot-out a.csv --side source --out plain");
    let with_columns = |order: &[usize]| {
        let line = |row: Vec<String>| {
            order
                .iter()
                .map(|&at| row[at].clone() + ",")
                .collect::<String>()
                + "other\n"
        };
        folder.write(
            "new.csv",
            folder
                .csv("a.csv")
                .into_iter()
                .map(line)
                .collect::<String>(),
        );
    };
    with_columns(&[0, 4, 2, 5, 1, 3]);
    folder.run("apply ucoot-out/model.ucoot new.csv --side source");
    assert_eq!(
        folder.read("ucoot-applied/sample_matches.csv"),
        folder.read("plain/sample_matches.csv")
    );
    with_columns(&[0, 4, 2, 5]);
    folder.refuses(
        "apply ucoot-out new.csv --side source",
        &["new.csv", "f0", "f2"],
    );
    assert_eq!(
        folder.csv("ucoot-applied/sample_matches.csv").len(),
        SAMPLES + 1
    );
}

#[test]
fn many_rows_come_in_chunks_and_keep_their_order() {
    let folder = Folder::with_twins();
    folder.run(FIT);
    let parse = |row: &Vec<String>| row[1..].iter().map(|cell| cell.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = folder.csv("a.csv")[1..].iter().map(parse).collect();
    folder.write_npy(
        "many.npy",
        &Vec::from_iter(rows.iter().cycle().take(9000).cloned()),
    );
    folder.run("apply ucoot-out many.npy --side source --projections --max-memory 28M");
    let found = folder.csv("ucoot-applied/sample_matches.csv");
    assert_eq!(
        folder
            .array("ucoot-applied", "source_samples_projected")
            .shape,
        [9000, 5]
    );
    assert!(
        (0..9000).all(|i| found[i + 1][0] == i.to_string()
            && found[i + 1][1..] == found[i % SAMPLES + 1][1..])
    );
}

#[test]
fn doubts_about_the_fit_and_the_rows_are_told() {
    let folder = Folder::with_twins();
    let steered = folder.run(&format!("{FIT} --supervise-pairs order --eps 0.1"));
    assert_mentions(&steered.stderr, &["the model projects", "supervision"]);
    folder.run(&format!("{FIT} --max-iter 1 --search local"));
    folder.write("far.csv", "id,f0,f1,f2,f3,f4\nx,90,-80,70,60,50\n");
    let told = folder.run("apply ucoot-out far.csv --side source").stderr;
    assert_mentions(&told, &["did not converge", "1 of the 1 new row", "--side"]);
}

#[test]
fn what_cannot_work_is_refused_with_the_reason() {
    let folder = Folder::with_twins();
    for (options, reason) in [
        ("--method ugw", "distances"),
        ("--method agw", "distances"),
        ("--eps 0", "eps = 0"),
    ] {
        folder.refuses(
            &format!("align absent.csv b.csv --save-model {options}"),
            &["--save-model", reason],
        );
    }
    folder.refuses(
        "align --cost a.csv --method ot --save-model",
        &["--save-model", "--cost"],
    );
    folder.run("align a.csv b.csv");
    folder.refuses(
        "apply ucoot-out a.csv --side source",
        &["no model", "--save-model"],
    );
    folder.run(FIT);
    folder.refuses("apply ucoot-out a.csv", &["--side"]);
    folder.refuses("apply absent a.csv --side source", &["absent"]);
    folder.refuses("apply a.csv a.csv --side source", &["not a model"]);
    folder.refuses(
        "apply ucoot-out a.csv --side source --normalize l2",
        &["--normalize", "fitted with"],
    );
    folder.refuses(
        "apply ucoot-out a.csv --side source --out ucoot-out/.",
        &["--out"],
    );
    folder.refuses(
        "apply ucoot-out/model.ucoot a.csv --side source --out ucoot-out",
        &["model.ucoot"],
    );
    assert!(folder.has("ucoot-out/sample_plan.npy"));
}

#[test]
fn a_damaged_model_is_named_as_such() {
    let (folder, mut random) = (Folder::with_twins(), StdRng::seed_from_u64(0));
    folder.run(FIT);
    let whole = fs::read(folder.path("ucoot-out/model.ucoot")).unwrap();
    let refuses = |bytes: &[u8], phrase| {
        folder.write("ucoot-out/model.ucoot", bytes);
        folder.refuses(
            "apply ucoot-out a.csv --side source",
            &["model.ucoot", phrase],
        );
    };
    for at in [0, 14, 18]
        .into_iter()
        .chain((0..8).map(|_| random.random_range(20..whole.len())))
    {
        let mut changed = whole.clone();
        changed[at] ^= 4;
        refuses(&changed, "damaged");
        refuses(&whole[..at], "damaged");
    }
    refuses(&[&whole[..12], &[2], &whole[13..]].concat(), "version 2");
}
