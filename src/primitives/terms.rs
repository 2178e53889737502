//! The terms of rule sets.

use std::rc::Rc;

use super::Nature::Costly;
use super::{Primitive, World, expected, primitive};
use crate::rulesets::{Store, values};
use crate::value::{Outcome, Types, Value, fail};

pub const ALL: &[Primitive] = &[
    primitive("expanded", 1, Types::ANY, Costly, |_, a| values::expanded(&a[0])),
    primitive("plain", 1, Types::ANY, Costly, |_, a| {
        let mut store = Store::new(Rc::default());
        store.term(&a[0]).map(|term| store.value(term))
    }),
    primitive("parts", 1, Types::LIST, Costly, |_, a| {
        let mut store = Store::new(Rc::default());
        let term = store.term(&a[0])?;
        Ok(Value::list(store.row(term).into_iter().map(|part| store.value(part)).collect()))
    }),
    primitive("rebuild", 2, Types::ANY, Costly, rebuild),
];

fn rebuild(_: &mut World, arguments: &[Value]) -> Outcome<Value> {
    let (mut store, Value::List(parts)) = (Store::new(Rc::default()), &arguments[1]) else {
        return expected("a list of parts", &arguments[1]);
    };
    let term = store.term(&arguments[0])?;
    let parts = parts.iter().map(|part| store.term(&part)).collect::<Outcome<Vec<_>>>()?;
    match store.rebuilt(term, &parts) {
        Some(rebuilt) => Ok(store.value(rebuilt)),
        None => fail(format!("`{}` has {} parts, not {}", store.brief(term), store.operands(term).len(), parts.len())),
    }
}
