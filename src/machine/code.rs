//! The form that both back ends run: the IR in a row, with slots for its registers and explicit ownership.
//!
//! A frame is a row of values. Slot 0 holds the note of a tail caller, and the parameters follow. A slot owns what it
//! holds, until an operand *takes* it or a `Drop` lets go of it. A callee's frame starts where its caller's ends.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::ir::{Note, Op, Shortcut, Table, Test, Trail, TrailId};
use crate::value::{Constructor, Value};

pub type Slot = u32;
/// The position of an action.
pub type Label = u32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Copy(Slot),
    /// Leaves the slot empty.
    Take(Slot),
    Constant(u32),
}

pub enum Action {
    Do(Operation),
    Move(Slot, Operand),
    Drop(Slot),
    Jump(Label),
    /// Goes there if the test gives that answer.
    Branch(Test, Operand, bool, Label),
    Switch(Rc<Table>, Operand, Box<[Label]>),
    Return(Operand),
    Unreachable,
}

pub struct Operation {
    pub op: Op,
    pub to: Slot,
    pub operands: Box<[Operand]>,
    pub trail: TrailId,
    pub catches: bool,
    /// For a call in tail position, what it adds to the note that the callee inherits.
    pub tail: Option<Box<[Noted]>>,
}

#[derive(Clone, Copy)]
pub enum Noted {
    Known(Note),
    In(Slot),
}

/// What the interpreter has seen an action do.
#[derive(Default)]
pub struct Seen {
    /// A bit for the tag of each result, and those below.
    pub bits: Cell<u32>,
    /// A bit for each tag of the first operand, where no fast path took it.
    pub firsts: Cell<u32>,
    /// For the jump that closes a loop, the turns since native code was last looked for.
    pub turns: Cell<u32>,
    /// That of the last term whose field it used.
    pub constructor: RefCell<Option<Rc<Constructor>>>,
    /// For an assignment to a part, what each step of its path went through the first time.
    #[cfg(feature = "native")]
    pub route: std::cell::OnceCell<Vec<Hop>>,
}

#[cfg(feature = "native")]
#[derive(Clone)]
pub enum Hop {
    List,
    Dictionary,
    /// With the field's position in the constructor's list.
    Field(Rc<Constructor>, usize),
}

impl Seen {
    /// It has run without a fast path of the interpreter's.
    pub const SLOW: u32 = 1 << 31;
    /// A fast path of native code has not been enough.
    #[cfg(feature = "native")]
    pub const MISSED: u32 = 1 << 30;

    /// Arithmetic has had operands with those tags, each that of an integer or a real.
    #[inline(always)]
    pub fn numbers(first: u64, second: u64) -> u32 {
        1 << (26 + 2 * first + second)
    }

    #[inline(always)]
    pub fn add(&self, bits: u32) {
        self.bits.set(self.bits.get() | bits);
    }
}

#[derive(Default)]
pub struct Code {
    pub actions: Vec<Action>,
    pub constants: Vec<Value>,
    pub trails: Vec<Trail>,
    pub parameters: usize,
    /// The slots of a frame.
    pub size: usize,
    /// The same, with room for the operands of any operation after a note.
    pub reach: usize,
    /// Whether any of its own actions changes a variable.
    #[cfg(feature = "native")]
    pub assigns: bool,
    /// What must live as long as it does.
    pub _keeps: Vec<Rc<dyn Any>>,
}

impl Operand {
    pub fn slot(self) -> Option<Slot> {
        if let Self::Copy(slot) | Self::Take(slot) = self { Some(slot) } else { None }
    }
}

impl Operation {
    #[cfg(feature = "native")]
    pub fn is_equality(&self) -> bool {
        matches!(self.op, Op::Primitive(primitive) if primitive.name == "equal")
    }

    /// Its shortcut and where the two operands of that stand, unless it has others to let go of.
    pub fn shortcut(&self) -> Option<(Shortcut, usize)> {
        let (shortcut, first) = self.op.shortcut(self.operands.len())?;
        let mut others = self.operands[..first].iter().chain(&self.operands[first + 2..]);
        others.all(|other| !matches!(other, Operand::Take(_))).then_some((shortcut, first))
    }
}

impl Action {
    pub fn operands(&self) -> &[Operand] {
        match self {
            Self::Do(operation) => &operation.operands,
            Self::Move(_, one) | Self::Branch(_, one, ..) | Self::Switch(_, one, _) | Self::Return(one) => {
                std::slice::from_ref(one)
            }
            Self::Drop(_) | Self::Jump(_) | Self::Unreachable => &[],
        }
    }

    /// The slot that it overwrites.
    pub fn written(&self) -> Option<Slot> {
        match self {
            Self::Do(Operation { to, .. }) | Self::Move(to, _) | Self::Drop(to) => Some(*to),
            _ => None,
        }
    }

    pub fn targets(&self) -> &[Label] {
        match self {
            Self::Jump(target) | Self::Branch(.., target) => std::slice::from_ref(target),
            Self::Switch(.., targets) => targets,
            _ => &[],
        }
    }

    pub fn targets_mut(&mut self) -> &mut [Label] {
        match self {
            Self::Jump(target) | Self::Branch(.., target) => std::slice::from_mut(target),
            Self::Switch(.., targets) => targets,
            _ => &mut [],
        }
    }

    /// Whether the next action may follow it.
    pub fn goes_on(&self) -> bool {
        matches!(self, Self::Do(_) | Self::Move(..) | Self::Drop(_) | Self::Branch(..))
    }
}

impl Code {
    /// The slot for the notes with that number.
    pub fn note_slot(&self, number: u32) -> Slot {
        if number == 0 { 0 } else { self.parameters as Slot + number }
    }

    /// Checks all that the back ends take for granted: each slot, constant and label exists, each operation has its
    /// operands and room for them, and nothing runs past the end.
    pub fn verify(&self) -> Result<(), String> {
        let is_slot = |slot: Slot| (slot as usize) < self.size;
        let exists = |operand: &Operand| match *operand {
            Operand::Copy(slot) | Operand::Take(slot) => is_slot(slot),
            Operand::Constant(at) => (at as usize) < self.constants.len(),
        };
        let is_whole = |operation: &Operation| {
            let ((least, is_exact), count) = (operation.op.arity(), operation.operands.len());
            let mut notes = operation.tail.iter().flatten();
            (count == least || (count > least && !is_exact))
                && self.size + count < self.reach
                && !matches!(operation.op, Op::Note(number, _) | Op::Recall(number) if !is_slot(self.note_slot(number)))
                && notes.all(|noted| !matches!(noted, Noted::In(slot) if !is_slot(*slot)))
        };
        let is_sound = |action: &Action| {
            action.operands().iter().all(exists)
                && action.written().is_none_or(is_slot)
                && action.targets().iter().all(|&target| (target as usize) < self.actions.len())
                && !matches!(action, Action::Do(operation) if !is_whole(operation))
        };
        match self.actions.iter().position(|action| !is_sound(action)) {
            Some(at) => Err(format!("action {at} names what does not exist")),
            None if self.parameters >= self.size || self.size >= self.reach => Err("the frame is too small".into()),
            None if self.actions.last().is_none_or(Action::goes_on) => Err("the code does not end".into()),
            None => Ok(()),
        }
    }
}
