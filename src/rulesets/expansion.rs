//! The tree that gives a block and its XL as one tuple.

use super::block::{Block, Code, Reading};
use crate::source::Span;
use crate::syntax::{Name, Word};
use crate::tree::{Brackets, Joint, Kind, Operator, Origin, Tree};
use crate::value::Value;

/// Makes the nodes that stand around a block's own.
struct Builder(Span, Origin);

impl Builder {
    fn name(&self, spelling: &str) -> Tree {
        Tree::new(Kind::Name(Word::new(spelling)), Span { end: self.0.start, ..self.0 }, self.1)
    }

    fn infix(&self, left: Tree, operator: Name, precedence: u16, right: Tree) -> Tree {
        Tree::new(Kind::Infix(Operator { word: operator.word(), precedence }, left, right), self.0, self.1)
    }

    fn bracketed(&self, inside: Tree) -> Tree {
        Tree::new(Kind::Block(Brackets { opening: Name::PARENTHESIS.word(), closing: ")" }, inside), self.0, self.1)
    }

    fn list(&self, items: impl DoubleEndedIterator<Item = Tree>) -> Option<Tree> {
        items.rev().reduce(|rest, item| self.infix(item, Name::COMMA, 105, rest))
    }

    fn typed(&self, name: Tree, kind: Tree) -> Tree {
        self.infix(name, Name::COLON, 600, kind)
    }

    /// A callable for the code. Without variables it takes one operand, under a name that no program can spell.
    fn callable(&self, code: &Code) -> Tree {
        let any = |name: Tree| self.typed(name, self.name("value"));
        let rule = |pattern, body| self.infix(pattern, Name::IS, 21, body);
        let unnamed = || self.name("term·");
        self.bracketed(if code.tests_type {
            let passes = rule(self.typed(unnamed(), code.tree.clone()), self.name("true"));
            self.infix(passes, Name::SEMICOLON, 11, rule(any(unnamed()), self.name("false")))
        } else {
            let parameters = self.list(code.takes.iter().map(|(_, name)| any(name.clone())));
            let parameters = self.bracketed(parameters.unwrap_or_else(|| any(unnamed())));
            let pattern = Kind::Prefix(Joint::Touching, self.name("lambda"), parameters);
            rule(Tree::new(pattern, self.0, self.1), code.tree.clone())
        })
    }
}

impl Block {
    /// The block comes last, so that a tuple among the values stays one item. A term has no need of callables.
    pub fn into_expansion(self) -> Tree {
        let origin = if self.written.origin == Origin::Written { Origin::Written } else { Origin::Made };
        let item = |code: &Code| match (Builder(code.tree.span, origin), self.reading) {
            (builder, Reading::Term) => builder.bracketed(code.tree.clone()),
            (builder, _) => builder.callable(code),
        };
        let (mut items, builder): (Vec<Tree>, _) =
            (self.code.iter().map(item).collect(), Builder(self.written.span, origin));
        items.push(super::values::wrap(self).to_tree(builder.0));
        builder.list(items.into_iter()).unwrap_or_else(|| Value::Nil.to_tree(builder.0))
    }
}
