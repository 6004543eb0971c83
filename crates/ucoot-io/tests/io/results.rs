//! Result folders hold one whole result and spare everything else.

use std::path::Path;
use std::{fs, io};

use ucoot_io::results::{Eps, ResultFolder, ResultWriter, Summary, json_number};
use ucoot_io::write_atomic;

use crate::assert_refused;

/// Stages a result whose every array holds `mark`.
fn stage(dir: &Path, mark: f64, arrays: &[&str]) -> ResultWriter {
    let mut writer = ResultWriter::create(dir, &[]).unwrap();
    arrays
        .iter()
        .for_each(|name| writer.write_array(name, &[mark], &[1, 1]).unwrap());
    writer
}

fn publish(dir: &Path, mark: f64, arrays: &[&str]) {
    let mut summary = Summary::default();
    summary.mass = mark;
    stage(dir, mark, arrays).publish(&summary).unwrap();
}

#[track_caller]
fn assert_result(dir: &Path, mark: f64) {
    let result = ResultFolder::load(dir).unwrap();
    assert_eq!(result.summary().mass, mark);
    for file in &result.summary().files {
        assert_eq!(
            result.array(file.trim_end_matches(".npy")).unwrap().values,
            [mark]
        );
    }
}

fn listing(dir: &Path) -> String {
    let mut names: Vec<_> = fs::read_dir(dir)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names.join(" ")
}

#[test]
fn a_new_result_replaces_all_of_the_earlier_one_and_nothing_else() {
    for own in ["", "notes.txt"] {
        let parent = tempfile::tempdir().unwrap();
        let out = parent.path().join("out");
        publish(&out, 1.0, &["sample_plan", "feature_plan", "potentials"]);
        if !own.is_empty() {
            fs::write(out.join(own), "mine").unwrap();
        }
        publish(&out, 2.0, &["sample_plan"]);
        assert_result(&out, 2.0);
        assert_eq!(
            listing(&out),
            format!("{own} sample_plan.npy summary.json").trim()
        );
        assert_eq!(listing(parent.path()), "out");
    }
}

#[test]
fn an_abandoned_or_failed_run_changes_nothing() {
    let dir = tempfile::tempdir().unwrap();
    drop(stage(&dir.path().join("a/b"), 1.0, &["sample_plan"]));
    assert_eq!(listing(dir.path()), "");

    let out = dir.path().join("out");
    publish(&out, 1.0, &["sample_plan"]);
    let mut writer = stage(&out, 2.0, &["sample_plan"]);
    let error = writer
        .write_file("report.html", |_| Err(io::ErrorKind::StorageFull.into()))
        .unwrap_err();
    assert!(!error.is_bad_input());
    assert_refused(writer.write_file("../x", |_| Ok(())), &["cannot name"]);
    assert_refused(ResultWriter::create(&out, &[]), &["another run"]);
    drop(writer);
    assert_result(&out, 1.0);
    assert_eq!(listing(&out), "sample_plan.npy summary.json");
}

#[test]
fn a_publish_interrupted_after_any_move_is_loaded_and_completed() {
    let moves = [
        (".ucoot-staging", ".ucoot-ready"),
        ("summary.json", ".ucoot-earlier/summary.json"),
        ("sample_plan.npy", ".ucoot-earlier/sample_plan.npy"),
        ("stale.npy", ".ucoot-earlier/stale.npy"),
        (".ucoot-ready", ".ucoot-arriving"),
        (".ucoot-arriving/sample_plan.npy", "sample_plan.npy"),
        (".ucoot-arriving/summary.json", "summary.json"),
    ];
    for done in 0..=moves.len() {
        let dir = tempfile::tempdir().unwrap();
        let out = dir.path().join("out");
        publish(&out, 1.0, &["sample_plan", "stale"]);
        publish(&out.join("next"), 2.0, &["sample_plan"]);
        fs::rename(out.join("next"), out.join(".ucoot-staging")).unwrap();
        fs::create_dir(out.join(".ucoot-earlier")).unwrap();
        moves[..done]
            .iter()
            .for_each(|(from, to)| fs::rename(out.join(from), out.join(to)).unwrap());

        let (mark, stale) = if done == 0 {
            (1.0, "stale.npy ")
        } else {
            (2.0, "")
        };
        assert_result(&out, mark);
        drop(ResultWriter::create(&out, &[]).unwrap());
        assert_result(&out, mark);
        assert_eq!(
            listing(&out),
            format!("sample_plan.npy {stale}summary.json")
        );
    }
}

#[test]
fn the_users_files_are_safe() {
    let dir = tempfile::tempdir().unwrap();
    let out = dir.path();
    let (report, plan) = (out.join("report.html"), out.join("sample_plan.npy"));
    fs::write(&report, "mine").unwrap();
    assert_refused(ResultWriter::create(out, &[]), &["report.html", "--out"]);
    assert_refused(ResultWriter::create(&report, &[]), &["not a folder"]);
    assert_refused(ResultWriter::create(report.join("below"), &[]), &["--out"]);

    fs::rename(&report, &plan).unwrap();
    assert_refused(ResultWriter::create(out, &[&plan]), &["replace the input"]);
    publish(out, 1.0, &["sample_plan"]);
    assert_eq!(
        fs::read(out.join("sample_plan.npy.1.bak")).unwrap(),
        b"mine"
    );
}

#[cfg(unix)]
#[test]
fn a_linked_folder_keeps_its_link_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let dir = tempfile::tempdir().unwrap();
    let (real, link) = (dir.path().join("real"), dir.path().join("link"));
    fs::create_dir(&real).unwrap();
    fs::set_permissions(&real, fs::Permissions::from_mode(0o710)).unwrap();
    symlink(&real, &link).unwrap();
    publish(&link, 1.0, &["sample_plan"]);
    assert_result(&real, 1.0);
    assert!(link.is_symlink());
    assert_eq!(
        fs::metadata(&real).unwrap().permissions().mode() & 0o777,
        0o710
    );
}

#[test]
fn summaries_keep_infinities_and_unknown_fields() {
    let mut summary = Summary::default();
    summary.lambda = [0.1, f64::INFINITY];
    summary
        .extra
        .insert("gap".into(), json_number(f64::INFINITY));
    for eps in [Eps::Joint(1e-3), Eps::PerPlan([0.0, 0.3])] {
        summary.eps = eps;
        assert_eq!(
            serde_json::from_str::<Summary>(&summary.to_json().unwrap()).unwrap(),
            summary
        );
    }
    let json = serde_json::to_value(&summary).unwrap();
    assert_eq!(
        [&json["lambda"][1], &json["log_mass"], &json["gap"]],
        ["inf", "-inf", "inf"]
    );
    summary.objective = f64::NAN;
    assert_refused(summary.to_json(), &["NaN"]);
}

#[test]
fn other_folders_and_newer_results_are_refused() {
    let dir = tempfile::tempdir().unwrap();
    assert_refused(ResultFolder::load(dir.path()), &["no summary.json"]);
    fs::write(dir.path().join("summary.json"), r#"{"format_version": 2}"#).unwrap();
    assert_refused(
        ResultFolder::load(dir.path()),
        &["format_version is 2", "upgrade"],
    );
}

#[test]
fn a_failed_atomic_write_keeps_the_earlier_file() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("checkpoint");
    write_atomic(&path, |out| out.write_all(b"first")).unwrap();
    let failed = write_atomic(&path, |out| {
        out.write_all(&[0; 100_000])
            .and(Err(io::ErrorKind::StorageFull.into()))
    });
    assert!(failed.is_err());
    assert_eq!(fs::read(&path).unwrap(), b"first");
    assert_eq!(listing(dir.path()), "checkpoint");
}

#[test]
fn a_folder_is_reserved_by_a_lock_on_a_file() {
    let dir = tempfile::tempdir().unwrap();
    let writer = stage(dir.path(), 1.0, &[]);
    let lock = fs::File::open(dir.path().join(".ucoot-lock")).unwrap();
    assert!(matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)));
    drop((lock, writer));
    assert_eq!(listing(dir.path()), "");

    // What a killed run leaves behind.
    fs::write(dir.path().join(".ucoot-lock"), "").unwrap();
    publish(dir.path(), 2.0, &[]);
    assert_eq!(listing(dir.path()), "summary.json");
}

#[test]
fn several_files_are_written_at_once_and_only_closed_ones_are_published() {
    let dir = tempfile::tempdir().unwrap();
    let mut writer = ResultWriter::create(dir.path(), &[]).unwrap();
    let mut array = writer.open_array("rows", 2).unwrap();
    let [mut model, mut open, mut failed] =
        ["model.ucoot", "open.csv", "failed.csv"].map(|name| writer.open_file(name).unwrap());
    for k in 0..1000 {
        array.push(&[k.into(), 0.5]).unwrap();
        for file in [&mut model, &mut open] {
            file.write_with(|out| out.write_all(b"x")).unwrap();
        }
    }
    let error = failed
        .write_with(|_| Err(io::Error::other("full")))
        .unwrap_err();
    assert!(error.to_string().contains("failed.csv: full"), "{error}");
    assert!(writer.close_file(failed).is_err());
    let mut ragged = writer.open_array("ragged", 2).unwrap();
    ragged.push(&[1.0]).unwrap();
    assert_refused(
        writer.close_array(ragged),
        &["1 values do not make rows of 2"],
    );
    assert_refused(writer.open_file("../x"), &["cannot name"]);
    writer.close_array(array).unwrap();
    writer.close_file(model).unwrap();
    writer.publish(&Summary::default()).unwrap();

    assert_eq!(listing(dir.path()), "model.ucoot rows.npy summary.json");
    let result = ResultFolder::load(dir.path()).unwrap();
    let rows = result.array("rows").unwrap();
    assert_eq!(
        (&rows.shape[..], rows.values[1998]),
        (&[1000, 2][..], 999.0)
    );
    assert_eq!(
        fs::read(result.file("model.ucoot").unwrap()).unwrap(),
        [b'x'; 1000]
    );
    assert_eq!(
        [result.file("open.csv"), result.file("./rows.npy")],
        [None, None]
    );

    publish(dir.path(), 1.0, &["sample_plan"]);
    assert_eq!(listing(dir.path()), "sample_plan.npy summary.json");
}
