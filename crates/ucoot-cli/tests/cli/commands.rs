//! `demo`, `inspect`, `completions` and `--help`.

use std::process::Stdio;

use serde_json::json;

use crate::support::{Folder, assert_close, assert_mentions, expect_status, number};

#[test]
fn the_demo_drops_outliers_that_coot_must_keep() {
    let folder = Folder::new();
    let output = folder.run("demo --out shown");
    assert_mentions(
        &output.stdout,
        &["UCOOT", "COOT", "same class", "outliers", "Alpaydin"],
    );
    assert_eq!(output.stderr, "");
    let summary = folder.summary("shown");
    let (ucoot, coot) = (&summary["demo"]["ucoot"], &summary["demo"]["coot"]);
    assert_close(number(&coot["outlier_mass"]), 30.0 / 330.0, 1e-2);
    assert!(number(&ucoot["outlier_mass"]) < 0.015, "{ucoot}");
    assert!(number(&ucoot["within_class_mass"]) > 0.7, "{ucoot}");

    let suggested = output
        .stdout
        .lines()
        .last()
        .unwrap()
        .trim()
        .strip_prefix("ucoot ")
        .unwrap();
    assert_close(
        number(&folder.json(suggested)["objective"]),
        number(&summary["objective"]),
        1e-6,
    );
}

#[test]
fn inspect_says_how_a_file_is_read() {
    let folder = Folder::new();
    folder.write(
        "t.csv",
        "cell;CD4;CD8;type\na;1,5;2;T\nb;0;-0,5;B\nc;3;1;T\n",
    );
    let text = folder.run("inspect t.csv --label-column type").stdout;
    assert_mentions(
        &text,
        &[
            "semicolon-separated",
            "decimal comma",
            "3 samples x 2 features",
            "T (2), B (1)",
            "CD8",
            "-0.5",
        ],
    );
    let described = folder.json("inspect t.csv --label-column -1");
    assert_eq!(
        (&described["min"], &described["labels"]),
        (&json!(-0.5), &json!({ "T": 2, "B": 1 }))
    );
    let text = folder.run("inspect t.csv").stdout;
    assert_mentions(&text, &["3 samples x 2", "\"type\"", "--label-column"]);
    assert!(!folder.has("ucoot-out"));
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    let folder = Folder::new();
    for command in ["", "align", "tune", "inspect", "completions"] {
        assert_mentions(
            &folder.run(&format!("{command} --help")).stdout,
            &["Examples:", &format!("ucoot {command}")],
        );
    }
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert_mentions(
            &folder.run(&format!("completions {shell}")).stdout,
            &["align", "warm-start"],
        );
    }
}

#[test]
fn a_closed_pipe_is_not_a_failure() {
    let folder = Folder::with_twins();
    for line in [
        "align a.csv b.csv",
        "align a.csv b.csv --json",
        "inspect a.csv",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(
            expect_status(folder.command(line).stdout(Stdio::from(writer)), 0).stderr,
            ""
        );
    }
}
