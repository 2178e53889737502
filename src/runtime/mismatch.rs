//! "No form matches", with each candidate and why it was ruled out.

use std::rc::Rc;

use super::Runtime;
use super::matcher::{Attempt, Halt, Matcher, Miss};
use super::operands::{FORM, Id};
use crate::context::{Group, Header};
use crate::source::{Diagnostic, Span};
use crate::syntax::Name;
use crate::tree::Tree;
use crate::value::{Env, Stop, Value};

const CANDIDATES_SHOWN: usize = 10;

impl Matcher<'_> {
    /// An operand as a sentence names it: by its value if it has one.
    fn described(&self, id: Id) -> String {
        match &self[id].tree {
            Some(tree) if !self.has_value(id) => format!("`{}`", tree.brief()),
            _ => self[id].value.brief(),
        }
    }

    /// The reason in words, and the part of the pattern that it is about.
    pub fn reason(&self, miss: &Miss, tried_conversions: bool) -> (Option<Span>, String) {
        match miss {
            Miss::Shape(shape, id) => {
                (Some(shape.span), format!("{} does not have the shape `{}`", self.described(*id), shape.brief()))
            }
            Miss::Unequal(expected, id) => {
                (Some(expected.span), format!("{} is not {}", self.described(*id), expected.brief()))
            }
            Miss::Type(kind, id) => {
                let why = if tried_conversions { "and no conversion makes it" } else { "not" };
                (
                    Some(kind.span),
                    format!(
                        "{} is {}, {why} `{}`",
                        self.described(*id),
                        self[*id].value.described_type(),
                        kind.brief()
                    ),
                )
            }
            Miss::Guard(condition) => (Some(condition.span), format!("the guard `{}` is false", condition.brief())),
            Miss::Failed(id) => match &self[*id].value {
                Value::Failed(failure) => {
                    (None, format!("{} fails: {}", self.described(*id), failure.diagnostic.message))
                }
                _ => (None, format!("{} fails", self.described(*id))),
            },
            Miss::Not(what, id) => (None, format!("{} is not {what}", self.described(*id))),
            Miss::Other(reason) => (None, reason.clone()),
            Miss::NothingConverted => (None, "no conversion applies".into()),
        }
    }

    /// Works from the values alone and runs nothing, so that both engines give the same reasons.
    pub fn mismatch(&mut self, groups: &[Rc<Group>], id: Id) -> Stop {
        self.dry = true;
        let mut error = Diagnostic::error(self.form.span, format!("no form matches `{}`", self.form.brief()));
        let (mut found, count) = (Vec::new(), groups.iter().map(|group| group.rules.len()).sum::<usize>());
        for &rule in groups.iter().flat_map(|group| &group.rules).take(CANDIDATES_SHOWN) {
            let rule = self.runtime.tables.rule(rule);
            let (part, reason) = match self.test(&rule.pattern, id, &mut Attempt::new(&rule, None, false)) {
                Err(Halt::Miss(miss)) => self.reason(&miss, true),
                _ => (None, "it does not match".into()),
            };
            found.push((rule, part, reason));
        }
        for (rule, part, reason) in found {
            match rule.is_library() {
                true => {
                    error.notes.push(format!("not `{}`: {reason}", Header::of(&rule.declared.pattern).core.brief()))
                }
                false => {
                    error.labels.push((part.filter(|part| rule.span().contains(*part)).unwrap_or(rule.span()), reason))
                }
            }
        }
        error
            .notes
            .extend((count > CANDIDATES_SHOWN).then(|| format!("nor any of {} more rules", count - CANDIDATES_SHOWN)));
        error.notes.extend(
            self.form.span.is_library().then(|| "that form is in the library, which was called from here".into()),
        );
        let has_tuple = self.operands.iter().any(|operand| operand.value.sides(Name::COMMA).is_some());
        Stop::unmatched(error, &self.form, self.site.scope, has_tuple)
    }
}

impl Runtime {
    /// The error for a form, in which values stand for what was evaluated, or for its `subject` if it has one.
    pub fn mismatch(&mut self, form: &Tree, subject: Option<&Tree>, site: &Env, groups: &[Rc<Group>]) -> Stop {
        let mut matcher = Matcher::new(self, form, site);
        let id = subject.map_or(FORM, |subject| matcher.add_written(subject, site));
        matcher.mismatch(groups, id)
    }

    pub fn not_callable(&self, form: &Tree, site: &Env, callee: &Value) -> Stop {
        let mut error = Diagnostic::error(form.span, format!("no form matches `{}`", form.brief()));
        error.notes.push(format!(
            "{} is {}, which cannot be applied to an operand",
            callee.brief(),
            callee.described_type()
        ));
        Stop::unmatched(error, form, site.scope, false)
    }

    pub fn no_member(&self, owner: &Value, member: &Tree) -> Stop {
        let message =
            format!("{} is {}, which has no member `{}`", owner.brief(), owner.described_type(), member.brief());
        let mut error = Diagnostic::unplaced(message);
        if let Value::Term(term) = owner {
            let names: Vec<&str> = term.constructor().fields.iter().map(|field| field.name.spelling).collect();
            error.help.extend((!names.is_empty()).then(|| format!("its fields are {}", names.join(", "))));
        }
        error.into()
    }
}
