//! The builtins that decide where and whether their arguments are evaluated. Those arrive exactly as written.

use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::matcher::Matcher;
use super::{Call, Next, Runtime};
use crate::context::{Body, Control, Declarations, Mode, Scope, ScopeKind};
use crate::rulesets::Reading;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Joint, Kind, Origin, Tree};
use crate::value::{Callable, Cause, Env, Frame, Outcome, ScopeId, Stop, Target, Thunk, Types, Value, fail};

/// What `form` quotes, given its operand: the brackets of `quote (…)` are no more a part than those of `quote(…)`.
pub fn quoted<'a>(form: &Tree, operand: &'a Tree) -> &'a Tree {
    let is_spaced = !matches!(form.kind, Kind::Prefix(Joint::Touching, ..));
    operand
        .children()
        .next()
        .filter(|_| is_spaced && operand.is_block() && operand.metabox().is_none())
        .unwrap_or(operand)
}

/// For a comma list of parameters, the list of what is `behind` each.
pub fn several_names(list: &Tree, mut behind: impl FnMut(&Tree) -> Option<Tree>) -> Option<Tree> {
    let list = list.unbracketed();
    let Kind::Infix(comma, ..) = list.kind else { return None };
    list.infix(Name::COMMA)?;
    let names = list.comma_items().map(&mut behind);
    let join = |rest: Tree, first: Tree| {
        Tree::new(Kind::Infix(comma, first.clone(), rest.clone()), first.span.to(rest.span), Origin::Resumed)
    };
    names.collect::<Option<Vec<Tree>>>()?.into_iter().rev().reduce(join)
}

impl Declarations {
    pub fn is_quote(&self, tree: &Tree, scope: ScopeId) -> bool {
        let nearest = tree.prefix(Name::QUOTE).and_then(|_| self.scope(scope).nearest(Head::Prefix(Name::QUOTE)));
        nearest.is_some_and(|group| matches!(self.declared(group.rules[0]).body, Body::Control(Control::Quote)))
    }

    /// The scope and the floor of `context`, or of `super`.
    pub fn context_at(&self, scope: ScopeId, outer: bool) -> (ScopeId, u32) {
        let is_top = |scope: &&Scope| scope.is_rule() || matches!(scope.kind, ScopeKind::File(_));
        let top = self.enclosing(scope).find(is_top).unwrap_or(self.scope(scope));
        let around = top.parent.unwrap_or_default();
        match outer {
            true => (around, self.scope(around).level.min(self.scope(self.base).level + 1)),
            false => (scope, top.level),
        }
    }
}

impl Runtime {
    pub(super) fn control(&mut self, control: Control, call: &Call) -> Outcome<Next> {
        let written = |slot: usize| match &call.slots[slot] {
            Value::Thunk(thunk) => thunk.clone(),
            value => Rc::new(Thunk::new(value.clone().in_place_of(&value.to_tree(call.form.span)), call.site.clone())),
        };
        let later = |slot| Next::Evaluate(written(slot).tree().clone(), written(slot).env());
        let value = |runtime: &mut Self, slot: usize| runtime.settle(call.slots[slot].clone());
        Ok(Next::Value(match control {
            Control::Assign => {
                let (value, target) = (value(self, 1)?, written(0));
                self.assign(target.tree(), value, &target.env()).map(|()| Value::Nil)?
            }
            Control::As => {
                let (value, kind) = (value(self, 0)?, self.argument_behind(&written(1)));
                let typed = self.tables.read_type(kind.tree(), kind.closure.scope())?;
                self.demand(value, &typed, &kind.env(), || "this value".into())?
            }
            Control::Bind => {
                let value = value(self, 1)?;
                return self.bind(&written(0), value, &written(2));
            }
            Control::Escape => return self.escape(&written(0), &written(1), &written(2)),
            Control::Return | Control::ReturnNothing => {
                return self.leave_rule(call, (control == Control::Return).then(|| later(0)));
            }
            Control::Case => return self.case(call, &written(0), &written(1)),
            Control::Catch => match self.run(later(0)) {
                Ok(value) => value,
                Err(stop) => {
                    let name = Thunk::new(
                        Tree::new(Kind::Name(Name::CAUGHT.word()), call.form.span, Origin::Resumed),
                        Env::default(),
                    );
                    return self.bind(&name, Value::Error(stop.catch()?), &written(1));
                }
            },
            Control::Finally => match self.run(later(0)) {
                Err(stop) if matches!(*stop.0, Cause::Limit(_)) => return Err(stop),
                outcome => self.run(later(1)).and(outcome)?,
            },
            Control::Quote => Value::of_tree(&self.fill(quoted(&call.form, written(0).tree()), &written(0).env())?),
            Control::Evaluate => match value(self, 0)? {
                Value::Tree(tree) => {
                    self.world.pay_to_evaluate(&tree)?;
                    self.tables.free_regions_if_due();
                    return Ok(Next::Evaluate(tree, call.site.clone()));
                }
                other => other,
            },
            Control::Read(reading) => self.read(reading, call, &written(0))?,
            Control::Context | Control::Super => {
                let (scope, floor) = self.tables.context_at(call.site.scope, control == Control::Super);
                let frame = Frame::at(call.site.frame.as_ref(), self.tables.scope(scope).level).cloned();
                Callable::value(Env { scope, frame }, Target::Context { floor })
            }
        }))
    }

    /// A term or a pattern is the argument of the parameter that `own` names, and no argument behind that.
    fn read(&mut self, reading: Reading, call: &Call, own: &Rc<Thunk>) -> Outcome<Value> {
        let argument = match reading {
            Reading::Rules | Reading::Grammar => Some(self.argument_behind(own)),
            Reading::Term | Reading::Pattern => {
                self.parameter(own).filter(|one| one.behind.is_none() && !one.is_settled)
            }
        };
        let env = argument.as_ref().map_or(call.site.clone(), |argument| argument.env());
        let written =
            match argument.filter(|one| self.tables.is_read_as_written(reading, &one.tree().unresumed(), env.scope)) {
                Some(argument) => argument.tree().clone(),
                None if reading == Reading::Term => return self.force(own),
                None => self.force(own)?.to_tree(call.form.span),
            };
        self.expand(reading, &written, &env)
    }

    /// What a tree gives that is read in that way there.
    pub fn expand(&mut self, reading: Reading, written: &Tree, env: &Env) -> Outcome<Value> {
        let expansion = self.tables.expansion(reading, written, env.scope)?;
        crate::rulesets::values::expanded(&self.evaluate(&expansion, env)?)
    }

    /// The binding of the by-name parameter that an argument names.
    fn parameter(&self, argument: &Thunk) -> Option<Rc<Thunk>> {
        self.parameter_named(argument.tree(), &argument.env())
    }

    fn parameter_named(&self, name: &Tree, env: &Env) -> Option<Rc<Thunk>> {
        match self.tables.bound(name.unbracketed(), env)? {
            Value::Thunk(binding) if !binding.original().is_field => Some(binding.clone()),
            _ => None,
        }
    }

    fn argument_behind(&self, argument: &Rc<Thunk>) -> Rc<Thunk> {
        self.parameter(argument).map_or(argument.clone(), |binding| binding.original().clone())
    }

    fn extended(&mut self, env: &Env, names: &Tree, holds: Option<Types>, slots: SmallVec<[Value; 2]>) -> Outcome<Env> {
        let scope = self.tables.binder(env.scope, names, holds)?;
        let frame = Frame::new(scope, self.tables.scope(scope).level, env.frame.clone(), slots);
        let env = Env { scope, frame: Some(Rc::new(frame)) };
        self.report(super::Event::Opened(&env))?;
        Ok(env)
    }

    /// A name is bound only in a body that was written with it. So a rule's own loop variable never shows in a body
    /// that its caller passed.
    fn bind(&mut self, name: &Thunk, value: Value, body: &Rc<Thunk>) -> Outcome<Next> {
        let (own_name, own_body, target) = (self.parameter(name), self.parameter(body), self.argument_behind(body));
        let rule_of = |thunk: &Thunk| self.tables.scope(thunk.closure.scope()).rule;
        let several = several_names(name.tree(), |item| Some(self.parameter_named(item, &name.env())?.tree().clone()));
        let names = match (&own_name, &own_body) {
            (None, _) => Some(several.as_ref().unwrap_or(name.tree())),
            (Some(name), None) => Some(name.original().tree()),
            (Some(name), Some(body)) if body.behind.is_none() => Some(name.tree()),
            (Some(name), _) => Some(name.original().tree())
                .filter(|_| name.behind.is_some() && rule_of(name.original()) == rule_of(&target)),
        };
        let is_spent = target.is_settled || matches!(target.known(), Some(Value::Failed(_)));
        let is_rebound = |names: &&Tree| !is_spent || target.tree().words().any(|word| names.mentions(word.name));
        let Some(names) = names.filter(is_rebound) else { return Ok(Next::Force(target)) };
        let mut slots = SmallVec::new();
        self.tables.binder(target.closure.scope(), names, Some(Types::ANY))?;
        take_apart(self, names, value, &mut slots)?;
        Ok(Next::Evaluate(target.tree().clone(), self.extended(&target.env(), names, Some(Types::ANY), slots)?))
    }

    fn escape(&mut self, name: &Thunk, body: &Thunk, work: &Thunk) -> Outcome<Next> {
        let can_leave = |body: &Rc<Thunk>| {
            body.behind.is_none()
                && !body.is_settled
                && name.tree().word().is_some_and(|word| body.tree().mentions(word.name))
        };
        let Some(inner) = self.parameter(body).filter(can_leave) else {
            return Ok(Next::Evaluate(work.tree().clone(), work.env()));
        };
        let exit = self.new_exit();
        let leaving = Thunk::new(
            inner.tree().clone(),
            self.extended(&inner.env(), name.tree(), None, smallvec![Value::Exit(exit)])?,
        );
        let env = self.extended(
            &work.env(),
            body.tree(),
            Some(Types::ANY | Types::LAZY),
            smallvec![Value::Thunk(Rc::new(leaving))],
        )?;
        self.evaluate(work.tree(), &env).or_else(|stop| stop.arrive(exit)).map(Next::Value)
    }

    fn leave_rule(&mut self, call: &Call, value: Option<Next>) -> Outcome<Next> {
        let named = |name: Name| Tree::new(Kind::Name(name.word()), call.form.span, Origin::Resumed);
        let Some(&Value::Exit(exit)) = self.tables.bound(&named(Name::RULE_EXIT), &call.site) else {
            return fail("`return` is not written in a rule");
        };
        let result = self
            .tables
            .declares_result(call.site.scope)
            .then(|| Next::Evaluate(named(Name::RESULT), call.site.clone()));
        let value = self.run(value.or(result).unwrap_or(Next::Value(Value::Nil)))?;
        Err(Stop::new(Cause::Leave(exit, value)))
    }

    fn case(&mut self, call: &Call, subject: &Thunk, branches: &Rc<Thunk>) -> Outcome<Next> {
        let branches = self.argument_behind(branches);
        let sequence = self.tables.declare(branches.tree().unbracketed(), branches.closure.scope(), Mode::Branches);
        let home = self.enter(&sequence, &branches.env())?;
        let groups = self.tables.members(sequence.scope, self.tables.scope(sequence.scope).level, Head::Key);
        let mut matcher = Matcher::new(self, &call.form, &call.site);
        let subject = matcher.add_written(subject.tree(), &subject.env());
        matcher.choose(&groups, &home, subject)
    }

    /// Replaces each `[[E]]` by the value of `E`.
    fn fill(&mut self, tree: &Tree, env: &Env) -> Outcome<Tree> {
        fn replace(runtime: &mut Runtime, tree: &Tree, env: &Env) -> Outcome<Tree> {
            match tree.metabox() {
                Some(expression) => Ok(runtime.evaluate(expression, env)?.to_tree(tree.span)),
                None if tree.children().next().is_none() => Ok(tree.clone()),
                None => tree.try_rebuild(Origin::Made, |child| replace(runtime, child, env)),
            }
        }
        if tree.nodes().any(|node| node.metabox().is_some()) { replace(self, tree, env) } else { Ok(tree.clone()) }
    }
}

impl Declarations {
    /// Whether the rule that `scope` is written in has a variable `result`.
    pub fn declares_result(&self, scope: ScopeId) -> bool {
        let group = self.scope(scope).nearest(Head::Name(Name::RESULT));
        group.is_some_and(|group| {
            self.scope(group.scope).rule == self.scope(scope).rule
                && self.slot(group).is_some_and(|slot| slot.is_assignable())
        })
    }
}

impl Stop {
    /// The value that leaves by that exit, or else the stop itself.
    pub fn arrive(self, exit: u64) -> Outcome<Value> {
        match *self.0 {
            Cause::Leave(own, value) if own == exit => Ok(value),
            other => Err(Stop::new(other)),
        }
    }
}

fn take_apart(runtime: &mut Runtime, names: &Tree, value: Value, slots: &mut SmallVec<[Value; 2]>) -> Outcome<()> {
    let Some((first, rest)) = names.unbracketed().infix(Name::COMMA) else {
        slots.push(value);
        return Ok(());
    };
    let [head, tail] = runtime.halves(names, &value)?;
    guarded(|| take_apart(runtime, first, head, slots).and_then(|()| take_apart(runtime, rest, tail, slots)))
}
