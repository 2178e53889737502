//! "No form matches", with each candidate and why it was ruled out.

use std::rc::Rc;

use super::Runtime;
use super::matcher::{APART, Attempt, Halt, Matcher, Miss};
use super::operands::{FORM, Id};
use crate::context::{Group, Header, Rule};
use crate::source::{Diagnostic, SourceId, Span};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Brackets, Kind, Origin, Tree};
use crate::value::{Env, Failure, ScopeId, Stop, Types, Value};

/// An operand after all candidates have missed. Its numbers are those of other operands.
#[derive(Clone)]
pub struct Tried {
    pub tree: Option<Tree>,
    pub value: Value,
    pub place: Option<Value>,
    /// Whether it is the name of a parameter or a variable.
    pub is_bound: bool,
    pub behind: Option<u32>,
    pub parts: Option<[Option<u32>; 2]>,
}

const CANDIDATES_SHOWN: usize = 10;
const LONGEST_FORM: usize = 200;

impl Matcher<'_> {
    /// An operand as a sentence names it: by its value if it has one.
    fn described(&self, id: Id) -> String {
        match &self[id].tree {
            Some(tree) if let Some(literal) = tree.literal() => Value::of_literal(literal).brief(),
            // Compiled code may know a value that no candidate has asked for.
            Some(tree) if !self.has_value(id) || (self.dry && !self.looked_at.contains(&id)) => {
                format!("`{}`", tree.brief())
            }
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

    /// The operand with the values that the candidates have asked for, if there are any. Both engines know those.
    fn with_values(&self, id: Id) -> Option<Tree> {
        let (operand, is_list) = (&self[id], self.is_comma_list(id));
        if self.looked_at.contains(&id) && self.has_value(id) && !is_list {
            let (shown, written) = (operand.value.to_abridged_tree(LONGEST_FORM), operand.tree.as_ref());
            // A tuple that a name holds is one operand.
            if written.is_some_and(|tree| tree.unbracketed().word().is_some())
                && operand.value.sides(Name::COMMA).is_some()
            {
                let brackets = Brackets { opening: Name::PARENTHESIS.word(), closing: ")" };
                return Some(Tree::new(Kind::Block(brackets, shown), Span::default(), Origin::Made));
            }
            return written.and_then(Tree::literal).is_none().then_some(shown);
        } else if let Some(behind) = operand.known_behind().filter(|&behind| behind != id) {
            return guarded(|| self.with_values(behind));
        }
        let (tree, parts) = (operand.tree.as_ref()?, operand.known_parts()?);
        let new = parts.map(|part| guarded(|| self.with_values(part?)));
        let part =
            |id: Id| new[usize::from(parts[1] == Some(id))].clone().or(self[id].tree.clone()).unwrap_or(tree.clone());
        new.iter().any(Option::is_some).then(|| self.with_parts(tree, parts, Origin::Made, &part))
    }

    /// Works from the values alone and runs nothing, so that both engines give the same reasons.
    pub fn mismatch(&mut self, groups: &[Rc<Group>], id: Id) -> Stop {
        self.dry = true;
        // The engines differ in when they put a list of values together.
        for id in (1..self.operands.len() as u32).map(Id) {
            if self.is_comma_list(id) {
                drop(self.evaluate_in_place(id));
            }
        }
        self.looked_at.clear();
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
        let candidates = found.iter().filter(|_| self.runtime.observer.is_some());
        let candidates =
            candidates.map(|(rule, _, reason): &(Rc<Rule>, _, String)| (rule.id, reason.clone())).collect();
        let with_values = self.with_values(FORM).map(|tree| tree.abridged(LONGEST_FORM));
        let with_values = with_values.filter(|shown| *shown != self.form.abridged(LONGEST_FORM));
        error.notes.extend(with_values.map(|shown| format!("{}{shown}`", Failure::WITH_VALUES)));
        let help =
            "both name the same variable or item this time, or one holds the other; test first, as in `if I <> J`";
        error.help.extend(found.iter().any(|(.., reason)| reason.ends_with(APART)).then(|| help.into()));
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
        error.notes.extend(match self.form.span {
            span if span == Span::new(SourceId::PRELUDE, 0..0) => Some("that form is written in no file".into()),
            span => span.is_library().then(|| "that form is in the library, which was called from here".into()),
        });
        let seen = self.looked_at.iter().filter(|&&id| self.has_value(id)).map(|&id| Types::of(&self[id].value));
        error.help.extend(super::operator_for(&self.form, seen.fold(Types::NONE, |all, kind| all | kind)));
        let has_tuple = self.operands.iter().any(|operand| operand.value.sides(Name::COMMA).is_some());
        Stop::unmatched(error, &self.form, self.runtime.tables.lasting(self.site.scope), has_tuple)
            .with_candidates(candidates)
    }
}

impl Runtime {
    /// The error for a form whose operands compiled code has tried, of which `subject` met the candidates.
    pub fn mismatch(
        &mut self,
        form: &Tree,
        scope: ScopeId,
        groups: &[Rc<Group>],
        subject: u32,
        operands: impl Iterator<Item = Tried>,
    ) -> Stop {
        let mut matcher = Matcher::new(self, form, &Env { scope, frame: None });
        matcher.restore(operands);
        matcher.mismatch(groups, Id(subject))
    }

    pub fn not_callable(&self, form: &Tree, scope: ScopeId, callee: &Value) -> Stop {
        let mut error = Diagnostic::error(form.span, format!("no form matches `{}`", form.brief()));
        error.notes.push(format!(
            "{} is {}, which cannot be applied to an operand",
            callee.brief(),
            callee.described_type()
        ));
        Stop::unmatched(error, form, self.tables.lasting(scope), false)
    }

    pub fn no_member(&self, owner: &Value, member: &Tree) -> Stop {
        owner.lacks_member(&member.brief()).into()
    }
}
