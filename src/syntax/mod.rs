//! Text to a lossless rowan tree, as an operator table directs. Knows nothing of meaning.
//!
//! Parsing never fails: any text gives a tree that rebuilds it byte for byte, and a list of errors.

mod cst;
mod habits;
mod layout;
mod lexer;
mod name;
mod number;
mod parser;
mod table;
mod text;
mod token;

pub use cst::{Cst, SyntaxKind};
pub use habits::{habit_at, other_call, other_name};
pub use name::{Name, Word};
pub use table::{Fixities, Table};
pub use token::{Atom, Literal, Role, Token};

use crate::source::{Diagnostic, SourceId};

/// The deepest that brackets and indentation may nest.
pub const MAX_NESTING: usize = 10_000;

pub struct Parse {
    pub cst: Cst,
    /// The leaves of the tree in order, with what the lexer read in each.
    pub tokens: Vec<Token>,
    pub errors: Vec<Diagnostic>,
    /// The table at the end of the text, if the text extends it.
    pub extended: Option<Table>,
}

/// Given the path of a module that the text uses, returns the table that extends the syntax from there on.
pub type ModuleSyntax<'a> = &'a mut dyn FnMut(&[Word]) -> Option<String>;

pub fn parse(text: &str, source: SourceId, table: &Table, modules: ModuleSyntax) -> Parse {
    let mut errors = Vec::new();
    let (tokens, extended) = lexer::tokenize(text, source, table, modules, &mut errors);
    let mut tokens = layout::arrange(text, source, tokens, &mut errors);
    let cst = parser::build(text, &mut tokens, table);
    errors.sort_by_key(|error| error.span);
    Parse { cst, tokens, errors, extended }
}
