//! Programs made by filling the typed holes of the templates in templates/.
//!
//! There, `== i` starts the templates of a sort, one a line, and `== i leaf` those that end the nesting.
//!
//! | In a template | Stands for |
//! |---|---|
//! | `@i`, `@r`, `@t`, `@b`, `@l`, `@d` | An integer, real, text, boolean, list of integers or dictionary of integers |
//! | `@c`, `@a`, `@s` | A callable from integer to integer, any value but a callable, a statement |
//! | `@x`, `@e`, `@n`, `@h` | A failure, an endless argument, a small count, the count of a hot loop |
//! | `@i<X V break>` | A hole that may also use those names, and `break` or `return` |
//! | `@V`, `@L`, `@T`, `@D`, `@R`, `@F` | A visible variable of that sort, or a rule from integer to integer |
//! | `@<`, `@^` | `break` and `return`, where they are allowed |
//! | A capital alone, `f`, `g`, `h` | A name that is fresh for this use of the template; see [`sort_of`] |
//! | `‹one\|other›` | One of them |
//! | `Declarations :: Form` | A block of both, or the form with the declarations at the top of the file |
//! | `Declarations ::: Form` | Always the latter |
//!
//! A hole calls only rules that were finished before it, and cannot assign a counter, so each program ends.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;

use super::{attempt, with_preamble};
use crate::compare::MODULE;

const FILES: [&str; 5] = [
    include_str!("templates/values.txt"),
    include_str!("templates/control.txt"),
    include_str!("templates/matching.txt"),
    include_str!("templates/closures.txt"),
    include_str!("templates/programs.txt"),
];

static TEMPLATES: LazyLock<BTreeMap<&str, Vec<&str>>> = LazyLock::new(|| {
    let (mut all, mut sort) = (BTreeMap::<_, Vec<_>>::new(), "");
    for line in FILES.iter().flat_map(|file| file.lines()).filter(|line| !line.is_empty() && !line.starts_with("//")) {
        match line.strip_prefix("== ") {
            Some(heading) => sort = heading,
            None => all.entry(sort).or_default().push(line),
        }
    }
    all
});

/// A name's first letter gives its sort. Of the integers, only `V` and `W` are variables.
fn sort_of(name: &str) -> char {
    match name.as_bytes()[0] {
        b'V' | b'W' => 'V',
        b'A' | b'B' | b'I' | b'N' | b'X' | b'Y' => 'i',
        b'C' | b'K' => 'c',
        b'f' => 'F',
        b'b' => '<',
        b'r' => '^',
        other => char::from(other),
    }
}

struct Generator {
    random: Rng,
    is_faulty: bool,
    /// What a hole may use, with its sort. The first `globals` belong to the file.
    names: Vec<(char, String)>,
    globals: usize,
    /// The finished lines of the file.
    lines: Vec<String>,
    count: usize,
}

pub fn program(seed: u64, is_faulty: bool) -> String {
    let mut own = Generator::new(seed, is_faulty);
    let module = (own.random.u8(..10) == 0).then(|| own.module());
    for _ in 0..own.random.u8(1..4) {
        own.global("variable");
    }
    if own.random.bool() {
        own.global("rule");
    }
    if own.random.u8(..10) == 0 {
        let line = own.template("extension", 1);
        own.lines.push(line);
    }
    if own.random.u8(..3) > 0 {
        let line = attempt(&own.hole('s', 2), &own.hole('a', 1));
        own.lines.push(line);
    }
    let last = own.template("end", 3);
    own.lines.push(last);
    own.file() + &module.unwrap_or_default()
}

/// Each template of a value or a statement, with a program that tries it on plain operands.
pub fn samples(seed: u64) -> impl Iterator<Item = (&'static str, String)> {
    ["i", "r", "t", "b", "l", "d", "c", "a", "s"].iter().flat_map(|sort| &TEMPLATES[sort]).map(move |&template| {
        let mut own = Generator::new(seed, false);
        own.lines.push("V := 1; L := list(1, 2); T := \"t\"; D := dictionary(1 => 2); R := 0.5; f X is X".into());
        own.names = ["V", "L", "T", "D", "R", "f"].map(|name| (sort_of(name), name.into())).into();
        own.globals = own.names.len();
        own.names.extend([('<', "break".into()), ('^', "return".into())]);
        let form = own.fill(template, 1);
        own.lines.push(format!("sample is for Once in 1..1 loop {{ {form} }}\nsample"));
        (template, own.file())
    })
}

impl Generator {
    fn new(seed: u64, is_faulty: bool) -> Self {
        // Fresh names start past `y0` and `y1`, which XL.MATH declares.
        Self { random: Rng::with_seed(seed), is_faulty, names: Vec::new(), globals: 0, lines: Vec::new(), count: 1 }
    }

    fn file(&mut self) -> String {
        with_preamble(std::mem::take(&mut self.lines).join("\n") + "\n")
    }

    /// Declares a name in the file. Its template starts with that name, and then has the declaration.
    fn global(&mut self, section: &str) {
        let filled = self.template(section, 2);
        let (name, declaration) = filled.split_once(' ').expect("a name and a declaration");
        self.lines.push(declaration.into());
        self.names.push((sort_of(name), name.into()));
        self.globals = self.names.len();
    }

    /// The section for a module with state, whose rules the main file can then call.
    fn module(&mut self) -> String {
        ["variable", "rule", "rule"].into_iter().for_each(|section| self.global(section));
        let statement = self.hole('s', 1);
        self.lines.push(statement);
        let section = format!("{MODULE}tools/kit.xl\n{}", self.file());
        if self.random.bool() {
            self.lines.push("use Kit = TOOLS.KIT".into());
            self.names.retain(|(sort, _)| *sort == 'F');
            self.names.iter_mut().for_each(|(_, name)| name.insert_str(0, "Kit."));
        } else {
            self.lines.push("use TOOLS.KIT".into());
        }
        self.globals = self.names.len();
        section
    }

    fn visible(&mut self, sorts: &[char]) -> Option<String> {
        let found: Vec<_> = self.names.iter().filter(|(sort, _)| sorts.contains(sort)).collect();
        // The nearest names are the ones that a template means its holes to use.
        let from = if self.random.bool() { found.len().saturating_sub(2) } else { 0 };
        self.random.choice(&found[from..]).map(|(_, name)| name.clone())
    }

    fn hole(&mut self, sort: char, depth: usize) -> String {
        if self.is_faulty && "irtbldc".contains(sort) && self.random.u8(..16) == 0 {
            return if self.random.bool() { self.template("x", depth) } else { self.template("a leaf", 0) };
        }
        let (own, leaf) = (sort.to_string(), format!("{sort} leaf"));
        if !TEMPLATES.contains_key(leaf.as_str()) || depth > 0 {
            return self.template(&own, depth);
        }
        let variable = if sort == 'i' { 'V' } else { sort.to_ascii_uppercase() };
        match self.visible(&[sort, variable]) {
            Some(name) if self.random.u8(..4) > 0 => name,
            _ => self.template(&leaf, 0),
        }
    }

    /// Fills one of the section's templates, among those whose needs are in scope.
    fn template(&mut self, section: &str, depth: usize) -> String {
        loop {
            let template = *self.random.choice(&TEMPLATES[section]).expect("a template");
            let is_met = |need: char| !"VLTDRF<^".contains(need) || self.names.iter().any(|(sort, _)| *sort == need);
            if template.split('@').skip(1).filter_map(|rest| rest.chars().next()).all(is_met) {
                return self.fill(template, depth);
            }
        }
    }

    fn fill(&mut self, template: &str, depth: usize) -> String {
        let template = self.chosen(template);
        let template = self.renamed(&template);
        let (declarations, form) = match (template.split_once(" ::: "), template.split_once(" :: ")) {
            (Some(parts), _) => parts,
            (_, Some(parts)) if self.random.bool() => parts,
            (_, Some((declarations, form))) => return self.holes(&format!("{{ {declarations}; {form} }}"), depth),
            _ => return self.holes(&template, depth),
        };
        let locals = self.names.split_off(self.globals);
        let line = self.holes(declarations, depth);
        if !self.lines.contains(&line) {
            self.lines.push(line);
        }
        self.names.extend(locals);
        self.holes(form, depth)
    }

    fn chosen(&mut self, template: &str) -> String {
        let parts = template.split(['‹', '›']).enumerate();
        let mut one_of =
            |choices: &'_ str| self.random.choice(choices.split('|').collect::<Vec<_>>()).map(String::from);
        parts.filter_map(|(at, part)| if at % 2 == 0 { Some(part.into()) } else { one_of(part) }).collect()
    }

    fn renamed(&mut self, template: &str) -> String {
        self.count += 1;
        let (bytes, suffix, mut renamed) = (template.as_bytes(), self.count.to_string(), String::new());
        let joins =
            |at: usize| bytes.get(at).is_some_and(|byte| byte.is_ascii_alphanumeric() || b"_@'\\".contains(byte));
        for (at, letter) in template.char_indices() {
            renamed.push(letter);
            if matches!(letter, 'A'..='Z' | 'f'..='h') && !joins(at.wrapping_sub(1)) && !joins(at + 1) {
                renamed += &suffix;
            }
        }
        renamed
    }

    fn holes(&mut self, template: &str, depth: usize) -> String {
        let mut parts = template.split('@');
        let mut filled = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (sort, mut rest, before) = (char::from(part.as_bytes()[0]), &part[1..], self.names.len());
            if let Some((names, after)) = rest.strip_prefix('<').and_then(|rest| rest.split_once('>')) {
                self.names.extend(names.split(' ').map(|name| (sort_of(name), name.into())));
                rest = after;
            }
            filled += &if sort.is_ascii_lowercase() {
                // Most holes of an inner template get a leaf, which keeps programs short.
                let inner = if depth < 3 && self.random.u8(..3) > 0 { 0 } else { depth.saturating_sub(1) };
                self.hole(sort, inner)
            } else {
                self.visible(&[sort]).expect("a template's needs are checked first")
            };
            filled += rest;
            self.names.truncate(before);
        }
        filled
    }
}
