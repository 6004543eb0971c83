//! Labels and pairs: scoring, supervision and tuning.

use crate::support::{FEATURES, Folder, SAMPLES, assert_close, assert_mentions, clustered, number};

const LABELS: &str = "--source-label-file la.txt --target-label-file lb.txt";

#[test]
fn scoring_gives_every_measure_and_leaves_the_solve_alone() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv --eps 0.002 --out plain");
    let summary = folder.json(&format!(
        "align a.csv b.csv --eps 0.002 {LABELS} --score-pairs pairs.csv --score-feature-pairs \
         feature_pairs.csv"
    ));
    assert_eq!(
        folder.array("ucoot-out", "sample_plan"),
        folder.array("plain", "sample_plan")
    );
    assert!(number(&summary["measures"]["foscttm"]) < 0.01);
    for key in [
        "label_accuracy",
        "knn_accuracy",
        "within_class_mass",
        "sample_match_accuracy",
        "feature_match_accuracy",
    ] {
        assert_close(number(&summary["measures"][key]), 1.0, 0.01);
    }

    // The target is reversed, so only the middle feature is at its own position.
    let by_order = folder.json("align a.csv b.csv --eps 0.002 --score-feature-pairs order");
    assert_eq!(by_order["measures"]["feature_match_accuracy"], 0.2);
    folder.write("same.csv", folder.read("b.csv").replace('b', "a"));
    let by_names = folder.json("align a.csv same.csv --eps 0.002 --score-pairs names");
    assert_eq!(by_names["measures"]["sample_match_accuracy"], 1.0);
}

#[test]
fn the_fixed_foscttm_is_that_of_unit_rows_whatever_the_normalisation() {
    let folder = Folder::with_twins();
    // Forced pairs give every run the same plan, with each sample sent to the next one's twin.
    let next = |i: usize| (i + 1) % SAMPLES;
    let forced = (0..SAMPLES).map(|i| format!("a{i},b{}\n", next(i)));
    folder.write("forced.csv", forced.collect::<String>());

    let unit = |row: &Vec<f64>| {
        let length = row.iter().map(|x| x * x).sum::<f64>().sqrt();
        row.iter().map(|x| x / length).collect::<Vec<_>>()
    };
    let rows: Vec<_> = clustered(SAMPLES, FEATURES, 1).iter().map(unit).collect();
    let gap = |i: usize, j: usize| -> f64 {
        let pairs = rows[next(i)].iter().zip(&rows[j]);
        pairs.map(|(x, y)| (x - y).powi(2)).sum()
    };
    let closer = |i: usize| {
        let both = (0..SAMPLES).flat_map(|k| [gap(i, k), gap(k, i)]);
        both.filter(|&other| other < gap(i, i)).count()
    };
    let expected =
        (0..SAMPLES).map(closer).sum::<usize>() as f64 / (2 * SAMPLES * (SAMPLES - 1)) as f64;

    for normalize in ["none", "zscore", "max,l2"] {
        let summary = folder.json(&format!(
            "align a.csv b.csv --method ot --eps 0 --supervise-pairs forced.csv --supervision inf \
             --score-pairs pairs.csv --normalize {normalize}"
        ));
        let [own, fixed] =
            ["foscttm", "foscttm_fixed"].map(|key| number(&summary["measures"][key]));
        assert_close(fixed, expected, 1e-9);
        assert_eq!((own - fixed).abs() < 1e-9, normalize == "max,l2");
    }
}

#[test]
fn labels_are_carried_to_the_table_without_any() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv --eps 0.002 --source-label-file la.txt");
    let rows = folder.csv("ucoot-out/target_predicted_labels.csv");
    assert_eq!(rows[0], ["target", "label", "confidence"]);
    assert_eq!(
        rows[1..]
            .iter()
            .map(|row| format!("{}\n", row[1]))
            .collect::<String>(),
        folder.read("lb.txt")
    );
    assert!(
        rows[1..]
            .iter()
            .all(|row| (0.9..=1.0).contains(&row[2].parse::<f64>().unwrap()))
    );
    assert!(!folder.has("ucoot-out/source_predicted_labels.csv"));
}

#[test]
fn supervising_pairs_overrule_the_data() {
    let folder = Folder::with_twins();
    folder.write("swap.csv", "a0,b3\na3,b0\n");
    folder.write("feature_swap.csv", "f0,g1\n");
    let line = "align a.csv b.csv --method coot --eps 0.01 --supervise-pairs swap.csv";
    let partner = |file: &str| folder.csv(&format!("ucoot-out/{file}_matches.csv"))[1][1].clone();
    folder.run(&format!("{line} --supervision 0"));
    assert_eq!(partner("sample"), "b0");
    assert!(number(&folder.json(line)["settings"]["supervision"]) > 0.0);
    assert_eq!(partner("sample"), "b3");

    let output = folder.run(&format!(
        "{line} --supervise-feature-pairs feature_swap.csv --supervision inf --score-pairs swap.csv"
    ));
    assert_eq!(partner("feature"), "g1");
    assert_mentions(&output.stderr, &["2 of the 2 pairs", "optimistic"]);
}

#[test]
fn supervising_labels_are_matched_to_samples_by_name() {
    let folder = Folder::with_twins();
    // In the opposite order to the table's, and b0 is really of class c0.
    let label = |i: usize| format!("b{i},{}\n", if i == 0 { "c2" } else { "" });
    folder.write(
        "partial.csv",
        "id,label\n".to_owned() + &(0..SAMPLES).map(label).collect::<String>(),
    );
    folder.run(
        "align a.csv b.csv --method coot --source-label-file la.txt --supervise-source-labels \
         table --supervise-target-labels partial.csv --supervision inf",
    );
    assert_eq!(
        folder.csv("ucoot-out/target_predicted_labels.csv")[SAMPLES][..2],
        ["b0", "c2"]
    );
}

#[test]
fn tune_writes_its_table_and_a_config_that_align_takes() {
    let folder = Folder::with_twins();
    let output = folder.run(
        "tune a.csv b.csv --score-pairs pairs.csv --normalize max --no-report --lambda-grid 1 \
         inf,1 --eps-grid 0.5 0.001",
    );
    assert_mentions(
        &output.stdout,
        &["FOSCTTM", "best", "--config ucoot-tune/best.toml"],
    );
    let rows = folder.csv("ucoot-tune/trials.csv");
    assert_eq!((rows.len(), rows[0][4].as_str()), (5, "foscttm"));
    let score = |row: &Vec<String>| row[4].parse::<f64>().unwrap();
    let best = rows.iter().find(|row| row[9] == "true").unwrap();
    assert_eq!(best[2], "0.001");
    assert!(rows[1..].iter().all(|row| score(row) >= score(best)));

    folder.write("elsewhere/best.toml", folder.read("ucoot-tune/best.toml"));
    let (tuned, again) = (
        folder.summary("ucoot-tune"),
        folder.json("align --config elsewhere/best.toml"),
    );
    assert_eq!(
        (&again["lambda"], &again["eps"]),
        (&tuned["lambda"], &tuned["eps"])
    );
    assert_close(
        number(&again["objective"]),
        number(&tuned["objective"]),
        1e-3,
    );
    assert!(!folder.has("ucoot-out/report.html"));
}

#[test]
fn tune_has_a_default_grid_and_needs_something_to_score() {
    let folder = Folder::with_twins();
    let tuning = &folder.json(&format!("tune a.csv b.csv {LABELS} --search local"))["tuning"];
    assert_eq!(
        (
            tuning["measure"].as_str(),
            tuning["trials"].as_array().unwrap().len()
        ),
        (Some("label_accuracy"), 16)
    );
    folder.refuses("tune a.csv b.csv", &["--score-pairs", "--label-column"]);
    folder.refuses(
        &format!("tune a.csv b.csv {LABELS} --score foscttm"),
        &["knn-accuracy"],
    );
}
