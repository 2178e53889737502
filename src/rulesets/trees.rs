//! Values to terms, and terms to trees in their one spelling.

use rustc_hash::FxHashMap;

use super::form::{Form, Head, View, view};
use super::store::{Row, Store, Term, Top, call};
use crate::source::{Diagnostic, SourceId, Span};
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{self, Brackets, Joint, Kind, Operator, Origin, Tree};
use crate::value::{Outcome, Style, Value, fail};

/// Trees that are kept for the next terms to share.
const TREES_KEPT: usize = 1 << 12;
/// In nodes, and in bytes.
const LARGEST_SKETCH: usize = 10_000;
const LONGEST_TEXT: usize = 1_000_000;

/// The terms of the shared parts that have been read, by their addresses.
type Seen = FxHashMap<usize, Term>;

fn nowhere() -> Span {
    Span::new(SourceId::PRELUDE, 0..0)
}

fn node(kind: Kind) -> Tree {
    Tree::new(kind, nowhere(), Origin::Made)
}

fn bracketed(inside: Tree) -> Tree {
    node(Kind::Block(Brackets { opening: Name::PARENTHESIS.word(), closing: ")" }, inside))
}

fn called(left: Tree, listed: Option<u16>, mut operands: Vec<Tree>) -> Tree {
    // A tuple at the end would pass for more operands.
    let last = operands.pop().map(|last| if last.infix(Name::COMMA).is_some() { bracketed(last) } else { last });
    let (comma, is_one) =
        (Operator { word: Name::COMMA.word(), precedence: 105 }, last.is_some() && operands.is_empty());
    let last = last.unwrap_or_else(|| node(Kind::Name(Name::EMPTY.word())));
    let all = operands.into_iter().rfold(last, |rest, operand| node(Kind::Infix(comma, operand, rest)));
    node(match listed {
        Some(precedence) if is_one && !all.is_block() => Kind::Prefix(Joint::Listed(precedence), left, all),
        Some(precedence) => Kind::Prefix(Joint::Listed(precedence), left, bracketed(all)),
        None => Kind::Prefix(Joint::Touching, left, bracketed(all)),
    })
}

impl Store {
    pub fn term(&mut self, value: &Value) -> Outcome<Term> {
        self.of_value(value, &mut Seen::default())
    }

    fn of_value(&mut self, value: &Value, seen: &mut Seen) -> Outcome<Term> {
        match value {
            Value::Tree(tree) => self.of_tree(tree, seen),
            Value::Boolean(_) | Value::Nil => self.of_tree(&value.to_tree(nowhere()), &mut Seen::default()),
            Value::Thunk(field) => match field.known() {
                Some(known) => self.of_value(&known, seen),
                None => fail("a value with a lazy field that has not been evaluated is no term"),
            },
            Value::Term(term) if term.constructor().word.spelling == "rule_set" => {
                let error = Diagnostic::unplaced("a rule set cannot be a part of a term");
                Err(error
                    .help("a term is taken as it is written; for the value of a call, write `[[reduce(R, T)]]`")
                    .into())
            }
            Value::Term(term) if let Some(&known) = seen.get(&term.address()) => Ok(known),
            Value::Term(term) => {
                let (word, precedence) = (term.constructor().word, term.constructor().precedence);
                let head = match term.constructor().head {
                    tree::Head::Name(_) => Head::Name(word),
                    tree::Head::Infix(_) => Head::Infix(Operator { word, precedence }),
                    tree::Head::Postfix(_) => Head::Postfix(Operator { word, precedence }),
                    _ => call(word),
                };
                let fields = term.fields().iter().map(|field| guarded(|| self.of_value(field, seen)));
                let operands = fields.collect::<Outcome<Row>>()?;
                self.check_binder(head, &operands)?;
                Ok(*seen.entry(term.address()).or_insert(self.node(head, &operands)))
            }
            _ => Ok(self.atom(value)),
        }
    }

    /// A binder's head over anything else would bind nothing, and `substitute` would capture names under it.
    fn check_binder(&mut self, head: Head, operands: &[Term]) -> Outcome<()> {
        let counts = || self.theory.binders.iter().filter(|binder| binder.0 == head.key()).map(|binder| binder.1);
        let Some(count) = counts().next() else { return Ok(()) };
        if counts().any(|count| count == operands.len()) && self.word(operands[0]).is_some() {
            return Ok(());
        }
        let term = self.node(head, operands);
        let error = Diagnostic::unplaced(format!(
            "`{}` is a binder, so it needs {count} operands, and a name as the first",
            self.brief(term)
        ));
        Err(error.help("a type is an operand of its own, as in `binder lam(X, Type, Body)`").into())
    }

    fn of_tree(&mut self, tree: &Tree, seen: &mut Seen) -> Outcome<Term> {
        if let Some(&known) = seen.get(&tree.id().number()) {
            return Ok(known);
        }
        let term = match view(tree) {
            View::Value(value) => guarded(|| self.of_value(&value, seen))?,
            View::Node(head, operands) => {
                let (symbol, mut operands) = (self.symbol_for(head, operands.len()), operands);
                let mut row = Row::new();
                // A long sum is flattened at once, and not again at each of its operators.
                operands.reverse();
                while let Some(operand) = operands.pop() {
                    match self.symbol(symbol).is_associative.then(|| view(operand)) {
                        Some(View::Node(own, inner)) if own.key() == head.key() && inner.len() == 2 => {
                            operands.extend(inner.into_iter().rev())
                        }
                        _ => row.push(guarded(|| self.of_tree(operand, seen))?),
                    }
                }
                self.check_binder(head, &row)?;
                self.make(symbol, &row)
            }
        };
        seen.extend(tree.is_shared().then_some((tree.id().number(), term)));
        Ok(term)
    }

    /// The term of a form that has no variables, with those values for its splices.
    pub fn filled(&mut self, form: &Form, values: &[Value]) -> Outcome<Term> {
        match form {
            Form::Value(value) => self.term(value),
            Form::Splice(at) | Form::Variable(at, _) => self.term(&values[*at]),
            Form::Node(head, operands) => {
                let row = operands.iter().map(|one| guarded(|| self.filled(one, values))).collect::<Outcome<Row>>()?;
                Ok(self.node(*head, &row))
            }
        }
    }

    #[inline]
    pub fn value(&mut self, term: Term) -> Value {
        self.atom_of(term).unwrap_or_else(|| Value::of_tree(&self.tree(term)))
    }

    pub fn tree(&mut self, term: Term) -> Tree {
        if self.trees.len() <= TREES_KEPT + self.trees_needed {
            return self.shared_tree(term);
        }
        self.trees = FxHashMap::default();
        let tree = self.shared_tree(term);
        self.trees_needed = 2 * self.trees.len();
        tree
    }

    fn shared_tree(&mut self, term: Term) -> Tree {
        self.trees.get(&term).cloned().unwrap_or_else(|| {
            let operands = self.row(term).into_iter().map(|one| guarded(|| self.shared_tree(one))).collect();
            let tree = self.assembled(term, operands);
            self.trees.entry(term).or_insert(tree).clone()
        })
    }

    /// A new tree with the term's top, over those operands.
    pub fn assembled(&self, term: Term, mut operands: Vec<Tree>) -> Tree {
        let symbol = self.top(term);
        let head = match &symbol.top {
            Top::SmallInteger | Top::Atom(_) => return self.atom_of(term).unwrap_or_default().to_tree(nowhere()),
            Top::Bound(height) => return node(Kind::Name(Word::new(&format!("bound{height}")))),
            Top::Head(head) => *head,
        };
        let nested = match head {
            Head::Name(word) if word.name == Name::EMPTY => Some(bracketed(node(Kind::Name(word)))),
            Head::Name(word) => Some(node(Kind::Name(word))),
            Head::Apply => Some(called(operands.remove(0), None, operands)),
            Head::Postfix(operator) => operands.pop().map(|left| node(Kind::Postfix(operator, left))),
            Head::Infix(operator) if operator.precedence.is_multiple_of(2) => {
                operands.into_iter().reduce(|left, right| node(Kind::Infix(operator, left, right)))
            }
            Head::Infix(operator) => {
                operands.into_iter().rev().reduce(|right, left| node(Kind::Infix(operator, left, right)))
            }
            Head::Call(word, listed) if symbol.is_associative => operands
                .into_iter()
                .rev()
                .reduce(|right, left| called(node(Kind::Name(word)), listed, vec![left, right])),
            Head::Call(word, listed) => Some(called(node(Kind::Name(word)), listed, operands)),
        };
        nested.expect("an operator has operands")
    }

    /// The term's tree, and the nodes in it that stand for `part`, which is at that place. Under an associative
    /// operator they may be only some of the operands.
    pub fn with_part(&mut self, term: Term, place: &[u32], part: Term) -> (Tree, Vec<Tree>) {
        let row = self.row(term);
        let (mut operands, mut marked): (Vec<Tree>, _) =
            (row.iter().map(|&one| self.sketch(one)).collect(), Vec::new());
        if let Some((&at, rest)) = place.split_first().filter(|(at, _)| (**at as usize) < row.len()) {
            (operands[at as usize], marked) = guarded(|| self.with_part(row[at as usize], rest, part));
        } else if term != part && self.top(term).is_associative && self.symbol_of(term) == self.symbol_of(part) {
            let mut wanted = self.row(part);
            let start = row.windows(wanted.len()).position(|run| run == &wanted[..]).unwrap_or(0);
            for (at, operand) in row.iter().enumerate().skip(start) {
                if let Some(found) = wanted.iter().position(|one| one == operand) {
                    wanted.remove(found);
                    operands[at] = node(operands[at].kind.clone());
                    marked.push(operands[at].clone());
                }
            }
        }
        let tree = self.assembled(term, operands);
        marked.extend(marked.is_empty().then(|| tree.clone()));
        (tree, marked)
    }

    /// The term's tree, or its start if that is more than anyone could read.
    fn sketch(&mut self, term: Term) -> Tree {
        match self.tree(term) {
            tree if tree.size() > LARGEST_SKETCH => bracketed(Value::Tree(tree).to_abridged_tree(72)),
            tree => tree,
        }
    }

    /// The term's text. Terms share their parts, so that of a small one may be longer than any memory.
    pub fn text(&mut self, term: Term) -> String {
        let text = self.value(term).show(Style { limit: LONGEST_TEXT, ..Style::EXACT });
        if text.len() > LONGEST_TEXT {
            format!("{} …", &text[..text.floor_char_boundary(LONGEST_TEXT)])
        } else {
            text
        }
    }

    /// The start of a term, for a message.
    pub fn brief(&mut self, term: Term) -> String {
        self.tree(term).brief()
    }
}
