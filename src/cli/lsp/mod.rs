//! `xl lsp`: the language server, on the library's public API alone.
//!
//! An edit only changes a document's text. The document is analysed when a request needs it, or when the editor pauses.

mod answers;
mod navigation;
mod positions;
mod transport;
mod workspace;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use serde_json::{Value as Json, json};
use xl::Error;

use crate::terminal::{FAULT, Status};
use positions::Text;
use transport::{Incoming, send};
use workspace::Workspace;

/// How long the editor must be quiet before diagnostics are worked out.
const PAUSE: Duration = Duration::from_millis(60);
/// How often modules are looked at on disk. Not every editor tells of changes there.
const BETWEEN_LOOKS: Duration = Duration::from_secs(1);

type Refusal = (ErrorCode, String);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    input: Receiver<Incoming>,
    waiting: VecDeque<Incoming>,
    phase: Phase,
    workspace: Workspace,
}

pub fn serve(include: Vec<PathBuf>) -> Status {
    let (input, workspace) = (transport::listen(), Workspace::new(include));
    let mut server = Server { input, waiting: VecDeque::new(), phase: Phase::Starting, workspace };
    while let Some(message) = server.next()? {
        match message {
            Ok(Message::Request(request)) => send(server.respond(request))?,
            Ok(Message::Notification(notification)) if notification.method == "exit" => break,
            Ok(Message::Notification(notification)) if server.phase == Phase::Serving => {
                server.take_note(&notification)?
            }
            Ok(_) => {}
            Err(cause) => transport::refuse(&cause)?,
        }
    }
    // The protocol asks for this status when the editor leaves without a shutdown.
    Ok(if server.phase == Phase::ShutDown { 0 } else { FAULT })
}

fn publish(uri: &str, version: &Json, diagnostics: &Json) -> Result<(), Error> {
    let params = json!({ "uri": uri, "version": version, "diagnostics": diagnostics });
    send(Notification::new("textDocument/publishDiagnostics".into(), params))
}

impl Server {
    /// The next message. While there is none, it brings the diagnostics up to date.
    fn next(&mut self) -> Result<Option<Incoming>, Error> {
        let mut patience = PAUSE;
        while self.waiting.is_empty() {
            match self.input.recv_timeout(patience) {
                Ok(message) => self.waiting.push_back(message),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) if self.phase != Phase::Serving => patience = BETWEEN_LOOKS,
                Err(RecvTimeoutError::Timeout) => {
                    let news = self.workspace.next_diagnostics();
                    patience = if news.is_some() { Duration::ZERO } else { BETWEEN_LOOKS };
                    news.map_or(Ok(()), |(uri, version, diagnostics)| publish(&uri, &version, &diagnostics))?;
                }
            }
        }
        self.waiting.extend(self.input.try_iter());
        Ok(self.waiting.pop_front())
    }

    fn is_cancelled(&self, id: &RequestId) -> bool {
        self.waiting.iter().any(|message| {
            matches!(message, Ok(Message::Notification(note)) if note.method == "$/cancelRequest" && note.params["id"] == json!(id))
        })
    }

    fn respond(&mut self, Request { id, method, params }: Request) -> Response {
        let answer = match (self.phase, method.as_str()) {
            (Phase::Starting, "initialize") => {
                self.workspace.add_roots(&params);
                self.phase = Phase::Serving;
                let information = json!({ "name": "xl", "version": env!("CARGO_PKG_VERSION") });
                Ok(json!({ "capabilities": answers::capabilities(), "serverInfo": information }))
            }
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "`initialize` comes first".into())),
            (Phase::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server is shut down".into())),
            (_, "initialize") => Err((ErrorCode::InvalidRequest, "the server is initialized already".into())),
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                Ok(Json::Null)
            }
            _ if self.is_cancelled(&id) => Err((ErrorCode::RequestCanceled, "it was cancelled".into())),
            _ => self.workspace.answer(&method, &params),
        };
        answer.map_or_else(
            |(code, why)| Response::new_err(id.clone(), code as i32, why),
            |answer| Response::new_ok(id.clone(), answer),
        )
    }

    fn take_note(&mut self, Notification { method, params }: &Notification) -> Result<(), Error> {
        let (document, workspace) = (&params["textDocument"], &mut self.workspace);
        let uri = document["uri"].as_str().unwrap_or_default();
        match method.as_str() {
            "textDocument/didOpen" => {
                workspace.edit(uri, &document["version"], document["text"].as_str().map(String::from))
            }
            "textDocument/didChange" => {
                let changes = params["contentChanges"].as_array().into_iter().flatten();
                let text = workspace.text_of(uri).map(|before| changes.fold(before.to_owned(), Text::changed));
                workspace.edit(uri, &document["version"], text);
            }
            "textDocument/didClose" => {
                workspace.edit(uri, &Json::Null, None);
                publish(uri, &Json::Null, &json!([]))?;
            }
            _ => {}
        }
        Ok(())
    }
}
