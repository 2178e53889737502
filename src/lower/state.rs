//! One function while it is lowered, and the means to add to it.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::env::{Binding, Env, Flow, Goal, Known, Place};
use super::probes::Height;
use super::units::Units;
use crate::context::{Declarations, Group, Home, ScopeKind};
use crate::ir::{BlockId, Builder, End, Mark, Op, Probes, Reg, Test, TrailId};
use crate::source::{Diagnostic, Span};
use crate::tree::{Head, NodeId, Tree};
use crate::value::{Capture, Hole, ScopeId, Stop, Tag, Types, Value};

/// Blocks that are to meet, each with a row of registers.
pub type Ways = Vec<(BlockId, Vec<Reg>)>;

pub struct Lowering<'a> {
    pub tables: &'a mut Declarations,
    pub units: &'a mut Units,
    pub code: Builder,
    pub depth: u32,
    pub is_transient: bool,
    pub joins: Vec<Ways>,
    /// The thunks that could be opened, each with the way to it from the parameters and what would look at it.
    pub unopened: Vec<(Reg, Vec<u32>, Probes)>,
    /// For a register that holds one of those, which.
    pub origins: FxHashMap<Reg, usize>,
    pub callables: FxHashMap<Reg, Rc<Known>>,
    /// The part of a variable that a register stands for.
    pub parts: FxHashMap<Reg, Place>,
    /// How often each tree has been lowered, in each unfolding.
    pub copies: FxHashMap<(NodeId, usize), usize>,
    /// Keeps the addresses in `copies` from being used again.
    pub copied: Vec<(Tree, Env)>,
    /// The guards, defaults and `[[…]]` that are being lowered.
    pub open_trees: Vec<(NodeId, usize)>,
    /// For a profile: its stack here, and how many rules the function has put on that so far.
    pub height: Height,
    pub rules_shown: usize,
}

impl Lowering<'_> {
    pub fn is_dead(&self) -> bool {
        self.code.at.is_none()
    }

    pub fn constant(&mut self, value: Value) -> Reg {
        self.code.constant(value)
    }

    pub fn nil(&mut self) -> Reg {
        self.constant(Value::Nil)
    }

    pub fn trail(&mut self, flow: &Flow) -> TrailId {
        match flow.note == Default::default() {
            true => flow.outer,
            false => self.code.function.trail(Mark::Note(flow.note), flow.outer),
        }
    }

    pub fn emit(&mut self, op: Op, arguments: &[Reg], flow: &Flow) -> Reg {
        let trail = self.trail(flow);
        self.code.emit(op, arguments, trail)
    }

    /// For an operation that cannot fail.
    pub fn make(&mut self, op: Op, arguments: &[Reg]) -> Reg {
        self.code.emit(op, arguments, TrailId::default())
    }

    /// For a call, whose kinds of result only its caller knows.
    pub fn emit_as(&mut self, kinds: Types, op: Op, arguments: &[Reg], flow: &Flow) -> Reg {
        let result = self.emit(op, arguments, flow);
        self.code.function.kinds[result.index()] = self.code.kinds(result) & kinds;
        result
    }

    /// Makes a call the rest of the evaluation.
    pub fn finish_with(&mut self, op: Op, arguments: &[Reg], flow: &Flow) {
        let kinds = if flow.goal == Goal::Value { Types::ANY } else { Types::NIL | Types::VARIABLE | Types::PLACE };
        let result = self.emit_as(kinds, op, arguments, flow);
        self.deliver(result, flow);
    }

    pub fn at(&mut self, span: Span, flow: &Flow) -> Flow {
        let mut flow = flow.clone();
        flow.note.place = Some(self.units.places.number(span)).filter(|&place| place != 0).unwrap_or(flow.note.place);
        flow
    }

    /// Ends the evaluation with a value, which names no place.
    pub fn finish(&mut self, value: Reg, flow: &Flow) {
        let value = if flow.goal == Goal::Value { value } else { self.nil() };
        self.deliver(value, flow);
    }

    pub fn deliver(&mut self, mut value: Reg, flow: &Flow) {
        for pending in std::iter::successors(flow.pending.as_ref(), |pending| pending.next.as_ref()) {
            if !self.code.kinds(value).is_within(pending.check.accepts) {
                let arguments = [&[value], &pending.captured[..]].concat();
                value = self.code.emit(Op::Check(pending.check.clone()), &arguments, pending.trail);
            }
        }
        match flow.to {
            Some(join) => self.code.leave(&mut self.joins[join], &[value]),
            None => {
                self.before_return();
                self.code.end(End::Return(value))
            }
        }
    }

    /// Lowers `work` with `flow` leading to what comes next, and gives its value.
    pub fn joined(&mut self, flow: Flow, work: impl FnOnce(&mut Self, &Flow)) -> Reg {
        let to = Some(self.joins.len());
        self.joins.push(Vec::new());
        self.above(|this| {
            if !this.is_dead() {
                crate::stack::guarded(|| work(this, &Flow { to, pending: None, ..flow }));
            }
            let ways = this.joins.pop().unwrap_or_default();
            this.code.meet(ways, 1)[0]
        })
    }

    /// Lowers `work` as an evaluation of its own.
    pub fn nested(&mut self, flow: &Flow, work: impl FnOnce(&mut Self, &Flow)) -> Reg {
        let around = self.trail(flow);
        let outer = self.code.function.trail(Mark::Close, around);
        self.joined(Flow { outer, cleanups: flow.cleanups, ..Flow::default() }, work)
    }

    /// Lowers `work`, and gives the mark at which [`Self::handle`] can catch its failures.
    pub fn catching<T>(&mut self, flow: &Flow, work: impl FnOnce(&mut Self, &Flow) -> T) -> (T, TrailId) {
        let around = self.trail(flow);
        let outer = self.code.possible_handler(around);
        (work(self, &Flow { outer, cleanups: flow.cleanups, ..Flow::default() }), outer)
    }

    /// Lowers `work` for the values that give that answer, and goes on with the others.
    pub fn when(&mut self, test: Test, reg: Reg, answer: bool, work: impl FnOnce(&mut Self)) {
        let others = self.code.expect(test, reg, answer);
        if !self.is_dead() {
            work(self);
        }
        let ways = [others, self.code.at].into_iter().flatten().map(|block| (block, Vec::new()));
        self.code.meet(ways.collect(), 0);
    }

    pub fn fail(&mut self, error: Diagnostic, flow: &Flow) {
        let failure = Stop::from(error).catch().map_or(Value::Nil, Value::Failed);
        let failure = self.constant(failure);
        self.emit(Op::Throw, &[failure], flow);
    }

    /// Whether a term with that head may have lazy fields, though the tag says that it has none.
    pub fn may_settle(&self, tag: Tag) -> bool {
        !tag.has_lazy_fields() && self.tables.lazy_heads.contains(&tag.head())
    }

    pub fn level(&self, scope: ScopeId) -> u32 {
        self.tables.scope(scope).level
    }

    pub fn extended(&self, env: &Env, scope: ScopeId, slots: Vec<Binding>) -> Env {
        env.extended(scope, self.level(scope), slots)
    }

    fn file_variable(&mut self, scope: ScopeId, slot: u32) -> Binding {
        let ScopeKind::File(file) = self.tables.scope(scope).kind else { return Binding::Missing };
        let variable =
            self.tables.files[file.0].frame.as_ref().and_then(|frame| frame.slots.get(slot as usize).cloned());
        variable.map_or(Binding::Missing, |variable| {
            Binding::Place(Place::new(self.constant(variable), Some((scope, slot))))
        })
    }

    pub fn captured(&mut self, env: &Env, capture: &Capture) -> Binding {
        match env.captured(capture) {
            Binding::Missing => self.file_variable(capture.scope, capture.slot),
            binding => binding,
        }
    }

    /// What the slot of `group` holds.
    pub fn binding(&mut self, group: &Group, env: &Env) -> Binding {
        let Some(slot) = group.slot else { return Binding::Missing };
        let frame = env.frame_of(group).filter(|frame| frame.scope == group.scope);
        match frame.and_then(|frame| frame.slots.get(slot as usize)).cloned().unwrap_or_default() {
            Binding::Missing if matches!(group.home, Home::File(_)) => self.file_variable(group.scope, slot),
            binding => binding,
        }
    }

    /// What a parameter or variable is bound to, if `tree` names one, or what stands in the tree.
    pub fn bound(&mut self, tree: &Tree, env: &Env) -> Binding {
        match (Value::held_by(tree), Hole::of(tree), tree.word()) {
            (Some(value), ..) if Types::LAZY.admits(value) => Binding::Lazy(self.constant(value.clone())),
            (Some(value), ..) => Binding::Value(self.constant(value.clone())),
            (_, Some(hole), _) => env.captured(&hole.0),
            (.., Some(word)) => match self.tables.scope(env.scope).nearest(Head::Name(word.name)).cloned() {
                Some(group) => self.binding(&group, env),
                None => Binding::Missing,
            },
            _ => Binding::Missing,
        }
    }

    /// Notes that what follows is right only for a binding that those probes would not see.
    pub fn probe(&mut self, binding: Reg, probes: &Probes) {
        if let Some(&origin) = self.origins.get(&binding) {
            self.unopened[origin].2.add(probes);
        }
    }

    /// Notes that `copy` holds the thunk that `binding` does.
    pub fn alias(&mut self, copy: Reg, binding: Reg) -> Reg {
        self.origins.extend(self.origins.get(&binding).map(|&origin| (copy, origin)));
        copy
    }
}
