//! A trace as one page. The steps go into it as data, in which each text stands once.

use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::blackboard::Blackboard;
use super::contexts::sections;
use super::steps::{Ending, RuledOut, Sink, Step, Stuck};
use super::text::listed;
use super::{line_of, pattern_of};
use crate::context::{Declarations, Header, Role};
use crate::runtime::Event;
use crate::source::{SourceId, Span};
use crate::tree::{Kind, Tree};
use crate::value::Env;

/// A run is cut after this many steps, or once their texts take this many bytes.
const MOST_STEPS: usize = 100_000;
const MOST_TEXT: usize = 64 << 20;
const LOCAL_CONTEXTS_SHOWN: usize = 8;
const LEVELS_DRAWN: usize = 5;
/// A row is an array, since the names would take more room than the rest.
const FIELDS: [&str; 12] = [
    "parent",
    "form",
    "withValues",
    "rule",
    "at",
    "bindings",
    "ruledOut",
    "shapes",
    "context",
    "formPlace",
    "rulePlace",
    "printed",
];

/// Of the program's output, in bytes.
const MOST_OUTPUT: usize = 4 << 20;

/// A step or a failure, as the script reads it. Its numbers are those of texts.
struct Row {
    fixed: String,
    ending: Option<[usize; 2]>,
    /// The whole term before it and after it.
    terms: Option<[usize; 2]>,
}

pub struct Page {
    out: Box<dyn Write>,
    rows: Vec<Row>,
    /// The row of each step.
    steps: Vec<usize>,
    /// Those of the last failure: where it started, and its message.
    failure: Option<(usize, String)>,
    board: Blackboard,
    output: Rc<RefCell<Vec<u8>>>,
    texts: FxHashMap<String, usize>,
    text_bytes: usize,
    sources: Vec<SourceId>,
    is_cut: bool,
}

/// Passes a program's output on, and keeps its start for the page.
pub struct Tee(pub Rc<RefCell<Box<dyn Write>>>, pub Rc<RefCell<Vec<u8>>>);

impl Write for Tee {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (count, kept) = (self.0.borrow_mut().write(bytes)?, &mut *self.1.borrow_mut());
        kept.extend(bytes[..count].iter().take(MOST_OUTPUT.saturating_sub(kept.len())));
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.borrow_mut().flush()
    }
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
    pub fn new(out: Box<dyn Write>, main: SourceId, output: Rc<RefCell<Vec<u8>>>) -> Self {
        let (rows, steps, failure, texts, text_bytes, is_cut) = Default::default();
        let (board, sources) = (Blackboard::on_demand(), vec![main]);
        Self { out, rows, steps, failure, board, output, texts, text_bytes, sources, is_cut }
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

    fn has_room(&mut self) -> bool {
        self.is_cut = self.rows.len() == MOST_STEPS || self.text_bytes > MOST_TEXT;
        !self.is_cut
    }

    /// What steps and failures have alike.
    fn row(
        &mut self,
        tables: &Declarations,
        parent: Option<usize>,
        form: &Tree,
        env: &Env,
        ruled_out: &[RuledOut],
    ) -> Json {
        let ruled_out = ruled_out.iter().map(|one| json!([one.pattern, one.place, one.with_conversions, one.reason]));
        let context = sections(tables, env, LOCAL_CONTEXTS_SHOWN);
        let printed = self.output.borrow().len();
        json!({
            "parent": parent.map(|step| self.steps[step]),
            "form": self.text(form.brief()),
            "ruledOut": self.text(ruled_out.collect::<Json>().to_string()),
            "context": context.into_iter().map(|section| self.text(section)).collect::<Json>(),
            "formPlace": self.place(form.span),
            "printed": printed,
        })
    }

    fn push(&mut self, mut row: Json, texts: [(&str, String); 5], rule_place: Json) {
        texts.into_iter().for_each(|(field, text)| row[field] = self.text(text).into());
        row["rulePlace"] = rule_place;
        let fixed = FIELDS.iter().map(|field| row[*field].take()).collect::<Json>().to_string();
        self.rows.push(Row { fixed, ending: None, terms: None });
    }

    fn note_failure(&mut self, row: usize, message: &str) {
        if self.failure.as_ref().is_none_or(|(first, known)| known != message || *first < row) {
            self.failure = Some((row, message.into()));
        }
    }
}

impl Sink for Page {
    fn step(&mut self, tables: &Declarations, step: &Step) -> io::Result<()> {
        if !self.has_room() {
            return Ok(());
        }
        let (call, rule) = (step.call, &step.call.rule);
        let converted = step.conversions.iter().map(|(before, after)| format!(", converting {before} to {after}"));
        let mut row = self.row(tables, step.parent, &call.form, step.env, &step.ruled_out);
        let (_, _, pattern) = Header::of(pattern_of(rule)).classify();
        let subject = if rule.role == Role::Conversion {
            row["form"] = self.text("conversion".into()).into();
            json!([call.slots.first().map(super::steps::brief)])
        } else {
            drawing(step.subject.as_ref().unwrap_or(&call.form), LEVELS_DRAWN)
        };
        let texts = [
            ("withValues", step.with_values.clone().unwrap_or_default()),
            ("rule", pattern_of(rule).brief()),
            ("at", line_of(tables, rule.span())),
            ("bindings", listed(&step.bindings) + &converted.collect::<String>()),
            ("shapes", json!([subject, drawing(pattern, LEVELS_DRAWN)]).to_string()),
        ];
        self.steps.push(self.rows.len());
        self.board.ask(self.rows.len());
        let place = self.place(rule.span());
        self.push(row, texts, place);
        Ok(())
    }

    fn stuck(&mut self, tables: &Declarations, stuck: &Stuck) -> io::Result<()> {
        if !self.has_room() {
            return Ok(());
        }
        let row = self.row(tables, stuck.parent, stuck.form, stuck.env, &stuck.ruled_out);
        let texts = [
            ("withValues", stuck.with_values.clone().unwrap_or_default()),
            ("rule", String::new()),
            ("at", String::new()),
            ("bindings", String::new()),
            ("shapes", json!([drawing(&stuck.term, LEVELS_DRAWN), null]).to_string()),
        ];
        self.push(row, texts, Json::Null);
        let (at, whole) = (self.rows.len() - 1, self.board.whole(tables, &[]));
        self.rows[at].ending = Some([1, self.text(stuck.message.into())]);
        self.rows[at].terms = Some([self.text(whole), self.text(String::new())]);
        self.note_failure(at, stuck.message);
        Ok(())
    }

    fn end(&mut self, id: usize, _: usize, ending: &Ending) -> io::Result<()> {
        let Some(&row) = self.steps.get(id) else { return Ok(()) };
        let (kind, text) = match ending {
            Ending::Value(value) => (0, value.clone()),
            Ending::Error(message) => {
                self.note_failure(row, message);
                (1, message.clone())
            }
            Ending::Left if self.is_cut => return Ok(()),
            Ending::Left => (2, "left early".into()),
            Ending::Replaced => (2, "goes on in a tail call".into()),
        };
        self.rows[row].ending = Some([kind, self.text(text)]);
        Ok(())
    }

    fn see(&mut self, tables: &Declarations, event: Event) {
        self.board.see(tables, event);
        for step in std::mem::take(&mut self.board.moves) {
            let terms = Some([self.text(step.before), self.text(step.after)]);
            step.number.into_iter().for_each(|row| self.rows[row].terms = terms);
        }
    }

    fn finish(&mut self, tables: &Declarations, failure: Option<&str>) -> io::Result<()> {
        let mut texts = vec![""; self.texts.len()];
        self.texts.iter().for_each(|(text, &index)| texts[index] = text);
        let sources = self.sources.iter().map(|id| tables.sources.get(*id));
        let sources: Json = sources.map(|source| json!({ "name": source.name, "text": &*source.text })).collect();
        let row = |row: &Row| format!("[{},{},{}]", row.fixed, json!(row.ending), json!(row.terms));
        let steps = self.rows.iter().map(row).collect::<Vec<_>>().join(",");
        let failed_at = self.failure.as_ref().filter(|(_, known)| Some(known.as_str()) == failure).map(|(row, _)| row);
        let output = String::from_utf8_lossy(&self.output.borrow()).into_owned();
        let run = json!({ "cut": self.is_cut, "failure": failure, "failedAt": failed_at, "output": output, "sources": sources });
        let data = format!(r#"{{"run":{run},"fields":{},"texts":{},"rows":[{steps}]}}"#, json!(FIELDS), json!(texts));
        let page = assembled(include_str!("page/page.html"), include_str!("page/page.js"), &data);
        self.out.write_all(page.as_bytes())?;
        self.out.flush()
    }

    fn is_full(&self) -> bool {
        self.is_cut
    }
}
