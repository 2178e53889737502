//! Files and standard input.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};

use std::rc::Rc;

use super::Nature::Effect;
use super::drafts::{DraftId, Drafts};
use super::{Primitive, World, expected, primitive, scanned, work};
use crate::source::{AtomicFile, Decoded, decode, decode_line, is_wide, lines};
use crate::value::{Outcome, Types, Value, fail};

const LINE: Types = Types::TEXT.or(Types::NIL);
/// How much of a path a message shows.
const LONGEST_PATH: usize = 400;

pub const ALL: &[Primitive] = &[
    primitive("read_file", 1, Types::TEXT, Effect, read_file),
    primitive("write_file", 2, Types::NIL, Effect, |world, a| {
        let mut file = create(world, &a[0])?;
        attempt("write", &a[0], file.write_all(scanned(world, &a[1])?.as_bytes()))?;
        attempt("write", &a[0], world.drafts.borrow_mut().commit(file)).map(|()| Value::Nil)
    }),
    primitive("open", 1, Types::HOST, Effect, |world, a| {
        let state = State::Reading(Lines::new(Box::new(open(world, &a[0])?), a[0].abridged(LONGEST_PATH)));
        Ok(world.file_type.wrap(Box::new(File { path: a[0].clone(), state })))
    }),
    primitive("create", 1, Types::HOST, Effect, |world, a| {
        let id = world.drafts.borrow_mut().add(create(world, &a[0])?, a[0].abridged(LONGEST_PATH));
        let state = State::Writing(world.drafts.clone(), id);
        Ok(world.file_type.wrap(Box::new(File { path: a[0].clone(), state })))
    }),
    primitive("close", 1, Types::NIL, Effect, |world, a| with_file(&a[0], |file| file.close(world))),
    primitive("write_to", 2, Types::NIL, Effect, |world, a| {
        with_file(&a[0], |file| file.write(scanned(world, &a[1])?))
    }),
    primitive("read_line", 1, LINE, Effect, |world, a| {
        with_file(&a[0], |file| match &mut file.state {
            State::Reading(lines) => {
                let line = attempt("read", &file.path, lines.next(world.room(), &mut world.error_output))?;
                line.ok_or_else(|| world.out_of_memory())
            }
            _ => fail(format!("{} is not open for reading", file.path.brief())),
        })
    }),
    primitive("read_input_line", 0, LINE, Effect, |world, _| {
        if world.input.as_ref().is_some_and(Lines::may_wait) {
            world.flush()?;
        }
        let room = world.room();
        let line = world.input.as_mut().map_or(Ok(Some(Value::Nil)), |lines| lines.next(room, &mut world.error_output));
        world.check_interrupt()?;
        line.or_else(|error| fail(format!("cannot read standard input: {error}")))?.ok_or_else(|| world.out_of_memory())
    }),
];

pub fn attempt<T>(action: &str, path: &Value, result: io::Result<T>) -> Outcome<T> {
    result.or_else(|error| fail(format!("cannot {action} {}: {error}", path.abridged(LONGEST_PATH))))
}

fn open(world: &World, path: &Value) -> Outcome<std::fs::File> {
    attempt("read", path, std::fs::File::open(world.path(path, "reading a file")?))
}

fn create(world: &World, path: &Value) -> Outcome<AtomicFile> {
    attempt("write", path, AtomicFile::create(&world.path(path, "writing a file")?))
}

fn read_file(world: &mut World, path: &[Value]) -> Outcome<Value> {
    let (mut file, mut bytes) = (open(world, &path[0])?, Vec::new());
    while let count @ 1.. = attempt("read", &path[0], Read::take(&mut file, 1 << 22).read_to_end(&mut bytes))? {
        world.spend(work::scan(count))?;
        world.reserve(bytes.len() * 3)?;
    }
    let decoded = attempt("read", &path[0], decode(&bytes).map_err(io::Error::other))?;
    warn(&decoded, &path[0].abridged(LONGEST_PATH), &mut world.error_output);
    Ok(Value::text(&decoded.text))
}

/// Says so if the encoding was only a guess, and tells whether it was.
fn warn(decoded: &Decoded, name: &str, out: &mut dyn Write) -> bool {
    decoded.warning(name).map(|warning| writeln!(out, "warning: {}", warning.message)).is_some()
}

struct File {
    path: Value,
    state: State,
}

enum State {
    Reading(Lines),
    Writing(Rc<RefCell<Drafts>>, DraftId),
    Closed,
}

impl File {
    fn write(&self, text: &str) -> Outcome<Value> {
        if let State::Writing(drafts, id) = &self.state
            && let Some(result) = drafts.borrow_mut().write(*id, text.as_bytes())
        {
            return attempt("write", &self.path, result).map(|()| Value::Nil);
        }
        fail(format!("{} is not open for writing", self.path.brief()))
    }

    fn close(&mut self, world: &World) -> Outcome<Value> {
        if let State::Writing(drafts, id) = &self.state {
            // The signal that interrupts this run may be what ended its input early.
            world.check_interrupt()?;
            let drafts = &mut *drafts.borrow_mut();
            let out = drafts.take(*id).filter(|_| !world.is_cut_short.get());
            attempt("write", &self.path, out.map_or(Ok(()), |out| drafts.commit(out)))?;
        }
        self.state = State::Closed;
        Ok(Value::Nil)
    }
}

impl Drop for File {
    fn drop(&mut self) {
        if let State::Writing(drafts, id) = &self.state {
            drafts.borrow_mut().forget(*id);
        }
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
    /// What to call the input in a warning, until that is given.
    name: Option<String>,
}

impl Lines {
    pub fn new(input: Box<dyn Read>, name: String) -> Self {
        Self { input: BufReader::new(input), ready: VecDeque::new(), has_started: false, name: Some(name) }
    }

    fn may_wait(&self) -> bool {
        self.ready.is_empty() && !self.input.buffer().contains(&b'\n')
    }

    /// The next line or `nil`, unless reading it would take more bytes than `room`.
    fn next(&mut self, room: usize, warnings: &mut dyn Write) -> io::Result<Option<Value>> {
        if self.ready.is_empty() {
            // In UTF-16 a line feed's byte ends no line, so that is read whole.
            let is_whole = !self.has_started && is_wide(self.input.fill_buf()?);
            let (mut input, mut bytes) = (self.input.by_ref().take((room / 3).max(1 << 16) as u64), Vec::new());
            if is_whole { input.read_to_end(&mut bytes) } else { input.read_until(b'\n', &mut bytes) }?;
            if input.limit() == 0 {
                return Ok(None);
            }
            let decoded = if is_whole { decode(&bytes) } else { decode_line(&bytes) };
            self.has_started = true;
            let decoded = decoded.map_err(io::Error::other)?;
            self.name.take_if(|name| warn(&decoded, name, warnings));
            self.ready.extend(lines(&decoded.text).map(str::to_owned));
        }
        Ok(Some(self.ready.pop_front().map_or(Value::Nil, |line| Value::text(&line))))
    }
}
