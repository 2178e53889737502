//! Whether a rule is sure to evaluate a parameter, unless it fails or never ends.

use super::traits::Analysis;
use crate::context::{Body, Control, Declarations, Pattern, is_declaration};
use crate::syntax::Name;
use crate::tree::{Kind, Tree};
use crate::value::{RuleId, ScopeId, Types};

/// How many forms one question may look at.
const EFFORT: usize = 400;

struct Question<'a> {
    tables: &'a mut Declarations,
    /// The parameters that are being asked about. A call that only leads to itself never ends, so they count as strict.
    open: Vec<(RuleId, u32)>,
    effort: usize,
}

impl Analysis {
    pub fn is_strict(&mut self, tables: &mut Declarations, rule: RuleId, slot: u32) -> bool {
        *self
            .strict
            .entry((rule, slot))
            .or_insert_with(|| Question { tables, open: Vec::new(), effort: EFFORT }.is_strict(rule, slot))
    }
}

impl Question<'_> {
    fn is_strict(&mut self, id: RuleId, slot: u32) -> bool {
        if self.open.contains(&(id, slot)) {
            return true;
        }
        let rule = self.tables.rule(id);
        let name = self.tables.scope(rule.scope).slots[slot as usize].word.name;
        self.open.push((id, slot));
        let is_strict = match &rule.body {
            Body::Tree(body) => self.needs(body, rule.scope, name),
            Body::Control(Control::Assign) => slot == 1,
            Body::Control(Control::Return) => true,
            _ => false,
        };
        self.open.pop();
        is_strict
    }

    fn needs(&mut self, tree: &Tree, scope: ScopeId, name: Name) -> bool {
        let tree = tree.unbracketed();
        self.effort = self.effort.saturating_sub(1);
        if self.effort == 0 || tree.word().is_some() {
            return tree.is_name(name);
        } else if tree.is_sequence() {
            let declares = tree.items().any(is_declaration);
            return !declares && tree.items().next().is_some_and(|first| self.needs(first, scope, name));
        }
        let Some(head) = tree.head() else { return false };
        let rules: Vec<RuleId> =
            self.tables.candidates(scope, head).iter().flat_map(|group| group.rules.clone()).collect();
        let mut has_candidate = false;
        for id in rules {
            let rule = self.tables.rule(id);
            let Some(pairs) = rule.pattern.align(tree) else { continue };
            let never_ends_well = matches!(rule.body, Body::Primitive(primitive) if primitive.gives == Types::NONE);
            let evaluates =
                |pattern: &Pattern| matches!(pattern, Pattern::Typed(..) | Pattern::Equal(..) | Pattern::Items(_));
            // The first operand of the first candidate is evaluated whichever wins.
            if !has_candidate
                && pairs.first().is_some_and(|(pattern, part)| evaluates(pattern) && self.needs(part, scope, name))
            {
                return true;
            }
            has_candidate = true;
            let is_needed = |(pattern, part): &(&Pattern, &Tree)| match pattern {
                _ if !part.mentions(name) => false,
                Pattern::Any(slot) => self.needs(part, scope, name) && self.is_strict(id, *slot),
                other => evaluates(other) && self.needs(part, scope, name),
            };
            if !never_ends_well && !pairs.iter().any(is_needed) {
                return false;
            }
        }
        match &tree.kind {
            Kind::Prefix(_, left, _) | Kind::Infix(_, left, _) if !has_candidate => self.needs(left, scope, name),
            _ => has_candidate,
        }
    }
}
