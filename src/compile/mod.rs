//! Contexts to the compiled form. Knows nothing of tracing.
//!
//! A unit is compiled when it is first called, for the kinds of value that its arguments have. The compiler starts from
//! hopes, such as that no closure sees a variable. When one fails it notes the fact and goes through the unit again.
//! A form that it cannot decide is left to the matcher, which leads to compiled code again.

mod apply;
mod arithmetic;
mod builder;
mod call_site;
mod candidates;
mod code;
mod control;
mod decide;
mod defaults;
mod early;
mod env;
mod evaluation;
mod expression;
mod function;
mod habits;
mod invoke;
mod listing;
mod opening;
mod operands;
mod probe;
mod provisos;
mod question;
mod rare;
mod reify;
mod rule_values;
mod strictness;
mod stub;
mod traits;
mod units;
mod usage;
mod variables;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use call_site::{CallShape, CallSite, Stub, StubTarget};
pub use candidates::is_plain_construction;
pub use code::*;
pub use function::*;
pub use habits::may_retain;
pub use listing::listing;
pub use opening::{Relays, opens_with_operand};
pub use rare::*;
pub use traits::{Analysis, Traits, assigned};
pub use units::{Pending, Same, Unit, UnitId, Units, pending_in};
pub use usage::Usage;

use crate::context::FileId;
use crate::runtime::Runtime;
use crate::source::Span;
use crate::syntax::Name;
use crate::value::{ScopeId, Types};
use builder::Builder;
use env::{At, Binding, Env, Frame, Val, Var, Way};

/// The compiler cannot decide a form, and leaves it to the matcher.
struct Undecided;

/// The kinds of value that the code may give.
type Emitted = Result<Types, Undecided>;

/// A slot, and the place in the program at which its rule was inlined.
type SlotKey = (ScopeId, u32, Span);

#[derive(PartialEq, Eq, Hash)]
enum Fact {
    /// Code outside the function uses this variable or exit.
    Captured(SlotKey),
    /// The variable that is read here is assigned while that value is still needed.
    Pinned(Span),
    /// The argument that is written here is used more than once, and is worth evaluating only once.
    Shared(Span),
}

#[derive(Default)]
struct Facts {
    known: FxHashSet<Fact>,
    kinds: FxHashMap<SlotKey, Types>,
    /// After too many passes, every hope is given up at once.
    assumes_the_worst: bool,
}

const MOST_PASSES: usize = 12;

struct Compiler<'a> {
    runtime: &'a mut Runtime,
    units: &'a mut Units,
    facts: &'a mut Facts,
    out: Builder,
    /// Whether this pass has relied on a hope that failed.
    is_stale: bool,
    /// The slots whose kinds this pass has relied on.
    relied_on: FxHashSet<SlotKey>,
    /// The program's own file, if its variables may be in registers.
    main: Option<(FileId, Rc<Frame>)>,
    /// The names in `main` that code outside this function may use.
    exposed: FxHashSet<Name>,
    /// The variables whose registers stand for values that were read from them, each with the place of the read.
    aliases: Vec<(Rc<Var>, Span)>,
    /// The variable that the destination with this number is about to replace the value of.
    replacing: Option<(usize, Rc<Var>)>,
    /// What the run will have to check, while an argument is studied on those terms.
    provisos: Option<provisos::Provisos>,
    nesting: usize,
    destinations: usize,
}

fn compile(runtime: &mut Runtime, units: &mut Units, unit: &Unit, pending: Option<Pending>) -> Function {
    let mut facts = Facts::default();
    for pass in 1.. {
        facts.assumes_the_worst = pass > MOST_PASSES;
        let mut compiler = Compiler {
            runtime,
            units,
            facts: &mut facts,
            out: Builder::default(),
            is_stale: false,
            relied_on: FxHashSet::default(),
            main: None,
            exposed: FxHashSet::default(),
            aliases: Vec::new(),
            replacing: None,
            provisos: None,
            nesting: 0,
            destinations: 0,
        };
        compiler.out.site.span = Span::new(crate::source::SourceId::PRELUDE, 0..0);
        let is_own_rule = compiler.unit(unit, pending);
        if !compiler.is_stale {
            return compiler.out.finish(is_own_rule);
        }
    }
    unreachable!("a pass that assumes the worst learns nothing")
}

impl Compiler<'_> {
    fn knows(&self, fact: &Fact) -> bool {
        self.facts.assumes_the_worst || self.facts.known.contains(fact)
    }

    fn learn(&mut self, fact: Fact) {
        self.is_stale |= !self.facts.assumes_the_worst && self.facts.known.insert(fact);
    }

    /// All that a variable or a loop's parameter ever holds.
    fn kinds_of(&mut self, key: SlotKey) -> Types {
        self.relied_on.insert(key);
        if self.facts.assumes_the_worst { Types::ANY } else { self.facts.kinds.get(&key).copied().unwrap_or_default() }
    }

    fn widen(&mut self, key: SlotKey, kinds: Types) {
        let known = self.facts.kinds.entry(key).or_default();
        self.is_stale |= !kinds.is_within(*known) && self.relied_on.contains(&key) && !self.facts.assumes_the_worst;
        *known = *known | kinds;
    }

    /// Compiles the unit, and tells whether it is one of the program's own rules.
    fn unit(&mut self, unit: &Unit, pending: Option<Pending>) -> bool {
        let dest = self.dest(Way::Return(pending));
        match unit {
            Unit::Rule(id, kinds) => {
                let rule = self.runtime.tables.rule(*id);
                let parameters: Vec<_> =
                    kinds.iter().map(|&kinds| Val { at: At::Register(self.out.register()), kinds }).collect();
                if let Some((_, Some(place))) = pending.filter(|(pending, _)| pending == id) {
                    self.out.site.span = place;
                }
                let outer = self.is_local(&rule).then(|| self.out.register());
                let bindings =
                    parameters.into_iter().zip(0..).map(|(value, slot)| self.parameter(&rule, slot, value)).collect();
                self.body(&rule, bindings, &Env { outer, ..Env::at(rule.declared.scope) }, None, &dest);
                return !rule.is_library() && rule.role != crate::context::Role::Branch;
            }
            Unit::Tree { tree, scope, is_sequence } => {
                let env = Env { outer: Some(self.out.register()), ..Env::at(*scope) };
                if *is_sequence {
                    self.sequence(&tree.0, &env, &dest)
                } else {
                    self.emit(&tree.0, &env, &dest)
                };
            }
            Unit::File { file, is_last } => self.file(*file, *is_last, &dest),
            Unit::Stub(call, target) => self.stub(&call.0, *target, &dest),
        }
        false
    }

    fn parameter(&mut self, rule: &crate::context::Rule, slot: u32, value: Val) -> Binding {
        let declared = self.runtime.tables.scope(rule.scope).slots[slot as usize].clone();
        self.binding_of((rule.scope, slot), declared, value)
    }
}
