//! The rowan tree to the compact tree.

use rowan::{GreenNodeData, NodeOrToken};

use super::{Brackets, Joint, Kind, Operator, Origin, Tree};
use crate::source::{SourceId, Span};
use crate::stack::guarded;
use crate::syntax::{Atom, Name, Parse, Role, SyntaxKind, Token};

/// With `made_at`, the text came from the running program, and every node takes that place.
pub fn lower(parse: &Parse, source: SourceId, made_at: Option<Span>) -> Tree {
    whole(parse, Lowering { tokens: parse.tokens.iter(), source, offset: 0, made_at })
}

/// For a text that starts at that byte of its source.
pub fn lower_part(parse: &Parse, source: SourceId, offset: usize) -> Tree {
    whole(parse, Lowering { tokens: parse.tokens.iter(), source, offset, made_at: None })
}

fn whole(parse: &Parse, mut lowering: Lowering) -> Tree {
    let mut parts = lowering.parts(parse.cst.root());
    match parts[0].take() {
        Some(part) => lowering.tree(part),
        None => lowering.node(Kind::Name(Name::EMPTY.word()), Span::new(lowering.source, 0..0)),
    }
}

struct Lowering<'a> {
    tokens: std::slice::Iter<'a, Token>,
    source: SourceId,
    offset: usize,
    made_at: Option<Span>,
}

/// A child that is not trivia, with the first token in it.
struct Part<'a> {
    tree: Option<Tree>,
    first: &'a Token,
    span: Span,
}

impl<'a> Lowering<'a> {
    fn node(&self, kind: Kind, span: Span) -> Tree {
        let origin = if self.made_at.is_some() { Origin::Made } else { Origin::Written };
        Tree::new(kind, self.made_at.unwrap_or(span), origin)
    }

    fn tree(&self, part: Part) -> Tree {
        part.tree.unwrap_or_else(|| match &part.first.atom {
            Atom::Literal(literal) => self.node(Kind::Literal(literal.clone()), part.span),
            _ => self.node(Kind::Name(part.first.word().unwrap_or(Name::EMPTY.word())), part.span),
        })
    }

    fn parts(&mut self, node: &GreenNodeData) -> [Option<Part<'a>>; 3] {
        let (mut parts, mut count) = ([None, None, None], 0);
        for child in node.children() {
            parts[count.min(2)] = match child {
                NodeOrToken::Node(node) => Some(guarded(|| self.branch(node))),
                NodeOrToken::Token(_) => match self.tokens.next().expect("each leaf has its token") {
                    token if token.kind.is_trivia() => continue,
                    first => {
                        let span =
                            Span::new(self.source, self.offset + first.range.start..self.offset + first.range.end);
                        Some(Part { tree: None, first, span })
                    }
                },
            };
            count += 1;
        }
        parts
    }

    fn branch(&mut self, node: &GreenNodeData) -> Part<'a> {
        let [Some(left), Some(second), third] = self.parts(node) else { unreachable!("a branch has two parts") };
        let (first, span) = (left.first, left.span.to(third.as_ref().unwrap_or(&second).span));
        let operator = |precedence| Operator { word: second.first.word().unwrap_or(Name::EMPTY.word()), precedence };
        let kind = match (SyntaxKind::of(node.kind()), third, &first.atom) {
            (SyntaxKind::Block, closing, Atom::Brackets(opening, close)) => {
                let empty = || self.node(Kind::Name(Name::EMPTY.word()), span);
                let child = if closing.is_some() { self.tree(second) } else { empty() };
                Kind::Block(Brackets { opening: *opening, closing: close.spelling }, child)
            }
            (SyntaxKind::Infix, Some(right), _) => {
                Kind::Infix(operator(second.first.fixities.infix), self.tree(left), self.tree(right))
            }
            (SyntaxKind::Postfix, ..) => Kind::Postfix(operator(second.first.fixities.postfix), self.tree(left)),
            _ => {
                let is_block = second.tree.as_ref().is_some_and(|tree| matches!(tree.kind, Kind::Block(..)));
                let joint = if left.tree.is_none() && first.role == Role::Prefix {
                    Joint::Listed(first.fixities.prefix)
                } else if is_block && second.first.opens_expression() && !second.first.space_before {
                    Joint::Touching
                } else {
                    Joint::Spaced
                };
                Kind::Prefix(joint, self.tree(left), self.tree(second))
            }
        };
        Part { tree: Some(self.node(kind, span)), first, span }
    }
}
