//! Checks that a function is well formed.

use super::function::{End, Function};
use super::graph::Graph;
use super::op::Op;
use super::test::Test;
use super::trail::Mark;
use crate::value::Types;

/// Each register is defined once, before each use on every path; each jump and operation gets the arguments that it
/// takes; and what catches is followed by the test for that. The blocks must be sorted.
pub fn verify(function: &Function) -> Result<(), String> {
    let blocks = &function.blocks;
    let require =
        |holds: bool, block: usize, what: &str| if holds { Ok(()) } else { Err(format!("in b{block}, {what}")) };
    let mut home = vec![None; function.kinds.len()];
    for (id, block) in blocks.iter().enumerate() {
        require(
            block.uses().chain(block.definitions()).all(|reg| reg.index() < home.len()),
            id,
            "a register does not exist",
        )?;
        for reg in block.definitions() {
            require(
                home[reg.index()].replace(id).is_none() && function.value(reg).is_none(),
                id,
                "a register is defined twice",
            )?;
        }
        let passed = if let End::Jump(_, arguments) = &block.end { arguments.len() } else { 0 };
        for &target in block.end.targets() {
            let takes = blocks.get(target).filter(|_| target > 0).map(|target| target.parameters.len());
            require(takes == Some(passed), id, "a jump does not fit its target")?;
        }
    }
    let (graph, mut is_defined) = (Graph::new(function), vec![false; home.len()]);
    for (id, block) in blocks.iter().enumerate() {
        let available = |regs: &[super::Reg], is_defined: &[bool]| {
            let is_before = |reg: &super::Reg| {
                is_defined[reg.index()] && home[reg.index()].is_some_and(|home| graph.dominates(home, id))
            };
            let missing = regs.iter().find(|reg| function.value(**reg).is_none() && !is_before(reg));
            missing.map_or(Ok(()), |reg| Err(format!("in b{id}, v{} is used before it is defined", reg.0)))
        };
        block.parameters.iter().for_each(|reg| is_defined[reg.index()] = true);
        for (at, instruction) in block.code.iter().enumerate() {
            available(&instruction.arguments, &is_defined)?;
            is_defined[instruction.result.index()] = true;
            let ((least, is_exact), given) = (instruction.op.arity(), instruction.arguments.len());
            require(
                given == least || (given > least && !is_exact),
                id,
                "an operation gets the wrong number of arguments",
            )?;
            require((instruction.trail.0 as usize) < function.trails.len(), id, "a trail does not exist")?;
            require(
                !matches!(instruction.op, Op::Note(slot, _) | Op::Recall(slot) if slot > function.notes),
                id,
                "a note has no slot",
            )?;
            let is_tested =
                matches!(&block.end, End::Branch(Test::Kinds(Types::LEAVING), reg, _) if *reg == instruction.result);
            let is_tested = (is_tested && at + 1 == block.code.len())
                || function.kinds(instruction.result).is_within(Types::LEAVING);
            require(!instruction.catches || is_tested, id, "what is caught is not tested")?;
        }
        available(block.end.uses(), &is_defined)?;
    }
    let is_sound = |(id, trail): (usize, &super::Trail)| {
        (trail.next.0 as usize) < id && !matches!(trail.mark, Mark::Slot(slot) if slot > function.notes)
    };
    require(function.trails.iter().enumerate().skip(1).all(is_sound), 0, "a trail does not end")
}
