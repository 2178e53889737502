//! The operations, with what each gives and what it may do besides.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::unit::Unit;
use crate::primitives::{Nature, Primitive};
use crate::profile::{Counter, Recorder};
use crate::runtime::Runtime;
use crate::syntax::Word;
use crate::tree::Head;
use crate::value::{Constructor, Lease, Outcome, Place, ScopeId, Selector, Tag, Template, Types, Value, Variable};

#[derive(Clone)]
pub enum Op {
    Primitive(&'static Primitive),
    /// The shortcut's result, or `unset` where it does not apply.
    Try(Shortcut),
    /// An operation that runs none of the program's code, on a trial that allows no step. Gives `unset` if that fails.
    Briefly(Rc<Op>),
    /// A shortcut gives the same result as the unit, for the last two arguments but one.
    Call(Rc<Unit>, Option<Shortcut>),
    /// A call of a unit that takes nothing, whose result is kept if it turns out to have no effect.
    Shared(Rc<Unit>),
    /// A call of the version of a unit that is made for what one argument turns out to be.
    Link(Rc<Link>),
    /// Holds its first argument to a result type.
    Check(Rc<Check>),
    /// Hands a check to the caller, if that is about to do one for the same type. Gives whether it was.
    Defer(Rc<Check>),
    /// Does the check that was deferred last, unless its argument is a reason for leaving.
    Resume,
    Routine(Rc<Routine>),

    /// The value of a binding, which may be a thunk.
    Force(Forcing),
    /// The same if nothing has to run for it, and otherwise `unset`.
    Known,
    /// A thunk with the arguments as its captures.
    Delay(Rc<Template>),
    /// The same, with its value after the captures.
    Evaluated(Rc<Template>),
    /// A thunk as a lazy field.
    Lazy(Rc<Template>),
    /// Passes a parameter on: its binding, and its value if matching evaluated it. The template has its name, and
    /// the flag says that a thunk goes on as it is.
    Pass(Option<Rc<Template>>, bool),
    /// A thunk, marked with the failure that evaluating it gave.
    Spoil,
    Callable(Rc<Template>),
    /// What a closure has captured.
    Capture(u32, Types),

    /// Its argument, which a test has shown to be of those kinds.
    Narrow(Types),
    Construct(Rc<Constructor>),
    List,
    /// A part of what has passed the test for that shape. With the flag, a lazy field may have to be evaluated.
    Part(Tag, u32, bool),
    /// A term's or a host value's field, or `unset` if it has none. A lazy one comes as its thunk.
    Field(Word),
    Index,

    NewVariable(Rc<Declaration>),
    /// What a variable holds, which may be `unset`.
    Peek,
    /// Its argument, if that is not `unset`.
    Defined(ScopeId, u32),
    Set,
    /// Marks a variable as being given its initial value, or not. Gives what it was.
    Initialising(bool),
    /// The value of what a `var` parameter is bound to.
    Load,
    /// Assigns to a part of a variable: the variable, the indexes, the value, and what conversions capture.
    Store(Rc<Store>),
    /// The same on the value of the variable with that slot, of which it gives a changed copy.
    With(Rc<Store>, (ScopeId, u32)),
    /// An operation whose result will replace its first operand in a variable, and so may change that in place: the
    /// variable, the indexes, and the operands.
    Update(Rc<[Step]>, Rc<Op>),

    /// Adds its argument to the note in that slot, or with the flag replaces the note.
    Note(u32, bool),
    /// The note in that slot.
    Recall(u32),
    /// Counts a step.
    Tick,
    /// Keeps a profile.
    Probe(Rc<Recorder>, Probe),
    /// Fails with a failure, or goes on leaving.
    Throw,
}

/// How a thunk is evaluated. Only a comma list can tell them apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Forcing {
    /// As any form, by the rules for its head.
    Form,
    /// As matching does: item by item.
    Operand,
}

/// A height is counted from the argument, which is the top of the profile's stack at some time.
#[derive(Clone)]
pub enum Probe {
    /// Gives that top.
    Top,
    /// Puts a rule at that height, and may count an application.
    Show { counter: Rc<Counter>, height: u32, counts: bool },
    /// Takes off the rules above that height.
    Drop(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Index,
    Field(Word),
}

pub struct Store {
    pub path: Vec<Step>,
    /// Where the assignment stands, which decides its conversions.
    pub scope: ScopeId,
    /// Whether a conversion or a type's guard may run the program's own code.
    pub may_call: bool,
}

pub struct Declaration {
    pub slot: (ScopeId, u32),
    pub accepts: Types,
    pub lease: Lease,
    /// The variable itself, if it is a file's.
    pub existing: Option<Rc<Variable>>,
}

pub struct Link {
    pub unit: Rc<Unit>,
    /// The argument, and then the captures that lead from it to what is looked at.
    pub path: Vec<u32>,
    /// Whether a function's entry makes it, for a thunk whose written form matters.
    pub reopens: bool,
    /// Whether each tree gets a version.
    pub reads_trees: bool,
    /// An inline cache: the versions that were needed last, by what was seen.
    pub cache: RefCell<Vec<([usize; 2], Rc<Unit>)>>,
}

impl Link {
    pub fn new(unit: Rc<Unit>, path: Vec<u32>) -> Self {
        Self { unit, path, reopens: false, reads_trees: false, cache: RefCell::default() }
    }
}

pub struct Check {
    /// The kinds of value that pass as they are.
    pub accepts: Types,
    /// The small integers that do too.
    pub integers: Option<RangeInclusive<i64>>,
    /// The head of the terms that do.
    pub head: Option<Head>,
    pub gives: Types,
    /// Equal for equal types.
    pub kind: usize,
    /// Converts or refuses any other value.
    pub unit: Rc<Unit>,
}

impl Check {
    #[inline]
    pub fn passes(&self, value: &Value) -> bool {
        self.accepts.admits(value)
            || matches!((value, &self.integers), (Value::Integer(small), Some(range)) if range.contains(small))
            || matches!(value, Value::Term(term) if Some(term.constructor().head) == self.head)
    }
}

type Run = Box<dyn Fn(&mut Runtime, &mut [Value]) -> Outcome<Value>>;

/// A rare operation, written where it is lowered.
pub struct Routine {
    pub name: &'static str,
    pub gives: Types,
    pub effects: Effects,
    pub run: Run,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Effects(u8);

impl Effects {
    pub const NONE: Self = Self(0);
    pub const FAILS: Self = Self(1);
    pub const READS: Self = Self(2);
    pub const WRITES: Self = Self(4);
    /// It changes the world or depends on it, or must stay for another reason.
    pub const ACTS: Self = Self(8);
    /// It may evaluate lazy fields.
    pub const SETTLES: Self = Self(16);
    /// It runs code that is not known.
    pub const CALLS: Self = Self(32);
    pub const ALL: Self = Self(63);

    pub fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }
}

impl std::ops::BitOr for Effects {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The primitives that the back ends do themselves on small integers and reals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Equal,
    Less,
    AtMost,
    AtLeast,
}

impl Arithmetic {
    pub fn of(primitive: &Primitive) -> Option<Self> {
        Some(match primitive.name {
            "add" | "advance" => Self::Add,
            "subtract" => Self::Subtract,
            "multiply" => Self::Multiply,
            "divide" => Self::Divide,
            "modulo" => Self::Modulo,
            "remainder" => Self::Remainder,
            "bit_and" => Self::And,
            "bit_or" => Self::Or,
            "bit_xor" => Self::Xor,
            "shift_left" => Self::ShiftLeft,
            "shift_right" => Self::ShiftRight,
            "equal" => Self::Equal,
            "less" => Self::Less,
            "at_most" => Self::AtMost,
            "at_least" => Self::AtLeast,
            _ => return None,
        })
    }

    pub fn compares(self) -> bool {
        matches!(self, Self::Equal | Self::Less | Self::AtMost | Self::AtLeast)
    }

    pub fn takes_reals(self) -> bool {
        self.compares() || matches!(self, Self::Add | Self::Subtract | Self::Multiply | Self::Divide)
    }
}

/// Says that an operation is that primitive on two integers, and perhaps on other numbers.
#[derive(Clone, Copy)]
pub struct Shortcut {
    pub primitive: &'static Primitive,
    pub arithmetic: Arithmetic,
    pub takes_reals: bool,
    /// Whether an integer beside a real counts as the real that equals it.
    pub mixes: bool,
    /// Whether it fails if no real does, so that numbers give nothing but that primitive's results.
    pub is_closed: bool,
}

impl Shortcut {
    pub fn of(primitive: &'static Primitive) -> Option<Self> {
        let arithmetic = Arithmetic::of(primitive)?;
        Some(Self {
            primitive,
            arithmetic,
            takes_reals: arithmetic.takes_reals(),
            mixes: arithmetic.compares(),
            is_closed: false,
        })
    }
}

impl Op {
    /// The shortcut, and where its two operands stand among that many arguments.
    pub fn shortcut(&self, count: usize) -> Option<(Shortcut, usize)> {
        match self {
            Self::Primitive(primitive) => Some((Shortcut::of(primitive)?, 0)),
            Self::Try(shortcut) => Some((*shortcut, 0)),
            Self::Call(_, shortcut) => Some(((*shortcut)?, count - 3)),
            _ => None,
        }
    }

    /// Whether it calls, or uses the notes of its frame.
    #[cfg(feature = "native")]
    pub fn needs_frame(&self) -> bool {
        self.is_call()
            || matches!(
                self,
                Self::Shared(_) | Self::Check(_) | Self::Defer(_) | Self::Resume | Self::Note(..) | Self::Recall(_)
            )
    }

    /// Whether it changes a variable.
    #[cfg(feature = "native")]
    pub fn assigns(&self) -> bool {
        matches!(self, Self::Set | Self::Store(_) | Self::Update(..) | Self::Initialising(_))
    }

    /// The way from its first argument to the part that it changes.
    #[cfg(feature = "native")]
    pub fn path(&self) -> Option<&[Step]> {
        match self {
            Self::Store(store) | Self::With(store, _) => Some(&store.path),
            Self::Update(path, _) => Some(path),
            _ => None,
        }
    }

    pub fn is_call(&self) -> bool {
        matches!(self, Self::Call(..) | Self::Link(_) | Self::Force(_))
    }

    /// The kinds of its result, given those of its arguments.
    pub fn gives(&self, arguments: &[Types]) -> Types {
        let first = arguments.first().copied().unwrap_or_default();
        let all_are = |kinds| arguments.iter().all(|argument| argument.is_within(kinds));
        let forced = if first.meets(Types::THUNK) { Types::ANY } else { first & Types::ANY };
        match self {
            Self::Primitive(primitive) => match primitive.name {
                "range_start" | "advance" | "negate" | "power" if all_are(Types::INTEGER) => Types::INTEGER,
                "join" if first == Types::TEXT => Types::TEXT,
                "join" if all_are(Types::LIST) => Types::LIST,
                "sequence" if first.is_within(primitive.gives) => first,
                _ if primitive.gives != Types::NUMBER || Arithmetic::of(primitive).is_none() => primitive.gives,
                _ => [Types::INTEGER, Types::REAL]
                    .into_iter()
                    .filter(|&kind| arguments.iter().all(|argument| argument.meets(kind)))
                    .fold(Types::NONE, Types::or),
            },
            Self::Try(shortcut) if shortcut.arithmetic.compares() => Types::BOOLEAN | Types::UNSET,
            Self::Try(_) if all_are(Types::INTEGER) => Types::INTEGER | Types::UNSET,
            Self::Try(_) => Types::NUMBER | Types::UNSET,
            Self::Briefly(op) => op.gives(arguments) | Types::UNSET,
            Self::Call(..) | Self::Shared(_) | Self::Link(_) => {
                Types::ANY | Types::UNSET | Types::VARIABLE | Types::PLACE
            }
            Self::Check(check) if first.is_within(check.accepts) => first,
            Self::Check(check) => check.gives,
            Self::Index if first.is_within(Types::LIST | Types::TEXT) && arguments[1].is_within(Types::TERM) => first,
            Self::Resume | Self::Index | Self::Load => Types::ANY,
            Self::Routine(routine) => routine.gives,
            Self::Force(_) => forced,
            Self::Known if first.meets(Types::LAZY) => forced | Types::UNSET,
            Self::Known => first,
            Self::Delay(_) | Self::Evaluated(_) | Self::Lazy(_) => Types::THUNK,
            Self::Pass(..) => Types::ANY | Types::LAZY,
            Self::Spoil => Types::LAZY,
            Self::Callable(_) => Types::CALLABLE,
            Self::Capture(_, kinds) => *kinds,
            Self::Narrow(kinds) => first & *kinds,
            Self::Construct(_) => Types::TERM,
            Self::List => Types::LIST,
            Self::Part(tag, ..) if tag.has_lazy_fields() => Types::ANY | Types::THUNK,
            Self::Part(..) => Types::ANY,
            Self::Field(_) => Types::ANY | Types::THUNK | Types::UNSET,
            Self::NewVariable(_) => Types::VARIABLE,
            Self::Peek => Types::ANY | Types::UNSET,
            Self::Defined(..) => first - Types::UNSET,
            Self::With(..) => first - Types::UNSET,
            Self::Update(path, op) => op.gives(&arguments[1 + Step::indexes(path)..]),
            Self::Initialising(_) | Self::Defer(_) => Types::BOOLEAN,
            Self::Recall(_) | Self::Probe(_, Probe::Top) => Types::INTEGER,
            Self::Set | Self::Store(_) | Self::Note(..) | Self::Tick | Self::Probe(..) => Types::NIL,
            Self::Throw => Types::NONE,
        }
    }

    /// What it may do, given the kinds of its arguments. Breaking a limit does not count as failing.
    pub fn effects(&self, arguments: &[Types]) -> Effects {
        let first = arguments.first().copied().unwrap_or_default();
        let all_are = |kinds| arguments.iter().all(|argument| argument.is_within(kinds));
        let when = |holds: bool, effects| if holds { effects } else { Effects::NONE };
        let settles = when(
            !all_are(Types::ALL - Types::TERM - Types::LIST - Types::DICTIONARY),
            Effects::SETTLES | Effects::FAILS,
        );
        match self {
            Self::Primitive(primitive) => match (Arithmetic::of(primitive), primitive.nature) {
                (Some(Arithmetic::Equal), _) => settles | when(!all_are(Types::ALL - Types::HOST), Effects::FAILS),
                (Some(arithmetic), _) if arithmetic.compares() && all_are(Types::NUMBER) => Effects::NONE,
                (Some(Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Multiply), _)
                    if all_are(Types::INTEGER) || all_are(Types::REAL) =>
                {
                    Effects::NONE
                }
                _ if primitive.name == "exact_real"
                    || matches!(primitive.name, "list" | "append") && first == Types::LIST =>
                {
                    Effects::NONE
                }
                (_, Nature::Pure | Nature::Costly) => Effects::FAILS,
                (_, Nature::Compares) => Effects::FAILS | settles,
                (_, Nature::Shows) => {
                    let shows_real = !all_are(Types::TEXT | Types::INTEGER | Types::CHARACTER);
                    Effects::FAILS | settles | when(shows_real, Effects::READS)
                }
                (_, Nature::Effect) => Effects::FAILS | Effects::ACTS | settles,
            },
            Self::Call(..) | Self::Shared(_) | Self::Link(_) | Self::Resume => Effects::ALL,
            Self::Check(check) => when(!first.is_within(check.accepts), Effects::ALL),
            Self::Routine(routine) => routine.effects,
            Self::Force(_) => when(first.meets(Types::LAZY), Effects::ALL),
            Self::Part(_, _, settles) => when(*settles, Effects::SETTLES | Effects::FAILS),
            Self::Field(_) => when(first.meets(Types::HOST), Effects::FAILS),
            Self::Index | Self::Throw => Effects::FAILS,
            Self::Peek | Self::Probe(_, Probe::Top) => Effects::READS,
            Self::Defined(..) => when(first.meets(Types::UNSET), Effects::FAILS),
            Self::Set | Self::Initialising(_) => Effects::WRITES,
            Self::Load => Effects::READS | Effects::FAILS | Effects::SETTLES,
            Self::Store(store) => Effects::WRITES | Effects::FAILS | when(store.may_call, Effects::ALL),
            Self::With(store, _) => Effects::FAILS | when(store.may_call, Effects::ALL),
            Self::Update(path, op) => op.effects(&arguments[1 + Step::indexes(path)..]) | Effects::WRITES,
            Self::Defer(_) | Self::Note(..) | Self::Tick | Self::Probe(..) => Effects::ACTS,
            Self::Try(_) | Self::Known | Self::Delay(_) | Self::Lazy(_) | Self::Pass(..) | Self::Spoil => Effects::NONE,
            Self::Callable(_) | Self::Capture(..) | Self::Construct(_) | Self::List => Effects::NONE,
            Self::NewVariable(_) | Self::Recall(_) | Self::Narrow(_) => Effects::NONE,
            Self::Briefly(_) | Self::Evaluated(_) => Effects::NONE,
        }
    }

    /// How many arguments it takes, or at least takes.
    pub fn arity(&self) -> (usize, bool) {
        match self {
            Self::Primitive(primitive) => (primitive.arity, true),
            Self::Call(unit, _) | Self::Shared(unit) => (unit.parameters.len(), true),
            Self::Link(link) => (link.unit.parameters.len(), true),
            Self::Check(check) => (check.unit.parameters.len(), true),
            Self::Defer(check) => (check.unit.parameters.len() - 1, true),
            Self::Construct(constructor) => (constructor.tag.arity(), true),
            Self::Delay(template) | Self::Lazy(template) => (template.captures.len(), true),
            Self::Evaluated(template) => (template.captures.len() + 1, true),
            Self::Briefly(op) => op.arity(),
            Self::Callable(template) => (template.captures.len(), false),
            Self::Routine(_) | Self::List => (0, false),
            Self::Store(store) | Self::With(store, _) => (2 + Step::indexes(&store.path), false),
            Self::Update(path, op) => (1 + Step::indexes(path) + op.arity().0, true),
            Self::NewVariable(_) | Self::Recall(_) | Self::Tick | Self::Probe(_, Probe::Top) => (0, true),
            Self::Try(_) | Self::Pass(..) | Self::Spoil | Self::Index | Self::Set => (2, true),
            _ => (1, true),
        }
    }
}

impl Step {
    /// The path as selectors, with the first of `indexes`.
    pub fn selectors(path: &[Self], indexes: &[Value]) -> impl Iterator<Item = Selector> {
        let mut indexes = indexes.iter().cloned();
        path.iter().map(move |step| match *step {
            Self::Index => Selector::Index(indexes.next().unwrap_or_default()),
            Self::Field(word) => Selector::Field(word),
        })
    }

    /// That part of a variable, or of what a `var` parameter is bound to.
    pub fn place(root: &Value, path: &[Self], indexes: &[Value]) -> Option<Place> {
        let mut place = Runtime::bound_place(root)?;
        place.path.extend(Self::selectors(path, indexes));
        Some(place)
    }

    /// How many arguments a path takes.
    pub fn indexes(path: &[Self]) -> usize {
        path.iter().filter(|step| **step == Self::Index).count()
    }
}
