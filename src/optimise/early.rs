//! Passes a value in the place of a thunk, where nothing could tell the two apart.
//!
//! ```text
//! v1 = delay `N - 1` v0              v1 = known v0
//! v2 = call `down N` v1       →      v2 = try subtract v1, 1      (a thunk as before, if either gives `unset`)
//!                                    v3 = call `down N` v2
//! ```
//!
//! That takes a proof that no callee looks at how the argument was written. If it reads a variable, it also takes one
//! that the variable stays as it is for as long as the thunk would live. A thunk that a closure may get stays one, but is
//! made with its value. One that nothing reads is not made at all.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::speculate::{Seen, Steady};
use super::summary::{Use, uses, uses_by_callees};
use super::{Derived, Optimiser};
use crate::ir::{BlockId, End, Function, Instruction, Op, Reg, Test, TrailId, Unit};
use crate::value::{Template, Types, Value, Written};

/// What may be seen of an argument with that use. `None` if a pattern always takes it apart.
fn seen(used: &Use, template: &Template, terms_are_plain: bool) -> Option<Seen> {
    let is_probed = used.opens.see_head(template.head);
    let is_term = template.is_term && is_probed && terms_are_plain;
    let first = match template.head {
        _ if template.items.is_some() || used.opens.any || used.opens.binds => return None,
        Written::As(head) => {
            let probes = used.opens.heads.iter().filter(|probe| probe.head == head);
            let opening = probes.filter(|probe| !(probe.takes_term && is_term && !used.is_shown));
            opening.fold(Types::NONE, |kinds, probe| kinds | probe.first)
        }
        _ if is_probed => Types::ANY,
        _ => Types::NONE,
    };
    (first != Types::ANY).then_some(Seen { is_shown: used.is_shown, first, is_term, is_inlined: false })
}

impl Optimiser<'_> {
    pub(super) fn pass_early(&mut self, unit: &Rc<Unit>, function: &mut Function) {
        let (uses, counts, mut replaced) = (uses(function), function.use_counts(), Vec::new());
        let (mut delays, mut unread, unused) = (Vec::new(), Vec::new(), Use::default());
        for (id, block) in function.blocks.iter().enumerate() {
            for (at, Instruction { result, op, arguments, .. }) in block.code.iter().enumerate() {
                let used = uses.get(result).unwrap_or(&unused);
                match op {
                    Op::Pass(..) if !used.is_shown && !used.opens.binds => {
                        replaced.push((
                            *result,
                            arguments[usize::from(!matches!(function.value(arguments[1]), Some(Value::Unset)))],
                        ));
                    }
                    Op::Spoil if !used.is_shown && used.opens.is_empty() => replaced.push((*result, arguments[1])),
                    Op::Delay(_) if used.is_none() => unread.push(*result),
                    Op::Delay(template) => {
                        let Some(seen) = seen(used, template, !self.tables.reads_parts_as_trees) else { continue };
                        let is_passing = !used.is_kept && !used.is_shown && counts[result.index()] == 1;
                        let steady = is_passing.then(|| self.steady(function, id, at)).flatten();
                        let seen = Seen { is_inlined: self.is_used_in_place(function, id, *result), ..seen };
                        delays.push((id, at, seen, steady.unwrap_or((Steady::None, None))));
                    }
                    _ => {}
                }
            }
        }
        let nil = function.constant(Value::Nil);
        replaced.extend(unread.into_iter().map(|thunk| (thunk, nil)));
        let (guarded, mut has_changed) = (function.blocks.len(), !replaced.is_empty());
        for (block, at, seen, (may_read, others)) in delays.into_iter().rev() {
            has_changed |= self.speculate(function, block, at, seen, (may_read, &[]))
                || others.is_some_and(|others| self.speculate(function, block, at, seen, (Steady::All, &others)));
        }
        function.replace(&replaced);
        if has_changed {
            self.guard(unit, function, &uses, guarded);
        }
    }

    /// The variables that keep their values until the call that gets the thunk at that position has ended. All do if the
    /// bindings that follow turn out to have values, since then nothing runs but the callee.
    fn steady(&self, function: &Function, block: BlockId, at: usize) -> Option<(Steady, Option<Vec<Reg>>)> {
        let code = &function.blocks[block].code;
        let end = code.iter().position(|later| later.arguments.contains(&code[at].result))?;
        let wraps = |one: &Instruction| matches!(one.op, Op::Delay(_) | Op::Pass(..) | Op::Narrow(_));
        let (call, Op::Call(..)) = (&code[end], &code[end].op) else { return None };
        if !code[at + 1..end].iter().all(|between| wraps(between) || matches!(between.op, Op::Callable(_))) {
            return None;
        }
        let (mut writes, mut waiting, mut others) =
            (self.may_write(function, call), call.arguments.to_vec(), Vec::new());
        while let Some(reg) = waiting.pop() {
            match code[..end].iter().find(|earlier| earlier.result == reg && wraps(earlier)) {
                _ if !function.kinds(reg).meets(Types::THUNK) => {}
                Some(made) => {
                    writes |= self.may_write(function, made);
                    waiting.extend(&made.arguments);
                }
                None => others.push(reg),
            }
        }
        others.sort_unstable();
        others.dedup();
        let reads_own = |reg: &Reg| {
            !function.kinds(*reg).meets(Types::VARIABLE | Types::PLACE)
                || (is_private(function, *reg) && !call.arguments.contains(reg))
        };
        let own = if code[at].arguments.iter().all(reads_own) { Steady::Captured } else { Steady::None };
        Some(if !writes && others.is_empty() { (Steady::All, None) } else { (own, (!writes).then_some(others)) })
    }

    /// The summaries hold while no argument is opened. If a callee would open one, a careful copy takes over.
    fn guard(&mut self, unit: &Rc<Unit>, function: &mut Function, uses: &FxHashMap<Reg, Use>, blocks: usize) {
        let parameters = function.blocks[0].parameters.clone();
        let careful = Derived::Careful(self.plain(unit)).into_unit(unit, unit.parameters.clone());
        for id in 0..blocks {
            let End::Branch(Test::Written(own), reg, [_, rest]) = function.blocks[id].end.clone() else { continue };
            let all = uses.get(&reg).map(|used| used.opens.far_reaching());
            let Some(all) = all.filter(|all| !all.is_within(&own)) else { continue };
            let (test, opens) = (function.block(), function.block());
            function.blocks[id].end.targets_mut()[1] = test;
            function.blocks[test].end = End::Branch(Test::Written(Rc::new(all)), reg, [opens, rest]);
            let result = function.push(opens, Op::Call(careful.clone(), None), &parameters, TrailId::default());
            (function.blocks[opens].end, function.blocks[opens].is_cold) = (End::Return(result), true);
        }
    }
}

/// Whether only the function's own instructions assign to that variable.
fn is_private(function: &Function, variable: Reg) -> bool {
    let lends = |instruction: &Instruction| {
        let mut places =
            instruction.arguments.iter().enumerate().filter(|(_, reg)| **reg == variable).map(|(at, _)| at);
        places.any(|at| match (&instruction.op, uses_by_callees(&instruction.op)) {
            // What a call does to it has ended with the call.
            (Op::Call(..), Some(uses)) => uses[at].is_kept,
            (Op::Delay(_), Some(uses)) => uses[at].is_assigned || uses[at].is_kept,
            (Op::Peek | Op::Load | Op::Set | Op::Initialising(_) | Op::Store(_) | Op::Update(..), _) => at > 0,
            _ => true,
        })
    };
    function.instructions().any(|one| one.result == variable && matches!(one.op, Op::NewVariable(_)))
        && !function.instructions().any(lends)
}
