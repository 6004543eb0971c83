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
/// The least `λ` of a search. Any looser, it keeps only the group that fits best.
const LOOSE: f64 = 0.15;
/// The share by which a partial match must score lower than the whole one does at that `λ`.
const MARGIN: f64 = 0.1;

pub(super) struct Winner {
    /// In order. There is at least one.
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
        let whole = Self::among(searcher, finals, closest(&minima, effort), false)?;
        if asked.is_some() || config.search == Search::Local || searcher.stopped {
            return Ok(whole);
        }

        searcher.penalties = [LOOSE; 2];
        let effort = Effort {
            anchors: 0,
            paths: 0,
            rounds: effort.rounds / 2,
            ..effort
        };
        let relaxed = searcher.settle(fine, vec![whole.finalists[0].seed()])?;
        let known = minima.iter().take(effort.beam).map(Minimum::seed).collect();
        let partial = searcher.explore([coarse, fine], effort, known)?;
        if searcher.stopped || partial[0].score > (1.0 - MARGIN) * relaxed[0].score {
            return Ok(whole);
        }
        Self::among(searcher, finals, closest(&partial, effort), true)
    }

    fn among(
        searcher: &mut Searcher,
        level: &Level,
        seeds: Vec<Seed>,
        is_partial: bool,
    ) -> Result<Self> {
        Ok(Self {
            finalists: Minimum::best(searcher.settle(level, seeds)?, usize::MAX),
            is_partial,
        })
    }

    /// `1 - A`: the share of the geometry that the best match leaves unexplained.
    pub fn misfit(&self) -> f64 {
        (1.0 - self.finalists[0].moments.agreement()).max(0.0)
    }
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
