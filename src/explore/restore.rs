//! Reads a printed context back, as one file for each of its sections.

use std::path::Path;

use super::contexts::SEPARATOR;
use crate::context::{Body, Declarations, Declared, FileId, Role};
use crate::source::{Diagnostic, SourceId, Span};
use crate::syntax::{Name, SyntaxKind};
use crate::tree::{Head, Tree, lower};
use crate::value::ScopeId;

/// Declares the sections in front of `scope`, and gives their files, oldest first. Each still has to run.
pub fn restore(
    tables: &mut Declarations,
    source: SourceId,
    path: Option<&Path>,
    mut scope: ScopeId,
) -> Result<Vec<FileId>, Vec<Diagnostic>> {
    let parse = tables.parse(source, path);
    if !parse.errors.is_empty() {
        return Err(parse.errors);
    }
    let tree = lower(&parse, source, None);
    let contexts = tree.items().filter_map(Tree::definition).filter(|(name, _)| name.is_name(Name::CONTEXT));
    let Some((_, body)) = contexts.last() else {
        let error = Diagnostic::error(Span::new(source, 0..0), "this is no printed context: it lacks `CONTEXT is`");
        return Err(vec![error.help("`xl context` prints one")]);
    };
    let comments = parse.tokens.iter().filter(|token| token.kind == SyntaxKind::Comment);
    let spans = comments.map(|token| Span::new(source, token.range.clone()));
    let separators: Vec<u32> =
        spans.filter(|span| tables.sources.text(*span).trim_end() == SEPARATOR).map(|span| span.start).collect();
    let items: Vec<&Tree> = body.unbracketed().items().filter(|item| !item.is_name(Name::new("CONTEXT0"))).collect();
    let section_of = |item: &Tree| separators.partition_point(|&start| start < item.span.start);
    let mut files = Vec::new();
    for section in items.chunk_by(|one, other| section_of(one) == section_of(other)).rev() {
        let is_local = !files.is_empty();
        let (arguments, own): (Vec<&Tree>, Vec<&Tree>) =
            section.iter().partition(|item| is_local && is_argument(tables, item, section, scope));
        if !arguments.is_empty() {
            files.push(bind_arguments(tables, &tree, &arguments, scope));
        }
        let below = files.last().map_or(scope, |file: &FileId| tables.files[file.0].exports);
        let file = tables.partial_file(&tree, &own, path, below);
        let errors = tables.files[file.0].sequence().errors.clone();
        if !errors.is_empty() {
            return Err(errors);
        }
        tables.files[file.0].syntax.1 = parse.extended.clone();
        scope = tables.files[file.0].exports;
        files.push(file);
    }
    Ok(files)
}

/// Whether an item is `Name is Argument`, and names something that its own section hides.
fn is_argument(tables: &Declarations, item: &Tree, section: &[&Tree], below: ScopeId) -> bool {
    let Some((_, argument)) = item.definition().filter(|(name, _)| name.word().is_some()) else { return false };
    let mut names = section.iter().filter_map(|other| other.definition().or(other.infix(Name::ASSIGN))?.0.word());
    names.any(|word| argument.mentions(word.name) && tables.scope(below).nearest(Head::Name(word.name)).is_some())
}

/// A file whose rules have their bodies in the context below it.
fn bind_arguments(tables: &mut Declarations, tree: &Tree, items: &[&Tree], below: ScopeId) -> FileId {
    let file = tables.partial_file(tree, &[], None, below);
    for (item, (name, argument)) in items.iter().filter_map(|item| Some((item, item.definition()?))) {
        let head = name.head().unwrap_or(Head::Key);
        let rule = tables.add_rule(Declared::new(head, Role::Form, item, name, Body::Tree(argument.clone()), below));
        let scope = tables.scope_mut(tables.files[file.0].exports);
        scope.add_group(head, None, vec![rule], crate::context::Standing::Hides);
        scope.written.push(Tree::clone(item));
    }
    file
}
