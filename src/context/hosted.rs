//! The rules that the host program declares. They stand in files that have no text, and grow one rule at a time.

use std::rc::Rc;

use super::search::Location;
use super::{Body, Declarations, Declared, FileId, Group, Header, Pattern, Progress, Role, Rule, Standing};
use crate::source::{Diagnostic, SourceId};
use crate::syntax::{self, Name};
use crate::tree::{Head, Kind, Origin, Tree, lower};
use crate::value::{RuleId, ScopeId, Types};

impl Declarations {
    /// The host's file for a module, or else the one that every program sees.
    pub fn host_file(&mut self, module: Option<Vec<Name>>) -> Result<FileId, &'static str> {
        let Some(path) = module else { return Ok(FileId(1)) };
        let location = Some(Location::Hosted(path.clone()));
        if let Some(known) = self.files.iter().position(|file| file.location == location) {
            return Ok(FileId(known));
        } else if self.search.supplied.iter().any(|(known, _)| *known == path) {
            return Err("that module is supplied as text, so nothing can be registered in it");
        }
        let file = self.empty_file(self.prelude);
        self.files[file.0].location = location;
        self.search.hosted.push(path);
        Ok(file)
    }

    pub(super) fn empty_file(&mut self, parent: ScopeId) -> FileId {
        let nothing = Tree::new(Kind::Name(Name::EMPTY.word()), self.files[0].tree.span, Origin::Made);
        let file = self.partial_file(&nothing, &[], None, parent);
        self.files[file.0].progress = Progress::Run;
        file
    }

    /// Declares the pattern in `source` for a function whose parameters have those types. `session` is the scope of
    /// what has been evaluated so far, whose syntax the pattern may use and which is to see the rule.
    pub fn declare_host_rule(
        &mut self,
        file: FileId,
        source: SourceId,
        types: &[String],
        function: usize,
        session: ScopeId,
    ) -> Result<(), Vec<Diagnostic>> {
        let parse = self.parse_at(source, None, None, session);
        if !parse.errors.is_empty() {
            return Err(parse.errors);
        }
        let (pattern, scope) = (lower(&parse, source, None), self.files[file.0].exports);
        let refuse = |message: String| Err(vec![Diagnostic::error(pattern.span, message)]);
        let (head, role, _) = Header::of(&pattern).classify();
        if role == Role::Key || pattern.is_sequence() || pattern.definition().is_some() || pattern.is_name(Name::EMPTY)
        {
            return refuse("a host function needs the pattern of one form, such as `area(Width, Height)`".into());
        }
        let declared = || Declared::new(head, role, &pattern, &pattern, Body::Host(function), scope);
        let untyped = self.add_rule(declared());
        let untyped = self.checked_rule(untyped)?;
        if untyped.parameters != types.len() {
            return refuse(format!(
                "the pattern has {} parameters, but the function has {}",
                untyped.parameters,
                types.len()
            ));
        }
        let names = self.scope(untyped.scope).slots.iter().map(|slot| slot.word.name);
        let read =
            |name: &String| lower(&syntax::parse(name, source, &self.table, &mut |_| None), source, Some(pattern.span));
        let typed_names: Vec<(Name, Tree)> = names.zip(types.iter().map(read)).collect();
        let id = self.add_rule(Declared { typed_names: Rc::new(typed_names.clone()), ..declared() });
        let rule = self.checked_rule(id)?;
        for parameter in rule.pattern.walk() {
            let Some((slot, (_, wanted))) = parameter.slot().map(|slot| (slot, &typed_names[slot as usize])) else {
                continue;
            };
            let taken = self.read_type(wanted, scope).map_err(|error| vec![error])?;
            let fits = match parameter.unguarded() {
                Pattern::Typed(_, typed) => taken.kind.is_served_by(&typed.kind),
                Pattern::Items(_) => taken.kind.kinds().meets(Types::LIST),
                Pattern::Tree(..) => taken.kind.kinds() == Types::ANY,
                other => matches!(other, Pattern::Same(_)),
            };
            if !fits {
                let name = self.scope(rule.scope).slots[slot as usize].word;
                return refuse(format!("`{name}` does not fit the function, which takes `{wanted}` there"));
            }
        }
        self.publish_host_rule(file, &rule, session);
        Ok(())
    }

    /// A rule for the host to call, whose body applies `name` to its parameters in `scope`.
    pub fn caller(&mut self, scope: ScopeId, name: &str, count: usize) -> Rc<Rule> {
        let list = |suffix: &str| (1..=count).map(|at| format!("Argument{at}{suffix}")).collect::<Vec<_>>().join(", ");
        let is_name = count == 0 && self.scope(scope).own.iter().any(|group| group.head == Head::Name(Name::new(name)));
        let body = if is_name { name.to_owned() } else { format!("{name}({})", list("")) };
        let text = format!("call({}) is ({body})", list(":value"));
        let source = self.sources.add("<host>", &text, true);
        self.record(self.scope(scope).region, super::regions::Entry::Source(source));
        let tree = lower(
            &syntax::Table::with_standard(|table| syntax::parse(&text, source, table, &mut |_| None)),
            source,
            None,
        );
        let (pattern, body) = tree.definition().unwrap_or((&tree, &tree));
        let id = self.add_rule(Declared::new(Head::Key, Role::Form, &tree, pattern, Body::Tree(body.clone()), scope));
        self.rule(id)
    }

    fn checked_rule(&mut self, id: RuleId) -> Result<Rc<Rule>, Vec<Diagnostic>> {
        let rule = self.rule(id);
        rule.error.clone().map_or(Ok(rule), |error| Err(vec![error]))
    }

    /// Puts the rule behind the earlier ones of its file, wherever those are in sight.
    fn publish_host_rule(&mut self, file: FileId, rule: &Rule, session: ScopeId) {
        let home = self.files[file.0].exports;
        let scope = self.scope_mut(home);
        let earlier = scope.own.iter().position(|group| group.head == rule.head).map(|at| scope.own.remove(at));
        let rules = earlier.iter().flat_map(|group| &group.rules).copied().chain([rule.id]).collect();
        scope.add_group(rule.head, None, rules, Standing::Hides);
        let group = scope.own[scope.own.len() - 1].clone();
        let in_sight: Vec<ScopeId> =
            self.enclosing(session).take_while(|_| home == self.base).map(|scope| scope.id).collect();
        let floor = self.scope(home).level;
        for scope in in_sight.into_iter().chain([home]) {
            if self.scope(scope).level >= floor {
                self.scope_mut(scope).replace_group(&group);
            }
        }
        if rule.names_own_type {
            let extension = Group { rules: vec![rule.id], keys: Default::default(), ..Group::clone(&group) };
            self.extensions.entry(rule.head).or_default().push(Rc::new(extension));
        }
        self.generation += 1;
    }
}
