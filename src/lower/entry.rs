//! A unit's start: its parameters as bindings, the tests for thunks that must be opened, and its task.

use std::rc::Rc;

use super::env::{Argument, Binding, Env, Flow, Known, Place, State, Target};
use super::operands::{FORM, Form};
use super::state::Lowering;
use super::units::{Opening, Source, Task, Units, source_of};
use crate::context::{Declarations, ScopeKind};
use crate::ir::{Builder, End, Forcing, Function, Link, Op, Probes, Reg, Test, Unit};
use crate::value::{Capture, Code, ScopeId, Template, Types};

/// The plain IR of a unit that lowering made.
pub fn lower(tables: &mut Declarations, units: &mut Units, unit: &Rc<Unit>) -> Function {
    let source = source_of(unit);
    let (joins, unopened, origins, callables, parts, copies, copied, open_trees) = Default::default();
    let (code, depth, is_transient) = (Builder::new(), source.depth, source.is_transient);
    let mut lowering = Lowering {
        tables,
        units,
        code,
        depth,
        is_transient,
        joins,
        unopened,
        origins,
        callables,
        parts,
        copies,
        copied,
        open_trees,
        height: Default::default(),
        rules_shown: 0,
    };
    let parameters: Vec<Reg> =
        unit.parameters.iter().map(|&kinds| lowering.code.function.parameter(0, kinds)).collect();
    let mut inputs = parameters.iter().copied().zip(0..).skip(usize::from(source.has_own_argument()));
    let mut bind = |lowering: &mut Lowering, captures: &[Capture]| {
        let regs: Vec<_> = inputs.by_ref().take(captures.len()).map(|(reg, at)| (reg, vec![at])).collect();
        lowering.env_of(source, source.scope, captures, regs)
    };
    let (home, env) = (bind(&mut lowering, &source.home), bind(&mut lowering, &source.captures));
    if let Some(Opening::Callable(template)) = source.opening(&[0]).filter(|_| source.has_own_argument()) {
        let known = lowering.known(source, template, parameters[0], &[0]);
        lowering.callables.insert(parameters[0], known);
    }
    let (guards, body) = (lowering.code.at, lowering.code.function.block());
    lowering.code.at = Some(body);
    lowering.find_height();
    lowering.task(source, parameters.first().copied(), &home, &env);
    lowering.code.at = guards;
    for (reg, path, probes) in std::mem::take(&mut lowering.unopened) {
        // Even a test with a sure answer stays: it tells the optimiser what is looked at, and where.
        let Some(block) = lowering.code.at else { break };
        let [opens, rest] = lowering.code.function.branch(block, Test::Written(Rc::new(probes)), reg);
        lowering.code.at = Some(opens);
        lowering.code.mark_cold();
        let link = Link { reopens: true, ..Link::new(unit.clone(), path) };
        let result = lowering.make(Op::Link(Rc::new(link)), &parameters);
        lowering.code.end(End::Return(result));
        lowering.code.at = Some(rest);
    }
    lowering.code.end(End::Jump(body, Vec::new()));
    lowering.code.finish()
}

impl Source {
    fn opening(&self, path: &[u32]) -> Option<&Opening> {
        self.openings.iter().find(|(own, _)| own == path).map(|(_, opening)| opening)
    }
}

impl Lowering<'_> {
    fn env_of(&mut self, source: &Source, scope: ScopeId, captures: &[Capture], regs: Vec<(Reg, Vec<u32>)>) -> Env {
        let (mut env, mut regs) = (Env::default(), regs.into_iter());
        for captures in captures.chunk_by(|one, other| one.scope == other.scope) {
            let mut slots = vec![Binding::Missing; captures[captures.len() - 1].slot as usize + 1];
            for (capture, (reg, path)) in captures.iter().zip(&mut regs) {
                slots[capture.slot as usize] = self.input(source, capture, reg, path);
            }
            env = env.extended(captures[0].scope, captures[0].level, slots);
        }
        Env { scope, ..env }
    }

    fn unpacked(&mut self, source: &Source, template: &Template, closure: Reg, path: &[u32]) -> Env {
        let take = |(capture, at): (&Capture, u32)| {
            (self.make(Op::Capture(at, capture.holds), &[closure]), [path, &[at]].concat())
        };
        let regs = template.captures.iter().zip(0..).map(take).collect();
        self.env_of(source, template.scope, &template.captures, regs)
    }

    fn known(&mut self, source: &Source, template: &Template, callable: Reg, path: &[u32]) -> Rc<Known> {
        let target = match template.code {
            Code::Rules { head, is_bound } => {
                let last = Op::Capture(template.captures.len() as u32, Types::ANY);
                Target::Rules { head, receiver: is_bound.then(|| self.make(last, &[callable])) }
            }
            Code::Context { floor } => Target::Context { floor },
            Code::Argument(_) => unreachable!("a callable's template is not that of an argument"),
        };
        Rc::new(Known { env: self.unpacked(source, template, callable, path), target })
    }

    fn input(&mut self, source: &Source, capture: &Capture, reg: Reg, path: Vec<u32>) -> Binding {
        if let ScopeKind::Front { map, floor } = self.tables.scope(capture.scope).kind {
            let template = self.units.context(self.tables, map, floor);
            return Binding::Map(self.known(source, &template, reg, &path));
        }
        let named =
            |template: &Template, state| Argument::new(template.tree().clone(), Env::new(template.scope, None), state);
        match source.opening(&path) {
            _ if capture.holds == Types::EXIT => Binding::FarExit(reg),
            _ if capture.holds.meets(Types::VARIABLE) => Binding::Place(Place::new(
                reg,
                (capture.holds == Types::VARIABLE).then_some((capture.scope, capture.slot)),
            )),
            _ if !capture.holds.meets(Types::LAZY) => Binding::Value(reg),
            None => {
                self.origins.insert(reg, self.unopened.len());
                self.unopened.push((reg, path, Probes::default()));
                Binding::Lazy(reg)
            }
            Some(Opening::Argument { template, is_settled: true, .. }) => {
                Binding::Argument(named(template, State::Settled(self.settled_value(reg))))
            }
            Some(Opening::Argument { name, template, has_failed, .. }) => {
                let (env, thunk) = (self.unpacked(source, template, reg, &path), self.original(reg));
                let state = if *has_failed { State::Failed(thunk) } else { State::Written(Some(thunk)) };
                let argument = Argument::new(template.tree().clone(), env, state);
                Binding::Argument(name.as_ref().map_or(argument.clone(), |name| named(name, State::Passed(argument))))
            }
            Some(Opening::Field) => Binding::Lazy(reg),
            Some(_) => Binding::Value(self.settled_value(reg)),
        }
    }

    /// The value of a binding for which nothing has to run.
    fn settled_value(&mut self, binding: Reg) -> Reg {
        self.make(Op::Force(Forcing::Form), &[binding])
    }

    fn task(&mut self, source: &Source, own: Option<Reg>, home: &Env, env: &Env) {
        let flow = &Flow { goal: source.goal, ..Flow::default() };
        let own = own.unwrap_or_else(|| self.nil());
        match &source.task {
            Task::File(file) => {
                let sequence = self.tables.files[file.0].sequence();
                let env = self.file_env(*file, sequence.scope);
                self.without_tail_call(flow, |this, flow| this.statements(&sequence, &env, flow));
            }
            Task::Form(tree) => self.evaluate(tree, env, flow),
            Task::Items(tree) => {
                let (mut form, mut path) = Form::new(self, tree, env);
                let tuple = self.value_of(&mut form, &mut path, FORM, flow);
                self.finish(tuple, flow);
            }
            Task::Body(rule) => self.own_body(rule, env, flow),
            Task::Dispatch(form, groups) => self.shared_choice(form, groups, home, env, flow),
            Task::Initialise(slot) => {
                self.initialise_slot(env, *slot, flow);
                let nil = self.nil();
                self.finish(nil, flow);
            }
            Task::Demand(typed, what, blame) => {
                let flow = blame.map_or(flow.clone(), |span| self.at(span, flow));
                self.own_demand(own, typed, what, env, &flow);
            }
            Task::Matches(rule, converts) => self.own_matches(own, rule, home, converts.then_some(env), flow),
            Task::Apply { resumed, written } | Task::Member { resumed, written } => {
                let (mut form, path) = Form::new(self, resumed, env);
                form.written = written.clone();
                match (&source.task, form.parts(self, FORM)) {
                    (Task::Member { .. }, _) => self.own_member(&mut form, path, own, flow),
                    (_, [_, Some(operand)]) if self.callables.contains_key(&own) => {
                        self.apply(&mut form, path, own, operand, flow)
                    }
                    _ => self.not_callable(&form, own, flow),
                }
            }
            Task::MemberPlace(word) => self.own_member_place(own, *word, flow),
            Task::Evaluate => match source.opening(&[0]) {
                Some(Opening::Tree(tree)) => self.evaluate(tree, env, flow),
                _ => self.finish(own, flow),
            },
        }
    }
}
