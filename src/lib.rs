//! pic3 bounds the probability that a Markov chain or decision process reaches a bad state.
//!
//! Load a [`Model`] from an [`Input`], choose back ends in [`Settings`], and give each
//! [`Property`] to a [`Checker`]:
//!
//! ```
//! use pic3::{Checker, Input, Settings, Verdict};
//!
//! let model = Input::new("examples/retry.pm")
//!     .constant("retries", 2)
//!     .property(r#"P<0.01 [F "lost"]"#)
//!     .load()?;
//! let mut settings = Settings::default();
//! settings.set("timeout", "60")?;
//! let checker = Checker::new(settings)?;
//! for property in model.properties() {
//!     let outcome = checker.check(property);
//!     assert_eq!(outcome.verdict(), Verdict::Holds);
//!     assert!(*outcome.bounds().end() < 0.01);
//! }
//! # Ok::<(), pic3::Error>(())
//! ```
//!
//! `docs/architecture.md` has a map of the inside.

#![warn(missing_docs)]
mod api;
mod batch;
mod bounds;
mod check;
#[doc(hidden)]
pub mod cli;
mod diagram;
mod engines;
mod error;
mod evidence;
mod factors;
mod faults;
mod formats;
#[cfg(fuzzing)]
pub mod fuzzing;
mod ic3;
mod limits;
mod model;
mod number;
mod output;
mod process;
#[cfg(feature = "python")]
mod python;
mod reduce;
mod report;
mod result;
mod sat;
mod settings;
mod source;
mod study;
mod table;
#[cfg(test)]
mod testing;
mod traps;

pub use api::{Canceller, Checker, Claim, Input, Judgement, Model, Property};
pub use error::{Error, ErrorKind, Result};
pub use evidence::Evidence;
pub use result::{Effect, Outcome, Progress, Ranking, Verdict};
pub use settings::Settings;
