//! Keeps a dictionary's keys sorted while a program goes on asking for their order, as one does that uses it as a queue.

use super::persistent::SortedSet;
use super::{Dictionary, Unbuilt, Value};
use crate::stack::guarded;

/// What a dictionary remembers since the order of its keys was last asked for.
#[derive(Clone, Default)]
pub struct KeyOrder {
    /// All the keys, from the second request on. One request alone is served sooner by a sort.
    pub sorted: Option<SortedSet>,
    /// The keys added and removed since.
    pub changes: usize,
}

/// Whether it is plain data, whose place in the order is its own and never changes. A closure's or a lazy field's is not.
fn has_fixed_place(key: &Value) -> bool {
    use Value::*;
    match key {
        Integer(_) | Big(_) | Real(_) | Boolean(_) | Nil | Character(_) | Text(_) | Binary(_) => true,
        Term(term) => guarded(|| term.fields().iter().all(has_fixed_place)),
        List(list) => guarded(|| list.iter().all(|item| has_fixed_place(&item))),
        Dictionary(inner) => guarded(|| inner.unsorted().iter().all(|(a, b)| has_fixed_place(a) && has_fixed_place(b))),
        _ => false,
    }
}

impl KeyOrder {
    pub fn of(entries: &[(Value, Value)]) -> Self {
        let mut sorted = SortedSet::default();
        let is_whole = entries.iter().all(|(key, _)| has_fixed_place(key) && sorted.insert(key));
        Self { sorted: is_whole.then_some(sorted), changes: 0 }
    }

    pub fn add(&mut self, key: &Value) {
        self.changes += 1;
        self.sorted.take_if(|sorted| !(has_fixed_place(key) && sorted.insert(key)));
    }

    pub fn remove(&mut self, key: &Value) {
        self.changes += 1;
        self.sorted.take_if(|sorted| !sorted.remove(key));
    }
}

/// What a list that is made from a dictionary has for each entry.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Key,
    Value,
    Pair,
}

impl Part {
    pub fn of(self, key: Value, value: impl FnOnce(&Value) -> Value) -> Value {
        match self {
            Self::Key => key,
            Self::Value => value(&key),
            Self::Pair => {
                let value = value(&key);
                Value::tuple([key, value].into_iter())
            }
        }
    }
}

/// A list of a dictionary's parts that is not built yet, so that reading one end does not cost its length.
pub struct Listing {
    keys: SortedSet,
    part: Part,
    /// `nil` for a list of keys, which so does not keep the dictionary from changing in place.
    source: Value,
}

impl Listing {
    pub fn new(keys: SortedSet, part: Part, source: &Dictionary) -> Self {
        Self { keys, part, source: if part == Part::Key { Value::Nil } else { Value::Dictionary(source.clone()) } }
    }

    fn item(&self, key: &Value) -> Value {
        self.part.of(key.clone(), |key| self.source.index(key).unwrap_or_default())
    }
}

impl Unbuilt for Listing {
    fn len(&self) -> usize {
        self.keys.len()
    }

    fn source(&self) -> &Value {
        &self.source
    }

    /// Only the first and the last are at hand.
    fn get(&self, index: usize) -> Option<Value> {
        let key = if index == 0 { self.keys.first() } else { self.keys.last().filter(|_| index + 1 == self.len()) };
        key.map(|key| self.item(key))
    }

    fn to_vec(&self) -> Vec<Value> {
        self.keys.iter().map(|key| self.item(key)).collect()
    }
}
