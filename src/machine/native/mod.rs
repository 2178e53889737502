//! Compiles hot code to machine code, with Cranelift.
//!
//! It compiles what the interpreter has seen happen: only the paths that have run, for the kinds of value that came by.
//! A *guard* tests each such guess. Where one fails, the code *deoptimises*: it writes its registers to the frame, and
//! the interpreter goes on from that action. Code that does so often is compiled again, with what has been seen since.
//!
//! It relies on nothing but the verifier and its own guards. What the IR says of kinds does not reach it.

mod arithmetic;
mod calls;
mod collections;
mod compiler;
mod control;
mod disassemble;
mod emitter;
mod helpers;
mod lending;
mod objects;
mod parts;
mod slots;
mod walks;

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::{Rc, Weak};

use rustc_hash::FxHashSet;

use compiler::{Compiler, Version};
pub use disassemble::disassemble;
use helpers::{Returned, Site};

use super::NativeCode;
use super::interpret::Compiled;
use super::run::{Next, Run};
use crate::budgets;
use crate::ir::Unit;
use crate::lower::Source;
use crate::value::{Outcome, Value};

/// What a machine keeps for its native code.
#[derive(Default)]
pub struct State {
    /// `None` where the platform allows no native code.
    compiler: OnceCell<Option<RefCell<Compiler>>>,
    /// The code that Rust has entered and that has not returned, outermost first.
    entered: RefCell<Vec<Rc<dyn Any>>>,
    /// Code that may be running, with the position of the entry that leads to it.
    pinned: RefCell<Vec<(usize, Rc<Compiled>)>>,
    /// What a helper has to tell the Rust code that gets control next.
    outcome: Cell<Option<Outcome<Next>>>,
    panic: Cell<Option<Box<dyn Any + Send>>>,
}

/// A place where native code may start: a function's first action, or a loop's.
#[derive(Default)]
pub struct Entry {
    at: usize,
    heat: Cell<u32>,
    /// For each slot, the tags that it has had there.
    tags: Vec<Cell<u32>>,
    /// The last one is current, unless `address` is 0. The others may still be running.
    versions: RefCell<Vec<Version>>,
    address: Cell<usize>,
    deoptimisations: Cell<u32>,
}

#[derive(Default)]
pub struct Entries {
    all: RefCell<Vec<Rc<Entry>>>,
    calls: Cell<u32>,
    pub unit: OnceCell<Weak<Unit>>,
}

impl Entries {
    fn unit(&self) -> *const Unit {
        self.unit.get().map_or(std::ptr::null(), Weak::as_ptr)
    }

    fn is_transient(&self) -> bool {
        let unit = self.unit.get().and_then(Weak::upgrade);
        unit.is_some_and(|unit| unit.source.downcast_ref::<Source>().is_some_and(|source| source.is_transient))
    }

    fn at(&self, at: usize, slots: usize) -> Rc<Entry> {
        let mut all = self.all.borrow_mut();
        let known = all.binary_search_by_key(&at, |entry| entry.at).unwrap_or_else(|free| {
            all.insert(free, Rc::new(Entry { at, tags: vec![Cell::new(0); slots], ..Entry::default() }));
            free
        });
        all[known].clone()
    }
}

impl Entry {
    fn note_tags(&self, frame: &[Value]) {
        self.tags.iter().zip(frame).for_each(|(tags, value)| tags.set(tags.get() | 1 << value.tag()));
    }
}

impl State {
    /// Comes before code is freed. Native calls count no references, so this holds all that they could have reached.
    pub fn pin(&self) {
        let (mut earlier, mut seen) = (self.pinned.take().into_iter().peekable(), FxHashSet::default());
        let mut pinned = Vec::new();
        for (level, entered) in self.entered.borrow().iter().enumerate() {
            let mut waiting = Vec::from_iter(entered.clone().downcast::<Compiled>());
            waiting.extend(std::iter::from_fn(|| earlier.next_if(|pin| pin.0 == level)).map(|pin| pin.1));
            while let Some(compiled) = waiting.pop() {
                if seen.insert(Rc::as_ptr(&compiled)) {
                    for entry in &*compiled.entries.all.borrow() {
                        let versions = entry.versions.borrow();
                        waiting.extend(versions.iter().flat_map(Version::callees).filter_map(|unit| unit.code.get()));
                    }
                    pinned.push((level, compiled));
                }
            }
        }
        self.pinned.replace(pinned);
    }

    /// Lets go of what only entries that have returned led to.
    #[inline]
    fn unpin(&self) {
        while let Some(pin) = { self.pinned.borrow_mut().pop_if(|pin| pin.0 >= self.entered.borrow().len()) } {
            drop(pin);
        }
    }
}

impl Run<'_> {
    /// Runs from that action to the function's end, natively wherever that pays.
    pub fn go_on(&mut self, compiled: &Rc<Compiled>, frame: &mut [Value], at: usize) -> Outcome<Next> {
        match self.native_address(compiled, frame, at) {
            Some(address) => {
                let returned = self.enter(compiled, address, frame);
                self.take_over(returned, frame)
            }
            None => self.interpret(compiled, frame, at),
        }
    }

    fn native_address(&mut self, compiled: &Rc<Compiled>, frame: &[Value], at: usize) -> Option<usize> {
        let (machine, is_always) = (self.machine, self.machine.settings.native == NativeCode::Always);
        let patience = |budget| machine.settings.native.patience(budget);
        // On trial, an assignment must be refused, and only the interpreter tests for that.
        if machine.settings.native == NativeCode::Never || (self.runtime.world.is_on_trial && compiled.code().assigns) {
            return None;
        }
        if at == 0
            && !is_always
            && compiled.entries.calls.replace(compiled.entries.calls.get().saturating_add(1)) < patience(budgets::WARM)
        {
            return None;
        }
        // Most trees that a program builds run once, and a loop can build them faster than they are compiled.
        if at == 0 && is_always && compiled.entries.calls.replace(1) == 0 && compiled.entries.is_transient() {
            return None;
        }
        let entry = compiled.entries.at(at, compiled.code().size);
        if entry.address.get() == 0 {
            entry.note_tags(frame);
            let turns = if at == 0 { 1 } else { budgets::WARM };
            // Compiling takes time for every action, however few of them a call runs.
            let due = patience(budgets::HOT.max(compiled.code().actions.len() as u32));
            if entry.heat.replace(entry.heat.get().saturating_add(turns)) < due && !is_always {
                return None;
            }
            let compiler = machine.native.compiler.get_or_init(|| Compiler::new().map(RefCell::new)).as_ref()?;
            let guesses = !is_always && entry.versions.borrow().len() < budgets::RECOMPILATIONS;
            entry.heat.set(0);
            let version = compiler.borrow_mut().compile(machine, compiled, &entry, guesses)?;
            entry.address.set(version.address());
            entry.deoptimisations.set(0);
            entry.versions.borrow_mut().push(version);
            compiled.publish(&entry);
        }
        Some(entry.address.get())
    }

    /// Goes on from where native code has stopped.
    fn take_over(&mut self, returned: Returned, frame: &mut [Value]) -> Outcome<Next> {
        let state = &self.machine.native;
        if let Some(panic) = state.panic.take() {
            std::panic::resume_unwind(panic);
        }
        let outcome = returned.decode(state);
        state.unpin();
        match outcome {
            Ok(outcome) => outcome,
            Err((compiled, site)) => {
                compiled.note_deoptimisation(
                    &site,
                    frame,
                    self.machine.settings.native.patience(budgets::DEOPTIMISATIONS),
                );
                self.interpret(&compiled, frame, site.at)
            }
        }
    }
}

impl Compiled {
    /// Lets native callers find a function's current version.
    fn publish(&self, entry: &Entry) {
        let is_current = |code: Rc<Self>| std::ptr::eq(&*code, self);
        if let Some(unit) = self
            .entries
            .unit
            .get()
            .and_then(Weak::upgrade)
            .filter(|unit| entry.at == 0 && unit.code.get().is_some_and(is_current))
        {
            unit.entry.set(entry.address.get());
        }
    }

    fn note_deoptimisation(&self, site: &Site, frame: &[Value], most: u32) {
        let entry = self.entries.at(site.entry, self.code().size);
        match site.guess {
            helpers::Guess::Entry => entry.note_tags(frame),
            helpers::Guess::Result(slot) => self.seen(site.at - 1).add(1 << frame[slot as usize].tag()),
            helpers::Guess::FastPath => self.seen(site.at).add(super::code::Seen::MISSED),
            helpers::Guess::Other => {}
        }
        // A guard at the entry itself would fail again at once.
        if site.guess != helpers::Guess::Entry {
            self.hurry(site.entry);
        }
        let count = entry.deoptimisations.get() + 1;
        entry.deoptimisations.set(count);
        if count == most << entry.versions.borrow().len().min(budgets::RECOMPILATIONS) {
            entry.address.set(0);
            entry.heat.set(budgets::HOT);
            self.publish(&entry);
        }
    }
}
