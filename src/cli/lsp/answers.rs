//! The answers to an editor's requests.

use std::path::PathBuf;

use serde_json::{Value as Json, json};
use xl::{Definition, Severity, TokenKind};

use super::positions::Text;
use super::{Document, Server};

const TOKEN_TYPES: [(TokenKind, &str); 9] = [
    (TokenKind::Comment, "comment"),
    (TokenKind::Keyword, "keyword"),
    (TokenKind::Number, "number"),
    (TokenKind::Text, "string"),
    (TokenKind::Operator, "operator"),
    (TokenKind::Rule, "function"),
    (TokenKind::Parameter, "parameter"),
    (TokenKind::Variable, "variable"),
    (TokenKind::Type, "type"),
];

pub fn capabilities() -> Json {
    const INCREMENTAL: u8 = 2;
    let legend = json!({ "tokenTypes": TOKEN_TYPES.map(|(_, name)| name), "tokenModifiers": [] });
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": { "openClose": true, "change": INCREMENTAL, "save": true },
        "definitionProvider": true,
        "hoverProvider": true,
        "referencesProvider": true,
        "completionProvider": {},
        "documentSymbolProvider": true,
        "documentFormattingProvider": true,
        "semanticTokensProvider": { "legend": legend, "full": true },
    })
}

/// The protocol's numbers for a kind: as a symbol, and as a completion.
fn numbers(kind: TokenKind) -> (u8, u8) {
    match kind {
        TokenKind::Rule => (12, 3),
        TokenKind::Type => (9, 4),
        _ => (13, 6),
    }
}

fn hover(definitions: &[Definition]) -> Json {
    let paragraph = |run: &[Definition]| {
        let patterns: Vec<&str> = run.iter().map(|one| one.text.as_str()).collect();
        format!("```xl\n{}\n```\n{}", patterns.join("\n"), run[0].comment)
    };
    let paragraphs: Vec<String> = definitions
        .chunk_by(|one, next| one.comment == next.comment || next.comment.is_empty())
        .map(paragraph)
        .collect();
    if paragraphs.is_empty() {
        Json::Null
    } else {
        json!({ "contents": { "kind": "markdown", "value": paragraphs.join("\n\n") } })
    }
}

impl Document {
    pub(super) fn diagnostics(&self) -> Json {
        let diagnostic = |report: &xl::Report| {
            // A fault in a module shows at the top of the file that uses it.
            let (own, elsewhere) = (
                report.place().filter(|place| place.file == self.source.name()),
                report.place().map(|place| format!("{place}: ")),
            );
            let lines: Vec<&str> =
                std::iter::once(report.message()).chain(report.help().iter().map(String::as_str)).collect();
            json!({
                "range": self.text.range(&own.map_or(0..0, |place| place.bytes.clone())),
                "severity": if report.severity() == Severity::Error { 1 } else { 2 },
                "source": "xl",
                "message": elsewhere.filter(|_| own.is_none()).unwrap_or_default() + &lines.join("\n"),
            })
        };
        self.outline.reports().iter().map(diagnostic).collect()
    }

    fn semantic_tokens(&self) -> Json {
        let (mut data, mut last) = (Vec::new(), (0, 0));
        for (range, kind) in self.outline.tokens() {
            let (Some(number), mut start) = (TOKEN_TYPES.iter().position(|(own, _)| *own == kind), range.start) else {
                continue;
            };
            // A token of several lines is one for each.
            for part in self.source.text()[range].split(['\n', '\r']) {
                let (line, column) = self.text.line_and_column(start);
                if !part.is_empty() {
                    data.extend([
                        line - last.0,
                        if line == last.0 { column - last.1 } else { column },
                        part.encode_utf16().count(),
                        number,
                        0,
                    ]);
                    last = (line, column);
                }
                start += part.len() + 1;
            }
        }
        json!({ "data": data })
    }

    fn symbols(&self) -> Json {
        let symbol = |one: Definition| {
            let (whole, name) = (self.text.range(&one.whole), self.text.range(&one.place.bytes));
            json!({ "name": one.text, "kind": numbers(one.kind).0, "range": whole, "selectionRange": name })
        };
        self.outline.symbols().into_iter().map(symbol).collect()
    }

    fn completions(&self, offset: usize) -> Json {
        let item = |(label, Definition { kind, text, comment, .. }): (String, Definition)| json!({ "label": label, "kind": numbers(kind).1, "detail": text, "documentation": comment });
        self.outline.completions(offset).into_iter().map(item).collect()
    }

    fn formatting(&self, include: &[PathBuf]) -> Json {
        let formatted =
            crate::terminal::reader(include).format(&self.source).ok().filter(|text| text != self.source.text());
        formatted
            .into_iter()
            .map(|text| json!({ "range": self.text.range(&(0..self.source.text().len())), "newText": text }))
            .collect()
    }
}

impl Server {
    /// `None` if it does not offer that method.
    pub(super) fn answer(&mut self, method: &str, params: &Json) -> Option<Json> {
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
        let Some(document) = self.documents.get(uri) else {
            return method.starts_with("textDocument/").then_some(Json::Null);
        };
        let offset = document.text.offset(&params["position"]);
        Some(match method {
            "textDocument/definition" => document
                .outline
                .definitions(offset)
                .iter()
                .filter_map(|one| location(document, uri, one, &mut self.library))
                .collect(),
            "textDocument/hover" => hover(&document.outline.definitions(offset)),
            "textDocument/references" => {
                self.references(document, offset, params["context"]["includeDeclaration"] != false)
            }
            "textDocument/completion" => document.completions(offset),
            "textDocument/documentSymbol" => document.symbols(),
            "textDocument/semanticTokens/full" => document.semantic_tokens(),
            "textDocument/formatting" => document.formatting(&self.include),
            _ => return None,
        })
    }

    /// Looks in every open document.
    fn references(&self, asking: &Document, offset: usize, with_declarations: bool) -> Json {
        let (wanted, mut found) = (asking.outline.definitions(offset), Vec::new());
        for (uri, document) in &self.documents {
            let words =
                document.outline.references(&wanted).into_iter().filter(|(_, declares)| with_declarations || !declares);
            found.extend(words.map(|(bytes, _)| (uri, bytes.start, document.text.range(&bytes))));
        }
        found.sort_by_key(|(uri, start, _)| (*uri, *start));
        found.into_iter().map(|(uri, _, range)| json!({ "uri": uri, "range": range })).collect()
    }
}

fn location(
    document: &Document,
    uri: &str,
    definition: &Definition,
    library: &mut Option<tempfile::TempDir>,
) -> Option<Json> {
    let place = &definition.place;
    if place.file == document.source.name() {
        return Some(json!({ "uri": uri, "range": document.text.range(&place.bytes) }));
    }
    let (text, mut path) = (document.outline.text_of(&place.file)?, PathBuf::from(&place.file));
    if definition.is_library {
        let folder = library.take().or_else(|| tempfile::tempdir().ok())?;
        path = library.insert(folder).path().join(path.file_name()?);
        std::fs::write(&path, &text).ok()?;
    }
    let uri = url::Url::from_file_path(std::path::absolute(path).ok()?).ok()?;
    Some(json!({ "uri": uri.as_str(), "range": Text::new(text).range(&place.bytes) }))
}
