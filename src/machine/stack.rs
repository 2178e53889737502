//! The registers and the calls in progress.
//!
//! Registers are reached without bounds checks, which is the `unsafe` of the machine. Its invariant: a [`Registers`]
//! points into `values` with room for all the registers of the function that is running, whose instructions name no
//! others, and it is replaced whenever `values` grows.

use std::ptr::NonNull;

use crate::compile::{Function, Op, Reg, Site};
use crate::source::Span;
use crate::value::memory::Charge;
use crate::value::{Moving, Value};

/// The registers of the running function.
#[derive(Clone, Copy)]
pub struct Registers(*mut Value);

impl Registers {
    #[inline(always)]
    pub fn from(self, base: Reg) -> Self {
        Self(self.0.wrapping_byte_add(base.bytes()))
    }

    #[inline(always)]
    pub fn get<'a>(self, register: Reg) -> &'a Value {
        // SAFETY: by the invariant it is a value on the stack, and no instruction keeps this while it writes there.
        unsafe { &*self.from(register).0 }
    }

    #[inline(always)]
    pub fn at<'a>(self, register: Reg) -> &'a mut Value {
        // SAFETY: as for `get`, and no instruction holds two references to one register.
        unsafe { &mut *self.from(register).0 }
    }

    #[inline(always)]
    pub fn set(self, register: Reg, value: impl Into<Moving>) {
        value.into().store(self.at(register));
    }

    #[inline(always)]
    pub fn take(self, register: Reg) -> Moving {
        Moving::out_of(self.at(register))
    }

    #[inline(always)]
    pub fn run<'a>(self, base: Reg, count: usize) -> &'a mut [Value] {
        // SAFETY: as for `at`; the compiler has reserved them all.
        unsafe { std::slice::from_raw_parts_mut(self.from(base).0, count) }
    }

    /// Lets go of what those registers own.
    #[inline(always)]
    pub fn clear(self, base: Reg, count: usize) {
        for value in self.run(base, count) {
            if !value.is_plain() {
                // For the same reason as in `Moving::store`.
                std::hint::cold_path();
                Moving::out_of(value).release();
            }
        }
    }
}

/// A call in progress.
#[derive(Clone, Copy)]
pub struct Activation {
    pub function: NonNull<Function>,
    /// The caller's instruction, and its registers at which this frame starts and to which the result goes.
    pub caller: *const Op,
    pub base: Reg,
    pub to: Reg,
    /// The place of a tail call into the library, which has none of its own.
    pub place: *const Span,
}

impl Activation {
    #[inline(always)]
    pub fn function<'a>(&self) -> &'a Function {
        // SAFETY: the machine keeps its functions, where they are, for longer than any run.
        unsafe { self.function.as_ref() }
    }

    #[inline]
    pub fn site<'a>(&self, instruction: *const Op) -> &'a Site {
        &self.function().sites[(instruction.addr() - self.function().code.as_ptr().addr()) / size_of::<Op>()]
    }

    /// Keeps the instruction's place for the function that replaces this one, if it is the program's own.
    #[inline]
    pub fn note_place(&mut self, instruction: *const Op) {
        let span = &self.site(instruction).span;
        if !span.is_library() {
            self.place = span;
        }
    }

    pub fn place(&self) -> Option<Span> {
        // SAFETY: it is null, or points into a function's sites.
        unsafe { self.place.as_ref().copied() }
    }
}

pub struct Stack {
    values: Vec<Value>,
    pub calls: Vec<Activation>,
    charge: Charge,
}

const FIRST_SIZE: usize = 16;
const LARGEST_KEPT: usize = 1 << 12;

impl Default for Stack {
    fn default() -> Self {
        Self { values: Vec::new(), calls: Vec::new(), charge: Charge::new(0) }
    }
}

impl Stack {
    #[inline(always)]
    pub fn bottom(&mut self) -> Registers {
        Registers(self.values.as_mut_ptr())
    }

    #[inline(always)]
    pub fn has_room(&self, registers: Registers, count: usize) -> bool {
        registers.0.addr() + count * size_of::<Value>() <= self.values.as_ptr_range().end.addr()
    }

    /// Makes room for that many registers, and tells where they are now.
    #[cold]
    pub fn grow(&mut self, registers: Registers, count: usize) -> Registers {
        let start = (registers.0.addr() - self.values.as_ptr().addr()) / size_of::<Value>();
        self.values.resize_with((start + count).max(FIRST_SIZE).max(self.values.len() / 2 * 3), Value::default);
        self.charge.change(size_of_val(&self.values[..]) + self.calls.capacity() * size_of::<Activation>());
        self.bottom().skip(start)
    }

    pub fn is_worth_keeping(&self) -> bool {
        self.values.len() <= LARGEST_KEPT
    }

    #[inline(always)]
    pub fn running(&mut self) -> &mut Activation {
        // SAFETY: `execute` pushes an activation before it runs anything, and ends when it pops that one.
        unsafe { self.calls.last_mut().unwrap_unchecked() }
    }
}

impl Registers {
    fn skip(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count))
    }

    #[inline(always)]
    pub fn below(self, base: Reg) -> Self {
        Self(self.0.wrapping_byte_sub(base.bytes()))
    }
}
