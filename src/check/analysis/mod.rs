//! What a rule is likely to do, as far as its names tell. Findings rest on it, and never a program's result.

mod candidates;
mod habits;
mod rule_values;
mod traits;
mod usage;

pub use habits::may_retain;
pub use traits::{Analysis, Traits, assigned};
pub use usage::Usage;
