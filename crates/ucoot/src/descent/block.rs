//! One plan, and its step in the descent.

use super::{
    Halt,
    choice::{Outlook, Solvers},
    measure::{self, Quadratics, Readings, Stats},
    precision::{self, Rounding, Sizes},
    shape::Shape,
    step::{CostTerm, Facts, Linear, Request, Step, total_cost},
};
use crate::{
    Axis, Result,
    inner::{PATIENCE, Subproblem, Weights},
    kernels::{Kernels, Vector},
    objective::{BlockTerms, WHOLE},
    prepare::Prepared,
};

pub(super) struct Block<K: Kernels> {
    axis: Axis,
    pub weights: [Weights<K>; 2],
    pub linear: Option<Linear<K>>,
    pub shape: Shape<K>,
    /// The sum of the shape: 1, or the number of columns for OT's fixed feature plan.
    pub total: f64,
    pub shares: [K::Vector; 2],
    pub potentials: [K::Vector; 2],
    pub quadratics: Quadratics,
    pub stats: Stats,
    /// The next plan is built here while the last is kept to measure the change.
    spare: K::Matrix,
    /// The sum of the costs, when there are several.
    sum: [K::Matrix; 2],
    solvers: Solvers<K>,
    /// After a step that held no surprise, its rounding. The next is solved with that in place of its
    /// own, so that the host need not wait for the device in the middle of it.
    trusted: Option<Rounding>,
    underway: Option<Underway>,
}

/// A step whose numbers have not been read.
struct Underway {
    facts: Facts,
    readings: Readings,
    /// What it was solved with.
    rounding: Rounding,
    /// Its own sizes, if that was the last step's.
    unread: Option<Sizes>,
}

impl<K: Kernels> Block<K> {
    /// A block with no plan yet.
    pub fn new(kernels: &K, prepared: &Prepared, axis: Axis) -> Result<Self> {
        let items = prepared.items[axis.index()].each_ref();
        let weights = items.map(|items| Weights::new(kernels, &items.weights));
        let linear = prepared.linear[axis.index()].as_ref();
        let shares = weights.each_ref().map(|weights| weights.values.clone());
        Ok(Self {
            axis,
            linear: linear.map(|cost| Linear::new(kernels, cost)).transpose()?,
            shape: Shape::Stored(kernels.empty()),
            total: 1.0,
            potentials: shares.clone(),
            shares,
            quadratics: Quadratics::default(),
            stats: Stats::default(),
            spare: kernels.empty(),
            sum: [kernels.empty(), kernels.empty()],
            solvers: Solvers::new(kernels, items.map(|items| items.weights.len())),
            trusted: None,
            underway: None,
            weights,
        })
    }

    pub fn dims(&self) -> [usize; 2] {
        self.weights.each_ref().map(|weights| weights.host.len())
    }

    pub fn has_linear_cost(&self) -> bool {
        self.linear.is_some()
    }

    pub fn stored(&self) -> Option<&K::Matrix> {
        self.shape.stored()
    }

    /// Goes back to the product of the weights, with these target potentials or none.
    pub fn reset(&mut self, kernels: &K, stored: bool, potentials: Option<Vec<f64>>) {
        self.shares = self
            .weights
            .each_ref()
            .map(|weights| weights.values.clone());
        self.shape.reset(kernels, &self.weights, stored);
        self.stats = Stats {
            measures: measure::of_product(&self.weights),
            ..Stats::default()
        };
        (self.trusted, self.underway) = (None, None);
        self.solvers
            .restart(potentials.map(|values| kernels.vector(values)));
    }

    /// Takes row-major `values` as the plan.
    pub fn set_plan(&mut self, kernels: &K, values: &[f64]) {
        let dims @ [_, columns] = self.dims();
        let entries = values
            .iter()
            .enumerate()
            .map(|(at, &mass)| (at / columns, at % columns, mass));
        let (shares, quadratics) = Quadratics::measure(entries, &self.weights);
        quadratics.record(&mut self.stats.measures);
        let mut plan = kernels.empty();
        kernels.write_matrix(values, dims, &mut plan);
        self.total = shares[0].iter().sum();
        (self.shape, self.shares) = (Shape::Stored(plan), shares.map(|side| kernels.vector(side)));
        self.quadratics = quadratics;
    }

    /// Replaces the plan by the best one for these costs, and measures it.
    pub fn step(
        &mut self,
        kernels: &K,
        costs: &[CostTerm<K>],
        terms: &BlockTerms,
        request: &Request,
    ) -> Result<(), Halt> {
        self.launch(kernels, costs, terms, request)?;
        self.finish()
    }

    /// [`step`](Self::step), but the stats may be those of the last step until [`finish`](Self::finish).
    /// The plan, its shares and its potentials are ready for the kernels at once.
    pub fn launch(
        &mut self,
        kernels: &K,
        costs: &[CostTerm<K>],
        terms: &BlockTerms,
        request: &Request,
    ) -> Result<(), Halt> {
        let (axis, dims, linear) = (self.axis, self.dims(), self.linear.as_ref());
        let weighted = linear.map(|cost| (terms.linear_weight, cost));
        let stored = self.shape.stored().is_some();
        let (matrix, offsets) = total_cost(kernels, costs, weighted, dims, stored, &mut self.sum);
        let [source, target, entropy] = terms.strengths;
        let penalties = [source, target];
        let problem = Subproblem {
            matrix,
            offsets: &offsets,
            weights: &self.weights,
            bases: &Subproblem::bases(kernels, &offsets, &self.weights, penalties, entropy),
            penalties,
            entropy,
        };
        let step = Step {
            kernels,
            axis,
            problem,
            costs,
            linear,
            terms,
            request,
        };

        let (facts, sizes) = (step.facts(), Sizes::new(&step, self.stats.paid)?);
        let trusted = self.trusted.take().filter(|_| facts.is_entropic());
        let outlook = Outlook {
            rounding: trusted.map_or_else(|| sizes.foresee(&step), Ok)?,
            watched: trusted.is_none(),
            spent: self.stats.effort.iterations,
        };
        let (scalings, answer) = self
            .solvers
            .solve(&step, outlook, stored, &mut self.spare)?;
        let settled = self.shape.replace(&step, scalings, &mut self.spare)?;

        let plan = self.shape.stored().zip(settled);
        let (readings, potentials) = Readings::new(&step, &answer, plan, &mut self.spare)?;
        (self.shares, self.potentials) = (answer.solved.shares, potentials);
        if let Some(quadratics) = answer.quadratics {
            self.quadratics = quadratics;
        }
        self.underway = Some(Underway {
            facts,
            readings,
            rounding: answer.rounding,
            unread: trusted.map(|_| sizes),
        });
        if trusted.is_none() {
            self.finish()?;
        }
        Ok(())
    }

    /// Brings [`stats`](Self::stats) up to date, which waits for a step that is under way.
    pub fn finish(&mut self) -> Result<(), Halt> {
        let Some(Underway {
            facts,
            readings,
            rounding,
            unread,
        }) = self.underway.take()
        else {
            return Ok(());
        };
        let rounding = unread.map_or(Ok(rounding), |sizes| sizes.rounding(&facts))?;
        let last_noise = self.stats.noise;
        self.stats = readings.stats(&facts, rounding)?;
        let slight = 4.0 * rounding.noise * rounding.leverage <= facts.request.tolerance;
        let steady = (0.5..=2.0).contains(&(rounding.noise / last_noise));
        let smooth = facts.is_entropic() && self.stats.effort.iterations < PATIENCE;
        self.trusted =
            (K::DEFERS && smooth && !rounding.far && (slight || steady)).then_some(rounding);
        precision::check_paid(&facts, self.stats.paid)
    }

    /// Splits a tiled plan's entropy from its cost, which takes a pass of its own.
    pub fn measure_entropy(&mut self, kernels: &K) -> Result<()> {
        let Shape::Tiled(plan) = &self.shape else {
            return Ok(());
        };
        let [left, right] = &plan.factors;
        kernels.tiled_product(
            plan.exponent(),
            plan.shifts.each_ref(),
            &kernels.transposed(right),
            &mut self.sum[0],
        );
        let logs = [0, 1].map(|side| {
            plan.shifts[side]
                .clone()
                .plus(-1.0, &self.weights[side].logs)
        });
        let [rows, columns] = kernels.dots([0, 1].map(|side| [&logs[side], &self.shares[side]]))?;
        let entropy = (plan.weight * kernels.inner(left, &self.sum[0])? + rows + columns).max(0.0);
        let measure = &mut self.stats.measures[WHOLE];
        self.stats.cost -= self.stats.strengths[WHOLE] * (entropy - measure.kl);
        measure.kl = entropy;
        Ok(())
    }
}
