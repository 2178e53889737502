//! Why a term has no step: for each part of it, why each rule with that head does not apply there.

use rustc_hash::FxHashSet;

use super::block::{Condition, Line};
use super::explorer::{Explorer, Halt};
use super::link::{Pattern, Rule, Set};
use super::matcher::At;
use super::sorts::Sort;
use super::store::Term;
use crate::source::Span;
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::value::Outcome;

pub struct Reason {
    pub rule: String,
    pub place: Span,
    pub why: String,
}

/// A part of a term, and why each rule with its head does not apply.
type Stuck = (String, Vec<Reason>);

impl<'s> Explorer<'s> {
    /// The first `most` parts that have some rule's head, outer ones first, and how many more there are. The term of a
    /// premise that has no step comes next after the part that needs it.
    pub fn reasons(&mut self, set: &Set, term: Term, most: usize) -> Outcome<(Vec<Stuck>, usize)> {
        let (system, mut found, mut more) = (self.system, Vec::new(), 0);
        let (mut waiting, mut seen) = (vec![term], FxHashSet::default());
        while let Some(part) = waiting.pop() {
            if !seen.insert(part) {
                continue;
            }
            waiting.extend(self.store.operands(part).iter().rev());
            let has_head = |rule: &Rule| match &rule.pattern {
                Pattern::Node(node) if self.store.symbol(node.symbol).shares_head(self.store.top(part)) => true,
                Pattern::Variable(..) => part == term,
                other => self.may_match(other, part),
            };
            let rules: Vec<usize> = (0..system.rules.len()).filter(|&rule| has_head(&system.rules[rule])).collect();
            if found.len() == most || rules.is_empty() {
                more += usize::from(!rules.is_empty());
                continue;
            }
            let (mut reasons, mut premises) = (Vec::new(), Vec::new());
            for position in rules {
                let (rule, line) = (&system.rules[position], system.rules[position].line(position));
                let why = self.why_not(rule, line, part, &mut premises)?;
                let why = why.unwrap_or_else(|| out_of_reach(set, position).into());
                reasons.push(Reason { rule: line.name.clone(), place: line.written.span, why });
            }
            found.push((self.store.brief(part), reasons));
            waiting.extend(premises.into_iter().rev());
        }
        Ok((found, more))
    }

    /// `None` if the rule applies to the term, or to some of its operands. A premise without a step goes to `stuck`.
    fn why_not(&mut self, rule: &'s Rule, line: &Line, term: Term, stuck: &mut Vec<Term>) -> Outcome<Option<String>> {
        let mut why = None;
        // The reason is the first condition that does not hold in any way in which those before it do.
        for count in 0..=rule.conditions.len() {
            let holds = self.ends_early(|this| {
                this.with_variables(rule.variables, term, |this, at| {
                    this.matches_whole(&rule.pattern, at, true, &mut |this| {
                        this.meets(rule, &rule.conditions[..count], at, &mut |this| {
                            let next = rule.conditions.get(count);
                            why = next.map(|next| this.fails(rule, next, line, at, stuck)).transpose()?;
                            Err(Halt::Enough)
                        })
                    })
                })
            })?;
            if !holds && count == 0 {
                self.bound = vec![Term::NONE; rule.variables];
                why = Some(
                    self.difference(&rule.pattern, &rule.pattern, line, term)?.unwrap_or("it does not match".into()),
                );
                self.bound.clear();
            }
            if !holds {
                break;
            }
        }
        Ok(why)
    }

    fn fails(
        &mut self,
        rule: &'s Rule,
        condition: &Condition<Pattern>,
        line: &Line,
        at: At,
        stuck: &mut Vec<Term>,
    ) -> Outcome<String> {
        Ok(match condition {
            Condition::Test(code) => {
                let bindings = self.bindings(*code, &self.arguments(*code, at.base));
                let place = bindings.map_or(String::new(), |bindings| format!(", where {bindings}"));
                format!("the guard `{}` is false{place}", self.system.code[*code].written.brief())
            }
            Condition::Premise(from, to, written) => {
                let (from, to, mut first) = (self.instance(from, at.base)?, self.spelt(to, line, Some(at)), None);
                self.ends_early(|this| {
                    this.apply(rule.siblings.clone(), from, false, &mut |_, _, [_, result]| {
                        first = Some(result);
                        Err(Halt::Enough)
                    })
                })?;
                stuck.extend(first.is_none().then_some(from));
                let other =
                    first.map_or(String::new(), |first| format!("; one leads to `{}`", self.store.brief(first)));
                let [from, to] = [from, to].map(|term| self.store.brief(term));
                format!("the premise `{}` fails: no step leads from `{from}` to `{to}`{other}", written.brief())
            }
        })
    }

    /// The pattern as a term, with the names of the variables that the match has not bound.
    fn spelt(&mut self, pattern: &Pattern, line: &Line, at: Option<At>) -> Term {
        let base = self.bound.len();
        for (number, variable) in line.variables.iter().enumerate() {
            let name = self.store.name(variable.word().unwrap_or(Word::new("X")));
            let held = at.map(|at| self.bound[at.base + number]).filter(|&held| held != Term::NONE);
            self.bound.push(held.unwrap_or(name));
        }
        let term = self.instance(pattern, base).unwrap_or(Term::ZERO);
        self.bound.truncate(base);
        term
    }

    /// The first part of the term that does not fit its part of the pattern.
    fn difference(
        &mut self,
        pattern: &'s Pattern,
        whole: &Pattern,
        line: &Line,
        term: Term,
    ) -> Outcome<Option<String>> {
        let (shown, wanted) = (self.store.brief(term), self.spelt(pattern, line, None));
        let wanted = self.store.brief(wanted);
        Ok(match *pattern {
            Pattern::Variable(_, Some(sort)) if !self.is_member(sort, term)? => {
                let typed = line
                    .written
                    .nodes()
                    .filter_map(|node| node.infix(Name::COLON))
                    .find(|typed| typed.0.brief() == wanted);
                let is_grammar = matches!(self.system.sorts[sort], Sort::Grammar(_));
                let sort = typed.map_or(wanted, |typed| typed.1.brief());
                Some(format!("`{shown}` is not {}`{sort}`", if is_grammar { "a member of " } else { "" }))
            }
            Pattern::Variable(number, _) => match std::mem::replace(&mut self.bound[number], term) {
                earlier if earlier == Term::NONE || self.store.is_equal(earlier, term) => None,
                earlier => Some(format!("{wanted} cannot be both `{}` and `{shown}`", self.store.brief(earlier))),
            },
            Pattern::Node(ref node) if node.symbol == self.store.symbol_of(term) && self.store.top(term).is_free => {
                let pairs = node.operands.iter().zip(self.store.row(term));
                let mut differences =
                    pairs.map(|(pattern, operand)| guarded(|| self.difference(pattern, whole, line, operand)));
                differences.find_map(Result::transpose).transpose()?
            }
            Pattern::Node(ref node) => {
                let matches = self.ends_early(|this| {
                    this.with_variables(line.variables.len(), term, |this, at| {
                        this.matches(pattern, term, at, &mut |_| Err(Halt::Enough))
                    })
                })?;
                let however =
                    if node.symbol == self.store.symbol_of(term) { ", however the equations arrange it" } else { "" };
                let is_whole = std::ptr::eq(pattern, whole);
                let pattern = if is_whole { line.written.brief() } else { wanted };
                (!matches).then(|| format!("`{shown}` does not have the shape `{pattern}`{however}"))
            }
            _ => (!self.may_match(pattern, term)).then(|| format!("`{shown}` is not `{wanted}`")),
        })
    }
}

/// Why the set does not apply the rule at that position where it could.
fn out_of_reach(set: &Set, rule: usize) -> &'static str {
    let mut waiting = vec![(set, false)];
    while let Some((set, is_inside)) = waiting.pop() {
        match set {
            Set::Block(rules) if rules.contains(&rule) && is_inside => {
                return "it would apply, but the context cannot put its hole here";
            }
            Set::Block(_) => {}
            Set::All(sets) => waiting.extend(sets.iter().map(|set| (set, is_inside))),
            Set::Anywhere(inner) => waiting.push((inner, is_inside)),
            Set::Inside(inner, _) => waiting.push((inner, true)),
        }
    }
    "it would apply here, but a rule set applies at the top only; `anywhere` goes inside"
}
