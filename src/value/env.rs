//! What names are bound to while a program runs: frames and variables.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use smallvec::SmallVec;

use super::{Moving, Outcome, Types, Value, cycles, memory};
use crate::stack::drop_link;
use crate::syntax::Word;

/// An index into the table of scopes, and the number of the engine whose table that is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ScopeId(pub u32, pub u32);

/// An index into the table of rules. Within a sequence they are in source order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RuleId(pub u32);

/// Keeps declarations from being freed. Those of the library and of modules need none.
#[derive(Clone, Default)]
pub struct Lease(Option<Rc<Frame>>, bool);

impl Lease {
    pub fn new(is_made: bool) -> Self {
        Self(Some(Rc::new(Frame::new(ScopeId::default(), 0, None, SmallVec::new()))), is_made)
    }

    /// Whether it is for a tree that the program made, of which there is no end, and not for a source.
    pub fn is_made(&self) -> bool {
        self.1
    }

    pub fn is_shared(&self) -> bool {
        self.0.as_ref().is_some_and(|frame| Rc::strong_count(frame) > 1)
    }

    /// The lease as a chain of frames that binds nothing.
    pub fn anchor(&self) -> Option<Rc<Frame>> {
        self.0.clone().filter(|_| self.is_made())
    }
}

/// A place in the program and the bindings that hold there.
#[derive(Clone, Default)]
pub struct Env {
    pub scope: ScopeId,
    pub frame: Option<Rc<Frame>>,
}

/// The bindings of one scope. A frame that nothing can reach may be left out of the chain, so they are found by level.
pub struct Frame {
    pub scope: ScopeId,
    pub level: u32,
    /// The static link.
    pub parent: Option<Rc<Frame>>,
    pub slots: SmallVec<[Value; 2]>,
    /// The context that this one is shown above. Only an observed run keeps it.
    pub caller: Option<Rc<Frame>>,
    pub lease: Lease,
}

impl Frame {
    #[inline]
    pub fn new(scope: ScopeId, level: u32, parent: Option<Rc<Frame>>, slots: SmallVec<[Value; 2]>) -> Self {
        memory::charge(size_of::<Self>() + 16 * slots.len());
        Self { scope, level, parent, slots, caller: None, lease: Lease::default() }
    }

    /// The innermost frame of the chain that is at `level` or outside it.
    #[inline]
    pub fn at(mut frame: Option<&Rc<Frame>>, level: u32) -> Option<&Rc<Frame>> {
        while let Some(inner) = frame.filter(|frame| frame.level > level) {
            frame = inner.parent.as_ref();
        }
        frame
    }
}

impl Drop for Frame {
    #[inline]
    fn drop(&mut self) {
        memory::refund(size_of::<Self>() + 16 * self.slots.len());
        let is_last = |link: &Option<Rc<Frame>>| link.as_ref().is_some_and(|frame| Rc::strong_count(frame) == 1);
        if is_last(&self.parent) || is_last(&self.caller) || !self.slots.iter().all(Value::is_plain) {
            drop_link((std::mem::take(&mut self.slots), self.parent.take(), self.caller.take()));
        }
    }
}

pub struct Variable {
    pub(super) value: RefCell<Value>,
    /// The scope and slot that declare it, and so its name and type.
    pub declared: (ScopeId, u32),
    /// The kinds of value that it takes as they are. None, if its type is more than a set of kinds.
    pub accepts: Types,
    _lease: Lease,
    pub is_initialising: Cell<bool>,
    pub(super) watch: cycles::Watch,
}

impl Variable {
    #[inline]
    pub fn new(declared: (ScopeId, u32), accepts: Types, lease: Lease, value: Value) -> Rc<Self> {
        memory::charge(size_of::<Self>() + 16);
        let (is_initialising, watch) = Default::default();
        Rc::new(Self { value: value.into(), declared, accepts, _lease: lease, is_initialising, watch })
    }

    #[inline(always)]
    pub fn get(&self) -> Value {
        self.value.borrow().clone()
    }

    #[inline(always)]
    pub fn peek(&self) -> std::cell::Ref<'_, Value> {
        self.value.borrow()
    }

    pub fn set(self: &Rc<Self>, value: Value) {
        let old = self.contents(&value).take();
        self.value.replace(value);
        drop(old);
    }

    /// The same, for a caller that is one of its holders. If that is the only one, the value cannot lead back to it.
    #[inline(always)]
    pub fn set_counted(self: &Rc<Self>, value: &Value) {
        let stored = if Rc::strong_count(self) == 1 { const { &Value::Nil } } else { value };
        let old = Moving::copy_of(value).swap(&mut self.contents(stored));
        old.release();
    }

    /// The contents, for a change that stores `stored` somewhere in them.
    #[inline(always)]
    pub fn contents(self: &Rc<Self>, stored: &Value) -> std::cell::RefMut<'_, Value> {
        if cycles::may_close_cycle(stored) && self.watch.get() == 0 {
            cycles::watch_variable(self);
        }
        self.value.borrow_mut()
    }

    /// Changes a part of its value. A new key may close a cycle as well as what is stored under it.
    pub fn store(self: &Rc<Self>, path: &[Selector], value: Value) -> Outcome<()> {
        let key = if let Some(Selector::Index(key)) = path.last() { key } else { &value };
        let mut contents = self.contents(if cycles::may_close_cycle(key) { key } else { &value });
        contents.store(path, value)
    }

    pub fn take(&self) -> Value {
        self.value.replace(Value::Unset)
    }
}

impl Drop for Variable {
    fn drop(&mut self) {
        cycles::unwatch(&self.watch);
        memory::refund(size_of::<Self>() + 16);
    }
}

/// A variable, or a part of what it holds.
#[derive(Clone)]
pub struct Place {
    pub variable: Rc<Variable>,
    pub path: Vec<Selector>,
}

#[derive(Clone)]
pub enum Selector {
    Index(Value),
    Field(Word),
}
