//! `tockata report`, and the views of results that `bench` ends with.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::PathBuf;

use clap::Args;

use super::Status;
use super::files::check_output;
use super::output::{Output, complain, plain};
use crate::InputError;
use crate::campaign::{
    Row, Study, read_results, write_csv, write_html, write_markdown, write_plot,
};
use crate::storage::{unwritable, write_atomically};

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
    views.check(&Vec::from_iter(results))?;
    views.show(&read_all(results)?)
}

impl Views {
    pub fn check(&self, inputs: &[&PathBuf]) -> Result<(), InputError> {
        [&self.report, &self.csv, &self.markdown, &self.plot]
            .into_iter()
            .flatten()
            .try_for_each(|path| check_output(path, inputs.iter().map(|input| input.as_path())))
    }

    pub fn show(&self, rows: &[Row]) -> Result<Status, InputError> {
        let study = Study::new(rows);
        let mut output = Output::default();
        let width = study.mixes.iter().map(|mix| plain(mix).chars().count()).max().unwrap_or(0);
        for (mix, score) in study.mixes.iter().zip(study.scores(&study.subjects)) {
            let mix = plain(mix);
            let seconds = score.penalised_seconds;
            output.print(&format!(
                "{mix:<width$}  {:>6} of {} decided  {seconds:>10.2} s\n",
                score.decided, score.runs
            ));
        }
        output.print("An undecided run counts as twice the timeout.\n");
        let crashes = rows.iter().filter(|row| row.verdict == "crashed");
        crashes.for_each(|row| complain(&plain(&format!("crashed: {} on {}", row.mix, row.model))));
        let status = flag(&study);
        save(&self.csv, |out| write_csv(out, rows))?;
        save(&self.markdown, |out| write_markdown(out, &study))?;
        save(&self.plot, |out| write_plot(out, &study))?;
        if let Some(path) = &self.report {
            let find = |mix: &String| {
                study
                    .mixes
                    .get_index_of(&**mix)
                    .ok_or_else(|| unwritable(path, format!("no run has the mix `{mix}`")))
            };
            let pair = self.compare.iter().map(find).collect::<Result<Vec<_>, _>>()?;
            save(&self.report, |out| write_html(out, &study, pair.first_chunk().copied()))?;
        }
        Ok(output.finish(status))
    }
}

/// Writes a view, if it was asked for.
fn save(
    path: &Option<PathBuf>,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<(), InputError> {
    let Some(path) = path else { return Ok(()) };
    write_atomically(path, write).map_err(|error| unwritable(path, error))
}

/// Prints each contradiction among the results.
pub fn flag(study: &Study) -> Status {
    let count =
        study.flagged().map(|flag| complain(&format!("contradiction: {}", plain(&flag)))).count();
    if count == 0 { Status::Satisfied } else { Status::Bug }
}
