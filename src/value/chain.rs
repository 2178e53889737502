//! How long a line of thunks has grown, each of which keeps the one before it alive.

use super::{Env, Value};

#[derive(Clone, Copy, Default)]
pub struct Chain {
    pub links: u16,
    /// Its length when a trial last failed to end it.
    failed_at: u16,
}

/// A shorter chain costs little, and one that has grown past the longest is taken to be one that cannot be ended.
const TRIED: std::ops::RangeInclusive<u16> = 8..=256;
/// Keeps making a thunk quick in a scope with many names.
const MOST_SLOTS: usize = 64;

impl Chain {
    /// That of a new thunk in `env`.
    pub fn above(env: &Env) -> Self {
        let frames = std::iter::successors(env.frame.as_ref(), |frame| frame.parent.as_ref());
        let mut longest = Self::default();
        for slot in frames.flat_map(|frame| &frame.slots).take(MOST_SLOTS) {
            if let Value::Thunk(thunk) = slot {
                let own = thunk.original().chain.get();
                longest = if own.links > longest.links { own } else { longest };
            }
        }
        Self { links: longest.links.saturating_add(1), ..longest }
    }

    /// Whether to try to end it now. It has to double after a failure, so that failures take linear time in all.
    pub fn is_due(self) -> bool {
        TRIED.contains(&self.links) && self.links >= 2 * self.failed_at
    }

    pub fn after_failing(self) -> Self {
        Self { failed_at: self.links, ..self }
    }
}
