//! Arguments that are passed by name, and lazy fields.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::closure::{Closure, Template, Values};
use super::{Env, Moving, Value, Variable, cycles};
use crate::tree::Tree;

/// An argument as it was written, and where.
pub struct Thunk {
    pub closure: Closure<Tree>,
    /// The value, once an evaluation has shown that another would give the same.
    pub(super) memo: RefCell<Value>,
    /// When its tree is only a variable, that variable, so that no code has to run.
    pub variable: Option<Rc<Variable>>,
    pub(super) watch: cycles::Watch,
    /// A lazy field, which is evaluated once whatever it does.
    pub is_field: bool,
    /// Whether its tree is only a parameter that has a value.
    pub is_settled: bool,
    /// When its tree is only a parameter, the argument behind it.
    pub behind: Option<Rc<Thunk>>,
    /// The length of the longest chain of thunks that it keeps alive. Only compiled code keeps count.
    pub chain: Cell<u16>,
}

impl Thunk {
    #[inline(always)]
    pub fn of(closure: Closure<Tree>) -> Self {
        closure.count(size_of::<Self>(), 1);
        Self::uncounted(closure)
    }

    #[inline(always)]
    fn flat(template: &Rc<Template>, captured: impl Values, finish: impl FnOnce(&mut Self)) -> Rc<Self> {
        let mut thunk = Rc::new_cyclic(|_| Self::uncounted(Closure::blank(template)));
        let own = Rc::get_mut(&mut thunk).expect("it is new");
        own.closure.fill(captured);
        own.closure.count(size_of::<Self>(), 1);
        finish(own);
        thunk
    }

    #[inline(always)]
    fn uncounted(closure: Closure<Tree>) -> Self {
        let (memo, (variable, watch, behind, chain)) = (Value::Unset.into(), Default::default());
        Self { closure, memo, variable, watch, is_field: false, is_settled: false, behind, chain }
    }

    /// The length of the chain that ends in a thunk with those captures.
    #[inline(always)]
    pub fn chain_after(captured: &[Value]) -> u16 {
        let chain = |value: &Value| if let Value::Thunk(thunk) = value { thunk.original().chain.get() } else { 0 };
        captured.iter().map(chain).max().unwrap_or(0).saturating_add(1)
    }

    /// An argument that compiled code passes, which ends a chain of that length.
    #[inline(always)]
    pub fn argument(template: &Rc<Template>, captured: impl Values, chain: u16, value: Option<&Value>) -> Rc<Self> {
        Self::flat(template, captured, |thunk| {
            value.into_iter().for_each(|value| Moving::copy_of(value).store(thunk.memo.get_mut()));
            thunk.variable = thunk.closure.flat().and_then(|(template, captured)| template.variable_among(captured));
            thunk.chain.set(chain);
        })
    }

    #[inline(always)]
    pub fn field(template: &Rc<Template>, captured: impl Values) -> Rc<Self> {
        Self::flat(template, captured, |thunk| thunk.is_field = true)
    }

    /// What compiled code binds a parameter to that gets another by that name: [`Self::passed`] or [`Self::settled`].
    #[inline(always)]
    pub fn named(name: &Rc<Template>, binding: &Value) -> Rc<Self> {
        Self::flat(name, std::iter::empty(), |own| match binding {
            Value::Thunk(thunk) if !thunk.is_settled => own.behind = Some(thunk.original().clone()),
            _ => {
                let value = if let Value::Thunk(name) = binding { &*name.memo.borrow() } else { binding };
                Moving::copy_of(value).store(own.memo.get_mut());
                own.is_settled = true;
            }
        })
    }

    pub fn new(tree: Tree, env: Env) -> Self {
        Self::of(Closure::Framed(tree, env))
    }

    /// The name of a parameter that has `value`.
    #[inline(always)]
    pub fn settled(name: Closure<Tree>, value: Value) -> Self {
        let mut thunk = Self::of(name);
        (thunk.memo, thunk.is_settled) = (value.into(), true);
        thunk
    }

    /// The name of a parameter that stands for `argument`. It keeps no bindings, so passing on takes no memory.
    #[inline(always)]
    pub fn passed(name: Closure<Tree>, argument: &Rc<Thunk>) -> Self {
        let mut thunk = Self::of(name);
        thunk.behind = Some(argument.original().clone());
        thunk
    }

    pub fn tree(&self) -> &Tree {
        match &self.closure {
            Closure::Framed(tree, _) => tree,
            Closure::Flat(template, _) => template.tree(),
        }
    }

    pub fn env(&self) -> Env {
        self.closure.env()
    }

    #[inline(always)]
    pub fn original(self: &Rc<Self>) -> &Rc<Self> {
        self.behind.as_ref().unwrap_or(self)
    }

    #[inline(always)]
    pub fn known(&self) -> Option<Value> {
        Some(self.memo.borrow().clone()).filter(|value| !value.is_unset())
    }

    /// Whether it has to be evaluated for its value.
    #[inline(always)]
    pub fn is_pending(&self) -> bool {
        self.memo.borrow().is_unset()
    }

    pub fn has_failed(&self) -> bool {
        matches!(*self.memo.borrow(), Value::Failed(_))
    }

    /// The same thunk, with another closure in the argument that it stands for.
    pub fn with_original(self: &Rc<Self>, closure: Closure<Tree>) -> Rc<Self> {
        let (old, mut new) = (self.original(), Self::of(closure));
        (new.memo, new.is_field, new.is_settled) = (old.memo.clone(), old.is_field, old.is_settled);
        let name = |new| Self::passed(self.closure.clone(), &Rc::new(new));
        Rc::new(if self.behind.is_some() { name(new) } else { new })
    }

    #[inline]
    pub fn remember(self: &Rc<Self>, value: &Value) {
        if self.is_field && cycles::may_close_cycle(value) && self.watch.get() == 0 {
            cycles::watch_field(self);
        }
        let old = Moving::copy_of(value).swap(&mut self.memo.borrow_mut());
        old.release();
    }
}

impl Drop for Thunk {
    #[inline]
    fn drop(&mut self) {
        cycles::unwatch(&self.watch);
        self.variable = None;
        self.closure.count(size_of::<Self>(), -1);
        self.closure.release();
    }
}
