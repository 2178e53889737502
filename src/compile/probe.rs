//! Tries one pattern on what is known, and tells what has to be found out next.

use super::candidates::is_plain_construction;
use super::env::{At, Binding, Storage, Val};
use super::operands::{Id, Operands};
use super::question::Conversion;
use super::{Compiler, Reg, Undecided};
use crate::context::{Guard, Pattern, Rule, Shape, Type, Typed};
use crate::runtime::{fields_of, is_empty_brackets};
use crate::stack::guarded;
use crate::tree::Tree;
use crate::value::{Tag, Types, Value};

/// An operand, or a field of one through terms of those shapes.
#[derive(Clone, PartialEq)]
pub struct Subject {
    pub operand: Id,
    pub path: Vec<(Tag, u32)>,
}

#[derive(Clone)]
pub enum Question {
    Kinds(Types),
    Equal(Value),
    Shape(Tag),
    /// Whether it is of the type, and as which value. With `true`, after a conversion.
    Conforms(Type, bool),
    Computed(Tree, crate::value::RuleId),
    Same(Subject),
}

impl PartialEq for Question {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Kinds(one), Self::Kinds(other)) => one == other,
            (Self::Equal(one), Self::Equal(other)) => one.equals(other),
            (Self::Shape(one), Self::Shape(other)) => one == other,
            (Self::Conforms(one, first), Self::Conforms(other, second)) => (one, first) == (other, second),
            (Self::Computed(one, _), Self::Computed(other, _)) => one.id() == other.id(),
            (Self::Same(one), Self::Same(other)) => one == other,
            _ => false,
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Answer {
    pub subject: Subject,
    pub question: Question,
    pub holds: bool,
    /// Where the subject is, and the value that `Conforms` gives.
    pub register: Reg,
    pub result: Reg,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Need {
    Value(Id),
    /// A value that is about to be compared with a boolean.
    Truth(Id),
    Items(Id),
    Place(Id),
}

pub enum Halt {
    Miss,
    Need(Need),
    Ask(Subject, Question),
    Undecided,
}

impl From<Undecided> for Halt {
    fn from(_: Undecided) -> Self {
        Self::Undecided
    }
}

#[derive(Clone)]
pub enum Bound {
    ByName(Id),
    Lazy(Id),
    Part(Subject),
    Other(Binding),
}

/// A candidate while it is tried.
pub struct Probe<'a> {
    pub all: &'a Operands,
    pub known: &'a [Answer],
    pub conversions: Option<&'a [Conversion]>,
    pub bound: Vec<Bound>,
    /// The answers that it has used.
    pub trail: Vec<Answer>,
    pub guard: Option<&'a Guard>,
    pub has_converted: bool,
    /// An operand to take as having failed.
    pub failed: Option<Id>,
    pub rule: &'a Rule,
}

type Step<T = ()> = Result<T, Halt>;

fn kinds_equal_to(value: &Value) -> Types {
    [Types::NUMBER, Types::TEXT | Types::CHARACTER]
        .into_iter()
        .find(|kinds| kinds.admits(value))
        .unwrap_or(Types::of(value))
}

/// The subject's value, as far as those answers tell of it.
pub fn value_of(all: &Operands, known: &[Answer], subject: &Subject) -> Option<Val> {
    let mut value = match subject.path.split_last() {
        None => all[subject.operand].value.clone()?,
        Some((&(tag, index), outer)) => {
            let parent = Subject { operand: subject.operand, path: outer.to_vec() };
            match guarded(|| value_of(all, known, &parent))?.at {
                At::Constant(Value::Term(term)) if term.tag() == tag => {
                    Val::constant(term.fields()[index as usize].clone())
                }
                _ => {
                    let from = known.iter().find(|answer| answer.subject == parent)?.register;
                    Val {
                        at: At::Field(from, tag, index),
                        kinds: Types::ANY | if tag.has_lazy_fields() { Types::THUNK } else { Types::NONE },
                    }
                }
            }
        }
    };
    for answer in known.iter().filter(|answer| answer.subject == *subject) {
        if let At::Field(..) = value.at {
            value.at = At::Register(answer.register);
        }
        value.kinds = match (&answer.question, answer.holds) {
            (Question::Kinds(kinds), true) => value.kinds & *kinds,
            (Question::Kinds(kinds), false) => value.kinds - *kinds,
            (Question::Equal(constant), true) => value.kinds & kinds_equal_to(constant),
            (Question::Shape(..), true) => value.kinds & (Types::TERM | Types::TREE),
            _ => value.kinds,
        };
    }
    Some(value)
}

fn follows(value: &Val, known: &[Answer], subject: &Subject, question: &Question) -> Option<bool> {
    let about = || known.iter().filter(|answer| answer.subject == *subject);
    let is_unlike = |answer: &Answer| match (&answer.question, question) {
        (Question::Equal(_), Question::Equal(_)) => true,
        (Question::Shape(one), Question::Shape(other)) => !one.shares_head(*other),
        (Question::Equal(value), Question::Shape(tag)) | (Question::Shape(tag), Question::Equal(value)) => {
            fields_of(value, *tag).is_none()
        }
        _ => false,
    };
    match (question, &value.at) {
        (Question::Equal(expected), At::Constant(constant)) => Some(constant.equals(expected)),
        (Question::Shape(tag), At::Constant(Value::Term(term))) if term.tag() == *tag => Some(true),
        (Question::Shape(tag), At::Constant(constant)) if fields_of(constant, *tag).is_none() => Some(false),
        _ if about().any(|answer| answer.question == *question) => {
            about().find(|answer| answer.question == *question).map(|answer| answer.holds)
        }
        (Question::Kinds(kinds), _) if value.kinds.is_within(*kinds) => Some(true),
        (Question::Kinds(kinds), _) => (!value.kinds.meets(*kinds)).then_some(false),
        (Question::Equal(expected), _) if !value.kinds.meets(kinds_equal_to(expected)) => Some(false),
        (Question::Shape(..), _) if !value.kinds.meets(Types::TERM | Types::TREE) => Some(false),
        _ => about().any(|answer| answer.holds && is_unlike(answer)).then_some(false),
    }
}

impl Probe<'_> {
    fn whole(&self, id: Id) -> Subject {
        Subject { operand: self.all[id].behind, path: Vec::new() }
    }

    fn need(&self, subject: &Subject, need: fn(Id) -> Need) -> Step<Val> {
        let operand = &self.all[subject.operand];
        if self.failed.is_some_and(|failed| self.all.fails_with(subject.operand, failed)) {
            return Err(Halt::Miss);
        } else if operand.value.is_none() && operand.is_comma_list() {
            for part in operand.parts.into_iter().flatten() {
                let value = guarded(|| self.need(&self.whole(part), Need::Value))?;
                if value.kinds.meets(Types::FAILED) {
                    return Err(Halt::Undecided);
                }
            }
        }
        let value = value_of(self.all, self.known, subject).ok_or(Halt::Need(need(subject.operand)))?;
        if value.kinds.meets(Types::THUNK) { Err(Halt::Undecided) } else { Ok(value) }
    }

    fn ask(&mut self, subject: &Subject, question: Question) -> Step<bool> {
        let is_truth = matches!(question, Question::Equal(Value::Boolean(_)));
        let value = self.need(subject, if is_truth { Need::Truth } else { Need::Value })?;
        let Some(holds) = follows(&value, self.known, subject, &question) else {
            return Err(Halt::Ask(subject.clone(), question));
        };
        let unaided =
            value_of(self.all, &self.trail, subject).and_then(|value| follows(&value, &self.trail, subject, &question));
        let about = || self.known.iter().filter(|answer| answer.subject == *subject);
        if let (None, Some(source)) = (unaided, about().find(|answer| answer.question == question).or(about().next())) {
            self.trail.push(Answer { question, holds, ..source.clone() });
        }
        Ok(holds)
    }

    fn require(&mut self, subject: &Subject, question: Question) -> Step {
        if self.ask(subject, question)? { Ok(()) } else { Err(Halt::Miss) }
    }

    fn bind(&mut self, slot: u32, bound: Bound) -> Step {
        self.bound[slot as usize] = bound;
        Ok(())
    }

    /// The subject that a parameter stands for, which must not have failed.
    fn evaluated(&mut self, slot: u32) -> Step<Option<Subject>> {
        let subject = match self.bound[slot as usize].clone() {
            Bound::ByName(id) | Bound::Lazy(id) => self.whole(id),
            Bound::Part(subject) => subject,
            Bound::Other(_) => return Ok(None),
        };
        self.require(&subject, Question::Kinds(Types::ANY)).map(|()| Some(subject))
    }
}

impl Compiler<'_> {
    /// The kinds of value that are sure to be of the type, and those that may be.
    pub(super) fn kinds_of_type(&mut self, kind: &Type) -> (Types, Types) {
        match kind {
            Type::Kinds(kinds) => (*kinds, *kinds),
            Type::Matching(id) if matches!(self.runtime.tables.rule(*id).pattern.unguarded(), Pattern::Shape(_)) => {
                (Types::NONE, Types::TERM | Types::TREE)
            }
            Type::Union(members) => {
                (Types::NONE, members.iter().fold(Types::NONE, |all, one| all | self.kinds_of_type(one).1))
            }
            other => (Types::NONE, other.kinds()),
        }
    }

    pub(super) fn try_rule<'a>(&mut self, probe: &mut Probe<'a>, id: Id) -> Step {
        let (pattern, guard) = match &probe.rule.pattern {
            Pattern::Guarded(inner, guard) => (&**inner, Some(guard)),
            other => (other, None),
        };
        self.try_written(probe, pattern, id)?;
        if probe.conversions.is_some() && !probe.has_converted {
            return Err(Halt::Miss);
        }
        probe.guard = guard;
        guard.iter().flat_map(|guard| &guard.named).try_for_each(|&slot| probe.evaluated(slot).map(drop))
    }

    fn try_written(&mut self, probe: &mut Probe, pattern: &Pattern, id: Id) -> Step {
        let (operand, written) = (&probe.all[id], probe.all.written(id));
        match pattern {
            Pattern::Always => Ok(()),
            Pattern::Empty if is_empty_brackets(&operand.tree) => Ok(()),
            Pattern::Items(slot) => {
                let list = operand.items.clone().ok_or(Halt::Need(Need::Items(id)))?;
                probe.bind(*slot, Bound::Other(Binding::Value(list)))
            }
            Pattern::Optional(parameters) => {
                let given = probe.all.assigned(probe.rule.id, id)?.ok_or(Halt::Miss)?;
                let mut pairs = parameters.iter().zip(given);
                pairs.try_for_each(|(one, given)| self.try_written(probe, &one.pattern, given.ok_or(Halt::Miss)?))
            }
            Pattern::Guarded(..) | Pattern::Tree(..) => Err(Halt::Undecided),
            _ if is_empty_brackets(&operand.tree) => Err(Halt::Miss),
            Pattern::Any(slot) => probe.bind(*slot, Bound::ByName(id)),
            Pattern::Lazy(slot) => probe.bind(*slot, Bound::Lazy(id)),
            Pattern::Variable(slot, typed) => self.try_variable(probe, *slot, typed.as_ref(), id),
            Pattern::Shape(shape) => {
                let has_failed = probe.failed == Some(operand.behind);
                let is_spent = (has_failed || written.value.is_some()) && !written.is_comma_list();
                let (fits, may_fail) = (
                    shape.fits(written.tree.unbracketed()),
                    written.value.as_ref().is_some_and(|value| value.kinds.meets(Types::FAILED)),
                );
                if fits && has_failed && self.fails_again(shape, &written.tree, &written.env) {
                    Err(Halt::Miss)
                } else if fits && (has_failed || !is_spent) {
                    let mut parts =
                        shape.parts.iter().zip(written.parts).filter_map(|(pattern, part)| pattern.as_ref().zip(part));
                    parts.try_for_each(|(pattern, part)| guarded(|| self.try_written(probe, pattern, part)))
                } else if fits && may_fail {
                    Err(Halt::Undecided)
                } else if shape.only_written {
                    Err(Halt::Miss)
                } else {
                    self.try_value(probe, pattern, &probe.whole(id))
                }
            }
            Pattern::Typed(_, typed)
                if typed.kind.takes_failures()
                    && (probe.failed.is_some_and(|failed| probe.all.fails_with(operand.behind, failed))
                        || written.value.as_ref().is_some_and(|value| value.kinds.meets(Types::FAILED))) =>
            {
                Err(Halt::Undecided)
            }
            _ => self.try_value(probe, pattern, &probe.whole(id)),
        }
    }

    /// Whether an operand that failed as a whole would do the same, and nothing else, if its parts were evaluated.
    fn fails_again(&mut self, shape: &Shape, tree: &Tree, env: &super::env::Env) -> bool {
        let is_strict = shape
            .parts
            .iter()
            .flatten()
            .flat_map(Pattern::walk)
            .all(|part| matches!(part, Pattern::Shape(_) | Pattern::Equal(..) | Pattern::Typed(..)));
        is_strict
            && is_plain_construction(&mut self.runtime.tables, tree.unbracketed(), env.scope)
            && self.traits(tree, env).all().is_quiet()
    }

    fn try_value(&mut self, probe: &mut Probe, pattern: &Pattern, subject: &Subject) -> Step {
        match pattern {
            Pattern::Any(slot) | Pattern::Lazy(slot) => probe.bind(*slot, Bound::Part(subject.clone())),
            Pattern::Typed(slot, typed) => self.try_type(probe, *slot, typed, subject),
            Pattern::Equal(value, _) => probe.require(subject, Question::Equal(value.clone())),
            Pattern::Computed(expression) => {
                probe.require(subject, Question::Kinds(Types::ANY))?;
                probe.require(subject, Question::Computed(expression.clone(), probe.rule.id))
            }
            Pattern::Same(slot) => {
                let first = probe.evaluated(*slot)?.ok_or(Halt::Undecided)?;
                probe.require(subject, Question::Kinds(Types::ANY))?;
                probe.require(subject, Question::Same(first))
            }
            Pattern::Shape(shape) if !shape.only_written => {
                let tag = shape.constructor.tag;
                probe.require(subject, Question::Shape(tag))?;
                shape.fields().into_iter().zip(0..).try_for_each(|(pattern, index)| {
                    let field =
                        Subject { operand: subject.operand, path: [&subject.path[..], &[(tag, index)]].concat() };
                    guarded(|| self.try_value(probe, pattern, &field))
                })
            }
            Pattern::Shape(_) | Pattern::Never | Pattern::Empty => Err(Halt::Miss),
            _ => Err(Halt::Undecided),
        }
    }

    fn try_type(&mut self, probe: &mut Probe, slot: u32, typed: &Typed, subject: &Subject) -> Step {
        let ((sure, possible), kind) = (self.kinds_of_type(&typed.kind), &typed.kind);
        let conformed = |probe: &mut Probe, converts: bool| -> Step<bool> {
            let question = Question::Conforms(kind.clone(), converts);
            let holds = probe.ask(subject, question.clone())?;
            if let Some(answer) =
                probe.known.iter().find(|answer| holds && answer.subject == *subject && answer.question == question)
            {
                probe.bind(
                    slot,
                    Bound::Other(Binding::Value(Val { at: At::Register(answer.result), kinds: possible })),
                )?;
            }
            Ok(holds)
        };
        if sure == possible {
            if probe.ask(subject, Question::Kinds(sure))? {
                return probe.bind(slot, Bound::Part(subject.clone()));
            }
        } else if probe.ask(subject, Question::Kinds(possible))? && conformed(probe, false)? {
            return Ok(());
        }
        let Some(conversions) = probe.conversions else { return Err(Halt::Miss) };
        let serving: Vec<_> = conversions.iter().filter(|conversion| kind.is_served_by(&conversion.gives)).collect();
        let own = if matches!(kind, Type::Matching(_) | Type::Union(_)) { possible } else { Types::NONE };
        let sources = serving.iter().fold(own, |all, conversion| all | conversion.takes);
        probe.has_converted = true;
        if let ([Conversion { is_exact_real: true, takes: Types::INTEGER, .. }], Types::REAL) = (&serving[..], sure)
            && let At::Constant(Value::Integer(integer)) = probe.need(subject, Need::Value)?.at
            && let Ok(small) = i32::try_from(integer)
        {
            return probe.bind(slot, Bound::Other(Binding::Value(Val::constant(Value::Real(small.into())))));
        }
        if sources != Types::NONE && probe.ask(subject, Question::Kinds(sources))? && conformed(probe, true)? {
            Ok(())
        } else {
            Err(Halt::Miss)
        }
    }

    fn try_variable(&mut self, probe: &mut Probe, slot: u32, typed: Option<&Typed>, id: Id) -> Step {
        let (var, path) = probe.all[id].place.clone().ok_or(Halt::Need(Need::Place(id)))?.ok_or(Halt::Miss)?;
        let is_own = |var: &super::env::Var| !matches!(var.slot.kind, crate::context::SlotKind::Reference);
        let is_apart = |bound: &Bound| match bound {
            Bound::Other(Binding::Place(other, _)) => {
                is_own(other) && is_own(&var) && (other.key.0, other.key.1) != (var.key.0, var.key.1)
            }
            _ => true,
        };
        let is_typed = |compiler: &mut Self, typed: &Typed| {
            let own = var.slot.declared_type().map(|own| own.kind.kinds());
            let own = own.or_else(|| matches!(var.storage, Storage::Register(_)).then(|| compiler.kinds_of(var.key)));
            path.is_empty()
                && var.is_set.get()
                && own.is_some_and(|own| own.is_within(compiler.kinds_of_type(&typed.kind).0))
        };
        if !probe.bound.iter().all(is_apart) || !typed.is_none_or(|typed| is_typed(self, typed)) {
            return Err(Halt::Undecided);
        }
        probe.bind(slot, Bound::Other(Binding::Place(var, path)))
    }
}
