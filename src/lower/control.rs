//! The builtins that decide where and whether their arguments are evaluated. Those arrive exactly as written.

use std::rc::Rc;

use super::calls::Call;
use super::closures::Holes;
use super::env::{Argument, Binding, Env, Flow, State, Target};
use super::operands::Form;
use super::routines::routine;
use super::state::Lowering;
use super::units::Task;
use crate::context::{Control, Mode};
use crate::ir::{Effects, Op, Probes, Reg, Test};
use crate::primitives;
use crate::rulesets::Reading;
use crate::runtime::quoted;
use crate::source::Diagnostic;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Types, Value};

impl Lowering<'_> {
    fn written(&mut self, call: &Call, slot: usize) -> Rc<Argument> {
        if let Binding::Argument(argument) = &call.slots[slot] {
            return argument.clone();
        }
        let mut holes = Holes::new(&call.site);
        let hole = crate::value::Hole(holes.capture(self, call.slots[slot].clone(), Types::ANY));
        let tree = Tree::new(Kind::Held(Rc::new(hole), None), call.form.span, Origin::Resumed);
        Argument::new(tree, holes.env(self), State::Written(None))
    }

    fn value_in(&mut self, call: &Call, slot: usize, flow: &Flow) -> Reg {
        self.nested(flow, |this, flow| this.read_binding(&call.slots[slot], flow))
    }

    pub fn control(&mut self, control: Control, call: &Call, flow: &Flow) {
        let written: Vec<Rc<Argument>> = (0..call.slots.len()).map(|slot| self.written(call, slot)).collect();
        let value = match control {
            Control::Assign => {
                let target = Some(written[0].clone());
                let value =
                    self.nested(flow, |this, flow| this.read_binding(&call.slots[1], &Flow { target, ..flow.clone() }));
                self.assign(&written[0].tree, value, &written[0].env, flow);
                self.nil()
            }
            Control::As => {
                let (value, kind) = (self.value_in(call, 0, flow), self.argument_behind(&written[1]));
                match self.tables.read_type(&kind.tree, kind.env.scope) {
                    Ok(typed) => self.demand(value, &typed, "this value", &kind.env, flow),
                    Err(error) => return self.fail(error, flow),
                }
            }
            Control::Bind => {
                let value = self.value_in(call, 1, flow);
                return self.bind(&written[0], value, &written[2], flow);
            }
            Control::Escape => return self.escape(&written[0], &written[1], &written[2], flow),
            Control::Return | Control::ReturnNothing => return self.leave_rule(call, flow),
            Control::Case => return self.case(call, &written[0], &written[1], flow),
            Control::Catch => {
                let (value, mark) = self.catching(flow, |this, flow| this.value_in(call, 0, flow));
                self.finish(value, flow);
                let reason = self.handle(mark);
                let failure = self.caught(reason, flow);
                let (error, name) = (
                    self.error_of(failure),
                    Tree::new(Kind::Name(Name::CAUGHT.word()), call.form.span, Origin::Resumed),
                );
                return self.bind(&Argument::new(name, Env::default(), State::Written(None)), error, &written[1], flow);
            }
            Control::Finally => self.finally(call, flow),
            Control::Quote => self.tree_value(quoted(&call.form, &written[0].tree), &written[0].env, true, flow),
            Control::Evaluate => {
                let tree = self.value_in(call, 0, flow);
                return self.evaluate_value(tree, &call.site, flow);
            }
            Control::Read(reading) => self.read(reading, call, &written[0], flow),
            Control::Context | Control::Super => {
                let (scope, floor) = self.tables.context_at(call.site.scope, control == Control::Super);
                self.callable(&Env { scope, ..call.site.clone() }, Target::Context { floor })
            }
        };
        self.finish(value, flow);
    }

    fn evaluate_value(&mut self, tree: Reg, env: &Env, flow: &Flow) {
        let captures = self.units.captures(self.tables).everything(env.scope).finish();
        let (op, arguments) = self.link(Task::Evaluate, tree, env, captures, flow.goal);
        self.finish_with(op, &arguments, flow);
    }

    /// A term or a pattern is the argument of the parameter that `own` names, and no argument behind that.
    fn read(&mut self, reading: Reading, call: &Call, own: &Rc<Argument>, flow: &Flow) -> Reg {
        let argument = match reading {
            Reading::Rules | Reading::Grammar => Some(self.argument_behind(own)),
            Reading::Term | Reading::Pattern => self.parameter(own).filter(|one| one.is_written()),
        };
        let env = argument.as_ref().map_or(call.site.clone(), |argument| argument.env.clone());
        let parts =
            match argument.filter(|one| self.tables.is_read_as_written(reading, &one.tree.unresumed(), env.scope)) {
                Some(argument) => {
                    self.nested(flow, |this, flow| match this.tables.expansion(reading, &argument.tree, env.scope) {
                        Ok(expansion) => this.evaluate_again(&expansion, &env, flow),
                        Err(error) => this.fail(error, flow),
                    })
                }
                None if reading == Reading::Term => return self.value_in(call, 0, flow),
                None => {
                    let (value, scope, span) = (self.value_in(call, 0, flow), env.scope, call.form.span);
                    let expand = routine("expand", Types::TREE, Effects::FAILS, move |runtime, values| {
                        Ok(Value::Tree(runtime.tables.expansion(reading, &values[0].to_tree(span), scope)?))
                    });
                    let expansion = self.emit(expand, &[value], flow);
                    self.nested(flow, |this, flow| this.evaluate_value(expansion, &env, flow))
                }
            };
        self.primitive(primitives::named("expanded").expect("a builtin"), &[parts], flow)
    }

    /// The clean-up is lowered once, and gets the body's value or its reason for leaving.
    fn finally(&mut self, call: &Call, flow: &Flow) -> Reg {
        let (inner, mut ways) = (Flow { cleanups: flow.cleanups + 1, ..flow.clone() }, Vec::new());
        let (value, mark) = self.catching(&inner, |this, flow| this.value_in(call, 0, flow));
        self.code.leave(&mut ways, &[value]);
        let reason = self.handle(mark);
        self.unless_limit(reason, flow);
        self.code.leave(&mut ways, &[reason]);
        let outcome = self.code.meet(ways, 1)[0];
        self.value_in(call, 1, flow);
        self.when(Test::Kinds(Types::LEAVING), outcome, true, |this| _ = this.emit(Op::Throw, &[outcome], flow));
        self.narrowed(outcome, Types::ANY)
    }

    /// The binding of the by-name parameter that an argument names.
    fn parameter(&mut self, argument: &Argument) -> Option<Rc<Argument>> {
        let tree = argument.tree.unbracketed();
        let binding = if tree.word().is_some() { self.bound(tree, &argument.env) } else { Binding::Missing };
        let unopened = match &binding {
            Binding::Lazy(binding) => *binding,
            Binding::Argument(argument) => match argument.state {
                State::Unopened { binding, .. } if self.origins.contains_key(&binding) => binding,
                State::Unopened { .. } => return None,
                _ => return Some(argument.clone()),
            },
            _ => return None,
        };
        if self.origins.contains_key(&unopened) {
            // Whatever it is bound to, a version that knows will run.
            self.probe(unopened, &Probes::ALL);
            self.code.at = None;
        }
        None
    }

    fn argument_behind(&mut self, argument: &Rc<Argument>) -> Rc<Argument> {
        self.parameter(argument).map_or(argument.clone(), |binding| binding.original().clone())
    }

    fn with_names(&mut self, env: &Env, names: &Tree, holds: Option<Types>, slots: Vec<Binding>, flow: &Flow) -> Env {
        match self.tables.binder(env.scope, names, holds) {
            Ok(scope) => self.extended(env, scope, slots),
            Err(error) => {
                self.fail(error, flow);
                env.clone()
            }
        }
    }

    /// A name is bound only in a body that was written with it.
    fn bind(&mut self, name: &Argument, value: Reg, body: &Rc<Argument>, flow: &Flow) {
        let (own_name, own_body, target) = (self.parameter(name), self.parameter(body), self.argument_behind(body));
        let several = crate::runtime::several_names(&name.tree, |item| {
            let item = Argument { tree: item.clone(), env: name.env.clone(), state: name.state.clone() };
            Some(self.parameter(&item)?.tree.clone())
        });
        let rule_of = |argument: &Argument| self.tables.scope(argument.env.scope).rule;
        let names = match (&own_name, &own_body) {
            (None, _) => Some(several.as_ref().unwrap_or(&name.tree)),
            (Some(name), None) => Some(&name.original().tree),
            (Some(name), Some(body)) if !body.is_passed() => Some(&name.tree),
            (Some(name), _) => {
                Some(&name.original().tree).filter(|_| name.is_passed() && rule_of(name.original()) == rule_of(&target))
            }
        };
        let is_spent = matches!(target.state, State::Settled(_) | State::Failed(_));
        let is_rebound = |names: &&Tree| !is_spent || target.tree.words().any(|word| names.mentions(word.name));
        let Some(names) = names.filter(is_rebound) else { return self.use_argument(&target, flow) };
        self.with_names(&target.env, names, Some(Types::ANY), Vec::new(), flow);
        let mut slots = Vec::new();
        self.take_apart(names, value, &mut slots, flow);
        let env = self.with_names(&target.env, names, Some(Types::ANY), slots, flow);
        self.evaluate_again(&target.tree, &env, flow);
    }

    fn take_apart(&mut self, names: &Tree, value: Reg, slots: &mut Vec<Binding>, flow: &Flow) {
        let Some((first, rest)) = names.unbracketed().infix(Name::COMMA) else {
            return slots.push(Binding::Value(value));
        };
        let [head, tail] = self.halves(names, value, flow);
        crate::stack::guarded(|| {
            [(first, head), (rest, tail)].map(|(names, value)| self.take_apart(names, value, slots, flow))
        });
    }

    fn escape(&mut self, name: &Argument, body: &Argument, work: &Argument, flow: &Flow) {
        let can_leave = |body: &Rc<Argument>| {
            body.is_written() && name.tree.word().is_some_and(|word| body.tree.mentions(word.name))
        };
        let Some(inner) = self.parameter(body).filter(can_leave) else {
            return self.evaluate_again(&work.tree, &work.env, flow);
        };
        let value = self.nested(flow, |this, inside| {
            this.with_exit(inside, |this, exit, inside| {
                let env = this.with_names(&inner.env, &name.tree, None, vec![exit], flow);
                let leaving = Binding::Argument(Argument::new(inner.tree.clone(), env, State::Written(None)));
                let env = this.with_names(&work.env, &body.tree, Some(Types::ANY | Types::LAZY), vec![leaving], flow);
                this.evaluate_again(&work.tree, &env, inside);
            });
        });
        self.finish(value, flow);
    }

    fn leave_rule(&mut self, call: &Call, flow: &Flow) {
        let named = |name: Name| Tree::new(Kind::Name(name.word()), call.form.span, Origin::Resumed);
        let exit @ (Binding::Exit(_) | Binding::FarExit(_)) = self.bound(&named(Name::RULE_EXIT), &call.site) else {
            return self.fail(Diagnostic::unplaced("`return` is not written in a rule"), flow);
        };
        let value = match call.slots.is_empty() {
            false => self.value_in(call, 0, flow),
            true if self.tables.declares_result(call.site.scope) => self.value(&named(Name::RESULT), &call.site, flow),
            true => self.nil(),
        };
        self.leave(&exit, value, flow);
    }

    fn case(&mut self, call: &Call, subject: &Argument, branches: &Rc<Argument>, flow: &Flow) {
        let branches = self.argument_behind(branches);
        let sequence = self.tables.declare(branches.tree.unbracketed(), branches.env.scope, Mode::Branches);
        let home = self.enter(&sequence, &branches.env, flow);
        let groups = self.tables.members(sequence.scope, self.level(sequence.scope), Head::Key);
        let (mut form, path) = Form::new(self, &call.form, &call.site);
        let subject = form.add_written(self, &subject.tree, &subject.env);
        self.choose(&mut form, path, &groups, &home, subject, flow);
    }
}
