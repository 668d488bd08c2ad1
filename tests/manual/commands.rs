//! Runs the `console` blocks of each page in one shell. `docs/internals/testing.md` has the conventions.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use regex_lite::Regex;

use crate::{Page, common};

/// A page whose commands have the text needs the tool.
const TOOLS: [(&str, &str); 6] = [
    (".v", "yosys"),
    ("dot ", "dot"),
    ("cvc5 ", "cvc5"),
    ("parallel ", "parallel"),
    ("--build minisat", "minisat"),
    ("pic3", "taskset"),
];
/// The README starts pic3 through Cargo, which has already built it here.
const CARGO_RUN: &str = r#"cargo() { while [ "$1" != -- ]; do shift; done; shift; pic3 "$@"; }"#;
const ANY_LINES: &str = "...";

/// A command, with what the page says that it prints.
struct Step<'a> {
    command: String,
    output: Vec<&'a str>,
    is_timed: bool,
    /// Where that output is in the page.
    bytes: std::ops::Range<usize>,
}

fn steps(page: &Page) -> Vec<Step<'_>> {
    let mut steps: Vec<Step> = Vec::new();
    for block in page
        .blocks()
        .filter(|block| block.tag.starts_with("console"))
    {
        let mut end = block.text.as_ptr().addr() - page.text.as_ptr().addr();
        assert!(
            block.text.starts_with("$ "),
            "{:?}: {}",
            page.path,
            block.text
        );
        for line in block.text.lines() {
            end += line.len() + 1;
            match (line.strip_prefix("$ "), steps.last_mut()) {
                (Some(command), _) => steps.push(Step {
                    command: command.into(),
                    output: Vec::new(),
                    is_timed: block.tag.ends_with("timed"),
                    bytes: end..end,
                }),
                (None, Some(step)) if step.command.ends_with('\\') => {
                    write!(step.command, "\n{line}").unwrap();
                    step.bytes = end..end;
                }
                (None, Some(step)) => {
                    step.output.push(line);
                    step.bytes.end = end;
                }
                (None, None) => unreachable!("a block starts with a command"),
            }
        }
    }
    steps
}

/// Runs `steps` in a copy of the examples, and gives the exit code and the output of each.
fn run(steps: &[Step]) -> Vec<(i32, String)> {
    let home = tempfile::tempdir().unwrap();
    let checkout = home.path().join("pic3");
    fs::create_dir(&checkout).unwrap();
    let originals = ["examples", "plugins"].map(common::project);
    common::run(Command::new("cp").arg("-R").args(originals).arg(&checkout)).exits(0);

    let mut script = format!("{CARGO_RUN}\ncode=0\n");
    for (number, step) in steps.iter().enumerate() {
        writeln!(
            script,
            "(exit $code)\n{{ {}\n}} > ~/{number}.out 2>&1",
            step.command
        )
        .unwrap();
        writeln!(script, "code=$?\necho $code > ~/{number}.code").unwrap();
    }
    let mut search_path = Path::new(env!("CARGO_BIN_EXE_pic3"))
        .parent()
        .unwrap()
        .as_os_str()
        .to_owned();
    search_path.push(":");
    search_path.push(std::env::var_os("PATH").unwrap());
    let mut shell = Command::new("taskset");
    shell.args(["-c", &one_core(), "bash", "-o", "pipefail", "-c", &script]);
    shell
        .current_dir(checkout)
        .env_clear()
        .env("HOME", home.path())
        .env("PATH", search_path);
    common::run(&mut shell).exits(0);

    let result = |number: usize| {
        let read = |ending: &str| {
            fs::read_to_string(home.path().join(format!("{number}.{ending}"))).unwrap()
        };
        (
            read("code").trim().parse().unwrap(),
            read("out").replace(home.path().to_str().unwrap(), "~"),
        )
    };
    (0..steps.len()).map(result).collect()
}

/// The number of a core that this process may use.
fn one_core() -> String {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let (_, list) = status.split_once("Cpus_allowed_list:").unwrap();
    list.trim_start()
        .chars()
        .take_while(char::is_ascii_digit)
        .collect()
}

/// Whether `shown` is `printed`, where some of its lines may stand for any others.
fn is_excerpt(shown: &[String], printed: &[String]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((first, rest)) if first == ANY_LINES => {
            (0..=printed.len()).any(|skipped| is_excerpt(rest, &printed[skipped..]))
        }
        Some((first, rest)) => printed.first() == Some(first) && is_excerpt(rest, &printed[1..]),
    }
}

impl Step<'_> {
    fn shows(&self, printed: &str) -> bool {
        let time = Regex::new(if self.is_timed {
            r"\d+\.\d+|\d+%"
        } else {
            r"\d+\.\d+ s\b"
        })
        .unwrap();
        let timeless = |line: &str| time.replace_all(line, "TIME").split_whitespace().join(" ");
        let shown = self.output.iter().copied().map(timeless).collect_vec();
        let printed = printed.lines().map(timeless).collect_vec();
        if !self.is_timed {
            is_excerpt(&shown, &printed)
        } else if shown.iter().any(|line| line == ANY_LINES) {
            shown
                .iter()
                .all(|line| line == ANY_LINES || printed.contains(line))
        } else {
            shown.iter().sorted().eq(printed.iter().sorted())
        }
    }

    /// `printed`, cut where the page cuts it at its end.
    fn blessed(&self, printed: &str) -> String {
        match self.output.split_last() {
            Some((&ANY_LINES, kept)) => {
                printed
                    .lines()
                    .take(kept.len())
                    .chain([ANY_LINES])
                    .join("\n")
                    + "\n"
            }
            _ => printed.into(),
        }
    }
}

fn assert_true(page: &Page) {
    let steps = steps(page);
    let is_needed = |text: &str| steps.iter().any(|step| step.command.contains(text));
    if steps.is_empty()
        || TOOLS
            .iter()
            .any(|(text, tool)| is_needed(text) && common::tool(tool).is_none())
    {
        return;
    }
    let mut blessed = page.text.clone();
    let mut mistakes = Vec::new();
    for (number, (code, printed)) in run(&steps).into_iter().enumerate().rev() {
        let step = &steps[number];
        let story = format!("{}: {}\n{printed}", page.path.display(), step.command);
        let may_fail = steps
            .get(number + 1)
            .is_some_and(|next| next.command == "echo $?");
        assert!(code == 0 || may_fail, "exit code {code} in {story}");
        if !step.shows(&printed) {
            blessed.replace_range(step.bytes.clone(), &step.blessed(&printed));
            mistakes.push(story);
        }
    }
    if std::env::var_os("PIC3_BLESS").is_some() {
        fs::write(common::project("").join(&page.path), blessed).unwrap();
    } else {
        assert!(
            mistakes.is_empty(),
            "other output in {}",
            mistakes.join("\nand in ")
        );
    }
}

#[test]
fn the_tutorials_can_be_followed() {
    Page::all_in(&["docs/tutorials"])
        .iter()
        .for_each(assert_true);
}

#[test]
fn all_other_commands_print_what_their_pages_show() {
    let pages = Page::all();
    pages
        .iter()
        .filter(|page| !page.path.starts_with("docs/tutorials"))
        .for_each(assert_true);
}

/// These install, build, test or measure, which other steps of CI do or which takes hours. `tests/studies` runs the block
/// for Slurm.
#[test]
fn no_block_escapes_being_run() {
    let script = Regex::new(r"benches/\w+\.py").unwrap();
    let option = Regex::new(r" (--[\w-]+)").unwrap();
    let shared_options = Page::read("benches/harness.py").text;
    for page in Page::all() {
        for block in page
            .blocks()
            .filter(|block| !block.tag.starts_with("console") && !block.text.contains("sbatch"))
        {
            for line in block.text.lines() {
                let words = line.trim_start_matches("$ ");
                assert!(!words.starts_with("pic3 "), "{:?}: {line}", page.path);
            }
        }
        for command in page.text.split(['`', '\n']) {
            let Some(path) = script.find(command) else {
                continue;
            };
            let source = Page::read(path.as_str()).text + &shared_options;
            for name in option.captures_iter(command) {
                assert!(
                    source.contains(&format!("\"{}\"", &name[1])),
                    "{:?}: {command}",
                    page.path
                );
            }
        }
    }
}
