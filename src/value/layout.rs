//! Where native code finds the parts of values.
//!
//! An owner's payload is the address of a block that starts with the number of its holders. For an `Rc` that is how the
//! standard library lays it out today, so that is checked before any code is made.

use std::cell::RefCell;
use std::mem::offset_of;
use std::rc::Rc;
use std::sync::LazyLock;

use super::{Callable, List, Tag, Text, Thunk, Types, Value, Variable};

/// The two counts before what an `Rc` holds.
const COUNTS: usize = 2 * size_of::<usize>();

pub fn block_of<T>(shared: &Rc<T>) -> usize {
    Rc::as_ptr(shared).expose_provenance() - COUNTS
}

impl Tag {
    pub fn bits(self) -> i64 {
        self.0 as i64
    }
}

impl List {
    pub const FIRST: usize = COUNTS;
    pub const FLAT_LENGTH: usize = COUNTS + 8;
    pub const LENGTH: usize = COUNTS + 16;
    pub const CAPACITY: usize = COUNTS + 24;
}

impl Callable {
    pub const TEMPLATE: usize = COUNTS;
    pub const CAPTURES: usize = COUNTS + 8;
    pub const CAPTURED: usize = COUNTS + 16;
}

impl Text {
    pub const START: usize = COUNTS;
    pub const BYTES: usize = COUNTS + 8;
    pub const CHARACTERS: usize = COUNTS + 16;
}

#[derive(Clone, Copy)]
pub struct VariableLayout {
    pub value: usize,
    pub accepts: usize,
    pub watch: usize,
}

impl Variable {
    pub fn layout() -> VariableLayout {
        static LAYOUT: LazyLock<VariableLayout> = LazyLock::new(|| {
            let sample = Variable::new(Default::default(), Types::ANY, Default::default(), Value::Nil);
            let parts =
                [sample.value.as_ptr().addr(), (&raw const sample.accepts).addr(), sample.watch.as_ptr().addr()];
            let [value, accepts, watch] = parts.map(|address| address - block_of(&sample));
            VariableLayout { value, accepts, watch }
        });
        *LAYOUT
    }
}

impl Thunk {
    /// Each holds the address of a block, or 0.
    pub const BEHIND: usize = COUNTS + offset_of!(Thunk, behind);
    pub const VARIABLE: usize = COUNTS + offset_of!(Thunk, variable);

    pub fn memo_offset() -> usize {
        let sample = RefCell::new(Value::Nil);
        COUNTS + offset_of!(Thunk, memo) + sample.as_ptr().addr() - (&raw const sample).addr()
    }
}

/// Whether the standard library's blocks are as this file says. If not, no native code is made.
pub fn is_as_described() -> bool {
    let word = |value: &Value, offset: usize| {
        // SAFETY: the payload points into the value's block, which is larger than any of the offsets above.
        unsafe { std::ptr::with_exposed_provenance::<usize>(value.bits()[1] as usize + offset).read() }
    };
    let (list, text, shared) = (Value::list(vec![Value::Nil; 5]), Value::text("héllo!"), Rc::new(Vec::new()));
    let copies = [list.clone(), list.clone()];
    Value::Binary(shared.clone()).bits()[1] as usize == block_of(&shared)
        && [0, List::FLAT_LENGTH, List::LENGTH].map(|offset| word(&list, offset)) == [1 + copies.len(), 5, 5]
        && [0, Text::BYTES, Text::CHARACTERS].map(|offset| word(&text, offset)) == [1, 7, 6]
}
