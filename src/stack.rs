//! The guard on every recursion whose depth a user's input decides.

use std::any::Any;
use std::cell::{Cell, RefCell};

const RED_ZONE: usize = 160 * 1024;
const SEGMENT: usize = 8 * 1024 * 1024;

/// Runs `work`, on a new stack segment if this one is nearly full.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(RED_ZONE, SEGMENT, work)
}

/// Runs the drop of a link in a chain of any length. Past a few levels it waits for the outermost, so that freeing
/// takes no memory of its own.
#[inline]
pub fn drop_link<T: 'static>(link: T) {
    const DEEPEST: usize = 48;
    thread_local! {
        static DEPTH: Cell<usize> = const { Cell::new(0) };
        static HAS_WAITING: Cell<bool> = const { Cell::new(false) };
        static WAITING: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
    }
    /// Steps out even if a host's value panics as it is dropped.
    struct Level(usize);
    impl Drop for Level {
        fn drop(&mut self) {
            DEPTH.set(self.0);
        }
    }
    let level = Level(DEPTH.replace(DEPTH.get() + 1));
    if level.0 >= DEEPEST {
        HAS_WAITING.set(true);
        // At the thread's end there is no list, and the closure drops the link.
        return guarded(|| _ = WAITING.try_with(|waiting| waiting.borrow_mut().push(Box::new(link))));
    } else if level.0 > 0 {
        return drop(link);
    }
    guarded(|| {
        drop(link);
        while HAS_WAITING.get() {
            let next = WAITING.try_with(|waiting| waiting.borrow_mut().pop()).ok().flatten();
            HAS_WAITING.set(next.is_some());
        }
    });
}
