//! Indexing, iterating, and the fields of terms.

use num_integer::Integer;
use smallvec::SmallVec;

use super::{List, Outcome, Part, Selector, Text, Value, fail};
use crate::source::Diagnostic;
use crate::syntax::{Name, Word};

pub const NO_LIST: &str = "is a tuple, not a list";

/// A range taken apart.
pub struct Range<'a> {
    pub low: &'a Value,
    pub high: &'a Value,
    pub step: &'a Value,
}

fn real(value: &Value) -> Option<f64> {
    match value {
        Value::Real(real) => Some(*real),
        Value::Character(character) => Some(f64::from(u32::from(*character))),
        _ => num_traits::ToPrimitive::to_f64(&*value.to_big()?),
    }
}

impl Range<'_> {
    /// How many items it has, or the most that can be counted.
    pub fn len(&self) -> Outcome<usize> {
        if let (&Value::Integer(low), &Value::Integer(high), Value::Integer(1)) = (self.low, self.high, self.step) {
            return Ok((i128::from(high) - i128::from(low) + 1).clamp(0, i64::MAX.into()) as usize);
        }
        let is_character = |end: &Value| matches!(end, Value::Character(_));
        let (Some(low), Some(high), Some(step), true) =
            (real(self.low), real(self.high), real(self.step), is_character(self.low) == is_character(self.high))
        else {
            return fail(format!("a range from {} to {} cannot be counted", self.low.brief(), self.high.brief()));
        };
        if step == 0.0 {
            return fail("the step of a range cannot be zero");
        }
        Ok(match (self.low.to_big(), self.high.to_big(), self.step.to_big()) {
            (Some(low), Some(high), Some(step)) => {
                let count = ((&*high - &*low).div_floor(&step) + 1_u8).max(0.into());
                i64::try_from(count).unwrap_or(i64::MAX) as usize
            }
            _ => (((high - low) / step).floor() + 1.0) as i64 as usize * usize::from((high - low) / step >= 0.0),
        })
    }

    pub fn get(&self, index: usize) -> Value {
        if let (Value::Integer(low), Value::Integer(step)) = (self.low, self.step)
            && let Some(item) = step.checked_mul(index as i64).and_then(|offset| offset.checked_add(*low))
        {
            return Value::Integer(item);
        }
        let item = || real(self.low).unwrap_or(0.0) + real(self.step).unwrap_or(0.0) * index as f64;
        match (self.low, self.low.to_big(), self.step.to_big()) {
            (_, Some(low), Some(step)) => Value::integer(&*low + &*step * index),
            (Value::Character(_), ..) => Value::Character(char::from_u32(item() as u32).unwrap_or('\u{fffd}')),
            _ => Value::Real(item()),
        }
    }
}

impl Value {
    pub fn range(&self) -> Option<Range<'_>> {
        let (ends, step) = self.sides(Name::BY).unwrap_or((self, const { &Value::Integer(1) }));
        ends.sides(Name::RANGE).map(|(low, high)| Range { low, high, step })
    }

    pub fn is_range(&self) -> bool {
        self.range().is_some()
    }

    #[inline]
    pub fn length(&self) -> Outcome<usize> {
        Ok(match self {
            Self::List(list) => list.len(),
            Self::Text(text) => text.length(),
            Self::Character(_) => 1,
            Self::Dictionary(dictionary) => dictionary.len(),
            Self::Binary(bytes) => bytes.len(),
            _ => match self.range() {
                Some(range) => range.len()?,
                None => self.sequence()?.length()?,
            },
        })
    }

    /// The value as one whose items are reached by position: a dictionary gives its keys.
    pub fn sequence(&self) -> Outcome<Value> {
        let items = match self {
            Self::List(_) | Self::Text(_) | Self::Binary(_) => return Ok(self.clone()),
            _ if self.is_range() => return Ok(self.clone()),
            Self::Character(_) => Some(vec![self.clone()]),
            Self::Dictionary(dictionary) => return Ok(Self::List(dictionary.list(Part::Key))),
            Self::Host(host) => {
                host.with(|can, content| can.items.as_ref().map(|items| items(content)))?.transpose()?
            }
            _ => None,
        };
        items.map_or_else(|| self.lacks("items"), |items| Ok(Self::list(items)))
    }

    fn lacks<T>(&self, what: &str) -> Outcome<T> {
        let shown = self.brief();
        if self.sides(Name::COMMA).is_none() {
            let mut error = Diagnostic::unplaced(format!("{shown} is {}, which has no {what}", self.described_type()));
            let help = "`captures`, `find` and `read_line` give `nil` when there is nothing, so test `X = nil` first";
            error.help.extend(matches!(self, Self::Nil).then(|| help.into()));
            return Err(error.into());
        }
        let error = Diagnostic::unplaced(format!("{shown} {NO_LIST}"));
        Err(error.help(format!("a list is `list({shown})`; `A, B := …` takes a tuple apart")).into())
    }

    /// The item at a position of a sequence, which the caller knows to be that long.
    #[inline]
    pub fn item(&self, index: usize) -> Option<Value> {
        match self {
            Self::List(list) => list.get(index),
            Self::Text(text) => text.character(index).map(Self::Character),
            Self::Binary(bytes) => bytes.get(index).map(|&byte| Self::Integer(byte.into())),
            _ => self.range().map(|range| range.get(index)),
        }
    }

    fn is_indexable(&self) -> bool {
        matches!(self, Self::List(_) | Self::Text(_) | Self::Dictionary(_) | Self::Binary(_) | Self::Host(_))
            || self.is_range()
    }

    /// `self[index]`
    #[inline]
    pub fn index(&self, index: &Value) -> Outcome<Value> {
        let item = match (self, index) {
            (Self::List(list), &Self::Integer(at)) => usize::try_from(at).ok().and_then(|at| list.get(at)),
            (Self::Text(text), &Self::Integer(at)) => {
                usize::try_from(at).ok().and_then(|at| text.character(at)).map(Self::Character)
            }
            _ => None,
        };
        item.map_or_else(|| self.index_any(index), Ok)
    }

    /// `self[index]`, for a caller that has no more use for `self`: a list with one holder is sliced in place. `self` may
    /// be `nil` afterwards, but is as it was if this fails.
    #[inline]
    pub fn index_owned(&mut self, index: &Value) -> Outcome<Value> {
        match (&mut *self, index) {
            (Self::List(list), Self::Term(_)) if let Some(kept) = index.positions_in(list.len()) => list.keep(kept),
            _ => return self.index(index),
        }
        Ok(self.take())
    }

    /// The positions that a sequence of that length has, if this is a range of small integers without a step.
    #[inline]
    pub fn positions_in(&self, length: usize) -> Option<std::ops::Range<usize>> {
        let (&Self::Integer(low), &Self::Integer(high)) = self.sides(Name::RANGE)? else { return None };
        Some(clipped(low, high, length))
    }

    fn index_any(&self, index: &Value) -> Outcome<Value> {
        match self {
            Self::Dictionary(dictionary) => {
                dictionary.get(index).map_or_else(|| missing_key(index, Some(dictionary)), Ok)
            }
            Self::Host(host) => {
                let item = host.with(|can, content| can.index.as_ref().map(|get| get(content, index)))?;
                item.unwrap_or_else(|| self.lacks("index"))
            }
            _ if !self.is_indexable() => self.lacks("index"),
            _ => match index.range() {
                Some(range) => self.slice(&range),
                None => Ok(self.item(position(index, self.length()?)?).unwrap_or_default()),
            },
        }
    }

    fn slice(&self, range: &Range) -> Outcome<Value> {
        let (low, high, step) = (clamped(range.low)?, clamped(range.high)?, clamped(range.step)?);
        let length = self.length()?.min(i64::MAX as usize) as i64;
        let kept = clipped(low, high, length as usize);
        match (self, step) {
            (_, 0) => fail("the step of a range cannot be zero"),
            (Self::List(list), 1) => Ok(Self::List(list.slice(kept))),
            (Self::Text(text), 1) => Ok(Self::Text(text.slice(kept))),
            (Self::Binary(bytes), 1) => Ok(Self::Binary(bytes[kept].to_vec().into())),
            (Self::List(_) | Self::Text(_), _) => {
                let (first, last) = if step > 0 { (low, high) } else { (high, low) };
                let is_kept = |at: &i64| (i128::from(*at) - i128::from(low)) % i128::from(step) == 0;
                let positions = (first.max(0)..=last.min(length - 1)).filter(is_kept);
                let mut items: Vec<Value> = positions.filter_map(|at| self.item(at as usize)).collect();
                if step < 0 {
                    items.reverse();
                }
                let mut text = String::new();
                items
                    .iter()
                    .filter(|_| matches!(self, Self::Text(_)))
                    .for_each(|c| c.write_to(&mut text, super::Style::EXACT));
                Ok(if matches!(self, Self::Text(_)) { Self::text(&text) } else { Self::List(List::new(items)) })
            }
            _ => self.lacks("slices"),
        }
    }

    /// `self.name`, where that is a field. A lazy one comes as its thunk.
    pub fn field(&self, name: Name) -> Outcome<Option<Value>> {
        match self {
            Self::Term(term) => {
                let inner = |value: &'_ Value, &at: &usize| match value {
                    Self::Term(term) => term.fields().get(at).cloned(),
                    _ => None,
                };
                let path = term.constructor().field(name).map(|field| &field.path);
                Ok(path.and_then(|path| path.iter().try_fold(self.clone(), |value, at| inner(&value, at))))
            }
            Self::Host(host) if host.kind.abilities.borrow().fields.iter().any(|(word, _)| word.name == name) => host
                .with(|can, content| {
                    can.fields.iter().find(|(word, _)| word.name == name).map(|(_, get)| get(content))
                })?
                .transpose(),
            _ => Ok(None),
        }
    }

    pub fn select(&self, selector: &Selector) -> Outcome<Value> {
        match selector {
            Selector::Index(index) => self.index(index),
            Selector::Field(word) => self.field(word.name)?.map_or_else(|| self.lacks_field(*word), Ok),
        }
    }

    pub fn lacks_member(&self, member: &str) -> Diagnostic {
        let mut error = Diagnostic::unplaced(format!(
            "{} is {}, which has no member `{member}`",
            self.brief(),
            self.described_type()
        ));
        error.help.extend(match self {
            Self::Term(term) => {
                let names: Vec<&str> = term.constructor().fields.iter().map(|field| field.name.spelling).collect();
                (!names.is_empty()).then(|| format!("its fields are {}", names.join(", ")))
            }
            Self::Dictionary(entries) if let Some(key) = key_named(entries, member) => {
                Some(format!("a key is read with `[{}]`", key.brief()))
            }
            _ => crate::syntax::other_name(member, None).map(|hint| hint.0),
        });
        error
    }

    fn lacks_field<T>(&self, word: Word) -> Outcome<T> {
        self.lacks(&format!("field `{word}`"))
    }

    /// Changes the part at `path`, copying only what something else holds too.
    pub fn store(&mut self, path: &[Selector], value: Value) -> Outcome<()> {
        let mut part = self;
        for (at, selector) in path.iter().enumerate() {
            match (&mut *part, selector, at + 1 == path.len()) {
                (Self::Dictionary(dictionary), Selector::Index(key), true) => dictionary.put(key, value),
                (Self::List(list), Selector::Index(index), true) => list.set(position(index, list.len())?, value),
                (Self::Text(text), Selector::Index(index), true) => *text = spliced(text, index, &value)?,
                _ => {
                    part = part.part_mut(selector)?;
                    continue;
                }
            }
            return Ok(());
        }
        part.set(value);
        Ok(())
    }

    pub fn part_mut(&mut self, selector: &Selector) -> Outcome<&mut Value> {
        let path = match (&*self, selector) {
            (Self::List(_) | Self::Dictionary(_), Selector::Index(_)) => SmallVec::<[usize; 4]>::new(),
            (Self::Term(term), Selector::Field(word)) => match term.constructor().field(word.name) {
                Some(field) => SmallVec::from_slice(&field.path),
                None => return self.lacks_field(*word),
            },
            (_, Selector::Field(_)) => return self.lacks("fields that can be assigned"),
            (_, Selector::Index(_)) => return self.lacks("items that can be assigned"),
        };
        match (self, selector) {
            (Self::List(list), Selector::Index(index)) => {
                let at = position(index, list.len())?;
                Ok(list.get_mut(at).expect("the position is checked"))
            }
            (Self::Dictionary(entries), Selector::Index(key)) => {
                entries.get_mut(key).map_or_else(|| missing_key(key, None), Ok)
            }
            (term, _) => path.into_iter().try_fold(term, |part, at| match part {
                Self::Term(term) => {
                    term.fields_mut().get_mut(at).map_or_else(|| fail("this term has no such field"), Ok)
                }
                _ => fail("this term has no such field"),
            }),
        }
    }
}

/// An end of a range as an index, or the nearest one that fits a machine word.
fn clamped(end: &Value) -> Outcome<i64> {
    match end {
        Value::Integer(end) => Ok(*end),
        Value::Big(big) => Ok(if big.value < 0.into() { i64::MIN } else { i64::MAX }),
        other => fail(format!("an index is an integer, and {} is {}", other.brief(), other.described_type())),
    }
}

/// The positions of `low..high` that a sequence of that length has.
fn clipped(low: i64, high: i64, length: usize) -> std::ops::Range<usize> {
    let start = low.clamp(0, length as i64) as usize;
    start..start.max(high.saturating_add(1).clamp(0, length as i64) as usize)
}

/// The text with a character or a slice replaced.
fn spliced(text: &Text, index: &Value, value: &Value) -> Outcome<Text> {
    let replaced = match index.range() {
        Some(Range { low, high, step: Value::Integer(1) }) => clipped(clamped(low)?, clamped(high)?, text.length()),
        _ => position(index, text.length()).map(|at| at..at + 1)?,
    };
    let mut new = text[..text.offset(replaced.start)].to_owned();
    match value {
        Value::Text(part) => new.push_str(part),
        Value::Character(character) => new.push(*character),
        other => {
            return fail(format!("a part of a text is a text, and {} is {}", other.brief(), other.described_type()));
        }
    }
    Ok(Text::new(&(new + &text[text.offset(replaced.end)..])))
}

/// A key that is the same name as `member`. Only a small dictionary is searched, since a program may catch the error.
fn key_named(entries: &super::Dictionary, member: &str) -> Option<Value> {
    let is_same = |key: &Value| matches!(key, Value::Text(key) if Name::canonical(key) == Name::canonical(member));
    let keys = (entries.len() <= 256).then(|| entries.entries()).into_iter().flatten().map(|(key, _)| key);
    Some(Value::text(member)).filter(|key| entries.contains(key)).into_iter().chain(keys).find(is_same)
}

fn missing_key<T>(key: &Value, dictionary: Option<&super::Dictionary>) -> Outcome<T> {
    const MOST_LISTED: usize = 12;
    let mut error = Diagnostic::unplaced(format!("the dictionary has no key {}", key.brief()));
    if let Some(dictionary) = dictionary.filter(|dictionary| (1..=MOST_LISTED).contains(&dictionary.len())) {
        let keys: Vec<String> = dictionary.entries().iter().map(|(key, _)| key.brief()).collect();
        error.notes.push(format!("its keys are {}", keys.join(", ")));
    }
    Err(error.into())
}

fn position(index: &Value, length: usize) -> Outcome<usize> {
    match index {
        Value::Integer(at) if (0..length as i64).contains(at) => Ok(*at as usize),
        Value::Integer(_) | Value::Big(_) => {
            let mut error =
                Diagnostic::unplaced(format!("index {} is out of range: the length is {length}", index.brief()));
            error.help.extend(match *index {
                Value::Integer(-1) => {
                    Some("an index does not count from the end; the last item is `last(Items)`".into())
                }
                Value::Integer(at @ ..=-2) => Some(format!(
                    "an index does not count from the end; write `Items[length(Items) - {}]`",
                    at.unsigned_abs()
                )),
                Value::Integer(at @ 1..) if at as usize == length => {
                    Some("indexes start at 0, and a range includes both ends: write `0..length(Items) - 1`".into())
                }
                _ => None,
            });
            Err(error.into())
        }
        other => fail(format!("an index is an integer, and {} is {}", other.brief(), other.described_type())),
    }
}
