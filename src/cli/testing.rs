//! `xl test`: compares each program with the snapshot beside it.

use std::io;
use std::path::{Path, PathBuf};

use xl::{Error, Source};

use crate::arguments::Test;
use crate::terminal::{self, FAULT, Status, WRONG_CALL, emit};

/// The newest version of the format, which starts every snapshot.
const HEADING: &str = "xl snapshot 1";

enum Verdict {
    Passed,
    Updated,
    Failed(String),
}

/// The programs at or under `path`, in order, but for those in hidden folders and behind links to folders.
pub fn programs(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.metadata()?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    for entry in std::fs::read_dir(path)? {
        let (entry, is_here) = (entry?, path == Path::new("."));
        let path = if is_here { entry.file_name().into() } else { entry.path() };
        if entry.file_name().to_string_lossy().starts_with('.') {
            continue;
        } else if entry.file_type()?.is_dir() {
            found.extend(programs(&path)?);
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xl")) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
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

/// Undoes what an editor or a checkout may have done to line ends and white space. No snapshot is written with a tab or
/// a no-break space.
fn normalised(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ").replace('\t', "    ");
    let lines = || text.trim_end().lines().map(|line| line.trim_end_matches(' ')).skip_while(|line| line.is_empty());
    let margin = lines().next().map_or("", |first| &first[..first.len() - first.trim_start_matches(' ').len()]);
    lines().map(|line| format!("{}\n", line.strip_prefix(margin).unwrap_or(line))).collect()
}

fn diff(kept: &str, current: &str) -> String {
    let changes = similar::TextDiff::configure().timeout(std::time::Duration::from_secs(2)).diff_lines(kept, current);
    let lines = changes.unified_diff().header("snapshot", "this run").to_string();
    let paint = |line: &str| match line.chars().next().filter(|_| terminal::has_colour(&io::stdout())) {
        Some('-') => format!("\x1b[31m{line}\x1b[0m\n"),
        Some('+') => format!("\x1b[32m{line}\x1b[0m\n"),
        Some('@') => format!("\x1b[36m{line}\x1b[0m\n"),
        _ => format!("{line}\n"),
    };
    lines.lines().map(paint).collect()
}

fn compare(test: &Test, program: &Path) -> Result<Verdict, Error> {
    let (mut engine, path) = (test.settings.engine(), program.with_extension("snap"));
    let current = engine.snapshot(Source::read(program)?);
    terminal::show_warnings(&mut engine);
    engine.close_files()?;
    let (current, kept) = (current?, path.exists().then(|| Source::read(&path)).transpose()?);
    kept.iter().filter_map(Source::warning).for_each(|warning| terminal::complain(&warning));
    let kept = kept.map(|kept| normalised(kept.text()));
    Ok(match kept {
        Some(kept) if kept == normalised(&current) => Verdict::Passed,
        Some(kept) if kept.lines().next().is_some_and(|first| first != HEADING) => {
            Verdict::Failed(format!("{} does not start with `{HEADING}`, so it is left as it is\n", path.display()))
        }
        _ if test.update => match xl::write_atomically(&path, current.as_bytes()) {
            Ok(()) => Verdict::Updated,
            Err(error) => Verdict::Failed(format!("cannot write {}: {error}\n", path.display())),
        },
        Some(kept) => Verdict::Failed(diff(&kept, &current)),
        None => Verdict::Failed(format!("there is no snapshot {}; --update writes it\n", path.display())),
    })
}

pub fn test(test: &Test) -> Status {
    if refuses_snapshot("test", &test.path) {
        return Ok(WRONG_CALL);
    }
    crate::signals::watch();
    let is_chosen = |path: &PathBuf| test.filter.as_ref().is_none_or(|part| path.to_string_lossy().contains(part));
    let found = programs(&test.path).map(|all| all.into_iter().filter(is_chosen).collect::<Vec<_>>());
    let programs = match found {
        Ok(programs) if !programs.is_empty() => programs,
        other => {
            let cause = other.err().map_or("no .xl file is chosen".into(), |error| error.to_string());
            terminal::complain(&Error::new(format!("cannot test {}: {cause}", test.path.display())));
            return Ok(WRONG_CALL);
        }
    };
    let (mut passed, mut updated, mut failed) = (0, 0, 0);
    for program in &programs {
        let (count, word, detail) =
            match compare(test, program).unwrap_or_else(|error| Verdict::Failed(format!("{error}\n"))) {
                Verdict::Passed => (&mut passed, "ok", String::new()),
                Verdict::Updated => (&mut updated, "updated", String::new()),
                Verdict::Failed(why) => (&mut failed, "FAILED", why),
            };
        *count += 1;
        emit(format!("{word:7} {}\n{detail}", program.display()))?;
    }
    emit(format!("\n{passed} passed, {failed} failed, {updated} updated\n"))?;
    Ok(if failed > 0 { FAULT } else { 0 })
}
