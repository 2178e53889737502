//! What a shell and `man` read about the command: both are made from its arguments.

use clap::CommandFactory;

use crate::arguments::{Cli, Completions, Man};
use crate::terminal::{self, Status, emit};

pub fn completions(arguments: &Completions) -> Status {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut Cli::command(), "xl", &mut script);
    emit(script).map(|()| 0)
}

pub fn man(arguments: &Man) -> Status {
    let (mut whole, mut page) = (Cli::command().disable_help_subcommand(true), Vec::new());
    whole.build();
    let written = match (&arguments.into, &arguments.command) {
        (Some(folder), _) => std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(whole, folder)),
        (_, None) => clap_mangen::Man::new(whole).render(&mut page),
        (_, Some(name)) => match whole.find_subcommand(name) {
            Some(command) => clap_mangen::Man::new(command.clone()).render(&mut page),
            None => return Ok(terminal::wrong_call(&format!("there is no command `{name}`; `xl help` lists them"))),
        },
    };
    written.map_err(|error| xl::Error::new(format!("cannot write the manual: {error}")))?;
    emit(page).map(|()| 0)
}
