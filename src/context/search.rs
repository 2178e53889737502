//! Finds a module's files.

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
}

#[derive(Clone, PartialEq)]
pub enum Location {
    Disk(PathBuf),
    Supplied(Vec<Name>),
    Hosted(Vec<Name>),
    Library(&'static str),
}

/// The file or folder in `folder` that has this name, in any spelling.
fn entry(folder: &Path, name: &str, extension: Option<&str>) -> Option<PathBuf> {
    let entries = std::fs::read_dir(if folder.as_os_str().is_empty() { Path::new(".") } else { folder }).ok()?;
    let (name, paths) = (Name::canonical(name), entries.flatten().map(|entry| folder.join(entry.file_name())));
    let is_named = |path: &PathBuf| {
        let (stem, found) =
            (path.file_stem().and_then(|stem| stem.to_str()), path.extension().and_then(|found| found.to_str()));
        stem.is_some_and(|stem| Name::canonical(stem) == name)
            && found.map(str::to_lowercase).as_deref() == extension
            && path.is_dir() == extension.is_none()
    };
    paths.filter(is_named).min()
}

pub fn read(path: &Path) -> Result<Decoded, String> {
    let cannot = |cause: &dyn std::fmt::Display| format!("cannot read {}: {cause}", path.display());
    decode(&std::fs::read(path).map_err(|error| cannot(&error))?).map_err(|cause| cannot(&cause))
}

impl Search {
    pub fn find(&self, path: &[Word], importer: Option<&Path>) -> Option<Location> {
        let (last, folders) = path.split_last()?;
        let names: Vec<Name> = path.iter().map(|word| word.name).collect();
        if self.supplied.iter().any(|(known, _)| *known == names) {
            return Some(Location::Supplied(names));
        } else if self.hosted.contains(&names) {
            return Some(Location::Hosted(names));
        }
        let listed = std::env::var_os("XL_PATH").filter(|_| self.is_open).unwrap_or_default();
        let listed = std::env::split_paths(&listed).filter(|folder| !folder.as_os_str().is_empty());
        // In a sandbox, a module from an `-I` folder still has its neighbours.
        let is_listed = |folder: &&Path| self.is_open || self.folders.iter().any(|root| folder.starts_with(root));
        let mut roots =
            importer.filter(is_listed).map(Path::to_owned).into_iter().chain(self.folders.clone()).chain(listed);
        let under = |root: PathBuf| {
            let folder = folders.iter().try_fold(root, |folder, name| entry(&folder, name.spelling, None))?;
            entry(&folder, last.spelling, Some("xl"))
        };
        roots.find_map(under).map(Location::Disk).or_else(|| {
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
                let found = entry(path.parent()?, path.file_stem()?.to_str()?, Some(extension))?;
                Some((found.clone(), read(&found).map(|decoded| decoded.text)))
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
