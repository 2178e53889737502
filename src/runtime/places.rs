//! Variables: reading them, finding the one that a form names, and assigning.

use std::rc::Rc;

use super::{Next, Runtime, fields_of};
use crate::context::{Group, Mode, ScopeKind, Slot, SlotKind};
use crate::primitives::pay_for_key;
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::{Env, Frame, Outcome, Place, Selector, Stop, Tag, Target, Types, Value, Variable, fail};

impl Runtime {
    fn declaration(&self, variable: &Variable) -> &Slot {
        &self.tables.scope(variable.declared.0).slots[variable.declared.1 as usize]
    }

    /// The error for reading a variable that has no value.
    #[cold]
    pub fn unset(&self, declared: (crate::value::ScopeId, u32)) -> Stop {
        let slot = &self.tables.scope(declared.0).slots[declared.1 as usize];
        if let Some((_, failure)) = self.unavailable.iter().find(|(variable, _)| *variable == declared) {
            return Diagnostic::unplaced(format!("`{}` has no value: {}", slot.word, failure.diagnostic.message))
                .into();
        }
        let mut error =
            Diagnostic::unplaced(format!("`{}` is read before it is set", slot.word)).label(slot.span, "declared here");
        let mut words = self.tables.sources.line_text(slot.span).split(|c: char| !c.is_alphanumeric() && c != '_');
        let other =
            words.find(|word| *word != slot.word.spelling && Name::canonical(word) == slot.word.name.spelling());
        error.help.extend(other.map(|other| {
            format!("`{}` and `{other}` are one name, since case does not count; give the variable another", slot.word)
        }));
        error.into()
    }

    pub fn read_variable(&mut self, variable: &Variable) -> Outcome<Value> {
        self.world.effects += 1;
        self.read_unforced(variable)
    }

    pub fn read_place(&mut self, variable: &Variable, path: &[Selector]) -> Outcome<Value> {
        path.iter().try_fold(self.read_variable(variable)?, |value, selector| self.settle(value.select(selector)?))
    }

    /// Gives the variable of `group` its initial value, if it has one and no value yet.
    pub fn initialise(&mut self, group: &Group, env: &Env) -> Outcome<()> {
        let frame = self.tables.frame_of(group, env.frame.as_ref()).cloned();
        group.slot.map_or(Ok(()), |slot| self.initialise_slot(&Env { scope: group.scope, frame }, slot))
    }

    /// `env` is that of the sequence that declares it.
    pub fn initialise_slot(&mut self, env: &Env, slot: u32) -> Outcome<()> {
        let scope = self.tables.scope(env.scope);
        let declared = scope.slots[slot as usize].clone();
        let group = scope.visible(Head::Name(declared.word.name)).find(|group| group.slot.is_some());
        let (Some(initial), Some(Value::Variable(variable))) =
            (declared.initial(), group.and_then(|group| self.tables.binding(group, env)).cloned())
        else {
            return Ok(());
        };
        if !variable.peek().is_unset() {
            return Ok(());
        }
        self.world.act()?;
        if variable.is_initialising.replace(true) {
            return fail(format!("the initial value of `{}` depends on itself", declared.word));
        }
        let value = self.evaluate(initial, env);
        variable.is_initialising.set(false);
        self.store(&Place { variable, path: Vec::new() }, value?, env)
            .map_err(|stop| stop.at(declared.span.to(initial.span)))
    }

    /// What a `var` parameter is bound to.
    pub fn place_binding(place: Place) -> Value {
        if place.path.is_empty() { Value::Variable(place.variable) } else { Value::Place(Rc::new(place)) }
    }

    pub fn bound_place(binding: &Value) -> Option<Place> {
        match binding {
            Value::Variable(variable) => Some(Place { variable: variable.clone(), path: Vec::new() }),
            Value::Place(place) => Some(Place::clone(place)),
            _ => None,
        }
    }

    /// Whether two bindings are one place, or one is a part of the other.
    pub fn overlap(one: &Value, other: &Value) -> bool {
        if let (Value::Variable(one), Value::Variable(other)) = (one, other) {
            return Rc::ptr_eq(one, other);
        }
        let agree = |pair: (&Selector, &Selector)| match pair {
            (Selector::Index(one), Selector::Index(other)) => one.equals(other),
            (Selector::Field(one), Selector::Field(other)) => one == other,
            _ => false,
        };
        let both = Self::bound_place(one).zip(Self::bound_place(other));
        both.is_some_and(|(one, other)| {
            Rc::ptr_eq(&one.variable, &other.variable) && one.path.iter().zip(&other.path).all(agree)
        })
    }

    /// The place that a tree names, if it names one. `inside` the body of a rule that gives a variable, any rule and
    /// any argument may lead to it.
    pub fn place(&mut self, tree: &Tree, env: &Env, inside: bool) -> Outcome<Option<Place>> {
        let tree = if let Kind::Held(_, Some(written)) = &tree.kind { written } else { tree };
        let tree = if inside { tree } else { tree.unbracketed() };
        let nearest = |head| self.tables.scope(env.scope).nearest(head).cloned();
        if let Some(group) =
            tree.word().and_then(|word| nearest(Head::Name(word.name))).filter(|group| group.slot.is_some())
        {
            return self.slot_place(&group, env, inside);
        }
        match (&tree.kind, tree.infix(Name::DOT)) {
            (Kind::Prefix(_, left, index), _) if index.block(Name::SQUARE).is_some() => {
                if let Some(mut place) = guarded(|| self.place(left, env, false))? {
                    let index = self.evaluate(index, env)?;
                    pay_for_key(&self.world, &index)?;
                    place.path.push(Selector::Index(index));
                    return Ok(Some(place));
                }
            }
            (_, Some((left, member))) if member.word().is_some() => return self.member_place(left, member, env),
            _ => {}
        }
        let groups = tree.head().map(|head| self.tables.candidates(env.scope, head)).unwrap_or_default();
        let rules: Vec<_> = groups.iter().flat_map(|group| group.rules.clone()).collect();
        if !inside && !rules.into_iter().any(|id| self.tables.rule(id).gives_variable) {
            return Ok(None);
        }
        let next = self.step(tree, env)?;
        self.follow(next, inside)
    }

    fn slot_place(&mut self, group: &Group, env: &Env, inside: bool) -> Outcome<Option<Place>> {
        match self.tables.binding(group, env).cloned() {
            Some(Value::Thunk(argument)) if inside => self.follow(Next::Force(argument), true),
            Some(binding) if self.tables.slot(group).is_some_and(Slot::is_assignable) => {
                self.initialise(group, env)?;
                Ok(Self::bound_place(&binding))
            }
            _ => Ok(None),
        }
    }

    fn member_place(&mut self, left: &Tree, member: &Tree, env: &Env) -> Outcome<Option<Place>> {
        let (place, Some(word)) = (guarded(|| self.place(left, env, false))?, member.word()) else { return Ok(None) };
        let owner = match &place {
            Some(place) => self.read_place(&place.variable, &place.path)?,
            None => self.evaluate(left, env)?,
        };
        if let Value::Callable(object) = &owner
            && let Target::Context { floor } = object.target()
        {
            let members = self.tables.members(object.closure.scope(), floor, Head::Name(word.name));
            return members.first().map_or(Ok(None), |group| self.slot_place(group, &object.env(), false));
        }
        Ok(place.map(|Place { variable, path }| Place { variable, path: [path, vec![Selector::Field(word)]].concat() }))
    }

    /// Evaluates `next` up to its last form, and takes the place that that names.
    fn follow(&mut self, next: Next, inside: bool) -> Outcome<Option<Place>> {
        if self.depth >= self.world.limits.depth {
            return Err(self.too_deep());
        }
        self.tick()?;
        self.depth += 1;
        let place = guarded(|| match next {
            Next::Evaluate(tree, env) => self.place(&tree, &env, true),
            Next::Force(thunk) => self.place(thunk.original().tree(), &thunk.original().env(), true),
            Next::Sequence(tree, env) => self.sequence_place(&tree, &env),
            Next::Apply(call) if inside || call.rule.gives_variable => match call.rule.body_tree().cloned() {
                Some(body) => {
                    let counter =
                        self.recorder.as_ref().and_then(|recorder| recorder.counter(&self.tables, &call.rule));
                    counter.inspect(|counter| counter.count());
                    let level = self.tables.scope(call.rule.scope).level;
                    let frame = Rc::new(Frame::new(call.rule.scope, level, call.parent, call.slots));
                    self.sequence_place(&body, &Env { scope: call.rule.scope, frame: Some(frame) })
                }
                None => self.perform(call).and_then(|next| self.follow(next, true)),
            },
            Next::Apply(_) | Next::Value(_) => Ok(None),
        });
        self.depth -= 1;
        place
    }

    fn sequence_place(&mut self, tree: &Tree, env: &Env) -> Outcome<Option<Place>> {
        let sequence = self.tables.declare(tree, env.scope, Mode::Block);
        let env = self.enter(&sequence, env)?;
        let mut last = Next::Value(Value::Nil);
        for statement in &sequence.statements {
            self.run(last)?;
            last = self.statement(statement, &env)?;
        }
        self.follow(last, true)
    }

    /// Gives a sequence its variables, and runs the modules that it uses.
    pub fn enter(&mut self, sequence: &crate::context::Sequence, outer: &Env) -> Outcome<Env> {
        if let Some(error) = sequence.errors.first() {
            return Err(error.clone().into());
        }
        let lease = self.tables.lease(sequence.scope);
        sequence.modules.iter().try_for_each(|&(module, used_at)| self.run_module(module, used_at))?;
        let scope = self.tables.scope(sequence.scope);
        let has_variables = sequence.has_own_scope && !scope.slots.is_empty();
        self.world.effects += u64::from(has_variables);
        let frame = match has_variables || (sequence.has_own_scope && (self.observer.is_some() || lease.is_made())) {
            true => Some(Rc::new(scope.new_frame(outer.frame.clone(), lease))),
            false => outer.frame.clone(),
        };
        let env = Env { scope: sequence.scope, frame };
        if sequence.has_own_scope {
            self.report(super::Event::Opened(&env))?;
        }
        Ok(env)
    }

    /// Checks or converts `value` to the type of the variable.
    pub fn fit(&mut self, slot: &Slot, value: Value, site: &Env) -> Outcome<Value> {
        match slot.declared_type() {
            Some(typed) => self.demand(value, typed, site, || format!("`{}`", slot.word)),
            None => Ok(value),
        }
    }

    pub fn store(&mut self, place: &Place, value: Value, site: &Env) -> Outcome<()> {
        self.store_unseen(place, value, site)?;
        self.report(super::Event::Assigned(&place.variable))
    }

    fn store_unseen(&mut self, Place { variable, path }: &Place, mut value: Value, site: &Env) -> Outcome<()> {
        self.world.act()?;
        if !path.is_empty() {
            value = self.fit_field(self.read_unforced(variable)?, path, value, site)?;
            if variable.accepts != Types::NONE {
                return variable.store(path, value);
            }
            let mut changed = variable.get();
            changed.store(path, value)?;
            value = changed;
        }
        if !variable.accepts.admits(&value) {
            value = self.fit(&self.declaration(variable).clone(), value, site)?;
        }
        variable.set(value);
        Ok(())
    }

    fn read_unforced(&self, variable: &Variable) -> Outcome<Value> {
        Some(variable.get()).filter(|value| !value.is_unset()).ok_or_else(|| self.unset(variable.declared))
    }

    /// Checks or converts `value` to the type of the field at the end of `path`, if a field is there.
    fn fit_field(&mut self, whole: Value, path: &[Selector], value: Value, site: &Env) -> Outcome<Value> {
        let Some((Selector::Field(word), outer)) = path.split_last() else { return Ok(value) };
        let Value::Term(term) = outer.iter().try_fold(whole, |value, selector| value.select(selector))? else {
            return Ok(value);
        };
        let field = term.constructor().field(word.name);
        match &field.and_then(|field| self.tables.field_type(term.constructor(), field)) {
            Some(typed) => self.demand(value, typed, site, || format!("the field `{word}`")),
            None => Ok(value),
        }
    }

    pub fn assign(&mut self, mut target: &Tree, mut value: Value, env: &Env) -> Outcome<()> {
        while let Some((first, rest)) = target.unbracketed().infix(Name::COMMA) {
            let [head, tail] = self.halves(target, &value)?;
            guarded(|| self.assign(first, head, env))?;
            (target, value) = (rest, tail);
        }
        match self.place(target, env, false)? {
            Some(place) => self.store(&place, value, env),
            None => Err(self.tables.unassignable(target, env.scope).into()),
        }
    }

    /// The first item and the rest, of a tuple or of a tree that is a comma list.
    pub fn halves(&mut self, targets: &Tree, value: &Value) -> Outcome<[Value; 2]> {
        let fields = fields_of(value, Tag::tuple());
        let fields = fields.map_or_else(
            || Self::as_tuple(targets, value).map(|tuple| fields_of(&tuple, Tag::tuple())),
            |own| Ok(Some(own)),
        )?;
        let mut fields = fields.into_iter().flatten();
        let [first, rest] = [(); 2].map(|()| fields.next().unwrap_or_default());
        Ok([self.settle(first)?, self.settle(rest)?])
    }

    /// A list that has an item for each target, as a tuple.
    pub fn as_tuple(targets: &Tree, value: &Value) -> Outcome<Value> {
        let (targets, kind) = (targets.unbracketed(), value.described_type());
        let count = targets.comma_items().count();
        let error = || {
            Diagnostic::unplaced(format!("`{}` takes a tuple apart, but {} is {kind}", targets.brief(), value.brief()))
        };
        match value {
            Value::List(list) if list.len() == count => Ok(Value::tuple(list.iter())),
            Value::List(list) => Err(error()
                .help(format!("a list must have {count} items here, and this one has {}", list.len()))
                .into()),
            _ if count == 2 => {
                Err(error().help("`enumerate(Items)` gives each item with its index, as a tuple").into())
            }
            _ => Err(error().into()),
        }
    }
}

impl crate::context::Declarations {
    pub fn unassignable(&self, target: &Tree, scope: crate::value::ScopeId) -> Diagnostic {
        let error =
            Diagnostic::error(target.span, format!("`{}` is not a variable, so it cannot be assigned", target.brief()));
        if let Some(meant) = super::with_bracketed_type(target) {
            return error.spelling("that type needs brackets: write `{}`", target.span, &meant);
        }
        if let Some(habit) = crate::syntax::habit_at(&self.sources, target.span).filter(|habit| habit.1.is_some()) {
            let mut error = error;
            habit.add_to(&mut error);
            return error;
        }
        let Some(word) = target.nodes().find_map(Tree::word) else { return error };
        match (self.slot_named(scope, word.name), self.scope(scope).nearest(Head::Name(word.name))) {
            // Loops that bind the same names share their scope, so the slot's place may be another loop's.
            (Some(_), Some(group)) if self.scope(group.scope).kind == ScopeKind::Binder => error.help(format!(
                "`{word}` is bound to a value, as a loop's item is; to change a list's items, loop over its indexes and \
                 assign `Items[I]`; otherwise copy it to another name, and change that"
            )),
            (Some(Slot { kind: SlotKind::Parameter(_), span, .. }), _) => {
                error.label(*span, "it is a parameter").fix(span.start_only(), "var ").help(format!(
                    "write `var {word}` in the pattern to change the caller's variable, or copy it to another name"
                ))
            }
            (Some(slot), _) => error.label(slot.span, "declared here"),
            (None, Some(group)) if !self.declared(group.rules[0]).is_library() => error
                .label(self.declared(group.rules[0]).span(), "`is` declares a rule")
                .help(format!("to make it a variable, write `{word} := …` in place of that rule")),
            _ => error.help(format!(
                "`{word} := …` declares `{word}` only as an item of a sequence, such as a line of its own"
            )),
        }
    }
}
