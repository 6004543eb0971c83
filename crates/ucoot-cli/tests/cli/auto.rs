//! `--method auto`, and the options that go with it.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, assert_mentions, lopsided, number};

const AUTO: &str = "align a.csv b.csv --method auto --score-pairs pairs.csv";
/// For tests that look at neither.
const BARE: &str = "--no-report --no-verdict";

/// Groups that are matched rightly score below this, however they are mixed within.
const MATCHED: f64 = 0.15;

fn foscttm(summary: &Value) -> f64 {
    number(&summary["measures"]["foscttm"])
}

#[test]
fn it_matches_two_embeddings_writes_the_usual_files_and_says_what_it_chose() {
    let folder = Folder::with_views(&lopsided(120));
    let usual = folder.json("align a.csv b.csv --projections --out usual");
    let output = folder.run(&format!("{AUTO} --projections"));
    let summary = folder.summary("ucoot-out");
    assert_eq!(summary["method"], "auto");
    assert_eq!(summary["files"], usual["files"]);
    assert!(foscttm(&summary) < MATCHED);
    assert_eq!(folder.array("ucoot-out", "feature_plan").shape, [6, 8]);

    let choices = summary["choices"].as_array().unwrap().iter();
    let choices: Vec<_> = choices.map(|choice| choice.as_str().unwrap()).collect();
    assert_mentions(&choices.concat(), &["like an embedding", "geometry alone"]);
    assert_mentions(&output.stdout, &choices);
    assert!(!output.stdout.contains("euclidean") && summary["settings"]["metric"].is_null());
    assert_eq!(
        (&usual["method"], &usual["choices"]),
        (&json!("ucoot"), &json!([]))
    );
}

#[test]
fn what_it_cannot_do_is_refused_before_a_file_is_read() {
    let folder = Folder::new();
    for (options, reason) in [
        ("--gradients", "no gradient"),
        ("--metric precomputed", "needs the tables themselves"),
        ("--metric euclidean", "its own geometry"),
        ("--cost cost.csv", "--sample-cost"),
    ] {
        let flag = options.split(' ').next().unwrap();
        folder.refuses(&format!("{AUTO} {options}"), &[flag, reason]);
        assert!(!folder.has("ucoot-out"));
    }
}

#[test]
fn given_settings_are_kept() {
    let folder = Folder::with_views(&lopsided(90));
    let output = folder.run(&format!(
        "{AUTO} {BARE} --lambda inf,2 --eps 0.03 --metric knn --neighbors 20 --gw-weight 1 \
         --precision f64"
    ));
    assert_eq!(output.stderr, "");
    assert_mentions(&output.stdout, &["knn metric", "geometry alone, as asked"]);
    let summary = folder.summary("ucoot-out");
    assert_eq!(
        (&summary["lambda"], &summary["eps"], &summary["precision"]),
        (&json!(["inf", 2.0]), &json!(0.03), &json!("f64"))
    );
    for row in &folder.csv("ucoot-out/sample_matches.csv")[1..] {
        assert_close(row[3].parse().unwrap(), 1.0, 1e-2);
    }
}

#[test]
fn weights_and_costs_are_honoured() {
    let folder = Folder::with_views(&lopsided(90));
    let weights = "0\n".to_owned() + &format!("{}\n", 1.0 / 89.0).repeat(89);
    folder.write("weights.txt", weights);
    // Source sample 1 may go to the target's first row alone, and its first feature likewise.
    let only_first = |row: usize, [rows, columns]: [usize; 2]| {
        let line = |i: usize| {
            let others = if i == row { ",inf" } else { ",0" };
            format!("0{}\n", others.repeat(columns - 1))
        };
        (0..rows).map(line).collect::<String>()
    };
    folder.write("samples.csv", only_first(1, [90, 90]));
    folder.write("features.csv", only_first(0, [6, 8]));
    folder.run(&format!(
        "{AUTO} {BARE} --source-sample-weights weights.txt --sample-cost samples.csv \
         --feature-cost features.csv"
    ));
    let samples = folder.csv("ucoot-out/sample_matches.csv");
    assert_eq!(samples[1], ["a0", "", "0", "0"]);
    assert_eq!(samples[2][..3], ["a1", "b89", "1"]);
    let features = folder.csv("ucoot-out/feature_matches.csv");
    assert_eq!(features[1][..3], ["a_0", "b_0", "1"]);
}

#[test]
fn a_warm_start_keeps_its_match_and_tuning_gives_a_config_that_runs() {
    let folder = Folder::with_views(&lopsided(90));
    let cold = folder.json(&format!("{AUTO} {BARE} --out cold"));
    let warm = folder.json(&format!("{AUTO} {BARE} --warm-start cold"));
    assert_mentions(&warm["candidates"].to_string(), &["the warm start"]);
    assert_close(number(&warm["objective"]), number(&cold["objective"]), 0.05);
    assert!(foscttm(&warm) < MATCHED);

    let tuned = folder.json(&format!(
        "tune a.csv b.csv --method auto --score-pairs pairs.csv {BARE} --lambda 0.5 --eps-grid \
         0.2 0.005"
    ));
    assert_eq!(tuned["eps"], 0.005);
    let again = folder.json("align --config ucoot-tune/best.toml");
    assert_eq!(
        (&again["method"], &again["eps"]),
        (&json!("auto"), &json!(0.005))
    );
    assert!(foscttm(&again) < MATCHED);
}

#[test]
fn a_plan_over_the_memory_limit_is_tiled_judged_and_continued() {
    let folder = Folder::with_views(&lopsided(4500));
    let line = "align a.csv b.csv --method auto --eps 0.05 --tol 0.01 --max-memory 200M";
    let summary = folder.json(line);
    assert_eq!(summary["sample_plan_stored"], false);
    assert_eq!(summary["verdict"], "good");
    assert!(folder.has("ucoot-out/feature_plan.npy") && folder.has("ucoot-out/report.html"));

    let again = folder.json(&format!("{line} {BARE} --warm-start ucoot-out --out again"));
    assert_close(
        number(&again["objective"]),
        number(&summary["objective"]),
        0.05,
    );
}
