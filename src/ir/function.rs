//! Functions, blocks and instructions.

use std::any::Any;
use std::rc::Rc;

use smallvec::SmallVec;

use super::op::{Effects, Op};
use super::test::{Table, Test};
use super::trail::{Mark, Trail, TrailId};
use crate::value::{Types, Value};

/// A value that is defined once: a constant, a block's parameter or an instruction's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reg(pub u32);

pub type BlockId = usize;

/// It starts at block 0, whose parameters are its own.
#[derive(Clone, Default)]
pub struct Function {
    pub blocks: Vec<Block>,
    /// For each register, all that it may hold.
    pub kinds: Vec<Types>,
    pub constants: Vec<Option<Value>>,
    pub trails: Vec<Trail>,
    /// How many slots for notes it has besides slot 0, which its tail caller fills.
    pub notes: u32,
    /// What must live as long as its code.
    pub keeps: Vec<Rc<dyn Any>>,
}

#[derive(Clone, Default)]
pub struct Block {
    pub parameters: Vec<Reg>,
    pub code: Vec<Instruction>,
    pub end: End,
    /// Whether it starts a path that most programs never take.
    pub is_cold: bool,
}

#[derive(Clone)]
pub struct Instruction {
    pub result: Reg,
    pub op: Op,
    pub arguments: SmallVec<[Reg; 4]>,
    pub trail: TrailId,
    pub catches: bool,
}

#[derive(Clone, Default)]
pub enum End {
    Jump(BlockId, Vec<Reg>),
    /// To the first block if the test holds, and otherwise to the second.
    Branch(Test, Reg, [BlockId; 2]),
    Switch(Rc<Table>, Reg, Vec<BlockId>),
    Return(Reg),
    #[default]
    Unreachable,
}

impl End {
    pub fn targets(&self) -> &[BlockId] {
        match self {
            Self::Jump(target, _) => std::slice::from_ref(target),
            Self::Branch(_, _, targets) => targets,
            Self::Switch(_, _, targets) => targets,
            Self::Return(_) | Self::Unreachable => &[],
        }
    }

    pub fn targets_mut(&mut self) -> &mut [BlockId] {
        match self {
            Self::Jump(target, _) => std::slice::from_mut(target),
            Self::Branch(_, _, targets) => targets,
            Self::Switch(_, _, targets) => targets,
            Self::Return(_) | Self::Unreachable => &mut [],
        }
    }

    pub fn uses(&self) -> &[Reg] {
        match self {
            Self::Jump(_, arguments) => arguments,
            Self::Branch(_, reg, _) | Self::Switch(_, reg, _) | Self::Return(reg) => std::slice::from_ref(reg),
            Self::Unreachable => &[],
        }
    }

    pub fn uses_mut(&mut self) -> &mut [Reg] {
        match self {
            Self::Jump(_, arguments) => arguments,
            Self::Branch(_, reg, _) | Self::Switch(_, reg, _) | Self::Return(reg) => std::slice::from_mut(reg),
            Self::Unreachable => &mut [],
        }
    }
}

impl Block {
    fn size(&self) -> usize {
        self.code.iter().filter(|one| !matches!(one.op, Op::Narrow(_))).count()
            + usize::from(self.end.targets().len() > 1)
    }

    pub fn uses(&self) -> impl Iterator<Item = Reg> {
        self.code.iter().flat_map(|instruction| &instruction.arguments).chain(self.end.uses()).copied()
    }

    pub fn uses_mut(&mut self) -> impl Iterator<Item = &mut Reg> {
        self.code.iter_mut().flat_map(|instruction| &mut instruction.arguments).chain(self.end.uses_mut())
    }

    pub fn definitions(&self) -> impl Iterator<Item = Reg> {
        self.parameters.iter().copied().chain(self.code.iter().map(|instruction| instruction.result))
    }
}

impl Reg {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Function {
    pub fn new() -> Self {
        Self { trails: vec![Trail { mark: Mark::Handler, next: TrailId::default() }], ..Self::default() }
    }

    pub fn register(&mut self, kinds: Types) -> Reg {
        self.kinds.push(kinds);
        self.constants.push(None);
        Reg(self.kinds.len() as u32 - 1)
    }

    pub fn constant(&mut self, value: Value) -> Reg {
        let reg = self.register(Types::of(&value));
        self.constants[reg.index()] = Some(value);
        reg
    }

    pub fn value(&self, reg: Reg) -> Option<&Value> {
        self.constants[reg.index()].as_ref()
    }

    pub fn kinds(&self, reg: Reg) -> Types {
        self.kinds[reg.index()]
    }

    pub fn kinds_of(&self, regs: &[Reg]) -> SmallVec<[Types; 4]> {
        regs.iter().map(|&reg| self.kinds(reg)).collect()
    }

    pub fn effects(&self, instruction: &Instruction) -> Effects {
        instruction.op.effects(&self.kinds_of(&instruction.arguments))
    }

    pub fn block(&mut self) -> BlockId {
        self.blocks.push(Block::default());
        self.blocks.len() - 1
    }

    pub fn parameter(&mut self, block: BlockId, kinds: Types) -> Reg {
        let reg = self.register(kinds);
        self.blocks[block].parameters.push(reg);
        reg
    }

    pub fn instruction(&mut self, op: Op, arguments: &[Reg], trail: TrailId) -> Instruction {
        let result = self.register(op.gives(&self.kinds_of(arguments)));
        Instruction { result, op, arguments: arguments.into(), trail, catches: false }
    }

    pub fn push(&mut self, block: BlockId, op: Op, arguments: &[Reg], trail: TrailId) -> Reg {
        let instruction = self.instruction(op, arguments, trail);
        let result = instruction.result;
        self.blocks[block].code.push(instruction);
        result
    }

    /// Ends `block` with a test, and gives the new blocks for yes and no.
    pub fn branch(&mut self, block: BlockId, test: Test, reg: Reg) -> [BlockId; 2] {
        let targets = [self.block(), self.block()];
        self.blocks[block].end = End::Branch(test, reg, targets);
        targets
    }

    /// Appends an instruction whose failure goes to `handler`, and gives the block that goes on after it.
    pub fn push_catching(&mut self, block: BlockId, instruction: Instruction, handler: BlockId) -> BlockId {
        let result = instruction.result;
        self.kinds[result.index()] = self.kinds(result) | Types::LEAVING;
        self.blocks[block].code.push(Instruction { catches: true, ..instruction });
        let [failed, rest] = self.branch(block, Test::Kinds(Types::LEAVING), result);
        let passed = vec![result; self.blocks[handler].parameters.len()];
        self.blocks[failed].end = End::Jump(handler, passed);
        rest
    }

    /// Leads each instruction of a block to the handler that `handler` gives for it, if any.
    pub fn catch_in(&mut self, mut block: BlockId, handler: impl Fn(&Self, &Instruction) -> Option<BlockId>) {
        let (code, end) = (std::mem::take(&mut self.blocks[block].code), std::mem::take(&mut self.blocks[block].end));
        for instruction in code {
            match handler(self, &instruction) {
                Some(handler) => block = self.push_catching(block, instruction, handler),
                None => self.blocks[block].code.push(instruction),
            }
        }
        self.blocks[block].end = end;
    }

    /// Removes an instruction, and moves what follows it to a new block that takes its result as a parameter.
    pub fn split(&mut self, block: BlockId, at: usize) -> BlockId {
        let block = &mut self.blocks[block];
        let (code, end) = (block.code.split_off(at + 1), std::mem::take(&mut block.end));
        let parameters = Vec::from_iter(block.code.pop().map(|removed| removed.result));
        self.blocks.push(Block { parameters, code, end, is_cold: false });
        self.blocks.len() - 1
    }

    /// Sees to it that only jumps lead to where paths meet, and sorts the blocks.
    pub fn split_edges(&mut self) {
        let entries = self.entry_counts();
        for block in 0..entries.len() {
            let targets = self.blocks[block].end.targets().to_vec();
            for (at, &target) in
                targets.iter().enumerate().filter(|(_, target)| targets.len() > 1 && entries[**target] > 1)
            {
                let edge = self.block();
                self.blocks[edge].end = End::Jump(target, Vec::new());
                self.blocks[block].end.targets_mut()[at] = edge;
            }
        }
        self.sort_blocks();
    }

    /// For each block, how many ways lead to it.
    pub fn entry_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.blocks.len()];
        self.blocks.iter().flat_map(|block| block.end.targets()).for_each(|&target| counts[target] += 1);
        counts
    }

    /// For each of the sorted blocks, whether it ends in a failure or only cold paths lead to it.
    pub fn cold_blocks(&self) -> Vec<bool> {
        let mut is_cold: Vec<bool> = (0..self.blocks.len()).map(|id| id > 0).collect();
        for (id, block) in self.blocks.iter().enumerate() {
            is_cold[id] |= id > 0 && (block.is_cold || matches!(block.end, End::Unreachable));
            for &target in block.end.targets().iter().filter(|&&target| target > id) {
                is_cold[target] &= is_cold[id];
            }
        }
        is_cold
    }

    pub fn trail(&mut self, mark: Mark, next: TrailId) -> TrailId {
        let trail = Trail { mark, next };
        if self.trails.len() == 1 || self.trails.last() != Some(&trail) {
            self.trails.push(trail);
        }
        TrailId(self.trails.len() as u32 - 1)
    }

    /// The marks from there to the function's end, innermost first.
    pub fn marks(&self, start: TrailId) -> impl Iterator<Item = Mark> {
        start.marks(&self.trails)
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.blocks.iter().flat_map(|block| &block.code)
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(Block::size).sum()
    }

    pub fn hot_size(&self) -> usize {
        self.blocks.iter().zip(self.cold_blocks()).filter(|(_, is_cold)| !is_cold).map(|(block, _)| block.size()).sum()
    }

    /// For each register, how many times it is used.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.kinds.len()];
        self.blocks.iter().flat_map(Block::uses).for_each(|reg| counts[reg.index()] += 1);
        counts
    }

    /// For each register that an instruction defines, its block and position.
    pub fn definitions(&self) -> Vec<Option<(BlockId, usize)>> {
        let mut found = vec![None; self.kinds.len()];
        for (id, block) in self.blocks.iter().enumerate() {
            for (at, instruction) in block.code.iter().enumerate() {
                found[instruction.result.index()] = Some((id, at));
            }
        }
        found
    }

    /// Replaces each use of the first register of a pair by the second, which may be replaced in turn.
    pub fn replace(&mut self, pairs: &[(Reg, Reg)]) {
        if pairs.is_empty() {
            return;
        }
        let mut new: Vec<Reg> = (0..self.kinds.len() as u32).map(Reg).collect();
        pairs.iter().for_each(|&(old, by)| new[old.index()] = by);
        for reg in self.blocks.iter_mut().flat_map(Block::uses_mut) {
            let first = *reg;
            while new[reg.index()] != *reg {
                *reg = new[reg.index()];
            }
            new[first.index()] = *reg;
        }
    }

    /// Drops the blocks that nothing reaches, and numbers the others in reverse postorder.
    pub fn sort_blocks(&mut self) {
        let (mut order, mut is_seen, mut stack) = (Vec::new(), vec![false; self.blocks.len()], vec![(0, 0)]);
        is_seen[0] = true;
        while let Some((block, next)) = stack.pop() {
            match self.blocks[block].end.targets().iter().nth_back(next) {
                Some(&target) => {
                    stack.push((block, next + 1));
                    stack.extend((!std::mem::replace(&mut is_seen[target], true)).then_some((target, 0)));
                }
                None => order.push(block),
            }
        }
        let mut numbers = vec![0; self.blocks.len()];
        order.iter().rev().enumerate().for_each(|(number, &block)| numbers[block] = number);
        self.blocks = order.iter().rev().map(|&block| std::mem::take(&mut self.blocks[block])).collect();
        self.blocks.iter_mut().flat_map(|block| block.end.targets_mut()).for_each(|target| *target = numbers[*target]);
    }
}
