//! Builds a function from first block to last. Code that nothing reaches is left out as it comes.

use rustc_hash::FxHashMap;

use super::function::{BlockId, End, Function, Reg};
use super::op::{Effects, Op};
use super::test::Test;
use super::trail::{Mark, TrailId};
use crate::value::{Types, Value};

pub struct Builder {
    pub function: Function,
    /// Where code goes, unless nothing reaches it.
    pub at: Option<BlockId>,
    /// The marks where a failure may be caught, each with its block once one is needed.
    handlers: FxHashMap<TrailId, Option<BlockId>>,
    plain_constants: FxHashMap<(u64, i64), Reg>,
}

impl Builder {
    pub fn new() -> Self {
        let mut function = Function::new();
        let at = Some(function.block());
        Self { function, at, handlers: FxHashMap::default(), plain_constants: FxHashMap::default() }
    }

    pub fn constant(&mut self, value: Value) -> Reg {
        let bits = match value {
            Value::Integer(integer) => integer,
            Value::Boolean(boolean) => boolean.into(),
            Value::Nil | Value::Unset => 0,
            _ => return self.function.constant(value),
        };
        *self.plain_constants.entry((value.tag(), bits)).or_insert_with(|| self.function.constant(value))
    }

    pub fn kinds(&self, reg: Reg) -> Types {
        self.function.kinds(reg)
    }

    pub fn emit(&mut self, op: Op, arguments: &[Reg], trail: TrailId) -> Reg {
        let Some(block) = self.at else { return self.function.register(Types::NONE) };
        let result = self.function.push(block, op, arguments, trail);
        self.at = self.at.filter(|_| self.kinds(result) != Types::NONE);
        result
    }

    pub fn end(&mut self, end: End) {
        if let Some(block) = self.at.take() {
            self.function.blocks[block].end = end;
        }
    }

    pub fn mark_cold(&mut self) {
        self.at.into_iter().for_each(|block| self.function.blocks[block].is_cold = true);
    }

    /// Gives the blocks for yes and no, of those that can be reached.
    pub fn split(&mut self, test: Test, reg: Reg) -> [Option<BlockId>; 2] {
        let Some(block) = self.at.take() else { return [None, None] };
        match self.function.value(reg).map(|value| test.holds(value)).or_else(|| test.decide(self.kinds(reg))) {
            Some(true) => [Some(block), None],
            Some(false) => [None, Some(block)],
            None => self.function.branch(block, test, reg).map(Some),
        }
    }

    /// Goes on where the test gives that answer, and gives the block for the other.
    pub fn expect(&mut self, test: Test, reg: Reg, answer: bool) -> Option<BlockId> {
        let [yes, no] = self.split(test, reg);
        self.at = if answer { yes } else { no };
        if answer { no } else { yes }
    }

    /// Goes on where all those blocks meet, each bringing a row of registers, and gives the row that they make.
    pub fn meet(&mut self, mut ways: Vec<(BlockId, Vec<Reg>)>, width: usize) -> Vec<Reg> {
        if ways.len() < 2 {
            let (block, row) = ways.pop().unzip();
            self.at = block;
            return row.unwrap_or_else(|| vec![self.function.register(Types::NONE); width]);
        }
        let block = self.function.block();
        let differs: Vec<bool> = (0..width).map(|at| ways.iter().any(|way| way.1[at] != ways[0].1[at])).collect();
        let column = |at: usize| {
            let kinds = ways.iter().fold(Types::NONE, |kinds, way| kinds | self.function.kinds(way.1[at]));
            if differs[at] { self.function.parameter(block, kinds) } else { ways[0].1[at] }
        };
        let row = (0..width).map(column).collect();
        for (from, regs) in ways {
            let passed = regs.into_iter().zip(&differs).filter(|(_, differs)| **differs).map(|(reg, _)| reg);
            self.function.blocks[from].end = End::Jump(block, passed.collect());
        }
        self.at = Some(block);
        row
    }

    /// Leaves the current block, for a later [`Builder::meet`].
    pub fn leave(&mut self, ways: &mut Vec<(BlockId, Vec<Reg>)>, row: &[Reg]) {
        ways.extend(self.at.take().map(|block| (block, row.to_vec())));
    }

    /// A mark where failures are caught only if [`Builder::handle`] is called for it.
    pub fn possible_handler(&mut self, next: TrailId) -> TrailId {
        self.function.trails.push(super::Trail { mark: Mark::Note(super::Note::default()), next });
        let trail = TrailId(self.function.trails.len() as u32 - 1);
        // A later mark must not be taken for this one.
        self.function.trails.push(super::Trail { mark: Mark::Handler, next });
        self.handlers.insert(trail, None);
        trail
    }

    /// Goes on in the handler, and gives the reason for leaving that it receives.
    pub fn handle(&mut self, trail: TrailId) -> Reg {
        let block = self.function.block();
        self.function.trails[trail.0 as usize].mark = Mark::Handler;
        self.handlers.insert(trail, Some(block));
        self.at = Some(block);
        self.function.parameter(block, Types::LEAVING)
    }

    /// Leads each instruction that may fail to its handler.
    pub fn finish(self) -> Function {
        let Self { mut function, handlers, .. } = self;
        let mut handler: Vec<Option<BlockId>> = vec![None];
        for (id, trail) in function.trails.iter().enumerate().skip(1) {
            handler.push(handlers.get(&TrailId(id as u32)).copied().flatten().or(handler[trail.next.0 as usize]));
        }
        for block in 0..function.blocks.len() {
            function.catch_in(block, |function, one| {
                handler[one.trail.0 as usize].filter(|_| function.effects(one).has(Effects::FAILS))
            });
        }
        function.sort_blocks();
        function
    }
}
