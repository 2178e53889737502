//! Links the blocks of a rule set, and the grammars that they name, into one system over one store.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Host;
use super::block::{Block, Condition, Line, Meaning, Theory};
use super::form::Form;
use super::sorts::{Grammar, Shape, Sort};
use super::store::{Store, SymbolId, Term};
use super::values::{Instance, Parts};
use crate::source::{Diagnostic, Span};
use crate::stack::guarded;
use crate::syntax::Word;
use crate::tree::Tree;
use crate::value::{Outcome, RuleId, Value};

/// A pattern or a template. Its numbers are positions in the system, but for that of a variable.
pub enum Pattern {
    Constant(Term),
    Variable(usize, Option<usize>),
    Splice(usize),
    Node(Box<Node>),
}

pub struct Node {
    pub symbol: SymbolId,
    /// In a pattern whose operands may come in any order, variables are last.
    pub operands: Vec<Pattern>,
    /// Whether it can match in one way only: it has no equation and no binder in it.
    pub is_simple: bool,
    /// For a binder, whether the pattern has its name outside it too.
    pub shares_name: bool,
}

pub enum Set {
    /// The rules at those positions.
    Block(Range<usize>),
    All(Vec<Set>),
    Anywhere(Box<Set>),
    Inside(Box<Set>, usize),
}

pub struct Rule {
    /// A position in `names`.
    pub name: usize,
    /// Its block's rules, which its premises use.
    pub siblings: Range<usize>,
    pub pattern: Pattern,
    pub conditions: Vec<Condition<Pattern>>,
    pub template: Pattern,
    pub variables: usize,
    /// Whether it gives the same for a whole sum as for any part that it matches, as `X + 0 -> X` does.
    pub absorbs: bool,
    block: Rc<Block>,
}

pub struct Code {
    pub callable: Value,
    /// The number and the name of each variable that it takes.
    pub takes: Vec<(usize, Tree)>,
    pub written: Tree,
}

#[derive(Default)]
pub struct System {
    pub sets: Vec<Set>,
    /// The sorts of the grammars that were asked for.
    pub grammars: Vec<usize>,
    pub rules: Vec<Rule>,
    pub names: Vec<String>,
    pub sorts: Vec<Sort>,
    pub shapes: Vec<Shape>,
    pub code: Vec<Code>,
}

impl Drop for Node {
    fn drop(&mut self) {
        guarded(|| self.operands.clear());
    }
}

impl Pattern {
    pub fn is_simple(&self) -> bool {
        !matches!(self, Self::Node(node) if !node.is_simple)
    }
}

impl Rule {
    /// The line of the rule at that position.
    pub fn line(&self, position: usize) -> &Line {
        &self.block.lines[position - self.siblings.start]
    }
}

impl Set {
    fn is_at_top(&self) -> bool {
        matches!(self, Self::Block(_)) || matches!(self, Self::All(sets) if sets.iter().all(Self::is_at_top))
    }

    /// Whether its steps are found in the order of their places.
    pub fn is_ordered(&self) -> bool {
        if let Self::Anywhere(inner) = self { inner.is_at_top() } else { self.is_at_top() }
    }
}

/// The grammars that rules have led to on the way here. Each use of such a rule would give a new value.
type Named = rpds::List<(RuleId, usize), archery::RcK>;

/// Grammars that name each other more deeply than this are being made without end.
const DEEPEST_GRAMMAR: usize = 1000;

struct Linker<'a> {
    system: System,
    store: Store,
    host: &'a mut dyn Host,
    names: FxHashMap<String, usize>,
    /// By the address of the value, which is kept.
    grammars: FxHashMap<usize, (usize, Value)>,
    of_files: FxHashMap<RuleId, usize>,
    /// The sorts that `inside` takes, and where each is written.
    contexts: Vec<(usize, Span)>,
    depth: usize,
}

/// Where a block's own numbers lead.
struct Linked {
    first_code: usize,
    sorts: Vec<usize>,
}

fn theory_of(sets: &[&Value]) -> Outcome<Theory> {
    let (mut theory, mut waiting) = (Theory::default(), sets.to_vec());
    while let Some(set) = waiting.pop() {
        match Parts::of(set)? {
            Parts::Block(instance) => theory.add(&instance.block.theory),
            Parts::Anywhere(inner) | Parts::Inside(inner, _) => waiting.push(inner),
            Parts::Both(one, other) => waiting.extend([one, other]),
        }
    }
    Ok(theory)
}

impl System {
    pub fn link(host: &mut dyn Host, sets: &[&Value], grammars: &[&Value]) -> Outcome<(Self, Store)> {
        let (system, names, known, of_files, contexts, depth) = Default::default();
        let store = Store::new(Rc::new(theory_of(sets)?));
        let mut linker = Linker { system, store, host, names, grammars: known, of_files, contexts, depth };
        linker.system.sorts.push(Sort::Hole(linker.store.name(Word::new("hole"))));
        linker.system.sets = sets.iter().map(|set| linker.set(set)).collect::<Outcome<_>>()?;
        let grammars = grammars.iter().map(|grammar| linker.grammar(grammar, None, &Named::default()));
        linker.system.grammars = grammars.collect::<Outcome<_>>()?;
        linker.system.close_grammars(&linker.store);
        if let Some(&(_, span)) = linker.contexts.iter().find(|(sort, _)| !linker.system.has_holes(*sort)) {
            let error = Diagnostic::error(span, "`inside` takes a context, and this grammar has no `hole`");
            return Err(error
                .help("`hole` marks where the rules apply: `Head is grammar { hole; app(Head, Term) }`")
                .into());
        }
        linker.store.reserve_names();
        Ok((linker.system, linker.store))
    }
}

impl Linker<'_> {
    fn set(&mut self, value: &Value) -> Outcome<Set> {
        let (mut sets, mut waiting) = (Vec::new(), vec![value]);
        while let Some(value) = waiting.pop() {
            self.host.tick()?;
            match Parts::of(value)? {
                Parts::Block(instance) => sets.push(self.block(&instance)?),
                Parts::Both(one, other) => waiting.extend([other, one]),
                Parts::Anywhere(inner) => sets.push(match guarded(|| self.set(inner))? {
                    anywhere @ Set::Anywhere(_) => anywhere,
                    other => Set::Anywhere(Box::new(other)),
                }),
                Parts::Inside(inner, context) => {
                    let inner = Box::new(guarded(|| self.set(inner))?);
                    let sort = self.grammar(context, None, &Named::default())?;
                    self.contexts.push((sort, Instance::of_grammar(context)?.block.written.span));
                    sets.push(Set::Inside(inner, sort));
                }
            }
        }
        Ok(match &sets[..] {
            [_] => sets.remove(0),
            all if all.iter().all(|set| matches!(set, Set::Anywhere(_))) => {
                let inner = |set| if let Set::Anywhere(inner) = set { *inner } else { set };
                Set::Anywhere(Box::new(Set::All(sets.into_iter().map(inner).collect())))
            }
            _ => Set::All(sets),
        })
    }

    fn block(&mut self, instance: &Instance) -> Outcome<Set> {
        let (linked, first) = (self.linked(instance, &Named::default())?, self.system.rules.len());
        let siblings = first..first + instance.block.lines.len();
        for line in &instance.block.lines {
            let mut conditions = Vec::new();
            for condition in &line.conditions {
                conditions.push(match condition {
                    Condition::Test(code) => Condition::Test(linked.first_code + code),
                    Condition::Premise(from, to, written) => {
                        let (from, to) = (self.pattern(from, &linked, None)?, self.pattern(to, &linked, Some(to))?);
                        Condition::Premise(from, to, written.clone())
                    }
                });
            }
            let name = *self.names.entry(line.name.clone()).or_insert_with(|| {
                self.system.names.push(line.name.clone());
                self.system.names.len() - 1
            });
            let pattern = self.pattern(&line.pattern, &linked, Some(&line.pattern))?;
            let template = self.pattern(&line.template, &linked, None)?;
            let absorbs = self.absorbs(&instance.block, line, &pattern, &template);
            let (siblings, variables, block) = (siblings.clone(), line.variables.len(), instance.block.clone());
            self.system.rules.push(Rule { name, siblings, pattern, conditions, template, variables, absorbs, block });
        }
        Ok(Set::Block(siblings))
    }

    fn absorbs(&self, block: &Block, line: &Line, pattern: &Pattern, template: &Pattern) -> bool {
        let Pattern::Node(sum) = pattern else { return false };
        let summands = match template {
            Pattern::Node(own) if own.symbol == sum.symbol => &own.operands,
            other => std::slice::from_ref(other),
        };
        let is_passed_on = |variable: usize| {
            let is_taken = |code: &usize| block.code[*code].takes.iter().any(|taken| taken.0 == variable);
            let looks = |form: &Form| form.walk().any(|part| matches!(part, Form::Splice(code) if is_taken(code)));
            let is_tested = line.conditions.iter().any(|condition| match condition {
                Condition::Test(code) => is_taken(code),
                Condition::Premise(from, to, _) => from.uses(variable) + to.uses(variable) > 0 || looks(from),
            });
            (line.pattern.uses(variable), line.template.uses(variable)) == (1, 1)
                && !(is_tested || looks(&line.template))
                && summands.iter().any(|summand| matches!(summand, Pattern::Variable(own, _) if *own == variable))
        };
        self.store.symbol(sum.symbol).is_commutative
            && sum.operands.iter().any(|operand| matches!(operand, Pattern::Variable(own, None) if is_passed_on(*own)))
    }

    fn linked(&mut self, Instance { block, code }: &Instance, named: &Named) -> Outcome<Linked> {
        let mut linked = Linked { first_code: self.system.code.len(), sorts: Vec::new() };
        self.system.code.extend(block.code.iter().zip(code).map(|(own, callable)| Code {
            callable: callable.clone(),
            takes: own.takes.clone(),
            written: own.tree.clone(),
        }));
        for sort in &block.sorts {
            let written = sort.written.clone();
            let position = match &sort.meaning {
                Meaning::Type(kind) => self.add_sort(Sort::Type(kind.clone(), written)),
                Meaning::Tested => self.add_sort(Sort::Tested(linked.first_code + sort.code)),
                Meaning::Grammar(rule) => {
                    let id = rule.map(|rule| rule.0);
                    let known = named.iter().find(|known| Some(known.0) == id).map(|known| known.1);
                    match known.or_else(|| self.of_files.get(&id?).copied()) {
                        Some(known) => known,
                        None => self
                            .value_of(linked.first_code + sort.code)
                            .and_then(|value| guarded(|| self.grammar(&value, *rule, named)))
                            .map_err(|stop| stop.at(written.span))?,
                    }
                }
            };
            linked.sorts.push(position);
        }
        Ok(linked)
    }

    /// The value of code that takes no variable.
    fn value_of(&mut self, code: usize) -> Outcome<Value> {
        let Code { callable, written, .. } = &self.system.code[code];
        self.host.call(&self.store.theory, callable, vec![Value::Nil], written.span)
    }

    fn add_sort(&mut self, sort: Sort) -> usize {
        self.system.sorts.push(sort);
        self.system.sorts.len() - 1
    }

    fn grammar(&mut self, value: &Value, rule: Option<(RuleId, Option<Span>)>, named: &Named) -> Outcome<usize> {
        let (instance, address) =
            (Instance::of_grammar(value)?, if let Value::Term(term) = value { term.address() } else { 0 });
        if let Some(known) = self.grammars.get(&address) {
            return Ok(known.0);
        } else if self.depth > DEEPEST_GRAMMAR {
            let error =
                Diagnostic::error(instance.block.written.span, "this grammar leads to new grammars without end");
            return Err(error
                .help("a grammar that contains itself has to name itself: `L is grammar { nil; cons(G, L) }`")
                .into());
        }
        let position = self.add_sort(Sort::Grammar(Grammar::default()));
        self.grammars.insert(address, (position, value.clone()));
        // A local rule's name means the same again only in what is written in that rule.
        let named = match rule {
            Some((id, Some(body))) if body.contains(instance.block.written.span) => named.push_front((id, position)),
            _ => Named::default(),
        };
        self.of_files.extend(rule.filter(|rule| rule.1.is_none()).map(|rule| (rule.0, position)));
        self.depth += 1;
        let (linked, mut shapes) = (self.linked(&instance, &named)?, Vec::new());
        self.depth -= 1;
        for (form, variables) in &instance.block.shapes {
            let pattern = self.pattern(form, &linked, Some(form))?;
            shapes.push(self.system.shapes.len());
            self.system.shapes.push(Shape::new(pattern, *variables, &self.store, &self.system.sorts));
        }
        self.system.sorts[position] = Sort::Grammar(Grammar { shapes, ..Grammar::default() });
        Ok(position)
    }

    /// With `whole`, the form is a part of that pattern, and otherwise of a template.
    fn pattern(&mut self, form: &Form, linked: &Linked, whole: Option<&Form>) -> Outcome<Pattern> {
        let (head, forms) = match form {
            Form::Variable(number, sort) => return Ok(Pattern::Variable(*number, sort.map(|sort| linked.sorts[sort]))),
            Form::Splice(code) if whole.is_none() => return Ok(Pattern::Splice(linked.first_code + code)),
            Form::Splice(code) => {
                return self.value_of(linked.first_code + code).and_then(|value| self.constant(&value));
            }
            Form::Value(value) => return self.constant(value),
            Form::Node(head, forms) => (*head, forms),
        };
        let operands =
            forms.iter().map(|form| guarded(|| self.pattern(form, linked, whole))).collect::<Outcome<_>>()?;
        let symbol = self.store.symbol_for(head, forms.len());
        let shares_name = self.store.symbol(symbol).is_binder
            && matches!((&forms[0], whole), (Form::Variable(name, _), Some(whole))
                if whole.uses(*name) > 1 + forms[forms.len() - 1].uses(*name));
        Ok(self.node(symbol, operands, shares_name))
    }

    fn constant(&mut self, value: &Value) -> Outcome<Pattern> {
        self.store.term(value).map(|term| self.ground(term))
    }

    fn ground(&mut self, term: Term) -> Pattern {
        let operands: Vec<Pattern> = self.store.row(term).into_iter().map(|one| guarded(|| self.ground(one))).collect();
        if operands.is_empty() {
            Pattern::Constant(term)
        } else {
            self.node(self.store.symbol_of(term), operands, false)
        }
    }

    fn node(&mut self, id: SymbolId, mut operands: Vec<Pattern>, shares_name: bool) -> Pattern {
        let symbol = self.store.symbol(id).clone();
        match operands[..] {
            [] => return Pattern::Constant(self.store.make(id, &[])),
            [Pattern::Constant(number)] if symbol.is_negation() && self.store.atom_of(number).is_some() => {
                return Pattern::Constant(self.store.make(id, &[number]));
            }
            _ => {}
        }
        if symbol.is_associative {
            let flat = |operand| match operand {
                Pattern::Node(mut inner) if inner.symbol == id => std::mem::take(&mut inner.operands),
                other => vec![other],
            };
            operands = operands.into_iter().flat_map(flat).collect();
        }
        if symbol.is_commutative {
            operands.sort_by_key(|operand| match operand {
                Pattern::Variable(_, sort) => 1 + u8::from(sort.is_none()),
                _ => 0,
            });
        }
        let is_plain = symbol.is_free && !symbol.is_binder;
        let is_simple = is_plain && operands.iter().all(Pattern::is_simple);
        Pattern::Node(Box::new(Node { symbol: id, operands, is_simple, shares_name }))
    }
}
