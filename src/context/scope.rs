//! Scopes: a persistent map from a form's head to its candidates, innermost first.

use std::rc::Rc;

use rpds::{HashTrieMap, List};
use smallvec::SmallVec;

use super::keys::Keys;
use super::prelude::Prelude;
use super::regions::Entry;
use super::{Declarations, FileId, Standing, Typed};
use crate::source::{Diagnostic, Span};
use crate::syntax::{Name, Word};
use crate::tree::{Head, Tree};
use crate::value::{Frame, Lease, RuleId, ScopeId, Types, Value, Variable};

type Heads = HashTrieMap<Head, List<Rc<Group>>, archery::RcK, rustc_hash::FxBuildHasher>;
pub type Groups = SmallVec<[Rc<Group>; 4]>;

pub struct Scope {
    pub id: ScopeId,
    pub parent: Option<ScopeId>,
    pub level: u32,
    pub kind: ScopeKind,
    pub slots: Vec<Slot>,
    /// The groups that this scope itself declares.
    pub own: Vec<Rc<Group>>,
    /// The modules whose declarations it sees.
    pub imports: Vec<FileId>,
    /// The declarations as they were written.
    pub written: Vec<Tree>,
    /// The rule that this scope is written in.
    pub rule: Option<RuleId>,
    pub is_library: bool,
    /// The region that it is freed with.
    pub(super) region: Option<usize>,
    heads: Heads,
    /// What it sees behind those.
    pub(super) prelude: Option<Rc<Prelude>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScopeKind {
    File(FileId),
    Sequence,
    Parameters(RuleId),
    /// The names that `bind` or `escape` gives to an argument.
    Binder,
    /// A map's declarations, put in front of the place where it is applied. Its one slot holds the map's frame.
    Front {
        map: ScopeId,
        floor: u32,
    },
    /// The values that stand in a tree, for compiled code. No name leads to them.
    Holes,
}

#[derive(Clone)]
pub struct Slot {
    pub word: Word,
    pub span: Span,
    pub kind: SlotKind,
}

#[derive(Clone)]
pub enum SlotKind {
    /// With all that it may hold.
    Parameter(Types),
    /// A `var` parameter.
    Reference,
    Variable {
        declared_type: Option<Typed>,
        initial: Option<Tree>,
        /// Declared by its first `:=`.
        is_implicit: bool,
    },
    /// `Name is Variable`, which keeps that variable's value.
    Constant(Tree),
    Exit,
}

impl Slot {
    pub fn initial(&self) -> Option<&Tree> {
        match &self.kind {
            SlotKind::Variable { initial, .. } => initial.as_ref(),
            SlotKind::Constant(initial) => Some(initial),
            _ => None,
        }
    }

    pub fn declared_type(&self) -> Option<&Typed> {
        match &self.kind {
            SlotKind::Variable { declared_type, .. } => declared_type.as_ref(),
            _ => None,
        }
    }

    /// All that a parameter may be bound to.
    pub fn holds(&self) -> Types {
        if let SlotKind::Parameter(kinds) = self.kind { kinds } else { Types::ANY }
    }

    /// The kinds of value that a variable takes as they are.
    pub fn accepts(&self) -> Types {
        self.declared_type().map_or(Types::ANY, |typed| typed.kind.accepts())
    }

    pub fn is_assignable(&self) -> bool {
        matches!(self.kind, SlotKind::Variable { .. } | SlotKind::Reference)
    }
}

/// What one scope declares under one head: a slot, or rules in source order.
#[derive(Clone)]
pub struct Group {
    pub head: Head,
    pub scope: ScopeId,
    pub level: u32,
    pub home: Home,
    /// Whether `use` brought it here.
    pub is_imported: bool,
    pub standing: Standing,
    pub slot: Option<u32>,
    pub rules: Vec<RuleId>,
    pub keys: std::cell::OnceCell<Rc<Keys>>,
}

/// Where a group's frame is found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Home {
    File(FileId),
    /// Along the static links.
    Local,
    /// Along the links of the frame that the `Front` scope at this level holds.
    Behind(u32),
}

/// What a scope that has no sequence of its own is remembered by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Inner {
    Holes,
    Binder(Vec<Name>, Option<Types>),
    Front(ScopeId, u32),
}

impl Scope {
    pub(super) fn root() -> Self {
        Self {
            id: ScopeId::default(),
            parent: None,
            level: 0,
            kind: ScopeKind::Sequence,
            slots: Vec::new(),
            own: Vec::new(),
            imports: Vec::new(),
            written: Vec::new(),
            rule: None,
            is_library: true,
            region: None,
            heads: Heads::default(),
            prelude: None,
        }
    }

    pub fn prepend(&mut self, group: Rc<Group>) {
        let earlier = self.heads.get(&group.head).cloned().unwrap_or_default();
        self.heads.insert_mut(group.head, earlier.push_front(group));
    }

    /// Puts a group in the place of the one that its scope had under that head.
    pub(super) fn replace_group(&mut self, group: &Rc<Group>) {
        let mut groups: Vec<_> = self
            .heads
            .get(&group.head)
            .into_iter()
            .flatten()
            .filter(|other| other.scope != group.scope)
            .cloned()
            .collect();
        groups.insert(groups.iter().take_while(|other| other.level >= group.level).count(), group.clone());
        self.heads.insert_mut(group.head, groups.into_iter().collect());
    }

    /// Whether it holds a rule's parameters, and not those of a branch of `case`.
    pub fn is_rule(&self) -> bool {
        matches!(self.kind, ScopeKind::Parameters(rule) if self.rule == Some(rule))
    }

    pub fn home(&self) -> Home {
        if let ScopeKind::File(file) = self.kind { Home::File(file) } else { Home::Local }
    }

    pub fn add_group(&mut self, head: Head, slot: Option<u32>, rules: Vec<RuleId>, standing: Standing) {
        let (scope, level, home, keys) = (self.id, self.level, self.home(), Default::default());
        let group = Rc::new(Group { head, scope, level, home, is_imported: false, standing, slot, rules, keys });
        self.own.push(group.clone());
        self.prepend(group);
    }

    pub fn add_slot(&mut self, slot: Slot) -> u32 {
        let index = self.slots.len() as u32;
        self.add_group(Head::Name(slot.word.name), Some(index), Vec::new(), Standing::Neutral);
        self.slots.push(slot);
        index
    }

    /// The visible groups with that head, innermost first.
    pub fn visible(&self, head: Head) -> impl Iterator<Item = &Rc<Group>> {
        let library = std::iter::once_with(move || self.in_prelude(head)).flatten();
        self.heads.get(&head).into_iter().flatten().chain(library).filter(|group| self.shows(group))
    }

    pub fn nearest(&self, head: Head) -> Option<&Rc<Group>> {
        match self.heads.get(&head).and_then(List::first).or_else(|| self.in_prelude(head)) {
            Some(group) if !self.shows(group) => self.visible(head).next(),
            nearest => nearest,
        }
    }

    /// Whether the program has a rule of that name here, in any position.
    pub fn declares(&self, name: Name) -> bool {
        let mut groups = Head::all_named(name).into_iter().filter_map(|head| self.heads.get(&head)).flatten();
        groups.any(|group| group.standing == Standing::Hides)
    }

    #[inline]
    fn shows(&self, group: &Group) -> bool {
        group.standing != Standing::GivesWay || !group.head.name().is_some_and(|name| self.declares(name))
    }

    /// Whether the word alone is a callable. With a capital it was meant as a variable, and so names no addition.
    pub fn names_rules(&self, word: Word) -> bool {
        self.visible(Head::Prefix(word.name))
            .any(|group| group.standing != Standing::GivesWay || !word.spelling.starts_with(char::is_uppercase))
    }

    /// Whether an addition has that name, and the program's own rule hides it.
    pub fn hides_addition(&self, name: Name) -> bool {
        let head = Head::Prefix(name);
        self.heads.get(&head).into_iter().flatten().chain(self.in_prelude(head)).any(|group| !self.shows(group))
    }

    /// Takes the rules that another scope declares under that head out of sight.
    pub(super) fn hide_rules(&mut self, head: Head, of: ScopeId) {
        let groups = self.heads.get(&head).into_iter().flatten();
        let kept = groups.filter(|group| group.scope != of || group.slot.is_some()).cloned().collect();
        self.heads.insert_mut(head, kept);
    }

    fn in_prelude(&self, head: Head) -> Option<&Rc<Group>> {
        self.prelude.as_ref()?.group(head)
    }

    pub fn all_visible(&self) -> impl Iterator<Item = &Rc<Group>> {
        self.heads.values().flatten().chain(self.prelude.iter().flat_map(|prelude| prelude.groups()))
    }

    /// A frame with this scope's variables, none of them set.
    pub fn new_frame(&self, parent: Option<Rc<Frame>>, lease: Lease) -> Frame {
        let unset = |(slot, index): (&Slot, u32)| {
            Value::Variable(Variable::new((self.id, index), slot.accepts(), lease.clone(), Value::Unset))
        };
        let mut frame = Frame::new(self.id, self.level, parent, self.slots.iter().zip(0..).map(unset).collect());
        frame.lease = lease;
        frame
    }
}

impl Declarations {
    /// A new scope that shares all of `parent`.
    pub fn open_scope(&mut self, parent: ScopeId, kind: ScopeKind) -> &mut Scope {
        self.open_scope_in(self.scope(parent).region, parent, kind)
    }

    pub(super) fn open_scope_in(&mut self, region: Option<usize>, parent: ScopeId, kind: ScopeKind) -> &mut Scope {
        let id = self.free_scopes.pop().unwrap_or_else(|| {
            self.scopes.push(Scope::root());
            ScopeId(self.scopes.len() as u32 - 1, self.engine)
        });
        self.record(region, Entry::Scope(id));
        let outer = self.scope(parent);
        let scope = Scope {
            id,
            region,
            parent: Some(parent),
            level: outer.level + 1,
            kind,
            rule: outer.rule,
            is_library: outer.is_library,
            heads: outer.heads.clone(),
            prelude: outer.prelude.clone(),
            ..Scope::root()
        };
        *self.scope_mut(id) = scope;
        self.scope_mut(id)
    }

    pub fn scope_mut(&mut self, id: ScopeId) -> &mut Scope {
        &mut self.scopes[id.0 as usize]
    }

    /// The groups whose rules a form with that head tries, in order.
    pub fn candidates(&self, scope: ScopeId, head: Head) -> Groups {
        let scope = self.scope(scope);
        let mut groups: Groups = scope.visible(head).cloned().collect();
        if let Some(extensions) = self.extensions.get(&head).filter(|_| scope.is_library) {
            let local = groups.iter().take_while(|group| group.home == Home::Local).count();
            groups.insert_many(local, extensions.iter().cloned());
        }
        groups
    }

    /// The groups that a context itself declares, from level `floor` inward.
    pub fn members(&self, scope: ScopeId, floor: u32, head: Head) -> Groups {
        let is_own =
            |group: &&Rc<Group>| group.level >= floor && !group.is_imported && !matches!(group.home, Home::Behind(_));
        self.scope(scope).visible(head).filter(is_own).cloned().collect()
    }

    pub fn all_members(&self, scope: ScopeId, floor: u32) -> impl Iterator<Item = &Rc<Group>> {
        self.enclosing(scope).take_while(move |scope| scope.level >= floor).flat_map(|scope| &scope.own)
    }

    /// A scope and those around it.
    pub fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = &Scope> {
        std::iter::successors(Some(self.scope(scope)), |scope| scope.parent.map(|parent| self.scope(parent)))
    }

    pub fn slot(&self, group: &Group) -> Option<&Slot> {
        group.slot.map(|index| &self.scope(group.scope).slots[index as usize])
    }

    /// The words that are declared in sight of `scope`, as their declarations spell them.
    pub fn visible_words(&self, scope: ScopeId) -> impl Iterator<Item = Word> {
        let spelt = |group: &Rc<Group>| match self.slot(group) {
            Some(slot) => Some(slot.word),
            None => super::Header::of(&self.declared(*group.rules.first()?).pattern).core.head_word(),
        };
        self.scope(scope).all_visible().filter_map(spelt).filter(|word| word.is_alphabetic())
    }

    /// The slot that a name stands for, unless a rule is nearer.
    pub fn slot_named(&self, scope: ScopeId, name: Name) -> Option<&Slot> {
        self.slot(self.scope(scope).nearest(Head::Name(name))?)
    }

    /// The scope that binds the names of `pattern`, a name or a tuple of them, to what `holds`, or else to an exit.
    pub fn binder(&mut self, parent: ScopeId, pattern: &Tree, holds: Option<Types>) -> Result<ScopeId, Diagnostic> {
        let is_name = |node: &Tree| node.word().is_some_and(Word::is_alphabetic);
        if !pattern.nodes().all(|node| is_name(node) || node.is_block() || node.infix(Name::COMMA).is_some()) {
            return Err(Diagnostic::error(
                pattern.span,
                format!("`{}` is not a name that can be bound", pattern.brief()),
            ));
        }
        let key =
            (Inner::Binder(pattern.nodes().filter_map(Tree::word).map(|word| word.name).collect(), holds), parent);
        if let Some(&known) = self.inner_scopes.get(&key) {
            return Ok(known);
        }
        let id = self.new_binder(parent, pattern, holds);
        Ok(self.remember_inner(key, id))
    }

    fn remember_inner(&mut self, key: (Inner, ScopeId), id: ScopeId) -> ScopeId {
        self.record(self.scope(id).region, Entry::Inner(key.clone()));
        self.inner_scopes.insert(key, id);
        id
    }

    /// The scope that has that many slots without names.
    pub fn holes(&mut self, parent: ScopeId) -> ScopeId {
        let key = (Inner::Holes, parent);
        if let Some(&known) = self.inner_scopes.get(&key) {
            return known;
        }
        let id = self.open_scope(parent, ScopeKind::Holes).id;
        self.remember_inner(key, id)
    }

    /// The same, shared with no other place that binds those names.
    pub fn new_binder(&mut self, parent: ScopeId, pattern: &Tree, holds: Option<Types>) -> ScopeId {
        let scope = self.open_scope(parent, ScopeKind::Binder);
        for (word, span) in pattern.nodes().filter_map(|node| Some((node.word()?, node.span))) {
            scope.add_slot(Slot { word, span, kind: holds.map_or(SlotKind::Exit, SlotKind::Parameter) });
        }
        scope.id
    }

    /// The scope that has the members of `map` in front of `parent`.
    pub fn front(&mut self, parent: ScopeId, map: ScopeId, floor: u32) -> ScopeId {
        let key = (Inner::Front(map, floor), parent);
        if let Some(&known) = self.inner_scopes.get(&key) {
            return known;
        }
        let members: Vec<Group> = self.all_members(map, floor).map(|group| Group::clone(group)).collect();
        let region = match self.scope(map).region {
            Some(own) if Some(own) != self.scope(parent).region => Some(self.open_region(None, [parent, map])),
            _ => self.scope(parent).region,
        };
        let scope = self.open_scope_in(region, parent, ScopeKind::Front { map, floor });
        for group in members.into_iter().rev() {
            let home = if group.home == Home::Local { Home::Behind(scope.level) } else { group.home };
            scope.prepend(Rc::new(Group { home, is_imported: true, ..group }));
        }
        let id = scope.id;
        self.remember_inner(key, id)
    }
}
