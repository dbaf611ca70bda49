//! The rows as CSV, for spreadsheets.

use std::io::{self, Write};

use super::Row;
use crate::outcome::Measure;

pub fn spreadsheet_writer<W: Write>(mut out: W) -> io::Result<csv::Writer<W>> {
    // The mark tells spreadsheets that this is UTF-8.
    out.write_all("\u{feff}".as_bytes())?;
    Ok(csv::Writer::from_writer(out))
}

pub fn write_csv(out: &mut impl Write, rows: &[Row]) -> io::Result<()> {
    let mut csv = spreadsheet_writer(out)?;
    let titles = "model sha256 folder query expected mix tockata verdict bounds engine flag kind wall_seconds cpu_seconds peak_bytes timeout";
    let measures = &Measure::OF_SIZE[..4];
    let titles = titles.split(' ').chain(measures.iter().map(|measure| measure.name()));
    csv.write_record(titles.chain(["capped_at", "constants"]))?;
    for row in rows {
        let [expected, engine, flag] =
            [&row.expected, &row.engine, &row.flag].map(|o| o.as_deref().unwrap_or(""));
        let bounds = row.bounds.join("; ");
        let kind = row.features.as_ref().map_or("", |features| features.kind.name());
        let words = [
            &row.model,
            &row.sha256,
            &row.folder,
            &row.query,
            expected,
            &row.mix,
            &row.tockata,
            &row.verdict,
            &bounds,
            engine,
            flag,
            kind,
        ];
        let numbers =
            [row.wall_seconds, row.cpu_seconds, row.peak_bytes as f64, row.limits.timeout]
                .map(Some);
        let numbers =
            numbers.into_iter().chain(measures.iter().map(|m| row.features.as_ref()?.get(*m)));
        let numbers = numbers.chain([row.capped_at]);
        csv.write_record(
            words
                .map(inert)
                .into_iter()
                .chain(numbers.map(|n| n.map(|n| n.to_string()).unwrap_or_default()))
                .chain([inert(&row.constants.to_string())]),
        )?;
    }
    csv.flush()
}

/// A spreadsheet would run a cell that starts like a formula.
pub fn inert(cell: &str) -> String {
    let is_formula =
        cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{cell}", if is_formula { "'" } else { "" })
}
