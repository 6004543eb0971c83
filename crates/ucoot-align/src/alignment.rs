//! A finished run, and the questions that it answers.

use std::borrow::Cow;
use std::time::Instant;

use burn::tensor::Tensor;
use serde::Serialize;
use serde_json::{Map, Value};
use ucoot::{Axis, Judgement, Problem, Side, Solution, StopReason, UcootLoss, Verdict};

use crate::error::Result;
use crate::event::Listener;
use crate::findings::Findings;
use crate::measure::Measure;
use crate::setup::Setup;
use crate::solve::Solved;
use crate::verdict::Check;

/// The result of a [`Job`](crate::Job), in memory. It displays as a summary for people.
pub struct Alignment {
    pub(crate) setup: Setup,
    pub(crate) solved: Solved,
    pub(crate) findings: Findings,
    pub(crate) check: Check,
    /// The time for reading, solving, scoring and judging.
    pub(crate) seconds: f64,
    /// Whether the observer stopped the run.
    pub(crate) is_cut_short: bool,
    pub(crate) command: Option<String>,
    pub(crate) expanded_command: Option<String>,
    pub(crate) extra_fields: Map<String, Value>,
    pub(crate) extra_files: Vec<(String, String)>,
}

/// A row of a match table. An item without a name is named by its index.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ItemMatch<'a> {
    /// The sample or feature.
    pub name: Cow<'a, str>,
    /// Its best match in the other table, unless it has no mass.
    pub partner: Option<Cow<'a, str>>,
    /// That match's index.
    pub partner_index: Option<usize>,
    /// The part of the item's mass that goes to that match.
    pub share: f64,
    /// The item's share of the plan over its share of the weights.
    pub kept: f64,
}

/// The label that the plan carries to one sample.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PredictedLabel<'a> {
    /// The sample.
    pub name: Cow<'a, str>,
    /// The label, unless no partner of the sample has one.
    pub label: Option<&'a str>,
    /// That label's share of the votes.
    pub confidence: f64,
    /// The sample's own label, if it came with one.
    pub given_label: Option<&'a str>,
}

impl Alignment {
    pub(crate) fn new(
        setup: Setup,
        solved: Solved,
        started: Instant,
        listener: &mut Listener<'_>,
    ) -> Result<Self> {
        let findings = Findings::new(&setup, &solved.solution)?;
        findings.warnings.iter().for_each(|w| listener.warn(w));
        let check = Check::new(&setup, &solved.solution, listener.flow().is_break());
        check.warning.iter().for_each(|w| listener.warn(w));
        Ok(Self {
            is_cut_short: solved.solution.stop_reason() == StopReason::Interrupted,
            setup,
            solved,
            findings,
            check,
            seconds: started.elapsed().as_secs_f64(),
            command: None,
            expanded_command: None,
            extra_fields: Map::new(),
            extra_files: Vec::new(),
        })
    }

    /// The plans, the objective, and how the solve ended.
    pub fn solution(&self) -> &Solution {
        &self.solved.solution
    }

    /// Whether the match can be trusted. `Ambiguous` and `Chance` also add to the
    /// [`warnings`](Self::warnings).
    pub fn verdict(&self) -> Verdict {
        self.judgement().verdict()
    }

    /// The evidence for the [`verdict`](Self::verdict).
    pub fn judgement(&self) -> &Judgement {
        &self.check.judgement
    }

    /// The names of the samples that an ambiguous match and its rival disagree on. Knowing the
    /// partners of the first few does most to decide between the two.
    pub fn disputed(&self, side: Side) -> impl Iterator<Item = Cow<'_, str>> {
        let items = self.setup.data.items(side, Axis::Samples);
        let disputed = self.judgement().disputed(side).iter();
        disputed.map(|&index| items.name(index))
    }

    /// The doubts about the input and then about the solution, each with what to try.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        let all = self.setup.warnings.iter().chain(&self.findings.warnings);
        all.chain(&self.check.warning).map(String::as_str)
    }

    /// Every measure that the job's pairs and labels allow.
    pub fn scores(&self) -> &[(Measure, f64)] {
        &self.findings.scores
    }

    /// One of the [`scores`](Self::scores).
    pub fn score(&self, measure: Measure) -> Option<f64> {
        let found = self.scores().iter().find(|score| score.0 == measure);
        found.map(|score| score.1)
    }

    /// One table as it was solved: after normalisation and any choice of samples and features.
    pub fn table(&self, side: Side) -> Option<&Tensor<2>> {
        self.setup.data.side(side).values.as_ref()
    }

    /// The names of one table's samples or features, if it has any.
    pub fn names(&self, side: Side, axis: Axis) -> Option<&[String]> {
        self.setup.data.items(side, axis).names.as_deref()
    }

    /// The match table: each item of `side` in order. Empty if the method has no plan on `axis`.
    pub fn matches(&self, side: Side, axis: Axis) -> impl Iterator<Item = ItemMatch<'_>> {
        let [own, other] = [side, side.other()].map(|side| self.setup.data.items(side, axis));
        let margin = self.findings.margin(side, axis).into_iter();
        let rows = margin.flat_map(|margin| margin.matches.iter().zip(&margin.kept));
        rows.enumerate().map(|(index, (best, &kept))| ItemMatch {
            name: own.name(index),
            partner: best.map(|best| other.name(best.index)),
            partner_index: best.map(|best| best.index),
            share: best.map_or(0.0, |best| best.share),
            kept,
        })
    }

    /// The indices of the items that the plan has mostly left out, the least kept first.
    pub fn outliers(&self, side: Side, axis: Axis) -> &[usize] {
        let margin = self.findings.margin(side, axis);
        margin.map_or(&[], |margin| &margin.outliers)
    }

    /// The other table's labels, carried to each sample of `side`. `None` if it has no labels.
    pub fn predicted_labels(&self, side: Side) -> Option<impl Iterator<Item = PredictedLabel<'_>>> {
        let (data, predictions) = (&self.setup.data, &self.findings.predictions);
        let given = data.side(side).classes.as_ref();
        let name = |class: usize| data.class_names[class].as_str();
        let rows = predictions[side as usize].as_ref()?.iter().enumerate();
        Some(rows.map(move |(index, found)| PredictedLabel {
            name: data.items(side, Axis::Samples).name(index),
            label: found.as_ref().map(|found| name(found.label)),
            confidence: found.as_ref().map_or(0.0, |found| found.confidence),
            given_label: given.and_then(|given| given[index]).map(name),
        }))
    }

    /// The samples of `side` in the other table's features, or its features over the other's
    /// samples, after normalisation. `None` without tables, or without a plan on `axis`.
    pub fn projection(&self, side: Side, axis: Axis) -> Result<Option<Tensor<2>>> {
        let other = self.setup.data.side(side.other()).values.clone();
        let Some((plan, other)) = self.solution().plan(axis).zip(other) else {
            return Ok(None);
        };
        let partners = match axis {
            Axis::Samples => other,
            Axis::Features => other.t(),
        };
        Ok(Some(plan.project(side, partners)?))
    }

    /// The objective's gradient in the source and in the target, after normalisation, by Burn's
    /// autodiff through the loss layer. `None` for a job with a whole cost matrix.
    pub fn gradients(&self) -> Result<Option<[Tensor<2>; 2]>> {
        let solved = &self.setup.problem;
        let [Some(source), Some(target)] = Side::BOTH.map(|side| solved.table(side)) else {
            return Ok(None);
        };
        let tracked = [source, target].map(|table| table.clone().autodiff().require_grad());
        let mut problem = Problem::new(tracked[0].clone(), tracked[1].clone())
            .with_device(&self.setup.device.device);
        for axis in Axis::BOTH {
            for side in Side::BOTH {
                if let Some(weights) = solved.weights(side, axis) {
                    problem = problem.with_weights(side, axis, weights.clone());
                }
            }
            if let Some(cost) = solved.linear_cost(axis) {
                problem = problem.with_linear_cost(axis, cost.clone());
            }
        }
        let mut gradients = UcootLoss::attach(&problem, self.solution())?.backward();
        Ok(Some(tracked.map(|table| {
            // A table that the objective does not depend on, as at mass 0, is not on the tape.
            table
                .grad_remove(&mut gradients)
                .unwrap_or_else(|| table.without_autodiff().zeros_like())
        })))
    }

    /// Records what was typed to get this result, for the summary and the report. `expanded` is the
    /// same with the options of a config file spelled out.
    pub fn set_command(&mut self, typed: String, expanded: Option<String>) {
        (self.command, self.expanded_command) = (Some(typed), expanded);
    }

    /// Adds a field of the caller's own to the summary.
    pub fn add_field(&mut self, key: &str, value: Value) {
        self.extra_fields.insert(key.into(), value);
    }

    /// Adds a text file of the caller's own to the result folder.
    pub fn add_file(&mut self, name: &str, text: String) {
        self.extra_files.push((name.into(), text));
    }
}
