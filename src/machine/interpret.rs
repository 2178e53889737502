//! The interpreter: a fast path for each common action, and [`Run::operate`] for the rest.
//!
//! The fast paths read slots and constants without a bounds check. That is the `unsafe` in this file. Its invariant: a
//! `Compiled` holds only code that has passed [`Code::verify`], and `Frame::new` checks the frame against that code.

use std::marker::PhantomData;
use std::rc::Rc;

use super::code::{Action, Code, Label, Operand, Operation, Seen, Slot};
use super::run::{Next, Run, clear};
use crate::budgets;
use crate::ir::{Arithmetic, Op, Test, numbers};
use crate::value::{Moving, Outcome, Tag, Types, Value};

/// Verified code, with what the interpreter adds to each action.
pub struct Compiled {
    code: Code,
    steps: Vec<Step>,
    #[cfg(feature = "native")]
    pub entries: super::native::Entries,
}

struct Step {
    path: FastPath,
    to: Slot,
    operands: [Source; 2],
    seen: Seen,
}

/// An operand, as a distance in bytes.
#[derive(Clone, Copy, Default)]
struct Source {
    offset: u32,
    is_constant: bool,
    is_taken: bool,
}

#[derive(Clone, Copy)]
enum FastPath {
    None,
    Move,
    Drop,
    Jump(Label),
    Loop(Label),
    /// Goes there if the operand is of those kinds.
    Kinds(Types, Label),
    Truth(bool, Label),
    Shape(Tag, bool, Label),
    Return,
    /// The result is the operand, if it is of those kinds.
    Keep(Types),
    Add(Takes),
    Subtract(Takes),
    Multiply(Takes),
    Equal(Takes),
    Less(Takes),
    AtMost(Takes),
    Arithmetic(Arithmetic, Takes),
    Part(Tag, u32),
    Index,
    Peek,
    Set,
    Tick,
}

/// Whether a shortcut takes reals, and whether it mixes them with integers.
type Takes = (bool, bool);

impl Source {
    fn of(operand: &Operand) -> Self {
        let (Operand::Copy(at) | Operand::Take(at) | Operand::Constant(at)) = *operand;
        let offset = at.checked_mul(size_of::<Value>() as u32).expect("a frame is smaller than 4 GB");
        Self { offset, is_constant: operand.slot().is_none(), is_taken: matches!(operand, Operand::Take(_)) }
    }
}

impl Operation {
    #[cfg(feature = "native")]
    pub fn has_fast_path(&self) -> bool {
        !matches!(self.fast_path().0, FastPath::None)
    }

    /// The path, and where its operands start.
    fn fast_path(&self) -> (FastPath, usize) {
        if let Some((shortcut, first)) = self.shortcut() {
            let takes = (shortcut.takes_reals, shortcut.mixes);
            let path = match shortcut.arithmetic {
                Arithmetic::Add => FastPath::Add(takes),
                Arithmetic::Subtract => FastPath::Subtract(takes),
                Arithmetic::Multiply => FastPath::Multiply(takes),
                Arithmetic::Equal => FastPath::Equal(takes),
                Arithmetic::Less => FastPath::Less(takes),
                Arithmetic::AtMost => FastPath::AtMost(takes),
                other => FastPath::Arithmetic(other, takes),
            };
            return (path, first);
        }
        let path = match &self.op {
            Op::Force(_) | Op::Known | Op::Defined(..) => FastPath::Keep(Types::ANY),
            Op::Check(check) if self.operands.len() == 1 => FastPath::Keep(check.accepts),
            Op::Part(tag, at, _) => FastPath::Part(*tag, *at),
            Op::Index => FastPath::Index,
            Op::Peek => FastPath::Peek,
            Op::Set => FastPath::Set,
            Op::Tick => FastPath::Tick,

            _ => FastPath::None,
        };
        (path, 0)
    }
}

impl Compiled {
    pub fn new(code: Code) -> Result<Self, String> {
        code.verify()?;
        let step = |(at, action): (usize, &Action)| {
            let (path, first) = match *action {
                Action::Do(ref operation) => operation.fast_path(),
                Action::Move(..) => (FastPath::Move, 0),
                Action::Drop(_) => (FastPath::Drop, 0),
                Action::Jump(target) if target as usize <= at => (FastPath::Loop(target), 0),
                Action::Jump(target) => (FastPath::Jump(target), 0),
                Action::Branch(Test::Kinds(kinds), _, answer, target) => {
                    (FastPath::Kinds(if answer { kinds } else { Types::ALL - kinds }, target), 0)
                }
                Action::Branch(Test::Equal(Value::Boolean(true)), _, answer, target) => {
                    (FastPath::Truth(answer, target), 0)
                }
                Action::Branch(Test::Shape(tag), _, answer, target) => (FastPath::Shape(tag, answer, target), 0),
                Action::Return(_) => (FastPath::Return, 0),
                _ => (FastPath::None, 0),
            };
            let operands = [first, first + 1].map(|at| action.operands().get(at).map(Source::of).unwrap_or_default());
            Step { path, to: action.written().unwrap_or(0), operands, seen: Seen::default() }
        };
        Ok(Self {
            steps: code.actions.iter().enumerate().map(step).collect(),
            code,
            #[cfg(feature = "native")]
            entries: Default::default(),
        })
    }

    pub fn code(&self) -> &Code {
        &self.code
    }

    #[cfg(feature = "native")]
    pub fn seen(&self, at: usize) -> &Seen {
        &self.steps[at].seen
    }

    /// Makes the loop that starts there look for native code at its next turn.
    #[cfg(feature = "native")]
    pub fn hurry(&self, start: usize) {
        let turns = self.steps[start..]
            .iter()
            .filter(|step| matches!(step.path, FastPath::Loop(target) if target as usize == start));
        turns.for_each(|step| step.seen.turns.set(budgets::WARM));
    }
}

/// A frame for one step of the code that it was made for.
struct Frame<'a> {
    slots: *mut Value,
    constants: *const Value,
    borrowed: PhantomData<&'a mut [Value]>,
}

impl<'a> Frame<'a> {
    #[inline(always)]
    fn new(code: &'a Code, values: &'a mut [Value]) -> Self {
        assert!(values.len() >= code.reach);
        Self { slots: values.as_mut_ptr(), constants: code.constants.as_ptr(), borrowed: PhantomData }
    }

    #[inline(always)]
    fn get(&self, source: Source) -> &Value {
        let base = if source.is_constant { self.constants } else { self.slots };
        // SAFETY: by the invariant, the slot or constant exists.
        unsafe { &*base.byte_add(source.offset as usize) }
    }

    #[inline(always)]
    fn slot(&mut self, slot: Slot) -> &mut Value {
        // SAFETY: by the invariant.
        unsafe { &mut *self.slots.add(slot as usize) }
    }

    #[inline(always)]
    fn read(&mut self, source: Source) -> Moving {
        match source.is_taken {
            // SAFETY: by the invariant, and only a slot is ever taken.
            true => Moving::out_of(unsafe { &mut *self.slots.byte_add(source.offset as usize) }),
            false => Moving::copy_of(self.get(source)),
        }
    }

    #[inline(always)]
    fn release(&mut self, source: Source) {
        if source.is_taken {
            self.read(source).release();
        }
    }

    #[inline(always)]
    fn give(&mut self, step: &Step, result: Moving) {
        step.seen.add(1 << result.tag());
        result.store(self.slot(step.to));
    }

    #[inline(always)]
    fn calculate(&mut self, step: &Step, arithmetic: Arithmetic, (takes_reals, mixes): Takes) -> bool {
        let [x, y] = step.operands.map(|source| self.get(source));
        if let (&Value::Integer(x), &Value::Integer(y)) = (x, y) {
            let Some(result) = numbers::on_integers(arithmetic, x, y) else { return false };
            step.seen.add(Seen::numbers(0, 0));
            Moving::from(result).store(self.slot(step.to));
            return true;
        }
        let Some(result) = numbers::apply(arithmetic, takes_reals, mixes, x, y) else { return false };
        step.seen.add(Seen::numbers(x.tag(), y.tag()));
        Moving::from(result).store(self.slot(step.to));
        true
    }
}

impl Run<'_> {
    /// Runs from that action to the function's end. The frame is empty afterwards, but for the arguments of a tail call.
    pub fn interpret(&mut self, compiled: &Rc<Compiled>, values: &mut [Value], mut at: usize) -> Outcome<Next> {
        let code = &compiled.code;
        loop {
            let mut frame = Frame::new(code, values);
            let step = loop {
                let step = &compiled.steps[at];
                let [first, second] = step.operands;
                let mut go_if = |holds: bool, target: Label| at = if holds { target as usize } else { at + 1 };
                let is_done = match step.path {
                    FastPath::Jump(target) => {
                        at = target as usize;
                        continue;
                    }
                    FastPath::Loop(target) => {
                        if step.seen.turns.replace(step.seen.turns.get() + 1)
                            >= self.machine.settings.native.patience(budgets::WARM)
                        {
                            step.seen.turns.set(0);
                            return Ok(Next::Turn(compiled.clone(), target));
                        }
                        at = target as usize;
                        continue;
                    }
                    FastPath::Kinds(kinds, target) => {
                        go_if(kinds.admits(frame.get(first)), target);
                        continue;
                    }
                    FastPath::Truth(answer, target) => {
                        go_if(matches!(frame.get(first), Value::Boolean(true)) == answer, target);
                        continue;
                    }
                    FastPath::Shape(tag, answer, target) => {
                        go_if(Test::has_shape(frame.get(first), tag) == answer, target);
                        continue;
                    }
                    FastPath::Return => return Ok(Next::Value(frame.read(first).into_value())),
                    FastPath::Move => {
                        frame.read(first).store(frame.slot(step.to));
                        true
                    }
                    FastPath::Drop => {
                        Moving::out_of(frame.slot(step.to)).release();
                        true
                    }
                    FastPath::Keep(kinds) if kinds.admits(frame.get(first)) => {
                        let result = frame.read(first);
                        frame.give(step, result);
                        true
                    }
                    FastPath::Add(takes) => frame.calculate(step, Arithmetic::Add, takes),
                    FastPath::Subtract(takes) => frame.calculate(step, Arithmetic::Subtract, takes),
                    FastPath::Multiply(takes) => frame.calculate(step, Arithmetic::Multiply, takes),
                    FastPath::Equal(takes) => frame.calculate(step, Arithmetic::Equal, takes),
                    FastPath::Less(takes) => frame.calculate(step, Arithmetic::Less, takes),
                    FastPath::AtMost(takes) => frame.calculate(step, Arithmetic::AtMost, takes),
                    FastPath::Arithmetic(arithmetic, takes) => frame.calculate(step, arithmetic, takes),
                    FastPath::Part(..) | FastPath::Index | FastPath::Peek => {
                        let result = match (step.path, frame.get(first), frame.get(second)) {
                            (FastPath::Part(tag, at), Value::Term(term), _) if term.tag() == tag => {
                                term.fields().get(at as usize).map(Moving::copy_of)
                            }
                            (FastPath::Index, Value::List(list), &Value::Integer(at)) => list.get_flat(at as usize),
                            (FastPath::Peek, Value::Variable(variable), _) => {
                                self.runtime.world.effects += 1;
                                Some(Moving::copy_of(&variable.peek()))
                            }
                            _ => None,
                        };
                        let Some(result) = result else { break step };
                        frame.release(first);
                        frame.give(step, result);
                        true
                    }
                    FastPath::Set => match frame.get(first) {
                        Value::Variable(variable) if self.runtime.world.may_act() => {
                            variable.set_counted(frame.get(second));
                            step.operands.into_iter().for_each(|source| frame.release(source));
                            frame.give(step, Value::Nil.into());
                            true
                        }
                        _ => false,
                    },
                    FastPath::Tick if self.runtime.fuel > 1 => {
                        self.runtime.fuel -= 1;
                        frame.give(step, Value::Nil.into());
                        true
                    }
                    FastPath::None | FastPath::Keep(_) | FastPath::Tick => false,
                };
                if !is_done {
                    break step;
                }
                at += 1;
            };
            let tested = || frame.get(step.operands[0]);
            at = match &code.actions[at] {
                Action::Branch(test, _, answer, target) if test.holds(tested()) == *answer => *target as usize,
                Action::Branch(..) => at + 1,
                Action::Switch(table, _, targets) => targets[table.target(tested())] as usize,
                Action::Do(operation) => {
                    step.seen.add(Seen::SLOW);
                    let first = operation.operands.first().map_or(0, |first| 1 << frame.get(Source::of(first)).tag());
                    step.seen.firsts.set(step.seen.firsts.get() | first);
                    #[cfg(feature = "native")]
                    if let Some(path) = operation.op.path() {
                        let operands = operation.operands.iter().map(|operand| frame.get(Source::of(operand)));
                        step.seen.route.get_or_init(|| super::variables::route(path, operands));
                    }
                    let result = match self.operate(code, operation, values)? {
                        Next::Value(result) => result,
                        call => return Ok(call),
                    };
                    if let Some(constructor) = self.met.take() {
                        step.seen.constructor.replace(Some(constructor));
                    }
                    Frame::new(code, values).give(step, result.into());
                    at + 1
                }
                _ => {
                    clear(&mut values[..code.size]);
                    return crate::value::fail(
                        "internal error: the compiled engine reached code that it took to be unreachable",
                    );
                }
            };
        }
    }
}
