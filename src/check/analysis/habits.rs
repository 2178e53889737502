//! What checking may assume of a whole program, from what its files do not say.

use rustc_hash::FxHashSet;

use super::Traits;
use super::rule_values::may_have_rule_values;
use super::traits::MOST_NODES;
use crate::context::{Declarations, Header, Type, is_declaration};
use crate::syntax::{Name, Word};
use crate::tree::{Head, Tree};

/// What is so of all the program's own files.
#[derive(Default)]
pub struct Habits {
    files: usize,
    /// The heads of the shapes inside its patterns.
    pub shapes: FxHashSet<Head>,
    /// What applying a value that is not known may do, besides having effects.
    pub applying: Traits,
    pub has_maps: bool,
    /// Whether it has maps, or rules that are values, as `square` is in `map(L, square)`.
    pub has_callables: bool,
    pub sets_digits: bool,
}

fn is_map(block: &Tree) -> bool {
    let is_rule = |item: &Tree| item.definition().is_some();
    block.items().any(is_rule) && block.items().all(|item| is_declaration(item) || item.infix(Name::ASSIGN).is_some())
}

/// Whether the body may make a callable that outlives it, and that names one of the parameters.
pub fn may_retain(body: &Tree, is_parameter: impl Fn(Word) -> bool) -> bool {
    let definitions = || body.nodes().filter_map(Tree::definition);
    let branches: Vec<_> = body.nodes().filter_map(|node| Some(node.infix(Name::OF)?.1.id())).collect();
    let is_callable = |node: &Tree| node.is_block() && !branches.contains(&node.id()) && is_map(node.unbracketed());
    let is_named_alone = |(pattern, _): (&Tree, &Tree)| match Header::of(pattern).core.head() {
        Some(Head::Prefix(head)) => {
            body.nodes().filter(|node| node.is_name(head)).count()
                > body.nodes().filter(|node| node.prefix(head).is_some()).count()
        }
        _ => false,
    };
    definitions().any(|(_, inner)| inner.words().any(&is_parameter))
        && (body.mentions(Name::LAMBDA)
            || is_map(body)
            || body.nodes().any(is_callable)
            || definitions().any(is_named_alone))
}

impl Habits {
    /// Tells whether any of them was the program's own.
    pub fn read_new_files(&mut self, tables: &Declarations) -> bool {
        let new = &tables.files[std::mem::replace(&mut self.files, tables.files.len())..];
        let mut has_own = false;
        for file in new.iter().filter(|file| !file.tree.span.is_library()) {
            self.read(&file.tree);
            self.has_callables = self.has_maps
                || self.has_callables
                || file.scope().is_some_and(|scope| may_have_rule_values(tables, &file.tree, scope));
            has_own = true;
        }
        has_own
    }

    fn read(&mut self, file: &Tree) {
        let reflects = |word: Word| matches!(word.name, Name::EVALUATE | Name::CONTEXT | Name::SUPER);
        if file.words().any(reflects) {
            (self.applying, self.has_maps) = (Traits::ALL, true);
        }
        self.sets_digits |= file.mentions(Name::new("real_digits"));
        self.applying |= if file.mentions(Name::BIND) { Traits::BINDS } else { Traits::NONE };
        self.applying |= if file.mentions(Name::new("lazy")) { Traits::RETAINS } else { Traits::NONE };
        let branches: FxHashSet<_> = file.nodes().filter_map(|node| Some(node.infix(Name::OF)?.1.id())).collect();
        for node in file.nodes() {
            let is_alias = matches!(crate::context::Item::of(node), crate::context::Item::Use { alias: Some(_), .. });
            self.has_maps |= is_alias
                || node.is_name(Name::LAMBDA)
                || (node.is_block() && !branches.contains(&node.id()) && is_map(node.unbracketed()));
            if branches.contains(&node.id()) {
                self.shapes
                    .extend(node.unbracketed().items().filter_map(|item| Header::of(item.definition()?.0).core.head()));
            }
            let Some((pattern, body)) = node.definition() else { continue };
            let mut waiting: Vec<&Tree> = pattern.nodes().take(1).collect();
            let top = Header::of(pattern).core.id();
            while let Some(part) = waiting.pop() {
                if let Some((_, kind)) = part.infix(Name::COLON) {
                    let is_tree = |word: Word| matches!(Type::built_in(word), Some(Type::Trees(_)));
                    self.applying |= if kind.words().any(is_tree) { Traits::TAKES_TREES } else { Traits::NONE };
                    continue;
                }
                self.applying |= if part.prefix(Name::VAR).is_some() { Traits::ASSIGNS } else { Traits::NONE };
                self.shapes.extend(part.head().filter(|_| part.id() != top && part.word().is_none()));
                waiting.extend(part.children().take(if part.infix(Name::WHEN).is_some() { 1 } else { 2 }));
            }
            let typed: Vec<Word> = pattern.nodes().filter_map(|part| part.infix(Name::COLON)?.0.word()).collect();
            let is_parameter = |word: Word| {
                word.is_alphabetic()
                    && pattern.mentions(word.name)
                    && !typed.contains(&word)
                    && pattern.head_word() != Some(word)
            };
            if body.nodes().nth(MOST_NODES).is_some() || may_retain(body, is_parameter) {
                self.applying |= Traits::RETAINS;
            }
        }
    }
}
