//! The steps that lead on from one term.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::block::Condition;
use super::explorer::{Explorer, Flow, Halt};
use super::form::Head;
use super::link::{Pattern, Rule, Set};
use super::matcher::{At, Then};
use super::sorts::{Shape, Sort};
use super::store::{Row, Term, Top};
use crate::stack::guarded;
use crate::syntax::Word;
use crate::value::Outcome;

/// One level of the way from a term to a place in it.
pub enum Frame<'s> {
    Operand(Term, usize),
    /// Some operands of that term, but for those others, of which that many come before them.
    Among(Term, Vec<Term>, usize),
    /// That variable in a match of a context's shape.
    Context(&'s Shape, At, usize),
}

pub struct Step {
    pub rule: usize,
    pub result: Term,
    /// Its place and the part that it rewrites, if they were asked for.
    pub place: Vec<u32>,
    pub part: Term,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    All,
    First,
    FirstWithPlace,
}

/// The search for the holes of a context in one term.
struct Walk<'s> {
    rules: &'s Set,
    /// A sort, a part and its surroundings. Under an equation many ways lead to the same.
    seen: FxHashSet<(usize, Term, Term)>,
}

/// Gets a rule, what it has matched, and what it makes of that.
type Found<'a, 's> = &'a mut dyn FnMut(&mut Explorer<'s>, usize, [Term; 2]) -> Flow;

impl<'s> Explorer<'s> {
    /// In order, and each name with each term once.
    pub fn steps(&mut self, set: &'s Set, term: Term) -> Outcome<Vec<Step>> {
        let (mut steps, mut seen) = (Vec::new(), FxHashSet::default());
        self.collect(set, term, Wanted::All, &mut steps)?;
        steps.retain(|step| seen.insert((self.system.rules[step.rule].name, self.store.canonical(step.result))));
        Ok(steps)
    }

    /// Replaces `steps` by those that lead on from the term, in order. Some may come twice.
    pub(super) fn collect(&mut self, set: &'s Set, term: Term, wanted: Wanted, steps: &mut Vec<Step>) -> Outcome<()> {
        let is_ordered = set.is_ordered();
        steps.clear();
        self.ends_early(|this| {
            this.visit(set, term, false, &mut |this, rule, [matched, result]| {
                let (place, part) = match wanted == Wanted::FirstWithPlace || !is_ordered {
                    true => this.place(matched),
                    false => (Vec::new(), matched),
                };
                steps.push(Step { rule, result: this.plugged(result)?, place, part });
                if wanted != Wanted::All && is_ordered { Err(Halt::Enough) } else { Ok(()) }
            })
        })?;
        if !is_ordered {
            steps.sort_by(|one, other| (&one.place, one.rule).cmp(&(&other.place, other.rule)));
        }
        Ok(())
    }

    pub(super) fn has_step(&mut self, set: &'s Set, term: Term) -> Outcome<bool> {
        self.ends_early(|this| this.visit(set, term, false, &mut |_, _, _| Err(Halt::Enough)))
    }

    /// The whole term, with that part at the place at hand.
    fn plugged(&mut self, mut part: Term) -> Outcome<Term> {
        for level in (0..self.frames.len()).rev() {
            part = match self.frames[level] {
                Frame::Operand(parent, position) => self.store.with_operand(parent, position, part),
                Frame::Among(parent, ref others, before) => {
                    let mut operands = others.clone();
                    operands.insert(if self.store.top(parent).is_commutative { others.len() } else { before }, part);
                    self.store.make(self.store.symbol_of(parent), &operands)
                }
                Frame::Context(shape, at, variable) => {
                    let own = std::mem::replace(&mut self.bound[at.base + variable], part);
                    let whole = self.instance(&shape.pattern, at.base)?;
                    self.bound[at.base + variable] = own;
                    whole
                }
            };
        }
        Ok(part)
    }

    /// The place at hand, and what a rule has matched of the term there.
    fn place(&mut self, mut part: Term) -> (Vec<u32>, Term) {
        // Some operands of a sum have no place of their own, so what is inside them is looked for in the whole sum.
        let (mut place, mut around) = (Vec::new(), None);
        for frame in &self.frames {
            match *frame {
                Frame::Operand(_, position) => place.push(position as u32),
                Frame::Among(..) => {}
                Frame::Context(shape, at, variable) => match &shape.variables[variable].1 {
                    Some(fixed) => place.extend(fixed),
                    None => {
                        let whole = around.unwrap_or(at.subject);
                        around = (!self.locate(whole, self.bound[at.base + variable], &mut place)).then_some(whole);
                    }
                },
            }
        }
        if let Some(Frame::Among(parent, others, before)) = self.frames.last() {
            let mut operands: Row = self.store.row(*parent);
            for (number, other) in others.iter().enumerate() {
                let mut positions = (0..operands.len()).filter(|&at| operands[at] == *other);
                (if number < *before { positions.next() } else { positions.next_back() }).map(|at| operands.remove(at));
            }
            part = self.store.make(self.store.symbol_of(*parent), &operands);
        }
        (place, part)
    }

    /// Adds the way to the first `part` in the term, if there is one.
    fn locate(&self, term: Term, part: Term, place: &mut Vec<u32>) -> bool {
        term == part
            || self.store.operands(term).iter().zip(0..).any(|(&operand, at)| {
                place.push(at);
                guarded(|| self.locate(operand, part, place)) || place.pop().is_none()
            })
    }

    fn visit(&mut self, set: &'s Set, term: Term, is_extended: bool, found: Found<'_, 's>) -> Flow {
        match set {
            Set::Block(rules) => self.apply(rules.clone(), term, is_extended, found),
            Set::All(sets) => sets.iter().try_for_each(|set| guarded(|| self.visit(set, term, is_extended, found))),
            Set::Anywhere(inner) => self.anywhere(inner, term, found).map(drop),
            Set::Inside(rules, context) => {
                let mut walk = Walk { rules, seen: FxHashSet::default() };
                guarded(|| self.inside(&mut walk, *context, term, is_extended, found))
            }
        }
    }

    /// Gives whether there was a step.
    fn anywhere(&mut self, set: &'s Set, mut term: Term, found: Found<'_, 's>) -> Result<bool, Halt> {
        let (key, count) = ((std::ptr::from_ref(set).addr(), term), self.store.operands(term).len());
        if count > 0 && self.stuck.contains(&key) {
            return Ok(false);
        }
        let (before, mut has_step) = (self.host.effects(), false);
        self.visit(set, term, true, &mut |this, rule, terms| {
            has_step = true;
            found(this, rule, terms)
        })?;
        let bound = self.store.binds(term);
        if bound.is_some_and(|name| self.store.is_reserved(name)) {
            term = self.store.freshened(term, &[]);
        }
        let is_applied = matches!(self.store.top(term).top, Top::Head(Head::Apply));
        let has_name = bound.is_some() || (is_applied && self.store.word(self.store.operands(term)[0]).is_some());
        for position in usize::from(has_name)..count {
            let operands = self.store.operands(term);
            let operand = operands[position];
            if position == 0 || operands[position - 1] != operand || !self.store.top(term).is_commutative {
                self.frames.push(Frame::Operand(term, position));
                has_step |= guarded(|| self.anywhere(set, operand, found))?;
                self.frames.pop();
            }
        }
        self.stuck.extend((count > 0 && !has_step && self.host.effects() == before).then_some(key));
        Ok(has_step)
    }

    fn inside(
        &mut self,
        walk: &mut Walk<'s>,
        context: usize,
        term: Term,
        is_extended: bool,
        found: Found<'_, 's>,
    ) -> Flow {
        let (system, rules) = (self.system, walk.rules);
        let Sort::Grammar(grammar) = &system.sorts[context] else { return self.visit(rules, term, is_extended, found) };
        for shape in grammar.shapes.iter().map(|&shape| &system.shapes[shape]) {
            for (variable, (sort, place)) in shape.variables.iter().enumerate().filter(|one| system.has_holes(one.1.0))
            {
                if let Pattern::Variable(..) = shape.pattern {
                    self.visit(rules, term, is_extended, found)?;
                } else if self.may_match(&shape.pattern, term) {
                    self.with_variables(shape.variables.len(), term, |this, at| {
                        let exempt = At { exempt: Some(variable), ..at };
                        this.matches_whole(&shape.pattern, exempt, is_extended, &mut |this| {
                            let part = this.bound[at.base + variable];
                            this.frames.push(Frame::Context(shape, at, variable));
                            if place.is_some() || walk.seen.insert((*sort, part, this.surroundings()?)) {
                                guarded(|| this.inside(walk, *sort, part, false, found))?;
                            }
                            this.frames.pop();
                            Ok(())
                        })
                    })?;
                }
            }
        }
        Ok(())
    }

    /// The whole term, with a name that no program can spell at the place at hand.
    fn surroundings(&mut self) -> Outcome<Term> {
        let hole = self.store.name(Word::new("hole·"));
        self.plugged(hole)
    }

    /// Applies those rules at the top of the term.
    pub(super) fn apply(&mut self, rules: Range<usize>, term: Term, is_extended: bool, found: Found<'_, 's>) -> Flow {
        for (position, rule) in rules.clone().zip(&self.system.rules[rules]) {
            if !self.may_match(&rule.pattern, term) {
                continue;
            }
            self.with_variables(rule.variables, term, |this, at| {
                this.matches_whole(&rule.pattern, at, is_extended && !rule.absorbs, &mut |this| {
                    this.meets(rule, &rule.conditions, at, &mut |this| {
                        this.tick()?;
                        let result = this.instance(&rule.template, at.base)?;
                        found(this, position, [term, result])
                    })
                })
            })?;
        }
        Ok(())
    }

    /// Goes on for each way in which those conditions of the rule hold.
    pub(super) fn meets(
        &mut self,
        rule: &'s Rule,
        conditions: &'s [Condition<Pattern>],
        at: At,
        then: Then<'_, 's>,
    ) -> Flow {
        match conditions.split_first() {
            None => then(self),
            Some((Condition::Test(code), rest)) => match self.holds(*code, self.arguments(*code, at.base))? {
                true => self.meets(rule, rest, at, then),
                false => Ok(()),
            },
            Some((Condition::Premise(from, to, written), rest)) => {
                self.premises += 1;
                self.host
                    .check_depth(self.premises)
                    .and_then(|()| self.tick())
                    .map_err(|stop| stop.at(written.span))?;
                let from = self.instance(from, at.base)?;
                guarded(|| {
                    self.apply(rule.siblings.clone(), from, false, &mut |this, _, [_, subject]| {
                        guarded(|| {
                            this.matches(to, subject, At { subject, ..at }, &mut |this| {
                                this.meets(rule, rest, at, then)
                            })
                        })
                    })
                })?;
                self.premises -= 1;
                Ok(())
            }
        }
    }
}
