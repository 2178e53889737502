//! Files and modules: reading them, declaring them, and what they let others see.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::header::Item;
use super::search::Location;
use super::{Body, Declarations, Group, MODULES, Mode, ScopeKind, Sequence, Standing};
use crate::source::{Diagnostic, SourceId, Span};
use crate::stack::guarded;
use crate::syntax::{self, Name, Parse, SyntaxKind, Table, Word};
use crate::tree::{Tree, lower};
use crate::value::{Cause, Failure, Frame, Lease, RuleId, ScopeId, Stop, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(pub usize);

pub struct File {
    pub tree: Tree,
    pub progress: Progress,
    /// How its statements failed, when it was used as a module.
    pub failure: Option<Rc<Failure>>,
    /// Its variables.
    pub frame: Option<Rc<Frame>>,
    /// The scope whose own groups other files see.
    pub exports: ScopeId,
    /// Its `.xs` file, which runs after it.
    pub interface: Option<FileId>,
    pub location: Option<Location>,
    /// Its syntax declarations, as written, and the table that they leave.
    pub syntax: (Vec<String>, Option<Table>),
    /// The folder in which it looks for modules first.
    pub(super) folder: Option<PathBuf>,
    /// The words that it writes as prefixes, once a pattern has asked.
    pub(super) prefixes: OnceCell<Vec<Name>>,
    /// For an entry, all the rules of its session so far, in their order.
    pub(super) session_rules: Option<Vec<RuleId>>,
    pub(super) sequence: Option<Rc<Sequence>>,
    /// For a program, which is freed once its host and all else have let go of it.
    pub(super) region: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Declaring,
    Declared,
    Run,
}

type Errors = Vec<Diagnostic>;

impl File {
    pub fn sequence(&self) -> Rc<Sequence> {
        self.sequence.clone().expect("a file is used only once it is declared")
    }

    /// Where its statements stand, once it is declared.
    pub fn scope(&self) -> Option<ScopeId> {
        Some(self.sequence.as_ref()?.scope)
    }

    /// Its statements stopped half way. A limit or an `exit` is no fault of theirs, so the next use starts afresh.
    pub fn abandon(&mut self, stop: &Stop) {
        self.forget_variables();
        if let Cause::Failure(failure) = &*stop.0 {
            self.failure = Some(failure.clone());
        }
    }

    /// Makes it as it was before it first ran.
    pub fn forget_variables(&mut self) {
        (self.progress, self.failure) = (Progress::Declared, None);
        for slot in self.frame.iter().flat_map(|frame| &frame.slots) {
            if let Value::Variable(variable) = slot {
                variable.take();
            }
        }
    }
}

impl Declarations {
    pub(super) fn declare_prelude(&mut self) {
        let variables = self.library.variables();
        let file = self.add_file(&variables[0], None, None);
        let items: Vec<&Tree> = variables.iter().collect();
        let sequence = self.declare_items(&variables[0], &items, ScopeId::default(), Mode::File(file), None);
        debug_assert_eq!(sequence.scope, self.prelude);
        self.scope_mut(sequence.scope).prelude = Some(self.library.clone());

        self.finish_file(file, Rc::new(sequence));
        self.files[file.0].progress = Progress::Run;
        let hosted = self.empty_file(self.prelude);
        self.base = self.files[hosted.0].exports;
    }

    pub fn add_file(&mut self, tree: &Tree, location: Option<Location>, folder: Option<PathBuf>) -> FileId {
        let (progress, exports) = (Progress::Declaring, ScopeId::default());
        let file = File {
            tree: tree.clone(),
            progress,
            failure: None,
            frame: None,
            exports,
            interface: None,
            location,
            folder,
            syntax: Default::default(),
            prefixes: OnceCell::new(),
            session_rules: None,
            sequence: None,
            region: None,
        };
        self.files.push(file);
        FileId(self.files.len() - 1)
    }

    /// The files that `scope` stands in or in front of, innermost first.
    pub fn files_around(&self, scope: ScopeId) -> impl Iterator<Item = FileId> {
        self.enclosing(scope).filter_map(|scope| if let ScopeKind::File(file) = scope.kind { Some(file) } else { None })
    }

    /// The table that text is read with in front of `scope`.
    pub fn table_in(&self, scope: ScopeId) -> &Table {
        self.files_around(scope).find_map(|file| self.files[file.0].syntax.1.as_ref()).unwrap_or(&self.table)
    }

    /// A file in front of `parent` that has these items of `tree`.
    pub fn partial_file(&mut self, tree: &Tree, items: &[&Tree], path: Option<&Path>, parent: ScopeId) -> FileId {
        let file = self.add_file(tree, None, path.and_then(Path::parent).map(Path::to_owned));
        let sequence = self.declare_items(tree, items, parent, Mode::File(file), None);
        self.finish_file(file, Rc::new(sequence));
        file
    }

    pub fn finish_file(&mut self, file: FileId, sequence: Rc<Sequence>) {
        let scope = sequence.scope;
        let frame = Rc::new(self.scope(scope).new_frame(None, Lease::default()));
        let done = &mut self.files[file.0];
        (done.progress, done.frame, done.exports, done.sequence) =
            (Progress::Declared, Some(frame), scope, Some(sequence));
        if self.scope(scope).is_library {
            return;
        }
        for group in self.scope(scope).own.clone() {
            let extends = |id: &_| {
                let rule = self.rule(*id);
                rule.names_own_type && !matches!(rule.body, Body::Constructor)
            };
            let rules: Vec<_> = group.rules.iter().copied().filter(extends).collect();
            if !rules.is_empty() {
                let extension = Group { rules, keys: Default::default(), ..Group::clone(&group) };
                self.extensions.entry(group.head).or_default().insert(0, Rc::new(extension));
                self.generation += 1;
            }
        }
    }

    /// Parses a source, with the syntax file beside `path` and those of the modules that it uses.
    pub fn parse(&mut self, source: SourceId, path: Option<&Path>) -> Parse {
        let location = path.map(|path| Location::Disk(path.to_owned()));
        self.parse_at(source, location.as_ref(), Some(path.and_then(Path::parent).unwrap_or(Path::new(""))), self.base)
    }

    pub(super) fn parse_at(
        &mut self,
        source: SourceId,
        location: Option<&Location>,
        folder: Option<&Path>,
        parent: ScopeId,
    ) -> Parse {
        let inherited = self.files_around(parent).find_map(|file| self.files[file.0].syntax.1.as_ref());
        let (mut table, mut errors) = (std::borrow::Cow::Borrowed(inherited.unwrap_or(&self.table)), Vec::new());
        match location.and_then(|location| self.search.beside(location, "syntax")) {
            Some((path, Ok(text))) => {
                if let Err((range, message)) = table.to_mut().extend(&text) {
                    let span = Span::new(self.sources.add(&path.to_string_lossy(), &text, false), range);
                    errors.push(Diagnostic::error(span, message));
                }
            }
            Some((_, Err(cause))) => errors.push(Diagnostic::unplaced(cause)),
            None => {}
        }
        let mut modules = |path: &[Word]| self.search.beside(&self.search.find(path, folder)?, "syntax")?.1.ok();
        let mut parse = syntax::parse(&self.sources.get(source).text, source, &table, &mut modules);
        parse.errors.splice(0..0, errors);
        if let (None, std::borrow::Cow::Owned(table)) = (&parse.extended, table) {
            parse.extended = Some(table);
        }
        parse
    }

    /// Reads and declares a program in front of `parent`. It gives its errors, and a file that is whole without them.
    pub fn program(&mut self, source: SourceId, path: Option<&Path>, parent: ScopeId) -> (FileId, Errors) {
        let location = path.map(|path| Location::Disk(path.to_owned()));
        self.load(source, location, Some(path.and_then(Path::parent).unwrap_or(Path::new("")).to_owned()), Some(parent))
    }

    fn load(
        &mut self,
        source: SourceId,
        location: Option<Location>,
        folder: Option<PathBuf>,
        program_in: Option<ScopeId>,
    ) -> (FileId, Errors) {
        let parent = program_in.unwrap_or(self.base);
        let parse = self.parse_at(source, location.as_ref(), folder.as_deref(), parent);
        let tree = lower(&parse, source, None);
        let file = self.add_file(&tree, location, folder);
        let file = if program_in.is_some() { self.hold_program(file, parent) } else { file };
        let declarations = parse.tokens.iter().filter(|token| token.kind == SyntaxKind::Syntax);
        let written = declarations.map(|token| self.sources.text(Span::new(source, token.range.clone())).to_owned());
        self.files[file.0].syntax = (written.collect(), parse.extended);
        let errors = self.declare_file(file, parent);
        let mut errors = if parse.errors.is_empty() { errors } else { parse.errors };
        for error in errors.iter_mut().filter(|error| error.help.is_empty()) {
            error
                .span
                .and_then(|span| syntax::habit_at(&self.sources, span))
                .into_iter()
                .for_each(|hint| hint.add_to(error));
        }
        (file, errors)
    }

    pub fn declare_file(&mut self, file: FileId, parent: ScopeId) -> Errors {
        let tree = self.files[file.0].tree.clone();
        let sequence = self.declare(&tree, parent, Mode::File(file));
        // A module that an inner block uses may extend the library, which must be known before anything is compiled.
        for node in tree.nodes().filter(|node| matches!(node.kind, crate::tree::Kind::Prefix(..))) {
            if let Item::Use { path, .. } = Item::of(node) {
                let _ = self.module(&path, node.span);
            }
        }
        self.finish_file(file, sequence.clone());
        sequence.errors.clone()
    }

    /// Finds, reads and declares the module that the `use` at `span` names, unless that is done.
    pub(super) fn module(&mut self, path: &[Word], span: Span) -> Result<FileId, Errors> {
        let name = path.iter().map(|word| word.spelling).collect::<Vec<_>>().join(".");
        let importer = self.files.iter().rev().find(|file| file.tree.span.source == span.source);
        let Some(location) = self.search.find(path, importer.and_then(|file| file.folder.as_deref())) else {
            return Err(vec![self.missing_module(&name, span)]);
        };
        let real = |location: &Location| match location {
            Location::Disk(path) => Location::Disk(path.canonicalize().unwrap_or(path.clone())),
            other => other.clone(),
        };
        let wanted = Some(real(&location));
        match self.files.iter().position(|file| file.location.as_ref().map(real) == wanted) {
            Some(known) if self.files[known].progress == Progress::Declaring => Err(vec![self.cycle(known, span)]),
            Some(known) => Ok(FileId(known)),
            None => guarded(|| self.load_module(location, &name, span)),
        }
    }

    fn load_module(&mut self, location: Location, name: &str, span: Span) -> Result<FileId, Errors> {
        let (source, folder) = match &location {
            Location::Disk(path) => {
                let decoded = self.search.read(path).map_err(|cause| vec![Diagnostic::error(span, cause)])?;
                (self.add_decoded(&path.to_string_lossy(), &decoded), path.parent().map(Path::to_owned))
            }
            Location::Library(file) => (
                self.sources
                    .add_library(file, MODULES.iter().find(|known| known.0 == *file).map_or("", |known| known.1)),
                None,
            ),
            Location::Supplied(path) | Location::Hosted(path) => {
                let text = self.search.supplied.iter().rfind(|known| known.0 == *path).map_or("", |known| &known.1);
                (self.sources.add(name, text, false), None)
            }
        };
        let (file, mut errors) = self.load(source, Some(location.clone()), folder.clone(), None);
        match self.search.beside(&location, "xs").filter(|_| errors.is_empty()) {
            Some((path, Ok(text))) => {
                let source = self.sources.add(&path.to_string_lossy(), &text, false);
                let parse = self.parse_at(source, Some(&location), folder.as_deref(), self.base);
                let tree = lower(&parse, source, None);
                errors = if parse.errors.is_empty() { self.apply_interface(file, &tree, folder) } else { parse.errors };
            }
            Some((_, Err(cause))) => errors.push(Diagnostic::error(span, cause)),
            None => {}
        }
        if errors.is_empty() {
            return Ok(file);
        }
        self.files[file.0].location = None;
        Err(errors.into_iter().map(|error| error.label(span, "used here")).collect())
    }

    pub fn add_decoded(&mut self, name: &str, decoded: &crate::source::Decoded) -> SourceId {
        self.warnings.extend(decoded.warning(name).filter(|warning| !self.warnings.contains(warning)));
        self.sources.add(name, &decoded.text, false)
    }

    fn missing_module(&self, name: &str, span: Span) -> Diagnostic {
        let file = name.to_lowercase().replace('.', "/");
        let places = match self.search.is_open {
            true if span.is_library() => {
                "under the -I folders and XL_PATH, and in the library; a parsed text has no folder"
            }
            true => "beside this file, under the -I folders and XL_PATH, and in the library",
            false => "under the -I folders and in the library, which is all that a sandbox allows",
        };
        let mut error = Diagnostic::error(span, format!("there is no module {name}"));
        error.help.push(format!("{file}.xl was looked for {places}"));
        let own = super::MODULES.iter().filter_map(|(path, _)| path.strip_prefix("lib/xl/")?.strip_suffix(".xl"));
        let own: Vec<_> =
            own.filter(|path| !path.contains('/')).map(|path| format!("XL.{}", path.to_uppercase())).collect();
        error.help(format!("the library has {}; files and folders are in XL.IO, and dates in XL.TIME", own.join(", ")))
    }

    fn cycle(&self, first: usize, span: Span) -> Diagnostic {
        let open =
            self.files[first..].iter().filter(|file| file.progress == Progress::Declaring).chain([&self.files[first]]);
        let names: Vec<&str> = open.map(|file| self.sources.get(file.tree.span.source).name.as_str()).collect();
        Diagnostic::error(span, format!("modules cannot use each other: {}", names.join(" uses ")))
    }

    /// Makes what `file` exports visible in `scope`.
    pub(super) fn import(&mut self, file: FileId, scope: ScopeId) {
        self.scope_mut(scope).imports.push(file);
        for group in self.scope(self.files[file.0].exports).own.clone() {
            let is_alias = group.rules.iter().any(|&id| matches!(self.declared(id).body, Body::Module(_)));
            let level = self.scope(scope).level - 1;
            let standing = match self.files[file.0].location {
                Some(Location::Library(part)) => Standing::in_library(part, group.head),
                _ => group.standing,
            };
            if !is_alias {
                self.scope_mut(scope).prepend(Rc::new(Group {
                    is_imported: true,
                    level,
                    standing,
                    ..Group::clone(&group)
                }));
            }
        }
    }
}
