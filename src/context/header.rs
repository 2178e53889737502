//! The outside of a declaration: what kind it is, and what its pattern is once the wrappings are off.

use super::{Body, Control, Role, types};
use crate::primitives;
use crate::source::Diagnostic;
use crate::syntax::{Literal, Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::Value;

/// An item of a sequence, sorted.
pub enum Item<'a> {
    Rule { pattern: &'a Tree, body: &'a Tree },
    Data(&'a Tree),
    Variable { target: &'a Tree, initial: Option<&'a Tree> },
    Use { alias: Option<&'a Tree>, path: Vec<Word> },
    With(&'a Tree),
    Statement,
}

impl<'a> Item<'a> {
    pub fn of(tree: &'a Tree) -> Self {
        if let Some((pattern, body)) = tree.definition() {
            return match body.is_name(Name::SELF) {
                true => Self::Data(pattern),
                false => Self::Rule { pattern, body },
            };
        }
        if let Some((name, _)) = types::matches(tree) {
            return Self::Rule { pattern: name, body: tree };
        }
        let (target, initial) = tree.infix(Name::ASSIGN).map_or((tree, None), |(left, right)| (left, Some(right)));
        if let Some(target) = target.prefix(Name::VAR).or(target.infix(Name::COLON).map(|_| target)) {
            return Self::Variable { target, initial };
        }
        let Kind::Prefix(_, keyword, operand) = &tree.kind else { return Self::Statement };
        match keyword.word().map(|word| word.name) {
            Some(Name::DATA) if operand.block(Name::SQUARE).is_none() => Self::Data(operand),
            Some(Name::WITH) if operand.is_block() => Self::With(operand.unbracketed()),
            Some(Name::USE | Name::IMPORT) => {
                let (alias, path) =
                    operand.infix(Name::EQUAL).map_or((None, operand), |(name, path)| (Some(name), path));
                let is_path = path.nodes().all(|node| node.word().is_some() || node.infix(Name::DOT).is_some());
                if is_path {
                    Self::Use { alias, path: path.nodes().filter_map(Tree::word).collect() }
                } else {
                    Self::Statement
                }
            }
            _ => Self::Statement,
        }
    }
}

/// Whether a tree declares something wherever it stands, and so is a sequence even as an argument.
pub fn is_declaration(tree: &Tree) -> bool {
    tree.is_sequence() || !matches!(Item::of(tree), Item::Statement)
}

/// A pattern without `to`, `as` and `when`.
pub struct Header<'a> {
    pub core: &'a Tree,
    pub result: Option<&'a Tree>,
    pub gives_variable: bool,
    pub guards: Vec<&'a Tree>,
}

fn unmarked(tree: &Tree) -> Option<&Tree> {
    let markers = [Name::TO, Name::FUNCTION, Name::PROCEDURE, Name::MODULE, Name::TYPE];
    let is_listed = matches!(tree.kind, Kind::Prefix(crate::tree::Joint::Listed(_), ..));
    markers.iter().find_map(|&marker| tree.prefix(marker)).filter(|_| is_listed)
}

impl<'a> Header<'a> {
    pub fn of(pattern: &'a Tree) -> Self {
        let mut header = Self { core: pattern, result: None, gives_variable: false, guards: Vec::new() };
        loop {
            let core = header.core;
            header.core = if let Some((inner, guard)) = core.infix(Name::WHEN) {
                header.guards.insert(0, guard);
                inner
            } else if let Some((inner, result)) =
                core.infix(Name::AS).filter(|_| !core.span.is_library() || !is_cast(core))
            {
                header.gives_variable = result.prefix(Name::VARIABLE).is_some();
                let mut result = result.prefix(Name::VARIABLE).unwrap_or(result);
                if let Some((inner, guard)) = result.infix(Name::WHEN) {
                    header.guards.insert(0, guard);
                    result = inner;
                }
                header.result = Some(result);
                inner
            } else if let Some(inner) = unmarked(core) {
                inner
            } else if core.is_block() && core.metabox().is_none() && !core.unbracketed().is_name(Name::EMPTY) {
                core.children().next().unwrap_or(core)
            } else {
                return header;
            };
        }
    }

    /// What the rule is looked up by, and the pattern that is matched.
    pub fn classify(&self) -> (Head, Role, &'a Tree) {
        let is_operand =
            constant(self.core).is_some() || self.core.is_block() || self.core.infix(Name::COLON).is_some();
        match (self.core.prefix(Name::LAMBDA), self.core.head()) {
            (Some(operand), _) => (Head::Key, Role::Key, operand),
            (_, Some(head)) if !is_operand => (head, Role::Form, self.core),
            _ if self.result.is_some() => (Head::Conversion, Role::Conversion, self.core),
            _ => (Head::Key, Role::Key, self.core),
        }
    }
}

/// The prelude's own rule for `V as T`, whose `as` is the form and no result type.
fn is_cast(pattern: &Tree) -> bool {
    pattern.infix(Name::AS).is_some_and(|(_, right)| right.word().is_some_and(|word| word.spelling == "T"))
}

/// The value of a literal, negative ones too.
pub fn constant(tree: &Tree) -> Option<Value> {
    match tree.prefix(Name::MINUS).and_then(Tree::literal) {
        Some(Literal::Real(value)) => Some(Value::Real(-value)),
        Some(literal) => Value::of_literal(literal).to_big().map(|value| Value::integer(-&*value)),
        None => tree.literal().map(Value::of_literal),
    }
}

/// The patterns of `A written B written C`.
pub fn alternatives(pattern: &Tree) -> Vec<&Tree> {
    let (mut patterns, mut rest) = (Vec::new(), pattern);
    while let Some((earlier, last)) = rest.infix(Name::WRITTEN) {
        patterns.insert(0, last);
        rest = earlier;
    }
    patterns.insert(0, rest);
    patterns
}

/// What the patterns after `written` take from the first: each parameter's type, or its whole `var`.
pub fn typed_parameters(pattern: &Tree) -> Vec<(Name, Tree)> {
    let typed = |node: &Tree| node.infix(Name::COLON).and_then(|(name, kind)| Some((name.word()?.name, kind.clone())));
    let variable = |node: &Tree| Some((node.prefix(Name::VAR)?.nodes().find_map(Tree::word)?.name, node.clone()));
    let nodes = || Header::of(pattern).core.nodes();
    nodes().filter_map(typed).chain(nodes().filter_map(variable)).collect()
}

/// The patterns in the body of a type that are declared as constructors too.
pub fn constructors(body: &Tree) -> impl Iterator<Item = &Tree> {
    let patterns =
        types::union_members(body).into_iter().filter_map(|(member, is_pattern)| is_pattern.then_some(member));
    patterns.filter(|member| matches!(Header::of(member).classify(), (Head::Prefix(_), ..)))
}

pub fn read_body(body: &Tree) -> Result<Body, Diagnostic> {
    if types::union_members(body).iter().any(|(_, is_pattern)| *is_pattern) {
        return Ok(Body::Type(body.clone()));
    }
    let Some(operand) = body.unbracketed().prefix(Name::BUILTIN) else { return Ok(Body::Tree(body.clone())) };
    let Some(Literal::Text(name)) = operand.unbracketed().literal() else {
        return Err(Diagnostic::error(operand.span, "`builtin` takes a name in quotes"));
    };
    let control =
        Control::ALL.iter().find(|(known, ..)| *known == name.value).map(|(_, control, _)| Body::Control(*control));
    let calling = || Body::CALLING.iter().position(|(known, _)| *known == name.value).map(Body::Host);
    let found = control.or_else(|| primitives::named(&name.value).map(Body::Primitive)).or_else(calling);
    found.ok_or_else(|| Diagnostic::error(operand.span, format!("there is no builtin named \"{}\"", name.value)))
}
