//! Moves an `append` or a slice down to its only use. By then the list may have lost its other holders, and so change
//! in place.
//!
//! ```text
//! v1 = field Items of v0              v1 = field Items of v0
//! v2 = append v1, 7           →       v3 = field Count of v0
//! v3 = field Count of v0              v2 = append v1, 7
//! v4 = construct v2, v3               v4 = construct v2, v3
//! ```

use rustc_hash::FxHashMap;

use crate::ir::{BlockId, End, Function, Graph, Instruction, Loops, Op, Reg};
use crate::syntax::Name;
use crate::value::Types;

pub fn sink(function: &mut Function) {
    let definitions = function.definitions();
    let is_range = |reg: Reg| {
        let made = definitions[reg.index()].map(|(block, at)| &function.blocks[block].code[at]);
        made.is_some_and(|made| {
            matches!(&made.op, Op::Construct(constructor) if constructor.is_infix(Name::RANGE))
                && function.kinds_of(&made.arguments).iter().all(|kinds| *kinds == Types::INTEGER)
        })
    };
    // Neither can fail.
    let may_move = |one: &&Instruction| match one.op {
        _ if one.catches || one.arguments.first().is_none_or(|&list| function.kinds(list) != Types::LIST) => false,
        Op::Primitive(primitive) => primitive.name == "append",
        Op::Index => is_range(one.arguments[1]),
        _ => false,
    };
    let mut users: FxHashMap<Reg, Vec<BlockId>> =
        function.instructions().filter(may_move).map(|one| (one.result, Vec::new())).collect();
    if users.is_empty() {
        return;
    }
    for (id, block) in function.blocks.iter().enumerate() {
        block.uses().for_each(|reg| users.get_mut(&reg).into_iter().for_each(|users| users.push(id)));
        block.end.uses().iter().for_each(|reg| _ = users.remove(reg));
    }
    let (graph, loops) = (Graph::new(function), Loops::new(function));
    let mut moves = FxHashMap::default();
    for (reg, users) in users {
        let mut going_on = users.iter().filter(|&&user| !matches!(function.blocks[user].end, End::Unreachable));
        if let (Some(&user), None, Some((home, _))) = (going_on.next(), going_on.next(), definitions[reg.index()])
            && !loops.repeat(user, home)
        {
            moves.insert(reg, user);
        }
    }
    let mut moved: FxHashMap<Reg, (Instruction, BlockId)> = FxHashMap::default();
    for id in 0..function.blocks.len() {
        for mut one in std::mem::take(&mut function.blocks[id].code) {
            for reg in &mut one.arguments {
                match moved.get(reg) {
                    Some((change, user)) if *user == id => function.blocks[id].code.push(change.clone()),
                    // A failure that comes first gets a list of its own.
                    Some((change, user)) if !graph.dominates(*user, id) => {
                        *reg = function.push(id, change.op.clone(), &change.arguments, change.trail)
                    }
                    _ => {}
                }
            }
            match moves.get(&one.result) {
                Some(&user) => _ = moved.insert(one.result, (one, user)),
                None => function.blocks[id].code.push(one),
            }
        }
    }
}
