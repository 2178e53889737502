//! Tokens to the rowan tree, by precedence. Operators wait on an explicit stack, so only brackets recurse.

use std::cell::RefCell;

use rowan::{GreenNode, GreenToken, NodeOrToken};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Cst, Name, Role, SyntaxKind, Table, Token};
use crate::stack::guarded;

/// Builds the tree, and notes in each token the role and precedence that it took.
pub fn build(text: &str, tokens: &mut [Token], table: &Table) -> Cst {
    let mut parser = Parser { text, tokens, table, at: 0, leaves: RefCell::default() };
    parser.skip_trivia();
    let content = parser.content(true);
    let mut children = Children::new();
    let end = content.map_or(0, |piece| parser.append(&mut children, 0, piece));
    children.extend((end..parser.tokens.len()).map(|at| parser.leaf(at).green));
    Cst::new(GreenNode::new(SyntaxKind::File.raw(), children))
}

/// What binds tighter than a touching call: `.` and `:`.
const TOUCHING: u16 = 479;

type Children = SmallVec<[NodeOrToken<GreenNode, GreenToken>; 8]>;

/// A finished part of the tree, and the tokens that it covers.
struct Piece {
    green: NodeOrToken<GreenNode, GreenToken>,
    first: usize,
    last: usize,
}

/// An operator that waits for its right operand.
struct Pending {
    left: Piece,
    infix: Option<usize>,
    precedence: u16,
    /// A comma before `lambda`, which the lambda's `is` must not take into its pattern.
    holds_lambda: bool,
}

struct Parser<'a> {
    text: &'a str,
    tokens: &'a mut [Token],
    table: &'a Table,
    at: usize,
    /// Tokens with the same text are one green token.
    leaves: RefCell<FxHashMap<(u16, &'a str), GreenToken>>,
}

impl Parser<'_> {
    fn skip_trivia(&mut self) {
        while self.tokens.get(self.at).is_some_and(|token| token.kind.is_trivia()) {
            self.at += 1;
        }
    }

    fn advance(&mut self) -> usize {
        let taken = self.at;
        self.at += 1;
        self.skip_trivia();
        taken
    }

    /// The next token, unless it ends the block.
    fn peek(&self) -> Option<&Token> {
        self.tokens.get(self.at).filter(|token| !matches!(token.kind, SyntaxKind::Close | SyntaxKind::Unindent))
    }

    fn leaf(&self, at: usize) -> Piece {
        let token = &self.tokens[at];
        let (kind, text) = (token.kind.raw(), &self.text[token.range.clone()]);
        let green =
            self.leaves.borrow_mut().entry((kind.0, text)).or_insert_with(|| GreenToken::new(kind, text)).clone();
        Piece { green: green.into(), first: at, last: at }
    }

    /// Adds `piece` and the trivia before it, and returns the index of the token after it.
    fn append(&self, children: &mut Children, from: usize, piece: Piece) -> usize {
        children.extend((from..piece.first).map(|at| self.leaf(at).green));
        children.push(piece.green);
        piece.last + 1
    }

    fn node(&self, kind: SyntaxKind, first: Piece, rest: impl IntoIterator<Item = Piece>) -> Piece {
        let (mut children, start) = (Children::new(), first.first);
        let end = std::iter::once(first).chain(rest).fold(start, |from, piece| self.append(&mut children, from, piece));
        Piece { green: GreenNode::new(kind.raw(), children).into(), first: start, last: end - 1 }
    }

    /// Completes the pending operators that bind tighter than `precedence`.
    fn reduce(&self, stack: &mut Vec<Pending>, mut right: Piece, precedence: u16) -> Piece {
        let declares = self.table.get(Name::IS).fixities.infix;
        let completes = |top: &mut Pending| {
            let tighter = top.precedence > precedence || (top.precedence == precedence && precedence.is_multiple_of(2));
            tighter && !(top.holds_lambda && precedence >= declares)
        };
        while let Some(Pending { left, infix, .. }) = stack.pop_if(completes) {
            right = match infix {
                Some(operator) => self.node(SyntaxKind::Infix, left, [self.leaf(operator), right]),
                None => self.node(SyntaxKind::Prefix, left, [right]),
            };
        }
        right
    }

    fn block(&mut self) -> Piece {
        let open = self.advance();
        if self.tokens[open].kind == SyntaxKind::Indent {
            self.tokens[open].fixities = self.table.indentation();
        }
        let content = guarded(|| self.content(!self.tokens[open].opens_expression()));
        let close = self.advance();
        self.node(SyntaxKind::Block, self.leaf(open), content.into_iter().chain([self.leaf(close)]))
    }

    /// Parses up to the end of the block or file.
    fn content(&mut self, holds_statements: bool) -> Option<Piece> {
        let mut stack: Vec<Pending> = Vec::new();
        let mut operand = self.operand(&mut stack, holds_statements)?;
        while let Some(token) = self.peek() {
            let mut fixities = token.fixities;
            if token.kind == SyntaxKind::Newline {
                fixities = self.table.get(Name::NEWLINE).fixities;
            }
            let touches_next =
                self.tokens.get(self.at + 1).is_some_and(|next| !next.kind.is_trivia() && !next.space_before);
            let looks_prefix = fixities.prefix != 0 && token.space_before && touches_next;
            let touching = token.opens_expression() && !token.space_before && !self.is_operator(&operand);
            self.tokens[self.at].fixities = fixities;
            operand = if fixities.infix != 0 && !looks_prefix && (fixities.postfix == 0 || self.operand_follows()) {
                self.infix(&mut stack, operand, holds_statements)
            } else if fixities.postfix != 0 && !looks_prefix {
                let left = self.reduce(&mut stack, operand, fixities.postfix);
                let operator = self.advance();
                self.postfix(left, operator)
            } else if touching {
                self.touching_call(&mut stack, operand, holds_statements)
            } else {
                self.juxtapose(&mut stack, operand, holds_statements)
            };
        }
        Some(self.reduce(&mut stack, operand, 0))
    }

    fn is_operator(&self, piece: &Piece) -> bool {
        piece.first == piece.last && self.tokens[piece.first].fixities.is_operator()
    }

    /// Whether the token after the next one can start an operand.
    fn operand_follows(&self) -> bool {
        let next = self.tokens[self.at + 1..].iter().find(|token| !token.kind.is_trivia());
        next.is_some_and(|next| match next.kind {
            SyntaxKind::Close | SyntaxKind::Unindent | SyntaxKind::Newline => false,
            _ => next.fixities.infix == 0 || next.fixities.prefix != 0,
        })
    }

    fn starts_statement(&self, stack: &[Pending], holds_statements: bool) -> bool {
        stack.last().map_or(holds_statements, |top| top.precedence < self.table.statement)
    }

    /// Reads an operand, leaving the prefix operators before it on the stack.
    fn operand(&mut self, stack: &mut Vec<Pending>, holds_statements: bool) -> Option<Piece> {
        loop {
            let token = self.peek()?;
            if matches!(token.kind, SyntaxKind::Open | SyntaxKind::Indent) {
                return Some(self.block());
            }
            let listed = token.fixities.prefix;
            let is_prefix = listed != 0 && self.operand_follows();
            let at = self.advance();
            if !is_prefix {
                return Some(self.leaf(at));
            }
            let takes_statement = (self.table.statement..=self.table.default).contains(&listed)
                && self.starts_statement(stack, holds_statements);
            let precedence = if takes_statement { self.table.statement } else { listed };
            self.tokens[at].role = Role::Prefix;
            stack.push(Pending { left: self.leaf(at), infix: None, precedence, holds_lambda: false });
        }
    }

    fn infix(&mut self, stack: &mut Vec<Pending>, left: Piece, holds_statements: bool) -> Piece {
        let precedence = self.tokens[self.at].fixities.infix;
        let left = self.reduce(stack, left, precedence);
        let operator = self.advance();
        if self.peek().is_none() {
            self.tokens[operator].fixities.postfix = precedence;
            return self.postfix(left, operator);
        }
        if let Some(comma) = stack.last_mut().filter(|_| self.tokens[operator].is(Name::IS)) {
            comma.holds_lambda = false;
        }
        let holds_lambda = self.tokens[operator].is(Name::COMMA) && self.tokens[self.at].is(Name::LAMBDA);
        let precedence =
            Table::holding(precedence, self.tokens[self.at].is(Name::IF) && self.tokens[self.at].fixities.prefix != 0);
        self.tokens[operator].role = Role::Infix;
        stack.push(Pending { left, infix: Some(operator), precedence, holds_lambda });
        self.operand(stack, holds_statements).expect("a token follows")
    }

    fn postfix(&mut self, left: Piece, operator: usize) -> Piece {
        self.tokens[operator].role = Role::Postfix;
        self.node(SyntaxKind::Postfix, left, [self.leaf(operator)])
    }

    fn touching_call(&mut self, stack: &mut Vec<Pending>, left: Piece, holds_statements: bool) -> Piece {
        let left = self.reduce(stack, left, TOUCHING);
        let is_parenthesis = self.tokens[self.at].is(Name::PARENTHESIS);
        let block = self.block();
        let comma_follows = self.peek().is_some_and(|next| next.is(Name::COMMA));
        if is_parenthesis && comma_follows && self.starts_statement(stack, holds_statements) {
            stack.push(Pending { left, infix: None, precedence: self.table.statement, holds_lambda: false });
            return block;
        }
        self.node(SyntaxKind::Prefix, left, [block])
    }

    fn juxtapose(&mut self, stack: &mut Vec<Pending>, left: Piece, holds_statements: bool) -> Piece {
        let left = self.reduce(stack, left, self.table.function);
        let is_block = left.green.kind() == SyntaxKind::Block.raw();
        let (left, precedence) = if is_block {
            let precedence = self.tokens[left.first].fixities.block;
            (self.reduce(stack, left, precedence), precedence)
        } else if self.starts_statement(stack, holds_statements) {
            (left, self.table.statement)
        } else {
            (left, self.table.function)
        };
        stack.push(Pending { left, infix: None, precedence, holds_lambda: false });
        self.operand(stack, holds_statements).expect("a token follows")
    }
}
