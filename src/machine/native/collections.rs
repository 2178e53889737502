//! The fast paths of the operations on lists, texts and dictionaries, and of assigning to a part.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{InstBuilder, Value as Word};

use super::super::code::{Operand, Operation};
use super::emitter::Emitter;
use super::objects::part_of;
use super::slots::{Held, Holder, SIZE, Tags};
use crate::ir::{Op, Step};
use crate::value::{List, Term, Text, Types, Variable};

const LIST: Tags = Tags::of(Types::LIST);
const TEXT: Tags = Tags::of(Types::TEXT);
const DICTIONARY: Tags = Tags::of(Types::DICTIONARY);
const VARIABLE: Tags = Tags::of(Types::VARIABLE);

impl Emitter<'_, '_> {
    pub fn collection_paths(&self, operation: &Operation) -> &'static [Tags] {
        let is_direct = |path: &[Step]| {
            let is_known = |step: &Step| matches!(step, Step::Field(name) if self.known_field(*name).is_some());
            let is_plain =
                |(at, step): (usize, &Step)| *step == Step::Index || (at + 1 == path.len() && is_known(step));
            operation.operands.len() == 2 + Step::indexes(path) && path.iter().enumerate().all(is_plain)
        };
        match &operation.op {
            Op::Index => &[LIST, TEXT, DICTIONARY],
            Op::Primitive(primitive) if matches!(primitive.name, "item" | "length" | "sequence") => &[LIST, TEXT],
            Op::Store(store) if is_direct(&store.path) => &[VARIABLE],
            Op::With(store, _) if is_direct(&store.path) && matches!(operation.operands[0], Operand::Take(_)) => {
                if store.path[0] == Step::Index {
                    &[LIST]
                } else {
                    &[Tags::TERM]
                }
            }
            _ => &[],
        }
    }

    /// Counts what is borrowed from the value that an operation changes, so that a count of one means what it says.
    pub fn secure_for(&mut self, operation: &Operation) {
        match (&operation.op, operation.operands.first()) {
            (Op::Store(_), _) => self.secure(|holder| holder == Holder::Variable),
            (Op::With(..), Some(&Operand::Take(slot))) => {
                let own = self.slots.held[slot as usize].holder;
                self.secure(|holder| holder == own || matches!(holder, Holder::Slot(lender, _) if lender == slot));
            }
            _ => {}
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
            (_, _, LIST) => {
                let item = self.item(block, operands[1]);
                Held { holder: part_of(first, None), ..self.read_expecting(item, 0, self.result_tags()) }
            }
            (Op::Index, _, tags) if tags == DICTIONARY || self.seen() & super::super::code::Seen::MISSED != 0 => {
                let index = self.operand(operands[1]);
                return self.ask(operation, first, index);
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

    /// The address of an item of a flat list.
    fn item(&mut self, list: Word, index: Operand) -> Word {
        let index = self.expect_operand(index, Tags::INTEGER);
        let (index, length) = (self.bits(index), self.load(list, List::FLAT_LENGTH));
        let is_within = self.b.ins().icmp(IntCC::UnsignedLessThan, index, length);
        self.guard(is_within);
        let (first, offset) = (self.load(list, List::FIRST), self.b.ins().ishl_imm_u(index, i64::from(SIZE.ilog2())));
        self.b.ins().iadd(first, offset)
    }

    /// The address of the part at the end of `path`, through values that have one holder each.
    fn part(&mut self, operation: &Operation, path: &[Step], mut whole: Held) -> (Word, usize) {
        let (mut indexes, mut place) = (operation.operands[1..].iter(), (self.frame, 0));
        for (at, step) in path.iter().enumerate() {
            let tags = if *step == Step::Index { LIST } else { Tags::TERM };
            whole = if at == 0 { self.expect(whole, tags) } else { self.read_expecting(place.0, place.1, tags) };
            let block = self.bits(whole);
            let holders = self.load(block, 0);
            self.guard_is(holders, IntCC::Equal, 1);
            place = match step {
                Step::Index => (self.item(block, *indexes.next().expect("each step has its index")), 0),
                Step::Field(name) => {
                    let (constructor, at, accepts) = self.known_field(*name).expect("its path was chosen for that");
                    self.expect_constructor(block, &constructor);
                    self.expect_operand(operation.operands[operation.operands.len() - 1], Tags::of(accepts));
                    (block, Term::FIELDS + at * SIZE)
                }
            };
        }
        place
    }

    fn store_part(&mut self, operation: &Operation, path: &[Step], variable: Word) -> bool {
        let (layout, stored) = (Variable::layout(), operation.operands[operation.operands.len() - 1]);
        let (accepts, value) = (self.load_as(I32, variable, layout.accepts), self.operand(stored));
        self.expect_watched(variable, value);
        let (base, offset) = if path.is_empty() {
            let tag = self.tag(value);
            let shifted = self.b.ins().ushr(accepts, tag);
            let is_accepted = self.b.ins().band_imm_u(shifted, 1);
            self.guard(is_accepted);
            (variable, layout.value)
        } else {
            self.guard(accepts);
            let whole = self.read(variable, layout.value, Tags::ALL);
            self.part(operation, path, whole)
        };
        self.count_effect();
        self.replace(base, offset, stored);
        self.give_nil(operation)
    }

    fn with_part(&mut self, operation: &Operation, path: &[Step], whole: Held) -> bool {
        let (Operand::Take(slot), stored) = (operation.operands[0], operation.operands[operation.operands.len() - 1])
        else {
            unreachable!("its path was chosen for that")
        };
        let (base, offset) = self.part(operation, path, whole);
        self.replace(base, offset, stored);
        operation.operands[1..].iter().for_each(|operand| {
            if let Operand::Take(slot) = operand {
                self.drop_slot(*slot)
            }
        });
        // It mostly stays where it is, and then the frame has it already.
        if slot != operation.to {
            self.transfer(Operand::Take(slot), operation.to);
        }
        true
    }
}
