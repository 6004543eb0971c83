//! Which kernels a descent runs on, and in what arithmetic.

use burn::tensor::{DType, Device};
use rayon::prelude::*;

use super::Solver;
use crate::{
    Error, KernelPath, Precision, Problem, Result, SolverConfig,
    descent::{Descend, Descent},
    kernels::{Capacity, Fused, Portable, has_fused_path, tensors},
    prepare::{Prepared, Size},
    search,
};

/// The most terms that a cost is summed over one by one when nothing else is precise enough.
const MAX_DIRECT_TERMS: f64 = 4e9;

impl Precision {
    /// Whether `device` can solve in this precision. That takes more than storing the type: many
    /// graphics adapters have no exponential in f64.
    pub fn is_supported(self, device: &Device) -> bool {
        self == Self::F32 || tensors::has_f64(device)
    }
}

/// Whether a solve that starts in the precision asked for runs on the fused kernels.
pub(super) fn runs_fused(device: &Device, config: &SolverConfig) -> bool {
    config.kernels == KernelPath::Auto && has_fused_path(device)
}

impl Solver {
    /// `solve` for each of `problems`, given its position: on the host's threads, or in lockstep on a
    /// GPU. All must have the same shape and device.
    pub(crate) fn each<R: Send>(
        &self,
        problems: &[Problem],
        solve: impl Fn((usize, &Problem)) -> R + Sync + Send,
    ) -> Result<Vec<R>> {
        let Some(first) = problems.first() else {
            return Ok(Vec::new());
        };
        if runs_fused(&first.device, &self.config) {
            let items = problems.par_iter().with_max_len(1).enumerate();
            return Ok(items.map(solve).collect());
        }
        #[cfg(feature = "cubecl")]
        if self.config.kernels == KernelPath::Auto {
            let [[n1, n2], [d1, d2]] = crate::Axis::BOTH.map(|axis| first.plan_dims(axis));
            let size = Size {
                dims: [[n1, d1], [n2, d2]],
                has_sample_cost: first.linear_cost(crate::Axis::Samples).is_some(),
                entry_bytes: 4,
                portable: false,
            };
            let item = crate::kernels::Item {
                longest: n1.max(n2).max(d1).max(d2),
                bytes: size.bytes(&self.config).iter().sum::<f64>() as u64,
            };
            let solve = |index| solve((index, &problems[index]));
            if let Some(results) =
                crate::kernels::lockstep(&first.device, item, problems.len(), solve)
            {
                return results;
            }
        }
        Ok(problems.iter().enumerate().map(solve).collect())
    }
}

/// The ways to run a solve, from the fastest to the most precise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    Single,
    Double,
    /// f64, with the cost summed term by term.
    Direct,
}

/// The forms of the kernels.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Fused,
    Cube,
    Portable,
}

pub(super) struct Engines {
    arithmetic: Arithmetic,
    on_host: bool,
}

impl Engines {
    /// On the problem's own device.
    pub fn new(arithmetic: Arithmetic) -> Self {
        Self {
            arithmetic,
            on_host: false,
        }
    }

    /// The same on the fused kernels, wherever the problem is.
    pub fn on_host(&self) -> Self {
        Self {
            on_host: true,
            ..*self
        }
    }

    /// The kernels for a problem, and whether they have room to store its sample plan.
    fn choose(&self, prepared: &Prepared) -> Result<(Form, bool)> {
        let (config, single) = (&prepared.config, self.arithmetic == Arithmetic::Single);
        let size = |portable| Size {
            dims: prepared.dims(),
            has_sample_cost: prepared.linear[0].is_some(),
            entry_bytes: if single { 4 } else { 8 },
            portable,
        };
        // A precision that was raised unasked is always on the host, since the device may lack f64.
        let raised = !single && prepared.precision == Precision::F32;
        if raised || self.on_host || runs_fused(&prepared.device, config) {
            return Ok((Form::Fused, size(false).stores_sample_plan(config)?));
        }
        let Some(capacity) = Capacity::of(&prepared.device) else {
            return Ok((Form::Portable, size(true).stores_sample_plan(config)?));
        };
        // What cannot be tiled into the one buffer of the CubeCL kernels may still fit in many.
        match size(false).stores_on(config, capacity) {
            Ok(stored) if single && config.kernels == KernelPath::Auto => {
                // With its spare room and its copy as it grows, that buffer takes as much as Burn's temporaries.
                Ok((Form::Cube, size(true).stores_sample_plan(config)? && stored))
            }
            _ => Ok((Form::Portable, size(true).stores_on(config, capacity)?)),
        }
    }
}

impl search::Engines for Engines {
    fn stores(&self, prepared: &Prepared) -> Result<bool> {
        Ok(self.choose(prepared)?.1 && !prepared.tiled)
    }

    fn open<'a>(&self, prepared: &'a Prepared) -> Result<Box<dyn Descend + 'a>> {
        let (form, fits) = self.choose(prepared)?;
        let (stored, direct) = (
            fits && !prepared.tiled,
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
        #[cfg(feature = "cubecl")]
        if form == Form::Cube {
            let longest = prepared.dims().into_iter().flatten().max().unwrap_or(0);
            if let Some(kernels) = crate::kernels::Cube::new(&prepared.device, longest) {
                return Ok(Box::new(Descent::new(kernels, prepared, stored, direct)?));
            }
        }
        Ok(match (form == Form::Fused, single) {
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
