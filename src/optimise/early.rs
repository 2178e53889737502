//! Passes a value in the place of a thunk, where nothing could tell the two apart.
//!
//! ```text
//! v1 = delay `N - 1` v0              v1 = known v0
//! v2 = call `down N` v1       →      v2 = try subtract v1, 1      (a thunk as before, if either gives `unset`)
//!                                    v3 = call `down N` v2
//! ```
//!
//! That takes a proof that no callee looks at how the argument was written. If it reads a variable, it also takes one
//! that the variable stays as it is for as long as the thunk would live.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::speculate::{Seen, Steady};
use super::summary::{Summary, Use, callee, uses};
use super::{Derived, Optimiser};
use crate::ir::{BlockId, End, Function, Instruction, Op, Reg, Test, TrailId, Unit};
use crate::value::{Template, Types, Value, Written};

/// The kinds that an argument's first part must not have, if probes see it by its head. `None` if they always see it.
fn unseen_unless(used: &Use, template: &Template, is_term: bool) -> Option<Types> {
    let seen = |head| used.opens.heads.iter().filter(move |probe| probe.0 == head && !(probe.2 && is_term));
    match template.head {
        _ if template.items.is_some() || used.is_shown || used.opens.any || used.opens.binds => None,
        Written::As(head) => {
            Some(seen(head).fold(Types::NONE, |kinds, probe| kinds | probe.1)).filter(|kinds| *kinds != Types::ANY)
        }
        head => (!used.opens.see_head(head)).then_some(Types::NONE),
    }
}

impl Optimiser<'_> {
    pub(super) fn pass_early(&mut self, unit: &Rc<Unit>, function: &mut Function) {
        let (uses, counts, mut replaced) = (uses(function), function.use_counts(), Vec::new());
        let (mut delays, unused) = (Vec::new(), Use::default());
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
                    Op::Delay(template) => {
                        let may_read = if !used.is_kept && counts[result.index()] == 1 {
                            self.steady(function, id, at)
                        } else {
                            Steady::None
                        };
                        let is_term =
                            template.is_term && used.opens.see_head(template.head) && !self.tables.reads_parts_as_trees;
                        let seen = unseen_unless(used, template, is_term).map(|first| Seen { first, is_term });
                        delays.extend(seen.map(|seen| (id, at, seen, may_read)));
                    }
                    _ => {}
                }
            }
        }
        let (guarded, mut has_changed) = (function.blocks.len(), !replaced.is_empty());
        for (block, at, seen, may_read) in delays.into_iter().rev() {
            has_changed |= self.speculate(function, block, at, seen, may_read);
        }
        function.replace(&replaced);
        if has_changed {
            self.guard(unit, function, &uses, guarded);
        }
    }

    /// The variables that keep their values until the call that gets the thunk at that position has ended.
    fn steady(&self, function: &Function, block: BlockId, at: usize) -> Steady {
        let code = &function.blocks[block].code;
        let Some(end) = code.iter().position(|later| later.arguments.contains(&code[at].result)) else {
            return Steady::None;
        };
        let (call, Op::Call(..)) = (&code[end], &code[end].op) else { return Steady::None };
        if !code[at + 1..end]
            .iter()
            .all(|between| matches!(between.op, Op::Delay(_) | Op::Pass(..) | Op::Narrow(_) | Op::Callable(_)))
        {
            return Steady::None;
        }
        let is_quiet = |reg: &Reg| match code.iter().find(|earlier| earlier.result == *reg) {
            Some(made @ Instruction { op: Op::Delay(_), arguments, .. }) => {
                !self.may_write(function, made)
                    && arguments.iter().all(|&captured| !function.kinds(captured).meets(Types::LAZY))
            }
            _ => !function.kinds(*reg).meets(Types::LAZY),
        };
        let reads_own = |reg: &Reg| {
            !function.kinds(*reg).meets(Types::VARIABLE | Types::PLACE)
                || (is_private(function, *reg) && !call.arguments.contains(reg))
        };
        match !self.may_write(function, call) && call.arguments.iter().all(is_quiet) {
            true => Steady::All,
            false if code[at].arguments.iter().all(reads_own) => Steady::Captured,
            false => Steady::None,
        }
    }

    /// The summaries hold while no argument is opened. If a callee would open one, a careful copy takes over.
    fn guard(&mut self, unit: &Rc<Unit>, function: &mut Function, uses: &FxHashMap<Reg, Use>, blocks: usize) {
        let parameters = function.blocks[0].parameters.clone();
        let careful = Derived::Careful(self.plain(unit)).into_unit(unit, unit.parameters.clone());
        for id in 0..blocks {
            let End::Branch(Test::Written(own), reg, [_, rest]) = function.blocks[id].end.clone() else { continue };
            let Some(all) = uses.get(&reg).map(|used| &used.opens).filter(|all| !all.is_within(&own)) else { continue };
            let (test, opens) = (function.block(), function.block());
            function.blocks[id].end.targets_mut()[1] = test;
            function.blocks[test].end = End::Branch(Test::Written(Rc::new(all.clone())), reg, [opens, rest]);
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
        let summary = callee(&instruction.op).and_then(|unit| Summary::of(&unit));
        places.any(|at| match (&instruction.op, &summary) {
            // What a call does to it has ended with the call.
            (Op::Call(..), Some(summary)) => summary.parameters[at].is_kept,
            (Op::Delay(_), Some(summary)) => summary.parameters[at].is_assigned || summary.parameters[at].is_kept,
            (Op::Peek | Op::Load | Op::Set | Op::Initialising(_) | Op::Store(_) | Op::Update(..), _) => at > 0,
            _ => true,
        })
    };
    function.instructions().any(|one| one.result == variable && matches!(one.op, Op::NewVariable(_)))
        && !function.instructions().any(lends)
}
