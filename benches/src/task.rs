//! A problem on disk, where the peers can solve it and one judge can score anyone's plans.

use std::{
    fmt,
    fs::File,
    path::{Path, PathBuf},
};

use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;
use ucoot::{Axis, Search, Side, Solution, SolverConfig};
use ucoot_io::write_npy;

use crate::{
    Repeats, Result,
    datasets::{Benchmark, Data},
    python,
};

/// How far above the peer's objective ours may be for a time to count.
const OBJECTIVE_SLACK: f64 = 1e-3;
/// The L1 error allowed in a fixed marginal. Beyond it, a low objective proves nothing.
const MARGINAL_SLACK: f64 = 1e-3;

/// Whether `ours` is at most 0.1% above `theirs`.
pub fn is_as_low(ours: f64, theirs: f64) -> bool {
    ours <= theirs + OBJECTIVE_SLACK * theirs.abs()
}

/// The settings of a benchmark problem: one descent, as the peers do.
pub fn local_config(problem: &Benchmark) -> SolverConfig {
    SolverConfig::new()
        .with_marginal_penalty(problem.marginal_penalty)
        .with_entropy(problem.entropy)
        .with_search(Search::Local)
}

/// Another solver, with one choice of its settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    library: &'static str,
    settings: &'static str,
}

impl Peer {
    /// POT with its own tolerances.
    pub const POT: Self = Self::new("POT", "defaults");
    /// POT with tolerances like ours.
    pub const POT_LOOSENED: Self = Self::new("POT", "loosened");
    /// POT's COOT on the transposed tables, so that its descent starts with the same plan as ours.
    pub const POT_FEATURES_FIRST: Self = Self::new("POT", "features first");
    /// [`POT`](Self::POT) on PyTorch tensors, on a GPU if PyTorch finds one.
    pub const TORCH: Self = Self::new("POT on PyTorch", "defaults");
    /// [`POT_LOOSENED`](Self::POT_LOOSENED) on PyTorch tensors.
    pub const TORCH_LOOSENED: Self = Self::new("POT on PyTorch", "loosened");
    /// OTT-JAX with its own settings.
    pub const OTT: Self = Self::new("OTT-JAX", "defaults");
    /// OTT-JAX with matrix-vector products for log-sum-exp: faster, where nothing underflows.
    pub const OTT_KERNEL: Self = Self::new("OTT-JAX", "kernel mode");

    const fn new(library: &'static str, settings: &'static str) -> Self {
        Self { library, settings }
    }

    /// Times the peer on all of `tasks` in turn. `None` if it is optional and not installed.
    pub fn solve(self, tasks: &[Task], repeats: Repeats) -> Result<Option<PeerRun>> {
        let tasks: Vec<_> = tasks.iter().map(|task| &task.description).collect();
        let request = json!({
            "library": self.library, "settings": self.settings, "tasks": tasks, "repeats": repeats,
        });
        python::call("solve", &request)
    }

    /// Times a peer that must be installed.
    pub fn require(self, tasks: &[Task], repeats: Repeats) -> Result<PeerRun> {
        Ok(self
            .solve(tasks, repeats)?
            .ok_or(format!("{} is not installed", self.library))?)
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.library, self.settings)
    }
}

/// What a peer did.
#[derive(Clone, Debug, Deserialize)]
pub struct PeerRun {
    /// The time inside its calls.
    pub seconds: f64,
    /// A score per task.
    pub scores: Vec<Score>,
    /// Its version and precision, and the versions of what it computes with.
    pub versions: String,
}

/// The judge's view of some plans.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Score {
    objective: Option<f64>,
    /// The larger L1 error of the fixed marginals; 0 if none is fixed.
    pub marginal_error: f64,
}

impl Score {
    /// The objective in f64; NaN if a plan is not finite and non-negative.
    pub fn objective(self) -> f64 {
        self.objective.unwrap_or(f64::NAN)
    }

    /// Whether the plans solve the problem at all, however poorly.
    pub fn is_valid(self) -> bool {
        self.objective.is_some() && self.marginal_error <= MARGINAL_SLACK
    }

    /// Whether these plans are valid and at most 0.1% above `other`.
    pub fn is_as_low_as(self, other: Self) -> bool {
        self.is_valid() && is_as_low(self.objective(), other.objective())
    }
}

/// A problem with uniform weights and joint entropy.
#[derive(Debug)]
pub struct Task {
    /// Its matrices, as `.npy` files of f64.
    pub inputs: Vec<PathBuf>,
    description: Value,
    folder: TempDir,
}

impl Task {
    /// `matrices` are two tables, two distance matrices or one cost, as the method has it.
    pub fn new(config: &SolverConfig, matrices: &[&Data]) -> Result<Self> {
        let folder = TempDir::new()?;
        let mut inputs = Vec::new();
        for (index, data) in matrices.iter().enumerate() {
            let path = folder.path().join(format!("input{index}.npy"));
            write_npy(
                File::create(&path)?,
                &data.values,
                &[data.rows, data.columns],
            )?;
            inputs.push(path);
        }
        let penalties = config
            .marginal_penalty
            .map(|penalty| Side::BOTH.map(|side| penalty.get(side)));
        let description = json!({
            "method": config.method,
            "penalties": penalties,
            "eps": config.entropy.ok_or("a task needs its eps")?.get(Axis::Samples),
            "inputs": inputs,
        });
        Ok(Self {
            inputs,
            description,
            folder,
        })
    }

    /// One of the benchmark problems.
    pub fn of(problem: &Benchmark) -> Result<Self> {
        Self::new(&local_config(problem), &[&problem.source, &problem.target])
    }

    /// Scores the plans in a result folder.
    pub fn judge_folder(&self, plans: &Path) -> Result<Score> {
        python::call(
            "judge",
            &json!({ "task": self.description, "plans": plans }),
        )
    }

    /// Scores the plans of a solution.
    pub fn judge(&self, solution: &Solution) -> Result<Score> {
        for (axis, file) in [
            (Axis::Samples, "sample_plan.npy"),
            (Axis::Features, "feature_plan.npy"),
        ] {
            let Some(plan) = solution.plan(axis) else {
                continue;
            };
            let data = Data::from_tensor(plan.to_tensor().ok_or("the plan is not stored")?)?;
            write_npy(
                File::create(self.folder.path().join(file))?,
                &data.values,
                &plan.dims(),
            )?;
        }
        self.judge_folder(self.folder.path())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_score_counts_only_if_it_is_valid_and_low() {
        let score = |objective, marginal_error| Score {
            objective,
            marginal_error,
        };
        let peer = score(Some(1.0), 0.0);
        assert!(score(Some(1.0009), 0.0).is_as_low_as(peer));
        assert!(!score(Some(1.0011), 0.0).is_as_low_as(peer));
        assert!(!score(Some(0.5), 0.01).is_as_low_as(peer));
        assert!(!score(None, 0.0).is_as_low_as(peer));
    }
}
