//! A callable that only the run knows is called through a stub: the place's decision tree for that kind of callable.

use std::cell::{Cell, OnceCell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

use super::decide::Choice;
use super::env::{Argument, Binding, Dest, Env, Val, Way};
use super::reify::Capture;
use super::{Compiler, Function, Hole, Input, Jump, Op, Pending, Reg, Undecided, opens_with_operand};
use crate::context::{Declarations, Groups, Pattern};
use crate::runtime::{call_form, is_empty_brackets};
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
    /// The callables that it has met, by [`StubTarget::key`], each with its stub if it can have one.
    pub stubs: RefCell<Vec<(u64, Stub)>>,
    /// The last of them that has.
    pub selected: (Cell<u64>, Cell<Stub>),
}

#[derive(Clone, Copy, Default)]
pub struct Stub {
    pub function: Option<NonNull<Function>>,
    /// Whether it opens with its operand. `None` if that depends on what the callable has captured.
    pub wants_value: Option<bool>,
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

    /// The candidates of its stub, if a stub can decide among them without the frames of the place that calls.
    pub fn candidates(self, tables: &mut Declarations, member: Option<Head>) -> Option<Groups> {
        let groups = match (self, member) {
            (Self::Rules(scope, head, _), None) => tables.candidates(scope, Head::Prefix(head)),
            (Self::Map(scope, floor), Some(member)) => tables.members(scope, floor, member),
            (Self::Map(scope, floor), None) => {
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

impl CallSite {
    /// Selects the callable's stub, and tells whether it has one. `None` if the site has not met its kind.
    #[inline(always)]
    pub fn select(&self, callable: &Callable) -> Option<bool> {
        let key = StubTarget::key(callable);
        if key == self.selected.0.get() { Some(true) } else { self.select_other(key) }
    }

    fn select_other(&self, key: u64) -> Option<bool> {
        let &(_, stub) = self.stubs.borrow().iter().find(|(own, _)| *own == key)?;
        if stub.function.is_some() {
            self.selected.0.set(key);
            self.selected.1.set(stub);
        }
        Some(stub.function.is_some())
    }

    pub fn candidates(&self, tables: &mut Declarations, target: StubTarget) -> Option<Groups> {
        let head = if self.has_operand { Head::Prefix } else { Head::Name };
        target.candidates(tables, self.member.map(|word| head(word.name)))
    }

    /// See [`Stub::wants_value`].
    pub fn wants_value(&self, tables: &mut Declarations, candidates: &Groups) -> Option<bool> {
        match opens_with_operand(tables, candidates) {
            Some(relays) if relays.is_empty() => Some(true),
            Some(_) if self.member.is_none() => None,
            _ => Some(false),
        }
    }
}

/// Whether no candidate needs more of an operand than its value or its thunk.
pub fn takes_values(tables: &mut Declarations, groups: &Groups) -> bool {
    let needs_frames = |part: &Pattern| matches!(part, Pattern::Tree(..) | Pattern::Variable(..) | Pattern::Lazy(_));
    groups.iter().flat_map(|group| &group.rules).all(|&id| !tables.rule(id).pattern.walk().any(needs_frames))
}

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
        let operand = operand.map(|operand| {
            let is_alone = operand.unbracketed().infix(Name::COMMA).is_none();
            replace_items(operand, &mut |item| {
                let to = self.out.site.top;
                let value = self.item_for_stub(item, env, is_alone.then_some((base, &site)));
                self.put_at_top(&value, to);
                count += 1;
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
            Way::Return(_) => self.out.push_fallible(Op::TailStub { count: count as u32, base, size: 0, site }),
            _ => {
                let to = self.target_or(dest, base);
                self.out.push_fallible(Op::CallStub { to, base, site });
                self.deliver(&Val::temporary(to, Types::ANY), dest);
            }
        }
        self.out.site.top = top;
        Ok(())
    }

    /// One item of the operand. If it is `alone`, that has the callee and the site.
    fn item_for_stub(&mut self, item: &Tree, env: &Env, alone: Option<(Reg, &Rc<CallSite>)>) -> Val {
        let behind = match self.bound(item.unbracketed(), env) {
            Ok(Some(Binding::Value(value))) => return value,
            Ok(Some(Binding::Argument(passed))) => Some(passed.original().clone()),
            _ => None,
        };
        let argument = Rc::new(Argument { behind, ..Argument::new(item, env) });
        let applying = self.units.analysis.applying(&self.runtime.tables);
        if self.is_unobserved(argument.original(), applying, true, |_| false, |_| false) {
            return self.early(&argument);
        }
        match alone.filter(|_| self.is_uninspected(argument.original(), applying)) {
            Some((callee, site)) => self.value_or_thunk(&argument, callee, site),
            None => self.thunk(&argument, Capture::Share),
        }
    }

    /// The argument's value if the selected stub wants that, and otherwise its thunk.
    fn value_or_thunk(&mut self, argument: &Rc<Argument>, callee: Reg, site: &Rc<CallSite>) -> Val {
        let (to, by_name, end) = (self.out.site.top, self.unless(), self.out.label());
        self.out.push(Op::WantsValue { from: callee, jump: by_name, site: site.clone() });
        let value = self.early(argument);
        self.put_at_top(&value, to);
        // Evaluating may have passed this place again, with another callable.
        self.out.push(Op::HasStub { from: callee, jump: Jump { to: end, when: true }, site: site.clone() });
        self.out.place(by_name.to);
        self.out.site.top = to;
        let thunk = self.thunk(argument, Capture::Share);
        self.put_at_top(&thunk, to);
        self.out.place(end);
        Val::temporary(to, thunk.kinds)
    }

    /// Makes `to` the last register in use, with the value in it.
    fn put_at_top(&mut self, value: &Val, to: Reg) {
        self.out.site.top = self.out.site.top.max(to.plus(1));
        self.out.reserve();
        self.put(value, to);
        self.out.site.top = to.plus(1);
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
