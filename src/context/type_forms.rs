//! The types that are written as forms: `T?`, `A and B`, `list of T`, `T range A..B` and `one_of(…)`.
//!
//! Where no plain type says the same, each stands for a pattern with a guard, which both engines already run.

use super::header::constant;
use super::{Body, Declarations, Type};
use crate::source::{Diagnostic, SourceId};
use crate::syntax::{self, Name, Table, Word};
use crate::tree::{Head, Kind, Origin, Tree, lower};
use crate::value::{RuleId, ScopeId, Types, Value};

const BOTH: &str = "Checked:FIRST when { is_member X:SECOND is true; is_member X:value is false; is_member(Checked) }";
const LIST_OF: &str = "Checked:list when { is_member X:FIRST is true; is_member X:value is false; \
    has_members is { for X in Checked loop { if not is_member(X) then return false }; true }; has_members }";
const BETWEEN: &str = "Checked:FIRST when ((SECOND) <= Checked and Checked <= (THIRD))";

/// The names of types that any of a program's own comes before.
pub fn added(word: Word) -> Option<Type> {
    match word.name.spelling() {
        "number" => Some(Type::Kinds(Types::NUMBER)),
        name => crate::primitives::time_type(name).map(Type::Host),
    }
}

/// The members of `one_of(A, B)`.
pub fn listed(tree: &Tree) -> Option<impl Iterator<Item = &Tree>> {
    Some(tree.unbracketed().prefix(Name::ONE_OF)?.unbracketed().comma_items().map(Tree::unbracketed))
}

/// The type and the ends of `T range A..B`, which reads one way as a statement and another in brackets.
fn ranged(tree: &Tree) -> Option<[&Tree; 3]> {
    let range = Name::new("range");
    match (&tree.kind, tree.infix(Name::RANGE)) {
        (Kind::Prefix(_, kind, rest), _) => {
            let (low, high) = rest.infix(Name::RANGE)?;
            Some([kind, low.prefix(range)?, high])
        }
        (_, Some((start, high))) => {
            let Kind::Prefix(_, kind, low) = &start.kind else { return None };
            Some([kind, low.prefix(range)?, high])
        }
        _ => None,
    }
}

fn filled(tree: &Tree, parts: &[&Tree]) -> Tree {
    let place =
        tree.word().and_then(|word| ["FIRST", "SECOND", "THIRD"].iter().position(|name| *name == word.spelling));
    place.map_or_else(|| tree.rebuild(Origin::Written, |child| filled(child, parts)), |place| parts[place].clone())
}

impl Declarations {
    /// `None` if the tree is none of those forms.
    pub(super) fn type_form(
        &mut self,
        tree: &Tree,
        scope: ScopeId,
        open: &mut Vec<RuleId>,
    ) -> Result<Option<Type>, Diagnostic> {
        Ok(Some(
            if let Kind::Postfix(operator, inner) = &tree.kind
                && operator.word.name == Name::QUESTION
            {
                Type::union(vec![self.type_of(inner, scope, open)?, Type::Kinds(Types::NIL)])
            } else if let Some((first, second)) = tree.infix(Name::AND) {
                self.type_of(first, scope, open)?;
                self.type_of(second, scope, open)?;
                self.guarded_type(tree, scope, BOTH, &[first, second])
            } else if let Some((_, item)) = tree.infix(Name::OF).filter(|(left, _)| left.is_name(Name::new("list"))) {
                // A type may be a list of itself. Its items are then read with the guard.
                let is_open = |id: &RuleId| self.declared(*id).head.name().is_some_and(|name| item.mentions(name));
                if !open.iter().any(is_open) {
                    self.type_of(item, scope, open)?;
                }
                self.guarded_type(tree, scope, LIST_OF, &[item])
            } else if let Some(parts @ [kind, low, high]) = ranged(tree) {
                match (self.type_of(kind, scope, open)?, constant(low), constant(high)) {
                    (Type::Kinds(Types::INTEGER), Some(Value::Integer(low)), Some(Value::Integer(high))) => {
                        Type::Between(low.into(), Some(high.into()))
                    }
                    _ => self.guarded_type(tree, scope, BETWEEN, &parts),
                }
            } else if let Some(members) = listed(tree).filter(|_| !self.scope(scope).declares(Name::ONE_OF)) {
                Type::union(members.map(|member| self.member(member, scope)).collect::<Result<_, _>>()?)
            } else {
                return Ok(None);
            },
        ))
    }

    fn member(&mut self, member: &Tree, scope: ScopeId) -> Result<Type, Diagnostic> {
        let Some(word) = member.word().filter(|word| Value::constant(word.name).is_none()) else {
            return Ok(Type::Matching(self.matching_type(member, scope, || member.clone())));
        };
        match self.is_constant(scope, word.name) {
            true => Ok(Type::Terms(Head::Name(word.name))),
            false => Err(Diagnostic::error(member.span, format!("`{word}` is no constructor")).help(format!(
                "give the type a name, as in `type choice is one_of({word})`, which declares its members"
            ))),
        }
    }

    pub(super) fn is_constant(&self, scope: ScopeId, name: Name) -> bool {
        let nearest = self.scope(scope).nearest(Head::Name(name)).and_then(|group| group.rules.first());
        nearest.is_some_and(|&id| matches!(self.declared(id).body, Body::Constructor))
    }

    fn guarded_type(&mut self, written: &Tree, scope: ScopeId, template: &str, parts: &[&Tree]) -> Type {
        Type::Matching(self.matching_type(written, scope, || {
            let parse = Table::with_standard(|table| syntax::parse(template, SourceId::PRELUDE, table, &mut |_| None));
            filled(&lower(&parse, SourceId::PRELUDE, Some(written.span)), parts)
        }))
    }
}
