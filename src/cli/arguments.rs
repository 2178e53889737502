//! The commands and their flags.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// Runs XL programs, shows why each rewrite happened, and snapshot-tests their contexts.
///
/// `xl FILE` is `xl run FILE`, and `xl` alone is `xl repl`.
#[derive(Parser)]
#[command(name = "xl", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Run a program
    #[command(after_help = "Example: xl run script.xl -- --flag input.txt")]
    Run(Run),
    /// Run a text
    #[command(after_help = "Example: xl eval 'sum(1..100)'")]
    Eval(Eval),
    /// Evaluate entries one by one
    #[command(after_help = "Example: xl repl -I lib")]
    Repl(Settings),
    /// Show a program's tree
    #[command(after_help = "Example: xl parse --format json main.xl")]
    Parse(Parse),
    /// Show a program's context as XL
    #[command(after_help = "Example: xl context --at 3 main.xl")]
    Context(Context),
    /// Show every step of a run
    #[command(after_help = "Example: xl trace --format html main.xl > trace.html")]
    Trace(Trace),
    /// Show why each candidate for a form matches or does not
    #[command(after_help = "Example: xl explain --all main.xl 'size 0'")]
    Explain(Explain),
    /// Show the whole term after each step
    #[command(after_help = "Example: xl reduce main.xl 'fact(3)'")]
    Reduce(Reduce),
    /// Find all that a rule set can make of a term
    #[command(after_help = "Example: xl search group.xl 'i(a) * a' --rules 'anywhere Group'")]
    Search(Search),
    /// Count and time the rules that a run applies
    #[command(after_help = "Example: xl profile --format folded main.xl > stacks.txt")]
    Profile(Profile),
    /// Compile a program, and run none of it
    #[command(after_help = "Example: xl compile main.xl --emit ir")]
    Compile(Compile),
    /// Compare programs with the snapshots beside them
    #[command(after_help = "Example: xl test --review --coverage tests")]
    Test(Test),
    /// Find mistakes without running anything
    #[command(after_help = "Example: xl check --format json src")]
    Check(Check),
    /// Lay programs out, in place
    #[command(after_help = "Example: xl fmt --check src")]
    Fmt(Format),
    /// Serve an editor on standard input and output
    #[command(after_help = "Example: xl lsp -I lib")]
    Lsp(Serve),
    /// Print a script that lets a shell complete these commands
    #[command(after_help = "Example: xl completions bash > ~/.local/share/bash-completion/completions/xl")]
    Completions(Completions),
    /// Print the manual page of xl, or of one command
    #[command(after_help = "Example: xl man trace | man -l -")]
    Man(Man),
}

#[derive(Args)]
pub struct Settings {
    /// Look for modules under this folder too
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// The most calls in progress at once
    #[arg(long, value_name = "N", default_value_t = xl::Limits::default().depth)]
    pub max_depth: usize,
    /// The most rules to apply
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// The most memory that values may hold, such as 200M
    #[arg(long, value_name = "SIZE", default_value = "4G", value_parser = size)]
    pub max_memory: usize,
    /// Allow no files, environment or sleep, and only modules from the library and the -I folders
    #[arg(long)]
    pub sandbox: bool,
    /// How to run it; traces always come from the rewrite engine
    #[arg(long, value_enum, default_value = "compiled")]
    pub engine: EngineKind,
    /// When to compile rules to machine code
    #[arg(long, value_enum, value_name = "WHEN", env = "XL_NATIVE", default_value = "auto")]
    pub native: Native,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Native {
    Auto,
    Always,
    Never,
    #[value(hide = true)]
    Hasty,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum EngineKind {
    Compiled,
    Rewrite,
}

#[derive(Args)]
pub struct Run {
    /// The program; - is standard input
    pub file: PathBuf,
    /// The program's own arguments; put -- before any that start with a dash
    #[arg(value_name = "ARGS")]
    pub arguments: Vec<OsString>,
    /// Show no warnings
    #[arg(long)]
    pub no_warnings: bool,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Eval {
    /// The program
    #[arg(allow_hyphen_values = true)]
    pub text: String,
    /// The program's own arguments
    #[arg(value_name = "ARGS", last = true)]
    pub arguments: Vec<OsString>,
    /// Evaluate inside a context that `xl context` printed
    #[arg(long, value_name = "SNAPSHOT")]
    pub context: Option<PathBuf>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Parse {
    /// The program; - is standard input
    pub file: PathBuf,
    /// How to show it: source rebuilds the text, and cst has the spaces and comments
    #[arg(long, value_enum, default_value = "tree")]
    pub format: TreeFormat,
    /// Replace the operator table
    #[arg(long, value_name = "FILE")]
    pub syntax: Option<PathBuf>,
    /// Look for modules under this folder too
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TreeFormat {
    Tree,
    Json,
    Source,
    Cst,
}

#[derive(Args)]
pub struct Context {
    /// The program; - is standard input
    pub file: PathBuf,
    /// Show it at the end of the run, not after the declaration phase
    #[arg(long = "final", conflicts_with = "at")]
    pub at_the_end: bool,
    /// Show it on first reaching that line
    #[arg(long, value_name = "LINE")]
    pub at: Option<usize>,
    /// The program's own arguments
    #[arg(value_name = "ARGS", last = true)]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Trace {
    /// The program; - is standard input
    pub file: PathBuf,
    /// Show each new context, and no steps
    #[arg(long, conflicts_with_all = ["candidates", "library", "depth", "rule"])]
    pub contexts: bool,
    /// How to write it
    #[arg(long, value_enum, default_value = "text")]
    pub format: TraceFormat,
    /// Show the candidates that were ruled out
    #[arg(long)]
    pub candidates: bool,
    /// Show the steps inside the library
    #[arg(long)]
    pub library: bool,
    /// Show only that many levels of steps
    #[arg(long, value_name = "N")]
    pub depth: Option<usize>,
    /// Show only the steps whose rule's pattern matches
    #[arg(long, value_name = "REGEX")]
    pub rule: Option<String>,
    /// The program's own arguments
    #[arg(value_name = "ARGS", last = true)]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum TraceFormat {
    Text,
    Json,
    Html,
}

#[derive(Args)]
pub struct Explain {
    /// The program; - is standard input
    pub file: PathBuf,
    /// The form, in quotes
    #[arg(allow_hyphen_values = true)]
    pub form: String,
    /// Go on past the winner, to each rule that would match too
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Reduce {
    /// The program; - is standard input
    pub file: PathBuf,
    /// The term, in quotes
    #[arg(allow_hyphen_values = true)]
    pub term: String,
    /// Follow this rule set, such as "anywhere Group", and not the program's own evaluation
    #[arg(long)]
    pub rules: Option<String>,
    /// The most steps to show
    #[arg(long, value_name = "N", default_value_t = xl::Reduce::default().steps, conflicts_with = "rules")]
    pub steps: usize,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Profile {
    /// The program; - is standard input
    pub file: PathBuf,
    /// How to show it: folded is for flame-graph tools
    #[arg(long, value_enum, default_value = "text")]
    pub format: ProfileFormat,
    /// The program's own arguments
    #[arg(value_name = "ARGS", last = true)]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ProfileFormat {
    Text,
    Folded,
}

#[derive(Args)]
pub struct Search {
    /// The program; - is standard input
    pub file: PathBuf,
    /// The term, in quotes
    #[arg(allow_hyphen_values = true)]
    pub term: String,
    /// The rule set, such as "anywhere Group"
    #[arg(long)]
    pub rules: String,
    /// Stop at the first state that matches
    #[arg(long, value_name = "PATTERN", allow_hyphen_values = true)]
    pub to: Option<String>,
    /// Stop at that many states
    #[arg(long, value_name = "N")]
    pub max_states: Option<NonZeroUsize>,
    /// How to show what it finds
    #[arg(long, value_enum, default_value = "text")]
    pub format: GraphFormat,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Text,
    Json,
    Dot,
    Html,
}

#[derive(Args)]
pub struct Compile {
    /// The program; - is standard input
    #[arg(required_unless_present = "emit")]
    pub file: Option<PathBuf>,
    /// Print the compiled form: `ir`, which is the default, or `native`
    #[arg(long, value_name = "FORM", num_args = 0..=1)]
    pub emit: Option<Option<PathBuf>>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Test {
    /// Programs, or folders that hold some
    #[arg(default_value = ".", value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Write the snapshots that are missing or differ
    #[arg(long)]
    pub update: bool,
    /// Show each difference, and ask whether to accept it
    #[arg(long, conflicts_with = "update")]
    pub review: bool,
    /// Count the rules that fire, and list the others
    #[arg(long)]
    pub coverage: bool,
    /// Write the coverage to this file, as LCOV
    #[arg(long, value_name = "FILE")]
    pub lcov: Option<PathBuf>,
    /// Take only the programs whose path contains this
    #[arg(long, value_name = "TEXT")]
    pub filter: Option<String>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Check {
    /// Programs, or folders that hold some; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// How to report: text goes to standard error, and json to standard output
    #[arg(long, value_enum, default_value = "text")]
    pub format: ReportFormat,
    /// Look for modules under this folder too
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ReportFormat {
    Text,
    Json,
}

#[derive(Args)]
pub struct Format {
    /// Programs, or folders that hold some; - filters standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Change nothing, and fail if a file would change
    #[arg(long)]
    pub check: bool,
    /// Look for modules under this folder too
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Serve {
    /// Look for modules under this folder too
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Some editors pass this
    #[arg(long, hide = true)]
    pub stdio: bool,
}

#[derive(Args)]
pub struct Completions {
    /// The shell that reads it
    #[arg(ignore_case = true)]
    pub shell: clap_complete::Shell,
}

#[derive(Args)]
pub struct Man {
    /// Such as trace
    pub command: Option<String>,
    /// Write every page into this folder
    #[arg(long, value_name = "DIR", conflicts_with = "command")]
    pub into: Option<PathBuf>,
}

fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = number.parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024_f64.powi(power as i32));
    bytes
        .filter(|bytes| *bytes >= 1.0)
        .map(|bytes| bytes as usize)
        .ok_or("a size is a number of bytes, or of K, M or G".into())
}

const FIRST_COMMANDS: [&str; 13] =
    ["run", "eval", "repl", "parse", "context", "trace", "explain", "compile", "test", "check", "fmt", "lsp", "help"];

/// Puts in the command that `xl FILE` and `xl` alone leave out.
pub fn with_command(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let implied = match arguments.get(1).map(|first| first.to_string_lossy()) {
        None => Some("repl"),
        // A script may be named like a command that came after the first release.
        Some(first) if !FIRST_COMMANDS.contains(&&*first) && std::path::Path::new(&*first).is_file() => Some("run"),
        Some(first)
            if Command::has_subcommand(&first) || ["help", "-h", "--help", "-V", "--version"].contains(&&*first) =>
        {
            None
        }
        // A word that names no file is more likely a misspelt command.
        Some(first) if first.chars().all(char::is_alphabetic) && !std::path::Path::new(&*first).exists() => None,
        Some(_) => Some("run"),
    };
    if let Some(command) = implied.filter(|_| !arguments.is_empty()) {
        arguments.insert(1, command.into());
    }
    arguments
}
