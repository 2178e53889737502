//! XL values to Rust values. Names of fields and variants are compared as XL compares names.

use std::fmt::Display;

use num_traits::ToPrimitive;
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor};

use super::Fault;
use super::writing::is_variant;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::value::{Dictionary, Field, Types, Value};

pub struct Reader(pub Value);

/// A variant's name, and its fields or its one value.
struct Variant(String, Result<Value, Value>);

/// Stands in a message before serde's description of a value, until XL's replaces that.
pub const THIS: &str = "it is \0";

impl de::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self(message.to_string())
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        Self(format!("expected {expected}, but {THIS}{found}"))
    }
}

/// Rust's spelling of a name, if it has one.
fn spelt(written: &str, names: &[&str]) -> String {
    let alike = || names.iter().find(|name| Name::canonical(&name.replace('-', "")) == Name::canonical(written));
    names.iter().find(|name| **name == written).or_else(alike).map_or(written, |name| name).to_owned()
}

fn items<'de, V: Visitor<'de>>(items: impl Iterator<Item = Value>, visitor: V) -> Result<V::Value, Fault> {
    SeqDeserializer::new(items.map(Reader)).deserialize_any(visitor)
}

fn entries<'de, V: Visitor<'de>>(all: Vec<(Value, Value)>, names: &[&str], visitor: V) -> Result<V::Value, Fault> {
    let key = |key: Value| if let Value::Text(text) = &key { Value::text(&spelt(text, names)) } else { key };
    MapDeserializer::new(all.into_iter().map(|(own, value)| (Reader(key(own)), Reader(value)))).deserialize_any(visitor)
}

impl Reader {
    fn value(self) -> Result<Value, Fault> {
        match self.0 {
            Value::Thunk(field) => field.known().ok_or_else(|| Fault("this lazy field has no value yet".into())),
            value => Ok(value),
        }
    }

    /// Reads it, with those names for its fields.
    fn read<'de, V: Visitor<'de>>(self, names: &[&str], visitor: V) -> Result<V::Value, Fault> {
        let value = self.value()?;
        let outcome = guarded(|| match &value {
            Value::Nil => visitor.visit_unit(),
            Value::Boolean(own) => visitor.visit_bool(*own),
            Value::Integer(own) => visitor.visit_i64(*own),
            Value::Big(big) => match (big.value.to_u64(), big.value.to_i128(), big.value.to_u128()) {
                (Some(own), ..) => visitor.visit_u64(own),
                (_, Some(own), _) => visitor.visit_i128(own),
                (.., Some(own)) => visitor.visit_u128(own),
                _ => Err(Fault(format!("{} is out of the range of Rust's integers", value.brief()))),
            },
            Value::Real(own) => visitor.visit_f64(*own),
            Value::Character(own) => visitor.visit_char(*own),
            Value::Text(own) => visitor.visit_str(own),
            Value::Binary(own) => visitor.visit_bytes(own),
            Value::List(list) => items(list.iter(), visitor),
            Value::Dictionary(dictionary) => entries(dictionary.entries(), names, visitor),
            Value::Term(term) if term.constructor().is_infix(Name::COMMA) => {
                items(value.tuple_items().cloned(), visitor)
            }
            Value::Term(term) if term.fields().is_empty() => visitor.visit_str(term.constructor().word.spelling),
            Value::Term(term) if term.constructor().fields.is_empty() => items(term.fields().iter().cloned(), visitor),
            Value::Term(term) => {
                let is_skipped = |field: &Field| {
                    field.accepts == Types::NIL && matches!(term.fields().get(field.path[0]), Some(Value::Nil))
                };
                let names_in_xl =
                    term.constructor().fields.iter().filter(|field| !is_skipped(field)).map(|field| field.name);
                let fields =
                    names_in_xl.filter_map(|word| Some((Value::text(word.spelling), value.field(word.name).ok()??)));
                entries(fields.collect(), names, visitor)
            }
            _ => Err(de::Error::invalid_type(Unexpected::Unit, &visitor)),
        });
        outcome.map_err(|fault| fault.about(&value))
    }
}

impl Fault {
    fn about(self, value: &Value) -> Self {
        match self.0.split_once(THIS) {
            Some((start, _)) => Self(format!("{start}{} is {}", value.brief(), value.described_type())),
            None => self,
        }
    }
}

impl<'de> Deserializer<'de> for Reader {
    type Error = Fault;

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f64 char str string bytes byte_buf unit seq map identifier
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        // Under `flatten`, `tag` and `untagged`, serde asks for no type, and takes a variant from a map of one entry.
        match self.value()? {
            Value::Term(term) if is_variant(&term) => {
                let (constructor, fields) = (term.constructor(), term.fields());
                let named = constructor.fields.iter().zip(fields).filter(|(field, _)| field.accepts != Types::NIL);
                let inner = match fields {
                    _ if !constructor.fields.is_empty() => Value::Dictionary(Dictionary::new(
                        named.map(|(field, value)| (Value::text(field.name.spelling), value.clone())),
                    )),
                    [only] => only.clone(),
                    _ => Value::list(fields.to_vec()),
                };
                guarded(|| entries(vec![(Value::text(constructor.word.spelling), inner)], &[], visitor))
            }
            value => Self(value).read(&[], visitor),
        }
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.value()? {
            Value::Real(own) if own.is_finite() && (own as f32).is_infinite() => {
                Err(Fault(format!("{} is out of the range of f32", Value::Real(own).brief())))
            }
            value => Self(value).read(&[], visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.value()? {
            Value::Nil => visitor.visit_none(),
            value => visitor.visit_some(Self(value)),
        }
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value, Fault> {
        match self.value()? {
            Value::Term(term) if term.constructor().word.name == Name::new(name) => visitor.visit_unit(),
            value => Self(value).read(&[], visitor),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    /// The last item of a tuple takes the rest, as in a pattern.
    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Fault> {
        match self.value()? {
            tuple if length > 1 && tuple.tuple_items().nth(length).is_some() => {
                let rest: Vec<_> = tuple.tuple_items().skip(length - 1).cloned().collect();
                items(tuple.tuple_items().take(length - 1).cloned().chain([Value::tuple(rest.into_iter())]), visitor)
            }
            Value::Term(term) if !term.constructor().is_infix(Name::COMMA) => {
                items(term.fields().iter().cloned(), visitor)
            }
            value => Self(value).read(&[], visitor),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.value()? {
            Value::Term(term) if term.fields().is_empty() => entries(Vec::new(), fields, visitor),
            value => Self(value).read(fields, visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let value = self.value()?;
        let only_entry =
            if let Value::Dictionary(all) = &value { all.entries().pop().filter(|_| all.len() == 1) } else { None };
        let variant = match (&value, only_entry) {
            (Value::Term(term), _) => Variant(spelt(term.constructor().word.spelling, variants), Ok(value.clone())),
            (Value::Text(name), _) => Variant(spelt(name, variants), Err(Value::Nil)),
            (_, Some((Value::Text(name), inner))) => Variant(spelt(&name, variants), Err(inner)),
            _ => return Err(<Fault as de::Error>::invalid_type(Unexpected::Unit, &visitor).about(&value)),
        };
        guarded(|| visitor.visit_enum(variant))
    }
}

impl IntoDeserializer<'_, Fault> for Reader {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::EnumAccess<'de> for Variant {
    type Error = Fault;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Fault> {
        Ok((seed.deserialize(Reader(Value::text(&self.0)))?, self))
    }
}

impl Variant {
    fn fields(self) -> Reader {
        Reader(self.1.unwrap_or_else(|inner| inner))
    }

    /// Its one value, or with 0 `nil`.
    fn only(self, count: usize) -> Result<Reader, Fault> {
        match self.1 {
            Ok(Value::Term(term)) if term.fields().len() == count => {
                Ok(Reader(term.fields().first().cloned().unwrap_or_default()))
            }
            Ok(term) => Err(Fault(format!(
                "`{}` has {}, but this is {}",
                self.0,
                ["no field", "one field"][count],
                term.brief()
            ))),
            Err(inner) => Ok(Reader(inner)),
        }
    }
}

impl<'de> de::VariantAccess<'de> for Variant {
    type Error = Fault;

    fn unit_variant(self) -> Result<(), Fault> {
        de::Deserialize::deserialize(self.only(0)?)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(self.only(1)?)
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Fault> {
        self.fields().deserialize_tuple(length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: &'static [&'static str], visitor: V) -> Result<V::Value, Fault> {
        self.fields().deserialize_struct("", fields, visitor)
    }
}
