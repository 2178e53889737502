//! Keeps a variable in registers, if only the function's own instructions use it.
//!
//! ```text
//! v0 = variable
//! set v0, 1               →       return 1
//! v1 = peek v0
//! return v1
//! ```
//!
//! A cold path may need the variable itself, say for a thunk. It makes one, and goes on in the function's *rest*.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Derived;
use super::rest::{carry, live_at};
use crate::budgets;
use crate::ir::{BlockId, Declaration, End, Function, Graph, Instruction, Op, Reg, Test, TrailId, Unit};
use crate::value::{Types, Value};

type Variables = FxHashMap<Reg, Rc<Declaration>>;

/// Whether an instruction can do without the variable that is its first argument.
fn is_direct(instruction: &Instruction, declared: &Declaration) -> bool {
    match &instruction.op {
        Op::Peek | Op::Load | Op::Set | Op::Initialising(_) => true,
        Op::Store(store) if store.path.is_empty() => declared.accepts == Types::ANY,
        // A handler would hold the old value too, and then it could not change in place.
        Op::Store(_) | Op::Update(..) if instruction.catches => false,
        Op::Update(path, _) => path.is_empty(),
        Op::Store(_) => declared.accepts != Types::NONE,
        _ => false,
    }
}

/// The variables that a block needs as they are.
fn needed<'a>(function: &'a Function, block: BlockId, variables: &'a Variables) -> impl Iterator<Item = Reg> + 'a {
    let block = &function.blocks[block];
    let skipped = |one: &Instruction| {
        one.arguments.first().and_then(|first| variables.get(first)).is_some_and(|declared| is_direct(one, declared))
    };
    let arguments = block.code.iter().flat_map(move |one| &one.arguments[usize::from(skipped(one))..]);
    arguments.chain(block.end.uses()).copied().filter(|reg| variables.contains_key(reg))
}

/// Gives whether it has found any.
pub fn promote(unit: &Unit, function: &mut Function) -> bool {
    let declared = |one: &Instruction| {
        if let Op::NewVariable(declared) = &one.op { Some((one.result, declared.clone())) } else { None }
    };
    let mut variables: Variables =
        function.instructions().filter_map(declared).take(budgets::PROMOTED_VARIABLES).collect();
    let depth = if let Some(Derived::Rest(.., depth)) = unit.source.downcast_ref() { *depth } else { 0 };
    let is_cold = function.cold_blocks();
    // A block that fails is always cold, so only the depth ends the rests.
    let hot = (0..is_cold.len()).filter(|&block| !is_cold[block] || depth >= budgets::NESTED_RESTS);
    for reg in hot.flat_map(|block| needed(function, block, &variables)).collect::<Vec<_>>() {
        variables.remove(&reg);
    }
    if variables.is_empty() {
        return false;
    }
    let (before, live) = (Rc::new(function.clone()), Graph::new(function).live(function));
    let is_initialised =
        |reg: &Reg| before.instructions().any(|one| matches!(one.op, Op::Initialising(_)) && one.arguments[0] == *reg);
    let flags: FxHashMap<Reg, Reg> = variables
        .keys()
        .filter(|reg| is_initialised(reg))
        .map(|&reg| (reg, function.register(Types::VARIABLE)))
        .collect();
    for block in 0..is_cold.len() {
        if needed(&before, block, &variables).next().is_some() {
            let passed = live_at(&before, &live, block);
            let kinds = passed.iter().map(|&reg| before.kinds(reg)).chain((0..before.notes).map(|_| Types::INTEGER));
            let rest = Derived::Rest(before.clone(), block, depth + 1).into_unit(unit, kinds.collect());
            leave(function, block, rest, &passed, (&variables, &flags));
        } else {
            use_whole_values(function, block, &variables, &flags);
        }
    }
    rename(function, &variables, &flags);
    true
}

/// Replaces a block by a call of `rest`, which gets real variables.
fn leave(
    function: &mut Function,
    mut block: BlockId,
    rest: Rc<Unit>,
    passed: &[Reg],
    (variables, flags): (&Variables, &FxHashMap<Reg, Reg>),
) {
    let (mut arguments, trail) = (Vec::new(), TrailId::default());
    function.blocks[block].code.clear();
    for reg in passed {
        let Some(declared) = variables.get(reg) else {
            arguments.push(*reg);
            continue;
        };
        let (value, real) = (
            function.push(block, Op::Peek, &[*reg], trail),
            function.push(block, Op::NewVariable(declared.clone()), &[], trail),
        );
        function.push(block, Op::Set, &[real, value], trail);
        if let Some(&flag) = flags.get(reg) {
            let is_initialising = function.push(block, Op::Peek, &[flag], trail);
            let [yes, no] = function.branch(block, Test::TRUE, is_initialising);
            function.push(yes, Op::Initialising(true), &[real], trail);
            (function.blocks[yes].end, block) = (End::Jump(no, Vec::new()), no);
        }
        arguments.push(real);
    }
    arguments.extend((1..=function.notes).map(|slot| function.push(block, Op::Recall(slot), &[], trail)));
    let result = function.push(block, Op::Call(rest, None), &arguments, trail);
    function.blocks[block].end = End::Return(result);
}

/// Leaves only `peek` and `set` on the variables. A flag for being initialised is a variable of its own.
fn use_whole_values(function: &mut Function, block: BlockId, variables: &Variables, flags: &FxHashMap<Reg, Reg>) {
    for mut one in std::mem::take(&mut function.blocks[block].code) {
        let (root, trail, mut set) = (one.arguments.first().copied().unwrap_or(one.result), one.trail, None);
        match (one.op.clone(), variables.get(&root)) {
            (Op::NewVariable(_), Some(_)) if flags.contains_key(&root) => {
                function.blocks[block].code.push(Instruction { result: flags[&root], ..one.clone() });
            }
            (Op::Initialising(starts), Some(_)) => {
                (one.op, one.arguments[0]) = (Op::Peek, flags[&root]);
                set = Some([flags[&root], function.constant(Value::Boolean(starts))]);
            }
            (Op::Load, Some(declared)) => {
                (one.op, one.arguments[0]) =
                    (Op::Defined(declared.slot.0, declared.slot.1), function.push(block, Op::Peek, &[root], trail));
            }
            (Op::Update(_, op), Some(_)) => (one.op, _) = (Op::clone(&op), one.arguments.remove(0)),
            (Op::Store(store), Some(_)) if store.path.is_empty() => {
                (one.op, one.catches) = (Op::Set, false);
                one.arguments.truncate(2);
            }
            (Op::Store(store), Some(declared)) => {
                (one.op, one.arguments[0]) =
                    (Op::With(store, declared.slot), function.push(block, Op::Peek, &[root], trail));
                function.kinds[one.result.index()] = Types::ANY;
                set = Some([root, one.result]);
            }
            _ => {}
        }
        function.blocks[block].code.push(one);
        set.into_iter().for_each(|set| _ = function.push(block, Op::Set, &set, trail));
    }
}

fn rename(function: &mut Function, variables: &Variables, flags: &FxHashMap<Reg, Reg>) {
    function.split_edges();
    let is_flag: FxHashMap<Reg, bool> =
        variables.keys().map(|&reg| (reg, false)).chain(flags.values().map(|&reg| (reg, true))).collect();
    let mut live = Graph::new(function).live(function);
    live.iter_mut().for_each(|regs| regs.retain(|reg| is_flag.contains_key(reg)));
    let [unset, no, nil] = [Value::Unset, Value::Boolean(false), Value::Nil].map(|value| function.constant(value));
    let mut replaced = Vec::new();
    carry(
        function,
        &live,
        |_| Types::ANY | Types::UNSET,
        |function, block, values| {
            function.blocks[block].code.retain(|one| {
                let root = one.arguments.first().copied().unwrap_or(one.result);
                match (&one.op, is_flag.get(&root)) {
                    (Op::NewVariable(_), Some(is_flag)) => _ = values.insert(root, if *is_flag { no } else { unset }),
                    (Op::Peek, Some(_)) => replaced.push((one.result, values[&root])),
                    (Op::Set, Some(_)) => {
                        values.insert(root, one.arguments[1]);
                        replaced.push((one.result, nil));
                    }
                    _ => return true,
                }
                false
            });
        },
    );
    function.replace(&replaced);
}
