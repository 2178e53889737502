//! Compares programs in a child process, so that a search outlives an engine that crashes or hangs.
//!
//! The child is this test program, running [`serve`]. Each request and each answer is one line of JSON.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use serde_json::{from_str, json};

use crate::compare::{Difference, Variant, Verdict, compare};

/// Set in the child.
const IS_WORKER: &str = "XL_WORKER";

/// The limits end any program within a second, so this leaves room for valgrind on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

/// The name of the verdict's kind, and its report.
type Answer = (String, String);

pub struct Worker {
    child: Child,
    answers: Receiver<Answer>,
}

impl Worker {
    pub fn start() -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["worker::serve", "--exact", "--ignored"]).env(IS_WORKER, "1");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (sender, answers)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        // The lines that are not JSON are the test harness's.
        let mut read = output.lines().map_while(Result::ok).filter_map(|line| from_str(&line).ok());
        std::thread::spawn(move || read.try_for_each(|answer| sender.send(answer)));
        Self { child, answers }
    }

    pub fn compare(&mut self, text: &str, seed: u64) -> Verdict {
        // If the child has died, the missing answer says so.
        let _ = self.child.stdin.as_ref().unwrap().write_all(format!("{}\n", json!([text, seed])).as_bytes());
        let (class, what) = match self.answers.recv_timeout(PATIENCE) {
            Ok(answer) => return decoded(answer),
            Err(RecvTimeoutError::Timeout) => (Difference::Hang, format!("no answer in {PATIENCE:?}")),
            Err(RecvTimeoutError::Disconnected) => (Difference::Crash, self.child.wait().unwrap().to_string()),
        };
        *self = Self::start();
        Verdict::Different(class, format!("--- either engine, {:?}\n[{what}]", Variant::of(seed)))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn encoded(verdict: Verdict) -> Answer {
    match verdict {
        Verdict::Different(class, report) => (format!("{class:?}"), report),
        other => (format!("{other:?}"), String::new()),
    }
}

fn decoded((kind, report): Answer) -> Verdict {
    match kind.as_str() {
        "Ended" => Verdict::Ended,
        "Failed" => Verdict::Failed,
        "Skipped" => Verdict::Skipped,
        "CompiledLimit" => Verdict::CompiledLimit,
        "Panic" => Verdict::Different(Difference::Panic, report),
        "Outcome" => Verdict::Different(Difference::Outcome, report),
        "Message" => Verdict::Different(Difference::Message, report),
        "Notes" => Verdict::Different(Difference::Notes, report),
        _ => unreachable!("the worker answered {kind}"),
    }
}

#[test]
#[ignore = "the other tests run it as their child process"]
fn serve() {
    if std::env::var_os(IS_WORKER).is_none() {
        return;
    }
    // A verdict has the panic's message, and shrinking repeats a panic hundreds of times.
    std::panic::set_hook(Box::new(|_| {}));
    for request in std::io::stdin().lines() {
        let (text, seed): (String, u64) = from_str(&request.unwrap()).unwrap();
        // The harness may have left its own line unfinished.
        let answer = format!("\n{}\n", json!(encoded(compare(&text, Variant::of(seed)))));
        std::io::stdout().write_all(answer.as_bytes()).unwrap();
    }
}

#[test]
fn a_worker_that_dies_is_reported_and_replaced() {
    let mut worker = Worker::start();
    worker.child.kill().unwrap();
    assert!(matches!(worker.compare("1", 0), Verdict::Different(Difference::Crash, _)));
    assert!(matches!(worker.compare("1", 0), Verdict::Ended));
    assert!(matches!(worker.compare("1 / 0", 0), Verdict::Failed));
    assert!(matches!(worker.compare("loop nil", 0), Verdict::Skipped));
}
