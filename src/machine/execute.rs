//! The loop. It has the common case of each instruction, and leaves the rest to `slow` and `rare`.

use std::ptr::{self, NonNull};

use super::Machine;
use super::outlined::{new_closure, new_frame};
use super::quick::{amount, divide, modulo, move_down, order, real, slot_in, start_of, store_item};
use super::stack::{Activation, Registers, Stack};
use crate::compile::{Amount, Function, Op, Reg};
use crate::primitives::floor_modulo;
use crate::runtime::Runtime;
use crate::value::{Moving, Outcome, Stop, Term, Value, Variable};

/// One run of the machine, but for the instruction and the registers that it is at.
pub struct Run<'a> {
    pub machine: &'a Machine,
    pub runtime: &'a mut Runtime,
    pub stack: &'a mut Stack,
    /// The runtime's depth when the run began.
    pub depth: usize,
}

/// What an instruction that was not dealt with in the loop leads to.
pub enum Flow {
    Go(*const Op, Registers),
    /// The function ends with that value.
    Return(Value),
    Stop(Stop),
}

pub fn execute(
    machine: &Machine,
    runtime: &mut Runtime,
    stack: &mut Stack,
    function: NonNull<Function>,
    arguments: &mut [Value],
) -> Outcome<Value> {
    let ((mut ip, size), mut r) = (start_of(function), stack.bottom());
    if !stack.has_room(r, size.max(arguments.len())) {
        r = stack.grow(r, size.max(arguments.len()));
    }
    arguments.iter_mut().enumerate().for_each(|(index, argument)| r.set(Reg::at(index), Moving::out_of(argument)));
    stack.calls.push(Activation {
        function,
        caller: ptr::null(),
        base: Reg::at(0),
        to: Reg::at(0),
        place: ptr::null(),
    });
    let most_calls = runtime.world.limits.depth.saturating_sub(runtime.depth);
    let mut run = Run { machine, depth: runtime.depth, runtime, stack };

    macro_rules! next {
        () => {{
            ip = ip.wrapping_add(1);
            continue;
        }};
    }
    macro_rules! give {
        ($to:expr, $value:expr) => {{
            let value = $value;
            r.set(*$to, value);
            next!()
        }};
    }
    macro_rules! try_give {
        ($to:expr, $outcome:expr) => {
            match $outcome {
                Ok(mut value) => give!($to, Moving::out_of(&mut value)),
                Err(stop) => {
                    (ip, r) = run.unwind(ip, r, stop)?;
                    continue;
                }
            }
        };
    }
    macro_rules! go {
        ($label:expr) => {{
            ip = ip.wrapping_byte_offset($label.0 as isize);
            continue;
        }};
    }
    macro_rules! test {
        ($jump:expr, $holds:expr) => {{
            if $holds == $jump.when {
                go!($jump.to)
            }
            next!()
        }};
    }
    /// Counts a step, and tells whether it needs no look at the limits.
    macro_rules! has_fuel {
        () => {
            run.runtime.fuel > 1 && {
                run.runtime.fuel -= 1;
                true
            }
        };
    }
    macro_rules! calculate {
        ($to:expr, $left:expr, $right:expr, $integers:expr, $reals:expr) => {
            match (r.get(*$left), $right) {
                (&Value::Integer(x), &Value::Integer(y)) => {
                    if let Some(result) = $integers(x, y) {
                        give!($to, Value::Integer(result))
                    }
                }
                (&Value::Real(x), &Value::Real(y)) => {
                    if let Some(result) = $reals(x, y) {
                        give!($to, Value::Real(result))
                    }
                }
                (left, right) => {
                    if let Some(result) = real(left).zip(real(right)).and_then(|(x, y)| $reals(x, y)) {
                        give!($to, Value::Real(result))
                    }
                }
            }
        };
    }
    macro_rules! calculate_small {
        ($to:expr, $left:expr, $right:expr, $integers:expr, $reals:expr) => {
            match *r.get(*$left) {
                Value::Integer(x) => {
                    if let Some(result) = $integers(x, i64::from(*$right)) {
                        give!($to, Value::Integer(result))
                    }
                }
                Value::Real(x) => give!($to, Value::Real($reals(x, f64::from(*$right)))),
                _ => {}
            }
        };
    }
    macro_rules! count {
        ($counter:expr, $step:expr, $end:expr, $body:expr) => {{
            if let (Some(step), Some(end), Value::Integer(counter)) = ($step, $end, r.at(*$counter))
                && let Some(next) = counter.checked_add(step).filter(|next| *next < end)
                && has_fuel!()
            {
                *counter = next;
                go!($body)
            }
            next!()
        }};
    }
    macro_rules! store_item {
        ($whole:expr, $indexes:expr, $from:expr) => {
            if $whole != $from {
                let (value, indexes) = (r.get(*$from), $indexes.map(|index| amount(Amount::In(*index), r)));
                let is_stored = match r.at(*$whole) {
                    Value::Variable(variable) => {
                        run.runtime.world.may_act() && store_item(&mut variable.contents(value), indexes, value)
                    }
                    list => store_item(list, indexes, value),
                };
                if is_stored {
                    next!()
                }
            }
        };
    }
    macro_rules! call {
        ($to:expr, $base:expr, $function:expr) => {
            if let Some(function) = $function {
                let ((start, size), inner) = (start_of(function), r.from(*$base));
                let calls = run.stack.calls.len();
                if calls < most_calls
                    && calls < run.stack.calls.capacity()
                    && run.stack.has_room(inner, size)
                    && has_fuel!()
                {
                    run.stack.calls.push(Activation {
                        function,
                        caller: ip,
                        base: *$base,
                        to: *$to,
                        place: ptr::null(),
                    });
                    (ip, r) = (start, inner);
                    continue;
                }
            }
        };
    }
    macro_rules! tail_call {
        ($base:expr, $count:expr, $size:expr, $function:expr) => {
            if let Some(function) = $function
                && let (start, registers) = start_of(function)
                && run.stack.has_room(r, registers)
                && has_fuel!()
            {
                move_down(r, *$base, *$count as usize, *$size as usize);
                (run.stack.running().function, ip) = (function, start);
                continue;
            }
        };
    }
    macro_rules! leave {
        ($value:expr, $size:expr) => {{
            let (value, call) = ($value, *run.stack.running());
            r.clear(Reg::at(0), $size);
            run.stack.calls.pop();
            if call.caller.is_null() {
                return Ok(value.into_value());
            }
            (ip, r) = (call.caller, r.below(call.base));
            give!(&call.to, value)
        }};
    }

    loop {
        // SAFETY: by the invariants of `Function`, this is one of the running function's instructions.
        match unsafe { &*ip } {
            Op::Constant { to, value } => give!(to, Moving::copy_of(value)),
            Op::Copy { to, from } => give!(to, Moving::copy_of(r.get(*from))),
            Op::Take { to, from } => give!(to, r.take(*from)),
            Op::Add { to, left, right } => {
                calculate!(to, left, r.get(*right), i64::checked_add, |x: f64, y: f64| Some(x + y))
            }
            Op::Subtract { to, left, right } => {
                calculate!(to, left, r.get(*right), i64::checked_sub, |x: f64, y: f64| Some(x - y))
            }
            Op::Multiply { to, left, right } => {
                calculate!(to, left, r.get(*right), i64::checked_mul, |x: f64, y: f64| Some(x * y))
            }
            Op::Divide { to, left, right } => {
                calculate!(to, left, r.get(*right), i64::checked_div, |x: f64, y: f64| (y != 0.0).then_some(x / y))
            }
            Op::Modulo { to, left, right } => {
                calculate!(to, left, r.get(*right), floor_modulo, |_: f64, _: f64| None::<f64>)
            }
            Op::AddSmall { to, left, right } => {
                calculate_small!(to, left, right, i64::checked_add, |x: f64, y: f64| x + y)
            }
            Op::MultiplySmall { to, left, right } => {
                calculate_small!(to, left, right, i64::checked_mul, |x: f64, y: f64| x * y)
            }
            Op::DivideSmall { to, left, right } => calculate_small!(to, left, right, divide, |x: f64, y: f64| x / y),
            Op::ModuloSmall { to, left, right } => {
                calculate_small!(to, left, right, modulo, crate::primitives::real_modulo)
            }
            Op::Integers { to, left, right, run } => {
                calculate!(to, left, r.get(*right), run, |_: f64, _: f64| None::<f64>)
            }

            Op::Compare { relation, left, right, jump } => match (r.get(*left), r.get(*right)) {
                (Value::Integer(x), Value::Integer(y)) => test!(jump, (order(x, y) & relation.0 != 0)),
                (Value::Real(x), Value::Real(y)) => test!(jump, (order(x, y) & relation.0 != 0)),
                _ => {}
            },
            Op::CompareSmall { relation, left, right, jump } => match *r.get(*left) {
                Value::Integer(x) => test!(jump, (order(x, i64::from(*right)) & relation.0 != 0)),
                Value::Real(x) => test!(jump, (order(x, f64::from(*right)) & relation.0 != 0)),
                _ => {}
            },
            Op::IsKind { from, kinds, jump } => test!(jump, kinds.admits(r.get(*from))),
            Op::IsTruth { truth, from, jump } => {
                test!(jump, matches!(r.get(*from), Value::Boolean(own) if own == truth))
            }
            Op::HasShape { from, jump, tag } => match r.get(*from) {
                Value::Term(term) if term.tag() == *tag => test!(jump, true),
                Value::Term(term) if !term.tag().shares_head(*tag) => test!(jump, false),
                Value::Term(_) | Value::Tree(_) => {}
                _ => test!(jump, false),
            },
            Op::IsWritten { from, head, jump } => {
                test!(jump, matches!(r.get(*from), Value::Thunk(thunk) if thunk.may_be_written_as(*head)))
            }
            Op::ToReal { to, from, jump } => {
                if let Some(real) = real(r.get(*from)) {
                    r.set(*to, Value::Real(real));
                    test!(jump, true)
                }
            }
            Op::HasStub { from, jump, site } => match r.get(*from) {
                Value::Callable(callable) => {
                    if let Some(has_stub) = site.select(callable) {
                        test!(jump, has_stub)
                    }
                }
                _ => test!(jump, false),
            },
            Op::WantsValue { from, jump, site } => {
                if let Value::Callable(callable) = r.get(*from)
                    && let Some(wants_value) = site.selected.1.get().wants_value.or(callable.wants_value.get())
                {
                    test!(jump, wants_value)
                }
            }
            Op::Jump(label) => go!(label),
            Op::Loop(label) => {
                if has_fuel!() {
                    go!(label)
                }
            }
            Op::Count { reaches, counter, body, amounts } => {
                count!(
                    counter,
                    amount(amounts.0, r).filter(|step| *step > 0),
                    amount(amounts.1, r).map(|limit| limit.wrapping_add((*reaches).into())),
                    body
                )
            }
            Op::CountSmall { reaches, counter, step, limit, body } => {
                count!(
                    counter,
                    Some(i64::from(*step)),
                    amount(Amount::In(*limit), r).map(|limit| limit.wrapping_add((*reaches).into())),
                    body
                )
            }
            Op::CountUpTo { counter, step, body, end } => count!(counter, Some(i64::from(*step)), Some(*end), body),

            Op::Field { to, from, index, tag } => match r.get(*from) {
                Value::Term(term) if term.tag() == *tag => give!(to, Moving::copy_of(&term.fields()[*index as usize])),
                _ => {}
            },
            Op::Construct { to, base, constructor } => {
                give!(to, Value::Term(Term::new(constructor, r.run(*base, constructor.tag.arity()))))
            }
            Op::Index { takes, to, from, index } => {
                if let (Value::List(list), &Value::Integer(index)) = (r.get(*from), r.get(*index))
                    && let Some(item) = list.get_flat(index as usize)
                {
                    r.clear(*from, usize::from(*takes));
                    give!(to, item)
                }
            }
            Op::Item { to, from, index } => {
                if let Value::Integer(index @ 0..) = *r.get(*index) {
                    if let Value::List(list) = r.get(*from)
                        && let Some(item) = list.get_flat(index as usize)
                    {
                        give!(to, item)
                    } else if let Some(mut item) = r.get(*from).item(index as usize) {
                        give!(to, Moving::out_of(&mut item))
                    }
                }
            }
            Op::SetItem { whole, index, from } => store_item!(whole, [index], from),
            Op::SetInnerItem { whole, outer, index, from } => store_item!(whole, [outer, index], from),
            Op::Member { to, from, name, jump } => {
                if let Value::Term(term) = r.get(*from)
                    && let Some(&[index]) = term.constructor().field(*name).map(|field| &field.path[..])
                    && !term.tag().has_lazy_fields()
                {
                    r.set(*to, Moving::copy_of(&term.fields()[index]));
                    test!(jump, true)
                }
            }
            Op::Host { to, base, count, function } => try_give!(to, run.call_host(*function, r, *base, *count)),
            Op::Force { to, from } => match r.get(*from) {
                Value::Thunk(thunk) => {
                    if let Some(value) = thunk.original().value() {
                        give!(to, value)
                    }
                }
                Value::Failed(_) => {}
                value => give!(to, Moving::copy_of(value)),
            },
            Op::Primitive { to, base, primitive } if !run.runtime.tables.has_lazy_fields => {
                try_give!(to, run.call_primitive(primitive, r, *base))
            }
            Op::Update { to, base, primitive } if !run.runtime.tables.has_lazy_fields && r.get(*to).holders() == 1 => {
                try_give!(to, run.update_register(primitive, r, *to, *base))
            }

            Op::NewVariable { is_typed, to, scope, slot } => {
                run.runtime.world.effects += 1;
                give!(to, Value::Variable(Variable::new((*scope, *slot), *is_typed, Value::Unset)))
            }
            Op::Get { to, cell } => {
                if let Value::Variable(variable) = r.get(*cell)
                    && let Some(value) = variable.value()
                {
                    run.runtime.world.effects += 1;
                    give!(to, value)
                }
            }
            Op::GetGlobal { to, variable } => {
                if let Some(value) = variable.value() {
                    run.runtime.world.effects += 1;
                    give!(to, value)
                }
            }
            Op::Set { cell, from, checks } => match r.get(*cell) {
                Value::Variable(variable)
                    if (checks.is_none() || !variable.is_typed) && run.runtime.world.may_act() =>
                {
                    variable.set_to(r.get(*from));
                    next!()
                }
                _ => {}
            },
            Op::SetGlobal { from, variable } => {
                if run.runtime.world.may_act() {
                    variable.set_to(r.get(*from));
                    next!()
                }
            }
            Op::Slot { to, frame, level, slot } => {
                if let Some(value) = slot_in(r.get(*frame), *level, *slot) {
                    give!(to, Moving::copy_of(value))
                }
            }
            Op::GetOuter { to, frame, level, slot } => {
                if let Some(Value::Variable(variable)) = slot_in(r.get(*frame), *level, *slot)
                    && let Some(value) = variable.value()
                {
                    run.runtime.world.effects += 1;
                    give!(to, value)
                }
            }
            Op::SetOuter { from, frame, level, slot } => {
                if let Some(Value::Variable(variable)) = slot_in(r.get(*frame), *level, *slot)
                    && run.runtime.world.may_act()
                {
                    variable.set_to(r.get(*from));
                    next!()
                }
            }
            Op::Frame { base, count, scope, level } => {
                give!(base, Value::Frame(new_frame(r, *base, *count, *scope, *level)))
            }
            Op::Closure { to, frame, scope, floor } => give!(to, new_closure(r.get(*frame), *scope, *floor)),

            Op::Call { to, base, function, .. } => call!(to, base, function.get()),
            Op::CallStub { to, base, site } => call!(to, base, site.selected.1.get().function),
            Op::TailCall { count, base, size, function, .. } => tail_call!(base, count, size, function.get()),
            Op::TailStub { count, base, size, site } => {
                run.stack.running().note_place(ip);
                tail_call!(base, count, size, site.selected.1.get().function)
            }
            Op::Return { from, size } => leave!(r.take(*from), *size as usize),
            Op::ReturnConstant { size, value } => leave!(Moving::copy_of(value), *size as usize),
            // Naming every instruction spares the dispatch a range check.
            Op::List { .. } | Op::Primitive { .. } | Op::Update { .. } | Op::Rare(_) | Op::Label(_) => {}
        }
        std::hint::cold_path();
        match run.uncommon(ip, r) {
            Flow::Go(instruction, registers) => (ip, r) = (instruction, registers),
            Flow::Return(value) => leave!(Moving::from(value), run.stack.running().function().registers),
            Flow::Stop(stop) => (ip, r) = run.unwind(ip, r, stop)?,
        }
    }
}
