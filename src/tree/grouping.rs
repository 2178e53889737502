//! How the parser would group the text of a tree, which tells where that needs brackets. It mirrors syntax/parser.rs.

use super::{Joint, Kind, Operator, Origin, Tree};
use crate::stack::guarded;
use crate::syntax::{Fixities, Literal, Name, Table, Word};

const ATOMIC: u16 = u16::MAX;
const NEGATION: u16 = 370;
const DEFAULT: u16 = 200;
const TOUCHING: u16 = 479;
const PARENTHESES: u16 = 500;
const BRACES: u16 = 25;

/// A tree knows the precedence of its own operators, but not what else a word may be. The standard table tells that.
pub fn fixities(word: Word) -> Fixities {
    Table::with_standard(|table| table.get(word.name).fixities)
}

/// Whether two symbols with no space between them would be read as a longer one, such as `//`.
pub fn fuse(one: Word, other: Word) -> bool {
    let longest = Table::with_standard(|table| table.longest_symbol(&[one.spelling, other.spelling].concat()));
    longest.is_some_and(|longest| longest.spelling.len() > one.spelling.len())
}

pub fn as_written(mut tree: &Tree) -> &Tree {
    while let Kind::Held(_, Some(written)) = &tree.kind {
        tree = written;
    }
    tree
}

/// Whether the tree shows just what the parser read, whatever values stand for its parts.
pub fn is_as_read(tree: &Tree) -> bool {
    let is_own = |part: &Tree| tree.span.contains(part.span) && guarded(|| is_as_read(part));
    match tree.origin {
        Origin::Resumed => !matches!(tree.kind, Kind::Held(..)) && tree.children().map(as_written).all(is_own),
        origin => origin == Origin::Written,
    }
}

/// Whether the left side of a prefix needs brackets.
pub fn head_is_loose(joint: Joint, left: &Tree) -> bool {
    loses_its_end(left, false, if joint == Joint::Touching { TOUCHING } else { Table::FUNCTION })
}

/// The precedence of a prefix, which for some depends on whether they start a statement.
pub fn prefix_precedence(joint: Joint, left: &Tree, statement: bool) -> u16 {
    match (joint, &as_written(left).kind) {
        (Joint::Touching, _) => ATOMIC,
        (Joint::Listed(Table::STATEMENT..=DEFAULT), _) if statement => Table::STATEMENT,
        (Joint::Listed(precedence), _) => precedence,
        _ if as_written(left).is_bracketed() => PARENTHESES,
        (_, Kind::Block(..)) => BRACES,
        _ if statement => Table::STATEMENT,
        _ => Table::FUNCTION,
    }
}

/// The same for taking its operand, where brackets that are added around its left side count too.
pub fn operand_precedence(joint: Joint, left: &Tree, statement: bool) -> u16 {
    if head_is_loose(joint, left) { PARENTHESES } else { prefix_precedence(joint, left, statement) }
}

fn binds_before(one: u16, other: u16) -> bool {
    one > other || (one == other && one.is_multiple_of(2))
}

/// Whether an operator of that precedence, written after the tree, would take only a part of it.
pub fn loses_its_end(tree: &Tree, mut statement: bool, precedence: u16) -> bool {
    let mut tree = as_written(tree);
    loop {
        let (own, right) = match &tree.kind {
            // A comma before `lambda` waits for an `is`, whatever comes first.
            Kind::Infix(comma, _, right) if comma.word.name == Name::COMMA && starts_lambda(right) => {
                (comma.precedence.min(fixities(Name::IS.word()).infix), right)
            }
            Kind::Infix(operator, _, right) => (holding(operator.precedence, right), right),
            Kind::Prefix(Joint::Touching, ..) => return false,
            Kind::Prefix(joint, left, right) => (prefix_precedence(*joint, left, statement), right),
            Kind::Literal(_) | Kind::Held(..) => return !binds_before(leaf_precedence(tree), precedence),
            _ => return false,
        };
        if !binds_before(own, precedence) {
            return true;
        }
        (tree, statement) = (as_written(right), own < Table::STATEMENT);
    }
}

/// Whether an operator of that precedence, written before the tree, would take only a part of it.
pub fn loses_its_start(tree: &Tree, precedence: u16) -> bool {
    let mut tree = as_written(tree);
    loop {
        let (own, left) = match &tree.kind {
            Kind::Infix(operator, left, _) | Kind::Postfix(operator, left) => (operator.precedence, left),
            Kind::Prefix(Joint::Touching, left, _) => (TOUCHING, left),
            Kind::Prefix(Joint::Spaced, left, _) => {
                (prefix_precedence(Joint::Spaced, left, false).min(Table::FUNCTION), left)
            }
            Kind::Held(..) if is_call(tree) => return binds_before(precedence, TOUCHING),
            Kind::Held(..) => return binds_before(precedence, leaf_precedence(tree)),
            _ => return false,
        };
        if binds_before(precedence, own) {
            return true;
        } else if matches!(tree.kind, Kind::Prefix(joint, ..) if head_is_loose(joint, left)) {
            return false;
        }
        tree = as_written(left);
    }
}

fn leaf_precedence(tree: &Tree) -> u16 {
    let has_parts = |text: String| !text.ends_with(')') && text.contains([' ', '.']);
    match &tree.kind {
        Kind::Literal(Literal::Integer(..0)) => NEGATION,
        Kind::Literal(Literal::Big(value)) if value.sign() == num_bigint::Sign::Minus => NEGATION,
        Kind::Literal(Literal::Real(value)) if value.is_sign_negative() => NEGATION,
        Kind::Held(value, _) if value.has_operator() || has_parts(value.source_form()) => 1,
        _ => ATOMIC,
    }
}

/// Whether it is written `f(…)`. At a statement's start, that takes a comma after it into its operand.
pub fn is_call(tree: &Tree) -> bool {
    match &tree.kind {
        Kind::Prefix(Joint::Touching, _, right) => as_written(right).block(Name::PARENTHESIS).is_some(),
        Kind::Held(value, _) => !value.has_operator() && value.source_form().ends_with(')'),
        _ => false,
    }
}

/// The name or the prefix operator that its text starts with, and whether it is the operator.
pub fn first_word(tree: &Tree) -> Option<(Word, bool)> {
    let mut tree = as_written(tree);
    loop {
        tree = as_written(match &tree.kind {
            Kind::Name(word) => return Some((*word, false)),
            Kind::Prefix(Joint::Listed(_), left, _) => return Some((as_written(left).word()?, true)),
            Kind::Prefix(joint, left, _) if !guarded(|| head_is_loose(*joint, left)) => left,
            Kind::Infix(operator, left, _) | Kind::Postfix(operator, left)
                if !guarded(|| loses_its_end(left, false, operator.precedence)) =>
            {
                left
            }
            _ => return None,
        });
    }
}

pub fn holding(precedence: u16, right: &Tree) -> u16 {
    Table::holding(
        precedence,
        precedence < Table::STATEMENT
            && first_word(right).is_some_and(|(word, is_prefix)| is_prefix && word.name == Name::IF),
    )
}

pub fn starts_lambda(tree: &Tree) -> bool {
    first_word(tree).is_some_and(|(word, _)| word.name == Name::LAMBDA)
}

/// What is written just before a tree.
#[derive(Clone, Copy, PartialEq)]
pub enum Before {
    Opening,
    Line,
    Comma,
    /// `.` or `:`
    Member,
    Infix,
    /// A prefix operator that is an infix too, such as `-`.
    Sign,
    Prefix,
    Operand,
}

/// What is written just after it.
#[derive(Clone, Copy)]
pub enum After {
    Closing,
    Line,
    Operator(Operator),
    Operand,
}

impl After {
    pub fn operator(operator: Operator) -> Self {
        if operator.word.name == Name::NEWLINE { Self::Line } else { Self::Operator(operator) }
    }

    /// Whether it can follow an indented block.
    pub fn can_start_a_line(self) -> bool {
        match self {
            Self::Operator(operator) => operator.precedence < Table::STATEMENT && fixities(operator.word).prefix == 0,
            other => !matches!(other, Self::Operand),
        }
    }
}

/// Whether a name such as `To` or `+` would be taken for the operator. It mirrors syntax/layout.rs.
pub fn passes_for_operator(word: Word, before: Before, after: After, in_expression: bool) -> bool {
    let own = fixities(word);
    if !own.is_operator() {
        return false;
    }
    let next = if let After::Operator(next) = after { Some((next.word, fixities(next.word))) } else { None };
    let no_operand_follows = matches!(after, After::Closing)
        || next.is_some_and(|(word, next)| {
            word.name == Name::IS || (!word.is_alphabetic() && next.infix != 0 && next.prefix == 0)
        });
    if !word.is_alphabetic() || word.name == Name::IS {
        return !(no_operand_follows && matches!(before, Before::Opening | Before::Comma));
    }
    let (joins_clauses, is_marker) = ((1..Table::STATEMENT).contains(&own.infix), (1..40).contains(&own.prefix));
    let is_after_operator = matches!(before, Before::Opening | Before::Comma | Before::Infix | Before::Sign);
    let cannot_take_next = next.is_some_and(|(word, next)| match word.is_alphabetic() {
        true => is_marker && is_after_operator && (next.prefix == 0 || next.infix < Table::STATEMENT),
        false => {
            (is_marker || own.prefix == 0)
                && (is_after_operator || before == Before::Line)
                && next.infix != 0
                && !joins_clauses
        }
    });
    // Where an operand must come, the parser takes any infix for one.
    let is_operand = match before {
        Before::Line => own.prefix == 0 && !joins_clauses,
        _ => own.prefix == 0 && is_after_operator && before != Before::Sign,
    };
    let ends_line = matches!(after, After::Line) && !joins_clauses && !in_expression;
    !(before == Before::Member || no_operand_follows || cannot_take_next || is_operand || ends_line)
}
