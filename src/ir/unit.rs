//! What a call names: a function that may not have been compiled yet.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::op::Forcing;
use crate::value::{Template, Types, Value};

pub struct Unit {
    pub name: String,
    pub parameters: Vec<Types>,
    /// Whether a listing leaves it out.
    pub is_library: bool,
    /// What it is made from, which only its maker can read.
    pub source: Box<dyn Any>,
    pub plain: Stage,
    pub summary: Stage,
    pub prepared: Stage,
    pub code: Stage,
    /// The address of its native code, or 0.
    pub entry: Cell<usize>,
    pub result: RefCell<Kept>,
}

/// What is known of the result of a unit that takes nothing.
#[derive(Clone, Default)]
pub enum Kept {
    #[default]
    Unknown,
    /// It has had no effect. Most such results are needed only once, so the first is not kept.
    Pure,
    Value(Value),
    Never,
}

/// What one stage of the compiler has made of a unit.
#[derive(Default)]
pub struct Stage(RefCell<Option<Rc<dyn Any>>>);

impl Stage {
    #[inline]
    pub fn get<T: Any>(&self) -> Option<Rc<T>> {
        self.untyped()?.downcast().ok()
    }

    #[inline]
    pub fn untyped(&self) -> Option<Rc<dyn Any>> {
        self.0.borrow().clone()
    }

    pub fn set<T: Any>(&self, made: T) -> Rc<T> {
        let made = Rc::new(made);
        self.0.replace(Some(made.clone()));
        made
    }
}

impl Unit {
    pub fn new(name: String, parameters: Vec<Types>, is_library: bool, source: impl Any) -> Rc<Self> {
        let (plain, summary, prepared, code, entry, result) = Default::default();
        Rc::new(Self {
            name,
            parameters,
            is_library,
            source: Box::new(source),
            plain,
            summary,
            prepared,
            code,
            entry,
            result,
        })
    }

    /// The unit that evaluates the arguments with that template.
    #[inline]
    pub fn of(template: &Template) -> Rc<Self> {
        Self::forcing(template, Forcing::Form)
    }

    #[inline]
    pub fn forcing(template: &Template, forcing: Forcing) -> Rc<Self> {
        let unit = template.items.as_ref().filter(|_| forcing == Forcing::Operand).or(template.unit.as_ref());
        unit.and_then(|unit| unit.clone().downcast().ok()).expect("an argument's template has a unit")
    }

    /// The units for the sides of such an argument, each with the positions of the captures that it takes.
    pub fn sides(template: &Template) -> impl Iterator<Item = (&[usize], Rc<Self>)> {
        template.sides.iter().filter_map(|(positions, unit)| Some((&positions[..], unit.clone().downcast().ok()?)))
    }

    pub fn id(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    /// Frees what was made of it, which is made again if it is called. That breaks the cycles of recursion.
    pub fn clear(&self) {
        self.entry.set(0);
        drop(self.result.take());
        for stage in [&self.plain, &self.summary, &self.prepared, &self.code] {
            drop(stage.0.take());
        }
    }
}
