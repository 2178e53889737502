//! The things that are compiled, and their functions.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::habits::Summary;
use super::{Analysis, CallShape, Function, Relays, StubTarget, opens_with_operand};
use crate::context::{Declarations, FileId, Rule, ScopeKind};
use crate::runtime::Runtime;
use crate::source::Span;
use crate::tree::Tree;
use crate::value::{RuleId, ScopeId, Types};

/// Compares by identity.
#[derive(Clone)]
pub struct Same<T>(pub T);

pub trait Identity {
    fn identity(&self) -> impl Eq + Hash + use<Self>;
}

impl Identity for Tree {
    fn identity(&self) -> impl Eq + Hash + use<> {
        self.id()
    }
}

impl Identity for Rc<CallShape> {
    fn identity(&self) -> impl Eq + Hash + use<> {
        self.key.clone()
    }
}

impl<T: Identity> PartialEq for Same<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0.identity() == other.0.identity()
    }
}

impl<T: Identity> Eq for Same<T> {}

impl<T: Identity> Hash for Same<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.identity().hash(state);
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Unit {
    /// A rule's body, for parameters of those kinds. A local rule takes its static link after them.
    Rule(RuleId, SmallVec<[Types; 4]>),
    /// A tree that stands in a scope. It takes the frame of that place.
    Tree {
        tree: Same<Tree>,
        scope: ScopeId,
        is_sequence: bool,
    },
    File {
        file: FileId,
        is_last: bool,
    },
    /// What one written call does with one kind of callable. It takes the callable and then the operands.
    Stub(Same<Rc<CallShape>>, StubTarget),
}

/// The rule whose result type a function's result must have, and the place to blame if that rule is the library's.
/// Passing it on is what keeps a tail call under a result type a tail call.
pub type Pending = (RuleId, Option<Span>);

/// What a call of `rule` at `place` passes on. The library has no place of its own to blame for a wrong result.
pub fn pending_in(tables: &mut Declarations, rule: &Rule, place: Span, pending: Option<Pending>) -> Option<Pending> {
    let Some(typed) = rule.result.as_ref().filter(|_| rule.is_library() && !place.is_library()) else { return pending };
    let is_global = matches!(tables.scope(rule.declared.scope).kind, ScopeKind::File(_));
    let is_same = |(other, _)| tables.rule(other).has_result(typed);
    if is_global && pending.is_none_or(is_same) { Some((rule.id, Some(place))) } else { pending }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UnitId(pub u32);

/// A rule is compiled for at most this many combinations of kinds, and then for any.
const MOST_VERSIONS: usize = 12;

#[derive(Default)]
pub struct Units {
    ids: FxHashMap<(Unit, Option<Pending>), UnitId>,
    /// A function is never freed or moved before this is, since calls point to it.
    all: Vec<(Unit, Option<Pending>, Option<Box<Function>>)>,
    versions: FxHashMap<RuleId, usize>,
    relays: FxHashMap<StubTarget, Option<Rc<Relays>>>,
    generation: u64,
    files: usize,
    habits: Summary,
    pub analysis: Analysis,
    pub(super) free_names: FxHashMap<RuleId, Rc<[crate::syntax::Name]>>,
}

/// The nearest of the few sets of kinds that are worth a version of their own.
fn rounded(kinds: Types) -> Types {
    let known = [Types::INTEGER, Types::REAL, Types::LIST, Types::TEXT, Types::DICTIONARY];
    let lazy = if kinds.meets(Types::THUNK) { Types::LAZY } else { kinds & Types::FAILED };
    known.into_iter().find(|known| (kinds - lazy).is_within(*known) && lazy != Types::LAZY).unwrap_or(Types::ANY) | lazy
}

impl Units {
    pub fn id(&mut self, mut unit: Unit, pending: Option<Pending>) -> UnitId {
        if let Unit::Rule(_, kinds) = &mut unit {
            kinds.iter_mut().for_each(|kinds| *kinds = rounded(*kinds));
        }
        let mut key = (unit, pending);
        if let Some(&known) = self.ids.get(&key) {
            return known;
        }
        if let Unit::Rule(rule, kinds) = &mut key.0 {
            let versions = self.versions.entry(*rule).or_default();
            *versions += 1;
            kinds.iter_mut().filter(|_| *versions > MOST_VERSIONS).for_each(|kinds| *kinds = *kinds | Types::ANY);
        }
        *self.ids.entry(key.clone()).or_insert_with(|| {
            self.all.push((key.0, key.1, None));
            UnitId(self.all.len() as u32 - 1)
        })
    }

    pub fn knows(&self, unit: Unit, pending: Option<Pending>) -> bool {
        self.ids.contains_key(&(unit, pending))
    }

    pub fn unit(&self, id: UnitId) -> &Unit {
        &self.all[id.0 as usize].0
    }

    pub fn function(&mut self, runtime: &mut Runtime, id: UnitId) -> &Function {
        let index = id.0 as usize;
        if let (unit, pending, None) = &self.all[index] {
            let (unit, pending) = (unit.clone(), *pending);
            self.all[index].2 = Some(Box::new(super::compile(runtime, self, &unit, pending)));
        }
        self.compiled(id)
    }

    pub fn compiled(&self, id: UnitId) -> &Function {
        self.all[id.0 as usize].2.as_ref().expect("it has been compiled")
    }

    /// What [`opens_with_operand`] says of the callables of that kind.
    pub fn relays(&mut self, tables: &mut Declarations, target: StubTarget) -> Option<Rc<Relays>> {
        let mut find = || target.candidates(tables, None).and_then(|groups| opens_with_operand(tables, &groups));
        self.relays.entry(target).or_insert_with(|| find().map(Rc::new)).clone()
    }

    /// Forgets what was compiled on grounds that no longer hold, and tells whether it did.
    #[inline]
    pub fn keep_current(&mut self, tables: &Declarations) -> bool {
        (self.generation, self.files) != (tables.generation, tables.files.len()) && self.review(tables)
    }

    #[cold]
    fn review(&mut self, tables: &Declarations) -> bool {
        let has_other_extensions = std::mem::replace(&mut self.generation, tables.generation) != tables.generation;
        if has_other_extensions {
            self.analysis = Analysis::default();
        }
        let habits = self.analysis.habits(tables).summary();
        let is_outdated = std::mem::replace(&mut self.habits, habits) != habits || has_other_extensions;
        if is_outdated {
            (self.ids, self.versions, self.relays) = Default::default();
        }
        self.files = tables.files.len();
        is_outdated
    }
}
