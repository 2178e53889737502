//! Programs built with no regard to types, which reach the paths where matching fails.

mod calls;

use fastrand::Rng;

use super::attempt;

pub struct Generator {
    random: Rng,
    /// The names that may be read, and those among them that may be assigned.
    names: Vec<String>,
    variables: Vec<String>,
    /// The rules that may be called, each with its number of parameters. A rule calls only earlier ones.
    rules: Vec<(String, usize)>,
    is_in_loop: bool,
    is_in_rule: bool,
    count: usize,
}

/// Each changes what the compiler may assume of a whole program.
const EXTRAS: [&str; 12] = [
    "X:text as integer is length X",
    "X:boolean as integer is { write \"!\"; if X then 1 else 0 }",
    "A:boolean + B:boolean is A or B",
    "node(A, B) + C is node(A, B + C)",
    "X * 0 is 0",
    "node(A, B) < node(C, D) is A < C",
    "write leaf is write \"LEAF\"",
    "pair is matching pair(First:integer, Second:real)",
    "shape X:tree is source X",
    "if X:integer then A else B is if X <> 0 then A else B",
    // The closure stays inside, since whether two are equal depends on what an engine shares.
    "keep X is { make Z is (lambda Y is Z + Y); Kept := make(X); write \"kept\"; Kept(1) + Kept(2) }",
    "evaluate quote(0)",
];

impl Generator {
    pub fn program(seed: u64) -> String {
        let (names, variables, rules) = Default::default();
        let mut own = Self {
            random: Rng::with_seed(seed),
            names,
            variables,
            rules,
            is_in_loop: false,
            is_in_rule: false,
            count: 0,
        };
        let mut lines: Vec<String> =
            EXTRAS.iter().filter(|_| own.random.u8(..12) == 0).map(|line| line.to_string()).collect();
        for (extra, name) in [("shape", "shape"), ("keep", "keep")] {
            own.rules.extend(lines.iter().any(|line| line.starts_with(extra)).then(|| (name.to_owned(), 1)));
        }
        lines.extend((0..own.random.usize(..3)).map(|_| own.declaration(1)));
        for _ in 0..own.random.usize(1..3) {
            lines.extend(own.overloads());
        }
        for _ in 0..own.random.usize(1..3) {
            lines.push(match own.random.u8(..6) {
                0 => own.declaration(2),
                _ => attempt(&own.statement(2), &own.expression(3)),
            });
        }
        lines.push(own.expression(2));
        lines.join("\n") + "\n"
    }

    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.random.usize(..choices.len())].to_owned()
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.count += 1;
        // Now and then a name is used again, so that one hides another.
        format!(
            "{stem}{}",
            if stem != "f" && self.random.u8(..8) == 0 { self.random.usize(..=self.count) } else { self.count }
        )
    }

    /// Runs `work`, and forgets the names that it declares.
    fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = (self.names.len(), self.variables.len(), self.rules.len(), self.is_in_loop, self.is_in_rule);
        let result = work(self);
        self.names.truncate(before.0);
        self.variables.truncate(before.1);
        self.rules.truncate(before.2);
        (self.is_in_loop, self.is_in_rule) = (before.3, before.4);
        result
    }

    fn parameter(&mut self) -> String {
        let name = self.fresh("P");
        self.names.push(name.clone());
        match self.random.u8(..16) {
            0..=5 => name,
            6..=10 => format!(
                "{name}:{}",
                self.pick(&[
                    "integer",
                    "integer",
                    "real",
                    "value",
                    "value",
                    "text",
                    "natural",
                    "(integer or real)",
                    "error"
                ])
            ),
            11 => format!("node({name}, {})", self.parameter()),
            12 => format!("({name} + {})", self.parameter()),
            13 => {
                self.variables.push(name.clone());
                format!("var {name}")
            }
            _ => {
                self.names.pop();
                self.pick(&["0", "1", "2", "true", "leaf", "\"a\"", "[[1 + 1]]"])
            }
        }
    }

    fn rule(&mut self, name: &str, arity: usize, takes_anything: bool) -> String {
        self.scoped(|own| {
            (own.is_in_loop, own.is_in_rule) = (false, false);
            let plain = |own: &mut Self| {
                let name = own.fresh("Q");
                own.names.push(name.clone());
                name
            };
            let parameters: Vec<String> =
                (0..arity).map(|_| if takes_anything { plain(own) } else { own.parameter() }).collect();
            let result = if own.random.u8(..6) == 0 {
                own.pick(&[" as integer", " as real", " as value"])
            } else {
                String::new()
            };
            let guard = if !takes_anything && own.random.u8(..4) == 0 {
                format!(" when {}", own.condition(1))
            } else {
                String::new()
            };
            own.is_in_rule = true;
            let body = if own.random.bool() { own.expression(2) } else { own.block(2, true) };
            format!("{name}({}){result}{guard} is {body}", parameters.join(", "))
        })
    }

    fn overloads(&mut self) -> Vec<String> {
        let (name, arity) = (self.fresh("f"), self.random.usize(1..4));
        let mut rules: Vec<String> = (0..self.random.usize(..3)).map(|_| self.rule(&name, arity, false)).collect();
        let takes_anything = self.random.u8(..5) > 0;
        rules.push(self.rule(&name, arity, takes_anything));
        self.rules.push((name, arity));
        rules
    }

    fn declaration(&mut self, depth: usize) -> String {
        let (value, name) = (self.expression(depth.saturating_sub(1)), self.fresh("V"));
        self.names.push(name.clone());
        self.variables.push(name.clone());
        match self.random.u8(..10) {
            0 => format!("var {name} := {value}"),
            1 => format!("{name} : {} := {value}", self.pick(&["integer", "real"])),
            2 => format!("{name} := list({value}, 2, 3)"),
            _ => format!("{name} := {value}"),
        }
    }

    fn block(&mut self, depth: usize, gives_value: bool) -> String {
        self.scoped(|own| {
            let mut items = Vec::new();
            for _ in 0..own.random.usize(1..4) {
                match own.random.u8(..10) {
                    0..=2 => items.push(own.declaration(depth)),
                    3 if depth > 1 => items.extend(own.overloads()),
                    _ => items.push(own.statement(depth)),
                }
            }
            items.push(if gives_value { own.expression(depth) } else { own.statement(0) });
            format!("{{ {} }}", items.join("; "))
        })
    }

    fn in_loop(&mut self, depth: usize, name: Option<&str>) -> String {
        self.scoped(|own| {
            own.is_in_loop = true;
            own.names.extend(name.map(String::from));
            own.block(depth, false)
        })
    }

    fn statement(&mut self, depth: usize) -> String {
        let (inner, variable) = (depth.saturating_sub(1), self.random.choice(&self.variables).cloned());
        match (self.random.u8(..if depth == 0 { 8 } else { 19 }), variable) {
            (0 | 1, Some(variable)) => {
                format!("{variable} {} {}", self.pick(&[":=", ":=", "+=", "-=", "&="]), self.expression(inner))
            }
            (2, Some(variable)) => match self.random.u8(..6) {
                0 => format!(
                    "{variable}[{}] {} {}",
                    self.expression(0),
                    self.pick(&[":=", "+="]),
                    self.expression(inner)
                ),
                1 => format!("{variable}.Left := {}", self.expression(inner)),
                2 => format!("{variable} := append({variable}, {})", self.expression(inner)),
                3 => format!(
                    "{variable}, {} := {}, {variable}",
                    self.random.choice(&self.variables).unwrap().clone(),
                    self.expression(0)
                ),
                _ => format!("bump {variable}"),
            },
            (3, _) if self.is_in_loop => {
                format!("if {} then {}", self.condition(inner), self.pick(&["break", "continue"]))
            }
            (4, _) if self.is_in_rule => format!("if {} then return {}", self.condition(inner), self.expression(inner)),
            (8 | 9, _) => format!(
                "if {} then {} else {}",
                self.condition(inner),
                self.block(inner, false),
                self.block(inner, false)
            ),
            (10, _) => format!("unless {} do {}", self.condition(inner), self.block(inner, false)),
            (11 | 12, _) => {
                let stepped = format!("1..5 by (length(text({})) mod 3 * 3 - 1)", self.expression(inner));
                let name = self.fresh("I");
                let items = self.pick(&["1..3", "0..1", "3..1 by -1", &stepped, "list(1, 2.5)", "\"ab\"", "(1..2)"]);
                format!("for {name} in {items} loop {}", self.in_loop(inner, Some(&name)))
            }
            (13, _) => {
                let name = self.fresh("I");
                format!(
                    "each {name} of list(1, 2) do {}",
                    self.scoped(|own| {
                        own.names.push(name.clone());
                        own.block(inner, false)
                    })
                )
            }
            (14, _) => {
                self.count += 1;
                let name = format!("Turn{}", self.count);
                format!("{{ {name} := 0; while ({name} += 1; {name} < 3) loop {} }}", self.in_loop(inner, Some(&name)))
            }
            (15, _) => {
                self.count += 1;
                format!(
                    "{{ Turn{0} := 0; whilst Turn{0} < 2 do {{ Turn{0} += 1; {1} }} }}",
                    { self.count },
                    self.statement(inner)
                )
            }
            (16, _) => format!(
                "try {} {} {}",
                self.block(inner, false),
                self.pick(&["catch", "finally"]),
                self.block(inner, false)
            ),
            _ => format!("write {}, \" \"", self.expression(depth)),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 6 } else { 10 }) {
            0 => self.pick(&["true", "false"]),
            6 | 7 => format!("({} {} {})", self.condition(inner), self.pick(&["and", "or"]), self.condition(inner)),
            8 => format!("(not {})", self.condition(inner)),
            9 if self.random.u8(..3) == 0 => self.expression(inner),
            9 => format!("good({})", self.expression(inner)),
            _ => format!(
                "({} {} {})",
                self.expression(inner),
                self.pick(&["<", "=", "<>", ">=", ">", "<="]),
                self.expression(inner)
            ),
        }
    }

    fn atom(&mut self) -> String {
        match (self.random.u8(..20), self.random.choice(&self.names)) {
            (0..=10, Some(name)) => name.clone(),
            (11 | 12, _) => self.pick(&[
                "2.5",
                "0.0",
                "\"a\"",
                "'b'",
                "true",
                "nil",
                "leaf",
                "9223372036854775807",
                "(-3)",
                "9007199254740993",
            ]),
            _ => self.random.u8(..5).to_string(),
        }
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 {
            return self.atom();
        }
        let inner = self.random.usize(..depth);
        let mut next = || self.expression(inner);
        let (one, other) = (next(), next());
        match (self.random.u8(..41), self.random.choice(&self.rules).cloned()) {
            (0..=7, Some((name, arity))) => {
                let mut arguments = [one, other, self.expression(inner)];
                let relayed = (self.random.u8(..5) == 0).then(|| std::mem::replace(&mut arguments[0], "R".into()));
                let call = match self.random.u8(..8) {
                    0 => format!("({}).{name}({})", arguments[0], arguments[1..arity].join(", ")),
                    spacing @ (1 | 2) => format!(
                        "{{ Held := {name}; Held{}({}) }}",
                        if spacing == 1 { "" } else { " " },
                        arguments[..arity].join(", ")
                    ),
                    _ => format!("{name}({})", arguments[..arity].join(", ")),
                };
                self.relayed(call, relayed)
            }
            (8, _) => format!("(if {} then {one} else {other})", self.condition(inner)),
            (9, _) => format!("{}({one})", self.pick(&["twice", "traced", "traced", "size", "box", "abs", "text"])),
            (10, _) => format!("node({one}, {other}){}", self.pick(&["", "", ".Left"])),
            (11, _) => format!("(try {one} catch {other})"),
            (12, _) => self.block(inner, true),
            (13, _) => format!("{}({one})", self.closure(inner)),
            (14, _) => {
                format!("{{ Call := {}; {}; Call({one}) + Call({other}) }}", self.closure(inner), self.statement(0))
            }
            (15, _) => format!(
                "(case {one} of {{ 0 is {other}; N:integer when N > 2 is N; node(A, B) is A; Else is {} }})",
                self.expression(inner)
            ),
            (16, _) => format!("down(3, {one})"),
            (17, _) => format!("list({one}, {other})[{}]", self.atom()),
            (18, _) => format!("sum(map(1..2, {}))", self.closure(inner)),
            (19, _) => self.condition(inner),
            (20, _) => format!("later({one}, {other}).{}", self.pick(&["Head", "Tail"])),
            (21, _) => format!("({one} as {})", self.pick(&["real", "integer", "text"])),
            (22, _) => format!(
                "{{ Object := {{ Sum := {one}; add N is Sum += N; total is Sum }}; Object.add({other}); Object.total }}"
            ),
            (23, _) if self.random.u8(..4) == 0 => format!("error(\"failed\", {one})"),
            (24, _) if self.random.u8(..3) == 0 => format!("({one}, {other})"),
            (25, _) => format!("{}({one}, {other})", self.pick(&["min", "max"])),
            (26, _) => self.composition(inner, &one, &other),
            (27, _) => format!("{{ call(F, R) is F(R); call({}, {one}) }}", self.closure(inner)),
            (28, _) if self.random.bool() => format!("({one} ^ 2)"),
            (29, _) if self.random.bool() => format!(
                "{{ make Z is (lambda Y is Z + Y); Kept := make({one}); {}; Kept({other}) }}",
                self.statement(0)
            ),
            (30, _) => self.indirect_call(inner, &one, &other),
            (31 | 32, _) => self.call_with_defaults(inner, &one, &other),
            (33 | 34, _) => self.accumulation(inner, &one, &other),
            (35 | 36, _) => self.long_accumulation(inner, &one, &other),
            _ => format!("({one} {} {other})", self.pick(&["+", "+", "+", "-", "-", "*", "/", "mod", "&"])),
        }
    }
}
