//! The library, tested through its public interface.

mod auto;
mod backends;
mod bad_input;
mod config;
mod control;
mod doubts;
mod extremes;
mod family;
mod gradients;
mod graphs;
mod landmarks;
mod loss;
mod model;
mod properties;
mod real_data;
mod reference;
mod search;
mod theory;
mod tiled;
mod training;
mod verdict;
