//! Gives arguments to the parameters of a rule that has defaults: what `Matcher::optional` does, ahead of time.

use super::decide::Choice;
use super::env::Env;
use super::operands::{Id, Operands};
use super::{Compiler, Undecided};
use crate::context::{Declarations, Groups, Parameter, Pattern, Rule};
use crate::syntax::{Name, Word};
use crate::tree::{Head, NodeId, Tree};
use crate::value::RuleId;

pub struct Assignment {
    rule: RuleId,
    list: Id,
    /// Each parameter's operand, unless that is missing. `None` if there are too many, or two for one parameter.
    given: Option<Vec<Option<Id>>>,
}

impl Operands {
    pub(super) fn assigned(&self, rule: RuleId, list: Id) -> Result<Option<&[Option<Id>]>, Undecided> {
        let own = self.assignments.iter().find(|one| (one.rule, one.list) == (rule, list)).ok_or(Undecided)?;
        Ok(own.given.as_deref())
    }
}

/// The names in front of `=>` that every candidate of the call takes for a parameter's, so that none is evaluated.
pub fn argument_labels(tables: &mut Declarations, call: &Tree, groups: &Groups) -> Vec<NodeId> {
    let [_, Some(list)] = call.operands() else { return Vec::new() };
    let mut has_parameter = |id: RuleId, name: Word| {
        let rule = tables.rule(id);
        let Pattern::Shape(shape) = rule.pattern.unguarded() else { return false };
        matches!(&shape.parts, [None, Some(Pattern::Optional(all))] if all.iter().any(|one| one.name == Some(name)))
    };
    let rules = || groups.iter().flat_map(|group| &group.rules);
    let mut is_label =
        |name: &Tree| name.word().is_some_and(|name| !groups.is_empty() && rules().all(|&id| has_parameter(id, name)));
    list.comma_items()
        .filter_map(|item| Some(item.infix(Name::PAIR)?.0))
        .filter(|name| is_label(name))
        .map(Tree::id)
        .collect()
}

impl Compiler<'_> {
    pub(super) fn assign_arguments(
        &mut self,
        all: &mut Operands,
        candidate @ (choice, rule): (&Choice, &Rule),
        parameters: &[Parameter],
        list: Id,
    ) -> Result<(), Undecided> {
        let mut given = self.positions(all, choice, parameters, list)?;
        for (parameter, given) in parameters.iter().zip(given.iter_mut().flatten()) {
            if let (None, Some(default)) = (&given, &parameter.default) {
                let env = self.place_of_default(candidate, parameter, default)?;
                *given = Some(self.operand(all, default, &env)?);
            }
            given.map_or(Ok(()), |operand| self.prepare(all, candidate, &parameter.pattern, operand))?;
        }
        all.assignments.push(Assignment { rule: rule.id, list, given });
        Ok(())
    }

    fn positions(
        &mut self,
        all: &mut Operands,
        choice: &Choice,
        parameters: &[Parameter],
        list: Id,
    ) -> Result<Option<Vec<Option<Id>>>, Undecided> {
        let (mut given, mut fits) = (vec![None; parameters.len()], true);
        for (position, item) in all.items(list, choice.has_in_brackets(&all[list].tree)).into_iter().enumerate() {
            let written = all[item].behind;
            if all[written].is_hidden() {
                all.suspect(written, Head::Infix(Name::PAIR));
            }
            let name = all[written].tree.infix(Name::PAIR).and_then(|(name, _)| name.word());
            let (position, item) = match parameters.iter().position(|one| name.is_some() && one.name == name) {
                Some(named) => (named, self.split(all, written, false)?[1].ok_or(Undecided)?),
                None => (position, item),
            };
            fits &= given.get_mut(position).is_some_and(|slot| slot.replace(item).is_none());
        }
        Ok(fits.then_some(given))
    }

    /// The matcher evaluates a default in each pass, and this only once, so it must be one that cannot tell.
    fn place_of_default(
        &mut self,
        (choice, rule): (&Choice, &Rule),
        parameter: &Parameter,
        default: &Tree,
    ) -> Result<Env, Undecided> {
        let env = Env { calls: choice.site.calls.clone(), ..self.around(rule, choice.home) };
        let mut earlier =
            self.runtime.tables.scope(rule.scope).slots.iter().take(parameter.pattern.slot().unwrap_or(0) as usize);
        if earlier.any(|slot| default.mentions(slot.word.name)) {
            return Err(Undecided);
        }
        let found = self.traits(default, &env);
        (found.all().is_pure() && found.is_bounded()).then_some(env).ok_or(Undecided)
    }
}
