//! The arguments of one form, as they are written. What has happened to them on one way through is in a `Path`.

use std::rc::Rc;

use super::closures::Holes;
use super::env::{Argument, Binding, Env, State};
use super::path::{Id, Path};
use super::state::Lowering;
use crate::context::{Body, Pattern, Rule, Shape};
use crate::ir::{HeadProbe, Op, Probes, Reg};
use crate::runtime::is_empty_brackets;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Constructor, Tag, Types, Value};

/// The form itself.
pub const FORM: Id = 0;

pub struct Form {
    pub tree: Tree,
    /// The same without the values that matching had found before a link took over.
    pub written: Tree,
    pub site: Env,
    pub operands: Vec<Operand>,
}

#[derive(Clone, Default)]
pub struct Operand {
    /// `None` for a part of a value.
    pub tree: Option<Tree>,
    pub env: Env,
    /// Itself, or the argument behind the parameter that it names.
    pub behind: Id,
    pub parts: Option<[Option<Id>; 2]>,
    pub holds: Holds,
    /// Whether it belongs to one candidate, or can be worked out again.
    pub is_derived: bool,
    fields: Vec<(Tag, Vec<Id>)>,
}

#[derive(Clone, Default)]
pub enum Holds {
    /// A tree that is still to be evaluated.
    #[default]
    Tree,
    /// The same, which came as that argument.
    Argument(Rc<Argument>),
    /// A value, and whether it is that of a parameter.
    Value(Reg, bool),
    Lazy(Reg),
    /// That part of another operand's value.
    Part(Id, Tag, u32),
    /// The same, where that may be a lazy field.
    Field(Id),
}

impl std::ops::Index<Id> for Form {
    type Output = Operand;

    fn index(&self, id: Id) -> &Operand {
        &self.operands[id]
    }
}

pub fn probe_for_lists() -> Probes {
    Probes::for_heads([Head::Infix(Name::COMMA)])
}

impl Form {
    pub fn new(lowering: &mut Lowering, tree: &Tree, site: &Env) -> (Self, Path) {
        let mut form = Self { tree: tree.clone(), written: tree.clone(), site: site.clone(), operands: Vec::new() };
        form.add_written(lowering, tree, site);
        (form, Path { block: lowering.code.at, ..Path::default() })
    }

    pub fn add(&mut self, operand: Operand) -> Id {
        self.operands.push(Operand { behind: self.operands.len(), ..operand });
        self.operands.len() - 1
    }

    pub fn add_value(&mut self, value: Reg) -> Id {
        self.add(Operand { holds: Holds::Value(value, false), ..Operand::default() })
    }

    pub fn add_written(&mut self, lowering: &mut Lowering, tree: &Tree, env: &Env) -> Id {
        let id = self.add(Operand { tree: Some(tree.clone()), env: env.clone(), ..Operand::default() });
        let is_name = !matches!(tree.kind, Kind::Held(..));
        self.operands[id].holds = match (tree.literal(), lowering.bound(tree.unbracketed(), env)) {
            (Some(literal), _) => Holds::Value(lowering.constant(Value::of_literal(literal)), false),
            (_, Binding::Value(value)) => Holds::Value(value, is_name),
            (_, Binding::Lazy(binding)) => Holds::Lazy(binding),
            (_, Binding::Argument(argument)) => match argument.original().state {
                State::Settled(value) | State::Unopened { value: Some(value), .. } => Holds::Value(value, true),
                State::Unopened { binding, .. } => Holds::Lazy(binding),
                _ => {
                    let argument = argument.original();
                    let inner = guarded(|| self.add_written(lowering, &argument.tree, &argument.env));
                    if matches!(self[inner].holds, Holds::Tree) && self[inner].behind == inner {
                        self.operands[inner].holds = Holds::Argument(argument.clone());
                    }
                    self.operands[id].behind = self[inner].behind;
                    Holds::Tree
                }
            },
            _ => Holds::Tree,
        };
        id
    }

    /// The operands of the form that this one is written as.
    pub fn parts(&mut self, lowering: &mut Lowering, id: Id) -> [Option<Id>; 2] {
        if let (None, Some(tree)) = (self[id].parts, self[id].tree.clone()) {
            let (env, is_derived) = (self[id].env.clone(), self[id].is_derived);
            let parts =
                tree.unbracketed().operands().map(|part| part.map(|part| self.add_written(lowering, part, &env)));
            parts.into_iter().flatten().for_each(|part| self.operands[part].is_derived = is_derived);
            self.operands[id].parts = Some(parts);
        }
        self[id].parts.unwrap_or_default()
    }

    /// The operands for the parts of a value that has that shape.
    pub fn fields(&mut self, id: Id, tag: Tag) -> Vec<Id> {
        if let Some((_, known)) = self[id].fields.iter().find(|(known, _)| *known == tag) {
            return known.clone();
        }
        let mut derived = |holds| self.add(Operand { holds, is_derived: true, ..Operand::default() });
        let mut fields: Vec<Id> = (0..tag.arity() as u32).map(|at| derived(Holds::Part(id, tag, at))).collect();
        if tag.has_lazy_fields() {
            fields.iter_mut().for_each(|field| *field = derived(Holds::Field(*field)));
        }
        self.operands[id].fields.push((tag, fields.clone()));
        fields
    }

    pub fn is_comma_list(&self, id: Id) -> bool {
        self[id].tree.as_ref().is_some_and(|tree| tree.unbracketed().infix(Name::COMMA).is_some())
    }

    pub fn is_empty(&self, id: Id) -> bool {
        self[id].tree.as_ref().is_some_and(is_empty_brackets)
    }

    /// The items of a written comma list, as evaluating it meets them.
    pub fn list_items(&mut self, lowering: &mut Lowering, mut list: Id) -> Vec<Id> {
        let mut items = Vec::new();
        while let [Some(item), Some(rest)] =
            if self.is_comma_list(list) { self.parts(lowering, list) } else { [None; 2] }
        {
            items.push(item);
            list = rest;
        }
        [items, vec![list]].concat()
    }

    /// The failure that evaluating it gave.
    pub fn failure(&self, lowering: &Lowering, path: &Path, id: Id) -> Option<Reg> {
        path.values.get(&self[id].behind).copied().filter(|&value| lowering.code.kinds(value) == Types::FAILED)
    }

    /// Whether it has a value of its own, which a written comma list never does.
    pub fn has_value(&self, lowering: &Lowering, path: &Path, id: Id) -> bool {
        let id = self[id].behind;
        matches!(self[id].holds, Holds::Value(..) | Holds::Part(..))
            || (path.values.contains_key(&id) && self.failure(lowering, path, id).is_none() && !self.is_comma_list(id))
    }

    pub fn kinds(&self, lowering: &Lowering, path: &Path, id: Id) -> Types {
        let id = self[id].behind;
        let own = match (&self[id].holds, path.values.get(&id)) {
            (Holds::Value(value, _), _) | (_, Some(value)) => lowering.code.kinds(*value),
            _ if self.is_comma_list(id) => Types::TERM,
            _ => Types::ANY,
        };
        path.kinds.get(&id).map_or(own, |&kinds| kinds & own) & Types::ANY
    }

    /// The register with the value of an operand that needs no more evaluating.
    pub fn value(&mut self, lowering: &mut Lowering, path: &mut Path, id: Id) -> Reg {
        let id = self[id].behind;
        let value = match (self[id].holds.clone(), path.values.get(&id)) {
            (Holds::Value(value, _), _) | (_, Some(&value)) => return value,
            (Holds::Part(whole, tag, at), _) => {
                let whole = guarded(|| self.value(lowering, path, whole));
                lowering.make(Op::Part(tag, at, false), &[whole])
            }
            _ => {
                let items = self.list_items(lowering, id);
                assert!(items.len() > 1, "an operand is evaluated before its value is used");
                let values: Vec<Reg> =
                    items.into_iter().map(|item| guarded(|| self.value(lowering, path, item))).collect();
                let pair = |rest, item| lowering.make(Op::Construct(Constructor::tuple()), &[item, rest]);
                return values.into_iter().rev().reduce(pair).expect("it has items");
            }
        };
        path.values.insert(id, value);
        value
    }

    /// The lazy binding that it is, if it is one.
    pub fn lazy(&mut self, lowering: &mut Lowering, path: &mut Path, id: Id) -> Option<Reg> {
        match self[self[id].behind].holds {
            Holds::Lazy(binding) => Some(binding),
            Holds::Field(part) => Some(self.value(lowering, path, part)),
            _ => None,
        }
    }

    pub fn probe(&self, lowering: &mut Lowering, id: Id, probes: &Probes) {
        if let Holds::Lazy(binding) = self[self[id].behind].holds {
            lowering.probe(binding, probes);
        }
    }

    /// Probes for the thunks that a shape would take apart as they were written.
    pub fn probe_for_shape(&self, lowering: &mut Lowering, id: Id, (rule, shape): (&Rule, &Shape), is_spent: bool) {
        if shape.head == Head::Infix(Name::COMMA) {
            return self.probe(lowering, id, &probe_for_lists());
        } else if is_spent {
            return;
        }
        let first =
            match &shape.parts[0] {
                Some(Pattern::Typed(_, typed))
                    if shape.only_written && !lowering.has_own_conversions(self.site.scope) =>
                {
                    if typed.kind.takes_failures() { Types::ANY } else { typed.kind.kinds() }
                }
                _ => Types::ANY,
            };
        let is_plain = |pattern: &Pattern| match pattern {
            Pattern::Shape(inner) => !inner.only_written,
            other => !other.looks_at_writing(),
        };
        let takes_term = !shape.only_written && shape.parts.iter().flatten().flat_map(Pattern::walk).all(is_plain);
        let is_typed = |pattern: &Pattern| matches!(pattern, Pattern::Typed(..));
        let only_evaluates = rule.is_library()
            && shape.parts.iter().all(|side| side.as_ref().is_some_and(is_typed))
            && rule.pattern.walk().all(|pattern| is_typed(pattern) || matches!(pattern, Pattern::Shape(_)));
        let heads = vec![HeadProbe { head: shape.head, first, takes_term, only_evaluates }];
        self.probe(lowering, id, &Probes { heads, any: shape.head.name().is_none(), binds: false });
    }

    /// Whether matching has evaluated it or a part of it.
    pub fn is_touched(&self, path: &Path, id: Id) -> bool {
        let id = self[id].behind;
        let mut parts = self[id].parts.into_iter().flatten().flatten();
        path.values.contains_key(&id) || parts.any(|part| guarded(|| self.is_touched(path, part)))
    }

    /// The operand's tree, with what matching has evaluated in place of its text.
    pub fn resumed_in(&self, lowering: &mut Lowering, path: &Path, id: Id, holes: &mut Holes) -> Tree {
        let (behind, tree) = (self[id].behind, self[id].tree.as_ref().expect("only what is written is resumed"));
        let binding = match path.values.get(&behind) {
            _ if !self.is_touched(path, id) => return tree.clone(),
            Some(&failure) if self.failure(lowering, path, id).is_some() && !self.is_comma_list(behind) => {
                Binding::Lazy(failure)
            }
            Some(&value) if !self.is_comma_list(behind) => {
                self.probe(lowering, id, &probe_for_lists());
                Binding::Value(value)
            }
            _ if behind != id => Binding::Argument(self.resumed(lowering, path, behind)),
            _ => return self.with_resumed_parts(lowering, path, tree, self[id].parts.unwrap_or_default(), holes),
        };
        holes.add(lowering, binding, tree)
    }

    pub fn with_resumed_parts(
        &self,
        lowering: &mut Lowering,
        path: &Path,
        tree: &Tree,
        parts: [Option<Id>; 2],
        holes: &mut Holes,
    ) -> Tree {
        if tree.is_block() {
            return tree.rebuild(Origin::Resumed, |child| self.with_resumed_parts(lowering, path, child, parts, holes));
        }
        let mut parts = parts.into_iter();
        tree.rebuild(Origin::Resumed, |child| match parts.next().flatten() {
            Some(part) if self[part].tree.as_ref().map(Tree::id) == Some(child.id()) => {
                self.resumed_in(lowering, path, part, holes)
            }
            Some(part) => child.rebuild(Origin::Resumed, |_| self.resumed_in(lowering, path, part, holes)),
            None => child.clone(),
        })
    }

    pub fn resumed(&self, lowering: &mut Lowering, path: &Path, id: Id) -> Rc<Argument> {
        let mut holes = Holes::new(&self[id].env);
        let tree = self.resumed_in(lowering, path, id, &mut holes);
        Argument::new(tree, holes.env(lowering), State::Written(None))
    }

    /// What a parameter that matching did not need to evaluate is bound to.
    pub fn by_name(&mut self, lowering: &mut Lowering, path: &mut Path, id: Id, rule: &Rule) -> Binding {
        let (behind, failure, has_value) =
            (self[id].behind, self.failure(lowering, path, id), self.has_value(lowering, path, id));
        let lazy = self.lazy(lowering, path, id);
        let Some(tree) = self[id].tree.clone() else {
            return failure
                .or(lazy.filter(|_| !has_value))
                .map_or_else(|| Binding::Value(self.value(lowering, path, id)), Binding::Lazy);
        };
        if matches!(rule.body, Body::Control(_)) {
            return Binding::Argument(self.resumed(lowering, path, id));
        }
        let (env, is_hole) = (self[id].env.clone(), matches!(tree.kind, Kind::Held(..)));
        let (bound, keeps) = (lowering.bound(tree.unbracketed(), &env), lowering.tables.calls_itself(env.scope, rule));
        let state = match (self[id].holds.clone(), lazy, failure, bound) {
            (_, None, None, Binding::Argument(argument)) if is_hole && !self.is_touched(path, id) => {
                return Binding::Argument(argument);
            }
            (Holds::Value(value, true), ..) => State::Settled(value),
            _ if self.is_comma_list(behind) && self.is_touched(path, behind) => {
                return Binding::Argument(self.resumed(lowering, path, behind));
            }
            (_, Some(binding), Some(failure), _) => {
                let spoilt = lowering.make(Op::Spoil, &[binding, failure]);
                return Binding::Lazy(lowering.alias(spoilt, binding));
            }
            (_, _, Some(failure), _) => {
                let written = self[behind].tree.clone().unwrap_or(tree);
                return Binding::Argument(Argument::new(written, self[behind].env.clone(), State::Failed(failure)));
            }
            (_, Some(binding), ..) => {
                let value = has_value.then(|| self.value(lowering, path, id));
                value.inspect(|_| lowering.probe(binding, &probe_for_lists()));
                match value {
                    Some(value) if is_hole => {
                        let passed = lowering.make(Op::Pass(None, false), &[binding, value]);
                        return Binding::Lazy(lowering.alias(passed, binding));
                    }
                    None if is_hole => return Binding::Lazy(binding),
                    _ => State::Unopened { binding, value, keeps },
                }
            }
            _ if has_value => return Binding::Value(self.value(lowering, path, id)),
            _ if self.is_touched(path, behind) => return Binding::Argument(self.resumed(lowering, path, behind)),
            (.., Binding::Argument(argument)) if keeps => return Binding::Argument(argument),
            (.., Binding::Argument(argument)) => State::Passed(argument.original().clone()),
            _ => State::Written(None),
        };
        Binding::Argument(Argument::new(tree, env, state))
    }

    /// What a lazy field is made with.
    pub fn lazily(&mut self, lowering: &mut Lowering, path: &mut Path, id: Id) -> Binding {
        let behind = self[id].behind;
        if self.has_value(lowering, path, id) {
            return Binding::Value(self.value(lowering, path, id));
        } else if let Some(binding) = self.lazy(lowering, path, id).filter(|&binding| {
            lowering.code.kinds(binding) != Types::FAILED
                && (self.failure(lowering, path, id).is_none() || self[id].tree.is_none())
        }) {
            lowering.probe(binding, &Probes { any: true, ..Probes::default() });
            return Binding::Lazy(lowering.original(binding));
        }
        let mut holes = Holes::new(&self[behind].env);
        let mut tree = self.resumed_in(lowering, path, behind, &mut holes);
        if let Holds::Argument(argument) = &self[behind].holds
            && let State::Failed(failure) = argument.state
        {
            tree = holes.add(lowering, Binding::Lazy(failure), &tree);
        }
        let env = holes.env(lowering);
        Binding::Lazy(lowering.delay(&tree, &env, Op::Lazy))
    }
}
