//! Keeps `is` lined up in a run of rules where the author had lined it up.

use super::Line;

pub fn align(lines: &mut [Line]) {
    let column = |line: &Line| line.definition.map(|(_, column, _)| (line.depth, column));
    for run in lines.chunk_by_mut(|one, other| column(one).is_some() && column(one) == column(other)) {
        let width = |line: &Line| line.definition.map_or(0, |(at, ..)| line.text[..at].chars().count());
        if run.len() > 1 && run.iter().any(|line| line.definition.is_some_and(|(.., is_padded)| is_padded)) {
            let widest = run.iter().map(width).max().unwrap_or(0);
            for line in run {
                let padding = " ".repeat(widest - width(line));
                line.definition.into_iter().for_each(|(at, ..)| line.text.insert_str(at, &padding));
                // Only a line whose `is` comes before any long comment is lined up.
                line.long_comments.iter_mut().for_each(|comment| comment.advance(padding.len()));
            }
        }
    }
}
