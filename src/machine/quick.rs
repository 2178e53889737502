//! The pieces that the loop inlines.

use std::ptr::NonNull;
use std::rc::Rc;

use super::stack::Registers;
use crate::compile::{Amount, Function, Op, Reg};
use crate::primitives::floor_modulo;
use crate::value::{Frame, Moving, Value};

/// Every integer up to this is exactly a real.
const EXACT: u64 = 1 << 53;

#[inline(always)]
pub fn real(value: &Value) -> Option<f64> {
    match *value {
        Value::Real(real) => Some(real),
        Value::Integer(integer) if integer.unsigned_abs() <= EXACT => Some(integer as f64),
        _ => None,
    }
}

/// The bit of a [`crate::compile::Relation`] that holds between them; none if one is not a number.
#[inline(always)]
pub fn order<T: PartialOrd>(one: T, other: T) -> u8 {
    u8::from(one < other) | u8::from(one == other) << 1 | u8::from(one > other) << 2
}

#[inline(always)]
pub fn frame_in(value: &Value) -> Option<&Rc<Frame>> {
    match value {
        Value::Frame(frame) => Some(frame),
        Value::Callable(callable) => callable.env.frame.as_ref(),
        _ => None,
    }
}

#[inline(always)]
pub fn slot_in(frame: &Value, level: u32, slot: u32) -> Option<&Value> {
    Frame::at(frame_in(frame), level).filter(|frame| frame.level == level)?.slots.get(slot as usize)
}

#[inline(always)]
pub fn amount(amount: Amount, registers: Registers) -> Option<i64> {
    match amount {
        Amount::Small(small) => Some(small.into()),
        Amount::In(register) => {
            if let Value::Integer(integer) = *registers.get(register) {
                Some(integer)
            } else {
                None
            }
        }
    }
}

#[inline(always)]
pub fn start_of(function: NonNull<Function>) -> (*const Op, usize) {
    // SAFETY: the machine keeps its functions, where they are, for longer than any run.
    let function = unsafe { function.as_ref() };
    (function.code.as_ptr(), function.registers)
}

/// Replaces an item, if that takes no copy of the list.
#[inline(always)]
pub fn store_item<const LEVELS: usize>(whole: &mut Value, indexes: [Option<i64>; LEVELS], value: &Value) -> bool {
    let item = indexes.into_iter().try_fold(whole, |part, index| {
        if let Value::List(list) = part { list.unshared()?.get_mut(index? as usize) } else { None }
    });
    item.map(|item| Moving::copy_of(value).store(item)).is_some()
}

/// Makes the operands of a tail call the first registers, and clears the rest of the frame.
#[inline(always)]
pub fn move_down(registers: Registers, base: Reg, count: usize, size: usize) {
    for index in 0..count {
        registers.set(Reg::at(index), registers.take(base.plus(index)));
    }
    registers.clear(Reg::at(count), size.saturating_sub(count));
}

/// `divisor` is positive.
#[inline(always)]
pub fn divide(dividend: i64, divisor: i64) -> Option<i64> {
    if dividend >= 0 && divisor & (divisor - 1) == 0 {
        Some(dividend >> divisor.trailing_zeros())
    } else {
        dividend.checked_div(divisor)
    }
}

#[inline(always)]
pub fn modulo(dividend: i64, divisor: i64) -> Option<i64> {
    if divisor & (divisor - 1) == 0 { Some(dividend & (divisor - 1)) } else { floor_modulo(dividend, divisor) }
}
