//! Applies the rule that has won: inline, as a jump back, or as a call.

use std::rc::Rc;

use super::decide::Choice;
use super::env::{At, Binding, Dest, Env, Inlining, Lap, Val, Way};
use super::reify::Capture;
use super::{Compiler, Emitted, Fact, InlinedCall, Input, Label, Op, Rare, Undecided, Unit, pending_in};
use crate::context::{Body, Pattern, Role, Rule};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::Tree;
use crate::value::{Term, Types, Value};

/// The sizes in nodes up to which a body is inlined: always, to save a call, and to save thunks or frames.
const TRIVIAL: usize = 3;
const SMALL: usize = 24;
const MODERATE: usize = 400;
/// How deep inlined calls may nest: those that only save a call, the program's own, and any.
const SHALLOW: usize = 3;
const DEEP: usize = 16;
const DEEPEST: usize = 64;
/// The instructions past which a function takes in no more of the program's rules: to save a call, and at all.
const LONG: usize = 2000;
const LONGEST: usize = 30_000;

fn value_in(binding: Binding) -> Result<Val, Undecided> {
    if let Binding::Value(value) = binding { Ok(value) } else { Err(Undecided) }
}

fn may_loop(rule: &Rule) -> bool {
    rule.body_tree().is_some_and(|body| body.nodes().any(|node| node.head() == Some(rule.head)))
}

fn depth_of(env: &Env) -> usize {
    env.calls.as_ref().map_or(0, |call| call.depth)
}

impl Compiler<'_> {
    /// Loads the values that a body may use more than once.
    fn settle(&mut self, rule: &Rule, bindings: &mut [Binding]) {
        for (slot, binding) in bindings.iter_mut().enumerate() {
            let name = self.runtime.tables.scope(rule.scope).slots[slot].word.name;
            if let Binding::Value(value) = binding {
                let is_used_twice = || rule.written.nodes().filter(|node| node.is_name(name)).nth(2).is_some();
                *value =
                    if value.register().is_some() || is_used_twice() { self.settled(value) } else { value.clone() };
            }
        }
    }

    /// Goes on if the guard holds, and gives the label for when it does not.
    pub(super) fn guard(
        &mut self,
        rule: &Rule,
        condition: &Tree,
        bindings: &mut [Binding],
        parent: &Env,
        site: &Env,
    ) -> Result<Label, Undecided> {
        if depth_of(site) > DEEP || site.inlinings().filter(|call| call.rule == rule.id).count() > 1 {
            return Err(Undecided);
        }
        self.settle(rule, bindings);
        let calls = Some(Rc::new(Inlining {
            rule: rule.id,
            outer: site.calls.clone(),
            depth: depth_of(site) + SHALLOW,
            lap: None,
        }));
        let env = Env { calls, ..self.extended(parent, rule.scope, bindings.to_vec()) };
        let (yes, no, other, value) = (self.out.label(), self.out.label(), self.out.label(), self.out.register());
        let dest = self.dest(Way::Branch { yes, no, other, value });
        self.emit(condition, &env, &dest);
        if self.out.is_used(other) {
            self.cold(other, yes, |compiler| {
                compiler.rare(Rare::BadGuard { condition: condition.clone(), value: Input::Register(value) })
            });
        }
        self.out.place(yes);
        self.out.site.top = value;
        Ok(no)
    }

    pub(super) fn invoke(
        &mut self,
        rule: &Rc<Rule>,
        bindings: Vec<Binding>,
        parent: &Env,
        choice: &Choice,
        dest: &Dest,
    ) -> Emitted {
        let values = |bindings: Vec<Binding>| bindings.into_iter().map(value_in).collect::<Result<Vec<_>, _>>();
        match &rule.body {
            Body::Tree(body) => Ok(self.apply_rule(rule, body, bindings, parent, choice, dest)),
            Body::Control(control) => self.control(*control, &bindings, choice, dest),
            Body::Primitive(primitive) => {
                let values = values(bindings)?;
                Ok(self.with_result(rule, parent, dest, |compiler, dest| compiler.primitive(primitive, &values, dest)))
            }
            Body::Host(function) => {
                let values = values(bindings)?;
                Ok(self.with_result(rule, parent, dest, |compiler, dest| {
                    let (base, to) = (compiler.line_up(&values), compiler.target(dest));
                    compiler.out.push_fallible(Op::Host {
                        to,
                        base,
                        count: values.len() as u32,
                        function: *function as u32,
                    });
                    compiler.deliver(&Val::temporary(to, Types::ANY), dest)
                }))
            }
            Body::Constructor if rule.result.is_none() => match &rule.constant {
                Some(constant) => Ok(self.deliver(&Val::constant(constant.clone()), dest)),
                None => Ok(self.construct(&rule.pattern, &values(bindings)?, dest)),
            },
            Body::Module(file) => Ok(self.deliver(&Val::constant(self.runtime.module_value(*file)), dest)),
            _ => Err(Undecided),
        }
    }

    fn construct(&mut self, pattern: &Pattern, slots: &[Val], dest: &Dest) -> Types {
        let is_repeated =
            pattern.walk().any(|part| !matches!(part, Pattern::Typed(..) | Pattern::Lazy(_) | Pattern::Shape(_)));
        let mut field = |pattern: &Pattern| match (pattern.unguarded(), pattern.slot()) {
            (Pattern::Equal(value, _), _) => Val::constant(value.clone()),
            (Pattern::Shape(_), _) => {
                self.computed(|compiler, dest| guarded(|| compiler.construct(pattern, slots, dest)))
            }
            (_, Some(slot)) if is_repeated => slots[slot as usize].shared(),
            (_, slot) => slot.map_or(Val::constant(Value::Nil), |slot| slots[slot as usize].clone()),
        };
        let Pattern::Shape(shape) = pattern.unguarded() else {
            let value = field(pattern);
            return self.deliver(&value, dest);
        };
        let fields: Vec<Val> = shape.fields().into_iter().map(field).collect();
        let constants: Option<Vec<Value>> = fields
            .iter()
            .map(|field| if let At::Constant(value) = &field.at { Some(value.clone()) } else { None })
            .collect();
        if let Some(mut constants) = constants {
            return self.deliver(&Val::constant(Value::Term(Term::new(&shape.constructor, &mut constants))), dest);
        }
        let base = self.line_up(&fields);
        let to = self.target_or(dest, base);
        self.out.push(Op::Construct { to, base, constructor: shape.constructor.clone() });
        self.deliver(&Val::temporary(to, Types::TERM), dest)
    }

    fn apply_rule(
        &mut self,
        rule: &Rc<Rule>,
        body: &Tree,
        mut bindings: Vec<Binding>,
        parent: &Env,
        choice: &Choice,
        dest: &Dest,
    ) -> Types {
        let (site, size) = (choice.site, body.nodes().take(MODERATE + 1).count());
        if let Some(own) = site.inlinings().find(|call| call.rule == rule.id).cloned() {
            let lap = own.lap.as_ref().filter(|lap| {
                lap.dest == dest.id && lap.parent.as_ref().map(Rc::as_ptr) == parent.frame.as_ref().map(Rc::as_ptr)
            });
            if lap.is_some_and(|lap| self.go_round(rule, lap, &mut bindings)) {
                return Types::NONE;
            }
            return self.call(rule, bindings, parent, dest);
        }
        let (depth, length, is_local) = (depth_of(site), self.out.len(), self.is_local(rule));
        let takes_code = bindings.iter().any(|binding| !matches!(binding, Binding::Value(_)));
        let is_inlined = if depth > DEEPEST || size > MODERATE {
            false
        } else if size <= TRIVIAL || rule.role == Role::Branch || (rule.is_library() && (takes_code || is_local)) {
            true
        } else if depth > DEEP || length > LONGEST {
            false
        } else {
            let is_stub = depth == 0 && choice.home.scope != site.scope;
            let is_recursive = self.units.analysis.of_rule(&mut self.runtime.tables, rule.id).1;
            let needs_thunks = (0..bindings.len()).any(|slot| {
                !matches!(bindings[slot], Binding::Value(_)) && !self.is_early(rule, &bindings, slot, true)
            });
            needs_thunks || is_local || is_stub || (!is_recursive && size <= SMALL && depth < SHALLOW && length < LONG)
        };
        if !is_inlined {
            return self.call(rule, bindings, parent, dest);
        }
        let (may_loop, inlined) = (may_loop(rule), self.out.site.inlined.clone());
        // A rule inside it would otherwise find a thunk, which may never have been evaluated.
        let has_rules = !rule.is_library() && body.nodes().any(|node| node.definition().is_some());
        for slot in 0..bindings.len() {
            let Binding::Argument(argument) = bindings[slot].clone() else { continue };
            let is_shared = argument.settled.is_none()
                && argument.behind.is_none()
                && argument.thunk.is_none()
                && self.knows(&Fact::Shared(argument.tree.span));
            if (is_shared || may_loop || has_rules) && self.is_early(rule, &bindings, slot, false) {
                bindings[slot] = Binding::Value(self.early(&argument));
            } else if is_shared {
                let thunk = Some(self.thunk(&argument, Capture::Share).shared());
                bindings[slot] = Binding::Argument(Rc::new(super::env::Argument {
                    thunk,
                    ..super::env::Argument::new(&argument.tree, &argument.env)
                }));
            }
        }
        if !rule.is_library() && rule.role != Role::Branch {
            self.out.site.inlined = Some(Rc::new(InlinedCall { span: self.out.site.span, outer: inlined.clone() }));
        }
        let kinds = self.body(rule, bindings, parent, Some(site), dest);
        self.out.site.inlined = inlined;
        kinds
    }

    /// Compiles a rule's body. If it is inlined, that is at a site.
    pub(super) fn body(
        &mut self,
        rule: &Rule,
        mut bindings: Vec<Binding>,
        parent: &Env,
        inlined: Option<&Env>,
        dest: &Dest,
    ) -> Types {
        let Some(body) = rule.body_tree() else { return Types::NONE };
        let (place, may_loop) = (self.out.site.span, may_loop(rule));
        self.settle(rule, &mut bindings);
        for (binding, slot) in bindings.iter_mut().zip(0..).filter(|_| may_loop && inlined.is_some()) {
            if let Binding::Value(value) = binding {
                self.widen((rule.scope, slot, place), value.kinds);
                let worst = if self.facts.assumes_the_worst { Types::LAZY } else { Types::NONE };
                *value =
                    Val { at: At::Register(self.push(value)), kinds: self.kinds_of((rule.scope, slot, place)) | worst };
            }
        }
        let run = |compiler: &mut Self, exit: Option<Binding>, dest: &Dest| {
            let lap = may_loop.then(|| Lap {
                start: compiler.out.label(),
                dest: dest.id,
                parent: parent.frame.clone(),
                bindings: bindings.clone(),
                place: inlined.map(|_| place),
            });
            lap.iter().for_each(|lap| compiler.out.place(lap.start));
            let (outer, depth) = inlined.map_or((None, 0), |site| {
                (site.calls.clone(), depth_of(site) + usize::from(!rule.is_library() || may_loop))
            });
            let calls = Some(Rc::new(Inlining { rule: rule.id, outer, depth, lap }));
            let env =
                Env { calls, ..compiler.extended(parent, rule.scope, bindings.iter().cloned().chain(exit).collect()) };
            compiler.sequence(body, &env, dest)
        };
        self.with_result(rule, parent, dest, |compiler, dest| match rule.has_exit {
            true => compiler.with_exit(rule.scope, dest, |compiler, exit, dest| run(compiler, Some(exit), dest)),
            false => run(compiler, None, dest),
        })
    }

    /// Holds what `work` gives to the rule's result type.
    fn with_result(
        &mut self,
        rule: &Rule,
        parent: &Env,
        dest: &Dest,
        work: impl FnOnce(&mut Self, &Dest) -> Types,
    ) -> Types {
        let Some(typed) = &rule.result else { return work(self, dest) };
        let place = Some(self.out.site.span).filter(|place| rule.is_library() && !place.is_library());
        let needs_frame = self.is_local_type(&typed.kind) || !self.is_plain_scope(parent);
        let (sure, possible) = self.kinds_of_type(&typed.kind);
        let is_pending = |compiler: &mut Self, (other, _)| compiler.runtime.tables.rule(other).has_result(typed);
        let frame =
            if needs_frame { self.reify(parent, super::reify::names_in(&typed.written), Capture::Share) } else { None };
        match dest.way {
            Way::Return(pending) if !needs_frame && pending.is_none_or(|pending| is_pending(self, pending)) => {
                let dest = self.dest(Way::Return(Some((rule.id, place))));
                work(self, &dest);
            }
            Way::Branch { yes, no, .. } if Types::BOOLEAN.is_within(sure) => {
                let (other, value, end) = (self.out.label(), self.out.register(), self.out.label());
                let inner = self.dest(Way::Branch { yes, no, other, value });
                let kinds = work(self, &inner);
                if self.out.is_used(other) {
                    self.cold(other, end, |compiler| {
                        let value =
                            compiler.checked(&Val::temporary(value, kinds - Types::BOOLEAN), (rule.id, place), frame);
                        compiler.deliver(&value, dest);
                    });
                }
                self.out.place(end);
            }
            _ => {
                let value = self.computed(work);
                let value = self.checked(&value, (rule.id, place), frame);
                return self.deliver(&value, dest);
            }
        }
        possible
    }

    /// Gives an inlined rule's parameters their next values and jumps back, if its other arguments stay the same.
    fn go_round(&mut self, rule: &Rule, lap: &Lap, bindings: &mut [Binding]) -> bool {
        for slot in 0..bindings.len() {
            let can_go = match (&lap.bindings[slot], &bindings[slot]) {
                (Binding::Value(old), Binding::Value(new)) => lap.place.is_some() || new.kinds.is_within(old.kinds),
                (Binding::Value(_), Binding::Argument(_)) => self.is_early(rule, bindings, slot, lap.place.is_none()),
                (Binding::Argument(old), Binding::Argument(new)) => Rc::ptr_eq(old, new),
                (Binding::Place(old, old_path), Binding::Place(new, path)) => {
                    Rc::ptr_eq(old, new) && old_path.is_empty() && path.is_empty()
                }
                _ => false,
            };
            if !can_go {
                return false;
            }
        }
        let mut pairs = Vec::new();
        for ((old, new), slot) in lap.bindings.iter().zip(&mut *bindings).zip(0..) {
            if let (Binding::Value(_), Binding::Argument(argument)) = (old, &*new) {
                *new = Binding::Value(self.early(argument));
            }
            if let (Binding::Value(old), Binding::Value(new)) = (old, &*new) {
                pairs.push((old, new.clone(), slot));
            }
        }
        if lap.place.is_none() && !pairs.iter().all(|(old, new, _)| new.kinds.is_within(old.kinds)) {
            return false;
        }
        let mut moves = Vec::new();
        for (old, value, slot) in pairs {
            lap.place.into_iter().for_each(|place| self.widen((rule.scope, slot, place), value.kinds));
            let to = old.register().unwrap_or_default();
            match value.at {
                At::Register(own) if own == to => {}
                At::Temporary(_) | At::Constant(_) => moves.push((to, value)),
                At::Field(from, ..) if from == to => moves.push((to, value)),
                // It may be another parameter, which is about to change.
                _ => moves.push((to, Val::temporary(self.push(&value), value.kinds))),
            }
        }
        moves.sort_by_key(|(_, value)| std::cmp::Reverse(value.register()));
        for (at, (to, value)) in moves.iter().enumerate() {
            if !value.register().is_some_and(|from| at == 0 && self.out.redirect(from, *to)) {
                self.put(value, *to);
            }
        }
        self.out.push(Op::Loop(lap.start));
        true
    }

    fn call(&mut self, rule: &Rule, bindings: Vec<Binding>, parent: &Env, dest: &Dest) -> Types {
        let is_early: Vec<bool> = (0..bindings.len()).map(|slot| self.is_early(rule, &bindings, slot, true)).collect();
        let is_recursive = self.units.analysis.of_rule(&mut self.runtime.tables, rule.id).1;
        let pass = |(slot, is_early): (usize, bool)| match &bindings[slot] {
            Binding::Value(value) => value.clone(),
            Binding::Argument(argument) if is_early => self.early(argument),
            Binding::Argument(argument) if is_recursive => {
                let on_trial = self.is_fit_for_trial(rule, &bindings, slot);
                self.early_with_provisos(argument, on_trial, |compiler| compiler.is_early(rule, &bindings, slot, true))
            }
            other => self.real_binding(other, Capture::Share),
        };
        let mut values: Vec<Val> = is_early.into_iter().enumerate().map(pass).collect();
        let kinds = values.iter().map(|value| value.kinds).collect();
        let link = self
            .link(rule.id, parent)
            .map_or(Val::constant(Value::Nil), |link| Val { at: At::Register(link), kinds: Types::ANY });
        values.extend(self.is_local(rule).then_some(link));
        let base = self.line_up(&values);
        let result = rule.result.as_ref().map_or(Types::ANY, |typed| self.kinds_of_type(&typed.kind).1);
        match (&dest.way, u16::try_from(values.len())) {
            (Way::Return(pending), Ok(count)) => {
                if rule.is_library() && !self.out.site.span.is_library() {
                    self.rare(Rare::NotePlace);
                }
                let pending = pending_in(&mut self.runtime.tables, rule, self.out.site.span, *pending);
                let unit = self.units.id(Unit::Rule(rule.id, kinds), pending);
                self.out.push_fallible(Op::TailCall { count, base, size: 0, unit, function: Default::default() });
                result
            }
            _ => {
                let pending = pending_in(&mut self.runtime.tables, rule, self.out.site.span, None);
                let unit = self.units.id(Unit::Rule(rule.id, kinds), pending);
                let to = self.target_or(dest, base);
                self.out.push_fallible(Op::Call { to, base, unit, function: Default::default() });
                self.deliver(&Val::temporary(to, result), dest)
            }
        }
    }
}

pub fn is_tuple(tree: &Tree) -> bool {
    tree.unbracketed().infix(Name::COMMA).is_some()
}
