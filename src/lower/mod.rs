//! Turns every form into plain IR, in one pass. Knows nothing of what is hot.
//!
//! It follows the reference step by step, with registers where that has values: a partial evaluator. Each file here
//! mirrors the file of `runtime` with the same name. What the reference decides from how a form is written is decided
//! here, once; what it decides from values becomes a branch.
//!
//! A rule is *unfolded* where it is called if it directs the evaluation of its arguments, as `if` and `while` do. Any
//! other is a *unit*: a function whose parameters are the rule's own and the bindings that it *captures* around it.
//!
//! An argument that reaches a unit as a thunk is only evaluated. Where a pattern could see how it was written, the
//! unit's entry tests for that, and goes on in a version of itself in which the thunk is *opened*: known as a tree.

mod apply;
mod calls;
mod captures;
mod closures;
mod conform;
mod control;
mod dispatch;
mod entry;
mod env;
mod matcher;
mod mismatch;
mod operands;
mod path;
mod places;
mod probes;
mod routines;
mod select;
mod state;
mod step;
mod units;
mod versions;
mod writing;

pub use entry::lower;
pub use units::{Source, Task, Units};
pub use versions::{Version, follow, key_of};
pub use writing::{is_plain_term, is_taken_apart, test_for_hiding, would_hide};
