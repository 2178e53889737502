//! The arguments of one form while its candidates are compiled: what `runtime::operands` does, ahead of time.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use super::decide::Choice;
use super::defaults::Assignment;
use super::env::{Argument, Binding, Env, Val};
use super::expression::held;
use super::usage::Usage;
use super::variables::Place;
use super::{Compiler, Undecided};
use crate::context::{Pattern, Rule};
use crate::runtime::is_empty_brackets;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::Types;

pub type Id = usize;

/// Lists that are passed on inside lists multiply with each rule that is inlined.
const MOST_OPERANDS: usize = 1 << 18;

pub struct Operand {
    pub tree: Tree,
    pub env: Env,
    /// Itself, or the argument behind the parameter that it names.
    pub behind: Id,
    pub parts: [Option<Id>; 2],
    /// What it names, if that is a parameter.
    pub parameter: Option<Binding>,
    /// The argument that it is, if it is behind a parameter.
    pub argument: Option<Rc<Argument>>,
    /// Whether it had its value from the start.
    pub is_settled: bool,
    /// Whether every rule for the form that it is written as evaluates its operands.
    pub is_strict: bool,
    /// These three are what has been evaluated on the way that is being compiled.
    pub value: Option<Val>,
    pub items: Option<Val>,
    pub place: Option<Option<Place>>,
    /// How many instructions its evaluations have taken.
    pub size: usize,
}

#[derive(Default)]
pub struct Operands {
    pub list: Vec<Operand>,
    /// The thunks that a shape is tested on, each with that shape's head. The tree is built for thunks that are not
    /// written in those shapes.
    pub suspects: Vec<(Id, Head)>,
    pub assignments: Vec<Assignment>,
}

impl Index<Id> for Operands {
    type Output = Operand;

    fn index(&self, id: Id) -> &Operand {
        &self.list[id]
    }
}

impl IndexMut<Id> for Operands {
    fn index_mut(&mut self, id: Id) -> &mut Operand {
        &mut self.list[id]
    }
}

impl Operand {
    pub fn is_comma_list(&self) -> bool {
        self.tree.unbracketed().infix(Name::COMMA).is_some()
    }

    /// Whether only the run can tell how it was written.
    pub fn is_hidden(&self) -> bool {
        matches!(&self.parameter, Some(Binding::Value(value)) if value.kinds.meets(Types::THUNK))
    }
}

impl Operands {
    /// The operand as it was written, seen through parameters.
    pub fn written(&self, id: Id) -> &Operand {
        &self[self[id].behind]
    }

    pub fn suspect(&mut self, id: Id, head: Head) {
        self.suspects.extend(Some((id, head)).filter(|suspect| !self.suspects.contains(suspect)));
    }

    /// Whether evaluating the operand is sure to fail, and to do nothing first, given that `failed` has.
    pub fn fails_with(&self, id: Id, failed: Id) -> bool {
        let operand = self.written(id);
        let fails = |part: Option<Id>| part.is_some_and(|part| guarded(|| self.fails_with(part, failed)));
        let is_at_hand = |part: Id| self.written(part).value.is_some() || self.written(part).tree.literal().is_some();
        let [left, right] = operand.parts;
        self[id].behind == failed
            || (operand.is_strict && (fails(left) || (left.is_none_or(is_at_hand) && fails(right))))
    }

    /// Whether matching may have met a failure in it or a part of it.
    pub fn may_have_failed(&self, id: Id) -> bool {
        let operand = self.written(id);
        operand.value.as_ref().is_some_and(|value| value.kinds.meets(Types::FAILED))
            || operand.parts.iter().flatten().any(|&part| guarded(|| self.may_have_failed(part)))
    }

    /// Whether matching has evaluated it or a part of it.
    pub fn is_touched(&self, id: Id) -> bool {
        let operand = self.written(id);
        !operand.is_settled
            && (operand.value.is_some()
                || operand.parts.iter().flatten().any(|&part| guarded(|| self.is_touched(part))))
    }
}

impl Compiler<'_> {
    pub(super) fn operand(&mut self, all: &mut Operands, tree: &Tree, env: &Env) -> Result<Id, Undecided> {
        if all.list.len() > MOST_OPERANDS {
            return Err(Undecided);
        }
        let inner = tree.unbracketed();
        let bound =
            held(inner).map(|value| Ok(Some(Binding::Value(value)))).unwrap_or_else(|| self.bound(inner, env))?;
        let parameter = bound.filter(|binding| matches!(binding, Binding::Value(_) | Binding::Argument(_)));
        let (value, behind) = match &parameter {
            Some(Binding::Value(value)) => (Some(value.clone()).filter(|value| !value.kinds.meets(Types::LAZY)), None),
            Some(Binding::Argument(argument)) => match argument.original() {
                name if name.settled.is_some() => (name.settled.clone(), None),
                original => {
                    let inner = guarded(|| self.operand(all, &original.tree, &original.env))?;
                    all[inner].argument = Some(original.clone());
                    (None, Some(all[inner].behind))
                }
            },
            _ => (None, None),
        };
        let value = value.map(|value| self.settled(&value));
        let (id, tree, env, is_settled) = (all.list.len(), tree.clone(), env.clone(), value.is_some());
        let (behind, parts) = (behind.unwrap_or(id), [None, None]);
        all.list.push(Operand {
            tree,
            env,
            behind,
            parts,
            parameter,
            argument: None,
            is_settled,
            is_strict: false,
            value,
            items: None,
            place: None,
            size: 0,
        });
        Ok(id)
    }

    /// The operands of the form that this one is written as. The name of a prefix is none.
    pub(super) fn split(&mut self, all: &mut Operands, id: Id, with_left: bool) -> Result<[Option<Id>; 2], Undecided> {
        let (tree, env) = (all[id].tree.clone(), all[id].env.clone());
        let groups = tree
            .unbracketed()
            .head()
            .filter(|_| id > 0)
            .map(|head| self.runtime.tables.candidates(env.scope, head))
            .unwrap_or_default();
        let evaluates = |part: &Pattern| {
            matches!(part, Pattern::Shape(_) | Pattern::Equal(..))
                || matches!(part, Pattern::Typed(_, typed) if !typed.kind.takes_failures())
        };
        all[id].is_strict = !groups.is_empty()
            && groups
                .iter()
                .flat_map(|group| &group.rules)
                .all(|&rule| self.runtime.tables.rule(rule).pattern.walk().all(evaluates));
        for (side, part) in tree.unbracketed().operands().into_iter().enumerate() {
            if let (None, Some(part), true) = (all[id].parts[side], part, side == 1 || with_left) {
                all[id].parts[side] = Some(self.operand(all, part, &env)?);
            }
        }
        Ok(all[id].parts)
    }

    /// Makes every operand that the pattern can meet as written, so that testing it takes no code.
    pub(super) fn prepare(
        &mut self,
        all: &mut Operands,
        candidate: (&Choice, &Rule),
        pattern: &Pattern,
        operand: Id,
    ) -> Result<(), Undecided> {
        let id = all[operand].behind;
        match pattern.unguarded() {
            Pattern::Shape(shape) if shape.fits(all[id].tree.unbracketed()) => {
                let parts = self.split(all, id, shape.parts[0].is_some())?;
                let mut pairs = shape.parts.iter().zip(parts).filter_map(|(pattern, part)| pattern.as_ref().zip(part));
                pairs.try_for_each(|(pattern, part)| guarded(|| self.prepare(all, candidate, pattern, part)))
            }
            Pattern::Shape(shape) if all[id].is_hidden() => {
                all.suspect(id, shape.head);
                Ok(())
            }
            other => {
                let mut waiting = vec![id];
                while let Some(list) = waiting.pop().map(|id| all[id].behind) {
                    if all[list].is_comma_list() {
                        waiting.extend(self.split(all, list, true)?.into_iter().flatten());
                    } else if all[list].is_hidden() && matches!(other, Pattern::Items(_) | Pattern::Optional(_)) {
                        all.suspect(list, Head::Infix(Name::COMMA));
                    }
                }
                let Pattern::Optional(parameters) = other else { return Ok(()) };
                self.assign_arguments(all, candidate, parameters, operand)
            }
        }
    }

    /// The operand's tree, with holes for what has been evaluated. If it is only to be shown, parameters get them too.
    pub(super) fn resumed(&mut self, all: &Operands, id: Id, is_shown: bool) -> Result<Tree, Undecided> {
        let (operand, written) = (&all[id], all.written(id));
        match &written.value {
            _ if (operand.is_settled && held(&operand.tree).is_some()) || !(is_shown || all.is_touched(id)) => {
                Ok(operand.tree.clone())
            }
            Some(value) if !written.is_comma_list() => Ok(self.hole(value, &operand.tree)),
            _ if operand.behind != id => is_shown.then(|| operand.tree.clone()).ok_or(Undecided),
            _ if operand.parts == [None, None] => Ok(operand.tree.clone()),
            _ => guarded(|| self.with_resumed_parts(all, &operand.tree, operand.parts, is_shown)),
        }
    }

    fn with_resumed_parts(
        &mut self,
        all: &Operands,
        tree: &Tree,
        parts: [Option<Id>; 2],
        is_shown: bool,
    ) -> Result<Tree, Undecided> {
        if tree.is_block() {
            return tree.try_rebuild(Origin::Resumed, |child| self.with_resumed_parts(all, child, parts, is_shown));
        }
        let mut parts = parts.into_iter();
        tree.try_rebuild(Origin::Resumed, |child| match parts.next().flatten() {
            Some(part) if all[part].tree.id() == child.id() => self.resumed(all, part, is_shown),
            Some(part) => child.try_rebuild(Origin::Resumed, |_| self.resumed(all, part, is_shown)),
            None => Ok(child.clone()),
        })
    }

    /// Whether the rule may look at how an argument is written, which one that has failed no longer tells.
    fn may_inspect(&mut self, rule: &Rule, slot: usize, argument: &Operand) -> bool {
        let (tables, analysis) = (&mut self.runtime.tables, &mut self.units.analysis);
        let (name, shapes) = (tables.scope(rule.scope).slots[slot].word.name, &analysis.habits(tables).shapes);
        let is_tested = if argument.is_hidden() {
            shapes.iter().any(|&head| head != Head::Infix(Name::COMMA))
                && rule.body_tree().is_some_and(|body| body.mentions(name))
        } else {
            argument.tree.unbracketed().head().is_some_and(|head| shapes.contains(&head))
        };
        is_tested || self.reads_as_written(rule, slot) || self.usage(rule, slot).involves_names()
    }

    /// Whether the rule may take the argument for that parameter as a tree or as a name.
    fn reads_as_written(&mut self, rule: &Rule, slot: usize) -> bool {
        self.units.analysis.of_rule(&mut self.runtime.tables, rule.id).0.has(super::Traits::TAKES_TREES)
            || self.usage(rule, slot).is_name
    }

    fn usage(&mut self, rule: &Rule, slot: usize) -> Usage {
        self.units.analysis.usage(&mut self.runtime.tables, rule, slot as u32)
    }

    /// What a parameter that matching did not need to evaluate is bound to.
    pub(super) fn by_name(&mut self, all: &Operands, id: Id, rule: &Rule, slot: usize) -> Result<Binding, Undecided> {
        let (operand, written) = (&all[id], all.written(id));
        let own = Argument::new(&operand.tree, &operand.env);
        // Its brackets show unless matching has evaluated it, which for a literal is not followed here.
        if operand.tree.is_block()
            && operand.tree.unbracketed().literal().is_some()
            && self.reads_as_written(rule, slot)
        {
            return Err(Undecided);
        }
        let argument = match (&written.value, &operand.parameter) {
            (Some(value), _) if value.kinds.meets(Types::FAILED) && self.may_inspect(rule, slot, written) => {
                return Err(Undecided);
            }
            (Some(value), _) if held(operand.tree.unbracketed()).is_some() || value.kinds.meets(Types::FAILED) => {
                return Ok(Binding::Value(value.clone()));
            }
            (Some(value), _) if operand.is_settled => Argument { settled: Some(value.clone()), ..own },
            (Some(value), _) if !written.is_comma_list() => return Ok(Binding::Value(value.clone())),
            _ if all.is_touched(id) => Argument::new(&self.resumed(all, operand.behind, false)?, &written.env),
            (_, Some(Binding::Argument(argument))) if self.runtime.tables.calls_itself(operand.env.scope, rule) => {
                return Ok(Binding::Argument(argument.clone()));
            }
            (_, Some(Binding::Argument(argument))) => Argument { behind: Some(argument.original().clone()), ..own },
            (_, Some(Binding::Value(thunk))) => {
                let has_no_name = matches!(&operand.tree.unbracketed().kind, Kind::Held(_, Some(written)) if written.unbracketed().word().is_none());
                let is_plain = has_no_name
                    || self.runtime.tables.calls_itself(operand.env.scope, rule)
                    || !self.units.analysis.of_rule(&mut self.runtime.tables, rule.id).0.has(super::Traits::BINDS);
                if is_plain {
                    return Ok(Binding::Value(thunk.clone()));
                }
                let (from, to) = (self.input(thunk), self.out.register());
                self.rare(super::Rare::Pass { to, from, name: operand.tree.clone(), scope: operand.env.scope });
                return Ok(Binding::Value(Val::temporary(to, thunk.kinds)));
            }
            _ => own,
        };
        Ok(Binding::Argument(Rc::new(argument)))
    }
}

impl Operands {
    /// The items that written commas separate: see `Matcher::items`.
    pub fn items(&self, whole: Id, mut in_brackets: bool) -> Vec<Id> {
        let (mut items, mut waiting) = (Vec::new(), vec![whole]);
        while let Some(id) = waiting.pop() {
            let (operand, written) = (&self[id], self.written(id));
            let is_one = in_brackets && (operand.tree.is_block() || written.tree.is_block());
            match written.is_comma_list() && !is_one {
                true => waiting.extend(written.parts.into_iter().rev().flatten()),
                false if id == whole && is_empty_brackets(&operand.tree) => {}
                false => items.push(id),
            }
            in_brackets = true;
        }
        items
    }
}
