//! Standard input, output and error, colour, and Ctrl-C.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use xl::{Engine, Error, ErrorKind, Source};

use crate::arguments::{EngineKind, Settings};

pub type Status = Result<i32, Error>;

pub const FAULT: i32 = 1;
pub const WRONG_CALL: i32 = 2;
const INTERRUPTED: i32 = 130;

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    !is_set("NO_COLOR") && (is_set("CLICOLOR_FORCE") || stream.is_terminal())
}

/// Writes a diagnostic to standard error. If that fails, there is nowhere left to say so.
pub fn complain(diagnostic: &impl Display) {
    let mut out = io::stderr();
    let _ = if has_colour(&out) { writeln!(out, "{diagnostic:#}") } else { writeln!(out, "{diagnostic}") };
}

/// The same for one of several, with a blank line after it.
pub fn complain_apart(diagnostic: &impl Display) {
    complain(diagnostic);
    complain(&"");
}

/// Shows an error, and gives the exit status for it.
pub fn report(error: &Error) -> i32 {
    if let ErrorKind::Exit(status) = error.kind() {
        return status;
    }
    complain(error);
    match error.kind() {
        ErrorKind::Unreadable | ErrorKind::Request => WRONG_CALL,
        ErrorKind::Limit if error.message() == "interrupted" => INTERRUPTED,
        _ => FAULT,
    }
}

/// Writes a result to standard output. A closed pipe is no error.
pub fn emit(bytes: impl AsRef<[u8]>) -> Result<(), Error> {
    let mut out = io::stdout();
    match out.write_all(bytes.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Standard output: line by line for a person, and in blocks for a pipe or a file.
pub fn output() -> Box<dyn Write> {
    if io::stdout().is_terminal() {
        Box::new(io::stdout())
    } else {
        Box::new(BufWriter::with_capacity(1 << 15, io::stdout()))
    }
}

pub fn read(path: &Path) -> Result<Source, Error> {
    if path != Path::new("-") {
        return Source::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).map_err(|error| Error::new(format!("cannot read standard input: {error}")))?;
    Source::decode("<stdin>", &bytes)
}

pub fn show_warnings(engine: &mut Engine) {
    engine.take_warnings().iter().for_each(complain);
}

/// An engine for the commands that only read.
pub fn reader(include: &[std::path::PathBuf]) -> Engine {
    let mut engine = Engine::new();
    engine.set_sandbox(false).set_checks(false);
    include.iter().fold(&mut engine, Engine::add_folder);
    engine
}

impl Settings {
    pub fn engine(&self) -> Engine {
        let (mut engine, mut limits) = (reader(&self.include), xl::Limits::default());
        (limits.depth, limits.steps, limits.memory) = (self.max_depth, self.max_steps, self.max_memory);
        let strategy = match self.engine {
            EngineKind::Compiled => xl::Strategy::Compiled,
            EngineKind::Rewrite => xl::Strategy::Rewrite,
        };
        engine.set_limits(limits).set_strategy(strategy).set_sandbox(self.sandbox);
        engine.set_output(output()).set_error_output(io::stderr());
        engine
    }
}

/// Makes Ctrl-C stop the run in good order, with its output flushed. If the run does not heed it, a second one
/// ends the process.
pub fn stop_on_signals(engine: &Engine) {
    for signal in [SIGINT, SIGTERM] {
        let flag = engine.interrupter().flag();
        let _ = signal_hook::flag::register_conditional_shutdown(signal, 128 + signal, flag.clone());
        let _ = signal_hook::flag::register(signal, flag);
    }
}

/// Standard input for a program. While it waits, its output is flushed, so Ctrl-C can end the process at once.
pub struct Input(Arc<AtomicBool>);

impl Input {
    pub fn of(engine: &Engine) -> Self {
        Self(engine.interrupter().flag())
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use std::sync::atomic::Ordering::Relaxed;
        let was_interrupted = self.0.swap(true, Relaxed);
        let read = if was_interrupted { Ok(0) } else { io::stdin().read(buffer) };
        self.0.store(was_interrupted, Relaxed);
        read
    }
}
