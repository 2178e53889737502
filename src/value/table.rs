//! The flat table of a dictionary. An entry keeps its key's hash, so that finding a short text reads no other text.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::{Key, Text, Value};

#[derive(Clone, Default)]
pub struct Table(HashTable<Entry>);

#[derive(Clone)]
struct Entry {
    hash: u64,
    key: Key,
    value: Value,
}

#[inline]
fn hash(key: &Value) -> u64 {
    match key {
        Value::Text(text) => text.hash(),
        Value::Character(character) => Text::hash_of(character.encode_utf8(&mut [0; 4])),
        other => FxBuildHasher.hash_one(Key::of(other)),
    }
}

/// The table looks at a hash's highest bits, and those of a text's say only whether it is short.
#[inline]
fn spread(hash: u64) -> u64 {
    hash ^ hash << 8
}

impl Entry {
    #[inline]
    fn has(&self, key: &Value, hash: u64) -> bool {
        self.hash == hash
            && (matches!((&self.key.0, key), (Value::Text(_), Value::Text(_)) if Text::is_told_by(hash))
                || self.key == *Key::of(key))
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// The bytes that it takes. A large one also counts towards its next growth, when two tables live at once.
    pub fn weight(&self) -> usize {
        96 + (self.capacity() + self.len().saturating_sub(1 << 12)) * (size_of::<Entry>() + 8)
    }

    #[inline]
    pub fn get(&self, key: &Value) -> Option<&Value> {
        let hash = hash(key);
        self.0.find(spread(hash), |entry| entry.has(key, hash)).map(|entry| &entry.value)
    }

    #[inline]
    pub fn get_mut(&mut self, key: &Value) -> Option<&mut Value> {
        let hash = hash(key);
        self.0.find_mut(spread(hash), |entry| entry.has(key, hash)).map(|entry| &mut entry.value)
    }

    /// Gives whether the key is new. Only then is it copied.
    #[inline]
    pub fn insert(&mut self, key: &Value, value: Value) -> bool {
        let hash = hash(key);
        if let Some(entry) = self.0.find_mut(spread(hash), |entry| entry.has(key, hash)) {
            entry.value.set(value);
            return false;
        }
        self.0.insert_unique(spread(hash), Entry { hash, key: Key(key.clone()), value }, |entry| spread(entry.hash));
        true
    }

    /// Gives whether the key was there.
    pub fn remove(&mut self, key: &Value) -> bool {
        let hash = hash(key);
        self.0.find_entry(spread(hash), |entry| entry.has(key, hash)).map(|found| found.remove()).is_ok()
    }

    pub fn shrink_to(&mut self, capacity: usize) {
        self.0.shrink_to(capacity, |entry| spread(entry.hash));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Value, &Value)> {
        self.0.iter().map(|entry| (&entry.key.0, &entry.value))
    }

    pub fn drain(&mut self) -> impl Iterator<Item = (Value, Value)> {
        self.0.drain().map(|entry| (entry.key.0, entry.value))
    }
}

impl FromIterator<(Value, Value)> for Table {
    fn from_iter<I: IntoIterator<Item = (Value, Value)>>(entries: I) -> Self {
        let entries = entries.into_iter();
        let mut table = Self(HashTable::with_capacity(entries.size_hint().0));
        entries.for_each(|(key, value)| _ = table.insert(&key, value));
        table
    }
}
