//! Every candidate for one form, and why it matched or did not.

use std::fmt::Write;
use std::rc::{Rc, Weak};

use super::contexts::bindings;
use super::steps::{Ending, brief};
use super::term::{is_spelt_alike, with_values};
use super::text::listed;
use super::{line_of, pattern_of};
use crate::context::{Declarations, Declared};
use crate::runtime::{Call, Event, Observer};
use crate::tree::Tree;
use crate::value::{Env, Frame, Outcome, Value, Variable};

pub struct Explanation {
    form: Tree,
    text: String,
    depth: usize,
    /// The depth at which the form's own candidates are being tried.
    trying_at: Option<usize>,
    /// The pass whose heading was written last.
    pass: Option<bool>,
    /// The first candidate that has matched, and the one that has been applied.
    leader: Option<String>,
    winner: Option<String>,
    /// Whether it goes on past the winner.
    is_exhaustive: bool,
    /// The form with its operands' values, once a candidate has matched; and where the winner's verdict belongs.
    matched: Option<(String, usize, Option<bool>)>,
    /// What the candidates behind the winner have assigned.
    disturbed: Vec<Weak<Variable>>,
}

fn verdict(tables: &Declarations, words: &str, frame: Option<&Frame>) -> String {
    let bound: Vec<_> = frame.into_iter().flat_map(|frame| bindings(tables, frame, brief)).collect();
    if bound.is_empty() { words.into() } else { format!("{words}, where {}", listed(&bound)) }
}

impl Explanation {
    pub fn new(form: &Tree, is_exhaustive: bool) -> Self {
        let (text, trying_at, pass, leader, winner, matched) = Default::default();
        Self {
            form: form.clone(),
            text,
            depth: 0,
            trying_at,
            pass,
            leader,
            winner,
            is_exhaustive,
            matched,
            disturbed: Vec::new(),
        }
    }

    fn candidate(&mut self, tables: &Declarations, rule: &Declared, with_conversions: bool, verdict: &str) {
        if self.pass.replace(with_conversions) != Some(with_conversions) {
            self.text +=
                if with_conversions { "\nSecond pass, with conversions:\n" } else { "\nFirst pass, as they are:\n" };
        }
        let _ = writeln!(self.text, "  {} ({})\n      {verdict}", rule.pattern.brief(), line_of(tables, rule.span()));
    }

    fn won(&mut self, tables: &Declarations, call: &Call, env: &Env) {
        // The candidates behind it have been tried in the meantime.
        let (at, pass) = self.matched.as_ref().map_or((self.text.len(), self.pass), |&(_, at, pass)| (at, pass));
        let behind = self.text.split_off(at);
        self.pass = pass;
        self.candidate(tables, &call.rule, call.is_converted, &verdict(tables, "matches", env.frame.as_deref()));
        self.text += &behind;
        let groups = tables.candidates(call.site.scope, call.rule.head);
        let later = groups.iter().flat_map(|group| &group.rules).skip_while(|id| **id != call.rule.id).skip(1);
        let is_untried = !call.is_converted && !self.is_exhaustive;
        for &id in later.filter(|_| is_untried) {
            self.candidate(tables, tables.declared(id), false, "not tried: an earlier one matched");
        }
        if self.disturbed.iter().any(|variable| variable.strong_count() > 0) {
            self.text +=
                "\nTrying those behind the winner has changed a variable, so a plain run may give another result.\n";
        }
        self.winner = Some(format!("{} ({})", pattern_of(&call.rule).brief(), line_of(tables, call.rule.span())));
        self.trying_at = None;
    }

    pub fn finish(mut self, outcome: &Outcome<Value>) -> String {
        if self.is_exhaustive && self.winner.is_none() && self.leader.is_some() {
            self.text += "\nTrying those behind the winner has broken a limit, which a plain run may not.\n";
        }
        let winner = self
            .winner
            .or(self.leader)
            .unwrap_or_else(|| if self.pass.is_some() { "none" } else { "no rule is tried" }.into());
        let _ = match Ending::of(outcome) {
            Ending::Value(value) => writeln!(self.text, "\nWinner: {winner}\nResult: {value}"),
            Ending::Error(message) => writeln!(self.text, "\nWinner: {winner}\nError: {message}"),
            _ => writeln!(self.text, "\nWinner: {winner}\nIt ends the program."),
        };
        let stuck = || {
            outcome
                .as_ref()
                .err()
                .and_then(|stop| stop.unmatched_values())
                .filter(|_| self.pass.is_some() && winner == "none")
        };
        let with_values = self.matched.map(|matched| matched.0).or_else(stuck);
        let with_values = with_values.filter(|shown| !is_spelt_alike(shown, &self.form));
        let with_values = with_values.map_or(String::new(), |shown| format!("With its values: {shown}\n"));
        format!("{}\n{with_values}{}", self.form.to_statement(), self.text)
    }
}

impl Observer for Explanation {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        let is_own = self.wants_reasons();
        match event {
            Event::Entered => self.depth += 1,
            Event::Left(_) => (self.depth, self.trying_at) = (self.depth - 1, self.trying_at.filter(|_| !is_own)),
            Event::Reached(tree, _) if tree.id() == self.form.unbracketed().id() && self.winner.is_none() => {
                self.trying_at = Some(self.depth)
            }
            Event::RuledOut { rule, with_conversions, reason } if is_own => {
                self.candidate(tables, rule, with_conversions, &format!("no: {reason}"));
            }
            Event::Matched { rule, form, env, .. } if is_own && self.matched.is_none() => {
                self.leader = Some(format!("{} ({})", pattern_of(rule).brief(), line_of(tables, rule.span())));
                self.matched = Some((with_values(tables, form, env), self.text.len(), self.pass));
                self.pass = self.pass.or(Some(false));
            }
            Event::WouldMatch { rule, with_conversions, slots } if is_own => {
                let frame = Frame::new(rule.scope, 0, None, slots.iter().cloned().collect());
                self.candidate(tables, rule, with_conversions, &verdict(tables, "would match too", Some(&frame)));
            }
            Event::Assigned(variable) if self.matched.is_some() && self.winner.is_none() => {
                self.disturbed.retain(|known| known.strong_count() > 0 && known.as_ptr() != Rc::as_ptr(variable));
                self.disturbed.push(Rc::downgrade(variable));
            }
            Event::Applied(call, env) if is_own => self.won(tables, call, env),
            _ => {}
        }
        Ok(())
    }

    fn wants_reasons(&self) -> bool {
        self.trying_at == Some(self.depth)
    }

    fn wants_all(&self) -> bool {
        self.is_exhaustive && self.wants_reasons()
    }
}
