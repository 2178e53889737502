//! The files that programs have created and not closed. Such a file takes its place only after a run that succeeds.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::source::AtomicFile;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct DraftId(u64);

struct Draft {
    file: AtomicFile,
    /// What messages call it.
    name: String,
    /// When it was last written to. `None` once something newer is bound for the same place, which it must not
    /// overwrite: when a value is dropped differs between engines, so that cannot decide.
    written: Option<u64>,
}

#[derive(Default)]
pub struct Drafts {
    /// Those that a value still holds.
    open: BTreeMap<DraftId, Draft>,
    /// Those that this run has let go of, by the file that each will replace, with its part of the spool.
    forgotten: BTreeMap<PathBuf, (Range<u64>, String)>,
    /// One file for all that are forgotten, since a process may have only so many open.
    spool: Option<File>,
    /// Counts creations and writes.
    clock: u64,
    /// Those before this one were open in a run that failed, so only a `close` commits them.
    first_sound: u64,
    is_running: bool,
    has_run_failed: bool,
    /// The first fault that no call could report.
    fault: Option<String>,
}

impl Drafts {
    pub fn add(&mut self, file: AtomicFile, name: String) -> DraftId {
        self.clock += 1;
        self.open.insert(DraftId(self.clock), Draft { file, name, written: Some(self.clock) });
        DraftId(self.clock)
    }

    /// `None` if it is closed.
    pub fn write(&mut self, id: DraftId, bytes: &[u8]) -> Option<io::Result<()>> {
        let draft = self.open.get_mut(&id)?;
        self.clock += 1;
        draft.written = Some(self.clock);
        Some(draft.file.write_all(bytes))
    }

    pub fn take(&mut self, id: DraftId) -> Option<AtomicFile> {
        self.open.remove(&id).map(|draft| draft.file)
    }

    /// Puts a file in its place now.
    pub fn commit(&mut self, file: AtomicFile) -> io::Result<()> {
        let target = file.target().map(Path::to_owned);
        file.commit().map(|()| self.outdate(target.as_deref(), u64::MAX))
    }

    /// Gives up what was written for that place before that time.
    fn outdate(&mut self, target: Option<&Path>, time: u64) {
        let Some(target) = target else { return };
        self.forgotten.remove(target);
        for draft in self.open.values_mut().filter(|draft| draft.file.target() == Some(target)) {
            draft.written.take_if(|written| *written < time);
        }
    }

    /// No value holds that file any more.
    pub fn forget(&mut self, id: DraftId) {
        let draft = self.open.remove(&id).filter(|_| id.0 >= self.first_sound);
        let Some(Draft { file, name, written: Some(time) }) = draft else { return };
        self.outdate(file.target(), time);
        let result = if self.is_running { self.put_aside(file, &name) } else { file.commit() };
        self.note(&name, result);
    }

    fn put_aside(&mut self, file: AtomicFile, name: &str) -> io::Result<()> {
        let Some((mut draft, target)) = file.into_draft()? else { return Ok(()) };
        let spool = match &mut self.spool {
            Some(spool) => spool,
            none => none.insert(tempfile::tempfile_in(target.parent().unwrap_or(&target))?),
        };
        let start = spool.seek(SeekFrom::End(0))?;
        self.forgotten.insert(target, (start..start + io::copy(&mut draft, spool)?, name.to_owned()));
        Ok(())
    }

    fn note(&mut self, name: &str, result: io::Result<()>) {
        if let Err(error) = result {
            self.fault.get_or_insert(format!("cannot write {name}: {error}"));
        }
    }

    #[inline]
    pub fn start_run(&mut self) {
        (self.is_running, self.has_run_failed) = (true, false);
    }

    /// The run counts as one that fails, however it ends.
    pub fn fail_run(&mut self) {
        self.has_run_failed = true;
    }

    /// The error says which file could not be written.
    #[inline]
    pub fn end_run(&mut self, has_succeeded: bool) -> Result<(), String> {
        self.is_running = false;
        if self.has_run_failed || !has_succeeded {
            self.discard();
        }
        if self.spool.is_none() && self.fault.is_none() { Ok(()) } else { self.commit_forgotten() }
    }

    #[cold]
    fn commit_forgotten(&mut self) -> Result<(), String> {
        if let Some(mut spool) = self.spool.take() {
            for (target, (part, name)) in std::mem::take(&mut self.forgotten) {
                let result = AtomicFile::create(&target).and_then(|mut file| {
                    spool.seek(SeekFrom::Start(part.start))?;
                    file.write_from(&mut spool.by_ref().take(part.end - part.start))?;
                    file.commit()
                });
                self.note(&name, result);
            }
        }
        self.fault.take().map_or(Ok(()), Err)
    }

    /// Keeps all that there are now from taking their places, unless a program goes on to close them.
    #[cold]
    pub fn discard(&mut self) {
        self.forgotten.clear();
        (self.first_sound, self.spool, self.fault) = (self.clock + 1, None, None);
    }

    /// Lets go of all that are open, between runs.
    pub fn close_all(&mut self) -> Result<(), String> {
        while let Some(&id) = self.open.keys().next() {
            self.forget(id);
        }
        self.fault.take().map_or(Ok(()), Err)
    }
}
