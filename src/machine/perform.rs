//! What each operation does. Both back ends come here for all that they have no fast path for.

use std::rc::Rc;

use super::code::{Code, Operand, Operation};
use super::run::{Deferred, Next, Run, clear, handed_on, note_in};
use crate::ir::numbers;
use crate::ir::{Check, Kept, Link, Mark, Op, Probe, Unit};
use crate::lower::{Version, follow, key_of};
use crate::primitives::pay_for_key;
use crate::profile::Recorder;
use crate::runtime::fields_of;
use crate::value::{Callable, Moving, Outcome, Stop, Term, Value, Variable, fail};

pub fn out_of_reach<T>() -> Outcome<T> {
    fail("this name is out of reach here")
}

fn keep_profile(recorder: &Recorder, probe: &Probe, values: &[Value]) -> Value {
    match (probe, values) {
        (Probe::Show { counter, height, counts }, [Value::Integer(base)]) => {
            recorder.show(counter, *base as usize + *height as usize);
            counts.then(|| counter.count());
        }
        (Probe::Drop(height), [Value::Integer(base)]) => recorder.set_top(*base as usize + *height as usize),
        _ => return Value::Integer(recorder.top() as i64),
    }
    Value::Nil
}

impl Run<'_> {
    /// Does an operation, and gives its result. A call is made too, unless it is in tail position: then its arguments
    /// have replaced the frame. After a failure the frame is empty.
    pub fn operate(&mut self, code: &Code, operation: &Operation, frame: &mut [Value]) -> Outcome<Next> {
        let ((own, window), count) = (frame.split_at_mut(code.size), operation.operands.len());
        for (slot, operand) in window[1..].iter_mut().zip(&operation.operands) {
            match *operand {
                Operand::Copy(from) => Moving::copy_of(&own[from as usize]),
                Operand::Take(from) => Moving::out_of(&mut own[from as usize]),
                Operand::Constant(at) => Moving::copy_of(&code.constants[at as usize]),
            }
            .store(slot);
        }
        let outcome = match (self.perform(code, operation, own, window), &operation.tail) {
            (Ok(Next::Call(unit)), Some(notes)) => {
                window[0].set(Value::Integer(handed_on(notes, own).bits()));
                (0..=unit.parameters.len())
                    .for_each(|at| Moving::out_of(&mut frame[code.size + at]).store(&mut frame[at]));
                return Ok(Next::Call(unit));
            }
            (Ok(Next::Call(unit)), None) => self.call(&unit, window),
            (Ok(next), _) => self.follow(next, window),
            (Err(stop), _) => Err(stop),
        };
        clear(&mut window[1..=count]);
        outcome.or_else(|stop| self.fail(code, operation, stop, frame)).map(Next::Value)
    }

    /// The operands stand in `window` after its first slot.
    fn perform(
        &mut self,
        code: &Code,
        operation: &Operation,
        own: &mut [Value],
        window: &mut [Value],
    ) -> Outcome<Next> {
        let values = &mut window[1..=operation.operands.len()];
        Ok(Next::Value(match &operation.op {
            Op::Call(unit, shortcut) => {
                match shortcut.and_then(|shortcut| numbers::shortcut(shortcut, &values[values.len() - 3..])) {
                    Some(value) => value,
                    None => return Ok(Next::Call(unit.clone())),
                }
            }
            Op::Shared(unit) => self.shared(unit, window)?,
            Op::Link(link) => return self.link(link, values),
            Op::Force(forcing) => return self.force(window, *forcing, operation.tail.is_some()),
            Op::Check(check) if check.passes(&values[0]) => values[0].take(),
            Op::Check(check) => self.call(&check.unit, window).map_err(Stop::left)?,
            Op::Defer(check) => Value::Boolean(self.defer(check, code, operation, own, values)),
            Op::Resume => self.resume(window)?,
            Op::Note(number, replaces) => {
                let (slot, note) = (&mut own[code.note_slot(*number) as usize], note_in(&values[0]));
                slot.set(Value::Integer(if *replaces { note } else { note_in(slot).then(note) }.bits()));
                Value::Nil
            }
            Op::Recall(number) => Value::Integer(note_in(&own[code.note_slot(*number) as usize]).bits()),
            op => self.compute(op, values)?,
        }))
    }

    /// The operations that need no frame.
    pub fn compute(&mut self, op: &Op, values: &mut [Value]) -> Outcome<Value> {
        Ok(match op {
            Op::Primitive(primitive) => self.runtime.call_primitive(primitive, values)?,
            Op::Try(shortcut) => numbers::shortcut(*shortcut, values).unwrap_or(Value::Unset),
            Op::Routine(routine) => (routine.run)(self.runtime, values)?,
            Op::Known => super::thunks::known(values[0].take()),
            Op::Briefly(op) => self.briefly(op, values).unwrap_or(Value::Unset),
            Op::Delay(template) | Op::Evaluated(template) => self.delay(template, values),
            Op::Lazy(template) => self.lazy_field(template, values),
            Op::Pass(name, keeps) => super::thunks::pass(name.as_ref(), *keeps, &values[0], &values[1]),
            Op::Spoil => super::thunks::spoil(&values[0], Stop::of(&values[1]).catch()?),
            Op::Callable(template) => Callable::flat(template, values.iter_mut().map(Moving::out_of)),
            Op::Capture(at, _) => {
                values[0].captured().and_then(|(_, all)| all.get(*at as usize)).cloned().unwrap_or_default()
            }
            Op::Narrow(_) => values[0].take(),
            Op::Construct(constructor) => Value::Term(Term::new(constructor, values)),
            Op::List => Value::list(values.iter_mut().map(Value::take).collect()),
            Op::Part(tag, at, _) if let Some(sides) = values[0].tree_sides(*tag).filter(|_| !tag.has_lazy_fields()) => {
                self.runtime.settle(Value::of_tree(sides[*at as usize]))?
            }
            Op::Part(tag, at, _) => {
                let part = fields_of(&values[0], *tag)
                    .and_then(|fields| fields.into_iter().nth(*at as usize))
                    .unwrap_or_default();
                if tag.has_lazy_fields() { part } else { self.runtime.settle(part)? }
            }
            Op::Field(word) => {
                self.met = if let Value::Term(term) = &values[0] { Some(term.constructor().clone()) } else { None };
                values[0].field(word.name)?.unwrap_or(Value::Unset)
            }
            Op::Index => {
                let (whole, index) = values.split_at_mut(1);
                whole[0].index_owned(pay_for_key(&self.runtime.world, &index[0])?)?
            }
            Op::NewVariable(declared) => {
                self.runtime.world.effects += 1;
                let new = || Variable::new(declared.slot, declared.accepts, declared.lease.clone(), Value::Unset);
                Value::Variable(declared.existing.clone().unwrap_or_else(new))
            }
            Op::Defined(scope, slot) if values[0].is_unset() => return Err(self.runtime.unset((*scope, *slot))),
            Op::Defined(..) => values[0].take(),
            Op::Peek | Op::Set | Op::Initialising(_) | Op::Load => self.use_variable(op, values)?,
            Op::Store(store) => self.store(store, values).map(|()| Value::Nil)?,
            Op::With(_, declared) if values[0].is_unset() => return Err(self.runtime.unset(*declared)),
            Op::With(store, _) => self.with(store, values)?,
            Op::Update(path, op) => self.update(path, op, values)?,
            Op::Tick => self.runtime.tick().map(|()| Value::Nil)?,
            Op::Probe(recorder, probe) => keep_profile(recorder, probe, values),
            Op::Throw => return Err(Stop::of(&values[0])),
            Op::Call(..)
            | Op::Shared(_)
            | Op::Link(_)
            | Op::Force(_)
            | Op::Check(_)
            | Op::Defer(_)
            | Op::Resume
            | Op::Note(..)
            | Op::Recall(_) => {
                unreachable!("it needs a frame")
            }
        })
    }

    fn shared(&mut self, unit: &Rc<Unit>, window: &mut [Value]) -> Outcome<Value> {
        let (known, before) = (unit.result.borrow().clone(), self.runtime.world.effects);
        if let Kept::Value(value) = known {
            return Ok(value);
        }
        let value = self.call(unit, window)?;
        unit.result.replace(match known {
            Kept::Unknown if self.runtime.world.effects == before => Kept::Pure,
            Kept::Pure if self.runtime.world.effects == before && value.is_data() => Kept::Value(value.clone()),
            _ => Kept::Never,
        });
        Ok(value)
    }

    pub fn link(&mut self, link: &Link, values: &mut [Value]) -> Outcome<Next> {
        let key = key_of(link, follow(link, values));
        if let Some((_, unit)) = link.cache.borrow().iter().find(|(known, _)| *known == key) {
            return Ok(Next::Call(unit.clone()));
        }
        if let (Value::Tree(tree), true) = (follow(link, values), link.reads_trees) {
            self.runtime.world.pay_to_evaluate(tree)?;
        }
        self.machine.free_if_due();
        let version = self.machine.units.borrow_mut().version(&mut self.runtime.tables, link, values);
        match version {
            Version::Unit(unit) => Ok(Next::Call(unit)),
            Version::Reference(next) => {
                self.runtime.deeper(|driver, runtime| driver.run(runtime, next)).map(Next::Value)
            }
        }
    }

    /// Gives whether the caller will do the check. If not, it waits for the call that comes next.
    fn defer(
        &mut self,
        check: &Rc<Check>,
        code: &Code,
        operation: &Operation,
        own: &[Value],
        captured: &mut [Value],
    ) -> bool {
        let noted = |mark| match mark {
            Mark::Note(note) => note,
            Mark::Slot(number) => note_in(&own[code.note_slot(number) as usize]),
            Mark::Close | Mark::Handler => Default::default(),
        };
        let notes = operation.trail.marks(&code.trails).map(noted).chain([note_in(&own[0])]);
        let note = notes.reduce(|later, earlier| earlier.then(later)).unwrap_or_default();
        let (mut all, depth) = (self.machine.deferred.borrow_mut(), self.runtime.depth);
        let replaced = all.pop_if(|last| last.depth == depth && last.check.kind == check.kind);
        let (depth, captured) =
            (depth + usize::from(replaced.is_none()), captured.iter_mut().map(Value::take).collect());
        all.push(Deferred { depth, check: check.clone(), captured, note });
        replaced.is_some()
    }

    fn resume(&mut self, window: &mut [Value]) -> Outcome<Value> {
        let (deferred, value) = (self.machine.deferred.borrow_mut().pop(), window[1].take());
        let Some(Deferred { check, captured, note, .. }) = deferred.filter(|deferred| !deferred.check.passes(&value))
        else {
            return Ok(value);
        };
        let outcome = self.call_with(&check.unit, [value].into_iter().chain(captured), window);
        outcome.map_err(|stop| self.machine.units.borrow().places.note(stop.left(), note))
    }
}
