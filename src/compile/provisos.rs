//! Evaluates an argument early if the run shows that no program can tell. Without that, a recursion would turn its
//! accumulator into a chain of thunks.

use std::rc::Rc;

use super::early::library_shapes;
use super::env::{Argument, At, Binding, Env, Val};
use super::reify::Capture;
use super::{Compiler, Jump, Op, Rare};
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::Types;

#[derive(Default)]
pub struct Provisos {
    /// Parameters that must have their values, each with the kinds that will do.
    known: Vec<(Val, Types)>,
    /// A part that fails makes the whole fail, where a pattern might have left that part unused.
    must_succeed: bool,
}

impl Compiler<'_> {
    /// The parameter's kinds, without `unwanted` if provisos are being collected.
    pub(super) fn provided_not(&mut self, parameter: &Val, unwanted: Types) -> Types {
        let Some(provisos) = self.provisos.as_mut().filter(|_| parameter.kinds.meets(unwanted)) else {
            return parameter.kinds;
        };
        provisos.known.push((parameter.shared(), Types::ANY - unwanted));
        Types::ANY - unwanted
    }

    /// Whether provisos are being collected, and no pattern could tell this part of a term from its value.
    pub(super) fn is_opaque_unless_failing(&mut self, part: &Tree, env: &Env) -> bool {
        let part = part.unbracketed();
        let is_opaque = self.provisos.is_some()
            && match self.bound(part, env) {
                Ok(None) => part.head().is_some_and(|head| !self.tested_shapes().contains(&head)),
                bound => matches!(bound, Ok(Some(Binding::Value(_)))),
            };
        self.provisos.iter_mut().for_each(|provisos| provisos.must_succeed |= is_opaque);
        is_opaque
    }

    fn tested_shapes(&mut self) -> Box<[Head]> {
        let own = self.units.analysis.habits(&self.runtime.tables).shapes.iter().copied();
        own.chain(library_shapes()).chain([Name::COMMA, Name::PAIR].map(Head::Infix)).collect()
    }

    /// The argument's thunk, which may be put `on_trial` and so give way to its value.
    pub(super) fn deferred(&mut self, argument: &Rc<Argument>, on_trial: bool) -> Val {
        let thunk = self.thunk(argument, Capture::Share);
        if let (true, At::Temporary(at)) = (on_trial, &thunk.at) {
            let shapes = self.tested_shapes();
            self.rare(Rare::EndChain { at: *at, shapes });
        }
        thunk
    }

    /// The argument's value where the provisos hold under which it `is_early`, and else it is `deferred`.
    pub(super) fn early_with_provisos(
        &mut self,
        argument: &Rc<Argument>,
        on_trial: bool,
        is_early: impl FnOnce(&mut Self) -> bool,
    ) -> Val {
        self.provisos = Some(Provisos::default());
        let is_early = is_early(self);
        let Some(Provisos { known, must_succeed }) = self.provisos.take().filter(|_| is_early) else {
            return self.deferred(argument, on_trial);
        };
        let (to, by_name, end) = (self.out.site.top, self.unless(), self.out.label());
        for (parameter, kinds) in known {
            let (from, holds) = (self.loaded(&parameter), Jump { when: true, ..self.unless() });
            self.out.push(Op::IsKind { from, kinds, jump: holds });
            let shapes = self.tested_shapes();
            self.rare(Rare::IsKnown { from, kinds, shapes, jump: by_name });
            self.out.place(holds.to);
            self.out.site.top = to;
        }
        let value = self.early(argument);
        self.put_at_top(&value, to);
        if must_succeed {
            self.out.push(Op::IsKind { from: to, kinds: Types::ANY, jump: by_name });
        }
        self.jump(end);
        self.out.place(by_name.to);
        self.out.site.top = to;
        let thunk = self.deferred(argument, on_trial);
        self.put_at_top(&thunk, to);
        self.out.place(end);
        Val::temporary(to, thunk.kinds)
    }
}
