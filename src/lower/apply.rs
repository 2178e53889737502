//! Prefixes and dots: rules first, then maps, callables, indexes, fields and methods.

use std::rc::Rc;

use super::closures::Holes;
use super::env::{Binding, Env, Flow, Goal, Known, Target};
use super::operands::{FORM, Form};
use super::path::{Id, Path};
use super::select::{After, Selection};
use super::state::Lowering;
use super::units::{Source, Task};
use crate::context::{Body, Group, Groups, Pattern};
use crate::ir::{Forcing, Link, Op, Probes, Reg, Test};
use crate::runtime::{call_form, method_form, takes_more};
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Capture, Hole, Types};

const CALLABLE: Test = Test::Kinds(Types::CALLABLE);

impl Form {
    fn is_index(&self) -> bool {
        matches!(&self.tree.kind, Kind::Prefix(_, _, right) if right.block(Name::SQUARE).is_some())
    }
}

impl Lowering<'_> {
    /// Evaluates an operand in its turn, for a form that goes on without a rule.
    pub fn value_of(&mut self, form: &mut Form, path: &mut Path, id: Id, flow: &Flow) -> Reg {
        let id = form[id].behind;
        if form.is_comma_list(id) {
            for item in form.list_items(self, id) {
                crate::stack::guarded(|| self.value_of(form, path, item, flow));
            }
        } else if let Some(failure) = form.failure(self, path, id) {
            return self.emit(Op::Throw, &[failure], flow);
        } else if !form.has_value(self, path, id) {
            let value = self.operand(form, path, id, false, flow).first().map(|way| way.1);
            path.values.insert(id, value.unwrap_or_else(|| self.nil()));
        }
        form.value(self, path, id)
    }

    /// Evaluates an operand, and gives the paths on which it is a callable, and those on which it fails or is none.
    fn split_on_callable(&mut self, form: &mut Form, mut path: Path, id: Id, flow: &Flow) -> Vec<(Path, bool)> {
        self.code.at = path.block;
        let id = form[id].behind;
        let ways = match (form.failure(self, &path, id), form.has_value(self, &path, id)) {
            _ if form.is_comma_list(id) => {
                let (_, mark) = self.catching(flow, |this, flow| this.value_of(form, &mut path.clone(), id, flow));
                let mut ways = Vec::new();
                self.code.leave(&mut ways, &[]);
                let reason = self.handle(mark);
                self.caught(reason, flow);
                self.code.leave(&mut ways, &[]);
                self.code.meet(ways, 0);
                return vec![(Path { block: self.code.at, ..path }, false)];
            }
            (Some(_), _) => return vec![(path, false)],
            (_, true) => Vec::from_iter(path.block.map(|block| (block, form.value(self, &mut path, id)))),
            _ => self.operand(form, &mut path, id, true, flow),
        };
        let (mut callables, mut others) = (Vec::new(), Vec::new());
        for (block, value) in ways {
            self.code.at = Some(block);
            let [yes, no] = self.code.split(CALLABLE, value);
            let mut path = Path { block: yes, ..path.clone() };
            path.values.extend((!form.has_value(self, &path, id)).then_some((id, value)));
            callables.extend(yes.map(|_| (path, true)));
            others.extend(no.map(|block| (block, Vec::new())));
        }
        // What it was no longer matters, so the rules are tried once for both.
        self.code.meet(others, 0);
        callables.extend(self.code.at.map(|block| (Path { block: Some(block), ..path }, false)));
        callables
    }

    pub fn prefix(&mut self, tree: &Tree, site: &Env, flow: &Flow) {
        let (mut form, mut path) = Form::new(self, tree, site);
        let (Kind::Prefix(_, head, _), [Some(left), Some(right)]) = (&tree.kind, form.parts(self, FORM)) else {
            unreachable!("a prefix")
        };
        if head.infix(Name::DOT).is_some() {
            return self.member(&mut form, &mut path, left, flow);
        }
        let rules = tree
            .head_word()
            .map_or_else(Groups::new, |word| self.tables.candidates(site.scope, Head::Prefix(word.name)));
        let name = head.word().and_then(|word| self.tables.head_as_name(site.scope, word.name));
        let (has_rules, is_index) = (!rules.is_empty() && head.word().is_some(), form.is_index());
        if head.word().is_some() && name.is_none() {
            return self.choose(&mut form, path, &rules, site, FORM, flow);
        }
        let is_tested =
            has_rules && !is_index && name.as_ref().is_some_and(|(name, is_nearer)| *is_nearer && name.slot.is_some());
        let is_hidden = has_rules && is_index && name.is_some_and(|(_, is_nearer)| is_nearer);
        let paths =
            if is_tested { self.split_on_callable(&mut form, path, left, flow) } else { vec![(path, is_hidden)] };
        for (path, hides) in paths {
            let mut groups = if hides { Groups::new() } else { rules.clone() };
            groups.extend(self.tables.candidates(site.scope, Head::Applied));
            if is_tested && !hides {
                self.choose(&mut form, path, &groups, site, FORM, flow);
                continue;
            }
            for mut path in self.select(&mut form, path, &groups, site, After::Applies, flow) {
                self.code.at = path.block;
                if path.failure.is_some() {
                    self.unmatched(&form, path, &groups, FORM, flow);
                } else if !has_rules || is_index {
                    let callee = self.value_of(&mut form, &mut path, left, flow);
                    self.apply(&mut form, path, callee, right, flow);
                } else {
                    self.start_cold_path();
                    path.block = self.code.at;
                    for (mut path, is_callable) in self.split_on_callable(&mut form, path, left, flow) {
                        self.code.at = path.block;
                        match is_callable {
                            true => {
                                let callee = form.value(self, &mut path, left);
                                self.apply(&mut form, path, callee, right, flow);
                            }
                            false => self.unmatched(&form, path, &groups, FORM, flow),
                        }
                    }
                }
            }
        }
    }

    /// Goes on in a version of a task that is made for what `callee` turns out to be.
    pub fn link(&mut self, task: Task, callee: Reg, env: &Env, captures: Rc<[Capture]>, goal: Goal) -> (Op, Vec<Reg>) {
        let arguments = [vec![callee], self.capture(env, &captures)].concat();
        let (reads_trees, mut source) =
            (matches!(task, Task::Evaluate), Source::new(self.tables, task, env.scope, captures));
        (source.goal, source.depth) = (goal, self.depth);
        source.is_transient |= self.is_transient;
        (Op::Link(Rc::new(Link { reads_trees, ..Link::new(source.into_unit(self.tables), vec![0]) })), arguments)
    }

    /// Applies a value to an operand.
    pub fn apply(&mut self, form: &mut Form, mut path: Path, callee: Reg, operand: Id, flow: &Flow) {
        if let Some(known) = self.callables.get(&callee).cloned() {
            path.block = self.code.at;
            return match known.target {
                Target::Context { floor } => self.apply_map(form, path, &known, floor, operand, flow),
                Target::Rules { head, receiver } => self.apply_rules(form, &path, &known.env, head, receiver, flow),
            };
        }
        let others = if form.is_index() { self.code.expect(CALLABLE, callee, true) } else { None };
        if !self.is_dead() {
            if form.is_index() {
                self.code.mark_cold();
            }
            let mut holes = Holes::new(&form.site);
            let tree = form.with_resumed_parts(self, &path, &form.tree, [None, Some(operand)], &mut holes);
            let (env, right) = (holes.env(self), tree.children().last().unwrap_or(&tree));
            let captures = self.units.captures(self.tables).tree(right, env.scope).finish();
            let task = Task::Apply { resumed: tree.clone(), written: form.written.clone() };
            let (op, arguments) = self.link(task, callee, &env, captures, flow.goal);
            self.finish_with(op, &arguments, flow);
        }
        self.code.at = others;
        if !self.is_dead() {
            let index = self.value_of(form, &mut path, operand, flow);
            let item = match self.code.kinds(index) == Types::TERM {
                true => self.update(Op::Index, &[callee, index], flow),
                false => self.emit(Op::Index, &[callee, index], flow),
            };
            self.finish(item, flow);
        }
    }

    /// The form's operand as the rest of a new form, with a receiver before it if there is one.
    fn apply_rules(
        &mut self,
        form: &mut Form,
        path: &Path,
        home: &Env,
        head: Word,
        receiver: Option<Reg>,
        flow: &Flow,
    ) {
        let [_, Some(operand)] = form.parts(self, FORM) else { unreachable!("a prefix") };
        let (mut holes, span) = (Holes::new(&form.site), form.tree.span);
        let operand = form.resumed_in(self, path, operand, &mut holes);
        let tree = match receiver {
            Some(receiver) => {
                let hole = Hole(holes.capture(self, Binding::Value(receiver), Types::ANY));
                let receiver = Tree::new(Kind::Held(Rc::new(hole), None), span, Origin::Resumed);
                method_form(head, Some(&receiver), Some(&operand), span, Origin::Resumed)
            }
            None => call_form(head, &operand, &form.tree),
        };
        let (site, groups) = (holes.env(self), self.tables.candidates(home.scope, Head::Prefix(head.name)));
        self.choose_for(&tree, &site, &groups, home, flow);
    }

    fn apply_map(&mut self, form: &mut Form, path: Path, map: &Rc<Known>, floor: u32, operand: Id, flow: &Flow) {
        let (written, scope) = (form[operand].behind, map.env.scope);
        let members: Vec<Rc<Group>> = self.tables.all_members(scope, floor).cloned().collect();
        let heads = members.iter().filter(|group| group.slot.is_none() && group.head != Head::Key);
        form.probe(self, operand, &Probes::for_heads(heads.map(|group| group.head)));
        let is_written = !form.has_value(self, &path, written)
            && matches!(form[written].holds, super::operands::Holds::Tree | super::operands::Holds::Argument(_));
        let head = form[written].tree.as_ref().and_then(|tree| tree.unbracketed().head()).filter(|_| is_written);
        let (groups, has_only_keys) =
            (self.tables.rules_of_map(scope, floor, head), members.iter().all(|group| group.head == Head::Key));
        if has_only_keys {
            return self.choose(form, path, &groups, &map.env, operand, flow);
        }
        let mut selection = Selection::new(self, form, &groups, &map.env, flow);
        (selection.subject, selection.after) = (operand, After::GoesOn);
        selection.run(self, path);
        for path in selection.finish(self) {
            self.code.at = path.block;
            let resumed = form.resumed(self, &path, operand);
            let tree = form.written.children().last().expect("it is a prefix").clone();
            let is_named = members.iter().any(|group| group.head.name().is_some_and(|name| tree.mentions(name)));
            let (tree, env) = if is_named { (&tree, &form.site) } else { (&resumed.tree, &resumed.env) };
            let front = self.tables.front(env.scope, scope, floor);
            self.code.function.keeps.push(Rc::new(self.tables.lease(front)));
            self.evaluate(tree, &self.extended(env, front, vec![Binding::Map(map.clone())]), flow);
        }
    }

    pub fn dot(&mut self, tree: &Tree, site: &Env, flow: &Flow) {
        let ((mut form, path), groups) =
            (Form::new(self, tree, site), self.tables.candidates(site.scope, Head::Infix(Name::DOT)));
        for mut path in self.select(&mut form, path, &groups, site, After::GoesOn, flow) {
            self.code.at = path.block;
            self.member(&mut form, &mut path, FORM, flow);
        }
    }

    /// `Receiver.Member`, with the arguments after it if `dot` is not the whole form.
    fn member(&mut self, form: &mut Form, path: &mut Path, dot: Id, flow: &Flow) {
        let [Some(receiver), Some(member)] = form.parts(self, dot) else { unreachable!("a dot has two sides") };
        let value = self.value_of(form, path, receiver, flow);
        if self.callables.contains_key(&value) || self.is_dead() {
            return self.own_member(form, Path { block: self.code.at, ..path.clone() }, value, flow);
        }
        let word = form[member]
            .tree
            .as_ref()
            .and_then(|tree| tree.unbracketed().word())
            .filter(|_| !form.is_touched(path, member));
        if let Some(word) = word.filter(|_| dot == FORM || form.is_index()) {
            let field = self.emit(Op::Field(word), &[value], flow);
            self.when(Test::Kinds(Types::UNSET), field, false, |this| {
                let field = this.settled(field, flow);
                match form[FORM].parts.filter(|_| dot != FORM).and_then(|parts| parts[1]) {
                    Some(index) => this.apply(form, path.clone(), field, index, flow),
                    None => this.finish(field, flow),
                }
            });
            self.start_cold_path();
        }
        // The receiver goes as an argument, and stays in the form as it was written.
        let (mut holes, mut others) = (Holes::new(&form.site), path.clone());
        others.values.remove(&form[receiver].behind);
        let tree = form.resumed_in(self, &others, FORM, &mut holes);
        let env = holes.env(self);
        let mut seen = vec![&tree];
        if word.is_some_and(|word| !self.sees_receiver(form, dot, word)) {
            let (dot, arguments) = if dot == FORM {
                (&tree, None)
            } else {
                (tree.children().next().unwrap_or(&tree), tree.children().nth(1))
            };
            seen = dot.children().skip(1).chain(arguments).collect();
        }
        let captures = self.units.captures(self.tables);
        let captures = seen.into_iter().fold(captures, |captures, part| captures.tree(part, env.scope)).finish();
        let task = Task::Member { resumed: tree, written: form.written.clone() };
        let (op, arguments) = self.link(task, value, &env, captures, flow.goal);
        self.finish_with(op, &arguments, flow);
    }

    /// Whether a rule that `X.word` calls could look at how `X` is written.
    fn sees_receiver(&mut self, form: &Form, dot: Id, word: Word) -> bool {
        let (scope, has_arguments) = (form.site.scope, dot != FORM && !form.is_index());
        let groups = [Head::Prefix(word.name), Head::Applied].map(|head| self.tables.candidates(scope, head));
        let mut rules = groups.iter().flatten().flat_map(|group| &group.rules);
        self.tables.receivers(scope, word.name, has_arguments) != Types::NONE
            && (has_arguments
                || self
                    .tables
                    .scope(scope)
                    .nearest(Head::Name(word.name))
                    .is_some_and(|name| self.tables.slot(name).is_none_or(|slot| slot.holds().meets(Types::CALLABLE)))
                || rules.any(|&id| {
                    let rule = self.tables.rule(id);
                    matches!(rule.body, Body::Control(_)) || rule.pattern.walk().any(Pattern::looks_at_writing)
                }))
    }

    /// The value of a field, which may be lazy.
    pub fn settled(&mut self, field: Reg, flow: &Flow) -> Reg {
        let field = self.narrowed(field, Types::ANY | Types::THUNK);
        self.nested(flow, |this, flow| this.finish_with(Op::Force(Forcing::Form), &[field], flow))
    }

    /// The rest of `member`, where it is known whether the receiver is a callable, and which.
    pub fn own_member(&mut self, form: &mut Form, path: Path, value: Reg, flow: &Flow) {
        let (dot, arguments) = match (form.parts(self, FORM), &form.tree.kind) {
            ([Some(dot), arguments], Kind::Prefix(..)) => (dot, arguments),
            _ => (FORM, None),
        };
        let [Some(receiver), Some(member)] = form.parts(self, dot) else { unreachable!("a dot has two sides") };
        let member = form.resumed(self, &path, member);
        let (member, site) = (member.tree.unbracketed(), &member.env);
        if let Some(map) = self.callables.get(&value).cloned()
            && let Target::Context { floor } = map.target
            && self.member_of_map(form, &path, (&map.env, floor), (member, site), arguments, flow)
        {
            return;
        }
        let refuse = |this: &mut Self| {
            let member = member.clone();
            this.refuse(&[value], flow, move |runtime, values| runtime.no_member(&values[0], &member));
        };
        let Some(word) = member.word() else { return refuse(self) };
        let field = self.emit(Op::Field(word), &[value], flow);
        self.when(Test::Kinds(Types::UNSET), field, false, |this| {
            let field = this.settled(field, flow);
            let Some(arguments) = arguments else { return this.finish(field, flow) };
            let test = if form.is_index() { Test::Kinds(Types::ALL) } else { CALLABLE };
            this.when(test, field, true, |this| this.apply(form, path.clone(), field, arguments, flow));
        });
        match self.tables.receivers(site.scope, word.name, arguments.is_some() && !form.is_index()) {
            Types::NONE => return refuse(self),
            Types::ANY => {}
            kinds => self.when(Test::Kinds(kinds), value, false, refuse),
        }
        let mut holes = Holes::new(&form.site);
        let given =
            arguments.filter(|_| !form.is_index()).map(|arguments| form.resumed_in(self, &path, arguments, &mut holes));
        let is_bound = given.is_none() && takes_more(self.tables, form.site.scope, word.name);
        let written = form[receiver].tree.clone().expect("it is written");
        let (receiver, span) = (holes.add(self, Binding::Value(value), &written), form.tree.span);
        let (env, site, index) = (holes.env(self), form.site.clone(), arguments.filter(|_| form.is_index()));
        self.then_apply(form, path, index, flow, |this, flow| match is_bound {
            true => {
                let method = this.callable(&site, Target::Rules { head: word, receiver: Some(value) });
                this.finish(method, flow);
            }
            false => {
                this.evaluate(&method_form(word, Some(&receiver), given.as_ref(), span, Origin::Resumed), &env, flow)
            }
        });
    }

    fn then_apply(
        &mut self,
        form: &mut Form,
        path: Path,
        arguments: Option<Id>,
        flow: &Flow,
        callee: impl FnOnce(&mut Self, &Flow),
    ) {
        let Some(arguments) = arguments else { return callee(self, flow) };
        let callee = self.nested(flow, callee);
        self.apply(form, path, callee, arguments, flow);
    }

    /// Looks a member up in a map alone. Gives `false` if the map has nothing by that name.
    fn member_of_map(
        &mut self,
        form: &mut Form,
        path: &Path,
        (map, floor): (&Env, u32),
        (member, site): (&Tree, &Env),
        arguments: Option<Id>,
        flow: &Flow,
    ) -> bool {
        let members =
            |head: Option<Head>| head.map_or_else(Groups::new, |head| self.tables.members(map.scope, floor, head));
        let (own, prefixes) = (members(member.head()), members(member.word().map(|word| Head::Prefix(word.name))));
        match (member.word(), arguments) {
            (Some(word), Some(arguments)) if !prefixes.is_empty() && (own.is_empty() || !form.is_index()) => {
                let arguments = form.resumed(self, path, arguments);
                self.choose_for(&call_form(word, &arguments.tree, &form.tree), &arguments.env, &prefixes, map, flow);
            }
            (Some(head), None) if own.is_empty() && !prefixes.is_empty() => {
                let rules = self.callable(map, Target::Rules { head, receiver: None });
                self.finish(rules, flow);
            }
            _ if own.is_empty() => return false,
            _ => {
                let arguments = arguments.filter(|&id| !form.is_empty(id) || own[0].slot.is_some());
                self.then_apply(form, path.clone(), arguments, flow, |this, flow| {
                    this.name_in(member, site, &own, map, flow)
                });
            }
        }
        true
    }
}
