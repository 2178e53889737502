//! Does at once what would always turn out the same: tests, arithmetic on constants, and parts of what was just built.
//!
//! ```text
//! v1 = construct `,` of 2 v0, 7          v3 = add v0, 7
//! v2 = part 1 of v1               →
//! v3 = add or call rules `+` v0, v2
//! ```

use super::facts::{Facts, is_primitive};
use super::tidy;
use crate::ir::{BlockId, Effects, End, Function, Instruction, Op, Reg, Test, numbers};
use crate::primitives::{self, Primitive};
use crate::value::{Types, Value};

type Definitions = Vec<Option<(BlockId, usize)>>;

enum Simpler {
    Same(Reg),
    Constant(Value),
    Other(Op, Vec<Reg>),
}

pub fn simplify(function: &mut Function) {
    loop {
        tidy::tidy(function);
        let facts = Facts::new(function);
        function.kinds.clone_from(&facts.kinds);
        if !fold(function, &facts) && !thread_jumps(function, &facts) && !test_constants(function) {
            return;
        }
    }
}

fn maker<'a>(function: &'a Function, definitions: &Definitions, reg: Reg) -> Option<&'a Instruction> {
    definitions.get(reg.index()).copied().flatten().map(|(block, at)| &function.blocks[block].code[at])
}

fn fold(function: &mut Function, facts: &Facts) -> bool {
    let (definitions, mut has_changed) = (function.definitions(), false);
    let mut replaced: Vec<Option<Reg>> = vec![None; function.kinds.len()];
    for id in 0..function.blocks.len() {
        for at in 0..function.blocks[id].code.len() {
            for reg in &mut function.blocks[id].code[at].arguments {
                *reg = replaced.get(reg.index()).copied().flatten().unwrap_or(*reg);
            }
            let instruction = &function.blocks[id].code[at];
            let (result, kinds) = (instruction.result, facts.arguments(instruction, id));
            let catches = instruction.catches && instruction.op.effects(&kinds).has(Effects::FAILS);
            let simpler = simpler(function, &definitions, instruction, &kinds);
            function.blocks[id].code[at].catches = catches;
            has_changed |= simpler.is_some();
            match simpler {
                Some(Simpler::Same(reg)) => replaced[result.index()] = Some(reg),
                Some(Simpler::Constant(value)) => replaced[result.index()] = Some(function.constant(value)),
                Some(Simpler::Other(op, arguments)) => {
                    let instruction = &mut function.blocks[id].code[at];
                    (instruction.op, instruction.arguments) = (op, arguments.into());
                }
                None => {}
            }
        }
        if let End::Branch(test, reg, targets) = &function.blocks[id].end {
            let known = replaced.get(reg.index()).copied().flatten().unwrap_or(*reg);
            let made = || maker(function, &definitions, known).and_then(|maker| answer_for(&maker.op, test));
            let answer =
                facts.answer(function, test, known, id).or_else(|| test.decide(facts.kinds_in(*reg, id))).or_else(made);
            if let Some(answer) = answer {
                function.blocks[id].end = End::Jump(targets[usize::from(!answer)], Vec::new());
                has_changed = true;
            }
        }
    }
    function
        .blocks
        .iter_mut()
        .for_each(|block| block.code.retain(|instruction| replaced[instruction.result.index()].is_none()));
    let pairs: Vec<(Reg, Reg)> = replaced.iter().zip(0..).filter_map(|(by, old)| Some((Reg(old), (*by)?))).collect();
    function.replace(&pairs);
    has_changed
}

fn answer_for(maker: &Op, test: &Test) -> Option<bool> {
    match (maker, test) {
        (Op::Construct(made), Test::Shape(tag)) if made.tag == *tag || !made.tag.shares_head(*tag) => {
            Some(made.tag == *tag)
        }
        (Op::Delay(template) | Op::Evaluated(template), Test::Written(probes)) => Some(probes.see_head(template.head)),
        _ => None,
    }
}

fn simpler(
    function: &Function,
    definitions: &Definitions,
    instruction: &Instruction,
    kinds: &[Types],
) -> Option<Simpler> {
    let (op, arguments) = (&instruction.op, &instruction.arguments);
    if let Some((shortcut, first)) = op.shortcut(arguments.len()) {
        let constants = function.value(arguments[first]).zip(function.value(arguments[first + 1]));
        return match constants.and_then(|(x, y)| numbers::shortcut(shortcut, &[x.clone(), y.clone()])) {
            Some(value) => Some(Simpler::Constant(value)),
            None if matches!(op, Op::Call(..)) && is_primitive(op, kinds) => {
                Some(Simpler::Other(Op::Primitive(shortcut.primitive), arguments[first..first + 2].to_vec()))
            }
            None => None,
        };
    }
    if let Some(appending) = as_append(function, definitions, instruction, kinds) {
        return Some(appending);
    }
    let (&first, made) = (arguments.first()?, maker(function, definitions, *arguments.first()?));
    // Only a register's own kinds hold wherever it is used.
    let keep_if = |holds: bool, known: Types| match function.kinds(first).is_within(known) {
        true => Some(Simpler::Same(first)),
        false => holds.then(|| Simpler::Other(Op::Narrow(kinds[0]), vec![first])),
    };
    let passes = |known: Types| keep_if(kinds[0].is_within(known), known);
    match (op, made.map(|made| (&made.op, &made.arguments))) {
        (Op::Narrow(known), Some((Op::Construct(_), _))) if known.meets(Types::TERM) => Some(Simpler::Same(first)),
        (Op::Narrow(known), _) => keep_if(false, *known),
        (Op::Force(_) | Op::Known, _) => passes(Types::ALL - Types::LAZY),
        (Op::Defined(..), _) => passes(Types::ALL - Types::UNSET),
        (Op::Check(check), _) if check.accepts != Types::NONE => passes(check.accepts),
        (Op::Part(tag, at, _), Some((Op::Construct(made), fields))) if made.tag == *tag => {
            Some(Simpler::Same(fields[*at as usize]))
        }
        (Op::Field(word), Some((Op::Construct(made), fields))) => match made.field(word.name)?.path[..] {
            [at] => Some(Simpler::Same(fields[at])),
            _ => None,
        },
        (Op::Primitive(primitive), _) if primitive.name == "exact_real" => match function.value(first)? {
            &Value::Integer(small) if small.unsigned_abs() <= numbers::EXACT => {
                Some(Simpler::Constant(Value::Real(small as f64)))
            }
            _ => None,
        },
        _ => None,
    }
}

/// `L & list(X)` is `append(L, X)`, which builds no second list.
fn as_append(
    function: &Function,
    definitions: &Definitions,
    instruction: &Instruction,
    kinds: &[Types],
) -> Option<Simpler> {
    let (path, op) =
        if let Op::Update(path, op) = &instruction.op { (Some(path), &**op) } else { (None, &instruction.op) };
    let (Op::Primitive(Primitive { name: "join", .. }), [.., Types::LIST, _]) = (op, kinds) else { return None };
    let (&more, others) = instruction.arguments.split_last()?;
    let made =
        maker(function, definitions, more).filter(|made| matches!(made.op, Op::List) && made.arguments.len() == 1)?;
    let append = Op::Primitive(primitives::named("append")?);
    let op = path.map_or(append.clone(), |path| Op::Update(path.clone(), append.into()));
    Some(Simpler::Other(op, [others, &made.arguments].concat()))
}

/// Makes a test of a comparison with a constant that has no parts, if only a branch needs it.
fn test_constants(function: &mut Function) -> bool {
    let (uses, mut has_changed) = (function.use_counts(), false);
    let is_whole = |value: &&Value| {
        matches!(value, Value::Nil | Value::Boolean(_) | Value::Character(_) | Value::Text(_))
            || matches!(value, Value::Term(term) if term.fields().is_empty())
    };
    for id in 0..function.blocks.len() {
        let block = &function.blocks[id];
        if let (Some(last), End::Branch(Test::Equal(Value::Boolean(wanted)), tested, [yes, no])) =
            (block.code.last(), &block.end)
            && matches!(last.op, Op::Primitive(primitive) if primitive.name == "equal")
            && (last.result, uses[tested.index()]) == (*tested, 1)
            && let Some(constant) = function.value(last.arguments[1]).filter(is_whole)
        {
            let targets = if *wanted { [*yes, *no] } else { [*no, *yes] };
            function.blocks[id].end = End::Branch(Test::Equal(constant.clone()), last.arguments[0], targets);
            function.blocks[id].code.pop();
            has_changed = true;
        }
    }
    has_changed
}

/// Leads a jump past a block that only tests its parameter, if the answer is known for what the jump passes.
fn thread_jumps(function: &mut Function, facts: &Facts) -> bool {
    let (uses, mut has_changed) = (function.use_counts(), false);
    for id in 0..function.blocks.len() {
        let End::Jump(target, arguments) = &function.blocks[id].end else { continue };
        let block = &function.blocks[*target];
        if let (End::Branch(test, tested, targets), [parameter], true) =
            (&block.end, &block.parameters[..], block.code.is_empty())
            && (tested, uses[tested.index()]) == (parameter, 1)
            && let Some(answer) = facts.answer(function, test, arguments[0], id)
        {
            function.blocks[id].end = End::Jump(targets[usize::from(!answer)], Vec::new());
            has_changed = true;
        }
    }
    has_changed
}
