//! Names, sequences and files, and the way out for a form that the compiler cannot decide.

use std::rc::Rc;

use super::env::{Argument, At, Binding, Dest, Env, Frame, Storage, Val, Way};
use super::reify::Capture;
use super::{Compiler, Emitted, Fact, Finish, Form, Hole, Input, Op, Rare, Undecided};
use crate::context::{FileId, Mode, Sequence, Statement, is_declaration};
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Types, Value};

/// Forms that nest deeper than this are compiled apart.
const DEEPEST: usize = 400;
/// The uses of an argument may take this many instructions before it gets a thunk.
const MOST_COPIED: usize = 400;

/// The value that stands in the tree, if it is a literal or holds one.
pub fn held(tree: &Tree) -> Option<Val> {
    match &tree.kind {
        Kind::Literal(literal) => Some(Val::constant(Value::of_literal(literal))),
        Kind::Held(held, _) => match (&**held as &dyn std::any::Any).downcast_ref() {
            Some(Hole(Input::Register(register), kinds)) => Some(Val { at: At::Register(*register), kinds: *kinds }),
            Some(Hole(Input::Constant(value), _)) => Some(Val::constant(value.clone())),
            None => Value::held_by(tree).filter(|value| Types::ANY.admits(value)).cloned().map(Val::constant),
        },
        _ => None,
    }
}

impl Compiler<'_> {
    /// A tree that shows as `written` and stands for the value.
    pub(super) fn hole(&mut self, value: &Val, written: &Tree) -> Tree {
        Tree::new(
            Kind::Held(Rc::new(Hole(self.input(value), value.kinds)), Some(written.clone())),
            written.span,
            Origin::Resumed,
        )
    }

    pub(super) fn emit(&mut self, tree: &Tree, env: &Env, dest: &Dest) -> Types {
        let (site, is_cold, start, aliases) =
            (self.out.site.clone(), self.out.is_cold, self.out.len(), self.aliases.len());
        let place = if tree.span.is_library() { site.span } else { tree.span };
        self.out.site.span = place;
        self.nesting += 1;
        let decided = if self.nesting > DEEPEST { Err(Undecided) } else { guarded(|| self.form(tree, env, dest)) };
        let kinds = decided.unwrap_or_else(|Undecided| {
            self.out.truncate(start);
            (self.out.site, self.out.is_cold) = (super::Site { span: place, ..site.clone() }, is_cold);
            self.matched(tree, env, Capture::Share, true, dest)
        });
        self.nesting -= 1;
        self.out.site = site;
        self.aliases.truncate(aliases);
        kinds
    }

    fn form(&mut self, tree: &Tree, env: &Env, dest: &Dest) -> Emitted {
        match &tree.kind {
            Kind::Literal(_) | Kind::Held(..) => Ok(self.forced(&held(tree).ok_or(Undecided)?, dest)),
            Kind::Name(word) => self.name(tree, *word, env, dest),
            Kind::Block(_, child) => Ok(self.sequence(child, env, dest)),
            _ if is_declaration(tree) => Ok(self.sequence(tree, env, dest)),
            Kind::Prefix(..) => self.prefix(tree, env, dest),
            _ if tree.infix(Name::DOT).is_some() => self.member(tree, tree, None, env, dest),
            _ => {
                let groups = self.runtime.tables.candidates(env.scope, tree.head().ok_or(Undecided)?);
                self.arithmetic(tree, &groups, env, dest).map_or_else(|| self.select_form(tree, &groups, env, dest), Ok)
            }
        }
    }

    /// Leaves the form to the matcher.
    pub(super) fn matched(
        &mut self,
        tree: &Tree,
        env: &Env,
        capture: Capture,
        tries_rules: bool,
        dest: &Dest,
    ) -> Types {
        let form = self.reified(tree, env, capture);
        let base = self.out.register();
        let finish = if let Way::Return(pending) = dest.way { Finish::Return(pending) } else { Finish::Into(base) };
        self.rare(Rare::Match { form, tries_rules, finish, base });
        if let Finish::Into(_) = finish {
            self.deliver(&Val::temporary(base, Types::ANY), dest);
        }
        Types::ANY
    }

    pub(super) fn reified(&mut self, tree: &Tree, env: &Env, capture: Capture) -> Form {
        let mut names = super::reify::names_in(tree);
        if self.units.analysis.habits(&self.runtime.tables).applying.has(super::Traits::TAKES_TREES) {
            let written = tree
                .nodes()
                .filter_map(|node| if let Kind::Held(_, written) = &node.kind { written.as_ref() } else { None });
            names.extend(written.flat_map(super::reify::names_in));
        }
        Form { frame: self.reify(env, names, capture), tree: tree.clone(), scope: env.scope }
    }

    /// The value of a tree that takes no code: a literal, a parameter that has a value, or a variable in a register.
    pub(super) fn at_hand(&mut self, tree: &Tree, env: &Env) -> Option<Val> {
        let tree = tree.unbracketed();
        match held(tree).map(Binding::Value).or_else(|| self.bound(tree, env).ok()?)? {
            Binding::Value(value) => (!value.kinds.meets(Types::LAZY)).then_some(value),
            Binding::Argument(argument) if argument.original().thunk.is_none() => {
                let original = argument.original();
                original.settled.clone().or_else(|| guarded(|| self.at_hand(&original.tree, &original.env)))
            }
            Binding::Place(var, path) if path.is_empty() && var.is_set.get() => {
                let Storage::Register(register) = var.storage else { return None };
                let place = if tree.span.is_library() { self.out.site.span } else { tree.span };
                if self.knows(&Fact::Pinned(place)) {
                    return None;
                }
                self.aliases.push((var.clone(), place));
                Some(Val { at: At::Register(register), kinds: self.kinds_of(var.key) })
            }
            _ => None,
        }
    }

    /// Evaluates a tree, into a new register if it needs one.
    pub(super) fn value(&mut self, tree: &Tree, env: &Env) -> Val {
        self.at_hand(tree, env).unwrap_or_else(|| self.computed(|compiler, dest| compiler.emit(tree, env, dest)))
    }

    pub(super) fn computed(&mut self, work: impl FnOnce(&mut Self, &Dest) -> Types) -> Val {
        let (register, start) = (self.out.register(), self.out.len());
        let dest = self.dest(Way::Into(register));
        let kinds = work(self, &dest);
        let constant = self.out.take_constant(start);
        self.out.site.top = register.plus(usize::from(constant.is_none()));
        constant.map_or(Val::temporary(register, kinds), Val::constant)
    }

    fn name(&mut self, tree: &Tree, word: Word, env: &Env, dest: &Dest) -> Emitted {
        let scope = self.runtime.tables.scope(env.scope);
        match scope.nearest(Head::Name(word.name)).cloned() {
            Some(group) if group.slot.is_some() => {
                let binding = self.binding(&group, env)?;
                Ok(self.read(&binding, env, dest))
            }
            None if word.name == Name::EMPTY => Ok(self.deliver(&Val::constant(Value::Nil), dest)),
            None if scope.nearest(Head::Prefix(word.name)).is_some() => {
                let (frame, to) = (self.reify(env, vec![word.name], Capture::Share), self.target(dest));
                self.rare(Rare::Rules { to, frame, scope: env.scope, head: word });
                Ok(self.deliver(&Val::temporary(to, Types::CALLABLE), dest))
            }
            _ => {
                let groups = self.runtime.tables.candidates(env.scope, Head::Name(word.name));
                self.select_form(tree, &groups, env, dest)
            }
        }
    }

    pub(super) fn read(&mut self, binding: &Binding, env: &Env, dest: &Dest) -> Types {
        match binding {
            Binding::Value(value) => self.forced(value, dest),
            Binding::Argument(argument) => self.argument(argument.original(), dest),
            Binding::Place(var, path) => self.read_place(var, path, env, dest),
            exit => self.leave(exit, |compiler, dest| compiler.deliver(&Val::constant(Value::Nil), dest)),
        }
    }

    pub(super) fn forced(&mut self, value: &Val, dest: &Dest) -> Types {
        if !value.kinds.meets(Types::LAZY) {
            return self.deliver(value, dest);
        }
        let (from, kinds) = (self.loaded(value), value.kinds - Types::LAZY);
        if let (Way::Return(pending), true) = (&dest.way, value.kinds.meets(Types::THUNK)) {
            let lazy = self.unless();
            self.out.push(Op::IsKind { from, kinds: Types::ANY, jump: lazy });
            self.deliver(&Val { at: At::Register(from), kinds }, dest);
            self.out.place(lazy.to);
            self.rare(Rare::TailForce { from, finish: Finish::Return(*pending) });
            return kinds;
        }
        let to = self.target(dest);
        self.out.push_fallible(Op::Force { to, from });
        self.deliver(&Val::temporary(to, kinds), dest)
    }

    /// Evaluates an argument where it is used.
    pub(super) fn argument(&mut self, argument: &Rc<Argument>, dest: &Dest) -> Types {
        if let Some(value) = argument.settled.as_ref().or(argument.thunk.as_ref()) {
            return self.forced(value, dest);
        }
        let used = self.using(argument, |compiler| compiler.emit(&argument.tree, &argument.env, dest));
        used.unwrap_or_else(|| self.deliver(&Val::constant(Value::Nil), dest))
    }

    /// Counts a use of an argument. `None` if it has one too many, in which case this pass is stale anyway.
    pub(super) fn using<T>(&mut self, argument: &Argument, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let is_worth_sharing =
            argument.size.get().is_some_and(|size| size > MOST_COPIED || (size > 2 && self.may_be_pure(argument)));
        if is_worth_sharing && !self.knows(&Fact::Shared(argument.tree.span)) {
            self.learn(Fact::Shared(argument.tree.span));
            return None;
        }
        let start = self.out.len();
        let result = work(self);
        argument.size.set(Some(argument.size.get().unwrap_or(0) + self.out.len() - start));
        Some(result)
    }

    pub(super) fn sequence(&mut self, tree: &Tree, env: &Env, dest: &Dest) -> Types {
        if !is_declaration(tree) && tree.infix(Name::ASSIGN).is_none() {
            return self.emit(tree, env, dest);
        }
        let (sequence, top) = (self.runtime.tables.declare(tree, env.scope, Mode::Block), self.out.site.top);
        let inner = self.enter(&sequence, env);
        let kinds = self.statements(&sequence, &inner, inner.frame.clone().filter(|_| sequence.has_own_scope), dest);
        self.out.site.top = top;
        kinds
    }

    /// Gives a sequence its variables, and runs the modules that it uses.
    pub(super) fn enter(&mut self, sequence: &Sequence, env: &Env) -> Env {
        sequence.errors.iter().take(1).for_each(|error| self.rare(Rare::Fail(error.clone())));
        sequence.modules.iter().for_each(|&(module, used_at)| self.rare(Rare::RunModule(module, used_at)));
        if !sequence.has_own_scope {
            return env.clone();
        }
        let slots = (0..self.runtime.tables.scope(sequence.scope).slots.len())
            .map(|index| self.declare(sequence.scope, index as u32, None))
            .collect();
        self.extended(env, sequence.scope, slots)
    }

    pub(super) fn file(&mut self, file: FileId, is_last: bool, dest: &Dest) {
        let (sequence, real) =
            (self.runtime.tables.files[file.0].sequence(), self.runtime.tables.files[file.0].frame.clone());
        let global = |(variable, index): (&Value, u32)| self.declare(sequence.scope, index, Some((variable, is_last)));
        let slots = real.iter().flat_map(|frame| &frame.slots).zip(0..).map(global).collect();
        let frame = Rc::new(Frame { scope: sequence.scope, level: 0, slots, parent: None });
        self.main = Some((file, frame.clone()));
        self.expose_extensions(sequence.scope);
        self.statements(&sequence, &Env::at(sequence.scope), Some(frame), dest);
    }

    fn statements(&mut self, sequence: &Sequence, env: &Env, own: Option<Rc<Frame>>, dest: &Dest) -> Types {
        let (all, slots) = (&sequence.statements[..], own.as_ref().map_or(&[][..], |frame| &frame.slots));
        let (before, last) = all.split_at(if sequence.is_map { all.len() } else { all.len().saturating_sub(1) });
        for statement in before {
            let discard = self.dest(Way::Discard);
            self.statement(statement, env, slots, &discard);
        }
        let finish = |compiler: &mut Self, dest: &Dest| match last.first() {
            Some(statement) => compiler.statement(statement, env, slots, dest),
            None => compiler.deliver(&Val::constant(Value::Nil), dest),
        };
        match sequence.result {
            _ if sequence.is_map => self.map(env, dest),
            Some(result) => {
                let value = self.computed(finish);
                self.result_or(&value, &slots[result as usize], env, dest)
            }
            None => finish(self, dest),
        }
    }

    fn statement(&mut self, statement: &Statement, env: &Env, own: &[Binding], dest: &Dest) -> Types {
        match statement {
            Statement::Evaluate(tree) => {
                let kinds = self.emit(tree, env, dest);
                if !own.is_empty() {
                    self.note_assigned(tree, env);
                }
                kinds
            }
            Statement::Initialise(slot) => {
                self.initialise(&own[*slot as usize], env);
                self.deliver(&Val::constant(Value::Nil), dest)
            }
        }
    }

    /// A body that declares `result` and ends in `nil` gives that variable.
    fn result_or(&mut self, value: &Val, result: &Binding, env: &Env, dest: &Dest) -> Types {
        if !value.kinds.meets(Types::NIL) {
            return self.deliver(value, dest);
        }
        let (other, end) = (self.unless(), self.out.label());
        let from = self.loaded(value);
        if value.kinds != Types::NIL {
            self.out.push(Op::IsKind { from, kinds: Types::NIL, jump: other });
        }
        let kinds = self.read(result, env, dest);
        self.jump(end);
        self.out.place(other.to);
        self.deliver(&Val::temporary(from, value.kinds - Types::NIL), dest);
        self.out.place(end);
        kinds | (value.kinds - Types::NIL)
    }

    /// The value of a block that has only declarations.
    fn map(&mut self, env: &Env, dest: &Dest) -> Types {
        let scope = self.runtime.tables.scope(env.scope);
        let (floor, names) = (scope.level, scope.own.iter().filter_map(|group| group.head.name()).collect());
        // A program's own result is a callable that nothing will call.
        let is_unseen = env.frame.is_none() && self.main.as_ref().is_some_and(|(_, frame)| frame.scope == env.scope);
        let frame = if is_unseen { None } else { self.reify(env, names, Capture::Share) };
        let (frame, to) = (frame.unwrap_or_else(|| self.push(&Val::constant(Value::Nil))), self.target(dest));
        self.out.push(Op::Closure { to, frame, scope: env.scope, floor });
        self.deliver(&Val::temporary(to, Types::CALLABLE), dest)
    }
}
