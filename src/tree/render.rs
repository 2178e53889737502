//! A tree as source. Written brackets stay, and others are added only where the text would read as another tree.

use std::fmt;

use super::grouping::{
    After, Before, as_written, first_word, fixities, fuse, head_is_loose, holding, is_as_read, is_call, loses_its_end,
    loses_its_start, operand_precedence, passes_for_operator, starts_lambda,
};
use super::{Brackets, Joint, Kind, Operator, Tree, show_real};
use crate::stack::guarded;
use crate::syntax::{Literal, Name, Table};

pub fn show_quoted(text: &str, quote: &str) -> String {
    format!("{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
}

pub fn show_binary(bytes: &[u8]) -> String {
    bytes.iter().fold("bits 16#".to_owned(), |text, byte| text + &format!("{byte:02X}"))
}

/// Where a text will be read. `f X + 1` is `f (X + 1)` as a statement, and `(f X) + 1` as an expression.
#[derive(Clone, Copy, PartialEq)]
pub enum Position {
    Statement,
    Expression,
    /// It must mean the same as both.
    Any,
    /// It is only for a person, who sees what was written: whichever of the two needs no brackets.
    Message,
}

/// Gives the text for a part that its own spelling would not bring back, and is told whether that starts a statement.
pub type Respell<'a> = &'a dyn Fn(&Tree, bool) -> Option<String>;

#[derive(Clone, Copy)]
pub struct Manner<'a> {
    pub position: Position,
    /// Significant digits of a real; 0 for the fewest that read back exactly.
    pub digits: usize,
    /// Writing stops soon after this many bytes.
    pub limit: usize,
    pub respell: Respell<'a>,
}

impl Manner<'_> {
    pub fn at(position: Position) -> Self {
        Self { position, digits: 0, limit: usize::MAX, respell: &|_, _| None }
    }
}

impl Tree {
    pub fn render(&self, manner: Manner) -> String {
        Writer::write(self.block(Name::INDENT).unwrap_or(self), manner, false)
    }

    /// The same in round brackets.
    pub fn render_bracketed(&self, manner: Manner) -> String {
        Writer::write(self.block(Name::INDENT).unwrap_or(self), manner, true)
    }

    /// The tree as it must be written at the start of a statement to read back as itself.
    pub fn to_statement(&self) -> String {
        self.render(Manner::at(Position::Statement))
    }

    /// The start of the tree on one line, for a message.
    pub fn brief(&self) -> String {
        self.abridged(72)
    }

    pub fn abridged(&self, longest: usize) -> String {
        let out = Writer::write(self, Manner { limit: longest * 4, ..Manner::at(Position::Message) }, false);
        let line: String = out.lines().next().unwrap_or("").chars().take(longest).collect();
        if line.len() < out.len() { format!("{} …", line.trim_end()) } else { line }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.render(Manner::at(Position::Message)))
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.brief())
    }
}

impl Position {
    fn after(precedence: u16) -> Self {
        if precedence < Table::STATEMENT { Self::Statement } else { Self::Expression }
    }

    /// That of the left side of an operator.
    fn before(self, precedence: u16) -> Self {
        if self == Self::Message && precedence > Table::STATEMENT { Self::Expression } else { self }
    }

    fn is_read_as_statement(self) -> bool {
        matches!(self, Self::Statement | Self::Any)
    }
}

struct Writer<'a> {
    out: String,
    manner: Manner<'a>,
    level: usize,
    before: Before,
    /// Whether an indented block has just ended, so that an operator has to start a line.
    is_after_lines: bool,
    /// Whether the nearest brackets are round or square.
    in_expression: bool,
    /// Whether it is inside brackets that the parser read, where all that is needed is written already.
    is_as_read: bool,
}

impl<'a> Writer<'a> {
    fn write(tree: &Tree, manner: Manner<'a>, bracket: bool) -> String {
        let (out, level, is_after_lines, is_as_read) = Default::default();
        let in_expression = matches!(manner.position, Position::Expression | Position::Any);
        let mut writer = Self { out, manner, level, before: Before::Line, is_after_lines, in_expression, is_as_read };
        writer.operand(tree, manner.position, After::Closing, bracket);
        writer.out
    }

    fn push(&mut self, text: &str, now: Before) {
        self.out.push_str(text);
        (self.before, self.is_after_lines) = (now, false);
    }

    fn line_break(&mut self) {
        self.out.truncate(self.out.trim_end_matches(' ').len());
        self.push("\n", Before::Line);
        self.out.extend(std::iter::repeat_n("    ", self.level));
    }

    fn operand(&mut self, tree: &Tree, position: Position, after: After, bracket: bool) {
        let tree = as_written(tree);
        let is_misread = || match &tree.kind {
            _ if self.manner.position == Position::Message => false,
            Kind::Name(_) if self.out.is_empty() && matches!(after, After::Closing) => false,
            Kind::Name(word) if word.name == Name::EMPTY => true,
            Kind::Name(word) => passes_for_operator(*word, self.before, after, self.in_expression),
            // An infix is a postfix only with nothing after it.
            Kind::Postfix(operator, _) if !matches!(after, After::Closing) && !tree.is_sequence() => {
                let own = fixities(operator.word);
                own.postfix == 0 && own.infix == operator.precedence
            }
            _ => false,
        };
        if !self.is_as_read && (bracket || is_misread()) {
            // In brackets the first new line sets the level, so that must not be an indented one.
            let has_own_lines = first_break(tree).is_some_and(Tree::is_block);
            self.enclosed(["(", ")"], tree, false, has_own_lines);
        } else {
            self.tree(tree, position, after);
        }
    }

    fn tree(&mut self, tree: &Tree, position: Position, after: After) {
        if self.out.len() > self.manner.limit {
            return;
        } else if let Some(text) = (self.manner.respell)(tree, position.is_read_as_statement()) {
            return self.push(&text, Before::Operand);
        }
        guarded(|| match &tree.kind {
            Kind::Literal(literal) => self.literal(literal),
            Kind::Name(word) => self.push(word.spelling, Before::Operand),
            Kind::Held(value, _) => self.push(&value.source_form(), Before::Operand),
            Kind::Infix(operator, left, right) => {
                self.left(*operator, as_written(left), position);
                self.infix(*operator, as_written(right), after);
            }
            Kind::Prefix(joint, left, right) => {
                self.prefix(*joint, as_written(left), as_written(right), position, after)
            }
            Kind::Block(brackets, child) => {
                let outer = std::mem::replace(&mut self.is_as_read, is_as_read(tree));
                self.block(*brackets, as_written(child), after);
                self.is_as_read = outer;
            }
            // A final `;` means nothing, and another cannot follow it.
            Kind::Postfix(_, left) if tree.is_sequence() && matches!(after, After::Operator(_)) => {
                self.operand(left, position, after, false)
            }
            Kind::Postfix(operator, left) => {
                self.left(*operator, as_written(left), position);
                self.out.extend((operator.word.is_alphabetic() && self.before != Before::Line).then_some(' '));
                self.push(operator.word.spelling, Before::Operand);
            }
        })
    }

    fn literal(&mut self, literal: &Literal) {
        let text = match literal {
            Literal::Integer(value) => value.to_string(),
            Literal::Big(value) => value.to_string(),
            Literal::Real(value) => show_real(*value, self.manner.digits, true),
            Literal::Character(value) => show_quoted(&value.to_string(), "'"),
            Literal::Text(text) => text.written.clone().unwrap_or_else(|| show_quoted(&text.value, text.opening)),
            Literal::Binary(bytes) => show_binary(bytes),
        };
        self.push(&text, Before::Operand);
    }

    /// The left side of an infix or postfix.
    fn left(&mut self, operator: Operator, left: &Tree, position: Position) {
        let position = position.before(operator.precedence);
        let bracket = match operator.word.name {
            // Brackets would make its declarations local.
            Name::NEWLINE | Name::SEMICOLON if left.is_sequence() => false,
            Name::COMMA if position.is_read_as_statement() && is_call(left) => true,
            _ => loses_its_end(left, position != Position::Expression, operator.precedence),
        };
        self.operand(left, position, After::operator(operator), bracket);
        if self.is_after_lines || operator.word.name == Name::NEWLINE {
            self.line_break();
        }
    }

    /// An infix operator and its right side.
    fn infix(&mut self, Operator { word, precedence }: Operator, right: &Tree, after: After) {
        // `1 . 2` is no real.
        let starts_plainly =
            || !matches!(right.nodes().find_map(Tree::literal), Some(Literal::Integer(_) | Literal::Real(_)));
        let is_tight = matches!(word.name, Name::DOT | Name::COLON | Name::RANGE)
            && (word.name != Name::DOT || !self.out.ends_with(|c: char| c.is_ascii_digit()) || starts_plainly());
        let is_member = matches!(word.name, Name::DOT | Name::COLON);
        if word.name != Name::NEWLINE {
            let touches = is_tight || self.before == Before::Line || matches!(word.name, Name::COMMA | Name::SEMICOLON);
            self.out.extend((!touches).then_some(' '));
            let other = if word.name == Name::COMMA { Before::Comma } else { Before::Infix };
            self.push(word.spelling, if is_member { Before::Member } else { other });
            self.out.extend((!is_tight).then_some(' '));
        }
        let is_lambda = word.name == Name::COMMA && right.infix(Name::IS).is_some() && starts_lambda(right);
        // After `.` or `:`, a word is never an operator.
        let loses_its_operator =
            is_member && first_word(right).is_some_and(|(word, is_prefix)| is_prefix && word.is_alphabetic());
        let is_flat = matches!(word.name, Name::NEWLINE | Name::SEMICOLON) && right.is_sequence();
        let bracket =
            !is_lambda && !is_flat && (loses_its_operator || loses_its_start(right, holding(precedence, right)));
        self.operand(right, Position::after(precedence), after, bracket);
    }

    fn prefix(&mut self, joint: Joint, left: &Tree, right: &Tree, position: Position, after: After) {
        let (is_juxtaposed, head_position) = (self.before == Before::Operand, position.before(Table::FUNCTION));
        let is_loose = head_is_loose(joint, left)
            || (joint != Joint::Touching && loses_its_end(left, head_position.is_read_as_statement(), Table::FUNCTION));
        if left.word().is_some() {
            self.tree(left, head_position, After::Operand);
        } else {
            self.operand(left, head_position, After::Operand, is_loose);
        }
        if joint == Joint::Touching {
            return self.operand(right, Position::Expression, after, false);
        }
        let precedence = operand_precedence(joint, left, matches!(position, Position::Statement | Position::Message));
        let symbol = left.word().filter(|word| joint != Joint::Spaced && !word.is_alphabetic());
        let first = first_word(right);
        let fuses = symbol.zip(first).is_some_and(|(symbol, (first, _))| fuse(symbol, first));
        // `while` and `to` are infixes too, and a word such as `type` before one is a plain name.
        let passes_for_infix = matches!(joint, Joint::Spaced | Joint::Listed(..40))
            && first.is_some_and(|(word, is_prefix)| is_prefix && word.is_alphabetic() && fixities(word).infix != 0);
        self.out.extend((symbol.is_none() || (fuses && self.is_as_read)).then_some(' '));
        self.before = match (joint, left.word()) {
            (Joint::Listed(_), Some(word)) if fixities(word).infix != 0 => Before::Sign,
            (Joint::Listed(_), _) => Before::Prefix,
            _ => Before::Operand,
        };
        // In `f -X`, the symbol is a prefix only while it touches its operand.
        let is_parted = is_juxtaposed && symbol.is_some() && starts_with_indentation(right);
        let bracket = fuses || passes_for_infix || is_parted || loses_its_start(right, precedence);
        self.operand(right, Position::after(precedence), after, bracket);
    }

    fn block(&mut self, brackets: Brackets, child: &Tree, after: After) {
        let has_lines = first_break(child).is_some();
        if brackets.opening.name != Name::INDENT {
            let holds_statements = !matches!(brackets.opening.name, Name::PARENTHESIS | Name::SQUARE);
            self.enclosed([brackets.opening.spelling, brackets.closing], child, holds_statements, has_lines);
        } else if matches!(self.before, Before::Opening | Before::Line) || !after.can_start_a_line() {
            self.enclosed(["{", "}"], child, true, has_lines);
        } else {
            self.level += 1;
            self.line_break();
            let after = if matches!(after, After::Closing) { after } else { After::Line };
            self.operand(child, Position::Statement, after, false);
            self.level -= 1;
            self.is_after_lines = true;
        }
    }

    fn enclosed(&mut self, [opening, closing]: [&str; 2], child: &Tree, holds_statements: bool, has_own_lines: bool) {
        let outer = std::mem::replace(&mut self.in_expression, !holds_statements);
        let padding = if holds_statements && !child.is_name(Name::EMPTY) { " " } else { "" };
        let gap = |writer: &mut Self| if has_own_lines { writer.line_break() } else { writer.out.push_str(padding) };
        self.push(opening, Before::Opening);
        self.level += usize::from(has_own_lines);
        gap(self);
        self.tree(child, if holds_statements { Position::Statement } else { Position::Expression }, After::Closing);
        self.level -= usize::from(has_own_lines);
        gap(self);
        self.push(closing, Before::Operand);
        self.in_expression = outer;
    }
}

/// The first line break or indented block that belongs to the tree itself, and not to brackets inside it.
fn first_break(tree: &Tree) -> Option<&Tree> {
    let (mut waiting, mut line_break) = (vec![tree], None);
    while let Some(tree) = waiting.pop().map(as_written) {
        if tree.block(Name::INDENT).is_some() {
            return Some(tree);
        } else if let Some((first, _)) = tree.infix(Name::NEWLINE) {
            (waiting, line_break) = (vec![first], Some(tree));
        } else {
            waiting.extend(tree.children().rev().filter(|child| child.has_lines && !tree.is_block()));
        }
    }
    line_break
}

fn starts_with_indentation(mut tree: &Tree) -> bool {
    while let Kind::Infix(_, left, _) | Kind::Prefix(_, left, _) | Kind::Postfix(_, left) = &tree.kind {
        tree = as_written(left);
    }
    tree.block(Name::INDENT).is_some()
}
