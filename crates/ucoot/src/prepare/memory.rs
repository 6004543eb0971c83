//! How much memory a solve takes, and whether its sample plan can be stored.

use crate::{Axis, Divergence, Error, Method, Metric, Result, SolverConfig, kernels::Capacity};

/// The tiles of the kernels and of a finished plan.
const TILES: f64 = 64e6;

/// The shape of a problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// By side, then by axis.
    pub dims: [[usize; 2]; 2],
    pub has_sample_cost: bool,
    /// The bytes of one matrix entry.
    pub entry_bytes: usize,
    /// Whether the kernels are Burn operations, which make temporaries.
    pub portable: bool,
}

impl Size {
    /// Why the sample plan cannot be computed in tiles, if it cannot.
    fn needs_storing(&self, config: &SolverConfig) -> Option<&'static str> {
        if config.method.uses_metric() && config.method != Method::Auto {
            Some("the Gromov-Wasserstein methods need dense distances and a dense sample plan")
        } else if self.has_sample_cost {
            Some("a sample cost needs the dense sample plan")
        } else if config.power != 2.0 {
            Some("a power other than 2 needs the dense sample plan")
        } else if config.divergence == Divergence::L2 {
            Some("the L2 divergence needs the dense sample plan")
        } else if config
            .entropy
            .is_some_and(|entropy| entropy.get(Axis::Samples) == 0.0)
        {
            Some("eps = 0 needs the dense sample plan")
        } else {
            None
        }
    }

    /// The bytes for everything but the sample plan, and those for a stored sample plan.
    pub fn bytes(&self, config: &SolverConfig) -> [f64; 2] {
        let [[n1, d1], [n2, d2]] = self.dims.map(|dims| dims.map(|len| len as f64));
        let entry = self.entry_bytes as f64;
        let on_host = |axis| {
            config.divergence == Divergence::L2
                || config
                    .entropy
                    .is_some_and(|entropy| entropy.get(axis) == 0.0)
        };
        // The plan, the one before it, the best candidate's and the caller's copy.
        let plan = |axis, costs: f64| {
            entry * (4.0 + costs + if self.portable { 4.0 } else { 0.0 })
                + if on_host(axis) { 16.0 } else { 0.0 }
        };
        let padded = |len: f64| len + 16.0;
        let mut fixed = 8.0 * 50.0 * (n1 + n2 + d1 + d2);
        let mut costs = if self.has_sample_cost { 3.0 } else { 0.0 };
        if config.method == Method::Auto {
            // A copy of each table, the factors and their centres, and the graphs on the landmarks.
            let graph = |rows: f64| 3.0 * rows.min(1200.0).powi(2);
            fixed +=
                8.0 * (n1 * (2.0 * d1 + 150.0) + n2 * (2.0 * d2 + 150.0) + graph(n1) + graph(n2));
            if config.metric != Metric::default() {
                fixed += 24.0 * (n1 * n1 + n2 * n2);
            }
            costs += 1.0;
        } else if config.method.uses_metric() {
            fixed += (24.0 + entry) * (n1 * n1 + n2 * n2);
            costs += 6.0;
        }
        if config.method.has_feature_plan() || !config.method.uses_metric() {
            let thin = (n1 * padded(d2)).min(padded(d1) * n2);
            fixed += entry * (2.0 * (n1 * padded(d1) + n2 * padded(d2)) + 6.0 * thin);
            fixed +=
                d1 * padded(d2) * plan(Axis::Features, if n1.min(n2) > 192.0 { 2.0 } else { 0.0 });
            costs += f64::from(d1.min(d2) > 192.0 || config.power != 2.0);
        }
        [fixed, n1 * padded(n2) * plan(Axis::Samples, costs)]
    }

    /// Whether the sample plan fits the limit. It is an error if it does not and cannot be tiled, or if
    /// the rest does not.
    pub fn stores_sample_plan(&self, config: &SolverConfig) -> Result<bool> {
        self.stores_within(config, None)
    }

    /// [`stores_sample_plan`](Self::stores_sample_plan) on a device with this `capacity`.
    pub fn stores_on(&self, config: &SolverConfig, capacity: Capacity) -> Result<bool> {
        if !self.portable {
            return self.stores_within(config, Some(capacity.workspace()));
        }
        // Each matrix is a buffer of its own.
        let [[n1, d1], [n2, d2]] = self.dims;
        let bytes = |entries: usize| (self.entry_bytes * entries) as u64;
        let whole = (n1 * d1).max(n2 * d2).max(d1 * d2);
        let distances = usize::from(config.method.uses_metric()) * n1.max(n2).pow(2);
        let (needed, reason) = match self.needs_storing(config) {
            Some(_) if bytes(distances.max(n1 * n2)) > capacity.buffer => (
                bytes(distances.max(n1 * n2)),
                "these settings need a dense matrix that is larger than one buffer of the device",
            ),
            _ if bytes(whole) > capacity.buffer => (
                bytes(whole),
                "each table and the feature plan must fit one buffer of the device",
            ),
            _ => {
                let fits = bytes(n1 * n2) <= capacity.buffer;
                return Ok(self.stores_within(config, capacity.total)? && fits);
            }
        };
        let limit = capacity.buffer;
        Err(Error::Memory {
            needed,
            limit,
            reason,
        })
    }

    /// Within the lower of the configured limit and `room`.
    fn stores_within(&self, config: &SolverConfig, room: Option<u64>) -> Result<bool> {
        let Some(limit) = config.max_memory.into_iter().chain(room).min() else {
            return Ok(true);
        };
        let [fixed, plan] = self.bytes(config);
        let tiles = (TILES * if self.portable { 2.0 } else { 1.0 }).min(plan / 2.0);
        let (needed, reason) = match self.needs_storing(config) {
            _ if fixed + plan <= limit as f64 => return Ok(true),
            None if fixed + tiles <= limit as f64 => return Ok(false),
            None => (
                fixed + tiles,
                "the tables and the feature plan are always held whole",
            ),
            Some(reason) => (fixed + plan, reason),
        };
        Err(Error::Memory {
            needed: needed as u64,
            limit,
            reason,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two tables of 30,000 rows, whose dense plan takes 3.6 GB.
    fn stores(
        portable: bool,
        config: &SolverConfig,
        buffer: u64,
        total: Option<u64>,
    ) -> Result<bool> {
        let size = Size {
            dims: [[30_000, 20]; 2],
            has_sample_cost: false,
            entry_bytes: 4,
            portable,
        };
        size.stores_on(config, Capacity { buffer, total })
    }

    #[test]
    fn a_plan_past_either_limit_of_a_device_is_tiled_or_refused() {
        let (config, gib) = (SolverConfig::new(), 1 << 30);
        for portable in [false, true] {
            assert!(stores(portable, &config, 64 * gib, None).unwrap());
            assert!(!stores(portable, &config, 2 * gib, None).unwrap());
            assert!(!stores(portable, &config, 64 * gib, Some(8 * gib)).unwrap());
            let dense = stores(portable, &config.clone().with_entropy(0.0), 2 * gib, None);
            assert!(matches!(dense, Err(Error::Memory { limit, .. }) if limit == 2 * gib));
        }
    }
}
