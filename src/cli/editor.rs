//! The line editor of the REPL: history, completion, colour and entries of several lines.

use std::borrow::Cow;
use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Result};
use xl::{Engine, TokenKind};

use crate::repl::COMMANDS;

pub struct Editor {
    lines: rustyline::Editor<Helper, FileHistory>,
    history: Option<PathBuf>,
}

struct Helper(Rc<RefCell<Engine>>);

impl Editor {
    pub fn new(engine: Rc<RefCell<Engine>>) -> Result<Self> {
        let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true).build();
        let mut lines = rustyline::Editor::with_config(config)?;
        lines.set_helper(Some(Helper(engine)));
        let history = std::env::var_os("XL_HISTORY")
            .map(PathBuf::from)
            .or(std::env::home_dir().map(|home| home.join(".xl_history")));
        // The first session has no history yet.
        let _ = history.as_ref().map(|path| lines.load_history(path));
        Ok(Self { lines, history })
    }

    pub fn read(&mut self) -> Result<String> {
        let entry = self.lines.readline("xl> ")?;
        if let Some(Err(error)) = self.history.as_ref().map(|path| self.lines.append_history(path)) {
            crate::terminal::complain(&format!("warning: the history is not kept: {error}"));
            self.history = None;
        }
        Ok(entry)
    }
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &rustyline::Context) -> Result<(usize, Vec<String>)> {
        let start = line[..at].trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        if line[..start].rsplit('\n').next().is_some_and(|before| before.trim().is_empty()) && start == at {
            return Ok((at, vec!["    ".into()]));
        }
        let commands =
            || COMMANDS.iter().filter_map(|(usage, _)| usage[1..].split(' ').next().map(String::from)).collect();
        let names: Vec<String> = if &line[..start] == ":" { commands() } else { self.0.borrow().names() };
        let typed = line[start..at].to_lowercase();
        Ok((start, names.into_iter().filter(|name| name.to_lowercase().starts_with(&typed)).collect()))
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let (mut painted, mut at) = (String::new(), 0);
        for (range, kind) in
            self.0.borrow().tokens(line).into_iter().filter(|_| crate::terminal::has_colour(&std::io::stdout()))
        {
            let colour = match kind {
                TokenKind::Keyword => 35,
                TokenKind::Number => 33,
                TokenKind::Text => 32,
                TokenKind::Comment => 90,
                _ => continue,
            };
            painted += &format!("{}\x1b[{colour}m{}\x1b[0m", &line[at..range.start], &line[range.clone()]);
            at = range.end;
        }
        (painted + &line[at..]).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext) -> Result<ValidationResult> {
        let is_open = !context.input().starts_with(':') && self.0.borrow().needs_more(context.input());
        Ok(if is_open { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl rustyline::Helper for Helper {}
