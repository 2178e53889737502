//! Equality, order and hashing, all by structure.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::FromPrimitive;
use rustc_hash::FxBuildHasher;

use super::{Callable, Target, Term, Text, Value};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Kind, Tree};

/// A value as a dictionary's key. Unlike `=`, it takes a NaN for itself.
#[derive(Clone)]
#[repr(transparent)]
pub struct Key(pub Value);

impl Key {
    #[inline]
    pub fn of(value: &Value) -> &Key {
        // SAFETY: `Key` is a transparent wrapper.
        unsafe { &*std::ptr::from_ref(value).cast() }
    }
}

impl PartialEq for Key {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Value::Integer(one), Value::Integer(other)) => one == other,
            (Value::Text(one), Value::Text(other)) => one == other,
            (one, other) => equal(one, other, true),
        }
    }
}

impl Eq for Key {}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match &self.0 {
            Value::Integer(value) => hasher.write_i64(*value),
            Value::Text(text) => hasher.write_u64(text.hash()),
            // Most other keys are pairs of numbers, and those need no guard on the stack.
            Value::Term(term)
                if term.fields().iter().all(|field| matches!(field, Value::Integer(_) | Value::Text(_))) =>
            {
                term.fields().iter().for_each(|field| Key::of(field).hash(hasher));
                hasher.write_u32(term.constructor().word.name.index());
            }
            other => hash(other, hasher),
        }
    }
}

fn hash(value: &Value, hasher: &mut dyn Hasher) {
    let mut all = |items: &mut dyn Iterator<Item = Value>| guarded(|| items.for_each(|item| hash(&item, hasher)));
    match value {
        Value::List(list) => all(&mut list.iter()),
        Value::Dictionary(dictionary) => {
            // A sum needs no order, and sorting keys that are dictionaries would sort theirs again at each comparison.
            let entry = |(key, value): &(Value, Value)| FxBuildHasher.hash_one((Key::of(key), Key::of(value)));
            hasher.write_u64(guarded(|| dictionary.unsorted().iter().map(entry).fold(0, u64::wrapping_add)));
        }
        Value::Term(term) => {
            all(&mut term.fields().iter().cloned());
            hasher.write_u32(term.constructor().word.name.index());
        }
        Value::Thunk(field) => all(&mut field.known().into_iter()),
        Value::Integer(value) => hasher.write_i64(*value),
        Value::Big(big) => hasher.write(&big.value.to_signed_bytes_le()),
        Value::Real(real) => match BigInt::from_f64(*real).filter(|_| real.fract() == 0.0) {
            Some(whole) => hash(&Value::integer(whole), hasher),
            None => hasher.write_u64(if real.is_nan() { 0 } else { real.to_bits() }),
        },
        Value::Text(text) => hasher.write_u64(text.hash()),
        Value::Character(character) => hasher.write_u64(Text::hash_of(character.encode_utf8(&mut [0; 4]))),
        Value::Boolean(value) => hasher.write_u8(u8::from(*value)),
        Value::Binary(bytes) => hasher.write(bytes),
        Value::Tree(tree) => tree.words().for_each(|word| hasher.write_u32(word.name.index())),
        Value::Host(host) => {
            let own = host.with(|can, content| can.hash.as_ref().map(|hash| hash(content)));
            hasher.write_u64(own.ok().flatten().unwrap_or(0));
        }
        _ => {}
    }
}

impl Value {
    /// XL's `=`.
    #[inline]
    pub fn equals(&self, other: &Value) -> bool {
        match (self, other) {
            (Self::Integer(one), Self::Integer(other)) => one == other,
            (Self::Text(one), Self::Text(other)) => one == other,
            (Self::Term(one), Self::Term(other)) if !one.tag().shares_head(other.tag()) => false,
            (Self::Term(one), Self::Term(other)) if one.fields().is_empty() => other.fields().is_empty(),
            (&Self::Character(one), Self::Text(other)) | (Self::Text(other), &Self::Character(one)) => {
                other.length() == 1 && other.character(0) == Some(one)
            }
            _ => equal(self, other, false),
        }
    }

    /// XL's `<`. The outer `None` is for values that have no order, the inner for a NaN.
    pub fn order(&self, other: &Value) -> Option<Option<Ordering>> {
        // Most tuples are decided by their first items.
        let first = self.sides(Name::COMMA).zip(other.sides(Name::COMMA));
        if let Some(((one, _), (other, _))) = first
            && let Some(decided) = scalar_order(one, other).filter(|order| *order != Some(Ordering::Equal))
        {
            return Some(decided);
        }
        let items = |one: &mut dyn Iterator<Item = Value>, other: &mut dyn Iterator<Item = Value>| loop {
            match (one.next(), other.next()) {
                (Some(one), Some(other)) => match guarded(|| one.order(&other)) {
                    Some(Some(Ordering::Equal)) => {}
                    None if one.equals(&other) => {}
                    decided => return decided,
                },
                (one, other) => return Some(Some(one.is_some().cmp(&other.is_some()))),
            }
        };
        match (self, other) {
            (Self::List(one), Self::List(other)) => items(&mut one.iter(), &mut other.iter()),
            _ if self.sides(Name::COMMA).is_some() && other.sides(Name::COMMA).is_some() => {
                items(&mut self.tuple_items().cloned(), &mut other.tuple_items().cloned())
            }
            (Self::Host(one), Self::Host(other)) => one.with_both(other, |can, a, b| Some(can.order.as_ref()?(a, b))),
            _ => scalar_order(self, other),
        }
    }

    /// The order of a dictionary's keys, which any two values have.
    pub fn total_order(&self, other: &Value) -> Ordering {
        let all = |one: &[Value], other: &[Value]| {
            let order =
                |(a, b): (&Value, &Value)| if a.is_plain() { a.total_order(b) } else { guarded(|| a.total_order(b)) };
            let first = one.iter().zip(other).map(order).find(|order| order.is_ne());
            first.unwrap_or(one.len().cmp(&other.len()))
        };
        let flat = |entries: Vec<(Value, Value)>| entries.into_iter().flat_map(<[Value; 2]>::from).collect::<Vec<_>>();
        let is_nan = |value: &Value| matches!(value, Self::Real(real) if real.is_nan());
        match (self, other) {
            (Self::Integer(one), Self::Integer(other)) => one.cmp(other),
            (Self::Text(one), Self::Text(other)) => (**one).cmp(other),
            (Self::Thunk(field), _) => field.known().unwrap_or_default().total_order(other),
            (_, Self::Thunk(field)) => self.total_order(&field.known().unwrap_or_default()),
            (Self::List(one), Self::List(other)) => all(&one.to_vec(), &other.to_vec()),
            (Self::Dictionary(one), Self::Dictionary(other)) if one.address() == other.address() => Ordering::Equal,
            (Self::Dictionary(one), Self::Dictionary(other)) => all(&flat(one.entries()), &flat(other.entries())),
            (Self::Term(one), Self::Term(other)) => {
                let name = |term: &Term| (Name::canonical(term.constructor().word.spelling), term.constructor().head);
                let heads = if one.tag() == other.tag() { Ordering::Equal } else { name(one).cmp(&name(other)) };
                heads.then_with(|| all(one.fields(), other.fields()))
            }
            _ => rank(self).cmp(&rank(other)).then_with(|| match self.order(other) {
                Some(order) => order.unwrap_or_else(|| is_nan(self).cmp(&is_nan(other))),
                None => self.brief().cmp(&other.brief()),
            }),
        }
    }
}

fn rank(value: &Value) -> u64 {
    match value {
        Value::Nil => 0,
        Value::Boolean(_) => 1,
        Value::Integer(_) | Value::Big(_) | Value::Real(_) => 2,
        Value::Text(_) | Value::Character(_) => 3,
        Value::List(_) => 4,
        Value::Dictionary(_) => 5,
        Value::Term(_) => 6,
        other => other.tag(),
    }
}

fn scalar_order(one: &Value, other: &Value) -> Option<Option<Ordering>> {
    use Value::*;
    Some(Some(match (one, other) {
        (Integer(one), Integer(other)) => one.cmp(other),
        (Real(one), Real(other)) => return Some(one.partial_cmp(other)),
        (Real(_), Integer(_) | Big(_)) | (Text(_), Character(_)) => {
            return scalar_order(other, one).map(|order| order.map(Ordering::reverse));
        }
        (Integer(small), Real(real)) if small.unsigned_abs() < 1 << 53 => {
            return Some((*small as f64).partial_cmp(real));
        }
        (Integer(_) | Big(_), Real(real)) => match BigInt::from_f64(real.floor()) {
            Some(floor) => (*one.to_big()?).cmp(&floor).then(0.0_f64.total_cmp(&(real - real.floor()))),
            None => return Some(0.0.partial_cmp(real)),
        },
        (Integer(_) | Big(_), Integer(_) | Big(_)) => one.to_big().cmp(&other.to_big()),
        (Text(one), Text(other)) => (**one).cmp(other),
        (Character(one), Character(other)) => one.cmp(other),
        (Character(one), Text(other)) => (*one.encode_utf8(&mut [0; 4])).cmp(other),
        (Boolean(one), Boolean(other)) => one.cmp(other),
        (Binary(one), Binary(other)) => one.cmp(other),
        _ => return None,
    }))
}

fn equal(one: &Value, other: &Value, as_keys: bool) -> bool {
    let inner = |one: &Value, other: &Value| equal_parts(one, other, as_keys);
    match (one, other) {
        (Value::Nil, Value::Nil) => true,
        (Value::Real(one), Value::Real(other)) => one == other || (as_keys && one.is_nan() && other.is_nan()),
        (Value::Term(one), Value::Term(other)) => equal_terms(one, other, as_keys),
        (Value::List(one), Value::List(other)) => {
            one.len() == other.len() && one.iter().zip(other.iter()).all(|(one, other)| inner(&one, &other))
        }
        (Value::Dictionary(one), Value::Dictionary(other)) => {
            let is_in_other = |(key, one): &(Value, Value)| other.get(key).is_some_and(|other| inner(one, &other));
            one.len() == other.len() && one.unsorted().iter().all(is_in_other)
        }
        (Value::Thunk(one), Value::Thunk(other)) if Rc::ptr_eq(one, other) => true,
        (Value::Thunk(field), other) | (other, Value::Thunk(field)) => {
            field.known().is_some_and(|one| inner(&one, other))
        }
        (Value::Tree(one), Value::Tree(other)) => one.is_same(other),
        (Value::Callable(one), Value::Callable(other)) => same_callable(one, other),
        (Value::Error(one), Value::Error(other)) => one.diagnostic.message == other.diagnostic.message,
        (Value::Host(one), Value::Host(other)) => {
            one.with_both(other, |can, a, b| Some(can.equal.as_ref()?(a, b))).unwrap_or(Rc::ptr_eq(one, other))
        }
        _ => scalar_order(one, other) == Some(Some(Ordering::Equal)),
    }
}

#[inline]
fn equal_parts(one: &Value, other: &Value, as_keys: bool) -> bool {
    match (one, other) {
        (Value::Integer(one), Value::Integer(other)) => one == other,
        (Value::Text(one), Value::Text(other)) => one == other,
        _ => guarded(|| equal(one, other, as_keys)),
    }
}

fn equal_terms<'a>(mut one: &'a Term, mut other: &'a Term, as_keys: bool) -> bool {
    while one.tag().shares_shape(other.tag()) {
        let (Some((last, first)), Some((other_last, others))) =
            (one.fields().split_last(), other.fields().split_last())
        else {
            return true;
        };
        let inner = |one, other| equal_parts(one, other, as_keys);
        match (last, other_last) {
            _ if one.address() == other.address() => return true,
            _ if !first.iter().zip(others).all(|(one, other)| inner(one, other)) => return false,
            (Value::Term(next), Value::Term(other_next)) => (one, other) = (next, other_next),
            _ => return inner(last, other_last),
        }
    }
    false
}

fn same_callable(one: &Rc<Callable>, other: &Rc<Callable>) -> bool {
    let head = |callable: &Callable| match callable.target() {
        Target::Rules { head, receiver: None } if callable.env().frame.is_none() => {
            Some((head, callable.closure.scope()))
        }
        _ => None,
    };
    Rc::ptr_eq(one, other) || head(one).is_some_and(|one| Some(one) == head(other))
}

impl Tree {
    /// Whether two trees have one structure, wherever they were written and however their names are spelt.
    pub fn is_same(&self, other: &Tree) -> bool {
        let alike = |one: &Tree, other: &Tree| match (&one.kind, &other.kind) {
            (Kind::Literal(a), Kind::Literal(b)) => {
                std::mem::discriminant(a) == std::mem::discriminant(b)
                    && Value::of_literal(a).equals(&Value::of_literal(b))
            }
            (Kind::Name(a), Kind::Name(b)) => a == b,
            (Kind::Infix(a, ..), Kind::Infix(b, ..)) | (Kind::Postfix(a, _), Kind::Postfix(b, _)) => a.word == b.word,
            (Kind::Prefix(..), Kind::Prefix(..)) => true,
            (Kind::Block(a, _), Kind::Block(b, _)) => a.opening == b.opening,
            _ => Value::held_by(one).zip(Value::held_by(other)).is_some_and(|(a, b)| guarded(|| a.equals(b))),
        };
        self.nodes().zip(other.nodes()).all(|(one, other)| alike(one, other))
    }
}
