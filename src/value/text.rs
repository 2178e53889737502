//! Texts. Appending is linear overall because a text and those made by appending to it share one buffer.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::hash::BuildHasher;
use std::mem::offset_of;
use std::ops::{Deref, Range};
use std::rc::Rc;

use super::memory::{self, Charge};

const INLINE: usize = 23;
/// A buffer notes where one character in this many starts, so that finding any other is a short walk.
const MARK_EVERY: usize = 16;

/// Marks the hash of a text that is too long to fit in it.
const LONG: u64 = 1 << 63;

#[derive(Clone)]
#[repr(transparent)]
pub struct Text(Rc<Data>);

/// The first three words let the contents be read without a look at the storage.
///
/// Invariant: `start` points to `bytes` bytes of UTF-8 in `storage`, which stay as they are while the text is borrowed.
#[repr(C)]
struct Data {
    start: Cell<*const u8>,
    bytes: usize,
    /// Equal to `bytes` just if the text is ASCII.
    characters: usize,
    /// 0 until it is asked for.
    hash: Cell<u64>,
    storage: Storage,
}

const _: () = {
    let word = size_of::<usize>();
    assert!(offset_of!(Data, bytes) == word && offset_of!(Data, characters) == 2 * word);
};

enum Storage {
    Inline([u8; INLINE]),
    /// With the number of characters that the buffer has before this text.
    Shared(Rc<Buffer>, usize),
}

/// Invariant: while it is shared, the vector never reallocates, and bytes once in it never change. So a `&str` into it
/// stays good while more is appended.
struct Buffer {
    bytes: UnsafeCell<Vec<u8>>,
    /// The offsets of the characters `MARK_EVERY`, `2 * MARK_EVERY` and so on, as far as any was asked for.
    marks: RefCell<Vec<usize>>,
    charge: RefCell<Charge>,
}

impl Buffer {
    fn contents(&self) -> &[u8] {
        // SAFETY: by the invariant. No reference to the vector itself outlives a call.
        unsafe {
            let bytes = &*self.bytes.get();
            std::slice::from_raw_parts(bytes.as_ptr(), bytes.len())
        }
    }

    fn address(&self, offset: usize) -> *const u8 {
        // SAFETY: no reference to the vector itself outlives a call.
        unsafe { (*self.bytes.get()).as_ptr().wrapping_add(offset) }
    }

    fn offset_of(&self, address: *const u8) -> usize {
        address.addr() - self.address(0).addr()
    }

    /// Whether `end` is where the contents end, and that many more bytes fit.
    fn has_room(&self, end: usize, more: usize) -> bool {
        // SAFETY: no reference to the vector itself outlives a call.
        let bytes = unsafe { &*self.bytes.get() };
        bytes.len() == end && bytes.capacity() - end >= more
    }

    /// Appends, if there is room after `end`.
    fn extend(&self, end: usize, more: &str) -> bool {
        let fits = self.has_room(end, more.len());
        if fits {
            // SAFETY: no other reference to the vector itself outlives a call, and only spare capacity is written.
            unsafe { &mut *self.bytes.get() }.extend_from_slice(more.as_bytes());
        }
        fits
    }

    /// Forgets what is past that many bytes and characters.
    fn truncate(&mut self, bytes: usize, characters: usize) {
        self.bytes.get_mut().truncate(bytes);
        self.marks.get_mut().truncate(characters / MARK_EVERY);
    }

    /// The byte at which one of its characters starts.
    fn locate(&self, character: usize) -> usize {
        let (contents, mut marks, wanted) = (self.contents(), self.marks.borrow_mut(), character / MARK_EVERY);
        if marks.len() < wanted {
            let room = marks.capacity();
            while marks.len() < wanted {
                let next = skip(contents, marks.last().copied().unwrap_or(0), MARK_EVERY);
                marks.push(next);
            }
            self.charge.borrow_mut().add((marks.capacity() - room) * size_of::<usize>());
        }
        skip(contents, wanted.checked_sub(1).map_or(0, |mark| marks[mark]), character % MARK_EVERY)
    }
}

/// The offset of the character that is `characters` further than the one at `offset`.
#[inline]
fn skip(utf8: &[u8], offset: usize, characters: usize) -> usize {
    (0..characters).fold(offset, |at, _| at + utf8[at].leading_ones().max(1) as usize)
}

impl Text {
    pub fn new(text: &str) -> Self {
        Self::joined(text, "", count(text), 0)
    }

    /// A copy of `part`, which is a part of this text.
    #[inline]
    pub fn part(&self, part: &str) -> Self {
        Self::joined(part, "", if self.is_ascii() { part.len() } else { count(part) }, 0)
    }

    #[inline]
    fn joined(first: &str, second: &str, characters: usize, spare: usize) -> Self {
        let bytes = first.len() + second.len();
        if bytes <= INLINE {
            let mut text = Self::of(Storage::Inline([0; INLINE]), std::ptr::null(), bytes, characters);
            let data = Rc::get_mut(&mut text.0).expect("it is new");
            let Storage::Inline(inline) = &mut data.storage else { unreachable!("just made so") };
            inline[..first.len()].copy_from_slice(first.as_bytes());
            if !second.is_empty() {
                inline[first.len()..bytes].copy_from_slice(second.as_bytes());
            }
            data.start.set(inline.as_ptr());
            return text;
        }
        let mut contents = Vec::with_capacity(bytes + spare);
        contents.extend_from_slice(first.as_bytes());
        contents.extend_from_slice(second.as_bytes());
        let charge = Charge::new(96 + contents.capacity()).into();
        let buffer = Rc::new(Buffer { bytes: contents.into(), marks: RefCell::default(), charge });
        let start = buffer.address(0);
        Self::of(Storage::Shared(buffer, 0), start, bytes, characters)
    }

    #[inline]
    fn of(storage: Storage, start: *const u8, bytes: usize, characters: usize) -> Self {
        memory::charge(size_of::<Data>() + 16);
        Self(Rc::new(Data { start: Cell::new(start), bytes, characters, hash: Cell::new(0), storage }))
    }

    #[inline]
    pub fn length(&self) -> usize {
        self.0.characters
    }

    #[inline]
    pub fn is_ascii(&self) -> bool {
        self.0.characters == self.0.bytes
    }

    /// The bytes that appending that many would allocate.
    pub fn growth(&self, more: usize) -> usize {
        match &self.0.storage {
            Storage::Shared(buffer, _) if buffer.has_room(buffer.offset_of(self.0.start.get()) + self.len(), more) => 0,
            _ => self.len() + self.len() / 2 + more,
        }
    }

    /// Appends if this is the only holder and there is room, and tells whether it has.
    #[inline]
    pub fn push_in_place(&mut self, more: &str) -> bool {
        let (old, start) = (self.len(), self.0.start.get());
        let Some(data) = Rc::get_mut(&mut self.0) else { return false };
        let has_fitted = match &mut data.storage {
            Storage::Inline(inline) => {
                let room = inline.get_mut(old..old + more.len()).map(|room| room.copy_from_slice(more.as_bytes()));
                data.start.set(inline.as_ptr());
                room.is_some()
            }
            Storage::Shared(buffer, before) => {
                let end = buffer.offset_of(start) + old;
                if let Some(own) = Rc::get_mut(buffer) {
                    own.truncate(end, *before + data.characters);
                }
                buffer.extend(end, more)
            }
        };
        if has_fitted {
            (data.bytes, data.characters, data.hash) = (old + more.len(), data.characters + count(more), Cell::new(0));
        }
        has_fitted
    }

    pub fn push(&mut self, more: &str) {
        if !self.push_in_place(more) {
            *self = self.followed_by(more);
        }
    }

    pub fn followed_by(&self, more: &str) -> Self {
        let (old, start) = (self.len(), self.0.start.get());
        let (bytes, characters) = (old + more.len(), self.length() + count(more));
        match &self.0.storage {
            Storage::Shared(buffer, before) if buffer.extend(buffer.offset_of(start) + old, more) => {
                Self::of(Storage::Shared(buffer.clone(), *before), start, bytes, characters)
            }
            _ => Self::joined(self, more, characters, old / 2 + INLINE),
        }
    }

    /// The byte at which a character starts; the end if there is no such character.
    #[inline]
    pub fn offset(&self, character: usize) -> usize {
        match &self.0.storage {
            _ if character >= self.length() => self.len(),
            _ if self.is_ascii() => character,
            Storage::Shared(buffer, before) if character >= MARK_EVERY => {
                buffer.locate(before + character) - buffer.offset_of(self.0.start.get())
            }
            _ => skip(self.as_bytes(), 0, character),
        }
    }

    #[inline]
    pub fn character(&self, index: usize) -> Option<char> {
        if self.is_ascii() {
            return self.as_bytes().get(index).map(|&byte| byte.into());
        }
        self[self.offset(index)..].chars().next()
    }

    /// `range` counts characters, and is within the text.
    pub fn slice(&self, range: Range<usize>) -> Self {
        let bytes = self.offset(range.start)..self.offset(range.end);
        match &self.0.storage {
            Storage::Shared(buffer, before) if bytes.len() > INLINE.max(self.len() / 2) => {
                let start = self.0.start.get().wrapping_add(bytes.start);
                Self::of(Storage::Shared(buffer.clone(), before + range.start), start, bytes.len(), range.len())
            }
            _ => Self::joined(&self[bytes], "", range.len(), 0),
        }
    }

    #[inline]
    pub fn hash(&self) -> u64 {
        if self.0.hash.get() == 0 {
            self.0.hash.set(Self::hash_of(self));
        }
        self.0.hash.get()
    }

    #[inline]
    pub fn hash_of(text: &str) -> u64 {
        if text.len() >= size_of::<u64>() {
            return rustc_hash::FxBuildHasher.hash_one(text.as_bytes()) | LONG;
        }
        // Each of these steps can be undone, so no two short texts have one hash.
        let packed = text.bytes().fold(1, |packed, byte| packed << 8 | u64::from(byte));
        let stirred = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15) & !LONG;
        let mixed = stirred(stirred(packed));
        mixed ^ mixed >> 31
    }

    /// Whether only one text has that hash.
    #[inline]
    pub fn is_told_by(hash: u64) -> bool {
        hash & LONG == 0
    }
}

#[inline]
fn count(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

impl PartialEq for Text {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && (self.0.start == other.0.start || **self == **other)
    }
}

impl Deref for Text {
    type Target = str;

    #[inline(always)]
    fn deref(&self) -> &str {
        // SAFETY: by the invariant of `Data`.
        unsafe { std::str::from_utf8_unchecked(std::slice::from_raw_parts(self.0.start.get(), self.0.bytes)) }
    }
}

impl Drop for Data {
    fn drop(&mut self) {
        memory::refund(size_of::<Data>() + 16);
    }
}
