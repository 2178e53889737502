//! The questions that a branch asks of a value.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::context::Type;
use crate::runtime::fields_of;
use crate::tree::Head;
use crate::value::{Constructor, Key, Tag, Types, Value, Written};

#[derive(Clone)]
pub enum Test {
    Kinds(Types),
    Equal(Value),
    /// Whether it comes apart as a term of that shape would.
    Shape(Tag),
    /// Whether it is of a type that no pattern defines.
    Is(Rc<Type>),
    /// Whether it is a term of that very constructor.
    Made(Rc<Constructor>),
    /// Whether it is an argument whose written form those probes would see.
    Written(Rc<Probes>),
}

impl Test {
    pub const TRUE: Self = Self::Equal(Value::Boolean(true));

    /// The test for a type, unless only running a pattern can tell.
    pub fn of_type(kind: &Type) -> Option<Self> {
        match kind {
            Type::Kinds(kinds) => Some(Self::Kinds(*kinds)),
            Type::Matching(_) => None,
            Type::Union(members) if members.iter().any(|member| Self::of_type(member).is_none()) => None,
            _ => Some(Self::Is(Rc::new(kind.clone()))),
        }
    }

    #[inline]
    pub fn has_shape(value: &Value, tag: Tag) -> bool {
        match value {
            Value::Term(term) if term.tag() == tag => true,
            Value::Term(term) if !term.tag().shares_head(tag) => false,
            _ => value.tree_sides(tag).is_some() || fields_of(value, tag).is_some(),
        }
    }

    pub fn holds(&self, value: &Value) -> bool {
        match self {
            Self::Kinds(kinds) => kinds.admits(value),
            Self::Equal(expected) => value.equals(expected),
            Self::Shape(tag) => Self::has_shape(value, *tag),
            Self::Is(kind) => kind.admits(value) == Some(true),
            Self::Made(constructor) => {
                matches!(value, Value::Term(term) if Rc::ptr_eq(term.constructor(), constructor))
            }
            Self::Written(probes) => probes.see(value),
        }
    }

    /// The kinds of value for which it may hold.
    pub fn possible(&self) -> Types {
        match self {
            Self::Kinds(kinds) => *kinds,
            Self::Equal(value) if Types::NUMBER.admits(value) => Types::NUMBER,
            Self::Equal(Value::Text(_) | Value::Character(_)) => Types::TEXT | Types::CHARACTER,
            Self::Equal(value) => Types::of(value),
            Self::Shape(_) => Types::TERM | Types::TREE,
            Self::Is(kind) => kind.kinds(),
            Self::Made(_) => Types::TERM,
            Self::Written(probes) if probes.binds => Types::ALL,
            Self::Written(probes) if probes.is_empty() => Types::NONE,
            Self::Written(_) => Types::THUNK,
        }
    }

    /// The kinds of value for which it surely holds.
    pub fn certain(&self) -> Types {
        match self {
            Self::Kinds(kinds) => *kinds,
            Self::Equal(Value::Nil) => Types::NIL,
            Self::Written(probes) if probes.binds => Types::ALL,
            _ => Types::NONE,
        }
    }

    /// What is left of `kinds` once the answer is known.
    pub fn narrow(&self, kinds: Types, answer: bool) -> Types {
        if answer { kinds & self.possible() } else { kinds - self.certain() }
    }

    pub fn decide(&self, kinds: Types) -> Option<bool> {
        [false, true].into_iter().find(|answer| self.narrow(kinds, !answer) == Types::NONE)
    }

    /// The answer for a value of those kinds, given the answer to an `earlier` test of it.
    pub fn after(&self, earlier: &Self, answer: bool, kinds: Types) -> Option<bool> {
        let head = |test: &Self| match test {
            Self::Shape(tag) => Some(tag.head()),
            Self::Equal(Value::Term(term)) => Some(term.constructor().head),
            Self::Is(kind) => {
                if let Type::Terms(head) = **kind {
                    Some(head)
                } else {
                    None
                }
            }
            _ => None,
        };
        match (self, earlier, answer) {
            (Self::Equal(one), Self::Equal(other), true) => Some(one.equals(other)),
            (Self::Equal(one), Self::Equal(other), false) if one.equals(other) => Some(false),
            (Self::Equal(Value::Boolean(_)), Self::Equal(Value::Boolean(_)), false) if kinds == Types::BOOLEAN => {
                Some(true)
            }
            (Self::Shape(one), Self::Shape(other), _) if one == other => Some(answer),
            (Self::Is(one), Self::Is(other), _) if one == other => Some(answer),
            (_, _, true) => head(self).zip(head(earlier)).filter(|(one, other)| one != other).map(|_| false),
            _ => None,
        }
    }
}

/// The ways in which code looks at how an argument was written.
#[derive(Clone, Default, PartialEq)]
pub struct Probes {
    pub heads: Vec<HeadProbe>,
    /// Whether it looks at any argument, as a tree parameter does.
    pub any: bool,
    /// Whether it looks even at the name that a value was passed by, as `bind` does.
    pub binds: bool,
}

/// A pattern's test for the head of an argument.
#[derive(Clone, Copy, PartialEq)]
pub struct HeadProbe {
    pub head: Head,
    /// The kinds that the first part must have.
    pub first: Types,
    /// Whether a term of that shape would do as well.
    pub takes_term: bool,
    /// Whether its rule only evaluates the two sides, and operands that the rules after it evaluate too.
    pub only_evaluates: bool,
}

impl HeadProbe {
    pub fn new(head: Head) -> Self {
        Self { head, first: Types::ANY, takes_term: false, only_evaluates: false }
    }
}

impl Probes {
    pub const NONE: Self = Self { heads: Vec::new(), any: false, binds: false };
    pub const ALL: Self = Self { heads: Vec::new(), any: true, binds: true };

    pub fn for_heads(heads: impl IntoIterator<Item = Head>) -> Self {
        Self { heads: heads.into_iter().map(HeadProbe::new).collect(), ..Self::NONE }
    }

    /// Those after which code may run that a summary does not cover.
    pub fn far_reaching(&self) -> Self {
        Self { heads: self.heads.iter().copied().filter(|probe| !probe.only_evaluates).collect(), ..*self }
    }

    pub fn is_empty(&self) -> bool {
        self.heads.is_empty() && !self.any && !self.binds
    }

    pub fn is_within(&self, other: &Self) -> bool {
        other.binds
            || (!self.binds && (other.any || (!self.any && self.heads.iter().all(|head| other.heads.contains(head)))))
    }

    pub fn add(&mut self, other: &Self) {
        (self.any, self.binds) = (self.any || other.any, self.binds || other.binds);
        for head in &other.heads {
            if !self.heads.contains(head) {
                self.heads.push(*head);
            }
        }
    }

    pub fn see_head(&self, written: Written) -> bool {
        self.any
            || self.binds
            || match written {
                Written::As(head) => self.heads.iter().any(|probe| probe.head == head),
                Written::Unknown => !self.heads.is_empty(),
                Written::Plain => false,
            }
    }

    fn see(&self, binding: &Value) -> bool {
        let Value::Thunk(thunk) = binding else { return self.binds };
        let argument = thunk.original();
        let written = argument.closure.flat().map_or(Written::Unknown, |(template, _)| template.head);
        self.binds || (!argument.is_field && !argument.is_settled && self.see_head(written))
    }
}

/// Tells which of a run of tests is the first that may hold. The last target stands for none.
#[derive(Default)]
pub struct Table {
    pub constants: FxHashMap<Key, u32>,
    /// By [`Tag::head_bits`].
    pub heads: FxHashMap<u64, u32>,
    pub otherwise: u32,
}

impl Table {
    #[inline]
    pub fn target(&self, value: &Value) -> usize {
        let found = match value {
            Value::Term(term) => self.heads.get(&term.tag().head_bits()),
            Value::Tree(_) => Some(&0),
            _ if (Types::NUMBER | Types::TEXT | Types::CHARACTER).admits(value) => self.constants.get(Key::of(value)),
            Value::Host(_) => Some(&0),
            _ => None,
        };
        found.copied().unwrap_or(self.otherwise) as usize
    }
}
