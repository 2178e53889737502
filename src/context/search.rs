//! Finds a module's files.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::MODULES;
use crate::source::{Decoded, decode};
use crate::syntax::{Name, Word};

#[derive(Default)]
pub struct Search {
    /// The `-I` folders.
    pub folders: Vec<PathBuf>,
    /// Whether modules beside the importing file and under `XL_PATH` count too.
    pub is_open: bool,
    /// The modules that the host supplies, as path and text.
    pub supplied: Vec<(Vec<Name>, String)>,
    /// The modules in which the host has registered types or functions.
    pub hosted: Vec<Vec<Name>>,
    /// Files as an editor has them, which count in the place of those on disk.
    pub unsaved: BTreeMap<PathBuf, String>,
    /// The folders that were listed, and the files that were read.
    pub consulted: RefCell<BTreeSet<PathBuf>>,
}

#[derive(Clone, PartialEq)]
pub enum Location {
    Disk(PathBuf),
    Supplied(Vec<Name>),
    Hosted(Vec<Name>),
    Library(&'static str),
}

pub fn read(path: &Path) -> Result<Decoded, String> {
    let cannot = |cause: &dyn std::fmt::Display| format!("cannot read {}: {cause}", path.display());
    decode(&std::fs::read(path).map_err(|error| cannot(&error))?).map_err(|cause| cannot(&cause))
}

impl Search {
    fn list(&self, folder: &Path) -> impl Iterator<Item = PathBuf> {
        let real = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        self.consulted.borrow_mut().insert(real.to_owned());
        let on_disk =
            std::fs::read_dir(real).into_iter().flatten().flatten().map(|entry| folder.join(entry.file_name()));
        on_disk.chain(self.unsaved.keys().filter(move |path| path.parent() == Some(folder)).cloned())
    }

    /// The file or folder in `folder` that has this name, in any spelling.
    fn entry(&self, folder: &Path, name: &str, extension: Option<&str>) -> Option<PathBuf> {
        let name = Name::canonical(name);
        let is_named = |path: &PathBuf| {
            let (stem, found) =
                (path.file_stem().and_then(|stem| stem.to_str()), path.extension().and_then(|found| found.to_str()));
            stem.is_some_and(|stem| Name::canonical(stem) == name)
                && found.map(str::to_lowercase).as_deref() == extension
                && path.is_dir() == extension.is_none()
        };
        self.list(folder).filter(is_named).min()
    }

    pub fn read(&self, path: &Path) -> Result<Decoded, String> {
        self.consulted.borrow_mut().insert(path.to_owned());
        self.unsaved.get(path).map_or_else(|| read(path), |text| decode(text.as_bytes()).map_err(String::from))
    }

    fn roots(&self, importer: Option<&Path>) -> Vec<PathBuf> {
        let listed = std::env::var_os("XL_PATH").filter(|_| self.is_open);
        let listed = listed.iter().flat_map(std::env::split_paths).filter(|folder| !folder.as_os_str().is_empty());
        // In a sandbox, a module from an `-I` folder still has its neighbours.
        let is_listed = |folder: &&Path| self.is_open || self.folders.iter().any(|root| folder.starts_with(root));
        importer.filter(is_listed).map(Path::to_owned).into_iter().chain(self.folders.clone()).chain(listed).collect()
    }

    /// The names that may come next in a `use` that starts with that path.
    pub fn modules_under(&self, path: &[&str], importer: Option<&Path>) -> BTreeSet<String> {
        let under = |root| path.iter().try_fold(root, |folder: PathBuf, name| self.entry(&folder, name, None));
        let is_module = |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xl"));
        let leads_to_one = |path: &PathBuf| is_module(path) || self.list(path).any(|inner| is_module(&inner));
        let folders: Vec<PathBuf> = self.roots(importer).into_iter().filter_map(under).collect();
        let on_disk = folders.iter().flat_map(|folder| self.list(folder)).filter(leads_to_one);
        let folder = path.iter().fold(PathBuf::from("lib"), |folder, name| folder.join(Name::canonical(name)));
        let library = MODULES
            .iter()
            .map(|(name, _)| Path::new(name))
            .filter(|name| name.starts_with("lib/xl") && is_module(name));
        let library = library.filter_map(|name| Some(PathBuf::from(name.strip_prefix(&folder).ok()?.iter().next()?)));
        let names = on_disk.chain(library).filter_map(|path| Some(path.file_stem()?.to_str()?.to_uppercase()));
        names.filter(|name| name.starts_with(char::is_alphabetic) && !name.contains(['-', ' ', '.'])).collect()
    }

    pub fn find(&self, path: &[Word], importer: Option<&Path>) -> Option<Location> {
        let (last, folders) = path.split_last()?;
        let names: Vec<Name> = path.iter().map(|word| word.name).collect();
        if self.supplied.iter().any(|(known, _)| *known == names) {
            return Some(Location::Supplied(names));
        } else if self.hosted.contains(&names) {
            return Some(Location::Hosted(names));
        }

        let under = |root: PathBuf| {
            let folder = folders.iter().try_fold(root, |folder, name| self.entry(&folder, name.spelling, None))?;
            self.entry(&folder, last.spelling, Some("xl"))
        };
        self.roots(importer).into_iter().find_map(under).map(Location::Disk).or_else(|| {
            let file = format!(
                "lib/{}.xl",
                path.iter().map(|word| Name::canonical(word.spelling)).collect::<Vec<_>>().join("/")
            );
            MODULES.iter().find(|(name, _)| *name == file).map(|(name, _)| Location::Library(name))
        })
    }

    /// The text of the file beside a module that has another extension.
    pub fn beside(&self, module: &Location, extension: &str) -> Option<(PathBuf, Result<String, String>)> {
        match module {
            Location::Disk(path) => {
                let found = self.entry(path.parent()?, path.file_stem()?.to_str()?, Some(extension))?;
                Some((found.clone(), self.read(&found).map(|decoded| decoded.text)))
            }
            Location::Library(name) => {
                let wanted = Path::new(name).with_extension(extension);
                let (_, text) = MODULES.iter().find(|(name, _)| Path::new(name) == wanted)?;
                Some((wanted, Ok((*text).to_owned())))
            }
            Location::Supplied(_) | Location::Hosted(_) => None,
        }
    }
}
