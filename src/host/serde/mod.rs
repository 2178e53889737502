//! Any type that serde knows, as an XL value and back.

mod reading;
mod writing;

use std::fmt::{self, Display};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::types::Registry;
use super::{Error, FromValue, IntoValue, Value};

/// Passes or returns a type that serde knows, wherever a [`FromValue`] or an [`IntoValue`] is taken.
///
/// A struct or a variant becomes a term with its name and its fields. One is read from a term, or from a dictionary.
///
/// ```
/// use xl::Serde;
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Point {
///     x: i32,
///     y: i32,
/// }
///
/// let mut engine = xl::Engine::new();
/// engine.register_fn("mirror P", |Serde(p): Serde<Point>| Serde(Point { x: -p.x, ..p }))?;
/// assert_eq!(engine.eval::<i32>("data point(X, Y); mirror(point(1, 2)).X")?, -1);
/// let error = engine.eval::<Serde<Vec<Point>>>("list(point(1, true))").err().unwrap();
/// assert_eq!(error.message(), "at `[0].y`: expected i32, but true is a boolean");
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Serde<T>(pub T);

#[derive(Debug)]
pub struct Fault(String);

/// The XL value of anything that can be serialised.
///
/// # Errors
/// If its `Serialize` fails. The message gives the path to the field.
pub fn to_value<T: Serialize + ?Sized>(value: &T) -> Result<Value, Error> {
    serde_path_to_error::serialize(value, writing::Writer).map(Value).map_err(with_path)
}

/// Reads a Rust value from an XL value.
///
/// # Errors
/// If it does not fit. The message gives the path to the field.
pub fn from_value<T: DeserializeOwned>(value: &Value) -> Result<T, Error> {
    serde_path_to_error::deserialize(reading::Reader(value.0.clone())).map_err(with_path)
}

fn with_path(error: serde_path_to_error::Error<Fault>) -> Error {
    match error.path().iter().next() {
        Some(_) => Error::new(format!("at `{}`: {}", error.path(), error.inner())),
        None => Error::new(error.inner().to_string()),
    }
}

impl<T: DeserializeOwned> FromValue for Serde<T> {
    fn from_value(value: &Value) -> Result<Self, Error> {
        from_value(value).map(Self)
    }
}

impl<T: Serialize> IntoValue for Serde<T> {
    fn into_value(self, _: &Registry) -> Result<Value, Error> {
        to_value(&self.0)
    }
}

impl Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.replace(reading::THIS, "it is "))
    }
}

impl std::error::Error for Fault {}

impl serde::ser::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self(message.to_string())
    }
}
