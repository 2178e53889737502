//! The states of a search as one page. A large graph is folded: states at about one distance share a box.

use std::collections::BTreeMap;

use dagre::graph::{Graph, GraphOptions};
use dagre::{EdgeLabel, LayoutOptions, NodeLabel};
use serde_json::{Value as Json, json};

use super::board::counted;
use super::graph::Found;
use super::page::assembled;

/// More than these cannot be read in one picture.
const MOST_BOXES: usize = 64;
const MOST_ARROWS: usize = 160;
/// In a folded graph: the rows, and the normal forms that stand alone.
const MOST_ROWS: usize = 16;
const MOST_ENDS: usize = 6;
const LONGEST_LABEL: usize = 44;
/// Of a character in a box, and beside an arrow.
const WIDTHS: [f64; 2] = [7.9, 6.7];

/// The states in each box.
fn boxes(found: &Found, depths: &[usize]) -> Vec<Vec<usize>> {
    let graph = &found.graph;
    if graph.states.len() <= MOST_BOXES && graph.steps.len() <= MOST_ARROWS {
        return (0..graph.states.len()).map(|state| vec![state]).collect();
    }
    let band = (depths[depths.len() - 1] + 1).div_ceil(MOST_ROWS);
    let path = found.target().map(|end| graph.path(end)).unwrap_or_default();
    let mut alone: Vec<u32> = path.iter().map(|step| step.1).filter(|_| band == 1).collect();
    alone.extend(graph.normal_forms.iter().take(MOST_ENDS).chain(&found.target()).chain(&[0]));
    let mut rows = BTreeMap::<(usize, usize), Vec<usize>>::new();
    for (state, depth) in depths.iter().enumerate() {
        let own = if alone.contains(&(state as u32)) { state } else { usize::MAX };
        rows.entry((depth / band, own)).or_default().push(state);
    }
    rows.into_values().collect()
}

fn shortened(text: &str) -> String {
    let start: String = text.chars().take(LONGEST_LABEL).collect();
    if start.len() < text.len() { start + "…" } else { start }
}

impl Found {
    pub fn page(&self, title: &str) -> String {
        let (graph, mut depths) = (&self.graph, vec![0]);
        graph.parents[1..].iter().for_each(|parent| depths.push(depths[parent.0 as usize] + 1));
        let (boxes, mut homes) = (boxes(self, &depths), vec![0; depths.len()]);
        let mut drawing = Graph::with_options(GraphOptions { directed: true, multigraph: true, compound: true });
        let mut labels = Vec::new();
        for (number, states) in boxes.iter().enumerate() {
            states.iter().for_each(|&state| homes[state] = number);
            let label = match (&states[..], depths[states[0]], depths[states[states.len() - 1]]) {
                (&[only], ..) => shortened(&self.state(only)),
                (_, near, far) if near == far => format!("{} states, {} away", states.len(), counted(near, "step")),
                (_, near, far) => format!("{} states, {near} to {far} steps away", states.len()),
            };
            let width = 20.0 + WIDTHS[0] * label.chars().count() as f64;
            drawing.set_node(number.to_string(), Some(NodeLabel { width, height: 28.0, ..NodeLabel::default() }));
            labels.push(label);
        }
        let mut arrows = BTreeMap::<[usize; 2], Vec<u32>>::new();
        for &[from, name, to] in &graph.steps {
            let (from, to) = (from as usize, to as usize);
            // Among folds, only the steps that lead further are drawn.
            if boxes.len() == depths.len() || (depths[to] > depths[from] && homes[from] != homes[to]) {
                arrows.entry([homes[from], homes[to]]).or_default().push(name);
            }
        }
        let label = |names: &[u32]| match names {
            [_] | [_, _] => {
                shortened(&names.iter().map(|&name| &*self.names[name as usize]).collect::<Vec<_>>().join(", "))
            }
            many => counted(many.len(), "step"),
        };
        // Ranking would turn arrows round to break cycles. Turning those that lead back keeps the start on top.
        let ends = |[from, to]: [usize; 2]| {
            ([from.min(to), from.max(to)].map(|end| end.to_string()), (from > to).then_some("back"))
        };
        for (&pair, names) in &arrows {
            let (([from, to], name), width) = (ends(pair), WIDTHS[1] * label(names).chars().count() as f64);
            drawing.set_edge(
                from,
                to,
                Some(EdgeLabel { width, height: 12.0, label_offset: 4.0, ..EdgeLabel::default() }),
                name,
            );
        }
        let spacing = LayoutOptions {
            nodesep: 22.0,
            edgesep: 10.0,
            ranksep: 34.0,
            marginx: 16.0,
            marginy: 16.0,
            ..LayoutOptions::default()
        };
        dagre::layout(&mut drawing, Some(spacing));
        let drawn_box = |(number, (states, label)): (usize, (&Vec<usize>, &String))| {
            let node = drawing.node(&number.to_string()).cloned().unwrap_or_default();
            json!({ "states": states, "label": label, "x": node.x, "y": node.y, "width": node.width })
        };
        let drawn_arrow = |(&pair, names): (&[usize; 2], &Vec<u32>)| {
            let ([from, to], name) = ends(pair);
            let edge = drawing.edge(&from, &to, name).cloned().unwrap_or_default();
            let mut points: Vec<[f64; 2]> = edge.points.iter().map(|point| [point.x, point.y]).collect();
            name.inspect(|_| points.reverse());
            json!({ "from": pair[0], "to": pair[1], "label": label(names), "x": edge.x, "y": edge.y, "points": points })
        };
        let data = json!({
            "title": title,
            "summary": self.summary(),
            "notice": self.notice(),
            "states": (0..depths.len()).map(|state| self.state(state)).collect::<Json>(),
            "names": self.names,
            "parents": graph.parents,
            "normalForms": graph.normal_forms,
            "explored": graph.explored,
            "target": self.target(),
            "boxes": boxes.iter().zip(&labels).enumerate().map(drawn_box).collect::<Json>(),
            "arrows": arrows.iter().map(drawn_arrow).collect::<Json>(),
        });
        let data = format!(r#"{{"steps":{:?},{}"#, graph.steps.as_flattened(), &data.to_string()[1..]);
        assembled(include_str!("page/graph.html"), include_str!("page/graph.js"), &data)
    }
}
