//! Finding the optional tools that tests compare with. The end-to-end tests include this too.

#![allow(dead_code, reason = "each test crate uses a part of this module")]

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of a file of this project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Says that a test is skipped, past the harness's capture of output.
pub fn skip(why: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    let _ = writeln!(std::io::stderr(), "skipped {test}: {why}");
}

/// Skips a test that needs `what`; with `CI=true`, fails it.
pub fn missing<T>(what: &str) -> Option<T> {
    let in_ci = env::var("CI").is_ok_and(|value| value == "true");
    assert!(!in_ci, "{what} is missing; scripts/test installs it");
    skip(&format!("{what} is missing"));
    None
}

/// An optional program on `PATH`, or among the daemons.
pub fn tool(name: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&folders).chain(["/usr/sbin".into()]);
    let mut candidates = folders.map(|folder| folder.join(name));
    candidates
        .find(|path| path.is_file())
        .or_else(|| missing(name))
}

/// The Python that has stormpy: `$PIC3_PYTHON`, else the one in `.venv`.
pub fn python() -> Option<PathBuf> {
    let named = env::var_os("PIC3_PYTHON").map(PathBuf::from);
    let local = || Some(project(".venv/bin/python")).filter(|path| path.is_file());
    named
        .or_else(local)
        .or_else(|| missing("a Python with stormpy"))
}
