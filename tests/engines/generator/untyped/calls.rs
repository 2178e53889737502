//! Closures, and the less plain ways to call.

use super::Generator;

impl Generator {
    pub(super) fn closure(&mut self, depth: usize) -> String {
        self.scoped(|own| {
            (own.is_in_loop, own.is_in_rule) = (own.is_in_loop && own.random.bool(), true);
            let parameter = own.fresh("L");
            own.names.push(parameter.clone());
            let body = match own.random.u8(..6) {
                0 => format!("{parameter} {} {}", own.pick(&["+", "*", "&", "and", "<"]), own.expression(depth)),
                1 => format!("{} {} {parameter}", own.atom(), own.pick(&["+", "*", "&", "or"])),
                2 | 3 => own.expression(depth),
                _ => own.block(depth, true),
            };
            format!("(lambda {parameter}{} is {body})", own.pick(&["", "", ":integer", ":value"]))
        })
    }

    /// Calls a closure over closures twice, since the first call may evaluate what it has captured.
    pub(super) fn composition(&mut self, depth: usize, one: &str, other: &str) -> String {
        let kind = self.pick(&["", "", ":callable"]);
        let body = self.pick(&["F(G(X))", "F(G(X))", "F(G(X) + 1)", "F(X * 2) + G(1)", "1 + F(G(X))", "G(1) + F(X)"]);
        let mut composed = self.closure(depth);
        for _ in 0..self.random.u8(1..4) {
            let next =
                if self.random.u8(..5) == 0 { self.pick(&["twice", "traced", "abs"]) } else { self.closure(depth) };
            composed = if self.random.bool() {
                format!("compose({composed}, {next})")
            } else {
                format!("compose({next}, {composed})")
            };
        }
        format!(
            "{{ compose(F{kind}, G{kind}) is (lambda X is {body}); Both := {composed}; \
             for Turn in 1..2 loop write Both({one}); Both({other}) }}"
        )
    }

    /// Calls a closure that calls itself, or one that a field may hold.
    pub(super) fn indirect_call(&mut self, depth: usize, one: &str, other: &str) -> String {
        let callee = match self.random.u8(..8) {
            0 => self.pick(&["twice", "traced", "max", "{ 0 is 1; Own is 2 }"]),
            1 => self.atom(),
            _ => self.closure(depth),
        };
        match self.random.u8(..5) {
            0 => format!("node({callee}, {one}).Left({other})"),
            1 => format!("later({one}, {callee}).Tail({other})"),
            2 => format!("{{ Holder := {}; Holder.Left({one}) + Holder.Right({other}) }}", {
                let (first, second) = (self.closure(depth), self.closure(depth));
                self.pick(&[&format!("node({callee}, {first})"), &format!("{{ Left := {first}; Right := {second} }}")])
            }),
            _ => {
                let next = self.pick(&[
                    "Self(Self, Hops - 1, Step(X))",
                    "Step(Self(Self, Hops - 1, X + 1))",
                    "Self(Self, Hops - 1, X) + Self(Self, Hops - 1, Step(2))",
                ]);
                format!(
                    "{{ Step := {callee}; Again := (lambda(Self, Hops, X{}) is if Hops = 0 then X else {next}); \
                     Again(Again, 3, {one}) }}",
                    self.pick(&["", ":value", ":integer"])
                )
            }
        }
    }

    /// A local recursion with an accumulator, which may use a parameter of the rule around it.
    pub(super) fn accumulation(&mut self, depth: usize, one: &str, other: &str) -> String {
        let [first, second, last] = [(); 3].map(|()| {
            self.scoped(|own| {
                own.names.extend(["Sofar", "Sofar", "Outer"].map(String::from));
                match own.random.u8(..4) {
                    0 => own.pick(&["Sofar.Left", "Outer.Right", "Sofar[0]", "size(Sofar)", "Outer(Sofar)"]),
                    1 => own.pick(&["Sofar", "Outer", "(Sofar + Outer)", "(1 / 0)"]),
                    _ => own.expression(depth.min(2)),
                }
            })
        });
        let next = match self.random.u8(..5) {
            0 | 1 => format!("{}({first}, {second})", self.pick(&["node", "node", "max", "list"])),
            2 => format!("{first} + {second}"),
            _ => first,
        };
        let end = match self.random.u8(..6) {
            0 => "turns(0, node(Sofar, Unused)) is Sofar; turns(0, Sofar) is 0".into(),
            1 => "turns(0, (Sofar + Unused)) is Sofar; turns(0, Sofar) is Sofar".into(),
            2 => format!("turns(0, Sofar) is {{ write \"end\"; {last} }}"),
            _ => format!("turns(0, Sofar) is {last}"),
        };
        let (before, start) =
            (self.pick(&["", "", "good(Outer); "]), self.pick(&[other, other, "Outer", "node(1, 2)"]));
        let call = self.relayed("around(R)".into(), Some(one.into()));
        format!(
            "{{ around Outer is {{ {end}; turns(Hops, Sofar) is turns(Hops - 1, {next}); {before}turns(3, {start}) }}; \
             {call} }}"
        )
    }

    /// A recursion long enough for its accumulator, which goes through a closure, to be evaluated on trial.
    pub(super) fn long_accumulation(&mut self, depth: usize, start: &str, other: &str) -> String {
        // An effect would take exponential time if the accumulator were used twice.
        let body = match self.random.u8(..6) {
            0 => self.pick(&["Last", "size(Last)", "Last.Left", "(try Last + 1 catch 0)", "sum(1..size(Last))"]),
            1 => format!("{{ {}; Last }}", self.statement(depth.min(1))),
            2 => format!("(if {} then Last else {other})", self.condition(depth.min(1))),
            3 => format!("{}({other}, Last)", self.pick(&["node", "later", "max"])),
            _ => format!("Last {} {other}", self.pick(&["+", "+", "/", "&"])),
        };
        let next = self.pick(&[
            "Step(Sofar)",
            "Step(Sofar)",
            "Step(Sofar) + Hops",
            "node(Step(Sofar), Hops)",
            "node(Sofar, Step(Hops))",
        ]);
        let (before, hops) = (self.statement(0), self.random.u8(28..42));
        let end = self.pick(&["0", "Sofar", "Sofar", "size(Sofar)", &format!("{{ {before}; Sofar }}")]);
        let turn = format!("if Hops = 0 then {end} else laps(Step, Hops - 1, {next})");
        let rules = match self.pick(&["", "Sofar", "node(Unused, Sofar)", "(Sofar + Unused)"]).as_str() {
            "" => format!("var laps := (lambda(Step, Hops, Sofar) is {turn})"),
            last => format!("laps(Step, 0, {last}) is {end}; laps(Step, Hops, Sofar) is {turn}"),
        };
        let kind = self.pick(&["", ":value", ":integer"]);
        format!("{{ {rules}; laps((lambda Last{kind} is {body}), {hops}, {start}) }}")
    }

    fn rule_with_defaults(&mut self, head: &str, depth: usize) -> String {
        let parameter = |own: &mut Self, name: &str, has_default: bool| {
            let pattern = match own.random.u8(..10) {
                0 => format!("node({name}, Unused{name})"),
                _ => name.to_owned() + &own.pick(&["", "", "", ":integer", ":real", ":value", ":text"]),
            };
            let default = match own.random.u8(..12) {
                0 => own.pick(&["First", "(1 / 0)", "(1, 2)", "node(1, 2)"]),
                1 | 2 => own.expression(depth.min(1)),
                _ => own.atom(),
            };
            if has_default { format!("{pattern} otherwise {default}") } else { pattern }
        };
        let optional = [self.random.u8(..4) == 0, true, self.random.u8(..6) > 0];
        let list: Vec<String> =
            ["First", "Second", "Third"].iter().zip(optional).map(|(name, is)| parameter(self, name, is)).collect();
        let guard = self.pick(&["", "", "", " when good(Second)"]);
        let body = self.pick(&["list(First, Second, Third)", "Second + Second", "Third & First", "0"]);
        format!("{head}({}){guard} is {body}", list.join(", "))
    }

    /// Calls rules that have defaults, with arguments left out, named, or passed on.
    pub(super) fn call_with_defaults(&mut self, depth: usize, one: &str, other: &str) -> String {
        let name = self.fresh("f");
        let mut rules = vec![self.rule_with_defaults(&name, depth)];
        for _ in 0..self.random.u8(..3) {
            let arity = self.random.usize(1..4);
            rules.push(if self.random.bool() {
                self.rule_with_defaults(&name, depth)
            } else {
                self.rule(&name, arity, false)
            });
        }
        self.random.shuffle(&mut rules);
        let (third, count) = (self.atom(), self.random.choice([0, 1, 1, 2, 2, 2, 3, 3, 4]).unwrap());
        let mut arguments: Vec<String> = [one, other, &third, "1"][..count]
            .iter()
            .map(|value| self.pick(&["", "", "", "", "", "First => ", "Second => ", "Third => ", "Third => "]) + value)
            .collect();
        let relayed = (count > 0 && self.random.u8(..3) == 0).then(|| {
            let (at, length) = (self.random.usize(..count), self.random.usize(1..3));
            arguments.splice(at..count.min(at + length), ["R".into()]).collect::<Vec<_>>().join(", ")
        });
        let head = self.pick(&[&name, &name, "Held"]) + &self.pick(&["", "", " "]);
        let call = self.relayed(format!("{head}({})", arguments.join(", ")), relayed);
        format!("{{ {}; Held := {name}; {call} }}", rules.join("; "))
    }

    /// The call, inside a rule that gives it `argument` as `R`.
    pub(super) fn relayed(&mut self, call: String, argument: Option<String>) -> String {
        match argument {
            Some(argument) if self.random.bool() => format!("{{ relay R is {call}; relay({argument}) }}"),
            // A rule that calls itself is not inlined, so its argument arrives as a thunk.
            Some(argument) => format!(
                "{{ far(Hops:integer, R) is if Hops = 0 then {call} else list(far(Hops - 1, R))[0]; far(1, {argument}) }}"
            ),
            None => call,
        }
    }
}
