//! Patterns, rules, the declaration phase and the persistent context. Knows nothing of engines.
//!
//! Scope is lexical, so a sequence is declared once for each place where it stands, and every run of it shares the
//! result. What differs between runs, the bindings, lives in frames.

mod declare;
mod files;
mod header;
mod hosted;
mod interface;
mod keys;
mod library;
mod pattern;
mod rule;
mod scope;
mod search;
mod signature;
mod types;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use declare::{Mode, Sequence, Statement};
pub use files::{File, FileId, Progress};
pub use header::{Header, Item, is_declaration};
pub use library::{MODULES, PRELUDE};
pub use pattern::{Guard, Parameter, Pattern, Shape, fields_of};
pub use rule::{Body, Control, Declared, Role, Rule};
pub use scope::{Group, Groups, Home, Scope, ScopeKind, Slot, SlotKind};
pub use search::{Search, read};
pub use types::{TreeKinds, Type, Typed};

use crate::source::{Diagnostic, Sources};
use crate::syntax::{Name, Table};
use crate::tree::{Head, NodeId, Tree};
use crate::value::memory::Charge;
use crate::value::{RuleId, ScopeId};

pub type Extensions = FxHashMap<Head, Vec<Rc<Group>>>;

/// Everything that has been read and declared.
pub struct Declarations {
    pub sources: Sources,
    pub table: Table,
    pub search: Search,
    pub files: Vec<File>,
    /// The scope that holds the prelude.
    pub prelude: ScopeId,
    /// The scope in front of which modules are declared: the prelude, and what the host has added.
    pub base: ScopeId,
    /// The rules that library code tries before its own, newest file first.
    pub extensions: Extensions,
    /// Changes whenever `extensions` does, and with it the meaning of library code.
    pub generation: u64,
    /// The names of the host's types, each with the module that it takes a `use` of, if any.
    pub host_types: FxHashMap<Name, Option<FileId>>,
    /// What the reader should know and that stops nothing, not yet shown.
    pub warnings: Vec<Diagnostic>,
    /// Whether any constructor has a lazy field.
    pub has_lazy_fields: bool,
    scopes: Vec<Scope>,
    rules: Vec<(Rc<Declared>, Option<Rc<Rule>>)>,
    sequences: FxHashMap<(NodeId, ScopeId), Rc<Sequence>>,
    /// For the sequences that the running program made, which are kept like any others.
    made: Charge,
    inner_scopes: FxHashMap<(scope::Inner, ScopeId), ScopeId>,
    matching_types: FxHashMap<(NodeId, ScopeId), RuleId>,
}

impl Declarations {
    /// Declarations that hold the prelude.
    pub fn new() -> Self {
        let mut declarations = Self {
            sources: Sources::default(),
            table: Table::standard(),
            search: Search::default(),
            files: Vec::new(),
            prelude: ScopeId::default(),
            base: ScopeId::default(),
            extensions: FxHashMap::default(),
            generation: 0,
            host_types: FxHashMap::from_iter([(Name::new("file"), None)]),
            warnings: Vec::new(),
            has_lazy_fields: false,
            scopes: vec![Scope::root()],
            rules: Vec::new(),
            sequences: FxHashMap::default(),
            made: Charge::new(0),
            inner_scopes: FxHashMap::default(),
            matching_types: FxHashMap::default(),
        };
        declarations.declare_prelude();
        declarations
    }

    /// Takes back the extensions that were added since `earlier` was copied.
    pub fn restore_extensions(&mut self, earlier: Extensions) {
        let count = |extensions: &Extensions| extensions.values().map(Vec::len).sum::<usize>();
        self.generation += u64::from(count(&earlier) != count(&self.extensions));
        self.extensions = earlier;
    }

    pub fn scope(&self, id: ScopeId) -> &Scope {
        &self.scopes[id.0 as usize]
    }

    pub fn declared(&self, id: RuleId) -> &Rc<Declared> {
        &self.rules[id.0 as usize].0
    }

    /// The library's patterns are read when they are first needed, which keeps the start short.
    #[inline(always)]
    pub fn rule(&mut self, id: RuleId) -> Rc<Rule> {
        match &self.rules[id.0 as usize].1 {
            Some(rule) => rule.clone(),
            None => self.analyse(id),
        }
    }

    /// The tree of each file that is not the library's.
    pub fn program_trees(&self) -> impl Iterator<Item = &Tree> {
        self.files.iter().map(|file| &file.tree).filter(|tree| !tree.span.is_library())
    }
}
