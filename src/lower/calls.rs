//! Applies a rule that has matched: unfolds it, calls its unit, or does what its builtin does.

use std::rc::Rc;

use super::env::{Argument, Binding, Env, Flow, Frame, Goal, Pending, State, Target, Unfolding};
use super::state::Lowering;
use super::units::source_of;
use crate::budgets;
use crate::context::{Body, Pattern, Role, Rule, Type};
use crate::ir::{Check, End, Mark, Note, Op, Reg};
use crate::primitives::Primitive;
use crate::source::Diagnostic;
use crate::tree::{Kind, Tree};
use crate::value::{Capture, Types, Value};

/// A rule that has matched.
pub struct Call {
    pub rule: Rc<Rule>,
    pub slots: Vec<Binding>,
    /// The frame around the rule's declaration.
    pub parent: Option<Rc<Frame>>,
    pub form: Tree,
    pub site: Env,
    /// The unfolding that its declaration stands in.
    pub home: Option<Rc<Unfolding>>,
}

impl Call {
    fn around(&self) -> Env {
        Env::new(self.rule.declared.scope, self.parent.clone())
    }
}

fn is_same_frame(one: &Option<Rc<Frame>>, other: &Option<Rc<Frame>>) -> bool {
    one.as_ref().map(Rc::as_ptr) == other.as_ref().map(Rc::as_ptr)
}

/// The register of a binding that is a value, whatever name it came by.
fn value_of(binding: &Binding) -> Option<Reg> {
    match binding {
        Binding::Value(value) => Some(*value),
        Binding::Argument(argument) => match argument.state {
            State::Settled(value) | State::Unopened { value: Some(value), .. } => Some(value),
            _ => None,
        },
        _ => None,
    }
}

impl Lowering<'_> {
    pub fn apply_rule(&mut self, mut call: Call, flow: &Flow) {
        let (rule, mut flow) = (call.rule.clone(), flow.clone());
        match flow.goal {
            _ if self.is_dead() => return,
            Goal::Place { inside: false } if !rule.gives_variable => {
                let nil = self.nil();
                return self.finish(nil, &flow);
            }
            Goal::Place { .. } => flow.goal = Goal::Place { inside: true },
            Goal::Value if rule.is_own() => {
                flow.note.call = if flow.note.place == 0 { Note::EARLIER } else { flow.note.place }
            }
            Goal::Value => {}
        }
        if rule.body_tree().is_none() {
            let flow = self.with_result(&rule, &call.around(), &flow);
            return self.perform(&call, &flow);
        }
        if self.loops_back(&call, &flow) {
            return;
        }
        if self.unfolds(&call, flow.goal) {
            self.share_arguments(&mut call);
            return self.unfold(call, &flow);
        }
        let unit = self.units.body_for(self.tables, &rule, flow.goal);
        let env = self.extended(&call.around(), rule.scope, call.slots);
        let captured = self.capture(&env, &source_of(&unit).captures);
        self.calling(&rule, |this| this.finish_with(Op::Call(unit, None), &captured, &flow));
    }

    /// Whether a tree is a statement or a block of them, which a rule is more likely to direct than to compute with.
    pub fn is_statement(&mut self, tree: &Tree, env: &Env) -> bool {
        let is_one = |node: &Tree| match &node.kind {
            Kind::Infix(operator, ..) => {
                operator.precedence < self.tables.table.statement && node.definition().is_none()
            }
            _ => false,
        };
        let has_statement = is_one(tree.unbracketed()) || tree.unbracketed().is_sequence();
        has_statement || self.reaches(tree, env, |binding| matches!(binding, Binding::Exit(_)))
    }

    /// Whether a tree can reach such a binding, through arguments too.
    fn reaches(&mut self, tree: &Tree, env: &Env, is_such: fn(&Binding) -> bool) -> bool {
        let captures = self.units.captures(self.tables).tree(tree, env.scope).finish();
        captures.iter().any(|capture| match env.captured(capture) {
            Binding::Argument(argument) if matches!(argument.original().state, State::Written(None)) => {
                crate::stack::guarded(|| self.reaches(&argument.original().tree, &argument.original().env, is_such))
            }
            binding => is_such(&binding),
        })
    }

    /// Whether any of those bindings exists only in the code at hand.
    pub fn captures_control(&self, env: &Env, captures: &[Capture]) -> bool {
        captures.iter().any(|capture| match env.captured(capture) {
            Binding::Argument(argument) => matches!(argument.original().state, State::Written(None)),
            binding => matches!(binding, Binding::Exit(_)),
        })
    }

    /// Whether a rule that gets that argument unevaluated is better unfolded.
    pub fn directs(&mut self, rule: &Rule, tree: &Tree, env: &Env) -> bool {
        let is_clause = matches!(rule.pattern.unguarded(), Pattern::Shape(shape)
            if matches!(shape.written.kind, Kind::Infix(operator, ..) if operator.precedence < self.tables.table.statement));
        rule.is_library() || is_clause || self.is_statement(tree, env)
    }

    fn unfolds(&mut self, call: &Call, goal: Goal) -> bool {
        let (rule, has_more) =
            (&call.rule, |most| call.rule.body_tree().is_some_and(|body| body.nodes().nth(most).is_some()));
        let nested = call.site.unfoldings().filter(|outer| outer.rule.id == rule.id).count();
        let is_full = self.code.function.kinds.len() > budgets::FUNCTION_SIZE;
        match (rule.role, rule.is_library()) {
            (Role::Branch, _) => return true,
            (_, true) if nested >= budgets::UNFOLDED_RECURSION => return false,
            (_, true) if !has_more(budgets::TINY_RULE) => return true,
            (_, false) if nested > 0 || is_full || has_more(budgets::UNFOLDED_RULE) => return false,
            _ => {}
        }
        let is_directed = |slot: &Binding| match slot {
            Binding::Argument(argument) if argument.original().is_written() => {
                self.directs(rule, &argument.original().tree, &argument.original().env)
            }
            // A unit would have to follow the path at each use.
            Binding::Place(place) if !place.path.is_empty() => true,
            Binding::Argument(_) | Binding::Place(_) => rule.is_library(),
            _ => false,
        };
        goal != Goal::Value || call.slots.iter().any(is_directed) || {
            let unit = self.units.body(self.tables, rule);
            self.captures_control(&call.around(), &source_of(&unit).captures)
        }
    }

    /// Gives one thunk to each argument whose value all its uses may share. The library uses none twice to no end.
    fn share_arguments(&mut self, call: &mut Call) {
        for slot in call.slots.iter_mut().filter(|_| !call.rule.is_library()) {
            let Binding::Argument(argument) = slot.clone() else { continue };
            let (original, is_variable) =
                (argument.original(), |binding: &Binding| matches!(binding, Binding::Place(_)));
            if matches!(original.state, State::Written(None))
                && original.tree.children().next().is_some()
                && !self.is_statement(&original.tree, &original.env)
                && !self.reaches(&original.tree, &original.env, is_variable)
            {
                let thunk = self.delay(&original.tree, &original.env, Op::Delay);
                let shared = Argument::new(original.tree.clone(), original.env.clone(), State::Written(Some(thunk)));
                let passed =
                    || Argument::new(argument.tree.clone(), argument.env.clone(), State::Passed(shared.clone()));
                *slot = Binding::Argument(if argument.is_passed() { passed() } else { shared.clone() });
            }
        }
    }

    fn unfold(&mut self, call: Call, flow: &Flow) {
        let (around, Call { rule, mut slots, parent, site, home, .. }) = (call.around(), call);
        let (mut flow, mut head) = (self.with_result(&rule, &around, flow), None);
        let names_itself = |body: &Tree| rule.head.name().is_some_and(|name| body.mentions(name));
        if rule.body_tree().is_some_and(names_itself) && flow.goal == Goal::Value {
            if rule.is_own() {
                self.code.function.notes += 1;
                flow.slot = self.code.function.notes;
                self.note(&flow, true);
                (flow.outer, flow.note) =
                    (self.code.function.trail(Mark::Slot(flow.slot), flow.outer), Note::default());
            }
            let (block, mut passed) = (self.code.function.block(), Vec::new());
            for (slot, declared) in slots.iter_mut().zip(&self.tables.scope(rule.scope).slots) {
                if let Binding::Value(value) = slot {
                    passed.push(std::mem::replace(
                        value,
                        self.code.function.parameter(block, declared.holds() & Types::ANY),
                    ));
                }
            }
            self.code.end(End::Jump(block, passed));
            (self.code.at, head) = (Some(block), Some(block));
        }
        let caller = site.within.clone();
        let unfolding =
            Unfolding { rule: rule.clone(), parent, slots: slots.clone(), head, flow: flow.clone(), caller };
        // A branch belongs to the rule that it is written in.
        let within = if rule.role == Role::Branch { home } else { Some(Rc::new(unfolding)) };
        self.body(&rule, &Env { within, ..around }, slots, &flow);
    }

    fn note(&mut self, flow: &Flow, replaces: bool) {
        let note = self.constant(Value::Integer(flow.note.bits()));
        self.make(Op::Note(flow.slot, replaces || flow.note.is_complete()), &[note]);
    }

    /// Makes a jump of a tail call to a rule that is being unfolded, if only values change.
    fn loops_back(&mut self, call: &Call, flow: &Flow) -> bool {
        let Some(outer) = call.site.unfoldings().find(|outer| outer.rule.id == call.rule.id) else { return false };
        let is_kept = |(old, new): (&Binding, &Binding)| match (old, new) {
            (Binding::Value(_), new) => value_of(new).is_some(),
            (Binding::Argument(old), Binding::Argument(new)) => Rc::ptr_eq(old, new),
            (Binding::Place(old), Binding::Place(new)) => {
                (old.root, &old.path, &old.indexes) == (new.root, &new.path, &new.indexes)
            }
            _ => false,
        };
        let (then, pending) = (&outer.flow, |flow: &Flow| flow.pending.as_ref().map(Rc::as_ptr));
        let is_tail =
            (then.to, then.slot, then.cleanups, pending(then)) == (flow.to, flow.slot, flow.cleanups, pending(flow));
        let is_loop = is_tail
            && (call.rule.is_own() || then.note == flow.note)
            && is_same_frame(&outer.parent, &call.parent)
            && outer.slots.iter().zip(&call.slots).all(is_kept);
        let Some(head) = outer.head.filter(|_| is_loop) else { return false };
        if call.rule.is_own() {
            self.note(flow, false);
        }
        self.emit(Op::Tick, &[], flow);
        let values = outer.slots.iter().zip(&call.slots).filter(|(old, _)| matches!(old, Binding::Value(_)));
        self.code.end(End::Jump(head, values.filter_map(|(_, new)| value_of(new)).collect()));
        true
    }

    fn body(&mut self, rule: &Rule, around: &Env, slots: Vec<Binding>, flow: &Flow) {
        self.applying(rule, |this| this.body_with_exit(rule, around, slots, flow));
    }

    fn body_with_exit(&mut self, rule: &Rule, around: &Env, mut slots: Vec<Binding>, flow: &Flow) {
        let Some(body) = rule.body_tree() else { return };
        if !rule.has_exit || flow.goal != Goal::Value {
            return self.sequence(body, &self.extended(around, rule.scope, slots), flow);
        }
        self.with_exit(flow, |this, exit, flow| {
            slots.push(exit);
            this.sequence(body, &this.extended(around, rule.scope, slots), flow);
        });
    }

    /// The task of a rule's unit.
    pub fn own_body(&mut self, rule: &Rc<Rule>, env: &Env, flow: &Flow) {
        let own = env.frame.as_ref().filter(|frame| frame.scope == rule.scope);
        let parent = own.map_or(env.frame.clone(), |frame| frame.parent.clone());
        let slots = own.map(|frame| frame.slots.clone()).unwrap_or_default();
        let (rule, caller) = (rule.clone(), None);
        let around = Env::new(rule.declared.scope, parent.clone());
        let flow = self.with_result(&rule, &around, flow);
        let unfolding =
            Unfolding { rule: rule.clone(), parent, slots: Vec::new(), head: None, flow: flow.clone(), caller };
        self.body(&rule, &Env { within: Some(Rc::new(unfolding)), ..around }, slots, &flow);
    }

    /// Makes the rule's result type pending, in the place of one that is the same.
    fn with_result(&mut self, rule: &Rule, around: &Env, flow: &Flow) -> Flow {
        let Some(typed) = rule.result.as_ref().filter(|_| flow.goal == Goal::Value) else { return flow.clone() };
        let (unit, captured) = self.demand_unit(typed, &rule.result_in_words(), Some(rule.result_place()), around);
        let kind = self.units.number_of(&typed.kind);
        let check = Rc::new(Check {
            accepts: typed.kind.accepts(),
            integers: typed.kind.small_integers(),
            head: if let Type::Terms(head) = typed.kind { Some(head) } else { None },
            gives: typed.kind.kinds(),
            kind,
            unit,
        });
        let next = flow
            .pending
            .as_ref()
            .and_then(|last| if last.check.kind == kind { last.next.clone() } else { Some(last.clone()) });
        Flow { pending: Some(Rc::new(Pending { check, captured, trail: self.trail(flow), next })), ..flow.clone() }
    }

    /// Applies a rule whose body is not XL.
    fn perform(&mut self, call: &Call, flow: &Flow) {
        if let Body::Control(control) = call.rule.body {
            return self.control(control, call, flow);
        }
        let values: Vec<Reg> = call.slots.iter().map(|slot| self.materialise(slot)).collect();
        let value = match (&call.rule.body, &call.rule.constant) {
            (Body::Constructor, Some(constant)) => self.constant(constant.clone()),
            (Body::Constructor, None) => self.build(&call.rule.pattern, &values),
            (Body::Primitive(primitive), _) => self.primitive(primitive, &values, flow),
            (Body::Host(index), _) => self.call_host(*index, &values, flow),
            (Body::Module(file), _) => {
                let scope = self.tables.files[file.0].exports;
                self.callable(&Env::new(scope, None), Target::Context { floor: self.level(scope) })
            }
            _ => {
                return self
                    .fail(Diagnostic::unplaced(format!("`{}` is a type, and has no value", call.form.brief())), flow);
            }
        };
        self.finish(value, flow);
    }

    pub fn primitive(&mut self, primitive: &'static Primitive, values: &[Reg], flow: &Flow) -> Reg {
        let constant = values.first().and_then(|&value| self.code.function.value(value));
        match (primitive.name, constant) {
            ("true" | "false", _) => self.constant(Value::Boolean(primitive.name == "true")),
            ("nil", _) => self.nil(),
            ("newline", _) => self.constant(Value::text("\n")),
            ("exact_real", Some(&Value::Integer(small))) if small.unsigned_abs() < 1 << 53 => {
                self.constant(Value::Real(small as f64))
            }
            ("list", _) if self.code.kinds(values[0]) == Types::LIST => values[0],
            ("append" | "join" | "remove", _) => self.update(Op::Primitive(primitive), values, flow),
            _ => self.emit(Op::Primitive(primitive), values, flow),
        }
    }

    /// The value that a pattern describes, given its parameters.
    pub fn build(&mut self, pattern: &Pattern, slots: &[Reg]) -> Reg {
        match pattern.unguarded() {
            Pattern::Shape(shape) => {
                let fields: Vec<Reg> =
                    shape.fields().iter().map(|field| crate::stack::guarded(|| self.build(field, slots))).collect();
                self.make(Op::Construct(shape.constructor.clone()), &fields)
            }
            Pattern::Equal(value, _) => self.constant(value.clone()),
            other => other.slot().map_or_else(|| self.nil(), |slot| slots[slot as usize]),
        }
    }
}
