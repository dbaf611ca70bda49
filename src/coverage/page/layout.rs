//! Where the parts of a template are drawn: at the file's coordinates, or else around an ellipse.

use std::f64::consts::TAU;

use rustc_hash::FxHashMap;

use crate::input::Drawing;

pub const RADIUS: f64 = 12.0;
/// Around the outermost points, for names and labels.
const MARGIN: Point = [100.0, 40.0];

type Point = [f64; 2];

pub struct Layout {
    pub centres: Vec<Point>,
    /// The height of each name.
    pub names: Vec<f64>,
    pub lines: Vec<Line>,
    /// Left, top, width and height.
    pub view: [f64; 4],
}

/// Paths are in SVG's notation.
pub struct Line {
    pub path: String,
    pub tip: String,
    pub label: Point,
    /// The part of the label that stands at its point.
    pub anchor: &'static str,
}

/// The point that lies `along` on the way to `to`, and `across` to the side of that way.
fn towards(from: Point, to: Point, along: f64, across: f64) -> Point {
    let angle = (to[1] - from[1]).atan2(to[0] - from[0]);
    let (sin, cos) = angle.sin_cos();
    [from[0] + along * cos + across * sin, from[1] + along * sin - across * cos]
}

fn middle(a: Point, b: Point) -> Point {
    [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0]
}

fn spelled(points: &[Point]) -> String {
    Vec::from_iter(points.iter().map(|[x, y]| format!("{x:.1},{y:.1}"))).join(" ")
}

impl Layout {
    pub fn of(Drawing { nodes, edges, .. }: &Drawing) -> Layout {
        let placed: Option<Vec<Point>> =
            nodes.iter().map(|node| Some(node.position?.map(f64::from))).collect();
        let placed = placed.filter(|all| all.len() == 1 || all.iter().any(|at| *at != all[0]));
        let radius = (24.0 * nodes.len() as f64).max(85.0);
        let on_ellipse = |index| {
            let (sin, cos) = (TAU * index as f64 / nodes.len() as f64).sin_cos();
            [-1.7 * radius * cos, -radius * sin]
        };
        let centres = placed.clone().unwrap_or_else(|| (0..nodes.len()).map(on_ellipse).collect());
        let is_low = |[_, y]: Point| placed.is_none() && y > 1.0;
        let name = |&at: &Point| at[1] + if is_low(at) { RADIUS + 11.0 } else { -RADIUS - 9.0 };

        let (mut points, mut lines) = (centres.clone(), Vec::new());
        let centre = centres.iter().map(|[x, _]| x).sum::<f64>() / centres.len() as f64;
        let mut earlier = FxHashMap::<_, f64>::default();
        for edge in edges {
            let [from, to] = [centres[edge.source], centres[edge.target]];
            let mut anchor = "middle";
            let (command, corners, label) = if placed.is_some() && !edge.nails.is_empty() {
                let nails = Vec::from_iter(edge.nails.iter().map(|nail| nail.map(f64::from)));
                let all = [&[from], &nails[..], &[to]].concat();
                ('L', nails, middle(all[all.len() / 2 - 1], all[all.len() / 2]))
            } else {
                let rank = earlier.entry((edge.source, edge.target)).or_default();
                *rank += 1.0;
                if from == to {
                    // Loops point away from the middle of the drawing, and have their label beyond.
                    let side = if from[0] < centre - 1.0 { -1.0 } else { 1.0 };
                    let size = 36.0 + 26.0 * *rank;
                    let corner = |y: f64| [from[0] + side * size, from[1] + y * size];
                    let label = [from[0] + side * 0.8 * size, from[1] + 8.0 - 16.0 * *rank];
                    anchor = if side < 0.0 { "end" } else { "start" };
                    points.push([label[0] + side * MARGIN[0], label[1]]);
                    ('C', vec![corner(-0.6), corner(0.25)], label)
                } else {
                    let bend = 36.0 * *rank - if placed.is_some() { 24.0 } else { 0.0 };
                    let half = middle(from, to);
                    ('Q', vec![towards(half, to, 0.0, bend)], towards(half, to, 0.0, bend / 2.0))
                }
            };
            let last = corners[corners.len() - 1];
            let end = towards(to, last, RADIUS, 0.0);
            let tip = [end, towards(end, last, 9.0, 4.0), towards(end, last, 9.0, -4.0)];
            let path =
                format!("M{} {command}{} {}", spelled(&[from]), spelled(&corners), spelled(&[end]));
            lines.push(Line { path, tip: format!("M{}Z", spelled(&tip)), label, anchor });
            points.extend(corners);
        }
        let extent = |axis: usize| {
            let along = points.iter().map(|point| point[axis]);
            let least = along.clone().fold(f64::MAX, f64::min) - MARGIN[axis];
            (least, along.fold(f64::MIN, f64::max) + MARGIN[axis] - least)
        };
        let [(left, width), (top, height)] = [0, 1].map(extent);
        let names = centres.iter().map(name).collect();
        Layout { centres, names, lines, view: [left, top, width, height] }
    }
}
