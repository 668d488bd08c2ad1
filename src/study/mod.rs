//! Studies: many runs of pic3 side by side.
//!
//! A study file expands into cells ([`plan`]). Each cell is run as a process of its own
//! ([`runner`]) and leaves one file, written atomically and named by everything that defines the
//! cell ([`record`]). Those files are the only state: resuming, spreading a study over machines and
//! merging it all come down to which of them exist. The reports are made from them afresh.

mod contradictions;
pub mod export;
mod html;
pub mod plan;
mod plot;
pub mod process;
pub mod ready;
pub mod record;
pub mod runner;
mod spread;
pub mod summary;
pub mod table;
#[cfg(test)]
mod tests;
