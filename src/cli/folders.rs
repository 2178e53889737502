//! Finds the files that a command's paths stand for.

use std::io;
use std::path::{Path, PathBuf};

use xl::Error;

use crate::terminal;

/// The files with that extension under a folder, in order, but for those in hidden folders and behind links to folders.
fn files_under(folder: &Path, extension: &str, is_given: bool) -> io::Result<Vec<PathBuf>> {
    let named = |error: io::Error| match is_given {
        true => error,
        false => io::Error::new(error.kind(), format!("cannot read {}: {error}", folder.display())),
    };
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(named)? {
        let entry = entry.map_err(named)?;
        let path = if folder == Path::new(".") { entry.file_name().into() } else { entry.path() };
        if entry.file_name().to_string_lossy().starts_with('.') {
            continue;
        } else if entry.file_type().map_err(named)?.is_dir() {
            found.extend(files_under(&path, extension, false)?);
        } else if path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

/// The programs at or under `path`.
pub fn programs(path: &Path) -> io::Result<Vec<PathBuf>> {
    if path.metadata()?.is_dir() { files_under(path, "xl", true) } else { Ok(vec![path.to_owned()]) }
}

/// The snapshots under `path`, if it is a folder.
pub fn snapshots(path: &Path) -> Vec<PathBuf> {
    files_under(path, "snap", true).unwrap_or_default()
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
