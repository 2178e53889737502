//! Calls and rules that run, and give a result that was not meant.

use super::analysis::assigned;
use super::forms::{Aligned, Kinds};
use super::{At, Checker};
use crate::context::{Body, Header, Home, Pattern, Role, Rule, Sequence};
use crate::source::Diagnostic;
use crate::syntax::{Literal, Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::Types;

fn integer(tree: &Tree) -> Option<i64> {
    if let Some(&Literal::Integer(value)) = tree.unbracketed().literal() { Some(value) } else { None }
}

impl Checker<'_> {
    /// `first` is the first of the `viable` candidates.
    pub(super) fn misleading_call(&mut self, form: &Tree, first: &Aligned, viable: &[&Rule], kinds: &Kinds, at: At) {
        let is = |operand: &Tree, wanted: Types| {
            kinds.get(&operand.id()).is_some_and(|own| *own != Types::NONE && own.is_within(wanted))
        };
        let head = form.head_word().filter(|_| first.rule.is_library()).map_or("", |word| word.name.spelling());
        match (head, &first.pairs[..]) {
            ("/", [(_, total), (_, count)]) if self.truncated_mean(form, total, count, at) => {}
            ("/", [(_, left), (_, right)]) if is(left, Types::INTEGER) && is(right, Types::INTEGER) => {
                let is_exact =
                    integer(left).zip(integer(right)).is_some_and(|(left, right)| left.checked_rem(right) == Some(0));
                self.truncations.extend((!is_exact).then(|| form.id()));
            }
            ("<" | "<=" | ">" | ">=" | "≤" | "≥", _) => self.chained_comparison(form),
            ("real" | "round", [(_, operand)]) => self.used_as_real(operand, at),
            ("format" | "error", [(_, items)]) => self.format_items(head, items, at),
            ("sort" | "sortby" | "minby" | "maxby", [_, (_, key)]) => self.comparison_as_key(key),
            _ => {
                let wants_real = |pattern: &Pattern| matches!(pattern, Pattern::Typed(_, typed) if typed.kind.kinds() == Types::REAL);
                for (_, operand) in first.pairs.iter().filter(|(pattern, _)| viable.len() == 1 && wants_real(pattern)) {
                    self.used_as_real(operand, at);
                }
            }
        }
    }

    /// Reports `sum(L) / length(L)` on what are surely integers, and tells whether it is that.
    fn truncated_mean(&mut self, form: &Tree, total: &Tree, count: &Tree, at: At) -> bool {
        let operand = |tree: &Tree, head| Some(self.written(tree.unbracketed().prefix(Name::new(head))?.unbracketed()));
        let items = operand(total, "sum").filter(|items| Some(items) == operand(count, "length").as_ref());
        let Some(items) = items.filter(|_| super::integers::truncation(self.tables, form, at.scope).is_some()) else {
            return false;
        };
        let message = format!("`{}` divides integers, so it drops the mean's fraction", self.written(form));
        let warning = Diagnostic::warning(form.span, message);
        self.found.push(warning.spelling("write `{}`", form.span, &format!("real(sum({items})) / length({items})")));
        true
    }

    pub(super) fn used_as_real(&mut self, operand: &Tree, at: At) {
        let direct = Some(operand.unbracketed().clone()).filter(|tree| self.truncations.contains(&tree.id()));
        let Some(division) = &direct.or_else(|| super::integers::truncation(self.tables, operand, at.scope)) else {
            return;
        };
        let [Some(left), Some(right)] = division.operands() else { return };
        // One who also takes the remainder wants the whole part.
        let takes = |rest| format!("{} {rest} {}", self.written(left), self.written(right));
        if ["mod", "rem"].map(takes).iter().any(|rest| self.tables.sources.line_text(division.span).contains(rest)) {
            return;
        }
        let warning = Diagnostic::warning(
            division.span,
            format!("`{}` divides integers, so it drops the fraction before it becomes a real", self.written(division)),
        );
        let meant = format!("real({}) / {}", self.written(left.unbracketed()), self.written(right));
        self.found.push(warning.spelling("write `{}`", division.span, &meant));
    }

    fn format_items(&mut self, head: &str, items: &Tree, at: At) {
        let items: Vec<&Tree> = items.unbracketed().comma_items().collect();
        let Some(Literal::Text(template)) = items[0].literal() else { return };
        for (number, item) in items.iter().enumerate().skip(1) {
            let layouts = template
                .value
                .split(&format!("${{{number}:"))
                .skip(1)
                .filter_map(|rest| rest.split('}').next())
                .collect::<Vec<_>>();
            if layouts.iter().any(|layout| layout.contains('.') && !layout.ends_with(".0")) {
                // The items were checked as one tuple.
                self.visit(item, at.operand());
                self.used_as_real(item, at);
            }
        }
        if let Some(number) = crate::primitives::unused_item(&template.value, items.len() - 1) {
            let warning = Diagnostic::warning(
                items[number].span,
                format!("`{head}` leaves out `{}`", self.written(items[number])),
            );
            let written = self.tables.sources.text(items[0].span);
            let meant = ["", "{"].iter().find_map(|brace| {
                let escaped = format!("$${brace}{number}");
                written.contains(&escaped).then(|| written.replace(&escaped, &format!("${escaped}")))
            });
            self.found.push(match meant {
                Some(meant) => warning.spelling("`$$` is a dollar sign: write `{}`", items[0].span, &meant),
                None => warning.help(format!("write `${number}` where it belongs in the text")),
            });
        }
    }

    /// `0 < X < 9` compares a boolean with 9.
    fn chained_comparison(&mut self, form: &Tree) {
        let is_order = |word: Word| ["<", "<=", ">", ">=", "≤", "≥"].contains(&word.spelling);
        let Kind::Infix(second, first, last) = &form.kind else { return };
        let Kind::Infix(operator, _, middle) = &first.kind else { return };
        if is_order(operator.word) {
            let meant =
                format!("{} and {} {} {}", self.written(first), self.written(middle), second.word, self.written(last));
            let warning =
                Diagnostic::warning(form.span, format!("this compares the boolean `{}`", self.written(first)));
            self.found.push(warning.spelling("write `{}`", form.span, &meant));
        }
    }

    /// A branch `1..5`, `1 or 2` or `1, 2` is a shape, which no number or text has.
    pub(super) fn branches_as_tests(&mut self, subject: &Tree, kinds: Types, branches: &Tree) {
        for (pattern, _) in branches.unbracketed().items().filter_map(Tree::definition) {
            let Kind::Infix(operator, ..) = pattern.kind else { continue };
            let values: Vec<&Tree> = pattern.nodes().filter(|node| node.children().next().is_none()).collect();
            let test = match operator.word.name {
                _ if values.iter().any(|value| value.literal().is_none()) => continue,
                _ if subject.unbracketed().head() == pattern.head() => continue,
                Name::RANGE => self.written(pattern),
                Name::COMMA if kinds.meets(Types::TERM | Types::TREE) => continue,
                Name::OR | Name::COMMA => {
                    format!("list({})", values.iter().map(|value| self.written(value)).collect::<Vec<_>>().join(", "))
                }
                _ => continue,
            };
            let message = format!("`{}` is a shape here, and matches none of the values in it", self.written(pattern));
            let meant = format!("Subject when (Subject in {test})");
            self.found.push(Diagnostic::warning(pattern.span, message).spelling("write `{}`", pattern.span, &meant));
        }
    }

    fn comparison_as_key(&mut self, key: &Tree) {
        let parameters =
            key.unbracketed().definition().and_then(|(pattern, body)| Some((pattern.prefix(Name::LAMBDA)?, body)));
        let Some((parameters, body)) = parameters else { return };
        let names: Vec<Name> =
            parameters.unbracketed().comma_items().filter_map(|item| Some(item.words().next()?.name)).collect();
        let compares = |one: Name, other: Name| match &body.unbracketed().kind {
            Kind::Infix(operator, left, right) => {
                ["<", ">", "<=", ">="].contains(&operator.word.spelling) && left.mentions(one) && right.mentions(other)
            }
            _ => false,
        };
        if matches!(names[..], [one, other] if compares(one, other) || compares(other, one)) {
            let warning =
                Diagnostic::warning(key.span, "this compares two items, but a sort takes a key: a value for one item");
            self.found.push(
                warning
                    .help("write `sort(Items, lambda X is -X)`, or `reverse(sort(Items))`, to put the greatest first"),
            );
        }
    }

    /// After a statement, a lambda on a line of its own is a declaration, and not the block's value.
    pub(super) fn lambda_after_statements(&mut self, sequence: &Sequence) {
        let is_lambda = |(pattern, _)| Header::of(pattern).core.prefix(Name::LAMBDA).is_some();
        let last = sequence.tree.items().last().filter(|last| last.definition().is_some_and(is_lambda));
        if let Some(last) = last.filter(|_| !sequence.is_map) {
            let warning = Diagnostic::warning(last.span, "this lambda is only declared, and is not the block's value");
            self.found.push(warning.help("after a statement, put it in brackets: `(lambda X is …)`"));
        }
    }

    /// `Q := push(Q, 1)` leaves `nil` in `Q`.
    pub(super) fn command_as_value(&mut self, whole: &Tree, source: &Tree, at: At) {
        let is_push = source.unbracketed().prefix(Name::new("push")).is_some();
        if is_push && !at.is_open && !self.is_own_form(source.unbracketed(), at) {
            let warning = Diagnostic::warning(source.span, "`push` changes its variable, and gives `nil`");
            self.found.push(warning.spelling("write `{}` alone", whole.span, &self.written(source)));
        }
    }

    /// `X:text?` is `(X:text)?`, a shape.
    pub(super) fn unbracketed_type(&mut self, rule: &Rule, shape: &Tree) {
        let is_declared = || {
            shape
                .head()
                .is_some_and(|head| self.is_own_form(shape, At::within(rule.declared.scope)) || head == rule.head)
        };
        if let Some(meant) = crate::runtime::with_bracketed_type(shape).filter(|_| !is_declared()) {
            let warning =
                Diagnostic::warning(shape.span, format!("`{}` is a shape here, and no type", self.written(shape)));
            self.found.push(warning.spelling("write `{}`", shape.span, &meant));
        }
    }

    pub(super) fn uncallable_constructor(&mut self, rule: &Rule) {
        if matches!(rule.body, Body::Constructor) && rule.head == Head::Prefix(Name::VAR) {
            let warning =
                Diagnostic::warning(rule.span(), "this constructor cannot be called: `var` declares a variable");
            self.found.push(warning.help("give it another name, such as `named`"));
        }
    }

    pub(super) fn near_a_constructor(&mut self, rule: &Rule, slot: u32) {
        let parameter = self.tables.scope(rule.scope).slots[slot as usize].clone();
        let is_used = || rule.written.nodes().filter(|node| node.is_name(parameter.word.name)).nth(1).is_some();
        if !parameter.word.spelling.starts_with(char::is_lowercase) || parameter.word.spelling.len() < 3 || is_used() {
            return;
        }
        let own =
            self.tables.enclosing(rule.declared.scope).filter(|scope| !scope.is_library).flat_map(|scope| &scope.own);
        let constants = own
            .filter_map(|group| Some(self.tables.declared(*group.rules.first()?)))
            .filter(|rule| matches!(rule.body, Body::Constructor));
        let is_near =
            |(word, _): &(Word, _)| strsim::osa_distance(word.name.spelling(), parameter.word.name.spelling()) == 1;
        if let Some((meant, span)) =
            constants.filter_map(|rule| Some((rule.pattern.word()?, rule.span()))).find(is_near)
        {
            let warning = Diagnostic::warning(
                parameter.span,
                format!("`{}` is a parameter here, and matches anything", parameter.word),
            );
            self.found.push(warning.label(span, "not this constructor").spelling(
                "did you mean `{}`?",
                parameter.span,
                meant.spelling,
            ));
        }
    }

    /// The rule sets a global, changes it, and gives it as its result, and no other rule reads it.
    pub(super) fn global_as_scratch(&mut self, rule: &Rule, body: &Tree) {
        let items: Vec<&Tree> = body.unbracketed().items().collect();
        let [before @ .., result] = &items[..] else { return };
        let is_statement = matches!(&result.kind, Kind::Infix(operator, ..) if operator.precedence < crate::syntax::Table::STATEMENT && !matches!(operator.word.name, Name::THEN | Name::ELSE));
        for (at, item) in before.iter().enumerate().filter(|_| rule.role == Role::Form && !is_statement) {
            let Some((word, start)) =
                item.infix(Name::ASSIGN).and_then(|(target, start)| Some((target.word()?, start)))
            else {
                continue;
            };
            let global = self
                .tables
                .scope(rule.scope)
                .nearest(Head::Name(word.name))
                .filter(|group| matches!(group.home, Home::File(_)));
            let Some(slot) = global
                .and_then(|group| self.tables.slot(group))
                .filter(|slot| slot.span.source == item.span.source && slot.span.start < item.span.start)
            else {
                continue;
            };
            let changes = |node: &Tree| assigned(node).is_some_and(|target| target.words().next() == Some(word));
            let is_scratch = !start.mentions(word.name)
                && !items[..at].iter().any(|earlier| earlier.mentions(word.name))
                && before[at + 1..].iter().flat_map(|later| later.nodes()).any(changes)
                && result.mentions(word.name);
            let is_shared = || {
                let others = global.into_iter().flat_map(|group| &self.tables.scope(group.scope).written);
                others.filter(|other| other.id() != rule.written.id()).filter_map(Tree::definition).any(|(_, other)| {
                    let first = other.unbracketed().items().find(|item| item.mentions(word.name));
                    first.is_some_and(|first| {
                        !first
                            .infix(Name::ASSIGN)
                            .is_some_and(|(target, start)| target.is_name(word.name) && !start.mentions(word.name))
                    })
                })
            };
            if is_scratch && !is_shared() {
                let message =
                    format!("`{}` overwrites the global `{word}`", Header::of(&rule.declared.pattern).core.brief());
                let warning = Diagnostic::warning(item.span, message).label(slot.span, "declared here");
                self.found.push(
                    warning
                        .help(format!("for a variable of the rule's own, write `var {}`", self.written(item)))
                        .fix(item.span.start_only(), "var "),
                );
            }
        }
    }
}
