//! One step of evaluation: what a tree is, and what it leads to.

use std::rc::Rc;

use super::matcher::Matcher;
use super::{Next, Runtime};
use crate::context::{Declarations, Group, Home, Mode, Sequence, is_declaration};
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{Callable, Cause, Env, Frame, Hole, Outcome, Stop, Target, Thunk, Value, fail};

impl Declarations {
    /// The innermost frame that `group`'s declarations can see, reached from `frame`.
    pub fn frame_of<'a>(&'a self, group: &Group, frame: Option<&'a Rc<Frame>>) -> Option<&'a Rc<Frame>> {
        match group.home {
            Home::File(file) => self.files[file.0].frame.as_ref(),
            Home::Local => Frame::at(frame, group.level),
            Home::Behind(front) => match Frame::at(frame, front)?.slots.first()? {
                Value::Frame(behind) => Frame::at(Some(behind), group.level),
                _ => None,
            },
        }
    }

    /// What the slot of `group` holds.
    pub fn binding<'a>(&'a self, group: &Group, env: &'a Env) -> Option<&'a Value> {
        let frame = self.frame_of(group, env.frame.as_ref()).filter(|frame| frame.scope == group.scope)?;
        frame.slots.get(group.slot? as usize)
    }

    /// What a parameter or variable is bound to, if `tree` names one.
    pub fn bound<'a>(&'a self, tree: &Tree, env: &'a Env) -> Option<&'a Value> {
        self.binding(self.scope(env.scope).nearest(Head::Name(tree.word()?.name))?, env)
    }
}

impl Runtime {
    pub fn step(&mut self, tree: &Tree, env: &Env) -> Outcome<Next> {
        match &tree.kind {
            Kind::Literal(literal) => Ok(Next::Value(Value::of_literal(literal))),
            Kind::Held(..) => self.read_binding(
                Value::held_by(tree).or_else(|| Hole::of(tree)?.binding(env)).cloned().unwrap_or_default(),
            ),
            Kind::Name(word) => self.name(tree, *word, env),
            Kind::Block(_, child) => Ok(Next::Sequence(child.clone(), env.clone())),
            _ if is_declaration(tree) => Ok(Next::Sequence(tree.clone(), env.clone())),
            Kind::Prefix(..) => Matcher::new(self, tree, env).prefix(),
            Kind::Infix(operator, ..) if operator.word.name == Name::DOT => Matcher::new(self, tree, env).dot(),
            Kind::Infix(operator, ..) => Matcher::new(self, tree, env).operator(Head::Infix(operator.word.name)),
            Kind::Postfix(operator, _) => Matcher::new(self, tree, env).operator(Head::Postfix(operator.word.name)),
        }
    }

    /// An argument that nothing else holds has no use for its value afterwards, so it is a tail call.
    pub fn force_last(&mut self, thunk: Rc<Thunk>) -> Outcome<Next> {
        let original = thunk.original().clone();
        drop(thunk);
        let is_last_use = Rc::strong_count(&original) == 1 || (self.observer.is_some() && !original.is_field);
        match original.known() {
            None if is_last_use => Ok(Next::Evaluate(original.tree().clone(), original.env())),
            _ => self.force_in_tail(&original).map(Next::Value),
        }
    }

    /// The declaration phase.
    pub fn sequence(&mut self, tree: Tree, env: Env) -> Outcome<Next> {
        if !is_declaration(&tree) && tree.infix(Name::ASSIGN).is_none() {
            return Ok(Next::Evaluate(tree, env));
        }
        let sequence = self.tables.declare(&tree, env.scope, Mode::Block);
        let inner = self.enter(&sequence, &env)?;
        self.statements(&sequence, inner)
    }

    /// The evaluation phase.
    pub fn statements(&mut self, sequence: &Sequence, env: Env) -> Outcome<Next> {
        let mut last = Next::Value(Value::Nil);
        for statement in &sequence.statements {
            self.run(last)?;
            last = self.statement(statement, &env)?;
        }
        if sequence.is_map {
            self.run(last)?;
            let floor = self.tables.scope(env.scope).level;
            return Ok(Next::Value(Callable::value(env, Target::Context { floor })));
        }
        let Some((result, frame)) = sequence.result.zip(env.frame) else { return Ok(last) };
        match self.run(last)? {
            Value::Nil => self.read_binding(frame.slots[result as usize].clone()),
            value => Ok(Next::Value(value)),
        }
    }

    fn name(&mut self, tree: &Tree, word: Word, env: &Env) -> Outcome<Next> {
        let scope = self.tables.scope(env.scope);
        match scope.nearest(Head::Name(word.name)).cloned() {
            Some(group) if group.slot.is_some() => self.read_slot(&group, env),
            None if word.name == Name::EMPTY => Ok(Next::Value(Value::Nil)),
            None if scope.names_rules(word) => Ok(Next::Value(self.tables.rules_as_value(word, env.clone()))),
            _ => {
                let groups = self.tables.candidates(env.scope, Head::Name(word.name));
                Matcher::new(self, tree, env).name(&groups, env)
            }
        }
    }

    pub fn read_slot(&mut self, group: &Group, env: &Env) -> Outcome<Next> {
        let Some(binding) = self.tables.binding(group, env).cloned() else {
            return fail("this name is out of reach here");
        };
        if matches!(&binding, Value::Variable(variable) if variable.peek().is_unset()) {
            self.initialise(group, env)?;
        }
        self.read_binding(binding)
    }

    /// What using a name that is bound to `binding` leads to.
    pub fn read_binding(&mut self, binding: Value) -> Outcome<Next> {
        Ok(match binding {
            Value::Thunk(thunk) => Next::Force(thunk),
            Value::Failed(failure) => return Err(Stop::again(&failure)),
            Value::Exit(exit) => return Err(Stop::new(Cause::Leave(exit, Value::Nil))),
            Value::Variable(variable) => Next::Value(self.read_variable(&variable)?),
            Value::Place(place) => Next::Value(self.read_place(&place.variable, &place.path)?),
            value => Next::Value(value),
        })
    }
}
