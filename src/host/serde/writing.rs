//! Rust values to XL values.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde::ser::{self, Serialize};

use super::Fault;
use crate::stack::guarded;
use crate::syntax::Word;
use crate::tree::Head;
use crate::value::{Constructor, Dictionary, Field, Tag, Term, Types, Value};

pub struct Writer;

/// The parts of a list, a tuple, a dictionary or a term, as they come.
#[derive(Default)]
pub struct Parts {
    name: &'static str,
    is_variant: bool,
    /// Each with the kinds that it takes as they are: only `nil` for one that was skipped.
    fields: Vec<(&'static str, Types)>,
    values: Vec<Value>,
}

type Shape = (&'static str, bool, Vec<(&'static str, Types)>, usize);

thread_local! {
    /// Native code finds a field fastest when the terms of one type share their constructor.
    static KNOWN: RefCell<FxHashMap<Shape, Rc<Constructor>>> = RefCell::default();
}

/// Whether a term was written for an enum's variant.
pub fn is_variant(term: &Term) -> bool {
    KNOWN.with_borrow(|known| known.iter().any(|(shape, own)| shape.1 && Rc::ptr_eq(own, term.constructor())))
}

/// A name in kebab case, as XL can write it.
fn word(spelling: &'static str) -> Word {
    Word { spelling, ..Word::new(&spelling.replace('-', "_")) }
}

fn constructor((name, _, fields, arity): &Shape) -> Rc<Constructor> {
    let word = word(name);
    let head = if *arity == 0 { Head::Name(word.name) } else { Head::Prefix(word.name) };
    let field = |(at, &(name, accepts)): (usize, &(&'static str, Types))| Field {
        accepts,
        ..Field::untyped(self::word(name), at)
    };
    let fields = fields.iter().enumerate().map(field).collect();
    Rc::new(Constructor { head, word, tag: Tag::new(head, *arity, false), precedence: 0, fields })
}

impl Parts {
    fn named(name: &'static str) -> Self {
        Self { name, ..Self::default() }
    }

    fn variant(name: &'static str) -> Self {
        Self { is_variant: true, ..Self::named(name) }
    }

    fn add<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Fault> {
        guarded(|| value.serialize(Writer)).map(|value| self.values.push(value))
    }

    fn term(mut self) -> Value {
        let shape = (self.name, self.is_variant, self.fields, self.values.len());
        let known = KNOWN.with_borrow_mut(|known| known.entry(shape).or_insert_with_key(constructor).clone());
        Value::Term(Term::new(&known, &mut self.values))
    }

    fn tuple(self) -> Value {
        if self.values.len() < 2 { Value::list(self.values) } else { Value::tuple(self.values.into_iter()) }
    }

    fn dictionary(self) -> Value {
        Value::Dictionary(Dictionary::new(self.values.chunks_exact(2).map(|pair| (pair[0].clone(), pair[1].clone()))))
    }
}

macro_rules! scalars {
    ($($method:ident($own:ident: $rust:ty) => $value:expr;)*) => {$(
        fn $method(self, $own: $rust) -> Result<Value, Fault> {
            Ok($value)
        }
    )*};
}

macro_rules! compounds {
    ($($kind:ident: $method:ident($($parameter:ident: $rust:ty),*) => $parts:expr;)*) => {$(
        type $kind = Parts;

        fn $method(self, $($parameter: $rust),*) -> Result<Parts, Fault> {
            Ok($parts)
        }
    )*};
}

impl ser::Serializer for Writer {
    type Ok = Value;
    type Error = Fault;

    scalars! {
        serialize_bool(own: bool) => Value::Boolean(own);
        serialize_i8(own: i8) => Value::Integer(own.into());
        serialize_i16(own: i16) => Value::Integer(own.into());
        serialize_i32(own: i32) => Value::Integer(own.into());
        serialize_i64(own: i64) => Value::Integer(own);
        serialize_i128(own: i128) => Value::integer(own.into());
        serialize_u8(own: u8) => Value::Integer(own.into());
        serialize_u16(own: u16) => Value::Integer(own.into());
        serialize_u32(own: u32) => Value::Integer(own.into());
        serialize_u64(own: u64) => Value::integer(own.into());
        serialize_u128(own: u128) => Value::integer(own.into());
        serialize_f32(own: f32) => Value::Real(own.into());
        serialize_f64(own: f64) => Value::Real(own);
        serialize_char(own: char) => Value::Character(own);
        serialize_str(own: &str) => Value::text(own);
        serialize_bytes(own: &[u8]) => Value::Binary(Rc::new(own.into()));
        serialize_unit_struct(name: &'static str) => Parts::named(name).term();
    }

    compounds! {
        SerializeSeq: serialize_seq(_length: Option<usize>) => Parts::default();
        SerializeTuple: serialize_tuple(_length: usize) => Parts::default();
        SerializeMap: serialize_map(_length: Option<usize>) => Parts::default();
        SerializeTupleStruct: serialize_tuple_struct(name: &'static str, _length: usize) => Parts::named(name);
        SerializeStruct: serialize_struct(name: &'static str, _length: usize) => Parts::named(name);
        SerializeTupleVariant: serialize_tuple_variant(_type: &'static str, _at: u32, name: &'static str, _length: usize)
            => Parts::variant(name);
        SerializeStructVariant: serialize_struct_variant(_type: &'static str, _at: u32, name: &'static str, _length: usize)
            => Parts::variant(name);
    }

    fn serialize_unit(self) -> Result<Value, Fault> {
        Ok(Value::Nil)
    }

    fn serialize_none(self) -> Result<Value, Fault> {
        Ok(Value::Nil)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value, Fault> {
        value.serialize(self)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, name: &'static str) -> Result<Value, Fault> {
        Ok(Parts::named(name).term())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Result<Value, Fault> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        value: &T,
    ) -> Result<Value, Fault> {
        let mut parts = Parts::variant(name);
        parts.add(value).map(|()| parts.term())
    }
}

macro_rules! positional {
    ($($kind:ident: $($method:ident)+ => $end:expr;)*) => {$(
        impl ser::$kind for Parts {
            type Ok = Value;
            type Error = Fault;

            $(fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Fault> {
                self.add(value)
            })+

            fn end(self) -> Result<Value, Fault> {
                Ok($end(self))
            }
        }
    )*};
}

positional! {
    SerializeSeq: serialize_element => |parts: Parts| Value::list(parts.values);
    SerializeTuple: serialize_element => Parts::tuple;
    SerializeTupleStruct: serialize_field => Parts::term;
    SerializeTupleVariant: serialize_field => Parts::term;
    SerializeMap: serialize_key serialize_value => Parts::dictionary;
}

macro_rules! named {
    ($($kind:ident)*) => {$(
        impl ser::$kind for Parts {
            type Ok = Value;
            type Error = Fault;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Result<(), Fault> {
                self.fields.push((name, Types::ANY));
                self.add(value)
            }

            /// A pattern needs every term of a type to have the same fields.
            fn skip_field(&mut self, name: &'static str) -> Result<(), Fault> {
                self.fields.push((name, Types::NIL));
                self.add(&())
            }

            fn end(self) -> Result<Value, Fault> {
                let count = self.fields.len();
                let term = self.term();
                let Value::Term(own) = &term else { return Ok(term) };
                let fields = &own.constructor().fields;
                match (1..count).find(|&at| fields[..at].iter().any(|other| other.name.name == fields[at].name.name)) {
                    Some(at) => Err(Fault(format!("in XL, `{}` is the name of another field too", fields[at].name))),
                    None => Ok(term),
                }
            }
        }
    )*};
}

named!(SerializeStruct SerializeStructVariant);
