//! Evaluates an argument early on trial, where only the run can tell whether it is pure and soon done.
//!
//! That ends the chain of thunks that an accumulator becomes when it goes through, say, a closure.

use std::rc::Rc;

use super::Runtime;
use crate::value::{Thunk, Value};

/// What a trial may take for each thunk of the chain, and so the most that an unused argument wastes.
const STEPS_PER_LINK: u64 = 1000;
/// Keeps one builtin from taking long, since a large result is refused before it is computed.
const MOST_BYTES: usize = 4 << 20;

impl Runtime {
    /// The argument's value or its failure. `None`, with nothing changed, if it uses a variable, would have an effect
    /// or takes too much.
    pub fn on_trial(&mut self, thunk: &Rc<Thunk>) -> Option<Value> {
        let (world, progress) = (&mut self.world, (self.steps, self.fuel));
        let (limits, effects, was_cut_short) = (world.limits, world.effects, world.is_cut_short.get());
        let paid = (world.steps_counted, world.steps_spent.get());
        let is_nested = std::mem::replace(&mut world.is_on_trial, true);
        let steps = self.steps + paid.1 + STEPS_PER_LINK * u64::from(thunk.chain.get().links);
        world.limits.steps = Some(limits.steps.map_or(steps, |most| most.min(steps)));
        world.limits.memory = limits.memory.min(world.used_memory() + MOST_BYTES);

        let outcome = self.force(thunk).or_else(|stop| stop.catch().map(Value::Failed));

        let value = outcome.ok().filter(|_| self.world.effects == effects);
        (self.world.limits, self.world.effects, self.world.is_on_trial) = (limits, effects, is_nested);
        self.world.is_cut_short.set(was_cut_short);
        // The program did not ask for these steps. But a trial around this one pays for them, so that it ends.
        if value.is_none() && !is_nested {
            (self.steps, self.fuel) = progress;
            (self.world.steps_counted, self.world.steps_spent) = (paid.0, paid.1.into());
        }
        value
    }
}
