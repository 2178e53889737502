//! A compiled function, and what is known of each of its instructions.

use std::rc::Rc;

use super::{Form, Input, Label, Op, Reg};
use crate::primitives::Primitive;
use crate::source::Span;

/// What an instruction on numbers does with other operands.
pub struct Slow {
    pub primitive: &'static Primitive,
    pub operands: [Input; 2],
    /// The form to match, unless the primitive is known to take any operands that get there.
    pub form: Option<Form>,
}

/// What is known of an instruction beyond what running it takes.
#[derive(Clone, Default)]
pub struct Site {
    /// The innermost form of the program's own, or else a place in the library.
    pub span: Span,
    pub inlined: Option<Rc<InlinedCall>>,
    pub handler: Option<Rc<Handler>>,
    /// The first register that is not in use.
    pub top: Reg,
    pub slow: Option<Rc<Slow>>,
}

pub struct InlinedCall {
    pub span: Span,
    pub outer: Option<Rc<InlinedCall>>,
}

pub struct Handler {
    pub catches: Catches,
    pub to: Reg,
    pub label: Label,
    pub outer: Option<Rc<Handler>>,
}

#[derive(Clone, Copy)]
pub enum Catches {
    /// A failure, as an argument that has failed.
    Failed,
    /// A failure, as an error value.
    Error,
    /// The value that leaves by the exit in that register.
    Exit(Reg),
}

/// Invariants, which the machine relies on: every register is below `registers`, every jump lands in `code`, and the
/// last instruction does not go on to another.
pub struct Function {
    pub code: Box<[Op]>,
    pub registers: usize,
    pub sites: Box<[Site]>,
    /// The instruction at each label.
    pub labels: Box<[u32]>,
    /// Whether a failure lists a call of it among those that led there.
    pub is_own_rule: bool,
}
