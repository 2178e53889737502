//! Runs a program on both engines. The fuzzer shares this file.

use std::fmt;
use std::panic::catch_unwind;

use xl::{Engine, Error, ErrorKind, Limits, NativeCode, Source, Strategy};

/// Starts a line that names a module's file, as in tests/cases. The lines under it are that module.
pub const MODULE: &str = ">>> file ";

const ARGUMENTS: [&str; 1] = ["a"];

const STEPS: u64 = 30_000;

/// Small, since only this bounds the time that a product of big integers takes.
const MEMORY: usize = 512 << 10;

/// A way to set up the compiled engine. Each must behave as the reference does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variant {
    /// The program runs once, so the compiler may assume that nothing reads its variables afterwards.
    Once,
    /// The host keeps the program.
    Kept,
    /// It runs once, with that choice of native code.
    Native(NativeCode),
    /// It runs once, with that pass turned off.
    Without(&'static str),
    /// It runs once under a profile, with that choice of native code.
    Profiled(NativeCode),
}

impl Variant {
    /// Successive seeds take the variants in turn.
    pub fn of(seed: u64) -> Self {
        match seed % 6 {
            5 => Self::Profiled([NativeCode::Never, NativeCode::Always, NativeCode::Hasty][(seed / 6 % 3) as usize]),
            0 => Self::Once,
            1 => Self::Kept,
            2 => Self::Native(NativeCode::Always),
            3 => Self::Native(NativeCode::Hasty),
            _ => Self::Without(xl::PASSES[(seed / 6 % xl::PASSES.len() as u64) as usize]),
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum End {
    Status(i32),
    /// The whole report: message, place, notes and calls.
    Error(String),
    Limit(String),
    Panic(String),
}

#[derive(PartialEq)]
pub struct Behaviour {
    pub output: String,
    pub end: End,
}

impl fmt::Display for Behaviour {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.end {
            End::Status(status) => write!(out, "{}\n[status {status}]", self.output),
            End::Error(report) | End::Limit(report) => write!(out, "{}\n{report}", self.output),
            End::Panic(message) => write!(out, "[panic: {message}]"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    /// The process dies.
    Crash,
    Hang,
    Panic,
    /// In the output or the status, or only one engine fails.
    Outcome,
    /// Both fail after the same output, with other messages or places.
    Message,
    /// Both fail alike but for the notes, which list the candidates and the calls.
    Notes,
}

impl Difference {
    fn between(expected: &Behaviour, found: &Behaviour) -> Self {
        match (&expected.end, &found.end) {
            (End::Panic(_), _) | (_, End::Panic(_)) => Self::Panic,
            (End::Error(one), End::Error(other)) if expected.output == found.output => {
                if one.lines().take(2).eq(other.lines().take(2)) { Self::Notes } else { Self::Message }
            }
            _ => Self::Outcome,
        }
    }
}

#[derive(Debug)]
pub enum Verdict {
    /// Both run to the end, alike.
    Ended,
    /// Both fail, alike.
    Failed,
    /// The reference breaks a limit, or the program depends on the clock or on the identity of closures.
    Skipped,
    /// Only the compiled engine breaks a limit. That is allowed, but may mean that it evaluated an unused argument.
    CompiledLimit,
    /// With both behaviours, for the reader.
    Different(Difference, String),
}

fn limits(steps: u64, memory: usize) -> Limits {
    let mut limits = Limits::default();
    (limits.depth, limits.steps, limits.memory) = (1000, Some(steps), memory);
    limits
}

fn reference_engine() -> Engine {
    let mut engine = Engine::new();
    engine.set_strategy(Strategy::Rewrite).set_limits(limits(STEPS, MEMORY));
    engine
}

/// The one place that sets up the compiled engine.
fn compiled_engine(variant: Variant) -> Engine {
    let mut engine = Engine::new();
    // It may spend steps and memory on arguments that it evaluates early.
    engine.set_strategy(Strategy::Compiled).set_limits(limits(10 * STEPS, 2 * MEMORY));
    match variant {
        Variant::Without(pass) => engine.set_passes_off(&[pass]).expect("it is a pass"),
        Variant::Native(native) | Variant::Profiled(native) => engine.set_native_code(native),
        Variant::Once => engine.set_native_code(NativeCode::Never),
        Variant::Kept => &mut engine,
    };
    engine
}

fn run(engine: &mut Engine, text: &str, variant: Option<Variant>) -> Result<i32, Error> {
    let separator = format!("\n{MODULE}");
    let mut files = text.split(&separator);
    let main = files.next().unwrap_or_default();
    for (path, module) in files.filter_map(|file| file.split_once('\n')) {
        engine.add_module(&path.trim_end_matches(".xl").replace('/', "."), module)?;
    }
    let program = engine.compile(Source::new("main.xl", main))?;
    match variant {
        None | Some(Variant::Kept) => program.run_main(ARGUMENTS),
        Some(Variant::Profiled(_)) => program.profile().1,
        Some(_) => program.run_once(),
    }
}

/// On the reference if there is no variant.
fn behaviour(text: &str, variant: Option<Variant>) -> Behaviour {
    let attempt = catch_unwind(|| {
        let mut engine = variant.map_or_else(reference_engine, compiled_engine);
        let output = engine.capture_output();
        engine.set_error_output(output.clone()).set_input(std::io::empty()).set_checks(false).set_arguments(ARGUMENTS);
        let end = match run(&mut engine, text, variant) {
            Ok(status) => End::Status(status),
            Err(error) if error.kind() == ErrorKind::Limit => End::Limit(error.to_string()),
            Err(error) => End::Error(error.to_string()),
        };
        Behaviour { output: output.take(), end }
    });
    attempt.unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Behaviour { output: String::new(), end: End::Panic(message.unwrap_or_default().into()) }
    })
}

pub fn reference(text: &str) -> Behaviour {
    behaviour(text, None)
}

/// Whether the reference compares two values that both hold a closure, which engines may answer differently.
///
/// Rules in front of the program watch the comparisons that it writes. They do not see those that a pattern or a
/// module makes, so such a program is reported rather than excused.
pub fn compares_closures(text: &str) -> bool {
    const STATUS: i32 = 213;
    let forms = ["@ = #", "@ <> #", "@ != #", "@ contains #", "@ in #", "index_of(@, #)"];
    let watches = forms.map(|form| {
        let pattern = form.replace('@', "One:value").replace('#', "Other:value");
        format!("({pattern}) when (holds_closure(One) and holds_closure(Other)) is exit {STATUS}\n")
    });
    let test = "holds_closure V:value is length(split(source(V), \"a callable\")) > 1\n";
    reference(&(watches.concat() + test + text)).end == End::Status(STATUS)
}

pub fn compare(text: &str, variant: Variant) -> Verdict {
    let expected = reference(text);
    match expected.end {
        End::Limit(_) => return Verdict::Skipped,
        End::Panic(_) => return Verdict::Different(Difference::Panic, format!("--- rewrite\n{expected}")),
        End::Status(_) | End::Error(_) => {}
    }
    let found = behaviour(text, Some(variant));
    match found.end {
        End::Limit(_) => Verdict::CompiledLimit,
        End::Status(_) if found == expected => Verdict::Ended,
        End::Error(_) if found == expected => Verdict::Failed,
        // A program that reads the clock differs even from itself.
        End::Status(_) | End::Error(_) if compares_closures(text) || reference(text) != expected => Verdict::Skipped,
        _ => Verdict::Different(
            Difference::between(&expected, &found),
            format!("--- rewrite\n{expected}\n--- compiled, {variant:?}\n{found}"),
        ),
    }
}
