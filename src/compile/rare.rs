//! The instructions that need the runtime, and the trees that they give it.

use std::rc::Rc;

use super::{Input, Jump, Reg};
use crate::context::{FileId, Rule, Slot, Type, Typed};
use crate::primitives::Primitive;
use crate::source::Span;
use crate::syntax::Word;
use crate::tree::{Head, Held, Tree};
use crate::value::{ScopeId, Types, Value};

/// Where the result of a rare instruction goes.
#[derive(Clone, Copy)]
pub enum Finish {
    Into(Reg),
    /// It is the function's own, once it has passed that check.
    Return(Option<super::Pending>),
}

/// A tree that may have [`Hole`]s, and the place where it stands.
#[derive(Clone)]
pub struct Form {
    pub tree: Tree,
    pub scope: ScopeId,
    pub frame: Option<Reg>,
}

/// Stands in a tree for a value that the running function has.
pub struct Hole(pub Input, pub Types);

impl Held for Hole {
    fn source_form(&self) -> String {
        "…".into()
    }
}

pub enum Rare {
    /// Has the matcher decide the form, and goes on with compiled code.
    Match {
        form: Form,
        tries_rules: bool,
        finish: Finish,
        base: Reg,
    },
    TailForce {
        from: Reg,
        finish: Finish,
    },
    Mismatch {
        form: Form,
        subject: Option<Tree>,
        groups: crate::context::Groups,
    },
    BadGuard {
        condition: Tree,
        value: Input,
    },
    TooFew {
        targets: Tree,
        value: Reg,
    },
    /// Keeps this site as the place for failures of the library code that a tail call leads to.
    NotePlace,
    Conform {
        to: Reg,
        from: Reg,
        kind: Type,
        converts: bool,
        form: Form,
        jump: Jump,
    },
    IsEqual {
        from: Reg,
        value: Value,
        jump: Jump,
    },
    HoldsCallable {
        cell: Reg,
        jump: Jump,
    },
    /// Whether it is a thunk that has a value of those kinds, and is written in none of the shapes.
    IsKnown {
        from: Reg,
        kinds: Types,
        shapes: Box<[Head]>,
        jump: Jump,
    },
    IsSet {
        cell: Reg,
        jump: Jump,
    },
    CheckResult {
        to: Reg,
        from: Input,
        rule: Rc<Rule>,
        frame: Option<Reg>,
    },
    Fit {
        to: Reg,
        from: Input,
        slot: Slot,
        scope: ScopeId,
    },
    Demand {
        to: Reg,
        from: Input,
        typed: Typed,
        scope: ScopeId,
    },
    /// Assigns to a part of the value in a register, or of the variable that it holds.
    Store {
        whole: Reg,
        path: Vec<Part>,
        from: Input,
        scope: ScopeId,
    },
    Read {
        to: Reg,
        whole: Reg,
        part: Part,
    },
    Place {
        to: Reg,
        cell: Reg,
        path: Vec<Part>,
    },
    /// `Update` for the value of the variable in `cell`.
    UpdateVariable {
        to: Reg,
        cell: Reg,
        base: Reg,
        primitive: &'static Primitive,
    },
    Thunk {
        to: Reg,
        form: Form,
        is_field: bool,
    },
    /// Replaces the thunk by its value, if it ends a long chain and passes a trial. Patterns may test those shapes.
    EndChain {
        at: Reg,
        shapes: Box<[Head]>,
    },
    /// The thunk for a parameter's name, given what the parameter holds.
    Pass {
        to: Reg,
        from: Input,
        name: Tree,
        scope: ScopeId,
    },
    Rules {
        to: Reg,
        frame: Option<Reg>,
        scope: ScopeId,
        head: Word,
    },
    Initialise {
        frame: Option<Reg>,
        scope: ScopeId,
        slot: u32,
    },
    NewExit(Reg),
    Leave {
        exit: Reg,
        value: Input,
    },
    RunModule(FileId, Span),
    Fail(crate::source::Diagnostic),
}

#[derive(Clone)]
pub enum Part {
    Index(Input),
    Field(Word),
}
