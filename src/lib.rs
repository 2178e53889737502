//! An evaluator for XL, the language in which a program is a tree and every form is a rule that rewrites it.
//!
//! An [`Engine`] runs XL, and gives it the host's own types and functions under any notation:
//!
//! ```
//! struct Account {
//!     cents: i64,
//! }
//!
//! let mut engine = xl::Engine::new();
//! engine.register_type::<Account>()?;
//! engine.register_fn("account Cents", |cents: i64| xl::Owned(Account { cents }))?;
//! engine.register_fn("balance A", |a: &Account| a.cents)?;
//! assert_eq!(engine.eval::<f64>("balance(account 5) / 2.0")?, 2.5);
//!
//! let program = engine.compile("circumference Radius:real is 2 * 3.14 * Radius")?;
//! let circumference = program.function::<(f64,), f64>("circumference")?;
//! assert_eq!(circumference.call((5.3,))?, 33.284);
//! # Ok::<(), xl::Error>(())
//! ```
#![warn(missing_docs)]

/// Runs the Rust in the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/embedding.md")]
#[doc = include_str!("../docs/snapshots.md")]
struct Manual;

mod budgets;
mod check;
mod context;
mod explore;
mod fmt;
mod host;
mod huge;
mod ir;
mod lower;
mod machine;
mod memory;
mod optimise;
mod primitives;
mod profile;
mod rewrite;
mod rulesets;
mod runtime;
mod source;
mod stack;
mod syntax;
mod tree;
mod value;

pub use host::*;
pub use machine::NativeCode;
pub use optimise::PASSES;
pub use primitives::Limits;
pub use source::{Place, Report, Severity, between_writes, write_atomically};
