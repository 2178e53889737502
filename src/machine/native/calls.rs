//! An operation as a whole: its fast paths in turn, and then a helper or a deoptimisation. Also calls.

use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value as Word};

use super::super::code::{Noted, Operand, Operation, Seen};
use super::compiler::function_signature;
use super::emitter::Emitter;
use super::helpers::{self, Guess};
use super::objects::CALLABLE;
use super::slots::{Held, PAYLOAD, SIZE, Tags};
use crate::ir::{Kept, Link, Note, Op, Unit};
use crate::value::{Callable, Types};

/// One way to do an operation quickly. Its guards come before any change that it makes.
#[derive(Clone)]
pub enum Path {
    /// For operands with those tags.
    Arithmetic([Tags; 2]),
    /// `=` on two values with those tags.
    Equal(Tags),
    /// For a first operand with those tags.
    Object(Tags),
    /// Rust does it, on operands that are lent.
    Lent,
    /// To that version, if the link needs the one with that key.
    Link([usize; 2], Rc<Unit>),
}

impl Emitter<'_, '_> {
    /// Gives whether the current block goes on with the next action.
    pub fn operation(&mut self, operation: &Operation) -> bool {
        self.secure_for(operation);
        let paths = self.paths(operation);
        let (before, mut rest) = (self.slots.clone(), None);
        for (number, path) in paths.iter().enumerate() {
            // Only the last path's failure is rare.
            self.failed = (number + 1 < paths.len()).then(|| self.b.create_block());
            let goes_on = match path {
                Path::Arithmetic(tags) => self.arithmetic(operation, *tags),
                Path::Equal(tags) => self.equal(operation, *tags),
                Path::Object(tags) => self.object(operation, *tags),
                Path::Lent => self.lend(operation),
                Path::Link(key, unit) => self.link(operation, *key, unit),
            };
            if goes_on && paths.len() == 1 && (self.failed.is_none() || !self.has_missed(operation)) {
                let block = self.b.create_block();
                self.jump(block, &[]);
                rest = Some((block, self.slots.clone()));
            } else if goes_on {
                self.go_to(self.at + 1);
            }
            if !self.go_on_after_failure(&before) {
                break;
            } else if number + 1 == paths.len() && !self.has_missed(operation) {
                self.deoptimise(self.at, Guess::FastPath);
            } else if number + 1 == paths.len() && self.in_general(operation) {
                self.go_to(self.at + 1);
            }
        }
        let Some((block, slots)) = rest else { return paths.is_empty() && self.in_general(operation) };
        self.slots = slots;
        self.b.switch_to_block(block);
        true
    }

    /// Whether the fast paths are known not to be enough.
    fn has_missed(&self, operation: &Operation) -> bool {
        let is_arithmetic = operation.shortcut().is_some() && !matches!(operation.op, Op::Primitive(_));
        self.seen() & (Seen::MISSED | if is_arithmetic { Seen::SLOW } else { 0 }) != 0
    }

    fn paths(&mut self, operation: &Operation) -> Vec<Path> {
        match &operation.op {
            op if operation.shortcut().is_some() => {
                let is_lent = self.seen() & Seen::SLOW != 0 && self.plan.guesses && self.may_lend(op);
                self.arithmetic_paths(operation).into_iter().chain(is_lent.then_some(Path::Lent)).collect()
            }
            Op::Link(link) if link.path.len() == 1 && self.plan.guesses => {
                link.cache.borrow().iter().map(|(key, unit)| Path::Link(*key, unit.clone())).collect()
            }
            op => {
                let paths = self.object_paths(operation);
                // An index has its own paths for an integer, and most are one.
                let is_other = paths.is_empty() || self.has_missed(operation);
                paths.into_iter().chain((is_other && self.may_lend(op)).then_some(Path::Lent)).collect()
            }
        }
    }

    fn in_general(&mut self, operation: &Operation) -> bool {
        if self.roots.is_some() && !self.is_loop(operation) {
            self.deoptimise(self.at, Guess::FastPath);
            return false;
        }
        let site = |this: &mut Self| [this.runtime, this.frame, this.depth, this.site(this.at, Guess::Other)];
        let result = match &operation.op {
            // A shortcut only saves the call.
            Op::Call(unit, _) => return self.call(operation, unit),
            Op::Shared(unit) if let Kept::Never = *unit.result.borrow() => return self.call(operation, unit),
            Op::Shared(unit) if let Kept::Value(value) = &*unit.result.borrow() => {
                let held = self.constant(value);
                self.keeps.push(Rc::new(value.clone()));
                self.put(operation.to, held);
                return true;
            }
            Op::Primitive(primitive) => {
                self.pass(&operation.operands);
                let arguments = [&site(self)[..], &[self.address(*primitive)]].concat();
                self.help(helpers::primitive as _, &arguments)
            }
            Op::Force(_) if operation.tail.is_none() => self.force(operation),
            op if !op.needs_frame() => {
                self.pass(&operation.operands);
                let arguments = site(self);
                self.help(helpers::compute as _, &arguments)
            }
            _ => {
                self.flush(|slot| operation.operands.iter().any(|operand| operand.slot() == Some(slot as u32)));
                for operand in &operation.operands {
                    if let Operand::Take(slot) = operand {
                        self.slots.held[*slot as usize] = Held::EMPTY;
                    }
                }
                let arguments = site(self);
                self.help(helpers::operate as _, &arguments)
            }
        };
        self.forget_stored();
        self.leave_unless_value(result);
        self.take_result(operation, Held::unknown(result))
    }

    /// Evaluates a thunk, without leaving native code if that has some too.
    fn force(&mut self, operation: &Operation) -> [Word; 2] {
        self.pass(&operation.operands);
        let [window, inner] =
            [0, 2].map(|slot| self.b.ins().iadd_imm_s(self.frame, ((self.code.size + slot) * SIZE) as i64));
        let (machine, signature) = (self.address(self.plan.machine), self.b.import_signature(function_signature()));
        let [entry] = self.help(helpers::open as _, &[self.runtime, window, machine]);
        let call = |this: &mut Self| {
            let depth = this.b.ins().iadd_imm_s(this.depth, 1);
            let called = this.b.ins().call_indirect(signature, entry, &[this.runtime, inner, depth]);
            this.b.inst_results(called).to_vec()
        };
        let ended = self.either(entry, false, call, |this| vec![this.word(helpers::UNOPENED as i64), entry]);
        let site = self.site(self.at, Guess::Other);
        let is_value = self.is(ended[0], IntCC::UnsignedLessThan, helpers::CALL as i64);
        let close = |this: &mut Self| {
            this.help::<2>(helpers::close as _, &[this.runtime, window, machine, ended[0], ended[1]]).into()
        };
        let force = |this: &mut Self| {
            this.help::<2>(helpers::force as _, &[this.runtime, this.frame, this.depth, site, ended[0], ended[1]])
                .into()
        };
        let result = self.either(is_value, false, close, force);
        [result[0], result[1]]
    }

    /// The helper has emptied the frame, or filled it for a tail call.
    fn leave_unless_value(&mut self, result: [Word; 2]) {
        let (is_value, away, rest) = (
            self.is(result[0], IntCC::UnsignedLessThan, helpers::CALL as i64),
            self.cold_block(),
            self.b.create_block(),
        );
        self.b.ins().brif(is_value, rest, &[], away, &[]);
        self.b.switch_to_block(away);
        self.b.ins().return_(&result);
        self.b.switch_to_block(rest);
    }

    /// The one tag that the operation's results have had, or else all.
    pub fn result_tags(&self) -> Tags {
        Some(Tags(self.seen()).and(Tags::ALL)).filter(|tags| tags.only().is_some()).unwrap_or(Tags::ALL)
    }

    /// Keeps a result that cannot be had again, and guesses its tag.
    pub fn take_result(&mut self, operation: &Operation, result: Held) -> bool {
        self.put(operation.to, result);
        let (outer, before, tags) = (self.failed.take(), self.slots.clone(), self.result_tags());
        if tags != Tags::ALL {
            self.expect_operand(Operand::Copy(operation.to), tags);
            let (rest, after) = (self.b.create_block(), self.slots.clone());
            self.jump(rest, &[]);
            if self.go_on_after_failure(&before) {
                // It is stored even if nothing reads it, for its tag to be noted.
                self.flush(|_| true);
                self.deoptimise(self.at + 1, Guess::Result(operation.to));
            }
            self.slots = after;
            self.b.switch_to_block(rest);
        }
        self.failed = outer;
        true
    }

    /// Puts the operands where a callee's parameters are, and all that is owned in the frame.
    fn pass(&mut self, operands: &[Operand]) {
        for (operand, at) in operands.iter().zip(self.code.size + 1..) {
            let held = self.own(*operand);
            self.write(held, self.frame, at * SIZE);
        }
        self.flush(|_| false);
    }

    fn link(&mut self, operation: &Operation, key: [usize; 2], unit: &Rc<Unit>) -> bool {
        let Op::Link(link) = &operation.op else { unreachable!("only a link has that path") };
        let held = self.operand(operation.operands[link.path[0] as usize]);
        let ([tag, payload], address) = (self.words(held), self.address::<Link>(&**link));
        let found: [Word; 2] = match held.tags == CALLABLE && !link.reopens {
            true => [self.load(payload, Callable::TEMPLATE), self.word(0)],
            false => self.help(helpers::key as _, &[tag, payload, address]),
        };
        found.into_iter().zip(key).for_each(|(found, wanted)| self.guard_is(found, IntCC::Equal, wanted as i64));
        self.call(operation, unit)
    }

    fn call(&mut self, operation: &Operation, unit: &Rc<Unit>) -> bool {
        self.keeps.push(unit.clone());
        if let Some(notes) = &operation.tail {
            self.tail_call(operation, notes, unit);
            return false;
        }
        self.pass(&operation.operands);
        let (window, zero) = (self.b.ins().iadd_imm_s(self.frame, (self.code.size * SIZE) as i64), self.word(0));
        self.write(Held::new(Tags::INTEGER, zero), window, 0);
        let (callee, signature) = (self.address(Rc::as_ptr(unit)), self.b.import_signature(function_signature()));
        let entry = self.load(callee, offset_of!(Unit, entry));
        let (call, slow, rest) = (self.b.create_block(), self.cold_block(), self.b.create_block());
        let [stopped, result] = [slow, rest].map(|block| [(); 2].map(|()| self.b.append_block_param(block, I64)));
        let waits = self.word(helpers::CALL as i64);
        self.b.ins().brif(entry, call, &[], slow, &[waits.into(), callee.into()]);

        self.b.switch_to_block(call);
        let depth = self.b.ins().iadd_imm_s(self.depth, 1);
        let called = self.b.ins().call_indirect(signature, entry, &[self.runtime, window, depth]);
        let returned = [0, 1].map(|at| self.b.inst_results(called)[at]);
        let is_value = self.is(returned[0], IntCC::UnsignedLessThan, helpers::CALL as i64);
        self.b.ins().brif(is_value, rest, &returned.map(Into::into), slow, &returned.map(Into::into));

        self.b.switch_to_block(slow);
        let site = self.site(self.at, Guess::Other);
        let finished =
            self.help(helpers::finish as _, &[self.runtime, self.frame, self.depth, site, stopped[0], stopped[1]]);
        self.leave_unless_value(finished);
        self.jump(rest, &finished);

        self.b.switch_to_block(rest);
        self.forget_stored();
        self.take_result(operation, Held::unknown(result))
    }

    /// Whether it is a tail call that only goes back to the function's start.
    pub fn is_loop(&self, operation: &Operation) -> bool {
        let is_own = matches!(&operation.op, Op::Call(unit, _) if std::ptr::eq(self.plan.compiled.entries.unit(), Rc::as_ptr(unit)));
        is_own && operation.tail.is_some() && self.plan.entry.at == 0
    }

    fn tail_call(&mut self, operation: &Operation, notes: &[Noted], unit: &Rc<Unit>) {
        let is_loop = self.is_loop(operation);
        if is_loop {
            self.tick_before_loop();
        }
        for noted in notes {
            match *noted {
                Noted::Known(note) => self.note(0, note),
                Noted::In(slot) => {
                    let notes = [0, slot as usize].map(|slot| self.load(self.frame, slot * SIZE + PAYLOAD));
                    let [note] = self.help(helpers::then as _, &notes);
                    self.store(note, self.frame, PAYLOAD);
                }
            }
        }
        let arguments: Vec<Held> = operation
            .operands
            .iter()
            .map(|operand| if self.roots.is_some() { self.operand(*operand) } else { self.own(*operand) })
            .collect();
        self.slots.held.fill(Held::EMPTY);
        if is_loop {
            arguments.into_iter().zip(1..).for_each(|(held, slot)| self.put(slot, Held { shape: None, ..held }));
            return self.go_to(0);
        }
        self.slots.is_littered.iter_mut().skip(1).take(arguments.len()).for_each(|is_littered| *is_littered = false);
        self.flush(|_| false);
        arguments
            .into_iter()
            .zip(1..)
            .for_each(|(held, slot): (Held, usize)| self.write(held, self.frame, slot * SIZE));
        let (callee, signature) = (self.address(Rc::as_ptr(unit)), self.b.import_signature(function_signature()));
        let (entry, call, slow) =
            (self.load(callee, offset_of!(Unit, entry)), self.b.create_block(), self.cold_block());
        self.b.ins().brif(entry, call, &[], slow, &[]);
        self.b.switch_to_block(call);
        self.b.ins().return_call_indirect(signature, entry, &[self.runtime, self.frame, self.depth]);
        self.b.switch_to_block(slow);
        let waits = self.word(helpers::CALL as i64);
        self.b.ins().return_(&[waits, callee]);
    }

    /// If a limit strikes, the interpreter makes the call, and finds out.
    fn tick_before_loop(&mut self) {
        let (outer, before, rest) = (self.failed.take(), self.slots.clone(), self.b.create_block());
        self.tick();
        self.jump(rest, &[]);
        self.go_on_after_failure(&before);
        self.deoptimise(self.at, Guess::Other);
        (self.slots, self.failed) = (before, outer);
        self.b.switch_to_block(rest);
    }

    /// Adds `later` to the note in that slot.
    pub fn note(&mut self, slot: usize, later: Note) {
        let (place, call) = (slot * SIZE + PAYLOAD, slot * SIZE + PAYLOAD + 4);
        if later.call != 0 {
            let mut made = self.b.ins().iconst(I32, i64::from(later.call));
            if later.call == Note::EARLIER {
                let earlier = self.load_as(I32, self.frame, place);
                made = self.b.ins().select(earlier, earlier, made);
            }
            self.store(made, self.frame, call);
        }
        if later.place != 0 {
            let number = self.b.ins().iconst(I32, i64::from(later.place));
            self.store(number, self.frame, place);
        }
    }

    pub fn give_nil(&mut self, operation: &Operation) -> bool {
        self.give(&operation.operands, operation.to, Held::plain(Types::NIL));
        true
    }
}
