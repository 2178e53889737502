//! Regular expressions.

use std::rc::Rc;

use regex::{Regex, RegexBuilder};

use super::Nature::Pure;
use super::{Primitive, World, primitive, scanned, text_of, texts, work};
use crate::source::Diagnostic;
use crate::value::{Outcome, Types, Value, fail};

const MOST_CACHED: usize = 256;
/// What reading a pattern takes for each of its bytes.
const BYTES_TO_READ: usize = 256;
/// The sizes that a compiled pattern is tried at, up to the crate's own limit.
const SIZES: [usize; 4] = [1 << 14, 1 << 17, 1 << 20, 10 << 20];

pub const ALL: &[Primitive] = &[
    primitive("regex_is_match", 2, Types::BOOLEAN, Pure, |world, a| {
        let (regex, text) = (compiled(world, &a[1])?, text_of(&a[0])?);
        let end = regex.shortest_match(text);
        // Only the search tells how far it goes.
        world.spend(work::scan(end.unwrap_or(text.len()))).map(|()| Value::Boolean(end.is_some()))
    }),
    primitive("regex_find_all", 2, Types::LIST, Pure, |world, a| {
        texts(compiled(world, &a[1])?.find_iter(scanned(world, &a[0])?).map(|found| found.as_str()), world)
    }),
    primitive("regex_split", 2, Types::LIST, Pure, |world, a| {
        texts(compiled(world, &a[1])?.split(scanned(world, &a[0])?), world)
    }),
    primitive("regex_captures", 2, Types::LIST.or(Types::NIL), Pure, captures),
    primitive("regex_replace_all", 3, Types::TEXT, Pure, replace_all),
];

fn compiled(world: &mut World, pattern: &Value) -> Outcome<Rc<Regex>> {
    let text = &**text_of(pattern)?;
    if let Some(known) = world.regexes.get(text) {
        return Ok(known.clone());
    }
    let regex = compile(world, text)?.map(Rc::new).or_else(|error| {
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

/// Only compiling tells how much work that is. So if steps count, it is tried at growing sizes, each paid for first.
fn compile(world: &World, pattern: &str) -> Outcome<Result<Regex, regex::Error>> {
    world.reserve(pattern.len().saturating_mul(BYTES_TO_READ))?;
    let [smaller @ .., largest] = SIZES;
    let attempt = |size| {
        world.spend(work::scan(size) + work::entries(pattern.len()))?;
        Ok(RegexBuilder::new(pattern).size_limit(size).build())
    };
    let mut attempts = smaller.into_iter().filter(|_| world.limits.steps.is_some()).map(attempt);
    attempts
        .find(|found| !matches!(found, Ok(Err(regex::Error::CompiledTooBig(_)))))
        .unwrap_or_else(|| attempt(largest))
}

fn captures(world: &mut World, parts: &[Value]) -> Outcome<Value> {
    let (regex, text) = (compiled(world, &parts[1])?, text_of(&parts[0])?);
    let groups = regex.captures(text);
    world.spend(work::scan(groups.as_ref().map_or(text.len(), |groups| groups.get_match().end())))?;
    let Some(groups) = groups else { return Ok(Value::Nil) };
    world.reserve(groups.iter().skip(1).flatten().map(|group| group.len()).sum())?;
    Ok(Value::list(
        groups.iter().skip(1).map(|group| group.map_or(Value::Nil, |group| Value::text(group.as_str()))).collect(),
    ))
}

fn replace_all(world: &mut World, parts: &[Value]) -> Outcome<Value> {
    let (text, regex, new) = (scanned(world, &parts[0])?, compiled(world, &parts[1])?, braced(text_of(&parts[2])?));
    if let Some(group) = groups_in(&new).find(|group| !has_group(&regex, group)) {
        let message = format!("{} has no group `{group}` for the replacement; `$$` is a dollar sign", parts[1].brief());
        return Err(Diagnostic::unplaced(message)
            .help("`${name}text` sets a group apart from the text after it")
            .into());
    }
    let (mut out, mut end, copies) = (String::new(), 0, groups_in(&new).count());
    for groups in regex.captures_iter(text) {
        let whole = groups.get_match();
        let most = copies.saturating_mul(whole.len()).saturating_add(new.len());
        world.reserve(most.saturating_add(out.len()).saturating_mul(2))?;
        world.spend(work::bytes(most))?;
        world.check_interrupt()?;
        out.push_str(&text[end..whole.start()]);
        groups.expand(&new, &mut out);
        end = whole.end();
    }
    Ok(Value::text(&(out + &text[end..])))
}

/// The groups that a replacement names, read as the crate reads them.
fn groups_in(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        loop {
            rest = rest.split_once('$')?.1;
            let bare = rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len());
            let (group, after) = match rest.strip_prefix('{').and_then(|inside| inside.split_once('}')) {
                Some(parts) => parts,
                None if bare > 0 => rest.split_at(bare),
                None => {
                    rest = rest.strip_prefix('$').unwrap_or(rest);
                    continue;
                }
            };
            rest = after;
            return Some(group);
        }
    })
}

fn has_group(regex: &Regex, group: &str) -> bool {
    match group.parse::<usize>() {
        Ok(number) => number < regex.captures_len(),
        Err(_) => regex.capture_names().any(|name| name == Some(group)),
    }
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
