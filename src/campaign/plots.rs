//! The report's plots, as SVG. Names stay out of them: the page has the legends.

use std::collections::BTreeSet;

use plotters::prelude::*;

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(130, 130, 130),
];
const SIZE: (u32, u32) = (520, 400);
const SHORTEST: f64 = 0.001;
/// More points than this cannot be told apart.
const POINTS_PER_CURVE: usize = 500;

fn colour(mix: usize) -> RGBColor {
    let (RGBColor(r, g, b), round) = (COLOURS[mix % COLOURS.len()], (mix / COLOURS.len()).min(7));
    RGBColor(r >> round, g >> round, b >> round)
}

pub fn css_colour(mix: usize) -> String {
    let RGBColor(r, g, b) = colour(mix);
    format!("#{r:02x}{g:02x}{b:02x}")
}

fn svg(draw: impl FnOnce(&DrawingArea<SVGBackend, plotters::coord::Shift>) -> Drawn) -> String {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, SIZE).into_drawing_area();
    draw(&area).and_then(|()| area.present()).expect("drawing to a string cannot fail");
    drop(area);
    text
}

fn seconds(value: &f64) -> String {
    if *value < 1.0 { format!("{:.0} ms", value * 1e3) } else { format!("{value:.0} s") }
}

/// For each mix and then for the best of each query: the times of the decided runs, sorted.
pub fn cactus(curves: &[Vec<f64>], longest: f64) -> String {
    let most = curves.iter().map(Vec::len).max().unwrap_or(0).max(1);
    svg(|area| {
        let mut frame = ChartBuilder::on(area);
        let frame = frame.margin(14).x_label_area_size(44).y_label_area_size(62);
        let mut chart =
            frame.build_cartesian_2d(0..most, (SHORTEST..longest.max(0.1)).log_scale())?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(1)
            .light_line_style(TRANSPARENT)
            .x_labels(7)
            .y_label_formatter(&seconds)
            .label_style(("sans-serif", 17));
        mesh.x_desc("queries decided").draw()?;
        for (mix, times) in curves.iter().enumerate().rev() {
            let is_drawn = |(count, _): &(usize, _)| {
                (times.len() - count).is_multiple_of(times.len().div_ceil(POINTS_PER_CURVE))
            };
            let points = (1..).zip(times.iter().map(|time| time.max(SHORTEST))).filter(is_drawn);
            let style = if mix + 1 == curves.len() {
                BLACK.stroke_width(4)
            } else {
                colour(mix).stroke_width(2)
            };
            chart.draw_series(LineSeries::new(points, style))?;
        }
        Ok(())
    })
}

/// Times of two mixes on the same queries. Undecided runs lie on the far edges.
pub fn scatter(points: impl Iterator<Item = (f64, f64)>, longest: f64) -> String {
    let longest = longest.max(0.1);
    svg(|area| {
        let mut frame = ChartBuilder::on(area);
        let frame = frame.margin(14).margin_right(26).x_label_area_size(44).y_label_area_size(62);
        let mut chart = frame
            .build_cartesian_2d((SHORTEST..longest).log_scale(), (SHORTEST..longest).log_scale())?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(1)
            .light_line_style(TRANSPARENT)
            .x_label_formatter(&seconds)
            .y_label_formatter(&seconds);
        mesh.label_style(("sans-serif", 17)).draw()?;
        chart.draw_series(LineSeries::new([(SHORTEST, SHORTEST), (longest, longest)], BLACK))?;
        let pixel = |(x, y): (f64, f64)| {
            chart.backend_coord(&(x.clamp(SHORTEST, longest), y.clamp(SHORTEST, longest)))
        };
        let pixels: BTreeSet<_> = points.map(pixel).map(|(x, y)| (x & !1, y & !1)).collect();
        pixels
            .into_iter()
            .try_for_each(|at| area.draw(&Circle::new(at, 3, COLOURS[0].mix(0.6).filled())))
    })
}
