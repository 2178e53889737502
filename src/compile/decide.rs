//! A form's candidates as a decision tree.
//!
//! Testing has no effect, so the tree is built in stages: each evaluates one more operand, in one piece of code that
//! every way that needs it jumps to, and then tests afresh.

use std::rc::Rc;

use super::env::{At, Binding, Dest, Env, Val, Way};
use super::operands::{Id, Operands};
use super::probe::{Answer, Bound, Halt, Need, Probe, Question, value_of};
use super::{Compiler, Emitted, Form, Jump, Label, Op, Rare, Reg, Undecided};
use crate::context::{Body, Groups, Pattern, Rule, Type};
use crate::stack::guarded;
use crate::tree::{Joint, Kind, Tree};
use crate::value::{Types, Value};

/// A larger table is the matcher's, which finds rules by their keys.
const MOST_CANDIDATES: usize = 96;
const MOST_TESTS: usize = 1000;
/// An operand that takes more instructions than this is not compiled twice.
const MOST_REPEATED: usize = 60;

pub struct Choice<'a> {
    pub form: &'a Tree,
    /// What the matcher can be given in its place.
    pub whole: &'a Tree,
    /// What the candidates are tried on, if that is not the form itself.
    pub subject: Option<(&'a Tree, &'a Env)>,
    pub groups: &'a Groups,
    pub site: &'a Env,
    /// The place that sees the candidates.
    pub home: &'a Env,
    /// Whether the form's head may be a value, to apply if no rule matches.
    pub may_apply: bool,
}

impl Choice<'_> {
    /// Whether the operand's own brackets, if it has any, are inside those of its call.
    pub fn has_in_brackets(&self, operand: &Tree) -> bool {
        !matches!(&self.form.kind, Kind::Prefix(Joint::Spaced | Joint::Listed(_), _, right) if right.id() == operand.id())
    }
}

pub struct Selection<'a> {
    pub choice: &'a Choice<'a>,
    pub dest: &'a Dest,
    pub all: Operands,
    root: Id,
    /// Each with whether it is tried with conversions.
    candidates: Vec<(Rc<Rule>, bool)>,
    pub conversions: Vec<super::question::Conversion>,
    end: Label,
    kinds: Types,
    tests: usize,
}

/// The blocks of one stage, for all the ways through it to share.
#[derive(Default)]
struct Stage {
    top: Reg,
    /// Each by what it evaluates, its first candidate, and whether it catches a failure.
    next: Vec<((Need, usize, bool), Label)>,
    winners: Vec<(usize, Vec<Answer>, Label)>,
    mismatch: Option<Label>,
}

pub type Decided = Result<(), Undecided>;

impl Selection<'_> {
    fn probe<'a>(&'a self, index: usize, known: &'a [Answer], failed: Option<Id>) -> Probe<'a> {
        let (rule, converts) = &self.candidates[index];
        let (bound, conversions) =
            (vec![Bound::ByName(self.root); rule.parameters], converts.then_some(&self.conversions[..]));
        Probe {
            all: &self.all,
            known,
            conversions,
            bound,
            trail: Vec::new(),
            guard: None,
            has_converted: false,
            failed,
            rule,
        }
    }
}

impl Compiler<'_> {
    pub(super) fn select_form(&mut self, form: &Tree, groups: &Groups, env: &Env, dest: &Dest) -> Emitted {
        self.select(&Choice { form, whole: form, subject: None, groups, site: env, home: env, may_apply: false }, dest)
    }

    pub(super) fn select(&mut self, choice: &Choice, dest: &Dest) -> Emitted {
        let is_behind = |group: &Rc<crate::context::Group>| {
            group.slot.is_some() || matches!(group.home, crate::context::Home::Behind(_))
        };
        let ids = || choice.groups.iter().flat_map(|group| &group.rules);
        if ids().nth(MOST_CANDIDATES).is_some()
            || choice.groups.iter().take(if choice.form.word().is_some() { 1 } else { usize::MAX }).any(is_behind)
        {
            return Err(Undecided);
        }
        let rules: Vec<Rc<Rule>> = ids().map(|&id| self.runtime.tables.rule(id)).collect();
        let (mut all, (tree, env)) = (Operands::default(), choice.subject.unwrap_or((choice.form, choice.site)));
        let root = if choice.subject.is_none() && tree.word().is_some() {
            self.operand(&mut all, &Value::Nil.to_tree(tree.span), env)?
        } else {
            self.operand(&mut all, tree, env)?
        };
        rules.iter().try_for_each(|rule| self.prepare(&mut all, (choice, rule), &rule.pattern, root))?;
        let is_typed = |rule: &&Rc<Rule>| {
            rule.pattern
                .walk()
                .any(|part| matches!(part, Pattern::Typed(_, typed) if typed.kind != Type::Kinds(Types::ANY)))
        };
        let again: Vec<_> = rules.iter().filter(is_typed).map(|rule| (rule.clone(), true)).collect();
        let conversions = if again.is_empty() { Vec::new() } else { self.conversions(choice.site) };
        let candidates = rules.into_iter().map(|rule| (rule, false)).chain(again).collect();
        let (end, written) = (self.out.label(), Jump { when: true, ..self.unless() });
        for &(id, head) in &all.suspects {
            let Some(Binding::Value(thunk)) = &all[id].parameter else { continue };
            let from = self.loaded(thunk);
            self.out.push(Op::IsWritten { from, head, jump: written });
        }
        let mut selection =
            Selection { choice, dest, all, root, candidates, conversions, end, kinds: Types::NONE, tests: 0 };
        self.stage(&mut selection, 0)?;
        if self.out.is_used(written.to) {
            let capture = self.capture_for_form(choice.form, choice.site, choice.groups);
            selection.kinds =
                self.cold(written.to, end, |compiler| compiler.matched(choice.whole, choice.site, capture, true, dest));
        }
        self.out.place(end);
        Ok(selection.kinds)
    }

    /// `first` is the first candidate that no guard has ruled out.
    fn stage(&mut self, selection: &mut Selection, first: usize) -> Decided {
        let mut stage = Stage { top: self.out.site.top, ..Stage::default() };
        guarded(|| self.decide(selection, &mut stage, &mut Vec::new(), first, first))
    }

    fn decide(
        &mut self,
        selection: &mut Selection,
        stage: &mut Stage,
        known: &mut Vec<Answer>,
        first: usize,
        from: usize,
    ) -> Decided {
        for index in from..selection.candidates.len() {
            let mut probe = selection.probe(index, known, None);
            match self.try_rule(&mut probe, selection.root) {
                Err(Halt::Miss) => {}
                Err(Halt::Undecided) => return Err(Undecided),
                Err(Halt::Need(need)) => return self.go_on(selection, stage, known, need, first, index),
                Err(Halt::Ask(subject, question)) => {
                    selection.tests += 1;
                    if selection.tests > MOST_TESTS {
                        return Err(Undecided);
                    }
                    let (top, otherwise) = (self.out.site.top, self.unless());
                    let answer = self.ask(selection, known, subject, question, otherwise)?;
                    let top = top.max(self.out.site.top);
                    for holds in [true, false] {
                        known.push(Answer { holds, ..answer.clone() });
                        self.out.site.top = top;
                        guarded(|| self.decide(selection, stage, known, first, index))?;
                        known.pop();
                        if holds {
                            self.out.place(otherwise.to);
                        }
                    }
                    return if selection.tests > MOST_TESTS { Err(Undecided) } else { Ok(()) };
                }
                Ok(()) => {
                    let (bound, trail, guard) =
                        (probe.bound, probe.trail, probe.guard.map(|guard| guard.condition.clone()));
                    return self.win(selection, stage, index, bound, trail, guard);
                }
            }
        }
        self.unmatched(selection, stage)
    }

    /// Goes to the stage that evaluates what candidate `index` needs.
    fn go_on(
        &mut self,
        selection: &mut Selection,
        stage: &mut Stage,
        known: &[Answer],
        need: Need,
        first: usize,
        index: usize,
    ) -> Decided {
        let (Need::Value(id) | Need::Truth(id) | Need::Items(id) | Need::Place(id)) = need;
        let has_failed = selection
            .all
            .list
            .iter()
            .any(|one| !one.is_settled && one.value.as_ref().is_some_and(|value| value.kinds.meets(Types::FAILED)));
        let is_caught = match need {
            Need::Value(_) | Need::Truth(_) => has_failed || !self.ends_the_search(selection, known, index, Some(id)),
            _ => {
                selection.candidates[index + 1..].iter().any(|(rule, _)| rule.id != selection.candidates[index].0.id)
                    && !self.ends_the_search(selection, known, index + 1, None)
            }
        };
        if let Some(&(_, label)) = stage.next.iter().find(|(own, _)| *own == (need, first, is_caught)) {
            self.jump(label);
            return Ok(());
        }
        let label = self.out.label();
        stage.next.push(((need, first, is_caught), label));
        self.out.place(label);
        self.out.site.top = stage.top;
        let operand = &selection.all[id];
        match need {
            _ if operand.size > MOST_REPEATED => return Err(Undecided),
            Need::Items(_) => {
                let fallible = self.out.fallible;
                let list = self.list_items(selection, id)?;
                if self.out.fallible > fallible && is_caught {
                    return Err(Undecided);
                }
                selection.all[id].items = Some(list);
            }
            Need::Place(_) => {
                let (tree, env, fallible) = (operand.tree.clone(), operand.env.clone(), self.out.fallible);
                let place = self.place(&tree, &env)?;
                if self.out.fallible > fallible && is_caught {
                    return Err(Undecided);
                }
                selection.all[id].place = Some(place);
            }
            _ => return self.evaluate_and_decide(selection, id, matches!(need, Need::Truth(_)), is_caught, first),
        }
        self.stage(selection, first)?;
        let operand = &mut selection.all[id];
        if let Need::Items(_) = need {
            operand.items = None
        } else {
            operand.place = None
        }
        Ok(())
    }

    /// Whether no candidate from `from` on does anything, if that operand has failed.
    fn ends_the_search(&mut self, selection: &Selection, known: &[Answer], from: usize, failed: Option<Id>) -> bool {
        (from..selection.candidates.len())
            .all(|index| self.always_misses(selection, &mut known.to_vec(), index, failed, &mut { MOST_TESTS }))
    }

    /// Whether the candidate is ruled out, and does nothing on the way, whatever the answers to its questions are.
    fn always_misses(
        &mut self,
        selection: &Selection,
        known: &mut Vec<Answer>,
        index: usize,
        failed: Option<Id>,
        effort: &mut usize,
    ) -> bool {
        match self.try_rule(&mut selection.probe(index, known, failed), selection.root) {
            Err(Halt::Miss) => true,
            Err(Halt::Ask(_, Question::Conforms(_, true))) if !self.converts_quietly(selection.choice.site) => false,
            Err(Halt::Ask(subject, question)) if *effort > 0 => {
                *effort -= 1;
                [true, false].into_iter().all(|holds| {
                    let (subject, question, unused) = (subject.clone(), question.clone(), Reg::default());
                    known.push(Answer { subject, question, holds, register: unused, result: unused });
                    let misses = guarded(|| self.always_misses(selection, known, index, failed, effort));
                    known.pop();
                    misses
                })
            }
            _ => false,
        }
    }

    fn evaluate_and_decide(
        &mut self,
        selection: &mut Selection,
        id: Id,
        is_truth: bool,
        is_caught: bool,
        first: usize,
    ) -> Decided {
        let (start, top) = (self.out.len(), self.out.site.top);
        let at_hand = self.operand_at_hand(&selection.all, id);
        let mut outcomes = Vec::new();
        if let Some(value) = at_hand {
            outcomes.push((None, value));
        } else if is_truth && !is_caught {
            let (yes, no, other, value) = (self.out.label(), self.out.label(), self.out.label(), self.out.register());
            let dest = self.dest(Way::Branch { yes, no, other, value });
            let kinds = self.evaluate(&selection.all, id, &dest)?;
            let (truth, rest) =
                (|truth| Val::constant(Value::Boolean(truth)), Val::temporary(value, kinds - Types::BOOLEAN));
            outcomes.extend(
                [(yes, truth(true)), (no, truth(false)), (other, rest)].map(|(label, value)| (Some(label), value)),
            );
        } else {
            let mut result = Ok(Types::NONE);
            let evaluate = |compiler: &mut Self, dest: &Dest| {
                result = compiler.evaluate(&selection.all, id, dest);
                *result.as_ref().unwrap_or(&Types::NONE)
            };
            outcomes.push((None, if is_caught { self.attempted(evaluate) } else { self.computed(evaluate) }));
            result?;
        }
        selection.all[id].size += self.out.len() - start;
        let above = self.out.site.top;
        for (label, value) in outcomes {
            if label.is_none_or(|label| self.out.is_used(label)) {
                label.into_iter().for_each(|label| self.out.place(label));
                self.out.site.top = if matches!(value.at, At::Constant(_)) { top } else { above };
                selection.all[id].value = Some(value);
                self.stage(selection, first)?;
            }
        }
        selection.all[id].value = None;
        Ok(())
    }

    fn win(
        &mut self,
        selection: &mut Selection,
        stage: &mut Stage,
        index: usize,
        bound: Vec<Bound>,
        mut trail: Vec<Answer>,
        guard: Option<Tree>,
    ) -> Decided {
        if let Some(&(.., label)) = stage.winners.iter().find(|(own, answers, _)| *own == index && *answers == trail) {
            self.jump(label);
            return Ok(());
        }
        let (label, rule) = (self.out.label(), selection.candidates[index].0.clone());
        stage.winners.push((index, trail.clone(), label));
        self.out.place(label);
        self.out.site.top =
            trail.iter().map(|answer| answer.register.max(answer.result).plus(1)).fold(stage.top, Reg::max);
        let (top, is_control) = (self.out.site.top, matches!(rule.body, Body::Control(_)));
        let binding = |compiler: &mut Self, (slot, bound): (usize, Bound)| match bound {
            Bound::ByName(id) if is_control => {
                let tree = compiler.resumed(&selection.all, id, false)?;
                Ok(Binding::Argument(Rc::new(super::env::Argument::new(&tree, &selection.all[id].env))))
            }
            Bound::ByName(id) => compiler.by_name(&selection.all, id, &rule, slot),
            Bound::Lazy(id) => compiler.lazy_field(&selection.all, id),
            Bound::Part(subject) => value_of(&selection.all, &trail, &subject).map(Binding::Value).ok_or(Undecided),
            Bound::Other(binding) => Ok(binding),
        };
        let mut bindings =
            bound.into_iter().enumerate().map(|bound| binding(self, bound)).collect::<Result<Vec<_>, _>>()?;
        let parent = self.around(&rule, selection.choice.home);
        let refused =
            guard.map(|guard| self.guard(&rule, &guard, &mut bindings, &parent, selection.choice.site)).transpose()?;
        selection.kinds = selection.kinds | self.invoke(&rule, bindings, &parent, selection.choice, selection.dest)?;
        self.jump(selection.end);
        if let Some(refused) = refused.filter(|&refused| self.out.is_used(refused)) {
            self.out.place(refused);
            self.out.site.top = top;
            return self.decide(selection, stage, &mut trail, index + 1, index + 1);
        }
        Ok(())
    }

    fn unmatched(&mut self, selection: &mut Selection, stage: &mut Stage) -> Decided {
        if let Some(label) = stage.mismatch {
            self.jump(label);
            return Ok(());
        }
        let (label, choice) = (*stage.mismatch.insert(self.out.label()), selection.choice);
        if choice.groups.iter().any(|group| group.slot.is_some()) {
            return Err(Undecided);
        }
        self.jump(label);
        self.out.site.top = stage.top;
        self.cold(label, selection.end, |compiler| {
            let mut failed: Vec<_> = selection
                .all
                .list
                .iter()
                .filter_map(|one| one.value.as_ref().filter(|value| value.kinds.meets(Types::FAILED)))
                .collect();
            failed.sort_by_key(|value| value.register());
            for value in failed {
                let dest = compiler.dest(Way::Discard);
                compiler.forced(&value.shared(), &dest);
            }
            let is_name = choice.subject.is_none() && choice.form.word().is_some();
            let shown = if is_name {
                choice.form.clone()
            } else {
                compiler.resumed(&selection.all, selection.root, !choice.may_apply)?
            };
            if choice.may_apply {
                let capture = compiler.capture_for(&shown, choice.site);
                selection.kinds = compiler.matched(&shown, choice.site, capture, false, selection.dest);
                return Ok(());
            }
            let (tree, subject) =
                if choice.subject.is_some() { (choice.form.clone(), Some(shown)) } else { (shown, None) };
            compiler.rare(Rare::Mismatch {
                form: Form { tree, scope: choice.site.scope, frame: None },
                subject,
                groups: choice.groups.clone(),
            });
            Ok(())
        })
    }
}
