//! Sets Cranelift up, and puts what it makes into memory that can be run but not written.

use std::any::Any;
use std::rc::Rc;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use memmap2::{Mmap, MmapMut};

use super::super::Machine;
use super::super::interpret::Compiled;
use super::Entry;
use super::emitter::{Emitter, Plan};
use crate::ir::Unit;

pub struct Compiler {
    isa: OwnedTargetIsa,
    context: Context,
    builder: FunctionBuilderContext,
    /// The code that calls a function for Rust, and the code that calls a helper and leaves all registers as they were.
    trampolines: Vec<Mmap>,
}

pub struct Version {
    memory: Mmap,
    /// What the code has the addresses of.
    keeps: Vec<Rc<dyn Any>>,
}

impl Version {
    pub fn address(&self) -> usize {
        self.memory.as_ptr().addr()
    }

    /// The units that it calls without leaving native code.
    pub fn callees(&self) -> impl Iterator<Item = &Unit> {
        self.keeps.iter().filter_map(|kept| kept.downcast_ref())
    }
}

/// That many words in and out.
pub fn signature(convention: CallConv, parameters: usize, results: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); parameters],
        returns: vec![AbiParam::new(I64); results],
        call_conv: convention,
    }
}

/// A function takes the runtime, its frame and its depth, and gives a tag and a payload.
pub fn function_signature() -> Signature {
    signature(CallConv::Tail, 3, 2)
}

fn load(code: &CompiledCode) -> Option<Mmap> {
    let mut memory = MmapMut::map_anon(code.code_buffer().len()).ok().filter(|_| code.buffer.relocs().is_empty())?;
    memory.copy_from_slice(code.code_buffer());
    memory.make_exec().ok()
}

impl Compiler {
    /// `None` where the platform or its policy allows no native code.
    pub fn new() -> Option<Self> {
        // The helpers give two words in registers, and nothing here flushes an instruction cache.
        if !cfg!(all(unix, target_arch = "x86_64")) || !crate::value::is_as_described() {
            return None;
        }
        let mut flags = settings::builder();
        let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", "speed"),
            ("preserve_frame_pointers", "true"),
            ("enable_verifier", verifies),
            ("unwind_info", "false"),
        ] {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let mut compiler =
            Self { isa, context: Context::new(), builder: FunctionBuilderContext::new(), trampolines: Vec::new() };
        compiler.add_trampoline(signature(CallConv::SystemV, 4, 2), function_signature())?;
        compiler.add_trampoline(signature(CallConv::PreserveAll, 4, 0), signature(CallConv::SystemV, 3, 0))?;
        Some(compiler)
    }

    /// Makes code that calls its last argument with the other three.
    fn add_trampoline(&mut self, own: Signature, callee: Signature) -> Option<()> {
        self.context.clear();
        self.context.func.signature = own;
        let mut code = FunctionBuilder::new(&mut self.context.func, &mut self.builder);
        let (start, callee) = (code.create_block(), code.import_signature(callee));
        code.append_block_params_for_function_params(start);
        code.switch_to_block(start);
        let arguments = code.block_params(start).to_vec();
        let call = code.ins().call_indirect(callee, arguments[3], &arguments[..3]);
        let results = code.inst_results(call).to_vec();
        code.ins().return_(&results);
        code.seal_all_blocks();
        code.finalize(self.isa.frontend_config());
        let memory = load(self.finish()?)?;
        self.trampolines.push(memory);
        Some(())
    }

    /// The address of the code that calls a function for Rust.
    pub fn trampoline(&self) -> usize {
        self.trampolines[0].as_ptr().addr()
    }

    fn finish(&mut self) -> Option<&CompiledCode> {
        let compiled = self.context.compile(&*self.isa, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "{:?}", compiled.as_ref().err());
        compiled.ok()
    }

    /// Emits the code again until what it assumes at each loop's start holds on the way round too.
    pub fn machine_code(
        &mut self,
        machine: &Machine,
        compiled: &Rc<Compiled>,
        entry: &Entry,
        guesses: bool,
    ) -> Option<(&CompiledCode, Vec<Rc<dyn Any>>)> {
        let mut plan = Plan::new(machine, compiled, entry, guesses, self.trampolines[1].as_ptr());
        loop {
            self.context.clear();
            self.context.func.signature = function_signature();
            let mut emitter = Emitter::new(FunctionBuilder::new(&mut self.context.func, &mut self.builder), &mut plan);
            emitter.function();
            if let Some(keeps) = emitter.finish(self.isa.frontend_config()) {
                return Some((self.finish()?, keeps));
            }
        }
    }

    pub fn compile(
        &mut self,
        machine: &Machine,
        compiled: &Rc<Compiled>,
        entry: &Entry,
        guesses: bool,
    ) -> Option<Version> {
        let (code, keeps) = self.machine_code(machine, compiled, entry, guesses)?;
        Some(Version { memory: load(code)?, keeps })
    }
}
