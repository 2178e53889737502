//! A run as one text to commit: its output, its result and its contexts. docs/snapshots.md gives the format.

use std::fmt::Write;
use std::path::{MAIN_SEPARATOR, Path};

use super::explore::{file_context, traced};
use super::program::run_program;
use super::session::shown_result;
use super::{Captured, Engine, Error, ErrorKind, Source, TraceFormat};
use crate::explore::Filter;
use crate::runtime::Runtime;
use crate::source::lines;

const HEADING: &str = "xl snapshot 1";
/// What stops a program that never ends, unless the engine has a step limit of its own.
const MOST_STEPS: u64 = 10_000_000;
/// The same where every context is kept, which takes far more for each step.
const MOST_STEPS_SHOWN: u64 = 100_000;

struct Choice {
    declared: bool,
    every: bool,
    last: bool,
}

/// Reads the comment `// snapshot: declared, final`.
fn choice(text: &str) -> Result<Choice, Error> {
    let chosen = lines(text).find_map(|line| line.trim().strip_prefix("//")?.trim_start().strip_prefix("snapshot:"));
    let words: Vec<&str> = chosen.unwrap_or("declared final").split(|c: char| c == ',' || c.is_whitespace()).collect();
    if let Some(unknown) = words.iter().find(|word| !["", "declared", "every", "final", "none"].contains(word)) {
        return Err(Error::request(format!(
            "`// snapshot:` takes `declared`, `every`, `final` or `none`, not `{unknown}`"
        )));
    }
    Ok(Choice {
        declared: words.contains(&"declared"),
        every: words.contains(&"every"),
        last: words.contains(&"final"),
    })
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
    /// If the program breaks a limit, or its `// snapshot:` comment is malformed. Any other failure is in the text.
    pub fn snapshot(&mut self, source: impl Into<Source>) -> Result<String, Error> {
        let (source, mut snapshot) = (source.into(), format!("{HEADING}\n"));
        let (choice, extensions) = (choice(source.text())?, self.shared.runtime()?.tables.extensions.clone());
        let file = match self.shared.declare(&source, self.scope) {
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
        drop(runtime);

        let result = self.shared.run(|runtime| {
            let run = |runtime: &mut Runtime| run_program(runtime, file, false);
            let settings = (TraceFormat::Text, Filter { contexts: true, ..Filter::default() });
            let result =
                if choice.every { traced(runtime, file, settings, Box::new(every.clone()), run) } else { run(runtime) };
            shown_result(runtime, result?)
        });

        let mut runtime = self.shared.runtime()?;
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
        match result {
            Ok(shown) => shown.into_iter().for_each(|shown| section(&mut snapshot, "result", &shown)),
            Err(error) => match error.kind() {
                ErrorKind::Exit(status) => section(&mut snapshot, "exit", &status.to_string()),
                ErrorKind::Program => section(&mut snapshot, "error", &errors(&error, source.name())),
                _ => return Err(error),
            },
        }
        let contexts = [
            (choice.declared, "declared context", declared),
            (choice.every, "every context", every.take()),
            (choice.last, "final context", file_context(&runtime, file)),
        ];
        contexts
            .iter()
            .filter(|(chosen, ..)| *chosen)
            .for_each(|(_, heading, text)| section(&mut snapshot, heading, text));
        Ok(snapshot)
    }
}
