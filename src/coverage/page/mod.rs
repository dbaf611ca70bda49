//! Coverage as one HTML file without a script: the findings, then each template as an automaton with its
//! dead parts marked. All of the user's text goes through [`text`].

mod layout;

use std::borrow::Cow;
use std::io::{self, Write};

use self::layout::{Layout, RADIUS};
use super::report::{self, Coverage, DeadPart, Reachability, TimeLock};
use crate::input::{Document, Drawing};
use crate::model::{Id, Process, Urgency};

/// A template with more edges or locations is only listed, since its drawing would show nothing.
const MOST_DRAWN: usize = 600;
/// The characters of a label in a drawing. Its tooltip has the rest.
const LONGEST_LABEL: usize = 28;

pub struct Page<'a> {
    pub document: &'a Document,
    pub coverage: &'a Coverage,
    /// Each query with its result, and whether that is a finding.
    pub results: &'a [(String, String, bool)],
}

/// A location or an edge of a template: the instances in which it is not known to be reached.
#[derive(Clone, Default)]
struct Marks {
    dead: Vec<String>,
    unknown: Vec<String>,
}

struct Template<'a> {
    written: &'a Drawing,
    instances: Vec<&'a Process>,
    locations: Vec<Marks>,
    edges: Vec<Marks>,
}

fn text(user: &str) -> Cow<'_, str> {
    html_escape::encode_safe(user)
}

/// Sets what stands between backticks as code.
fn prose(sentence: &str) -> String {
    let parts = sentence.split('`').map(text).enumerate();
    parts
        .map(|(at, part)| if at % 2 == 1 { format!("<code>{part}</code>") } else { part.into() })
        .collect()
}

impl Marks {
    fn add(&mut self, process: &str, status: Reachability) {
        match status {
            Reachability::Reached => {}
            Reachability::Unreachable => self.dead.push(process.into()),
            Reachability::Unknown => self.unknown.push(process.into()),
        }
    }

    fn class(&self, instances: usize) -> &'static str {
        match self.dead.len() {
            0 if self.unknown.is_empty() => "reached",
            0 => "unknown",
            dead if dead < instances => "partly",
            _ => "dead",
        }
    }

    fn words(&self, instances: usize) -> String {
        let part = |(word, names): (&str, &Vec<String>)| match names.len() {
            0 => None,
            count if count == instances => Some(word.to_owned()),
            _ => Some(format!("{word} in {}", report::instances(names))),
        };
        let parts = [("dead", &self.dead), ("unknown", &self.unknown)].into_iter().filter_map(part);
        parts.reduce(|dead, unknown| format!("{dead}; {unknown}")).unwrap_or("reached".into())
    }
}

impl Page<'_> {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let written = self.document.written().map_err(io::Error::other)?;
        let unmarked =
            |written| Template { written, instances: vec![], locations: vec![], edges: vec![] };
        let mut templates = Vec::from_iter(written.templates.iter().map(unmarked));
        let (mut locations, mut edges) =
            (self.coverage.locations.iter(), self.coverage.edges.iter());
        for (id, process) in self.document.network().processes.entries() {
            let template = &mut templates[written.template_of[id]];
            template.instances.push(process);
            template.locations.resize(process.locations.len(), Marks::default());
            template.edges.resize(template.written.edges.len(), Marks::default());
            for (marks, location) in template.locations.iter_mut().zip(&mut locations) {
                marks.add(&process.name, location.status);
            }
            for (marks, edge) in template.edges.iter_mut().zip(&mut edges) {
                marks.add(&process.name, edge.status);
            }
        }
        let head = include_str!("head.html").replace("{style}", include_str!("page.css"));
        let title = self.document.constants().title(self.document.name());
        writeln!(out, "{head}<h1>{}</h1><p>{}.</p>", text(&title), self.coverage.summary())?;
        self.findings(&templates, out)?;
        out.write_all(include_bytes!("legend.html"))?;
        let mut order = Vec::from_iter(templates.iter().enumerate());
        order.sort_by_key(|(_, template)| template.is_covered());
        order.into_iter().try_for_each(|(number, template)| template.write(number, out))?;
        writeln!(out, "</main></body></html>")
    }

    fn findings(&self, templates: &[Template], out: &mut dyn Write) -> io::Result<()> {
        let Coverage { findings, timelock, timelock_reason, timelock_line, .. } = self.coverage;
        let link = |part: &DeadPart| {
            let number = templates.iter().position(|t| t.written.name == part.template);
            let (number, line) = (number.unwrap_or_default(), part.line);
            format!("<a href=\"#template{number}\">line {line}</a>: {}", text(&part.to_string()))
        };
        writeln!(out, "<ul id=\"findings\">")?;
        for finding in findings {
            let reason = prose(finding.reason.as_deref().unwrap_or("no reason was found"));
            write!(out, "<li class=\"dead\"><b>{}</b><br>{reason}", link(&finding.cause))?;
            if let count @ 1.. = finding.consequences.len() {
                let open = if count <= 5 { " open" } else { "" };
                write!(out, "<details{open}><summary>{count} more because of it</summary><ul>")?;
                finding
                    .consequences
                    .iter()
                    .try_for_each(|p| write!(out, "<li>{}</li>", link(p)))?;
                write!(out, "</ul></details>")?;
            }
            writeln!(out, "</li>")?;
        }
        let mut item = |class, head: &str, why: Option<&String>| {
            let why = why.map(|why| format!("<br>{}", prose(why))).unwrap_or_default();
            writeln!(out, "<li class=\"{class}\"><b>{}</b>{why}</li>", text(head))
        };
        let Coverage { fault, reason, bugs, .. } = self.coverage;
        fault.iter().try_for_each(|fault| item("dead", "the model has a fault", Some(fault)))?;
        reason.iter().try_for_each(|why| item("unknown", "some parts are unknown", Some(why)))?;
        bugs.iter().try_for_each(|bug| item("dead", bug, None))?;
        let (class, head) = match (timelock, timelock_line) {
            (TimeLock::Reachable, Some(line)) => ("dead", format!("line {line}: a time-lock")),
            (TimeLock::None, _) => ("reached", "no time-lock".into()),
            _ => ("unknown", "whether there is a time-lock is unknown".into()),
        };
        item(class, &head, timelock_reason.as_ref())?;
        for (query, result, is_finding) in self.results {
            item(if *is_finding { "dead" } else { "reached" }, query, Some(result))?;
        }
        writeln!(out, "</ul>")
    }
}

impl Template<'_> {
    fn is_covered(&self) -> bool {
        self.locations.iter().chain(&self.edges).all(|marks| self.class(marks) == "reached")
    }

    fn class(&self, marks: &Marks) -> &'static str {
        marks.class(self.instances.len())
    }

    fn write(&self, number: usize, out: &mut dyn Write) -> io::Result<()> {
        let names = Vec::from_iter(self.instances.iter().map(|process| process.name.clone()));
        let names = Some(report::instances(&names))
            .filter(|names| *names != self.written.name)
            .unwrap_or_default();
        let name = text(&self.written.name);
        writeln!(
            out,
            "<section id=\"template{number}\"><h2>{name} <small>{}</small></h2>",
            text(&names)
        )?;
        if self.written.edges.len().max(self.written.nodes.len()) <= MOST_DRAWN {
            self.draw(out)?;
        } else {
            writeln!(out, "<p>It is too large to draw.</p>")?;
        }
        if !self.is_covered() {
            writeln!(
                out,
                "<table><tr><th>Line</th><th>Part</th><th>Labels</th><th>Status</th></tr>"
            )?;
            let locations = self.locations.iter().enumerate().map(|(at, m)| (self.location(at), m));
            let edges = self.edges.iter().enumerate().map(|(at, marks)| (self.edge(at), marks));
            for ((line, name, labels), marks) in locations.chain(edges) {
                let (class, words) = (self.class(marks), marks.words(self.instances.len()));
                if class != "reached" {
                    let [name, labels, words] = [&name, &labels, &words].map(|cell| text(cell));
                    write!(
                        out,
                        "<tr><td>{line}</td><td>{name}</td><td><code>{labels}</code></td>"
                    )?;
                    writeln!(out, "<td class=\"{class}\">{words}</td></tr>")?;
                }
            }
            writeln!(out, "</table>")?;
        }
        writeln!(out, "</section>")
    }

    /// Its line, its name and its labels.
    fn location(&self, index: usize) -> (usize, String, String) {
        let node = &self.written.nodes[index];
        (node.line, node.name.clone(), node.invariant.clone().unwrap_or_default())
    }

    fn edge(&self, index: usize) -> (usize, String, String) {
        let (edge, nodes) = (&self.written.edges[index], &self.written.nodes);
        let labels = [&edge.guard, &edge.sync, &edge.update].into_iter().flatten().cloned();
        let name = format!("{} → {}", nodes[edge.source].name, nodes[edge.target].name);
        (edge.line, name, Vec::from_iter(labels).join("; "))
    }

    /// Opens the group of a location or an edge, with its tooltip.
    fn group(&self, (line, name, labels): (usize, String, String), marks: &Marks) -> String {
        let tooltip =
            format!("line {line}: {name}\n{labels}\n{}", marks.words(self.instances.len()));
        format!("<g class=\"{}\"><title>{}</title>", self.class(marks), text(&tooltip))
    }

    fn draw(&self, out: &mut dyn Write) -> io::Result<()> {
        let layout = Layout::of(self.written);
        let [left, top, width, height] = layout.view;
        let view = format!("{left:.0} {top:.0} {width:.0} {height:.0}");
        // A wide drawing shrinks only so far, and then scrolls.
        let sizes = format!("width:{width:.0}px;min-width:{:.0}px", 0.6 * width);
        writeln!(out, "<figure><svg viewBox=\"{view}\" style=\"{sizes}\" role=\"img\">")?;
        let mut order = Vec::from_iter(self.edges.iter().enumerate());
        order.sort_by_key(|(_, marks)| self.class(marks) != "reached");
        for (index, marks) in order {
            let (line, edge) = (&layout.lines[index], &self.written.edges[index]);
            write!(out, "{}<path d=\"{}\"/>", self.group(self.edge(index), marks), line.path)?;
            write!(out, "<path class=\"tip\" d=\"{}\"/>", line.tip)?;
            let guard = edge.guard.iter().filter(|_| self.class(marks) != "reached");
            let label = Vec::from_iter(guard.chain(&edge.sync).map(String::as_str)).join("; ");
            let cut = label.char_indices().nth(LONGEST_LABEL);
            let label = cut.map_or(label.clone(), |(end, _)| format!("{}…", &label[..end]));
            let ([x, y], anchor) = (line.label, line.anchor);
            writeln!(
                out,
                "<text class=\"label {anchor}\" x=\"{x:.0}\" y=\"{y:.0}\">{}</text></g>",
                text(&label)
            )?;
        }
        let process = self.instances[0];
        for (index, &[x, y]) in layout.centres.iter().enumerate() {
            let circle =
                |radius: f64| format!("<circle cx=\"{x:.0}\" cy=\"{y:.0}\" r=\"{radius}\"/>");
            let Some(location) = process.locations.as_slice().get(index) else {
                writeln!(out, "<g class=\"reached\">{}</g>", circle(RADIUS / 2.0))?;
                continue;
            };
            write!(
                out,
                "{}{}",
                self.group(self.location(index), &self.locations[index]),
                circle(RADIUS)
            )?;
            if process.initial.iter().any(|at| at.index() == index) {
                write!(out, "{}", circle(RADIUS - 3.0))?;
            }
            let letter = match location.urgency {
                Urgency::Normal => "",
                Urgency::Urgent => "U",
                Urgency::Committed => "C",
            };
            // Such names are made up for locations that have none.
            let name = if location.name.starts_with("_id") { "" } else { &location.name };
            let name_y = layout.names[index];
            write!(out, "<text class=\"letter\" x=\"{x:.0}\" y=\"{y:.0}\">{letter}</text>")?;
            writeln!(out, "<text x=\"{x:.0}\" y=\"{name_y:.0}\">{}</text></g>", text(name))?;
        }
        writeln!(out, "</svg></figure>")
    }
}
