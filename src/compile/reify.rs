//! Makes real frames and thunks, for code outside the function. They hold only what that code names.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::env::{Argument, Binding, Env, Frame, Storage, Val, Var};
use super::{Compiler, Fact, Op, Rare, Reg};
use crate::context::{Body, Control, Role};
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::{RuleId, ScopeId, Types, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Capture {
    Share,
    /// The code neither assigns variables nor outlasts the form, so a copy of one in a register will do.
    Copy,
}

pub fn names_in(tree: &Tree) -> Vec<Name> {
    tree.words().map(|word| word.name).collect()
}

/// The names that code uses, and those that the rules that it names use.
#[derive(Default)]
struct Wanted {
    names: FxHashSet<Name>,
    everything: bool,
}

impl Compiler<'_> {
    /// The names in a rule that are not its own parameters.
    fn free_names(&mut self, id: RuleId) -> Rc<[Name]> {
        if let Some(known) = self.units.free_names.get(&id) {
            return known.clone();
        }
        let rule = self.runtime.tables.rule(id);
        let parameters = &self.runtime.tables.scope(rule.scope).slots;
        let is_free = |name: &Name| {
            !parameters.iter().any(|slot| slot.word.name == *name)
                && (*name != Name::RETURN || rule.role == Role::Branch)
        };
        let mut names: FxHashSet<Name> = rule.written.words().map(|word| word.name).filter(is_free).collect();
        // A parameter hides no rule and no type, and neither a default nor `[[…]]` need mean it.
        for node in rule.written.nodes() {
            let outside = node.metabox().or(node
                .infix(Name::OTHERWISE)
                .or(node.infix(Name::COLON))
                .or(node.infix(Name::DOT))
                .map(|(_, right)| right));
            names.extend(
                outside
                    .into_iter()
                    .flat_map(names_in)
                    .chain(node.head_word().filter(|_| node.word().is_none()).map(|word| word.name)),
            );
        }
        if rule.role != Role::Branch {
            names.remove(&Name::RETURN);
        }
        self.units.free_names.entry(id).or_insert(names.into_iter().collect()).clone()
    }

    fn reflects(&self, name: Name, scope: ScopeId) -> bool {
        let tables = &self.runtime.tables;
        let groups =
            [Head::Name(name), Head::Prefix(name)].into_iter().flat_map(|head| tables.scope(scope).visible(head));
        groups.filter_map(|group| group.rules.first()).any(|&id| {
            matches!(tables.declared(id).body, Body::Control(Control::Evaluate | Control::Context | Control::Super))
        })
    }

    /// Adds names, and what the rules of `scope` by those names use. Rules without a name may be used by anything.
    fn want(&mut self, wanted: &mut Wanted, mut waiting: Vec<Name>, scope: ScopeId, with_nameless: bool) {
        let own_rules = |compiler: &Self, head| -> Vec<RuleId> {
            compiler
                .runtime
                .tables
                .scope(scope)
                .visible(head)
                .filter(|group| group.scope == scope)
                .flat_map(|group| group.rules.clone())
                .collect()
        };
        let nameless = [Head::Key, Head::Applied, Head::Conversion].into_iter().filter(|_| with_nameless);
        let mut rules: Vec<RuleId> = nameless.flat_map(|head| own_rules(self, head)).collect();
        loop {
            rules.drain(..).for_each(|rule| waiting.extend(self.free_names(rule).iter()));
            let Some(name) = waiting.pop() else { return };
            if wanted.names.insert(name) {
                wanted.everything |= self.reflects(name, scope);
                waiting.extend([Name::RULE_EXIT, Name::RESULT].into_iter().filter(|_| name == Name::RETURN));
                rules.extend(Head::all_named(name).into_iter().flat_map(|head| own_rules(self, head)));
            }
        }
    }

    /// The register that holds the frames of `env`, with all that code with those names can reach.
    pub(super) fn reify(&mut self, env: &Env, mut names: Vec<Name>, capture: Capture) -> Option<Reg> {
        let (mut frames, mut everything) = (Vec::new(), names.iter().any(|&name| self.reflects(name, env.scope)));
        for frame in env.frames() {
            let mut wanted = Wanted::default();
            self.want(&mut wanted, names, frame.scope, true);
            everything |= wanted.everything;
            let slots = &self.runtime.tables.scope(frame.scope).slots;
            // A variable's initial value is computed at its first use.
            let is_waiting = |(slot, binding): (&crate::context::Slot, &Binding)| {
                wanted.names.contains(&slot.word.name)
                    && slot.initial().is_some()
                    && matches!(binding, Binding::Place(var, _) if !var.is_set.get())
            };
            everything |= slots.iter().zip(&frame.slots).any(is_waiting);
            let needed: Vec<bool> =
                slots.iter().map(|slot| everything || wanted.names.contains(&slot.word.name)).collect();
            names = wanted.names.into_iter().collect();
            frames.extend(needed.contains(&true).then(|| (frame.clone(), needed)));
        }
        self.expose(names, everything, env.scope);
        frames
            .into_iter()
            .rev()
            .fold(env.outer, |parent, (frame, needed)| Some(self.real_frame(&frame, &needed, parent, capture)))
    }

    fn real_frame(&mut self, frame: &Frame, needed: &[bool], parent: Option<Reg>, capture: Capture) -> Reg {
        let is_on_top = parent.filter(|parent| parent.plus(1) == self.out.site.top && self.out.made_frame_in(*parent));
        let parent = parent.map_or(Val::constant(Value::Nil), |parent| Val {
            at: super::env::At::Register(parent),
            kinds: Types::ANY,
        });
        let (base, count) = (
            is_on_top.unwrap_or_else(|| self.push(&parent)),
            needed.iter().rposition(|&is| is).map_or(0, |last| last + 1),
        );
        for (binding, &is_needed) in frame.slots.iter().zip(needed).take(count) {
            let to = self.out.register();
            let value = if is_needed { self.real_binding(binding, capture) } else { Val::constant(Value::Nil) };
            self.put(&value, to);
            self.out.site.top = to.plus(1);
        }
        self.out.push(Op::Frame {
            base,
            count: count.min(frame.slots.len()) as u32,
            scope: frame.scope,
            level: frame.level,
        });
        self.out.site.top = base.plus(1);
        base
    }

    /// What a real frame has for a binding.
    pub(super) fn real_binding(&mut self, binding: &Binding, capture: Capture) -> Val {
        match binding {
            Binding::Value(value) | Binding::OuterExit(value) => value.shared(),
            Binding::Argument(argument) => crate::stack::guarded(|| self.thunk(argument, capture)),
            Binding::Exit(exit) => {
                self.learn(Fact::Captured(exit.key));
                Val { at: super::env::At::Register(exit.register.unwrap_or_default()), kinds: Types::ANY }
            }
            Binding::Place(var, path) => {
                let cell = self.cell(var, capture);
                if path.is_empty() {
                    return cell;
                }
                let (cell, to) = (self.loaded(&cell), self.out.register());
                self.rare(Rare::Place { to, cell, path: path.clone() });
                Val::temporary(to, Types::ANY)
            }
        }
    }

    /// The variable itself, as a value.
    pub(super) fn cell(&mut self, var: &Var, capture: Capture) -> Val {
        var.is_seen.set(true);
        match &var.storage {
            Storage::Cell(cell) => cell.shared(),
            Storage::Global(variable) => Val { kinds: Types::ANY, ..Val::constant(Value::Variable(variable.clone())) },
            Storage::Register(from) => {
                let cell = self.out.register();
                if capture == Capture::Share || !var.is_set.get() {
                    self.learn(Fact::Captured(var.key));
                }
                self.out.push(Op::NewVariable { is_typed: false, to: cell, scope: var.key.0, slot: var.key.1 });
                self.out.push(Op::Set { cell, from: *from, checks: None });
                Val::temporary(cell, Types::ANY)
            }
        }
    }

    pub(super) fn thunk(&mut self, argument: &Rc<Argument>, capture: Capture) -> Val {
        if let Some(thunk) = &argument.thunk {
            return thunk.shared();
        }
        let to = self.out.register();
        match argument.settled.clone().or_else(|| argument.behind.as_ref().map(|behind| self.thunk(behind, capture))) {
            Some(held) => {
                let from = self.input(&held);
                self.rare(Rare::Pass { to, from, name: argument.tree.clone(), scope: argument.env.scope });
            }
            None => {
                self.using(argument, |compiler| {
                    let form = compiler.reified(&argument.tree, &argument.env, capture);
                    compiler.rare(Rare::Thunk { to, form, is_field: false });
                });
            }
        }
        self.out.site.top = to.plus(1);
        Val::temporary(to, Types::ANY | Types::LAZY)
    }

    /// Keeps out of registers those variables of the program's own file that code with these names can reach.
    pub(super) fn expose(&mut self, names: Vec<Name>, everything: bool, from: ScopeId) {
        let Some((_, main)) = self.main.clone().filter(|_| !self.runtime.tables.scope(from).is_library) else { return };
        let mut wanted = Wanted { names: std::mem::take(&mut self.exposed), everything };
        let known = wanted.names.len();
        self.want(&mut wanted, names, main.scope, known == 0);
        for binding in main.slots.iter().filter(|_| wanted.everything || wanted.names.len() > known) {
            let Binding::Place(var, _) = binding else { continue };
            if matches!(var.storage, Storage::Register(_))
                && (wanted.everything || wanted.names.contains(&var.slot.word.name))
            {
                self.learn(Fact::Captured(var.key));
            }
        }
        self.exposed = wanted.names;
    }

    /// The same for a rule that is called, and gives its static link if it has one.
    pub(super) fn link(&mut self, rule: RuleId, parent: &Env) -> Option<Reg> {
        let names = self.free_names(rule).to_vec();
        self.reify(parent, names, Capture::Share)
    }

    /// The library may call the file's extensions at any time, and any first use may compute an initial value.
    pub(super) fn expose_extensions(&mut self, scope: ScopeId) {
        let own = self.runtime.tables.extensions.values().flatten().filter(|group| group.scope == scope);
        let rules: Vec<RuleId> = own.flat_map(|group| group.rules.clone()).collect();
        let mut names: Vec<Name> = rules.into_iter().flat_map(|rule| self.free_names(rule).to_vec()).collect();
        for binding in self.main.iter().flat_map(|(_, main)| &main.slots) {
            let Binding::Place(var, _) = binding else { continue };
            names.extend(
                var.slot.initial().filter(|_| matches!(var.storage, Storage::Global(_))).into_iter().flat_map(names_in),
            );
        }
        names.push(Name::EMPTY);
        self.expose(names, false, scope);
    }
}
