//! Fault simulation on 512 runs at once, one in each bit of a vector.
//!
//! | file | holds |
//! | --- | --- |
//! | `lanes` | the vector |
//! | `mapping` | covers the gates with functions of three inputs |
//! | `program` | those functions, ready to be evaluated in one of two ways |
//! | `native`, `x86` | as machine code, where the processor has AVX-512 |
//! | `interpreter`, `kernel` | from a list, on any processor |
//! | `inputs` | draws the inputs of each cycle |
//! | `rig` | a design with its faults, and what judges a run |
//! | `references` | the runs without faults |
//! | `machine` | 512 runs with faults |
//! | `batch` | gives each run a machine while it needs one |

mod batch;
mod inputs;
mod interpreter;
mod kernel;
mod lanes;
mod machine;
mod mapping;
mod native;
mod program;
mod references;
mod rig;
#[cfg(test)]
mod tests;
mod x86;

pub use inputs::{Drive, Workload};
pub use lanes::LANES;
pub use rig::{Action, Fate, Judge, Rig, Run, Strike};
