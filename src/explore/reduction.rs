//! Writes a form's evaluation as on a blackboard: the whole term before each step, and what changes underlined.

use std::io::{self, Write};

use super::blackboard::{Blackboard, Move};
use super::board::{MARKS, counted, underlined};
use crate::context::Declarations;
use crate::primitives::World;
use crate::runtime::{Event, Observer};
use crate::tree::Tree;
use crate::value::{Env, Outcome, Value};

/// Statements that are listed under one loop.
const ASIDES_SHOWN: usize = 6;
const LONGEST_RESULT: usize = 2000;

pub struct Reduction {
    /// `None` once the run is cut.
    board: Option<Blackboard>,
    out: Box<dyn Write>,
    steps_left: usize,
    asides: String,
}

impl Reduction {
    pub fn new(form: &Tree, env: &Env, most_steps: usize, out: Box<dyn Write>) -> Self {
        let mut board = Blackboard::of(form, env);
        board.asides_wanted = ASIDES_SHOWN;
        Self { board: Some(board), out, steps_left: most_steps, asides: String::new() }
    }

    pub fn finish(mut self, result: &Value) -> io::Result<()> {
        writeln!(self.out, "{}", result.abridged(LONGEST_RESULT)).and_then(|()| self.out.flush())
    }

    fn write(&mut self, Move { before, label, changes, is_aside, .. }: Move) -> io::Result<()> {
        let Some(board) = &mut self.board else { return Ok(()) };
        let (changes, has_changes) = (changes.join(", "), !changes.is_empty());
        if is_aside {
            let statement = before.split(MARKS).nth(1).unwrap_or(&before);
            self.asides.extend(has_changes.then(|| format!("    {statement}  →  {changes}\n")));
            return Ok(());
        } else if self.steps_left == 0 {
            self.board = None;
            self.out.write_all(underlined(&before, "and so on, unseen; --steps shows more").as_bytes())?;
            return self.out.flush();
        }
        let label = if has_changes { format!("{label}  →  {changes}") } else { label };
        let skipped = std::mem::take(&mut board.asides_skipped);
        self.asides.extend((skipped > 0).then(|| format!("    and {}\n", counted(skipped, "more change"))));
        (board.asides_wanted, self.steps_left) = (ASIDES_SHOWN, self.steps_left - 1);
        self.out.write_all((underlined(&before, &label) + &std::mem::take(&mut self.asides)).as_bytes())?;
        self.out.flush()
    }
}

impl Observer for Reduction {
    fn see(&mut self, tables: &Declarations, event: Event) -> Outcome<()> {
        let Some(board) = &mut self.board else { return Ok(()) };
        board.see(tables, event);
        World::written(std::mem::take(&mut board.moves).into_iter().try_for_each(|one| self.write(one)))
    }
}
