//! The builtins of rule sets that run a program's guards and splices.

use std::rc::Rc;

use super::{HostFunction, Runtime};
use crate::context::Body;
use crate::rulesets::{Explorer, Goal, Host, Store, System, Term, Theory, values};
use crate::source::{Diagnostic, Span};
use crate::value::{Outcome, Value, fail};

impl Host for Runtime {
    fn call(&mut self, theory: &Rc<Theory>, code: &Value, arguments: Vec<Value>, span: Span) -> Outcome<Value> {
        let outer = self.theory.replace(theory.clone());
        let result = Runtime::call(self, code, arguments, span);
        self.theory = outer;
        result
    }

    fn tick(&mut self) -> Outcome<()> {
        Runtime::tick(self)
    }

    fn check_depth(&self, depth: usize) -> Outcome<()> {
        if self.depth + depth > self.world.limits.depth { Err(self.too_deep()) } else { Ok(()) }
    }

    fn effects(&self) -> u64 {
        self.world.effects
    }

    fn progress(&mut self, states: Option<usize>) {
        self.progress.iter_mut().for_each(|report| report(states));
    }
}

pub fn builtins() -> Vec<HostFunction> {
    let builtin = |&(name, _): &(&'static str, usize)| -> HostFunction {
        Rc::new(move |runtime, arguments| run(name, runtime, arguments))
    };
    Body::CALLING.iter().map(builtin).collect()
}

fn run(name: &str, runtime: &mut Runtime, arguments: &[Value]) -> Outcome<Value> {
    let (system, store) = match (name, arguments) {
        ("substitute", [body, name, value]) => return substitute(runtime, [body, name, value]),
        ("fresh", [name, term]) => return fresh(runtime, name, term),
        ("terms", [grammar, _]) => System::link(runtime, &[], &[grammar])?,
        ("path", [rules, _, pattern]) => System::link(runtime, &[rules, pattern], &[])?,
        _ => System::link(runtime, &[&arguments[0]], &[])?,
    };
    let mut explorer = Explorer::new(&system, store, runtime);
    let named = |store: &mut Store, name: usize, term: Term| {
        values::term("=>", ["Key", "Value"], [Value::text(&system.names[name]), store.value(term)])
    };
    match (name, arguments) {
        ("terms", [_, count]) => {
            let &Value::Integer(count @ 0..) = count else {
                return fail(format!("{} is no count of terms", count.brief()));
            };
            let members = explorer.members_of(system.grammars[0], count as usize)?;
            Ok(values::list(explorer.store, members))
        }
        ("overlaps", _) => explorer.overlaps(&system.sets[0]).map(Value::list),
        ("reduce", _) => explorer.reduce(&system.sets[0], &arguments[1], None).map(|end| explorer.store.value(end)),
        ("steps", _) => {
            let steps = explorer.store.term(&arguments[1]).and_then(|start| explorer.steps(&system.sets[0], start))?;
            let steps = steps.iter().map(|step| named(&mut explorer.store, system.rules[step.rule].name, step.result));
            Ok(Value::list(steps.collect()))
        }
        _ => {
            let (start, goal) =
                (explorer.store.term(&arguments[1])?, Goal { wanted: system.sets.get(1), ..Goal::default() });
            let (graph, mut store) = (explorer.search(&system.sets[0], start, &goal)?, explorer.store);
            Ok(match name {
                "states" => values::list(store, graph.states),
                "normal_forms" => {
                    values::list(store, graph.normal_forms.iter().map(|&at| graph.states[at as usize]).collect())
                }
                _ => graph.found.map_or(Value::Nil, |last| {
                    let step =
                        |(name, state): (u32, u32)| named(&mut store, name as usize, graph.states[state as usize]);
                    Value::list(graph.path(last).into_iter().map(step).collect())
                }),
            })
        }
    }
}

/// A store with the binders of the rule set that is being applied, and in it the name that the builtin takes.
fn with_binders(runtime: &Runtime, builtin: &str, does: &str, name: &Value) -> Outcome<(Store, Term)> {
    let Some(mut store) = runtime.theory.clone().map(Store::new) else {
        let error = Diagnostic::unplaced(format!(
            "`{builtin}` takes its binders from the rule set that is being applied, and there is none"
        ));
        return Err(error.help("call it from a guard or a `[[…]]` in a `rules` block").into());
    };
    let name = store.term(name)?;
    match store.word(name) {
        Some(_) => Ok((store, name)),
        None => fail(format!("`{builtin}` {does} a name, and `{}` is none", store.brief(name))),
    }
}

fn substitute(runtime: &Runtime, [body, name, value]: [&Value; 3]) -> Outcome<Value> {
    let (mut store, name) = with_binders(runtime, "substitute", "replaces", name)?;
    let (body, value) = (store.term(body)?, store.term(value)?);
    let result = store.substitute(body, name, value);
    Ok(store.value(result))
}

fn fresh(runtime: &Runtime, name: &Value, term: &Value) -> Outcome<Value> {
    let (mut store, name) = with_binders(runtime, "fresh", "starts from", name)?;
    let term = store.term(term)?;
    let result = if store.is_free(name, term) { store.fresh(name, &[term]) } else { name };
    Ok(store.value(result))
}
