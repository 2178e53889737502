//! The operator table, and the reader of its file format.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Name, Word};

/// The precedences that the table gives to one name; 0 where it gives none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fixities {
    pub infix: u16,
    pub prefix: u16,
    pub postfix: u16,
    /// The precedence of the block that it opens.
    pub block: u16,
}

impl Fixities {
    pub fn is_operator(self) -> bool {
        self.infix != 0 || self.prefix != 0 || self.postfix != 0
    }
}

/// What a name opens or closes, besides being an operator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delimiter {
    Opens(Word),
    Closes,
    Text(Word),
    Comment(Word),
    Binary,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    pub fixities: Fixities,
    pub delimiter: Option<Delimiter>,
}

#[derive(Clone, Debug)]
pub struct Table {
    entries: FxHashMap<Name, Entry>,
    /// The names made of punctuation, longest first.
    symbols: Vec<Word>,
    pub statement: u16,
    pub default: u16,
    pub function: u16,
}

/// A mistake in a table: where it is in the table's text, and what it is.
pub type TableError = (Range<usize>, String);

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Infix,
    Prefix,
    Postfix,
    Block,
    Text,
    Comment,
    Binary,
}

impl Table {
    /// The precedence with which an infix takes its right operand. An assignment takes a whole conditional.
    pub fn holding(precedence: u16, starts_with_if: bool) -> u16 {
        const ASSIGNMENT: u16 = 85;
        const BELOW_ELSE: u16 = 30;
        if precedence == ASSIGNMENT && starts_with_if { BELOW_ELSE } else { precedence }
    }

    pub const STATEMENT: u16 = 100;
    pub const FUNCTION: u16 = 401;

    /// A table that knows only line breaks and indentation.
    pub fn empty() -> Self {
        let (statement, function) = (Self::STATEMENT, Self::FUNCTION);
        let mut table = Self { entries: FxHashMap::default(), symbols: Vec::new(), statement, default: 200, function };
        table.entry(Name::NEWLINE.word()).fixities.infix = 11;
        table.entry(Word::new(INDENTATION)).fixities.block = 5;
        table
    }

    pub fn standard() -> Self {
        let mut table = Self::empty();
        table.extend(include_str!("../../lib/operators.syntax")).expect("the standard table is well formed");
        table
    }

    pub fn with_standard<T>(work: impl FnOnce(&Self) -> T) -> T {
        thread_local! {
            static TABLE: Table = Table::standard();
        }
        TABLE.with(work)
    }

    pub fn get(&self, name: Name) -> Entry {
        self.entries.get(&name).copied().unwrap_or_default()
    }

    pub fn indentation(&self) -> Fixities {
        self.get(Name::new(INDENTATION)).fixities
    }

    pub fn longest_symbol(&self, text: &str) -> Option<Word> {
        let first = text.as_bytes().first();
        let starts = |symbol: &Word| symbol.spelling.as_bytes().first() == first && text.starts_with(symbol.spelling);
        self.symbols.iter().find(|symbol| starts(symbol)).copied()
    }

    fn entry(&mut self, word: Word) -> &mut Entry {
        if !word.is_alphabetic() && !self.entries.contains_key(&word.name) {
            let at = self.symbols.partition_point(|symbol| symbol.spelling.len() > word.spelling.len());
            self.symbols.insert(at, word);
        }
        self.entries.entry(word.name).or_default()
    }

    /// Adds the entries of `text`, which has the format of lib/operators.syntax.
    pub fn extend(&mut self, text: &str) -> Result<(), TableError> {
        let (mut section, mut precedence) = (None, 0);
        let mut items = Items { text, at: 0 };
        while let Some(item) = items.next()? {
            let fail = |message: String| Err((item.range.clone(), message));
            if let Some(next) = item.section() {
                (section, precedence) = (Some(next), 0);
                continue;
            }
            let Some(section) = section else {
                return fail(format!("expected a section of an operator table, such as INFIX, not `{}`", item.text));
            };
            if !item.quoted && item.text.starts_with(|c: char| c.is_ascii_digit()) {
                match item.text.parse() {
                    Ok(number @ 1..=9999) => precedence = number,
                    _ => return fail("a precedence is a number from 1 to 9999".into()),
                }
                continue;
            }
            if precedence == 0 && !matches!(section, Section::Text | Section::Comment | Section::Binary) {
                return fail(format!("`{}` needs a precedence before it", item.text));
            }
            let word = item.word()?;
            let mut closing = || match items.next()? {
                Some(closing) if closing.section().is_none() => closing.word(),
                _ => Err((item.range.clone(), format!("`{}` needs its closing delimiter after it", item.text))),
            };
            match (section, item.text) {
                (Section::Infix, "STATEMENT") => self.statement = precedence,
                (Section::Infix, "DEFAULT") => self.default = precedence,
                (Section::Prefix, "FUNCTION") => self.function = precedence,
                (Section::Infix, _) => self.entry(word).fixities.infix = precedence,
                (Section::Prefix, _) => self.entry(word).fixities.prefix = precedence,
                (Section::Postfix, _) => self.entry(word).fixities.postfix = precedence,
                (Section::Text, _) => self.entry(word).delimiter = Some(Delimiter::Text(closing()?)),
                (Section::Comment, _) => self.entry(word).delimiter = Some(Delimiter::Comment(closing()?)),
                (Section::Binary, _) => self.entry(word).delimiter = Some(Delimiter::Binary),
                (Section::Block, _) => {
                    let closing = closing()?;
                    self.entry(closing).delimiter = Some(Delimiter::Closes);
                    *self.entry(word) = Entry {
                        fixities: Fixities { block: precedence, ..Fixities::default() },
                        delimiter: Some(Delimiter::Opens(closing)),
                    };
                }
            }
        }
        Ok(())
    }
}

/// Keys that no text can spell, so that `indent` stays an ordinary name.
const INDENTATION: &str = "\n>";
const UNINDENTATION: &str = "\n<";

struct Item<'a> {
    text: &'a str,
    quoted: bool,
    range: Range<usize>,
}

impl Item<'_> {
    fn section(&self) -> Option<Section> {
        use Section::*;
        let sections = [Infix, Prefix, Postfix, Block, Text, Comment, Binary];
        let names = ["INFIX", "PREFIX", "POSTFIX", "BLOCK", "TEXT", "COMMENT", "BINARY"];
        names.iter().position(|&name| !self.quoted && name == self.text).map(|at| sections[at])
    }

    fn word(&self) -> Result<Word, TableError> {
        let is_word = self.text.starts_with(char::is_alphabetic) && self.text.chars().all(super::lexer::continues_name);
        let is_symbol =
            !self.text.is_empty() && !self.text.contains(|c: char| c.is_alphanumeric() || c.is_whitespace());
        match self.text {
            "NEWLINE" => Ok(Name::NEWLINE.word()),
            "INDENT" => Ok(Word::new(INDENTATION)),
            "UNINDENT" => Ok(Word::new(UNINDENTATION)),
            text if is_word || is_symbol => Ok(Word::new(text)),
            text => Err((self.range.clone(), format!("`{text}` is neither a word nor a run of punctuation"))),
        }
    }
}

struct Items<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Items<'a> {
    fn next(&mut self) -> Result<Option<Item<'a>>, TableError> {
        let mut rest = self.text[self.at..].trim_start();
        while rest.starts_with("//") || rest.starts_with("/*") {
            let end = if rest.starts_with("//") { rest.find(['\r', '\n']) } else { rest.find("*/").map(|at| at + 2) };
            rest = rest[end.unwrap_or(rest.len())..].trim_start();
        }
        let start = self.text.len() - rest.len();
        let Some(first) = rest.chars().next() else { return Ok(None) };
        let quoted = first == '"' || first == '\'';
        let length = if quoted {
            rest[1..].find(first).ok_or((start..start + 1, "this quote is never closed".to_owned()))? + 2
        } else {
            rest.find(char::is_whitespace).unwrap_or(rest.len())
        };
        self.at = start + length;
        let text = if quoted { &rest[1..length - 1] } else { &rest[..length] };
        Ok(Some(Item { text, quoted, range: start..self.at }))
    }
}
