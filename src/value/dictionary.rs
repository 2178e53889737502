//! Dictionaries: flat or persistent on the same terms as lists. They are hashed, and sorted when iterated.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::memory::Charge;
use super::persistent::{CHEAP_TO_COPY, Counted, Map};
use super::{Key, Value};
use crate::stack::guarded;

#[derive(Clone)]
pub struct Dictionary(Rc<RefCell<Entries>>);

enum Entries {
    Flat(FxHashMap<Key, Value>, Charge),
    /// With the number of changes that a flat table would have served better.
    Persistent(Map, usize),
}

fn weight(entries: &FxHashMap<Key, Value>) -> usize {
    96 + entries.capacity() * 40
}

impl Entries {
    fn flat(entries: impl IntoIterator<Item = (Value, Value)>) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (Key(key), value)).collect();
        let charge = Charge::new(weight(&entries));
        Self::Flat(entries, charge)
    }

    fn to_vec(&self) -> Vec<(Value, Value)> {
        match self {
            Self::Flat(entries, _) => entries.iter().map(|(key, value)| (key.0.clone(), value.clone())).collect(),
            Self::Persistent(entries, _) => entries.iter().map(|(key, item)| (key.0.clone(), item.0.clone())).collect(),
        }
    }
}

impl Drop for Entries {
    fn drop(&mut self) {
        match self {
            Self::Flat(entries, _) => guarded(|| entries.clear()),
            Self::Persistent(entries, _) => guarded(|| entries.clear()),
        }
    }
}

impl Dictionary {
    pub fn new(entries: impl IntoIterator<Item = (Value, Value)>) -> Self {
        Self(Rc::new(RefCell::new(Entries::flat(entries))))
    }

    pub fn len(&self) -> usize {
        match &*self.0.borrow() {
            Entries::Flat(entries, _) => entries.len(),
            Entries::Persistent(entries, _) => entries.len(),
        }
    }

    #[inline]
    pub fn get(&self, key: &Value) -> Option<Value> {
        match &*self.0.borrow() {
            Entries::Flat(entries, _) => entries.get(Key::of(key)).cloned(),
            Entries::Persistent(entries, _) => entries.get(Key::of(key)).map(|item| item.0.clone()),
        }
    }

    /// The entries in key order.
    pub fn entries(&self) -> Vec<(Value, Value)> {
        let mut entries = self.0.borrow().to_vec();
        entries.sort_unstable_by(|(one, _), (other, _)| one.total_order(other));
        entries
    }

    fn share(&self) -> Map {
        let mut entries = self.0.borrow_mut();
        let shared: Map = match &mut *entries {
            Entries::Persistent(entries, _) => return entries.clone(),
            Entries::Flat(entries, _) => entries.drain().map(|(key, value)| (key, Counted::new(value))).collect(),
        };
        *entries = Entries::Persistent(shared.clone(), 0);
        shared
    }

    #[inline]
    fn edit(&mut self) -> &mut Entries {
        if self.holders() > 1 {
            let small = self.len() <= CHEAP_TO_COPY;
            let copy =
                if small { Entries::flat(self.0.borrow().to_vec()) } else { Entries::Persistent(self.share(), 0) };
            self.0 = Rc::new(RefCell::new(copy));
        }
        let entries = Rc::get_mut(&mut self.0).expect("just made unique").get_mut();
        if let Entries::Persistent(map, changes) = entries {
            *changes += 1;
            if *changes > CHEAP_TO_COPY + map.len() / 2 {
                *entries = Entries::flat(entries.to_vec());
            }
        }
        entries
    }

    pub fn get_mut(&mut self, key: &Value) -> Option<&mut Value> {
        match self.edit() {
            Entries::Flat(entries, _) => entries.get_mut(Key::of(key)),
            Entries::Persistent(entries, _) => entries.get_mut(Key::of(key)).map(|item| &mut item.0),
        }
    }

    #[inline]
    pub fn insert(&mut self, key: Value, value: Value) {
        match self.edit() {
            Entries::Flat(entries, charge) => {
                if entries.insert(Key(key), value).is_none() {
                    charge.change(weight(entries));
                }
            }
            Entries::Persistent(entries, _) => drop(entries.insert(Key(key), Counted::new(value))),
        }
    }

    pub fn remove(&mut self, key: &Value) {
        match self.edit() {
            Entries::Flat(entries, _) => drop(entries.remove(Key::of(key))),
            Entries::Persistent(entries, _) => drop(entries.remove(Key::of(key))),
        }
    }

    pub fn holders(&self) -> usize {
        Rc::strong_count(&self.0)
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    /// Visits the keys and values that this dictionary alone holds a reference to.
    pub fn visit_owned(&self, visit: &mut dyn FnMut(&Value)) {
        if let Entries::Flat(entries, _) = &*self.0.borrow() {
            entries.iter().flat_map(|(key, value)| [&key.0, value]).for_each(visit);
        }
    }
}
