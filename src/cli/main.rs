//! The `xl` command: arguments and the terminal, on the library's public API alone.

mod arguments;
mod checking;
mod commands;
mod difference;
mod editor;
mod folders;
mod lsp;
mod manuals;
mod repl;
mod signals;
mod terminal;
mod testing;

use std::io::{stderr, stdout};
use std::process::ExitCode;

use clap::{ColorChoice, CommandFactory, FromArgMatches};

use arguments::{Cli, Command};

/// Programs make and free small values all the time, which this does in a fraction of the system's time.
/// A debug build keeps the system's allocator, which valgrind can watch.
#[cfg(not(debug_assertions))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let colour = if terminal::has_colour(&stdout()) || terminal::has_colour(&stderr()) {
        ColorChoice::Auto
    } else {
        ColorChoice::Never
    };
    let mut given =
        Cli::command().color(colour).get_matches_from(arguments::with_command(std::env::args_os().collect()));
    let status = match Cli::from_arg_matches_mut(&mut given).unwrap_or_else(|error| error.exit()).command {
        Command::Run(run) => commands::run(run),
        Command::Eval(eval) => commands::eval(eval),
        Command::Parse(parse) => commands::parse(&parse),
        Command::Context(context) => commands::context(&context),
        Command::Trace(trace) => commands::trace(trace),
        Command::Explain(explain) => commands::explain(&explain),
        Command::Reduce(reduce) => commands::reduce(&reduce),
        Command::Profile(profile) => commands::profile(&profile),
        Command::Search(search) => commands::search(&search),
        Command::Compile(compile) => commands::list(&compile),
        Command::Test(test) => testing::test(&test),
        Command::Check(check) => checking::check(&check),
        Command::Fmt(format) => checking::format(&format),
        Command::Lsp(serve) => lsp::serve(serve.include),
        Command::Completions(arguments) => manuals::completions(&arguments),
        Command::Man(arguments) => manuals::man(&arguments),
        Command::Repl(settings) => repl::repl(&settings),
    };
    let status = status.unwrap_or_else(|error| terminal::report(&error));
    signals::end_if_signalled();
    ExitCode::from(status as u8)
}
