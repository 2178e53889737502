//! What may be wrong with a rule's declaration.

use rustc_hash::FxHashMap;

use super::{At, Checker};
use crate::context::{Body, Group, Header, Pattern, Role, Rule};
use crate::source::Diagnostic;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{RuleId, Types};

/// A rule is compared with this many of the first in its group, and with this many just before it.
const NEIGHBOURS: usize = 16;

/// The words of a rule that stand for values: no head, type or member, and none of a rule inside it.
fn value_names(rule: &Rule) -> Vec<&Tree> {
    let (mut names, mut waiting) =
        (Vec::new(), rule.body_tree().into_iter().chain([&rule.declared.pattern]).collect::<Vec<_>>());
    while let Some(tree) = waiting.pop() {
        match &tree.kind {
            Kind::Name(word) if word.is_alphabetic() => names.push(tree),
            Kind::Prefix(_, left, right) if left.word().is_some() && right.block(Name::SQUARE).is_none() => {
                waiting.extend(Some(right).filter(|_| !left.is_name(Name::QUOTE)))
            }
            Kind::Infix(operator, left, _) if [Name::COLON, Name::DOT, Name::AS].contains(&operator.word.name) => {
                waiting.push(left)
            }
            _ if tree.definition().is_some() || tree.metabox().is_some() => {}
            _ => waiting.extend(tree.children().rev()),
        }
    }
    names
}

impl Checker<'_> {
    pub(super) fn rule(&mut self, id: RuleId, at: At) {
        let rule = self.tables.rule(id);
        let inside = At { scope: rule.scope, is_discarded: at.is_discarded && rule.role == Role::Branch, ..at };
        self.note_declaration(&rule);
        for pattern in rule.pattern.walk() {
            match pattern {
                Pattern::Guarded(_, guard) => drop(self.visit(&guard.condition, inside.operand())),
                Pattern::Computed(expression) => drop(self.visit(expression, at.operand())),
                Pattern::Optional(all) => all
                    .iter()
                    .flat_map(|one| &one.default)
                    .for_each(|default| _ = self.visit(default, inside.operand())),
                Pattern::Shape(shape) => self.unbracketed_type(&rule, &shape.written),
                Pattern::Any(slot) => {
                    self.named_like_a_constant(&rule, *slot);
                    self.near_a_constructor(&rule, *slot);
                }
                _ => {}
            }
        }
        self.uncallable_constructor(&rule);
        let Some(body) = rule.body_tree().filter(|_| rule.error.is_none()) else { return };
        // `number is integer or real` declares a type.
        if matches!(rule.pattern, Pattern::Always)
            && body.nodes().nth(32).is_none()
            && self.tables.read_type(body, rule.declared.scope).is_ok()
            && !body.is_name(Name::NIL)
        {
            return;
        }
        // The guards and splices of a rule set become rules that nobody has written.
        let written = Some(&rule.declared.pattern).filter(|pattern| pattern.origin == crate::tree::Origin::Written);
        self.index.iter_mut().for_each(|index| index.patterns.extend(written.cloned()));
        self.two_spellings(&rule);
        self.global_as_scratch(&rule, body);
        self.swallowed_infix(body, inside);
        let kinds = self.sequence(body, At { may_be_regex: self.uses_regexes && body.literal().is_some(), ..inside });
        self.fits_result(&rule, body, if rule.gives_variable { Types::ANY } else { kinds }, at);
    }

    pub(super) fn unreachable_rules(&mut self, group: &Group) {
        let rules: Vec<_> =
            group.rules.iter().map(|&id| self.tables.rule(id)).filter(|rule| rule.role != Role::Conversion).collect();
        for (at, rule) in rules.iter().enumerate() {
            let is_implied = matches!(rule.body, Body::Constructor) && rule.written.definition().is_some();
            let mut near = rules[..at.min(NEIGHBOURS)].iter().chain(&rules[at.saturating_sub(NEIGHBOURS)..at]);
            if let Some(earlier) = near.find(|earlier| {
                !is_implied
                    && earlier.error.is_none()
                    && earlier.pattern.covers(&rule.pattern, matches!(earlier.body, Body::Constructor))
            }) {
                let (pattern, place) =
                    (Header::of(&rule.declared.pattern).core.brief(), self.tables.sources.place(earlier.span()));
                let warning = Diagnostic::warning(
                    rule.span(),
                    format!("`{pattern}` is never reached: the rule at {place} matches first"),
                );
                self.found.push(
                    warning
                        .label(earlier.span(), "this takes all that it would")
                        .help("rules are tried in source order, so move it above that one"),
                );
            }
        }
    }

    fn named_like_a_constant(&mut self, rule: &Rule, slot: u32) {
        let parameter = self.tables.scope(rule.scope).slots[slot as usize].clone();
        let group = self.tables.scope(rule.declared.scope).nearest(Head::Name(parameter.word.name));
        let Some(constant) = group.and_then(|group| group.rules.first()).map(|&id| self.tables.declared(id)) else {
            return;
        };
        let (Some(own), is_used) = (
            constant.pattern.word(),
            rule.written.nodes().filter(|node| node.is_name(parameter.word.name)).nth(1).is_some(),
        ) else {
            return;
        };
        let is_spelt_alike = own.spelling == parameter.word.spelling;
        let is_constructor = matches!(constant.body, Body::Constructor);
        if matches!(constant.body, Body::Type(_))
            || !(is_spelt_alike || is_constructor)
            || (is_used && (is_constructor || own.spelling.starts_with(char::is_uppercase) || constant.is_library()))
        {
            return;
        }
        let meant = if is_constructor { own.spelling.to_owned() } else { format!("[[{own}]]") };
        let warning = Diagnostic::warning(
            parameter.span,
            format!("`{}` is a parameter here, and matches anything", parameter.word),
        );
        self.found.push(warning.label(constant.span(), "not this constant").spelling(
            "write `{}` to match its value, or give the parameter another name",
            parameter.span,
            &meant,
        ));
    }

    fn two_spellings(&mut self, rule: &Rule) {
        let mut first: FxHashMap<Name, (Word, &Tree)> = FxHashMap::default();
        for (word, name) in value_names(rule).into_iter().filter_map(|name| Some((name.word()?, name))) {
            let (known, place) = *first.entry(word.name).or_insert((word, name));
            if known.spelling != word.spelling {
                let warning = Diagnostic::warning(
                    name.span,
                    format!("`{word}` and `{known}` are one name: case and underscores do not count"),
                );
                self.found.push(warning.label(place.span, "the same name").spelling(
                    "write `{}` here too, or give one of them another name",
                    name.span,
                    known.spelling,
                ));
                first.insert(word.name, (word, name));
            }
        }
    }
}
