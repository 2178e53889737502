//! Questions about a tree's shape.

use super::{Joint, Kind, Tree};
use crate::syntax::{Literal, Name, Word};

/// What rules are looked up by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Head {
    Name(Name),
    Prefix(Name),
    Postfix(Name),
    Infix(Name),
    /// A prefix whose left side is no name, as in `M:matrix[I]`.
    Applied,
    /// A literal or a lambda, in a block that is used as a map.
    Key,
    Conversion,
}

impl Head {
    pub fn name(self) -> Option<Name> {
        match self {
            Self::Name(name) | Self::Prefix(name) | Self::Postfix(name) | Self::Infix(name) => Some(name),
            Self::Applied | Self::Key | Self::Conversion => None,
        }
    }

    pub fn all_named(name: Name) -> [Head; 4] {
        [Self::Name(name), Self::Prefix(name), Self::Postfix(name), Self::Infix(name)]
    }
}

impl Tree {
    pub fn word(&self) -> Option<Word> {
        match self.kind {
            Kind::Name(word) => Some(word),
            _ => None,
        }
    }

    pub fn is_name(&self, name: Name) -> bool {
        self.word().is_some_and(|word| word.name == name)
    }

    pub fn literal(&self) -> Option<&Literal> {
        match &self.kind {
            Kind::Literal(literal) => Some(literal),
            _ => None,
        }
    }

    pub fn infix(&self, name: Name) -> Option<(&Tree, &Tree)> {
        match &self.kind {
            Kind::Infix(operator, left, right) if operator.word.name == name => Some((left, right)),
            _ => None,
        }
    }

    pub fn prefix(&self, name: Name) -> Option<&Tree> {
        match &self.kind {
            Kind::Prefix(_, left, right) if left.is_name(name) => Some(right),
            _ => None,
        }
    }

    pub fn block(&self, opening: Name) -> Option<&Tree> {
        match &self.kind {
            Kind::Block(brackets, child) if brackets.opening.name == opening => Some(child),
            _ => None,
        }
    }

    pub fn is_block(&self) -> bool {
        matches!(self.kind, Kind::Block(..))
    }

    /// Whether it is a block in round or square brackets.
    pub fn is_bracketed(&self) -> bool {
        self.block(Name::PARENTHESIS).or(self.block(Name::SQUARE)).is_some()
    }

    /// The `E` of `[[E]]`.
    pub fn metabox(&self) -> Option<&Tree> {
        self.block(Name::SQUARE)?.block(Name::SQUARE)
    }

    /// The pattern and body of `Pattern is Body`.
    pub fn definition(&self) -> Option<(&Tree, &Tree)> {
        self.infix(Name::IS).or_else(|| self.infix(Name::ARROW))
    }

    pub fn unbracketed(&self) -> &Tree {
        let mut tree = self;
        while let Kind::Block(_, child) = &tree.kind {
            tree = child;
        }
        tree
    }

    /// The word that names the form: its operator, or the leftmost name of a prefix.
    pub fn head_word(&self) -> Option<Word> {
        let mut tree = self;
        while let Kind::Prefix(_, left, _) = &tree.kind {
            tree = left;
        }
        match &self.kind {
            Kind::Infix(operator, ..) | Kind::Postfix(operator, _) => Some(operator.word),
            _ => tree.word(),
        }
    }

    pub fn head(&self) -> Option<Head> {
        Some(match &self.kind {
            Kind::Name(word) => Head::Name(word.name),
            Kind::Infix(operator, ..) => Head::Infix(operator.word.name),
            Kind::Postfix(operator, _) => Head::Postfix(operator.word.name),
            Kind::Prefix(..) => self.head_word().map_or(Head::Applied, |word| Head::Prefix(word.name)),
            _ => return None,
        })
    }

    pub fn children(&self) -> impl DoubleEndedIterator<Item = &Tree> {
        let pair = match &self.kind {
            Kind::Infix(_, left, right) | Kind::Prefix(_, left, right) => [Some(left), Some(right)],
            Kind::Postfix(_, only) | Kind::Block(_, only) => [Some(only), None],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }

    /// The left and right operands. The brackets of a touching call are no part of its operand.
    pub fn operands(&self) -> [Option<&Tree>; 2] {
        match &self.kind {
            Kind::Infix(_, left, right) => [Some(left), Some(right)],
            Kind::Postfix(_, left) => [Some(left), None],
            Kind::Prefix(joint, left, right) => {
                let inside = right.children().next().filter(|_| *joint == Joint::Touching);
                [Some(left), Some(inside.unwrap_or(right))]
            }
            _ => [None, None],
        }
    }

    /// One line for each node, indented by its depth. The items of a sequence stay level, however many they are.
    pub fn outline(&self) -> String {
        const DEEPEST_INDENTATION: usize = 60;
        let (mut outline, mut waiting) = (String::new(), vec![(self, 0)]);
        while let Some((tree, depth)) = waiting.pop() {
            let label = match &tree.kind {
                _ if tree.is_sequence() => "sequence".into(),
                Kind::Infix(operator, ..) => format!("infix {}", operator.word),
                Kind::Postfix(operator, _) => format!("postfix {}", operator.word),
                Kind::Prefix(..) => "prefix".into(),
                Kind::Block(brackets, _) => format!("block {}", brackets.opening),
                Kind::Name(word) => format!("name {word}"),
                _ => tree.to_statement(),
            };
            outline.extend([&"  ".repeat(depth.min(DEEPEST_INDENTATION)), label.trim_end(), "\n"]);
            let children: Vec<&Tree> =
                if tree.is_sequence() { tree.items().collect() } else { tree.children().collect() };
            waiting.extend(children.into_iter().rev().map(|child| (child, depth + 1)));
        }
        outline
    }

    /// Every node, parents first and left to right.
    pub fn nodes(&self) -> impl Iterator<Item = &Tree> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || waiting.pop().inspect(|tree| waiting.extend(tree.children().rev())))
    }

    /// Every name and operator in the tree.
    pub fn words(&self) -> impl Iterator<Item = Word> {
        self.nodes().filter_map(|node| match &node.kind {
            Kind::Name(word) => Some(*word),
            Kind::Infix(operator, ..) | Kind::Postfix(operator, _) => Some(operator.word),
            _ => None,
        })
    }

    pub fn mentions(&self, name: Name) -> bool {
        self.words().any(|word| word.name == name)
    }

    /// The items of a comma list; any other tree is its own only item.
    pub fn comma_items(&self) -> impl Iterator<Item = &Tree> {
        let mut rest = Some(self);
        std::iter::from_fn(move || {
            let list = rest.take()?;
            Some(list.infix(Name::COMMA).map_or(list, |(first, tail)| {
                rest = Some(tail);
                first
            }))
        })
    }

    /// Whether it is made of items that line breaks or `;` separate.
    pub fn is_sequence(&self) -> bool {
        matches!(&self.kind, Kind::Infix(operator, ..) | Kind::Postfix(operator, _)
            if matches!(operator.word.name, Name::NEWLINE | Name::SEMICOLON))
    }

    /// The items of a sequence; any other tree is its own only item.
    pub fn items(&self) -> impl Iterator<Item = &Tree> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            loop {
                match waiting.pop()? {
                    tree if tree.is_sequence() => waiting.extend(tree.children().rev()),
                    tree if tree.is_name(Name::EMPTY) => {}
                    tree => return Some(tree),
                }
            }
        })
    }
}
