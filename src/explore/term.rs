//! A form as one would write it on a blackboard: each parameter is replaced by what it holds.
//!
//! Arguments that are passed by name can double at each call, so a term is opened only as far as it is looked at.

use std::rc::Rc;

use crate::context::{Declarations, Group, Header, Item, SlotKind};
use crate::runtime::call_with;
use crate::source::Span;
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Brackets, Head, Joint, Kind, Operator, Origin, Tree, fixities};
use crate::value::{Env, Hole, Target, Thunk, Types, Value};

/// Nodes that are drawn of each part, before `…` stands for the rest. They are more than fit on a line.
const NODES_DRAWN: usize = 120;
const LONGEST_VALUE: usize = 120;
/// Nodes that are searched for the part that is being evaluated.
const NODES_SEARCHED: usize = 4000;

/// The position of a part: which part of the term, which part of that, and so on.
pub type Path = Vec<usize>;

pub struct Term {
    tree: Tree,
    env: Env,
    hidden: Hidden,
    /// The names that mean something else where the argument that it is a part of now stands.
    captured: Rc<[Name]>,
    state: State,
}

/// The names that stand for no parameter of the term's context.
#[derive(Clone)]
enum Hidden {
    These(Rc<[Name]>),
    All,
}

enum State {
    Closed,
    Parts(Vec<Term>),
    /// The statements of a sequence that have not run yet.
    Statements(Vec<Term>),
    /// The argument behind a parameter, as its only part.
    Argument(Rc<Thunk>, Vec<Term>),
    /// A name, as it has to be spelt here.
    Respelt(Tree),
    Value(Value),
}

impl Drop for Term {
    fn drop(&mut self) {
        let state = std::mem::replace(&mut self.state, State::Closed);
        guarded(|| drop(state));
    }
}

fn node(kind: Kind) -> Tree {
    Tree::new(kind, Span::default(), Origin::Made)
}

fn in_brackets(tree: Tree) -> Tree {
    node(Kind::Block(Brackets { opening: Name::PARENTHESIS.word(), closing: ")" }, tree))
}

pub fn ellipsis() -> Tree {
    node(Kind::Name(Word::new("…")))
}

/// Whether a value says more than the form that it came from, which a closure's does not.
fn is_worth_showing(value: &Value) -> bool {
    match value {
        Value::Callable(callable) => matches!(callable.target(), Target::Rules { receiver: None, .. }),
        _ => Types::ANY.admits(value),
    }
}

fn value_tree(value: &Value, budget: &mut usize) -> Tree {
    let Some(left) = budget.checked_sub(1) else { return ellipsis() };
    *budget = left;
    let most = left + 1;
    let mut part = |value: &Value| guarded(|| value_tree(value, budget));
    let call =
        |head, items: Vec<Tree>| call_with(head, items.into_iter(), Span::default()).rebuild(Origin::Made, Tree::clone);
    match value {
        Value::Thunk(field) => field.known().filter(is_worth_showing).map_or_else(ellipsis, |known| part(&known)),
        Value::Term(term) => {
            let operator = Operator { word: term.constructor().word, precedence: term.constructor().precedence };
            match (term.constructor().head, term.fields()) {
                (Head::Name(_), _) => node(Kind::Name(operator.word)),
                (Head::Infix(_), [left, right]) => node(Kind::Infix(operator, part(left), part(right))),
                (Head::Postfix(_), [only]) => node(Kind::Postfix(operator, part(only))),
                (_, fields) => call(operator.word, fields.iter().take(most).map(part).collect()),
            }
        }
        _ => value.to_abridged_tree(LONGEST_VALUE),
    }
}

impl Term {
    pub fn new(tree: &Tree, env: &Env) -> Self {
        let (hidden, captured) = (Hidden::These([].into()), [].into());
        Self { tree: tree.clone(), env: env.clone(), hidden, captured, state: State::Closed }
    }

    pub fn is_value(&self) -> bool {
        matches!(self.state, State::Value(_))
    }

    pub fn set(&mut self, value: &Value) {
        if is_worth_showing(value) {
            self.state = State::Value(value.clone());
        }
    }

    /// The same place, with that value.
    pub fn with(&self, value: &Value) -> Self {
        let mut term = Self::new(&self.tree, &self.env);
        term.set(value);
        term
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    fn part(&self, tree: &Tree, hidden: Hidden) -> Self {
        Self {
            tree: tree.clone(),
            env: self.env.clone(),
            hidden,
            captured: self.captured.clone(),
            state: State::Closed,
        }
    }

    fn hiding(&self, more: impl Iterator<Item = Name>) -> Hidden {
        match &self.hidden {
            Hidden::These(names) => Hidden::These(names.iter().copied().chain(more).collect()),
            Hidden::All => Hidden::All,
        }
    }

    fn is_hidden(&self) -> bool {
        match &self.hidden {
            Hidden::These(names) => self.tree.word().is_some_and(|word| names.contains(&word.name)),
            Hidden::All => true,
        }
    }

    /// The argument that takes this parameter's place.
    fn argument(&self, tables: &Declarations, thunk: &Thunk) -> Self {
        let mut argument = Self::new(thunk.tree(), &thunk.env());
        let is_captured = |&name: &Name| {
            let [here, there] = [&self.env, &argument.env].map(|env| tables.scope(env.scope).nearest(Head::Name(name)));
            let is_shown = |group: &Rc<Group>| {
                tables.slot(group).is_none_or(|slot| !matches!(slot.kind, SlotKind::Parameter(_) | SlotKind::Reference))
            };
            let is_other =
                |here: &Rc<Group>| there.as_ref().is_some_and(|there| there.scope != here.scope) && is_shown(here);
            self.captured.contains(&name)
                || matches!(&self.hidden, Hidden::These(names) if names.contains(&name))
                || here.as_ref().is_some_and(|here| is_other(here))
        };
        let names = thunk.tree().words().take(NODES_SEARCHED).map(|word| word.name).filter(is_captured);
        argument.captured = names.chain(self.captured.iter().copied()).take(NODES_DRAWN).collect();
        argument
    }

    /// `for Names in Items loop Body`, in whose body those names are no parameters.
    fn loop_parts(&self) -> Option<Vec<Self>> {
        let (head, body) = self.tree.infix(Name::new("loop"))?;
        let range = head.prefix(Name::new("for"))?;
        let (names, items) = range.infix(Name::IN)?;
        let opened = |tree: &Tree, parts| {
            let mut term = self.part(tree, self.hidden.clone());
            term.state = State::Parts(parts);
            term
        };
        let range = opened(range, vec![self.part(names, Hidden::All), self.part(items, self.hidden.clone())]);
        let head = opened(head, vec![self.part(head.children().next()?, Hidden::All), range]);
        Some(vec![head, self.part(body, self.hiding(names.words().map(|word| word.name)))])
    }

    fn binding(&self, tables: &Declarations) -> Option<Value> {
        let bound = || tables.bound(&self.tree, &self.env).filter(|_| !self.is_hidden());
        Value::held_by(&self.tree).or_else(|| Hole::of(&self.tree)?.binding(&self.env)).or_else(bound).cloned()
    }

    fn statements(&self) -> State {
        let items = || self.tree.items().map(|item| (item, Item::of(item)));
        let declared = items().filter_map(|(_, item)| match item {
            Item::Rule { pattern, .. } => Header::of(pattern).core.word(),
            Item::Variable { target, .. } => target.words().find(|word| word.is_alphabetic()),
            _ => None,
        });
        let runs = |item: &Item| matches!(item, Item::Statement | Item::Variable { initial: Some(_), .. });
        let (hidden, has_statements) = (self.hiding(declared.map(|word| word.name)), items().any(|one| runs(&one.1)));
        let shown = items().filter(|(_, item)| runs(item) || !has_statements || matches!(hidden, Hidden::All));
        State::Statements(shown.map(|(item, _)| self.part(item, hidden.clone())).collect())
    }

    fn opened(&self, tables: &Declarations) -> State {
        let tree = &self.tree;
        match self.binding(tables) {
            Some(Value::Thunk(thunk)) => {
                let argument = thunk.original();
                return State::Argument(argument.clone(), vec![self.argument(tables, argument)]);
            }
            Some(value) if is_worth_showing(&value) => return State::Value(value),
            _ if !self.is_hidden() && tree.word().is_some_and(|word| self.captured.contains(&word.name)) => {
                let dot = Operator { word: Name::DOT.word(), precedence: fixities(Name::DOT.word()).infix };
                return State::Respelt(node(Kind::Infix(dot, node(Kind::Name(Word::new("super"))), tree.clone())));
            }
            // A `var` parameter is its caller's variable.
            Some(Value::Variable(variable)) => {
                let own = tables.scope(variable.declared.0).slots[variable.declared.1 as usize].word;
                return State::Respelt(node(Kind::Name(own)));
            }
            _ => {}
        }
        let own = || self.hidden.clone();
        State::Parts(match (tree.literal(), tree.definition(), tree.infix(Name::DOT)) {
            (Some(literal), ..) => return State::Value(Value::of_literal(literal)),
            _ if tree.is_sequence() => return self.statements(),
            _ if let Some(parts) = self.loop_parts() => parts,
            (_, Some((pattern, body)), _) => {
                let hidden = self.hiding(pattern.words().map(|word| word.name));
                vec![self.part(pattern, Hidden::All), self.part(body, hidden)]
            }
            (.., Some((owner, member))) => vec![self.part(owner, own()), self.part(member, Hidden::All)],
            _ if tree.metabox().is_some() => {
                tree.children().map(|child| self.part(child, Hidden::These([].into()))).collect()
            }
            _ if tables.is_quote(tree, self.env.scope) => {
                tree.children().map(|child| self.part(child, Hidden::All)).collect()
            }
            _ => tree.children().map(|child| self.part(child, own())).collect(),
        })
    }

    fn parts(&mut self, tables: &Declarations) -> &mut [Self] {
        if matches!(self.state, State::Closed) {
            self.state = self.opened(tables);
        }
        // An argument that keeps its value has that wherever it stands.
        if let State::Argument(thunk, _) = &self.state
            && let Some(value) = thunk.known()
        {
            self.set(&value);
        }
        match &mut self.state {
            State::Parts(parts) | State::Statements(parts) | State::Argument(_, parts) => parts,
            State::Closed | State::Respelt(_) | State::Value(_) => &mut [],
        }
    }

    fn search(&mut self, tables: &Declarations, is_it: &dyn Fn(&Self) -> bool, budget: &mut usize) -> Option<Path> {
        *budget = budget.checked_sub(1)?;
        self.parts(tables);
        if is_it(self) {
            return Some(Path::new());
        }
        self.parts(tables).iter_mut().enumerate().find_map(|(at, part)| {
            let mut path = guarded(|| part.search(tables, is_it, budget))?;
            path.insert(0, at);
            Some(path)
        })
    }

    /// The first part of `whole` that is this tree in this context, and has no value yet. Its names are spelt as there.
    pub fn find_in(&mut self, tables: &Declarations, whole: &mut Self) -> Option<Path> {
        let (tree, env) = (&self.tree, &self.env);
        let is_it = |part: &Self| {
            let is_rebuilt = tree.origin == Origin::Resumed || part.tree.origin == Origin::Resumed;
            let mut frames = std::iter::successors(env.frame.as_ref(), |frame| frame.parent.as_ref());
            (part.tree.id() == tree.id() || (is_rebuilt && part.tree.span == tree.span))
                && !part.is_value()
                && part.env.frame.as_ref().is_none_or(|own| frames.any(|frame| Rc::ptr_eq(frame, own)))
        };
        let path = whole.search(tables, &is_it, &mut { NODES_SEARCHED })?;
        self.captured = whole.at(tables, &path)?.captured.clone();
        Some(path)
    }

    pub fn find_value(&mut self, tables: &Declarations, value: &Value) -> Option<Path> {
        let is_it = |part: &Self| matches!(&part.state, State::Value(own) if is_same(own, value));
        self.search(tables, &is_it, &mut { NODES_SEARCHED })
    }

    /// The statement whose turn it is, if this is a sequence.
    pub fn next_statement(&mut self, tables: &Declarations) -> Option<Path> {
        let is_it = |part: &Self| !part.tree.is_block();
        let mut path = self.search(tables, &is_it, &mut { NODES_SEARCHED })?;
        let State::Statements(items) = &self.at(tables, &path)?.state else { return None };
        path.push(items.iter().position(|item| !item.is_value())?);
        Some(path)
    }

    pub fn at(&mut self, tables: &Declarations, path: &[usize]) -> Option<&mut Self> {
        path.iter().try_fold(self, |term, &at| term.parts(tables).get_mut(at))
    }

    /// Puts the end of a part's evaluation in its place. A statement that has run goes, unless it is the last.
    pub fn replace(&mut self, tables: &Declarations, path: &[usize], term: Self, has_run: bool) {
        if let Some((&at, outer)) = path.split_last()
            && let Some(Self { state: State::Statements(items), .. }) = self.at(tables, outer)
            && has_run
            && at + 1 < items.len()
        {
            items.drain(..=at);
        } else if let Some(part) = self.at(tables, path) {
            *part = term;
        }
    }

    pub fn draw(&mut self, tables: &Declarations) -> Tree {
        self.drawn(tables, None, &mut { NODES_DRAWN }, false)
    }

    /// The same, with `inner` in the place of a part.
    pub fn draw_around(&mut self, tables: &Declarations, path: &[usize], inner: &Tree) -> Tree {
        self.drawn(tables, Some((path, inner)), &mut { NODES_DRAWN }, false)
    }

    fn drawn(
        &mut self,
        tables: &Declarations,
        hole: Option<(&[usize], &Tree)>,
        budget: &mut usize,
        is_call: bool,
    ) -> Tree {
        match hole {
            Some(([], inner)) => return inner.clone(),
            None if *budget == 0 && !is_call => return ellipsis(),
            _ => *budget = budget.saturating_sub(1),
        }
        let (tree, mut trees) = (self.tree.clone(), Vec::new());
        let hole_in = |at| hole.filter(|(path, _)| path[0] == at).map(|(path, inner)| (&path[1..], inner));
        let is_touching = matches!(tree.kind, Kind::Prefix(Joint::Touching, ..));
        for (at, part) in self.parts(tables).iter_mut().enumerate() {
            let is_past = hole.is_none_or(|(path, _)| path[0] < at);
            if is_past && at > 1 && *budget == 0 {
                trees.push(ellipsis());
                break;
            }
            // What stands beside the hole is what is read, so it does not go short for what stands before it.
            let budget = if hole.is_some() { &mut { NODES_DRAWN } } else { &mut *budget };
            trees.push(guarded(|| part.drawn(tables, hole_in(at), budget, is_touching && at == 1)));
        }
        let semicolon = Name::SEMICOLON.word();
        let semicolon = Operator { word: semicolon, precedence: fixities(semicolon).infix };
        match (&self.state, &tree.kind) {
            // A tuple that a name holds is one operand.
            (State::Value(value), Kind::Name(_)) if value.sides(Name::COMMA).is_some() => {
                in_brackets(value_tree(value, budget))
            }
            (State::Value(value), _) => value_tree(value, budget),
            (State::Respelt(name), _) => name.clone(),
            (State::Argument(..), _) => ungrouped(trees.remove(0)),
            (State::Statements(_), _) => {
                let joined = trees.into_iter().rev().reduce(|rest, first| node(Kind::Infix(semicolon, first, rest)));
                joined.unwrap_or_else(ellipsis)
            }
            (_, Kind::Block(brackets, _)) => enclosed(*brackets, trees.remove(0), is_call),
            // Two signs in a row would read as one symbol.
            (_, Kind::Prefix(joint @ Joint::Listed(_), sign, _))
                if trees[1].literal().is_some() && trees[1].brief().starts_with('-') =>
            {
                node(Kind::Prefix(*joint, sign.clone(), in_brackets(trees.remove(1))))
            }
            (_, Kind::Held(_, Some(written))) => node(written.kind.clone()),
            _ => {
                let mut trees = trees.into_iter();
                tree.rebuild(Origin::Made, |_| trees.next().unwrap_or_else(ellipsis))
            }
        }
    }
}

/// An argument leaves its own brackets behind, since printing adds those that its new place needs.
fn ungrouped(argument: Tree) -> Tree {
    let only_groups = |child: &Tree| child.infix(Name::COMMA).is_none() && !child.is_name(Name::EMPTY);
    match &argument.kind {
        Kind::Block(brackets, child) if brackets.opening.name == Name::PARENTHESIS && only_groups(child) => {
            child.clone()
        }
        _ => argument,
    }
}

/// Brackets that are left around a single thing go, and lines become a block on one line.
fn enclosed(brackets: Brackets, child: Tree, is_call: bool) -> Tree {
    let is_single = child.children().next().is_none() || matches!(child.kind, Kind::Prefix(Joint::Touching, ..));
    let is_needed = is_call || child.is_name(Name::EMPTY) || brackets.opening.name == Name::SQUARE;
    match brackets.opening.name {
        _ if !is_needed && (is_single || child.is_block()) => child,
        Name::INDENT => node(Kind::Block(Brackets { opening: Word::new("{"), closing: "}" }, child)),
        _ => node(Kind::Block(brackets, child)),
    }
}

/// Whether two values are equal and of one kind, as 2 and 2.0 are not.
pub fn is_same(one: &Value, other: &Value) -> bool {
    std::mem::discriminant(one) == std::mem::discriminant(other) && one.equals(other)
}

/// The form on one line, with values for its parameters and for what has been evaluated.
pub fn with_values(tables: &Declarations, form: &Tree, env: &Env) -> String {
    Term::new(form, env).draw(tables).abridged(2 * LONGEST_VALUE)
}

/// Whether a text says no more than the form as it is written.
pub fn is_spelt_alike(text: &str, form: &Tree) -> bool {
    let letters = |text: &str| text.replace(['(', ')', '{', '}', ';', ' ', '\n'], "");
    letters(text) == letters(&form.abridged(2 * LONGEST_VALUE))
}
