//! Evaluates an argument ahead of its use, in so far as that takes a few steps that cannot fail or be seen.

use std::rc::Rc;

use super::Optimiser;
use super::inline::splice;
use crate::budgets;
use crate::ir::{BlockId, Effects, End, Function, Instruction, Op, Probe, Reg, Step, Test, TrailId, Unit};
use crate::lower::test_for_hiding;
use crate::primitives::{Nature, Primitive};
use crate::value::{Types, Value};

const MEASURED: Types = Types::LIST.or(Types::TEXT).or(Types::DICTIONARY);

/// The variables that an argument may read early.
#[derive(Clone, Copy, PartialEq)]
pub enum Steady {
    None,
    Captured,
    All,
}

/// What a callee could see of how an argument was written.
#[derive(Clone, Copy)]
pub struct Seen {
    /// Whether code that is not known may get it, so that it has to stay a thunk.
    pub is_shown: bool,
    /// The kinds of its first part with which a pattern takes it apart.
    pub first: Types,
    /// Whether a pattern takes it apart as it does a term, and so gets the parts by name.
    pub is_term: bool,
    /// Whether inlining will put its code where it is used, which is better than any trial.
    pub is_inlined: bool,
}

/// Whether a builtin gives a number for a number. The back ends do the commonest themselves.
fn is_numeric(primitive: &Primitive) -> bool {
    primitive.name == "negate" || (primitive.gives, primitive.nature, primitive.arity) == (Types::REAL, Nature::Pure, 1)
}

/// Whether a builtin does nothing but give its result, and pays for any long work before it starts.
fn pays_first(primitive: &Primitive) -> bool {
    match primitive.nature {
        Nature::Costly => primitive.gives.is_within(Types::NUMBER),
        nature => nature != Nature::Effect && primitive.gives != Types::NONE,
    }
}

/// What stands in for an operation: another, the kinds that its arguments must have, and the kind of result that tells
/// that it has given up.
fn harmless(
    function: &Function,
    instruction: &Instruction,
    may_read: Steady,
) -> Option<(Op, Vec<Reg>, Vec<Types>, Types)> {
    let (op, arguments) = (&instruction.op, instruction.arguments.to_vec());
    if let Some((shortcut, first)) = op.shortcut(arguments.len()) {
        return Some((Op::Try(shortcut), arguments[first..first + 2].to_vec(), Vec::new(), Types::UNSET));
    }
    let is_captured = || function.blocks[0].parameters.contains(&arguments[0]);
    let briefly = || (Op::Briefly(Rc::new(op.clone())), Vec::new(), Types::UNSET);
    let (op, needs, gives_up) = match op {
        Op::Force(_) => (Op::Known, Vec::new(), Types::UNSET),
        Op::Defined(..) => (Op::Narrow(Types::ANY), vec![Types::ANY], Types::NONE),
        Op::Check(check) => {
            return Some((Op::Narrow(check.accepts), vec![arguments[0]], vec![check.accepts], Types::NONE));
        }
        Op::Peek if may_read == Steady::All || (may_read == Steady::Captured && is_captured()) => {
            (Op::Peek, Vec::new(), Types::NONE)
        }
        Op::Field(_) => (op.clone(), vec![Types::TERM], Types::NONE),
        Op::Index if function.kinds(arguments[1]) == Types::TERM => briefly(),
        Op::Index => (Op::Index, vec![MEASURED, Types::ANY - Types::TERM], Types::LEAVING),
        Op::Primitive(primitive) if primitive.name == "length" => (op.clone(), vec![MEASURED], Types::LEAVING),
        Op::Primitive(primitive) if primitive.name == "append" => (op.clone(), vec![Types::LIST], Types::NONE),
        Op::Primitive(primitive) if is_numeric(primitive) => (op.clone(), vec![Types::NUMBER], Types::LEAVING),
        Op::NewVariable(_) | Op::Lazy(_) | Op::Routine(_) => return None,
        Op::Probe(_, Probe::Top | Probe::Drop(_)) => (op.clone(), Vec::new(), Types::NONE),
        _ if function.effects(instruction) == Effects::NONE => (op.clone(), Vec::new(), Types::NONE),
        Op::With(store, _) if !store.may_call && Step::indexes(&store.path) == 0 => briefly(),
        Op::Primitive(primitive) if pays_first(primitive) => briefly(),
        _ => return None,
    };
    Some((op, arguments, needs, gives_up))
}

/// A function that gives the same as `function`, or else `unset`, and does nothing more.
fn attempt(function: &Function, may_read: Steady) -> Option<Function> {
    let mut new = function.clone();
    let (given_up, unset) = (new.block(), new.constant(Value::Unset));
    new.blocks[given_up].end = End::Return(unset);
    for id in 0..function.blocks.len() {
        let (code, mut end) = (std::mem::take(&mut new.blocks[id].code), std::mem::take(&mut new.blocks[id].end));
        let mut block = id;
        let expect = |new: &mut Function, block: &mut BlockId, kinds: Types, reg: Reg, answer: bool| {
            let rest = new.block();
            new.blocks[*block].end =
                End::Branch(Test::Kinds(kinds), reg, if answer { [rest, given_up] } else { [given_up, rest] });
            *block = rest;
        };
        for instruction in code {
            let Some((op, arguments, needs, gives_up)) = harmless(function, &instruction, may_read) else {
                end = End::Jump(given_up, Vec::new());
                break;
            };
            needs.into_iter().zip(&arguments).for_each(|(kinds, &reg)| expect(&mut new, &mut block, kinds, reg, true));
            let (result, catches) = (instruction.result, gives_up == Types::LEAVING);
            new.kinds[result.index()] = new.kinds(result) | gives_up;
            new.blocks[block].code.push(Instruction {
                result,
                op,
                arguments: arguments.into(),
                trail: TrailId::default(),
                catches,
            });
            if gives_up != Types::NONE {
                expect(&mut new, &mut block, gives_up, result, false);
            }
        }
        new.blocks[block].end = if matches!(end, End::Unreachable) { End::Jump(given_up, Vec::new()) } else { end };
    }
    new.sort_blocks();
    let succeeds = new.blocks.iter().any(|block| matches!(block.end, End::Return(reg) if reg != unset));
    (succeeds && new.size() <= budgets::EARLY_SIZE).then_some(new)
}

impl Optimiser<'_> {
    fn attempt(&mut self, unit: &Rc<Unit>, may_read: Steady) -> Option<Function> {
        let mut function = Function::clone(&*self.small(unit, budgets::EARLY_SIZE)?);
        self.promote(unit, &mut function);
        attempt(&function, may_read)
    }

    /// Makes the `delay` at that position give its value, if that can be had and no callee could tell. The bindings that
    /// are `settled` must have their values by then.
    pub(super) fn speculate(
        &mut self,
        function: &mut Function,
        block: BlockId,
        at: usize,
        seen: Seen,
        (may_read, settled): (Steady, &[Reg]),
    ) -> bool {
        let delay = function.blocks[block].code[at].clone();
        let Op::Delay(template) = &delay.op else { return false };
        let Some(whole) = self.attempt(&Unit::of(template), may_read) else { return false };
        if seen.is_inlined && whole.instructions().any(|one| matches!(one.op, Op::Briefly(_))) {
            return false;
        }
        let mut steps = vec![(whole, delay.arguments.to_vec(), Types::UNSET)];
        if seen.first != Types::NONE {
            let Some((positions, unit)) = Unit::sides(template).next() else { return false };
            let Some(first) = self.attempt(&unit, may_read) else { return false };
            steps.insert(
                0,
                (first, positions.iter().map(|&at| delay.arguments[at]).collect(), seen.first | Types::UNSET),
            );
        }
        let (rest, late, mut block) = (function.split(block, at), function.block(), block);
        function.kinds[delay.result.index()] = Types::ANY | Types::THUNK;
        let thunk = function.push(late, delay.op.clone(), &delay.arguments, delay.trail);
        (function.blocks[late].end, function.blocks[late].is_cold) = (End::Jump(rest, vec![thunk]), true);
        for &binding in settled {
            let (known, next) = (function.push(block, Op::Known, &[binding], TrailId::default()), function.block());
            function.blocks[block].end = End::Branch(Test::Kinds(Types::UNSET), known, [late, next]);
            block = next;
        }
        let mut value = thunk;
        for (step, arguments, refused) in steps {
            let (after, next) = (function.block(), function.block());
            value = function.parameter(after, Types::ANY | Types::UNSET);
            let gives_up = |function: &Function, reg: Reg| matches!(function.value(reg), Some(Value::Unset));
            let exit = |function: &Function, reg| {
                if gives_up(function, reg) { End::Jump(late, Vec::new()) } else { End::Jump(after, vec![reg]) }
            };
            splice(function, block, &step, &arguments, TrailId::default(), exit);
            function.blocks[after].end = match refused {
                Types::UNSET => End::Jump(next, Vec::new()),
                _ => End::Branch(Test::Kinds(refused), value, [late, next]),
            };
            block = next;
        }
        for &part in delay.arguments.iter().filter(|_| seen.is_term) {
            let [thunk, plain] = function.branch(block, Test::Kinds(Types::THUNK), part);
            let hides = function.push(thunk, test_for_hiding(), &[part], TrailId::default());
            function.blocks[thunk].end = End::Branch(Test::TRUE, hides, [late, plain]);
            block = plain;
        }
        if seen.is_shown {
            let arguments = [&delay.arguments[..], &[value]].concat();
            value = function.push(block, Op::Evaluated(template.clone()), &arguments, delay.trail);
        }
        function.blocks[block].end = End::Jump(rest, vec![value]);
        true
    }
}
