//! Files and standard input.

use std::cell::Cell;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::rc::Rc;

use super::Nature::Effect;
use super::{Primitive, World, expected, primitive, text_of};
use crate::source::{AtomicFile, decode, lines};
use crate::value::{Outcome, Types, Value, fail};

const LINE: Types = Types::TEXT.or(Types::NIL);

pub const ALL: &[Primitive] = &[
    primitive("read_file", 1, Types::TEXT, Effect, read_file),
    primitive("write_file", 2, Types::NIL, Effect, |world, a| {
        let mut file = create(world, &a[0])?;
        attempt("write", &a[0], file.write_all(text_of(&a[1])?.as_bytes()).and_then(|()| file.commit()))
            .map(|()| Value::Nil)
    }),
    primitive("open", 1, Types::HOST, Effect, |world, a| {
        let state = State::Reading(Lines::new(Box::new(open(world, &a[0])?)));
        Ok(world.file_type.wrap(Box::new(File { path: a[0].clone(), state, is_cut_short: world.is_cut_short.clone() })))
    }),
    primitive("create", 1, Types::HOST, Effect, |world, a| {
        let state = State::Writing(create(world, &a[0])?);
        Ok(world.file_type.wrap(Box::new(File { path: a[0].clone(), state, is_cut_short: world.is_cut_short.clone() })))
    }),
    primitive("close", 1, Types::NIL, Effect, |_, a| with_file(&a[0], File::close)),
    primitive("write_to", 2, Types::NIL, Effect, |_, a| {
        with_file(&a[0], |file| match &mut file.state {
            State::Writing(out) => {
                attempt("write", &file.path, out.write_all(text_of(&a[1])?.as_bytes())).map(|()| Value::Nil)
            }
            _ => fail(format!("{} is not open for writing", file.path.brief())),
        })
    }),
    primitive("read_line", 1, LINE, Effect, |_, a| {
        with_file(&a[0], |file| match &mut file.state {
            State::Reading(lines) => attempt("read", &file.path, lines.next()),
            _ => fail(format!("{} is not open for reading", file.path.brief())),
        })
    }),
    primitive("read_input_line", 0, LINE, Effect, |world, _| {
        if world.input.as_ref().is_some_and(Lines::may_wait) {
            world.flush()?;
        }
        let line = world.input.as_mut().map_or(Ok(Value::Nil), Lines::next);
        world.check_interrupt()?;
        line.or_else(|error| fail(format!("cannot read standard input: {error}")))
    }),
];

fn attempt<T>(action: &str, path: &Value, result: io::Result<T>) -> Outcome<T> {
    result.or_else(|error| fail(format!("cannot {action} {}: {error}", path.abridged(400))))
}

fn open(world: &World, path: &Value) -> Outcome<std::fs::File> {
    world.permit("reading a file")?;
    attempt("read", path, std::fs::File::open(&**text_of(path)?))
}

fn create(world: &World, path: &Value) -> Outcome<AtomicFile> {
    world.permit("writing a file")?;
    attempt("write", path, AtomicFile::create(Path::new(&**text_of(path)?)))
}

fn read_file(world: &mut World, path: &mut [Value]) -> Outcome<Value> {
    let (mut file, mut bytes) = (open(world, &path[0])?, Vec::new());
    while attempt("read", &path[0], Read::take(&mut file, 1 << 22).read_to_end(&mut bytes))? > 0 {
        world.reserve(bytes.len() * 3)?;
    }
    let decoded = attempt("read", &path[0], decode(&bytes).map_err(io::Error::other))?;
    if let Some(warning) = decoded.warning(&path[0].abridged(400)) {
        let _ = writeln!(world.error_output, "warning: {}", warning.message);
    }
    Ok(Value::text(&decoded.text))
}

struct File {
    path: Value,
    state: State,
    is_cut_short: Rc<Cell<bool>>,
}

enum State {
    Reading(Lines),
    Writing(AtomicFile),
    Closed,
}

impl File {
    fn close(&mut self) -> Outcome<Value> {
        match std::mem::replace(&mut self.state, State::Closed) {
            State::Writing(out) if !self.is_cut_short.get() => {
                attempt("write", &self.path, out.commit()).map(|()| Value::Nil)
            }
            _ => Ok(Value::Nil),
        }
    }
}

impl Drop for File {
    /// What a program wrote and forgot to close is kept, as in any other language.
    fn drop(&mut self) {
        let _ = self.close();
    }
}

fn with_file(value: &Value, work: impl FnOnce(&mut File) -> Outcome<Value>) -> Outcome<Value> {
    let Value::Host(host) = value else { return expected("a file", value) };
    let Ok(mut content) = host.content.try_borrow_mut() else { return host.borrowed() };
    content.as_mut().and_then(|content| content.downcast_mut()).map_or_else(|| expected("a file", &Value::Nil), work)
}

/// Reads lines as they arrive, in any of the encodings that files may have.
pub struct Lines {
    input: BufReader<Box<dyn Read>>,
    ready: VecDeque<String>,
    has_started: bool,
}

impl Lines {
    pub fn new(input: Box<dyn Read>) -> Self {
        Self { input: BufReader::new(input), ready: VecDeque::new(), has_started: false }
    }

    fn may_wait(&self) -> bool {
        self.ready.is_empty() && !self.input.buffer().contains(&b'\n')
    }

    fn next(&mut self) -> io::Result<Value> {
        if self.ready.is_empty() {
            let start = self.input.fill_buf()?;
            // In UTF-16 a line feed's byte ends no line, so that is read whole.
            let is_wide =
                !self.has_started && (start.contains(&0) || matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]));
            let mut bytes = Vec::new();
            if is_wide {
                self.input.read_to_end(&mut bytes)?
            } else {
                self.input.read_until(b'\n', &mut bytes)?
            };
            self.has_started = true;
            self.ready.extend(lines(&decode(&bytes).map_err(io::Error::other)?.text).map(str::to_owned));
        }
        Ok(self.ready.pop_front().map_or(Value::Nil, |line| Value::text(&line)))
    }
}
