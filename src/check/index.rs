//! What each word of a file means, for an editor.

use super::{At, Checker};
use crate::context::{Body, FileId, Header, Pattern, Rule, Sequence, Slot, SlotKind, Type};
use crate::source::Span;
use crate::tree::{Head, Kind, Tree};
use crate::value::{RuleId, ScopeId, Types};

#[derive(Clone, PartialEq)]
pub enum Meaning {
    /// The rules that the form can match.
    Rules(Vec<RuleId>),
    /// Each with the place of its declaration.
    Parameter(Span),
    Variable(Span),
    Module(Span),
    Type,
}

#[derive(Default)]
pub struct Index {
    /// Each word's place and meaning, and whether it is being declared there.
    pub words: Vec<(Span, Meaning, bool)>,
    /// The scopes, each after those around it, with the text that stands in it.
    pub scopes: Vec<(Span, ScopeId)>,
    /// Those of the rules that have a body, local ones too.
    pub patterns: Vec<Tree>,
    pub modules: Vec<FileId>,
}

impl Checker<'_> {
    fn note(&mut self, span: Span, meaning: impl FnOnce() -> Meaning, declares: bool) {
        self.index
            .iter_mut()
            .zip(Some(meaning))
            .for_each(|(index, meaning)| index.words.push((span, meaning(), declares)));
    }

    pub(super) fn note_scope(&mut self, span: Span, scope: ScopeId) {
        let Some(index) = &mut self.index else { return };
        index.scopes.push((span, scope));
        for slot in self.tables.scope(scope).slots.clone().iter().filter(|slot| !matches!(slot.kind, SlotKind::Exit)) {
            self.note_slot(slot.span, slot);
            slot.declared_type().into_iter().for_each(|typed| self.note_type(&typed.written, &typed.kind, scope));
        }
    }

    pub(super) fn note_slot(&mut self, span: Span, slot: &Slot) {
        let meaning = if matches!(slot.kind, SlotKind::Parameter(_) | SlotKind::Reference) {
            Meaning::Parameter
        } else {
            Meaning::Variable
        };
        // A name that a rule gives by itself, such as `caught`, is written nowhere.
        if span != slot.span || self.tables.sources.text(span) == slot.word.spelling {
            self.note(span, || meaning(slot.span), span == slot.span);
        }
    }

    fn note_type(&mut self, written: &Tree, kind: &Type, scope: ScopeId) {
        for (name, word) in written.nodes().filter_map(|node| Some((node, node.word()?))) {
            let heads = [Head::Prefix(word.name), Head::Name(word.name)];
            let rules =
                heads.iter().flat_map(|&head| self.tables.scope(scope).visible(head)).flat_map(|group| &group.rules);
            let is_own_type = |id: &RuleId| {
                let rule = self.tables.declared(*id);
                matches!(rule.body, Body::Constructor | Body::Type(_)) && !rule.is_library()
            };
            let meaning = match (kind, rules.copied().filter(is_own_type).collect::<Vec<_>>()) {
                (Type::Matching(rule), _) => Meaning::Rules(vec![*rule]),
                (_, own) if !own.is_empty() => Meaning::Rules(own),
                _ => Meaning::Type,
            };
            self.note(name.span, || meaning, false);
        }
    }

    /// The place of the word or operator that names a form.
    fn head_of(&self, tree: &Tree) -> Option<Span> {
        match &tree.kind {
            Kind::Name(_) => Some(tree.span),
            Kind::Prefix(_, left, _) => left.nodes().find(|node| node.word().is_some()).map(|name| name.span),
            Kind::Infix(operator, left, _) | Kind::Postfix(operator, left) => {
                let between = Span {
                    start: left.span.end,
                    end: tree.children().nth(1).map_or(tree.span.end, |right| right.span.start),
                    ..tree.span
                };
                let start = between.start + self.tables.sources.text(between).find(operator.word.spelling)? as u32;
                Some(Span { start, end: start + operator.word.spelling.len() as u32, ..between })
            }
            _ => None,
        }
    }

    pub(super) fn note_rules(&mut self, form: &Tree, rules: impl IntoIterator<Item = RuleId>) {
        let Some(head) = self.index.as_ref().and_then(|_| self.head_of(form)) else { return };
        let rules: Vec<RuleId> = rules.into_iter().collect();
        // The other words of its clauses, such as `if` and `then` for `else`, mean the same.
        let clauses = std::iter::successors(Some(form), |clause| {
            clause
                .children()
                .next()
                .filter(|_| matches!(&clause.kind, Kind::Infix(operator, ..) if operator.precedence < 75))
        });
        let is_clause = |clause: &&Tree| {
            rules.first().is_some_and(|&id| {
                clause.head_word().is_some_and(|word| self.tables.declared(id).pattern.mentions(word.name))
            })
        };
        let others: Vec<Span> = clauses
            .skip(1)
            .filter(|clause| clause.word().is_none())
            .filter(is_clause)
            .filter_map(|clause| self.head_of(clause))
            .collect();
        for span in others.into_iter().chain([head]).filter(|_| !rules.is_empty()) {
            self.note(span, || Meaning::Rules(rules.clone()), false);
        }
    }

    /// A member may be a method, or belong to a module that is in use under a name.
    pub(super) fn note_member(&mut self, member: &Tree, at: At) {
        let Some(word) = member.word().filter(|_| self.index.is_some()) else { return };
        let aliases = self.tables.scope(at.scope).all_visible().flat_map(|group| &group.rules);
        let modules = aliases.filter_map(|&id| {
            if let Body::Module(file) = self.tables.declared(id).body {
                Some(self.tables.files[file.0].exports)
            } else {
                None
            }
        });
        let members = modules
            .flat_map(|scope| &self.tables.scope(scope).own)
            .filter(|group| group.head.name() == Some(word.name));
        let rules: Vec<RuleId> = members
            .chain(self.tables.scope(at.scope).visible(Head::Prefix(word.name)))
            .flat_map(|group| group.rules.clone())
            .collect();
        self.note_rules(member, rules);
    }

    pub(super) fn note_declaration(&mut self, rule: &Rule) {
        if self.index.is_none() {
            return;
        }
        self.note_scope(rule.written.span, rule.scope);
        if let Some(head) = self.head_of(Header::of(&rule.declared.pattern).core).filter(|_| rule.head.name().is_some())
        {
            self.note(head, || Meaning::Rules(vec![rule.id]), true);
        }
        rule.result.iter().for_each(|typed| self.note_type(&typed.written, &typed.kind, rule.scope));
        for pattern in rule.pattern.walk().skip(usize::from(rule.head.name().is_some())) {
            match pattern {
                Pattern::Typed(_, typed) | Pattern::Tree(_, _, typed)
                    if typed.kind != Type::Kinds(Types::ANY)
                        || typed.written.is_name(crate::syntax::Name::new("value")) =>
                {
                    self.note_type(&typed.written, &typed.kind, rule.scope)
                }
                Pattern::Equal(_, written) => self.note_constructor(written, rule),
                Pattern::Shape(shape) => self.note_constructor(&shape.written, rule),
                _ => {}
            }
        }
        // A parameter may stand twice.
        let slots = self.tables.scope(rule.scope).slots.clone();
        for name in Header::of(&rule.declared.pattern).core.nodes() {
            let slot = slots.iter().find(|slot| name.is_name(slot.word.name) && slot.span.start < name.span.start);
            slot.into_iter().for_each(|slot| self.note_slot(name.span, slot));
        }
    }

    fn note_constructor(&mut self, written: &Tree, rule: &Rule) {
        let groups = written.head().map(|head| self.tables.candidates(rule.declared.scope, head)).unwrap_or_default();
        let constructs = |id: &RuleId| {
            *id != rule.id
                && matches!(self.tables.declared(*id).body, Body::Constructor)
                && !self.tables.declared(*id).is_library()
        };
        let rules: Vec<RuleId> = groups.iter().flat_map(|group| group.rules.clone()).filter(constructs).collect();
        self.note_rules(written, rules);
    }

    pub(super) fn note_module(&mut self, item: &Tree, sequence: &Sequence) {
        let Some(&(file, _)) = sequence.modules.iter().find(|(_, used_at)| *used_at == item.span) else { return };
        self.index.iter_mut().for_each(|index| index.modules.push(file));
        let start = Span { start: 0, end: 0, ..self.tables.files[file.0].tree.span };
        item.nodes()
            .filter(|node| node.word().is_some())
            .skip(1)
            .for_each(|name| self.note(name.span, || Meaning::Module(start), false));
    }

    /// The scope of an operand that is given those names.
    pub(super) fn with_names(&mut self, scope: ScopeId, names: &Tree, operand: &Tree) -> ScopeId {
        let inner = self.tables.new_binder(scope, names, Some(Types::ANY));
        self.note_scope(operand.span, inner);
        inner
    }
}
