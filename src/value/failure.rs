//! The ways in which an evaluation ends without a value.

use std::rc::Rc;

use super::{RuleId, ScopeId, Value};
use crate::source::{Diagnostic, Span};
use crate::tree::Tree;

pub type Outcome<T> = Result<T, Stop>;

/// Boxed, so that an `Outcome<Value>` is no larger than a value.
pub struct Stop(pub Box<Cause>);

#[derive(Clone)]
pub enum Cause {
    Failure(Rc<Failure>),
    /// A broken limit, which no `try` catches.
    Limit(Rc<Failure>),
    /// `break`, `continue` or `return`, on its way to the evaluation that made that exit.
    Leave(u64, Value),
    Exit(i32),
}

#[derive(Clone)]
pub struct Failure {
    pub diagnostic: Diagnostic,
    /// The calls that led there, innermost first, without the middle of a long run.
    pub calls: Vec<Span>,
    pub omitted_calls: usize,
    /// What is known of the call of the evaluation that it is leaving.
    called: Called,
    /// The form that nothing matched, where it stands, and whether an operand was a tuple. Hints take a search, and
    /// most such failures only rule a candidate out, so they are worked out when one is shown.
    pub unmatched: Option<(Tree, ScopeId, bool)>,
    /// In an observed run, that form's first candidates, each with why it was ruled out.
    pub candidates: Vec<(RuleId, String)>,
}

/// The last call of one of the program's own rules in an evaluation, which is a form and all the tail calls that it
/// leads to. A failure lists one call for each evaluation that it leaves.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Called {
    #[default]
    No,
    At(Span),
    /// By library code, so at the last form of the program's own before that.
    Earlier,
}

pub fn fail<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Diagnostic::unplaced(message).into())
}

impl Failure {
    pub const INNER_CALLS: usize = 8;
    /// Starts the note that shows an unmatched form with its operands' values.
    pub const WITH_VALUES: &str = "with its values, that is `";
    const OUTER_CALLS: usize = 4;

    pub fn new(diagnostic: Diagnostic) -> Rc<Self> {
        Rc::new(Self {
            diagnostic,
            calls: Vec::new(),
            omitted_calls: 0,
            called: Called::No,
            unmatched: None,
            candidates: Vec::new(),
        })
    }
}

impl Stop {
    pub fn new(cause: Cause) -> Self {
        Self(Box::new(cause))
    }

    pub fn limit(message: impl Into<String>) -> Self {
        Self::new(Cause::Limit(Failure::new(Diagnostic::unplaced(message))))
    }

    pub fn unmatched(error: Diagnostic, form: &Tree, scope: ScopeId, has_tuple: bool) -> Self {
        let mut stop = Self::from(error);
        stop.failure()
            .into_iter()
            .for_each(|failure| Rc::make_mut(failure).unmatched = Some((form.clone(), scope, has_tuple)));
        stop
    }

    pub fn with_candidates(mut self, candidates: Vec<(RuleId, String)>) -> Self {
        self.failure().into_iter().zip([candidates]).for_each(|(failure, all)| Rc::make_mut(failure).candidates = all);
        self
    }

    /// For a form that nothing matched, that form with its operands' values.
    pub fn unmatched_values(&self) -> Option<String> {
        let Cause::Failure(failure) = &*self.0 else { return None };
        let mut notes = failure.unmatched.iter().flat_map(|_| &failure.diagnostic.notes);
        notes.find_map(|note| Some(note.strip_prefix(Failure::WITH_VALUES)?.strip_suffix('`')?.to_owned()))
    }

    /// The reason that a register holds: one for leaving, a failure, or an argument that has failed.
    pub fn of(reason: &Value) -> Self {
        match reason {
            Value::Leaving(cause) => Self::new(Cause::clone(cause)),
            Value::Failed(failure) => Self::again(failure),
            Value::Thunk(thunk) => Self::of(&thunk.original().known().unwrap_or_default()),
            _ => Diagnostic::unplaced("this name is out of reach here").into(),
        }
    }

    pub fn again(failure: &Rc<Failure>) -> Self {
        Self::new(Cause::Failure(failure.clone()))
    }

    /// The failure, if this is one that a program may catch.
    pub fn catch(self) -> Outcome<Rc<Failure>> {
        match &*self.0 {
            Cause::Failure(failure) => Ok(failure.clone()),
            _ => Err(self),
        }
    }

    fn failure(&mut self) -> Option<&mut Rc<Failure>> {
        match &mut *self.0 {
            Cause::Failure(failure) | Cause::Limit(failure) => Some(failure),
            _ => None,
        }
    }

    /// Changes what a failure shows. A limit stays as it is.
    pub fn amended(mut self, change: impl FnOnce(&mut Diagnostic)) -> Self {
        if let Cause::Failure(failure) = &mut *self.0 {
            change(&mut Rc::make_mut(failure).diagnostic);
        }
        self
    }

    /// Gives a failure its place, unless it has one. The library's lines are no place: the user's own is.
    pub fn at(mut self, span: Span) -> Self {
        if let Some(failure) = self.failure().filter(|failure| failure.diagnostic.span.is_none() && !span.is_library())
        {
            Rc::make_mut(failure).diagnostic.span = Some(span);
        }
        self
    }

    /// Notes a part of the evaluation that is left: its last form of the program's own, and its last call. Later parts
    /// are noted first.
    pub fn leaving(mut self, place: Option<Span>, call: Called) -> Self {
        let Some(known) = self.failure().map(|failure| failure.called) else { return self };
        let (called, new) = match (known, place, call) {
            (Called::Earlier, Some(span), _) | (Called::No, _, Called::At(span)) => (Called::At(span), Some(span)),
            (Called::No, ..) => (call, None),
            _ => (known, None),
        };
        let stop = place.into_iter().fold(self, Self::at);
        new.into_iter().fold(stop, Self::called_from).with_called(called)
    }

    /// Ends that evaluation, so that the one around it is noted next.
    pub fn left(self) -> Self {
        self.with_called(Called::No)
    }

    fn with_called(mut self, called: Called) -> Self {
        if let Some(failure) = self.failure().filter(|failure| failure.called != called) {
            Rc::make_mut(failure).called = called;
        }
        self
    }

    /// Notes a call of one of the program's rules that was in progress.
    pub fn called_from(mut self, span: Span) -> Self {
        if let Some(failure) = self.failure().filter(|_| !span.is_library()).map(Rc::make_mut) {
            if failure.diagnostic.span.is_some_and(|own| own != span || !failure.calls.is_empty()) {
                failure.calls.push(span);
            }
            if failure.calls.len() > Failure::INNER_CALLS + Failure::OUTER_CALLS {
                failure.calls.remove(Failure::INNER_CALLS);
                failure.omitted_calls += 1;
            }
        }
        self.at(span)
    }
}

impl From<Diagnostic> for Stop {
    fn from(mut diagnostic: Diagnostic) -> Self {
        diagnostic.span.take_if(|span| span.is_library());
        Self::new(Cause::Failure(Failure::new(diagnostic)))
    }
}
