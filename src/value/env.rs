//! What names are bound to while a program runs: frames, variables, unevaluated arguments and callables.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use smallvec::SmallVec;

use super::{Chain, Moving, Value, cycles, memory};
use crate::stack::guarded;
use crate::syntax::Word;
use crate::tree::{Head, Tree};

/// An index into the table of scopes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ScopeId(pub u32);

/// An index into the table of rules. Within a sequence they are in source order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RuleId(pub u32);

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
}

impl Frame {
    #[inline]
    pub fn new(scope: ScopeId, level: u32, parent: Option<Rc<Frame>>, slots: SmallVec<[Value; 2]>) -> Self {
        memory::charge(size_of::<Self>() + 16 * slots.len());
        Self { scope, level, parent, slots, caller: None }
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
            guarded(|| {
                self.slots.clear();
                (self.parent, self.caller) = (None, None);
            });
        }
    }
}

pub struct Variable {
    value: RefCell<Value>,
    /// The scope and slot that declare it, and so its name and type.
    pub declared: (ScopeId, u32),
    pub is_typed: bool,
    pub is_initialising: Cell<bool>,
    is_watched: Cell<bool>,
}

impl Variable {
    #[inline]
    pub fn new(declared: (ScopeId, u32), is_typed: bool, value: Value) -> Rc<Self> {
        memory::charge(size_of::<Self>() + 16);
        let (is_initialising, is_watched) = Default::default();
        Rc::new(Self { value: value.into(), declared, is_typed, is_initialising, is_watched })
    }

    #[inline(always)]
    pub fn get(&self) -> Value {
        self.value.borrow().clone()
    }

    /// Its value, if it is set.
    #[inline(always)]
    pub fn value(&self) -> Option<Moving> {
        Some(Moving::copy_of(&self.peek())).filter(|value| !value.is_unset())
    }

    #[inline(always)]
    pub fn peek(&self) -> std::cell::Ref<'_, Value> {
        self.value.borrow()
    }

    pub fn set(self: &Rc<Self>, value: Value) {
        self.set_to(&value);
    }

    #[inline(always)]
    pub fn set_to(self: &Rc<Self>, value: &Value) {
        let old = Moving::copy_of(value).swap(&mut self.contents(value));
        old.release();
    }

    /// The contents, for a change that stores `stored` somewhere in them.
    #[inline(always)]
    pub fn contents(self: &Rc<Self>, stored: &Value) -> std::cell::RefMut<'_, Value> {
        if cycles::may_close_cycle(stored) && !self.is_watched.replace(true) {
            cycles::watch_variable(self);
        }
        self.value.borrow_mut()
    }

    pub fn take(&self) -> Value {
        self.value.replace(Value::Unset)
    }
}

impl Drop for Variable {
    fn drop(&mut self) {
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

/// An argument as it was written, and where.
pub struct Thunk {
    pub tree: Tree,
    pub env: Env,
    /// The value, once an evaluation has shown that another would give the same.
    memo: RefCell<Value>,
    /// A lazy field, which is evaluated once whatever it does.
    pub is_field: bool,
    /// Whether `tree` is only a parameter that has a value.
    pub is_settled: bool,
    /// When `tree` is only a parameter, the argument behind it.
    pub behind: Option<Rc<Thunk>>,
    /// Only compiled code keeps count.
    pub chain: Cell<Chain>,
}

impl Thunk {
    pub fn new(tree: Tree, env: Env) -> Self {
        memory::charge(size_of::<Self>() + 16);
        let (memo, chain) = (Value::Unset.into(), Cell::default());
        Self { tree, env, memo, is_field: false, is_settled: false, behind: None, chain }
    }

    /// The name of a parameter that has `value`.
    pub fn settled(tree: Tree, scope: ScopeId, value: Value) -> Self {
        let mut thunk = Self::new(tree, Env { scope, frame: None });
        (thunk.memo, thunk.is_settled) = (value.into(), true);
        thunk
    }

    /// The name of a parameter that stands for `argument`. It keeps no frame, so passing on takes no memory.
    pub fn passed(tree: Tree, scope: ScopeId, argument: &Rc<Thunk>) -> Self {
        let mut thunk = Self::new(tree, Env { scope, frame: None });
        thunk.behind = Some(argument.original().clone());
        thunk
    }

    #[inline(always)]
    pub fn original(self: &Rc<Self>) -> &Rc<Self> {
        self.behind.as_ref().unwrap_or(self)
    }

    /// Whether matching may find the argument written as a form with that head.
    pub fn may_be_written_as(self: &Rc<Self>, head: Head) -> bool {
        let (original, tree) = (self.original(), self.original().tree.unbracketed());
        let is_indirect = matches!(Value::held_by(tree), Some(Value::Thunk(_)));
        !original.is_field && (tree.head() == Some(head) || is_indirect || head == Head::Applied)
    }

    #[inline]
    pub fn known(&self) -> Option<Value> {
        Some(self.memo.borrow().clone()).filter(|value| !value.is_unset())
    }

    /// What is known, unless that is a failure.
    #[inline(always)]
    pub fn value(&self) -> Option<Moving> {
        let memo = self.memo.borrow();
        (!matches!(*memo, Value::Unset | Value::Failed(_))).then(|| Moving::copy_of(&memo))
    }

    pub fn remember(self: &Rc<Self>, value: Value) {
        if self.is_field && cycles::may_close_cycle(&value) {
            cycles::watch_field(self);
        }
        self.memo.replace(value);
    }

    pub(super) fn memo(&self) -> &RefCell<Value> {
        &self.memo
    }
}

impl Drop for Thunk {
    fn drop(&mut self) {
        memory::refund(size_of::<Self>() + 16);
    }
}

pub struct Callable {
    pub env: Env,
    pub target: Target,
    /// Whether it evaluates its operand first of all and never again, once a caller has found that out.
    pub wants_value: Cell<Option<bool>>,
}

pub enum Target {
    /// The declarations of `env` from that level inward: a block, a module or `context`.
    Context { floor: u32 },
    /// The prefix rules with that head, and the first argument of a bound method.
    Rules { head: Word, receiver: Option<Value> },
}

impl Callable {
    #[inline]
    pub fn value(env: Env, target: Target) -> Value {
        memory::charge(size_of::<Self>() + 16);
        Value::Callable(Rc::new(Self { env, target, wants_value: Cell::new(None) }))
    }
}

impl Drop for Callable {
    fn drop(&mut self) {
        memory::refund(size_of::<Self>() + 16);
        if let Target::Rules { receiver: receiver @ Some(_), .. } = &mut self.target {
            guarded(|| *receiver = None);
        }
    }
}
