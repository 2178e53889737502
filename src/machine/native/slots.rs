//! Where each slot's value is while native code runs, and who counts as its holder.
//!
//! A value stays in registers until something needs the frame. One that was read out of another is only *borrowed*: it
//! is not counted until it is kept, or until its lender may go. A *scalar*, which is a small integer, real, boolean or
//! character that is known to be one, reaches the frame only as an operand of a helper, or to deoptimise.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value as Word};

use super::super::code::{Operand, Slot};
use super::emitter::Emitter;
use super::helpers;
use crate::value::{Tag, Types, Value};

pub const SIZE: usize = size_of::<Value>();
pub const PAYLOAD: usize = SIZE / 2;

/// A set of the tags of [`Value`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tags(pub u32);

impl Tags {
    pub const NONE: Self = Self(0);
    pub const INTEGER: Self = Self(1);
    pub const REAL: Self = Self::of(Types::REAL);
    pub const BOOLEAN: Self = Self::of(Types::BOOLEAN);
    pub const CHARACTER: Self = Self::of(Types::CHARACTER);
    pub const TERM: Self = Self::of(Types::TERM);
    pub const PLAIN: Self = Self::of(Types::PLAIN);
    pub const ALL: Self = Self::of(Types::ALL);

    pub const fn of(kinds: Types) -> Self {
        Self(kinds.bits())
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn only(self) -> Option<i64> {
        self.0.is_power_of_two().then(|| self.0.trailing_zeros().into())
    }

    pub fn scalar(self) -> Option<Type> {
        [(Self::INTEGER, I64), (Self::REAL, F64), (Self::BOOLEAN, I8), (Self::CHARACTER, I32)]
            .into_iter()
            .find(|one| one.0 == self)
            .map(|one| one.1)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    /// The slot itself.
    Own,
    /// The code, for as long as it runs.
    Code,
    /// The value in that slot, perhaps as that field of its own.
    Slot(Slot, Option<u32>),
    /// A variable, until anything is assigned or freed.
    Variable,
}

/// A value in registers, or the knowledge that it is in its slot.
#[derive(Clone, Copy)]
pub struct Held {
    pub tags: Tags,
    pub tag: Option<Word>,
    /// Of a scalar's own type, if it is one.
    pub payload: Option<Word>,
    pub holder: Holder,
    /// The tag of the term that it is known to be.
    pub shape: Option<Tag>,
    /// Whether the frame has it too.
    pub is_stored: bool,
}

impl Held {
    pub const EMPTY: Self = Self { is_stored: false, ..Self::stored(Tags::NONE) };

    pub const fn stored(tags: Tags) -> Self {
        Self { tags, tag: None, payload: None, holder: Holder::Own, shape: None, is_stored: true }
    }

    pub fn new(tags: Tags, payload: Word) -> Self {
        Self { tags, payload: Some(payload), ..Self::EMPTY }
    }

    pub fn plain(kind: Types) -> Self {
        Self { tags: Tags::of(kind), ..Self::EMPTY }
    }

    pub fn unknown([tag, payload]: [Word; 2]) -> Self {
        Self { tag: Some(tag), ..Self::new(Tags::ALL, payload) }
    }

    pub fn may_own(&self) -> bool {
        !self.tags.is_within(Tags::PLAIN)
    }
}

#[derive(Clone, Default)]
pub struct Slots {
    pub held: Vec<Held>,
    /// Whether the frame may still have the bits of a value that the slot no longer owns.
    pub is_littered: Vec<bool>,
}

impl Emitter<'_, '_> {
    /// An operand in registers, as borrowed from where it is.
    pub fn operand(&mut self, operand: Operand) -> Held {
        let slot = match operand {
            Operand::Copy(slot) | Operand::Take(slot) => slot,
            Operand::Constant(at) => return self.constant(&self.code.constants[at as usize]),
        };
        let mut held = self.slots.held[slot as usize];
        if held.tags == Tags::NONE {
            return Held::plain(Types::NIL);
        }
        if held.is_stored && held.payload.is_none() {
            held = Held {
                is_stored: true,
                holder: Holder::Own,
                shape: held.shape,
                ..self.read(self.frame, slot as usize * SIZE, held.tags)
            };
            self.slots.held[slot as usize] = held;
        }
        Held {
            holder: if held.holder == Holder::Own { Holder::Slot(slot, None) } else { held.holder },
            is_stored: false,
            ..held
        }
    }

    pub fn constant(&mut self, value: &Value) -> Held {
        let ([tag, payload], shape) =
            (value.bits(), if let Value::Term(term) = value { Some(term.tag()) } else { None });
        let payload = match (value, Tags(1 << tag).scalar()) {
            (Value::Real(real), _) => self.b.ins().f64const(*real),
            (_, kind) => self.b.ins().iconst(kind.unwrap_or(I64), payload as i64),
        };
        Held { holder: Holder::Code, shape, ..Held::new(Tags(1 << tag), payload) }
    }

    /// The value in memory, which has one of those tags. The caller says who holds it.
    pub fn read(&mut self, base: Word, offset: usize, tags: Tags) -> Held {
        let tag = tags.only().is_none().then(|| self.load(base, offset));
        Held { tag, ..Held::new(tags, self.load_as(tags.scalar().unwrap_or(I64), base, offset + PAYLOAD)) }
    }

    pub fn tag(&mut self, held: Held) -> Word {
        held.tags.only().map(|tag| self.word(tag)).or(held.tag).expect("an operand has been read")
    }

    /// The payload as a word, whatever it is.
    pub fn bits(&mut self, held: Held) -> Word {
        match held.payload.map(|payload| (payload, self.b.func.dfg.value_type(payload))) {
            Some((payload, I64)) => payload,
            Some((payload, F64)) => self.b.ins().bitcast(I64, MemFlagsData::new(), payload),
            Some((payload, _)) => self.b.ins().uextend(I64, payload),
            None => self.word(0),
        }
    }

    pub fn words(&mut self, held: Held) -> [Word; 2] {
        [self.tag(held), self.bits(held)]
    }

    pub fn write(&mut self, held: Held, base: Word, offset: usize) {
        let tag = self.tag(held);
        self.store(tag, base, offset);
        let payload = if held.tags == Tags::REAL { held.payload } else { held.payload.map(|_| self.bits(held)) };
        payload.into_iter().for_each(|payload| self.store(payload, base, offset + PAYLOAD));
    }

    /// Whether its tag is one of those.
    pub fn has_tag(&mut self, held: Held, tags: Tags) -> Word {
        let (tag, yes, no) = (self.tag(held), held.tags.and(tags), held.tags.and(Tags(!tags.0)));
        match (yes.only(), no.only()) {
            (Some(only), _) => self.is(tag, IntCC::Equal, only),
            (_, Some(only)) => self.is(tag, IntCC::NotEqual, only),
            _ => {
                let mask = self.word(yes.0.into());
                let shifted = self.b.ins().ushr(mask, tag);
                self.b.ins().band_imm_u(shifted, 1)
            }
        }
    }

    /// The same value, once it is known to have one of those tags.
    pub fn narrowed(&mut self, held: Held, tags: Tags) -> Held {
        let tags = held.tags.and(tags);
        let payload = match (held.payload, tags.scalar().filter(|_| held.tags != tags)) {
            (Some(payload), Some(F64)) => Some(self.b.ins().bitcast(F64, MemFlagsData::new(), payload)),
            (Some(payload), Some(kind @ (I8 | I32))) => Some(self.b.ins().ireduce(kind, payload)),
            (payload, _) => payload,
        };
        Held { tags, payload, ..held }
    }

    pub fn expect(&mut self, held: Held, tags: Tags) -> Held {
        if !held.tags.meets(tags) {
            // What follows is never reached, and only has to be well formed.
            let never = self.word(0);
            self.guard(never);
            return self.narrowed(Held::unknown([never; 2]), if tags == Tags::NONE { Tags::ALL } else { tags });
        } else if !held.tags.is_within(tags) {
            let holds = self.has_tag(held, tags);
            self.guard(holds);
        }
        self.narrowed(held, tags)
    }

    /// Notes in an operand's slot what has been found out about it.
    pub fn learn(&mut self, operand: Operand, known: Held) {
        if let Some(slot) = operand.slot().filter(|&slot| self.slots.held[slot as usize].tags != Tags::NONE) {
            let own = &mut self.slots.held[slot as usize];
            (own.tags, own.tag, own.payload, own.shape) = (known.tags, known.tag, known.payload, known.shape);
        }
    }

    /// An operand that has one of those tags.
    pub fn expect_operand(&mut self, operand: Operand, tags: Tags) -> Held {
        let held = self.operand(operand);
        let held = self.expect(held, tags);
        self.learn(operand, held);
        held
    }

    pub fn is_owner(&mut self, tag: Word) -> Word {
        self.is(tag, IntCC::UnsignedGreaterThanOrEqual, Tags::PLAIN.0.count_ones().into())
    }

    fn if_owner(&mut self, held: Held, work: impl FnOnce(&mut Self, Word)) {
        let payload = held.payload.filter(|_| held.may_own());
        match payload {
            Some(payload) if !held.tags.meets(Tags::PLAIN) => work(self, payload),
            Some(payload) => {
                let tag = self.tag(held);
                let is_owner = self.is_owner(tag);
                self.when(is_owner, false, |this| work(this, payload));
            }
            None => {}
        }
    }

    /// Counts one more holder. Every owner's block starts with that count.
    pub fn retain(&mut self, held: Held) -> Held {
        self.if_owner(held, |this, block| this.add_to(block, 0, 1));
        Held { holder: Holder::Own, is_stored: false, ..held }
    }

    pub fn let_go(&mut self, held: Held) {
        self.if_owner(held, |this, block| {
            let count = this.load(block, 0);
            let (is_last, fewer) = (this.is(count, IntCC::Equal, 1), this.b.ins().iadd_imm_s(count, -1));
            let free = |this: &mut Self| {
                let (tag, machine) = (this.tag(held), this.address(this.plan.machine));
                // An ordinary call keeps no register for a real.
                match this.slots.held.iter().any(|held| held.tags == Tags::REAL) {
                    true => this.help_rarely(helpers::free as _, &[tag, block, machine]),
                    false => _ = this.help::<0>(helpers::free as _, &[tag, block, machine]),
                }
                Vec::new()
            };
            this.either(is_last, true, free, |this| {
                this.store(fewer, block, 0);
                Vec::new()
            });
        });
    }

    /// Counts the borrowed values whose holder may go.
    pub fn secure(&mut self, may_go: impl Fn(Holder) -> bool) {
        for slot in 0..self.slots.held.len() {
            let held = self.slots.held[slot];
            if held.holder != Holder::Own && may_go(held.holder) {
                self.slots.held[slot] = self.retain(held);
            }
        }
    }

    /// Empties a slot, and gives what it had.
    pub fn vacate(&mut self, slot: Slot) -> Held {
        let held = std::mem::replace(&mut self.slots.held[slot as usize], Held::EMPTY);
        self.slots.is_littered[slot as usize] |= held.is_stored && held.may_own();
        Held { is_stored: false, ..held }
    }

    /// An operand as a value of one's own, which is about to leave the function's sight.
    pub fn own(&mut self, operand: Operand) -> Held {
        let held = self.operand(operand);
        match operand {
            Operand::Take(slot) if self.vacate(slot).holder == Holder::Own => {
                self.secure(|holder| {
                    holder == Holder::Variable || matches!(holder, Holder::Slot(lender, _) if lender == slot)
                });
                Held { holder: Holder::Own, ..held }
            }
            _ => self.retain(held),
        }
    }

    pub fn drop_slot(&mut self, slot: Slot) {
        let held = self.slots.held[slot as usize];
        if held.holder != Holder::Own || !held.may_own() {
            self.secure(|holder| matches!(holder, Holder::Slot(lender, _) if lender == slot));
            self.vacate(slot);
        } else if !held.shape.is_some_and(|shape| self.take_apart(slot, shape)) {
            let held = self.own(Operand::Take(slot));
            self.let_go(held);
        }
    }

    /// Ends an operation: lets go of the operands that it takes, and puts its result in that slot.
    pub fn give(&mut self, operands: &[Operand], to: Slot, result: Held) {
        // In the spare slot, a borrowed result is secured like any other.
        let spare = self.slots.held.len() as Slot - 1;
        self.put(spare, result);
        for operand in operands {
            if let Operand::Take(slot) = operand {
                self.drop_slot(*slot);
            }
        }
        let result = self.vacate(spare);
        self.put(to, result);
    }

    pub fn put(&mut self, slot: Slot, held: Held) {
        self.vacate(slot);
        self.slots.held[slot as usize] =
            Held { holder: if held.may_own() { held.holder } else { Holder::Own }, ..held };
    }

    /// Moves or copies an operand without counting anything.
    pub fn transfer(&mut self, from: Operand, to: Slot) {
        let mut held = self.operand(from);
        if let Operand::Take(slot) = from {
            held = self.vacate(slot);
            for other in &mut self.slots.held {
                if let Holder::Slot(lender, _) = &mut other.holder {
                    *lender = if *lender == slot { to } else { *lender };
                }
            }
        } else if from == Operand::Copy(to) {
            return;
        }
        self.put(to, held);
    }

    /// Makes the frame hold all that is owned, and no more. `is_wanted` picks the scalars that it gets too.
    pub fn flush(&mut self, is_wanted: impl Fn(usize) -> bool) {
        self.secure(|_| true);
        for slot in 0..self.code.size {
            let held = self.slots.held[slot];
            if !held.is_stored && held.tags != Tags::NONE && (held.tags.scalar().is_none() || is_wanted(slot)) {
                self.write(held, self.frame, slot * SIZE);
                self.slots.held[slot].is_stored = true;
            } else if self.slots.is_littered[slot] {
                self.write(Held::plain(Types::NIL), self.frame, slot * SIZE);
            }
            self.slots.is_littered[slot] = false;
        }
    }

    /// After a call, reading the frame again is cheaper than keeping registers.
    pub fn forget_stored(&mut self) {
        self.slots
            .held
            .iter_mut()
            .filter(|held| held.is_stored)
            .for_each(|held| (held.tag, held.payload) = (None, None));
    }
}
