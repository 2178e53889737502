//! The operations on arguments that have not been evaluated.

use std::rc::Rc;

use super::run::{Next, Run};
use crate::ir::{Forcing, Unit};
use crate::value::{Failure, Moving, Outcome, Stop, Template, Thunk, Value};

pub fn known(binding: Value) -> Value {
    match binding {
        Value::Thunk(thunk) => thunk.original().known().map_or(Value::Unset, known),
        Value::Failed(_) => Value::Unset,
        value => value,
    }
}

/// What a parameter is bound to that gets another by `name`. `value` is set if matching has evaluated that.
#[inline(always)]
pub fn pass(name: Option<&Rc<Template>>, keeps: bool, binding: &Value, value: &Value) -> Value {
    match (binding, name) {
        (Value::Thunk(thunk), Some(name)) if thunk.is_settled => Value::Thunk(Thunk::named(name, binding)),
        (Value::Thunk(_) | Value::Failed(_), _) if !value.is_unset() => value.clone(),
        (Value::Thunk(_), Some(_)) if keeps => binding.clone(),
        (Value::Failed(_), _) | (_, None) => binding.clone(),
        (_, Some(name)) => Value::Thunk(Thunk::named(name, binding)),
    }
}

pub fn spoil(binding: &Value, failure: Rc<Failure>) -> Value {
    match binding {
        Value::Thunk(thunk) if !thunk.original().is_field => {
            let spoilt = Rc::new(Thunk::of(thunk.original().closure.clone()));
            spoilt.remember(&Value::Failed(failure));
            Value::Thunk(spoilt)
        }
        _ => Value::Failed(failure),
    }
}

impl Run<'_> {
    /// The captures may be followed by the thunk's value.
    pub fn delay(&mut self, template: &Rc<Template>, values: &mut [Value]) -> Value {
        let (captured, value) = values.split_at_mut(template.captures.len());
        let length = Thunk::chain_after(captured);
        let thunk = Thunk::argument(template, captured.iter_mut().map(Moving::out_of), length, value.first());
        Value::Thunk(if super::trial::is_due(length) { self.shorten(thunk) } else { thunk })
    }

    pub fn lazy_field(&mut self, template: &Rc<Template>, captured: &mut [Value]) -> Value {
        self.runtime.world.has_lazy_fields = true;
        Value::Thunk(Thunk::field(template, captured.iter_mut().map(Moving::out_of)))
    }

    /// The value of the binding in `window`'s second slot. A thunk's last use, in tail position, is a tail call.
    pub fn force(&mut self, window: &mut [Value], forcing: Forcing, is_tail: bool) -> Outcome<Next> {
        let thunk = match window[1].take() {
            Value::Thunk(thunk) => thunk.original().clone(),
            Value::Failed(failure) => return Err(Stop::again(&failure)),
            value => return Ok(Next::Value(value)),
        };
        if let Some(value) = thunk.variable.as_ref().map(|variable| variable.get()).filter(|value| !value.is_unset()) {
            self.runtime.world.effects += 1;
            return Ok(Next::Value(value));
        }
        let (Some((template, captured)), None, false) = (thunk.closure.flat(), thunk.known(), thunk.is_field) else {
            return self.runtime.force_in_tail(&thunk).map(Next::Value);
        };
        let unit = Unit::forcing(template, forcing);
        if is_tail && Rc::strong_count(&thunk) == 1 && captured.len() < window.len() {
            window[1..=captured.len()].clone_from_slice(captured);
            return Ok(Next::Call(unit));
        }
        let before = self.runtime.world.effects;
        let value = self.call_with(&unit, captured.iter().cloned(), window)?;
        if self.runtime.world.effects == before && template.items.is_none() {
            thunk.remember(&value);
        }
        Ok(Next::Value(value))
    }
}
