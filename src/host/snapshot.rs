//! A run as one text to commit: its output, its result and its contexts. docs/snapshots.md gives the format.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{MAIN_SEPARATOR, Path};

use super::explore::{file_context, observed};
use super::program::run_program;
use super::session::shown_result;
use super::{Captured, Coverage, Engine, Error, ErrorKind, Source};
use crate::explore::{ContextsAt, EveryContext};
use crate::profile::Recorder;
use crate::runtime::Runtime;
use crate::source::lines;

const HEADING: &str = "xl snapshot 1";
/// What stops a program that never ends, unless the engine has a step limit of its own.
const MOST_STEPS: u64 = 10_000_000;
/// The same where every context is kept, which takes far more for each step.
const MOST_STEPS_SHOWN: u64 = 100_000;

#[derive(Default)]
struct Choice {
    declared: bool,
    every: bool,
    last: bool,
    lines: Vec<usize>,
}

/// Reads the comment `// snapshot: declared, at 12, final`.
fn choice(text: &str) -> Result<Choice, Error> {
    let mut comments =
        lines(text).filter_map(|line| line.trim().strip_prefix("//")?.trim_start().strip_prefix("snapshot:"));
    // Of the comments after the first, only those that name lines count.
    let first = comments.next().unwrap_or("declared final");
    let chosen = [first].into_iter().chain(comments.filter(|later| later.trim_start().starts_with("at ")));
    let words = chosen.flat_map(|one| one.split(|c: char| c == ',' || c.is_whitespace()));
    let (mut words, mut choice) = (words.filter(|word| !word.is_empty()), Choice::default());
    while let Some(word) = words.next() {
        match (word, word.parse()) {
            ("declared", _) => choice.declared = true,
            ("every", _) => choice.every = true,
            ("final", _) => choice.last = true,
            ("none", _) => {}
            (_, Ok(line)) if !choice.lines.is_empty() => choice.lines.push(line),
            ("at", _) => choice.lines.push(
                words
                    .next()
                    .and_then(|line| line.parse().ok())
                    .ok_or_else(|| Error::request("in `// snapshot:`, a line's number follows `at`, as in `at 12`"))?,
            ),
            _ => {
                return Err(Error::request(format!(
                    "`// snapshot:` takes `declared`, `every`, `final` or `none`, not `{word}`; or a line, as in `at 12`"
                )));
            }
        }
    }
    Ok(choice)
}

/// Text of the program's own is indented, so that none of it can pass for a heading.
fn section(snapshot: &mut String, heading: &str, text: &str) {
    let _ = writeln!(snapshot, "\n[{heading}]");
    let mut lines = text.split_terminator('\n').peekable();
    while let Some(line) = lines.next() {
        // Editors drop spaces at a line's end, and blank lines at a file's.
        let shown: String =
            if line.is_empty() && lines.peek().is_none() { "␊".into() } else { line.chars().map(visible).collect() };
        let (body, margin) = (shown.trim_end_matches(' '), if shown.is_empty() { "" } else { "    " });
        let _ = writeln!(snapshot, "{margin}{body}{}", "␠".repeat(shown.len() - body.len()));
    }
}

/// Control characters and no-break spaces might not outlast a checkout or an editor.
fn visible(character: char) -> char {
    match character {
        '\0'..='\x1f' => char::from_u32(0x2400 + u32::from(character)).unwrap_or(character),
        '\u{a0}' => '⍽',
        other => other,
    }
}

/// The errors without the file's own name or any folder, which differ from place to place.
fn errors(error: &Error, main: &str) -> String {
    let mut text = String::new();
    for report in error.reports() {
        let place = report.place().map(|place| match Path::new(&place.file).file_name() {
            Some(name) if place.file != main => format!("{}:{}:{}: ", name.to_string_lossy(), place.line, place.column),
            _ => format!("{}:{}: ", place.line, place.column),
        });
        let _ = writeln!(text, "{}{}", place.unwrap_or_default(), report.message());
    }
    let folder = Path::new(main).parent().filter(|folder| !folder.as_os_str().is_empty());
    folder.map_or(text.clone(), |folder| text.replace(&format!("{}{MAIN_SEPARATOR}", folder.display()), ""))
}

impl Engine {
    /// Runs a program, and gives the text that `xl test` keeps for it: its output, its result or error, and its
    /// contexts. The engine's own context and output stay as they were.
    ///
    /// ```
    /// let snapshot = xl::Engine::new().snapshot("// snapshot: final\nN := 6 * 7\nprint N")?;
    /// assert!(snapshot.contains("[output]\n    42\n") && snapshot.contains("N := 42"));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the program breaks a limit, or its `// snapshot:` comment is malformed or names a line that
    /// the run never reaches. Any other failure is in the text.
    pub fn snapshot(&mut self, source: impl Into<Source>) -> Result<String, Error> {
        self.take_snapshot(&source.into(), None)
    }

    /// The same, and adds to `coverage` how often the run applies each rule of the program and its modules.
    ///
    /// # Errors
    /// As for [`Engine::snapshot`].
    pub fn snapshot_covering(&mut self, source: impl Into<Source>, coverage: &mut Coverage) -> Result<String, Error> {
        self.take_snapshot(&source.into(), Some(coverage))
    }

    fn take_snapshot(&mut self, source: &Source, coverage: Option<&mut Coverage>) -> Result<String, Error> {
        let mut snapshot = format!("{HEADING}\n");
        let (choice, extensions) = (choice(source.text())?, self.shared.runtime()?.tables.extensions.clone());
        let file = match self.shared.declare(source, self.scope) {
            Ok(file) => file,
            Err(error) => {
                section(&mut snapshot, "error", &errors(&error, source.name()));
                return Ok(snapshot);
            }
        };
        let (output, error_output, every) = (Captured::default(), Captured::default(), Captured::default());
        let mut runtime = self.shared.runtime()?;
        let (declared, limits) = (file_context(&runtime, file), runtime.world.limits);
        let digits = runtime.world.real_digits.clone().map(|variable| (variable.get(), variable));
        runtime.world.limits.steps.get_or_insert(if choice.every { MOST_STEPS_SHOWN } else { MOST_STEPS });
        let own_output = std::mem::replace(&mut runtime.world.output, Box::new(output.clone()));
        let own_error_output = std::mem::replace(&mut runtime.world.error_output, Box::new(error_output.clone()));
        let recorder = coverage.is_some().then(|| Recorder::new(false));
        recorder.iter().for_each(|recorder| runtime.set_recorder(Some(recorder.clone())));
        drop(runtime);

        let mut at_lines: BTreeMap<_, _> = choice.lines.iter().map(|&line| (line, None)).collect();
        let result = self.shared.run(|runtime| {
            let run = |runtime: &mut Runtime| run_program(runtime, file, false);
            let result = if choice.every || !at_lines.is_empty() {
                let source = runtime.tables.files[file.0].tree.span.source;
                let watch = ContextsAt { source, lines: std::mem::take(&mut at_lines), ends_run: false };
                let every = choice.every.then(|| EveryContext(Box::new(every.clone())));
                let ((_, watch), result) = observed(runtime, (every, watch), run);
                at_lines = watch.lines;
                result
            } else {
                run(runtime)
            };
            shown_result(runtime, result?)
        });

        let mut runtime = self.shared.runtime()?;
        if let Some((coverage, recorder)) = coverage.zip(recorder) {
            runtime.set_recorder(None);
            coverage.add(&mut runtime.tables, file, &recorder);
        }
        (runtime.world.limits, runtime.world.output, runtime.world.error_output) =
            (limits, own_output, own_error_output);
        digits.into_iter().for_each(|(digits, variable)| variable.set(digits));
        runtime.tables.restore_extensions(extensions);
        for (heading, text) in [("output", output.take()), ("error output", error_output.take())] {
            let heading =
                if text.ends_with('\n') { heading.into() } else { format!("{heading}, without a final line break") };
            if !text.is_empty() {
                section(&mut snapshot, &heading, &text);
            }
        }
        if let Some((line, _)) = at_lines.iter().find(|(_, context)| context.is_none() && result.is_ok()) {
            return Err(Error::request(format!(
                "`// snapshot: at {line}`: the run evaluates nothing that starts on that line"
            )));
        }
        match result {
            Ok(shown) => shown.into_iter().for_each(|shown| section(&mut snapshot, "result", &shown)),
            Err(error) => match error.kind() {
                ErrorKind::Exit(status) => section(&mut snapshot, "exit", &status.to_string()),
                ErrorKind::Program => section(&mut snapshot, "error", &errors(&error, source.name())),
                _ => return Err(error),
            },
        }
        let first = [
            (choice.declared, "declared context".into(), declared.clone()),
            (choice.every, "every context".into(), declared + &every.take()),
        ];
        let at_lines = at_lines
            .into_iter()
            .filter_map(|(line, context)| Some((true, format!("context at line {line}"), context?)));
        let contexts = first.into_iter().chain(at_lines).chain([(
            choice.last,
            "final context".into(),
            file_context(&runtime, file),
        )]);
        contexts.filter(|(chosen, ..)| *chosen).for_each(|(_, heading, text)| section(&mut snapshot, &heading, &text));
        Ok(snapshot)
    }
}
