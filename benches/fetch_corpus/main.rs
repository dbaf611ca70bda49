//! Puts the models that the tables of `benches/corpus/` name into `benches/models/`.
//!
//! ```text
//! cargo run --example fetch-corpus
//! cargo run --example fetch-corpus -- benches/corpus/paper.tsv --from ~/clones
//! ```

mod edit;
mod fetch;
mod generate;
mod git;
mod store;
mod table;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use crate::git::Host;

/// Fetches or generates the models of the benchmark corpus. Nothing that is fetched is run.
#[derive(Parser)]
#[command(name = "fetch-corpus")]
struct Arguments {
    /// The tables whose models are wanted [default: all of benches/corpus]
    #[arg(value_name = "TABLE")]
    tables: Vec<PathBuf>,

    /// Where OWNER/NAME is found: an https:// address, or a folder of clones
    #[arg(long, value_name = "PLACE", default_value = "https://github.com/")]
    from: String,
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(code) => code,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: Arguments) -> Result<ExitCode> {
    let host = Host::parse(&arguments.from)?;
    let tables = if arguments.tables.is_empty() { corpus_tables()? } else { arguments.tables };
    let report = fetch::fetch(&table::read(&tables)?, &host);
    for (model, reason) in &report.missing {
        eprintln!("missing: {model}: {reason}");
    }
    let missing = report.missing.len();
    println!("{} written, {} up to date, {missing} missing", report.written, report.up_to_date);
    Ok(if missing == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn corpus_tables() -> Result<Vec<PathBuf>> {
    table::list(&Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/corpus"))
}
