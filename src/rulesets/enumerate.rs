//! The members of a grammar, the smallest first. A term's size counts its names and operators, and `N` as `N + 1`.

use rustc_hash::FxHashSet;

use super::explorer::Explorer;
use super::link::Pattern;
use super::sorts::{Shape, Sort};
use super::store::Term;
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::Word;
use crate::value::{Outcome, Types, Value};

/// For each sort and each size, its first members.
type Table = Vec<Vec<Vec<Term>>>;

impl<'s> Explorer<'s> {
    /// The size of a pattern without its variables.
    fn own_size(pattern: &Pattern) -> usize {
        match pattern {
            Pattern::Node(node) => 1 + node.operands.iter().map(|one| guarded(|| Self::own_size(one))).sum::<usize>(),
            other => usize::from(matches!(other, Pattern::Constant(_))),
        }
    }

    /// The sorts that have members and are in a member of `grammar`, each with its shapes that have.
    fn useful_sorts(&self, grammar: usize) -> Vec<(usize, Vec<&'s Shape>)> {
        let system = self.system;
        let mut has_members: Vec<bool> = (0..system.sorts.len()).map(|sort| system.grammar(sort).is_none()).collect();
        let shapes = |sort: usize, has_members: &[bool]| -> Vec<&'s Shape> {
            let all = system.grammar(sort).into_iter().flat_map(|own| &own.shapes).map(|&shape| &system.shapes[shape]);
            all.filter(|shape| shape.variables.iter().all(|variable| has_members[variable.0])).collect()
        };
        while let Some(sort) =
            (0..has_members.len()).find(|&sort| !has_members[sort] && !shapes(sort, &has_members).is_empty())
        {
            has_members[sort] = true;
        }
        let (mut useful, mut waiting) = (Vec::<(usize, Vec<&Shape>)>::new(), vec![grammar]);
        while let Some(sort) = waiting.pop() {
            if useful.iter().all(|known| known.0 != sort) {
                useful.push((sort, shapes(sort, &has_members)));
                waiting.extend(useful[useful.len() - 1].1.iter().flat_map(|shape| &shape.variables).map(|one| one.0));
            }
        }
        // A shape that is only a type needs that type's members of the same size.
        useful.sort_by_key(|(sort, _)| system.grammar(*sort).is_some());
        useful
    }

    pub fn members_of(&mut self, grammar: usize, count: usize) -> Outcome<Vec<Term>> {
        let (useful, mut table) = (self.useful_sorts(grammar), vec![vec![Vec::new()]; self.system.sorts.len()]);
        let (mut members, mut seen, mut largest, mut size) = (Vec::new(), FxHashSet::default(), 1, 0);
        // Past this size, no shape can be filled with the members that there are.
        let reach = |largest: usize| {
            let shapes = useful.iter().flat_map(|(_, shapes)| shapes);
            shapes.map(|shape| Self::own_size(&shape.pattern) + shape.variables.len() * largest).max().unwrap_or(0)
        };
        while members.len() < count && size <= reach(largest) {
            size += 1;
            for (sort, shapes) in &useful {
                let mut level = if shapes.is_empty() { self.samples(*sort, size)? } else { Vec::new() };
                for shape in shapes {
                    let Some(room) = size.checked_sub(Self::own_size(&shape.pattern)) else { continue };
                    self.fill(shape, room, &table, &mut |term| {
                        level.extend(seen.insert((*sort, term)).then_some(term));
                        level.len() < count
                    })?;
                }
                largest = if level.is_empty() { largest } else { size };
                table[*sort].push(level);
            }
            members.extend(table[grammar][size].iter().take(count - members.len()));
            self.other_bytes = 24 * (seen.capacity() + size * useful.len());
            self.tick()?;
        }
        if members.is_empty() && count > 0 {
            let error = Diagnostic::unplaced("this grammar has no members: each of its shapes needs one already");
            return Err(error
                .help("give each shape a line of its own, or put `;` between them: `grammar { z; s(N) }`")
                .into());
        }
        Ok(members)
    }

    /// Gives `more` each term of the shape whose remaining variables have that size together, while it asks for more.
    fn fill(
        &mut self,
        shape: &'s Shape,
        room: usize,
        table: &Table,
        more: &mut dyn FnMut(Term) -> bool,
    ) -> Outcome<bool> {
        let Some(((sort, _), later)) = shape.variables[self.bound.len()..].split_first() else {
            self.tick()?;
            return Ok(room > 0 || more(self.instance(&shape.pattern, 0)?));
        };
        for size in if later.is_empty() { room } else { 1 }..=room.saturating_sub(later.len()) {
            for &member in table[*sort].get(size).into_iter().flatten() {
                self.bound.push(member);
                let goes_on = guarded(|| self.fill(shape, room - size, table, more));
                self.bound.pop();
                if !goes_on? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn samples(&mut self, sort: usize, size: usize) -> Outcome<Vec<Term>> {
        let (kinds, written) = match &self.system.sorts[sort] {
            Sort::Hole(hole) => return Ok(Vec::from_iter((size == 1).then_some(*hole))),
            Sort::Grammar(_) => return Ok(Vec::new()),
            Sort::Type(kind, written) => (kind.kinds(), written),
            Sort::Tested(code) => (Types::NONE, &self.system.code[*code].written),
        };
        let (number, mut values) = (size - 1, Vec::new());
        if kinds.meets(Types::TREE) {
            let names = ["x", "y", "z"].into_iter().filter(|_| size == 1).map(|name| self.store.name(Word::new(name)));
            values.extend(names.collect::<Vec<_>>().into_iter().map(|name| self.store.value(name)));
            values.push(Value::count(number));
        } else {
            values.extend([Value::count(number), Value::Real(number as f64)]);
            values.extend(kinds.meets(Types::TEXT).then(|| Value::text(&"a".repeat(number))));
            values.extend(('a'..='z').nth(number).map(Value::Character));
            values.extend([Value::Boolean(false), Value::Boolean(true), Value::Nil].into_iter().filter(|_| size == 1));
        }
        let mut members = Vec::new();
        for value in values.iter().filter(|value| kinds.admits(value)) {
            let term = self.store.term(value)?;
            members.extend(self.is_member(sort, term)?.then_some(term));
        }
        if members.is_empty() && size == 1 {
            let error =
                Diagnostic::error(written.span, format!("the members of `{}` cannot be listed", written.brief()));
            return Err(error.help("describe them with a grammar").into());
        }
        Ok(members)
    }
}
