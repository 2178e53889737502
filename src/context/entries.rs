//! A session whose entries build one sequence of rules, as the REPL's do.
//!
//! Each entry that declares something declares all the session's rules again, so that the earlier ones see it.

use std::rc::Rc;

use super::{Declarations, Declared, FileId, Header, Mode, Role, Rule};
use crate::source::SourceId;
use crate::tree::Head;
use crate::value::{RuleId, ScopeId};

pub struct Session {
    rules: Vec<Rc<Rule>>,
    /// The scope that had them last.
    previous: Option<ScopeId>,
}

impl Session {
    /// A new rule replaces one with the same pattern. Otherwise it goes in front, but behind those that it would make
    /// unreachable, and behind the earlier ones of its own entry. Gives the older rules that stay before it.
    fn add(&mut self, new: Rc<Rule>) -> Vec<Rc<Rule>> {
        let is_older = |old: &Rule| old.declared.scope != new.declared.scope;
        if let Some(old) = self.rules.iter_mut().find(|old| is_older(old) && has_same_pattern(old, &new)) {
            *old = new;
            return Vec::new();
        }
        let stays_before =
            |old: &Rc<Rule>| old.head == new.head && (!is_older(old) || new.pattern.covers(&old.pattern, true));
        let at = self.rules.iter().rposition(stays_before).map_or(0, |at| at + 1);
        let before = self.rules[..at].iter().filter(|old| old.head == new.head && is_older(old)).cloned().collect();
        self.rules.insert(at, new);
        before
    }

    /// Declares the rules in that scope, but for those whose names have become variables.
    pub fn declare_in(
        &self,
        tables: &mut Declarations,
        scope: ScopeId,
        is_variable: impl Fn(crate::syntax::Name) -> bool,
    ) -> Vec<RuleId> {
        let mut declared = Vec::new();
        for rule in &self.rules {
            self.previous.into_iter().for_each(|previous| tables.scope_mut(scope).hide_rules(rule.head, previous));
            if !matches!(rule.head, Head::Name(name) if is_variable(name)) {
                declared.push(tables.add_rule(Declared { scope, ..Declared::clone(&rule.declared) }));
            }
        }
        declared
    }
}

fn has_same_pattern(one: &Rule, other: &Rule) -> bool {
    let [first, second] = [one, other].map(|rule| Header::of(&rule.declared.pattern));
    let has_same_target =
        one.role != Role::Conversion || first.result.zip(second.result).is_some_and(|(one, other)| one.is_same(other));
    one.head == other.head
        && has_same_target
        && (one.declared.pattern.is_same(&other.declared.pattern)
            || (one.pattern.covers(&other.pattern, true) && other.pattern.covers(&one.pattern, true)))
}

impl Declarations {
    /// Declares a file again, as an entry of the session that it stands in front of.
    pub fn join_session(&mut self, file: FileId, parent: ScopeId) -> FileId {
        let own = &self.scope(self.files[file.0].exports);
        if own.own.is_empty() && own.imports.is_empty() {
            return file;
        }
        let mut new: Vec<RuleId> = own.own.iter().flat_map(|group| group.rules.clone()).collect();
        new.sort_unstable();
        let last = self.files_around(parent).map(|file| &self.files[file.0]).find(|file| file.session_rules.is_some());
        let (previous, earlier) = (last.map(|file| file.exports), last.and_then(|file| file.session_rules.clone()));
        let mut session = Session { rules: earlier.into_iter().flatten().map(|id| self.rule(id)).collect(), previous };
        let mut before = Vec::new();
        for rule in new.into_iter().flat_map(|id| session.add(self.rule(id))) {
            before.extend(
                (!before.iter().any(|known: &crate::tree::Tree| known.id() == rule.written.id()))
                    .then(|| rule.written.clone()),
            );
        }
        let first = &mut self.files[file.0];
        let (tree, location, folder, syntax) =
            (first.tree.clone(), first.location.take(), first.folder.clone(), first.syntax.clone());
        let entry = self.add_file(&tree, location, folder);
        (self.files[entry.0].syntax, self.files[entry.0].session_rules) = (syntax, Some(Vec::new()));
        let sequence = self.declare_with(
            &tree,
            &tree.items().collect::<Vec<_>>(),
            parent,
            Mode::File(entry),
            None,
            Some(&session),
        );
        let scope = self.scope_mut(sequence.scope);
        // A printed context has to give the rules in the order in which they are tried.
        scope.written.splice(0..0, before);
        self.files[entry.0].session_rules = Some(scope.own.iter().flat_map(|group| group.rules.clone()).collect());
        self.finish_file(entry, Rc::new(sequence));
        entry
    }

    /// Whether the scope is that of an entry, and the source that of one before it.
    pub(super) fn is_later_entry(&self, scope: ScopeId, source: SourceId) -> bool {
        let mut entries =
            self.files_around(scope).map(|file| &self.files[file.0]).take_while(|file| file.session_rules.is_some());
        entries.any(|file| file.tree.span.source == source)
    }
}
