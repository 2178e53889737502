//! The operations on variables and their parts.

use std::mem::discriminant;

use smallvec::SmallVec;

use super::perform::out_of_reach;
use super::run::Run;
use crate::context::Typed;
use crate::ir::{Op, Step, Store, numbers};
use crate::primitives::pay_for_key;
use crate::value::{Outcome, Selector, Stop, Types, Value};

type Path = SmallVec<[Selector; 3]>;

/// The variable that `values` start with, and the whole path into it.
fn place(steps: &[Step], values: &[Value]) -> Outcome<(std::rc::Rc<crate::value::Variable>, Path)> {
    let own = Step::selectors(steps, &values[1..]);
    match &values[0] {
        Value::Variable(variable) => Ok((variable.clone(), own.collect())),
        Value::Place(place) => Ok((place.variable.clone(), place.path.iter().cloned().chain(own).collect())),
        _ => out_of_reach(),
    }
}

/// What a path goes through, as far as native code could follow it. `operands` are its start and its indexes.
#[cfg(feature = "native")]
pub fn route<'a>(path: &[Step], mut operands: impl Iterator<Item = &'a Value>) -> Vec<super::code::Hop> {
    use super::code::Hop;
    let mut whole =
        operands.next().map(|root| if let Value::Variable(variable) = root { variable.get() } else { root.clone() });
    let hop = |step: &Step| {
        let (hop, part) = match (step, whole.take()?) {
            (Step::Index, Value::List(list)) => {
                let &Value::Integer(at) = operands.next()? else { return None };
                (Hop::List, list.get(at as usize))
            }
            // Hashing any other key may take long.
            (Step::Index, Value::Dictionary(entries)) => {
                let key = operands.next().filter(|key| key.is_plain() || Types::TEXT.admits(key));
                (Hop::Dictionary, key.and_then(|key| entries.get(key)))
            }
            (Step::Field(word), Value::Term(term)) => {
                let fields = &term.constructor().fields;
                let at = fields.iter().position(|field| field.name.name == word.name)?;
                let [position] = fields[at].path[..] else { return None };
                (Hop::Field(term.constructor().clone(), at), term.fields().get(position).cloned())
            }
            _ => return None,
        };
        whole = part;
        Some(hop)
    };
    path.iter().map_while(hop).collect()
}

impl Run<'_> {
    pub fn use_variable(&mut self, op: &Op, values: &mut [Value]) -> Outcome<Value> {
        match (op, &values[0]) {
            (Op::Load, Value::Variable(variable)) => self.runtime.read_variable(variable),
            (Op::Load, Value::Place(place)) => self.runtime.read_place(&place.variable, &place.path),
            (Op::Peek, Value::Variable(variable)) => {
                self.runtime.world.effects += 1;
                Ok(variable.get())
            }
            (Op::Set, Value::Variable(variable)) => {
                self.runtime.world.act().map(|()| variable.set_counted(&values[1])).map(|()| Value::Nil)
            }
            (Op::Initialising(starts), Value::Variable(variable)) => {
                self.runtime.world.act().map(|()| Value::Boolean(variable.is_initialising.replace(*starts)))
            }
            _ => out_of_reach(),
        }
    }

    fn pay_for_keys(&self, steps: &[Step], values: &[Value]) -> Outcome<()> {
        values[1..=Step::indexes(steps)].iter().try_for_each(|key| pay_for_key(&self.runtime.world, key).map(drop))
    }

    pub fn store(&mut self, store: &Store, values: &mut [Value]) -> Outcome<()> {
        self.runtime.world.act()?;
        self.pay_for_keys(&store.path, values)?;
        let ((variable, path), at) = (place(&store.path, values)?, 1 + Step::indexes(&store.path));
        let (mut value, captured) = (values[at].take(), &values[at + 1..]);
        if !path.is_empty() {
            if variable.peek().is_unset() {
                return Err(self.runtime.unset(variable.declared));
            }
            if let Some(Selector::Field(_)) = path.last() {
                value = self.fit_field(store, &variable.get(), &path, value, captured)?;
            }
            if variable.accepts != Types::NONE {
                return variable.store(&path, value);
            }
            let mut changed = variable.get();
            changed.store(&path, value)?;
            value = changed;
        }
        if !variable.accepts.admits(&value) {
            let slot = self.runtime.tables.scope(variable.declared.0).slots[variable.declared.1 as usize].clone();
            if let Some(typed) = slot.declared_type() {
                value = self.fit(store, typed, || format!("`{}`", slot.word), value, captured)?;
            }
        }
        variable.set(value);
        Ok(())
    }

    pub fn with(&mut self, store: &Store, values: &mut [Value]) -> Outcome<Value> {
        self.pay_for_keys(&store.path, values)?;
        if let ([Step::Index], [Value::Dictionary(entries), key, value, ..]) = (&store.path[..], &mut *values) {
            entries.put(key, value.take());
            return Ok(values[0].take());
        }
        if let ([Step::Field(word)], [Value::Term(term), value, ..]) = (&store.path[..], &mut *values)
            && let Some(&[at]) =
                term.constructor().field(word.name).filter(|field| field.takes(value)).map(|field| &field.path[..])
        {
            term.fields_mut()[at].set(value.take());
            return Ok(values[0].take());
        }
        let (path, at) = (Step::selectors(&store.path, &values[1..]).collect::<Path>(), 1 + Step::indexes(&store.path));
        let value = values[at].take();
        let value = self.fit_field(store, &values[0], &path, value, &values[at + 1..])?;
        values[0].store(&path, value)?;
        Ok(values[0].take())
    }

    /// Holds `value` to the type of the field at the end of `path`, if a field is there.
    fn fit_field(
        &mut self,
        store: &Store,
        whole: &Value,
        path: &[Selector],
        value: Value,
        captured: &[Value],
    ) -> Outcome<Value> {
        let Some((Selector::Field(word), outer)) = path.split_last() else { return Ok(value) };
        let Value::Term(term) = outer.iter().try_fold(whole.clone(), |value, selector| value.select(selector))? else {
            return Ok(value);
        };
        let field = term.constructor().field(word.name).filter(|field| !field.takes(&value));
        match &field.and_then(|field| self.runtime.tables.field_type(term.constructor(), field)) {
            Some(typed) => self.fit(store, typed, || format!("the field `{word}`"), value, captured),
            None => Ok(value),
        }
    }

    fn fit(
        &mut self,
        store: &Store,
        typed: &Typed,
        what: impl Fn() -> String,
        value: Value,
        captured: &[Value],
    ) -> Outcome<Value> {
        match value {
            _ if typed.kind.admits(&value) == Some(true) => return Ok(value),
            Value::Integer(small)
                if !store.may_call && typed.kind.accepts() == Types::REAL && small.unsigned_abs() <= numbers::EXACT =>
            {
                return Ok(Value::Real(small as f64));
            }
            _ => {}
        }
        let (mut units, tables) = (self.machine.units.borrow_mut(), &mut self.runtime.tables);
        let captures = units.implicit(tables, store.scope);
        let unit = units.demand(tables, (typed, &what(), None), store.scope, captures);
        drop(units);
        self.call_with(&unit, [value].into_iter().chain(captured.iter().cloned()), &mut []).map_err(Stop::left)
    }

    /// The variable lets go of the collection while the operation runs, and then gets the result, or it back.
    pub fn update(&mut self, steps: &[Step], op: &Op, values: &mut [Value]) -> Outcome<Value> {
        self.pay_for_keys(steps, values)?;
        let (variable, path) = place(steps, values)?;
        let operands = &mut values[1 + Step::indexes(steps)..];
        // Nothing else may run meanwhile, and the assignment that follows must not be refused.
        let is_safe =
            variable.accepts != Types::NONE && !self.runtime.world.has_lazy_fields && !self.runtime.world.is_on_trial;
        let swap = |stored: &Value, change: &mut dyn FnMut(&mut Value)| {
            let mut contents = variable.contents(stored);
            let mut takes_any = true;
            let part = path.iter().try_fold(&mut *contents, |part, selector| {
                takes_any = match (&*part, selector) {
                    (Value::Term(term), Selector::Field(word)) => {
                        term.constructor().field(word.name).is_some_and(|field| field.accepts != Types::NONE)
                    }
                    _ => true,
                };
                part.part_mut(selector).ok()
            });
            part.filter(|_| takes_any).map(change);
        };
        let (mut is_lent, kind) = (false, discriminant(&operands[0]));
        if is_safe {
            swap(&Value::Nil, &mut |part| {
                is_lent = part.is_same_collection(&operands[0]);
                is_lent.then(|| part.take());
            });
        }
        let outcome = self.compute(op, operands);
        if is_lent {
            // `&` may give a text, which the assignment that follows may refuse. It then leaves its operand alone.
            let back = outcome.as_ref().ok().filter(|result| discriminant(*result) == kind).unwrap_or(&operands[0]);
            swap(back, &mut |part| part.set(back.clone()));
        }
        outcome
    }
}
