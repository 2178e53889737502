//! Whether a callable evaluates its operand first of all and never again, so that its caller can, and spare a thunk.

use std::rc::Rc;

use crate::context::{Declarations, Group, Groups, Home, Pattern, SlotKind, Type};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::{ScopeId, Value};

/// The captured parameters that the operand goes through on its way, as `G` and `F` in `lambda X is F(G(X))`.
pub type Relays = Vec<Rc<Group>>;

/// `Some` if a callable with those candidates opens with its operand, provided that each relay holds one that does.
pub fn opens_with_operand(tables: &mut Declarations, candidates: &Groups) -> Option<Relays> {
    let [group] = &candidates[..] else { return None };
    let &[id] = &group.rules[..] else { return None };
    let rule = tables.rule(id);
    let parameter = match &rule.pattern {
        Pattern::Shape(shape) if matches!(shape.head, Head::Prefix(_)) => shape.parts[1].as_ref(),
        lambda => Some(lambda),
    };
    match (parameter?, rule.body_tree()) {
        (Pattern::Typed(..), _) => Some(Relays::new()),
        (&Pattern::Any(slot), Some(body)) => {
            let (scope, name) = (rule.scope, tables.scope(rule.scope).slots[slot as usize].word.name);
            let mut search = Search { tables, scope, name, relays: Relays::new() };
            let opens = body.words().filter(|word| word.name == name).count() == 1 && search.opens(body);
            // A callable keeps its answer, and the library's candidates change when a program extends it.
            let may_relay = group.home == Home::Local && !rule.is_library();
            (opens && (may_relay || search.relays.is_empty())).then_some(search.relays)
        }
        _ => None,
    }
}

struct Search<'a> {
    tables: &'a mut Declarations,
    scope: ScopeId,
    name: Name,
    relays: Relays,
}

impl Search<'_> {
    /// Whether matching the form evaluates the name before it does anything else.
    fn opens(&mut self, form: &Tree) -> bool {
        let form = form.unbracketed();
        match form.head() {
            Some(head @ Head::Infix(_)) => self.rules_open(form, head),
            Some(head @ Head::Prefix(word)) => match self.tables.head_as_name(self.scope, word) {
                None => self.rules_open(form, head),
                Some((callee, _)) => self.relay_opens(form, head, callee),
            },
            _ => false,
        }
    }

    fn part_opens(&mut self, part: &Tree) -> bool {
        part.unbracketed().is_name(self.name) || guarded(|| self.opens(part))
    }

    fn relay_opens(&mut self, form: &Tree, head: Head, callee: Rc<Group>) -> bool {
        let Kind::Prefix(_, _, operand) = &form.kind else { return false };
        let is_parameter =
            |slot: u32| matches!(self.tables.scope(callee.scope).slots[slot as usize].kind, SlotKind::Parameter(_));
        let is_relay = callee.home == Home::Local
            && callee.scope != self.scope
            && callee.slot.is_some_and(is_parameter)
            && [head, Head::Applied].iter().all(|&head| self.tables.candidates(self.scope, head).is_empty())
            && operand.block(Name::SQUARE).is_none()
            && operand.unbracketed().infix(Name::COMMA).is_none();
        self.relays.push(callee);
        is_relay && self.part_opens(operand)
    }

    fn rules_open(&mut self, form: &Tree, head: Head) -> bool {
        let admits = |(pattern, part): &(&Pattern, &Tree)| match (pattern, part.literal()) {
            (Pattern::Typed(_, typed), Some(literal)) => match typed.kind {
                Type::Kinds(kinds) => Some(kinds.admits(&Value::of_literal(literal))),
                _ => None,
            },
            _ => None,
        };
        for id in self.tables.candidates(self.scope, head).iter().flat_map(|group| group.rules.clone()) {
            let rule = self.tables.rule(id);
            let pairs = rule.pattern.align(form).unwrap_or_default();
            let literals: Vec<bool> = pairs.iter().map_while(admits).collect();
            let Some((Pattern::Typed(..) | Pattern::Equal(..), part)) = pairs.get(literals.len()) else { return false };
            if !self.part_opens(part) {
                return false;
            } else if !literals.contains(&false) {
                return true;
            }
        }
        false
    }
}
