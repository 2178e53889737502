//! Observers that show contexts as a run reaches them.

use std::collections::BTreeMap;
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

/// Takes the context on first reaching each of some lines.
pub struct ContextsAt {
    pub source: SourceId,
    pub lines: BTreeMap<usize, Option<String>>,
    /// Whether the run ends once it has them all.
    pub ends_run: bool,
}

impl Observer for ContextsAt {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        let Event::Reached(tree, env) = event else { return Ok(()) };
        // A block starts before its first item, which stands in the block's own context.
        let is_there = tree.span.source == self.source && !tree.is_block() && !tree.is_sequence();
        if is_there && let Some(found) = self.lines.get_mut(&tables.sources.line(tree.span)) {
            found.get_or_insert_with(|| show_context(tables, env));
        }
        let is_done = self.ends_run && self.lines.values().all(Option::is_some);
        if is_done { Err(Stop::new(Cause::Exit(0))) } else { Ok(()) }
    }
}

impl<A: Observer, B: Observer> Observer for (Option<A>, B) {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        self.0.iter_mut().try_for_each(|first| first.see(tables, event))?;
        self.1.see(tables, event)
    }
}
