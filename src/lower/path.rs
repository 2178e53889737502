//! One way through the matching of a form: what it has evaluated, and what its tests have shown.

use std::collections::{BTreeMap, BTreeSet};

use super::env::Place;
use super::state::Lowering;
use crate::ir::{BlockId, Reg, Test};
use crate::value::{Types, Value};

/// The number of an operand.
pub type Id = usize;

#[derive(Clone, Default)]
pub struct Path {
    pub block: Option<BlockId>,
    /// The candidate that it tries. The second pass counts on from the first.
    pub at: usize,
    /// What evaluating each operand gave: a value or a failure.
    pub values: BTreeMap<Id, Reg>,
    pub kinds: BTreeMap<Id, Types>,
    pub answers: Vec<(Id, Test, bool)>,
    /// The place that an operand names, its failure, or that it names none.
    pub places: BTreeMap<Id, Result<Option<Place>, Reg>>,
    /// What has been done for this candidate, in order.
    pub done: Vec<Done>,
    /// The first argument that failed.
    pub failure: Option<Reg>,
    /// The candidates that the second pass may have to try. Where trying one for nothing could show, a register says.
    pub convertible: BTreeMap<usize, Option<Reg>>,
    /// Whether starting again from the first candidate could show.
    pub has_acted: bool,
    /// Whether operands of its own hold its registers, so that it cannot meet others before the next candidate.
    pub is_alone: bool,
}

#[derive(Clone, Copy)]
pub enum Done {
    Passed,
    /// A value, and whether anything has been converted so far.
    Conformed(Reg, Reg),
    Operand(Id),
}

/// What paths must agree on to become one: which operands have a value or a failure, and which places they found.
pub type Outline = (Vec<(Id, bool)>, Vec<(Id, Option<Reg>)>, bool);

impl Path {
    pub fn outline(&self, lowering: &Lowering, counts: impl Fn(Id) -> bool) -> Outline {
        let values = self.values.iter().filter(|(id, _)| counts(**id));
        let root = |place: &Result<Option<Place>, Reg>| {
            place.as_ref().map_or_else(|failure| Some(*failure), |place| Some(place.as_ref()?.root))
        };
        (
            values.map(|(&id, &value)| (id, lowering.code.kinds(value) == Types::FAILED)).collect(),
            self.places.iter().map(|(&id, place)| (id, root(place))).collect(),
            self.failure.is_some(),
        )
    }

    fn registers(&mut self) -> Vec<&mut Reg> {
        let mut regs: Vec<&mut Reg> = self.values.values_mut().chain(&mut self.failure).collect();
        for place in self.places.values_mut() {
            match place {
                Ok(place) => regs.extend(
                    place.iter_mut().flat_map(|place| std::iter::once(&mut place.root).chain(&mut place.indexes)),
                ),
                Err(failure) => regs.push(failure),
            }
        }
        for done in &mut self.done {
            if let Done::Conformed(value, converted) = done {
                regs.extend([value, converted]);
            }
        }
        regs.extend(self.convertible.values_mut().flatten());
        regs
    }

    /// Makes one of paths that have the same outline. It knows what all of them do.
    pub fn merge(lowering: &mut Lowering, mut paths: Vec<Path>, is_derived: impl Fn(Id) -> bool) -> Path {
        let mut merged = paths[0].clone();
        for other in &paths[1..] {
            merged.values.retain(|id, value| !is_derived(*id) || other.values.get(id) == Some(value));
            merged.kinds.retain(|id, kinds| other.kinds.get(id).inspect(|more| *kinds = *kinds | **more).is_some());
            let agrees = |(id, test, answer): &(Id, Test, bool)| {
                other
                    .answers
                    .iter()
                    .any(|(own, known, holds)| own == id && test.after(known, *holds, Types::ANY) == Some(*answer))
            };
            merged.answers.retain(agrees);
            for (&at, &flag) in &other.convertible {
                let known = merged.convertible.entry(at).or_default();
                *known = known.or(flag);
            }
            merged.has_acted |= other.has_acted;
        }
        let [no, yes] = [false, true].map(|flag| lowering.constant(Value::Boolean(flag)));
        let row = |path: &mut Path| {
            path.values.retain(|id, _| merged.values.contains_key(id));
            for (&at, flag) in &merged.convertible {
                let own = path.convertible.get(&at).map_or(no, |own| own.unwrap_or(yes));
                path.convertible.insert(at, flag.map(|_| own));
            }
            Some((path.block?, path.registers().into_iter().map(|reg| *reg).collect()))
        };
        let ways = paths.iter_mut().filter_map(row).collect();
        let mut regs = merged.registers();
        let row = lowering.code.meet(ways, regs.len());
        regs.iter_mut().zip(row).for_each(|(reg, new)| **reg = new);
        Path { block: lowering.code.at, ..merged }
    }

    /// Leads paths to one block, so that they can share the code that follows. Gives the register that tells them apart.
    pub fn gather(lowering: &mut Lowering, paths: &mut [Path]) -> Reg {
        let held: Vec<BTreeSet<Reg>> =
            paths.iter_mut().map(|path| path.registers().into_iter().map(|reg| *reg).collect()).collect();
        // A declared variable was there before the form. As a parameter, it could not be kept in registers.
        let places = paths.iter().flat_map(|path| path.places.values().flatten().flatten());
        let variables: Vec<Reg> = places.filter(|place| place.declared.is_some()).map(|place| place.root).collect();
        let is_own = |reg: &Reg| {
            lowering.code.function.value(*reg).is_none()
                && !variables.contains(reg)
                && !held.iter().all(|regs| regs.contains(reg))
        };
        let own: Vec<Reg> =
            held.iter().flatten().copied().filter(is_own).collect::<BTreeSet<_>>().into_iter().collect();
        let (nil, mut ways) = (lowering.nil(), Vec::new());
        for (number, (path, regs)) in paths.iter().zip(&held).enumerate() {
            let row = own.iter().map(|reg| if regs.contains(reg) { *reg } else { nil });
            ways.extend(
                path.block.map(|block| (block, row.chain([lowering.constant(Value::count(number))]).collect())),
            );
        }
        let row = lowering.code.meet(ways, own.len() + 1);
        for reg in paths.iter_mut().flat_map(Path::registers) {
            if let Ok(at) = own.binary_search(reg) {
                // The path that it belongs to never sees the `nil` of the others.
                let (kinds, new) = (lowering.code.kinds(*reg), row[at]);
                lowering.code.function.kinds[new.index()] = kinds;
                *reg = new;
            }
        }
        row[own.len()]
    }
}
