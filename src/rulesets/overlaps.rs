//! Critical pairs: the most general terms in which one rule's pattern holds another's.

use rustc_hash::FxHashMap;

use super::explorer::Explorer;
use super::form::{Form, is_capital};
use super::link::{Pattern, Set};
use super::store::{Row, Term};
use super::values::term;
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::Word;
use crate::value::{Outcome, Value, fail};

/// A variable is a name with a capital here.
type Substitution = FxHashMap<Term, Term>;

impl<'s> Explorer<'s> {
    fn refuse_what_is_not_plain(&self) -> Outcome<()> {
        let theory = &self.store.theory;
        if !theory.binders.is_empty() {
            return fail("`overlaps` takes no rule set with binders");
        } else if !theory.commutative.is_empty() || !theory.associative.is_empty() {
            return fail("`overlaps` takes no rule set with equations");
        }
        for (position, rule) in self.system.rules.iter().enumerate() {
            let line = rule.line(position);
            let what = match line.pattern.walk().any(|form| matches!(form, Form::Variable(_, Some(_)))) {
                _ if !line.conditions.is_empty() => "a guard",
                true => "a variable with a type, which is a guard",
                _ if line.template.walk().any(|form| matches!(form, Form::Splice(_))) => {
                    "a `[[…]]`, which like a guard is XL"
                }
                _ => continue,
            };
            let message = format!("`overlaps` takes only plain rules, but `{}` has {what}", line.name);
            return Err(Diagnostic::unplaced(message).label(line.written.span, "this rule").into());
        }
        Ok(())
    }

    /// The pattern and the template of a rule, with variables that start with that letter.
    fn sides(&mut self, position: usize, letter: char) -> Outcome<[Term; 2]> {
        let rule = &self.system.rules[position];
        self.bound =
            (0..rule.variables).map(|number| self.store.name(Word::new(&format!("{letter}·{number}")))).collect();
        let sides = [self.instance(&rule.pattern, 0)?, self.instance(&rule.template, 0)?];
        self.bound.clear();
        Ok(sides)
    }

    fn is_variable(&self, term: Term) -> bool {
        self.store.word(term).is_some_and(is_capital)
    }

    fn resolved(&mut self, term: Term, substitution: &Substitution) -> Term {
        match substitution.get(&term) {
            Some(&value) => guarded(|| self.resolved(value, substitution)),
            None => self.with_operands(term, |this, operand| this.resolved(operand, substitution)),
        }
    }

    fn with_operands(&mut self, term: Term, mut change: impl FnMut(&mut Self, Term) -> Term) -> Term {
        let operands: Row = self.store.row(term).into_iter().map(|one| guarded(|| change(self, one))).collect();
        if operands.is_empty() { term } else { self.store.make(self.store.symbol_of(term), &operands) }
    }

    fn unifier(&mut self, one: Term, other: Term) -> Outcome<Option<Substitution>> {
        let (mut substitution, mut waiting) = (Substitution::default(), vec![(one, other)]);
        while let Some((one, other)) = waiting.pop() {
            self.tick()?;
            let [one, other] = [one, other].map(|term| self.resolved(term, &substitution));
            let (one, other) = if self.is_variable(other) { (other, one) } else { (one, other) };
            if one == other {
                continue;
            } else if self.is_variable(one) && !self.store.is_free(one, other) {
                substitution.insert(one, other);
            } else if self.store.symbol_of(one) == self.store.symbol_of(other) && !self.store.operands(one).is_empty() {
                waiting.extend(self.store.row(one).into_iter().zip(self.store.row(other)));
            } else if let Some(pairs) = self.aligned(one, other).or_else(|| self.aligned(other, one)) {
                waiting.extend(pairs);
            } else {
                return Ok(None);
            }
        }
        Ok(Some(substitution))
    }

    /// The parts that must be equal for a pattern to match a term with another top: `F(X)` a call, and `-X` a number.
    fn aligned(&mut self, pattern: Term, term: Term) -> Option<Vec<(Term, Term)>> {
        let (own, seen) = (self.store.row(pattern), self.store.seen_as(self.store.symbol_of(pattern), term)?);
        Some(own.into_iter().zip(seen).collect())
    }

    /// The term with X, Y, Z and so on for its variables, in the order in which they come.
    fn respelt(&mut self, term: Term, names: &mut Substitution) -> Term {
        if !self.is_variable(term) {
            return self.with_operands(term, |this, operand| this.respelt(operand, names));
        }
        let (letter, round) = (["X", "Y", "Z", "U", "V", "W"][names.len() % 6], names.len() / 6);
        let spelling = if round == 0 { letter.to_owned() } else { format!("{letter}{round}") };
        *names.entry(term).or_insert_with(|| self.store.name(Word::new(&spelling)))
    }

    /// `everywhere` is the set that the two results are to join under.
    pub fn overlaps(&mut self, everywhere: &'s Set) -> Outcome<Vec<Value>> {
        self.refuse_what_is_not_plain()?;
        let (system, mut found) = (self.system, Vec::new());
        let inner_sides = (0..system.rules.len()).map(|rule| self.sides(rule, 'B')).collect::<Outcome<Vec<_>>>()?;
        for outer in 0..system.rules.len() {
            let [whole, left] = self.sides(outer, 'A')?;
            for (inner, &[pattern, template]) in inner_sides.iter().enumerate() {
                let mut waiting = vec![(whole, Vec::<(Term, usize)>::new())];
                while let Some((part, way)) = waiting.pop() {
                    let below = self.store.operands(part).iter().enumerate().rev();
                    waiting.extend(below.map(|(at, &operand)| (operand, [&way[..], &[(part, at)]].concat())));
                    let is_variable = matches!(system.rules[inner].pattern, Pattern::Variable(..)) && way.is_empty();
                    if self.is_variable(part) || is_variable || (way.is_empty() && inner <= outer) {
                        continue;
                    }
                    let Some(unifier) = self.unifier(part, pattern)? else { continue };
                    let right =
                        way.iter().rfold(template, |part, &(parent, at)| self.store.with_operand(parent, at, part));
                    let mut names = Substitution::default();
                    let terms = [whole, left, right].map(|term| {
                        let term = self.resolved(term, &unifier);
                        self.respelt(term, &mut names)
                    });
                    let joins = Value::Boolean(self.joins(everywhere, [terms[1], terms[2]])?);
                    let [first, second] =
                        [outer, inner].map(|rule| Value::text(&system.names[system.rules[rule].name]));
                    let [whole, left, right] = terms.map(|term| self.store.value(term));
                    let names = ["First", "Second", "Term", "Left", "Right", "Joins"];
                    found.push(term("overlap", names, [first, second, whole, left, right, joins]));
                }
            }
        }
        Ok(found)
    }
}
