//! How long a hover waits after twenty keystrokes in 20,000 lines, against one analysis: `cargo bench --bench editor`.

use std::io::{self, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value as Json, json};

fn main() -> io::Result<()> {
    let mut server =
        Command::new(env!("CARGO_BIN_EXE_xl")).arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut input, mut output) =
        (server.stdin.take().expect("piped"), BufReader::new(server.stdout.take().expect("piped")));
    // A request gives the time until its answer.
    let mut send = |method: &str, params: Json, is_request: bool| -> io::Result<Duration> {
        let (start, method) = (Instant::now(), method.to_owned());
        match is_request {
            true => Message::from(Request::new(1.into(), method, params)).write(&mut input)?,
            false => Message::from(Notification::new(method, params)).write(&mut input)?,
        }
        while is_request && !matches!(Message::read(&mut output)?.expect("an answer"), Message::Response(_)) {}
        Ok(start.elapsed())
    };
    let rule = |n| format!("step{n} X:integer is\n    Y := X + {n}\n    if Y > 2 then Y else step{}(Y)\n\n", n / 2);
    let (text, start) = ((0..5000).map(rule).collect::<String>(), json!({ "line": 3, "character": 0 }));
    let hover = json!({ "textDocument": { "uri": "untitled:1" }, "position": { "line": 0, "character": 1 } });
    send("initialize", json!({ "capabilities": {} }), true)?;
    send("textDocument/didOpen", json!({ "textDocument": { "uri": "untitled:1", "text": text } }), false)?;
    let analysis = send("textDocument/hover", hover.clone(), true)?;
    println!("| Between keystrokes | The hover's wait, against one analysis |\n|---|---|");
    for pause in [0, 30, 120] {
        for _ in 0..20 {
            std::thread::sleep(Duration::from_millis(pause));
            let change = json!([{ "range": { "start": start, "end": start }, "text": " " }]);
            send(
                "textDocument/didChange",
                json!({ "textDocument": { "uri": "untitled:1" }, "contentChanges": change }),
                false,
            )?;
        }
        let wait = send("textDocument/hover", hover.clone(), true)?;
        println!("| {pause} ms | {:.1} |", wait.as_secs_f64() / analysis.as_secs_f64());
    }
    println!("\nOne analysis takes {} ms.", analysis.as_millis());
    send("exit", Json::Null, false).and_then(|_| server.wait()).map(drop)
}
