//! What one question to a system keeps: its terms, the bindings of the matches in progress, and what it has found out.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::block::Theory;
use super::form::is_capital;
use super::link::{Pattern, System};
use super::steps::Frame;
use super::store::{Row, Store, Term};
use crate::source::{Diagnostic, Span};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::Tree;
use crate::value::memory::Charge;
use crate::value::{Outcome, Stop, Value};

/// What runs the XL in a block, and keeps the limits.
pub trait Host {
    /// `substitute` goes by that theory meanwhile.
    fn call(&mut self, theory: &Rc<Theory>, code: &Value, arguments: Vec<Value>, span: Span) -> Outcome<Value>;

    /// Counts a step.
    fn tick(&mut self) -> Outcome<()>;

    /// Refuses that many premises inside each other, if they are too many.
    fn check_depth(&self, depth: usize) -> Outcome<()>;

    /// A call that leaves this as it was would give the same again.
    fn effects(&self) -> u64;

    /// Hears how many states a search has, and `None` at its end.
    fn progress(&mut self, states: Option<usize>);
}

/// Why a walk through matches ends early.
pub enum Halt {
    Enough,
    Stop(Stop),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

pub type Flow = Result<(), Halt>;

/// Results of calls that are remembered, before all are forgotten.
const CALLS_KEPT: usize = 1 << 15;
/// Roughly the native stack that a premise takes, which counts as memory.
const PREMISE_COST: usize = 2048;

pub struct Explorer<'s> {
    pub system: &'s System,
    pub store: Store,
    pub(super) host: &'s mut dyn Host,
    /// The variables of each match in progress.
    pub(super) bound: Vec<Term>,
    /// The positions in `bound` that have been set, in order.
    pub(super) trail: Vec<usize>,
    /// The way from the whole term to the place at hand.
    pub(super) frames: Vec<Frame<'s>>,
    pub(super) premises: usize,
    /// Whether a term is of a sort.
    pub(super) members: FxHashMap<(u32, Term), bool>,
    /// Terms that have no step anywhere, for the set at that address.
    pub(super) stuck: FxHashSet<(usize, Term)>,
    /// What the search itself holds.
    pub(super) other_bytes: usize,
    calls: FxHashMap<(usize, SmallVec<[Term; 4]>), Term>,
    charge: Charge,
}

impl<'s> Explorer<'s> {
    pub fn new(system: &'s System, store: Store, host: &'s mut dyn Host) -> Self {
        let (bound, trail, frames, premises, members, stuck, other_bytes, calls) = Default::default();
        Self {
            system,
            store,
            host,
            bound,
            trail,
            frames,
            premises,
            members,
            stuck,
            other_bytes,
            calls,
            charge: Charge::new(0),
        }
    }

    pub(super) fn tick(&mut self) -> Outcome<()> {
        let memos = 12 * self.members.capacity() + 20 * self.stuck.capacity();
        self.charge.change(self.store.bytes() + memos + self.other_bytes + PREMISE_COST * self.premises);
        if self.store.is_full() {
            return Err(Stop::limit("the search has more terms than it can number"));
        }
        self.host.tick()
    }

    /// Goes on in a copy of `empty` that has only that term.
    pub(super) fn compact(&mut self, empty: &Store, term: Term) -> Term {
        let old = std::mem::replace(&mut self.store, empty.clone());
        (self.members, self.stuck, self.calls) = Default::default();
        self.store.import(&old, term, &mut FxHashMap::default())
    }

    /// Whether `work` has ended with [`Halt::Enough`]. The matches that it began are then given up.
    pub(super) fn ends_early(&mut self, work: impl FnOnce(&mut Self) -> Flow) -> Outcome<bool> {
        let before = (self.bound.len(), self.trail.len(), self.frames.len(), self.premises);
        match work(self) {
            Ok(()) => Ok(false),
            Err(Halt::Stop(stop)) => Err(stop),
            Err(Halt::Enough) => {
                self.undo(before.1);
                self.bound.truncate(before.0);
                self.frames.truncate(before.2);
                self.premises = before.3;
                Ok(true)
            }
        }
    }

    #[inline]
    pub(super) fn undo(&mut self, mark: usize) {
        for at in self.trail.drain(mark..) {
            self.bound.get_mut(at).into_iter().for_each(|term| *term = Term::NONE);
        }
    }

    pub(super) fn call(&mut self, code: usize, arguments: SmallVec<[Term; 4]>) -> Outcome<Term> {
        let key = (code, arguments);
        if let Some(&known) = self.calls.get(&key) {
            return Ok(known);
        }
        let (own, before) = (&self.system.code[code], self.host.effects());
        let mut values: Vec<Value> = key.1.iter().map(|&term| self.store.value(term)).collect();
        values.extend(values.is_empty().then_some(Value::Nil));
        let result = self.host.call(&self.store.theory, &own.callable, values, own.written.span);
        let term = result.and_then(|value| self.store.term(&value)).map_err(|stop| self.explain(stop, code, &key.1))?;
        if self.host.effects() == before {
            if self.calls.len() == CALLS_KEPT {
                self.calls.clear();
            }
            self.calls.insert(key, term);
        }
        Ok(term)
    }

    /// Adds to a failure of that code what its variables held.
    #[cold]
    fn explain(&mut self, stop: Stop, code: usize, arguments: &[Term]) -> Stop {
        let (written, bindings) = (&self.system.code[code].written, self.bindings(code, arguments));
        stop.at(written.span).amended(|error| {
            error.notes.extend(bindings.map(|bindings| format!("in `{}`, {bindings}", written.brief())));
            let is_failed = |node: &&Tree| Some(node.span) == error.span;
            if let Some(name) = written.nodes().filter(is_failed).find_map(Tree::word).filter(|name| !is_capital(*name))
            {
                error.notes.push(format!("a guard and a splice are XL, where the constant is `plain({name})`"));
            }
        })
    }

    /// What each of the code's variables holds, if it has any.
    pub(super) fn bindings(&mut self, code: usize, arguments: &[Term]) -> Option<String> {
        let held = |((_, name), &term): (&(usize, Tree), &Term)| format!("{name} is {}", self.store.brief(term));
        let all: Vec<String> = self.system.code[code].takes.iter().zip(arguments).map(held).collect();
        (!all.is_empty()).then(|| all.join(", "))
    }

    /// The terms for the code's variables, in the match that starts at `base`.
    pub(super) fn arguments(&self, code: usize, base: usize) -> SmallVec<[Term; 4]> {
        self.system.code[code].takes.iter().map(|(variable, _)| self.bound[base + variable]).collect()
    }

    pub(super) fn holds(&mut self, code: usize, arguments: SmallVec<[Term; 4]>) -> Outcome<bool> {
        let result = self.call(code, arguments)?;
        match self.store.word(result).map(|word| word.name) {
            Some(name @ (Name::TRUE | Name::FALSE)) => Ok(name == Name::TRUE),
            _ => {
                let (guard, found) = (&self.system.code[code].written, self.store.value(result).described_type());
                let message = format!("a guard must be a boolean, but `{}` is {found}", guard.brief());
                Err(Diagnostic::error(guard.span, message).into())
            }
        }
    }

    /// The term that a template gives in the match that starts at `base`.
    pub(super) fn instance(&mut self, template: &Pattern, base: usize) -> Outcome<Term> {
        match template {
            Pattern::Constant(term) => Ok(*term),
            Pattern::Variable(number, _) => Ok(self.bound[base + number]),
            Pattern::Splice(code) => self.call(*code, self.arguments(*code, base)),
            Pattern::Node(node) => {
                let mut operands = Row::new();
                for operand in &node.operands {
                    operands.push(match operand {
                        Pattern::Variable(number, _) => self.bound[base + number],
                        Pattern::Constant(term) => *term,
                        _ => guarded(|| self.instance(operand, base))?,
                    });
                }
                Ok(self.store.make(node.symbol, &operands))
            }
        }
    }
}
