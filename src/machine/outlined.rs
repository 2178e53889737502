//! Common instructions that stay out of the loop. Inlined, they take the processor's registers from all the others.

use std::rc::Rc;

use super::execute::Run;
use super::quick::frame_in;
use super::stack::Registers;
use crate::compile::Reg;
use crate::primitives::Primitive;
use crate::value::{Callable, Env, Frame, Moving, Outcome, ScopeId, Target, Value};

impl Run<'_> {
    #[inline(never)]
    pub fn call_primitive(&mut self, primitive: &Primitive, r: Registers, base: Reg) -> Outcome<Value> {
        let result = self.runtime.call_primitive(primitive, r.run(base, primitive.arity));
        r.clear(base, primitive.arity);
        result
    }

    #[inline(never)]
    pub fn call_host(&mut self, function: u32, r: Registers, base: Reg, count: u32) -> Outcome<Value> {
        self.runtime.depth += self.stack.calls.len();
        let result = self.runtime.call_host(function as usize, r.run(base, count as usize));
        self.runtime.depth = self.depth;
        r.clear(base, count as usize);
        result
    }
}

#[inline(never)]
pub fn new_frame(r: Registers, base: Reg, count: u32, scope: ScopeId, level: u32) -> Rc<Frame> {
    let (parent, slots) = (frame_in(r.get(base)).cloned(), r.run(base.plus(1), count as usize));
    Rc::new(Frame::new(scope, level, parent, slots.iter_mut().map(Value::take).collect()))
}

#[inline(never)]
pub fn new_closure(frame: &Value, scope: ScopeId, floor: u32) -> Moving {
    Callable::value(Env { scope, frame: frame_in(frame).cloned() }, Target::Context { floor }).into()
}
