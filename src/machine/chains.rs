//! Puts a value in the place of a thunk that ends a long chain, where no pattern could tell.

use std::rc::Rc;

use crate::compile::is_plain_construction;
use crate::context::Declarations;
use crate::runtime::Runtime;
use crate::stack::guarded;
use crate::tree::{Head, Tree};
use crate::value::{Env, Thunk, Value};

/// How many parts of a term are looked at, for each link. A term may use the one before it twice.
const EFFORT_PER_LINK: usize = 256;

/// `shapes` are the heads that patterns may test the argument against, as it is written.
pub fn end_chain(runtime: &mut Runtime, thunk: &Rc<Thunk>, shapes: &[Head]) -> Option<Value> {
    let chain = thunk.chain.get();
    let is_tested = shapes.iter().any(|&head| thunk.may_be_written_as(head));
    let mut parts = Parts { tables: &mut runtime.tables, shapes, effort: EFFORT_PER_LINK * usize::from(chain.links) };
    let is_fit = !is_tested || parts.match_as_their_value(&thunk.tree, &thunk.env);
    // A pattern might leave unused the part that fails.
    let value = is_fit.then(|| runtime.on_trial(thunk)).flatten();
    let value = value.filter(|value| !(is_tested && matches!(value, Value::Failed(_))));
    if value.is_none() {
        thunk.chain.set(chain.after_failing());
    }
    value
}

struct Parts<'a> {
    tables: &'a mut Declarations,
    shapes: &'a [Head],
    effort: usize,
}

impl Parts<'_> {
    /// Whether every pattern does the same with the tree as with its value, if it has one.
    fn match_as_their_value(&mut self, tree: &Tree, env: &Env) -> bool {
        let tree = tree.unbracketed();
        self.effort = self.effort.saturating_sub(1);
        match (Value::held_by(tree).or_else(|| self.tables.bound(tree, env)).cloned(), tree.head()) {
            _ if self.effort == 0 => false,
            (Some(Value::Thunk(thunk)), _) => {
                let thunk = thunk.original();
                thunk.is_settled || guarded(|| self.match_as_their_value(&thunk.tree, &thunk.env))
            }
            (None, Some(Head::Prefix(_))) if self.shapes.contains(&Head::Applied) => false,
            (None, Some(head)) if self.shapes.contains(&head) => {
                is_plain_construction(self.tables, tree, env.scope)
                    && tree.parts().all(|part| guarded(|| self.match_as_their_value(part, env)))
            }
            _ => true,
        }
    }
}
