//! Tests one pattern against one operand: section 3 of the language reference.

use std::rc::Rc;

use smallvec::SmallVec;

use super::conform::fields_of;
use super::operands::{Id, Operand, is_empty_brackets};
use super::{Next, Runtime};
use crate::context::{Guard, Parameter, Pattern, Rule, Shape, TreeKinds, Typed};
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Joint, Kind, Tree};
use crate::value::{Env, Failure, Frame, Outcome, Stop, Types, Value};

pub struct Matcher<'r> {
    pub runtime: &'r mut Runtime,
    pub operands: Vec<Operand>,
    pub form: Tree,
    /// Where the form stands, which decides the conversions that it may use.
    pub site: Env,
    /// The first argument that failed.
    pub failure: Option<Rc<Failure>>,
    /// Whether it runs nothing, and only tells why candidates do not match values that are known.
    pub dry: bool,
    /// The operands whose values it has then asked for.
    pub looked_at: Vec<Id>,
}

/// Why a candidate is ruled out. A tree in it is a part of the pattern.
pub enum Miss {
    Shape(Tree, Id),
    Unequal(Tree, Id),
    Type(Tree, Id),
    Guard(Tree),
    Failed(Id),
    /// The operand is not what the words say.
    Not(&'static str, Id),
    Other(String),
    /// In the second pass: it has matched as far as in the first.
    NothingConverted,
}

/// What the argument of a `var` parameter has to be.
pub const APART: &str = "a variable of its own: an earlier `var` parameter holds it";

pub enum Halt {
    Miss(Miss),
    Stop(Stop),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

type Test<T = ()> = Result<T, Halt>;

fn miss<T>(why: Miss) -> Test<T> {
    Err(Halt::Miss(why))
}

enum Bound {
    Nothing,
    ByName(Id),
    Lazy(Id),
    /// The operand's value, as it is.
    Evaluated(Id),
    Value(Value),
}

/// One candidate while it is tried.
pub struct Attempt<'a> {
    rule: &'a Rule,
    parent: Option<&'a Rc<Frame>>,
    bound: SmallVec<[Bound; 3]>,
    may_convert: bool,
    /// Whether it is worth going on to a guard only if something was converted.
    pub is_repeat: bool,
    pub has_converted: bool,
}

impl<'a> Attempt<'a> {
    #[inline(always)]
    pub fn new(rule: &'a Rule, parent: Option<&'a Rc<Frame>>, may_convert: bool) -> Self {
        Self { rule, parent, bound: SmallVec::new(), may_convert, is_repeat: false, has_converted: false }
    }

    #[inline(always)]
    fn bind(&mut self, slot: u32, bound: Bound) -> Test {
        while self.bound.len() <= slot as usize {
            self.bound.push(Bound::Nothing);
        }
        self.bound[slot as usize] = bound;
        Ok(())
    }

    fn bound(&self, slot: usize) -> &Bound {
        self.bound.get(slot).unwrap_or(&Bound::Nothing)
    }
}

impl Drop for Matcher<'_> {
    fn drop(&mut self) {
        self.operands.clear();
        if self.runtime.spare_operands.len() < 64 {
            self.runtime.spare_operands.push(std::mem::take(&mut self.operands));
        }
    }
}

impl<'r> Matcher<'r> {
    pub fn new(runtime: &'r mut Runtime, form: &Tree, site: &Env) -> Self {
        let operands = runtime.spare_operands.pop().unwrap_or_default();
        let mut matcher = Self {
            runtime,
            operands,
            form: form.clone(),
            site: site.clone(),
            failure: None,
            dry: false,
            looked_at: Vec::new(),
        };
        matcher.add_written(form, site);
        matcher
    }

    /// The bindings of a candidate, as its frame holds them.
    pub fn slots(&mut self, attempt: &Attempt) -> SmallVec<[Value; 2]> {
        let mut slots = SmallVec::new();
        for slot in 0..attempt.rule.parameters {
            slots.push(match attempt.bound(slot) {
                Bound::Nothing => Value::Nil,
                Bound::ByName(id) => self.by_name(*id, attempt.rule),
                Bound::Lazy(id) => self.lazily(*id),
                Bound::Evaluated(id) => self[*id].value.clone(),
                Bound::Value(value) => value.clone(),
            });
        }
        slots
    }

    /// Where guards, defaults and `[[…]]` are evaluated: the parameters so far, then the rule's declaration.
    fn inside(&mut self, attempt: &Attempt) -> Env {
        let (scope, slots) = (attempt.rule.scope, self.slots(attempt));
        let mut frame = Frame::new(scope, self.runtime.tables.scope(scope).level, attempt.parent.cloned(), slots);
        frame.caller = self.site.frame.clone().filter(|_| self.runtime.observer.is_some());
        Env { scope, frame: Some(Rc::new(frame)) }
    }

    /// The operand's value. If it fails, so does the candidate.
    fn need(&mut self, id: Id) -> Test<Value> {
        match self.evaluate(id)? {
            Value::Failed(failure) => {
                self.failure.get_or_insert(failure);
                miss(Miss::Failed(id))
            }
            Value::Unset => miss(Miss::Not("needed by any rule", id)),
            value => Ok(value),
        }
    }

    /// The rarer tests stay out of line, so that each call of this one saves few registers.
    pub fn test(&mut self, pattern: &Pattern, id: Id, attempt: &mut Attempt) -> Test {
        let is_empty = self[id].tree.as_ref().is_some_and(is_empty_brackets);
        match pattern {
            Pattern::Always => Ok(()),
            Pattern::Never => miss(Miss::Other("its declaration is malformed".into())),
            Pattern::Empty if is_empty => Ok(()),
            Pattern::Empty => miss(Miss::Not("`()`", id)),
            Pattern::Guarded(inner, guard) => {
                guarded(|| self.test(inner, id, attempt))?;
                self.guard(guard, attempt)
            }
            Pattern::Items(slot) => self.list_items(*slot, id, attempt),
            Pattern::Optional(parameters) => self.optional(parameters, id, attempt),
            _ if is_empty => miss(Miss::Other("no parameter matches `()`".into())),
            Pattern::Any(slot) => attempt.bind(*slot, Bound::ByName(id)),
            Pattern::Lazy(slot) => attempt.bind(*slot, Bound::Lazy(id)),
            Pattern::Typed(slot, typed) => self.typed(*slot, typed, id, attempt),
            Pattern::Tree(slot, kinds, typed) => self.tree(*slot, *kinds, typed, id, attempt),
            Pattern::Variable(slot, typed) => self.variable(*slot, typed.as_ref(), id, attempt),
            Pattern::Shape(shape) => guarded(|| self.shape(shape, id, attempt)),
            Pattern::Equal(expected, written) => match self.need(id)?.equals(expected) {
                true => Ok(()),
                false => miss(Miss::Unequal(written.clone(), id)),
            },
            Pattern::Computed(expression) => self.computed(expression, id, attempt),
            Pattern::Same(slot) => self.same(*slot, id, attempt),
        }
    }

    #[inline(never)]
    fn computed(&mut self, expression: &Tree, id: Id, attempt: &Attempt) -> Test {
        let value = self.need(id)?;
        if !self.dry {
            let env = Env { scope: attempt.rule.declared.scope, frame: attempt.parent.cloned() };
            let expected = self.runtime.evaluate(expression, &env)?;
            if self.runtime.equal(&value, &expected)? {
                return Ok(());
            }
        }
        miss(Miss::Unequal(expression.clone(), id))
    }

    fn bound_value(&mut self, slot: u32, attempt: &Attempt) -> Test<Value> {
        match attempt.bound(slot as usize) {
            Bound::Evaluated(id) => Ok(self[*id].value.clone()),
            Bound::ByName(id) | Bound::Lazy(id) => self.need(*id),
            Bound::Value(value) if self.dry => Ok(value.clone()),
            Bound::Value(value) => {
                Ok(self.runtime.read_binding(value.clone()).and_then(|next| self.runtime.run(next))?)
            }
            Bound::Nothing => Ok(Value::Nil),
        }
    }

    #[inline(never)]
    fn same(&mut self, slot: u32, id: Id, attempt: &Attempt) -> Test {
        let (first, second) = (self.bound_value(slot, attempt)?, self.need(id)?);
        match self.runtime.equal(&first, &second)? {
            true => Ok(()),
            false => miss(Miss::Other(format!("{} and {} differ", first.brief(), second.brief()))),
        }
    }

    #[inline(never)]
    fn guard(&mut self, guard: &Guard, attempt: &Attempt) -> Test {
        if attempt.is_repeat && !attempt.has_converted {
            return miss(Miss::NothingConverted);
        }
        for &slot in &guard.named {
            if let Bound::ByName(id) = *attempt.bound(slot as usize) {
                self.need(id)?;
            }
        }
        let env = self.inside(attempt);
        let holds = if self.dry { Value::Boolean(false) } else { self.runtime.evaluate(&guard.condition, &env)? };
        match holds {
            Value::Boolean(true) => Ok(()),
            Value::Boolean(false) => miss(Miss::Guard(guard.condition.clone())),
            other => Err(Runtime::bad_guard(&guard.condition, &other).into()),
        }
    }

    fn typed(&mut self, slot: u32, typed: &Typed, id: Id, attempt: &mut Attempt) -> Test {
        self.evaluate_in_place(id)?;
        match self.has_value(id) && typed.kind.admits(&self[id].value) == Some(true) {
            true => attempt.bind(slot, Bound::Evaluated(id)),
            false => self.conformed(slot, typed, id, attempt),
        }
    }

    /// A typed parameter whose operand has failed, or may need a conversion or a pattern to be of that type.
    #[inline(never)]
    fn conformed(&mut self, slot: u32, typed: &Typed, id: Id, attempt: &mut Attempt) -> Test {
        let value = match self[id].value.clone() {
            Value::Failed(failure) if typed.kind.takes_failures() => Value::Error(failure),
            value if Types::ANY.admits(&value) => value,
            _ => self.need(id)?,
        };
        let conformed = match typed.kind.admits(&value) {
            Some(true) => Some((value, false)),
            _ if self.dry => self.runtime.may_convert(&value, &typed.kind, &self.site).then_some((value, false)),
            Some(false) if !attempt.may_convert => None,
            _ => {
                let site = attempt.may_convert.then(|| self.site.clone());
                self.runtime.conform(&value, &typed.kind, attempt.parent, site.as_ref(), &self.form)?
            }
        };
        let Some((value, is_converted)) = conformed else { return miss(Miss::Type(typed.written.clone(), id)) };
        attempt.has_converted |= is_converted;
        attempt.bind(slot, Bound::Value(value))
    }

    #[inline(never)]
    fn tree(&mut self, slot: u32, kinds: TreeKinds, typed: &Typed, id: Id, attempt: &mut Attempt) -> Test {
        let value = match self.written_tree(id).filter(|written| kinds.admits_tree(written)) {
            Some(written) => Value::of_tree(&written),
            None => match self.need(id)? {
                value if kinds.admits(&value) => value,
                _ => return miss(Miss::Type(typed.written.clone(), id)),
            },
        };
        attempt.bind(slot, Bound::Value(value))
    }

    /// The operand as written, brackets and all. `None` if it stands for a value.
    fn written_tree(&mut self, id: Id) -> Option<Tree> {
        if self[id].is_bound {
            return Some(self.behind(id)).filter(|&behind| behind != id).and_then(|behind| self.written_tree(behind));
        }
        let tables = &self.runtime.tables;
        let (mut tree, mut env) = (self[id].tree.clone()?, self[id].env.clone());
        loop {
            if let Kind::Held(_, Some(written)) = &tree.kind
                && !matches!(Value::held_by(&tree), Some(Value::Thunk(_)))
            {
                tree = written.clone();
            }
            (tree, env) = match Value::held_by(&tree).or_else(|| tables.bound(&tree, &env)) {
                Some(Value::Thunk(thunk)) if !thunk.original().is_field && !thunk.original().is_settled => {
                    (thunk.original().tree().clone(), thunk.original().env())
                }
                Some(_) => return None,
                None => break,
            };
        }
        (!tables.is_quote(&tree, env.scope)).then_some(tree)
    }

    #[inline(never)]
    fn variable(&mut self, slot: u32, typed: Option<&Typed>, id: Id, attempt: &mut Attempt) -> Test {
        if let (None, Some(tree)) = (&self[id].place, self[id].tree.clone()) {
            let env = self[id].env.clone();
            let found = if self.dry { Ok(None) } else { self.runtime.place(&tree, &env, false) };
            let place = found.map(|place| place.map_or(Value::Nil, Runtime::place_binding));
            self.operand_mut(id).place = Some(place.or_else(|stop| stop.catch().map(Value::Failed))?);
        }
        let place = match self[id].place.clone().unwrap_or_default() {
            // The engines differ in whether they have looked its value up.
            Value::Nil if self.dry => {
                let written = self[id].tree.as_ref().map_or_else(|| self[id].value.brief(), Tree::brief);
                return miss(Miss::Other(format!("`{written}` is not a variable of its own that has that type")));
            }
            Value::Nil => return miss(Miss::Not("a variable", id)),
            Value::Failed(failure) => {
                self.failure.get_or_insert(failure);
                return miss(Miss::Failed(id));
            }
            place => place,
        };
        if attempt.bound.iter().any(|bound| matches!(bound, Bound::Value(other) if Runtime::overlap(&place, other))) {
            return miss(Miss::Not(APART, id));
        }
        if let Some(typed) = typed {
            let next = self.runtime.read_binding(place.clone())?;
            let value = self.runtime.run(next)?;
            if self.runtime.conform(&value, &typed.kind, attempt.parent, None, &self.form)?.is_none() {
                return miss(Miss::Other(format!(
                    "{} is {}, not `{}`",
                    value.brief(),
                    value.described_type(),
                    typed.written
                )));
            }
        }
        attempt.bind(slot, Bound::Value(place))
    }

    fn shape(&mut self, shape: &Shape, id: Id, attempt: &mut Attempt) -> Test {
        let written = self.behind(id);
        let is_spent = self.has_value(written) && !self.is_comma_list(written);
        if !is_spent && self[written].tree.as_ref().is_some_and(|tree| shape.fits(tree.unbracketed())) {
            let [left, right] = self.parts(written);
            if let (Some(pattern), Some(part)) = (&shape.parts[0], left) {
                self.test(pattern, part, attempt)?;
            }
            return shape.parts[1]
                .as_ref()
                .zip(right)
                .map_or(Ok(()), |(pattern, part)| self.test(pattern, part, attempt));
        }
        self.shape_of_value(shape, id, attempt)
    }

    #[inline(never)]
    fn shape_of_value(&mut self, shape: &Shape, id: Id, attempt: &mut Attempt) -> Test {
        let value = if shape.only_written { Value::Nil } else { self.need(id)? };
        let Some(fields) = fields_of(&value, shape.constructor.tag) else {
            return miss(Miss::Shape(shape.written.clone(), id));
        };
        for (pattern, field) in shape.fields().into_iter().zip(fields) {
            let field =
                if shape.constructor.tag.has_lazy_fields() || self.dry { field } else { self.runtime.settle(field)? };
            let field = self.add_value(field);
            self.test(pattern, field, attempt)?;
        }
        Ok(())
    }

    /// Whether the operand's own brackets, if it has any, are inside those of its call.
    fn is_in_brackets(&self, id: Id) -> bool {
        let is_whole = |right: &Tree| self[id].tree.as_ref().is_some_and(|tree| tree.id() == right.id());
        !matches!(&self.form.kind, Kind::Prefix(Joint::Spaced | Joint::Listed(_), _, right) if is_whole(right))
    }

    #[inline(never)]
    fn list_items(&mut self, slot: u32, id: Id, attempt: &mut Attempt) -> Test {
        let items = self.items(id, self.is_in_brackets(id))?;
        let values = items.into_iter().map(|item| self.need(item)).collect::<Test<_>>()?;
        attempt.bind(slot, Bound::Value(Value::list(values)))
    }

    #[inline(never)]
    fn optional(&mut self, parameters: &[Parameter], id: Id, attempt: &mut Attempt) -> Test {
        let mut given = vec![None; parameters.len()];
        for (position, item) in self.items(id, self.is_in_brackets(id))?.into_iter().enumerate() {
            let written = self.behind(item);
            let name = self[written].tree.as_ref().and_then(|tree| tree.infix(Name::PAIR)?.0.word());
            let named = parameters.iter().position(|parameter| name.is_some() && parameter.name == name);
            let (position, item) = named.zip(named.and_then(|_| self.parts(written)[1])).unwrap_or((position, item));
            match given.get_mut(position).map(|slot| slot.replace(item)) {
                None => return miss(Miss::Other(format!("it takes at most {} arguments", parameters.len()))),
                Some(Some(_)) => return miss(Miss::Other(format!("its argument {} is given twice", position + 1))),
                Some(None) => {}
            }
        }
        for (position, (parameter, given)) in parameters.iter().zip(given).enumerate() {
            let operand = match (given, &parameter.default) {
                (Some(given), _) => given,
                (None, None) => return miss(Miss::Other(format!("its argument {} is missing", position + 1))),
                (None, Some(default)) => {
                    // `Width otherwise Width` means the one outside, so a default sees the parameters only if it must.
                    let slots = &self.runtime.tables.scope(attempt.rule.scope).slots;
                    let earlier = slots.iter().take(parameter.pattern.slot().unwrap_or(0) as usize);
                    let env = match earlier.into_iter().any(|slot| default.mentions(slot.word.name)) {
                        true => self.inside(attempt),
                        false => Env { scope: attempt.rule.declared.scope, frame: attempt.parent.cloned() },
                    };
                    self.add_written(default, &env)
                }
            };
            self.test(&parameter.pattern, operand, attempt)?;
        }
        Ok(())
    }

    /// Evaluates an operand in its turn, for a form that goes on without a rule.
    pub fn value_of(&mut self, id: Id) -> Outcome<Value> {
        let value = self.evaluate(id)?;
        self.runtime.read_binding(value).map(|next| if let Next::Value(value) = next { value } else { Value::Nil })
    }
}

impl Runtime {
    pub fn bad_guard(condition: &Tree, value: &Value) -> Stop {
        let message = format!("a guard must be a boolean, but `{}` is {}", condition.brief(), value.described_type());
        Diagnostic::error(condition.span, message).into()
    }
}
