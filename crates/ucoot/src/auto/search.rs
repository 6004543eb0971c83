//! Many descents on few centres, and the best of them again on more.

use rand::{SeedableRng, rngs::StdRng};

use super::{
    Views,
    level::{Level, Minimum, Seed, descend_all},
    starts,
};
use crate::{
    Result, Search, SolverConfig,
    objective::Strengths,
    prepare::{Prepared, Spread, Stage, Start},
};

/// The `λ` of a search. It is firm, since the sizes of groups are much of what tells them apart.
const PENALTY: f64 = 1.2;
/// The `ε` of a search.
const ENTROPY: f64 = 0.025;
/// The `ε` at which the values' plans are still flat.
const HOT: f64 = 0.7;
/// The geometry's weight and `λ` along each continuation of the values.
const PATHS: [(f64, f64); 6] = [
    (0.0, 0.5),
    (0.3, 0.5),
    (0.0, 2.5),
    (0.5, 1.0),
    (0.1, 1.0),
    (0.0, 10.0),
];

/// How widely to search.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The pairings tried at each number of groups.
    pub pairings: usize,
    /// The starts from random pairs.
    pub anchors: usize,
    /// The continuations of the values.
    pub paths: usize,
    /// The minima whose groups are swapped.
    pub rounds: usize,
    /// The minima that go on to the finer level.
    pub beam: usize,
}

impl Effort {
    pub(super) fn of(config: &SolverConfig) -> Self {
        let usual = Self {
            pairings: 4,
            anchors: 48,
            paths: PATHS.len(),
            rounds: 5,
            beam: 12,
        };
        match config.search {
            Search::Local => Self {
                pairings: 1,
                anchors: 0,
                paths: 1,
                rounds: 0,
                beam: 1,
            },
            Search::Anneal => usual,
            Search::Thorough => Self {
                pairings: 2 * usual.pairings,
                anchors: usual.anchors + 4 * config.search_budget.min(1 << 12),
                rounds: usual.rounds + config.search_budget / 2,
                beam: 2 * usual.beam,
                ..usual
            },
        }
    }
}

/// Sees the best minimum and the iterations of each batch of descents, and says whether to go on.
pub(crate) type Watcher<'a> = dyn FnMut(&str, &Minimum, usize) -> bool + 'a;

pub(crate) struct Searcher<'a> {
    views: &'a Views,
    /// The geometry's share of the objective.
    weight: f64,
    /// `λ`, by side.
    pub penalties: [f64; 2],
    rng: StdRng,
    watcher: &'a mut Watcher<'a>,
    pub stopped: bool,
}

impl<'a> Searcher<'a> {
    pub fn new(views: &'a Views, weight: f64, seed: u64, watcher: &'a mut Watcher<'a>) -> Self {
        Self {
            views,
            weight,
            penalties: [PENALTY; 2],
            rng: StdRng::seed_from_u64(seed),
            watcher,
            stopped: false,
        }
    }

    /// The best different minima on `fine`, in order. Starts are sifted on `coarse`, by geometry alone.
    /// The `given` ones skip that.
    pub fn explore(
        &mut self,
        [coarse, fine]: [&Level; 2],
        effort: Effort,
        given: Vec<Seed>,
    ) -> Result<Vec<Minimum>> {
        let mut seeds = starts::axes(coarse);
        seeds.extend(starts::groups(fine, effort.pairings, &mut self.rng));
        seeds.extend(starts::anchors(coarse, effort.anchors, &mut self.rng));
        let mut sifted = Minimum::best(self.sift(coarse, seeds)?, effort.beam);
        let mut seeds: Vec<Seed> = sifted.iter().map(Minimum::seed).chain(given).collect();
        seeds.extend(starts::known(fine, self.views.geometry.pull.as_ref()));
        seeds.extend(self.cool(fine, effort.paths)?.iter().map(Minimum::seed));
        let mut minima = Minimum::best(self.settle(fine, seeds)?, usize::MAX);

        let mut swapped: Vec<Minimum> = Vec::new();
        while swapped.len() < effort.rounds && !self.stopped {
            let is_new = |one: &&Minimum| !swapped.iter().any(|done| done.is_like(one));
            let Some(next) = minima.iter().find(is_new).cloned() else {
                break;
            };
            let seeds = starts::swaps(fine, &next, effort.pairings / 2, &mut self.rng);
            let mut found = self.sift(coarse, seeds)?;
            found.retain(|one| !sifted.iter().any(|seen| seen.is_like(one)));
            let found = Minimum::best(found, effort.beam / 2);
            minima.extend(self.settle(fine, found.iter().map(Minimum::seed).collect())?);
            minima = Minimum::best(minima, usize::MAX);
            sifted.extend(found);
            swapped.push(next);
        }
        Ok(minima)
    }

    /// Short descents on the geometry alone.
    fn sift(&mut self, level: &Level, seeds: Vec<Seed>) -> Result<Vec<Minimum>> {
        let prepared = self.problem(level, 1.0)?;
        let stage = self.stage(&prepared, 0.05, 15);
        self.run("trying starts", &prepared, seeds, &[stage])
    }

    /// Descents on the whole objective, far enough to tell which is lower.
    pub fn settle(&mut self, level: &Level, seeds: Vec<Seed>) -> Result<Vec<Minimum>> {
        let prepared = self.problem(level, self.weight)?;
        let stage = self.stage(&prepared, 0.01, 30);
        self.run("comparing minima", &prepared, seeds, &[stage])
    }

    /// Continuations from flat plans, in which the values lead. They match the strongest patterns first.
    fn cool(&mut self, level: &Level, paths: usize) -> Result<Vec<Minimum>> {
        let mut found = Vec::new();
        let counted = self.views.values.is_some() && self.weight < 1.0;
        for &(weight, penalty) in PATHS.iter().take(if counted { paths } else { 0 }) {
            let prepared = self.problem(level, weight)?;
            let temperatures = std::iter::successors(Some(HOT), |heat| Some(0.88 * heat));
            let step = |heat: f64| Stage {
                strengths: Strengths {
                    penalties: [penalty; 2],
                    entropy: heat.into(),
                },
                // Near the onset the minimum moves faster than plain steps follow it.
                lead: if heat < 0.7 * HOT { 0.5 } else { 0.0 },
                ..self.stage(&prepared, 0.02, 1)
            };
            let stages: Vec<Stage> = temperatures
                .take_while(|&t| t > ENTROPY)
                .map(step)
                .collect();
            let seed = ("continuation of the values", Start::default());
            found.extend(self.run("trying continuations", &prepared, vec![seed], &stages)?);
        }
        Ok(found)
    }

    fn problem(&self, level: &Level, weight: f64) -> Result<Prepared> {
        let config = SolverConfig::new().with_gw_weight(weight);
        let parts = level.parts(&config, Spread::giving(PENALTY, ENTROPY));
        Prepared::of_views(parts, &config)
    }

    fn stage(&self, prepared: &Prepared, tolerance: f64, most: usize) -> Stage {
        let mut stage = prepared.stage();
        stage.strengths.penalties = self.penalties;
        Stage {
            tolerance,
            max_iterations: if self.stopped { 1 } else { most },
            ..stage
        }
    }

    fn run(
        &mut self,
        label: &str,
        prepared: &Prepared,
        seeds: Vec<Seed>,
        stages: &[Stage],
    ) -> Result<Vec<Minimum>> {
        let minima = descend_all(prepared, seeds, stages)?;
        let iterations = minima.iter().map(|minimum| minimum.iterations).sum();
        if let Some(best) = minima.iter().min_by(|a, b| a.score.total_cmp(&b.score)) {
            self.stopped |= !(self.watcher)(label, best, iterations);
        }
        Ok(minima)
    }
}
