//! The options, other than those for reading.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use ucoot::{
    Axis, Divergence, Entropy, KernelPath, Landmarks, MarginalPenalty, Method, Metric, Precision,
    Search, Side, SolverConfig, UnregularizedSolver,
};
use ucoot_io::Table;

use super::declare::options;
use super::inputs::{Input, Labels, Pairing};
use super::setting::{Form, NonNegative, Size};
use crate::device::Backend;
use crate::measure::Measure;

options! {
    /// Where a solve starts, and how it is continued. Tuning takes only `checkpoint_every`.
    pub struct StartOptions {
        None => {
            /// Start from the plans in an earlier result
            warm_start: Option<PathBuf> as "DIR" { form: Form::Folder };
            /// Start from this sample plan, a row per source sample; its total does not matter
            sample_start: Option<Input<Table>> as "FILE";
            /// Start from this feature plan; with both, each gets a descent and the lower stands
            feature_start: Option<Input<Table>> as "FILE";
            /// Save a checkpoint this often, from which the same command continues after a kill; 0
            /// for never
            checkpoint_every: NonNegative as "SECONDS" = NonNegative(30.0);
        }
    }
}

impl StartOptions {
    pub(crate) fn plan(&self, axis: Axis) -> Option<&Input<Table>> {
        [&self.sample_start, &self.feature_start][axis as usize].as_ref()
    }
}

options! {
    /// What a result has.
    pub struct OutputOptions {
        None => {
            /// Skip report.html
            no_report: bool;
            /// Skip the check of whether the match can be trusted
            no_verdict: bool;
            /// Also write the objective's gradient in each entry of both tables
            gradients: bool;
            /// Also write each table's samples and features, projected onto the other's
            projections: bool;
            /// Also write the model with which `ucoot apply` places new rows
            save_model: bool;
        }
    }
}

options! {
    /// What is minimised, and how.
    pub struct SolverOptions {
        "Objective" => {
            /// The objective; auto chooses how to see the tables, and every setting; coot, gw, ot
            /// and agw mean --lambda inf
            method: Method;
            /// Marginal penalty for source and target; lower drops outliers sooner, inf keeps
            /// everything, and 0 leaves one side free [default: from the data]
            lambda: Option<MarginalPenalty> as "A[,B]";
            /// Entropy: one number for both plans jointly, or samples,features; lower is sharper,
            /// and 0 is allowed [default: from the data]
            eps: Option<Entropy> as "E|S,F";
            /// The divergence in the penalties
            divergence: Divergence;
            /// The order p >= 1 of the cost |x - y|^p; any but 2 is much slower
            power: f64 as "P" = SolverConfig::new().power;
            /// The distance within a table, for gw, ugw, agw, uagw and auto [default: euclidean,
            /// but auto makes its own geometry]
            metric: Option<Metric>;
            /// The neighbours of each sample under --metric knn and knn-correlation
            neighbors: usize as "K" = SolverConfig::new().neighbors;
            /// The Gromov-Wasserstein share of agw, uagw and auto, from 0 to 1
            gw_weight: f64 as "ALPHA" = SolverConfig::new().gw_weight;
        }
        "Solver" => {
            /// local: one descent; anneal: also continuation; thorough: also further starts
            search: Search;
            /// The further starts of --search thorough
            search_budget: usize as "N" = SolverConfig::new().search_budget;
            /// Solve against this many cluster centres a side, in linear time; the result is
            /// approximate [default: auto above 200,000 rows a side, else none]
            landmarks: Option<Landmarks> as "auto|N|none";
            /// The same seed, input and device give the same result
            seed: u64 as "N";
            /// Stop when the unit-mass sample plan moves by less than this in L1 norm
            tol: f64 as "T" { form: Form::Dashed } = SolverConfig::new().tolerance;
            /// The cap on the iterations of one descent
            max_iter: usize as "N" = SolverConfig::new().max_iterations;
            /// The solver for --eps 0
            unregularized_solver: UnregularizedSolver as "SOLVER";
            /// The floating-point type of the solve
            precision: Precision;
            /// Where to solve; `ucoot devices` lists those of this build
            device: Backend;
            /// portable replaces the fused CPU code with Burn operations
            kernels: KernelPath;
            /// The limit for the whole process, such as 600M or 8G [default: what is free]
            max_memory: Option<Size> as "SIZE";
        }
    }
}

impl SolverOptions {
    /// The settings, without the memory limit, which depends on what the tables take.
    pub(crate) fn config(&self) -> SolverConfig {
        let mut config = SolverConfig::new()
            .with_method(self.method)
            .with_divergence(self.divergence)
            .with_power(self.power)
            .with_metric(self.metric.unwrap_or_default())
            .with_neighbors(self.neighbors)
            .with_gw_weight(self.gw_weight)
            .with_search(self.search)
            .with_search_budget(self.search_budget)
            .with_seed(self.seed)
            .with_tolerance(self.tol)
            .with_max_iterations(self.max_iter)
            .with_unregularized_solver(self.unregularized_solver)
            .with_precision(self.precision)
            .with_landmarks(self.landmarks.unwrap_or_default())
            .with_kernels(self.kernels);
        config.marginal_penalty = self.lambda;
        config.entropy = self.eps;
        config
    }

    /// The cells from which a sparse table is cut down unasked: 2 GiB when dense if an approximate or
    /// automatic answer was asked for, and otherwise 8 GiB.
    pub(crate) fn reduce_sparse_above(&self) -> Option<usize> {
        // Each table would keep columns of its own, and these need them in their places.
        let is_positional = matches!(self.method, Method::Ot | Method::Uot)
            || self.metric == Some(Metric::Precomputed);
        match self.landmarks {
            _ if is_positional => None,
            Some(Landmarks::None) => None,
            None if self.method != Method::Auto => Some(1 << 30),
            _ => Some(1 << 28),
        }
    }
}

options! {
    /// The weights and the linear costs.
    pub struct TermOptions {
        "Weights and costs" => {
            /// A weight per source sample, used as given [default: uniform, summing to 1]
            source_sample_weights: Option<Input<Vec<f64>>> as "FILE";
            /// A weight per target sample
            target_sample_weights: Option<Input<Vec<f64>>> as "FILE";
            /// A weight per source feature
            source_feature_weights: Option<Input<Vec<f64>>> as "FILE";
            /// A weight per target feature
            target_feature_weights: Option<Input<Vec<f64>>> as "FILE";
            /// A linear cost per pair of samples, a row per source sample; inf forbids a pair
            sample_cost: Option<Input<Table>> as "FILE";
            /// A linear cost per pair of features
            feature_cost: Option<Input<Table>> as "FILE";
            /// The whole cost matrix of --method ot or uot; the tables are then optional
            cost: Option<Input<Table>> as "FILE";
        }
    }
}

impl TermOptions {
    pub(crate) fn weights(&self, side: Side, axis: Axis) -> Option<&Input<Vec<f64>>> {
        match (side, axis) {
            (Side::Source, Axis::Samples) => &self.source_sample_weights,
            (Side::Target, Axis::Samples) => &self.target_sample_weights,
            (Side::Source, Axis::Features) => &self.source_feature_weights,
            (Side::Target, Axis::Features) => &self.target_feature_weights,
        }
        .as_ref()
    }
}

options! {
    /// Pairs and labels that are known, to score a result or to steer the solve.
    pub struct KnownOptions {
        "Scoring (never affects the solve; labels come from --label-column or --label-file)" => {
            /// The true sample pairs: two columns of names or indices, row i with row i, or equal
            /// names
            score_pairs: Option<Pairing> as "FILE|order|names";
            /// The true feature pairs
            score_feature_pairs: Option<Pairing> as "FILE|order|names";
            /// The neighbours that vote in the k-NN accuracy
            score_neighbors: NonZeroUsize as "K" = const { NonZeroUsize::new(5).unwrap() };
        }
        "Supervision (steers the solve)" => {
            /// Sample pairs that should be matched
            supervise_pairs: Option<Pairing> as "FILE|order|names";
            /// Feature pairs that should be matched
            supervise_feature_pairs: Option<Pairing> as "FILE|order|names";
            /// Source labels that matches should respect, blank where unknown; table takes the
            /// table's own
            supervise_source_labels: Option<Labels> as "FILE|table";
            /// The same for the target
            supervise_target_labels: Option<Labels> as "FILE|table";
            /// The cost of a match that goes against the supervision; inf forbids it [default: from
            /// the data]
            supervision: Option<NonNegative> as "STRENGTH" { form: Form::Dashed };
        }
    }
}

impl KnownOptions {
    pub(crate) fn scored(&self, axis: Axis) -> Option<&Pairing> {
        [&self.score_pairs, &self.score_feature_pairs][axis as usize].as_ref()
    }

    pub(crate) fn supervised(&self, axis: Axis) -> Option<&Pairing> {
        [&self.supervise_pairs, &self.supervise_feature_pairs][axis as usize].as_ref()
    }

    pub(crate) fn steers_samples(&self) -> bool {
        self.supervise_pairs.is_some() || self.supervise_source_labels.is_some()
    }

    pub(crate) fn steers(&self) -> bool {
        self.steers_samples() || self.supervise_feature_pairs.is_some()
    }
}

options! {
    /// What tuning tries, and what it looks for.
    pub struct Grid {
        None => {
            /// The values of --lambda to try [default: 0.1 to 3 times the data's own]
            lambda_grid: Vec<MarginalPenalty> as "A[,B]";
            /// The values of --eps to try [default: 0.1 to 3 times the data's own]
            eps_grid: Vec<Entropy> as "E[,F]";
            /// The measure to optimise [default: the first that the pairs and labels allow]
            score: Option<Measure> as "MEASURE";
        }
    }
}
