//! Texts.

use super::Nature::{Pure, Shows};
use super::{Primitive, World, clamped, expected, format, primitive, scanned, text_of, texts, work};
use crate::value::{Outcome, Text, Types, Value, fail};

pub const ALL: &[Primitive] = &[
    primitive("newline", 0, Types::TEXT, Pure, |_, _| Ok(Value::text("\n"))),
    primitive("tab", 0, Types::TEXT, Pure, |_, _| Ok(Value::text("\t"))),
    primitive("text", 1, Types::TEXT, Shows, |world, a| shown(world, &a[0], false)),
    primitive("source", 1, Types::TEXT, Shows, |world, a| shown(world, &a[0], true)),
    primitive("format", 1, Types::TEXT, Shows, |world, a| Ok(Value::text(&format::format(world, &a[0])?))),
    primitive("replace", 3, Types::TEXT, Pure, replace),
    primitive("find", 3, Types::INTEGER, Pure, find),
    primitive("upper", 1, Types::TEXT, Pure, |world, a| Ok(Value::text(&scanned(world, &a[0])?.to_uppercase()))),
    primitive("lower", 1, Types::TEXT, Pure, |world, a| Ok(Value::text(&scanned(world, &a[0])?.to_lowercase()))),
    primitive("trim", 1, Types::TEXT, Pure, |world, a| Ok(Value::text(scanned(world, &a[0])?.trim()))),
    primitive("words", 1, Types::LIST, Pure, |world, a| texts(scanned(world, &a[0])?.split_whitespace(), world)),
    primitive("lines", 1, Types::LIST, Pure, |world, a| texts(crate::source::lines(scanned(world, &a[0])?), world)),
    primitive("split", 2, Types::LIST, Pure, split),
    primitive("is_digit", 1, Types::BOOLEAN, Pure, |world, a| all(world, &a[0], |c| c.is_ascii_digit())),
    primitive("is_letter", 1, Types::BOOLEAN, Pure, |world, a| all(world, &a[0], char::is_alphabetic)),
    primitive("is_space", 1, Types::BOOLEAN, Pure, |world, a| all(world, &a[0], char::is_whitespace)),
    primitive("code", 1, Types::INTEGER, Pure, code),
    primitive("character", 1, Types::CHARACTER, Pure, character),
];

pub fn shown(world: &mut World, value: &Value, source_form: bool) -> Outcome<Value> {
    if matches!(value, Value::Text(_)) && !source_form {
        return Ok(value.clone());
    }
    with_shown(world, value, source_form, |_, text| Ok(Value::text(text)))
}

/// Lends `value` as text, without allocating one.
pub fn with_shown<T>(
    world: &mut World,
    value: &Value,
    source_form: bool,
    work: impl FnOnce(&mut World, &str) -> Outcome<T>,
) -> Outcome<T> {
    match (value, source_form) {
        (Value::Text(text), false) => return work(world, text),
        (Value::Character(only), false) => return work(world, only.encode_utf8(&mut [0; 4])),
        (Value::Integer(number), false) => return work(world, itoa::Buffer::new().format(*number)),
        _ => {}
    }
    let mut text = std::mem::take(&mut world.scratch);
    text.clear();
    world.show(value, &mut text, source_form)?;
    let result = work(world, &text);
    text.clear();
    text.shrink_to(1 << 12);
    world.scratch = text;
    result
}

/// `left & right`, if that is too little work to be paid for. With `is_spent`, the caller is done with `left`.
#[cfg(feature = "native")]
#[inline]
pub fn join_briefly(left: &mut Value, right: &Value, is_spent: bool) -> Option<Value> {
    let (mut digits, mut bytes) = (itoa::Buffer::new(), [0; 4]);
    let more = match right {
        Value::Text(text) => &**text,
        Value::Character(only) => only.encode_utf8(&mut bytes),
        Value::Integer(number) => digits.format(*number),
        _ => return None,
    };
    let is_brief = |bytes: usize| work::scan(bytes) < work::PER_STEP;
    Some(Value::Text(match left {
        _ if !is_brief(more.len()) => return None,
        Value::Text(text) => match is_spent && text.push_in_place(more) {
            true => text.clone(),
            false => is_brief(text.growth(more.len())).then(|| text.followed_by(more))?,
        },
        Value::Character(only) => Text::new(only.encode_utf8(&mut [0; 4])).followed_by(more),
        Value::Integer(number) => Text::new(itoa::Buffer::new().format(*number)).followed_by(more),
        _ => return None,
    }))
}

fn replace(world: &mut World, parts: &[Value]) -> Outcome<Value> {
    let (text, old, new) = (scanned(world, &parts[0])?, &**text_of(&parts[1])?, text_of(&parts[2])?);
    if old.is_empty() {
        return Ok(parts[0].clone());
    }
    let added = text.matches(old).count().saturating_mul(new.len());
    world.reserve(added.saturating_mul(2))?;
    world.spend(work::bytes(added))?;
    Ok(Value::text(&text.replace(old, new)))
}

fn find(world: &mut World, parts: &[Value]) -> Outcome<Value> {
    let (part, text, start) = (text_of(&parts[0])?, text_of(&parts[1])?, clamped(&parts[2])?.max(0) as usize);
    let rest = &text[text.offset(start)..];
    let found = if let &[byte] = part.as_bytes() { rest.find(char::from(byte)) } else { rest.find(&**part) };
    // Only the search tells how far it goes.
    world.spend(work::bytes(found.unwrap_or(rest.len())))?;
    let characters = |bytes: usize| if text.is_ascii() { bytes } else { rest[..bytes].chars().count() };
    Ok(found.filter(|_| start <= text.length()).map_or(Value::Integer(-1), |at| Value::count(start + characters(at))))
}

fn split(world: &mut World, parts: &[Value]) -> Outcome<Value> {
    let (text, between) = (text_of(&parts[0])?, &**text_of(&parts[1])?);
    scanned(world, &parts[0])?;
    match between.as_bytes() {
        [] => texts(text.split_inclusive(|_| true), world),
        &[byte] => split_at_byte(world, text, byte),
        _ => texts(text.split(between), world),
    }
}

/// The usual case, where setting up a search for each part would cost more than the search.
fn split_at_byte(world: &World, text: &Text, between: u8) -> Outcome<Value> {
    let count = 1 + text.bytes().filter(|&byte| byte == between).count();
    world.reserve(count * size_of::<Value>())?;
    let (mut parts, mut start) = (Vec::with_capacity(count), 0);
    for part in text.as_bytes().split(|&byte| byte == between) {
        world.reserve(part.len())?;
        parts.push(Value::Text(text.part(&text[start..start + part.len()])));
        start += part.len() + 1;
    }
    Ok(Value::list(parts))
}

fn all(world: &World, value: &Value, belongs: fn(char) -> bool) -> Outcome<Value> {
    Ok(Value::Boolean(match value {
        Value::Character(only) => belongs(*only),
        _ => !text_of(value)?.is_empty() && scanned(world, value)?.chars().all(belongs),
    }))
}

fn code(_: &mut World, value: &[Value]) -> Outcome<Value> {
    match (&value[0], value[0].item(0)) {
        (&Value::Character(only), _) => Ok(Value::Integer(u32::from(only).into())),
        (Value::Text(text), Some(Value::Character(only))) if text.length() == 1 => {
            Ok(Value::Integer(u32::from(only).into()))
        }
        (other, _) => expected("one character", other),
    }
}

fn character(_: &mut World, code: &[Value]) -> Outcome<Value> {
    let character = u32::try_from(clamped(&code[0])?).ok().and_then(char::from_u32);
    character.map_or_else(
        || fail(format!("{} is not the code of a character", code[0].brief())),
        |c| Ok(Value::Character(c)),
    )
}
