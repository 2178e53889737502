//! Which of a form's candidates may run, as far as their patterns tell.

use std::rc::Rc;

use super::traits::MOST_RULES;
use crate::context::{Declarations, Groups, Pattern, Rule, Type};
use crate::runtime::is_empty_brackets;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, NodeId, Tree};
use crate::value::{RuleId, Types};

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

/// The names in front of `=>` that every candidate of the call takes for a parameter's, so that none is evaluated.
pub fn argument_labels(tables: &mut Declarations, call: &Tree, groups: &Groups) -> Vec<NodeId> {
    let [_, Some(list)] = call.operands() else { return Vec::new() };
    let mut has_parameter = |id: RuleId, name: Word| {
        let rule = tables.rule(id);
        let Pattern::Shape(shape) = rule.pattern.unguarded() else { return false };
        matches!(&shape.parts, [None, Some(Pattern::Optional(all))] if all.iter().any(|one| one.name == Some(name)))
    };
    let rules = || groups.iter().flat_map(|group| &group.rules);
    let mut is_label =
        |name: &Tree| name.word().is_some_and(|name| !groups.is_empty() && rules().all(|&id| has_parameter(id, name)));
    list.comma_items()
        .filter_map(|item| Some(item.infix(Name::PAIR)?.0))
        .filter(|name| is_label(name))
        .map(Tree::id)
        .collect()
}
