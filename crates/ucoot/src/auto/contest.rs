//! Which minimum wins.
//!
//! Most pairs of tables hold the same groups in about the same shares, so the search is firm about the
//! marginals. A second, loose one looks for a match that leaves a group out. Leaving things out always helps
//! a little, so that match wins only by a wide margin.

use super::{Effort, Level, Minimum, Searcher, level::Seed};
use crate::{Divergence, Result, Search, SolverConfig};

/// The minima that are compared again on more centres.
const FINALISTS: usize = 5;
/// Only those whose score is within this share of the best.
const CLOSE: f64 = 0.06;
/// The highest `λ` of the loose search, and the least that a search takes from the settings.
const LOOSE: f64 = 0.15;
/// A partial match must score lower than the whole one at that `λ`, with this share of its misfit at most.
const CLOSER: f64 = 0.65;
/// Within this distance it is the same match without a small group, and this share is enough.
const NEARBY: (f64, f64) = (0.15, 0.92);

pub(super) struct Winner {
    pub start: Seed,
    /// That of the best finalist.
    pub misfit: f64,
    /// In order.
    pub finalists: Vec<Minimum>,
    /// Whether they come from the loose search.
    pub is_partial: bool,
}

impl Winner {
    pub fn new(
        searcher: &mut Searcher,
        [coarse, fine, finals]: [&Level; 3],
        config: &SolverConfig,
        warm: Option<Seed>,
    ) -> Result<Self> {
        let asked = config.marginal_penalty;
        if let Some(asked) = asked.filter(|_| config.divergence == Divergence::Kl) {
            searcher.penalties = asked.pair().map(|penalty| penalty.clamp(LOOSE, 1e2));
        }
        let warm: Vec<Seed> = warm.into_iter().collect();
        if !warm.is_empty() && config.search != Search::Thorough {
            return Self::among(searcher, finals, warm, false);
        }
        let effort = Effort::of(config);
        let minima = searcher.explore([coarse, fine], effort, warm)?;
        let mut whole = Self::among(searcher, finals, closest(&minima, effort), false)?;
        if asked.is_some() || config.search == Search::Local || searcher.stopped {
            return Ok(whole);
        }

        searcher.penalties = [strengths_for(whole.misfit).0.min(LOOSE); 2];
        let effort = Effort {
            anchors: 0,
            paths: 0,
            rounds: effort.rounds / 2,
            ..effort
        };
        let relaxed = searcher.settle(fine, vec![whole.finalists[0].seed()])?;
        let known = minima.iter().take(effort.beam).map(Minimum::seed).collect();
        let partial = searcher.explore([coarse, fine], effort, known)?;
        let (challenger, holder) = (&partial[0], &relaxed[0]);
        if searcher.stopped || challenger.score >= holder.score {
            return Ok(whole);
        }
        let is_closer = |share: f64| challenger.misfit() < share * holder.misfit();
        if is_closer(CLOSER) {
            return Self::among(searcher, finals, closest(&partial, effort), true);
        }
        if is_closer(NEARBY.1) && challenger.moments.distance(&holder.moments) < NEARBY.0 {
            whole.start = challenger.seed();
        }
        Ok(whole)
    }

    fn among(
        searcher: &mut Searcher,
        level: &Level,
        seeds: Vec<Seed>,
        is_partial: bool,
    ) -> Result<Self> {
        let finalists = Minimum::best(searcher.settle(level, seeds)?, usize::MAX);
        Ok(Self {
            start: finalists[0].seed(),
            misfit: finalists[0].misfit(),
            finalists,
            is_partial,
        })
    }
}

/// The `λ` and `ε` for a match of this misfit, which measures the noise between the tables. A sample is an
/// outlier when it fits much worse than that, and a plan sharper than that would only follow the noise.
pub(super) fn strengths_for(misfit: f64) -> (f64, f64) {
    (
        (2.0 * misfit).clamp(0.05, 0.5),
        (0.3 * misfit).clamp(0.002, 0.04),
    )
}

/// The best of the sorted `minima`, and those that might yet overtake it.
fn closest(minima: &[Minimum], effort: Effort) -> Vec<Seed> {
    let limit = minima[0].score + CLOSE * minima[0].score.abs();
    let close = minima.iter().take_while(|minimum| minimum.score <= limit);
    close
        .take(FINALISTS.min(effort.beam))
        .map(Minimum::seed)
        .collect()
}
