//! Frees the declarations of programs that their host has let go of, and of trees that a program has built and evaluated.
//!
//! Each such sequence starts a *region*, which has the scopes and rules declared in it. Whatever names one of those holds
//! a lease on the region, and a region that nothing else has a lease on is freed. If its tree is evaluated again, it is
//! declared again.

use std::rc::Rc;

use super::scope::Inner;
use super::{Declarations, FileId, Pattern, Scope};
use crate::rulesets::Reading;
use crate::source::SourceId;
use crate::tree::{Node, NodeId, Tree};
use crate::value::memory::Charge;
use crate::value::{Lease, RuleId, ScopeId};

pub(super) struct Region {
    lease: Lease,
    /// The regions whose declarations this one sees.
    _outer: [Lease; 2],
    entries: Vec<Entry>,
    /// For a program: its file, and whether the host still needs it.
    program: Option<(FileId, bool)>,
    _charge: Charge,
}

/// Freeing waits for at least this many.
const FEWEST: usize = 64;

/// What a region has in the tables.
pub(super) enum Entry {
    Source(SourceId),
    Scope(ScopeId),
    Rule(RuleId),
    Sequence((NodeId, ScopeId)),
    Inner((Inner, ScopeId)),
    MatchingType((NodeId, ScopeId)),
    Expansion((NodeId, ScopeId, Reading)),
}

/// What declaring a sequence keeps. Nested sequences count their nodes again, so no more than a thousand do.
fn estimated_bytes(tree: Option<&Tree>) -> usize {
    const TABLES: usize = 2048;
    TABLES + tree.map_or(0, |tree| tree.nodes().take(1000).count()) * size_of::<Node>()
}

impl Declarations {
    /// Starts a region for `tree`, which sees those scopes.
    pub(super) fn open_region(&mut self, tree: Option<&Tree>, sees: [ScopeId; 2]) -> usize {
        let region = Region {
            lease: Lease::new(true),
            program: None,
            _outer: sees.map(|scope| self.lease(scope)),
            entries: Vec::new(),
            _charge: Charge::new(estimated_bytes(tree)),
        };
        self.regions_opened += 1;
        self.regions.insert(self.regions_opened, region);
        self.regions_opened
    }

    /// Gives the newest file a region, and the place of a file that has been freed.
    pub(super) fn hold_program(&mut self, newest: FileId, parent: ScopeId) -> FileId {
        let file = self.free_files.pop().inspect(|free| drop(self.files.swap_remove(free.0))).unwrap_or(newest);
        let (lease, _outer) = (Lease::new(false), [self.lease(parent), Lease::default()]);
        self.regions_opened += 1;
        let region =
            Region { lease, _outer, entries: Vec::new(), program: Some((file, true)), _charge: Charge::new(0) };
        self.regions.insert(self.regions_opened, region);
        self.files[file.0].region = Some(self.regions_opened);
        file
    }

    /// Notes that the host has no more use for a program.
    pub fn release(&mut self, file: FileId) {
        if let Some(region) = self.files[file.0].region.and_then(|region| self.regions.get_mut(&region)) {
            region.program = Some((file, false));
            self.released[0] += 1;
        }
    }

    /// Whether enough programs have been released to pay for compiling the others again.
    pub fn has_programs_to_free(&self) -> bool {
        let [released, kept] = self.released;
        released - kept >= FEWEST.max(self.files.len() - self.free_files.len() - (released - kept))
    }

    /// The engine must have let go of its code first.
    pub fn free_programs(&mut self) {
        self.free_regions(true);
        self.released[1] = self.released[0];
    }

    /// Lets go of a released program's variables, if nothing can reach them any more. Gives whether it is then unused.
    fn empty_program(&mut self, file: FileId) -> bool {
        let scope = self.files[file.0].scope();
        // The reference's closures take no lease, and an extension may still be called for a term.
        let extends = self.extensions.values().flatten().any(|group| Some(group.scope) == scope);
        if !extends && !crate::value::has_framed_closures() {
            self.files[file.0].forget_variables();
        }
        !crate::value::has_framed_closures()
    }

    fn free_file(&mut self, file: FileId) {
        let nothing = self.files[0].tree.clone();
        let old = &mut self.files[file.0];
        let (scope, tree) = (old.scope(), std::mem::replace(&mut old.tree, nothing));
        (old.frame, old.sequence, old.region, old.location, old.failure, old.syntax) = Default::default();
        for groups in self.extensions.values_mut() {
            self.generation += groups.extract_if(.., |group| Some(group.scope) == scope).count() as u64;
        }
        // A quoted part of it may still be evaluated, and fail.
        if !tree.nodes().any(Tree::is_shared) {
            self.sources.remove(tree.span.source);
        }
        self.free_files.push(file);
        self.released[0] -= 1;
    }

    pub(super) fn record(&mut self, region: Option<usize>, entry: Entry) {
        if let Some(region) = region.and_then(|region| self.regions.get_mut(&region)) {
            region.entries.push(entry);
        }
    }

    pub(super) fn region_lease(&self, region: Option<usize>) -> Lease {
        region.and_then(|region| self.regions.get(&region)).map(|region| region.lease.clone()).unwrap_or_default()
    }

    /// What keeps `scope` from being freed.
    #[inline]
    pub fn lease(&self, scope: ScopeId) -> Lease {
        self.region_lease(self.scope(scope).region)
    }

    /// The nearest scope around `scope` that is a source's.
    pub fn lasting(&self, scope: ScopeId) -> ScopeId {
        self.enclosing(scope).find(|scope| !self.lease(scope.id).is_made()).map_or(ScopeId::default(), |scope| scope.id)
    }

    /// A term names the rule that declares its fields.
    fn has_terms(&self, region: &Region) -> bool {
        let rules = region.entries.iter().filter_map(|entry| match entry {
            Entry::Rule(id) => self.rules[id.0 as usize].as_ref()?.1.as_ref(),
            _ => None,
        });
        rules.flat_map(|rule| rule.pattern.walk()).any(|pattern| {
            matches!(pattern, Pattern::Shape(shape)
                if !shape.constructor.fields.is_empty() && Rc::strong_count(&shape.constructor) > 1)
        })
    }

    /// Frees unused regions each time that their number has doubled.
    pub fn free_regions_if_due(&mut self) {
        if self.regions.len() >= 2 * self.regions_kept + FEWEST {
            self.free_regions(false);
        }
    }

    fn free_regions(&mut self, frees_programs: bool) {
        // An inner region is younger than those that it has leases on, so one pass frees both.
        let numbers: Vec<usize> = self.regions.keys().rev().copied().collect();
        for number in numbers {
            let program = self.regions[&number].program;
            if self.regions[&number].lease.is_shared()
                || program.is_some_and(|(file, is_held)| is_held || !frees_programs || !self.empty_program(file))
                || self.has_terms(&self.regions[&number])
            {
                continue;
            }
            for entry in self.regions.remove(&number).into_iter().flat_map(|region| region.entries) {
                match entry {
                    Entry::Source(id) => self.sources.remove(id),
                    Entry::Scope(id) => {
                        *self.scope_mut(id) = Scope::root();
                        self.free_scopes.push(id);
                    }
                    Entry::Rule(id) => {
                        self.rules[id.0 as usize] = None;
                        self.free_rules.insert(id);
                    }
                    Entry::Sequence(key) => drop(self.sequences.remove(&key)),
                    Entry::Inner(key) => drop(self.inner_scopes.remove(&key)),
                    Entry::Expansion(key) => drop(self.expansions.remove(&key)),
                    Entry::MatchingType(key) => drop(self.matching_types.remove(&key)),
                }
            }
            program.into_iter().for_each(|(file, _)| self.free_file(file));
        }
        self.regions_kept = self.regions.len();
    }
}
