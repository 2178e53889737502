//! `format`: a text with `$1` and `${2:.3}` in it.

use super::text::with_shown;
use super::{World, expected, work};
use crate::value::{Outcome, Value, fail};

/// `items` is a list of the template and what goes into it.
pub fn format(world: &mut World, items: &Value) -> Outcome<String> {
    let (Some(Value::Text(template)), count) = (items.item(0), items.length()?) else {
        return expected("a text to fill in", &items.item(0).unwrap_or_default());
    };
    world.spend(work::scan(template.len()))?;
    let (mut out, mut rest) = (String::with_capacity(template.len() + 8 * count), &*template);
    while let Some((before, after)) = rest.split_once('$') {
        out.push_str(before);
        let digits = after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len());
        let (placeholder, tail) = match after.strip_prefix('{').map(|inside| inside.split_once('}')) {
            Some(Some(parts)) => parts,
            Some(None) => return fail("a `${` in this format is never closed"),
            None if digits > 0 => after.split_at(digits),
            None => {
                out.push('$');
                rest = after.strip_prefix('$').unwrap_or(after);
                continue;
            }
        };
        let (number, layout) = placeholder.split_once(':').unwrap_or((placeholder, ""));
        match number.parse().ok().filter(|number| (1..count).contains(number)).and_then(|number| items.item(number)) {
            Some(item) => lay_out(world, &item, layout, &mut out)?,
            None => return fail(format!("this format asks for item ${number}, but has {}", count - 1)),
        }
        rest = tail;
    }
    Ok(out + rest)
}

/// `layout` is an alignment, a width and `.decimals`, each optional.
fn lay_out(world: &mut World, item: &Value, layout: &str, out: &mut String) -> Outcome<()> {
    if layout.is_empty() {
        return with_shown(world, item, false, |world, text| {
            world.reserve(out.len() + text.len()).map(|()| out.push_str(text))
        });
    }
    let sizes = layout.trim_start_matches(['<', '>']);
    let (width, decimals) = sizes.split_once('.').map_or((sizes, None), |(width, decimals)| (width, Some(decimals)));
    let size = |digits: &str| {
        digits.parse::<u16>().map(usize::from).or_else(|_| fail(format!("`{layout}` is not a width and `.decimals`")))
    };
    let mut text = String::new();
    match (item, decimals.map(size).transpose()?) {
        (Value::Real(real), Some(decimals)) if real.is_finite() => text = format!("{real:.decimals$}"),
        (Value::Integer(_) | Value::Big(_), Some(decimals @ 1..)) => {
            world.show(item, &mut text, false)?;
            text = format!("{text}.{}", "0".repeat(decimals));
        }
        _ => world.show(item, &mut text, false)?,
    }
    let padding = if width.is_empty() { 0 } else { size(width)?.saturating_sub(text.chars().count()) };
    world.reserve(out.len() + text.len())?;
    world.spend(work::scan(text.len() + padding))?;
    let is_number = crate::value::Types::NUMBER.admits(item);
    if layout.starts_with('<') || !(is_number || layout.starts_with('>')) {
        out.extend([&text, &" ".repeat(padding)].map(String::as_str));
    } else if width.starts_with('0') && is_number {
        let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
        out.extend([sign, &"0".repeat(padding), digits]);
    } else {
        out.extend([&" ".repeat(padding), &text].map(String::as_str));
    }
    Ok(())
}

/// The first of that many items that the template has no place for.
pub fn unused_item(template: &str, count: usize) -> Option<usize> {
    let template = template.replace("$$", " ");
    let number = |after: &str| {
        let after = after.strip_prefix('{').unwrap_or(after);
        after[..after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len())].parse().ok()
    };
    let used: Vec<usize> = template.split('$').skip(1).filter_map(number).collect();
    (1..=count).find(|item| !used.contains(item))
}
