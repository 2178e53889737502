//! Whether any candidate can take a form.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{At, Checker};
use crate::context::{Body, Control, Groups, Header, Mode, Pattern, Rule, Slot, Type};
use crate::rulesets::Reading;
use crate::runtime::{hint, is_empty_brackets};
use crate::source::Diagnostic;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, NodeId, Tree};
use crate::value::{Types, Value};

/// Of a longer table only the first rules are looked at, and the rest may match anything.
const MOST_CANDIDATES: usize = 64;
const CANDIDATES_SHOWN: usize = 10;

/// A candidate that has the form's shape, with each part of its pattern and the operand that that meets.
pub struct Aligned<'a> {
    pub rule: &'a Rule,
    pub pairs: Vec<(&'a Pattern, &'a Tree)>,
}

pub type Kinds = FxHashMap<NodeId, Types>;

fn described(kinds: Types) -> String {
    let name = kinds.to_string();
    let article = if ["text", "nil"].contains(&&*name) {
        ""
    } else if name.starts_with(['a', 'e', 'i', 'o', 'u']) {
        "an "
    } else {
        "a "
    };
    format!("{article}{name}")
}

impl Checker<'_> {
    pub(super) fn form(&mut self, tree: &Tree, at: At) -> Types {
        match (&tree.kind, tree.infix(Name::DOT)) {
            (Kind::Name(word), _) => self.name(tree, *word, at),
            (_, Some((receiver, member))) => {
                self.visit(receiver, at.operand());
                self.note_member(member, at);
                if member.word().is_none() {
                    self.visit(member, At { is_open: true, ..at.operand() });
                }
                Types::ANY
            }
            (Kind::Prefix(_, left, right), _) => self.prefix(tree, left, right, at),
            _ => self.choose(tree, &self.tables.candidates(at.scope, tree.head().unwrap_or(Head::Applied)), true, at),
        }
    }

    fn name(&mut self, tree: &Tree, word: Word, at: At) -> Types {
        let (groups, callables) = (
            self.tables.candidates(at.scope, Head::Name(word.name)),
            self.tables.candidates(at.scope, Head::Prefix(word.name)),
        );
        match groups.first().map(|group| self.tables.slot(group)) {
            Some(Some(slot)) => {
                let (kinds, declared) =
                    (slot.declared_type().map_or(slot.holds() - Types::LAZY, |typed| typed.kind.kinds()), slot.clone());
                self.note_slot(tree.span, &declared);
                kinds
            }
            None if word.name == Name::EMPTY => Types::NIL,
            None if self.tables.scope(at.scope).names_rules(word) => {
                self.note_rules(tree, callables.iter().flat_map(|group| group.rules.clone()));
                Types::CALLABLE
            }
            _ => self.choose(tree, &groups, groups.iter().all(|group| group.slot.is_none()), at),
        }
    }

    fn prefix(&mut self, tree: &Tree, left: &Tree, right: &Tree, at: At) -> Types {
        let groups =
            tree.head_word().map_or_else(Groups::new, |word| self.tables.candidates(at.scope, Head::Prefix(word.name)));
        let name = left.word().and_then(|word| self.tables.head_as_name(at.scope, word.name));
        let (is_index, may_apply) = (right.block(Name::SQUARE).is_some(), left.word().is_none() || name.is_some());
        let has_rules = groups
            .iter()
            .flat_map(|group| &group.rules)
            .take(MOST_CANDIDATES)
            .any(|&id| left.word().is_some() || self.tables.rule(id).pattern.fits(tree));
        if !may_apply || (has_rules && !(is_index && name.is_some())) {
            return self.choose(tree, &groups, !may_apply, at);
        }
        let (callee, habits) = (self.visit(left, at.operand()), self.analysis.habits(self.tables));
        let is_method = left.infix(Name::DOT).is_some();
        let is_open = at.is_open
            || habits.applying.has(super::analysis::Traits::TAKES_TREES)
            || (habits.has_maps && !is_method)
            || !habits.shapes.is_empty() && !is_index;
        self.visit(right, At { is_open, ..at.operand() });
        if !is_index
            && !callee.meets(Types::CALLABLE)
            && callee != Types::NONE
            && self.tables.candidates(at.scope, Head::Applied).is_empty()
        {
            self.error(at, |checker| {
                let mut error = checker.no_form(tree, at);
                error.notes.push(format!(
                    "`{}` is {}, which cannot be applied to an operand",
                    left.brief(),
                    described(callee)
                ));
                error
            });
        }
        Types::ANY
    }

    fn no_form(&self, tree: &Tree, at: At) -> Diagnostic {
        let mut error = Diagnostic::error(tree.span, format!("no form matches `{}`", tree.brief()));
        hint(self.tables, tree, at.scope, false).into_iter().for_each(|hint| hint.add_to(&mut error));
        error
    }

    /// Checks the operands, and the form itself if these are `all` that it can mean.
    fn choose(&mut self, tree: &Tree, groups: &Groups, all: bool, at: At) -> Types {
        let ids = || groups.iter().flat_map(|group| &group.rules);
        let rules: Vec<Rc<Rule>> = ids().take(MOST_CANDIDATES).map(|&id| self.tables.rule(id)).collect();
        let aligned: Vec<Aligned> =
            rules.iter().filter_map(|rule| Some(Aligned { rule, pairs: rule.pattern.align(tree)? })).collect();
        if let [Aligned { rule, pairs }, ..] = &aligned[..]
            && let Body::Control(control) = rule.body
            && let Some(kinds) = self.control(control, tree, pairs, at)
        {
            self.note_rules(tree, [rule.id]);
            return kinds;
        }
        let kinds = self.operands(tree, &aligned, at);
        let reasons: Vec<_> = aligned
            .iter()
            .map(|one| one.pairs.iter().find_map(|(pattern, operand)| self.objection(pattern, operand, &kinds, at)))
            .collect();
        let viable: Vec<&Rule> =
            aligned.iter().zip(&reasons).filter(|(_, reason)| reason.is_none()).map(|(one, _)| one.rule).collect();
        self.note_rules(
            tree,
            if viable.is_empty() {
                rules.iter().map(|rule| rule.id).collect::<Vec<_>>()
            } else {
                viable.iter().map(|rule| rule.id).collect()
            },
        );
        if let Some(first) = aligned.iter().zip(&reasons).find(|(_, reason)| reason.is_none()).filter(|_| !at.is_open) {
            self.misleading_call(tree, first.0, &viable, &kinds, at);
        }
        if !all || ids().nth(MOST_CANDIDATES).is_some() {
            return Types::ANY;
        } else if !viable.is_empty() {
            // A first candidate that takes the operands as they are leaves nothing to the others.
            let is_exact = viable[0].is_library()
                && matches!(viable[0].pattern, Pattern::Shape(_))
                && matches!(&aligned[0].pairs[..], pairs @ [_, ..] if reasons[0].is_none() && pairs.iter().all(|(pattern, operand)| takes_as_it_is(pattern, operand, &kinds)));
            let reached = if is_exact { &viable[..1] } else { &viable[..] };
            return reached.iter().fold(Types::NONE, |all, rule| all | gives(rule, &kinds));
        }
        self.error(at, |checker| {
            let mut error = checker.no_form(tree, at);
            let sure = kinds.values().filter(|kind| kind.is_within(Types::TEXT | Types::LIST));
            error.help.extend(crate::runtime::operator_for(tree, sure.fold(Types::NONE, |all, kind| all | *kind)));
            for rule in rules.iter().take(CANDIDATES_SHOWN) {
                let reason = aligned
                    .iter()
                    .zip(&reasons)
                    .find(|(one, _)| one.rule.id == rule.id)
                    .and_then(|(_, reason)| reason.as_ref());
                let reason = reason.map_or("it has another shape".into(), |(operand, why)| {
                    format!("`{}` {why}", if is_empty_brackets(operand) { "()".into() } else { operand.brief() })
                });
                match rule.is_library() {
                    true => {
                        error.notes.push(format!("not `{}`: {reason}", Header::of(&rule.declared.pattern).core.brief()))
                    }
                    false => error.labels.push((rule.span(), reason)),
                }
            }
            error
        });
        Types::ANY
    }

    /// Why the operand is sure not to match, if it is.
    fn objection<'t>(
        &mut self,
        pattern: &Pattern,
        operand: &'t Tree,
        known: &Kinds,
        at: At,
    ) -> Option<(&'t Tree, String)> {
        let kinds = known.get(&operand.id()).copied().filter(|kinds| *kinds != Types::NONE).unwrap_or(Types::ANY);
        let why = match pattern {
            Pattern::Items(_) | Pattern::Optional(_) | Pattern::Always => None,
            Pattern::Empty => (!is_empty_brackets(operand)).then(|| "is not `()`".into()),
            _ if is_empty_brackets(operand) => Some("matches no parameter".into()),
            Pattern::Typed(_, typed) if !typed.kind.takes_failures() && !self.may_be(kinds, &typed.kind, at) => {
                Some(format!("is {}, and no conversion makes it `{}`", described(kinds), typed.written.brief()))
            }
            Pattern::Equal(expected, written) => {
                let alike = [Types::NUMBER, Types::TEXT | Types::CHARACTER]
                    .into_iter()
                    .find(|alike| alike.admits(expected))
                    .unwrap_or(Types::of(expected));
                let differs =
                    operand.unbracketed().literal().is_some_and(|literal| !Value::of_literal(literal).equals(expected));
                (differs || !kinds.meets(alike)).then(|| format!("is not {}", written.brief()))
            }
            Pattern::Shape(shape) if !kinds.meets(Types::TERM | Types::TREE) => {
                Some(format!("does not have the shape `{}`", shape.written.brief()))
            }
            Pattern::Variable(..) => self.is_no_variable(operand, at).then(|| "is not a variable".into()),
            _ => None,
        };
        why.map(|why| (operand, why))
    }

    /// Whether a value of those kinds may be of the type, after a conversion if need be.
    pub(super) fn may_be(&mut self, kinds: Types, kind: &Type, at: At) -> bool {
        let wanted = match kind {
            Type::Matching(id) if matches!(self.tables.rule(*id).pattern.unguarded(), Pattern::Shape(_)) => {
                Types::TERM | Types::TREE
            }
            other => other.kinds(),
        };
        if kinds == Types::NONE || kinds.meets(wanted) {
            return true;
        }
        let groups = self.tables.candidates(at.scope, Head::Conversion);
        let converts = |id: &_| {
            let rule = self.tables.rule(*id);
            let takes =
                if let Pattern::Typed(_, source) = rule.pattern.unguarded() { source.kind.kinds() } else { Types::ANY };
            kinds.meets(takes) && rule.result.as_ref().is_some_and(|target| kind.is_served_by(&target.kind))
        };
        groups.iter().flat_map(|group| &group.rules).any(converts)
    }

    fn is_no_variable(&mut self, target: &Tree, at: At) -> bool {
        let target = target.unbracketed();
        if let Some(slot) = target.word().and_then(|word| self.tables.slot_named(at.scope, word.name)) {
            return !slot.is_assignable();
        }
        let groups = target.head().map(|head| self.tables.candidates(at.scope, head)).unwrap_or_default();
        let gives_variable =
            groups.iter().flat_map(|group| &group.rules).any(|&id| self.tables.rule(id).gives_variable);
        match &target.kind {
            _ if gives_variable || target.infix(Name::DOT).is_some() => false,
            Kind::Prefix(_, whole, index) if index.block(Name::SQUARE).is_some() => {
                crate::stack::guarded(|| self.is_no_variable(whole, at))
            }
            _ => true,
        }
    }

    pub(super) fn fits_variable(&mut self, slot: &Slot, source: &Tree, kinds: Types, at: At) {
        if slot.declared_type().is_some_and(|typed| typed.kind.kinds() == Types::REAL) {
            self.used_as_real(source, at);
        }
        if let Some(typed) = slot.declared_type().filter(|typed| !self.may_be(kinds, &typed.kind, at)) {
            let message = format!(
                "`{}` must be `{}`, but `{}` is {}",
                slot.word,
                typed.written.brief(),
                source.brief(),
                described(kinds)
            );
            self.error(at, |_| Diagnostic::error(source.span, message).label(typed.written.span, "declared here"));
        }
    }

    pub(super) fn fits_result(&mut self, rule: &Rule, source: &Tree, kinds: Types, at: At) {
        if rule.result.as_ref().is_some_and(|typed| typed.kind.kinds() == Types::REAL) {
            self.used_as_real(source.unbracketed().items().last().unwrap_or(source), at);
        }
        if let Some(typed) = rule
            .result
            .as_ref()
            .filter(|typed| !self.may_be(kinds, &typed.kind, At { scope: rule.declared.scope, ..at }))
        {
            let (core, last) =
                (Header::of(&rule.declared.pattern).core, source.unbracketed().items().last().unwrap_or(source));
            let message = format!(
                "the result of `{}` must be `{}`, but `{}` is {}",
                core.brief(),
                typed.written.brief(),
                last.brief(),
                described(kinds)
            );
            self.error(at, |_| Diagnostic::error(last.span, message).label(typed.written.span, "declared here"));
        }
    }

    /// Checks the builtins whose operands are more than expressions.
    fn control(&mut self, control: Control, tree: &Tree, pairs: &[(&Pattern, &Tree)], at: At) -> Option<Types> {
        Some(match (control, pairs) {
            (Control::Assign, &[(_, targets), (_, source)]) => {
                self.swallowed_infix(source, at);
                self.command_as_value(tree, source, at);
                let kinds = self.visit(source, At { may_be_regex: self.uses_regexes, ..at.operand() });
                for target in targets.unbracketed().comma_items() {
                    if self.is_no_variable(target, at) && target.unbracketed().infix(Name::COMMA).is_none() {
                        self.error(at, |checker| checker.tables.unassignable(target, at.scope));
                    } else {
                        self.visit(target, at.operand());
                    }
                }
                let slot = targets.word().and_then(|word| self.tables.slot_named(at.scope, word.name)).cloned();
                slot.iter().for_each(|slot| self.fits_variable(slot, source, kinds, at));
                Types::NIL
            }
            (Control::As, &[(_, value), _]) => self.visit(value, at.operand()) | Types::ANY,
            (Control::Quote, &[(_, quoted)]) => {
                quoted.nodes().filter_map(Tree::metabox).for_each(|inside| _ = self.visit(inside, at.operand()));
                Types::ANY
            }
            (Control::Case, &[(_, subject), (_, branches)]) if branches.unbracketed().word().is_none() => {
                let sequence = self.tables.declare(branches.unbracketed(), at.scope, Mode::Branches);
                let is_taken_apart = subject
                    .unbracketed()
                    .head()
                    .is_some_and(|head| self.analysis.habits(self.tables).shapes.contains(&head));
                let takes_trees = self.analysis.habits(self.tables).applying.has(super::analysis::Traits::TAKES_TREES);
                let kinds =
                    self.visit(subject, At { is_open: at.is_open || is_taken_apart || takes_trees, ..at.operand() });
                self.branches_as_tests(subject, kinds, branches);
                self.found.extend(sequence.errors.iter().filter(|_| !at.is_open).cloned());
                self.declarations(&sequence, At { scope: sequence.scope, ..at });
                Types::ANY
            }
            (Control::Read(reading @ (Reading::Rules | Reading::Grammar)), &[(_, block)]) => {
                match self
                    .tables
                    .is_read_as_written(reading, block, at.scope)
                    .then(|| self.tables.expansion(reading, block, at.scope))
                {
                    Some(Ok(expansion)) => expansion.comma_items().for_each(|code| _ = self.visit(code, at.operand())),
                    Some(Err(error)) => self.error(at, |_| error),
                    None => drop(self.visit(block, at.operand())),
                }
                Types::TERM
            }
            (Control::Return | Control::ReturnNothing, _) => {
                let rule = self.tables.scope(at.scope).rule.map(|id| self.tables.rule(id));
                if rule.is_none() {
                    self.error(at, |_| Diagnostic::error(tree.span, "`return` is not written in a rule"));
                }
                for (_, value) in pairs.iter().filter(|(pattern, _)| !matches!(pattern, Pattern::Always)) {
                    let kinds = self.visit(value, at.operand());
                    rule.iter().for_each(|rule| self.fits_result(rule, value, kinds, at));
                }
                Types::NONE
            }
            _ => return None,
        })
    }
}

pub fn takes_as_it_is(pattern: &Pattern, operand: &Tree, kinds: &Kinds) -> bool {
    let kinds = kinds.get(&operand.id()).filter(|kinds| **kinds != Types::NONE);
    matches!((pattern, kinds), (Pattern::Typed(_, typed), Some(kinds)) if kinds.is_within(typed.kind.accepts()))
}

/// The kinds of value that a rule may give for those operands.
fn gives(rule: &Rule, operands: &Kinds) -> Types {
    match (&rule.result, &rule.body) {
        (Some(typed), _) => typed.kind.kinds(),
        (_, Body::Primitive(primitive))
            if primitive.name == "join"
                && operands.values().any(|kinds| !kinds.meets(Types::LIST | Types::DICTIONARY)) =>
        {
            Types::TEXT
        }
        (_, Body::Primitive(primitive)) => primitive.gives,
        (_, Body::Constructor) => Types::TERM,
        (_, Body::Tree(body)) => {
            body.unbracketed().literal().map_or(Types::ANY, |literal| Types::of(&Value::of_literal(literal)))
        }
        _ => Types::ANY,
    }
}
