//! The context's variables, from Rust.

use super::engine::Shared;
use super::register::word;
use super::{Engine, Error, FromValue, IntoValue, Program, Value};
use crate::runtime::Runtime;
use crate::source::Span;
use crate::tree::{Kind, Origin, Tree};
use crate::value::{Env, Outcome, Place, ScopeId};

impl Shared {
    /// Does `work` on the variable with that name, if there is one.
    fn with_variable<T>(
        &self,
        scope: ScopeId,
        name: &str,
        work: impl FnOnce(&mut Runtime, &Place, &Env) -> Outcome<T>,
    ) -> Result<Option<T>, Error> {
        let (name, env) =
            (Tree::new(Kind::Name(word(name)?), Span::default(), Origin::Made), Env { scope, frame: None });
        self.run(|runtime| match runtime.tables.bound(&name, &env).is_some() {
            true => runtime.place(&name, &env, false)?.map(|place| work(runtime, &place, &env)).transpose(),
            false => Ok(None),
        })
    }

    fn variable<T: FromValue>(&self, scope: ScopeId, name: &str) -> Result<T, Error> {
        let value = self.with_variable(scope, name, |runtime, place, _| runtime.read_variable(&place.variable))?;
        Value(value.ok_or_else(|| Error::request(format!("there is no variable `{name}`")))?).get()
    }
}

impl Engine {
    /// Assigns to a variable of the context, and declares it first if there is none. Programs that are compiled
    /// afterwards see it, and see each later assignment.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.set_variable("Count", 20)?;
    /// engine.eval::<()>("Count += 1")?;
    /// assert_eq!(engine.variable::<i64>("Count")?, 21);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If that is no name, or the value does not fit the variable's type.
    pub fn set_variable(&mut self, name: &str, value: impl IntoValue) -> Result<&mut Self, Error> {
        let value = value.into_value(&self.shared.types)?.0;
        let store = |engine: &Self| {
            engine
                .shared
                .with_variable(engine.scope, name, |runtime, place, env| runtime.store(place, value.clone(), env))
        };
        if store(self)?.is_none() {
            self.eval::<()>(format!("var {name} := nil"))?;
            store(self)?.ok_or_else(|| Error::request(format!("`{name}` cannot name a variable")))?;
        }
        Ok(self)
    }

    /// The value of a variable of the context.
    ///
    /// # Errors
    /// If there is none by that name, it has no value yet, or that is not a `T`.
    pub fn variable<T: FromValue>(&self, name: &str) -> Result<T, Error> {
        self.shared.variable(self.scope, name)
    }
}

impl Program {
    /// The value of one of its variables, as its last run has left it.
    ///
    /// ```
    /// let program = xl::Engine::new().compile("Port := 8000 + 80")?;
    /// program.run::<()>()?;
    /// assert_eq!(program.variable::<u16>("Port")?, 8080);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`Engine::variable`].
    pub fn variable<T: FromValue>(&self, name: &str) -> Result<T, Error> {
        let scope = self.shared.runtime()?.tables.files[self.file.0].exports;
        self.shared.variable(scope, name)
    }
}
