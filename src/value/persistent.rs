//! The one module that names the `im` crate. It is archived (RUSTSEC-2026-0248); its fork `imbl` has the same
//! interface, so moving to it changes the line below and the manifest.

use im as collections;

use super::{Key, Value, memory};

pub type Vector = collections::Vector<Counted>;
pub type Map = collections::HashMap<Key, Counted, rustc_hash::FxBuildHasher>;

/// An item that counts its own memory, since versions of a collection share most of theirs.
pub struct Counted(pub Value);

const ITEM: usize = 2 * size_of::<Value>();

impl Counted {
    pub fn new(value: Value) -> Self {
        memory::charge(ITEM);
        Self(value)
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        memory::refund(ITEM);
    }
}

/// Up to this many items, copying a collection is cheaper than sharing it.
pub const CHEAP_TO_COPY: usize = 64;
