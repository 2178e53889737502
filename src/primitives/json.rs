//! Reads and writes JSON.

use jiter::{Jiter, JiterError, JiterErrorType, Peek};
use rustc_hash::FxHashMap;

use super::Nature::{Compares, Costly};
use super::{Primitive, World, expected, primitive, scanned, work};
use crate::stack::guarded;
use crate::syntax::Name;
use crate::value::{Dictionary, Outcome, Stop, Types, Value, fail};

/// The most arrays and objects inside each other.
const DEEPEST: usize = 512;
/// Keys that come again share their text, up to this many different ones.
const KEYS_SHARED: usize = 1 << 12;

pub const ALL: &[Primitive] = &[
    primitive("parse_json", 1, Types::ANY, Costly, |world, a| {
        let text = scanned(world, &a[0])?;
        let (tokens, keys) = (Jiter::new(text.as_bytes()), FxHashMap::default());
        let mut reader =
            Reader { world, text, start: 0, tokens, keys, items: Vec::new(), entries: Vec::new(), count: 0 };
        reader.whole().map_err(|halt| reader.stop(halt))
    }),
    primitive("json", 1, Types::TEXT, Compares, |world, a| {
        let indent = match (a[0].length()?, a[0].item(1)) {
            (1, _) => None,
            (2, Some(Value::Integer(indent @ 0..=16))) => Some(indent as usize),
            _ => return fail("`json` takes a value, and may take an indentation from 0 to 16"),
        };
        let mut writer = Writer { world, out: String::new(), indent, count: 0 };
        writer.value(&a[0].item(0).unwrap_or_default(), 0)?;
        Ok(Value::text(&writer.out))
    }),
];

/// Pays for a value, and looks at the limits now and then.
fn pay(world: &World, count: &mut usize, bytes: usize) -> Outcome<()> {
    const AT_ONCE: usize = 1024;
    *count += 1;
    if count.is_multiple_of(AT_ONCE) {
        world.spend(work::entries(AT_ONCE)).and_then(|()| world.reserve(bytes))
    } else {
        Ok(())
    }
}

enum Halt {
    /// With its offset from the reader's start.
    Malformed(usize, String),
    Limit(Stop),
}

impl From<JiterError> for Halt {
    fn from(error: JiterError) -> Self {
        Self::Malformed(
            error.index,
            match error.error_type {
                JiterErrorType::JsonError(cause) => {
                    cause.to_string().replace("EOF while parsing", "the text ends inside")
                }
                JiterErrorType::WrongType { .. } => "expected value".into(),
            },
        )
    }
}

struct Reader<'a> {
    world: &'a mut World,
    text: &'a str,
    /// Where `tokens` has started in the text.
    start: usize,
    tokens: Jiter<'a>,
    keys: FxHashMap<Box<str>, Value>,
    /// Those of the arrays and the objects that are open.
    items: Vec<Value>,
    entries: Vec<(Value, Value)>,
    count: usize,
}

fn shared(keys: &mut FxHashMap<Box<str>, Value>, key: &str) -> Value {
    keys.get(key).cloned().unwrap_or_else(|| {
        let new = Value::text(key);
        keys.extend((keys.len() < KEYS_SHARED).then(|| (key.into(), new.clone())));
        new
    })
}

impl Reader<'_> {
    fn stop(&self, halt: Halt) -> Stop {
        let (offset, cause) = match halt {
            Halt::Malformed(offset, cause) => (self.start + offset, cause),
            Halt::Limit(stop) => return stop,
        };
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        let (line, column) = (before.split('\n').count(), before.chars().rev().take_while(|c| *c != '\n').count() + 1);
        crate::source::Diagnostic::unplaced(format!("cannot read JSON at line {line}, column {column}: {cause}")).into()
    }

    fn whole(&mut self) -> Result<Value, Halt> {
        let first = self.tokens.peek()?;
        let value = self.value(first, 0)?;
        self.tokens.finish()?;
        Ok(value)
    }

    fn value(&mut self, next: Peek, depth: usize) -> Result<Value, Halt> {
        let open = 2 * (size_of_val(&self.items[..]) + size_of_val(&self.entries[..]));
        pay(self.world, &mut self.count, open).map_err(Halt::Limit)?;
        Ok(match next {
            Peek::Null => self.tokens.known_null().map(|()| Value::Nil)?,
            Peek::True | Peek::False => Value::Boolean(self.tokens.known_bool(next)?),
            Peek::String => Value::text(self.tokens.known_str()?),
            Peek::Array | Peek::Object if depth == DEEPEST => {
                return Err(Halt::Malformed(
                    self.tokens.current_index(),
                    format!("it is nested more than {DEEPEST} levels deep"),
                ));
            }
            Peek::Array => guarded(|| self.array(depth + 1))?,
            Peek::Object => guarded(|| self.object(depth + 1))?,
            _ => self.number(next)?,
        })
    }

    fn array(&mut self, depth: usize) -> Result<Value, Halt> {
        let (first, mut next) = (self.items.len(), self.tokens.known_array()?);
        while let Some(peek) = next {
            let item = self.value(peek, depth)?;
            self.items.push(item);
            next = self.tokens.array_step()?;
        }
        Ok(Value::list(self.items.drain(first..).collect()))
    }

    fn object(&mut self, depth: usize) -> Result<Value, Halt> {
        let (first, mut next) =
            (self.entries.len(), self.tokens.known_object()?.map(|key| shared(&mut self.keys, key)));
        while let Some(key) = next {
            let peek = self.tokens.peek()?;
            let value = self.value(peek, depth)?;
            self.entries.push((key, value));
            next = self.tokens.next_key()?.map(|key| shared(&mut self.keys, key));
        }
        Ok(Value::Dictionary(Dictionary::new(self.entries.drain(first..))))
    }

    fn number(&mut self, next: Peek) -> Result<Value, Halt> {
        let offset = self.tokens.current_index();
        let rest = &self.text[self.start + offset..];
        let written = match self.tokens.known_number_bytes(next).map(<[u8]>::len) {
            Ok(length) => &rest[..length],
            // The crate refuses an integer with thousands of digits, so reading starts again after it.
            Err(error)
                if matches!(error.error_type, JiterErrorType::JsonError(jiter::JsonErrorType::NumberOutOfRange)) =>
            {
                let length = 1 + rest.bytes().skip(1).take_while(u8::is_ascii_digit).count();
                (self.start, self.tokens) = (self.start + offset + length, Jiter::new(&rest.as_bytes()[length..]));
                &rest[..length]
            }
            Err(error) => return Err(error.into()),
        };
        if !written.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
            let big = super::named("integer").expect("a builtin");
            return written
                .parse()
                .map(Value::Integer)
                .or_else(|_| big.run(self.world, &mut [Value::text(written)]).map_err(Halt::Limit));
        }
        let real = written.parse().ok().filter(|real: &f64| real.is_finite());
        real.map(Value::Real).ok_or_else(|| Halt::Malformed(offset, "this number is too large for a real".into()))
    }
}

struct Writer<'a> {
    world: &'a mut World,
    out: String,
    indent: Option<usize>,
    count: usize,
}

impl Writer<'_> {
    fn scalar(&mut self, scalar: impl Into<serde_json::Value>) {
        self.out.push_str(&scalar.into().to_string());
    }

    fn value(&mut self, value: &Value, depth: usize) -> Outcome<()> {
        pay(self.world, &mut self.count, 2 * self.out.len())?;
        match value {
            Value::Nil => self.out.push_str("null"),
            Value::Boolean(_) | Value::Integer(_) | Value::Big(_) => self.world.show(value, &mut self.out, false)?,
            Value::Real(real) if real.is_finite() => self.scalar(*real),
            Value::Text(text) => {
                self.world.reserve(2 * (self.out.len() + text.len()))?;
                self.scalar(&**scanned(self.world, value)?);
            }
            Value::Character(character) => self.scalar(character.to_string()),
            Value::List(list) => self.group(['[', ']'], list.iter().map(|item| (None, item)), depth)?,
            Value::Dictionary(entries) => {
                self.group(['{', '}'], entries.entries().into_iter().map(|(key, value)| (Some(key), value)), depth)?
            }
            Value::Term(term) if term.constructor().is_infix(Name::COMMA) => {
                self.group(['[', ']'], value.tuple_items().map(|item| (None, item.clone())), depth)?
            }
            Value::Term(term) if term.fields().is_empty() => self.scalar(term.constructor().word.spelling),
            Value::Term(term) if !term.constructor().fields.is_empty() => {
                let field = |field: &crate::value::Field| {
                    (
                        Some(Value::text(field.name.spelling)),
                        value.field(field.name.name).ok().flatten().unwrap_or_default(),
                    )
                };
                self.group(['{', '}'], term.constructor().fields.iter().map(field), depth)?
            }
            Value::Thunk(field) if let Some(known) = field.known() => self.value(&known, depth)?,
            Value::Host(host)
                if let Some(shown) = host.with(|can, content| can.show.as_ref().map(|show| show(content)))? =>
            {
                self.scalar(shown)
            }
            _ => return fail(format!("JSON cannot hold {}, which is {}", value.brief(), value.described_type())),
        }
        Ok(())
    }

    fn group(
        &mut self,
        brackets: [char; 2],
        members: impl Iterator<Item = (Option<Value>, Value)>,
        depth: usize,
    ) -> Outcome<()> {
        if depth == DEEPEST {
            return fail(format!("cannot write JSON that is nested more than {DEEPEST} levels deep"));
        }
        self.out.push(brackets[0]);
        let start = self.out.len();
        for (key, value) in members {
            self.out.extend((self.out.len() > start).then_some(','));
            self.new_line(depth + 1);
            key.map_or(Ok(()), |key| self.key(&key))?;
            guarded(|| self.value(&value, depth + 1))?;
        }
        if self.out.len() > start {
            self.new_line(depth);
        }
        self.out.push(brackets[1]);
        Ok(())
    }

    fn key(&mut self, key: &Value) -> Outcome<()> {
        if !(Types::TEXT | Types::CHARACTER | Types::INTEGER).admits(key) {
            return expected("a text or an integer as a key of JSON", key);
        }
        let mut text = String::new();
        self.world.show(key, &mut text, false)?;
        self.scalar(text);
        self.out.push_str(if self.indent.is_some() { ": " } else { ":" });
        Ok(())
    }

    fn new_line(&mut self, depth: usize) {
        if let Some(indent) = self.indent {
            self.out.extend(std::iter::once('\n').chain(std::iter::repeat_n(' ', indent * depth)));
        }
    }
}
