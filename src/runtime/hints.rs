//! What was probably meant by a form that matches nothing.

use super::is_empty_brackets;
use crate::context::{Declarations, Header, MODULES, Type};
use crate::source::{Hint, SourceId, Span};
use crate::syntax::{self, Name, Word};
use crate::tree::{Head, Joint, Kind, Origin, Tree, lower};
use crate::value::{ScopeId, Types};

pub fn hint(tables: &Declarations, form: &Tree, scope: ScopeId, has_tuple: bool) -> Option<Hint> {
    let form = &form.unresumed();
    let is_unknown = |word: &Word| match form.word() {
        Some(_) => {
            tables.scope(scope).nearest(Head::Name(word.name)).is_none() && !tables.scope(scope).names_rules(*word)
        }
        None => Head::all_named(word.name).iter().all(|&head| tables.scope(scope).nearest(head).is_none()),
    };
    let unknown = form.head_word().filter(|word| word.is_alphabetic() && !form.span.is_library()).filter(is_unknown);
    let about_name = unknown.and_then(|word| {
        let place = form.nodes().find(|node| node.is_name(word.name)).map(|name| name.span);
        let at_top = |(help, line): (String, String)| Hint(help, Some(first_line(tables, form.span, &line)));
        loop_exit(word)
            .map(Hint::from)
            .or_else(|| missing_postfix(tables, scope, word).map(at_top))
            .or_else(|| {
                module_with(tables, word).filter(|_| form.word().is_none() || word.spelling.len() > 1).map(at_top)
            })
            .or_else(|| unbracketed_lambda(tables, form, word))
            .or_else(|| ended_block(tables, form, word).map(Hint::from))
            .or_else(|| field_as_call(tables, form, word))
            .or_else(|| {
                syntax::other_name(word.spelling, place).filter(|_| {
                    form.word().is_none()
                        || word.spelling.starts_with(char::is_lowercase)
                        || ["None", "Math"].contains(&word.spelling)
                })
            })
            .or_else(|| near_name(tables, scope, word, place))
    });
    let about_tuple = || square_list(tables.program_trees().filter(|_| has_tuple).flat_map(Tree::nodes));
    let in_line = || syntax::habit_at(&tables.sources, form.span).filter(|_| !form.span.is_library());
    let about_rules = || {
        hidden_addition(tables, form, scope)
            .map(Hint::from)
            .or_else(|| unassignable(tables, form, scope))
            .or_else(|| infix_as_call(tables, form, scope))
            .or_else(|| no_variable(tables, form, scope).map(Hint::from))
            .or_else(|| needless_brackets(tables, form, scope))
            .or_else(|| missing_infix(tables, form))
    };
    let about_call = || {
        let (word, given) = (form.head_word()?, form.operands()[1].filter(|_| !form.span.is_library())?);
        let first = tables.scope(scope).nearest(Head::Prefix(word.name))?.rules.first()?;
        syntax::other_call(word.name.spelling(), given.unbracketed().comma_items().count())
            .filter(|_| tables.declared(*first).is_library())
    };
    let found = in_line().or_else(about_rules).or_else(|| slip(tables, form));
    found.or(about_name).or_else(about_tuple).or_else(about_call)
}

/// `+` on a text or a list, given the kinds of its operands.
pub fn operator_for(form: &Tree, kinds: Types) -> Option<String> {
    let is_sum = matches!(&form.kind, Kind::Infix(operator, ..) if operator.word.spelling == "+");
    (is_sum && kinds & (Types::TEXT | Types::LIST) != Types::NONE).then(|| {
        "texts and lists are joined with `&` and `&=`; `integer(T)` and `real(T)` read a number from a text".into()
    })
}

/// The edit that adds a first line: after a `#!` line if there is one, and indented as the file is.
fn first_line(tables: &Declarations, span: Span, line: &str) -> (Span, String) {
    let text = &tables.sources.get(span.source).text;
    let at = text.find('\n').filter(|_| text.starts_with("#!")).map_or(0, |end| end + 1);
    let first = text[at..].lines().find(|own| !own.trim().is_empty() && !own.trim().starts_with("//")).unwrap_or("");
    (Span::new(span.source, at..at), format!("{}{line}\n", &first[..first.len() - first.trim_start().len()]))
}

fn hidden_addition(tables: &Declarations, form: &Tree, scope: ScopeId) -> Option<String> {
    let word = form.head_word().filter(|word| tables.scope(scope).hides_addition(word.name))?;
    Some(format!("the program's own `{word}` hides the library's; to use both, give it another name"))
}

/// `X += 1` and `push(X, 1)`, where `X` is a parameter.
fn unassignable(tables: &Declarations, form: &Tree, scope: ScopeId) -> Option<Hint> {
    let target = match form.head_word()?.spelling {
        "+=" | "-=" | "*=" | "/=" | "^=" | "&=" | "|=" => form.operands()[0]?,
        "push" | "pop" => form.operands()[1]?.unbracketed().comma_items().next()?,
        _ => return None,
    };
    let slot = tables.slot_named(scope, target.nodes().find_map(Tree::word)?.name)?;
    let mut error = tables.unassignable(target, scope);
    error.help.pop().filter(|_| !slot.is_assignable()).map(|help| Hint(help, error.fix.map(|fix| *fix)))
}

/// An argument for a `var` parameter of the program's own.
fn no_variable(tables: &Declarations, form: &Tree, scope: ScopeId) -> Option<String> {
    let rule = tables.declared(*tables.scope(scope).nearest(form.head()?)?.rules.first()?);
    let (parameters, arguments) = (Header::of(&rule.pattern).core.operands()[1]?, form.operands()[1]?);
    let mut pairs = parameters.unbracketed().comma_items().zip(arguments.unbracketed().comma_items());
    pairs.find_map(|(parameter, argument)| {
        let marked = [Name::VAR, Name::OUT, Name::INOUT].into_iter().find_map(|mode| parameter.prefix(mode));
        let name = marked.filter(|_| !rule.is_library())?.nodes().find_map(Tree::word)?;
        let root = argument.nodes().find(|node| node.children().next().is_none())?.word();
        match root.map(|word| (word, tables.slot_named(scope, word.name))) {
            Some((_, Some(slot))) if slot.is_assignable() => None,
            Some((word, None)) if argument.word().is_some() && !tables.scope(scope).declares(word.name) => {
                Some(format!("declare `{word}` before the call, as in `{word} := nil`"))
            }
            _ => Some(format!(
                "`{}` changes the caller's variable; to change a copy, write `{name}` alone, and start the rule with `var Copy := {name}`",
                parameter.brief()
            )),
        }
    })
}

/// `read_line()`, where the rule is a name alone.
fn needless_brackets(tables: &Declarations, form: &Tree, scope: ScopeId) -> Option<Hint> {
    let word = form.head_word().filter(|_| !form.span.is_library())?;
    form.prefix(word.name).filter(|given| is_empty_brackets(given))?;
    tables.scope(scope).nearest(Head::Name(word.name))?;
    Some(Hint(format!("`{word}` takes no brackets"), Some((form.span, word.to_string()))))
}

/// `A between B is …` is a call of `A`, unless the table says that `between` is an infix.
fn missing_infix(tables: &Declarations, form: &Tree) -> Option<Hint> {
    let is_parameter = |tree: &Tree| {
        let name = tree.infix(Name::COLON).map_or(tree, |typed| typed.0).word();
        name.is_some_and(|name| name.spelling.starts_with(char::is_uppercase))
    };
    let meant_as_infix = |(pattern, _): (&Tree, &Tree)| match &Header::of(pattern).core.kind {
        Kind::Prefix(Joint::Spaced, left, right) if is_parameter(left) => match &right.kind {
            Kind::Prefix(Joint::Spaced, middle, last) if !is_parameter(middle) && is_parameter(last) => middle.word(),
            _ => None,
        },
        _ => None,
    };
    let definitions = tables.program_trees().flat_map(Tree::nodes).filter_map(Tree::definition);
    let is_used = |word: &Word| form.nodes().take(64).any(|node| node.is_name(word.name));
    let word = definitions.filter_map(meant_as_infix).find(is_used).filter(|_| !form.span.is_library())?;
    let line = format!("syntax (INFIX 310 {word})");
    let help = format!("to write `{word}` between two values, start the file with `{line}`");
    Some(Hint(help, Some(first_line(tables, form.span, &line))))
}

/// `month(D)` and `x(P)`, where a date or a constructor has that field.
fn field_as_call(tables: &Declarations, form: &Tree, word: Word) -> Option<Hint> {
    let owner = form.prefix(word.name)?.unbracketed();
    let has_field = |pattern: &Tree| {
        let fields = pattern.operands()[1].into_iter().flat_map(|fields| fields.unbracketed().comma_items());
        fields.filter_map(|field| field.nodes().find_map(Tree::word)).any(|field| field == word)
    };
    let declares = |file: &Tree| {
        file.nodes().filter_map(|node| node.prefix(Name::DATA)).any(has_field)
            || (file.mentions(Name::new("TIME")) && crate::primitives::TIME_FIELDS.contains(&word.name.spelling()))
    };
    let is_whole = owner.word().is_some() || matches!(owner.kind, Kind::Prefix(Joint::Touching, ..));
    let owner = tables.sources.text(owner.infix(Name::COMMA).is_none().then_some(owner.span)?);
    let meant = if is_whole { format!("{owner}.{word}") } else { format!("({owner}).{word}") };
    let help = format!("`{word}` is a field: write `{meant}`");
    tables.program_trees().any(declares).then_some(Hint(help, Some((form.span, meant))))
}

/// `contains(A, B)`, which after another word is an infix with a tuple on its right.
fn infix_as_call(tables: &Declarations, form: &Tree, scope: ScopeId) -> Option<Hint> {
    form.nodes().take(64).find_map(|node| {
        let (word, operand) = (node.head_word().filter(|word| word.is_alphabetic())?, node.operands()[1]?);
        let (left, right) = operand.block(Name::PARENTHESIS).unwrap_or(operand).infix(Name::COMMA)?;
        let [infix, prefix] =
            [Head::Infix(word.name), Head::Prefix(word.name)].map(|head| tables.scope(scope).nearest(head));
        let is_call = tables.sources.text(node.span).contains(&format!("{word}("));
        (infix.is_some() && prefix.is_none() && is_call).then(|| {
            let meant = format!("{} {word} {}", left.brief(), right.brief());
            let call = tables
                .sources
                .find_near(node.span, &format!("{word}("))
                .map(|start| Span { end: node.span.end, ..start });
            Hint(
                format!("`{word}` stands between its operands: write `{meant}`"),
                call.map(|call| (call, format!("({meant})"))),
            )
        })
    })
}

/// `X:real km is …` has two parameters, unless the table says that `km` is a postfix.
fn missing_postfix(tables: &Declarations, scope: ScopeId, word: Word) -> Option<(String, String)> {
    let rules =
        tables.scope(scope).visible(Head::Applied).flat_map(|group| &group.rules).map(|&id| tables.declared(id));
    let mut own = rules.filter(|rule| !rule.is_library());
    own.any(|rule| Header::of(&rule.pattern).core.operands()[1].is_some_and(|unit| unit.is_name(word.name)))
        .then(|| format!("syntax (POSTFIX 400 {word})"))
        .map(|line| (format!("to write `{word}` after a value, start the file with `{line}`"), line))
}

/// Habits from other languages, and forms that parse in a way that was not meant.
fn slip(tables: &Declarations, form: &Tree) -> Option<Hint> {
    let swap = |help: &str, old: &str, new: &str| {
        Hint(help.into(), tables.sources.find_near(form.span, old).map(|old| (old, new.into())))
    };
    let text = tables.sources.get(form.span.source).text.as_ref();
    let before = text.get(..form.span.start as usize).unwrap_or("").trim_end();
    let operator = form.head_word().map(|word| word.spelling);
    let condition =
        form.nodes().find_map(|node| node.prefix(Name::IF)).filter(|_| matches!(operator, Some("then" | "else")));
    Some(match (&form.kind, operator) {
        (_, Some("="))
            if before.ends_with('=') || text.get(form.span.range()).is_some_and(|own| own.contains("==")) =>
        {
            swap("XL compares with `=`, not `==`", "==", "=")
        }
        (Kind::Postfix(..), Some(",")) => {
            let comma = Span { start: form.span.end - 1, ..form.span };
            Hint("remove the comma after the last item".into(), Some((comma, String::new())))
        }
        (_, Some("%")) => swap("`%` is a postfix; the remainder is `X mod Y`", " % ", " mod "),
        (_, Some("|")) if before.ends_with('|') => swap("XL has `or`, not `||`", " || ", " or "),
        (Kind::Prefix(_, _, right), _) if text.get(right.span.range()).is_some_and(|own| own.starts_with("&&")) => {
            swap("XL has `and`, not `&&`", " && ", " and ")
        }
        (Kind::Prefix(..), Some("!")) => swap("XL has `not`; `N!` is the factorial", "!", "not "),
        (Kind::Infix(_, clause, _), Some("do"))
            if clause.head_word().is_some_and(|word| matches!(word.spelling, "for" | "while" | "until")) =>
        {
            swap("a loop's body follows `loop`, not `do`", " do", " loop")
        }
        _ if before.ends_with("catch")
            && form
                .head_word()
                .is_some_and(|word| word.spelling.starts_with(char::is_uppercase) || word.spelling.len() == 1) =>
        {
            "`catch` takes no name: the error is `caught`, and its text `message caught`".into()
        }
        (Kind::Infix(_, clause, body), Some("loop"))
            if let Kind::Infix(outer, _, start) = &clause.kind
                && matches!(outer.word.name.spelling(), "then" | "else" | "loop") =>
        {
            let body = if body.is_block() && !body.is_bracketed() { "…".into() } else { body.brief() };
            let outer = if outer.word.name.spelling() == "loop" { "another" } else { "its `then`" };
            format!("a loop on the line of {outer} needs braces: `{{ {} loop {body} }}`", start.brief()).into()
        }
        (Kind::Infix(_, before, _), Some("catch" | "finally"))
            if before.infix(Name::new("catch")).is_none() && before.prefix(Name::new("try")).is_none() && before.mentions(Name::new("try")) =>
        {
            "a `try` on the line of a `loop` or a `then` needs braces: `{ try … catch … }`".into()
        }
        (Kind::Prefix(..), Some("case")) => "a last branch `lambda X is …` takes any other value".into(),
        (_, Some("if")) => "`if` needs `then` after its condition".into(),
        (_, Some("round")) if form.operands()[1].is_some_and(|given| given.unbracketed().infix(Name::COMMA).is_some()) => {
            "`round` gives an integer; for two decimals, write `round(X * 100) / 100.0`, or as text `format(\"${1:.2}\", X)`".into()
        }
        _ if condition.is_some() && first_clause(form).prefix(Name::IF).is_none() => {
            "an `if` that is an operand needs brackets of its own, as in `print \"a\", (if C then A else B)`".into()
        }
        _ if condition.is_some() => match condition?.unbracketed().infix(Name::IN) {
            Some((part, whole)) => {
                let meant = format!("{whole} contains {part}");
                Hint(
                    format!("in a text, `in` gives an index; as a condition, write `{meant}`"),
                    Some((part.span.to(whole.span), meant)),
                )
            }
            None => "a condition must be a boolean".into(),
        },
        _ => return square_list(form.nodes().take(64)),
    })
}

fn first_clause(form: &Tree) -> &Tree {
    let left = form.infix(Name::ELSE).or_else(|| form.infix(Name::THEN));
    left.map_or(form, |(left, _)| crate::stack::guarded(|| first_clause(left)))
}

/// `X:(text?)` for `X:text?`, and the same for the other forms of type that bind less tightly than `:`.
pub fn with_bracketed_type(tree: &Tree) -> Option<String> {
    let is_type = |tree: &Tree| tree.word().is_some_and(|word| Type::built_in(word).is_some());
    let typed = match &tree.kind {
        Kind::Infix(operator, left, right) => match (operator.word.spelling, &left.kind) {
            ("of", _) => left,
            ("or" | "and", _) if is_type(right) => left,
            ("..", Kind::Prefix(_, typed, low)) if low.prefix(Name::new("range")).is_some() => typed,
            _ => return None,
        },
        Kind::Postfix(operator, left) if operator.word.name == Name::QUESTION => left,
        Kind::Prefix(_, left, _) if left.infix(Name::COLON)?.1.is_name(Name::ONE_OF) => left,
        _ => return None,
    };
    let (name, whole) = (typed.infix(Name::COLON)?.0.brief(), tree.to_string());
    Some(format!("{name}:({})", whole.strip_prefix(&name)?.strip_prefix(':')?))
}

/// The hint for a `[1, 2]` at that place, or else for one that is assigned to a name there.
pub fn list_in_square_brackets(tables: &Declarations, place: Span) -> Option<String> {
    let file = tables.program_trees().find(|file| file.span.source == place.source)?;
    let here = || file.nodes().filter(|node| place.contains(node.span));
    let is_assigned = |node: &&Tree| {
        node.infix(Name::ASSIGN)
            .and_then(|(name, _)| name.word())
            .is_some_and(|word| here().any(|used| used.is_name(word.name)))
    };
    square_list(here()).or_else(|| square_list(file.nodes().filter(is_assigned))).map(|hint| hint.0)
}

/// The hint for the first `[1, 2]` among the nodes that is no index.
fn square_list<'a>(nodes: impl Iterator<Item = &'a Tree>) -> Option<Hint> {
    let mut operands = nodes.flat_map(|node| node.operands().into_iter().flatten());
    let square = operands
        .find(|operand| operand.block(Name::SQUARE).is_some_and(|inside| inside.infix(Name::COMMA).is_some()))?;
    let list = as_list(square);
    let help = format!("`{}` is a tuple in brackets; a list is `{}`", square.brief(), list.brief());
    Some(Hint(help, Some((square.span, list.to_string()))))
}

fn as_list(tree: &Tree) -> Tree {
    match tree.block(Name::SQUARE) {
        Some(inside) => super::method_form(Word::new("list"), None, Some(&as_list(inside)), tree.span, Origin::Made),
        None if tree.infix(Name::COMMA).is_some() => tree.rebuild(Origin::Made, as_list),
        None => tree.clone(),
    }
}

fn loop_exit(word: Word) -> Option<String> {
    matches!(word.name, Name::BREAK | Name::CONTINUE).then(|| format!("`{word}` must be written in the body of a loop"))
}

fn module_with(tables: &Declarations, word: Word) -> Option<(String, String)> {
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
    Some((format!("`{word}` is in a module: add the line `use XL.{module}`"), format!("use XL.{module}")))
}

/// `F := lambda X is …` declares a rule whose pattern is an assignment.
fn unbracketed_lambda(tables: &Declarations, form: &Tree, word: Word) -> Option<Hint> {
    let file = tables.program_trees().find(|tree| tree.span.source == form.span.source)?;
    let lambda = file.nodes().find_map(|node| {
        let (target, value) = node.definition()?.0.infix(Name::ASSIGN)?;
        (target.is_name(word.name) && value.prefix(Name::LAMBDA).is_some()).then(|| value.span.to(node.span))
    })?;
    let (line, text) = (tables.sources.line(lambda), tables.sources.text(lambda));
    let help = format!("on line {line}, the lambda needs brackets: `{word} := (lambda X is …)`");
    Some(Hint(help, Some((lambda, format!("({text})")))))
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

fn near_name(tables: &Declarations, scope: ScopeId, word: Word, place: Option<Span>) -> Option<Hint> {
    let wanted = Name::canonical(word.spelling);
    let is_infix = |known: &Word| tables.scope(scope).nearest(Head::Infix(known.name)).is_some();
    let can_start = |known: &Word| {
        [Head::Name, Head::Prefix].iter().any(|head| tables.scope(scope).nearest(head(known.name)).is_some())
    };
    let known = tables.visible_words(scope).filter(|known| can_start(known) || !is_infix(known));
    let (distance, near) =
        known.map(|known| (strsim::osa_distance(&wanted, &Name::canonical(known.spelling)), known.spelling)).min()?;
    (distance <= wanted.chars().count() / 3)
        .then(|| Hint(format!("did you mean `{near}`?"), place.map(|place| (place, near.into()))))
}
