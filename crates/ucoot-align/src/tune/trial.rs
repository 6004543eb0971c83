//! The record of the trials: in the summary, as a file, and for people.

use serde_json::{Value, json};
use ucoot::{Entropy, MarginalPenalty, analysis};
use ucoot_io::results::json_number;

use crate::measure::Measure;
use crate::{show, summary};

/// One setting of a grid, and how it did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The marginal penalty.
    pub lambda: MarginalPenalty,
    /// The entropy.
    pub eps: Entropy,
    /// The value of the measure.
    pub score: f64,
    /// The objective. It does not compare between settings.
    pub objective: f64,
    /// The mass of the plans.
    pub mass: f64,
    /// Whether the plans met the tolerance.
    pub converged: bool,
    /// The time spent solving.
    pub seconds: f64,
}

impl Trial {
    pub(super) fn new(trial: &analysis::Trial, measure: Measure) -> Self {
        let config = &trial.config;
        Self {
            lambda: config.marginal_penalty.unwrap_or(MarginalPenalty::BALANCED),
            eps: config.entropy.expect("a trial has its eps"),
            score: measure.direction() * trial.score,
            objective: trial.objective,
            mass: trial.mass,
            converged: trial.converged,
            seconds: trial.seconds,
        }
    }
}

pub fn json(trials: &[Trial], best: usize, measure: Measure) -> Value {
    let trials = trials.iter().map(|trial| {
        json!({
            "lambda": summary::lambda_json(trial.lambda),
            "eps": summary::eps_json(trial.eps),
            "score": json_number(trial.score),
            "objective": json_number(trial.objective),
            "mass": json_number(trial.mass),
            "converged": trial.converged,
            "seconds": trial.seconds,
        })
    });
    json!({ "measure": measure.key(), "best": best, "trials": trials.collect::<Value>() })
}

pub fn csv(trials: &[Trial], best: usize, measure: Measure) -> String {
    let mut text = format!(
        "source_lambda,target_lambda,eps,feature_eps,{},objective,mass,converged,seconds,best\n",
        measure.key()
    );
    for (index, trial) in trials.iter().enumerate() {
        let no_second = match trial.eps {
            Entropy::PerPlan { .. } => "",
            _ => ",",
        };
        let (lambda, eps, score, mass) = (trial.lambda, trial.eps, trial.score, trial.mass);
        text += &format!(
            "{lambda},{eps}{no_second},{score:?},{:?},{mass:?},{},{:.3},{}\n",
            trial.objective,
            trial.converged,
            trial.seconds,
            index == best
        );
    }
    text
}

pub fn table(trials: &[Trial], best: usize, measure: Measure) -> String {
    let header = ["lambda", "eps", measure.title(), "objective", "mass", ""].map(String::from);
    let lines = trials.iter().enumerate().map(|(index, trial)| {
        let remarks = [
            (index == best).then_some("best"),
            (!trial.converged).then_some("not converged"),
        ];
        [
            show::lambda(trial.lambda),
            show::eps(trial.eps),
            measure.show(trial.score),
            show::significant(trial.objective, 6),
            show::number(trial.mass),
            remarks.into_iter().flatten().collect::<Vec<_>>().join(", "),
        ]
    });
    show::columns(&[header].into_iter().chain(lines).collect::<Vec<_>>())
}
