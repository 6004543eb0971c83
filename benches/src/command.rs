//! The `ucoot` binary, run as a user runs it.

use std::{
    env,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Repeats, Result, Timed, environment, python};

/// The binary under test.
#[derive(Clone, Debug)]
pub struct Ucoot(PathBuf);

/// What the command left behind.
#[derive(Debug)]
pub struct Finished {
    /// The largest resident set of any of the runs, in bytes.
    pub peak_bytes: f64,
    /// The contents of `summary.json`.
    pub summary: Value,
    out: PathBuf,
    _folder: TempDir,
}

#[derive(Deserialize)]
struct Usage {
    seconds: f64,
    peak_bytes: f64,
    status: i32,
    errors: String,
}

impl Ucoot {
    /// The binary in `UCOOT_BIN`, or else a fresh release build.
    pub fn locate() -> Result<Self> {
        environment::program("UCOOT_BIN")
            .map_or_else(build, Ok)
            .map(Self)
    }

    /// Times `ucoot align` from the start of its process to the end. `options` is split at spaces.
    pub fn align(
        &self,
        tables: &[PathBuf],
        options: &str,
        repeats: Repeats,
    ) -> Result<Timed<Finished>> {
        self.run("align", tables, options, repeats)
    }

    /// The same for any `subcommand` that writes a result folder.
    pub fn run(
        &self,
        subcommand: &str,
        paths: &[PathBuf],
        options: &str,
        repeats: Repeats,
    ) -> Result<Timed<Finished>> {
        let mut peak_bytes = 0.0;
        repeats.median(|| {
            let folder = TempDir::new()?;
            let out = folder.path().join("out");
            let mut command = vec![self.0.as_path(), Path::new(subcommand)];
            command.extend(paths.iter().map(PathBuf::as_path));
            command.extend(options.split_whitespace().map(Path::new));
            command.extend([Path::new("--out"), &out]);
            let usage: Usage = python::call("launch", &json!(command))?;
            if usage.status != 0 {
                let (status, errors) = (usage.status, usage.errors.trim());
                return Err(format!(
                    "ucoot {subcommand} {options} ended with status {status}: {errors}"
                )
                .into());
            }
            peak_bytes = usage.peak_bytes.max(peak_bytes);
            let summary = serde_json::from_slice(&std::fs::read(out.join("summary.json"))?)?;
            let value = Finished {
                peak_bytes,
                summary,
                out,
                _folder: folder,
            };
            Ok(Timed {
                value,
                seconds: usage.seconds,
            })
        })
    }
}

impl Finished {
    /// The result folder, which is removed with this value.
    pub fn folder(&self) -> &Path {
        &self.out
    }
}

fn build() -> Result<PathBuf> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["build", "--release", "--workspace", "--bin", "ucoot"]);
    // Cargo set these for this package, and a build script that watches one would run again.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&name);
        }
    }
    let output = cargo
        .arg("--message-format=json-render-diagnostics")
        .current_dir(environment::root())
        .stderr(Stdio::inherit())
        .output()?;
    let executable = |line: &str| {
        let message: Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    };
    let built = String::from_utf8_lossy(&output.stdout)
        .lines()
        .find_map(executable);
    let built = built.filter(|_| output.status.success());
    Ok(built.ok_or("the ucoot binary did not build; UCOOT_BIN can name one")?)
}
