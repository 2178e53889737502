//! A program's text, and where it came from.

use std::path::{Path, PathBuf};

use super::{Error, ErrorKind};
use crate::context::Declarations;
use crate::source::{Decoded, Report, SourceId, Sources, decode};

/// XL text with the name that diagnostics give it. A `&str` converts to one, named `<text>`.
///
/// ```
/// let source = xl::Source::new("rules.xl", "1 / 0");
/// let error = xl::Engine::new().eval::<i64>(source).unwrap_err();
/// assert_eq!(error.place().unwrap().to_string(), "rules.xl:1:1");
/// ```
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    decoded: Decoded,
    pub(crate) path: Option<PathBuf>,
}

impl Source {
    /// Text that comes from no file.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), decoded: Decoded::of_text(text.into()), path: None }
    }

    /// Reads a file in UTF-8, UTF-16 or Windows-1252.
    ///
    /// # Errors
    /// If it cannot be read, or is no text.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let decoded = crate::context::read(path).map_err(|cause| Error::plain(ErrorKind::Unreadable, cause))?;
        Ok(Self { name: path.to_string_lossy().into(), decoded, path: Some(path.to_owned()) })
    }

    /// Decodes bytes as [`Source::read`] does.
    ///
    /// # Errors
    /// If they are no text.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Error> {
        let name = name.into();
        let decoded = decode(bytes)
            .map_err(|cause| Error::plain(ErrorKind::Unreadable, format!("cannot read {name}: {cause}")))?;
        Ok(Self { name, decoded, path: None })
    }

    /// Makes it stand at `path`, beside which its modules and its syntax file are found.
    #[must_use]
    pub fn at(self, path: impl Into<PathBuf>) -> Self {
        Self { path: Some(path.into()), ..self }
    }

    /// The name that diagnostics give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text.
    pub fn text(&self) -> &str {
        &self.decoded.text
    }

    /// The warning that it was read as Windows-1252, if so. An engine gives that itself for what it reads.
    ///
    /// ```
    /// assert!(xl::Source::decode("old.xl", b"caf\xE9")?.warning().is_some());
    /// # Ok::<(), xl::Error>(())
    /// ```
    pub fn warning(&self) -> Option<Report> {
        self.decoded.warning(&self.name).map(|warning| Report::new(&warning, &Sources::default()))
    }

    /// Encodes `text` in the way that this source was saved.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        self.decoded.encode(text)
    }

    pub(crate) fn add_to(&self, tables: &mut Declarations) -> SourceId {
        tables.add_decoded(&self.name, &self.decoded)
    }
}

impl From<&str> for Source {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&String> for Source {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

impl From<String> for Source {
    fn from(text: String) -> Self {
        Self::new("<text>", text)
    }
}

impl From<&Source> for Source {
    fn from(source: &Source) -> Self {
        source.clone()
    }
}
