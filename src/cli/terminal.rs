//! Standard input, output and error, and colour.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use std::time::{Duration, Instant};

use xl::{Engine, Error, ErrorKind, Source};

use crate::arguments::{EngineKind, Native, Settings};

pub type Status = Result<i32, Error>;

pub const FAULT: i32 = 1;
pub const WRONG_CALL: i32 = 2;
const INTERRUPTED: i32 = 130;

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let setting = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let is_forced = setting("CLICOLOR_FORCE").is_some_and(|value| value != "0");
    setting("NO_COLOR").is_none()
        && (is_forced || (is_capable(stream) && setting("CLICOLOR").is_none_or(|value| value != "0")))
}

/// Whether it is a terminal that takes more than plain lines.
fn is_capable(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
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

pub fn wrong_call(message: &str) -> i32 {
    complain(&format!("error: {message}"));
    WRONG_CALL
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

/// Standard output: line by line for a person, and in blocks for a pipe or a file. Any thread can flush it.
pub struct Output;

static IS_IN_LINE: AtomicBool = AtomicBool::new(false);

impl Output {
    /// Ends the program's last line on a terminal, where a prompt would wipe it out.
    pub fn end_line() -> Result<(), Error> {
        if IS_IN_LINE.swap(false, Ordering::Relaxed) && io::stdout().is_terminal() { emit("\n") } else { Ok(()) }
    }

    fn buffer() -> MutexGuard<'static, BufWriter<io::Stdout>> {
        static BUFFER: LazyLock<Mutex<BufWriter<io::Stdout>>> = LazyLock::new(|| {
            BufWriter::with_capacity(if io::stdout().is_terminal() { 0 } else { 1 << 15 }, io::stdout()).into()
        });
        BUFFER.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        bytes.last().into_iter().for_each(|&last| IS_IN_LINE.store(last != b'\n', Ordering::Relaxed));
        Self::buffer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Self::buffer().flush()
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

/// Counts a long search's states on one line of the terminal, and clears that at the end.
fn progress() -> impl FnMut(Option<usize>) {
    const BETWEEN_REPORTS: Duration = Duration::from_millis(250);
    let (mut last, mut width) = (None::<Instant>, 0);
    move |states| {
        let line = match states {
            Some(states) if last.get_or_insert_with(Instant::now).elapsed() >= BETWEEN_REPORTS => {
                format!("searching: {states} states")
            }
            Some(_) => return,
            None => " ".repeat(width),
        };
        (last, width) = (states.map(|_| Instant::now()), line.trim().len());
        if !line.is_empty() && is_capable(&io::stderr()) {
            let _ = write!(io::stderr(), "{line}\r");
        }
    }
}

impl Settings {
    pub fn engine(&self) -> Engine {
        let (mut engine, mut limits) = (reader(&self.include), xl::Limits::default());
        if self.max_memory != limits.memory {
            // Freed memory is otherwise kept for a second, and would count towards the process's peak.
            mimalloc::option_set(mimalloc::sys::mi_option_purge_delay, 0);
        }
        (limits.depth, limits.steps, limits.memory) = (self.max_depth, self.max_steps, self.max_memory);
        let strategy = match self.engine {
            EngineKind::Compiled => xl::Strategy::Compiled,
            EngineKind::Rewrite => xl::Strategy::Rewrite,
        };
        engine.set_limits(limits).set_strategy(strategy).set_sandbox(self.sandbox);
        engine.set_native_code(match self.native {
            Native::Auto => xl::NativeCode::Auto,
            Native::Always => xl::NativeCode::Always,
            Native::Never => xl::NativeCode::Never,
            Native::Hasty => xl::NativeCode::Hasty,
        });
        engine.set_output(Output).set_error_output(io::stderr()).set_progress(progress());
        engine
    }
}

/// Standard input for a program, which stops waiting when the run is interrupted.
pub struct Input(Arc<AtomicBool>);

impl Input {
    pub fn of(engine: &Engine) -> Self {
        Self(engine.interrupter().flag())
    }
}

impl Read for Input {
    #[cfg(unix)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        const BETWEEN_CHECKS: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
        while !self.0.load(std::sync::atomic::Ordering::Relaxed) {
            match poll(&mut [PollFd::new(&io::stdin(), PollFlags::IN)], Some(&BETWEEN_CHECKS)) {
                Ok(0) | Err(rustix::io::Errno::INTR) => {}
                // Not through the standard library's buffer, which could hold input that `poll` does not see.
                _ => return Ok(rustix::io::read(io::stdin(), buffer)?),
            }
        }
        Err(io::Error::other("interrupted"))
    }

    #[cfg(not(unix))]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.load(std::sync::atomic::Ordering::Relaxed) { Ok(0) } else { io::stdin().read(buffer) }
    }
}
