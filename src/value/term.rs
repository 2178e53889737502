//! Terms: what constructors return.
//!
//! A term is one counted block, a header and then its fields, and freed blocks are kept for reuse. That is the
//! `unsafe` in this file. Its invariant: a `Term` points to a live block that has `arity` initialised fields, and
//! `count` is the number of `Term`s that point to it.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::rc::Rc;

use super::{Moving, RuleId, Types, Value, memory};
use crate::stack::{drop_link, guarded};
use crate::syntax::{Name, Word};
use crate::tree::Head;

/// A term's shape. Terms compare by structure, so constructors with one head and arity share a tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub(super) u64);

impl Tag {
    const LAZY: u64 = 1 << 29;
    pub const HEAD_SHIFT: u8 = 30;

    pub fn new(head: Head, arity: usize, has_lazy_fields: bool) -> Self {
        let kind = Head::all_named(head.name().unwrap_or(Name::EMPTY)).iter().position(|one| *one == head);
        let name = head.name().map_or(0, Name::index);
        let lazy = if has_lazy_fields { Self::LAZY } else { 0 };
        Self(u64::from(name) << 32 | (kind.unwrap_or(0) as u64) << 30 | lazy | (arity as u64).min(Self::LAZY - 1))
    }

    pub fn tuple() -> Self {
        Self::new(Head::Infix(Name::COMMA), 2, false)
    }

    pub fn head(self) -> Head {
        match Name::numbered((self.0 >> 32) as u32) {
            Name::EMPTY => Head::Applied,
            name => Head::all_named(name)[(self.0 >> 30 & 3) as usize],
        }
    }

    #[inline(always)]
    pub fn shares_head(self, other: Tag) -> bool {
        (self.0 ^ other.0) >> 30 == 0
    }

    /// Equal for the tags that share a head.
    pub fn head_bits(self) -> u64 {
        self.0 >> Self::HEAD_SHIFT
    }

    pub fn shares_shape(self, other: Tag) -> bool {
        (self.0 ^ other.0) & !Self::LAZY == 0
    }

    pub fn has_lazy_fields(self) -> bool {
        self.0 & Self::LAZY != 0
    }

    #[inline(always)]
    pub fn arity(self) -> usize {
        (self.0 & (Self::LAZY - 1)) as usize
    }
}

impl std::fmt::Display for Tag {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "`{}` of {}", self.head().name().map_or("", Name::spelling), self.arity())
    }
}

pub struct Constructor {
    pub head: Head,
    pub word: Word,
    pub tag: Tag,
    /// Of an infix or postfix.
    pub precedence: u16,
    pub fields: Vec<Field>,
}

#[derive(Clone, PartialEq)]
pub struct Field {
    pub name: Word,
    /// The field's position, through the terms nested in the constructor's pattern.
    pub path: Vec<usize>,
    /// The rule and parameter that declare it, and so its type.
    pub declared: Option<(RuleId, usize)>,
    pub is_lazy: bool,
    /// The kinds of value that it takes as they are.
    pub accepts: Types,
    /// The head of the terms that it takes, if that is its type.
    pub head: Option<Head>,
}

impl Field {
    /// One that no rule declares, and that takes any value.
    pub fn untyped(name: Word, position: usize) -> Self {
        Self { name, path: vec![position], declared: None, is_lazy: false, accepts: Types::ANY, head: None }
    }

    /// Whether the value is of its type, as far as a look can tell.
    pub fn takes(&self, value: &Value) -> bool {
        self.accepts.admits(value) || matches!(value, Value::Term(term) if Some(term.constructor().head) == self.head)
    }
}

impl Constructor {
    pub fn tuple() -> Rc<Self> {
        thread_local! {
            static TUPLE: Rc<Constructor> = {
                let (head, tag) = (Head::Infix(Name::COMMA), Tag::tuple());
                // As the prelude's `data A, B` names them, since a tuple may be made either way.
                let fields = vec![Field::untyped(Word::new("A"), 0), Field::untyped(Word::new("B"), 1)];
                Rc::new(Constructor { head, word: Name::COMMA.word(), tag, precedence: 105, fields })
            };
        }
        TUPLE.with(Rc::clone)
    }

    pub fn is_infix(&self, operator: Name) -> bool {
        self.head == Head::Infix(operator)
    }

    pub fn is_lazy_at(&self, position: usize) -> bool {
        self.tag.has_lazy_fields() && self.fields.iter().any(|field| field.is_lazy && field.path == [position])
    }

    pub fn field(&self, name: Name) -> Option<&Field> {
        self.fields.iter().find(|field| field.name.name == name)
    }
}

#[repr(C)]
struct Header {
    count: Cell<usize>,
    tag: Tag,
    constructor: Rc<Constructor>,
}

pub struct Term(NonNull<Header>);

/// Blocks with fewer fields than this are reused.
const POOLS: usize = 8;

thread_local! {
    /// For each arity, a list of free blocks, linked through their first word.
    static FREE: [Cell<*mut Header>; POOLS] = const { [const { Cell::new(ptr::null_mut()) }; POOLS] };
}

#[inline(always)]
fn layout(arity: usize) -> Layout {
    // SAFETY: an arity has at most 29 bits, so the size is far from overflowing, and 8 is a power of two.
    unsafe { Layout::from_size_align_unchecked(size_of::<Header>() + arity * size_of::<Value>(), 8) }
}

#[inline(always)]
fn allocate(arity: usize) -> NonNull<Header> {
    memory::charge(layout(arity).size());
    let reused = FREE.with(|free| {
        let pool = free.get(arity)?;
        let block = NonNull::new(pool.get())?;
        // SAFETY: a free block holds the link to the next one.
        pool.set(unsafe { block.cast::<*mut Header>().read() });
        Some(block)
    });
    // SAFETY: the layout is never empty.
    let fresh = || NonNull::new(unsafe { alloc::alloc(layout(arity)) }.cast());
    reused.or_else(fresh).unwrap_or_else(|| alloc::handle_alloc_error(layout(arity)))
}

/// # Safety
/// `block` came from `allocate(arity)`, and nothing uses it any more.
#[inline(always)]
unsafe fn recycle(block: NonNull<Header>, arity: usize) {
    memory::refund(layout(arity).size());
    // SAFETY: the caller gave the block up.
    FREE.with(|free| unsafe {
        match free.get(arity) {
            Some(pool) => block.cast::<*mut Header>().write(pool.replace(block.as_ptr())),
            None => alloc::dealloc(block.as_ptr().cast(), layout(arity)),
        }
    });
}

impl Term {
    /// Takes its fields out of `fields`, whose length must be the constructor's arity.
    #[inline(always)]
    pub fn new(constructor: &Rc<Constructor>, fields: &mut [Value]) -> Self {
        assert_eq!(fields.len(), constructor.tag.arity());
        let block = allocate(fields.len());
        // SAFETY: the block has room for the header and that many fields.
        unsafe {
            block.write(Header { count: Cell::new(1), tag: constructor.tag, constructor: constructor.clone() });
            for (index, field) in fields.iter_mut().enumerate() {
                Moving::out_of(field).write(block.add(1).cast::<Value>().add(index).as_ptr());
            }
        }
        Self(block)
    }

    /// Gives the blocks that this thread keeps for reuse back to the allocator.
    pub fn release_spare_memory() {
        FREE.with(|free| {
            for (arity, pool) in free.iter().enumerate() {
                while let Some(block) = NonNull::new(pool.get()) {
                    // SAFETY: a free block has this pool's layout, and holds the link to the next one.
                    unsafe {
                        pool.set(block.cast::<*mut Header>().read());
                        alloc::dealloc(block.as_ptr().cast(), layout(arity));
                    }
                }
            }
        });
    }

    #[inline(always)]
    fn header(&self) -> &Header {
        // SAFETY: the block is live.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    fn raw_fields(&self) -> *mut [Value] {
        // SAFETY: the fields follow the header in the same block.
        ptr::slice_from_raw_parts_mut(unsafe { self.0.add(1) }.cast::<Value>().as_ptr(), self.tag().arity())
    }

    #[inline(always)]
    pub fn tag(&self) -> Tag {
        self.header().tag
    }

    #[inline(always)]
    pub fn constructor(&self) -> &Rc<Constructor> {
        &self.header().constructor
    }

    #[inline(always)]
    pub fn fields(&self) -> &[Value] {
        // SAFETY: they are initialised, and change only through the one `Term` that points to them.
        unsafe { &*self.raw_fields() }
    }

    /// Copies the term first if anything else holds it.
    pub fn fields_mut(&mut self) -> &mut [Value] {
        if self.holders() > 1 {
            *self = Self::new(self.constructor(), &mut self.fields().to_vec());
        }
        // SAFETY: this is now the only `Term` that points to them, and it is borrowed mutably.
        unsafe { &mut *self.raw_fields() }
    }

    pub fn holders(&self) -> usize {
        self.header().count.get()
    }

    #[inline(always)]
    pub fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }

    /// Frees a term whose count has reached 0. It loops on the last term field, and checks the stack only now and
    /// then for the others.
    #[inline(never)]
    fn destroy(&mut self, nesting: u32) {
        let mut dying = std::mem::ManuallyDrop::new(Term(self.0));
        loop {
            let (mut next, arity) = (None::<NonNull<Header>>, dying.tag().arity());
            // SAFETY: nothing else points to the block, and each of its parts is read out once before it is freed.
            unsafe {
                for field in &*dying.raw_fields() {
                    match field {
                        plain if plain.is_plain() => {}
                        Value::Term(term) if term.header().count.replace(term.holders() - 1) > 1 => {}
                        Value::Term(term) => {
                            let Some(earlier) = next.replace(term.0) else { continue };
                            let mut earlier = std::mem::ManuallyDrop::new(Term(earlier));
                            match nesting {
                                0..64 => earlier.destroy(nesting + 1),
                                _ => guarded(|| earlier.destroy(0)),
                            }
                        }
                        other => drop_link(ptr::read(other)),
                    }
                }
                drop(dying.0.read());
                recycle(dying.0, arity);
            }
            let Some(block) = next else { return };
            dying.0 = block;
        }
    }
}

/// What native code knows of a term's block, which starts with its count.
#[cfg(feature = "native")]
impl Term {
    pub const TAG: usize = std::mem::offset_of!(Header, tag);
    pub const CONSTRUCTOR: usize = std::mem::offset_of!(Header, constructor);
    pub const FIELDS: usize = size_of::<Header>();
    pub const POOLS: usize = POOLS;

    /// Where this thread keeps the first free block for that arity.
    pub fn pool(arity: usize) -> *const () {
        FREE.with(|free| std::ptr::from_ref(&free[arity]).cast())
    }

    /// Gives that pool a batch of blocks, in the order of their addresses.
    pub fn stock(arity: usize) {
        let blocks: [_; 32] = std::array::from_fn(|_| allocate(arity));
        // SAFETY: nothing uses them.
        blocks.into_iter().rev().for_each(|block| unsafe { recycle(block, arity) });
    }
}

impl Clone for Term {
    #[inline(always)]
    fn clone(&self) -> Self {
        self.header().count.set(self.holders() + 1);
        Self(self.0)
    }
}

impl Drop for Term {
    #[inline(always)]
    fn drop(&mut self) {
        if self.header().count.replace(self.holders() - 1) == 1 {
            self.destroy(0);
        }
    }
}
