//! Sorts: the grammars and types that a variable may be held to.

use super::explorer::{Explorer, Halt};
use super::form::Head;
use super::link::{Pattern, System};
use super::store::{Store, SymbolId, Term, Top};
use crate::context::Type;
use crate::stack::guarded;
use crate::tree::{self, Tree};
use crate::value::{Outcome, Types};

pub enum Sort {
    /// Only that name, `hole`. It is the system's first sort.
    Hole(Term),
    Type(Type, Tree),
    /// By that code.
    Tested(usize),
    Grammar(Grammar),
}

#[derive(Default)]
pub struct Grammar {
    /// With those of the grammars that it names alone, in their places.
    pub shapes: Vec<usize>,
    pub has_holes: bool,
    /// The associative operators whose one shape has this grammar on both sides.
    pub closed_under: Vec<SymbolId>,
}

pub struct Shape {
    pub pattern: Pattern,
    /// The sort of each variable, and its place unless an equation can move it.
    pub variables: Vec<(usize, Option<Vec<u32>>)>,
}

impl Shape {
    /// Makes a variable of each `hole` in a pattern that has that many others.
    pub fn new(mut pattern: Pattern, count: usize, store: &Store, sorts: &[Sort]) -> Self {
        let (mut variables, mut waiting) = (vec![(0, None); count], vec![(&mut pattern, Some(Vec::new()))]);
        while let Some((pattern, place)) = waiting.pop() {
            match pattern {
                Pattern::Constant(term) if matches!(sorts[0], Sort::Hole(hole) if hole == *term) => {
                    *pattern = Pattern::Variable(variables.len(), Some(0));
                    variables.push((0, place));
                }
                Pattern::Variable(number, Some(sort)) => variables[*number] = (*sort, place),
                Pattern::Node(node) => {
                    let place = place.filter(|_| store.symbol(node.symbol).is_free);
                    let inner = |at: u32| place.as_ref().map(|place| [&place[..], &[at]].concat());
                    waiting.extend(node.operands.iter_mut().zip((0..).map(inner)));
                }
                _ => {}
            }
        }
        Self { pattern, variables }
    }
}

impl System {
    pub fn grammar(&self, sort: usize) -> Option<&Grammar> {
        if let Sort::Grammar(grammar) = &self.sorts[sort] { Some(grammar) } else { None }
    }

    pub fn has_holes(&self, sort: usize) -> bool {
        sort == 0 || self.grammar(sort).is_some_and(|grammar| grammar.has_holes)
    }

    /// Puts the shapes of each grammar that is named alone in its place. Then a shape's parts are always smaller.
    pub(super) fn close_grammars(&mut self, store: &Store) {
        let closed: Vec<Option<Grammar>> = (0..self.sorts.len()).map(|sort| self.closed(sort, store)).collect();
        for (sort, closed) in self.sorts.iter_mut().zip(closed) {
            closed.into_iter().for_each(|closed| *sort = Sort::Grammar(closed));
        }
        let gains_holes = |system: &Self, sort: &usize| {
            let leads_to_one =
                |&shape: &usize| system.shapes[shape].variables.iter().any(|one| system.has_holes(one.0));
            system.grammar(*sort).is_some_and(|own| !own.has_holes && own.shapes.iter().any(leads_to_one))
        };
        while let Some(Sort::Grammar(grammar)) =
            (0..self.sorts.len()).find(|sort| gains_holes(self, sort)).map(|sort| &mut self.sorts[sort])
        {
            grammar.has_holes = true;
        }
    }

    fn closed(&self, sort: usize, store: &Store) -> Option<Grammar> {
        let (mut shapes, mut seen) = (Vec::new(), vec![sort]);
        let mut waiting: Vec<usize> = self.grammar(sort)?.shapes.iter().rev().copied().collect();
        while let Some(shape) = waiting.pop() {
            match self.shapes[shape].pattern {
                Pattern::Variable(_, Some(inner)) if let Some(grammar) = self.grammar(inner) => {
                    waiting.extend(grammar.shapes.iter().rev().filter(|_| !seen.contains(&inner)));
                    seen.push(inner);
                }
                _ => shapes.push(shape),
            }
        }
        let nodes = || {
            shapes
                .iter()
                .filter_map(|&at| if let Pattern::Node(node) = &self.shapes[at].pattern { Some(node) } else { None })
        };
        let closed = nodes().filter(|node| {
            store.symbol(node.symbol).is_associative
                && matches!(node.operands[..], [Pattern::Variable(_, one), Pattern::Variable(_, other)] if [one, other] == [Some(sort); 2])
                && nodes().filter(|other| other.symbol == node.symbol).count() == 1
        });
        let closed_under = closed.map(|node| node.symbol).collect();
        Some(Grammar { shapes, has_holes: false, closed_under })
    }
}

impl<'s> Explorer<'s> {
    pub(super) fn is_member(&mut self, sort: usize, term: Term) -> Outcome<bool> {
        let grammar = match &self.system.sorts[sort] {
            Sort::Hole(hole) => return Ok(*hole == term),
            Sort::Type(kind, _) => return Ok(self.is_of(kind, term)),
            Sort::Tested(code) => return self.holds(*code, [term].into_iter().collect()),
            Sort::Grammar(grammar) => grammar,
        };
        if let Some(&known) = self.members.get(&(sort as u32, term)) {
            return Ok(known);
        }
        let before = self.host.effects();
        let is_member = guarded(|| self.has_shape(grammar, sort, term))?;
        self.members.extend((self.host.effects() == before).then_some(((sort as u32, term), is_member)));
        Ok(is_member)
    }

    fn has_shape(&mut self, grammar: &'s Grammar, sort: usize, term: Term) -> Outcome<bool> {
        let (system, symbol) = (self.system, self.store.symbol_of(term));
        // Trying each way to split the operands would come to the same, in exponential time.
        let is_closed = grammar.closed_under.contains(&symbol);
        if is_closed && !self.any_of(&self.store.row(term), |this, &one| this.is_member(sort, one).map(|is| !is))? {
            return Ok(true);
        }
        self.any_of(&grammar.shapes, |this, &shape| {
            let Shape { pattern, variables } = &system.shapes[shape];
            if !this.may_match(pattern, term) || (is_closed && matches!(pattern, Pattern::Node(_))) {
                return Ok(false);
            }
            this.ends_early(|this| {
                this.with_variables(variables.len(), term, |this, at| {
                    this.matches(pattern, term, at, &mut |_| Err(Halt::Enough))
                })
            })
        })
    }

    fn any_of<T>(&mut self, all: &[T], mut holds: impl FnMut(&mut Self, &T) -> Outcome<bool>) -> Outcome<bool> {
        all.iter().map(|one| holds(self, one)).find(|holds| !matches!(holds, Ok(false))).unwrap_or(Ok(false))
    }

    fn is_of(&mut self, kind: &Type, term: Term) -> bool {
        let has_operands = !self.store.operands(term).is_empty();
        match (kind, &self.store.top(term).top) {
            (Type::Union(members), _) => members.iter().any(|member| self.is_of(member, term)),
            (Type::Terms(wanted), Top::Head(head)) => match *head {
                Head::Name(word) => *wanted == tree::Head::Name(word.name),
                Head::Call(word, _) => *wanted == tree::Head::Prefix(word.name),
                Head::Infix(operator) => *wanted == tree::Head::Infix(operator.word.name),
                Head::Postfix(operator) => *wanted == tree::Head::Postfix(operator.word.name),
                Head::Apply => false,
            },
            (Type::Kinds(kinds), _) if has_operands => kinds.meets(Types::TREE | Types::TERM),
            (Type::Trees(kinds), _) if has_operands => {
                let leaves = vec![self.store.tree(Term::ZERO); self.store.top(term).arity];
                kinds.admits_tree(&self.store.assembled(term, leaves))
            }
            _ => !has_operands && kind.admits(&self.store.value(term)) == Some(true),
        }
    }

    /// Whether a member of the sort may have the top of that term.
    pub(super) fn may_have(&mut self, sort: usize, term: Term) -> Outcome<bool> {
        let system = self.system;
        match &system.sorts[sort] {
            Sort::Hole(_) => Ok(false),
            Sort::Type(kind, _) => Ok(self.is_of(kind, term)),
            Sort::Tested(_) => Ok(true),
            Sort::Grammar(grammar) => {
                self.any_of(&grammar.shapes, |this, &shape| match &system.shapes[shape].pattern {
                    Pattern::Variable(_, Some(inner)) => this.may_have(*inner, term),
                    pattern => Ok(this.may_match(pattern, term)),
                })
            }
        }
    }
}
