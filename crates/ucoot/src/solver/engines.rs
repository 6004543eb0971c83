//! Which kernels a descent runs on, and in what arithmetic.

use burn::tensor::{DType, Device};

use crate::{
    Error, KernelPath, Precision, Result, SolverConfig,
    descent::{Descend, Descent},
    kernels::{Fused, Portable, has_fused_path, tensors},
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
pub(crate) fn runs_fused(device: &Device, config: &SolverConfig) -> bool {
    config.kernels == KernelPath::Auto && has_fused_path(device)
}

/// The ways to run a solve, from the fastest to the most precise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    Single,
    Double,
    /// f64, with the cost summed term by term.
    Direct,
}

pub(super) struct Engines {
    pub arithmetic: Arithmetic,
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
