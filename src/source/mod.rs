//! Files as text: decoding, spans, line numbers and diagnostics. Knows nothing of XL.

mod atomic;
mod attributes;
mod decode;
mod diagnostic;
mod render;

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Range;

pub use atomic::{AtomicFile, between_writes, write_atomically};
pub use decode::{Decoded, decode, decode_line, is_wide};
pub use diagnostic::{Diagnostic, Hint, Place, Severity};
pub use render::Report;

/// An index into [`Sources`]. The low bit marks the standard library, so that a span alone tells whose it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourceId(u32);

impl SourceId {
    /// The first source, which is always the library's.
    pub const PRELUDE: Self = Self(1);

    pub fn is_library(self) -> bool {
        self.0 & 1 == 1
    }
}

/// A range of bytes in one source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub source: SourceId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The empty span where it starts.
    pub fn start_only(self) -> Self {
        Self { end: self.start, ..self }
    }

    pub fn new(source: SourceId, range: Range<usize>) -> Self {
        Self { source, start: range.start as u32, end: range.end as u32 }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.start), ..self }
    }

    pub fn is_library(self) -> bool {
        self.source.is_library()
    }

    pub fn contains(self, inner: Span) -> bool {
        self.source == inner.source && self.start <= inner.start && inner.end <= self.end
    }
}

#[derive(Default)]
pub struct Source {
    pub name: String,
    pub text: Cow<'static, str>,
    line_starts: OnceCell<Vec<usize>>,
}

impl Source {
    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| line_starts(&self.text))
    }

    /// The line that holds `offset`, counted from 0.
    pub fn line_of(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|&start| start <= offset) - 1
    }

    /// The bytes of a line, without its line end.
    pub fn line_range(&self, line: usize) -> Range<usize> {
        let start = self.line_starts()[line];
        let end = self.line_starts().get(line + 1).map_or(self.text.len(), |&next| next);
        start..start + self.text[start..end].trim_end_matches(['\r', '\n']).len()
    }
}

/// The offset at which each line starts. A line ends with LF, CR LF or CR.
pub fn line_starts(text: &str) -> Vec<usize> {
    let bytes = text.as_bytes();
    let ends_line = |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
    std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect()
}

/// The lines of a text, whichever way they end. A final line end starts no new line.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let (line, after) = rest.split_at(rest.find(['\r', '\n']).unwrap_or(rest.len()));
        rest = after.strip_prefix("\r\n").or(after.get(1..)).unwrap_or("");
        Some(line)
    })
}

/// An id is never used again, so a span that outlives its source leads to an empty one.
#[derive(Default)]
pub struct Sources {
    all: BTreeMap<SourceId, Source>,
    added: u32,
    gone: Source,
}

impl Sources {
    pub fn add(&mut self, name: &str, text: &str, library: bool) -> SourceId {
        self.insert(name, text.to_owned().into(), library)
    }

    pub fn add_library(&mut self, name: &str, text: &'static str) -> SourceId {
        self.insert(name, text.into(), true)
    }

    fn insert(&mut self, name: &str, text: Cow<'static, str>, library: bool) -> SourceId {
        let id = SourceId(self.added << 1 | u32::from(library));
        self.all.insert(id, Source { name: name.to_owned(), text, line_starts: OnceCell::new() });
        self.added += 1;
        id
    }

    pub fn remove(&mut self, id: SourceId) {
        self.all.remove(&id);
    }

    pub fn get(&self, id: SourceId) -> &Source {
        self.all.get(&id).unwrap_or(&self.gone)
    }

    /// Whether the span is one of a text that is here. One from another engine's tree may not be.
    pub fn has(&self, span: Span) -> bool {
        self.all.get(&span.source).is_some_and(|source| source.text.get(span.range()).is_some())
    }

    pub fn named(&self, name: &str) -> Option<&Source> {
        self.all.values().rfind(|source| source.name == name)
    }

    pub fn text(&self, span: Span) -> &str {
        self.get(span.source).text.get(span.range()).unwrap_or("")
    }

    /// The line on which `span` starts, counted from 1.
    /// The first place of that text in the line where `span` starts: in the span if it is there, and else before it.
    pub fn find_near(&self, span: Span, wanted: &str) -> Option<Span> {
        let source = self.get(span.source);
        let (line, start) = (source.line_range(source.line_of(span.start as usize)), span.start as usize);
        let ahead = source.text.get(start..line.end)?.find(wanted).map(|at| start + at);
        let at = ahead
            .filter(|at| *at <= span.end as usize)
            .or_else(|| Some(line.start + source.text[line.clone()].find(wanted)?))?;
        Some(Span::new(span.source, at..at + wanted.len()))
    }

    pub fn line_text(&self, span: Span) -> &str {
        let source = self.get(span.source);
        &source.text[source.line_range(source.line_of(span.start as usize))]
    }

    pub fn line(&self, span: Span) -> usize {
        self.get(span.source).line_of(span.start as usize) + 1
    }

    pub fn place(&self, span: Span) -> Place {
        let source = self.get(span.source);
        let line = source.line_of(span.start as usize);
        let before = source.text.get(source.line_starts()[line]..span.start as usize).unwrap_or("");
        Place { file: source.name.clone(), line: line + 1, column: before.chars().count() + 1, bytes: span.range() }
    }
}
