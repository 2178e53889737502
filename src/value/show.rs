//! Values as text.

use super::Types;
use crate::source::Span;
use crate::tree::Origin;
use std::fmt::Write;
use std::rc::Rc;

use super::{Outcome, Stop, Target, Term, Value, memory};
use crate::huge::{Pieces, digits_work};
use crate::stack::guarded;
use crate::syntax::{Literal, Name, Table};
use crate::tree::{Head, Held, Kind, Manner, Position, Tree, show_binary, show_quoted, show_real};

const COMMA: u16 = 105;
const PAIR: u16 = 110;
const NEGATION: u16 = 370;
const ASSIGNMENT: u16 = 85;
/// The work of showing one byte, and how many bytes are paid for at once.
const BYTE_WORK: u64 = 4;
const NODE_WORK: u64 = 32;
const BYTES_ON_CREDIT: usize = 1 << 14;
/// Roughly the stack that showing one value inside another takes, which counts as memory.
const NESTING_COST: usize = 400;

/// Who the text is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Reader {
    Person,
    /// `evaluate parse`, which must give the value again, or for a tree what that gives.
    Parser,
    /// A printed context, which must also give a tree again, and mark what it cannot give.
    Context,
}

#[derive(Clone, Copy)]
pub struct Style {
    /// Significant digits of a real; 0 for the fewest that read back exactly.
    pub digits: usize,
    pub reader: Reader,
    /// Showing stops soon after this many bytes.
    pub limit: usize,
    /// How many lazy fields to show. Which others have been evaluated differs between engines, so none of them shows.
    pub lazy_fields: usize,
}

impl Style {
    /// Enough to read, and an endless stream still prints.
    pub const LAZY_FIELDS_WRITTEN: usize = 100;
    pub const EXACT: Self = Self { digits: 0, reader: Reader::Person, limit: usize::MAX, lazy_fields: usize::MAX };
    pub const SNAPSHOT: Self = Self { reader: Reader::Context, ..Self::EXACT };
}

impl Value {
    /// Source form.
    pub fn show(&self, style: Style) -> String {
        self.show_above(0, style)
    }

    /// The same, in brackets if it binds less tightly than `least`.
    fn show_above(&self, least: u16, style: Style) -> String {
        let mut writer = Writer::new(style, &|_| Ok(()));
        writer.value(self, least);
        writer.out
    }

    /// As it stands in a printed context, after `:=` or `is`.
    pub fn show_saved(&self) -> String {
        self.show_above(ASSIGNMENT, Style::SNAPSHOT)
    }

    /// Source form, for a running program. `pay` is told of the work on the way, and can end it.
    pub fn show_paying(&self, style: Style, pay: &dyn Fn(u64) -> Outcome<()>) -> Outcome<String> {
        let mut writer = Writer::new(style, pay);
        writer.value(self, 0);
        writer.settle(0);
        writer.stop.map_or(Ok(writer.out), Err)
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
        start(&self.show(Style { lazy_fields: 0, limit: 240, ..Style::EXACT }), 60)
    }

    pub fn abridged(&self, longest: usize) -> String {
        self.on_one_line(longest, Style::EXACT)
    }

    /// A tree that shows as the start of its source form.
    pub fn to_abridged_tree(&self, longest: usize) -> Tree {
        let text = self.on_one_line(longest, Style { lazy_fields: 0, ..Style::EXACT });
        let is_leaf = (Types::NUMBER | Types::TEXT | Types::CHARACTER | Types::TREE).admits(self);
        match is_leaf && !text.ends_with('…') && !text.contains('␊') {
            true => self.to_tree(Span::default()),
            false => {
                Tree::new(Kind::Held(Rc::new(Abridged(text, self.has_operator())), None), Span::default(), Origin::Made)
            }
        }
    }

    fn on_one_line(&self, longest: usize, style: Style) -> String {
        let shown = self.show(Style { limit: longest * 4, ..style });
        start(&if matches!(self, Self::Tree(_)) { shown } else { shown.replace('\n', "␊") }, longest)
    }
}

fn start(shown: &str, longest: usize) -> String {
    let line: String = shown.lines().next().unwrap_or("").chars().take(longest).collect();
    if line.len() < shown.len() { line + " …" } else { line }
}

/// A value's text, and whether that has an operator.
struct Abridged(String, bool);

impl Held for Abridged {
    fn source_form(&self) -> String {
        self.0.clone()
    }

    fn has_operator(&self) -> bool {
        self.1
    }
}

impl Held for Value {
    fn source_form(&self) -> String {
        self.show(Style::EXACT)
    }

    fn has_operator(&self) -> bool {
        matches!(self, Self::Term(term) if matches!(term.constructor().head, Head::Infix(_) | Head::Postfix(_)))
    }
}

impl Tree {
    /// As it stands in a printed context, where it is code and not a value.
    pub fn to_saved_statement(&self) -> String {
        let respell = |part: &Tree, is_statement| respelt(part, is_statement, Style::SNAPSHOT, false);
        self.render(Manner { respell: &respell, ..Manner::at(Position::Statement) })
    }
}

/// The text for a part of a tree that would not read back as it is shown to a person. Inside `quote`, a literal that
/// quotes cannot hold comes back as that literal, and a `[[E]]` that is a part of the tree must not be evaluated.
fn respelt(part: &Tree, is_statement: bool, style: Style, is_quoted: bool) -> Option<String> {
    let shown = |value: &Value, least| value.show_above(least, Style { digits: 0, ..style });
    let computed = |text: String| if is_quoted { format!("[[{text}]]") } else { format!("({text})") };
    let is_unwritable = |literal: &Literal| match literal {
        Literal::Text(text) => text.written.is_none() && text.value.contains(['\n', '\r']),
        Literal::Character(character) => matches!(character, '\n' | '\r'),
        Literal::Real(real) => !real.is_finite(),
        _ => false,
    };
    match &part.kind {
        _ if style.reader == Reader::Person => None,
        Kind::Literal(literal) if is_unwritable(literal) => {
            let text = shown(&Value::of_literal(literal), 0);
            Some(if text.starts_with('(') && !is_quoted { text } else { computed(text) })
        }
        Kind::Block(..) if is_quoted && part.metabox().is_some() => {
            Some(computed(format!("parse({})", shown(&Value::text(&part.to_saved_statement()), 0))))
        }
        _ => Value::held_by(part).map(|value| shown(value, if is_statement { 0 } else { COMMA })),
    }
}

struct Writer<'a> {
    out: String,
    style: Style,
    pay: &'a dyn Fn(u64) -> Outcome<()>,
    /// How much of `out` is paid for.
    paid: usize,
    stop: Option<Stop>,
}

impl<'a> Writer<'a> {
    fn new(style: Style, pay: &'a dyn Fn(u64) -> Outcome<()>) -> Self {
        Self { out: String::new(), style, pay, paid: 0, stop: None }
    }

    fn reads_back(&self) -> bool {
        self.style.reader != Reader::Person
    }

    fn is_over(&self) -> bool {
        self.out.len() > self.style.limit || self.stop.is_some()
    }

    /// Pays for what is written, if that is more than `credit`.
    fn settle(&mut self, credit: usize) {
        if self.out.len() > self.paid + credit && self.stop.is_none() {
            self.stop = (self.pay)((self.out.len() - self.paid) as u64 * BYTE_WORK).err();
            self.paid = self.out.len();
        }
    }

    fn bracketed(&mut self, needed: bool, write: impl FnOnce(&mut Self)) {
        self.out.extend(needed.then_some('('));
        write(self);
        self.out.extend(needed.then_some(')'));
    }

    fn call<T>(&mut self, head: &str, items: impl Iterator<Item = T>, write: impl Fn(&mut Self, T)) {
        self.out.extend([head, "("]);
        for (index, item) in items.enumerate() {
            if self.is_over() {
                break;
            }
            self.out.push_str(if index == 0 { "" } else { ", " });
            write(self, item);
        }
        self.out.push(')');
    }

    /// What no text evaluates to is marked, where the text will be read back.
    fn opaque(&mut self, description: &str) {
        let _ = match self.style.reader == Reader::Context {
            true => write!(self.out, "unwritable({})", show_quoted(description, "\"")),
            false => write!(self.out, "<{description}>"),
        };
    }

    fn text(&mut self, text: &str, quote: &str) {
        let text = text.char_indices().nth(self.style.limit).map_or(text, |(end, _)| &text[..end]);
        if !self.reads_back() || !text.contains(['\n', '\r']) {
            return self.out.push_str(&show_quoted(text, quote));
        }
        if quote == "'" {
            return self.out.push_str(&format!("character({})", text.as_bytes()[0]));
        }
        self.out.push_str(if text.len() == 1 { "text(" } else { "(" });
        let ends = ['\n', '\r'];
        let lines = text.split_inclusive(ends).map(|line| line.split_at(line.trim_end_matches(ends).len()));
        for (index, part) in lines.flat_map(<[&str; 2]>::from).filter(|part| !part.is_empty()).enumerate() {
            self.settle(BYTES_ON_CREDIT);
            if self.is_over() {
                break;
            }
            self.out.push_str(if index == 0 { "" } else { " & " });
            match part {
                "\n" => self.out.push_str("newline"),
                "\r" => self.out.push_str("character(13)"),
                _ => self.out.push_str(&show_quoted(part, "\"")),
            }
        }
        self.out.push(')');
    }

    /// Writes `value` in brackets if it binds less tightly than `least`.
    fn value(&mut self, value: &Value, least: u16) {
        self.settle(BYTES_ON_CREDIT);
        if self.is_over() {
            return;
        }
        let number = |writer: &mut Self, text: &str| {
            writer.bracketed(text.starts_with('-') && NEGATION < least, |writer| writer.out.push_str(text));
        };
        let _stack = memory::Charge::new(NESTING_COST);
        guarded(|| match value {
            Value::Nil => self.out.push_str("nil"),
            Value::Boolean(value) => self.out.push_str(if *value { "true" } else { "false" }),
            Value::Integer(value) => number(self, itoa::Buffer::new().format(*value)),
            Value::Big(big) if big.value.bits() / 64 > self.style.limit as u64 => self.opaque("a very large integer"),
            Value::Big(big) => {
                let pay = self.pay;
                match pay(digits_work(big.value.bits())).and_then(|()| Pieces::new(&|| pay(0)).show(&big.value)) {
                    Ok(digits) => number(self, &digits),
                    Err(stop) => self.stop = Some(stop),
                }
            }
            Value::Real(real) if self.reads_back() && !real.is_finite() => {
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
            Value::Tree(tree) => self.tree(tree, least),
            Value::Error(_) if self.style.reader == Reader::Context => self.opaque("an error"),
            Value::Error(failure) => {
                self.call("error", std::iter::once(&failure.diagnostic.message), |writer, text| writer.text(text, "\""))
            }
            Value::Callable(callable) => match callable.target() {
                Target::Rules { head, receiver: None } => self.out.push_str(head.spelling),
                _ => self.opaque("a callable"),
            },
            Value::Host(host)
                if self.style.reader != Reader::Person
                    && let Ok(Some(source)) =
                        host.with(|can, content| can.source.as_ref().map(|source| source(content))) =>
            {
                self.out.push_str(&source)
            }
            Value::Host(host) => match host.with(|can, content| can.show.as_ref().map(|show| show(content))) {
                Ok(Some(shown)) if self.style.reader != Reader::Context => self.out.push_str(&shown),
                _ => self.opaque(&value.described_type()),
            },
            Value::Thunk(field) => match field.known() {
                Some(known) => self.value(&known, least),
                None if self.style.reader == Reader::Context => self.opaque("a lazy field"),
                None => self.out.push('…'),
            },
            Value::Failed(_) => self.opaque("a failed argument"),
            Value::Exit(_) | Value::Leaving(_) => self.opaque("an exit"),
            Value::Unset | Value::Variable(_) | Value::Place(_) | Value::Frame(_) => self.opaque("no value yet"),
        })
    }

    fn tree(&mut self, tree: &Tree, least: u16) {
        let style = self.style;
        self.stop = (self.pay)(tree.size().min(style.limit) as u64 * NODE_WORK).err();
        if self.stop.is_some() {
            return;
        }
        // Inside another value, a tree that is not quoted would be evaluated.
        let is_quoted = style.reader == Reader::Context || (style.reader == Reader::Parser && least > 0);
        let respell = |part: &Tree, is_statement| respelt(part, is_statement, style, is_quoted);
        let position = if least == 0 { Position::Any } else { Position::Expression };
        let manner = Manner { position, digits: style.digits, limit: style.limit, respell: &respell };
        if is_quoted && tree.is_name(Name::EMPTY) {
            self.out.push_str("parse(\"\")");
        } else if is_quoted {
            self.out.extend(["quote", &tree.render_bracketed(manner)]);
        } else if matches!(&tree.kind, Kind::Infix(operator, ..) if operator.precedence < least) {
            self.out.push_str(&tree.render_bracketed(manner));
        } else {
            self.out.push_str(&tree.render(manner));
        }
    }

    fn term(&mut self, term: &Term, least: u16) {
        let constructor = term.constructor();
        let (word, precedence) = (constructor.word, constructor.precedence);
        match (constructor.head, term.fields()) {
            (Head::Name(_), _) => self.out.push_str(word.spelling),
            (Head::Infix(operator), [_, _]) => self.bracketed(precedence < least, |writer| {
                let start = writer.out.len();
                writer.field(term, 0, precedence + precedence % 2);
                // At a statement's start, `f(A), B` is `f((A), B)`.
                let is_call = !term.fields()[0].has_operator()
                    && writer.out.ends_with(')')
                    && !writer.out[start..].starts_with('(');
                let is_misread = operator == Name::COMMA && least <= Table::STATEMENT && is_call && writer.reads_back();
                if is_misread {
                    writer.out.insert(start, '(');
                }
                let (before, after) = match operator {
                    Name::COMMA => ("", " "),
                    Name::DOT | Name::COLON | Name::RANGE => ("", ""),
                    _ => (" ", " "),
                };
                writer.out.extend([before, word.spelling, after]);
                writer.field(term, 1, precedence + 1 - precedence % 2);
                writer.out.extend(is_misread.then_some(')'));
            }),
            (Head::Postfix(_), [_]) => self.bracketed(precedence < least, |writer| {
                writer.field(term, 0, precedence);
                writer.out.extend([if word.is_alphabetic() { " " } else { "" }, word.spelling]);
            }),
            (_, fields) => {
                // Brackets do not end the operand of a prefix operator: `not(A) = B` is `not ((A) = B)`.
                let listed = || Table::with_standard(|table| table.get(word.name).fixities.prefix);
                self.bracketed(self.reads_back() && (1..=least).contains(&listed()), |writer| {
                    writer.call(word.spelling, 0..fields.len(), |writer, at| writer.field(term, at, COMMA + 1))
                })
            }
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
