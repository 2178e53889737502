//! Tokens, with what the lexer read in each.

use std::ops::Range;
use std::rc::Rc;

use num_bigint::BigInt;

use super::{Fixities, Name, SyntaxKind, Word};

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Integer(i64),
    Big(Rc<BigInt>),
    Real(f64),
    Character(char),
    Text(Rc<Quoted>),
    Binary(Rc<Vec<u8>>),
}

#[derive(Debug, PartialEq)]
pub struct Quoted {
    pub value: String,
    pub opening: &'static str,
    pub closing: &'static str,
    /// A long text as it was written, since its value may hold what quotes cannot.
    pub written: Option<String>,
}

impl Literal {
    pub fn text(value: &str) -> Self {
        Self::Text(Rc::new(Quoted { value: value.to_owned(), opening: "\"", closing: "\"", written: None }))
    }

    pub fn integer(value: BigInt) -> Self {
        i64::try_from(&value).map_or_else(|_| Self::Big(Rc::new(value)), Self::Integer)
    }
}

#[derive(Clone, Debug, Default)]
pub enum Atom {
    #[default]
    None,
    Word(Word),
    /// An opening bracket, and the one that closes it.
    Brackets(Word, Word),
    Literal(Literal),
}

/// The part that a token plays in the tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Operand,
    Infix,
    Prefix,
    Postfix,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: SyntaxKind,
    pub range: Range<usize>,
    pub atom: Atom,
    pub fixities: Fixities,
    /// Whether it is an infix below `STATEMENT`.
    pub joins_clauses: bool,
    pub space_before: bool,
    pub role: Role,
}

impl Token {
    pub fn new(kind: SyntaxKind, range: Range<usize>) -> Self {
        let (atom, fixities, role) = Default::default();
        Self { kind, range, atom, fixities, joins_clauses: false, space_before: false, role }
    }

    pub fn word(&self) -> Option<Word> {
        match self.atom {
            Atom::Word(word) | Atom::Brackets(word, _) => Some(word),
            _ => None,
        }
    }

    pub fn is(&self, name: Name) -> bool {
        self.word().is_some_and(|word| word.name == name)
    }

    /// Whether it is `(` or `[`, which start an expression and not a statement.
    pub fn opens_expression(&self) -> bool {
        self.kind == SyntaxKind::Open && (self.is(Name::PARENTHESIS) || self.is(Name::SQUARE))
    }
}
