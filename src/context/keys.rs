//! Finds rules by their literal key, so that a large table is not scanned.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Declarations, Group, Pattern, Rule};
use crate::tree::Head;
use crate::value::{Key, Value};

/// Smaller groups are quicker to scan.
const SMALLEST_TABLE: usize = 8;

/// The runs of consecutive rules in a group that first test the same operand against a literal.
pub struct Keys(Vec<Run>);

pub struct Run {
    pub rules: Range<usize>,
    /// The way from the form down to that operand: at each shape, its head and the side taken.
    pub path: Vec<(Head, usize)>,
    positions: FxHashMap<Key, Vec<usize>>,
}

impl Run {
    /// The first rule after `tried` that may match an operand with this value.
    pub fn next(&self, value: &Value, tried: usize) -> usize {
        let positions = self.positions.get(Key::of(value)).map_or(&[][..], Vec::as_slice);
        positions.get(positions.partition_point(|&at| at <= tried)).copied().unwrap_or(self.rules.end)
    }
}

impl Keys {
    pub fn run_at(&self, position: usize) -> Option<&Run> {
        self.0.get(self.0.partition_point(|run| run.rules.end <= position)).filter(|run| run.rules.contains(&position))
    }
}

fn first_test(rule: &Rule) -> Option<(Vec<(Head, usize)>, &Value)> {
    let (mut path, mut pattern) = (Vec::new(), &rule.pattern);
    loop {
        match pattern.unguarded() {
            Pattern::Equal(value, _) => return Some((path, value)),
            Pattern::Shape(shape) => {
                let side = usize::from(shape.parts[0].is_none());
                path.push((shape.head, side));
                pattern = shape.parts[side].as_ref()?;
            }
            _ => return None,
        }
    }
}

impl Declarations {
    pub fn keys(&mut self, group: &Group) -> Option<Rc<Keys>> {
        let index = || {
            let mut runs: Vec<Run> = Vec::new();
            for (at, &id) in group.rules.iter().enumerate() {
                let rule = self.rule(id);
                let Some((path, value)) = first_test(&rule) else { continue };
                if !runs.last().is_some_and(|run| run.rules.end == at && run.path == path) {
                    runs.push(Run { rules: at..at, path, positions: FxHashMap::default() });
                }
                let run = runs.last_mut().expect("just made sure of");
                run.rules.end += 1;
                run.positions.entry(Key(value.clone())).or_default().push(at);
            }
            Rc::new(Keys(runs))
        };
        (group.rules.len() >= SMALLEST_TABLE).then(|| group.keys.get_or_init(index).clone())
    }
}
