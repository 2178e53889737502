//! The walk through a function's actions: its start, its branches, where ways meet, and deoptimising.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, SourceLoc, Value as Word};
use cranelift_frontend::Switch;

use super::super::code::{Action, Label, Operand, Seen};
use super::emitter::Emitter;
use super::helpers::{self, Guess};
use super::slots::{Held, SIZE, Slots, Tags};
use crate::context::Type;
use crate::ir::{Table, Test};
use crate::runtime::Runtime;
use crate::value::{Tag, Term, Value, block_of};

/// A text or a character that is worth comparing byte by byte.
fn short_text(value: &Value) -> Option<String> {
    match value {
        Value::Text(text) => (text.len() <= size_of::<u128>()).then(|| text.to_string()),
        Value::Character(only) => Some(only.to_string()),
        _ => None,
    }
}

impl Emitter<'_, '_> {
    pub fn function(&mut self) {
        let (size, at) = (self.code.size, self.at);
        let held =
            |slot| if slot < size && self.plan.is_live(slot, at) { Held::stored(Tags::ALL) } else { Held::EMPTY };
        self.slots = Slots { held: (0..=size).map(held).collect(), is_littered: vec![false; size + 1] };
        if at == 0 {
            self.prologue();
        }
        let before = self.slots.clone();
        for (slot, tags) in self.plan.entry.tags.iter().map(|tags| Tags(tags.get())).enumerate() {
            if self.plan.guesses && tags.only().is_some() && self.plan.is_live(slot, at) {
                self.expect_operand(Operand::Copy(slot as u32), tags);
            }
        }
        self.start_walk();
        self.go_to(at);
        let roots = self.roots.take();
        if self.go_on_after_failure(&before) {
            self.deoptimise(at, Guess::Entry);
        }
        self.roots = roots;
        while let Some((at, ways)) = self.waiting.pop_first() {
            self.start(at, ways);
            while self.action() {
                self.at += 1;
                if self.plan.is_target[self.at]
                    || self.waiting.contains_key(&self.at)
                    || self.plan.loops.contains_key(&self.at)
                {
                    self.go_to(self.at);
                    break;
                }
            }
        }
    }

    /// Hands the call back to Rust unless there is room for it, in the frames, the stack, the depth and the fuel.
    /// Code that assigns does so on trial too.
    fn prologue(&mut self) {
        let (end, reach) = (self.load(self.runtime, offset_of!(Runtime, room)), (self.code.reach * SIZE) as i64);
        let needed = self.b.ins().iadd_imm_s(self.frame, reach);
        let (floor, top) = (
            self.load(self.runtime, offset_of!(Runtime, room) + 8),
            self.b.ins().get_stack_pointer(cranelift_codegen::ir::types::I64),
        );
        let deepest = self.load(self.runtime, offset_of!(Runtime, world.limits.depth));
        for (low, high) in [(needed, end), (floor, top), (self.depth, deepest)] {
            let fits = self.b.ins().icmp(IntCC::UnsignedLessThanOrEqual, low, high);
            self.guard(fits);
        }
        if self.code.assigns {
            let is_on_trial =
                self.load_as(cranelift_codegen::ir::types::I8, self.runtime, offset_of!(Runtime, world.is_on_trial));
            self.guard_is(is_on_trial, IntCC::Equal, 0);
        }
        let fuel = self.load(self.runtime, offset_of!(Runtime, fuel));
        self.guard_is(fuel, IntCC::UnsignedGreaterThan, 1);
        let (left, rest) = (self.b.ins().iadd_imm_s(fuel, -1), self.b.create_block());
        self.store(left, self.runtime, offset_of!(Runtime, fuel));
        self.jump(rest, &[]);
        self.go_on_after_failure(&self.slots.clone());
        let words = [self.word(helpers::CALL as i64), self.address(self.plan.compiled.entries.unit())];
        self.b.ins().return_(&words);
        self.b.switch_to_block(rest);
    }

    /// Goes on where the guards since `before` lead when they fail, if there were any.
    pub fn go_on_after_failure(&mut self, before: &Slots) -> bool {
        self.slots.clone_from(before);
        self.failed.take().map(|failed| self.b.switch_to_block(failed)).is_some()
    }

    pub fn deoptimise(&mut self, at: usize, guess: Guess) {
        self.forget_dead(at);
        self.flush(|_| true);
        self.end_walk();
        let words = [self.word(helpers::DEOPTIMISE as i64), self.site(at, guess)];
        self.b.ins().return_(&words);
    }

    /// Only what owns nothing dies without being dropped.
    fn forget_dead(&mut self, at: usize) {
        for slot in 0..self.code.size {
            if self.slots.held[slot].tags != Tags::NONE && !self.plan.is_live(slot, at) {
                self.slots.held[slot] = Held::EMPTY;
            }
        }
    }

    /// Ends the current block by going on at that action.
    pub fn go_to(&mut self, at: usize) {
        self.forget_dead(at);
        let tags = self.slots.held.iter().map(|held| held.tags);
        match self.started.get(&at).cloned() {
            Some(Some((block, assumed))) if tags.zip(&assumed).all(|(own, assumed)| own.is_within(*assumed)) => {
                self.enter(block, &assumed)
            }
            Some(_) => {
                let known = self.plan.loops.entry(at).or_default();
                known.resize(self.slots.held.len(), Tags::NONE);
                known.iter_mut().zip(&self.slots.held).for_each(|(known, held)| known.0 |= held.tags.0);
                self.must_repeat = true;
                self.b.ins().return_(&[self.frame, self.frame]);
            }
            None => {
                let block = self.b.create_block();
                self.jump(block, &[]);
                self.waiting.entry(at).or_default().push((block, self.slots.clone()));
            }
        }
    }

    /// Where ways meet, the scalars are parameters. All else is in the frame, but for what a walk borrows.
    fn enter(&mut self, block: Block, tags: &[Tags]) {
        if self.roots.is_none() {
            self.flush(|slot| tags[slot].scalar().is_none());
        }
        let mut words = Vec::new();
        for (&tags, slot) in tags.iter().zip(0..).filter(|(tags, _)| **tags != Tags::NONE) {
            match tags.scalar() {
                Some(_) => words.extend(self.operand(Operand::Copy(slot)).payload),
                None if self.roots.is_some() => words.extend(self.borrowed_words(slot, tags)),
                None => {}
            }
        }
        self.jump(block, &words);
    }

    fn start(&mut self, at: usize, mut ways: Vec<(Block, Slots)>) {
        self.at = at;
        if ways.len() == 1 && !self.plan.loops.contains_key(&at) {
            let (block, slots) = ways.remove(0);
            self.started.insert(at, None);
            self.slots = slots;
            return self.b.switch_to_block(block);
        }
        let (mut tags, block) = (self.plan.loops.get(&at).cloned().unwrap_or_default(), self.b.create_block());
        tags.resize(self.code.size + 1, Tags::NONE);
        ways.iter()
            .for_each(|(_, slots)| tags.iter_mut().zip(&slots.held).for_each(|(all, held)| all.0 |= held.tags.0));
        for (way, slots) in ways {
            self.b.switch_to_block(way);
            self.slots = slots;
            self.enter(block, &tags);
        }
        let held = |&tags: &Tags| match tags.scalar() {
            Some(kind) => Held::new(tags, self.b.append_block_param(block, kind)),
            None if tags == Tags::NONE => Held::EMPTY,
            None if self.roots.is_some() => self.borrowed_at(block, tags),
            None => Held::stored(tags),
        };
        self.slots.held = tags.iter().map(held).collect();
        self.started.insert(at, Some((block, tags)));
        self.b.switch_to_block(block);
    }

    /// Gives whether the current block goes on with the next action.
    fn action(&mut self) -> bool {
        self.b.set_srcloc(SourceLoc::new(self.at as u32));
        match &self.code.actions[self.at] {
            Action::Do(_) if self.seen() == 0 => self.deoptimise(self.at, Guess::Other),
            Action::Do(operation) => return self.operation(operation),
            Action::Move(to, from) => {
                self.transfer(*from, *to);
                return true;
            }
            Action::Drop(slot) => {
                self.drop_slot(*slot);
                return true;
            }
            Action::Jump(target) => self.go_to(*target as usize),
            Action::Branch(test, operand, answer, target) => {
                let (away, onward) = (*target as usize, self.at + 1);
                self.branch(test, *operand, if *answer { [away, onward] } else { [onward, away] });
            }
            Action::Switch(table, operand, targets) => self.switch(table, *operand, targets),
            Action::Return(operand) => {
                let result = self.own(*operand);
                self.slots.held.fill(Held::EMPTY);
                self.flush(|_| false);
                self.end_walk();
                let words = self.words(result);
                self.b.ins().return_(&words);
            }
            Action::Unreachable => self.deoptimise(self.at, Guess::Other),
        }
        false
    }

    /// Leaves for `target` if the condition has that answer, where `known` is known of the operand.
    fn leave_if(
        &mut self,
        condition: Word,
        answer: bool,
        target: usize,
        operand: Operand,
        known: impl FnOnce(&mut Self) -> Held,
    ) {
        let (away, onward, before) = (self.b.create_block(), self.b.create_block(), self.slots.clone());
        let [yes, no] = if answer { [away, onward] } else { [onward, away] };
        self.b.ins().brif(condition, yes, &[], no, &[]);
        self.b.switch_to_block(away);
        let known = known(self);
        self.learn(operand, known);
        self.go_to(target);
        self.slots = before;
        self.b.switch_to_block(onward);
    }

    /// Leaves for `target` unless the operand has one of those tags. `None` if it never has.
    fn only_with(&mut self, operand: Operand, tags: Tags, target: usize) -> Option<Held> {
        let held = self.operand(operand);
        if !held.tags.meets(tags) {
            self.go_to(target);
            return None;
        } else if !held.tags.is_within(tags) {
            let has_tag = self.has_tag(held, tags);
            self.leave_if(has_tag, false, target, operand, |this| this.narrowed(held, Tags(!tags.0)));
        }
        let held = self.narrowed(held, tags);
        self.learn(operand, held);
        Some(held)
    }

    fn branch(&mut self, test: &Test, operand: Operand, [yes, no]: [usize; 2]) {
        let Some(held) = self.only_with(operand, Tags::of(test.possible()), no) else { return };
        if held.tags.is_within(Tags::of(test.certain())) {
            return self.go_to(yes);
        }
        let before = self.slots.clone();
        if self.branch_quickly(test, operand, [yes, no]) {
            if !self.go_on_after_failure(&before) {
                return;
            } else if self.seen() & Seen::MISSED == 0 {
                return self.deoptimise(self.at, Guess::FastPath);
            }
        }
        let ([tag, payload], test) = (self.words(held), self.address(test));
        let machine = self.address(self.plan.machine);
        let [holds] = self.help(helpers::holds as _, &[tag, payload, test, machine]);
        self.leave_if(holds, true, yes, operand, |_| held);
        self.go_to(no);
    }

    /// Gives `false`, with nothing emitted, if the test has no fast path.
    fn branch_quickly(&mut self, test: &Test, operand: Operand, [yes, no]: [usize; 2]) -> bool {
        let tags = self.operand(operand).tags;
        let holds = match test {
            Test::Equal(expected) if let Some(text) = short_text(expected) => {
                let held = self.operand(operand);
                self.spells(held, &text)
            }
            Test::Equal(expected)
                if Tags(1 << expected.tag()).scalar().is_some()
                    && !matches!(expected, Value::Real(_))
                    && tags.meets(Tags(1 << expected.tag())) =>
            {
                let held = self.expect_operand(operand, Tags(1 << expected.tag()));
                let payload = held.payload.expect("a scalar has one");
                if matches!(expected, Value::Boolean(true)) {
                    payload
                } else {
                    self.is(payload, IntCC::Equal, expected.bits()[1] as i64)
                }
            }
            Test::Shape(_) | Test::Made(_) | Test::Is(_) | Test::Equal(Value::Term(_)) if tags.meets(Tags::TERM) => {
                let (wanted, is_head) = match test {
                    Test::Shape(tag) => (*tag, false),
                    Test::Equal(Value::Term(term)) if term.fields().is_empty() => (term.tag(), false),
                    Test::Is(kind) if let Type::Terms(head) = **kind => (Tag::new(head, 0, false), true),
                    Test::Made(constructor) => (constructor.tag, false),
                    _ => return false,
                };
                let held = self.expect_operand(operand, Tags::TERM);
                let term = self.bits(held);
                let own = match held.shape {
                    Some(known) => self.word(known.bits()),
                    None => self.load(term, Term::TAG),
                };
                let head = self.b.ins().ushr_imm_u(own, i64::from(Tag::HEAD_SHIFT));
                if let Test::Made(constructor) = test {
                    let own = self.load(term, Term::CONSTRUCTOR);
                    self.is(own, IntCC::Equal, block_of(constructor) as i64)
                } else if is_head {
                    self.is(head, IntCC::Equal, wanted.head_bits() as i64)
                } else {
                    let is_same = self.is(own, IntCC::Equal, wanted.bits());
                    self.leave_if(is_same, true, yes, operand, |_| Held { shape: Some(wanted), ..held });
                    // With the same head and other fields, it may still come apart that way.
                    self.guard_is(head, IntCC::NotEqual, wanted.head_bits() as i64);
                    self.go_to(no);
                    return true;
                }
            }
            Test::Is(kind) if let Some(range) = kind.small_integers().filter(|_| tags.meets(Tags::INTEGER)) => {
                let value = self.expect_operand(operand, Tags::INTEGER);
                self.is_within(value, &range)
            }
            _ => return false,
        };
        let held = self.operand(operand);
        let shape = held.shape.or(if let Test::Made(constructor) = test { Some(constructor.tag) } else { None });
        self.leave_if(holds, true, yes, operand, |_| Held { shape, ..held });
        self.go_to(no);
        true
    }

    fn switch(&mut self, table: &Table, operand: Operand, targets: &[Label]) {
        let (held, mut switch) = (self.operand(operand), Switch::new());
        let blocks: Vec<Block> = targets.iter().map(|_| self.b.create_block()).collect();
        let otherwise = blocks[table.otherwise as usize];
        let integers: Vec<(u64, u32)> = table
            .constants
            .iter()
            .filter_map(|(key, &at)| Some((matches!(key.0, Value::Integer(_)).then(|| key.0.bits()[1])?, at)))
            .collect();
        let by_head = table.constants.is_empty();
        let (tags, cases) = if by_head {
            (Tags::TERM, table.heads.iter().map(|(&head, &at)| (head, at)).collect())
        } else {
            (Tags::INTEGER, integers)
        };
        let is_quick = !cases.is_empty() && held.tags.meets(tags);
        if is_quick {
            let known = self.expect(held, tags);
            let mut key = self.bits(known);
            if by_head {
                let tag = self.load(key, Term::TAG);
                key = self.b.ins().ushr_imm_u(tag, i64::from(Tag::HEAD_SHIFT));
            }
            cases.into_iter().for_each(|(case, at)| switch.set_entry(case.into(), blocks[at as usize]));
            std::mem::take(&mut switch).emit(&mut self.b, key, otherwise);
        }
        if !is_quick || self.go_on_after_failure(&self.slots.clone()) {
            let ([tag, payload], table) = (self.words(held), self.address(table));
            let [target] = self.help(helpers::target as _, &[tag, payload, table]);
            blocks.iter().zip(0..).for_each(|(&block, at)| switch.set_entry(at, block));
            switch.emit(&mut self.b, target, otherwise);
        }
        let before = self.slots.clone();
        for (block, &target) in blocks.into_iter().zip(targets) {
            self.b.switch_to_block(block);
            self.slots.clone_from(&before);
            self.go_to(target as usize);
        }
    }

    /// Counts a step, and looks at the limits when it is time to.
    pub fn tick(&mut self) {
        let fuel = self.load(self.runtime, offset_of!(Runtime, fuel));
        let left = self.b.ins().iadd_imm_s(fuel, -1);
        self.store(left, self.runtime, offset_of!(Runtime, fuel));
        let is_due = self.is(left, IntCC::Equal, 0);
        self.when(is_due, true, |this| {
            let machine = this.address(this.plan.machine);
            this.help_rarely(helpers::refuel as _, &[this.runtime, machine]);
            let fuel = this.load(this.runtime, offset_of!(Runtime, fuel));
            this.guard_is(fuel, IntCC::UnsignedGreaterThan, 1);
        });
    }
}
