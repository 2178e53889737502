//! The builtins that direct evaluation, as jumps and handlers. `runtime::control` gives their meaning.

use std::rc::Rc;

use super::decide::Choice;
use super::env::{Argument, Binding, Dest, Env, Exit, Val, Way};
use super::{Catches, Compiler, Emitted, Fact, Handler, Op, Rare, Undecided};
use crate::context::{Control, Mode};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{ScopeId, Types, Value};

impl Compiler<'_> {
    pub(super) fn control(&mut self, control: Control, bindings: &[Binding], choice: &Choice, dest: &Dest) -> Emitted {
        let (site, named) =
            (choice.site, |name: Name| Tree::new(Kind::Name(name.word()), choice.form.span, Origin::Resumed));
        match (control, bindings) {
            (Control::Assign, [Binding::Argument(target), Binding::Argument(source)])
                if target.env.scope == source.env.scope =>
            {
                self.assign(&target.tree, &source.tree, &target.env, dest)
            }
            (Control::As, [Binding::Value(value), Binding::Argument(kind)]) => self.cast(value, kind, dest),
            (Control::Bind, [Binding::Argument(name), Binding::Value(value), Binding::Argument(body)]) => {
                self.bind(name, value, body, dest)
            }
            (Control::Escape, [Binding::Argument(name), Binding::Argument(body), Binding::Argument(work)]) => {
                self.escape(name, body, work, dest)
            }
            (Control::Return | Control::ReturnNothing, [] | [Binding::Argument(_)]) => {
                let exit = self.bound(&named(Name::RULE_EXIT), site)?.ok_or(Undecided)?;
                let has_result = self.runtime.tables.declares_result(site.scope);
                Ok(self.leave(&exit, |compiler, dest| match bindings.first() {
                    Some(value) => compiler.read(value, site, dest),
                    None if has_result => compiler.emit(&named(Name::RESULT), site, dest),
                    None => compiler.deliver(&Val::constant(Value::Nil), dest),
                }))
            }
            (Control::Case, [Binding::Argument(subject), Binding::Argument(branches)]) => {
                let branches = self.argument_behind(branches)?;
                let sequence =
                    self.runtime.tables.declare(branches.tree.unbracketed(), branches.env.scope, Mode::Branches);
                let home = &self.enter(&sequence, &branches.env);
                let groups = &self.runtime.tables.members(
                    sequence.scope,
                    self.runtime.tables.scope(sequence.scope).level,
                    Head::Key,
                );
                self.select(
                    &Choice { subject: Some((&subject.tree, &subject.env)), groups, home, may_apply: false, ..*choice },
                    dest,
                )
            }
            (Control::Catch, [Binding::Argument(body), Binding::Argument(handler)]) => self.catch(
                body,
                &Rc::new(Argument::new(&named(Name::CAUGHT), &Env::at(ScopeId::default()))),
                handler,
                dest,
            ),
            _ => Err(Undecided),
        }
    }

    fn cast(&mut self, value: &Val, kind: &Rc<Argument>, dest: &Dest) -> Emitted {
        let kind = self.argument_behind(kind)?;
        let typed = self.runtime.tables.read_type(&kind.tree, kind.env.scope).map_err(|_| Undecided)?;
        let (sure, possible) = self.kinds_of_type(&typed.kind);
        if value.kinds.is_within(sure) {
            return Ok(self.deliver(value, dest));
        } else if !self.is_plain_scope(&kind.env) || self.is_local_type(&typed.kind) {
            return Err(Undecided);
        }
        let (from, to) = (self.input(value), self.target(dest));
        self.rare(Rare::Demand { to, from, typed, scope: kind.env.scope });
        Ok(self.deliver(&Val::temporary(to, possible), dest))
    }

    /// The binding of the by-name parameter that an argument names.
    fn parameter_named(&self, argument: &Argument) -> Result<Option<Rc<Argument>>, Undecided> {
        match self.bound(argument.tree.unbracketed(), &argument.env)? {
            Some(Binding::Argument(binding)) => Ok(Some(binding)),
            Some(Binding::Value(value)) if value.kinds.meets(Types::THUNK) => Err(Undecided),
            _ => Ok(None),
        }
    }

    fn argument_behind(&self, argument: &Rc<Argument>) -> Result<Rc<Argument>, Undecided> {
        Ok(self.parameter_named(argument)?.map_or(argument.clone(), |binding| binding.original().clone()))
    }

    fn with_names(&mut self, env: &Env, names: &Tree, holds: Option<Types>) -> Result<ScopeId, Undecided> {
        self.runtime.tables.binder(env.scope, names, holds).map_err(|_| Undecided)
    }

    fn bind(&mut self, name: &Rc<Argument>, value: &Val, body: &Rc<Argument>, dest: &Dest) -> Emitted {
        let (own_name, own_body, target) =
            (self.parameter_named(name)?, self.parameter_named(body)?, self.argument_behind(body)?);
        let rule_of = |argument: &Argument| self.runtime.tables.scope(argument.env.scope).rule;
        let names = match (&own_name, &own_body) {
            (None, _) => Some(&name.tree),
            (Some(name), None) => Some(&name.original().tree),
            (Some(name), Some(body)) if body.behind.is_none() => Some(&name.tree),
            (Some(name), _) => Some(&name.original().tree)
                .filter(|_| name.behind.is_some() && rule_of(name.original()) == rule_of(&target)),
        };
        let is_rebound =
            |names: &&Tree| target.settled.is_none() || target.tree.words().any(|word| names.mentions(word.name));
        let Some(names) = names.filter(is_rebound) else { return Ok(self.argument(&target, dest)) };
        let (scope, mut slots) = (self.with_names(&target.env, names, Some(Types::ANY))?, Vec::new());
        self.take_apart(names, value, &mut slots);
        let env = self.extended(&target.env, scope, slots);
        Ok(self
            .using(&target, |compiler| compiler.emit(&target.tree, &env, dest))
            .unwrap_or_else(|| self.deliver(&Val::constant(Value::Nil), dest)))
    }

    fn take_apart(&mut self, names: &Tree, value: &Val, slots: &mut Vec<Binding>) {
        let Some((first, rest)) = names.unbracketed().infix(Name::COMMA) else {
            return slots.push(Binding::Value(self.settled(value)));
        };
        let [head, tail] = self.halves(names, value);
        guarded(|| {
            [(first, head), (rest, tail)].iter().for_each(|(names, value)| self.take_apart(names, value, slots))
        });
    }

    fn escape(&mut self, name: &Argument, body: &Argument, work: &Argument, dest: &Dest) -> Emitted {
        let can_leave = |body: &Rc<Argument>| {
            body.behind.is_none()
                && body.settled.is_none()
                && name.tree.word().is_some_and(|word| body.tree.mentions(word.name))
        };
        let Some(inner) = self.parameter_named(body)?.filter(can_leave) else {
            return Ok(self.emit(&work.tree, &work.env, dest));
        };
        let exit_scope = self.with_names(&inner.env, &name.tree, None)?;
        let work_scope = self.with_names(&work.env, &body.tree, Some(Types::ANY | Types::LAZY))?;
        Ok(self.with_exit(exit_scope, dest, |compiler, exit, dest| {
            let leaving = Argument::new(&inner.tree, &compiler.extended(&inner.env, exit_scope, vec![exit]));
            let env = compiler.extended(&work.env, work_scope, vec![Binding::Argument(Rc::new(leaving))]);
            compiler.emit(&work.tree, &env, dest)
        }))
    }

    /// Compiles `work` with a way out. That is a jump, unless code outside the function can take it.
    pub(super) fn with_exit(
        &mut self,
        scope: ScopeId,
        dest: &Dest,
        work: impl FnOnce(&mut Self, Binding, &Dest) -> Types,
    ) -> Types {
        let (key, end, outer) =
            ((scope, u32::MAX, self.out.site.span), self.out.label(), self.out.site.handler.clone());
        let captured = self.knows(&Fact::Captured(key)).then(|| (self.out.register(), self.out.register()));
        let inner = captured.map_or(dest.clone(), |(_, to)| self.dest(Way::Into(to)));
        if let Some((register, to)) = captured {
            self.rare(Rare::NewExit(register));
            self.out.mark_used(end);
            self.out.site.handler =
                Some(Rc::new(Handler { catches: Catches::Exit(register), to, label: end, outer: outer.clone() }));
        }
        let (register, handler) = (captured.map(|(register, _)| register), self.out.site.handler.clone());
        let exit = Rc::new(Exit { key, dest: inner.clone(), end, handler, register, kinds: Types::NONE.into() });
        let kinds = work(self, Binding::Exit(exit.clone()), &inner) | exit.kinds.get();
        self.out.site.handler = outer;
        self.out.place(end);
        captured.map_or(kinds, |(_, to)| self.deliver(&Val::temporary(to, Types::ANY), dest))
    }

    /// Leaves by that exit, with what `work` gives.
    pub(super) fn leave(&mut self, exit: &Binding, work: impl FnOnce(&mut Self, &Dest) -> Types) -> Types {
        match exit {
            Binding::Exit(exit) => {
                let (dest, handler) = (self.dest(exit.dest.way.clone()), self.out.site.handler.clone());
                let kinds = if handler.as_ref().map(Rc::as_ptr) == exit.handler.as_ref().map(Rc::as_ptr) {
                    work(self, &dest)
                } else {
                    let value = self.computed(work);
                    self.out.site.handler = exit.handler.clone();
                    self.deliver(&value, &dest)
                };
                self.out.site.handler = handler;
                exit.kinds.set(exit.kinds.get() | kinds);
                self.jump(exit.end);
            }
            other => {
                let (value, exit) = (self.computed(work), self.real_binding(other, super::reify::Capture::Share));
                let (exit, value) = (self.loaded(&exit), self.input(&value));
                self.rare(Rare::Leave { exit, value });
            }
        }
        Types::NONE
    }

    fn catch(&mut self, body: &Rc<Argument>, name: &Rc<Argument>, handler: &Rc<Argument>, dest: &Dest) -> Emitted {
        let (to, label, end, outer) =
            (self.out.register(), self.out.label(), self.out.label(), self.out.site.handler.clone());
        self.out.site.handler = Some(Rc::new(Handler { catches: Catches::Error, to, label, outer: outer.clone() }));
        let value = self.computed(|compiler, dest| compiler.argument(body, dest));
        self.out.site.handler = outer;
        let kinds = self.deliver(&value, dest);
        self.jump(end);
        self.out.mark_used(label);
        self.out.place(label);
        self.out.site.top = to.plus(1);
        let kinds = kinds | self.bind(name, &Val::temporary(to, Types::ERROR), handler, dest)?;
        self.out.place(end);
        Ok(kinds)
    }

    pub(super) fn is_local_type(&mut self, kind: &crate::context::Type) -> bool {
        super::traits::matching_rules(kind).into_iter().any(|id| {
            let rule = self.runtime.tables.rule(id);
            self.is_local(&rule)
        })
    }

    pub(super) fn is_kind(&mut self, value: &Val, kinds: Types, jump: super::Jump) {
        if !value.kinds.meets(kinds) || value.kinds.is_within(kinds) {
            return if value.kinds.meets(kinds) == jump.when {
                self.jump(jump.to)
            };
        }
        let from = self.loaded(value);
        self.out.push(Op::IsKind { from, kinds, jump });
    }
}
