//! What those who know Python, Lua or JavaScript write, and how XL spells it.

use super::Name;
use crate::source::{Hint, Sources, Span};

/// Their names, XL's, and a program that uses it.
const NAMES: &[(&str, &str, &str)] = &[
    ("len size", "length", "length(list(1, 2))"),
    ("str string tostring repr", "text", "text(12)"),
    ("int parseint tonumber", "integer", "integer(\"12\")"),
    ("float parsefloat", "real", "real(\"1.5\")"),
    ("none null undefined pass", "nil", "X := nil"),
    ("println printf puts console echo", "print", "print \"a\", 1"),
    ("range xrange", "A..B", "for I in 0..9 loop print I"),
    ("sorted", "sort", "sort(list(2, 1))"),
    ("reversed", "reverse", "reverse(list(1, 2))"),
    ("dict table object", "dictionary", "dictionary(\"a\" => 1)"),
    ("array", "list", "list(1, 2)"),
    ("set", "unique", "unique(list(1, 1))"),
    ("items entries", "pairs", "pairs(dictionary(\"a\" => 1))"),
    ("ipairs", "enumerate", "for I, Item in enumerate(list(\"a\")) loop print I, Item"),
    ("foreach", "for", "for Item in list(1, 2) loop print Item"),
    ("strip lstrip rstrip", "trim", "trim(\" a \")"),
    ("touppercase toupper uppercase", "upper", "upper(\"a\")"),
    ("tolowercase tolower lowercase", "lower", "lower(\"A\")"),
    ("includes haskey hasownproperty", "contains", "list(1, 2) contains 2"),
    ("index", "index_of", "index_of(list(5, 6), 6)"),
    ("slice substring substr sub", "T[A..B]", "\"abc\"[0..1]"),
    ("extend concat", "&", "list(1) & list(2)"),
    ("some", "any", "any(list(1, 2), lambda X is X > 1)"),
    ("every", "all", "all(list(1, 2), lambda X is X > 0)"),
    ("reduce", "fold", "fold(list(1, 2), 0, lambda(A, B) is A + B)"),
    ("gsub", "replace", "replace(\"a-b\", \"-\", \"+\")"),
    ("ord charcodeat", "code", "code('a')"),
    ("chr", "character", "character(97)"),
    ("inf", "infinity", "X := infinity"),
    ("raise throw", "error", "try error(\"no\") catch nil"),
    ("except pcall", "catch", "try 1 / 0 catch print message(caught)"),
    ("input", "read_line", "use XL.IO; Line := read_line"),
    (
        "stdin standardinput readinput readall",
        "read_line",
        "use XL.IO; loop { Line := read_line; if Line = nil then break; print Line }",
    ),
    ("mean avg", "average", "average(list(1, 2))"),
    ("math", "XL.MATH", "use XL.MATH; sqrt(2)"),
    ("randint", "random", "use XL.RANDOM; random(1..6)"),
    ("loads", "parse_json", "use XL.JSON; parse_json(\"[1]\")"),
    ("dumps stringify tojson", "json", "use XL.JSON; json(list(1))"),
    ("listdir readdir", "list_folder", "use XL.IO; list_folder(\".\")"),
    ("match search groups exec", "captures", "use XL.REGEX; captures(\"a=1\", \"(\\w)=(\\d)\")[0]"),
    ("findall matchall gmatch", "find_all", "use XL.REGEX; find_all(\"a1b2\", \"\\d\")"),
    ("mkdir makedirs", "make_folder", "use XL.IO; make_folder(\".\")"),
    ("exists isfile existssync", "file_exists", "use XL.IO; file_exists(\"a.txt\")"),
    ("isdir isdirectory", "is_folder", "use XL.IO; is_folder(\".\")"),
    ("getsize", "file_size", "use XL.IO; try file_size(\"a.txt\") catch 0"),
    ("tocsv writerows", "csv", "use XL.CSV; csv(list(list(1, 2)))"),
    ("strftime formatdate", "format_time", "use XL.TIME; format_time(today, \"%d.%m.%Y\")"),
    ("strptime parsedate fromisoformat", "date", "use XL.TIME; date(\"1.3.2024\", \"%d.%m.%Y\")"),
    ("days timedelta adddays", "+", "use XL.TIME; date(2024, 1, 15) + 30"),
    ("characters chars letters tolist", "collect", "collect(\"abc\")"),
    ("writecsv savecsv", "csv", "use XL.CSV; use XL.IO; save(Rows) is write_file(\"a.csv\", csv(Rows))"),
    ("readjson loadjson load", "parse_json", "use XL.JSON; use XL.IO; settings is parse_json(read_file(\"a.json\"))"),
    ("writejson savejson dump", "json", "use XL.JSON; use XL.IO; save(V) is write_file(\"a.json\", json(V))"),
    ("readlines splitlines", "lines", "use XL.IO; all_lines is lines(read_file(\"a.txt\"))"),
    ("delete del", "remove", "D := dictionary(1 => 2); D := remove(D, 1)"),
    ("repeat rep", "*", "\"-\" * 20"),
    (
        "pad padleft padright padstart padend ljust rjust zfill tofixed",
        "format",
        "format(\"${1:<8}|${2:6.2}\", \"a\", 1.5)",
    ),
    ("popleft dequeue", "drop", "Queue := list(1, 2); Next := first(Queue); Queue := drop(Queue, 1)"),
];

/// The first words of their statements, and what XL has for those.
const STATEMENTS: &[(&str, &str, &str)] = &[
    ("elif elseif elsif", "else if", "if 1 > 2 then 1 else if 2 > 1 then 2"),
    ("def fn func function", "is", "double(X) is 2 * X"),
    ("let const local", ":=", "X := 1"),
    ("class struct", "data", "data point(X, Y)"),
    ("switch match", "case", "case 1 of { 1 is \"one\"; Other is \"more\" }"),
    ("except", "catch", "try 1 / 0 catch print message(caught)"),
];

/// XL's own names with the number of arguments that others give them, and what XL has for that.
const CALLS: &[(&str, usize, &str, &str)] = &[
    ("remove", 2, "`remove` takes a key out of a dictionary; a list has `remove_at`", "remove_at(list(5, 6), 0)"),
    (
        "pop",
        2,
        "`pop` takes the last item; for another there is `remove_at`, or for a key `remove`",
        "remove_at(list(5, 6), 0)",
    ),
    ("find", 2, "`find` takes a test; a place is found with `index_of`, or in a text with `in`", "\"l\" in \"hello\""),
    ("count", 1, "the number of items is `length`", "length(list(5, 6))"),
    ("get", 2, "`get` takes a default too", "get(dictionary(), \"a\", 0)"),
    ("join", 1, "`join` takes the separator too", "join(list(1, 2), \"\")"),
    ("join", 2, "`join` takes the items first", "join(list(1, 2), \", \")"),
    ("fold", 2, "`fold` takes a starting value too", "fold(list(1, 2), 0, lambda(A, B) is A + B)"),
    ("map", 2, "`map` takes the items first", "map(list(1, 2), lambda X is X + 1)"),
    ("filter", 2, "`filter` takes the items first", "filter(list(1, 2), lambda X is X > 1)"),
];

/// XL's words that cannot simply stand where the other did.
const REPHRASED: [&str; 11] =
    ["captures", "find_all", "for", "contains", "catch", "drop", "is", "data", "case", "format", "remove"];

/// The help for a word that stands at that place.
fn look_up(table: &[(&str, &str, &str)], word: &str, place: Option<Span>) -> Option<Hint> {
    let word = Name::canonical(word);
    let (_, own, example) = table.iter().find(|(names, ..)| names.split(' ').any(|name| name == word))?;
    let is_word = own.chars().all(|c| c.is_ascii_lowercase() || " _".contains(c));
    let is_drop_in = is_word && !REPHRASED.contains(own) && !example.contains("_file(");
    let own_word = if *own == ":=" { Some("var") } else { is_drop_in.then_some(*own) };
    Some(Hint(format!("XL has `{own}` for that, as in `{example}`"), place.zip(own_word.map(String::from))))
}

pub fn other_name(word: &str, place: Option<Span>) -> Option<Hint> {
    look_up(NAMES, word, place)
}

/// The help for a call of the library's that no rule takes.
pub fn other_call(word: &str, arguments: usize) -> Option<Hint> {
    let (.., help, example) = CALLS.iter().find(|call| (call.0, call.1) == (word, arguments))?;
    Some(format!("{help}, as in `{example}`").into())
}

/// `[1:3]`
fn has_slice(line: &str) -> bool {
    let is_bound = |end: &str| end.trim().parse::<i64>().is_ok();
    let mut insides = line.split('[').skip(1).filter_map(|rest| rest.split_once(']')?.0.split_once(':'));
    insides.any(|(start, end)| is_bound(start) || (start.is_empty() && is_bound(end)))
}

/// What is not XL in a line that has an error.
pub fn habit_at(sources: &Sources, span: Span) -> Option<Hint> {
    let line = sources.line_text(span).trim();
    let whole = sources.find_near(span, line).unwrap_or(span);
    let start = |bytes: usize| Span { end: whole.start + bytes as u32, ..whole };
    let ending = |word: &str| {
        Some((Span { start: whole.start + line[..line.len() - 1].trim_end().len() as u32, ..whole }, word.into()))
    };
    let edit = |help: &str, fix| Some(Hint(help.into(), fix));
    let (first, rest) = line.split_at(line.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(line.len()));
    let is_declaration = rest.contains(":=") || rest.split_whitespace().any(|word| word == "is");
    let statement =
        look_up(STATEMENTS, first, Some(start(first.len())).filter(|_| first.starts_with("el") || rest.contains(":=")))
            .filter(|_| !is_declaration || first.starts_with("el") || ["let", "local", "const"].contains(&first));
    if statement.is_some() {
        return statement;
    }
    let help = match first {
        "" if line.starts_with('#') || line.starts_with("--") => {
            return edit(
                "a comment starts with `//`",
                Some((start(if line.starts_with('#') { 1 } else { 2 }), "//".into())),
            );
        }
        _ if line.contains("\\\"") => "a text has no escapes; a quote in it is doubled: `\"say \"\"hi\"\"\"`",
        _ if sources.text(span).strip_prefix('"').is_some_and(|rest| !rest.contains('"')) => {
            "close it with `\"`; a text of several lines stands between `<<` and `>>`"
        }
        _ if line.contains(" not in ") => "`not` stands before the whole test: `not (X in Items)`",
        _ if line.contains("..]") || line.contains(":]") => "the items from an index on are `Items from Index`",
        _ if has_slice(line) => "a slice has both its ends: `Items[1..2]` is the second and the third",
        _ if line.split_once("pop(").is_some_and(|(_, rest)| rest.replace(' ', "").contains(",0)")) => {
            "`pop` takes the last item; for the first, write `Next := first(Queue); Queue := drop(Queue, 1)`"
        }
        "for" if line.contains("..") && line.contains(" step ") => {
            return edit(
                "a range takes its step after `by`: `0..30 by 10`",
                sources.find_near(whole, " step ").zip(Some(" by ".into())),
            );
        }
        "if" if line.ends_with([':', '{']) && !line.contains("then") => {
            return edit(
                "`if` needs `then` after its condition, and no `:`",
                ending(if line.ends_with(':') { " then" } else { " then {" }),
            );
        }
        "for" | "while" if line.ends_with([':', '{']) && !line.contains("loop") => {
            return edit(
                "a loop's body follows `loop`, as in `for I in 1..3 loop print I`",
                ending(if line.ends_with(':') { " loop" } else { " loop {" }),
            );
        }
        "else" | "try" if line.ends_with(':') => return edit("a block needs no `:`, only its indentation", ending("")),
        "end" if rest.is_empty() => {
            return edit("a block needs no `end`: it ends with its indentation", Some((whole, String::new())));
        }
        _ => return None,
    };
    Some(help.into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_example_runs() {
        let examples = super::NAMES.iter().chain(super::STATEMENTS).map(|row| row.2);
        for example in examples.chain(super::CALLS.iter().map(|row| row.3)) {
            let result = crate::Engine::new().set_sandbox(false).eval::<crate::Value>(example);
            assert!(result.is_ok(), "{example}");
        }
    }
}
