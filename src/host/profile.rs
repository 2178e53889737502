//! Which rules a run applies, how often, and for how long.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use super::program::run_to_the_end;
use super::{Error, Program};
use crate::profile::{Recorder, Samples};

use crate::source::Place;

/// Counts and times of a run. It shows as the table that `xl profile` prints.
///
/// ```
/// let program = xl::Engine::new().compile("fact 0 is 1\nfact N is N * fact(N - 1)\nfact 5; nil")?;
/// let (profile, status) = program.profile();
/// let count = |pattern| profile.rules().iter().find(|rule| rule.pattern == pattern).map(|rule| rule.count);
/// assert_eq!((count("fact 0"), count("fact N"), status?), (Some(1), Some(5), 0));
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Profile {
    file: String,
    rules: Vec<RuleProfile>,
    /// Each stack as the names of its rules, in order.
    stacks: Vec<(Vec<String>, Duration)>,
}

/// One rule of a [`Profile`]. The count is exact, and the times are sampled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RuleProfile {
    /// Its pattern.
    pub pattern: String,
    /// Where that stands.
    pub place: Place,
    /// How often it was applied.
    pub count: u64,
    /// The time in its body, and in the library's rules that this uses.
    pub own: Duration,
    /// The same with the program's rules that it calls.
    pub total: Duration,
}

impl Profile {
    fn new(file: String, recorder: &Recorder, samples: &Samples) -> Self {
        let rule = |counter: Rc<crate::profile::Counter>| RuleProfile {
            pattern: counter.pattern.clone(),
            place: counter.place.clone(),
            count: counter.count.get(),
            own: Duration::ZERO,
            total: Duration::ZERO,
        };
        let (mut rules, mut stacks): (Vec<_>, Vec<_>) =
            (recorder.counters().into_iter().map(rule).collect(), Vec::new());
        for (stack, &time) in samples {
            for (at, number) in stack.iter().enumerate() {
                let rule = &mut rules[*number as usize - 1];
                rule.own += if at + 1 == stack.len() { time } else { Duration::ZERO };
                rule.total += if stack[..at].contains(number) { Duration::ZERO } else { time };
            }
            stacks.push((stack.iter().map(|number| rules[*number as usize - 1].name()).collect(), time));
        }
        rules.retain(|rule| rule.count > 0);
        rules.sort_by_key(|rule| (std::cmp::Reverse((rule.own, rule.count)), rule.place.file.clone(), rule.place.line));
        stacks.sort();
        Self { file, rules, stacks }
    }

    /// The rules that were applied, the one with the most time of its own first.
    pub fn rules(&self) -> &[RuleProfile] {
        &self.rules
    }

    /// The time of the whole run.
    pub fn time(&self) -> Duration {
        self.stacks.iter().map(|(_, time)| *time).sum()
    }

    /// One line for each stack, with its microseconds, as flame-graph tools read them.
    pub fn folded(&self) -> String {
        let line = |(stack, time): &(Vec<String>, Duration)| {
            let names = [&self.file].into_iter().chain(stack).map(|name| name.replace([';', '\n'], ","));
            format!("{} {}\n", names.collect::<Vec<_>>().join(";"), time.as_micros())
        };
        self.stacks.iter().map(line).collect()
    }
}

impl RuleProfile {
    fn name(&self) -> String {
        format!("{} ({}:{})", self.pattern, self.place.file, self.place.line)
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let outside = self.time() - self.rules.iter().map(|rule| rule.own).sum::<Duration>();
        let rules = self.rules.iter().map(|rule| (rule.count.to_string(), rule.own, rule.total, rule.name()));
        let rows: Vec<_> = rules.chain([(String::new(), outside, self.time(), "outside any rule".into())]).collect();
        let width = rows.iter().map(|row| row.0.len()).max().unwrap_or(0).max("count".len());
        writeln!(out, "{:>width$}  {:>9}  {:>9}  rule", "count", "own ms", "total ms")?;
        rows.iter().try_for_each(|(count, own, total, name)| {
            writeln!(out, "{count:>width$}  {:9.1}  {:9.1}  {name}", own.as_secs_f64() * 1e3, total.as_secs_f64() * 1e3)
        })
    }
}

impl Program {
    /// Runs it as [`Program::run_once`] does, and gives its profile beside the exit status. A run that fails has a
    /// profile too.
    pub fn profile(self) -> (Profile, Result<i32, Error>) {
        let mut profile = Profile::default();
        let status = self.is_first_run().and_then(|is_last| {
            self.shared.run(|runtime| {
                let recorder = Recorder::new(true);
                let file = runtime.tables.sources.get(runtime.tables.files[self.file.0].tree.span.source).name.clone();
                runtime.set_recorder(Some(recorder.clone()));
                let (samples, status) = recorder.sample(|| run_to_the_end(runtime, self.file, is_last));
                runtime.set_recorder(None);
                profile = Profile::new(file, &recorder, &samples);
                status
            })
        });
        (profile, status)
    }
}
