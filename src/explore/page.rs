//! A trace as one page. The steps go into it as data, in which each text stands once.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::contexts::sections;
use super::steps::{Ending, Sink, Step};
use super::text::listed;
use super::{line_of, pattern_of};
use crate::context::{Declarations, Header, Role};
use crate::source::{SourceId, Span};
use crate::tree::{Kind, Tree};

/// A run is cut after this many steps, or once their texts take this many bytes.
const MOST_STEPS: usize = 100_000;
const MOST_TEXT: usize = 64 << 20;
const LOCAL_CONTEXTS_SHOWN: usize = 8;
const LEVELS_DRAWN: usize = 5;

pub struct Page {
    out: Box<dyn Write>,
    /// Each step as the script reads it, with its ending once it has one.
    steps: Vec<(String, Option<[usize; 2]>)>,
    texts: FxHashMap<String, usize>,
    text_bytes: usize,
    sources: Vec<SourceId>,
    is_cut: bool,
}

/// One page that holds its style, its scripts and its data.
pub fn assembled(html: &str, script: &str, data: &str) -> String {
    let (before, _) = html.split_once(r#"<script id="data""#).expect("a page has its data last");
    let style = concat!("<style>\n", include_str!("page/page.css"), "</style>");
    let (before, common) =
        (before.replace(r#"<link rel="stylesheet" href="page.css">"#, style), include_str!("page/common.js"));
    // Without `<`, no text of the program's can end the element that holds the data.
    let data = format!(r#"<script id="data" type="application/json">{}</script>"#, data.replace('<', "\\u003c"));
    format!("{before}{data}\n<script>\n{common}\n{script}</script>\n</body>\n</html>\n")
}

/// The top of a tree, each node as its label and then its children.
fn drawing(tree: &Tree, levels: usize) -> Json {
    let label = match &tree.kind {
        Kind::Block(_, child) if !child.is_name(crate::syntax::Name::EMPTY) => {
            return drawing(tree.unbracketed(), levels);
        }
        Kind::Held(_, Some(written)) => return drawing(written, levels),
        Kind::Infix(operator, ..) | Kind::Postfix(operator, _) => operator.word.spelling.replace('\n', "↵"),
        Kind::Prefix(_, left, _) => left.word().map_or("prefix".into(), |word| word.spelling.into()),
        _ => return json!([tree.brief()]),
    };
    if levels == 0 || tree.infix(crate::syntax::Name::COLON).is_some() {
        return json!([tree.brief()]);
    }
    let named = usize::from(matches!(&tree.kind, Kind::Prefix(_, left, _) if left.word().is_some()));
    std::iter::once(label.into()).chain(tree.children().skip(named).map(|child| drawing(child, levels - 1))).collect()
}

impl Page {
    pub fn new(out: Box<dyn Write>, main: SourceId) -> Self {
        Self { out, steps: Vec::new(), texts: FxHashMap::default(), text_bytes: 0, sources: vec![main], is_cut: false }
    }

    fn text(&mut self, text: String) -> usize {
        let (next, bytes) = (self.texts.len(), text.len());
        *self.texts.entry(text).or_insert_with(|| {
            self.text_bytes += bytes;
            next
        })
    }

    fn place(&mut self, span: Span) -> Json {
        if !span.is_library() && !self.sources.contains(&span.source) {
            self.sources.push(span.source);
        }
        let source = self.sources.iter().position(|source| *source == span.source);
        source.map_or(Json::Null, |source| json!([source, span.start, span.end]))
    }
}

impl Sink for Page {
    fn step(&mut self, tables: &Declarations, step: &Step) -> io::Result<()> {
        self.is_cut = self.steps.len() == MOST_STEPS || self.text_bytes > MOST_TEXT;
        if self.is_cut {
            return Ok(());
        }
        let (call, rule) = (step.call, &step.call.rule);
        let is_conversion = rule.role == Role::Conversion;
        let converted = step.conversions.iter().map(|(before, after)| format!(", converting {before} to {after}"));
        let ruled_out =
            step.ruled_out.iter().map(|one| json!([one.pattern, one.place, one.with_conversions, one.reason]));
        let form = if is_conversion {
            json!([call.slots.first().map(super::steps::brief)])
        } else {
            drawing(&call.form, LEVELS_DRAWN)
        };
        let context = sections(tables, step.env, LOCAL_CONTEXTS_SHOWN);
        let row = json!([
            step.parent,
            self.text(if is_conversion { "conversion".into() } else { call.form.brief() }),
            self.text(pattern_of(rule).brief()),
            self.text(line_of(tables, rule.span())),
            self.text(listed(&step.bindings) + &converted.collect::<String>()),
            self.text(ruled_out.collect::<Json>().to_string()),
            self.text(json!([form, drawing(Header::of(pattern_of(rule)).core, LEVELS_DRAWN)]).to_string()),
            context.into_iter().map(|section| self.text(section)).collect::<Json>(),
            self.place(call.form.span),
            self.place(rule.span()),
        ]);
        self.steps.push((row.to_string(), None));
        Ok(())
    }

    fn end(&mut self, id: usize, _: usize, ending: &Ending) -> io::Result<()> {
        let (kind, text) = match ending {
            Ending::Value(value) => (0, value.clone()),
            Ending::Error(message) => (1, message.clone()),
            Ending::Left if self.is_cut => return Ok(()),
            Ending::Left => (2, "left early".into()),
            Ending::Replaced => (2, "goes on in a tail call".into()),
        };
        let text = self.text(text);
        self.steps.get_mut(id).into_iter().for_each(|step| step.1 = Some([kind, text]));
        Ok(())
    }

    fn finish(&mut self, tables: &Declarations) -> io::Result<()> {
        let mut texts = vec![""; self.texts.len()];
        self.texts.iter().for_each(|(text, &index)| texts[index] = text);
        let sources = self.sources.iter().map(|id| tables.sources.get(*id));
        let sources: Json = sources.map(|source| json!({ "name": source.name, "text": &*source.text })).collect();
        let steps: Vec<String> = self.steps.iter().map(|(row, ending)| format!("[{row},{}]", json!(ending))).collect();
        let (cut, texts, steps) = (self.is_cut, json!(texts), steps.join(","));
        let data = format!(r#"{{"cut":{cut},"sources":{sources},"texts":{texts},"steps":[{steps}]}}"#);
        let page = assembled(include_str!("page/page.html"), include_str!("page/page.js"), &data);
        self.out.write_all(page.as_bytes())?;
        self.out.flush()
    }

    fn is_full(&self) -> bool {
        self.is_cut
    }
}
