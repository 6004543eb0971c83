//! Numbers that the host need not wait for yet.

use std::borrow::Cow;

use crate::Result;

/// Numbers that a device may still be working out. The first to be read waits for all that was asked
/// for until then, so a step that asks for everything before it reads anything waits once.
#[derive(Clone)]
pub(crate) enum Later {
    Known(Vec<f64>),
    #[cfg(feature = "cubecl")]
    Pending(super::cube::Pending),
}

impl Later {
    pub fn read(&self) -> Result<Cow<'_, [f64]>> {
        match self {
            Self::Known(values) => Ok(Cow::Borrowed(values)),
            #[cfg(feature = "cubecl")]
            Self::Pending(pending) => pending.read().map(Cow::Owned),
        }
    }

    /// The first `N` numbers.
    pub fn array<const N: usize>(&self) -> Result<[f64; N]> {
        let values = self.read()?;
        Ok(std::array::from_fn(|at| values[at]))
    }
}
