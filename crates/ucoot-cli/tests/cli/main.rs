//! Tests that drive the `ucoot` binary.

mod align;
mod apply;
mod auto;
mod commands;
mod config;
mod devices;
mod known;
mod landmarks;
mod reading;
mod real_data;
mod reference;
mod refusals;
mod report;
#[cfg(unix)]
mod safety;
mod stored;
mod support;
mod traps;
mod verdict;
