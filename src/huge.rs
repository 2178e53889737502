//! Arithmetic on integers so large that one operation takes seconds or hours.
//!
//! num-bigint does the work, but cannot be stopped in the middle. So an operation is cut into pieces that each take
//! some hundredths of a second, with a look at whether to go on before each.

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_traits::{One, Zero};

/// The memory that a product takes on the way, as a multiple of its own size.
pub const PRODUCT_ROOM: usize = 4;
/// The same for a quotient or for digits, as a multiple of the size of what is divided.
pub const QUOTIENT_ROOM: usize = 6;

/// The work of multiplying numbers with that many bits, in roughly nanoseconds. It grows as Toom-3's does.
pub fn product_work(one: u64, other: u64) -> u64 {
    let (short, long) = (one.min(other) / 64 + 1, one.max(other) / 64 + 1);
    if short <= 64 { short * long } else { (long as f64 * 9.0 * (short as f64).powf(0.465)) as u64 }
}

pub fn quotient_work(dividend: u64, divisor: u64) -> u64 {
    product_work(dividend.saturating_sub(divisor), divisor.min(dividend)).saturating_mul(2)
}

/// The same for writing a number in decimal digits, or reading it.
pub fn digits_work(bits: u64) -> u64 {
    product_work(bits, bits).saturating_mul(2)
}

pub struct Pieces<'a, E> {
    /// The most work in one piece.
    most: u64,
    check: &'a dyn Fn() -> Result<(), E>,
}

fn split(number: &BigUint, bits: u64) -> (BigUint, BigUint) {
    let high = number >> bits;
    let low = number - (&high << bits);
    (high, low)
}

impl<'a, E> Pieces<'a, E> {
    /// An error from `check` ends the operation.
    pub fn new(check: &'a dyn Fn() -> Result<(), E>) -> Self {
        Self { most: 1 << 25, check }
    }

    pub fn multiply(&self, x: &BigInt, y: &BigInt) -> Result<BigInt, E> {
        Ok(BigInt::from_biguint(x.sign() * y.sign(), self.product(x.magnitude(), y.magnitude())?))
    }

    /// The quotient toward zero, and the remainder.
    pub fn divide(&self, x: &BigInt, y: &BigInt) -> Result<(BigInt, BigInt), E> {
        let (quotient, rest) = self.quotient(x.magnitude(), y.magnitude())?;
        Ok((BigInt::from_biguint(x.sign() * y.sign(), quotient), BigInt::from_biguint(x.sign(), rest)))
    }

    pub fn power(&self, base: &BigInt, exponent: u64) -> Result<BigInt, E> {
        (0..u64::BITS - exponent.leading_zeros()).rev().try_fold(BigInt::one(), |power, bit| {
            let square = self.multiply(&power, &power)?;
            if exponent >> bit & 1 == 1 { self.multiply(&square, base) } else { Ok(square) }
        })
    }

    pub fn show(&self, number: &BigInt) -> Result<String, E> {
        if digits_work(number.bits()) <= self.most {
            return Ok(number.to_string());
        }
        let mut out = if *number < BigInt::zero() { "-" } else { "" }.to_owned();
        let powers = self.powers_of_ten(number.bits() as usize * 3 / 10)?;
        self.write_digits(number.magnitude(), &powers, 0, &mut out).map(|()| out)
    }

    /// Reads ASCII decimal digits.
    pub fn read(&self, digits: &[u8]) -> Result<BigInt, E> {
        self.read_digits(digits, &self.powers_of_ten(digits.len())?).map(BigInt::from)
    }

    /// Karatsuba's method.
    fn product(&self, x: &BigUint, y: &BigUint) -> Result<BigUint, E> {
        (self.check)()?;
        let (short, long) = if x.bits() < y.bits() { (x, y) } else { (y, x) };
        if product_work(x.bits(), y.bits()) <= self.most || short.bits() <= 64 {
            return Ok(x * y);
        } else if let (Some(one), Some(other)) = (x.trailing_zeros(), y.trailing_zeros())
            && one + other >= 64
        {
            return Ok(self.product(&(x >> one), &(y >> other))? << (one + other));
        }
        let half = long.bits() / 2;
        let (a, b) = split(long, half);
        if short.bits() <= half {
            return Ok((self.product(&a, short)? << half) + self.product(&b, short)?);
        }
        let (c, d) = split(short, half);
        let (high, low) = (self.product(&a, &c)?, self.product(&b, &d)?);
        let middle = self.product(&(a + b), &(c + d))? - &high - &low;
        Ok((((high << half) + middle) << half) + low)
    }

    /// Burnikel and Ziegler's method.
    fn quotient(&self, x: &BigUint, y: &BigUint) -> Result<(BigUint, BigUint), E> {
        (self.check)()?;
        let length = x.bits().saturating_sub(y.bits());
        if quotient_work(x.bits(), y.bits()) <= self.most || length.min(y.bits()) <= 128 {
            Ok(x.div_rem(y))
        } else if let Some(unseen @ 1..) = y.bits().checked_sub(length + 64) {
            // The high bits alone give the quotient, or one more.
            let ((x_high, x_low), (y_high, y_low)) = (split(x, unseen), split(y, unseen));
            let (guess, rest) = self.quotient(&x_high, &y_high)?;
            let (rest, excess) = ((rest << unseen) + x_low, self.product(&guess, &y_low)?);
            Ok(if rest < excess { (guess - 1_u8, rest + y - excess) } else { (guess, rest - excess) })
        } else {
            let half = length / 2;
            let (x_high, x_low) = split(x, half);
            let (high, rest) = self.quotient(&x_high, y)?;
            let (low, rest) = self.quotient(&((rest << half) + x_low), y)?;
            Ok(((high << half) + low, rest))
        }
    }

    /// Counts of digits that cut a number of that many in halves, quarters and so on, each with that power of ten.
    fn powers_of_ten(&self, digits: usize) -> Result<Vec<(usize, BigUint)>, E> {
        /// num-bigint reads in quadratic time, so only this many digits at once.
        const FEW: usize = 1000;
        let halvings = (digits / FEW).checked_ilog2().unwrap_or(0);
        let mut powers: Vec<(usize, BigUint)> = Vec::new();
        for _ in 0..halvings {
            powers.push(match powers.last() {
                Some((count, power)) => (count * 2, self.product(power, power)?),
                None => (digits >> halvings, BigUint::from(10_u8).pow((digits >> halvings) as u32)),
            });
        }
        Ok(powers)
    }

    fn write_digits(&self, x: &BigUint, powers: &[(usize, BigUint)], width: usize, out: &mut String) -> Result<(), E> {
        (self.check)()?;
        match powers.split_last().filter(|_| digits_work(x.bits()) > self.most) {
            Some(((count, power), smaller)) if x >= power => {
                let (high, low) = self.quotient(x, power)?;
                self.write_digits(&high, smaller, width.saturating_sub(*count), out)?;
                self.write_digits(&low, smaller, *count, out)
            }
            Some((_, smaller)) => self.write_digits(x, smaller, width, out),
            None => {
                let digits = x.to_string();
                out.extend(std::iter::repeat_n('0', width.saturating_sub(digits.len())));
                out.push_str(&digits);
                Ok(())
            }
        }
    }

    fn read_digits(&self, digits: &[u8], powers: &[(usize, BigUint)]) -> Result<BigUint, E> {
        let Some(((count, power), smaller)) = powers.split_last() else {
            return Ok(BigUint::parse_bytes(digits, 10).unwrap_or_default());
        };
        let (high, low) = digits.split_at(digits.len().saturating_sub(*count));
        Ok(self.product(&self.read_digits(high, smaller)?, power)? + self.read_digits(low, smaller)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Random bits, runs of ones and of zeros, and powers of ten, which are where carries and paddings go wrong.
    fn number(random: &mut fastrand::Rng) -> BigInt {
        let bits = random.usize(1..20_000);
        let magnitude: BigInt = match random.u8(..5) {
            0 => (BigInt::one() << bits) - random.u8(..2),
            1 => BigInt::from(10).pow(bits as u32 / 3) - random.u8(..2),
            2 => BigInt::from(random.u128(1..)) << bits,
            _ => BigUint::new((0..=bits / 32).map(|_| random.u32(1..)).collect()).into(),
        };
        if random.bool() { -magnitude } else { magnitude }
    }

    #[test]
    fn pieces_give_what_the_whole_does() {
        let (pieces, mut random) = (Pieces::<()> { most: 200, check: &|| Ok(()) }, fastrand::Rng::with_seed(1));
        for _ in 0..300 {
            let (x, y) = (number(&mut random), number(&mut random));
            assert_eq!(pieces.multiply(&x, &y), Ok(&x * &y));
            assert_eq!(pieces.power(&x, 3), Ok(x.pow(3)));
            assert_eq!(pieces.show(&x), Ok(x.to_string()));
            assert_eq!(pieces.read(x.magnitude().to_string().as_bytes()), Ok(x.magnitude().clone().into()));
            for x in [&x * &y - 1, x].iter().filter(|_| !y.is_zero()) {
                assert_eq!(pieces.divide(x, &y), Ok(x.div_rem(&y)));
            }
        }
    }
}
