//! Evaluates the operands that a decision tree needs.

use std::rc::Rc;

use super::decide::Selection;
use super::env::{At, Binding, Dest, Val, Way};
use super::operands::{Id, Operands};
use super::{Catches, Compiler, Emitted, Handler, Op, Rare, Undecided};
use crate::stack::guarded;
use crate::value::{Constructor, Types};

impl Compiler<'_> {
    pub(super) fn operand_at_hand(&mut self, all: &Operands, id: Id) -> Option<Val> {
        let operand = &all[id];
        operand
            .argument
            .as_ref()
            .is_none_or(|argument| argument.thunk.is_none())
            .then(|| self.at_hand(&operand.tree, &operand.env))?
    }

    /// Computes a value, or else keeps the failure in its place.
    pub(super) fn attempted(&mut self, work: impl FnOnce(&mut Self, &Dest) -> Types) -> Val {
        let (to, label, fallible, outer) =
            (self.out.site.top, self.out.label(), self.out.fallible, self.out.site.handler.clone());
        self.out.site.handler = Some(Rc::new(Handler { catches: Catches::Failed, to, label, outer: outer.clone() }));
        let (start, value) = (self.out.len(), self.computed(work));
        self.out.site.handler = outer;
        self.out.place(label);
        if std::mem::replace(&mut self.out.fallible, fallible) == fallible || matches!(value.at, At::Constant(_)) {
            self.out.drop_handler(start, label);
            return value;
        }
        self.out.mark_used(label);
        Val { kinds: value.kinds | Types::FAILED, ..value }
    }

    pub(super) fn evaluate(&mut self, all: &Operands, id: Id, dest: &Dest) -> Emitted {
        let operand = all.written(id);
        if let Some(value) = &operand.value {
            return Ok(self.forced(&value.shared(), dest));
        } else if let (true, [Some(first), Some(rest)]) = (operand.is_comma_list(), operand.parts) {
            let base = self.out.site.top;
            for part in [first, rest] {
                let to = self.out.register();
                let dest = self.dest(Way::Into(to));
                guarded(|| self.evaluate(all, part, &dest))?;
                self.out.site.top = to.plus(1);
            }
            let to = self.target(dest);
            self.out.push(Op::Construct { to, base, constructor: Constructor::tuple() });
            return Ok(self.deliver(&Val::temporary(to, Types::TERM), dest));
        }
        Ok(match &operand.argument {
            Some(argument) if !all.is_touched(id) => self.argument(argument, dest),
            _ => {
                let tree = self.resumed(all, all[id].behind, false)?;
                self.emit(&tree, &operand.env, dest)
            }
        })
    }

    pub(super) fn list_items(&mut self, selection: &Selection, id: Id) -> Result<Val, Undecided> {
        let in_brackets = selection.choice.has_in_brackets(&selection.all[id].tree);
        let (items, base) = (selection.all.items(id, in_brackets), self.out.site.top);
        let last_failed = items.iter().rposition(|&item| selection.all.may_have_failed(item));
        for (at, &item) in items.iter().enumerate() {
            let (to, fallible) = (self.out.register(), self.out.fallible);
            let dest = self.dest(Way::Into(to));
            self.evaluate(&selection.all, item, &dest)?;
            // The failure that came first is the error, and not this item's.
            if self.out.fallible > fallible && Some(at) < last_failed && !selection.all.is_touched(item) {
                return Err(Undecided);
            }
            self.out.site.top = to.plus(1);
        }
        self.out.site.top = base;
        let to = self.out.register();
        self.out.push(Op::List { to, base, count: items.len() as u32 });
        Ok(Val::temporary(to, Types::LIST))
    }

    pub(super) fn lazy_field(&mut self, all: &Operands, id: Id) -> Result<Binding, Undecided> {
        let written = all.written(id);
        if let Some(value) = written.value.as_ref().filter(|value| !value.kinds.meets(Types::FAILED)) {
            return Ok(Binding::Value(value.clone()));
        } else if written.is_hidden() {
            return Err(Undecided);
        }
        let (to, tree) = (self.out.register(), self.resumed(all, all[id].behind, false)?);
        let form = self.reified(&tree, &written.env, super::reify::Capture::Share);
        self.rare(Rare::Thunk { to, form, is_field: true });
        self.out.site.top = to.plus(1);
        Ok(Binding::Value(Val::temporary(to, Types::ANY | Types::THUNK)))
    }
}
