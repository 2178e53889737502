//! `xl test`: compares each program with the snapshot beside it.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use xl::{Coverage, Error, Source};

use crate::arguments::Test;
use crate::difference::difference;
use crate::folders::{self, Found, refuses_snapshot};
use crate::terminal::{self, FAULT, Status, WRONG_CALL, emit};

/// The newest version of the format, which starts every snapshot.
const HEADING: &str = "xl snapshot 1";

enum Verdict {
    Passed,
    /// With what has changed.
    Updated(String),
    Failed(String),
}

/// What becomes of a snapshot that is missing or differs.
#[derive(Clone, Copy, PartialEq)]
enum Policy {
    Keep,
    Ask,
    Replace,
}

struct Tests<'a> {
    arguments: &'a Test,
    policy: Policy,
    coverage: Option<Coverage>,
}

/// Undoes what an editor or a checkout may have done to line ends and white space. No snapshot is written with a tab or
/// a no-break space.
fn normalised(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ").replace('\t', "    ");
    let lines = || text.trim_end().lines().map(|line| line.trim_end_matches(' ')).skip_while(|line| line.is_empty());
    let margin = lines().next().map_or("", |first| &first[..first.len() - first.trim_start_matches(' ').len()]);
    lines().map(|line| format!("{}\n", line.strip_prefix(margin).unwrap_or(line))).collect()
}

fn replace(path: &Path, snapshot: &str, change: String) -> Verdict {
    match xl::write_atomically(path, snapshot.as_bytes()) {
        Ok(()) => Verdict::Updated(change),
        Err(error) => Verdict::Failed(format!("cannot write {}: {error}\n", path.display())),
    }
}

impl Tests<'_> {
    /// Whether the person accepts the change. The end of the input rejects it, and all the others.
    fn accepts(&mut self, program: &Path, change: &str) -> Result<bool, Error> {
        emit(format!("\n{}\n{change}", program.display()))?;
        loop {
            emit("Accept it? [a]ccept, [r]eject, accept [A]ll, [q]uit: ")?;
            let mut answer = String::new();
            let has_ended = !io::stdin().read_line(&mut answer).is_ok_and(|bytes| bytes > 0);
            let (is_accepted, policy) = match answer.trim() {
                "a" | "accept" | "y" | "yes" => (true, Policy::Ask),
                "r" | "reject" | "n" | "no" | "s" | "skip" => (false, Policy::Ask),
                "A" | "all" => (true, Policy::Replace),
                "q" | "quit" => (false, Policy::Keep),
                _ if has_ended => (false, Policy::Keep),
                _ => continue,
            };
            self.policy = policy;
            return emit("\n").map(|()| is_accepted);
        }
    }

    fn compare(&mut self, program: &Path) -> Result<Verdict, Error> {
        let (mut engine, source) = (self.arguments.settings.engine(), Source::read(program)?);
        let current = match &mut self.coverage {
            Some(coverage) => engine.snapshot_covering(source, coverage),
            None => engine.snapshot(source),
        };
        terminal::show_warnings(&mut engine);
        engine.close_files()?;
        let path = program.with_extension("snap");
        let (current, kept) = (current?, path.exists().then(|| Source::read(&path)).transpose()?);
        kept.iter().filter_map(Source::warning).for_each(|warning| terminal::complain(&warning));
        let change = match kept.map(|kept| normalised(kept.text())) {
            Some(kept) if kept == normalised(&current) => return Ok(Verdict::Passed),
            Some(kept) if kept.lines().next().is_some_and(|first| first != HEADING) => {
                let why = format!("{} does not start with `{HEADING}`, so it is left as it is\n", path.display());
                return Ok(Verdict::Failed(why));
            }
            kept => kept.map(|kept| difference(&kept, &current)),
        };
        let missing = || format!("there is no snapshot {}; --update writes it\n", path.display());
        Ok(match self.policy {
            Policy::Keep => Verdict::Failed(change.unwrap_or_else(missing)),
            Policy::Replace => replace(&path, &current, change.unwrap_or_default()),
            Policy::Ask => match self.accepts(program, &change.unwrap_or_else(|| difference("", &current)))? {
                true => replace(&path, &current, String::new()),
                false => Verdict::Failed(String::new()),
            },
        })
    }
}

impl Test {
    fn chooses(&self, path: &Path) -> bool {
        self.filter.as_ref().is_none_or(|part| path.to_string_lossy().contains(part))
    }

    /// The programs, each once.
    fn programs(&self) -> Result<Vec<PathBuf>, String> {
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        for path in &self.paths {
            let Found { files, mut faults } = folders::programs(path);
            faults.extend(path.metadata().err().map(|error| error.to_string()));
            faults.first().map_or(Ok(()), |fault| Err(format!("cannot test {}: {fault}", path.display())))?;
            found.extend(files);
        }
        found.retain(|path| self.chooses(path) && seen.insert(identity(path)));
        Ok(found)
    }

    /// The snapshots that have no program. Other tools' .snap files are none of xl's business.
    fn strays(&self, programs: &[PathBuf]) -> Vec<PathBuf> {
        let expected: HashSet<_> = programs.iter().map(|program| program.with_extension("snap")).collect();
        let is_own =
            |path: &Path| Source::read(path).is_ok_and(|kept| normalised(kept.text()).starts_with("xl snapshot"));
        let has_program = |path: &PathBuf| expected.contains(path) || path.with_extension("xl").exists();
        let mut found: Vec<_> = self.paths.iter().flat_map(|path| Found::in_folder(path, "snap", true).files).collect();
        found.retain(|path| self.chooses(path) && !has_program(path) && is_own(path));
        found.sort();
        found.dedup();
        found
    }
}

pub fn test(test: &Test) -> Status {
    if test.paths.iter().any(|path| refuses_snapshot("test", path)) {
        return Ok(WRONG_CALL);
    }
    let is_input =
        |path: &&PathBuf| path.extension().is_some_and(|own| ["xl", "xs", "snap"].iter().any(|one| own == *one));
    if let Some(path) = test.lcov.as_ref().filter(is_input) {
        let path = path.display();
        return Ok(terminal::wrong_call(&format!("`--lcov` would overwrite {path}; write `--lcov lcov.info {path}`")));
    }
    crate::signals::watch();
    let programs = match test.programs() {
        Ok(programs) => programs,
        Err(message) => return Ok(terminal::wrong_call(&message)),
    };
    let stray = |path: &PathBuf| format!("{:7} {}: its program is gone\n", "stray", path.display());
    let strays: String = test.strays(&programs).iter().map(stray).collect();
    if programs.is_empty() {
        let paths: Vec<_> = test.paths.iter().map(|path| path.to_string_lossy()).collect();
        return emit(strays)
            .map(|()| terminal::wrong_call(&format!("cannot test {}: no .xl file is chosen", paths.join(", "))));
    }
    let policy = [(test.review, Policy::Ask), (test.update, Policy::Replace)].into_iter().find(|one| one.0);
    let coverage = (test.coverage || test.lcov.is_some()).then(Coverage::default);
    let mut tests = Tests { arguments: test, policy: policy.map_or(Policy::Keep, |one| one.1), coverage };
    let (mut passed, mut updated, mut failed) = (0, 0, 0);
    for program in &programs {
        let (count, word, detail) =
            match tests.compare(program).unwrap_or_else(|error| Verdict::Failed(format!("{error}\n"))) {
                Verdict::Passed => (&mut passed, "ok", String::new()),
                Verdict::Updated(change) => (&mut updated, "updated", change),
                Verdict::Failed(why) => (&mut failed, "FAILED", why),
            };
        *count += 1;
        emit(format!("{word:7} {}\n{detail}", program.display()))?;
    }
    emit(format!("{strays}\n{passed} passed, {failed} failed, {updated} updated\n"))?;
    tests.coverage.iter().filter(|_| test.coverage).try_for_each(|coverage| emit(coverage.to_string()))?;
    if let Some((path, coverage)) = test.lcov.as_ref().zip(tests.coverage) {
        let written = xl::write_atomically(path, coverage.lcov().as_bytes());
        written.map_err(|error| Error::new(format!("cannot write {}: {error}", path.display())))?;
    }
    Ok(if failed > 0 { FAULT } else { 0 })
}

/// The same for two paths to one program. A link has a snapshot of its own, so only the folder is resolved.
fn identity(path: &Path) -> PathBuf {
    let whole = std::path::absolute(path).unwrap_or(path.into());
    let resolved = whole.parent().and_then(|folder| folder.canonicalize().ok()).zip(whole.file_name());
    resolved.map_or(whole.clone(), |(folder, name)| folder.join(name))
}
