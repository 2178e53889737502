//! The border between Rust and generated code: entering it, and the functions that it calls.
//!
//! Invariant: generated code passes the runtime that it was entered with, a frame that has the room of its code's
//! `reach`, sites that its version owns, and the bits of valid values. `State::pin` keeps running versions alive. No
//! panic unwinds through it: one is caught here, and goes on in the Rust code that gets control next.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::{Rc, Weak};

use super::super::Machine;
use super::super::code::{Action, Operation, Slot};
use super::super::interpret::Compiled;
use super::super::run::{Next, Run, clear};
use super::State;
use super::lending::{attempt, is_free_key};
use crate::ir::{Link, Note, Op, Table, Test, Unit};
use crate::lower::key_of;
use crate::primitives::Primitive;
use crate::runtime::Runtime;
use crate::value::{Moving, Outcome, Stop, Term, Types, Value, cycles};

/// Native code keeps this much of the stack free. [`crate::stack::guarded`] provides more.
const STACK_RESERVE: usize = 128 * 1024;

/// Comparing texts up to this length costs less than a step.
const SHORT_TEXT: usize = 256;

const VARIABLE: u64 = Types::VARIABLE.bits().trailing_zeros() as u64;
const DICTIONARY: u64 = Types::DICTIONARY.bits().trailing_zeros() as u64;

/// A value, or one of the three tags below.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Returned(u64, u64);

/// With a unit, whose arguments stand in the frame.
pub const CALL: u64 = 32;
/// With a [`Site`].
pub const DEOPTIMISE: u64 = 33;
/// The state's `outcome` has the rest.
pub const OTHER: u64 = 34;
/// For [`force`]: nothing was called.
pub const UNOPENED: u64 = 35;

/// An action of some native code.
#[derive(Clone)]
pub struct Site {
    pub machine: *const Machine,
    pub compiled: Weak<Compiled>,
    pub entry: usize,
    pub at: usize,
    pub guess: Guess,
}

/// What was wrong, if code deoptimises.
#[derive(Clone, Copy, PartialEq)]
pub enum Guess {
    Entry,
    /// The tag of the result that the action before has left in that slot.
    Result(Slot),
    FastPath,
    Other,
}

impl Returned {
    #[inline(always)]
    fn of(value: Value) -> Self {
        let [tag, payload] = Moving::from(value).into_bits();
        Self(tag, payload)
    }

    #[inline(always)]
    fn encode(outcome: Outcome<Next>, state: &State) -> Self {
        match outcome {
            Ok(Next::Value(value)) => Self::of(value),
            other => {
                state.outcome.set(Some(other));
                Self(OTHER, 0)
            }
        }
    }

    /// The outcome, or else where to interpret.
    #[inline(always)]
    pub fn decode(self, state: &State) -> Result<Outcome<Next>, (Rc<Compiled>, Site)> {
        // SAFETY: by the invariant. The code that names a unit holds it.
        Ok(unsafe {
            match self {
                Self(CALL, unit) => {
                    Rc::increment_strong_count(unit as *const Unit);
                    Ok(Next::Call(Rc::from_raw(unit as *const Unit)))
                }
                Self(DEOPTIMISE, site) => {
                    let site = &*(site as *const Site);
                    return Err((site.compiled.upgrade().expect("code outlives its run"), site.clone()));
                }
                Self(OTHER, _) => {
                    state.outcome.take().unwrap_or_else(|| Err(Stop::limit("a host's function panicked")))
                }
                Self(tag, payload) => Ok(Next::Value(Moving::from_bits([tag, payload]).into_value())),
            }
        })
    }
}

impl Run<'_> {
    pub(super) fn enter(&mut self, compiled: &Rc<Compiled>, address: usize, frame: &mut [Value]) -> Returned {
        type Trampoline = unsafe extern "C" fn(*mut Runtime, *mut Value, usize, usize) -> Returned;
        let state = &self.machine.native;
        let trampoline =
            state.compiler.get().and_then(Option::as_ref).expect("it has compiled this").borrow().trampoline();
        let (frames, depth) = (frame.as_mut_ptr_range(), self.runtime.depth);
        let stack = (&raw const depth).addr().saturating_sub(stacker::remaining_stack().unwrap_or(0)) + STACK_RESERVE;
        let outer = std::mem::replace(&mut self.runtime.room, [frames.end.addr(), stack]);
        state.entered.borrow_mut().push(compiled.clone());
        // SAFETY: both are code that the compiler made with these signatures, and callers see to the frame's room.
        let returned =
            unsafe { std::mem::transmute::<usize, Trampoline>(trampoline)(self.runtime, frames.start, depth, address) };
        state.entered.borrow_mut().pop();
        (self.runtime.room, self.runtime.depth) = (outer, depth);
        returned
    }

    /// What native code gets of an operation's outcome. A value is read where it stands, as [`Moving`] explains.
    #[inline(always)]
    fn hand_back(
        &mut self,
        outcome: Outcome<Value>,
        compiled: &Compiled,
        operation: &Operation,
        frame: &mut [Value],
    ) -> Returned {
        if let Ok(value) = &outcome {
            let [tag, payload] = value.bits();
            std::mem::forget(outcome);
            return Returned(tag, payload);
        }
        let outcome = outcome.or_else(|stop| self.fail(compiled.code(), operation, stop, frame));
        Returned::encode(outcome.map(Next::Value), &self.machine.native)
    }

    /// Gives the value of a call from native code that has ended without one.
    fn see_through(&mut self, returned: Returned, window: &mut [Value]) -> Outcome<Value> {
        match returned.0 {
            DEOPTIMISE => self.nested(|run| run.take_over(returned, window).and_then(|next| run.follow(next, window))),
            _ => self.take_over(returned, window).and_then(|next| match next {
                Next::Call(unit) => self.nest(&unit, window),
                other => self.follow(other, window),
            }),
        }
    }
}

#[inline(always)]
fn shielded(machine: &Machine, work: impl FnOnce() -> Returned) -> Returned {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        machine.native.panic.set(Some(panic));
        Returned(OTHER, 0)
    })
}

/// # Safety
/// The arguments are as the invariant says.
#[inline(always)]
unsafe fn at_site(
    (runtime, frame, depth, site): (*mut Runtime, *mut Value, usize, &Site),
    work: impl FnOnce(&mut Run, &Compiled, &Operation, &mut [Value]) -> Returned,
) -> Returned {
    // SAFETY: by the invariant; the frame's segment ends at `room[0]`.
    let (runtime, machine, compiled) = unsafe { (&mut *runtime, &*site.machine, &*site.compiled.as_ptr()) };
    let frame = unsafe { std::slice::from_raw_parts_mut(frame, (runtime.room[0] - frame.addr()) / size_of::<Value>()) };
    runtime.depth = depth;
    shielded(machine, || {
        let Action::Do(operation) = &compiled.code().actions[site.at] else {
            unreachable!("only an operation needs help")
        };
        work(&mut Run::new(machine, runtime), compiled, operation, frame)
    })
}

/// Does any operation.
pub unsafe extern "C" fn operate(runtime: *mut Runtime, frame: *mut Value, depth: usize, site: &Site) -> Returned {
    // SAFETY: by the invariant.
    unsafe {
        at_site((runtime, frame, depth, site), |run, compiled, operation, frame| {
            Returned::encode(run.operate(compiled.code(), operation, frame), &run.machine.native)
        })
    }
}

/// Calls a builtin, whose arguments stand where a callee's would.
pub unsafe extern "C" fn primitive(
    runtime: *mut Runtime,
    frame: *mut Value,
    depth: usize,
    site: &Site,
    builtin: &Primitive,
) -> Returned {
    // SAFETY: by the invariant.
    unsafe {
        at_site((runtime, frame, depth, site), |run, compiled, operation, frame| {
            let arguments = &mut frame[compiled.code().size + 1..][..builtin.arity];
            let outcome = run.runtime.call_primitive(builtin, arguments);
            clear(arguments);
            run.hand_back(outcome, compiled, operation, frame)
        })
    }
}

/// Does an operation that needs no frame, whose operands stand where a callee's would.
pub unsafe extern "C" fn compute(runtime: *mut Runtime, frame: *mut Value, depth: usize, site: &Site) -> Returned {
    // SAFETY: by the invariant.
    unsafe {
        at_site((runtime, frame, depth, site), |run, compiled, operation, frame| {
            let operands = &mut frame[compiled.code().size + 1..][..operation.operands.len()];
            let outcome = run.compute(&operation.op, operands);
            clear(operands);
            run.hand_back(outcome, compiled, operation, frame)
        })
    }
}

/// Sees a call through that has not ended with a value.
pub unsafe extern "C" fn finish(
    runtime: *mut Runtime,
    frame: *mut Value,
    depth: usize,
    site: &Site,
    tag: u64,
    payload: u64,
) -> Returned {
    // SAFETY: by the invariant.
    unsafe {
        at_site((runtime, frame, depth, site), |run, compiled, operation, frame| {
            let outcome = run.see_through(Returned(tag, payload), &mut frame[compiled.code().size..]);
            run.hand_back(outcome, compiled, operation, frame)
        })
    }
}

/// Readies the call that evaluates the thunk in the window's second slot, and gives the address of its code; or 0.
/// The callee's frame starts after the thunk, and the first slot has the count of effects so far.
pub unsafe extern "C" fn open(runtime: &Runtime, window: *mut Value, machine: &Machine) -> usize {
    // SAFETY: by the invariant; the frame's segment ends at `room[0]`.
    let window =
        unsafe { std::slice::from_raw_parts_mut(window, (runtime.room[0] - window.addr()) / size_of::<Value>()) };
    let [effects, Value::Thunk(thunk), note, rest @ ..] = window else { return 0 };
    let may_run = thunk.original().is_pending() && !(thunk.original().is_field && runtime.world.is_on_trial);
    let Some((template, captured)) = thunk.original().closure.flat().filter(|_| may_run) else { return 0 };
    let unit =
        template.unit.as_deref().filter(|_| template.items.is_none()).and_then(|unit| unit.downcast_ref::<Unit>());
    let Some(unit) = unit.filter(|unit| unit.entry.get() != 0 && captured.len() <= rest.len()) else { return 0 };
    let Some(compiled) = unit.code.untyped() else { return 0 };
    // No code names this callee, so nothing else would pin it.
    machine.native.entered.borrow_mut().push(compiled);
    effects.set(Value::Integer(runtime.world.effects as i64));
    note.set(Value::Integer(0));
    rest.iter_mut().zip(captured).for_each(|(slot, value)| Moving::copy_of(value).store(slot));
    unit.entry.get()
}

/// Keeps the value of the thunk that [`open`] has left in the window, if another evaluation could not differ.
#[inline(always)]
fn remember(runtime: &Runtime, window: &[Value], value: &Value) {
    if let [Value::Integer(before), Value::Thunk(thunk), ..] = window
        && (*before as u64 == runtime.world.effects || thunk.original().is_field)
    {
        thunk.original().remember(value);
    }
}

/// Ends the call that [`open`] has readied, which has given that value.
pub unsafe extern "C" fn close(
    runtime: &Runtime,
    window: &mut [Value; 2],
    machine: &Machine,
    tag: u64,
    payload: u64,
) -> Returned {
    shielded(machine, || {
        let _ended = machine.native.entered.borrow_mut().pop();
        machine.native.unpin();
        // SAFETY: by the invariant.
        unsafe { look(tag, payload, |value| remember(runtime, window, value)) };
        Moving::out_of(&mut window[1]).release();
        Returned(tag, payload)
    })
}

/// Sees such a call through that has not ended with a value, or with `UNOPENED` evaluates the thunk itself.
pub unsafe extern "C" fn force(
    runtime: *mut Runtime,
    frame: *mut Value,
    depth: usize,
    site: &Site,
    tag: u64,
    payload: u64,
) -> Returned {
    // SAFETY: by the invariant.
    unsafe {
        at_site((runtime, frame, depth, site), |run, compiled, operation, frame| {
            let window = &mut frame[compiled.code().size..];
            let outcome = match operation.op {
                Op::Force(forcing) if tag == UNOPENED => {
                    run.force(window, forcing, false).and_then(|next| run.follow(next, window))
                }
                _ => {
                    let _running = run.machine.native.entered.borrow_mut().pop();
                    let outcome = run.see_through(Returned(tag, payload), &mut window[2..]);
                    outcome.inspect(|value| remember(run.runtime, window, value))
                }
            };
            clear(&mut window[..2]);
            run.hand_back(outcome, compiled, operation, frame)
        })
    }
}

/// Looks at the limits. If that leaves no fuel, the interpreter finds out why.
pub unsafe extern "C" fn refuel(runtime: &mut Runtime, machine: &Machine) {
    shielded(machine, || Returned(0, runtime.check_limits().is_ok().into()));
}

/// Frees a value whose last holder lets go of it.
pub unsafe extern "C" fn free(tag: u64, payload: u64, machine: &Machine) {
    shielded(machine, || {
        // SAFETY: by the invariant.
        unsafe { Moving::from_bits([tag, payload]) }.release();
        Returned(0, 0)
    });
}

/// Tells the collector of the variable in that block.
pub unsafe extern "C" fn watch(block: u64) {
    // SAFETY: by the invariant.
    unsafe {
        look(VARIABLE, block, |value| {
            if let Value::Variable(variable) = value {
                cycles::watch_variable(variable)
            }
        })
    }
}

/// Fills the empty pool for terms with that many fields.
pub extern "C" fn stock(arity: usize) {
    Term::stock(arity);
}

/// # Safety
/// They are the bits of a value that outlives `look`.
#[inline(always)]
unsafe fn look<T>(tag: u64, payload: u64, look: impl FnOnce(&Value) -> T) -> T {
    // SAFETY: the copy is never dropped.
    look(&ManuallyDrop::new(unsafe { Moving::from_bits([tag, payload]) }.into_value()))
}

pub unsafe extern "C" fn holds(tag: u64, payload: u64, test: &Test, machine: &Machine) -> u64 {
    // SAFETY: by the invariant.
    shielded(machine, || Returned(0, unsafe { look(tag, payload, |value| u64::from(test.holds(value))) })).1
}

/// 1 or 0, or 2 if it takes more than a look to tell.
pub unsafe extern "C" fn equal(tag: u64, payload: u64, other_tag: u64, other_payload: u64) -> u64 {
    let quickly = |one: &Value, other: &Value| match (one, other) {
        (Value::Text(one), Value::Text(other)) if one.len().min(other.len()) <= SHORT_TEXT => u64::from(one == other),
        (Value::Character(_), Value::Text(_)) | (Value::Text(_), Value::Character(_)) => u64::from(one.equals(other)),
        (Value::Term(one), Value::Term(other)) if one.address() == other.address() && one.fields().is_empty() => 1,
        (Value::Term(one), Value::Term(other)) if !one.tag().shares_head(other.tag()) => 0,
        (Value::Host(_), _) | (_, Value::Host(_)) => 2,
        _ if one.is_plain() || other.is_plain() => u64::from(one.equals(other)),
        _ => 2,
    };
    // SAFETY: by the invariant.
    unsafe { look(tag, payload, |one| look(other_tag, other_payload, |other| quickly(one, other))) }
}

pub unsafe extern "C" fn target(tag: u64, payload: u64, table: &Table) -> usize {
    // SAFETY: by the invariant.
    unsafe { look(tag, payload, |value| table.target(value)) }
}

/// The key of the version that a link needs, for a link that looks at that argument itself.
pub unsafe extern "C" fn key(tag: u64, payload: u64, link: &Link) -> Returned {
    // SAFETY: by the invariant.
    let [first, second] = unsafe { look(tag, payload, |value| key_of(link, value)) };
    Returned(first as u64, second as u64)
}

/// The bits of what a closure has captured, which it goes on holding.
pub unsafe extern "C" fn capture(tag: u64, payload: u64, at: usize) -> Returned {
    let captured =
        |value: &Value| value.captured().and_then(|(_, all)| all.get(at)).map_or(Value::Nil.bits(), Value::bits);
    // SAFETY: by the invariant.
    let [tag, payload] = unsafe { look(tag, payload, captured) };
    Returned(tag, payload)
}

/// An operation whose operands are lent: see [`attempt`].
pub struct Lent {
    pub machine: *const Machine,
    pub op: Op,
    pub count: usize,
    pub spent: usize,
}

/// Its result, or else `unset`.
pub unsafe extern "C" fn lend(runtime: &mut Runtime, operands: *mut Value, call: &Lent) -> Returned {
    // SAFETY: by the invariant. Only the first may be changed, if it is spent, and none is ever dropped.
    let (machine, operands) = unsafe { (&*call.machine, std::slice::from_raw_parts_mut(operands, call.count)) };
    let returned = shielded(machine, || {
        Returned::of(attempt(&mut runtime.world, &call.op, operands, call.spent).unwrap_or(Value::Unset))
    });
    if returned.0 == OTHER { Returned::of(Value::Unset) } else { returned }
}

/// The address of a key's value in a dictionary that has one holder, or 0.
pub unsafe extern "C" fn place(
    runtime: &Runtime,
    machine: &Machine,
    block: u64,
    tag: u64,
    payload: u64,
    adds: u64,
) -> u64 {
    // SAFETY: by the invariant, and the copy is never dropped.
    let mut whole = ManuallyDrop::new(unsafe { Moving::from_bits([DICTIONARY, block]) }.into_value());
    let find = |key: &Value| match &mut *whole {
        Value::Dictionary(entries) if is_free_key(&runtime.world, key) => entries.place(key, adds != 0),
        _ => None,
    };
    // SAFETY: by the invariant.
    shielded(machine, || {
        Returned(0, unsafe { look(tag, payload, find) }.map_or(0, |place| place.expose_provenance() as u64))
    })
    .1
}

pub extern "C" fn then(earlier: i64, later: i64) -> i64 {
    Note::from_bits(earlier).then(Note::from_bits(later)).bits()
}
