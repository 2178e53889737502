//! What builtins pay [`World::spend`] for their work. A unit is roughly a nanosecond, and the same on every machine.

use super::World;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::value::{Outcome, Value};

/// Less than this is free, so that a builtin on small values takes only the step of its rule.
pub const PER_STEP: u64 = 4096;

/// Copying or comparing that many bytes.
pub fn bytes(count: usize) -> u64 {
    count as u64 / 8
}

/// Looking at each character of a text with that many bytes.
pub fn scan(count: usize) -> u64 {
    count as u64
}

/// Copying or visiting that many values.
pub fn items(count: usize) -> u64 {
    (count as u64).saturating_mul(4)
}

/// Making that many texts, or entries of a dictionary.
pub fn entries(count: usize) -> u64 {
    (count as u64).saturating_mul(32)
}

pub fn sort(count: usize) -> u64 {
    items(count).saturating_mul(count.checked_ilog2().unwrap_or(0).into())
}

/// Whether taking that slice is less work than a step. It takes time for the shorter of what it keeps and leaves out.
pub fn is_brief_slice(whole: &Value, range: &Value) -> bool {
    let length = match whole {
        Value::List(list) => list.len(),
        Value::Text(text) => text.length(),
        _ => return false,
    };
    range.positions_in(length).is_some_and(|kept| items(kept.len().min(length - kept.len())) < PER_STEP)
}

/// Pays for comparing two values up to their first difference. Values share their parts, so only a walk can tell
/// how much that is, and it is taken only if steps are counted.
#[inline]
pub fn pay_to_compare(world: &World, one: &Value, other: &Value, for_order: bool) -> Outcome<()> {
    match one {
        Value::Integer(_) | Value::Real(_) => Ok(()),
        _ if world.limits.steps.is_none() => Ok(()),
        _ => are_alike(world, one, other, for_order, &mut 0).map(drop),
    }
}

/// Pays for hashing a key, which goes through a shared part each time that it stands there.
#[inline]
pub fn pay_for_key<'a>(world: &World, key: &'a Value) -> Outcome<&'a Value> {
    if world.limits.steps.is_some() && !key.is_plain() {
        visit(world, key, &mut 0)?;
    }
    Ok(key)
}

fn visit(world: &World, value: &Value, owed: &mut u64) -> Outcome<()> {
    *owed += entries(if let Value::Tree(tree) = value { tree.size() } else { 1 });
    world.spend(*owed)?;
    *owed %= PER_STEP;
    let mut all = |parts: &mut dyn Iterator<Item = Value>| {
        guarded(|| parts.map(|part| visit(world, &part, owed)).find(Result::is_err)).unwrap_or(Ok(()))
    };
    match value {
        Value::List(list) => all(&mut list.iter()),
        Value::Dictionary(entries) => all(&mut entries.unsorted().into_iter().flat_map(<[Value; 2]>::from)),
        Value::Term(term) => all(&mut term.fields().iter().cloned()),
        Value::Thunk(field) => all(&mut field.known().into_iter()),
        _ => Ok(()),
    }
}

fn are_alike(world: &World, one: &Value, other: &Value, for_order: bool, owed: &mut u64) -> Outcome<bool> {
    *owed += match (one, other) {
        (Value::Text(one), Value::Text(other)) => bytes(one.len().min(other.len())),
        (Value::Tree(one), Value::Tree(other)) => items(2 * one.size().min(other.size())),
        (Value::Big(one), Value::Big(other)) => one.value.bits().min(other.value.bits()) / 64,
        (Value::Dictionary(one), Value::Dictionary(other)) if one.len() == other.len() => sort(one.len()),
        _ => 0,
    } + items(2);
    world.spend(*owed)?;
    *owed %= PER_STEP;
    let mut all = |pairs: &mut dyn Iterator<Item = (Value, Value)>| {
        let mut verdicts = pairs.map(|(one, other)| are_alike(world, &one, &other, for_order, owed));
        guarded(|| verdicts.find(|verdict| !matches!(verdict, Ok(true)))).unwrap_or(Ok(true))
    };
    match (one, other) {
        // Equality has two short cuts that order lacks: unequal lengths, and a tuple beside itself.
        (Value::List(one), Value::List(other)) if for_order || one.len() == other.len() => {
            Ok(all(&mut one.iter().zip(other.iter()))? && one.len() == other.len())
        }
        (Value::Dictionary(one), Value::Dictionary(other)) if one.len() == other.len() => {
            all(&mut one.entries().into_iter().map(|(key, value)| (value, other.get(&key).unwrap_or_default())))
        }
        (Value::Term(one), Value::Term(other))
            if one.address() == other.address() && !(for_order && one.constructor().word.name == Name::COMMA) =>
        {
            Ok(true)
        }
        (Value::Term(one), Value::Term(other)) if one.tag().shares_shape(other.tag()) => {
            all(&mut one.fields().iter().cloned().zip(other.fields().iter().cloned()))
        }
        _ => Ok(one.equals(other)),
    }
}
