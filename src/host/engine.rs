//! The engine and its settings.

use std::cell::{Cell, RefCell, RefMut};
use std::ffi::OsString;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::types::Registry;
use super::{Captured, Error, ErrorKind, Source};
use crate::context::FileId;
use crate::machine::{Machine, NativeCode, Settings};
use crate::optimise::Passes;
use crate::primitives::Limits;
use crate::rewrite::Rewriter;
use crate::runtime::{Driver, Runtime};
use crate::source::Report;
use crate::value::{Cause, Outcome, ScopeId, Term, cycles};

/// Reads, checks and runs XL.
///
/// A new one is a sandbox: a script reaches no file, environment or process, and its output goes nowhere. It belongs
/// to the thread that made it, and shares nothing with other engines.
///
/// ```
/// let mut engine = xl::Engine::new();
/// engine.eval::<xl::Value>("double X is 2 * X")?;
/// assert_eq!(engine.eval::<i64>("double 21")?, 42);
/// # Ok::<(), xl::Error>(())
/// ```
pub struct Engine {
    pub(super) shared: Rc<Shared>,
    /// The context that successive evaluations build.
    pub(super) scope: ScopeId,
    pub(super) checks: bool,
    pub(super) joins_entries: bool,
    pub(super) strategy: Strategy,
}

/// What an engine and its programs have in common.
pub(super) struct Shared {
    runtime: RefCell<Runtime>,
    pub types: Rc<Registry>,
    pub settings: Cell<Settings>,
    /// The programs that the host has let go of since the last source was read.
    pub released: RefCell<Vec<FileId>>,
    interrupt: Arc<AtomicBool>,
    _last: Sweep,
}

/// Frees the closures that keep each other alive, once the runtime has let go of them.
struct Sweep(Rc<Registry>);

impl Drop for Sweep {
    fn drop(&mut self) {
        self.0.clear();
        cycles::collect();
        Term::release_spare_memory();
    }
}

/// How programs are run. Both ways give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Compiles each rule when it is first called.
    #[default]
    Compiled,
    /// Rewrites the tree step by step, as the language defines it.
    Rewrite,
}

impl Strategy {
    fn driver(self, settings: Settings) -> Rc<dyn Driver> {
        match self {
            Self::Compiled => Rc::new(Machine::new(settings)),
            Self::Rewrite => Rc::new(Rewriter),
        }
    }
}

/// Stops an engine's current run, from any thread.
///
/// ```
/// let mut engine = xl::Engine::new();
/// let interrupter = engine.interrupter();
/// engine.register_fn("ring", move || {
///     let interrupter = interrupter.clone();
///     std::thread::spawn(move || interrupter.interrupt());
/// })?;
/// assert_eq!(engine.eval::<()>("ring; loop nil").unwrap_err().kind(), xl::ErrorKind::Limit);
/// assert_eq!(engine.eval::<i64>("1 + 1")?, 2);
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Interrupter(Arc<AtomicBool>);

impl Interrupter {
    /// Makes the run in progress end with an error. It does nothing to a later one.
    pub fn interrupt(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// The flag that [`Interrupter::interrupt`] sets, for a signal handler to set.
    pub fn flag(&self) -> Arc<AtomicBool> {
        self.0.clone()
    }
}

impl Shared {
    #[inline]
    pub fn runtime(&self) -> Result<RefMut<'_, Runtime>, Error> {
        let busy = |_| Error::request("the engine is running already; a host function calls back through `Callback`");
        self.runtime.try_borrow_mut().map_err(busy)
    }

    /// One run, with the limits afresh and its output flushed.
    #[inline]
    pub fn run<T>(&self, work: impl FnOnce(&mut Runtime) -> Outcome<T>) -> Result<T, Error> {
        let runtime = &mut *self.runtime()?;
        runtime.start_run();
        runtime.world.drafts.borrow_mut().start_run();
        runtime.world.memory.start_run();
        let effects = runtime.world.effects;
        let mut outcome = work(runtime).or_else(Runtime::stray_exit);
        if runtime.world.effects != effects
            && let Err(unwritten) = runtime.world.flush()
            && !outcome.as_ref().is_err_and(|stop| !matches!(*stop.0, Cause::Exit(_)))
        {
            outcome = Err(unwritten);
        }
        runtime.world.memory.end_run();
        let has_succeeded = outcome.as_ref().err().is_none_or(|stop| matches!(*stop.0, Cause::Exit(0)))
            && !runtime.world.is_cut_short.get()
            && !self.interrupt.load(Ordering::Relaxed);
        runtime.world.drafts.borrow_mut().end_run(has_succeeded).map_err(Error::new)?;
        outcome.map_err(|stop| Error::stopped(&stop, &runtime.tables))
    }

    /// Reads a source and declares it in front of `parent`.
    pub fn declare(&self, source: &Source, parent: ScopeId) -> Result<FileId, Error> {
        let Runtime { tables, driver, .. } = &mut *self.runtime()?;
        self.released.take().into_iter().for_each(|file| tables.release(file));
        if tables.has_programs_to_free() {
            driver.forget();
            cycles::collect();
            tables.free_programs();
        }
        let (id, extensions) = (source.add_to(tables), tables.extensions.clone());
        let (file, errors) = tables.program(id, source.path.as_deref(), parent);
        if errors.is_empty() {
            return Ok(file);
        }
        tables.files[file.0].location = None;
        tables.restore_extensions(extensions);
        tables.release(file);
        Err(Error::found(ErrorKind::Program, &errors, &tables.sources))
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new()
    }
}

impl Engine {
    /// An engine that knows the prelude.
    pub fn new() -> Self {
        let runtime = Runtime::new(Strategy::default().driver(Settings::default()));
        let types = Rc::new(Registry::new(runtime.tables.engine));
        let (scope, interrupt) = (runtime.tables.base, runtime.world.interrupt.clone());
        let shared = Shared {
            runtime: runtime.into(),
            _last: Sweep(types.clone()),
            types,
            interrupt,
            settings: Cell::default(),
            released: RefCell::default(),
        };
        Self { shared: Rc::new(shared), scope, checks: true, joins_entries: false, strategy: Strategy::default() }
    }

    /// No setting changes during a run, which only a host function that holds its own engine could try.
    pub(super) fn configure(&mut self, change: impl FnOnce(&mut Runtime)) -> &mut Self {
        if let Ok(mut runtime) = self.shared.runtime() {
            change(&mut runtime);
        }
        self
    }

    /// Sets how far each run may go.
    ///
    /// ```
    /// let mut limits = xl::Limits::default();
    /// limits.steps = Some(10_000);
    /// let error = xl::Engine::new().set_limits(limits).eval::<()>("try { loop nil } catch nil").unwrap_err();
    /// assert_eq!(error.kind(), xl::ErrorKind::Limit);
    /// ```
    pub fn set_limits(&mut self, limits: Limits) -> &mut Self {
        self.configure(|runtime| runtime.world.limits = limits)
    }

    /// Chooses how programs are run.
    pub fn set_strategy(&mut self, strategy: Strategy) -> &mut Self {
        let driver = strategy.driver(self.shared.settings.get());
        self.strategy = strategy;
        self.configure(|runtime| runtime.driver = driver)
    }

    fn change_settings(&mut self, settings: Settings) -> &mut Self {
        self.shared.settings.set(settings);
        self.set_strategy(self.strategy)
    }

    /// Chooses when rules are compiled to machine code.
    pub fn set_native_code(&mut self, native: NativeCode) -> &mut Self {
        self.change_settings(Settings { native, ..self.shared.settings.get() })
    }

    /// Turns off those of the optimiser's [`PASSES`](crate::PASSES), and the others on. That changes no result, so it
    /// serves to find the pass behind a wrong one.
    ///
    /// # Errors
    /// If one is no pass.
    pub fn set_passes_off(&mut self, names: &[&str]) -> Result<&mut Self, Error> {
        let passes = Passes::without(names).map_err(Error::request)?;
        Ok(self.change_settings(Settings { passes, ..self.shared.settings.get() }))
    }

    /// With `false`, scripts reach files, the environment and `sleep`, and modules beside them and under `XL_PATH`.
    pub fn set_sandbox(&mut self, is_sandboxed: bool) -> &mut Self {
        self.configure(|runtime| {
            (runtime.world.is_sandboxed, runtime.tables.search.is_open) = (is_sandboxed, !is_sandboxed)
        })
    }

    /// With `false`, [`Engine::compile`] accepts a program that is sure to fail somewhere.
    pub fn set_checks(&mut self, checks: bool) -> &mut Self {
        self.checks = checks;
        self
    }

    /// With `true`, successive evaluations build one sequence of rules, as the REPL's entries do. A new rule replaces
    /// one with the same pattern, and otherwise goes in front, but behind any that it would make unreachable.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.set_joins_entries(true);
    /// engine.eval::<xl::Value>("total 0 is 0")?;
    /// engine.eval::<xl::Value>("total N is N + total(N - 1)")?;
    /// assert_eq!(engine.eval::<i64>("total 4")?, 10);
    /// # Ok::<(), xl::Error>(())
    /// ```
    pub fn set_joins_entries(&mut self, joins: bool) -> &mut Self {
        self.joins_entries = joins;
        self
    }

    /// Sets what `arguments` and the entry point are given.
    pub fn set_arguments(&mut self, arguments: impl IntoIterator<Item = impl Into<String>>) -> &mut Self {
        self.configure(|runtime| runtime.world.arguments = arguments.into_iter().map(Into::into).collect())
    }

    /// The same for what a process was given. One that is not UTF-8 is read as Windows-1252, and as a path it still
    /// names its file.
    pub fn set_os_arguments(&mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> &mut Self {
        self.configure(|runtime| runtime.world.set_os_arguments(arguments.into_iter().map(Into::into)))
    }

    /// Sets what gives the seconds since 1970 to `now`, `local_now` and `today`, which then count in UTC. WebAssembly
    /// has no clock of its own.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// assert_eq!(engine.set_clock(|| 86400.0).eval::<String>("use XL.TIME; text(today)")?, "1970-01-02");
    /// # Ok::<(), xl::Error>(())
    /// ```
    pub fn set_clock(&mut self, seconds: impl Fn() -> f64 + 'static) -> &mut Self {
        self.configure(|runtime| runtime.world.clock = Some(Box::new(seconds)))
    }

    /// Sets where `read_line` reads.
    pub fn set_input(&mut self, input: impl Read + 'static) -> &mut Self {
        self.configure(|runtime| runtime.world.set_input(Box::new(input)))
    }

    /// Sets where `print` and `write` write. It is flushed at the end of each run.
    pub fn set_output(&mut self, output: impl Write + 'static) -> &mut Self {
        self.configure(|runtime| runtime.world.output = Box::new(output))
    }

    /// Sets where `print_error` writes.
    pub fn set_error_output(&mut self, output: impl Write + 'static) -> &mut Self {
        self.configure(|runtime| runtime.world.error_output = Box::new(output))
    }

    /// Has `report` called now and then with the number of states that a search has found, and with `None` at its end.
    pub fn set_progress(&mut self, report: impl FnMut(Option<usize>) + 'static) -> &mut Self {
        self.configure(|runtime| runtime.progress = Some(Box::new(report)))
    }

    /// Keeps what `print` and `write` write from now on.
    pub fn capture_output(&mut self) -> Captured {
        let captured = Captured::default();
        self.set_output(captured.clone());
        captured
    }

    /// Adds a folder under which `use` finds modules, in a sandbox too.
    pub fn add_folder(&mut self, folder: impl Into<PathBuf>) -> &mut Self {
        self.configure(|runtime| runtime.tables.search.folders.push(folder.into()))
    }

    /// The means to stop this engine from another thread.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.shared.interrupt.clone())
    }

    /// Closes the files that scripts have created and left open. Each takes its place, unless a run failed while it
    /// was open. Dropping the engine does the same, but can report no error.
    ///
    /// # Errors
    /// If one cannot be written, or the engine is running.
    pub fn close_files(&mut self) -> Result<(), Error> {
        self.shared.runtime()?.world.drafts.borrow_mut().close_all().map_err(Error::new)
    }

    /// Keeps the files that scripts have created and left open from taking their places, as a run that fails does.
    pub fn discard_files(&mut self) {
        self.configure(|runtime| runtime.world.drafts.borrow_mut().discard());
    }

    /// The warnings about files that were read since the last call, such as an encoding that was guessed.
    pub fn take_warnings(&mut self) -> Vec<Report> {
        let mut warnings = Vec::new();
        self.configure(|runtime| {
            let found = std::mem::take(&mut runtime.tables.warnings);
            warnings.extend(found.iter().map(|warning| Report::new(warning, &runtime.tables.sources)));
        });
        warnings
    }
}
