//! What a summary records of each table, so that a later run can tell whether it has the same one.

use serde_json::{Value, json};
use ucoot::{Axis, Side};

use super::Setup;
use crate::tensors;

/// The key in each side of the summary, and the keys within it.
pub const KEY: &str = "digest";
pub const VALUES: &str = "values";
pub const FEATURES: &str = "feature_names";

/// A hash in the manner of FNV-1a, over words. Unlike the standard library's, it is the same in every
/// build.
struct Hash(u64);

impl Hash {
    fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    fn add(&mut self, words: impl Iterator<Item = u64>) {
        for word in words {
            // A product carries only upwards, and round numbers differ only in their top bits.
            self.0 = (self.0 ^ word)
                .wrapping_mul(0x0100_0000_01b3)
                .rotate_left(29);
        }
    }

    fn text(&self) -> String {
        format!("{:016x}", self.0)
    }
}

/// The hashes of one table as it is solved, or of the cost that stands for it. Each is null if there is
/// nothing to hash.
pub fn of(setup: &Setup, side: Side) -> Value {
    let problem = &setup.problem;
    let values = problem
        .table(side)
        .or(problem.linear_cost(Axis::Samples))
        .and_then(|matrix| {
            let mut hash = Hash::new();
            for rows in tensors::blocks(matrix.dims()) {
                hash.add(
                    tensors::rows(matrix, rows)
                        .ok()?
                        .into_iter()
                        .map(f64::to_bits),
                );
            }
            Some(hash.text())
        });
    let names = setup
        .data
        .items(side, Axis::Features)
        .names
        .as_ref()
        .map(|names| {
            let mut hash = Hash::new();
            hash.add(
                names
                    .iter()
                    .flat_map(|name| name.bytes().chain([0]))
                    .map(u64::from),
            );
            hash.text()
        });
    json!({ VALUES: values, FEATURES: names })
}
