//! Dates and times of day, without time zones.

use std::any::Any;
use std::hash::BuildHasher;
use std::rc::Rc;

use jiff::civil::{Date, DateTime, Time};
use jiff::{Span, fmt::strtime};

use super::Nature::{Effect, Pure};
use super::{Primitive, clamped, expected, primitive, text_of};
use crate::source::Diagnostic;
use crate::syntax::{Name, Word};
use crate::value::{HostType, Outcome, Types, Value, fail};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Moment {
    Date(Date),
    Time(Time),
    Both(DateTime),
}

const TYPES: [&str; 3] = ["date", "time", "date_time"];
pub const TIME_FIELDS: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];

pub const ALL: &[Primitive] = &[
    primitive("date", 1, Types::HOST, Pure, |_, a| match moment(&a[0]) {
        Ok(Moment::Both(both)) => Ok(Moment::Date(both.date()).into()),
        _ => made("date", a, parsed(&a[0], |both| both.date())?.map(Moment::Date)),
    }),
    primitive("time", 1, Types::HOST, Pure, |_, a| match moment(&a[0]) {
        Ok(Moment::Both(both)) => Ok(Moment::Time(both.time()).into()),
        _ => made("time", a, parsed(&a[0], |both| both.time())?.map(Moment::Time)),
    }),
    primitive("date_time", 1, Types::HOST, Pure, |_, a| {
        made("date and time", a, parsed(&a[0], |both| both)?.map(Moment::Both))
    }),
    primitive("date_of", 3, Types::HOST, Pure, |_, a| {
        made("date", a, Date::new(small(&a[0])?, small(&a[1])?, small(&a[2])?).map(Moment::Date))
    }),
    primitive("time_of", 3, Types::HOST, Pure, |_, a| {
        made("time", a, Time::new(small(&a[0])?, small(&a[1])?, small(&a[2])?, 0).map(Moment::Time))
    }),
    primitive("date_time_of", 2, Types::HOST, Pure, |_, a| {
        Ok(Moment::Both(moment(&a[0])?.whole().date().to_datetime(moment(&a[1])?.whole().time())).into())
    }),
    primitive("read_date", 2, Types::HOST, Pure, |_, a| {
        made("date", a, read(a)?.and_then(|parts| parts.to_date()).map(Moment::Date))
    }),
    primitive("read_time", 2, Types::HOST, Pure, |_, a| {
        made("time", a, read(a)?.and_then(|parts| parts.to_time()).map(Moment::Time))
    }),
    primitive("read_date_time", 2, Types::HOST, Pure, |_, a| {
        made(
            "date and time",
            a,
            read(a)?
                .and_then(|parts| parts.to_timestamp().map(in_utc).or_else(|_| parts.to_datetime()))
                .map(Moment::Both),
        )
    }),
    primitive("local_now", 0, Types::HOST, Effect, |world, a| {
        let now = match world.hosts_time()? {
            Some(seconds) => jiff::Timestamp::from_second(seconds as i64).map(in_utc),
            None => jiff::ZonedDateTime::now().datetime().with().subsec_nanosecond(0).build(),
        };
        made("date and time", a, now.map(Moment::Both))
    }),
    primitive("later", 2, Types::HOST, Pure, |_, a| {
        let (start, count) = (moment(&a[0])?, clamped(&a[1])?);
        start.moved(if let Moment::Date(_) = start {
            Span::new().try_days(count)
        } else {
            Span::new().try_seconds(count)
        })
    }),
    primitive("add_months", 2, Types::HOST, Pure, |_, a| moment(&a[0])?.moved(Span::new().try_months(clamped(&a[1])?))),
    primitive("since", 2, Types::NUMBER, Pure, |_, a| {
        let (later, earlier) = (moment(&a[0])?, moment(&a[1])?);
        match (later, later.whole().duration_since(earlier.whole())) {
            _ if later.kind() != earlier.kind() => expected(&format!("another `{}`", TYPES[later.kind()]), &a[1]),
            (Moment::Date(_), between) => Ok(Value::Integer(between.as_hours() / 24)),
            (_, between) if between.subsec_nanos() == 0 => Ok(Value::Integer(between.as_secs())),
            (_, between) => Ok(Value::Real(between.as_secs_f64())),
        }
    }),
    primitive("weekday", 1, Types::INTEGER, Pure, |_, a| {
        Ok(Value::Integer(moment(&a[0])?.whole().weekday().to_monday_one_offset().into()))
    }),
    primitive("format_time", 2, Types::TEXT, Pure, |world, a| {
        let layout = super::scanned(world, &a[1]).and(layout(&a[1]))?;
        // A field may ask for this much padding.
        world.reserve(layout.len().saturating_mul(64))?;
        let shown = match moment(&a[0])? {
            Moment::Date(date) => strtime::format(layout, date),
            Moment::Time(time) => strtime::format(layout, time),
            Moment::Both(both) => strtime::format(layout, both),
        };
        shown
            .map(|shown| Value::text(&shown))
            .or_else(|error| fail(format!("cannot show {} as {}: {error}", a[0].brief(), a[1].brief())))
    }),
];

/// The identity of the type with that canonical name. No host can spell it, so it is none of theirs.
pub fn time_type(name: &str) -> Option<Name> {
    TYPES.iter().find(|known| Name::canonical(known) == name).map(|known| Name::new(&format!("({known})")))
}

fn moment(value: &Value) -> Outcome<Moment> {
    let own =
        if let Value::Host(host) = value { host.with(|_, content| content.downcast_ref().copied())? } else { None };
    own.map_or_else(|| expected("a date or a time", value), Ok)
}

fn small<T: TryFrom<i64>>(value: &Value) -> Outcome<T> {
    T::try_from(clamped(value)?).or_else(|_| fail(format!("{} is out of range in a date or a time", value.brief())))
}

fn in_utc(instant: jiff::Timestamp) -> DateTime {
    jiff::tz::Offset::UTC.to_datetime(instant)
}

/// A text with an offset, or with `Z`, gives that instant in UTC, so that any two such compare as they should.
fn parsed<T: std::str::FromStr>(text: &Value, part: fn(DateTime) -> T) -> Outcome<Result<T, T::Err>> {
    let text = text_of(text)?.trim();
    Ok(text.parse().map(|instant| part(in_utc(instant))).or_else(|_| text.parse()))
}

fn read(arguments: &[Value]) -> Outcome<Result<strtime::BrokenDownTime, jiff::Error>> {
    let (text, layout) = (text_of(&arguments[0])?.trim(), layout(&arguments[1])?);
    let parts = strtime::parse(layout, text);
    // `%Y` takes fewer digits too, and would put "24" in the first century.
    let year = parts.as_ref().ok().and_then(strtime::BrokenDownTime::year).filter(|year| (0..100).contains(year));
    if year.is_some_and(|year| !text.contains(&format!("{year:04}"))) {
        let error = Diagnostic::unplaced(format!("the year in {} does not have four digits", arguments[0].brief()));
        return Err(error.help("`%y` reads a year of two digits").into());
    }
    Ok(parts)
}

fn layout(given: &Value) -> Outcome<&str> {
    let layout = text_of(given)?;
    if !layout.contains('%') {
        let error = Diagnostic::unplaced(format!("the layout {} has no field", given.brief()));
        return Err(error.help("a field starts with `%`, as in \"%Y-%m-%d %H:%M:%S\"").into());
    }
    Ok(layout)
}

fn made(what: &str, arguments: &[Value], result: Result<Moment, jiff::Error>) -> Outcome<Value> {
    result.map(Value::from).map_err(|error| {
        let given: Vec<String> = arguments.iter().map(Value::brief).collect();
        let mut error = Diagnostic::unplaced(format!("cannot make a {what} of {}: {error}", given.join(", ")));
        error.help.extend(matches!(arguments, [Value::Text(_)]).then(|| {
            "a text that is not like \"2024-03-01 09:05\" needs its layout, as in `date(T, \"%d/%m/%Y\")` or `time(T, \"%H:%M\")`".into()
        }));
        error.into()
    })
}

fn host_type(kind: usize) -> Rc<HostType> {
    fn of(content: &dyn Any) -> Moment {
        *content.downcast_ref().expect("only moments have this type")
    }
    let name = Word { name: time_type(&Name::canonical(TYPES[kind])).expect("it is listed"), spelling: TYPES[kind] };
    let host = Rc::new(HostType { name, abilities: Default::default() });
    let mut can = host.abilities.borrow_mut();
    can.copy = Some(Box::new(|content| Box::new(of(content))));
    can.show = Some(Box::new(|content| of(content).to_string()));
    can.source = Some(Box::new(move |content| format!("{}(\"{}\")", TYPES[kind], of(content))));
    can.equal = Some(Box::new(|one, other| of(one) == of(other)));
    can.order = Some(Box::new(|one, other| Some(of(one).cmp(&of(other)))));
    can.hash = Some(Box::new(|content| rustc_hash::FxBuildHasher.hash_one(of(content))));
    for at in [0..3, 3..6, 0..6][kind].clone() {
        let field = move |content: &dyn Any| {
            let whole = of(content).whole();
            let rest = [whole.month(), whole.day(), whole.hour(), whole.minute(), whole.second()];
            Ok(Value::Integer(if at == 0 { whole.year().into() } else { rest[at - 1].into() }))
        };
        can.fields.push((Word::new(TIME_FIELDS[at]), Box::new(field)));
    }
    drop(can);
    host
}

impl Moment {
    /// A position in `TYPES`.
    fn kind(self) -> usize {
        match self {
            Self::Date(_) => 0,
            Self::Time(_) => 1,
            Self::Both(_) => 2,
        }
    }

    fn whole(self) -> DateTime {
        match self {
            Self::Date(date) => date.into(),
            Self::Time(time) => Date::ZERO.to_datetime(time),
            Self::Both(both) => both,
        }
    }

    fn moved(self, span: Result<Span, jiff::Error>) -> Outcome<Value> {
        let moved = span.and_then(|span| match self {
            Self::Date(date) => date.checked_add(span).map(Self::Date),
            Self::Time(time) => Ok(Self::Time(time.wrapping_add(span))),
            Self::Both(both) => both.checked_add(span).map(Self::Both),
        });
        moved
            .map(Value::from)
            .or_else(|_| fail(format!("that is too far from {self}: the years go from -9999 to 9999")))
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Date(date) => write!(out, "{date}"),
            Self::Time(time) => write!(out, "{time}"),
            Self::Both(both) => write!(out, "{both}"),
        }
    }
}

impl From<Moment> for Value {
    fn from(moment: Moment) -> Self {
        thread_local! {
            static HOST_TYPES: [Rc<HostType>; 3] = [0, 1, 2].map(host_type);
        }
        HOST_TYPES.with(|all| all[moment.kind()].wrap(Box::new(moment)))
    }
}
