//! Patterns, rules, the declaration phase and the persistent context. Knows nothing of engines.
//!
//! Scope is lexical, so a sequence is declared once for each place where it stands, and every run of it shares the
//! result. What differs between runs, the bindings, lives in frames.

mod additions;
mod declare;
mod entries;
mod expansions;
mod files;
mod header;
mod hosted;
mod interface;
mod keys;
mod library;
mod pattern;
pub mod prelude;
mod regions;
mod rule;
mod scope;
mod search;
mod signature;
mod type_forms;
mod types;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use additions::Standing;
pub use declare::{Mode, Sequence, Statement};
pub use files::{File, FileId, Progress};
pub use header::{Header, Item, is_declaration};
pub use library::MODULES;
pub use pattern::{Guard, Parameter, Pattern, Shape};
pub use rule::{Body, Control, Declared, Role, Rule};
pub use scope::{Group, Groups, Home, Scope, ScopeKind, Slot, SlotKind};
pub use search::{Search, read};
pub use types::{TreeKinds, Type, Typed};

use crate::rulesets::Reading;
use crate::source::{Diagnostic, Sources};
use crate::syntax::{Name, Table};
use crate::tree::{Head, NodeId, Tree};

use crate::value::{Code, Constructor, Field, RuleId, ScopeId, Template};

/// A rule as it was declared, and with its pattern read once that is needed.
type RuleEntry = (Rc<Declared>, Option<Rc<Rule>>);

pub type Extensions = FxHashMap<Head, Vec<Rc<Group>>>;

thread_local! {
    static ENGINES: std::cell::Cell<u32> = const { std::cell::Cell::new(0) };
}

/// Whether this thread has had more than one engine.
pub fn has_several_engines() -> bool {
    ENGINES.get() > 1
}

/// Everything that has been read and declared.
pub struct Declarations {
    /// Tells this engine's scopes from those of the others on its thread.
    pub engine: u32,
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
    /// Changes whenever compiled code may no longer hold, as when `extensions` or `lazy_heads` does.
    pub generation: u64,
    /// The names of the host's types, each with the module that it takes a `use` of, if any.
    pub host_types: FxHashMap<Name, Option<FileId>>,
    /// What the reader should know and that stops nothing, not yet shown.
    pub warnings: Vec<Diagnostic>,
    /// The heads of the rules that have a lazy parameter.
    pub lazy_heads: FxHashSet<Head>,
    /// Whether a program has declared a builtin such as `evaluate` or `return` itself.
    pub has_own_controls: bool,
    /// Whether compiled code gives a tree parameter or `literally` what may be a part of another argument.
    pub reads_parts_as_trees: bool,
    /// The heads inside the patterns of the first `rules_searched` rules.
    inner_heads: FxHashSet<Head>,
    rules_searched: usize,
    library: Rc<prelude::Prelude>,
    scopes: Vec<Scope>,
    rules: Vec<Option<RuleEntry>>,
    sequences: FxHashMap<(NodeId, ScopeId), Rc<Sequence>>,
    regions: BTreeMap<usize, regions::Region>,
    regions_opened: usize,
    regions_kept: usize,
    /// How many files have been released, and how many of those could not be freed when that was last tried.
    released: [usize; 2],
    free_files: Vec<FileId>,
    free_scopes: Vec<ScopeId>,
    free_rules: BTreeSet<RuleId>,
    inner_scopes: FxHashMap<(scope::Inner, ScopeId), ScopeId>,
    matching_types: FxHashMap<(NodeId, ScopeId), RuleId>,
    /// Each holds the tree that it was made from.
    expansions: FxHashMap<(NodeId, ScopeId, Reading), Tree>,
}

impl Declarations {
    /// Declarations that hold the prelude.
    pub fn new() -> Self {
        let (engine, mut sources) = (ENGINES.replace(ENGINES.get().wrapping_add(1)), Sources::default());
        let prelude = ScopeId(1, engine);
        let mut declarations = Self {
            engine,
            library: Rc::new(prelude::Prelude::new(&mut sources, prelude)),
            sources,
            table: Table::with_standard(Table::clone),
            search: Search::default(),
            files: Vec::new(),
            prelude,
            base: prelude,
            extensions: FxHashMap::default(),
            generation: 0,
            host_types: FxHashMap::from_iter([(Name::new("file"), None)]),
            warnings: Vec::new(),
            lazy_heads: FxHashSet::default(),
            has_own_controls: false,
            reads_parts_as_trees: false,
            inner_heads: FxHashSet::default(),
            rules_searched: 0,
            scopes: vec![Scope::root()],
            rules: vec![None; prelude::Prelude::rule_count()],
            sequences: FxHashMap::default(),
            regions: BTreeMap::new(),
            regions_opened: 0,
            regions_kept: 0,
            released: [0; 2],
            free_files: Vec::new(),
            free_scopes: Vec::new(),
            free_rules: BTreeSet::new(),
            inner_scopes: FxHashMap::default(),
            matching_types: FxHashMap::default(),
            expansions: FxHashMap::default(),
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
        self.rules[id.0 as usize].as_ref().map_or_else(|| self.library.declared(id), |entry| &entry.0)
    }

    /// The library's patterns are read when they are first needed, which keeps the start short.
    #[inline(always)]
    pub fn rule(&mut self, id: RuleId) -> Rc<Rule> {
        match &self.rules[id.0 as usize] {
            Some((_, Some(rule))) => rule.clone(),
            _ => self.analyse(id),
        }
    }

    /// The type that a term's field was declared with, unless that was in another engine.
    pub fn field_type(&mut self, constructor: &Rc<Constructor>, field: &Field) -> Option<Typed> {
        let (id, slot) = field.declared?;
        let rule = self.rules.get(id.0 as usize)?.as_ref()?.1.as_ref()?;
        let is_own = rule
            .pattern
            .walk()
            .any(|pattern| matches!(pattern, Pattern::Shape(shape) if Rc::ptr_eq(&shape.constructor, constructor)));
        rule.pattern.type_of(slot as u32).filter(|_| is_own).cloned()
    }

    /// The rules that applying a callable with that template may lead to.
    pub fn rules_of(&mut self, template: &Template) -> Vec<Rc<Rule>> {
        let groups = match template.code {
            Code::Context { floor } => self.all_members(template.scope, floor).cloned().collect(),
            Code::Rules { head, .. } => self.candidates(template.scope, Head::Prefix(head.name)),
            Code::Argument(_) => Groups::new(),
        };
        groups.iter().flat_map(|group| &group.rules).map(|&id| self.rule(id)).collect()
    }

    /// Whether a pattern that has been declared takes an argument with that head apart.
    pub fn is_taken_apart(&mut self, head: Head) -> bool {
        let library = (self.rules_searched == 0).then(|| self.library.rules()).into_iter().flatten().map(|rule| rule.1);
        for declared in library.chain(self.rules[self.rules_searched..].iter().flatten().map(|entry| &entry.0)) {
            let mut pattern = declared.pattern.unbracketed();
            while let Some((inner, _)) = pattern.infix(Name::WHEN).or(pattern.infix(Name::AS)) {
                pattern = inner.unbracketed();
            }
            let inner = pattern.nodes().skip(usize::from(declared.head != Head::Key));
            self.inner_heads.extend(inner.filter(|node| node.children().next().is_some()).filter_map(Tree::head));
        }
        self.rules_searched = self.rules.len();
        // A prefix whose left side is no word fits any prefix.
        self.inner_heads.contains(&head)
            || (matches!(head, Head::Prefix(_)) && self.inner_heads.contains(&Head::Applied))
    }

    /// The tree of each file that is not the library's.
    pub fn program_trees(&self) -> impl Iterator<Item = &Tree> {
        self.files.iter().map(|file| &file.tree).filter(|tree| !tree.span.is_library())
    }
}
