//! Which rules the tests never apply.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use crate::check::{Index, check};
use crate::context::{Declarations, FileId};
use crate::profile::Recorder;
use crate::source::Place;

/// How often each rule of some programs and their modules was applied. It shows as `xl test --coverage` prints it.
///
/// ```
/// let mut coverage = xl::Coverage::default();
/// xl::Engine::new().snapshot_covering("sign 0 is 0\nsign N is 1\nsign 4", &mut coverage)?;
/// let counts: Vec<_> = coverage.rules().map(|rule| (rule.pattern.as_str(), rule.count)).collect();
/// assert_eq!(counts, [("sign 0", 0), ("sign N", 1)]);
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// By the file's real path, since programs may reach a module by different ones, and then by position.
    files: BTreeMap<PathBuf, BTreeMap<usize, CoveredRule>>,
}

/// One rule of a [`Coverage`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CoveredRule {
    /// Its pattern.
    pub pattern: String,
    /// Where that stands.
    pub place: Place,
    /// How often it was applied.
    pub count: u64,
}

impl Coverage {
    /// Adds a run of that program.
    pub(super) fn add(&mut self, tables: &mut Declarations, program: FileId, recorder: &Recorder) {
        let (mut files, mut next) = (vec![program], 0);
        while let Some(&file) = files.get(next) {
            next += 1;
            let source = tables.files[file.0].tree.span;
            if source.is_library() {
                continue;
            }
            // Checking declares every block, so it meets the local rules of code that never ran.
            let mut index = Index::default();
            check(tables, file, Some(&mut index));
            for module in index.modules.into_iter().chain(tables.files[file.0].interface) {
                files.extend(Some(module).filter(|module| !files.contains(module)));
            }
            let name = Path::new(&tables.sources.get(source.source).name);
            let rules = self.files.entry(name.canonicalize().unwrap_or_else(|_| name.to_owned())).or_default();
            index.patterns.sort_by_key(|pattern| pattern.span);
            index.patterns.dedup_by_key(|pattern| pattern.span);
            for pattern in index.patterns.iter().filter(|pattern| pattern.span.source == source.source) {
                let new =
                    || CoveredRule { pattern: pattern.brief(), place: tables.sources.place(pattern.span), count: 0 };
                rules.entry(pattern.span.start as usize).or_insert_with(new).count += recorder.count_at(pattern.span);
            }
        }
    }

    /// Each rule that has a body, by file and then by line.
    pub fn rules(&self) -> impl Iterator<Item = &CoveredRule> {
        self.files.values().flat_map(BTreeMap::values)
    }

    /// As an LCOV tracefile: a rule is a function, and its pattern's line has its count.
    pub fn lcov(&self) -> String {
        let mut text = String::new();
        for rules in self.files.values() {
            let Some(first) = rules.values().next() else { continue };
            let _ = writeln!(text, "TN:\nSF:{}", first.place.file);
            // A comma would end the name, and two rules may have one pattern.
            let name = |rule: &CoveredRule| {
                format!("{} at {}:{}", rule.pattern.replace(',', ";"), rule.place.line, rule.place.column)
            };
            text.extend(rules.values().map(|rule| format!("FN:{},{}\n", rule.place.line, name(rule))));
            text.extend(rules.values().map(|rule| format!("FNDA:{},{}\n", rule.count, name(rule))));
            let _ = writeln!(text, "FNF:{}\nFNH:{}", rules.len(), rules.values().filter(|rule| rule.count > 0).count());
            // A line with several rules is covered only if all of them are.
            let mut lines = BTreeMap::new();
            for rule in rules.values() {
                lines.entry(rule.place.line).and_modify(|count| *count = rule.count.min(*count)).or_insert(rule.count);
            }
            text.extend(lines.iter().map(|(line, count)| format!("DA:{line},{count}\n")));
            let hit = lines.values().filter(|count| **count > 0).count();
            let _ = writeln!(text, "LF:{}\nLH:{hit}\nend_of_record", lines.len());
        }
        text
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (all, unused) = (self.rules().count(), self.rules().filter(|rule| rule.count == 0).collect::<Vec<_>>());
        let ending = if unused.is_empty() { "" } else { " These never did:" };
        writeln!(out, "{} of {all} rules fired.{ending}", all - unused.len())?;
        unused.iter().try_for_each(|rule| writeln!(out, "  {}:{}  {}", rule.place.file, rule.place.line, rule.pattern))
    }
}
