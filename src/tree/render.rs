//! A tree as source. Written brackets stay, and others are added only where precedence needs them.

use std::fmt;

use super::{Brackets, Joint, Kind, Operator, Origin, Tree, show_real};
use crate::stack::guarded;
use crate::syntax::{Literal, Name, Table};

const ATOMIC: u16 = u16::MAX;
const NEGATION: u16 = 370;
const DEFAULT: u16 = 200;
const TOUCHING: u16 = 479;

pub fn show_quoted(text: &str, quote: &str) -> String {
    format!("{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
}

pub fn show_binary(bytes: &[u8]) -> String {
    bytes.iter().fold("bits 16#".to_owned(), |text, byte| text + &format!("{byte:02X}"))
}

impl Tree {
    /// The tree as it must be written at the start of a statement to read back as itself.
    pub fn to_statement(&self) -> String {
        self.rendered(true, 0)
    }

    /// The tree with its reals shown to that many digits.
    pub fn to_source(&self, digits: usize) -> String {
        self.rendered(false, digits)
    }

    /// The start of the tree on one line, for a message.
    pub fn brief(&self) -> String {
        const LONGEST: usize = 72;
        let mut writer =
            Writer { out: String::new(), level: 0, exact: false, is_as_read: false, digits: 0, limit: LONGEST * 4 };
        writer.tree(self, true);
        let line: String = writer.out.lines().next().unwrap_or("").chars().take(LONGEST).collect();
        if line.len() < writer.out.len() { format!("{} …", line.trim_end()) } else { line }
    }

    fn rendered(&self, exact: bool, digits: usize) -> String {
        let mut writer = Writer { out: String::new(), level: 0, exact, is_as_read: false, digits, limit: usize::MAX };
        match self.block(Name::INDENT) {
            Some(content) => writer.tree(content, true),
            None => writer.tree(self, true),
        }
        writer.out
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.to_source(0))
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.brief())
    }
}

fn as_written(mut tree: &Tree) -> &Tree {
    while let Kind::Held(_, Some(written)) = &tree.kind {
        tree = written;
    }
    tree
}

/// Whether the tree shows just what the parser read, whatever values stand for its parts.
fn is_as_read(tree: &Tree) -> bool {
    let is_own = |part: &Tree| tree.span.contains(part.span) && guarded(|| is_as_read(part));
    match tree.origin {
        Origin::Resumed => !matches!(tree.kind, Kind::Held(..)) && tree.children().map(as_written).all(is_own),
        origin => origin == Origin::Written,
    }
}

/// The precedence of a prefix, which for some depends on whether they start a statement.
fn prefix_precedence(joint: Joint, left: &Tree, statement: bool) -> u16 {
    match (joint, &left.kind) {
        (Joint::Touching, _) => ATOMIC,
        (Joint::Listed(Table::STATEMENT..=DEFAULT), _) if statement => Table::STATEMENT,
        (Joint::Listed(precedence), _) => precedence,
        (_, Kind::Block(brackets, _)) => match brackets.opening.name {
            Name::PARENTHESIS | Name::SQUARE => 500,
            Name::INDENT => 5,
            _ => 25,
        },
        _ if statement => Table::STATEMENT,
        _ => Table::FUNCTION,
    }
}

fn binds_before(one: u16, other: u16) -> bool {
    one > other || (one == other && one.is_multiple_of(2))
}

/// Whether an operator of that precedence, written after the tree, would take only a part of it.
fn loses_its_end(tree: &Tree, mut statement: bool, precedence: u16) -> bool {
    let mut tree = as_written(tree);
    loop {
        let (own, right) = match &tree.kind {
            Kind::Infix(operator, _, right) => (operator.precedence, right),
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
fn loses_its_start(tree: &Tree, precedence: u16) -> bool {
    let mut tree = as_written(tree);
    while let Kind::Infix(operator, left, _) | Kind::Postfix(operator, left) = &tree.kind {
        if binds_before(precedence, operator.precedence) {
            return true;
        }
        tree = as_written(left);
    }
    matches!(tree.kind, Kind::Held(..)) && binds_before(precedence, leaf_precedence(tree))
}

fn leaf_precedence(tree: &Tree) -> u16 {
    match &tree.kind {
        Kind::Literal(Literal::Integer(..0)) => NEGATION,
        Kind::Literal(Literal::Big(value)) if value.sign() == num_bigint::Sign::Minus => NEGATION,
        Kind::Literal(Literal::Real(value)) if value.is_sign_negative() => NEGATION,
        Kind::Held(value, _) if !value.source_form().ends_with(')') && value.source_form().contains([' ', '.']) => 1,
        _ => ATOMIC,
    }
}

struct Writer {
    out: String,
    level: usize,
    /// Whether the text will be read as a statement, and not as whichever of the two it is.
    exact: bool,
    /// Whether it is inside brackets that the parser read, where all that is needed is written already.
    is_as_read: bool,
    digits: usize,
    limit: usize,
}

impl Writer {
    fn line_break(&mut self) {
        self.out.push('\n');
        self.out.extend(std::iter::repeat_n("    ", self.level));
    }

    fn operand(&mut self, tree: &Tree, statement: bool, bracket: bool) {
        let bracket = bracket && !self.is_as_read;
        self.out.extend(bracket.then_some('('));
        self.tree(tree, statement && !bracket);
        self.out.extend(bracket.then_some(')'));
    }

    fn left(&mut self, left: &Tree, statement: bool, precedence: u16) {
        let statement = statement && (self.exact || precedence <= Table::STATEMENT);
        self.operand(left, statement, loses_its_end(left, statement, precedence));
    }

    fn tree(&mut self, tree: &Tree, statement: bool) {
        if self.out.len() > self.limit {
            return;
        }
        guarded(|| match &as_written(tree).kind {
            Kind::Literal(literal) => self.literal(literal),
            Kind::Name(word) => self.out.push_str(word.spelling),
            Kind::Held(value, _) => self.out.push_str(&value.source_form()),
            Kind::Infix(operator, left, right) => self.infix(*operator, as_written(left), as_written(right), statement),
            Kind::Prefix(joint, left, right) => self.prefix(*joint, as_written(left), as_written(right), statement),
            Kind::Block(brackets, child) => {
                let outer = std::mem::replace(&mut self.is_as_read, is_as_read(as_written(tree)));
                self.block(*brackets, as_written(child));
                self.is_as_read = outer;
            }
            Kind::Postfix(operator, left) => {
                self.left(left, statement, operator.precedence);
                self.out.extend(operator.word.is_alphabetic().then_some(' '));
                self.out.push_str(operator.word.spelling);
            }
        })
    }

    fn literal(&mut self, literal: &Literal) {
        self.out.push_str(&match literal {
            Literal::Integer(value) => value.to_string(),
            Literal::Big(value) => value.to_string(),
            Literal::Real(value) => show_real(*value, self.digits, true),
            Literal::Character(value) => show_quoted(&value.to_string(), "'"),
            Literal::Text(text) => text.written.clone().unwrap_or_else(|| show_quoted(&text.value, text.opening)),
            Literal::Binary(bytes) => show_binary(bytes),
        });
    }

    fn infix(&mut self, operator: Operator, left: &Tree, right: &Tree, statement: bool) {
        let Operator { word, precedence } = operator;
        self.left(left, statement, precedence);
        let after_lines = ends_with_indentation(left);
        let is_tight = matches!(word.name, Name::DOT | Name::COLON | Name::RANGE);
        // `1 . 2` is no real, and `- ..` no longer symbol.
        let starts_plainly =
            || !matches!(right.nodes().find_map(Tree::literal), Some(Literal::Integer(_) | Literal::Real(_)));
        let is_tight = is_tight
            && (word.name != Name::DOT || !self.out.ends_with(|c: char| c.is_ascii_digit()) || starts_plainly());
        match word.name {
            Name::NEWLINE => self.line_break(),
            _ if after_lines => self.line_break(),
            Name::COMMA | Name::SEMICOLON => {}
            _ => self.out.extend((!is_tight).then_some(' ')),
        }
        if word.name != Name::NEWLINE {
            self.out.push_str(word.spelling);
            self.out.extend((!is_tight && !starts_with_indentation(right)).then_some(' '));
        }
        let is_lambda = word.name == Name::COMMA && right.infix(Name::IS).is_some_and(|(head, _)| starts_lambda(head));
        self.operand(right, precedence < Table::STATEMENT, !is_lambda && loses_its_start(right, precedence));
    }

    fn prefix(&mut self, joint: Joint, left: &Tree, right: &Tree, statement: bool) {
        let precedence = prefix_precedence(joint, left, statement);
        let after = match (joint, &left.kind) {
            (Joint::Touching, _) => TOUCHING,
            _ => Table::FUNCTION,
        };
        self.operand(left, false, loses_its_end(left, false, after));
        let bracket = joint != Joint::Touching && loses_its_start(right, precedence);
        let is_symbol = matches!(joint, Joint::Listed(_)) && left.word().is_some_and(|word| !word.is_alphabetic());
        let touches = joint == Joint::Touching || is_symbol || starts_with_indentation(right);
        self.out.extend((!touches).then_some(' '));
        self.operand(right, precedence < Table::STATEMENT, bracket);
    }

    fn block(&mut self, brackets: Brackets, child: &Tree) {
        let is_indentation = brackets.opening.name == Name::INDENT;
        let holds_statements = !matches!(brackets.opening.name, Name::PARENTHESIS | Name::SQUARE);
        let exact = std::mem::replace(&mut self.exact, true);
        if is_indentation || has_lines(child) {
            self.out.extend((!is_indentation).then_some(brackets.opening.spelling));
            self.level += 1;
            self.line_break();
            self.tree(child, holds_statements);
            self.level -= 1;
            if !is_indentation {
                self.line_break();
            }
        } else {
            let padding = if holds_statements && !child.is_name(Name::EMPTY) { " " } else { "" };
            self.out.extend([brackets.opening.spelling, padding]);
            self.tree(child, holds_statements);
            self.out.push_str(padding);
        }
        self.out.push_str(brackets.closing);
        self.exact = exact;
    }
}

fn starts_lambda(pattern: &Tree) -> bool {
    pattern.nodes().find(|node| node.children().next().is_none()).is_some_and(|first| first.is_name(Name::LAMBDA))
}

/// Whether a line break belongs to the tree itself, and not to brackets inside it.
fn has_lines(tree: &Tree) -> bool {
    let mut waiting = vec![tree];
    while let Some(tree) = waiting.pop().map(as_written) {
        if tree.infix(Name::NEWLINE).is_some() || tree.block(Name::INDENT).is_some() {
            return true;
        }
        waiting.extend(tree.children().filter(|_| !tree.is_block()));
    }
    false
}

fn starts_with_indentation(mut tree: &Tree) -> bool {
    while let Kind::Infix(_, left, _) | Kind::Prefix(_, left, _) | Kind::Postfix(_, left) = &tree.kind {
        tree = as_written(left);
    }
    tree.block(Name::INDENT).is_some()
}

fn ends_with_indentation(mut tree: &Tree) -> bool {
    while let Kind::Infix(_, _, right) | Kind::Prefix(_, _, right) = &tree.kind {
        tree = as_written(right);
    }
    tree.block(Name::INDENT).is_some()
}
