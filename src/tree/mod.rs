//! The compact tree that evaluation uses: interned names, and spans back to the source. Knows nothing of contexts.

mod grouping;
mod lower;
mod real;
mod render;
mod view;

use std::any::Any;
use std::ops::Deref;
use std::rc::Rc;

pub use grouping::fixities;
pub use lower::{lower, lower_part};
pub use real::show_real;
pub use render::{Manner, Position, show_binary, show_quoted};
pub use view::Head;

use crate::memory;
use crate::source::Span;
use crate::stack::{drop_link, guarded};
use crate::syntax::{Literal, Name, Word};

#[derive(Clone)]
pub struct Tree(Rc<Node>);

pub struct Node {
    pub kind: Kind,
    pub span: Span,
    pub origin: Origin,
    size: u32,
    /// Whether it has a line break or an indented block that is in no brackets.
    has_lines: bool,
}

/// What a node that the program has made counts toward the memory limit.
const NODE_BYTES: usize = size_of::<Node>() + 32;

/// How long a tree lasts, which tells whether it is worth remembering things about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Read from a source.
    Written,
    /// Built by the running program.
    Made,
    /// A written form with values in place of the parts that matching evaluated.
    Resumed,
}

#[derive(Clone)]
pub enum Kind {
    Literal(Literal),
    Name(Word),
    Infix(Operator, Tree, Tree),
    Prefix(Joint, Tree, Tree),
    Postfix(Operator, Tree),
    Block(Brackets, Tree),
    /// A value that stands in a tree, and the tree that it came from, if any.
    Held(Rc<dyn Held>, Option<Tree>),
}

#[derive(Clone, Copy, Debug)]
pub struct Operator {
    pub word: Word,
    pub precedence: u16,
}

/// How the two sides of a prefix meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Joint {
    /// `f(X)`
    Touching,
    /// `f X`
    Spaced,
    /// `-X`, with the operator's precedence.
    Listed(u16),
}

#[derive(Clone, Copy, Debug)]
pub struct Brackets {
    pub opening: Word,
    pub closing: &'static str,
}

pub trait Held: Any {
    fn source_form(&self) -> String;

    /// Whether that is an infix or a postfix.
    fn has_operator(&self) -> bool {
        false
    }
}

/// Identifies a node for as long as it lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(usize);

impl NodeId {
    pub fn number(self) -> usize {
        self.0
    }
}

impl Tree {
    /// Whether more than one handle leads to this node.
    pub fn is_shared(&self) -> bool {
        Rc::strong_count(&self.0) > 1
    }

    pub fn new(kind: Kind, span: Span, origin: Origin) -> Self {
        let inside = match &kind {
            Kind::Infix(_, left, right) | Kind::Prefix(_, left, right) => left.size.saturating_add(right.size),
            Kind::Postfix(_, child) | Kind::Block(_, child) => child.size,
            _ => 0,
        };
        let has_lines = match &kind {
            Kind::Infix(operator, left, right) => {
                operator.word.name == Name::NEWLINE || left.has_lines || right.has_lines
            }
            Kind::Prefix(_, left, right) => left.has_lines || right.has_lines,
            Kind::Postfix(_, inner) | Kind::Held(_, Some(inner)) => inner.has_lines,
            Kind::Block(brackets, _) => brackets.opening.name == Name::INDENT,
            _ => false,
        };
        memory::charge(if origin == Origin::Made { NODE_BYTES } else { 0 });
        Self(Rc::new(Node { kind, span, origin, size: inside.saturating_add(1), has_lines }))
    }

    /// How many nodes a walk meets, or the most that can be counted. A shared part counts each time.
    pub fn size(&self) -> usize {
        self.size as usize
    }

    pub fn id(&self) -> NodeId {
        NodeId(Rc::as_ptr(&self.0) as usize)
    }

    /// The same node over the children that `replace` gives, left to right.
    pub fn try_rebuild<E>(&self, origin: Origin, mut replace: impl FnMut(&Tree) -> Result<Tree, E>) -> Result<Tree, E> {
        let kind = guarded(|| {
            Ok(match &self.kind {
                Kind::Infix(operator, left, right) => Kind::Infix(*operator, replace(left)?, replace(right)?),
                Kind::Prefix(joint, left, right) => {
                    let (left, right) = (replace(left)?, replace(right)?);
                    // In `f[[X]]`, the brackets that touched are gone.
                    let is_apart = *joint == Joint::Touching && origin == Origin::Made && !right.is_bracketed();
                    Kind::Prefix(if is_apart { Joint::Spaced } else { *joint }, left, right)
                }
                Kind::Postfix(operator, left) => Kind::Postfix(*operator, replace(left)?),
                Kind::Block(brackets, child) => Kind::Block(*brackets, replace(child)?),
                leaf => leaf.clone(),
            })
        })?;
        Ok(Tree::new(kind, self.span, origin))
    }

    /// The tree as it was written, without the values that stand in it.
    pub fn unresumed(&self) -> Tree {
        match &self.kind {
            Kind::Held(_, Some(written)) => written.unresumed(),
            _ if self.origin == Origin::Resumed => self.rebuild(Origin::Resumed, Tree::unresumed),
            _ => self.clone(),
        }
    }

    pub fn rebuild(&self, origin: Origin, mut replace: impl FnMut(&Tree) -> Tree) -> Tree {
        let Ok(tree) = self.try_rebuild::<std::convert::Infallible>(origin, |child| Ok(replace(child)));
        tree
    }
}

impl Deref for Tree {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        memory::refund(if self.origin == Origin::Made { NODE_BYTES } else { 0 });
        if !matches!(self.kind, Kind::Literal(_) | Kind::Name(_)) {
            let kind = std::mem::replace(&mut self.kind, Kind::Literal(Literal::Integer(0)));
            drop_link(kind);
        }
    }
}
