//! The rest of a function from one of its blocks on, as a function of its own.

use rustc_hash::FxHashMap;

use crate::budgets;
use crate::ir::{BlockId, End, Function, Graph, Op, Reg, TrailId};
use crate::value::Types;

/// The registers that the rest from that block on takes. Its notes follow them.
pub fn live_at(function: &Function, live: &[Vec<Reg>], block: BlockId) -> Vec<Reg> {
    [&function.blocks[block].parameters[..], &live[block]].concat()
}

/// The path that led there is no longer cold, and after a few such steps none is.
pub fn from(whole: &Function, start: BlockId, depth: usize) -> Function {
    let (mut function, graph) = (whole.clone(), Graph::new(whole));
    let mut live = graph.live(whole);
    let (passed, own) = (live_at(whole, &live, start), whole.blocks[start].parameters.len());
    live.iter_mut().for_each(|regs| regs.retain(|reg| passed[own..].binary_search(reg).is_ok()));
    for (id, block) in function.blocks.iter_mut().enumerate() {
        block.is_cold &= depth < budgets::NESTED_RESTS && id != start && !graph.dominates(id, start);
    }
    function.blocks[0] = Default::default();
    let parameters: Vec<Reg> = passed.iter().map(|&reg| function.parameter(0, whole.kinds(reg))).collect();
    for slot in 1..=whole.notes {
        let note = function.parameter(0, Types::INTEGER);
        function.push(0, Op::Note(slot, true), &[note], TrailId::default());
    }
    function.blocks[0].end = End::Jump(start, parameters[..own].to_vec());
    for from in 0..live.len() {
        for at in (0..function.blocks[from].end.targets().len())
            .filter(|_| whole.blocks[from].end.targets().len() > 1 && from > 0)
        {
            let (edge, target) = (function.block(), function.blocks[from].end.targets()[at]);
            (function.blocks[edge].end, function.blocks[from].end.targets_mut()[at]) =
                (End::Jump(target, Vec::new()), edge);
            live.push(live[target].clone());
        }
    }
    // A register that is defined again on the way round a loop has two definitions now.
    carry(
        &mut function,
        &live,
        |reg| whole.kinds(reg),
        |function, id, values| {
            let block = &mut function.blocks[id];
            if id == 0 {
                return values.extend(passed.iter().copied().zip(parameters.iter().copied()).skip(own));
            }
            values.extend(block.definitions().map(|reg| (reg, reg)));
            block.uses_mut().for_each(|reg| *reg = values.get(reg).copied().unwrap_or(*reg));
        },
    );
    function.sort_blocks();
    function
}

/// Carries the current value for each of the `live` keys through the function, with parameters where paths meet.
/// `visit` rewrites a block, and changes those values. Only a jump may lead to where paths meet.
pub fn carry(
    function: &mut Function,
    live: &[Vec<Reg>],
    kinds: impl Fn(Reg) -> Types,
    mut visit: impl FnMut(&mut Function, BlockId, &mut FxHashMap<Reg, Reg>),
) {
    let (entries, mut is_seen) = (function.entry_counts(), vec![false; function.blocks.len()]);
    let mut waiting = vec![(0, FxHashMap::default())];
    while let Some((block, mut values)) = waiting.pop() {
        visit(function, block, &mut values);
        for target in function.blocks[block].end.targets().to_vec() {
            let current = live[target].iter().map(|key| (*key, values[key]));
            if entries[target] == 1 {
                waiting.push((target, current.collect()));
                continue;
            }
            if let End::Jump(_, arguments) = &mut function.blocks[block].end {
                arguments.extend(current.map(|(_, value)| value));
            }
            if !std::mem::replace(&mut is_seen[target], true) {
                waiting.push((
                    target,
                    live[target].iter().map(|&key| (key, function.parameter(target, kinds(key)))).collect(),
                ));
            }
        }
    }
}
