//! From the search's best minimum to the solution: the strengths that suit it, and the descent at full size.

use std::borrow::Cow;

use super::{
    Level, Minimum, Searcher, Tables, Views, choices,
    contest::{Winner, strengths_for},
    warm,
};
use crate::{
    Axis, Candidate, Problem, Result, Side, Solution, SolverConfig, WarmStart,
    descent::Halt,
    geometry::{GRAPH_NODES, Moments},
    prepare::{Items, Prepared, Spread, Start, strengths},
    search::{Callback, Engines, Explorer, Monitor, fitted, settle},
};

/// The centres a side on which starts are sifted, minima are compared, the best few are compared again,
/// and the winner of a large problem is refined.
const LEVELS: [usize; 4] = [80, 240, 1000, 3000];
/// The `λ` and `ε` that a fair fit gets, and that stand for the method's own before it has searched.
const NOMINAL: (f64, f64) = (0.25, 0.025);

/// The settings with a nominal `λ` and `ε`, where they leave them open.
pub(crate) fn nominal_config(problem: &Problem, config: &SolverConfig) -> Result<SolverConfig> {
    let items = Tables::new(problem, config)?.items;
    let (penalty, entropy) =
        strengths(config, &items, || Ok(Spread::giving(NOMINAL.0, NOMINAL.1)))?;
    let config = config.clone().with_marginal_penalty(penalty);
    Ok(config.with_entropy(entropy))
}

/// The winner of the search, ready for the descent at full size.
pub(crate) struct Found {
    pub tables: Tables,
    /// The problem at full size.
    pub prepared: Prepared,
    /// The problems on centres to pass through on the way, if the full one is much larger.
    between: Vec<Prepared>,
    origin: &'static str,
    start: Start,
    rivals: Vec<Candidate>,
    choices: Vec<String>,
    /// Whether the descent's own feature plan is one between the tables' columns.
    pub matches_features: bool,
    iterations: usize,
    interrupted: bool,
}

impl Found {
    pub fn new(
        problem: &Problem,
        config: &SolverConfig,
        warm: Option<&WarmStart>,
        callback: &mut Callback,
    ) -> Result<Self> {
        let views = Views::new(Tables::new(problem, config)?, GRAPH_NODES, config.seed)?;
        let [coarse, fine, finals, large, whole] = {
            let [a, b, c, d] = LEVELS;
            Level::ladder(&views, [a, b, c, d, usize::MAX])
        };
        let given = warm.map(|start| warm::moments(&views, start)).transpose()?;
        let given = given.flatten().map(|m| ("the warm start", Start::from(m)));

        let mut monitor = Monitor::new(callback);
        let mut watcher = |label: &str, best: &Minimum, iterations| {
            monitor.report(label, best.latest, iterations)
        };
        let mut searcher = Searcher::new(&views, config.gw_weight, config.seed, &mut watcher);
        let winner = Winner::new(&mut searcher, [&coarse, &fine, &finals], config, given)?;

        let (penalty, entropy) = strengths_for(winner.misfit);
        let spread = Spread::giving(penalty, entropy);
        let entries = |level: &Level| level.weights[0].len() * level.weights[1].len();
        // The target reaches full size first, so that its potentials carry over.
        let between = [large.against(&large), large.against(&whole)];
        let between = between
            .iter()
            .filter(|level| 2 * entries(level) <= entries(&whole));
        let between = between.map(|level| Prepared::of_views(level.parts(config, spread), config));
        let counted = views.values.as_ref().filter(|_| config.gw_weight < 1.0);
        let matches_features = counted.is_some_and(|sides| sides.iter().all(|side| !side.merged));
        let (origin, start) = winner.start.clone();
        let rival = |minimum: &Minimum| Candidate {
            origin: format!("search: {}", minimum.origin),
            objective: minimum.latest.objective,
            iterations: minimum.iterations,
        };
        Ok(Self {
            prepared: full_problem(&views, &whole, config, spread, matches_features)?,
            between: between.collect::<Result<_>>()?,
            origin,
            start,
            rivals: winner.finalists.iter().map(rival).collect(),
            choices: choices::describe(&views, config, &winner),
            matches_features,
            tables: views.tables.clone(),
            iterations: monitor.iterations,
            interrupted: monitor.interrupted,
        })
    }

    /// Descends at full size, on the solve's own kernels.
    pub fn finish(&self, engines: &dyn Engines, callback: &mut Callback) -> Result<Solution, Halt> {
        let mut monitor = Monitor::new(callback);
        (monitor.iterations, monitor.interrupted) = (self.iterations, self.interrupted);
        let mut start = self.start.clone();
        for level in &self.between {
            if !monitor.interrupted {
                start = self.refine(level, start, engines, &mut monitor)?;
            }
        }
        let prepared = fitted(Cow::Borrowed(&self.prepared), engines)?;
        let mut explorer = Explorer::new(&prepared, engines.open(&prepared)?, &mut monitor);
        explorer.checkpoints = !prepared.tiled || self.matches_features;
        explorer.descend_from(self.origin, start)?;
        Ok(self.described(explorer.finish()))
    }

    /// Descends on `landmarks`, which stand for the rows that were searched.
    pub fn finish_on(
        &self,
        landmarks: &Prepared,
        engines: &dyn Engines,
        monitor: &mut Monitor,
    ) -> Result<(Solution, Option<Moments>), Halt> {
        (monitor.iterations, monitor.interrupted) = (self.iterations, self.interrupted);
        let (solution, moments) = settle(landmarks, self.start.clone(), engines, monitor)?;
        Ok((self.described(solution), moments))
    }

    fn described(&self, mut solution: Solution) -> Solution {
        solution
            .candidates
            .splice(0..0, self.rivals.iter().cloned());
        solution.choices.clone_from(&self.choices);
        solution
    }

    /// Descends on centres, and returns the start that this gives the next level.
    fn refine(
        &self,
        level: &Prepared,
        start: Start,
        engines: &dyn Engines,
        monitor: &mut Monitor,
    ) -> Result<Start, Halt> {
        let level = fitted(Cow::Borrowed(level), engines)?;
        let mut explorer = Explorer::new(&level, engines.open(&level)?, monitor);
        let [[rows, _], [columns, _]] = level.dims();
        explorer.prefix = format!("{rows} x {columns} centres: ");
        explorer.checkpoints = false;
        explorer.descend_from(self.origin, start)?;
        let features = level.has_feature_plan;
        let features = features.then(|| explorer.engine.plan(Axis::Features));
        let whole = columns == self.prepared.dims()[1][0];
        let best = explorer.best().filter(|_| whole);
        let potentials = best.map(|best| best.sample_plan().potentials(Side::Target).to_vec());
        Ok(Start {
            plan: features.transpose()?.map(|plan| (Axis::Features, plan)),
            potentials: [potentials, None],
            log_mass: None,
            moments: explorer.engine.moments(),
        })
    }
}

/// The problem over all samples, with their own weights and cost.
fn full_problem(
    views: &Views,
    whole: &Level,
    config: &SolverConfig,
    spread: Spread,
    matches_features: bool,
) -> Result<Prepared> {
    let (mut parts, tables) = (whole.parts(config, spread), &views.tables);
    parts.geometry.pull = None;
    parts.linear[0].clone_from(&tables.linear[0]);
    parts.items[0].clone_from(&tables.items[0]);
    if matches_features {
        parts.items[1].clone_from(&tables.items[1]);
    }
    // The two terms must ask for one mass, and the geometry term knows only the samples' weights.
    let [samples, features] = &mut parts.items;
    for (features, Items { total, .. }) in features.iter_mut().zip(samples) {
        features.total = *total;
    }
    let mut prepared = Prepared::of_views(parts, config)?;
    prepared.views = views.fitted.clone().map(|mut fitted| {
        for view in &mut fitted {
            view.values.take_if(|_| !prepared.has_feature_plan);
        }
        fitted.into()
    });
    Ok(prepared)
}
