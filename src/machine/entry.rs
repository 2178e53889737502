//! From what the matcher has decided to the function that carries it out.

use std::ptr::NonNull;

use smallvec::{SmallVec, smallvec};

use super::Machine;
use crate::compile::{Function, Pending, Same, Unit, pending_in};
use crate::context::{ScopeKind, SlotKind};
use crate::runtime::{Call, Next, Runtime};
use crate::source::Span;
use crate::tree::{Origin, Tree};
use crate::value::{Env, Outcome, Types, Value};

/// Functions are never freed, so a program that keeps making trees has only this many of their nodes compiled. The
/// matcher takes the rest one form at a time.
const MOST_MADE_NODES: usize = 100_000;

pub enum Progress {
    Done(Value),
    Enter(NonNull<Function>, SmallVec<[Value; 2]>),
}

impl Machine {
    /// Goes on until there is a value, which has passed the pending check, or a function to call. `place` follows the
    /// last form of the program's own.
    pub(super) fn advance(
        &self,
        runtime: &mut Runtime,
        mut next: Next,
        pending: Option<Pending>,
        place: &mut Option<Span>,
    ) -> Outcome<Progress> {
        loop {
            let is_sequence = matches!(next, Next::Sequence(..));
            next = match next {
                Next::Value(value) => return check(runtime, value, pending).map(Progress::Done),
                Next::Force(thunk) => runtime.force_last(thunk)?,
                Next::Apply(call) if call.rule.body_tree().is_some() => return Ok(self.body(runtime, *call, pending)),
                Next::Apply(call) => {
                    runtime.tick()?;
                    let (rule, parent) = (call.rule.clone(), call.parent.clone());
                    match runtime.perform(call)? {
                        next if rule.result.is_none() => next,
                        next => {
                            Next::Value(runtime.run(next).and_then(|value| runtime.check_result(&rule, parent, value))?)
                        }
                    }
                }
                Next::Evaluate(tree, env) | Next::Sequence(tree, env) => {
                    if let Some(unit) = self.tree_unit(&tree, &env, is_sequence, pending) {
                        let frame = env.frame.map_or(Value::Nil, Value::Frame);
                        return Ok(Progress::Enter(self.unit(runtime, unit, pending), smallvec![frame]));
                    }
                    *place = Some(tree.span).filter(|span| !span.is_library()).or(*place);
                    if is_sequence { runtime.sequence(tree, env)? } else { runtime.step(&tree, &env)? }
                }
            };
        }
    }

    fn tree_unit(&self, tree: &Tree, env: &Env, is_sequence: bool, pending: Option<Pending>) -> Option<Unit> {
        let unit = Unit::Tree { tree: Same(tree.clone()), scope: env.scope, is_sequence };
        match tree.origin {
            Origin::Written => Some(unit),
            Origin::Resumed => None,
            Origin::Made if self.units.borrow().knows(unit.clone(), pending) => Some(unit),
            Origin::Made => {
                let room = MOST_MADE_NODES.saturating_sub(self.made_nodes.get());
                self.made_nodes.set(self.made_nodes.get() + tree.nodes().take(room).count());
                (room > 0).then_some(unit)
            }
        }
    }

    fn body(
        &self,
        runtime: &mut Runtime,
        Call { rule, mut slots, parent, form, .. }: Call,
        pending: Option<Pending>,
    ) -> Progress {
        let kinds_of = |(value, slot): (&Value, &crate::context::Slot)| match (value, &slot.kind) {
            (_, SlotKind::Reference) => Types::ANY,
            (Value::Thunk(_) | Value::Failed(_), _) => Types::ANY | Types::LAZY,
            _ => Types::of(value),
        };
        let kinds = slots.iter().zip(&runtime.tables.scope(rule.scope).slots).map(kinds_of).collect();
        if !matches!(runtime.tables.scope(rule.declared.scope).kind, ScopeKind::File(_)) {
            slots.push(parent.map_or(Value::Nil, Value::Frame));
        }
        let pending = pending_in(&mut runtime.tables, &rule, form.span, pending);
        Progress::Enter(self.unit(runtime, Unit::Rule(rule.id, kinds), pending), slots)
    }
}

fn check(runtime: &mut Runtime, value: Value, pending: Option<Pending>) -> Outcome<Value> {
    let Some((rule, place)) = pending else { return Ok(value) };
    let rule = runtime.tables.rule(rule);
    runtime.check_result(&rule, None, value).map_err(|stop| place.into_iter().fold(stop, |stop, place| stop.at(place)))
}
