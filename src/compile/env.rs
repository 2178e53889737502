//! What names stand for while a function is compiled, and where results go.

use std::cell::Cell;
use std::rc::Rc;

use super::{Compiler, Handler, Input, Jump, Label, Op, Part, Pending, Rare, Reg, SlotKey, Undecided};
use crate::context::{Group, Home, Rule, ScopeKind, Slot, SlotKind};
use crate::tree::{Head, Tree};
use crate::value::{RuleId, ScopeId, Tag, Types, Value, Variable};

/// A value, or the means to load one.
#[derive(Clone)]
pub struct Val {
    pub at: At,
    pub kinds: Types,
}

#[derive(Clone)]
pub enum At {
    Constant(Value),
    Register(Reg),
    /// A register that its one user may take the value out of.
    Temporary(Reg),
    Field(Reg, Tag, u32),
    /// A frame, and the level and slot along its links.
    Slot(Reg, u32, u32),
}

impl Val {
    pub fn constant(value: Value) -> Self {
        Self { kinds: Types::of(&value), at: At::Constant(value) }
    }

    pub fn temporary(register: Reg, kinds: Types) -> Self {
        Self { at: At::Temporary(register), kinds }
    }

    pub fn register(&self) -> Option<Reg> {
        if let At::Register(register) | At::Temporary(register) = self.at { Some(register) } else { None }
    }

    /// The same value, for more users than one.
    pub fn shared(&self) -> Self {
        Self { at: self.register().map_or(self.at.clone(), At::Register), kinds: self.kinds }
    }

    pub fn within(&self, kinds: Types) -> Self {
        Self { at: self.at.clone(), kinds: self.kinds & kinds }
    }
}

#[derive(Clone)]
pub enum Binding {
    /// If its kinds say so, it may be a thunk or an argument that has failed.
    Value(Val),
    Argument(Rc<Argument>),
    Place(Rc<Var>, Vec<Part>),
    Exit(Rc<Exit>),
    /// An exit that another function made.
    OuterExit(Val),
}

/// An argument that is passed by name: a [`crate::value::Thunk`] that need not exist.
pub struct Argument {
    pub tree: Tree,
    pub env: Env,
    /// When `tree` is only a parameter, its value or the argument behind it.
    pub settled: Option<Val>,
    pub behind: Option<Rc<Argument>>,
    /// Its thunk, if it has one after all.
    pub thunk: Option<Val>,
    /// How many instructions its uses have taken, once it has had one.
    pub size: Cell<Option<usize>>,
}

impl Argument {
    pub fn new(tree: &Tree, env: &Env) -> Self {
        Self { tree: tree.clone(), env: env.clone(), settled: None, behind: None, thunk: None, size: Cell::new(None) }
    }

    pub fn original(self: &Rc<Self>) -> &Rc<Self> {
        self.behind.as_ref().unwrap_or(self)
    }
}

pub struct Var {
    pub key: SlotKey,
    pub slot: Slot,
    pub storage: Storage,
    pub is_set: Cell<bool>,
    /// Whether the code so far has used its cell.
    pub is_seen: Cell<bool>,
}

#[derive(Clone)]
pub enum Storage {
    Register(Reg),
    /// A value that is the variable or, for a `var` parameter, a place.
    Cell(Val),
    Global(Rc<Variable>),
}

pub struct Exit {
    pub key: SlotKey,
    pub dest: Dest,
    pub end: Label,
    pub handler: Option<Rc<Handler>>,
    /// The register that holds it, if it is captured.
    pub register: Option<Reg>,
    pub kinds: Cell<Types>,
}

/// A frame that need not exist.
pub struct Frame {
    pub scope: ScopeId,
    pub level: u32,
    pub slots: Vec<Binding>,
    pub parent: Option<Rc<Frame>>,
}

#[derive(Clone)]
pub struct Env {
    pub scope: ScopeId,
    pub frame: Option<Rc<Frame>>,
    /// The register that holds the real frames, which are around those.
    pub outer: Option<Reg>,
    /// The inlined calls that this place stands in.
    pub calls: Option<Rc<Inlining>>,
}

pub struct Inlining {
    pub rule: RuleId,
    pub outer: Option<Rc<Inlining>>,
    pub depth: usize,
    pub lap: Option<Lap>,
}

/// What a call of an inlined rule from its own end needs, to be a jump back.
pub struct Lap {
    pub start: Label,
    pub dest: usize,
    pub parent: Option<Rc<Frame>>,
    pub bindings: Vec<Binding>,
    /// Where it was inlined. `None` for the function's own rule, whose parameters cannot take other kinds.
    pub place: Option<crate::source::Span>,
}

impl Env {
    pub fn at(scope: ScopeId) -> Self {
        Self { scope, frame: None, outer: None, calls: None }
    }

    pub fn frames(&self) -> impl Iterator<Item = &Rc<Frame>> {
        std::iter::successors(self.frame.as_ref(), |frame| frame.parent.as_ref())
    }

    pub fn inlinings(&self) -> impl Iterator<Item = &Rc<Inlining>> {
        std::iter::successors(self.calls.as_ref(), |call| call.outer.as_ref())
    }
}

/// Two forms that have the same destination are in tail position to each other.
#[derive(Clone)]
pub struct Dest {
    pub id: usize,
    pub way: Way,
}

/// After the first two, code goes on with what follows. After the others it has left.
#[derive(Clone)]
pub enum Way {
    Discard,
    Into(Reg),
    Return(Option<Pending>),
    /// What is no boolean goes to `other`, in `value`.
    Branch {
        yes: Label,
        no: Label,
        other: Label,
        value: Reg,
    },
}

impl Compiler<'_> {
    pub(super) fn dest(&mut self, way: Way) -> Dest {
        self.destinations += 1;
        Dest { id: self.destinations, way }
    }

    pub(super) fn extended(&self, env: &Env, scope: ScopeId, slots: Vec<Binding>) -> Env {
        let frame = Frame { scope, level: self.runtime.tables.scope(scope).level, slots, parent: env.frame.clone() };
        Env { scope, frame: Some(Rc::new(frame)), ..env.clone() }
    }

    pub(super) fn is_local(&self, rule: &Rule) -> bool {
        !matches!(self.runtime.tables.scope(rule.declared.scope).kind, ScopeKind::File(_))
    }

    /// The place where a rule is declared, as `env` reaches it.
    pub(super) fn around(&self, rule: &Rule, env: &Env) -> Env {
        let (scope, is_local) = (rule.declared.scope, self.is_local(rule));
        let level = self.runtime.tables.scope(scope).level;
        let frame = env.frames().find(|frame| is_local && frame.level <= level).cloned();
        Env { scope, frame, outer: env.outer.filter(|_| is_local), calls: None }
    }

    /// What a slot is bound to, given the value that a real frame has in it.
    pub(super) fn binding_of(&self, (scope, index): (ScopeId, u32), slot: Slot, value: Val) -> Binding {
        match slot.kind {
            SlotKind::Parameter(_) => Binding::Value(value),
            SlotKind::Exit => Binding::OuterExit(value),
            _ => {
                let storage = if let At::Constant(Value::Variable(global)) = &value.at {
                    Storage::Global(global.clone())
                } else {
                    Storage::Cell(value)
                };
                Binding::Place(
                    Rc::new(Var {
                        key: (scope, index, slot.span),
                        slot,
                        storage,
                        is_set: false.into(),
                        is_seen: false.into(),
                    }),
                    Vec::new(),
                )
            }
        }
    }

    pub(super) fn binding(&self, group: &Group, env: &Env) -> Result<Binding, Undecided> {
        let (index, tables) = (group.slot.ok_or(Undecided)?, &self.runtime.tables);
        let main = self.main.as_ref().filter(|(file, _)| group.home == Home::File(*file)).map(|(_, frame)| frame);
        let own = || {
            env.frames()
                .find(|frame| frame.level <= group.level)
                .filter(|frame| frame.scope == group.scope && group.home == Home::Local)
        };
        if let Some(frame) = main.or_else(own) {
            return frame.slots.get(index as usize).cloned().ok_or(Undecided);
        }
        let slot = tables.slot(group).ok_or(Undecided)?.clone();
        let at = match group.home {
            Home::File(file) => {
                At::Constant(tables.files[file.0].frame.as_ref().ok_or(Undecided)?.slots[index as usize].clone())
            }
            Home::Local => At::Slot(env.outer.ok_or(Undecided)?, group.level, index),
            Home::Behind(_) => return Err(Undecided),
        };
        let kinds = slot.holds();
        Ok(self.binding_of((group.scope, index), slot, Val { at, kinds }))
    }

    /// What a parameter or variable is bound to, if `tree` names one.
    pub(super) fn bound(&self, tree: &Tree, env: &Env) -> Result<Option<Binding>, Undecided> {
        let group = tree.word().and_then(|word| self.runtime.tables.scope(env.scope).nearest(Head::Name(word.name)));
        group.filter(|group| group.slot.is_some()).map(|group| self.binding(group, env)).transpose()
    }

    pub(super) fn put(&mut self, value: &Val, to: Reg) {
        self.out.push(match value.at {
            At::Register(from) | At::Temporary(from) if from == to => return,
            At::Constant(ref value) => Op::Constant { to, value: value.clone() },
            At::Temporary(from) if !value.kinds.is_within(Types::PLAIN) => Op::Take { to, from },
            At::Register(from) | At::Temporary(from) => Op::Copy { to, from },
            At::Field(from, tag, index) => Op::Field { to, from, index, tag },
            At::Slot(frame, level, slot) => Op::Slot { to, frame, level, slot },
        });
    }

    /// Puts the value in a new register.
    pub(super) fn push(&mut self, value: &Val) -> Reg {
        let register = self.out.register();
        self.put(value, register);
        register
    }

    pub(super) fn loaded(&mut self, value: &Val) -> Reg {
        value.register().unwrap_or_else(|| self.push(value))
    }

    /// The value as a constant or in a register, for any number of uses.
    pub(super) fn settled(&mut self, value: &Val) -> Val {
        if let At::Constant(_) = value.at {
            value.clone()
        } else {
            Val { at: At::Register(self.loaded(value)), kinds: value.kinds }
        }
    }

    pub(super) fn input(&mut self, value: &Val) -> Input {
        if let At::Constant(constant) = &value.at {
            Input::Constant(constant.clone())
        } else {
            Input::Register(self.loaded(value))
        }
    }

    /// Puts the values in consecutive registers above all that are in use, and gives the first.
    pub(super) fn line_up(&mut self, values: &[Val]) -> Reg {
        let top = self.out.site.top;
        let is_in_place = |count: usize| {
            let first = top.index().checked_sub(count).map(Reg::at);
            first.is_some_and(|first| {
                (0..count).all(|at| matches!(values[at].at, At::Temporary(own) if own == first.plus(at)))
            })
        };
        let in_place = values.first().and_then(Val::register).and_then(|first| top.index().checked_sub(first.index()));
        let in_place = in_place.filter(|&count| count <= values.len() && is_in_place(count)).unwrap_or(0);
        values[in_place..].iter().for_each(|value| _ = self.push(value));
        if values.is_empty() {
            self.out.register();
        }
        Reg::at(top.index() - in_place)
    }

    /// The register in which to compute a value for `dest`.
    pub(super) fn target(&mut self, dest: &Dest) -> Reg {
        if let Way::Into(register) = dest.way { register } else { self.out.register() }
    }

    /// The same for an instruction that is done with the registers from `base` on.
    pub(super) fn target_or(&self, dest: &Dest, base: Reg) -> Reg {
        if let Way::Into(register) = dest.way { register } else { base }
    }

    pub(super) fn rare(&mut self, rare: Rare) {
        self.out.push_fallible(Op::Rare(Box::new(rare)));
    }

    pub(super) fn jump(&mut self, label: Label) {
        self.out.push(Op::Jump(label));
    }

    /// A new label, and the jump to it for a test that does not hold.
    pub(super) fn unless(&mut self) -> Jump {
        Jump { to: self.out.label(), when: false }
    }

    /// Compiles what seldom runs out of the way. It starts at `start`, and ends by going to `end`.
    pub(super) fn cold<T>(&mut self, start: Label, end: Label, work: impl FnOnce(&mut Self) -> T) -> T {
        let (was_cold, top, past) = (self.out.is_cold, self.out.site.top, self.out.label());
        if was_cold {
            self.jump(past);
        }
        self.out.is_cold = true;
        self.out.place(start);
        let result = work(self);
        self.jump(end);
        (self.out.is_cold, self.out.site.top) = (was_cold, top);
        self.out.place(past);
        result
    }

    pub(super) fn deliver(&mut self, value: &Val, dest: &Dest) -> Types {
        match dest.way {
            Way::Discard => {}
            Way::Into(register) => self.put(value, register),
            Way::Return(pending) => {
                let value = pending.map_or(value.clone(), |pending| self.checked(value, pending, None));
                let op = match self.input(&value) {
                    Input::Register(from) => Op::Return { from, size: 0 },
                    Input::Constant(value) => Op::ReturnConstant { size: 0, value },
                };
                self.out.push(op);
            }
            Way::Branch { yes, no, .. } if matches!(value.at, At::Constant(Value::Boolean(_))) => {
                self.jump(if matches!(value.at, At::Constant(Value::Boolean(true))) { yes } else { no });
            }
            Way::Branch { yes, no, other, value: register } => {
                let (from, is_boolean) = (self.loaded(value), value.kinds.is_within(Types::BOOLEAN));
                for (truth, to) in [(true, yes), (false, no)]
                    .into_iter()
                    .filter(|_| value.kinds.meets(Types::BOOLEAN))
                    .take(2 - usize::from(is_boolean))
                {
                    self.out.push(Op::IsTruth { truth, from, jump: Jump { to, when: true } });
                }
                if !is_boolean {
                    self.out.push(Op::Copy { to: register, from });
                }
                self.jump(if is_boolean { no } else { other });
            }
        }
        value.kinds
    }

    /// The value, held to a rule's result type.
    pub(super) fn checked(&mut self, value: &Val, (rule, place): Pending, frame: Option<Reg>) -> Val {
        let rule = self.runtime.tables.rule(rule);
        let Some(kind) = rule.result.as_ref().map(|typed| &typed.kind) else { return value.clone() };
        let (sure, possible) = self.kinds_of_type(kind);
        if value.kinds.is_within(sure) {
            return value.clone();
        }
        let (to, end, own_place) = (self.push(value), self.out.label(), self.out.site.span);
        self.out.push(Op::IsKind { from: to, kinds: sure, jump: Jump { to: end, when: true } });
        self.out.site.span = place.unwrap_or(own_place);
        self.rare(Rare::CheckResult { to, from: Input::Register(to), rule, frame });
        self.out.site.span = own_place;
        self.out.place(end);
        Val::temporary(to, possible)
    }
}
