//! Prefixes and dots: rules first, then maps, callables, indexes, fields and methods. Section 7 of the reference.

use std::rc::Rc;

use smallvec::smallvec;

use super::matcher::Matcher;
use super::operands::{FORM, Id, is_empty_brackets};
use super::{Next, Runtime};
use crate::context::{Body, Declarations, Group, Groups, Home, Pattern, Scope};
use crate::source::Span;
use crate::syntax::{Name, Word};
use crate::tree::{Brackets, Head, Joint, Kind, Operator, Origin, Tree};
use crate::value::{Callable, Env, Frame, Outcome, ScopeId, Stop, Target, Value};

/// `head` with the operand of `call`, in brackets only if that has them.
pub fn call_form(head: Word, operand: &Tree, call: &Tree) -> Tree {
    let node = |kind| Tree::new(kind, call.span, Origin::Resumed);
    match call.kind {
        Kind::Prefix(joint, ..) if joint != Joint::Touching => {
            node(Kind::Prefix(joint, node(Kind::Name(head)), operand.clone()))
        }
        _ => method_form(head, None, Some(operand), call.span, Origin::Resumed),
    }
}

/// `head(receiver, arguments)`, at that place.
pub fn method_form(head: Word, receiver: Option<&Tree>, arguments: Option<&Tree>, span: Span, origin: Origin) -> Tree {
    let node = |kind| Tree::new(kind, span, origin);
    let operand = match (receiver, arguments.filter(|arguments| receiver.is_none() || !is_empty_brackets(arguments))) {
        (Some(first), Some(rest)) => {
            node(Kind::Infix(Operator { word: Name::COMMA.word(), precedence: 105 }, first.clone(), rest.clone()))
        }
        (one, other) => one.or(other).cloned().unwrap_or_else(|| node(Kind::Name(Name::EMPTY.word()))),
    };
    let brackets = node(Kind::Block(Brackets { opening: Name::PARENTHESIS.word(), closing: ")" }, operand));
    node(Kind::Prefix(Joint::Touching, node(Kind::Name(head)), brackets))
}

/// `head(A, B, …)`, at that place.
pub fn call_with(head: Word, items: impl DoubleEndedIterator<Item = Tree>, span: Span) -> Tree {
    let comma = Operator { word: Name::COMMA.word(), precedence: 105 };
    let list = items.rev().reduce(|rest, first| Tree::new(Kind::Infix(comma, first, rest), span, Origin::Resumed));
    method_form(head, None, list.as_ref(), span, Origin::Resumed)
}

/// Whether there are prefix rules with that head, and each takes more than one argument.
pub fn takes_more(tables: &mut Declarations, scope: ScopeId, head: Name) -> bool {
    let groups = tables.candidates(scope, Head::Prefix(head));
    let needs_two = |&id| match tables.rule(id).pattern.unguarded() {
        Pattern::Shape(call) => match call.parts[1].as_ref().map(Pattern::unguarded) {
            Some(Pattern::Shape(list)) => list.head == Head::Infix(Name::COMMA),
            Some(Pattern::Optional(parameters)) => parameters.iter().skip(1).any(|one| one.default.is_none()),
            _ => false,
        },
        _ => false,
    };
    !groups.is_empty() && groups.iter().flat_map(|group| &group.rules).all(needs_two)
}

impl Declarations {
    /// The prefix rules with that head, as `env` sees them. Those of files need no frame, and are one value wherever they
    /// are named.
    pub fn rules_as_value(&self, head: Word, env: Env) -> Value {
        let env = self.home_of_rules(head, env.scope).map_or(env, |scope| Env { scope, frame: None });
        Callable::value(env, Target::Rules { head, receiver: None })
    }

    /// The outermost scope that sees the same prefix rules with that head, if all are those of files.
    pub fn home_of_rules(&self, head: Word, scope: ScopeId) -> Option<ScopeId> {
        let (own, key) = (self.scope(scope), Head::Prefix(head.name));
        own.visible(key).all(|group| matches!(group.home, Home::File(_))).then(|| {
            let sees_the_same = |outer: &&Scope| {
                outer.is_library == own.is_library
                    && outer.nearest(key).map(Rc::as_ptr) == own.nearest(key).map(Rc::as_ptr)
            };
            self.enclosing(own.id).take_while(sees_the_same).last().unwrap_or(own).id
        })
    }

    /// The candidates of a map for an operand that is written with that head.
    pub fn rules_of_map(&self, map: ScopeId, floor: u32, head: Option<Head>) -> Groups {
        let mut groups = self.members(map, floor, Head::Key);
        groups.extend(
            head.into_iter().flat_map(|head| self.members(map, floor, head)).filter(|group| group.slot.is_none()),
        );
        groups.sort_by_key(|group| (std::cmp::Reverse(group.level), group.rules.first().copied()));
        groups
    }

    /// The nearest declaration of a prefix's head as a name, and whether it is nearer than the prefix rules.
    pub fn head_as_name(&self, scope: ScopeId, head: Name) -> Option<(Rc<Group>, bool)> {
        let scope = self.scope(scope);
        let (name, rules) = (scope.nearest(Head::Name(head))?, scope.nearest(Head::Prefix(head)));
        let is_no_value =
            |&id| self.declared(id).is_library() || matches!(self.declared(id).body, Body::Type(_) | Body::Constructor);
        let is_out_of_the_question = rules.is_some() && name.slot.is_none() && name.rules.iter().all(is_no_value);
        (!is_out_of_the_question).then(|| (name.clone(), rules.is_none_or(|rules| name.level > rules.level)))
    }
}

impl Matcher<'_> {
    fn is_index(&self) -> bool {
        matches!(&self.form.kind, Kind::Prefix(_, _, right) if right.block(Name::SQUARE).is_some())
    }

    pub fn prefix(&mut self) -> Outcome<Next> {
        let (form, site) = (self.form.clone(), self.site.clone());
        let (Kind::Prefix(_, head, _), [Some(left), Some(right)]) = (&form.kind, self.parts(FORM)) else {
            unreachable!("a prefix")
        };
        if head.infix(Name::DOT).is_some() {
            return self.member(left, Some(right));
        }
        let tables = &self.runtime.tables;
        let mut groups =
            form.head_word().map_or_else(Groups::new, |word| tables.candidates(site.scope, Head::Prefix(word.name)));
        let name = head.word().and_then(|word| tables.head_as_name(site.scope, word.name));
        let (has_rules, has_value) =
            (!groups.is_empty() && head.word().is_some(), head.word().is_none() || name.is_some());
        if let Some((name, true)) = name.filter(|_| has_rules)
            && (self.is_index() || (name.slot.is_some() && matches!(self.evaluate(left)?, Value::Callable(_))))
        {
            groups.clear();
        }
        if has_value {
            groups.extend(self.runtime.tables.candidates(site.scope, Head::Applied));
        }
        if let Some(next) = self.select(&groups, &site, FORM)? {
            return Ok(next);
        }
        if has_value && self.failure.is_none() {
            let callee = if has_rules && !self.is_index() { self.evaluate(left)? } else { self.value_of(left)? };
            if matches!(callee, Value::Callable(_)) || self.is_index() || !has_rules {
                return self.apply(&callee, right);
            }
        }
        Err(self.unmatched(&groups, FORM))
    }

    /// Applies a value to an operand.
    pub fn apply(&mut self, callee: &Value, operand: Id) -> Outcome<Next> {
        let Value::Callable(callable) = callee else {
            if !self.is_index() {
                return Err(self.runtime.not_callable(&self.form, self.site.scope, callee));
            }
            let index = self.value_of(operand)?;
            let item = callee.index(crate::primitives::pay_for_key(&self.runtime.world, &index)?)?;
            return self.runtime.settle(item).map(Next::Value);
        };
        let env = callable.env();
        match &callable.target() {
            Target::Context { floor } => self.apply_map(&env, *floor, operand),
            Target::Rules { head, receiver } => {
                let receiver = receiver.as_ref().map(|value| value.clone().in_place_of(&value.to_tree(self.form.span)));
                let operand = self.resumed(operand);
                let form = match &receiver {
                    Some(receiver) => {
                        method_form(*head, Some(receiver), Some(&operand), self.form.span, Origin::Resumed)
                    }
                    None => call_form(*head, &operand, &self.form),
                };
                let groups = self.runtime.tables.candidates(env.scope, Head::Prefix(head.name));
                Matcher::new(self.runtime, &form, &self.site).choose(&groups, &env, FORM)
            }
        }
    }

    fn apply_map(&mut self, map: &Env, floor: u32, operand: Id) -> Outcome<Next> {
        let written = self.behind(operand);
        let head =
            self[written].tree.as_ref().and_then(|tree| tree.unbracketed().head()).filter(|_| !self.has_value(written));
        let groups = self.runtime.tables.rules_of_map(map.scope, floor, head);
        if let Some(next) = self.select(&groups, map, operand)? {
            return Ok(next);
        }
        let (tables, tree) =
            (&self.runtime.tables, self[operand].tree.clone().unwrap_or_else(|| self.resumed(operand)));
        if tables.all_members(map.scope, floor).all(|group| group.head == Head::Key) {
            return Err(self.unmatched(&groups, operand));
        }
        let is_named = |group: &Rc<Group>| group.head.name().is_some_and(|name| tree.mentions(name));
        let tree =
            if tables.all_members(map.scope, floor).any(is_named) { tree.clone() } else { self.resumed(operand) };
        let scope = self.runtime.tables.front(self.site.scope, map.scope, floor);
        let slots = smallvec![map.frame.clone().map_or(Value::Nil, Value::Frame)];
        let mut frame = Frame::new(scope, self.runtime.tables.scope(scope).level, self.site.frame.clone(), slots);
        frame.lease = self.runtime.tables.lease(scope);
        Ok(Next::Evaluate(tree, Env { scope, frame: Some(Rc::new(frame)) }))
    }

    pub fn dot(&mut self) -> Outcome<Next> {
        let site = self.site.clone();
        let groups = self.runtime.tables.candidates(site.scope, Head::Infix(Name::DOT));
        self.select(&groups, &site, FORM)?.map_or_else(|| self.member(FORM, None), Ok)
    }

    /// `Receiver.Member`, with the arguments after it if there are any.
    fn member(&mut self, dot: Id, arguments: Option<Id>) -> Outcome<Next> {
        let [Some(receiver), Some(member)] = self.parts(dot) else { unreachable!("a dot has two sides") };
        let (value, site, span) = (self.value_of(receiver)?, self.site.clone(), self.form.span);
        let member = self.resumed(member).unbracketed().clone();
        if let Value::Callable(callable) = &value
            && let Target::Context { floor } = callable.target()
            && let Some(next) = self.own_member(&callable.env(), floor, &member, arguments)?
        {
            return Ok(next);
        }
        let Some(word) = member.word() else { return Err(self.runtime.no_member(&value, &member)) };
        if let Some(field) = value.field(word.name)? {
            let field = self.runtime.settle(field)?;
            match arguments {
                None => return Ok(Next::Value(field)),
                Some(arguments) if self.is_index() || matches!(field, Value::Callable(_)) => {
                    return self.apply(&field, arguments);
                }
                Some(_) => {}
            }
        }
        if !self.runtime.tables.receivers(site.scope, word.name, arguments.is_some() && !self.is_index()).admits(&value)
        {
            return Err(self.runtime.no_member(&value, &member));
        }
        let given = arguments.filter(|_| !self.is_index()).map(|arguments| self.resumed(arguments));
        let next = if given.is_none() && takes_more(&mut self.runtime.tables, site.scope, word.name) {
            Next::Value(Callable::value(site, Target::Rules { head: word, receiver: Some(value) }))
        } else {
            let receiver = value.in_place_of(&self[receiver].tree.clone().unwrap_or(member));
            Next::Evaluate(method_form(word, Some(&receiver), given.as_ref(), span, Origin::Resumed), site)
        };
        self.then_apply(next, arguments.filter(|_| self.is_index()))
    }

    fn then_apply(&mut self, callee: Next, arguments: Option<Id>) -> Outcome<Next> {
        let Some(arguments) = arguments else { return Ok(callee) };
        let callee = self.runtime.run(callee)?;
        self.apply(&callee, arguments)
    }

    /// Looks a member up in a map alone. `None` if the map has nothing by that name.
    fn own_member(&mut self, map: &Env, floor: u32, member: &Tree, arguments: Option<Id>) -> Outcome<Option<Next>> {
        let members = |head: Option<Head>| {
            head.map_or_else(Groups::new, |head| self.runtime.tables.members(map.scope, floor, head))
        };
        let (own, prefixes) = (members(member.head()), members(member.word().map(|word| Head::Prefix(word.name))));
        let (site, is_index) = (self.site.clone(), self.is_index());
        let next = match (member.word(), arguments) {
            (Some(word), Some(arguments)) if !prefixes.is_empty() && (own.is_empty() || !is_index) => {
                let form = call_form(word, &self.resumed(arguments), &self.form);
                return Matcher::new(self.runtime, &form, &site).choose(&prefixes, map, FORM).map(Some);
            }
            (Some(head), None) if own.is_empty() && !prefixes.is_empty() => {
                Next::Value(Callable::value(map.clone(), Target::Rules { head, receiver: None }))
            }
            _ if own.is_empty() => return Ok(None),
            (Some(_), _) => Matcher::new(self.runtime, member, &site).name(&own, map)?,
            (None, _) => Matcher::new(self.runtime, member, &site).choose(&own, map, FORM)?,
        };
        let is_plain_call =
            |id: &Id| self[*id].tree.as_ref().is_some_and(is_empty_brackets) && matches!(next, Next::Apply(_));
        let arguments = arguments.filter(|id| !is_plain_call(id));
        self.then_apply(next, arguments).map(Some)
    }
}

impl Runtime {
    /// Applies a callable to values, for the host.
    pub fn call(&mut self, callee: &Value, arguments: Vec<Value>, span: Span) -> Outcome<Value> {
        self.deeper(|driver, runtime| driver.apply(runtime, callee, arguments, span)).map_err(Stop::left)
    }

    pub(super) fn apply_to_values(&mut self, callee: &Value, arguments: Vec<Value>, span: Span) -> Outcome<Value> {
        let site = &if let Value::Callable(callable) = callee { callable.env() } else { Env::default() };
        let held = arguments.into_iter().map(|value| value.clone().in_place_of(&value.to_tree(span)));
        let form = call_with(Word::new("callable"), held, span);
        let mut matcher = Matcher::new(self, &form, site);
        let [_, Some(operand)] = matcher.parts(FORM) else { unreachable!("a prefix") };
        let next = matcher.apply(callee, operand)?;
        drop(matcher);
        self.run(next)
    }
}
