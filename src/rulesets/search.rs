//! Follows steps: the first one each time, or all of them breadth first.

use rustc_hash::FxHashMap;

use super::explorer::Explorer;
use super::link::Set;
use super::steps::{Step, Wanted};
use super::store::{GROWING, Store, Term};
use crate::value::{Outcome, Value};

/// States between two reports of progress.
const REPORT_EVERY: usize = 1 << 12;
/// A reduction keeps the terms that it has left behind until they take this much.
const LEAST_GARBAGE: usize = 4 << 20;

#[derive(Default)]
pub struct Goal<'s> {
    /// The search ends at the first state to which this applies.
    pub wanted: Option<&'s Set>,
    pub most_states: Option<usize>,
    pub keeps_steps: bool,
}

/// A number is a position in `states`, or in the system's names.
#[derive(Default)]
pub struct Graph {
    pub states: Vec<Term>,
    /// For each state, the one before it on a shortest path, and the name of that step.
    pub parents: Vec<(u32, u32)>,
    /// From, name and to.
    pub steps: Vec<[u32; 3]>,
    pub normal_forms: Vec<u32>,
    pub found: Option<u32>,
    /// How many of the first states have had all their steps followed.
    pub explored: usize,
}

impl Graph {
    /// The name and the state of each step of a shortest path.
    pub fn path(&self, last: u32) -> Vec<(u32, u32)> {
        let states = std::iter::successors(Some(last), |&state| Some(self.parents[state as usize].0));
        let mut path: Vec<_> =
            states.take_while(|&state| state != 0).map(|state| (self.parents[state as usize].1, state)).collect();
        path.reverse();
        path
    }
}

type Watch<'a> = &'a mut dyn FnMut(&mut Store, Term, &Step) -> Outcome<()>;

impl<'s> Explorer<'s> {
    /// The term that always taking the first step ends in. `watch` sees each term with its step.
    pub fn reduce(&mut self, set: &'s Set, start: &Value, mut watch: Option<Watch>) -> Outcome<Term> {
        let (empty, wanted) =
            (self.store.clone(), if watch.is_some() { Wanted::FirstWithPlace } else { Wanted::First });
        let (mut term, mut steps) = (self.store.term(start)?, Vec::new());
        let mut kept = self.store.bytes();
        loop {
            self.collect(set, term, wanted, &mut steps)?;
            let Some(step) = steps.first() else { return Ok(term) };
            watch.iter_mut().try_for_each(|watch| watch(&mut self.store, term, step))?;
            term = step.result;
            if self.store.bytes() > 4 * kept + LEAST_GARBAGE {
                term = self.compact(&empty, term);
                kept = self.store.bytes();
            }
        }
    }

    pub fn search(&mut self, set: &'s Set, start: Term, goal: &Goal<'s>) -> Outcome<Graph> {
        let mut graph = Graph::default();
        let outcome = self.grow(&mut graph, set, start, goal);
        self.host.progress(None);
        outcome.map(|()| graph)
    }

    fn grow(&mut self, graph: &mut Graph, set: &'s Set, start: Term, goal: &Goal<'s>) -> Outcome<()> {
        let (mut numbers, mut steps) = (FxHashMap::from_iter([(self.store.canonical(start), 0)]), Vec::new());
        self.add_state(graph, start, (0, 0), goal)?;
        while let Some(&state) = graph.states.get(graph.explored).filter(|_| graph.found.is_none()) {
            let from = graph.explored as u32;
            match goal.keeps_steps {
                true => steps = self.steps(set, state)?,
                false => self.collect(set, state, Wanted::All, &mut steps)?,
            }
            graph.normal_forms.extend(steps.is_empty().then_some(from));
            for step in &steps {
                let (name, next) = (self.system.rules[step.rule].name as u32, graph.states.len() as u32);
                let to = *numbers.entry(self.store.canonical(step.result)).or_insert(next);
                if to == next
                    && (graph.found.is_some() || goal.most_states.is_some_and(|most| graph.states.len() >= most))
                {
                    return Ok(());
                } else if to == next {
                    self.add_state(graph, step.result, (from, name), goal)?;
                }
                graph.steps.extend(goal.keeps_steps.then_some([from, name, to]));
            }
            graph.explored += 1;
            self.other_bytes = 12 * (graph.states.len() + graph.steps.len()) + GROWING * 10 * numbers.capacity();
        }
        Ok(())
    }

    fn add_state(&mut self, graph: &mut Graph, term: Term, parent: (u32, u32), goal: &Goal<'s>) -> Outcome<()> {
        if let Some(wanted) = goal.wanted
            && self.has_step(wanted, term)?
        {
            graph.found = Some(graph.states.len() as u32);
        }
        graph.states.push(term);
        graph.parents.push(parent);
        if graph.states.len().is_multiple_of(REPORT_EVERY) {
            self.host.progress(Some(graph.states.len()));
        }
        Ok(())
    }

    /// Whether two terms reach a common one. They take turns, so that it is found even among endless states.
    pub(super) fn joins(&mut self, set: &'s Set, terms: [Term; 2]) -> Outcome<bool> {
        let mut sides = FxHashMap::from_iter([(terms[0], 0), (terms[1], 1)]);
        let (mut waiting, mut steps) = (std::collections::VecDeque::from(terms), Vec::new());
        while let Some(term) = waiting.pop_front().filter(|_| terms[0] != terms[1]) {
            let side = sides[&term];
            self.collect(set, term, Wanted::All, &mut steps)?;
            for step in &steps {
                match sides.insert(step.result, side) {
                    None => waiting.push_back(step.result),
                    Some(other) if other != side => return Ok(true),
                    Some(_) => {}
                }
            }
            self.other_bytes = GROWING * 16 * sides.capacity();
        }
        Ok(terms[0] == terms[1])
    }
}
