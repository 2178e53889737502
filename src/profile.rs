//! Counts the applications of a program's rules, and finds where its time goes. Knows nothing of engines.
//!
//! Reading the clock at each call would cost more than most rules do. So a run only keeps a stack of the rules in
//! progress, and another thread looks at that a few thousand times a second.
//!
//! An evaluation takes at most two places on the stack: its first rule, and the latest of its tail calls.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use crate::context::{Declarations, Rule};
use crate::source::{Place, Span};

/// Rules that are deeper than this share the last place.
const STACK_SIZE: usize = 1 << 20;
const BETWEEN_SAMPLES: Duration = Duration::from_micros(200);

pub struct Stack {
    /// The position of the innermost rule. Position 0 is the file's own.
    pub top: AtomicUsize,
    pub rules: Box<[AtomicU32]>,
}

pub struct Counter {
    /// From 1.
    pub number: u32,
    pub count: Cell<u64>,
    pub pattern: String,
    pub place: Place,
}

impl Counter {
    pub fn count(&self) {
        self.count.set(self.count.get() + 1);
    }
}

pub struct Recorder {
    pub stack: Arc<Stack>,
    counters: RefCell<Vec<Rc<Counter>>>,
    /// A local rule is declared anew wherever its block is, and all those count as one.
    numbers: RefCell<FxHashMap<Span, usize>>,
}

/// For each stack, the time in which it was seen. A rule stands once in it, and again at its end if it is running.
pub type Samples = FxHashMap<Vec<u32>, Duration>;

impl Recorder {
    pub fn new(keeps_stack: bool) -> Rc<Self> {
        let rules = (0..if keeps_stack { STACK_SIZE } else { 1 }).map(|_| AtomicU32::new(0)).collect();
        let stack = Arc::new(Stack { top: AtomicUsize::new(0), rules });
        Rc::new(Self { stack, counters: RefCell::default(), numbers: RefCell::default() })
    }

    /// That of a rule of the program's own.
    pub fn counter(&self, tables: &Declarations, rule: &Rule) -> Option<Rc<Counter>> {
        rule.body_tree().filter(|_| !rule.is_library())?;
        let mut counters = self.counters.borrow_mut();
        let at = *self.numbers.borrow_mut().entry(rule.span()).or_insert_with(|| {
            let (pattern, place) = (rule.declared.pattern.brief(), tables.sources.place(rule.span()));
            let number = counters.len() as u32 + 1;
            counters.push(Rc::new(Counter { number, count: Cell::new(0), pattern, place }));
            counters.len() - 1
        });
        Some(counters[at].clone())
    }

    pub fn counters(&self) -> Vec<Rc<Counter>> {
        self.counters.borrow().clone()
    }

    pub fn count_at(&self, span: Span) -> u64 {
        self.numbers.borrow().get(&span).map_or(0, |&at| self.counters.borrow()[at].count.get())
    }

    pub fn counts(&self) -> Vec<u64> {
        self.counters.borrow().iter().map(|counter| counter.count.get()).collect()
    }

    pub fn set_counts(&self, counts: Vec<u64>) {
        let counts = counts.into_iter().chain(std::iter::repeat(0));
        self.counters.borrow().iter().zip(counts).for_each(|(counter, count)| counter.count.set(count));
    }

    pub fn top(&self) -> usize {
        self.stack.top.load(Relaxed)
    }

    pub fn set_top(&self, top: usize) {
        self.stack.top.store(top, Relaxed);
    }

    /// Makes that rule the innermost, at that position.
    pub fn show(&self, counter: &Counter, top: usize) {
        self.stack.rules[top.min(self.stack.rules.len() - 1)].store(counter.number, Relaxed);
        self.set_top(top);
    }

    /// Samples the stack for as long as `work` takes.
    pub fn sample<T>(&self, work: impl FnOnce() -> T) -> (Samples, T) {
        struct Running<'a>(&'a AtomicBool);
        impl Drop for Running<'_> {
            fn drop(&mut self) {
                self.0.store(false, Relaxed);
            }
        }
        let (stack, is_running) = (&*self.stack, &AtomicBool::new(true));
        std::thread::scope(|scope| {
            let start = Instant::now();
            let sampler = std::thread::Builder::new().spawn_scoped(scope, move || stack.sample(start, is_running));
            let result = {
                let _running = Running(is_running);
                work()
            };
            (sampler.ok().and_then(|sampler| sampler.join().ok()).unwrap_or_default(), result)
        })
    }
}

impl Stack {
    fn sample(&self, mut last: Instant, is_running: &AtomicBool) -> Samples {
        let (mut samples, mut is_seen) = (Samples::default(), Vec::new());
        loop {
            let goes_on = is_running.load(Relaxed);
            let (stack, now) = (self.folded(&mut is_seen), Instant::now());
            *samples.entry(stack).or_default() += now - std::mem::replace(&mut last, now);
            if !goes_on {
                return samples;
            }
            std::thread::sleep(BETWEEN_SAMPLES);
        }
    }

    /// The stack without its recursion.
    fn folded(&self, is_seen: &mut Vec<bool>) -> Vec<u32> {
        let top = self.top.load(Relaxed).min(self.rules.len() - 1);
        // The innermost is read first, since the run goes on meanwhile.
        let (innermost, mut stack) = (self.rules[top].load(Relaxed), Vec::new());
        for number in self.rules[..top].iter().map(|number| number.load(Relaxed)).filter(|number| *number != 0) {
            is_seen.resize(is_seen.len().max(number as usize + 1), false);
            stack.extend((!std::mem::replace(&mut is_seen[number as usize], true)).then_some(number));
        }
        stack.iter().for_each(|&number| is_seen[number as usize] = false);
        stack.extend(Some(innermost).filter(|number| *number != 0 && stack.last() != Some(number)));
        stack
    }
}
