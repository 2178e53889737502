//! Rules: as they were declared, and with their patterns read.

use std::rc::Rc;

use super::regions::Entry;
use super::{Declarations, FileId, Pattern, Typed};
use crate::primitives::Primitive;
use crate::rulesets::Reading;
use crate::source::{Diagnostic, Span};
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::{RuleId, ScopeId, Value};

#[derive(Clone)]
pub struct Declared {
    pub head: Head,
    pub role: Role,
    /// The whole declaration.
    pub written: Tree,
    /// With its guard and result type.
    pub pattern: Tree,
    pub body: Body,
    pub scope: ScopeId,
    /// The types that `with` gave to parameter names above it.
    pub typed_names: Rc<Vec<(Name, Tree)>>,
}

/// What a rule's pattern is matched against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Form,
    /// The operand of a map.
    Key,
    /// The subject of `case`.
    Branch,
    Conversion,
    /// A value, to see whether it is of a `matching` type.
    Type,
}

#[derive(Clone)]
pub enum Body {
    Tree(Tree),
    Constructor,
    Primitive(&'static Primitive),
    Control(Control),
    /// A function that may call back, by its number: one of [`Body::CALLING`], or else the host program's.
    Host(usize),
    /// The module that `use Name = …` names.
    Module(FileId),
    /// `matching …`, which has no value.
    Type(Tree),
}

impl Body {
    /// The builtins that call a program's code, each with its number of parameters.
    pub const CALLING: [(&str, usize); 9] = [
        ("fresh", 2),
        ("normal_forms", 2),
        ("overlaps", 1),
        ("path", 3),
        ("reduce", 2),
        ("states", 2),
        ("steps", 2),
        ("substitute", 3),
        ("terms", 2),
    ];
}

/// The builtins that decide where and whether their arguments are evaluated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    As,
    Assign,
    Bind,
    Case,
    Catch,
    Context,
    Escape,
    Evaluate,
    Finally,
    Quote,
    /// Reads its argument for a rule set.
    Read(Reading),
    Return,
    ReturnNothing,
    Super,
}

impl Control {
    /// Each with its name and its number of parameters.
    pub const ALL: [(&str, Control, usize); 17] = [
        ("as", Self::As, 2),
        ("assign", Self::Assign, 2),
        ("bind", Self::Bind, 3),
        ("case", Self::Case, 2),
        ("catch", Self::Catch, 2),
        ("context", Self::Context, 0),
        ("escape", Self::Escape, 3),
        ("evaluate", Self::Evaluate, 1),
        ("finally", Self::Finally, 2),
        ("quote", Self::Quote, 1),
        ("read_grammar", Self::Read(Reading::Grammar), 1),
        ("read_pattern", Self::Read(Reading::Pattern), 1),
        ("read_rules", Self::Read(Reading::Rules), 1),
        ("read_term", Self::Read(Reading::Term), 1),
        ("return", Self::Return, 1),
        ("return_nothing", Self::ReturnNothing, 0),
        ("super", Self::Super, 0),
    ];
}

pub struct Rule {
    pub id: RuleId,
    pub declared: Rc<Declared>,
    pub pattern: Pattern,
    /// The scope of its parameters, in which guard and body stand.
    pub scope: ScopeId,
    pub parameters: usize,
    pub result: Option<Typed>,
    /// `as variable T`
    pub gives_variable: bool,
    /// Whether its body has a `return`, whose exit takes the slot after the parameters.
    pub has_exit: bool,
    /// The one term of a constructor without fields.
    pub constant: Option<Value>,
    /// Whether its pattern names a type or constructor of the program's own.
    pub names_own_type: bool,
    pub error: Option<Diagnostic>,
}

impl Declared {
    pub fn new(head: Head, role: Role, written: &Tree, pattern: &Tree, body: Body, scope: ScopeId) -> Self {
        Self { head, role, written: written.clone(), pattern: pattern.clone(), body, scope, typed_names: Rc::default() }
    }

    pub fn span(&self) -> Span {
        self.pattern.span
    }

    pub fn is_library(&self) -> bool {
        self.span().is_library()
    }

    pub fn body_tree(&self) -> Option<&Tree> {
        match &self.body {
            Body::Tree(body) => Some(body),
            _ => None,
        }
    }
}

impl Rule {
    /// Whether a failure lists its calls.
    pub fn is_own(&self) -> bool {
        !self.is_library() && self.role != Role::Branch && self.body_tree().is_some()
    }

    pub fn result_in_words(&self) -> String {
        format!("the result of `{}`", super::Header::of(&self.declared.pattern).core.brief())
    }

    /// Where a wrong result is blamed.
    pub fn result_place(&self) -> Span {
        self.body_tree().map_or(self.span(), |body| body.unbracketed().items().last().unwrap_or(body).span)
    }

    /// Whether it declares that result type.
    pub fn has_result(&self, typed: &Typed) -> bool {
        self.result.as_ref().is_some_and(|own| own.kind == typed.kind)
    }
}

impl std::ops::Deref for Rule {
    type Target = Declared;

    fn deref(&self) -> &Declared {
        &self.declared
    }
}

impl Declarations {
    pub fn add_rule(&mut self, declared: Declared) -> RuleId {
        // The lowest free number keeps the rules of one sequence in source order.
        let id = self.free_rules.pop_first().unwrap_or_else(|| {
            self.rules.push(None);
            RuleId(self.rules.len() as u32 - 1)
        });
        self.record(self.scope(declared.scope).region, Entry::Rule(id));
        self.rules_searched = self.rules_searched.min(id.0 as usize);
        self.has_own_controls |= matches!(declared.body, Body::Control(_)) && !declared.is_library();
        self.rules[id.0 as usize] = Some((Rc::new(declared), None));
        id
    }
}
