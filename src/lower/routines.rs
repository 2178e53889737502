//! The rare operations, each with what it does when it runs.

use std::rc::Rc;

use super::env::{Binding, Env, Flow, Place};
use super::state::Lowering;
use crate::context::FileId;
use crate::ir::{Effects, Op, Reg, Routine, Step};
use crate::runtime::Runtime;
use crate::source::Span;
use crate::tree::{Kind, Origin, Tree};
use crate::value::{self, Cause, Hole, Outcome, Stop, Types, Value, fail};

pub fn routine(
    name: &'static str,
    gives: Types,
    effects: Effects,
    run: impl Fn(&mut Runtime, &mut [Value]) -> Outcome<Value> + 'static,
) -> Op {
    Op::Routine(Rc::new(Routine { name, gives, effects, run: Box::new(run) }))
}

impl Lowering<'_> {
    /// Fails with an error that needs values to be worded.
    pub fn refuse(&mut self, values: &[Reg], flow: &Flow, word: impl Fn(&mut Runtime, &mut [Value]) -> Stop + 'static) {
        self.emit(
            routine("fail", Types::NONE, Effects::FAILS, move |runtime, values| Err(word(runtime, values))),
            values,
            flow,
        );
    }

    pub fn run_module(&mut self, module: FileId, used_at: Span, flow: &Flow) {
        let run =
            move |runtime: &mut Runtime, _: &mut [Value]| runtime.run_module(module, used_at).map(|()| Value::Nil);
        self.emit(routine("use", Types::NIL, Effects::ALL, run), &[], flow);
    }

    pub fn call_host(&mut self, index: usize, arguments: &[Reg], flow: &Flow) -> Reg {
        self.emit(
            routine("host", Types::ANY, Effects::ALL, move |runtime, values| runtime.call_host(index, values)),
            arguments,
            flow,
        )
    }

    pub fn new_exit(&mut self) -> Reg {
        self.make(routine("exit", Types::EXIT, Effects::NONE, |runtime, _| Ok(Value::Exit(runtime.new_exit()))), &[])
    }

    pub fn leave_by(&mut self, exit: Reg, value: Reg, flow: &Flow) {
        let leave = |_: &mut Runtime, values: &mut [Value]| match values {
            [Value::Exit(exit), value] => Err(Stop::new(Cause::Leave(*exit, value.clone()))),
            _ => fail("this name is out of reach here"),
        };
        self.emit(routine("leave", Types::NONE, Effects::FAILS | Effects::ACTS, leave), &[exit, value], flow);
    }

    /// The value that leaves by that exit. Any other reason goes on.
    pub fn arrive(&mut self, reason: Reg, exit: Reg, flow: &Flow) -> Reg {
        let arrive = |_: &mut Runtime, values: &mut [Value]| match values[1] {
            Value::Exit(exit) => Stop::of(&values[0]).arrive(exit),
            _ => Err(Stop::of(&values[0])),
        };
        self.emit(routine("arrive", Types::ANY, Effects::FAILS, arrive), &[reason, exit], flow)
    }

    /// The failure, if the reason is one that a program may catch. Any other goes on.
    pub fn caught(&mut self, reason: Reg, flow: &Flow) -> Reg {
        let catch = |_: &mut Runtime, values: &mut [Value]| Stop::of(&values[0]).catch().map(Value::Failed);
        self.emit(routine("caught", Types::FAILED, Effects::FAILS, catch), &[reason], flow)
    }

    /// Goes on leaving if a limit is the reason.
    pub fn unless_limit(&mut self, reason: Reg, flow: &Flow) {
        let test = |_: &mut Runtime, values: &mut [Value]| match &values[0] {
            Value::Leaving(cause) if matches!(**cause, Cause::Limit(_)) => Err(Stop::of(&values[0])),
            _ => Ok(Value::Nil),
        };
        self.emit(routine("unless limit", Types::NIL, Effects::FAILS, test), &[reason], flow);
    }

    /// A failure as a value.
    pub fn error_of(&mut self, failure: Reg) -> Reg {
        let error = |_: &mut Runtime, values: &mut [Value]| Stop::of(&values[0]).catch().map(Value::Error);
        self.make(routine("error of", Types::ERROR, Effects::NONE, error), &[failure])
    }

    /// The thunk that a binding stands for, or its value if it is only the name of one.
    pub fn original(&mut self, binding: Reg) -> Reg {
        let original = |_: &mut Runtime, values: &mut [Value]| {
            Ok(match &values[0] {
                Value::Thunk(name) if name.is_settled => name.known().unwrap_or_default(),
                Value::Thunk(thunk) => Value::Thunk(thunk.original().clone()),
                value => value.clone(),
            })
        };
        self.make(routine("original", Types::ANY | Types::LAZY, Effects::NONE, original), &[binding])
    }

    /// What a `var` parameter is bound to.
    pub fn part_of_variable(&mut self, place: &Place) -> Reg {
        let path = place.path.clone();
        let make = move |_: &mut Runtime, values: &mut [Value]| {
            Ok(Step::place(&values[0], &path, &values[1..]).map_or(Value::Nil, |place| Value::Place(Rc::new(place))))
        };
        let arguments = [&[place.root], &place.indexes[..]].concat();
        let part = self.make(routine("place", Types::PLACE, Effects::NONE, make), &arguments);
        self.parts.insert(part, Place { declared: None, ..place.clone() });
        part
    }

    pub fn test_apart(&mut self, places: [Place; 2]) -> Reg {
        let test =
            |_: &mut Runtime, values: &mut [Value]| Ok(Value::Boolean(!Runtime::overlap(&values[0], &values[1])));
        let places = places.map(|place| self.materialise(&Binding::Place(place)));
        self.make(routine("apart", Types::BOOLEAN, Effects::NONE, test), &places)
    }

    /// A tree as a value, with what its holes stand for. With `fills`, each `[[E]]` is replaced by the value of `E`.
    pub fn tree_value(&mut self, tree: &Tree, env: &Env, fills: bool, flow: &Flow) -> Reg {
        let (mut parts, mut waiting, mut has_metabox) = (Vec::new(), vec![tree], false);
        while let Some(node) = waiting.pop() {
            if let Some(expression) = node.metabox().filter(|_| fills) {
                parts.push(self.value(expression, env, flow));
                has_metabox = true;
            } else if let Some(hole) = Hole::of(node) {
                parts.push(self.materialise(&env.captured(&hole.0)));
            } else {
                waiting.extend(node.children().rev());
            }
        }
        if parts.is_empty() {
            return self.constant(Value::of_tree(tree));
        }
        let tree = tree.clone();
        let fill = move |_: &mut Runtime, values: &mut [Value]| {
            Ok(Value::of_tree(&filled(&tree, has_metabox, &mut values.iter())))
        };
        self.make(routine("quote", Types::ANY, Effects::NONE, fill), &parts)
    }
}

fn filled(tree: &Tree, fills: bool, values: &mut std::slice::Iter<value::Value>) -> Tree {
    let mut next = || values.next().cloned().unwrap_or_default();
    match &tree.kind {
        _ if fills && tree.metabox().is_some() => next().to_tree(tree.span),
        Kind::Held(_, Some(written)) if Hole::of(tree).is_some() => next().in_place_of(written),
        Kind::Held(..) if Hole::of(tree).is_some() => next().to_tree(tree.span),
        _ if tree.children().next().is_none() => tree.clone(),
        _ => tree.rebuild(if fills { Origin::Made } else { Origin::Resumed }, |child| filled(child, fills, values)),
    }
}
