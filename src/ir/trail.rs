//! What a failure learns on its way out: its place, and the calls that led there.
//!
//! An *evaluation* is a form and all the tail calls that it leads to. A failure lists one call for each evaluation that
//! it leaves. Inlining puts several evaluations in one function, so each instruction has a *trail* of them.

use rustc_hash::FxHashMap;

use crate::source::Span;
use crate::value::{Called, Stop};

/// The last form of the program's own that an evaluation reached, and its last call, as numbers in [`Places`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Note {
    pub place: u32,
    pub call: u32,
}

impl Note {
    /// A call by library code, which counts as made at the place before it.
    pub const EARLIER: u32 = u32::MAX;

    /// What is known once the evaluation has gone on to `later`.
    #[inline]
    pub fn then(self, later: Self) -> Self {
        let call = match later.call {
            0 => self.call,
            Self::EARLIER if self.place != 0 => self.place,
            call => call,
        };
        Self { place: if later.place == 0 { self.place } else { later.place }, call }
    }

    /// Whether nothing that came before it matters.
    pub fn is_complete(self) -> bool {
        self.place != 0 && self.call != 0 && self.call != Self::EARLIER
    }

    pub fn bits(self) -> i64 {
        (u64::from(self.call) << 32 | u64::from(self.place)) as i64
    }

    pub fn from_bits(bits: i64) -> Self {
        Self { place: bits as u32, call: (bits >> 32) as u32 }
    }
}

/// Numbers for spans, from 1.
#[derive(Default)]
pub struct Places {
    spans: Vec<Span>,
    numbers: FxHashMap<Span, u32>,
}

impl Places {
    /// The library's lines are no place.
    pub fn number(&mut self, span: Span) -> u32 {
        if span.is_library() {
            return 0;
        }
        *self.numbers.entry(span).or_insert_with(|| {
            self.spans.push(span);
            self.spans.len() as u32
        })
    }

    pub fn span(&self, number: u32) -> Option<Span> {
        self.spans.get((number as usize).checked_sub(1)?).copied()
    }

    pub fn note(&self, stop: Stop, note: Note) -> Stop {
        let called = if note.call == Note::EARLIER { Called::Earlier } else { Called::No };
        stop.leaving(self.span(note.place), self.span(note.call).map_or(called, Called::At))
    }
}

/// An index into a function's trails. The default one leads straight out of the function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TrailId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trail {
    pub mark: Mark,
    pub next: TrailId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Note(Note),
    /// The note that a loop of tail calls keeps in that slot of the frame.
    Slot(u32),
    /// The end of an evaluation.
    Close,
    /// Where a failure is caught.
    Handler,
}

impl TrailId {
    pub fn marks(self, trails: &[Trail]) -> impl Iterator<Item = Mark> {
        let ids = std::iter::successors(Some(self), |id| Some(trails[id.0 as usize].next));
        ids.take_while(|id| id.0 != 0).map(|id| trails[id.0 as usize].mark)
    }
}
