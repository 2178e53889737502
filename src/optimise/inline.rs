//! Puts the code of a small function in the place of its call, and evaluates a thunk with one use where it is used.
//!
//! ```text
//! v1 = delay `X * X` v0
//! v2 = call `same N` v1       →      v2 = multiply v0, v0
//! ```

use std::ops::Range;
use std::rc::Rc;

use super::Optimiser;
use crate::budgets;
use crate::ir::{BlockId, Effects, End, Function, Instruction, Loops, Mark, Op, Reg, Trail, TrailId, Unit};
use crate::value::Types;

/// Ends `block` with a copy of `callee`, whose trails lead on to `trail` and whose returns `exit` replaces. Gives the
/// new blocks.
pub fn splice(
    function: &mut Function,
    block: BlockId,
    callee: &Function,
    arguments: &[Reg],
    trail: TrailId,
    exit: impl Fn(&Function, Reg) -> End,
) -> Range<BlockId> {
    let (blocks, trails, notes) = (function.blocks.len(), function.trails.len() as u32 - 1, function.notes);
    let mut regs = vec![None; callee.kinds.len()];
    let mut renamed = |function: &mut Function, reg: &mut Reg| {
        *reg = *regs[reg.index()].get_or_insert_with(|| match callee.value(*reg) {
            Some(value) => function.constant(value.clone()),
            None => function.register(callee.kinds(*reg)),
        });
    };
    let moved = |id: TrailId| if id.0 == 0 { trail } else { TrailId(id.0 + trails) };
    function.trails.extend(callee.trails[1..].iter().map(|old| Trail {
        mark: if let Mark::Slot(slot) = old.mark { Mark::Slot(slot + notes) } else { old.mark },
        next: moved(old.next),
    }));
    function.notes += callee.notes;
    function.keeps.extend(callee.keeps.iter().cloned());
    for old in &callee.blocks {
        let mut new = old.clone();
        new.uses_mut().for_each(|reg| renamed(function, reg));
        new.parameters.iter_mut().for_each(|reg| renamed(function, reg));
        for instruction in &mut new.code {
            renamed(function, &mut instruction.result);
            instruction.trail = moved(instruction.trail);
            if let Op::Note(slot, _) = &mut instruction.op {
                *slot += notes;
            }
        }
        new.end.targets_mut().iter_mut().for_each(|target| *target += blocks);
        if let End::Return(reg) = new.end {
            new.end = exit(function, reg);
        }
        function.blocks.push(new);
    }
    function.blocks[block].end = End::Jump(blocks, arguments.to_vec());
    blocks..function.blocks.len()
}

/// Replaces the call at that position. If it catches, so does each instruction of the callee that may fail.
fn replace_call(function: &mut Function, block: BlockId, at: usize, callee: &Function) {
    let Instruction { result, arguments, trail, catches, .. } = function.blocks[block].code[at].clone();
    let (mut rest, mut handler) = (function.split(block, at), None);
    if catches {
        let (tested, failed, passed) = (rest, function.block(), function.block());
        let reason = function.parameter(failed, Types::LEAVING);
        let value = function.parameter(passed, function.kinds(result) - Types::LEAVING);
        (function.blocks[failed].end, function.blocks[passed].end) =
            (End::Jump(tested, vec![reason]), End::Jump(tested, vec![value]));
        function.blocks[failed].is_cold = true;
        (rest, handler) = (passed, Some(failed));
    }
    let new = splice(function, block, callee, &arguments, trail, |_, reg| End::Jump(rest, vec![reg]));
    for (block, handler) in new.filter_map(|block| Some((block, handler?))) {
        function.catch_in(block, |function, one| {
            (!one.catches && function.effects(one).has(Effects::FAILS)).then_some(handler)
        });
    }
}

/// Makes a call of each thunk that is evaluated at most once, and by this function alone.
fn call_thunks(function: &mut Function) {
    let (uses, definitions, loops) = (function.use_counts(), function.definitions(), Loops::new(function));
    for id in 0..function.blocks.len() {
        for at in 0..function.blocks[id].code.len() {
            if let Instruction { op: Op::Force(_), arguments, .. } = &function.blocks[id].code[at]
                && let (1, Some((home, position))) = (uses[arguments[0].index()], definitions[arguments[0].index()])
                && let Instruction { op: Op::Delay(template), arguments, .. } =
                    function.blocks[home].code[position].clone()
                && template.items.is_none()
                && !loops.repeat(id, home)
            {
                let force = &mut function.blocks[id].code[at];
                (force.op, force.arguments) = (Op::Call(Unit::of(&template), None), arguments);
            }
        }
    }
}

/// The same for a thunk that a jump passes to a block which starts by computing with its value. That is how an argument
/// arrives which could not be had early. As something follows the call, it takes no tail call's place.
fn call_passed_thunks(function: &mut Function) {
    let uses = function.use_counts();
    for id in 0..function.blocks.len() {
        let block = &function.blocks[id];
        if let (Some(Instruction { op: Op::Delay(template), result: thunk, .. }), End::Jump(target, passed)) =
            (block.code.last(), &block.end)
            && template.items.is_none()
            && let Some(at) = passed.iter().position(|reg| reg == thunk)
            && let (parameter, [force, next, ..]) =
                (function.blocks[*target].parameters[at], &function.blocks[*target].code[..])
            && matches!(force, Instruction { op: Op::Force(_), catches: false, arguments, .. } if arguments[0] == parameter)
            && next.op.shortcut(next.arguments.len()).is_some()
            && (uses[thunk.index()], uses[parameter.index()]) == (1, 1)
        {
            let (thunk, call) = (*thunk, (Op::Call(Unit::of(template), None), force.trail));
            function.kinds[thunk.index()] = Types::ANY;
            function.kinds[parameter.index()] = function.kinds(parameter) | Types::ANY;
            let last = function.blocks[id].code.last_mut().expect("it has the thunk");
            (last.op, last.trail) = call;
        }
    }
}

impl Optimiser<'_> {
    /// A unit's prepared function, if its usual paths are no larger than that.
    pub(super) fn small(&mut self, unit: &Rc<Unit>, most: usize) -> Option<Rc<Function>> {
        let is_ready = unit.prepared.get::<Function>().is_some();
        if self.open.contains(&unit.id()) || (!is_ready && self.open.len() > budgets::INLINED_DEPTH) {
            return None;
        }
        // Most of a plain function is for cases that `simplify` rules out, but not nearly all.
        Some(unit).filter(|unit| self.plain(unit).size() <= 8 * most)?;
        Some(crate::stack::guarded(|| self.prepared(unit)))
            .filter(|function| function.hot_size() <= most && function.size() <= 4 * most)
    }

    fn inlinable(&mut self, unit: &Rc<Unit>) -> Option<Rc<Function>> {
        let calls_itself = |one: &Instruction| matches!(&one.op, Op::Call(own, _) if Rc::ptr_eq(own, unit));
        self.small(unit, budgets::INLINED_SIZE)
            .filter(|callee| !super::share::is_worth_sharing(callee) && !callee.instructions().any(calls_itself))
    }

    /// Whether that thunk goes to a callee that is inlined, and has at most one use there.
    pub(super) fn is_used_in_place(&mut self, function: &Function, block: BlockId, thunk: Reg) -> bool {
        let user = function.blocks[block].code.iter().find(|one| one.arguments.contains(&thunk));
        let Some(Instruction { op: Op::Call(unit, None), arguments, .. }) = user else { return false };
        self.inlinable(unit).zip(arguments.iter().position(|reg| *reg == thunk)).is_some_and(|(callee, at)| {
            let hot = callee.blocks.iter().zip(callee.cold_blocks()).filter(|(_, is_cold)| !is_cold);
            let uses = hot.flat_map(|(block, _)| &block.code).flat_map(|one| &one.arguments);
            uses.filter(|reg| **reg == callee.blocks[0].parameters[at]).count() <= 1
        })
    }

    pub(super) fn inline(&mut self, function: &mut Function) {
        // Only calls that were not there before are new to the second round: those of thunks.
        let mut tried: Vec<Reg> = Vec::new();
        for _ in 0..2 {
            call_thunks(function);
            call_passed_thunks(function);
            let (is_cold, mut has_changed) = (function.cold_blocks(), false);
            for id in (0..is_cold.len()).filter(|&id| !is_cold[id]) {
                for at in (0..function.blocks[id].code.len()).rev() {
                    let Instruction { op: Op::Call(unit, None), result, .. } = function.blocks[id].code[at].clone()
                    else {
                        continue;
                    };
                    if tried.binary_search(&result).is_err()
                        && function.kinds.len() < budgets::FUNCTION_SIZE
                        && let Some(callee) = self.inlinable(&unit)
                    {
                        replace_call(function, id, at, &callee);
                        has_changed = true;
                    }
                }
            }
            if !has_changed {
                return;
            }
            function.sort_blocks();
            self.simplify(function);
            tried =
                function.instructions().filter(|one| matches!(one.op, Op::Call(..))).map(|one| one.result).collect();
            tried.sort_unstable();
        }
    }
}
