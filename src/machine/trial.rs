//! Ends the chain of thunks that an accumulator becomes when nothing evaluates it, as in `total(Rest, F(Sum, X))`.
//!
//! Only the run can tell whether such an argument is pure and soon done. So a long chain is evaluated *on trial*, within
//! a budget, and given up without a trace at its first effect. Then its older links are replaced by their values.
//!
//! A builtin in an argument that is passed early is on trial too, with no step to spend.

use std::rc::Rc;

use smallvec::SmallVec;

use super::run::Run;
use crate::budgets;
use crate::ir::{Effects, Op};
use crate::lower::{is_plain_term, is_taken_apart, would_hide};
use crate::primitives::{Primitive, is_brief_slice};
use crate::value::{Closure, Outcome, Thunk, Types, Value};

#[inline]
pub fn is_due(length: u16) -> bool {
    budgets::TRIAL_LENGTHS.contains(&length) && length.is_power_of_two()
}

impl Run<'_> {
    #[cold]
    pub fn shorten(&mut self, thunk: Rc<Thunk>) -> Rc<Thunk> {
        if self.runtime.world.is_on_trial || self.runtime.observer.is_some() {
            return thunk;
        }
        let before = self.runtime.world.used_memory();
        let is_pure = !thunk.is_pending() || self.try_out(&thunk).is_some();
        let shorter = self.cut(&thunk, budgets::KEPT_LINKS, is_pure);
        drop(thunk);
        // A value that outgrows its chain may turn out to be unwanted, so it must leave half the memory to the rest.
        let world = &self.runtime.world;
        if world.used_memory() > before.max(world.room()) {
            shorter.chain.set(*budgets::TRIAL_LENGTHS.end());
        }
        shorter
    }

    /// What `work` gives, unless it would use a variable, have an effect, or take more than those steps and bytes.
    #[inline]
    fn on_trial(&mut self, steps: u64, bytes: usize, work: impl FnOnce(&mut Self) -> Outcome<Value>) -> Option<Value> {
        let runtime = &mut *self.runtime;
        let (world, progress) = (&mut runtime.world, (runtime.steps, runtime.fuel));
        let (limits, effects, was_cut_short) = (world.limits, world.effects, world.is_cut_short.get());
        let (paid, was_on_trial) = ((world.steps_counted, world.steps_spent.get()), world.is_on_trial);
        world.is_on_trial = true;
        world.limits.steps = Some(if steps == 0 { 0 } else { runtime.steps + paid.1 + steps });
        world.limits.memory = world.used_memory() + bytes.min(world.room() / budgets::TRIAL_SHARE);

        let outcome = work(self);

        let runtime = &mut *self.runtime;
        let world = &mut runtime.world;
        let value = outcome.ok().filter(|_| world.effects == effects);
        (world.limits, world.effects, world.is_on_trial) = (limits, effects, was_on_trial);
        world.is_cut_short.set(was_cut_short);
        (runtime.steps, runtime.fuel) = progress;
        (world.steps_counted, world.steps_spent) = (paid.0, paid.1.into());
        value
    }

    /// An operation's result, if it is too little work to count as a step.
    pub fn briefly(&mut self, op: &Op, values: &mut [Value]) -> Option<Value> {
        let kinds: SmallVec<[Types; 3]> = values.iter().map(Types::of).collect();
        let most = self.runtime.world.used_memory() + budgets::EARLY_BYTES;
        let value = match (op, &mut *values) {
            // A slice, a host's code and the search for lazy fields are not paid for.
            (Op::Index, [whole, range]) if kinds[0] != Types::DICTIONARY => {
                is_brief_slice(whole, range).then(|| whole.index_owned(range).ok())?
            }
            _ if kinds.contains(&Types::HOST) => None,
            _ if self.runtime.world.has_lazy_fields && op.effects(&kinds).has(Effects::SETTLES) => None,
            // Only the first to append to a text is spared a copy, and that must be one whose result is wanted.
            (Op::Primitive(Primitive { name: "join", .. }), [Value::Text(text), _])
                if text.len() > budgets::EARLY_BYTES =>
            {
                None
            }
            _ => self.on_trial(0, budgets::EARLY_BYTES, |run| run.compute(op, values)),
        };
        value.filter(|_| self.runtime.world.used_memory() <= most)
    }

    /// A thunk's value or its failure.
    fn try_out(&mut self, thunk: &Rc<Thunk>) -> Option<Value> {
        let counts = self.runtime.recorder.clone().map(|recorder| (recorder.counts(), recorder.top(), recorder));
        let links = thunk.chain.get().max(1);
        let value = self.on_trial(budgets::TRIAL_STEPS * u64::from(links), budgets::TRIAL_BYTES, |run| {
            run.runtime.force_in_tail(thunk).or_else(|stop| stop.catch().map(Value::Failed))
        });
        if let Some((counts, top, recorder)) = counts.filter(|_| value.is_none()) {
            recorder.set_counts(counts);
            recorder.set_top(top);
        }
        value
    }

    /// The thunk, with values for those that lie more than `kept` links behind it. Unless it `is_pure`, those are only
    /// the values that are known.
    fn cut(&mut self, thunk: &Rc<Thunk>, kept: usize, is_pure: bool) -> Rc<Thunk> {
        let original = thunk.original();
        let Some((template, captured)) = original.closure.flat().filter(|_| !original.is_field) else {
            return thunk.clone();
        };
        let mut length = 0;
        let shortened = |value: &Value| {
            let Value::Thunk(inner) = value else { return value.clone() };
            if kept == 0
                && (is_pure || !inner.original().is_pending())
                && let Some(value) = self.stand_in(inner.original())
            {
                return value;
            }
            let inner = if kept == 0 { inner.clone() } else { self.cut(inner, kept - 1, is_pure) };
            length = length.max(inner.original().chain.get());
            Value::Thunk(inner)
        };
        let new = thunk.with_original(Closure::Flat(template.clone(), captured.iter().map(shortened).collect()));
        new.original().chain.set(length.saturating_add(1));
        new
    }

    /// A thunk's value, if no pattern could take the thunk apart and see anything else.
    fn stand_in(&mut self, thunk: &Rc<Thunk>) -> Option<Value> {
        let (template, captured) = thunk.closure.flat().filter(|_| !thunk.is_field)?;
        let tables = &mut self.runtime.tables;
        let is_seen = is_taken_apart(tables, template);
        if is_seen && (!is_plain_term(tables, template) || would_hide(tables, captured)) {
            return None;
        }
        // A term has the parts that it was written with, but a failure has none.
        thunk.known().or_else(|| self.try_out(thunk)).filter(|value| !(is_seen && matches!(value, Value::Failed(_))))
    }
}
