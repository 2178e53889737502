//! Machine code as text.

use std::fmt::Write;
use std::rc::Rc;

use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

use super::super::Machine;
use super::super::code::Action;
use super::super::interpret::Compiled;
use super::Entry;
use super::compiler::Compiler;
use crate::ir::Mark;

/// The code that is made without a guess. `line` gives the heading for the code at a place.
pub fn disassemble(compiled: &Rc<Compiled>, line: &dyn Fn(u32) -> Option<String>) -> Option<String> {
    let (mut compiler, code) = (Compiler::new()?, compiled.code());
    let (native, _) = compiler.machine_code(&Machine::default(), compiled, &Entry::default(), false)?;
    let (mut out, mut shown, mut formatter) = (String::new(), None, IntelFormatter::new());
    formatter.options_mut().set_space_after_operand_separator(true);
    formatter.options_mut().set_branch_leading_zeros(false);
    let ranges = native.buffer.get_srclocs_sorted();
    let end = ranges.last().map_or(0, |range| range.end as usize);
    for instruction in Decoder::new(64, &native.code_buffer()[..end], DecoderOptions::NONE) {
        let range = ranges.get(ranges.partition_point(|range| u64::from(range.end) <= instruction.ip()));
        if let Some(Action::Do(operation)) = range.and_then(|range| code.actions.get(range.loc.bits() as usize)) {
            let place = |mark| if let Mark::Note(note) = mark { line(note.place) } else { None };
            if let Some(line) =
                operation.trail.marks(&code.trails).find_map(place).filter(|line| shown.as_ref() != Some(line))
            {
                let _ = writeln!(out, "    // {}", shown.insert(line));
            }
        }
        let _ = write!(out, "{:>6X}h  ", instruction.ip());
        formatter.format(&instruction, &mut out);
        out.push('\n');
    }
    Some(out)
}
