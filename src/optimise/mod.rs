//! Improves the IR, one pass a file. Knows nothing of trees or back ends.
//!
//! A unit goes through three stages. It is *plain* as lowering made it. It is *prepared* once its arguments are passed
//! early and its small callees inlined, and in that form it is inlined itself. It is *optimised* once its variables
//! are in registers and its tail calls in place.

mod early;
mod facts;
mod inline;
mod promote;
mod rest;
mod share;
mod shortcuts;
mod simplify;
mod sink;
mod speculate;
mod summary;
mod switch;
mod tails;
mod tidy;

use std::rc::Rc;

use crate::context::Declarations;
use crate::ir::{BlockId, Function, Unit, verify};
use crate::lower::{Units, lower};
use crate::value::Types;

/// The names of the optimiser's passes, in their order.
pub const PASSES: [&str; 9] =
    ["shortcuts", "early", "inline", "promote", "simplify", "sink", "switch", "tails", "share"];

#[derive(Clone, Copy, Default)]
pub struct Passes {
    /// One bit for each of [`PASSES`].
    off: u32,
}

impl Passes {
    pub fn without(names: &[&str]) -> Result<Self, String> {
        names.iter().try_fold(Self::default(), |passes, name| match PASSES.iter().position(|pass| pass == name) {
            Some(at) => Ok(Self { off: passes.off | 1 << at }),
            None => Err(format!("`{name}` is not a pass; they are {}", PASSES.join(", "))),
        })
    }

    fn has(self, name: &str) -> bool {
        PASSES.iter().position(|pass| *pass == name).is_some_and(|at| self.off >> at & 1 == 0)
    }
}

/// The source of a unit that a pass has made of another.
enum Derived {
    /// A plain function, whose arguments are to be passed as they are written.
    Careful(Rc<Function>),
    /// A prepared function from that block on, and how many such led to it.
    Rest(Rc<Function>, BlockId, usize),
}

impl Derived {
    fn into_unit(self, of: &Unit, parameters: Vec<Types>) -> Rc<Unit> {
        let name = format!("{} {}", if matches!(self, Self::Careful(_)) { "careful" } else { "rest of" }, of.name);
        Unit::new(name, parameters, true, self)
    }
}

pub struct Optimiser<'a> {
    tables: &'a mut Declarations,
    units: &'a mut Units,
    passes: Passes,
    /// The units that are being prepared.
    open: Vec<usize>,
}

impl<'a> Optimiser<'a> {
    pub fn new(tables: &'a mut Declarations, units: &'a mut Units, passes: Passes) -> Self {
        Self { tables, units, passes, open: Vec::new() }
    }

    fn run(&mut self, pass: &str, function: &mut Function, work: impl FnOnce(&mut Self, &mut Function)) {
        if self.passes.has(pass) {
            work(self, function);
            function.sort_blocks();
            debug_assert_eq!(verify(function), Ok(()), "after {pass}");
        }
    }

    fn simplify(&mut self, function: &mut Function) {
        self.run("simplify", function, |_, function| simplify::simplify(function));
    }

    fn promote(&mut self, unit: &Unit, function: &mut Function) {
        self.run("promote", function, |this, function| {
            if promote::promote(unit, function) {
                this.simplify(function);
            }
        });
    }

    fn plain(&mut self, unit: &Rc<Unit>) -> Rc<Function> {
        unit.plain.get().unwrap_or_else(|| {
            self.units.note_lowered(unit);
            let mut function = match unit.source.downcast_ref() {
                Some(Derived::Careful(function)) => Function::clone(function),
                Some(Derived::Rest(function, block, depth)) => rest::from(function, *block, *depth),
                None => lower(self.tables, self.units, unit),
            };
            debug_assert_eq!(verify(&function), Ok(()), "in {}", unit.name);
            self.run("shortcuts", &mut function, Self::add_shortcuts);
            unit.plain.set(function)
        })
    }

    fn prepared(&mut self, unit: &Rc<Unit>) -> Rc<Function> {
        unit.prepared.get().unwrap_or_else(|| {
            let mut function = Function::clone(&self.plain(unit));
            self.open.push(unit.id());
            self.summarise_callees(&function);
            if !unit.source.is::<Derived>() {
                self.run("early", &mut function, |this, function| this.pass_early(unit, function));
            }
            self.simplify(&mut function);
            self.run("inline", &mut function, Self::inline);
            self.open.pop();
            unit.prepared.set(function)
        })
    }

    pub fn optimised(&mut self, unit: &Rc<Unit>) -> Function {
        let mut function = Function::clone(&self.prepared(unit));
        // A callee that was being prepared itself, in a cycle of calls, can be inlined now.
        self.open.push(unit.id());
        self.run("inline", &mut function, Self::inline);
        self.open.pop();
        self.promote(unit, &mut function);
        self.run("sink", &mut function, |_, function| sink::sink(function));
        self.run("switch", &mut function, |_, function| switch::make_tables(function));
        self.run("tails", &mut function, |_, function| tails::expose(function));
        self.run("share", &mut function, |this, function| share::share(function, this.units.recorder.is_none()));
        function
    }
}
