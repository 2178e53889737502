//! Regular expressions.

use std::rc::Rc;

use regex::Regex;

use super::Nature::Pure;
use super::{Primitive, World, primitive, text_of, texts};
use crate::value::{Outcome, Types, Value, fail};

const MOST_CACHED: usize = 256;

pub const ALL: &[Primitive] = &[
    primitive("regex_is_match", 2, Types::BOOLEAN, Pure, |world, a| {
        Ok(Value::Boolean(compiled(world, &a[1])?.is_match(text_of(&a[0])?)))
    }),
    primitive("regex_find_all", 2, Types::LIST, Pure, |world, a| {
        texts(compiled(world, &a[1])?.find_iter(text_of(&a[0])?).map(|found| found.as_str()), world)
    }),
    primitive("regex_split", 2, Types::LIST, Pure, |world, a| {
        texts(compiled(world, &a[1])?.split(text_of(&a[0])?), world)
    }),
    primitive("regex_captures", 2, Types::LIST.or(Types::NIL), Pure, captures),
    primitive("regex_replace_all", 3, Types::TEXT, Pure, replace_all),
];

fn compiled(world: &mut World, pattern: &Value) -> Outcome<Rc<Regex>> {
    let text = &**text_of(pattern)?;
    if let Some(known) = world.regexes.get(text) {
        return Ok(known.clone());
    }
    let regex = Regex::new(text).map(Rc::new).or_else(|error| {
        let explanation = error.to_string();
        let cause = explanation.lines().last().unwrap_or("").trim_start_matches("error: ");
        fail(format!("{} is not a regex pattern: {cause}", pattern.brief()))
    })?;
    if world.regexes.len() == MOST_CACHED {
        world.regexes.clear();
    }
    world.regexes.insert(text.to_owned(), regex.clone());
    Ok(regex)
}

fn captures(world: &mut World, parts: &mut [Value]) -> Outcome<Value> {
    let Some(groups) = compiled(world, &parts[1])?.captures(text_of(&parts[0])?) else { return Ok(Value::Nil) };
    Ok(Value::list(
        groups.iter().skip(1).map(|group| group.map_or(Value::Nil, |group| Value::text(group.as_str()))).collect(),
    ))
}

fn replace_all(world: &mut World, parts: &mut [Value]) -> Outcome<Value> {
    let (text, regex, new) = (text_of(&parts[0])?, compiled(world, &parts[1])?, braced(text_of(&parts[2])?));
    let (mut out, mut end) = (String::new(), 0);
    for groups in regex.captures_iter(text) {
        let whole = groups.get_match();
        world.reserve((out.len() + new.len().saturating_mul(whole.len() + 1).min(1 << 20)) * 2)?;
        out.push_str(&text[end..whole.start()]);
        groups.expand(&new, &mut out);
        end = whole.end();
    }
    Ok(Value::text(&(out + &text[end..])))
}

/// Writes `$1st` as `${1}st`, which the crate would take for a group named `1st`, and silently leave out.
fn braced(replacement: &str) -> String {
    let brace = |part: &str| match part.find(|c: char| !c.is_ascii_digit()).unwrap_or(part.len()) {
        0 => part.to_owned(),
        digits => format!("{{{}}}{}", &part[..digits], &part[digits..]),
    };
    let brace_all = |run: &str| {
        run.split('$')
            .enumerate()
            .map(|(at, part)| if at == 0 { part.to_owned() } else { brace(part) })
            .collect::<Vec<_>>()
            .join("$")
    };
    replacement.split("$$").map(brace_all).collect::<Vec<_>>().join("$$")
}
