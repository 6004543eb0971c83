//! What a device has room for.

use burn::tensor::Device;

/// A device's limits, in bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    /// Of one buffer, and so of one tensor.
    pub buffer: u64,
    /// Of all its memory. WebGPU does not tell.
    pub total: Option<u64>,
}

impl Capacity {
    /// None unless CubeCL drives `device`. The other backends have no limit but the host's memory.
    pub fn of(device: &Device) -> Option<Self> {
        #[cfg(feature = "cubecl")]
        return super::cube::Hardware::of(device, 0).map(|hardware| hardware.capacity());
        #[cfg(not(feature = "cubecl"))]
        {
            let _ = device;
            None
        }
    }

    /// What the CubeCL kernels may hold. They keep it all in one buffer, which is copied to grow.
    pub fn workspace(self) -> u64 {
        self.total
            .map_or(self.buffer, |total| self.buffer.min(total / 2))
    }
}
