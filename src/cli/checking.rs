//! `xl check` and `xl fmt`, which take any number of files. A fault in one does not keep the others from their turn.

use std::path::{Path, PathBuf};

use serde_json::json;
use xl::{Error, Report, Severity};

use crate::arguments::{Check, Format, ReportFormat};
use crate::folders;
use crate::terminal::{self, FAULT, Status, WRONG_CALL, emit, read};

/// Runs `work` on each file, and on the programs under each folder, and gives the worst status.
fn each(paths: &[PathBuf], mut work: impl FnMut(&Path) -> Status) -> i32 {
    let mut worst = 0;
    for found in paths.iter().map(|path| folders::programs(path)) {
        let faults = found.faults.iter().map(|fault| terminal::wrong_call(fault));
        let statuses = found.files.iter().map(|file| work(file).unwrap_or_else(|error| terminal::report(&error)));
        worst = faults.chain(statuses).fold(worst, i32::max);
    }
    worst
}

fn as_json(report: &Report, file: &Path) -> serde_json::Value {
    let place = report.place();
    json!({
        "severity": if report.severity() == Severity::Error { "error" } else { "warning" },
        "message": report.message(),
        "file": place.map_or(file.to_string_lossy(), |place| place.file.as_str().into()),
        "line": place.map(|place| place.line),
        "column": place.map(|place| place.column),
        "help": report.help(),
    })
}

pub fn check(check: &Check) -> Status {
    let mut found = Vec::new();
    let status = each(&check.files, |file| {
        let reports = terminal::reader(&check.include).check(read(file)?)?;
        match check.format {
            ReportFormat::Text => reports.iter().for_each(terminal::complain_apart),
            ReportFormat::Json => found.extend(reports.iter().map(|report| as_json(report, file))),
        }
        Ok(if reports.iter().any(|report| report.severity() == Severity::Error) { FAULT } else { 0 })
    });
    emit(if check.format == ReportFormat::Json { format!("{:#}\n", json!(found)) } else { String::new() })
        .map(|()| status)
}

pub fn format(format: &Format) -> Status {
    crate::signals::watch();
    Ok(each(&format.files, |file| {
        if folders::refuses_snapshot("format", file) {
            return Ok(WRONG_CALL);
        }
        let (source, mut engine, is_filter) = (read(file)?, terminal::reader(&format.include), file == Path::new("-"));
        let formatted = engine.format(&source);
        terminal::show_warnings(&mut engine);
        if is_filter && !format.check {
            // An editor replaces its buffer with the output, so a text with errors comes back as it was.
            emit(source.encode(formatted.as_deref().unwrap_or(source.text())))?;
        }
        match formatted? {
            formatted if formatted == source.text() => Ok(0),
            _ if format.check => {
                terminal::complain(&format!("{} is not formatted", source.name()));
                Ok(FAULT)
            }
            _ if is_filter => Ok(0),
            formatted => match xl::write_atomically(file, &source.encode(&formatted)) {
                Ok(()) => Ok(0),
                Err(error) => Err(Error::new(format!("cannot write {}: {error}", file.display()))),
            },
        }
    }))
}
