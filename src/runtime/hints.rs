//! What was probably meant by a form that matches nothing.

use crate::context::{Declarations, Header, MODULES};
use crate::source::SourceId;
use crate::syntax::{self, Name, Word};
use crate::tree::{Head, Kind, Tree, lower};
use crate::value::ScopeId;

pub fn hints(tables: &Declarations, form: &Tree, scope: ScopeId, has_tuple: bool) -> Vec<String> {
    let form = &form.unresumed();
    let is_unknown =
        |word: &Word| Head::all_named(word.name).iter().all(|&head| tables.scope(scope).nearest(head).is_none());
    let unknown = form.head_word().filter(|word| word.is_alphabetic() && !form.span.is_library()).filter(is_unknown);
    let about_name = unknown.and_then(|word| {
        loop_exit(word)
            .or_else(|| module_with(tables, word).filter(|_| form.word().is_none() || word.spelling.len() > 1))
            .or_else(|| ended_block(tables, form, word))
            .or_else(|| near_name(tables, scope, word))
    });
    let about_tuple = || square_list(tables.program_trees().filter(|_| has_tuple).flat_map(Tree::nodes));
    slip(tables, form).or(about_name).or_else(about_tuple).into_iter().collect()
}

/// Habits from other languages, and forms that parse in a way that was not meant.
fn slip(tables: &Declarations, form: &Tree) -> Option<String> {
    let text = tables.sources.get(form.span.source).text.as_ref();
    let before = text.get(..form.span.start as usize).unwrap_or("").trim_end();
    let leftmost = form
        .nodes()
        .find(|node| node.infix(Name::ASSIGN).is_some() || node.is_block() || node.word().is_some())
        .unwrap_or(form);
    if let (Some((target, value)), Some(Head::Infix(Name::THEN | Name::ELSE))) =
        (leftmost.infix(Name::ASSIGN), form.head())
    {
        let conditional = text.get(value.span.start as usize..form.span.end as usize)?.lines().next()?;
        return Some(format!("`:=` binds tighter than `then`, so write `{target} := ({conditional})`"));
    }
    let operator = form.head_word().map(|word| word.spelling);
    let condition =
        form.nodes().find_map(|node| node.prefix(Name::IF)).filter(|_| matches!(operator, Some("then" | "else")));
    Some(match (&form.kind, operator) {
        (_, Some("="))
            if before.ends_with('=') || text.get(form.span.range()).is_some_and(|own| own.contains("==")) =>
        {
            "XL compares with `=`, not `==`".into()
        }
        (_, Some("%")) => "`%` is a postfix; the remainder is `X mod Y`".into(),
        (_, Some("|")) if before.ends_with('|') => "XL has `or`, not `||`".into(),
        (Kind::Prefix(_, _, right), _) if text.get(right.span.range()).is_some_and(|own| own.starts_with("&&")) => {
            "XL has `and`, not `&&`".into()
        }
        (Kind::Prefix(..), Some("!")) => "XL has `not`; `N!` is the factorial".into(),
        (Kind::Infix(_, clause, _), Some("do"))
            if clause.head_word().is_some_and(|word| matches!(word.spelling, "for" | "while" | "until")) =>
        {
            "a loop's body follows `loop`, not `do`".into()
        }
        (_, Some("if")) if before.ends_with(":=") => "`:=` binds tighter than `then`, so write `X := (if …)`".into(),
        (_, Some("if")) => "`if` needs `then` after its condition".into(),
        _ if condition.is_some() => match condition?.unbracketed().infix(Name::IN) {
            Some((part, whole)) => {
                format!("in a text, `in` gives an index; as a condition, write `{whole} contains {part}`")
            }
            None => "a condition must be a boolean".into(),
        },
        _ => return square_list(form.nodes().take(64)),
    })
}

/// The hint for the first `[1, 2]` among the nodes that is no index.
fn square_list<'a>(nodes: impl Iterator<Item = &'a Tree>) -> Option<String> {
    let operands = nodes.flat_map(|node| node.operands().into_iter().flatten());
    let items = operands
        .filter_map(|operand| operand.block(Name::SQUARE))
        .find(|inside| inside.infix(Name::COMMA).is_some())?
        .brief();
    Some(format!("`[{items}]` is a tuple in brackets; a list is `list({items})`"))
}

fn loop_exit(word: Word) -> Option<String> {
    matches!(word.name, Name::BREAK | Name::CONTINUE).then(|| format!("`{word}` must be written in the body of a loop"))
}

fn module_with(tables: &Declarations, word: Word) -> Option<String> {
    let declares = |text: &str| {
        let tree =
            lower(&syntax::parse(text, SourceId::PRELUDE, &tables.table, &mut |_| None), SourceId::PRELUDE, None);
        tree.items().filter_map(Tree::definition).any(|(pattern, _)| {
            let core = Header::of(pattern).core;
            let is_unit = matches!(&core.kind, Kind::Prefix(_, _, unit) if unit.word() == Some(word));
            core.head_word() == Some(word) || (is_unit && core.head_word().is_none())
        })
    };
    let spelling = word.spelling.to_lowercase();
    let (file, _) =
        MODULES.iter().find(|(name, text)| name.ends_with(".xl") && text.contains(&spelling) && declares(text))?;
    let module = file.strip_prefix("lib/xl/")?.strip_suffix(".xl")?.to_uppercase();
    Some(format!("`{word}` is in a module: add the line `use XL.{module}`"))
}

fn ended_block(tables: &Declarations, form: &Tree, word: Word) -> Option<String> {
    let file = tables.program_trees().find(|tree| tree.span.source == form.span.source)?;
    let mut targets = file.nodes().filter_map(|node| Some(node.infix(Name::ASSIGN)?.0));
    let declared = targets.find(|target| {
        target.span.end < form.span.start && target.prefix(Name::VAR).unwrap_or(target).word() == Some(word)
    })?;
    let line = tables.sources.line(declared.span);
    Some(format!("the `{word}` of line {line} ended with its block; declare it before that block, with `{word} := …`"))
}

fn near_name(tables: &Declarations, scope: ScopeId, word: Word) -> Option<String> {
    let wanted = Name::canonical(word.spelling);
    let known = tables.visible_words(scope);
    let (distance, near) =
        known.map(|known| (strsim::osa_distance(&wanted, &Name::canonical(known.spelling)), known.spelling)).min()?;
    (distance <= wanted.chars().count() / 3).then(|| format!("did you mean `{near}`?"))
}
