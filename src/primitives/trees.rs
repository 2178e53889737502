//! Trees as values.

use super::Nature::Pure;
use super::{Primitive, World, expected, primitive, text_of, work};
use crate::source::{SourceId, Span};
use crate::syntax::{self, Table};
use crate::tree::{Head, Kind, Origin, Tree, lower};
use crate::value::{Outcome, Types, Value, fail};

pub const ALL: &[Primitive] = &[
    primitive("parse", 1, Types::ANY, Pure, parse),
    primitive("left", 1, Types::ANY, Pure, |_, a| side(&a[0], 0)),
    primitive("right", 1, Types::ANY, Pure, |_, a| side(&a[0], 1)),
    primitive("child", 1, Types::ANY, Pure, child),
    primitive("name", 1, Types::TEXT, Pure, name),
    primitive("kind", 1, Types::INTEGER, Pure, |_, a| Ok(Value::Integer(kind(&a[0])))),
];

/// The tree takes a place in the library, so that a failure in it points at the `evaluate` that runs it.
fn parse(world: &mut World, text: &[Value]) -> Outcome<Value> {
    let text = text_of(&text[0])?;
    world.reserve(text.len().saturating_mul(256))?;
    world.spend(work::entries(text.len().saturating_mul(8)))?;
    let parse = Table::with_standard(|table| syntax::parse(text, SourceId::PRELUDE, table, &mut |_| None));
    match parse.errors.first() {
        Some(error) => fail(format!("cannot parse {}: {}", Value::Text(text.clone()).brief(), error.message)),
        None => Ok(Value::of_tree(&lower(&parse, SourceId::PRELUDE, Some(Span::new(SourceId::PRELUDE, 0..0))))),
    }
}

fn side(value: &Value, side: usize) -> Outcome<Value> {
    let name = |word| Value::Tree(Tree::new(Kind::Name(word), Span::new(SourceId::PRELUDE, 0..0), Origin::Made));
    let part = match value {
        Value::Tree(tree) => match &tree.kind {
            Kind::Postfix(operator, _) if side == 1 => Some(name(operator.word)),
            _ => tree.children().nth(side).filter(|_| !tree.is_block()).map(Value::of_tree),
        },
        Value::Term(term) if matches!(term.constructor().head, Head::Infix(_)) && !term.tag().has_lazy_fields() => {
            Some(term.fields()[side].clone())
        }
        _ => None,
    };
    part.map_or_else(|| expected("an infix, a prefix or a postfix", value), Ok)
}

fn name(_: &mut World, value: &[Value]) -> Outcome<Value> {
    let word = if let Value::Tree(tree) = &value[0] { tree.unbracketed().head_word() } else { None };
    word.map(|word| Value::text(word.spelling)).ok_or_else(|| value[0].lacks_member("name").into())
}

fn child(_: &mut World, value: &[Value]) -> Outcome<Value> {
    match &value[0] {
        Value::Tree(tree) if tree.is_block() => Ok(tree.children().next().map_or(Value::Nil, Value::of_tree)),
        other => expected("a block", other),
    }
}

fn kind(value: &Value) -> i64 {
    let of_head = |head| match head {
        Some(Head::Name(_)) => 3,
        Some(Head::Postfix(_)) => 6,
        Some(Head::Infix(_)) => 7,
        Some(_) => 5,
        None => 4,
    };
    match value {
        Value::Integer(_) | Value::Big(_) => 0,
        Value::Real(_) => 1,
        Value::Text(_) | Value::Character(_) | Value::Binary(_) => 2,
        Value::Boolean(_) | Value::Nil => 3,
        Value::Tree(tree) => of_head(tree.head()),
        Value::Term(term) => of_head(Some(term.constructor().head)),
        Value::Callable(_) => 4,
        _ => 5,
    }
}
