//! An XL value in the host's hands.

use std::fmt;

use super::types::Registry;
use super::{Error, FromValue, IntoValue};
use crate::value::{self, Style};

/// Any XL value. `Display` gives its source form.
///
/// ```
/// let value: xl::Value = xl::Engine::new().eval("list(1, 2) & list(3)")?;
/// assert_eq!(value.to_string(), "list(1, 2, 3)");
/// assert_eq!(value.get::<Vec<u8>>()?, [1, 2, 3]);
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[repr(transparent)]
pub struct Value(pub(crate) value::Value);

impl Value {
    /// Converts it to a Rust type.
    ///
    /// # Errors
    /// If it is not of that type, or out of its range.
    #[inline]
    pub fn get<T: FromValue>(&self) -> Result<T, Error> {
        T::from_value(self)
    }

    /// Whether it is `nil`.
    pub fn is_nil(&self) -> bool {
        matches!(self.0, value::Value::Nil)
    }

    #[inline]
    pub(crate) fn all_of(inner: &[value::Value]) -> &[Self] {
        // SAFETY: `Self` is a transparent wrapper.
        unsafe { &*(std::ptr::from_ref(inner) as *const [Self]) }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(&other.0)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.show(Style::EXACT))
    }
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Result<Self, Error> {
        Ok(value.clone())
    }
}

impl IntoValue for Value {
    fn into_value(self, types: &Registry) -> Result<Value, Error> {
        types.admit(self)
    }
}
