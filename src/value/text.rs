//! Texts. Appending is linear overall because a text and those made by appending to it share one buffer.

use std::cell::{Cell, UnsafeCell};
use std::hash::BuildHasher;
use std::ops::{Deref, Range};
use std::rc::Rc;

use super::memory::{self, Charge};

const INLINE: usize = 23;

#[derive(Clone)]
pub struct Text(Rc<Data>);

struct Data {
    storage: Storage,
    bytes: usize,
    characters: usize,
    /// 0 until it is asked for.
    hash: Cell<u64>,
}

/// Invariant: the first `Data::bytes` bytes of either are UTF-8.
enum Storage {
    Inline([u8; INLINE]),
    /// With the last character that was located, and its offset, so that walking a text is linear.
    Shared {
        buffer: Rc<Buffer>,
        start: usize,
        cursor: Cell<(usize, usize)>,
    },
}

/// Invariant: the vector never reallocates, and bytes once in it never change. So a `&str` into it stays good
/// while more is appended.
struct Buffer {
    bytes: UnsafeCell<Vec<u8>>,
    _charge: Charge,
}

impl Buffer {
    /// Appends, if `end` is where the contents end and there is room.
    fn extend(&self, end: usize, more: &str) -> bool {
        // SAFETY: no other reference to the vector itself outlives a call, and only spare capacity is written.
        let bytes = unsafe { &mut *self.bytes.get() };
        let fits = bytes.len() == end && bytes.capacity() - end >= more.len();
        if fits {
            bytes.extend_from_slice(more.as_bytes());
        }
        fits
    }
}

impl Text {
    pub fn new(text: &str) -> Self {
        Self::joined(text, "", count(text), 0)
    }

    fn joined(first: &str, second: &str, characters: usize, spare: usize) -> Self {
        let bytes = first.len() + second.len();
        if bytes <= INLINE {
            let mut inline = [0; INLINE];
            inline[..first.len()].copy_from_slice(first.as_bytes());
            inline[first.len()..bytes].copy_from_slice(second.as_bytes());
            return Self::of(Storage::Inline(inline), bytes, characters);
        }
        let mut contents = Vec::with_capacity(bytes + spare);
        contents.extend_from_slice(first.as_bytes());
        contents.extend_from_slice(second.as_bytes());
        let buffer = Rc::new(Buffer { _charge: Charge::new(64 + contents.capacity()), bytes: contents.into() });
        Self::of(Storage::Shared { buffer, start: 0, cursor: Cell::default() }, bytes, characters)
    }

    fn of(storage: Storage, bytes: usize, characters: usize) -> Self {
        memory::charge(size_of::<Data>() + 16);
        Self(Rc::new(Data { storage, bytes, characters, hash: Cell::new(0) }))
    }

    pub fn length(&self) -> usize {
        self.0.characters
    }

    pub fn append(&self, more: &str) -> Self {
        let characters = self.length() + count(more);
        match &self.0.storage {
            Storage::Shared { buffer, start, .. } if buffer.extend(start + self.len(), more) => {
                let storage = Storage::Shared { buffer: buffer.clone(), start: *start, cursor: Cell::default() };
                Self::of(storage, self.len() + more.len(), characters)
            }
            _ => Self::joined(self, more, characters, self.len() / 2),
        }
    }

    /// The byte at which a character starts; the end if there is no such character.
    pub fn offset(&self, character: usize) -> usize {
        let forward =
            |from: usize, by: usize| self[from..].char_indices().nth(by).map_or(self.len(), |(at, _)| from + at);
        match &self.0.storage {
            _ if character >= self.length() => self.len(),
            _ if self.length() == self.len() => character,
            Storage::Inline(_) => forward(0, character),
            Storage::Shared { cursor, .. } => {
                let offset = match cursor.get() {
                    (known, at) if known <= character => forward(at, character - known),
                    (known, at) => self[..at].char_indices().nth_back(known - character - 1).map_or(0, |(at, _)| at),
                };
                cursor.set((character, offset));
                offset
            }
        }
    }

    pub fn character(&self, index: usize) -> Option<char> {
        self[self.offset(index)..].chars().next()
    }

    /// `range` counts characters, and is within the text.
    pub fn slice(&self, range: Range<usize>) -> Self {
        let bytes = self.offset(range.start)..self.offset(range.end);
        match &self.0.storage {
            Storage::Shared { buffer, start, .. } if bytes.len() > INLINE.max(self.len() / 2) => {
                let (buffer, start) = (buffer.clone(), start + bytes.start);
                Self::of(Storage::Shared { buffer, start, cursor: Cell::default() }, bytes.len(), range.len())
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

    pub fn hash_of(text: &str) -> u64 {
        rustc_hash::FxBuildHasher.hash_one(text.as_bytes())
    }
}

fn count(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

impl Deref for Text {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        // SAFETY: by the invariants of `Storage` and `Buffer`, these bytes are UTF-8 and stay as they are.
        unsafe {
            let start = match &self.0.storage {
                Storage::Inline(bytes) => bytes.as_ptr(),
                Storage::Shared { buffer, start, .. } => (*buffer.bytes.get()).as_ptr().add(*start),
            };
            std::str::from_utf8_unchecked(std::slice::from_raw_parts(start, self.0.bytes))
        }
    }
}

impl Drop for Data {
    fn drop(&mut self) {
        memory::refund(size_of::<Data>() + 16);
    }
}
