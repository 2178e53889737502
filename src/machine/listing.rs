//! The optimised IR of a file's statements, and of all of the program's own that they lead to.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Settings;
use crate::context::FileId;
use crate::ir::{self, Op, Unit};
use crate::lower::Units;
use crate::optimise::Optimiser;
use crate::runtime::Runtime;
use crate::value::{Template, Value};

#[derive(Clone, Copy)]
pub enum Listing {
    Ir,
    Native,
}

#[cfg(feature = "native")]
fn machine_code(function: ir::Function, line: &dyn Fn(u32) -> Option<String>) -> Option<String> {
    super::native::disassemble(&Rc::new(super::Compiled::new(super::generate::generate(function)).ok()?), line)
}

#[cfg(not(feature = "native"))]
fn machine_code(_: ir::Function, _: &dyn Fn(u32) -> Option<String>) -> Option<String> {
    None
}

/// `None` if there is no native code to list.
pub fn listing(runtime: &mut Runtime, file: FileId, settings: Settings, listing: Listing) -> Option<String> {
    let (tables, mut units) = (&mut runtime.tables, Units::default());
    let (mut all, mut listed, mut parts) = (vec![units.file(tables, file, true)], FxHashSet::default(), Vec::new());
    for at in 0.. {
        let Some(unit) = all.get(at).cloned() else { break };
        if unit.is_library || !listed.insert(unit.id()) {
            continue;
        }
        let function = Optimiser::new(tables, &mut units, settings.passes).optimised(&unit);
        let mut templates: Vec<&Template> = Vec::new();
        for instruction in function.instructions() {
            match &instruction.op {
                Op::Call(unit, _) | Op::Shared(unit) => all.push(unit.clone()),
                Op::Delay(template) | Op::Lazy(template) => all.push(Unit::of(template)),
                Op::Callable(template) => templates.push(template),
                _ => {}
            }
        }
        let constants = function.blocks.iter().flat_map(|block| block.uses()).filter_map(|reg| function.value(reg));
        templates.extend(constants.filter_map(Value::captured).map(|(template, _)| &**template));
        for rule in templates.into_iter().flat_map(|template| tables.rules_of(template)).collect::<Vec<Rc<_>>>() {
            all.extend(rule.body_tree().map(|_| units.body(tables, &rule)));
        }
        let line = |place| {
            let span = units.places.span(place)?;
            let (source, number) = (tables.sources.get(span.source), tables.sources.line(span));
            Some(format!("{number}: {}", source.text[source.line_range(number - 1)].trim()))
        };
        let text = match listing {
            Listing::Ir => ir::print(&function, &line),
            Listing::Native => machine_code(function, &line)?,
        };
        parts.push(format!("{}\n{text}", unit.name));
    }
    Some(parts.join("\n"))
}
