//! The linear equations of one strongly connected component of a chain.
//!
//! | file | step |
//! |---|---|
//! | `average` | a component of one state |
//! | `equations` | the rows of a larger one |
//! | `iteration`, `elimination`, `large` | three ways to solve them |
//! | `component` | picks among those |

pub mod average;
mod component;
pub mod elimination;
mod equations;
mod iteration;
mod large;

pub use average::Average;
pub use component::{Component, LEAST_TOLERANCE};
pub use large::{History, Vectors};
