//! Messages to and from the editor. No message that it sends ends the server, however malformed.

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::{Receiver, channel};

use lsp_server::{ErrorCode, Message};
use serde_json::json;
use xl::Error;

/// A message, or why it is none.
pub type Incoming = Result<Message, String>;

fn read_body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let (mut length, mut line) = (None, Vec::new());
    while length.is_none() || !line.trim_ascii().is_empty() {
        line.clear();
        input.read_until(b'\n', &mut line).ok().filter(|count| *count > 0)?;
        let header = String::from_utf8_lossy(&line).to_ascii_lowercase();
        length = header.strip_prefix("content-length:").and_then(|value| value.trim().parse().ok()).or(length);
    }
    let mut body = Vec::new();
    input.take(length?).read_to_end(&mut body).ok().map(|_| body)
}

/// An editor's text may hold half of a surrogate pair, which Rust's cannot. U+FFFD takes its place, and its one unit.
fn without_lone_surrogates(body: &[u8]) -> String {
    let escape = regex::bytes::Regex::new(
        r"(?i-u)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|(\\ud[89a-f][0-9a-f]{2}|\xED[\xA0-\xBF][\x80-\xBF])|\\\\",
    );
    let mend = |found: &regex::bytes::Captures| found.get(1).map_or(found[0].to_vec(), |_| "\u{fffd}".into());
    String::from_utf8_lossy(&escape.expect("a regex").replace_all(body, mend)).into()
}

/// Reads on a thread of its own, so that what is waiting can be looked at before any of it is worked on.
pub fn listen() -> Receiver<Incoming> {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        let input = &mut io::stdin().lock();
        while let Some(body) = read_body(input) {
            let message =
                serde_json::from_slice(&body).or_else(|_| serde_json::from_str(&without_lone_surrogates(&body)));
            if sender.send(message.map_err(|error| error.to_string())).is_err() {
                return;
            }
        }
    });
    receiver
}

fn broken(cause: io::Error) -> Error {
    Error::new(format!("the connection to the editor is broken: {cause}"))
}

pub fn send(message: impl Into<Message>) -> Result<(), Error> {
    message.into().write(&mut io::stdout().lock()).map_err(broken)
}

/// The answer to what is no message, and so has no number.
pub fn refuse(cause: &str) -> Result<(), Error> {
    let error = json!({ "code": ErrorCode::ParseError as i32, "message": cause });
    let (body, mut out) = (json!({ "jsonrpc": "2.0", "id": null, "error": error }).to_string(), io::stdout());
    write!(out, "Content-Length: {}\r\n\r\n{body}", body.len()).and_then(|()| out.flush()).map_err(broken)
}
