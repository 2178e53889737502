//! The compiled form as text, with its source lines.

use std::fmt::{self, Write};

use super::{Catches, Finish, Function, Input, Jump, Label, Op, Rare, Reg, Relation, Unit, UnitId, Units};
use crate::context::FileId;
use crate::runtime::Runtime;
use crate::value::Value;

impl fmt::Display for Reg {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "r{}", self.index())
    }
}

impl fmt::Display for Input {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Register(register) => register.fmt(out),
            Self::Constant(value) => out.write_str(&value.brief()),
        }
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(["", "<", "=", "<=", ">", "<>", ">=", ""][usize::from(self.0 & 7)])
    }
}

/// The file's statements, and each of the program's own rules that they call. Stubs, thunks and the library's rules
/// are compiled when the run reaches them, and are left out.
pub fn listing(runtime: &mut Runtime, file: FileId) -> String {
    let (mut units, mut text) = (Units::default(), String::new());
    let mut all = vec![units.id(Unit::File { file, is_last: true }, None)];
    let has_statements = runtime.tables.files[file.0].sequence().has_statements;
    for group in
        runtime.tables.scope(runtime.tables.files[file.0].exports).own.clone().iter().filter(|_| !has_statements)
    {
        for rule in group
            .rules
            .iter()
            .map(|&id| runtime.tables.rule(id))
            .filter(|rule| rule.body_tree().is_some())
            .collect::<Vec<_>>()
        {
            let kinds =
                runtime.tables.scope(rule.scope).slots[..rule.parameters].iter().map(|slot| slot.holds()).collect();
            all.push(units.id(Unit::Rule(rule.id, kinds), None));
        }
    }
    let mut next = 0;
    while let Some(&id) = all.get(next) {
        units.function(runtime, id);
        let lister = Lister { runtime, units: &units };
        let _ = lister.function(&mut text, id);
        for op in &units.compiled(id).code {
            if let Op::Call { unit, .. } | Op::TailCall { unit, .. } = op
                && !all.contains(unit)
                && matches!(units.unit(*unit), Unit::Rule(rule, _) if !runtime.tables.declared(*rule).is_library())
            {
                all.push(*unit);
            }
        }
        next += 1;
    }
    text.split_off(1)
}

fn constant(value: &Value) -> String {
    if let Value::Text(text) = value { format!("{:.60}", format!("{:?}", &**text)) } else { value.brief() }
}

struct Lister<'a> {
    runtime: &'a Runtime,
    units: &'a Units,
}

impl Lister<'_> {
    fn title(&self, id: UnitId) -> String {
        let Unit::Rule(rule, kinds) = self.units.unit(id) else { return "the statements".into() };
        let kinds: Vec<String> = kinds.iter().map(ToString::to_string).collect();
        let version = if kinds.is_empty() { String::new() } else { format!(" for {}", kinds.join(", ")) };
        format!("`{}`{version}", self.runtime.tables.declared(*rule).pattern.brief())
    }

    fn function(&self, out: &mut String, id: UnitId) -> fmt::Result {
        let (function, sources, mut shown) = (self.units.compiled(id), &self.runtime.tables.sources, None);
        writeln!(out, "\n{}, in {} registers:", self.title(id), function.registers)?;
        for (index, (op, site)) in function.code.iter().zip(&function.sites).enumerate() {
            let line = (!site.span.is_library()).then(|| (site.span.source, sources.line(site.span)));
            if let Some((source, line)) = line.filter(|_| std::mem::replace(&mut shown, line) != line) {
                let source = sources.get(source);
                let text: String = source.text[source.line_range(line - 1)].trim().chars().take(100).collect();
                writeln!(out, "    // {}:{line}: {text}", source.name)?;
            }
            let catching = site.handler.as_ref().map(|handler| {
                let what = if let Catches::Exit(exit) = handler.catches {
                    format!("leaving by {exit}")
                } else {
                    "failure".into()
                };
                format!("  (on {what}, {} and go to {})", handler.to, function.labels[handler.label.0 as usize])
            });
            writeln!(out, "{index:6}  {}{}", self.instruction(function, index, op), catching.unwrap_or_default())?;
        }
        Ok(())
    }

    fn variable(&self, (scope, slot): (crate::value::ScopeId, u32)) -> &'static str {
        self.runtime.tables.scope(scope).slots[slot as usize].word.spelling
    }

    fn instruction(&self, function: &Function, index: usize, op: &Op) -> String {
        let at = |label: &Label| index as isize + label.0 as isize / size_of::<Op>() as isize;
        let test = |jump: &Jump, test: String| {
            format!("go to {} {} {test}", at(&jump.to), if jump.when { "if" } else { "unless" })
        };
        match op {
            Op::Constant { to, value: Value::Variable(variable) } => {
                format!("{to} = the variable {}", self.variable(variable.declared))
            }
            Op::Constant { to, value } => format!("{to} = {}", constant(value)),
            Op::Copy { to, from } => format!("{to} = {from}"),
            Op::Take { to, from } => format!("{to} = take {from}"),
            Op::Add { to, left, right } => format!("{to} = {left} + {right}"),
            Op::Subtract { to, left, right } => format!("{to} = {left} - {right}"),
            Op::Multiply { to, left, right } => format!("{to} = {left} * {right}"),
            Op::Divide { to, left, right } => format!("{to} = {left} / {right}"),
            Op::Modulo { to, left, right } => format!("{to} = {left} mod {right}"),
            Op::AddSmall { to, left, right } => {
                format!("{to} = {left} {} {}", if *right < 0 { '-' } else { '+' }, right.unsigned_abs())
            }
            Op::MultiplySmall { to, left, right } => format!("{to} = {left} * {right}"),
            Op::DivideSmall { to, left, right } => format!("{to} = {left} / {right}"),
            Op::ModuloSmall { to, left, right } => format!("{to} = {left} mod {right}"),
            Op::Integers { to, left, right, .. } => {
                format!(
                    "{to} = {}({left}, {right})",
                    function.sites[index].slow.as_ref().map_or("", |slow| slow.primitive.name)
                )
            }
            Op::Compare { relation, left, right, jump } => test(jump, format!("{left} {relation} {right}")),
            Op::CompareSmall { relation, left, right, jump } => test(jump, format!("{left} {relation} {right}")),
            Op::IsKind { from, kinds, jump } => test(jump, format!("{from} is {kinds}")),
            Op::IsTruth { truth, from, jump } => test(jump, format!("{from} is {truth}")),
            Op::HasShape { from, jump, tag } => test(jump, format!("{from} is a term {tag}")),
            Op::IsWritten { from, head, jump } => test(
                jump,
                format!("{from} is written with `{}`", head.name().map_or(String::new(), |name| name.spelling())),
            ),
            Op::SetInnerItem { whole, outer, index, from } => format!("{whole}[{outer}][{index}] = {from}"),
            Op::ToReal { to, from, jump } => test(jump, format!("{to} = {from} as real")),
            Op::HasStub { from, jump, .. } => test(jump, format!("{from} has a stub")),
            Op::TailStub { base, .. } => format!("tail call the stub of {base}"),
            Op::WantsValue { jump, .. } => test(jump, "the stub wants a value".into()),
            Op::Jump(label) | Op::Label(label) => format!("go to {}", at(label)),
            Op::Loop(label) => format!("loop to {}", at(label)),
            Op::Count { counter, body, .. }
            | Op::CountSmall { counter, body, .. }
            | Op::CountUpTo { counter, body, .. } => {
                format!("count {counter} and loop to {}, if what follows would", at(body))
            }
            Op::Field { to, from, index, .. } => format!("{to} = field {index} of {from}"),
            Op::Construct { to, base, constructor } => format!("{to} = term {} from {base}", constructor.tag),
            Op::List { to, base, count } => format!("{to} = list of {count} from {base}"),
            Op::Index { to, from, index, .. } | Op::Item { to, from, index } => format!("{to} = {from}[{index}]"),
            Op::Member { to, from, name, jump } => test(jump, format!("{to} = {from}.{}", name.spelling())),
            Op::Primitive { to, base, primitive } => format!("{to} = builtin {} from {base}", primitive.name),
            Op::Update { to, base, primitive } => {
                format!("{to} = builtin {} in place, with {}", primitive.name, base.plus(1))
            }
            Op::Host { to, base, function, .. } => format!("{to} = host function {function} from {base}"),
            Op::Force { to, from } => format!("{to} = force {from}"),
            Op::NewVariable { to, scope, slot, .. } => {
                format!("{to} = new variable {}", self.variable((*scope, *slot)))
            }
            Op::Get { to, cell } => format!("{to} = get {cell}"),
            Op::Set { cell, from, .. } => format!("set {cell} to {from}"),
            Op::GetGlobal { to, variable } => format!("{to} = get {}", self.variable(variable.declared)),
            Op::SetGlobal { from, variable } => format!("set {} to {from}", self.variable(variable.declared)),
            Op::SetItem { whole, index, from } => format!("{whole}[{index}] = {from}"),
            Op::Slot { to, frame, level, slot } => format!("{to} = slot {slot} at level {level} from {frame}"),
            Op::Frame { base, count, .. } => format!("{base} = frame of {count} slots, linked to {base}"),
            Op::GetOuter { to, frame, level, slot } => format!("{to} = get slot {slot} at level {level} from {frame}"),
            Op::SetOuter { from, frame, level, slot } => {
                format!("set slot {slot} at level {level} from {frame} to {from}")
            }
            Op::Closure { to, frame, .. } => format!("{to} = closure over {frame}"),
            Op::Call { to, base, unit, .. } => format!("{to} = call {} from {base}", self.title(*unit)),
            Op::TailCall { base, unit, .. } => format!("tail call {} from {base}", self.title(*unit)),
            Op::CallStub { to, base, .. } => format!("{to} = call the stub of {base}"),
            Op::ReturnConstant { value, .. } => format!("return {}", constant(value)),
            Op::Return { from, .. } => format!("return {from}"),
            Op::Rare(rare) => self.rare(rare, test),
        }
    }

    fn rare(&self, rare: &Rare, test: impl Fn(&Jump, String) -> String) -> String {
        let into = |finish: &Finish| if let Finish::Into(to) = finish { format!("{to} =") } else { "return".into() };
        match rare {
            Rare::Match { form, finish, .. } => format!("{} match `{}`", into(finish), form.tree.brief()),
            Rare::TailForce { from, finish } => format!("{} force {from}", into(finish)),
            Rare::Mismatch { form, .. } => format!("fail: no form matches `{}`", form.tree.brief()),
            Rare::BadGuard { value, .. } => format!("fail: the guard {value} is no boolean"),
            Rare::TooFew { value, .. } => format!("fail: {value} is no tuple"),
            Rare::Fail(error) => format!("fail: {}", error.message),
            Rare::NotePlace => "note this place".into(),
            Rare::Conform { to, from, converts, jump, .. } => {
                test(jump, format!("{to} = {from} {} its type", if *converts { "converted to" } else { "as" }))
            }
            Rare::IsEqual { from, value, jump } => test(jump, format!("{from} = {}", value.brief())),
            Rare::HoldsCallable { cell, jump } => test(jump, format!("{cell} holds a callable")),
            Rare::IsKnown { from, jump, .. } => test(jump, format!("{from} has its value")),
            Rare::IsSet { cell, jump } => test(jump, format!("{cell} is set")),
            Rare::CheckResult { to, from, rule, .. } => {
                format!("{to} = {from} as the result of `{}`", rule.declared.pattern.brief())
            }
            Rare::Fit { to, from, slot, .. } => format!("{to} = {from} as the type of {}", slot.word),
            Rare::Demand { to, from, typed, .. } => format!("{to} = {from} as {}", typed.written),
            Rare::Store { whole, path, from, .. } => {
                format!("set the part of {whole} {} levels in to {from}", path.len())
            }
            Rare::Read { to, whole, .. } => format!("{to} = a field of {whole}"),
            Rare::Place { to, cell, path } => format!("{to} = the place in {cell} {} levels in", path.len()),
            Rare::UpdateVariable { to, cell, base, primitive } => {
                format!("{to} = builtin {} from {base}, in place in {cell}", primitive.name)
            }
            Rare::Thunk { to, form, .. } => format!("{to} = thunk `{}`", form.tree.brief()),
            Rare::EndChain { at, .. } => format!("evaluate {at} on trial if it ends a long chain"),
            Rare::Pass { to, from, name, .. } => format!("{to} = {from} under the name {name}"),
            Rare::Rules { to, head, .. } => format!("{to} = the rules for {head}"),
            Rare::Initialise { scope, slot, .. } => format!("initialise {}", self.variable((*scope, *slot))),
            Rare::NewExit(to) => format!("{to} = new exit"),
            Rare::Leave { exit, value } => format!("leave by {exit} with {value}"),
            Rare::RunModule(file, _) => format!(
                "run {}",
                self.runtime.tables.sources.get(self.runtime.tables.files[file.0].tree.span.source).name
            ),
        }
    }
}
