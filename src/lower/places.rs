//! Variables: reading them, finding the one that a form names, and assigning.

use std::rc::Rc;

use super::env::{Binding, Env, Flow, Goal, Place, Target};
use super::routines::routine;
use super::state::Lowering;
use super::units::{Task, source_of};
use crate::context::{Group, Slot};
use crate::ir::{BlockId, Effects, Op, Reg, Shortcut, Step, Store, Test};
use crate::primitives;
use crate::runtime::Runtime;
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{Selector, Tag, Types, Value};

/// Each way through the search for a place, with what it has found.
pub type Found = Vec<(BlockId, Option<Place>)>;

const UNSET: Test = Test::Kinds(Types::UNSET);

impl Lowering<'_> {
    fn declaration(&self, place: &Place) -> Option<Slot> {
        place.declared.map(|(scope, slot)| self.tables.scope(scope).slots[slot as usize].clone())
    }

    pub fn read_place(&mut self, place: &Place, flow: &Flow) -> Reg {
        let mut value = match place.declared {
            Some((scope, slot)) => {
                let held = self.make(Op::Peek, &[place.root]);
                let kinds = self.declaration(place).and_then(|slot| Some(slot.declared_type()?.kind.kinds()));
                self.emit_as(kinds.unwrap_or(Types::ANY), Op::Defined(scope, slot), &[held], flow)
            }
            None => self.emit(Op::Load, &[place.root], flow),
        };
        let mut indexes = place.indexes.iter();
        for step in &place.path {
            let (whole, &Step::Field(word)) = (value, step) else {
                value = self.emit(Op::Index, &[value, *indexes.next().expect("each step has its index")], flow);
                continue;
            };
            let field = self.emit(Op::Field(word), &[whole], flow);
            let lacks = move |_: &mut Runtime, values: &mut [Value]| {
                values[0]
                    .select(&Selector::Field(word))
                    .err()
                    .unwrap_or_else(|| Diagnostic::unplaced("it has no such field").into())
            };
            self.when(UNSET, field, true, |this| this.refuse(&[whole], flow, lacks));
            value = self.settled(field, flow);
        }
        value
    }

    /// Whether neither place is a part of the other. Two paths mostly part at a field or a number.
    pub fn are_apart(&mut self, [one, other]: [Place; 2]) -> Reg {
        let (yes, mut ways) = (self.constant(Value::Boolean(true)), Vec::new());
        let mut indexes = one.indexes.iter().zip(&other.indexes);
        let start_alike = one.root == other.root || one.declared.and(other.declared).is_some();
        for steps in one.path.iter().zip(&other.path).filter(|_| start_alike) {
            match steps {
                (Step::Index, Step::Index) => {
                    let equal = primitives::named("equal").and_then(Shortcut::of).expect("it is arithmetic");
                    let (&one, &other) = indexes.next().expect("each step has its index");
                    let are_equal = self.make(Op::Try(equal), &[one, other]);
                    self.when(Test::Equal(Value::Boolean(false)), are_equal, true, |this| {
                        this.code.leave(&mut ways, &[yes])
                    });
                }
                (one, other) if one == other => {}
                _ => {
                    self.code.leave(&mut ways, &[yes]);
                    break;
                }
            }
        }
        let rest = self.test_apart([one, other]);
        self.code.leave(&mut ways, &[rest]);
        self.code.meet(ways, 1)[0]
    }

    /// Gives the variable of `group` its initial value, if it has one and no value yet.
    pub fn initialise(&mut self, group: &Group, binding: &Binding, env: &Env, flow: &Flow) {
        let (Binding::Place(place), Some(slot)) = (binding, group.slot) else { return };
        if self.tables.slot(group).and_then(Slot::initial).is_some() && !place.is_initialised.get() {
            let held = self.make(Op::Peek, &[place.root]);
            self.when(UNSET, held, true, |this| {
                this.code.mark_cold();
                let unit = this.units.initialiser(this.tables, group.scope, slot);
                let captured =
                    this.capture(&Env::new(group.scope, env.frame_of(group).cloned()), &source_of(&unit).captures);
                this.emit_as(Types::NIL, Op::Call(unit, None), &captured, flow);
            });
        }
    }

    /// `env` is that of the sequence that declares it.
    pub fn initialise_slot(&mut self, env: &Env, slot: u32, flow: &Flow) {
        let declared = self.tables.scope(env.scope).slots[slot as usize].clone();
        let binding = self.captured(env, &super::captures::capture_of(self.tables, env.scope, slot));
        let (Some(initial), Binding::Place(place)) = (declared.initial(), binding) else { return };
        let held = self.make(Op::Peek, &[place.root]);
        self.when(UNSET, held, true, |this| {
            let was_initialising = this.emit(Op::Initialising(true), &[place.root], flow);
            let circular = Diagnostic::unplaced(format!("the initial value of `{}` depends on itself", declared.word));
            this.when(Test::TRUE, was_initialising, true, |this| this.fail(circular, flow));
            let inner = Flow { cleanups: flow.cleanups + 1, ..flow.clone() };
            let (value, mark) = this.catching(&inner, |this, flow| this.value(initial, env, flow));
            let evaluated = this.code.at;
            let reason = this.handle(mark);
            this.emit(Op::Initialising(false), &[place.root], flow);
            this.emit(Op::Throw, &[reason], flow);
            this.code.at = evaluated;
            this.emit(Op::Initialising(false), &[place.root], flow);
            let outer = this.trail(flow);
            let blamed =
                this.at(declared.span.to(initial.span), &Flow { outer, cleanups: flow.cleanups, ..Flow::default() });
            this.store(&place, value, env, &blamed);
        });
        place.is_initialised.set(true);
    }

    fn found(&mut self, place: Option<Place>) -> Found {
        Vec::from_iter(self.code.at.take().map(|block| (block, place)))
    }

    /// What a register holds that is `nil` or a place.
    fn found_in(&mut self, place: Reg) -> Found {
        if let Some(part) = self.parts.get(&place) {
            return self.found(Some(part.clone()));
        }
        let [none, some] = self.code.split(Test::Kinds(Types::NIL), place);
        some.map(|block| (block, Some(Place::new(place, None))))
            .into_iter()
            .chain(none.map(|block| (block, None)))
            .collect()
    }

    /// Keeps the first place as it is, and makes one of the others.
    fn merged(&mut self, found: Found) -> Found {
        let (mut merged, mut places, mut nothing): (Found, _, _) = (Vec::new(), Vec::new(), Vec::new());
        for (block, place) in found {
            match place {
                None => nothing.push((block, Vec::new())),
                Some(_) if merged.is_empty() => merged.push((block, place)),
                Some(place) => {
                    self.code.at = Some(block);
                    let place = self.materialise(&Binding::Place(place));
                    self.code.leave(&mut places, &[place]);
                }
            }
        }
        let place = self.code.meet(places, 1)[0];
        merged.extend(self.found(Some(Place::new(place, None))));
        self.code.meet(nothing, 0);
        merged.extend(self.found(None));
        merged
    }

    /// Ends an evaluation whose goal is a place with the one that `tree` names.
    pub fn follow(&mut self, tree: &Tree, env: &Env, flow: &Flow) {
        for (block, place) in self.place(tree, env, true, flow) {
            self.code.at = Some(block);
            let place = self.materialise(&place.map_or(Binding::Missing, Binding::Place));
            self.deliver(place, flow);
        }
    }

    /// The place that a tree names, if it names one.
    pub fn place(&mut self, tree: &Tree, env: &Env, inside: bool, flow: &Flow) -> Found {
        let tree = if let Kind::Held(_, Some(written)) = &tree.kind { written } else { tree };
        let tree = if inside { tree } else { tree.unbracketed() };
        let nearest = tree.word().and_then(|word| self.tables.scope(env.scope).nearest(Head::Name(word.name)).cloned());
        if let Some(group) = nearest.filter(|group| group.slot.is_some()) {
            return self.slot_place(&group, env, inside, flow);
        }
        let mut found = Vec::new();
        match (&tree.kind, tree.infix(Name::DOT).and_then(|(left, member)| Some((left, member.word()?)))) {
            (Kind::Prefix(_, left, index), _) if index.block(Name::SQUARE).is_some() => {
                let mut nothing = None;
                for (block, place) in guarded(|| self.place(left, env, false, flow)) {
                    self.code.at = Some(block);
                    let Some(mut place) = place else {
                        nothing = Some(block);
                        continue;
                    };
                    place.indexes.push(self.value_again(index, env, flow));
                    place.path.push(Step::Index);
                    found.extend(self.found(Some(place)));
                }
                self.code.at = nothing;
            }
            (_, Some((left, word))) => return self.member_place(left, word, env, flow),
            _ => {}
        }
        let groups = tree.head().map(|head| self.tables.candidates(env.scope, head)).unwrap_or_default();
        let gives_variable =
            groups.iter().flat_map(|group| &group.rules).any(|&id| self.tables.rule(id).gives_variable);
        found.extend(match inside || gives_variable {
            true => self.followed(inside, flow, |this, flow| this.step(tree, env, flow)),
            false => self.found(None),
        });
        self.merged(found)
    }

    fn followed(&mut self, inside: bool, flow: &Flow, work: impl FnOnce(&mut Self, &Flow)) -> Found {
        let place = self.joined(Flow { goal: Goal::Place { inside }, target: None, ..flow.clone() }, work);
        self.found_in(place)
    }

    fn slot_place(&mut self, group: &Group, env: &Env, inside: bool, flow: &Flow) -> Found {
        match self.binding(group, env) {
            binding @ (Binding::Argument(_) | Binding::Lazy(_)) if inside => {
                self.followed(true, flow, |this, flow| this.read_binding(&binding, flow))
            }
            Binding::Place(place) if self.tables.slot(group).is_some_and(Slot::is_assignable) => {
                self.initialise(group, &Binding::Place(place.clone()), env, flow);
                self.found(Some(place))
            }
            _ => self.found(None),
        }
    }

    fn member_place(&mut self, left: &Tree, word: Word, env: &Env, flow: &Flow) -> Found {
        let (mut fields, mut members) = (Vec::new(), Vec::new());
        for (block, mut place) in guarded(|| self.place(left, env, false, flow)) {
            self.code.at = Some(block);
            let owner = place.as_ref().map_or_else(|| Err(()), Ok).map(|place| self.read_place(place, flow));
            let owner = owner.unwrap_or_else(|()| self.value_again(left, env, flow));
            self.when(Test::Kinds(Types::CALLABLE), owner, true, |this| {
                this.start_cold_path();
                let (op, arguments) = this.link(Task::MemberPlace(word), owner, env, Rc::default(), Goal::Value);
                let member = this.emit(op, &arguments, flow);
                this.when(UNSET, member, false, |this| members.extend(this.found_in(member)));
            });
            place.iter_mut().for_each(|place| place.path.push(Step::Field(word)));
            fields.extend(self.found(place));
        }
        self.merged([fields, members].concat())
    }

    /// The task of the unit that finds an object's variable. It gives `unset` for what is no object.
    pub fn own_member_place(&mut self, owner: Reg, word: Word, flow: &Flow) {
        let known = self.callables.get(&owner).cloned();
        let Some((Target::Context { floor }, object)) = known.as_ref().map(|known| (known.target, &known.env)) else {
            let unset = self.constant(Value::Unset);
            return self.finish(unset, flow);
        };
        let found = match self.tables.members(object.scope, floor, Head::Name(word.name)).first() {
            Some(group) => self.slot_place(group, object, false, flow),
            None => self.found(None),
        };
        for (block, place) in found {
            self.code.at = Some(block);
            let place = self.materialise(&place.map_or(Binding::Missing, Binding::Place));
            self.finish(place, flow);
        }
    }

    fn store(&mut self, place: &Place, value: Reg, site: &Env, flow: &Flow) {
        let declared = self.declaration(place);
        if let Some(slot) = declared.as_ref().filter(|_| place.path.is_empty()) {
            let value = slot
                .declared_type()
                .map_or(value, |typed| self.demand(value, typed, &format!("`{}`", slot.word), site, flow));
            self.emit(Op::Set, &[place.root, value], flow);
            return;
        }
        let scope = self.conversion_scope(site.scope);
        let may_call = self.has_own_conversions(scope) || self.tables.has_guarded_types();
        let captures = self.units.implicit(self.tables, scope);
        let arguments = [&[place.root], &place.indexes[..], &[value], &self.capture(site, &captures)].concat();
        self.emit(Op::Store(Rc::new(Store { path: place.path.clone(), scope, may_call })), &arguments, flow);
    }

    pub fn assign(&mut self, mut target: &Tree, mut value: Reg, env: &Env, flow: &Flow) {
        while let Some((first, rest)) = target.unbracketed().infix(Name::COMMA) {
            let [head, tail] = self.halves(target, value, flow);
            guarded(|| self.assign(first, head, env, flow));
            (target, value) = (rest, tail);
        }
        let mut ways = Vec::new();
        for (block, place) in self.place(target, env, false, flow) {
            self.code.at = Some(block);
            match place {
                Some(place) => self.store(&place, value, env, flow),
                None => self.fail(self.tables.unassignable(target, env.scope), flow),
            }
            self.code.leave(&mut ways, &[]);
        }
        self.code.meet(ways, 0);
    }

    /// The first item and the rest, of a tuple or of a tree that is a comma list.
    pub fn halves(&mut self, targets: &Tree, value: Reg, flow: &Flow) -> [Reg; 2] {
        let targets = targets.clone();
        let convert = move |_: &mut Runtime, values: &mut [Value]| Runtime::as_tuple(&targets, &values[0]);
        let mut ways = Vec::new();
        self.when(Test::Shape(Tag::tuple()), value, false, |this| {
            this.code.mark_cold();
            let tuple = this.emit(routine("as tuple", Types::TERM, Effects::FAILS, convert), &[value], flow);
            this.code.leave(&mut ways, &[tuple]);
        });
        self.code.leave(&mut ways, &[value]);
        let value = self.code.meet(ways, 1)[0];
        [0, 1].map(|at| self.emit(Op::Part(Tag::tuple(), at, self.may_settle(Tag::tuple())), &[value], flow))
    }

    /// An operation on a collection, which may change it in place if its result is to be assigned over it.
    pub fn update(&mut self, op: Op, operands: &[Reg], flow: &Flow) -> Reg {
        let may_be_changed = self.code.kinds(operands[0]).meets(Types::LIST | Types::DICTIONARY | Types::TEXT);
        let is_fresh = self.code.function.value(operands[0]).is_some();
        let target = flow.target.clone().filter(|_| flow.pending.is_none() && may_be_changed && !is_fresh);
        match target.and_then(|target| self.plain_place(&target.tree, &target.env)) {
            Some(place) => self.emit(
                Op::Update(place.path.into(), Rc::new(op)),
                &[&[place.root], &place.indexes[..], operands].concat(),
                flow,
            ),
            None => self.emit(op, operands, flow),
        }
    }

    /// The place that a tree names, if finding it runs nothing.
    fn plain_place(&mut self, tree: &Tree, env: &Env) -> Option<Place> {
        let tree = tree.unbracketed();
        let (left, step, index) = match (&tree.kind, tree.infix(Name::DOT)) {
            (Kind::Prefix(_, left, index), _) => {
                let index = index.block(Name::SQUARE)?;
                let index = match (index.literal(), self.bound(index, env)) {
                    (Some(literal), _) => self.constant(Value::of_literal(literal)),
                    (_, Binding::Value(value)) => value,
                    (_, Binding::Place(place)) if place.declared.is_some() && place.path.is_empty() => {
                        self.make(Op::Peek, &[place.root])
                    }
                    _ => return None,
                };
                (left, Step::Index, Some(index))
            }
            (_, Some((left, member))) => (left, Step::Field(member.word()?), None),
            _ => {
                self.tables.slot_named(env.scope, tree.word()?.name).filter(|slot| slot.is_assignable())?;
                return if let Binding::Place(place) = self.bound(tree, env) { Some(place) } else { None };
            }
        };
        let mut place = guarded(|| self.plain_place(left, env))?;
        place.path.push(step);
        place.indexes.extend(index);
        Some(place)
    }
}
