//! Types, and the reading of their names.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::regions::Entry;
use super::{Body, Declarations, Declared, FileId, Role};
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{RuleId, ScopeId, Types, Value};

/// A type, with the words that named it.
#[derive(Clone)]
pub struct Typed {
    pub kind: Type,
    pub written: Tree,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Kinds(Types),
    /// The integers from one bound to the other, if there is one.
    Between(i128, Option<i128>),
    /// The terms with that head.
    Terms(Head),
    Range,
    Trees(TreeKinds),
    Host(Name),
    /// The values that match that rule's pattern.
    Matching(RuleId),
    Union(Rc<[Type]>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TreeKinds(u8);

impl TreeKinds {
    pub const ALL: Self = Self(0b111_1111);
    const NAMED: [(&str, u8); 8] = [
        ("infix", 1),
        ("prefix", 2),
        ("postfix", 4),
        ("block", 8),
        ("name", 16),
        ("operator", 32),
        ("symbol", 48),
        ("tree", Self::ALL.0),
    ];

    pub fn admits_tree(self, tree: &Tree) -> bool {
        let bit = match &tree.kind {
            Kind::Infix(..) => 1,
            Kind::Prefix(..) => 2,
            Kind::Postfix(..) => 4,
            Kind::Block(..) => 8,
            Kind::Name(word) if word.is_alphabetic() => 16,
            Kind::Name(_) => 32,
            Kind::Held(_, Some(written)) => return self.admits_tree(written),
            _ => 64,
        };
        self.0 & bit != 0
    }

    pub fn admits(self, value: &Value) -> bool {
        let bit = match value {
            Value::Tree(tree) => return self.admits_tree(tree),
            Value::Boolean(_) | Value::Nil => 16,
            Value::Term(term) => match term.constructor().head {
                Head::Infix(_) => 1,
                Head::Postfix(_) => 4,
                Head::Name(_) => 16,
                _ => 2,
            },
            _ => 64,
        };
        self.0 & bit != 0
    }
}

impl Type {
    /// Whether `value` is of this type; `None` if only running a pattern can tell.
    pub fn admits(&self, value: &Value) -> Option<bool> {
        Some(match (self, value) {
            (Self::Kinds(kinds), _) => kinds.admits(value),
            (Self::Between(low, high), &Value::Integer(value)) => {
                (*low..=high.unwrap_or(i128::MAX)).contains(&value.into())
            }
            (Self::Between(low, high), Value::Big(_)) => {
                let value = value.to_big()?;
                *value >= (*low).into() && high.is_none_or(|high| *value <= high.into())
            }
            (Self::Terms(head), Value::Term(term)) => term.constructor().head == *head,
            (Self::Range, _) => value.is_range(),
            (Self::Trees(kinds), _) => kinds.admits(value),
            (Self::Host(name), Value::Host(host)) => host.kind.name.name == *name,
            (Self::Matching(_), _) => return None,
            (Self::Union(members), _) => {
                return members
                    .iter()
                    .map(|one| one.admits(value))
                    .find(|is| *is != Some(false))
                    .unwrap_or(Some(false));
            }
            _ => false,
        })
    }

    /// The kinds of value that may be of this type.
    pub fn kinds(&self) -> Types {
        match self {
            Self::Kinds(kinds) => *kinds,
            Self::Between(..) => Types::INTEGER,
            Self::Terms(_) | Self::Range => Types::TERM,
            Self::Host(_) => Types::HOST,
            Self::Trees(_) | Self::Matching(_) => Types::ANY,
            Self::Union(members) => members.iter().fold(Types::NONE, |all, one| all | one.kinds()),
        }
    }

    /// Its kinds, if they say it all, and otherwise none.
    pub fn accepts(&self) -> Types {
        if let Self::Kinds(kinds) = self { *kinds } else { Types::NONE }
    }

    /// For a range of integers, those of its own that fit a machine word.
    pub fn small_integers(&self) -> Option<RangeInclusive<i64>> {
        let Self::Between(low, high) = *self else { return None };
        let [low, high] =
            [low, high.unwrap_or(i128::MAX)].map(|bound| bound.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
        Some(low..=high)
    }

    /// Whether a conversion to `target` is worth trying for this type.
    pub fn is_served_by(&self, target: &Type) -> bool {
        match (self, target) {
            _ if self == target => true,
            (Self::Union(members), _) => members.iter().any(|one| one.is_served_by(target)),
            (Self::Kinds(kinds), _) => target.kinds().is_within(*kinds),
            (Self::Between(..), _) => target.kinds() == Types::INTEGER,
            _ => false,
        }
    }

    /// Whether a failure, too, is received as a value of this type.
    pub fn takes_failures(&self) -> bool {
        match self {
            Self::Kinds(kinds) => kinds.meets(Types::ERROR) && *kinds != Types::ANY,
            Self::Union(members) => members.iter().any(Self::takes_failures),
            _ => false,
        }
    }

    pub(super) fn union(members: Vec<Type>) -> Type {
        let merged = members.iter().cloned().map(Some).reduce(|one, other| match (one?, other?) {
            (Self::Kinds(one), Self::Kinds(other)) => Some(Self::Kinds(one | other)),
            (Self::Trees(one), Self::Trees(other)) => Some(Self::Trees(TreeKinds(one.0 | other.0))),
            _ => None,
        });
        merged.flatten().unwrap_or_else(|| Self::Union(members.into()))
    }

    pub fn built_in(word: Word) -> Option<Type> {
        let name = Name::canonical(word.spelling);
        let bits =
            |prefix: &str| name.strip_prefix(prefix)?.parse::<u32>().ok().filter(|n| matches!(n, 8 | 16 | 32 | 64));
        let trees =
            TreeKinds::NAMED.iter().find(|(known, _)| *known == name).map(|(_, bits)| Self::Trees(TreeKinds(*bits)));
        let kinds = Types::NAMED.iter().find(|(known, _)| *known == name).map(|(_, kinds)| Self::Kinds(*kinds));
        trees.or(kinds).or(match (name.as_str(), bits("integer"), bits("natural")) {
            ("natural", ..) => Some(Self::Between(0, None)),
            ("tuple", ..) => Some(Self::Terms(Head::Infix(Name::COMMA))),
            ("range", ..) => Some(Self::Range),
            (_, Some(bits), _) => Some(Self::Between(-(1 << (bits - 1)), Some((1 << (bits - 1)) - 1))),
            (_, _, Some(bits)) => Some(Self::Between(0, Some((1 << bits) - 1))),
            _ => None,
        })
    }
}

impl std::fmt::Display for Type {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Kinds(kinds) => write!(out, "{kinds}"),
            Self::Between(low, None) => write!(out, "at least {low}"),
            Self::Between(low, Some(high)) => write!(out, "in {low}..{high}"),
            Self::Terms(head) => write!(out, "a `{}` term", head.name().map_or("", Name::spelling)),
            Self::Range => out.write_str("range"),
            Self::Trees(_) => out.write_str("tree"),
            Self::Host(name) => out.write_str(name.spelling()),
            Self::Matching(_) => out.write_str("matching"),
            Self::Union(members) => {
                out.write_str(&members.iter().map(Self::to_string).collect::<Vec<_>>().join(" or "))
            }
        }
    }
}

/// The two sides of `type T matches P`.
pub fn matches(tree: &Tree) -> Option<(&Tree, &Tree)> {
    tree.infix(Name::MATCHES).filter(|(left, _)| left.prefix(Name::TYPE).and_then(Tree::word).is_some())
}

/// The members of a union, each with whether `matching` stands before it.
pub fn union_members(tree: &Tree) -> Vec<(&Tree, bool)> {
    let (mut members, mut waiting) = (Vec::new(), vec![(tree, false)]);
    while let Some((tree, is_pattern)) = waiting.pop() {
        let tree = tree.unbracketed();
        if let Some((left, right)) = tree.infix(Name::OR) {
            waiting.extend([(right, is_pattern), (left, is_pattern)]);
        } else if let Some(pattern) = tree.prefix(Name::MATCHING).or(matches(tree).map(|(_, pattern)| pattern)) {
            waiting.push((pattern, true));
        } else {
            members.push((tree, is_pattern && tree.word().is_none()));
        }
    }
    members
}

impl Declarations {
    /// Whether testing for some type may run the program's own code.
    pub fn has_guarded_types(&self) -> bool {
        let runs = |node: &Tree| node.metabox().is_some() || node.infix(Name::WHEN).is_some();
        self.matching_types.values().any(|&id| self.declared(id).pattern.nodes().any(runs))
    }

    /// Reads a type where `scope` is visible.
    pub fn read_type(&mut self, tree: &Tree, scope: ScopeId) -> Result<Typed, Diagnostic> {
        Ok(Typed { kind: self.type_of(tree, scope, &mut Vec::new())?, written: tree.clone() })
    }

    pub(super) fn type_of(&mut self, tree: &Tree, scope: ScopeId, open: &mut Vec<RuleId>) -> Result<Type, Diagnostic> {
        let mut members = Vec::new();
        for (member, is_pattern) in union_members(tree) {
            members.push(match member.word() {
                _ if is_pattern => Type::Matching(self.matching_type(member, scope, || member.clone())),
                Some(word) => self.named_type(word, scope, open).ok_or_else(|| unknown_type(member))?,
                None => guarded(|| self.type_form(member, scope, open))?.ok_or_else(|| unknown_type(member))?,
            });
        }
        Ok(Type::union(members))
    }

    /// A name does not hide a type, so this looks past every declaration that is none.
    fn named_type(&mut self, word: Word, scope: ScopeId, open: &mut Vec<RuleId>) -> Option<Type> {
        let rules = |head| self.scope(scope).visible(head).flat_map(|group| group.rules.clone()).collect::<Vec<_>>();
        let (named, prefixes) = (rules(Head::Name(word.name)), rules(Head::Prefix(word.name)));
        for id in named {
            let declared = self.declared(id).clone();
            match &declared.body {
                Body::Tree(body) if body.span.is_library() => {}
                Body::Tree(body) | Body::Type(body) if !open.contains(&id) => {
                    open.push(id);
                    let found = guarded(|| self.type_of(body, declared.scope, open));
                    open.pop();
                    // `answer is nil` gives a value, and no type.
                    if let Some(found) = found.ok().filter(|_| !body.is_name(Name::NIL)) {
                        return Some(found);
                    }
                }
                Body::Constructor if Type::built_in(word).is_none() => return Some(Type::Terms(declared.head)),
                _ => {}
            }
        }
        let constructs = prefixes.iter().any(|&id| matches!(self.declared(id).body, Body::Constructor));
        let is_in_sight = |module: &Option<FileId>| {
            let is_host =
                self.files_around(scope).next().is_some_and(|file| self.files[file.0].tree.is_name(Name::EMPTY));
            module.is_none_or(|module| is_host || self.enclosing(scope).any(|scope| scope.imports.contains(&module)))
        };
        let host = self.host_types.get(&word.name).filter(|module| is_in_sight(module)).map(|_| Type::Host(word.name));
        Type::built_in(word)
            .or(constructs.then_some(Type::Terms(Head::Prefix(word.name))))
            .or(host)
            .or_else(|| super::type_forms::added(word))
    }

    /// The rule whose pattern defines the type that is written there.
    pub(super) fn matching_type(&mut self, written: &Tree, scope: ScopeId, pattern: impl FnOnce() -> Tree) -> RuleId {
        if let Some(&known) = self.matching_types.get(&(written.id(), scope)) {
            return known;
        }
        let id = self.add_rule(Declared::new(Head::Key, Role::Type, written, &pattern(), Body::Constructor, scope));
        self.matching_types.insert((written.id(), scope), id);
        self.record(self.scope(scope).region, Entry::MatchingType((written.id(), scope)));
        id
    }
}

fn unknown_type(tree: &Tree) -> Diagnostic {
    let error = Diagnostic::error(tree.span, format!("`{}` is not a type", tree.brief()));
    let written = Name::canonical(&tree.brief());
    match written.as_str() {
        "oneof" => return error.help("after `:` it needs brackets, as in `X:(one_of(1, 2))`"),
        "in" | "out" | "inout" => return error.help(format!("it stands before the name, as in `{written} X:integer`")),
        _ => {}
    }
    let elsewhere = [
        ("int", "integer"),
        ("float", "real"),
        ("string", "text"),
        ("str", "text"),
        ("bool", "boolean"),
        ("dict", "dictionary"),
        ("array", "list"),
        ("number", "number"),
    ];
    let known = Types::NAMED.iter().map(|(name, _)| (*name, *name)).chain(elsewhere);
    match known.min_by_key(|(name, _)| strsim::osa_distance(name, &written)) {
        Some((near, name)) if strsim::osa_distance(near, &written) <= 2 => {
            let place = error.span.unwrap_or_default();
            error.spelling("did you mean `{}`?", place, name)
        }
        _ => error.help("declare one with `name is matching Pattern`"),
    }
}
