//! Keeps what is needed to say why no candidate matched a form.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::env::{Binding, Flow};
use super::operands::{Form, Holds};
use super::path::{Id, Path};
use super::state::Lowering;
use crate::context::{Group, Groups};
use crate::ir::{Op, Reg};
use crate::runtime::{Runtime, Tried};
use crate::tree::{Kind, NodeId, Origin, Tree};
use crate::value::{Hole, ScopeId, Stop, Types, Value};

/// A form and its operands, without their values.
pub struct Site {
    form: Tree,
    scope: ScopeId,
    groups: Groups,
    subject: Id,
    operands: Vec<Tried>,
    /// The operands that the values are for.
    given: Vec<Id>,
    /// Those that the values after them are the places of.
    places: Vec<Id>,
}

impl Site {
    pub fn new(lowering: &mut Lowering, form: &Form, groups: &[Rc<Group>], subject: Id, given: Vec<Id>) -> Self {
        let tried = |operand: &super::operands::Operand| Tried {
            tree: operand.tree.clone(),
            value: match operand.holds {
                Holds::Value(value, _) => lowering.code.function.value(value).cloned().unwrap_or(Value::Unset),
                _ => Value::Unset,
            },
            place: None,
            is_bound: operand.tree.as_ref().is_some_and(|tree| {
                let tree = if let Kind::Held(_, Some(written)) = &tree.kind { written } else { tree };
                !matches!(lowering.bound(tree, &operand.env), Binding::Missing)
            }),
            behind: Some(operand.behind as u32),
            parts: operand.parts.map(|parts| parts.map(|part| part.map(|part| part as u32))),
        };
        let operands = form.operands.iter().map(tried).collect();
        Self {
            form: form.tree.clone(),
            scope: form.site.scope,
            groups: groups.into(),
            subject,
            operands,
            given,
            places: Vec::new(),
        }
    }

    pub fn word(&self, runtime: &mut Runtime, values: &[Value]) -> Stop {
        let mut operands = self.operands.clone();
        for operand in &mut operands {
            let given = self.given.iter().position(|&id| operand.behind == Some(id as u32));
            operand.value = given.map_or(operand.value.clone(), |at| values[at].clone());
        }
        self.places
            .iter()
            .zip(&values[self.given.len()..])
            .for_each(|(&id, place)| operands[id].place = Some(place.clone()));
        let form = with_receiver(&self.form, &mut operands);
        runtime.mismatch(&form, self.scope, &self.groups, self.subject as u32, operands.into_iter())
    }
}

/// The forms that call shared units, by the numbers that they pass.
#[derive(Default)]
pub struct Sites {
    all: RefCell<FxHashMap<i64, Rc<Site>>>,
    last: Cell<i64>,
    /// Those whose code has been freed. Its tail call may still be under way, so they stay until code is freed again.
    retired: RefCell<Vec<i64>>,
}

struct Holder(i64, Rc<Sites>);

impl Drop for Holder {
    fn drop(&mut self) {
        self.1.retired.borrow_mut().push(self.0);
    }
}

impl Sites {
    /// Its number, and what the code that passes it must hold.
    pub fn add(self: &Rc<Self>, site: Site) -> (i64, Rc<dyn Any>) {
        let number = self.last.get() + 1;
        self.last.set(number);
        self.all.borrow_mut().insert(number, Rc::new(site));
        (number, Rc::new(Holder(number, self.clone())))
    }

    pub fn get(&self, number: i64) -> Option<Rc<Site>> {
        self.all.borrow().get(&number).cloned()
    }

    pub fn free_retired(&self) {
        for number in self.retired.take() {
            self.all.borrow_mut().remove(&number);
        }
    }
}

/// A bound method's receiver is written nowhere, so its value takes its place in the form and in the operands.
fn with_receiver(form: &Tree, operands: &mut [Tried]) -> Tree {
    let receiver = |operand: &Tried| {
        let tree = operand.tree.as_ref()?.unbracketed();
        let is_unwritten = Hole::of(tree).is_some() && matches!(tree.kind, Kind::Held(_, None));
        (is_unwritten && Types::ANY.admits(&operand.value)).then(|| (tree.id(), operand.value.to_tree(tree.span)))
    };
    let Some((hole, value)) = operands.iter().find_map(receiver) else { return form.clone() };
    replaced(form, hole, &value, operands)
}

fn replaced(tree: &Tree, hole: NodeId, value: &Tree, operands: &mut [Tried]) -> Tree {
    let new = match tree.nodes().position(|node| node.id() == hole) {
        None => return tree.clone(),
        Some(0) => value.clone(),
        Some(_) => tree.rebuild(Origin::Resumed, |child| replaced(child, hole, value, operands)),
    };
    let trees = operands.iter_mut().filter_map(|operand| operand.tree.as_mut());
    trees.filter(|own| own.id() == tree.id()).for_each(|own| *own = new.clone());
    new
}

impl Lowering<'_> {
    /// Fails for a form that none of `groups` matched.
    pub fn unmatched(&mut self, form: &Form, path: Path, groups: &[Rc<Group>], subject: Id, flow: &Flow) {
        self.code.at = path.block;
        if let Some(failure) = path.failure {
            self.emit(Op::Throw, &[failure], flow);
            return;
        }
        let value = |id: Id| match (&form[id].holds, path.values.get(&id)) {
            _ if form[id].is_derived => None,
            (Holds::Value(value, _), _) | (_, Some(value)) | (Holds::Lazy(value), _) => Some((id, *value)),
            _ => None,
        };
        let known = (0..form.operands.len()).filter_map(value);
        let (given, mut values): (Vec<Id>, Vec<Reg>) = known.unzip();
        let mut site = Site::new(self, form, groups, subject, given);
        for (&id, place) in &path.places {
            if let Ok(Some(place)) = place {
                site.places.push(id);
                values.push(self.materialise(&Binding::Place(place.clone())));
            }
        }
        self.refuse(&values, flow, move |runtime, values| site.word(runtime, values));
    }

    pub fn not_callable(&mut self, form: &Form, callee: Reg, flow: &Flow) {
        let (tree, scope) = (form.tree.clone(), form.site.scope);
        self.refuse(&[callee], flow, move |runtime, values| runtime.not_callable(&tree, scope, &values[0]));
    }
}
