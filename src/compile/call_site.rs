//! A place that calls what only the run knows, and the stubs that it has chosen.

use std::cell::{Cell, OnceCell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

use super::{Function, Pending, Same, opens_with_operand};
use crate::context::{Body, Declarations, Groups, Pattern};
use crate::source::Span;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Callable, ScopeId, Target, Types};

/// What the callables that share a stub have in common: a scope, and the floor of a map or the head of rules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum StubTarget {
    Map(ScopeId, u32),
    Rules(ScopeId, Name, &'static str),
}

/// A call as its stubs see it.
pub struct CallShape {
    pub key: Rc<CallKey>,
    pub member: Option<Word>,
    /// The holes in these two are the stub's registers.
    pub form: Tree,
    pub operand: Option<Tree>,
}

/// Equal for all compiled copies of a call, which therefore share their stubs. A stub holds a copy of the callable's
/// body, so without that a recursion would compile a new stub at each call.
#[derive(PartialEq, Eq, Hash)]
pub struct CallKey {
    pub written: Vec<Landmark>,
    pub scope: ScopeId,
    /// `A.b(C)` may call a member of `A`, or what its field holds.
    pub is_member: bool,
    pub pending: Option<Pending>,
    /// The kinds of the callee, and of each item of the operand.
    pub registers: Vec<Types>,
}

#[derive(PartialEq, Eq, Hash)]
pub enum Landmark {
    Lasting(Same<Tree>),
    Resumed(Span, Option<Head>),
}

/// What tells a form from others, even if each compilation resumes it anew.
pub fn landmarks(form: &Tree) -> Vec<Landmark> {
    let (mut found, mut waiting) = (Vec::new(), vec![form]);
    while let Some(tree) = waiting.pop() {
        match &tree.kind {
            _ if tree.origin != Origin::Resumed => found.push(Landmark::Lasting(Same(tree.clone()))),
            Kind::Held(_, Some(written)) => waiting.push(written),
            Kind::Held(_, None) | Kind::Literal(_) => found.push(Landmark::Lasting(Same(tree.clone()))),
            _ => {
                found.push(Landmark::Resumed(tree.span, tree.head()));
                waiting.extend(tree.children());
            }
        }
    }
    found
}

/// One compiled copy of a call.
#[derive(Default)]
pub struct CallSite {
    pub shape: OnceCell<Rc<CallShape>>,
    /// The callables that it has met, by [`StubTarget::key`], each with its stub if it can have one.
    pub stubs: RefCell<Vec<(u64, Stub)>>,
    /// The last of them that has.
    pub selected: (Cell<u64>, Cell<Stub>),
}

#[derive(Clone, Copy, Default)]
pub struct Stub {
    pub function: Option<NonNull<Function>>,
    /// Whether it opens with its operand. `None` if that depends on what the callable has captured.
    pub wants_value: Option<bool>,
}

impl StubTarget {
    pub fn of(callable: &Callable) -> Option<Self> {
        match callable.target {
            Target::Context { floor } => Some(Self::Map(callable.env.scope, floor)),
            Target::Rules { head, ref receiver } => {
                receiver.is_none().then_some(Self::Rules(callable.env.scope, head.name, head.spelling))
            }
        }
    }

    /// A number that tells one target from another, and is never 0.
    #[inline(always)]
    pub fn key(callable: &Callable) -> u64 {
        let own = match &callable.target {
            Target::Context { floor } => floor << 2 | 1,
            Target::Rules { head, receiver } => head.name.index() << 2 | 2 | u32::from(receiver.is_some()),
        };
        u64::from(callable.env.scope.0) << 32 | u64::from(own)
    }

    /// The candidates of its stub, if a stub can decide among them without the frames of the place that calls.
    pub fn candidates(self, tables: &mut Declarations, member: Option<Head>) -> Option<Groups> {
        let groups = match (self, member) {
            (Self::Rules(scope, head, _), None) => tables.candidates(scope, Head::Prefix(head)),
            (Self::Map(scope, floor), Some(member)) => tables.members(scope, floor, member),
            (Self::Map(scope, floor), None) => {
                let keys = tables.members(scope, floor, Head::Key);
                let takes_anything = keys
                    .iter()
                    .flat_map(|group| &group.rules)
                    .take(8)
                    .any(|&id| matches!(tables.rule(id).pattern, Pattern::Any(_)));
                let is_key_enough = |group: &Rc<crate::context::Group>| {
                    group.head == Head::Key || (takes_anything && group.slot.is_some())
                };
                tables.all_members(scope, floor).all(is_key_enough).then_some(keys)?
            }
            _ => return None,
        };
        (takes_values(tables, &groups) && !groups.is_empty()).then_some(groups)
    }
}

impl CallSite {
    /// Selects the callable's stub, and tells whether it has one. `None` if the site has not met its kind.
    #[inline(always)]
    pub fn select(&self, callable: &Callable) -> Option<bool> {
        let key = StubTarget::key(callable);
        if key == self.selected.0.get() { Some(true) } else { self.select_other(key) }
    }

    fn select_other(&self, key: u64) -> Option<bool> {
        let &(_, stub) = self.stubs.borrow().iter().find(|(own, _)| *own == key)?;
        if stub.function.is_some() {
            self.selected.0.set(key);
            self.selected.1.set(stub);
        }
        Some(stub.function.is_some())
    }
}

impl CallShape {
    pub fn candidates(&self, tables: &mut Declarations, target: StubTarget) -> Option<Groups> {
        let head = if self.operand.is_some() { Head::Prefix } else { Head::Name };
        target.candidates(tables, self.member.map(|word| head(word.name)))
    }

    /// See [`Stub::wants_value`].
    pub fn wants_value(&self, tables: &mut Declarations, candidates: &Groups) -> Option<bool> {
        match opens_with_operand(tables, candidates) {
            Some(relays) if relays.is_empty() => Some(true),
            Some(_) if self.member.is_none() => None,
            _ => Some(false),
        }
    }
}

/// Whether no candidate needs more of an operand than its value or its thunk.
pub fn takes_values(tables: &mut Declarations, groups: &Groups) -> bool {
    let needs_frames = |part: &Pattern| matches!(part, Pattern::Tree(..) | Pattern::Variable(..) | Pattern::Lazy(_));
    let mut rules = groups.iter().flat_map(|group| &group.rules).map(|&id| tables.rule(id));
    rules.all(|rule| !matches!(rule.body, Body::Control(_)) && !rule.pattern.walk().any(needs_frames))
}
