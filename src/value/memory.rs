//! Counts the bytes that this thread's values hold, for the memory limit and the cycle collector.

use std::cell::Cell;

thread_local! {
    static LIVE: Cell<usize> = const { Cell::new(0) };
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
