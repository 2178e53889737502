//! The bindings around a tree that it can reach: its free variables, and those of the local rules that it names.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::context::{Body, Control, Declarations, FileId, Group, Home, ScopeKind, SlotKind, Type};
use crate::rulesets::Reading;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::{Capture, Hole, RuleId, ScopeId, Types};

/// What is known of a whole program.
#[derive(Default)]
pub struct Reach {
    /// The variables of a file that only its statements name. They are treated as local ones.
    pub private: FxHashSet<(ScopeId, u32)>,
    /// Whether `evaluate` is used as a value, so that any call may name any binding.
    pub reflects: bool,
}

pub struct Captures<'a> {
    tables: &'a mut Declarations,
    reach: &'a Reach,
    found: BTreeSet<Capture>,
    heads: FxHashSet<(Head, ScopeId)>,
    /// Trees still to be looked at, each with its scope and the level of the innermost scope that counts.
    waiting: Vec<(Tree, ScopeId, u32)>,
    rules: FxHashSet<RuleId>,
    whole_scopes: FxHashSet<ScopeId>,
}

pub fn capture_of(tables: &Declarations, scope: ScopeId, slot: u32) -> Capture {
    let own = tables.scope(scope);
    let holds = match own.slots.get(slot as usize).map(|slot| &slot.kind) {
        None => Types::CALLABLE,
        Some(SlotKind::Parameter(holds)) => *holds,
        Some(SlotKind::Reference) => Types::VARIABLE | Types::PLACE,
        Some(SlotKind::Variable { .. } | SlotKind::Constant(_)) => Types::VARIABLE,
        Some(SlotKind::Exit) => Types::EXIT,
    };
    Capture { level: own.level, scope, slot, is_front: matches!(own.kind, ScopeKind::Front { .. }), holds }
}

impl<'a> Captures<'a> {
    pub fn new(tables: &'a mut Declarations, reach: &'a Reach) -> Self {
        let (found, heads, waiting, rules, whole_scopes) = Default::default();
        Self { tables, reach, found, heads, waiting, rules, whole_scopes }
    }

    pub fn tree(mut self, tree: &Tree, scope: ScopeId) -> Self {
        self.waiting.push((tree.clone(), scope, u32::MAX));
        self
    }

    /// What any form there may use without naming it.
    pub fn implicit(mut self, scope: ScopeId) -> Self {
        self.add_implicit(scope, u32::MAX);
        self
    }

    pub fn everything(mut self, scope: ScopeId) -> Self {
        self.add_everything(scope, u32::MAX);
        self
    }

    pub fn groups<'g>(mut self, groups: impl IntoIterator<Item = &'g Rc<Group>>, scope: ScopeId) -> Self {
        groups.into_iter().for_each(|group| self.add_group(group, scope, u32::MAX));
        self
    }

    pub fn rule(mut self, id: RuleId) -> Self {
        self.add_rule(id);
        self
    }

    pub fn kind(self, kind: &Type) -> Self {
        match kind {
            Type::Matching(id) => self.rule(*id),
            Type::Union(members) => members.iter().fold(self, Self::kind),
            _ => self,
        }
    }

    pub fn slot(mut self, scope: ScopeId, slot: u32) -> Self {
        self.add_slot(scope, slot);
        self
    }

    pub fn finish(mut self) -> Rc<[Capture]> {
        while let Some((tree, scope, level)) = self.waiting.pop() {
            self.add_implicit(scope, level);
            for node in tree.nodes() {
                if let Kind::Held(_, written) = &node.kind {
                    self.found.extend(Hole::of(node).map(|hole| hole.0));
                    self.waiting.extend(written.iter().map(|written| (written.clone(), scope, level)));
                }
            }
            for word in tree.words() {
                Head::all_named(word.name).into_iter().for_each(|head| self.add_head(head, scope, level));
            }
        }
        self.found.into_iter().collect()
    }

    fn add_implicit(&mut self, scope: ScopeId, level: u32) {
        [Head::Conversion, Head::Applied].into_iter().for_each(|head| self.add_head(head, scope, level));
        if self.reach.reflects {
            self.add_everything(scope, level);
        }
    }

    fn add_everything(&mut self, scope: ScopeId, level: u32) {
        if !self.whole_scopes.insert(scope) {
            return;
        }
        let around: Vec<ScopeId> =
            self.tables.enclosing(scope).filter(|one| one.level <= level).map(|one| one.id).collect();
        for id in around {
            let own = self.tables.scope(id);
            match own.kind {
                ScopeKind::Front { .. } => drop(self.found.insert(capture_of(self.tables, id, 0))),
                ScopeKind::File(_) if self.reach.private.is_empty() => {}
                _ => own.own.clone().iter().for_each(|group| self.add_binding(group, scope)),
            }
        }
    }

    fn add_head(&mut self, head: Head, scope: ScopeId, level: u32) {
        if self.tables.scope(scope).nearest(head).is_none() || !self.heads.insert((head, scope)) {
            return;
        }
        let mut is_hidden = false;
        for group in self.tables.scope(scope).visible(head).cloned().collect::<Vec<_>>() {
            if group.slot.is_none() || !std::mem::replace(&mut is_hidden, true) {
                self.add_group(&group, scope, level);
            }
        }
    }

    fn add_group(&mut self, group: &Group, scope: ScopeId, level: u32) {
        if group.home != Home::Local || group.level <= level {
            self.add_binding(group, scope);
        }
        // Each rule of a table names its own group, so a search through that would take quadratic time.
        let is_library = group.rules.first().is_some_and(|&first| self.tables.declared(first).is_library());
        if !is_library && !self.tables.has_own_controls {
            return;
        }
        for &id in &group.rules {
            match self.tables.declared(id).body {
                Body::Control(
                    Control::Evaluate
                    | Control::Context
                    | Control::Super
                    | Control::Read(Reading::Rules | Reading::Grammar),
                ) => self.add_everything(scope, level),
                Body::Control(Control::Return | Control::ReturnNothing) => {
                    [Name::RULE_EXIT, Name::RESULT]
                        .into_iter()
                        .for_each(|name| self.add_head(Head::Name(name), scope, level));
                }
                _ => {}
            }
        }
    }

    fn add_binding(&mut self, group: &Group, scope: ScopeId) {
        match (group.home, group.slot) {
            (Home::Behind(level), _) => {
                let front = self.tables.enclosing(scope).find(|one| one.level == level).map(|one| one.id);
                self.found.extend(front.map(|front| capture_of(self.tables, front, 0)));
            }
            (Home::File(_), Some(slot)) if self.reach.private.contains(&(group.scope, slot)) => {
                self.add_slot(group.scope, slot)
            }
            (Home::File(_), _) => {}
            (Home::Local, Some(slot)) => self.add_slot(group.scope, slot),
            (Home::Local, None) => group.rules.iter().for_each(|&id| self.add_rule(id)),
        }
    }

    /// A variable may get its initial value, or be held to its type, wherever it is used.
    fn add_slot(&mut self, scope: ScopeId, slot: u32) {
        if self.found.insert(capture_of(self.tables, scope, slot)) {
            let declared = &self.tables.scope(scope).slots[slot as usize];
            let trees = declared.initial().into_iter().chain(declared.declared_type().map(|typed| &typed.written));
            self.waiting.extend(trees.map(|tree| (tree.clone(), scope, u32::MAX)));
        }
    }

    fn add_rule(&mut self, id: RuleId) {
        if self.rules.insert(id) {
            let rule = self.tables.rule(id);
            let (level, pattern) = (self.tables.scope(rule.declared.scope).level, &rule.declared.pattern);
            let body = if let Body::Tree(body) | Body::Type(body) = &rule.body { Some(body) } else { None };
            // Defaults and `[[…]]` stand outside the parameters.
            let is_outside = |node: &&Tree| node.metabox().is_some() || node.infix(Name::OTHERWISE).is_some();
            let outside = pattern.nodes().filter(is_outside).chain(rule.typed_names.iter().map(|(_, kind)| kind));
            self.waiting.extend(outside.map(|tree| (tree.clone(), rule.declared.scope, level)));
            self.waiting.extend(body.into_iter().chain([pattern]).map(|tree| (tree.clone(), rule.scope, level)));
        }
    }
}

impl Reach {
    /// Notes whether a tree names `evaluate` other than to call it.
    pub fn notice(&mut self, tree: &Tree) {
        let count = |holds: fn(&Tree) -> bool| tree.nodes().filter(|node| holds(node)).count();
        self.reflects |=
            count(|node| node.is_name(Name::EVALUATE)) > count(|node| node.prefix(Name::EVALUATE).is_some());
    }

    /// Finds the private variables of a file that nothing will look at once it has run.
    pub fn keep_private(&mut self, tables: &mut Declarations, file: FileId) {
        let scope = tables.files[file.0].sequence().scope;
        self.private.extend((0..tables.scope(scope).slots.len() as u32).map(|slot| (scope, slot)));
        let rules: Vec<RuleId> = tables.scope(scope).own.iter().flat_map(|group| group.rules.clone()).collect();
        let shared = rules.into_iter().fold(Captures::new(tables, self), Captures::rule).finish();
        shared.iter().for_each(|capture| _ = self.private.remove(&(capture.scope, capture.slot)));
    }
}
