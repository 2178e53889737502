//! The compiled engine's one intermediate form: typed SSA with basic blocks. Knows nothing of trees or patterns.
//!
//! A block takes parameters in place of phi nodes, and only a jump passes arguments. `twice N:integer is N + N` is:
//!
//! ```text
//! b0(v0: integer):
//!     v1: integer = add v0, v0
//!     return v1
//! ```
//!
//! An instruction that fails leaves the function, unless it *catches*: then its result is the reason for leaving, and
//! the branch after it tests for that.

mod builder;
mod function;
mod graph;
pub mod numbers;
mod op;
mod print;
mod test;
mod trail;
mod unit;
mod verify;

pub use builder::Builder;
pub use function::{BlockId, End, Function, Instruction, Reg};
pub use graph::{Graph, Loops};
pub use op::{Arithmetic, Check, Declaration, Effects, Forcing, Link, Op, Probe, Routine, Shortcut, Step, Store};
pub use print::print;
pub use test::{HeadProbe, Probes, Table, Test};
pub use trail::{Mark, Note, Places, Trail, TrailId};
pub use unit::{Kept, Unit};
pub use verify::verify;
