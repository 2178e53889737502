//! Finds the files that a command's paths stand for.

use std::io;
use std::path::{Path, PathBuf};

use xl::Error;

use crate::terminal;

/// What a walk finds: files, and for each folder that it cannot read, why.
#[derive(Default)]
pub struct Found {
    pub files: Vec<PathBuf>,
    pub faults: Vec<String>,
}

impl Found {
    /// Adds those with that extension, but for those in hidden folders and behind links to folders.
    fn walk(&mut self, folder: &Path, extension: &str, is_deep: bool) {
        let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        self.faults.extend(entries.as_ref().err().map(|error| format!("cannot read {}: {error}", folder.display())));
        for entry in entries.unwrap_or_default() {
            let path = if folder == Path::new(".") { entry.file_name().into() } else { entry.path() };
            match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                _ if entry.file_name().to_string_lossy().starts_with('.') => {}
                true if is_deep => self.walk(&path, extension, true),
                false if path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)) => {
                    self.files.push(path)
                }
                _ => {}
            }
        }
    }

    /// The files in order: under a folder, or with `is_deep` false only in it.
    pub fn in_folder(folder: &Path, extension: &str, is_deep: bool) -> Self {
        let mut found = Self::default();
        found.walk(folder, extension, is_deep);
        found.files.sort();
        found
    }
}

/// The programs under a folder. Any other path stands for itself.
pub fn programs(path: &Path) -> Found {
    if path.is_dir() {
        Found::in_folder(path, "xl", true)
    } else {
        Found { files: vec![path.into()], faults: Vec::new() }
    }
}

/// Says so if `path` is a snapshot, which would be overwritten if it were taken for a program.
pub fn refuses_snapshot(action: &str, path: &Path) -> bool {
    let is_snapshot =
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("snap")) && !path.is_dir();
    if is_snapshot {
        let (path, program) = (path.display(), path.with_extension("xl"));
        let cause = format!("it is a snapshot, and its program is {}", program.display());
        terminal::complain(&Error::new(format!("cannot {action} {path}: {cause}")));
    }
    is_snapshot
}
