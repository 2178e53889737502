//! Terms, each kept once. Those that the equations make equal are one: operands are flattened and sorted.

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::rc::Rc;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::block::{Signature, Theory};
use super::form::{Head, is_capital};
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Tree, fixities};
use crate::value::{Key, Value};

/// A position in a store, or with the top bit a small integer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

/// While a hash table grows, it takes this many times its size.
pub const GROWING: usize = 3;

pub type Row = SmallVec<[Term; 12]>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SymbolId(u32);

/// What stands at the top of a term.
#[derive(Clone)]
pub enum Top {
    SmallInteger,
    /// A literal, or a value that is no tree, such as a list.
    Atom(Value),
    /// A bound name in a canonical term: the number of binders that are nested inside its own, at most.
    Bound(u32),
    Head(Head),
}

#[derive(Clone)]
pub struct Symbol {
    pub top: Top,
    pub arity: usize,
    pub is_commutative: bool,
    pub is_associative: bool,
    pub is_binder: bool,
    /// Whether it makes a term of its operands just as they come.
    pub is_free: bool,
    order: (u8, &'static str),
}

#[derive(Clone)]
pub struct Store {
    pub theory: Rc<Theory>,
    /// Each term is its symbol, its number of operands, and those.
    cells: Vec<Term>,
    table: HashTable<Term>,
    symbols: Vec<Symbol>,
    heads: FxHashMap<Signature, SymbolId>,
    atoms: FxHashMap<(u64, Key), SymbolId>,
    bound: Vec<SymbolId>,
    /// The terms before this one are the rules' own.
    reserved: Term,
    pub(super) trees: FxHashMap<Term, Tree>,
    /// Room for the trees of one large term, beside those that are always kept.
    pub(super) trees_needed: usize,
    pub(super) free: FxHashMap<Term, Rc<[Term]>>,
    pub(super) canonical: FxHashMap<Term, (Term, u32)>,
}

impl Term {
    /// No term: what a variable has before it is bound.
    pub const NONE: Self = Self(0);
    pub const ZERO: Self = Self(Self::SMALL);
    const SMALL: u32 = 1 << 31;

    pub fn integer(self) -> Option<i64> {
        (self.0 >= Self::SMALL).then_some(i64::from((self.0 << 1) as i32 >> 1))
    }
}

fn cells_of(cells: &[Term], term: Term) -> &[Term] {
    &cells[term.0 as usize..][..2 + cells[term.0 as usize + 1].0 as usize]
}

fn hash(symbol: Term, operands: &[Term]) -> u64 {
    FxBuildHasher.hash_one((symbol, operands))
}

impl Store {
    /// Past this many cells, the next step might leave positions no room beside the small integers.
    const MOST_CELLS: usize = 7 << 28;

    pub fn new(theory: Rc<Theory>) -> Self {
        let (table, symbols, heads, atoms, bound, reserved, trees, free, canonical) = Default::default();
        let cells = vec![Term::NONE; 2];
        let mut store = Self {
            theory,
            cells,
            table,
            symbols,
            heads,
            atoms,
            bound,
            reserved,
            trees,
            trees_needed: 0,
            free,
            canonical,
        };
        store.add_symbol(Top::SmallInteger, (0, ""));
        store
    }

    pub fn bytes(&self) -> usize {
        let tables = 6 * self.table.capacity()
            + 32 * (self.atoms.capacity() + self.free.capacity())
            + 16 * self.canonical.capacity();
        4 * self.cells.len() + GROWING * tables + size_of::<Symbol>() * self.symbols.len() + 48 * self.free.len()
    }

    pub fn is_full(&self) -> bool {
        self.cells.len() > Self::MOST_CELLS
    }

    /// Frees what only making terms needs.
    pub fn close(&mut self) {
        (self.table, self.free, self.canonical) = Default::default();
    }

    pub fn reserve_names(&mut self) {
        self.reserved = Term(self.cells.len() as u32);
    }

    /// Whether a rule or a grammar has that name as a constant.
    pub fn is_reserved(&self, name: Term) -> bool {
        name.0 < self.reserved.0
    }

    fn add_symbol(&mut self, top: Top, order: (u8, &'static str)) -> SymbolId {
        let (is_commutative, is_associative, is_binder, is_free) = (false, false, false, true);
        self.symbols.push(Symbol { top, arity: 0, is_commutative, is_associative, is_binder, is_free, order });
        SymbolId(self.symbols.len() as u32 - 1)
    }

    pub fn symbol_for(&mut self, head: Head, arity: usize) -> SymbolId {
        let signature @ ((rank, name), _) = (head.key(), arity);
        if let Some(&known) = self.heads.get(&signature) {
            return known;
        }
        let id = self.add_symbol(Top::Head(head), (rank + 3, name.spelling()));
        let (symbol, theory) = (&mut self.symbols[id.0 as usize], &self.theory);
        [symbol.is_commutative, symbol.is_associative, symbol.is_binder] =
            [&theory.commutative, &theory.associative, &theory.binders].map(|all| all.contains(&signature));
        symbol.arity = arity;
        let is_special = matches!(head, Head::Apply) || symbol.is_negation();
        symbol.is_free = !(symbol.is_commutative || symbol.is_associative || is_special);
        self.heads.insert(signature, id);
        id
    }

    #[inline]
    pub fn symbol_of(&self, term: Term) -> SymbolId {
        SymbolId(self.cells.get(term.0 as usize).map_or(0, |symbol| symbol.0))
    }

    #[inline]
    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.0 as usize]
    }

    #[inline]
    pub fn top(&self, term: Term) -> &Symbol {
        self.symbol(self.symbol_of(term))
    }

    #[inline]
    pub fn operands(&self, term: Term) -> &[Term] {
        if term.0 >= Term::SMALL { &[] } else { &cells_of(&self.cells, term)[2..] }
    }

    pub fn row(&self, term: Term) -> Row {
        Row::from_slice(self.operands(term))
    }

    pub fn word(&self, term: Term) -> Option<Word> {
        if let Top::Head(Head::Name(word)) = self.top(term).top { Some(word) } else { None }
    }

    /// A literal's value.
    pub fn atom_of(&self, term: Term) -> Option<Value> {
        if let Top::Atom(value) = &self.top(term).top {
            Some(value.clone())
        } else {
            term.integer().map(Value::Integer)
        }
    }

    fn intern(&mut self, symbol: SymbolId, operands: &[Term]) -> Term {
        let (Self { cells, table, .. }, symbol) = (self, Term(symbol.0));
        let is_same =
            |&known: &Term| matches!(cells_of(cells, known), [own, _, rest @ ..] if *own == symbol && rest == operands);
        let rehash = |&known: &Term| hash(cells[known.0 as usize], &cells_of(cells, known)[2..]);
        let (new, entry) = (Term(cells.len() as u32), table.entry(hash(symbol, operands), is_same, rehash));
        let term = *entry.or_insert(new).get();
        if term == new {
            cells.extend([symbol, Term(operands.len() as u32)]);
            cells.extend_from_slice(operands);
        }
        term
    }

    pub fn atom(&mut self, value: &Value) -> Term {
        if let Value::Integer(small @ -0x4000_0000..0x4000_0000) = value {
            return Term(*small as u32 | Term::SMALL);
        }
        let key = (value.tag(), Key(value.clone()));
        let symbol = self.atoms.get(&key).copied().unwrap_or_else(|| {
            let symbol = self.add_symbol(Top::Atom(value.clone()), (1, ""));
            *self.atoms.entry(key).or_insert(symbol)
        });
        self.intern(symbol, &[])
    }

    pub fn bound_name(&mut self, height: u32) -> Term {
        while self.bound.len() <= height as usize {
            let symbol = self.add_symbol(Top::Bound(self.bound.len() as u32), (2, ""));
            self.bound.push(symbol);
        }
        self.intern(self.bound[height as usize], &[])
    }

    pub fn name(&mut self, word: Word) -> Term {
        self.node(Head::Name(word), &[])
    }

    pub fn node(&mut self, head: Head, operands: &[Term]) -> Term {
        let symbol = self.symbol_for(head, operands.len());
        self.make(symbol, operands)
    }

    /// An associative symbol takes any number of operands. Of one, the term is that one.
    #[inline]
    pub fn make(&mut self, symbol: SymbolId, operands: &[Term]) -> Term {
        if self.symbol(symbol).is_free { self.intern(symbol, operands) } else { self.normalise(symbol, operands) }
    }

    fn normalise(&mut self, id: SymbolId, operands: &[Term]) -> Term {
        let symbol = self.symbol(id);
        if symbol.is_negation() {
            let positive = self.atom_of(operands[0]).filter(|value| sign(value) == Some(Ordering::Greater));
            return if let Some(value) = positive { self.atom(&negated(&value)) } else { self.intern(id, operands) };
        } else if let Top::Head(Head::Apply) = symbol.top {
            return match self.word(operands[0]).filter(|word| !is_capital(*word)) {
                Some(word) => self.node(call(word), &operands[1..]),
                None => self.intern(id, operands),
            };
        }
        let mut flat = SmallVec::<[Term; 32]>::new();
        for operand in operands {
            let is_nested = symbol.is_associative && self.symbol_of(*operand) == id;
            flat.extend_from_slice(if is_nested { self.operands(*operand) } else { std::slice::from_ref(operand) });
        }
        if symbol.is_commutative {
            // Most are in order already, and each of the others is put in its place.
            for end in 1..flat.len() {
                if self.compare(flat[end - 1], flat[end]).is_gt() {
                    let at = flat[..end].partition_point(|&earlier| self.compare(earlier, flat[end]).is_le());
                    flat[at..=end].rotate_right(1);
                }
            }
        }
        if let [only] = flat[..] { only } else { self.intern(id, &flat) }
    }

    /// An order that depends on the terms alone: numbers, other literals, names, and then the rest by their heads.
    pub fn compare(&self, one: Term, other: Term) -> Ordering {
        if one == other {
            return Ordering::Equal;
        } else if let (Some(one), Some(other)) = (one.integer(), other.integer()) {
            return one.cmp(&other);
        } else if self.symbol_of(one) == self.symbol_of(other) {
            let (one, other) = (self.operands(one), self.operands(other));
            return match one.iter().zip(other).find(|(one, other)| one != other) {
                Some((&one, &other)) if one.integer().and(other.integer()).is_some() => self.compare(one, other),
                Some((&one, &other)) => guarded(|| self.compare(one, other)),
                None => one.len().cmp(&other.len()),
            };
        }
        match (self.top(one), self.top(other)) {
            (Symbol { top: Top::Atom(one), .. }, Symbol { top: Top::Atom(other), .. }) => {
                one.total_order(other).then(one.tag().cmp(&other.tag()))
            }
            (Symbol { top: Top::Bound(one), .. }, Symbol { top: Top::Bound(other), .. }) => one.cmp(other),
            (one, other) => (one.order, one.arity).cmp(&(other.order, other.arity)),
        }
    }

    /// The operands that a term with another top has under that symbol: a call applies its head, and `-1` negates.
    pub fn seen_as(&mut self, id: SymbolId, term: Term) -> Option<Row> {
        let (symbol, arity) = (self.symbol(id), self.symbol(id).arity);
        match symbol.top {
            Top::Head(Head::Apply) => self.as_application(term).filter(|row| row.len() == arity),
            _ if symbol.is_negation() => self.magnitude(term).map(|number| Row::from_slice(&[number])),
            _ => None,
        }
    }

    /// The number that a negative one is the negation of.
    fn magnitude(&mut self, term: Term) -> Option<Term> {
        self.atom_of(term).filter(|value| sign(value) == Some(Ordering::Less)).map(|value| self.atom(&negated(&value)))
    }

    /// A call as what it calls, and then its operands.
    fn as_application(&mut self, term: Term) -> Option<Row> {
        match self.top(term).top {
            Top::Head(Head::Apply) => Some(self.row(term)),
            Top::Head(Head::Call(word, _)) => Some([self.name(word)].into_iter().chain(self.row(term)).collect()),
            _ => None,
        }
    }

    pub fn with_operand(&mut self, term: Term, position: usize, operand: Term) -> Term {
        let mut operands = self.row(term);
        operands[position] = operand;
        self.make(self.symbol_of(term), &operands)
    }

    /// The term's top over other operands. Only a call takes any number of them.
    pub fn rebuilt(&mut self, term: Term, operands: &[Term]) -> Option<Term> {
        match self.top(term).top {
            Top::Head(head @ Head::Call(..)) => Some(self.node(head, operands)),
            _ if operands.len() != self.operands(term).len() => None,
            _ if operands.is_empty() => Some(term),
            _ => Some(self.make(self.symbol_of(term), operands)),
        }
    }

    /// Copies a term of another store.
    pub fn import(&mut self, from: &Self, term: Term, done: &mut FxHashMap<Term, Term>) -> Term {
        if let Some(&known) = done.get(&term) {
            return known;
        }
        let own = match &from.top(term).top {
            Top::SmallInteger => term,
            Top::Atom(value) => self.atom(value),
            Top::Bound(height) => self.bound_name(*height),
            Top::Head(head) => {
                let operands: Row =
                    from.operands(term).iter().map(|&one| guarded(|| self.import(from, one, done))).collect();
                let symbol = self.symbol_for(*head, from.top(term).arity);
                self.make(symbol, &operands)
            }
        };
        *done.entry(term).or_insert(own)
    }
}

impl Symbol {
    /// Whether they differ at most in their numbers of operands.
    pub fn shares_head(&self, other: &Self) -> bool {
        matches!((&self.top, &other.top), (Top::Head(own), Top::Head(other)) if own.key() == other.key())
    }

    /// With a positive number, it makes the negative one.
    pub fn is_negation(&self) -> bool {
        matches!(self.top, Top::Head(Head::Call(word, _)) if word.name == Name::MINUS) && self.arity == 1
    }
}

/// The head of a call that was not written as one.
pub fn call(word: Word) -> Head {
    Head::Call(word, Some(fixities(word).prefix).filter(|&precedence| precedence != 0))
}

fn sign(value: &Value) -> Option<Ordering> {
    value.order(&Value::Integer(0)).flatten()
}

fn negated(number: &Value) -> Value {
    if let Value::Real(real) = number {
        Value::Real(-real)
    } else {
        Value::integer(-&*number.to_big().unwrap_or_default())
    }
}
