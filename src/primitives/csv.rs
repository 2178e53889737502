//! Reads CSV as spreadsheets save it, and writes CSV that is safe to open in one.

use std::io::Read;

use csv::{ReaderBuilder, StringRecord, WriterBuilder};

use super::Nature::{Costly, Shows};
use super::{Primitive, World, expected, primitive, scanned, text_of, work};
use crate::source::Diagnostic;
use crate::value::{Dictionary, Outcome, Types, Value, fail};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// A last row that is read only if every quote before it is closed.
const END: &str = "\n\0";

pub const ALL: &[Primitive] = &[
    primitive("parse_csv", 2, Types::LIST, Costly, table),
    primitive("csv_rows", 2, Types::LIST, Costly, |world, a| {
        let (mut rows, mut found, mut owed) = (Rows::new(contents(world, &a[0])?, separator(&a[1])?), Vec::new(), 0);
        while rows.advance()? {
            pay(world, &mut owed, found.len(), rows.cells.len())?;
            found.push(Value::list(rows.cells.iter().map(Value::text).collect()));
        }
        Ok(Value::list(found))
    }),
    primitive("csv", 3, Types::TEXT, Shows, write),
];

/// Pays for one more row, before it is made. Short rows run up a debt, which is `owed`.
fn pay(world: &World, owed: &mut u64, rows: usize, cells: usize) -> Outcome<()> {
    *owed += work::entries(cells + 1);
    world.spend(*owed)?;
    *owed %= work::PER_STEP;
    world.reserve((rows + 4 * cells) * size_of::<Value>())
}

fn contents<'a>(world: &World, given: &'a Value) -> Outcome<&'a str> {
    let text = &**scanned(world, given)?;
    let extension = text.rsplit_once('.').map_or("", |(_, extension)| extension);
    if ["csv", "tsv"].iter().any(|own| extension.eq_ignore_ascii_case(own))
        && !text.contains(['\n', '\r', ',', ';', '\t'])
    {
        let error = Diagnostic::unplaced(format!("{} is a path, and this takes the text of a table", given.brief()));
        return Err(error.help(format!("write `read_csv({0})`, or `csv_rows(read_file({0}))`", given.brief())).into());
    }
    Ok(text)
}

fn separator(given: &Value) -> Outcome<u8> {
    match *text_of(given)?.as_bytes() {
        [byte] if !b"\"\r\n\0".contains(&byte) => Ok(byte),
        _ => fail(format!("{} cannot separate cells: a separator is one ASCII character", given.brief())),
    }
}

struct Rows<'a> {
    text: &'a str,
    reader: csv::Reader<std::io::Chain<&'a [u8], &'a [u8]>>,
    cells: StringRecord,
}

impl<'a> Rows<'a> {
    fn new(text: &'a str, separator: u8) -> Self {
        let input = text.as_bytes().chain(END.as_bytes());
        let reader = ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(input);
        Self { text, reader, cells: StringRecord::new() }
    }

    /// Where the row starts, past any blank lines.
    fn offset(&self) -> usize {
        let start = self.cells.position().map_or(0, |position| position.byte() as usize).min(self.text.len());
        self.text.len() - self.text[start..].trim_start_matches(['\r', '\n']).len()
    }

    fn error(&self, cause: &str) -> Diagnostic {
        let line = crate::source::line_starts(&self.text[..self.offset()]).len();
        Diagnostic::unplaced(format!("cannot read CSV at line {line}: {cause}"))
    }

    fn advance(&mut self) -> Outcome<bool> {
        self.reader.read_record(&mut self.cells).or_else(|error| fail(format!("cannot read CSV: {error}")))?;
        let is_last = self.reader.position().byte() as usize == self.text.len() + END.len();
        match is_last && self.cells.as_slice().ends_with(END) {
            true => Err(self.error(&format!("the quote that opens cell {} is never closed", self.cells.len())).into()),
            false => Ok(!is_last),
        }
    }

    /// The number of cells up to the last that has something in it.
    fn width(&self) -> usize {
        self.cells.len() - self.cells.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
    }

    /// Goes on to the first row that is that wide.
    fn seek(&mut self, width: usize) -> Outcome<bool> {
        while self.advance()? {
            if self.width() >= width {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether each of the remaining rows has as many cells as this one.
    fn is_even(&mut self) -> bool {
        let count = self.cells.len();
        loop {
            match self.seek(1) {
                Ok(true) if self.cells.len() == count => {}
                outcome => return matches!(outcome, Ok(false)),
            }
        }
    }
}

fn ask_for_separator(error: Diagnostic) -> Diagnostic {
    error.help("if the separator is another, give it, as in `read_csv(Path, \";\")`; `csv_rows(read_file(Path))` takes the rows as they are")
}

/// The separator that gives even rows, and of those the earliest header.
fn guess(text: &str) -> Outcome<u8> {
    let at_header = |separator: u8| {
        let mut rows = Rows::new(text, separator);
        (text.contains(char::from(separator)) && rows.seek(2).unwrap_or(false))
            .then(|| (separator, rows.offset(), rows))
    };
    let mut found: Vec<_> = SEPARATORS.into_iter().filter_map(at_header).collect();
    if let [] | [_] = found[..] {
        return Ok(found.first().map_or(b',', |only| only.0));
    }
    let mut ranked: Vec<_> =
        found.iter_mut().map(|(separator, header, rows)| ((!rows.is_even(), *header), *separator)).collect();
    ranked.sort_unstable();
    if ranked[0].0 == ranked[1].0 {
        let [one, other] = [0, 1].map(|at| Value::Character(ranked[at].1.into()).brief());
        return Err(ask_for_separator(Diagnostic::unplaced(format!(
            "cannot read CSV: both {one} and {other} could be its separator"
        )))
        .into());
    }
    Ok(ranked[0].1)
}

/// Leaves the rows at the header, and gives its names.
fn header<'a>(rows: &mut Rows<'a>, separator: u8) -> Outcome<Vec<Value>> {
    let start = |rows: &mut Rows<'a>| {
        *rows = Rows::new(rows.text, separator);
        rows.seek(1)
    };
    let has_title = start(rows)? && rows.width() == 1;
    if has_title && !rows.seek(2)? {
        start(rows)?;
    } else if has_title && rows.cells.iter().take(rows.width()).all(|cell| cell.trim().parse::<f64>().is_ok()) {
        let cause = "it is not clear whether these numbers are a header under a title, or one cell under a header";
        return Err(ask_for_separator(rows.error(cause)).into());
    }
    let names: Vec<&str> = rows.cells.iter().take(rows.width()).map(str::trim).collect();
    let mut seen = rustc_hash::FxHashSet::default();
    match names.iter().position(|name| !seen.insert(name)) {
        Some(at) => Err(ask_for_separator(rows.error(&format!(
            "column {} has the name {:?}, as an earlier one has",
            at + 1,
            names[at]
        )))
        .into()),
        None => Ok(names.into_iter().map(Value::text).collect()),
    }
}

fn table(world: &mut World, arguments: &[Value]) -> Outcome<Value> {
    let text = contents(world, &arguments[0])?.trim_start_matches('\u{feff}');
    // Excel names the separator in a first line of its own.
    let (text, named) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', named, b'\r' | b'\n', ..] => (&text[5..], Some(*named)),
        _ => (text, None),
    };
    let given = if text_of(&arguments[1])?.is_empty() { named } else { Some(separator(&arguments[1])?) };
    if text.trim().is_empty() {
        return Ok(Value::list(Vec::new()));
    }
    let separator = given.map_or_else(|| guess(text), Ok)?;
    let (mut rows, mut found, mut owed) = (Rows::new(text, separator), Vec::new(), 0);
    if !rows.seek(1)? {
        return Ok(Value::list(found));
    }
    let names = header(&mut rows, separator)?;
    while rows.seek(1)? {
        if rows.width() > names.len() {
            let cause = format!("column {} has a cell, but no name in the header", rows.width());
            return Err(ask_for_separator(rows.error(&cause)).into());
        }
        pay(world, &mut owed, found.len(), names.len())?;
        let entry = |(at, name): (usize, &Value)| (name.clone(), Value::text(rows.cells.get(at).unwrap_or("")));
        found.push(Value::Dictionary(Dictionary::new(names.iter().enumerate().map(entry))));
    }
    Ok(Value::list(found))
}

fn cell(world: &mut World, value: &Value, keeps_formulas: bool) -> Outcome<String> {
    let mut text = String::new();
    match value {
        Value::Nil => {}
        Value::Real(_) => value.write_to(&mut text, crate::value::Style::EXACT),
        _ => world.show(value, &mut text, false)?,
    }
    let is_number = Types::NUMBER.admits(value) || text.parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    world.spend(work::scan(text.len()))?;
    Ok(if is_formula && !is_number && !keeps_formulas { format!("'{text}") } else { text })
}

fn write(world: &mut World, arguments: &[Value]) -> Outcome<Value> {
    let [Value::List(rows), given, Value::Boolean(keeps_formulas)] = arguments else {
        return expected("a list of rows", &arguments[0]);
    };
    let mut columns = Dictionary::new([]);
    for row in rows.iter() {
        if let Value::Dictionary(entries) = &row {
            world.spend(work::entries(entries.len()))?;
            entries.unsorted().into_iter().for_each(|(name, _)| columns.insert(name, Value::Nil));
        }
    }
    let names: Vec<Value> = columns.entries().into_iter().map(|(name, _)| name).collect();
    let header = (!names.is_empty()).then(|| Value::list(names.clone()));
    let mut out = WriterBuilder::new().delimiter(separator(given)?).flexible(true).from_writer(Vec::new());
    let mut owed = 0;
    for (count, row) in header.into_iter().chain(rows.iter()).enumerate() {
        let values = match &row {
            Value::List(cells) => cells.to_vec(),
            Value::Dictionary(entries) => names.iter().map(|name| entries.get(name).unwrap_or_default()).collect(),
            _ if row.tuple_items().nth(1).is_some() => row.tuple_items().cloned().collect(),
            _ => return expected("a list, a tuple or a dictionary as a row", &row),
        };
        pay(world, &mut owed, count, values.len())?;
        for value in &values {
            let text = cell(world, value, *keeps_formulas)?;
            world.reserve(2 * (out.get_ref().len() + text.len()))?;
            out.write_field(text).expect("a vector takes any bytes");
        }
        out.write_record(None::<&[u8]>).expect("a vector takes any bytes");
    }
    Ok(Value::text(&String::from_utf8_lossy(&out.into_inner().expect("a vector takes any bytes"))))
}
