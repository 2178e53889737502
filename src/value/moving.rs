//! Moves values as two words. The compiler would move one as a block of 16 bytes, and a processor stalls when it loads
//! a block that it has just stored in halves, which is how the machine stores most results.
//!
//! Invariant: a `Moving` has the bits of a valid value, and owns what that owns.

use std::mem::{self, MaybeUninit};

use super::{FIRST_OWNER, Value};

#[must_use = "what it owns is never freed unless it is stored"]
#[repr(C)]
pub struct Moving(u64, MaybeUninit<u64>);

const _: () = assert!(size_of::<Moving>() == size_of::<Value>() && align_of::<Moving>() == align_of::<Value>());

impl Moving {
    /// The bits of a value. The caller sees to it that only one of the two goes on to own anything.
    #[inline(always)]
    fn read(value: &Value) -> Self {
        let words = std::ptr::from_ref(value).cast::<Self>();
        // SAFETY: `repr(u64)` puts the tag first and the payload next. Volatile keeps the two loads apart.
        unsafe { Self((*words).0, (&raw const (*words).1).read_volatile()) }
    }

    #[inline(always)]
    pub fn copy_of(value: &Value) -> Self {
        if !value.is_plain() {
            mem::forget(value.clone());
        }
        Self::read(value)
    }

    /// Leaves `nil` behind.
    #[inline(always)]
    pub fn out_of(value: &mut Value) -> Self {
        let moving = Self::read(value);
        mem::forget(mem::take(value));
        moving
    }

    #[inline(always)]
    pub fn tag(&self) -> u64 {
        self.0
    }

    /// # Safety
    /// `place` is valid for writes. What it held is not dropped.
    #[inline(always)]
    pub(super) unsafe fn write(self, place: *mut Value) {
        let words = place.cast::<Self>();
        // SAFETY: the layouts agree, and by the invariant these bits are a value.
        unsafe { ((*words).0, (*words).1) = (self.0, self.1) };
    }

    #[inline(always)]
    pub fn store(self, place: &mut Value) {
        if place.is_plain() {
            // SAFETY: it is a reference, to what owns nothing.
            unsafe { self.write(place) }
        } else {
            // It is not rare, but a call that counts as hot makes the machine keep its own state on the stack.
            std::hint::cold_path();
            self.swap(place).release();
        }
    }

    #[inline(always)]
    pub fn swap(self, place: &mut Value) -> Self {
        let old = Self::read(place);
        // SAFETY: it is a reference, and `old` has taken over what it held.
        unsafe { self.write(place) };
        old
    }

    #[inline(always)]
    pub fn release(self) {
        if self.0 >= FIRST_OWNER {
            match self.into_value() {
                Value::Term(term) => drop(term),
                other => drop_owner(Self::from(other)),
            }
        }
    }

    #[inline(always)]
    pub fn into_value(self) -> Value {
        // SAFETY: by the invariant.
        unsafe { mem::transmute(self) }
    }
}

#[inline(never)]
fn drop_owner(owner: Moving) {
    // What a call lets go of most often is spared the general drop.
    match owner.into_value() {
        Value::Callable(callable) => drop(callable),
        Value::List(list) => drop(list),
        Value::Text(text) => drop(text),
        Value::Thunk(thunk) => drop(thunk),
        Value::Variable(variable) => drop(variable),
        Value::Dictionary(entries) => drop(entries),
        other => drop(other),
    }
}

#[cfg(feature = "native")]
impl Moving {
    #[inline(always)]
    pub fn into_bits(self) -> [u64; 2] {
        mem::ManuallyDrop::new(self.into_value()).bits()
    }

    /// # Safety
    /// They are the bits of a valid value, and own what that owns.
    #[inline(always)]
    pub unsafe fn from_bits([tag, payload]: [u64; 2]) -> Self {
        Self(tag, MaybeUninit::new(payload))
    }
}

#[cfg(feature = "native")]
impl Value {
    /// Its tag and its payload, with zeros for what that leaves unused.
    #[inline(always)]
    pub fn bits(&self) -> [u64; 2] {
        let payload = match *self {
            Self::Boolean(boolean) => boolean.into(),
            Self::Character(character) => character.into(),
            Self::Nil | Self::Unset => 0,
            // SAFETY: each other payload is one word.
            _ => unsafe { Moving::read(self).1.assume_init() },
        };
        [self.tag(), payload]
    }
}

impl From<Value> for Moving {
    #[inline(always)]
    fn from(value: Value) -> Self {
        // SAFETY: the sizes agree, and the first word of any value is its tag.
        unsafe { mem::transmute(value) }
    }
}
