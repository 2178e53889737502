//! The compiled form: instructions on the registers of a frame.

use std::rc::Rc;

use super::{Finish, Function, Rare, UnitId};
use crate::primitives::Primitive;
use crate::tree::Head;
use crate::value::{Constructor, ScopeId, Tag, Types, Value, Variable};

/// A register, as its offset in bytes from the start of the frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reg(u32);

impl Reg {
    pub const fn at(index: usize) -> Self {
        Self((index * size_of::<Value>()) as u32)
    }

    #[inline(always)]
    pub fn bytes(self) -> usize {
        self.0 as usize
    }

    pub fn index(self) -> usize {
        self.bytes() / size_of::<Value>()
    }

    pub fn plus(self, count: usize) -> Self {
        Self::at(self.index() + count)
    }
}

/// The number of a label while a function is built, and then the distance in bytes from the instruction that jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub i32);

/// A test jumps if its outcome is `when`.
#[derive(Clone, Copy)]
pub struct Jump {
    pub to: Label,
    pub when: bool,
}

#[derive(Clone)]
pub enum Input {
    Register(Reg),
    Constant(Value),
}

#[derive(Clone, Copy)]
pub enum Amount {
    In(Reg),
    Small(i32),
}

/// The outcomes of a comparison for which it holds, as bits: less, equal, greater.
#[derive(Clone, Copy, PartialEq)]
pub struct Relation(pub u8);

impl Relation {
    pub const LESS: Self = Self(1);
    pub const EQUAL: Self = Self(2);
    pub const AT_MOST: Self = Self(3);
    pub const GREATER: Self = Self(4);
    pub const AT_LEAST: Self = Self(6);

    /// The same with its operands swapped.
    pub fn mirrored(self) -> Self {
        Self(self.0 & 2 | self.0 >> 2 | (self.0 & 1) << 2)
    }
}

/// Arithmetic and comparison handle small integers and reals themselves, and leave the rest to their site's `Slow`.
/// An instruction with `base` takes its operands out of the registers from there on.
#[repr(u8)]
pub enum Op {
    Constant {
        to: Reg,
        value: Value,
    },
    Copy {
        to: Reg,
        from: Reg,
    },
    Take {
        to: Reg,
        from: Reg,
    },
    Add {
        to: Reg,
        left: Reg,
        right: Reg,
    },
    Subtract {
        to: Reg,
        left: Reg,
        right: Reg,
    },
    Multiply {
        to: Reg,
        left: Reg,
        right: Reg,
    },
    Divide {
        to: Reg,
        left: Reg,
        right: Reg,
    },
    Modulo {
        to: Reg,
        left: Reg,
        right: Reg,
    },
    AddSmall {
        to: Reg,
        left: Reg,
        right: i32,
    },
    MultiplySmall {
        to: Reg,
        left: Reg,
        right: i32,
    },
    /// By a positive number.
    DivideSmall {
        to: Reg,
        left: Reg,
        right: i32,
    },
    ModuloSmall {
        to: Reg,
        left: Reg,
        right: i32,
    },
    Integers {
        to: Reg,
        left: Reg,
        right: Reg,
        run: fn(i64, i64) -> Option<i64>,
    },

    Compare {
        relation: Relation,
        left: Reg,
        right: Reg,
        jump: Jump,
    },
    CompareSmall {
        relation: Relation,
        left: Reg,
        right: i32,
        jump: Jump,
    },
    IsKind {
        from: Reg,
        kinds: Types,
        jump: Jump,
    },
    IsTruth {
        truth: bool,
        from: Reg,
        jump: Jump,
    },
    HasShape {
        from: Reg,
        jump: Jump,
        tag: Tag,
    },
    /// Whether the value is a thunk that may be written as a form with that head.
    IsWritten {
        from: Reg,
        head: Head,
        jump: Jump,
    },
    /// Converts an integer, if a real is exactly that.
    ToReal {
        to: Reg,
        from: Reg,
        jump: Jump,
    },
    /// Whether the stub that `HasStub` selected wants its operand's value.
    WantsValue {
        from: Reg,
        jump: Jump,
        site: Rc<super::CallSite>,
    },
    /// Whether the value is a callable that the site has a stub for, which it then selects.
    HasStub {
        from: Reg,
        jump: Jump,
        site: Rc<super::CallSite>,
    },
    Jump(Label),
    /// A jump backward, which counts a step.
    Loop(Label),
    /// Adds a step to a counter and loops, if that leaves a small integer below a limit, or one that just `reaches` it.
    /// Otherwise it does nothing, as for a step that is not positive.
    Count {
        reaches: bool,
        counter: Reg,
        body: Label,
        amounts: Box<(Amount, Amount)>,
    },
    CountSmall {
        reaches: bool,
        counter: Reg,
        step: i32,
        limit: Reg,
        body: Label,
    },
    CountUpTo {
        counter: Reg,
        step: i32,
        body: Label,
        end: i64,
    },

    Field {
        to: Reg,
        from: Reg,
        index: u32,
        tag: Tag,
    },
    Construct {
        to: Reg,
        base: Reg,
        constructor: Rc<Constructor>,
    },
    List {
        to: Reg,
        base: Reg,
        count: u32,
    },
    Index {
        takes: bool,
        to: Reg,
        from: Reg,
        index: Reg,
    },
    /// Reads a term's field. It does not hold if the value has none by that name.
    Member {
        to: Reg,
        from: Reg,
        name: crate::syntax::Name,
        jump: Jump,
    },
    Primitive {
        to: Reg,
        base: Reg,
        primitive: &'static Primitive,
    },
    /// A primitive whose first operand is what `to` holds, so that it can change that in place.
    Update {
        to: Reg,
        base: Reg,
        primitive: &'static Primitive,
    },
    Host {
        to: Reg,
        base: Reg,
        count: u32,
        function: u32,
    },
    Force {
        to: Reg,
        from: Reg,
    },

    NewVariable {
        is_typed: bool,
        to: Reg,
        scope: ScopeId,
        slot: u32,
    },
    Get {
        to: Reg,
        cell: Reg,
    },
    /// With a scope, the variable is a `var` parameter's, whose type has yet to be checked there.
    Set {
        cell: Reg,
        from: Reg,
        checks: Option<ScopeId>,
    },
    GetGlobal {
        to: Reg,
        variable: Rc<Variable>,
    },
    SetGlobal {
        from: Reg,
        variable: Rc<Variable>,
    },
    /// The builtin `item`, by which loops go through a sequence.
    Item {
        to: Reg,
        from: Reg,
        index: Reg,
    },
    /// Replaces an item of the list or dictionary in a register, or in the variable that the register holds.
    SetItem {
        whole: Reg,
        index: Reg,
        from: Reg,
    },
    /// The same for an item of an item.
    SetInnerItem {
        whole: Reg,
        outer: Reg,
        index: Reg,
        from: Reg,
    },
    /// Reads a slot of the frame at that level, along the static links from a frame or a callable.
    Slot {
        to: Reg,
        frame: Reg,
        level: u32,
        slot: u32,
    },
    /// `Get` and `Set` for the variable in such a slot.
    GetOuter {
        to: Reg,
        frame: Reg,
        level: u32,
        slot: u32,
    },
    SetOuter {
        from: Reg,
        frame: Reg,
        level: u32,
        slot: u32,
    },
    /// Its operands are the static link and then the slots.
    Frame {
        base: Reg,
        count: u32,
        scope: ScopeId,
        level: u32,
    },
    Closure {
        to: Reg,
        frame: Reg,
        scope: ScopeId,
        floor: u32,
    },

    Call {
        to: Reg,
        base: Reg,
        unit: UnitId,
        function: Known,
    },
    /// `size` is how many registers of the frame that ends may own something.
    TailCall {
        count: u16,
        base: Reg,
        size: u32,
        unit: UnitId,
        function: Known,
    },
    TailStub {
        count: u32,
        base: Reg,
        size: u32,
        site: Rc<super::CallSite>,
    },
    /// Calls the stub that `HasStub` selected.
    CallStub {
        to: Reg,
        base: Reg,
        site: Rc<super::CallSite>,
    },
    Return {
        from: Reg,
        size: u32,
    },
    ReturnConstant {
        size: u32,
        value: Value,
    },
    Rare(Box<Rare>),
    /// Marks a place while a function is built.
    Label(Label),
}

/// A unit's function, once it has been compiled.
pub type Known = std::cell::Cell<Option<std::ptr::NonNull<Function>>>;

impl Op {
    pub fn jump(&mut self) -> Option<&mut Jump> {
        match self {
            Self::Compare { jump, .. }
            | Self::CompareSmall { jump, .. }
            | Self::IsKind { jump, .. }
            | Self::IsTruth { jump, .. }
            | Self::HasShape { jump, .. }
            | Self::IsWritten { jump, .. }
            | Self::ToReal { jump, .. }
            | Self::HasStub { jump, .. }
            | Self::WantsValue { jump, .. }
            | Self::Member { jump, .. } => Some(jump),
            Self::Rare(rare) => match &mut **rare {
                Rare::Conform { jump, .. }
                | Rare::IsEqual { jump, .. }
                | Rare::HoldsCallable { jump, .. }
                | Rare::IsKnown { jump, .. }
                | Rare::IsSet { jump, .. } => Some(jump),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn target(&mut self) -> Option<&mut Label> {
        match self {
            Self::Jump(label) | Self::Loop(label) => Some(label),
            Self::Count { body, .. } | Self::CountSmall { body, .. } | Self::CountUpTo { body, .. } => Some(body),
            other => other.jump().map(|jump| &mut jump.to),
        }
    }

    /// The register of a result that could as well go to another.
    pub fn result(&mut self) -> Option<&mut Reg> {
        match self {
            Self::Constant { to, .. }
            | Self::Copy { to, .. }
            | Self::Take { to, .. }
            | Self::Add { to, .. }
            | Self::Subtract { to, .. }
            | Self::Multiply { to, .. }
            | Self::Divide { to, .. }
            | Self::Modulo { to, .. }
            | Self::AddSmall { to, .. }
            | Self::MultiplySmall { to, .. }
            | Self::DivideSmall { to, .. }
            | Self::ModuloSmall { to, .. }
            | Self::Integers { to, .. }
            | Self::Field { to, .. }
            | Self::Construct { to, .. }
            | Self::Call { to, .. }
            | Self::Primitive { to, .. } => Some(to),
            _ => None,
        }
    }

    pub fn goes_on(&self) -> bool {
        match self {
            Self::Jump(_)
            | Self::Loop(_)
            | Self::TailCall { .. }
            | Self::TailStub { .. }
            | Self::Return { .. }
            | Self::ReturnConstant { .. } => false,
            Self::Rare(rare) => !matches!(
                **rare,
                Rare::Match { finish: Finish::Return(_), .. }
                    | Rare::TailForce { .. }
                    | Rare::Mismatch { .. }
                    | Rare::BadGuard { .. }
                    | Rare::TooFew { .. }
                    | Rare::Leave { .. }
                    | Rare::Fail(_)
            ),
            _ => true,
        }
    }
}
