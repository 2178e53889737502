//! Follows a value back through variables and rules, to see whether it is sure to come from dividing integers.
//!
//! It goes by names alone: a name has a kind only if everything in the file that binds that name agrees on it.

use super::analysis::assigned;
use crate::context::{Declarations, Header};
use crate::syntax::{Literal, Name};
use crate::tree::{Head, Kind, Tree};
use crate::value::ScopeId;

/// Trees that one question may look at, since each name takes a search of the file.
const BUDGET: usize = 200;

#[derive(Clone)]
enum Sure {
    Integer,
    /// A list or a range of them.
    Integers,
    /// An integer that has lost a fraction in that division.
    Truncated(Tree),
    /// It depends on the name that is being asked about, and so agrees with that name's other values.
    Same,
}

type Parameters<'a> = &'a [(Name, Option<Sure>)];

struct Search<'a> {
    tables: &'a Declarations,
    scope: ScopeId,
    file: &'a Tree,
    open: Vec<Name>,
    budget: usize,
}

/// The division that the tree's value comes from.
pub fn truncation(tables: &Declarations, tree: &Tree, scope: ScopeId) -> Option<Tree> {
    let file = tables.program_trees().find(|file| file.span.source == tree.span.source)?;
    match (Search { tables, scope, file, open: Vec::new(), budget: BUDGET }).value(tree, &[])? {
        Sure::Truncated(division) => Some(division),
        _ => None,
    }
}

fn either(one: Sure, other: Sure) -> Option<Sure> {
    match (one, other) {
        (Sure::Same, any) | (any, Sure::Same) => Some(any),
        (Sure::Integers, Sure::Integers) => Some(Sure::Integers),
        (Sure::Integers, _) | (_, Sure::Integers) => None,
        (Sure::Integer, any) | (any, _) => Some(any),
    }
}

fn item_of(items: Sure) -> Option<Sure> {
    matches!(items, Sure::Integers).then_some(Sure::Integer)
}

impl Search<'_> {
    fn value(&mut self, tree: &Tree, given: Parameters) -> Option<Sure> {
        self.budget = self.budget.checked_sub(1)?;
        let tree = tree.unbracketed().items().last()?.unbracketed();
        match &tree.kind {
            Kind::Literal(Literal::Integer(_)) => return Some(Sure::Integer),
            Kind::Name(word) => {
                return given
                    .iter()
                    .find(|one| one.0 == word.name)
                    .map_or_else(|| self.name(word.name, given), |one| one.1.clone());
            }
            Kind::Prefix(_, items, index) if index.block(Name::SQUARE).is_some() => {
                return self
                    .value(index, given)
                    .filter(|index| matches!(index, Sure::Integer))
                    .and(item_of(self.value(items, given)?));
            }
            _ => {}
        }
        let mut rules = self.tables.scope(self.scope).visible(tree.head()?).flat_map(|group| &group.rules);
        let own: Vec<_> =
            rules.by_ref().map(|&id| self.tables.declared(id)).filter(|rule| !rule.is_library()).collect();
        let operands: Vec<&Tree> = match tree.operands() {
            [_, Some(all)] if matches!(tree.head(), Some(Head::Prefix(_))) => all.unbracketed().comma_items().collect(),
            sides => sides.into_iter().flatten().collect(),
        };
        match own[..] {
            [] => self.builtin(tree, &operands, given),
            [rule] if matches!(rule.head, Head::Prefix(_)) && Header::of(&rule.pattern).result.is_none() => {
                let names: Vec<_> = Header::of(&rule.pattern).core.operands()[1]?.unbracketed().comma_items().collect();
                let mut bound = Vec::new();
                for (name, operand) in names.iter().zip(&operands).filter(|_| names.len() == operands.len()) {
                    let (name, kind) = name.infix(Name::COLON).unwrap_or((name, name));
                    let is_kept =
                        name.id() == kind.id() || ["list", "integer", "value"].contains(&kind.word()?.spelling);
                    bound.push((name.word()?.name, self.value(operand, given).filter(|_| is_kept)));
                }
                let body = rule.body_tree().filter(|body| !bound.is_empty() && !body.mentions(Name::RETURN))?;
                self.value(body, &bound)
            }
            _ => None,
        }
    }

    fn builtin(&mut self, form: &Tree, operands: &[&Tree], given: Parameters) -> Option<Sure> {
        let mut all = || {
            let kinds =
                operands.iter().map(|operand| self.value(operand, given).filter(|one| !matches!(one, Sure::Integers)));
            kinds.collect::<Option<Vec<_>>>()?.into_iter().try_fold(Sure::Integer, either)
        };
        match (form.head_word()?.name.spelling(), operands) {
            ("length" | "count", _) => Some(Sure::Integer),
            ("list" | "..", _) => all().map(|_| Sure::Integers),
            ("+" | "-" | "*", _) => all(),
            ("/", [left, right]) if left.literal().is_none() || right.literal().is_none() => {
                all().map(|_| Sure::Truncated(form.clone()))
            }
            ("sum" | "min" | "max" | "first" | "last", [items]) => item_of(self.value(items, given)?),
            ("sort" | "reverse", [items]) => self.value(items, given),
            _ => None,
        }
    }

    fn name(&mut self, name: Name, given: Parameters) -> Option<Sure> {
        if self.open.contains(&name) {
            return Some(Sure::Same);
        }
        self.open.push(name);
        let (file, mut found) = (self.file, Some(Sure::Same));
        for node in file.nodes() {
            let Some(source) = self.binds(node, name, given) else { continue };
            found = found.zip(source).and_then(|(known, new)| either(known, new));
            found.as_ref()?;
        }
        self.open.pop();
        found.filter(|found| !matches!(found, Sure::Same))
    }

    /// If the node may give the name a value, what is sure of that.
    fn binds(&mut self, node: &Tree, name: Name, given: Parameters) -> Option<Option<Sure>> {
        if let (Some(target), [_, Some(source)]) =
            (assigned(node).filter(|target| target.mentions(name)), node.operands())
        {
            let is_plain = [":=", "+=", "-=", "*="].contains(&node.head_word()?.spelling)
                && target.prefix(Name::VAR).unwrap_or(target).is_name(name);
            return Some(self.value(source, given).filter(|_| is_plain));
        } else if let Some((pattern, body)) = node.definition().filter(|(pattern, _)| pattern.mentions(name)) {
            return Some(pattern.word().and_then(|_| self.value(body, &[])));
        }
        let (head, operand) =
            (node.head_word()?, node.operands()[1].filter(|_| matches!(node.kind, Kind::Prefix(..)))?);
        if head.spelling == "for" {
            let Some((own, items)) = operand.infix(Name::IN) else { return operand.mentions(name).then_some(None) };
            return own.mentions(name).then(|| own.word().and_then(|_| item_of(self.value(items, given)?)));
        }
        // A rule with a `var` parameter can store anything.
        let rules = self.tables.scope(self.scope).visible(Head::Prefix(head.name)).flat_map(|group| &group.rules);
        let stores = |word: crate::syntax::Word| ["var", "out", "inout"].contains(&word.spelling);
        let may_store = rules.take(16).any(|&id| self.tables.declared(id).pattern.words().any(stores));
        (may_store && operand.mentions(name)).then_some(None)
    }
}
