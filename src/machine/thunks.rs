//! The operations on arguments that have not been evaluated.

use std::rc::Rc;

use super::run::{Next, Run};
use crate::ir::Unit;
use crate::value::{Captured, Closure, Failure, Outcome, Stop, Template, Thunk, Value};

pub fn known(binding: Value) -> Value {
    match binding {
        Value::Thunk(thunk) => thunk.original().known().map_or(Value::Unset, known),
        Value::Failed(_) => Value::Unset,
        value => value,
    }
}

/// What a parameter is bound to that gets another by `name`. `value` is set if matching has evaluated that.
pub fn pass(name: Option<&Rc<Template>>, keeps: bool, binding: Value, value: Value) -> Value {
    let name = name.map(|name| Closure::Flat(name.clone(), Captured::new()));
    let thunk = match (binding, name) {
        (Value::Thunk(thunk), Some(name)) if thunk.is_settled => {
            Thunk::settled(name, thunk.known().unwrap_or_default())
        }
        (Value::Thunk(_) | Value::Failed(_), _) if !value.is_unset() => return value,
        (Value::Thunk(thunk), Some(name)) if !keeps => Thunk::passed(name, &thunk),
        (binding @ (Value::Thunk(_) | Value::Failed(_)), _) | (binding, None) => return binding,
        (value, Some(name)) => Thunk::settled(name, value),
    };
    Value::Thunk(Rc::new(thunk))
}

pub fn spoil(binding: &Value, failure: Rc<Failure>) -> Value {
    match binding {
        Value::Thunk(thunk) if !thunk.original().is_field => {
            let spoilt = Rc::new(Thunk::of(thunk.original().closure.clone()));
            spoilt.remember(Value::Failed(failure));
            Value::Thunk(spoilt)
        }
        _ => Value::Failed(failure),
    }
}

#[inline(always)]
fn thunk(template: &Rc<Template>, captured: &mut [Value]) -> Thunk {
    Thunk::of(Closure::taking(template, captured))
}

impl Run<'_> {
    pub fn delay(&mut self, template: &Rc<Template>, captured: &mut [Value]) -> Value {
        let chain = |value: &Value| if let Value::Thunk(thunk) = value { thunk.original().chain.get() } else { 0 };
        let length = captured.iter().map(chain).max().unwrap_or(0).saturating_add(1);
        let thunk = Rc::new(thunk(template, captured));
        thunk.chain.set(length);
        Value::Thunk(if super::trial::is_due(length) { self.shorten(thunk) } else { thunk })
    }

    pub fn lazy_field(&mut self, template: &Rc<Template>, captured: &mut [Value]) -> Value {
        let mut field = thunk(template, captured);
        (field.is_field, self.runtime.world.has_lazy_fields) = (true, true);
        Value::Thunk(Rc::new(field))
    }

    /// The value of the binding in `window`'s second slot. A thunk's last use, in tail position, is a tail call.
    pub fn force(&mut self, window: &mut [Value], is_tail: bool) -> Outcome<Next> {
        let thunk = match window[1].take() {
            Value::Thunk(thunk) => thunk.original().clone(),
            Value::Failed(failure) => return Err(Stop::again(&failure)),
            value => return Ok(Next::Value(value)),
        };
        let (Some((template, captured)), None, false) = (thunk.closure.flat(), thunk.known(), thunk.is_field) else {
            return self.runtime.force_in_tail(&thunk).map(Next::Value);
        };
        let unit = Unit::of(template);
        if is_tail && Rc::strong_count(&thunk) == 1 && captured.len() < window.len() {
            window[1..=captured.len()].clone_from_slice(captured);
            return Ok(Next::Call(unit));
        }
        let before = self.runtime.world.effects;
        let value = self.call_with(&unit, captured.iter().cloned(), window)?;
        if self.runtime.world.effects == before {
            thunk.remember(value.clone());
        }
        Ok(Next::Value(value))
    }
}
