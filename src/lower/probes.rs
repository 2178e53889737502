//! The operations that keep a profile's stack and counts. They are emitted only while one is recorded.
//!
//! A function reads the stack's top once. From there, lowering knows the height at each point.

use std::rc::Rc;

use super::env::Flow;
use super::state::Lowering;
use crate::context::Rule;
use crate::ir::{Op, Probe, Reg, TrailId};

#[derive(Clone, Copy, Default)]
pub struct Height {
    /// The top at the function's entry.
    base: Option<Reg>,
    /// Above that: where the current evaluation started, and where it is.
    floor: u32,
    now: u32,
    is_nested: bool,
}

impl Lowering<'_> {
    fn probe_stack(&mut self, probe: Probe) {
        if let Some((recorder, base)) = self.units.recorder.clone().zip(self.height.base) {
            self.make(Op::Probe(recorder, probe), &[base]);
        }
    }

    pub fn find_height(&mut self) {
        self.height.base = self.units.recorder.clone().map(|recorder| self.make(Op::Probe(recorder, Probe::Top), &[]));
    }

    /// Lowers `work` with the rule on the stack.
    fn showing(&mut self, rule: &Rule, counts: bool, work: impl FnOnce(&mut Self)) {
        let outer = self.height;
        if let Some(counter) = self.units.recorder.as_ref().and_then(|recorder| recorder.counter(self.tables, rule)) {
            (self.height.now, self.rules_shown) = ((outer.now + 1).min(outer.floor + 2), self.rules_shown + 1);
            self.probe_stack(Probe::Show { counter: Rc::clone(&counter), height: self.height.now, counts });
        }
        work(self);
        self.height = outer;
    }

    /// Lowers a rule's body.
    pub fn applying(&mut self, rule: &Rule, work: impl FnOnce(&mut Self)) {
        self.showing(rule, true, work);
    }

    /// Lowers a call of a rule's unit. An evaluation's first rule stays on the stack when that makes a tail call.
    pub fn calling(&mut self, rule: &Rule, work: impl FnOnce(&mut Self)) {
        match self.height {
            Height { is_nested: true, floor, now, .. } if floor == now => self.showing(rule, false, work),
            _ => work(self),
        }
    }

    /// Lowers an evaluation of its own, whose rules leave the stack at its end.
    pub fn above<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, shown) = (self.height, self.rules_shown);
        self.height = Height { floor: outer.now, is_nested: true, ..outer };
        let result = work(self);
        self.height = outer;
        if self.rules_shown != shown {
            self.probe_stack(Probe::Drop(outer.now));
        }
        result
    }

    /// Lowers a file's statements. In a profile the last is no tail call, so that its rule stays on the stack.
    pub fn without_tail_call(&mut self, flow: &Flow, work: impl FnOnce(&mut Self, &Flow)) {
        if self.height.base.is_none() {
            return work(self, flow);
        }
        let value = self.nested(flow, work);
        self.find_height();
        self.finish(value, flow);
    }

    /// Starts the code that catches the failures at that mark, and gives the reason.
    pub fn handle(&mut self, mark: TrailId) -> Reg {
        let reason = self.code.handle(mark);
        self.probe_stack(Probe::Drop(self.height.now));
        reason
    }

    pub fn before_return(&mut self) {
        if self.rules_shown > 0 {
            self.probe_stack(Probe::Drop(0));
        }
    }
}
