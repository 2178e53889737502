//! Values that belong to Rust: the host's own types, and open files.

use std::any::Any;
use std::cell::RefCell;
use std::cmp::Ordering;
use std::rc::Rc;

use super::{Outcome, Value, fail};
use crate::syntax::Word;

type Unary<T> = Option<Box<dyn Fn(&dyn Any) -> T>>;
type Binary<T> = Option<Box<dyn Fn(&dyn Any, &dyn Any) -> T>>;
type Indexer = Option<Box<dyn Fn(&dyn Any, &Value) -> Outcome<Value>>>;
type Getter = Box<dyn Fn(&dyn Any) -> Outcome<Value>>;

/// What values of a Rust type can do in XL.
#[derive(Default)]
pub struct Abilities {
    pub copy: Unary<Box<dyn Any>>,
    pub show: Unary<String>,
    /// XL that gives the value.
    pub source: Unary<String>,
    pub equal: Binary<bool>,
    pub order: Binary<Option<Ordering>>,
    pub hash: Unary<u64>,
    pub index: Indexer,
    pub items: Unary<Outcome<Vec<Value>>>,
    pub fields: Vec<(Word, Getter)>,
}

pub struct HostType {
    pub name: Word,
    pub abilities: RefCell<Abilities>,
}

impl HostType {
    pub fn new(name: &str) -> Rc<Self> {
        Rc::new(Self { name: Word::new(name), abilities: RefCell::default() })
    }

    pub fn wrap(self: &Rc<Self>, content: Box<dyn Any>) -> Value {
        Value::Host(Rc::new(HostValue { kind: self.clone(), content: RefCell::new(Some(content)) }))
    }
}

pub struct HostValue {
    pub kind: Rc<HostType>,
    /// `None` once the host has moved it out.
    pub content: RefCell<Option<Box<dyn Any>>>,
}

impl HostValue {
    pub fn moved<T>(&self) -> Outcome<T> {
        fail(format!("this {} was moved to the host, and cannot be used again", self.kind.name))
    }

    pub fn borrowed<T>(&self) -> Outcome<T> {
        fail(format!("this {} is already borrowed, and cannot be changed while it is", self.kind.name))
    }

    pub fn with<T>(&self, work: impl FnOnce(&Abilities, &dyn Any) -> T) -> Outcome<T> {
        let Ok(content) = self.content.try_borrow() else { return self.borrowed() };
        match &*content {
            Some(content) => Ok(work(&self.kind.abilities.borrow(), &**content)),
            None => self.moved(),
        }
    }

    /// Runs `work` on two values of one type.
    pub fn with_both<T>(
        &self,
        other: &Self,
        work: impl FnOnce(&Abilities, &dyn Any, &dyn Any) -> Option<T>,
    ) -> Option<T> {
        let both = |abilities: &Abilities, one: &dyn Any| other.with(|_, other| work(abilities, one, other)).ok()?;
        Rc::ptr_eq(&self.kind, &other.kind).then(|| self.with(both).ok()?)?
    }
}
