//! Finds each way in which a pattern matches a term, modulo the equations and the renaming of bound names.
//!
//! Each function calls `then` once for each way, with the variables bound. Under an associative operator a pattern may
//! be *extended*: it then matches some of the operands too, and a frame holds the others meanwhile.

use smallvec::SmallVec;

use super::explorer::{Explorer, Flow};
use super::link::{Node, Pattern};
use super::steps::Frame;
use super::store::{Row, SymbolId, Term};
use crate::stack::guarded;
use crate::value::Outcome;

pub type Then<'a, 's> = &'a mut dyn FnMut(&mut Explorer<'s>) -> Flow;
type Pool = SmallVec<[Term; 32]>;

/// One match.
#[derive(Clone, Copy)]
pub struct At {
    /// Where its variables start.
    pub base: usize,
    pub subject: Term,
    /// The variable that takes a term of any sort, since a context's hole is in it.
    pub exempt: Option<usize>,
}

/// The operands of an associative operator, while they are shared out.
#[derive(Clone, Copy)]
struct Sum {
    at: At,
    whole: Term,
    symbol: SymbolId,
    is_extended: bool,
}

impl<'s> Explorer<'s> {
    /// Starts a match with that many variables.
    pub(super) fn with_variables(
        &mut self,
        count: usize,
        subject: Term,
        work: impl FnOnce(&mut Self, At) -> Flow,
    ) -> Flow {
        let base = self.bound.len();
        self.bound.resize(base + count, Term::NONE);
        work(self, At { base, subject, exempt: None })?;
        self.bound.truncate(base);
        Ok(())
    }

    /// Rules out most terms at a glance.
    #[inline]
    pub(super) fn may_match(&self, pattern: &Pattern, term: Term) -> bool {
        let Pattern::Node(node) = pattern else { return !matches!(pattern, Pattern::Constant(own) if *own != term) };
        if node.symbol != self.store.symbol_of(term) {
            let symbol = self.store.symbol(node.symbol);
            return !(symbol.is_free || symbol.is_associative || symbol.is_commutative);
        }
        let differs = |(pattern, term): (&Pattern, &Term)| matches!(pattern, Pattern::Constant(own) if own != term);
        !node.is_simple || !node.operands.iter().zip(self.store.operands(term)).any(differs)
    }

    pub(super) fn matches_whole(
        &mut self,
        pattern: &'s Pattern,
        at: At,
        is_extended: bool,
        then: Then<'_, 's>,
    ) -> Flow {
        let (whole, symbol) = (at.subject, self.store.symbol_of(at.subject));
        let sum = Sum { at, whole, symbol, is_extended };
        match pattern {
            _ if !is_extended || !self.store.symbol(symbol).is_associative => self.matches(pattern, whole, at, then),
            Pattern::Node(node) if node.symbol == symbol => self.sum(&node.operands, sum, then),
            Pattern::Variable(..) => self.sum(std::slice::from_ref(pattern), sum, then),
            _ => self.matches(pattern, whole, at, then),
        }
    }

    pub(super) fn matches(&mut self, pattern: &'s Pattern, term: Term, at: At, then: Then<'_, 's>) -> Flow {
        if let Pattern::Node(node) = pattern
            && !node.is_simple
        {
            return guarded(|| self.node(node, term, at, then));
        }
        let mark = self.trail.len();
        if self.fits(pattern, term, at)? {
            then(self)?;
        }
        self.undo(mark);
        Ok(())
    }

    /// Matches a simple pattern. The caller undoes its bindings.
    #[inline]
    fn fits(&mut self, pattern: &'s Pattern, term: Term, at: At) -> Outcome<bool> {
        match *pattern {
            Pattern::Constant(own) => Ok(own == term),
            Pattern::Variable(number, sort) => {
                match self.bound[at.base + number] {
                    Term::NONE => {
                        self.bound[at.base + number] = term;
                        self.trail.push(at.base + number);
                    }
                    earlier if !self.store.is_equal(earlier, term) => return Ok(false),
                    _ => {}
                }
                sort.filter(|_| at.exempt != Some(number)).map_or(Ok(true), |sort| self.is_member(sort, term))
            }
            Pattern::Node(ref node) if node.symbol == self.store.symbol_of(term) => self.operands_fit(node, term, at),
            Pattern::Node(_) | Pattern::Splice(_) => Ok(false),
        }
    }

    fn operands_fit(&mut self, node: &'s Node, term: Term, at: At) -> Outcome<bool> {
        for (position, pattern) in node.operands.iter().enumerate() {
            let operand = self.store.operands(term)[position];
            let fits = match pattern {
                Pattern::Node(_) => guarded(|| self.fits(pattern, operand, at))?,
                _ => self.fits(pattern, operand, at)?,
            };
            if !fits {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The simple patterns go first, since what they bind narrows the choices of the others.
    fn in_turn(&mut self, patterns: &'s [Pattern], terms: &[Term], at: At, then: Then<'_, 's>) -> Flow {
        let (mark, mut fits) = (self.trail.len(), true);
        for (pattern, &term) in patterns.iter().zip(terms).filter(|(pattern, _)| pattern.is_simple()) {
            fits = fits && self.fits(pattern, term, at)?;
        }
        if fits {
            self.others_in_turn(patterns, terms, at, then)?;
        }
        self.undo(mark);
        Ok(())
    }

    fn others_in_turn(&mut self, patterns: &'s [Pattern], terms: &[Term], at: At, then: Then<'_, 's>) -> Flow {
        let Some(next) = patterns.iter().position(|pattern| !pattern.is_simple()) else { return then(self) };
        self.matches(&patterns[next], terms[next], at, &mut |this| {
            this.others_in_turn(&patterns[next + 1..], &terms[next + 1..], at, then)
        })
    }

    fn node(&mut self, node: &'s Node, term: Term, at: At, then: Then<'_, 's>) -> Flow {
        let (symbol, mut operands) = (self.store.symbol(node.symbol), self.store.row(term));
        if node.symbol != self.store.symbol_of(term) {
            let seen = self.store.seen_as(node.symbol, term);
            seen.map_or(Ok(()), |operands| self.in_turn(&node.operands, &operands, at, then))
        } else if symbol.is_associative {
            self.sum(&node.operands, Sum { at, whole: term, symbol: node.symbol, is_extended: false }, then)
        } else if self.store.binds(term).is_some() {
            self.spellings(node, term, at).into_iter().try_for_each(|binder| {
                let operands = self.store.row(binder);
                self.in_turn(&node.operands, &operands, at, then)
            })
        } else {
            let swaps = symbol.is_commutative && operands[0] != operands[1];
            self.in_turn(&node.operands, &operands, at, then)?;
            operands.reverse();
            if swaps { self.in_turn(&node.operands, &operands, at, then) } else { Ok(()) }
        }
    }

    /// The binder under each name that the pattern could tell apart.
    fn spellings(&mut self, node: &Node, binder: Term, at: At) -> Vec<Term> {
        let wanted = match node.operands[0] {
            Pattern::Constant(name) => name,
            Pattern::Variable(number, _) => self.bound[at.base + number],
            _ => return vec![binder],
        };
        if wanted != Term::NONE {
            return Vec::from_iter(self.store.renamed(binder, wanted));
        }
        // The template may move the body under the name, beside anything else that has matched.
        let mut others: Vec<Term> = self.bound[at.base..].iter().copied().filter(|&term| term != Term::NONE).collect();
        others.push(at.subject);
        let name = self.store.operands(binder)[0];
        let clashes = self.store.is_reserved(name) || others.iter().any(|&other| self.store.is_free(name, other));
        let mut found = vec![if clashes { self.store.freshened(binder, &others) } else { binder }];
        if node.shares_name {
            let free = self.store.free_names(at.subject);
            found.extend(free.iter().filter_map(|&name| self.store.renamed(binder, name)));
        }
        found
    }

    fn sum(&mut self, patterns: &'s [Pattern], sum: Sum, then: Then<'_, 's>) -> Flow {
        let mut pool = Pool::from_slice(self.store.operands(sum.whole));
        if self.store.symbol(sum.symbol).is_commutative {
            return self.any_order(patterns, &mut pool, sum, then);
        }
        (0..if sum.is_extended { pool.len() } else { 1 })
            .try_for_each(|start| self.in_order(patterns, &pool, [start; 2], sum, then))
    }

    /// Goes on with the operands that no pattern has taken.
    fn leaving(&mut self, before: &[Term], after: &[Term], sum: Sum, then: Then<'_, 's>) -> Flow {
        let left = before.len() + after.len();
        if left == 0 {
            return then(self);
        } else if sum.is_extended && left + 2 <= self.store.operands(sum.whole).len() {
            self.frames.push(Frame::Among(sum.whole, [before, after].concat(), before.len()));
            then(self)?;
            self.frames.pop();
        }
        Ok(())
    }

    /// Whether the pattern is a variable that may stand for several operands.
    fn may_take_several(&mut self, pattern: &Pattern, sum: Sum) -> Outcome<bool> {
        match *pattern {
            Pattern::Variable(number, Some(sort)) if sum.at.exempt != Some(number) => self.may_have(sort, sum.whole),
            _ => Ok(matches!(pattern, Pattern::Variable(..))),
        }
    }

    fn in_order(
        &mut self,
        patterns: &'s [Pattern],
        all: &[Term],
        [start, next]: [usize; 2],
        sum: Sum,
        then: Then<'_, 's>,
    ) -> Flow {
        let Some((first, rest)) = patterns.split_first() else {
            return self.leaving(&all[..start], &all[next..], sum, then);
        };
        let room = all.len().saturating_sub(next + rest.len());
        let most = if self.may_take_several(first, sum)? { room } else { room.min(1) };
        let least = if rest.is_empty() && !sum.is_extended { room.max(1) } else { 1 };
        for end in (next + least..=next + most).rev() {
            self.tick()?;
            let run = self.store.make(sum.symbol, &all[next..end]);
            self.matches(first, run, sum.at, &mut |this| {
                guarded(|| this.in_order(rest, all, [start, end], sum, then))
            })?;
        }
        Ok(())
    }

    fn any_order(&mut self, patterns: &'s [Pattern], pool: &mut Pool, sum: Sum, then: Then<'_, 's>) -> Flow {
        let Some((first, rest)) = patterns.split_first() else { return self.leaving(pool, &[], sum, then) };
        if pool.len() < patterns.len() {
            return Ok(());
        } else if let Pattern::Variable(number, _) = *first {
            let known = self.bound[sum.at.base + number];
            if known != Term::NONE {
                let Some(mut pool) = self.without(pool, known, sum.symbol) else { return Ok(()) };
                return self.matches(first, known, sum.at, &mut |this| this.any_order(rest, &mut pool, sum, then));
            } else if self.may_take_several(first, sum)? {
                return self.some_of(patterns, number, pool, sum, then);
            }
        }
        for position in 0..pool.len() {
            let operand = pool[position];
            if self.may_match(first, operand) && (position == 0 || pool[position - 1] != operand) {
                self.matches(first, operand, sum.at, &mut |this| {
                    this.tick()?;
                    pool.remove(position);
                    guarded(|| this.any_order(rest, pool, sum, then)).map(|()| pool.insert(position, operand))
                })?;
            }
        }
        Ok(())
    }

    fn summands(&self, term: Term, symbol: SymbolId) -> Row {
        if self.store.symbol_of(term) == symbol { self.store.row(term) } else { Row::from_slice(&[term]) }
    }

    /// The pool without the operands that `term` stands for, if it has them.
    fn without(&mut self, pool: &Pool, term: Term, symbol: SymbolId) -> Option<Pool> {
        let mut pool = pool.clone();
        for operand in self.summands(term, symbol) {
            pool.remove(pool.iter().position(|&own| self.store.is_equal(own, operand))?);
        }
        Some(pool)
    }

    /// Gives the first pattern, which is that variable, each part of the pool in turn, the largest first.
    fn some_of(&mut self, patterns: &'s [Pattern], variable: usize, pool: &Pool, sum: Sum, then: Then<'_, 's>) -> Flow {
        let copies = patterns.iter().filter(|one| matches!(one, Pattern::Variable(own, _) if *own == variable)).count();
        // What a later variable is bound to already is not there to choose from.
        let (mut pool, mut kept, mut open) = (pool.clone(), Pool::new(), patterns.len());
        for pattern in patterns {
            if let Pattern::Variable(own, _) = *pattern
                && let known = self.bound[sum.at.base + own]
                && known != Term::NONE
            {
                let Some(rest) = self.without(&pool, known, sum.symbol) else { return Ok(()) };
                kept.extend(self.summands(known, sum.symbol));
                (pool, open) = (rest, open - 1);
            }
        }
        let mut kinds: Vec<(Term, Vec<Term>)> = Vec::new();
        for operand in pool {
            let key = self.store.canonical(operand);
            match kinds.iter_mut().rfind(|kind| kind.0 == key) {
                Some(kind) => kind.1.push(operand),
                None => kinds.push((key, vec![operand])),
            }
        }
        let most: Vec<usize> = kinds.iter().map(|kind| kind.1.len() / copies).collect();
        let mut counts = most.clone();
        while counts.iter().any(|&count| count > 0) {
            self.tick()?;
            let (mut taken, mut left) = (Pool::new(), kept.clone());
            for ((_, alike), &count) in kinds.iter().zip(&counts) {
                taken.extend_from_slice(&alike[..count]);
                left.extend_from_slice(&alike[count..]);
            }
            let part = self.store.make(sum.symbol, &taken);
            self.matches(&patterns[0], part, sum.at, &mut |this| this.any_order(&patterns[1..], &mut left, sum, then))?;
            if copies == open && !sum.is_extended {
                break;
            }
            let last = counts.iter().rposition(|&count| count > 0).unwrap_or(0);
            counts[last] -= 1;
            counts[last + 1..].copy_from_slice(&most[last + 1..]);
        }
        Ok(())
    }
}
