//! The objective as a function of the mass, for fixed shapes.
//!
//! With `S = m P` and `F = m Q`, every penalty is a [`Term`]: a strength times the divergence between
//! a product of one or two plans' marginals (or the plans themselves) and the product of their weights.

mod mass;

pub(crate) use mass::Slope;

use crate::{Axis, Divergence, Entropy, Error, Method, ObjectiveParts, Result};

/// The index of the term that `ε` multiplies; 0 and 1 are the source and target marginals.
pub(crate) const WHOLE: usize = 2;

/// `λ` and `ε`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Strengths {
    pub penalties: [f64; 2],
    pub entropy: Entropy,
}

/// How a unit-mass marginal or plan `p` compares with its unit-mass weights `w`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measure {
    /// `Σ p log(p/w)`.
    pub kl: f64,
    /// `<p,p>`, `<p,w>` and `<w,w>`. They are measured only under L2.
    pub products: [f64; 3],
}

/// By axis: the source marginal, the target marginal and the whole plan.
pub(crate) type Measures = [[Measure; 3]; 2];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub part: usize,
    pub strength: f64,
    /// The plans in the product. Their number is the term's degree in the mass.
    pub axes: &'static [Axis],
    /// The log of the total of the product of the weights.
    pub log_total: f64,
}

impl Term {
    pub fn degree(&self) -> f64 {
        self.axes.len() as f64
    }

    pub fn uses(&self, axis: Axis) -> f64 {
        self.axes.iter().filter(|&&used| used == axis).count() as f64
    }

    pub fn kl(&self, measures: &Measures) -> f64 {
        self.axes
            .iter()
            .map(|axis| measures[axis.index()][self.part].kl)
            .sum()
    }

    /// The L2 products over every plan but one use of `except`.
    pub fn products(&self, measures: &Measures, except: Option<Axis>) -> [f64; 3] {
        let skipped = self.axes.iter().position(|&axis| Some(axis) == except);
        let factors = self
            .axes
            .iter()
            .enumerate()
            .filter(|&(at, _)| Some(at) != skipped);
        factors.fold([1.0; 3], |product, (_, axis)| {
            [0, 1, 2].map(|k| product[k] * measures[axis.index()][self.part].products[k])
        })
    }

    /// The divergence at mass `e^log_mass`.
    fn divergence(&self, kind: Divergence, measures: &Measures, log_mass: f64) -> f64 {
        let (mass, total) = ((self.degree() * log_mass).exp(), self.log_total.exp());
        match kind {
            Divergence::Kl => {
                mass * self.kl(measures)
                    + total * scalar_kl(self.degree() * log_mass - self.log_total)
            }
            Divergence::L2 => {
                let [own, cross, weights] = self.products(measures, None);
                (0.5 * (mass * mass * own + total * total * weights) - mass * total * cross)
                    .max(0.0)
            }
        }
    }
}

/// `KL(e^x | 1)`. Near 0 it is second order, and a large `λ` needs all its digits.
fn scalar_kl(x: f64) -> f64 {
    if x.abs() < 1e-3 {
        x * x * (0.5 + x * (1.0 / 3.0 + x * (0.125 + x / 30.0)))
    } else if x < -800.0 {
        1.0
    } else {
        x * x.exp() - x.exp_m1()
    }
}

/// What the unit-mass plans cost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Costs {
    /// It scales with the mass to the objective's degree.
    pub transport: f64,
    /// It scales with the mass.
    pub linear: f64,
    /// The first-order cost of the error left in the fixed marginals.
    pub slack: f64,
}

/// The objective at the best mass.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Value {
    pub parts: ObjectiveParts,
    pub energy: f64,
    /// `-∞` if moving nothing is best.
    pub log_mass: f64,
    /// The mass that the next plans are solved at. It is always finite.
    pub working_log_mass: f64,
    /// Orders plans as the objective does, and still does so after that has saturated.
    pub score: f64,
}

/// The strengths in one plan's own problem.
pub(crate) struct BlockTerms {
    pub strengths: [f64; 3],
    /// Under L2, the multiple of the weights that each term pulls towards.
    pub anchors: [f64; 3],
    pub linear_weight: f64,
}

/// The form of the objective, without `λ` and `ε`.
#[derive(Clone, Debug)]
pub(crate) struct Objective {
    pub divergence: Divergence,
    /// The objective is a weighted sum over these products of plans.
    groups: Vec<(f64, &'static [Axis])>,
    /// By axis and side.
    pub log_totals: [[f64; 2]; 2],
    /// Whether the plans are solved at mass 1, which makes them stationary for the energy.
    pub unit_mass: bool,
}

impl Objective {
    pub fn new(
        method: Method,
        gw_weight: f64,
        divergence: Divergence,
        totals: [[f64; 2]; 2],
        unit_mass: bool,
    ) -> Self {
        const BOTH: &[Axis] = &Axis::BOTH;
        const TWICE: &[Axis] = &[Axis::Samples; 2];
        // A trace of weight leaves the feature plan defined at the Gromov-Wasserstein end.
        let share = gw_weight.min(1.0 - 1e-14);
        let groups = match (method.uses_metric(), method.has_feature_plan()) {
            (false, false) => vec![(1.0, &TWICE[..1])],
            (true, false) => vec![(1.0, TWICE)],
            (true, true) if share > 0.0 => vec![(share, TWICE), (1.0 - share, BOTH)],
            (_, true) => vec![(1.0, BOTH)],
        };
        Self {
            divergence,
            groups,
            log_totals: totals.map(|pair| pair.map(f64::ln)),
            unit_mass,
        }
    }

    /// The power of the mass in the transport cost.
    pub fn degree(&self) -> f64 {
        self.groups[0].1.len() as f64
    }

    /// The weight of the transport cost between the tables, and of that between their distances.
    pub fn shares(&self) -> [f64; 2] {
        let on_distances = self
            .groups
            .iter()
            .find(|(_, axes)| *axes == [Axis::Samples; 2]);
        let share = on_distances.map_or(0.0, |(weight, _)| *weight);
        [1.0 - share, share]
    }

    /// The weight of a plan's own terms: its linear cost, and its entropy if it has its own.
    pub fn plan_weight(&self, axis: Axis) -> f64 {
        self.groups
            .iter()
            .filter(|(_, axes)| axes.contains(&axis))
            .map(|(weight, _)| weight)
            .sum()
    }

    /// How often the transport cost counts a plan. That plan's own problem is divided by this.
    pub fn multiplicity(&self, axis: Axis) -> f64 {
        let uses = |axes: &[Axis]| axes.iter().filter(|&&used| used == axis).count() as f64;
        self.groups
            .iter()
            .map(|(weight, axes)| weight * uses(axes))
            .sum()
    }

    pub fn terms(&self, strengths: &Strengths) -> Vec<Term> {
        let term = |part, strength, axes: &'static [Axis]| {
            let totals = axes.iter().map(|axis| self.log_totals[axis.index()]);
            let log_total = totals.map(|pair| {
                if part == WHOLE {
                    pair[0] + pair[1]
                } else {
                    pair[part]
                }
            });
            Term {
                part,
                strength,
                axes,
                log_total: log_total.sum(),
            }
        };
        let mut terms = Vec::with_capacity(6);
        for &(weight, axes) in &self.groups {
            terms.extend([0, 1].map(|side| term(side, weight * strengths.penalties[side], axes)));
            if let Entropy::Joint(entropy) = strengths.entropy {
                terms.push(term(WHOLE, weight * entropy, axes));
            }
        }
        if let Entropy::PerPlan { samples, features } = strengths.entropy {
            terms.push(term(WHOLE, samples, &[Axis::Samples]));
            terms.push(term(
                WHOLE,
                features * self.plan_weight(Axis::Features),
                &[Axis::Features],
            ));
        }
        terms.retain(|term| term.strength > 0.0);
        terms
    }

    /// The log mass that the infinite penalties fix, if there are any.
    pub fn fixed_log_mass(&self, strengths: &Strengths) -> Result<Option<f64>> {
        let fixed: Vec<Term> = self
            .terms(strengths)
            .into_iter()
            .filter(|term| term.strength.is_infinite())
            .collect();
        let Some(first) = fixed.first() else {
            return Ok(None);
        };
        // Weights that were rounded to f32 or to a few decimals are meant to be equal.
        if let Some(other) = fixed
            .iter()
            .find(|term| (term.log_total - first.log_total).abs() > 1e-4)
        {
            return Err(Error::UnequalTotals {
                first: first.log_total.exp(),
                second: other.log_total.exp(),
            });
        }
        Ok(Some(
            fixed.iter().map(|term| term.log_total).sum::<f64>()
                / fixed.len() as f64
                / self.degree(),
        ))
    }

    /// The log mass that the weights suggest: the geometric mean of their totals.
    pub fn natural_log_mass(&self) -> f64 {
        let (_, axes) = self.groups[self.groups.len() - 1];
        axes.iter()
            .flat_map(|axis| self.log_totals[axis.index()])
            .sum::<f64>()
            / (2.0 * self.degree())
    }

    /// The problem for the shape on `axis`, with the other shape and the mass held.
    pub fn block_terms(
        &self,
        axis: Axis,
        strengths: &Strengths,
        measures: &Measures,
        log_mass: f64,
    ) -> BlockTerms {
        let scaled = |power: f64| {
            ((power - self.degree()) * log_mass)
                .clamp(-35.0, 35.0)
                .exp()
                / self.multiplicity(axis)
        };
        let (mut totals, mut pulls) = ([0.0; 3], [0.0; 3]);
        for term in self
            .terms(strengths)
            .iter()
            .filter(|term| term.uses(axis) > 0.0)
        {
            let strength = term.strength * term.uses(axis);
            if self.divergence == Divergence::Kl || strength.is_infinite() {
                totals[term.part] += strength * scaled(term.degree());
            } else {
                let [own, cross, _] = term.products(measures, Some(axis));
                totals[term.part] += strength * scaled(2.0 * term.degree()) * own;
                pulls[term.part] += strength * scaled(term.degree()) * term.log_total.exp() * cross;
            }
        }
        BlockTerms {
            strengths: totals,
            anchors: [0, 1, 2].map(|part| {
                if pulls[part] > 0.0 {
                    pulls[part] / totals[part]
                } else {
                    1.0
                }
            }),
            linear_weight: self.plan_weight(axis) * scaled(1.0),
        }
    }

    /// Whether the best shapes depend on the mass.
    pub fn couples_mass(&self, strengths: &Strengths, has_linear_cost: bool) -> bool {
        let own_terms = has_linear_cost || matches!(strengths.entropy, Entropy::PerPlan { .. });
        !self.unit_mass && (self.divergence == Divergence::L2 || (own_terms && self.degree() > 1.0))
    }

    pub fn parts(
        &self,
        terms: &[Term],
        measures: &Measures,
        costs: Costs,
        log_mass: f64,
    ) -> ObjectiveParts {
        let mut sums = [0.0; 3];
        for term in terms.iter().filter(|term| term.strength.is_finite()) {
            sums[term.part] += term.strength * term.divergence(self.divergence, measures, log_mass);
        }
        ObjectiveParts {
            transport_cost: (self.degree() * log_mass).exp() * costs.transport,
            source_penalty: sums[0],
            target_penalty: sums[1],
            entropy: sums[WHOLE],
            linear_cost: log_mass.exp() * costs.linear,
        }
    }

    /// The mass step. `coupled` is [`couples_mass`](Self::couples_mass).
    pub fn evaluate(
        &self,
        strengths: &Strengths,
        measures: &Measures,
        costs: Costs,
        coupled: bool,
        last_log_mass: f64,
    ) -> Result<Value> {
        let terms = self.terms(strengths);
        let parts = |log_mass| self.parts(&terms, measures, costs, log_mass);
        let (log_mass, working) = match self.fixed_log_mass(strengths)? {
            Some(fixed) => (fixed, fixed),
            None => {
                let slope = Slope::new(self, &terms, measures, costs);
                let (best, is_minimum) = slope.local_minimum(last_log_mass);
                let empty = f64::NEG_INFINITY;
                let wins = is_minimum
                    && (slope.falls_from_zero() || parts(best).total() <= parts(empty).total());
                (if wins { best } else { empty }, best)
            }
        };
        let finite = terms.iter().filter(|term| term.strength.is_finite());
        let energy = match self.divergence {
            Divergence::Kl => {
                let penalties =
                    finite.map(|term| term.strength * (term.kl(measures) - term.log_total));
                costs.transport + costs.linear + penalties.sum::<f64>()
            }
            Divergence::L2 => parts(0.0).total(),
        };
        let score = if coupled {
            parts(working).total() + (self.degree() * working).exp() * costs.slack
        } else {
            energy + costs.slack
        };
        let working_log_mass = if self.unit_mass { 0.0 } else { working };
        Ok(Value {
            parts: parts(log_mass),
            energy,
            log_mass,
            working_log_mass,
            score,
        })
    }
}
