//! The settings that a grid tries, and what they are scored on.

use ucoot::{Axis, Entropy, MarginalPenalty, Side, Solution, analysis};

use crate::error::{Result, refuse};
use crate::event::{Event, Listener};
use crate::job::Job;
use crate::measure::Measure;
use crate::options::Grid;
use crate::scores::{self, Scorer};
use crate::setup::Setup;
use crate::show;

/// The default grid, as multiples of the values that the data would be given.
const FACTORS: [f64; 4] = [3.0, 1.0, 0.3, 0.1];

pub struct Trials {
    pub setup: Setup,
    pub measure: Measure,
    pub penalties: Vec<MarginalPenalty>,
    pub entropies: Vec<Entropy>,
}

impl Trials {
    pub fn load(job: Job, grid: &Grid, listener: &mut Listener<'_>) -> Result<Self> {
        grid.check(&job)?;
        let setup = Setup::load(job, listener)?;
        let measure = choose_measure(grid, &setup)?;
        let (penalties, entropies) = settings(grid, &setup)?;
        Ok(Self {
            setup,
            measure,
            penalties,
            entropies,
        })
    }

    pub fn count(&self) -> usize {
        self.penalties.len() * self.entropies.len()
    }

    /// What decides their outcome, besides the problem and its settings.
    pub fn purpose(&self) -> String {
        let (setup, data) = (&self.setup, &self.setup.data);
        let scored = (
            self.measure,
            setup.score_neighbors,
            &data.true_pairs,
            data.classes(),
        );
        format!("{:?} {:?} {scored:?}", self.penalties, self.entropies)
    }

    /// Higher is better.
    pub fn score(&self, solution: &Solution) -> ucoot::Result<f64> {
        let score = Scorer::new(&self.setup, solution).score(self.measure);
        Ok(self.measure.direction() * score.expect("the measure was found to be available")?)
    }

    pub fn ended(&self, trial: &analysis::Trial) -> Event<'static> {
        Event::Trial {
            measure: self.measure,
            score: self.measure.direction() * trial.score,
        }
    }
}

fn choose_measure(grid: &Grid, setup: &Setup) -> Result<Measure> {
    let available = scores::available(&setup.data);
    match (grid.score, available.first()) {
        (Some(asked), _) if available.contains(&asked) => Ok(asked),
        (None, Some(&first)) => Ok(first),
        (_, None) => refuse!(
            "tune needs something to score on: --score-pairs, --score-feature-pairs, or labels \
             for both tables from --label-column or --label-file"
        ),
        (Some(_), Some(_)) => {
            let names: Vec<_> = available.iter().map(Measure::to_string).collect();
            refuse!(
                "with these pairs and labels, --score can only be {}",
                names.join(" or ")
            )
        }
    }
}

/// A grid option wins over a single value, which wins over the default grid.
fn settings(grid: &Grid, setup: &Setup) -> Result<(Vec<MarginalPenalty>, Vec<Entropy>)> {
    let (given, resolved) = (&setup.config, setup.solver().resolve(&setup.problem)?);
    // Round values are easier to read and to type again.
    let around = |centre: f64| {
        FACTORS.map(|factor| {
            show::significant(factor * centre, 2)
                .parse()
                .unwrap_or(centre)
        })
    };
    let penalty = resolved
        .marginal_penalty
        .unwrap_or(MarginalPenalty::BALANCED);
    let penalties = if !grid.lambda_grid.is_empty() {
        grid.lambda_grid.clone()
    } else if given.marginal_penalty.is_some() || given.method.is_balanced() {
        vec![penalty]
    } else {
        let [source, target] = Side::BOTH.map(|side| around(penalty.get(side)));
        source.into_iter().zip(target).map(Into::into).collect()
    };
    let entropies = match (given.entropy, resolved.entropy) {
        _ if !grid.eps_grid.is_empty() => grid.eps_grid.clone(),
        (None, Some(natural)) => around(natural.get(Axis::Samples)).map(Entropy::from).into(),
        (_, fixed) => fixed.into_iter().collect(),
    };
    Ok((penalties, entropies))
}
