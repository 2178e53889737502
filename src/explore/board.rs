//! A term on one line, with the part that changes underlined.

use unicode_width::UnicodeWidthChar;

use crate::tree::{Manner, Position, Tree};

/// A longer line would wrap, and leave its underline behind.
const WIDEST: usize = 120;
/// Characters for private use, which stand around a marked part until the line is laid out.
pub const MARKS: [char; 2] = ['\u{e000}', '\u{e001}'];

/// The tree's text, with marks around those of its nodes.
pub fn marked(tree: &Tree, parts: &[Tree], start: Position) -> String {
    let respell = |part: &Tree, is_statement| {
        let position = if is_statement { start } else { Position::Expression };
        let is_marked = parts.iter().any(|own| own.id() == part.id());
        is_marked.then(|| format!("{}{}{}", MARKS[0], part.render(Manner::at(position)), MARKS[1]))
    };
    tree.render(Manner { respell: &respell, ..Manner::at(start) })
}

/// Two lines: the text around its first mark, and an underline with the label after it.
pub fn underlined(text: &str, label: &str) -> String {
    let (mut cells, mut is_inside) = (Vec::new(), false);
    for character in text.chars() {
        match MARKS.iter().position(|mark| *mark == character) {
            Some(mark) => is_inside = mark == 0,
            None => cells.push((if character == '\n' { '␊' } else { character }, is_inside)),
        }
    }
    let first = cells.iter().position(|cell| cell.1).unwrap_or(0);
    let start = first.saturating_sub(WIDEST / 3).min(cells.len().saturating_sub(WIDEST));
    let (is_longer, mut cells) =
        (cells.len() > start + WIDEST, cells[start..].iter().copied().take(WIDEST).collect::<Vec<_>>());
    cells.first_mut().filter(|_| start > 0).into_iter().for_each(|cell| cell.0 = '…');
    cells.last_mut().filter(|_| is_longer).into_iter().for_each(|cell| cell.0 = '…');
    let underline: String =
        cells.iter().map(|cell| if cell.1 { "^" } else { " " }.repeat(cell.0.width().unwrap_or(1))).collect();
    format!("{}\n{} {label}\n", cells.iter().map(|cell| cell.0).collect::<String>(), underline.trim_end())
}

/// `1 step`, `2 steps`.
pub fn counted(count: usize, what: &str) -> String {
    format!("{count} {what}{}", if count == 1 { "" } else { "s" })
}
