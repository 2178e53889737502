//! What a tree is, and what it leads to.

use std::rc::Rc;

use super::env::{Argument, Binding, Env, Exit, Flow, Goal, Place, State, Target};
use super::operands::Form;
use super::select::After;
use super::state::Lowering;
use super::units::source_of;
use crate::budgets;
use crate::context::{FileId, Group, Mode, Sequence, Statement, is_declaration};
use crate::ir::{Declaration, Forcing, Op, Probes, Reg, Test};
use crate::source::Diagnostic;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{ScopeId, Types, Value};

impl Lowering<'_> {
    /// Lowers a tree as the rest of an evaluation.
    pub fn evaluate(&mut self, tree: &Tree, env: &Env, flow: &Flow) {
        if self.is_dead() {
            return;
        }
        crate::stack::guarded(|| match flow.goal {
            Goal::Value => {
                let flow = self.at(tree.span, flow);
                self.step(tree, env, &flow);
            }
            Goal::Place { .. } => self.follow(tree, env, flow),
        });
    }

    /// Lowers a tree as an evaluation of its own.
    pub fn value(&mut self, tree: &Tree, env: &Env, flow: &Flow) -> Reg {
        self.nested(flow, |this, flow| this.evaluate(tree, env, flow))
    }

    /// The same, for a tree that may have been lowered here before.
    pub fn value_again(&mut self, tree: &Tree, env: &Env, flow: &Flow) -> Reg {
        self.nested(flow, |this, flow| this.evaluate_again(tree, env, flow))
    }

    pub fn evaluate_again(&mut self, tree: &Tree, env: &Env, flow: &Flow) {
        if tree.children().next().is_none() || self.is_dead() {
            return self.evaluate(tree, env, flow);
        }
        let key = (tree.id(), env.within.as_ref().map_or(0, |within| Rc::as_ptr(within) as usize));
        let copies = *self.copies.entry(key).and_modify(|copies| *copies += 1).or_default();
        self.copied.extend((copies == 0).then(|| (tree.clone(), env.clone())));
        let is_too_much = copies > 0 && tree.nodes().nth(budgets::COPIED_NODES / copies).is_some();
        if is_too_much || self.open_trees.contains(&key) {
            self.start_cold_path();
            let unit = self.units.form(self.tables, tree, env.scope, flow.goal, self.depth);
            let captured = self.capture(env, &source_of(&unit).captures);
            return self.finish_with(Op::Call(unit, None), &captured, flow);
        }
        self.open_trees.push(key);
        self.evaluate(tree, env, flow);
        self.open_trees.pop();
    }

    pub fn start_cold_path(&mut self) {
        let block = self.code.function.block();
        let is_reached = !self.is_dead();
        self.code.end(crate::ir::End::Jump(block, Vec::new()));
        self.code.at = is_reached.then_some(block);
        self.code.mark_cold();
    }

    pub fn step(&mut self, tree: &Tree, env: &Env, flow: &Flow) {
        match &tree.kind {
            Kind::Literal(literal) => {
                let value = self.constant(Value::of_literal(literal));
                self.finish(value, flow);
            }
            Kind::Held(..) => {
                let binding = self.bound(tree, env);
                self.read_binding(&binding, flow);
            }
            Kind::Name(word) => self.name(tree, *word, env, flow),
            Kind::Block(_, child) => self.sequence(child, env, flow),
            _ if is_declaration(tree) => self.sequence(tree, env, flow),
            Kind::Prefix(..) => self.prefix(tree, env, flow),
            Kind::Infix(operator, ..) if operator.word.name == Name::DOT => self.dot(tree, env, flow),
            Kind::Infix(..) | Kind::Postfix(..) => {
                let groups = tree.head().map(|head| self.tables.candidates(env.scope, head)).unwrap_or_default();
                self.choose_for(tree, env, &groups, env, flow);
            }
        }
    }

    /// The declaration phase.
    pub fn sequence(&mut self, tree: &Tree, env: &Env, flow: &Flow) {
        if flow.goal == Goal::Value && !is_declaration(tree) && tree.infix(Name::ASSIGN).is_none() {
            return self.evaluate(tree, env, flow);
        }
        let sequence = self.tables.declare(tree, env.scope, Mode::Block);
        let inner = self.enter(&sequence, env, flow);
        self.statements(&sequence, &inner, flow);
    }

    /// Gives a sequence its variables, and runs the modules that it uses.
    pub fn enter(&mut self, sequence: &Sequence, outer: &Env, flow: &Flow) -> Env {
        let lease = self.tables.lease(sequence.scope);
        if lease.is_made() {
            self.code.function.keeps.push(Rc::new(lease.clone()));
        }
        if let Some(error) = sequence.errors.first() {
            self.fail(error.clone(), flow);
        }
        sequence.modules.iter().for_each(|&(module, used_at)| self.run_module(module, used_at, flow));
        if !sequence.has_own_scope {
            return outer.clone();
        }
        let variable = |slot: usize| {
            let (accepts, slot) =
                (self.tables.scope(sequence.scope).slots[slot].accepts(), (sequence.scope, slot as u32));
            let declaration = Declaration { slot, accepts, lease: lease.clone(), existing: None };
            Binding::Place(Place::new(
                self.code.emit(Op::NewVariable(Rc::new(declaration)), &[], flow.outer),
                Some(slot),
            ))
        };
        let slots = (0..self.tables.scope(sequence.scope).slots.len()).map(variable).collect();
        self.extended(outer, sequence.scope, slots)
    }

    pub fn file_env(&mut self, file: FileId, scope: ScopeId) -> Env {
        let frame = self.tables.files[file.0].frame.clone();
        let variable = |value: &Value| {
            let Value::Variable(variable) = value else { return Binding::Missing };
            let (slot, accepts, existing) = (variable.declared, variable.accepts, Some(variable.clone()));
            let root = match self.units.reach.private.contains(&slot) {
                true => self.make(
                    Op::NewVariable(Rc::new(Declaration { slot, accepts, lease: Default::default(), existing })),
                    &[],
                ),
                false => self.constant(value.clone()),
            };
            Binding::Place(Place::new(root, Some(slot)))
        };
        let slots = frame.iter().flat_map(|frame| &frame.slots).map(variable).collect();
        self.extended(&Env::default(), scope, slots)
    }

    /// The evaluation phase.
    pub fn statements(&mut self, sequence: &Sequence, env: &Env, flow: &Flow) {
        let is_plain = flow.goal != Goal::Value || !(sequence.is_map || sequence.result.is_some());
        let mut last = self.nil();
        for (at, statement) in sequence.statements.iter().enumerate() {
            last = match statement {
                Statement::Evaluate(tree) if is_plain && at + 1 == sequence.statements.len() => {
                    return self.evaluate(tree, env, flow);
                }
                Statement::Evaluate(tree) => self.value(tree, env, flow),
                Statement::Initialise(slot) => {
                    self.initialise_slot(env, *slot, flow);
                    self.nil()
                }
            };
        }
        if sequence.is_map && !is_plain {
            last = self.callable(env, Target::Context { floor: self.level(env.scope) });
        } else if let Some((result, frame)) = sequence.result.zip(env.frame.as_ref()).filter(|_| !is_plain) {
            self.when(Test::Kinds(Types::NIL), last, true, |this| {
                this.read_binding(&frame.slots[result as usize], flow)
            });
        }
        self.finish(last, flow);
    }

    fn name(&mut self, tree: &Tree, word: Word, env: &Env, flow: &Flow) {
        let scope = self.tables.scope(env.scope);
        let value = match scope.nearest(Head::Name(word.name)).cloned() {
            Some(group) if group.slot.is_some() => return self.read_slot(&group, env, flow),
            None if word.name == Name::EMPTY => self.nil(),
            None if scope.names_rules(word) => {
                let home =
                    self.tables.home_of_rules(word, env.scope).map_or(env.clone(), |scope| Env::new(scope, None));
                self.callable(&home, Target::Rules { head: word, receiver: None })
            }
            _ => return self.name_in(tree, env, &self.tables.candidates(env.scope, Head::Name(word.name)), env, flow),
        };
        self.finish(value, flow);
    }

    /// A name's rules, up to the first parameter or variable that has it.
    pub fn name_in(&mut self, tree: &Tree, site: &Env, groups: &[Rc<Group>], home: &Env, flow: &Flow) {
        let (rules, slots) = groups.split_at(groups.iter().take_while(|group| group.slot.is_none()).count());
        let Some(slot) = slots.first() else { return self.choose_for(tree, site, rules, home, flow) };
        let (mut form, path) = Form::new(self, tree, site);
        for path in self.select(&mut form, path, rules, home, After::GoesOn, flow) {
            self.code.at = path.block;
            self.read_slot(slot, home, flow);
        }
    }

    fn read_slot(&mut self, group: &Group, env: &Env, flow: &Flow) {
        let binding = self.binding(group, env);
        self.initialise(group, &binding, env, flow);
        self.read_binding(&binding, flow);
    }

    pub fn read_binding(&mut self, binding: &Binding, flow: &Flow) {
        let value = match binding {
            Binding::Value(value) => *value,
            Binding::Lazy(binding) => return self.force(*binding, flow),
            Binding::Argument(argument) => return self.use_argument(argument, flow),
            Binding::Place(place) => self.read_place(place, flow),
            Binding::Exit(_) | Binding::FarExit(_) => {
                let nil = self.nil();
                return self.leave(binding, nil, flow);
            }
            Binding::Missing | Binding::Map(_) => {
                return self.fail(Diagnostic::unplaced("this name is out of reach here"), flow);
            }
        };
        self.finish(value, flow);
    }

    fn force(&mut self, binding: Reg, flow: &Flow) {
        if flow.goal == Goal::Value {
            return self.finish_with(Op::Force(Forcing::Form), &[binding], flow);
        }
        self.probe(binding, &Probes { any: true, ..Probes::default() });
        self.finish(binding, flow);
    }

    pub fn use_argument(&mut self, argument: &Rc<Argument>, flow: &Flow) {
        let argument = argument.original();
        match argument.state {
            State::Settled(value) | State::Unopened { value: Some(value), .. } => self.finish(value, flow),
            State::Unopened { binding, .. } => self.force(binding, flow),
            State::Written(Some(thunk)) | State::Failed(thunk) if flow.goal == Goal::Value => self.force(thunk, flow),
            _ => self.evaluate_again(&argument.tree, &argument.env, flow),
        }
    }

    pub fn leave(&mut self, exit: &Binding, value: Reg, flow: &Flow) {
        match exit {
            Binding::Exit(exit) if exit.flow.cleanups == flow.cleanups => self.finish(value, &exit.flow),
            far => {
                let number = self.materialise(far);
                self.leave_by(number, value, flow);
            }
        }
    }

    /// Lowers `work` with an exit that ends the evaluation.
    pub fn with_exit(&mut self, flow: &Flow, work: impl FnOnce(&mut Self, Binding, &Flow)) {
        let exit = Rc::new(Exit { number: self.new_exit(), flow: flow.clone(), is_far: false.into() });
        let outer = self.code.possible_handler(flow.outer);
        work(self, Binding::Exit(exit.clone()), &Flow { outer, ..flow.clone() });
        if exit.is_far.get() {
            let reason = self.handle(outer);
            let value = self.arrive(reason, exit.number, &Flow { note: Default::default(), ..flow.clone() });
            self.finish(value, flow);
        }
    }
}
