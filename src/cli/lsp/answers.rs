//! The answers to an editor's requests.

use std::path::PathBuf;

use lsp_server::ErrorCode;
use serde_json::{Value as Json, json};
use xl::{Definition, Report, Severity, TokenKind};

use super::Refusal;
use super::workspace::{Document, Workspace};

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
        "renameProvider": { "prepareProvider": true },
        "completionProvider": { "triggerCharacters": ["."] },
        "signatureHelpProvider": { "triggerCharacters": ["(", ","] },
        "codeActionProvider": { "codeActionKinds": ["quickfix"] },
        "workspaceSymbolProvider": true,
        "documentSymbolProvider": true,
        "documentFormattingProvider": true,
        "semanticTokensProvider": { "legend": legend, "full": true },
    })
}

/// The protocol's numbers for a kind: as a symbol, and as a completion.
pub fn numbers(kind: TokenKind) -> (u8, u8) {
    match kind {
        TokenKind::Rule => (12, 3),
        TokenKind::Type => (9, 4),
        TokenKind::Keyword => (13, 14),
        TokenKind::Name => (2, 9),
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

/// Where each parameter stands in a prefix pattern, in UTF-16 units.
fn parameters(pattern: &str) -> Vec<[usize; 2]> {
    let pattern = pattern.split(" when ").next().unwrap_or(pattern);
    let head = pattern.strip_prefix("to ").map_or(0, |_| 3);
    let Some(mut start) = pattern[head..].find([' ', '(']).map(|at| head + at + 1) else { return Vec::new() };
    let (mut found, mut depth, units) = (Vec::new(), 0, |at: usize| pattern[..at].encode_utf16().count());
    for (at, sign) in pattern
        .char_indices()
        .skip_while({
            let first = start;
            move |(at, _)| *at < first
        })
        .chain([(pattern.len(), ')')])
    {
        depth += i32::from("([{".contains(sign)) - i32::from(")]}".contains(sign));
        if depth < 0 || (depth == 0 && sign == ',') {
            found.push([units(at - pattern[start..at].trim_start().len()), units(at)]);
            start = at + 1;
        }
        if depth < 0 {
            break;
        }
    }
    found
}

impl Document {
    fn diagnostic(&self, report: &Report) -> Json {
        // A fault in a module shows at the top of the file that uses it.
        let own = report.place().filter(|place| place.file == self.source.name());
        let elsewhere = report.place().filter(|_| own.is_none()).map(|place| format!("{place}: "));
        let lines: Vec<&str> =
            std::iter::once(report.message()).chain(report.help().iter().map(String::as_str)).collect();
        json!({
            "range": self.text.range(&own.map_or(0..0, |place| place.bytes.clone())),
            "severity": if report.severity() == Severity::Error { 1 } else { 2 },
            "source": "xl",
            "message": elsewhere.unwrap_or_default() + &lines.join("\n"),
        })
    }

    pub(super) fn diagnostics(&self) -> Json {
        self.outline.reports().iter().map(|report| self.diagnostic(report)).collect()
    }

    /// The quick fixes for the findings on those lines.
    fn fixes(&self, range: &Json) -> Json {
        let lines = |range: &Json| ["start", "end"].map(|side| range[side]["line"].as_u64().unwrap_or(0));
        let action = |report: &Report| {
            let (place, text) = report.fix().filter(|(place, _)| place.file == self.source.name())?;
            let diagnostic = self.diagnostic(report);
            let ([first, last], [own_first, own_last]) = (lines(range), lines(&diagnostic["range"]));
            let title = match (self.source.text()[place.bytes.clone()].trim(), text.trim()) {
                ("", new) => format!("Add `{new}`"),
                (old, "") => format!("Remove `{old}`"),
                (_, new) => format!("Write `{new}`"),
            };
            let edit =
                json!({ "changes": { &self.uri: [{ "range": self.text.range(&place.bytes), "newText": text }] } });
            let action = json!({ "title": title, "kind": "quickfix", "isPreferred": true, "diagnostics": [diagnostic], "edit": edit });
            (own_first <= last && first <= own_last).then_some(action)
        };
        self.outline.reports().iter().filter_map(action).collect()
    }

    fn signatures(&self, offset: usize) -> Json {
        let Some((rules, argument)) = self.outline.call_at(offset) else { return Json::Null };
        let all: Vec<_> = rules.iter().map(|rule| parameters(&rule.text)).collect();
        let active = all.iter().position(|own| own.len() > argument).unwrap_or(0);
        let signature = |(rule, own): (&Definition, &Vec<[usize; 2]>)| {
            let own: Json = own.iter().map(|label| json!({ "label": label })).collect();
            json!({ "label": rule.text, "documentation": rule.comment, "parameters": own })
        };
        let signatures: Json = rules.iter().zip(&all).map(signature).collect();
        json!({ "signatures": signatures, "activeSignature": active, "activeParameter": argument })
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

impl Workspace {
    pub(super) fn answer(&mut self, method: &str, params: &Json) -> Result<Json, Refusal> {
        let refused = |why: String| (ErrorCode::RequestFailed, why);
        let unknown = || Err((ErrorCode::MethodNotFound, format!("xl does not offer {method}")));
        let Some(request) = method.strip_prefix("textDocument/") else {
            let query = params["query"].as_str().unwrap_or_default();
            return if method == "workspace/symbol" { Ok(self.symbols(query)) } else { unknown() };
        };
        let Some(document) = &self.document(params["textDocument"]["uri"].as_str().unwrap_or_default()) else {
            return Ok(Json::Null);
        };
        let offset = document.text.offset(&params["position"]);
        Ok(match request {
            "definition" => {
                document.outline.definitions(offset).iter().filter_map(|one| self.location(document, one)).collect()
            }
            "hover" => hover(&document.outline.definitions(offset)),
            "references" => self.references(document, offset, params["context"]["includeDeclaration"] != false),
            "prepareRename" => document.text.range(&document.renamable(offset).map_err(refused)?.0),
            "rename" => {
                self.rename(document, offset, params["newName"].as_str().unwrap_or_default()).map_err(refused)?
            }
            "completion" => {
                // With a word there, a rule or a loop that is being typed is whole, and its names are in sight.
                let (before, after) = document.source.text().split_at(offset);
                let is_bare = before.ends_with([' ', '\t']) && !after.starts_with(char::is_alphanumeric);
                let whole =
                    is_bare.then(|| self.analyse(&document.uri, &format!("{before}nil {after}"), &[])).flatten();
                whole.as_ref().unwrap_or(document).completions(offset)
            }
            "signatureHelp" => document.signatures(offset),
            "codeAction" if self.is_library(&document.uri) => json!([]),
            "codeAction" => document.fixes(&params["range"]),
            "documentSymbol" => document.symbols(),
            "semanticTokens/full" => document.semantic_tokens(),
            "formatting" => document.formatting(&self.include),
            _ => return unknown(),
        })
    }
}
