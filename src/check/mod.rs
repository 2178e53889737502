//! Finds mistakes without running anything. Knows nothing of the terminal.
//!
//! It resolves forms as the engines do, by the context's candidates and the patterns' shapes. An error is only what
//! is sure to fail if it is reached.

mod analysis;
mod arguments;
mod forms;
mod index;
mod integers;
mod misleading;
mod rules;
mod slips;

pub use index::{Index, Meaning};

use crate::context::{Declarations, FileId, Item, Mode, Sequence, Statement, is_declaration};
use crate::source::{Diagnostic, Severity, Span};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Kind, Tree};
use crate::value::{ScopeId, Types, Value};
use analysis::Analysis;

/// A comment that starts with this word silences the warnings of its line.
const SILENCER: &str = "allow";

/// Where a tree stands.
#[derive(Clone, Copy)]
struct At {
    scope: ScopeId,
    /// Whether it may be taken as a tree, or be given names that cannot be seen here. Then nothing in it is an error.
    is_open: bool,
    is_discarded: bool,
    /// Whether a text here may be a regex.
    may_be_regex: bool,
}

impl At {
    fn within(scope: ScopeId) -> Self {
        Self { scope, is_open: false, is_discarded: false, may_be_regex: false }
    }

    fn operand(self) -> Self {
        Self { is_discarded: false, ..self }
    }
}

struct Checker<'a> {
    tables: &'a mut Declarations,
    analysis: Analysis,
    found: Vec<Diagnostic>,
    index: Option<&'a mut Index>,
    uses_regexes: bool,
    /// The divisions of an integer by an integer that may leave a remainder.
    truncations: rustc_hash::FxHashSet<crate::tree::NodeId>,
}

/// The errors and warnings of a file that has been declared, in the order of their places.
pub fn check(tables: &mut Declarations, file: FileId, index: Option<&mut Index>) -> Vec<Diagnostic> {
    let (sequence, uses_regexes) =
        (tables.files[file.0].sequence(), tables.files[file.0].tree.mentions(Name::new("REGEX")));
    let mut checker = Checker {
        tables,
        analysis: Analysis::default(),
        found: Vec::new(),
        index,
        uses_regexes,
        truncations: Default::default(),
    };
    checker.items(&sequence, At::within(sequence.scope), true);
    let mut found = checker.found;
    found.retain(|one| one.severity == Severity::Error || !one.span.is_some_and(|span| is_silenced(tables, span)));
    found.sort_by_key(|one| one.span);
    found.dedup_by(|one, other| one.span == other.span && one.message == other.message);
    found
}

pub fn errors(tables: &mut Declarations, file: FileId) -> Vec<Diagnostic> {
    check(tables, file, None).into_iter().filter(|one| one.severity == Severity::Error).collect()
}

fn is_silenced(tables: &Declarations, span: Span) -> bool {
    let line = tables.sources.line_text(span);
    let silences = |comment: &str| {
        comment.trim_start().strip_prefix(SILENCER).is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
    };
    line.split("//").skip(1).chain(line.split("/*").skip(1)).any(silences)
}

impl Checker<'_> {
    fn error(&mut self, at: At, error: impl FnOnce(&mut Self) -> Diagnostic) {
        /// Hints take a search, and nobody reads more errors than this.
        const MOST: usize = 200;
        if !at.is_open
            && self.found.iter().rev().take(MOST).filter(|one| one.severity == Severity::Error).count() < MOST
        {
            let error = error(self);
            self.found.push(error);
        }
    }

    /// The start of a tree's own text.
    fn written(&self, tree: &Tree) -> String {
        let text = self.tables.sources.text(tree.span);
        if text.len() > 72 || text.contains(['\n', '\r']) { tree.brief() } else { text.to_owned() }
    }

    /// Checks a tree, and gives the kinds of value that it may have.
    fn visit(&mut self, tree: &Tree, at: At) -> Types {
        guarded(|| match &tree.kind {
            Kind::Literal(literal) => {
                self.escapes(tree, at);
                Types::of(&Value::of_literal(literal))
            }
            Kind::Held(..) => Types::ANY,
            Kind::Block(_, child) => self.sequence(child, at),
            _ if is_declaration(tree) => self.sequence(tree, at),
            _ => {
                if at.is_discarded && !at.is_open {
                    self.discarded(tree, at);
                }
                self.form(tree, at)
            }
        })
    }

    fn sequence(&mut self, tree: &Tree, at: At) -> Types {
        if !is_declaration(tree) && tree.infix(Name::ASSIGN).is_none() {
            return self.visit(tree, at);
        }
        let sequence = self.tables.declare(tree, at.scope, Mode::Block);
        self.found.extend(sequence.errors.iter().filter(|_| !at.is_open).cloned());
        self.lambda_after_statements(&sequence);
        self.items(&sequence, at, false)
    }

    fn items(&mut self, sequence: &Sequence, at: At, is_file: bool) -> Types {
        let at = At { scope: sequence.scope, ..at };
        if sequence.has_own_scope {
            self.declarations(sequence, at.operand());
        }
        let last = match sequence.statements.last() {
            Some(Statement::Evaluate(last)) => Some(last),
            _ => None,
        };
        let mut kinds = Types::NIL;
        for statement in &sequence.statements {
            let Statement::Evaluate(tree) = statement else { continue };
            let is_last = last.is_some_and(|last| last.id() == tree.id());
            // A file that ends in several calls of one rule shows that rule at work.
            let is_shown = is_file && last.is_some_and(|last| last.head() == tree.head() && self.is_own_form(tree, at));
            if is_file && is_last {
                self.never_called(tree, at);
            }
            let own = self.visit(tree, At { is_discarded: if is_last { at.is_discarded } else { !is_shown }, ..at });
            kinds = if is_last { own } else { kinds };
        }
        if sequence.is_map {
            Types::CALLABLE
        } else if sequence.result.is_some() {
            Types::ANY
        } else {
            kinds
        }
    }

    fn declarations(&mut self, sequence: &Sequence, at: At) {
        let scope = self.tables.scope(sequence.scope);
        let (slots, groups) = (scope.slots.clone(), scope.own.clone());
        self.note_scope(sequence.tree.span, sequence.scope);
        for slot in &slots {
            let Some(initial) = slot.initial() else { continue };
            self.swallowed_infix(initial, at);
            let kinds = self.visit(initial, At { may_be_regex: self.uses_regexes, ..at });
            self.fits_variable(slot, initial, kinds, at);
        }
        for group in groups {
            self.unreachable_rules(&group);
            group.rules.iter().for_each(|&rule| self.rule(rule, at));
        }
        if self.index.is_some() {
            let written = self.tables.scope(sequence.scope).written.clone();
            written
                .iter()
                .filter(|item| matches!(Item::of(item), Item::Use { .. }))
                .for_each(|item| self.note_module(item, sequence));
        }
    }
}
