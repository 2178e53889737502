//! Lays a source out. Knows nothing of meaning, nor of the terminal.
//!
//! In XL the tree depends on spacing, so the caller reads each result back, and keeps it only if the tree is the same.

mod alignment;
mod comments;
mod spacing;

use crate::syntax::{Name, Role, SyntaxKind, Token};

const INDENT: &str = "    ";

#[derive(Default)]
struct Line {
    depth: usize,
    text: String,
    /// How wide its indentation was.
    margin: usize,
    has_code: bool,
    /// Its first `is`: where it is in `text`, the column where it was, and whether spaces had moved it there.
    definition: Option<(usize, usize, bool)>,
    long_comments: Vec<comments::Long>,
}

/// The text laid out anew. Without `spaces`, only its indentation and its blank lines change.
pub fn layout(text: &str, tokens: &[Token], spaces: bool) -> String {
    let mut lines = lines(text, tokens, spaces);
    comments::place(&mut lines);
    alignment::align(&mut lines);
    let line_end = tokens
        .iter()
        .find(|token| token.kind == SyntaxKind::LineBreak)
        .map_or("\n", |token| &text[token.range.clone()]);
    let (mut out, mut is_after_blank) = (String::new(), false);
    for line in &lines {
        if !line.text.is_empty() {
            out.extend([
                if is_after_blank && !out.is_empty() { line_end } else { "" },
                &INDENT.repeat(line.depth),
                &comments::with_later_lines(line),
                line_end,
            ]);
        }
        is_after_blank = line.text.is_empty();
    }
    out
}

fn lines(text: &str, tokens: &[Token], spaces: bool) -> Vec<Line> {
    let (mut lines, mut line, mut line_start) = (Vec::new(), Line::default(), 0);
    // For each bracket or indented block that is open, the depth of the lines inside it.
    let (mut open, mut before) = (Vec::<usize>::new(), None::<usize>);
    for (index, token) in tokens.iter().enumerate() {
        let (written, inside) = (&text[token.range.clone()], open.last().copied().unwrap_or(0));
        match token.kind {
            SyntaxKind::LineBreak => {
                lines.push(std::mem::take(&mut line));
                (before, line_start) = (None, token.range.end);
            }
            SyntaxKind::Indent => open.push(inside + 1),
            SyntaxKind::Unindent => drop(open.pop()),
            _ if token.kind == SyntaxKind::Space || written.is_empty() => {}
            _ => {
                let column = || text[line_start..token.range.start].chars().count();
                match before {
                    None => {
                        (line.depth, line.margin) =
                            (inside.saturating_sub(usize::from(token.kind == SyntaxKind::Close)), column())
                    }
                    Some(before) => {
                        let gap = &text[tokens[before].range.end..token.range.start];
                        line.text.push_str(if spaces {
                            spacing::between(text, tokens, before, index, gap)
                        } else {
                            gap
                        });
                        if token.is(Name::IS)
                            && token.role == Role::Infix
                            && spaces
                            && !line.text.contains(['\n', '\r'])
                        {
                            line.definition.get_or_insert_with(|| (line.text.len(), column(), gap.chars().count() > 1));
                        }
                    }
                }
                if token.kind.is_trivia() && written.trim_end().contains(['\n', '\r']) {
                    let range = line.text.len()..line.text.len() + written.trim_end().len();
                    line.long_comments.push(comments::Long::new(range, &text[..token.range.start]));
                }
                line.text.push_str(if token.kind.is_trivia() { written.trim_end() } else { written });
                (line.has_code, before) = (line.has_code || token.kind != SyntaxKind::Comment, Some(index));
                match token.kind {
                    SyntaxKind::Open => open.push(line.depth + 1),
                    SyntaxKind::Close => drop(open.pop()),
                    _ => {}
                }
            }
        }
    }
    lines.push(line);
    lines
}
