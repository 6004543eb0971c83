//! The verdict: in the summary, on the terminal and in the warnings.

use serde_json::{Value, json};

use crate::support::{Folder, arc, assert_mentions, clustered, lopsided, number};

const AUTO: &str = "align a.csv b.csv --method auto --no-report";

/// The one warning about the verdict.
fn warning(summary: &Value) -> &str {
    let all = summary["warnings"].as_array().unwrap().iter();
    let about = |text: &&str| text.starts_with("the verdict is");
    let found: Vec<_> = all.filter_map(Value::as_str).filter(about).collect();
    assert_eq!(found.len(), 1, "{}", summary["verdict_evidence"]);
    found[0]
}

#[test]
fn a_true_match_is_good_and_draws_no_warning() {
    let folder = Folder::with_views(&lopsided(120));
    let output = folder.run(AUTO);
    assert_mentions(&output.stdout, &["good: the match is better than chance"]);
    assert_eq!(output.stderr, "");
    let summary = folder.summary("ucoot-out");
    let evidence = &summary["verdict_evidence"];
    assert_eq!(summary["verdict"], "good");
    assert!(number(&evidence["agreement"]) > number(&evidence["chance_agreement"]));
    assert_eq!(
        evidence["disputed_samples"],
        json!({ "source": [], "target": [] })
    );
}

#[test]
fn shuffled_columns_are_chance_under_every_method_and_still_get_a_result() {
    let folder = Folder::with_views(&lopsided(120));
    folder.shuffle_columns("b.csv");
    for method in ["ucoot", "ugw", "auto"] {
        let output = folder.run(&format!("align a.csv b.csv --no-report --method {method}"));
        let summary = folder.summary("ucoot-out");
        assert_eq!(summary["verdict"], "chance", "{method}");
        let warning = warning(&summary);
        assert_mentions(warning, &["unrelated tables", "--supervise-pairs"]);
        assert_eq!(warning.contains("--method auto"), method != "auto");
        assert_mentions(&output.stderr, &[warning]);
        assert_eq!(folder.csv("ucoot-out/sample_matches.csv").len(), 121);
    }
}

#[test]
fn an_arc_is_ambiguous_until_the_samples_that_it_names_are_paired() {
    let folder = Folder::with_views(&arc(120));
    let summary = folder.json(AUTO);
    assert_eq!(summary["verdict"], "ambiguous");
    let disputed = &summary["verdict_evidence"]["disputed_samples"]["source"];
    let names = disputed.as_array().unwrap().iter();
    let names: Vec<_> = names.map(|name| name.as_str().unwrap()).collect();
    // The mirror image moves both ends, and leaves the middle where it is.
    assert!(names.contains(&"a0") && names.contains(&"a119") && !names.contains(&"a60"));
    let (count, first) = (format!("{} source samples", names.len()), &names[..5]);
    assert_mentions(
        warning(&summary),
        &[&count, &first.join(", "), "--supervise-pairs"],
    );

    // Each of the two readings is taken when it is asked for.
    for mirrored in [false, true] {
        let pair = |name: &&str| {
            let i: usize = name[1..].parse().unwrap();
            format!("{name},b{}\n", if mirrored { 119 - i } else { i })
        };
        folder.write("few.csv", first.iter().map(pair).collect::<String>());
        let settled = folder.json(&format!(
            "{AUTO} --supervise-pairs few.csv --score-pairs pairs.csv"
        ));
        assert_eq!(settled["verdict"], "good");
        assert_eq!(number(&settled["measures"]["foscttm"]) < 0.05, !mirrored);
    }
}

#[test]
fn an_unchecked_result_says_why_and_has_the_same_plan() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv --out checked");
    folder.write("skip.toml", "no-verdict = true\n");
    for (options, reason) in [
        ("--method uot", "convex"),
        ("--search local", "--search local"),
        ("--config skip.toml", "--no-verdict"),
        ("--no-verdict", "--no-verdict"),
    ] {
        let output = folder.run(&format!("align a.csv b.csv {options}"));
        assert_mentions(&output.stdout, &["unchecked: ", reason]);
        let summary = folder.summary("ucoot-out");
        assert_eq!(summary["verdict"], "unchecked");
        assert!(summary["verdict_evidence"]["agreement"].is_null());
        assert!(!output.stderr.contains("verdict"), "{}", output.stderr);
    }
    assert_ne!(folder.summary("checked")["verdict"], "unchecked");
    assert_eq!(
        folder.array("ucoot-out", "sample_plan"),
        folder.array("checked", "sample_plan")
    );
}

#[test]
fn a_check_that_cannot_run_leaves_the_result_whole() {
    let folder = Folder::new();
    folder.write_npy("x.npy", &clustered(40, 3, 6));
    let output = folder.run("align x.npy x.npy --max-memory 36M");
    assert_mentions(&output.stderr, &["could not be checked", "--max-memory"]);
    assert_eq!(folder.summary("ucoot-out")["verdict"], "unchecked");
    assert!(folder.has("ucoot-out/sample_plan.npy") && folder.has("ucoot-out/report.html"));
}

#[test]
fn tuning_judges_its_best_trial_alone() {
    let folder = Folder::with_views(&lopsided(120));
    folder.shuffle_columns("b.csv");
    let output = folder.run(
        "tune a.csv b.csv --score-pairs pairs.csv --lambda-grid 10 30 --eps-grid 0.1 --no-report",
    );
    assert_eq!(folder.summary("ucoot-tune")["verdict"], "chance");
    assert_eq!(output.stderr.matches("the verdict is").count(), 1);
}
