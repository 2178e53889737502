//! The fast paths of assigning to a variable or a part of one, through values that have one holder each.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Value as Word};

use super::super::code::{Hop, Operand, Operation};
use super::collections::LIST;
use super::emitter::Emitter;
use super::helpers;
use super::slots::{Held, Holder, PAYLOAD, SIZE, Tags};
use crate::ir::{Op, Step};
use crate::value::{Field, Term, Types, Variable};

const DICTIONARY: Tags = Tags::of(Types::DICTIONARY);
const VARIABLE: Tags = Tags::of(Types::VARIABLE);

/// A base address, and the distance from it.
type Address = (Word, usize);

impl Emitter<'_, '_> {
    /// What each step goes through: as the interpreter has seen, or else a list.
    fn route(&self, path: &[Step]) -> Option<Vec<Hop>> {
        let lists = || path.iter().map_while(|step| (*step == Step::Index).then_some(Hop::List)).collect();
        Some(self.profile().route.get().cloned().unwrap_or_else(lists)).filter(|route| route.len() == path.len())
    }

    pub fn part_paths(&self, operation: &Operation) -> &'static [Tags] {
        let Some((path, route)) = operation.op.path().and_then(|path| Some((path, self.route(path)?))) else {
            return &[];
        };
        // A conversion's captures would follow the value.
        let is_plain = operation.operands.len() == 2 + Step::indexes(path);
        match (&operation.op, route.first()) {
            (Op::Update(_, op), _) if self.may_lend(op) => &[VARIABLE],
            (Op::Store(_), _) if is_plain => &[VARIABLE],
            (Op::With(..), Some(first)) if is_plain && matches!(operation.operands[0], Operand::Take(_)) => match first
            {
                Hop::List => &[LIST],
                Hop::Dictionary => &[DICTIONARY],
                Hop::Field(..) => &[Tags::TERM],
            },
            _ => &[],
        }
    }

    /// Counts what is borrowed from the value that an operation may change, so that its count means what it says.
    pub fn secure_for(&mut self, operation: &Operation) {
        let changed = match &operation.op {
            Op::Store(_) => return self.secure(|holder| holder == Holder::Variable),
            Op::Update(path, _) => {
                self.secure(|holder| holder == Holder::Variable);
                1 + Step::indexes(path)
            }
            Op::Index if self.operand(operation.operands[1]).tags == Tags::INTEGER => return,
            Op::Primitive(primitive) if matches!(primitive.work, crate::primitives::Work::Takes(_)) => 0,
            Op::With(..) | Op::Index => 0,
            _ => return,
        };
        if let Operand::Take(slot) = operation.operands[changed] {
            let own = Some(self.slots.held[slot as usize].holder).filter(|_| matches!(operation.op, Op::With(..)));
            self.secure(|holder| Some(holder) == own || matches!(holder, Holder::Slot(lender, _) if lender == slot));
        }
    }

    /// The address of the part at the end of `path`. `stored` is what will be put there.
    fn part(&mut self, operation: &Operation, path: &[Step], mut whole: Held, stored: Option<Operand>) -> Address {
        let (mut indexes, mut place) = (operation.operands[1..].iter(), (self.frame, 0));
        let mut index = || *indexes.next().expect("each step has its index");
        for (at, hop) in self.route(path).expect("its path was chosen for that").into_iter().enumerate() {
            let tags = match hop {
                Hop::List => LIST,
                Hop::Dictionary => DICTIONARY,
                Hop::Field(..) => Tags::TERM,
            };
            whole = if at == 0 { self.expect(whole, tags) } else { self.read_expecting(place.0, place.1, tags) };
            let (block, stored) = (self.bits(whole), stored.filter(|_| at + 1 == path.len()));
            let holders = self.load(block, 0);
            self.guard_is(holders, IntCC::Equal, 1);
            place = match hop {
                Hop::List => (self.item(block, index()), 0),
                // It may add the key, so no guard follows it.
                Hop::Dictionary => {
                    let (key, machine) = (self.operand(index()), self.address(self.plan.machine));
                    let ([tag, payload], adds) = (self.words(key), self.word(stored.is_some().into()));
                    let [place] = self.help(helpers::place as _, &[self.runtime, machine, block, tag, payload, adds]);
                    self.guard(place);
                    (place, 0)
                }
                Hop::Field(constructor, field) => {
                    self.expect_constructor(block, &constructor);
                    let field = &constructor.fields[field];
                    stored.into_iter().for_each(|stored| self.expect_fit(stored, field));
                    // A type that is more than a set of kinds has to see the changed list.
                    if stored.is_none() && at + 1 == path.len() && field.accepts == Types::NONE {
                        self.expect(whole, Tags::NONE);
                    }
                    (block, Term::FIELDS + field.path[0] * SIZE)
                }
            };
        }
        place
    }

    fn expect_fit(&mut self, stored: Operand, field: &Field) {
        let Some(head) = field.head else {
            self.expect_operand(stored, Tags::of(field.accepts));
            return;
        };
        let term = self.expect_operand(stored, Tags::TERM);
        let term = self.bits(term);
        self.expect_head(term, head);
    }

    /// The same, in a variable whose type does not look inside its value.
    fn part_of_variable(
        &mut self,
        operation: &Operation,
        path: &[Step],
        variable: Word,
        stored: Option<Operand>,
    ) -> Address {
        let (layout, accepts) = (Variable::layout(), self.load_as(I32, variable, Variable::layout().accepts));
        self.guard(accepts);
        if path.is_empty() {
            return (variable, layout.value);
        }
        let whole = self.read(variable, layout.value, Tags::ALL);
        self.part(operation, path, whole, stored)
    }

    pub fn store_part(&mut self, operation: &Operation, path: &[Step], variable: Word) -> bool {
        let stored = operation.operands[operation.operands.len() - 1];
        let value = self.operand(stored);
        self.expect_watched(variable, operation.operands[0], value);
        if let Some(Step::Index) = path.last() {
            let key = self.operand(operation.operands[Step::indexes(path)]);
            self.expect_watched(variable, operation.operands[0], key);
        }
        if path.is_empty() {
            let (accepts, tag) = (self.load_as(I32, variable, Variable::layout().accepts), self.tag(value));
            let shifted = self.b.ins().ushr(accepts, tag);
            let is_accepted = self.b.ins().band_imm_u(shifted, 1);
            self.guard(is_accepted);
        }
        let (base, offset) = self.part_of_variable(operation, path, variable, Some(stored));
        self.count_effect();
        self.replace(base, offset, stored);
        self.give_nil(operation)
    }

    pub fn with_part(&mut self, operation: &Operation, path: &[Step], whole: Held) -> bool {
        let (Operand::Take(slot), stored) = (operation.operands[0], operation.operands[operation.operands.len() - 1])
        else {
            unreachable!("its path was chosen for that")
        };
        let (base, offset) = self.part(operation, path, whole, Some(stored));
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

    /// A list changes in place if its only holders are the operand and the part that is about to get the result.
    pub fn update(&mut self, operation: &Operation, path: &[Step], op: &Op) -> bool {
        let skipped = 1 + Step::indexes(path);
        let changed = operation.operands[skipped];
        if !self.gives(Types::LIST) {
            return self.lend(operation);
        }
        let (variable, list) =
            (self.expect_operand(operation.operands[0], VARIABLE), self.expect_operand(changed, LIST));
        let (variable, list) = (self.bits(variable), self.bits(list));
        let (base, offset) = self.part_of_variable(operation, path, variable, None);
        self.read_expecting(base, offset, LIST);
        let held = self.load(base, offset + PAYLOAD);
        let is_same = self.b.ins().icmp(IntCC::Equal, held, list);
        let is_spent = matches!(changed, Operand::Take(slot) if self.slots.held[slot as usize].holder == Holder::Own);
        self.guard(is_same);
        self.lend_to(operation, op, skipped, if is_spent { 2 } else { 0 })
    }
}
