//! Turns the engine's events into nested steps, for a sink to write as they come.

use std::io;

use regex::Regex;

use super::contexts::bindings;
use super::{line_of, pattern_of};
use crate::context::{Declarations, Role};
use crate::primitives::World;
use crate::runtime::{Call, Event, Observer};
use crate::tree::NodeId;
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

    fn end(&mut self, id: usize, depth: usize, ending: &Ending) -> io::Result<()>;

    fn finish(&mut self, tables: &Declarations) -> io::Result<()>;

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
}

pub struct Tracer {
    pub sink: Box<dyn Sink>,
    filter: Filter,
    levels: Vec<Level>,
    /// The steps in progress, each with its number if it is shown.
    open: Vec<Option<usize>>,
    shown: Vec<usize>,
    count: usize,
}

pub fn brief(value: &Value) -> String {
    value.abridged(LONGEST_VALUE)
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
        Self { sink, filter, levels: vec![Level::default()], open: Vec::new(), shown: Vec::new(), count: 0 }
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
        self.sink.step(tables, &Step { id, parent, depth, call, env, bindings, conversions, ruled_out })
    }

    fn left(&mut self, outcome: &Outcome<Value>) -> io::Result<()> {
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
            Event::Entered => {
                self.levels.push(Level::default());
                return Ok(());
            }
            Event::Trying(form) if self.level().trying.replace(form.id()) != Some(form.id()) => {
                self.level().ruled_out.clear();
            }
            Event::RuledOut { rule, with_conversions, reason } => {
                let (pattern, place) = (pattern_of(rule).brief(), line_of(tables, rule.span()));
                self.level().ruled_out.push(RuledOut { pattern, place, with_conversions, reason: reason.into() });
            }
            Event::Applied(call, env) => World::written(self.applied(tables, call, env))?,
            Event::Left(outcome) => World::written(self.left(outcome))?,
            _ => {}
        }
        if self.sink.is_full() { Err(Stop::new(Cause::Exit(0))) } else { Ok(()) }
    }

    fn wants_reasons(&self) -> bool {
        self.filter.candidates
    }
}
