//! Whether a value is of a type, as it is or after one conversion.

use std::rc::Rc;

use smallvec::SmallVec;

use super::matcher::{Attempt, Halt, Matcher};
use super::{Call, Next, Runtime};
use crate::context::{Body, Pattern, Rule, Type, Typed};
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::{Constructor, Env, Frame, Outcome, RuleId, Stop, Tag, Term, Types, Value};

/// The value, and whether it was converted.
type Conformed = Option<(Value, bool)>;

/// The parts of a term or a tree that has the shape of `tag`. The last part takes the rest of a comma list.
pub fn fields_of(value: &Value, tag: Tag) -> Option<SmallVec<[Value; 4]>> {
    let (wanted, head) = (tag.arity(), tag.head());
    let mut fields: SmallVec<[Value; 4]> = match value {
        Value::Term(term) if term.tag().shares_head(tag) => term.fields().into(),
        Value::Tree(tree) if tree.unbracketed().head() == Some(head) => {
            let [Some(left), right] = tree.unbracketed().operands() else { return None };
            let (Head::Prefix(_), Some(mut rest)) = (head, right) else {
                return Some([Some(left), right].into_iter().flatten().map(Value::of_tree).collect());
            };
            let mut items = SmallVec::new();
            while let Some((first, tail)) = rest.unbracketed().infix(Name::COMMA).filter(|_| items.len() + 1 < wanted) {
                items.push(Value::of_tree(first));
                rest = tail;
            }
            items.extend((!super::is_empty_brackets(rest)).then(|| Value::of_tree(rest)));
            return (left.word().is_some() && items.len() == wanted).then_some(items);
        }
        _ => return None,
    };
    if (1..fields.len()).contains(&wanted) {
        let rest = Value::tuple(fields.drain(wanted - 1..));
        fields.push(rest);
    }
    while fields.len() < wanted {
        let last = fields.pop()?;
        let (first, rest) = last.sides(Name::COMMA)?;
        fields.extend([first.clone(), rest.clone()]);
    }
    (fields.len() == wanted).then_some(fields)
}

/// Gives a term the field names of the type that it passed as, beside its own.
pub fn with_fields_of(pattern: &Pattern, value: &Value) -> Value {
    let (Pattern::Shape(shape), Value::Term(term)) = (pattern.unguarded(), value) else { return value.clone() };
    let (own, wanted) = (term.constructor(), &shape.constructor);
    let is_there =
        |field: &crate::value::Field| own.field(field.name.name).is_some_and(|known| known.path == field.path);
    if own.tag.arity() != wanted.tag.arity() || wanted.fields.iter().all(is_there) {
        return value.clone();
    }
    let others = own.fields.iter().filter(|field| wanted.field(field.name.name).is_none());
    let merged = || Rc::new(Constructor { fields: wanted.fields.iter().chain(others).cloned().collect(), ..**own });
    let constructor = if own.is_infix(Name::COMMA) { wanted.clone() } else { merged() };
    Value::Term(Term::new(&constructor, &mut SmallVec::<[Value; 4]>::from(term.fields())))
}

impl Runtime {
    /// `frame` is where the type was named. With a `site`, the conversions that are visible there may be used.
    pub fn conform(
        &mut self,
        value: &Value,
        kind: &Type,
        frame: Option<&Rc<Frame>>,
        site: Option<&Env>,
        form: &Tree,
    ) -> Outcome<Conformed> {
        if let Some(exact) = self.passes(value, kind, frame, None, form)? {
            return Ok(Some(exact));
        }
        let Some(site) = site else { return Ok(None) };
        if let Some(with_converted_fields) = self.passes(value, kind, frame, Some(site), form)? {
            return Ok(Some(with_converted_fields));
        }
        for group in self.tables.candidates(site.scope, Head::Conversion) {
            for &id in &group.rules {
                let rule = self.tables.rule(id);
                if rule.result.as_ref().is_some_and(|target| kind.is_served_by(&target.kind)) {
                    let parent = self.tables.frame_of(&group, site.frame.as_ref()).cloned();
                    let Some(converted) = self.convert(value, rule, parent, site, form)? else { continue };
                    return Ok(self.passes(&converted, kind, frame, None, form)?.map(|(value, _)| (value, true)));
                }
            }
        }
        Ok(None)
    }

    /// Whether a conversion is sure to make the value that type, as far as can be told without running the program.
    pub fn may_convert(&mut self, value: &Value, kind: &Type, site: &Env) -> bool {
        let groups = self.tables.candidates(site.scope, Head::Conversion);
        groups.iter().flat_map(|group| &group.rules).any(|&id| {
            let rule = self.tables.rule(id);
            let takes_it =
                matches!(&rule.pattern, Pattern::Typed(_, source) if source.kind.admits(value) == Some(true));
            takes_it
                && rule.result.as_ref().is_some_and(|target| kind.is_served_by(&target.kind))
                && match rule.body {
                    Body::Primitive(primitive) => primitive
                        .run(&mut self.world, &mut [value.clone()])
                        .is_ok_and(|converted| kind.admits(&converted) == Some(true)),
                    _ => true,
                }
        })
    }

    fn convert(
        &mut self,
        value: &Value,
        rule: Rc<Rule>,
        parent: Option<Rc<Frame>>,
        site: &Env,
        form: &Tree,
    ) -> Outcome<Option<Value>> {
        let Some((slots, _)) = self.match_value(value, &rule, parent.as_ref(), None, form)? else { return Ok(None) };
        // A builtin declines with `nil`, which is asked first so that no step is reported for nothing.
        if let Body::Primitive(primitive) = rule.body {
            match self.call_primitive(primitive, &mut slots.clone())? {
                Value::Nil => return Ok(None),
                converted if self.observer.is_none() => return Ok(Some(converted)),
                _ => {}
            }
        }
        self.run(Next::Apply(Box::new(Call {
            rule,
            slots,
            parent,
            form: form.clone(),
            site: site.clone(),
            is_converted: false,
        })))
        .map(Some)
    }

    fn passes(
        &mut self,
        value: &Value,
        kind: &Type,
        frame: Option<&Rc<Frame>>,
        site: Option<&Env>,
        form: &Tree,
    ) -> Outcome<Conformed> {
        match kind {
            Type::Matching(id) => self.matches_type(value, *id, frame, site, form),
            Type::Union(members) => {
                let mut found = members.iter().map(|member| guarded(|| self.passes(value, member, frame, site, form)));
                found.find_map(Result::transpose).transpose()
            }
            plain => Ok((plain.admits(value) == Some(true)).then(|| (value.clone(), false))),
        }
    }

    fn matches_type(
        &mut self,
        value: &Value,
        id: RuleId,
        frame: Option<&Rc<Frame>>,
        site: Option<&Env>,
        form: &Tree,
    ) -> Outcome<Conformed> {
        let rule = self.tables.rule(id);
        if let Pattern::Shape(shape) = &rule.pattern {
            let admits = |(pattern, field): (&&Pattern, &Value)| match pattern {
                Pattern::Typed(_, typed) => typed.kind.admits(field) == Some(true),
                _ => false,
            };
            match value {
                Value::Term(term)
                    if term.tag() == shape.constructor.tag && shape.fields().iter().zip(term.fields()).all(admits) =>
                {
                    return Ok(Some((with_fields_of(&rule.pattern, value), false)));
                }
                Value::Term(term) if term.tag().shares_head(shape.constructor.tag) => {}
                Value::Tree(_) => {}
                _ => return Ok(None),
            }
        }
        // A type that is defined by itself would otherwise recurse without a step.
        if self.depth >= self.world.limits.depth {
            return Err(self.too_deep());
        }
        self.tick()?;
        self.depth += 1;
        let parent = Frame::at(frame, self.tables.scope(rule.declared.scope).level);
        let matched = guarded(|| self.match_value(value, &rule, parent, site, form));
        self.depth -= 1;
        Ok(matched?.map(|(slots, is_converted)| match is_converted {
            true => (rule.pattern.build(&slots), true),
            false => (with_fields_of(&rule.pattern, value), false),
        }))
    }

    fn match_value(
        &mut self,
        value: &Value,
        rule: &Rule,
        parent: Option<&Rc<Frame>>,
        site: Option<&Env>,
        form: &Tree,
    ) -> Outcome<Option<(SmallVec<[Value; 2]>, bool)>> {
        let mut matcher = Matcher::new(self, form, &site.cloned().unwrap_or_default());
        let (operand, mut attempt) = (matcher.add_value(value.clone()), Attempt::new(rule, parent, site.is_some()));
        match matcher.test(&rule.pattern, operand, &mut attempt) {
            Ok(()) => Ok(Some((matcher.slots(&attempt), attempt.has_converted))),
            Err(Halt::Miss(_)) => Ok(None),
            Err(Halt::Stop(stop)) => Err(stop),
        }
    }

    /// The value as that type, converted if need be. `what` starts the error's sentence.
    pub fn demand(&mut self, value: Value, typed: &Typed, site: &Env, what: impl FnOnce() -> String) -> Outcome<Value> {
        if typed.kind.admits(&value) == Some(true) {
            return Ok(value);
        }
        match self.conform(&value, &typed.kind, site.frame.as_ref(), Some(site), &typed.written)? {
            Some((value, _)) => Ok(value),
            None => Err(Self::wrong_type(&what(), typed, &value)),
        }
    }

    pub fn wrong_type(what: &str, typed: &Typed, value: &Value) -> Stop {
        let (wanted, found) = (typed.written.brief(), value.described_type());
        let mut error = Diagnostic::unplaced(format!("{what} must be `{wanted}`, but {} is {found}", value.brief()));
        let is_out_of_range = matches!(typed.kind, Type::Between(..)) && Types::INTEGER.admits(value);
        error.notes.extend(
            is_out_of_range.then(|| format!("it is out of range: `{wanted}` is an integer that is {}", typed.kind)),
        );
        let of_items = typed.written.unbracketed().infix(Name::OF).filter(|_| matches!(value, Value::List(_)));
        error.notes.extend(of_items.map(|(_, item)| format!("not all its items are `{item}`, and none is converted")));
        error.into()
    }

    /// Holds a rule's result to its type. `parent` is the frame around the rule.
    pub fn check_result(&mut self, rule: &Rule, parent: Option<Rc<Frame>>, value: Value) -> Outcome<Value> {
        let Some(typed) = &rule.result else { return Ok(value) };
        self.demand(value, typed, &Env { scope: rule.declared.scope, frame: parent }, || rule.result_in_words())
            .map_err(|stop: Stop| stop.at(rule.result_place()))
    }
}
