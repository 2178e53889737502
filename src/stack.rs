//! The guard on every recursion whose depth a user's input decides.

const RED_ZONE: usize = 160 * 1024;
const SEGMENT: usize = 8 * 1024 * 1024;

/// Runs `work`, on a new stack segment if this one is nearly full.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(RED_ZONE, SEGMENT, work)
}
