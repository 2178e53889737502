//! Compares the programs of many seeds, and reports those that differ as it finds them.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Range;

use crate::compare::{Difference, Variant, Verdict};
use crate::shrink::shrink;
use crate::worker::Worker;

/// How many seeds a summary lists.
const LISTED: usize = 30;

/// A long run says how far it is after this many programs.
const PROGRESS: usize = 20_000;

pub fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(chosen) = std::env::var("XL_SEEDS") else { return default };
    let (first, end) = chosen.split_once("..").expect("XL_SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

/// How many differences of a class are shrunk and printed. The rest are only counted, since shrinking takes seconds.
fn most_reports() -> usize {
    let default = if std::env::var_os("XL_SEEDS").is_some() { 10 } else { 1 };
    std::env::var("XL_REPORTS").map_or(default, |chosen| chosen.parse().expect("XL_REPORTS is a count"))
}

/// Writes past the test harness's capture, so that a long run shows what it finds at once.
fn say(text: &str) {
    writeln!(std::io::stderr().lock(), "{text}").unwrap();
}

/// A smaller program and its report. The class must stay, or a wrong result could shrink to a missing note.
fn shrunk(worker: &mut Worker, text: &str, seed: u64, class: Difference) -> Option<(String, String)> {
    let mut report = |text: &str| match worker.compare(text, seed) {
        Verdict::Different(own, report) if own == class => Some(report),
        _ => None,
    };
    // Each try at a hang takes minutes, and a crash may come from memory that an earlier program corrupted.
    if class == Difference::Hang || report(text).is_none() {
        return None;
    }
    let text = shrink(text, |text| report(text).is_some());
    report(&text).map(|report| (text, report))
}

#[derive(Default)]
struct Tally {
    total: usize,
    ended: usize,
    failed: usize,
    skipped: usize,
    limited: Vec<u64>,
    differing: BTreeMap<Difference, Vec<u64>>,
}

impl Tally {
    fn add(&mut self, seed: u64, verdict: &Verdict) {
        self.total += 1;
        match verdict {
            Verdict::Ended => self.ended += 1,
            Verdict::Failed => self.failed += 1,
            Verdict::Skipped => self.skipped += 1,
            Verdict::CompiledLimit => self.limited.push(seed),
            Verdict::Different(class, _) => self.differing.entry(*class).or_default().push(seed),
        }
    }

    fn summary(&self, kind: &str) -> String {
        let Self { total, ended, failed, skipped, .. } = self;
        let mut summary = format!("{total} {kind} programs: {ended} end alike, {failed} fail alike, {skipped} skipped");
        let differing = self.differing.iter().map(|(class, seeds)| (seeds, format!("differ ({class:?})")));
        for (seeds, what) in differing.chain([(&self.limited, "break a limit only when compiled".into())]) {
            if !seeds.is_empty() {
                summary +=
                    &format!("\n  {} {what}, from the seeds {:?}", seeds.len(), &seeds[..seeds.len().min(LISTED)]);
            }
        }
        summary
    }
}

pub fn assert_engines_agree(kind: &str, seeds: Range<u64>, program: fn(u64) -> String) {
    let (most_reports, mut tally, mut reported) = (most_reports(), Tally::default(), Vec::new());
    let (mut worker, shows_each) = (Worker::start(), std::env::var_os("XL_SHOW").is_some());
    for seed in seeds {
        let text = program(seed);
        if shows_each {
            say(&format!("=== {kind}, seed {seed}, {:?}\n{text}", Variant::of(seed)));
        }
        let verdict = worker.compare(&text, seed);
        tally.add(seed, &verdict);
        if let Verdict::Different(class, report) = verdict
            && tally.differing[&class].len() <= most_reports
        {
            let (text, report) = shrunk(&mut worker, &text, seed, class)
                .unwrap_or((text, report + "\n[not shrunk: it hangs, or does not repeat]"));
            if !reported.contains(&text) {
                say(&format!("=== {kind}, seed {seed} differs ({class:?})\n{}\n{report}\n", text.trim()));
                reported.push(text);
            }
        }
        if tally.total % PROGRESS == 0 {
            say(&tally.summary(kind));
        }
    }
    println!("{}", tally.summary(kind));
    assert!(tally.differing.is_empty(), "the engines differ");
    assert!(tally.skipped + tally.limited.len() <= tally.total / 10 + 1, "too few programs were compared");
}
