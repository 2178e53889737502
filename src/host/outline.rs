//! What is known of a source without running it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Engine, Error, Source, TokenKind};
use crate::check::{Index, Meaning, check};
use crate::context::prelude::Prelude;
use crate::context::{Body, Declarations, Declared, FileId, Item};
use crate::source::{Diagnostic, Place, Report, Severity, Span, lines};
use crate::tree::Tree;

/// A source's mistakes, and what its words mean. Positions are bytes of its decoded text.
///
/// ```
/// let text = "// Twice as much.\ndouble X is 2 * X\nprint double(4)";
/// let outline = xl::Engine::new().outline(text)?;
/// let found = outline.definitions(text.rfind("double").unwrap());
/// assert_eq!((found[0].text.as_str(), found[0].comment.as_str()), ("double X", "Twice as much."));
/// # Ok::<(), xl::Error>(())
/// ```
pub struct Outline {
    pub(super) engine: Engine,
    pub(super) file: FileId,
    pub(super) folder: Option<PathBuf>,
    pub(super) index: Index,
    reports: Vec<Report>,
    pub(super) tokens: Vec<(Range<usize>, TokenKind)>,
}

/// A rule, a parameter, a variable or a module.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Definition {
    /// Its pattern, or its name.
    pub text: String,
    /// The comment above it, or above its run of rules.
    pub comment: String,
    /// Where that text is.
    pub place: Place,
    /// The bytes of the whole declaration.
    pub whole: Range<usize>,
    /// What it declares.
    pub kind: TokenKind,
    /// Whether it is the standard library's, whose files are in the binary and not on disk.
    pub is_library: bool,
}

fn comment_above(tables: &Declarations, span: Span) -> String {
    let source = tables.sources.get(span.source);
    let above = (0..source.line_of(span.start as usize)).rev().map(|line| source.text[source.line_range(line)].trim());
    let paragraph = above.take_while(|line| !line.is_empty());
    // In the library one comment stands for a run of rules.
    let comment = paragraph
        .skip_while(|line| span.is_library() && !line.starts_with("//"))
        .map_while(|line| line.strip_prefix("//"));
    comment.map(str::trim).collect::<Vec<_>>().into_iter().rev().collect::<Vec<_>>().join("\n")
}

pub(super) fn definition(tables: &Declarations, span: Span, whole: Span, kind: TokenKind) -> Definition {
    let comment = if kind == TokenKind::Parameter { String::new() } else { comment_above(tables, span) };
    let text = lines(tables.sources.text(span)).next().unwrap_or(&tables.sources.get(span.source).name).to_owned();
    Definition {
        text,
        comment,
        place: tables.sources.place(span),
        whole: whole.range(),
        kind,
        is_library: span.is_library(),
    }
}

pub(super) fn rule_definition(tables: &Declarations, rule: &Declared) -> Definition {
    definition(tables, rule.span(), rule.written.span, kind_of(&rule.body))
}

fn definitions(tables: &Declarations, meaning: &Meaning) -> Vec<Definition> {
    match *meaning {
        Meaning::Rules(ref rules) => rules.iter().map(|&id| rule_definition(tables, tables.declared(id))).collect(),
        Meaning::Parameter(span) => vec![definition(tables, span, span, TokenKind::Parameter)],
        Meaning::Variable(span) => vec![definition(tables, span, span, TokenKind::Variable)],
        Meaning::Module(span) => vec![definition(tables, span, span, TokenKind::Name)],
        Meaning::Type => Vec::new(),
    }
}

fn kind_of(body: &Body) -> TokenKind {
    if matches!(body, Body::Constructor | Body::Type(_)) { TokenKind::Type } else { TokenKind::Rule }
}

impl Engine {
    /// Declares a source whatever its faults, and gives those with what checking finds.
    fn examine(&mut self, source: &Source, index: Option<&mut Index>) -> Result<(FileId, Vec<Report>), Error> {
        let tables = &mut self.shared.runtime()?.tables;
        let (id, extensions) = (source.add_to(tables), tables.extensions.clone());
        let (file, mut found) = tables.program(id, source.path.as_deref(), self.scope);
        // What follows from a broken declaration would only bury it.
        let is_broken = !found.is_empty();
        found.extend(check(tables, file, index).into_iter().filter(|_| !is_broken));
        // The prelude is right where it stands, which is not in front of itself.
        if Prelude::has(source.text()) {
            found.clear();
        }
        tables.restore_extensions(extensions);
        tables.files[file.0].location = None;
        let notices = std::mem::take(&mut tables.warnings);
        Ok((file, reports(notices.iter().chain(&found), tables)))
    }

    /// The errors and warnings of a source. Nothing runs.
    ///
    /// ```
    /// let reports = xl::Engine::new().check("area R is R * R\nprint aera(2)")?;
    /// assert_eq!(reports[0].help(), ["did you mean `area`?"]);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the engine is running.
    pub fn check(&mut self, source: impl Into<Source>) -> Result<Vec<Report>, Error> {
        self.examine(&source.into(), None).map(|(_, reports)| reports)
    }

    /// Has a module read from that text, and not from its file: an editor's changes may not be saved yet.
    pub fn set_unsaved(&mut self, path: impl Into<PathBuf>, text: &str) -> &mut Self {
        self.configure(|runtime| _ = runtime.tables.search.unsaved.insert(path.into(), text.into()))
    }

    /// Does what [`Engine::check`] does, and keeps what an editor asks for.
    ///
    /// # Errors
    /// If the engine is running.
    pub fn outline(mut self, source: impl Into<Source>) -> Result<Outline, Error> {
        let (source, mut index) = (source.into(), Index::default());
        let (file, reports) = self.examine(&source, Some(&mut index))?;
        index.words.sort_by_key(|(span, _, declares)| (*span, !declares));
        index.words.dedup_by_key(|(span, ..)| *span);
        let mut runtime = self.shared.runtime()?;
        let id = runtime.tables.files[file.0].tree.span.source;
        let tokens = runtime.tables.parse(id, source.path.as_deref()).tokens;
        drop(runtime);
        let tokens = tokens.iter().filter_map(|token| Some((token.range.clone(), TokenKind::of(token)?))).collect();
        let folder = source.path.as_deref().and_then(Path::parent).map(Path::to_owned);
        Ok(Outline { engine: self, file, folder, index, reports, tokens })
    }
}

/// Rendering takes time, and a file with more findings than this has one mistake many times over.
const MOST_REPORTS: usize = 200;

fn reports<'a>(found: impl Iterator<Item = &'a Diagnostic>, tables: &Declarations) -> Vec<Report> {
    let (errors, warnings): (Vec<_>, Vec<_>) = found.partition(|one| one.severity == Severity::Error);
    let mut kept: Vec<_> = errors.into_iter().chain(warnings).take(MOST_REPORTS).collect();
    kept.sort_by_key(|one| one.span);
    kept.into_iter().map(|one| Report::new(one, &tables.sources)).collect()
}

impl super::Program {
    /// The warnings about the program's own file.
    ///
    /// ```
    /// let program = xl::Engine::new().compile("X := 1\nX = 2\nX")?;
    /// assert_eq!(program.warnings()[0].message(), "`X = 2` has no effect, and its value is thrown away");
    /// # Ok::<(), xl::Error>(())
    /// ```
    pub fn warnings(&self) -> Vec<Report> {
        let Ok(mut runtime) = self.shared.runtime() else { return Vec::new() };
        let found = check(&mut runtime.tables, self.file, None);
        reports(found.iter().filter(|one| one.severity == Severity::Warning), &runtime.tables)
    }
}

impl Outline {
    fn with_tables<T: Default>(&self, work: impl FnOnce(&Declarations) -> T) -> T {
        self.engine.shared.runtime().map(|runtime| work(&runtime.tables)).unwrap_or_default()
    }

    fn meaning(&self, position: usize) -> Option<&Meaning> {
        let after = self.index.words.partition_point(|(span, ..)| span.start as usize <= position);
        self.index.words[..after]
            .last()
            .filter(|(span, ..)| position <= span.end as usize)
            .map(|(_, meaning, _)| meaning)
    }

    /// Its errors and warnings.
    pub fn reports(&self) -> &[Report] {
        &self.reports
    }

    /// What the word at that position stands for: for a form, each rule that it can match.
    pub fn definitions(&self, position: usize) -> Vec<Definition> {
        self.with_tables(|tables| {
            self.meaning(position).map(|meaning| definitions(tables, meaning)).unwrap_or_default()
        })
    }

    /// The words of this source that can stand for one of those definitions, each with whether it is a declaration.
    pub fn references(&self, wanted: &[Definition]) -> Vec<(Range<usize>, bool)> {
        self.with_tables(|tables| {
            let is_wanted = |span: Span| {
                wanted.iter().any(|one| {
                    one.place.bytes == span.range() && one.place.file == tables.sources.get(span.source).name
                })
            };
            let means_it = |meaning: &Meaning| match *meaning {
                Meaning::Rules(ref rules) => rules.iter().any(|&id| is_wanted(tables.declared(id).span())),
                Meaning::Parameter(span) | Meaning::Variable(span) | Meaning::Module(span) => is_wanted(span),
                Meaning::Type => false,
            };
            self.index
                .words
                .iter()
                .filter(|(_, meaning, _)| means_it(meaning))
                .map(|(span, _, declares)| (span.range(), *declares))
                .collect()
        })
    }

    /// The files that its modules were read from, and the folders in which they were looked for. A change to any may
    /// change the outline.
    pub fn dependencies(&self) -> Vec<PathBuf> {
        self.with_tables(|tables| tables.search.consulted.borrow().iter().cloned().collect())
    }

    /// Its own rules and variables, in source order, but for those inside others.
    pub fn symbols(&self) -> Vec<Definition> {
        self.with_tables(|tables| {
            let scope = tables.scope(tables.files[self.file.0].exports);
            let rule = |item: &Tree| match Item::of(item) {
                Item::Rule { pattern, .. } => Some(definition(tables, pattern.span, item.span, TokenKind::Rule)),
                Item::Data(pattern) => Some(definition(tables, pattern.span, item.span, TokenKind::Type)),
                _ => None,
            };
            let variables = scope
                .slots
                .iter()
                .filter(|slot| slot.is_assignable())
                .map(|slot| definition(tables, slot.span, slot.span, TokenKind::Variable));
            let mut symbols: Vec<_> = scope.written.iter().filter_map(rule).chain(variables).collect();
            symbols.sort_by_key(|symbol| symbol.whole.start);
            symbols
        })
    }

    /// The bytes and the kind of each token.
    pub fn tokens(&self) -> Vec<(Range<usize>, TokenKind)> {
        self.with_tables(|tables| {
            let refined = |(range, kind): &(Range<usize>, TokenKind)| match (kind, self.meaning(range.start)) {
                (TokenKind::Name, Some(Meaning::Rules(rules))) => kind_of(&tables.declared(rules[0]).body),
                (TokenKind::Name, Some(Meaning::Parameter(_))) => TokenKind::Parameter,
                (TokenKind::Name, Some(Meaning::Variable(_))) => TokenKind::Variable,
                (TokenKind::Name, Some(Meaning::Type)) => TokenKind::Type,
                _ => *kind,
            };
            self.tokens.iter().map(|token| (token.0.clone(), refined(token))).collect()
        })
    }

    /// The text of a file that a definition is in.
    pub fn text_of(&self, file: &str) -> Option<String> {
        self.with_tables(|tables| tables.sources.named(file).map(|source| source.text.to_string()))
    }
}
