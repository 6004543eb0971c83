//! How much memory a solve takes, and whether its sample plan can be stored.

use crate::{
    Axis, Divergence, Error, Landmarks, Method, Metric, Result, SolverConfig,
    geometry::GRAPH_NODES, kernels::Capacity,
};

/// The tiles of the kernels and of a finished plan.
const TILES: f64 = 64e6;

/// The rows that are drawn for each landmark to find them, and the most entries that those may have.
const DRAWN: std::ops::RangeInclusive<usize> = 8..=32;
const DRAWN_ENTRIES: usize = 1 << 25;
/// A search is not sure on fewer drawn rows than this, however few the landmarks.
const LEAST_DRAWN: usize = 1 << 15;

/// The dense form of a plan on landmarks is quadratic, so it is offered only up to this size.
const LANDMARKED_ENTRIES: usize = 1 << 29;

/// The rows of a table of these `dims` that its `landmarks` are found on.
pub(crate) fn drawn_rows([rows, width]: [usize; 2], landmarks: usize) -> usize {
    let [least, most] = [DRAWN.start(), DRAWN.end()].map(|each| landmarks.saturating_mul(*each));
    let affordable = DRAWN_ENTRIES / width.max(1);
    affordable.clamp(least, most.max(LEAST_DRAWN)).min(rows)
}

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
            // A copy of each table, the factors and their centres, and the neighbour graphs.
            let graph = |rows: f64| 3.0 * rows.min(GRAPH_NODES as f64).powi(2);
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
        let rows = self.dims.map(|[rows, _]| rows);
        match config.landmarks.counts(rows) {
            Some(counts) => self.stores_beside_landmarks(config, counts),
            None => self.stores_within(config, None),
        }
    }

    /// Whether there is room for the dense plan, although a solve against `counts` landmarks holds none.
    fn stores_beside_landmarks(&self, config: &SolverConfig, counts: [usize; 2]) -> Result<bool> {
        if self.has_sample_cost {
            let reason =
                "a cost for each pair of samples, or supervision of them, is itself quadratic";
            return Err(Error::setting("landmarks", reason));
        }
        let exact = config.clone().with_landmarks(Landmarks::None);
        let among = Self {
            dims: [0, 1].map(|side| [counts[side], self.dims[side][1]]),
            has_sample_cost: true,
            ..*self
        };
        // A row has its place, its margin and its slopes as a member. A view takes a copy besides.
        let of_side = |side: usize| {
            let dims @ [rows, width] = self.dims[side];
            let each = match config.method {
                Method::Auto => 200 + 12 * (width.min(128) + 26) + 12 * width,
                _ => 200 + 4 * width,
            };
            rows as f64 * each as f64
                + 24.0 * (drawn_rows(dims, counts[side]) * (width + 50)) as f64
        };
        // The sums of a pass, and the correction that is made of them.
        let sums = 32.0 * counts[0] as f64 * counts[1] as f64;
        let needed = among.bytes(&exact).iter().sum::<f64>() + sums + of_side(0) + of_side(1);
        match config.max_memory {
            Some(limit) if needed > limit as f64 => Err(Error::Memory {
                needed: needed as u64,
                limit,
                reason: "the plan between the landmarks is held whole, so fewer take less",
            }),
            _ => Ok(
                self.dims[0][0].saturating_mul(self.dims[1][0]) <= LANDMARKED_ENTRIES
                    && self.stores_within(&exact, None).unwrap_or(false),
            ),
        }
    }

    /// Whether the sample plan may be computed in tiles.
    pub fn can_tile(&self, config: &SolverConfig) -> bool {
        self.needs_storing(config).is_none()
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
