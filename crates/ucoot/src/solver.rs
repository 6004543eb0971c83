//! The entry point: a problem in, a solution out.

use std::ops::ControlFlow;

use burn::tensor::DType;

use crate::{
    Axis, Error, KernelPath, Precision, Problem, Progress, Result, Solution, SolverConfig,
    WarmStart, Warning,
    descent::{Descend, Descent, Halt},
    kernels::{Fused, Portable, has_fused_path},
    prepare::{Prepared, Size},
    search::{self, Callback},
};

/// The most terms that a cost is summed over one by one when nothing else is precise enough.
const MAX_DIRECT_TERMS: f64 = 4e9;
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

/// The ways to run a solve, from the fastest to the most precise.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Arithmetic {
    Single,
    Double,
    /// f64, with the cost summed term by term.
    Direct,
}

impl Solver {
    pub(crate) fn new(config: SolverConfig) -> Self {
        Self { config }
    }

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
        mut progress: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        solve(&self.prepare(problem, false)?, start, &mut progress)
    }

    /// The settings with `λ` and `ε` filled in from the data, as a solve would take them.
    pub fn resolve(&self, problem: &Problem) -> Result<SolverConfig> {
        Ok(self.prepare(problem, false)?.config)
    }

    /// Whether a solve on the fused kernels would store its sample plan, from the tables' shapes alone
    /// (`[[n1, d1], [n2, d2]]`). It fails with [`Error::Memory`] if the solve cannot fit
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
        // Preparing takes memory too: distance matrices most of all.
        let [samples, features] = Axis::BOTH.map(|axis| problem.plan_dims(axis));
        let dims = [0, 1].map(|side| [samples[side], features[side]]);
        self.stores_sample_plan(dims, problem.linear_cost(Axis::Samples).is_some())?;
        Prepared::new(problem, &self.config, unit_mass)
    }
}

/// Whether a solve that starts in the precision asked for runs on the fused kernels.
pub(crate) fn runs_fused(device: &burn::tensor::Device, config: &SolverConfig) -> bool {
    config.kernels == KernelPath::Auto && has_fused_path(device)
}

pub(crate) fn solve(
    prepared: &Prepared,
    start: Option<&WarmStart>,
    progress: &mut Callback,
) -> Result<Solution> {
    let [[n1, d1], [n2, d2]] = prepared.dims();
    if runs_fused(&prepared.device, &prepared.config) && (n1 + d1) * (n2 + d2) >= THREADED_ENTRIES {
        // Inside the pool, a parallel loop hands work to a waiting thread instead of waking two.
        rayon::scope(|_| solve_precisely(prepared, start, progress))
    } else {
        solve_precisely(prepared, start, progress)
    }
}

/// Solves in the precision asked for, and again with more digits whenever those prove too few.
fn solve_precisely(
    prepared: &Prepared,
    start: Option<&WarmStart>,
    progress: &mut Callback,
) -> Result<Solution> {
    let asked = prepared.precision;
    if !asked.is_supported(&prepared.device) {
        return Err(Error::Device {
            reason: format!("{:?} has no f64; set the precision to f32", prepared.device),
        });
    }
    let mut arithmetic = if asked == Precision::F32 && prepared.fits_f32() {
        Arithmetic::Single
    } else {
        Arithmetic::Double
    };
    loop {
        let engines = Engines { arithmetic };
        arithmetic = match search::run(prepared, start, &engines, progress) {
            Ok(mut solution) => {
                if solution.precision != asked {
                    solution.warnings.push(Warning::PrecisionRaised);
                }
                return Ok(solution);
            }
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Precision) if arithmetic == Arithmetic::Single => Arithmetic::Double,
            Err(Halt::Precision) => Arithmetic::Direct,
        };
    }
}

struct Engines {
    arithmetic: Arithmetic,
}

impl Engines {
    /// A precision that was raised unasked is always on the host, since the device may lack f64.
    fn is_fused(&self, prepared: &Prepared) -> bool {
        let raised = self.arithmetic != Arithmetic::Single && prepared.precision == Precision::F32;
        raised || runs_fused(&prepared.device, &prepared.config)
    }
}

impl search::Engines for Engines {
    fn stores(&self, prepared: &Prepared) -> Result<bool> {
        let size = Size {
            dims: prepared.dims(),
            has_sample_cost: prepared.linear[0].is_some(),
            entry_bytes: if self.arithmetic == Arithmetic::Single {
                4
            } else {
                8
            },
            portable: !self.is_fused(prepared),
        };
        Ok(size.stores_sample_plan(&prepared.config)? && !prepared.tiled)
    }

    fn open<'a>(&self, prepared: &'a Prepared) -> Result<Box<dyn Descend + 'a>> {
        let (stored, direct) = (
            self.stores(prepared)?,
            self.arithmetic == Arithmetic::Direct,
        );
        let [[n1, d1], [n2, d2]] = prepared.dims().map(|dims| dims.map(|len| len as f64));
        let terms = n1
            * n2
            * if prepared.distances.is_some() {
                n1 * n2
            } else {
                d1 * d2
            };
        if direct && (!stored || terms > MAX_DIRECT_TERMS) {
            return Err(Error::Overflow {
                what: "the ratio of the outliers that both tables share to their other values",
            });
        }
        let single = self.arithmetic == Arithmetic::Single;
        Ok(match (self.is_fused(prepared), single) {
            (true, true) => Box::new(Descent::new(Fused::<f32>::new(), prepared, stored, direct)?),
            (true, false) => Box::new(Descent::new(Fused::<f64>::new(), prepared, stored, direct)?),
            (false, _) => {
                let kernels = Portable::new(
                    &prepared.device,
                    if single { DType::F32 } else { DType::F64 },
                );
                Box::new(Descent::new(kernels, prepared, stored, direct)?)
            }
        })
    }
}
