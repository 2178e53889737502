//! Reads the blocks, terms and patterns of rule sets, where their names have a meaning.

use super::regions::Entry;
use super::{Body, Declarations, Home, Type};
use crate::rulesets::{Block, Meaning, Reading, Vocabulary};
use crate::source::Diagnostic;
use crate::syntax::Name;
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{ScopeId, Types};

struct Names<'a>(&'a mut Declarations, ScopeId);

impl Declarations {
    /// Whether an argument is read as it is written. Any other stands for its value.
    pub fn is_read_as_written(&self, reading: Reading, tree: &Tree, scope: ScopeId) -> bool {
        let (inside, has_lines) = (tree.unbracketed(), tree.is_block() && !tree.is_bracketed());
        match reading {
            Reading::Rules => has_lines || inside.is_sequence() || inside.definition().is_some(),
            Reading::Grammar => has_lines || inside.is_sequence(),
            Reading::Term | Reading::Pattern => {
                let is_module = |name: &str| {
                    let nearest = self.scope(scope).nearest(Head::Prefix(Name::new(name)));
                    inside.prefix(Name::new(name)).is_some()
                        && nearest.is_some_and(|own| self.declared(own.rules[0]).is_library())
                };
                !(self.names_binding(inside, scope)
                    || ["as_term", "plain", "rebuild", "substitute"].into_iter().any(is_module))
            }
        }
    }

    /// Whether it is a parameter, a variable, or a part of one.
    fn names_binding(&self, mut tree: &Tree, scope: ScopeId) -> bool {
        loop {
            tree = match (&tree.kind, tree.infix(Name::DOT)) {
                (Kind::Name(word), _) => {
                    // The first letter decides, so the constant `x` is not the variable `X`.
                    let is_capital = |spelling: &str| spelling.starts_with(char::is_uppercase);
                    let slot = self.slot_named(scope, word.name);
                    return slot.is_some_and(|slot| is_capital(word.spelling) || !is_capital(slot.word.spelling));
                }
                (Kind::Prefix(_, whole, index), _)
                    if index.block(Name::SQUARE).is_some() && index.metabox().is_none() =>
                {
                    whole
                }
                (_, Some((whole, field))) if field.word().is_some() => whole,
                _ => return false,
            }
        }
    }

    /// The tree to evaluate in the place of `written`. For one in a source it is made once.
    pub fn expansion(&mut self, reading: Reading, written: &Tree, scope: ScopeId) -> Result<Tree, Diagnostic> {
        let key = (written.id(), scope, reading);
        if let Some(known) = self.expansions.get(&key) {
            return Ok(known.clone());
        }
        let expansion = Block::read(reading, &written.unresumed(), &mut Names(self, scope))?.into_expansion();
        if written.origin == Origin::Written {
            self.expansions.insert(key, expansion.clone());
            self.record(self.scope(scope).region, Entry::Expansion(key));
        }
        Ok(expansion)
    }
}

impl Vocabulary for Names<'_> {
    fn meaning(&mut self, written: &Tree) -> Option<Meaning> {
        let Self(tables, scope) = self;
        let is_capital = |name: &Tree| name.word().is_some_and(|word| word.spelling.starts_with(char::is_uppercase));
        if let Some(group) =
            written.word().and_then(|word| tables.scope(*scope).nearest(Head::Name(word.name))).cloned()
        {
            match group.rules.first().map(|&id| (id, tables.declared(id).clone())) {
                None if is_capital(written) => return Some(Meaning::Grammar(None)),
                Some((id, ref rule))
                    if let Body::Tree(body) = &rule.body
                        && !rule.is_library() =>
                {
                    let is_grammar = match is_capital(written) {
                        true => tables.read_type(body, rule.scope).is_err(),
                        false => {
                            !is_capital(&rule.pattern) && body.unbracketed().prefix(Name::new("grammar")).is_some()
                        }
                    };
                    if is_grammar {
                        let is_local = !matches!(group.home, Home::File(_));
                        return Some(Meaning::Grammar(Some((id, is_local.then_some(body.span)))));
                    }
                }
                _ => {}
            }
        }
        match tables.read_type(written, *scope).ok()?.kind {
            // No term is one of these, so the word is a constant.
            Type::Kinds(Types::ERROR | Types::CALLABLE) | Type::Host(_) if !is_capital(written) => None,
            Type::Matching(_) => Some(Meaning::Tested),
            Type::Union(members) if members.iter().any(|one| matches!(one, Type::Matching(_))) => Some(Meaning::Tested),
            plain => Some(Meaning::Type(plain)),
        }
    }
}
