//! The fast paths that read lists, texts and ranges.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{InstBuilder, Value as Word};

use super::super::code::{Operand, Operation};
use super::emitter::Emitter;
use super::objects::part_of;
use super::slots::{Held, SIZE, Tags};
use crate::ir::{Arithmetic, Op};
use crate::syntax::Name;
use crate::tree::Head;
use crate::value::{List, Tag, Term, Text, Types};

pub const LIST: Tags = Tags::of(Types::LIST);
pub const TEXT: Tags = Tags::of(Types::TEXT);

impl Emitter<'_, '_> {
    pub fn collection_paths(&mut self, operation: &Operation) -> &'static [Tags] {
        match &operation.op {
            Op::Index if !self.operand(operation.operands[1]).tags.meets(Tags::INTEGER) => &[],
            // A list would not have come by the slow way.
            Op::Index if self.plan.guesses && self.profile().firsts.get() == Types::DICTIONARY.bits() => &[],
            Op::Index => &[LIST, TEXT],
            Op::Primitive(primitive) => match primitive.name {
                "item" => &[LIST, TEXT, Tags::TERM],
                "length" | "sequence" => &[LIST, TEXT],
                "first" | "last" => &[LIST],
                _ => &[],
            },
            _ => self.part_paths(operation),
        }
    }

    pub fn collection(&mut self, operation: &Operation, first: Held) -> bool {
        let (operands, block) = (&operation.operands, self.bits(first));
        let name = if let Op::Primitive(primitive) = operation.op { primitive.name } else { "" };
        let result = match (&operation.op, name, first.tags) {
            (Op::Store(store), ..) => return self.store_part(operation, &store.path, block),
            (Op::With(store, _), ..) => return self.with_part(operation, &store.path, first),
            (_, "sequence", _) => first,
            (_, "length", tags) => {
                Held::new(Tags::INTEGER, self.load(block, if tags == LIST { List::LENGTH } else { Text::CHARACTERS }))
            }
            (_, _, Tags::TERM) => {
                let ([low, _], index) = (self.ends(block), self.expect_operand(operands[1], Tags::INTEGER));
                let index = self.bits(index);
                Held::new(Tags::INTEGER, self.on_integers(Arithmetic::Add, low, index, None))
            }
            (_, _, LIST) => {
                let item = match name {
                    "first" | "last" => {
                        let length = self.load(block, List::FLAT_LENGTH);
                        let index = if name == "first" { self.word(0) } else { self.b.ins().iadd_imm_s(length, -1) };
                        self.item_at(block, index)
                    }
                    _ => self.item(block, operands[1]),
                };
                Held { holder: part_of(first, None), ..self.read_expecting(item, 0, self.result_tags()) }
            }
            _ => {
                let index = self.expect_operand(operands[1], Tags::INTEGER);
                let (index, bytes, characters) =
                    (self.bits(index), self.load(block, Text::BYTES), self.load(block, Text::CHARACTERS));
                for (condition, one) in [(IntCC::Equal, characters), (IntCC::UnsignedLessThan, index)] {
                    let holds = self.b.ins().icmp(condition, one, bytes);
                    self.guard(holds);
                }
                let start = self.load(block, Text::START);
                let address = self.b.ins().iadd(start, index);
                let byte = self.load_as(I8, address, 0);
                Held::new(Tags::CHARACTER, self.b.ins().uextend(I32, byte))
            }
        };
        self.give(operands, operation.to, result);
        true
    }

    /// Those of a term that must be a range of small integers, without a step.
    pub fn ends(&mut self, term: Word) -> [Word; 2] {
        let tag = self.load(term, Term::TAG);
        self.guard_is(tag, IntCC::Equal, Tag::new(Head::Infix(Name::RANGE), 2, false).bits());
        [0, SIZE].map(|offset| {
            let end = self.read_expecting(term, Term::FIELDS + offset, Tags::INTEGER);
            self.bits(end)
        })
    }

    /// The address of an item of a flat list.
    pub fn item(&mut self, list: Word, index: Operand) -> Word {
        let index = self.expect_operand(index, Tags::INTEGER);
        let index = self.bits(index);
        self.item_at(list, index)
    }

    fn item_at(&mut self, list: Word, index: Word) -> Word {
        let length = self.load(list, List::FLAT_LENGTH);
        let is_within = self.b.ins().icmp(IntCC::UnsignedLessThan, index, length);
        self.guard(is_within);
        let (first, offset) = (self.load(list, List::FIRST), self.b.ins().ishl_imm_u(index, i64::from(SIZE.ilog2())));
        self.b.ins().iadd(first, offset)
    }

    /// Whether a text or a character is that text.
    pub fn spells(&mut self, held: Held, text: &str) -> Word {
        let as_character = |this: &mut Self| {
            let (held, mut characters) = (this.narrowed(held, Tags::CHARACTER), text.chars());
            let only = characters.next().filter(|_| characters.next().is_none());
            let code = this.bits(held);
            vec![this.is(code, IntCC::Equal, only.map_or(-1, |only| u32::from(only).into()))]
        };
        let as_text = |this: &mut Self| {
            let block = this.bits(held);
            let bytes = this.load(block, Text::BYTES);
            let is_as_long = this.is(bytes, IntCC::Equal, text.len() as i64);
            let compare = |this: &mut Self| {
                let start = this.load(block, Text::START);
                let both = |so_far, (at, byte): (usize, u8)| {
                    let own = this.load_as(I8, start, at);
                    let is_same = this.is(own, IntCC::Equal, (byte as i8).into());
                    this.b.ins().band(so_far, is_same)
                };
                vec![text.bytes().enumerate().fold(is_as_long, both)]
            };
            this.either(is_as_long, false, compare, |_| vec![is_as_long])
        };
        match held.tags {
            Tags::CHARACTER => as_character(self)[0],
            TEXT => as_text(self)[0],
            _ => {
                let is_text = self.has_tag(held, TEXT);
                self.either(is_text, false, as_text, as_character)[0]
            }
        }
    }
}
