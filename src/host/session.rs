//! Successive evaluations, which share a context.

use std::collections::BTreeSet;
use std::rc::{Rc, Weak};

use super::engine::Shared;
use super::{Engine, Error, ErrorKind, FromValue, Source, Value};
use crate::context::{Extensions, FileId, Progress};
use crate::explore::{restore, show_context};
use crate::runtime::Runtime;
use crate::value::{self, Env, Outcome, ScopeId, Variable, cycles};

/// An engine's context and variables at one time, to return to.
///
/// ```
/// let mut engine = xl::Engine::new();
/// engine.eval::<()>("N := 1")?;
/// let before = engine.checkpoint()?;
/// engine.eval::<()>("N += 1")?;
/// engine.restore(&before)?;
/// assert_eq!(engine.eval::<i64>("N")?, 1);
/// # Ok::<(), xl::Error>(())
/// ```
pub struct Checkpoint {
    engine: Weak<Shared>,
    scope: ScopeId,
    extensions: Extensions,
    variables: Vec<(Rc<Variable>, value::Value)>,
}

/// A program's result in source form, unless it is `nil` or a callable.
pub(super) fn shown_result(runtime: &mut Runtime, result: value::Value) -> Outcome<Option<String>> {
    if matches!(result, value::Value::Nil | value::Value::Callable(_)) {
        return Ok(None);
    }
    let show = crate::primitives::named("result").expect("a builtin");
    Ok(Value(runtime.call_primitive(show, &mut [result])?).get().ok())
}

impl Engine {
    /// Evaluates the source. Its declarations go in front of those of earlier calls, and stay for later ones.
    ///
    /// # Errors
    /// If it cannot be read, it fails, or its result is not a `T`.
    pub fn eval<T: FromValue>(&mut self, source: impl Into<Source>) -> Result<T, Error> {
        let file = self.declare_entry(&source.into())?;
        self.enter(file, |runtime| runtime.run_file(file, false))?.get()
    }

    pub(super) fn declare_entry(&self, source: &Source) -> Result<FileId, Error> {
        let file = self.shared.declare(source, self.scope)?;
        Ok(if self.joins_entries { self.shared.runtime()?.tables.join_session(file, self.scope) } else { file })
    }

    /// Runs an entry, whose declarations stay unless they would show a module that is not set up.
    pub(super) fn enter(
        &mut self,
        file: FileId,
        run: impl FnOnce(&mut Runtime) -> Outcome<value::Value>,
    ) -> Result<Value, Error> {
        let result = self.shared.run(run);
        let tables = &self.shared.runtime()?.tables;
        let (files, own) = (&tables.files, tables.scope(tables.files[file.0].exports));
        let declares = !own.own.is_empty() || !own.imports.is_empty() || files[file.0].syntax.1.is_some();
        let has_run = |file: FileId| files[file.0].progress == Progress::Run;
        let is_set_up = |module: FileId| has_run(module) && files[module.0].interface.is_none_or(has_run);
        if declares && files[file.0].sequence().modules.iter().all(|&(module, _)| is_set_up(module)) {
            self.scope = files[file.0].exports;
        } else {
            self.shared.released.borrow_mut().push(file);
        }
        result.map(Value)
    }

    /// A value as `xl run` prints a result: in source form with `real_digits` digits, or not at all.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// let third = engine.eval("1 / 3.0")?;
    /// assert_eq!(engine.show(&third)?.as_deref(), Some("0.333333"));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a lazy field fails, or the text breaks the memory limit.
    pub fn show(&self, value: &Value) -> Result<Option<String>, Error> {
        let value = self.shared.types.admit(value.clone())?;
        self.shared.run(|runtime| shown_result(runtime, value.0))
    }

    /// The context that evaluations have built, as XL.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.eval::<()>("Count := 2 + 2")?;
    /// let mut other = xl::Engine::new();
    /// other.load_context(engine.context()?)?;
    /// assert_eq!(other.eval::<i64>("Count")?, 4);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the engine is running.
    pub fn context(&self) -> Result<String, Error> {
        Ok(show_context(&self.shared.runtime()?.tables, &Env { scope: self.scope, frame: None }))
    }

    /// Puts a printed context in front of this engine's. Of several, it takes the last.
    ///
    /// # Errors
    /// If the source holds no context, or a module that it uses fails.
    pub fn load_context(&mut self, source: impl Into<Source>) -> Result<(), Error> {
        let source = source.into();
        let files = {
            let tables = &mut self.shared.runtime()?.tables;
            let id = source.add_to(tables);
            let files = restore(tables, id, source.path.as_deref(), self.scope);
            files.map_err(|errors| Error::found(ErrorKind::Program, &errors, &tables.sources))?
        };
        self.scope = self.shared.run(|runtime| {
            files
                .iter()
                .try_fold(self.scope, |_, &file| runtime.revive(file).map(|()| runtime.tables.files[file.0].exports))
        })?;
        Ok(())
    }

    /// The words that the context declares, in order.
    pub fn names(&self) -> Vec<String> {
        let Ok(runtime) = self.shared.runtime() else { return Vec::new() };
        let words: BTreeSet<_> = runtime.tables.visible_words(self.scope).map(|word| word.spelling).collect();
        words.into_iter().map(String::from).collect()
    }

    /// Notes the context, and the value of every variable that it reaches.
    ///
    /// # Errors
    /// If the engine is running.
    pub fn checkpoint(&self) -> Result<Checkpoint, Error> {
        let tables = &self.shared.runtime()?.tables;
        let frames = tables.files.iter().filter_map(|file| file.frame.clone()).map(value::Value::Frame);
        let variables =
            cycles::variables_within(frames).into_iter().map(|variable| (variable.clone(), variable.get())).collect();
        Ok(Checkpoint {
            engine: Rc::downgrade(&self.shared),
            scope: self.scope,
            extensions: tables.extensions.clone(),
            variables,
        })
    }

    /// Returns to a checkpoint. Output, files and the insides of host values stay as they are.
    ///
    /// # Errors
    /// If the checkpoint is another engine's.
    pub fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        if !std::ptr::eq(checkpoint.engine.as_ptr(), Rc::as_ptr(&self.shared)) {
            return Err(Error::request("this checkpoint is another engine's"));
        }
        self.shared.runtime()?.tables.restore_extensions(checkpoint.extensions.clone());
        checkpoint.variables.iter().for_each(|(variable, value)| variable.set(value.clone()));
        self.scope = checkpoint.scope;
        Ok(())
    }
}
