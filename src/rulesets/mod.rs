//! Rule sets: everything that a term can become. Knows nothing of engines.
//!
//! A written block is read once into a [`Block`]. Its guards and splices stay XL: they become lambdas in the block's
//! *expansion*, a tree that an engine evaluates like any other.
//!
//! ```text
//! rules { halve is n(N) when even(N) -> n([[N / 2]]) }
//!     →  the block, (lambda N:value is even(N)), (lambda N:value is N / 2)
//! ```
//!
//! Each question to a rule set links its blocks into a `System`, whose terms live in one [`Store`]. That keeps each
//! term once, flattened and sorted as the equations allow. An [`Explorer`] then matches, steps and searches.

mod block;
mod enumerate;
mod expansion;
mod explorer;
mod form;
mod link;
mod matcher;
mod names;
mod overlaps;
mod search;
mod sorts;
mod steps;
mod store;
mod stuck;
mod trees;
pub mod values;

pub use block::{Block, Meaning, Reading, Theory, Vocabulary};
pub use explorer::{Explorer, Host};
pub use link::System;
pub use search::{Goal, Graph};
pub use store::{Store, Term};
pub use stuck::Reason;
