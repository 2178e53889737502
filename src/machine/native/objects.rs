//! The fast paths of the operations on terms, variables, closures and single numbers.

use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32};
use cranelift_codegen::ir::{InstBuilder, Value as Word};

use super::super::code::{Operand, Operation, Slot};
use super::calls::Path;
use super::emitter::Emitter;
use super::helpers;
use super::slots::{Held, Holder, PAYLOAD, SIZE, Tags};
use crate::ir::{Arithmetic, Note, Op, Probe};
use crate::profile::Recorder;
use crate::runtime::Runtime;
use crate::syntax::Word as Name;
use crate::tree::Head;
use crate::value::{Callable, Constructor, Tag, Term, Thunk, Types, Value, Variable, block_of, cycles, memory};

const VARIABLE: Tags = Tags::of(Types::VARIABLE);
pub const CALLABLE: Tags = Tags::of(Types::CALLABLE);
const THUNK: Tags = Tags::of(Types::THUNK);

impl Emitter<'_, '_> {
    pub fn object_paths(&mut self, operation: &Operation) -> Vec<Path> {
        let all: &[Tags] = match &operation.op {
            Op::Tick | Op::Note(..) | Op::Capture(..) | Op::Probe(..) => return vec![Path::Object(Tags::ALL)],
            Op::Construct(constructor) if constructor.tag.arity() < Term::POOLS => {
                return vec![Path::Object(Tags::ALL)];
            }
            Op::Force(_) | Op::Known => &[Tags::of(Types::ANY), THUNK],
            Op::Defined(..) => &[Tags::of(Types::ANY)],
            Op::Check(check) if check.integers.is_some() => &[Tags::INTEGER],
            Op::Check(check) if check.head.is_some() => &[Tags::TERM],
            Op::Check(check) => &[Tags::of(check.accepts)],
            Op::Part(..) => &[Tags::TERM],
            Op::Field(name) if self.known_field(*name).is_some() => &[Tags::TERM],
            Op::Peek | Op::Load | Op::Set => &[VARIABLE],
            Op::Primitive(primitive) => match primitive.name {
                "exact_real" | "range_start" => &[Tags::INTEGER],
                "negate" | "real" => &[Tags::INTEGER, Tags::REAL],
                "sqrt" | "fabs" => &[Tags::REAL],
                _ => self.collection_paths(operation),
            },
            _ => self.collection_paths(operation),
        };
        let known = operation.operands.first().map_or(Tags::NONE, |first| self.operand(*first).tags);
        let seen = if self.plan.guesses { Tags(self.profile().firsts.get()) } else { Tags::ALL };
        // The interpreter notes the operand only where it has no fast path itself, so the first path always counts.
        let is_wanted = |&(at, tags): &(usize, &Tags)| {
            tags.meets(known) && (tags.meets(seen) || (at == 0 && operation.has_fast_path()))
        };
        all.iter().enumerate().filter(is_wanted).map(|(_, tags)| Path::Object(*tags)).collect()
    }

    /// The constructor that the action has last met, and where it has that field.
    pub fn known_field(&self, name: Name) -> Option<(Rc<Constructor>, usize, Types)> {
        let constructor = self.profile().constructor.borrow().clone()?;
        let field = constructor.field(name.name).filter(|field| field.path.len() == 1)?;
        Some((constructor.clone(), field.path[0], field.accepts))
    }

    pub fn object(&mut self, operation: &Operation, tags: Tags) -> bool {
        let operands = &operation.operands;
        match &operation.op {
            Op::Tick => self.tick(),
            Op::Note(number, replaces) => self.add_note(self.code.note_slot(*number), *replaces, operands[0]),
            Op::Construct(constructor) => {
                let term = self.construct(constructor, operands);
                self.put(operation.to, term);
                return true;
            }
            Op::Set => self.set(operands),
            Op::Update(path, op) => return self.update(operation, path, op),
            Op::Probe(recorder, probe) => {
                let result = self.keep_profile(recorder, probe, operands);
                self.give(operands, operation.to, result);
                return true;
            }
            _ => {
                let first = self.expect_operand(operands[0], tags);
                return self.look_at(operation, first);
            }
        }
        self.put(operation.to, Held::plain(Types::NIL));
        true
    }

    /// The operation holds the recorder and the counter, so they outlive this code. Aligned stores are atomic here.
    fn keep_profile(&mut self, recorder: &Recorder, probe: &Probe, operands: &[Operand]) -> Held {
        let top = self.address(recorder.stack.top.as_ptr());
        let (Probe::Show { height, .. } | Probe::Drop(height)) = *probe else {
            return Held::new(Tags::INTEGER, self.load(top, 0));
        };
        let base = self.expect_operand(operands[0], Tags::INTEGER);
        let base = self.bits(base);
        let new = self.b.ins().iadd_imm_s(base, i64::from(height));
        if let Probe::Show { counter, counts, .. } = probe {
            let (rules, last) =
                (self.address(recorder.stack.rules.as_ptr()), self.word(recorder.stack.rules.len() as i64 - 1));
            let at = self.b.ins().umin(new, last);
            let offset = self.b.ins().imul_imm_s(at, size_of::<u32>() as i64);
            let (place, number) =
                (self.b.ins().iadd(rules, offset), self.b.ins().iconst(I32, i64::from(counter.number)));
            self.store(number, place, 0);
            if *counts {
                let count = self.address(counter.count.as_ptr());
                self.add_to(count, 0, 1);
            }
        }
        self.store(new, top, 0);
        Held::plain(Types::NIL)
    }

    /// The operations that change nothing but their result.
    fn look_at(&mut self, operation: &Operation, first: Held) -> bool {
        let (operands, payload) = (&operation.operands, first.payload.unwrap_or(self.frame));
        let result = match &operation.op {
            Op::Force(_) | Op::Known if first.tags == THUNK => {
                self.known(payload, matches!(operation.op, Op::Force(_)))
            }
            Op::Check(check) if let Some(range) = &check.integers => {
                let passes = self.is_within(first, range);
                self.guard(passes);
                first
            }
            Op::Force(_) | Op::Known | Op::Defined(..) | Op::Check(_) => {
                if let Op::Check(check) = &operation.op {
                    check.head.into_iter().for_each(|head| self.expect_head(payload, head));
                }
                self.expect_operand(
                    operands[0],
                    Some(self.result_tags()).filter(|tags| tags.meets(first.tags)).unwrap_or(Tags::ALL),
                );
                self.transfer(operands[0], self.slots.held.len() as Slot - 1);
                operands[1..].iter().for_each(|operand| {
                    if let Operand::Take(slot) = operand {
                        self.drop_slot(*slot)
                    }
                });
                self.transfer(Operand::Take(self.slots.held.len() as Slot - 1), operation.to);
                return true;
            }
            Op::Part(tag, at, _) => {
                if first.shape != Some(*tag) {
                    let own = self.load(payload, Term::TAG);
                    self.guard_is(own, IntCC::Equal, tag.bits());
                }
                self.field(operands[0], first, *tag, *at as usize)
            }
            Op::Field(name) => {
                let (constructor, at, _) = self.known_field(*name).expect("its path was chosen for that");
                self.expect_constructor(payload, &constructor);
                self.field(operands[0], first, constructor.tag, at)
            }
            Op::Peek | Op::Load => {
                let tags = if matches!(operation.op, Op::Load) {
                    self.result_tags().and(Tags::of(Types::ANY))
                } else {
                    self.result_tags()
                };
                let held = self.read_expecting(payload, Variable::layout().value, tags);
                self.count_effect();
                Held { holder: Holder::Variable, ..held }
            }
            Op::Capture(at, _) if first.tags == CALLABLE => {
                let [all, count] = [Callable::CAPTURES, Callable::CAPTURED].map(|offset| self.load(payload, offset));
                self.guard_is(count, IntCC::UnsignedGreaterThan, (*at).into());
                Held {
                    holder: part_of(first, None),
                    ..self.read_expecting(all, *at as usize * SIZE, self.result_tags())
                }
            }
            Op::Capture(at, _) => {
                let ([tag, payload], at) = (self.words(first), self.word((*at).into()));
                let captured = Held::unknown(self.help(helpers::capture as _, &[tag, payload, at]));
                Held { holder: part_of(first, None), ..self.expect(captured, self.result_tags()) }
            }
            Op::Primitive(primitive) => match (primitive.name, first.tags) {
                ("exact_real", _) => Held::new(Tags::REAL, self.exact_real(first)),
                ("real", Tags::INTEGER) => Held::new(Tags::REAL, self.b.ins().fcvt_from_sint(F64, payload)),
                ("real", _) => first,
                ("negate", Tags::REAL) => Held::new(Tags::REAL, self.b.ins().fneg(payload)),
                ("negate", _) => {
                    let zero = self.word(0);
                    Held::new(Tags::INTEGER, self.on_integers(Arithmetic::Subtract, zero, payload, None))
                }
                ("sqrt", _) => Held::new(Tags::REAL, self.b.ins().sqrt(payload)),
                ("fabs", _) => Held::new(Tags::REAL, self.b.ins().fabs(payload)),
                ("range_start", _) => {
                    let [_, step] = [1, 2].map(|at| self.expect_operand(operands[at], Tags::INTEGER));
                    let step = self.bits(step);
                    self.guard(step);
                    first
                }
                _ => return self.collection(operation, first),
            },
            _ => return self.collection(operation, first),
        };
        self.give(operands, operation.to, result);
        true
    }

    /// The value that a thunk remembers, or with `reads` that of the variable which it names.
    fn known(&mut self, thunk: Word, reads: bool) -> Held {
        let behind = self.load(thunk, Thunk::BEHIND);
        let original = self.b.ins().select(behind, behind, thunk);
        let mut place = self.b.ins().iadd_imm_s(original, Thunk::memo_offset() as i64);
        if reads {
            let variable = self.load(original, Thunk::VARIABLE);
            place = self.either(
                variable,
                false,
                |this| {
                    this.count_effect();
                    vec![this.b.ins().iadd_imm_s(variable, Variable::layout().value as i64)]
                },
                |_| vec![place],
            )[0];
        }
        let held = self.read_expecting(place, 0, self.result_tags().and(Tags::of(Types::ANY)));
        self.retain(held)
    }

    pub fn expect_head(&mut self, term: Word, head: Head) {
        let tag = self.load(term, Term::TAG);
        let own = self.b.ins().ushr_imm_u(tag, i64::from(Tag::HEAD_SHIFT));
        self.guard_is(own, IntCC::Equal, Tag::new(head, 0, false).head_bits() as i64);
    }

    pub fn expect_constructor(&mut self, term: Word, constructor: &Rc<Constructor>) {
        let own = self.load(term, Term::CONSTRUCTOR);
        self.guard_is(own, IntCC::Equal, block_of(constructor) as i64);
        self.keeps.push(constructor.clone());
    }

    /// A value in memory that must have one of those tags.
    pub fn read_expecting(&mut self, base: Word, offset: usize, tags: Tags) -> Held {
        let Some(only) = tags.only() else {
            let held = self.read(base, offset, Tags::ALL);
            return self.expect(held, tags);
        };
        let tag = self.load(base, offset);
        self.guard_is(tag, IntCC::Equal, only);
        self.read(base, offset, tags)
    }

    fn field(&mut self, operand: Operand, term: Held, shape: Tag, at: usize) -> Held {
        self.learn(operand, Held { shape: Some(shape), ..term });
        let block = self.bits(term);
        let is_own = operand.slot().is_some_and(|slot| self.slots.held[slot as usize].holder == Holder::Own);
        Held {
            holder: part_of(term, is_own.then_some(at as u32)),
            ..self.read_expecting(block, Term::FIELDS + at * SIZE, self.result_tags())
        }
    }

    fn add_note(&mut self, slot: Slot, replaces: bool, note: Operand) {
        match note {
            Operand::Constant(at)
                if let (Value::Integer(bits), false) = (&self.code.constants[at as usize], replaces) =>
            {
                self.note(slot as usize, Note::from_bits(*bits));
            }
            _ => {
                let mut note = self.expect_operand(note, Tags::INTEGER);
                if !replaces {
                    let notes = [self.load(self.frame, slot as usize * SIZE + PAYLOAD), self.bits(note)];
                    note.payload = Some(self.help::<1>(helpers::then as _, &notes)[0]);
                }
                self.write(note, self.frame, slot as usize * SIZE);
            }
        }
    }

    pub fn count_effect(&mut self) {
        self.add_to(self.runtime, offset_of!(Runtime, world.effects), 1);
    }

    /// A variable that may become part of a cycle must be known to the collector. One whose only holder is the slot
    /// of `root` cannot.
    pub fn expect_watched(&mut self, variable: Word, root: Operand, stored: Held) {
        let is_own = root.slot().is_some_and(|slot| self.slots.held[slot as usize].holder == Holder::Own);
        let linked = Tags::of(cycles::LINKED);
        if stored.tags.meets(linked) {
            let is_linked = self.has_tag(stored, linked);
            self.when(is_linked, false, |this| {
                let (watch, holders) = (this.load(variable, Variable::layout().watch), this.load(variable, 0));
                let is_unwatched = this.is(watch, IntCC::Equal, 0);
                let is_shared = this.is(holders, IntCC::UnsignedGreaterThan, is_own.into());
                let is_due = this.b.ins().band(is_unwatched, is_shared);
                this.when(is_due, false, |this| _ = this.help::<0>(helpers::watch as _, &[variable]));
            });
        }
    }

    /// Puts an operand in the place of the value at that address, which a variable holds.
    pub fn replace(&mut self, base: Word, offset: usize, operand: Operand) {
        self.secure(|holder| holder == Holder::Variable);
        let (new, old) = (self.own(operand), self.read(base, offset, Tags::ALL));
        self.write(new, base, offset);
        self.let_go(old);
    }

    fn set(&mut self, operands: &[Operand]) {
        let (variable, value) = (self.expect_operand(operands[0], VARIABLE), self.operand(operands[1]));
        let variable = self.bits(variable);
        self.expect_watched(variable, operands[0], value);
        self.count_effect();
        self.replace(variable, Variable::layout().value, operands[1]);
        if let Operand::Take(slot) = operands[0] {
            self.drop_slot(slot);
        }
    }

    fn construct(&mut self, constructor: &Rc<Constructor>, fields: &[Operand]) -> Held {
        let (pool, arity) = (self.address(Term::pool(fields.len())), fields.len());
        let spare = self.load(pool, 0);
        let is_empty = self.is(spare, IntCC::Equal, 0);
        let stock = |this: &mut Self| {
            let arity = this.word(arity as i64);
            this.help_rarely(helpers::stock as _, &[arity]);
            vec![this.load(pool, 0)]
        };
        let block = self.either(is_empty, true, stock, |_| vec![spare])[0];
        let next = self.load(block, 0);
        self.store(next, pool, 0);
        let header = [1, constructor.tag.bits(), block_of(constructor) as i64].map(|word| self.word(word));
        header
            .into_iter()
            .zip([0, Term::TAG, Term::CONSTRUCTOR])
            .for_each(|(word, offset)| self.store(word, block, offset));
        self.add_to(header[2], 0, 1);
        self.charge((Term::FIELDS + arity * SIZE) as i64);
        for (at, field) in fields.iter().enumerate() {
            let held = self.own(*field);
            self.write(held, block, Term::FIELDS + at * SIZE);
        }
        Held { shape: Some(constructor.tag), ..Held::new(Tags::TERM, block) }
    }

    fn charge(&mut self, bytes: i64) {
        let counter = self.address(memory::counter());
        self.add_to(counter, 0, bytes);
    }

    /// Drops a term whose fields are borrowed. If that frees it, they pass to their slots without being counted.
    /// Gives `false`, with nothing emitted, if terms of its size have no pool.
    pub fn take_apart(&mut self, slot: Slot, shape: Tag) -> bool {
        let heir =
            |at: usize| self.slots.held.iter().position(|held| held.holder == Holder::Slot(slot, Some(at as u32)));
        let heirs: Vec<Option<usize>> = (0..shape.arity().min(Term::POOLS)).map(heir).collect();
        if heirs.len() == Term::POOLS {
            return false;
        }
        heirs.iter().flatten().for_each(|&heir| self.slots.held[heir].holder = Holder::Own);
        let term = self.own(Operand::Take(slot));
        let block = self.bits(term);
        let count = self.load(block, 0);
        let is_last = self.is(count, IntCC::Equal, 1);
        let free = |this: &mut Self| {
            let constructor = this.load(block, Term::CONSTRUCTOR);
            let holders = this.load(constructor, 0);
            let mut is_only = this.is(holders, IntCC::Equal, 1);
            // Without heirs, only a term of plain values is worth the code that frees it here.
            let is_whole = heirs.iter().all(Option::is_none);
            for at in (0..heirs.len()).filter(|_| is_whole) {
                let tag = this.load(block, Term::FIELDS + at * SIZE);
                let is_owner = this.is_owner(tag);
                is_only = this.b.ins().bor(is_only, is_owner);
            }
            let in_general = |this: &mut Self| {
                heirs.iter().flatten().for_each(|&heir| _ = this.retain(this.slots.held[heir]));
                this.let_go(term);
                Vec::new()
            };
            this.either(is_only, true, in_general, |this| {
                this.add_to(constructor, 0, -1);
                for at in (0..heirs.len()).filter(|&at| heirs[at].is_none() && !is_whole) {
                    let field = this.read(block, Term::FIELDS + at * SIZE, Tags::ALL);
                    this.let_go(field);
                }
                let pool = this.address(Term::pool(heirs.len()));
                let next = this.load(pool, 0);
                this.store(next, block, 0);
                this.store(block, pool, 0);
                this.charge(-((Term::FIELDS + heirs.len() * SIZE) as i64));
                Vec::new()
            })
        };
        self.either(is_last, false, free, |this| {
            let fewer = this.b.ins().iadd_imm_s(count, -1);
            this.store(fewer, block, 0);
            heirs.iter().flatten().for_each(|&heir| _ = this.retain(this.slots.held[heir]));
            Vec::new()
        });
        true
    }
}

/// Who holds a part of a borrowed value.
pub fn part_of(whole: Held, field: Option<u32>) -> Holder {
    if let Holder::Slot(slot, _) = whole.holder { Holder::Slot(slot, field) } else { whole.holder }
}
