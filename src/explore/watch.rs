//! Observers that show contexts as a run reaches them.

use std::io::Write;

use super::show_context;
use crate::context::{Declarations, ScopeKind, SlotKind};
use crate::primitives::World;
use crate::runtime::{Event, Observer};
use crate::source::SourceId;
use crate::value::{Cause, Env, Outcome, Stop};

/// Writes each new context, after a blank line.
pub struct EveryContext(pub Box<dyn Write>);

fn binds_names(tables: &Declarations, env: &Env) -> bool {
    let scope = tables.scope(env.scope);
    scope.kind == ScopeKind::Sequence || scope.slots.iter().any(|slot| !matches!(slot.kind, SlotKind::Exit))
}

impl Observer for EveryContext {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        let is_own = |env: &Env| !tables.scope(env.scope).is_library;
        match event {
            Event::Applied(call, env) if !is_own(env) && !is_own(&call.site) => Ok(()),
            Event::Opened(env) if !is_own(env) => Ok(()),
            Event::Applied(_, env) | Event::Opened(env) if binds_names(tables, env) => {
                World::written(write!(self.0, "\n{}", show_context(tables, env)))
            }
            _ => Ok(()),
        }
    }
}

/// Takes the context on first reaching a line, and ends the run there.
pub struct ContextAt {
    pub source: SourceId,
    pub line: usize,
    pub found: Option<String>,
}

impl Observer for ContextAt {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        let Event::Reached(tree, env) = event else { return Ok(()) };
        // A block starts before its first item, which stands in the block's own context.
        let is_there = tree.span.source == self.source && !tree.is_block() && !tree.is_sequence();
        if self.found.is_none() && is_there && tables.sources.line(tree.span) == self.line {
            self.found = Some(show_context(tables, env));
        }
        if self.found.is_some() { Err(Stop::new(Cause::Exit(0))) } else { Ok(()) }
    }
}
