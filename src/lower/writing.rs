//! Tells whether a pattern could see more in how an argument was written than in its value.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::routines::routine;
use crate::budgets;
use crate::context::{Body, Declarations, Group, Pattern, Type};
use crate::ir::{Effects, Op};
use crate::runtime::is_empty_brackets;
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::{ScopeId, Template, Types, Value, Written};

/// Whether a tree only puts names, literals and forms that `is_whole` in constructors that take any value, so that a
/// pattern sees the same in the term as in the tree.
pub(super) fn builds_term(
    tables: &mut Declarations,
    tree: &Tree,
    scope: ScopeId,
    is_whole: fn(&mut Declarations, Head) -> bool,
) -> bool {
    let groups = tree.head().map(|head| tables.candidates(scope, head)).unwrap_or_default();
    let Some(&first) = groups.first().and_then(|group| group.rules.first()) else { return false };
    let rule = tables.rule(first);
    let is_plain = |(pattern, part): &(&Pattern, &Tree)| {
        let part = part.unbracketed();
        matches!(pattern, Pattern::Typed(_, typed) if typed.kind == Type::Kinds(Types::ANY))
            && (part.children().next().is_none()
                || part.head().is_some_and(|head| is_whole(tables, head))
                || crate::stack::guarded(|| builds_term(tables, part, scope, is_whole)))
    };
    matches!((&rule.body, &rule.pattern), (Body::Constructor, Pattern::Shape(shape)) if shape.head != Head::Infix(Name::COMMA))
        && rule.pattern.align(tree).is_some_and(|pairs| pairs.iter().all(is_plain))
}

/// Whether a tree is a comma list that may give something else as a form than item by item.
pub(super) fn has_two_values(tables: &Declarations, tree: &Tree, scope: ScopeId) -> bool {
    let is_own = |group: &Rc<Group>| group.scope != tables.prelude;
    let mut sides = tree.nodes().filter_map(|node| node.infix(Name::COMMA)).flat_map(<[&Tree; 2]>::from);
    tree.infix(Name::COMMA).is_some()
        && (tables.candidates(scope, Head::Infix(Name::COMMA)).iter().any(is_own) || sides.any(is_empty_brackets))
}

pub fn is_taken_apart(tables: &mut Declarations, template: &Template) -> bool {
    matches!(template.head, Written::As(head) if tables.is_taken_apart(head))
}

/// Whether the argument builds a term, with parts that no pattern takes further apart as they were written.
pub fn is_plain_term(tables: &mut Declarations, template: &Template) -> bool {
    let tree = template.tree().unbracketed();
    template.is_term || builds_term(tables, tree, template.scope, |tables, head| !tables.is_taken_apart(head))
}

/// Whether a term that is built from those bindings would hide how one was written, from a pattern that could tell.
pub fn would_hide(tables: &mut Declarations, captured: &[Value]) -> bool {
    if tables.reads_parts_as_trees {
        return true;
    }
    let (mut waiting, mut seen) = (captured.iter().collect::<SmallVec<[&Value; 4]>>(), FxHashSet::default());
    while let Some(value) = waiting.pop() {
        let Value::Thunk(thunk) = value else { continue };
        let thunk = thunk.original();
        if thunk.is_field || thunk.is_settled {
            continue;
        }
        let Some((template, captured)) = thunk.closure.flat() else { return true };
        let is_apart = is_taken_apart(tables, template);
        if is_apart && (thunk.chain.get() > *budgets::TRIAL_LENGTHS.end() || !is_plain_term(tables, template)) {
            return true;
        }
        if (is_apart || template.head == Written::Unknown) && seen.insert(Rc::as_ptr(thunk)) {
            waiting.extend(captured);
        }
    }
    false
}

/// [`would_hide`], for a running program.
pub fn test_for_hiding() -> Op {
    routine("would hide", Types::BOOLEAN, Effects::NONE, |runtime, values| {
        Ok(Value::Boolean(would_hide(&mut runtime.tables, values)))
    })
}
