//! What a running program can reach, and how far it may go.

use std::cell::{Cell, RefCell};
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::drafts::Drafts;
use super::files::Lines;
use super::work;
use crate::tree::Tree;
use crate::value::{Cause, HostType, Outcome, Reader, Stop, Style, Value, Variable, cycles, fail, memory};

/// How far a program may go. Past a limit it stops, and no `try` catches that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most rule bodies and arguments in progress at once.
    pub depth: usize,
    /// The most rules applied in one run, if there is a most. A builtin counts as more for large values.
    pub steps: Option<u64>,
    /// The most bytes that values may hold.
    pub memory: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 1_000_000, steps: None, memory: usize::try_from(4_u64 << 30).unwrap_or(usize::MAX) }
    }
}

pub struct World {
    pub limits: Limits,
    /// Whether files, the environment and `sleep` are out of reach.
    pub is_sandboxed: bool,
    pub arguments: Vec<String>,
    /// The arguments that are not UTF-8, by their text.
    raw_arguments: FxHashMap<String, OsString>,
    pub clock: Option<Box<dyn Fn() -> f64>>,
    pub output: Box<dyn Write>,
    pub error_output: Box<dyn Write>,
    pub input: Option<Lines>,
    pub interrupt: Arc<AtomicBool>,
    /// Whether the run is ending against its will, which keeps the files that it was writing from taking their places.
    pub is_cut_short: Cell<bool>,
    pub drafts: Rc<RefCell<Drafts>>,
    /// The steps that the run had taken at the last look at the limits.
    pub steps_counted: u64,
    /// The steps that builtins have spent since.
    pub steps_spent: Cell<u64>,
    /// Counts effects, and uses of variables. An evaluation that leaves it as it was can be shared.
    pub effects: u64,
    /// Whether what runs may turn out to be unwanted, and so must change nothing.
    pub is_on_trial: bool,
    /// Whether a lazy field has been made, and so values must be searched for them before they are shown or compared.
    pub has_lazy_fields: bool,
    /// The prelude's `real_digits`.
    pub real_digits: Option<Rc<Variable>>,
    pub memory: memory::Share,
    pub(super) regexes: FxHashMap<String, Rc<regex::Regex>>,
    pub(super) file_type: Rc<HostType>,
    pub(super) scratch: String,
}

impl World {
    pub fn new() -> Self {
        Self {
            limits: Limits::default(),
            is_sandboxed: true,
            arguments: Vec::new(),
            raw_arguments: FxHashMap::default(),
            clock: None,
            output: Box::new(io::sink()),
            error_output: Box::new(io::sink()),
            input: None,
            interrupt: Arc::default(),
            is_cut_short: Cell::default(),
            drafts: Rc::default(),
            steps_counted: 0,
            steps_spent: Cell::default(),
            effects: 0,
            is_on_trial: false,
            has_lazy_fields: false,
            real_digits: None,
            memory: memory::Share::new(),
            regexes: FxHashMap::default(),
            file_type: HostType::new("file"),
            scratch: String::new(),
        }
    }

    pub fn set_os_arguments(&mut self, arguments: impl Iterator<Item = OsString>) {
        let mut text = |raw: OsString| {
            let text = String::from(encoding_rs::WINDOWS_1252.decode_without_bom_handling(raw.as_encoded_bytes()).0);
            self.raw_arguments.insert(text.clone(), raw);
            text
        };
        self.arguments = arguments.map(|argument| argument.into_string().unwrap_or_else(&mut text)).collect();
    }

    /// The file that a text names, if that action is allowed.
    pub fn path(&self, text: &Value, action: &str) -> Outcome<PathBuf> {
        self.permit(action)?;
        let text = &**super::text_of(text)?;
        Ok(self.raw_arguments.get(text).map_or(text.into(), PathBuf::from))
    }

    /// The time by the host's clock, if it has given one.
    pub fn hosts_time(&self) -> Outcome<Option<f64>> {
        match &self.clock {
            None if cfg!(all(target_family = "wasm", target_os = "unknown")) => fail("there is no clock here"),
            clock => Ok(clock.as_ref().map(|clock| clock())),
        }
    }

    pub fn set_input(&mut self, input: Box<dyn io::Read>) {
        self.input = Some(Lines::new(input, "standard input".into()));
    }

    /// Comes before any change that another evaluation could see. It counts it, or else ends the trial.
    #[inline]
    pub fn act(&mut self) -> Outcome<()> {
        if self.may_act() { Ok(()) } else { Err(Self::end_of_trial()) }
    }

    #[inline(always)]
    pub fn may_act(&mut self) -> bool {
        self.effects += 1;
        !self.is_on_trial
    }

    /// A limit, so that no `try` catches it and no `finally` runs.
    #[cold]
    pub fn end_of_trial() -> Stop {
        Stop::limit("this cannot be done on trial")
    }

    pub fn used_memory(&self) -> usize {
        self.memory.bytes()
    }

    pub fn room(&self) -> usize {
        self.limits.memory.saturating_sub(self.used_memory())
    }

    /// Refuses what would take that many more bytes than the limit leaves.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Outcome<()> {
        if bytes < self.room() { Ok(()) } else { self.reserve_after_collecting(bytes) }
    }

    #[cold]
    fn reserve_after_collecting(&self, bytes: usize) -> Outcome<()> {
        if self.is_on_trial {
            return Err(Self::end_of_trial());
        } else if bytes < self.limits.memory {
            cycles::collect();
        }
        // Without some room to spare, a program at the limit would collect at every step.
        if bytes.saturating_add(self.limits.memory / 16) < self.room() {
            return Ok(());
        }
        Err(self.out_of_memory())
    }

    #[cold]
    pub(super) fn out_of_memory(&self) -> Stop {
        let limit = match self.limits.memory {
            bytes if bytes % (1 << 30) == 0 => format!("{}G", bytes >> 30),
            bytes if bytes % (1 << 20) == 0 => format!("{}M", bytes >> 20),
            bytes => format!("{bytes} bytes"),
        };
        self.cut_short(Stop::limit(format!(
            "the program needs more memory than its limit of {limit}; --max-memory raises it"
        )))
    }

    /// Counts work that a builtin is about to do as steps, and refuses it if the limit leaves too few.
    #[inline]
    pub fn spend(&self, work: u64) -> Outcome<()> {
        if work < work::PER_STEP { Ok(()) } else { self.spend_steps(work / work::PER_STEP) }
    }

    /// Pays for going through a tree that the program has made, before it is evaluated.
    pub fn pay_to_evaluate(&self, tree: &Tree) -> Outcome<()> {
        self.spend(work::entries(tree.size()))
    }

    #[cold]
    fn spend_steps(&self, steps: u64) -> Outcome<()> {
        let spent = self.steps_spent.get().saturating_add(steps);
        if self.limits.steps.is_some_and(|most| self.steps_counted.saturating_add(spent) > most) {
            return Err(self.too_many_steps());
        }
        self.steps_spent.set(spent);
        self.check_interrupt()
    }

    #[cold]
    pub fn too_many_steps(&self) -> Stop {
        let most = self.limits.steps.unwrap_or(u64::MAX);
        self.cut_short(Stop::limit(format!("the program takes more than {most} steps; --max-steps raises the limit")))
    }

    pub fn cut_short(&self, stop: Stop) -> Stop {
        self.is_cut_short.set(true);
        stop
    }

    pub fn check_interrupt(&self) -> Outcome<()> {
        if self.interrupt.load(Ordering::Relaxed) { Err(self.cut_short(Stop::limit("interrupted"))) } else { Ok(()) }
    }

    /// How values are shown now.
    pub fn style(&self) -> Style {
        let digits = match self.real_digits.as_ref().map(|variable| variable.get()) {
            Some(Value::Integer(digits)) => digits as usize,
            Some(Value::Big(_)) => usize::MAX,
            _ => 6,
        };
        Style { digits, reader: Reader::Person, limit: self.room() / 2, lazy_fields: Style::LAZY_FIELDS_WRITTEN }
    }

    /// Appends `value` to `out`, as `write` or as `source` shows it.
    pub fn show(&mut self, value: &Value, out: &mut String, source_form: bool) -> Outcome<()> {
        if !source_form && matches!(value, Value::Text(_) | Value::Integer(_) | Value::Character(_)) {
            value.write_to(out, Style::EXACT);
            return Ok(());
        }
        if !source_form && matches!(value, Value::Real(_) | Value::Error(_)) {
            self.effects += 1;
            value.write_to(out, self.style());
        } else {
            out.push_str(&self.source_form(value, if source_form { Reader::Parser } else { Reader::Person })?);
        }
        Ok(())
    }

    pub fn source_form(&mut self, value: &Value, reader: Reader) -> Outcome<String> {
        self.effects += 1;
        if let Value::Big(big) = value {
            self.reserve(crate::huge::QUOTIENT_ROOM * (big.value.bits() / 8) as usize)?;
        }
        let style = Style { reader, ..self.style() };
        let shown =
            value.show_paying(style, &|work| self.spend(work).and(self.check_interrupt()).and(self.reserve(0)))?;
        self.reserve(if shown.len() > style.limit { usize::MAX } else { 0 }).map(|()| shown)
    }

    /// A closed pipe ends the program quietly.
    pub fn written(result: io::Result<()>) -> Outcome<()> {
        result.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Stop::new(Cause::Exit(0)),
            _ => Stop::limit(format!("cannot write the output: {error}")),
        })
    }

    pub fn flush(&mut self) -> Outcome<()> {
        Self::written(self.output.flush()).map_err(|stop| self.cut_short(stop))
    }

    pub(super) fn permit(&self, what: &str) -> Outcome<()> {
        if self.is_sandboxed { fail(format!("{what} is not allowed in the sandbox")) } else { Ok(()) }
    }
}
