//! The arguments of one form while its candidates are tried. Each, and each part of one, is evaluated at most once.

use std::rc::Rc;

use super::matcher::Matcher;
use super::mismatch::Tried;
use crate::context::{Body, Rule};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Kind, Node, Origin, Tree};
use crate::value::{Closure, Env, Outcome, Thunk, Types, Value};

#[derive(Clone, Copy, PartialEq)]
pub struct Id(pub(super) u32);

/// The form itself.
pub const FORM: Id = Id(0);

pub struct Operand {
    /// `None` for a part of a value.
    pub tree: Option<Tree>,
    pub env: Env,
    /// `Unset` until it is evaluated, and `Failed` if that failed.
    pub value: Value,
    /// The place that it names, once a `var` parameter has asked.
    pub place: Option<Value>,
    /// For one from compiled code, which has no bindings, whether it names one.
    pub is_bound: bool,
    /// The argument that it is, if it comes from a parameter or a lazy field.
    thunk: Option<Rc<Thunk>>,
    /// Itself, or the argument behind the parameter that it names, once that is known.
    behind: Option<Id>,
    /// Whether it names a parameter that has a value.
    is_settled: bool,
    parts: Option<[Option<Id>; 2]>,
}

impl Operand {
    pub fn known_behind(&self) -> Option<Id> {
        self.behind
    }

    pub fn known_parts(&self) -> Option<[Option<Id>; 2]> {
        self.parts
    }

    #[inline(always)]
    fn new(tree: Option<Tree>, env: Env, behind: Option<Id>) -> Self {
        Self {
            tree,
            env,
            value: Value::Unset,
            place: None,
            is_bound: false,
            thunk: None,
            behind,
            is_settled: false,
            parts: None,
        }
    }
}

/// `()`, or the nothing inside `f()`.
pub fn is_empty_brackets(tree: &Tree) -> bool {
    tree.block(Name::PARENTHESIS).unwrap_or(tree).is_name(Name::EMPTY)
}

impl std::ops::Index<Id> for Matcher<'_> {
    type Output = Operand;

    fn index(&self, id: Id) -> &Operand {
        &self.operands[id.0 as usize]
    }
}

impl Matcher<'_> {
    /// Takes up what compiled code has found out about the operands.
    pub fn restore(&mut self, tried: impl Iterator<Item = Tried>) {
        let restored = |Tried { tree, value, place, is_bound, behind, parts }| {
            let value = match value {
                Value::Thunk(name) if name.is_settled => name.known().unwrap_or_default(),
                Value::Thunk(_) => Value::Unset,
                value => value,
            };
            let parts = parts.map(|parts| parts.map(|part| part.map(Id)));
            Operand { value, place, is_bound, parts, ..Operand::new(tree, Env::default(), behind.map(Id)) }
        };
        self.operands = tried.map(restored).collect();
    }

    pub fn operand_mut(&mut self, id: Id) -> &mut Operand {
        &mut self.operands[id.0 as usize]
    }

    #[inline(always)]
    pub fn add_written(&mut self, tree: &Tree, env: &Env) -> Id {
        let id = Id(self.operands.len() as u32);
        let may_be_bound = matches!(tree.kind, Kind::Name(_) | Kind::Held(..) | Kind::Block(..));
        let behind = (!may_be_bound).then_some(id);
        // `push` would build it aside and copy it, which stalls the processor.
        self.operands.extend(std::iter::once_with(|| Operand::new(Some(tree.clone()), env.clone(), behind)));
        if let Some(value) = Value::held_by(tree).filter(|value| !matches!(value, Value::Thunk(_))) {
            self.operand_mut(id).value = value.clone();
        }
        id
    }

    fn add(&mut self, operand: Operand) -> Id {
        self.operands.push(operand);
        Id(self.operands.len() as u32 - 1)
    }

    pub fn add_value(&mut self, value: Value) -> Id {
        let unwritten = Operand::new(None, Env::default(), None);
        self.add(match value {
            Value::Thunk(field) => Operand { thunk: Some(field), ..unwritten },
            value => Operand { value, ..unwritten },
        })
    }

    pub fn has_value(&self, id: Id) -> bool {
        Types::ANY.admits(&self[id].value)
    }

    /// What the operand stands for when it is a parameter's name.
    fn binding(&self, id: Id) -> Option<&Value> {
        let tree = self[id].tree.as_ref()?.unbracketed();
        Value::held_by(tree).or_else(|| self.runtime.tables.bound(tree, &self[id].env))
    }

    /// The operand as it was written, seen through parameters.
    #[inline(always)]
    pub fn behind(&mut self, id: Id) -> Id {
        self[id].behind.unwrap_or_else(|| self.look_behind(id))
    }

    fn look_behind(&mut self, id: Id) -> Id {
        let mut behind = id;
        match self.binding(id).cloned() {
            Some(Value::Thunk(thunk)) => match thunk.original() {
                field if field.is_field => self.operand_mut(id).thunk = Some(field.clone()),
                name if name.is_settled => self.settle(id, name.known().unwrap_or_default()),
                argument => {
                    let written = Operand::new(Some(argument.tree().clone()), argument.env(), None);
                    let inner = self.add(Operand { thunk: Some(argument.clone()), ..written });
                    behind = guarded(|| self.behind(inner));
                }
            },
            Some(value) if Types::ANY.admits(&value) => self.settle(id, value),
            _ => {}
        }
        self.operand_mut(id).behind = Some(behind);
        behind
    }

    fn settle(&mut self, id: Id, value: Value) {
        let operand = self.operand_mut(id);
        (operand.is_settled, operand.value) = (operand.value.is_unset(), value);
    }

    /// The operands of the form that this one is written as.
    #[inline(always)]
    pub fn parts(&mut self, id: Id) -> [Option<Id>; 2] {
        self[id].parts.unwrap_or_else(|| self.add_parts(id))
    }

    fn add_parts(&mut self, id: Id) -> [Option<Id>; 2] {
        let Some(tree) = self[id].tree.clone() else { return [None, None] };
        let env = self[id].env.clone();
        let parts = tree.unbracketed().operands().map(|part| part.map(|part| self.add_written(part, &env)));
        self.operand_mut(id).parts = Some(parts);
        parts
    }

    pub fn known_part(&self, id: Id, side: usize) -> Option<Id> {
        self[self[id].behind.unwrap_or(id)].parts?[side]
    }

    pub fn is_comma_list(&self, id: Id) -> bool {
        self[id].tree.as_ref().is_some_and(|tree| tree.unbracketed().infix(Name::COMMA).is_some())
    }

    /// Whether matching has evaluated it or a part of it.
    fn is_touched(&self, id: Id) -> bool {
        let operand = &self[id];
        let mut inner =
            operand.parts.into_iter().flatten().flatten().chain(operand.behind.filter(|&behind| behind != id));
        let is_written = operand.is_settled || operand.tree.as_ref().is_some_and(|tree| tree.literal().is_some());
        !is_written && (!operand.value.is_unset() || inner.any(|inner| guarded(|| self.is_touched(inner))))
    }

    /// The operand's tree, with what matching has evaluated in place of its text.
    pub fn resumed(&self, id: Id) -> Tree {
        let operand = &self[id];
        let Some(tree) = &operand.tree else { return operand.value.to_tree(self.form.span) };
        let holds_value = Value::held_by(tree).is_some_and(|held| !matches!(held, Value::Thunk(_)));
        match operand.behind.filter(|&behind| behind != id) {
            _ if holds_value || !(self.is_touched(id) || self.dry && operand.is_settled) => tree.clone(),
            Some(behind) if operand.value.is_unset() || self.is_comma_list(behind) => {
                self.thunk_of(behind).in_place_of(tree)
            }
            _ if !operand.value.is_unset() && (!self.is_comma_list(id) || operand.parts.is_none()) => {
                operand.value.clone().in_place_of(tree)
            }
            _ => self.with_parts(tree, operand.parts.unwrap_or_default(), Origin::Resumed, &|part| self.resumed(part)),
        }
    }

    /// The tree with what `new` makes of each of its operands.
    pub fn with_parts(&self, tree: &Tree, parts: [Option<Id>; 2], origin: Origin, new: &impl Fn(Id) -> Tree) -> Tree {
        if tree.is_block() {
            return tree.rebuild(origin, |child| self.with_parts(child, parts, origin, new));
        }
        let mut parts = parts.into_iter();
        tree.rebuild(origin, |child| match parts.next().flatten() {
            Some(part) if self[part].tree.as_ref().map(Tree::id) == Some(child.id()) => new(part),
            Some(part) => child.rebuild(origin, |_| new(part)),
            None => child.clone(),
        })
    }

    fn thunk_of(&self, id: Id) -> Value {
        Value::Thunk(Rc::new(Thunk::new(self.resumed(id), self[id].env.clone())))
    }

    /// The operand's value, or `Failed`.
    pub fn evaluate(&mut self, id: Id) -> Outcome<Value> {
        self.evaluate_in_place(id).map(|()| self[id].value.clone())
    }

    #[inline(always)]
    pub fn evaluate_in_place(&mut self, id: Id) -> Outcome<()> {
        if let (Some(literal), None) = (self[id].tree.as_ref().and_then(Tree::literal), &self.runtime.observer) {
            self.operand_mut(id).value = Value::of_literal(literal);
        }
        self.looked_at.extend(self.dry.then_some(id));
        let behind = self.behind(id);
        if self[id].value.is_unset() { self.compute(id, behind) } else { Ok(()) }
    }

    /// Lists that are passed on inside lists multiply at each call, faster than steps bring the limits to be checked.
    #[inline(always)]
    fn check_memory(&self) -> Outcome<()> {
        const FEW: usize = 1024;
        let count = self.operands.len();
        if count < FEW {
            Ok(())
        } else {
            self.runtime.world.reserve(count * (size_of::<Operand>() + size_of::<Node>()))
        }
    }

    fn compute(&mut self, id: Id, behind: Id) -> Outcome<()> {
        self.check_memory()?;
        let result = match (self[id].thunk.clone(), self[id].tree.clone()) {
            _ if behind != id => self.evaluate(behind),
            _ if self.is_comma_list(id) => self.evaluate_items(id),
            (_, Some(tree)) if self.dry => Ok(tree.literal().map_or(Value::Unset, Value::of_literal)),
            _ if self.dry => Ok(Value::Unset),
            (Some(thunk), _) if !self.is_touched(id) => self.runtime.force(&thunk),
            _ => {
                let (tree, env) = (self.resumed(id), self[id].env.clone());
                self.runtime.evaluate(&tree, &env)
            }
        };
        self.operand_mut(id).value = result.or_else(|stop| stop.catch().map(Value::Failed))?;
        Ok(())
    }

    fn evaluate_items(&mut self, list: Id) -> Outcome<Value> {
        let (mut values, mut rest) = (Vec::new(), Some(list));
        while let Some(id) = rest.take() {
            let [Some(item), tail] = (if self.is_comma_list(id) { self.parts(id) } else { [Some(id), None] }) else {
                break;
            };
            match guarded(|| self.evaluate(item))? {
                unknown @ (Value::Failed(_) | Value::Unset) => return Ok(unknown),
                value => values.push(value),
            }
            rest = tail;
        }
        Ok(Value::tuple(values.into_iter()))
    }

    /// The items that written commas separate, seen through parameters. Brackets make one item of a list, but for
    /// those around the whole of an argument that is not a touching call's.
    pub fn items(&mut self, whole: Id, mut in_brackets: bool) -> Outcome<Vec<Id>> {
        let (mut items, mut waiting) = (Vec::new(), vec![whole]);
        while let Some(id) = waiting.pop() {
            self.check_memory()?;
            let is_bracketed = |matcher: &Self, id: Id| matcher[id].tree.as_ref().is_some_and(Tree::is_block);
            let behind = self.behind(id);
            let is_one = in_brackets && (is_bracketed(self, id) || is_bracketed(self, behind));
            match self.is_comma_list(behind) && !is_one {
                true => waiting.extend(self.parts(behind).into_iter().rev().flatten()),
                false if id == whole && self[id].tree.as_ref().is_some_and(is_empty_brackets) => {}
                false => items.push(id),
            }
            in_brackets = true;
        }
        Ok(items)
    }

    /// What a parameter that matching did not need to evaluate is bound to.
    pub fn by_name(&mut self, id: Id, rule: &Rule) -> Value {
        if matches!(rule.body, Body::Control(_)) {
            return self.thunk_of(id);
        }
        let behind = self.behind(id);
        let operand = &self[id];
        let Some(tree) = operand.tree.clone() else {
            return operand
                .thunk
                .clone()
                .filter(|_| operand.value.is_unset())
                .map_or(operand.value.clone(), Value::Thunk);
        };
        let scope = operand.env.scope;
        let name = |tree| Closure::Framed(tree, Env { scope, frame: self.runtime.tables.lease(scope).anchor() });
        let thunk = match (self.binding(id), &self[behind].value) {
            _ if operand.is_settled => Thunk::settled(name(tree), operand.value.clone()),
            _ if self.is_comma_list(behind) && self.is_touched(behind) => return self.thunk_of(behind),
            (_, Value::Failed(failure)) => {
                let Some(written) = self[behind].tree.clone() else { return Value::Failed(failure.clone()) };
                let failed = Rc::new(Thunk::new(written, self[behind].env.clone()));
                failed.remember(&Value::Failed(failure.clone()));
                return Value::Thunk(failed);
            }
            _ if self.has_value(behind) => return self[behind].value.clone(),
            _ if self.is_touched(behind) => return self.thunk_of(behind),
            (Some(Value::Thunk(argument)), _) if self.runtime.tables.calls_itself(operand.env.scope, rule) => {
                return Value::Thunk(argument.clone());
            }
            (Some(Value::Thunk(argument)), _) => Thunk::passed(name(tree), argument),
            _ => match &tree.kind {
                Kind::Literal(literal) => return Value::of_literal(literal),
                _ => Thunk::new(tree, operand.env.clone()),
            },
        };
        Value::Thunk(Rc::new(thunk))
    }

    /// What a lazy field is made with.
    pub fn lazily(&mut self, id: Id) -> Value {
        let behind = self.behind(id);
        match (&self[behind].thunk, self[behind].tree.as_ref().and_then(Tree::literal)) {
            _ if self.has_value(behind) => self[behind].value.clone(),
            (_, Some(literal)) => Value::of_literal(literal),
            (Some(field), _) if field.is_field => Value::Thunk(field.clone()),
            (argument, _) => {
                let failed = argument
                    .as_ref()
                    .and_then(|argument| argument.known().filter(|known| matches!(known, Value::Failed(_))));
                let tree = self.resumed(behind);
                let tree = failed.map_or(tree.clone(), |failed| failed.in_place_of(&tree));
                let mut field = Thunk::new(tree, self[behind].env.clone());
                (field.is_field, self.runtime.world.has_lazy_fields) = (true, true);
                Value::Thunk(Rc::new(field))
            }
        }
    }
}

impl crate::context::Declarations {
    /// Whether a call of `rule` written in `scope` is that rule's own, or its sibling's: one control structure.
    pub fn calls_itself(&self, scope: crate::value::ScopeId, rule: &Rule) -> bool {
        let caller = self.scope(scope).rule.map(|id| self.declared(id));
        caller.is_some_and(|caller| caller.scope == rule.declared.scope && caller.head == rule.head)
    }
}
