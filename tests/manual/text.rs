//! Links, tables and length.

use std::path::Path;

use itertools::Itertools;
use regex_lite::Regex;

use crate::{Page, common};

/// The names of the headings, as GitHub and mdBook make them.
fn anchors(page: &Page) -> Vec<String> {
    let anchor = |heading: &str| {
        let title = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        title.replace(
            |letter: char| !letter.is_alphanumeric() && !"-_".contains(letter),
            "",
        )
    };
    page.prose()
        .lines()
        .filter(|line| line.starts_with('#'))
        .map(anchor)
        .collect()
}

#[test]
fn every_link_leads_somewhere() {
    let link = Regex::new(r"\]\(([^)#\s]*)(?:#([^)]*))?\)").unwrap();
    let book = common::project("docs").canonicalize().unwrap();
    let mut broken = Vec::new();
    for page in Page::all() {
        let own = common::project("").join(&page.path);
        for found in link
            .captures_iter(&page.prose())
            .filter(|found| !found[1].starts_with("https:"))
        {
            let target = if found[1].is_empty() {
                own.clone()
            } else {
                own.with_file_name(&found[1])
            };
            // The book has only the files of its own folder.
            let is_there = target
                .canonicalize()
                .is_ok_and(|target| target.starts_with(&book) || !page.path.starts_with("docs"));
            let has = |anchor: &str| {
                anchors(&Page::read(&target))
                    .iter()
                    .any(|own| own == anchor)
            };
            if !is_there || found.get(2).is_some_and(|anchor| !has(anchor.as_str())) {
                broken.push(format!("{}: {}", page.path.display(), &found[0]));
            }
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}

#[test]
fn the_contents_list_every_page() {
    let contents = Page::read("docs/SUMMARY.md").text;
    for page in Page::all() {
        if let Some(path) = page
            .path
            .strip_prefix("docs")
            .ok()
            .filter(|&path| path != Path::new("SUMMARY.md"))
        {
            assert!(
                contents.contains(&format!("({})", path.display())),
                "{path:?}"
            );
        }
    }
}

#[test]
fn each_table_of_measurements_stands_once_on_a_benchmark_page() {
    let mut tables = Vec::new();
    for page in Page::all()
        .into_iter()
        .filter(|page| page.path.starts_with("docs"))
    {
        for line in page
            .text
            .lines()
            .filter(|line| line.starts_with("<!-- table:"))
        {
            assert!(
                page.path.starts_with("docs/benchmarks"),
                "{:?}: {line}",
                page.path
            );
            tables.push(line.to_owned());
        }
    }
    assert_eq!(tables.iter().duplicates().collect_vec(), [""; 0]);
}

#[test]
fn the_tutorials_and_the_reference_are_short() {
    let pages = Page::all_in(&["docs/tutorials", "docs/reference"]);
    let words: usize = pages
        .iter()
        .map(|page| page.text.split_whitespace().count())
        .sum();
    assert!(words < 20_000, "{words} words");
}
