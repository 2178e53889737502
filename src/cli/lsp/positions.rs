//! Bytes to the protocol's positions, which count UTF-16 units, and back.

use std::ops::Range;

use serde_json::{Value as Json, json};

pub struct Text {
    pub content: String,
    line_starts: Vec<usize>,
    /// The bytes of a byte-order mark, which the library's positions leave out.
    mark: usize,
}

impl Text {
    pub fn new(content: String) -> Self {
        let bytes = content.as_bytes();
        let ends_line = |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
        let line_starts = std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect();
        Self { mark: if content.starts_with('\u{feff}') { 3 } else { 0 }, content, line_starts }
    }

    /// The content after one of the protocol's changes.
    pub fn changed(content: String, change: &Json) -> String {
        let (mut text, new) = (Self::new(content), change["text"].as_str().unwrap_or_default());
        let [start, end] = ["start", "end"].map(|side| text.byte(&change["range"][side]));
        text.content
            .replace_range(if change["range"].is_null() { 0..text.content.len() } else { start..end.max(start) }, new);
        text.content
    }

    fn byte(&self, position: &Json) -> usize {
        let [line, units] = ["line", "character"].map(|field| position[field].as_u64().unwrap_or(0) as usize);
        let (start, mut counted) = (self.line_starts.get(line).copied().unwrap_or(self.content.len()), 0);
        let is_there = |(_, character): &(usize, char)| {
            counted += character.len_utf16();
            matches!(character, '\r' | '\n') || counted > units
        };
        self.content[start..].char_indices().find(is_there).map_or(self.content.len(), |(at, _)| start + at)
    }

    pub fn offset(&self, position: &Json) -> usize {
        self.byte(position).saturating_sub(self.mark)
    }

    pub fn line_and_column(&self, offset: usize) -> (usize, usize) {
        let byte = (offset + self.mark).min(self.content.len());
        let line = self.line_starts.partition_point(|&start| start <= byte) - 1;
        (line, self.content.get(self.line_starts[line]..byte).map_or(0, |before| before.encode_utf16().count()))
    }

    pub fn range(&self, bytes: &Range<usize>) -> Json {
        let [start, end] = [bytes.start, bytes.end]
            .map(|offset| self.line_and_column(offset))
            .map(|(line, character)| json!({ "line": line, "character": character }));
        json!({ "start": start, "end": end })
    }
}
