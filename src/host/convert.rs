//! Values to Rust types and back.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use super::types::Registry;
use super::{Error, Value};
use crate::syntax::Name;
use crate::tree::Head;
use crate::value::{Dictionary, Outcome, Tag, Value as Inner};

/// A Rust type that an XL value converts to: numbers, `bool`, `char`, `String`, `()`, [`Value`], [`Owned`], any
/// [`HostType`], and `Option`, `Vec`, maps and tuples of those.
pub trait FromValue: Sized {
    /// The XL type that a parameter of this type takes.
    #[doc(hidden)]
    fn xl_type(_: &Registry) -> Result<String, Error> {
        Ok("value".into())
    }

    /// Converts, and checks the range.
    ///
    /// # Errors
    /// If the value is not of this type.
    fn from_value(value: &Value) -> Result<Self, Error>;
}

/// A Rust type that converts to an XL value: those of [`FromValue`], and `&str`.
pub trait IntoValue {
    #[doc(hidden)]
    fn into_value(self, types: &Registry) -> Result<Value, Error>;
}

/// Lets a registered type be passed and returned by value under its own name. [`Owned`] does that for any type.
///
/// ```
/// struct Ticket(u32);
/// impl xl::HostType for Ticket {}
///
/// let mut engine = xl::Engine::new();
/// engine.register_type::<Ticket>()?;
/// engine.register_fn("issue N", Ticket)?;
/// engine.register_fn("redeem T", |ticket: Ticket| ticket.0)?;
/// assert_eq!(engine.eval::<u32>("T := issue 7; redeem T")?, 7);
/// assert!(engine.eval::<u32>("redeem T").unwrap_err().message().contains("moved"));
/// # Ok::<(), xl::Error>(())
/// ```
pub trait HostType: 'static {}

/// A value of a registered type that moves into or out of the script. One that is registered as `Copy` is copied.
///
/// ```
/// use std::time::Duration;
///
/// let mut engine = xl::Engine::new();
/// engine.register_type::<Duration>()?.copy();
/// engine.register_fn("seconds N", |n: u64| xl::Owned(Duration::from_secs(n)))?;
/// assert_eq!(engine.eval::<xl::Owned<Duration>>("seconds 3")?.0.as_millis(), 3000);
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owned<T>(pub T);

/// A tuple of up to eight values to call with.
pub trait Arguments {
    #[doc(hidden)]
    const COUNT: usize;

    #[doc(hidden)]
    fn pass(self, types: &Registry, to: impl FnMut(Value)) -> Result<(), Error>;
}

#[cold]
pub(super) fn mismatch<T>(wanted: &str, value: &Value) -> Result<T, Error> {
    Err(Error::new(format!("expected {wanted}, but {} is {}", value.0.brief(), value.0.described_type())))
}

pub(super) fn for_host<T>(outcome: Outcome<T>) -> Result<T, Error> {
    outcome.map_err(|stop| Error::new(stop.catch().map_or(String::new(), |failure| failure.diagnostic.message.clone())))
}

macro_rules! scalars {
    ($($rust:ty: $xl:literal, |$value:ident| $from:expr, |$own:pat_param| $into:expr;)*) => {$(
        impl FromValue for $rust {
            fn xl_type(_: &Registry) -> Result<String, Error> {
                Ok($xl.into())
            }

            #[inline]
            fn from_value(value: &Value) -> Result<Self, Error> {
                let $value = &value.0;
                $from.map_or_else(|| mismatch(concat!("`", $xl, "` for Rust's `", stringify!($rust), "`"), value), Ok)
            }
        }

        impl IntoValue for $rust {
            #[inline]
            fn into_value(self, _: &Registry) -> Result<Value, Error> {
                let $own = self;
                Ok(Value($into))
            }
        }
    )*};
}

#[inline]
fn real(value: &Inner) -> Option<f64> {
    if let Inner::Real(real) = value {
        return Some(*real);
    }
    num_traits::ToPrimitive::to_f64(&*value.to_big()?).filter(|real| Inner::Real(*real).equals(value))
}

fn narrow_real(value: &Inner) -> Option<f32> {
    real(value).filter(|real| (*real as f32).is_finite() == real.is_finite()).map(|real| real as f32)
}

scalars! {
    (): "nil", |value| matches!(value, Inner::Nil).then_some(()), |()| Inner::Nil;
    bool: "boolean", |value| if let Inner::Boolean(own) = value { Some(*own) } else { None }, |own| Inner::Boolean(own);
    char: "character", |value| if let Inner::Character(own) = value { Some(*own) } else { None },
        |own| Inner::Character(own);
    f64: "real", |value| real(value), |own| Inner::Real(own);
    f32: "real", |value| narrow_real(value), |own| Inner::Real(own.into());
    String: "text", |value| match value {
        Inner::Text(text) => Some(String::from(&**text)),
        Inner::Character(one) => Some(one.to_string()),
        _ => None,
    }, |own| Inner::text(&own);
}

macro_rules! integers {
    ($($rust:ty)*) => {$(
        impl FromValue for $rust {
            fn xl_type(_: &Registry) -> Result<String, Error> {
                Ok("integer".into())
            }

            #[inline]
            fn from_value(value: &Value) -> Result<Self, Error> {
                let fitted = match &value.0 {
                    Inner::Integer(small) => Self::try_from(*small).ok(),
                    Inner::Big(big) => Self::try_from(&big.value).ok(),
                    _ => return mismatch("an integer", value),
                };
                fitted.ok_or_else(|| out_of_range(value, stringify!($rust)))
            }
        }

        impl IntoValue for $rust {
            #[inline]
            fn into_value(self, _: &Registry) -> Result<Value, Error> {
                Ok(Value(i64::try_from(self).map_or_else(|_| Inner::integer(self.into()), Inner::Integer)))
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

#[cold]
fn out_of_range(value: &Value, rust: &str) -> Error {
    Error::new(format!("{} is out of the range of Rust's `{rust}`", value.0.brief()))
}

impl IntoValue for &str {
    fn into_value(self, _: &Registry) -> Result<Value, Error> {
        Ok(Value(Inner::text(self)))
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn xl_type(types: &Registry) -> Result<String, Error> {
        Ok(format!("({} or nil)", T::xl_type(types)?))
    }

    fn from_value(value: &Value) -> Result<Self, Error> {
        (!value.is_nil()).then(|| value.get()).transpose()
    }
}

impl<T: IntoValue> IntoValue for Option<T> {
    fn into_value(self, types: &Registry) -> Result<Value, Error> {
        self.map_or(Ok(Value::default()), |some| some.into_value(types))
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn xl_type(types: &Registry) -> Result<String, Error> {
        T::xl_type(types).map(|_| "list".into())
    }

    fn from_value(value: &Value) -> Result<Self, Error> {
        let Inner::List(list) = &value.0 else { return mismatch("a list", value) };
        list.iter().map(|item| Value(item).get()).collect()
    }
}

impl<T: IntoValue> IntoValue for Vec<T> {
    fn into_value(self, types: &Registry) -> Result<Value, Error> {
        let items = self.into_iter().map(|item| Ok(item.into_value(types)?.0));
        Ok(Value(Inner::list(items.collect::<Result<_, Error>>()?)))
    }
}

macro_rules! maps {
    ($($map:ident [$($key:tt)*] $($hasher:ident)?;)*) => {$(
        impl<K, V, $($hasher: BuildHasher + Default)?> FromValue for $map<K, V, $($hasher)?>
        where
            K: FromValue + $($key)*,
            V: FromValue,
        {
            fn xl_type(types: &Registry) -> Result<String, Error> {
                K::xl_type(types).and(V::xl_type(types)).map(|_| "dictionary".into())
            }

            fn from_value(value: &Value) -> Result<Self, Error> {
                let Inner::Dictionary(entries) = &value.0 else { return mismatch("a dictionary", value) };
                entries.entries().into_iter().map(|(key, item)| Ok((Value(key).get()?, Value(item).get()?))).collect()
            }
        }

        impl<K: IntoValue, V: IntoValue, $($hasher)?> IntoValue for $map<K, V, $($hasher)?> {
            fn into_value(self, types: &Registry) -> Result<Value, Error> {
                let entry = |(key, item): (K, V)| Ok((key.into_value(types)?.0, item.into_value(types)?.0));
                let entries = self.into_iter().map(entry).collect::<Result<Vec<_>, Error>>()?;
                Ok(Value(Inner::Dictionary(Dictionary::new(entries))))
            }
        }
    )*};
}

maps! {
    HashMap [Eq + Hash] S;
    BTreeMap [Ord];
}

impl<T: 'static> FromValue for Owned<T> {
    fn xl_type(types: &Registry) -> Result<String, Error> {
        types.name_of::<T>()
    }

    fn from_value(value: &Value) -> Result<Self, Error> {
        let wrong = || mismatch(&format!("Rust's `{}`", std::any::type_name::<T>()), value);
        let Inner::Host(host) = &value.0 else { return wrong() };
        let (is_right, copy) =
            for_host(host.with(|can, content| (content.is::<T>(), can.copy.as_ref().map(|copy| copy(content)))))?;
        let taken: Option<Box<dyn Any>> = match (is_right, copy, host.content.try_borrow_mut()) {
            (false, ..) => None,
            (_, Some(copy), _) => Some(copy),
            (_, None, Ok(mut content)) => content.take(),
            (_, None, Err(_)) => return for_host(host.borrowed()),
        };
        taken.and_then(|taken| taken.downcast().ok()).map_or_else(wrong, |own| Ok(Self(*own)))
    }
}

impl<T: 'static> IntoValue for Owned<T> {
    fn into_value(self, types: &Registry) -> Result<Value, Error> {
        Ok(Value(types.get::<T>()?.wrap(Box::new(self.0))))
    }
}

impl<T: HostType> FromValue for T {
    fn xl_type(types: &Registry) -> Result<String, Error> {
        types.name_of::<T>()
    }

    fn from_value(value: &Value) -> Result<Self, Error> {
        value.get().map(|Owned(own)| own)
    }
}

impl<T: HostType> IntoValue for T {
    fn into_value(self, types: &Registry) -> Result<Value, Error> {
        Owned(self).into_value(types)
    }
}

/// The items of a tuple, of which the last takes the rest, as in a pattern.
fn tuple_items(value: &Value, count: usize) -> Result<Vec<Value>, Error> {
    let items = crate::runtime::fields_of(&value.0, Tag::new(Head::Infix(Name::COMMA), count, false));
    items.map_or_else(
        || mismatch(&format!("a tuple of {count} items"), value),
        |all| Ok(all.into_iter().map(Value).collect()),
    )
}

macro_rules! arguments {
    ($($item:ident $index:tt)*) => {
        impl<$($item: IntoValue),*> Arguments for ($($item,)*) {
            const COUNT: usize = <[usize]>::len(&[$($index),*]);

            #[inline]
            fn pass(self, _types: &Registry, mut _to: impl FnMut(Value)) -> Result<(), Error> {
                $(_to(self.$index.into_value(_types)?);)*
                Ok(())
            }
        }
    };
}

macro_rules! tuples {
    ($([$($item:ident $index:tt)*])*) => {$(
        arguments!($($item $index)*);

        impl<$($item: FromValue),*> FromValue for ($($item,)*) {
            fn xl_type(types: &Registry) -> Result<String, Error> {
                $($item::xl_type(types)?;)*
                Ok("tuple".into())
            }

            fn from_value(value: &Value) -> Result<Self, Error> {
                let items = tuple_items(value, [$($index),*].len())?;
                Ok(($(items[$index].get::<$item>()?,)*))
            }
        }

        impl<$($item: IntoValue),*> IntoValue for ($($item,)*) {
            fn into_value(self, types: &Registry) -> Result<Value, Error> {
                Ok(Value(Inner::tuple([$(self.$index.into_value(types)?.0),*].into_iter())))
            }
        }
    )*};
}

arguments!();
arguments!(A 0);
tuples! {
    [A 0 B 1] [A 0 B 1 C 2] [A 0 B 1 C 2 D 3] [A 0 B 1 C 2 D 3 E 4] [A 0 B 1 C 2 D 3 E 4 F 5]
    [A 0 B 1 C 2 D 3 E 4 F 5 G 6] [A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7]
}
