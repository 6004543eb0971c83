//! Results survive a bad `--out`, a full disk, a kill and Ctrl-C.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{BINARY, Folder, assert_close, assert_mentions, expect_status, number};

const CHECKPOINT: &str = "ucoot-out/.ucoot-checkpoint";
const SEARCH: &str = "align a.csv b.csv --search thorough --checkpoint-every 0.01 --search-budget";

/// A running binary, which a failing test does not leave behind.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Running {
    /// Starts a search of `budget` starts, and waits for its first checkpoint.
    fn until_checkpoint(folder: &Folder, budget: usize) -> Self {
        Self::until_checkpoint_of(folder, &format!("{SEARCH} {budget}"))
    }

    fn until_checkpoint_of(folder: &Folder, line: &str) -> Self {
        let log = File::create(folder.path("log")).unwrap();
        let mut command = folder.command(line);
        let mut running = Self(command.stdout(Stdio::null()).stderr(log).spawn().unwrap());
        while !folder.has(CHECKPOINT) {
            assert!(
                running.0.try_wait().unwrap().is_none(),
                "it ended first: {}",
                folder.read("log")
            );
            std::thread::sleep(Duration::from_millis(2));
        }
        running
    }

    fn interrupt(mut self) {
        expect_status(
            Command::new("sh").args(["-c", &format!("kill -INT {}", self.0.id())]),
            0,
        );
        assert_eq!(self.0.wait().unwrap().code(), Some(0));
    }
}

/// The visible files of the result folder.
fn contents(folder: &Folder) -> BTreeMap<String, Vec<u8>> {
    let paths = fs::read_dir(folder.path("ucoot-out"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let named = paths
        .filter(|path| path.is_file())
        .map(|path| (path.file_name().unwrap().to_str().unwrap().to_owned(), path));
    named
        .filter(|(name, _)| !name.starts_with('.'))
        .map(|(name, path)| (name, fs::read(path).unwrap()))
        .collect()
}

#[test]
fn a_bad_destination_is_found_before_the_tables_are_read() {
    let folder = Folder::with_twins();
    folder.refuses("align absent.csv b.csv --out a.csv/results", &["--out"]);
    folder.run("align a.csv b.csv");
    folder.refuses(
        "align a.csv b.csv --sample-cost ucoot-out/sample_plan.npy",
        &["replace the input"],
    );
}

#[test]
fn a_new_result_replaces_the_old_one_and_nothing_else() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv --gradients");
    folder.write("ucoot-out/notes.txt", "mine");
    folder.run("align a.csv b.csv --method gw --no-report");
    let names: Vec<_> = contents(&folder).into_keys().collect();
    assert_eq!(
        names,
        [
            "notes.txt",
            "potentials.npy",
            "sample_matches.csv",
            "sample_matches_reverse.csv",
            "sample_plan.npy",
            "summary.json"
        ]
    );
}

#[test]
fn a_failed_write_keeps_the_earlier_result() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv");
    let before = contents(&folder);
    // A limit on file size fails a write midway, as a full disk does. The plans pass and the report
    // does not.
    let script = "trap '' XFSZ; ulimit -f 12; exec \"$0\" align a.csv b.csv --eps 0.5";
    let output = expect_status(
        Command::new("sh")
            .args(["-c", script, BINARY])
            .current_dir(folder.path("")),
        1,
    );
    assert_mentions(&output.stderr, &["cannot write", "report.html"]);
    assert!(contents(&folder) == before);
}

#[test]
fn a_killed_run_continues_from_its_checkpoint() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv");
    let (before, annealed) = (contents(&folder), folder.summary("ucoot-out"));
    drop(Running::until_checkpoint(&folder, 20));
    assert!(contents(&folder) == before);

    let saved = fs::read(folder.path(CHECKPOINT)).unwrap();
    assert_mentions(
        &folder.run(&format!("{SEARCH} 20")).stderr,
        &["continuing from the checkpoint"],
    );
    let summary = folder.summary("ucoot-out");
    assert_eq!(summary["converged"], true);
    assert_close(
        number(&summary["objective"]),
        number(&annealed["objective"]),
        1e-3,
    );
    assert!(!folder.has(CHECKPOINT));

    let first_notice = |checkpoint: &[u8], budget: usize| {
        folder.write(CHECKPOINT, checkpoint);
        let mut command = folder.command(&format!("{SEARCH} {budget}"));
        let mut running = Running(
            command
                .stdout(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let mut line = String::new();
        BufReader::new(running.0.stderr.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        line
    };
    let mut damaged = saved.clone();
    damaged[saved.len() - 20] ^= 1;
    assert_mentions(&first_notice(&damaged, 20), &["starting afresh", "damaged"]);
    assert_mentions(
        &first_notice(&saved[..saved.len() / 2], 20),
        &["starting afresh", "damaged"],
    );
    assert_mentions(&first_notice(&saved, 21), &["other input or options"]);
    folder.write("b.csv", folder.read("a.csv"));
    assert_mentions(&first_notice(&saved, 20), &["other input or options"]);
}

#[test]
fn ctrl_c_keeps_the_best_so_far() {
    let folder = Folder::with_twins();
    let running = Running::until_checkpoint(&folder, 10_000_000);
    folder.refuses("align a.csv b.csv", &["another run"]);
    running.interrupt();
    let summary = folder.summary("ucoot-out");
    assert_eq!(
        (
            summary["converged"].as_bool(),
            summary["stop_reason"].as_str()
        ),
        (Some(false), Some("interrupted"))
    );
    assert_eq!(summary["verdict"], "unchecked");
    assert_close(
        folder.array("ucoot-out", "sample_plan").values.iter().sum(),
        number(&summary["mass"]),
        1e-5,
    );
    assert_mentions(
        &folder.read("log"),
        &["not converged", "same command again"],
    );
    assert_eq!(
        folder.json("align a.csv b.csv --warm-start ucoot-out")["converged"],
        true
    );
}

#[test]
fn ctrl_c_does_not_replace_a_finished_result() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv");
    let before = contents(&folder);
    Running::until_checkpoint(&folder, 10_000_000).interrupt();
    assert!(contents(&folder) == before);
    assert_eq!(folder.summary("ucoot-out/interrupted")["converged"], false);
}

#[test]
fn a_killed_tuning_continues_to_the_same_result() {
    let folder = Folder::with_twins();
    let line = "tune a.csv b.csv --score-pairs pairs.csv --search thorough --search-budget 5 \
                --lambda-grid 1 0.3 0.1 --eps-grid 0.1 0.03 0.01 --checkpoint-every 5";
    let whole = folder.json(&format!("{line} --out whole"));
    let line = format!("{line} --out ucoot-out");
    drop(Running::until_checkpoint_of(&folder, &line));
    let saved = fs::read(folder.path(CHECKPOINT)).unwrap();
    let header = saved.split(|&byte| byte == b'\n').next().unwrap();
    let header: serde_json::Value = serde_json::from_slice(header).unwrap();

    assert_mentions(
        &folder.run(&line).stderr,
        &["continuing from the checkpoint"],
    );
    assert!(!folder.has(CHECKPOINT));
    let resumed = folder.summary("ucoot-out");
    // A trial that was run again would have taken another time.
    assert_eq!(
        resumed["tuning"]["trials"][0]["seconds"],
        header["trials"][0]["seconds"]
    );
    let objectives = |summary: &serde_json::Value| {
        let trials = summary["tuning"]["trials"].as_array().unwrap().iter();
        trials
            .chain([summary])
            .map(|trial| number(&trial["objective"]))
            .collect::<Vec<_>>()
    };
    assert_eq!(objectives(&resumed), objectives(&whole));

    folder.write(CHECKPOINT, saved);
    folder.write("pairs.csv", "a0,b1\na1,b0\na2,b2\n");
    assert_mentions(&folder.run(&line).stderr, &["other input or options"]);
}
