//! Finds the parts of a program without parsing it, so that broken programs have parts too.

use std::ops::Range;

pub type Span = Range<usize>;

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter| !is_word(letter)).filter(|word| !word.is_empty())
}

pub fn replaced(text: &str, span: &Span, new: &str) -> String {
    [&text[..span.start], new, &text[span.end..]].concat()
}

#[derive(Default)]
pub struct Parts {
    pub tokens: Vec<Span>,
    /// Words, literals, blocks, and calls that touch their brackets.
    pub operands: Vec<Span>,
    /// What stands between brackets, commas, semicolons and line breaks.
    pub items: Vec<Span>,
    /// Each with its line break.
    pub lines: Vec<Span>,
}

fn token_length(rest: &str, first: char) -> usize {
    let run = |belongs: fn(char) -> bool| rest.find(|letter| !belongs(letter)).unwrap_or(rest.len());
    match first {
        '"' | '\'' => rest[1..].find([first, '\n']).map_or(1, |end| end + 2),
        '0'..='9' if !rest[run(is_word)..].starts_with("..") => run(|letter| is_word(letter) || ".#".contains(letter)),
        _ if is_word(first) => run(is_word),
        _ => run(|letter| "+-*/^&|<>=:.!".contains(letter)).max(first.len_utf8()),
    }
}

impl Parts {
    pub fn of(text: &str) -> Self {
        let (mut parts, mut at) = (Self::default(), 0);
        for line in text.split_inclusive('\n') {
            parts.lines.push(at..at + line.len());
            at += line.len();
        }
        // For each open bracket: where it is, and where the item around it starts.
        let (mut open, mut item, mut at) = (Vec::new(), None::<usize>, 0);
        while let Some(first) = text[at..].chars().next() {
            let end = at + token_length(&text[at..], first);
            if ")]},;\n".contains(first) {
                parts.items.extend(item.take().map(|start| start..start + text[start..at].trim_end().len()));
            } else if first != ' ' {
                item.get_or_insert(at);
            }
            match first {
                '(' | '[' | '{' => {
                    let head = parts.operands.last().filter(|head| head.end == at);
                    open.push((at, head.map(|head| head.start), item.take()));
                }
                ')' | ']' | '}' => {
                    if let Some((start, head, around)) = open.pop() {
                        parts.operands.extend([Some(start), head].into_iter().flatten().map(|start| start..end));
                        item = around;
                    }
                }
                _ if is_word(first) || "\"'".contains(first) => parts.operands.push(at..end),
                _ => {}
            }
            parts.tokens.extend((!first.is_whitespace()).then_some(at..end));
            at = end;
        }
        parts
    }
}
