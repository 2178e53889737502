//! What names are bound to while a form is lowered, and where its value goes.

use std::cell::Cell;
use std::rc::Rc;

use crate::context::{Group, Home, Rule};
use crate::ir::{BlockId, Check, Note, Reg, Step, TrailId};
use crate::syntax::Word;
use crate::tree::Tree;
use crate::value::{Capture, ScopeId};

#[derive(Clone, Default)]
pub struct Env {
    pub scope: ScopeId,
    pub frame: Option<Rc<Frame>>,
    /// The innermost rule that is unfolded here.
    pub within: Option<Rc<Unfolding>>,
}

pub struct Frame {
    pub scope: ScopeId,
    pub level: u32,
    pub parent: Option<Rc<Frame>>,
    pub slots: Vec<Binding>,
}

#[derive(Clone, Default)]
pub enum Binding {
    #[default]
    Missing,
    Value(Reg),
    /// A value, a failure, or a thunk that is not opened.
    Lazy(Reg),
    Argument(Rc<Argument>),
    Place(Place),
    Exit(Rc<Exit>),
    /// The exit of another function.
    FarExit(Reg),
    /// A map that stands in front.
    Map(Rc<Known>),
}

/// An argument as it was written, and where.
pub struct Argument {
    pub tree: Tree,
    pub env: Env,
    pub state: State,
}

#[derive(Clone)]
pub enum State {
    /// With its thunk, if all uses share one.
    Written(Option<Reg>),
    Failed(Reg),
    /// The name of a parameter that has that value.
    Settled(Reg),
    /// The name of a parameter that stands for that argument.
    Passed(Rc<Argument>),
    /// The name of a parameter with a lazy binding, and its value if matching evaluated it.
    Unopened {
        binding: Reg,
        value: Option<Reg>,
        keeps: bool,
    },
}

impl Argument {
    pub fn new(tree: Tree, env: Env, state: State) -> Rc<Self> {
        Rc::new(Self { tree, env, state })
    }

    pub fn original(self: &Rc<Self>) -> &Rc<Self> {
        if let State::Passed(original) = &self.state { original } else { self }
    }

    pub fn is_passed(&self) -> bool {
        matches!(self.state, State::Passed(_))
    }

    /// Whether its tree is more than the name of a value.
    pub fn is_written(&self) -> bool {
        matches!(self.state, State::Written(_) | State::Failed(_))
    }
}

/// A variable, or a part of one.
#[derive(Clone)]
pub struct Place {
    /// A variable, or what a `var` parameter is bound to.
    pub root: Reg,
    /// The slot that declares the variable, if that is known.
    pub declared: Option<(ScopeId, u32)>,
    /// Whether code that was lowered earlier has given it its initial value.
    pub is_initialised: Rc<Cell<bool>>,
    pub path: Vec<Step>,
    pub indexes: Vec<Reg>,
}

impl Place {
    pub fn new(root: Reg, declared: Option<(ScopeId, u32)>) -> Self {
        Self { root, declared, is_initialised: Rc::default(), path: Vec::new(), indexes: Vec::new() }
    }
}

/// Where `break` or `return` leads.
pub struct Exit {
    pub number: Reg,
    pub flow: Flow,
    /// Whether anything leaves by its number, and not by a jump.
    pub is_far: Cell<bool>,
}

/// A callable whose rules are known.
pub struct Known {
    pub env: Env,
    pub target: Target,
}

#[derive(Clone, Copy)]
pub enum Target {
    Context { floor: u32 },
    Rules { head: Word, receiver: Option<Reg> },
}

pub struct Unfolding {
    pub rule: Rc<Rule>,
    pub parent: Option<Rc<Frame>>,
    pub slots: Vec<Binding>,
    /// The block that a tail call of the same rule jumps to, if it can be one.
    pub head: Option<BlockId>,
    pub flow: Flow,
    pub caller: Option<Rc<Unfolding>>,
}

/// What surrounds a form: where its value goes, and what a failure passes.
#[derive(Clone, Default)]
pub struct Flow {
    /// The join that takes its value. With none, the function returns it.
    pub to: Option<usize>,
    pub goal: Goal,
    pub note: Note,
    pub outer: TrailId,
    /// The slot for notes of the innermost loop in this evaluation.
    pub slot: u32,
    pub pending: Option<Rc<Pending>>,
    /// How many clean-ups are waiting, which a jump would skip.
    pub cleanups: u32,
    /// The target of the assignment that takes its value.
    pub target: Option<Rc<Argument>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Goal {
    #[default]
    Value,
    /// The place that a form names, or `nil`. Any rule may lead to it inside one that gives a variable.
    Place { inside: bool },
}

/// A result type that is still to be checked.
pub struct Pending {
    pub check: Rc<Check>,
    pub captured: Vec<Reg>,
    pub trail: TrailId,
    pub next: Option<Rc<Pending>>,
}

impl Frame {
    pub fn at(mut frame: Option<&Rc<Frame>>, level: u32) -> Option<&Rc<Frame>> {
        while let Some(inner) = frame.filter(|frame| frame.level > level) {
            frame = inner.parent.as_ref();
        }
        frame
    }
}

impl Env {
    pub fn new(scope: ScopeId, frame: Option<Rc<Frame>>) -> Self {
        Self { scope, frame, within: None }
    }

    pub fn extended(&self, scope: ScopeId, level: u32, slots: Vec<Binding>) -> Self {
        let frame = Frame { scope, level, parent: self.frame.clone(), slots };
        Self { scope, frame: Some(Rc::new(frame)), within: self.within.clone() }
    }

    /// The innermost frame that `group`'s declarations can see.
    pub fn frame_of(&self, group: &Group) -> Option<&Rc<Frame>> {
        match group.home {
            Home::File(_) if group.slot.is_none() => None,
            Home::File(_) | Home::Local => Frame::at(self.frame.as_ref(), group.level),
            Home::Behind(front) => match Frame::at(self.frame.as_ref(), front)?.slots.first()? {
                Binding::Map(map) => Frame::at(map.env.frame.as_ref(), group.level),
                _ => None,
            },
        }
    }

    pub fn captured(&self, capture: &Capture) -> Binding {
        let frame = Frame::at(self.frame.as_ref(), capture.level).filter(|frame| frame.scope == capture.scope);
        frame.and_then(|frame| frame.slots.get(capture.slot as usize)).cloned().unwrap_or_default()
    }

    pub fn unfoldings(&self) -> impl Iterator<Item = &Rc<Unfolding>> {
        std::iter::successors(self.within.as_ref(), |unfolding| unfolding.caller.as_ref())
    }
}
