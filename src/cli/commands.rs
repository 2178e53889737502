//! The commands that take one program.

use std::ffi::OsString;
use std::path::Path;

use xl::{Engine, Error, Moment, Program, Source};

use crate::arguments::{
    Compile, Context, Eval, Explain, GraphFormat, Parse, Profile, ProfileFormat, Reduce, Run, Search, Settings, Trace,
    TraceFormat, TreeFormat,
};
use crate::signals;
use crate::terminal::{self, Input, Output, Status, emit, read, show_warnings};

/// A run shows only the first warnings; `xl check` has the rest.
const MOST_WARNINGS: usize = 10;

fn compile(engine: &mut Engine, source: Source, arguments: &[OsString]) -> Result<Program, Error> {
    let input = Input::of(engine);
    let program = engine.set_os_arguments(arguments).set_input(input).compile(source);
    show_warnings(engine);
    signals::stop(engine);
    program
}

/// Reports a file that the program left open and that cannot be written, which dropping the engine would not.
fn finish<T>(mut engine: Engine, result: Result<T, Error>) -> Result<T, Error> {
    result.and_then(|result| engine.close_files().map(|()| result))
}

pub fn run(run: Run) -> Status {
    let mut engine = run.settings.engine();
    let program = compile(&mut engine, read(&run.file)?, &run.arguments)?;
    if !run.no_warnings {
        program.warnings().iter().take(MOST_WARNINGS).for_each(terminal::complain_apart);
    }
    finish(engine, program.run_once())
}

pub fn eval(eval: Eval) -> Status {
    let mut engine = eval.settings.engine();
    if let Some(snapshot) = &eval.context {
        engine.load_context(read(snapshot)?)?;
    }
    let program = compile(&mut engine, Source::new("<eval>", eval.text), &eval.arguments)?;
    finish(engine, program.run_once())
}

pub fn parse(parse: &Parse) -> Status {
    let mut engine = terminal::reader(&parse.include);
    if let Some(table) = &parse.syntax {
        engine.set_syntax(read(table)?)?;
    }
    let format = match parse.format {
        TreeFormat::Tree => xl::TreeFormat::Tree,
        TreeFormat::Json => xl::TreeFormat::Json,
        TreeFormat::Source => xl::TreeFormat::Source,
        TreeFormat::Cst => xl::TreeFormat::Cst,
    };
    let source = read(&parse.file)?;
    let (shown, errors) = engine.parse(&source, format)?;
    show_warnings(&mut engine);
    emit(if format == xl::TreeFormat::Source { source.encode(&shown) } else { shown.into_bytes() })?;
    errors.map_or(Ok(0), Err)
}

/// Looks inside a program. Its own output goes to standard error, which keeps it apart from what is shown.
fn inspect<T>(
    settings: &Settings,
    file: &Path,
    arguments: &[OsString],
    look: impl FnOnce(Program) -> Result<T, Error>,
) -> Result<T, Error> {
    let mut engine = settings.engine();
    let program = compile(engine.set_output(std::io::LineWriter::new(std::io::stderr())), read(file)?, arguments)?;
    finish(engine, look(program))
}

pub fn context(context: &Context) -> Status {
    let moment = context.at.map_or(if context.at_the_end { Moment::Final } else { Moment::Declared }, Moment::Line);
    emit(inspect(&context.settings, &context.file, &context.arguments, |program| program.context(moment))?).map(|()| 0)
}

pub fn trace(trace: Trace) -> Status {
    let mut options = xl::Trace::default();
    options.format = match trace.format {
        TraceFormat::Text => xl::TraceFormat::Text,
        TraceFormat::Html => xl::TraceFormat::Html,
        TraceFormat::Json => xl::TraceFormat::Json,
    };
    options.contexts = trace.contexts;
    (options.candidates, options.library, options.depth, options.rule) =
        (trace.candidates, trace.library, trace.depth, trace.rule);
    inspect(&trace.settings, &trace.file, &trace.arguments, |program| program.trace(&options, Output))
}

pub fn explain(explain: &Explain) -> Status {
    let form = Source::new("<form>", explain.form.as_str());
    let look = |program: Program| if explain.all { program.explain_all(form) } else { program.explain(form) };
    emit(inspect(&explain.settings, &explain.file, &[], look)?).map(|()| 0)
}

pub fn reduce(reduce: &Reduce) -> Status {
    let mut options = xl::Reduce::default();
    options.steps = reduce.steps;
    let look = |program: Program| match &reduce.rules {
        Some(rules) => program.reduce_by(&reduce.term, rules, Output),
        None => program.reduce(Source::new("<form>", reduce.term.as_str()), &options, Output),
    };
    inspect(&reduce.settings, &reduce.file, &[], look).map(|()| 0)
}

pub fn profile(arguments: &Profile) -> Status {
    inspect(&arguments.settings, &arguments.file, &arguments.arguments, |program| {
        let (profile, status) = program.profile();
        match arguments.format {
            ProfileFormat::Text => emit(profile.to_string()).and(status),
            ProfileFormat::Folded => emit(profile.folded()).and(status),
        }
    })
}

pub fn search(search: &Search) -> Status {
    let mut options = xl::Search::default();
    (options.to, options.max_states) = (search.to.clone(), search.max_states.map(Into::into));
    let format = match search.format {
        GraphFormat::Text => xl::GraphFormat::Text,
        GraphFormat::Json => xl::GraphFormat::Json,
        GraphFormat::Dot => xl::GraphFormat::Dot,
        GraphFormat::Html => xl::GraphFormat::Html,
    };
    let graph =
        inspect(&search.settings, &search.file, &[], |program| program.search(&search.term, &search.rules, &options))?;
    emit(graph.show(format)).map(|()| 0)
}

pub fn list(compile: &Compile) -> Status {
    // In `--emit FILE`, the flag has taken the file for its form.
    let (file, form) = match (&compile.file, compile.emit.as_ref().and_then(Option::as_ref)) {
        (Some(file), form) => (file, form.map(|form| form.to_string_lossy())),
        (None, Some(file)) => (file, None),
        (None, None) => return Ok(terminal::wrong_call("`xl compile` takes a file")),
    };
    let list = match form.as_deref() {
        None | Some("ir") => Program::listing,
        Some("native") => Program::native_listing,
        Some(other) => return Ok(terminal::wrong_call(&format!("`--emit` takes `ir` or `native`, not `{other}`"))),
    };
    let listing = inspect(&compile.settings, file, &[], |program| list(&program))?;
    emit(if compile.emit.is_some() { &listing } else { "" }).map(|()| 0)
}
