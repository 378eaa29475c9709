//! The GPU path, on the stand-in driver: what the kernels and the driver are asked to do.

pub mod counts;
pub mod driver;
mod simulation;
