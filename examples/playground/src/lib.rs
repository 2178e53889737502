//! The library for a web worker. A request is JSON, and so is each message that answers it.

use std::cell::RefCell;
use std::io::{self, Write};

use serde_json::{Value as Json, json};
use xl::{Engine, Error, Report, Severity, Source};

const MEMORY: usize = 512 << 20;
/// In bytes. More text than this would make the page crawl.
const MOST_TEXT: usize = 1 << 20;
/// A message takes the page about as long as this much text does, however short it is.
const LEAST_COST: usize = 16;

#[link(wasm_import_module = "worker")]
unsafe extern "C" {
    safe fn send(start: *const u8, length: usize);
    safe fn seconds() -> f64;
}

thread_local! {
    static REQUEST: RefCell<Vec<u8>> = RefCell::default();
}

/// Makes room for a request of that many bytes, and gives its address.
#[unsafe(no_mangle)]
pub extern "C" fn room(length: usize) -> *mut u8 {
    REQUEST.with_borrow_mut(|request| {
        *request = vec![0; length];
        request.as_mut_ptr()
    })
}

/// Answers that request. The last message has the kind `end`.
#[unsafe(no_mangle)]
pub extern "C" fn answer() {
    let request: Json = serde_json::from_slice(&REQUEST.take()).unwrap_or_default();
    let error = carry_out(&request).err().filter(|error| error.kind() != xl::ErrorKind::Exit(0));
    post(&json!({ "kind": "end", "error": error.map(|error| error.to_string()) }));
}

fn post(message: &Json) {
    let text = message.to_string();
    send(text.as_ptr(), text.len());
}

/// Text for the page, sent as it is written, so that a run that is stopped keeps what it has printed.
struct Text(usize);

impl Write for Text {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let left = self.0.checked_sub(bytes.len().max(LEAST_COST));
        self.0 = left.ok_or(io::Error::other("the playground shows at most 1 MB, and less in small pieces"))?;
        post(&json!({ "kind": "text", "text": String::from_utf8_lossy(bytes) }));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn carry_out(request: &Json) -> Result<(), Error> {
    let field = |name: &str| request[name].as_str().unwrap_or_default();
    let (mut engine, mut limits) = (Engine::new(), xl::Limits::default());
    limits.memory = MEMORY;
    engine.set_limits(limits).set_checks(false).set_clock(|| seconds()).set_input(io::empty());
    let source = Source::new("main.xl", field("program"));
    if field("command") == "check" {
        post(&findings(engine, &source)?);
        return Ok(());
    } else if field("command") == "run" {
        engine.set_output(Text(MOST_TEXT)).set_error_output(Text(MOST_TEXT));
    }
    let (program, page) = (engine.compile(source)?, xl::Captured::default());
    let show = |kind: &str, text: String| post(&json!({ "kind": kind, "text": text }));
    let (term, rules) = (field("term"), field("rules"));
    match field("command") {
        "trace" => {
            let mut trace = xl::Trace::default();
            trace.format = xl::TraceFormat::Html;
            // The page opens at a failure, and so tells of it.
            let (outcome, page) = (program.trace(&trace, page.clone()), page.take());
            if page.is_empty() {
                return outcome.map(drop);
            }
            show("page", page);
            Ok(())
        }
        "reduce" if rules.is_empty() => {
            program.reduce(Source::new("term", term), &xl::Reduce::default(), Text(MOST_TEXT))
        }
        "reduce" => program.reduce_by(term, rules, Text(MOST_TEXT)),
        "context" => program.context(xl::Moment::Final).map(|context| show("text", context)),
        "search" => {
            let graph = program.search(term, rules, &xl::Search::default());
            graph.map(|graph| show("page", graph.show(xl::GraphFormat::Html)))
        }
        _ => program.run_once().map(drop),
    }
}

/// The tokens and the reports, at positions in UTF-16 units, as the editor counts.
fn findings(engine: Engine, source: &Source) -> Result<Json, Error> {
    let (outline, mut units) = (engine.outline(source)?, vec![0]);
    for character in source.text().chars() {
        units.extend(std::iter::repeat_n(units[units.len() - 1] + character.len_utf16(), character.len_utf8()));
    }
    let range = |bytes: &std::ops::Range<usize>| [bytes.start, bytes.end].map(|at| units[at.min(units.len() - 1)]);
    let token = |(bytes, kind): (_, xl::TokenKind)| json!([range(&bytes), format!("{kind:?}").to_lowercase()]);
    let report = |report: &Report| {
        json!({
            "range": report.place().filter(|place| place.file == source.name()).map_or([0, 0], |place| range(&place.bytes)),
            "severity": if report.severity() == Severity::Error { "error" } else { "warning" },
            "message": ([&[report.message().to_owned()], report.help()].concat().join("\n")),
            "fix": report.fix().map(|(place, text)| json!([range(&place.bytes), text])),
        })
    };
    let (tokens, reports) = (outline.tokens().into_iter().map(token), outline.reports().iter().map(report));
    Ok(json!({ "kind": "findings", "tokens": tokens.collect::<Json>(), "reports": reports.collect::<Json>() }))
}
