//! Prefixes and dots: `runtime::apply` gives their meaning. A callable that is only known at run time is called through
//! a stub, which is the place's decision tree for that kind of callable.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use super::decide::Choice;
use super::env::{Argument, At, Binding, Dest, Env, Storage, Val, Way};
use super::reify::Capture;
use super::{Compiler, Emitted, Hole, Input, Jump, Known, Op, Pending, Rare, Reg, Undecided};
use crate::context::{Declarations, Groups, Pattern};
use crate::runtime::{is_empty_brackets, method_form, takes_more};
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Callable, ScopeId, Target, Types};

/// What the callables that share a stub have in common: a scope, and the floor of a map or the head of rules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum StubTarget {
    Map(ScopeId, u32),
    Rules(ScopeId, Name, &'static str),
}

pub struct CallSite {
    scope: ScopeId,
    member: Option<Word>,
    has_operand: bool,
    pub pending: Option<Pending>,
    /// The form, its operand, and how many registers they take. Their holes are the stub's registers.
    shape: OnceCell<(Tree, Option<Tree>, usize)>,
    /// The callables that it has met, each with its stub if it can have one.
    pub stubs: RefCell<Vec<(StubTarget, Known)>>,
    /// The last of them that has, as [`StubTarget::key`] gives it, and its stub.
    pub selected: (Cell<u64>, Known),
}

impl StubTarget {
    pub fn of(callable: &Callable) -> Option<Self> {
        match callable.target {
            Target::Context { floor } => Some(Self::Map(callable.env.scope, floor)),
            Target::Rules { head, ref receiver } => {
                receiver.is_none().then_some(Self::Rules(callable.env.scope, head.name, head.spelling))
            }
        }
    }

    /// A number that tells one target from another, and is never 0.
    #[inline(always)]
    pub fn key(callable: &Callable) -> u64 {
        let own = match &callable.target {
            Target::Context { floor } => floor << 2 | 1,
            Target::Rules { head, receiver } => head.name.index() << 2 | 2 | u32::from(receiver.is_some()),
        };
        u64::from(callable.env.scope.0) << 32 | u64::from(own)
    }
}

impl CallSite {
    /// The candidates of the stub for that target, if a stub can decide among them without the place's own frames.
    pub fn candidates(&self, tables: &mut Declarations, target: StubTarget) -> Option<Groups> {
        let groups = match (target, self.member) {
            (StubTarget::Rules(scope, head, _), None) => tables.candidates(scope, Head::Prefix(head)),
            (StubTarget::Map(scope, floor), Some(word)) => tables.members(
                scope,
                floor,
                if self.has_operand { Head::Prefix(word.name) } else { Head::Name(word.name) },
            ),
            (StubTarget::Map(scope, floor), None) => {
                let keys = tables.members(scope, floor, Head::Key);
                let takes_anything = keys
                    .iter()
                    .flat_map(|group| &group.rules)
                    .take(8)
                    .any(|&id| matches!(tables.rule(id).pattern, Pattern::Any(_)));
                let is_key_enough = |group: &Rc<crate::context::Group>| {
                    group.head == Head::Key || (takes_anything && group.slot.is_some())
                };
                tables.all_members(scope, floor).all(is_key_enough).then_some(keys)?
            }
            _ => return None,
        };
        (takes_values(tables, &groups) && !groups.is_empty()).then_some(groups)
    }
}

/// Whether no candidate needs more of an operand than its value or its thunk.
fn takes_values(tables: &mut Declarations, groups: &Groups) -> bool {
    let needs_frames = |part: &Pattern| matches!(part, Pattern::Tree(..) | Pattern::Variable(..) | Pattern::Lazy(_));
    groups.iter().flat_map(|group| &group.rules).all(|&id| !tables.rule(id).pattern.walk().any(needs_frames))
}

fn is_index(form: &Tree) -> bool {
    matches!(&form.kind, Kind::Prefix(_, _, right) if right.block(Name::SQUARE).is_some())
}

/// `form` with another tree for the callee or receiver `old`.
fn with_callee(form: &Tree, old: &Tree, new: &Tree) -> Tree {
    let is_around = |child: &Tree| child.children().next().is_some_and(|first| first.id() == old.id());
    form.rebuild(Origin::Resumed, |child| match child.id() == old.id() {
        true => new.clone(),
        false if is_around(child) => with_callee(child, old, new),
        false => child.clone(),
    })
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
        let (callee, other, end) = (self.settled(callee), self.unless(), self.out.label());
        self.through_stub(form, head, &callee, operand, other, env, dest)?;
        self.cold(other.to, end, |compiler| compiler.resume(form, head, &callee, env, dest));
        self.out.place(end);
        Ok(Types::ANY)
    }

    /// Calls the callee's stub, or takes `other` if it has none. `written` is the callee, or else the receiver.
    #[allow(clippy::too_many_arguments)]
    fn through_stub(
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
        let (shape, stubs, selected) = Default::default();
        let site = Rc::new(CallSite {
            scope: env.scope,
            member,
            has_operand: operand.is_some(),
            pending,
            shape,
            stubs,
            selected,
        });
        let (top, from) = (self.out.site.top, self.loaded(callee));
        self.out.push(Op::HasStub { from, jump: other, site: site.clone() });
        let (base, mut count) = (self.push(callee), 1);
        let in_stub = |written: &Tree, at: usize, kinds| {
            Tree::new(
                Kind::Held(Rc::new(Hole(Input::Register(Reg::at(at)), kinds)), Some(written.clone())),
                written.span,
                Origin::Resumed,
            )
        };
        let applying = self.units.analysis.applying(&self.runtime.tables);
        let operand = operand.map(|operand| {
            replace_items(operand, &mut |item| {
                let (to, argument) = (self.out.site.top, Rc::new(Argument::new(item, env)));
                let is_early = self.is_unobserved(&argument, applying, true, |_| false, |_| false);
                let value = match self.bound(item.unbracketed(), env) {
                    Ok(Some(Binding::Value(value))) => value,
                    _ if is_early => self.early(&argument),
                    _ => self.thunk(&argument, Capture::Share),
                };
                self.out.site.top = self.out.site.top.max(to.plus(1));
                self.out.reserve();
                self.put(&value, to);
                (self.out.site.top, count) = (to.plus(1), count + 1);
                in_stub(item, count - 1, value.kinds)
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
        let _ = site.shape.set((shown, operand, count));
        match dest.way {
            Way::Return(_) => self.rare(Rare::TailStub { base, count, site }),
            _ => {
                let to = self.target_or(dest, base);
                self.out.push_fallible(Op::CallStub { to, base, site });
                self.deliver(&Val::temporary(to, Types::ANY), dest);
            }
        }
        self.out.site.top = top;
        Ok(())
    }

    pub(super) fn stub(&mut self, call: &CallSite, target: StubTarget, dest: &Dest) {
        let Some((form, operand, count)) = call.shape.get() else { unreachable!("a site is whole before it runs") };
        (0..*count).for_each(|_| _ = self.out.register());
        let (site, start, frame) = (&Env::at(call.scope), self.out.len(), Reg::at(0));
        self.out.site.span = form.span;
        let restart = self.out.site.clone();
        let (StubTarget::Map(scope, _) | StubTarget::Rules(scope, ..)) = target;
        let (home, groups) = (
            &Env { outer: Some(frame), ..Env::at(scope) },
            &call.candidates(&mut self.runtime.tables, target).unwrap_or_default(),
        );
        let choice = Choice { form, whole: form, subject: None, groups, site, home, may_apply: false };
        let head =
            if let StubTarget::Rules(_, name, spelling) = target { Some(Word { name, spelling }) } else { call.member };
        let decided = match (head, operand) {
            (Some(head), Some(operand)) => self.select(
                &Choice { form: &method_form(head, None, Some(operand), form.span, Origin::Resumed), ..choice },
                dest,
            ),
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
            self.out.push_fallible(Op::Member {
                to,
                from,
                name: word.name,
                jump: if arguments.is_none() { lacks } else { other },
            });
            if arguments.is_none() {
                self.deliver(&Val::temporary(to, Types::ANY), dest);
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

/// The operand with each item of its comma list replaced.
fn replace_items(operand: &Tree, replace: &mut dyn FnMut(&Tree) -> Tree) -> Tree {
    match operand.unbracketed().infix(Name::COMMA) {
        _ if is_empty_brackets(operand) => operand.clone(),
        Some(_) => operand.rebuild(Origin::Resumed, |part| replace_items(part, replace)),
        None => replace(operand),
    }
}
