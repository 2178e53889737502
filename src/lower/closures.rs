//! Turns bindings into values that can outlive the code at hand: thunks, callables and places.

use std::rc::Rc;

use super::env::{Argument, Binding, Env, Known, State, Target};
use super::state::Lowering;
use crate::ir::{Op, Reg};
use crate::tree::{Kind, Origin, Tree};
use crate::value::{Callable, Capture, Captured, Closure, Hole, ScopeId, Types, Value};

/// The bindings that stand in a tree which is being rebuilt.
pub struct Holes {
    outer: Env,
    scope: Option<ScopeId>,
    slots: Vec<Binding>,
}

impl Holes {
    pub fn new(outer: &Env) -> Self {
        Self { outer: outer.clone(), scope: None, slots: Vec::new() }
    }

    pub fn capture(&mut self, lowering: &mut Lowering, binding: Binding, holds: Types) -> Capture {
        let scope = *self.scope.get_or_insert_with(|| lowering.tables.holes(self.outer.scope));
        self.slots.push(binding);
        Capture { level: lowering.level(scope), scope, slot: self.slots.len() as u32 - 1, is_front: false, holds }
    }

    /// A tree that shows as `written`, and stands for `binding`.
    pub fn add(&mut self, lowering: &mut Lowering, binding: Binding, written: &Tree) -> Tree {
        let holds = match binding {
            Binding::Value(_) => Types::ANY,
            Binding::Lazy(failure) if lowering.code.kinds(failure) == Types::FAILED => Types::FAILED,
            _ => Types::ANY | Types::LAZY,
        };
        let written =
            if let Kind::Held(_, inner) = &written.kind { inner.as_ref().ok_or(written.span) } else { Ok(written) };
        let kind = Kind::Held(Rc::new(Hole(self.capture(lowering, binding, holds))), written.ok().cloned());
        Tree::new(kind, written.map_or_else(|span| span, |written| written.span), Origin::Resumed)
    }

    /// Where the rebuilt tree stands.
    pub fn env(self, lowering: &Lowering) -> Env {
        self.scope.map_or(self.outer.clone(), |scope| lowering.extended(&self.outer, scope, self.slots))
    }
}

impl Lowering<'_> {
    pub fn capture(&mut self, env: &Env, captures: &[Capture]) -> Vec<Reg> {
        let materialise = |capture| {
            let binding = self.captured(env, capture);
            self.materialise(&binding)
        };
        captures.iter().map(materialise).collect()
    }

    pub fn materialise(&mut self, binding: &Binding) -> Reg {
        match binding {
            Binding::Value(reg) | Binding::Lazy(reg) | Binding::FarExit(reg) => *reg,
            Binding::Argument(argument) => crate::stack::guarded(|| self.thunk(argument)),
            Binding::Place(place) if place.path.is_empty() => place.root,
            Binding::Place(place) => self.part_of_variable(place),
            Binding::Exit(exit) => {
                exit.is_far.set(true);
                exit.number
            }
            Binding::Map(map) => self.callable(&map.env, map.target),
            Binding::Missing => self.nil(),
        }
    }

    fn thunk(&mut self, argument: &Argument) -> Reg {
        let (binding, value, keeps) = match &argument.state {
            State::Written(Some(thunk)) => return *thunk,
            State::Written(None) => return self.delay(&argument.tree, &argument.env, Op::Delay),
            State::Failed(failure) => {
                let thunk = self.delay(&argument.tree, &argument.env, Op::Delay);
                return self.make(Op::Spoil, &[thunk, *failure]);
            }
            State::Settled(value) => (*value, None, false),
            State::Passed(original) => (self.thunk(original), None, false),
            State::Unopened { binding, value, keeps } => (*binding, *value, *keeps),
        };
        let name = self.units.name(self.tables, &argument.tree, argument.env.scope);
        let value = value.unwrap_or_else(|| self.constant(Value::Unset));
        self.make(Op::Pass(Some(name), keeps), &[binding, value])
    }

    pub fn delay(&mut self, tree: &Tree, env: &Env, op: fn(Rc<crate::value::Template>) -> Op) -> Reg {
        let template = self.units.argument(self.tables, tree, env.scope, self.depth);
        let captured = self.capture(env, &template.captures);
        self.make(op(template), &captured)
    }

    pub fn callable(&mut self, env: &Env, target: Target) -> Reg {
        let (template, receiver) = match target {
            Target::Context { floor } => (self.units.context(self.tables, env.scope, floor), None),
            Target::Rules { head, receiver } => {
                (self.units.rules(self.tables, env.scope, head, receiver.is_some()), receiver)
            }
        };
        let mut captured = self.capture(env, &template.captures);
        captured.extend(receiver);
        // The rules of a file are one value wherever they are named.
        let is_one = matches!(target, Target::Rules { receiver: None, .. }) && env.frame.is_none();
        let callable = match is_one && captured.is_empty() {
            true => self.constant(Callable::of(Closure::Flat(template, Captured::new()))),
            false => self.make(Op::Callable(template), &captured),
        };
        self.callables.insert(callable, Rc::new(Known { env: env.clone(), target }));
        callable
    }
}
