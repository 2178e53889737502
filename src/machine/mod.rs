//! Runs the compiled form. Knows nothing of tracing.

mod chains;
mod entry;
mod execute;
mod outlined;
mod quick;
mod rare;
mod slow;
mod stack;
mod stubs;

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

use crate::compile::{Function, Pending, Unit, UnitId, Units};
use crate::context::{FileId, Rule};
use crate::runtime::{Driver, Next, Runtime};
use crate::value::{Outcome, RuleId, Types, Value};
use entry::Progress;
use stack::Stack;

#[derive(Default)]
pub struct Machine {
    units: RefCell<Units>,
    /// An evaluation that the runtime starts has a stack of its own, so none moves under another.
    spare_stacks: RefCell<Vec<Stack>>,
    /// How many nodes of trees that the program made have been compiled.
    made_nodes: Cell<usize>,
    /// The function of the rule that the host called last.
    last_called: Cell<Option<(RuleId, NonNull<Function>)>>,
}

const MOST_SPARE_STACKS: usize = 16;

impl Machine {
    fn function(&self, runtime: &mut Runtime, id: UnitId) -> NonNull<Function> {
        self.units.borrow_mut().function(runtime, id).into()
    }

    fn unit(&self, runtime: &mut Runtime, unit: Unit, pending: Option<Pending>) -> NonNull<Function> {
        self.keep_current(runtime);
        let id = self.units.borrow_mut().id(unit, pending);
        self.function(runtime, id)
    }

    #[inline]
    fn keep_current(&self, runtime: &Runtime) {
        if self.units.borrow_mut().keep_current(&runtime.tables) {
            self.last_called.set(None);
        }
    }

    #[inline]
    fn enter(&self, runtime: &mut Runtime, function: NonNull<Function>, arguments: &mut [Value]) -> Outcome<Value> {
        let mut stack = self.spare_stacks.borrow_mut().pop().unwrap_or_default();
        let result = execute::execute(self, runtime, &mut stack, function, arguments);
        let mut spare = self.spare_stacks.borrow_mut();
        if spare.len() < MOST_SPARE_STACKS && stack.is_worth_keeping() {
            spare.push(stack);
        }
        result
    }
}

impl Driver for Machine {
    fn run(&self, runtime: &mut Runtime, next: Next) -> Outcome<Value> {
        let mut place = None;
        let result = self.advance(runtime, next, None, &mut place).and_then(|progress| match progress {
            Progress::Done(value) => Ok(value),
            Progress::Enter(function, mut arguments) => self.enter(runtime, function, &mut arguments),
        });
        result.map_err(|stop| place.into_iter().fold(stop, |stop, place| stop.at(place)))
    }

    fn run_file(&self, runtime: &mut Runtime, file: FileId, is_last: bool) -> Outcome<Value> {
        let function = self.unit(runtime, Unit::File { file, is_last }, None);
        self.enter(runtime, function, &mut [])
    }

    fn call_rule(&self, runtime: &mut Runtime, rule: &Rc<Rule>, values: &mut [Value]) -> Outcome<Value> {
        self.keep_current(runtime);
        let known = self.last_called.get().filter(|(id, _)| *id == rule.id).map(|(_, function)| function);
        let function = known.unwrap_or_else(|| {
            self.unit(runtime, Unit::Rule(rule.id, values.iter().map(|_| Types::ANY).collect()), None)
        });
        self.last_called.set(Some((rule.id, function)));
        self.enter(runtime, function, values)
    }
}
