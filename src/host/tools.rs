//! What can be done with a source without running it.

use super::{Engine, Error, ErrorKind, Source};
use crate::explore::tree_json;
use crate::fmt::layout;
use crate::source::{Diagnostic, Span};
use crate::syntax::{Parse, Table};
use crate::tree::lower;

/// How [`Engine::parse`] shows a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TreeFormat {
    /// One node a line.
    Tree,
    /// Nested JSON arrays.
    Json,
    /// The text, rebuilt from the lossless tree.
    Source,
    /// The lossless tree, with its spaces and comments.
    Cst,
}

impl Engine {
    /// Shows a source's tree. Any text has one, so the syntax errors come beside it.
    ///
    /// ```
    /// let (tree, errors) = xl::Engine::new().parse("-X", xl::TreeFormat::Json)?;
    /// assert_eq!(tree, "[\"prefix\",[\"name\",\"-\"],[\"name\",\"X\"]]\n");
    /// assert!(errors.is_none());
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the engine is running.
    pub fn parse(&mut self, source: impl Into<Source>, format: TreeFormat) -> Result<(String, Option<Error>), Error> {
        let (source, tables) = (source.into(), &mut self.shared.runtime()?.tables);
        let id = source.add_to(tables);
        let parse = tables.parse(id, source.path.as_deref());
        let shown = match format {
            TreeFormat::Source => parse.cst.text(),
            TreeFormat::Cst => parse.cst.outline(),
            TreeFormat::Tree => lower(&parse, id, None).outline(),
            TreeFormat::Json => {
                let mut json = String::new();
                tree_json(&lower(&parse, id, None), &mut json);
                json + "\n"
            }
        };
        Ok((
            shown,
            (!parse.errors.is_empty()).then(|| Error::found(ErrorKind::Program, &parse.errors, &tables.sources)),
        ))
    }

    /// The source laid out as `xl fmt` does it. Its tree stays the same.
    ///
    /// ```
    /// assert_eq!(xl::Engine::new().format("area  R   is pi*R^2")?, "area R is pi * R^2\n");
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it has a syntax error.
    pub fn format(&mut self, source: impl Into<Source>) -> Result<String, Error> {
        /// A change of layout can open the way to another, as when it lines two rules up.
        const MOST_PASSES: usize = 4;
        let (source, tables) = (source.into(), &mut self.shared.runtime()?.tables);
        let id = source.add_to(tables);
        let (mut text, mut parse) = (source.text().to_owned(), tables.parse(id, source.path.as_deref()));
        if !parse.errors.is_empty() {
            return Err(Error::found(ErrorKind::Program, &parse.errors, &tables.sources));
        }
        let shape = |parse: &Parse| {
            let mut json = String::new();
            tree_json(&lower(parse, id, None), &mut json);
            (json, parse.errors.len())
        };
        let original = shape(&parse);
        for _ in 0..MOST_PASSES {
            let mut read_back = |laid_out: String| {
                let id = tables.sources.add(source.name(), &laid_out, false);
                Some((tables.parse(id, source.path.as_deref()), laid_out)).filter(|(parse, _)| shape(parse) == original)
            };
            let mut layouts = [true, false]
                .into_iter()
                .map(|spaces| layout(&text, &parse.tokens, spaces))
                .take_while(|laid_out| *laid_out != text);
            let Some(next) = layouts.find_map(&mut read_back) else { break };
            (parse, text) = next;
        }
        Ok(text)
    }

    /// Replaces the operator table for what is read from now on.
    ///
    /// ```
    /// let mut engine = xl::Engine::new();
    /// engine.set_syntax("INFIX\n    11 NEWLINE\n    100 STATEMENT\n    200 DEFAULT\n    300 *\n    310 +")?;
    /// assert_eq!(engine.eval::<i64>("2 * 3 + 4")?, 14);
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the table is malformed.
    pub fn set_syntax(&mut self, table: impl Into<Source>) -> Result<(), Error> {
        let (source, tables, mut table) = (table.into(), &mut self.shared.runtime()?.tables, Table::empty());
        let id = source.add_to(tables);
        table.extend(source.text()).map_err(|(range, message)| {
            Error::found(ErrorKind::Program, &[Diagnostic::error(Span::new(id, range), message)], &tables.sources)
        })?;
        tables.table = table;
        Ok(())
    }
}
