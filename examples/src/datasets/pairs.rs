//! Pairs of tables whose true match is known, as a user would hold them: nothing is normalised.

use std::path::Path;

use burn::tensor::Device;
use ucoot::{Plan, Problem, Side, analysis};

use super::{Benchmark, Data, locate, read};
use crate::Result;

/// Two tables, and the score that a right alignment of them reaches.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pair {
    /// What it is, in a word or a few.
    pub name: String,
    /// The source table.
    pub source: Data,
    /// The target table.
    pub target: Data,
    /// The score to reach.
    pub goal: Goal,
}

/// A measure, and the value of it that counts as right.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// Row `i` matches row `i`. FOSCTTM among the target's unit rows is at most this.
    Foscttm(f64),
    /// Of the target's rows whose class the source has, at least this share get it from the plan.
    LabelTransfer(f64),
}

impl Pair {
    /// The names that [`published`](Self::published) knows.
    pub const PUBLISHED: [&str; 6] = ["citeseq", "scgem", "snare", "scnmt", "sciomics", "office"];

    /// A published pair. `seed` draws the images of `office`.
    pub fn published(name: &str, folder: impl AsRef<Path>, seed: u64) -> Result<Self> {
        let folder = folder.as_ref();
        let files = |files: [&str; 2]| -> Result<_> {
            let [source, target] = files.map(|file| read(folder, name, file, None));
            Ok([source?, target?])
        };
        let reduced = || files(["source.csv.gz", "target.csv.gz"]);
        let labelled = || -> Result<_> {
            let mut tables = reduced()?;
            for (table, side) in tables.iter_mut().zip(Side::BOTH) {
                let path = locate(folder, name, &format!("{side}_labels.txt"))?;
                let text = std::fs::read_to_string(path)?;
                let labels = text.lines().map(|line| line.trim().parse().map(Some));
                let labels = labels.collect::<Result<_, _>>()?;
                *table = Data::new(std::mem::take(&mut table.values), table.columns, labels)?;
            }
            Ok(tables)
        };
        let ([source, target], goal) = match name {
            "citeseq" => (files(["rna.csv", "adt.csv"])?, Goal::Foscttm(0.09)),
            "scgem" => (reduced()?, Goal::Foscttm(0.21)),
            "snare" => (reduced()?, Goal::Foscttm(0.155)),
            "scnmt" => (labelled()?, Goal::LabelTransfer(0.72)),
            "sciomics" => (labelled()?, Goal::LabelTransfer(0.8)),
            "office" => {
                let drawn = Benchmark::load(name, folder, seed)?;
                ([drawn.source, drawn.target], Goal::LabelTransfer(0.66))
            }
            _ => return Err(format!("{name:?} is not one of {:?}", Self::PUBLISHED).into()),
        };
        Ok(Self {
            name: name.into(),
            source,
            target,
            goal,
        })
    }

    /// The two tables, in f32.
    pub fn problem(&self, device: &Device) -> Problem {
        Problem::new(self.source.tensor(device), self.target.tensor(device))
    }

    /// The [`goal`](Self::goal)'s measure of a sample plan.
    pub fn score(&self, plan: &Plan) -> Result<f64> {
        if let Goal::Foscttm(_) = self.goal {
            let target = self.target.clone().unit_rows().tensor(&plan.device());
            let pairs: Vec<_> = (0..self.source.rows).map(|row| (row, row)).collect();
            let projected = plan.project(Side::Source, target.clone())?;
            return Ok(analysis::foscttm(projected, target, &pairs)?);
        }
        let given = analysis::propagate_labels(plan, Side::Target, &self.source.labels)?;
        Ok(self.share_of_scored(|row, class| given[row].is_some_and(|found| found.label == class)))
    }

    /// Whether a score reaches the goal.
    pub fn is_reached(&self, score: f64) -> bool {
        match self.goal {
            Goal::Foscttm(goal) => score <= goal,
            Goal::LabelTransfer(goal) => score >= goal,
        }
    }

    /// Whether a score is nearer to chance than to the goal, or beyond chance. Chance gives every row the
    /// commonest class.
    pub fn is_near_chance(&self, score: f64) -> bool {
        match self.goal {
            Goal::Foscttm(goal) => score > (goal + 0.5) / 2.0,
            Goal::LabelTransfer(goal) => {
                let classes = 0..=self
                    .source
                    .labels
                    .iter()
                    .flatten()
                    .max()
                    .map_or(0, |&last| last);
                let shares = classes.map(|guess| self.share_of_scored(|_, class| class == guess));
                score < (goal + shares.fold(0.0, f64::max)) / 2.0
            }
        }
    }

    /// A score as its measure is usually written.
    pub fn show(&self, score: f64) -> String {
        match self.goal {
            Goal::Foscttm(_) => format!("{score:.3}"),
            Goal::LabelTransfer(_) => format!("{:.1}%", 100.0 * score),
        }
    }

    /// Of the target's rows whose class the source has, the share for which `holds(row, class)`.
    fn share_of_scored(&self, holds: impl Fn(usize, usize) -> bool) -> f64 {
        let rows = self.target.labels.iter().enumerate();
        let shared = rows.filter(|(_, label)| self.source.labels.contains(label));
        let scored: Vec<bool> = shared
            .filter_map(|(row, label)| Some(holds(row, (*label)?)))
            .collect();
        scored.iter().filter(|&&right| right).count() as f64 / scored.len() as f64
    }
}
