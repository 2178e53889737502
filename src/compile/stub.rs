//! A callable that only the run knows is called through a stub: the place's decision tree for that kind of callable.

use std::rc::Rc;

use super::call_site::{CallKey, landmarks};
use super::decide::Choice;
use super::env::{Argument, At, Binding, Dest, Env, Val, Way};
use super::reify::Capture;
use super::{CallShape, CallSite, Compiler, Hole, Input, Jump, Op, Reg, StubTarget, Undecided};
use crate::runtime::{call_form, is_empty_brackets};
use crate::syntax::{Name, Word};
use crate::tree::{Kind, Origin, Tree};
use crate::value::Types;

/// `form` with another tree for the callee or receiver `old`.
pub fn with_callee(form: &Tree, old: &Tree, new: &Tree) -> Tree {
    let is_around = |child: &Tree| child.children().next().is_some_and(|first| first.id() == old.id());
    form.rebuild(Origin::Resumed, |child| match child.id() == old.id() {
        true => new.clone(),
        false if is_around(child) => with_callee(child, old, new),
        false => child.clone(),
    })
}

impl Compiler<'_> {
    /// Calls the callee's stub, or takes `other` if it has none. `written` is the callee, or else the receiver.
    #[allow(clippy::too_many_arguments)]
    pub(super) fn through_stub(
        &mut self,
        form: &Tree,
        written: &Tree,
        callee: &Val,
        operand: Option<&Tree>,
        other: Jump,
        env: &Env,
        dest: &Dest,
    ) -> Result<(), Undecided> {
        if !self.is_plain_scope(env) {
            return Err(Undecided);
        }
        let dot = std::iter::once(form).chain(form.children().next()).filter_map(|part| part.infix(Name::DOT));
        let member = dot.filter(|(receiver, _)| receiver.id() == written.id()).find_map(|(_, member)| member.word());
        let pending = if let Way::Return(pending) = dest.way { pending } else { None };
        let site = Rc::new(CallSite::default());
        let (top, from) = (self.out.site.top, self.loaded(callee));
        self.out.push(Op::HasStub { from, jump: other, site: site.clone() });
        let is_in_place = matches!(callee.at, At::Temporary(own) if own.plus(1) == top);
        let (base, mut registers) = (if is_in_place { from } else { self.push(callee) }, vec![Types::CALLABLE]);
        let in_stub = |written: &Tree, at: usize, kinds| {
            Tree::new(
                Kind::Held(Rc::new(Hole(Input::Register(Reg::at(at)), kinds)), Some(written.clone())),
                written.span,
                Origin::Resumed,
            )
        };
        let operand = operand.map(|operand| {
            let is_alone = operand.unbracketed().infix(Name::COMMA).is_none();
            replace_items(operand, &mut |item| {
                let to = self.out.site.top;
                let value = self.item_for_stub(item, env, is_alone, base, &site);
                self.put_at_top(&value, to);
                registers.push(value.kinds);
                in_stub(item, registers.len() - 1, value.kinds)
            })
        });
        let mut shown = with_callee(form, written, &in_stub(written, 0, Types::CALLABLE));
        if let (Some(operand), [_, Some(old)]) = (&operand, form.operands()) {
            let replace = |child: &Tree| if child.id() == old.id() { operand.clone() } else { child.clone() };
            shown = shown.rebuild(Origin::Resumed, |child| {
                if child.children().next().is_some_and(|inner| inner.id() == old.id()) {
                    child.rebuild(Origin::Resumed, replace)
                } else {
                    replace(child)
                }
            });
        }
        let count = registers.len() as u32;
        let key = Rc::new(CallKey {
            written: landmarks(form),
            scope: env.scope,
            is_member: member.is_some(),
            pending,
            registers,
        });
        let _ = site.shape.set(Rc::new(CallShape { key, member, form: shown, operand }));
        match dest.way {
            Way::Return(_) => self.out.push_fallible(Op::TailStub { count, base, size: 0, site }),
            _ => {
                let to = self.target_or(dest, base);
                self.out.push_fallible(Op::CallStub { to, base, site });
                self.deliver(&Val::temporary(to, Types::ANY), dest);
            }
        }
        self.out.site.top = top;
        Ok(())
    }

    /// One item of the operand.
    fn item_for_stub(&mut self, item: &Tree, env: &Env, is_alone: bool, callee: Reg, site: &Rc<CallSite>) -> Val {
        let behind = match self.bound(item.unbracketed(), env) {
            Ok(Some(Binding::Value(value))) => return value,
            Ok(Some(Binding::Argument(passed))) => Some(passed.original().clone()),
            _ => None,
        };
        let argument = Rc::new(Argument { behind, ..Argument::new(item, env) });
        let applying = self.units.analysis.applying(&self.runtime.tables);
        let is_early =
            |compiler: &mut Self| compiler.is_unobserved(argument.original(), applying, true, |_| false, |_| false);
        if is_early(self) {
            return self.early(&argument);
        }
        let on_trial = self.may_stand_trial(argument.original(), applying);
        let value = if is_alone && self.is_uninspected(argument.original(), applying) {
            self.value_or_thunk(&argument, on_trial, callee, site)
        } else {
            self.early_with_provisos(&argument, on_trial, is_early)
        };
        // Evaluating, if only on trial, may have passed this place again and selected another callable's stub.
        let next = self.unless();
        self.out.push(Op::HasStub { from: callee, jump: next, site: site.clone() });
        self.out.place(next.to);
        value
    }

    /// The argument's value if the selected stub wants that, and otherwise its thunk.
    fn value_or_thunk(&mut self, argument: &Rc<Argument>, on_trial: bool, callee: Reg, site: &Rc<CallSite>) -> Val {
        let (to, by_value, end) = (self.out.site.top, Jump { when: true, ..self.unless() }, self.out.label());
        self.out.push(Op::WantsValue { from: callee, jump: by_value, site: site.clone() });
        let thunk = self.deferred(argument, on_trial);
        self.put_at_top(&thunk, to);
        self.jump(end);
        self.out.place(by_value.to);
        self.out.site.top = to;
        let value = self.early(argument);
        self.put_at_top(&value, to);
        self.out.place(end);
        Val::temporary(to, thunk.kinds)
    }

    /// Makes `to` the last register in use, with the value in it.
    pub(super) fn put_at_top(&mut self, value: &Val, to: Reg) {
        self.out.site.top = self.out.site.top.max(to.plus(1));
        self.out.reserve();
        self.put(value, to);
        self.out.site.top = to.plus(1);
    }

    pub(super) fn stub(&mut self, call: &CallShape, target: StubTarget, dest: &Dest) {
        let CallShape { key, member, form, operand } = call;
        key.registers.iter().for_each(|_| _ = self.out.register());
        let (site, start, frame) = (&Env::at(key.scope), self.out.len(), Reg::at(0));
        self.out.site.span = form.span;
        let restart = self.out.site.clone();
        let (StubTarget::Map(scope, _) | StubTarget::Rules(scope, ..)) = target;
        let (home, groups) = (
            &Env { outer: Some(frame), ..Env::at(scope) },
            &call.candidates(&mut self.runtime.tables, target).unwrap_or_default(),
        );
        let choice = Choice { form, whole: form, subject: None, groups, site, home, may_apply: false };
        let head =
            if let StubTarget::Rules(_, name, spelling) = target { Some(Word { name, spelling }) } else { *member };
        let decided = match (head, operand) {
            (Some(head), Some(operand)) => {
                self.select(&Choice { form: &call_form(head, operand, form), ..choice }, dest)
            }
            (None, Some(operand)) => self.select(&Choice { subject: Some((operand, site)), ..choice }, dest),
            _ if groups[0].slot.is_some() => {
                self.binding(&groups[0], home).map(|binding| self.read(&binding, home, dest))
            }
            _ => form
                .children()
                .next_back()
                .ok_or(Undecided)
                .and_then(|name| self.select(&Choice { form: name, ..choice }, dest)),
        };
        if decided.is_err() {
            self.out.truncate(start);
            (self.out.site, self.out.is_cold) = (restart, false);
            self.matched(form, site, Capture::Share, true, dest);
        }
    }
}

/// The operand with each item of its comma list replaced.
fn replace_items(operand: &Tree, replace: &mut dyn FnMut(&Tree) -> Tree) -> Tree {
    match operand.unbracketed().infix(Name::COMMA) {
        _ if is_empty_brackets(operand) => operand.clone(),
        Some(_) => operand.rebuild(Origin::Resumed, |part| replace_items(part, replace)),
        None => replace(operand),
    }
}
