//! Evaluates an argument before the call where no program can tell.

use std::rc::Rc;

use super::candidates::is_plain_construction;
use super::env::{Argument, Binding, Env, Storage, Val};
use super::invoke::is_tuple;
use super::reify::Capture;
use super::{Compiler, Traits};
use crate::context::{Groups, Role, Rule};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::Types;

/// What evaluating a tree may do.
#[derive(Clone, Copy, Default)]
pub struct Behaviour {
    traits: Traits,
    /// It reads variables that are in registers, which no other function can change.
    reads_registers: bool,
    /// It names a variable itself, or a name that something has yet to bind.
    is_changeable: bool,
    has_unknown_names: bool,
    has_other_than_numbers: bool,
}

impl Behaviour {
    pub fn all(self) -> Traits {
        self.traits | if self.reads_registers { Traits::VARIABLES } else { Traits::NONE }
    }

    pub fn is_bounded(self) -> bool {
        let repeats = self.traits.has(Traits::REPEATS) && self.has_other_than_numbers;
        !self.traits.has(Traits::UNBOUNDED) && !repeats
    }
}

/// The shapes that the library tests its arguments against, besides lists and pairs.
pub fn library_shapes() -> [Head; 2] {
    ["/", "from"].map(|name| Head::Infix(Name::new(name)))
}

/// Whether a callee with those traits may use the parts of the argument, whatever the program's patterns are.
fn is_taken_apart(argument: &Argument, callee: Traits) -> bool {
    let tree = argument.tree.unbracketed();
    argument.thunk.is_some() || callee.has(Traits::TAKES_TREES) || is_tuple(tree) || tree.infix(Name::PAIR).is_some()
}

fn others(bindings: &[Binding], slot: usize) -> impl Iterator<Item = &Binding> {
    bindings.iter().enumerate().filter(move |(at, _)| *at != slot).map(|(_, other)| other)
}

impl Compiler<'_> {
    pub(super) fn traits(&mut self, tree: &Tree, env: &Env) -> Behaviour {
        let mut found = Behaviour::default();
        self.study(tree, env, &mut found, &mut 64);
        // These would go behind a value to the argument that it came from.
        if self.provisos.is_some() && found.traits.has(Traits::TAKES_TREES | Traits::BINDS | Traits::ASSIGNS) {
            found.traits = Traits::ALL;
        }
        found
    }

    fn study(&mut self, tree: &Tree, env: &Env, found: &mut Behaviour, effort: &mut usize) {
        *effort = effort.saturating_sub(1);
        let scan = self.units.analysis.scan(&mut self.runtime.tables, tree, env.scope);
        found.traits |= if *effort == 0 { Traits::ALL } else { scan.traits };
        found.has_unknown_names |= scan.has_unknown_names;
        if found.traits.has(Traits::REFLECTS) {
            return;
        }
        let mut kinds =
            tree.nodes().filter_map(super::expression::held).fold(Types::NONE, |all, value| all | value.kinds);
        for &callee in &scan.callees {
            found.traits |= self.units.analysis.of_rule(&mut self.runtime.tables, callee).0;
            found.has_other_than_numbers |= !self.runtime.tables.declared(callee).is_library();
        }
        for group in &scan.slots {
            match self.binding(group, env) {
                Ok(Binding::Value(value)) => kinds = kinds | self.provided_not(&value, Types::THUNK),
                Ok(Binding::Argument(argument)) => match &argument.original().settled {
                    Some(value) => kinds = kinds | value.kinds,
                    None => guarded(|| self.study(&argument.original().tree, &argument.original().env, found, effort)),
                },
                Ok(Binding::Place(var, _)) if matches!(var.storage, Storage::Register(_)) && var.is_set.get() => {
                    (found.reads_registers, found.is_changeable, kinds) = (true, true, kinds | self.kinds_of(var.key));
                }
                Ok(Binding::Place(var, _)) => {
                    let is_waiting = var.slot.initial().is_some() && !var.is_set.get();
                    found.traits |= if is_waiting { Traits::VARIABLES | Traits::EFFECTS } else { Traits::VARIABLES };
                    (found.is_changeable, kinds) = (true, kinds | Types::ANY);
                }
                _ => found.traits |= Traits::LEAVES,
            }
        }
        found.has_other_than_numbers |= !kinds.is_within(Types::NUMBER | Types::FAILED);
        // A thunk has its own place, where it cannot see this function's registers.
        found.traits |= if kinds.meets(Types::THUNK) {
            Traits::EFFECTS | Traits::VARIABLES | Traits::UNBOUNDED
        } else {
            Traits::NONE
        };
        for group in &scan.applied {
            let kinds = match group.as_ref().map(|group| self.binding(group, env)) {
                Some(Ok(Binding::Value(value))) => self.provided_not(&value, Types::CALLABLE | Types::THUNK),
                Some(Ok(Binding::Place(var, path)))
                    if path.is_empty() && matches!(var.storage, Storage::Register(_)) =>
                {
                    self.kinds_of(var.key)
                }
                _ => Types::ANY,
            };
            if kinds.meets(Types::CALLABLE) || (kinds.meets(Types::TERM) && self.runtime.tables.has_lazy_fields) {
                found.traits |= self.units.analysis.applying(&self.runtime.tables);
            }
        }
    }

    /// Whether a second evaluation of the argument might have to give what the first did, without running.
    pub(super) fn may_be_pure(&mut self, argument: &Argument) -> bool {
        let found = self.traits(&argument.tree, &argument.env);
        !found.is_changeable
            && !found.has_unknown_names
            && (found.traits.has(Traits::REFLECTS) || !found.traits.has(Traits::LEAVES))
    }

    /// How the matcher may be given the variables of an operand of a value that is not known.
    pub(super) fn capture_for(&mut self, tree: &Tree, env: &Env) -> Capture {
        let traits = self.traits(tree, env).traits | self.units.analysis.applying(&self.runtime.tables);
        let makes_closures = tree.nodes().any(|node| node.definition().is_some());
        if makes_closures || traits.has(Traits::ASSIGNS | Traits::RETAINS) { Capture::Share } else { Capture::Copy }
    }

    /// The same for a form whose candidates are known.
    pub(super) fn capture_for_form(&mut self, form: &Tree, env: &Env, groups: &Groups) -> Capture {
        let is_own = |&id: &_| self.runtime.tables.declared(id).role == Role::Branch;
        if groups.iter().flat_map(|group| &group.rules).any(is_own) {
            Capture::Share
        } else {
            self.capture_for(form, env)
        }
    }

    /// Whether the rule may take the argument for that parameter as a name, or give names to it.
    fn may_be_bound(&mut self, rule: &Rule, argument: &Rc<Argument>, bindings: &[Binding], slot: usize) -> bool {
        let (tables, analysis) = (&mut self.runtime.tables, &mut self.units.analysis);
        let is_named_by = |one: &Rc<Argument>, other: &Rc<Argument>| {
            let is_names = |tree: &Tree| tree.unbracketed().comma_items().all(|item| item.word().is_some());
            [one, one.original()].iter().any(|one| {
                is_names(&one.tree)
                    && one.tree.words().any(|word| word.is_alphabetic() && other.original().tree.mentions(word.name))
            })
        };
        let may_bind = |other: &Binding| match other {
            Binding::Argument(other) => is_named_by(other, argument) || is_named_by(argument, other),
            _ => false,
        };
        let is_mentioned = |name: Name| [argument, argument.original()].iter().any(|own| own.tree.mentions(name));
        analysis.of_rule(tables, rule.id).0.has(Traits::BINDS)
            && (analysis.binds_directly(tables, rule.id)
                || others(bindings, slot).any(may_bind)
                || is_mentioned(Name::CAUGHT)
                || analysis.usage(tables, rule, slot as u32).own_names.iter().any(|word| is_mentioned(word.name)))
    }

    /// Whether the rule could not tell the argument for that parameter from its value, should it prove pure.
    pub(super) fn is_fit_for_trial(&mut self, rule: &Rule, bindings: &[Binding], slot: usize) -> bool {
        let Binding::Argument(argument) = &bindings[slot] else { return false };
        let callee = self.units.analysis.of_rule(&mut self.runtime.tables, rule.id).0;
        !self.may_be_bound(rule, argument, bindings, slot) && self.may_stand_trial(argument.original(), callee)
    }

    /// The same for a callee with those traits, which gives no names.
    pub(super) fn may_stand_trial(&mut self, argument: &Argument, callee: Traits) -> bool {
        !is_taken_apart(argument, callee) && self.may_be_pure(argument)
    }

    /// Whether the argument for that parameter may be evaluated before the rule's body, which may be `out_of_line`.
    pub(super) fn is_early(&mut self, rule: &Rule, bindings: &[Binding], slot: usize, out_of_line: bool) -> bool {
        let Binding::Argument(argument) = &bindings[slot] else { return false };
        if self.may_be_bound(rule, argument, bindings, slot) {
            return false;
        }
        let callee = self.units.analysis.of_rule(&mut self.runtime.tables, rule.id).0;
        let is_undisturbed = |compiler: &mut Self| {
            callee.is_quiet()
                && others(bindings, slot).all(|other| match other {
                    Binding::Argument(other) => {
                        other.original().settled.is_some()
                            || compiler.traits(&other.original().tree, &other.original().env).all().is_quiet()
                    }
                    Binding::Value(value) => !value.kinds.meets(Types::THUNK),
                    _ => false,
                })
        };
        let is_strict =
            |compiler: &mut Self| compiler.units.analysis.is_strict(&mut compiler.runtime.tables, rule.id, slot as u32);
        self.is_unobserved(argument.original(), callee, out_of_line, is_undisturbed, is_strict)
    }

    /// Whether a callee with those traits cannot tell that the argument was evaluated first.
    pub(super) fn is_unobserved(
        &mut self,
        argument: &Argument,
        callee: Traits,
        out_of_line: bool,
        is_undisturbed: impl FnOnce(&mut Self) -> bool,
        is_strict: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let (tree, env) = (argument.tree.unbracketed(), &argument.env);
        let shows_brackets = argument.tree.is_block() && callee.has(Traits::TAKES_TREES);
        if argument.settled.is_some() || (tree.literal().is_some() && !shows_brackets) {
            return true;
        } else if is_taken_apart(argument, callee) {
            return false;
        } else if tree.items().all(|item| item.definition().is_some()) {
            return true;
        }
        let found = self.traits(tree, env);
        if !found.all().is_quiet() || self.may_be_read_as_written(tree, env, found, callee) {
            return false;
        }
        let sees_changes = found.traits.has(Traits::VARIABLES) || (found.reads_registers && !out_of_line);
        let is_stable =
            found.all().is_pure() || (!callee.has(Traits::RETAINS) && (!sees_changes || is_undisturbed(self)));
        is_stable && (found.is_bounded() || is_strict(self))
    }

    /// Whether a callee that evaluates the argument at once cannot tell it from its value.
    pub(super) fn is_uninspected(&mut self, argument: &Argument, callee: Traits) -> bool {
        let (tree, env) = (argument.tree.unbracketed(), &argument.env);
        let found = self.traits(tree, env);
        !is_taken_apart(argument, callee) && !self.may_be_read_as_written(tree, env, found, callee)
    }

    fn may_be_read_as_written(&mut self, tree: &Tree, env: &Env, found: Behaviour, callee: Traits) -> bool {
        let shapes = &self.units.analysis.habits(&self.runtime.tables).shapes;
        let is_own = |head: Head| callee.has(Traits::TESTS_SHAPES) && shapes.contains(&head);
        let is_tested = |head: Head| is_own(head) || (found.has_other_than_numbers && library_shapes().contains(&head));
        found.has_unknown_names
            || (matches!(tree.kind, Kind::Prefix(..)) && is_own(Head::Applied))
            || (tree.head().is_some_and(is_tested) && !self.is_plain_term(tree, env))
    }

    /// Whether the tree only puts values together, so that its shape is the same as written and as a value.
    fn is_plain_term(&mut self, tree: &Tree, env: &Env) -> bool {
        let (tree, aliases) = (tree.unbracketed(), self.aliases.len());
        let is_at_hand = self.at_hand(tree, env).is_some();
        self.aliases.truncate(aliases);
        is_at_hand
            || (is_plain_construction(&mut self.runtime.tables, tree, env.scope)
                && tree
                    .parts()
                    .all(|part| guarded(|| self.is_plain_term(part, env)) || self.is_opaque_unless_failing(part, env)))
    }

    pub(super) fn early(&mut self, argument: &Rc<Argument>) -> Val {
        let original = argument.original();
        let at_hand = original.settled.clone().or_else(|| self.at_hand(&original.tree, &original.env));
        at_hand.unwrap_or_else(|| self.attempted(|compiler, dest| compiler.argument(original, dest)))
    }
}
