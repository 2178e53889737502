//! The files that the server knows: those that are open, as the editor has them, and the others on disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use serde_json::Value as Json;
use url::Url;
use xl::{Outline, Source};

use super::positions::Text;
use crate::folders::Found;
use crate::terminal;

/// One version of a file, analysed.
pub struct Document {
    pub uri: String,
    pub source: Source,
    pub text: Text,
    pub outline: Outline,
    /// The files and folders in which its modules were looked for, as they were then.
    stamps: Vec<(PathBuf, Stamp)>,
}

type Stamp = Option<(SystemTime, u64)>;

struct Open {
    version: Json,
    text: String,
    analysed: Option<Rc<Document>>,
    is_published: bool,
}

pub struct Workspace {
    pub include: Vec<PathBuf>,
    roots: Vec<PathBuf>,
    open: BTreeMap<String, Open>,
    /// The last that was edited, whose diagnostics come first.
    latest: String,
    /// Holds the library's files once an editor is sent to one.
    library: Option<tempfile::TempDir>,
}

fn stamp(path: &Path) -> Stamp {
    path.metadata().and_then(|metadata| Ok((metadata.modified()?, metadata.len()))).ok()
}

pub fn path_of(uri: &str) -> Option<PathBuf> {
    Url::parse(uri).ok()?.to_file_path().ok()
}

fn source(uri: &str, text: &str) -> Source {
    match path_of(uri) {
        Some(path) => Source::new(path.to_string_lossy(), text).at(path),
        None => Source::new(uri, text),
    }
}

/// A word as XL compares it.
pub fn canonical(text: &str) -> String {
    text.to_lowercase().replace('_', "")
}

impl Workspace {
    pub fn new(include: Vec<PathBuf>) -> Self {
        let include = include.into_iter().map(|folder| std::path::absolute(&folder).unwrap_or(folder)).collect();
        Self { include, roots: Vec::new(), open: BTreeMap::new(), latest: String::new(), library: None }
    }

    pub fn add_roots(&mut self, initialize: &Json) {
        let folders = initialize["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        self.roots = folders.chain([&initialize["rootUri"]]).filter_map(|uri| path_of(uri.as_str()?)).collect();
    }

    pub fn text_of(&self, uri: &str) -> Option<&str> {
        self.open.get(uri).map(|open| open.text.as_str())
    }

    /// Gives an open file a new text, or with `None` closes it. What uses it has to be analysed again.
    pub fn edit(&mut self, uri: &str, version: &Json, text: Option<String>) {
        let was_open = match text {
            Some(text) => self
                .open
                .insert(uri.into(), Open { version: version.clone(), text, analysed: None, is_published: false }),
            None => self.open.remove(uri),
        };
        self.latest = uri.into();
        let Some(path) = path_of(uri) else { return };
        // A file that is not on disk yet may be the module that another was missing.
        let is_new = was_open.is_none() && !path.exists();
        let matters = |used: &Path| used == path || (is_new && path.starts_with(used));
        self.forget(|document| document.stamps.iter().any(|(used, _)| matters(used)));
    }

    fn forget(&mut self, is_stale: impl Fn(&Document) -> bool) {
        for open in self.open.values_mut().filter(|open| open.analysed.as_deref().is_some_and(&is_stale)) {
            (open.analysed, open.is_published) = (None, false);
        }
    }

    fn look_at_disk(&mut self) {
        self.forget(|document| document.stamps.iter().any(|(path, known)| stamp(path) != *known));
    }

    /// Analyses a text. Modules are read as the editor has them, or as they are in `edited`.
    pub fn analyse(&self, uri: &str, text: &str, edited: &[(&str, String)]) -> Option<Document> {
        let (mut engine, own) = (terminal::reader(&self.include), source(uri, text));
        let unsaved = self.open.iter().map(|(uri, open)| (uri.as_str(), &open.text));
        for (other, text) in unsaved.chain(edited.iter().map(|(uri, text)| (*uri, text))).filter(|one| one.0 != uri) {
            path_of(other).into_iter().for_each(|path| _ = engine.set_unsaved(path, text));
        }
        let outline = engine.outline(&own).ok()?;
        let stamps = outline.dependencies().into_iter().map(|path| (path.clone(), stamp(&path))).collect();
        Some(Document { uri: uri.into(), source: own, text: Text::new(text.into()), outline, stamps })
    }

    /// An open file, analysed as it is now.
    pub fn document(&mut self, uri: &str) -> Option<Rc<Document>> {
        self.look_at_disk();
        let open = self.open.get(uri)?;
        let document = open.analysed.clone().or_else(|| self.analyse(uri, &open.text, &[]).map(Rc::new))?;
        self.open.get_mut(uri)?.analysed = Some(document.clone());
        Some(document)
    }

    /// A file whose diagnostics the editor lacks, with its version and those.
    pub fn next_diagnostics(&mut self) -> Option<(String, Json, Json)> {
        self.look_at_disk();
        let due = self.open.iter_mut().filter(|(_, open)| !open.is_published);
        let (uri, open) = due.max_by_key(|(uri, _)| **uri == self.latest)?;
        let (uri, version) = (uri.clone(), open.version.clone());
        open.is_published = true;
        let document = self.document(&uri);
        Some((uri, version, document.map_or(Json::Array(Vec::new()), |document| document.diagnostics())))
    }

    pub fn is_library(&self, uri: &str) -> bool {
        self.library.as_ref().zip(path_of(uri)).is_some_and(|(folder, path)| path.starts_with(folder))
    }

    /// A file of the library as one that an editor can open, and cannot save.
    pub fn library_file(&mut self, name: &str, text: &str) -> Option<PathBuf> {
        let folder = self.library.take().or_else(|| tempfile::tempdir().ok())?;
        let path = self.library.insert(folder).path().join(name);
        if !path.exists() {
            std::fs::create_dir_all(path.parent()?).and_then(|()| std::fs::write(&path, text)).ok()?;
            let mut permissions = path.metadata().ok()?.permissions();
            permissions.set_readonly(true);
            std::fs::set_permissions(&path, permissions).ok()?;
        }
        Some(path)
    }

    /// The editor's own spelling of a file's address, if it has that open.
    pub fn uri_of(&self, path: &Path) -> Option<String> {
        let open = self.open.keys().find(|uri| path_of(uri).as_deref() == Some(path)).cloned();
        open.or_else(|| Some(Url::from_file_path(std::path::absolute(path).ok()?).ok()?.into()))
    }

    /// Each program that has that word in it: the open ones, and those under the roots or else beside an open one.
    pub fn documents_with(&mut self, word: &str) -> Vec<Rc<Document>> {
        let beside = self.open.keys().filter_map(|uri| path_of(uri)?.parent().map(Path::to_owned));
        let beside = beside.filter(|folder| !self.roots.iter().any(|root| folder.starts_with(root)));
        let near = beside.flat_map(|folder| Found::in_folder(&folder, "xl", false).files);
        let under = self.roots.iter().chain(&self.include).flat_map(|root| Found::in_folder(root, "xl", true).files);
        let mut uris: Vec<String> = under.chain(near).filter_map(|path| self.uri_of(&path)).collect();
        uris.extend(self.open.keys().cloned());
        uris.retain(|uri| !self.is_library(uri));
        uris.sort();
        uris.dedup();
        let has_word = |text: &str| canonical(text).contains(&canonical(word));
        let mut document = |uri: &String| match self.text_of(uri) {
            Some(text) => has_word(text).then(|| self.document(uri))?,
            None => {
                let source = Source::read(path_of(uri)?).ok().filter(|source| has_word(source.text()))?;
                self.analyse(uri, source.text(), &[]).map(Rc::new)
            }
        };
        uris.iter().filter_map(&mut document).collect()
    }
}
