//! Predecessors, dominators and liveness, for a function whose blocks are sorted.

use super::function::{BlockId, Function, Reg};

pub struct Graph {
    pub predecessors: Vec<Vec<BlockId>>,

    /// When a walk of the dominator tree enters each block, and how many blocks that dominates.
    spans: Vec<(usize, usize)>,
}

impl Graph {
    /// Finds dominators as in Cooper, Harvey and Kennedy, "A Simple, Fast Dominance Algorithm", 2001.
    pub fn new(function: &Function) -> Self {
        let count = function.blocks.len();
        let mut predecessors = vec![Vec::new(); count];
        for (id, block) in function.blocks.iter().enumerate() {
            block.end.targets().iter().for_each(|&target| predecessors[target].push(id));
        }
        let (mut dominator, mut has_changed) = (vec![usize::MAX; count], true);
        dominator[0] = 0;
        while std::mem::take(&mut has_changed) {
            for block in 1..count {
                let known = predecessors[block].iter().rev().copied().filter(|&from| dominator[from] != usize::MAX);
                let common = known.reduce(|mut one, mut other| {
                    while one != other {
                        if one > other { one = dominator[one] } else { other = dominator[other] }
                    }
                    one
                });
                has_changed |= std::mem::replace(&mut dominator[block], common.unwrap_or(0)) != dominator[block];
            }
        }
        let mut spans = vec![(0, 1); count];
        (1..count).rev().for_each(|block| spans[dominator[block]].1 += spans[block].1);
        let mut next = vec![1; count];
        for block in 1..count {
            spans[block].0 = next[dominator[block]];
            next[dominator[block]] += spans[block].1;
            next[block] = spans[block].0 + 1;
        }
        Self { predecessors, spans }
    }

    pub fn dominates(&self, one: BlockId, other: BlockId) -> bool {
        let (start, size) = self.spans[one];
        (start..start + size).contains(&self.spans[other].0)
    }

    /// For each block, the registers from other blocks that it or a later one uses, in order. Constants never count.
    pub fn live(&self, function: &Function) -> Vec<Vec<Reg>> {
        let mut home = vec![usize::MAX; function.kinds.len()];
        let mut uses = Vec::new();
        for (id, block) in function.blocks.iter().enumerate() {
            block.definitions().for_each(|reg| home[reg.index()] = id);
            uses.extend(
                block
                    .uses()
                    .filter(|&reg| home[reg.index()] != id && function.value(reg).is_none())
                    .map(|reg| (reg, id)),
            );
        }
        uses.sort_unstable();
        let (mut live, mut waiting) = (vec![Vec::new(); function.blocks.len()], Vec::new());
        for (reg, used_in) in uses {
            waiting.push(used_in);
            while let Some(block) = waiting.pop() {
                if home[reg.index()] != block && live[block].last() != Some(&reg) {
                    live[block].push(reg);
                    waiting.extend(&self.predecessors[block]);
                }
            }
        }
        live
    }
}

/// The first and last block of each loop, in a function whose blocks are sorted.
pub struct Loops(Vec<(BlockId, BlockId)>);

impl Loops {
    pub fn new(function: &Function) -> Self {
        let blocks = function.blocks.iter().enumerate();
        let edges = blocks.flat_map(|(id, block)| block.end.targets().iter().map(move |&head| (head, id)));
        Self(edges.filter(|(head, last)| head <= last).collect())
    }

    /// Whether a block may run several times for one run of an `earlier` one that dominates it.
    pub fn repeat(&self, block: BlockId, earlier: BlockId) -> bool {
        self.0.iter().any(|&(head, last)| earlier < head && head <= block && block <= last)
    }
}
