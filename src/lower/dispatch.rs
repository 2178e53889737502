//! Lets forms of one shape share the code that chooses among their candidates.
//!
//! Once nothing that is left of a form depends on how it was written, its operands go to a unit that starts again from
//! the first candidate. Its last argument is the number of the form, in case it has to word a failure.

use std::rc::Rc;

use super::closures::Holes;
use super::env::{Binding, Env, Flow, Goal};
use super::matcher::{Action, Halt};
use super::mismatch::Site;
use super::operands::{FORM, Form, Holds, probe_for_lists};
use super::path::{Id, Path};
use super::select::Selection;
use super::state::Lowering;
use super::units::{Key, Source, Task, source_of};
use crate::budgets;
use crate::context::{Body, Group, Home, Pattern, Rule, Scope};
use crate::ir::{Arithmetic, Op, Reg};
use crate::runtime::call_with;
use crate::source::{Diagnostic, SourceId, Span};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Capture, Hole, ScopeId, Types, Value};

/// The form's operands, with the items of a call's comma list each as one.
fn leaves(lowering: &mut Lowering, form: &mut Form) -> Option<Vec<Id>> {
    let leaves = match (form.tree.kind.clone(), form.parts(lowering, FORM)) {
        (Kind::Prefix(_, head, _), [_, Some(operand)]) if head.word().is_some() => form.list_items(lowering, operand),
        (Kind::Infix(..) | Kind::Postfix(..), parts) => parts.into_iter().flatten().collect(),
        _ => return None,
    };
    leaves.iter().all(|&leaf| !form.is_empty(leaf) && !form.is_comma_list(form[leaf].behind)).then_some(leaves)
}

/// The rule's patterns for that many operands, if it looks only at their values.
fn fields(rule: &Rule, count: usize) -> Option<Vec<&Pattern>> {
    let Pattern::Shape(shape) = rule.pattern.unguarded() else { return None };
    let fields = shape.fields();
    let takes_rest =
        fields.len() < count && matches!(fields.last().map(|last| last.unguarded()), Some(Pattern::Any(_)));
    let is_plain = !matches!(rule.body, Body::Control(_)) && !rule.pattern.walk().any(Pattern::looks_at_writing);
    (is_plain && !takes_rest && shape.head.name().is_some()).then(|| fields.into_vec())
}

/// Whether the rule takes that operand as it is, without a look.
fn ignores(rule: &Rule, fields: &[&Pattern], at: usize) -> bool {
    let Some(Pattern::Any(slot)) = fields.get(at) else { return false };
    rule.pattern.walk().all(|pattern| match pattern {
        Pattern::Same(same) => same != slot,
        Pattern::Guarded(_, guard) => !guard.named.contains(slot),
        _ => true,
    })
}

impl Selection<'_> {
    fn is_worth_sharing(&mut self, lowering: &mut Lowering, path: &Path, halt: &Result<(), Halt>) -> bool {
        if path.at >= self.candidates.len() {
            let Err(Halt::Do(Action::Conform(id, _))) = halt else { return true };
            return !matches!(self.form[self.form[*id].behind].holds, Holds::Value(value, _) if lowering.code.function.value(value).is_some());
        }
        let (mut path, mut possible) = (path.clone(), 0);
        while path.at < self.candidates.len() && possible <= budgets::CANDIDATES_IN_PLACE {
            if !matches!(self.attempt(lowering, &mut path, true).0, Err(Halt::Miss | Halt::WrongType(..))) {
                if matches!(self.candidates[path.at].0.body, Body::Primitive(primitive) if Arithmetic::of(primitive).is_some())
                {
                    return true;
                }
                possible += 1;
            }
            (path.at, path.done) = (path.at + 1, Vec::new());
        }
        possible > budgets::CANDIDATES_IN_PLACE
    }

    /// Ends the path with a call of the shared unit, if that can take over and is worth it.
    pub fn share(&mut self, lowering: &mut Lowering, path: &mut Path, halt: &Result<(), Halt>) -> bool {
        if !self.may_share || path.has_acted || self.flow.goal != Goal::Value {
            return false;
        }
        let (rules, leaves) =
            (self.candidates.iter().map(|(rule, _)| rule.clone()).collect::<Vec<_>>(), leaves(lowering, self.form));
        let patterns = leaves
            .as_ref()
            .and_then(|leaves| rules.iter().map(|rule| fields(rule, leaves.len())).collect::<Option<Vec<_>>>());
        let scope = self.form.site.scope;
        let is_alike = rules
            .iter()
            .all(|rule| lowering.tables.calls_itself(scope, rule) == lowering.tables.calls_itself(scope, &rules[0]));
        let Some((leaves, patterns)) = leaves.zip(patterns).filter(|_| is_alike) else {
            self.may_share = false;
            return false;
        };
        let is_ready = |(at, &leaf): (usize, &Id)| {
            let behind = &self.form[self.form[leaf].behind];
            let is_ignored =
                |(rule, fields): (&Rc<Rule>, &Vec<&Pattern>)| fields.len() == leaves.len() && ignores(rule, fields, at);
            path.values.contains_key(&behind.behind)
                || matches!(behind.holds, Holds::Value(..) | Holds::Lazy(_))
                || (rules.iter().zip(&patterns).all(is_ignored)
                    && behind.tree.as_ref().is_some_and(|tree| !lowering.directs(&rules[0], tree, &behind.env)))
        };
        if !leaves.iter().enumerate().all(is_ready) || !self.is_worth_sharing(lowering, path, halt) {
            return false;
        }
        let home = lowering.units.captures(lowering.tables).groups(self.groups, self.home.scope).finish();
        if lowering.captures_control(self.home, &home) {
            self.may_share = false;
            return false;
        }
        let mut passed = Vec::new();
        for (at, &leaf) in leaves.iter().enumerate() {
            let is_named = patterns
                .iter()
                .any(|fields| matches!(fields.get(at).map(|field| field.unguarded()), Some(Pattern::Any(_))));
            passed.push(match self.form.has_value(lowering, path, leaf) && !is_named {
                true => (self.form.value(lowering, path, leaf), Types::ANY),
                false => {
                    let binding = self.form.by_name(lowering, path, leaf, &rules[0]);
                    (
                        lowering.materialise(&binding),
                        if matches!(binding, Binding::Value(_)) { Types::ANY } else { Types::ANY | Types::LAZY },
                    )
                }
            });
            // A site knows no parts of a thunk, so one that the unit would open is opened here.
            if is_named || patterns.iter().any(|fields| fields.len() > leaves.len()) {
                self.form.probe(lowering, leaf, &probe_for_lists());
            }
            let is_spent = self.form.has_value(lowering, path, leaf);
            for (rule, fields) in rules.iter().zip(&patterns) {
                if let Some(Pattern::Shape(shape)) = fields.get(at).map(|field| field.unguarded()) {
                    self.form.probe_for_shape(lowering, leaf, (rule, shape), is_spent);
                }
            }
        }
        let site = Site::new(
            lowering,
            self.form,
            self.groups,
            FORM,
            leaves.iter().map(|&leaf| self.form[leaf].behind).collect(),
        );
        lowering.call_shared(self, home, &passed, site);
        true
    }
}

impl Lowering<'_> {
    /// The outermost scope that sees the same conversions.
    pub fn conversion_scope(&self, scope: ScopeId) -> ScopeId {
        let seen = |scope: &Scope| (scope.is_library, scope.nearest(Head::Conversion).map(Rc::as_ptr));
        let own = self.tables.scope(scope);
        let is_local = own.visible(Head::Conversion).any(|group| matches!(group.home, Home::Behind(_)));
        self.tables.enclosing(scope).take_while(|outer| !is_local && seen(outer) == seen(own)).last().unwrap_or(own).id
    }

    fn call_shared(&mut self, selection: &Selection, home: Rc<[Capture]>, passed: &[(Reg, Types)], site: Site) {
        let (written, outer) = (&selection.form.tree, self.conversion_scope(selection.form.site.scope));
        let (number, holder) = self.units.sites.add(site);
        self.code.function.keeps.push(holder);
        let (number, mut holes) = (self.constant(Value::Integer(number)), Holes::new(&Env::new(outer, None)));
        let all = passed.iter().copied().chain([(number, Types::INTEGER)]);
        let own: Vec<Capture> = all.clone().map(|(_, holds)| holes.capture(self, Binding::Missing, holds)).collect();
        let addresses = selection.groups.iter().map(|group| Rc::as_ptr(group) as usize).collect();
        let key = Key::Dispatch(addresses, own.iter().map(|hole| hole.holds).collect());
        let unit = self.units.intern(self.tables, (key, own[0].scope, Goal::Value), |units, tables| {
            let span = Span::new(SourceId::PRELUDE, 0..0);
            let mut items = own[..passed.len()]
                .iter()
                .map(|&hole| Tree::new(Kind::Held(Rc::new(Hole(hole)), None), span, Origin::Resumed));
            let form = match written.head_word().filter(|_| matches!(written.kind, Kind::Prefix(..))) {
                Some(head) => call_with(head, items, span),
                None => Tree::new(
                    written.rebuild(Origin::Resumed, |child| items.next().unwrap_or(child.clone())).kind.clone(),
                    span,
                    Origin::Resumed,
                ),
            };
            let captures = units.implicit(tables, outer).iter().chain(&own).copied().collect();
            let mut source = Source::new(tables, Task::Dispatch(form, selection.groups.into()), own[0].scope, captures);
            source.home = home;
            source
        });
        let source = source_of(&unit);
        let mut arguments = self.capture(selection.home, &source.home);
        arguments.extend(self.capture(&selection.form.site, &source.captures[..source.captures.len() - own.len()]));
        arguments.extend(all.map(|(reg, _)| reg));
        self.finish_with(Op::Call(unit, None), &arguments, selection.flow);
    }

    /// The task of a shared unit.
    pub fn shared_choice(&mut self, tree: &Tree, groups: &[Rc<Group>], home: &Env, env: &Env, flow: &Flow) {
        let (mut form, path) = Form::new(self, tree, env);
        let leaves = leaves(self, &mut form).unwrap_or_else(|| form.parts(self, FORM).into_iter().flatten().collect());
        let number =
            self.materialise(env.frame.as_ref().and_then(|frame| frame.slots.last()).unwrap_or(&Binding::Missing));
        let mut selection = Selection::new(self, &mut form, groups, home, flow);
        selection.run(self, path);
        for mut path in selection.finish(self) {
            self.code.at = path.block;
            if let Some(failure) = path.failure {
                self.emit(Op::Throw, &[failure], flow);
                continue;
            }
            let value = |&leaf: &Id| match form.has_value(self, &path, leaf) {
                true => form.value(self, &mut path, leaf),
                false => form.lazy(self, &mut path, leaf).unwrap_or_else(|| self.constant(Value::Unset)),
            };
            let (values, sites) =
                (leaves.iter().map(value).chain([number]).collect::<Vec<_>>(), self.units.sites.clone());
            self.refuse(&values, flow, move |runtime, values| {
                let site = if let Some(&Value::Integer(number)) = values.last() { sites.get(number) } else { None };
                site.map_or_else(|| Diagnostic::unplaced("no form matches").into(), |site| site.word(runtime, values))
            });
        }
    }
}
