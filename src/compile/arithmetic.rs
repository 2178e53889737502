//! Builtins, and the instructions that stand for those on numbers.

use std::rc::Rc;

use super::env::{At, Dest, Env, Storage, Val, Way};
use super::reify::Capture;
use super::{Compiler, Form, Jump, Op, Rare, Reg, Relation, Slow};
use crate::context::{Body, Groups, Pattern, Type};
use crate::primitives::{self, Nature, Primitive};
use crate::tree::{Head, Kind, Origin, Tree};
use crate::value::{Types, Value};

fn small(value: &Val) -> Option<i32> {
    if let At::Constant(Value::Integer(integer)) = value.at { i32::try_from(integer).ok() } else { None }
}

fn relation(primitive: &Primitive) -> Option<Relation> {
    let known = [
        ("equal", Relation::EQUAL),
        ("less", Relation::LESS),
        ("at_most", Relation::AT_MOST),
        ("at_least", Relation::AT_LEAST),
    ];
    known.into_iter().find(|(name, _)| *name == primitive.name).map(|(_, relation)| relation)
}

fn is_arithmetic(primitive: &Primitive) -> bool {
    matches!(primitive.name, "add" | "subtract" | "multiply" | "divide" | "modulo")
}

fn on_integers(primitive: &Primitive) -> Option<fn(i64, i64) -> Option<i64>> {
    Some(match primitive.name {
        "remainder" => i64::checked_rem,
        "bit_and" => |x, y| Some(x & y),
        "bit_or" => |x, y| Some(x | y),
        "bit_xor" => |x, y| Some(x ^ y),
        "shift_left" => |x, y| (0..64).contains(&y).then(|| i64::try_from(i128::from(x) << y).ok())?,
        "shift_right" => |x, y| x.checked_shr(u32::try_from(y).ok()?),
        _ => return None,
    })
}

/// What the library's candidates for an infix come to.
struct Operation {
    /// The builtin that two integers, and two reals, lead to.
    primitive: &'static Primitive,
    /// The left operands for which some candidate goes on to the right one.
    accepted: Types,
    gives: Types,
}

impl Compiler<'_> {
    fn operation(&mut self, left: &Tree, groups: &Groups, env: &Env) -> Option<Operation> {
        let tables = &mut self.runtime.tables;
        let conversions = tables.candidates(env.scope, Head::Conversion);
        if !groups.iter().chain(&conversions).all(|group| group.scope == tables.prelude) {
            return None;
        }
        let (mut winners, mut accepted, mut gives) = ([None, None], Types::NONE, Types::NONE);
        for &id in groups.iter().flat_map(|group| &group.rules) {
            let rule = self.runtime.tables.rule(id);
            let Pattern::Shape(shape) = &rule.pattern else { return None };
            let (first, second) = match &shape.parts {
                [Some(Pattern::Typed(_, first)), Some(Pattern::Typed(_, second))] => (&first.kind, &second.kind),
                [Some(Pattern::Shape(inner)), _]
                    if inner.only_written && !inner.fits(left.unbracketed()) && self.is_not_argument(left, env) =>
                {
                    continue;
                }
                _ => return None,
            };
            let (Type::Kinds(first), Type::Kinds(second)) = (first, second) else { return None };
            let primitive = if let Body::Primitive(primitive) = rule.body { Some(primitive) } else { None };
            for (winner, kinds) in winners.iter_mut().zip([Types::INTEGER, Types::REAL]) {
                if kinds.is_within(*first & *second) {
                    winner.get_or_insert(primitive);
                }
            }
            let converted = if first.meets(Types::TEXT) { Types::CHARACTER } else { Types::NONE };
            (accepted, gives) =
                (accepted | *first | converted, gives | primitive.map_or(Types::BOOLEAN, |primitive| primitive.gives));
        }
        let [Some(Some(primitive)), Some(Some(on_reals))] = winners else { return None };
        (std::ptr::eq(primitive, on_reals) && (is_arithmetic(primitive) || relation(primitive).is_some()))
            .then_some(Operation { primitive, accepted, gives })
    }

    fn is_not_argument(&self, tree: &Tree, env: &Env) -> bool {
        match super::expression::held(tree)
            .map(|value| Ok(Some(super::env::Binding::Value(value))))
            .unwrap_or_else(|| self.bound(tree.unbracketed(), env))
        {
            Ok(Some(super::env::Binding::Argument(argument))) => {
                argument.original().settled.is_some()
                    || !matches!(argument.original().tree.unbracketed().kind, Kind::Infix(..))
            }
            Ok(Some(super::env::Binding::Value(value))) => !value.kinds.meets(Types::THUNK),
            other => other.is_ok(),
        }
    }

    /// One instruction for an infix whose candidates are all the library's, if numbers lead to a builtin that has one.
    pub(super) fn arithmetic(&mut self, form: &Tree, groups: &Groups, env: &Env, dest: &Dest) -> Option<Types> {
        let Kind::Infix(operator, left, right) = &form.kind else { return None };
        if [left, right].into_iter().any(crate::runtime::is_empty_brackets) {
            return None;
        }
        let Operation { primitive, accepted, gives } = self.operation(left, groups, env)?;
        let with = |left, right| Form {
            tree: Tree::new(Kind::Infix(*operator, left, right), form.span, Origin::Resumed),
            scope: env.scope,
            frame: None,
        };
        let mut first = self.value(left, env);
        let second = self.at_hand(right, env).unwrap_or_else(|| {
            if !first.kinds.is_within(accepted) {
                let (from, other, end) = (self.loaded(&first), self.unless(), self.out.label());
                self.out.push(Op::IsKind { from, kinds: accepted, jump: other });
                self.cold(other.to, end, |compiler| {
                    let form = with(compiler.hole(&first, left), right.clone());
                    compiler.rare(Rare::Mismatch { form, subject: None, groups: groups.clone() });
                });
                self.out.place(end);
                first = first.within(accepted);
            }
            self.value(right, env)
        });
        let operands = [first, second].map(|value| self.settled(&value));
        let kinds = operands[0].kinds | operands[1].kinds;
        let is_sure = kinds.is_within(Types::INTEGER)
            || kinds.is_within(Types::REAL)
            || (relation(primitive).is_some() && (groups[0].rules.len() == 1 || kinds.is_within(Types::NUMBER)));
        if is_sure {
            return Some(self.primitive(primitive, &operands, dest));
        }
        let form = Some(with(self.hole(&operands[0], left), self.hole(&operands[1], right)));
        if let Some(relation) = relation(primitive) {
            return Some(self.comparison(primitive, relation, &operands, form, dest));
        }
        let is_real = operands.iter().any(|operand| operand.kinds == Types::REAL);
        let numbers =
            if operands.iter().all(|operand| operand.kinds.meets(Types::NUMBER)) { Types::NUMBER } else { Types::NONE };
        let others =
            (gives - Types::NUMBER) & (kinds | if kinds.meets(Types::CHARACTER) { Types::TEXT } else { Types::NONE });
        Some(self.calculation(primitive, &operands, form, if is_real { Types::REAL } else { numbers | others }, dest))
    }

    fn slow(&mut self, primitive: &'static Primitive, operands: &[Val], form: Option<Form>) -> Option<Rc<Slow>> {
        Some(Rc::new(Slow { primitive, operands: [self.input(&operands[0]), self.input(&operands[1])], form }))
    }

    fn calculation(
        &mut self,
        primitive: &'static Primitive,
        operands: &[Val],
        form: Option<Form>,
        gives: Types,
        dest: &Dest,
    ) -> Types {
        let commutes = matches!(primitive.name, "add" | "multiply" | "advance") && small(&operands[0]).is_some();
        let [first, second] = if commutes { [&operands[1], &operands[0]] } else { [&operands[0], &operands[1]] };
        let is_exact = form.is_none() || (first.kinds.is_within(Types::NUMBER) && small(second).is_some());
        let can_fail = !is_exact
            || !(matches!(primitive.name, "add" | "subtract" | "multiply" | "advance")
                || small(second).is_some_and(|divisor| divisor > 0));
        let (left, slow) = (self.loaded(first), self.slow(primitive, operands, form));
        let (to, op): (Reg, _) = (self.target(dest), (primitive.name, small(second)));
        let op = match op {
            ("add" | "advance", Some(right)) => Op::AddSmall { to, left, right },
            ("subtract", Some(right @ 1..)) => Op::AddSmall { to, left, right: -right },
            ("multiply", Some(right)) => Op::MultiplySmall { to, left, right },
            ("divide", Some(right @ 1..)) => Op::DivideSmall { to, left, right },
            ("modulo", Some(right @ 1..)) => Op::ModuloSmall { to, left, right },
            (name, _) => {
                let right = self.loaded(second);
                match (name, on_integers(primitive)) {
                    (_, Some(run)) => Op::Integers { to, left, right, run },
                    ("subtract", _) => Op::Subtract { to, left, right },
                    ("multiply", _) => Op::Multiply { to, left, right },
                    ("divide", _) => Op::Divide { to, left, right },
                    ("modulo", _) => Op::Modulo { to, left, right },
                    _ => Op::Add { to, left, right },
                }
            }
        };
        self.out.site.slow = slow;
        if can_fail {
            self.out.push_fallible(op)
        } else {
            self.out.push(op)
        }
        self.deliver(&Val::temporary(to, gives), dest)
    }

    fn compare(
        &mut self,
        primitive: &'static Primitive,
        relation: Relation,
        operands: &[Val],
        form: Option<Form>,
        jump: Jump,
    ) {
        let is_swapped =
            small(&operands[0]).is_some() || (relation == Relation::EQUAL && matches!(operands[0].at, At::Constant(_)));
        let [first, second] = if is_swapped { [&operands[1], &operands[0]] } else { [&operands[0], &operands[1]] };
        let (left, relation) = (self.loaded(first), if is_swapped { relation.mirrored() } else { relation });
        if let (At::Constant(constant), Relation::EQUAL) = (&second.at, relation)
            && (constant.is_plain() || matches!(constant, Value::Term(term) if term.fields().is_empty()))
        {
            return self.is_constant(left, constant, jump);
        }
        let op = match small(second) {
            Some(right) => Op::CompareSmall { relation, left, right, jump },
            None => Op::Compare { relation, left, right: self.loaded(second), jump },
        };
        self.out.site.slow = self.slow(primitive, operands, form);
        let is_sure = (first.kinds | second.kinds).is_within(Types::NUMBER)
            || (relation == Relation::EQUAL && !self.runtime.tables.has_lazy_fields);
        if is_sure { self.out.push(op) } else { self.out.push_fallible(op) }
    }

    fn comparison(
        &mut self,
        primitive: &'static Primitive,
        relation: Relation,
        operands: &[Val],
        form: Option<Form>,
        dest: &Dest,
    ) -> Types {
        let (no, end) = (
            if let Way::Branch { no, .. } = dest.way { Jump { to: no, when: false } } else { self.unless() },
            self.out.label(),
        );
        self.compare(primitive, relation, operands, form, no);
        self.deliver(&Val::constant(Value::Boolean(true)), dest);
        if !matches!(dest.way, Way::Branch { .. }) {
            self.jump(end);
            self.out.place(no.to);
            self.deliver(&Val::constant(Value::Boolean(false)), dest);
            self.out.place(end);
        }
        Types::BOOLEAN
    }

    pub(super) fn is_equal(&mut self, one: &Val, other: &Val, jump: Jump) {
        let equal = primitives::named("equal").expect("a builtin");
        let operands = [one, other].map(|value| self.settled(value));
        self.compare(equal, Relation::EQUAL, &operands, None, jump);
    }

    pub(super) fn is_constant(&mut self, from: Reg, constant: &Value, jump: Jump) {
        let op = match (constant, small(&Val::constant(constant.clone()))) {
            (_, Some(right)) => Op::CompareSmall { relation: Relation::EQUAL, left: from, right, jump },
            (Value::Boolean(truth), _) => Op::IsTruth { truth: *truth, from, jump },
            (Value::Nil, _) => Op::IsKind { from, kinds: Types::NIL, jump },
            (Value::Term(term), _) if term.fields().is_empty() => Op::HasShape { from, jump, tag: term.tag() },
            _ => Op::Rare(Box::new(Rare::IsEqual { from, value: constant.clone(), jump })),
        };
        self.out.push(op);
    }

    /// The result of a builtin that is known before the run.
    fn folded(&mut self, primitive: &'static Primitive, operands: &[Val]) -> Option<Val> {
        let is_integer = |operand: &Val| operand.kinds.is_within(Types::INTEGER);
        match (primitive.name, operands) {
            ("range_start", [low, high, step])
                if is_integer(low) && is_integer(high) && small(step).is_some_and(|step| step != 0) =>
            {
                Some(low.clone())
            }
            ("sequence", [items]) if items.kinds.is_within(Types::LIST | Types::TEXT) => Some(items.clone()),
            _ if matches!(primitive.nature, Nature::Pure | Nature::Compares) => {
                let plain = |operand: &Val| {
                    if let At::Constant(value) = &operand.at {
                        Some(value.clone()).filter(Value::is_plain)
                    } else {
                        None
                    }
                };
                let mut constants = operands.iter().map(plain).collect::<Option<Vec<_>>>()?;
                (primitive.run)(&mut self.runtime.world, &mut constants).ok().map(Val::constant)
            }
            _ => None,
        }
    }

    pub(super) fn primitive(&mut self, primitive: &'static Primitive, operands: &[Val], dest: &Dest) -> Types {
        if let Some(value) = self.folded(primitive, operands) {
            return self.deliver(&value, dest);
        }
        if let ("power", [base, Val { at: At::Constant(exponent), kinds }]) = (primitive.name, operands)
            && matches!(exponent, Value::Integer(2) | Value::Real(2.0))
            && base.kinds == *kinds
        {
            let (multiply, base) = (primitives::named("multiply").expect("a builtin"), self.settled(base));
            let base = Val { at: At::Register(self.loaded(&base)), kinds: base.kinds };
            return self.primitive(multiply, &[base.clone(), base], dest);
        }
        let kinds = operands.iter().fold(Types::NONE, |all, operand| all | operand.kinds);
        let (are_integers, are_reals) = (kinds.is_within(Types::INTEGER), kinds == Types::REAL);
        let is_calculation = ((are_integers || are_reals) && is_arithmetic(primitive))
            || (are_integers && (primitive.name == "advance" || on_integers(primitive).is_some()));
        if is_calculation || relation(primitive).is_some() {
            let operands: Vec<Val> = operands.iter().map(|operand| self.settled(operand)).collect();
            return match relation(primitive) {
                Some(relation) => self.comparison(primitive, relation, &operands, None, dest),
                None => self.calculation(primitive, &operands, None, kinds, dest),
            };
        }
        let gives = match (primitive.name, operands) {
            ("range_start", [low, _, step]) if (low.kinds | step.kinds).is_within(Types::INTEGER) => Types::INTEGER,
            ("negate" | "power" | "remainder", _) if are_integers || are_reals => kinds,
            ("item", [items, _]) if items.kinds == Types::TEXT => Types::CHARACTER,
            ("repeat", _) => kinds - Types::INTEGER,
            ("join", [left, _]) if left.kinds == Types::TEXT => Types::TEXT,
            ("join", _) if kinds == Types::LIST => Types::LIST,
            _ => primitive.gives,
        };
        let to = match (primitive.name, operands) {
            ("item", [items, index]) => {
                let (from, index, to) = (self.loaded(items), self.loaded(index), self.target(dest));
                self.out.push_fallible(Op::Item { to, from, index });
                to
            }
            _ => self.call_primitive(primitive, operands, dest),
        };
        self.deliver(&Val::temporary(to, gives), dest)
    }

    fn call_primitive(&mut self, primitive: &'static Primitive, operands: &[Val], dest: &Dest) -> Reg {
        let is_update = primitive.gives.meets(Types::LIST | Types::DICTIONARY)
            && operands.len() == 2
            && operands[0].kinds.meets(Types::LIST | Types::DICTIONARY);
        if let (Way::Into(to), true) = (&dest.way, is_update)
            && matches!(operands[0].at, At::Register(own) if own == *to)
        {
            let base = self.out.register();
            self.push(&operands[1]);
            self.out.push_fallible(Op::Update { to: *to, base, primitive });
            return *to;
        }
        let replaced = self
            .replacing
            .clone()
            .filter(|(id, var)| is_update && *id == dest.id && !matches!(var.storage, Storage::Register(_)));
        let base = self.line_up(operands);
        let to = self.target_or(dest, base);
        match replaced
            .filter(|(_, var)| var.slot.declared_type().is_none_or(|typed| matches!(typed.kind, Type::Kinds(_))))
        {
            Some((_, var)) => {
                let cell = self.cell(&var, Capture::Share);
                let cell = self.loaded(&cell);
                self.rare(Rare::UpdateVariable { to, cell, base, primitive });
            }
            None => self.out.push_fallible(Op::Primitive { to, base, primitive }),
        }
        to
    }
}
