//! Trees and traces as JSON. docs/exploring.md gives the schema of a trace.

use std::fmt::Write as _;
use std::io::{self, Write};

use serde_json::{Value as Json, json};

use super::steps::{Ending, RuledOut, Sink, Step, Stuck};
use super::{pattern_of, show_context};
use crate::context::{Declarations, Role};
use crate::source::Span;
use crate::stack::guarded;
use crate::syntax::Literal;
use crate::tree::{Kind, Tree, show_binary};
use crate::value::{Style, Value};

const VERSION: u32 = 1;

/// Appends the tree. It is written as text, since a `serde_json` value is built and dropped by recursion.
pub fn tree_json(tree: &Tree, out: &mut String) {
    let head = match &tree.kind {
        Kind::Literal(Literal::Real(real)) => json!(["real", real]),
        Kind::Literal(Literal::Character(character)) => json!(["text", "'", character]),
        Kind::Literal(Literal::Text(text)) => json!(["text", text.opening, text.value]),
        Kind::Literal(Literal::Binary(bytes)) => {
            json!(["binary", show_binary(bytes)["bits 16#".len()..].to_lowercase()])
        }
        Kind::Literal(integer) => json!(["integer", Value::of_literal(integer).show(Style::EXACT)]),
        Kind::Name(word) => json!(["name", word.spelling]),
        Kind::Infix(operator, ..) => json!(["infix", operator.word.spelling]),
        Kind::Prefix(..) => json!(["prefix"]),
        Kind::Postfix(..) => json!(["postfix"]),
        Kind::Block(brackets, _) => json!(["block", brackets.opening.spelling]),
        Kind::Held(held, _) => json!(["name", held.source_form()]),
    };
    let head = head.to_string();
    out.push_str(&head[..head.len() - 1]);
    for child in tree.children() {
        out.push(',');
        guarded(|| tree_json(child, out));
    }
    if let Kind::Postfix(operator, _) = &tree.kind {
        let _ = write!(out, ",{}", json!(["name", operator.word.spelling]));
    }
    out.push(']');
}

/// One event a line.
pub struct JsonLines {
    pub out: Box<dyn Write>,
    pub with_contexts: bool,
}

fn place(tables: &Declarations, span: Span) -> Json {
    let place = (!span.is_library()).then(|| tables.sources.place(span));
    place.map_or(Json::Null, |place| json!({ "file": place.file, "line": place.line, "column": place.column }))
}

fn ruled_out(all: &[RuledOut]) -> Json {
    let pass = |one: &RuledOut| 1 + u8::from(one.with_conversions);
    all.iter()
        .map(|one| json!({ "rule": one.pattern, "at": one.place, "pass": pass(one), "reason": one.reason }))
        .collect()
}

impl Sink for JsonLines {
    fn start(&mut self, _: &Declarations) -> io::Result<()> {
        writeln!(self.out, "{}", json!({ "event": "start", "version": VERSION }))
    }

    fn step(&mut self, tables: &Declarations, step: &Step) -> io::Result<()> {
        let (call, rule) = (step.call, &step.call.rule);
        let binding =
            |(name, held): &(&str, String)| json!({ "name": name, "value": held[2..].trim_start_matches(' ') });

        let conversions = step.conversions.iter().map(|(from, to)| json!({ "from": from, "to": to }));
        let mut event = json!({
            "event": "step",
            "id": step.id,
            "parent": step.parent,
            "depth": step.depth,
            "form": call.form.brief(),
            "place": place(tables, call.form.span),
            "rule": pattern_of(rule).to_statement(),
            "rule_place": place(tables, rule.span()),
            "is_conversion": rule.role == Role::Conversion,
            "bindings": step.bindings.iter().map(binding).collect::<Json>(),
            "conversions": conversions.collect::<Json>(),
            "ruled_out": ruled_out(&step.ruled_out),
            "with_values": step.with_values.clone().unwrap_or_else(|| call.form.brief()),
        });
        if self.with_contexts {
            event["context"] = show_context(tables, step.env).into();
        }
        writeln!(self.out, "{event}")
    }

    fn stuck(&mut self, tables: &Declarations, stuck: &Stuck) -> io::Result<()> {
        let event = json!({
            "event": "stuck",
            "parent": stuck.parent,
            "depth": stuck.depth,
            "form": stuck.form.brief(),
            "with_values": stuck.with_values.clone().unwrap_or_else(|| stuck.form.brief()),
            "place": place(tables, stuck.form.span),
            "message": stuck.message,
            "ruled_out": ruled_out(&stuck.ruled_out),
        });
        writeln!(self.out, "{event}")
    }

    fn end(&mut self, id: usize, _: usize, ending: &Ending) -> io::Result<()> {
        let event = match ending {
            Ending::Value(value) => json!({ "event": "result", "id": id, "value": value }),
            Ending::Error(message) => json!({ "event": "error", "id": id, "message": message }),
            Ending::Left => json!({ "event": "left", "id": id }),
            Ending::Replaced => json!({ "event": "replaced", "id": id }),
        };
        writeln!(self.out, "{event}")
    }

    fn finish(&mut self, _: &Declarations, failure: Option<&str>) -> io::Result<()> {
        failure.map_or(Ok(()), |message| writeln!(self.out, "{}", json!({ "event": "failed", "message": message })))?;
        self.out.flush()
    }
}
