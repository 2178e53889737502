//! Whether a file may use a rule as a value. It errs toward yes.

use rpds::HashTrieSet;
use rustc_hash::FxHashSet;

use crate::context::{Declarations, Header, Item};
use crate::syntax::Name;
use crate::tree::{Head, Kind, Tree};
use crate::value::ScopeId;

type Names = HashTrieSet<Name>;

pub fn may_have_rule_values(tables: &Declarations, file: &Tree, scope: ScopeId) -> bool {
    let (scope, outermost) = (tables.scope(scope), file.items().map(Tree::id).collect::<FxHashSet<_>>());
    let mut local_heads = FxHashSet::default();
    for node in file.nodes().filter(|node| !outermost.contains(&node.id())) {
        match Item::of(node) {
            Item::Use { .. } => return true,
            Item::Rule { pattern, .. } | Item::Data(pattern) => local_heads.extend(heads_in(pattern)),
            _ => {}
        }
    }
    let is_head = |name| local_heads.contains(&name) || scope.nearest(Head::Prefix(name)).is_some();
    let may_be_bound_method = |name| {
        let mut rules = scope.visible(Head::Prefix(name)).flat_map(|group| &group.rules);
        is_head(name)
            && rules.all(|&id| tables.declared(id).pattern.nodes().any(|node| node.infix(Name::COMMA).is_some()))
    };
    let mut waiting = vec![(file, Names::new())];
    while let Some((tree, mut names)) = waiting.pop() {
        let mut parts = Vec::new();
        if tree.is_sequence() {
            parts.extend(tree.items());
            parts.iter().filter_map(|item| variable_of(item)).for_each(|name| names.insert_mut(name));
        } else if let Item::Rule { pattern, .. } | Item::Data(pattern) = Item::of(tree) {
            let evaluated = pattern.nodes().filter_map(|node| {
                node.infix(Name::WHEN).or(node.infix(Name::OTHERWISE)).map(|(_, run)| run).or(node.metabox())
            });
            waiting.extend(evaluated.map(|part| (part, names.clone())));
            parameters_of(pattern).into_iter().for_each(|name| names.insert_mut(name));
            parts.extend(tree.definition().map(|(_, body)| body));
        } else {
            match (&tree.kind, tree.infix(Name::DOT)) {
                (&Kind::Name(word), _)
                    if !names.contains(&word.name)
                        && scope.nearest(Head::Name(word.name)).is_none()
                        && is_head(word.name) =>
                {
                    return true;
                }
                (_, Some((_, member)))
                    if member.unbracketed().word().is_some_and(|word| may_be_bound_method(word.name)) =>
                {
                    return true;
                }
                (_, Some((receiver, member))) => {
                    parts.extend([receiver].into_iter().chain(member.word().is_none().then_some(member)))
                }
                (Kind::Prefix(_, left, right), _) if right.block(Name::SQUARE).is_none() => {
                    parts.extend(callee_parts(left).chain([right]))
                }
                _ => parts.extend(tree.children()),
            }
        }
        waiting.extend(parts.into_iter().map(|part| (part, names.clone())));
    }
    false
}

/// What is evaluated of a call's left side. The name of a rule or a method is not.
fn callee_parts(left: &Tree) -> impl Iterator<Item = &Tree> {
    match left.infix(Name::DOT).filter(|(_, member)| member.word().is_some()) {
        Some((receiver, _)) => Some(receiver),
        None => left.word().is_none().then_some(left),
    }
    .into_iter()
}

fn heads_in(pattern: &Tree) -> impl Iterator<Item = Name> {
    pattern.nodes().filter_map(|node| if let Some(Head::Prefix(name)) = node.head() { Some(name) } else { None })
}

fn variable_of(item: &Tree) -> Option<Name> {
    let target = match Item::of(item) {
        Item::Variable { target, .. } => target.infix(Name::COLON).map_or(target, |(name, _)| name),
        _ => item.infix(Name::ASSIGN)?.0,
    };
    Some(target.word()?.name)
}

fn parameters_of(pattern: &Tree) -> Vec<Name> {
    let (mut names, mut waiting) = (Vec::new(), vec![Header::of(pattern).core]);
    while let Some(part) = waiting.pop() {
        let qualified =
            [Name::COLON, Name::WHEN, Name::OTHERWISE, Name::WRITTEN].into_iter().find_map(|name| part.infix(name));
        match (&part.kind, qualified) {
            _ if part.metabox().is_some() => {}
            (_, Some((parameter, _))) => waiting.push(parameter),
            (Kind::Name(word), _) => names.push(word.name),
            (Kind::Prefix(_, _, operand), _) => waiting.push(operand),
            _ => waiting.extend(part.children()),
        }
    }
    names
}
