//! The plans of a descent, and the three steps of an iteration.

use super::{
    Halt, block::Block, distances::DistanceTerm, geometry::GeometryTerm, line_search::Stride,
    pairing::Pairing, precision, step::Request, tables::TableTerm,
};
use crate::{
    Axis, Entropy, Result,
    kernels::Kernels,
    objective::{BlockTerms, Costs, Measures, Objective, Strengths, Value},
    prepare::{Prepared, Start},
};

pub(super) struct State<K: Kernels> {
    pub kernels: K,
    pub objective: Objective,
    pub samples: Block<K>,
    tables: Option<TableTerm<K>>,
    pub distances: Option<DistanceTerm<K>>,
    pub geometry: Option<GeometryTerm<K>>,
    pub stride: Stride,
    stored: bool,
    /// Whether the feature plan was given, so that the samples come first.
    samples_first: bool,
    pub costs: Costs,
    pub value: Value,
}

impl<K: Kernels> State<K> {
    pub fn new(kernels: K, prepared: &Prepared, stored: bool, direct: bool) -> Result<Self> {
        let direct = (direct || prepared.power != 2.0).then_some(prepared.power);
        let pairing = |pair, priced| Pairing::new(&kernels, pair, prepared.scale, direct, priced);
        let tables = prepared
            .tables
            .as_ref()
            .map(|pair| TableTerm::new(&kernels, prepared, pairing(pair, false)?, stored));
        let distances = prepared
            .distances
            .as_ref()
            .map(|pair| pairing(pair, true))
            .transpose()?;
        Ok(Self {
            objective: prepared.objective.clone(),
            samples: Block::new(&kernels, prepared, Axis::Samples)?,
            tables: tables.transpose()?,
            distances: distances.map(|pairing| DistanceTerm::new(&kernels, pairing)),
            geometry: prepared
                .geometry
                .clone()
                .map(|pair| GeometryTerm::new(&kernels, pair)),
            stride: Stride::default(),
            stored,
            samples_first: false,
            costs: Costs::default(),
            value: Value::default(),
            kernels,
        })
    }

    /// The feature plan, if it is solved for.
    pub fn features(&self) -> Option<&Block<K>> {
        self.tables
            .as_ref()
            .filter(|term| term.free)
            .map(|term| &term.features)
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block<K>> {
        std::iter::once(&self.samples).chain(self.features())
    }

    pub fn has_distances(&self) -> bool {
        self.distances.is_some()
    }

    /// Whether a plan has no entropy.
    pub fn is_unregularized(&self) -> bool {
        self.blocks().any(|block| block.stats.unregularized)
    }

    pub fn measures(&self) -> Measures {
        [
            self.samples.stats.measures,
            self.features().unwrap_or(&self.samples).stats.measures,
        ]
    }

    /// The log mass at which the plans are stationary.
    pub fn stationary_log_mass(&self) -> f64 {
        if self.objective.unit_mass {
            0.0
        } else {
            self.value.log_mass
        }
    }

    pub fn couples_mass(&self, strengths: &Strengths) -> bool {
        self.objective
            .couples_mass(strengths, self.blocks().any(Block::has_linear_cost))
    }

    pub fn restart(&mut self, start: Start) {
        let Start {
            plan,
            potentials: [sample_potentials, feature_potentials],
            log_mass,
            moments,
        } = start;
        self.samples
            .reset(&self.kernels, self.stored, sample_potentials);
        self.samples_first = false;
        if let Some(term) = self.tables.as_mut().filter(|term| term.free) {
            term.features.reset(&self.kernels, true, feature_potentials);
            if let Some((Axis::Features, values)) = &plan {
                term.features.set_plan(&self.kernels, values);
                self.samples_first = true;
            }
        }
        if let (Some((Axis::Samples, values)), true) = (&plan, self.stored) {
            self.samples.set_plan(&self.kernels, values);
        }
        if let Some(term) = &mut self.distances {
            term.restart(matches!(plan, Some((Axis::Samples, _))));
            self.stride = Stride::default();
        }
        if let Some(term) = &mut self.geometry {
            term.restart(moments, &self.samples);
        }
        let log_mass = log_mass.unwrap_or(self.objective.natural_log_mass());
        self.value.working_log_mass = if self.objective.unit_mass {
            0.0
        } else {
            log_mass
        };
    }

    /// Takes the sample step that follows from a feature plan, if the start gave one.
    pub fn follow_given_features(&mut self, request: &Request) -> Result<(), Halt> {
        if !std::mem::take(&mut self.samples_first) {
            return Ok(());
        }
        if let Some(term) = &mut self.distances {
            term.accept(&self.kernels, &self.samples)?;
        }
        self.step_samples(request, 0.0)
    }

    /// Makes the costs that the present sample plan sets the current ones.
    pub fn accept(&mut self) -> Result<()> {
        if let Some(term) = self.tables.as_mut().filter(|term| term.free) {
            term.accept(&self.kernels, &self.samples)?;
        }
        if let Some(term) = &mut self.distances {
            term.accept(&self.kernels, &self.samples)?;
        }
        if let Some(term) = &mut self.geometry {
            term.accept();
        }
        Ok(())
    }

    /// The feature step: the best shape for the cost that the samples set, pushed on by `momentum`.
    pub fn step_features(&mut self, request: &Request, momentum: f64) -> Result<(), Halt> {
        let terms = self
            .features()
            .map(|_| self.block_terms(Axis::Features, request));
        match self.tables.as_mut().zip(terms) {
            Some((term, terms)) => term.step(&self.kernels, &terms, request, momentum),
            None => Ok(()),
        }
    }

    /// The sample step: the best shape for the sum of the costs that the terms of the objective set.
    /// Those that the samples set themselves are pushed on by `momentum`.
    pub fn step_samples(&mut self, request: &Request, momentum: f64) -> Result<(), Halt> {
        let (kernels, terms) = (&self.kernels, self.block_terms(Axis::Samples, request));
        let [on_tables, on_distances] = self.objective.shares();
        let multiplicity = self.objective.multiplicity(Axis::Samples);
        let mut costs = Vec::with_capacity(2);
        if let Some(term) = &mut self.tables {
            costs.push(term.cost(kernels, on_tables / multiplicity)?);
        }
        if let Some(term) = &mut self.distances {
            costs.push(term.cost(kernels, on_distances / multiplicity, momentum));
        }
        if let Some(term) = &mut self.geometry {
            costs.push(term.cost(kernels, on_distances / multiplicity, momentum));
        }
        self.samples.step(kernels, &costs, &terms, request)?;

        let lone = (costs.len() == 1).then_some(multiplicity * self.samples.stats.cost);
        if let Some(term) = &mut self.tables {
            term.features.finish()?;
        }
        if let Some(term) = &mut self.distances {
            let overpaid = term.overpaid(kernels, &self.samples, on_distances, lone)?;
            self.samples.stats.cost -= overpaid / multiplicity;
        }
        if let Some(term) = &mut self.geometry {
            let overpaid = on_distances * term.overpaid(kernels, &self.samples)?;
            self.samples.stats.cost -= overpaid / multiplicity;
        }
        Ok(())
    }

    /// The mass step: the best mass for the two shapes.
    pub fn step_mass(&mut self, strengths: &Strengths) -> Result<(), Halt> {
        if matches!(strengths.entropy, Entropy::PerPlan { .. }) {
            self.samples.measure_entropy(&self.kernels)?;
        }
        self.evaluate(strengths)?;
        precision::check_range(self)
    }

    fn block_terms(&self, axis: Axis, request: &Request) -> BlockTerms {
        let (measures, log_mass) = (self.measures(), self.value.working_log_mass);
        self.objective
            .block_terms(axis, &request.strengths, &measures, log_mass)
    }

    /// Sets the objective at the best mass, from what the steps have measured.
    pub fn evaluate(&mut self, strengths: &Strengths) -> Result<()> {
        let objective = &self.objective;
        let transport = objective.multiplicity(Axis::Samples) * self.samples.stats.cost;
        let mut costs = Costs {
            transport: transport.max(0.0),
            ..Costs::default()
        };
        for (axis, block) in Axis::BOTH.into_iter().zip(self.blocks()) {
            costs.linear += objective.plan_weight(axis) * block.stats.linear;
            costs.slack += objective.multiplicity(axis) * block.stats.slack;
        }
        let coupled = self.couples_mass(strengths);
        self.value = objective.evaluate(
            strengths,
            &self.measures(),
            costs,
            coupled,
            self.value.working_log_mass,
        )?;
        self.costs = costs;
        Ok(())
    }

    /// The last change of the sample plan. When that is not stored, the changes of what fixes it stand in:
    /// the feature plan and the geometries' covariance.
    pub fn change(&self) -> f64 {
        let measured = self.blocks().find(|block| block.stored().is_some());
        let change = measured.map_or(0.0, |block| block.stats.change);
        let tiled = self.geometry.as_ref().filter(|_| !self.stored);
        tiled.map_or(change, |term| change.max(term.change))
    }
}
