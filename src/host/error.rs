//! The one error type.

use std::fmt;

use crate::context::Declarations;
use crate::runtime::{hint, list_in_square_brackets};
use crate::source::{Diagnostic, Place, Report, Sources};
use crate::value::{Cause, Failure, Stop};

/// Why a call failed. `Display` gives the whole diagnostic, with its source lines, and `{:#}` adds colour.
///
/// ```
/// let error = xl::Engine::new().eval::<i64>("1 + 6 / 0").unwrap_err();
/// assert_eq!(error.message(), "division by zero");
/// assert_eq!(error.place().map(|place| (place.line, place.column)), Some((1, 5)));
/// ```
#[derive(Clone)]
pub struct Error(Box<(ErrorKind, Vec<Report>)>);

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program has a fault.
    Program,
    /// The program broke a limit, or was interrupted.
    Limit,
    /// The program called `exit` with that status.
    Exit(i32),
    /// A file cannot be read as text.
    Unreadable,
    /// The host asked for what cannot be done, such as a function that does not exist.
    Request,
}

/// More errors than this are counted, and not shown.
const MOST_SHOWN: usize = 20;

impl Error {
    /// An error of the host's own, for a host function to return.
    pub fn new(message: impl fmt::Display) -> Self {
        Self::plain(ErrorKind::Program, message)
    }

    pub(crate) fn plain(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self::found(kind, &[Diagnostic::unplaced(message.to_string())], &Sources::default())
    }

    pub(crate) fn request(message: impl fmt::Display) -> Self {
        Self::plain(ErrorKind::Request, message)
    }

    pub(crate) fn found(kind: ErrorKind, errors: &[Diagnostic], sources: &Sources) -> Self {
        let more = errors.len().saturating_sub(MOST_SHOWN);
        let rest = (more > 0).then(|| Diagnostic::unplaced(format!("and {more} more errors")));
        Self(Box::new((
            kind,
            errors.iter().take(MOST_SHOWN).chain(&rest).map(|one| Report::new(one, sources)).collect(),
        )))
    }

    #[cold]
    pub(crate) fn stopped(stop: &Stop, tables: &Declarations) -> Self {
        let sources = &tables.sources;
        match &*stop.0 {
            Cause::Failure(failure) => Self::found(ErrorKind::Program, &[explained(failure, tables)], sources),
            Cause::Limit(failure) => Self::found(ErrorKind::Limit, &[explained(failure, tables)], sources),
            Cause::Exit(status) => {
                Self::plain(ErrorKind::Exit(*status), format!("the program exits with status {status}"))
            }
            Cause::Leave(..) => Self::new("`break`, `continue` or `return` leaves this call"),
        }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        self.reports()[0].message()
    }

    /// Where it is wrong.
    pub fn place(&self) -> Option<&Place> {
        self.reports()[0].place()
    }

    /// Each fault that was found. There is at least one.
    pub fn reports(&self) -> &[Report] {
        &self.0.1
    }
}

fn explained(failure: &Failure, tables: &Declarations) -> Diagnostic {
    let (mut diagnostic, sources) = (failure.diagnostic.clone(), &tables.sources);
    let hints = failure.unmatched.iter().filter_map(|(form, scope, has_tuple)| hint(tables, form, *scope, *has_tuple));
    hints.for_each(|hint| hint.add_to(&mut diagnostic));
    if let Some(list) = diagnostic
        .span
        .filter(|_| diagnostic.message.ends_with(crate::value::NO_LIST))
        .and_then(|span| list_in_square_brackets(tables, span))
    {
        diagnostic.help = vec![list];
    }
    for (index, &call) in failure.calls.iter().enumerate() {
        if index == Failure::INNER_CALLS && failure.omitted_calls > 0 {
            diagnostic.notes.push(format!("… {} more calls …", failure.omitted_calls));
        }
        let form: String = sources.text(call).chars().take_while(|c| !matches!(c, '\r' | '\n')).take(60).collect();
        diagnostic.notes.push(format!("in `{form}`, called at {}", sources.place(call)));
    }
    diagnostic
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (index, report) in self.reports().iter().enumerate() {
            out.write_str(if index > 0 { "\n\n" } else { "" })?;
            fmt::Display::fmt(report, out)?;
        }
        Ok(())
    }
}

/// The same as `Display`, so that `main` and `unwrap` show a diagnostic that can be read.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{self}")
    }
}

impl std::error::Error for Error {}
