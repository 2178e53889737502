//! Writes a file whole or not at all.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// A file that takes its place only when it is committed.
pub struct AtomicFile {
    out: BufWriter<fs::File>,
    /// The temporary file and the one that it will replace. A device or a pipe is written to directly.
    replacement: Option<(tempfile::TempPath, PathBuf)>,
    has_failed: bool,
}

impl AtomicFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        // Through a link, it is the file behind it that is replaced.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self { out: BufWriter::new(fs::File::create(path)?), replacement: None, has_failed: false });
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::metadata(folder)?;
        let temporary = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
        if let Some(existing) = existing {
            fs::OpenOptions::new().write(true).open(&path)?;
            temporary.as_file().set_permissions(existing.permissions())?;
        }
        let (file, temporary) = temporary.into_parts();
        Ok(Self { out: BufWriter::new(file), replacement: Some((temporary, path)), has_failed: false })
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.out.write_all(bytes).inspect_err(|_| self.has_failed = true)
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.out.flush()?;
        match self.replacement {
            _ if self.has_failed => Err(io::Error::other("an earlier write to it failed")),
            Some((temporary, path)) => Ok(temporary.persist(path)?),
            None => Ok(()),
        }
    }
}

/// Replaces the file at `path` with `bytes`, whole or not at all.
///
/// # Errors
/// If the file cannot be written, in which case it is as it was.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(bytes)?;
    file.commit()
}
