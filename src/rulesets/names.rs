//! Free and bound names: substitution that avoids capture, and one term for all that differ only in bound names.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::form::Head;
use super::store::{Row, Store, Term, Top};
use crate::stack::guarded;
use crate::syntax::Word;

impl Store {
    /// The name that the term binds in its last operand.
    pub fn binds(&self, term: Term) -> Option<Term> {
        self.operands(term).first().copied().filter(|&name| self.top(term).is_binder && self.word(name).is_some())
    }

    /// Its free names, in order. The head of a call is one.
    pub fn free_names(&mut self, term: Term) -> Rc<[Term]> {
        if let Some(known) = self.free.get(&term) {
            return known.clone();
        }
        let (operands, bound) = (self.row(term), self.binds(term));
        let mut names = match self.top(term).top {
            Top::Head(Head::Name(word) | Head::Call(word, _)) => vec![self.name(word)],
            _ => Vec::new(),
        };
        for (at, &operand) in operands.iter().enumerate().skip(usize::from(bound.is_some())) {
            let inner = guarded(|| self.free_names(operand));
            names.extend(inner.iter().filter(|&&name| Some(name) != bound || at + 1 < operands.len()));
        }
        names.sort_unstable();
        names.dedup();
        self.free.entry(term).or_insert(names.into()).clone()
    }

    pub fn is_free(&mut self, name: Term, term: Term) -> bool {
        self.free_names(term).binary_search(&name).is_ok()
    }

    /// A name like that one, which no rule has and which is free in none of those terms.
    pub fn fresh(&mut self, name: Term, avoided: &[Term]) -> Term {
        let stem = self.word(name).map_or("x", |word| word.spelling.trim_end_matches(|c: char| c.is_ascii_digit()));
        let stem = if stem.starts_with(char::is_alphabetic) { stem } else { "x" };
        let mut number = 0;
        loop {
            number += 1;
            let new = self.name(Word::new(&format!("{stem}{number}")));
            if !self.is_reserved(new) && !avoided.iter().any(|&term| self.is_free(new, term)) {
                return new;
            }
        }
    }

    /// The binder with another name, unless that would capture one.
    pub fn renamed(&mut self, binder: Term, new: Term) -> Option<Term> {
        let (mut operands, old) = (self.row(binder), self.binds(binder)?);
        let last = operands.len() - 1;
        if old != new && (self.word(new).is_none() || self.is_free(new, operands[last])) {
            return None;
        }
        (operands[0], operands[last]) = (new, self.substitute(operands[last], old, new));
        Some(self.make(self.symbol_of(binder), &operands))
    }

    /// The binder with a name that no rule has, and that is free in none of those terms.
    pub fn freshened(&mut self, binder: Term, avoided: &[Term]) -> Term {
        let operands = self.row(binder);
        let new = self.fresh(operands[0], &[avoided, &operands[operands.len() - 1..]].concat());
        self.renamed(binder, new).unwrap_or(binder)
    }

    pub fn substitute(&mut self, term: Term, name: Term, value: Term) -> Term {
        if name == value { term } else { self.replace(term, name, value, &mut FxHashMap::default()) }
    }

    fn replace(&mut self, term: Term, name: Term, value: Term, done: &mut FxHashMap<Term, Term>) -> Term {
        if term == name {
            return value;
        } else if !self.is_free(name, term) {
            return term;
        } else if let Some(&known) = done.get(&term) {
            return known;
        }
        let (bound, count) = (self.binds(term), self.operands(term).len());
        let body = self.operands(term).last().copied().unwrap_or(term);
        let would_capture =
            bound.is_some_and(|bound| bound != name && self.is_free(bound, value) && self.is_free(name, body));
        let own = if would_capture { self.freshened(term, &[value, name]) } else { term };
        let mut operands = self.row(own);
        for operand in &mut operands[usize::from(bound.is_some())..count - usize::from(bound == Some(name))] {
            *operand = guarded(|| self.replace(*operand, name, value, done));
        }
        let result = match self.top(term).top.clone() {
            Top::Head(Head::Call(word, _)) if self.name(word) == name => {
                operands.insert(0, value);
                self.node(Head::Apply, &operands)
            }
            _ => self.make(self.symbol_of(term), &operands),
        };
        *done.entry(term).or_insert(result)
    }

    /// The same term for all that the renaming of bound names makes equal.
    #[inline]
    pub fn canonical(&mut self, term: Term) -> Term {
        if self.theory.binders.is_empty() { term } else { self.numbered(term).0 }
    }

    #[inline]
    pub fn is_equal(&mut self, one: Term, other: Term) -> bool {
        one == other || self.canonical(one) == self.canonical(other)
    }

    /// Gives each binder the depth of those inside it for its name. No two that are nested get the same, and that
    /// depends on nothing around them. Also gives that depth for a binder around the whole.
    fn numbered(&mut self, term: Term) -> (Term, u32) {
        if self.operands(term).is_empty() {
            return (term, 0);
        } else if let Some(&known) = self.canonical.get(&term) {
            return known;
        }
        let (mut operands, mut height) = (Row::new(), 0);
        for operand in self.row(term) {
            let (operand, own) = guarded(|| self.numbered(operand));
            operands.push(operand);
            height = height.max(own);
        }
        if let Some(name) = self.binds(term) {
            let (bound, last) = (self.bound_name(height), operands.len() - 1);
            (operands[0], operands[last]) = (bound, self.substitute(operands[last], name, bound));
            height += 1;
        }
        let result = (self.make(self.symbol_of(term), &operands), height);
        *self.canonical.entry(term).or_insert(result)
    }
}
