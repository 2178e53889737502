//! The `xl` command: arguments and the terminal, on the library's public API alone.

mod arguments;
mod checking;
mod commands;
mod difference;
mod editor;
mod folders;
mod lsp;
mod repl;
mod signals;
mod terminal;
mod testing;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Cli, Command};

fn main() -> ExitCode {
    let status = match Cli::parse_from(arguments::with_command(std::env::args_os().collect())).command {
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
        Command::Repl(settings) => repl::repl(&settings),
    };
    let status = status.unwrap_or_else(|error| terminal::report(&error));
    signals::end_if_signalled();
    ExitCode::from(status as u8)
}
