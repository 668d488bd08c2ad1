//! Imports point one way: down the list of layers in `docs/internals/architecture.md`.

use std::fs;
use std::path::{Path, PathBuf};

use regex_lite::Regex;

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The modules of each row of the table, from the top. A module may import those of later rows.
fn layers() -> Vec<Vec<String>> {
    let page = fs::read_to_string(project("docs/internals/architecture.md")).unwrap();
    let table = page.split("\n## ").find(|part| part.starts_with("Layers"));
    let rows = table
        .unwrap()
        .lines()
        .filter(|line| line.starts_with("| `"));
    let names = |row: &str| {
        let cell = row.split('|').nth(1).unwrap();
        cell.split('`').skip(1).step_by(2).map(Into::into).collect()
    };
    rows.map(names).collect()
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let inside = |path: PathBuf| match path.is_dir() {
        true => sources(&path),
        false => Vec::from_iter(
            path.extension()
                .is_some_and(|ending| ending == "rs")
                .then_some(path),
        ),
    };
    paths.flat_map(inside).collect()
}

/// What `code` of the module at `path` names outside itself, as paths from the crate's root.
fn imports(path: &[&str], code: &str) -> Vec<String> {
    let pattern = Regex::new(r"\b(crate::|(?:super::)+)(\{[^;]*\}|[\w:]+(?:\{[^;]*\})?)").unwrap();
    let mut found = Vec::new();
    for parts in pattern.captures_iter(code) {
        let kept = match &parts[1] {
            "crate::" => 0,
            up => path.len().saturating_sub(up.matches("super").count()),
        };
        let (stem, list) = parts[2].split_once('{').unwrap_or((&parts[2], ""));
        for item in list.trim_end_matches('}').split(',') {
            let start: String = path[..kept]
                .iter()
                .map(|part| format!("{part}::"))
                .collect();
            found.push(format!("{start}{stem}{}", item.trim()));
        }
    }
    found.retain(|import| !import.is_empty());
    found
}

/// The most specific module of `layers` that holds `path`, with its row.
fn place<'a>(layers: &'a [Vec<String>], path: &str) -> (usize, &'a str) {
    let rows = layers.iter().enumerate();
    let modules = rows.flat_map(|(row, names)| names.iter().map(move |name| (row, name.as_str())));
    let holds = |(_, name): &(_, &str)| format!("{path}::").starts_with(&format!("{name}::"));
    let found = modules.filter(holds).max_by_key(|(_, name)| name.len());
    found.unwrap_or_else(|| panic!("`{path}` is in no layer of docs/internals/architecture.md"))
}

fn upward(layers: &[Vec<String>], path: &[&str], code: &str) -> Vec<String> {
    let (row, module) = place(layers, &path.join("::"));
    let mut imports = imports(path, code);
    imports.retain(|import| {
        let (other_row, other) = place(layers, import);
        other != module && other_row <= row
    });
    imports
}

#[test]
fn no_import_points_upward_or_sideways() {
    let layers = layers();
    let root = project("src");
    let mut faults = Vec::new();
    for file in sources(&root) {
        let name = file.strip_prefix(&root).unwrap().with_extension("");
        let path: Vec<_> = name.iter().flat_map(|part| part.to_str()).collect();
        let path = path.strip_suffix(&["mod"]).unwrap_or(&path);
        // Tests may use the whole checker.
        let is_test = |part: &&str| ["tests", "testing", "sample", "fuzzing"].contains(part);
        if path.iter().any(is_test) || matches!(path, ["lib"] | ["cli", "main"]) {
            continue;
        }
        let text = fs::read_to_string(&file).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code = code.lines().filter(|it| !it.trim_start().starts_with("//"));
        for import in upward(&layers, path, &code.collect::<Vec<_>>().join("\n")) {
            faults.push(format!("{} imports {import}", file.display()));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_way_to_write_a_wrong_import_is_seen() {
    let layers = layers();
    let wrong = |path, code| upward(&layers, path, code);
    assert_eq!(wrong(&["model", "aig"], "use crate::{base, cli};"), ["cli"]);
    assert_eq!(wrong(&["sat"], "let _ = super::api::x();"), ["api::x"]);
    assert_eq!(
        wrong(&["ic3", "lift"], "use crate::markov::{\nNode};"),
        ["markov::Node"]
    );
    let peer = "use super::super::{Job, safety};";
    assert_eq!(
        wrong(&["engines", "guided", "flow"], peer),
        ["engines::safety"]
    );
    assert!(wrong(&["model", "aig"], "use super::Layout; use crate::sat::Sat;").is_empty());
}
