//! `xl lsp`: the language server, on the library's public API alone.

mod answers;
mod positions;

use std::collections::HashMap;
use std::path::PathBuf;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value as Json, json};
use xl::{Error, Outline, Source};

use crate::terminal::{self, FAULT, Status};
use positions::Text;

struct Document {
    source: Source,
    text: Text,
    outline: Outline,
}

struct Server {
    connection: Connection,
    include: Vec<PathBuf>,
    documents: HashMap<String, Document>,
    /// Holds the library's files once an editor is sent to one.
    library: Option<tempfile::TempDir>,
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the connection to the editor is broken: {cause}"))
}

pub fn serve(include: Vec<PathBuf>) -> Status {
    let (connection, threads) = Connection::stdio();
    let (id, _) = connection.initialize_start().map_err(broken)?;
    let information = json!({ "name": "xl", "version": env!("CARGO_PKG_VERSION") });
    connection
        .initialize_finish(id, json!({ "capabilities": answers::capabilities(), "serverInfo": information }))
        .map_err(broken)?;
    let status = Server { connection, include, documents: HashMap::new(), library: None }.run()?;
    threads.join().map_err(broken)?;
    Ok(status)
}

impl Server {
    fn run(mut self) -> Status {
        while let Ok(message) = self.connection.receiver.recv() {
            match message {
                Message::Request(request) if self.connection.handle_shutdown(&request).map_err(broken)? => {
                    return Ok(0);
                }
                Message::Request(request) => {
                    let response = self.respond(request);
                    self.connection.sender.send(response.into()).map_err(broken)?;
                }
                Message::Notification(notification) if notification.method == "exit" => break,
                Message::Notification(notification) => self.take_note(&notification)?,
                Message::Response(_) => {}
            }
        }
        // The protocol asks for this status when the editor leaves without a shutdown.
        Ok(FAULT)
    }

    fn respond(&mut self, Request { id, method, params }: Request) -> Response {
        match self.answer(&method, &params) {
            Some(answer) => Response::new_ok(id, answer),
            None => Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("xl does not offer {method}")),
        }
    }

    fn take_note(&mut self, Notification { method, params }: &Notification) -> Result<(), Error> {
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
        match method.as_str() {
            "textDocument/didOpen" => {
                self.update(uri, params["textDocument"]["text"].as_str().unwrap_or_default().to_owned())
            }
            "textDocument/didChange" => {
                let before = self.documents.get(uri).map(|document| document.text.content.clone()).unwrap_or_default();
                self.update(uri, params["contentChanges"].as_array().into_iter().flatten().fold(before, Text::changed))
            }
            // The file may be a module that others use.
            "textDocument/didSave" => {
                let open: Vec<_> =
                    self.documents.iter().map(|(uri, document)| (uri.clone(), document.text.content.clone())).collect();
                open.into_iter().try_for_each(|(uri, text)| self.update(&uri, text))
            }
            "textDocument/didClose" => {
                self.documents.remove(uri);
                self.publish(uri, &json!([]))
            }
            _ => Ok(()),
        }
    }

    fn update(&mut self, uri: &str, text: String) -> Result<(), Error> {
        let path = url::Url::parse(uri).ok().and_then(|url| url.to_file_path().ok());
        let source = Source::new(path.as_ref().map_or(uri.into(), |path| path.to_string_lossy()), text.as_str());
        let source = path.into_iter().fold(source, Source::at);
        let document =
            Document { outline: terminal::reader(&self.include).outline(&source)?, text: Text::new(text), source };
        self.publish(uri, &document.diagnostics())?;
        self.documents.insert(uri.to_owned(), document);
        Ok(())
    }

    fn publish(&self, uri: &str, diagnostics: &Json) -> Result<(), Error> {
        let notification = Notification::new(
            "textDocument/publishDiagnostics".into(),
            json!({ "uri": uri, "diagnostics": diagnostics }),
        );
        self.connection.sender.send(notification.into()).map_err(broken)
    }
}
