//! What emitting one function keeps track of, and the few kinds of instruction that all parts use.

use std::any::Any;
use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, SigRef, Type, Value as Word};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_frontend::FunctionBuilder;
use rustc_hash::FxHashMap;

use super::super::Machine;
use super::super::code::{Action, Code, Seen};
use super::super::interpret::Compiled;
use super::Entry;
use super::compiler::signature;
use super::helpers::{Guess, Site};
use super::slots::{Held, Slots, Tags};

/// What stays the same from one attempt at a function to the next.
pub struct Plan<'a> {
    pub machine: &'a Machine,
    pub compiled: &'a Rc<Compiled>,
    pub entry: &'a Entry,
    /// Whether to go by what the interpreter has seen.
    pub guesses: bool,
    /// The code that calls a helper and leaves all registers as they were.
    preserving: *const u8,
    /// For each action, the slots that it or a later one reads, as bits.
    live: Vec<Vec<u64>>,
    /// Whether anything leads to an action but the one before it.
    pub is_target: Vec<bool>,
    /// For each action that later code leads back to, the tags that each slot may have there.
    pub loops: FxHashMap<usize, Vec<Tags>>,
}

pub struct Emitter<'a, 'p> {
    pub b: FunctionBuilder<'a>,
    pub plan: &'a mut Plan<'p>,
    pub code: &'p Code,
    pub runtime: Word,
    pub frame: Word,
    pub depth: Word,
    /// The action at hand.
    pub at: usize,
    pub slots: Slots,
    /// Where a guard that fails leads, once one is needed.
    pub failed: Option<Block>,
    /// The ways that lead to each action that is still to be emitted.
    pub waiting: BTreeMap<usize, Vec<(Block, Slots)>>,
    /// The actions that have been emitted as the start of a block. For one where ways meet, that block.
    pub started: FxHashMap<usize, Option<(Block, Vec<Tags>)>>,
    /// In a walk, the values that the function started with: see [`Self::start_walk`].
    pub roots: Option<Vec<Held>>,
    pub must_repeat: bool,
    pub keeps: Vec<Rc<dyn Any>>,
    signatures: FxHashMap<(usize, usize), SigRef>,
}

impl<'a> Plan<'a> {
    pub fn new(
        machine: &'a Machine,
        compiled: &'a Rc<Compiled>,
        entry: &'a Entry,
        guesses: bool,
        preserving: *const u8,
    ) -> Self {
        let (code, mut loops) = (compiled.code(), FxHashMap::default());
        let (mut is_target, mut live) =
            (vec![false; code.actions.len()], vec![vec![0; code.size.div_ceil(64)]; code.actions.len()]);
        for (at, action) in code.actions.iter().enumerate() {
            action.targets().iter().for_each(|&target| is_target[target as usize] = true);
            loops.extend(
                action
                    .targets()
                    .iter()
                    .filter(|&&target| target as usize <= at)
                    .map(|&target| (target as usize, Vec::new())),
            );
        }
        let (mut has_changed, mut bits) = (true, Vec::new());
        while std::mem::take(&mut has_changed) {
            for (at, action) in code.actions.iter().enumerate().rev() {
                bits.clone_from(&live[at]);
                for next in
                    action.targets().iter().map(|&target| target as usize).chain(action.goes_on().then_some(at + 1))
                {
                    bits.iter_mut().zip(&live[next]).for_each(|(own, later)| *own |= later);
                }
                let written = action.written().map(|slot| slot as usize);
                written.into_iter().for_each(|slot| bits[slot / 64] &= !(1 << (slot % 64)));
                let read = action.operands().iter().filter_map(|operand| operand.slot().map(|slot| slot as usize));
                read.chain(written.filter(|_| matches!(action, Action::Drop(_))))
                    .for_each(|slot| bits[slot / 64] |= 1 << (slot % 64));
                has_changed |= bits != live[at];
                std::mem::swap(&mut bits, &mut live[at]);
            }
        }
        Self { machine, compiled, entry, guesses, preserving, live, is_target, loops }
    }

    pub fn is_live(&self, slot: usize, at: usize) -> bool {
        self.live[at][slot / 64] >> (slot % 64) & 1 != 0
    }
}

impl<'a, 'p> Emitter<'a, 'p> {
    pub fn new(mut b: FunctionBuilder<'a>, plan: &'a mut Plan<'p>) -> Self {
        let start = b.create_block();
        b.append_block_params_for_function_params(start);
        b.switch_to_block(start);
        let &[runtime, frame, depth] = b.block_params(start) else { unreachable!("a function takes three words") };
        let (slots, failed, waiting, started, roots, must_repeat, keeps, signatures) = Default::default();
        let (code, at) = (plan.compiled.code(), plan.entry.at);
        Self {
            b,
            plan,
            code,
            runtime,
            frame,
            depth,
            at,
            slots,
            failed,
            waiting,
            started,
            roots,
            must_repeat,
            keeps,
            signatures,
        }
    }

    /// What the code has the addresses of, unless it has to be emitted again.
    pub fn finish(mut self, target: TargetFrontendConfig) -> Option<Vec<Rc<dyn Any>>> {
        self.b.seal_all_blocks();
        self.b.finalize(target);
        (!self.must_repeat).then_some(self.keeps)
    }

    /// What the action at hand has been seen to do, or else all that it could.
    pub fn seen(&self) -> u32 {
        if self.plan.guesses { self.profile().bits.get() } else { u32::MAX }
    }

    pub fn profile(&self) -> &'p Seen {
        self.plan.compiled.seen(self.at)
    }

    pub fn word(&mut self, value: i64) -> Word {
        self.b.ins().iconst(I64, value)
    }

    pub fn address<T>(&mut self, of: *const T) -> Word {
        self.word(of.expose_provenance() as i64)
    }

    pub fn site(&mut self, at: usize, guess: Guess) -> Word {
        let site = Rc::new(Site {
            machine: self.plan.machine,
            compiled: Rc::downgrade(self.plan.compiled),
            entry: self.plan.entry.at,
            at,
            guess,
        });
        self.keeps.push(site.clone());
        self.address(Rc::as_ptr(&site))
    }

    pub fn load_as(&mut self, kind: Type, base: Word, offset: usize) -> Word {
        self.b.ins().load(kind, MemFlagsData::trusted(), base, offset as i32)
    }

    pub fn load(&mut self, base: Word, offset: usize) -> Word {
        self.load_as(I64, base, offset)
    }

    pub fn store(&mut self, value: Word, base: Word, offset: usize) {
        self.b.ins().store(MemFlagsData::trusted(), value, base, offset as i32);
    }

    /// Adds to a word in memory.
    pub fn add_to(&mut self, base: Word, offset: usize, more: i64) {
        let old = self.load(base, offset);
        let new = self.b.ins().iadd_imm_s(old, more);
        self.store(new, base, offset);
    }

    pub fn is(&mut self, value: Word, condition: IntCC, constant: i64) -> Word {
        self.b.ins().icmp_imm_s(condition, value, constant)
    }

    pub fn help<const RESULTS: usize>(&mut self, helper: *const (), arguments: &[Word]) -> [Word; RESULTS] {
        let new = || self.b.import_signature(signature(CallConv::SystemV, arguments.len(), RESULTS));
        let (signature, helper) =
            (*self.signatures.entry((arguments.len(), RESULTS)).or_insert_with(new), self.address(helper));
        let call = self.b.ins().call_indirect(signature, helper, arguments);
        std::array::from_fn(|at| self.b.inst_results(call)[at])
    }

    /// Calls a helper that is seldom needed, so that the code around it can keep its values in any register.
    pub fn help_rarely(&mut self, helper: *const (), arguments: &[Word]) {
        let (signature, trampoline) =
            (self.b.import_signature(signature(CallConv::PreserveAll, 4, 0)), self.address(self.plan.preserving));
        let mut words = [self.address(helper); 4];
        words[..arguments.len()].copy_from_slice(arguments);
        self.b.ins().call_indirect(signature, trampoline, &words);
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.b.create_block();
        self.b.set_cold_block(block);
        block
    }

    /// Goes on only if the condition holds.
    pub fn guard(&mut self, holds: Word) {
        let (failed, rest) = (self.failure_block(), self.b.create_block());
        self.b.ins().brif(holds, rest, &[], failed, &[]);
        self.b.switch_to_block(rest);
    }

    pub fn guard_is(&mut self, value: Word, condition: IntCC, constant: i64) {
        let holds = self.is(value, condition, constant);
        self.guard(holds);
    }

    pub fn failure_block(&mut self) -> Block {
        let block = self.failed.unwrap_or_else(|| self.cold_block());
        *self.failed.insert(block)
    }

    /// Emits one of two ways, which leave the slots as they are and give the same kinds of word.
    pub fn either(
        &mut self,
        condition: Word,
        is_rare: bool,
        yes: impl FnOnce(&mut Self) -> Vec<Word>,
        no: impl FnOnce(&mut Self) -> Vec<Word>,
    ) -> Vec<Word> {
        let (first, second, rest) = (
            if is_rare { self.cold_block() } else { self.b.create_block() },
            self.b.create_block(),
            self.b.create_block(),
        );
        self.b.ins().brif(condition, first, &[], second, &[]);
        self.b.switch_to_block(first);
        let words = yes(self);
        let results =
            words.iter().map(|&word| self.b.append_block_param(rest, self.b.func.dfg.value_type(word))).collect();
        self.jump(rest, &words);
        self.b.switch_to_block(second);
        let words = no(self);
        self.jump(rest, &words);
        self.b.switch_to_block(rest);
        results
    }

    pub fn when(&mut self, condition: Word, is_rare: bool, work: impl FnOnce(&mut Self)) {
        let (inside, rest) = (if is_rare { self.cold_block() } else { self.b.create_block() }, self.b.create_block());
        self.b.ins().brif(condition, inside, &[], rest, &[]);
        self.b.switch_to_block(inside);
        work(self);
        self.jump(rest, &[]);
        self.b.switch_to_block(rest);
    }

    pub fn jump(&mut self, block: Block, words: &[Word]) {
        let arguments: Vec<_> = words.iter().map(|&word| word.into()).collect();
        self.b.ins().jump(block, &arguments);
    }
}
