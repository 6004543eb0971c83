//! The refinement: a pass over each table, with a descent on the landmarks between the two.

use super::{
    Groups, PassSums, Population, RefiningPass, Router, Survey, Template, Workers, mixer::Mixer,
    template::Correction,
};
use crate::{
    Axis, Error, Iteration, Precision, Problem, Result, Side, Solution, WarmStart,
    dense::{Dense, dot},
    geometry::Moments,
    objective::Value,
    placing::{Anchors, Cost, Lens, Placer},
    prepare::{Items, Prepared, Start, cost_of},
};

/// The landmarks of both tables, and the rows behind them.
pub(crate) struct Refinement<'a> {
    pub(super) template: Template,
    pub(super) lenses: [Lens; 2],
    routers: [Router; 2],
    pub(super) populations: [Population; 2],
    workers: Option<&'a dyn Workers>,
    pub(super) groups: [Groups; 2],
    mixer: Mixer,
}

/// Where a round ended.
pub(crate) struct Round {
    /// That on the landmarks.
    pub solution: Solution,
    pub(super) moments: Option<Moments>,
    pub(super) cost: Cost,
    /// By side, the landmarks' logs as anchors, and their marginal.
    pub(super) logs: [Vec<f64>; 2],
    pub(super) shares: [Vec<f64>; 2],
    /// What the pass over the source gave. The search's answer has had none.
    pub(super) value: Option<Value>,
    correction: Option<Correction>,
}

/// Solves a problem on landmarks from a start. It gives the moments of a geometry term too.
pub(crate) type Settle<'a> =
    dyn FnMut(&Prepared, Start) -> Result<(Solution, Option<Moments>)> + 'a;

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum()
}

impl Round {
    /// The entries of any slope of the geometry, and what puts them in the units of a logit.
    fn slope(&mut self) -> (impl Iterator<Item = &mut f64>, f64) {
        let gain = self.cost.rule.weights[1] / self.cost.entropy();
        let slope = self.cost.rule.slope.iter_mut();
        (slope.flat_map(Moments::entries_mut), gain)
    }

    /// The target's logs, and then the slope.
    fn logits(&mut self) -> Vec<f64> {
        let mut logits = self.logs[1].clone();
        let (slope, gain) = self.slope();
        logits.extend(slope.map(|entry| gain * *entry));
        logits
    }

    fn set_logits(&mut self, logits: &[f64]) {
        let (logs, rest) = logits.split_at(self.logs[1].len());
        self.logs[1] = logs.to_vec();
        let (slope, gain) = self.slope();
        for (entry, logit) in slope.zip(rest).filter(|_| gain > 0.0) {
            *entry = logit / gain;
        }
    }
}

impl<'a> Refinement<'a> {
    /// Finds at most `counts` landmarks on the `drawn` rows of `problem`, which `template` was made from.
    pub fn new(
        [problem, drawn]: [&Problem; 2],
        (template, lenses): (Template, [Lens; 2]),
        counts: [usize; 2],
        workers: Option<&'a dyn Workers>,
    ) -> Result<Self> {
        let (prepared, items) = (&template.prepared, Items::of(problem, Axis::Samples)?);
        let find = |side: usize| -> Result<_> {
            let [table, drawn] = [problem, drawn].map(|problem| problem.table(Side::BOTH[side]));
            let (table, drawn) = table.zip(drawn).expect("rows were drawn from the tables");
            let (lens, layout) = (&lenses[side], template.layouts[side]);
            let points = lens.points(Dense::read(drawn)?);
            let weights = &prepared.items[0][side].weights;
            let columns = &prepared.items[1][side].weights[..layout.values];
            let may_drop =
                prepared.has_feature_plan && prepared.marginal_penalty.pair()[side].is_finite();
            let (router, groups) = Router::fit(&points, weights, (columns, may_drop), counts[side]);
            let groups = Groups::of_points(&points, weights, &groups, layout);
            drop(points);
            let weights = items[side].expand(&items[side].weights, 1.0);
            Ok((
                Population::new(table, lens, &router, weights)?,
                router,
                groups,
            ))
        };
        let (source, target) = rayon::join(|| find(0), || find(1));
        let (source, target) = (source?, target?);
        Ok(Self {
            populations: [source.0, target.0],
            routers: [source.1, target.1],
            groups: [source.2, target.2],
            mixer: Mixer::new(),
            template,
            lenses,
            workers,
        })
    }

    /// The problem on the landmarks as they are, with nothing corrected.
    pub fn problem(&self) -> Prepared {
        let [source, target] = &self.groups;
        let centers = [&source.centers, &target.centers];
        self.template
            .between(centers, [&source.weights, &target.weights])
    }

    /// A `solution` on the landmarks, as the end of a round.
    pub fn begin(&self, solution: Solution, moments: Option<Moments>) -> Result<Round> {
        let (cost, plan) = (cost_of(&solution, &self.lenses)?, solution.sample_plan());
        Ok(Round {
            logs: [0, 1].map(|side| plan.margins[side].logs(cost.entropy())),
            shares: Side::BOTH.map(|side| plan.shares(side).to_vec()),
            value: None,
            correction: None,
            solution,
            moments,
            cost,
        })
    }

    /// What places the rows of `side` on the landmarks opposite, as `round` left them.
    pub(super) fn placer(&self, round: &Round, side: usize) -> Placer {
        let (own, shares) = (&self.groups[side], &round.shares[side]);
        let anchors = Anchors {
            points: &self.groups[1 - side].centers,
            logs: &round.logs[1 - side],
            shares: &round.shares[1 - side],
        };
        let wide = round.solution.precision() == Precision::F64;
        let center = own.centers.weighted_sum(shares);
        let mut placer = Placer::new(&round.cost, side, center, &anchors, wide);
        placer.calibrate(&own.centers, shares, &own.weights);
        placer
    }

    fn pass(&self, round: &Round, side: usize) -> Result<(RefiningPass, PassSums)> {
        let partners = (side == 0).then(|| {
            let (mut centers, shares) = (self.groups[1].centers.clone(), &round.shares[1]);
            centers.subtract(&centers.weighted_sum(shares));
            (centers, shares.clone())
        });
        let pass = RefiningPass {
            side,
            lens: self.lenses[side].clone(),
            layout: self.template.layouts[side],
            router: self.routers[side].clone(),
            placer: self.placer(round, side),
            partners,
        };
        let Some(workers) = self.workers else {
            let sums = self.populations[side].sum(&pass);
            return Ok((pass, sums));
        };
        let found = workers
            .sum(&pass)
            .map_err(|reason| Error::Workers { reason })?;
        // Adding checks the shapes.
        let mut sums = pass.nothing();
        sums.add(&found)?;
        Ok((pass, sums))
    }

    /// The weights under which the target's landmarks cost what their rows do. A price for a whole
    /// landmark acts as a factor on its weight.
    fn target_weights(&self, cost: &Cost) -> Vec<f64> {
        let target = &self.groups[1];
        let profile = cost.against(1, self.groups[0].centers.row(0));
        let gain = cost.damping(1) / cost.entropy();
        let price = |l: usize| {
            let spread = profile.of_spread(target.variances.row(l), target.covariances.row(l));
            target.divergences[l] + gain * spread
        };
        let prices: Vec<f64> = (0..target.weights.len()).map(price).collect();
        let least = prices.iter().copied().fold(f64::MAX, f64::min);
        let both = target.weights.iter().zip(prices);
        both.map(|(weight, price)| weight * (least - price).exp())
            .collect()
    }

    /// The round after `last`. Its change is how far the rows were from what the landmarks foretold, or how
    /// far the feature plan moved.
    pub fn next(&mut self, mut last: Round, settle: &mut Settle) -> Result<(Round, Iteration)> {
        let (pass, sums) = self.pass(&last, 1)?;
        self.groups[1] = Groups::of_tallies(&sums.landmarks, &pass.router.centers, pass.layout)?;

        let (correction, [source, target]) = (last.correction.take(), &self.groups);
        let weights = correction
            .as_ref()
            .map_or(&source.weights, |own| &own.weights);
        let weights = [weights, &self.target_weights(&last.cost)].map(Vec::clone);
        let centers = [&source.centers, &target.centers];
        let mut problem = self.template.between(centers, [&weights[0], &weights[1]]);
        let log_mass = correction.as_ref().map(|own| own.log_mass);
        if let Some(correction) = correction {
            self.template.correct(&mut problem, correction)?;
        }
        let start = problem.start(&WarmStart::of(&last.solution, |axis| {
            axis == Axis::Features
        }))?;
        let moments = last.moments.take();
        let (solution, moments) = settle(&problem, Start { moments, ..start })?;
        drop(problem);

        let mut round = self.begin(solution, moments)?;
        let foretold = round.shares[1].clone();
        let pushed = log_mass.map_or(0.0, |_| self.accelerate(&mut last, &mut round));
        let log_mass = log_mass.unwrap_or(round.solution.log_mass().max(-700.0));
        let value = self.survey(&mut round, log_mass)?;
        let plans = last
            .cost
            .features
            .as_ref()
            .zip(round.cost.features.as_ref());
        let moved = plans.map_or(0.0, |(last, now)| distance(&last.values, &now.values));
        let latest = Iteration {
            objective: self.template.prepared.unit * value.parts.total(),
            change: distance(&foretold, &round.shares[1]).max(moved).max(pushed),
            inner_iterations: round.solution.iterations(),
        };
        Ok((round, latest))
    }

    /// Pushes on what a pass over the source takes from `round`, given what it took from the `last`. Returns
    /// how far that is from settled, as far as the marginal will not show.
    fn accelerate(&mut self, last: &mut Round, round: &mut Round) -> f64 {
        let (shares, point, mut image) = (&round.shares[1].clone(), last.logits(), round.logits());
        let count = shares.len();
        // A constant in the logs changes nothing, so the mixer must not chase one.
        let level = dot(shares, &image[..count]) - dot(shares, &point[..count]);
        image[..count].iter_mut().for_each(|log| *log -= level);
        let mut weights = shares.clone();
        weights.resize(image.len(), 1.0);
        let objective = last.value.map_or(f64::MAX, |value| value.score);
        let mixed = self.mixer.next(&point, objective, &image, &weights);
        round.set_logits(&mixed);

        let moves = mixed.iter().zip(&image).zip(shares);
        let unpaid: f64 = moves
            .map(|((to, from), share)| share * (to - from).abs())
            .sum();
        let [before, slope] = [&point[count..], &image[count..]];
        let turned = distance(before, slope)
            / slope
                .iter()
                .map(|x| x.abs())
                .sum::<f64>()
                .max(f64::MIN_POSITIVE);
        turned.max(round.cost.damping(1) * unpaid)
    }

    /// Passes over the source, and brings `round` up to date with what its rows do.
    fn survey(&mut self, round: &mut Round, log_mass: f64) -> Result<Value> {
        let (pass, sums) = self.pass(round, 0)?;
        let (partners, _) = pass.partners.as_ref().expect("the source's pass has them");
        let survey = Survey::new(&pass, partners, &sums)?;
        drop(sums);
        let (template, target) = (&self.template, &self.groups[1]);
        let unseen = survey.unseen(target, template.layouts);
        let (value, moments) =
            template.evaluate((&survey, target, &unseen), &round.cost, log_mass)?;
        round.correction = Some(Correction {
            weights: survey.weights(),
            detour: survey.detour(&pass).scaled(round.cost.entropy()),
            unseen: unseen.values,
            log_mass: value.working_log_mass,
        });
        (round.logs[0], round.value, round.moments) = (survey.logs(), Some(value), moments);
        round.shares = [survey.source.shares.clone(), survey.shares];
        self.groups[0] = survey.source;
        Ok(value)
    }
}
