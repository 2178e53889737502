//! What was added to the language after its first release gives way to a program's own use of the same name.

use super::{Declarations, Declared, Header};
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::{ScopeId, Types};

const RELEASED: &str = include_str!("../../lib/released.txt");

/// What a group is to the additions that have its name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Hides,
    Neutral,
    /// It is one of them.
    GivesWay,
}

impl Standing {
    /// For the rules with that head in a part of the library. All of a part that was never released is neutral.
    pub(super) fn in_library(part: &str, head: Head) -> Self {
        let has = |part: &str| {
            let mut names = RELEASED.lines().find_map(|line| line.strip_prefix(part))?.split(' ');
            Some(head.name().is_none_or(|name| {
                let spelling = name.spelling();
                names.any(|known| known == spelling)
            }))
        };
        if has(part) == Some(false) && has("lib/prelude") == Some(false) { Self::GivesWay } else { Self::Neutral }
    }

    /// `Count is count(L, F)` never ended without the addition, so it hides nothing.
    pub(super) fn of_own(rule: &Declared) -> Self {
        let calls_itself = |name| rule.body_tree().is_some_and(|body| body.unbracketed().prefix(name).is_some());
        if matches!(rule.head, Head::Name(name) if calls_itself(name)) { Self::Neutral } else { Self::Hides }
    }
}

/// The words that a file writes in front of an argument, outside patterns.
fn prefixes_written(file: &Tree) -> Vec<Name> {
    let (mut found, mut waiting) = (Vec::new(), vec![(file, false)]);
    while let Some((tree, is_quoted)) = waiting.pop() {
        if let Kind::Prefix(_, left, right) = &tree.kind
            && right.block(Name::SQUARE).is_none()
            && right.infix(Name::COLON).is_none()
        {
            found.extend(left.word().map(|word| word.name));
        }
        let is_quoted = is_quoted || tree.prefix(Name::QUOTE).is_some();
        match tree.definition().filter(|_| !is_quoted) {
            Some((pattern, body)) => {
                waiting.extend(Header::of(pattern).guards.into_iter().chain([body]).map(|part| (part, false)))
            }
            None => waiting.extend(tree.children().map(|child| (child, is_quoted))),
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

impl Declarations {
    /// Whether `word P` in a pattern is a shape, since the program has such forms.
    pub(super) fn has_own_prefix(&self, scope: ScopeId, word: Name) -> bool {
        let mut files = self.files.iter().filter(|file| !file.tree.span.is_library());
        self.scope(scope).nearest(Head::Prefix(word)).is_some()
            || files.any(|file| file.prefixes.get_or_init(|| prefixes_written(&file.tree)).binary_search(&word).is_ok())
    }

    /// The kinds of value for which `X.name` calls a rule. Without brackets it may be meant as a field, so there an
    /// addition takes no term or object, and gives no bound method.
    pub fn receivers(&mut self, scope: ScopeId, name: Name, has_arguments: bool) -> Types {
        let own = self.scope(scope);
        match own
            .nearest(Head::Name(name))
            .filter(|group| group.standing != Standing::GivesWay)
            .or(own.nearest(Head::Prefix(name)))
        {
            None => Types::NONE,
            Some(group) if group.standing != Standing::GivesWay || has_arguments => Types::ANY,
            Some(_) => {
                if crate::runtime::takes_more(self, scope, name) {
                    Types::NONE
                } else {
                    Types::ANY - Types::TERM - Types::CALLABLE
                }
            }
        }
    }
}
