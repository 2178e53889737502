//! Rule sets and grammars as XL values. They are terms, so that the collector sees the callables in them.

use std::cell::RefCell;
use std::rc::Rc;

use super::block::{Block, Reading};
use super::store::{Store, Term};
use crate::source::Diagnostic;
use crate::syntax::{Name, Word};
use crate::tree::Head;
use crate::value::memory::Charge;
use crate::value::{self, Constructor, HostType, List, Outcome, Tag, Unbuilt, Value};

/// A block, with a callable for each piece of its code.
pub struct Instance {
    pub block: Rc<Block>,
    pub code: Vec<Value>,
}

/// A rule set, taken apart at its top.
pub enum Parts<'a> {
    Block(Instance),
    Anywhere(&'a Value),
    Inside(&'a Value, &'a Value),
    Both(&'a Value, &'a Value),
}

pub fn wrap(block: Block) -> Value {
    thread_local! {
        static BLOCK: Rc<HostType> = {
            let kind = HostType::new("block");
            let show = |block: &dyn std::any::Any| block.downcast_ref().map_or(String::new(), |block: &Rc<Block>| {
                format!("{{ {} }}", block.written.unbracketed().brief())
            });
            kind.abilities.borrow_mut().show = Some(Box::new(show));
            kind
        };
    }
    BLOCK.with(|kind| kind.wrap(Box::new(Rc::new(block))))
}

/// A term with that head, and fields of those names.
pub fn term<const N: usize>(head: &str, names: [&str; N], mut fields: [Value; N]) -> Value {
    let word = Word::new(head);
    let head = if word.name == Name::PAIR { Head::Infix(word.name) } else { Head::Prefix(word.name) };
    let field = |(at, name)| value::Field::untyped(Word::new(name), at);
    let named = names.into_iter().enumerate().map(field).collect();
    let constructor = Constructor { head, word, tag: Tag::new(head, N, false), precedence: 110, fields: named };
    Value::Term(value::Term::new(&Rc::new(constructor), &mut fields))
}

fn fields<'a>(value: &'a Value, head: &str) -> &'a [Value] {
    match value {
        Value::Term(term) if term.constructor().word.spelling == head => term.fields(),
        _ => &[],
    }
}

impl Instance {
    /// From the value of an expansion.
    fn of(tuple: &Value) -> Option<Self> {
        let mut code: Vec<Value> = tuple.tuple_items().cloned().collect();
        let Value::Host(host) = code.pop()? else { return None };
        let block: Rc<Block> = host.with(|_, content| content.downcast_ref().cloned()).ok()??;
        (block.code.len() == code.len()).then_some(Self { block, code })
    }

    pub fn of_grammar(value: &Value) -> Outcome<Self> {
        let instance = fields(value, "grammar").first().and_then(Self::of);
        instance.ok_or_else(|| is_no(value, "grammar", "a grammar is `grammar { A; B }`").into())
    }
}

pub fn is_no(value: &Value, wanted: &str, help: &str) -> Diagnostic {
    Diagnostic::unplaced(format!("expected a {wanted}, but {} is {}", value.brief(), value.described_type())).help(help)
}

impl<'a> Parts<'a> {
    pub fn of(value: &'a Value) -> Outcome<Self> {
        let parts = match fields(value, "rule_set") {
            [Value::Text(kind), parts] => match (&**kind, parts.sides(Name::COMMA)) {
                ("rules", _) => Instance::of(parts).map(Self::Block),
                ("anywhere", _) => Some(Self::Anywhere(parts)),
                ("inside", Some((rules, context))) => Some(Self::Inside(rules, context)),
                ("both", Some((one, other))) => Some(Self::Both(one, other)),
                _ => None,
            },
            _ => None,
        };
        parts.ok_or_else(|| {
            is_no(value, "rule set", "a rule set is `rules` and a block of `Pattern -> Template`").into()
        })
    }
}

/// What a block gives, from the value of its expansion.
pub fn expanded(tuple: &Value) -> Outcome<Value> {
    let Some(Instance { block, code }) = Instance::of(tuple) else { return value::fail("this is no expansion") };
    match block.reading {
        Reading::Rules | Reading::Pattern => {
            Ok(term("rule_set", ["Kind", "Parts"], [Value::text("rules"), tuple.clone()]))
        }
        Reading::Grammar => Ok(term("grammar", ["Shapes"], [tuple.clone()])),
        Reading::Term => {
            let mut store = Store::new(Rc::default());
            store.filled(&block.shapes[0].0, &code).map(|term| store.value(term))
        }
    }
}

/// A list of terms, each made a tree when it is read. As trees they would take many times the memory.
struct Terms(RefCell<Store>, Vec<Term>, Charge);

impl Unbuilt for Terms {
    fn len(&self) -> usize {
        self.1.len()
    }

    fn get(&self, index: usize) -> Option<Value> {
        self.1.get(index).map(|&term| self.0.borrow_mut().value(term))
    }

    fn to_vec(&self) -> Vec<Value> {
        (0..self.len()).filter_map(|index| self.get(index)).collect()
    }
}

pub fn list(mut store: Store, terms: Vec<Term>) -> Value {
    store.close();
    // Few terms would keep a large store alive.
    let (bytes, is_worth_keeping) = (store.bytes(), store.bytes() < 1024 * terms.len());
    let terms = Terms(store.into(), terms, Charge::new(0));
    if is_worth_keeping {
        let mut terms = terms;
        terms.2.change(bytes + size_of_val(&terms.1[..]));
        return Value::List(List::unbuilt(terms));
    }
    Value::list(terms.to_vec())
}
