//! Times whole processes, for the benchmarks beside it. It needs GNU time, for the peak memory.

use std::process::{Command, Stdio};
use std::time::Instant;

pub const XL: &str = env!("CARGO_BIN_EXE_xl");

pub struct Measure {
    pub seconds: f64,
    pub megabytes: f64,
    pub output: Vec<u8>,
}

fn run(command: &[&str]) -> (f64, std::process::Output) {
    let start = Instant::now();
    let output = Command::new(command[0]).args(&command[1..]).stdin(Stdio::null()).output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {}: {error}", command[0]));
    assert!(output.status.success(), "{command:?} fails: {}", String::from_utf8_lossy(&output.stderr));
    (start.elapsed().as_secs_f64(), output)
}

/// For each command, the least time of that many runs. They take turns, so that a busy moment hits all alike.
pub fn measure<const N: usize>(commands: [&[&str]; N], runs: usize) -> [Measure; N] {
    let mut measures = commands.map(|command| {
        let output = run(&[&["time", "-f", "%M"], command].concat()).1;
        let kilobytes: f64 = String::from_utf8_lossy(&output.stderr)
            .lines()
            .last()
            .and_then(|last| last.parse().ok())
            .expect("GNU time");
        Measure { seconds: f64::INFINITY, megabytes: kilobytes / 1024.0, output: output.stdout }
    });
    for _ in 0..runs {
        measures
            .iter_mut()
            .zip(commands)
            .for_each(|(measure, command)| measure.seconds = measure.seconds.min(run(command).0));
    }
    measures
}
