//! The prelude's rules, each parsed when its head is first looked up. So the start does not grow with the library.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::header::{self, Header, Item};
use super::{Body, Declared, FileId, Group, Home, Standing};
use crate::source::{SourceId, Sources};
use crate::syntax::{self, Name, Table};
use crate::tree::{Head, Tree, lower_part};
use crate::value::{RuleId, ScopeId};

/// A declaration's file, and its first and last byte there.
type Place = (usize, usize, usize);

/// What build.rs has found.
struct Index {
    files: &'static [(&'static str, &'static str)],
    rules: &'static [Place],
    variables: &'static [Place],
    /// Sorted. Each has the positions in `rules` of all that may have it as their head.
    words: &'static [(&'static str, &'static [u16])],
}

static INDEX: Index = include!(concat!(env!("OUT_DIR"), "/prelude.rs"));

/// A type that is `matching` a prefix also declares its constructor.
const RULES_EACH: usize = 2;

/// The groups for the four heads that have one name.
type Named = [OnceCell<Option<Rc<Group>>>; 4];

/// What one declaration declares.
type Rules = Box<[Rc<Declared>]>;

pub struct Prelude {
    scope: ScopeId,
    sources: Vec<SourceId>,
    declared: Box<[OnceCell<Rules>]>,
    named: Box<[OnceCell<Box<Named>>]>,
    conversions: OnceCell<Option<Rc<Group>>>,
    /// Where each name that was asked for stands among the index's words.
    positions: RefCell<FxHashMap<Name, Option<usize>>>,
}

impl Prelude {
    /// Its rules have the numbers below this.
    pub const fn rule_count() -> usize {
        RULES_EACH * INDEX.rules.len()
    }

    /// Whether a text is that of one of its files.
    pub fn has(text: &str) -> bool {
        INDEX.files.iter().any(|(_, own)| *own == text)
    }

    pub fn new(sources: &mut Sources, scope: ScopeId) -> Self {
        Self {
            scope,
            sources: INDEX.files.iter().map(|(name, text)| sources.add_library(name, text)).collect(),
            declared: INDEX.rules.iter().map(|_| OnceCell::new()).collect(),
            named: INDEX.words.iter().map(|_| OnceCell::new()).collect(),
            conversions: OnceCell::new(),
            positions: RefCell::default(),
        }
    }

    fn parse(&self, (file, start, end): Place) -> Tree {
        let (text, source) = (&INDEX.files[file].1[start..end], self.sources[file]);
        lower_part(&Table::with_standard(|table| syntax::parse(text, source, table, &mut |_| None)), source, start)
    }

    pub fn variables(&self) -> Vec<Tree> {
        INDEX.variables.iter().map(|&place| self.parse(place)).collect()
    }

    fn rules_at(&self, position: usize) -> &[Rc<Declared>] {
        self.declared[position].get_or_init(|| {
            let tree = self.parse(INDEX.rules[position]);
            let rule = |pattern: &Tree, body| {
                let (head, role, _) = Header::of(pattern).classify();
                Rc::new(Declared::new(head, role, &tree, pattern, body, self.scope))
            };
            match Item::of(&tree) {
                Item::Rule { pattern, body } => {
                    let own = rule(pattern, header::read_body(body).expect("the prelude is well formed"));
                    header::constructors(body).map(|member| rule(member, Body::Constructor)).chain([own]).collect()
                }
                Item::Data(pattern) => [rule(pattern, Body::Constructor)].into(),
                _ => unreachable!("the index lists only rules"),
            }
        })
    }

    fn numbered(&self, position: usize) -> impl Iterator<Item = (RuleId, &Rc<Declared>)> {
        ((RULES_EACH * position) as u32..).map(RuleId).zip(self.rules_at(position))
    }

    pub fn declared(&self, id: RuleId) -> &Rc<Declared> {
        &self.rules_at(id.0 as usize / RULES_EACH)[id.0 as usize % RULES_EACH]
    }

    fn position(&self, name: Name) -> Option<usize> {
        let search = || INDEX.words.binary_search_by_key(&name.spelling(), |word| word.0).ok();
        *self.positions.borrow_mut().entry(name).or_insert_with(search)
    }

    pub fn group(&self, head: Head) -> Option<&Rc<Group>> {
        let name = if head == Head::Conversion { Name::AS } else { head.name()? };
        let position = self.position(name)?;
        let known = match Head::all_named(name).iter().position(|named| *named == head) {
            Some(kind) => &self.named[position].get_or_init(Box::default)[kind],
            None => &self.conversions,
        };
        let collect = || {
            let listed = INDEX.words[position].1.iter().flat_map(|&at| self.numbered(at.into()));
            let rules: Vec<RuleId> = listed.filter(|(_, rule)| rule.head == head).map(|(id, _)| id).collect();
            let (scope, home, keys) = (self.scope, Home::File(FileId(0)), Default::default());
            let standing = Standing::in_library("lib/prelude", head);
            (!rules.is_empty()).then(|| {
                Rc::new(Group { head, scope, level: 1, home, is_imported: false, standing, slot: None, rules, keys })
            })
        };
        known.get_or_init(collect).as_ref()
    }

    /// Every rule, which takes parsing them all.
    pub fn rules(&self) -> impl Iterator<Item = (RuleId, &Rc<Declared>)> {
        (0..INDEX.rules.len()).flat_map(|position| self.numbered(position))
    }

    /// The same for the groups.
    pub fn groups(&self) -> impl Iterator<Item = &Rc<Group>> {
        self.rules().filter_map(|(id, rule)| self.group(rule.head).filter(|group| group.rules[0] == id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_leads_to_every_declaration() {
        let prelude = Prelude::new(&mut Sources::default(), ScopeId::default());
        let mut indexed: Vec<Tree> = (0..INDEX.rules.len()).map(|at| prelude.rules_at(at)[0].written.clone()).collect();
        indexed.extend(prelude.variables());
        indexed.sort_by_key(|tree| tree.span);
        let mut indexed = indexed.iter();
        for (&(_, text), &source) in INDEX.files.iter().zip(&prelude.sources) {
            let parse = syntax::parse(text, source, &Table::standard(), &mut |_| None);
            assert_eq!(parse.errors, []);
            for item in lower_part(&parse, source, 0).items() {
                assert!(indexed.next().is_some_and(|own| own.is_same(item) && own.span.start == item.span.start));
            }
        }
        assert!(indexed.next().is_none());
        assert!((0..INDEX.rules.len()).all(|at| prelude.rules_at(at).len() <= RULES_EACH));
        for (id, rule) in prelude.rules() {
            assert!(prelude.group(rule.head).is_some_and(|group| group.rules.contains(&id)), "{}", rule.pattern);
        }
    }
}
