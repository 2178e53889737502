//! Makes a program smaller while it keeps a property.

use std::cmp::Reverse;

use crate::text::{Parts, Span, replaced};

/// Bounds the time that one program takes.
const MOST_TRIES: usize = 1500;

/// Replacements that shorten the text, the greatest gain first.
fn edits(text: &str) -> Vec<(Span, &str)> {
    let Parts { tokens, operands, items, lines } = Parts::of(text);
    let mut edits: Vec<(Span, &str)> = lines.into_iter().chain(tokens).map(|span| (span, "")).collect();
    for (at, _) in text.match_indices(' ') {
        let length = text[at..].len() - text[at..].trim_start_matches(' ').len();
        if length > 1 && !text[..at].ends_with([' ', '\n']) {
            edits.push((at..at + length, " "));
        }
    }
    for item in &items {
        if text[item.end..].starts_with([';', ',']) {
            edits.push((item.start..item.end + 1 + usize::from(text[item.end + 1..].starts_with(' ')), ""));
        } else if text[..item.start].ends_with("; ") || text[..item.start].ends_with(", ") {
            edits.push((item.start - 2..item.end, ""));
        }
    }
    for whole in operands.iter().chain(&items) {
        let mut inside: Vec<&Span> = operands.iter().chain(&items).collect();
        inside.retain(|part| whole.start <= part.start && part.end <= whole.end && part.len() < whole.len());
        inside.sort_by_key(|part| Reverse(part.len()));
        let parts = inside.into_iter().take(4).map(|part| &text[part.clone()]);
        edits.extend(parts.chain(["1"]).map(|new| (whole.clone(), new)));
    }
    // A name of one letter gives way to a literal too, which frees its declaration to go.
    let is_name = |span: &Span| text[span.clone()].starts_with(char::is_alphabetic);
    edits.retain(|(span, new)| new.len() < span.len() || (*new == "1" && is_name(span)));
    edits.sort_by_key(|(span, new)| Reverse(span.len() - new.len()));
    edits
}

pub fn shrink(text: &str, mut holds: impl FnMut(&str) -> bool) -> String {
    let (mut best, mut next, mut is_smaller) = (text.to_owned(), 0, false);
    let mut tries = 0..MOST_TRIES;
    loop {
        // After a success the search goes on from the same rank, since the edits before it have just failed.
        let candidates = edits(&best).into_iter().enumerate().skip(next).zip(&mut tries);
        let mut texts = candidates.map(|((rank, (span, new)), _)| (rank, replaced(&best, &span, new)));
        match texts.find(|(_, text)| holds(text)) {
            Some(found) => ((next, best), is_smaller) = (found, true),
            None if is_smaller => (next, is_smaller) = (0, false),
            None => return best,
        }
    }
}
