//! What earlier releases wrote still opens. The files in `stored/` are never written again; only the
//! paths in `best.toml` were made relative.

use std::path::Path;

use ucoot_io::results::{Eps, ResultFolder};

use crate::support::{Folder, assert_close, expect_status, number};

const FORMAT_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/format-1/result");

#[test]
fn a_result_of_format_1_loads_whole() {
    let result = ResultFolder::load(FORMAT_1).unwrap();
    let summary = result.summary();
    assert_eq!(
        (summary.lambda, summary.eps),
        ([f64::INFINITY, 0.5], Eps::PerPlan([0.01, 0.02]))
    );
    let text = std::fs::read(Path::new(FORMAT_1).join("summary.json")).unwrap();
    let written: serde_json::Value = serde_json::from_slice(&text).unwrap();
    assert_eq!(serde_json::to_value(summary).unwrap(), written);
    for (name, shape) in [("sample_plan", [4, 4]), ("feature_plan", [3, 2])] {
        let plan = result.array(name).unwrap();
        assert_eq!(plan.shape, shape);
        assert_close(plan.values.iter().sum(), summary.mass, 1e-5);
    }
}

#[test]
fn its_config_and_its_plans_give_its_objective_again() {
    let (folder, stored) = (Folder::new(), Path::new(FORMAT_1));
    let mut command = folder.command("align --config");
    command
        .arg(stored.join("best.toml"))
        .arg("--warm-start")
        .arg(stored);
    expect_status(&mut command, 0);
    let again = folder.summary("ucoot-out");
    let objective = ResultFolder::load(stored).unwrap().summary().objective;
    assert_close(number(&again["objective"]), objective, 1e-3);
    assert!(number(&again["iterations"]) <= 3.0);
}

#[test]
fn models_of_version_1_place_rows_as_they_did() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/model-1");
    for name in ["exact", "landmarks-auto"] {
        let folder = Folder::new();
        let mut command = folder.command("apply --side source");
        command.args([format!("{name}.ucoot"), "new.csv".into()].map(|file| stored.join(file)));
        expect_status(&mut command, 0);
        folder.write(
            "expected.csv",
            std::fs::read(stored.join(format!("{name}.csv"))).unwrap(),
        );
        let [found, expected] =
            ["ucoot-applied/sample_matches.csv", "expected.csv"].map(|file| folder.csv(file));
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(&expected).skip(1) {
            assert_eq!(found[..2], expected[..2]);
            assert_close(
                found[3].parse().unwrap(),
                expected[3].parse().unwrap(),
                1e-3,
            );
        }
    }
}
