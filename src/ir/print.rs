//! The IR as text.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::function::{End, Function, Reg};
use super::op::{Op, Step};
use super::test::Test;
use super::trail::Mark;
use crate::value::{Code, Template, Types, Value};

/// `line` gives the heading for the code at a place.
pub fn print(function: &Function, line: &dyn Fn(u32) -> Option<String>) -> String {
    let numbers: FxHashMap<Reg, usize> =
        function.blocks.iter().flat_map(|block| block.definitions()).zip(0..).collect();
    let name = |reg: &Reg| match function.value(*reg) {
        Some(Value::Unset) => "unset".into(),
        Some(Value::Variable(_)) => "global".into(),
        Some(value) => value.brief(),
        None => numbers.get(reg).map_or(format!("undefined{}", reg.0), |number| format!("v{number}")),
    };
    let list = |regs: &[Reg]| regs.iter().map(name).collect::<Vec<_>>().join(", ");
    let typed = |reg: &Reg| format!("{}: {}", name(reg), kinds(function.kinds(*reg)));
    let in_brackets = |inside: String| if inside.is_empty() { inside } else { format!("({inside})") };
    let (mut out, mut shown, uses) = (String::new(), None, function.use_counts());
    for (id, block) in function.blocks.iter().enumerate() {
        let parameters = block.parameters.iter().map(typed).collect::<Vec<_>>().join(", ");
        let _ = writeln!(out, "b{id}{}:{}", in_brackets(parameters), if block.is_cold { " cold" } else { "" });
        for instruction in &block.code {
            let place = |mark| if let Mark::Note(note) = mark { line(note.place) } else { None };
            if let Some(line) =
                function.marks(instruction.trail).find_map(place).filter(|line| shown.as_ref() != Some(line))
            {
                let _ = writeln!(out, "    // {}", shown.insert(line));
            }
            let result =
                if uses[instruction.result.index()] > 0 { typed(&instruction.result) + " = " } else { String::new() };
            let text = format!("{} {}", describe(&instruction.op), list(&instruction.arguments));
            let _ = writeln!(out, "    {result}{}{}", if instruction.catches { "catch " } else { "" }, text.trim_end());
        }
        let _ = match &block.end {
            End::Jump(target, arguments) => writeln!(out, "    jump b{target}{}", in_brackets(list(arguments))),
            End::Branch(asked, reg, [yes, no]) => {
                writeln!(out, "    if {} {} then b{yes} else b{no}", name(reg), test(asked))
            }
            End::Switch(_, reg, targets) => {
                let targets: Vec<_> = targets.iter().map(|target| format!("b{target}")).collect();
                writeln!(out, "    switch {} to {}", name(reg), targets.join(", "))
            }
            End::Return(reg) => writeln!(out, "    return {}", name(reg)),
            End::Unreachable => Ok(()),
        };
    }
    out
}

fn kinds(kinds: Types) -> String {
    if kinds == Types::NONE { "nothing".into() } else { kinds.to_string() }
}

fn test(test: &Test) -> String {
    match test {
        Test::Kinds(wanted) => format!("is {}", kinds(*wanted)),
        Test::Equal(value) => format!("= {}", value.brief()),
        Test::Shape(tag) => format!("has shape {tag}"),
        Test::Is(kind) => format!("is {kind}"),
        Test::Made(constructor) => format!("is made by {}", constructor.tag),
        Test::Written(_) => "shows its written form".into(),
    }
}

fn closure(template: &Template) -> String {
    match &template.code {
        Code::Argument(tree) => format!("`{}`", tree.brief()),
        Code::Context { .. } => "context".into(),
        Code::Rules { head, .. } => format!("`{head}`"),
    }
}

fn path(steps: &[Step]) -> String {
    steps.iter().map(|step| if let Step::Field(word) = step { format!(".{word}") } else { "[]".into() }).collect()
}

pub fn describe(op: &Op) -> String {
    match op {
        Op::Primitive(primitive) => primitive.name.into(),
        Op::Try(shortcut) => format!("try {}", shortcut.primitive.name),
        Op::Call(unit, Some(shortcut)) => format!("{} or call {}", shortcut.primitive.name, unit.name),
        Op::Call(unit, None) => format!("call {}", unit.name),
        Op::Shared(unit) => format!("shared {}", unit.name),
        Op::Link(link) => format!("link {}", link.unit.name),
        Op::Check(check) => format!("check {}", check.unit.name),
        Op::Defer(check) => format!("defer {}", check.unit.name),
        Op::Routine(routine) => routine.name.into(),
        Op::Delay(template) => format!("delay {}", closure(template)),
        Op::Evaluated(template) => format!("evaluated {}", closure(template)),
        Op::Briefly(op) => format!("briefly {}", describe(op)),
        Op::Lazy(template) => format!("lazy {}", closure(template)),
        Op::Callable(template) => format!("callable {}", closure(template)),
        Op::Capture(at, _) => format!("capture {at} of"),
        Op::Construct(constructor) => format!("construct {}", constructor.tag),
        Op::Part(_, at, _) => format!("part {at} of"),
        Op::Field(word) => format!("field {word} of"),
        Op::Store(store) => format!("store{}", path(&store.path)),
        Op::With(store, _) => format!("with{}", path(&store.path)),
        Op::Update(steps, op) => format!("update{} by {}", path(steps), describe(op)),
        Op::Initialising(starts) => format!("initialising {starts}"),
        Op::Note(slot, _) => format!("note {slot}"),
        Op::Recall(slot) => format!("recall {slot}"),
        Op::Narrow(_) => "narrow".into(),
        Op::Resume => "resume".into(),
        Op::Force(_) => "force".into(),
        Op::Known => "known".into(),
        Op::Pass(..) => "pass".into(),
        Op::Spoil => "spoil".into(),
        Op::List => "items".into(),
        Op::Index => "index".into(),
        Op::NewVariable(_) => "variable".into(),
        Op::Peek => "peek".into(),
        Op::Defined(..) => "defined".into(),
        Op::Set => "set".into(),
        Op::Load => "load".into(),
        Op::Tick => "tick".into(),
        Op::Probe(..) => "probe".into(),
        Op::Throw => "throw".into(),
    }
}
