//! Reading numbers and binary data.

use std::rc::Rc;

use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use super::Literal;

/// An integer literal may take this many bits, which is about five million digits.
const MOST_BITS: f64 = (1 << 24) as f64;

/// How many bytes a literal takes, and its value or what is wrong with it.
pub type Scanned = (usize, Result<Literal, String>);

struct Digits<'a> {
    bytes: &'a [u8],
    at: usize,
    problem: Option<String>,
}

fn digit(byte: u8, base: u32) -> Option<u8> {
    const BASE_64: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    match base {
        64 => BASE_64.iter().position(|&digit| digit == byte).map(|value| value as u8),
        _ => char::from(byte).to_digit(base).map(|value| value as u8),
    }
}

fn integer(digits: &[u8], base: u32) -> BigInt {
    BigInt::from_radix_be(Sign::Plus, digits, base).unwrap_or_default()
}

impl Digits<'_> {
    fn peek(&self, ahead: usize) -> u8 {
        self.bytes.get(self.at + ahead).copied().unwrap_or(0)
    }

    fn complain(&mut self, problem: String) {
        self.problem.get_or_insert(problem);
    }

    fn run(&mut self, base: u32) -> Vec<u8> {
        let mut digits = Vec::new();
        loop {
            if let Some(value) = digit(self.peek(0), base) {
                digits.push(value);
            } else if self.peek(0).is_ascii_digit() {
                self.complain(format!("`{}` is not a digit in base {base}", char::from(self.peek(0))));
            } else if self.peek(0) != b'_' {
                return digits;
            } else if self.peek(1) == b'_' {
                self.complain("a number cannot have two underscores in a row".into());
            }
            self.at += 1;
        }
    }

    /// Reads `base#digits`, or decimal digits.
    fn based(&mut self) -> (Option<u32>, Vec<u8>) {
        let first = self.run(10);
        if self.peek(0) != b'#' {
            return (None, first);
        }
        self.at += 1;
        let base = integer(&first, 10).to_u32().filter(|base| matches!(base, 2..=36 | 64)).unwrap_or_else(|| {
            self.complain("a base is from 2 to 36, or 64".into());
            36
        });
        let digits = self.run(base);
        if digits.is_empty() {
            self.complain(format!("expected digits in base {base} after `#`"));
        }
        (Some(base), digits)
    }

    fn exponent(&mut self) -> i64 {
        let signed = usize::from(matches!(self.peek(1), b'+' | b'-'));
        if !matches!(self.peek(0), b'e' | b'E') || !self.peek(1 + signed).is_ascii_digit() {
            return 0;
        }
        let sign = if self.peek(1) == b'-' { -1 } else { 1 };
        self.at += 1 + signed;
        sign * i64::from(integer(&self.run(10), 10).to_u32().unwrap_or(u32::MAX))
    }

    fn finish(self, literal: impl FnOnce() -> Result<Literal, String>) -> Scanned {
        (self.at, self.problem.map_or_else(literal, Err))
    }
}

/// Reads the number that `text` starts with.
pub fn number(text: &str) -> Scanned {
    let mut reader = Digits { bytes: text.as_bytes(), at: 0, problem: None };
    let (written_base, mut digits) = reader.based();
    let (base, whole) = (written_base.unwrap_or(10), digits.len());
    if reader.peek(0) == b'.' && digit(reader.peek(1), base).is_some() {
        reader.at += 1;
        digits.extend(reader.run(base));
    }
    reader.at += usize::from(written_base.is_some() && reader.peek(0) == b'#');
    let exponent = reader.exponent();
    reader.finish(|| match digits.len() - whole {
        0 if exponent == 0 && base == 10 && whole < 19 => {
            Ok(Literal::Integer(digits.iter().fold(0, |value, &digit| value * 10 + i64::from(digit))))
        }
        0 if (exponent as f64 + whole as f64) * f64::from(base).log2() > MOST_BITS => {
            Err("this number is too large to write as a literal".into())
        }
        0 if exponent >= 0 => Ok(Literal::integer(integer(&digits, base) * BigInt::from(base).pow(exponent as u32))),
        fraction => match real(&digits, base, exponent - fraction as i64) {
            value if value.is_finite() => Ok(Literal::Real(value)),
            _ => Err("this number is too large for a real".into()),
        },
    })
}

fn real(digits: &[u8], base: u32, exponent: i64) -> f64 {
    if base == 10 {
        let digits: String = digits.iter().map(|digit| char::from(b'0' + digit)).collect();
        return format!("{digits}e{exponent}").parse().unwrap_or(f64::INFINITY);
    }
    // Past this exponent the value is zero or infinite in any base.
    let bound = 1200 + digits.len() as i64;
    let scale = BigInt::from(base).pow(exponent.abs().min(bound) as u32);
    let value = integer(digits, base);
    if exponent >= 0 {
        return (value * scale).to_f64().unwrap_or(f64::INFINITY);
    }
    // A quotient of 64 bits or more, whose last bit records a remainder, rounds as the exact value does.
    let shift = (scale.bits() + 64).saturating_sub(value.bits());
    let value = value << shift;
    let inexact = BigInt::from(u8::from(&value % &scale != BigInt::ZERO));
    libm::scalbn(((value / scale) | inexact).to_f64().unwrap_or(f64::INFINITY), -(shift.min(1 << 20) as i32))
}

/// Reads the `16#4869` that follows `bits`.
pub fn binary(text: &str) -> Scanned {
    let mut reader = Digits { bytes: text.as_bytes(), at: 0, problem: None };
    let (base, digits) = reader.based();
    while base == Some(64) && reader.peek(0) == b'=' {
        reader.at += 1;
    }
    reader.finish(|| {
        let Some(base @ (2 | 16 | 64)) = base else { return Err("binary data is in base 2, 16 or 64".into()) };
        let bits = digits.iter().flat_map(|digit| (0..base.ilog2()).rev().map(move |bit| digit >> bit & 1));
        let bits: Vec<u8> = bits.collect();
        if base != 64 && !bits.len().is_multiple_of(8) {
            return Err(format!("binary data is whole bytes, and this is {} bits", bits.len()));
        }
        let bytes = bits.chunks_exact(8).map(|byte| byte.iter().fold(0, |byte, bit| byte << 1 | bit));
        Ok(Literal::Binary(Rc::new(bytes.collect())))
    })
}

impl Literal {
    /// Reads a text that is one number and nothing else.
    pub fn number(text: &str) -> Option<Self> {
        let (length, literal) = text.starts_with(|c: char| c.is_ascii_digit()).then(|| number(text))?;
        literal.ok().filter(|_| length == text.len())
    }
}
