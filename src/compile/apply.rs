//! Prefixes and dots: `runtime::apply` gives their meaning.

use super::call_site::takes_values;
use super::decide::Choice;
use super::env::{At, Binding, Dest, Env, Storage, Val};
use super::reify::Capture;
use super::stub::with_callee;
use super::{Compiler, Emitted, Jump, Op, Rare, Undecided};
use crate::context::Groups;
use crate::runtime::{method_form, takes_more};
use crate::syntax::Name;
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::Types;

fn is_index(form: &Tree) -> bool {
    matches!(&form.kind, Kind::Prefix(_, _, right) if right.block(Name::SQUARE).is_some())
}

impl Compiler<'_> {
    pub(super) fn prefix(&mut self, form: &Tree, env: &Env, dest: &Dest) -> Emitted {
        let (Kind::Prefix(_, head, right), [_, Some(operand)]) = (&form.kind, form.operands()) else {
            return Err(Undecided);
        };
        let tables = &self.runtime.tables;
        if head.infix(Name::DOT).is_some() && !is_index(form) {
            return self.member(form, head, Some(operand), env, dest);
        }
        let groups =
            form.head_word().map_or_else(Groups::new, |word| tables.candidates(env.scope, Head::Prefix(word.name)));
        let name = head.word().and_then(|word| tables.head_as_name(env.scope, word.name));
        let (has_rules, may_apply) =
            (!groups.is_empty() && head.word().is_some(), head.word().is_none() || name.is_some());
        if (may_apply && !tables.candidates(env.scope, Head::Applied).is_empty())
            || (head.word().is_none() && !groups.is_empty() && !self.is_past_rules(form, &groups))
        {
            return Err(Undecided);
        }
        let hiding = name.filter(|(_, is_nearer)| *is_nearer && has_rules).map(|(name, _)| name);
        if may_apply && (!has_rules || (hiding.is_some() && is_index(form))) {
            let callee = self.value(head, env);
            return if is_index(form) {
                self.index(form, head, &callee, right, env, dest)
            } else {
                self.apply(form, head, &callee, Some(operand), env, dest)
            };
        }
        let (callable, end) = (Jump { when: true, ..self.unless() }, self.out.label());
        if let Some(name) = hiding.filter(|name| name.slot.is_some()) {
            let binding = self.binding(&name, env)?;
            self.holds_callable(&binding, callable)?;
        }
        let mut kinds = self.select(
            &Choice { form, whole: form, subject: None, groups: &groups, site: env, home: env, may_apply },
            dest,
        )?;
        if self.out.is_used(callable.to) {
            let capture = self.capture_for(form, env);
            kinds = self.cold(callable.to, end, |compiler| compiler.matched(form, env, capture, true, dest));
        }
        self.out.place(end);
        Ok(kinds)
    }

    /// Whether none of the rules has the shape `f(A)[B]`, which a form such as that could match.
    fn is_past_rules(&mut self, form: &Tree, groups: &Groups) -> bool {
        groups.iter().flat_map(|group| &group.rules).all(|&id| !self.runtime.tables.rule(id).pattern.fits(form))
    }

    fn holds_callable(&mut self, binding: &Binding, jump: Jump) -> Result<(), Undecided> {
        let value = match binding {
            Binding::Value(value) if !value.kinds.meets(Types::THUNK) => value.clone(),
            Binding::Argument(argument) => argument.original().settled.clone().ok_or(Undecided)?,
            Binding::Place(var, path) if path.is_empty() && (var.is_set.get() || var.slot.initial().is_none()) => {
                match var.storage {
                    Storage::Register(register) if var.is_set.get() => {
                        Val { at: At::Register(register), kinds: self.kinds_of(var.key) }
                    }
                    Storage::Register(_) if !self.kinds_of(var.key).meets(Types::CALLABLE) => return Ok(()),
                    _ => {
                        let cell = self.cell(var, Capture::Share);
                        let cell = self.loaded(&cell);
                        self.rare(Rare::HoldsCallable { cell, jump });
                        return Ok(());
                    }
                }
            }
            _ => return Err(Undecided),
        };
        self.is_kind(&value, Types::CALLABLE, jump);
        Ok(())
    }

    /// Leaves to the matcher a form whose callee or receiver has been evaluated.
    fn resume(&mut self, form: &Tree, written: &Tree, value: &Val, env: &Env, dest: &Dest) -> Types {
        let operand = match &form.kind {
            Kind::Prefix(_, _, right) => Some(right),
            _ => form.children().next_back().filter(|member| member.word().is_none()),
        };
        let capture = operand.map_or(Capture::Share, |operand| self.capture_for(operand, env));
        let hole = self.hole(value, written);
        self.matched(&with_callee(form, written, &hole), env, capture, true, dest)
    }

    fn index(&mut self, form: &Tree, head: &Tree, whole: &Val, index: &Tree, env: &Env, dest: &Dest) -> Emitted {
        let (callable, end, from) = (Jump { when: true, ..self.unless() }, self.out.label(), self.loaded(whole));
        let (takes, whole) = (!matches!(whole.at, At::Register(_)), Val { at: At::Register(from), kinds: whole.kinds });
        self.is_kind(&whole, Types::CALLABLE, callable);
        if self.out.is_used(callable.to) {
            self.cold(callable.to, end, |compiler| compiler.resume(form, head, &whole, env, dest));
        }
        let index = self.value(index, env);
        let (index, to) = (self.loaded(&index), self.target(dest));
        self.out.push_fallible(Op::Index { takes, to, from, index });
        self.deliver(&Val::temporary(to, Types::ANY), dest);
        self.out.place(end);
        Ok(Types::ANY)
    }

    fn apply(
        &mut self,
        form: &Tree,
        head: &Tree,
        callee: &Val,
        operand: Option<&Tree>,
        env: &Env,
        dest: &Dest,
    ) -> Emitted {
        let (other, end) = (self.unless(), self.out.label());
        let callee = match callee.at {
            At::Slot(..) | At::Field(..) => Val::temporary(self.push(callee), callee.kinds),
            _ => callee.clone(),
        };
        self.through_stub(form, head, &callee, operand, other, env, dest)?;
        self.cold(other.to, end, |compiler| compiler.resume(form, head, &callee, env, dest));
        self.out.place(end);
        Ok(Types::ANY)
    }

    /// `Receiver.Member`, with the arguments after it if there are any.
    pub(super) fn member(
        &mut self,
        form: &Tree,
        dot: &Tree,
        arguments: Option<&Tree>,
        env: &Env,
        dest: &Dest,
    ) -> Emitted {
        let (written, member) = dot.infix(Name::DOT).ok_or(Undecided)?;
        let scope = self.runtime.tables.scope(env.scope);
        let word = member.word().filter(|_| scope.nearest(Head::Infix(Name::DOT)).is_none()).ok_or(Undecided)?;
        let is_method = scope.nearest(Head::Prefix(word.name)).is_some()
            && (arguments.is_some() || !takes_more(&mut self.runtime.tables, env.scope, word.name));
        let methods = self.runtime.tables.candidates(env.scope, Head::Prefix(word.name));
        if !takes_values(&mut self.runtime.tables, &methods) {
            return Err(Undecided);
        }
        let receiver = self.value(written, env);
        let receiver = Val { at: At::Register(self.loaded(&receiver)), kinds: receiver.kinds };
        let (from, top, other, end) =
            (self.loaded(&receiver), self.out.site.top, Jump { when: true, ..self.unless() }, self.out.label());
        if receiver.kinds.meets(Types::TERM) {
            let (to, lacks) =
                (if arguments.is_none() { self.target(dest) } else { self.out.register() }, self.unless());
            // A second way to call would compile the arguments again, at each level of nested calls.
            let reads_field = arguments.is_none()
                || (!is_method && self.runtime.tables.candidates(env.scope, Head::Applied).is_empty());
            self.out.push_fallible(Op::Member {
                to,
                from,
                name: word.name,
                jump: if reads_field { lacks } else { other },
            });
            if reads_field {
                let field = Val::temporary(to, Types::ANY);
                match arguments {
                    None => _ = self.deliver(&field, dest),
                    Some(_) => {
                        self.through_stub(form, dot, &field, arguments, Jump { when: false, ..other }, env, dest)?
                    }
                }
                self.jump(end);
            }
            self.out.place(lacks.to);
            self.out.site.top = top;
        }
        if receiver.kinds.meets(Types::CALLABLE) && self.units.analysis.habits(&self.runtime.tables).has_maps {
            let lacks = self.unless();
            self.through_stub(form, written, &receiver, arguments, lacks, env, dest)?;
            self.jump(end);
            self.out.place(lacks.to);
        }
        if is_method {
            self.is_kind(&receiver, Types::CALLABLE | Types::HOST, other);
            let hole = self.hole(&receiver, written);
            self.emit(&method_form(word, Some(&hole), arguments, form.span, Origin::Resumed), env, dest);
        } else {
            self.jump(other.to);
        }
        if self.out.is_used(other.to) {
            self.cold(other.to, end, |compiler| compiler.resume(form, written, &receiver, env, dest));
        }
        self.out.place(end);
        Ok(Types::ANY)
    }
}
