//! Lists and dictionaries, and what they share with texts and ranges.

use super::Nature::{Compares, Costly, Pure, Shows};
use super::Work::Takes;
use super::text::{shown, with_shown};
use super::{Primitive, World, clamped, expected, primitive, scanned, work};
use crate::syntax::Name;
use crate::value::{Dictionary, Outcome, Part, Types, Value, fail};

const ITEM: usize = size_of::<Value>();
const SEQUENCE: Types = Types::LIST.or(Types::TEXT);

pub const ALL: &[Primitive] = &[
    primitive("list", 1, Types::LIST, Pure, collect),
    primitive("collect", 1, Types::LIST, Costly, collect),
    primitive("dictionary", 1, Types::DICTIONARY, Compares, dictionary),
    Primitive { name: "join", arity: 2, gives: SEQUENCE.or(Types::DICTIONARY), nature: Shows, work: Takes(join) },
    primitive("repeat", 2, SEQUENCE, Costly, repeat),
    primitive("length", 1, Types::INTEGER, Pure, |_, a| a[0].length().map(Value::count)),
    primitive("sequence", 1, SEQUENCE.or(Types::TERM).or(Types::BINARY), Pure, |_, a| a[0].sequence()),
    primitive("item", 2, Types::ANY, Pure, item),
    primitive("first", 1, Types::ANY, Pure, |_, a| end(&a[0], "first", |_| 0)),
    primitive("last", 1, Types::ANY, Pure, |_, a| end(&a[0], "last", |length| length - 1)),
    Primitive { name: "append", arity: 2, gives: Types::LIST, nature: Pure, work: Takes(append) },
    Primitive { name: "reverse", arity: 1, gives: SEQUENCE, nature: Costly, work: Takes(reverse) },
    primitive("order", 1, Types::LIST.or(Types::NIL), Pure, order),
    primitive("has_key", 2, Types::BOOLEAN, Compares, |world, a| {
        Ok(Value::Boolean(entries(&a[0])?.contains(work::pay_for_key(world, &a[1])?)))
    }),
    primitive("get", 3, Types::ANY, Compares, |world, a| {
        Ok(entries(&a[0])?.get(work::pay_for_key(world, &a[1])?).unwrap_or_else(|| a[2].clone()))
    }),
    primitive("values", 1, Types::LIST, Costly, |world, a| parts(world, entries(&a[0])?, Part::Value)),
    primitive("pairs", 1, Types::LIST, Costly, |world, a| parts(world, entries(&a[0])?, Part::Pair)),
    Primitive { name: "remove", arity: 2, gives: Types::DICTIONARY, nature: Compares, work: Takes(remove) },
];

fn item(_: &mut World, parts: &[Value]) -> Outcome<Value> {
    let [items, index] = parts else { unreachable!("its arity is two") };
    items.item(clamped(index)? as usize).map_or_else(|| items.index(index), Ok)
}

fn entries(value: &Value) -> Outcome<&Dictionary> {
    if let Value::Dictionary(dictionary) = value { Ok(dictionary) } else { expected("a dictionary", value) }
}

fn items(world: &World, value: &Value) -> Outcome<Vec<Value>> {
    let sequence = value.sequence()?;
    world.reserve(sequence.length()?.saturating_mul(ITEM))?;
    world.spend(work::items(sequence.length()?))?;
    if let Value::List(list) = &sequence {
        return Ok(list.to_vec());
    }
    let mut items = Vec::with_capacity(sequence.length()?);
    match &sequence {
        Value::Text(text) => items.extend(text.chars().map(Value::Character)),
        _ => items.extend((0..sequence.length()?).filter_map(|index| sequence.item(index))),
    }
    Ok(items)
}

fn parts(world: &World, dictionary: &Dictionary, part: Part) -> Outcome<Value> {
    let tuple = if part == Part::Pair { 3 * ITEM } else { 0 };
    world.reserve(dictionary.len() * (ITEM + tuple))?;
    Ok(Value::List(dictionary.list(part)))
}

fn collect(world: &mut World, value: &[Value]) -> Outcome<Value> {
    match &value[0] {
        Value::List(_) => Ok(value[0].clone()),
        Value::Dictionary(dictionary) => parts(world, dictionary, Part::Key),
        other => items(world, other).map(Value::list),
    }
}

fn dictionary(world: &mut World, pairs: &[Value]) -> Outcome<Value> {
    // The caller has evaluated any side that is lazy.
    let known =
        |side: &Value| if let Value::Thunk(field) = side { field.known().unwrap_or_default() } else { side.clone() };
    let entry = |pair: &Value| match pair.sides(Name::PAIR) {
        Some((key, value)) => Ok((known(work::pay_for_key(world, key)?), known(value))),
        None => expected("`Key => Value`", pair),
    };
    Ok(Value::Dictionary(Dictionary::new(items(world, &pairs[0])?.iter().map(entry).collect::<Outcome<Vec<_>>>()?)))
}

fn join(world: &mut World, sides: &mut [Value]) -> Outcome<Value> {
    match sides {
        [Value::List(left), Value::List(right)] => {
            world.reserve((left.len() + right.len()).min(right.len() * 2) * ITEM)?;
            world.spend(work::items(right.len()))?;
            let (Value::List(left), Value::List(right)) = (sides[0].take(), sides[1].take()) else {
                unreachable!("just matched")
            };
            Ok(Value::List(left.concatenate(right)))
        }
        [Value::Dictionary(left), Value::Dictionary(right)] if left.len() < right.len() => {
            world.spend(work::entries(left.len()))?;
            for (key, value) in left.unsorted() {
                // Of two equal keys, such as `1` and `1.0`, the left one stays.
                let value = right.get(&key).inspect(|_| right.remove(&key)).unwrap_or(value);
                right.insert(key, value);
            }
            Ok(sides[1].take())
        }
        [Value::Dictionary(left), Value::Dictionary(right)] => {
            world.spend(work::entries(right.len()))?;
            right.unsorted().into_iter().for_each(|(key, value)| left.insert(key, value));
            Ok(sides[0].take())
        }
        [Value::Text(left), right] => {
            with_shown(world, right, false, |world, right| {
                world.reserve(left.growth(right.len()))?;
                world.spend(work::bytes(right.len()))?;
                left.push(right);
                Ok(())
            })?;
            Ok(sides[0].take())
        }
        _ => {
            let left = shown(world, &sides[0], false)?;
            join(world, &mut [left, sides[1].clone()])
        }
    }
}

fn repeat(world: &mut World, sides: &[Value]) -> Outcome<Value> {
    let (what, times) = if Types::INTEGER.admits(&sides[0]) { (&sides[1], &sides[0]) } else { (&sides[0], &sides[1]) };
    let times = clamped(times)?.max(0) as usize;
    match what {
        Value::Text(text) => {
            world.reserve(text.len().saturating_mul(times).saturating_mul(2))?;
            world.spend(work::bytes(text.len() * times)).map(|()| Value::text(&text.repeat(times)))
        }
        Value::List(list) => {
            let length = list.len().saturating_mul(times);
            world.reserve(length.saturating_mul(ITEM))?;
            world.spend(work::items(length))?;
            let mut repeated = Vec::with_capacity(length);
            repeated.extend(list.to_vec().into_iter().take(length));
            while repeated.len() < length {
                repeated.extend_from_within(..repeated.len().min(length - repeated.len()));
            }
            Ok(Value::list(repeated))
        }
        other => expected("a text or a list", other),
    }
}

fn end(items: &Value, which: &str, position: fn(usize) -> usize) -> Outcome<Value> {
    let made = if let Value::List(_) = items { None } else { Some(items.sequence()?) };
    let sequence = made.as_ref().unwrap_or(items);
    match sequence.length()? {
        0 => fail(format!("{} is empty, so it has no {which} item", items.brief())),
        length => Ok(sequence.item(position(length)).unwrap_or_default()),
    }
}

fn append(_: &mut World, parts: &mut [Value]) -> Outcome<Value> {
    let [Value::List(list), item] = parts else { return expected("a list", &parts[0]) };
    list.push(item.take());
    Ok(parts[0].take())
}

fn reverse(world: &mut World, value: &mut [Value]) -> Outcome<Value> {
    if let Value::List(list) = &mut value[0]
        && let Some(items) = list.unshared()
    {
        items.reverse();
        return Ok(value[0].take());
    }
    match &value[0] {
        text @ Value::Text(_) => Ok(Value::text(&scanned(world, text)?.chars().rev().collect::<String>())),
        other => Ok(Value::list(items(world, other)?.into_iter().rev().collect())),
    }
}

/// The positions of the keys in order, if they are all numbers or all texts, which no rule can order otherwise.
fn order(world: &mut World, keys: &[Value]) -> Outcome<Value> {
    let keys = items(world, &keys[0])?;
    let all_are = |kinds: Types| keys.iter().all(|key| kinds.admits(key));
    if !all_are(Types::NUMBER) && !all_are(Types::TEXT | Types::CHARACTER) {
        return Ok(Value::Nil);
    }
    world.spend(work::sort(keys.len()))?;
    let small =
        |(position, key): (usize, &Value)| if let Value::Integer(key) = key { Some((*key, position)) } else { None };
    if let Some(mut pairs) = keys.iter().enumerate().map(small).collect::<Option<Vec<_>>>() {
        pairs.sort_by_key(|&(key, _)| key);
        return Ok(Value::list(pairs.into_iter().map(|(_, position)| Value::count(position)).collect()));
    }
    let mut positions: Vec<usize> = (0..keys.len()).collect();
    positions.sort_by(|&one, &other| keys[one].total_order(&keys[other]));
    Ok(Value::list(positions.into_iter().map(Value::count).collect()))
}

fn remove(world: &mut World, parts: &mut [Value]) -> Outcome<Value> {
    let [Value::Dictionary(dictionary), key] = parts else { return expected("a dictionary", &parts[0]) };
    dictionary.remove(work::pay_for_key(world, key)?);
    Ok(parts[0].take())
}
