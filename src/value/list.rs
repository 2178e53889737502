//! Lists. One that a single holder changes is a flat vector; one that is changed while shared becomes persistent,
//! and goes back once enough use has paid for the copy.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use super::memory::Charge;
use super::persistent::{CHEAP_TO_COPY, Counted, Vector};
use super::{Moving, Value};
use crate::stack::guarded;

#[derive(Clone)]
pub struct List(Rc<RefCell<Items>>);

enum Items {
    Flat(Vec<Value>, Charge),
    /// With the number of uses that a flat vector would have served better.
    Persistent(Box<Vector>, Cell<usize>),
}

fn weight(items: &Vec<Value>) -> usize {
    96 + items.capacity() * size_of::<Value>()
}

impl Items {
    fn flat(items: Vec<Value>) -> Self {
        let charge = Charge::new(weight(&items));
        Self::Flat(items, charge)
    }

    fn to_vec(&self) -> Vec<Value> {
        match self {
            Self::Flat(items, _) => items.clone(),
            Self::Persistent(items, _) => items.iter().map(|item| item.0.clone()).collect(),
        }
    }

    fn is_worth_flattening(&self) -> bool {
        matches!(self, Self::Persistent(items, uses) if uses.replace(uses.get() + 1) > CHEAP_TO_COPY + items.len())
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        match self {
            Self::Flat(items, _) => guarded(|| items.clear()),
            Self::Persistent(items, _) => guarded(|| items.clear()),
        }
    }
}

impl List {
    pub fn new(items: Vec<Value>) -> Self {
        Self(Rc::new(RefCell::new(Items::flat(items))))
    }

    fn persistent(items: Vector) -> Self {
        Self(Rc::new(RefCell::new(Items::Persistent(Box::new(items), Cell::new(0)))))
    }

    #[inline]
    pub fn len(&self) -> usize {
        match &*self.0.borrow() {
            Items::Flat(items, _) => items.len(),
            Items::Persistent(items, _) => items.len(),
        }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value> {
        if let Items::Flat(items, _) = &*self.0.borrow() {
            return items.get(index).cloned();
        }
        self.get_persistent(index)
    }

    /// The same, if the list is flat.
    #[inline(always)]
    pub fn get_flat(&self, index: usize) -> Option<Moving> {
        if let Items::Flat(items, _) = &*self.0.borrow() { items.get(index).map(Moving::copy_of) } else { None }
    }

    fn get_persistent(&self, index: usize) -> Option<Value> {
        if self.0.borrow().is_worth_flattening() {
            self.0.replace(Items::flat(self.to_vec()));
        }
        match &*self.0.borrow() {
            Items::Flat(items, _) => items.get(index).cloned(),
            Items::Persistent(items, _) => items.get(index).map(|item| item.0.clone()),
        }
    }

    pub fn to_vec(&self) -> Vec<Value> {
        self.0.borrow().to_vec()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Value> {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// A persistent copy. The list itself becomes persistent too, so that the next copy is free.
    fn share(&self) -> Vector {
        let mut items = self.0.borrow_mut();
        let shared = match &mut *items {
            Items::Persistent(items, uses) => {
                uses.set(0);
                return Vector::clone(items);
            }
            Items::Flat(items, _) => items.drain(..).map(Counted::new).collect::<Vector>(),
        };
        *items = Items::Persistent(Box::new(shared.clone()), Cell::new(0));
        shared
    }

    /// The items, if they are flat and this is their only holder.
    #[inline(always)]
    pub fn unshared(&mut self) -> Option<&mut [Value]> {
        match Rc::get_mut(&mut self.0)?.get_mut() {
            Items::Flat(items, _) => Some(items),
            Items::Persistent(..) => None,
        }
    }

    fn edit(&mut self) -> &mut Items {
        if self.holders() > 1 {
            *self = if self.len() <= CHEAP_TO_COPY { Self::new(self.to_vec()) } else { Self::persistent(self.share()) };
        }
        let items = Rc::get_mut(&mut self.0).expect("just made unique").get_mut();
        if items.is_worth_flattening() {
            *items = Items::flat(items.to_vec());
        }
        items
    }

    pub fn get_mut(&mut self, index: usize) -> Option<&mut Value> {
        match self.edit() {
            Items::Flat(items, _) => items.get_mut(index),
            Items::Persistent(items, _) => items.get_mut(index).map(|item| &mut item.0),
        }
    }

    pub fn push(&mut self, value: Value) {
        match self.edit() {
            Items::Flat(items, charge) => {
                items.push(value);
                charge.change(weight(items));
            }
            Items::Persistent(items, _) => items.push_back(Counted::new(value)),
        }
    }

    /// Takes time for the shorter of the two.
    pub fn concatenate(mut self, other: &List) -> List {
        if other.len() <= CHEAP_TO_COPY.max(self.len() * 4) {
            other.to_vec().into_iter().for_each(|item| self.push(item));
            return self;
        }
        let mut items = other.share();
        self.iter().rev().for_each(|item| items.push_front(Counted::new(item)));
        Self::persistent(items)
    }

    /// Takes time for the shorter of what is kept and what is left out.
    pub fn slice(&self, range: Range<usize>) -> List {
        let length = self.len();
        if range.len() <= CHEAP_TO_COPY.max(length - length / 8) {
            return Self::new(range.filter_map(|index| self.get(index)).collect());
        }
        let mut items = self.share();
        (range.end..length).for_each(|_| drop(items.pop_back()));
        (0..range.start).for_each(|_| drop(items.pop_front()));
        Self::persistent(items)
    }

    pub fn holders(&self) -> usize {
        Rc::strong_count(&self.0)
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    /// Visits the items that this list alone holds a reference to.
    pub fn visit_owned(&self, visit: &mut dyn FnMut(&Value)) {
        if let Items::Flat(items, _) = &*self.0.borrow() {
            items.iter().for_each(visit);
        }
    }
}
