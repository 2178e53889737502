//! Operations that Rust does on operands which it only borrows.
//!
//! Such a call runs no code of the program's and never fails, so nothing has to be counted or put in the frame first.
//! What would take more gives up, and is done again in the general way.

use std::rc::Rc;

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;

use super::super::code::{Operand, Operation};
use super::super::{thunks, trial};
use super::collections::LIST;
use super::emitter::Emitter;
use super::helpers;
use super::slots::{Held, Holder, SIZE, Tags};
use crate::ir::{Op, Step};
use crate::primitives::{Nature, Primitive, Work, World, join_briefly};
use crate::value::{Callable, Change, List, Moving, Thunk, Types, Value, Variable};

/// Whether hashing the key runs nothing, and need not be paid for.
pub fn is_free_key(world: &World, key: &Value) -> bool {
    key.is_plain() || matches!(key, Value::Text(_)) || world.limits.steps.is_none()
}

/// The operation's result. `spent` is how many holders of the first operand are about to let go of it: if it has no
/// others, it changes in place.
#[inline(always)]
pub fn attempt(world: &mut World, op: &Op, values: &mut [Value], spent: usize) -> Option<Value> {
    match (op, &mut *values) {
        (Op::Primitive(Primitive { name: "join", .. }), [Value::List(list), Value::List(more)]) => {
            let is_done =
                list.holders() == spent && more.len() == 1 && list.change_in_place(Change::Push(&more.get(0)?));
            return is_done.then(|| Value::List(list.clone()));
        }
        (Op::Primitive(Primitive { name: "join", .. }), [left, right]) => return join_briefly(left, right, spent == 1),
        _ => {}
    }
    let values = &*values;
    Some(match (op, values) {
        (Op::Primitive(Primitive { work: Work::Looks(run), nature, .. }), _) => {
            let settles = world.has_lazy_fields && matches!(nature, Nature::Compares | Nature::Shows);
            return if settles { None } else { run(world, values).ok() };
        }
        (Op::Primitive(primitive), [Value::List(list), item]) if primitive.name == "append" => {
            let (is_alone, mut appended) = (list.holders() == spent, list.clone());
            if !is_alone {
                appended.push(item.clone());
            } else if !list.change_in_place(Change::Push(item)) {
                return None;
            }
            Value::List(appended)
        }
        (Op::Index, [Value::List(list), range]) => {
            let kept = range.positions_in(list.len())?;
            Value::List(match list.holders() == spent {
                true => list.change_in_place(Change::Keep(kept)).then(|| list.clone())?,
                false => list.slice(kept),
            })
        }
        (Op::Index, [Value::Dictionary(entries), key]) if is_free_key(world, key) => entries.get(key)?,
        (Op::Index, [Value::Text(text), Value::Integer(at)]) => {
            Value::Character(text.character(usize::try_from(*at).ok()?)?)
        }
        (Op::Index, [Value::Text(text), range]) => Value::Text(text.slice(range.positions_in(text.length())?)),
        (Op::Delay(template) | Op::Evaluated(template), _) => {
            let (captured, value) = values.split_at(template.captures.len());
            let chain = Some(Thunk::chain_after(captured)).filter(|&chain| !trial::is_due(chain))?;
            Value::Thunk(Thunk::argument(template, captured.iter().map(Moving::copy_of), chain, value.first()))
        }
        (Op::Lazy(template), _) => {
            world.has_lazy_fields = true;
            Value::Thunk(Thunk::field(template, values.iter().map(Moving::copy_of)))
        }
        (Op::Pass(name, keeps), [binding, value]) => thunks::pass(name.as_ref(), *keeps, binding, value),
        (Op::Callable(template), _) => Callable::flat(template, values.iter().map(Moving::copy_of)),
        (Op::List, _) => Value::list(values.to_vec()),
        (Op::NewVariable(declared), _) if declared.existing.is_none() => {
            world.effects += 1;
            Value::Variable(Variable::new(declared.slot, declared.accepts, declared.lease.clone(), Value::Unset))
        }
        _ => return None,
    })
}

impl Emitter<'_, '_> {
    /// Whether [`attempt`] is likely to do the operation.
    pub fn may_lend(&self, op: &Op) -> bool {
        match op {
            Op::Primitive(primitive) => match primitive.work {
                Work::Looks(_) => primitive.nature != Nature::Effect,
                Work::Takes(_) => matches!(primitive.name, "append" | "join"),
            },
            Op::NewVariable(declared) => declared.existing.is_none(),
            Op::Delay(_) | Op::Evaluated(_) | Op::Lazy(_) | Op::Pass(..) => true,
            Op::Index | Op::Callable(_) | Op::List => true,
            _ => false,
        }
    }

    pub fn gives(&self, kinds: Types) -> bool {
        self.seen() & kinds.bits() != 0
    }

    pub fn lend(&mut self, operation: &Operation) -> bool {
        let (op, skipped) = match &operation.op {
            Op::Update(path, op) => (&**op, 1 + Step::indexes(path)),
            op => (op, 0),
        };
        let is_spent = matches!(operation.operands.get(skipped), Some(&Operand::Take(slot)) if self.slots.held[slot as usize].holder == Holder::Own);
        self.lend_to(operation, op, skipped, usize::from(is_spent))
    }

    /// Does `op` on the operation's operands from `skipped` on.
    pub fn lend_to(&mut self, operation: &Operation, op: &Op, skipped: usize, spent: usize) -> bool {
        let operands = &operation.operands[skipped..];
        let is_at_end = matches!(op, Op::Primitive(Primitive { name: "append", .. }))
            || (matches!(op, Op::Index) && self.gives(Types::LIST) && self.operand(operands[1]).tags == Tags::TERM);
        if is_at_end && spent > 0 {
            return self.change_at_end(operation, op, skipped, spent);
        }
        let lent: Vec<Held> = operands.iter().map(|operand| self.operand(*operand)).collect();
        let result = self.ask(op, &lent, spent);
        self.give(&operation.operands, operation.to, result);
        let result = self.vacate(operation.to);
        self.take_result(operation, result)
    }

    fn ask(&mut self, op: &Op, lent: &[Held], spent: usize) -> Held {
        let window = self.b.ins().iadd_imm_s(self.frame, ((self.code.size + 1) * SIZE) as i64);
        lent.iter().enumerate().for_each(|(at, held)| self.write(*held, window, at * SIZE));
        let call = Rc::new(helpers::Lent { machine: self.plan.machine, op: op.clone(), count: lent.len(), spent });
        let arguments = [self.runtime, window, self.address(Rc::as_ptr(&call))];
        self.keeps.push(call);
        let result = Held::unknown(self.help(helpers::lend as _, &arguments));
        for (at, _) in lent.iter().enumerate().filter(|(_, held)| held.may_own()) {
            self.write(Held::plain(Types::NIL), window, at * SIZE);
        }
        self.expect(result, Tags::of(Types::ALL - Types::UNSET))
    }

    /// Appends to a list or slices it. Adding or dropping the last item of one that has no other holder takes no call.
    fn change_at_end(&mut self, operation: &Operation, op: &Op, skipped: usize, spent: usize) -> bool {
        let Operand::Take(slot) = operation.operands[skipped] else { unreachable!("it is spent") };
        let (list, other) =
            (self.expect_operand(Operand::Take(slot), LIST), self.operand(operation.operands[skipped + 1]));
        let (block, is_slice) = (self.bits(list), matches!(op, Op::Index));
        let [holders, length, capacity, first] =
            [0, List::FLAT_LENGTH, List::CAPACITY, List::FIRST].map(|offset| self.load(block, offset));
        let new_length = self.b.ins().iadd_imm_s(length, if is_slice { -1 } else { 1 });
        let last = if is_slice { new_length } else { length };
        let mut misses = vec![
            self.is(holders, IntCC::NotEqual, spent as i64),
            self.b.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, last, capacity),
        ];
        if is_slice {
            let range = self.bits(other);
            let [low, high] = self.ends(range);
            let kept = self.b.ins().iadd_imm_s(high, 1);
            misses.extend([self.is(low, IntCC::NotEqual, 0), self.b.ins().icmp(IntCC::NotEqual, kept, new_length)]);
        }
        let misses = misses.into_iter().reduce(|one, other| self.b.ins().bor(one, other)).expect("there are some");
        let in_rust = |this: &mut Self| {
            let result = this.ask(op, &[list, other], spent);
            this.let_go(list);
            vec![this.bits(result)]
        };
        let changed = self.either(misses, true, in_rust, |this| {
            [List::FLAT_LENGTH, List::LENGTH].into_iter().for_each(|offset| this.store(new_length, block, offset));
            let offset = this.b.ins().ishl_imm_u(last, i64::from(SIZE.ilog2()));
            let place = this.b.ins().iadd(first, offset);
            if is_slice {
                let dropped = this.read(place, 0, Tags::ALL);
                this.let_go(dropped);
            } else {
                let item = this.retain(other);
                this.write(item, place, 0);
            }
            vec![block]
        });
        self.vacate(slot);
        self.give(&operation.operands, operation.to, Held::new(LIST, changed[0]));
        true
    }
}
