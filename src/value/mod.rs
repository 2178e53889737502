//! Values, and what all of them can do: show, compare, hash, index and iterate. Knows nothing of engines.

mod access;
mod closure;
mod compare;
pub mod cycles;
mod dictionary;
mod env;
mod failure;
mod host;
mod key_order;
#[cfg(feature = "native")]
mod layout;
mod ledger;
mod list;
mod moving;
mod persistent;
mod show;
mod table;
mod term;
#[cfg(test)]
mod tests;
mod text;
mod thunk;
mod types;

use std::rc::Rc;

use num_bigint::BigInt;

pub(crate) use crate::memory;
pub use access::NO_LIST;
pub use closure::{
    Callable, Capture, Captured, Closure, Code, Hole, Named, Target, Template, Written, has_framed_closures,
};
pub use compare::Key;
pub use dictionary::Dictionary;
pub use env::{Env, Frame, Lease, Place, RuleId, ScopeId, Selector, Variable};
pub use failure::{Called, Cause, Failure, Outcome, Stop, fail};
pub use host::{Abilities, HostType, HostValue};
pub use key_order::Part;
#[cfg(feature = "native")]
pub use layout::{block_of, is_as_described};
#[cfg(feature = "native")]
pub use list::Change;
pub use list::{List, Unbuilt};
pub use moving::Moving;
pub use show::{Reader, Style};
pub use term::{Constructor, Field, Tag, Term};
pub use text::Text;
pub use thunk::Thunk;
pub use types::Types;

use crate::source::Span;
use crate::syntax::{Literal, Name};
use crate::tree::{Kind, Origin, Tree};
use memory::Charge;

/// The order of the variants is that of the bits in [`Types`]. Those before `Term` own nothing.
#[derive(Default)]
#[repr(u64)]
pub enum Value {
    Integer(i64),
    Real(f64),
    Boolean(bool),
    #[default]
    Nil,
    Character(char),
    /// What a variable or a memo holds before it has a value.
    Unset,
    /// A way out of the evaluation that made it, for `break` and `return`.
    Exit(u64),
    Term(Term),
    /// An integer that does not fit `Integer`.
    Big(Rc<Big>),
    Text(Text),
    Binary(Rc<Vec<u8>>),
    List(List),
    Dictionary(Dictionary),
    Tree(Tree),
    Callable(Rc<Callable>),
    Error(Rc<Failure>),
    Host(Rc<HostValue>),
    // No program sees those below as values: they are what a name or a register may be bound to.
    Thunk(Rc<Thunk>),
    /// An argument that failed, and fails again at each use.
    Failed(Rc<Failure>),
    Variable(Rc<Variable>),
    Place(Rc<Place>),
    Frame(Rc<Frame>),
    /// A `break`, `return` or `exit` that a handler has to pass on.
    Leaving(Rc<Cause>),
}

const FIRST_OWNER: u64 = 7;

pub struct Big {
    pub value: BigInt,
    _charge: Charge,
}

impl Value {
    #[inline(always)]
    pub fn tag(&self) -> u64 {
        // SAFETY: `repr(u64)` puts the discriminant first.
        unsafe { *std::ptr::from_ref(self).cast::<u64>() }
    }

    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.tag() < FIRST_OWNER
    }

    /// Assigns, without the call that dropping a value takes when it owns nothing.
    #[inline(always)]
    pub fn set(&mut self, value: Value) {
        Moving::from(value).store(self);
    }

    #[inline(always)]
    pub fn take(&mut self) -> Value {
        Moving::out_of(self).into_value()
    }

    pub fn is_unset(&self) -> bool {
        matches!(self, Self::Unset)
    }

    pub fn is_same_collection(&self, other: &Value) -> bool {
        match (self, other) {
            (Self::List(one), Self::List(other)) => one.address() == other.address(),
            (Self::Dictionary(one), Self::Dictionary(other)) => one.address() == other.address(),
            (Self::Text(one), Self::Text(other)) => std::ptr::eq::<str>(&**one, &**other),
            _ => false,
        }
    }

    pub fn text(text: &str) -> Self {
        Self::Text(Text::new(text))
    }

    pub fn list(items: Vec<Value>) -> Self {
        Self::List(List::new(items))
    }

    pub fn count(count: usize) -> Self {
        Self::Integer(count as i64)
    }

    pub fn integer(value: BigInt) -> Self {
        match i64::try_from(&value) {
            Ok(small) => Self::Integer(small),
            Err(_) => Self::Big(Rc::new(Big { _charge: Charge::new(64 + value.bits() as usize / 8), value })),
        }
    }

    pub fn to_big(&self) -> Option<std::borrow::Cow<'_, BigInt>> {
        match self {
            Self::Integer(value) => Some(std::borrow::Cow::Owned((*value).into())),
            Self::Big(big) => Some(std::borrow::Cow::Borrowed(&big.value)),
            _ => None,
        }
    }

    /// The tuple of one item or more; one item is itself.
    pub fn tuple(items: impl DoubleEndedIterator<Item = Value>) -> Self {
        let comma = Constructor::tuple();
        items.rev().reduce(|rest, item| Self::Term(Term::new(&comma, &mut [item, rest]))).unwrap_or_default()
    }

    /// The two sides of a term of that infix.
    pub fn sides(&self, operator: Name) -> Option<(&Value, &Value)> {
        match self {
            Self::Term(term) if term.constructor().is_infix(operator) => Some((&term.fields()[0], &term.fields()[1])),
            _ => None,
        }
    }

    /// The same for a tree, if the tag is that of its operator.
    #[inline]
    pub fn tree_sides(&self, tag: Tag) -> Option<[&Tree; 2]> {
        let Self::Tree(tree) = self else { return None };
        let Kind::Infix(operator, left, right) = &tree.unbracketed().kind else { return None };
        (tag.head() == crate::tree::Head::Infix(operator.word.name) && tag.arity() == 2).then_some([left, right])
    }

    /// The items of a tuple; any other value is its own only item.
    pub fn tuple_items(&self) -> impl Iterator<Item = &Value> {
        let mut rest = Some(self);
        std::iter::from_fn(move || {
            let tuple = rest.take()?;
            Some(tuple.sides(Name::COMMA).map_or(tuple, |(first, tail)| {
                rest = Some(tail);
                first
            }))
        })
    }

    pub fn of_literal(literal: &Literal) -> Self {
        match literal {
            Literal::Integer(value) => Self::Integer(*value),
            Literal::Big(value) => Self::integer(BigInt::clone(value)),
            Literal::Real(value) => Self::Real(*value),
            Literal::Character(value) => Self::Character(*value),
            Literal::Text(text) => Self::text(&text.value),
            Literal::Binary(bytes) => Self::Binary(bytes.clone()),
        }
    }

    /// A tree as a value. A literal's tree is that value.
    pub fn of_tree(tree: &Tree) -> Self {
        match &tree.kind {
            Kind::Literal(literal) => Self::of_literal(literal),
            Kind::Held(_, Some(written)) => Self::of_tree(written),
            Kind::Name(word) => Self::constant(word.name).unwrap_or_else(|| Self::Tree(tree.clone())),
            _ => Self::held_by(tree).cloned().unwrap_or_else(|| Self::Tree(tree.clone())),
        }
    }

    pub fn constant(name: Name) -> Option<Self> {
        match name {
            Name::TRUE | Name::FALSE => Some(Self::Boolean(name == Name::TRUE)),
            Name::NIL => Some(Self::Nil),
            _ => None,
        }
    }

    pub fn held_by(tree: &Tree) -> Option<&Value> {
        match &tree.kind {
            Kind::Held(held, _) => (&**held as &dyn std::any::Any).downcast_ref(),
            _ => None,
        }
    }

    /// A tree that evaluates to this value, or that this value is.
    pub fn to_tree(&self, span: Span) -> Tree {
        let kind = match self {
            Self::Tree(tree) => return tree.clone(),
            Self::Integer(value) => Kind::Literal(Literal::Integer(*value)),
            Self::Big(big) => Kind::Literal(Literal::integer(big.value.clone())),
            Self::Real(value) => Kind::Literal(Literal::Real(*value)),
            Self::Character(value) => Kind::Literal(Literal::Character(*value)),
            Self::Text(text) => Kind::Literal(Literal::text(text)),
            Self::Binary(bytes) => Kind::Literal(Literal::Binary(bytes.clone())),
            Self::Boolean(value) => Kind::Name(if *value { Name::TRUE } else { Name::FALSE }.word()),
            Self::Nil => Kind::Name(Name::NIL.word()),
            other => Kind::Held(Rc::new(other.clone()), None),
        };
        Tree::new(kind, span, Origin::Made)
    }

    /// A tree that shows as `written` and evaluates to this value.
    pub fn in_place_of(self, written: &Tree) -> Tree {
        let written = if let Kind::Held(_, Some(inner)) = &written.kind { inner } else { written };
        Tree::new(Kind::Held(Rc::new(self), Some(written.clone())), written.span, Origin::Resumed)
    }

    #[inline(always)]
    fn clone_owner(&self) -> Self {
        match self {
            Self::Big(value) => Self::Big(value.clone()),
            Self::Text(value) => Self::Text(value.clone()),
            Self::Binary(value) => Self::Binary(value.clone()),
            Self::List(value) => Self::List(value.clone()),
            Self::Dictionary(value) => Self::Dictionary(value.clone()),
            Self::Tree(value) => Self::Tree(value.clone()),
            Self::Callable(value) => Self::Callable(value.clone()),
            Self::Error(value) => Self::Error(value.clone()),
            Self::Host(value) => Self::Host(value.clone()),
            Self::Thunk(value) => Self::Thunk(value.clone()),
            Self::Failed(value) => Self::Failed(value.clone()),
            Self::Variable(value) => Self::Variable(value.clone()),
            Self::Place(value) => Self::Place(value.clone()),
            Self::Frame(value) => Self::Frame(value.clone()),
            Self::Leaving(value) => Self::Leaving(value.clone()),
            _ => unreachable!("`clone` copies the others"),
        }
    }
}

impl Clone for Value {
    #[inline(always)]
    fn clone(&self) -> Self {
        match self {
            // SAFETY: a plain value owns nothing, so its bits are a copy of it.
            plain if plain.is_plain() => unsafe { std::ptr::read(plain) },
            Self::Term(term) => Self::Term(term.clone()),
            owner => owner.clone_owner(),
        }
    }
}

impl std::fmt::Debug for Value {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.brief())
    }
}
