//! Looking inside a run.

use std::any::Any;
use std::cell::RefCell;
use std::io::Write;
use std::rc::Rc;

use super::program::{exit_status, run_program};
use super::{Engine, Error, Program, Source, Value};
use crate::context::{FileId, Progress};
use crate::explore::{
    ContextsAt, EveryContext, Explanation, Filter, JsonLines, Lines, Page, Reduction, Sink, Tee, Tracer, show_context,
};
use crate::machine::{Listing, listing};
use crate::primitives::World;
use crate::rewrite::Rewriter;
use crate::runtime::{Observer, Runtime};
use crate::value::{Cause, Env, Outcome};

/// When a program's context is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Moment {
    /// After the declaration phase. Nothing runs.
    Declared,
    /// On first reaching that line, counted from 1. The run ends there.
    Line(usize),
    /// At the end of the run.
    Final,
}

/// How a trace is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceFormat {
    /// Indented lines.
    #[default]
    Text,
    /// One JSON event a line.
    Json,
    /// One page, which always has the candidates and the contexts.
    Html,
}

/// What a trace shows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trace {
    /// How it is written.
    pub format: TraceFormat,
    /// Whether it shows contexts: in text each new one and no steps, and in JSON that of each step.
    pub contexts: bool,
    /// Whether it shows the candidates that were ruled out.
    pub candidates: bool,
    /// Whether it shows the steps inside the library.
    pub library: bool,
    /// How many levels of steps it shows.
    pub depth: Option<usize>,
    /// A regex that a step's rule must match.
    pub rule: Option<String>,
}

/// How much of an evaluation [`Program::reduce`] shows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reduce {
    /// The most steps that it writes. The evaluation then goes on unseen. The default is 200.
    pub steps: usize,
}

impl Default for Reduce {
    fn default() -> Self {
        Self { steps: 200 }
    }
}

/// Runs `work` on the rewrite engine, and gives the observer back.
pub(super) fn observed<O: Observer, T>(
    runtime: &mut Runtime,
    observer: O,
    work: impl FnOnce(&mut Runtime) -> T,
) -> (O, T) {
    let driver = std::mem::replace(&mut runtime.driver, Rc::new(Rewriter));
    runtime.observer = Some(Box::new(observer));
    let result = work(runtime);
    runtime.driver = driver;
    let observer = runtime.observer.take().and_then(|observer| (observer as Box<dyn Any>).downcast().ok());
    (*observer.expect("it was just put there"), result)
}

pub(super) fn file_context(runtime: &Runtime, file: FileId) -> String {
    show_context(&runtime.tables, &Env { scope: runtime.tables.files[file.0].exports, frame: None })
}

fn traced<T>(
    runtime: &mut Runtime,
    file: FileId,
    (format, filter): (TraceFormat, Filter),
    mut out: Box<dyn Write>,
    work: impl FnOnce(&mut Runtime) -> Outcome<T>,
) -> Outcome<T> {
    let printed = Rc::<RefCell<Vec<u8>>>::default();
    let mut sink: Box<dyn Sink> = match format {
        TraceFormat::Text if filter.contexts => {
            World::written(out.write_all(file_context(runtime, file).as_bytes()))?;
            let (mut observer, outcome) = observed(runtime, EveryContext(out), work);
            return World::written(observer.0.flush()).and(outcome);
        }
        TraceFormat::Text => Box::new(Lines::new(out)),
        TraceFormat::Json => Box::new(JsonLines { out, with_contexts: filter.contexts }),
        TraceFormat::Html => Box::new(Page::new(out, runtime.tables.files[file.0].tree.span.source, printed.clone())),
    };
    World::written(sink.start(&runtime.tables))?;
    let own_output = Rc::new(RefCell::new(std::mem::replace(&mut runtime.world.output, Box::new(std::io::sink()))));
    runtime.world.output = Box::new(Tee(own_output.clone(), printed));
    let (mut tracer, outcome) = observed(runtime, Tracer::new(sink, filter), work);
    runtime.world.output = own_output.replace(Box::new(std::io::sink()));
    let failure = outcome.as_ref().err().and_then(|stop| match &*stop.0 {
        Cause::Failure(failure) | Cause::Limit(failure) => Some(failure.diagnostic.message.as_str()),
        _ => None,
    });
    World::written(tracer.sink.finish(&runtime.tables, failure)).and(outcome)
}

impl Trace {
    fn settings(&self) -> Result<(TraceFormat, Filter), Error> {
        let rule = self.rule.as_deref().map(regex::Regex::new).transpose();
        let rule = rule.map_err(|error| Error::request(format!("the filter on rules is no regex: {error}")))?;
        let candidates = self.candidates || self.format == TraceFormat::Html;
        Ok((
            self.format,
            Filter { contexts: self.contexts, candidates, library: self.library, depth: self.depth, rule },
        ))
    }
}

impl Program {
    /// The program's context, as XL.
    ///
    /// ```
    /// let program = xl::Engine::new().compile("N := 1; N += 1")?;
    /// assert!(program.context(xl::Moment::Final)?.contains("N := 2"));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the program fails before that moment, or never reaches it.
    pub fn context(&self, moment: Moment) -> Result<String, Error> {
        let found = self.shared.run(|runtime| match moment {
            Moment::Declared => {
                runtime.tables.files[self.file.0].forget_variables();
                Ok(Some(file_context(runtime, self.file)))
            }
            Moment::Final => {
                exit_status(run_program(runtime, self.file, false)).map(|_| Some(file_context(runtime, self.file)))
            }
            Moment::Line(line) => {
                let source = runtime.tables.files[self.file.0].tree.span.source;
                let watch = ContextsAt { source, lines: [(line, None)].into(), ends_run: true };
                let (watch, outcome) = observed(runtime, watch, |runtime| run_program(runtime, self.file, false));
                exit_status(outcome).map(|_| watch.lines.into_values().next().flatten())
            }
        })?;
        found.ok_or_else(|| Error::new("the run never reaches that line: it evaluates nothing that starts there"))
    }

    /// The compiled form of its statements, and of the rules of its own that they call, as text.
    ///
    /// ```
    /// assert!(xl::Engine::new().compile("6 * 7")?.listing()?.contains("return 42"));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the engine is running.
    pub fn listing(&self) -> Result<String, Error> {
        self.list(Listing::Ir)
    }

    /// The same as machine code, as it is made before anything is known of the run.
    ///
    /// # Errors
    /// If the engine is running, or this build or platform has no native code.
    pub fn native_listing(&self) -> Result<String, Error> {
        self.list(Listing::Native)
    }

    fn list(&self, kind: Listing) -> Result<String, Error> {
        let text = self.shared.run(|runtime| Ok(listing(runtime, self.file, self.shared.settings.get(), kind)))?;
        text.ok_or_else(|| Error::request("there is no native code: it takes the feature `native`, and x86-64 Unix"))
    }

    /// Runs it, writes its steps to `out` as they are taken, and gives the exit status.
    ///
    /// ```
    /// let (program, out) = (xl::Engine::new().compile("1 + 2")?, xl::Captured::default());
    /// program.trace(&xl::Trace::default(), out.clone())?;
    /// assert_eq!(out.take(), "1 + 2  by X:integer + Y:integer (library)  where X is 1, Y is 2  → 3\n");
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the program fails, in which case the trace goes up to the failure.
    pub fn trace(&self, trace: &Trace, out: impl Write + 'static) -> Result<i32, Error> {
        let settings = trace.settings()?;
        self.shared.run(|runtime| {
            runtime.tables.files[self.file.0].forget_variables();
            let run = |runtime: &mut Runtime| run_program(runtime, self.file, false);
            exit_status(traced(runtime, self.file, settings, Box::new(out), run))
        })
    }

    /// Tells of each candidate for `form` why it matches or does not, and then the winner and its result. If the
    /// program has variables it runs first, so that they have their final values.
    ///
    /// ```
    /// let program = xl::Engine::new().compile("size 0 is \"none\"\nsize N is \"some\"")?;
    /// assert!(program.explain("size 3")?.contains("no: 3 is not 0"));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the form cannot be read, or the program breaks a limit. A failure, of either, is a part of the text.
    pub fn explain(&self, form: impl Into<Source>) -> Result<String, Error> {
        let (mut engine, note) = self.context_for_forms()?;
        Ok(engine.explain(form)? + &note)
    }

    /// The same, but it goes on past the winner, to show each rule that would match too. That may evaluate operands
    /// and guards that a plain run would not.
    ///
    /// # Errors
    /// As for [`Program::explain`].
    pub fn explain_all(&self, form: impl Into<Source>) -> Result<String, Error> {
        let (mut engine, note) = self.context_for_forms()?;
        Ok(engine.explain_all(form)? + &note)
    }

    /// Writes the evaluation of a form as on a blackboard: the whole term before each step, with the part that changes
    /// underlined, and then the result. The form is read as [`Program::explain`] reads it.
    ///
    /// ```
    /// let (program, out) = (xl::Engine::new().compile("twice X:integer is X + X")?, xl::Captured::default());
    /// program.reduce("1 + twice(2)", &xl::Reduce::default(), out.clone())?;
    /// let text = out.take();
    /// assert_eq!(text.lines().step_by(2).collect::<Vec<_>>(), ["1 + twice(2)", "1 + (2 + 2)", "1 + 4", "5"]);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the form cannot be read, or fails. The steps then go up to the failure.
    pub fn reduce(&self, form: impl Into<Source>, reduce: &Reduce, mut out: impl Write + 'static) -> Result<(), Error> {
        let (mut engine, note) = self.context_for_forms()?;
        self.shared.run(|_| World::written(out.write_all(note.trim_start().as_bytes())))?;
        engine.reduce(form, reduce, out)
    }

    /// An engine in the program's context, and a note if its variables are those of a run that failed.
    pub(super) fn context_for_forms(&self) -> Result<(Engine, String), Error> {
        let (scope, failure) = self.shared.run(|runtime| {
            let file = &runtime.tables.files[self.file.0];
            let (sequence, has_run) = (file.sequence(), file.progress == Progress::Run);
            sequence.modules.iter().try_for_each(|&(module, used_at)| runtime.run_module(module, used_at))?;
            let needs_run = !has_run && !runtime.tables.scope(sequence.scope).slots.is_empty();
            let stop = needs_run.then(|| exit_status(runtime.run_file(self.file, false)).err()).flatten();
            stop.iter().for_each(|_| runtime.world.drafts.borrow_mut().fail_run());
            Ok((sequence.scope, stop.map(|stop| stop.catch()).transpose()?))
        })?;
        let note = failure.map(|failure| {
            format!("\nThe variables are as the program left them on failing: {}\n", failure.diagnostic.message)
        });
        Ok((
            Engine {
                joins_entries: false,
                shared: self.shared.clone(),
                scope,
                checks: false,
                strategy: Default::default(),
            },
            note.unwrap_or_default(),
        ))
    }
}

impl Engine {
    /// Does what [`Program::explain`] does, in the context that evaluations have built.
    ///
    /// # Errors
    /// If the form cannot be read.
    pub fn explain(&mut self, form: impl Into<Source>) -> Result<String, Error> {
        self.explanation(&form.into(), false)
    }

    /// Does what [`Program::explain_all`] does, in the context that evaluations have built.
    ///
    /// # Errors
    /// If the form cannot be read.
    pub fn explain_all(&mut self, form: impl Into<Source>) -> Result<String, Error> {
        self.explanation(&form.into(), true)
    }

    /// Does what [`Program::reduce`] does, as an evaluation in this context.
    ///
    /// # Errors
    /// If the form cannot be read, or fails.
    pub fn reduce(&mut self, form: impl Into<Source>, reduce: &Reduce, out: impl Write + 'static) -> Result<(), Error> {
        let file = self.declare_entry(&form.into())?;
        self.enter(file, |runtime| {
            let own = &runtime.tables.files[file.0];
            let env = Env { scope: own.sequence().scope, frame: own.frame.clone() };
            let reduction = Reduction::new(&own.tree, &env, reduce.steps, Box::new(out));
            let (reduction, outcome) = observed(runtime, reduction, |runtime| runtime.run_file(file, false));
            outcome.and_then(|value| World::written(reduction.finish(&value)).map(|()| value))
        })
        .map(drop)
    }

    fn explanation(&mut self, form: &Source, is_exhaustive: bool) -> Result<String, Error> {
        let file = self.shared.declare(form, self.scope)?;
        self.shared.run(|runtime| {
            let explanation = Explanation::new(&runtime.tables.files[file.0].tree, is_exhaustive);
            let (explanation, outcome) = observed(runtime, explanation, |runtime| runtime.run_file(file, false));
            if outcome.is_err() {
                runtime.world.drafts.borrow_mut().fail_run();
            }
            Ok(explanation.finish(&outcome))
        })
    }

    /// Does what [`Engine::eval`] does, and writes the steps to `out`.
    ///
    /// # Errors
    /// If the source cannot be read, or fails.
    pub fn trace(
        &mut self,
        source: impl Into<Source>,
        trace: &Trace,
        out: impl Write + 'static,
    ) -> Result<Value, Error> {
        let (settings, file) = (trace.settings()?, self.declare_entry(&source.into())?);
        let run = |runtime: &mut Runtime| runtime.run_file(file, false);
        self.enter(file, |runtime| traced(runtime, file, settings, Box::new(out), run))
    }
}
