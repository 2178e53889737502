//! Patterns, as matching reads them. A number in one is the slot of a parameter.

use std::rc::Rc;

use smallvec::SmallVec;

use super::{TreeKinds, Type, Typed};
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{Constructor, Term, Types, Value};

pub enum Pattern {
    /// A name alone at the top: its head has said it all.
    Always,
    /// A declaration that was malformed.
    Never,
    /// `X`
    Any(u32),
    /// A parameter that stands earlier in the pattern too.
    Same(u32),
    /// `X:T`
    Typed(u32, Typed),
    /// `X:tree`, `X:infix`
    Tree(u32, TreeKinds, Typed),
    /// `X:items`: the list of the written items.
    Items(u32),
    /// `X:lazy`
    Lazy(u32),
    /// `var X`
    Variable(u32, Option<Typed>),
    /// A literal, or a constant that matches itself.
    Equal(Value, Tree),
    /// `[[Expression]]`
    Computed(Tree),
    /// `()`
    Empty,
    Shape(Box<Shape>),
    Guarded(Box<Pattern>, Guard),
    /// A comma list in which some items have defaults.
    Optional(Vec<Parameter>),
}

pub struct Shape {
    pub head: Head,
    /// As [`Tree::operands`] has them. The name of a prefix has no pattern.
    pub parts: [Option<Pattern>; 2],
    /// Whether the argument is never evaluated to test this shape.
    pub only_written: bool,
    /// What terms of this shape are made by.
    pub constructor: Rc<Constructor>,
    pub written: Tree,
}

pub struct Guard {
    pub condition: Tree,
    /// The parameters that it names.
    pub named: Vec<u32>,
}

pub struct Parameter {
    pub name: Option<Word>,
    pub pattern: Pattern,
    pub default: Option<Tree>,
}

impl Drop for Shape {
    fn drop(&mut self) {
        guarded(|| self.parts = [None, None]);
    }
}

impl Shape {
    /// Whether `tree` is written in this shape.
    pub fn fits(&self, tree: &Tree) -> bool {
        match &tree.kind {
            Kind::Prefix(..) if self.head == Head::Applied => true,
            Kind::Prefix(_, left, _) => {
                tree.head() == Some(self.head) && left.word().is_some() == self.parts[0].is_none()
            }
            _ => tree.head() == Some(self.head),
        }
    }

    /// The patterns for a term's fields: a prefix has one for each item of its comma list.
    pub fn fields(&self) -> SmallVec<[&Pattern; 4]> {
        fields_of(self.head, &self.parts)
    }
}

pub fn fields_of(head: Head, parts: &[Option<Pattern>; 2]) -> SmallVec<[&Pattern; 4]> {
    let (Head::Prefix(_), [None, Some(operand)]) = (head, parts) else { return parts.iter().flatten().collect() };
    let (mut fields, mut rest) = (SmallVec::new(), operand);
    loop {
        match rest {
            Pattern::Shape(list) if list.head == Head::Infix(Name::COMMA) => match &list.parts {
                [Some(first), Some(tail)] => {
                    fields.push(first);
                    rest = tail;
                }
                _ => return fields,
            },
            Pattern::Optional(parameters) => return parameters.iter().map(|parameter| &parameter.pattern).collect(),
            Pattern::Empty if fields.is_empty() => return fields,
            last => {
                fields.push(last);
                return fields;
            }
        }
    }
}

impl Pattern {
    pub fn unguarded(&self) -> &Pattern {
        let mut pattern = self;
        while let Self::Guarded(inner, _) = pattern {
            pattern = inner;
        }
        pattern
    }

    /// Whether it is a shape, and the tree is written in it.
    pub fn fits(&self, tree: &Tree) -> bool {
        matches!(self.unguarded(), Self::Shape(shape) if shape.fits(tree))
    }

    /// Whether it matches all that the other does. With `has_values`, no operand is taken to fail.
    pub fn covers(&self, other: &Pattern, has_values: bool) -> bool {
        match (self, other.unguarded()) {
            (Self::Always, _) | (Self::Items(_), _) | (Self::Empty, Self::Empty) => true,
            (_, Self::Empty | Self::Items(_) | Self::Optional(_)) => false,
            (Self::Any(_), _) => true,
            (Self::Typed(_, wide), Self::Typed(_, narrow)) => {
                wide.kind == narrow.kind
                    || (matches!(wide.kind, Type::Kinds(kinds) if narrow.kind.kinds().is_within(kinds))
                        && !narrow.kind.takes_failures())
            }
            (Self::Typed(_, typed), Self::Equal(value, _)) => typed.kind.admits(value) == Some(true),
            (Self::Typed(_, typed), Self::Shape(shape)) if typed.kind == Type::Terms(shape.head) => has_values,
            (Self::Typed(_, typed), _) => has_values && typed.kind == Type::Kinds(Types::ANY),
            (Self::Equal(one, _), Self::Equal(other, _)) => one.equals(other),
            (Self::Shape(one), Self::Shape(other))
                if one.head == other.head && (!one.only_written || other.only_written) =>
            {
                one.parts.iter().zip(&other.parts).all(|pair| match pair {
                    (Some(one), Some(other)) => guarded(|| one.covers(other, has_values)),
                    (one, other) => one.is_none() && other.is_none(),
                })
            }
            _ => false,
        }
    }

    /// Whether it needs its operand as that was written.
    pub fn looks_at_writing(&self) -> bool {
        matches!(self, Self::Tree(..) | Self::Variable(..) | Self::Optional(_) | Self::Items(_) | Self::Lazy(_))
    }

    pub fn slot(&self) -> Option<u32> {
        match self.unguarded() {
            Self::Any(slot) | Self::Same(slot) | Self::Items(slot) | Self::Lazy(slot) => Some(*slot),
            Self::Typed(slot, _) | Self::Tree(slot, ..) | Self::Variable(slot, _) => Some(*slot),
            _ => None,
        }
    }

    /// The type that a parameter is declared with.
    pub fn type_of(&self, slot: u32) -> Option<&Typed> {
        match self.walk().find(|pattern| pattern.slot() == Some(slot))?.unguarded() {
            Self::Typed(_, typed) => Some(typed),
            _ => None,
        }
    }

    /// Every pattern in it, outermost first and left to right.
    pub fn walk(&self) -> impl Iterator<Item = &Pattern> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            waiting.pop().inspect(|pattern| match pattern {
                Self::Shape(shape) => waiting.extend(shape.parts.iter().rev().flatten()),
                Self::Guarded(inner, _) => waiting.push(inner),
                Self::Optional(parameters) => waiting.extend(parameters.iter().rev().map(|one| &one.pattern)),
                _ => {}
            })
        })
    }

    /// Whether a call with that many arguments can match this rule's pattern.
    pub fn takes(&self, count: usize) -> bool {
        let Self::Shape(shape) = self.unguarded() else { return count == 0 };
        match (shape.parts[1].as_ref().map(Self::unguarded), &shape.fields()[..]) {
            (Some(Self::Optional(all)), _) => {
                (all.iter().filter(|one| one.default.is_none()).count()..=all.len()).contains(&count)
            }
            (_, [before @ .., Self::Items(_)]) => count >= before.len(),
            (_, fields) => fields.len() == count,
        }
    }

    /// The value that this pattern describes, given its parameters.
    pub fn build(&self, slots: &[Value]) -> Value {
        match self.unguarded() {
            Self::Shape(shape) => {
                let mut fields: SmallVec<[Value; 4]> =
                    shape.fields().iter().map(|field| guarded(|| field.build(slots))).collect();
                Value::Term(Term::new(&shape.constructor, &mut fields))
            }
            Self::Equal(value, _) => value.clone(),
            other => other.slot().map_or(Value::Nil, |slot| slots[slot as usize].clone()),
        }
    }

    /// Pairs each innermost pattern with the part of `tree` that it meets as written. `None` if they cannot match.
    pub fn align<'p, 't>(&'p self, tree: &'t Tree) -> Option<Vec<(&'p Pattern, &'t Tree)>> {
        match self.unguarded() {
            Self::Shape(shape) if shape.fits(tree.unbracketed()) => {}
            Self::Shape(_) => return None,
            // A form is never its own operand.
            _ => return Some(Vec::new()),
        }
        let (mut pairs, mut waiting) = (Vec::new(), vec![(self, tree)]);
        while let Some((pattern, tree)) = waiting.pop() {
            match pattern.unguarded() {
                Self::Shape(shape) if shape.fits(tree.unbracketed()) => {
                    let parts = shape.parts.iter().zip(tree.unbracketed().operands()).rev();
                    waiting.extend(parts.filter_map(|(pattern, part)| pattern.as_ref().zip(part)));
                }
                // A name may be a parameter that holds the shape.
                Self::Shape(shape) if shape.only_written && tree.unbracketed().word().is_none() => return None,
                leaf => pairs.push((leaf, tree)),
            }
        }
        Some(pairs)
    }
}
