//! Arithmetic and comparison.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};

use super::Nature::{Compares, Costly, Pure};
use super::{Primitive, World, clamped, expected, primitive, work};
use crate::huge::{self, Pieces};
use crate::syntax::Literal;
use crate::value::{Outcome, Stop, Types, Value, fail};

const NUMBER: Types = Types::NUMBER;

pub const ALL: &[Primitive] = &[
    primitive("true", 0, Types::BOOLEAN, Pure, |_, _| Ok(Value::Boolean(true))),
    primitive("false", 0, Types::BOOLEAN, Pure, |_, _| Ok(Value::Boolean(false))),
    primitive("nil", 0, Types::NIL, Pure, |_, _| Ok(Value::Nil)),
    primitive("equal", 2, Types::BOOLEAN, Compares, |world, a| {
        work::pay_to_compare(world, &a[0], &a[1], false).map(|()| Value::Boolean(a[0].equals(&a[1])))
    }),
    primitive("unordered", 2, Types::BOOLEAN, Pure, |world, a| {
        order(world, a).map(|order| Value::Boolean(order == Some(None)))
    }),
    primitive("less", 2, Types::BOOLEAN, Compares, |world, a| compare(world, a, Ordering::is_lt)),
    primitive("comparable", 2, Types::BOOLEAN, Compares, |world, a| {
        order(world, a).map(|order| Value::Boolean(order.is_some()))
    }),
    primitive("at_most", 2, Types::BOOLEAN, Compares, |world, a| compare(world, a, Ordering::is_le)),
    primitive("at_least", 2, Types::BOOLEAN, Compares, |world, a| compare(world, a, Ordering::is_ge)),
    primitive("add", 2, NUMBER, Pure, |world, a| add(world, a)),
    primitive("subtract", 2, NUMBER, Pure, |world, a| {
        arithmetic(a, i64::checked_sub, |x, y| linear(world, x, y, |x, y| x - y), |x, y| x - y)
    }),
    primitive("multiply", 2, NUMBER, Pure, multiply),
    primitive("divide", 2, NUMBER, Pure, |world, a| {
        division(a, i64::checked_div, |x, y| Ok(divide(world, x, y)?.0), |x, y| x / y)
    }),
    primitive("modulo", 2, NUMBER, Pure, |world, a| division(a, floor_modulo, |x, y| modulo(world, x, y), real_modulo)),
    primitive("remainder", 2, NUMBER, Pure, |world, a| {
        division(a, i64::checked_rem, |x, y| Ok(divide(world, x, y)?.1), |x, y| x % y)
    }),
    primitive("power", 2, NUMBER, Costly, power),
    primitive("negate", 1, NUMBER, Pure, negate),
    primitive("factorial", 1, Types::INTEGER, Costly, factorial),
    primitive("bit_and", 2, Types::INTEGER, Pure, |world, a| {
        integers(a, |x, y| Some(x & y), |x, y| linear(world, x, y, |x, y| x & y))
    }),
    primitive("bit_or", 2, Types::INTEGER, Pure, |world, a| {
        integers(a, |x, y| Some(x | y), |x, y| linear(world, x, y, |x, y| x | y))
    }),
    primitive("bit_xor", 2, Types::INTEGER, Pure, |world, a| {
        integers(a, |x, y| Some(x ^ y), |x, y| linear(world, x, y, |x, y| x ^ y))
    }),
    primitive("shift_left", 2, Types::INTEGER, Costly, |world, a| shift(world, &a[0], clamped(&a[1])?)),
    primitive("shift_right", 2, Types::INTEGER, Costly, |world, a| {
        shift(world, &a[0], clamped(&a[1])?.saturating_neg())
    }),
    primitive("exact_real", 1, Types::REAL.or(Types::NIL), Pure, exact_real),
    primitive("integer", 1, Types::INTEGER, Pure, |world, a| whole(world, &a[0], f64::trunc)),
    primitive("round", 1, Types::INTEGER, Pure, |world, a| whole(world, &a[0], f64::round)),
    primitive("real", 1, Types::REAL, Pure, |world, a| real(world, &a[0])),
    primitive("split_mix", 3, Types::INTEGER, Pure, split_mix),
    primitive("range_start", 3, NUMBER.or(Types::CHARACTER), Pure, range_start),
    primitive("advance", 2, NUMBER.or(Types::CHARACTER), Pure, advance),
];

#[inline(always)]
pub fn floor_modulo(x: i64, y: i64) -> Option<i64> {
    // Dividing 32 bits takes a fraction of the time that 64 do.
    if (x | y) as u64 >> 32 == 0 {
        return (x as u32).checked_rem(y as u32).map(i64::from);
    }
    x.checked_rem(y).map(|rest| if rest != 0 && (rest ^ y) < 0 { rest + y } else { rest })
}

fn real_modulo(x: f64, y: f64) -> f64 {
    let rest = x % y;
    if rest != 0.0 && (rest < 0.0) != (y < 0.0) { rest + y } else { rest }
}

fn order(world: &World, operands: &[Value]) -> Outcome<Option<Option<Ordering>>> {
    work::pay_to_compare(world, &operands[0], &operands[1], true).map(|()| operands[0].order(&operands[1]))
}

fn compare(world: &World, operands: &[Value], holds: fn(Ordering) -> bool) -> Outcome<Value> {
    let described = |value: &Value| format!("{} ({})", value.brief(), value.described_type());
    match order(world, operands)? {
        Some(order) => Ok(Value::Boolean(order.is_some_and(holds))),
        None => {
            let message = format!("{} and {} have no order", described(&operands[0]), described(&operands[1]));
            let mut error = crate::source::Diagnostic::unplaced(message);
            let has_key = operands.iter().any(|value| matches!(value, Value::Callable(_)));
            error.help.extend(has_key.then(|| "`max_by(Items, Key)` and `min_by(Items, Key)` compare by a key".into()));
            Err(error.into())
        }
    }
}

fn integers(
    operands: &[Value],
    small: fn(i64, i64) -> Option<i64>,
    big: impl FnOnce(&BigInt, &BigInt) -> Outcome<BigInt>,
) -> Outcome<Value> {
    if let [Value::Integer(x), Value::Integer(y)] = operands
        && let Some(result) = small(*x, *y)
    {
        return Ok(Value::Integer(result));
    }
    match (operands[0].to_big(), operands[1].to_big()) {
        (Some(x), Some(y)) => big(&x, &y).map(Value::integer),
        (x, _) => expected("an integer", &operands[usize::from(x.is_some())]),
    }
}

fn arithmetic(
    operands: &[Value],
    small: fn(i64, i64) -> Option<i64>,
    big: impl FnOnce(&BigInt, &BigInt) -> Outcome<BigInt>,
    real: fn(f64, f64) -> f64,
) -> Outcome<Value> {
    if let [Value::Real(x), Value::Real(y)] = operands {
        Ok(Value::Real(real(*x, *y)))
    } else {
        integers(operands, small, big)
    }
}

/// An operation that goes through its operands once.
fn linear(world: &World, x: &BigInt, y: &BigInt, operation: fn(&BigInt, &BigInt) -> BigInt) -> Outcome<BigInt> {
    world.spend(x.bits().max(y.bits()) / 64).map(|()| operation(x, y))
}

/// Pays for a longer operation, and lets an interrupt end it.
fn in_pieces<T>(world: &World, work: u64, operation: impl FnOnce(&Pieces<Stop>) -> Outcome<T>) -> Outcome<T> {
    world.spend(work)?;
    operation(&Pieces::new(&|| world.check_interrupt()))
}

fn add(world: &World, operands: &[Value]) -> Outcome<Value> {
    arithmetic(operands, i64::checked_add, |x, y| linear(world, x, y, |x, y| x + y), |x, y| x + y)
}

fn divide(world: &World, x: &BigInt, y: &BigInt) -> Outcome<(BigInt, BigInt)> {
    world.reserve(if y.bits() > 64 { huge::QUOTIENT_ROOM } else { 2 } * (x.bits() / 8) as usize)?;
    in_pieces(world, huge::quotient_work(x.bits(), y.bits()), |pieces| pieces.divide(x, y))
}

fn modulo(world: &World, x: &BigInt, y: &BigInt) -> Outcome<BigInt> {
    let (_, rest) = divide(world, x, y)?;
    Ok(if !rest.is_zero() && rest.sign() != y.sign() { rest + y } else { rest })
}

fn bytes(value: &Value) -> usize {
    if let Value::Big(big) = value { big.value.bits() as usize / 8 } else { 8 }
}

fn multiply(world: &mut World, operands: &[Value]) -> Outcome<Value> {
    world.reserve(huge::PRODUCT_ROOM * (bytes(&operands[0]) + bytes(&operands[1])))?;
    let big = |x: &BigInt, y: &BigInt| {
        in_pieces(world, huge::product_work(x.bits(), y.bits()), |pieces| pieces.multiply(x, y))
    };
    arithmetic(operands, i64::checked_mul, big, |x, y| x * y)
}

fn division(
    operands: &[Value],
    small: fn(i64, i64) -> Option<i64>,
    big: impl FnOnce(&BigInt, &BigInt) -> Outcome<BigInt>,
    real: fn(f64, f64) -> f64,
) -> Outcome<Value> {
    if operands[1].equals(&Value::Integer(0)) {
        fail("division by zero")
    } else {
        arithmetic(operands, small, big, real)
    }
}

fn negate(world: &mut World, operand: &[Value]) -> Outcome<Value> {
    match &operand[0] {
        Value::Real(real) => Ok(Value::Real(-real)),
        other => {
            integers(&[Value::Integer(0), other.clone()], i64::checked_sub, |x, y| linear(world, x, y, |x, y| x - y))
        }
    }
}

fn power(world: &mut World, operands: &[Value]) -> Outcome<Value> {
    match *operands {
        [Value::Real(x), Value::Real(2.0)] => return Ok(Value::Real(x * x)),
        [Value::Real(0.0), Value::Real(y)] if y < 0.0 => return fail("division by zero"),
        [Value::Real(x), Value::Real(y)] => return Ok(Value::Real(x.powf(y))),
        [Value::Integer(x), Value::Integer(y @ 0..64)] => {
            if let Some(power) = x.checked_pow(y as u32) {
                return Ok(Value::Integer(power));
            }
        }
        _ => {}
    }
    let (Some(base), Some(exponent)) = (operands[0].to_big(), operands[1].to_big()) else {
        return expected("two numbers alike", &operands[0]);
    };
    if base.is_zero() && exponent.is_negative() {
        return fail("division by zero");
    } else if base.bits() <= 1 && !exponent.is_zero() {
        return Ok(Value::integer(if exponent.is_even() { base.abs() } else { base.into_owned() }));
    } else if exponent.is_negative() {
        return Ok(Value::Integer(0));
    }
    let bits = base.abs().to_f64().filter(|base| base.is_finite()).map_or(base.bits() as f64, f64::log2);
    let bits = (bits * exponent.to_f64().unwrap_or(f64::INFINITY)) as u64;
    world.reserve(usize::try_from(bits / 8).unwrap_or(usize::MAX).saturating_mul(huge::PRODUCT_ROOM))?;
    // The factors of two are only a shift.
    let (twos, exponent) = (base.trailing_zeros().unwrap_or(0), exponent.to_u64().unwrap_or(u64::MAX));
    let shift = twos.saturating_mul(exponent);
    let odd_bits = bits.saturating_sub(shift);
    let work = (huge::product_work(odd_bits, odd_bits) / 2).saturating_add(bits / 64);
    in_pieces(world, work, |pieces| Ok(Value::integer(pieces.power(&(&*base >> twos), exponent)? << shift)))
}

fn factorial(world: &mut World, operand: &[Value]) -> Outcome<Value> {
    fn product(pieces: &Pieces<Stop>, low: i64, high: i64) -> Outcome<BigInt> {
        let middle = low.midpoint(high);
        Ok(if high - low < 16 {
            (low..=high).product()
        } else {
            pieces.multiply(&product(pieces, low, middle)?, &product(pieces, middle + 1, high)?)?
        })
    }
    let count = clamped(&operand[0])?.max(1);
    let bits = (count as f64 * (count as f64).log2()) as u64;
    world.reserve(usize::try_from(bits / 8).unwrap_or(usize::MAX).saturating_mul(huge::PRODUCT_ROOM))?;
    in_pieces(world, huge::product_work(bits, bits), |pieces| product(pieces, 1, count)).map(Value::integer)
}

fn shift(world: &World, value: &Value, left: i64) -> Outcome<Value> {
    if let (Value::Integer(small), -63..=63) = (value, left) {
        let shifted = if left < 0 { i128::from(small >> -left) } else { i128::from(*small) << left };
        return Ok(i64::try_from(shifted).map_or_else(|_| Value::integer(shifted.into()), Value::Integer));
    }
    let Some(value) = value.to_big() else { return expected("an integer", value) };
    world.spend(value.bits().saturating_add_signed(left.min(0)) / 64)?;
    if left < 0 || value.is_zero() {
        return Ok(Value::integer(&*value >> left.unsigned_abs().min(value.bits() + 1)));
    }
    world.reserve(left as usize / 8)?;
    world.spend(left as u64 / 64)?;
    Ok(Value::integer(&*value << left as u64))
}

/// `nil` declines the conversion.
fn exact_real(world: &mut World, operand: &[Value]) -> Outcome<Value> {
    let nearest = match &operand[0] {
        Value::Integer(small) => Value::Real(*small as f64),
        other => real(world, other).unwrap_or_default(),
    };
    Ok(if nearest.equals(&operand[0]) { nearest } else { Value::Nil })
}

/// The number that a text holds, with an optional sign and white space around it.
fn read_number(world: &World, value: &Value) -> Outcome<Value> {
    let mut text = String::new();
    match value {
        Value::Text(_) | Value::Character(_) => value.write_to(&mut text, crate::value::Style::EXACT),
        _ if NUMBER.admits(value) => return Ok(value.clone()),
        other => return expected("a number or a text", other),
    }
    let digits = text.trim().strip_prefix(['+', '-']).unwrap_or(text.trim());
    world.spend(work::scan(digits.len()))?;
    let number = if digits.len() > 1000 && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        let work = huge::digits_work(digits.len() as u64 * 10 / 3);
        Some(Value::integer(in_pieces(world, work, |pieces| pieces.read(digits.as_bytes()))?))
    } else {
        Literal::number(digits).map(|literal| Value::of_literal(&literal))
    };
    match number.or_else(|| digits.parse().ok().filter(|_| !digits.starts_with(['+', '-'])).map(Value::Real)) {
        Some(Value::Real(real)) if text.trim().starts_with('-') => Ok(Value::Real(-real)),
        Some(number) if text.trim().starts_with('-') => Ok(Value::integer(-&*number.to_big().unwrap_or_default())),
        Some(number) => Ok(number),
        None => fail(format!("{} is not a number", value.brief())),
    }
}

fn whole(world: &World, value: &Value, rounding: fn(f64) -> f64) -> Outcome<Value> {
    match read_number(world, value)? {
        Value::Real(real) if real.abs() < 1e18 && NUMBER.admits(value) => Ok(Value::Integer(rounding(real) as i64)),
        Value::Real(real) => match BigInt::from_f64(rounding(real)).filter(|_| NUMBER.admits(value)) {
            Some(whole) => Ok(Value::integer(whole)),
            None => fail(format!("{} is not an integer", value.brief())),
        },
        integer => Ok(integer),
    }
}

fn real(world: &World, value: &Value) -> Outcome<Value> {
    match read_number(world, value)? {
        Value::Integer(small) => Ok(Value::Real(small as f64)),
        Value::Big(big) => match big.value.to_f64().filter(|real| real.is_finite()) {
            Some(real) => Ok(Value::Real(real)),
            None => fail(format!("{} is too large for a real", value.brief())),
        },
        real => Ok(real),
    }
}

/// That draw of SplitMix64 from that seed, scaled from 2^64 to a size that is no larger.
fn split_mix(_: &mut World, operands: &[Value]) -> Outcome<Value> {
    let wide = |value: &Value| {
        match value {
            Value::Integer(small) => small.to_u128(),
            _ => value.to_big()?.to_u128(),
        }
        .filter(|&wide| wide <= 1 << 64)
    };
    let [Some(seed), Some(draw), Some(size)] = [0, 1, 2].map(|at| wide(&operands[at])) else {
        return fail("a seed, a draw and a size are integers from 0 to 2^64");
    };
    let state = (seed as u64).wrapping_add((draw as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let mix = |bits: u64, (shift, factor): (u32, u64)| (bits ^ bits >> shift).wrapping_mul(factor);
    let scaled =
        (u128::from([(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB), (31, 1)].into_iter().fold(state, mix))
            * size)
            >> 64;
    Ok(i64::try_from(scaled).map_or_else(|_| Value::integer(scaled.into()), Value::Integer))
}

/// The first item of a loop over a range, once the range is known to end.
fn range_start(world: &mut World, range: &[Value]) -> Outcome<Value> {
    let is_character = |value: &Value| matches!(value, Value::Character(_));
    match range {
        [.., step] if step.equals(&Value::Integer(0)) => fail("the step of a range cannot be zero"),
        [low, high, Value::Integer(_)] if is_character(low) && is_character(high) => Ok(low.clone()),
        [low, high, _] if !NUMBER.admits(low) || !NUMBER.admits(high) => {
            fail(format!("a range from {} to {} cannot be counted", low.brief(), high.brief()))
        }
        [.., step] if !NUMBER.admits(step) => expected("a number", step),
        [low, _, Value::Real(_)] => real(world, low),
        _ => Ok(range[0].clone()),
    }
}

fn advance(world: &mut World, operands: &[Value]) -> Outcome<Value> {
    match operands {
        [Value::Character(from), Value::Integer(step)] => {
            let code = i64::from(u32::from(*from)).saturating_add(*step);
            let code = if (0xd800..0xe000).contains(&code) { code + step.signum() * 0x800 } else { code };
            u32::try_from(code)
                .ok()
                .and_then(char::from_u32)
                .map_or_else(|| fail("no character is there"), |next| Ok(Value::Character(next)))
        }
        [from @ Value::Real(_), step] => add(world, &[from.clone(), real(world, step)?]),
        _ => add(world, operands),
    }
}
