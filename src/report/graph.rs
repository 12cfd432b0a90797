//! Draws a pipeline's graph, from left to right.

use super::html::text;
use super::plot::lettering::{self, label};
use super::plot::{INK, svg};
use crate::plan::Graph;

const BOX_HEIGHT: f64 = 42.0;
const ROW: f64 = 56.0;
const GAP: f64 = 46.0;
const MARGIN: f64 = 6.0;
/// How much wider bold letters are.
const BOLD: f64 = 1.13;

/// A box, or the room that an edge takes in a column which it only crosses.
struct Slot {
    vertex: Option<usize>,
    column: usize,
    /// The slots that feed it, each with the name of its port.
    from: Vec<(usize, String)>,
    row: f64,
}

pub fn draw(graph: &Graph) -> String {
    let slots = arrange(graph);
    let columns = slots.iter().map(|slot| slot.column + 1).max().unwrap_or(0);
    let letters = lettering::width;
    let mut spans: Vec<(f64, f64)> = Vec::new();
    for column in 0..columns {
        let own = || slots.iter().filter(move |slot| slot.column == column);
        let vertices = own().filter_map(|slot| Some(&graph.vertices[slot.vertex?]));
        let width = vertices
            .map(|vertex| (BOLD * letters(&vertex.name)).max(letters(&vertex.kind)))
            .fold(40.0, f64::max);
        let ports = own().map(|slot| letters(&ports(slot)));
        let gap = GAP + 0.85 * ports.fold(0.0, f64::max);
        let left = spans.last().map_or(MARGIN, |(_, right)| right + gap);
        spans.push((left, left + width + 22.0));
    }
    let middle = |slot: &Slot| MARGIN + BOX_HEIGHT / 2.0 + slot.row * ROW;

    let mut body = String::new();
    for slot in &slots {
        let ((left, right), y) = (spans[slot.column], middle(slot));
        for (from, port) in &slot.from {
            let (x0, y0) = (spans[slots[*from].column].1, middle(&slots[*from]));
            // An edge bends first, so that its port's name stands above a straight stretch.
            let straight = x0 + GAP - 12.0;
            let (end, bend) =
                (if slot.vertex.is_some() { left - 6.0 } else { right }, x0.midpoint(straight));
            let (node, own_port) = source(&slots, *from, port);
            let (node, own_port) = (text(&graph.vertices[node].name), text(own_port));
            body += &format!(
                "<path data-node=\"{node}\" data-port=\"{own_port}\" \
                 d=\"M{x0} {y0}C{bend} {y0} {bend} {y} {straight} {y}H{end}\" fill=\"none\" stroke=\"#8c959f\"/>"
            );
        }
        let ports = ports(slot);
        if !ports.is_empty() {
            let above = label(&ports, (left - 11.0, y - 8.0), "end", 0);
            body += &format!("<g font-size=\"11\" fill=\"#59636e\">{above}</g>");
        }
        let Some(vertex) = slot.vertex.map(|index| &graph.vertices[index]) else { continue };
        if !slot.from.is_empty() {
            body += &format!("<path d=\"M{left} {y}l-8 -4v8z\" fill=\"#8c959f\"/>");
        }
        let (fill, corner) = if vertex.is_table { ("#fff8e1", 0) } else { ("#eef5fd", 8) };
        let (x, mark) =
            (left.midpoint(right), if vertex.is_table { " data-table=\"\"" } else { "" });
        body += &format!(
            "<g data-vertex=\"{}\"{mark}><rect x=\"{left}\" y=\"{}\" width=\"{}\" height=\"{BOX_HEIGHT}\" rx=\"{corner}\" \
             fill=\"{fill}\" stroke=\"{INK}\"/><g font-weight=\"bold\">{}</g><g fill=\"#59636e\">{}</g></g>",
            text(&vertex.name),
            y - BOX_HEIGHT / 2.0,
            right - left,
            label(&vertex.name, (x, y - 8.0), "middle", 0),
            label(&vertex.kind, (x, y + 9.0), "middle", 0),
        );
    }
    let height = slots.iter().map(middle).fold(0.0, f64::max) + BOX_HEIGHT / 2.0 + MARGIN;
    svg("The graph", spans.last().map_or(0.0, |span| span.1) + MARGIN, height, &body)
}

/// The names of the ports that feed a slot.
fn ports(slot: &Slot) -> String {
    let mut names: Vec<&str> = slot.from.iter().map(|(_, port)| port.as_str()).collect();
    names.retain(|name| !name.is_empty());
    names.dedup();
    names.join(", ")
}

/// The vertex and the port at which an edge begins, which comes from the slot `from` by `port`.
fn source<'a>(slots: &'a [Slot], from: usize, port: &'a str) -> (usize, &'a str) {
    match slots[from].vertex {
        Some(vertex) => (vertex, port),
        None => source(slots, slots[from].from[0].0, &slots[from].from[0].1),
    }
}

/// Puts each box one column after the last that feeds it, and near the rows of those.
fn arrange(graph: &Graph) -> Vec<Slot> {
    let count = graph.vertices.len();
    let links =
        |vertex: usize| graph.vertices[vertex].inputs.iter().filter(|input| input.from < count);
    let mut columns = vec![0; count];
    for _ in 0..count {
        for vertex in 0..count {
            let after = links(vertex).map(|link| columns[link.from] + 1).max();
            columns[vertex] = after.unwrap_or(0).min(count);
        }
    }
    let slot = |vertex, column, from| Slot { vertex, column, from, row: 0.0 };
    let mut slots: Vec<Slot> =
        (0..count).map(|vertex| slot(Some(vertex), columns[vertex], vec![])).collect();
    for vertex in 0..count {
        for link in links(vertex) {
            let mut from = (link.from, link.port.clone());
            for column in columns[link.from] + 1..columns[vertex] {
                let is_same = |slot: &Slot| slot.vertex.is_none() && slot.from[0] == from;
                let shared = slots.iter().position(is_same).unwrap_or(slots.len());
                if shared == slots.len() {
                    slots.push(slot(None, column, vec![from]));
                }
                from = (shared, String::new());
            }
            slots[vertex].from.push(from);
        }
    }
    for column in 0..=count {
        let wish = |slot: &Slot| {
            slot.from.iter().map(|link| slots[link.0].row).sum::<f64>()
                / slot.from.len().max(1) as f64
        };
        let own = slots.iter().enumerate().filter(|(_, slot)| slot.column == column);
        let mut wishes: Vec<(usize, f64)> = own.map(|(index, slot)| (index, wish(slot))).collect();
        wishes.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut free = 0.0;
        for (index, wish) in wishes {
            slots[index].row = wish.floor().max(free);
            free = slots[index].row + 1.0;
        }
    }
    slots
}
