//! Tells the cycle collector what persistent collections hold.
//!
//! Versions of a collection share nodes that `im` does not show, so nobody can count the references in them. An item
//! that may be in a cycle therefore goes into a *box*, which holds it once however many nodes hold the box. Each version
//! has a *ledger* that lists its boxes weakly, in pages that it shares with the versions that it came from:
//!
//! ```text
//! Base := list(1, F, …)       Base ──────────── page [F]
//! Longer := append(Base, G)   Longer ─ page [G] ─┘
//! ```
//!
//! Invariant: a ledger lists every box in its version. It may list more, which only keeps garbage for longer.

use std::rc::{Rc, Weak};

use super::memory::{self, Charge};
use super::{Value, cycles};

/// A value in a persistent collection. It counts its own memory, since versions share most of theirs.
pub struct Item(Held);

#[derive(Clone)]
enum Held {
    Plain(Value),
    Boxed(Rc<Value>),
}

const ITEM: usize = 2 * size_of::<Value>();
const PAGE: usize = 96;
/// A weak reference keeps the memory of its box.
const LISTED_BOX: usize = 48;

impl Item {
    fn new(held: Held) -> Self {
        memory::charge(ITEM);
        Self(held)
    }

    /// For a value that reaches no variable and no lazy field.
    pub fn plain(value: Value) -> Self {
        Self::new(Held::Plain(value))
    }

    #[inline]
    pub fn value(&self) -> &Value {
        match &self.0 {
            Held::Plain(value) => value,
            Held::Boxed(value) => value,
        }
    }
}

impl Clone for Item {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Drop for Item {
    fn drop(&mut self) {
        memory::refund(ITEM);
    }
}

pub struct Page {
    pub earlier: Option<Rc<Page>>,
    boxes: Vec<Weak<Value>>,
    charge: Charge,
}

impl Page {
    pub fn boxes(&self) -> impl Iterator<Item = Rc<Value>> {
        self.boxes.iter().filter_map(Weak::upgrade)
    }
}

impl Drop for Page {
    /// A loop, because the chain may be longer than the stack is deep.
    fn drop(&mut self) {
        while let Some(mut page) = self.earlier.take().and_then(Rc::into_inner) {
            self.earlier = page.earlier.take();
        }
    }
}

#[derive(Clone, Default)]
pub struct Ledger {
    last: Option<Rc<Page>>,
    /// At least as many as the boxes that it lists and its version has lost.
    losses: usize,
}

impl Ledger {
    pub fn last_page(&self) -> Option<Rc<Page>> {
        self.last.clone()
    }

    fn list(&mut self, boxed: &Rc<Value>) {
        if self.last.as_mut().and_then(Rc::get_mut).is_none() {
            self.last = Some(Rc::new(Page { earlier: self.last.take(), boxes: Vec::new(), charge: Charge::new(PAGE) }));
        }
        let page = self.last.as_mut().and_then(Rc::get_mut).expect("just made unique");
        page.boxes.push(Rc::downgrade(boxed));
        page.charge.add(LISTED_BOX);
    }

    fn boxed(&mut self, value: Value) -> Item {
        let boxed = Rc::new(value);
        self.list(&boxed);
        Item::new(Held::Boxed(boxed))
    }

    /// The value as an item of this ledger's version.
    pub fn admit(&mut self, value: Value) -> Item {
        if cycles::may_close_cycle(&value) { self.boxed(value) } else { Item::plain(value) }
    }

    /// Takes note of an item that has left this ledger's version.
    pub fn dismiss(&mut self, item: Item) {
        self.losses += usize::from(matches!(item.0, Held::Boxed(_)));
    }

    /// Opens an item of this ledger's version for a change. It gets a box of its own, as anything may be stored there.
    pub fn open<'a>(&mut self, item: &'a mut Item) -> &'a mut Value {
        if !matches!(&item.0, Held::Boxed(boxed) if Rc::strong_count(boxed) == 1) {
            let own = self.boxed(item.value().clone());
            self.dismiss(std::mem::replace(item, own));
        }
        let Held::Boxed(boxed) = &item.0 else { unreachable!("just boxed") };
        // SAFETY: `item` has the only strong reference. Only the collector follows the weak ones, and it does not run
        // while a value is being changed.
        unsafe { &mut *Rc::as_ptr(boxed).cast_mut() }
    }

    /// Lists the items afresh, once enough losses have paid for a walk over `length` of them.
    pub fn renew_if_due<'a, Items: Iterator<Item = &'a Item>>(&mut self, length: usize, items: impl FnOnce() -> Items) {
        if self.losses > length / 16 {
            *self = Self::default();
            for item in items() {
                if let Held::Boxed(boxed) = &item.0 {
                    self.list(boxed);
                }
            }
        }
    }
}
