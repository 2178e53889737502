//! The requests that go beyond one file: definitions, references, renaming, and the workspace's symbols.

use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use serde_json::{Value as Json, json};
use xl::{Definition, Severity, TokenKind};

use super::answers::numbers;
use super::positions::Text;
use super::workspace::{Document, Workspace, canonical};

/// The names that the language itself looks for.
const RESERVED: [&str; 5] = ["result", "caught", "main", "entry", "applicationstart"];

/// A file, and the words in it that a rename changes.
type Renamed = (Rc<Document>, Vec<Range<usize>>);

impl Document {
    /// The names, and the operators that are words.
    fn words(&self) -> Vec<Range<usize>> {
        let is_prose = |kind| matches!(kind, TokenKind::Comment | TokenKind::Text | TokenKind::Number);
        let tokens = self.outline.tokens().into_iter().filter(|(_, kind)| !is_prose(*kind)).map(|(range, _)| range);
        tokens.filter(|range| self.spelling(range).starts_with(char::is_alphabetic)).collect()
    }

    fn spelling(&self, range: &Range<usize>) -> &str {
        &self.source.text()[range.clone()]
    }

    fn token_at(&self, offset: usize) -> Option<Range<usize>> {
        self.outline
            .tokens()
            .into_iter()
            .map(|(range, _)| range)
            .rfind(|range| (range.start..=range.end).contains(&offset))
    }

    /// The word at that position and what it stands for, if that can have another name.
    pub(super) fn renamable(&self, offset: usize) -> Result<(Range<usize>, Vec<Definition>), String> {
        let word = self.words().into_iter().find(|word| (word.start..=word.end).contains(&offset));
        let word = word.ok_or("only a name can be renamed")?;
        let (found, spelling) = (self.outline.definitions(word.start), self.spelling(&word));
        match found.iter().find(|one| one.is_library || one.kind == TokenKind::Name) {
            Some(one) if one.is_library => Err(format!("`{spelling}` is the library's too, so it cannot be renamed")),
            Some(_) => Err(format!("`{spelling}` is a module, which has the name of its file")),
            None if found.is_empty() => Err(format!("it is not known what `{spelling}` stands for here")),
            None => Ok((word, found)),
        }
    }

    /// A word with that spelling which only a run could resolve, and which may stand for a definition of `home`.
    fn doubtful(&self, spelling: &str, meant: &Definition, home: &Document) -> Option<Range<usize>> {
        let (text, is_home) = (self.source.text(), self.uri == home.uri);
        let owner = home.outline.symbols().into_iter().find(|one| one.whole.contains(&meant.place.bytes.start));
        let may_mean_it = |word: &Range<usize>| match &owner {
            Some(owner) if meant.kind == TokenKind::Parameter && owner.kind != TokenKind::Type => {
                let (before, after) = (&text[..word.start], text[word.end..].trim_start());
                let is_named_argument = after.starts_with("=>") && owner.text.contains("otherwise");
                let is_field = before.ends_with('.') && !before.ends_with("super.") && !before.ends_with("context.");
                // A block after `with` gives the parameter its type.
                let is_typed = after.starts_with(':') && word.start < owner.whole.start;
                is_named_argument || (is_home && (is_typed || (owner.whole.contains(&word.start) && !is_field)))
            }
            _ => true,
        };
        let alike = self.words().into_iter().filter(|word| canonical(self.spelling(word)) == canonical(spelling));
        alike.filter(may_mean_it).find(|word| self.outline.definitions(word.start).is_empty())
    }

    /// For each word with one of those spellings, by its number, where its definitions are. A rename changes none.
    fn meanings(&self, spellings: [&str; 2]) -> Vec<(usize, Vec<(String, usize)>)> {
        let (words, spellings) = (self.words(), spellings.map(canonical));
        let place = |one: Definition| match one.place.file == self.source.name() {
            true => (String::new(), words.partition_point(|word| word.start < one.place.bytes.start)),
            false => (one.place.file, one.place.line),
        };
        let chosen = words.iter().enumerate().filter(|(_, word)| spellings.contains(&canonical(self.spelling(word))));
        chosen.map(|(at, word)| (at, self.outline.definitions(word.start).into_iter().map(place).collect())).collect()
    }
}

impl Workspace {
    pub(super) fn location(&mut self, document: &Document, definition: &Definition) -> Option<Json> {
        let place = &definition.place;
        if place.file == document.source.name() {
            return Some(json!({ "uri": document.uri, "range": document.text.range(&place.bytes) }));
        }
        let text = document.outline.text_of(&place.file)?;
        let path =
            if definition.is_library { self.library_file(&place.file, &text)? } else { PathBuf::from(&place.file) };
        Some(json!({ "uri": self.uri_of(&path)?, "range": Text::new(text).range(&place.bytes) }))
    }

    pub(super) fn references(&mut self, asking: &Document, offset: usize, with_declarations: bool) -> Json {
        let (wanted, mut found) = (asking.outline.definitions(offset), Vec::new());
        let Some(token) = asking.token_at(offset).filter(|_| !wanted.is_empty()) else { return json!([]) };
        let word = asking.words().into_iter().find(|word| (word.start..=word.end).contains(&offset)).unwrap_or(token);
        for document in self.documents_with(asking.spelling(&word)) {
            let words = document.outline.references(&wanted).into_iter();
            let words = words.filter(|(_, declares)| with_declarations || !declares);
            found.extend(words.map(|(bytes, _)| json!({ "uri": document.uri, "range": document.text.range(&bytes) })));
        }
        found.into()
    }

    pub(super) fn symbols(&mut self, query: &str) -> Json {
        let mut found = Vec::new();
        for document in self.documents_with(query) {
            let symbols =
                document.outline.symbols().into_iter().filter(|one| canonical(&one.text).contains(&canonical(query)));
            found.extend(symbols.map(|one| {
                let location = json!({ "uri": document.uri, "range": document.text.range(&one.place.bytes) });
                json!({ "name": one.text, "kind": numbers(one.kind).0, "location": location })
            }));
        }
        found.into()
    }

    /// The words that have to change together: rules that one call can reach keep one name.
    fn occurrences(&mut self, spelling: &str, mut wanted: Vec<Definition>) -> Result<Vec<Renamed>, String> {
        let documents = self.documents_with(spelling);
        loop {
            let (known, mut renamed) = (wanted.len(), Vec::new());
            for document in &documents {
                let words = document.outline.references(&wanted).into_iter().map(|(word, _)| word);
                let words: Vec<_> =
                    words.filter(|word| canonical(document.spelling(word)) == canonical(spelling)).collect();
                // The rules of a file with one head are one function, even if no call can reach them all.
                let is_rule =
                    |one: &Definition| one.kind == TokenKind::Rule && one.place.file == document.source.name();
                let symbols = document.outline.symbols();
                let is_top =
                    symbols.iter().any(|symbol| is_rule(symbol) && wanted.iter().any(|one| one.place == symbol.place));
                let has_head = |one: &&Definition| {
                    is_top
                        && is_rule(one)
                        && one.text.split([' ', '(']).next().map(canonical) == Some(canonical(spelling))
                };
                let reached = words.iter().flat_map(|word| document.outline.definitions(word.start));
                for one in reached.chain(symbols.iter().filter(has_head).cloned()).collect::<Vec<_>>() {
                    if one.is_library {
                        return Err(format!("`{spelling}` is the library's too, so it cannot be renamed"));
                    }
                    wanted.extend(wanted.iter().all(|other| other.place != one.place).then_some(one));
                }
                renamed.extend((!words.is_empty()).then(|| (document.clone(), words)));
            }
            if wanted.len() == known {
                return Ok(renamed);
            }
        }
    }

    /// The edits, unless they could change what the program means.
    pub(super) fn rename(&mut self, asking: &Document, offset: usize, new: &str) -> Result<Json, String> {
        let (word, wanted) = asking.renamable(offset)?;
        let (old, meant) = (asking.spelling(&word), wanted[0].clone());
        if !new.starts_with(char::is_alphabetic) || !new.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(format!("`{new}` is not a name"));
        }
        if let Some(name) = [old, new].into_iter().find(|name| RESERVED.contains(&&*canonical(name))) {
            return Err(format!("`{name}` has a meaning of its own in the language"));
        }
        // A rule with one of the library's names may change what the library does.
        let is_library = |(word, one): &(String, Definition)| one.is_library && canonical(word) == canonical(new);
        if matches!(meant.kind, TokenKind::Rule | TokenKind::Type)
            && asking.outline.completions(0).iter().any(is_library)
        {
            return Err(format!("`{new}` is a name of the library's"));
        }
        let renamed = self.occurrences(old, wanted)?;
        let Some((home, _)) = renamed.iter().find(|(document, _)| document.source.name() == meant.place.file) else {
            return Err(format!("`{old}` is declared in {}, which is outside the workspace", meant.place.file));
        };
        let sees_it = |document: &Rc<Document>| {
            document.uri == home.uri || document.outline.dependencies().contains(&PathBuf::from(&meant.place.file))
        };
        for document in self.documents_with(old).into_iter().filter(sees_it) {
            if let Some(word) = document.doubtful(old, &meant, home) {
                let (name, line) = (document.source.name(), document.text.line_and_column(word.start).0 + 1);
                return Err(format!("only a run can tell whether `{old}` at {name}:{line} is the same"));
            }
        }
        let new_text = |(document, words): &Renamed| {
            let mut text = document.source.text().to_owned();
            words.iter().rev().for_each(|word| text.replace_range(word.clone(), new));
            text
        };
        let edited: Vec<_> = renamed.iter().map(|one| (one.0.uri.as_str(), new_text(one))).collect();
        for ((document, _), (uri, text)) in renamed.iter().zip(&edited) {
            let name = document.source.name();
            let after = self.analyse(uri, text, &edited).ok_or("the result cannot be checked")?;
            let kinds = |one: &Document| one.outline.tokens().into_iter().map(|(_, kind)| kind).collect::<Vec<_>>();
            let errors = |one: &Document| {
                one.outline.reports().iter().filter(|report| report.severity() == Severity::Error).count()
            };
            if errors(&after) > errors(document) {
                return Err(format!(
                    "`{old}` stands where a rename cannot follow it, or `{new}` means something else in {name}"
                ));
            }
            if after.meanings([old, new]) != document.meanings([old, new]) || kinds(&after) != kinds(document) {
                return Err(format!("`{new}` means something else in {name} already"));
            }
        }
        let edits = |(document, words): &Renamed| {
            let edit = |word| json!({ "range": document.text.range(word), "newText": new });
            (document.uri.clone(), words.iter().map(edit).collect::<Json>())
        };
        Ok(json!({ "changes": renamed.iter().map(edits).collect::<serde_json::Map<_, _>>() }))
    }
}
