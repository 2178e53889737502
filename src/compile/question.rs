//! The code that answers one question of a decision tree about a value, and the conversions that it may try.

use super::decide::{Decided, Selection};
use super::env::{At, Env, Val};
use super::probe::{Answer, Question, Subject, value_of};
use super::{Compiler, Form, Jump, Op, Rare, Reg, Undecided};
use crate::context::{Body, Pattern, Type};
use crate::tree::Head;
use crate::value::Types;

/// An implicit conversion in sight.
pub struct Conversion {
    pub gives: Type,
    pub takes: Types,
    pub is_exact_real: bool,
}

fn is_exact_real(body: &Body) -> bool {
    matches!(body, Body::Primitive(primitive) if primitive.name == "exact_real")
}

impl Compiler<'_> {
    pub(super) fn ask(
        &mut self,
        selection: &Selection,
        known: &[Answer],
        subject: Subject,
        question: Question,
        jump: Jump,
    ) -> Result<Answer, Undecided> {
        let value = value_of(&selection.all, known, &subject).ok_or(Undecided)?;
        let (from, site) = (self.loaded(&value), selection.choice.site);
        let (loaded, mut result) = (Val { at: At::Register(from), kinds: value.kinds }, from);
        match &question {
            Question::Kinds(kinds) => self.out.push(Op::IsKind { from, kinds: *kinds, jump }),
            Question::Equal(constant) => self.is_constant(from, constant, jump),
            Question::Shape(tag) => self.out.push(Op::HasShape { from, jump, tag: *tag }),
            Question::Conforms(kind, converts) => {
                result = self.out.register();
                self.conform(&loaded, result, kind, *converts, selection, jump)?;
            }
            Question::Same(other) => {
                let (top, other) = (self.out.site.top, value_of(&selection.all, known, other).ok_or(Undecided)?);
                self.is_equal(&other, &loaded, jump);
                self.out.site.top = top;
            }
            Question::Computed(expression, rule) => {
                let (top, rule) = (self.out.site.top, self.runtime.tables.rule(*rule));
                let env = Env { calls: site.calls.clone(), ..self.around(&rule, selection.choice.home) };
                let traits = self.traits(expression, &env).all();
                if !traits.is_quiet() || traits.has(super::Traits::UNBOUNDED) {
                    return Err(Undecided);
                }
                let expected = self.value(expression, &env);
                self.is_equal(&loaded, &expected, jump);
                self.out.site.top = top;
            }
        }
        Ok(Answer { subject, question, holds: true, register: from, result })
    }

    fn conform(
        &mut self,
        value: &Val,
        to: Reg,
        kind: &Type,
        converts: bool,
        selection: &Selection,
        jump: Jump,
    ) -> Decided {
        let (from, site, tables) = (self.loaded(value), selection.choice.site, &mut self.runtime.tables);
        let mut used = super::traits::matching_rules(kind);
        let groups = tables.candidates(site.scope, Head::Conversion);
        let is_serving = |id: &_| {
            converts
                && tables
                    .rule(*id)
                    .result
                    .as_ref()
                    .is_some_and(|target| !used.is_empty() || kind.is_served_by(&target.kind))
        };
        let serving: Vec<_> = groups.iter().flat_map(|group| &group.rules).copied().filter(is_serving).collect();
        if let ([only], true) = (&serving[..], used.is_empty() && value.kinds.is_within(Types::INTEGER))
            && is_exact_real(&tables.declared(*only).body)
        {
            self.out.push(Op::ToReal { to, from, jump });
            return Ok(());
        }
        used.extend(serving);
        for id in used {
            let rule = self.runtime.tables.rule(id);
            // The test may be repeated or skipped, and it gets no frame.
            if self.is_local(&rule) || !self.units.analysis.of_rule(&mut self.runtime.tables, id).0.is_quiet() {
                return Err(Undecided);
            }
        }
        let form = Form { tree: selection.choice.form.clone(), scope: site.scope, frame: None };
        self.rare(Rare::Conform { to, from, kind: kind.clone(), converts, form, jump });
        Ok(())
    }

    pub(super) fn conversions(&mut self, site: &Env) -> Vec<Conversion> {
        let groups = self.runtime.tables.candidates(site.scope, Head::Conversion);
        let mut read = |id| {
            let rule = self.runtime.tables.rule(id);
            let takes = if let Pattern::Typed(_, typed) = rule.pattern.unguarded() {
                self.kinds_of_type(&typed.kind).1
            } else {
                Types::ANY
            };
            Some(Conversion {
                gives: rule.result.as_ref()?.kind.clone(),
                takes,
                is_exact_real: is_exact_real(&rule.body),
            })
        };
        groups.iter().flat_map(|group| &group.rules).filter_map(|&id| read(id)).collect()
    }

    pub(super) fn converts_quietly(&mut self, site: &Env) -> bool {
        let groups = self.runtime.tables.candidates(site.scope, Head::Conversion);
        groups
            .iter()
            .flat_map(|group| &group.rules)
            .all(|&id| self.units.analysis.of_rule(&mut self.runtime.tables, id).0.is_quiet())
    }
}
