//! Which of a form's candidates may run, as far as their patterns tell.

use std::rc::Rc;

use super::traits::MOST_RULES;
use crate::context::{Body, Declarations, Groups, Pattern, Rule, Type, fields_of};
use crate::runtime::is_empty_brackets;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::{ScopeId, Types};

pub fn reachable_rules(tables: &mut Declarations, groups: &Groups, form: &Tree) -> Vec<Rc<Rule>> {
    let (mut rules, mut is_decided) = (Vec::new(), false);
    for &id in groups.iter().flat_map(|group| &group.rules).take(MOST_RULES + 1) {
        let rule = tables.rule(id);
        // Past a rule that takes any values, only an operand that has failed can lead on.
        let is_passed = is_decided && takes_each(&rule.pattern, form, rules_out_failures);
        if !is_passed && !has_other_clause(&rule.pattern, form) {
            is_decided |= takes_each(&rule.pattern, form, takes_any_value);
            rules.push(rule);
        }
    }
    rules
}

/// Whether the pattern opens with a clause and the form with another, as `using … do` and `escape … do` do.
fn has_other_clause(pattern: &Pattern, form: &Tree) -> bool {
    let (Pattern::Shape(shape), [Some(left), _]) = (pattern.unguarded(), form.operands()) else { return false };
    let left = left.unbracketed();
    matches!(&shape.parts[0], Some(Pattern::Shape(clause)) if clause.only_written && !clause.fits(left))
        && matches!(left.kind, Kind::Prefix(..) | Kind::Infix(..))
}

pub fn has_inner_shape(pattern: &Pattern) -> bool {
    let shapes = pattern.walk().filter_map(|part| if let Pattern::Shape(shape) = part { Some(shape) } else { None });
    shapes.skip(1).any(|shape| shape.head != Head::Infix(Name::COMMA))
}

/// Whether the pattern has no guard, and gives each operand of the form to a parameter that `is_such`.
fn takes_each(pattern: &Pattern, form: &Tree, is_such: fn(&Pattern) -> bool) -> bool {
    let is_plain = |part: &Pattern| matches!(part, Pattern::Shape(_)) || is_such(part);
    matches!(pattern, Pattern::Shape(_))
        && pattern.walk().all(is_plain)
        && !has_inner_shape(pattern)
        && pattern
            .align(form)
            .is_some_and(|pairs| pairs.iter().all(|(part, operand)| is_such(part) && !is_empty_brackets(operand)))
}

fn takes_any_value(parameter: &Pattern) -> bool {
    matches!(parameter, Pattern::Typed(_, typed) if typed.kind == Type::Kinds(Types::ANY))
}

fn rules_out_failures(parameter: &Pattern) -> bool {
    matches!(parameter, Pattern::Typed(_, typed) if matches!(typed.kind, Type::Kinds(_)) && !typed.kind.takes_failures())
}

/// Whether the form is sure to make a term of its parts, whatever their values are.
pub fn is_plain_construction(tables: &mut Declarations, form: &Tree, scope: ScopeId) -> bool {
    let groups = form.head().map(|head| tables.candidates(scope, head)).unwrap_or_default();
    let first = groups.first().and_then(|group| group.rules.first()).map(|&id| tables.rule(id));
    let Some(rule) = first.filter(|rule| matches!(rule.body, Body::Constructor)) else { return false };
    let Pattern::Shape(shape) = &rule.pattern else { return matches!(rule.pattern, Pattern::Always) };
    let takes_anything =
        |part: &Pattern| matches!(part, Pattern::Typed(_, typed) if typed.kind == Type::Kinds(Types::ANY));
    let fields = fields_of(shape.head, &shape.parts);
    let has_enough = match (shape.head, form.operands()) {
        (Head::Prefix(_), [_, Some(operand)]) => {
            !is_empty_brackets(operand)
                && operand.unbracketed().comma_items().take(fields.len()).count() == fields.len()
        }
        _ => true,
    };
    has_enough
        && fields.into_iter().all(takes_anything)
        && rule.pattern.walk().all(|part| matches!(part, Pattern::Shape(_)) || takes_anything(part))
}
