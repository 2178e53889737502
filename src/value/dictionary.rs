//! Dictionaries: flat or persistent on the same terms as lists. They are hashed, and sorted when their order is asked for.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::key_order::{KeyOrder, Listing, Part};
use super::ledger::Page;
use super::memory::Charge;
use super::persistent::{CHEAP_TO_COPY, Map};
use super::table::Table;
use super::{List, Value};
use crate::stack::drop_link;

/// Up to this many keys, sorting them each time is cheaper than keeping them sorted.
const CHEAP_TO_SORT: usize = 16;

#[derive(Clone)]
pub struct Dictionary(Rc<RefCell<Data>>);

struct Data {
    entries: Entries,
    order: Option<Box<KeyOrder>>,
}

enum Entries {
    Flat(Table, Charge),
    Persistent(Box<Version>),
}

#[derive(Default)]
struct Version {
    map: Map,
    /// The changes that a flat table would have served better.
    changes: usize,
    /// Whether any version has had to sort its keys. The next that is copied sorts its own, for its copies to share.
    has_sorted: Rc<Cell<bool>>,
}

impl Entries {
    fn flat(entries: Table) -> Self {
        let charge = Charge::new(entries.weight());
        Self::Flat(entries, charge)
    }

    fn len(&self) -> usize {
        match self {
            Self::Flat(entries, _) => entries.len(),
            Self::Persistent(version) => version.map.len(),
        }
    }

    fn flat_copy(&self) -> Self {
        Self::flat(match self {
            Self::Flat(entries, _) => entries.clone(),
            Self::Persistent(_) => self.to_vec().into_iter().collect(),
        })
    }

    fn to_vec(&self) -> Vec<(Value, Value)> {
        match self {
            Self::Flat(entries, _) => entries.iter().map(|(key, value)| (key.clone(), value.clone())).collect(),
            Self::Persistent(version) => version.map.iter().map(|(key, value)| (key.clone(), value.clone())).collect(),
        }
    }
}

impl Drop for Entries {
    fn drop(&mut self) {
        match self {
            Self::Flat(entries, _) => drop_link(std::mem::take(entries)),
            Self::Persistent(version) => drop_link(std::mem::take(&mut version.map)),
        }
    }
}

impl Data {
    /// A large dictionary becomes persistent itself, so that its next copy is free.
    fn copy(&mut self) -> Self {
        let entries = match &mut self.entries {
            small if small.len() <= CHEAP_TO_COPY => small.flat_copy(),
            Entries::Flat(entries, _) => {
                let mut version = Box::<Version>::default();
                entries.drain().for_each(|(key, value)| _ = version.map.insert(&key, value));
                self.entries = Entries::Persistent(version);
                return self.copy();
            }
            Entries::Persistent(version) => {
                let copy = Version { map: version.map.fork(), changes: 0, has_sorted: version.has_sorted.clone() };
                if copy.has_sorted.take() && self.order.as_ref().is_none_or(|order| order.sorted.is_none()) {
                    self.order = Some(Box::new(KeyOrder::of(&self.entries.to_vec())));
                }
                Entries::Persistent(Box::new(copy))
            }
        };
        Self { entries, order: self.order.clone() }
    }

    /// Follows a change of the keys, until that has cost as much as sorting them again would.
    #[inline]
    fn reorder(&mut self, change: impl FnOnce(&mut KeyOrder)) {
        match &mut self.order {
            None => {}
            Some(order) if order.changes < self.entries.len() => change(order),
            Some(_) => self.order = None,
        }
    }
}

impl Dictionary {
    pub fn new(entries: impl IntoIterator<Item = (Value, Value)>) -> Self {
        let entries = Entries::flat(entries.into_iter().collect());
        Self(Rc::new(RefCell::new(Data { entries, order: None })))
    }

    pub fn len(&self) -> usize {
        self.0.borrow().entries.len()
    }

    #[inline]
    fn find<T>(&self, key: &Value, found: impl FnOnce(&Value) -> T) -> Option<T> {
        match &self.0.borrow().entries {
            Entries::Flat(entries, _) => entries.get(key),
            Entries::Persistent(version) => version.map.get(key),
        }
        .map(found)
    }

    #[inline]
    pub fn get(&self, key: &Value) -> Option<Value> {
        self.find(key, Value::clone)
    }

    #[inline]
    pub fn contains(&self, key: &Value) -> bool {
        self.find(key, |_| ()).is_some()
    }

    pub fn unsorted(&self) -> Vec<(Value, Value)> {
        self.0.borrow().entries.to_vec()
    }

    /// The entries in key order.
    pub fn entries(&self) -> Vec<(Value, Value)> {
        let mut entries = self.unsorted();
        entries.sort_unstable_by(|(one, _), (other, _)| one.total_order(other));
        entries
    }

    /// That part of each entry, in key order. Asking again and reading an end takes logarithmic time.
    pub fn list(&self, part: Part) -> List {
        let length = self.len();
        if length > CHEAP_TO_SORT {
            let data = &mut *self.0.borrow_mut();
            let order = match data.order.take().map(|order| *order) {
                Some(KeyOrder { sorted: Some(sorted), .. }) => KeyOrder { sorted: Some(sorted), changes: 0 },
                earlier => {
                    if let Entries::Persistent(version) = &data.entries {
                        version.has_sorted.set(true);
                    }
                    let is_soon = earlier.is_some_and(|earlier| earlier.changes <= length / 4);
                    if is_soon { KeyOrder::of(&data.entries.to_vec()) } else { KeyOrder::default() }
                }
            };
            if let Some(sorted) = &data.order.insert(Box::new(order)).sorted {
                return List::unbuilt(Listing::new(sorted.clone(), part, self));
            }
        }
        List::new(self.entries().into_iter().map(|(key, value)| part.of(key, |_| value)).collect())
    }

    #[cold]
    fn unshare(&mut self) {
        let copy = self.0.borrow_mut().copy();
        self.0 = Rc::new(RefCell::new(copy));
    }

    #[inline]
    fn edit(&mut self) -> &mut Data {
        if self.holders() > 1 {
            self.unshare();
        }
        let data = Rc::get_mut(&mut self.0).expect("just made unique").get_mut();
        if let Entries::Persistent(version) = &mut data.entries {
            version.changes += 1;
            if version.changes > CHEAP_TO_COPY + version.map.len() / 2 {
                data.entries = data.entries.flat_copy();
            }
        }
        data
    }

    #[inline]
    pub fn get_mut(&mut self, key: &Value) -> Option<&mut Value> {
        match &mut self.edit().entries {
            Entries::Flat(entries, _) => entries.get_mut(key),
            Entries::Persistent(version) => version.map.get_mut(key),
        }
    }

    /// The place of a key's value, if the table is flat and this is its only holder. With `adds`, a new key gets `nil`.
    #[cfg(feature = "native")]
    #[inline]
    pub fn place(&mut self, key: &Value, adds: bool) -> Option<*mut Value> {
        let Entries::Flat(entries, _) = &mut Rc::get_mut(&mut self.0)?.get_mut().entries else { return None };
        match entries.get_mut(key) {
            None if adds => {
                self.put(key, Value::Nil);
                self.get_mut(key).map(std::ptr::from_mut)
            }
            found => found.map(std::ptr::from_mut),
        }
    }

    #[inline]
    pub fn insert(&mut self, key: Value, value: Value) {
        self.put(&key, value);
    }

    /// Inserts, and copies the key only if it is new.
    #[inline]
    pub fn put(&mut self, key: &Value, value: Value) {
        let data = self.edit();
        match &mut data.entries {
            Entries::Flat(entries, charge) => {
                if !entries.insert(key, value) {
                    return;
                }
                charge.change(entries.weight());
            }
            Entries::Persistent(version) => {
                if !version.map.insert(key, value) {
                    return;
                }
            }
        }
        data.reorder(|order| order.add(key));
    }

    pub fn remove(&mut self, key: &Value) {
        let data = self.edit();
        let was_there = match &mut data.entries {
            Entries::Flat(entries, charge) => {
                let was_there = entries.remove(key);
                // Copying or walking a table takes time for its capacity.
                if entries.capacity() > CHEAP_TO_COPY + entries.len() * 8 {
                    entries.shrink_to(entries.len() * 2);
                    charge.change(entries.weight());
                }
                was_there
            }
            Entries::Persistent(version) => version.map.remove(key),
        };
        if was_there {
            data.reorder(|order| order.remove(key));
        }
    }

    #[inline]
    pub fn holders(&self) -> usize {
        Rc::strong_count(&self.0)
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    /// Visits the keys and values that this dictionary alone holds a reference to.
    pub fn visit_owned(&self, visit: &mut dyn FnMut(&Value)) {
        if let Entries::Flat(entries, _) = &self.0.borrow().entries {
            entries.iter().flat_map(|(key, value)| [key, value]).for_each(visit);
        }
    }

    /// Where those are listed that it may share with other dictionaries.
    pub(super) fn last_page(&self) -> Option<Rc<Page>> {
        if let Entries::Persistent(version) = &self.0.borrow().entries { version.map.last_page() } else { None }
    }
}
