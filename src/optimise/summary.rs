//! What a caller may rely on of a unit: the kinds of its result, and what becomes of its arguments.
//!
//! A summary holds for a call in which no argument is opened. It is found for all the units that a function can reach
//! at once, starting from nothing and adding until none changes.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Optimiser;
use super::facts::Facts;
use crate::ir::{Effects, End, Function, Instruction, Op, Probes, Reg, Test, Unit};
use crate::value::{Template, Types};

#[derive(Default, PartialEq)]
pub struct Summary {
    pub gives: Types,
    /// Whether it may assign to a variable that it has not made, other than by evaluating its arguments.
    pub writes: bool,
    pub parameters: Vec<Use>,
}

/// What may become of a thunk or a variable.
#[derive(Clone, Default, PartialEq)]
pub struct Use {
    /// What would open it.
    pub opens: Probes,
    /// Whether code that is not known gets it, which may look at how it was written.
    pub is_shown: bool,
    /// Whether it may outlive the call.
    pub is_kept: bool,
    pub is_assigned: bool,
    /// Whether its value may be asked for.
    pub is_read: bool,
}

impl Use {
    const UNKNOWN: Self = Self { opens: Probes::NONE, is_shown: true, is_kept: true, is_assigned: true, is_read: true };

    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }

    /// Whether code that no summary covers may get what a thunk with that template has captured.
    fn sees_captures(&self, template: &Template) -> bool {
        let opens = if template.sides.is_empty() { &self.opens } else { &self.opens.far_reaching() };
        self.is_shown || opens.see_head(template.head)
    }

    fn add(&mut self, other: &Self) {
        self.opens.add(&other.opens);
        (self.is_shown, self.is_kept) = (self.is_shown || other.is_shown, self.is_kept || other.is_kept);
        (self.is_assigned, self.is_read) = (self.is_assigned || other.is_assigned, self.is_read || other.is_read);
    }
}

impl Summary {
    pub fn of(unit: &Unit) -> Option<Rc<Self>> {
        unit.summary.get()
    }
}

/// The unit that an operation runs, now or later, with its arguments as the parameters.
fn callee(op: &Op) -> Option<Rc<Unit>> {
    match op {
        Op::Call(unit, _) => Some(unit.clone()),
        Op::Check(check) => Some(check.unit.clone()),
        Op::Delay(template) => Some(Unit::of(template)),
        _ => None,
    }
}

/// The same, and those of a thunk's sides, which a pattern may evaluate one by one.
fn callees(op: &Op) -> impl Iterator<Item = Rc<Unit>> {
    callee(op).into_iter().chain(sides(op).map(|(_, unit)| unit))
}

fn sides(op: &Op) -> impl Iterator<Item = (&[usize], Rc<Unit>)> {
    if let Op::Delay(template) = op { Some(Unit::sides(template)) } else { None }.into_iter().flatten()
}

/// What those do with each of the operation's arguments.
pub fn uses_by_callees(op: &Op) -> Option<Vec<Use>> {
    let mut uses = Summary::of(&*callee(op)?)?.parameters.clone();
    for (positions, unit) in sides(op) {
        positions.iter().zip(&Summary::of(&unit)?.parameters).for_each(|(&at, used)| uses[at].add(used));
    }
    Some(uses)
}

const TRACKED: Types = Types::LAZY.or(Types::VARIABLE).or(Types::PLACE);

/// The use of each register of a function whose callees have summaries.
pub fn uses(function: &Function) -> FxHashMap<Reg, Use> {
    let (mut uses, definitions) = (FxHashMap::<Reg, Use>::default(), function.definitions());
    let maker = |reg: Reg| definitions[reg.index()].map(|(block, at)| &function.blocks[block].code[at]);
    for (id, block) in function.blocks.iter().enumerate().rev() {
        let mut found: Vec<(Reg, Use)> = match &block.end {
            End::Branch(Test::Written(probes), reg, _) => {
                vec![(*reg, Use { opens: Probes::clone(probes), ..Use::default() })]
            }
            End::Return(reg) => vec![(*reg, Use::UNKNOWN)],
            End::Jump(target, arguments) => {
                let onward = |parameter| {
                    if *target > id { uses.get(parameter).cloned().unwrap_or_default() } else { Use::UNKNOWN }
                };
                arguments.iter().copied().zip(function.blocks[*target].parameters.iter().map(onward)).collect()
            }
            _ => Vec::new(),
        };
        for instruction in block.code.iter().rev().map(Some).chain([None]) {
            for (reg, used) in found.drain(..).filter(|(reg, _)| function.kinds(*reg).meets(TRACKED)) {
                uses.entry(reg).or_default().add(&used);
            }
            let Some(instruction) =
                instruction.filter(|one| one.arguments.iter().any(|&reg| function.kinds(reg).meets(TRACKED)))
            else {
                continue;
            };
            let own = uses.get(&instruction.result).cloned().unwrap_or_default();
            found.extend(instruction.arguments.iter().copied().zip(uses_by(function, instruction, &own, &maker)));
        }
    }
    uses
}

/// Whether those probes may open a binding that does not come from the function's own caller.
fn may_open<'a>(
    function: &Function,
    reg: Reg,
    probes: &Probes,
    maker: &impl Fn(Reg) -> Option<&'a Instruction>,
) -> bool {
    match maker(reg).map(|maker| (&maker.op, &maker.arguments)) {
        _ if probes.binds => true,
        _ if probes.is_empty() || !function.kinds(reg).meets(Types::THUNK) => false,
        Some((Op::Delay(template), _)) => probes.see_head(template.head),
        Some((Op::Pass(..) | Op::Spoil | Op::Narrow(_), arguments)) => may_open(function, arguments[0], probes, maker),
        Some((Op::Part(..) | Op::Field(_) | Op::Lazy(_) | Op::Capture(..), _)) => false,
        Some(_) => true,
        None => !function.blocks[0].parameters.contains(&reg),
    }
}

/// The use of each of an instruction's arguments, given that of its result.
fn uses_by<'a>(
    function: &Function,
    instruction: &Instruction,
    own: &Use,
    maker: &impl Fn(Reg) -> Option<&'a Instruction>,
) -> Vec<Use> {
    let (arguments, op) = (&instruction.arguments, &instruction.op);
    let first_and_rest = |first: Use, rest: Use| [vec![first], vec![rest; arguments.len() - 1]].concat();
    if matches!(op, Op::Delay(_)) && own.is_none() {
        return Vec::new();
    } else if let Some(uses) = uses_by_callees(op) {
        let is_opened = |(&reg, used): (&Reg, &Use)| may_open(function, reg, &used.opens.far_reaching(), maker);
        let is_seen = matches!(op, Op::Delay(template) if own.sees_captures(template));
        let opened: Vec<bool> = arguments.iter().zip(&uses).map(is_opened).collect();
        let through = |(at, used): (usize, &Use)| {
            let mut used = Use { is_kept: used.is_kept || own.is_kept, ..used.clone() };
            if is_seen || opened.iter().enumerate().any(|(other, &is_opened)| is_opened && other != at) {
                used.add(&Use::UNKNOWN);
            }
            used
        };
        return uses.iter().enumerate().map(through).collect();
    }
    let assigned = Use { is_assigned: true, ..Use::default() };
    match op {
        Op::Link(link) if link.reopens => Vec::new(),
        Op::Force(_) | Op::Known | Op::Peek | Op::Load | Op::Throw | Op::Capture(..) => {
            vec![Use { is_read: true, ..Use::default() }]
        }
        Op::Routine(routine) if routine.gives == Types::NONE => Vec::new(),
        Op::Pass(..) | Op::Spoil | Op::Narrow(_) => vec![own.clone()],
        Op::Set | Op::Initialising(_) | Op::Update(..) => vec![assigned],
        Op::Store(_) => first_and_rest(assigned, Use::UNKNOWN),
        _ => vec![Use::UNKNOWN; arguments.len()],
    }
}

impl Optimiser<'_> {
    pub(super) fn summarise_callees(&mut self, function: &Function) {
        let mut waiting: Vec<(Rc<Unit>, Option<usize>)> =
            function.instructions().flat_map(|one| callees(&one.op)).map(|unit| (unit, None)).collect();
        let (mut found, mut numbers) =
            (Vec::<(Rc<Unit>, Rc<Function>, Vec<usize>)>::new(), FxHashMap::<usize, usize>::default());
        while let Some((unit, caller)) = waiting.pop() {
            if Summary::of(&unit).is_none() {
                let plain = self.plain(&unit);
                unit.summary
                    .set(Summary { parameters: vec![Use::default(); unit.parameters.len()], ..Summary::default() });
                waiting.extend(
                    plain.instructions().flat_map(|one| callees(&one.op)).map(|unit| (unit, Some(found.len()))),
                );
                numbers.insert(unit.id(), found.len());
                found.push((unit.clone(), plain, Vec::new()));
            }
            if let Some(&number) = numbers.get(&unit.id()) {
                found[number].2.extend(caller);
            }
        }
        let mut stale: std::collections::BTreeSet<usize> = (0..found.len()).collect();
        while let Some((unit, plain, callers)) = stale.pop_last().map(|number| &found[number]) {
            let (old, mut new) = (Summary::of(unit).unwrap_or_default(), self.summary(plain));
            (new.gives, new.writes) = (new.gives | old.gives, new.writes || old.writes);
            for (new, old) in new.parameters.iter_mut().zip(&old.parameters) {
                let more = std::mem::replace(new, old.clone());
                new.add(&more);
            }
            if new != *old {
                unit.summary.set(new);
                stale.extend(callers);
            }
        }
    }

    fn summary(&self, function: &Function) -> Summary {
        let (facts, mut uses, mut gives) = (Facts::new(function), uses(function), Types::NONE);
        for (id, block) in function.blocks.iter().enumerate() {
            let is_reached = |&from: &usize| !matches!(&function.blocks[from].end, End::Branch(Test::Written(probes), _, [yes, _]) if *yes == id && probes.is_empty());
            if let (End::Return(reg), true) = (&block.end, facts.graph.predecessors[id].iter().all(is_reached)) {
                gives = gives | facts.kinds_in(*reg, id);
            }
        }
        let parameters = function.blocks[0].parameters.iter().map(|reg| uses.remove(reg).unwrap_or_default()).collect();
        let definitions = function.definitions();
        let maker = |reg: Reg| definitions[reg.index()].map(|(block, at)| &function.blocks[block].code[at].op);
        let writes = function.instructions().any(|instruction| {
            match (&instruction.op, instruction.arguments.first().and_then(|&reg| maker(reg))) {
                (Op::Set | Op::Initialising(_) | Op::Update(..), Some(Op::NewVariable(_))) => false,
                (Op::Store(store), Some(Op::NewVariable(_))) => store.may_call,
                _ => self.may_write(function, instruction),
            }
        });
        Summary { gives, writes, parameters }
    }

    /// What a thunk does counts where it is made, so evaluating one counts only if it may be a lazy field.
    pub(super) fn may_write(&self, function: &Function, instruction: &Instruction) -> bool {
        let (effects, has_lazy_fields) = (function.effects(instruction), !self.tables.lazy_heads.is_empty());
        match (&instruction.op, callee(&instruction.op)) {
            (op, Some(_)) => callees(op).any(|unit| Summary::of(&unit).is_none_or(|summary| summary.writes)),
            (Op::Link(link), _) => !link.reopens,
            (Op::Force(_), _) => has_lazy_fields,
            _ => effects.has(Effects::WRITES | Effects::CALLS) || (effects.has(Effects::SETTLES) && has_lazy_fields),
        }
    }
}
