//! Calls, tail calls and failures: how control passes from one frame to another.

use std::rc::Rc;

use super::Machine;
use super::code::{Code, Label, Noted, Operation};
use super::interpret::Compiled;
use crate::ir::{Check, Mark, Note, Unit};
use crate::runtime::Runtime;
use crate::value::{Constructor, Moving, Outcome, Stop, Value, memory};

/// Roughly the native stack that one interpreted call takes, which counts as memory.
const CALL_COST: usize = 1100;
/// The values in the largest segment of the stack of frames, unless one frame needs more.
const SEGMENT: usize = 1 << 16;
/// The least sizes of the first segments. A call that has to change segments is slow, and most calls are shallow.
const FIRST_SEGMENTS: [usize; 3] = [SEGMENT / 16, SEGMENT / 4, SEGMENT];

pub struct Run<'a> {
    pub machine: &'a Machine,
    pub runtime: &'a mut Runtime,
    /// That of the last term whose field was used, for the profile.
    pub met: Option<Rc<Constructor>>,
}

/// How an operation or a function ends, unless it fails.
pub enum Next {
    Value(Value),
    /// With a call of that unit, whose arguments stand ready after a note.
    Call(Rc<Unit>),
    /// Not yet: it has come round a loop, and goes on at that action.
    Turn(Rc<Compiled>, Label),
}

/// A result type that a caller will check, for the last of the tail calls that asked for it.
pub struct Deferred {
    /// That of the call whose result it is for.
    pub depth: usize,
    pub check: Rc<Check>,
    pub captured: Vec<Value>,
    pub note: Note,
}

pub fn note_in(slot: &Value) -> Note {
    if let Value::Integer(bits) = slot { Note::from_bits(*bits) } else { Note::default() }
}

pub fn clear(values: &mut [Value]) {
    values.iter_mut().filter(|value| !value.is_plain()).for_each(|value| Moving::out_of(value).release());
}

/// The note that a tail call hands on.
#[inline]
pub fn handed_on(notes: &[Noted], frame: &[Value]) -> Note {
    notes.iter().fold(note_in(&frame[0]), |so_far, noted| match *noted {
        Noted::Known(note) => so_far.then(note),
        Noted::In(slot) => so_far.then(note_in(&frame[slot as usize])),
    })
}

impl<'a> Run<'a> {
    #[inline(always)]
    pub fn new(machine: &'a Machine, runtime: &'a mut Runtime) -> Self {
        Self { machine, runtime, met: None }
    }

    /// Gives `work` a row of at least that many empty slots.
    pub fn with_segment<T>(&mut self, least: usize, work: impl FnOnce(&mut Self, &mut [Value]) -> T) -> T {
        let in_use = self.machine.segments_in_use.replace(self.machine.segments_in_use.get() + 1);
        let size = least.max(FIRST_SEGMENTS.get(in_use).copied().unwrap_or(32));
        let spare = self.machine.segments.borrow_mut().pop().filter(|spare| spare.len() >= size);
        let mut segment = spare.unwrap_or_else(|| vec![Value::Nil; size]);
        // Native code takes about as much again of the native stack.
        let charge = memory::Charge::new(2 * size_of::<Value>() * least);
        let result = work(self, &mut segment);
        drop(charge);
        self.machine.segments_in_use.set(in_use);
        let mut spares = self.machine.segments.borrow_mut();
        if spares.len() < 8 || in_use < FIRST_SEGMENTS.len() {
            spares.push(segment);
        }
        result
    }

    /// Calls a unit with those arguments. The row after `window`'s first slot is used if it has the room.
    pub fn call_with(
        &mut self,
        unit: &Rc<Unit>,
        arguments: impl Iterator<Item = Value>,
        window: &mut [Value],
    ) -> Outcome<Value> {
        if window.len() <= unit.parameters.len() {
            return self.with_segment(unit.parameters.len() + 16, |run, window| run.call_with(unit, arguments, window));
        }
        window[1..].iter_mut().zip(arguments).for_each(|(slot, argument)| slot.set(argument));
        self.call(unit, window)
    }

    /// Calls a unit whose arguments stand in `window` after its first slot, and leaves that empty.
    #[inline]
    pub fn call(&mut self, unit: &Rc<Unit>, window: &mut [Value]) -> Outcome<Value> {
        window[0].set(Value::Integer(0));
        self.nest(unit, window)
    }

    /// The same, with the note that the first slot has.
    #[inline]
    pub fn nest(&mut self, unit: &Rc<Unit>, window: &mut [Value]) -> Outcome<Value> {
        if self.runtime.depth >= self.runtime.world.limits.depth {
            clear(&mut window[..=unit.parameters.len()]);
            return Err(self.runtime.too_deep());
        }
        self.nested(|run| run.follow(Next::Call(unit.clone()), window))
    }

    #[inline(always)]
    pub fn nested(&mut self, work: impl FnOnce(&mut Self) -> Outcome<Value>) -> Outcome<Value> {
        self.runtime.depth += 1;
        memory::charge(CALL_COST);
        let result = crate::stack::guarded(|| work(self));
        memory::refund(CALL_COST);
        self.runtime.depth -= 1;
        result
    }

    /// Goes on in one frame, through all tail calls, until there is a value.
    pub fn follow(&mut self, mut next: Next, window: &mut [Value]) -> Outcome<Value> {
        loop {
            next = match next {
                Next::Value(value) => return Ok(value),
                Next::Turn(compiled, at) => self.go_on(&compiled, window, at as usize)?,
                Next::Call(unit) => {
                    let compiled = self.machine.compiled(self.runtime, &unit);
                    if window.len() < compiled.code().reach {
                        return self.move_on(&unit, compiled.code().reach, window);
                    } else if let Err(stop) = self.runtime.tick() {
                        return Err(self.abandon(stop, &mut window[..=unit.parameters.len()]));
                    }
                    self.go_on(&compiled, window, 0)?
                }
            };
        }
    }

    #[cfg(not(feature = "native"))]
    fn go_on(&mut self, compiled: &Rc<Compiled>, frame: &mut [Value], at: usize) -> Outcome<Next> {
        self.interpret(compiled, frame, at)
    }

    /// Goes on in a new segment. They grow with the depth, so that shallow calls take little.
    #[cold]
    fn move_on(&mut self, unit: &Rc<Unit>, reach: usize, window: &mut [Value]) -> Outcome<Value> {
        self.with_segment(
            4 * reach + SEGMENT.min(16 * self.runtime.depth.saturating_sub(self.machine.floor.get())),
            |run, segment| {
                segment[..=unit.parameters.len()].swap_with_slice(&mut window[..=unit.parameters.len()]);
                run.follow(Next::Call(unit.clone()), segment)
            },
        )
    }

    /// Leaves a frame with a failure.
    fn abandon(&mut self, stop: Stop, frame: &mut [Value]) -> Stop {
        let stop = self.machine.units.borrow().places.note(stop, note_in(&frame[0]));
        clear(frame);
        stop
    }

    /// Takes an operation's failure along its trail. Gives it as a value if the operation catches, and otherwise empties
    /// the frame.
    #[cold]
    pub fn fail(&mut self, code: &Code, operation: &Operation, mut stop: Stop, frame: &mut [Value]) -> Outcome<Value> {
        while let Some(stale) =
            self.machine.deferred.borrow_mut().pop_if(|deferred| deferred.depth > self.runtime.depth)
        {
            drop(stale);
        }
        let units = self.machine.units.borrow();
        for mark in operation.trail.marks(&code.trails) {
            stop = match mark {
                Mark::Note(note) => units.places.note(stop, note),
                Mark::Slot(number) => units.places.note(stop, note_in(&frame[code.note_slot(number) as usize])),
                Mark::Close => stop.left(),
                Mark::Handler if operation.catches => break,
                Mark::Handler => stop,
            };
        }
        drop(units);
        if operation.catches {
            Ok(Value::Leaving(Rc::from(stop.0)))
        } else {
            Err(self.abandon(stop, &mut frame[..code.size]))
        }
    }
}
