//! The space between two tokens on a line.

use crate::syntax::{Name, Role, SyntaxKind, Token};

/// Whether the infix at `at` is one that stands without spaces, and can here.
fn is_tight(text: &str, tokens: &[Token], at: usize) -> bool {
    let (operator, is_word) = (&tokens[at], |token: &&Token| token.kind != SyntaxKind::Space);
    let (Some(left), Some(right)) = (tokens[..at].iter().rfind(is_word), tokens[at + 1..].iter().find(is_word)) else {
        return false;
    };
    let are_numbers = [left, right].iter().any(|side| side.kind == SyntaxKind::Number) && operator.is(Name::DOT);
    let is_plain =
        |side: &Token| side.kind != SyntaxKind::Symbol && !side.kind.is_trivia() && !side.fixities.is_operator();
    let is_declaration =
        operator.is(Name::COLON) && left.range.end < operator.range.start && operator.range.end < right.range.start;
    let is_touching = text[left.range.end..right.range.start].len() == operator.range.len();
    [Name::DOT, Name::COLON, Name::RANGE, Name::POWER].iter().any(|&name| operator.is(name))
        && (is_touching
            || (!is_declaration && !are_numbers && is_plain(left) && (is_plain(right) || right.is(Name::MINUS))))
}

pub fn between<'a>(text: &str, tokens: &[Token], before: usize, after: usize, gap: &'a str) -> &'a str {
    let (left, right, as_written) = (&tokens[before], &tokens[after], if gap.is_empty() { "" } else { " " });
    let is_separator = |token: &Token| token.is(Name::COMMA) || token.is(Name::SEMICOLON);
    let is_brace = |token: &Token| matches!(&text[token.range.clone()], "{" | "}");
    let is_round = |token: &Token| matches!(&text[token.range.clone()], "(" | ")" | "[" | "]");
    match (left.kind, right.kind) {
        (_, SyntaxKind::Comment) if gap.bytes().all(|byte| byte == b' ') && !gap.is_empty() => gap,
        _ if left.kind.is_trivia() || right.kind.is_trivia() => as_written,
        (SyntaxKind::Open, SyntaxKind::Close) if is_brace(left) || is_round(left) => "",
        (SyntaxKind::Open, _) if is_brace(left) || is_round(left) => {
            if is_brace(left) {
                " "
            } else {
                ""
            }
        }
        (_, SyntaxKind::Close) if is_brace(right) || is_round(right) => {
            if is_brace(right) {
                " "
            } else {
                ""
            }
        }
        _ if is_separator(right)
            && right.role != Role::Operand
            && (left.kind != SyntaxKind::Symbol || left.role == Role::Postfix) =>
        {
            ""
        }
        _ if right.role == Role::Infix => {
            if is_tight(text, tokens, after) {
                ""
            } else {
                " "
            }
        }
        _ if left.role == Role::Infix => {
            if is_tight(text, tokens, before) {
                ""
            } else {
                " "
            }
        }
        _ => as_written,
    }
}
