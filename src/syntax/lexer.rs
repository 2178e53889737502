//! Text to tokens. `syntax` and `use` extend the table on the way, so each token carries its own precedences.

use std::borrow::Cow;

use unicode_normalization::char::is_combining_mark;

use super::number::{self, Scanned};
use super::table::Delimiter;
use super::{Atom, Literal, ModuleSyntax, Name, SyntaxKind, Table, Token, Word, text};
use crate::source::{Diagnostic, SourceId, Span};

pub fn tokenize(
    text: &str,
    source: SourceId,
    table: &Table,
    modules: ModuleSyntax,
    errors: &mut Vec<Diagnostic>,
) -> (Vec<Token>, Option<Table>) {
    let tokens = Vec::with_capacity(text.len() / 4);
    let mut lexer = Lexer { text, source, table: Cow::Borrowed(table), at: 0, tokens, errors, starts_item: true };
    let mut import = None;
    while let Some(first) = lexer.rest().chars().next() {
        let starts_item = lexer.starts_item;
        lexer.token(first);
        let last = lexer.tokens.len() - 1;
        if starts_item && (lexer.tokens[last].is(Name::USE) || lexer.tokens[last].is(Name::IMPORT)) {
            import = Some(last + 1);
        } else if let Some(path) = import.take_if(|_| lexer.starts_item) {
            lexer.adopt_syntax(path, modules);
        }
    }
    import.into_iter().for_each(|path| lexer.adopt_syntax(path, modules));
    (lexer.tokens, if let Cow::Owned(extended) = lexer.table { Some(extended) } else { None })
}

struct Lexer<'a> {
    text: &'a str,
    source: SourceId,
    table: Cow<'a, Table>,
    at: usize,
    tokens: Vec<Token>,
    errors: &'a mut Vec<Diagnostic>,
    starts_item: bool,
}

pub fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || (!character.is_ascii() && is_combining_mark(character))
}

fn is_line_end(character: char) -> bool {
    character == '\r' || character == '\n'
}

fn is_space(character: char) -> bool {
    character == '\t' || (character.is_whitespace() && !character.is_control())
}

fn run_of(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|character| !belongs(character)).unwrap_or(text.len())
}

/// Why a character that is easily taken for another, or not seen at all, cannot stand in a program.
fn objection(character: char) -> Option<String> {
    let code = u32::from(character);
    Some(match character {
        '“' | '”' | '„' | '«' | '»' => {
            format!("`{character}` is a curly quote; text takes straight quotes: `\"`")
        }
        '‘' | '’' => format!("`{character}` is a curly quote; a character takes straight quotes: `'`"),
        '‐'..='―' | '−' => format!("`{character}` is a dash; a minus is `-`"),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}' => {
            format!("there is an invisible character here, U+{code:04X}")
        }
        _ if character.is_control() => format!("there is a control character here, U+{code:04X}"),
        _ => return None,
    })
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn push(&mut self, kind: SyntaxKind, length: usize) -> &mut Token {
        let mut token = Token::new(kind, self.at..self.at + length);
        token.space_before = self.tokens.last().is_none_or(|last| last.kind.is_trivia());
        self.starts_item = kind == SyntaxKind::LineBreak || (self.starts_item && kind.is_trivia());
        self.at += length;
        self.tokens.push(token);
        self.tokens.last_mut().expect("just pushed")
    }

    fn complain(&mut self, offset: usize, length: usize, message: String) {
        let start = self.at + offset;
        self.errors.push(Diagnostic::error(Span::new(self.source, start..start + length), message));
    }

    fn token(&mut self, first: char) {
        let rest = self.rest();
        match first {
            '\r' | '\n' => drop(self.push(SyntaxKind::LineBreak, 1 + usize::from(rest.starts_with("\r\n")))),
            '#' if self.at == 0 && rest.starts_with("#!") => self.comment(0, Name::NEWLINE.word()),
            '"' | '\'' => self.literal(SyntaxKind::Text, text::quoted(rest, first)),
            '0'..='9' => self.literal(SyntaxKind::Number, number::number(rest)),
            _ if is_space(first) => drop(self.push(SyntaxKind::Space, run_of(rest, is_space))),
            _ if first.is_alphabetic() => self.word(Word::new(&rest[..run_of(rest, continues_name)])),
            _ => match (self.table.longest_symbol(rest), objection(first)) {
                (Some(symbol), _) => self.word(symbol),
                (None, None) => self.word(Word::new(&rest[..first.len_utf8()])),
                (None, Some(objection)) => {
                    self.complain(0, first.len_utf8(), objection);
                    self.push(SyntaxKind::Skipped, first.len_utf8());
                }
            },
        }
    }

    fn literal(&mut self, kind: SyntaxKind, (length, literal): Scanned) {
        let literal = literal.unwrap_or_else(|problem| {
            self.complain(0, length, problem);
            Literal::Integer(0)
        });
        self.push(kind, length).atom = Atom::Literal(literal);
    }

    fn word(&mut self, word: Word) {
        let (entry, length) = (self.table.get(word.name), word.spelling.len());
        let (kind, atom) = match entry.delimiter {
            Some(Delimiter::Comment(closing)) => return self.comment(length, closing),
            Some(Delimiter::Text(end)) => return self.literal(SyntaxKind::Text, text::long(self.rest(), word, end)),
            Some(Delimiter::Binary) if self.binary(length) => return,
            Some(Delimiter::Opens(closing)) => (SyntaxKind::Open, Atom::Brackets(word, closing)),
            Some(Delimiter::Closes) => (SyntaxKind::Close, Atom::Word(word)),
            _ if word.name == Name::SYNTAX && self.starts_item && self.syntax(length) => return,
            _ if word.is_alphabetic() => (SyntaxKind::Name, Atom::Word(word)),
            _ => (SyntaxKind::Symbol, Atom::Word(word)),
        };
        let joins_clauses = (1..self.table.statement).contains(&entry.fixities.infix);
        let token = self.push(kind, length);
        (token.atom, token.fixities, token.joins_clauses) = (atom, entry.fixities, joins_clauses);
        self.starts_item = word.name == Name::SEMICOLON || (kind == SyntaxKind::Open && !token.opens_expression());
    }

    fn comment(&mut self, opening: usize, closing: Word) {
        let rest = self.rest();
        let length = if closing.name == Name::NEWLINE {
            run_of(rest, |character| !is_line_end(character))
        } else if let Some(inside) = rest[opening..].find(closing.spelling) {
            opening + inside + closing.spelling.len()
        } else {
            self.complain(0, opening, format!("this comment is never closed by `{closing}`"));
            rest.len()
        };
        self.push(SyntaxKind::Comment, length);
    }

    /// Reads `bits 16#4869`, if a number with a base follows.
    fn binary(&mut self, keyword: usize) -> bool {
        let start = keyword + run_of(&self.rest()[keyword..], is_space);
        let data = &self.rest()[start..];
        let base = run_of(data, |character| character.is_ascii_digit());
        if base == 0 || !data[base..].starts_with('#') {
            return false;
        }
        let (length, literal) = number::binary(data);
        self.literal(SyntaxKind::Binary, (start + length, literal));
        true
    }

    /// Reads `syntax (…)`, or `syntax` above an indented table, if a table follows.
    fn syntax(&mut self, keyword: usize) -> bool {
        let rest = self.rest();
        let start = keyword + run_of(&rest[keyword..], is_space);
        let (inside, end) = match rest[start..].chars().next() {
            Some(opening @ ('(' | '{')) => match closing_bracket(&rest[start..], opening) {
                Some(length) => (start + 1..start + length, start + length + 1),
                None => return false,
            },
            Some('\r' | '\n' | '/') => {
                let end = start + self.indented_lines(&rest[start..]);
                (start..end, end)
            }
            _ => return false,
        };
        let first =
            rest[inside.clone()].lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with("//"));
        let sections = ["INFIX", "PREFIX", "POSTFIX", "BLOCK", "TEXT", "COMMENT", "BINARY"];
        if !first.is_some_and(|line| sections.iter().any(|section| line.starts_with(section))) {
            return false;
        }
        if let Err((range, message)) = self.table.to_mut().extend(&rest[inside.clone()]) {
            self.complain(inside.start + range.start, range.len(), message);
        }
        let separator = run_of(&rest[end..], is_space);
        let end = if rest[end + separator..].starts_with(';') { end + separator + 1 } else { end };
        self.push(SyntaxKind::Syntax, end);
        true
    }

    /// The length of the rest of this line, and of the lines after it that are indented deeper.
    fn indented_lines(&self, rest: &str) -> usize {
        let line = &self.text[self.text[..self.at].rfind(is_line_end).map_or(0, |at| at + 1)..];
        let level = run_of(line, is_space);
        let mut end = run_of(rest, |character| !is_line_end(character));
        let mut at = end;
        for line in rest[end..].split(is_line_end) {
            if run_of(line, is_space) > level && !line.trim().is_empty() {
                end = at + line.len();
            } else if !line.trim().is_empty() && !line.trim().starts_with("//") {
                break;
            }
            at += line.len() + 1;
        }
        end
    }

    /// Extends the table with the syntax of the module whose path starts at token `first`.
    fn adopt_syntax(&mut self, first: usize, modules: ModuleSyntax) {
        let path = self.tokens[first..].rsplit(|token| token.is(Name::EQUAL)).next().unwrap_or_default();
        let names = || path.iter().filter(|token| token.kind == SyntaxKind::Name);
        let Some(table) = modules(&names().filter_map(Token::word).collect::<Vec<_>>()) else { return };
        if let (Err((_, message)), Some(name)) = (self.table.to_mut().extend(&table), names().next_back()) {
            let span = Span::new(self.source, name.range.clone());
            self.errors.push(Diagnostic::error(span, format!("in this module's syntax file, {message}")));
        }
    }
}

/// The offset of the bracket that closes the one that `text` starts with, quotes aside.
fn closing_bracket(text: &str, opening: char) -> Option<usize> {
    let closing = if opening == '(' { ')' } else { '}' };
    let mut quote = None;
    text.find(|character| {
        match quote {
            Some(open) if open == character => quote = None,
            None if character == '"' || character == '\'' => quote = Some(character),
            _ => {}
        }
        quote.is_none() && character == closing
    })
}
