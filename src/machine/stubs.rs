//! What a call site has to find out about a callable that it has not met.

use super::execute::Run;
use crate::compile::{CallSite, Same, Stub, StubTarget, Unit};
use crate::context::Group;
use crate::stack::guarded;
use crate::value::{Callable, Frame, Value};

impl Run<'_> {
    pub fn add_stub(&mut self, site: &CallSite, callable: &Callable) -> bool {
        /// A place that meets more kinds of callable than this leaves the others to the matcher.
        const MOST_STUBS: usize = 64;
        let Some(target) = StubTarget::of(callable).filter(|_| site.stubs.borrow().len() < MOST_STUBS) else {
            return false;
        };
        let call = site.shape.get().expect("a site is whole before it runs");
        // A binder needs its arguments as they are written, which only the matcher has.
        let candidates = call.candidates(&mut self.runtime.tables, target).filter(|candidates| {
            !self.machine.units.borrow_mut().analysis.binds_arguments(&mut self.runtime.tables, candidates)
        });
        let stub = candidates.map_or_else(Stub::default, |candidates| Stub {
            wants_value: call.wants_value(&mut self.runtime.tables, &candidates),
            function: Some(self.machine.unit(self.runtime, Unit::Stub(Same(call.clone()), target), call.key.pending)),
        });
        site.stubs.borrow_mut().push((StubTarget::key(callable), stub));
        site.select(callable) == Some(true)
    }

    /// Whether the callable opens with its operand, given the callables that it has captured.
    pub fn wants_value(&mut self, callable: &Callable) -> bool {
        if callable.wants_value.get().is_none() {
            callable.wants_value.set(guarded(|| self.relays_want_value(callable)));
        }
        callable.wants_value.get() == Some(true)
    }

    /// `None` while a relay has yet to be evaluated.
    fn relays_want_value(&mut self, callable: &Callable) -> Option<bool> {
        let relays = StubTarget::of(callable)
            .and_then(|target| self.machine.units.borrow_mut().relays(&mut self.runtime.tables, target));
        let Some(relays) = relays else { return Some(false) };
        for relay in relays.iter() {
            if !matches!(captured(callable, relay)?, Value::Callable(inner) if self.wants_value(&inner)) {
                return Some(false);
            }
        }
        Some(true)
    }
}

fn captured(callable: &Callable, parameter: &Group) -> Option<Value> {
    let frame =
        Frame::at(callable.env.frame.as_ref(), parameter.level).filter(|frame| frame.scope == parameter.scope)?;
    match frame.slots.get(parameter.slot? as usize)? {
        Value::Thunk(thunk) => thunk.original().known(),
        value => Some(value.clone()),
    }
}
