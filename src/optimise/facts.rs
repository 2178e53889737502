//! What is known of each register in each block: its kinds, and the answers to the tests that lead there.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::summary::Summary;
use crate::budgets;
use crate::ir::{BlockId, Effects, End, Function, Graph, Instruction, Op, Reg, Test};
use crate::value::Types;

pub struct Facts {
    pub graph: Graph,
    pub kinds: Vec<Types>,
    /// For a register, the blocks that only one answer to a test of it leads to, in order.
    answers: FxHashMap<Reg, Vec<(BlockId, Test, bool)>>,
}

/// Whether a call with a shortcut is that shortcut's primitive, for operands of those kinds.
pub fn is_primitive(op: &Op, arguments: &[Types]) -> bool {
    let Some((shortcut, first)) = op.shortcut(arguments.len()) else { return false };
    let are = |kinds: Types| arguments[first..first + 2].iter().all(|operand| operand.is_within(kinds));
    are(Types::INTEGER) || (shortcut.takes_reals && are(Types::REAL))
}

impl Facts {
    /// Starts from no kinds at all, and adds to them until nothing changes. The blocks must be sorted.
    pub fn new(function: &Function) -> Self {
        let (graph, mut answers) = (Graph::new(function), FxHashMap::<Reg, Vec<_>>::default());
        for (id, predecessors) in graph.predecessors.iter().enumerate() {
            if let [from] = predecessors[..]
                && let End::Branch(test, reg, [yes, _]) = &function.blocks[from].end
            {
                answers.entry(*reg).or_default().push((id, test.clone(), *yes == id));
            }
        }
        let mut facts = Self { graph, kinds: function.kinds.clone(), answers };
        let defined =
            function.blocks.iter().flat_map(|block| block.definitions()).skip(function.blocks[0].parameters.len());
        defined.for_each(|reg| facts.kinds[reg.index()] = Types::NONE);
        while facts.widen(function) {}
        facts
    }

    /// Gives whether a block that it has been through got more than before.
    fn widen(&mut self, function: &Function) -> bool {
        let mut has_changed = false;
        for (id, block) in function.blocks.iter().enumerate() {
            for instruction in &block.code {
                let at = instruction.result.index();
                self.kinds[at] = self.kinds[at] | self.gives(instruction, id) & function.kinds[at];
            }
            let End::Jump(target, arguments) = &block.end else { continue };
            for (parameter, &argument) in function.blocks[*target].parameters.iter().zip(arguments) {
                let (passed, known) =
                    (self.kinds_in(argument, id) & function.kinds(*parameter), &mut self.kinds[parameter.index()]);
                has_changed |= *target <= id && !passed.is_within(*known);
                *known = *known | passed;
            }
        }
        has_changed
    }

    fn gives(&self, instruction: &Instruction, block: BlockId) -> Types {
        let arguments = self.arguments(instruction, block);
        let gives = match &instruction.op {
            op @ Op::Call(_, Some(shortcut)) if is_primitive(op, &arguments) => {
                Op::Primitive(shortcut.primitive).gives(&arguments[arguments.len() - 3..][..2])
            }
            Op::Call(_, Some(shortcut))
                if shortcut.is_closed
                    && let [.., x, y, _] = arguments[..]
                    && (x | y).is_within(Types::NUMBER) =>
            {
                let converted = |kinds: Types| {
                    if (x | y).meets(Types::REAL) && kinds != Types::NONE { kinds | Types::REAL } else { kinds }
                };
                Op::Primitive(shortcut.primitive).gives(&[converted(x), converted(y)])
            }
            op @ Op::Call(unit, _) => Summary::of(unit).map_or(op.gives(&arguments), |summary| summary.gives),
            op => op.gives(&arguments),
        };
        if instruction.catches && instruction.op.effects(&arguments).has(Effects::FAILS) {
            gives | Types::LEAVING
        } else {
            gives
        }
    }

    pub fn arguments(&self, instruction: &Instruction, block: BlockId) -> SmallVec<[Types; 4]> {
        instruction.arguments.iter().map(|&reg| self.kinds_in(reg, block)).collect()
    }

    fn answers_in(&self, reg: Reg, block: BlockId) -> impl Iterator<Item = &(BlockId, Test, bool)> {
        let all = self.answers.get(&reg).map_or(&[][..], Vec::as_slice);
        let latest = all[..all.partition_point(|answer| answer.0 <= block)].iter().rev().take(budgets::RECENT_TESTS);
        latest.filter(move |answer| self.graph.dominates(answer.0, block))
    }

    pub fn kinds_in(&self, reg: Reg, block: BlockId) -> Types {
        let own = self.kinds.get(reg.index()).copied().unwrap_or(Types::ALL);
        self.answers_in(reg, block).fold(own, |kinds, (_, test, answer)| test.narrow(kinds, *answer))
    }

    /// The answer to a test at the end of that block, if it is always the same.
    pub fn answer(&self, function: &Function, test: &Test, reg: Reg, block: BlockId) -> Option<bool> {
        let kinds = self.kinds_in(reg, block);
        let earlier =
            || self.answers_in(reg, block).find_map(|(_, earlier, answer)| test.after(earlier, *answer, kinds));
        function.value(reg).map(|value| test.holds(value)).or_else(|| test.decide(kinds)).or_else(earlier)
    }
}
