//! Marks the calls that are one arithmetic primitive whenever they get numbers, which the back ends then do in place.
//!
//! ```text
//! v2 = call rules `+` v0, v1, 1     →     v2 = add or call rules `+` v0, v1, 1
//! ```
//!
//! It follows the callee's code for operands of those kinds, so a program's own `+` counts as it should.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Optimiser;
use crate::ir::{End, Function, Op, Reg, Shortcut, Unit};
use crate::lower::{Source, Task};
use crate::primitives::Primitive;
use crate::value::Types;

#[derive(Clone, Copy)]
enum Known {
    /// That operand, perhaps as a real.
    Operand(usize, Types),
    Constant(Reg),
    Result(&'static Primitive),
    /// What an integer that equals no real converts to.
    Nil,
    Other,
}

enum Ending {
    /// That primitive is all that is done, on operands of those kinds.
    Gives(&'static Primitive, [Types; 2]),
    Fails,
}

impl Optimiser<'_> {
    pub(super) fn add_shortcuts(&mut self, function: &mut Function) {
        let mut found = FxHashMap::default();
        for instruction in function.blocks.iter_mut().flat_map(|block| &mut block.code) {
            if let Op::Call(unit, shortcut @ None) = &mut instruction.op {
                *shortcut = *found.entry(unit.id()).or_insert_with(|| self.shortcut(unit));
            }
        }
    }

    fn shortcut(&mut self, unit: &Rc<Unit>) -> Option<Shortcut> {
        let is_choice =
            unit.source.downcast_ref::<Source>().is_some_and(|source| matches!(source.task, Task::Dispatch(..)));
        if !is_choice || unit.parameters.len() < 3 || self.open.contains(&unit.id()) {
            return None;
        }
        self.open.push(unit.id());
        let function = self.plain(unit);
        self.open.pop();
        let (integer, real) = (Types::INTEGER, Types::REAL);
        let Ending::Gives(primitive, [Types::INTEGER, Types::INTEGER]) = follow(&function, [integer; 2], true)? else {
            return None;
        };
        let shortcut = Shortcut::of(primitive)?;
        let is_same = |kinds| {
            matches!(follow(&function, kinds, true), Some(Ending::Gives(own, given))
                if own.name == primitive.name && (given == [real; 2] || shortcut.arithmetic.compares()))
        };
        let fails = |kinds| matches!(follow(&function, kinds, false), Some(Ending::Fails));
        let takes_reals = shortcut.takes_reals && is_same([real, real]);
        let mixed = [[integer, real], [real, integer]];
        let mixes = takes_reals && mixed.into_iter().all(is_same);
        Some(Shortcut { takes_reals, mixes, is_closed: mixes && mixed.into_iter().all(fails), ..shortcut })
    }
}

/// How the function ends for operands of those kinds, if an integer among them equals a real or if it does not.
fn follow(function: &Function, kinds: [Types; 2], is_exact: bool) -> Option<Ending> {
    let operands = &function.blocks[0].parameters[function.blocks[0].parameters.len() - 3..];
    let mut known: FxHashMap<Reg, Known> = (0..2).map(|at| (operands[at], Known::Operand(at, kinds[at]))).collect();
    let (mut block, mut given) = (&function.blocks[0], kinds);
    let get = |known: &FxHashMap<Reg, Known>, reg: Reg| {
        known.get(&reg).copied().unwrap_or(if function.value(reg).is_some() {
            Known::Constant(reg)
        } else {
            Known::Other
        })
    };
    for _ in 0..function.blocks.len() {
        for instruction in &block.code {
            let arguments: Vec<Known> = instruction.arguments.iter().map(|&reg| get(&known, reg)).collect();
            let result = match (&instruction.op, &arguments[..]) {
                (Op::Force(_) | Op::Narrow(_), &[operand @ Known::Operand(..)]) => operand,
                (Op::Primitive(primitive), &[Known::Operand(at, Types::INTEGER)]) if primitive.name == "exact_real" => {
                    if is_exact {
                        Known::Operand(at, Types::REAL)
                    } else {
                        Known::Nil
                    }
                }
                (Op::Routine(routine), _) if routine.gives == Types::NONE && !instruction.catches => {
                    return Some(Ending::Fails);
                }
                (Op::Primitive(primitive), &[Known::Operand(0, first), Known::Operand(1, second)]) => {
                    given = [first, second];
                    Known::Result(primitive)
                }
                _ => return None,
            };
            known.insert(instruction.result, result);
        }
        let next = match &block.end {
            End::Jump(target, arguments) => {
                let passed: Vec<Known> = arguments.iter().map(|&reg| get(&known, reg)).collect();
                known.extend(function.blocks[*target].parameters.iter().copied().zip(passed));
                *target
            }
            End::Branch(test, reg, targets) => match get(&known, *reg) {
                Known::Operand(_, kinds) => targets[usize::from(!test.decide(kinds)?)],
                Known::Nil => targets[usize::from(!test.decide(Types::NIL)?)],
                Known::Constant(reg) => targets[usize::from(!test.holds(function.value(reg)?))],
                _ => return None,
            },
            End::Return(reg) => {
                return if let Known::Result(primitive) = get(&known, *reg) {
                    Some(Ending::Gives(primitive, given))
                } else {
                    None
                };
            }
            _ => return None,
        };
        block = &function.blocks[next];
    }
    None
}
