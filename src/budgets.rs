//! Every budget of the compiled engine. Each trades time or memory, and none changes a result.

/// Nodes of an argument that lowering may repeat, before it calls the argument's own unit. Repeats nest, so a bound
/// keeps the code from doubling at each level.
pub const COPIED_NODES: usize = 40;

/// Nodes in the body of a library rule that is unfolded even when it gets only values, as `X > Y is Y < X` is. That is
/// less work than inlining it later.
pub const TINY_RULE: usize = 8;

/// Nodes in the body of a program's rule that may be unfolded: a control structure fits, and a whole algorithm not.
pub const UNFOLDED_RULE: usize = 300;

/// Times that a rule is unfolded inside itself, as `min(A, B, C, D)` needs.
pub const UNFOLDED_RECURSION: usize = 3;

/// Registers in a function, past which a program's rules are neither unfolded nor inlined into it.
pub const FUNCTION_SIZE: usize = 20_000;

/// Candidates that are tested where a form stands. More share one function for all such forms.
pub const CANDIDATES_IN_PLACE: usize = 2;

/// Failed tests that are remembered from one candidate to the next. A table of rules would pile up one for each.
pub const REMEMBERED_MISSES: usize = 8;

/// Thunks opened inside each other. Only a program that builds ever deeper written forms as it runs gets there; each
/// would need new code, so the reference takes that form over.
pub const OPENED_DEPTH: u32 = 24;

/// The same for the copies of one thunk, which double with each `f(X, X)`.
pub const OPENED_COPIES: usize = 64;

/// Nodes of a tree that the program has built, past which the reference evaluates it. Compiling takes 4 kB for each.
pub const EVALUATED_NODES: usize = 10_000;

/// Units made for trees that the program built, before those that are no longer used are freed.
pub const TRANSIENT_UNITS: usize = 512;

/// Versions that a call site remembers.
pub const INLINE_CACHE: usize = 8;

/// Instructions and branches of a function that is inlined: about what a call costs in code, several times over.
pub const INLINED_SIZE: usize = 48;

/// Calls inside each other that inlining looks into.
pub const INLINED_DEPTH: usize = 8;

/// Instructions and branches of an argument that is evaluated ahead of its use.
pub const EARLY_SIZE: usize = 64;

/// Variables of one function that are kept in registers. Each may need a parameter at each join.
pub const PROMOTED_VARIABLES: usize = 200;

/// Times that a function's cold path may leave it for a version in which that path is not cold.
pub const NESTED_RESTS: usize = 3;

/// Earlier tests of a value that are looked at to decide the next. A table of rules has one for each.
pub const RECENT_TESTS: usize = 24;

/// Tests in a row, from which a table is quicker.
pub const SWITCH_CASES: usize = 6;

/// The length at which a chain of thunks is first evaluated on trial, and the greatest at which it is tried again.
pub const TRIAL_LENGTHS: std::ops::RangeInclusive<u16> = 32..=256;

/// Steps that a trial may take for each link of its chain.
pub const TRIAL_STEPS: u64 = 1000;

/// Bytes that a trial may add. That also bounds the time of one operation on a big integer or a text.
pub const TRIAL_BYTES: usize = 2 << 20;

/// The same for one builtin in an argument that is passed early: about what a call in progress takes.
pub const EARLY_BYTES: usize = 2 << 10;

/// A trial takes at most one part in this many of the room under the limit, since the thunks keep what it has found.
pub const TRIAL_SHARE: usize = 8;

/// Links at the end of a chain that stay as they were written, for tree parameters to see.
pub const KEPT_LINKS: usize = 3;

/// Calls of a function, or turns of a loop, after which it is watched for native code. Until then that costs nothing.
pub const WARM: u32 = 64;

/// The same, after which it is compiled: interpreting it has then taken about a tenth of what compiling will. A
/// function that has more actions than that waits for one call or turn for each.
#[cfg(feature = "native")]
pub const HOT: u32 = 1000;

/// Times that native code deoptimises before it is compiled again. That doubles with each version.
#[cfg(feature = "native")]
pub const DEOPTIMISATIONS: u32 = 50;

/// Versions of native code that guess. The next one handles all that could happen.
#[cfg(feature = "native")]
pub const RECOMPILATIONS: usize = 8;
