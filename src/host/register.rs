//! Gives an engine the host's types, functions and modules.

use std::any::type_name;

use super::{Engine, Error, ErrorKind, HostFn, Source, TypeBuilder};
use crate::context::{Declarations, FileId, Type};
use crate::syntax::{Name, Word};

pub(super) fn word(name: &str) -> Result<Word, Error> {
    let is_word = name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_word { Ok(Word::new(name)) } else { Err(Error::request(format!("`{name}` is not a name in XL"))) }
}

fn module_path(module: &str) -> Result<Vec<Name>, Error> {
    let path = module.split('.').map(|part| word(part).map(|word| word.name)).collect::<Result<Vec<_>, _>>()?;
    match path[0] == Name::new("XL") {
        true => Err(Error::request(format!("`{module}` is refused: XL and the modules under it are the library's"))),
        false => Ok(path),
    }
}

/// The file that holds what the host registers in a module, or outside any.
fn home(tables: &mut Declarations, module: Option<&str>) -> Result<FileId, Error> {
    tables.host_file(module.map(module_path).transpose()?).map_err(Error::request)
}

impl Engine {
    /// Makes `T` a type of XL, named by the last part of its Rust name. See [`TypeBuilder`].
    ///
    /// # Errors
    /// If the type or its name is taken.
    pub fn register_type<T: 'static>(&mut self) -> Result<TypeBuilder<T>, Error> {
        let path = type_name::<T>().split('<').next().unwrap_or("");
        self.register_type_as(path.rsplit("::").next().unwrap_or(path))
    }

    /// Makes `T` a type of XL under that name. With a module, as in `"BANK.Account"`, it takes `use BANK` to name it.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.register_type_as::<std::time::Instant>("CLOCK.Moment")?;
    /// engine.eval::<()>("use CLOCK; is_late M:Moment is true; nil")?;
    /// assert!(engine.register_type_as::<std::fs::File>("XL.IO.Handle").is_err());
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the type or its name is taken, the name is no word, or the module is `XL` or under it.
    pub fn register_type_as<T: 'static>(&mut self, path: &str) -> Result<TypeBuilder<T>, Error> {
        let (module, name) = path.rsplit_once('.').map_or((None, path), |(module, name)| (Some(module), name));
        let (word, tables) = (word(name)?, &mut self.shared.runtime()?.tables);
        if self.shared.types.get::<T>().is_ok() {
            return Err(Error::request(format!("`{}` is registered already", type_name::<T>())));
        } else if Type::built_in(word).is_some() || tables.host_types.contains_key(&word.name) {
            return Err(Error::request(format!(
                "there is a type named `{name}` already; give another to `register_type_as`"
            )));
        }
        let home = home(tables, module)?;
        tables.host_types.insert(word.name, module.map(|_| home));
        Ok(self.shared.types.add(name))
    }

    /// Declares a rule whose body is a Rust function. The pattern's parameters take their types from the function's,
    /// in order. `X:S as T` declares an implicit conversion. See [`HostFn`].
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.register_fn("Text at Index", |text: &str, index: usize| text.chars().nth(index).ok_or("too short"))?;
    /// assert_eq!(engine.eval::<char>(r#""abc" at 1"#)?, 'b');
    /// assert_eq!(engine.eval::<String>(r#"try "abc" at 7 catch message caught"#)?, "too short");
    /// assert!(engine.register_fn("add(A, B)", |a: i64| a).is_err());
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the pattern is malformed or does not fit the function, or a parameter's type is not registered.
    pub fn register_fn<Signature>(&mut self, pattern: &str, function: impl HostFn<Signature>) -> Result<(), Error> {
        self.register(None, pattern, function)
    }

    /// Does what [`Engine::register_fn`] does, in a module that scripts reach with `use`.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.register_fn_in("SHOP.TAX", "rate", || 0.2)?;
    /// assert_eq!(engine.eval::<f64>("use SHOP.TAX; 100 * rate")?, 20.0);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// As that does, and if the module is `XL` or under it.
    pub fn register_fn_in<Signature>(
        &mut self,
        module: &str,
        pattern: &str,
        function: impl HostFn<Signature>,
    ) -> Result<(), Error> {
        self.register(Some(module), pattern, function)
    }

    fn register<Signature, F: HostFn<Signature>>(
        &mut self,
        module: Option<&str>,
        pattern: &str,
        function: F,
    ) -> Result<(), Error> {
        let (parameters, runtime) = (F::xl_types(&self.shared.types)?, &mut *self.shared.runtime()?);
        let (file, tables) = (home(&mut runtime.tables, module)?, &mut runtime.tables);
        let source = Source::new("<host>", pattern).add_to(tables);
        let declared = tables.declare_host_rule(file, source, &parameters, runtime.host_functions.len(), self.scope);
        declared.map_err(|errors| Error::found(ErrorKind::Request, &errors, &tables.sources))?;
        runtime.host_functions.push(super::function::body(function, self.shared.types.clone()));
        Ok(())
    }

    /// Supplies a module as text.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.add_module("SHAPES.SQUARE", "area Side is Side * Side")?;
    /// assert_eq!(engine.eval::<i64>("use SHAPES.SQUARE; area 3")?, 9);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the name is taken, is no path of names, or is `XL` or under it.
    pub fn add_module(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let (path, search) = (module_path(name)?, &mut self.shared.runtime()?.tables.search);
        if search.hosted.contains(&path) || search.supplied.iter().any(|(known, _)| *known == path) {
            return Err(Error::request(format!("there is a module {name} already")));
        }
        search.supplied.push((path, text.into()));
        Ok(())
    }
}
