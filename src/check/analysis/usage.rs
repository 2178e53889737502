//! What a rule does with an argument that it takes by name.

use super::{Analysis, Traits};
use crate::context::{Body, Control, Declarations, Pattern, Rule};
use crate::syntax::{Name, Word};
use crate::tree::Tree;

#[derive(Clone, Default)]
pub struct Usage {
    pub may_be_tree: bool,
    /// It is a name, which the rule gives to its other arguments.
    pub is_name: bool,
    /// It is given the names among the other arguments.
    pub gets_names: bool,
    /// The names that it is given besides, such as `caught`.
    pub own_names: Vec<Word>,
    /// It is a loop's body.
    pub is_repeated: bool,
    /// It is the rule's result.
    pub is_result: bool,
}

/// How many rules an argument is followed through.
const FARTHEST: usize = 8;

impl Analysis {
    pub fn usage(&mut self, tables: &mut Declarations, rule: &Rule, slot: u32) -> Usage {
        self.usage_within(tables, rule, slot, FARTHEST)
    }

    fn usage_within(&mut self, tables: &mut Declarations, rule: &Rule, slot: u32, reach: usize) -> Usage {
        if let Some(known) = self.usages.get(&(rule.id, slot)) {
            return known.clone();
        } else if reach == 0 {
            return Usage { may_be_tree: true, ..Usage::default() };
        }
        // A rule that passes its argument to itself does nothing more with it that way.
        self.usages.insert((rule.id, slot), Usage::default());
        let none = Usage::default();
        let usage = match (&rule.body, slot) {
            (Body::Control(Control::Bind | Control::Escape), 0) => Usage { is_name: true, ..none },
            (Body::Control(Control::Bind), 2) => Usage { gets_names: true, ..none },
            (Body::Control(Control::Catch), 1) => Usage { own_names: vec![Name::CAUGHT.word()], ..none },
            (Body::Control(Control::Quote | Control::Read(_)), _) | (Body::Control(Control::As | Control::Case), 1) => {
                Usage { may_be_tree: true, ..none }
            }
            (Body::Tree(body), _) => {
                let name = tables.scope(rule.scope).slots[slot as usize].word.name;
                self.usage_in(tables, rule, body, name, reach)
            }
            _ => none,
        };
        self.usages.insert((rule.id, slot), usage.clone());
        usage
    }

    fn usage_in(&mut self, tables: &mut Declarations, rule: &Rule, body: &Tree, name: Name, reach: usize) -> Usage {
        let mut usage = Usage { is_result: body.is_name(name), ..Usage::default() };
        let is_parameter =
            |tables: &Declarations, word: Word| tables.scope(rule.scope).slots.iter().any(|slot| slot.word == word);
        let takes_trees = self.habits(tables).applying.has(Traits::TAKES_TREES) && !rule.is_library();
        for form in body.nodes().filter(|form| form.word().is_none() && !form.is_sequence()) {
            let groups = form.head().map(|head| tables.candidates(rule.scope, head)).unwrap_or_default();
            let is_operand = || {
                form.operands()[1]
                    .is_some_and(|all| all.unbracketed().comma_items().any(|item| item.unbracketed().is_name(name)))
            };
            usage.may_be_tree |= takes_trees && groups.is_empty() && is_operand();
            for &id in groups.iter().flat_map(|group| &group.rules).take(64) {
                let callee = tables.rule(id);
                let pairs = callee.pattern.align(form).unwrap_or_default();
                let binds = matches!(callee.body, Body::Control(Control::Bind));
                let names_it = |(pattern, operand): &&(&Pattern, &Tree)| match pattern {
                    Pattern::Any(0) if binds => operand.unbracketed().comma_items().any(|item| item.is_name(name)),
                    _ => operand.unbracketed().is_name(name),
                };
                for (pattern, _) in pairs.iter().filter(names_it) {
                    let inner = match pattern {
                        Pattern::Any(slot)
                            if !(matches!(callee.body, Body::Control(Control::Quote))
                                || (matches!(callee.body, Body::Control(Control::As)) && *slot == 0)) =>
                        {
                            self.usage_within(tables, &callee, *slot, reach - 1)
                        }
                        other => Usage { may_be_tree: matches!(other, Pattern::Tree(..)), ..Usage::default() },
                    };
                    let written =
                        pairs.first().and_then(|(_, first)| first.word()).filter(|&word| !is_parameter(tables, word));
                    match (&callee.body, pattern) {
                        (Body::Control(Control::Escape), Pattern::Any(1)) => {
                            usage.is_repeated |= written.is_some_and(|word| word.name == Name::CONTINUE);
                            usage.own_names.extend(written);
                        }
                        (Body::Control(Control::Bind), Pattern::Any(2)) => usage.own_names.extend(written),
                        _ => {}
                    }
                    usage.own_names.extend(
                        inner.own_names.iter().filter(|word| ![Name::BREAK, Name::CONTINUE].contains(&word.name)),
                    );
                    (usage.may_be_tree, usage.is_name) =
                        (usage.may_be_tree || inner.may_be_tree, usage.is_name || inner.is_name);
                    usage.gets_names |= inner.gets_names;
                }
            }
        }
        usage
    }
}
