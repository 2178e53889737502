//! What may be typed at a position of a source.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::outline::{definition, rule_definition};
use super::{Definition, Outline, TokenKind};
use crate::context::{Body, Declarations, Group, Header};
use crate::source::Span;
use crate::syntax::{Name, Table, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::ScopeId;

/// The words that start or join declarations, and so have no rule.
const DECLARING: [(&str, &str); 7] = [
    ("data", "data point(X, Y)"),
    ("is", "Pattern is Body"),
    ("lambda", "lambda X is Body"),
    ("type", "type T matches Pattern"),
    ("use", "use XL.MATH"),
    ("var", "var Name := Value"),
    ("when", "Pattern when Condition is Body"),
];

type Words = BTreeMap<String, Definition>;

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The words that a call of that pattern is written with: `if`, `then` and `else` for a conditional.
fn spelling_of(core: &Tree) -> Vec<Word> {
    let is_clause =
        |tree: &Tree| matches!(&tree.kind, Kind::Infix(operator, ..) if operator.precedence < Table::STATEMENT);
    let clauses = std::iter::successors(Some(core), |tree| tree.children().next().filter(|_| is_clause(tree)));
    let words = clauses.filter(|clause| clause.id() == core.id() || clause.word().is_none());
    words.filter_map(Tree::head_word).filter(|word| word.is_alphabetic()).collect()
}

/// Of several groups with one word, the first counts.
fn declared_by<'a>(tables: &Declarations, groups: impl Iterator<Item = &'a Rc<Group>>) -> Words {
    let mut words = Words::new();
    for group in groups {
        if let Some(slot) = tables.slot(group).filter(|slot| slot.word.is_alphabetic()) {
            let variable = || definition(tables, slot.span, slot.span, TokenKind::Variable);
            words.entry(slot.word.spelling.into()).or_insert_with(variable);
        }
        let is_clause = matches!(group.head, Head::Infix(_));
        for rule in group.rules.iter().take(if is_clause { 16 } else { 1 }).map(|&id| tables.declared(id)) {
            for word in spelling_of(Header::of(&rule.pattern).core) {
                words.entry(word.spelling.into()).or_insert_with(|| rule_definition(tables, rule));
            }
        }
    }
    words
}

fn in_sight(tables: &Declarations, scope: ScopeId) -> Vec<&Rc<Group>> {
    let mut groups: Vec<_> = tables.scope(scope).all_visible().collect();
    groups.sort_by_key(|group| (std::cmp::Reverse(group.level), group.rules.first()));
    groups
}

/// The exports of the module that is in use under that name.
fn module_named(tables: &Declarations, scope: ScopeId, name: &str) -> Option<ScopeId> {
    let &id = tables.scope(scope).nearest(Head::Name(Name::new(name)))?.rules.first()?;
    if let Body::Module(file) = tables.declared(id).body { Some(tables.files[file.0].exports) } else { None }
}

/// After a module's name, its declarations. After anything else, the program's own fields and methods.
fn members(tables: &mut Declarations, scope: ScopeId, owner: &str) -> Words {
    if let Some(exports) = module_named(tables, scope, owner) {
        return declared_by(tables, tables.scope(exports).own.iter());
    }
    let is_own = |group: &&Rc<Group>| group.rules.first().is_some_and(|&id| !tables.declared(id).is_library());
    let own: Vec<Rc<Group>> = in_sight(tables, scope).into_iter().filter(is_own).cloned().collect();
    let constructs = |id: &_| matches!(tables.declared(*id).body, Body::Constructor);
    let constructors: Vec<_> = own.iter().flat_map(|group| &group.rules).copied().filter(constructs).collect();
    let is_method = |group: &&Rc<Group>| matches!(group.head, Head::Prefix(_)) && !group.rules.iter().all(constructs);
    let mut words = declared_by(tables, own.iter().filter(is_method));
    for id in constructors {
        let rule = tables.rule(id);
        let field =
            |span| Definition { kind: TokenKind::Variable, ..definition(tables, span, span, TokenKind::Parameter) };
        words.extend(tables.scope(rule.scope).slots.iter().map(|slot| (slot.word.spelling.into(), field(slot.span))));
    }
    words
}

impl Outline {
    fn scope_at(&self, tables: &Declarations, position: usize) -> ScopeId {
        let text = &tables.sources.get(tables.files[self.file.0].tree.span.source).text;
        let is_blank = |after: &str| after.trim_matches([' ', '\t', '.', '(', ',']).is_empty();
        let is_around =
            |span: &Span| span.start as usize <= position && text.get(span.end as usize..position).is_none_or(is_blank);
        let around = self.index.scopes.iter().filter(|(span, _)| is_around(span)).map(|(_, scope)| *scope);
        around.max_by_key(|scope| tables.scope(*scope).level).unwrap_or(tables.files[self.file.0].exports)
    }

    /// Whether that is inside a comment or a text, or at the end of one that is still open.
    fn is_in_prose(&self, text: &str, position: usize) -> bool {
        let Some((range, kind)) =
            self.tokens[..self.tokens.partition_point(|(range, _)| range.start < position)].last()
        else {
            return false;
        };
        let token = &text[range.clone()];
        let is_closed = token.len() > 1 && token.ends_with(['"', '\'', '>', '/']) && !token.starts_with("//");
        matches!(kind, TokenKind::Comment | TokenKind::Text) && position < range.end + usize::from(!is_closed)
    }

    /// The words that may stand at that position, each with the nearest of its declarations: those in sight, or the
    /// modules after `use`, or the members after a dot. A comment or a text has none.
    pub fn completions(&self, position: usize) -> Vec<(String, Definition)> {
        let Ok(mut runtime) = self.engine.shared.runtime() else { return Vec::new() };
        let tables = &mut runtime.tables;
        let start = Span { start: 0, end: 0, ..tables.files[self.file.0].tree.span };
        let text = tables.sources.get(start.source).text.to_string();
        let Some(before) = text.get(..position).filter(|_| !self.is_in_prose(&text, position)) else {
            return Vec::new();
        };
        let (scope, before) = (self.scope_at(tables, position), before.trim_end_matches(is_in_word));
        let statement = before.rsplit(['\n', '\r', ';', '{']).next().unwrap_or("").trim_start();
        let undeclared = |tables: &Declarations, text: &str, kind| Definition {
            text: text.into(),
            comment: String::new(),
            is_library: true,
            ..definition(tables, start, start, kind)
        };
        let words = if let Some(path) = statement.strip_prefix("use ").or(statement.strip_prefix("import ")) {
            let path: Vec<&str> = path.rsplit('=').next().unwrap_or("").trim().split_terminator('.').collect();
            let names = tables.search.modules_under(&path, self.folder.as_deref());
            names.into_iter().map(|name| (name.clone(), undeclared(tables, &name, TokenKind::Name))).collect()
        } else if let Some(owner) = before.strip_suffix('.').filter(|owner| !owner.ends_with('.')) {
            let owner = &owner[owner.trim_end_matches(is_in_word).len()..];
            if owner.starts_with(|c: char| c.is_ascii_digit()) { Words::new() } else { members(tables, scope, owner) }
        } else {
            let mut words: Words =
                DECLARING.map(|(word, usage)| (word.into(), undeclared(tables, usage, TokenKind::Keyword))).into();
            words.extend(declared_by(tables, in_sight(tables, scope).into_iter()));
            words
        };
        words.into_iter().collect()
    }

    /// The call whose brackets that position is in: each rule that has its head, and how many arguments come before.
    ///
    /// ```
    /// let text = "area(W, H) is W * H\narea(2, ";
    /// let (rules, argument) = xl::Engine::new().outline(text)?.call_at(text.len()).unwrap();
    /// assert_eq!((rules[0].text.as_str(), argument), ("area(W, H)", 1));
    /// # Ok::<(), xl::Error>(())
    /// ```
    pub fn call_at(&self, position: usize) -> Option<(Vec<Definition>, usize)> {
        let tables = &mut self.engine.shared.runtime().ok()?.tables;
        let text = tables.sources.get(tables.files[self.file.0].tree.span.source).text.get(..position)?;
        let is_in_prose = |at: usize| {
            let token = self.tokens[..self.tokens.partition_point(|(range, _)| range.start <= at)].last();
            token.is_some_and(|(range, kind)| {
                range.contains(&at) && matches!(kind, TokenKind::Comment | TokenKind::Text)
            })
        };
        let (mut depth, mut commas, mut head) = (0_usize, 0, None);
        for (at, sign) in text.rmatch_indices(['(', ')', '[', ']', '{', '}', ',']).filter(|(at, _)| !is_in_prose(*at)) {
            let name = &text[text[..at].trim_end_matches(is_in_word).len()..at];
            match (sign, depth) {
                (",", _) => commas += usize::from(depth == 0),
                (")" | "]" | "}", _) => depth += 1,
                ("(", 0) if name.starts_with(char::is_alphabetic) => {
                    // A method's first argument stands before its dot.
                    let owner = text[..at - name.len()].strip_suffix('.').filter(|owner| !owner.ends_with('.'));
                    let (scope, word) = (
                        self.scope_at(tables, at),
                        owner.map(|owner| &owner[owner.trim_end_matches(is_in_word).len()..]),
                    );
                    let module = word.and_then(|word| module_named(tables, scope, word));
                    commas += usize::from(owner.is_some() && module.is_none());
                    head = Some((Name::new(name), module.unwrap_or(scope)));
                    break;
                }
                (_, 0) => commas = 0,
                _ => depth -= 1,
            }
        }
        let (head, scope) = head?;
        let groups = tables.candidates(scope, Head::Prefix(head));
        let rules = groups
            .iter()
            .flat_map(|group| &group.rules)
            .take(32)
            .map(|&id| rule_definition(tables, tables.declared(id)));
        Some((rules.collect::<Vec<_>>(), commas)).filter(|(rules, _)| !rules.is_empty())
    }
}
