//! Builds once what would be built alike each time: a term or list of constants, and the result of a rule that takes
//! nothing. Whether that rule has an effect is found out when it runs.
//!
//! ```text
//! v0 = items 1, 2, 3                  v1 = shared `squares`
//! v1 = call `squares`         →       v2 = join list(1, 2, 3), v1
//! v2 = join v0, v1
//! ```
//!
//! What is about to be changed is not shared, since it would have to be copied.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::ir::{End, Function, Instruction, Op, Reg};
use crate::primitives::{Nature, Work};
use crate::value::{Term, Value};

/// Whether a function that takes nothing does work that sharing its result could save, and so is better not inlined.
pub fn is_worth_sharing(function: &Function) -> bool {
    let works = |one: &Instruction| {
        matches!(one.op, Op::Primitive(_) | Op::Call(..) | Op::Link(_))
            && one.op.shortcut(one.arguments.len()).is_none()
    };
    let has_effect = |one: &Instruction| {
        matches!(one.op, Op::Primitive(primitive) if primitive.nature == Nature::Effect)
            || one.arguments.iter().any(|&reg| matches!(function.value(reg), Some(Value::Variable(_))))
    };
    function.blocks[0].parameters.is_empty()
        && function.instructions().any(works)
        && !function.instructions().any(has_effect)
}

/// For each register, whether its value is assigned, changed, or held to a type that a callee may have left unchecked.
fn changed(function: &Function) -> Vec<bool> {
    let (mut waiting, mut sources) = (Vec::new(), Vec::new());
    for block in &function.blocks {
        for Instruction { op, arguments, result, .. } in &block.code {
            match op {
                Op::Set | Op::Store(_) | Op::Update(..) | Op::Resume => waiting.extend(arguments),
                Op::With(..) => waiting.push(arguments[0]),
                Op::Primitive(primitive) if matches!(primitive.work, Work::Takes(_)) => waiting.push(arguments[0]),
                Op::Narrow(_) | Op::Check(_) => sources.push((*result, arguments[0])),
                _ => {}
            }
        }
        if let End::Jump(target, arguments) = &block.end {
            sources.extend(function.blocks[*target].parameters.iter().copied().zip(arguments.iter().copied()));
        }
    }
    sources.sort_unstable();
    let mut is_changed = vec![false; function.kinds.len()];
    while let Some(reg) = waiting.pop() {
        if !std::mem::replace(&mut is_changed[reg.index()], true) {
            let from_first = &sources[sources.partition_point(|pair| pair.0 < reg)..];
            waiting.extend(from_first.iter().take_while(|pair| pair.0 == reg).map(|pair| pair.1));
        }
    }
    is_changed
}

/// Without `shares_calls`, each call is still made, as a profile needs.
pub fn share(function: &mut Function, shares_calls: bool) {
    let (is_changed, mut built) = (changed(function), FxHashMap::<Reg, Value>::default());
    for block in &mut function.blocks {
        let returned = if let End::Return(reg) = block.end { Some(reg) } else { None };
        for one in block.code.iter_mut().filter(|one| !is_changed[one.result.index()]) {
            let constant = |reg: &Reg| {
                built.get(reg).cloned().or_else(|| function.constants[reg.index()].clone().filter(Value::is_data))
            };
            let parts = || one.arguments.iter().map(constant).collect::<Option<Vec<Value>>>();
            let value = match &one.op {
                Op::List => parts().map(Value::list),
                Op::Construct(constructor) => parts().map(|mut parts| Value::Term(Term::new(constructor, &mut parts))),
                // A tail call must take no depth.
                Op::Call(unit, None) if shares_calls && one.arguments.is_empty() && returned != Some(one.result) => {
                    one.op = Op::Shared(Rc::clone(unit));
                    None
                }
                _ => None,
            };
            built.extend(value.map(|value| (one.result, value)));
        }
        block.code.retain(|one| !built.contains_key(&one.result));
    }
    built.into_iter().for_each(|(reg, value)| function.constants[reg.index()] = Some(value));
}
