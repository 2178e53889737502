//! Lays a function out as code: gives each register a slot, and takes or drops each value at its last use.

use rustc_hash::FxHashMap;

use super::code::{Action, Code, Label, Noted, Operand, Operation, Slot};
use crate::ir::{BlockId, End, Function, Graph, Instruction, Mark, Op, Reg};
use crate::value::Types;

struct Generator<'a> {
    function: &'a Function,
    live: Vec<Vec<Reg>>,
    live_after: Vec<Vec<Reg>>,
    slots: Vec<Option<Slot>>,
    constants: FxHashMap<Reg, u32>,
    code: Code,
}

pub fn generate(mut function: Function) -> Code {
    remove_narrowing(&mut function);
    // Each way out of a branch drops what only the other ways need.
    function.split_edges();
    let graph = Graph::new(&function);
    let (trails, keeps, parameters) =
        (function.trails.clone(), function.keeps.clone(), function.blocks[0].parameters.len());
    let code = Code {
        trails,
        _keeps: keeps,
        parameters,
        #[cfg(feature = "native")]
        assigns: function.instructions().any(|one| one.op.assigns()),
        ..Code::default()
    };
    let (live, slots) = (graph.live(&function), vec![None; function.kinds.len()]);
    let live_after = function.blocks.iter().map(|block| live_in_any(block.end.targets(), &live)).collect();
    let mut generator =
        Generator { function: &function, live, live_after, slots, constants: FxHashMap::default(), code };
    generator.allocate();
    let is_cold = function.cold_blocks();
    let mut order: Vec<BlockId> = (0..function.blocks.len()).collect();
    order.sort_by_key(|&block| is_cold[block]);
    let mut labels = vec![0; order.len()];
    for (at, &block) in order.iter().enumerate() {
        labels[block] = generator.code.actions.len() as Label;
        generator.block(block, &graph.predecessors[block], order.get(at + 1).copied());
    }
    let mut code = generator.code;
    code.actions.iter_mut().flat_map(Action::targets_mut).for_each(|target| *target = labels[*target as usize]);
    shorten_jumps(&mut code.actions);
    code.reach = code.size + 1 + code.actions.iter().map(|action| action.operands().len()).max().unwrap_or(0);
    code
}

fn live_in_any(blocks: &[BlockId], live: &[Vec<Reg>]) -> Vec<Reg> {
    let mut regs: Vec<Reg> = blocks.iter().flat_map(|&block| &live[block]).copied().collect();
    regs.sort_unstable();
    regs.dedup();
    regs
}

fn remove_narrowing(function: &mut Function) {
    let mut narrowed = Vec::new();
    for block in &mut function.blocks {
        let is_narrowing = |instruction: &mut Instruction| matches!(instruction.op, Op::Narrow(_));
        narrowed.extend(block.code.extract_if(.., is_narrowing).map(|narrow| (narrow.result, narrow.arguments[0])));
    }
    function.replace(&narrowed);
}

fn shorten_jumps(actions: &mut [Action]) {
    let onward = |action: &Action| if let Action::Jump(target) = action { Some(*target) } else { None };
    let onward: Vec<Option<Label>> = actions.iter().map(onward).collect();
    for (at, action) in actions.iter_mut().enumerate() {
        // A loop is closed by a jump, which is where it is counted.
        let is_jump = onward[at].is_some();
        for target in action.targets_mut() {
            *target = onward[*target as usize].filter(|&next| is_jump || next as usize > at).unwrap_or(*target);
        }
    }
}

impl Generator<'_> {
    /// For each register that a block uses or passes on, the position of its last use. The end comes after the code,
    /// and what lives on after that.
    fn last_uses(&self, id: BlockId) -> FxHashMap<Reg, usize> {
        let block = &self.function.blocks[id];
        let (mut last, end) = (FxHashMap::default(), block.code.len());
        for (at, instruction) in block.code.iter().enumerate() {
            last.extend(instruction.arguments.iter().map(|&reg| (reg, at)));
        }
        last.extend(block.end.uses().iter().map(|&reg| (reg, end)));
        last.extend(self.live_after[id].iter().map(|&reg| (reg, end + 1)));
        last
    }

    /// In SSA form, the first free slot at each definition is as good as any. One that saves a move is preferred.
    fn allocate(&mut self) {
        let function = self.function;
        let mut partners: FxHashMap<Reg, Vec<Reg>> = FxHashMap::default();
        for block in &function.blocks {
            let End::Jump(target, arguments) = &block.end else { continue };
            for (&argument, &parameter) in arguments.iter().zip(&function.blocks[*target].parameters) {
                partners.entry(argument).or_default().push(parameter);
                partners.entry(parameter).or_default().push(argument);
            }
        }
        let parameters = &function.blocks[0].parameters;
        parameters.iter().zip(1..).for_each(|(reg, slot)| self.slots[reg.index()] = Some(slot));
        let notes = parameters.len() + 1..parameters.len() + 1 + function.notes as usize;
        let mut is_used = vec![false; notes.end];
        for (id, block) in function.blocks.iter().enumerate() {
            is_used.iter_mut().enumerate().for_each(|(slot, is_used)| *is_used = slot == 0 || notes.contains(&slot));
            self.live[id].iter().for_each(|&reg| is_used[self.slot(reg) as usize] = true);
            let last = self.last_uses(id);
            let define = |slots: &mut [Option<Slot>], is_used: &mut Vec<bool>, reg: Reg| {
                let near = |reg: &Reg| partners.get(reg).into_iter().flatten();
                let wished = [&reg].into_iter().chain(near(&reg)).chain(near(&reg).take(1).flat_map(near).take(4));
                let free = wished
                    .filter_map(|other| slots[other.index()])
                    .chain(0..)
                    .find(|&slot| is_used.get(slot as usize) != Some(&true));
                let slot = free.unwrap_or_default() as usize;
                is_used.resize(is_used.len().max(slot + 1), false);
                (slots[reg.index()], is_used[slot]) = (free, true);
            };
            block.parameters.iter().for_each(|&reg| define(&mut self.slots, &mut is_used, reg));
            block
                .parameters
                .iter()
                .filter(|reg| !last.contains_key(reg))
                .for_each(|&reg| is_used[self.slot(reg) as usize] = false);
            for (at, instruction) in block.code.iter().enumerate() {
                let dying = instruction.arguments.iter().filter(|reg| last[reg] == at);
                dying.filter_map(|reg| self.slots[reg.index()]).for_each(|slot| is_used[slot as usize] = false);
                define(&mut self.slots, &mut is_used, instruction.result);
                is_used[self.slot(instruction.result) as usize] = last.contains_key(&instruction.result);
            }
        }
        // The last slot breaks a cycle of moves.
        self.code.size = is_used.len() + 1;
    }

    fn slot(&self, reg: Reg) -> Slot {
        self.slots[reg.index()].expect("a register is defined before it is used")
    }

    fn may_own(&self, reg: Reg) -> bool {
        self.function.value(reg).is_none() && !self.function.kinds(reg).is_within(Types::PLAIN)
    }

    fn drop(&mut self, reg: Reg) {
        if self.may_own(reg) {
            self.code.actions.push(Action::Drop(self.slot(reg)));
        }
    }

    fn operand(&mut self, reg: Reg, is_last: bool) -> Operand {
        match self.function.value(reg) {
            Some(value) => Operand::Constant(*self.constants.entry(reg).or_insert_with(|| {
                self.code.constants.push(value.clone());
                self.code.constants.len() as u32 - 1
            })),
            None if is_last && self.may_own(reg) => Operand::Take(self.slot(reg)),
            None => Operand::Copy(self.slot(reg)),
        }
    }

    /// What a call adds to its callee's note, if it is the rest of the evaluation.
    fn tail_notes(&self, instruction: &Instruction) -> Option<Box<[Noted]>> {
        let mut notes = Vec::new();
        for mark in self.function.marks(instruction.trail) {
            match (mark, notes.last_mut()) {
                (Mark::Note(earlier), Some(Noted::Known(later))) => *later = earlier.then(*later),
                (Mark::Note(note), _) => notes.push(Noted::Known(note)),
                (Mark::Slot(number), _) => notes.push(Noted::In(self.code.note_slot(number))),
                (Mark::Close, _) => return None,
                (Mark::Handler, _) => {}
            }
        }
        Some(notes.into_iter().rev().collect())
    }

    fn block(&mut self, id: BlockId, predecessors: &[BlockId], next: Option<BlockId>) {
        let (function, last) = (self.function, self.last_uses(id));
        let block = &function.blocks[id];
        let mut dead: Vec<Reg> = block.parameters.iter().copied().filter(|reg| !last.contains_key(reg)).collect();
        if let [from] = *predecessors
            && let End::Branch(_, tested, _) | End::Switch(_, tested, _) = &function.blocks[from].end
        {
            let mut before = self.live_after[from].clone();
            before.extend((!before.contains(tested)).then_some(*tested));
            dead.extend(before.into_iter().filter(|reg| self.live[id].binary_search(reg).is_err()));
        }
        dead.into_iter().for_each(|reg| self.drop(reg));
        for (at, instruction) in block.code.iter().enumerate() {
            let Instruction { result, op, arguments, trail, catches } = instruction;
            let is_last = |position: usize, reg: &Reg| last[reg] == at && !arguments[position + 1..].contains(reg);
            let operands = arguments
                .iter()
                .enumerate()
                .map(|(position, reg)| self.operand(*reg, is_last(position, reg)))
                .collect();
            let is_returned =
                at + 1 == block.code.len() && matches!(block.end, End::Return(returned) if returned == *result);
            let tail = if op.is_call() && is_returned && !catches { self.tail_notes(instruction) } else { None };
            let operation =
                Operation { op: op.clone(), to: self.slot(*result), operands, trail: *trail, catches: *catches, tail };
            self.code.actions.push(Action::Do(operation));
            if !last.contains_key(result) {
                self.drop(*result);
            }
        }
        let (end, onward) = match &block.end {
            End::Jump(target, arguments) => {
                self.pass(arguments, *target);
                (None, Some(*target))
            }
            End::Branch(test, reg, [yes, no]) => {
                let (answer, [away, onward]) = if Some(*no) == next { (true, [yes, no]) } else { (false, [no, yes]) };
                (Some(Action::Branch(test.clone(), self.operand(*reg, false), answer, *away as Label)), Some(*onward))
            }
            End::Switch(table, reg, targets) => {
                let targets = targets.iter().map(|&target| target as Label).collect();
                (Some(Action::Switch(table.clone(), self.operand(*reg, false), targets)), None)
            }
            End::Return(reg) => (Some(Action::Return(self.operand(*reg, true))), None),
            End::Unreachable => (Some(Action::Unreachable), None),
        };
        self.code.actions.extend(
            end.into_iter().chain(onward.filter(|_| onward != next).map(|target| Action::Jump(target as Label))),
        );
    }

    /// Moves all the arguments of a jump as if at once.
    fn pass(&mut self, arguments: &[Reg], target: BlockId) {
        let pairs = self.function.blocks[target].parameters.iter().zip(arguments);
        let mut moves: Vec<(Slot, Option<Slot>, Reg)> =
            pairs.map(|(&to, &from)| (self.slot(to), self.slots[from.index()], from)).collect();
        let kept: Vec<Reg> = moves.extract_if(.., |(to, from, _)| Some(*to) == *from).map(|(.., reg)| reg).collect();
        while !moves.is_empty() {
            let Some(ready) = moves.iter().position(|(to, ..)| moves.iter().all(|(_, from, _)| *from != Some(*to)))
            else {
                let (blocked, spare) = (moves[0].0, self.code.size as Slot - 1);
                self.code.actions.push(Action::Move(spare, Operand::Take(blocked)));
                moves
                    .iter_mut()
                    .filter(|(_, from, _)| *from == Some(blocked))
                    .for_each(|(_, from, _)| *from = Some(spare));
                continue;
            };
            let (to, from, reg) = moves.remove(ready);
            let lives_on = kept.contains(&reg)
                || self.live[target].binary_search(&reg).is_ok()
                || moves.iter().any(|later| later.2 == reg);
            let operand = match (self.operand(reg, !lives_on), from) {
                (Operand::Take(_), Some(from)) => Operand::Take(from),
                (Operand::Copy(_), Some(from)) => Operand::Copy(from),
                (constant, _) => constant,
            };
            self.code.actions.push(Action::Move(to, operand));
        }
    }
}
