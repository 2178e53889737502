//! The declaration phase: puts a sequence's declarations, in source order, in front of the context.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::entries::Session;
use super::header::{self, Header, Item};
use super::regions::Entry;
use super::{Body, Declarations, Declared, FileId, Home, Role, ScopeKind, Slot, SlotKind, Standing, type_forms};
use crate::source::{Diagnostic, Span};
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Operator, Origin, Tree};
use crate::value::{RuleId, ScopeId};

pub struct Sequence {
    pub tree: Tree,
    /// The scope in which its statements stand: the one around it, if it declares nothing.
    pub scope: ScopeId,
    pub has_own_scope: bool,
    /// The modules that it uses, which run before it does.
    pub modules: Vec<(FileId, Span)>,
    pub statements: Vec<Statement>,
    /// Whether it has statements that do more than declare variables.
    pub has_statements: bool,
    /// Whether it evaluates to its context.
    pub is_map: bool,
    /// The slot of `result`, if this is a rule's body and declares it.
    pub result: Option<u32>,
    pub errors: Vec<Diagnostic>,
}

pub enum Statement {
    Evaluate(Tree),
    /// Gives the variable in that slot its initial value, unless its first use already has.
    Initialise(u32),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Block,
    /// The block of `case`, whose patterns are those of operands.
    Branches,
    File(FileId),
}

impl Declarations {
    pub fn declare(&mut self, tree: &Tree, parent: ScopeId, mode: Mode) -> Rc<Sequence> {
        if let Some(known) = self.sequences.get(&(tree.id(), parent)) {
            return known.clone();
        }
        let region = match mode {
            Mode::File(file) => self.files[file.0].region,
            _ if tree.origin == Origin::Written => self.scope(parent).region,
            _ => Some(self.open_region(Some(tree), [parent; 2])),
        };
        let sequence = Rc::new(self.declare_items(tree, &tree.items().collect::<Vec<_>>(), parent, mode, region));
        self.sequences.insert((tree.id(), parent), sequence.clone());
        self.record(region, Entry::Sequence((tree.id(), parent)));
        sequence
    }

    pub(super) fn declare_items(
        &mut self,
        tree: &Tree,
        items: &[&Tree],
        parent: ScopeId,
        mode: Mode,
        region: Option<usize>,
    ) -> Sequence {
        self.declare_with(tree, items, parent, mode, region, None)
    }

    /// With a `session`, its rules take the place of the sequence's own.
    pub(super) fn declare_with(
        &mut self,
        tree: &Tree,
        items: &[&Tree],
        parent: ScopeId,
        mode: Mode,
        region: Option<usize>,
        session: Option<&Session>,
    ) -> Sequence {
        let mut sequence = Sequence {
            tree: tree.clone(),
            scope: parent,
            has_own_scope: false,
            modules: Vec::new(),
            statements: Vec::new(),
            has_statements: false,
            is_map: false,
            result: None,
            errors: Vec::new(),
        };
        let declares = |item: &&Tree| {
            header::is_declaration(item) || assigned_names(item).any(|name| !self.is_declared_for(name, parent))
        };
        if mode == Mode::Block && !items.iter().any(declares) {
            sequence.statements.extend(items.iter().map(|&item| Statement::Evaluate(item.clone())));
            sequence.has_statements = true;
            return sequence;
        }
        let outer = self.scope(parent);
        let typed_names = outer.rule.map(|rule| self.declared(rule).typed_names.clone()).unwrap_or_default();
        let is_body = match outer.kind {
            ScopeKind::Parameters(rule) if outer.rule == Some(rule) => {
                self.declared(rule).body_tree().is_some_and(|body| body.unbracketed().id() == tree.id())
            }
            _ => false,
        };
        let scope = self.open_scope_in(
            region,
            parent,
            if let Mode::File(file) = mode { ScopeKind::File(file) } else { ScopeKind::Sequence },
        );
        scope.is_library = if mode == Mode::Block { scope.is_library } else { tree.span.is_library() };
        (sequence.scope, sequence.has_own_scope) = (scope.id, true);
        let mut phase =
            Phase { tables: self, sequence, mode, typed_names, rules: Vec::new(), names: FxHashMap::default() };
        phase.run(items, session);
        let result = phase.names.get(&Name::RESULT).copied().flatten().filter(|_| is_body);
        Sequence { result, ..phase.sequence }
    }

    /// Whether `name := …` finds its name declared, and so does not declare it.
    fn is_declared_for(&self, name: &Tree, scope: ScopeId) -> bool {
        let Some(word) = name.word() else { return true };
        let group = self.scope(scope).nearest(Head::Name(word.name)).filter(|group| !group.is_imported);
        match group.map(|group| (group, self.slot(group))) {
            Some((group, Some(Slot { kind: SlotKind::Variable { is_implicit: true, .. }, span, .. }))) => {
                if span.source == name.span.source {
                    span.start <= name.span.start
                } else {
                    !self.is_later_entry(group.scope, name.span.source)
                }
            }
            // The prelude's variables are settings, which any file may change.
            Some((group, slot)) => slot.is_some() || self.scope(group.scope).level > self.scope(self.base).level,
            None => self
                .scope(scope)
                .nearest(Head::Name(word.name))
                .is_some_and(|group| matches!(group.home, Home::Behind(_))),
        }
    }
}

/// The names on the left of `A, B := …`.
fn assigned_names(item: &Tree) -> impl Iterator<Item = &Tree> {
    let mut waiting = Vec::from_iter(item.infix(Name::ASSIGN).map(|(targets, _)| targets));
    std::iter::from_fn(move || {
        loop {
            let target = waiting.pop()?.unbracketed();
            match target.infix(Name::COMMA) {
                Some((first, rest)) => waiting.extend([rest, first]),
                None if target.word().is_some_and(Word::is_alphabetic) => return Some(target),
                None => {}
            }
        }
    })
}

struct Phase<'a> {
    tables: &'a mut Declarations,
    sequence: Sequence,
    mode: Mode,
    typed_names: Rc<Vec<(Name, Tree)>>,
    rules: Vec<RuleId>,
    /// The names that the sequence declares, each with its slot if it has one.
    names: FxHashMap<Name, Option<u32>>,
}

impl Phase<'_> {
    fn complain(&mut self, tree: &Tree, message: impl Into<String>) {
        self.sequence.errors.push(Diagnostic::error(tree.span, message));
    }

    fn run(&mut self, items: &[&Tree], session: Option<&Session>) {
        let sorted: Vec<(&Tree, Item)> = items.iter().map(|&item| (item, Item::of(item))).collect();
        self.import(&sorted);
        let declaring = self.declare_variables(&sorted);
        let mut patterns = FxHashMap::<_, Vec<&Tree>>::default();
        for (_, item) in &sorted {
            if let Item::Rule { pattern, .. } = item {
                patterns.entry(Header::of(pattern).core.head()).or_default().push(pattern);
            }
        }
        let has_one_of = patterns.contains_key(&Some(Head::Prefix(Name::ONE_OF)))
            || self.tables.scope(self.sequence.scope).declares(Name::ONE_OF);
        let is_announcement = |tree: &Tree| {
            let core = Header::of(tree).core;
            let mut patterns = patterns.get(&core.head()).into_iter().flatten();
            patterns.next().is_some_and(|first| {
                core.nodes().any(|node| node.infix(Name::COLON).is_some())
                    && patterns.chain([first]).any(|pattern| core.is_same(Header::of(pattern).core))
            })
        };
        for ((tree, item), declares) in sorted.iter().zip(declaring) {
            match item {
                Item::Rule { pattern, body } => {
                    if Header::of(pattern).core.word().is_some() && !has_one_of && self.mode != Mode::Branches {
                        type_forms::listed(body).into_iter().flatten().for_each(|member| self.member(tree, member));
                    }
                    self.definition(tree, pattern, body)
                }
                // Its typed parameters could never be evaluated.
                Item::Statement if is_announcement(tree) => {}
                Item::Data(pattern) => self.rule(tree, pattern, Body::Constructor),
                Item::With(block) => self.with(block),
                Item::Variable { target, initial: Some(initial) } => self.initialisation(target, initial),
                Item::Statement if self.mode == Mode::Branches => {
                    self.complain(tree, "a branch of `case` is `Pattern is Body`")
                }
                Item::Statement => {
                    self.sequence.has_statements |= !declares;
                    self.sequence.statements.push(Statement::Evaluate(Tree::clone(tree)));
                }
                Item::Variable { .. } | Item::Use { .. } => {}
            }
            if declares || !matches!(item, Item::Statement) {
                self.tables.scope_mut(self.sequence.scope).written.push(Tree::clone(tree));
            }
        }
        self.sequence.is_map &= !self.sequence.has_statements;
        if let Some(session) = session {
            let is_variable = |name| self.names.get(&name).is_some_and(Option::is_some);
            self.rules = session.declare_in(self.tables, self.sequence.scope, is_variable);
        }
        self.publish_rules();
        self.read_variable_types(&sorted);
    }

    fn import(&mut self, items: &[(&Tree, Item)]) {
        let mut imported = Vec::new();
        for (tree, item) in items {
            let Item::Use { alias, path } = item else { continue };
            match self.tables.module(path, tree.span) {
                Ok(file) => {
                    self.sequence.modules.push((file, tree.span));
                    match alias {
                        Some(alias) if alias.word().is_some() => self.rule(tree, alias, Body::Module(file)),
                        Some(alias) => self.complain(alias, "a module's alias is a name"),
                        None => imported.push(file),
                    }
                }
                Err(errors) => self.sequence.errors.extend(errors),
            }
        }
        imported.into_iter().rev().for_each(|file| self.tables.import(file, self.sequence.scope));
    }

    /// Gives each variable its slot, and tells for each item whether it is a `:=` that declares.
    fn declare_variables(&mut self, items: &[(&Tree, Item)]) -> Vec<bool> {
        for (_, item) in items.iter().filter(|_| self.mode != Mode::Branches) {
            if let Item::Rule { pattern, .. } | Item::Data(pattern) = item {
                self.names.extend(Header::of(pattern).core.word().map(|word| (word.name, None)));
            }
        }
        for (_, item) in items {
            let Item::Variable { target, initial } = item else { continue };
            let is_single = target.unbracketed().infix(Name::COMMA).is_none();
            for name in target.unbracketed().comma_items().map(without_type) {
                let initial = initial.filter(|_| is_single).cloned();
                self.slot(name, SlotKind::Variable { declared_type: None, initial, is_implicit: false });
            }
        }
        let parent = self.tables.scope(self.sequence.scope).parent.unwrap_or_default();
        let declares = |(tree, item): &(&Tree, Item)| {
            let before = self.names.len();
            for name in assigned_names(tree).filter(|_| matches!(item, Item::Statement)) {
                let is_own = name.word().is_some_and(|word| self.names.contains_key(&word.name));
                if !is_own && !self.tables.is_declared_for(name, parent) {
                    self.slot(name, SlotKind::Variable { declared_type: None, initial: None, is_implicit: true });
                }
            }
            self.names.len() > before
        };
        items.iter().map(declares).collect()
    }

    fn slot(&mut self, name: &Tree, kind: SlotKind) {
        let Some(word) = name.word().filter(|word| word.is_alphabetic()) else {
            let mut error =
                Diagnostic::error(name.span, format!("`{}` cannot be a variable: a variable is a word", name.brief()));
            match crate::runtime::with_bracketed_type(name) {
                Some(meant) => error = error.spelling("that type needs brackets: write `{}`", name.span, &meant),
                None => crate::syntax::habit_at(&self.tables.sources, name.span)
                    .into_iter()
                    .for_each(|hint| hint.add_to(&mut error)),
            }
            return self.sequence.errors.push(error);
        };
        let is_constant = matches!(kind, SlotKind::Constant(_));
        if self.names.get(&word.name).is_some_and(|slot| slot.is_some() || !is_constant) {
            return self.complain(name, format!("`{word}` is declared twice in one sequence"));
        }
        let slot = self.tables.scope_mut(self.sequence.scope).add_slot(Slot { word, span: name.span, kind });
        self.names.insert(word.name, Some(slot));
    }

    fn slot_of(&self, name: &Tree) -> Option<u32> {
        *self.names.get(&name.word()?.name)?
    }

    fn initialisation(&mut self, target: &Tree, initial: &Tree) {
        let statement = match self.slot_of(without_type(target.unbracketed())) {
            Some(slot) => Statement::Initialise(slot),
            None => {
                let operator = Operator { word: Name::ASSIGN.word(), precedence: 85 };
                let kind = Kind::Infix(operator, without_types(target), initial.clone());
                Statement::Evaluate(Tree::new(kind, target.span.to(initial.span), target.origin))
            }
        };
        self.sequence.statements.push(statement);
    }

    fn read_variable_types(&mut self, items: &[(&Tree, Item)]) {
        let targets = items
            .iter()
            .filter_map(|(_, item)| if let Item::Variable { target, .. } = item { Some(target) } else { None });
        for target in targets.flat_map(|target| target.unbracketed().comma_items()) {
            let (Some((_, kind)), Some(slot)) = (target.infix(Name::COLON), self.slot_of(without_type(target))) else {
                continue;
            };
            match self.tables.read_type(kind, self.sequence.scope) {
                Ok(typed) => {
                    let kind = &mut self.tables.scope_mut(self.sequence.scope).slots[slot as usize].kind;
                    if let SlotKind::Variable { declared_type, .. } = kind {
                        *declared_type = Some(typed);
                    }
                }
                Err(error) => self.sequence.errors.push(error),
            }
        }
    }

    fn with(&mut self, block: &Tree) {
        for item in block.items() {
            match item.infix(Name::COLON).and_then(|(name, kind)| Some((name.word()?.name, kind.clone()))) {
                Some(typed) => Rc::make_mut(&mut self.typed_names).push(typed),
                None => self.complain(item, "each line under `with` is `Name : Type`"),
            }
        }
    }

    fn definition(&mut self, tree: &Tree, pattern: &Tree, body: &Tree) {
        let is_variable = |word: Word| match self.names.get(&word.name) {
            Some(None) => false,
            _ => self.tables.slot_named(self.sequence.scope, word.name).is_some_and(Slot::is_assignable),
        };
        if pattern.word().is_some() && self.mode != Mode::Branches && body.word().is_some_and(is_variable) {
            self.slot(pattern, SlotKind::Constant(body.clone()));
            self.sequence.is_map = true;
            return self.sequence.statements.extend(self.slot_of(pattern).map(Statement::Initialise));
        }
        let read = match header::read_body(body) {
            Ok(read) => read,
            Err(error) => return self.sequence.errors.push(error),
        };
        header::constructors(body).for_each(|member| self.rule(tree, member, Body::Constructor));
        let (patterns, outer_names) = (header::alternatives(pattern), self.typed_names.clone());
        self.rule(tree, patterns[0], read.clone());
        if patterns.len() > 1 {
            Rc::make_mut(&mut self.typed_names).extend(header::typed_parameters(patterns[0]));
        }
        patterns[1..].iter().for_each(|pattern| self.rule(tree, pattern, read.clone()));
        self.typed_names = outer_names;
    }

    /// Declares a member of `one_of(…)` as a constructor, unless it is one or has another meaning here.
    fn member(&mut self, tree: &Tree, member: &Tree) {
        let is_new = match member.word() {
            Some(Word { name, .. }) => {
                let is_known = crate::value::Value::constant(name).is_some()
                    || self.names.contains_key(&name)
                    || self.tables.is_constant(self.sequence.scope, name);
                self.names.extend((!is_known).then_some((name, None)));
                !is_known
            }
            None => matches!(Header::of(member).classify(), (Head::Prefix(_), ..)),
        };
        if is_new {
            self.rule(tree, member, Body::Constructor);
        }
    }

    fn rule(&mut self, tree: &Tree, pattern: &Tree, body: Body) {
        let (head, role, _) = if self.mode == Mode::Branches {
            (Head::Key, Role::Branch, pattern)
        } else {
            Header::of(pattern).classify()
        };
        if matches!(body, Body::Constructor) && (role != Role::Form || head == Head::Applied) {
            return self.complain(pattern, "a constructor is a name, a prefix, a postfix or an infix");
        }
        self.sequence.is_map |= !matches!(body, Body::Module(_));
        let declared = Declared::new(head, role, tree, pattern, body, self.sequence.scope);
        self.rules.push(self.tables.add_rule(Declared { typed_names: self.typed_names.clone(), ..declared }));
    }

    fn publish_rules(&mut self) {
        let (mut heads, mut groups) = (Vec::new(), FxHashMap::<Head, Vec<RuleId>>::default());
        for &id in &self.rules {
            let head = self.tables.declared(id).head;
            groups
                .entry(head)
                .or_insert_with(|| {
                    heads.push(head);
                    Vec::new()
                })
                .push(id);
        }
        for head in heads {
            let rules = groups.remove(&head).unwrap_or_default();
            let standing = Standing::of_own(self.tables.declared(rules[0]));
            self.tables.scope_mut(self.sequence.scope).add_group(head, None, rules, standing);
        }
        if self.sequence.tree.span.is_library() {
            return;
        }
        let rules: Vec<_> = self.rules.iter().map(|&id| self.tables.rule(id)).collect();
        self.sequence.errors.extend(rules.iter().filter_map(|rule| rule.error.clone()));
        for rule in &rules {
            if let Body::Type(body) = &rule.body {
                let error = self.tables.check_type(body, self.sequence.scope);
                self.sequence.errors.extend(error);
            }
        }
        for pair in rules.windows(2).filter(|pair| pair[0].written.id() == pair[1].written.id()) {
            let names = |at: usize| {
                let slots = &self.tables.scope(pair[at].scope).slots;
                slots.iter().map(|slot| slot.word.name).collect::<std::collections::BTreeSet<_>>()
            };
            if pair[0].body_tree().is_some() && names(0) != names(1) {
                self.complain(
                    &pair[1].declared.pattern,
                    "a pattern after `written` needs the same parameters as the first",
                );
            }
        }
    }
}

impl Declarations {
    fn check_type(&mut self, body: &Tree, scope: ScopeId) -> Option<Diagnostic> {
        let members = match self.read_type(body, scope).map(|typed| typed.kind) {
            Ok(super::Type::Union(members)) => members.to_vec(),
            Ok(only) => vec![only],
            Err(error) => return Some(error),
        };
        members
            .iter()
            .find_map(|member| if let super::Type::Matching(id) = member { self.rule(*id).error.clone() } else { None })
    }
}

fn without_type(target: &Tree) -> &Tree {
    target.infix(Name::COLON).map_or(target, |(name, _)| name)
}

fn without_types(targets: &Tree) -> Tree {
    without_type(targets).rebuild(targets.origin, without_types)
}
