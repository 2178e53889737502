//! `.xs` files, which list what a module lets others see.

use std::path::PathBuf;
use std::rc::Rc;

use super::header::{Header, Item};
use super::{Declarations, FileId, Group, Mode, ScopeKind};
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::Name;
use crate::tree::{Head, Tree};
use crate::value::ScopeId;

/// Whether a pattern in an interface stands for that of a rule. A parameter stands for any operand of its type.
fn covers(listed: &Tree, own: &Tree) -> bool {
    let (listed, own) = (Header::of(listed).core, Header::of(own).core);
    let is_list = own.infix(Name::COMMA).is_some();
    match (listed.infix(Name::COLON), own.infix(Name::COLON)) {
        (Some((_, listed)), Some((_, own))) => listed.is_same(own),
        (Some(_), None) => !is_list,
        _ if listed.word().is_some() => !is_list,
        _ if listed.head().is_none() => listed.is_same(own),
        _ => {
            listed.head() == own.head() && listed.children().zip(own.children()).all(|(a, b)| guarded(|| covers(a, b)))
        }
    }
}

impl Declarations {
    /// Narrows what `module` exports to the patterns that `interface` lists, and the rules that it declares.
    pub(super) fn apply_interface(
        &mut self,
        module: FileId,
        interface: &Tree,
        folder: Option<PathBuf>,
    ) -> Vec<Diagnostic> {
        let is_listing =
            |item: &&Tree| matches!(Item::of(item), Item::Statement | Item::Variable { initial: None, .. });
        let (listed, own): (Vec<&Tree>, Vec<&Tree>) = interface.items().partition(is_listing);
        let (inner, file) = (self.files[module.0].exports, self.add_file(interface, None, folder));
        let sequence = Rc::new(self.declare_items(interface, &own, inner, Mode::File(file), None));
        let mut errors = sequence.errors.clone();
        self.finish_file(file, sequence.clone());

        let listed: Vec<&Tree> = listed.into_iter().map(listed_pattern).collect();
        let is_listed = |head: Head, own: Option<&Tree>| {
            listed.iter().any(|listed| listed.head() == Some(head) && own.is_none_or(|own| covers(listed, own)))
        };
        let mut visible = Vec::new();
        for group in &self.scope(inner).own {
            let rules =
                group.rules.iter().copied().filter(|&id| is_listed(group.head, Some(&self.declared(id).pattern)));
            let group = Group { rules: rules.collect(), keys: Default::default(), ..Group::clone(group) };
            if !group.rules.is_empty() || (group.slot.is_some() && is_listed(group.head, None)) {
                visible.push(Rc::new(group));
            }
        }
        for missing in listed.iter().filter(|listed| !visible.iter().any(|group| listed.head() == Some(group.head))) {
            errors.push(Diagnostic::error(missing.span, format!("the module does not declare `{}`", missing.brief())));
        }
        visible.extend(self.scope(sequence.scope).own.clone());
        let exports = self.open_scope(ScopeId::default(), ScopeKind::Sequence);
        visible.iter().for_each(|group| exports.prepend(group.clone()));
        exports.own = visible;
        let exports = exports.id;
        (self.files[module.0].exports, self.files[module.0].interface) = (exports, Some(file));
        errors
    }
}

fn listed_pattern(item: &Tree) -> &Tree {
    let core = Header::of(item.prefix(Name::VAR).unwrap_or(item)).core;
    core.infix(Name::COLON).map_or(core, |(name, _)| name)
}
