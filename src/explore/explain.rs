//! Every candidate for one form, and why it matched or did not.

use std::fmt::Write;

use super::contexts::bindings;
use super::steps::{Ending, brief};
use super::text::listed;
use super::{line_of, pattern_of};
use crate::context::{Declarations, Declared};
use crate::runtime::{Call, Event, Observer};
use crate::tree::{NodeId, Tree};
use crate::value::{Env, Outcome, Value};

pub struct Explanation {
    form: NodeId,
    text: String,
    depth: usize,
    /// The depth at which the form's own candidates are being tried.
    trying_at: Option<usize>,
    /// The pass whose heading was written last.
    pass: Option<bool>,
    winner: Option<String>,
}

impl Explanation {
    pub fn new(form: &Tree) -> Self {
        let text = format!("{}\n", form.to_statement());
        Self { form: form.unbracketed().id(), text, depth: 0, trying_at: None, pass: None, winner: None }
    }

    fn candidate(&mut self, tables: &Declarations, rule: &Declared, with_conversions: bool, verdict: &str) {
        if self.pass.replace(with_conversions) != Some(with_conversions) {
            self.text +=
                if with_conversions { "\nSecond pass, with conversions:\n" } else { "\nFirst pass, as they are:\n" };
        }
        let _ = writeln!(self.text, "  {} ({})\n      {verdict}", rule.pattern.brief(), line_of(tables, rule.span()));
    }

    fn won(&mut self, tables: &Declarations, call: &Call, env: &Env) {
        let bound: Vec<_> = env.frame.iter().flat_map(|frame| bindings(tables, frame, brief)).collect();
        let verdict = if bound.is_empty() { "matches".into() } else { format!("matches, where {}", listed(&bound)) };
        self.candidate(tables, &call.rule, call.is_converted, &verdict);
        let groups = tables.candidates(call.site.scope, call.rule.head);
        let later = groups.iter().flat_map(|group| &group.rules).skip_while(|id| **id != call.rule.id).skip(1);
        for &id in later.filter(|_| !call.is_converted) {
            self.candidate(tables, tables.declared(id), false, "not tried: an earlier one matched");
        }
        self.winner = Some(format!("{} ({})", pattern_of(&call.rule).brief(), line_of(tables, call.rule.span())));
        self.trying_at = None;
    }

    pub fn finish(mut self, outcome: &Outcome<Value>) -> String {
        let winner =
            self.winner.unwrap_or_else(|| if self.pass.is_some() { "none" } else { "no rule is tried" }.into());
        let _ = match Ending::of(outcome) {
            Ending::Value(value) => writeln!(self.text, "\nWinner: {winner}\nResult: {value}"),
            Ending::Error(message) => writeln!(self.text, "\nWinner: {winner}\nError: {message}"),
            _ => writeln!(self.text, "\nWinner: {winner}\nIt ends the program."),
        };
        self.text
    }
}

impl Observer for Explanation {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        let is_own = self.wants_reasons();
        match event {
            Event::Entered => self.depth += 1,
            Event::Left(_) => (self.depth, self.trying_at) = (self.depth - 1, self.trying_at.filter(|_| !is_own)),
            Event::Reached(tree, _) if tree.id() == self.form && self.winner.is_none() => {
                self.trying_at = Some(self.depth)
            }
            Event::RuledOut { rule, with_conversions, reason } if is_own => {
                self.candidate(tables, rule, with_conversions, &format!("no: {reason}"));
            }
            Event::Applied(call, env) if is_own => self.won(tables, call, env),
            _ => {}
        }
        Ok(())
    }

    fn wants_reasons(&self) -> bool {
        self.trying_at == Some(self.depth)
    }
}
