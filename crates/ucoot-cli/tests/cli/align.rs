//! What `ucoot align` writes.

use serde_json::json;

use crate::support::{FEATURES, Folder, SAMPLES, assert_close, assert_mentions, clustered, number};

#[test]
fn a_reordered_copy_is_matched_by_name() {
    let folder = Folder::with_twins();
    let output = folder.run("align a.csv b.csv --eps 0.002");
    assert_mentions(
        &output.stdout,
        &[
            "30 samples x 5 features",
            "comma-separated",
            "(from the data), eps 0.002",
            "report.html",
        ],
    );
    assert_eq!(output.stderr, "");

    for (file, header, count) in [
        ("sample_matches", "source,target", SAMPLES),
        ("feature_matches", "source,target", FEATURES),
        ("sample_matches_reverse", "target,source", SAMPLES),
        ("feature_matches_reverse", "target,source", FEATURES),
    ] {
        let rows = folder.csv(&format!("ucoot-out/{file}.csv"));
        assert_eq!(rows[0].join(","), format!("{header},share,kept"));
        assert_eq!(rows.len(), count + 1);
        for (index, row) in rows[1..].iter().enumerate() {
            let own = if header.starts_with("source") {
                index
            } else {
                count - 1 - index
            };
            assert_eq!(
                [&row[0][1..], &row[1][1..]],
                [own.to_string().as_str(); 2],
                "{file}"
            );
            assert!(row[2].parse::<f64>().unwrap() > 0.8);
            assert_close(row[3].parse().unwrap(), 1.0, 0.1);
        }
    }
}

#[test]
fn the_summary_describes_the_files() {
    let folder = Folder::with_twins();
    let printed = folder
        .run("align a.csv b.csv --lambda inf,2 --eps 0.1,0.05 --json --no-report")
        .stdout;
    assert_eq!(printed, folder.read("ucoot-out/summary.json"));
    assert!(!folder.has("ucoot-out/report.html"));

    let summary = folder.summary("ucoot-out");
    for (key, expected) in [
        ("format_version", json!(1)),
        ("method", json!("ucoot")),
        ("lambda", json!(["inf", 2.0])),
        ("eps", json!([0.1, 0.05])),
        ("precision", json!("f32")),
        ("converged", json!(true)),
        ("stop_reason", json!("converged")),
        ("warnings", json!([])),
    ] {
        assert_eq!(summary[key], expected, "{key}");
    }
    assert_eq!(
        (
            &summary["target"]["samples"],
            &summary["target"]["features"]
        ),
        (&json!(SAMPLES), &json!(FEATURES))
    );
    assert_eq!(
        summary["iterations"],
        summary["history"].as_array().unwrap().len()
    );
    let parts: f64 = summary["parts"]
        .as_object()
        .unwrap()
        .values()
        .map(number)
        .sum();
    assert_close(parts, number(&summary["objective"]), 1e-12);
    for plan in ["sample_plan", "feature_plan"] {
        assert_close(
            folder.array("ucoot-out", plan).values.iter().sum(),
            number(&summary["mass"]),
            1e-5,
        );
    }
}

#[test]
fn plans_are_written_in_the_precision_of_the_solve() {
    let folder = Folder::with_twins();
    for (precision, kind) in [("f32", "<f4"), ("f64", "<f8")] {
        folder.run(&format!("align a.csv b.csv --precision {precision}"));
        let bytes = std::fs::read(folder.path("ucoot-out/sample_plan.npy")).unwrap();
        assert_mentions(&String::from_utf8_lossy(&bytes[..64]), &[kind]);
    }
}

#[test]
fn an_outlier_is_named_and_a_weightless_sample_is_not() {
    let folder = Folder::with_twins();
    folder.write(
        "b.csv",
        folder.read("b.csv") + "stray,900,-900,900,-900,900\n",
    );
    folder.write(
        "weights.txt",
        "0\n".to_owned() + &"0.0345\n".repeat(SAMPLES - 1),
    );
    let output = folder.run("align a.csv b.csv --lambda 5 --source-sample-weights weights.txt");
    assert_mentions(&output.stdout, &["1 of 31 target samples: stray"]);
    let summary = folder.summary("ucoot-out");
    assert_eq!(
        summary["target"]["sample_outliers"],
        json!({ "count": 1, "least_kept": ["stray"] })
    );
    assert_eq!(summary["source"]["sample_outliers"]["count"], 0);
    assert_eq!(
        folder.csv("ucoot-out/sample_matches.csv")[1],
        ["a0", "", "0", "0"]
    );
}

#[test]
fn weights_follow_their_names() {
    let folder = Folder::with_twins();
    folder.write("weights.csv", "f4,0\nf0,0.25\nf1,0.25\nf2,0.25\nf3,0.25\n");
    folder.run("align a.csv b.csv --source-feature-weights weights.csv");
    assert_eq!(
        folder.csv("ucoot-out/feature_matches.csv")[5],
        ["f4", "", "0", "0"]
    );
}

#[test]
fn a_vanishing_mass_keeps_its_plan_and_its_warm_start() {
    let folder = Folder::new();
    let rows = clustered(12, 3, 2);
    folder.write_npy("x.npy", &rows);
    for (shift, underflows) in [(25.0, false), (90.0, true)] {
        folder.write_npy(
            "y.npy",
            &rows
                .iter()
                .map(|row| row.iter().map(|x| x + shift).collect())
                .collect::<Vec<_>>(),
        );
        let line = "align x.npy y.npy --lambda 1 --eps 0.1";
        assert_mentions(&folder.run(line).stderr, &["almost no mass", "--lambda"]);
        let summary = folder.summary("ucoot-out");
        let total = |name: &str| folder.array("ucoot-out", name).values.iter().sum::<f64>();
        assert_eq!(summary["mass"] == 0.0, underflows);
        if underflows {
            assert_close(total("sample_plan_normalized"), 1.0, 1e-5);
        } else {
            assert!(number(&summary["mass"]) < 1e-46);
            assert_close(total("sample_plan"), number(&summary["mass"]), 1e-5);
        }
        let again = folder.json(&format!("{line} --warm-start ucoot-out"));
        assert_close(
            number(&again["log_mass"]),
            number(&summary["log_mass"]),
            1e-4,
        );
    }
}

#[test]
fn a_run_at_its_cap_succeeds_and_a_warm_start_finishes_it() {
    let folder = Folder::with_twins();
    for method in ["ucoot", "ugw", "uagw"] {
        let line = format!(
            "align a.csv b.csv --method {method} --search local --precision f64 --tol 1e-7 --eps \
             0.1"
        );
        let cold = folder.json(&format!("{line} --out cold"));
        assert_mentions(
            &folder.run(&format!("{line} --max-iter 2")).stderr,
            &["not converged", "--max-iter"],
        );
        assert_eq!(folder.summary("ucoot-out")["converged"], false);

        let finished = folder.json(&format!("{line} --warm-start ucoot-out"));
        assert_close(
            number(&finished["objective"]),
            number(&cold["objective"]),
            1e-6,
        );
        let repeated = folder.json(&format!("{line} --warm-start cold"));
        assert!(
            number(&repeated["iterations"]) < number(&cold["iterations"]),
            "{method}"
        );
    }
}

#[test]
fn every_method_writes_the_plans_that_it_has() {
    let folder = Folder::with_twins();
    for (options, has_features) in [
        ("coot --eps 0", true),
        ("ucoot --eps 0 --unregularized-solver nnpr", true),
        ("ucoot --power 1", true),
        ("ucoot --divergence l2", true),
        ("agw --gw-weight 0.3", true),
        ("uagw --metric cosine", true),
        ("gw", false),
        ("ugw --metric sqeuclidean", false),
        ("ot", false),
        ("uot", false),
    ] {
        let summary = folder.json(&format!(
            "align a.csv b.csv --search local --max-iter 30 --gradients --method {options}"
        ));
        assert_eq!(summary["method"], options.split(' ').next().unwrap());
        assert_eq!(
            folder.has("ucoot-out/feature_plan.npy"),
            has_features,
            "{options}"
        );
        assert_eq!(
            folder.has("ucoot-out/feature_matches.csv"),
            has_features,
            "{options}"
        );
        assert_eq!(
            folder.array("ucoot-out", "target_gradient").shape,
            [SAMPLES, FEATURES]
        );
        assert!(folder.has("ucoot-out/report.html"), "{options}");
    }
}

#[test]
fn the_metric_and_its_neighbors_reach_the_solver() {
    let folder = Folder::with_twins();
    let objective = |options: &str| {
        let line = format!("align a.csv b.csv --method gw --eps 0.05 --search local {options}");
        number(&folder.json(&line)["objective"])
    };
    let [euclidean, few, many] = [
        "",
        "--metric knn --neighbors 2",
        "--metric knn --neighbors 20",
    ]
    .map(objective);
    assert!(euclidean != few && few != many, "{euclidean} {few} {many}");
}

#[test]
fn a_cost_matrix_needs_no_tables() {
    let folder = Folder::new();
    folder.write("cost.csv", ",x,y,z\np,4,1,inf\nq,2,0,5\nr,3,2,2\n");
    let summary = folder.json("align --cost cost.csv --method ot --eps 0");
    assert_close(number(&summary["objective"]), 5.0 / 3.0, 1e-6);
    let matches: Vec<_> = folder
        .csv("ucoot-out/sample_matches.csv")
        .iter()
        .map(|row| row[..2].join(">"))
        .collect();
    assert_eq!(matches[1..], ["p>y", "q>x", "r>z"]);
    assert!(folder.has("ucoot-out/report.html"));
}

#[test]
fn projections_of_a_copy_give_the_copy_back_far_from_zero() {
    let folder = Folder::new();
    let rows: Vec<Vec<_>> = clustered(8, 3, 3)
        .iter()
        .map(|row| row.iter().map(|x| x + 1e9).collect())
        .collect();
    folder.write_npy("x.npy", &rows);
    folder.write_npy("y.npy", &rows.iter().rev().cloned().collect::<Vec<_>>());
    folder.run("align x.npy y.npy --method coot --eps 0 --projections");
    let reversed = |i: usize, j: usize| rows[7 - i][j];
    type Entry<'a> = &'a dyn Fn(usize, usize) -> f64;
    let checks: [(&str, [usize; 2], Entry<'_>); 4] = [
        ("source_samples", [8, 3], &|i, j| rows[i][j]),
        ("target_samples", [8, 3], &reversed),
        ("source_features", [3, 8], &|j, i| reversed(i, j)),
        ("target_features", [3, 8], &|j, i| rows[i][j]),
    ];
    for (name, shape, expected) in checks {
        let found = folder.array("ucoot-out", &format!("{name}_projected"));
        assert_eq!(found.shape, shape);
        for (at, value) in found.values.iter().enumerate() {
            assert!(
                (value - expected(at / shape[1], at % shape[1])).abs() < 1e-4,
                "{name}: {value}"
            );
        }
    }
}

#[test]
fn a_thorough_search_lists_its_candidates_and_repeats() {
    let folder = Folder::with_twins();
    let line = "align a.csv b.csv --search thorough --search-budget 4 --seed 7";
    assert_mentions(&folder.run(line).stdout, &["candidates", "(best)"]);
    let (first, second) = (
        folder.summary("ucoot-out"),
        folder.json(&format!("{line} --out again")),
    );
    assert!(first["candidates"].as_array().unwrap().len() > 2);
    assert_eq!(first["candidates"], second["candidates"]);
    assert_eq!(
        folder.array("ucoot-out", "sample_plan"),
        folder.array("again", "sample_plan")
    );
}

#[test]
fn reading_options_apply_to_both_tables_or_to_one() {
    let folder = Folder::with_twins();
    let expected =
        folder.json("align a.csv b.csv --drop-columns 1 --normalize zscore")["objective"].clone();
    let rows = folder.csv("b.csv");
    let column = |j: usize| {
        rows.iter()
            .map(|row| row[j].replace('.', ","))
            .collect::<Vec<_>>()
            .join(";")
            + "\n"
    };
    folder.write("turned.csv", [0, 2, 3, 4, 5].map(column).concat());
    let summary = folder.json(
        "align a.csv turned.csv --transpose --source-transpose=no --source-drop-columns f0 \
         --normalize zscore",
    );
    assert_eq!(summary["objective"], expected);
    assert_eq!(summary["target"]["reading"]["separator"], "semicolon");
}

#[test]
fn a_sample_plan_over_the_memory_limit_is_left_out_of_a_complete_result() {
    let folder = Folder::new();
    folder.write_npy("x.npy", &clustered(3200, 3, 4));
    folder.write_npy("y.npy", &clustered(3200, 3, 5));
    let line = "align x.npy y.npy --search local --lambda 1 --eps 0.2";
    let dense = folder.json(&format!("{line} --out dense --no-report"));
    let tiled = folder.json(&format!("{line} --max-memory 100M"));
    assert_eq!(
        (&dense["sample_plan_stored"], &tiled["sample_plan_stored"]),
        (&json!(true), &json!(false))
    );
    assert_close(
        number(&tiled["objective"]),
        number(&dense["objective"]),
        1e-3,
    );
    assert_mentions(
        &tiled["warnings"].to_string(),
        &["sample_plan.npy", "--max-memory"],
    );
    assert!(!folder.has("ucoot-out/sample_plan.npy"));
    assert_eq!(folder.csv("ucoot-out/sample_matches.csv").len(), 3201);
    let report = folder.read("ucoot-out/report.html");
    assert_mentions(&report, &["400 of the 3200 rows", "Shared view"]);
    assert!(report.len() < 1 << 20);

    let again = folder.json(&format!(
        "{line} --max-memory 100M --no-report --warm-start ucoot-out"
    ));
    assert_close(
        number(&again["objective"]),
        number(&dense["objective"]),
        1e-3,
    );
}
