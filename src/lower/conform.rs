//! Whether a value is of a type, as it is or after one conversion.

use std::rc::Rc;

use super::calls::Call;
use super::env::{Binding, Env, Flow, Goal};
use super::operands::Form;
use super::routines::routine;
use super::select::{After, Selection};
use super::state::{Lowering, Ways};
use super::units::source_of;
use crate::context::{Body, Pattern, Rule, Type, Typed};
use crate::ir::{Effects, Op, Reg, Test, Unit};
use crate::runtime::{Runtime, with_fields_of};
use crate::source::Span;
use crate::tree::Head;
use crate::value::{ScopeId, Types, Value};

/// A block where a pattern matches, its bindings, and whether one was converted.
type Win = (usize, Vec<Binding>, Option<Reg>);

impl Lowering<'_> {
    /// The same value in a register that is known to hold only those kinds.
    pub fn narrowed(&mut self, value: Reg, kinds: Types) -> Reg {
        if self.code.kinds(value).is_within(kinds) || kinds == Types::NONE {
            value
        } else {
            self.make(Op::Narrow(kinds), &[value])
        }
    }

    /// The conversions that are worth trying for that type, each with the number of its group.
    fn conversions(&mut self, kind: &Type, scope: ScopeId) -> Vec<(Rc<Rule>, usize)> {
        let groups = self.tables.candidates(scope, Head::Conversion);
        let rules = groups.iter().enumerate().flat_map(|(at, group)| group.rules.iter().map(move |&id| (id, at)));
        let serves = |rule: &Rule| rule.result.as_ref().is_some_and(|target| kind.is_served_by(&target.kind));
        rules.map(|(id, at)| (self.tables.rule(id), at)).filter(|(rule, _)| serves(rule)).collect()
    }

    pub fn has_own_conversions(&self, scope: ScopeId) -> bool {
        self.tables.candidates(scope, Head::Conversion).iter().any(|group| group.scope != self.tables.prelude)
    }

    /// Whether a conversion could make that type of a value of those kinds.
    pub fn may_convert(&mut self, kind: &Type, kinds: Types, scope: ScopeId) -> bool {
        let takes =
            |rule: &Rule| !matches!(&rule.pattern, Pattern::Typed(_, source) if !source.kind.kinds().meets(kinds));
        Test::of_type(kind).is_none() || self.conversions(kind, scope).iter().any(|(rule, _)| takes(rule))
    }

    /// Whether testing for a type runs none of the program's code.
    pub fn is_quiet_as_it_is(&mut self, kind: &Type) -> bool {
        match kind {
            Type::Union(members) => members.iter().all(|member| self.is_quiet_as_it_is(member)),
            Type::Matching(id) => self.tables.rule(*id).pattern.walk().all(|pattern| match pattern {
                Pattern::Typed(_, typed) => Test::of_type(&typed.kind).is_some(),
                other => matches!(other, Pattern::Shape(_) | Pattern::Equal(..)),
            }),
            _ => true,
        }
    }

    /// The same, with conversions.
    pub fn is_quiet(&mut self, kind: &Type, scope: ScopeId) -> bool {
        let is_built_in = |(rule, _): &(Rc<Rule>, usize)| rule.is_library();
        match Test::of_type(kind) {
            Some(_) => self.conversions(kind, scope).iter().all(is_built_in),
            None => self.is_quiet_as_it_is(kind) && !self.has_own_conversions(scope),
        }
    }

    /// Gives the ways on which the value is of that type, each with the value as that type. Goes on where it is not.
    pub fn passes(&mut self, value: Reg, kind: &Type, home: &Env, site: Option<&Env>, flow: &Flow) -> Ways {
        let (test, result) = match (kind, Test::of_type(kind)) {
            (_, Some(_)) if site.is_some() => return Vec::new(),
            (_, Some(test)) => (test, value),
            (Type::Union(members), _) => {
                return members.iter().flat_map(|member| self.passes(value, member, home, site, flow)).collect();
            }
            (Type::Matching(id), _) => {
                let unit = self.units.matches(self.tables, *id, site.map(|site| self.conversion_scope(site.scope)));
                let mut arguments = [vec![value], self.capture(home, &source_of(&unit).home)].concat();
                arguments.extend(self.capture(site.unwrap_or(home), &source_of(&unit).captures));
                (
                    Test::Kinds(Types::ANY),
                    self.emit_as(Types::ANY | Types::UNSET, Op::Call(unit, None), &arguments, flow),
                )
            }
            _ => unreachable!("any other type has a test"),
        };
        let (kinds, mut ways) = (test.possible(), Vec::new());
        let others = self.code.expect(test, result, true);
        let result = self.narrowed(result, kinds);
        self.code.leave(&mut ways, &[result]);
        self.code.at = others;
        ways
    }

    /// The same, with the conversions of `site`. Each way also tells whether this or an `earlier` one was used.
    pub fn conform(
        &mut self,
        value: Reg,
        kind: &Type,
        home: &Env,
        site: Option<&Env>,
        earlier: Reg,
        flow: &Flow,
    ) -> Ways {
        let with = |ways: Ways, flag: Reg| ways.into_iter().map(move |(block, row)| (block, vec![row[0], flag]));
        let mut ways: Ways = with(self.passes(value, kind, home, None, flow), earlier).collect();
        let Some(site) = site else { return ways };
        let (yes, mut refused) = (self.constant(Value::Boolean(true)), Vec::new());
        ways.extend(with(self.passes(value, kind, home, Some(site), flow), yes));
        let groups = self.tables.candidates(site.scope, Head::Conversion);
        for (rule, group) in self.conversions(kind, site.scope) {
            let around = Env {
                scope: rule.declared.scope,
                frame: site.frame_of(&groups[group]).cloned(),
                within: site.within.clone(),
            };
            let (converted, others) = self.convert(value, &rule, &around, site, flow);
            let converted = self.code.meet(converted, 1)[0];
            ways.extend(with(self.passes(converted, kind, home, None, flow), yes));
            self.code.leave(&mut refused, &[]);
            self.code.meet(others, 0);
        }
        self.code.leave(&mut refused, &[]);
        self.code.meet(refused, 0);
        ways
    }

    /// Gives the ways on which a conversion applies, and those on which it does not.
    fn convert(&mut self, value: Reg, rule: &Rc<Rule>, around: &Env, site: &Env, flow: &Flow) -> (Ways, Ways) {
        let (mut converted, (wins, mut others)) = (Vec::new(), self.match_value(value, rule, around, None, flow));
        for (block, slots, _) in wins {
            self.code.at = Some(block);
            let result = match rule.body {
                // A builtin declines with `nil`.
                Body::Primitive(primitive) => {
                    let values: Vec<Reg> = slots.iter().map(|slot| self.materialise(slot)).collect();
                    let result = self.primitive(primitive, &values, &Flow { target: None, ..flow.clone() });
                    others.extend(
                        self.code.expect(Test::Kinds(Types::NIL), result, false).map(|block| (block, Vec::new())),
                    );
                    self.narrowed(result, Types::ANY - Types::NIL)
                }
                _ => {
                    let (rule, parent, form) = (rule.clone(), around.frame.clone(), rule.written.clone());
                    let call = Call { rule, slots, parent, form, site: site.clone(), home: None };
                    self.nested(flow, |this, flow| this.apply_rule(call, flow))
                }
            };
            self.code.leave(&mut converted, &[result]);
        }
        (converted, others)
    }

    /// Gives the ways on which the rule's pattern matches, and those on which it does not.
    fn match_value(
        &mut self,
        value: Reg,
        rule: &Rc<Rule>,
        around: &Env,
        site: Option<&Env>,
        flow: &Flow,
    ) -> (Vec<Win>, Ways) {
        let flow = &Flow { goal: Goal::Value, ..flow.clone() };
        let nowhere = Env { within: around.within.clone(), ..Env::default() };
        let (mut form, path) = Form::new(self, &rule.written, site.unwrap_or(&nowhere));
        let subject = form.add_value(value);
        let mut selection = Selection::new(self, &mut form, &[], around, flow);
        selection.candidates.push((rule.clone(), around.frame.clone()));
        (selection.subject, selection.after, selection.only_pass) = (subject, After::GoesOn, Some(site.is_some()));
        selection.run(self, path);
        let mut wins = Vec::new();
        for (mut path, _, outcome) in std::mem::take(&mut selection.wins) {
            self.code.at = path.block;
            let slots = selection.slots(self, &mut path, rule, &outcome);
            wins.extend(self.code.at.map(|block| (block, slots, outcome.converted)));
        }
        (wins, selection.misses.iter().filter_map(|path| Some((path.block?, Vec::new()))).collect())
    }

    /// The task of the unit for a `matching` type.
    pub fn own_matches(&mut self, value: Reg, rule: &Rc<Rule>, home: &Env, site: Option<&Env>, flow: &Flow) {
        let (wins, misses) =
            self.match_value(value, rule, &Env { scope: rule.declared.scope, ..home.clone() }, site, flow);
        for (block, slots, converted) in wins {
            self.code.at = Some(block);
            if let Some(converted) = converted {
                self.when(Test::TRUE, converted, true, |this| {
                    let values: Vec<Reg> = slots.iter().map(|slot| this.materialise(slot)).collect();
                    let built = this.build(&rule.pattern, &values);
                    this.finish(built, flow);
                });
            }
            let named = match rule.pattern.unguarded() {
                Pattern::Shape(shape) => {
                    self.when(Test::Made(shape.constructor.clone()), value, true, |this| this.finish(value, flow));
                    let rule = rule.clone();
                    let name =
                        move |_: &mut Runtime, values: &mut [Value]| Ok(with_fields_of(&rule.pattern, &values[0]));
                    self.make(routine("name fields", Types::TERM | Types::TREE, Effects::NONE, name), &[value])
                }
                _ => value,
            };
            self.finish(named, flow);
        }
        self.code.meet(misses, 0);
        let unset = self.constant(Value::Unset);
        self.finish(unset, flow);
    }

    /// The unit that holds a value to a type, and what it captures.
    pub fn demand_unit(&mut self, typed: &Typed, what: &str, blame: Option<Span>, site: &Env) -> (Rc<Unit>, Vec<Reg>) {
        let scope = self.conversion_scope(site.scope);
        let captures = self.units.captures(self.tables).implicit(scope).kind(&typed.kind).finish();
        let captured = self.capture(site, &captures);
        (self.units.demand(self.tables, (typed, what, blame), scope, captures), captured)
    }

    /// The value as that type, converted if need be. `what` starts the error's sentence.
    pub fn demand(&mut self, value: Reg, typed: &Typed, what: &str, site: &Env, flow: &Flow) -> Reg {
        let mut ways = if Test::of_type(&typed.kind).is_some() {
            self.passes(value, &typed.kind, site, None, flow)
        } else {
            Vec::new()
        };
        if !self.is_dead() {
            let (unit, captured) = self.demand_unit(typed, what, None, site);
            let converted =
                self.emit_as(typed.kind.kinds(), Op::Call(unit, None), &[vec![value], captured].concat(), flow);
            self.code.leave(&mut ways, &[converted]);
        }
        self.code.meet(ways, 1)[0]
    }

    /// The task of that unit.
    pub fn own_demand(&mut self, value: Reg, typed: &Typed, what: &Rc<str>, site: &Env, flow: &Flow) {
        let no = self.constant(Value::Boolean(false));
        let ways = self.conform(value, &typed.kind, site, Some(site), no, flow);
        let (typed, what) = (typed.clone(), what.clone());
        self.refuse(&[value], flow, move |_, values| Runtime::wrong_type(&what, &typed, &values[0]));
        let conformed = self.code.meet(ways, 2)[0];
        self.finish(conformed, flow);
    }
}
