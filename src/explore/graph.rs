//! The states of a search as text, JSON and DOT. docs/rewriting.md gives the schema.

use std::cell::RefCell;
use std::fmt::Write;

use serde_json::{Value as Json, json};

use super::board::counted;
use crate::rulesets::{Graph, Store};

pub struct Found {
    pub store: RefCell<Store>,
    pub graph: Graph,
    pub names: Vec<String>,
    /// The pattern that was searched for.
    pub goal: Option<String>,
    pub is_cut: bool,
}

impl Found {
    pub fn state(&self, number: usize) -> String {
        self.store.borrow_mut().text(self.graph.states[number])
    }

    /// The state whose path is marked.
    pub fn target(&self) -> Option<u32> {
        self.graph.found.or(self.graph.normal_forms.first().copied().filter(|_| self.goal.is_none()))
    }

    pub fn summary(&self) -> String {
        let counts =
            format!("{}, {}", counted(self.graph.states.len(), "state"), counted(self.graph.steps.len(), "step"));
        match (&self.goal, self.graph.found) {
            (Some(goal), Some(_)) => format!("{counts}, up to the first that matches `{goal}`"),
            (Some(goal), None) => format!("{counts}, and none matches `{goal}` as a whole"),
            (None, _) => format!("{counts}, {}", counted(self.graph.normal_forms.len(), "normal form")),
        }
    }

    pub fn notice(&self) -> Option<&'static str> {
        self.is_cut.then_some("The search was cut short by --max-states, so there may be more.")
    }

    pub fn text(&self) -> String {
        let mut out = self.summary() + "\n";
        out.extend(self.notice().map(|notice| format!("{notice}\n")));
        for &end in if self.goal.is_some() { self.graph.found.as_slice() } else { &self.graph.normal_forms } {
            let path = self.graph.path(end);
            let width = path.iter().map(|step| self.names[step.0 as usize].chars().count()).max().unwrap_or(0);
            let _ = writeln!(out, "\n{}, after {}:", self.state(end as usize), counted(path.len(), "step"));
            let _ = writeln!(out, "    {:width$}  {}", "", self.state(0));
            for (name, state) in path {
                let _ = writeln!(out, "    {:width$}  {}", self.names[name as usize], self.state(state as usize));
            }
        }
        out
    }

    pub fn json(&self) -> String {
        let graph = &self.graph;
        let states: Json = (0..graph.states.len()).map(|number| self.state(number)).collect();
        let step = |&[from, name, to]: &[u32; 3]| {
            json!({ "from": from, "rule": self.names[name as usize], "to": to }).to_string()
        };
        let path =
            self.target().map(|end| [0].into_iter().chain(graph.path(end).iter().map(|step| step.1)).collect::<Json>());
        let (steps, ends) = (graph.steps.iter().map(step).collect::<Vec<_>>().join(","), json!(graph.normal_forms));
        let rest = format!(
            r#""normal_forms":{ends},"found":{},"path":{},"is_cut":{}"#,
            json!(graph.found),
            json!(path),
            self.is_cut
        );
        format!("{{\"version\":1,\"states\":{states},\"steps\":[{steps}],{rest}}}\n")
    }

    pub fn dot(&self) -> String {
        // Graphviz reads `&lt;` and `\l` in a label.
        let quoted =
            |text: &str| text.replace('&', "&amp;").replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        let (graph, mut out) =
            (&self.graph, String::from("digraph states {\n    node [shape=box, fontname=monospace];\n"));
        let mut is_on_path = vec![false; graph.states.len()];
        self.target().iter().flat_map(|&end| graph.path(end)).for_each(|step| is_on_path[step.1 as usize] = true);
        let _ = writeln!(
            out,
            "    label=\"{}\";",
            quoted(format!("{}\n{}", self.summary(), self.notice().unwrap_or("")).trim_end())
        );
        for number in 0..graph.states.len() {
            let is_normal = graph.normal_forms.binary_search(&(number as u32)).is_ok();
            let _ = writeln!(
                out,
                "    {number} [label=\"{}\"{}];",
                quoted(&self.state(number)),
                if is_normal { ", peripheries=2" } else { "" }
            );
        }
        for &[from, name, to] in &graph.steps {
            let style =
                if is_on_path[to as usize] && graph.parents[to as usize] == (from, name) { ", style=bold" } else { "" };
            let _ = writeln!(out, "    {from} -> {to} [label=\"{}\"{style}];", quoted(&self.names[name as usize]));
        }
        out + "}\n"
    }
}
