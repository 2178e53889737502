//! Lists. One that a single holder changes is a flat vector; one that is changed while shared becomes persistent,
//! and goes back once enough use has paid for the copy.

use std::cell::{Cell, RefCell, RefMut};
use std::mem::offset_of;
use std::ops::Range;
use std::rc::Rc;

use super::ledger::Page;
use super::memory::Charge;
use super::persistent::{CHEAP_TO_COPY, Vector};
use super::{Moving, Value};
use crate::stack::drop_link;

#[derive(Clone)]
#[repr(transparent)]
pub struct List(Rc<Data>);

/// The first four words let native code read an item, and add or drop the last, without a look at the representation.
///
/// Invariant: `first` points to `flat_length` values that the list owns, and there is room for `capacity`. The length
/// of a flat vector may lag behind, so `items` is reached through the method. `describe` follows each change of it.
#[repr(C)]
struct Data {
    first: Cell<*mut Value>,
    /// The length if the list is flat, and otherwise 0.
    flat_length: Cell<usize>,
    length: Cell<usize>,
    /// 0 unless it is flat.
    capacity: Cell<usize>,
    items: RefCell<Items>,
}

const _: () = {
    let word = size_of::<usize>();
    assert!(offset_of!(Data, flat_length) == word && offset_of!(Data, length) == 2 * word);
    assert!(offset_of!(Data, capacity) == 3 * word);
};

enum Items {
    Flat(Flat),
    /// With the number of uses that a flat vector would have served better.
    Persistent(Box<Vector>, usize),
    Unbuilt(Box<dyn Unbuilt>),
}

/// A list whose items are made when they are asked for.
pub trait Unbuilt {
    fn len(&self) -> usize;

    /// The item, unless building the whole list is the better way to it.
    fn get(&self, index: usize) -> Option<Value>;

    fn to_vec(&self) -> Vec<Value>;

    /// The value that it is made from, for the collector.
    fn source(&self) -> &Value {
        const { &Value::Nil }
    }
}

impl Unbuilt for () {
    fn len(&self) -> usize {
        0
    }

    fn get(&self, _: usize) -> Option<Value> {
        None
    }

    fn to_vec(&self) -> Vec<Value> {
        Vec::new()
    }
}

struct Flat {
    values: Vec<Value>,
    /// How many places at the start hold `nil` and are not items, so that dropping the first moves no other.
    vacant: usize,
    charge: Charge,
}

fn weight(values: &Vec<Value>) -> usize {
    96 + values.capacity() * size_of::<Value>()
}

#[cfg(feature = "native")]
pub enum Change<'a> {
    Push(&'a Value),
    Keep(Range<usize>),
}

impl Flat {
    #[inline]
    fn push(&mut self, value: Value) {
        let is_full = self.values.len() == self.values.capacity();
        self.values.push(value);
        if is_full {
            self.charge.change(weight(&self.values));
        }
    }

    #[inline]
    fn keep(&mut self, range: Range<usize>) {
        let start = self.vacant + range.start;
        self.values.truncate(self.vacant + range.end);
        self.values[self.vacant..start].fill_with(Value::default);
        self.vacant = start;
        if self.vacant > range.len() {
            self.values.drain(..std::mem::take(&mut self.vacant));
        }
        if self.values.capacity() > CHEAP_TO_COPY + self.values.len() * 4 {
            self.values.shrink_to(self.values.len() * 2);
            self.charge.change(weight(&self.values));
        }
    }
}

impl Items {
    #[inline]
    fn flat(values: Vec<Value>) -> Self {
        Self::Flat(Flat { charge: Charge::new(weight(&values)), values, vacant: 0 })
    }

    fn to_vec(&self) -> Vec<Value> {
        match self {
            Self::Flat(flat) => flat.values[flat.vacant..].to_vec(),
            Self::Persistent(items, _) => items.iter().cloned().collect(),
            Self::Unbuilt(unbuilt) => unbuilt.to_vec(),
        }
    }

    /// Counts a use, and makes the items flat if that has come to pay.
    #[inline]
    fn count_use(&mut self) {
        match self {
            Self::Flat(_) => {}
            Self::Persistent(items, uses) if *uses <= CHEAP_TO_COPY + items.len() => *uses += 1,
            _ => self.flatten(),
        }
    }

    #[cold]
    fn flatten(&mut self) {
        *self = Self::flat(self.to_vec());
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        match self {
            Self::Flat(flat) if flat.values.iter().all(Value::is_plain) => {
                flat.values.drain(..).for_each(std::mem::forget)
            }
            Self::Flat(flat) => drop_link(std::mem::take(&mut flat.values)),
            Self::Persistent(items, _) => drop_link(std::mem::take(&mut **items)),
            Self::Unbuilt(unbuilt) => drop_link(std::mem::replace(unbuilt, Box::new(()))),
        }
    }
}

impl Drop for Data {
    fn drop(&mut self) {
        drop(self.items());
    }
}

impl Data {
    #[inline(always)]
    fn items(&self) -> RefMut<'_, Items> {
        let mut items = self.items.borrow_mut();
        if let Items::Flat(Flat { values, vacant, .. }) = &mut *items {
            // SAFETY: by the invariant.
            unsafe { values.set_len(*vacant + self.flat_length.get()) };
        }
        items
    }

    #[inline(always)]
    fn describe(&self, items: &mut Items) {
        let (first, flat_length, length) = match items {
            Items::Flat(Flat { values, vacant, .. }) => {
                (values.as_mut_ptr().wrapping_add(*vacant), values.len() - *vacant, values.len() - *vacant)
            }
            Items::Persistent(items, _) => (std::ptr::dangling_mut(), 0, items.len()),
            Items::Unbuilt(unbuilt) => (std::ptr::dangling_mut(), 0, unbuilt.len()),
        };
        self.capacity.set(if let Items::Flat(flat) = items { flat.values.capacity() - flat.vacant } else { 0 });
        self.first.set(first);
        self.flat_length.set(flat_length);
        self.length.set(length);
    }

    #[inline(always)]
    fn change<T>(&self, change: impl FnOnce(&mut Items) -> T) -> T {
        let mut items = self.items();
        // Dropping an item may run a host's code, and that may panic before the items are described again.
        self.flat_length.set(0);
        self.capacity.set(0);
        let result = change(&mut items);
        self.describe(&mut items);
        result
    }
}

impl List {
    #[inline]
    pub fn new(items: Vec<Value>) -> Self {
        Self::of(Items::flat(items))
    }

    pub fn unbuilt(unbuilt: impl Unbuilt + 'static) -> Self {
        Self::of(Items::Unbuilt(Box::new(unbuilt)))
    }

    #[inline]
    fn of(items: Items) -> Self {
        let (first, flat_length, length, capacity) = Default::default();
        let data = Rc::new(Data { first, flat_length, length, capacity, items: RefCell::new(items) });
        data.describe(&mut data.items.borrow_mut());
        Self(data)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.length.get()
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value> {
        match self.get_flat(index) {
            Some(item) => Some(item.into_value()),
            None => self.get_slowly(index),
        }
    }

    /// The same, if the list is flat.
    #[inline(always)]
    pub fn get_flat(&self, index: usize) -> Option<Moving> {
        // SAFETY: by the invariant of `Data`; copying a value changes no list.
        (index < self.0.flat_length.get()).then(|| Moving::copy_of(unsafe { &*self.0.first.get().add(index) }))
    }

    #[inline(never)]
    fn get_slowly(&self, index: usize) -> Option<Value> {
        if index >= self.len() {
            return None;
        }
        self.0.change(|items| {
            if let Items::Unbuilt(unbuilt) = items
                && let Some(item) = unbuilt.get(index)
            {
                return Some(item);
            }
            items.count_use();
            match items {
                Items::Flat(flat) => flat.values.get(flat.vacant + index).cloned(),
                Items::Persistent(items, _) => items.get(index).cloned(),
                Items::Unbuilt(_) => unreachable!("a use builds it"),
            }
        })
    }

    pub fn to_vec(&self) -> Vec<Value> {
        self.0.items().to_vec()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Value> {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// Makes the list persistent, so that a copy of it is free.
    fn with_vector<T>(&self, work: impl FnOnce(&mut Vector) -> T) -> T {
        self.0.change(|items| {
            let built = match items {
                Items::Flat(flat) => Some(Vector::new(flat.values.drain(flat.vacant..))),
                Items::Unbuilt(unbuilt) => Some(Vector::new(unbuilt.to_vec().into_iter())),
                Items::Persistent(..) => None,
            };
            if let Some(vector) = built {
                *items = Items::Persistent(Box::new(vector), 0);
            }
            let Items::Persistent(vector, uses) = items else { unreachable!("just made so") };
            *uses = 0;
            work(vector)
        })
    }

    fn fork(&self) -> Self {
        Self::of(Items::Persistent(Box::new(self.with_vector(Vector::fork)), 0))
    }

    /// The items, if they are flat and this is their only holder.
    #[inline(always)]
    pub fn unshared(&mut self) -> Option<&mut [Value]> {
        let (first, length) = (self.0.first.get(), self.0.flat_length.get());
        // SAFETY: by the invariant of `Data`, and the only holder is borrowed for as long as the slice.
        (self.holders() == 1 && length == self.len()).then(|| unsafe { std::slice::from_raw_parts_mut(first, length) })
    }

    #[cold]
    fn unshare(&mut self) {
        *self = if self.len() <= CHEAP_TO_COPY { Self::new(self.to_vec()) } else { self.fork() };
    }

    /// Changes items that nothing else holds, with the function for their representation.
    #[inline(always)]
    fn edit<T>(&mut self, argument: T, flat: impl FnOnce(&mut Flat, T), persistent: impl FnOnce(&mut Vector, T)) {
        if self.holders() > 1 {
            self.unshare();
        }
        self.0.change(|items| {
            items.count_use();
            match items {
                Items::Flat(items) => flat(items, argument),
                Items::Persistent(items, _) => persistent(items, argument),
                Items::Unbuilt(_) => unreachable!("a use builds it"),
            }
        });
    }

    #[inline]
    pub fn get_mut(&mut self, index: usize) -> Option<&mut Value> {
        if self.unshared().is_some() {
            return self.unshared()?.get_mut(index);
        }
        self.edit((), |_, ()| (), |_, ()| ());
        if self.unshared().is_some() {
            return self.unshared()?.get_mut(index);
        }
        match Rc::get_mut(&mut self.0)?.items.get_mut() {
            Items::Persistent(items, _) => items.get_mut(index),
            _ => None,
        }
    }

    /// `index` is within the list.
    #[inline]
    pub fn set(&mut self, index: usize, value: Value) {
        match self.unshared() {
            Some(items) => items[index].set(value),
            None => self.edit(
                value,
                |flat, value| flat.values[flat.vacant + index] = value,
                |items, value| items.set(index, value),
            ),
        }
    }

    #[inline]
    pub fn push(&mut self, value: Value) {
        self.edit(value, Flat::push, Vector::push_back);
    }

    /// Changes a flat list, for all its holders to see. Tells whether it is one.
    #[cfg(feature = "native")]
    pub fn change_in_place(&self, change: Change) -> bool {
        self.0.change(|items| {
            let Items::Flat(flat) = items else { return false };
            match change {
                Change::Push(value) => flat.push(value.clone()),
                Change::Keep(range) => flat.keep(range),
            }
            true
        })
    }

    /// Takes time for the shorter of the two.
    pub fn concatenate(mut self, other: List) -> List {
        if self.len() == 0 {
            return other;
        } else if other.len() <= CHEAP_TO_COPY.max(self.len() * 4) {
            other.iter().for_each(|item| self.push(item));
            return self;
        }
        let joined = if other.holders() > 1 { other.fork() } else { other };
        joined.with_vector(|items| self.iter().rev().for_each(|item| items.push_front(item)));
        joined
    }

    /// Takes time for the shorter of what is kept and what is left out. `range` is within the list.
    pub fn slice(&self, range: Range<usize>) -> List {
        let length = self.len();
        if range.len() == length {
            return self.clone();
        } else if range.len() <= CHEAP_TO_COPY.max(length - length / 8) {
            let mut kept = Vec::with_capacity(range.len());
            kept.extend(range.filter_map(|index| self.get(index)));
            return Self::new(kept);
        }
        let mut copy = self.fork();
        copy.edit(range, Flat::keep, Vector::keep);
        copy
    }

    /// Becomes that slice of itself, in place if this is its only holder.
    pub fn keep(&mut self, range: Range<usize>) {
        if self.unshared().is_some() || (self.holders() == 1 && range.len() > self.len() / 2) {
            self.edit(range, Flat::keep, Vector::keep);
        } else {
            *self = self.slice(range);
        }
    }

    #[inline(always)]
    pub fn holders(&self) -> usize {
        Rc::strong_count(&self.0)
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    /// Visits the values that this list alone holds a reference to.
    pub fn visit_owned(&self, visit: &mut dyn FnMut(&Value)) {
        match &*self.0.items() {
            Items::Flat(flat) => flat.values.iter().for_each(visit),
            Items::Unbuilt(unbuilt) => visit(unbuilt.source()),
            Items::Persistent(..) => {}
        }
    }

    /// Where those are listed that it may share with other lists.
    pub(super) fn last_page(&self) -> Option<Rc<Page>> {
        if let Items::Persistent(items, _) = &*self.0.items.borrow() { items.last_page() } else { None }
    }
}
