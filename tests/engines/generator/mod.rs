//! Seeded programs that are well formed, always end, and never compare closures.

pub mod typed;
mod untyped;

use crate::text::words;

/// What a program prints when it catches the failure of a whole statement.
pub const FAILED: &str = "failed:";

/// Each line may use only those above it.
const PREAMBLE: &str = "\
data leaf
data node(Left, Right)
data box(Item:real)
data later(Head, Tail:lazy)
twice X is X + X
unless Condition do Body is if not Condition then Body
whilst Condition do Body is if Condition then { Body; whilst Condition do Body }
each Name of Items do Body is for Name in Items loop Body
traced X:value is { write \"<\", X, \">\"; X }
bump var X is X += 1
down(0, Total) is Total
down(N, Total) is down(N - 1, Total + N)
size leaf is 1
size node(Left, Right) is size(Left) + size(Right)
size Other is 0
";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// Each operand has the type that its place needs.
    Typed,
    /// The same, but now and then an operand fails or has another type.
    Faulty,
    Untyped,
}

impl Mode {
    /// Mixes the seed first, so that each mode meets each set-up that the seed's remainder chooses.
    pub fn of(seed: u64) -> Self {
        match fastrand::Rng::with_seed(!seed).u8(..10) {
            0..=5 => Self::Typed,
            6..=8 => Self::Faulty,
            _ => Self::Untyped,
        }
    }
}

pub fn program(seed: u64) -> String {
    match Mode::of(seed) {
        Mode::Untyped => with_preamble(untyped::Generator::program(seed)),
        mode => typed::program(seed, mode == Mode::Faulty),
    }
}

/// A line that runs the statement and prints the value, and lets the program go on if either fails.
fn attempt(statement: &str, value: &str) -> String {
    format!("try {{ {statement}; print \"ok:\", {value} }} catch print \"{FAILED}\", message caught")
}

/// Puts in front the lines of the preamble that the program needs, since reading the others takes time.
fn with_preamble(program: String) -> String {
    let (mut used, mut lines): (Vec<&str>, _) = (words(&program).collect(), Vec::new());
    for line in PREAMBLE.lines().rev() {
        if words(line).find(|word| *word != "data").is_some_and(|head| used.contains(&head)) {
            used.extend(words(line));
            lines.extend(["\n", line]);
        }
    }
    lines.into_iter().rev().collect::<String>() + &program
}
