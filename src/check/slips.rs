//! Forms that run, and probably do not mean what they say.

use super::analysis::{Traits, assigned};
use super::{At, Checker};
use crate::context::{Body, Pattern};
use crate::source::{Diagnostic, Span};
use crate::syntax::{Literal, Name, Table};
use crate::tree::{Head, Joint, Kind, Tree};
use crate::value::Types;

/// The precedences of the infixes that calculate and compare.
const OPERATORS: std::ops::Range<u16> = 200..Table::FUNCTION;

impl Checker<'_> {
    /// Looks at what stands right of `is` or `:=`, and at the branches and last statements that give its value.
    pub(super) fn swallowed_infix(&mut self, whole: &Tree, at: At) {
        let mut waiting = vec![whole];
        while let Some(tree) = waiting.pop() {
            match (tree.infix(Name::ELSE), tree.infix(Name::THEN)) {
                (Some((yes, no)), _) => waiting.extend([yes, no]),
                (_, Some((_, yes))) => waiting.push(yes),
                _ if tree.is_block() => waiting.extend(tree.unbracketed().items().last()),
                _ => self.swallowing_call(tree, tree.id() != whole.id(), at),
            }
        }
    }

    /// `Y := double 3 + 1` doubles 4. A statement reads that way, unless it looks like `double (3) + 1`.
    fn swallowing_call(&mut self, tree: &Tree, is_statement: bool, at: At) {
        let Kind::Prefix(Joint::Spaced, head, operand) = &tree.kind else { return };
        let is_operator = |tree: &Tree| match &tree.kind {
            Kind::Infix(operator, ..) => OPERATORS.contains(&operator.precedence) && operator.word.name != Name::RANGE,
            _ => false,
        };
        let Some(word) = head.word().filter(|_| is_operator(operand) && !at.is_open) else { return };
        let rules: Vec<_> = self
            .tables
            .candidates(at.scope, Head::Prefix(word.name))
            .iter()
            .flat_map(|group| group.rules.clone())
            .take(64)
            .collect();
        for &id in &rules {
            let rule = self.tables.rule(id);
            let takes_it = rule.pattern.align(tree).is_some_and(|pairs| {
                pairs.len() > 1 || matches!(pairs[..], [(Pattern::Items(_) | Pattern::Tree(..), _)])
            });
            let ends_in_assignment = rule
                .body_tree()
                .and_then(|body| body.unbracketed().items().last())
                .is_some_and(|last| assigned(last).is_some() || last.prefix(Name::new("push")).is_some());
            let is_command = ends_in_assignment
                || (rule.is_library() || is_statement)
                    && self.analysis.of_rule(self.tables, id).0.has(Traits::ACTS | Traits::FAILS)
                    && !matches!(rule.body, Body::Primitive(primitive) if !primitive.gives.is_within(Types::NIL));
            if takes_it || is_command || matches!(rule.body, Body::Control(_)) {
                return;
            }
        }
        if rules.is_empty() && self.tables.head_as_name(at.scope, word.name).is_none() {
            return;
        }
        let first = std::iter::successors(Some(operand), |tree| tree.children().next().filter(|_| is_operator(tree)))
            .last()
            .unwrap_or(operand);
        if is_statement && first.block(Name::PARENTHESIS).is_none() {
            return;
        }
        let (inside, rest) =
            (first.block(Name::PARENTHESIS).unwrap_or(first), Span { start: first.span.end, ..operand.span });
        let whole_meant =
            format!("{word}({}){}", self.tables.sources.text(inside.span), self.tables.sources.text(rest));
        let rest: String =
            self.tables.sources.text(rest).chars().take_while(|c| !matches!(c, '\n' | '\r')).take(60).collect();
        let warning = Diagnostic::warning(tree.span, format!("`{word}` takes all of `{}`", self.written(operand)));
        let meant =
            format!("{word}({}){}", self.written(inside), rest.replace(&format!("{word} ("), &format!("{word}(")));
        self.found.push(
            warning
                .help(format!("write `{meant}`, or `{word}({})` if that is meant", self.written(operand)))
                .fix(tree.span, whole_meant),
        );
    }

    pub(super) fn escapes(&mut self, tree: &Tree, at: At) {
        let Some(Literal::Text(text)) = tree.literal().filter(|_| !at.may_be_regex) else { return };
        // In a path such as `C:\new` or `data\new`, not every backslash could be an escape.
        let is_path = text.value.get(1..3) == Some(":\\") && !text.value.ends_with(":\\n")
            || text
                .value
                .split('\\')
                .skip(1)
                .any(|rest| rest.starts_with(|c: char| c.is_alphabetic() && !"ntrux".contains(c)));
        if is_path {
            return;
        }
        let found = [("\\n", "newline"), ("\\t", "tab")]
            .into_iter()
            .find_map(|(escape, name)| Some((text.value.split_once(escape)?, escape, name)));
        // Between quotes it is meant for another language, and so it is for one who writes the name elsewhere.
        let is_meant = |&((before, after), _, name): &((&str, &str), &str, &str)| {
            let mut files = self.tables.program_trees().filter(|file| file.span.source == tree.span.source);
            (before.contains('"') && after.contains('"'))
                || (text.value.len() == 2 && files.any(|file| file.mentions(Name::new(name))))
        };
        if let Some(((before, after), escape, name)) = found.filter(|found| text.written.is_none() && !is_meant(found))
        {
            let quoted = |part: &str| {
                (!part.is_empty()).then(|| crate::tree::show_quoted(&part.chars().take(30).collect::<String>(), "\""))
            };
            let meant: Vec<String> = [quoted(before), Some(name.into()), quoted(after)].into_iter().flatten().collect();
            let warning =
                Diagnostic::warning(tree.span, format!("a text has no escapes, so `{escape}` is two characters"));
            let whole =
                text.value.split(escape).map(|part| (!part.is_empty()).then(|| crate::tree::show_quoted(part, "\"")));
            let whole: Vec<String> = whole.flat_map(|part| [Some(name.into()), part]).skip(1).flatten().collect();
            self.found.push(
                warning
                    .help(format!("write `{}`", meant.join(" & ")))
                    .fix(tree.span, format!("({})", whole.join(" & "))),
            );
        }
    }

    pub(super) fn is_own_form(&self, tree: &Tree, at: At) -> bool {
        let nearest = tree.head().and_then(|head| self.tables.scope(at.scope).nearest(head));
        nearest.and_then(|group| group.rules.first()).is_some_and(|&id| !self.tables.declared(id).is_library())
    }

    /// Tells whether the statement is only the name of a callable.
    pub(super) fn never_called(&mut self, tree: &Tree, at: At) -> bool {
        let Some(word) = tree.word() else { return false };
        let scope = self.tables.scope(at.scope);
        let rules = scope.nearest(Head::Prefix(word.name)).filter(|_| scope.nearest(Head::Name(word.name)).is_none());
        let Some(rule) = rules.and_then(|group| group.rules.first()).map(|&id| self.tables.declared(id)) else {
            return false;
        };
        let warning = Diagnostic::warning(tree.span, format!("`{word}` is named here, and never called"));
        self.found
            .push(warning.help(format!("call it as in `{}`", crate::context::Header::of(&rule.pattern).core.brief())));
        true
    }

    /// Whether the tree has only literals, names of values, and calls of library rules that are there for their results.
    fn only_computes(&mut self, tree: &Tree, at: At) -> bool {
        let mut waiting = vec![(tree, None::<&Tree>)];
        // `remove(D, Key)` is not there for the effect of a `Key` that is passed by name.
        let first = tree.operands()[1].filter(|_| matches!(tree.kind, Kind::Prefix(..)));
        let first = first.and_then(|all| all.unbracketed().comma_items().next()?.word());
        let is_on_variable =
            first.and_then(|word| self.tables.slot_named(at.scope, word.name)).is_some_and(|slot| slot.is_assignable());
        while let Some((node, parameters)) = waiting.pop() {
            let method = node.infix(Name::DOT).and_then(|(_, member)| member.word());
            let (head, parts): (_, Vec<&Tree>) = match &node.kind {
                _ if let Some((pattern, body)) = node.definition() => {
                    waiting.push((body, Some(pattern)));
                    continue;
                }
                Kind::Name(word) => {
                    let slot = self.tables.slot_named(at.scope, word.name);
                    let is_parameter = parameters.is_some_and(|pattern| pattern.mentions(word.name));
                    if is_parameter
                        || word.name == Name::EMPTY
                        || slot.is_some_and(|slot| is_on_variable || !slot.holds().meets(Types::THUNK))
                    {
                        continue;
                    }
                    (Some(Head::Prefix(word.name)), Vec::new())
                }
                _ if let Some(method) = method => (Some(Head::Prefix(method.name)), node.children().take(1).collect()),
                Kind::Prefix(_, left, right) if left.word().is_none() || right.block(Name::SQUARE).is_some() => {
                    (None, vec![left, right])
                }
                Kind::Prefix(_, _, right) => (node.head(), vec![right]),
                _ => (node.head(), node.children().collect()),
            };
            let rules: Vec<_> = head
                .into_iter()
                .flat_map(|head| self.tables.candidates(at.scope, head))
                .flat_map(|group| group.rules.clone())
                .collect();
            let mut computes = |id| {
                let rule = self.tables.rule(id);
                let takes_variable = rule.pattern.walk().any(|part| matches!(part, Pattern::Variable(..)));
                let takes_callable = rule
                    .pattern
                    .walk()
                    .any(|part| matches!(part, Pattern::Typed(_, typed) if typed.kind.kinds() == Types::CALLABLE));
                let is_given_one = || {
                    node.operands()[1].is_some_and(|all| {
                        all.unbracketed().comma_items().skip(1).any(|item| {
                            item.word().is_some_and(|word| self.tables.slot_named(at.scope, word.name).is_some())
                        })
                    })
                };
                let is_check = ["assert", "error"].map(|name| Head::Prefix(Name::new(name))).contains(&rule.head);
                rule.is_library()
                    && !(takes_variable
                        || is_check
                        || matches!(rule.body, Body::Control(_))
                        || (takes_callable && (method.is_some() || is_given_one())))
                    && !self.analysis.of_rule(self.tables, id).0.has(Traits::ACTS)
            };
            if head.is_some() && (rules.is_empty() || !rules.into_iter().all(&mut computes)) {
                return false;
            }
            waiting.extend(parts.into_iter().map(|part| (part, parameters)));
        }
        tree.children().next().is_some()
            && tree.head_word().is_some_and(|word| word.is_alphabetic() || word.name == Name::DOT)
    }

    /// A statement whose value nothing takes.
    pub(super) fn discarded(&mut self, tree: &Tree, at: At) {
        let is_clause = matches!(&tree.kind, Kind::Infix(operator, ..) if operator.precedence < Table::STATEMENT);
        if is_clause || tree.is_name(Name::NIL) || tree.is_name(Name::EMPTY) || self.never_called(tree, at) {
            return;
        }
        let scan = self.analysis.scan(self.tables, tree, at.scope);
        let traits = scan.callees.iter().fold(scan.traits, |all, &id| all | self.analysis.of_rule(self.tables, id).0);
        let slots = || scan.slots.iter().filter_map(|group| self.tables.slot(group));
        let may_run = slots().any(|slot| slot.holds().meets(Types::THUNK) || slot.span.contains(tree.span));
        let changes =
            traits.has(Traits::ASSIGNS) && (traits.has(Traits::VARIABLES) || slots().any(|slot| slot.is_assignable()));
        let may_act = scan.has_unknown_names
            || !scan.applied.is_empty()
            || may_run
            || changes
            || (scan.callees.is_empty() && scan.slots.is_empty())
            || traits.has(Traits::EFFECTS | Traits::LEAVES | Traits::FAILS);
        if may_act && !self.only_computes(tree, at) {
            return;
        }
        let (written, is_variable) = (self.written(tree), |name: &&Tree| {
            name.word()
                .and_then(|word| self.tables.slot_named(at.scope, word.name))
                .is_some_and(|slot| slot.is_assignable())
        });
        let first = tree
            .operands()
            .into_iter()
            .flatten()
            .map(|operand| operand.infix(Name::DOT).map_or(operand, |(receiver, _)| receiver))
            .flat_map(|operand| operand.unbracketed().comma_items().take(1))
            .find(is_variable);
        let (help, meant) = match (tree.infix(Name::EQUAL), first) {
            (Some((left, right)), _) => {
                ("`=` compares; to assign, write `{}`", format!("{} := {}", self.written(left), self.written(right)))
            }
            (_, Some(variable)) if tree.word().is_none() => {
                ("values never change; write `{}`", format!("{} := {written}", self.written(variable)))
            }
            _ => ("to see it, write `{}`", format!("print {written}")),
        };
        let warning =
            Diagnostic::warning(tree.span, format!("`{written}` has no effect, and its value is thrown away"));
        self.found.push(warning.spelling(help, tree.span, &meant));
    }
}
