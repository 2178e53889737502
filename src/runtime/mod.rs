//! What both engines share in a run: the matcher, the builtins that direct evaluation, variables and limits.
//!
//! Nothing here walks a program. [`Runtime::step`] decides one form and says what comes next; whatever has to be
//! evaluated on the way goes to the engine.

mod apply;
mod conform;
mod control;
mod hints;
mod matcher;
mod mismatch;
mod observer;
mod operands;
mod places;
mod rulesets;
mod select;
mod step;

use std::rc::Rc;

use smallvec::SmallVec;

pub use apply::{call_form, call_with, method_form, takes_more};
pub use conform::{fields_of, with_fields_of};
pub use control::{quoted, several_names};
pub use hints::{hint, list_in_square_brackets, operator_for, with_bracketed_type};
pub use mismatch::Tried;
pub use observer::{Event, Observer};
pub use operands::is_empty_brackets;

use crate::context::{Body, Declarations, FileId, Progress, Rule, Statement};
use crate::primitives::{Nature, Primitive, World};
use crate::profile::Recorder;
use crate::rulesets::Theory;
use crate::source::Span;
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::{
    Callable, Cause, Env, Failure, Frame, Outcome, ScopeId, Stop, Style, Target, Thunk, Value, cycles, fail, memory,
};

/// What is left to do. Handing it back, and not doing it, is what makes a tail call.
pub enum Next {
    Value(Value),
    Evaluate(Tree, Env),
    /// A tree that stands as a sequence, where a lone `:=` declares.
    Sequence(Tree, Env),
    Force(Rc<Thunk>),
    Apply(Box<Call>),
}

/// A rule that has matched.
pub struct Call {
    pub rule: Rc<Rule>,
    pub slots: SmallVec<[Value; 2]>,
    /// The frame around the rule's declaration.
    pub parent: Option<Rc<Frame>>,
    pub form: Tree,
    /// Where the form stands.
    pub site: Env,
    /// Whether it matched only in the second pass.
    pub is_converted: bool,
}

/// An engine.
pub trait Driver {
    fn run(&self, runtime: &mut Runtime, next: Next) -> Outcome<Value>;

    /// Runs a file's statements. If `is_last`, nothing will look at its variables afterwards.
    fn run_file(&self, runtime: &mut Runtime, file: FileId, is_last: bool) -> Outcome<Value>;

    /// Lets go of all that it has made of the declarations. It is not running.
    fn forget(&self) {}

    /// Evaluates an argument that has no value yet.
    fn evaluate(&self, runtime: &mut Runtime, thunk: &Rc<Thunk>) -> Outcome<Value> {
        self.run(runtime, Next::Evaluate(thunk.tree().clone(), thunk.env()))
    }

    /// Applies a callable to values, for the host.
    fn apply(&self, runtime: &mut Runtime, callee: &Value, arguments: Vec<Value>, span: Span) -> Outcome<Value> {
        runtime.apply_to_values(callee, arguments, span)
    }

    /// Runs the body of a file's rule, whose parameters take `values`.
    fn call_rule(&self, runtime: &mut Runtime, rule: &Rc<Rule>, values: &mut [Value]) -> Outcome<Value> {
        let (slots, form) = (values.iter_mut().map(Value::take).collect(), rule.written.clone());
        let site = Env { scope: rule.declared.scope, frame: None };
        runtime.run(Next::Apply(Box::new(Call {
            rule: rule.clone(),
            slots,
            parent: None,
            form,
            site,
            is_converted: false,
        })))
    }
}

pub type HostFunction = Rc<dyn Fn(&mut Runtime, &mut [Value]) -> Outcome<Value>>;

pub struct Runtime {
    pub tables: Declarations,
    pub world: World,
    pub driver: Rc<dyn Driver>,
    pub observer: Option<Box<dyn Observer>>,
    pub recorder: Option<Rc<Recorder>>,
    /// By their numbers in [`Body::Host`].
    pub host_functions: Vec<HostFunction>,
    /// That of the rule set whose guard or splice is running.
    theory: Option<Rc<Theory>>,
    pub progress: Option<Box<dyn FnMut(Option<usize>)>>,
    pub depth: usize,
    /// Steps until the next look at the limits.
    pub fuel: u64,
    /// Steps taken, once the fuel is spent.
    pub steps: u64,
    /// For native code: the addresses where its frames must end, and below which its stack must not grow.
    #[cfg(feature = "native")]
    pub room: [usize; 2],
    exits: u64,
    spare_operands: Vec<Vec<operands::Operand>>,
    /// The variables of a printed context that have no value, each with the reason.
    unavailable: Vec<((ScopeId, u32), Rc<Failure>)>,
}

const STEPS_BETWEEN_CHECKS: u64 = 1024;
/// Roughly the native stack that one nested evaluation takes, which counts as memory.
const NESTING_COST: usize = 3072;

impl Runtime {
    pub fn new(driver: Rc<dyn Driver>) -> Self {
        let (tables, mut world) = (Declarations::new(), World::new());
        let digits =
            tables.scope(tables.prelude).nearest(Head::Name(Name::new("real_digits"))).and_then(|group| group.slot);
        if let (Some(frame), Some(slot)) = (&tables.files[0].frame, digits)
            && let Value::Variable(variable) = &frame.slots[slot as usize]
        {
            world.real_digits = Some(variable.clone());
        }
        let (observer, theory, progress, spare_operands, unavailable) = Default::default();
        Self {
            tables,
            world,
            driver,
            observer,
            recorder: None,
            host_functions: rulesets::builtins(),
            theory,
            progress,
            depth: 0,
            fuel: 1,
            steps: 0,
            #[cfg(feature = "native")]
            room: [0; 2],
            exits: 0,
            spare_operands,
            unavailable,
        }
    }

    /// Starts or ends a profile. Compiled code is made anew, with its probes or without.
    pub fn set_recorder(&mut self, recorder: Option<Rc<Recorder>>) {
        (self.recorder, self.tables.generation) = (recorder, self.tables.generation + 1);
    }

    /// Gives a run its limits afresh.
    #[inline]
    pub fn start_run(&mut self) {
        self.world.interrupt.store(false, std::sync::atomic::Ordering::Relaxed);
        self.world.is_cut_short.set(false);
        // What is left of the fuel carries over, so that many short runs still look at the limits now and then.
        self.fuel = self.world.limits.steps.map_or(self.fuel, |_| 1);
        (self.steps, self.depth, self.world.steps_counted) = (0, 0, 0);
        self.world.steps_spent.set(0);
    }

    /// Counts a step.
    #[inline(always)]
    pub fn tick(&mut self) -> Outcome<()> {
        self.fuel -= 1;
        if self.fuel == 0 { self.check_limits() } else { Ok(()) }
    }

    #[cold]
    pub fn check_limits(&mut self) -> Outcome<()> {
        self.fuel = 1;
        self.steps = self.steps.saturating_add(self.world.steps_spent.take());
        self.world.steps_counted = self.steps;
        let left = self.world.limits.steps.map_or(u64::MAX, |most| most.saturating_sub(self.steps));
        if left == 0 {
            return Err(self.world.too_many_steps());
        }
        self.world.check_interrupt()?;
        cycles::collect_if_due();
        self.tables.free_regions_if_due();
        self.world.reserve(0)?;
        self.fuel = left.min(STEPS_BETWEEN_CHECKS);
        self.steps += self.fuel;
        Ok(())
    }

    #[cold]
    pub fn too_deep(&self) -> Stop {
        let message = format!("calls are more than {} deep; --max-depth raises the limit", self.world.limits.depth);
        self.world.cut_short(Stop::limit(message))
    }

    /// Carries `next` out to its value, one level deeper.
    pub fn run(&mut self, next: Next) -> Outcome<Value> {
        match next {
            Next::Value(value) => Ok(value),
            next => self.deeper(|driver, runtime| driver.run(runtime, next)).map_err(Stop::left),
        }
    }

    /// Has the engine do `work`, which takes native stack.
    pub fn deeper(&mut self, work: impl FnOnce(&dyn Driver, &mut Self) -> Outcome<Value>) -> Outcome<Value> {
        if self.depth >= self.world.limits.depth {
            return Err(self.too_deep());
        }
        self.depth += 1;
        memory::charge(NESTING_COST);
        let driver = self.driver.clone();
        let result = crate::stack::guarded(|| work(&*driver, self));
        memory::refund(NESTING_COST);
        self.depth -= 1;
        result
    }

    #[inline]
    pub fn call_rule(&mut self, rule: &Rc<Rule>, values: &mut [Value]) -> Outcome<Value> {
        self.driver.clone().call_rule(self, rule, values).map_err(Stop::left)
    }

    pub fn evaluate(&mut self, tree: &Tree, env: &Env) -> Outcome<Value> {
        match tree.literal() {
            Some(literal) => Ok(Value::of_literal(literal)),
            None => self.run(Next::Evaluate(tree.clone(), env.clone())),
        }
    }

    /// Evaluates an argument, and keeps the value if another evaluation could not differ.
    pub fn force(&mut self, thunk: &Rc<Thunk>) -> Outcome<Value> {
        self.force_in_tail(thunk).map_err(Stop::left)
    }

    /// The same, as the rest of the current evaluation.
    pub fn force_in_tail(&mut self, thunk: &Rc<Thunk>) -> Outcome<Value> {
        let thunk = thunk.original();
        match thunk.known() {
            Some(Value::Failed(failure)) => Err(Stop::again(&failure)),
            Some(value) => Ok(value),
            // A field keeps its first value even if that came from a variable, so a trial must not be the first.
            None if thunk.is_field && self.world.is_on_trial => Err(World::end_of_trial()),
            None => {
                let before = self.world.effects;
                let value = match thunk.tree().literal() {
                    Some(literal) => Value::of_literal(literal),
                    None => self.deeper(|driver, runtime| driver.evaluate(runtime, thunk))?,
                };
                if thunk.is_field || self.world.effects == before {
                    thunk.remember(&value);
                }
                Ok(value)
            }
        }
    }

    /// The value of a field, which may be lazy.
    pub fn settle(&mut self, field: Value) -> Outcome<Value> {
        if let Value::Thunk(thunk) = &field { self.force(thunk) } else { Ok(field) }
    }

    /// Evaluates the first `most` lazy fields in a value, counting those that have their values already.
    fn settle_deeply(&mut self, value: &Value, mut most: usize) -> Outcome<()> {
        let mut waiting = vec![(value.clone(), false)];
        while let Some((value, is_lazy)) = waiting.pop().filter(|_| most > 0) {
            most -= usize::from(is_lazy);
            match value {
                Value::Term(term) => {
                    let fields = term.fields().iter().cloned().enumerate().rev();
                    waiting.extend(fields.map(|(at, field)| (field, term.constructor().is_lazy_at(at))));
                }
                Value::List(list) => waiting.extend(list.iter().rev().map(|item| (item, false))),
                Value::Dictionary(dictionary) => {
                    waiting.extend(dictionary.entries().into_iter().rev().map(|(_, value)| (value, false)))
                }
                Value::Thunk(field) => {
                    self.tick()?;
                    waiting.push((self.force(&field)?, false));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn equal(&mut self, one: &Value, other: &Value) -> Outcome<bool> {
        if self.world.has_lazy_fields {
            self.settle_to_compare(one, other)?;
        }
        Ok(one.equals(other))
    }

    /// Evaluates lazy fields side by side up to the first difference, so that an endless stream can be unequal.
    fn settle_to_compare(&mut self, one: &Value, other: &Value) -> Outcome<()> {
        let mut waiting = vec![(one.clone(), other.clone())];
        while let Some((one, other)) = waiting.pop() {
            match (self.settle(one)?, self.settle(other)?) {
                (Value::Term(one), Value::Term(other)) if one.tag().shares_shape(other.tag()) => {
                    let is_itself = one.address() == other.address();
                    let fields = one.fields().iter().cloned().zip(other.fields().iter().cloned());
                    waiting.extend(fields.rev().filter(|_| !is_itself));
                    self.tick()?;
                }
                (one @ (Value::List(_) | Value::Dictionary(_)), other) => {
                    self.settle_deeply(&one, usize::MAX)?;
                    self.settle_deeply(&other, usize::MAX)?;
                }
                (one, other) if !one.equals(&other) => break,
                _ => {}
            }
        }
        Ok(())
    }

    #[inline]
    pub fn call_primitive(&mut self, primitive: &Primitive, arguments: &mut [Value]) -> Outcome<Value> {
        if self.world.has_lazy_fields {
            match (primitive.nature, &*arguments) {
                (Nature::Compares, [one, other]) => self.settle_to_compare(one, other)?,
                (_, [Value::List(pairs)]) if primitive.name == "dictionary" => {
                    for pair in pairs.iter() {
                        let mut sides = pair.sides(Name::PAIR).into_iter().flat_map(<[&Value; 2]>::from);
                        sides.try_for_each(|side| self.settle(side.clone()).map(drop))?;
                    }
                }
                (Nature::Shows | Nature::Effect, _) => {
                    let shown =
                        arguments.iter().filter(|value| primitive.name != "join" || !matches!(value, Value::List(_)));
                    shown.into_iter().try_for_each(|value| self.settle_deeply(value, Style::LAZY_FIELDS_WRITTEN))?;
                }
                _ => {}
            }
        }
        if primitive.nature == Nature::Effect {
            self.world.act()?;
        }
        primitive.run(&mut self.world, arguments)
    }

    /// Applies a rule whose body is not XL.
    pub fn perform(&mut self, mut call: Box<Call>) -> Outcome<Next> {
        Ok(Next::Value(match &call.rule.body {
            Body::Tree(_) => return Ok(Next::Apply(call)),
            Body::Control(control) => return self.control(*control, &call),
            Body::Constructor => call.rule.constant.clone().unwrap_or_else(|| call.rule.pattern.build(&call.slots)),
            Body::Primitive(primitive) => self.call_primitive(primitive, &mut call.slots)?,
            Body::Host(index) => self.call_host(*index, &mut call.slots)?,
            Body::Module(file) => self.module_value(*file),
            Body::Type(_) => return fail(format!("`{}` is a type, and has no value", call.form.brief())),
        }))
    }

    pub fn call_host(&mut self, index: usize, arguments: &mut [Value]) -> Outcome<Value> {
        self.world.act()?;
        self.host_functions[index].clone()(self, arguments)
    }

    pub fn module_value(&self, file: FileId) -> Value {
        let scope = self.tables.files[file.0].exports;
        Callable::value(Env { scope, frame: None }, Target::Context { floor: self.tables.scope(scope).level })
    }

    pub fn new_exit(&mut self) -> u64 {
        self.exits += 1;
        self.exits
    }

    /// Runs a module's statements, unless they have run. If they failed, each later use fails in the same way.
    pub fn run_module(&mut self, file: FileId, used_at: Span) -> Outcome<()> {
        for file in [Some(file), self.tables.files[file.0].interface].into_iter().flatten() {
            if let Some(failure) = &self.tables.files[file.0].failure {
                return Err(Stop::again(failure).called_from(used_at));
            } else if self.tables.files[file.0].progress != Progress::Run {
                self.world.act()?;
                self.tables.files[file.0].progress = Progress::Run;
                if let Err(stop) = crate::stack::guarded(|| self.run_file(file, false)) {
                    self.tables.files[file.0].abandon(&stop);
                    return Err(stop.called_from(used_at));
                }
            }
        }
        Ok(())
    }

    pub fn run_file(&mut self, file: FileId, is_last: bool) -> Outcome<Value> {
        for &(module, used_at) in &self.tables.files[file.0].sequence().modules {
            self.run_module(module, used_at)?;
        }
        self.driver.clone().run_file(self, file, is_last).map_err(Stop::left).or_else(Self::stray_exit)
    }

    /// Gives the variables of a printed context their values. One that cannot be had fails where it is used.
    pub fn revive(&mut self, file: FileId) -> Outcome<()> {
        let (sequence, frame) = (self.tables.files[file.0].sequence(), self.tables.files[file.0].frame.clone());
        sequence.modules.iter().try_for_each(|&(module, used_at)| self.run_module(module, used_at))?;
        let env = Env { scope: sequence.scope, frame };
        for statement in &sequence.statements {
            let Err(stop) = self.statement(statement, &env).and_then(|next| self.run(next)) else { continue };
            let (failure, Statement::Evaluate(item)) = (stop.catch()?, statement) else { continue };
            let target = item.infix(Name::ASSIGN).and_then(|(target, _)| self.tables.bound(target, &env));
            if let Some(Value::Variable(variable)) = target {
                self.unavailable.push((variable.declared, failure));
            }
        }
        Ok(())
    }

    /// An exit that reaches the top outlived the loop or rule that made it.
    pub fn stray_exit<T>(stop: Stop) -> Outcome<T> {
        match *stop.0 {
            Cause::Leave(..) => fail("`break`, `continue` or `return` was used after its loop or rule had ended"),
            _ => Err(stop),
        }
    }

    pub fn statement(&mut self, statement: &Statement, env: &Env) -> Outcome<Next> {
        match statement {
            Statement::Evaluate(tree) => Ok(Next::Evaluate(tree.clone(), env.clone())),
            Statement::Initialise(slot) => self.initialise_slot(env, *slot).map(|()| Next::Value(Value::Nil)),
        }
    }
}
