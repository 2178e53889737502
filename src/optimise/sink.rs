//! Moves an `append` down to its only use. By then the list may have lost its other holders, and so change in place.
//!
//! ```text
//! v1 = field Items of v0              v1 = field Items of v0
//! v2 = append v1, 7           →       v3 = field Count of v0
//! v3 = field Count of v0              v2 = append v1, 7
//! v4 = construct v2, v3               v4 = construct v2, v3
//! ```

use rustc_hash::FxHashMap;

use crate::ir::{BlockId, Effects, Function, Loops, Op, Reg};

pub fn sink(function: &mut Function) {
    let (uses, loops, mut waiting) = (function.use_counts(), Loops::new(function), FxHashMap::default());
    let users: FxHashMap<Reg, BlockId> = (function.blocks.iter().enumerate())
        .flat_map(|(id, block)| block.code.iter().flat_map(|one| &one.arguments).map(move |&reg| (reg, id)))
        .collect();
    for id in 0..function.blocks.len() {
        for one in std::mem::take(&mut function.blocks[id].code) {
            function.blocks[id].code.extend(one.arguments.iter().filter_map(|reg| waiting.remove(reg)));
            let moves = matches!(one.op, Op::Primitive(primitive) if primitive.name == "append")
                && function.effects(&one) == Effects::NONE
                && uses[one.result.index()] == 1
                && users.get(&one.result).is_some_and(|&user| !loops.repeat(user, id));
            if moves { _ = waiting.insert(one.result, one) } else { function.blocks[id].code.push(one) }
        }
    }
}
