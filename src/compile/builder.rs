//! Collects a function's instructions, and lays them out: rare paths last, and no jump that is not needed.

use super::{Amount, Function, Label, Op, Reg, Relation, Site};

struct Instruction {
    op: Op,
    site: Site,
    is_cold: bool,
}

#[derive(Default)]
pub struct Builder {
    code: Vec<Instruction>,
    /// For each label, how many instructions lead to it.
    uses: Vec<u32>,
    /// What the next instruction is given. Its `top` is the first free register.
    pub site: Site,
    pub is_cold: bool,
    registers: usize,
    /// Counts the instructions that can fail.
    pub fallible: usize,
}

impl Builder {
    pub fn len(&self) -> usize {
        self.code.len()
    }

    pub fn truncate(&mut self, length: usize) {
        self.code.truncate(length);
    }

    pub fn register(&mut self) -> Reg {
        let register = self.site.top;
        self.site.top = register.plus(1);
        self.reserve();
        register
    }

    /// Makes sure that the frame has all the registers below the first free one.
    pub fn reserve(&mut self) {
        self.registers = self.registers.max(self.site.top.index());
    }

    pub fn label(&mut self) -> Label {
        self.uses.push(0);
        Label(self.uses.len() as i32 - 1)
    }

    pub fn is_used(&self, label: Label) -> bool {
        self.uses[label.0 as usize] > 0
    }

    /// The instruction that goes on to the next one, if nothing else leads there.
    fn last(&self) -> Option<usize> {
        let is_passed = |one: &Instruction| {
            one.is_cold != self.is_cold || matches!(one.op, Op::Label(label) if !self.is_used(label))
        };
        self.code.iter().rev().take(32).position(|one| !is_passed(one)).map(|back| self.code.len() - 1 - back)
    }

    pub fn place(&mut self, label: Label) {
        if let Some(last) = self.last().filter(|&last| matches!(self.code[last].op, Op::Jump(own) if own == label)) {
            self.code[last].op = Op::Label(self.label());
            self.uses[label.0 as usize] -= 1;
        }
        self.code.push(Instruction { op: Op::Label(label), site: Site::default(), is_cold: self.is_cold });
    }

    /// Adds an instruction that cannot fail.
    pub fn push(&mut self, mut op: Op) {
        self.reserve();
        op.target().into_iter().for_each(|label| self.uses[label.0 as usize] += 1);
        self.code.push(Instruction { op, site: self.site.clone(), is_cold: self.is_cold });
        self.site.slow = None;
    }

    pub fn push_fallible(&mut self, op: Op) {
        self.fallible += 1;
        self.push(op);
    }

    /// Makes the last instruction put its result in `to`, if it puts it in `from` and only it leads here.
    pub fn redirect(&mut self, from: Reg, to: Reg) -> bool {
        let Some(last) = self.last() else { return false };
        let is_plain = self.code[last].site.handler.as_ref().is_none_or(|handler| handler.to != from);
        self.code[last].op.result().filter(|result| is_plain && **result == from).map(|result| *result = to).is_some()
    }

    /// Takes back the code from `start` on, if all that it does is to load a constant.
    pub fn take_constant(&mut self, start: usize) -> Option<crate::value::Value> {
        let code = self.code.get(start..).filter(|code| code.len() < 16)?;
        let is_inside = |label| code.iter().any(|one| matches!(one.op, Op::Label(own) if own == label));
        let mut work = code
            .iter()
            .filter(|one| !matches!(one.op, Op::Label(_)) && !matches!(one.op, Op::Jump(label) if is_inside(label)));
        let (Op::Constant { value, .. }, None) = (&work.next()?.op, work.next()) else { return None };
        let value = value.clone();
        self.code.truncate(start);
        Some(value)
    }

    /// Whether the last instruction made a frame in that register.
    pub fn made_frame_in(&self, register: Reg) -> bool {
        self.code.last().is_some_and(|last| matches!(last.op, Op::Frame { base, .. } if base == register))
    }

    /// Gives the code from `start` on the present handler in place of one that it turned out not to need.
    pub fn drop_handler(&mut self, start: usize, label: Label) {
        let sites = self.code[start..].iter_mut().map(|one| &mut one.site);
        sites
            .filter(|site| site.handler.as_ref().is_some_and(|own| own.label == label))
            .for_each(|site| site.handler.clone_from(&self.site.handler));
    }

    /// Keeps a label that only a handler leads to.
    pub fn mark_used(&mut self, label: Label) {
        self.uses[label.0 as usize] += 1;
    }

    pub fn finish(self, is_own_rule: bool) -> Function {
        let (hot, cold): (Vec<_>, Vec<_>) = self.code.into_iter().partition(|one| !one.is_cold);
        let mut layout = Layout { code: Vec::new(), labels: vec![u32::MAX; self.uses.len()] };
        for one in hot.into_iter().chain(cold) {
            match one.op {
                Op::Label(label) => layout.labels[label.0 as usize] = layout.code.len() as u32,
                _ => layout.code.push(one),
            }
        }
        for _ in 0..2 {
            layout.thread_jumps();
            layout.remove_unreachable();
            layout.remove_detours();
        }
        layout.close_loops();
        layout.into_function(self.registers.max(1), is_own_rule)
    }
}

struct Layout {
    code: Vec<Instruction>,
    labels: Vec<u32>,
}

impl Layout {
    fn at(&self, label: Label) -> usize {
        self.labels[label.0 as usize] as usize
    }

    fn target(&mut self, index: usize) -> Option<usize> {
        self.code[index].op.target().map(|label| *label).map(|label| self.at(label))
    }

    fn new_label(&mut self, index: usize) -> Label {
        self.labels.push(index as u32);
        Label(self.labels.len() as i32 - 1)
    }

    fn thread_jumps(&mut self) {
        for index in (0..self.code.len()).rev() {
            let Some(mut label) = self.code[index].op.target().copied() else { continue };
            // Every cycle has a `Loop` in it, so a chain of jumps ends.
            while let Some(Op::Jump(next)) = self.code.get(self.at(label)).map(|one| &one.op) {
                label = *next;
            }
            self.code[index].op.target().into_iter().for_each(|target| *target = label);
        }
    }

    fn keep(&mut self, is_kept: &[bool]) {
        let moved: Vec<u32> =
            is_kept.iter().scan(0, |count, &kept| Some(std::mem::replace(count, *count + u32::from(kept)))).collect();
        self.labels.iter_mut().for_each(|at| *at = moved.get(*at as usize).copied().unwrap_or(u32::MAX));
        let mut is_kept = is_kept.iter();
        self.code.retain(|_| is_kept.next() == Some(&true));
    }

    fn remove_unreachable(&mut self) {
        let (mut is_reached, mut waiting) = (vec![false; self.code.len()], vec![0]);
        while let Some(index) = waiting.pop() {
            if !std::mem::replace(&mut is_reached[index], true) {
                waiting.extend(self.target(index));
                waiting.extend(self.code[index].op.goes_on().then_some(index + 1));
                let handlers =
                    std::iter::successors(self.code[index].site.handler.as_ref(), |handler| handler.outer.as_ref());
                waiting.extend(handlers.map(|handler| self.at(handler.label)).take_while(|&at| !is_reached[at]));
            }
        }
        self.keep(&is_reached);
    }

    /// Removes a jump to the next instruction, and one that a test jumps over.
    fn remove_detours(&mut self) {
        let (mut is_target, mut is_kept) = (vec![false; self.code.len()], vec![true; self.code.len()]);
        for index in 0..self.code.len() {
            let handler = self.code[index].site.handler.as_ref().map(|handler| self.at(handler.label));
            self.target(index).into_iter().chain(handler).for_each(|at| is_target[at] = true);
        }
        for index in 0..self.code.len() {
            let Op::Jump(label) = self.code[index].op else { continue };
            is_kept[index] = self.at(label) != index + 1;
            if is_kept[index]
                && index > 0
                && !is_target[index]
                && self.target(index - 1) == Some(index + 1)
                && let Some(jump) = self.code[index - 1].op.jump()
            {
                (jump.to, jump.when, is_kept[index]) = (label, !jump.when, false);
            }
        }
        self.keep(&is_kept);
    }

    /// Where a loop goes from `head` if the step of its `advance` is positive, which is the only case that `Count` takes.
    fn past_sign_test(&self, head: usize, advance: &Op) -> usize {
        match (&self.code[head].op, advance) {
            (Op::CompareSmall { relation: Relation::GREATER, left, right: 0, jump }, Op::Add { to, right, .. })
                if left == right && to != right =>
            {
                if jump.when {
                    self.at(jump.to)
                } else {
                    head + 1
                }
            }
            _ => head,
        }
    }

    /// Puts one instruction that does it all before `counter += step`, the jump back, and the test there.
    fn close_loops(&mut self) {
        let mut counts = Vec::new();
        for index in 1..self.code.len() {
            let Op::Loop(head) = self.code[index].op else { continue };
            let head = self.past_sign_test(self.at(head), &self.code[index - 1].op);
            let (relation, counter, limit, jump) = match self.code[head].op {
                Op::Compare { relation, left, right, jump } if left != right => {
                    (relation, left, Amount::In(right), jump)
                }
                Op::CompareSmall { relation, left, right, jump } => (relation, left, Amount::Small(right), jump),
                _ => continue,
            };
            let step = match self.code[index - 1].op {
                Op::AddSmall { to, left, right } if to == counter && left == counter => Amount::Small(right),
                Op::Add { to, left, right } if to == counter && left == counter => Amount::In(right),
                _ => continue,
            };
            let body = match self.code[head + 1].op {
                _ if jump.when => jump.to,
                Op::Jump(body) => body,
                _ => self.new_label(head + 1),
            };
            let reaches = relation == Relation::AT_MOST;
            let count = match (step, limit) {
                _ if !reaches && relation != Relation::LESS => continue,
                (Amount::Small(step), Amount::Small(limit)) => {
                    Op::CountUpTo { counter, step, end: i64::from(limit) + i64::from(reaches), body }
                }
                (Amount::Small(step), Amount::In(limit)) => Op::CountSmall { reaches, counter, step, limit, body },
                (step, limit) => Op::Count { reaches, counter, amounts: Box::new((step, limit)), body },
            };
            counts.push((index - 1, count));
        }
        let places: Vec<u32> = counts.iter().map(|(index, _)| *index as u32).collect();
        self.labels
            .iter_mut()
            .filter(|at| **at != u32::MAX)
            .for_each(|at| *at += places.partition_point(|place| place < at) as u32);
        let mut counts = counts.into_iter().peekable();
        for (index, one) in std::mem::take(&mut self.code).into_iter().enumerate() {
            let count = counts.next_if(|(at, _)| *at == index);
            self.code.extend(count.map(|(_, op)| Instruction { op, site: one.site.clone(), is_cold: false }));
            self.code.push(one);
        }
    }

    /// For each instruction, how many registers those that lead to it may have written.
    fn registers_used(&mut self, registers: usize) -> Vec<usize> {
        const MOST_STUDIED: usize = 500;
        if self.code.len() > MOST_STUDIED || self.code.iter().any(|one| one.site.handler.is_some()) {
            return vec![registers; self.code.len()];
        }
        let (mut used, mut waiting) = (vec![0; self.code.len()], vec![(0, 1)]);
        while let Some((index, before)) = waiting.pop() {
            let here = before.max(self.code[index].site.top.index());
            if here > used[index] {
                used[index] = here;
                let next = self.target(index).into_iter().chain(self.code[index].op.goes_on().then_some(index + 1));
                waiting.extend(next.map(|next| (next, here)));
            }
        }
        used
    }

    fn into_function(mut self, registers: usize, is_own_rule: bool) -> Function {
        let used = self.registers_used(registers);
        for (index, here) in used.into_iter().enumerate() {
            let target = self.target(index);
            match &mut self.code[index].op {
                Op::Return { size, .. }
                | Op::ReturnConstant { size, .. }
                | Op::TailCall { size, .. }
                | Op::TailStub { size, .. } => *size = here as u32,
                other => other.target().into_iter().zip(target).for_each(|(label, target)| {
                    label.0 = (target as i32 - index as i32) * size_of::<Op>() as i32;
                }),
            }
        }
        assert!(self.code.last().is_some_and(|last| !last.op.goes_on()), "a function ends in a return or a jump");
        let (code, sites): (Vec<_>, Vec<_>) = self.code.into_iter().map(|one| (one.op, one.site)).unzip();
        Function { code: code.into(), registers, sites: sites.into(), labels: self.labels.into(), is_own_rule }
    }
}
