//! The report's plots, as SVG.

use std::collections::BTreeSet;

use plotters::coord::Shift;
use plotters::prelude::*;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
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

fn svg(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> String {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
    draw(&area).and_then(|()| area.present()).expect("drawing to a string cannot fail");
    drop(area);
    text
}

fn seconds(value: &f64) -> String {
    if *value < 1.0 { format!("{:.0} ms", value * 1e3) } else { format!("{value:.0} s") }
}

/// One line of a cactus plot.
pub struct Curve<'a> {
    pub name: &'a str,
    /// Its position in the palette. `None` is black and thick, for the best of several.
    pub colour: Option<usize>,
    /// Of the decided queries, in any order.
    pub seconds: Vec<f64>,
}

/// Without a legend, which the page has.
pub fn cactus(curves: &[Curve], longest: f64) -> String {
    svg(SIZE, |area| draw_cactus(area, None, curves, longest))
}

/// Side by side, each with its title and a legend.
pub fn titled_cacti(panels: &[(String, Vec<Curve>)]) -> String {
    svg((SIZE.0 * panels.len() as u32, SIZE.1), |area| {
        area.fill(&WHITE)?;
        for (area, (title, curves)) in area.split_evenly((1, panels.len())).iter().zip(panels) {
            let longest =
                curves.iter().flat_map(|curve| &curve.seconds).copied().fold(0.0, f64::max);
            draw_cactus(area, Some(title), curves, 1.5 * longest)?;
        }
        Ok(())
    })
}

fn draw_cactus(area: &Area, title: Option<&str>, curves: &[Curve], longest: f64) -> Drawn {
    let most = curves.iter().map(|curve| curve.seconds.len()).max().unwrap_or(0).max(1);
    let mut frame = ChartBuilder::on(area);
    let frame = frame.margin(14).x_label_area_size(44).y_label_area_size(if title.is_some() {
        80
    } else {
        62
    });
    if let Some(title) = title {
        frame.caption(printable(title), ("sans-serif", 20));
    }
    let mut chart = frame.build_cartesian_2d(0..most, (SHORTEST..longest.max(0.1)).log_scale())?;
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .x_labels(7)
        .y_label_formatter(&seconds)
        .label_style(("sans-serif", 17));
    mesh.x_desc("queries decided").draw()?;
    for curve in curves.iter().rev() {
        let mut times = curve.seconds.clone();
        times.sort_by(f64::total_cmp);
        let is_drawn = |(count, _): &(usize, _)| {
            (times.len() - count).is_multiple_of(times.len().div_ceil(POINTS_PER_CURVE))
        };
        let points = (1..).zip(times.iter().map(|time| time.max(SHORTEST))).filter(is_drawn);
        let style = curve.colour.map_or(BLACK.stroke_width(4), |mix| colour(mix).stroke_width(2));
        (chart.draw_series(LineSeries::new(points, style))?.label(printable(curve.name)))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    if title.is_some() {
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperLeft).background_style(WHITE);
        legend.label_font(("sans-serif", 17)).draw()?;
    }
    Ok(())
}

/// XML has no way to write most control characters. The backend escapes the rest.
fn printable(name: &str) -> String {
    name.replace(char::is_control, " ")
}

/// Times of two mixes on the same queries. Undecided runs lie on the far edges.
pub fn scatter(points: impl Iterator<Item = (f64, f64)>, longest: f64) -> String {
    let longest = longest.max(0.1);
    svg(SIZE, |area| {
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

/// Lines in the colours of the palette, each broken where it has no value. `None` if none has one.
pub fn line_chart(across: &str, mut lines: Vec<Vec<(f64, Option<f64>)>>) -> Option<String> {
    lines.iter_mut().for_each(|line| line.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let xs = Vec::from_iter(lines.iter().flatten().map(|&(x, _)| x));
    let ys = Vec::from_iter(lines.iter().flatten().filter_map(|&(_, y)| y));
    let (x_range, y_range) = (padded(&xs)?, padded(&ys)?);
    Some(svg(SIZE, |area| {
        let mut frame = ChartBuilder::on(area);
        let frame = frame.margin(14).margin_right(26).x_label_area_size(54).y_label_area_size(80);
        let mut chart = frame.build_cartesian_2d(x_range, y_range)?;
        let (x_label, y_label) = (tick_labels(&xs), tick_labels(&ys));
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).x_labels(7).x_label_formatter(&x_label).y_label_formatter(&y_label);
        mesh.label_style(("sans-serif", 17)).x_desc(printable(across)).draw()?;
        for (position, line) in lines.iter().enumerate() {
            for unbroken in line.split(|(_, y)| y.is_none()) {
                let points = unbroken.iter().filter_map(|&(x, y)| Some((x, y?)));
                let style = colour(position).stroke_width(2);
                chart.draw_series(LineSeries::new(points.clone(), style))?;
                chart.draw_series(points.map(|at| Circle::new(at, 3, style.filled())))?;
            }
        }
        Ok(())
    }))
}

/// A range with some room around the values. `None` without any, or if it is too wide to compute with.
fn padded(values: &[f64]) -> Option<std::ops::Range<f64>> {
    let least = values.iter().copied().reduce(f64::min)?;
    let most = values.iter().copied().reduce(f64::max)?;
    let room = if most > least { (most - least) / 25.0 } else { most.abs().max(1.0) };
    let is_workable = (1e-12..1e15).contains(&room) && most.abs() < room * 1e12;
    is_workable.then_some(least - room..most + room)
}

/// Among integers, a tick between two gets no label.
fn tick_labels(values: &[f64]) -> impl Fn(&f64) -> String {
    let are_integers = values.iter().all(|value| value.fract() == 0.0);
    move |tick| {
        let tick = (tick * 1e6).round() / 1e6 + 0.0;
        if are_integers && tick.fract() != 0.0 { String::new() } else { tick.to_string() }
    }
}
