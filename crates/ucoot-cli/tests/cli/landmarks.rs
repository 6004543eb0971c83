//! `--landmarks`.

use crate::support::{Folder, assert_close, assert_mentions, lopsided, number};

#[test]
fn the_result_is_whole_and_says_that_it_is_approximate() {
    let folder = Folder::with_views(&lopsided(600));
    let line = "align a.csv b.csv --method auto --score-pairs pairs.csv --projections";
    let exact = folder.json(&format!("{line} --out exact"));
    let output = folder.run(&format!("{line} --landmarks 80"));
    let summary = folder.summary("ucoot-out");
    for text in [
        output.stdout,
        output.stderr,
        folder.read("ucoot-out/report.html"),
    ] {
        assert_mentions(&text, &["approximate"]);
    }
    assert_eq!(
        (&summary["approximate"], &exact["approximate"]),
        (&true.into(), &false.into())
    );
    assert!((60.0..=80.0).contains(&number(&summary["landmarks"][1])));
    assert_eq!(
        (&summary["files"], &summary["verdict"]),
        (&exact["files"], &exact["verdict"])
    );
    assert!(number(&summary["measures"]["foscttm"]) < number(&exact["measures"]["foscttm"]) + 0.02);
    assert!(
        folder.csv("ucoot-out/sample_matches.csv")[1..]
            .iter()
            .all(|row| row[1].starts_with('b'))
    );
    assert_close(
        folder.array("ucoot-out", "sample_plan").values.iter().sum(),
        number(&summary["mass"]),
        1e-4,
    );
}

#[test]
fn it_tunes_and_starts_warm() {
    let folder = Folder::with_twins();
    let tuned = folder.json(
        "tune a.csv b.csv --landmarks 10 --score-pairs pairs.csv --lambda 1 --eps-grid 0.1 0.03",
    );
    let again = folder.json("align --config ucoot-tune/best.toml --warm-start ucoot-tune");
    assert_eq!(again["approximate"], true);
    assert_close(
        number(&again["objective"]),
        number(&tuned["objective"]),
        1e-3,
    );
}

#[test]
fn what_needs_every_pair_is_refused() {
    let folder = Folder::with_twins();
    for (options, reason) in [
        ("0", "auto, none or a number"),
        ("10 --method gw", "distances"),
        ("10 --gradients", "--gradients"),
        ("10 --supervise-pairs pairs.csv", "quadratic"),
        ("10 --method ot --cost a.csv", "--cost"),
    ] {
        folder.refuses(
            &format!("align a.csv b.csv --landmarks {options}"),
            &["--landmarks", reason],
        );
    }
    assert_eq!(
        folder.json("align a.csv b.csv --landmarks AUTO")["approximate"],
        false
    );
}

#[test]
fn a_huge_sparse_table_is_reduced_unless_every_column_is_needed() {
    let folder = Folder::with_twins();
    let entries = (1..=600).map(|row| format!("{row} {} {}\n", 1000 * row, 1 + row % 7));
    let header = "%%MatrixMarket matrix coordinate real general\n600 2000000 600\n";
    folder.write("wide.mtx", header.to_owned() + &String::from_iter(entries));
    let line = "align wide.mtx b.csv --search local --no-report --max-memory 1G";
    let summary = folder.json(line);
    assert_eq!(summary["source"]["features"], 2000);
    assert_mentions(&summary["warnings"].to_string(), &["most variable"]);
    for options in [
        "--landmarks none",
        "--method uot --landmarks auto",
        "--method gw --metric precomputed",
    ] {
        folder.refuses(&format!("{line} {options}"), &["--max-memory"]);
    }
}
