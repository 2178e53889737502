//! Counts the bytes that this thread's values hold, for the memory limit and the cycle collector.

use std::cell::Cell;

thread_local! {
    static LIVE: Cell<usize> = const { Cell::new(0) };
    static CLAIMED: Cell<usize> = const { Cell::new(0) };
}

#[inline(always)]
pub fn live() -> usize {
    LIVE.get()
}

#[inline(always)]
pub fn charge(bytes: usize) {
    LIVE.set(LIVE.get().wrapping_add(bytes));
}

#[inline(always)]
pub fn refund(bytes: usize) {
    LIVE.set(LIVE.get().wrapping_sub(bytes));
}

/// Where this thread counts, for native code.
#[cfg(feature = "native")]
pub fn counter() -> *const Cell<usize> {
    LIVE.with(std::ptr::from_ref)
}

/// The part of this thread's bytes that is one engine's.
///
/// A value does not say whose it is. So an engine answers for what its own runs add, and gains by all that the host frees
/// between runs. That may be too kind to it, but never counts what another has made.
pub struct Share {
    own: isize,
    /// What [`unclaimed`] was when `own` was right.
    mark: isize,
}

/// What no finished run answers for.
#[inline]
fn unclaimed() -> isize {
    live().wrapping_sub(CLAIMED.get()) as isize
}

impl Share {
    pub fn new() -> Self {
        Self { own: 0, mark: unclaimed() }
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        (self.own + unclaimed().wrapping_sub(self.mark)).max(0) as usize
    }

    #[inline]
    pub fn start_run(&mut self) {
        *self = Self { own: self.own.min(self.bytes() as isize), mark: unclaimed() };
    }

    #[inline]
    pub fn end_run(&mut self) {
        self.own = self.bytes() as isize;
        CLAIMED.set(live().wrapping_sub(self.mark as usize));
    }
}

/// Bytes that count for as long as this lives.
pub struct Charge(usize);

impl Charge {
    #[inline]
    pub fn new(bytes: usize) -> Self {
        charge(bytes);
        Self(bytes)
    }

    pub fn add(&mut self, bytes: usize) {
        self.change(self.0 + bytes);
    }

    #[inline]
    pub fn change(&mut self, bytes: usize) {
        charge(bytes.wrapping_sub(self.0));
        self.0 = bytes;
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        refund(self.0);
    }
}
