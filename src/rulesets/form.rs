//! How a tree reads as a term, a pattern or a template: brackets only group, and a call has a row of operands.

use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Joint, Kind, Operator, Tree};
use crate::value::Value;

#[derive(Clone, Copy)]
pub enum Head {
    Name(Word),
    /// With its precedence if it is a prefix operator.
    Call(Word, Option<u16>),
    Infix(Operator),
    Postfix(Operator),
    /// A call of what is no name, or is a variable. That is its first operand.
    Apply,
}

pub enum View<'t> {
    Value(Value),
    Node(Head, Vec<&'t Tree>),
}

/// A pattern or a template, before it has a store.
pub enum Form {
    Value(Value),
    /// Its number, and that of its sort in the block.
    Variable(usize, Option<usize>),
    /// The number of its code in the block.
    Splice(usize),
    Node(Head, Vec<Form>),
}

impl Drop for Form {
    fn drop(&mut self) {
        if let Self::Node(_, operands) = self {
            guarded(|| operands.clear());
        }
    }
}

pub fn is_capital(word: Word) -> bool {
    word.spelling.starts_with(char::is_uppercase)
}

/// The tree without the brackets around it, but for those of `[[E]]`.
pub fn ungrouped(mut tree: &Tree) -> &Tree {
    loop {
        tree = match &tree.kind {
            Kind::Block(_, child) if tree.metabox().is_none() => child,
            Kind::Postfix(_, child) if tree.is_sequence() => child,
            Kind::Held(_, Some(written)) => written,
            _ => return tree,
        }
    }
}

/// The operands of a call. One pair of brackets is the call's own, and any more make one operand of a tuple.
fn operands(right: &Tree) -> Vec<&Tree> {
    let inside = right.children().next().filter(|_| right.is_block() && right.metabox().is_none()).unwrap_or(right);
    inside.comma_items().filter(|_| !inside.is_name(Name::EMPTY)).collect()
}

/// What the tree is at its top. A `[[E]]` is only brackets here.
pub fn view(tree: &Tree) -> View<'_> {
    let tree = ungrouped(tree);
    match &tree.kind {
        Kind::Block(_, child) => guarded(|| view(child)),
        Kind::Literal(literal) => View::Value(Value::of_literal(literal)),
        Kind::Held(..) => View::Value(Value::held_by(tree).cloned().unwrap_or_default()),
        Kind::Name(word) => View::Node(Head::Name(*word), Vec::new()),
        Kind::Infix(operator, left, right) => {
            let word = if tree.is_sequence() { Name::SEMICOLON.word() } else { operator.word };
            View::Node(Head::Infix(Operator { word, ..*operator }), vec![left, right])
        }
        Kind::Postfix(operator, left) => View::Node(Head::Postfix(*operator), vec![left]),
        Kind::Prefix(joint, left, right) => match ungrouped(left).word().filter(|word| !is_capital(*word)) {
            Some(word) => {
                let listed = if let Joint::Listed(precedence) = joint { Some(*precedence) } else { None };
                View::Node(Head::Call(word, listed), operands(right))
            }
            None => View::Node(Head::Apply, [vec![left], operands(right)].concat()),
        },
    }
}

impl Head {
    /// Equal for two heads of the same term, however they are spelt.
    pub fn key(self) -> (u8, Name) {
        match self {
            Self::Name(word) => (u8::from(is_capital(word)), word.name),
            Self::Call(word, _) => (2, word.name),
            Self::Infix(operator) => (3, operator.word.name),
            Self::Postfix(operator) => (4, operator.word.name),
            Self::Apply => (5, Name::EMPTY),
        }
    }
}

impl Form {
    /// It and all that is in it.
    pub fn walk(&self) -> impl Iterator<Item = &Form> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            waiting.pop().inspect(|form| {
                if let Self::Node(_, operands) = form {
                    waiting.extend(operands.iter().rev());
                }
            })
        })
    }

    pub fn uses(&self, variable: usize) -> usize {
        self.walk().filter(|form| matches!(form, Self::Variable(own, _) if *own == variable)).count()
    }
}
