//! Arithmetic on small integers and reals, as [`crate::ir::numbers`] defines it.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8};
use cranelift_codegen::ir::{InstBuilder, Value as Word};

use super::super::code::{Operand, Operation, Seen};
use super::calls::Path;
use super::emitter::Emitter;
use super::helpers;
use super::slots::{Held, Tags};
use crate::ir::{Arithmetic, numbers};
use crate::value::Value;

impl Emitter<'_, '_> {
    pub fn arithmetic_paths(&mut self, operation: &Operation) -> Vec<Path> {
        let Some((shortcut, first)) = operation.shortcut() else { return Vec::new() };
        let known = [first, first + 1].map(|at| self.operand(operation.operands[at]).tags);
        let is_wanted = |&[x, y]: &[usize; 2]| {
            let applies = if x != y { shortcut.mixes } else { x == 0 || shortcut.takes_reals };
            applies
                && self.seen() & Seen::numbers(x as u64, y as u64) != 0
                && known[0].meets(Tags(1 << x))
                && known[1].meets(Tags(1 << y))
        };
        let numbers = [[0, 0], [1, 1], [0, 1], [1, 0]].into_iter().filter(is_wanted);
        let mut paths: Vec<Path> = numbers.map(|tags| Path::Arithmetic(tags.map(|tag| Tags(1 << tag)))).collect();
        if operation.is_equality() && self.seen() & Seen::SLOW != 0 {
            let firsts = Tags(self.profile().firsts.get());
            let alike = [Tags::CHARACTER, Tags::BOOLEAN]
                .into_iter()
                .filter(|&tags| firsts.meets(tags) && known.iter().all(|known| known.meets(tags)));
            paths.extend(alike.chain([Tags::ALL]).map(Path::Equal));
        }
        paths
    }

    pub fn arithmetic(&mut self, operation: &Operation, tags: [Tags; 2]) -> bool {
        let (shortcut, first) = operation.shortcut().expect("only a shortcut has that path");
        let [x, y] = [0, 1].map(|at| self.expect_operand(operation.operands[first + at], tags[at]));
        let result = match tags {
            [Tags::INTEGER, Tags::INTEGER] => {
                let divisor = match operation.operands[first + 1] {
                    Operand::Constant(at) if let Value::Integer(divisor) = self.code.constants[at as usize] => {
                        Some(divisor)
                    }
                    _ => None,
                };
                let [x, y] = [x, y].map(|held| self.bits(held));
                self.on_integers(shortcut.arithmetic, x, y, divisor)
            }
            _ => {
                let [x, y] = [x, y].map(|held| self.exact_real(held));
                self.on_reals(shortcut.arithmetic, x, y)
            }
        };
        let own = if tags == [Tags::INTEGER; 2] { Tags::INTEGER } else { Tags::REAL };
        self.give(
            &operation.operands,
            operation.to,
            Held::new(if shortcut.arithmetic.compares() { Tags::BOOLEAN } else { own }, result),
        );
        true
    }

    pub fn equal(&mut self, operation: &Operation, tags: Tags) -> bool {
        let [x, y] = [0, 1].map(|at| self.expect_operand(operation.operands[at], tags));
        let result = match (x.payload, y.payload, tags.scalar()) {
            (Some(x), Some(y), Some(_)) => self.b.ins().icmp(IntCC::Equal, x, y),
            _ => {
                let words = [self.words(x), self.words(y)].concat();
                let [answer] = self.help(helpers::equal as _, &words);
                self.guard_is(answer, IntCC::UnsignedLessThanOrEqual, 1);
                self.b.ins().ireduce(I8, answer)
            }
        };
        self.give(&operation.operands, operation.to, Held::new(Tags::BOOLEAN, result));
        true
    }

    pub fn is_within(&mut self, integer: Held, range: &RangeInclusive<i64>) -> Word {
        let value = self.bits(integer);
        let above = self.is(value, IntCC::SignedGreaterThanOrEqual, *range.start());
        let below = self.is(value, IntCC::SignedLessThanOrEqual, *range.end());
        self.b.ins().band(above, below)
    }

    pub fn exact_real(&mut self, number: Held) -> Word {
        let payload = number.payload.expect("a scalar has one");
        if number.tags == Tags::REAL {
            return payload;
        }
        let shifted = self.b.ins().iadd_imm_s(payload, numbers::EXACT as i64);
        self.guard_is(shifted, IntCC::UnsignedLessThanOrEqual, 2 * numbers::EXACT as i64);
        self.b.ins().fcvt_from_sint(F64, payload)
    }

    pub fn on_integers(&mut self, arithmetic: Arithmetic, x: Word, y: Word, constant: Option<i64>) -> Word {
        match arithmetic {
            Arithmetic::Divide | Arithmetic::Modulo | Arithmetic::Remainder
                if constant.is_none_or(|divisor| divisor <= 0) =>
            {
                let above = self.b.ins().iadd_imm_s(y, 1);
                self.guard_is(above, IntCC::UnsignedGreaterThan, 1);
            }
            Arithmetic::ShiftLeft | Arithmetic::ShiftRight => self.guard_is(y, IntCC::UnsignedLessThan, 64),
            _ => {}
        }
        let (result, overflows) = match arithmetic {
            Arithmetic::Add => self.b.ins().sadd_overflow(x, y),
            Arithmetic::Subtract => self.b.ins().ssub_overflow(x, y),
            Arithmetic::Multiply => self.b.ins().smul_overflow(x, y),
            Arithmetic::ShiftLeft => {
                let shifted = self.b.ins().ishl(x, y);
                let back = self.b.ins().sshr(shifted, y);
                (shifted, self.b.ins().icmp(IntCC::NotEqual, back, x))
            }
            Arithmetic::Modulo => return self.modulo(x, y, constant),
            Arithmetic::Divide => return self.b.ins().sdiv(x, y),
            Arithmetic::Remainder => return self.b.ins().srem(x, y),
            Arithmetic::And => return self.b.ins().band(x, y),
            Arithmetic::Or => return self.b.ins().bor(x, y),
            Arithmetic::Xor => return self.b.ins().bxor(x, y),
            Arithmetic::ShiftRight => return self.b.ins().sshr(x, y),
            Arithmetic::Equal => return self.b.ins().icmp(IntCC::Equal, x, y),
            Arithmetic::Less => return self.b.ins().icmp(IntCC::SignedLessThan, x, y),
            Arithmetic::AtMost => return self.b.ins().icmp(IntCC::SignedLessThanOrEqual, x, y),
            Arithmetic::AtLeast => return self.b.ins().icmp(IntCC::SignedGreaterThanOrEqual, x, y),
        };
        let (failed, rest) = (self.failure_block(), self.b.create_block());
        self.b.ins().brif(overflows, failed, &[], rest, &[]);
        self.b.switch_to_block(rest);
        result
    }

    /// The result has the divisor's sign.
    fn modulo(&mut self, x: Word, y: Word, constant: Option<i64>) -> Word {
        if let Some(divisor) = constant.filter(|&divisor| divisor > 0 && divisor.count_ones() == 1) {
            return self.b.ins().band_imm_s(x, divisor - 1);
        }
        let rest = self.b.ins().srem(x, y);
        let signs = self.b.ins().bxor(rest, y);
        let differs = self.is(signs, IntCC::SignedLessThan, 0);
        let adjusted = |this: &mut Self| {
            let moved = this.b.ins().iadd(rest, y);
            vec![this.b.ins().select(rest, moved, rest)]
        };
        self.either(differs, true, adjusted, |_| vec![rest])[0]
    }

    fn on_reals(&mut self, arithmetic: Arithmetic, x: Word, y: Word) -> Word {
        let condition = match arithmetic {
            Arithmetic::Add => return self.b.ins().fadd(x, y),
            Arithmetic::Subtract => return self.b.ins().fsub(x, y),
            Arithmetic::Multiply => return self.b.ins().fmul(x, y),
            Arithmetic::Divide => {
                let zero = self.b.ins().f64const(0.0);
                let divides = self.b.ins().fcmp(FloatCC::NotEqual, y, zero);
                self.guard(divides);
                return self.b.ins().fdiv(x, y);
            }
            Arithmetic::Less => FloatCC::LessThan,
            Arithmetic::AtMost => FloatCC::LessThanOrEqual,
            Arithmetic::AtLeast => FloatCC::GreaterThanOrEqual,
            _ => FloatCC::Equal,
        };
        self.b.ins().fcmp(condition, x, y)
    }
}
