//! Code with its bindings, as callables and thunks have it.
//!
//! The reference keeps a closure's whole chain of frames. Compiled code keeps a template and just the values that the
//! code can name. Either engine can use the other's closures.

use std::any::Any;
use std::cell::Cell;
use std::rc::{Rc, Weak};

use smallvec::{SmallVec, smallvec};

use super::{Env, Frame, Lease, Moving, ScopeId, Types, Value, Variable, cycles, memory};
use crate::stack::drop_link;
use crate::syntax::Word;
use crate::tree::{Head, Held, Kind, Origin, Tree};

thread_local! {
    static FRAMED: Cell<usize> = const { Cell::new(0) };
}

/// Whether any closure of the reference's is alive on this thread.
pub fn has_framed_closures() -> bool {
    FRAMED.get() > 0
}

pub type Captured = SmallVec<[Value; 2]>;

/// The captures of a closure that is being made.
pub trait Values: ExactSizeIterator<Item = Moving> {}

impl<T: ExactSizeIterator<Item = Moving>> Values for T {}

#[derive(Clone)]
pub enum Closure<T> {
    Framed(T, Env),
    Flat(Rc<Template>, Captured),
}

/// What all flat closures from one place in a program share.
pub struct Template {
    pub code: Code,
    pub scope: ScopeId,
    /// The slots whose values a closure holds, outermost first. A bound method holds its receiver after them.
    pub captures: Rc<[Capture]>,
    /// The head that an argument is written with.
    pub head: Written,
    /// For the engine: what evaluates an argument.
    pub unit: Option<Rc<dyn Any>>,
    /// The same for a comma list as an operand, if that differs: it has `()` in it, or the program has a rule for `,`.
    pub items: Option<Rc<dyn Any>>,
    /// The same for the operands of an operator, each with the positions of the captures that it takes.
    pub sides: Vec<(Vec<usize>, Rc<dyn Any>)>,
    /// Whether a pattern sees the same in the argument's value as in its tree.
    pub is_term: bool,
    /// The variable that an argument is the name of.
    pub variable: Option<Named>,
    pub lease: Lease,
}

pub enum Named {
    /// Among the captures.
    At(usize),
    OfFile(Weak<Variable>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Written {
    As(Head),
    /// It stands for another argument.
    Unknown,
    Plain,
}

#[derive(Clone)]
pub enum Code {
    Argument(Tree),
    Context { floor: u32 },
    Rules { head: Word, is_bound: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Capture {
    pub level: u32,
    pub scope: ScopeId,
    pub slot: u32,
    /// Whether it holds a map that stands in front, of which a frame holds only the frame.
    pub is_front: bool,
    pub holds: Types,
}

impl Template {
    /// One that captures nothing yet.
    pub fn new(code: Code, scope: ScopeId, lease: Lease) -> Self {
        let (captures, unit, items, sides, variable) = Default::default();
        Self { code, scope, captures, head: Written::Plain, unit, items, sides, is_term: false, variable, lease }
    }

    pub fn tree(&self) -> &Tree {
        let Code::Argument(tree) = &self.code else { unreachable!("a thunk's template is that of an argument") };
        tree
    }

    #[inline(always)]
    pub(super) fn variable_among(&self, captured: &[Value]) -> Option<Rc<Variable>> {
        match self.variable.as_ref()? {
            Named::At(at) if let Value::Variable(variable) = &captured[*at] => Some(variable.clone()),
            Named::At(_) => None,
            Named::OfFile(variable) => variable.upgrade(),
        }
    }

    pub fn env(&self, values: &[Value]) -> Env {
        let (mut frame, mut values) = (self.lease.anchor(), values.iter());
        for captures in self.captures.chunk_by(|one, other| one.scope == other.scope) {
            let mut slots = smallvec![Value::Unset; captures[captures.len() - 1].slot as usize + 1];
            for (capture, value) in captures.iter().zip(&mut values) {
                slots[capture.slot as usize] = match value {
                    Value::Callable(map) if capture.is_front => map.env().frame.map_or(Value::Nil, Value::Frame),
                    _ => value.clone(),
                };
            }
            frame = Some(Rc::new(Frame::new(captures[0].scope, captures[0].level, frame, slots)));
        }
        Env { scope: self.scope, frame }
    }
}

impl<T> Closure<T> {
    /// A flat one without its values, which [`Self::fill`] brings once it has its place on the heap. Copying
    /// what was just written to the stack stalls the processor.
    #[inline(always)]
    pub(super) fn blank(template: &Rc<Template>) -> Self {
        Self::Flat(template.clone(), Captured::from_buf([Value::Nil, Value::Nil]))
    }

    #[inline(always)]
    pub(super) fn fill(&mut self, values: impl Values) {
        let Self::Flat(_, captured) = self else { unreachable!("it was blank") };
        match values.len() {
            count @ 0..=2 => captured.truncate(count),
            count => *captured = Captured::from_vec(vec![Value::Nil; count]),
        }
        captured.iter_mut().zip(values).for_each(|(slot, value)| value.store(slot));
    }

    pub fn env(&self) -> Env {
        match self {
            Self::Framed(_, env) => env.clone(),
            Self::Flat(template, values) => template.env(values),
        }
    }

    pub fn scope(&self) -> ScopeId {
        match self {
            Self::Framed(_, env) => env.scope,
            Self::Flat(template, _) => template.scope,
        }
    }

    #[inline(always)]
    pub fn flat(&self) -> Option<(&Rc<Template>, &[Value])> {
        if let Self::Flat(template, values) = self { Some((template, values)) } else { None }
    }

    pub(super) fn visit(&self, visit: &mut dyn FnMut(&Value)) {
        match self {
            Self::Framed(_, env) => env.frame.iter().for_each(|frame| visit(&Value::Frame(frame.clone()))),
            Self::Flat(_, values) => values.iter().for_each(visit),
        }
    }

    /// Counts it as made, or with -1 as freed, in something of that size.
    #[inline(always)]
    pub(super) fn count(&self, size: usize, change: isize) {
        let extra = self.flat().map_or(16, |(_, values)| if values.len() > 2 { 32 + size_of_val(values) } else { 16 });
        memory::charge((size + extra).wrapping_mul(change as usize));
        if let Self::Framed(..) = self {
            FRAMED.set(FRAMED.get().wrapping_add_signed(change));
        }
    }

    /// Lets go of the values link by link, since closures form chains of any length.
    #[inline(always)]
    pub(super) fn release(&mut self) {
        if let Self::Flat(_, values) = self
            && values.iter().any(|value| match value {
                Value::Thunk(thunk) => Rc::strong_count(thunk) <= values.len(),
                Value::Callable(callable) => Rc::strong_count(callable) <= values.len(),
                Value::Variable(variable) => {
                    Rc::strong_count(variable) <= values.len()
                        && !variable.value.try_borrow().is_ok_and(|held| held.is_plain())
                }
                _ => false,
            })
        {
            drop_link(std::mem::take(values));
        }
    }
}

impl Value {
    /// Whether no program can tell it from a copy: it has no code, host's value or NaN in it.
    pub fn is_data(&self) -> bool {
        !self.has_within(&|part| match part {
            Self::Real(real) => real.is_nan(),
            Self::Tree(tree) => tree.origin != Origin::Written,
            _ => !(Types::ANY - Types::CALLABLE - Types::HOST - Types::ERROR).admits(part),
        })
    }

    /// Whether it holds a callable or a lazy field whose scope is such, however deep.
    pub fn has_code_in(&self, is_such: &dyn Fn(ScopeId) -> bool) -> bool {
        self.has_within(&|part| match part {
            Self::Callable(callable) => is_such(callable.closure.scope()),
            Self::Thunk(field) => is_such(field.closure.scope()),
            _ => false,
        })
    }

    fn has_within(&self, is_such: &dyn Fn(&Value) -> bool) -> bool {
        let (mut waiting, mut seen) = (vec![self.clone()], rustc_hash::FxHashSet::default());
        while let Some(value) = waiting.pop() {
            match &value {
                _ if is_such(&value) => return true,
                Self::Term(term) if seen.insert(term.address()) => waiting.extend_from_slice(term.fields()),
                Self::List(list) if seen.insert(list.address()) => {
                    waiting.extend(list.iter().filter(|item| cycles::may_close_cycle(item) || is_such(item)))
                }
                Self::Dictionary(entries) if seen.insert(entries.address()) => {
                    waiting.extend(entries.unsorted().into_iter().flat_map(<[Value; 2]>::from))
                }
                _ => {}
            }
        }
        false
    }

    /// The template and the captures of a flat callable, or of the flat argument that a thunk stands for.
    #[inline]
    pub fn captured(&self) -> Option<(&Rc<Template>, &[Value])> {
        match self {
            Self::Thunk(thunk) => thunk.original().closure.flat(),
            Self::Callable(callable) => callable.closure.flat(),
            _ => None,
        }
    }
}

#[repr(C)]
pub struct Callable {
    /// For native code: the addresses of a flat closure's template and captures, and the number of those.
    flat: Cell<[usize; 3]>,
    pub closure: Closure<Target>,
}

#[derive(Clone)]
pub enum Target {
    /// The declarations of its scope from that level inward: a block, a module or `context`.
    Context { floor: u32 },
    /// The prefix rules with that head, and the first argument of a bound method.
    Rules { head: Word, receiver: Option<Value> },
}

impl Callable {
    pub fn value(env: Env, target: Target) -> Value {
        Self::of(Closure::Framed(target, env))
    }

    pub fn of(closure: Closure<Target>) -> Value {
        Self::in_place(|| closure, |_| {})
    }

    #[inline(always)]
    pub fn flat(template: &Rc<Template>, captured: impl Values) -> Value {
        Self::in_place(|| Closure::blank(template), |closure| closure.fill(captured))
    }

    #[inline(always)]
    fn in_place(closure: impl FnOnce() -> Closure<Target>, finish: impl FnOnce(&mut Closure<Target>)) -> Value {
        let mut callable = Rc::new_cyclic(|_| Self { flat: Cell::new([usize::MAX, 0, 0]), closure: closure() });
        finish(&mut Rc::get_mut(&mut callable).expect("it is new").closure);
        callable.closure.count(size_of::<Self>(), 1);
        if let Some((template, values)) = callable.closure.flat() {
            callable.flat.set([Rc::as_ptr(template).addr(), values.as_ptr().expose_provenance(), values.len()]);
        }
        Value::Callable(callable)
    }

    pub fn env(&self) -> Env {
        self.closure.env()
    }

    pub fn target(&self) -> Target {
        match &self.closure {
            Closure::Framed(target, _) => target.clone(),
            Closure::Flat(template, values) => match template.code {
                Code::Context { floor } => Target::Context { floor },
                Code::Rules { head, is_bound } => {
                    Target::Rules { head, receiver: values.last().filter(|_| is_bound).cloned() }
                }
                Code::Argument(_) => unreachable!("a callable's template is not that of an argument"),
            },
        }
    }
}

impl Drop for Callable {
    #[inline]
    fn drop(&mut self) {
        self.closure.count(size_of::<Self>(), -1);
        self.closure.release();
        if let Closure::Framed(Target::Rules { receiver: receiver @ Some(_), .. }, _) = &mut self.closure {
            drop_link(receiver.take());
        }
    }
}

/// Stands in a tree for a value that compiled code has only when it runs: that of a slot without a name.
#[derive(Clone, Copy, PartialEq)]
pub struct Hole(pub Capture);

impl Hole {
    pub fn of(tree: &Tree) -> Option<Self> {
        let Kind::Held(held, _) = &tree.kind else { return None };
        (&**held as &dyn std::any::Any).downcast_ref().copied()
    }

    pub fn binding(self, env: &Env) -> Option<&Value> {
        Frame::at(env.frame.as_ref(), self.0.level)?.slots.get(self.0.slot as usize)
    }
}

impl Held for Hole {
    fn source_form(&self) -> String {
        "…".into()
    }
}
