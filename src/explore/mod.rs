//! Views of a run's steps: contexts, traces, explanations, the blackboard and the pages. Knows nothing of the terminal.

mod blackboard;
pub mod board;
mod contexts;
mod explain;
mod graph;
mod graph_page;
mod json;
mod page;
mod reduction;
mod restore;
mod steps;
mod term;
mod text;
mod watch;

pub use contexts::show_context;
pub use explain::Explanation;
pub use graph::Found;
pub use json::{JsonLines, tree_json};
pub use page::{Page, Tee};
pub use reduction::Reduction;
pub use restore::restore;
pub use steps::{Filter, Sink, Tracer};
pub use text::Lines;
pub use watch::{ContextsAt, EveryContext};

use crate::context::{Declarations, Rule};
use crate::source::Span;
use crate::tree::Tree;

/// `file:line`. The library's lines change from release to release, so they are never named.
pub fn line_of(tables: &Declarations, span: Span) -> String {
    match span.is_library() {
        true => "library".into(),
        false => format!("{}:{}", tables.sources.get(span.source).name, tables.sources.line(span)),
    }
}

/// A rule's pattern, with its guard and result type.
fn pattern_of(rule: &Rule) -> &Tree {
    &rule.declared.pattern
}
