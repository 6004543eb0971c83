//! The best mass for two shapes: a root in `t = log m`.

use super::{Costs, Measures, Objective, Term};
use crate::Divergence;

/// The objective's derivative in the mass: `(c0 + l0 t) + m (c1 + l1 t) + c3 m³`.
pub(crate) struct Slope {
    constants: [f64; 4],
    logs: [f64; 2],
}

impl Slope {
    /// Every strength must be finite.
    pub fn new(objective: &Objective, terms: &[Term], measures: &Measures, costs: Costs) -> Self {
        let (mut constants, mut logs) = ([costs.linear, 0.0, 0.0, 0.0], [0.0; 2]);
        constants[objective.degree() as usize - 1] += objective.degree() * costs.transport;
        for term in terms {
            let (at, weight) = (term.axes.len() - 1, term.strength * term.degree());
            match objective.divergence {
                Divergence::Kl => {
                    constants[at] += weight * (term.kl(measures) - term.log_total);
                    logs[at] += weight * term.degree();
                }
                Divergence::L2 => {
                    let [own, cross, _] = term.products(measures, None);
                    constants[at] -= weight * term.log_total.exp() * cross;
                    constants[2 * at + 1] += weight * own;
                }
            }
        }
        Self { constants, logs }
    }

    pub fn at(&self, t: f64) -> f64 {
        let ([c0, c1, _, c3], [l0, l1], m) = (self.constants, self.logs, t.min(230.0).exp());
        (c0 + l0 * t) + m * (c1 + l1 * t + c3 * m * m)
    }

    /// Whether a small mass is sure to beat none.
    pub fn falls_from_zero(&self) -> bool {
        self.logs[0] > 0.0
            || self.constants[0] < 0.0
            || (self.constants[0] == 0.0 && (self.logs[1] > 0.0 || self.constants[1] < 0.0))
    }

    /// The log mass of a local minimum and `true`. If the objective only rises with the mass, the log
    /// mass where it rises least (or else `fallback`) and `false`.
    pub fn local_minimum(&self, fallback: f64) -> (f64, bool) {
        let ([c0, c1, _, c3], [l0, l1]) = (self.constants, self.logs);
        // One degree alone has a closed form, which holds for masses too small to represent.
        if l1 > 0.0 && c0 == 0.0 && l0 == 0.0 {
            return (-c1 / l1, true);
        }
        if l0 > 0.0 && c1 == 0.0 && l1 == 0.0 {
            return (-c0 / l0, true);
        }
        let low = if l0 > 0.0 {
            (-c0 / l0).min(-c1 / l1) - 1.0
        } else if c0 < 0.0 {
            -2000.0
        } else if l1 > 0.0 {
            -c1 / l1 - 1.0
        } else if c1 < 0.0 && c3 > 0.0 {
            0.5 * (-c1 / (3.0 * c3)).ln()
        } else {
            return (fallback, false);
        };
        if l0 == 0.0 && self.at(low) >= 0.0 {
            return (low, false);
        }
        // Keeping the slope negative below and positive above ends at a minimum, never a maximum.
        let (mut low, mut high) = (low.max(-2000.0), 230.0);
        for _ in 0..120 {
            let middle = 0.5 * (low + high);
            if self.at(middle) < 0.0 {
                low = middle;
            } else {
                high = middle;
            }
        }
        (high, true)
    }
}
