//! Turns the engine's events into nested steps, for a sink to write as they come.

use std::io;

use regex::Regex;

use super::contexts::bindings;
use super::term::{Term, is_spelt_alike, with_values};
use super::{line_of, pattern_of};
use crate::context::{Declarations, Declared, Role};
use crate::primitives::World;
use crate::runtime::{Call, Event, Observer};
use crate::tree::{NodeId, Tree};
use crate::value::{Cause, Env, Outcome, Stop, Value};

const LONGEST_VALUE: usize = 200;

#[derive(Clone, Default)]
pub struct Filter {
    pub contexts: bool,
    pub candidates: bool,
    pub library: bool,
    pub depth: Option<usize>,
    pub rule: Option<Regex>,
}

pub struct Step<'a> {
    pub id: usize,
    /// The step in whose body it stands, among those that are shown.
    pub parent: Option<usize>,
    /// How many shown steps it stands in.
    pub depth: usize,
    pub call: &'a Call,
    pub env: &'a Env,
    /// Each parameter, and `is` or `:=` with what it holds.
    pub bindings: Vec<(&'static str, String)>,
    /// Each value that was converted, and what it became.
    pub conversions: Vec<(String, String)>,
    pub ruled_out: Vec<RuledOut>,
    /// The form with values for its operands, if that says more; and the same for the part that the pattern met.
    pub with_values: Option<String>,
    pub subject: Option<Tree>,
}

/// A form that fails before any rule is applied.
pub struct Stuck<'a> {
    pub parent: Option<usize>,
    pub depth: usize,
    pub form: &'a Tree,
    pub env: &'a Env,
    pub with_values: Option<String>,
    /// The same as a tree, with only the parameters replaced.
    pub term: Tree,
    pub message: &'a str,
    pub ruled_out: Vec<RuledOut>,
}

pub struct RuledOut {
    pub pattern: String,
    pub place: String,
    pub with_conversions: bool,
    pub reason: String,
}

/// How a step ends.
pub enum Ending {
    Value(String),
    Error(String),
    /// By `break`, `continue`, `return` or `exit`.
    Left,
    /// A tail call takes its place, and gives its result.
    Replaced,
}

pub trait Sink {
    fn start(&mut self, _tables: &Declarations) -> io::Result<()> {
        Ok(())
    }

    fn step(&mut self, tables: &Declarations, step: &Step) -> io::Result<()>;

    fn stuck(&mut self, tables: &Declarations, stuck: &Stuck) -> io::Result<()>;

    fn end(&mut self, id: usize, depth: usize, ending: &Ending) -> io::Result<()>;

    /// Gets each event too, after the step that it leads to.
    fn see(&mut self, _tables: &Declarations, _event: Event) {}

    /// The message is that of the failure that has ended the run.
    fn finish(&mut self, tables: &Declarations, failure: Option<&str>) -> io::Result<()>;

    /// Whether it takes no more steps.
    fn is_full(&self) -> bool {
        false
    }
}

/// One evaluation. Its first step stays open to its end, and those in tail position take turns inside that one.
#[derive(Default)]
struct Level {
    steps: usize,
    trying: Option<NodeId>,
    ruled_out: Vec<RuledOut>,
    conversions: Vec<(String, String)>,
    /// The value that it converts, if it is a conversion.
    converts: Option<String>,
    /// The form that it has reached since its last step, and the same once a candidate has matched.
    reached: Option<(Tree, Env)>,
    matched: Option<([Tree; 2], Env)>,
}

pub struct Tracer {
    pub sink: Box<dyn Sink>,
    filter: Filter,
    levels: Vec<Level>,
    /// The steps in progress, each with its number if it is shown.
    open: Vec<Option<usize>>,
    shown: Vec<usize>,
    count: usize,
    /// The message of the failure that is on its way out.
    failure: Option<String>,
}

pub fn brief(value: &Value) -> String {
    value.abridged(LONGEST_VALUE)
}

impl RuledOut {
    fn new(tables: &Declarations, rule: &Declared, with_conversions: bool, reason: &str) -> Self {
        Self {
            pattern: rule.pattern.brief(),
            place: line_of(tables, rule.span()),
            with_conversions,
            reason: reason.into(),
        }
    }
}

impl Ending {
    pub fn of(outcome: &Outcome<Value>) -> Self {
        match outcome.as_ref().map_err(|stop| &*stop.0) {
            Ok(value) => Self::Value(brief(value)),
            Err(Cause::Failure(failure) | Cause::Limit(failure)) => Self::Error(failure.diagnostic.message.clone()),
            Err(_) => Self::Left,
        }
    }
}

impl Tracer {
    pub fn new(sink: Box<dyn Sink>, filter: Filter) -> Self {
        Self {
            sink,
            filter,
            levels: vec![Level::default()],
            open: Vec::new(),
            shown: Vec::new(),
            count: 0,
            failure: None,
        }
    }

    fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("the outermost level never ends")
    }

    fn close(&mut self, ending: impl FnOnce() -> Ending) -> io::Result<()> {
        let Some(Some(id)) = self.open.pop() else { return Ok(()) };
        self.shown.pop();
        self.sink.end(id, self.shown.len(), &ending())
    }

    fn applied(&mut self, tables: &Declarations, call: &Call, env: &Env) -> io::Result<()> {
        let level = self.level();
        let (ruled_out, conversions) = (std::mem::take(&mut level.ruled_out), std::mem::take(&mut level.conversions));
        let (matched, _) = (level.matched.take(), level.reached.take());
        if call.rule.role == Role::Conversion && level.steps == 0 {
            level.converts = Some(call.slots.first().map_or_else(|| pattern_of(&call.rule).brief(), brief));
        }
        if !self.filter.library && call.rule.is_library() && tables.scope(call.site.scope).is_library {
            return Ok(());
        }
        if self.level().steps == 2 {
            self.close(|| Ending::Replaced)?;
        } else {
            self.level().steps += 1;
        }
        let is_wanted = !self.sink.is_full()
            && self.filter.depth.is_none_or(|most| self.open.len() < most)
            && self.filter.rule.as_ref().is_none_or(|rule| rule.is_match(&pattern_of(&call.rule).to_statement()));
        self.open.push(is_wanted.then_some(self.count));
        if !is_wanted {
            return Ok(());
        }
        let bindings = env.frame.iter().flat_map(|frame| bindings(tables, frame, brief)).collect();
        let (id, parent, depth) = (self.count, self.shown.last().copied(), self.shown.len());
        self.shown.push(id);
        self.count += 1;
        let with_values = matched.as_ref().map(|([form, _], env)| with_values(tables, form, env));
        let with_values = with_values.filter(|shown| !is_spelt_alike(shown, &call.form));
        let subject = matched.map(|([_, subject], env)| Term::new(&subject, &env).draw(tables));
        self.sink.step(
            tables,
            &Step { id, parent, depth, call, env, bindings, conversions, ruled_out, with_values, subject },
        )
    }

    /// Shows the form that a failure starts at, unless that is a step already.
    fn failed(&mut self, tables: &Declarations, stop: &Stop) -> io::Result<()> {
        let Cause::Failure(failure) = &*stop.0 else { return Ok(()) };
        let (message, level) = (&failure.diagnostic.message, self.level());
        let (reached, mut ruled_out) = (level.reached.take(), std::mem::take(&mut level.ruled_out));
        let is_new = self.failure.replace(message.clone()).as_ref() != Some(message);
        // The library has the program's own rules tried too: the branches of a `case`, or a callable.
        let has_own = failure.candidates.iter().any(|(rule, _)| !tables.declared(*rule).is_library());
        let unmatched = failure.unmatched.as_ref().filter(|_| has_own);
        let reached = reached.or(unmatched.map(|(form, scope, _)| (form.clone(), Env { scope: *scope, frame: None })));
        let is_wanted = |(form, _): &(Tree, Env)| is_new && (self.filter.library || has_own || !form.span.is_library());
        let Some((form, env)) = &reached.filter(is_wanted) else { return Ok(()) };
        if ruled_out.is_empty() && failure.unmatched.is_some() {
            ruled_out = failure
                .candidates
                .iter()
                .map(|(rule, reason)| RuledOut::new(tables, tables.declared(*rule), false, reason))
                .collect();
        }
        let term = Term::new(form, env).draw(tables);
        let with_values = stop.unmatched_values().or_else(|| Some(with_values(tables, form, env)));
        let with_values = with_values.filter(|shown| !is_spelt_alike(shown, form));
        let (parent, depth) = (self.shown.last().copied(), self.shown.len());
        self.sink.stuck(tables, &Stuck { parent, depth, form, env, with_values, term, message, ruled_out })
    }

    fn left(&mut self, tables: &Declarations, outcome: &Outcome<Value>) -> io::Result<()> {
        outcome.as_ref().err().map_or(Ok(()), |stop| self.failed(tables, stop))?;
        let level = self.levels.pop().unwrap_or_default();
        if let (Some(before), Ok(after)) = (level.converts, outcome) {
            self.level().conversions.push((before, brief(after)));
        }
        (0..level.steps).try_for_each(|_| self.close(|| Ending::of(outcome)))
    }
}

impl Observer for Tracer {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        match event {
            Event::Entered => self.levels.push(Level::default()),
            // What fails in a sequence is one of its statements.
            Event::Reached(tree, env) => {
                self.level().reached = (!tree.is_sequence() && !tree.is_block()).then(|| (tree.clone(), env.clone()))
            }
            Event::Matched { form, subject, env, .. } => {
                self.level().matched = Some(([form.clone(), subject.clone()], env.clone()))
            }
            Event::Trying(form) if self.level().trying.replace(form.id()) != Some(form.id()) => {
                self.level().ruled_out.clear();
            }
            Event::RuledOut { rule, with_conversions, reason } => {
                self.level().ruled_out.push(RuledOut::new(tables, rule, with_conversions, reason));
            }
            Event::Applied(call, env) => {
                self.failure.take_if(|_| !call.form.span.is_library() && call.rule.role != Role::Conversion);
                World::written(self.applied(tables, call, env))?
            }
            Event::Left(outcome) => World::written(self.left(tables, outcome))?,
            _ => {}
        }
        self.sink.see(tables, event);
        if self.sink.is_full() { Err(Stop::new(Cause::Exit(0))) } else { Ok(()) }
    }

    fn wants_reasons(&self) -> bool {
        self.filter.candidates
    }
}
