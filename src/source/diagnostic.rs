//! What is wrong and where, as data.

use std::fmt;
use std::ops::Range;

use super::Span;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The program fails, or is sure to if it gets there.
    Error,
    /// The program runs, and probably does not mean what it says.
    Warning,
}

/// A position in a named source.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The name of the file.
    pub file: String,
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
    /// The bytes that it covers in the decoded text.
    pub bytes: Range<usize>,
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}:{}", self.file, self.line, self.column)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub span: Option<Span>,
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    pub help: Vec<String>,
    /// The edit that the help asks for, if it is one that can be made for the user.
    pub fix: Option<Box<(Span, String)>>,
}

/// Help for a diagnostic, with the edit that it asks for.
pub struct Hint(pub String, pub Option<(Span, String)>);

impl Hint {
    pub fn add_to(self, diagnostic: &mut Diagnostic) {
        diagnostic.help.push(self.0);
        diagnostic.fix = self.1.map(Box::new);
    }
}

impl<T: Into<String>> From<T> for Hint {
    fn from(help: T) -> Self {
        Self(help.into(), None)
    }
}

impl Diagnostic {
    pub fn unplaced(message: impl Into<String>) -> Self {
        let (labels, notes, help) = Default::default();
        Self { severity: Severity::Error, message: message.into(), span: None, labels, notes, help, fix: None }
    }

    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self { span: Some(span), ..Self::unplaced(message) }
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(span, message) }
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push((span, text.into()));
        self
    }

    pub fn fix(mut self, span: Span, text: impl Into<String>) -> Self {
        self.fix = Some(Box::new((span, text.into())));
        self
    }

    /// Help that is one edit: the help has `{}` where the new text stands.
    pub fn spelling(self, help: &str, span: Span, text: &str) -> Self {
        self.help(help.replacen("{}", text, 1)).fix(span, text)
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help.push(text.into());
        self
    }
}
