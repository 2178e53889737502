//! Sets of kinds of value.

use std::ops::{BitAnd, BitOr, Sub};

use super::Value;
use crate::syntax::Name;

/// One bit for each variant of [`Value`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Types(u32);

impl Types {
    pub const NONE: Self = Self(0);
    pub const REAL: Self = Self(1 << 1);
    pub const BOOLEAN: Self = Self(1 << 2);
    pub const NIL: Self = Self(1 << 3);
    pub const CHARACTER: Self = Self(1 << 4);
    pub const UNSET: Self = Self(1 << 5);
    pub const EXIT: Self = Self(1 << 6);
    pub const TERM: Self = Self(1 << 7);
    pub const INTEGER: Self = Self(1 | 1 << 8);
    pub const TEXT: Self = Self(1 << 9);
    pub const BINARY: Self = Self(1 << 10);
    pub const LIST: Self = Self(1 << 11);
    pub const DICTIONARY: Self = Self(1 << 12);
    pub const TREE: Self = Self(1 << 13);
    pub const CALLABLE: Self = Self(1 << 14);
    pub const ERROR: Self = Self(1 << 15);
    pub const HOST: Self = Self(1 << 16);
    pub const THUNK: Self = Self(1 << 17);
    pub const FAILED: Self = Self(1 << 18);
    pub const VARIABLE: Self = Self(1 << 19);
    pub const PLACE: Self = Self(1 << 20);
    pub const LEAVING: Self = Self(1 << 22);
    /// All that a register may hold.
    pub const ALL: Self = Self((1 << 23) - 1);
    pub const NUMBER: Self = Self(Self::INTEGER.0 | Self::REAL.0);
    pub const LAZY: Self = Self(Self::THUNK.0 | Self::FAILED.0);
    /// All that a program can see as a value.
    pub const ANY: Self = Self(((1 << 17) - 1) & !(3 << 5));
    /// The values that own nothing.
    pub const PLAIN: Self = Self((1 << 7) - 1);

    pub const NAMED: [(&str, Types); 14] = [
        ("value", Self::ANY),
        ("integer", Self::INTEGER),
        ("real", Self::REAL),
        ("boolean", Self::BOOLEAN),
        ("nil", Self::NIL),
        ("character", Self::CHARACTER),
        ("text", Self::TEXT),
        ("binary", Self::BINARY),
        ("list", Self::LIST),
        ("dictionary", Self::DICTIONARY),
        ("term", Self::TERM),
        ("callable", Self::CALLABLE),
        ("error", Self::ERROR),
        ("tree", Self::TREE),
    ];

    /// The kind of a value, with both sizes of integer as one.
    pub fn of(value: &Value) -> Self {
        let own = Self(1 << value.tag());
        if own.meets(Self::INTEGER) { Self::INTEGER } else { own }
    }

    #[inline(always)]
    pub fn admits(self, value: &Value) -> bool {
        self.0 >> value.tag() & 1 != 0
    }

    /// One bit for each tag.
    #[cfg(feature = "native")]
    pub const fn bits(self) -> u32 {
        self.0
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::fmt::Display for Types {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let named = Self::NAMED.iter().chain(&[
            ("host", Self::HOST),
            ("lazy", Self::LAZY),
            ("unset", Self::UNSET),
            ("exit", Self::EXIT),
            ("variable", Self::VARIABLE),
            ("place", Self::PLACE),
            ("leaving", Self::LEAVING),
        ]);
        let mut left = *self;
        let mut names = Vec::new();
        for (name, types) in named {
            if types.is_within(left) || (*name == "lazy" && types.meets(left)) {
                names.push(*name);
                left = left - *types;
            }
        }
        out.write_str(&names.join(" or "))
    }
}

impl BitOr for Types {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.or(other)
    }
}

impl BitAnd for Types {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Types {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl Value {
    /// The type's name as a sentence has it: "an integer", "text".
    pub fn described_type(&self) -> String {
        let name = match self {
            Self::Text(_) | Self::Nil => return Types::of(self).to_string(),
            Self::Binary(_) => return "binary data".into(),
            Self::Host(host) => host.kind.name.spelling.into(),
            _ if self.sides(Name::COMMA).is_some() => "tuple".into(),
            _ if self.is_range() => "range".into(),
            _ => Types::of(self).to_string(),
        };
        let starts_with_vowel = name.starts_with(|first: char| "aeiou".contains(first.to_ascii_lowercase()));
        format!("{} {name}", if starts_with_vowel { "an" } else { "a" })
    }
}
