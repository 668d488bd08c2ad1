//! The manual and the README: their commands print what they show, and their links lead somewhere.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod text;

use std::fs;
use std::path::{Path, PathBuf};

/// A Markdown file.
struct Page {
    /// From the root of the project.
    path: PathBuf,
    text: String,
}

/// Some lines between two fences.
struct Block<'a> {
    /// What follows the first fence.
    tag: &'a str,
    text: &'a str,
}

impl Page {
    fn read(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        let text = fs::read_to_string(common::project("").join(&path)).unwrap();
        Self { path, text }
    }

    /// Those that are directly in one of `folders`.
    fn all_in(folders: &[&str]) -> Vec<Self> {
        let mut pages = Vec::new();
        for folder in folders {
            for entry in fs::read_dir(common::project(folder)).unwrap() {
                let path = Path::new(folder).join(entry.unwrap().file_name());
                if path.extension().is_some_and(|ending| ending == "md") {
                    pages.push(Self::read(path));
                }
            }
        }
        pages
    }

    fn all() -> Vec<Self> {
        let parts = [
            "docs/tutorials",
            "docs/reference",
            "docs/internals",
            "docs/benchmarks",
        ];
        Self::all_in(&[&["", "docs", "plugins", "vendor"][..], &parts].concat())
    }

    fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        self.text.split("```").skip(1).step_by(2).map(|fenced| {
            let (tag, text) = fenced.split_once('\n').unwrap();
            Block { tag, text }
        })
    }

    /// All that is outside the blocks.
    fn prose(&self) -> String {
        self.text.split("```").step_by(2).collect()
    }
}
