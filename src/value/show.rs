//! Values as text.

use std::fmt::Write;

use super::{Target, Term, Value};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, show_binary, show_quoted, show_real};

const COMMA: u16 = 105;
const PAIR: u16 = 110;
const NEGATION: u16 = 370;

#[derive(Clone, Copy)]
pub struct Style {
    /// Significant digits of a real; 0 for the fewest that read back exactly.
    pub digits: usize,
    /// Whether the text must evaluate to the value again, as in a printed context.
    pub reads_back: bool,
    /// Showing stops soon after this many bytes.
    pub limit: usize,
    /// How many lazy fields to show. Which others have been evaluated differs between engines, so none of them shows.
    pub lazy_fields: usize,
}

impl Style {
    /// Enough to read, and an endless stream still prints.
    pub const LAZY_FIELDS_WRITTEN: usize = 100;
    pub const EXACT: Self = Self { digits: 0, reads_back: false, limit: usize::MAX, lazy_fields: usize::MAX };
    pub const SNAPSHOT: Self = Self { reads_back: true, ..Self::EXACT };
}

impl Value {
    /// Source form.
    pub fn show(&self, style: Style) -> String {
        let mut writer = Writer { out: String::new(), style };
        writer.value(self, 0);
        writer.out
    }

    /// As `write` shows it: text bare, and a whole real without its `.0`.
    pub fn write_to(&self, out: &mut String, style: Style) {
        match self {
            Self::Text(text) => out.push_str(text),
            Self::Character(character) => out.push(*character),
            Self::Integer(value) => out.push_str(itoa::Buffer::new().format(*value)),
            Self::Real(value) => out.push_str(&show_real(*value, style.digits, false)),
            Self::Error(failure) => out.push_str(&failure.diagnostic.message),
            _ => out.push_str(&self.show(style)),
        }
    }

    /// The start of its source form, for a message.
    pub fn brief(&self) -> String {
        self.start(60, Style { lazy_fields: 0, ..Style::EXACT })
    }

    pub fn abridged(&self, longest: usize) -> String {
        self.start(longest, Style::EXACT)
    }

    fn start(&self, longest: usize, style: Style) -> String {
        let shown = self.show(Style { limit: longest * 4, ..style });
        let line: String = shown.lines().next().unwrap_or("").chars().take(longest).collect();
        if line.len() < shown.len() { line + " …" } else { line }
    }
}

struct Writer {
    out: String,
    style: Style,
}

impl Writer {
    fn bracketed(&mut self, needed: bool, write: impl FnOnce(&mut Self)) {
        self.out.extend(needed.then_some('('));
        write(self);
        self.out.extend(needed.then_some(')'));
    }

    fn call<T>(&mut self, head: &str, items: impl Iterator<Item = T>, write: impl Fn(&mut Self, T)) {
        self.out.extend([head, "("]);
        for (index, item) in items.enumerate() {
            if self.out.len() > self.style.limit {
                break;
            }
            self.out.push_str(if index == 0 { "" } else { ", " });
            write(self, item);
        }
        self.out.push(')');
    }

    /// What no text evaluates to is marked, where the text will be read back.
    fn opaque(&mut self, description: &str) {
        let _ = match self.style.reads_back {
            true => write!(self.out, "unwritable({})", show_quoted(description, "\"")),
            false => write!(self.out, "<{description}>"),
        };
    }

    fn text(&mut self, text: &str, quote: &str) {
        let text = text.char_indices().nth(self.style.limit).map_or(text, |(end, _)| &text[..end]);
        if !self.style.reads_back || !text.contains(['\n', '\r']) {
            return self.out.push_str(&show_quoted(text, quote));
        }
        let line_end = |end: &str| if end == "\n" { "newline" } else { "character(13)" };
        let mut parts = Vec::new();
        for line in text.split_inclusive(['\n', '\r']) {
            let (body, end) = line.split_at(line.trim_end_matches(['\n', '\r']).len());
            parts.extend((!body.is_empty()).then(|| show_quoted(body, "\"")));
            parts.extend((!end.is_empty()).then(|| line_end(end).to_owned()));
        }
        let _ = match quote {
            "'" => write!(self.out, "character({})", text.as_bytes()[0]),
            _ if parts.len() == 1 => write!(self.out, "text({})", parts[0]),
            _ => write!(self.out, "({})", parts.join(" & ")),
        };
    }

    /// Writes `value` in brackets if it binds less tightly than `least`.
    fn value(&mut self, value: &Value, least: u16) {
        if self.out.len() > self.style.limit {
            return;
        }
        let number = |writer: &mut Self, text: &str| {
            writer.bracketed(text.starts_with('-') && NEGATION < least, |writer| writer.out.push_str(text));
        };
        guarded(|| match value {
            Value::Nil => self.out.push_str("nil"),
            Value::Boolean(value) => self.out.push_str(if *value { "true" } else { "false" }),
            Value::Integer(value) => number(self, itoa::Buffer::new().format(*value)),
            Value::Big(big) if big.value.bits() / 64 > self.style.limit as u64 => self.opaque("a very large integer"),
            Value::Big(big) => number(self, &big.value.to_string()),
            Value::Real(real) if self.style.reads_back && !real.is_finite() => {
                let _ = write!(self.out, "real(\"{real}\")");
            }
            Value::Real(real) => number(self, &show_real(*real, self.style.digits, true)),
            Value::Character(character) => self.text(character.encode_utf8(&mut [0; 4]), "'"),
            Value::Text(text) => self.text(text, "\""),
            Value::Binary(bytes) => self.out.push_str(&show_binary(bytes)),
            Value::List(list) => self.call("list", list.iter(), |writer, item| writer.value(&item, COMMA + 1)),
            Value::Dictionary(entries) => self.call("dictionary", entries.entries().iter(), |writer, (key, value)| {
                writer.value(key, PAIR);
                writer.out.push_str(" => ");
                writer.value(value, PAIR + 1);
            }),
            Value::Term(term) => self.term(term, least),
            Value::Tree(tree) if self.style.reads_back => drop(write!(self.out, "quote({tree})")),
            Value::Tree(tree) => {
                let is_looser =
                    matches!(&tree.kind, crate::tree::Kind::Infix(operator, ..) if operator.precedence < least);
                self.bracketed(is_looser, |writer| writer.out.push_str(&tree.to_source(writer.style.digits)));
            }
            Value::Error(_) if self.style.reads_back => self.opaque("an error"),
            Value::Error(failure) => {
                let _ = write!(self.out, "error({})", show_quoted(&failure.diagnostic.message, "\""));
            }
            Value::Callable(callable) => match &callable.target {
                Target::Rules { head, receiver: None } => self.out.push_str(head.spelling),
                _ => self.opaque("a callable"),
            },
            Value::Host(host) => match host.with(|can, content| can.show.as_ref().map(|show| show(content))) {
                Ok(Some(shown)) if !self.style.reads_back => self.out.push_str(&shown),
                _ => self.opaque(&value.described_type()),
            },
            Value::Thunk(field) => match field.known() {
                Some(known) => self.value(&known, least),
                None if self.style.reads_back => self.opaque("a lazy field"),
                None => self.out.push('…'),
            },
            Value::Failed(_) => self.opaque("a failed argument"),
            Value::Exit(_) => self.opaque("an exit"),
            Value::Unset | Value::Variable(_) | Value::Place(_) | Value::Frame(_) => self.opaque("no value yet"),
        })
    }

    fn term(&mut self, term: &Term, least: u16) {
        let constructor = term.constructor();
        let (word, precedence) = (constructor.word, constructor.precedence);
        match (constructor.head, term.fields()) {
            (Head::Name(_), _) => self.out.push_str(word.spelling),
            (Head::Infix(operator), [_, _]) => self.bracketed(precedence < least, |writer| {
                writer.field(term, 0, precedence + precedence % 2);
                let (before, after) = match operator {
                    Name::COMMA => ("", " "),
                    Name::DOT | Name::COLON | Name::RANGE => ("", ""),
                    _ => (" ", " "),
                };
                writer.out.extend([before, word.spelling, after]);
                writer.field(term, 1, precedence + 1 - precedence % 2);
            }),
            (Head::Postfix(_), [_]) => self.bracketed(precedence < least, |writer| {
                writer.field(term, 0, precedence);
                writer.out.extend([if word.is_alphabetic() { " " } else { "" }, word.spelling]);
            }),
            (_, fields) => self.call(word.spelling, 0..fields.len(), |writer, at| writer.field(term, at, COMMA + 1)),
        }
    }

    fn field(&mut self, term: &Term, position: usize, least: u16) {
        if term.constructor().is_lazy_at(position) {
            let Some(left) = self.style.lazy_fields.checked_sub(1) else { return self.out.push('…') };
            self.style.lazy_fields = left;
        }
        self.value(&term.fields()[position], least);
    }
}
