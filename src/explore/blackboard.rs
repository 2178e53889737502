//! Follows a run as one term that changes step by step.
//!
//! Each evaluation in progress has a term, which stands for a part of the term of the one around it. An evaluation
//! that is no such part is an *aside*: a guard, a turn of a loop, or a rule that the library calls. A rule of the
//! library is one step, which is taken once the program's own code goes on.

use std::rc::{Rc, Weak};

use super::board::marked;
use super::term::{Path, Term, ellipsis, is_same};
use super::{line_of, pattern_of};
use crate::context::{Body, Control, Declarations, Role, Rule};
use crate::runtime::{Call, Event, call_with};
use crate::tree::{Kind, Position, Tree};
use crate::value::{Cause, Env, Outcome, Value, Variable};

/// Evaluations around a step that are drawn. They are more than fit on a line.
const LEVELS_DRAWN: usize = 40;
const LONGEST_CHANGE: usize = 60;
const MOST_VARIABLES: usize = 12;

/// One step. In both terms, the part that changes is marked.
#[derive(Clone)]
pub struct Move {
    pub before: String,
    pub after: String,
    /// The rule and its place, or else what is done.
    pub label: String,
    /// Each variable that has changed, with its value.
    pub changes: Vec<String>,
    pub is_aside: bool,
    /// The number that [`Blackboard::ask`] gave it.
    pub number: Option<usize>,
}

struct Conversion {
    before: Value,
    after: Value,
    rule: Rc<Rule>,
}

#[derive(Default)]
struct Level {
    term: Option<Term>,
    /// The nearest level around it that has a term, and where it stands in that, if it does.
    host: Option<usize>,
    path: Option<Path>,
    is_aside: bool,
    /// The library's rule that it is applying, and the step's number.
    pending: Option<(Rc<Rule>, Option<usize>)>,
    is_loop: bool,
    converting: Option<(Value, Rc<Rule>)>,
    conversions: Vec<Conversion>,
    changed: Vec<Weak<Variable>>,
}

#[derive(Default)]
pub struct Blackboard {
    levels: Vec<Level>,
    /// Whether it draws only the steps that are asked for, and then the term after them too.
    is_on_demand: bool,
    asked: Option<usize>,
    /// How many more asides that change a variable it draws, and how many it has passed over.
    pub asides_wanted: usize,
    pub asides_skipped: usize,
    /// The message of the failure that is on its way out.
    failure: Option<String>,
    pub moves: Vec<Move>,
}

impl Blackboard {
    /// One that draws every step of that form.
    pub fn of(form: &Tree, env: &Env) -> Self {
        Self { levels: vec![Level { term: Some(Term::new(form, env)), ..Level::default() }], ..Self::default() }
    }

    pub fn on_demand() -> Self {
        Self { levels: vec![Level::default()], is_on_demand: true, ..Self::default() }
    }

    /// Asks for the step of the next rule that is applied.
    pub fn ask(&mut self, number: usize) {
        self.asked = Some(number);
    }

    fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("the outermost level never ends")
    }

    /// The whole term, with that part of the innermost one marked.
    pub fn whole(&mut self, tables: &Declarations, part: &[usize]) -> String {
        let mut at = self.levels.len() - 1;
        let Some(term) = &mut self.levels[at].term else { return String::new() };
        let Some(inner) = term.at(tables, part).map(|part| part.draw(tables)) else { return String::new() };
        let inner = inner.unbracketed().clone();
        let mut whole = term.draw_around(tables, part, &inner);
        for depth in 0.. {
            let (outer, own) = self.levels.split_at_mut(at);
            let (Some(host), Some(path)) = (own[0].host, &own[0].path) else { break };
            if depth == LEVELS_DRAWN {
                whole = call_with(ellipsis().word().expect("a name"), [whole].into_iter(), inner.span);
                break;
            }
            whole = outer[host].term.as_mut().map_or(whole.clone(), |term| term.draw_around(tables, path, &whole));
            at = host;
        }
        marked(whole.unbracketed(), &[inner], Position::Statement)
    }

    fn changes(&mut self, tables: &Declarations) -> Vec<String> {
        let changed = self.level().changed.iter().filter_map(Weak::upgrade);
        let name = |variable: &Variable| tables.scope(variable.declared.0).slots[variable.declared.1 as usize].word;
        changed.map(|variable| format!("{} := {}", name(&variable), variable.peek().abridged(LONGEST_CHANGE))).collect()
    }

    fn is_wanted(&mut self, number: Option<usize>) -> bool {
        if self.is_on_demand || !self.level().is_aside {
            return !self.is_on_demand || number.is_some();
        }
        let has_changes = !self.level().changed.is_empty();
        let is_wanted = has_changes && self.asides_wanted > 0;
        self.asides_wanted -= usize::from(is_wanted);
        self.asides_skipped += usize::from(has_changes && !is_wanted);
        is_wanted
    }

    /// Takes a step, in which `change` changes that part of the innermost term. Only a rule of the program's own makes
    /// a step that shows no change.
    fn step(&mut self, tables: &Declarations, cause: Reason, part: &[usize], change: impl FnOnce(&mut Term)) {
        let number = if let Reason::Rule(_, number) = cause { number } else { None };
        let before = self.is_wanted(number).then(|| self.whole(tables, part));
        if let Some(term) = &mut self.level().term {
            change(term);
        }
        if let Some(before) = before {
            let (after, changes, is_aside) = (self.whole(tables, part), self.changes(tables), self.level().is_aside);
            let (label, shows) = match cause {
                Reason::Rule(rule, _) => {
                    let label = format!("{} ({})", pattern_of(rule).brief(), line_of(tables, rule.span()));
                    (label, !rule.is_library())
                }
                Reason::Other(label) => (label, false),
            };
            if shows || before != after || !changes.is_empty() || number.is_some() {
                self.moves.push(Move { before, after, label, changes, is_aside, number });
            }
        }
        // What an aside changes is also told by the step that it is a part of.
        let (changed, level) = (std::mem::take(&mut self.level().changed), self.levels.len() - 1);
        if self.levels[level].is_aside {
            self.hand_up(level, changed);
        }
    }

    fn hand_up(&mut self, from: usize, changed: Vec<Weak<Variable>>) {
        let mut at = from;
        // Levels that are parts of an aside have nothing to add to it.
        while let (true, Some(_), Some(host)) = (self.levels[at].is_aside, &self.levels[at].path, self.levels[at].host)
        {
            at = host;
        }
        let hosts = std::iter::successors(self.levels[at].host, |&host| self.levels[host].host);
        if let Some(host) = hosts.take(LEVELS_DRAWN).find(|&host| !self.levels[host].is_aside) {
            changed.into_iter().for_each(|variable| self.levels[host].note(variable));
        }
    }

    /// Takes the library's step that was waiting, which has led to `next`.
    fn go_on(&mut self, tables: &Declarations, next: Term) {
        self.level().is_loop = false;
        match self.level().pending.take() {
            Some((rule, number)) => self.step(tables, Reason::Rule(&rule, number), &[], |term| *term = next),
            None => self.level().term = Some(next),
        }
    }

    fn reached(&mut self, tables: &Declarations, tree: &Tree, env: &Env) {
        let (tree, at) = (tree.unbracketed(), self.levels.len() - 1);
        let (mut next, is_nested) = (Term::new(tree, env), self.levels[at].host.is_some());
        if self.levels[at].term.is_none() && self.levels[at].converting.is_none() {
            let host = self.levels[at].host.map(|host| &mut self.levels[host]).filter(|host| !host.is_loop);
            let found = host.and_then(|host| Some((next.find_in(tables, host.term.as_mut()?)?, host.is_aside)));
            self.level().is_aside = found.as_ref().is_none_or(|(_, is_aside)| *is_aside);
            self.level().path = found.map(|(path, _)| path);
        } else if let Some(term) = self.level().term.as_mut().filter(|_| is_nested) {
            next.find_in(tables, term);
        }
        self.go_on(tables, next);
    }

    fn convert(&mut self, tables: &Declarations, Conversion { before, after, rule }: &Conversion) {
        if let Some(path) = self.level().term.as_mut().and_then(|term| term.find_value(tables, before)) {
            let label = format!("conversion by {} ({})", pattern_of(rule).brief(), line_of(tables, rule.span()));
            let change = |term: &mut Term| term.at(tables, &path).into_iter().for_each(|part| part.set(after));
            self.step(tables, Reason::Other(label), &path, change);
        }
    }

    fn applied(&mut self, tables: &Declarations, call: &Call, env: &Env) {
        let (rule, number, level) = (&call.rule, self.asked.take(), self.level());
        if rule.role == Role::Conversion && level.term.is_none() {
            (level.converting, level.is_aside) = (call.slots.first().map(|value| (value.clone(), rule.clone())), true);
        }
        let (body, is_by_library) = (rule.body_tree().filter(|_| !rule.is_library()), call.form.span.is_library());
        if is_by_library && body.is_none() {
            level.is_loop |= matches!(rule.body, Body::Control(Control::Escape));
            return;
        } else if level.term.is_none() {
            (level.term, level.is_aside) = (Some(Term::new(&call.form, &call.site)), true);
        } else if level.pending.is_some() && rule.role != Role::Branch {
            self.go_on(tables, Term::new(&call.form, &call.site));
        }
        // A candidate that was ruled out later may have made conversions too.
        let is_used = |one: &Conversion| call.is_converted && call.slots.iter().any(|slot| is_same(slot, &one.after));
        let conversions = std::mem::take(&mut self.level().conversions);
        conversions.iter().filter(|one| is_used(one)).for_each(|one| self.convert(tables, one));
        match body {
            Some(body) => {
                // The step that chooses a branch is that of its `case`.
                let waiting = self.level().pending.take().and_then(|(_, number)| number);
                let (next, start) = (Term::new(body.unbracketed(), env), self.moves.len());
                self.step(tables, Reason::Rule(rule, number.or(waiting)), &[], |term| *term = next);
                let same = self.moves.get(start).filter(|_| number.is_some() && waiting.is_some()).cloned();
                self.moves.extend(same.map(|one| Move { number: waiting, ..one }));
            }
            None => self.level().pending = Some((rule.clone(), number)),
        }
    }

    fn ended(&mut self, tables: &Declarations, value: &Value) {
        let conversion = self.level().conversions.pop().filter(|last| is_same(&last.after, value));
        let value = conversion.as_ref().map_or(value, |conversion| &conversion.before);
        let Some(term) = &self.level().term else { return };
        let label = match &term.tree().kind {
            Kind::Name(_) => Some("reads the variable"),
            Kind::Prefix(_, _, index) if index.is_bracketed() => Some("takes the item"),
            Kind::Infix(..) if term.tree().infix(crate::syntax::Name::DOT).is_some() => Some("takes the member"),
            _ => None,
        };
        let (pending, change) = (self.level().pending.take(), |term: &mut Term| term.set(value));
        match (pending, label) {
            (Some((rule, number)), _) if number.is_some() || !matches!(rule.body, Body::Constructor) => {
                self.step(tables, Reason::Rule(&rule, number), &[], change)
            }
            (None, Some(label)) => self.step(tables, Reason::Other(label.into()), &[], change),
            _ => self.level().term.iter_mut().for_each(|term| term.set(value)),
        }
        conversion.iter().for_each(|conversion| self.convert(tables, conversion));
    }

    fn stopped(&mut self, tables: &Declarations, cause: &Cause) {
        let (pending, level) = (self.level().pending.take(), self.level());
        let is_drawn = level.term.is_some() && !level.is_aside;
        match (cause, pending) {
            (Cause::Failure(failure) | Cause::Limit(failure), _) if is_drawn && !self.is_on_demand => {
                let message = &failure.diagnostic.message;
                if self.failure.replace(message.clone()).as_ref() != Some(message) {
                    let (before, changes) = (self.whole(tables, &[]), self.changes(tables));
                    let (label, after) = (format!("fails: {message}"), String::new());
                    self.moves.push(Move { before, after, label, changes, is_aside: false, number: None });
                }
            }
            (Cause::Exit(status), Some((_, None))) if is_drawn && !self.is_on_demand => {
                let (before, changes) = (self.whole(tables, &[]), self.changes(tables));
                let (label, after) = (format!("ends the program with status {status}"), String::new());
                // It is told once, on its way out.
                if self.failure.replace(label.clone()).as_ref() != Some(&label) {
                    self.moves.push(Move { before, after, label, changes, is_aside: false, number: None });
                }
            }
            (Cause::Leave(_, value), Some((rule, number))) => {
                self.step(tables, Reason::Rule(&rule, number), &[], |term| term.set(value))
            }
            (_, Some((_, number @ Some(_)))) => {
                let (before, (after, label, changes)) = (self.whole(tables, &[]), Default::default());
                self.moves.push(Move { before, after, label, changes, is_aside: false, number });
            }
            _ => {}
        }
    }

    fn left(&mut self, tables: &Declarations, outcome: &Outcome<Value>) {
        match outcome {
            Ok(value) => self.ended(tables, value),
            Err(stop) => self.stopped(tables, &stop.0),
        }
        let Level { term, host, path, converting, changed, .. } = self.levels.pop().unwrap_or_default();
        if let (Some((before, rule)), Ok(after)) = (converting, outcome) {
            self.level().conversions.push(Conversion { before, after: after.clone(), rule });
        }
        let Some(host) = host.map(|host| &mut self.levels[host]) else { return };
        changed.into_iter().for_each(|variable| host.note(variable));
        if let (Some(outer), Some(term), Some(path)) = (&mut host.term, term, path) {
            outer.replace(tables, &path, term, outcome.is_ok());
        }
    }

    fn assigned(&mut self, tables: &Declarations, variable: &Rc<Variable>) {
        let level = self.level();
        level.note(Rc::downgrade(variable));
        // A declaration gives its variable a value without any rule.
        let is_free = level.pending.is_none();
        if let Some(path) = level.term.as_mut().filter(|_| is_free).and_then(|term| term.next_statement(tables)) {
            self.step(tables, Reason::Other("declares the variable".into()), &path, |_| {});
            self.level().term.iter_mut().for_each(|term| term.replace(tables, &path, term.with(&Value::Nil), true));
        }
    }

    pub fn see(&mut self, tables: &Declarations, event: Event) {
        match event {
            Event::Entered => {
                let at = self.levels.len() - 1;
                let host = if self.levels[at].term.is_some() { Some(at) } else { self.levels[at].host };
                self.levels.push(Level { host, ..Level::default() });
            }
            Event::Reached(tree, env) if !tree.span.is_library() => self.reached(tables, tree, env),
            Event::Applied(call, env) => {
                self.failure.take_if(|_| !call.form.span.is_library() && call.rule.role != Role::Conversion);
                self.applied(tables, call, env)
            }
            Event::Assigned(variable) if !tables.scope(variable.declared.0).is_library => {
                self.assigned(tables, variable)
            }
            Event::Left(outcome) => self.left(tables, outcome),
            _ => {}
        }
    }
}

enum Reason<'a> {
    Rule(&'a Rule, Option<usize>),
    Other(String),
}

impl Level {
    fn note(&mut self, variable: Weak<Variable>) {
        self.changed.retain(|known| known.strong_count() > 0);
        if self.changed.len() < MOST_VARIABLES && !self.changed.iter().any(|known| known.ptr_eq(&variable)) {
            self.changed.push(variable);
        }
    }
}
