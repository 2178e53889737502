//! Turns line breaks and indentation into tokens, and decides where a word operator is an ordinary name.
//!
//! What comes out is balanced: each `Open` has its `Close` and each `Indent` its `Unindent`, however broken the text.

use super::{Atom, Fixities, MAX_NESTING, Name, SyntaxKind, Token, Word};
use crate::source::{Diagnostic, SourceId, Span};

pub fn arrange(text: &str, source: SourceId, tokens: Vec<Token>, errors: &mut Vec<Diagnostic>) -> Vec<Token> {
    let lines = line_starts(text, &tokens);
    let out = Vec::with_capacity(tokens.len() + tokens.len() / 8);
    let file = Nest { opening: None, levels: Vec::new() };
    let mut layout = Layout { source, out, errors, nests: vec![file], depth: 0, last: None, settled: 0 };
    for (index, token) in tokens.iter().enumerate() {
        let mut token = token.clone();
        if layout.depth > MAX_NESTING {
            layout.out.push(Token::new(SyntaxKind::Skipped, token.range.start..text.len()));
            break;
        }
        if token.kind.is_trivia() {
            layout.out.push(token);
            continue;
        }
        let following = |from: usize| (from + 1..tokens.len()).find(|&at| !tokens[at].kind.is_trivia());
        if token.kind == SyntaxKind::Name && token.fixities.is_operator() {
            let next = following(index).map(|at| Next {
                token: &tokens[at],
                line: lines[at],
                space_after: tokens.get(at + 1).is_none_or(|after| after.kind.is_trivia()),
            });
            if layout.is_ordinary_name(&token, lines[index], next) {
                (token.fixities, token.joins_clauses) = (Fixities::default(), false);
            }
        }
        if let (Some(indentation), false) = (lines[index], token.kind == SyntaxKind::Close) {
            layout.start_line(indentation, &token);
        }
        layout.add(token);
    }
    layout.finish()
}

/// For each token that is the first on its line, that line's indentation.
fn line_starts<'a>(text: &'a str, tokens: &[Token]) -> Vec<Option<&'a str>> {
    let (mut pending, mut fresh) = (Some(""), true);
    let starts = tokens.iter().map(|token| {
        match token.kind {
            SyntaxKind::LineBreak => pending = Some(""),
            SyntaxKind::Space if fresh => pending = Some(&text[token.range.clone()]),
            _ => {}
        }
        fresh = token.kind == SyntaxKind::LineBreak;
        pending.take_if(|_| !token.kind.is_trivia())
    });
    starts.collect()
}

fn width(indentation: &str) -> usize {
    indentation.chars().count()
}

/// Whether one indentation is the other's start, so that a tab's width cannot change which is deeper.
fn agree(one: &str, other: &str) -> bool {
    one.chars().zip(other.chars()).all(|(a, b)| (a == '\t') == (b == '\t'))
}

/// The file or one open bracket, with the indentation levels that are open in it.
struct Nest<'a> {
    opening: Option<Token>,
    levels: Vec<&'a str>,
}

struct Next<'a> {
    token: &'a Token,
    line: Option<&'a str>,
    space_after: bool,
}

struct Layout<'a> {
    source: SourceId,
    out: Vec<Token>,
    errors: &'a mut Vec<Diagnostic>,
    nests: Vec<Nest<'a>>,
    depth: usize,
    /// The index in `out` of the last token that is not trivia.
    last: Option<usize>,
    /// Where the last such token ends.
    settled: usize,
}

impl<'a> Layout<'a> {
    fn nest(&mut self) -> &mut Nest<'a> {
        self.nests.last_mut().expect("the file is never closed")
    }

    fn last(&self) -> Option<&Token> {
        self.last.map(|at| &self.out[at])
    }

    fn expects_operand(&self) -> bool {
        self.last().is_none_or(|last| match last.kind {
            SyntaxKind::Open | SyntaxKind::Indent | SyntaxKind::Newline => true,
            _ => last.fixities.infix != 0 && last.fixities.postfix == 0,
        })
    }

    fn is_ordinary_name(&self, word: &Token, line: Option<&str>, next: Option<Next>) -> bool {
        let nest = &self.nests[self.nests.len() - 1];
        let follows_member = self.last().is_some_and(|last| last.is(Name::DOT) || last.is(Name::COLON));
        if word.is(Name::IS) || (word.fixities.postfix != 0 && !self.expects_operand() && line.is_none()) {
            return false;
        }
        let Some(Next { token: next, line: next_line, space_after }) = next.filter(|_| !follows_member) else {
            return true;
        };
        let is_operand = self.expects_operand() && line.is_none();
        if next.kind == SyntaxKind::Close || next.is(Name::IS) {
            return true;
        }
        if let Some(next_line) = next_line {
            let level = line.or(nest.levels.last().copied());
            let block_follows = level.is_some_and(|level| width(next_line) > width(level));
            let in_expression = nest.opening.as_ref().is_some_and(Token::opens_expression);
            let cannot_be_infix = is_operand && word.fixities.prefix == 0;
            return cannot_be_infix || !(in_expression || word.joins_clauses || block_follows);
        }
        let only_infix = next.fixities.infix != 0 && next.fixities.prefix == 0;
        // `To - From` subtracts, while `if - X` and `else - X` negate.
        let spaced_as_infix = next.fixities.infix != 0 && (space_after || !next.space_before);
        let is_marker = word.fixities.prefix != 0 && word.fixities.prefix < 40;
        let wants_no_operand = (is_operand || line.is_some()) && (word.fixities.prefix == 0 || is_marker);
        match next.kind {
            SyntaxKind::Open => next.is(Name::SQUARE) && !next.space_before,
            SyntaxKind::Symbol => only_infix || (spaced_as_infix && wants_no_operand && !word.joins_clauses),
            SyntaxKind::Name => is_operand && is_marker && (only_infix || next.joins_clauses),
            _ => false,
        }
    }

    fn complain(&mut self, token: &Token, message: impl Into<String>) -> &mut Diagnostic {
        self.errors.push(Diagnostic::error(Span::new(self.source, token.range.clone()), message));
        self.errors.last_mut().expect("just pushed")
    }

    fn emit(&mut self, token: Token) {
        self.settled = token.range.end;
        self.last = Some(self.out.len());
        self.out.push(token);
    }

    /// Adds a token that takes no text, right after the last one that does.
    fn emit_closing(&mut self, kind: SyntaxKind) {
        let at = self.last.map_or(0, |last| last + 1);
        let mut token = Token::new(kind, self.settled..self.settled);
        token.space_before = true;
        self.out.insert(at, token);
        self.last = Some(at);
        self.depth -= 1;
    }

    fn emit_before(&mut self, kind: SyntaxKind, atom: Atom, next: &Token) {
        let at = next.range.start;
        self.emit(Token { atom, space_before: true, ..Token::new(kind, at..at) });
    }

    fn deepen(&mut self, token: &Token) {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            self.complain(token, format!("brackets and indentation nest more than {MAX_NESTING} deep here"));
        }
    }

    fn start_line(&mut self, indentation: &'a str, first: &Token) {
        let continues = first.joins_clauses && first.fixities.prefix == 0;
        match self.nest().levels.last().copied() {
            None => self.nest().levels.push(indentation),
            Some(level) if !agree(level, indentation) => {
                let error = self.complain(first, "this line's indentation mixes tabs and spaces with the line above");
                error.help.push("indent the whole file with spaces, or the whole file with tabs".into());
            }
            Some(level) if width(indentation) > width(level) && !continues => {
                self.nest().levels.push(indentation);
                self.emit_before(SyntaxKind::Indent, Atom::Brackets(Name::INDENT.word(), Name::EMPTY.word()), first);
                return self.deepen(first);
            }
            Some(_) => self.unindent(indentation, first, continues),
        }
        if !continues && !self.expects_operand() {
            self.emit_before(SyntaxKind::Newline, Atom::Word(Name::NEWLINE.word()), first);
        }
    }

    fn unindent(&mut self, indentation: &'a str, first: &Token, continues: bool) {
        while self.nest().levels.len() > 1 && self.nest().levels.pop_if(|top| width(top) > width(indentation)).is_some()
        {
            self.emit_closing(SyntaxKind::Unindent);
        }
        let nest = self.nest();
        let level = nest.levels.last_mut().expect("the first level stays");
        if nest.opening.is_some() && width(indentation) < width(level) {
            *level = indentation;
        } else if width(level) != width(indentation) && !continues {
            self.complain(first, "this line is unindented to a level that no line above it has");
        }
    }

    fn add(&mut self, mut token: Token) {
        match token.kind {
            SyntaxKind::Open => {
                self.deepen(&token);
                self.nests.push(Nest { opening: Some(token.clone()), levels: Vec::new() });
            }
            SyntaxKind::Close => {
                let Some(opening) = self.nest().opening.clone() else {
                    self.complain(
                        &token,
                        format!("`{}` closes nothing", token.word().map_or("", |word| word.spelling)),
                    );
                    token.kind = SyntaxKind::Skipped;
                    return self.out.push(token);
                };
                let (open, close) = brackets(&opening);
                if !token.is(close.name) {
                    let span = Span::new(self.source, opening.range.clone());
                    let error = self.complain(&token, format!("expected `{close}`, to close `{open}`"));
                    error.labels.push((span, "opened here".into()));
                }
                self.close_nest();
                self.depth -= 1;
            }
            _ => {}
        }
        self.emit(token);
    }

    fn close_nest(&mut self) -> Option<Token> {
        let nest = self.nests.pop()?;
        nest.levels.iter().skip(1).for_each(|_| self.emit_closing(SyntaxKind::Unindent));
        nest.opening
    }

    fn finish(mut self) -> Vec<Token> {
        let too_deep = self.depth > MAX_NESTING;
        while let Some(opening) = self.close_nest() {
            let (open, close) = brackets(&opening);
            if !too_deep {
                self.complain(&opening, format!("this `{open}` is never closed by `{close}`"));
            }
            self.emit_closing(SyntaxKind::Close);
        }
        self.out
    }
}

fn brackets(opening: &Token) -> (Word, Word) {
    match opening.atom {
        Atom::Brackets(open, close) => (open, close),
        _ => unreachable!("an opening token holds its brackets"),
    }
}
