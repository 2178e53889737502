//! Programs that are read once and run many times.

use std::marker::PhantomData;
use std::rc::Rc;

use smallvec::SmallVec;

use super::engine::Shared;
use super::session::shown_result;
use super::{Arguments, Engine, Error, ErrorKind, FromValue, Source, Value};
use crate::context::{FileId, Header, Progress, Rule};
use crate::primitives::{self, World};
use crate::runtime::{Runtime, is_empty_brackets};
use crate::source::{Diagnostic, Span};
use crate::syntax::Name;
use crate::tree::Head;
use crate::value::{self, Cause, Outcome, Stop, Types};

/// A program that has been read and checked. It sees the context that its engine had then.
///
/// ```
/// let mut engine = xl::Engine::new();
/// let program = engine.compile("main Arguments is length Arguments")?;
/// assert_eq!(program.run_main(["a", "b"])?, 2);
/// # Ok::<(), xl::Error>(())
/// ```
pub struct Program {
    pub(super) shared: Rc<Shared>,
    pub(super) file: FileId,
    hold: Rc<Hold>,
}

/// Tells the engine when a program and all its functions have been dropped.
struct Hold(Rc<Shared>, FileId);

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.released.borrow_mut().push(self.1);
    }
}

/// Rules of a program, to be called from Rust with the tuple `A`.
///
/// ```
/// let program = xl::Engine::new().compile("fib 0 is 0\nfib 1 is 1\nfib N is fib(N - 1) + fib(N - 2)")?;
/// assert_eq!(program.function::<(u32,), u64>("fib")?.call((20,))?, 6765);
/// assert!(program.function::<(u32,), u64>("fob").is_err());
/// # Ok::<(), xl::Error>(())
/// ```
pub struct Function<A, R> {
    shared: Rc<Shared>,
    /// A rule that passes its parameters on to those.
    caller: Rc<Rule>,
    _hold: Rc<Hold>,
    signature: PhantomData<fn(A) -> R>,
}

const ENTRY_POINTS: [&str; 3] = ["main", "entry", "application_start"];

/// The name of the file's entry point, if it has one, and whether that takes the arguments.
fn entry_point(runtime: &Runtime, file: FileId) -> Outcome<Option<(&'static str, bool, Span)>> {
    let (tables, sequence) = (&runtime.tables, runtime.tables.files[file.0].sequence());
    let own = &tables.scope(sequence.scope).own;
    let declared = |name: &'static str| {
        let group = |head| own.iter().find(|group| group.head == head && !group.rules.is_empty());
        let group = group(Head::Prefix(Name::new(name))).or_else(|| group(Head::Name(Name::new(name))))?;
        let pattern = &tables.declared(group.rules[0]).pattern;
        let operand = Header::of(pattern).core.operands()[1];
        Some((name, operand.is_some_and(|operand| !is_empty_brackets(operand)), pattern.span))
    };
    match ENTRY_POINTS.into_iter().filter(|_| !sequence.has_statements).filter_map(declared).collect::<Vec<_>>()[..] {
        [(first, _, earlier), (second, _, span), ..] => {
            let error = Diagnostic::error(
                span,
                format!("a program has one entry point, but this has `{first}` and `{second}`"),
            );
            Err(error.label(earlier, "the other one").into())
        }
        ref found => Ok(found.first().copied()),
    }
}

/// Runs the statements with the variables afresh, and then the entry point. An integer from that is the exit status.
pub(super) fn run_program(runtime: &mut Runtime, file: FileId, is_last: bool) -> Outcome<value::Value> {
    let entry = entry_point(runtime, file)?;
    runtime.tables.files[file.0].forget_variables();
    runtime.tables.files[file.0].progress = Progress::Run;
    let result = runtime.run_file(file, is_last && entry.is_none())?;
    let Some((name, takes_arguments, span)) = entry else { return Ok(result) };
    let arguments = value::Value::list(runtime.world.arguments.iter().map(|one| value::Value::text(one)).collect());
    let caller = runtime.tables.caller(runtime.tables.files[file.0].exports, name, usize::from(takes_arguments));
    let result = runtime.call_rule(&caller, &mut [arguments][..usize::from(takes_arguments)]);
    let exit = |status: value::Value| match Types::INTEGER.admits(&status) {
        true => runtime.call_primitive(primitives::named("exit").expect("a builtin"), &mut [status]),
        false => Ok(status),
    };
    result.and_then(exit).map_err(|stop| stop.at(span))
}

/// Runs as the command line does: writes the result, and gives the exit status.
pub(super) fn run_to_the_end(runtime: &mut Runtime, file: FileId, is_last: bool) -> Outcome<i32> {
    let result = run_program(runtime, file, is_last).and_then(|result| shown_result(runtime, result));
    runtime.world.effects += 1;
    let written = |shown: String| World::written(writeln!(runtime.world.output, "{shown}"));
    exit_status(result.and_then(|shown| shown.map_or(Ok(()), written)))
}

pub(super) fn exit_status<T>(outcome: Outcome<T>) -> Outcome<i32> {
    match outcome.map_err(|stop| *stop.0) {
        Ok(_) => Ok(0),
        Err(Cause::Exit(status)) => Ok(status),
        Err(other) => Err(Stop::new(other)),
    }
}

impl Engine {
    /// Reads and checks a program, and runs none of it.
    ///
    /// # Errors
    /// If it has a syntax error or a malformed declaration, or is sure to fail somewhere; see [`Engine::set_checks`].
    pub fn compile(&mut self, source: impl Into<Source>) -> Result<Program, Error> {
        let (file, shared) = (self.shared.declare(&source.into(), self.scope)?, self.shared.clone());
        let program = Program { file, hold: Rc::new(Hold(shared.clone(), file)), shared };
        let tables = &mut self.shared.runtime()?.tables;
        let errors = if self.checks { crate::check::errors(tables, program.file) } else { Vec::new() };
        if errors.is_empty() { Ok(program) } else { Err(Error::found(ErrorKind::Program, &errors, &tables.sources)) }
    }
}

impl Program {
    /// Runs its statements with its variables afresh, or its entry point if it has no statements.
    ///
    /// ```
    /// let program = xl::Engine::new().compile("N := 1; N += 1; N")?;
    /// assert_eq!((program.run::<i64>()?, program.run::<i64>()?), (2, 2));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it fails or exits, or its result is not a `T`. An entry point that gives an integer exits with it.
    pub fn run<T: FromValue>(&self) -> Result<T, Error> {
        Value(self.shared.run(|runtime| run_program(runtime, self.file, false))?).get()
    }

    /// Runs it as `xl run` does, with those arguments: it writes the result to the output, and gives the exit status.
    ///
    /// # Errors
    /// If it fails.
    pub fn run_main(&self, arguments: impl IntoIterator<Item = impl Into<String>>) -> Result<i32, Error> {
        self.shared.runtime()?.world.arguments = arguments.into_iter().map(Into::into).collect();
        self.shared.run(|runtime| run_to_the_end(runtime, self.file, false))
    }

    /// Does what [`Program::run_main`] does with the engine's arguments, for the last time. That is faster, since
    /// nothing can look at the program's variables afterwards.
    ///
    /// # Errors
    /// If it fails.
    pub fn run_once(self) -> Result<i32, Error> {
        let is_last = self.is_first_run()?;
        self.shared.run(|runtime| run_to_the_end(runtime, self.file, is_last))
    }

    pub(super) fn is_first_run(&self) -> Result<bool, Error> {
        Ok(self.shared.runtime()?.tables.files[self.file.0].progress != Progress::Run)
    }

    /// The program's rules with that head. Its statements run first, as a module's do, unless it has run.
    ///
    /// # Errors
    /// If none of its rules by that name takes that many arguments, or its statements fail.
    pub fn function<A: Arguments, R: FromValue>(&self, name: &str) -> Result<Function<A, R>, Error> {
        let caller = {
            let tables = &mut self.shared.runtime()?.tables;
            let (scope, word) = (tables.files[self.file.0].exports, super::register::word(name)?);
            let heads = [Head::Prefix(word.name), Head::Name(word.name)];
            let own = tables.scope(scope).own.iter().filter(|group| heads.contains(&group.head));
            let rules: Vec<_> = own.flat_map(|group| group.rules.clone()).collect();
            if rules.is_empty() {
                return Err(Error::request(format!("the program declares no function `{name}`")));
            } else if !rules.iter().any(|&id| tables.rule(id).pattern.takes(A::COUNT)) {
                return Err(Error::request(format!("no rule for `{name}` takes {} arguments", A::COUNT)));
            }
            tables.caller(scope, name, A::COUNT)
        };
        self.shared.run(|runtime| runtime.run_module(self.file, caller.span()))?;
        Ok(Function { shared: self.shared.clone(), caller, _hold: self.hold.clone(), signature: PhantomData })
    }
}

impl<A: Arguments, R: FromValue> Function<A, R> {
    /// Calls it. The arguments are matched and converted as in any call.
    ///
    /// # Errors
    /// If no rule matches, it fails, or its result is not an `R`.
    #[inline]
    pub fn call(&self, arguments: A) -> Result<R, Error> {
        let mut values = SmallVec::<[value::Value; 4]>::new();
        arguments.pass(&self.shared.types, |value| values.push(value.0))?;
        Value(self.shared.run(|runtime| runtime.call_rule(&self.caller, &mut values))?).get()
    }
}
