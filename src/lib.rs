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
//! `docs/internals/architecture.md` has a map of the inside.

#![warn(missing_docs)]
mod api;
mod base;
mod bdd;
mod campaign;
mod check;
#[doc(hidden)]
pub mod cli;
mod engines;
mod evidence;
mod formats;
#[cfg(fuzzing)]
#[path = "testing/fuzzing.rs"]
pub mod fuzzing;
mod ic3;
mod markov;
mod model;
mod netlist;
#[cfg(feature = "python")]
mod python;
mod reduce;
mod report;
mod sat;
mod study;
#[cfg(test)]
mod testing;

pub use api::{CampaignFiles, Canceller, Checker, Claim, Input, Judgement, Model, Property};
pub use base::error::{Error, ErrorKind, Result};
pub use base::result::{Effect, Estimate, Outcome, Progress, Ranking, Verdict};
pub use campaign::{Campaign, CampaignProgress, Figures, Status};
pub use check::settings::Settings;
pub use evidence::Evidence;
