//! The crate's API, one facet to a file. Knows nothing of the command line.

mod completion;
mod convert;
mod coverage;
mod engine;
mod error;
mod explore;
mod function;
mod outline;
mod output;
mod profile;
mod program;
mod register;
mod rulesets;
#[cfg(feature = "serde")]
mod serde;
mod session;
mod snapshot;
mod source;
mod tools;
mod types;
mod typing;
mod value;
mod variables;

#[cfg(feature = "serde")]
pub use self::serde::{Serde, from_value, to_value};
pub use convert::{Arguments, FromValue, HostType, IntoValue, Owned};
pub use coverage::{Coverage, CoveredRule};
pub use engine::{Engine, Interrupter, Strategy};
pub use error::{Error, ErrorKind};
pub use explore::{Moment, Reduce, Trace, TraceFormat};
pub use function::{Callback, HostFn};
pub use outline::{Definition, Outline};
pub use output::Captured;
pub use profile::{Profile, RuleProfile};
pub use program::{Function, Program};
pub use rulesets::{Graph, GraphFormat, Search};
pub use session::Checkpoint;
pub use source::Source;
pub use tools::TreeFormat;
pub use types::TypeBuilder;
pub use typing::TokenKind;
pub use value::Value;
