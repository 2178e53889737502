//! Where comments go.

use std::ops::Range;

use super::{INDENT, Line};

const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// A comment on a line of its own goes with the code after it, unless it was indented as the deeper code before it.
/// It stays inside its brackets, though the line that closes them does not.
pub fn place(lines: &mut [Line]) {
    let (mut following, mut next) = (vec![(0, 0); lines.len()], (0, 0));
    for (index, line) in lines.iter().enumerate().rev() {
        next = if line.has_code { (line.depth, line.margin) } else { next };
        following[index] = next;
    }
    let mut previous = (0, 0);
    for (line, next) in lines.iter_mut().zip(following) {
        if line.has_code {
            previous = (line.depth, line.margin);
        } else {
            let goes_with_previous = previous.0 > next.0 && line.margin >= previous.1 && line.margin > next.1;
            line.depth = line.depth.max(if goes_with_previous { previous.0 } else { next.0 });
        }
    }
}

/// A comment of several lines.
pub struct Long {
    /// Where it is in its line's text.
    range: Range<usize>,
    /// The indentation of the line on which it started, and how many characters came between that and it.
    margin: String,
    column: usize,
}

fn margin_and_column(before: &str) -> (&str, usize) {
    let line = before.rsplit(LINE_ENDS).next().unwrap_or("");
    let (margin, code) = line.split_at(line.len() - line.trim_start().len());
    (margin, code.chars().count())
}

impl Long {
    /// `before` is the source up to the comment.
    pub fn new(range: Range<usize>, before: &str) -> Self {
        let (margin, column) = margin_and_column(before);
        Self { range, margin: margin.to_owned(), column }
    }

    pub fn advance(&mut self, bytes: usize) {
        self.range = self.range.start + bytes..self.range.end + bytes;
    }

    /// A later line of it, moved as far as the first has been. One that stood left of the margin stays.
    fn moved(&self, line: &str, margin: &str, column: usize) -> String {
        let Some(rest) = line.strip_prefix(&self.margin).filter(|_| !line.trim().is_empty()) else {
            return line.to_owned();
        };
        let (words, spaces) = (rest.trim_start_matches(' '), rest.len() - rest.trim_start_matches(' ').len());
        // A line that starts left of a comment after code is laid out against the margin, and not the comment.
        let spaces = if spaces >= self.column { spaces - self.column + column } else { spaces.min(column) };
        format!("{margin}{}{words}", " ".repeat(spaces))
    }
}

/// A line's text, in which the later lines of each comment keep their place against its first.
pub fn with_later_lines(line: &Line) -> String {
    let indentation = INDENT.repeat(line.depth);
    let (mut out, mut end) = (indentation.clone(), 0);
    for comment in &line.long_comments {
        out.push_str(&line.text[end..comment.range.start]);
        let (margin, column) = margin_and_column(&out);
        let (margin, mut parts) = (margin.to_owned(), line.text[comment.range.clone()].split_inclusive(LINE_ENDS));
        out.extend(parts.next());
        out.extend(parts.map(|part| comment.moved(part, &margin, column)));
        end = comment.range.end;
    }
    out.split_off(indentation.len()) + &line.text[end..]
}
