//! The reference engine: the language, step by step, reported to an observer. Knows nothing of the compiled form.

use std::rc::Rc;

use crate::context::{FileId, Rule};
use crate::runtime::{Call, Driver, Event, Next, Runtime};
use crate::source::Span;
use crate::value::{Called, Env, Frame, Outcome, Value};

pub struct Rewriter;

impl Driver for Rewriter {
    fn run(&self, runtime: &mut Runtime, next: Next) -> Outcome<Value> {
        Evaluation::new(runtime).finish(next)
    }

    fn run_file(&self, runtime: &mut Runtime, file: FileId, _is_last: bool) -> Outcome<Value> {
        let file = &runtime.tables.files[file.0];
        let (sequence, frame) = (file.sequence(), file.frame.clone());
        let next = runtime.statements(&sequence, Env { scope: sequence.scope, frame })?;
        runtime.run(next)
    }
}

/// A rule whose result type is still to be checked, with the frame around it and the form that called it.
type Pending = (Rc<Rule>, Option<Rc<Frame>>, Option<Span>, Called);

/// One evaluation and all the tail calls that it leads to.
struct Evaluation<'r> {
    runtime: &'r mut Runtime,
    /// The last form of the program's own that it reached, which a failure points at.
    place: Option<Span>,
    /// The last call of one of the program's own rules.
    call: Called,
    /// Where `return` leads. A rule in tail position ends when its caller does, so they share it.
    exit: Option<u64>,
    pending: Option<Pending>,
    /// In an observed run, the local context that a tail call replaces.
    shown: Option<Rc<Frame>>,
    /// In a profile, the stack's top before its first rule.
    floor: Option<usize>,
}

impl<'r> Evaluation<'r> {
    fn new(runtime: &'r mut Runtime) -> Self {
        Self { runtime, place: None, call: Called::No, exit: None, pending: None, shown: None, floor: None }
    }

    fn finish(mut self, next: Next) -> Outcome<Value> {
        self.runtime.report(Event::Entered)?;
        let mut outcome = self.rewrite(next);
        if let Some(exit) = self.exit {
            outcome = outcome.or_else(|stop| stop.arrive(exit));
        }
        if let Some((rule, parent, place, call)) = self.pending.take().filter(|_| outcome.is_ok()) {
            outcome = outcome.and_then(|value| self.runtime.check_result(&rule, parent, value));
            (self.place, self.call) = (place, call);
        }
        self.runtime.recorder.iter().zip(self.floor).for_each(|(recorder, floor)| recorder.set_top(floor));
        let outcome = outcome.map_err(|stop| stop.leaving(self.place, self.call));
        self.runtime.report(Event::Left(&outcome))?;
        outcome
    }

    fn rewrite(&mut self, mut next: Next) -> Outcome<Value> {
        loop {
            next = match next {
                Next::Value(value) => return Ok(value),
                Next::Evaluate(tree, env) => {
                    self.place = Some(tree.span).filter(|span| !span.is_library()).or(self.place);
                    self.runtime.report(Event::Reached(&tree, &env))?;
                    self.runtime.step(&tree, &env)?
                }
                Next::Sequence(tree, env) => self.runtime.sequence(tree, env)?,
                Next::Force(thunk) => self.runtime.force_last(thunk)?,
                Next::Apply(call) => self.apply(call)?,
            };
        }
    }

    fn apply(&mut self, mut call: Box<Call>) -> Outcome<Next> {
        let rule = call.rule.clone();
        let called = if rule.is_own() { self.place.map_or(Called::Earlier, Called::At) } else { self.call };
        if let Some(typed) = &rule.result {
            let is_same = |(other, ..): &Pending| other.has_result(typed);
            if !self.pending.as_ref().map_or(self.exit.is_none(), is_same) {
                return self.runtime.deeper(|driver, runtime| driver.run(runtime, Next::Apply(call))).map(Next::Value);
            }
            self.pending = Some((rule.clone(), call.parent.clone(), self.place, called));
        }
        self.runtime.tick()?;
        self.call = called;
        if let Some(recorder) = &self.runtime.recorder
            && let Some(counter) = recorder.counter(&self.runtime.tables, &rule)
        {
            let above = if self.floor.is_some() { 2 } else { 1 };
            recorder.show(&counter, *self.floor.get_or_insert(recorder.top()) + above);
            counter.count();
        }
        if rule.has_exit {
            let exit = *self.exit.get_or_insert_with(|| self.runtime.new_exit());
            call.slots.push(Value::Exit(exit));
        }
        let observed = if self.runtime.observer.is_some() { Some(self.observe(&call)?) } else { None };
        let Some(body) = rule.body_tree() else { return self.runtime.perform(call) };
        let frame = observed.or_else(|| match call.slots.is_empty() {
            true => call.parent,
            false => Some(Rc::new(Frame::new(
                rule.scope,
                self.runtime.tables.scope(rule.scope).level,
                call.parent,
                call.slots,
            ))),
        });
        Ok(Next::Sequence(body.clone(), Env { scope: rule.scope, frame }))
    }

    /// Reports a call, in a frame that knows the context that it is shown above.
    fn observe(&mut self, call: &Call) -> Outcome<Rc<Frame>> {
        let (tables, rule) = (&self.runtime.tables, &call.rule);
        let mut frame = Frame::new(rule.scope, tables.scope(rule.scope).level, call.parent.clone(), call.slots.clone());
        frame.caller = call.site.frame.clone();
        let is_own = rule.is_own();
        let is_rule = |frame: &&Rc<Frame>| tables.scope(frame.scope).is_rule();
        let caller = std::iter::successors(call.site.frame.as_ref(), |frame| frame.parent.as_ref()).find(is_rule);
        // The library's own calls are never shown, and must not pile up either.
        let is_replaced = |caller: &&Rc<Frame>| {
            tables.scope(caller.scope).is_library
                || (is_own && self.shown.as_ref().is_some_and(|shown| Rc::ptr_eq(shown, caller)))
        };
        if let Some(caller) = caller.filter(is_replaced) {
            frame.caller = caller.caller.clone();
        }
        let frame = Rc::new(frame);
        if is_own {
            self.shown = Some(frame.clone());
        }
        self.runtime.report(Event::Applied(call, &Env { scope: rule.scope, frame: Some(frame.clone()) }))?;
        Ok(frame)
    }
}
