//! The devices that this build can solve on.

use std::fmt;

use burn::tensor::Device;
use ucoot::Precision;

use crate::error::{Error, Result, refuse};

#[cfg(not(any(feature = "flex", feature = "ndarray")))]
compile_error!("the tables are held on a CPU backend: enable the `flex` or the `ndarray` feature");

/// Where a solve runs. Each but `Cpu` needs the Cargo feature of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Burn's Flex backend, with the fused kernels.
    Cpu,
    /// Burn's older CPU backend.
    Ndarray,
    /// A GPU through Vulkan, Metal or DirectX.
    Wgpu,
    /// An NVIDIA GPU.
    Cuda,
    /// An AMD GPU.
    Rocm,
    /// An Apple GPU.
    Metal,
    /// A GPU through Vulkan.
    Vulkan,
}

/// What does a backend's work on this machine.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// Its name, for people.
    pub description: String,
    /// Whether it can solve in f64.
    pub has_f64: bool,
}

impl Default for Backend {
    fn default() -> Self {
        if cfg!(feature = "flex") {
            Self::Cpu
        } else {
            Self::Ndarray
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A device that is ready for work.
pub struct Opened {
    pub backend: Backend,
    pub device: Device,
    /// What does the work, for people.
    pub description: String,
}

/// Where the tables are held, in f64.
pub fn host() -> Device {
    #[cfg(feature = "flex")]
    return Device::flex();
    #[cfg(not(feature = "flex"))]
    return ndarray();
}

#[cfg(feature = "ndarray")]
#[allow(deprecated, reason = "Burn 0.22 still ships this backend")]
fn ndarray() -> Device {
    Device::ndarray()
}

impl Backend {
    /// Every backend, in this build or not.
    pub const ALL: &[Self] = &[
        Self::Cpu,
        Self::Ndarray,
        Self::Wgpu,
        Self::Cuda,
        Self::Rocm,
        Self::Metal,
        Self::Vulkan,
    ];

    /// The adapter that this backend would use, or why it has none.
    pub fn probe(self) -> Result<Adapter, String> {
        let (device, description) = self
            .connect()
            .ok_or_else(|| self.how_to_build())?
            .map_err(|cause| format!("no usable adapter ({cause})"))?;
        Ok(Adapter {
            description,
            has_f64: Precision::F64.is_supported(&device),
        })
    }

    pub(crate) fn open(self, precision: Precision) -> Result<Opened> {
        let (device, description) = match self.connect() {
            None => refuse!("--device {self} is {}", self.how_to_build()),
            Some(Err(cause)) => {
                return Err(Error::Other(format!(
                    "--device {self} found no usable adapter ({cause}); check the driver, or use \
                     --device {}",
                    Self::default()
                )));
            }
            Some(Ok(found)) => found,
        };
        if !precision.is_supported(&device) {
            refuse!(
                "--device {self} ({description}) has no f64; use --precision f32 or --device {}",
                Self::default()
            );
        }
        Ok(Opened {
            backend: self,
            device,
            description,
        })
    }

    fn how_to_build(self) -> String {
        let feature = if self == Self::Cpu {
            "flex".into()
        } else {
            self.to_string()
        };
        format!("not compiled in; build with the Cargo feature `{feature}` (--features {feature})")
    }

    /// The device and its description, or `None` if this build lacks the backend.
    fn connect(self) -> Option<Result<(Device, String), String>> {
        Some(match self {
            #[cfg(feature = "flex")]
            Self::Cpu => Ok((Device::flex(), "Burn's Flex backend".into())),
            #[cfg(feature = "ndarray")]
            Self::Ndarray => Ok((ndarray(), "Burn's NdArray backend".into())),
            #[cfg(feature = "wgpu")]
            Self::Wgpu => gpu::connect(|| {
                Device::wgpu_options()
                    .init()
                    .map_err(|cause| cause.to_string())
            }),
            #[cfg(feature = "cuda")]
            Self::Cuda => gpu::connect(|| Ok(Device::cuda(0usize))),
            #[cfg(feature = "rocm")]
            Self::Rocm => gpu::connect(|| Ok(Device::rocm(0usize))),
            #[cfg(feature = "metal")]
            Self::Metal => gpu::connect(|| Ok(Device::metal(Default::default()))),
            #[cfg(feature = "vulkan")]
            Self::Vulkan => gpu::connect(|| Ok(Device::vulkan(Default::default()))),
            #[allow(unreachable_patterns, reason = "a build may have every backend")]
            _ => return None,
        })
    }
}

#[cfg(any(feature = "wgpu", feature = "cuda", feature = "rocm"))]
mod gpu {
    use std::panic::{self, UnwindSafe};
    use std::sync::{Arc, OnceLock};

    use burn::tensor::Device;

    /// Burn opens most devices lazily and panics, perhaps on another thread, when there is none.
    /// The first panic's text becomes the error, and nothing is printed.
    pub fn connect(
        open: impl FnOnce() -> Result<Device, String> + UnwindSafe,
    ) -> Result<(Device, String), String> {
        let cause = Arc::new(OnceLock::<String>::new());
        let (usual_hook, first) = (panic::take_hook(), Arc::clone(&cause));
        panic::set_hook(Box::new(move |info| {
            first.get_or_init(|| info.payload_as_str().unwrap_or_default().to_owned());
        }));
        let outcome = panic::catch_unwind(move || {
            open().map(|device| {
                let description = describe(&device);
                (device, description)
            })
        });
        panic::set_hook(usual_hook);
        outcome
            .unwrap_or_else(|_| Err(cause.get().cloned().unwrap_or_default()))
            .map_err(|cause| {
                crate::show::clipped(cause.lines().next().unwrap_or("no reason given"), 200)
            })
    }

    fn describe(device: &Device) -> String {
        match device.identity() {
            Some(identity) if identity.physical.is_some() => identity.name,
            Some(identity) => format!("{}, a software adapter that runs on the CPU", identity.name),
            None => "an unnamed adapter".into(),
        }
    }
}
