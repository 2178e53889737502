//! The host's own types.

use std::any::{Any, TypeId, type_name};
use std::cell::RefCell;
use std::fmt::Display;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::function::{Returned, for_script};
use super::{Error, FromValue, IntoValue, Value};
use crate::syntax::Word;
use crate::value::{self, HostType};

/// The types that an engine knows.
pub struct Registry(RefCell<FxHashMap<TypeId, Rc<HostType>>>, u32);

impl Registry {
    pub(super) fn new(engine: u32) -> Self {
        Self(RefCell::default(), engine)
    }

    /// Refuses a value that has code of another engine's in it, which means nothing here.
    #[inline]
    pub(super) fn admit(&self, value: Value) -> Result<Value, Error> {
        let is_foreign = |scope: value::ScopeId| scope.1 != self.1;
        match value::cycles::may_close_cycle(&value.0)
            && crate::context::has_several_engines()
            && value.0.has_code_in(&is_foreign)
        {
            true => Err(Error::request(
                "this value has a callable or a lazy field of another engine's; only data can cross",
            )),
            false => Ok(value),
        }
    }

    pub(super) fn add<T: 'static>(self: &Rc<Self>, name: &str) -> TypeBuilder<T> {
        let kind = HostType::new(name);
        self.0.borrow_mut().insert(TypeId::of::<T>(), kind.clone());
        TypeBuilder { kind, types: self.clone(), own: PhantomData }
    }

    pub(super) fn get<T: 'static>(&self) -> Result<Rc<HostType>, Error> {
        let known = self.0.borrow().get(&TypeId::of::<T>()).cloned();
        known.ok_or_else(|| {
            Error::request(format!("`{}` is not registered; call `register_type` first", type_name::<T>()))
        })
    }

    pub(super) fn name_of<T: 'static>(&self) -> Result<String, Error> {
        self.get::<T>().map(|known| known.name.spelling.into())
    }

    /// Abilities hold the registry, so this ends their cycle.
    pub(super) fn clear(&self) {
        self.0.take();
    }
}

/// Says what values of a registered type can do in XL. Without it they can be passed, and are equal only to themselves.
///
/// ```
/// #[derive(Clone, Copy, PartialEq, PartialOrd)]
/// struct Money(i64);
/// impl xl::HostType for Money {}
///
/// let mut engine = xl::Engine::new();
/// engine.register_type::<Money>()?.copy().ordering().field("cents", |m| m.0).show(|m| format!("{}¢", m.0));
/// engine.register_fn("money N", Money)?;
/// assert_eq!(engine.eval::<String>("text max(money 5, money 7)")?, "7¢");
/// assert_eq!(engine.eval::<i64>("money(5).cents")?, 5);
/// # Ok::<(), xl::Error>(())
/// ```
pub struct TypeBuilder<T> {
    kind: Rc<HostType>,
    types: Rc<Registry>,
    own: PhantomData<T>,
}

fn own<T: 'static>(content: &dyn Any) -> &T {
    content.downcast_ref().expect("a host value has its own type's abilities")
}

impl<T: 'static> TypeBuilder<T> {
    fn with(&self, change: impl FnOnce(&mut value::Abilities)) -> &Self {
        change(&mut self.kind.abilities.borrow_mut());
        self
    }

    /// Passing it by value copies it, and leaves the script its own.
    pub fn copy(&self) -> &Self
    where
        T: Copy,
    {
        self.with(|can| can.copy = Some(Box::new(|content| Box::new(*own::<T>(content)))))
    }

    /// `Value.name` reads what `get` gives.
    pub fn field<R: Returned>(&self, name: &str, get: impl Fn(&T) -> R + 'static) -> &Self {
        let types = self.types.clone();
        let getter = move |content: &dyn Any| for_script(get(own(content)).returned(&types));
        self.with(|can| can.fields.insert(0, (Word::new(name), Box::new(getter))))
    }

    /// `print` shows what `show` gives.
    pub fn show(&self, show: impl Fn(&T) -> String + 'static) -> &Self {
        self.with(|can| can.show = Some(Box::new(move |content| show(own(content)))))
    }

    /// `print` shows it by its `Display`.
    pub fn display(&self) -> &Self
    where
        T: Display,
    {
        self.show(T::to_string)
    }

    /// `=` compares by its `PartialEq`.
    pub fn equality(&self) -> &Self
    where
        T: PartialEq,
    {
        self.with(|can| can.equal = Some(Box::new(|one, other| own::<T>(one) == own(other))))
    }

    /// `=`, `<` and `sort` compare by its `PartialOrd`.
    pub fn ordering(&self) -> &Self
    where
        T: PartialOrd,
    {
        self.equality().with(|can| can.order = Some(Box::new(|one, other| own::<T>(one).partial_cmp(own(other)))))
    }

    /// A dictionary finds it as a key by its `Hash` and `Eq`.
    pub fn hashing(&self) -> &Self
    where
        T: Hash + Eq,
    {
        self.equality()
            .with(|can| can.hash = Some(Box::new(|content| rustc_hash::FxBuildHasher.hash_one(own::<T>(content)))))
    }

    /// `Value[Index]` reads what `get` gives.
    pub fn indexing<I: FromValue, R: Returned>(&self, get: impl Fn(&T, I) -> R + 'static) -> &Self {
        let types = self.types.clone();
        let indexer = move |content: &dyn Any, index: &value::Value| {
            for_script(Value(index.clone()).get().and_then(|index| get(own(content), index).returned(&types)))
        };
        self.with(|can| can.index = Some(Box::new(indexer)))
    }

    /// `for`, `map` and the like go over what `items` gives.
    pub fn items<I: IntoValue>(&self, items: impl Fn(&T) -> Vec<I> + 'static) -> &Self {
        let types = self.types.clone();
        let all = move |content: &dyn Any| {
            items(own(content)).into_iter().map(|item| for_script(item.into_value(&types))).collect()
        };
        self.with(|can| can.items = Some(Box::new(all)))
    }
}
