//! The solver's settings.

mod choices;
mod landmarks;
mod strength;

use serde::{Deserialize, Serialize};

pub use choices::{
    Divergence, KernelPath, LossForm, Method, Metric, Precision, Search, UnregularizedSolver,
};
pub use landmarks::Landmarks;
pub use strength::{Entropy, MarginalPenalty};

use crate::{Axis, Error, Result};

/// Configuration to create a [`Solver`](crate::Solver). It saves and loads as a Burn
/// [`Config`](burn::config::Config); a setting left out of a file takes its default.
///
/// ```
/// use ucoot::{Search, SolverConfig};
///
/// let solver = SolverConfig::new()
///     .with_marginal_penalty((1.0, 0.1))
///     .with_entropy(0.01)
///     .with_search(Search::Local)
///     .init();
/// assert_eq!(solver.config().search, Search::Local);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SolverConfig {
    /// The objective to minimise. Default: UCOOT.
    pub method: Method,
    /// `λ`. Default: from the spread of the data.
    pub marginal_penalty: Option<MarginalPenalty>,
    /// `ε`. Default: from the spread of the data.
    pub entropy: Option<Entropy>,
    /// The divergence in the penalties. Default: KL.
    pub divergence: Divergence,
    /// The order `p ≥ 1` in `|X_ik - Y_jl|^p`. Default: 2, the only order that factorises; any
    /// other takes `n1 n2 d1 d2` operations per plan. For OT the cost is `Σ_k |X_ik - Y_jk|^p`.
    pub power: f64,
    /// The distance within a table, for the Gromov-Wasserstein methods. Default: Euclidean.
    pub metric: Metric,
    /// The neighbours of each row under [`Metric::Knn`] and [`Metric::KnnCorrelation`]. Default: 10.
    pub neighbors: usize,
    /// `α`, the Gromov-Wasserstein share of an augmented objective, from 0 to 1. Default: 0.5.
    pub gw_weight: f64,
    /// How hard to search. Default: annealing.
    pub search: Search,
    /// The further starts that [`Search::Thorough`] tries. Default: 40.
    pub search_budget: usize,
    /// The seed of every random choice. Default: 0.
    pub seed: u64,
    /// A descent has converged when an iteration moves the unit-mass sample plan by less than this
    /// in L1 norm. The inner tolerances follow from it. Default: 1e-3.
    pub tolerance: f64,
    /// The cap on the iterations of one descent. Default: 500.
    pub max_iterations: usize,
    /// Default: f64 for f64 tables, and f32 for any other.
    pub precision: Option<Precision>,
    /// The bytes a solve may take. A sample plan that does not fit is computed in tiles and never
    /// stored. Default: no limit.
    pub max_memory: Option<u64>,
    /// Default: the fused kernels where there are any.
    pub kernels: KernelPath,
    /// The solver for `ε = 0`. Default: the exact one.
    pub unregularized_solver: UnregularizedSolver,
    /// The path whose time is linear in the rows. Default: none.
    #[serde(skip_serializing_if = "Landmarks::is_none")]
    pub landmarks: Landmarks,
}

impl Default for SolverConfig {
    fn default() -> Self {
        Self {
            method: Method::default(),
            marginal_penalty: None,
            entropy: None,
            divergence: Divergence::default(),
            power: 2.0,
            metric: Metric::default(),
            neighbors: 10,
            gw_weight: 0.5,
            search: Search::default(),
            search_budget: 40,
            seed: 0,
            tolerance: 1e-3,
            max_iterations: 500,
            precision: None,
            max_memory: None,
            kernels: KernelPath::default(),
            unregularized_solver: UnregularizedSolver::default(),
            landmarks: Landmarks::default(),
        }
    }
}

impl burn::config::Config for SolverConfig {}

macro_rules! setters {
    ($($setter:ident($field:ident: $kind:ty) = $value:expr;)+) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $setter(mut self, $field: $kind) -> Self {
            self.$field = $value;
            self
        }
    )+};
}

impl SolverConfig {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        with_method(method: Method) = method;
        with_marginal_penalty(marginal_penalty: impl Into<MarginalPenalty>) = Some(marginal_penalty.into());
        with_entropy(entropy: impl Into<Entropy>) = Some(entropy.into());
        with_divergence(divergence: Divergence) = divergence;
        with_power(power: f64) = power;
        with_metric(metric: Metric) = metric;
        with_neighbors(neighbors: usize) = neighbors;
        with_gw_weight(gw_weight: f64) = gw_weight;
        with_search(search: Search) = search;
        with_search_budget(search_budget: usize) = search_budget;
        with_seed(seed: u64) = seed;
        with_tolerance(tolerance: f64) = tolerance;
        with_max_iterations(max_iterations: usize) = max_iterations;
        with_precision(precision: Precision) = Some(precision);
        with_max_memory(max_memory: u64) = Some(max_memory);
        with_kernels(kernels: KernelPath) = kernels;
        with_unregularized_solver(unregularized_solver: UnregularizedSolver) = unregularized_solver;
        with_landmarks(landmarks: Landmarks) = landmarks;
    }

    /// Why a row's partners do not follow from the row and the potentials opposite, if they do not. Landmarks
    /// and a [`Model`](crate::Model) both rest on that.
    pub(crate) fn why_rows_cannot_be_placed(&self) -> Option<String> {
        let method = self.method;
        let is_sharp = |entropy: Entropy| entropy.get(Axis::Samples) == 0.0;
        if method.uses_metric() && (method != Method::Auto || self.metric != Metric::default()) {
            let by = match method {
                Method::Auto => format!("auto with the {} metric", self.metric),
                _ => format!("method {method}"),
            };
            return Some(format!(
                "{by} compares each row's distances to all the others, so no row can be placed by \
                 itself; use ucoot, coot, ot, uot, or auto with its own geometry"
            ));
        }
        let reason = if self.entropy.is_some_and(is_sharp) {
            "at eps = 0 the potentials leave a row tied between its partners; use a small eps"
        } else if self.divergence == Divergence::L2 {
            "under the L2 divergence a row's partners depend on the number of rows; use kl"
        } else if self.power != 2.0 {
            "only the power 2 gives a cost that is a product of the two rows"
        } else {
            return None;
        };
        Some(reason.into())
    }

    /// Checks the settings without any data.
    pub fn validate(&self) -> Result<()> {
        self.marginal_penalty
            .map_or(Ok(()), MarginalPenalty::validate)?;
        self.entropy.map_or(Ok(()), Entropy::validate)?;
        let require = |holds: bool, setting, reason: &str| {
            if holds {
                Ok(())
            } else {
                Err(Error::setting(setting, reason))
            }
        };
        let finite_penalty = self
            .marginal_penalty
            .is_some_and(|p| p != MarginalPenalty::BALANCED);
        require(
            !(self.method.is_balanced() && finite_penalty),
            "lambda",
            &format!(
                "method {0} fixes both marginals; use u{0} for a finite lambda",
                self.method
            ),
        )?;
        require(
            (1.0..f64::INFINITY).contains(&self.power),
            "power",
            "it must be finite and at least 1",
        )?;
        require(
            (0.0..=1.0).contains(&self.gw_weight),
            "gw weight",
            "it must be from 0 to 1",
        )?;
        if let (false, Some(reason)) = (self.landmarks.is_none(), self.why_rows_cannot_be_placed())
        {
            return Err(Error::setting("landmarks", reason));
        }
        require(self.neighbors > 0, "neighbors", "there must be at least 1")?;
        require(
            (0.0..f64::INFINITY).contains(&self.tolerance),
            "tolerance",
            "it must be finite and at least 0",
        )?;
        require(
            self.max_iterations > 0,
            "iteration cap",
            "it must be at least 1",
        )?;
        require(
            !(self.metric == Metric::Precomputed
                && self.method.uses_metric()
                && self.method.has_feature_plan()),
            "metric",
            if self.method == Method::Auto {
                "auto needs the tables themselves; use ugw or gw for precomputed distances"
            } else {
                "the augmented methods need the tables themselves, not precomputed distances"
            },
        )
    }
}
