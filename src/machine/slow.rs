//! The uncommon cases of the common instructions, and the way of a failure up the stack.

use std::ptr::{self, NonNull};
use std::rc::Rc;

use super::execute::{Flow, Run};
use super::quick::{move_down, slot_in, start_of};
use super::stack::{Activation, Registers};
use crate::compile::{Catches, Function, Jump, Op, Reg, Site, Slow};
use crate::context::Home;
use crate::primitives::{Primitive, World};
use crate::runtime::{Runtime, fields_of};
use crate::value::{Cause, Env, Outcome, Selector, Stop, Types, Value, Variable, fail};

/// The instruction that is running, with its registers and its site.
#[derive(Clone, Copy)]
pub struct Here<'a> {
    pub ip: *const Op,
    pub r: Registers,
    pub site: &'a Site,
}

impl Here<'_> {
    pub fn next(self) -> Flow {
        Flow::Go(self.ip.wrapping_add(1), self.r)
    }

    pub fn give(self, to: Reg, value: Value) -> Flow {
        self.r.set(to, value);
        self.next()
    }

    pub fn test(self, jump: Jump, holds: bool) -> Flow {
        if holds == jump.when {
            Flow::Go(self.ip.wrapping_byte_offset(jump.to.0 as isize), self.r)
        } else {
            self.next()
        }
    }

    /// A test that holds if there is a value, which goes to `to`.
    pub fn test_giving(self, jump: Jump, to: Reg, value: Option<Value>) -> Flow {
        self.test(jump, value.map(|value| self.r.set(to, value)).is_some())
    }
}

impl Run<'_> {
    #[inline(never)]
    pub fn uncommon(&mut self, ip: *const Op, r: Registers) -> Flow {
        let here = Here { ip, r, site: self.stack.running().site(ip) };
        self.runtime.depth = self.depth + self.stack.calls.len() - 1;
        // SAFETY: the loop has just read it.
        let flow = self.instruction(unsafe { &*ip }, here);
        self.runtime.depth = self.depth;
        flow.unwrap_or_else(Flow::Stop)
    }

    fn instruction(&mut self, op: &Op, here: Here) -> Outcome<Flow> {
        let (r, site) = (here.r, here.site);
        Ok(match op {
            Op::Add { to, .. }
            | Op::Subtract { to, .. }
            | Op::Multiply { to, .. }
            | Op::Divide { to, .. }
            | Op::Modulo { to, .. }
            | Op::AddSmall { to, .. }
            | Op::MultiplySmall { to, .. }
            | Op::DivideSmall { to, .. }
            | Op::ModuloSmall { to, .. }
            | Op::Integers { to, .. } => here.give(*to, self.calculate(site.slow.as_deref(), r)?),
            Op::CompareSmall { left, right, jump, .. } if site.slow.is_none() => {
                here.test(*jump, r.get(*left).equals(&Value::Integer((*right).into())))
            }
            Op::Compare { jump, .. } | Op::CompareSmall { jump, .. } => {
                here.test(*jump, matches!(self.calculate(site.slow.as_deref(), r)?, Value::Boolean(true)))
            }
            Op::HasShape { from, jump, tag } => here.test(*jump, fields_of(r.get(*from), *tag).is_some()),
            Op::Field { to, from, index, tag } => {
                let field = fields_of(r.get(*from), *tag)
                    .map(|mut fields| fields.swap_remove(*index as usize))
                    .unwrap_or_default();
                here.give(*to, if tag.has_lazy_fields() { field } else { self.runtime.settle(field)? })
            }
            Op::ToReal { to, from, jump } => {
                let exact = crate::primitives::named("exact_real").expect("a builtin");
                let real = self.runtime.call_primitive(exact, &mut [r.get(*from).clone()])?;
                here.test_giving(*jump, *to, Some(real).filter(|real| Types::REAL.admits(real)))
            }
            Op::HasStub { from, jump, site } => {
                here.test(*jump, matches!(r.get(*from), Value::Callable(callable) if self.add_stub(site, callable)))
            }
            Op::WantsValue { from, jump, .. } => {
                here.test(*jump, matches!(r.get(*from), Value::Callable(callable) if self.wants_value(callable)))
            }
            Op::Loop(label) => self.runtime.tick().map(|()| here.test(Jump { to: *label, when: true }, true))?,
            Op::List { to, base, count } => {
                here.give(*to, Value::list(r.run(*base, *count as usize).iter_mut().map(Value::take).collect()))
            }
            Op::Index { takes, to, from, index } => {
                let item = r.get(*from).index(r.get(*index))?;
                r.clear(*from, usize::from(*takes));
                here.give(*to, self.runtime.settle(item)?)
            }
            Op::Item { to, from, index } => {
                let (item, mut operands) =
                    (crate::primitives::named("item"), [from, index].map(|at| r.get(*at).clone()));
                here.give(*to, self.runtime.call_primitive(item.expect("a builtin"), &mut operands)?)
            }
            Op::Member { to, from, name, jump } => {
                let field = if let term @ Value::Term(_) = r.get(*from) { term.field(*name)? } else { None };
                here.test_giving(*jump, *to, field.map(|field| self.runtime.settle(field)).transpose()?)
            }
            Op::Primitive { to, base, primitive } => here.give(*to, self.call_primitive(primitive, r, *base)?),
            Op::Update { to, base, primitive } => {
                self.release_spare(here, r.get(*to));
                here.give(*to, self.update_register(primitive, r, *to, *base)?)
            }
            Op::Force { to, from } => here.give(*to, self.read(r.get(*from).clone())?),
            Op::Get { to, cell } => here.give(*to, self.read(r.get(*cell).clone())?),
            Op::GetOuter { to, frame, level, slot } => {
                here.give(*to, self.read(slot_in(r.get(*frame), *level, *slot).cloned().unwrap_or_default())?)
            }
            Op::GetGlobal { to, variable } => here.give(*to, self.read_global(variable)?),
            Op::SetGlobal { .. } | Op::SetOuter { .. } if self.runtime.world.is_on_trial => {
                return Err(World::end_of_trial());
            }
            Op::Set { cell, from, checks } => {
                self.store(here, *cell, Vec::new(), r.get(*from).clone(), checks.unwrap_or_default())?
            }
            Op::SetItem { whole, index, from } => {
                let (path, value) = (vec![Selector::Index(r.get(*index).clone())], r.get(*from).clone());
                self.store(here, *whole, path, value, self.runtime.tables.base)?
            }
            Op::SetInnerItem { whole, outer, index, from } => {
                let (path, value) =
                    ([outer, index].map(|index| Selector::Index(r.get(*index).clone())), r.get(*from).clone());
                self.store(here, *whole, path.into(), value, self.runtime.tables.base)?
            }
            Op::Call { to, base, unit, function } => {
                function.set(Some(function.get().unwrap_or_else(|| self.machine.function(self.runtime, *unit))));
                self.call(here, *to, *base, function.get())?
            }
            Op::CallStub { to, base, site } => self.call(here, *to, *base, site.selected.1.get().function)?,
            Op::TailCall { count, base, unit, function, .. } => {
                function.set(Some(function.get().unwrap_or_else(|| self.machine.function(self.runtime, *unit))));
                self.tail_call(here, *base, usize::from(*count), function.get())?
            }
            Op::TailStub { count, base, site, .. } => {
                self.tail_call(here, *base, *count as usize, site.selected.1.get().function)?
            }
            Op::Rare(rare) => self.rare(rare, here)?,
            _ => return fail("this name is out of reach here"),
        })
    }

    fn calculate(&mut self, slow: Option<&Slow>, r: Registers) -> Outcome<Value> {
        let Some(Slow { primitive, operands, form }) = slow else {
            unreachable!("an instruction on numbers has its slow way")
        };
        let mut operands = operands.each_ref().map(|operand| operand.read(r));
        let are_alike =
            [Types::INTEGER, Types::REAL].iter().any(|kinds| operands.iter().all(|operand| kinds.admits(operand)));
        match form {
            Some(form) if !are_alike => {
                let (tree, env) = form.filled(r);
                self.runtime.evaluate(&tree, &env)
            }
            _ => self.runtime.call_primitive(primitive, &mut operands),
        }
    }

    /// Runs a primitive on the two registers at `base`, and gives back the first if it has not taken that.
    pub fn update(&mut self, primitive: &Primitive, r: Registers, base: Reg) -> (Outcome<Value>, Value) {
        let result = self.runtime.call_primitive(primitive, r.run(base, 2));
        r.clear(base.plus(1), 1);
        (result, r.at(base).take())
    }

    /// The same with the first operand in `own`, where it stays if the primitive does not take it.
    #[inline(never)]
    pub fn update_register(&mut self, primitive: &Primitive, r: Registers, own: Reg, base: Reg) -> Outcome<Value> {
        r.set(base, r.take(own));
        let result = self.runtime.call_primitive(primitive, r.run(base, 2));
        r.clear(base.plus(1), 1);
        r.set(own, r.take(base));
        result
    }

    /// Before a collection that seems shared is copied, clears the registers that are no longer in use.
    pub fn release_spare(&mut self, here: Here, collection: &Value) {
        if collection.holders() > 1 {
            self.clear_spare(here);
        }
    }

    fn clear_spare(&mut self, here: Here) {
        here.r.clear(here.site.top, self.stack.running().function().registers - here.site.top.index());
    }

    fn read(&mut self, binding: Value) -> Outcome<Value> {
        match self.runtime.read_binding(binding)? {
            crate::runtime::Next::Force(thunk) => self.runtime.force(&thunk),
            next => self.runtime.run(next),
        }
    }

    fn read_global(&mut self, variable: &Rc<Variable>) -> Outcome<Value> {
        let (scope, slot) = variable.declared;
        if let Home::File(file) = self.runtime.tables.scope(scope).home() {
            self.runtime
                .initialise_slot(&Env { scope, frame: self.runtime.tables.files[file.0].frame.clone() }, slot)?;
        }
        self.runtime.read_variable(variable)
    }

    /// Assigns to a part of the value in `whole`, or of the variable or place that that holds.
    pub fn store(
        &mut self,
        here: Here,
        whole: Reg,
        path: Vec<Selector>,
        value: Value,
        scope: crate::value::ScopeId,
    ) -> Outcome<Flow> {
        let site = Env { scope, frame: None };
        if path.len() > 1 {
            self.clear_spare(here);
        }
        if let Some(mut place) = Runtime::bound_place(here.r.get(whole)) {
            self.release_spare(here, &place.variable.peek());
            place.path.extend(path);
            self.runtime.store(&place, value, &site)?;
        } else {
            self.release_spare(here, here.r.get(whole));
            let value = if let Some(Selector::Field(_)) = path.last() {
                self.runtime.fit_field(here.r.get(whole).clone(), &path, value, &site)?
            } else {
                value
            };
            here.r.at(whole).store(&path, value)?;
        }
        Ok(here.next())
    }

    pub fn with_room(&mut self, r: Registers, count: usize) -> Registers {
        if self.stack.has_room(r, count) { r } else { self.stack.grow(r, count) }
    }

    pub fn may_call(&mut self) -> Outcome<()> {
        if self.depth + self.stack.calls.len() >= self.runtime.world.limits.depth {
            Err(self.runtime.too_deep())
        } else {
            self.runtime.tick()
        }
    }

    fn call(&mut self, here: Here, to: Reg, base: Reg, function: Option<NonNull<Function>>) -> Outcome<Flow> {
        self.may_call()?;
        Ok(self.push(here, to, base, function.expect("it is compiled"), &mut []))
    }

    /// Enters a function whose frame starts at `base`, where `arguments` go.
    pub fn push(
        &mut self,
        here: Here,
        to: Reg,
        base: Reg,
        function: NonNull<Function>,
        arguments: &mut [Value],
    ) -> Flow {
        self.stack.calls.push(Activation { function, caller: here.ip, base, to, place: ptr::null() });
        self.start(here.r.from(base), function, arguments)
    }

    pub fn start(&mut self, r: Registers, function: NonNull<Function>, arguments: &mut [Value]) -> Flow {
        let (start, size) = start_of(function);
        let r = self.with_room(r, size.max(arguments.len()));
        arguments.iter_mut().enumerate().for_each(|(index, argument)| r.set(Reg::at(index), argument.take()));
        self.stack.running().function = function;
        Flow::Go(start, r)
    }

    pub fn tail_call(
        &mut self,
        here: Here,
        base: Reg,
        count: usize,
        function: Option<NonNull<Function>>,
    ) -> Outcome<Flow> {
        self.runtime.tick()?;
        move_down(here.r, base, count, self.stack.running().function().registers);
        Ok(self.start(here.r, function.expect("it is compiled"), &mut []))
    }

    /// Goes up the stack to the handler of `stop`, and gives that its place and its calls on the way.
    #[cold]
    pub fn unwind(&mut self, mut ip: *const Op, mut r: Registers, mut stop: Stop) -> Outcome<(*const Op, Registers)> {
        loop {
            let call = *self.stack.running();
            let (function, site) = (call.function(), call.site(ip));
            stop = call.place().into_iter().fold(stop.at(site.span), Stop::at);
            for handler in std::iter::successors(site.handler.as_ref(), |handler| handler.outer.as_ref()) {
                let caught = match (handler.catches, &mut *stop.0) {
                    (Catches::Failed, Cause::Failure(failure)) => Value::Failed(failure.clone()),
                    (Catches::Error, Cause::Failure(failure)) => Value::Error(failure.clone()),
                    (Catches::Exit(exit), Cause::Leave(own, value)) if is_exit(r.get(exit), *own) => value.take(),
                    _ => continue,
                };
                r.set(handler.to, caught);
                return Ok((
                    function.code.as_ptr().wrapping_add(function.labels[handler.label.0 as usize] as usize),
                    r,
                ));
            }
            let inlined = std::iter::successors(site.inlined.as_ref(), |call| call.outer.as_ref());
            stop = inlined.fold(stop, |stop, call| stop.called_from(call.span));
            r.clear(Reg::at(0), function.registers);
            self.stack.calls.pop();
            if call.caller.is_null() {
                return Err(stop);
            }
            (ip, r) = (call.caller, r.below(call.base));
            if function.is_own_rule {
                stop = stop.called_from(self.stack.running().site(ip).span);
            }
        }
    }
}

fn is_exit(value: &Value, exit: u64) -> bool {
    matches!(value, Value::Exit(own) if *own == exit)
}
