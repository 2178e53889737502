//! What the rewrite engine reports of its work.

use std::rc::Rc;

use super::{Call, Runtime};
use crate::context::{Declarations, Rule};
use crate::tree::Tree;
use crate::value::{Env, Outcome, Value, Variable};

#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// An evaluation starts inside the current one. Its tail calls belong to it.
    Entered,
    /// A tree is about to be evaluated.
    Reached(&'a Tree, &'a Env),
    /// The candidates for a form are about to be tried.
    Trying(&'a Tree),
    RuledOut {
        rule: &'a Rule,
        with_conversions: bool,
        reason: &'a str,
    },
    /// A candidate matches. In the form, and in its part that the pattern met, values stand for what was evaluated.
    Matched {
        rule: &'a Rule,
        form: &'a Tree,
        subject: &'a Tree,
        env: &'a Env,
    },
    /// A candidate behind the winner matches too, with those bindings.
    WouldMatch {
        rule: &'a Rule,
        with_conversions: bool,
        slots: &'a [Value],
    },
    /// A rule is applied, in that local context.
    Applied(&'a Call, &'a Env),
    /// A block's declarations, or the names that `bind` gives, go in front of the context.
    Opened(&'a Env),
    /// A variable, or a part of it, has a new value.
    Assigned(&'a Rc<Variable>),
    /// The innermost evaluation ends.
    Left(&'a Outcome<Value>),
}

pub trait Observer: std::any::Any {
    /// An error stops the run.
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()>;

    /// Whether it wants `RuledOut`, which takes trying every candidate and wording every reason.
    fn wants_reasons(&self) -> bool {
        false
    }

    /// Whether the candidates behind the winner are to be tried too, which may evaluate more operands.
    fn wants_all(&self) -> bool {
        false
    }
}

impl Runtime {
    #[inline]
    pub fn report(&mut self, event: Event) -> Outcome<()> {
        let Some(observer) = &mut self.observer else { return Ok(()) };
        observer.see(&self.tables, event).map_err(|stop| self.world.cut_short(stop))
    }
}
