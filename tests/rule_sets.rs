//! Rule sets against brute force, on small terms: matching modulo equations, and the renaming of bound names.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use fastrand::Rng;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Term(String, Vec<Term>);

fn term<const N: usize>(head: &str, parts: [Term; N]) -> Term {
    Term(head.to_owned(), parts.into())
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let parts: Vec<String> = self.1.iter().map(Term::to_string).collect();
        if parts.is_empty() { write!(out, "{}", self.0) } else { write!(out, "{}({})", self.0, parts.join(", ")) }
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{self}")
    }
}

fn read(text: &mut &str) -> Term {
    let (head, rest) = text.split_at(text.find(['(', ',', ')']).unwrap_or(text.len()));
    let mut parts = Vec::new();
    *text = rest;
    if rest.starts_with('(') {
        while !text.starts_with(')') {
            *text = text[1..].trim_start();
            parts.push(read(text));
        }
        *text = &text[1..];
    }
    Term(head.to_owned(), parts)
}

/// The terms that the set `R` of the program leads to from the start, in one step.
fn steps(program: &str, start: &Term) -> Vec<Term> {
    let program = format!("use XL.REWRITE\n{program}\nmap(steps(R, {start}), lambda S:value is source(S.Value))");
    let texts = xl::Engine::new().eval::<Vec<String>>(&program).unwrap_or_else(|error| panic!("{program}\n{error}"));
    texts.iter().map(|text| read(&mut text.as_str())).collect()
}

/// What `at_top` makes of the term at each of its places.
fn anywhere(whole: &Term, at_top: &dyn Fn(&Term) -> Vec<Term>) -> Vec<Term> {
    let mut found = at_top(whole);
    for (index, part) in whole.1.iter().enumerate() {
        found.extend(anywhere(part, at_top).into_iter().map(|new| {
            let mut changed = whole.clone();
            changed.1[index] = new;
            changed
        }));
    }
    found
}

const EQUATIONS: &str = "ac(X, Y) = ac(Y, X); ac(ac(X, Y), Z) = ac(X, ac(Y, Z)); \
    co(X, Y) = co(Y, X); so(so(X, Y), Z) = so(X, so(Y, Z))";

fn by_an_equation(Term(head, parts): &Term) -> Vec<Term> {
    let [left, right] = &parts[..] else { return Vec::new() };
    let join = |left: &Term, right: &Term| term(head, [left.clone(), right.clone()]);
    let is_associative = head == "ac" || head == "so";
    let swapped = (head == "ac" || head == "co").then(|| join(right, left));
    let rightwards = (is_associative && left.0 == *head).then(|| join(&left.1[0], &join(&left.1[1], right)));
    let leftwards = (is_associative && right.0 == *head).then(|| join(&join(left, &right.1[0]), &right.1[1]));
    [swapped, rightwards, leftwards].into_iter().flatten().collect()
}

/// Every term that the equations make equal to this one.
fn equals(start: &Term) -> BTreeSet<Term> {
    let (mut found, mut waiting) = (BTreeSet::from([start.clone()]), vec![start.clone()]);
    while let Some(next) = waiting.pop() {
        waiting.extend(anywhere(&next, &by_an_equation).into_iter().filter(|new| found.insert(new.clone())));
    }
    found
}

fn matches(pattern: &Term, subject: &Term, bound: &mut BTreeMap<String, Term>) -> bool {
    if pattern.0.starts_with(char::is_uppercase) {
        return bound.entry(pattern.0.clone()).or_insert_with(|| subject.clone()) == subject;
    }
    pattern.0 == subject.0 && pattern.1.iter().zip(&subject.1).all(|(pattern, part)| matches(pattern, part, bound))
}

fn random_term(random: &mut Rng, leaves: &[&str], size: usize) -> Term {
    if size == 1 {
        return term(leaves[random.usize(..leaves.len())], []);
    }
    let (head, left) = (["ac", "ac", "ac", "so", "so", "co", "free"][random.usize(..7)], random.usize(1..size));
    term(head, [random_term(random, leaves, left), random_term(random, leaves, size - left)])
}

#[test]
fn a_rule_applies_if_it_applies_to_any_equal_term() {
    let (random, mut with_steps) = (&mut Rng::with_seed(1), 0);
    for round in 0..900 {
        let sizes = (random.usize(2..=3), random.usize(2..=5));
        let pattern = random_term(random, &["X", "X", "Y", "Z", "a"], sizes.0);
        let start = random_term(random, &["a", "a", "b", "c"], sizes.1);
        let names: Vec<&str> = ["X", "Y", "Z"].into_iter().filter(|name| pattern.to_string().contains(name)).collect();
        let template = Term("found".to_owned(), names.iter().map(|name| term(name, [])).collect());
        let at_top = |subject: &Term| {
            let mut bound = BTreeMap::new();
            let is_match = matches(&pattern, subject, &mut bound);
            is_match.then(|| Term("found".to_owned(), bound.into_values().collect())).into_iter().collect()
        };
        let (set, is_anywhere) = if round % 2 == 0 { ("anywhere(B)", true) } else { ("B", false) };
        let rewritten = |equal: &Term| if is_anywhere { anywhere(equal, &at_top) } else { at_top(equal) };
        let least = |of: &Term| equals(of).pop_first().unwrap();
        let results: BTreeSet<Term> = equals(&start).iter().flat_map(rewritten).collect();
        let expected: BTreeSet<Term> = results.iter().map(least).collect();
        let program = format!("B is rules {{ {EQUATIONS}; {pattern} -> {template} }}\nR is {set}");
        let mut found: Vec<Term> = steps(&program, &start).iter().map(least).collect();
        found.sort();
        assert_eq!(found, Vec::from_iter(expected), "{pattern} in {start}, by {set}");
        with_steps += usize::from(!found.is_empty());
    }
    assert!(with_steps > 100, "only {with_steps} terms had a step");
}

fn random_lambda(random: &mut Rng, depth: usize) -> Term {
    let name = term(["x", "y", "x1"][random.usize(..3)], []);
    match if depth == 0 { 0 } else { random.usize(..7) } {
        0 => name,
        1 | 2 => term("lam", [name, random_lambda(random, depth - 1)]),
        3 | 4 => term("app", [random_lambda(random, depth - 1), random_lambda(random, depth - 1)]),
        _ => term("app", [term("lam", [name, random_lambda(random, depth - 1)]), random_lambda(random, depth - 1)]),
    }
}

/// The term with de Bruijn's indices for its bound names.
fn nameless(Term(head, parts): &Term, binders: &[&str]) -> Term {
    match &parts[..] {
        [name, body] if head == "lam" => term("lam", [nameless(body, &[&[name.0.as_str()], binders].concat())]),
        [] => term(&binders.iter().position(|name| name == head).map_or(head.clone(), |at| at.to_string()), []),
        _ => Term(head.clone(), parts.iter().map(|part| nameless(part, binders)).collect()),
    }
}

/// Replaces each index by what `new` makes of it and of the number of binders around it.
fn with_indices(Term(head, parts): &Term, depth: usize, new: &dyn Fn(usize, usize) -> Term) -> Term {
    let inner = |part| with_indices(part, depth + usize::from(head == "lam"), new);
    head.parse().map_or_else(|_| Term(head.clone(), parts.iter().map(inner).collect()), |index| new(index, depth))
}

fn beta(Term(head, parts): &Term) -> Vec<Term> {
    if head != "app" || parts[0].0 != "lam" {
        return Vec::new();
    }
    let index = |index: usize| term(&index.to_string(), []);
    vec![with_indices(&parts[0].1[0], 0, &|at, depth| match at == depth {
        true => with_indices(&parts[1], 0, &|at, inner| index(if at >= inner { at + depth } else { at })),
        false => index(at - usize::from(at > depth)),
    })]
}

#[test]
fn substitution_and_renaming_agree_with_de_bruijn() {
    let program = "R is anywhere rules { binder lam(X, B); app(lam(X, B), A) -> [[substitute(B, X, A)]] }";
    let (random, mut with_steps) = (&mut Rng::with_seed(2), 0);
    for _ in 0..400 {
        let start = random_lambda(random, 4);
        let expected: BTreeSet<Term> = anywhere(&nameless(&start, &[]), &beta).into_iter().collect();
        let mut found: Vec<Term> = steps(program, &start).iter().map(|next| nameless(next, &[])).collect();
        found.sort();
        assert_eq!(found, Vec::from_iter(expected), "{start}");
        with_steps += usize::from(!found.is_empty());
    }
    assert!(with_steps > 200, "only {with_steps} terms had a step");
}
