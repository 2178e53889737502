//! Reading quoted and long texts.

use std::rc::Rc;

use super::number::Scanned;
use super::token::Quoted;
use super::{Literal, Word};

/// Reads the `"text"` or `'c'` that `text` starts with.
pub fn quoted(text: &str, quote: char) -> Scanned {
    let mut value = String::new();
    let mut characters = text.char_indices().skip(1).peekable();
    let mut end = text.len();
    while let Some((at, character)) = characters.next() {
        if character == '\r' || character == '\n' {
            end = at;
            break;
        }
        if character == quote && characters.next_if(|&(_, next)| next == quote).is_none() {
            let mut characters = value.chars();
            let literal = match (quote, characters.next(), characters.next()) {
                ('\'', Some(only), None) => Literal::Character(only),
                ('\'', ..) => Literal::Text(Rc::new(Quoted { value, opening: "'", closing: "'", written: None })),
                _ => Literal::Text(Rc::new(Quoted { value, opening: "\"", closing: "\"", written: None })),
            };
            return (at + 1, Ok(literal));
        }
        value.push(character);
    }
    let cause = if value.contains(['”', '’']) { "; a curly quote does not close it" } else { " on its line" };
    (end, Err(format!("this text is never closed{cause}")))
}

/// Reads the long text that `text` starts with.
pub fn long(text: &str, opening: Word, closing: Word) -> Scanned {
    let start = opening.spelling.len();
    let Some(length) = text[start..].find(closing.spelling) else {
        return (text.len(), Err(format!("this text is never closed by `{closing}`")));
    };
    let end = start + length + closing.spelling.len();
    let value = without_indentation(&text[start..start + length]);
    let written = Some(text[..end].to_owned());
    (end, Ok(Literal::Text(Rc::new(Quoted { value, opening: opening.spelling, closing: closing.spelling, written }))))
}

impl Quoted {
    /// Whether this long text has the same value when it is written as `other`, which has only its white space changed.
    pub fn survives(&self, other: &str) -> bool {
        let body = other.get(self.opening.len()..other.len().saturating_sub(self.closing.len()));
        body.is_some_and(|body| without_indentation(body) == self.value)
    }
}

fn without_indentation(body: &str) -> String {
    let body = body.replace("\r\n", "\n").replace('\r', "\n");
    let mut lines: Vec<&str> = body.split('\n').collect();
    if lines.len() == 1 {
        return body;
    }
    let is_blank = |line: &str| line.trim().is_empty();
    let indentation = |line: &str| line.chars().take_while(|c| c.is_whitespace()).count();
    // The line of the opening delimiter has no indentation of its own.
    let first = Some(lines.remove(0)).filter(|line| !is_blank(line));
    lines.pop_if(|line| is_blank(line));
    let common = lines.iter().filter(|line| !is_blank(line)).map(|line| indentation(line)).min().unwrap_or(usize::MAX);
    let rest = lines.iter().map(|line| line.char_indices().nth(common).map_or("", |(at, _)| &line[at..]));
    first.into_iter().chain(rest).collect::<Vec<_>>().join("\n")
}
