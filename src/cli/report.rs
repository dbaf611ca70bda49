//! `tockata report`, and the views of results that `bench` ends with.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;

use super::Status;
use super::files::{self, guard};
use super::output::{Output, complain, plain};
use crate::InputError;
use crate::campaign::{
    Row, Study, read_results, write_csv, write_html, write_markdown, write_plot,
};
use crate::storage::{Kind, unwritable};

#[derive(Args)]
pub struct ReportArguments {
    /// Files that `bench --out` wrote
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    views: Views,
}

#[derive(Args)]
pub struct Views {
    /// Write an HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write the rows as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write Markdown tables: the first mix by table and by folder, beside the times of other tools
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    /// Write a cactus plot as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The two mixes of the page's scatter plot [default: the two fastest]
    #[arg(long, value_name = "MIX", num_args = 2)]
    compare: Vec<String>,
}

pub fn read_all(files: &[PathBuf]) -> Result<Vec<Row>, InputError> {
    let mut rows = Vec::new();
    files.iter().try_for_each(|file| read_results(file).map(|more| rows.extend(more)))?;
    Ok(rows)
}

pub fn run(ReportArguments { results, views }: &ReportArguments) -> Result<Status, InputError> {
    views.check(results)?;
    views.show(&read_all(results)?)
}

impl Views {
    pub fn check(&self, inputs: &[PathBuf]) -> Result<(), InputError> {
        let views = [
            (&self.report, Kind::ReportPage),
            (&self.csv, Kind::Csv),
            (&self.markdown, Kind::Markdown),
            (&self.plot, Kind::Plot),
        ];
        let outputs = views.into_iter().filter_map(|(path, kind)| Some((path.clone()?, kind)));
        guard(inputs, &Vec::from_iter(outputs))
    }

    pub fn show(&self, rows: &[Row]) -> Result<Status, InputError> {
        let study = Study::new(rows);
        let mut output = Output::default();
        let width = study.mixes.iter().map(|mix| plain(mix).chars().count()).max().unwrap_or(0);
        for (mix, score) in study.mixes.iter().zip(study.scores(&study.subjects)) {
            let mix = plain(mix);
            let seconds = score.penalised_seconds;
            output.print(&format!(
                "{mix:<width$}  {:>6} of {} decided  {seconds:>10.2} s{}\n",
                score.decided,
                score.runs,
                score.capped_note()
            ));
        }
        output.print("An undecided run counts as twice the timeout.\n");
        study.failures().iter().for_each(|line| complain(&plain(line)));
        let status = flag(&study);
        save(&self.csv, Kind::Csv, |mut out| write_csv(&mut out, rows))?;
        save(&self.markdown, Kind::Markdown, |mut out| write_markdown(&mut out, &study))?;
        save(&self.plot, Kind::Plot, |mut out| write_plot(&mut out, &study))?;
        if let Some(path) = &self.report {
            let find = |mix: &String| {
                study
                    .mixes
                    .get_index_of(&**mix)
                    .ok_or_else(|| unwritable(path, format!("no run has the mix `{mix}`")))
            };
            let pair = self.compare.iter().map(find).collect::<Result<Vec<_>, _>>()?;
            save(&self.report, Kind::ReportPage, |mut out| {
                write_html(&mut out, &study, pair.first_chunk().copied())
            })?;
        }
        Ok(output.finish(status))
    }
}

/// Writes a view, if it was asked for.
fn save(
    path: &Option<PathBuf>,
    kind: Kind,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), InputError> {
    let Some(path) = path else { return Ok(()) };
    files::save(path, kind, write)
}

/// Prints each contradiction among the results.
pub fn flag(study: &Study) -> Status {
    let count =
        study.flagged().map(|flag| complain(&format!("contradiction: {}", plain(&flag)))).count();
    if count == 0 { Status::Satisfied } else { Status::Bug }
}
