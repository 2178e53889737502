//! The one table of builtins that both engines call. Knows nothing of engines.
//!
//! Any program may declare a builtin under any pattern, so each checks what it is given.

mod collections;
mod csv;
mod dates;
mod drafts;
mod files;
mod folders;
mod format;
mod json;
mod math;
mod numbers;
mod patterns;
mod system;
mod terms;
mod text;
mod trees;
mod work;
mod world;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

pub use dates::{TIME_FIELDS, time_type};
pub use format::unused_item;
pub use numbers::floor_modulo;
#[cfg(feature = "native")]
pub use text::join_briefly;
pub use work::{is_brief_slice, pay_for_key};
pub use world::{Limits, World};

use crate::value::{Outcome, Text, Types, Value, fail};

pub struct Primitive {
    pub name: &'static str,
    pub arity: usize,
    pub work: Work,
    /// The kinds of value that it may give.
    pub gives: Types,
    pub nature: Nature,
}

#[derive(Clone, Copy)]
pub enum Work {
    /// Native code lends it the arguments, without counting them.
    Looks(fn(&mut World, &[Value]) -> Outcome<Value>),
    /// It may take its arguments out to change them in place, but only once it cannot fail any more.
    Takes(fn(&mut World, &mut [Value]) -> Outcome<Value>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    /// Its result depends on its arguments alone, and takes time in proportion to them.
    Pure,
    /// Pure, but small arguments may take it very long.
    Costly,
    /// Pure, and it needs the lazy fields in its arguments.
    Compares,
    /// It reads `real_digits` if there is a real to show, and it needs the first lazy fields.
    Shows,
    /// It changes the world or depends on it.
    Effect,
}

const fn primitive(
    name: &'static str,
    arity: usize,
    gives: Types,
    nature: Nature,
    run: fn(&mut World, &[Value]) -> Outcome<Value>,
) -> Primitive {
    Primitive { name, arity, work: Work::Looks(run), gives, nature }
}

impl Primitive {
    #[inline]
    pub fn run(&self, world: &mut World, arguments: &mut [Value]) -> Outcome<Value> {
        match self.work {
            Work::Looks(run) => run(world, arguments),
            Work::Takes(run) => run(world, arguments),
        }
    }
}

pub fn named(name: &str) -> Option<&'static Primitive> {
    static TABLE: LazyLock<FxHashMap<&str, &Primitive>> = LazyLock::new(|| {
        let groups = [
            numbers::ALL,
            math::ALL,
            text::ALL,
            collections::ALL,
            trees::ALL,
            terms::ALL,
            patterns::ALL,
            system::ALL,
            files::ALL,
            folders::ALL,
            json::ALL,
            csv::ALL,
            dates::ALL,
        ];
        groups.into_iter().flatten().map(|primitive| (primitive.name, primitive)).collect()
    });
    TABLE.get(name).copied()
}

fn expected<T>(wanted: &str, given: &Value) -> Outcome<T> {
    fail(format!("expected {wanted}, but {} is {}", given.brief(), given.described_type()))
}

fn text_of(value: &Value) -> Outcome<&Text> {
    if let Value::Text(text) = value { Ok(text) } else { expected("text", value) }
}

/// A text that the builtin goes through, which it pays for.
fn scanned<'a>(world: &World, value: &'a Value) -> Outcome<&'a Text> {
    let text = text_of(value)?;
    world.spend(work::scan(text.len())).map(|()| text)
}

fn real_of(value: &Value) -> Outcome<f64> {
    if let Value::Real(real) = value { Ok(*real) } else { expected("a real", value) }
}

/// An integer, or the nearest one that fits a machine word.
fn clamped(value: &Value) -> Outcome<i64> {
    match value {
        Value::Integer(value) => Ok(*value),
        Value::Big(big) => Ok(if big.value < 0.into() { i64::MIN } else { i64::MAX }),
        other => expected("an integer", other),
    }
}

fn texts<'a>(parts: impl Iterator<Item = &'a str>, world: &World) -> Outcome<Value> {
    const AT_ONCE: usize = 1024;
    let item = |(index, part): (usize, &str)| {
        world.spend(if index % AT_ONCE == AT_ONCE - 1 { work::entries(AT_ONCE) } else { 0 })?;
        world.reserve(part.len()).map(|()| Value::text(part))
    };
    Ok(Value::list(parts.enumerate().map(item).collect::<Outcome<_>>()?))
}
