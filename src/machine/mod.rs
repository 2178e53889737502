//! Runs the IR: compiles each unit when it is first called, and interprets it. Knows nothing of patterns.

mod code;
mod generate;
mod interpret;
mod listing;
#[cfg(feature = "native")]
mod native;
mod perform;
mod run;
mod thunks;
mod trial;
mod variables;

use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;

use interpret::Compiled;
pub use listing::{Listing, listing};
use run::{Deferred, Next, Run, clear};

use crate::context::{FileId, Rule};
use crate::ir::{Unit, verify};
use crate::lower::Units;
use crate::optimise::{Optimiser, Passes};
use crate::rewrite::Rewriter;
use crate::runtime::{self, Driver, Runtime};
use crate::source::Span;
use crate::value::{Outcome, Stop, Thunk, Value};

#[derive(Clone, Copy, Default)]
pub struct Settings {
    pub passes: Passes,
    pub native: NativeCode,
}

/// When rules are compiled to machine code. That changes no result.
///
/// Without the feature `native`, or where the platform allows none, they never are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NativeCode {
    /// Once they have run often.
    #[default]
    Auto,
    /// At their first call; in a tree that the program has built, at the second.
    Always,
    /// They are interpreted.
    Never,
    /// As `Auto`, but at once, so that short tests reach the code that guesses.
    #[doc(hidden)]
    Hasty,
}

impl NativeCode {
    #[inline(always)]
    fn patience(self, budget: u32) -> u32 {
        if self == Self::Hasty { 1 } else { budget }
    }
}

#[derive(Default)]
pub struct Machine {
    settings: Settings,
    units: RefCell<Units>,
    /// That of the declarations that the code was made for.
    generation: Cell<u64>,
    /// Spare rows of empty slots.
    segments: RefCell<Vec<Vec<Value>>>,
    segments_in_use: Cell<usize>,
    /// The depth at which the runtime last called in.
    floor: Cell<usize>,
    deferred: RefCell<Vec<Deferred>>,
    #[cfg(feature = "native")]
    native: native::State,
}

impl Machine {
    pub fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    #[inline(always)]
    fn compiled(&self, runtime: &mut Runtime, unit: &Rc<Unit>) -> Rc<Compiled> {
        unit.code.get().unwrap_or_else(|| self.compile(runtime, unit))
    }

    #[cold]
    fn compile(&self, runtime: &mut Runtime, unit: &Rc<Unit>) -> Rc<Compiled> {
        // Lowering reads declarations, and one of them may outdate what was lowered before it.
        let function = loop {
            self.keep_up(runtime);
            let (tables, units) = (&mut runtime.tables, &mut *self.units.borrow_mut());
            let function = Optimiser::new(tables, units, self.settings.passes).optimised(unit);
            if tables.generation == self.generation.get() {
                break function;
            }
        };
        let compiled = verify(&function).and_then(|()| Compiled::new(generate::generate(function)));
        let compiled = compiled.unwrap_or_else(|fault| panic!("the code for {} is malformed: {fault}", unit.name));
        #[cfg(feature = "native")]
        compiled.entries.unit.get_or_init(|| Rc::downgrade(unit));
        unit.code.set(compiled)
    }

    /// Forgets the code that was made before a file extended the library's rules, or a profile started or ended.
    #[inline]
    fn keep_up(&self, runtime: &Runtime) {
        if self.generation.replace(runtime.tables.generation) != runtime.tables.generation {
            let mut units = self.before_freeing();
            units.clear_code();
            units.recorder = runtime.recorder.clone();
        }
    }

    fn free_if_due(&self) {
        // What is running has a holder besides its unit and this look at it.
        let is_running =
            |unit: &Unit| unit.code.get::<Compiled>().is_some_and(|compiled| Rc::strong_count(&compiled) > 2);
        if self.units.borrow().is_due() {
            self.before_freeing().free(&is_running);
        }
    }

    fn before_freeing(&self) -> RefMut<'_, Units> {
        #[cfg(feature = "native")]
        self.native.pin();
        self.units.borrow_mut()
    }

    fn enter<T>(&self, runtime: &mut Runtime, work: impl FnOnce(&mut Run) -> T) -> T {
        self.keep_up(runtime);
        let floor = self.floor.replace(runtime.depth);
        let result = work(&mut Run::new(self, runtime));
        self.floor.set(floor);
        result
    }
}

impl Driver for Machine {
    /// Only what the reference has begun comes this way.
    fn run(&self, runtime: &mut Runtime, next: runtime::Next) -> Outcome<Value> {
        Rewriter.run(runtime, next)
    }

    fn forget(&self) {
        self.before_freeing().forget();
    }

    fn run_file(&self, runtime: &mut Runtime, file: FileId, is_last: bool) -> Outcome<Value> {
        self.enter(runtime, |run| {
            self.free_if_due();
            let unit = self.units.borrow_mut().file(&mut run.runtime.tables, file, is_last);
            run.call_with(&unit, std::iter::empty(), &mut [])
        })
    }

    fn evaluate(&self, runtime: &mut Runtime, thunk: &Rc<Thunk>) -> Outcome<Value> {
        match thunk.closure.flat() {
            Some((template, captured)) => {
                self.enter(runtime, |run| run.call_with(&Unit::of(template), captured.iter().cloned(), &mut []))
            }
            None => self.run(runtime, runtime::Next::Evaluate(thunk.tree().clone(), thunk.env())),
        }
    }

    fn apply(&self, runtime: &mut Runtime, callee: &Value, mut arguments: Vec<Value>, span: Span) -> Outcome<Value> {
        let Value::Callable(callable) = callee else { return Rewriter.apply(runtime, callee, arguments, span) };
        let outcome = self.enter(runtime, |run| {
            let link = self.units.borrow_mut().callback(&mut run.runtime.tables, callable, arguments.len());
            arguments.insert(0, callee.clone());
            match run.link(&link, &mut arguments)? {
                Next::Call(unit) => run.call_with(&unit, arguments.into_iter(), &mut []),
                other => run.follow(other, &mut []),
            }
        });
        outcome.map_err(Stop::left)
    }

    fn call_rule(&self, runtime: &mut Runtime, rule: &Rc<Rule>, values: &mut [Value]) -> Outcome<Value> {
        self.enter(runtime, |run| {
            let unit = self.units.borrow_mut().body(&mut run.runtime.tables, rule);
            let outcome = run.call_with(&unit, values.iter_mut().map(Value::take), &mut []);
            clear(values);
            outcome
        })
    }
}
