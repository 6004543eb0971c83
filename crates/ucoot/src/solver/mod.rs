//! The entry point: a problem in, a solution out.

mod auto;
mod engines;
mod landmarks;
mod rescue;

use std::ops::ControlFlow;

use engines::runs_fused;
use rescue::solve_precisely;

use crate::{
    Axis, KernelPath, Method, Precision, Problem, Progress, Result, Solution, SolverConfig,
    WarmStart, Workers,
    auto::nominal_config,
    prepare::{Prepared, Size},
    search::{self, Callback},
};

/// From this many plan entries, a solve on the host uses threads.
const THREADED_ENTRIES: usize = 1 << 15;

/// Solves [`Problem`]s. Create it with [`SolverConfig::init`].
///
/// For tables `X` and `Y` with sample weights `a`, `b` and feature weights `c`, `d`, UCOOT (Tran et
/// al., *Unbalanced CO-Optimal Transport*, AAAI 2023) finds a sample plan `S` and a feature plan `F`
/// of equal mass that minimise
///
/// ```text
/// Σ (X_ik - Y_jl)² S_ij F_kl + λ1 KL(S1⊗F1 | a⊗c) + λ2 KL(S2⊗F2 | b⊗d) + ε KL(S⊗F | a⊗b⊗c⊗d)
/// ```
///
/// where `S1` and `S2` are the row and column sums of `S`. [`Method`](crate::Method) lists the rest of
/// the family.
#[derive(Clone, Debug, Default)]
pub struct Solver {
    config: SolverConfig,
}

impl SolverConfig {
    /// Creates the solver. A bad setting is reported when it solves.
    pub fn init(&self) -> Solver {
        Solver {
            config: self.clone(),
        }
    }
}

impl Solver {
    /// The settings.
    pub fn config(&self) -> &SolverConfig {
        &self.config
    }

    /// Solves from the product of the weights.
    pub fn solve(&self, problem: &Problem) -> Result<Solution> {
        self.solve_with(problem, None, |_| ControlFlow::Continue(()))
    }

    /// Solves from an earlier [`Solution`], or any other [`WarmStart`].
    pub fn solve_from(&self, problem: &Problem, start: impl Into<WarmStart>) -> Result<Solution> {
        self.solve_with(problem, Some(&start.into()), |_| ControlFlow::Continue(()))
    }

    /// Solves, calling `progress` after each iteration. If that breaks, the best solution so far comes
    /// back with [`StopReason::Interrupted`](crate::StopReason::Interrupted).
    pub fn solve_with(
        &self,
        problem: &Problem,
        start: Option<&WarmStart>,
        progress: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.solve_on(None, problem, start, progress)
    }

    /// [`solve_with`](Self::solve_with), where any `workers` make the passes of a solve on
    /// [landmarks](SolverConfig::landmarks).
    ///
    /// They must hold the rows of `problem`, and may hold many more. The feature plan, the objective and the
    /// [`Model`](crate::Model) are then those of all their rows, and the sample plan is among the problem's.
    pub fn solve_on(
        &self,
        workers: Option<&dyn Workers>,
        problem: &Problem,
        start: Option<&WarmStart>,
        mut progress: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        if let Some(counts) = self
            .config
            .landmarks
            .counts(problem.plan_dims(Axis::Samples))
        {
            let request = landmarks::Request {
                fits: self.check_memory(problem)?,
                config: &self.config,
                counts,
                start,
                workers,
            };
            return rayon::scope(|_| landmarks::solve(problem, &request, &mut progress));
        }
        if self.config.method == Method::Auto {
            self.check_memory(problem)?;
            return rayon::scope(|_| auto::solve(problem, &self.config, start, &mut progress));
        }
        solve(&self.prepare(problem, false)?, start, &mut progress)
    }

    /// The settings with `λ` and `ε` filled in from the data, as a solve would take them. Under
    /// [`Method::Auto`] they are nominal: the solve fits them to what its search finds.
    pub fn resolve(&self, problem: &Problem) -> Result<SolverConfig> {
        if self.config.method == Method::Auto {
            return nominal_config(problem, &self.config);
        }
        Ok(self.prepare(problem, false)?.config)
    }

    /// Whether a solve on the fused kernels would store its sample plan, from the tables' shapes alone
    /// (`[[n1, d1], [n2, d2]]`). It fails with [`Error::Memory`](crate::Error::Memory) if the solve cannot fit
    /// [`max_memory`](SolverConfig::max_memory) at all.
    ///
    /// The estimate covers the solver, its solution and one copy of each plan, but not the inputs. The
    /// portable kernels take more, and a solve on them decides for itself.
    pub fn stores_sample_plan(&self, dims: [[usize; 2]; 2], has_sample_cost: bool) -> Result<bool> {
        let entry_bytes = if self.config.precision == Some(Precision::F64) {
            8
        } else {
            4
        };
        let portable = self.config.kernels == KernelPath::Portable;
        Size {
            dims,
            has_sample_cost,
            entry_bytes,
            portable,
        }
        .stores_sample_plan(&self.config)
    }

    pub(crate) fn prepare(&self, problem: &Problem, unit_mass: bool) -> Result<Prepared> {
        self.check_memory(problem)?;
        Prepared::new(problem, &self.config, unit_mass)
    }

    /// Preparing takes memory too: distance matrices most of all. Says whether the sample plan fits.
    fn check_memory(&self, problem: &Problem) -> Result<bool> {
        let [samples, features] = Axis::BOTH.map(|axis| problem.plan_dims(axis));
        let dims = [0, 1].map(|side| [samples[side], features[side]]);
        self.stores_sample_plan(dims, problem.linear_cost(Axis::Samples).is_some())
    }
}

pub(crate) fn solve(
    prepared: &Prepared,
    start: Option<&WarmStart>,
    progress: &mut Callback,
) -> Result<Solution> {
    let [[n1, d1], [n2, d2]] = prepared.dims();
    let mut solve = || {
        solve_precisely(prepared, |engines| {
            search::run(prepared, start, engines, progress)
        })
    };
    if runs_fused(&prepared.device, &prepared.config) && (n1 + d1) * (n2 + d2) >= THREADED_ENTRIES {
        // Inside the pool, a parallel loop hands work to a waiting thread instead of waking two.
        rayon::scope(|_| solve())
    } else {
        solve()
    }
}
