//! Variables: in a register unless other code can reach them, and otherwise in a cell.

use std::rc::Rc;

use super::env::{At, Binding, Dest, Env, Storage, Val, Var, Way};
use super::reify::{Capture, names_in};
use super::{Compiler, Emitted, Fact, Input, Jump, Op, Part, Rare, Undecided};
use crate::context::{Body, Control, Home, SlotKind, Type};
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::{ScopeId, Tag, Types, Value};

/// A file with more variables than this keeps them all in cells.
const MOST_IN_REGISTERS: usize = 200;

pub type Place = (Rc<Var>, Vec<Part>);

impl Compiler<'_> {
    /// A new variable. That of a file has its cell already, which it may do without if nothing will look at it again.
    pub(super) fn declare(&mut self, scope: ScopeId, index: u32, global: Option<(&Value, bool)>) -> Binding {
        let slots = &self.runtime.tables.scope(scope).slots;
        let (slot, key, is_one_of_few) =
            (slots[index as usize].clone(), (scope, index, self.out.site.span), slots.len() <= MOST_IN_REGISTERS);
        let is_captured = self.knows(&Fact::Captured(key));
        let storage = match global {
            Some((Value::Variable(variable), is_last)) if is_captured || !is_last || !is_one_of_few => {
                Storage::Global(variable.clone())
            }
            _ if !is_captured => Storage::Register(self.out.register()),
            _ => {
                let to = self.out.register();
                self.out.push(Op::NewVariable { is_typed: slot.declared_type().is_some(), to, scope, slot: index });
                Storage::Cell(Val { at: At::Register(to), kinds: Types::ANY })
            }
        };
        Binding::Place(Rc::new(Var { key, slot, storage, is_set: false.into(), is_seen: false.into() }), Vec::new())
    }

    pub(super) fn initialise(&mut self, binding: &Binding, env: &Env) {
        let Binding::Place(var, _) = binding else { return };
        let (site, aliases) = (self.out.site.clone(), self.aliases.len());
        match (var.slot.initial(), &var.storage) {
            (Some(initial), storage) if self.is_plain_scope(env) && self.is_unseen(var, storage, initial, env) => {
                let value = self.value(initial, env);
                self.out.site.span =
                    Some(var.slot.span.to(initial.span)).filter(|span| !span.is_library()).unwrap_or(site.span);
                self.store(&(var.clone(), Vec::new()), &value, env);
            }
            _ => self.ensure_initialised(var, env),
        }
        self.out.site = site;
        self.aliases.truncate(aliases);
        var.is_set.set(true);
    }

    /// Whether nothing can have used the variable yet, nor will while its initial value is computed.
    fn is_unseen(&mut self, var: &Var, storage: &Storage, initial: &Tree, env: &Env) -> bool {
        match storage {
            Storage::Register(_) => true,
            Storage::Cell(_) => !var.is_seen.get() && !self.traits(initial, env).all().has(super::Traits::VARIABLES),
            Storage::Global(_) => false,
        }
    }

    /// A variable that may be used before evaluation reaches it lives in a cell, which knows whether it has a value.
    fn ensure_initialised(&mut self, var: &Var, env: &Env) {
        if var.is_set.get() || (var.slot.initial().is_none() && !matches!(var.storage, Storage::Register(_))) {
            return;
        }
        let (cell, end) = (self.cell(var, Capture::Share), self.out.label());
        let Some(initial) = var.slot.initial() else { return };
        let (cell, unset) = (self.loaded(&cell), self.unless());
        self.rare(Rare::IsSet { cell, jump: unset });
        self.cold(unset.to, end, |compiler| {
            let level = compiler.runtime.tables.scope(var.key.0).level;
            let own = Env {
                scope: var.key.0,
                frame: env.frames().find(|frame| frame.level <= level).cloned(),
                ..env.clone()
            };
            let frame = compiler.reify(&own, [names_in(initial), vec![var.slot.word.name]].concat(), Capture::Share);
            compiler.rare(Rare::Initialise { frame, scope: var.key.0, slot: var.key.1 });
        });
        self.out.place(end);
    }

    /// After `X := …` as an item of the sequence that declares `X`, that has a value.
    pub(super) fn note_assigned(&mut self, item: &Tree, env: &Env) {
        let tables = &self.runtime.tables;
        let nearest = tables.scope(env.scope).nearest(Head::Infix(Name::ASSIGN)).and_then(|group| group.rules.first());
        let assigns = nearest.is_some_and(|&id| matches!(tables.declared(id).body, Body::Control(Control::Assign)));
        let Some((targets, _)) = item.infix(Name::ASSIGN).filter(|_| assigns) else { return };
        for target in targets.unbracketed().comma_items() {
            if let Ok(Some(Binding::Place(var, _))) = self.bound(target, env)
                && var.key.0 == env.scope
            {
                var.is_set.set(true);
            }
        }
    }

    /// Whether types and conversions here need no frame.
    pub(super) fn is_plain_scope(&self, env: &Env) -> bool {
        self.runtime.tables.scope(env.scope).visible(Head::Conversion).all(|group| matches!(group.home, Home::File(_)))
    }

    pub(super) fn read_place(&mut self, var: &Rc<Var>, path: &[Part], env: &Env, dest: &Dest) -> Types {
        let is_global = matches!(var.storage, Storage::Global(_));
        if !is_global {
            self.ensure_initialised(var, env);
        }
        let declared = var.slot.declared_type().map_or(Types::ANY, |typed| typed.kind.kinds());
        let to = if path.is_empty() && !matches!(var.storage, Storage::Register(_)) {
            self.target(dest)
        } else {
            self.out.register()
        };
        let whole = match &var.storage {
            Storage::Register(register) => Val { at: At::Register(*register), kinds: self.kinds_of(var.key) },
            Storage::Global(variable) => {
                self.push_read(var, Op::GetGlobal { to, variable: variable.clone() });
                Val::temporary(to, declared)
            }
            &Storage::Cell(Val { at: At::Slot(frame, level, slot), .. }) => {
                self.push_read(var, Op::GetOuter { to, frame, level, slot });
                Val::temporary(to, declared)
            }
            Storage::Cell(cell) => {
                let cell = self.loaded(cell);
                self.push_read(var, Op::Get { to, cell });
                Val::temporary(to, declared)
            }
        };
        let mut value = whole;
        for (at, part) in path.iter().enumerate() {
            let (from, to) = (self.loaded(&value), if at + 1 == path.len() { self.target(dest) } else { to });
            match part {
                &Part::Index(Input::Register(index)) => {
                    self.out.push_fallible(Op::Index { takes: matches!(value.at, At::Temporary(_)), to, from, index })
                }
                _ => self.rare(Rare::Read { to, whole: from, part: part.clone() }),
            }
            value = Val::temporary(to, Types::ANY);
        }
        self.deliver(&value, dest)
    }

    fn push_read(&mut self, var: &Var, op: Op) {
        if var.is_set.get() { self.out.push(op) } else { self.out.push_fallible(op) }
    }

    /// The place that a tree names, with its indexes evaluated. `None` if it names none.
    pub(super) fn place(&mut self, tree: &Tree, env: &Env) -> Result<Option<Place>, Undecided> {
        let tree = if let Kind::Held(_, Some(written)) = &tree.kind { written } else { tree }.unbracketed();
        let part = match (self.bound(tree, env)?, &tree.kind, tree.infix(Name::DOT)) {
            (Some(Binding::Place(var, path)), ..) if var.slot.is_assignable() => {
                if var.slot.initial().is_some() {
                    self.ensure_initialised(&var, env);
                }
                return Ok(Some((var, path)));
            }
            (Some(_), ..) => return Ok(None),
            (_, Kind::Prefix(_, left, index), _) if index.block(Name::SQUARE).is_some() => (left, Some(index), None),
            (.., Some((left, member))) => (left, None, Some(member.word().ok_or(Undecided)?)),
            _ => return Err(Undecided),
        };
        let (var, mut path) = crate::stack::guarded(|| self.place(part.0, env))?.ok_or(Undecided)?;
        if let Some(index) = part.1 {
            let index = self.value(index, env);
            path.push(Part::Index(Input::Register(self.loaded(&index))));
        }
        // A member of an object is a variable of its own.
        let may_be_object = !matches!(var.storage, Storage::Register(_))
            || !path.is_empty()
            || self.kinds_of(var.key).meets(Types::CALLABLE);
        if part.2.is_some() && may_be_object && self.units.analysis.habits(&self.runtime.tables).has_maps {
            return Err(Undecided);
        }
        path.extend(part.2.map(Part::Field));
        Ok(Some((var, path)))
    }

    /// `target := source`. Both are as the builtin's arguments were written.
    pub(super) fn assign(&mut self, target: &Tree, source: &Tree, env: &Env, dest: &Dest) -> Emitted {
        if !self.is_plain_scope(env) {
            return Err(Undecided);
        }
        let targets: Vec<&Tree> = target.unbracketed().comma_items().collect();
        let sources: Vec<&Tree> = source.unbracketed().comma_items().collect();
        let is_library_tuple = self
            .runtime
            .tables
            .candidates(env.scope, Head::Infix(Name::COMMA))
            .iter()
            .all(|group| self.runtime.tables.scope(group.scope).is_library);
        let has_source_for_each =
            targets.len() == sources.len() && !sources.iter().copied().any(crate::runtime::is_empty_brackets);
        match self.bound(target.unbracketed(), env)? {
            Some(Binding::Place(var, path))
                if path.is_empty()
                    && var.slot.is_assignable()
                    && (var.is_set.get() || var.slot.initial().is_none()) =>
            {
                self.replace(&var, source, env);
            }
            _ if targets.len() > 1 && has_source_for_each && is_library_tuple => {
                let values: Vec<Val> = sources.iter().map(|source| self.value(source, env)).collect();
                targets.iter().zip(&values).try_for_each(|(target, value)| self.assign_value(target, value, env))?;
            }
            _ => {
                let value = self.value(source, env);
                self.assign_value(target, &value, env)?;
            }
        }
        Ok(self.deliver(&Val::constant(Value::Nil), dest))
    }

    /// Evaluates the source straight into the variable, where it can.
    fn replace(&mut self, var: &Rc<Var>, source: &Tree, env: &Env) {
        if let (Storage::Register(register), None) = (&var.storage, var.slot.declared_type()) {
            let dest = self.dest(Way::Into(*register));
            let kinds = self.emit(source, env, &dest);
            return self.changed(var, kinds);
        }
        let value = self.at_hand(source, env).unwrap_or_else(|| {
            self.computed(|compiler, dest| {
                let outer = compiler.replacing.replace((dest.id, var.clone()));
                let kinds = compiler.emit(source, env, dest);
                compiler.replacing = outer;
                kinds
            })
        });
        self.store(&(var.clone(), Vec::new()), &value, env);
    }

    fn changed(&mut self, var: &Rc<Var>, kinds: Types) {
        self.widen(var.key, kinds);
        let reads: Vec<_> =
            self.aliases.iter().filter(|(read, _)| Rc::ptr_eq(read, var)).map(|(_, place)| *place).collect();
        reads.into_iter().for_each(|place| self.learn(Fact::Pinned(place)));
    }

    fn assign_value(&mut self, target: &Tree, value: &Val, env: &Env) -> Result<(), Undecided> {
        let Some((first, rest)) = target.unbracketed().infix(Name::COMMA) else {
            let place = self.place(target, env)?.ok_or(Undecided)?;
            self.store(&place, value, env);
            return Ok(());
        };
        let [head, tail] = self.halves(target, value);
        crate::stack::guarded(|| {
            self.assign_value(first, &head, env).and_then(|()| self.assign_value(rest, &tail, env))
        })
    }

    /// The two sides of the tuple that `targets` takes apart.
    pub(super) fn halves(&mut self, targets: &Tree, value: &Val) -> [Val; 2] {
        let (from, tag, other, end) = (self.loaded(value), Tag::tuple(), self.unless(), self.out.label());
        self.out.push(Op::HasShape { from, jump: other, tag });
        self.cold(other.to, end, |compiler| compiler.rare(Rare::TooFew { targets: targets.clone(), value: from }));
        self.out.place(end);
        [0, 1].map(|index| Val { at: At::Field(from, tag, index), kinds: Types::ANY })
    }

    fn store(&mut self, (var, path): &Place, value: &Val, env: &Env) {
        let (typed, scope) = (var.slot.declared_type(), env.scope);
        if !path.is_empty() {
            let is_simple = typed.is_none_or(|typed| matches!(typed.kind, Type::Kinds(_)));
            let whole = match var.storage {
                Storage::Register(register) if is_simple && var.is_set.get() => Val::temporary(register, Types::ANY),
                _ => self.cell(var, Capture::Share),
            };
            let (whole, from) = (self.loaded(&whole), self.loaded(value));
            match path[..] {
                [Part::Index(Input::Register(index))] => self.out.push_fallible(Op::SetItem { whole, index, from }),
                [Part::Index(Input::Register(outer)), Part::Index(Input::Register(index))] => {
                    self.out.push_fallible(Op::SetInnerItem { whole, outer, index, from });
                }
                _ => self.rare(Rare::Store { whole, path: path.clone(), from: Input::Register(from), scope }),
            }
            return self.changed(var, Types::NONE);
        }
        let mut value = value.clone();
        if let Some((sure, possible)) =
            typed.map(|typed| self.kinds_of_type(&typed.kind)).filter(|(sure, _)| !value.kinds.is_within(*sure))
        {
            let (to, end) = (self.push(&value), self.out.label());
            self.out.push(Op::IsKind { from: to, kinds: sure, jump: Jump { to: end, when: true } });
            self.rare(Rare::Fit { to, from: Input::Register(to), slot: var.slot.clone(), scope });
            self.out.place(end);
            value = Val::temporary(to, possible);
        }
        match &var.storage {
            Storage::Register(register) => {
                self.put(&value, *register);
                self.changed(var, value.kinds);
            }
            Storage::Global(variable) => {
                let from = self.loaded(&value);
                self.out.push(Op::SetGlobal { from, variable: variable.clone() });
            }
            &Storage::Cell(Val { at: At::Slot(frame, level, slot), .. })
                if !matches!(var.slot.kind, SlotKind::Reference) =>
            {
                let from = self.loaded(&value);
                self.out.push(Op::SetOuter { from, frame, level, slot });
            }
            Storage::Cell(cell) => {
                let (cell, from) = (self.loaded(cell), self.loaded(&value));
                match var.slot.kind {
                    SlotKind::Reference => self.out.push_fallible(Op::Set { cell, from, checks: Some(scope) }),
                    _ => self.out.push(Op::Set { cell, from, checks: None }),
                }
            }
        }
    }
}
