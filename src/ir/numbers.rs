//! Arithmetic on small integers and reals. `None` leaves the operands to the builtin, or to the rules.

use super::op::{Arithmetic, Shortcut};
use crate::primitives::floor_modulo;
use crate::value::Value;

/// Integers up to this size are all reals too.
pub const EXACT: u64 = 1 << 53;

#[inline(always)]
pub fn on_integers(arithmetic: Arithmetic, x: i64, y: i64) -> Option<Value> {
    Some(Value::Integer(match arithmetic {
        Arithmetic::Add => x.checked_add(y)?,
        Arithmetic::Subtract => x.checked_sub(y)?,
        Arithmetic::Multiply => x.checked_mul(y)?,
        Arithmetic::Divide => x.checked_div(y)?,
        Arithmetic::Modulo => floor_modulo(x, y)?,
        Arithmetic::Remainder => x.checked_rem(y)?,
        Arithmetic::And => x & y,
        Arithmetic::Or => x | y,
        Arithmetic::Xor => x ^ y,
        Arithmetic::ShiftLeft | Arithmetic::ShiftRight if !(0..64).contains(&y) => return None,
        Arithmetic::ShiftLeft => Some(x << y).filter(|shifted| shifted >> y == x)?,
        Arithmetic::ShiftRight => x >> y,
        _ => return Some(Value::Boolean(compare(arithmetic, x, y))),
    }))
}

#[inline(always)]
pub fn on_reals(arithmetic: Arithmetic, x: f64, y: f64) -> Option<Value> {
    Some(Value::Real(match arithmetic {
        Arithmetic::Add => x + y,
        Arithmetic::Subtract => x - y,
        Arithmetic::Multiply => x * y,
        Arithmetic::Divide if y != 0.0 => x / y,
        _ => return arithmetic.compares().then(|| Value::Boolean(compare(arithmetic, x, y))),
    }))
}

#[inline(always)]
fn compare<T: PartialOrd>(arithmetic: Arithmetic, x: T, y: T) -> bool {
    match arithmetic {
        Arithmetic::Less => x < y,
        Arithmetic::AtMost => x <= y,
        Arithmetic::AtLeast => x >= y,
        _ => x == y,
    }
}

/// On the first two of `operands`.
pub fn shortcut(shortcut: Shortcut, operands: &[Value]) -> Option<Value> {
    apply(shortcut.arithmetic, shortcut.takes_reals, shortcut.mixes, &operands[0], &operands[1])
}

#[inline(always)]
pub fn apply(arithmetic: Arithmetic, takes_reals: bool, mixes: bool, x: &Value, y: &Value) -> Option<Value> {
    match (x, y) {
        (&Value::Integer(x), &Value::Integer(y)) => on_integers(arithmetic, x, y),
        (&Value::Real(x), &Value::Real(y)) if takes_reals => on_reals(arithmetic, x, y),
        (&Value::Integer(x), &Value::Real(y)) if mixes && x.unsigned_abs() <= EXACT => {
            on_reals(arithmetic, x as f64, y)
        }
        (&Value::Real(x), &Value::Integer(y)) if mixes && y.unsigned_abs() <= EXACT => {
            on_reals(arithmetic, x, y as f64)
        }
        _ => None,
    }
}
