//! Finds the version of a unit that fits what one of its arguments turns out to be.

use std::rc::Rc;

use super::env::Goal;
use super::units::{Key, Opening, Source, Task, Units, source_of};
use crate::budgets;
use crate::context::{Declarations, ScopeKind};
use crate::ir::{Link, Unit};
use crate::runtime::{Next, call_with};
use crate::source::{SourceId, Span};
use crate::syntax::Word;
use crate::tree::{Kind, Origin, Tree};
use crate::value::{
    Callable, Capture, Captured, Closure, Code, Env, Frame, Hole, Target, Template, Thunk, Types, Value,
};

pub enum Version {
    Unit(Rc<Unit>),
    /// What the reference is to do, since no code is made for it.
    Reference(Next),
}

/// What a link looks at.
#[inline]
pub fn follow<'a>(link: &Link, arguments: &'a [Value]) -> &'a Value {
    let inside =
        |value: &'a Value, at: &u32| value.captured().and_then(|(_, values)| values.get(*at as usize)).unwrap_or(value);
    link.path[1..].iter().fold(&arguments[link.path[0] as usize], inside)
}

/// Two words that tell the version for that from the others.
#[inline]
pub fn key_of(link: &Link, value: &Value) -> [usize; 2] {
    let address = |closure: Option<(&Rc<Template>, &[Value])>| {
        closure.map_or(usize::MAX, |(template, _)| Rc::as_ptr(template) as usize)
    };
    match value {
        Value::Callable(callable) if !link.reopens => [address(callable.closure.flat()), 0],
        Value::Tree(tree) if link.reads_trees => [tree.id().number(), 1],
        Value::Thunk(thunk) if thunk.original().is_field => [0, 1],
        Value::Thunk(thunk) => {
            let state = usize::from(thunk.is_settled) + 2 * usize::from(thunk.original().has_failed());
            [address(thunk.closure.flat()), address(thunk.original().closure.flat()) ^ state]
        }
        Value::Failed(_) => [0, 1],
        _ => [0, 0],
    }
}

impl Units {
    /// Makes the closures among `arguments` flat, if the reference made them.
    pub fn version(&mut self, tables: &mut Declarations, link: &Link, arguments: &mut [Value]) -> Version {
        let (source, at) = (source_of(&link.unit), link.path[0] as usize);
        arguments[at] = self.flatten(tables, &arguments[at], &link.path[1..]);
        let value = follow(link, arguments);
        let key = key_of(link, value);
        let template = value.captured().map(|(template, _)| template.clone());
        let opening = match (value, template.clone()) {
            (Value::Callable(_), Some(template)) if !link.reopens => Opening::Callable(template),
            (Value::Tree(tree), _) if link.reads_trees => {
                self.reach.notice(tree);
                Opening::Tree(tree.clone())
            }
            (Value::Thunk(thunk), Some(template)) if !thunk.original().is_field => {
                let name = thunk.behind.as_ref().and(thunk.closure.flat()).map(|(name, _)| name.clone());
                Opening::Argument {
                    name,
                    template,
                    is_settled: thunk.is_settled,
                    has_failed: thunk.original().has_failed(),
                }
            }
            (Value::Thunk(_) | Value::Failed(_), _) => Opening::Field,
            _ => Opening::Value,
        };
        let made_at = template
            .as_ref()
            .filter(|template| template.unit.is_some())
            .map(|template| source_of(&Unit::of(template)).depth);
        let depth = source.depth.max(made_at.unwrap_or(0)) + u32::from(link.path.len() > 1 || made_at > Some(0));
        let is_huge = matches!(&opening, Opening::Tree(tree) if tree.size() > budgets::EVALUATED_NODES);
        if (is_huge
            || depth > budgets::OPENED_DEPTH
            || copies(tables, &arguments[at], &link.path[1..]) > budgets::OPENED_COPIES)
            && let Some(next) = for_the_reference(tables, source, arguments)
        {
            return Version::Reference(next);
        }
        let version = Key::Version(link.unit.id(), link.path.clone(), key);
        let unit = self.intern(tables, (version, source.scope, source.goal), |_, _| {
            let is_made =
                matches!(opening, Opening::Tree(_)) || template.is_some_and(|template| template.lease.is_made());
            let mut version = source.clone();
            version.openings.push((link.path.clone(), opening));
            version.is_transient |= is_made || depth > 0;
            (version.depth, version.base) = (depth, Some(link.unit.clone()));
            version
        });
        let mut cache = link.cache.borrow_mut();
        cache.truncate(budgets::INLINE_CACHE - 1);
        cache.insert(0, (key, unit.clone()));
        Version::Unit(unit)
    }

    /// A closure, or the one at `path` in its captures, as a template and values.
    fn flatten(&mut self, tables: &mut Declarations, value: &Value, path: &[u32]) -> Value {
        if let (Some((at, rest)), Some((template, values))) = (path.split_first(), value.captured()) {
            let mut values = Captured::from(values);
            values[*at as usize] = self.flatten(tables, &values[*at as usize], rest);
            return match value {
                Value::Thunk(thunk) => Value::Thunk(thunk.with_original(Closure::Flat(template.clone(), values))),
                _ => Callable::of(Closure::Flat(template.clone(), values)),
            };
        }
        match value {
            Value::Callable(callable) if callable.closure.flat().is_none() => {
                let env = callable.env();
                let (template, receiver) = match callable.target() {
                    Target::Context { floor } => (self.context(tables, env.scope, floor), None),
                    Target::Rules { head, receiver } => {
                        (self.rules(tables, env.scope, head, receiver.is_some()), receiver)
                    }
                };
                let mut values = self.captured(tables, &template, &env);
                values.extend(receiver);
                Callable::of(Closure::Flat(template, values))
            }
            Value::Thunk(thunk)
                if !thunk.original().is_field && (thunk.closure.flat().is_none() || value.captured().is_none()) =>
            {
                let name = Closure::Flat(self.name(tables, thunk.tree(), thunk.closure.scope()), Captured::new());
                if thunk.is_settled {
                    return Value::Thunk(Rc::new(Thunk::settled(name, thunk.known().unwrap_or_default())));
                }
                let (original, env) = (thunk.original(), thunk.original().env());
                let template = self.argument(tables, original.tree(), env.scope, 1);
                let flat =
                    original.with_original(Closure::Flat(template.clone(), self.captured(tables, &template, &env)));
                Value::Thunk(if thunk.behind.is_some() { Rc::new(Thunk::passed(name, &flat)) } else { flat })
            }
            other => other.clone(),
        }
    }

    fn captured(&mut self, tables: &mut Declarations, template: &Template, env: &Env) -> Captured {
        let value = |capture: &Capture| {
            let frame = match tables.scope(capture.scope).kind {
                ScopeKind::File(file) => tables.files[file.0].frame.as_ref(),
                _ => Frame::at(env.frame.as_ref(), capture.level).filter(|frame| frame.scope == capture.scope),
            };
            let held = frame.and_then(|frame| frame.slots.get(capture.slot as usize)).cloned().unwrap_or_default();
            let ScopeKind::Front { map: scope, floor } = tables.scope(capture.scope).kind else { return held };
            let frame = if let Value::Frame(frame) = held { Some(frame) } else { None };
            self.flatten(tables, &Callable::value(Env { scope, frame }, Target::Context { floor }), &[])
        };
        template.captures.iter().map(value).collect()
    }

    /// The link that applies a callable to that many values, for the host. They follow the callable.
    pub fn callback(&mut self, tables: &mut Declarations, callee: &Callable, count: usize) -> Link {
        let outer = tables.enclosing(callee.closure.scope()).find(|scope| matches!(scope.kind, ScopeKind::File(_)));
        let scope = tables.holes(outer.map_or(tables.base, |scope| scope.id));
        let unit = self.intern(tables, (Key::Callback(count), scope, Goal::Value), |_, tables| {
            let (level, span) = (tables.scope(scope).level, Span::new(SourceId::PRELUDE, 0..0));
            let hole = |slot| Capture { level, scope, slot, is_front: false, holds: Types::ANY };
            let captures: Rc<[Capture]> = (0..count as u32).map(hole).collect();
            let items =
                captures.iter().map(|&hole| Tree::new(Kind::Held(Rc::new(Hole(hole)), None), span, Origin::Resumed));
            let form = call_with(Word::new("callable"), items, span);
            Source::new(tables, Task::Apply { resumed: form.clone(), written: form }, scope, captures)
        });
        Link::new(unit, vec![0])
    }
}

/// How many times the thunk at `path` stands in `thunk`, once all on the way are opened.
fn copies(tables: &Declarations, thunk: &Value, path: &[u32]) -> usize {
    let (Value::Thunk(_), Some((template, captured)), Some((&at, rest))) =
        (thunk, thunk.captured(), path.split_first())
    else {
        return 1;
    };
    let capture = template.captures[at as usize];
    let name = tables.scope(capture.scope).slots.get(capture.slot as usize).map(|slot| slot.word.name);
    let mentions = template.tree().words().filter(|word| Some(word.name) == name).count();
    mentions.max(1).saturating_mul(copies(tables, &captured[at as usize], rest))
}

fn for_the_reference(tables: &Declarations, source: &Source, arguments: &[Value]) -> Option<Next> {
    let mut template = Template::new(Code::Context { floor: 0 }, source.scope, tables.lease(source.scope));
    template.captures = source.captures.clone();
    let env = template.env(&arguments[arguments.len() - source.captures.len()..]);
    match &source.task {
        _ if source.goal != Goal::Value => None,
        Task::Form(tree) => Some(Next::Evaluate(tree.clone(), env)),
        Task::Evaluate if let Value::Tree(tree) = &arguments[0] => Some(Next::Evaluate(tree.clone(), env)),
        Task::Body(rule) => {
            let slots = arguments[arguments.len() - rule.parameters..].into();
            let parent = Frame::at(env.frame.as_ref(), tables.scope(rule.declared.scope).level).cloned();
            let (rule, form) = (rule.clone(), rule.written.clone());
            Some(Next::Apply(Box::new(crate::runtime::Call {
                rule,
                slots,
                parent,
                form,
                site: env,
                is_converted: false,
            })))
        }
        _ => None,
    }
}
