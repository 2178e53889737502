//! `xl repl`: entries, each in front of the earlier ones.

use std::cell::RefCell;
use std::io::{self, IsTerminal, Read};
use std::rc::Rc;

use rustyline::error::ReadlineError;
use xl::{Checkpoint, Engine, Error, ErrorKind, Source, Value};

use crate::arguments::Settings;
use crate::editor::Editor;
use crate::signals;
use crate::terminal::{self, FAULT, Input, Status, emit};

pub const COMMANDS: [(&str, &str); 8] = [
    (":context", "show the context"),
    (":explain FORM", "show why each candidate for a form matches or does not"),
    (":help", "show this"),
    (":load FILE", "evaluate a file as one entry"),
    (":quit", "leave, as Ctrl-D does"),
    (":reduce ENTRY", "evaluate an entry, and show the whole term after each step"),
    (":trace ENTRY", "evaluate an entry, and show its steps"),
    (":undo", "return to the context and variables before the last entry"),
];

/// Each checkpoint keeps the values of its time alive.
const MOST_UNDONE: usize = 100;

struct Session {
    engine: Rc<RefCell<Engine>>,
    checkpoints: Vec<Checkpoint>,
    entries: usize,
    has_failed: bool,
}

impl Session {
    fn evaluate(&mut self, run: impl FnOnce(&mut Engine) -> Result<Value, Error>) -> Result<(), Error> {
        let engine = &mut *self.engine.borrow_mut();
        self.checkpoints.push(engine.checkpoint()?);
        self.checkpoints.drain(..self.checkpoints.len().saturating_sub(MOST_UNDONE));
        let result = run(engine);
        terminal::Output::end_line()?;
        terminal::show_warnings(engine);
        engine.show(&result?)?.map_or(Ok(()), |shown| emit(shown + "\n"))
    }

    fn command(&mut self, entry: &str) -> Result<(), Error> {
        self.entries += 1;
        let source = |text: &str| Source::new(format!("<entry {}>", self.entries), text);
        let (command, rest) =
            entry.trim().split_once(char::is_whitespace).map_or((entry.trim(), ""), |(one, rest)| (one, rest.trim()));
        let (whole, operand) = (source(entry), source(rest));
        match (command, rest.is_empty()) {
            (":context", true) => emit(self.engine.borrow().context()?),
            (":explain", false) if let Some(form) = rest.strip_prefix("--all ") => {
                emit(self.engine.borrow_mut().explain_all(Source::new("<form>", form))?)
            }
            (":explain", false) => emit(self.engine.borrow_mut().explain(operand)?),
            (":help", true) => emit(COMMANDS.map(|(usage, effect)| format!("{usage:15} {effect}\n")).concat()),
            (":load", false) => {
                Source::read(rest.trim_matches('"')).and_then(|file| self.evaluate(|engine| engine.eval(file)))
            }
            (":reduce", false) => self.evaluate(|engine| {
                engine.reduce(operand, &xl::Reduce::default(), io::stdout()).map(|()| Value::default())
            }),
            (":trace", false) => self.evaluate(|engine| engine.trace(operand, &xl::Trace::default(), io::stdout())),
            (":undo", true) => match self.checkpoints.pop() {
                Some(checkpoint) => self.engine.borrow_mut().restore(&checkpoint),
                None => Err(Error::new("there is no entry to undo")),
            },
            _ if command.starts_with(':') => {
                Err(Error::new(match COMMANDS.iter().find(|(usage, _)| usage.starts_with(command)) {
                    Some((usage, _)) => format!("the command is `{usage}`"),
                    None => format!("there is no command `{command}`; `:help` lists them"),
                }))
            }
            _ => self.evaluate(|engine| engine.eval(whole)),
        }
    }

    /// Gives the exit status if the entry ends the session.
    fn enter(&mut self, entry: &str) -> Option<i32> {
        match entry.trim() {
            ":quit" => return Some(0),
            blank if blank.lines().all(|line| line.trim().is_empty() || line.trim().starts_with("//")) => return None,
            _ => {}
        }
        signals::during_entry(|| {
            let error = self.command(entry).err()?;
            let (status, is_exit) = (terminal::report(&error), matches!(error.kind(), ErrorKind::Exit(_)));
            self.has_failed |= !is_exit;
            is_exit.then_some(status)
        })
    }

    /// An entry is a line with the deeper ones after it, and those that continue it.
    fn read_piped(&mut self) -> Status {
        let mut bytes = Vec::new();
        io::stdin()
            .read_to_end(&mut bytes)
            .map_err(|error| Error::new(format!("cannot read standard input: {error}")))?;
        let (source, mut entry) = (Source::decode("<stdin>", &bytes)?, String::new());
        signals::stop(&self.engine.borrow());
        for line in source.text().replace("\r\n", "\n").split(['\n', '\r']) {
            let is_continued = !entry.trim().is_empty() && self.engine.borrow().continues(&entry, line);
            if let Some(status) = (!is_continued).then(|| self.enter(&std::mem::take(&mut entry))).flatten() {
                return Ok(status);
            }
            entry.extend([line, "\n"]);
        }
        Ok(self.enter(&entry).unwrap_or(0))
    }

    fn converse(&mut self) -> Status {
        let broken = |error: ReadlineError| Error::new(format!("cannot use the terminal: {error}"));
        let mut editor = Editor::new(self.engine.clone()).map_err(broken)?;
        emit(format!("xl {}. :help lists the commands, and Ctrl-D leaves.\n", env!("CARGO_PKG_VERSION")))?;
        loop {
            let status = match editor.read() {
                Ok(entry) => self.enter(&entry),
                Err(ReadlineError::Interrupted) => None,
                Err(ReadlineError::Eof) => Some(0),
                Err(error) => return Err(broken(error)),
            };
            if let Some(status) = status {
                return Ok(status);
            }
        }
    }
}

pub fn repl(settings: &Settings) -> Status {
    let mut engine = settings.engine();
    engine.set_joins_entries(true);
    let is_interactive = io::stdin().is_terminal();
    if is_interactive {
        signals::stop_entries(&engine);
        let input = Input::of(&engine);
        engine.set_input(input);
    }
    let mut session =
        Session { engine: Rc::new(engine.into()), checkpoints: Vec::new(), entries: 0, has_failed: false };
    let status = if is_interactive { session.converse()? } else { session.read_piped()? };
    let engine = &mut *session.engine.borrow_mut();
    // A person has seen each error and gone on. A script has not.
    if session.has_failed && !is_interactive {
        engine.discard_files();
        return Ok(if status == 0 { FAULT } else { status });
    }
    engine.close_files().map(|()| status)
}
