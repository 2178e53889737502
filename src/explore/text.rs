//! A trace as indented lines.

use std::io::{self, Write};

use super::steps::{Ending, RuledOut, Sink, Step, Stuck};
use super::{line_of, pattern_of};
use crate::context::{Declarations, Role};

/// Past this depth a line gives its depth as a number, so that deep recursion stays readable.
const DEEPEST_INDENTATION: usize = 40;

pub struct Lines {
    out: Box<dyn Write>,
    /// The step whose line is still open, which its result may finish.
    unfinished: Option<usize>,
}

fn margin(depth: usize) -> String {
    let number = if depth > DEEPEST_INDENTATION { format!("[{depth}] ") } else { String::new() };
    "│ ".repeat(depth.min(DEEPEST_INDENTATION)) + &number
}

/// `X is 2, Y is 3`, with only the first line of each argument.
pub fn listed(bindings: &[(&str, String)]) -> String {
    let one = |(name, held): &(&str, String)| match held.split_once('\n') {
        Some((first, rest)) => format!("{name} {first} {} …", rest.lines().next().unwrap_or("").trim()),
        None => format!("{name} {held}"),
    };
    bindings.iter().map(one).collect::<Vec<_>>().join(", ")
}

fn that_is(with_values: Option<&str>) -> String {
    with_values.map_or(String::new(), |shown| format!("  =  {shown}"))
}

impl Lines {
    pub fn new(out: Box<dyn Write>) -> Self {
        Self { out, unfinished: None }
    }

    fn ruled_out(&mut self, margin: &str, all: &[RuledOut]) -> io::Result<()> {
        all.iter().try_for_each(|one| writeln!(self.out, "{margin}not {} ({}): {}", one.pattern, one.place, one.reason))
    }

    fn finish_line(&mut self) -> io::Result<()> {
        self.unfinished.take().map_or(Ok(()), |_| writeln!(self.out))
    }
}

impl Sink for Lines {
    fn step(&mut self, tables: &Declarations, step: &Step) -> io::Result<()> {
        self.finish_line()?;
        let (margin, rule) = (margin(step.depth), &step.call.rule);
        self.ruled_out(&margin, &step.ruled_out)?;
        let form = if rule.role == Role::Conversion { "conversion".into() } else { step.call.form.brief() };
        let with_values = that_is(step.with_values.as_deref());
        write!(
            self.out,
            "{margin}{form}{with_values}  by {} ({})",
            pattern_of(rule).brief(),
            line_of(tables, rule.span())
        )?;
        if !step.bindings.is_empty() {
            write!(self.out, "  where {}", listed(&step.bindings))?;
        }
        step.conversions.iter().try_for_each(|(before, after)| write!(self.out, ", converting {before} to {after}"))?;
        self.unfinished = Some(step.id);
        Ok(())
    }

    fn stuck(&mut self, _: &Declarations, stuck: &Stuck) -> io::Result<()> {
        self.finish_line()?;
        let (margin, with_values) = (margin(stuck.depth), that_is(stuck.with_values.as_deref()));
        writeln!(self.out, "{margin}{}{with_values}  fails: {}", stuck.form.brief(), stuck.message)?;
        self.ruled_out(&format!("{margin}    "), &stuck.ruled_out)
    }

    fn end(&mut self, id: usize, depth: usize, ending: &Ending) -> io::Result<()> {
        let result = match ending {
            Ending::Value(value) => format!("→ {value}"),
            Ending::Error(message) => format!("fails: {message}"),
            Ending::Left => "is left early".into(),
            Ending::Replaced => return self.finish_line(),
        };
        if self.unfinished.take_if(|open| *open == id).is_some() {
            return writeln!(self.out, "  {result}");
        }
        self.finish_line()?;
        writeln!(self.out, "{}{result}", margin(depth))
    }

    fn finish(&mut self, _: &Declarations, failure: Option<&str>) -> io::Result<()> {
        self.finish_line()?;
        failure.map_or(Ok(()), |message| writeln!(self.out, "The run fails: {message}"))?;
        self.out.flush()
    }
}
