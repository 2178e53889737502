//! The instructions that need the runtime.

use std::any::Any;
use std::rc::Rc;

use super::chains::end_chain;
use super::entry::Progress;
use super::execute::{Flow, Run};
use super::quick::frame_in;
use super::slow::Here;
use super::stack::Registers;
use crate::compile::{Finish, Form, Hole, Input, Part, Rare, Reg};
use crate::runtime::{Next, Runtime};
use crate::tree::{Kind, Origin, Tree};
use crate::value::{Cause, Chain, Env, Frame, Outcome, Place, Selector, Stop, Thunk, Types, Value};

impl Input {
    pub(super) fn read(&self, r: Registers) -> Value {
        match self {
            Self::Register(register) => r.get(*register).clone(),
            Self::Constant(value) => value.clone(),
        }
    }
}

fn frame(r: Registers, register: Option<Reg>) -> Option<Rc<Frame>> {
    frame_in(r.get(register?)).cloned()
}

/// The tree with values in its holes.
fn filled(tree: &Tree, r: Registers) -> Tree {
    match &tree.kind {
        _ if tree.origin != Origin::Resumed => tree.clone(),
        Kind::Held(held, Some(written)) => match (&**held as &dyn Any).downcast_ref() {
            Some(Hole(input, _)) => input.read(r).in_place_of(written),
            None => tree.clone(),
        },
        _ => tree.rebuild(Origin::Resumed, |child| filled(child, r)),
    }
}

impl Form {
    pub(super) fn filled(&self, r: Registers) -> (Tree, Env) {
        (filled(&self.tree, r), Env { scope: self.scope, frame: frame(r, self.frame) })
    }
}

fn selector(part: &Part, r: Registers) -> Selector {
    match part {
        Part::Index(index) => Selector::Index(index.read(r)),
        Part::Field(word) => Selector::Field(*word),
    }
}

/// What the variable or place holds, if it is set.
fn content(cell: &Value) -> Option<Value> {
    let Place { variable, path } = Runtime::bound_place(cell)?;
    path.iter().try_fold(variable.value()?.into_value(), |value, selector| value.select(selector).ok())
}

impl Run<'_> {
    pub(super) fn rare(&mut self, rare: &Rare, here: Here) -> Outcome<Flow> {
        let (r, runtime) = (here.r, &mut *self.runtime);
        let at = |scope| Env { scope, frame: None };
        Ok(match rare {
            Rare::Match { form, tries_rules, finish, base } => {
                let (tree, env) = form.filled(r);
                let next =
                    if *tries_rules { runtime.step(&tree, &env)? } else { runtime.step_past_rules(&tree, &env)? };
                drop((tree, env));
                self.proceed(next, *finish, *base, here)?
            }
            Rare::TailForce { from, finish } => {
                let next = runtime.read_binding(r.get(*from).clone())?;
                self.proceed(next, *finish, Reg::at(0), here)?
            }
            Rare::NotePlace => {
                self.stack.running().note_place(here.ip);
                here.next()
            }
            Rare::Mismatch { form, subject, groups } => {
                let (tree, env) = form.filled(r);
                return Err(runtime.mismatch(
                    &tree,
                    subject.as_ref().map(|subject| filled(subject, r)).as_ref(),
                    &env,
                    groups,
                ));
            }
            Rare::BadGuard { condition, value } => return Err(Runtime::bad_guard(condition, &value.read(r))),
            Rare::TooFew { targets, value } => return Err(Runtime::too_few(targets, r.get(*value))),
            Rare::Fail(error) => return Err(error.clone().into()),
            Rare::Conform { to, from, kind, converts, form, jump } => {
                let conformed =
                    runtime.conform(r.get(*from), kind, None, converts.then(|| at(form.scope)).as_ref(), &form.tree)?;
                here.test_giving(*jump, *to, conformed.map(|(value, _)| value))
            }
            Rare::IsEqual { from, value, jump } => here.test(*jump, r.get(*from).equals(value)),
            Rare::HoldsCallable { cell, jump } => {
                runtime.world.effects += 1;
                here.test(*jump, matches!(content(r.get(*cell)), Some(Value::Callable(_))))
            }
            Rare::IsKnown { from, kinds, shapes, jump } => {
                let is_known = |thunk: &Rc<Thunk>| {
                    thunk.original().known().is_some_and(|value| kinds.admits(&value))
                        && !shapes.iter().any(|&head| thunk.may_be_written_as(head))
                };
                here.test(*jump, matches!(r.get(*from), Value::Thunk(thunk) if is_known(thunk)))
            }
            Rare::IsSet { cell, jump } => {
                here.test(*jump, !matches!(r.get(*cell), Value::Variable(variable) if variable.peek().is_unset()))
            }
            Rare::CheckResult { to, from, rule, frame: parent } => {
                here.give(*to, runtime.check_result(rule, frame(r, *parent), from.read(r))?)
            }
            Rare::Fit { to, from, slot, scope } => here.give(*to, runtime.fit(slot, from.read(r), &at(*scope))?),
            Rare::Demand { to, from, typed, scope } => {
                here.give(*to, runtime.demand(from.read(r), typed, &at(*scope), || "this value".into())?)
            }
            Rare::Store { whole, path, from, scope } => {
                self.store(here, *whole, path.iter().map(|part| selector(part, r)).collect(), from.read(r), *scope)?
            }
            Rare::Read { to, whole, part } => {
                here.give(*to, runtime.settle(r.get(*whole).select(&selector(part, r))?)?)
            }
            Rare::Place { to, cell, path } => {
                let extended = |mut place: Place| {
                    place.path.extend(path.iter().map(|part| selector(part, r)));
                    Runtime::place_binding(place)
                };
                here.give(*to, Runtime::bound_place(r.get(*cell)).map_or(Value::Nil, extended))
            }
            Rare::UpdateVariable { to, cell, base, primitive } => {
                runtime.world.act()?;
                let held = if let Value::Variable(variable) = r.get(*cell) { Some(variable.clone()) } else { None };
                let held = held
                    .filter(|variable| !variable.is_typed || primitive.gives == Types::of(&variable.peek()))
                    .filter(|variable| variable.peek().is_same_collection(r.get(*base)));
                held.iter().for_each(|variable| drop(variable.take()));
                self.release_spare(here, r.get(*base));
                let (result, unchanged) = self.update(primitive, r, *base);
                held.filter(|_| result.is_err()).into_iter().for_each(|variable| variable.set(unchanged.clone()));
                here.give(*to, result?)
            }
            Rare::Thunk { to, form, is_field } => {
                let (tree, env) = form.filled(r);
                let mut thunk = Thunk::new(tree, env);
                (thunk.is_field, thunk.chain) = (*is_field, Chain::above(&thunk.env).into());
                here.give(*to, Value::Thunk(Rc::new(thunk)))
            }
            Rare::EndChain { at, shapes } => {
                if let Value::Thunk(thunk) = r.get(*at)
                    && thunk.original().chain.get().is_due()
                    && let Some(value) = end_chain(runtime, thunk.original(), shapes)
                {
                    r.set(*at, value);
                }
                here.next()
            }
            Rare::Pass { to, from, name, scope } => here.give(
                *to,
                match from.read(r) {
                    Value::Thunk(thunk) => Value::Thunk(Rc::new(Thunk::passed(name.clone(), *scope, &thunk))),
                    failed @ Value::Failed(_) => failed,
                    value => Value::Thunk(Rc::new(Thunk::settled(name.clone(), *scope, value))),
                },
            ),
            Rare::Rules { to, frame: own, scope, head } => {
                here.give(*to, runtime.tables.rules_as_value(*head, Env { scope: *scope, frame: frame(r, *own) }))
            }
            Rare::Initialise { frame: inner, scope, slot } => {
                let frame = Frame::at(frame(r, *inner).as_ref(), runtime.tables.scope(*scope).level).cloned();
                runtime.initialise_slot(&Env { scope: *scope, frame }, *slot).map(|()| here.next())?
            }
            Rare::NewExit(to) => here.give(*to, Value::Exit(runtime.new_exit())),
            Rare::Leave { exit, value } => {
                return Err(Stop::new(Cause::Leave(
                    if let Value::Exit(exit) = r.get(*exit) { *exit } else { 0 },
                    value.read(r),
                )));
            }
            Rare::RunModule(file, used_at) => runtime.run_module(*file, *used_at).map(|()| here.next())?,
        })
    }

    /// Carries out what the matcher has decided. A call's frame starts at `base`.
    fn proceed(&mut self, next: Next, finish: Finish, base: Reg, here: Here) -> Outcome<Flow> {
        let (mut place, pending) = (None, if let Finish::Return(pending) = finish { pending } else { None });
        if let Finish::Return(_) = finish {
            // The frame has ended, and letting go of it may leave an argument with its last holder.
            here.r.clear(Reg::at(0), self.stack.running().function().registers);
        }
        let progress = self.machine.advance(self.runtime, next, pending, &mut place);
        Ok(match (progress.map_err(|stop| place.into_iter().fold(stop, Stop::at))?, finish) {
            (Progress::Done(value), Finish::Into(to)) => here.give(to, value),
            (Progress::Done(value), Finish::Return(_)) => Flow::Return(value),
            (Progress::Enter(function, mut arguments), Finish::Into(to)) => {
                self.may_call()?;
                self.push(here, to, base, function, &mut arguments)
            }
            (Progress::Enter(function, mut arguments), Finish::Return(_)) => {
                self.runtime.tick()?;
                self.stack.running().note_place(here.ip);
                self.start(here.r, function, &mut arguments)
            }
        })
    }
}
