//! A form's operands: the names that each is given, and what may go wrong with one that is passed by name.

use super::analysis::{Traits, Usage, assigned, may_retain};
use super::forms::{Aligned, Kinds};
use super::{At, Checker};
use crate::context::{Header, Pattern, Rule};
use crate::source::Diagnostic;
use crate::syntax::{Name, Table};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::Types;

fn is_names(tree: &Tree) -> bool {
    tree.nodes().all(|node| {
        node.word().is_some_and(|word| word.is_alphabetic()) || node.is_block() || node.infix(Name::COMMA).is_some()
    })
}

impl Checker<'_> {
    /// Checks each operand once, as finely as any candidate takes it apart, and gives their kinds.
    pub(super) fn operands(&mut self, form: &Tree, aligned: &[Aligned], at: At) -> Kinds {
        let mut operands: Vec<(&Tree, Usage)> = Vec::new();
        for (one, &(pattern, operand)) in aligned.iter().flat_map(|one| one.pairs.iter().map(move |pair| (one, pair))) {
            let usage = match pattern {
                Pattern::Always => continue,
                Pattern::Any(slot) => {
                    let is_taken_apart = !one.rule.is_library()
                        && operand
                            .unbracketed()
                            .head()
                            .is_some_and(|head| self.analysis.habits(self.tables).shapes.contains(&head));
                    let usage = self.analysis.usage(self.tables, one.rule, *slot);
                    Usage { may_be_tree: usage.may_be_tree || is_taken_apart, ..usage }
                }
                other => {
                    Usage { may_be_tree: matches!(other, Pattern::Tree(..) | Pattern::Optional(_)), ..Usage::default() }
                }
            };
            match operands.iter_mut().find(|(known, _)| known.id() == operand.id()) {
                Some((_, known)) => *known = merged(known.clone(), usage),
                None => operands.push((operand, usage)),
            }
        }
        if aligned.is_empty() {
            // What the operands were meant to be cannot be told, so they are only read for their names.
            let skipped = usize::from(matches!(form.kind, Kind::Prefix(..)));
            operands.extend(
                form.children().skip(skipped).map(|part| (part, Usage { may_be_tree: true, ..Usage::default() })),
            );
        }
        let is_split = |whole: &Tree| {
            operands
                .iter()
                .any(|(part, _)| part.id() != whole.id() && whole.span.contains(part.span) && whole.span != part.span)
        };
        let names: Vec<&Tree> = operands
            .iter()
            .filter(|(operand, usage)| usage.is_name && is_names(operand))
            .map(|(operand, _)| *operand)
            .collect();
        let may_be_regex = aligned.iter().any(|one| {
            self.tables.sources.get(one.rule.span().source).name.ends_with("regex.xl")
                || (self.uses_regexes && !one.rule.is_library())
        });
        let mut kinds = Kinds::default();
        for (operand, usage) in operands
            .iter()
            .filter(|(operand, _)| !is_split(operand) && !names.iter().any(|name| name.id() == operand.id()))
        {
            let own = usage
                .own_names
                .iter()
                .filter(|word| operand.mentions(word.name))
                .map(|word| Tree::new(Kind::Name(*word), form.span, Origin::Made));
            let given: Vec<Tree> =
                names.iter().filter(|_| usage.gets_names).map(|&name| name.clone()).chain(own).collect();
            let scope = given.iter().fold(at.scope, |scope, names| self.with_names(scope, names, operand));
            let is_open = at.is_open
                || usage.may_be_tree
                || operands.iter().any(|(whole, usage)| usage.may_be_tree && whole.span.contains(operand.span));
            let is_discarded = usage.is_repeated
                || (at.is_discarded
                    && usage.is_result
                    && aligned.iter().all(|one| matches!(one.rule.head, Head::Infix(Name::THEN | Name::ELSE))));
            let own =
                self.visit(operand, At { scope, is_open, is_discarded, may_be_regex: may_be_regex || at.may_be_regex });
            kinds.insert(operand.id(), if is_open { Types::ANY } else { own });
        }
        if let Some(first) = aligned
            .iter()
            .find(|one| one.pairs.iter().any(|(pattern, _)| matches!(pattern, Pattern::Any(_))))
            .filter(|_| !at.is_open)
        {
            self.changing_arguments(first, aligned, &kinds, at);
        }
        kinds
    }

    fn changing_arguments(&mut self, one: &Aligned, all: &[Aligned], kinds: &Kinds, at: At) {
        let (rule, core) = (one.rule, Header::of(&one.rule.declared.pattern).core);
        let is_control = matches!(&core.kind, Kind::Infix(operator, ..) if operator.precedence < Table::STATEMENT);
        let Some(body) = rule.body_tree().filter(|_| !rule.is_library() && !is_control) else { return };
        for &(pattern, operand) in &one.pairs {
            let Pattern::Any(slot) = pattern else { continue };
            let (parameter, usage) = (
                self.tables.scope(rule.scope).slots[*slot as usize].clone(),
                self.analysis.usage(self.tables, rule, *slot),
            );
            let is_evaluated = |other: &Aligned| {
                other.pairs.iter().any(|(pattern, own)| own.id() == operand.id() && !matches!(pattern, Pattern::Any(_)))
            };
            let is_guarded =
                Header::of(&rule.declared.pattern).guards.iter().any(|guard| guard.mentions(parameter.word.name));
            let is_code = operand.nodes().any(|node| {
                node.definition().is_some()
                    || (node.is_block() && node.block(Name::PARENTHESIS).or(node.block(Name::SQUARE)).is_none())
            }) || kinds.get(&operand.id()).is_some_and(|kinds| kinds.is_within(Types::NIL));
            if is_code
                || is_guarded
                || usage.may_be_tree
                || usage.is_name
                || usage.gets_names
                || operand.literal().is_some()
                || all.iter().take_while(|other| other.rule.id != rule.id).any(is_evaluated)
                || self.runs_as_statement(body, parameter.word.name)
            {
                continue;
            }
            let is_variable = |word: &crate::syntax::Word| {
                self.tables.slot_named(at.scope, word.name).is_some_and(|slot| slot.is_assignable())
            };
            let variables: Vec<_> = operand.nodes().filter_map(Tree::word).filter(is_variable).collect();
            let assigned = variables.iter().find(|word| self.assigns(rule, word.name, at, 3));
            let is_kept = !variables.is_empty() && may_retain(body, |own| own == parameter.word);
            let why = match (assigned, variables.iter().find(|word| is_kept && self.may_change(word.name, at))) {
                (Some(word), _) => format!("the rule assigns `{word}`"),
                (_, Some(word)) => {
                    format!("a closure keeps it, and reads `{word}` later")
                }
                _ if self.has_effect(operand, at) => "it has an effect, which happens at each use".into(),
                _ => continue,
            };
            let warning = Diagnostic::warning(
                operand.span,
                format!("`{}` is passed by name, and its value may change: {why}", self.written(operand)),
            );
            self.found.push(warning.label(parameter.span, "evaluated at each use").spelling(
                "write `{}` to evaluate it first",
                parameter.span,
                &format!("{}:value", parameter.word),
            ));
        }
    }

    /// Whether the body runs the parameter for its effect, or as a loop's condition, as a control structure does.
    fn runs_as_statement(&self, body: &Tree, name: Name) -> bool {
        let is_run = |node: &Tree| match &node.kind {
            Kind::Infix(operator, left, right) if operator.precedence < Table::STATEMENT => {
                match operator.word.spelling {
                    "\n" | ";" | "catch" | "finally" => left.unbracketed().is_name(name),
                    "loop" | "do" => {
                        left.children().any(|condition| condition.is_name(name)) || right.unbracketed().is_name(name)
                    }
                    _ => false,
                }
            }
            _ => node
                .prefix(Name::new("try"))
                .or(node.prefix(Name::new("loop")))
                .is_some_and(|inner| inner.unbracketed().is_name(name)),
        };
        body.nodes().any(is_run)
    }

    /// Whether the rule, or one that it calls, assigns the variable that has that name at `at`.
    fn assigns(&mut self, rule: &Rule, name: Name, at: At, reach: usize) -> bool {
        let declared = |scope| self.tables.slot_named(scope, name).map(|slot| slot.span);
        let Some(body) = rule.body_tree().filter(|_| !rule.is_library() && declared(rule.scope) == declared(at.scope))
        else {
            return false;
        };
        let is_assignment = |node: &Tree| {
            assigned(node).and_then(|target| target.nodes().find_map(Tree::word)).is_some_and(|word| word.name == name)
        };
        body.nodes().any(is_assignment)
            || (reach > 0
                && self.analysis.scan(self.tables, body, rule.scope).callees.into_iter().take(64).any(|id| {
                    let callee = self.tables.rule(id);
                    id != rule.id && self.assigns(&callee, name, at, reach - 1)
                }))
    }

    /// Whether its file does more to a variable than declare it and read it.
    fn may_change(&mut self, name: Name, at: At) -> bool {
        let Some(declared) = self.tables.slot_named(at.scope, name).map(|slot| slot.span) else { return true };
        let file = self.tables.program_trees().find(|file| file.span.source == declared.source).cloned();
        let root =
            |target: &Tree| target.nodes().find(|node| node.word().is_some_and(|word| word.name != Name::VAR)).cloned();
        let mut changes = |node: &Tree| {
            if let Some(target) = assigned(node) {
                return !target.span.contains(declared)
                    && target.unbracketed().comma_items().filter_map(root).any(|root| root.is_name(name));
            }
            let mut given = node.operands().into_iter().flatten().flat_map(|all| all.unbracketed().comma_items());
            let head =
                node.infix(Name::DOT).map_or(node.head(), |(_, method)| Some(Head::Prefix(method.head_word()?.name)));
            head.filter(|_| given.any(|item| root(item).is_some_and(|root| root.is_name(name)))).is_some_and(|head| {
                let rules: Vec<_> =
                    self.tables.candidates(at.scope, head).iter().flat_map(|group| group.rules.clone()).collect();
                rules
                    .into_iter()
                    .any(|id| self.tables.rule(id).pattern.walk().any(|part| matches!(part, Pattern::Variable(..))))
            })
        };
        file.is_none_or(|file| file.nodes().any(&mut changes))
    }

    fn has_effect(&mut self, tree: &Tree, at: At) -> bool {
        let callees = self.analysis.scan(self.tables, tree, at.scope).callees;
        callees.into_iter().any(|id| self.analysis.of_rule(self.tables, id).0.has(Traits::ACTS))
    }
}

fn merged(mut one: Usage, other: Usage) -> Usage {
    one.own_names.extend(other.own_names);
    Usage {
        may_be_tree: one.may_be_tree || other.may_be_tree,
        is_name: one.is_name || other.is_name,
        gets_names: one.gets_names || other.gets_names,
        own_names: one.own_names,
        is_repeated: one.is_repeated || other.is_repeated,
        is_result: one.is_result || other.is_result,
    }
}
