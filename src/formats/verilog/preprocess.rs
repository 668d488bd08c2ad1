//! Verilog's preprocessor (IEEE 1800, clause 22).
//!
//! It is our own so that the words of a design are known before any tool runs, and are the same for each of
//! Yosys's front ends. The result has `` `line `` directives, and no comments but `full_case`.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::formats::design::{File, places};

/// How deep macros and includes may nest.
const DEEPEST: usize = 200;
/// The limit on the bytes that macros and includes expand to.
const LONGEST: usize = 1 << 28;

/// Directives that mean nothing here: those without arguments, and those that take the rest of their line.
const IGNORED: [&str; 11] = [
    "celldefine",
    "endcelldefine",
    "nounconnected_drive",
    "end_keywords",
    "protect",
    "endprotect",
    "delay_mode_distributed",
    "delay_mode_path",
    "delay_mode_unit",
    "delay_mode_zero",
    "suppress_faults",
];
const IGNORED_LINES: [&str; 6] = [
    "timescale",
    "pragma",
    "line",
    "begin_keywords",
    "default_decay_time",
    "default_trireg_strength",
];

struct Macro {
    /// Each with its default, if it takes any.
    parameters: Option<Vec<(String, Option<String>)>>,
    body: String,
}

/// An open `` `ifdef ``.
struct Conditional {
    is_active: bool,
    /// Whether no later branch can be active.
    is_decided: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Position {
    file: usize,
    line: usize,
}

pub struct Preprocessor {
    pub text: String,
    /// The sources, and then what they have pulled in.
    pub files: Vec<File>,
    /// The place of the first check between the comments `translate_off` and `translate_on`.
    pub skipped_check: Option<String>,
    folders: Vec<PathBuf>,
    macros: FxHashMap<String, Rc<Macro>>,
    is_formal: bool,
    conditionals: Vec<Conditional>,
    is_translated_off: bool,
    position: Position,
    /// That of the end of `text`.
    written: Option<Position>,
    depth: usize,
    expanded: usize,
}

fn is_in_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_' || letter == '$'
}

/// Splits off the name that `text` starts with, after any blanks.
fn take_name<'a>(text: &mut &'a str) -> &'a str {
    let rest = text.trim_start_matches([' ', '\t']);
    let name;
    (name, *text) = rest.split_at(
        rest.find(|letter| !is_in_name(letter))
            .unwrap_or(rest.len()),
    );
    name
}

/// The length of the comment, the string, the name or the single letter that `text` starts with.
pub fn piece_length(text: &str) -> usize {
    let until = |ends: fn(char) -> bool| text.find(ends).unwrap_or(text.len());
    match text.as_bytes() {
        [b'/', b'*', ..] => text[2..].find("*/").map_or(text.len(), |end| end + 4),
        [b'/', b'/', ..] => until(|letter| letter == '\n'),
        [b'"', ..] => {
            let mut is_escaped = false;
            let end = text[1..].find(|letter| {
                let ends = matches!(letter, '"' | '\n') && !is_escaped;
                is_escaped = letter == '\\' && !is_escaped;
                ends
            });
            end.map_or(text.len(), |end| {
                end + 1 + usize::from(text[end + 1..].starts_with('"'))
            })
        }
        [b'\\', ..] => until(char::is_whitespace),
        [b'`', b'\\', b'`', b'"', ..] => 4,
        [b'`', b'`' | b'"', ..] => 2,
        [first, ..] if is_in_name((*first).into()) => until(|letter| !is_in_name(letter)),
        _ => text.chars().next().map_or(0, char::len_utf8),
    }
}

fn take_piece<'a>(text: &mut &'a str) -> &'a str {
    let piece;
    (piece, *text) = text.split_at(piece_length(text));
    piece
}

fn is_comment(piece: &str) -> bool {
    piece.starts_with("//") || piece.starts_with("/*")
}

/// Splits off the items of the bracket that `text` starts with, without their comments.
fn take_arguments(text: &mut &str) -> Option<Vec<String>> {
    *text = text.strip_prefix('(')?;
    let mut arguments = vec![String::new()];
    let mut depth = 0usize;
    loop {
        let piece = take_piece(text);
        match piece {
            "" => return None,
            ")" if depth == 0 => return Some(arguments),
            "," if depth == 0 => arguments.push(String::new()),
            _ => {
                depth += usize::from(matches!(piece, "(" | "[" | "{"));
                depth = depth.saturating_sub(matches!(piece, ")" | "]" | "}").into());
                *arguments.last_mut()? += if is_comment(piece) { " " } else { piece };
            }
        }
    }
}

/// Splits off the rest of the line, with those that continue it, and without comments.
fn take_line(text: &mut &str) -> String {
    let mut line = String::new();
    while !text.is_empty() && !text.starts_with('\n') {
        let piece = take_piece(text);
        let ends_line = text.trim_start_matches([' ', '\t']).starts_with('\n');
        let kept = if is_comment(piece) { " " } else { piece };
        if ends_line && piece.trim_end().ends_with('\\') {
            *text = &text.trim_start_matches([' ', '\t'])[1..];
            line.extend([kept.trim_end_matches('\\'), "\n"]);
        } else {
            line += kept;
        }
    }
    line
}

impl Macro {
    /// Its body with `arguments` in place of its parameters, and its pastings and quotes carried out.
    fn applied(&self, arguments: &[String]) -> Result<String, String> {
        let parameters = self.parameters.as_deref().unwrap_or_default();
        let mut values = FxHashMap::default();
        for (position, (name, default)) in parameters.iter().enumerate() {
            let given = arguments
                .get(position)
                .map(|argument| argument.trim_ascii_start().trim_end_matches(['\n', '\t']));
            let value = given
                .filter(|given| !given.trim().is_empty())
                .or(default.as_deref())
                .or(given);
            let value = value.ok_or_else(|| format!("lacks its argument `{name}`"))?;
            // An escaped name needs the blank after it.
            values.insert(
                name.as_str(),
                if value.contains('\\') {
                    value
                } else {
                    value.trim()
                },
            );
        }
        if arguments.len() > parameters.len().max(1) {
            return Err(format!("takes {} arguments", parameters.len()));
        }
        let mut body = self.body.as_str();
        let mut text = String::new();
        while !body.is_empty() && text.len() <= LONGEST {
            text += match take_piece(&mut body) {
                "``" => "",
                "`\"" => "\"",
                "`\\`\"" => "\\\"",
                piece => values.get(piece).unwrap_or(&piece),
            };
        }
        Ok(text)
    }
}

impl Preprocessor {
    /// `folders` are searched for included files, after the working folder and that of the including file.
    pub fn new(sources: &[File], folders: Vec<PathBuf>, is_formal: bool) -> Self {
        Self {
            text: String::new(),
            files: sources.to_vec(),
            skipped_check: None,
            folders,
            macros: FxHashMap::default(),
            is_formal,
            conditionals: Vec::new(),
            is_translated_off: false,
            position: Position { file: 0, line: 1 },
            written: None,
            depth: 0,
            expanded: 0,
        }
    }

    /// `entry` is `NAME` or `NAME=TEXT`.
    pub fn define(&mut self, entry: &str) -> Result<()> {
        let (name, body) = entry.split_once('=').unwrap_or((entry, "1"));
        if name.is_empty() || !name.chars().all(is_in_name) || body.contains(['\n', '\r']) {
            return Err(Error::input(format!(
                "the macro `{entry}` is not NAME or NAME=TEXT on one line"
            )));
        }
        let body = body.into();
        self.macros.insert(
            name.into(),
            Rc::new(Macro {
                parameters: None,
                body,
            }),
        );
        Ok(())
    }

    /// The position of `file` among the files.
    pub fn register(&mut self, file: File) -> usize {
        let known = self.files.iter().position(|known| known.path == file.path);
        known.unwrap_or_else(|| {
            self.files.push(file);
            self.files.len() - 1
        })
    }

    /// Appends the file at this position.
    pub fn append(&mut self, file: usize) -> Result<()> {
        let outer = std::mem::replace(&mut self.position, Position { file, line: 1 });
        let open = self.conditionals.len();
        let source = Arc::clone(&self.files[file].source);
        self.scan(&source.text, true)?;
        if self.conditionals.len() > open {
            return Err(self.error("an `ifdef or an `ifndef of this file has no `endif".into()));
        }
        self.is_translated_off &= self.depth > 0;
        self.position = outer;
        self.text.push('\n');
        self.written = None;
        Ok(())
    }

    fn error(&self, message: String) -> Error {
        let source = &self.files[self.position.file].source;
        let lines = source.text.lines().take(self.position.line);
        let line = lines.last().unwrap_or(&source.text).trim();
        let start = line.as_ptr() as usize - source.text.as_ptr() as usize;
        Error::input(message).at(&Span::new(source, start..start + line.len()))
    }

    fn is_active(&self) -> bool {
        self.conditionals
            .last()
            .is_none_or(|conditional| conditional.is_active)
    }

    fn write(&mut self, piece: &str) {
        let Position { file, line } = self.position;
        if self.is_translated_off {
            if matches!(piece, "assert" | "assume") {
                self.skipped_check
                    .get_or_insert_with(|| places::place(file, line));
            }
            return;
        }
        match self.written.replace(self.position) {
            Some(written)
                if written.file == file && (written.line..written.line + 8).contains(&line) =>
            {
                self.text
                    .extend(std::iter::repeat_n('\n', line - written.line));
            }
            _ => self.text += &format!("\n`line {line} \"{}\" 0\n", places::file_name(file)),
        }
        self.text.extend(piece.split("\\\n"));
    }

    /// All that a macro expands to counts as the line in which it is used. Only the text of a file `counts_lines`.
    fn scan(&mut self, mut text: &str, counts_lines: bool) -> Result<()> {
        self.depth += 1;
        self.expanded += if self.depth > 1 { text.len() + 16 } else { 0 };
        if self.depth > DEEPEST || self.expanded > LONGEST {
            return Err(self.error("the macros or the includes here expand without end".into()));
        }
        while !text.is_empty() {
            let before = text;
            match take_piece(&mut text) {
                "`" => self.directive(&mut text)?,
                _ if !self.is_active() => {}
                comment if is_comment(comment) => self.comment(comment)?,
                blank if blank.starts_with(char::is_whitespace) => self.separate(),
                piece => self.write(piece),
            }
            if counts_lines {
                let taken = &before.as_bytes()[..before.len() - text.len()];
                self.position.line += taken.iter().filter(|&&byte| byte == b'\n').count();
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn separate(&mut self) {
        if !self.text.ends_with(' ') {
            self.text.push(' ');
        }
    }

    fn comment(&mut self, comment: &str) -> Result<()> {
        if comment.starts_with("/*") && !comment[2..].ends_with("*/") {
            return Err(self.error("this comment is never closed".into()));
        }
        self.separate();
        let mut words = comment.trim_matches(['/', '*']).split_whitespace();
        match words.next() {
            Some("synopsys" | "synthesis") => {}
            // These hide assertions from synthesis, and not from formal tools.
            Some("pragma") if !self.is_formal => {}
            _ => return Ok(()),
        }
        match words.next() {
            Some("translate_off" | "synthesis_off") => self.is_translated_off = true,
            Some("translate_on" | "synthesis_on") => self.is_translated_off = false,
            first
                if first
                    .into_iter()
                    .chain(words)
                    .any(|word| word == "full_case") =>
            {
                self.write("/* synopsys full_case */")
            }
            _ => {}
        }
        Ok(())
    }

    /// Carries out the directive or the macro that `text` starts with, after its backtick.
    fn directive(&mut self, text: &mut &str) -> Result<()> {
        let name = take_name(text);
        match name {
            "ifdef" | "ifndef" | "elsif" | "else" | "endif" => return self.conditional(name, text),
            "define" => {
                let name = take_name(text);
                let line = take_line(text);
                return if self.is_active() {
                    self.add_macro(name, &line)
                } else {
                    Ok(())
                };
            }
            _ if !self.is_active() || IGNORED.contains(&name) => {}
            _ if IGNORED_LINES.contains(&name) => drop(take_line(text)),
            "undef" => drop(self.macros.remove(take_name(text))),
            "undefineall" => self.macros.clear(),
            "include" => self.include(text)?,
            "resetall" => self.write("`default_nettype wire "),
            "default_nettype" => self.write(&format!("`default_nettype {} ", take_name(text))),
            "__LINE__" => self.write(&self.position.line.to_string()),
            "__FILE__" => self.write(&format!("{:?}", self.files[self.position.file].source.name)),
            _ if self.is_translated_off && !self.macros.contains_key(name) => {}
            _ => {
                let expansion = self.expansion(name, text)?;
                self.scan(&expansion, false)?;
            }
        }
        Ok(())
    }

    fn conditional(&mut self, keyword: &str, text: &mut &str) -> Result<()> {
        let mut holds = true;
        if !matches!(keyword, "else" | "endif") {
            let name = take_name(text);
            if name.is_empty() {
                return Err(self.error(format!("`{keyword} needs the name of a macro")));
            }
            holds = self.macros.contains_key(name) != (keyword == "ifndef");
        }
        let is_decided = match keyword {
            "ifdef" | "ifndef" => !self.is_active(),
            _ => match self.conditionals.pop() {
                Some(earlier) => earlier.is_decided,
                None => return Err(self.error(format!("this `{keyword} follows no `ifdef"))),
            },
        };
        self.conditionals
            .extend((keyword != "endif").then_some(Conditional {
                is_active: holds && !is_decided,
                is_decided: holds || is_decided,
            }));
        Ok(())
    }

    fn add_macro(&mut self, name: &str, mut line: &str) -> Result<()> {
        let mut parameters = None;
        if name.is_empty() {
            return Err(self.error("`define needs the name of a macro".into()));
        } else if line.starts_with('(') {
            let items = take_arguments(&mut line).ok_or_else(|| {
                self.error("the parameters of this macro are never closed".into())
            })?;
            let items = items
                .iter()
                .map(|item| item.trim())
                .filter(|item| !item.is_empty());
            let parameter = |item: &str| match item.split_once('=') {
                Some((name, default)) => (name.trim().into(), Some(default.into())),
                None => (item.into(), None),
            };
            parameters = Some(items.map(parameter).collect());
        }
        // An escaped name needs a blank after it.
        let blank = if line.contains('\\') { " " } else { "" };
        let body = line.trim().to_owned() + blank;
        self.macros
            .insert(name.into(), Rc::new(Macro { parameters, body }));
        Ok(())
    }

    /// What the macro `name` stands for. Its arguments are split off `text`.
    fn expansion(&self, name: &str, text: &mut &str) -> Result<String> {
        let Some(definition) = self.macros.get(name) else {
            let error = self.error(format!("the macro `{name}` is not defined"));
            return Err(error.note("put the file that defines it first, or define it with -D"));
        };
        let mut arguments = Vec::new();
        if definition.parameters.is_some() {
            *text = text.trim_start();
            arguments = take_arguments(text).ok_or_else(|| {
                self.error(format!(
                    "the macro `{name}` needs its arguments in brackets"
                ))
            })?;
        }
        definition
            .applied(&arguments)
            .map_err(|cause| self.error(format!("the macro `{name}` {cause}")))
    }

    fn include(&mut self, text: &mut &str) -> Result<()> {
        *text = text.trim_start_matches([' ', '\t']);
        let mut quoted = match text.split_once('>').filter(|_| text.starts_with('<')) {
            Some((name, rest)) => {
                *text = rest;
                format!("\"{}\"", &name[1..])
            }
            None if text.starts_with('`') => {
                *text = &text[1..];
                self.expansion(take_name(text), text)?
            }
            None => take_piece(text).to_owned(),
        };
        quoted = quoted.replace('\\', "/");
        let Some(name) = quoted
            .trim()
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        else {
            return Err(self.error("`include needs the name of a file in double quotes".into()));
        };
        let folders = [Path::new(""), self.files[self.position.file].folder()];
        let folders = folders
            .into_iter()
            .chain(self.folders.iter().map(PathBuf::as_path));
        let Some(path) = folders
            .map(|folder| folder.join(name))
            .find(|path| path.is_file())
        else {
            let error = self.error(format!("the included file {name} is not found"));
            return if self.is_translated_off {
                Ok(())
            } else if self.is_formal {
                Err(error.note(
                    "name its folder with -I, or pass --no-formal if it is under `ifdef FORMAL",
                ))
            } else {
                Err(error.note("name its folder with -I"))
            };
        };
        let file = self.register(File::read(&path)?);
        self.append(file)
    }
}
