//! Input that would give a wrong answer without a word, graphs, and starts that the user gives.

use crate::support::{FEATURES, Folder, SAMPLES, assert_close, assert_mentions, clustered, number};

const ALIGN: &str = "align a.csv b.csv --no-report";

fn scaled(rows: &[Vec<f64>], factor: f64) -> Vec<Vec<f64>> {
    rows.iter()
        .map(|row| row.iter().map(|value| factor * value).collect())
        .collect()
}

fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    (0..size)
        .map(|i| (0..size).map(|j| entry(i, j)).collect())
        .collect()
}

#[test]
fn a_warm_start_from_other_data() {
    let folder = Folder::with_twins();
    folder.run(&format!("{ALIGN} --out first"));
    let stderr = |tables: &str| {
        folder
            .run(&format!("align {tables} --no-report --warm-start first"))
            .stderr
    };
    assert!(!stderr("a.csv b.csv").contains("other data"));
    folder.write_npy("c.npy", &clustered(SAMPLES, FEATURES, 2));
    assert_mentions(
        &stderr("a.csv c.npy"),
        &[
            "--warm-start first",
            "other data",
            "values of its target differ",
        ],
    );
    assert_mentions(
        &folder.summary("ucoot-out")["warnings"].to_string(),
        &["other data"],
    );

    // Fewer samples of the same features are a fair use of the feature plan.
    let fewer = folder
        .read("a.csv")
        .lines()
        .take(20)
        .collect::<Vec<_>>()
        .join("\n");
    folder.write("fewer.csv", &fewer);
    assert!(!stderr("fewer.csv b.csv").contains("other data"));
    folder.write("fewer.csv", fewer.replace("f1,f2", "f2,f1"));
    assert_mentions(
        &stderr("fewer.csv b.csv"),
        &["feature names of its source differ"],
    );
}

#[test]
fn pairs_in_order_against_the_names() {
    let folder = Folder::with_twins();
    folder.write("c.csv", folder.read("b.csv").replace('b', "a"));
    for option in ["--score-pairs", "--supervise-pairs"] {
        let stderr = |target: &str| {
            folder
                .run(&format!("align a.csv {target} --no-report {option} order"))
                .stderr
        };
        assert_mentions(
            &stderr("c.csv"),
            &["30 of 30 pairs", "a0 with a29", &format!("{option} names")],
        );
        assert!(
            !stderr("a.csv").contains("contradicts") && !stderr("b.csv").contains("contradicts")
        );
    }
}

#[test]
fn scales_far_apart() {
    let folder = Folder::with_twins();
    folder.write_npy("c.npy", &scaled(&clustered(SAMPLES, FEATURES, 1), 1e3));
    let line = "align a.csv c.npy --no-report";
    assert_mentions(
        &folder.run(line).stderr,
        &[
            "different scales",
            "the target is spread 1000 times",
            "--normalize",
        ],
    );
    assert!(
        !folder
            .run(&format!("{line} --normalize zscore"))
            .stderr
            .contains("different scales")
    );
}

#[test]
fn the_terms_of_an_augmented_method() {
    let folder = Folder::new();
    folder.write_npy("a.npy", &scaled(&clustered(20, 4, 1), 100.0));
    folder.write_npy("b.npy", &scaled(&clustered(18, 5, 2), 100.0));
    let line = "align a.npy b.npy --no-report --method agw --metric correlation";
    let output = folder.run(line);
    assert_mentions(&output.stdout, &["is Gromov-Wasserstein"]);
    assert_mentions(&output.stderr, &["Gromov-Wasserstein term is negligible"]);
    assert!(number(&folder.summary("ucoot-out")["gw_share"]) < 1e-3);
    let advised = output
        .stderr
        .split("--gw-weight ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    let share = number(&folder.json(&format!("{line} --gw-weight {advised}"))["gw_share"]);
    assert!((0.1..0.9).contains(&share), "{share}");
}

#[test]
fn graphs() {
    let folder = Folder::new();
    let line = "align a.npy b.npy --no-report --method gw --metric precomputed";
    folder.write_npy("a.npy", &square(7, |i, j| f64::from((i + 1) % 7 == j)));
    folder.write_npy("b.npy", &square(7, |i, j| f64::from((i + 3) % 7 == j)));
    assert!(number(&folder.json(&format!("{line} --eps 0 --gradients"))["transport_cost"]) < 1e-6);
    assert!(
        folder
            .array("ucoot-out", "source_gradient")
            .values
            .iter()
            .all(|slope| slope.abs() < 1e-6)
    );

    let in_parts = |i: usize, j: usize| {
        if i / 3 == j / 3 {
            f64::from(i != j)
        } else {
            f64::INFINITY
        }
    };
    folder.write_npy("b.npy", &square(6, in_parts));
    folder.refuses(
        line,
        &[
            "18 infinite distances",
            "from 0 to 3",
            "several parts",
            "finite",
        ],
    );
    let free = folder.json("align a.npy a.npy --no-report --method ugw --metric knn-correlation --neighbors 3 --lambda inf,0");
    assert_eq!(free["lambda"], serde_json::json!(["inf", 0.0]));
}

#[test]
fn a_start_given_as_plans() {
    let folder = Folder::with_twins();
    let line = format!("{ALIGN} --search local");
    let best = number(&folder.json(&format!("{ALIGN} --out best"))["objective"]);
    folder.write_npy(
        "samples.npy",
        &square(SAMPLES, |i, j| f64::from(i + j == SAMPLES - 1)),
    );
    folder.write_npy("flat.npy", &square(FEATURES, |_, _| 1.0));
    for start in [
        "--sample-start samples.npy",
        "--feature-start best/feature_plan.npy",
        "--sample-start samples.npy --feature-start flat.npy",
    ] {
        let summary = folder.json(&format!("{line} {start}"));
        assert_close(number(&summary["objective"]), best, 1e-3);
        assert_eq!(summary["candidates"][0]["origin"], "the warm start");
    }
    folder.write_npy("negative.npy", &square(FEATURES, |i, _| i as f64 - 1.0));
    for (start, phrase) in [
        ("--sample-start flat.npy", "must be 30 x 30"),
        ("--feature-start negative.npy", "not a plan"),
        ("--warm-start samples.npy", "--sample-start"),
        ("--warm-start best --feature-start flat.npy", "one start"),
        ("--method ugw --feature-start flat.npy", "no feature plan"),
    ] {
        folder.refuses(&format!("{line} {start}"), &[phrase]);
    }
}
