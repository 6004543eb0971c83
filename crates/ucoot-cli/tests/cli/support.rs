//! A scratch folder to run the binary in, and small tables with a known alignment.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use ucoot_io::results::ResultFolder;

pub const BINARY: &str = env!("CARGO_BIN_EXE_ucoot");
pub const SAMPLES: usize = 30;
pub const FEATURES: usize = 5;

pub struct Folder(tempfile::TempDir);

pub struct Output {
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with `a.csv`, and `b.csv` that has the same numbers with rows and columns reversed.
    /// Sample `a7` is `b7` and feature `f2` is `g2`. `la.txt` and `lb.txt` hold their three
    /// classes.
    pub fn with_twins() -> Self {
        let folder = Self::new();
        let rows = clustered(SAMPLES, FEATURES, 1);
        let forward = |count: usize| (0..count).collect::<Vec<_>>();
        let backward = |count: usize| (0..count).rev().collect::<Vec<_>>();
        for (sample, feature, samples, features) in [
            ('a', 'f', forward(SAMPLES), forward(FEATURES)),
            ('b', 'g', backward(SAMPLES), backward(FEATURES)),
        ] {
            let line = |name: String, cell: &dyn Fn(usize) -> String| {
                format!(
                    "{name},{}\n",
                    features
                        .iter()
                        .map(|&j| cell(j))
                        .collect::<Vec<_>>()
                        .join(",")
                )
            };
            let body = samples
                .iter()
                .map(|&i| line(format!("{sample}{i}"), &|j| rows[i][j].to_string()));
            let header = line("id".into(), &|j| format!("{feature}{j}"));
            folder.write(&format!("{sample}.csv"), header + &body.collect::<String>());
            folder.write(
                &format!("l{sample}.txt"),
                samples
                    .iter()
                    .map(|i| format!("c{}\n", i % 3))
                    .collect::<String>(),
            );
        }
        folder.write(
            "pairs.csv",
            (0..SAMPLES)
                .map(|i| format!("a{i},b{i}\n"))
                .collect::<String>(),
        );
        folder.write(
            "feature_pairs.csv",
            (0..FEATURES)
                .map(|j| format!("f{j},g{j}\n"))
                .collect::<String>(),
        );
        folder
    }

    /// A folder with `a.csv` and `b.csv`: two noisy views, in 6 and 8 columns, of the same `points`.
    /// Sample `a7` is `b7`, and the target's rows are reversed. `pairs.csv` holds the true pairs.
    pub fn with_views(points: &[Vec<f64>]) -> Self {
        let (folder, mut random) = (Self::new(), StdRng::seed_from_u64(11));
        for (name, columns) in [('a', 6), ('b', 8)] {
            // Waves of different frequencies are orthogonal, so each view keeps the distances.
            let wave = |k: usize, j: usize| {
                ((k + 1) as f64 * (j as f64 + 0.5) * std::f64::consts::PI / columns as f64).cos()
            };
            let mut line = |(i, point): (usize, &Vec<f64>)| {
                let cells = (0..columns).map(|j| {
                    let value: f64 = point.iter().enumerate().map(|(k, x)| x * wave(k, j)).sum();
                    format!(",{}", value + random.random_range(-0.02..0.02))
                });
                format!("{name}{i}{}\n", cells.collect::<String>())
            };
            let mut lines: Vec<_> = points.iter().enumerate().map(&mut line).collect();
            if name == 'b' {
                lines.reverse();
            }
            let header: String = (0..columns).map(|j| format!(",{name}_{j}")).collect();
            folder.write(
                &format!("{name}.csv"),
                format!("id{header}\n{}", lines.concat()),
            );
        }
        let pairs = (0..points.len()).map(|i| format!("a{i},b{i}\n"));
        folder.write("pairs.csv", pairs.collect::<String>());
        folder
    }

    /// Shuffles each column of a table with names, which keeps its values and nothing else.
    pub fn shuffle_columns(&self, name: &str) {
        let (mut rows, mut random) = (self.csv(name), StdRng::seed_from_u64(12));
        for j in 1..rows[0].len() {
            let mut column: Vec<_> = rows[1..].iter().map(|row| row[j].clone()).collect();
            column.shuffle(&mut random);
            for (row, cell) in rows[1..].iter_mut().zip(column) {
                row[j] = cell;
            }
        }
        let lines = rows.iter().map(|row| row.join(",") + "\n");
        self.write(name, lines.collect::<String>());
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn write_npy(&self, name: &str, rows: &[Vec<f64>]) {
        let mut bytes = Vec::new();
        ucoot_io::write_npy(&mut bytes, &rows.concat(), &[rows.len(), rows[0].len()]).unwrap();
        self.write(name, bytes);
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// The rows of a CSV file without quoted commas, the header first.
    pub fn csv(&self, name: &str) -> Vec<Vec<String>> {
        self.read(name)
            .lines()
            .map(|line| line.split(',').map(Into::into).collect())
            .collect()
    }

    pub fn summary(&self, out: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap()
    }

    pub fn array(&self, out: &str, name: &str) -> ucoot_io::results::Array {
        ResultFolder::load(self.path(out))
            .unwrap()
            .array(name)
            .unwrap()
    }

    /// The binary with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command
            .current_dir(self.0.path())
            .args(line.split_whitespace());
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Output {
        expect_status(&mut self.command(line), 0)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).stdout).unwrap()
    }

    /// Expects exit status 2, and a message with each of `phrases`.
    #[track_caller]
    pub fn refuses(&self, line: &str, phrases: &[&str]) {
        let output = expect_status(&mut self.command(line), 2);
        assert_eq!(output.stdout, "");
        assert_mentions(&output.stderr, phrases);
    }
}

#[track_caller]
pub fn expect_status(command: &mut Command, status: i32) -> Output {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(
        output.status.code(),
        Some(status),
        "{command:?}\n{stdout}\n{stderr}"
    );
    assert!(!stderr.contains("panicked"), "{stderr}");
    Output { stdout, stderr }
}

#[track_caller]
pub fn assert_mentions(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(
            text.contains(phrase),
            "{phrase:?} is not in:\n{}",
            text.chars().take(3000).collect::<String>()
        );
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!(
        (found - expected).abs() <= relative * expected.abs(),
        "{found} is not {expected} within {relative}"
    );
}

/// Rows in three clusters. Columns differ in their mean, so that they can be told apart.
pub fn clustered(rows: usize, columns: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut cell =
        |i: usize, j: usize| 0.5 * j as f64 + (i % 3) as f64 + random.random_range(-0.5..0.5);
    (0..rows)
        .map(|i| (0..columns).map(|j| cell(i, j)).collect())
        .collect()
}

/// Points in groups of unlike sizes at unlike distances, which can be matched in only one way.
pub fn lopsided(count: usize) -> Vec<Vec<f64>> {
    const CENTRES: [[f64; 3]; 5] = [
        [-2.0, 0.0, 0.0],
        [3.0, 0.5, 0.0],
        [2.0, 3.0, 0.5],
        [-1.0, -2.0, 3.0],
        [0.0, -4.0, -2.0],
    ];
    const GROUPS: [usize; 15] = [0, 1, 2, 3, 4, 0, 1, 2, 3, 0, 1, 0, 1, 0, 0];
    let mut random = StdRng::seed_from_u64(13);
    let point = |i: usize| CENTRES[GROUPS[i % 15]].map(|x| x + random.random_range(-0.5..0.5));
    (0..count).map(point).map(Into::into).collect()
}

/// Evenly spaced points on an arc, which fits its mirror image as well as itself.
pub fn arc(count: usize) -> Vec<Vec<f64>> {
    let angle = |i: usize| 3.5 * i as f64 / (count - 1) as f64 + 0.4;
    let point = |i: usize| vec![angle(i).cos(), angle(i).sin()];
    (0..count).map(point).collect()
}
