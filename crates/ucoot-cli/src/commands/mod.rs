//! The subcommands.

pub mod align;
pub mod apply;
pub mod demo;
pub mod devices;
pub mod inspect;
pub mod tune;
