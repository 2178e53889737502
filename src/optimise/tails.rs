//! Puts each call that is the rest of the evaluation right before its `return`, where it takes no stack.
//!
//! A check of the result stands in the way. It is handed to the caller, if that is about to do the same check:
//!
//! ```text
//! v1 = call `f N` v0              v3 = defer `T`
//! v2 = check `T` v1       →       if v3 then (v4 = call `f N` v0; return v4)
//! return v2                       else (v1 = call `f N` v0; v2 = resume v1; return v2)
//! ```

use crate::ir::{BlockId, End, Function, Instruction, Mark, Op, Probe, Reg, Test, TrailId};

/// The checks and a profile's probes between the call at that position and the `return`, if nothing else is.
fn checks_after(function: &Function, mut block: BlockId, at: usize) -> Option<Vec<Instruction>> {
    let (mut value, mut from, mut checks) = (function.blocks[block].code[at].result, at + 1, Vec::new());
    let mut passed: Vec<Reg> = Vec::new();
    for _ in 0..function.blocks.len() {
        for later in &function.blocks[block].code[from..] {
            let is_ready =
                later.arguments.first() == Some(&value) && !later.arguments[1..].iter().any(|reg| passed.contains(reg));
            match &later.op {
                Op::Check(_) if is_ready && !later.catches => checks.push(later.clone()),
                Op::Narrow(_) if is_ready => {}
                Op::Probe(_, Probe::Drop(_)) if !passed.contains(&later.arguments[0]) => {
                    checks.push(later.clone());
                    continue;
                }
                _ => return None,
            }
            value = later.result;
        }
        match &function.blocks[block].end {
            End::Return(reg) => return (*reg == value).then_some(checks),
            End::Jump(target, arguments) => {
                let parameters = &function.blocks[*target].parameters;
                value = arguments.iter().position(|reg| *reg == value).map_or(value, |at| parameters[at]);
                passed.extend(parameters);
                (block, from) = (*target, 0);
            }
            _ => return None,
        }
    }
    None
}

pub fn expose(function: &mut Function) {
    let is_whole = |function: &Function, trail| function.marks(trail).all(|mark| mark != Mark::Close);
    let mut found = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        let Some(at) = block
            .code
            .iter()
            .rposition(|one| !matches!(one.op, Op::Check(_) | Op::Narrow(_) | Op::Probe(_, Probe::Drop(_))))
        else {
            continue;
        };
        let call = &block.code[at];
        // Arithmetic is seldom a call, and a check of it is better done in place.
        let is_rest = call.op.is_call() && !call.catches && is_whole(function, call.trail);
        let kind = |check: &Instruction| if let Op::Check(check) = &check.op { Some(check.kind) } else { None };
        let Some(after) = checks_after(function, id, at).filter(|_| is_rest) else { continue };
        let (checks, mut probes): (Vec<_>, Vec<_>) = after.into_iter().partition(|one| kind(one).is_some());
        if checks.iter().all(|check| kind(check) == kind(&checks[0]) && !matches!(call.op, Op::Call(_, Some(_)))) {
            found.push((id, at, checks.into_iter().next(), probes.pop()));
        }
    }
    for (block, at, check, probe) in found {
        let call = function.blocks[block].code[at].clone();
        function.blocks[block].code.truncate(at);
        probe.into_iter().for_each(|probe| _ = function.push(block, probe.op, &probe.arguments, probe.trail));
        function.blocks[block].code.push(call.clone());
        function.blocks[block].end = End::Return(call.result);
        let Some(Instruction { op: Op::Check(check), arguments, trail, .. }) = check else { continue };
        function.blocks[block].code.pop();
        let is_deferred = function.push(block, Op::Defer(check), &arguments[1..], trail);
        for (way, is_tail) in function.branch(block, Test::TRUE, is_deferred).into_iter().zip([true, false]) {
            let value = function.push(way, call.op.clone(), &call.arguments, call.trail);
            let value = if is_tail { value } else { function.push(way, Op::Resume, &[value], TrailId::default()) };
            function.blocks[way].end = End::Return(value);
        }
    }
}
