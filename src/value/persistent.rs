//! The one module that names the `im` crate. It is archived (RUSTSEC-2026-0248); its fork `imbl` has the same
//! interface, so moving to it changes the line below and the manifest.

use im as collections;

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::rc::Rc;

use super::ledger::{Item, Ledger, Page};
use super::{Key, Value};

/// Up to this many items, copying a collection is cheaper than sharing it.
pub const CHEAP_TO_COPY: usize = 64;

#[derive(Default)]
pub struct Vector {
    items: collections::Vector<Item>,
    ledger: Ledger,
}

impl Vector {
    pub fn new(values: impl Iterator<Item = Value>) -> Self {
        let mut ledger = Ledger::default();
        Self { items: values.map(|value| ledger.admit(value)).collect(), ledger }
    }

    /// A copy that shares its nodes.
    pub fn fork(&mut self) -> Self {
        self.ledger.renew_if_due(self.items.len(), || self.items.iter());
        Self { items: self.items.clone(), ledger: self.ledger.clone() }
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Value> {
        self.items.iter().map(Item::value)
    }

    pub fn get(&self, index: usize) -> Option<&Value> {
        self.items.get(index).map(Item::value)
    }

    pub fn get_mut(&mut self, index: usize) -> Option<&mut Value> {
        self.items.get_mut(index).map(|item| self.ledger.open(item))
    }

    pub fn set(&mut self, index: usize, value: Value) {
        let old = self.items.set(index, self.ledger.admit(value));
        self.ledger.dismiss(old);
    }

    pub fn push_back(&mut self, value: Value) {
        self.items.push_back(self.ledger.admit(value));
    }

    pub fn push_front(&mut self, value: Value) {
        self.items.push_front(self.ledger.admit(value));
    }

    /// Takes time for what it leaves out.
    pub fn keep(&mut self, range: Range<usize>) {
        (range.end..self.len()).filter_map(|_| self.items.pop_back()).for_each(|item| self.ledger.dismiss(item));
        (0..range.start).filter_map(|_| self.items.pop_front()).for_each(|item| self.ledger.dismiss(item));
    }

    pub fn last_page(&self) -> Option<Rc<Page>> {
        self.ledger.last_page()
    }
}

/// An item that compares as a key.
#[derive(Clone)]
struct KeyItem(Item);

impl Borrow<Key> for KeyItem {
    fn borrow(&self) -> &Key {
        Key::of(self.0.value())
    }
}

impl Hash for KeyItem {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        Key::of(self.0.value()).hash(hasher);
    }
}

impl PartialEq for KeyItem {
    fn eq(&self, other: &Self) -> bool {
        Key::of(self.0.value()) == Key::of(other.0.value())
    }
}

impl Eq for KeyItem {}

#[derive(Default)]
pub struct Map {
    entries: collections::HashMap<KeyItem, Item, rustc_hash::FxBuildHasher>,
    ledger: Ledger,
}

impl Map {
    /// A copy that shares its nodes.
    pub fn fork(&mut self) -> Self {
        let items = || self.entries.iter().flat_map(|(key, item)| [&key.0, item]);
        self.ledger.renew_if_due(self.entries.len(), items);
        Self { entries: self.entries.clone(), ledger: self.ledger.clone() }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Value, &Value)> {
        self.entries.iter().map(|(key, item)| (key.0.value(), item.value()))
    }

    pub fn get(&self, key: &Value) -> Option<&Value> {
        self.entries.get(Key::of(key)).map(Item::value)
    }

    pub fn get_mut(&mut self, key: &Value) -> Option<&mut Value> {
        self.entries.get_mut(Key::of(key)).map(|item| self.ledger.open(item))
    }

    /// Whether the key is new. An equal key that is there stays, as `1` does for `1.0` in a flat table.
    pub fn insert(&mut self, key: &Value, value: Value) -> bool {
        let new = self.ledger.admit(value);
        if let Some(item) = self.entries.get_mut(Key::of(key)) {
            self.ledger.dismiss(std::mem::replace(item, new));
            return false;
        }
        self.entries.insert(KeyItem(self.ledger.admit(key.clone())), new);
        true
    }

    /// Whether the key was there.
    pub fn remove(&mut self, key: &Value) -> bool {
        let Some((key, item)) = self.entries.remove_with_key(Key::of(key)) else { return false };
        self.ledger.dismiss(key.0);
        self.ledger.dismiss(item);
        true
    }

    pub fn last_page(&self) -> Option<Rc<Page>> {
        self.ledger.last_page()
    }
}

#[derive(Clone)]
struct SortedItem(Item);

impl Ord for SortedItem {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.value().total_order(other.0.value())
    }
}

impl PartialOrd for SortedItem {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for SortedItem {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for SortedItem {}

/// Values in key order. It has no ledger, so they must reach no variable and no lazy field.
#[derive(Clone, Default)]
pub struct SortedSet(collections::OrdSet<SortedItem>);

impl SortedSet {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().map(|item| item.0.value())
    }

    pub fn first(&self) -> Option<&Value> {
        self.0.get_min().map(|item| item.0.value())
    }

    pub fn last(&self) -> Option<&Value> {
        self.0.get_max().map(|item| item.0.value())
    }

    /// Whether it is new.
    pub fn insert(&mut self, value: &Value) -> bool {
        self.0.insert(SortedItem(Item::plain(value.clone()))).is_none()
    }

    /// Whether it was there.
    pub fn remove(&mut self, value: &Value) -> bool {
        self.0.remove(&SortedItem(Item::plain(value.clone()))).is_some()
    }
}
