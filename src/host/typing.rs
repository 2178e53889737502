//! What an editor needs to know of text that is being typed.

use std::ops::Range;

use super::Engine;
use crate::syntax::{Name, Parse, Role, SyntaxKind, Token};

/// What a token is, for colouring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TokenKind {
    /// A comment, or a syntax declaration.
    Comment,
    /// A word that the operator table lists, where it stands as an operator.
    Keyword,
    /// A number, or binary data.
    Number,
    /// A text or a character.
    Text,
    /// Punctuation that is no bracket.
    Operator,
    /// A name whose meaning is not known.
    Name,
    /// A name that rules declare.
    Rule,
    /// A parameter, or a name that a loop binds.
    Parameter,
    /// A variable.
    Variable,
    /// A type, or a constructor.
    Type,
}

impl TokenKind {
    pub(super) fn of(token: &Token) -> Option<Self> {
        Some(match token.kind {
            SyntaxKind::Comment | SyntaxKind::Syntax => Self::Comment,
            SyntaxKind::Number | SyntaxKind::Binary => Self::Number,
            SyntaxKind::Text => Self::Text,
            SyntaxKind::Symbol => Self::Operator,
            SyntaxKind::Name if token.role != Role::Operand => Self::Keyword,
            SyntaxKind::Name => Self::Name,
            _ => return None,
        })
    }
}

fn words(parse: &Parse) -> impl DoubleEndedIterator<Item = &Token> {
    parse.tokens.iter().filter(|token| !token.kind.is_trivia() && !token.range.is_empty())
}

fn awaits_operand(last: &Token) -> bool {
    match last.kind {
        SyntaxKind::Symbol => last.fixities.infix != 0 && last.fixities.postfix == 0 && !last.is(Name::SEMICOLON),
        _ => {
            last.joins_clauses
                || last.word().is_some_and(|word| ["try", "of", "rules", "grammar"].contains(&word.spelling))
        }
    }
}

impl Engine {
    fn read_typed(&self, text: &str) -> Option<Parse> {
        let runtime = self.shared.runtime().ok()?;
        Some(crate::syntax::parse(text, Default::default(), runtime.tables.table_in(self.scope), &mut |_| None))
    }

    /// Whether a bracket, a long text or a comment is open, or the last word awaits its operand.
    fn is_unfinished(&self, entry: &str) -> bool {
        // At the very end of a text, a word such as `loop` would be an ordinary name.
        self.read_typed(&format!("{entry}\nnext")).is_some_and(|parse| {
            parse.errors.iter().any(|error| error.message.contains("never closed by"))
                || words(&parse).rfind(|word| word.range.end <= entry.len()).is_some_and(awaits_operand)
        })
    }

    /// Whether an entry needs more lines: something in it is open, or it ends in an indented line. An empty line ends
    /// a block.
    ///
    /// ```
    /// let engine = xl::Engine::new();
    /// assert!(engine.needs_more("double X is") && !engine.needs_more("double X is 2 * X"));
    /// assert!(engine.needs_more("while X > 0 loop") && !engine.needs_more("print Data"));
    /// ```
    pub fn needs_more(&self, entry: &str) -> bool {
        let is_in_block = entry
            .rsplit_once('\n')
            .is_some_and(|(_, last)| last.starts_with(char::is_whitespace) && !last.trim().is_empty());
        is_in_block || (!entry.ends_with("\n\n") && self.is_unfinished(entry))
    }

    /// Whether `line` belongs to the entry before it, as it would in a file.
    ///
    /// ```
    /// let engine = xl::Engine::new();
    /// assert!(engine.continues("if A then 1\n", "else 2") && !engine.continues("if A then 1\n", "print 2"));
    /// ```
    pub fn continues(&self, entry: &str, line: &str) -> bool {
        let joins =
            |parse: Parse| words(&parse).next().is_none_or(|first| first.joins_clauses && first.fixities.prefix == 0);
        line.starts_with(char::is_whitespace)
            || self.read_typed(line).is_some_and(joins)
            || (!entry.starts_with(':') && self.is_unfinished(entry))
    }

    /// The bytes and the kind of each token, as far as reading alone tells.
    ///
    /// ```
    /// assert_eq!(xl::Engine::new().tokens("42")[0], (0..2, xl::TokenKind::Number));
    /// ```
    pub fn tokens(&self, text: &str) -> Vec<(Range<usize>, TokenKind)> {
        let tokens = self.read_typed(text).map(|parse| parse.tokens).unwrap_or_default();
        tokens.iter().filter_map(|token| Some((token.range.clone(), TokenKind::of(token)?))).collect()
    }
}
