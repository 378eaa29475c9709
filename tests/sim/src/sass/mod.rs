//! An interpreter of the machine code (SASS) that `ptxas` makes of a module.
//!
//! It is a second reading of the kernels, and imports nothing from the PTX simulator. That one brings
//! a warp's lanes together wherever the PTX allows it, and this one only where `ptxas` has said so.
//! NVIDIA does not document the machine code, so each meaning here is inferred from listings.
//!
//! | step | modules |
//! |---|---|
//! | PTX to a listing | `tools` |
//! | the listing to instructions | `listing`, `decode`, `operand` |
//! | one instruction | `arithmetic`, `exchange`, `access`, on a `warp` and on `memory` |
//! | divergence, blocks and launches | `steer`, `grid` |

mod access;
mod arithmetic;
mod decode;
mod exchange;
pub mod grid;
pub mod listing;
pub mod memory;
mod operand;
mod steer;
pub mod tools;
mod warp;

/// Why an instruction cannot be executed.
type Refusal = &'static str;
