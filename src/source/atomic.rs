//! Writes a file whole or not at all.
//!
//! The new contents go to a draft that has no name, so nothing is left behind however the process ends. A commit
//! names the draft and renames it over the old file. Where that would lose the file's other names, its owner or its
//! attributes, it copies the draft into the old file instead.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use super::attributes;

/// Each commit holds this for reading while it would be harmful to end the process.
static COMMITS: RwLock<()> = RwLock::new(());

/// A file that takes its place only when it is committed.
pub struct AtomicFile {
    out: BufWriter<File>,
    /// The file that it will replace. A device or a pipe has none, and is written to directly.
    target: Option<PathBuf>,
    has_failed: bool,
}

impl AtomicFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        let (file, target) = match fs::metadata(path) {
            Ok(existing) if !existing.is_file() => (File::create(path)?, None),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            existing => {
                if existing.is_ok() {
                    // A rename would replace even a file that is read-only.
                    File::options().write(true).open(path)?;
                }
                let target = behind_links(path)?;
                (nameless(folder_of(&target))?, Some(target))
            }
        };
        Ok(Self { out: BufWriter::new(file), target, has_failed: false })
    }

    /// The one spelling of the file that it will replace.
    pub fn target(&self) -> Option<&Path> {
        self.target.as_deref()
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.out.write_all(bytes).inspect_err(|_| self.has_failed = true)
    }

    pub fn write_from(&mut self, from: &mut impl Read) -> io::Result<()> {
        io::copy(from, &mut self.out).map(drop).inspect_err(|_| self.has_failed = true)
    }

    /// All that was written, to be read from its start. A device or a pipe has got that already.
    pub fn into_draft(self) -> io::Result<Option<(File, PathBuf)>> {
        let mut draft = self.out.into_inner()?;
        match self.target {
            _ if self.has_failed => Err(io::Error::other("an earlier write to it failed")),
            Some(target) => draft.rewind().map(|()| Some((draft, target))),
            None => Ok(None),
        }
    }

    pub fn commit(self) -> io::Result<()> {
        let Some((mut draft, target)) = self.into_draft()? else { return Ok(()) };
        let committing = || COMMITS.read().unwrap_or_else(PoisonError::into_inner);
        if attributes::pass_on(&target, &draft).is_err() {
            let _committing = committing();
            return overwrite(&target, &mut draft);
        }
        // This takes the longest, so it comes before a signal has to wait.
        sync(&draft)?;
        let _committing = committing();
        named(&mut draft, &target)?.persist(&target)?;
        // The file is in its place, and a folder that can be written to cannot always be opened.
        File::open(folder_of(&target)).map_or(Ok(()), |folder| sync(&folder))
    }
}

/// Through a link, it is the file behind it that is written, whether or not that exists yet.
fn behind_links(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let follow = |path: &PathBuf| Some(folder_of(path).join(path.read_link().ok()?));
    let path = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default();
    match path.file_name().filter(|_| !path.to_string_lossy().ends_with(std::path::is_separator)) {
        Some(name) => Ok(folder_of(&path).canonicalize()?.join(name)),
        None => path.canonicalize(),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn nameless(folder: &Path) -> io::Result<File> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{Mode, OFlags, open};
        if let Ok(file) = open(folder, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666)) {
            return Ok(file.into());
        }
    }
    tempfile::tempfile_in(folder)
}

/// The draft under a temporary name, or a copy where the system cannot name an open file.
fn named(draft: &mut File, target: &Path) -> io::Result<tempfile::TempPath> {
    let folder = folder_of(target);
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, linkat};
        let open = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(draft));
        let link = |path: &Path| Ok(linkat(CWD, &open, CWD, path, AtFlags::SYMLINK_FOLLOW)?);
        if let Ok(linked) = tempfile::Builder::new().make_in(folder, link) {
            return Ok(linked.into_temp_path());
        }
    }
    let mut copy = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    attributes::pass_on(target, copy.as_file())?;
    io::copy(draft, copy.as_file_mut())?;
    sync(copy.as_file()).map(|()| copy.into_temp_path())
}

/// What lies past the old end goes first, so that a full disk shows while the old contents are still whole.
fn overwrite(target: &Path, draft: &mut File) -> io::Result<()> {
    let mut file = File::options().write(true).open(target)?;
    let (old, new) = (file.metadata()?.len(), draft.metadata()?.len());
    let mut copy = |from: u64, length: u64| {
        draft.seek(SeekFrom::Start(from))?;
        file.seek(SeekFrom::Start(from))?;
        io::copy(&mut Read::take(&mut *draft, length), &mut file)
    };
    if let Err(error) = copy(old, new.saturating_sub(old)) {
        return file.set_len(old).and(Err(error));
    }
    copy(0, old)?;
    file.set_len(new)?;
    sync(&file)
}

/// Some file systems have no way to sync, which is no fault of the file.
fn sync(file: &File) -> io::Result<()> {
    let is_lacking = |kind| matches!(kind, io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput);
    file.sync_all().or_else(|error| if is_lacking(error.kind()) { Ok(()) } else { Err(error) })
}

/// Replaces the file at `path` with `bytes`, whole or not at all. It keeps its owner, permissions, extended
/// attributes and hard links, and is on the disk when this returns.
///
/// # Errors
/// If the file cannot be written, in which case it is as it was.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(bytes)?;
    file.commit()
}

/// Runs `work` at a moment when no thread is in the middle of replacing a file. A host that ends its process on a
/// signal does so inside this.
///
/// ```no_run
/// xl::between_writes(|| std::process::exit(130))
/// ```
pub fn between_writes<T>(work: impl FnOnce() -> T) -> T {
    let _no_commits = COMMITS.write().unwrap_or_else(PoisonError::into_inner);
    work()
}
