//! The units and templates of a program: what each is made from, how it is found again, and when it is freed.

use std::any::Any;
use std::rc::{Rc, Weak};

use rustc_hash::FxHashMap;

use super::captures::{Captures, Reach, capture_of};
use super::env::Goal;
use super::mismatch::Sites;
use super::writing::{builds_term, has_two_values};
use crate::budgets;
use crate::context::{Declarations, FileId, Groups, Home, Rule, Type, Typed};
use crate::ir::{Places, Unit};
use crate::source::Span;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, NodeId, Origin, Tree};
use crate::value::{Capture, Code, Lease, Named, RuleId, ScopeId, Template, Types, Value, Written};

/// What a unit does. Where that says "it", it takes that as its first argument.
#[derive(Clone)]
pub enum Task {
    File(FileId),
    Form(Tree),
    /// Evaluates a comma list item by item.
    Items(Tree),
    Body(Rc<Rule>),
    /// Chooses among candidates, for all forms of one shape.
    Dispatch(Tree, Groups),
    Initialise(u32),
    /// Holds it to a type. The text starts the error's sentence, and the span is to blame.
    Demand(Typed, Rc<str>, Option<Span>),
    /// Gives it as that `matching` type, with conversions or without, or else `unset`.
    Matches(Rc<Rule>, bool),
    /// Applies it to the operand of that prefix.
    Apply {
        resumed: Tree,
        written: Tree,
    },
    /// Looks up the member that the form names in it.
    Member {
        resumed: Tree,
        written: Tree,
    },
    /// Finds the variable that is that member of it.
    MemberPlace(Word),
    /// Evaluates it as a tree.
    Evaluate,
}

/// What a version knows of one of its bindings.
#[derive(Clone)]
pub enum Opening {
    /// It is no thunk, or for a callee no callable.
    Value,
    Field,
    Argument {
        name: Option<Rc<Template>>,
        template: Rc<Template>,
        is_settled: bool,
        has_failed: bool,
    },
    Callable(Rc<Template>),
    Tree(Tree),
}

/// A unit's parameters are its own argument if it has one, then `home`, then `captures`.
#[derive(Clone)]
pub struct Source {
    pub task: Task,
    pub scope: ScopeId,
    pub(super) goal: Goal,
    /// What candidates or a type capture, where those stand elsewhere than the form.
    pub(super) home: Rc<[Capture]>,
    pub captures: Rc<[Capture]>,
    pub(super) openings: Vec<(Vec<u32>, Opening)>,
    /// How many openings led to it.
    pub(super) depth: u32,
    pub is_transient: bool,
    /// The unit that it is a version of.
    pub(super) base: Option<Rc<Unit>>,
    _leases: Vec<Lease>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    File(FileId),
    Form(NodeId),
    Body(RuleId),
    Dispatch(Vec<usize>, Vec<Types>),
    Initialise(u32),
    Demand(NodeId, Rc<str>, Option<Span>, usize),
    Matches(RuleId, bool),
    Version(usize, Vec<u32>, [usize; 2]),
    Name(NodeId),
    Callback(usize),
    Context(u32),
    Rules(Name, &'static str, bool),
}

#[derive(Default)]
struct Table {
    units: FxHashMap<(Key, ScopeId, Goal), Rc<Unit>>,
    templates: FxHashMap<(Key, ScopeId), Rc<Template>>,
    /// The units that have code, which may name each other in cycles.
    lowered: Vec<Weak<Unit>>,
}

impl Table {
    fn clear_code(&mut self, is_kept: &dyn Fn(&Unit) -> bool) {
        let lowered: Vec<Rc<Unit>> = self.lowered.drain(..).filter_map(|unit| unit.upgrade()).collect();
        for unit in lowered {
            if is_kept(&unit) { self.lowered.push(Rc::downgrade(&unit)) } else { unit.clear() }
        }
    }
}

#[derive(Default)]
pub struct Units {
    pub places: Places,
    pub recorder: Option<Rc<crate::profile::Recorder>>,
    pub(super) reach: Reach,
    lasting: Table,
    /// For what the program builds as it runs, of which there is no end.
    transient: Table,
    survivors: usize,
    types: Vec<Type>,
    /// What a shared unit needs to word a failure of each form that calls it.
    pub(super) sites: Rc<Sites>,
}

impl Drop for Units {
    fn drop(&mut self) {
        self.clear_code();
        self.sites.free_retired();
    }
}

impl Source {
    pub(super) fn new(tables: &Declarations, task: Task, scope: ScopeId, captures: Rc<[Capture]>) -> Self {
        let mut leases = vec![tables.lease(scope)];
        let is_made = match &task {
            Task::Form(tree) | Task::Items(tree) => tree.origin != Origin::Written,
            Task::File(_) => true,
            Task::Dispatch(_, groups) => {
                leases.extend(groups.iter().map(|group| tables.lease(group.scope)));
                false
            }
            Task::Matches(rule, _) => {
                leases.push(tables.lease(rule.scope));
                false
            }
            Task::Demand(typed, ..) => typed.written.origin != Origin::Written,
            _ => false,
        };
        leases.retain(Lease::is_made);
        let (is_transient, home) = (is_made || !leases.is_empty(), Rc::default());
        Self {
            task,
            scope,
            goal: Goal::Value,
            home,
            captures,
            openings: Vec::new(),
            depth: 0,
            is_transient,
            base: None,
            _leases: leases,
        }
    }

    pub(super) fn has_own_argument(&self) -> bool {
        use Task::{Body, Dispatch, File, Form, Initialise, Items};
        !matches!(self.task, File(_) | Form(_) | Items(_) | Body(_) | Dispatch(..) | Initialise(_))
    }

    pub(super) fn into_unit(self, tables: &Declarations) -> Rc<Unit> {
        let written = |tree: &Tree| (format!("`{}`", tree.brief()), tree.span.is_library());
        let (name, is_library) = match &self.task {
            Task::File(_) => ("statements".into(), false),
            Task::Form(tree) | Task::Items(tree) => written(tree),
            Task::Apply { resumed, .. } | Task::Member { resumed, .. } => written(resumed),
            Task::Body(rule) | Task::Matches(rule, _) => written(&rule.declared.pattern),
            Task::Dispatch(form, groups) => {
                let is_library = groups.iter().all(|group| tables.scope(group.scope).is_library);
                (format!("rules `{}`", form.head_word().map_or("", |word| word.spelling)), is_library)
            }
            Task::Initialise(slot) => {
                let slot = &tables.scope(self.scope).slots[*slot as usize];
                (format!("initial `{}`", slot.word), slot.span.is_library())
            }
            Task::Demand(typed, ..) => (written(&typed.written).0, true),
            Task::MemberPlace(word) => (format!("place `{word}`"), true),
            Task::Evaluate => ("`evaluate`".into(), true),
        };
        let captured = self.home.iter().chain(&*self.captures).map(|capture| capture.holds);
        let parameters = self.has_own_argument().then_some(Types::ANY).into_iter().chain(captured).collect();
        Unit::new(name, parameters, is_library, self)
    }
}

impl Units {
    fn table(&mut self, is_transient: bool) -> &mut Table {
        if is_transient { &mut self.transient } else { &mut self.lasting }
    }

    pub(super) fn captures<'a>(&'a self, tables: &'a mut Declarations) -> Captures<'a> {
        Captures::new(tables, &self.reach)
    }

    pub(super) fn intern(
        &mut self,
        tables: &mut Declarations,
        key: (Key, ScopeId, Goal),
        source: impl FnOnce(&mut Self, &mut Declarations) -> Source,
    ) -> Rc<Unit> {
        if let Some(known) = self.lasting.units.get(&key).or_else(|| self.transient.units.get(&key)) {
            return known.clone();
        }
        let source = Source { goal: key.2, ..source(self, tables) };
        let (is_transient, unit) = (source.is_transient, source.into_unit(tables));
        self.table(is_transient).units.insert(key, unit.clone());
        unit
    }

    pub fn note_lowered(&mut self, unit: &Rc<Unit>) {
        let is_transient = unit.source.downcast_ref::<Source>().is_none_or(|source| source.is_transient);
        self.table(is_transient).lowered.push(Rc::downgrade(unit));
    }

    /// Forgets all code, which is made again when it is needed.
    pub fn clear_code(&mut self) {
        self.sites.free_retired();
        [&mut self.lasting, &mut self.transient].into_iter().for_each(|table| table.clear_code(&|_| false));
        self.transient.units.clear();
        self.lasting.units.retain(|key, _| !matches!(key.0, Key::Dispatch(..) | Key::Version(..)));
    }

    /// Forgets the units too. No code may be running, since the numbers of places start again.
    pub fn forget(&mut self) {
        self.clear_code();
        self.sites.free_retired();
        (self.lasting, self.transient, self.places, self.types, self.survivors, self.reach.private) =
            Default::default();
    }

    /// Whether the transient units have doubled since they were last freed.
    pub fn is_due(&self) -> bool {
        self.transient.units.len().max(self.transient.lowered.len()) >= 2 * self.survivors + budgets::TRANSIENT_UNITS
    }

    /// Frees the transient units that nothing holds.
    pub fn free(&mut self, is_kept: &dyn Fn(&Unit) -> bool) {
        self.sites.free_retired();
        let table = &mut self.transient;
        let all: Vec<Weak<Unit>> = table.units.drain().map(|(_, unit)| Rc::downgrade(&unit)).collect();
        table.templates.clear();
        table.clear_code(is_kept);
        self.survivors = all.iter().filter(|unit| unit.strong_count() > 0).count().max(table.lowered.len());
    }

    /// If `is_last`, nothing will look at the file's variables afterwards.
    pub fn file(&mut self, tables: &mut Declarations, file: FileId, is_last: bool) -> Rc<Unit> {
        let scope = tables.files[file.0].sequence().scope;
        self.intern(tables, (Key::File(file), scope, Goal::Value), |units, tables| {
            let (tree, modules) = (tables.files[file.0].tree.clone(), tables.files[file.0].sequence());
            let used = modules.modules.iter().map(|(module, _)| &tables.files[module.0].tree);
            used.chain([&tree]).filter(|tree| !tree.span.is_library()).for_each(|tree| units.reach.notice(tree));
            if is_last {
                units.reach.keep_private(tables, file);
            }
            Source::new(tables, Task::File(file), scope, Rc::default())
        })
    }

    pub fn body(&mut self, tables: &mut Declarations, rule: &Rc<Rule>) -> Rc<Unit> {
        self.body_for(tables, rule, Goal::Value)
    }

    pub(super) fn body_for(&mut self, tables: &mut Declarations, rule: &Rc<Rule>, goal: Goal) -> Rc<Unit> {
        self.intern(tables, (Key::Body(rule.id), rule.scope, goal), |units, tables| {
            let around = units.captures(tables).rule(rule.id).finish();
            let own = (0..rule.parameters as u32).map(|slot| capture_of(tables, rule.scope, slot));
            Source::new(tables, Task::Body(rule.clone()), rule.scope, around.iter().copied().chain(own).collect())
        })
    }

    pub(super) fn form(
        &mut self,
        tables: &mut Declarations,
        tree: &Tree,
        scope: ScopeId,
        goal: Goal,
        depth: u32,
    ) -> Rc<Unit> {
        self.intern(tables, (Key::Form(tree.id()), scope, goal), |units, tables| {
            let captures = units.captures(tables).tree(tree, scope).finish();
            let depth = if tree.origin == Origin::Resumed { depth } else { 0 };
            Source { depth, ..Source::new(tables, Task::Form(tree.clone()), scope, captures) }
        })
    }

    pub(super) fn initialiser(&mut self, tables: &mut Declarations, scope: ScopeId, slot: u32) -> Rc<Unit> {
        self.intern(tables, (Key::Initialise(slot), scope, Goal::Value), |units, tables| {
            let captures = units.captures(tables).slot(scope, slot).finish();
            Source::new(tables, Task::Initialise(slot), scope, captures)
        })
    }

    /// What the conversions that are visible there capture.
    pub fn implicit(&self, tables: &mut Declarations, scope: ScopeId) -> Rc<[Capture]> {
        self.captures(tables).implicit(scope).finish()
    }

    pub fn demand(
        &mut self,
        tables: &mut Declarations,
        (typed, what, blame): (&Typed, &str, Option<Span>),
        scope: ScopeId,
        captures: Rc<[Capture]>,
    ) -> Rc<Unit> {
        let key = Key::Demand(typed.written.id(), what.into(), blame, captures.len());
        let task = || Task::Demand(typed.clone(), what.into(), blame);
        self.intern(tables, (key, scope, Goal::Value), |_, tables| Source::new(tables, task(), scope, captures))
    }

    pub(super) fn matches(&mut self, tables: &mut Declarations, id: RuleId, site: Option<ScopeId>) -> Rc<Unit> {
        let scope = site.unwrap_or_default();
        self.intern(tables, (Key::Matches(id, site.is_some()), scope, Goal::Value), |units, tables| {
            let (home, captures) = (units.captures(tables).rule(id).finish(), units.implicit(tables, scope));
            let task = Task::Matches(tables.rule(id), site.is_some());
            Source { home, ..Source::new(tables, task, scope, captures) }
        })
    }

    /// A number that is equal for equal types.
    pub(super) fn number_of(&mut self, kind: &Type) -> usize {
        self.types.iter().position(|known| known == kind).unwrap_or_else(|| {
            self.types.push(kind.clone());
            self.types.len() - 1
        })
    }

    fn template(
        &mut self,
        tables: &mut Declarations,
        key: (Key, ScopeId),
        code: Code,
        fill: impl FnOnce(&mut Self, &mut Declarations, &mut Template),
    ) -> Rc<Template> {
        if let Some(known) = self.lasting.templates.get(&key).or_else(|| self.transient.templates.get(&key)) {
            return known.clone();
        }
        let (scope, lease) = (key.1, tables.lease(key.1));
        let is_transient = lease.is_made() || matches!(&code, Code::Argument(tree) if tree.origin != Origin::Written);
        let mut template = Template::new(code, scope, lease);
        fill(self, tables, &mut template);
        let template = Rc::new(template);
        self.table(is_transient).templates.insert(key, template.clone());
        template
    }

    pub(super) fn argument(
        &mut self,
        tables: &mut Declarations,
        tree: &Tree,
        scope: ScopeId,
        depth: u32,
    ) -> Rc<Template> {
        self.template(tables, (Key::Form(tree.id()), scope), Code::Argument(tree.clone()), |units, tables, template| {
            let (unit, inner) = (units.form(tables, tree, scope, Goal::Value, depth), tree.unbracketed());
            let slot = inner.word().and_then(|word| tables.slot_named(scope, word.name));
            let is_other =
                matches!(inner.kind, Kind::Held(..)) || slot.is_some_and(|slot| slot.holds().meets(Types::LAZY));
            template.head = if is_other { Written::Unknown } else { inner.head().map_or(Written::Plain, Written::As) };
            template.captures = source_of(&unit).captures.clone();
            if has_two_values(tables, inner, scope) {
                let items = Source::new(tables, Task::Items(inner.clone()), scope, template.captures.clone());
                template.items = Some(Source { depth: source_of(&unit).depth, ..items }.into_unit(tables));
            }
            template.unit = Some(unit);
            template.variable = inner.word().and_then(|word| variable_named(tables, scope, word, &template.captures));
            template.is_term = builds_term(tables, inner, scope, |_, _| false);
            if let Kind::Infix(operator, ..) = &inner.kind
                && operator.precedence > tables.table.statement
                && ![Name::COMMA, Name::DOT].contains(&operator.word.name)
            {
                let side = |side| {
                    let unit = units.form(tables, side, scope, Goal::Value, depth);
                    let positions =
                        source_of(&unit).captures.iter().filter_map(|one| template.captures.binary_search(one).ok());
                    (positions.collect(), unit as Rc<dyn Any>)
                };
                template.sides = inner.children().map(side).collect();
            }
        })
    }

    /// The template for the name that a parameter is passed on by.
    pub(super) fn name(&mut self, tables: &mut Declarations, tree: &Tree, scope: ScopeId) -> Rc<Template> {
        self.template(tables, (Key::Name(tree.id()), scope), Code::Argument(tree.clone()), |_, _, _| {})
    }

    pub(super) fn context(&mut self, tables: &mut Declarations, scope: ScopeId, floor: u32) -> Rc<Template> {
        self.template(tables, (Key::Context(floor), scope), Code::Context { floor }, |units, tables, template| {
            let members: Vec<_> = tables.all_members(scope, floor).cloned().collect();
            template.captures = units.captures(tables).groups(&members, scope).implicit(scope).finish();
        })
    }

    pub(super) fn rules(
        &mut self,
        tables: &mut Declarations,
        scope: ScopeId,
        head: Word,
        is_bound: bool,
    ) -> Rc<Template> {
        let key = (Key::Rules(head.name, head.spelling, is_bound), scope);
        self.template(tables, key, Code::Rules { head, is_bound }, |units, tables, template| {
            let groups = tables.candidates(scope, Head::Prefix(head.name));
            if tables.home_of_rules(head, scope).is_none() {
                template.captures = units.captures(tables).groups(&groups, scope).finish();
            }
        })
    }
}

fn variable_named(tables: &Declarations, scope: ScopeId, word: Word, captures: &[Capture]) -> Option<Named> {
    let group = tables.scope(scope).nearest(Head::Name(word.name))?;
    let capture = Some(capture_of(tables, group.scope, group.slot?)).filter(|one| one.holds.meets(Types::VARIABLE))?;
    match (captures.binary_search(&capture), group.home) {
        (_, Home::Behind(_)) | (Err(_), Home::Local) => None,
        (Ok(at), _) => Some(Named::At(at)),
        (Err(_), Home::File(file)) => match tables.files[file.0].frame.as_ref()?.slots.get(capture.slot as usize)? {
            Value::Variable(variable) => Some(Named::OfFile(Rc::downgrade(variable))),
            _ => None,
        },
    }
}

pub fn source_of(unit: &Unit) -> &Source {
    unit.source.downcast_ref().expect("lowering made it")
}
