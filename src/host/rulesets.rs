//! Following a rule set from a term: step by step, or to all that it can become.

use std::io::Write;

use super::{Engine, Error, ErrorKind, Program, Source, Value};
use crate::explore::board::{counted, marked, underlined};
use crate::explore::{Found, line_of};
use crate::primitives::World;
use crate::rulesets::{Explorer, Goal, Reading, Reason, System};
use crate::tree::{Position, lower};
use crate::value::{self, Env};

/// Parts of a term without a step for which the reasons are given.
const PARTS_EXPLAINED: usize = 12;

/// How far a search goes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Search {
    /// A pattern. The search ends at the first state that matches it.
    pub to: Option<String>,
    /// The most states that it finds.
    pub max_states: Option<usize>,
}

/// How a [`Graph`] is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphFormat {
    /// The counts, and a shortest path to each normal form or to the state that was searched for.
    #[default]
    Text,
    /// All states and steps.
    Json,
    /// The same for Graphviz.
    Dot,
    /// One page.
    Html,
}

/// What a search has found. States are numbered from 0, breadth first.
///
/// ```
/// let program = xl::Engine::new().compile("use XL.REWRITE\nDown is rules { less is n(N) when N > 0 -> n([[N - 1]]) }")?;
/// let graph = program.search("n(2)", "Down", &xl::Search::default())?;
/// assert_eq!(graph.steps().collect::<Vec<_>>(), [(0, "less", 1), (1, "less", 2)]);
/// assert_eq!(graph.states().nth(2).unwrap().to_string(), "n(0)");
/// # Ok::<(), xl::Error>(())
/// ```
pub struct Graph(Found, String);

impl Graph {
    /// Each state's term.
    pub fn states(&self) -> impl ExactSizeIterator<Item = Value> {
        self.0.graph.states.iter().map(|&term| Value(self.0.store.borrow_mut().value(term)))
    }

    /// Each step: from where, the rule's name, and to where.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = (usize, &str, usize)> {
        self.0.graph.steps.iter().map(|&[from, name, to]| (from as usize, &*self.0.names[name as usize], to as usize))
    }

    /// The states that have no step.
    pub fn normal_forms(&self) -> impl ExactSizeIterator<Item = usize> {
        self.0.graph.normal_forms.iter().map(|&state| state as usize)
    }

    /// The state that matches [`Search::to`].
    pub fn found(&self) -> Option<usize> {
        self.0.graph.found.map(|state| state as usize)
    }

    /// Whether [`Search::max_states`] has ended the search.
    pub fn is_cut(&self) -> bool {
        self.0.is_cut
    }

    /// As `xl search` prints it.
    pub fn show(&self, format: GraphFormat) -> String {
        match format {
            GraphFormat::Text => self.0.text(),
            GraphFormat::Json => self.0.json(),
            GraphFormat::Dot => self.0.dot(),
            GraphFormat::Html => self.0.page(&self.1),
        }
    }
}

impl Engine {
    /// A text that is taken as a form takes a term or a pattern.
    fn read_as(&self, reading: Reading, source: &Source) -> Result<value::Value, Error> {
        let tree = {
            let tables = &mut self.shared.runtime()?.tables;
            let id = source.add_to(tables);
            let parse = crate::syntax::parse(source.text(), id, tables.table_in(self.scope), &mut |_| None);
            if !parse.errors.is_empty() {
                return Err(Error::found(ErrorKind::Program, &parse.errors, &tables.sources));
            }
            lower(&parse, id, None)
        };
        let env = Env { scope: self.scope, frame: None };
        self.shared.run(|runtime| match runtime.tables.is_read_as_written(reading, &tree, env.scope) {
            true => runtime.expand(reading, &tree, &env),
            false if reading == Reading::Term => runtime.evaluate(&tree, &env),
            false => {
                runtime.evaluate(&tree, &env).and_then(|value| runtime.expand(reading, &value.to_tree(tree.span), &env))
            }
        })
    }
}

impl Program {
    /// The program's context, and there the term and the rule set.
    fn term_and_rules(&self, term: &str, rules: &str) -> Result<(Engine, [value::Value; 2], String), Error> {
        let (mut engine, note) = self.context_for_forms()?;
        let term = engine.read_as(Reading::Term, &Source::new("<term>", term))?;
        let rules: Value = engine.eval(Source::new("<rules>", rules))?;
        Ok((engine, [term, rules.0], note))
    }

    /// Writes the whole term before each first step, with the part that a rule rewrites underlined. At the end it
    /// says why each rule does not apply. Both texts are read as [`Program::explain`] reads its form.
    ///
    /// ```
    /// let (program, out) = (xl::Engine::new().compile("use XL.REWRITE")?, xl::Captured::default());
    /// program.reduce_by("f(a)", "anywhere rules { ab is a -> b }", out.clone())?;
    /// assert!(out.take().starts_with("f(a)\n  ^ ab\nf(b)\n"));
    /// # Ok::<(), xl::Error>(())
    /// ```
    ///
    /// # Errors
    /// If either cannot be read, a guard or a splice fails, or a limit is broken.
    pub fn reduce_by(&self, term: &str, rules: &str, mut out: impl Write) -> Result<(), Error> {
        let (_, [term, rules], note) = self.term_and_rules(term, rules)?;
        self.shared.run(|runtime| {
            let ((system, store), mut count) = (System::link(runtime, &[&rules], &[])?, 0);
            let mut explorer = Explorer::new(&system, store, runtime);
            let end = explorer.reduce(
                &system.sets[0],
                &term,
                Some(&mut |store, term, step| {
                    let (tree, parts) = store.with_part(term, &step.place, step.part);
                    count += 1;
                    World::written(
                        out.write_all(
                            underlined(
                                &marked(&tree, &parts, Position::Any),
                                &system.names[system.rules[step.rule].name],
                            )
                            .as_bytes(),
                        ),
                    )
                }),
            );
            let end = World::written(out.flush()).and(end)?;
            let (parts, more) = explorer.reasons(&system.sets[0], end, PARTS_EXPLAINED)?;
            let ending = if parts.is_empty() { "no rule has any of its heads." } else { "no rule applies:" };
            let mut text = format!("{}\n\nAfter {}, {ending}\n", explorer.store.text(end), counted(count, "step"));
            drop(explorer);
            for (part, reasons) in parts {
                text += &format!("  {part}\n");
                let line = |one: Reason| {
                    format!("      not {} ({}): {}\n", one.rule, line_of(&runtime.tables, one.place), one.why)
                };
                text.extend(reasons.into_iter().map(line));
            }
            text.extend((more > 0).then(|| format!("  and {}\n", counted(more, "other part"))));
            World::written(out.write_all((text + &note).as_bytes()).and_then(|()| out.flush()))
        })
    }

    /// Finds all that the term can become. The texts are read as [`Program::explain`] reads its form.
    ///
    /// # Errors
    /// If one cannot be read, a guard or a splice fails, or a limit is broken.
    pub fn search(&self, term: &str, rules: &str, search: &Search) -> Result<Graph, Error> {
        let (engine, [start, rules], note) = self.term_and_rules(term, rules)?;
        let pattern =
            search.to.as_ref().map(|to| engine.read_as(Reading::Pattern, &Source::new("<pattern>", to))).transpose()?;
        self.shared.run(|runtime| {
            World::written(runtime.world.error_output.write_all(note.trim_start().as_bytes()))?;
            let (system, store) =
                System::link(runtime, &[&rules].into_iter().chain(&pattern).collect::<Vec<_>>(), &[])?;
            let mut explorer = Explorer::new(&system, store, runtime);
            let goal = Goal { wanted: system.sets.get(1), most_states: search.max_states, keeps_steps: true };
            let start = explorer.store.term(&start)?;
            let (graph, title) = (explorer.search(&system.sets[0], start, &goal)?, explorer.store.brief(start));
            let (is_cut, store) = (graph.found.is_none() && graph.explored < graph.states.len(), explorer.store.into());
            Ok(Graph(Found { store, graph, names: system.names.clone(), goal: search.to.clone(), is_cut }, title))
        })
    }
}
