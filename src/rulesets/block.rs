//! Reads the lines of a `rules` block, the shapes of a grammar, and the terms and patterns that forms take.

use super::form::{Form, Head, View, is_capital, ungrouped, view};
use crate::context::Type;
use crate::source::{Diagnostic, Span};
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Kind, Origin, Tree};
use crate::value::{RuleId, Value};

type Read<T> = Result<T, Diagnostic>;

/// What a tree is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    Rules,
    Grammar,
    /// One rule without a template.
    Pattern,
    /// One shape, in which each name with a capital is a splice.
    Term,
}

/// What the names around a block mean.
pub trait Vocabulary {
    fn meaning(&mut self, written: &Tree) -> Option<Meaning>;
}

#[derive(Clone)]
pub enum Meaning {
    Type(Type),
    /// A type that only XL can test for.
    Tested,
    /// A name that gives a grammar. If it is a rule: that, and where its body is unless it is a file's.
    Grammar(Option<(RuleId, Option<Span>)>),
}

/// A head, and its number of operands.
pub type Signature = ((u8, Name), usize);

/// Which terms are equal though they are written differently.
#[derive(Clone, Default)]
pub struct Theory {
    pub commutative: Vec<Signature>,
    pub associative: Vec<Signature>,
    pub binders: Vec<Signature>,
}

pub struct Block {
    pub reading: Reading,
    pub written: Tree,
    pub lines: Vec<Line>,
    /// Each with its number of variables.
    pub shapes: Vec<(Form, usize)>,
    pub theory: Theory,
    pub sorts: Vec<Sort>,
    pub code: Vec<Code>,
}

pub struct Line {
    pub name: String,
    /// The pattern as it is written.
    pub written: Tree,
    pub variables: Vec<Tree>,
    pub pattern: Form,
    pub conditions: Vec<Condition<Form>>,
    pub template: Form,
}

pub enum Condition<P> {
    Test(usize),
    /// One step leads from the first to what matches the second.
    Premise(P, P, Tree),
}

/// A grammar or a type that a block names.
pub struct Sort {
    pub written: Tree,
    pub meaning: Meaning,
    /// What gives the grammar, or tests for the type.
    pub code: usize,
}

/// XL in a block.
pub struct Code {
    pub tree: Tree,
    /// The variables that it names, each with its number.
    pub takes: Vec<(usize, Tree)>,
    pub tests_type: bool,
}

impl Theory {
    pub fn add(&mut self, other: &Self) {
        self.commutative.extend(&other.commutative);
        self.associative.extend(&other.associative);
        self.binders.extend(&other.binders);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Pattern,
    Template,
    Shape,
    Term,
}

struct Reader<'a> {
    block: Block,
    vocabulary: &'a mut dyn Vocabulary,
    /// Those that the line has bound so far.
    variables: Vec<Tree>,
}

impl Block {
    pub fn read(reading: Reading, written: &Tree, vocabulary: &mut dyn Vocabulary) -> Read<Self> {
        let (lines, shapes, theory, sorts, code) = Default::default();
        let block = Self { reading, written: written.clone(), lines, shapes, theory, sorts, code };
        let mut reader = Reader { block, vocabulary, variables: Vec::new() };
        match reading {
            Reading::Rules => items(written).iter().try_for_each(|line| reader.line(line))?,
            Reading::Grammar => items(written).iter().try_for_each(|shape| reader.shape(shape, Place::Shape))?,
            Reading::Pattern => reader.rule(None, written, None)?,
            Reading::Term => reader.shape(written, Place::Term)?,
        }
        reader.block.refuse_unspliced_substitution().map(|()| reader.block)
    }

    /// Beside a binder, `substitute` in a template is meant to run, unless the block has rules of its own for it.
    fn refuse_unspliced_substitution(&self) -> Read<()> {
        let key = Head::Call(Word::new("substitute"), None).key();
        let has_it = |form: &Form| form.walk().any(|part| matches!(part, Form::Node(head, _) if head.key() == key));
        let is_meant = self.theory.binders.is_empty() || self.lines.iter().any(|line| has_it(&line.pattern));
        match self.lines.iter().find(|line| !is_meant && has_it(&line.template)) {
            Some(line) => mistake(
                &line.written,
                "this rule's template has `substitute` as a term, which nothing rewrites",
                "to run it, write `[[substitute(Body, X, V)]]`",
            ),
            None => Ok(()),
        }
    }
}

/// The items of a block. One that a program has built may have lists of them.
fn items(block: &Tree) -> Vec<Tree> {
    let (mut found, mut waiting) = (Vec::new(), vec![block.clone()]);
    while let Some(tree) = waiting.pop() {
        match (ungrouped(&tree), Value::held_by(ungrouped(&tree))) {
            (_, Some(Value::List(list))) => waiting.extend(list.iter().rev().map(|item| item.to_tree(tree.span))),
            (tree, _) if tree.is_sequence() => waiting.extend(tree.children().rev().cloned()),
            (tree, _) => found.extend((!tree.is_name(Name::EMPTY)).then(|| tree.clone())),
        }
    }
    found
}

/// Takes `when Guard` off the end of a pattern, where an operator that binds less tightly may have taken it in.
fn without_guard(tree: &Tree) -> Option<(Tree, Tree)> {
    if let Some((pattern, guard)) = tree.infix(Name::WHEN) {
        return Some((pattern.clone(), guard.clone()));
    }
    let last = tree.children().nth(1)?;
    let (rest, guard) = guarded(|| without_guard(last))?;
    let mut parts = [tree.children().next()?.clone(), rest].into_iter();
    Some((tree.rebuild(Origin::Made, |own| parts.next().unwrap_or(own.clone())), guard))
}

fn are_different_variables(operands: &[&Tree]) -> bool {
    let names: Vec<Word> =
        operands.iter().filter_map(|one| ungrouped(one).word()).filter(|one| is_capital(*one)).collect();
    names.len() == operands.len() && (1..names.len()).all(|at| !names[..at].contains(&names[at]))
}

fn mistake<T>(tree: &Tree, message: impl Into<String>, help: &str) -> Read<T> {
    Err(Diagnostic::error(tree.span, message).help(help))
}

/// Rules as Maude and Redex write them would be read as terms, and never apply as they were meant to.
fn refuse_other_notations(pattern: &Tree, has_guard: bool, template: &Tree) -> Read<()> {
    let has_condition = template.infix(Name::WHEN).is_some()
        || matches!(&template.kind, Kind::Prefix(_, left, right) if left.word().is_none() && right.prefix(Name::IF).is_some());
    let help = match &pattern.kind {
        _ if has_condition => "a guard stands before the arrow: `Pattern when Guard -> Template`",
        _ if has_guard && template.infix(Name::ARROW).is_some() => "put a premise in brackets: `when (A -> B)`",
        _ if pattern.nodes().last().is_some_and(|last| last.is_name(Name::MINUS)) => "the arrow is `->`",
        Kind::Postfix(operator, _) if operator.word.name == Name::MINUS => "the arrow is `->`",
        Kind::Prefix(_, left, _)
            if left.infix(Name::COLON).and_then(|(name, _)| name.word()).is_some_and(|name| !is_capital(name)) =>
        {
            "a rule's name stands before `is`: `name is Pattern -> Template`"
        }
        _ if pattern.mentions(Name::new("_")) => "`_` is no wildcard; write a variable, such as `Any`",
        _ => return Ok(()),
    };
    Err(Diagnostic::error(pattern.span.to(template.span), "this is not how a rule is written").help(help))
}

impl Reader<'_> {
    fn line(&mut self, line: &Tree) -> Read<()> {
        self.variables.clear();
        let (name, rest) = line.infix(Name::IS).map_or((None, line), |(name, rest)| (Some(name), ungrouped(rest)));
        if let Some((pattern, template)) = rest.infix(Name::ARROW) {
            self.rule(name, pattern, Some(template))
        } else if let Some(binder) = rest.prefix(Name::new("binder")) {
            self.binder(binder)
        } else if let Some((left, right)) = rest.infix(Name::EQUAL) {
            self.equation(rest, left, right)
        } else {
            let help = match rest.nodes().any(|node| node.infix(Name::EQUAL).is_some()) {
                true => "put each side of an equation in brackets: `(X and Y) = (Y and X)`",
                false => "a rule is `name is Pattern -> Template`",
            };
            mistake(line, format!("`{}` is no rule, equation or binder", line.brief()), help)
        }
    }

    fn rule(&mut self, name: Option<&Tree>, left: &Tree, template: Option<&Tree>) -> Read<()> {
        let left = ungrouped(left);
        let (written, guard) = without_guard(left).map_or((left.clone(), None), |(own, guard)| (own, Some(guard)));
        let name = match name.map(|name| (name, view(name))) {
            None => written.to_string(),
            Some((_, View::Value(Value::Text(text)))) => (*text).to_owned(),
            Some((name, View::Node(Head::Name(_), _) | View::Value(_))) => ungrouped(name).to_string(),
            Some((name, _)) => {
                return mistake(
                    name,
                    format!("`{}` cannot name a rule", name.brief()),
                    "a rule's name is a word or a text",
                );
            }
        };
        template.map_or(Ok(()), |template| refuse_other_notations(&written, guard.is_some(), ungrouped(template)))?;
        let (pattern, mut conditions) = (self.form(&written, Place::Pattern)?, Vec::new());
        let mut waiting = Vec::from_iter(&guard);
        while let Some(condition) = waiting.pop().map(ungrouped) {
            match (condition.infix(Name::new("and")), condition.infix(Name::ARROW)) {
                (Some((first, second)), _) => waiting.extend([second, first]),
                (_, Some((from, to))) => {
                    let (from, to) = (self.form(from, Place::Template)?, self.form(to, Place::Pattern)?);
                    conditions.push(Condition::Premise(from, to, condition.clone()));
                }
                _ => conditions.push(Condition::Test(self.test(condition)?)),
            }
        }
        let template = template.map_or(Ok(Form::Value(Value::Nil)), |template| self.form(template, Place::Template))?;
        let variables = std::mem::take(&mut self.variables);
        self.block.lines.push(Line { name, written, variables, pattern, conditions, template });
        Ok(())
    }

    fn test(&mut self, condition: &Tree) -> Read<usize> {
        let mut waiting = vec![condition];
        while let Some(tree) = waiting.pop().map(ungrouped) {
            if tree.infix(Name::ARROW).is_some() {
                let message = format!("the premise `{}` can only be joined by `and`", tree.brief());
                return mistake(tree, message, "write one rule for each alternative");
            }
            let is_logic = tree.head_word().is_some_and(|word| ["and", "or", "xor", "not"].contains(&word.spelling));
            waiting.extend(tree.children().filter(|_| is_logic));
        }
        Ok(self.code(condition, true))
    }

    fn code(&mut self, tree: &Tree, sees_variables: bool) -> usize {
        let is_named = |variable: &Tree| sees_variables && variable.word().is_some_and(|word| tree.mentions(word.name));
        let takes = self.variables.iter().cloned().enumerate().filter(|(_, variable)| is_named(variable)).collect();
        self.block.code.push(Code { tree: tree.clone(), takes, tests_type: false });
        self.block.code.len() - 1
    }

    fn binder(&mut self, written: &Tree) -> Read<()> {
        match view(written) {
            View::Node(head @ (Head::Call(..) | Head::Infix(_)), operands)
                if operands.len() > 1 && are_different_variables(&operands) =>
            {
                self.block.theory.binders.push((head.key(), operands.len()));
                Ok(())
            }
            _ => {
                let help = "write a head with variables, such as `binder lam(X, Body)`: the first is bound in the last";
                mistake(written, format!("`{}` cannot be a binder", ungrouped(written).brief()), help)
            }
        }
    }

    fn equation(&mut self, whole: &Tree, left: &Tree, right: &Tree) -> Read<()> {
        let sides = [self.form(left, Place::Pattern)?, self.form(right, Place::Pattern)?];
        let head =
            if let Form::Node(head @ (Head::Call(..) | Head::Infix(_)), _) = sides[0] { head } else { Head::Apply };
        // The variables are numbered as they come, so each law has one outline for each way round.
        let outline = |side: &Form| -> String {
            let letter = |form: &Form| match form {
                Form::Node(own, operands) if own.key() == head.key() && operands.len() == 2 => '+',
                Form::Variable(number @ 0..3, None) => char::from(b'x' + *number as u8),
                _ => '?',
            };
            side.walk().map(letter).collect()
        };
        let laws = match sides.each_ref().map(outline).each_ref().map(String::as_str) {
            ["+xy", "+yx"] => &mut self.block.theory.commutative,
            ["++xyz", "+x+yz"] | ["+x+yz", "++xyz"] => &mut self.block.theory.associative,
            _ => {
                let help = "an equation is `X + Y = Y + X` or `(X + Y) + Z = X + (Y + Z)`; write any other as a rule, with `->`";
                let message = format!("the equation `{}` is neither commutativity nor associativity", whole.brief());
                return mistake(whole, message, help);
            }
        };
        laws.push((head.key(), 2));
        Ok(())
    }

    fn shape(&mut self, tree: &Tree, place: Place) -> Read<()> {
        let form = self.form(tree, place)?;
        self.block.shapes.push((form, std::mem::take(&mut self.variables).len()));
        Ok(())
    }

    fn form(&mut self, tree: &Tree, place: Place) -> Read<Form> {
        let tree = ungrouped(tree);
        if let Some(expression) = tree.metabox() {
            return Ok(Form::Splice(self.code(expression, place == Place::Template)));
        } else if let Some((name, kind)) = tree.infix(Name::COLON).filter(|_| place == Place::Pattern)
            && name.word().is_some_and(is_capital)
        {
            let sort = self.sort(kind).ok_or_else(|| {
                let literal = format!("for the operator `:` itself, write `({name}) : {}`", kind.brief());
                unknown_sort(kind).help(literal)
            })?;
            return Ok(Form::Variable(self.variable(name), Some(sort)));
        }
        match (view(tree), place) {
            (View::Value(value), _) => Ok(Form::Value(value)),
            (View::Node(Head::Name(word), _), Place::Shape) => self.in_shape(tree, word),
            (View::Node(Head::Name(word), _), _) if is_capital(word) => match place {
                Place::Term => Ok(Form::Splice(self.code(tree, false))),
                Place::Template if self.position(word).is_none() => {
                    let help = format!(
                        "a constant starts with a small letter, and `[[{word}]]` is the program's own `{word}`"
                    );
                    mistake(tree, format!("nothing binds the variable `{word}`"), &help)
                }
                _ => Ok(Form::Variable(self.variable(tree), None)),
            },
            (View::Node(head, operands), _) => {
                let operands = operands.into_iter().map(|operand| guarded(|| self.form(operand, place)));
                Ok(Form::Node(head, operands.collect::<Read<_>>()?))
            }
        }
    }

    fn position(&self, word: Word) -> Option<usize> {
        self.variables.iter().position(|known| known.word() == Some(word))
    }

    fn variable(&mut self, name: &Tree) -> usize {
        name.word().and_then(|word| self.position(word)).unwrap_or_else(|| {
            self.variables.push(name.clone());
            self.variables.len() - 1
        })
    }

    fn in_shape(&mut self, name: &Tree, word: Word) -> Read<Form> {
        match self.sort(name) {
            None if is_capital(word) => Err(unknown_sort(name).help("a constant starts with a small letter")),
            None => Ok(Form::Node(Head::Name(word), Vec::new())),
            sort => {
                self.variables.push(name.clone());
                Ok(Form::Variable(self.variables.len() - 1, sort))
            }
        }
    }

    fn sort(&mut self, written: &Tree) -> Option<usize> {
        let written = ungrouped(written);
        let is_same = |sort: &Sort| match (&sort.written.kind, &written.kind) {
            (Kind::Name(one), Kind::Name(other)) => one.spelling == other.spelling,
            _ => false,
        };
        self.block.sorts.iter().position(is_same).or_else(|| {
            let meaning = self.vocabulary.meaning(written)?;
            let code = self.block.code.len();
            let tests_type = matches!(meaning, Meaning::Tested);
            let own = Code { tree: written.clone(), takes: Vec::new(), tests_type };
            self.block.code.extend((!matches!(meaning, Meaning::Type(_))).then_some(own));
            self.block.sorts.push(Sort { written: written.clone(), meaning, code });
            Some(self.block.sorts.len() - 1)
        })
    }
}

fn unknown_sort(written: &Tree) -> Diagnostic {
    Diagnostic::error(written.span, format!("`{}` is neither a grammar nor a type", written.brief()))
}
