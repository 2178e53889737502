//! Indexes the prelude, so that a program parses only the declarations that it may use.
//!
//! It needs no parser. A declaration starts in the first column, and its head is one of the words and symbols that
//! stand outside brackets before its `is`. Listing it under all of those is never wrong; a unit test checks that.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

/// The files of lib/prelude. They are declared as one sequence, in this order.
const FILES: [&str; 8] = ["logic", "numbers", "control", "variables", "text", "collections", "everyday", "trees"];

/// The bytes of each declaration.
fn declarations(text: &str) -> Vec<(usize, usize)> {
    let (mut found, mut start) = (Vec::<(usize, usize)>::new(), 0);
    for line in text.split_inclusive('\n') {
        let end = start + line.trim_end().len();
        match found.last_mut() {
            _ if line.trim().is_empty() || line.starts_with("//") => {}
            Some(last) if line.starts_with(' ') => last.1 = end,
            _ => found.push((start, end)),
        }
        start += line.len();
    }
    found
}

/// The words and symbols outside brackets up to the first `is`, but for parameters and their types.
fn possible_heads(mut rest: &str) -> Vec<String> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let is_symbol = |c: char| !is_word(c) && !c.is_whitespace() && !"()[]{}".contains(c);
    let (mut heads, mut depth, mut previous) = (Vec::new(), 0, "");
    while let Some(first) = rest.chars().next() {
        let is_alike = |c: char| (is_word(first) && is_word(c)) || (is_symbol(first) && is_symbol(c));
        let length = rest.find(|c| !is_alike(c)).unwrap_or(rest.len()).max(first.len_utf8());
        let (token, after) = rest.split_at(length);
        match token {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            "is" if depth == 0 => break,
            _ if depth > 0 || first.is_uppercase() || token == ":" || previous == ":" => {}
            _ => heads.push(token.replace('_', "")),
        }
        (previous, rest) = (token, after.trim_start());
    }
    heads
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=lib/prelude");
    let (mut files, mut rules, mut variables) = (String::new(), Vec::new(), Vec::new());
    let mut words = BTreeMap::<String, Vec<usize>>::new();
    for (file, name) in FILES.iter().enumerate() {
        let path = format!("lib/prelude/{name}.xl");
        let text = fs::read_to_string(&path)?;
        write!(files, "({path:?}, {text:?}),")?;
        for (start, end) in declarations(&text) {
            let written = &text[start..end];
            if !written.starts_with("data ") && !written.split_whitespace().any(|word| word == "is") {
                variables.push((file, start, end));
                continue;
            }
            for word in possible_heads(written) {
                let listed = words.entry(word).or_default();
                listed.extend((listed.last() != Some(&rules.len())).then_some(rules.len()));
            }
            rules.push((file, start, end));
        }
    }
    let words: String = words.iter().map(|(word, listed)| format!("({word:?}, &{listed:?}),")).collect();
    let index =
        format!("Index {{ files: &[{files}], rules: &{rules:?}, variables: &{variables:?}, words: &[{words}] }}");
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("prelude.rs"), index)?)
}
