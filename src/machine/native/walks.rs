//! Loops that only walk through terms, as one that compares two of them does.
//!
//! Such a *walk* makes nothing, so it loses nothing by holding the values that it started with until it ends. All else
//! is borrowed from those *roots*: it is never counted, and stays in registers where ways meet.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, Value as Word};

use super::super::code::{Action, Operand, Operation, Seen, Slot};
use super::emitter::Emitter;
use super::slots::{Held, Holder, Tags};
use crate::ir::Op;

impl Emitter<'_, '_> {
    /// Makes roots of the live slots, if all that has been seen to run is a walk.
    pub fn start_walk(&mut self) {
        let operations = self.code.actions.iter().enumerate().filter_map(|(at, action)| match action {
            Action::Do(operation) => Some((operation, self.plan.compiled.seen(at).bits.get())).filter(|one| one.1 != 0),
            _ => None,
        });
        let only_looks = |(operation, seen): (&Operation, u32)| match operation.op {
            Op::Tick | Op::Note(..) => true,
            Op::Part(..) => seen & (Seen::SLOW | Seen::MISSED) == 0,
            _ if operation.shortcut().is_some() => seen & (Seen::SLOW | Seen::MISSED) == 0,
            _ => self.is_loop(operation),
        };
        let goes_round =
            operations.clone().any(|(operation, _)| matches!(operation.op, Op::Tick) || self.is_loop(operation));
        if self.plan.guesses && goes_round && operations.clone().all(only_looks) {
            let owners: Vec<Slot> =
                (0..self.code.size as Slot).filter(|&slot| self.slots.held[slot as usize].may_own()).collect();
            let roots = owners.into_iter().map(|slot| {
                let held = self.operand(Operand::Copy(slot));
                self.put(slot, Held { holder: Holder::Code, ..held });
                held
            });
            self.roots = Some(roots.collect());
        }
    }

    /// Comes before the function is left, once all that it gives or leaves behind is counted.
    pub fn end_walk(&mut self) {
        self.roots.clone().into_iter().flatten().for_each(|root| self.let_go(root));
    }

    /// The parameters of a block that stand for a value which is no scalar, and that value.
    pub fn borrowed_at(&mut self, block: Block, tags: Tags) -> Held {
        let tag = tags.only().is_none().then(|| self.b.append_block_param(block, I64));
        Held { tag, holder: Holder::Code, ..Held::new(tags, self.b.append_block_param(block, I64)) }
    }

    /// What a jump passes for those.
    pub fn borrowed_words(&mut self, slot: Slot, tags: Tags) -> Vec<Word> {
        let held = self.operand(Operand::Copy(slot));
        self.words(held)[usize::from(tags.only().is_some())..].to_vec()
    }
}
