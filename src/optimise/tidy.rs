//! Removes what other passes leave behind: parameters that always get the same, blocks in a row, and unused results.

use crate::ir::{Effects, End, Function, Reg};

pub fn tidy(function: &mut Function) {
    function.sort_blocks();
    while replace_trivial_parameters(function) {}
    remove_unused(function);
    merge_blocks(function);
    function.sort_blocks();
}

/// For each parameter of a block, what the jumps pass to it.
fn passed(function: &Function) -> Vec<(Reg, Reg)> {
    let mut pairs = Vec::new();
    for block in &function.blocks {
        if let End::Jump(target, arguments) = &block.end {
            pairs.extend(function.blocks[*target].parameters.iter().copied().zip(arguments.iter().copied()));
        }
    }
    pairs.sort_unstable();
    pairs
}

fn replace_trivial_parameters(function: &mut Function) -> bool {
    let (mut stands_for, mut pairs): (Vec<Reg>, _) = ((0..function.kinds.len() as u32).map(Reg).collect(), Vec::new());
    for all in passed(function).chunk_by(|one, other| one.0 == other.0) {
        let resolve = |mut reg: Reg| {
            while stands_for[reg.index()] != reg {
                reg = stands_for[reg.index()];
            }
            reg
        };
        let (parameter, mut arguments) =
            (all[0].0, all.iter().map(|pair| resolve(pair.1)).filter(|&reg| reg != all[0].0));
        if let Some(only) = arguments.next().filter(|&first| arguments.all(|other| other == first)) {
            stands_for[parameter.index()] = only;
            pairs.push((parameter, only));
        }
    }
    if !pairs.is_empty() {
        function.replace(&pairs);
        keep_parameters(function, |reg| stands_for[reg.index()] == reg);
    }
    !pairs.is_empty()
}

fn keep_parameters(function: &mut Function, is_kept: impl Fn(Reg) -> bool) {
    for id in 0..function.blocks.len() {
        let mut end = std::mem::take(&mut function.blocks[id].end);
        if let End::Jump(target, arguments) = &mut end {
            let mut parameters = function.blocks[*target].parameters.iter();
            arguments.retain(|_| parameters.next().is_some_and(|&parameter| is_kept(parameter)));
        }
        function.blocks[id].end = end;
    }
    function.blocks[1..].iter_mut().for_each(|block| block.parameters.retain(|&parameter| is_kept(parameter)));
}

fn remove_unused(function: &mut Function) {
    let (definitions, passed, mut waiting) = (function.definitions(), passed(function), Vec::new());
    for block in &function.blocks {
        let must_stay = block
            .code
            .iter()
            .filter(|instruction| ![Effects::NONE, Effects::READS].contains(&function.effects(instruction)));
        waiting.extend(must_stay.map(|instruction| instruction.result));
        waiting.extend(block.end.uses().iter().filter(|_| !matches!(block.end, End::Jump(..))));
    }
    let mut is_used = vec![false; function.kinds.len()];
    while let Some(reg) = waiting.pop() {
        match definitions[reg.index()] {
            _ if std::mem::replace(&mut is_used[reg.index()], true) => {}
            Some((block, at)) => waiting.extend(&function.blocks[block].code[at].arguments),
            None => {
                let from_first = &passed[passed.partition_point(|pair| pair.0 < reg)..];
                waiting.extend(from_first.iter().take_while(|pair| pair.0 == reg).map(|pair| pair.1));
            }
        }
    }
    function.blocks.iter_mut().for_each(|block| block.code.retain(|instruction| is_used[instruction.result.index()]));
    keep_parameters(function, |reg| is_used[reg.index()]);
}

fn merge_blocks(function: &mut Function) {
    let entries = function.entry_counts();
    for id in 0..function.blocks.len() {
        while let End::Jump(next, _) = function.blocks[id].end
            && entries[next] == 1
            && next != id
            && function.blocks[next].parameters.is_empty()
        {
            let (next, block) = (std::mem::take(&mut function.blocks[next]), &mut function.blocks[id]);
            block.is_cold |= next.is_cold && block.code.is_empty() && id > 0;
            block.code.extend(next.code);
            block.end = next.end;
        }
    }
    // An empty block only passes control on.
    for id in 0..function.blocks.len() {
        for at in 0..function.blocks[id].end.targets().len() {
            let target = function.blocks[id].end.targets()[at];
            let block = &function.blocks[target];
            if let End::Jump(next, arguments) = &block.end
                && (block.code.len(), block.parameters.len(), arguments.len(), block.is_cold) == (0, 0, 0, false)
            {
                function.blocks[id].end.targets_mut()[at] = *next;
            }
        }
        if let End::Branch(_, _, [yes, no]) = function.blocks[id].end
            && yes == no
            && function.blocks[id].code.last().is_none_or(|last| !last.catches)
        {
            function.blocks[id].end = End::Jump(yes, Vec::new());
        }
    }
}
