//! Starts a long run of tests on one value with a look into a table, which skips those that cannot hold.
//!
//! ```text
//! b0: if v0 = 1 then … else b1            b0: switch v0 to b1, b2, …
//! b1: if v0 = 2 then … else b2     →      b1: if v0 = 1 then … else b2
//! …                                       …
//! ```

use std::rc::Rc;

use crate::budgets;
use crate::ir::{BlockId, End, Function, Reg, Table, Test};
use crate::value::{Key, Types, Value};

/// The test that ends a block, if a table can stand for it.
fn case(function: &Function, block: BlockId) -> Option<(&Test, Reg, BlockId)> {
    let End::Branch(test, reg, [_, no]) = &function.blocks[block].end else { return None };
    let is_key = |value: &Value| (Types::INTEGER | Types::TEXT | Types::CHARACTER).admits(value);
    let has_key = matches!(test, Test::Shape(_) | Test::Equal(Value::Term(_)))
        || matches!(test, Test::Equal(value) if is_key(value));
    has_key.then_some((test, *reg, *no))
}

pub fn make_tables(function: &mut Function) {
    let mut is_done = vec![false; function.blocks.len()];
    for first in 0..is_done.len() {
        let Some((_, tested, _)) = case(function, first).filter(|_| !is_done[first]) else { continue };
        let (mut table, mut targets, mut block) = (Table::default(), Vec::new(), first);
        let is_bare = |block: BlockId| block == first || (block > first && function.blocks[block].code.is_empty());
        while let Some((test, _, next)) =
            case(function, block).filter(|case| case.1 == tested && is_bare(block) && !is_done[block])
        {
            let number = targets.len() as u32;
            match test {
                Test::Shape(tag) => table.heads.entry(tag.head_bits()).or_insert(number),
                Test::Equal(Value::Term(term)) => table.heads.entry(term.tag().head_bits()).or_insert(number),
                Test::Equal(value) => table.constants.entry(Key::of(value).clone()).or_insert(number),
                _ => unreachable!("`case` gives no other"),
            };
            targets.push(block);
            (is_done[block], block) = (true, next);
        }
        if targets.len() >= budgets::SWITCH_CASES {
            table.otherwise = targets.len() as u32;
            targets[0] = function.block();
            function.blocks[targets[0]].end = std::mem::take(&mut function.blocks[first].end);
            function.blocks[first].end = End::Switch(Rc::new(table), tested, [targets, vec![block]].concat());
        }
    }
}
