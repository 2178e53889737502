//! Tests one pattern against one operand, as far as a path knows the answers.
//!
//! It stops at the first thing that the path does not know. `select` makes the code that finds out, and then runs it
//! again from the start of the candidate.

use std::rc::Rc;

use super::env::{Binding, Env, Place, State};
use super::operands::{FORM, Form, Holds, probe_for_lists};
use super::path::{Done, Id, Path};
use super::state::Lowering;
use crate::context::{Guard, Parameter, Pattern, Rule, Shape, TreeKinds, Type, Typed};
use crate::ir::{Probes, Reg, Test};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Joint, Kind, Tree};
use crate::value::{Types, Value};

pub enum Halt {
    Miss,
    /// A miss that a conversion might mend.
    WrongType(Typed, Types),

    Ask(Id, Test),
    Evaluate(Id),
    FindPlace(Id),
    Do(Action),
}

/// What has to run for a candidate, and may rule it out.
pub enum Action {
    Conform(Id, Typed),
    Computed(Id, Tree),
    Same(Bound, Id),
    Guard(Tree),
    /// Evaluates a part, if it is a lazy field that the pattern does not expect.
    Settle(Id),
    /// Goes on only if that register says that something was converted.
    Converted(Reg),
    Apart(Box<[Place; 2]>),
    PlaceType(Box<Place>, Typed),
    /// Makes an operand of a default, which may see the parameters so far.
    Default(Tree, bool),
}

#[derive(Clone, Default)]
pub enum Bound {
    #[default]
    Nothing,
    ByName(Id),
    Lazy(Id),
    Evaluated(Id),
    Value(Reg),
    Error(Reg),
    Place(Place),
    Items(Vec<Id>),
    Tree(Tree, Env),
}

type Match<T = ()> = Result<T, Halt>;

/// One candidate while it is tried.
pub struct Attempt<'a, 'l> {
    pub lowering: &'a mut Lowering<'l>,
    pub form: &'a mut Form,
    pub path: &'a mut Path,
    pub rule: &'a Rule,
    pub converts: bool,
    /// Whether it is worth going on to a guard only if something was converted.
    pub is_repeat: bool,
    /// Whether it takes each test that could hold to hold, to see how far the candidate could get.
    pub is_hopeful: bool,
    pub outcome: Bindings,
}

#[derive(Clone, Default)]
pub struct Bindings {
    pub bound: Vec<Bound>,
    /// Whether anything was converted, if anything may have been.
    pub converted: Option<Reg>,
    done: usize,
}

impl Attempt<'_, '_> {
    fn bind(&mut self, slot: u32, bound: Bound) -> Match {
        let all = &mut self.outcome.bound;
        all.resize(all.len().max(slot as usize + 1), Bound::Nothing);
        all[slot as usize] = bound;
        Ok(())
    }

    fn answer(&self, id: Id, test: &Test) -> Option<bool> {
        let (id, kinds) = (self.form[id].behind, self.form.kinds(self.lowering, self.path, id));
        let value =
            if let Holds::Value(value, _) = &self.form[id].holds { Some(value) } else { self.path.values.get(&id) };
        let constant = value.and_then(|&value| self.lowering.code.function.value(value)).map(|value| test.holds(value));
        let earlier = || {
            self.path
                .answers
                .iter()
                .rev()
                .filter(|known| known.0 == id)
                .find_map(|known| test.after(&known.1, known.2, kinds))
        };
        constant.or_else(|| test.decide(kinds)).or_else(earlier)
    }

    fn holds(&self, id: Id, test: Test) -> Match<bool> {
        self.answer(id, &test).or(self.is_hopeful.then_some(true)).ok_or(Halt::Ask(self.form[id].behind, test))
    }

    fn require(&self, id: Id, test: Test) -> Match {
        self.holds(id, test)?.then_some(()).ok_or(Halt::Miss)
    }

    fn perform(&mut self, action: Action) -> Match<Done> {
        self.outcome.done += 1;
        self.path.done.get(self.outcome.done - 1).copied().ok_or(Halt::Do(action))
    }

    /// The failure that evaluating the operand gives, if any.
    fn evaluate(&mut self, id: Id) -> Match<Option<Reg>> {
        let id = self.form[id].behind;
        if self.form.is_comma_list(id) {
            let items = self.form.list_items(self.lowering, id);
            return items.into_iter().find_map(|item| guarded(|| self.evaluate(item)).transpose()).transpose();
        }
        let failure = self.form.failure(self.lowering, self.path, id);
        if failure.is_some() || self.form.has_value(self.lowering, self.path, id) {
            Ok(failure)
        } else {
            Err(Halt::Evaluate(id))
        }
    }

    fn miss_by(&mut self, failure: Reg) -> Match {
        self.path.failure.get_or_insert(failure);
        Err(Halt::Miss)
    }

    /// Has the operand evaluated. If it fails, so does the candidate.
    fn need(&mut self, id: Id) -> Match {
        self.evaluate(id)?.map_or(Ok(()), |failure| self.miss_by(failure))
    }

    pub fn test(&mut self, pattern: &Pattern, id: Id) -> Match {
        let is_empty = self.form.is_empty(id);
        match pattern {
            Pattern::Always => Ok(()),
            Pattern::Empty if is_empty => Ok(()),
            Pattern::Never | Pattern::Empty => Err(Halt::Miss),
            Pattern::Guarded(inner, guard) => guarded(|| self.test(inner, id)).and_then(|()| self.guard(guard)),
            Pattern::Items(slot) => {
                let items = self.items(id);
                items.iter().try_for_each(|&item| self.need(item))?;
                self.bind(*slot, Bound::Items(items))
            }
            Pattern::Optional(parameters) => self.optional(parameters, id),
            _ if is_empty => Err(Halt::Miss),
            Pattern::Any(slot) => self.bind(*slot, Bound::ByName(id)),
            Pattern::Lazy(slot) => self.bind(*slot, Bound::Lazy(id)),
            Pattern::Typed(slot, typed) => self.typed(*slot, typed, id),
            Pattern::Tree(slot, kinds, typed) => self.tree(*slot, *kinds, typed, id),
            Pattern::Variable(slot, typed) => self.variable(*slot, typed.as_ref(), id),
            Pattern::Shape(shape) => guarded(|| self.shape(shape, id)),
            Pattern::Equal(expected, _) => self.need(id).and_then(|()| self.require(id, Test::Equal(expected.clone()))),
            Pattern::Computed(expression) => {
                self.need(id)?;
                self.perform(Action::Computed(id, expression.clone())).map(drop)
            }
            Pattern::Same(slot) => {
                let first = self.outcome.bound.get(*slot as usize).cloned().unwrap_or_default();
                if let Bound::ByName(first) | Bound::Lazy(first) = first {
                    self.need(first)?;
                }
                self.need(id)?;
                self.perform(Action::Same(first, id)).map(drop)
            }
        }
    }

    fn guard(&mut self, guard: &Guard) -> Match {
        if self.is_repeat {
            let converted = self.outcome.converted.ok_or(Halt::Miss)?;
            self.perform(Action::Converted(converted))?;
        }
        for &slot in &guard.named {
            if let Some(&Bound::ByName(id)) = self.outcome.bound.get(slot as usize) {
                self.need(id)?;
            }
        }
        self.perform(Action::Guard(guard.condition.clone())).map(drop)
    }

    fn typed(&mut self, slot: u32, typed: &Typed, id: Id) -> Match {
        match self.evaluate(id)? {
            Some(failure) if typed.kind.takes_failures() => return self.bind(slot, Bound::Error(failure)),
            Some(failure) => return self.miss_by(failure),
            None => {}
        }
        let (test, kinds) = (Test::of_type(&typed.kind), self.form.kinds(self.lowering, self.path, id));
        let may_convert = self.converts && self.lowering.may_convert(&typed.kind, kinds, self.form.site.scope);
        match test {
            Some(test) if self.answer(id, &test) == Some(true) => return self.bind(slot, Bound::Evaluated(id)),
            Some(test) if !may_convert => {
                self.holds(id, test)?.then_some(()).ok_or(Halt::WrongType(typed.clone(), kinds))?;
                return self.bind(slot, Bound::Evaluated(id));
            }
            _ if self.is_hopeful
                && self.outcome.done >= self.path.done.len()
                && self.lowering.is_quiet(&typed.kind, self.form.site.scope) =>
            {
                self.outcome.converted = Some(self.lowering.constant(Value::Boolean(true)));
                return self.bind(slot, Bound::Evaluated(id));
            }
            _ => {}
        }
        let Done::Conformed(value, converted) = self.perform(Action::Conform(id, typed.clone()))? else {
            unreachable!("a path does the same things each time that it is followed")
        };
        self.outcome.converted = Some(converted);
        self.bind(slot, Bound::Value(value))
    }

    /// Notes a pattern that tells a tree from its term, if the operand may be a part of another argument.
    fn note_look_at_writing(&mut self, id: Id) {
        let (operand, tables) = (&self.form[id], &mut self.lowering.tables);
        let named = |tree: &Tree| tables.slot_named(operand.env.scope, tree.unbracketed().word()?.name);
        let is_part =
            operand.tree.as_ref().is_none_or(|tree| named(tree).is_some_and(|slot| slot.holds().meets(Types::LAZY)));
        tables.reads_parts_as_trees |= is_part;
    }

    fn tree(&mut self, slot: u32, kinds: TreeKinds, typed: &Typed, id: Id) -> Match {
        self.note_look_at_writing(id);
        if let Some((tree, env)) = self.written_tree(id).filter(|(written, _)| kinds.admits_tree(written)) {
            return self.bind(slot, Bound::Tree(tree, env));
        }
        self.need(id)?;
        let is_such = self.holds(id, Test::Is(Rc::new(Type::Trees(kinds))))?;
        // Nothing converts to a tree, but the second pass tries.
        is_such.then_some(()).ok_or_else(|| Halt::WrongType(typed.clone(), Types::NONE))?;
        self.bind(slot, Bound::Evaluated(id))
    }

    /// The operand as written, brackets and all. `None` if it stands for a value.
    fn written_tree(&mut self, id: Id) -> Option<(Tree, Env)> {
        let (mut tree, mut env) = (self.form[id].tree.clone()?, self.form[id].env.clone());
        loop {
            let mut binding = self.lowering.bound(&tree, &env);
            let is_value = match binding {
                Binding::Lazy(held) => self.lowering.code.kinds(held) == Types::FAILED,
                _ => matches!(binding, Binding::Value(_)),
            };
            if let (Kind::Held(_, Some(written)), true) = (&tree.kind, is_value) {
                tree = written.clone();
                binding = self.lowering.bound(&tree, &env);
            }
            let unopened = match &binding {
                Binding::Missing => return (!self.lowering.tables.is_quote(&tree, env.scope)).then_some((tree, env)),
                Binding::Argument(argument) if argument.original().is_written() => {
                    (tree, env) = (argument.original().tree.clone(), argument.original().env.clone());
                    continue;
                }
                Binding::Argument(argument) => match argument.state {
                    State::Unopened { binding, value: None, .. } => binding,
                    _ => return None,
                },
                Binding::Lazy(binding) => *binding,
                _ => return None,
            };
            self.lowering.probe(unopened, &Probes { any: true, ..Probes::default() });
            return None;
        }
    }

    fn variable(&mut self, slot: u32, typed: Option<&Typed>, id: Id) -> Match {
        let place = match self.path.places.get(&id).cloned() {
            _ if self.form[id].tree.is_none() => return Err(Halt::Miss),
            None => return Err(Halt::FindPlace(id)),
            Some(Err(failure)) => return self.miss_by(failure),
            Some(Ok(place)) => place.ok_or(Halt::Miss)?,
        };
        for bound in self.outcome.bound.clone() {
            if let Bound::Place(other) = bound
                && place.declared.zip(other.declared).is_none_or(|(one, other)| one == other)
            {
                self.perform(Action::Apart(Box::new([place.clone(), other])))?;
            }
        }
        if let Some(typed) = typed {
            self.perform(Action::PlaceType(Box::new(place.clone()), typed.clone()))?;
        }
        self.bind(slot, Bound::Place(place))
    }

    fn shape(&mut self, shape: &Shape, id: Id) -> Match {
        let written = self.form[id].behind;
        let is_spent = self.form.has_value(self.lowering, self.path, written);
        self.form.probe_for_shape(self.lowering, id, (self.rule, shape), is_spent);
        if shape.only_written && !self.rule.is_library() {
            self.note_look_at_writing(id);
        }
        if !is_spent && self.form[written].tree.as_ref().is_some_and(|tree| shape.fits(tree.unbracketed())) {
            self.path.has_acted |= id != FORM && !self.form.is_comma_list(written);
            let parts = self.form.parts(self.lowering, written);
            let mut pairs = shape.parts.iter().zip(parts).filter_map(|(pattern, part)| pattern.as_ref().zip(part));
            return pairs.try_for_each(|(pattern, part)| self.test(pattern, part));
        } else if shape.only_written {
            return Err(Halt::Miss);
        }
        self.need(id)?;
        self.require(id, Test::Shape(shape.constructor.tag))?;
        let fields = self.form.fields(written, shape.constructor.tag);
        let settles = self.lowering.may_settle(shape.constructor.tag);
        for (pattern, field) in shape.fields().into_iter().zip(fields) {
            if settles {
                self.perform(Action::Settle(field))?;
            }
            self.test(pattern, field)?;
        }
        Ok(())
    }

    /// The items that written commas separate, seen through parameters.
    fn items(&mut self, whole: Id) -> Vec<Id> {
        let is_whole = |right: &Tree| self.form[whole].tree.as_ref().is_some_and(|tree| tree.id() == right.id());
        let mut in_brackets = !matches!(&self.form.tree.kind, Kind::Prefix(Joint::Spaced | Joint::Listed(_), _, right) if is_whole(right));
        let (mut items, mut waiting) = (Vec::new(), vec![whole]);
        while let Some(id) = waiting.pop() {
            let behind = self.form[id].behind;
            let is_bracketed = |id: Id| self.form[id].tree.as_ref().is_some_and(Tree::is_block);
            let is_one = in_brackets && (is_bracketed(id) || is_bracketed(behind));
            match self.form.is_comma_list(behind) && !is_one {
                true => waiting.extend(self.form.parts(self.lowering, behind).into_iter().rev().flatten()),
                false if id == whole && self.form.is_empty(id) => {}
                false => items.push(id),
            }
            if !is_one {
                self.form.probe(self.lowering, id, &probe_for_lists());
            }
            in_brackets = true;
        }
        items
    }

    fn optional(&mut self, parameters: &[Parameter], id: Id) -> Match {
        let mut given = vec![None; parameters.len()];
        for (position, item) in self.items(id).into_iter().enumerate() {
            let written = self.form[item].behind;
            self.form.probe(self.lowering, item, &Probes::for_heads([Head::Infix(Name::PAIR)]));
            let name = self.form[written].tree.as_ref().and_then(|tree| tree.infix(Name::PAIR)?.0.word());
            let named = parameters.iter().position(|parameter| name.is_some() && parameter.name == name);
            let (position, item) =
                named.zip(named.and_then(|_| self.form.parts(self.lowering, written)[1])).unwrap_or((position, item));
            if given.get_mut(position).map(|slot| slot.replace(item)) != Some(None) {
                return Err(Halt::Miss);
            }
        }
        for (parameter, given) in parameters.iter().zip(given) {
            let operand = match (given, &parameter.default) {
                (Some(given), _) => given,
                (None, None) => return Err(Halt::Miss),
                (None, Some(default)) => {
                    let slots = self.lowering.tables.scope(self.rule.scope).slots.iter();
                    let sees = slots
                        .take(parameter.pattern.slot().unwrap_or(0) as usize)
                        .any(|slot| default.mentions(slot.word.name));
                    let Done::Operand(operand) = self.perform(Action::Default(default.clone(), sees))? else {
                        unreachable!("a path does the same things each time that it is followed")
                    };
                    operand
                }
            };
            self.test(&parameter.pattern, operand)?;
        }
        Ok(())
    }
}
